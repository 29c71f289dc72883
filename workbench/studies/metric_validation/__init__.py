"""What the notebook `metric_validation` calls beside its method."""

from workbench.simulate.shared_rhythm import shared_rhythm
from workbench.studies.metric_validation.figures import example_figure, score_figure
from workbench.studies.metric_validation.report import findings, results, score_table
from workbench.studies.metric_validation.steps import coherence, envelope, scores, sweep

__all__ = [
    "coherence",
    "envelope",
    "example_figure",
    "findings",
    "results",
    "score_figure",
    "score_table",
    "scores",
    "shared_rhythm",
    "sweep",
]
