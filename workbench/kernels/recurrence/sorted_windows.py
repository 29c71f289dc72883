"""Exact RQA of one channel without embedding, and without its plot.

Once a window is sorted, each sample's neighbours are one range `[low, high)` of ranks. Vertical lines,
triangles and shortest paths then take time linear in the length, and diagonal lines 1/62 of its square.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from workbench.kernels.jit import Array, count_bits, jit, jit_inline, span
from workbench.kernels.recurrence.bits import ALL, NONE, ONE
from workbench.kernels.recurrence.ranks import quantile

MEASURES = ("RR", "DET", "LAM", "TT", "MRT", "TRANS", "APL")
#: Columns of the plot in one word; its two outer bits repeat the neighbouring columns.
_WIDTH, _WORDS = 62, 4
_TILE = _WIDTH * _WORDS
_INNER = (ALL >> np.uint64(2)) << ONE


@jit_inline
def _upper_ends(ordered: Array, threshold: float, high: Array) -> None:
    """For each rank, the first rank beyond the threshold. It has no branch to mispredict."""
    size, rank, end = np.uint64(len(ordered)), NONE, NONE
    while end < size:
        near = np.uint64(ordered[end] - ordered[rank] <= threshold)
        high[rank] = end
        end, rank = end + near, rank + ONE - near
    high[rank:] = size


@jit
def _kth_difference(ordered: Array, k: int) -> float:
    """The k-th smallest difference between two samples, by bisecting the bits of a float."""
    high, trial = np.empty(len(ordered), np.uint32), np.array([ordered[-1] - ordered[0]])
    trial_bits = trial.view(np.int64)
    below, above = -1, trial_bits[0]
    while above - below > 1:
        trial_bits[0] = below + (above - below) // 2
        _upper_ends(ordered, trial[0], high)
        if np.int64(high.sum()) - len(high) * (len(high) + 1) // 2 > k:
            above = trial_bits[0]
        else:
            below = trial_bits[0]
    trial_bits[0] = above
    return trial[0]


def _differences(ordered: Array, low: int, high: int) -> tuple[float, float]:
    return _kth_difference(ordered, low), _kth_difference(ordered, high)


def threshold_at(values: Array, rate: float) -> float:
    """The quantile of the distances between different samples."""
    return quantile(len(values) * (len(values) - 1) // 2, rate, partial(_differences, np.sort(values)))


@jit
def _vertical(low: Array, high: Array) -> tuple[float, float, float]:
    """Points, and the twos and threes of them in a column: where consecutive samples' ranges intersect."""
    points = twos = threes = NONE
    for t in span(0, len(low)):
        points += np.uint64(high[t] - low[t])
    for t in span(1, len(low)):
        start, stop = max(low[t], low[t - ONE]), min(high[t], high[t - ONE])
        twos += np.uint64(max(start, stop) - start)
    for t in span(2, len(low)):
        a, b = t - ONE, t - ONE - ONE
        start, stop = max(low[t], low[a], low[b]), min(high[t], high[a], high[b])
        threes += np.uint64(max(start, stop) - start)
    return float(points), float(twos), float(threes)


@jit
def _transitivity(low: Array, high: Array) -> float:
    """By rank. A triangle is counted at its lowest corner, all of whose higher neighbours are linked."""
    closed = triples = 0.0
    for rank in range(len(low)):
        above, degree = np.int64(high[rank]) - rank - 1, np.int64(high[rank]) - np.int64(low[rank]) - 1
        closed += 3 * above * (above - 1)
        triples += degree * (degree - 1)
    return closed / triples


@jit
def _path_length(high: Array) -> float:
    """By rank. The shortest way up always jumps to the highest neighbour."""
    sums, total, pairs, last = np.zeros(len(high)), 0.0, 0.0, 0
    for rank in range(len(high) - 1, -1, -1):
        farthest = np.int64(high[rank]) - 1
        if farthest == rank:
            last = rank
        else:
            sums[rank] = last - rank + sums[farthest]
            total, pairs = total + sums[rank], pairs + last - rank
    return total / pairs


