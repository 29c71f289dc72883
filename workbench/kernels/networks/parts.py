"""Windows cut at each other's edges into parts, so that a sample is visited once however much they overlap."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.kernels.jit import Array, jit, span
from workbench.kernels.rows import aligned

#: So many columns of a window's parts stay in the cache until the next window needs them.
_COLUMNS = 512


class Room:
    """Working arrays by name. Each use overwrites the last, which spares the system handing out fresh pages."""

    def __init__(self) -> None:
        self._bytes: dict[str, Array] = {}

    def __call__(self, name: str, shape: tuple[int, ...], dtype: Any = float) -> Array:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._bytes or len(self._bytes[name]) < size:
            self._bytes.pop(name, None)
            self._bytes[name] = aligned((size,), np.uint8)
        return self._bytes[name][:size].view(dtype).reshape(shape)


@jit
def _add_ranges(sums: Array, first: Array, last: Array, totals: Array) -> None:
    kinds, _, columns = sums.shape
    for kind in range(kinds):
        for low in range(0, columns, _COLUMNS):
            high = min(low + _COLUMNS, columns)
            for window in range(len(first)):
                total, head = totals[kind, window], sums[kind, first[window]]
                for column in span(low, high):
                    total[column] = head[column]
                rest = last[window] - (last[window] - first[window] - 1) % 3
                for part in range(first[window] + 1, rest, 3):  # three at a time spare loads and stores of the sum
                    a, b, c = sums[kind, part], sums[kind, part + 1], sums[kind, part + 2]
                    for column in span(low, high):
                        total[column] += a[column] + b[column] + c[column]
                for part in range(rest, last[window]):
                    values = sums[kind, part]
                    for column in span(low, high):
                        total[column] += values[column]


@dataclass(frozen=True)
class Parts:
    """The cuts between parts, counted from the first window's start; and each window's parts `[first, last)`."""

    cuts: Array
    first: Array
    last: Array

    @classmethod
    def of(cls, starts: Array, stops: Array) -> "Parts":
        cuts = np.union1d(starts, stops)
        return cls(cuts - cuts[0], np.searchsorted(cuts, starts), np.searchsorted(cuts, stops))

    def __len__(self) -> int:
        return len(self.cuts) - 1

    @property
    def lengths(self) -> Array:
        """The number of samples in each window."""
        return (self.cuts[self.last] - self.cuts[self.first]).astype(float)

    def runs(self, start: int, stop: int, most: int) -> Iterator[tuple[int, Array]]:
        """Cover samples with runs of up to `most`. Each is given as the part that it begins in, and its own cuts."""
        while start < stop:
            part = int(self.cuts.searchsorted(start, "right")) - 1
            end = min(start + most, stop)
            inner = self.cuts[part + 1 : self.cuts.searchsorted(end, "right")]
            if not len(inner):  # within a long part, which is cut evenly
                rest = min(int(self.cuts[part + 1]), stop) - start
                inner = np.array([start + math.ceil(rest / math.ceil(rest / most))])
            yield part, np.append(start, inner)
            start = int(inner[-1])

    def add(self, sums: Array, room: Room, name: str) -> Array:
        """(kind, part, column) -> (kind, window, column)."""
        if len(self.first) == len(self) and (self.last - self.first == 1).all():
            return sums
        totals = room(name, (len(sums), len(self.first), sums.shape[2]))
        _add_ranges(sums, self.first, self.last, totals)
        return totals


def products_by_part(left: Array, right: Array, cuts: Array, room: Room, name: str) -> Array:
    """By (part, i, j): the sums of `left[i] * right[j]`. Given one array twice, BLAS does half of the work."""
    count, nodes = len(cuts) - 1, len(left)
    result = room(name, (count, nodes, nodes), left.dtype)
    if count > 2 and (np.diff(cuts) == cuts[1]).all():
        rows, columns = (each[:, : cuts[-1]].reshape(nodes, count, -1).swapaxes(0, 1) for each in (left, right))
        return np.matmul(rows, columns.swapaxes(1, 2), out=result)
    for product, (start, stop) in zip(result, itertools.pairwise(cuts.tolist()), strict=True):
        np.matmul(left[:, start:stop], right[:, start:stop].T, out=product)
    return result
