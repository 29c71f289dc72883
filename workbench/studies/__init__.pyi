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
from .shared.subsets import among, updated, with_signals

__all__ = [
    "LeftOut",
    "among",
    "clean",
    "each",
    "meg_classification",
    "metric_validation",
    "network_entropy",
    "open_patients",
    "peri_ictal_blocks",
    "preictal_recurrence",
    "seizure_pathways",
    "tensor_subnetworks",
    "updated",
    "with_signals",
]
