"""Subnetworks: each as a matrix, as its strongest edges, and over time."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.kinds import NODES
from workbench.core.windows import is_data_driven
from workbench.factors.reuse import loadings_of, patterns_of
from workbench.kernels.jit import Array
from workbench.views import charts, style
from workbench.views.compose import finish, layout, selectable
from workbench.views.heads import node_places

_STRONGEST, _SIDE, _MOST_NAMES = 0.05, 190, 14
#: The width and height of a letter, in head radii.
_LETTER = 0.085, 0.15
_FRAME = {"frame_width": _SIDE, "frame_height": _SIDE}
#: Room for the axis of a curve in the same column, with which Bokeh aligns the frame and would else crop it.
_BORDER = {"plot.min_border_left": 72}


def strongest_edges(pattern: Array) -> tuple[Array, Array]:
    """The nodes at the two ends of the strongest edges, weakest first."""
    rows, columns = np.triu_indices(len(pattern), 1)
    weights = pattern[rows, columns]
    order = np.argsort(-weights, kind="stable")[: math.ceil(_STRONGEST * np.isfinite(weights).sum())][::-1]
    order = order[weights[order] > 0]
    return rows[order], columns[order]


def nodes_to_name(degree: Array, places: Array, names: Array) -> list[int]:
    """Up to six of the best-connected nodes, whose names do not overlap."""
    named: list[int] = []
    widths = _LETTER[0] * np.char.str_len(names)
    for node in np.argsort(-degree, kind="stable")[: np.count_nonzero(degree)]:
        across, ahead = np.abs(places[named] - places[node]).T
        if len(named) < 6 and ((across > (widths[named] + widths[node]) / 2) | (ahead > _LETTER[1])).all():
            named.append(int(node))
    return named


def _graph(pattern: xr.DataArray, places: Array, head: bool) -> Any:
    hv, values, turn = style.holoviews(), pattern.values, np.linspace(0, 2 * np.pi, 90)
    rows, columns = strongest_edges(values)
    outline = [np.column_stack([np.cos(turn), np.sin(turn)])]
    outline += [np.array([(-0.12, 0.993), (0, 1.14), (0.12, 0.993)])] * head
    names = np.array([style.text(name) for name in pattern["node_i"].values])
    degree = np.bincount(np.concatenate([rows, columns]), minlength=len(names))
    named = nodes_to_name(degree, places, names)
    axes, lift = ["across", "ahead"], [0, 0.1]
    layers = [
        hv.Path(outline, axes).opts(color=style.COLOURS[-1], line_width=1),
        hv.Segments((*places[rows].T, *places[columns].T), [*axes, "to x", "to y"]).opts(
            color=style.EVENT, line_width=2 if len(rows) < 30 else 1, alpha=0.6
        ),
        hv.Points((*places.T, names), axes, "node").opts(color=style.INK, size=3, tools=["hover"]),
        hv.Labels((*(places[named] + lift).T, names[named]), axes, "name").opts(
            text_font_size="7pt", text_color=style.INK
        ),
    ]
    look = {"xaxis": None, "yaxis": None, "xlim": (-1.25, 1.25), "ylim": (-1.25, 1.25), "show_legend": False}
    return finish(hv.Overlay(layers), f"strongest {_STRONGEST:.0%} of edges", _FRAME, backend_opts=_BORDER, **look)


def _matrix(pattern: xr.DataArray, title: str) -> Any:
    names = pattern["node_i"].values
    ticks = [(k, style.text(names[k])) for k in range(0, len(names), math.ceil(len(names) / _MOST_NAMES))]
    pattern = pattern.assign_coords({dim: names.astype(str) for dim in NODES})
    options: dict[str, Any] = {"xticks": ticks, "yticks": ticks, "xrotation": 90, "xlabel": "", "ylabel": "", **_FRAME}
    options["backend_opts"] = _BORDER

    def draw(each: xr.DataArray) -> Any:
        if each.isnull().all():  # this band or metric chose fewer components
            return charts.heatmap(each.fillna(0), "node_j", "node_i", title="no such component", **options)
        return charts.heatmap(each, "node_j", "node_i", title=title, **options)

    return selectable(pattern, NODES, draw)


def _activation(activation: xr.DataArray, events: pd.DataFrame | None) -> Any:
    title, size = "activation", {"frame_width": 290, "frame_height": _SIDE}
    if "epoch" in activation.dims and not is_data_driven(activation):
        count = activation.notnull().sum("epoch")
        mean = (activation.sum("epoch") / count.where(count > 0)).assign_attrs(activation.attrs)
        title = f"activation, mean of {activation.sizes['epoch']} epochs"
        activation, events = mean, pd.DataFrame({"onset": [0.0], "label": "onset"})
    return charts.lines(activation, "window", events=events, title=title, **size)  # type: ignore[arg-type]


def factors_view(factors: xr.Dataset, events: pd.DataFrame | None = None) -> Any:
    """One row a component, and below them the weights of further modes and the curves over ranks."""
    loadings = loadings_of(factors)
    patterns, (places, head), figures = patterns_of(loadings), node_places(loadings["node"]), []
    timed = "activation" in factors and "window" in factors["activation"].dims
    for k, label in enumerate(loadings["component"].values):
        pattern = patterns.isel(component=k)
        if pattern.isnull().all():  # padding, from a band or metric that chose more
            continue
        figures.append(_matrix(pattern, f"component {label}"))
        figures.append(selectable(pattern, NODES, lambda each: _graph(each, places, head)))
        if timed:
            figures.append(_activation(factors["activation"].isel(component=k, missing_dims="ignore"), events))
    for name in [str(name) for name in factors.data_vars if str(name).endswith("_weights")]:
        by = "component" if "component" in factors.dims else None
        figures.append(charts.bars(factors[name], name.removesuffix("_weights"), by=by, **_FRAME))  # type: ignore[arg-type]
    if "n_components" in factors.dims:
        curves = [factors[name] for name in ("fit", "diffit", "stability") if name in factors]
        room: dict[str, Any] = {"backend_opts": _BORDER, **_FRAME}
        figures += [charts.lines(curve, "n_components", **room) for curve in curves]
    return layout(*figures, columns=3 if timed else 2)
