"""Seeded generators whose truth is known."""

from workbench.simulate.base import Simulation
from workbench.simulate.monitoring import monitoring
from workbench.simulate.networks import peri_ictal, subnetworks

__all__ = [
    "Simulation",
    "monitoring",
    "peri_ictal",
    "subnetworks",
]