@intrinsic
def _xor_rows(_context: Any, into: Any, _at: Any, left: Any, _i: Any, right: Any, _j: Any) -> Any:
    """`into[at] = left[i] ^ right[j]` for rows of four words, in one instruction, which numba would not find."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = ir.VectorType(ir.IntType(64), _WORDS).as_pointer()
        arrays = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 2, 4))
        target, *sources = (
            builder.gep(builder.bitcast(a.data, row), [at]) for a, at in zip(arrays, args[1::2], strict=True)
        )
        builder.store(builder.xor(*(builder.load(each, align=8) for each in sources)), target, align=8)

    return numba.void(into, numba.uint64, left, numba.uint64, right, numba.uint64), emit


def _column_bits() -> Array:
    """The bits of each column of a tile, from the one before it to the one after it."""
    places = np.arange(_TILE + 2)[:, None] - _WIDTH * np.arange(_WORDS)
    return np.where((places >= 0) & (places < 64), ONE << (places % 64).astype(np.uint64), NONE)


_COLUMN_BITS = _column_bits()
#: For each row that crosses a tile's part of the main diagonal, the tile's own columns beyond it.
_BEYOND = (np.bitwise_or.accumulate(_COLUMN_BITS[::-1])[::-1][2:] & _INNER).ravel()


@jit
def _on_diagonals(order: Array, low: Array, high: Array) -> int:
    """The points above the main diagonal that have a diagonal neighbour, a tile of columns at a time.

    `marks[how_many[r]]` marks the tile's columns of rank below r, so a row of the plot is the XOR of two of
    those. A tile has under 256 of them, and they stay in the cache.
    """
    size, total, stride = len(order), 0, np.uint64(_WORDS)
    how_many, members = np.zeros(size + 1, np.uint8), np.empty(256, np.uint64)
    marks, rows = np.zeros(_WORDS * 256, np.uint64), np.zeros(_WORDS * (size + 2), np.uint64)
    ranks = np.empty(size, np.uint64)
    for rank in span(0, size):
        ranks[np.uint64(order[rank])] = rank
    for left in range(0, size, _TILE):
        found, last = NONE, min(left + _TILE, size)
        for rank in span(0, size):
            found += np.uint64(np.uint64(order[rank] - left + 1) < np.uint64(_TILE + 2))
            how_many[rank + ONE] = found
        for column in span(max(left - 1, 0), min(last + 1, size)):
            members[how_many[ranks[column]]] = column + ONE - np.uint64(left)
        for k in span(0, found):
            _xor_rows(marks, k + ONE, marks, k, _COLUMN_BITS, members[k])
        for t in span(0, last):  # `rows` keeps an empty row before the first
            _xor_rows(rows, t + ONE, marks, how_many[high[t]], marks, how_many[low[t]])
        for at in span(0, _WORDS * left):
            total += count_bits(rows[at + stride] & _INNER & ((rows[at] << ONE) | (rows[at + stride + stride] >> ONE)))
        for k in span(0, _WORDS * (last - 1 - left)):
            above = k + np.uint64(_WORDS * left)
            neighbours = (rows[above] << ONE) | (rows[above + stride + stride] >> ONE)
            total += count_bits(rows[above + stride] & _BEYOND[k] & neighbours)
    return total


@jit
def _measure(values: Array, order: Array, threshold: float, wanted: Array) -> Array:
    size = len(values)
    ordered, high, low = np.empty(size), np.empty(size, np.uint32), np.zeros(size + 1, np.uint32)
    for rank in span(0, size):
        ordered[rank] = values[np.uint64(order[rank])]
    _upper_ends(ordered, threshold, high)
    for rank in span(0, size):  # a rank's range begins after all those whose ranges end at or before it
        low[high[rank]] = rank + ONE
    low_in_time, high_in_time, start = np.empty(size, np.uint32), np.empty(size, np.uint32), np.uint32(0)
    for rank in span(0, size):
        low[rank] = start = max(start, low[rank])
        low_in_time[np.uint64(order[rank])], high_in_time[np.uint64(order[rank])] = start, high[rank]

    result = np.full(len(MEASURES), np.nan)
    points, twos, threes = _vertical(low_in_time, high_in_time)
    # A column's white lines: one after each black line that ends early, and one if it begins white.
    first, last = high_in_time[0] - low_in_time[0], high_in_time[-1] - low_in_time[-1]
    result[0] = points / size**2
    result[2] = (2 * twos - threes) / points
    result[3] = (2 * twos - threes) / (twos - threes)
    result[4] = (size**2 - points) / (points - twos - last + size - first)
    if wanted[1]:
        result[1] = 2 * _on_diagonals(order, low_in_time, high_in_time) / (points - size)
    if wanted[5]:
        result[5] = _transitivity(low[:size], high)
    if wanted[6]:
        result[6] = _path_length(high)
    return result


@jit
def _measure_all(series: Array, orders: Array, thresholds: Array, wanted: Array) -> Array:
    result = np.full((len(series), len(MEASURES)), np.nan)
    for k in range(len(series)):
        if thresholds[k] >= 0 and not np.isnan(series[k, orders[k, -1]]):
            for place, value in enumerate(_measure(series[k], orders[k], thresholds[k], wanted)):
                result[k, place] = value
    return result


def quantify(series: Array, thresholds: Array, names: Sequence[str]) -> Array:
    """The named measures of each row of (series, sample). A row with NaN gives NaN."""
    wanted = np.array([name in names for name in MEASURES])
    result = _measure_all(series, np.argsort(series, axis=1), thresholds, wanted)
    return result[:, [MEASURES.index(name) for name in names]]
