"""Simulating over a grid of settings, and scoring what follows the coupling."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from workbench.core.errors import whole
from workbench.networks.connectivity import connectivity
from workbench.signals.epochs import stack
from workbench.signals.filters import analytic
from workbench.simulate.base import Simulation
from workbench.stats.subnetworks import tracking

BASELINE = "envelope"
_LABELS = {"delay": ("delay", "s"), "state_duration": ("mean state duration", "s"), "snr": ("SNR", "dB")}
#: Two Welch segments of a cycle, half overlapping, fit in a window of more than this many cycles.
_FEWEST_CYCLES = 1.6


def coherence(signals: xr.DataArray, *, window: float, step: float, bands: tuple[float, float]) -> xr.DataArray:
    """Networks of coherence from Welch segments of one cycle; missing if a window is too short for two of them.

    Examples
    --------
    In the notebook: `study.coherence(signals, **sliding)`
    """
    cycle = 2 / sum(bands)
    if window > _FEWEST_CYCLES * cycle:
        return connectivity(signals, ["coherence"], window=window, step=step, bands=bands, segment=cycle)
    each_sample = connectivity(signals, ["iac"], bands=bands)
    return xr.full_like(each_sample, float("nan")).assign_coords(metric=["coherence"])


def envelope(signals: xr.DataArray, bands: tuple[float, float]) -> xr.DataArray:
    """The second node's envelope as a time course for `scores`: a baseline that knows nothing of the first node.

    Examples
    --------
    In the notebook: `study.envelope(signals, bands)`
    """
    own = abs(analytic(signals.isel(node=1, drop=True), bands))
    return own.drop_vars("time").rename(time="window").assign_coords(window=own["time"].values, metric=BASELINE)


def scores(estimates: Sequence[xr.DataArray], coupling: xr.DataArray) -> xr.DataArray:
    """Along `metric`, `wb.stats.tracking` of each time course, or of the first edge of networks.

    Examples
    --------
    In the notebook: `study.scores(estimates, coupling)`
    """
    courses = [each.isel(node_i=0, node_j=1, drop=True, missing_dims="ignore") for each in estimates]
    listed = [each if "metric" in each.dims else each.expand_dims("metric", -2) for each in courses]
    return xr.concat([tracking(each, coupling).reset_coords(drop=True) for each in listed], "metric")


def sweep(
    score: Callable[[xr.DataArray, xr.DataArray, float], xr.DataArray],
    simulate: Callable[..., Simulation],
    settings: Mapping[str, Any],
    *,
    runs: int,
    seed: int,
    **grid: Sequence[float],
) -> xr.DataArray:
    """`score(signals, coupling, state_duration)` of `runs` simulations for each combination of the values in `grid`.

    `simulate` gets `settings`, and in their place the grid's values. The result has a dimension for each of the
    grid's names, and `run`.

    Examples
    --------
    In the notebook: `study.sweep(score, study.shared_rhythm, rhythms, **common)`
    """
    if not grid:
        made = [simulate(**settings, seed=seed + run) for run in range(whole(runs, "runs"))]
        coupling = xr.concat([each.truth["coupling"] for each in made], "run")
        return score(stack([each.data for each in made], "run"), coupling, settings["state_duration"])
    dim = next(iter(grid))
    values = list(grid.pop(dim))
    parts = [sweep(score, simulate, {**settings, dim: value}, runs=runs, seed=seed, **grid) for value in values]
    long_name, units = _LABELS.get(dim, (dim, "1"))
    labels = xr.DataArray(values, dims=dim, name=dim, attrs={"long_name": long_name, "units": units})
    return xr.concat(parts, labels).assign_coords({dim: labels})
