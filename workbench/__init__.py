"""Dynamic functional networks in EEG, intracranial EEG and MEG.

Importing this adds the accessor `.dfn` to xarray's DataArray and Dataset. The public interface is that
accessor, the names in `__all__`, and the names in `__all__` of `stats`, `simulate`, `views` and `reports`.
Every other module is private.
"""

from workbench import reports, simulate, stats, views
from workbench.accessor import Accessor
from workbench.catalog import open_catalog, open_data
from workbench.core.bands import BANDS
from workbench.core.errors import DataWarning, InputError
from workbench.core.events import seizures
from workbench.io.arrays import from_array, from_features
from workbench.io.bids import read_channels
from workbench.io.cohorts import open_cohort
from workbench.io.events import read_events
from workbench.io.mne_objects import from_mne
from workbench.io.recordings import open_recording
from workbench.io.store import load, save
from workbench.patients import open_seizures
from workbench.signals.epochs import seizure_epochs, stack

__version__ = "0.1.0"

__all__ = [
    "BANDS",
    "Accessor",
    "DataWarning",
    "InputError",
    "from_array",
    "from_features",
    "from_mne",
    "load",
    "open_catalog",
    "open_cohort",
    "open_data",
    "open_recording",
    "open_seizures",
    "read_channels",
    "read_events",
    "reports",
    "save",
    "seizure_epochs",
    "seizures",
    "simulate",
    "stack",
    "stats",
    "views",
]
