"""Dynamic functional networks in EEG, intracranial EEG and MEG.

Importing this adds the accessor `.dfn` to xarray's DataArray and Dataset. The public interface is that
accessor, the names in `__all__`, and the names in `__all__` of `stats`, `simulate`, `views` and `reports`.
Every other module is private.
"""

from workbench import simulate, stats
from workbench.accessor import Accessor
from workbench.core.bands import BANDS
from workbench.core.errors import DataWarning, InputError
from workbench.core.events import seizures
from workbench.io.arrays import from_array, from_features
from workbench.signals.epochs import stack

__version__ = "0.1.0"

__all__ = [
    "BANDS",
    "Accessor",
    "DataWarning",
    "InputError",
    "from_array",
    "from_features",
    "seizures",
    "simulate",
    "stack",
    "stats",
]
