"""The explorer's figures of nodes, and the parts that all its figures share. Each is built once, then given data."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import xarray as xr
from bokeh import models, palettes
from bokeh.plotting import figure

from workbench.core.kinds import is_directed
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.aggregate import bin_starts, block_means
from workbench.views.compose import choices
from workbench.views.diagrams import edge_strokes, strongest_edges, texts_of
from workbench.views.heads import REACH, Sketch
from workbench.views.signals import stacked_traces

Limits = tuple[float, float]
DIVERGING = palettes.interp_palette(palettes.RdBu11, 256)
_SMALL = "8pt"
_LONGEST_NAME, _MOST_EDGES, _MOST_CELLS = 32, 80, 128


def as_html(text: Any) -> str:
    return escape(style.text(text))


def text_box(name: str, **options: Any) -> Any:
    """Bokeh's, since Panel's HTML pane asks the network for its stylesheets whenever it changes."""
    return models.Div(name=name, css_classes=[name], disable_math=True, **{"margin": (2, 5)} | options)


def sharing(part: Any, share: float) -> Any:
    """Let a figure or a layout take this share of its row's or column's room."""
    part.update(sizing_mode="stretch_both", styles={"flex": f"{share} 1 0px", "min-width": "0", "min-height": "0"})
    return part


def new_figure(name: str, title: str = "", **options: Any) -> Any:
    options = {"frame_align": False} | options
    made = figure(name=name, title=title, tools="", toolbar_location=None, sizing_mode="stretch_both", **options)
    made.toolbar.logo, made.grid.visible = None, False
    made.title.update(text_font_size="9pt", standoff=3)
    for axis in made.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size=_SMALL, axis_label_standoff=2)
        axis.update(major_label_text_font_size=_SMALL, major_tick_in=0, major_tick_out=4, minor_tick_line_color=None)
    return made


def new_source(name: str, *columns: str) -> Any:
    """Data go one way. In a notebook, the browser would else send each picture back to the kernel."""
    return models.ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def empty(*sources: Any) -> None:
    for source in sources:
        source.data = {column: [] for column in source.data}


def name_ticks(axis: Any, names: Sequence[str], sign: int = 1, most: int | None = None) -> None:
    """Name every row; or in a small figure, `most` of them, briefly."""
    places = bin_starts(len(names), most or len(names)).tolist()
    shown = {sign * place: _shortened(names[place], 12 if most else _LONGEST_NAME) for place in places}
    axis.ticker, axis.major_label_overrides = models.FixedTicker(ticks=list(shown)), shown


def _shortened(name: str, letters: int) -> str:
    return name if len(name) <= letters else f"{name[: letters - 6]}\N{HORIZONTAL ELLIPSIS}{name[-5:]}"


def limits_of(*arrays: xr.DataArray) -> Limits:
    """From 0, or around it if there are negative values."""
    values = np.concatenate([each.values.ravel() for each in arrays])
    size = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    return (-size if (values < 0).any() else 0.0), size


def _blank(made: Any) -> None:
    made.title.text, made.axis.visible = "Tap a cell of the plot", False


class Scale:
    """A colour scale, with its bar beside a figure."""

    def __init__(self, made: Any) -> None:
        self.colours = models.LinearColorMapper(palette=palettes.Viridis256, low=0, high=1, nan_color=style.MISSING)
        look = {"title_text_font_size": _SMALL, "major_label_text_font_size": _SMALL, "title_text_font_style": "normal"}
        ticks = models.BasicTicker(desired_num_ticks=4)
        self.bar = models.ColorBar(color_mapper=self.colours, ticker=ticks, width=8, padding=4, visible=False, **look)
        made.add_layout(self.bar, "right")

    def set(self, limits: Limits, label: str, palette: Any = None, *, visible: bool = True) -> None:
        usual = DIVERGING if limits[0] == -limits[1] else palettes.Viridis256
        self.colours.update(low=limits[0], high=limits[1], palette=palette or usual)
        self.bar.update(title=label, visible=visible)


class Picture:
    """An image with a colour bar."""

    def __init__(self, made: Any, name: str | None = None) -> None:
        self.figure, self.scale = made, Scale(made)
        self.source = new_source(f"{name or made.name}-data", "image", "x", "y", "dw", "dh")
        made.image("image", "x", "y", "dw", "dh", source=self.source, color_mapper=self.scale.colours, level="image")

    def clear(self) -> None:
        empty(self.source)
        self.scale.bar.visible = False

    def fill(self, values: Array, x: Sequence[float], y: Sequence[float]) -> None:
        box = {"x": [x[0]], "y": [y[0]], "dw": [x[-1] - x[0]], "dh": [y[-1] - y[0]]}
        self.source.data = {"image": [np.ascontiguousarray(values, np.float32)], **box}


class Matrix(Picture):
    """One network."""

    def __init__(self, name: str) -> None:
        made = new_figure(name, x_range=(0, 1), y_range=(1, 0))
        made.axis.major_label_text_font_size, made.xaxis.major_label_orientation = "7pt", "vertical"
        super().__init__(made)

    def clear(self) -> None:
        super().clear()
        _blank(self.figure)

    def show(self, network: xr.DataArray, limits: Limits, label: str, title: str) -> None:
        made, ends = self.figure, (-0.5, len(network) - 0.5)
        self.fill(block_means(network.values, (_MOST_CELLS, _MOST_CELLS)), ends, ends)
        self.scale.set(limits, label)
        made.title.text, made.axis.visible = title, True
        made.x_range.update(start=ends[0], end=ends[1])
        made.y_range.update(start=ends[1], end=ends[0])
        for axis, role in ((made.yaxis[0], "sender"), (made.xaxis[0], "receiver")):
            name_ticks(axis, choices(network, "node_i"), most=10)
            axis.axis_label = role if is_directed(network) else None


class Stretch:
    """The signals of a tapped state."""

    def __init__(self, name: str) -> None:
        self.figure, self.source = new_figure(name, y_range=(-1, 1)), new_source(f"{name}-data", "xs", "ys")
        self.figure.multi_line("xs", "ys", source=self.source, color=style.INK, line_width=0.6)
        self.figure.x_range.range_padding = 0

    def clear(self) -> None:
        empty(self.source)
        _blank(self.figure)

    @staticmethod
    def prepared(signals: xr.DataArray) -> tuple[Array, Array, str, list[str]]:
        return *stacked_traces(signals, 300), choices(signals, "node")

    def show(self, prepared: tuple[Array, Array, str, list[str]], title: str) -> None:
        times, rows, label, names = prepared
        self.source.data = {"xs": [times] * len(rows), "ys": list(rows.astype(np.float32))}
        self.figure.y_range.update(start=-len(rows), end=1)
        self.figure.title.text, self.figure.yaxis.axis_label, self.figure.axis.visible = title, label, True
        name_ticks(self.figure.yaxis[0], names, -1, 10)


def node_values(state: xr.DataArray) -> Array:
    """Of features their values. Of networks each node's mean edge by magnitude; if directed, what it sends."""
    values = state.values
    if "node" in state.dims:
        return values
    sent = np.maximum(values, 0) if is_directed(state) else np.abs(values)
    known = ~np.isnan(sent) & ~np.eye(values.shape[-1], dtype=bool)
    counts = known.sum(axis=-1)
    means: Array = sent.sum(axis=-1, where=known) / np.where(counts > 0, counts, np.nan)
    return means


