"""The steps around the method: series and their windows, computing the profiles, and their daily rhythm."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, collecting, listing, number
from workbench.core.items import each
from workbench.core.kinds import NODES, kind_of
from workbench.core.timeaxis import DAY, HOUR, sampling_rate, time_axis
from workbench.core.trees import as_tree, members
from workbench.core.windows import extent_of, restore_dropped, window_edges, window_rate
from workbench.networks.centrality import centrality
from workbench.networks.connectivity import connectivity
from workbench.stats.periodogram import lomb_scargle
from workbench.stats.seizure_times import Timeline
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.weights import without_sign
from workbench.studies.shared.wording import in_words

#: The paper's window in seconds; and the samples that a window should hold, and must.
_PAPER_WINDOW, _WANTED, _FEWEST = 20.48, 30, 10
#: Longer windows overlap, so that this many begin in a pre-ictal period.
_IN_PERIOD = 6
UNUSABLE = "seizures without pre-ictal data"


def _as_signals(features: xr.DataArray) -> xr.DataArray:
    """Each feature becomes a sample that ends where its window does, so nothing pre-ictal sees the seizure."""
    features = restore_dropped(features)
    rate, stop = window_rate(features), window_edges(features)[1]
    bare = features.drop_vars([name for name, coord in features.coords.items() if "window" in coord.dims])
    axis = time_axis(range(features.sizes["window"]), rate, float(stop[0]) - 1 / rate)
    return bare.rename(window="time").assign_coords(axis).transpose(..., "time")


def as_series(
    recordings: xr.DataTree, *, metric: str | None = None, window: float = 2, bands: Any = None, kind: str = "strength"
) -> xr.DataTree:
    """Give every patient one series for each channel, whatever was recorded.

    Signals stay as they are, and features are read as slow signals. Networks give each node's centrality of this
    `kind`. With a `metric`, signals first become networks, in windows of `window` seconds.

    Returns a tree of (node, time) signals.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> patients = xr.DataTree.from_dict({"P1": wb.from_features(np.ones((3, 2)), 30).to_dataset(name="x")})
    >>> study.as_series(patients)["P1"].time.values.tolist()
    [0.0, 30.0, 60.0]
    """

    def one(data: xr.DataArray) -> xr.DataArray:
        if extra := [dim for dim in data.dims if dim not in ("time", "window", "node", *NODES)]:
            raise InputError(f"This is not one continuous recording: it varies along {listing(extra)}. Select one.")
        if metric and kind_of(data) == "signals":
            data = connectivity(data, metric, window=window, bands=bands)
        if kind_of(data) == "networks":
            data = centrality(without_sign(data), kind)  # type: ignore[arg-type]
        data = data if "node" in data.dims else data.drop_vars("node", errors="ignore").expand_dims(node=["feature"])
        return _as_signals(data) if kind_of(data) == "features" else data

    return each(one, recordings)


def fit_windows(
    series: xr.DataTree, window: float | None = None, step: float | None = None, preictal: float = 1800
) -> tuple[dict[str, float], dict[str, float]]:
    """Fit the windows to the data's rate: by default the paper's 20.48 s, or 30 samples if that is longer.

    Default windows that are long beside the pre-ictal period overlap.

    Returns the windows' length and their step in seconds, each as a dict by patient.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> patients = xr.DataTree.from_dict({"P1": wb.from_features(np.ones((99, 2)), 30).to_dataset(name="x")})
    >>> study.fit_windows(study.as_series(patients))
    ({'P1': 900.0}, {'P1': 300.0})
    """
    preictal, lengths, steps = number(preictal, "preictal (in seconds)"), {}, {}
    for patient, own in members(series).items():
        spacing = round(1 / sampling_rate(own), 9)
        fitted = max(_PAPER_WINDOW, min(_WANTED * spacing, preictal / 2), _FEWEST * spacing)
        hop = min(fitted, max(preictal / _IN_PERIOD, spacing, _PAPER_WINDOW))
        lengths[patient], steps[patient] = (fitted, hop) if window is None else (window, window)
    return lengths, steps if step is None else dict.fromkeys(steps, step)


def _note_unusable(patient: str, profiles: xr.DataArray, timeline: Timeline, count: int, left_out: LeftOut) -> None:
    present = profiles.notnull().any([dim for dim in profiles.dims if dim != "window"]).values
    onsets, reasons = timeline.onsets[~timeline.usable(present)], []
    if len(onsets):
        hours = in_words(f"{onset / HOUR:.2f}" for onset in onsets)
        reasons.append(f"The time before the onset at {hours} h lies in a gap or just after another seizure.")
    if outside := count - len(timeline.onsets):
        reasons.append(f"{outside} of the {count} lie outside the recording.")
    if reasons:
        left_out.add(UNUSABLE, " ".join(reasons), patient)


def compute_profiles(
    lazy: xr.DataTree, periods: xr.DataTree, seizures: Mapping[str, pd.DataFrame], left_out: LeftOut, **lengths: float
) -> xr.DataTree:
    """Compute the profiles of the patients who have `periods`, and note the seizures that have no pre-ictal data.

    `lengths` are the `preictal` and `excluded` of those periods. If no patient has any, the reason is raised.

    Returns a tree of arrays by (measure, window, node).

    Examples
    --------
    In the notebook: `study.compute_profiles(lazy, periods, seizures, left_out, preictal=preictal, excluded=excluded)`
    """
    left_out.require_some(periods)
    found = {name: lazy[name].to_dataset().compute().to_dataarray("measure", "profile") for name in periods.children}
    for patient, own in found.items():
        with collecting([]):  # labelling the periods has given these notices
            timeline = Timeline.of(own, seizures[patient], **lengths)
        _note_unusable(patient, own, timeline, len(seizures[patient]), left_out)
    return as_tree(found)


def hours_of(profiles: xr.DataArray) -> float:
    first, last = extent_of(profiles)
    return (last - first) / 3600


def daily_share(profiles: xr.DataTree) -> xr.DataTree:
    """Return the share of each profile's variance that a 24 h rhythm explains; NaN with less than 48 h.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> wave = wb.from_features(np.sin(2 * np.pi * np.arange(72) / 24), 3600).to_dataset(name="DET")
    >>> study.daily_share(xr.DataTree.from_dict({"P1": wave}))["P1"].power.round(3).item()
    1.0
    """
    shares = {}
    for patient, own in members(profiles).items():
        share = lomb_scargle(own, periods=DAY).drop_vars("period")
        shares[patient] = share if hours_of(own) >= 48 else xr.full_like(share, np.nan)
    return as_tree(shares)
