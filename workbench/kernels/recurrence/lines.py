"""Counting the lines of a recurrence plot that arrives as strips of bit rows.

A row here is a column of the plot, so vertical lines run along the bits. Isolated points, which are most of
a noisy plot, are never visited: lines are found in the plot of neighbouring pairs, one shorter.
"""

from typing import NamedTuple

import numpy as np

from workbench.kernels.jit import Array, count_bits, jit, lowest_bit, span
from workbench.kernels.recurrence.bits import NONE, ONE, clear

_LAST = np.uint64(63)


class Room(NamedTuple):
    """Working arrays for one row. Made in the kernels, they would take long to compile."""

    row: Array
    pairs: Array
    changes: Array
    runs: Array
    stretches: Array

    @classmethod
    def for_words(cls, words: int) -> "Room":
        return cls(*np.zeros((3, words), np.uint64), *np.zeros((2, 64 * words + 1), np.int64))


@jit
def keep_present(
    strip: Array, top: int, valid_rows: Array, valid_bits: Array, shift: int, band: int, present: Array
) -> None:
    """Clear the missing cells of a strip, and set the others in the empty strip `present`."""
    for i in range(len(strip)):
        if valid_rows[top + i]:
            for word in span(0, len(valid_bits)):
                present[i, word] = valid_bits[word]
            clear(present[i], top + i + shift - band + 1, top + i + shift + band)
        for word in span(0, len(valid_bits)):
            strip[i, word] &= present[i, word]


@jit
def _edges_of_runs(row: Array, found: Array) -> int:
    """Write the start and stop of each run of set bits, in turn; return how many were written."""
    count, carry = 0, NONE
    for word in range(len(row)):
        edges = row[word] ^ ((row[word] << ONE) | carry)
        carry = row[word] >> _LAST
        while edges:
            found[count] = 64 * word + lowest_bit(edges)
            count += 1
            edges &= edges - ONE
    return count


@jit
def count_runs(strip: Array, lengths: Array, room: Room) -> None:
    """Add the runs of two or more set bits along each row to the histogram `lengths`."""
    words, pairs, found = strip.shape[1], room.pairs, room.runs
    for i in range(len(strip)):
        pairs[0] = strip[i, 0] & (strip[i, 0] << ONE)
        for word in span(1, words):
            pairs[word] = strip[i, word] & ((strip[i, word] << ONE) | (strip[i, word - ONE] >> _LAST))
        for k in range(0, _edges_of_runs(pairs, found), 2):
            lengths[found[k + 1] - found[k] + 1] += 1


@jit
def count_returns(strip: Array, present: Array, totals: Array, room: Room) -> None:
    """Add up the gaps along rows between recurrent points, and between the starts of runs, and count each.

    No gap crosses a missing cell.
    """
    runs, stretches = room.runs, room.stretches
    for i in range(len(strip)):
        _edges_of_runs(present[i], stretches)
        stretch = 1
        for k in range(0, _edges_of_runs(strip[i], runs), 2):
            same_stretch = k > 0 and runs[k] < stretches[stretch]
            while runs[k] >= stretches[stretch]:
                stretch += 2
            totals[0] += runs[k + 1] - runs[k] - 1
            totals[1] += runs[k + 1] - runs[k] - 1
            if same_stretch:
                totals[0] += runs[k] - runs[k - 1] + 1
                totals[1] += 1
                totals[2] += runs[k] - runs[k - 2]
                totals[3] += 1


@jit
def count_diagonals(
    strip: Array, top: int, symmetric: bool, identity: int, carried: Array, opened: Array, lengths: Array, room: Room
) -> int:
    """Add the diagonal lines of two or more points that end in this strip to `lengths`; count its points.

    `carried` holds the row before and its pairs, and `opened` the row at which each diagonal's line began.
    The diagonal `identity` is left out; of a symmetric plot, all up to it is.
    """
    words, points = strip.shape[1], 0
    row, pairs, changes = room.row, room.pairs, room.changes
    for i in range(len(strip)):
        at = top + i
        first = min(at // 64, words - 1) if symmetric else 0
        for word in span(first, words):
            row[word] = strip[i, word]
        clear(row, 64 * first if symmetric else at + identity, at + identity + 1)
        for word in span(first, words):
            # `carried` has one leading word of zeros, so that every word has one before it.
            above = (carried[0, word + ONE] << ONE) | (carried[0, word] >> _LAST)
            pairs[word] = row[word] & above
            changes[word] = pairs[word] ^ ((carried[1, word + ONE] << ONE) | (carried[1, word] >> _LAST))
            points += count_bits(row[word])
        carried[0, first] = carried[1, first] = NONE
        for word in span(first, words):
            carried[0, word + ONE], carried[1, word + ONE] = row[word], pairs[word]
        origin = len(opened) - 64 * words - at
        for word in range(first, words):
            starts, ends = changes[word] & pairs[word], changes[word] & ~pairs[word]
            while starts:
                opened[origin + 64 * word + lowest_bit(starts)] = at - 1
                starts &= starts - ONE
            while ends:
                lengths[at - opened[origin + 64 * word + lowest_bit(ends)]] += 1
                ends &= ends - ONE
    return points


@jit
def count_by_lag(strip: Array, top: int, shift: int, totals: Array) -> None:
    """Add each set bit to the total of its distance from the main diagonal."""
    for i in range(len(strip)):
        for word in range(strip.shape[1]):
            rest = strip[i, word]
            while rest:
                totals[abs(64 * word + lowest_bit(rest) - top - i - shift)] += 1
                rest &= rest - ONE
