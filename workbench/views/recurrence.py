"""Views of recurrence plots and distance matrices."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.events import as_events
from workbench.core.kinds import WINDOWS, kind_of
from workbench.core.windows import restore_dropped, window_centres
from workbench.dynamics.phases import own_seizure
from workbench.dynamics.plots import across_dim, as_plot, is_cross, main_diagonal
from workbench.kernels.jit import Array
from workbench.kernels.recurrence.rqa import Layout
from workbench.views import style
from workbench.views.aggregate import block_means
from workbench.views.charts.heatmaps import MOST_PIXELS, cell_edges, colour_scale, raster
from workbench.views.compose import choices, finish, selectable, time_unit


def present_cells(matrix: xr.DataArray) -> Array:
    """The cells of one (window_i, window_j) matrix that count."""
    if kind_of(matrix) == "distances":
        return matrix.notnull().values
    identity = None if is_cross(matrix).values else main_diagonal(matrix)
    return Layout(matrix["valid_i"].values, matrix["valid_j"].values, int(matrix["theiler"]), identity).present()


def _event_times(matrix: xr.DataArray, events: pd.DataFrame | None, side: str) -> Array:
    """The onsets and ends on one side's time axis."""
    own = own_seizure(matrix, side)
    if events is None:
        return np.array([] if own is None else [0, float(own[1])])
    table = as_events(events)
    return np.concatenate([table["onset"], table["onset"] + table["duration"]]) - (float(own[0]) if own else 0)


def _boundaries(x: Any, y: Any, label: str, **look: Any) -> list[Any]:
    hv, look = style.holoviews(), look | {"apply_ranges": False}
    drawn = [(kind, places) for kind, places in ((hv.VLines, x), (hv.HLines, y)) if len(places)]
    return [
        kind(np.asarray(places, float), label="" if k else label).opts(**look, show_legend=not k)
        for k, (kind, places) in enumerate(drawn)
    ]


def _event_lines(matrix: xr.DataArray, events: pd.DataFrame | None, x: Any, y: Any) -> list[Any]:
    named = [matrix[name].values.ravel() for name in ("label", "label_i") if name in matrix.coords]
    labels = set(as_events(events)["label"] if events is not None else named[0] if named else [])
    what = style.text(labels.pop()) if len(labels) == 1 else "event"
    return _boundaries(x, y, f"{what}: onset and end", color=style.EVENT, line_width=1.2)


def _image(matrix: xr.DataArray, cells: Array, present: Array, edges: list[Array], labels: list[str]) -> Any:
    hv = style.holoviews()
    values = block_means(cells, (MOST_PIXELS, MOST_PIXELS), present)
    if kind_of(matrix) == "distances":
        colours = colour_scale(values, style.label_of(matrix))
    else:
        binned = values.shape != cells.shape
        top = float(np.quantile(values[values > 0], 0.98)) if binned and (values > 0).any() else 1.0
        colours = colour_scale(values, "recurrent share of cells" if binned else "recurrent", (0, top))
        colours["cmap"] = style.DENSITY if binned else ["#ffffff", "#08306b"]
        colours |= {} if binned else {"cticks": [(0.25, "no"), (0.75, "yes")]}
    dims = [hv.Dimension("time", label=labels[1]), hv.Dimension("other", label=labels[0] + " ")]
    if np.isnan(values).any():
        colours["clabel"] += "; grey is missing"
    return raster(edges[1], edges[0], values, dims, style.name_of(matrix)).opts(**colours, tools=["hover"])


