"""Drawing a Bokeh figure with matplotlib, glyph for glyph, so that a saved view looks like the one on screen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh import models
from matplotlib import cm, collections, colors, lines, patches

from workbench.core.errors import InputError

_POINTS_A_PIXEL = 0.72
_MARKERS = {"square": "s", "triangle": "^", "diamond": "D", "cross": "+", "x": "x", "star": "*"}


def _plain(text: Any) -> str:
    return str(text or "").replace("\N{WORD JOINER}", "").strip()


def _scale(mapper: Any) -> Any:
    palette = colors.ListedColormap(mapper.palette).with_extremes(
        bad=str(mapper.nan_color).replace("transparent", "none")
    )
    norm = colors.LogNorm if isinstance(mapper, models.LogColorMapper) else colors.Normalize
    return cm.ScalarMappable(norm(mapper.low, mapper.high), palette)


@dataclass
class _Glyph:
    """A glyph's properties as values, whether they are constants, columns or mapped columns."""

    renderer: Any

    def __getitem__(self, name: str) -> Any:
        spec = self.renderer.glyph.lookup(name).get_value(self.renderer.glyph)
        if not hasattr(spec, "field"):
            return getattr(spec, "value", spec)
        column, mapper = self.renderer.data_source.data[spec.field], spec.transform
        if isinstance(mapper, models.CategoricalColorMapper):
            return [mapper.palette[list(mapper.factors).index(each)] for each in column]
        return _scale(mapper).to_rgba(np.asarray(column)) if isinstance(mapper, models.ColorMapper) else column

    def each(self, *names: str) -> Any:
        size = len(next(iter(self.renderer.data_source.data.values()), []))
        return (np.broadcast_to(self[name], size) for name in names)

    def colour(self, part: str) -> Any:
        if not hasattr(self.renderer.glyph, f"{part}_color") or self[f"{part}_color"] is None:
            return np.zeros((1, 4))
        rgba = colors.to_rgba_array(self[f"{part}_color"])
        return colors.to_rgba_array(rgba, alpha=self[f"{part}_alpha"]) if len(rgba) else np.zeros((1, 4))

    def stroke(self) -> dict[str, Any]:
        dashes = self["line_dash"]
        dashed = "solid" if not len(dashes) else dashes if isinstance(dashes, str) else (0, tuple(dashes))
        return {"linewidth": np.asarray(self["line_width"]) * _POINTS_A_PIXEL, "linestyle": dashed}


def _strokes(axes: Any, glyph: _Glyph, paths: Any, **options: Any) -> Any:
    look, colour = glyph.stroke(), glyph.colour("line")
    axes.add_collection(
        collections.LineCollection([np.column_stack(path) for path in paths], colors=colour, **look, **options), False
    )
    return lines.Line2D([], [], color=colour[0], linestyle=look["linestyle"])


def _shapes(axes: Any, glyph: _Glyph, outlines: Any, **options: Any) -> Any:
    fill, edge = glyph.colour("fill"), glyph.colour("line")
    corners = [np.column_stack(outline) for outline in outlines]
    axes.add_collection(
        collections.PolyCollection(corners, facecolors=fill, edgecolors=edge, **glyph.stroke(), **options), False
    )
    return patches.Patch(facecolor=fill[0], edgecolor=edge[0])


def _boxes(left: Any, right: Any, bottom: Any, top: Any) -> Any:
    return [
        ((a, b, b, a), (c, c, d, d)) for a, b, c, d in zip(*np.broadcast_arrays(left, right, bottom, top), strict=True)
    ]


def _dots(axes: Any, glyph: _Glyph) -> Any:
    size, marker = np.square(np.asarray(glyph["size"]) * _POINTS_A_PIXEL), _MARKERS.get(str(glyph["marker"]), "o")
    look = {"facecolors": glyph.colour("fill"), "linewidths": 0.6}
    return axes.scatter(
        *glyph.each("x", "y"),
        size,
        marker=marker,
        **look,
        **({} if marker in "+x" else {"edgecolors": glyph.colour("line")}),
    )


def _image(axes: Any, glyph: _Glyph) -> None:
    scale, (x, y, width, height) = _scale(glyph["color_mapper"]), (each[0] for each in glyph.each("x", "y", "dw", "dh"))
    box = (x, x + width, y, y + height)
    axes.imshow(
        glyph["image"][0], scale.cmap, scale.norm, extent=box, origin="lower", aspect="auto", interpolation="none"
    )


