"""Views of seizure pathways: in the plane, and pair by pair."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, listing
from workbench.core.kinds import positions_of
from workbench.core.trees import without_trees
from workbench.core.windows import window_centres
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.charts.heatmaps import colour_scale, raster
from workbench.views.compose import choices, finish, layout, selectable

_PLANE = ("epoch", "window", "axis")
_EPOCHS = ("epoch_i", "epoch_j")
_SQUARE = {"frame_width": 300, "frame_height": 300}
_SMALL = {"frame_width": 240, "frame_height": 190}


def _as_plane(plane: Any) -> xr.DataArray:
    if not isinstance(plane, xr.DataArray) or plane.sizes.get("axis") != 2 or "window" not in plane.dims:
        raise InputError("This needs the positions of windows in a plane, as .dfn.sammon gives.")
    return plane if "epoch" in plane.dims else plane.expand_dims("epoch")


def _frame(points: Array) -> dict[str, Any]:
    """Options for a square around the points, on which both axes have one scale."""
    low, high = np.nanmin(points, axis=(0, 1)), np.nanmax(points, axis=(0, 1))
    middle, half = (low + high) / 2, 0.55 * ((high - low).max() or 1)
    limits = {f"{axis}lim": (at - half, at + half) for axis, at in zip("xy", middle, strict=True)}
    return limits | {"xlabel": "first axis of the Sammon map", "ylabel": "second axis"}


def pathways(plane: xr.DataArray, *, title: str | None = None) -> Any:
    """Each epoch's pathway through the plane that `.dfn.sammon` gives, coloured by its place in the order of epochs.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> paths = [[0, 1], [1, 1], [2, 0]], [[1, 3], [2, 2], [3, 3]]
    >>> seizures = wb.stack([wb.from_features(each, step=1) for each in paths])
    >>> figure = wb.views.pathways(seizures.dfn.sammon())
    """
    hv, plane = style.holoviews(), _as_plane(plane)

    def draw(part: xr.DataArray) -> Any:
        points = part.transpose(*_PLANE).values
        lines = [{"x": own[:, 0], "y": own[:, 1], "order": k + 1} for k, own in enumerate(points)]
        colours = {"color": "order", "cmap": style.SEQUENTIAL, "colorbar": True, "clabel": "seizure, in order"}
        starts = points[np.arange(len(points)), np.isnan(points[..., 0]).argmin(axis=1)]
        first = hv.Points(starts, label="first window").opts(
            color=style.INK, marker="diamond", size=7, show_legend=True
        )
        figure = hv.Contours(lines, vdims="order").opts(**colours, line_width=1.5, show_legend=False) * first
        return finish(figure, title or "pathways", _SQUARE, **_frame(points), legend_position="top")

    return selectable(plane, _PLANE, draw)


class _Pairs:
    """An alignment and a plane as flat arrays, which Python and the browser both draw from."""

    def __init__(self, alignment: Any, plane: Any) -> None:
        if not isinstance(alignment, xr.Dataset) or set(alignment.get("distance", xr.DataArray()).dims) != {
            *_EPOCHS,
            "step",
        }:
            raise InputError(
                "This needs what .dfn.alignment() gives for all pairs. Select one entry of any further dimension."
            )
        plane, labels = _as_plane(plane), alignment["epoch_i"].values
        if plane.ndim > len(_PLANE) or not np.array_equal(labels, alignment["epoch_j"].values):
            raise InputError(
                f"This needs one plane along {listing(_PLANE)}, and the same epochs along epoch_i and epoch_j."
            )
        plane = plane.isel(epoch=positions_of(plane, labels.tolist(), "epoch")).transpose(*_PLANE)
        self.alignment, self.points = alignment.transpose(*_EPOCHS, ...), plane.values
        self.names, self.matrix = choices(alignment, "epoch_i"), self.alignment["dissimilarity"].values
        self.times = window_centres(plane).variable.set_dims({dim: plane.sizes[dim] for dim in _PLANE[:2]}).values
        on_path = self.alignment["distance"].notnull().values
        self.offsets = np.concatenate([[0], np.cumsum(on_path.sum(axis=2))])
        self.distances = self.alignment["distance"].values[on_path]
        # For the steps of the pair (i, j), the windows of i; those of j are under (j, i).
        windows = [
            pd.Index(own).dropna().get_indexer(times[kept])
            for own, times, kept in zip(self.times, self.alignment["time_i"].values, on_path, strict=True)
        ]
        if not on_path.any() or np.concatenate(windows).min() < 0:
            raise InputError("The alignment has no path through this plane's windows. Make both from the same epochs.")
        self.steps = np.concatenate([k * self.times.shape[1] + own for k, own in enumerate(windows)])
        self.shares = self.alignment["share"].values if "share" in alignment else np.empty((*self.matrix.shape, 0))

    def span(self, i: int, j: int) -> slice:
        return slice(*self.offsets[i * len(self.names) + j :][:2])

    def positions(self, pair: Sequence[Any] | None) -> tuple[int, int]:
        """Of the named pair; by default the most dissimilar one."""
        if pair is None:
            i, j = divmod(int(np.nanargmax(self.matrix)), len(self.names))
        elif np.ndim(pair) == 1 and len(pair) == 2:
            i, j = positions_of(self.alignment["dissimilarity"], pair, "epoch_i")
        else:
            raise InputError(f"pair takes the labels of two epochs, out of {listing(self.names)}; not {pair!r}.")
        return i, j

    def panels(self, i: int, j: int) -> list[Any]:
        """The figures of one pair. The names of their columns are those that the script sets."""
        hv, flat, times = style.holoviews(), self.points.reshape(-1, 2), self.times.ravel()
        first, second, distances = (
            self.steps[self.span(i, j)],
            self.steps[self.span(j, i)],
            self.distances[self.span(i, j)],
        )
        count, label = len(self.names), style.label_of(self.alignment["dissimilarity"])
        ticks = [(k, self.names[k]) for k in range(0, count, -(-count // 12))]
        edges = np.arange(count + 1) - 0.5
        cells = raster(edges, edges, self.matrix, ["column", "row"], "dissimilarity")
        chosen = hv.Points([(j, i)], ["chosen_x", "chosen_y"], label="chosen pair")
        matrix = cells.opts(**colour_scale(self.matrix, label)) * chosen.opts(
            color="white", line_color="black", size=9, show_legend=True
        )
        look: dict[str, Any] = {"xticks": ticks, "yticks": ticks, "xlabel": "second seizure", "ylabel": "first seizure"}
        heading = f"seizures {self.names[i]} and {self.names[j]}: {self.matrix[i, j]:.3g}"
        matrix = finish(matrix, heading, _SQUARE, **look, invert_yaxis=True, legend_position="top")

        links = hv.Segments(np.hstack([flat[first], flat[second]]), ["x0", "y0", "x1", "y1"], label="aligned windows")
        layers = [
            hv.Path(list(self.points), label="all seizures").opts(color=style.MISSING, line_width=1, show_legend=True),
            links.opts(color=style.COLOURS[2], alpha=0.6, line_width=0.8, show_legend=True),
        ]
        for name, steps, colour in zip(("first", "second"), (first, second), style.COLOURS, strict=False):
            curve = hv.Curve(flat[steps], f"{name}_x", f"{name}_y", label=f"{name} seizure")
            layers.append(curve.opts(color=colour, line_width=2.5))
        starts = hv.Points(flat[[*first[:1], *second[:1]]], ["start_x", "start_y"], label="first window")
        layers.append(starts.opts(color=style.INK, marker="diamond", size=9))
        plane = finish(hv.Overlay(layers), "their pathways", _SQUARE, **_frame(self.points))

        reach, thick = (float(np.nanmin(times)) - 1, float(np.nanmax(times)) + 1), {"color": style.INK, "line_width": 2}
        path = hv.Curve((times[second], times[first]), "warp_x", "warp_y").opts(**thick)
        look = {"xlabel": "time in the second seizure (s)", "ylabel": "time in the first seizure (s)"}
        along = hv.Curve((times[first], distances), "cost_x", "cost_y").opts(**thick)
        heights = {
            "xlabel": look["ylabel"],
            "ylabel": "L1 distance",
            "ylim": (0, 1.05 * float(self.distances.max() or 1)),
        }
        figures = [matrix, plane, finish(path, "warping path", _SMALL, **look, xlim=reach, ylim=reach)]
        figures.append(finish(along, "distance along the path", _SMALL, **heights, xlim=reach))
        if self.shares.size:
            bands = choices(self.alignment, "band")
            places, top = np.arange(len(bands)), float(np.nan_to_num(self.shares).max() or 1)
            bars = hv.Rectangles((places - 0.4, 0 * places, places + 0.4, self.shares[i, j])).opts(
                color=style.COLOURS[2], line_alpha=0
            )
            look = {
                "xticks": list(enumerate(bands)),
                "xrotation": 40,
                "xlabel": "band",
                "ylabel": "share",
                "ylim": (0, 1.05 * top),
            }
            figures.append(finish(bars, "each band's share", _SMALL, **look, padding=0.03))
        return figures


def pair(alignment: xr.Dataset, plane: xr.DataArray, pair: Sequence[Any] | None = None) -> Any:
    """One pair of seizures: its cell of the matrix, both pathways, their alignment, and each band's share.

    Parameters
    ----------
    alignment, plane
        What `.dfn.alignment()` and `.dfn.sammon()` give for the same epochs.
    pair
        The labels of two epochs; by default the most dissimilar.

    Returns
    -------
    A HoloViews layout of those figures.

    Examples
    --------
    >>> paths = [[0, 1], [1, 1], [2, 0]], [[0, 1], [0, 1], [1, 1], [2, 0]], [[1, 3], [2, 2], [3, 3]]
    >>> seizures = wb.stack([wb.from_features(each, step=1) for each in paths])
    >>> figure = wb.views.pair(seizures.dfn.alignment(), seizures.dfn.sammon(), pair=(0, 1))
    """
    pairs = _Pairs(alignment, plane)
    return layout(*pairs.panels(*pairs.positions(pair)))


_REDRAW = """
const i = Number(first.value), j = Number(second.value), count = names.length
const span = (a, b) => [offsets[a * count + b], offsets[a * count + b + 1]]
const a = Array.from(steps.slice(...span(i, j))), b = Array.from(steps.slice(...span(j, i)))
const take = (values, windows) => windows.map(k => values[k]), starts = [...a.slice(0, 1), ...b.slice(0, 1)]
const columns = {
  chosen_x: [j], chosen_y: [i], start_x: take(x, starts), start_y: take(y, starts),
  first_x: take(x, a), first_y: take(y, a), second_x: take(x, b), second_y: take(y, b),
  x0: take(x, a), y0: take(y, a), x1: take(x, b), y1: take(y, b),
  warp_x: take(times, b), warp_y: take(times, a), cost_x: take(times, a),
  cost_y: Array.from(distances.slice(...span(i, j))),
  top: Array.from(shares.slice((i * count + j) * bands, (i * count + j + 1) * bands)),
}
for (const source of sources)
  source.data = Object.fromEntries(Object.entries(source.data).map(([name, old]) => [name, columns[name] ?? old]))
