"""Cutting a task's block straight out of the chunks that hold it. Rechunking first would copy and hold them twice."""

import ctypes
import itertools
import math
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

#: glibc cannot place a block of more than this among the smaller ones that its threads have freed.
_LARGE_BYTES = 64 * 2**20


class Cover(NamedTuple):
    """Along one axis: the chunks that a block lies in, and its `[start, stop)` counted from the first of them."""

    chunks: range
    start: int
    stop: int


def spans_of(sizes: Sequence[int]) -> list[tuple[int, int]]:
    return list(itertools.pairwise([0, *itertools.accumulate(sizes)]))


def at_most(sizes: tuple[int, ...], most: int) -> tuple[int, ...]:
    """These sizes of chunks; or, if one is larger than `most`, even ones."""
    if max(sizes) <= most:
        return sizes
    whole, rest = divmod(sum(sizes), most)
    return (most,) * whole + ((rest,) if rest else ())


def covers_of(sizes: Sequence[int], spans: Iterable[tuple[int, int]]) -> list[Cover]:
    """For each `[start, stop)` along an axis whose chunks have these sizes."""
    edges, covers = np.cumsum([0, *sizes]), []
    for start, stop in spans:
        first, last = np.searchsorted(edges[1:-1], [start, max(stop - 1, start)], side="right").tolist()
        covers.append(Cover(range(first, last + 1), start - int(edges[first]), stop - int(edges[first])))
    return covers


def _return_freed_memory() -> None:
    """glibc keeps what chunks have freed, which over a wide recording grows to as much as is in use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def joined(covers: Sequence[Cover], chunks: Sequence[np.ndarray]) -> np.ndarray:
    """The block, from the chunks of its covers in row-major order. Of a single chunk it is a view."""
    if len(chunks) == 1:
        return chunks[0][tuple(slice(cover.start, cover.stop) for cover in covers)]
    counts, cuts = [len(cover.chunks) for cover in covers], []
    for axis, cover in enumerate(covers):
        apart = math.prod(counts[axis + 1 :])
        spans = spans_of([chunks[place * apart].shape[axis] for place in range(counts[axis])])
        shared = [(low, max(low, cover.start), min(high, cover.stop)) for low, high in spans]
        cuts.append([(slice(a - low, b - low), slice(a - cover.start, b - cover.start)) for low, a, b in shared])
    shape, dtype = [cover.stop - cover.start for cover in covers], np.result_type(*{each.dtype for each in chunks})
    if math.prod(shape) * dtype.itemsize > _LARGE_BYTES:
        _return_freed_memory()
    block = np.empty(shape, dtype)
    for chunk, cut in zip(chunks, itertools.product(*cuts), strict=True):
        source, target = zip(*cut, strict=True)
        block[target] = chunk[source]
    return block
