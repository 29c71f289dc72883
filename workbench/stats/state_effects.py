"""Which states explain a difference in entropy, and in which regions it shows (Tauste Campo et al. 2018)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from workbench.core.errors import InputError, listing, number
from workbench.core.history import described, recorded, variable
from workbench.core.kinds import Data, as_kind, labels_of, positions_of
from workbench.core.windows import (
    SAME_TIME,
    edge_values,
    restore_dropped,
    sliding,
    window_coords,
    window_edges,
    window_rate,
)
from workbench.kernels.jit import Array
from workbench.kernels.pathways.kmeans import group_means, ratio
from workbench.stats.critical import as_phase, stage_masks
from workbench.stats.inference import adjust_p
from workbench.stats.paired import paired_test

_PERIODS = ("preseizure", "control")
#: A line through fewer windows would explain much by chance.
_FEWEST_WINDOWS = 10
_CONDITIONS = ("critical", "noncritical", "high-connectivity state", "other states")
_MEASURES = ("centrality", "variability", "strength")


def _two_periods(array: xr.DataArray, periods: Sequence[str], what: str, *others: str) -> xr.DataArray:
    dims = ("period", "window", *others)
    if set(array.dims) != set(dims):
        raise InputError(
            f"{what} must have the dimensions {listing(dims)}, not {listing(array.dims)}. "
            "Cut the recording with .dfn.periods, and select one entry of any other dimension."
        )
    if isinstance(periods, str) or len(set(periods)) != 2 or len(periods) != 2:
        raise InputError(f"periods names the two periods to compare, such as {list(_PERIODS)}; not {periods!r}.")
    return restore_dropped(array.isel(period=positions_of(array, periods, "period")).transpose(*dims)).compute()


def _as_states(states: Any) -> xr.Dataset:
    if not isinstance(states, xr.Dataset) or not {"label", "spread", "state"} <= set(states.variables):
        raise InputError("This needs the Dataset that .dfn.states gives.")
    return states


def _line(x: Array, y: Array) -> tuple[float, float, float, int]:
    known = ~np.isnan(x + y)
    x, y = x[known], y[known]
    if len(x) < _FEWEST_WINDOWS or not np.ptp(x) or not np.ptp(y):
        return math.nan, math.nan, math.nan, len(x)
    r, rho = (np.corrcoef(*pair)[0, 1] for pair in ((x, y), scipy.stats.rankdata([x, y], axis=1)))
    return r**2, r * y.std() / x.std(), rho, len(x)


def _profiles(labels: xr.DataArray, spread: xr.DataArray, long: xr.DataArray, k: int) -> Array:
    """By (regressor, period, state, long window): each state's probability and its heterogeneity."""
    start, stop = edge_values(labels)
    low, high = edge_values(long)
    firsts, lasts = np.searchsorted(start, low - SAME_TIME), np.searchsorted(stop, high + SAME_TIME)
    if (lasts - firsts < 2).any():
        raise InputError("The entropy's windows do not cover those of the states. Compute both from the same features.")
    numbers, result = np.nan_to_num(labels.values).astype(int) - 1, np.empty((2, 2, k, len(low)))
    for period, place in np.ndindex(2, len(low)):
        own = (period, slice(firsts[place], lasts[place]))
        counts = np.bincount(numbers[own] + 1, minlength=k + 1)[1:]
        result[:, period, :, place] = ratio(counts, counts.sum()), group_means(numbers[own], spread.values[own], k)
    return result


