"""What the notebook `meg_classification` calls beside its method."""

from workbench.studies.meg_classification.figures import (
    importance_figure,
    plots_figure,
    strongest_figure,
    surrogate_figure,
)
from workbench.studies.meg_classification.report import Parts, findings, results
from workbench.studies.meg_classification.steps import (
    against_surrogates,
    distances_for,
    first_of_each,
    leakage_for,
    side_by_side,
    static_connectivity,
)
from workbench.studies.meg_classification.tables import cohort_table, components_table, differences_table, scores_table

__all__ = [
    "Parts",
    "against_surrogates",
    "cohort_table",
    "components_table",
    "differences_table",
    "distances_for",
    "findings",
    "first_of_each",
    "importance_figure",
    "leakage_for",
    "plots_figure",
    "results",
    "scores_table",
    "side_by_side",
    "static_connectivity",
    "strongest_figure",
    "surrogate_figure",
]
