"""The RQA measures. A new one is a function of `Counts` and one row in `MEASURES`."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from workbench.kernels.jit import Array, Once
from workbench.kernels.recurrence import bits, graphs, lines
from workbench.kernels.recurrence.graphs import Share, one_by_one

Need = Literal["points", "diagonal", "vertical", "white", "returns", "lags", "network"]


@dataclass(frozen=True)
class Layout:
    """Which cells of a plot count."""

    valid_rows: Array
    valid_columns: Array
    theiler: int = 0
    #: Column less row on the main diagonal; None for two different sequences, which have none.
    identity: int | None = 0

    @property
    def symmetric(self) -> bool:
        return self.identity == 0 and len(self.valid_rows) == len(self.valid_columns)

    def present(self) -> Array:
        """The cells that are not missing, as a dense array."""
        cells = np.outer(self.valid_rows, self.valid_columns)
        if self.theiler:
            rows, columns = (np.arange(cells.shape[0])[:, None] + (self.identity or 0), np.arange(cells.shape[1]))
            cells &= (columns <= rows - self.theiler) | (columns >= rows + self.theiler)
        return cells


@dataclass(frozen=True)
class Shortest:
    """The least lengths at which diagonal, vertical and white lines count."""

    diagonal: int = 2
    vertical: int = 2
    white: int = 1


def _ratio(above: Any, below: Any) -> float:
    return float(above / below) if below else math.nan


def _correlate(first: Array, second: Array) -> Array:
    """As scipy.signal's, which takes longer to import than most plots do to measure."""
    lags = len(first) + len(second) - 1
    size = 1 << lags.bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second[::-1], size), size)[:lags]


@dataclass
class Lines:
    """A histogram of line lengths."""

    counts: Array
    shortest: int
    points: int = 0

    @Once
    def long(self) -> tuple[Array, Array]:
        """The lengths that count and occur, and how often. Single points are what longer lines leave."""
        self.counts[1] = self.points - self.counts[2:] @ np.arange(2, len(self.counts))
        lengths = np.flatnonzero(self.counts[self.shortest :]) + self.shortest
        return lengths, self.counts[lengths]

    def share(self) -> float:
        return _ratio(self.long[0] @ self.long[1], self.points)

    def mean(self) -> float:
        return _ratio(self.long[0] @ self.long[1], self.long[1].sum())

    def longest(self) -> float:
        return float(self.long[0][-1]) if len(self.long[0]) else math.nan

    def entropy(self) -> float:
        shares = self.long[1] / max(self.long[1].sum(), 1)
        return float(0 - shares @ np.log(shares)) if len(shares) else math.nan


