"""The steps, figures and findings of the notebook `peri_ictal_blocks`."""

from workbench.studies.peri_ictal_blocks.detection import (
    baseline_threshold,
    comparisons,
    complete,
    horizon,
    on_windows_of,
    side_by_side,
)
from workbench.studies.peri_ictal_blocks.figures import (
    baseline_figure,
    block_figure,
    block_table,
    cohort_table,
    detection_table,
    graph_figure,
    graph_table,
    lead_table,
    outflow_figure,
    outflow_table,
    path_figure,
    score_figure,
)
from workbench.studies.peri_ictal_blocks.networks import at_onset, ranked, weights
from workbench.studies.peri_ictal_blocks.report import details, results, saved
from workbench.studies.peri_ictal_blocks.steps import (
    across,
    pick,
    seizures_of,
    spacing,
    spans,
    stages,
)
from workbench.studies.peri_ictal_blocks.wording import findings

__all__ = [
    "across",
    "at_onset",
    "baseline_figure",
    "baseline_threshold",
    "block_figure",
    "block_table",
    "cohort_table",
    "comparisons",
    "complete",
    "details",
    "detection_table",
    "findings",
    "graph_figure",
    "graph_table",
    "horizon",
    "lead_table",
    "on_windows_of",
    "outflow_figure",
    "outflow_table",
    "path_figure",
    "pick",
    "ranked",
    "results",
    "saved",
    "score_figure",
    "seizures_of",
    "side_by_side",
    "spacing",
    "spans",
    "stages",
    "weights",
]
