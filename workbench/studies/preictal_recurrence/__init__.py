"""Recurrence before seizures: what the notebook `preictal_recurrence` calls beside its method."""

from workbench.studies.preictal_recurrence.figures import (
    agreement_figure,
    auc_figure,
    choose_example,
    distribution_figure,
    profile_figure,
    rhythm_figure,
    window_figure,
)
from workbench.studies.preictal_recurrence.report import details, findings, patient_table, results
from workbench.studies.preictal_recurrence.sites import by_site, label_sites, site_figure, site_table
from workbench.studies.preictal_recurrence.steps import as_series, compute_profiles, daily_share, fit_windows

__all__ = [
    "agreement_figure",
    "as_series",
    "auc_figure",
    "by_site",
    "choose_example",
    "compute_profiles",
    "daily_share",
    "details",
    "distribution_figure",
    "findings",
    "fit_windows",
    "label_sites",
    "patient_table",
    "profile_figure",
    "results",
    "rhythm_figure",
    "site_figure",
    "site_table",
    "window_figure",
]
