"""What the notebook `tensor_subnetworks` calls beside its method."""

from workbench.studies.tensor_subnetworks.events import cues_of, power_around, response, seeds_of, when_cued
from workbench.studies.tensor_subnetworks.figures import (
    agreement_figure,
    power_figure,
    response_figure,
    response_table,
    spectra_figure,
    surrogate_figure,
)
from workbench.studies.tensor_subnetworks.report import Parts, findings, results
from workbench.studies.tensor_subnetworks.steps import (
    against_surrogates,
    agreement,
    compute_if_small,
    reference_for,
    starts_of,
    temporal_for,
    when_instantaneous,
)

__all__ = [
    "Parts",
    "against_surrogates",
    "agreement",
    "agreement_figure",
    "compute_if_small",
    "cues_of",
    "findings",
    "power_around",
    "power_figure",
    "reference_for",
    "response",
    "response_figure",
    "response_table",
    "results",
    "seeds_of",
    "spectra_figure",
    "starts_of",
    "surrogate_figure",
    "temporal_for",
    "when_cued",
    "when_instantaneous",
]
