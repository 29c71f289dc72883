"""What the charts share: titles, axes of numbers or of names, groups, and reference lines."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, listing
from workbench.core.windows import window_centres
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import bin_starts
from workbench.views.compose import choices, time_unit

MOST_TICKS = 40
TIMES = ("time", "window")


def heading(array: xr.DataArray, title: str | None) -> str:
    return style.name_of(array) if title is None else title


def numeric_axis(array: xr.DataArray, dim: Hashable) -> tuple[Array, str, float] | None:
    """A numeric axis: its values, its label, and for times the seconds in its unit."""
    if dim in TIMES and array[dim].dtype.kind in "fiu":
        seconds = (window_centres(array) if dim == "window" else array[dim]).values
        scale, label = time_unit(float(np.nanmax(seconds) - np.nanmin(seconds)))
        return seconds / scale, label, scale
    if array[dim].dtype.kind in "fiu":
        return array[dim].values.astype(float), style.label_of(array[dim]), 1.0
    return None


def _ticks(labels: list[str]) -> list[tuple[int, str]]:
    return [(int(k), labels[k]) for k in bin_starts(len(labels), MOST_TICKS)]


def category_axis(array: xr.DataArray, dim: Hashable, axis: str) -> dict[str, Any]:
    """Options that name the positions 0, 1, ... of an axis."""
    labels = choices(array, dim)
    options: dict[str, Any] = {f"{axis}ticks": _ticks(labels)}
    if axis == "x" and len(labels) * max(map(len, labels)) > 26:
        options["xrotation"] = 90 if len(labels) > 9 else 40
    return options


def groups_of(array: xr.DataArray, by: str | None, legend: bool = True) -> list[tuple[str, xr.DataArray, str]]:
    """The label, the values and the colour of each group of a dimension or a coordinate."""
    if by is None:
        return [("", array, style.COLOURS[0])]
    if by in array.dims:
        parts = {label: array.isel({by: k}) for k, label in enumerate(choices(array, by))}
        if legend and array[by].dtype.kind in "iu":  # a bare number explains nothing in a legend
            parts = {f"{style.name_of(array[by])} {label}": part for label, part in parts.items()}
    elif by in array.coords and array[by].ndim == 1:
        values, dim = array[by].values, array[by].dims[0]
        parts = {style.text(label): array.isel({dim: values == label}) for label in pd.unique(values)}
    else:
        raise InputError(f"by={by!r} is no dimension or coordinate. The array has {listing(array.coords)}.")
    return [(*part, colour) for part, colour in zip(parts.items(), style.palette(len(parts)), strict=True)]


def reference_line(value: float, label: str, vertical: bool = False) -> Any:
    hv = style.holoviews()
    line = (hv.VLines if vertical else hv.HLines)([float(value)], label=style.text(label))
    return line.opts(color=style.INK, line_dash="dashed", line_width=1.5, show_legend=True)
