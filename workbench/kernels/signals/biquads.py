"""Second-order sections run forward and backward, with eight channels across the lanes of a vector.

Each sample of a recursive filter waits for the one before, so one channel leaves the processor mostly idle. Samples
are read during the first sweep and written during the last, so that memory and arithmetic keep each other company.
The padding and the initial state are those of scipy's `sosfiltfilt`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from workbench.kernels import rows
from workbench.kernels.instructions import FUSED, LANES, address, in_every_lane, instruction, prefetch
from workbench.kernels.jit import Array, jit, jit_inline

#: A filter of fewer sections is filled up with ones that change nothing.
_SECTIONS = 4
#: The columns of a section: b0, b1, b2, a1, a2, and its two states after a constant input of 1.
_COLUMNS = 7
#: Samples are fetched this far ahead, since a long record does not stay in the cache between two sweeps.
_AHEAD = 64
#: The same, for the rows of the input and of the result.
_FETCHED = 3 * LANES


@instruction
def _sweep(builder: Any, work: Any, first: Any, step: Any, count: Any, table: Any, kept: Any) -> None:
    """Filter `count` vectors in place, `step` values apart from `first` on, going on from the states `kept`."""
    times, plus, minus = (partial(each, flags=FUSED) for each in (builder.fmul, builder.fadd, builder.fsub))
    places = ([builder.gep(table, [first.type(row * _COLUMNS + k)]) for k in range(5)] for row in range(_SECTIONS))
    sections = [[in_every_lane(builder, builder.load(place)) for place in row] for row in places]
    stored = [address(builder, kept, first.type(k * LANES)) for k in range(2 * _SECTIONS)]
    states = [cgutils.alloca_once_value(builder, builder.load(place, align=8)) for place in stored]
    with cgutils.for_range(builder, count) as loop:
        place = address(builder, work, builder.add(first, builder.mul(loop.index, step)))
        prefetch(builder, builder.gep(place, [builder.mul(step, step.type(_AHEAD // LANES))]))
        value = builder.load(place, align=8)
        for (b0, b1, b2, a1, a2), near, far in zip(sections, states[::2], states[1::2], strict=True):
            given, value = value, plus(times(b0, value), builder.load(near))
            builder.store(minus(plus(times(b1, given), builder.load(far)), times(a1, value)), near)
            builder.store(minus(times(b2, given), times(a2, value)), far)
        builder.store(value, place, align=8)
    for state, place in zip(states, stored, strict=True):
        builder.store(builder.load(state), place, align=8)


def _row(builder: Any, start: Any, first: Any, step: Any, lane: int) -> Any:
    return address(builder, start, builder.add(first, builder.mul(step, step.type(lane))))


@instruction
def _fetch(builder: Any, values: Any, at: Any, stride: Any) -> None:
    for lane in range(LANES):
        prefetch(builder, _row(builder, values, at, stride, lane))


@instruction
def _transpose(builder: Any, source: Any, at: Any, stride: Any, target: Any, to: Any, spacing: Any) -> None:
    """Copy eight rows of eight values, `stride` apart from `at` on, as columns into rows `spacing` apart."""
    rows, half = [builder.load(_row(builder, source, at, stride, lane), align=8) for lane in range(LANES)], LANES // 2
    for _ in range(3):  # three perfect shuffles transpose eight rows
        orders = ([k // 2 + start + LANES * (k % 2) for k in range(LANES)] for start in (0, half))
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), LANES), order) for order in orders]
        rows = [builder.shuffle_vector(rows[k], rows[k + half], mask) for k in range(half) for mask in masks]
    for lane, values in enumerate(rows):
        builder.store(values, _row(builder, target, to, spacing, lane), align=8)


@jit_inline
def _settle(states: Array, table: Array, work: Array, at: int) -> None:
    for state in range(2 * _SECTIONS):
        for lane in range(LANES):
            states[state, lane] = work[at, lane] * table[state // 2, 5 + state % 2]


@jit
def _forward(
    work: Array, first: int, size: int, padding: int, table: Array, states: Array, source: Array, apart: int, count: int
) -> None:
    """Filter `size` samples from `first` on, with their padding. `count` channels are read from `source` on the way."""
    lead, last = 4 * LANES, first + size - 1  # reading keeps ahead by more than any padding
    for at in range(0, size + lead, LANES):
        if count == LANES and at + LANES <= size:
            _fetch((source, at + _FETCHED, apart))
            _transpose((source, at, apart, work, (first + at) * LANES, LANES))
        elif count:
            for sample in range(at, min(at + LANES, size)):
                for lane in range(LANES):
                    work[first + sample, lane] = source[min(lane, count - 1) * apart + sample]
        if at == lead:
            for away in range(1, padding + 1):
                for lane in range(LANES):
                    work[first - away, lane] = 2 * work[first, lane] - work[first + away, lane]
            _settle(states, table, work, first - padding)
        if at < size <= at + LANES:
            for away in range(1, padding + 1):
                for lane in range(LANES):
                    work[last + away, lane] = 2 * work[last, lane] - work[last - away, lane]
        if at >= lead:
            start, stop = at - lead if at > lead else -padding, at - lead + LANES
            stop = stop if stop < size else size + padding
            _sweep((work, (first + start) * LANES, LANES, stop - start, table, states))


@jit
def _backward(
    work: Array, first: int, size: int, end: int, table: Array, states: Array, target: Array, apart: int, count: int
) -> None:
    """Filter from `end` back to `first`. Of `count` channels, `size` samples are written to `target` on the way."""
    _settle(states, table, work, end)
    for at in range((size - 1) // LANES * LANES, -1, -LANES):
        _sweep((work, end * LANES, -LANES, end - first - at + 1, table, states))
        end = first + at - 1
        if count == LANES and at + LANES <= size:
            _fetch((target, at - _FETCHED, apart))
            _transpose((work, (first + at) * LANES, LANES, target, at, apart))
        else:
            for lane in range(count):
                for sample in range(at, min(at + LANES, size)):
                    target[lane * apart + sample] = work[first + sample, lane]


def _table(sections: Array) -> Array:
    b0, b1, b2, _, a1, a2 = sections.T
    gain = (b0 + b1 + b2) / (1 + a1 + a2)
    level = np.cumprod([1, *gain[:-1]])  # of the constant that reaches each section
    table = np.zeros((_SECTIONS, _COLUMNS))
    table[:, 0] = 1
    table[: len(sections)] = np.column_stack([b0, b1, b2, a1, a2, level * (gain - b0), level * (b2 - a2 * gain)])
    return table


def forward_and_back(signals: Array, filters: Sequence[Array], result: Array, start: int = 0) -> None:
    """Apply one filter after the other to (channel, sample) values without NaN.

    `result` takes the samples from `start` on, as many as it has room for.
    """
    (count, size), (samples, apart) = signals.shape, rows.to_read(signals)
    target = result if rows.are_plain(result) else np.empty(result.shape)
    written, spacing = rows.flat(target)
    paddings = [min(6 * len(sections) + 3, size - 1) for sections in filters]
    first, tables = max(paddings), [_table(sections) for sections in filters]
    states, work = rows.aligned((2 * _SECTIONS, LANES)), rows.aligned((size + 2 * first, LANES))
    for at in range(0, count, LANES):
        members = min(count - at, LANES)
        for place, (table, padding) in enumerate(zip(tables, paddings, strict=True)):
            end = first + size - 1 + padding
            _forward(work, first, size, padding, table, states, samples[at * apart :], apart, 0 if place else members)
            if place < len(tables) - 1:
                _backward(work, first, 1, end, table, states, written, 0, 0)
            else:
                _backward(
                    work, first + start, target.shape[1], end, table, states, written[at * spacing :], spacing, members
                )
    if target is not result:
        result[:] = target
