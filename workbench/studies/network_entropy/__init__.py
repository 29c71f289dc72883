"""Entropy of network states before a seizure: what the notebook `network_entropy` calls beside its method."""

from workbench.studies.network_entropy.days import around_phases, compare_days
from workbench.studies.network_entropy.figures import (
    entropy_figure,
    excerpt_figure,
    explained_figure,
    phase_figure,
    region_figure,
    stage_figure,
    states_figure,
)
from workbench.studies.network_entropy.free_days import add_free_days, free_pairs, seizures_in
from workbench.studies.network_entropy.measures import (
    add_whole_recordings,
    by_kind,
    compute_measures,
    entropy_windows,
    usual_centrality,
    with_periods,
    without_period_notices,
)
from workbench.studies.network_entropy.outcomes import by_outcome, outcome_figure, variability_change, with_resection
from workbench.studies.network_entropy.report import details, findings, results
from workbench.studies.network_entropy.robustness import (
    sweep_bands,
    sweep_figure,
    sweep_states,
    time_of_day,
    time_of_day_figure,
)
from workbench.studies.network_entropy.tables import control_table, phase_table, region_table, stage_table, state_table

__all__ = [
    "add_free_days",
    "add_whole_recordings",
    "around_phases",
    "by_kind",
    "by_outcome",
    "compare_days",
    "compute_measures",
    "control_table",
    "details",
    "entropy_figure",
    "entropy_windows",
    "excerpt_figure",
    "explained_figure",
    "findings",
    "free_pairs",
    "outcome_figure",
    "phase_figure",
    "phase_table",
    "region_figure",
    "region_table",
    "results",
    "seizures_in",
    "stage_figure",
    "stage_table",
    "state_table",
    "states_figure",
    "sweep_bands",
    "sweep_figure",
    "sweep_states",
    "time_of_day",
    "time_of_day_figure",
    "usual_centrality",
    "variability_change",
    "with_periods",
    "with_resection",
    "without_period_notices",
]