@recorded
def state_regression(states: xr.Dataset, entropy: Data, *, periods: Sequence[str] = _PERIODS) -> xr.Dataset:
    """Regress the difference in entropy between two periods on that in each state's probability and heterogeneity.

    Each regressor of each state gets a line of its own, through the entropy's windows. Heterogeneity is the SD over
    nodes, averaged over the state's samples, so it needs the state to occur in both periods. With fewer than 10
    windows there is no line.

    Parameters
    ----------
    states, entropy
        What `.dfn.states` and `.dfn.entropy` gave for the same (period, window, node) features.
    periods
        The second is subtracted from the first.

    Returns
    -------
    Dataset
        By (regressor, state): `r_squared`, `slope`, Spearman's `rho` and the count `n` of windows. By
        (period, state, window): `probability` and `heterogeneity`. The entropy's `difference`.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((2, 1200, 3))
    >>> days = {"control": wb.from_features(noise[0], 1), "preseizure": wb.from_features(noise[1], 1)}
    >>> features = wb.stack(days, "period")
    >>> lines = wb.stats.state_regression(features.dfn.states(2, seed=0), features.dfn.entropy(window=60))
    >>> lines.r_squared.dims, lines.regressor.values.tolist()
    (('regressor', 'state'), ['probability', 'heterogeneity'])
    """
    states = _as_states(states)
    entropy = entropy["total"] if isinstance(entropy, xr.Dataset) and "total" in entropy else entropy
    entropy = _two_periods(as_kind(entropy, "features"), periods, "The entropy")
    labels, spread = (_two_periods(states[name], periods, "The states") for name in ("label", "spread"))
    numbers = states["state"].values
    profiles = _profiles(labels, spread, entropy, int(max(numbers.max(), labels.max())))[:, :, numbers - 1]
    difference = entropy.values[0] - entropy.values[1]
    fits = np.array([[_line(each, difference) for each in first - second] for first, second in profiles])
    by_state, by_window = ("regressor", "state"), ("period", "state", "window")
    name, units = entropy.attrs.get("long_name", "entropy"), entropy.attrs.get("units", "1")
    parts = {
        "r_squared": variable(by_state, fits[..., 0], "share of variance explained"),
        "slope": variable(by_state, fits[..., 1], "slope", units),
        "rho": variable(by_state, fits[..., 2], "Spearman's rho"),
        "n": variable(by_state, fits[..., 3].astype(int), "windows"),
        "probability": variable(by_window, profiles[0], "probability"),
        "heterogeneity": variable(by_window, profiles[1], "heterogeneity", spread.attrs.get("units", "1")),
        "difference": variable("window", difference, f"difference in {name}", units),
    }
    coords = window_coords(*edge_values(entropy))
    named = {"regressor": ["probability", "heterogeneity"], "state": states["state"].variable, "period": list(periods)}
    return xr.Dataset(parts, {**coords, **named})


def _regions(features: xr.DataArray) -> xr.DataArray:
    """By (region, node), who belongs. The onset zone and the resected zone may overlap."""
    if all(name in features.coords and features[name].dims == ("node",) for name in ("soz", "resected")):
        onset, resected = (features[name].values == 1 for name in ("soz", "resected"))
        members = {"onset": onset, "resected": resected, "rest": ~onset & ~resected}
    elif "region" in features.coords and features["region"].dims == ("node",):
        names = features["region"].values.astype(str)
        members = {name: names == name for name in dict.fromkeys(names.tolist())}
    else:
        raise InputError(
            "The nodes have no regions. Give them the coordinates `soz` and `resected`, or `region`, as in "
            "data.assign_coords(region=('node', wb.read_channels('channels.tsv').loc[data.node.values, 'region']))."
        )
    return xr.DataArray(np.array(list(members.values())), {"region": list(members)}, ("region", "node"))


def _moments(values: Array, length: int) -> tuple[Array, Array]:
    """The mean and the SD of (period, window, node) values in runs of `length`, counted back from the end."""
    runs = values[:, values.shape[1] % length :].reshape(len(values), -1, length, values.shape[2])
    counts = np.isfinite(runs).sum(axis=2)
    means = ratio(np.nansum(runs, axis=2), counts)
    return means, np.sqrt(ratio(np.nansum((runs - means[:, :, None]) ** 2, axis=2), counts - 1))


def _average(values: Array) -> Array:
    return ratio(np.nansum(values, axis=1), np.isfinite(values).sum(axis=1))


