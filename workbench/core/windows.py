"""Windows: where they lie in samples, and their coordinates in seconds."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import InputError, notify, number
from workbench.core.grid import SAME_TIME, Grid, Thinning, made_grid
from workbench.core.history import variable
from workbench.core.timeaxis import first_time, rate_of, sampling_rate

Positions = range | np.ndarray

#: The coordinate of embedded states that says how many seconds after their first window their last one ends.
SPAN = "embedding_span"


def _as_array(positions: Positions) -> np.ndarray:
    if isinstance(positions, range):
        return np.arange(positions.start, positions.stop, positions.step)
    return positions


@dataclass(frozen=True)
class Windows:
    """The samples `[start, stop)` of each window. Even ones are ranges, which keeps dask's graph small."""

    starts: Positions
    stops: Positions

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: slice) -> "Windows":
        return Windows(self.starts[which], self.stops[which])

    def lengthened(self, samples: int) -> "Windows":
        """The same windows, each ending that much later."""
        stops = self.stops
        if isinstance(stops, range):
            return Windows(self.starts, range(stops.start + samples, stops.stop + samples, stops.step))
        return Windows(self.starts, stops + samples)

    def bounds(self, origin: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Starts and stops as arrays, counted from the sample `origin`."""
        return _as_array(self.starts) - origin, _as_array(self.stops) - origin

    def coords(self, first_time: float, sfreq: float) -> dict[Hashable, xr.Variable]:
        """The coordinates `window`, `start` and `stop`."""
        starts, stops = self.bounds()
        offset = first_time * sfreq
        if abs(offset - round(offset)) < 1e-6:  # so that a crop labels its windows as the whole does
            offset = round(offset)
        return window_coords((starts + offset) / sfreq, (stops + offset) / sfreq)


def window_coords(start: np.ndarray, stop: np.ndarray) -> dict[Hashable, xr.Variable]:
    """The coordinates of windows with these edges in seconds."""
    coords: dict[Hashable, xr.Variable] = {
        # Rounded, so that .sel(window=0.3) finds the window that prints as 0.3.
        "window": variable("window", np.round((start + stop) / 2, 9), "time", "s"),
        "start": variable("window", start, "start of window", "s"),
        "stop": variable("window", stop, "end of window", "s"),
    }
    for name, made in zip(("start", "stop"), made_grid(coords["start"].values, coords["stop"].values), strict=True):
        coords[name].attrs.update(made)
    return coords


def sliding(size: int, rate: float, window: Any, step: Any, *, least: int = 2, of: str = "samples") -> Windows:
    """Complete windows of `window` seconds, `step` seconds apart, over `size` samples."""
    window = number(window, "window (in seconds)")
    step = window if step is None else number(step, "step (in seconds)")
    length, hop = round(window * rate), round(step * rate)
    if length < least:
        raise InputError(
            f"window={window:g} s holds {length} {of} at {rate:g} a second, and at least {least} are needed. "
            f"Pass a window of {least / rate:g} s or more."
        )
    if hop < 1:
        raise InputError(f"step={step:g} s is less than the spacing of the {of}. Pass {1 / rate:g} s or more.")
    if length > size:
        raise InputError(
            f"window={window:g} s is longer than the data, which last {size / rate:g} s. "
            "Pass a shorter window; it counts seconds, not samples."
        )
    return Windows(range(0, size - length + 1, hop), range(length, size + 1, hop))


def _has_edges(array: xr.DataArray | xr.Dataset, side: str) -> bool:
    return f"start{side}" in array.coords and f"stop{side}" in array.coords


def has_seconds(array: xr.DataArray | xr.Dataset, side: str = "") -> bool:
    """Whether the windows have edges, or at least numbers for their centres."""
    return _has_edges(array, side) or array[f"window{side}"].dtype.kind in "fiu"


def _stated_edges(array: xr.DataArray | xr.Dataset, side: str) -> tuple[xr.Variable, xr.Variable]:
    dim = f"window{side}"
    if _has_edges(array, side):
        # .chunk() makes these lazy too, though they are at hand.
        start, stop = (array.coords.variables[f"{edge}{side}"].to_base_variable() for edge in ("start", "stop"))
        return start.compute(scheduler="synchronous"), stop.compute(scheduler="synchronous")
    if not has_seconds(array, side):
        raise InputError(f"`{dim}` must give each window's centre in seconds, not {array[dim].dtype} values.")
    centres = array[dim].variable.to_base_variable().astype(float)
    half = float(np.median(np.diff(centres))) / 2 if centres.size > 1 else 0.5
    return centres - half, centres + half


def _thinning(start: xr.Variable, stop: xr.Variable) -> Thinning | None:
    return Thinning.of(start.values, stop.values, start.attrs, stop.attrs)


def window_edges(array: xr.DataArray | xr.Dataset, side: str = "") -> tuple[xr.Variable, xr.Variable]:
    """Each window's start and stop, also after `coarsen`. Windows that have only centres are taken to abut."""
    start, stop = _stated_edges(array, side)
    thinning = _thinning(start, stop)
    if thinning is None or not thinning.averaged:
        return start, stop
    return start.copy(data=start.values - thinning.margin), stop.copy(data=stop.values + thinning.margin)


def edge_values(array: xr.DataArray | xr.Dataset, side: str = "") -> tuple[np.ndarray, np.ndarray]:
    """`window_edges` as plain arrays."""
    start, stop = window_edges(array, side)
    return start.values, stop.values


def embedding_span(array: xr.DataArray | xr.Dataset, side: str = "") -> xr.Variable:
    """The seconds by which embedding has lengthened each state."""
    name = f"{SPAN}{side}"
    return array[name].variable.compute(scheduler="synchronous") if name in array.coords else xr.Variable((), 0.0)


def extent_of(array: xr.DataArray) -> tuple[float, float]:
    """The seconds at which signals, features or networks begin and end."""
    if "time" in array.dims:
        return first_time(array), first_time(array) + array.sizes["time"] / sampling_rate(array)
    start, stop = window_edges(array)
    return float(start.min()), float(stop.max())


def window_centres(array: xr.DataArray | xr.Dataset, side: str = "") -> xr.DataArray:
    """Each window's centre in seconds, for data-driven windows too."""
    start, stop = window_edges(array, side)
    like = array[f"start{side}" if _has_edges(array, side) else f"window{side}"].reset_coords(drop=True)
    return xr.DataArray(((start + stop) / 2).round(9), like.coords)


def is_data_driven(array: xr.DataArray | xr.Dataset, side: str = "") -> bool:
    """Whether the windows differ in length, or between subjects, epochs or bands."""
    start, stop = window_edges(array, side)
    lengths = (stop - start).values
    return start.ndim > 1 or not np.ptp(lengths) <= SAME_TIME + 1e-6 * lengths[0]


def window_rate(array: xr.DataArray | xr.Dataset, side: str = "") -> float:
    """How many evenly spaced windows begin each second."""
    start, _ = window_edges(array, side)
    rate = rate_of(start.values) if start.ndim == 1 and start.size > 1 else None
    if rate is None or f"window{side}" not in array.coords:
        raise InputError(
            f"This needs two or more evenly spaced windows, with their times in seconds as `window{side}`. "
            "Use a fixed window= and step=, and mark unwanted windows as NaN with .where(...)."
        )
    return rate


def window_grid(array: xr.DataArray | xr.Dataset, side: str = "") -> Grid | None:
    """The grid of windows that are or were evenly spaced; None for any others."""
    if array.sizes[f"window{side}"] < 2 or not has_seconds(array, side) or is_data_driven(array, side):
        return None
    return Grid.of(edge_values(array, side)[0].astype(float))


def _seam(array: xr.DataArray | xr.Dataset, side: str, grid: Grid, apart: int) -> int:
    return max(apart, round(float(embedding_span(array, side).max()) / grid.step) + 1)


def window_places(array: xr.DataArray | xr.Dataset, side: str = "", *, apart: int = 0) -> np.ndarray:
    """Each window's number of steps from the first, dropped ones included. Joined runs lie at least `apart`."""
    grid = window_grid(array, side)
    return np.arange(array.sizes[f"window{side}"]) if grid is None else grid.places(_seam(array, side, grid, apart))


def _lag_without_overlap(length: float, step: float) -> int:
    lag = math.ceil((length - SAME_TIME) / step - 1e-9)
    return lag if lag > 1 else 0


def _lag_in_order(starts: np.ndarray, stops: np.ndarray) -> int:
    lag = 1
    while lag < starts.shape[-1] and np.any(starts[..., lag:] < stops[..., :-lag] - SAME_TIME):
        lag += 1
    return 0 if lag == 1 else lag


def _note_if_perhaps_averaged(array: xr.DataArray, side: str, length: float, step: float) -> None:
    thinning = _thinning(*_stated_edges(array, side))
    if thinning is None or thinning.averaged:
        return
    wider = _lag_without_overlap(length + 2 * thinning.margin, step)
    if wider != _lag_without_overlap(length, step):
        notify(
            f"The windows lie {thinning.factor} times as far apart as they were made, and count as selected ones. "
            f"If they were averaged, pass theiler={wider}, or give coarsen "
            "coord_func={'start': 'min', 'stop': 'max'}."
        )


def overlap_lag(array: xr.DataArray, side: str = "", *, quiet: bool = False) -> int:
    """0 for windows that do not overlap, else the smallest lag at which they share no samples.

    Of embedded states it is that of their windows, since a distance compares each of those with its like alone.
    """
    start, stop = window_edges(array, side)
    starts, stops = (
        edge.transpose(..., f"window{side}").values for edge in (start, stop - embedding_span(array, side))
    )
    if (grid := window_grid(array, side)) is not None:
        length = float((stops - starts).max())
        if not quiet:
            _note_if_perhaps_averaged(array, side, length, grid.step)
        if not grid.unbroken:
            return _lag_without_overlap(length, grid.step)
    if starts.ndim > 1 or not (np.diff(starts) <= 0).any():
        return _lag_in_order(starts, stops)
    order = np.unique(starts, return_index=True)[1]
    if _lag_in_order(starts[order], stops[order]) and not quiet:
        raise InputError(
            f"The windows along `window{side}` overlap and are not in the order of time, so no band beside the main "
            "diagonal holds those that share samples. Sort them, or pass theiler=."
        )
    return 0


def restore_dropped(array: xr.DataArray, side: str = "", *, apart: int | None = None) -> xr.DataArray:
    """Put windows that were dropped back as missing ones, so that nothing runs across their place.

    Joined runs are refused, unless `apart` says by how many steps to part them. The times of the later runs then
    continue those of the first, so that is for results without times.
    """
    dim = f"window{side}"
    if array.sizes[dim] < 2 or is_data_driven(array, side):
        return array
    grid = window_grid(array, side)
    if grid is not None and grid.unbroken:
        return array
    places = window_places(array, side, apart=apart or 0)
    if grid is None or (grid.has_seams and apart is None) or places[-1] > 1000 * len(places):
        raise InputError(
            f"The windows along `{dim}` do not rise on one even grid, so neighbours are not neighbours in "
            "time. Sort them, or keep separate stretches apart along a dimension such as `epoch`."
        )
    source = np.full(places[-1] + 1, -1)
    source[places] = np.arange(len(places))
    kept = xr.Variable(dim, source >= 0)
    spread = array.isel({dim: np.maximum(source, 0)})
    start, stop = edge_values(array, side)
    edges = np.linspace(start[0], start[0] + places[-1] * grid.step if grid.has_seams else start[-1], len(source))
    coords = {
        f"{name}{side}": xr.Variable(dim, coord.data, coord.attrs)
        for name, coord in window_coords(edges, edges + stop[0] - start[0]).items()
    }
    if f"valid{side}" in spread.coords:
        coords[f"valid{side}"] = spread[f"valid{side}"].variable & kept
    values = spread.variable & kept if array.dtype == bool else spread.variable.where(kept)
    return spread.copy(data=values.transpose(*spread.dims).data).assign_coords(coords)
