"""The one visual style, safe for colour-blind readers, and how labels become text in a figure."""

import re
from functools import cache
from typing import Any

import xarray as xr

from workbench.core.imports import as_if_missing

#: Okabe and Ito's palette, without its yellow.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
EVENT = "#D55E00"
INK = "#222222"
MISSING = "#cfcfcf"
SEQUENTIAL, DIVERGING, DENSITY = "viridis", "RdBu_r", "Blues"

WIDE = {"frame_width": 680, "frame_height": 220}
HALF = {"frame_width": 300, "frame_height": 240}
SQUARE = {"frame_width": 560, "frame_height": 560}
PLOT = {"fontsize": {"title": "11pt", "labels": "10pt", "ticks": "9pt", "legend": "9pt"}, "active_tools": []}


@cache
def holoviews() -> Any:
    """HoloViews, ready to draw. Its scripts go into the notebook, so that figures draw without a network."""
    import holoviews as hv
    from IPython import get_ipython

    if get_ipython() is not None:
        with as_if_missing("nbformat"):  # it takes over a second, and serves only HoloViews' notebook archive
            hv.extension("bokeh", inline=True, logo=False, enable_mathjax=False)
        hv.renderer("bokeh").param.update(widget_location="top_left", center=False)
    else:
        import holoviews.plotting.bokeh

        hv.Store.set_current_backend(hv.Store.current_backend if len(hv.Store.renderers) > 1 else "bokeh")
    return hv


def text(label: Any) -> str:
    """A user's label, which may neither pass for a formula nor close the script that a notebook puts it in."""
    shown = f"{label:g}" if isinstance(label, float) else str(label)
    return re.sub(r"(<(?=[/!])|\$(?=\$)|\\(?=[([]))", "\\1\N{WORD JOINER}", shown)


def title(label: Any) -> str:
    """Text for a title, which HoloViews takes for a format string."""
    shown = text(label).replace("{", "{{").replace("}", "}}")
    return shown[:1].upper() + shown[1:] if shown.split(" ")[0].islower() else shown


def name_of(array: xr.DataArray) -> str:
    """What an array or a coordinate holds."""
    plain = str(array.name or "value").removesuffix("_i").removesuffix("_j").replace("_", " ")
    return text(array.attrs.get("long_name", plain))


def label_of(array: xr.DataArray) -> str:
    """What an array or a coordinate holds, with its unit."""
    units = array.attrs.get("units", "1")
    return name_of(array) if units in ("1", "") else f"{name_of(array)} ({text(units)})"


def palette(count: int) -> list[str]:
    """Colours for `count` groups; beyond the palette, in the order of a colour map."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    from bokeh.palettes import Cividis256

    return [Cividis256[round(k * 235 / (count - 1))] for k in range(count)]
