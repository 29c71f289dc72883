"""Circular convolution by an FFT of our own, which takes half of the time of scipy's two transforms.

A convolution needs its spectrum in no particular order, so nothing is ever sorted, and the way back begins while a
stretch of the spectrum is still in the cache. Every eighth sample forms one lane; the lanes are transformed side by
side, and then combined within the registers. Sizes are powers of two.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from workbench.kernels.instructions import LANES, instruction
from workbench.kernels.jit import Array, jit
from workbench.kernels.networks.lanes import Complexes
from workbench.kernels.rows import aligned

#: So many values fit the first-level cache.
_LEAF = 1024
#: So many values are filtered at once, since each step waits for the one before it.
_BATCH = 4 * LANES
#: Between the real and the imaginary plane, so that they do not compete for the same sets of the cache.
PADDING = 4 * LANES


def _four(builder: Any, at: Any, apart: Any, turns: Any, turn: Any) -> tuple[list[Any], list[Complexes]]:
    """The places of a butterfly's four values, and the factors of the last three."""
    places = [builder.add(at, builder.mul(apart, apart.type(k))) for k in range(4)]
    first = builder.mul(turn, turn.type(6))
    return places, [Complexes.repeat(builder, turns, builder.add(first, first.type(2 * k))) for k in range(3)]


@instruction
def _split_four(builder: Any, values: Any, plane: Any, at: Any, apart: Any, turns: Any, turn: Any) -> None:
    places, (once, twice, thrice) = _four(builder, at, apart, turns, turn)
    a, b, c, d = (Complexes.load(builder, values, place, plane) for place in places)
    even, odd, rest, turned = a + c, b + d, a - c, (b - d).times_i()
    results = even + odd, (even - odd) * twice, (rest - turned) * once, (rest + turned) * thrice
    for result, place in zip(results, places, strict=True):
        result.store(values, place, plane)


@instruction
def _join_four(builder: Any, values: Any, plane: Any, at: Any, apart: Any, turns: Any, turn: Any) -> None:
    places, (once, twice, thrice) = _four(builder, at, apart, turns, turn)
    a, b, c, d = (Complexes.load(builder, values, place, plane) for place in places)
    b, c, d = b * twice.conjugate(), c * once.conjugate(), d * thrice.conjugate()
    even, odd, rest, turned = a + b, a - b, c + d, (c - d).times_i()
    for result, place in zip((even + rest, odd + turned, even - rest, odd - turned), places, strict=True):
        result.store(values, place, plane)


def _filtered(values: Complexes, shifts: Complexes, response: Complexes) -> Complexes:
    """Finish the transform across the lanes, multiply, and begin the way back."""
    factors = {
        apart: Complexes.constant(
            values.builder, [np.exp(-1j * np.pi * (k % apart) / apart) if k & apart else 1 for k in range(_BATCH)]
        )
        for apart in (4, 2)
    }
    values = values * shifts
    for apart in (4, 2):
        values = values.sums_and_differences(apart) * factors[apart]
    values = (values.sums_and_differences(1) * response).sums_and_differences(1)
    for apart in (2, 4):
        values = (values * factors[apart].conjugate()).sums_and_differences(apart)
    return values * shifts.conjugate()


@instruction
def _filter_batch(builder: Any, values: Any, plane: Any, at: Any, table: Any) -> None:
    first, step = builder.mul(at, at.type(4)), at.type(_BATCH)
    shifts = Complexes.load(builder, table, first, step, _BATCH)
    response = Complexes.load(builder, table, builder.add(first, at.type(2 * _BATCH)), step, _BATCH)
    _filtered(Complexes.load(builder, values, at, plane, _BATCH), shifts, response).store(values, at, plane)


@instruction
def _split_two(builder: Any, values: Any, plane: Any, at: Any) -> None:
    """The last step where the size is no power of four. It is its own inverse."""
    after = builder.add(at, at.type(LANES))
    a, b = (Complexes.load(builder, values, place, plane) for place in (at, after))
    (a + b).store(values, at, plane)
    (a - b).store(values, after, plane)


@jit
def convolve_rows(rows: Array, passes: Array, turns: Array, table: Array) -> None:
    """Convolve (row, part, sample) values in place, by the passes and tables of `plan`."""
    plane = rows.shape[2]
    for row in range(len(rows)):
        values = rows[row]
        for step in range(len(passes)):
            kind, start, stop, apart = passes[step, 0], passes[step, 1], passes[step, 2], passes[step, 3]
            lowest = apart // LANES
            if kind == 0:
                for first in range(start, stop, 4 * apart):
                    for k in range(lowest):
                        _split_four((values, plane, first + k * LANES, apart, turns, lowest + k))
            elif kind == 1:
                for first in range(start, stop, 4 * apart):
                    for k in range(lowest):
                        _join_four((values, plane, first + k * LANES, apart, turns, lowest + k))
            elif kind == 2:
                for at in range(start, stop, 2 * LANES):
                    _split_two((values, plane, at))
            else:
                for at in range(start, stop, _BATCH):
                    _filter_batch((values, plane, at, table))


def _passes(start: int, stop: int, size: int) -> list[tuple[int, int, int, int]]:
    """The passes that convolve each `size` values of a range. Large ranges go depth first, to stay in the cache."""
    if size == LANES:
        return [(3, start, stop, 0)]
    if size == 2 * LANES:
        return [(2, start, stop, 0), (3, start, stop, 0), (2, start, stop, 0)]
    apart = size // 4
    step = apart if size > _LEAF else stop - start
    inner = [each for at in range(start, stop, step) for each in _passes(at, at + step, apart)]
    return [(0, start, stop, apart), *inner, (1, start, stop, apart)]


def _bit_reversed(size: int) -> Array:
    order = np.zeros(1, int)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def plan(taps: Array, size: int) -> tuple[Array, Array, Array]:
    """What `convolve_rows` needs to convolve `size` samples, of 32 or more, with complex taps."""
    count = size // LANES
    frequencies = _bit_reversed(count)[:, None]
    shifts = np.exp(-2j * np.pi * frequencies * np.arange(LANES) / size)
    response = np.fft.fft(taps, size)[frequencies + count * _bit_reversed(LANES)] / size
    table = aligned((size // _BATCH, 4, _BATCH))
    for place, part in enumerate((shifts.real, shifts.imag, response.real, response.imag)):
        table[:, place] = part.reshape(-1, _BATCH)
    return *_shared_plan(size), table


@lru_cache(maxsize=16)
def _shared_plan(size: int) -> tuple[Array, Array]:
    quarters = 2 ** np.arange((size // LANES // 4).bit_length())
    shares = np.concatenate([[0], *(np.arange(quarter) / (4 * quarter) for quarter in quarters)])
    return np.array(_passes(0, size, size)), np.exp(-2j * np.pi * np.outer(shares, [1, 2, 3])).view(float)