class Counts:
    """Whatever `needs` names, gathered in one pass over the strips of a plot, which it overwrites."""

    def __init__(
        self, strips: Iterable[Array], layout: Layout, needs: set[Need], shortest: Shortest, share: Share = one_by_one
    ) -> None:
        height, width = len(layout.valid_rows), len(layout.valid_columns)
        self.layout, self.needs, self.shift, self.share = layout, needs, layout.identity or 0, share
        self.diagonal, self.vertical, self.white = (
            Lines(np.zeros(width + 2, np.int64), least)
            for least in (shortest.diagonal, shortest.vertical, shortest.white)
        )
        self.returns = np.zeros(4, np.int64)
        self.by_lag = np.zeros(max(width - self.shift, height + self.shift), np.int64)
        self.kept = np.empty((height if "network" in needs else 0, bits.words_for(width)), np.uint64)
        valid_bits, top = bits.to_bits(layout.valid_columns), 0
        self._carried = np.zeros((2, len(valid_bits) + 1), np.uint64)
        self._room = lines.Room.for_words(len(valid_bits))
        self._opened = np.zeros(height + 1 + 64 * len(valid_bits), np.int64)
        for whole in strips:
            for start in range(0, len(whole), 256):  # small enough to stay in the cache from count to count
                strip = whole[start : start + 256]
                present = np.zeros(strip.shape, np.uint64)
                lines.keep_present(strip, top, layout.valid_rows, valid_bits, self.shift, layout.theiler, present)
                self._add(strip, present, top)
                top += len(strip)
        if "diagonal" in needs:  # an empty row ends the lines that reach the border
            self._add_diagonals(np.zeros((1, len(valid_bits)), np.uint64), top)

    def _add(self, strip: Array, present: Array, top: int) -> None:
        black = bits.total(strip)
        self.vertical.points += black
        self.white.points += bits.total(present) - black
        if "diagonal" in self.needs:
            self._add_diagonals(strip, top)
        if "vertical" in self.needs:
            lines.count_runs(strip, self.vertical.counts, self._room)
        if "white" in self.needs:
            lines.count_runs(present ^ strip, self.white.counts, self._room)
        if "returns" in self.needs:
            lines.count_returns(strip, present, self.returns, self._room)
        if "lags" in self.needs:
            lines.count_by_lag(strip, top, self.shift, self.by_lag)
        if "network" in self.needs:
            self.kept[top : top + len(strip)] = strip

    def _add_diagonals(self, strip: Array, top: int) -> None:
        identity = -(2**40) if self.layout.identity is None else self.layout.identity
        self.diagonal.points += lines.count_diagonals(
            strip, top, self.layout.symmetric, identity, self._carried, self._opened, self.diagonal.counts, self._room
        )

    @Once
    def rate_by_lag(self) -> Array:
        rows, columns = self.layout.valid_rows.astype(float), self.layout.valid_columns.astype(float)
        pairs = np.round(_correlate(columns, rows))
        lags = np.abs(np.arange(1 - len(rows), len(columns)) - self.shift)
        cells = np.bincount(lags, pairs, len(self.by_lag))
        cells[: self.layout.theiler] = 0
        return self.by_lag / np.where(cells > 0, cells, np.nan)

    @Once
    def network(self) -> Array:
        plot, nodes = self.kept, np.arange(len(self.kept))
        plot[nodes, nodes // 64] &= ~(bits.ONE << (nodes % 64).astype(np.uint64))
        return plot

    @Once
    def triples(self) -> tuple[Array, Array]:
        """The closed and all ordered pairs of neighbours of each valid state."""
        closed, degrees = (each[self.layout.valid_rows] for each in graphs.closed_triples(self.network, self.share))
        return closed, degrees * (degrees - 1)


def _trend(counts: Counts) -> float:
    """The slope of the recurrence rate against lag. The last tenth of the lags has too few cells to count."""
    rates = counts.rate_by_lag
    lags = np.flatnonzero(~np.isnan(rates))
    lags = lags[(lags >= 1) & (lags <= 0.9 * lags.max(initial=0))]
    centred = lags - lags.sum() / max(len(lags), 1)
    return _ratio(centred @ rates[lags], centred @ centred)


def _clustering(counts: Counts) -> float:
    closed, triples = counts.triples
    return _ratio((closed / np.maximum(triples, 1)).sum(), len(closed))


@dataclass(frozen=True)
class Measure:
    value: Callable[[Counts], float]
    needs: Need
    long_name: str
    units: str = "1"


MEASURES = {
    "RR": Measure(lambda c: _ratio(c.vertical.points, c.vertical.points + c.white.points), "points", "recurrence rate"),
    "DET": Measure(lambda c: c.diagonal.share(), "diagonal", "determinism"),
    "L": Measure(lambda c: c.diagonal.mean(), "diagonal", "mean diagonal line", "states"),
    "LMAX": Measure(lambda c: c.diagonal.longest(), "diagonal", "longest diagonal line", "states"),
    "DIV": Measure(lambda c: 1 / c.diagonal.longest(), "diagonal", "divergence", "1/states"),
    "ENTR": Measure(lambda c: c.diagonal.entropy(), "diagonal", "entropy of diagonal lines", "nat"),
    "TREND": Measure(_trend, "lags", "trend of the recurrence rate with lag", "1/states"),
    "LAM": Measure(lambda c: c.vertical.share(), "vertical", "laminarity"),
    "TT": Measure(lambda c: c.vertical.mean(), "vertical", "trapping time", "states"),
    "VMAX": Measure(lambda c: c.vertical.longest(), "vertical", "longest vertical line", "states"),
    "VENTR": Measure(lambda c: c.vertical.entropy(), "vertical", "entropy of vertical lines", "nat"),
    "MRT": Measure(lambda c: c.white.mean(), "white", "mean recurrence time", "states"),
    "WMAX": Measure(lambda c: c.white.longest(), "white", "longest white line", "states"),
    "RTE": Measure(lambda c: c.white.entropy(), "white", "recurrence time entropy", "nat"),
    "T1": Measure(lambda c: _ratio(*c.returns[:2]), "returns", "recurrence time of the first type", "states"),
    "T2": Measure(lambda c: _ratio(*c.returns[2:]), "returns", "recurrence time of the second type", "states"),
    "TRANS": Measure(lambda c: _ratio(c.triples[0].sum(), c.triples[1].sum()), "network", "transitivity"),
    "CLUST": Measure(_clustering, "network", "mean clustering"),
    "APL": Measure(
        lambda c: _ratio(*graphs.path_lengths(c.network, c.share)), "network", "average path length", "links"
    ),
}


def quantify(
    strips: Iterable[Array], layout: Layout, names: Sequence[str], shortest: Shortest, share: Share = one_by_one
) -> Array:
    """The named measures of a plot. Only a symmetric plot is a network, whose work goes through `share`."""
    known = [name for name in names if layout.symmetric or MEASURES[name].needs != "network"]
    counts = Counts(strips, layout, {MEASURES[name].needs for name in known}, shortest, share)
    return np.array([MEASURES[name].value(counts) if name in known else math.nan for name in names])
