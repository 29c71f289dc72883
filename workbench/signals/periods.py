"""Periods that cover the same hours of different days, and the gaps in data."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.blocks import Output, map_blocks, plan_samples
from workbench.core.errors import InputError, listing, notify, number, whole
from workbench.core.events import no_events, seizures
from workbench.core.history import recorded, variable
from workbench.core.kinds import NODES, Data, along_of, as_kind, labels_of
from workbench.core.timeaxis import DAY, HOUR, first_time, sampling_rate
from workbench.core.windows import edge_values, extent_of, restore_dropped
from workbench.kernels.jit import Array
from workbench.kernels.signals.filters import runs
from workbench.signals.epochs import epochs

_EARLIER = {"precontrol": -2, "control": -1, "preseizure": 0}


def _empty(block: Array, _own: slice) -> Array:
    return np.asarray(np.isnan(block).all(axis=tuple(range(1, block.ndim))))


def gaps(data: Data) -> pd.DataFrame:
    """The stretches in which every node is missing, as events labelled "gap". This reads lazy data.

    Further dimensions, such as `period`, become columns.

    Returns
    -------
    DataFrame
        One row a gap, with `onset` and `duration` in seconds, and `label`.

    Examples
    --------
    >>> values = np.ones((2, 1000))
    >>> values[:, 300:450] = np.nan
    >>> wb.from_array(values, 100).dfn.gaps().round(2)
       onset  duration label
    0    3.0       1.5   gap
    """
    array = as_kind(data, "signals", "features", "networks")
    along = along_of(array)
    array = array if along == "time" else restore_dropped(array)
    core = (along, *(dim for dim in ("node", *NODES) if dim in array.dims))
    pieces = plan_samples(array, core, 0, along)
    (empty,) = map_blocks(_empty, array, core, [Output({along: None}, bool)], along=along, pieces=pieces)
    others, flags, rows = empty.dims[:-1], empty.values, []
    for item in np.ndindex(flags.shape[:-1]):
        place = dict(zip(others, item, strict=True))
        first, last = np.array(runs(flags[item]), int).reshape(-1, 2).T
        if along == "time":
            begin, end = (first_time(array) + each / sampling_rate(array) for each in (first, last))
        else:
            start, stop = edge_values(array.isel(place))
            begin, end = start[first], stop[last - 1]
        names = [labels_of(array, dim)[at] for dim, at in place.items()]
        rows += [(low, high - low, "gap", *names) for low, high in zip(begin, end, strict=True) if high > low]
    return pd.DataFrame(rows, columns=["onset", "duration", "label", *others]).astype(
        {"onset": float, "duration": float}
    )


def _seconds(onset: Any, array: xr.DataArray) -> float:
    if isinstance(onset, Real):
        return number(onset, "onset (in seconds)", low=-math.inf)
    if "start_time" not in array.coords or array["start_time"].ndim or array["start_time"].isnull():
        raise InputError(f"onset={onset!r} is a clock time, and the data have no single start_time. Pass seconds.")
    try:
        seconds = (pd.Timestamp(onset).tz_localize(None) - pd.Timestamp(array["start_time"].values[()])).total_seconds()
    except (TypeError, ValueError):
        seconds = math.nan
    if math.isnan(seconds):
        raise InputError(f"onset must be seconds, or a date and time such as '2024-03-01 22:15', not {onset!r}.")
    return float(seconds)


def _overlap(end: Any, duration: float, low: Any, high: Any) -> Any:
    return np.minimum(end, high) - np.maximum(end - duration, low)


def _inside(table: pd.DataFrame, end: float, duration: float) -> pd.DataFrame:
    return table[(table["onset"] < end) & (table["onset"] + table["duration"] >= end - duration)]


def _default_days(table: pd.DataFrame, onset: float, duration: float, extent: tuple[float, float]) -> dict[str, int]:
    """The later day is the first that is free of seizures, and of those the most fully recorded."""

    def cost(day: int) -> tuple[bool, int]:
        end = onset + day * DAY
        return not _inside(table, end, duration).empty, -round(_overlap(end, duration, *extent))

    beyond = math.ceil((extent[1] - onset) / DAY) + 1
    later = [day for day in range(1, beyond) if _overlap(onset + day * DAY, duration, *extent) >= duration / 2]
    return _EARLIER | {"postseizure": min(later, key=cost, default=beyond)}


def _checked_days(days: Any) -> dict[str, int]:
    if not isinstance(days, Mapping) or not days:
        raise InputError(f"days maps names to days from the seizure, as in {_EARLIER}; not {days!r}.")
    return {str(name): whole(day, f"The day of {name!r}", low=-10_000) for name, day in days.items()}


def _report(result: xr.DataArray, duration: float, extent: tuple[float, float], table: pd.DataFrame) -> None:
    for name, end in zip(result["period"].values.tolist(), result["end"].values, strict=True):
        lost = round(duration - _overlap(end, duration, *extent), 6)
        if result.chunks is None:
            found = gaps(result.sel(period=name))
            others = list(found.columns[3:])
            lost = found.groupby(others)["duration"].sum().max() if others else found["duration"].sum()
        if lost > 0:
            notify(f"Period {name!r} lacks {lost / 60:.4g} of its {duration / 60:.4g} minutes.")
        if hours := [f"{(end - onset) / HOUR:.2f}" for onset in _inside(table, end, duration)["onset"]]:
            notify(f"Period {name!r} holds other seizures, {', '.join(hours)} h before its end.")


@recorded
def periods(
    data: Data,
    events: pd.DataFrame | None = None,
    *,
    duration: float = 9.5 * HOUR,
    onset: float | str | datetime | np.datetime64 | None = None,
    label: str | Sequence[str] | None = None,
    days: Mapping[str, int] | None = None,
) -> xr.DataArray:
    """Cut the hours before a seizure, and the same hours of other days, along the new dimension `period`.

    Time runs from `-duration` to 0, which is the clock time of the onset. A day is 24 h. What was not recorded is
    NaN. Notices report periods that are left out, other seizures inside a period, and missing time; the gaps
    within a lazy recording are only known once it is read, and `.dfn.gaps()` lists them.

    Parameters
    ----------
    events, label
        The seizures, as `wb.seizures(events, label)` finds them.
    duration
        Of each period in seconds, at most a day.
    onset
        Where the pre-seizure period ends, in seconds or as a clock time; by default at the first seizure.
    days
        The periods' names, and their days counted from the seizure. By default "precontrol" is -2, "control" -1,
        "preseizure" 0, and "postseizure" the first later day that is at least half recorded and, if possible, free
        of seizures.

    Returns
    -------
    DataArray
        With these coordinates along `period`: `day`, `end` on the recording's time axis, the count of `seizures`
        inside, and `start_time`, the clock time at time 0, where it is known.

    Examples
    --------
    >>> features = wb.from_features(np.ones((4 * 24 * 60, 2)), 60)  # four days, a value a minute
    >>> periods = features.dfn.periods(onset=60 * 3600, duration=2 * 3600)
    >>> periods.period.values.tolist(), periods.sizes["window"]
    (['precontrol', 'control', 'preseizure', 'postseizure'], 120)
    """
    array = as_kind(data, "signals", "features", "networks")
    duration = number(duration, "duration (in seconds)", high=DAY)
    if cut := [dim for dim in ("period", "epoch") if dim in array.dims]:
        raise InputError(f"The data are already cut along `{cut[0]}`. Cut one continuous recording instead.")
    table = no_events() if events is None else seizures(events, label)
    if onset is None and table.empty:
        raise InputError("No seizure is marked. Pass a table of events, or onset= in seconds or as a clock time.")
    moment = float(table["onset"].iloc[0]) if onset is None else _seconds(onset, array)
    extent = extent_of(array)
    wanted = _default_days(table, moment, duration, extent) if days is None else _checked_days(days)
    kept = {name: day for name, day in wanted.items() if _overlap(moment + day * DAY, duration, *extent) > 0}
    needed = ("control", "preseizure") if days is None else wanted
    if absent := [name for name in needed if name not in kept]:
        ends = [24 * wanted[name] for name in needed]
        first, last = ((edge - moment) / HOUR for edge in extent)
        raise InputError(
            f"The data hold nothing of the period {listing(absent)}. The periods {listing(needed)} need a recording "
            f"from {min(ends) - duration / HOUR:.4g} to {max(ends)} h after the onset, and this one runs from "
            f"{first:.3g} to {last:.3g} h. Use a longer recording, a later onset= or other days=."
        )
    if unreached := [name for name in wanted if name not in kept]:
        notify(f"Periods that the recording does not reach are left out: {listing(unreached)}.")
    stops = moment + DAY * np.array(list(kept.values()), float)
    result = epochs(array, pd.DataFrame({"onset": stops}), before=duration).rename(epoch="period")
    result = result.drop_vars(["onset", "duration", "label"], errors="ignore").assign_coords(
        period=list(kept),
        day=variable("period", list(kept.values()), "day from the seizure", "d"),
        end=variable("period", stops, "end of period in the recording", "s"),
        seizures=variable("period", [len(_inside(table, end, duration)) for end in stops], "seizures inside"),
    )
    _report(result, duration, extent, table)
    return result
