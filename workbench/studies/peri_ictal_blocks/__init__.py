"""The steps, figures and findings of the notebook `peri_ictal_blocks`."""

from workbench.studies.peri_ictal_blocks.detection import (
    baseline_horizon,
    baseline_threshold,
    on_windows_of,
    rival_measures,
    side_by_side,
    where_complete,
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
from workbench.studies.peri_ictal_blocks.networks import at_onset, rank_outflows, unsigned_networks
from workbench.studies.peri_ictal_blocks.report import details, for_saving, results
from workbench.studies.peri_ictal_blocks.steps import (
    across_seizures,
    count_stages,
    default_spans,
    one_patient,
    seizures_of,
    state_spacing,
    with_data,
)
from workbench.studies.peri_ictal_blocks.wording import findings

__all__ = [
    "across_seizures",
    "at_onset",
    "baseline_figure",
    "baseline_horizon",
    "baseline_threshold",
    "block_figure",
    "block_table",
    "cohort_table",
    "count_stages",
    "default_spans",
    "details",
    "detection_table",
    "findings",
    "for_saving",
    "graph_figure",
    "graph_table",
    "lead_table",
    "on_windows_of",
    "one_patient",
    "outflow_figure",
    "outflow_table",
    "path_figure",
    "rank_outflows",
    "results",
    "rival_measures",
    "score_figure",
    "seizures_of",
    "side_by_side",
    "state_spacing",
    "unsigned_networks",
    "where_complete",
    "with_data",
]
