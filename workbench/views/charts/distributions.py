"""Pooled values, as dots or as a histogram."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.kinds import as_dims
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import histogram_edges
from workbench.views.charts.axes import (
    category_axis,
    groups_of,
    heading,
    reference_line,
)
from workbench.views.compose import finish, selectable
from workbench.views.trees import of_one_array


def _pooled(array: xr.DataArray, over: Any, by: str | None) -> list[Hashable]:
    """The dimensions that a distribution takes in: `over` (by default all), and the groups'."""
    dims = array.dims if over is None else as_dims(array, over, "over")
    return [*dims, *(array[by].dims if by and by in (*array.coords, *array.dims) else ())]


def _finite(array: xr.DataArray) -> Array:
    values = array.values.astype(float).ravel()
    return values[np.isfinite(values)]


@of_one_array
def strips(array: xr.DataArray, by: str, *, over: Any = None, title: str | None = None, **options: Any) -> Any:
    """Every value as a dot, with the median, for each group of the dimension or coordinate `by`.

    The dots are the values along `over`, by default all other dimensions.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> groups = {"group": ("subject", ["control", "control", "patient", "patient"])}
    >>> figure = wb.views.strips(xr.DataArray([0.6, 0.5, 0.8, 0.7], groups, "subject", name="DET"), "group")
    """
    hv = style.holoviews()

    def draw(part: xr.DataArray) -> Any:
        groups, layers, medians = groups_of(part, by, legend=False), [], []
        for k, (_, series, colour) in enumerate(groups):
            values = _finite(series)
            jitter = 0.5 * (np.arange(len(values)) * 0.618034 % 1 - 0.5)
            layers.append(hv.Scatter((k + jitter, values)).opts(color=colour, size=5, alpha=0.65))
            middle = np.median(values) if len(values) else np.nan
            medians.append((k - 0.35, middle, k + 0.35, middle))
        layers.append(hv.Segments(medians, label="median").opts(color=style.INK, line_width=2, show_legend=True))
        names = xr.DataArray([name for name, _, _ in groups], dims=by)
        look = category_axis(names.assign_coords({by: names}), by, "x") | {"xlim": (-0.6, len(groups) - 0.4)}
        look |= {"xlabel": style.label_of(part[by]), "ylabel": style.label_of(part)}
        size = style.WIDE if len(groups) > 8 else style.HALF
        return finish(hv.Overlay(layers), heading(array, title), size, **look | options)

    return selectable(array, _pooled(array, over, by), draw)


@of_one_array
def histogram(
    array: xr.DataArray,
    *,
    by: str | None = None,
    over: Any = None,
    levels: dict[str, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """The distribution of the values along `over` (by default all), for each group of `by`.

    `levels` are named vertical lines, such as the observed value beside its null distribution.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> null = xr.DataArray(np.random.default_rng(0).normal(0.5, 0.1, 200), dims="permutation", name="AUC")
    >>> figure = wb.views.histogram(null, levels={"observed": 0.8})
    """
    hv = style.holoviews()

    def draw(part: xr.DataArray) -> Any:
        everything = _finite(part)
        edges = histogram_edges(everything)
        layers = []
        for name, series, colour in groups_of(part, by):
            counts = np.histogram(_finite(series), edges)[0]
            shares = hv.Histogram((edges, counts / max(counts.sum(), 1)), label=name)
            layers.append(shares.opts(fill_color=colour, fill_alpha=0.5, line_alpha=0))
        layers += [reference_line(level, name, vertical=True) for name, level in (levels or {}).items()]
        look = {"xlabel": style.label_of(part), "ylabel": "share of values"}
        return finish(hv.Overlay(layers), heading(array, title), style.HALF, **look | options)

    return selectable(array, _pooled(array, over, by), draw)


@of_one_array
def scatter(
    x: xr.DataArray,
    y: xr.DataArray,
    *,
    by: str | None = None,
    over: Any = None,
    joined: bool = False,
    diagonal: str | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """`y` against `x`, for the values along `over` (by default all), coloured by the groups of `by`.

    `joined` draws a path through each group's points, and `diagonal` names a line on which x equals y.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> before = xr.DataArray([0.61, 0.72, 0.55], dims="subject", name="DET before")
    >>> after = xr.DataArray([0.70, 0.74, 0.68], dims="subject", name="DET after")
    >>> figure = wb.views.scatter(before, after, diagonal="no change")
    """
    hv = style.holoviews()
    both = xr.Dataset(dict(zip("XY", xr.broadcast(x, y), strict=True)))

    def draw(part: xr.Dataset) -> Any:
        layers = []
        for (name, across, colour), (_, up, _) in zip(groups_of(part["X"], by), groups_of(part["Y"], by), strict=True):
            points = across.values.ravel(), up.values.ravel()
            element = hv.Curve(points, label=name) if joined else hv.Scatter(points, label=name)
            layers.append(element.opts(color=colour, **({"line_width": 2} if joined else {"size": 5, "alpha": 0.7})))
        if diagonal is not None:
            ends = [float(part["X"].min()), float(part["X"].max())]
            line = hv.Curve((ends, ends), label=style.text(diagonal))
            layers.append(line.opts(color=style.INK, line_dash="dashed", line_width=1))
        look = {"xlabel": style.label_of(x), "ylabel": style.label_of(y)}
        return finish(hv.Overlay(layers), heading(y, title), style.HALF, **look | options)

    return selectable(both, _pooled(both["X"], over, by), draw)