def _texts(axes: Any, glyph: _Glyph) -> None:
    size = float(str(glyph["text_font_size"]).rstrip("ptx"))
    place = {"ha": glyph["text_align"], "va": glyph["text_baseline"].replace("middle", "center")}
    for x, y, text in zip(*glyph.each("x", "y", "text"), strict=True):
        axes.text(x, y, _plain(text), color=glyph.colour("text")[0], fontsize=0.9 * size, **place)


def _segments(axes: Any, glyph: _Glyph) -> Any:
    return _strokes(axes, glyph, [(e[:2], e[2:]) for e in zip(*glyph.each("x0", "x1", "y0", "y1"), strict=True)])


def _vertical_lines(axes: Any, glyph: _Glyph) -> Any:
    return _strokes(axes, glyph, [((x, x), (0, 1)) for x in glyph["x"]], transform=axes.get_xaxis_transform())


def _horizontal_lines(axes: Any, glyph: _Glyph) -> Any:
    return _strokes(axes, glyph, [((0, 1), (y, y)) for y in glyph["y"]], transform=axes.get_yaxis_transform())


_DRAW: dict[str, Callable[[Any, _Glyph], Any]] = {
    "Line": lambda axes, g: _strokes(axes, g, [(g["x"], g["y"])]),
    "MultiLine": lambda axes, g: _strokes(axes, g, zip(g["xs"], g["ys"], strict=True)),
    "Segment": _segments,
    "VSpan": _vertical_lines,
    "HSpan": _horizontal_lines,
    "Patch": lambda axes, g: _shapes(axes, g, [(g["x"], g["y"])]),
    "Quad": lambda axes, g: _shapes(axes, g, _boxes(*g.each("left", "right", "bottom", "top"))),
    "VStrip": lambda axes, g: _shapes(axes, g, _boxes(g["x0"], g["x1"], 0, 1), transform=axes.get_xaxis_transform()),
    "HStrip": lambda axes, g: _shapes(axes, g, _boxes(0, 1, *g.each("y0", "y1")), transform=axes.get_yaxis_transform()),
    "Scatter": _dots,
    "Image": _image,
    "Text": _texts,
}


def _dress(axis: Any, given: Any) -> None:
    axis.set_visible(bool(given.visible))
    axis.set_label_text(_plain(given.axis_label))
    if isinstance(given.ticker, models.FixedTicker):
        names = given.major_label_overrides
        axis.set_ticks(given.ticker.ticks, [_plain(names.get(at, f"{at:g}")) for at in given.ticker.ticks])
    if isinstance(angle := given.major_label_orientation, float) and angle:
        axis.set_tick_params(labelrotation=np.degrees(angle), labelrotation_mode="xtick")


def draw_figure(figure: Any, axes: Any) -> None:
    """Draw one Bokeh figure on matplotlib axes."""
    for name in "xy":
        if isinstance(getattr(figure, f"{name}_scale"), models.LogScale):
            axes.set(**{f"{name}scale": "log"})
    handles = {}
    for order, renderer in enumerate(figure.renderers):
        if (kind := type(renderer.glyph).__name__) not in _DRAW:
            raise InputError(f"Bokeh's {kind} glyph cannot be saved. Use holoviews.save for figures of your own.")
        known = set(axes.get_children())
        handles[renderer] = _DRAW[kind](axes, _Glyph(renderer))
        for artist in set(axes.get_children()) - known:
            artist.set_zorder(order)
    _dress(axes.xaxis, figure.xaxis[0])
    _dress(axes.yaxis, figure.yaxis[0])
    axes.set(xlim=(figure.x_range.start, figure.x_range.end), ylim=(figure.y_range.start, figure.y_range.end))
    axes.set_frame_on(bool(figure.xaxis[0].visible))
    bars = figure.select(type=models.ColorBar)
    for bar in bars:
        drawn = axes.figure.colorbar(
            _scale(bar.color_mapper), cax=axes.inset_axes((1.03, 0, 0.03, 1)), label=_plain(bar.title)
        )
        if isinstance(bar.ticker, models.FixedTicker):
            drawn.set_ticks(
                bar.ticker.ticks, labels=[bar.major_label_overrides.get(at, f"{at:g}") for at in bar.ticker.ticks]
            )
    items = [
        item for legend in figure.legend if legend.visible for item in legend.items if hasattr(item.label, "value")
    ]
    named = {_plain(item.label.value): handles[item.renderers[0]] for item in items if item.renderers}
    if named:
        place = (
            {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4}
            if bars
            else {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
        )
        axes.legend(named.values(), named, frameon=False, borderaxespad=0, fontsize=8, **place)
    axes.set_title(_plain(figure.title.text), loc="left", fontweight="bold", pad=20 if named and bars else 6)
