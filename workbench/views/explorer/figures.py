"""The explorer's Bokeh figures. Each is built once, and is then only given new data."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh import models, palettes
from bokeh.plotting import figure

from workbench.core.events import as_events, no_events
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import bin_starts, block_means
from workbench.views.charts import MOST_PIXELS, cell_edges
from workbench.views.compose import choices, event_groups
from workbench.views.recurrence import present_cells
from workbench.views.signals import stacked_traces

_TIME = "time (s)"
_NO_IMAGE: dict[str, list[Any]] = {name: [] for name in ("image", "x", "y", "dw", "dh")}


def _figure(name: str, title: str, width: int, height: int, tools: str = "", **options: Any) -> Any:
    made = figure(name=name, title=title, frame_width=width, frame_height=height, tools=tools, **options)
    made.toolbar.logo, made.grid.visible = None, False
    made.toolbar_location = "above" if tools else None
    made.axis.axis_label_text_font_style = "normal"
    return made


def _along_time(name: str, title: str, height: int, time: Any, events: Any, **options: Any) -> Any:
    """A figure on the shared time axis, in which dragging selects a span."""
    made = _figure(name, title, MOST_PIXELS, height, "xpan,xwheel_zoom", x_range=time, x_axis_label=_TIME, **options)
    made.add_tools(select := models.BoxSelectTool(dimensions="width", renderers=[], description="Select a span"))
    made.toolbar.active_drag, made.min_border_left, made.min_border_right = select, 100, 80
    made.vstrip("onset", "offset", source=events, color="colour", fill_alpha=0.15, line_alpha="edge", name="events")
    made.add_layout(models.BoxAnnotation(name="selected", visible=False, fill_color=style.COLOURS[0], fill_alpha=0.12))
    return made


def _name_ticks(axis: Any, names: list[str], sign: int = 1, most: int = 32) -> None:
    shown = {sign * int(k): names[k] for k in bin_starts(len(names), most)}
    axis.ticker, axis.major_label_overrides = models.FixedTicker(ticks=list(shown)), shown


def _add_legend(made: Any, renderer: Any) -> None:
    """In the frame's headroom: a side panel would be laid out before the names exist."""
    item = models.LegendItem(label={"field": "name"}, renderers=[renderer])
    look = {"label_height": 12, "glyph_height": 12, "label_text_font_size": "8pt", "margin": 1, "padding": 2}
    made.add_layout(
        models.Legend(
            items=[item], location="top_left", orientation="horizontal", spacing=8, border_line_alpha=0, **look
        )
    )


def event_source(events: pd.DataFrame | None) -> dict[str, Array]:
    table = no_events() if events is None else as_events(events)
    names, colours = np.full((2, len(table)), "", object)
    for label, rows, colour in event_groups(table):
        names[rows.index], colours[rows.index] = label, colour
    onsets, durations = table[["onset", "duration"]].to_numpy().T
    edge = np.where((durations > 0) & (len(table) > 10), 0.3, 1.0)  # many strong lines would hide the data
    return {"onset": onsets, "offset": onsets + durations, "name": names, "colour": colours, "edge": edge}


class Traces:
    def __init__(self, made: Any, headroom: float = 0) -> None:
        self.headroom = headroom
        self.figure, self.source = made, models.ColumnDataSource({"xs": [], "ys": []}, name=f"{made.name}-data")
        made.multi_line("xs", "ys", source=self.source, color=style.INK, line_width=0.6)
        made.y_range = models.Range1d(-1, 1)

    @classmethod
    def linked(cls, time: Any, events: Any) -> "Traces":
        made = _along_time("traces", "Signals", 280, time, events)
        _add_legend(made, made.select_one({"name": "events"}))
        return cls(made, headroom=0.07)

    @classmethod
    def small(cls, name: str) -> "Traces":
        return cls(_figure(name, "", 200, 200, x_axis_label=_TIME))

    def show(self, signals: xr.DataArray, most_names: int = 24) -> None:
        if signals.sizes["time"] < 2:
            self.source.data = {"xs": [], "ys": []}
            return
        times, rows, label = stacked_traces(signals, self.figure.frame_width)
        self.source.data = {"xs": [times] * len(rows), "ys": list(rows.astype(np.float32))}
        self.figure.y_range.update(start=-len(rows), end=1 + self.headroom * len(rows))
        self.figure.yaxis.axis_label = label
        _name_ticks(self.figure.yaxis[0], choices(signals, "node"), -1, most_names)


