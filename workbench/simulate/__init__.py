"""Seeded generators whose truth is known."""

from workbench.simulate.base import Simulation
from workbench.simulate.bursts import bursts
from workbench.simulate.cohort import meg_cohort
from workbench.simulate.drifting import pathways
from workbench.simulate.masses import jansen_rit
from workbench.simulate.monitoring import monitoring
from workbench.simulate.networks import peri_ictal, subnetworks
from workbench.simulate.preseizure import preseizure_states

__all__ = [
    "Simulation",
    "bursts",
    "jansen_rit",
    "meg_cohort",
    "monitoring",
    "pathways",
    "peri_ictal",
    "preseizure_states",
    "subnetworks",
]


def __dir__() -> list[str]:
    return __all__  # tab completion offers no private module