def draw_matrix(matrix: xr.DataArray, events: pd.DataFrame | None, title: str | None = None) -> Any:
    """One (window_i, window_j) plot or matrix. Gaps keep their place on the time axes."""
    hv = style.holoviews()
    matrix = restore_dropped(restore_dropped(matrix.compute().transpose(*WINDOWS), "_i"), "_j")
    centres = [window_centres(matrix, side).values for side in ("_i", "_j")]
    kept = np.ix_(*(~np.isnan(each) for each in centres))
    centres = [each[~np.isnan(each)] for each in centres]
    scale, label = time_unit(max(np.ptp(each) for each in centres))
    edges = [cell_edges(each / scale, MOST_PIXELS) for each in centres]
    image = _image(matrix, matrix.values[kept], present_cells(matrix)[kept], edges, [label, label])
    marks = _event_lines(matrix, events, *(_event_times(matrix, events, side) / scale for side in ("_j", "_i")))
    look = {"legend_position": "top", "xlim": tuple(edges[1][[0, -1]]), "ylim": tuple(edges[0][[0, -1]])}
    return finish(hv.Overlay([image, *marks]), title or style.name_of(matrix), style.SQUARE, **look)


def _draw_across(matrix: xr.DataArray, events: pd.DataFrame | None, title: str | None, across: str) -> Any:
    """All sequences end to end, without their padding."""
    hv, sides = style.holoviews(), (f"{across}_i", f"{across}_j")
    matrix = matrix.compute().transpose(sides[0], "window_i", sides[1], "window_j")
    shape = matrix.shape
    parts = [[matrix.isel(dict(zip(sides, (i, j), strict=True))) for j in range(shape[2])] for i in range(shape[0])]
    present = np.block([[present_cells(part) for part in row] for row in parts])
    kept, borders, marks, ticks = [], [], [], []
    for axis, (side, members) in enumerate([("_i", [row[0] for row in parts]), ("_j", parts[0])]):
        used = present.any(axis=1 - axis).reshape(len(members), -1)
        used = np.maximum.accumulate(used, axis=1) & np.maximum.accumulate(used[:, ::-1], axis=1)[:, ::-1]
        starts, places = np.concatenate([[0], np.cumsum(used.sum(axis=1))]), []
        for member, own, start in zip(members, used, starts, strict=False):
            centres, times = window_centres(member, side).values[own], _event_times(member, events, side)
            inside = times[(times >= centres.min(initial=np.inf)) & (times <= centres.max(initial=-np.inf))]
            places += list(start + np.searchsorted(centres, inside))
        names = [f"{across} {name}" for name in choices(matrix, sides[axis])]
        ticks.append(list(zip(((starts[:-1] + starts[1:]) / 2).tolist(), names, strict=True)))
        kept.append(used.ravel())
        borders.append(starts[1:-1])
        marks.append(places)
    cells = matrix.values.reshape(present.shape)[np.ix_(*kept)]
    edges = [cell_edges(np.arange(size) + 0.5, MOST_PIXELS) for size in cells.shape]
    layers = [
        _image(matrix, cells, present[np.ix_(*kept)], edges, ["windows in order of time"] * 2),
        *_boundaries(borders[1], borders[0], f"next {across}", color=style.INK, line_width=1.5),
        *_event_lines(matrix, events, *marks[::-1]),
    ]
    look: dict[str, Any] = {"legend_position": "top", "xticks": ticks[1], "yticks": ticks[0]}
    look["xrotation"] = 40 if shape[2] > 6 else 0
    look |= {"xlim": (0, cells.shape[1]), "ylim": (0, cells.shape[0])}
    return finish(hv.Overlay(layers), title or f"{style.name_of(matrix)} across {across}s", style.SQUARE, **look)


def matrix_view(matrix: xr.DataArray, events: pd.DataFrame | None, title: str | None = None) -> Any:
    matrix = as_plot(matrix) if kind_of(matrix) == "recurrence" else matrix
    if (across := across_dim(matrix)) is None:
        return selectable(matrix, WINDOWS, partial(draw_matrix, events=events, title=title))
    draw = partial(_draw_across, events=events, title=title, across=across)
    return selectable(matrix, (*WINDOWS, f"{across}_i", f"{across}_j"), draw)