class Picture:
    """An image with a colour bar."""

    def __init__(self, made: Any, palette: Any, bar_side: str = "right") -> None:
        self.figure, self.source = made, models.ColumnDataSource(dict(_NO_IMAGE), name=f"{made.name}-data")
        self.colours = models.LinearColorMapper(palette=palette, low=0, high=1, nan_color=style.MISSING)
        made.image("image", "x", "y", "dw", "dh", source=self.source, color_mapper=self.colours, level="image")
        thickness = {"width" if bar_side == "right" else "height": 10}
        ticks = models.BasicTicker(desired_num_ticks=4)
        self.bar = models.ColorBar(color_mapper=self.colours, title_standoff=6, ticker=ticks, **thickness)
        made.add_layout(self.bar, bar_side)

    def clear(self) -> None:
        self.source.data = dict(_NO_IMAGE)

    def fill(self, values: Array, x: Any, y: Any, limits: tuple[float, float], label: str) -> None:
        box = {"x": [x[0]], "y": [y[0]], "dw": [x[-1] - x[0]], "dh": [y[-1] - y[0]]}
        self.source.data = {"image": [values.astype(np.float32)], **box}
        self.colours.update(low=limits[0], high=limits[1])
        self.bar.title = label


class RecurrencePlot(Picture):
    def __init__(self, time: Any, events: Any) -> None:
        made = _figure(
            "recurrence", "Recurrence; tap a cell", MOST_PIXELS, MOST_PIXELS, "pan,box_zoom,wheel_zoom",
            x_range=time, y_range=models.Range1d(time.start, time.end), x_axis_label=_TIME, y_axis_label=_TIME,
        )  # fmt: skip
        made.min_border_left = 100
        for edge in ("onset", "offset"):
            made.vspan(edge, source=events, color="colour", line_alpha="edge")
            made.hspan(edge, source=events, color="colour", line_alpha="edge")
        self.tapped = models.ColumnDataSource({"x": [], "y": []}, name="tapped")
        made.scatter("x", "y", source=self.tapped, size=14, fill_alpha=0, line_color=style.COLOURS[1], line_width=3)
        super().__init__(made, palettes.Blues256[::-1])

    def show(self, plot: xr.DataArray) -> None:
        """The part in view, averaged down to the frame's pixels."""
        ranges = {"window_i": self.figure.y_range, "window_j": self.figure.x_range}
        seen = {dim: np.searchsorted(plot[dim].values, [each.start, each.end]) for dim, each in ranges.items()}
        part = plot.isel({dim: slice(max(low - 1, 0), high + 1) for dim, (low, high) in seen.items()})
        values = block_means(part.values, (MOST_PIXELS, MOST_PIXELS), present_cells(part))
        edges = (cell_edges(part[dim].values, MOST_PIXELS) for dim in ranges)
        y, x = ([each[0], each[0] + (each[1] - each[0]) * (len(each) - 1)] for each in edges)
        top = float(np.quantile(values[values > 0], 0.98)) if (values > 0).any() else 1.0
        self.fill(values, x, y, (0, top), "recurrent share of cells; grey is missing")


class Matrix(Picture):
    """A network, a vector of features, or the loadings of subnetworks."""

    def __init__(self, name: str, title: str = "", width: int = 130, height: int = 130) -> None:
        made = _figure(name, title, width, height, x_range=(0, 1), y_range=(1, 0))
        made.axis.major_label_text_font_size, made.xaxis.major_label_orientation = "7pt", "vertical"
        super().__init__(made, palettes.Viridis256, "below")

    def show(self, array: xr.DataArray, limits: tuple[float, float], label: str) -> None:
        array = array if array.ndim == 2 else array.expand_dims([" ", "  "][: 2 - array.ndim])
        frame, (rows, columns) = self.figure, array.shape
        self.colours.palette = palettes.interp_palette(palettes.RdBu11, 256) if limits[0] < 0 else palettes.Viridis256
        values = block_means(array.values, (frame.frame_height, frame.frame_width))
        self.fill(values, (-0.5, columns - 0.5), (-0.5, rows - 0.5), limits, label)
        frame.x_range.update(start=-0.5, end=columns - 0.5)
        frame.y_range.update(start=rows - 0.5, end=-0.5)
        _name_ticks(frame.yaxis[0], choices(array, array.dims[0]), most=frame.frame_height // 10)
        _name_ticks(frame.xaxis[0], choices(array, array.dims[1]), most=frame.frame_width // 10)


class Curves:
    """Named curves on the shared time axis."""

    def __init__(self, name: str, title: str, time: Any, events: Any) -> None:
        self.figure = _along_time(name, title, 130, time, events)
        self.source = models.ColumnDataSource({"xs": [], "ys": [], "colour": [], "name": []}, name=f"{name}-data")
        lines = self.figure.multi_line("xs", "ys", source=self.source, color="colour", line_width=1.5)
        self.figure.y_range.range_padding = 0.35
        _add_legend(self.figure, lines)

    def show(self, curves: dict[str, xr.DataArray], label: str = "") -> None:
        self.figure.yaxis.axis_label = label
        self.source.data = {
            "xs": [each["window"].values for each in curves.values()],
            "ys": [each.values for each in curves.values()],
            "colour": style.palette(len(curves)),
            "name": list(curves),
        }
