"""Exact RQA of one channel without embedding, and without its plot.

Once a window is sorted, each sample's neighbours are one range `[low, high)` of ranks. Vertical lines,
triangles and shortest paths then take time linear in the length, and diagonal lines 1/62 of its square.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from workbench.kernels.bits import ALL, NONE, ONE
from workbench.kernels.jit import Array, count_bits, jit, jit_inline, span
from workbench.kernels.pairs import quantile

MEASURES = ("RR", "DET", "LAM", "TT", "MRT", "TRANS", "APL")
#: Columns of the plot in one word; its two outer bits repeat the neighbouring columns.
_WIDTH = 62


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


@jit
def _ranks_by_word(order: Array) -> tuple[Array, Array, Array]:
    """For each word of columns: its samples' ranks in rising order, their bits, and how many it has."""
    words = len(order) // _WIDTH + 2
    ranks, marks = np.empty((words, 64), np.uint32), np.empty((words, 64), np.uint64)
    filled = np.zeros(words, np.int64)
    for rank in range(len(order)):
        word, place = divmod(np.uint64(order[rank]), np.uint64(_WIDTH))
        ranks[word, filled[word]], marks[word, filled[word]] = rank, ONE << (place + ONE)
        filled[word] += 1
        if place == _WIDTH - 1 or (place == 0 and word > 0):
            other = np.int64(word) + (1 if place else -1)
            ranks[other, filled[other]], marks[other, filled[other]] = (rank, ONE << np.uint64(0 if place else 63))
            filled[other] += 1
    return ranks, marks, filled


@jit
def _on_diagonals(order: Array, low: Array, high: Array) -> int:
    """The points above the main diagonal that have a diagonal neighbour, for 62 columns at a time.

    `below[r]` marks the columns of rank below r, so a row of the plot is the XOR of two of its entries.
    """
    size, total = len(order), 0
    ranks, marks, filled = _ranks_by_word(order)
    below, rows = np.empty(size + 17, np.uint64), np.zeros(size + 2, np.uint64)
    inner = (ALL >> np.uint64(2)) << ONE
    for word in range((size + _WIDTH - 1) // _WIDTH):
        start, marked = NONE, NONE
        for k in range(filled[word]):
            stop = np.uint64(ranks[word, k]) + ONE
            while start < stop:  # whole strides, which may overshoot: the next run writes over the excess
                for step in span(0, 16):
                    below[start + step] = marked
                start += np.uint64(16)
            start, marked = stop, marked | marks[word, k]
        below[start:] = marked
        left, last = word * _WIDTH, min((word + 1) * _WIDTH, size)
        for t in span(0, last):
            rows[t + ONE] = below[high[t]] ^ below[low[t]]
        for t in span(0, left):
            total += count_bits(rows[t + ONE] & inner & ((rows[t] << ONE) | (rows[t + ONE + ONE] >> ONE)))
        for t in range(left, last - 1):
            right_of_diagonal = inner & (ALL << np.uint64(t - left + 2))
            total += count_bits(rows[t + 1] & right_of_diagonal & ((rows[t] << ONE) | (rows[t + 2] >> ONE)))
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
            result[k] = _measure(series[k], orders[k], thresholds[k], wanted)
    return result


def quantify(series: Array, thresholds: Array, names: Sequence[str]) -> Array:
    """The named measures of each row of (series, sample). A row with NaN gives NaN."""
    wanted = np.array([name in names for name in MEASURES])
    result = _measure_all(series, np.argsort(series, axis=1), thresholds, wanted)
    return result[:, [MEASURES.index(name) for name in names]]
