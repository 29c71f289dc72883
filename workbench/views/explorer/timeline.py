"""The explorer's figures along time, and what is marked on all of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from bokeh import models, palettes

from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import block_means
from workbench.views.charts.heatmaps import MOST_PIXELS, cell_edges
from workbench.views.compose import event_groups
from workbench.views.explorer.analysis import Comparison
from workbench.views.explorer.clock import Clock, tell_time
from workbench.views.explorer.figures import (
    Limits,
    Picture,
    Scale,
    as_html,
    empty,
    name_ticks,
    new_figure,
    new_source,
    node_values,
    text_box,
)
from workbench.views.explorer.frames import Span, View
from workbench.views.explorer.recording import node_names
from workbench.views.signals import stacked_traces

_PENDING, _SELECTED, _MATCH = "#fbf3d0", style.COLOURS[0], style.COLOURS[3]
#: The borders of the figures whose time axes lie one above the other.
_ALIGNED: dict[str, Any] = {"min_border_left": 60, "min_border_right": 50, "min_border_top": 20, "frame_align": True}
_TRACE_PIXELS, _ROW_PIXELS = 800, 12
_YES_OR_NO, _BLUES = "recurs", palettes.Blues256[::-1]


def _set_spans(source: Any, spans: Any) -> None:
    start, stop = np.reshape(np.array(spans, float), (-1, 2)).T
    if not (np.array_equal(source.data["start"], start) and np.array_equal(source.data["stop"], stop)):
        source.data = {"start": start.copy(), "stop": stop.copy()}


class Timeline:
    """The time axis, with its events, midnights and gaps, and a key to them."""

    def __init__(self, extent: Span) -> None:
        self.time = models.Range1d(*extent, bounds=extent, name="time")
        self.clock, self.key = Clock(extent), text_box("key", styles={"font-size": "11px"})
        self.events = new_source("events", "onset", "offset", "name", "colour", "edge")
        self.midnights = new_source("midnights", "at")
        self.gaps, self.pending, self.selected, self.matches = (
            new_source(name, "start", "stop") for name in ("gaps", "pending", "selected", "matches")
        )
        self._labelled: list[Any] = []
        self.time.tags = self.clock.reading

    def tell(self, axis: Any, most: int, *, label: bool = True) -> None:
        tell_time(axis, self.time, most)
        if label:
            self._labelled.append(axis)

    def draw_on(self, made: Any) -> None:
        made.vstrip("start", "stop", source=self.gaps, color=style.MISSING, level="underlay")
        made.vstrip("start", "stop", source=self.selected, color=_SELECTED, fill_alpha=0.15, line_alpha=0.6)
        made.vstrip("start", "stop", source=self.matches, color=_MATCH, fill_alpha=0.3)
        made.vstrip("onset", "offset", source=self.events, color="colour", fill_alpha=0.15, line_alpha="edge")
        made.vspan("at", source=self.midnights, color=style.INK, line_dash="dotted")

    def show_events(self, table: pd.DataFrame, clock: Clock) -> None:
        names, colours = np.full((2, len(table)), "", object)
        for label, rows, colour in event_groups(table):
            names[rows.index], colours[rows.index] = label, colour
        onsets, durations = table[["onset", "duration"]].to_numpy().T
        edge = np.full(len(table), 1.0 if len(table) <= 30 else 0.5)  # many strong lines would hide the data
        self.events.data = {
            "onset": onsets,
            "offset": onsets + durations,
            "name": names,
            "colour": colours,
            "edge": edge,
        }
        self.clock, self.time.tags, self.midnights.data = clock, clock.reading, {"at": clock.midnights()}
        for axis in self._labelled:
            axis.axis_label = clock.label
        self._write_key()

    def show_spans(self, **spans: Any) -> None:
        """Set any of `gaps`, `pending`, `selected` and `matches`."""
        for name, each in spans.items():
            _set_spans(getattr(self, name), each)
        self._write_key()

    def _write_key(self) -> None:
        entries = {
            name: f"3px solid {colour}"
            for name, colour in zip(*(self.events.data[k] for k in ("name", "colour")), strict=True)
        }
        if len(self.midnights.data["at"]):
            entries["midnight"] = f"2px dotted {style.INK}"
        for source, name, colour in (
            (self.gaps, "no data", style.MISSING),
            (self.pending, "not computed yet", _PENDING),
            (self.selected, "selected", f"{_SELECTED}55"),
            (self.matches, "like the selected", _MATCH),
        ):
            if len(source.data["start"]):
                entries[name] = f"12px solid {colour}"
        self.key.text = " ".join(
            f'<span style="border-left: {line}; padding: 0 10px 0 4px; white-space: nowrap">{as_html(name)}</span>'
            for name, line in entries.items()
        )


def _selecting_spans(made: Any, wheel: Any = None) -> None:
    made.add_tools(select := models.BoxSelectTool(dimensions="width", renderers=[], description="Select a span"))
    made.toolbar.active_drag = select
    if wheel:
        made.add_tools(wheel)
        made.toolbar.active_scroll = wheel


class Image(NamedTuple):
    """Values that are ready to be drawn, and the seconds that they cover."""

    values: Array
    x: Span
    y: Span
    limits: Limits
    label: str


def _in_view(centres: Array, span: Span, shown: Comparison) -> slice:
    """The states of one run that a span shows."""
    runs = shown.frame.spans(shown.means)
    low, high = max(runs, key=lambda run: min(run[1], span[1]) - max(run[0], span[0]))
    own, seen = np.searchsorted(centres, [low, high]), np.searchsorted(centres, span)
    return slice(int(np.clip(seen[0] - 1, own[0], own[1] - 2)), int(np.clip(seen[1] + 1, own[0] + 2, own[1])))


def _covered(centres: Array, most: int) -> Span:
    edges = cell_edges(centres, most)
    return float(edges[0]), float(edges[0] + (edges[1] - edges[0]) * (len(edges) - 1))


def _usual_range(values: Array) -> Limits:
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.01, 0.99]).tolist() if known.size else (0.0, 1.0)
    return low, high if high > low else low + 1


class RecurrencePlot(Picture):
    def __init__(self, timeline: Timeline) -> None:
        time = timeline.time
        made = new_figure("recurrence", x_range=time, y_range=models.Range1d(time.start, time.end, bounds=time.bounds))
        box, wheel = models.BoxZoomTool(), models.WheelZoomTool(maintain_focus=False, zoom_on_axis=False)
        made.add_tools(box, models.PanTool(), wheel)
        made.toolbar_location, made.toolbar.active_drag, made.toolbar.active_scroll = "right", box, wheel
        made.min_border_left = 68
        super().__init__(made)
        self._yes_or_no = Scale(made)  # a bar of its own, since a drawn one keeps its ticks
        self._yes_or_no.set((0, 1), _YES_OR_NO, [_BLUES[0], _BLUES[-1]])
        ticks = {0.25: "no", 0.75: "yes"}
        self._yes_or_no.bar.update(ticker=models.FixedTicker(ticks=list(ticks)), major_label_overrides=ticks)
        self.unfinished = new_source("unfinished", "start", "stop")
        for strip, line in ((made.vstrip, made.vspan), (made.hstrip, made.hspan)):
            strip("start", "stop", source=self.unfinished, color=_PENDING)
            strip("start", "stop", source=timeline.gaps, color=style.MISSING, line_width=0.5)
            line("at", source=timeline.midnights, color=style.INK, line_dash="dotted")
            strip(
                "onset",
                "offset",
                source=timeline.events,
                color="colour",
                fill_alpha=0,
                line_alpha="edge",
                line_width=0.6,
            )
        self.tapped = new_source("tapped", "x", "y")
        made.scatter("x", "y", source=self.tapped, size=14, fill_alpha=0, line_color=style.COLOURS[1], line_width=3)
        timeline.tell(made.xaxis[0], 8)
        timeline.tell(made.yaxis[0], 9)

    @staticmethod
    def prepared(shown: Comparison, view: View, as_distances: bool) -> Image:
        """The part in view, averaged down to the pixels."""
        centres, matrix = shown.states["window"].values, shown.distances if as_distances else shown.plot
        columns, rows = (_in_view(centres, span, shown) for span in view)
        present = ~np.isnan(shown.distances.values[rows, columns])
        values = block_means(matrix.values[rows, columns], (MOST_PIXELS, MOST_PIXELS), present)
        x, y = (_covered(centres[side], MOST_PIXELS) for side in (columns, rows))
        if as_distances:
            return Image(values, x, y, _usual_range(values), style.label_of(matrix))
        is_binned = values.shape != present.shape
        return Image(values, x, y, (0, 1), "share of cells that recur" if is_binned else _YES_OR_NO)

    def show(self, image: Image, title: str, unfinished: Array) -> None:
        self.fill(*image[:3])
        is_binary = self._yes_or_no.bar.visible = image.label == _YES_OR_NO
        palette = _BLUES if image.limits == (0, 1) else _BLUES[::-1]  # dark is near, either way
        self.scale.set(image.limits, image.label, palette, visible=not is_binary)
        self.figure.title.text = title
        _set_spans(self.unfinished, unfinished)

    def clear(self) -> None:
        empty(self.source, self.unfinished, self.tapped)


class Channels(Picture):
    """A row for each channel: its trace, or where that is too long to read, its value in each state."""

    def __init__(self, timeline: Timeline, noun: str) -> None:
        made = new_figure("traces", x_range=timeline.time, y_range=models.Range1d(-1, 1), **_ALIGNED)
        _selecting_spans(made, models.WheelPanTool(dimension="height"))
        made.xaxis.visible = False
        super().__init__(made, "channels")
        self.traces = new_source("traces-data", "xs", "ys")
        self.absent = new_source("left-out", "y")
        timeline.draw_on(made)
        made.multi_line("xs", "ys", source=self.traces, color=style.INK, line_width=0.6)
        made.hspan("y", source=self.absent, color=style.EVENT, line_dash="dashed")
        self.rows: list[Any] = []
        self._noun, self._what, self._room = noun, "", 20
        made.on_change("inner_height", lambda _attribute, _old, height: self.fit(height))

    def fit(self, pixels: int) -> None:
        self._room, count = max(pixels // _ROW_PIXELS, 4), len(self.rows)
        if count:
            self.figure.y_range.bounds = (0.4 - count, 0.6)
            self.scroll(0)

    def scroll(self, pages: float) -> None:
        """Show as many rows as can be read, this many pages further down."""
        seen, axis = min(self._room, len(self.rows)), self.figure.y_range
        first = float(np.clip(round(0.6 - axis.end + pages * seen), 0, len(self.rows) - seen))
        axis.update(start=0.4 - first - seen, end=0.6 - first)
        self._write_title()

    def _write_title(self) -> None:
        hint = f"Click a {self._noun} to leave it out"
        if self._room < len(self.rows):
            hint = f"Scroll for all {len(self.rows)}; click one to leave it out"
        self.figure.title.text = f"{self._what}. {hint}" if self._what else ""

    def _set_rows(self, rows: list[Any]) -> None:
        if rows != self.rows:
            self.rows = rows
            name_ticks(self.figure.yaxis[0], [style.text(name) for name in rows], -1)
            self.fit(self._room * _ROW_PIXELS)

    def row_at(self, height: float) -> Any:
        axis, row = self.figure.y_range, round(-height)
        return self.rows[row] if axis.start <= height <= axis.end and 0 <= row < len(self.rows) else None

    def is_struck_out(self, name: Any) -> bool:
        return -self.rows.index(name) in self.absent.data["y"]

    def clear(self) -> None:
        empty(self.source, self.traces)

    def _places(self, names: list[Any], every: list[Any], what: str) -> Array:
        """The row of each name, among `every` channel's. The rows that have none are struck out."""
        self._set_rows([*every, *(name for name in names if name not in every)])
        places = [self.rows.index(name) for name in names] if names != self.rows else list(range(len(names)))
        lacking = sorted(set(range(len(self.rows))) - set(places))
        self.absent.data = {"y": [-row for row in lacking]}
        self._what = what
        self._write_title()
        return np.array(places)

    @staticmethod
    def prepared_traces(signals: xr.DataArray) -> tuple[Array, Array, str, list[Any]]:
        return *stacked_traces(signals, _TRACE_PIXELS), node_names(signals)

    def show_traces(self, prepared: tuple[Array, Array, str, list[Any]], every: list[Any]) -> None:
        times, rows, apart, names = prepared
        places = self._places(names, every, f"Signals, {apart.removeprefix('channels, ')}")
        rows = rows + (np.arange(len(rows)) - places)[:, None]
        super().clear()
        self.traces.data = {"xs": [times] * len(rows), "ys": list(rows.astype(np.float32))}

    @staticmethod
    def prepared_values(shown: Comparison, view: View) -> Image:
        centres = shown.states["window"].values
        seen = _in_view(centres, view.columns, shown)
        values = node_values(shown.states[seen]).T
        values = block_means(values, (len(values), _TRACE_PIXELS))
        label = "mean outflow" if shown.means.directed else "mean edge, by magnitude"
        label = label if shown.means.is_networks else style.label_of(shown.states)
        return Image(values, _covered(centres[seen], _TRACE_PIXELS), (0, 0), _usual_range(values), label)

    def show_values(self, image: Image, names: list[Any], every: list[Any], remark: str) -> None:
        places = self._places(names, every, image.label[:1].upper() + image.label[1:] + remark)
        values = np.full((len(self.rows), image.values.shape[1]), np.nan)
        values[places] = image.values
        empty(self.traces)
        self.fill(values[::-1], image.x, (0.5 - len(values), 0.5))
        self.scale.set(image.limits, "")


