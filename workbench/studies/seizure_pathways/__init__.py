"""The steps, figures and findings of the notebook `seizure_pathways`."""

from workbench.studies.seizure_pathways.cohort import cohort_figure
from workbench.studies.seizure_pathways.figures import (
    example_figure,
    model_table,
    pattern_figure,
    plane_figure,
    rank_figure,
    spread_figure,
    time_figure,
    type_table,
    with_most_seizures,
)
from workbench.studies.seizure_pathways.medication import by_reduction, dose_differences, dose_table
from workbench.studies.seizure_pathways.report import details, for_saving, results
from workbench.studies.seizure_pathways.steps import (
    align_unbroken,
    compute_if_small,
    matrices_of,
    nmf_ranks,
    stable_factors,
    to_cluster,
    usable_bands,
    with_times,
    with_types,
)
from workbench.studies.seizure_pathways.wording import findings

__all__ = [
    "align_unbroken",
    "by_reduction",
    "cohort_figure",
    "compute_if_small",
    "details",
    "dose_differences",
    "dose_table",
    "example_figure",
    "findings",
    "for_saving",
    "matrices_of",
    "model_table",
    "nmf_ranks",
    "pattern_figure",
    "plane_figure",
    "rank_figure",
    "results",
    "spread_figure",
    "stable_factors",
    "time_figure",
    "to_cluster",
    "type_table",
    "usable_bands",
    "with_most_seizures",
    "with_times",
    "with_types",
]
