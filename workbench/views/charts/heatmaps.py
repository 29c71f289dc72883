"""Values over two dimensions, as colours."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, listing
from workbench.core.kinds import as_dims
from workbench.core.windows import window_centres
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import bin_starts, block_means
from workbench.views.charts.axes import MOST_TICKS, TIMES, category_axis, heading, numeric_axis
from workbench.views.compose import event_marks, finish, own_events, selectable
from workbench.views.trees import of_one_array

#: No image has more cells than its frame has pixels: the browser would drop the others.
MOST_PIXELS = 560


def colour_scale(values: Array, label: str, limits: tuple[float, float] | None = None) -> dict[str, Any]:
    """Options for a colour bar: diverging about 0 where there are values of both signs."""
    known = values[np.isfinite(values)]
    low, high = limits or ((float(known.min()), float(known.max())) if known.size else (0.0, 1.0))
    signed = low < 0 < high
    low, high = (-max(-low, high), max(-low, high)) if signed else (low, high if high > low else low + 1)
    return {
        "cmap": style.DIVERGING if signed else style.SEQUENTIAL,
        "clim": (low, high),
        "colorbar": True,
        "colorbar_opts": {"title_standoff": 8, "width": 14},
        "clabel": label,
        "clipping_colors": {"NaN": style.MISSING},
    }


def cell_edges(centres: Array, most: int) -> Array:
    """The edges of the cells around rising centres, once they are binned to at most `most`."""
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    edges = np.concatenate([centres[:1] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1:] + steps[-1] / 2])
    return edges[np.append(bin_starts(len(centres), most), len(centres))]


def raster(x: Array, y: Array, values: Array, dims: list[Any], name: Any) -> Any:
    """(y, x) values between these edges: an image where they are even to a pixel, else a mesh."""
    hv, values = style.holoviews(), values.astype(np.float32)
    if all(np.abs(e - np.linspace(e[0], e[-1], len(e))).max() <= (e[-1] - e[0]) / 300 for e in (x, y)):
        return hv.Image(values[::-1], dims, name, bounds=(x[0], y[0], x[-1], y[-1]))
    return hv.QuadMesh((x, y, values), dims, name)


def _printed(values: Array, scale: dict[str, Any]) -> list[Any]:
    """Each cell's value, in whichever of black and white shows on it."""
    hv, (low, high) = style.holoviews(), scale["clim"]
    shade = (values - low) / (high - low)
    dark = np.abs(shade - 0.5) > 0.3 if scale["cmap"] == style.DIVERGING else shade < 0.6
    layers, font = [], "9pt" if max(values.shape) <= 6 else "7pt"
    for chosen, colour in ((dark, "white"), (~dark, "black")):
        rows, columns = np.nonzero(chosen & np.isfinite(values))
        texts = [f"{value:.0f}" if abs(value) >= 100 else f"{value:.2g}" for value in values[rows, columns]]
        if texts:
            layers.append(hv.Labels((columns, rows, texts)).opts(text_color=colour, text_font_size=font))
    return layers


def _axis(cells: xr.DataArray, dim: Hashable, axis: str) -> tuple[Array, str, float, dict[str, Any]]:
    """The cells' places, the label, the seconds in a unit, and the options of an axis that names each cell."""
    numbers = numeric_axis(cells, dim)
    if numbers and (dim in TIMES or cells.sizes[dim] > 12) and (np.diff(numbers[0]) > 0).all():
        return *numbers, {}
    ticks = category_axis(cells, dim, axis) | ({"invert_yaxis": True} if axis == "y" else {})
    return np.arange(cells.sizes[dim]), style.label_of(cells[dim]), 1.0, ticks


def _frame(cells: xr.DataArray, look: dict[str, Any]) -> tuple[int, int]:
    """A height and a width in pixels that leave room for the names."""
    height = int(np.clip(13 * min(len(cells), MOST_TICKS), 240, 520)) if "yticks" in look else 240
    width = 640 if cells.dims[1] in TIMES else height if len(set(cells.shape)) == 1 else 300
    return height, max(width, min(14 * cells.shape[1], 640)) if "xticks" in look else width


@of_one_array
def heatmap(
    array: xr.DataArray,
    x: str | None = None,
    y: str | None = None,
    *,
    events: pd.DataFrame | None = None,
    marked: xr.DataArray | None = None,
    limits: tuple[float, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """Values as colours over `x` and `y` (by default the last two dimensions); grey where they are missing.

    Cells where `marked` is true get a dot. Large arrays are averaged in blocks.

    Returns
    -------
    A HoloViews figure.

    Examples
    --------
    >>> z = xr.DataArray([[0.5, 3.1], [-2.6, 1]], {"band": ["alpha", "beta"], "node": ["C3", "C4"]}, name="z")
    >>> figure = wb.views.heatmap(z, marked=abs(z) > 2, limits=(-4, 4))
    """
    hv = style.holoviews()
    rest = [str(dim) for dim in array.dims if dim not in (x, y)]
    if len(rest) < (x is None) + (y is None):
        raise InputError(f"A heat map needs two dimensions, and the array has {listing(array.dims)}.")
    across = as_dims(array, x or rest.pop(), "x")[0]
    down = as_dims(array, y or rest.pop(), "y")[0]
    both = xr.Dataset({"value": array} | ({} if marked is None else {"marked": marked}))

    def draw(part: xr.Dataset) -> Any:
        cells, places, dims, scale = part["value"].transpose(down, across), [], [], 1.0
        look: dict[str, Any] = {}
        if "window" in (across, down):
            cells = cells.isel(window=window_centres(cells).notnull().values)
        for axis, dim in (("y", down), ("x", across)):
            along, label, scale, ticks = _axis(cells, dim, axis)
            look |= ticks
            places.append(along)
            dims.append(hv.Dimension(dim, label=f"{label} " if axis == "y" else label))  # labels must differ
        height, width = _frame(cells, look)
        size = {"frame_width": options.get("frame_width", width), "frame_height": options.get("frame_height", height)}
        pixels = size["frame_height"], size["frame_width"]
        values = block_means(cells.values.astype(float), pixels)
        edges = [cell_edges(along, most) for along, most in zip(places, pixels, strict=True)]
        colours = colour_scale(values, style.label_of(array), limits)
        image = raster(
            edges[1], edges[0], values, dims[::-1], hv.Dimension("value", label=style.label_of(array) + "  ")
        )
        layers = [image.opts(**colours, tools=["hover"])]
        if marked is not None:
            rows, columns = np.nonzero(part["marked"].transpose(down, across).values)
            dots = hv.Points((places[1][columns], places[0][rows]), dims[::-1], label=style.name_of(marked))
            layers.append(dots.opts(color="white", line_color="black", size=7))
            look["legend_position"] = "top"
        elif max(values.shape) <= 8 and {"xticks", "yticks"} <= set(look):
            layers += _printed(values, colours)
        if across in TIMES:
            layers += event_marks(own_events(part, events), edges[1][0] * scale, edges[1][-1] * scale, scale=scale)
            look["legend_position"] = "top"
        look |= {"xlim": (edges[1][0], edges[1][-1]), "ylim": (edges[0][0], edges[0][-1])}
        return finish(hv.Overlay(layers), heading(array, title), size, **look | options)

    return selectable(both, (across, down), draw)
