"""Values along one dimension, as curves or as bars."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.kinds import as_dims
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import bin_starts
from workbench.views.charts.axes import TIMES, category_axis, groups_of, heading, numeric_axis, reference_line
from workbench.views.compose import event_marks, finish, midnight_marks, own_events, selectable
from workbench.views.trees import of_one_array

_MOST_POINTS = 4000


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    if len(x) <= _MOST_POINTS:
        return x, y
    starts = bin_starts(len(x), _MOST_POINTS // 2)
    return np.repeat(x[starts], 2), np.ravel([each.reduceat(y, starts) for each in (np.fmin, np.fmax)], "F")


@of_one_array
def lines(
    array: xr.DataArray,
    x: str | None = None,
    *,
    by: str | None = None,
    spread: xr.DataArray | None = None,
    events: pd.DataFrame | None = None,
    levels: dict[str, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """Curves along `x` (by default time, or the last dimension), one for each entry of the dimension `by`.

    `spread` shades that much either side, `events` are marked on a time axis, and `levels` are named
    horizontal lines. Further options go to HoloViews, here as in the other charts.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> signals = wb.simulate.bursts(duration=20, seed=0).data.sel(node=["O1", "Fz"])
    >>> figure = wb.views.lines(signals.dfn.spectrum(), by="node", title="spectra")
    """
    hv = style.holoviews()
    dim = as_dims(array, x or next((d for d in TIMES if d in array.dims), str(array.dims[-1])), "x")[0]
    both = xr.Dataset({"value": array} | ({} if spread is None else {"spread": spread}))

    def draw(part: xr.Dataset) -> Any:
        numbers = numeric_axis(part["value"], dim)
        along, label, scale = numbers or (np.arange(part.sizes[dim]), style.label_of(part[dim]), 1.0)
        axes, layers = (hv.Dimension(dim, label=label), hv.Dimension("value", label=style.label_of(array))), []
        for k, (name, series, colour) in enumerate(groups_of(part["value"], by)):
            values = series.values.astype(float)
            if spread is not None:
                half = (part["spread"].isel({by: k}) if by else part["spread"]).values
                known = np.isfinite(values + half)
                band = hv.Area(
                    (along[known], (values - half)[known], (values + half)[known]), axes[0], [axes[1], "top"]
                )
                layers.append(band.opts(fill_color=colour, fill_alpha=0.15, line_alpha=0, show_legend=False))
            layers.append(hv.Curve(_thinned(along, values), *axes, label=name).opts(color=colour, line_width=1.5))
            if len(along) <= 30:
                layers.append(
                    hv.Scatter((along, values), *axes, label=name).opts(color=colour, size=5, tools=["hover"])
                )
        layers += [reference_line(level, name) for name, level in (levels or {}).items()]
        if dim in TIMES:
            ends = np.nanmin(along) * scale, np.nanmax(along) * scale
            layers += event_marks(own_events(part, events), *ends, scale=scale)
            layers += midnight_marks(part, *ends, scale=scale)
        look = {} if numbers else category_axis(part["value"], dim, "x")
        if numbers and dim not in TIMES and len(along) <= 30:
            look["padding"] = (0.05, 0.1)  # room for the dots at the ends
            look |= {"xticks": along.tolist()} if len(along) <= 10 and (np.diff(along) == 1).all() else {}
        size = style.WIDE if dim in TIMES else style.HALF
        return finish(hv.Overlay(layers), heading(array, title), size, **look | options)

    return selectable(both, (dim, by), draw)


@of_one_array
def bars(
    array: xr.DataArray,
    x: str | None = None,
    *,
    by: str | None = None,
    levels: dict[str, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """A bar for each entry of `x` (by default the last dimension), side by side for those of `by`.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> labels = {"group": ["control", "patient"], "band": ["alpha", "beta"]}
    >>> power = xr.DataArray([[4, 2], [3, 3]], labels, name="power")
    >>> figure = wb.views.bars(power, "band", by="group")
    """
    hv = style.holoviews()
    dim = as_dims(array, x or [str(d) for d in array.dims if d != by][-1], "x")[0]

    def draw(part: xr.DataArray) -> Any:
        groups, layers = groups_of(part, by), []
        shared = by in part.dims and part.count(by).max() <= 1  # the groups only colour the bars
        width = 0.8 if shared else 0.8 / len(groups)
        for k, (name, series, colour) in enumerate(groups):
            left = np.arange(part.sizes[dim]) - 0.4 + (0 if shared else k * width)
            corners = (left, np.zeros(len(left)), left + width, series.values.astype(float))
            layers.append(hv.Rectangles(corners, label=name).opts(color=colour, line_alpha=0, show_legend=bool(name)))
        layers += [reference_line(level, name) for name, level in (levels or {}).items()]
        look = category_axis(part, dim, "x") | {"xlabel": style.label_of(part[dim]), "ylabel": style.label_of(part)}
        size = style.WIDE if part.sizes[dim] > 16 else style.HALF
        return finish(hv.Overlay(layers), heading(array, title), size, **look | {"padding": 0.05} | options)

    return selectable(array, (dim, by), draw)
