"""Statistical tests and classifiers, on labelled arrays."""

from workbench.stats.detection import detect_seizures
from workbench.stats.inference import adjust_p
from workbench.stats.periictal import block_test, ictal_lead

__all__ = [
    "adjust_p",
    "block_test",
    "detect_seizures",
    "ictal_lead",
]
