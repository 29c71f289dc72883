"""The profiles that one patient's alarms are raised on."""

import numpy as np
import xarray as xr

from workbench.core import history
from workbench.core.history import described
from workbench.core.windows import SAME_TIME
from workbench.dynamics.recurrence import recurrence
from workbench.studies.peri_ictal_blocks.steps import recorded, state_spacing

HEADLINE, PLAIN = "baseline_recurrence", "plain_distance"
_PLAIN_SECONDS = 5


def baseline_horizon(states: xr.DataArray, profile_window: float) -> float:
    """How many seconds before onset the baseline ends: half of what the median seizure has.

    Examples
    --------
    In the notebook: `each(study.baseline_horizon, states, profile_window)`
    """
    reach = -states["start"].where(recorded(states)).min("window").fillna(np.inf)
    known = reach[np.isfinite(reach)]
    return max(float(known.median()) / 2 if known.size else 0, profile_window)


def baseline_threshold(
    states: xr.DataArray, plot: xr.DataArray, horizon: float, *, distance: str, rate: float
) -> float:
    """The distance within which `rate` of the baseline's pairs lie; without a baseline, the plot's threshold.

    Examples
    --------
    In the notebook: `each(study.baseline_threshold, states, plots, horizon, distance=distance, rate=profile_rate)`
    """
    limits = recurrence(states.where(states["stop"] <= -horizon), distance=distance, rate=rate)["threshold"]
    return float(limits.median() if limits.notnull().any() else plot["threshold"].fillna(0).median())


def where_complete(profile: xr.Dataset, states: xr.DataArray) -> xr.Dataset:
    """The profile, with NaN wherever one of a window's states is missing.

    Examples
    --------
    In the notebook: `each(study.where_complete, profiles, states)`
    """
    length = states.sizes["window"] - profile.sizes["window"] + 1
    whole = recorded(states).rolling(window=length).sum().isel(window=slice(length - 1, None)) == length
    return profile.where(whole.variable)


def on_windows_of(measure: xr.DataArray, profile: xr.Dataset) -> xr.DataArray:
    """A measure with shorter windows, on those windows of the RQA profile that end with them.

    Examples
    --------
    In the notebook: `each(study.on_windows_of, recurring, profiles)`
    """
    like = next(iter(profile.data_vars.values()))
    values = measure.isel(window=slice(-like.sizes["window"], None)).transpose(*like.dims).values
    return xr.DataArray(values, like.coords, like.dims, measure.name, measure.attrs)


def _plain_distance(states: xr.DataArray, horizon: float) -> xr.DataArray:
    """The Euclidean distance from the mean of the seizure's own baseline, or else of all, averaged over 5 s."""
    baseline = states.where(states["stop"] <= -horizon + SAME_TIME)
    sums, counts = baseline.sum("window"), baseline.count("window")
    means = sums / counts.where(counts > 0)
    centre = means.fillna(sums.sum("epoch") / counts.sum("epoch").where(counts.any("epoch")))
    nodes = [dim for dim in states.dims if dim not in ("epoch", "window")]
    apart = ((states - centre) ** 2).sum(nodes, min_count=1) ** 0.5
    smooth = apart.rolling(window=max(round(_PLAIN_SECONDS / state_spacing(states)), 1)).mean()
    return described(smooth, PLAIN, "distance from the baseline's mean", states.attrs.get("units", "1"))


@history.recorded
def rival_measures(profile: xr.Dataset, states: xr.DataArray, horizon: float) -> xr.DataArray:
    """The RQA profiles and the plain distance from the baseline's mean, along `measure`.

    Examples
    --------
    In the notebook: `each(study.rival_measures, profiles, states, horizon)`
    """
    return profile.assign({PLAIN: on_windows_of(_plain_distance(states, horizon), profile)}).to_dataarray("measure")


def side_by_side(headline: xr.Dataset, others: xr.Dataset) -> xr.Dataset:
    """The detections of all measures, along `measure`.

    Examples
    --------
    In the notebook:
    `each(study.side_by_side, alarms, each(wb.stats.detect_seizures, others, horizon=horizon, **shifts))`
    """
    parts = [others.drop_sel(measure=PLAIN), headline.expand_dims(measure=[HEADLINE]), others.sel(measure=[PLAIN])]
    joined = xr.concat(parts, "measure", coords="minimal", compat="override", join="exact")
    # The first part's history is on all variables, and a report's Methods need the headline's too.
    return joined.assign(sensitivity=joined["sensitivity"].assign_attrs(history=headline.attrs["history"]))