class Diagrams:
    """States or subnetworks side by side, each on the sketch of its nodes."""

    def __init__(self, name: str) -> None:
        self.figure = made = new_figure(name, match_aspect=True, outline_line_color=None, min_border=2)
        made.axis.visible, made.x_range.range_padding, made.y_range.range_padding = False, 0, 0
        self.scale = Scale(made)
        self.room, self.outlines = new_source(f"{name}-room", "x", "y"), new_source(f"{name}-outlines", "xs", "ys")
        self.edges = new_source(f"{name}-edges", "x0", "y0", "x1", "y1", "colour")
        self.nodes = new_source(f"{name}-nodes", "x", "y", "name", "value")
        self.texts = new_source(f"{name}-texts", "x", "y", "text")
        made.scatter("x", "y", source=self.room, size=0, alpha=0)
        made.multi_line("xs", "ys", source=self.outlines, color=style.COLOURS[-1], line_width=0.8)
        made.segment("x0", "y0", "x1", "y1", source=self.edges, color="colour", alpha=0.6, line_width=1.3)
        fill = {"field": "value", "transform": self.scale.colours}
        self.dots = made.scatter("x", "y", source=self.nodes, fill_color=fill, line_color=style.INK, line_width=0.4)
        # One colour for all: Bokeh fails on a column of colours for texts when it gets shorter.
        look = {"text_font_size": "7.5pt", "text_align": "center", "text_baseline": "middle", "text_color": style.INK}
        made.text("x", "y", "text", source=self.texts, **look)
        made.add_tools(models.HoverTool(renderers=[self.dots], tooltips=[("node", "@name"), ("value", "@value")]))

    def clear(self) -> None:
        empty(self.outlines, self.edges, self.nodes, self.texts)
        self.scale.bar.visible = False

    @staticmethod
    def _edges(network: xr.DataArray, sketch: Sketch, by_magnitude: bool) -> list[tuple[Any, ...]]:
        weights, directed = network.values, is_directed(network)
        rows, columns = (
            each[-_MOST_EDGES:] for each in strongest_edges(abs(weights) if by_magnitude else weights, directed)
        )
        positive = weights[rows, columns] > 0
        return [
            (*stroke, colour)
            for chosen, colour in ((~positive, style.COLOURS[0]), (positive, style.EVENT))
            for stroke in edge_strokes(sketch, rows[chosen], columns[chosen], directed)
        ]

    def show(
        self,
        parts: Sequence[tuple[str, Array, xr.DataArray | None]],
        sketch: Sketch,
        names: list[str],
        *,
        by_magnitude: bool,
        colours: Sequence[str] = (),
    ) -> None:
        """Each part has a heading, underlined in one of any `colours`; a value for each node; and perhaps a network."""
        edges: list[tuple[Any, ...]] = []
        texts: list[tuple[Any, ...]] = []
        shifts, places = 2.1 * REACH * np.arange(len(parts)), np.concatenate(sketch.places)
        for shift, (heading, values, network) in zip(shifts, parts, strict=True):
            own = [] if network is None else self._edges(network, sketch, by_magnitude)
            edges += [(x0 + shift, y0, x1 + shift, y1, colour) for x0, y0, x1, y1, colour in own]
            labels = texts_of(sketch, np.nan_to_num(abs(values)), np.array(names), lift=0.19)
            texts += [(x + shift, y, text) for x, y, text in labels]
            texts.append((shift, 1.1 * REACH, heading))
        for shift, colour in zip(shifts, colours, strict=False):
            edges += [(shift - 0.6, y, shift + 0.6, y, colour) for y in REACH * np.array([0.97, 0.98, 0.99])]
        self.room.data = {"x": [-REACH, shifts[-1] + REACH], "y": [-REACH, 1.2 * REACH]}
        self.outlines.data = {
            "xs": [line[:, 0] + shift for shift in shifts for line in sketch.outlines],
            "ys": [line[:, 1] for _ in shifts for line in sketch.outlines],
        }
        self.nodes.data = {
            "x": np.concatenate([places[:, 0] + shift for shift in shifts]),
            "y": np.tile(places[:, 1], len(parts)),
            "name": names * (len(sketch.places) * len(parts)),
            "value": np.concatenate([np.tile(values, len(sketch.places)) for _, values, _ in parts]),
        }
        self.dots.glyph.size = 7 if len(places) <= 32 else 5
        for source, rows in ((self.edges, edges), (self.texts, texts)):
            source.data = {column: [row[place] for row in rows] for place, column in enumerate(source.data)}
