"""What a task of `rqa` does with a plot, a sequence or a block of signals."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from workbench.core.presence import usable_nodes
from workbench.core.tasks import in_threads
from workbench.core.windows import Windows
from workbench.dynamics.sequences import Reader
from workbench.kernels.jit import Array
from workbench.kernels.recurrence import bits, distances, sorted_windows
from workbench.kernels.recurrence.embedding import standardise
from workbench.kernels.recurrence.pairs import Pairs
from workbench.kernels.recurrence.rqa import Layout, Shortest, quantify
from workbench.kernels.recurrence.search import TiledPlot

#: Windows that are z-scored and sorted together; few enough to stay in the cache.
_BATCH = 16


def strips_of(cells: Array, layout: Layout) -> tuple[list[Array], Layout]:
    """A plot as the line counts take it: one of its columns in each row."""
    if layout.symmetric:
        return [bits.to_bits(cells)], layout
    identity = None if layout.identity is None else -layout.identity
    return [bits.to_bits(cells.T)], Layout(layout.valid_columns, layout.valid_rows, layout.theiler, identity)


@dataclass(frozen=True)
class PlotJob:
    """Measures of a plot, or of the squares along its diagonal: (window, measure)."""

    names: tuple[str, ...]
    shortest: Shortest
    windows: Windows | None

    def __call__(self, cells: Array, layout: Layout) -> Array:
        parts = [(cells, layout)]
        if self.windows is not None:
            spans = (slice(start, stop) for start, stop in zip(*self.windows.bounds(), strict=True))
            parts = [
                (
                    cells[at, at],
                    replace(layout, valid_rows=layout.valid_rows[at], valid_columns=layout.valid_columns[at]),
                )
                for at in spans
            ]
        return np.array([quantify(*strips_of(*part), self.names, self.shortest) for part in parts])


@dataclass(frozen=True)
class SequenceJob:
    """Measures of states, whose plot exists only as strips of bits."""

    names: tuple[str, ...]
    shortest: Shortest
    reader: Reader
    rate: float | None
    theiler: int

    @property
    def sorted_names(self) -> list[str]:
        """The measures that one channel's sorted samples give without any plot."""
        reader = self.reader
        scalar = not reader.networks and len(reader.members) == 1 and reader.embedding == 1
        if not scalar or reader.distance.prepare is not distances.flat or self.theiler or self.shortest != Shortest():
            return []
        return [name for name in self.names if name in sorted_windows.MEASURES]

    def _threshold(self, pairs: Pairs, given: float) -> float:
        count = pairs.shape[0]
        first = np.minimum(np.arange(count) + max(self.theiler, 1), count)
        return given if self.rate is None else pairs.threshold(self.rate, first)

    def _of_strips(self, strips: Iterable[Array], valid: Array, names: tuple[str, ...]) -> Array:
        return quantify(strips, Layout(valid, valid, self.theiler), names, self.shortest)

    def _of_pairs(self, pairs: Pairs, threshold: float, limit: float, names: tuple[str, ...]) -> Array:
        if limit < 0:
            return np.full(len(names), np.nan)
        return self._of_strips(pairs.strips(threshold, limit), pairs.valid_rows, names)

    def of_tiles(self, plot: TiledPlot, *, windows: Windows) -> tuple[Array, float]:
        """The measures of each window of states, from the plot of the whole sequence."""
        valid, result = plot.valid_rows, np.full((len(windows), len(self.names)), np.nan)
        if plot.threshold >= 0:
            for row, start, stop in zip(result, *windows.bounds(), strict=True):
                if stop - start == len(valid):  # one long task, which would leave the other threads idle
                    layout = Layout(valid, valid, self.theiler)
                    row[:] = quantify(plot.strips(), layout, self.names, self.shortest, in_threads)
                else:
                    row[:] = self._of_strips([bits.to_bits(plot.square(start, stop))], valid[start:stop], self.names)
        return result, plot.threshold

    def _of_series(self, series: Array, given: float) -> tuple[Array, Array]:
        """Of (series, sample) values that are already z-scored, if they are to be."""
        complete = ~np.isnan(series).any(axis=1)
        thresholds = np.full(len(series), given)
        if self.rate is not None:
            thresholds[complete] = [sorted_windows.threshold_at(row, self.rate) for row in series[complete]]
        quick = np.isin(self.names, self.sorted_names)
        result = np.full((len(series), len(self.names)), np.nan)
        result[:, quick] = sorted_windows.quantify(series, thresholds, self.sorted_names)
        if rest := tuple(name for name in self.names if name not in self.sorted_names):
            distance = self.reader.distance
            for row in np.flatnonzero(complete):
                pairs = Pairs.of(distance, series[row, :, None, None])
                result[row, ~quick] = self._of_pairs(pairs, thresholds[row], distance.raw_limit(thresholds[row]), rest)
        return result, thresholds

    def _profile(self, states: Array, starts: Array, stops: Array, given: float) -> tuple[Array, float]:
        if self.sorted_names and stops[0] - starts[0] == len(states) and states.size and not np.isnan(states).any():
            result, thresholds = self._of_series(np.ascontiguousarray(states.reshape(1, -1)), given)
            return result, thresholds[0]
        pairs = self.reader.pairs(states)
        threshold = self._threshold(pairs, given)
        if pairs.found is not None:
            return self.of_tiles(pairs.found, windows=Windows(starts, stops))
        if ((stops - starts) ** 2).sum() > len(states) ** 2:  # the squares overlap so much that one matrix is less
            pairs.keep_if_small()
        limit = self.reader.distance.raw_limit(threshold)
        parts = (pairs.part(start, stop) for start, stop in zip(starts, stops, strict=True))
        return np.array([self._of_pairs(part, threshold, limit, self.names) for part in parts]), threshold

    def whole(self, block: Array, threshold: Array, *, windows: Windows) -> tuple[Array, float]:
        """One threshold for the whole sequence, then the measures of each window of states."""
        return self._profile(self.reader.read([block])[0], *windows.bounds(), float(threshold))

    def whole_by(self, block: Array, threshold: Array, *, readers: list[Reader]) -> tuple[Array, Array]:
        """The whole sequence under several distances, which share its states and their preparations."""
        states, kept = self.reader.read([block])[0], {}

        def once(prepare: Callable[[Array], Array], complete: Array) -> Array:
            if prepare not in kept:
                kept[prepare] = prepare(complete)
            return kept[prepare].copy() if np.isnan(kept[prepare].sum()) else kept[prepare]  # NaN gets overwritten

        results, span = [], (np.array([0]), np.array([len(states)]))
        for reader in readers:
            shared = replace(reader.distance, prepare=partial(once, reader.distance.prepare))
            job = replace(self, reader=replace(reader, distance=shared))
            results.append(job._profile(states, *span, float(threshold)))
        return np.array([values for values, _ in results]), np.array([limit for _, limit in results])

    def piece(self, block: Array, where: tuple[Windows, int], threshold: Array) -> tuple[Array, Array]:
        """The same for one piece of a sequence, on the nodes that the piece has; also which those are."""
        used = np.any(self.reader.presence(block), axis=0)
        starts, stops = where[0].bounds(where[1])
        span = (self.reader.embedding - 1) * self.reader.delay
        result, _ = self._profile(self.reader.read([block])[0], starts, stops - span, float(threshold))
        return result, np.tile(used, (len(result), 1))

    def join_pieces(self, values: Array, used: Array) -> Array:
        """A piece that lacks one of the sequence's nodes altogether has no complete window."""
        complete = np.all(used[:, usable_nodes([used], self.reader.members)], axis=1)
        return np.where(complete[:, None], values, np.nan)

    def signals(
        self, block: Array, where: tuple[Windows, int], threshold: Array, *, channels: bool
    ) -> tuple[Array, Array]:
        """Each window on its own, of a ([channel,] sample, *state) block. One that touches NaN gives NaN."""
        if not channels:
            return self._channel(block, *where[0].bounds(where[1]), float(threshold))
        given = np.broadcast_to(threshold, len(block))
        results = [
            self._channel(each, *where[0].bounds(where[1]), float(at)) for each, at in zip(block, given, strict=True)
        ]
        return np.stack([each[0] for each in results]), np.stack([each[1] for each in results])

    def _channel(self, samples: Array, starts: Array, stops: Array, given: float) -> tuple[Array, Array]:
        result, thresholds = np.full((len(starts), len(self.names)), np.nan), np.full(len(starts), given)
        if self.sorted_names:
            windows = np.lib.stride_tricks.sliding_window_view(samples.reshape(-1), stops[0] - starts[0])
            for first in range(0, len(starts), _BATCH):
                batch = slice(first, first + _BATCH)
                series = windows[starts[batch]].astype(float, copy=False)
                series = standardise(series) if self.reader.normalize else series
                result[batch], thresholds[batch] = self._of_series(series, given)
            return result, thresholds
        everything = np.ones(len(self.reader.members), bool)
        for k, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            states = self.reader.states(samples[start:stop], everything)
            if not (np.isnan(states).any() or math.isnan(samples[start:stop].sum())):
                result[k : k + 1], thresholds[k] = self._profile(states, np.array([0]), np.array([len(states)]), given)
        return result, thresholds
