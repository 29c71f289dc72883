from . import (
    meg_classification,
    metric_validation,
    network_entropy,
    peri_ictal_blocks,
    preictal_recurrence,
    seizure_pathways,
    tensor_subnetworks,
)
from .shared import each
from .shared.cleaning import clean
from .shared.left_out import LeftOut
from .shared.opening import open_patients
from .shared.subsets import select_patients, update_patients, with_signals

__all__ = [
    "LeftOut",
    "clean",
    "each",
    "meg_classification",
    "metric_validation",
    "network_entropy",
    "open_patients",
    "peri_ictal_blocks",
    "preictal_recurrence",
    "seizure_pathways",
    "select_patients",
    "tensor_subnetworks",
    "update_patients",
    "with_signals",
]