@recorded
def region_contrast(
    centrality: xr.DataArray,
    strength: xr.DataArray,
    states: xr.Dataset,
    phase: xr.Dataset,
    *,
    window: float = 120,
    periods: Sequence[str] = _PERIODS,
) -> xr.Dataset:
    """Compare two periods region by region, in centrality, its variability and strength.

    The conditions are the critical phase, the time outside it, and within the phase state 1 and the other states.
    Without a significant phase all time lies outside. The regions are "onset", "resected" and "rest" from the node
    coordinates `soz` and `resected`, which may overlap; or else the values of the coordinate `region`.

    Parameters
    ----------
    centrality, strength
        By (period, window, node).
    states, phase
        What `.dfn.states`, ordered by mean connectivity, and `critical_phase` gave.
    window
        The seconds over which variability, the SD of a node's centrality, is taken before it is averaged.
    periods
        The second is subtracted from the first.

    Returns
    -------
    Dataset
        By (measure, condition): each node's `value`; each region's `mean` and `sd` over its nodes; and Cohen's `d`, the
        `p` of a t test paired by node, and `q`, after Holm's correction within each measure. `course` is each region's
        mean centrality over time.

    Examples
    --------
    >>> signals, seizure, _ = wb.simulate.preseizure_states(nodes=6, sfreq=25, seed=0)
    >>> periods = signals.dfn.periods(seizure, duration=3600, days={"control": -1, "preseizure": 0})
    >>> networks = periods.dfn.connectivity("abs_correlation", window=2).compute()
    >>> centrality, strength = networks.dfn.centrality(), networks.dfn.centrality("strength")
    >>> states = centrality.dfn.states(3, order_by=networks.dfn.mean_connectivity(), seed=0)
    >>> entropy = centrality.dfn.entropy().total
    >>> phase = wb.stats.critical_phase(entropy.sel(period="preseizure"), entropy.sel(period="control"), segment=600)
    >>> wb.stats.region_contrast(centrality, strength, states, phase).d.dims
    ('measure', 'condition', 'region')
    """
    centrality, strength = (
        _two_periods(as_kind(v, "features"), periods, "Features", "node") for v in (centrality, strength)
    )
    states = _as_states(states)
    labels, members = _two_periods(states["label"], periods, "The states"), _regions(centrality)
    if "level" not in states:
        raise InputError(
            "State 1 must be the most connected. Pass order_by=networks.dfn.mean_connectivity() to states."
        )
    for other in (strength, labels):
        if differing := [dim for dim in other.dims if not np.array_equal(other[dim], centrality[dim])]:
            raise InputError(f"The inputs differ along {listing(differing)}. Compute all from the same networks.")
    if as_phase(phase)["p"].ndim:
        raise InputError(f"This takes one test of critical_phase. Select one along {listing(phase['p'].dims)}.")
    inside = stage_masks(centrality, phase, spare_last=False).sel(stage="critical").values
    size = centrality.sizes["window"]
    length = sliding(size, window_rate(centrality), number(window, "window (in seconds)"), None).stops[0]
    values = np.empty((len(_MEASURES), len(_CONDITIONS), 2, centrality.sizes["node"]))
    for place, chosen in enumerate([inside, ~inside, inside & (labels.values == 1), inside & (labels.values > 1)]):
        own, strong = (np.where(chosen[..., None], each.values, np.nan) for each in (centrality, strength))
        values[:, place] = _average(own), _average(_moments(own, length)[1]), _average(strong)
    coords = {"measure": list(_MEASURES), "condition": list(_CONDITIONS), "period": list(periods)}
    value = xr.DataArray(values, coords | {"node": labels_of(centrality, "node")})
    regional = value.where(members).transpose(..., "region", "node")
    tests = paired_test(regional.isel(period=0), regional.isel(period=1), "node", test="t")
    means, spreads = _moments(regional.values.reshape(-1, value.sizes["node"], 1), value.sizes["node"])
    start, stop = (edge.values[size % length :].reshape(-1, length) for edge in window_edges(centrality))
    slow = xr.DataArray(_moments(centrality.values, length)[0], dims=centrality.dims)
    parts = {
        "value": described(value, "value", "value"),
        "mean": variable(regional.dims[:-1], means.reshape(regional.shape[:-1]), "mean over nodes"),
        "sd": variable(regional.dims[:-1], spreads.reshape(regional.shape[:-1]), "SD over nodes"),
        "q": xr.concat([adjust_p(each, "holm") for each in tests["p"]], "measure"),
        "course": described(
            slow.where(members).mean("node"), "course", centrality.attrs.get("long_name", "centrality")
        ),
    }
    return tests.assign(parts).assign_coords(window_coords(start[:, 0], stop[:, -1])).drop_attrs(deep=False)