const value = a.length ? Number(matrix[i * count + j].toPrecision(3)) : "not compared"
title.text = `Seizures ${names[i]} and ${names[j]}: ${value}`
"""
_TAP = """
const i = Math.round(cb_obj.y), j = Math.round(cb_obj.x), count = first.options.length
if (i >= 0 && j >= 0 && i < count && j < count) { first.value = String(i); second.value = String(j) }
"""
_CHANGING = {"chosen_x", "start_x", "first_x", "second_x", "x0", "warp_x", "cost_x", "top"}


def _wired(pairs: _Pairs) -> Any:
    """The figures of `pair` as Bokeh models, with two selectors and the script that redraws them."""
    from bokeh import layouts, models

    hv, chosen = style.holoviews(), pairs.positions(None)
    plots = [hv.render(figure.opts(toolbar=None), backend="bokeh") for figure in pairs.panels(*chosen)]
    options = [(str(k), name) for k, name in enumerate(pairs.names)]
    selectors = {
        name: models.Select(title=f"{name.capitalize()} seizure", options=options, value=str(at), width=140)
        for name, at in zip(("first", "second"), chosen, strict=True)
    }
    sources = [each.data_source for plot in plots for each in plot.renderers if _CHANGING & set(each.data_source.data)]
    numbers = {"x": pairs.points[..., 0], "y": pairs.points[..., 1]}
    numbers |= {name: getattr(pairs, name) for name in ("times", "distances", "shares", "matrix")}
    arguments: dict[str, Any] = {name: values.astype(np.float32).ravel() for name, values in numbers.items()}
    arguments |= {name: getattr(pairs, name).astype(np.int32) for name in ("steps", "offsets")}
    arguments |= {"names": pairs.names, "bands": pairs.shares.shape[2], "sources": sources, "title": plots[0].title}
    redraw = models.CustomJS(args=arguments | selectors, code=_REDRAW)
    for selector in selectors.values():
        selector.js_on_change("value", redraw)
    plots[0].js_on_event("tap", models.CustomJS(args=selectors, code=_TAP))
    return layouts.column(layouts.row(*selectors.values()), layouts.row(*plots[:2]), layouts.row(*plots[2:]))


def pair_picker(
    alignment: xr.Dataset | Mapping[Any, xr.Dataset], plane: xr.DataArray | Mapping[Any, xr.DataArray]
) -> Any:
    """The figures of `pair`, for whichever cell of the matrix is tapped, or named in two selectors.

    The browser does the redrawing, so this works in JupyterLab and in a saved report alike. Two dicts or trees give
    a tab for each patient. Returns a Panel pane.

    Examples
    --------
    >>> paths = [[0, 1], [1, 1], [2, 0]], [[0, 1], [0, 1], [1, 1], [2, 0]], [[1, 3], [2, 2], [3, 3]]
    >>> seizures = wb.stack([wb.from_features(each, step=1) for each in paths])
    >>> picker = wb.views.pair_picker(seizures.dfn.alignment(), seizures.dfn.sammon())
    """
    import panel
    from bokeh import models

    alignment, plane = without_trees(alignment), without_trees(plane)
    if not isinstance(alignment, dict):
        return panel.pane.Bokeh(_wired(_Pairs(alignment, plane)))
    if not alignment or not isinstance(plane, dict) or set(plane) != set(alignment):
        raise InputError("Pass one alignment and one plane, or two dicts of them with the same patients as their keys.")
    tabs = [
        models.TabPanel(child=_wired(_Pairs(each, plane[name])), title=style.text(name))
        for name, each in alignment.items()
    ]
    return panel.pane.Bokeh(models.Tabs(tabs=tabs))
