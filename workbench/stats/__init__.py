"""Statistical tests and classifiers, on labelled arrays."""

from workbench.stats.detection import detect_seizures
from workbench.stats.inference import adjust_p
from workbench.stats.periictal import block_test, ictal_lead
from workbench.stats.periodogram import lomb_scargle
from workbench.stats.preictal import preictal_test
from workbench.stats.roc import roc_curve
from workbench.stats.seizure_times import preictal_periods

__all__ = [
    "adjust_p",
    "block_test",
    "detect_seizures",
    "ictal_lead",
    "lomb_scargle",
    "preictal_periods",
    "preictal_test",
    "roc_curve",
]
