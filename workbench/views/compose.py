"""Putting figures together: selectors, layouts, legends and marked events."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.events import as_events
from workbench.core.timeaxis import DAY
from workbench.views import style
from workbench.views.hooks import HOOKS

#: Up to this many choices are drawn at once, and work without a kernel. More are drawn when chosen.
MOST_FRAMES = 64
_SMALL_BYTES = 2**28


def choices(array: xr.DataArray | xr.Dataset, dim: Hashable) -> list[str]:
    """A distinct text for each entry along a dimension."""
    labels = [style.text(label) for label in array[dim].values.tolist()]
    return labels if len(set(labels)) == len(labels) else [f"{label} ({k})" for k, label in enumerate(labels)]


def _with_own_ranges(figure: Any, **scope: bool) -> Any:
    """HoloViews would give all frames and panels one range, though their units may differ."""
    figure.traverse(lambda element: element.opts(**scope), [style.holoviews().Element])
    return figure


def selectable(array: Any, shown: Iterable[Hashable], draw: Callable[[Any], Any]) -> Any:
    """`draw(array)`, with a selector for each dimension that the figure does not show."""
    hv, kept = style.holoviews(), set(shown)
    array = array.isel({dim: 0 for dim, size in array.sizes.items() if dim not in kept and size == 1})
    options = {str(dim): choices(array, dim) for dim in array.dims if dim not in kept}
    if not options:
        return draw(array)
    kdims = [hv.Dimension(dim, values=values) for dim, values in options.items()]

    def frame(*key: str) -> Any:
        chosen = {dim: options[dim].index(value) for dim, value in zip(options, key, strict=True)}
        return _with_own_ranges(draw(array.isel(chosen)), framewise=True)

    if math.prod(map(len, options.values())) > MOST_FRAMES:
        return hv.DynamicMap(frame, kdims=kdims)
    if array.nbytes < _SMALL_BYTES:  # once, not once a frame
        array = array.compute()
    frames = hv.HoloMap({key: frame(*key) for key in itertools.product(*options.values())}, kdims=kdims, sort=False)
    return _as_layout(frames.collate()) if isinstance(frames.last, hv.Layout) else frames


def opening_at(figure: Any, merits: xr.DataArray) -> Any:
    """The figure, with its selectors at the entry of the highest merit."""
    best = zip(merits.dims, np.unravel_index(int(merits.values.argmax()), merits.shape), strict=True)
    defaults = {str(dim): choices(merits, dim)[at] for dim, at in best if merits.sizes[dim] > 1}
    return figure.redim.default(**defaults) if defaults else figure


def _as_layout(plain: Any, **options: Any) -> Any:
    """The options go on an empty layout, since on a full one HoloViews would search all frames once for each."""
    # A layout's title is HTML, and would show the selectors' values, which are the user's text.
    empty = plain.clone(shared_data=False).opts(title="", toolbar="above", **options)
    return plain.clone(id=empty.id)


def layout(*figures: Any, columns: int = 2, linked: bool = False) -> Any:
    """Figures side by side, in rows of `columns`. With `linked`, axes of the same name move together.

    Returns
    -------
    One figure that holds them all.

    Examples
    --------
    >>> values = xr.DataArray(np.sin(np.arange(100) / 5), dims="sample", name="value")
    >>> figure = wb.views.layout(wb.views.lines(values), wb.views.histogram(values))
    """
    hv = style.holoviews()
    parts = [part for figure in figures for part in (figure if isinstance(figure, hv.Layout) else [figure])]
    together = hv.Layout(parts) if linked else _with_own_ranges(hv.Layout(parts), axiswise=True)
    return _as_layout(together, shared_axes=linked).cols(columns)


def _in_line(width: int) -> dict[str, Any]:
    """Frames line up by their margins. Bokeh's own way pushes axes and legends off their canvases."""
    return {"plot.frame_align": False, "plot.min_border_left": 100 if width > 500 else 72}


def finish(figure: Any, title: str, size: Mapping[str, int], **options: Any) -> Any:
    """Give an element or an overlay the house style. A legend goes beside the plot, where it hides nothing."""
    hv = style.holoviews()
    if isinstance(figure, hv.Overlay | hv.NdOverlay):
        legend = {"border_line_alpha": 0, "location": "top_left", "margin": 2, "padding": 3, "glyph_height": 14}
        options = {"legend_position": "right", "legend_opts": legend} | options
    options = {**size, **options, "hooks": [*HOOKS, *options.get("hooks", [])]}
    options["backend_opts"] = _in_line(options.get("frame_width") or 0) | options.get("backend_opts", {})
    return figure.opts(title=style.title(title), **style.PLOT, **options)


def event_groups(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, str]]:
    """The name, the rows and the colour of each label. More than four labels make one group."""
    groups = list(table.groupby("label", sort=False))
    groups = groups if len(groups) <= 4 else [("events", table)]
    colours = (style.EVENT, *style.COLOURS[2:5])
    return [(style.text(label), rows, colour) for (label, rows), colour in zip(groups, colours, strict=False)]


def event_marks(events: pd.DataFrame | None, low: float, high: float, *, scale: float = 1.0) -> list[Any]:
    """Shaded spans for the events between two times, one legend entry a label. `scale` is seconds a unit."""
    if events is None:
        return []
    hv, table = style.holoviews(), as_events(events)
    table = table[(table["onset"] <= high) & (table["onset"] + table["duration"] >= low)]
    marks = []
    for label, rows, colour in event_groups(table):
        edges = np.clip([rows["onset"], rows["onset"] + rows["duration"]], low, high) / scale
        spans = hv.VSpans(tuple(edges), label=label)
        # The outline keeps a short event visible on a long axis.
        look = {"fill_color": colour, "fill_alpha": 0.15, "line_color": colour, "line_width": 1.5}
        marks.append(spans.opts(**look, apply_ranges=False, show_legend=True))
    return marks


def midnight_marks(array: xr.DataArray | xr.Dataset, low: float, high: float, *, scale: float) -> list[Any]:
    """Dotted lines at the midnights between two times, where the clock time is known and the axis is in hours."""
    if scale == 1 or "start_time" not in array.coords or array["start_time"].ndim or array["start_time"].isnull():
        return []
    start = pd.Timestamp(array["start_time"].values.item())
    since = (start - start.normalize()).total_seconds()
    times = np.arange(math.ceil((low + since) / DAY) * DAY - since, high, DAY)
    lines = style.holoviews().VLines(times / scale, label="midnight")
    return [lines.opts(color=style.INK, line_dash="dotted", line_width=1, show_legend=True)] if len(times) else []


def own_events(array: xr.DataArray | xr.Dataset, events: pd.DataFrame | None) -> pd.DataFrame | None:
    """The events on this array's time axis: in an epoch, time 0 is its own event's onset."""
    if "onset" not in array.coords or "duration" not in array.coords or array["onset"].ndim:
        return events
    if events is not None:
        return as_events(events).assign(onset=lambda rows: rows["onset"] - array["onset"].item())
    label = array["label"].item() if "label" in array.coords else "event"
    return pd.DataFrame({"onset": [0.0], "duration": [array["duration"].item()], "label": [label]})


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in a fitting unit for a span, and the label of its axis."""
    return (3600.0, "time (h)") if seconds > 3 * 3600 else (1.0, "time (s)")
