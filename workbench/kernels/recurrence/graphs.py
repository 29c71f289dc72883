"""Triangles and shortest paths of a recurrence network, held as bit rows without the diagonal."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from workbench.kernels.instructions import address, instruction
from workbench.kernels.jit import Array, count_bits, jit, lowest_bit, span
from workbench.kernels.recurrence.bits import ALL, NONE, ONE, from_bits

#: `share(job, items, title)` gives `job(item)` for each item, perhaps on several threads.
Share = Callable[[Callable[[Any], Any], Iterable[Any], str], Iterable[Any]]

#: One search starts from the sources of so many words at once, with a bit for each in every node's row.
_SOURCE_WORDS = 32
#: The nodes of so many words are a task's share of the triangles; and their rows of sources fit the cache together.
_BLOCK_WORDS = 64


def one_by_one(job: Callable[[Any], Any], items: Iterable[Any], _title: str) -> Iterable[Any]:
    return map(job, items)


def _extents(plot: Array) -> Array:
    """For each row, its first word with a link and the one after its last. Drifting states have few between."""
    linked = plot != NONE
    return np.stack([linked.argmax(axis=1), plot.shape[1] - linked[:, ::-1].argmax(axis=1)], axis=1)


@jit
def _add_closed(plot: Array, extents: Array, first: int, last: int, closed: Array) -> None:
    # The 64 rows of a word stay in the cache while each later row meets its neighbours among them.
    for word in range(first, last):
        for j in range(64 * word, len(plot)):
            rest = plot[j, word]
            while rest:
                i = 64 * word + lowest_bit(rest)
                rest &= rest - ONE
                if i < j:
                    shared = 0
                    for k in span(extents[j, 0], extents[j, 1]):
                        shared += count_bits(plot[i, k] & plot[j, k])
                    closed[i] += shared
                    closed[j] += shared


def closed_triples(plot: Array, share: Share = one_by_one) -> tuple[Array, Array]:
    """For each node: its ordered pairs of neighbours that are neighbours themselves, and its degree."""
    extents, words = _extents(plot), plot.shape[1]

    def of_block(first: int) -> Array:
        closed = np.zeros(len(plot), np.int64)
        _add_closed(plot, extents, first, min(first + _BLOCK_WORDS, words), closed)
        return closed

    blocks = share(of_block, range(0, words, _BLOCK_WORDS), "Counting triangles")
    return np.sum(list(blocks), axis=0), np.bitwise_count(plot).sum(axis=1, dtype=np.int64)


@instruction
def _unite(builder: Any, rows: Any, members: Any, count: Any, targets: Any, target: Any) -> Any:
    """Set in one row of `targets` the bits of `count` members' rows. Returns 1 if it then has them all."""
    kind, width = ir.VectorType(ir.IntType(64), _SOURCE_WORDS), count.type(_SOURCE_WORDS)
    place = address(builder, targets, builder.mul(target, width), kind)
    union = cgutils.alloca_once_value(builder, builder.load(place, align=8))
    with cgutils.for_range(builder, count) as loop:
        member = builder.load(builder.gep(members, [loop.index]))
        row = builder.load(address(builder, rows, builder.mul(member, width), kind), align=8)
        builder.store(builder.or_(builder.load(union), row), union)
    builder.store(builder.load(union), place, align=8)
    lacking = builder.icmp_signed("!=", builder.load(union), ir.Constant(kind, [-1] * _SOURCE_WORDS))
    flags = builder.bitcast(lacking, ir.IntType(_SOURCE_WORDS))
    return builder.zext(builder.icmp_unsigned("==", flags, flags.type(0)), count.type)


@jit
def _step(plot: Array, extents: Array, front: Array, near: Array, before: Array, after: Array, members: Array) -> None:
    """Each node of `near` takes over the sources that have reached its neighbours in the front, until it has all."""
    words = plot.shape[1]
    for low in range(0, words, _BLOCK_WORDS):
        for own in range(words):
            nodes = near[own]
            while nodes:
                node, others, count = 64 * own + lowest_bit(nodes), nodes & (nodes - ONE), 0
                for word in range(max(low, extents[node, 0]), min(low + _BLOCK_WORDS, extents[node, 1])):
                    rest = plot[node, word] & front[word]
                    while rest:
                        members[count] = 64 * word + lowest_bit(rest)
                        count += 1
                        rest &= rest - ONE
                if count and _unite((before, members, count, after, node)):
                    near[own] ^= nodes ^ others
                nodes = others


@jit
def _search(plot: Array, extents: Array, masks: Array, before: Array, after: Array, members: Array) -> tuple[int, int]:
    """Breadth first, from the sources that `after` has and `before` lacks."""
    front, near, lacking = masks[0], masks[1], masks[2]
    total = pairs = steps = 0
    while True:
        reached = 0
        for word in range(len(near)):
            front[word] = near[word] = NONE
        for node in range(len(plot)):
            if not lacking[node // 64] >> np.uint64(node % 64) & ONE:
                continue
            gained, common, bit = 0, ALL, ONE << np.uint64(node % 64)
            for k in range(_SOURCE_WORDS):
                gained += count_bits(after[node, k] ^ before[node, k])
                before[node, k] = after[node, k]
                common &= after[node, k]
            if common == ALL:
                lacking[node // 64] ^= bit
            if gained:
                reached += gained
                front[node // 64] |= bit
                for word in span(extents[node, 0], extents[node, 1]):
                    near[word] |= plot[node, word]
        if not reached:
            return total, pairs
        total, pairs, steps = total + steps * reached, pairs + (reached if steps else 0), steps + 1
        for word in range(len(near)):
            near[word] &= lacking[word]
        _step(plot, extents, front, near, before, after, members)


def _neighbours_together(plot: Array, linked: Array) -> Array:
    """The linked nodes, star by star. Sources that lie close reach a node in few different steps."""
    left, stars = np.bitwise_or.reduce(plot, axis=0), []
    for node in linked.tolist():
        if left[node // 64] >> np.uint64(node % 64) & ONE:
            star = plot[node] & left
            star[node // 64] |= ONE << np.uint64(node % 64)
            left ^= star
            stars.append(np.flatnonzero(from_bits(star, len(plot))))
    return np.concatenate(stars)


def path_lengths(plot: Array, share: Share = one_by_one) -> tuple[int, int]:
    """The sum of the shortest paths between connected ordered pairs, and how many such pairs there are."""
    extents, linked, most = _extents(plot), np.flatnonzero(plot.any(axis=1)), 64 * _SOURCE_WORDS
    order = _neighbours_together(plot, linked) if len(linked) > most else linked

    def from_sources(first: int) -> tuple[int, int]:
        sources = order[first : first + most]
        places, rows = np.arange(len(sources)), np.empty((2, len(plot), _SOURCE_WORDS), np.uint64)
        rows[:] = np.packbits(np.arange(most) >= len(sources), bitorder="little").view("<u8")  # none is waited for
        rows[1, sources, places // 64] |= ONE << (places % 64).astype(np.uint64)
        masks, members = np.full((3, plot.shape[1]), ALL), np.empty(64 * _BLOCK_WORDS, np.int64)
        return _search(plot, extents, masks, rows[0], rows[1], members)

    found = list(share(from_sources, range(0, len(order), most), "Finding shortest paths"))
    return sum(total for total, _ in found), sum(pairs for _, pairs in found)
