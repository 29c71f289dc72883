"""To and from MNE-Python's objects."""

from typing import Any

import xarray as xr

from workbench.core.history import recorded
from workbench.core.kinds import Data, as_signals
from workbench.io.arrays import from_array


@recorded
def from_mne(obj: Any) -> xr.DataArray:
    """Signals from an MNE Raw."""
    return from_array(obj.get_data(), obj.info["sfreq"], nodes=obj.ch_names, units="V")


def to_mne(signals: Data) -> Any:
    """An MNE Raw of these signals."""
    import mne

    signals, sfreq = as_signals(signals, nodes=1)
    info = mne.create_info([str(name) for name in signals["node"].values], sfreq, "eeg")
    return mne.io.RawArray(signals.transpose("node", "time").values, info, verbose="error")