class Curves:
    """Named curves on the shared time axis."""

    def __init__(self, timeline: Timeline) -> None:
        self.figure = made = new_figure("profile", " ", x_range=timeline.time, **_ALIGNED)
        _selecting_spans(made, models.WheelZoomTool(dimensions="width", maintain_focus=False))
        timeline.draw_on(made)
        timeline.tell(made.xaxis[0], 10)
        self.source = new_source("profile-data", "xs", "ys", "colour", "name")
        lines = made.multi_line("xs", "ys", source=self.source, color="colour", line_width=1.5)
        made.y_range.update(renderers=[lines], range_padding=0.15)
        made.yaxis.ticker.desired_num_ticks = 3

    def show(self, curves: dict[str, xr.DataArray], title: str = "", label: str = "") -> None:
        self.figure.title.text, self.figure.yaxis.axis_label = title or " ", label
        self.source.data = {
            "xs": [each["window"].values for each in curves.values()],
            "ys": [each.values for each in curves.values()],
            "colour": style.palette(len(curves)),
            "name": list(curves),
        }


class Navigator:
    """The whole recording as a strip, with the part that is in view."""

    def __init__(self, timeline: Timeline) -> None:
        extent = timeline.time.bounds
        self.figure = made = new_figure("navigator", x_range=extent, y_range=(0, 1), min_border_left=68)
        made.update(sizing_mode="stretch_width", height=46, title=None, min_border_top=1, min_border_right=82)
        made.yaxis[0].update(ticker=[0.5], major_label_overrides={0.5: "whole"}, major_tick_line_color=None)
        _selecting_spans(made)
        made.vstrip("start", "stop", source=timeline.pending, color=_PENDING, level="underlay")
        timeline.draw_on(made)
        timeline.tell(made.xaxis[0], 8, label=False)
        self.seen = new_source("in-view", "start", "stop")
        made.quad("start", "stop", 0.92, 0.08, source=self.seen, fill_alpha=0, line_color=style.INK, line_width=2)

    def show(self, span: Span) -> None:
        _set_spans(self.seen, [span])


def on_span(made: Sequence[Any], action: Callable[[Span], Any]) -> None:
    """Call `action` with each span that is dragged out in one of these figures."""
    for each in made:
        each.on_event("selectiongeometry", lambda e: action(tuple(sorted([e.geometry["x0"], e.geometry["x1"]]))))
