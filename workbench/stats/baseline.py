"""Whether the present still recurs with the baseline before a seizure."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from workbench.core.blocks import Output, map_blocks
from workbench.core.errors import number
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, coords_without, labelled, unpaired_coords
from workbench.core.windows import SAME_TIME, edge_values, overlap_lag, sliding, window_coords, window_rate
from workbench.kernels.jit import Array
from workbench.stats.phase_shifts import CORE, distances_of_epochs

FEWEST_STATES = 10


def _shares(distances: Array, *, baseline: Array, rate: float, band: int, length: int) -> Array:
    count, size = distances.shape[:2]
    usable = np.array([~np.isnan(distances[k, :, k].diagonal()) for k in range(count)]) & baseline
    near = np.abs(np.arange(size)[:, None] - np.arange(size)) < band

    def towards(k: int, reference: Array) -> Array:
        """From each state of one sequence to those of the reference; NaN to its neighbours in time."""
        rows = distances[k].astype(float)
        rows[:, k][near] = np.nan
        return rows[:, reference]

    def threshold(reference: Array) -> float:
        among = np.concatenate(
            [towards(k, reference)[reference[k]].ravel() for k in range(count) if reference[k].any()]
        )
        return np.nan if np.isnan(among).all() else float(np.nanquantile(among, rate))

    enough, shares = usable.sum(axis=1) >= FEWEST_STATES + 2 * (band - 1), np.full((count, size), np.nan)
    pooled = threshold(usable) if not enough.all() and usable.sum() >= FEWEST_STATES else np.nan
    for k in range(count):
        reference = usable & (np.arange(count) == k)[:, None] if enough[k] else usable
        if not np.isnan(limit := threshold(reference) if enough[k] else pooled):
            apart = towards(k, reference)
            compared = (~np.isnan(apart)).sum(axis=1)
            shares[k] = (apart <= limit).sum(axis=1) / np.where(compared > 0, compared, np.nan)
    return sliding_window_view(shares, length, axis=1).mean(axis=2)


@recorded
def baseline_recurrence(distances: Data, *, horizon: float, rate: float = 0.25, window: float = 15) -> xr.DataArray:
    """The share of the baseline's states with which the present recurs: a profile for `detect_seizures`.

    Measures within a window, such as RR, ask whether the present is steady, and a seizure may be as steady as rest.
    This one falls towards 0 whenever the states leave those of the baseline, in whichever direction. A state is
    never compared with those less than `window` away, so that the baseline's own values are like later ones.

    Parameters
    ----------
    distances
        Of epochs, from `.dfn.distances()`. With `across="epoch"`, a seizure that has too short a baseline of its
        own borrows those of all the seizures.
    horizon
        The baseline is the states that end this many seconds or more before the onset.
    rate
        Two states recur if they are as near as this share of the baseline's pairs.
    window
        The seconds over which the share is averaged; at least one state.

    Returns
    -------
    A share from 0 to 1 along (epoch, window), which is NaN without a baseline and where a state is missing.

    Examples
    --------
    >>> signals, events, _ = wb.simulate.peri_ictal(seed=0)
    >>> epochs = wb.seizure_epochs(signals, events, before=300, after=60)
    >>> distances = epochs.dfn.connectivity("correlation", window=2).dfn.distances(across="epoch")
    >>> profile = wb.stats.baseline_recurrence(distances, horizon=150)
    >>> wb.stats.detect_seizures(profile, horizon=150, fall=0.25).sensitivity.item()
    1.0
    """
    matrix, across = distances_of_epochs(distances)
    horizon, share = number(horizon, "horizon (in seconds)"), number(rate, "rate (a share, such as 0.25)", high=1)
    pace = window_rate(matrix, "_i")
    start, stop = edge_values(matrix, "_i")
    seconds = max(number(window, "window (in seconds)"), 1 / pace)
    firsts, lasts = sliding(len(start), pace, seconds, 1 / pace, least=1, of="states").bounds()
    length = int(lasts[0])
    band = length + max(overlap_lag(matrix, "_i") - 1, 0)
    job = partial(_shares, baseline=stop <= -horizon + SAME_TIME, rate=share, band=band, length=length)
    (values,) = map_blocks(
        job, matrix, CORE, [Output({"_sequence": matrix.sizes[CORE[0]], "window": len(firsts)}, float)]
    )
    coords = coords_without(matrix, *CORE) | unpaired_coords(matrix, "_sequence")
    profile = labelled(values, coords | window_coords(start[firsts], stop[lasts - 1]))
    profile = profile.rename(_sequence=across) if across else profile.isel(_sequence=0)
    return described(profile, "baseline_recurrence", "recurrence with the baseline")
