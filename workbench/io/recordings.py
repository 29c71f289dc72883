"""Opening recordings."""

from typing import Any

import xarray as xr

from workbench.io.channels import pick_nodes
from workbench.io.mne_objects import from_mne


def open_recording(source: Any, *, picks: Any = None, sfreq: Any = None, variable: Any = None) -> xr.DataArray:
    """Open a recording as (node, time) signals."""
    import mne

    return pick_nodes(from_mne(mne.io.read_raw(source, verbose="error")), picks).chunk()
