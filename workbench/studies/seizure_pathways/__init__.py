"""The steps, figures and findings of the notebook `seizure_pathways`."""

from workbench.studies.seizure_pathways.cohort import cohort_figure
from workbench.studies.seizure_pathways.figures import (
    example_figure,
    foremost,
    model_table,
    pattern_figure,
    plane_figure,
    rank_figure,
    spread_figure,
    time_figure,
    type_table,
)
from workbench.studies.seizure_pathways.medication import by_reduction, dose_differences, dose_table
from workbench.studies.seizure_pathways.report import details, results, saved
from workbench.studies.seizure_pathways.steps import (
    comparable,
    held,
    matrices_of,
    nmf_ranks,
    stable,
    to_cluster,
    usable_bands,
    with_times,
    with_types,
)
from workbench.studies.seizure_pathways.wording import findings

__all__ = [
    "by_reduction",
    "cohort_figure",
    "comparable",
    "details",
    "dose_differences",
    "dose_table",
    "example_figure",
    "findings",
    "foremost",
    "held",
    "matrices_of",
    "model_table",
    "nmf_ranks",
    "pattern_figure",
    "plane_figure",
    "rank_figure",
    "results",
    "saved",
    "spread_figure",
    "stable",
    "time_figure",
    "to_cluster",
    "type_table",
    "usable_bands",
    "with_times",
    "with_types",
]
