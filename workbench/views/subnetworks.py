"""Subnetworks: each as a matrix, as its strongest edges, and over time."""

import math
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from workbench.core.kinds import NODES, is_directed
from workbench.core.windows import is_data_driven
from workbench.factors.reuse import loadings_of, patterns_of
from workbench.views import charts, style
from workbench.views.compose import layout, selectable
from workbench.views.diagrams import diagram
from workbench.views.heads import sketch_of

_SIDE, _MOST_NAMES = 190, 14
_FRAME = {"frame_width": _SIDE, "frame_height": _SIDE}


def _matrix(pattern: xr.DataArray, title: str) -> Any:
    names = pattern["node_i"].values
    ticks = [(k, style.text(names[k])) for k in range(0, len(names), math.ceil(len(names) / _MOST_NAMES))]
    pattern = pattern.assign_coords({dim: names.astype(str) for dim in NODES})
    options: dict[str, Any] = {"xticks": ticks, "yticks": ticks, "xrotation": 90, "xlabel": "", "ylabel": "", **_FRAME}
    if is_directed(pattern):
        options |= {"xlabel": "receiver", "ylabel": "sender"}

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
    patterns, figures = patterns_of(loadings), []
    draw = partial(diagram, sketch=sketch_of(loadings), size=_FRAME)
    timed = "activation" in factors and "window" in factors["activation"].dims
    for k, label in enumerate(loadings["component"].values):
        pattern = patterns.isel(component=k)
        if pattern.isnull().all():  # padding, from a band or metric that chose more
            continue
        figures.append(_matrix(pattern, f"component {label}"))
        figures.append(selectable(pattern, NODES, draw))
        if timed:
            figures.append(_activation(factors["activation"].isel(component=k, missing_dims="ignore"), events))
    for name in [str(name) for name in factors.data_vars if str(name).endswith("_weights")]:
        by = "component" if "component" in factors.dims else None
        figures.append(charts.bars(factors[name], name.removesuffix("_weights"), by=by, **_FRAME))  # type: ignore[arg-type]
    if "n_components" in factors.dims:
        curves = [factors[name] for name in ("fit", "diffit", "stability") if name in factors]
        figures += [charts.lines(curve, "n_components", **_FRAME) for curve in curves]  # type: ignore[arg-type]
    return layout(*figures, columns=3 if timed else 2)
