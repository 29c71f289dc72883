"""A network as a diagram of its strongest edges."""

import math
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.kinds import is_directed
from workbench.kernels import edges
from workbench.kernels.jit import Array
from workbench.views import style
from workbench.views.compose import finish
from workbench.views.heads import REACH, Sketch

_STRONGEST, _BARB = 0.05, 0.1
#: The width and height of a letter, in head radii.
_LETTER = 0.085, 0.15


def strongest_edges(pattern: Array, directed: bool = False) -> tuple[Array, Array]:
    """The nodes at the two ends of the strongest edges, weakest first."""
    rows, columns = edges.ends(len(pattern), directed)
    weights = pattern[rows, columns]
    order = np.argsort(-weights, kind="stable")[: math.ceil(_STRONGEST * np.isfinite(weights).sum())][::-1]
    order = order[weights[order] > 0]
    return rows[order], columns[order]


def nodes_to_name(degree: Array, places: Array, names: Array) -> list[int]:
    """Up to six of the best-connected nodes, whose names do not overlap."""
    named: list[int] = []
    widths = _LETTER[0] * np.char.str_len(names)
    for node in np.argsort(-degree, kind="stable")[: np.count_nonzero(degree)]:
        across, ahead = np.abs(places[named] - places[node]).T
        if len(named) < 6 and ((across > (widths[named] + widths[node]) / 2) | (ahead > _LETTER[1])).all():
            named.append(int(node))
    return named


def strokes(starts: Array, ends: Array, directed: bool) -> Array:
    """Rows of (x0, y0, x1, y1): a line for each edge, or an arrow that stops just short of its end."""
    if not directed:
        return np.hstack([starts, ends])
    start, end = (each[:, 0] + 1j * each[:, 1] for each in (starts, ends))
    heading = np.exp(1j * np.angle(end - start))
    tip = end - 0.3 * _BARB * heading
    tails = np.concatenate([start, *(tip - _BARB * heading * np.exp(turn) for turn in (0.4j, -0.4j))])
    return np.column_stack([tails.real, tails.imag, np.tile(tip.real, 3), np.tile(tip.imag, 3)])


def edge_strokes(sketch: Sketch, rows: Array, columns: Array, directed: bool) -> Array:
    """The strokes of some edges in each of a sketch's views."""
    drawn = np.concatenate([strokes(places[rows], places[columns], directed) for places in sketch.places])
    return drawn[~np.isnan(drawn).any(axis=1)]


def texts_of(sketch: Sketch, weights: Array, names: Array, lift: float = 0.1) -> list[tuple[float, float, str]]:
    """A sketch's captions; where it has none, the names of its weightiest nodes, just above them."""
    if sketch.captions:
        return [(x, y, style.text(text)) for x, y, text in sketch.captions]
    (places,) = sketch.places
    return [(places[node, 0], places[node, 1] + lift, names[node]) for node in nodes_to_name(weights, places, names)]


def diagram(pattern: xr.DataArray, sketch: Sketch, size: dict[str, int]) -> Any:
    """One (node_i, node_j) network on a sketch of its nodes. Directed edges are arrows from sender to receiver."""
    hv, directed = style.holoviews(), is_directed(pattern)
    rows, columns = strongest_edges(pattern.values, directed)
    names = np.array([style.text(name) for name in pattern["node_i"].values])
    degree = np.bincount(np.concatenate([rows, columns]), minlength=len(names))
    axes, points = ["across", "ahead"], (*np.concatenate(sketch.places).T, np.tile(names, len(sketch.places)))
    layers = [
        hv.Path(sketch.outlines, axes).opts(color=style.COLOURS[-1], line_width=1),
        hv.Segments(edge_strokes(sketch, rows, columns, directed), [*axes, "to x", "to y"]).opts(
            color=style.EVENT, line_width=2 if len(rows) < 30 else 1, alpha=0.6
        ),
        hv.Points(points, axes, "node").opts(color=style.INK, size=3, tools=["hover"]),
        hv.Labels(texts_of(sketch, degree, names), axes, "name").opts(text_font_size="7pt", text_color=style.INK),
    ]
    look: dict[str, Any] = {
        "xaxis": None,
        "yaxis": None,
        "xlim": (-REACH, REACH),
        "ylim": (-REACH, REACH),
        "show_legend": False,
    }
    look["backend_opts"] = {"plot.min_border_left": 5}  # it has no axis
    return finish(hv.Overlay(layers), f"strongest {_STRONGEST:.0%} of edges", size, **look)
