"""The steps of the tied factorisation `X[t, (i, j)] = sum_l c[t, l] a[i, l] a[j, l]` over the edges i < j.

Loadings are (node, component). Patterns, and whatever else lies along the edges, are (component, edge).
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from workbench.kernels.jit import Array, jit, jit_inline, jit_sums, span

#: Added to the diagonal, as a share of it, so that components which coincide still have a solution.
_RIDGE = 1e-13
#: With more rows than this and few patterns, BLAS would spend most of its time copying. Less needs nothing compiled.
_CACHED_BYTES = 2**20


@jit
def _fill_patterns(columns: Array, patterns: Array) -> None:
    rank, nodes = columns.shape
    for component in range(rank):
        edge = np.uint64(0)
        for i in span(0, nodes):
            for j in span(i + 1, nodes):
                patterns[component, edge] = columns[component, i] * columns[component, j]
                edge += np.uint64(1)


def patterns_of(loadings: Array) -> Array:
    """Each component's edges."""
    nodes, rank = loadings.shape
    patterns = np.empty((rank, nodes * (nodes - 1) // 2))
    _fill_patterns(np.ascontiguousarray(loadings.T), patterns)
    return patterns


@jit_inline
def _solve_free(gram: Array, target: Array, free: Array, x: Array, members: Array, factor: Array) -> None:
    """Least squares on the free variables by an LDL' factorisation, whose diagonal is kept inverted."""
    size, count = len(target), 0
    for k in span(0, size):
        members[count] = k
        count += free[k]
        x[k] = 0
    scaled, y = factor[size], factor[size + 1]
    for p in span(0, count):
        row = members[p]
        pivot, value = gram[row, row] * (1 + _RIDGE), target[row]
        for q in span(0, p):
            entry = gram[row, members[q]]
            for s in span(0, q):
                entry -= scaled[s] * factor[q, s]
            scaled[q] = entry
            factor[p, q] = entry * factor[q, q]
            pivot -= entry * factor[p, q]
            value -= factor[p, q] * y[q]
        factor[p, p], y[p] = 1 / pivot if pivot > 0 else 0.0, value
    for back in range(count):
        last = np.uint64(count - 1 - back)
        value = y[last] * factor[last, last]
        for q in span(count - back, count):
            value -= factor[q, last] * y[q]
        y[last] = x[members[last]] = value


def _room(size: int) -> tuple[Array, ...]:
    """The working arrays of `_nnls`. Made in the kernel, they would take long to compile."""
    free, wrong = np.empty((2, size), bool)
    return free, wrong, np.empty(size + 1, np.uint64), np.empty((size + 2, size)), np.empty(size), np.empty(size)


def nnls(gram: Array, targets: Array, result: Array) -> None:
    """For each row b of `targets`, the x >= 0 that minimises `x' gram x - 2 b' x`, by block principal pivoting.

    The signs of what `result` holds on entry are the first guess of which variables are free.
    """
    _nnls(gram, targets, result, _room(len(gram)))


@jit
def _nnls(gram: Array, targets: Array, result: Array, room: tuple[Array, ...]) -> None:
    size, (free, wrong, members, factor, target, x) = len(gram), room
    for row in range(len(targets)):
        for k in span(0, size):
            target[k], free[k] = targets[row, k], result[row, k] > 0
        fewest, chances = size + 1, 3
        for _ in range(10 * size + 10):
            _solve_free(gram, target, free, x, members, factor)
            count = last = 0
            for k in range(size):
                wrong[k] = x[k] < 0
                if not free[k]:
                    slope = target[k]
                    for m in span(0, size):
                        slope -= gram[k, m] * x[m]
                    wrong[k] = slope > 1e-12 * abs(target[k])
                if wrong[k]:
                    count, last = count + 1, k
            if count == 0:
                break
            fewest, chances = (count, 3) if count < fewest else (fewest, chances - 1)
            for k in range(size):  # exchanging all at once can cycle; one at a time cannot
                free[k] ^= wrong[k] and (chances >= 0 or k == last)
        for k in span(0, size):
            result[row, k] = max(x[k], 0.0)


def improve_loadings(loadings: Array, crossed: Array, gram: Array) -> Array:
    """Better loadings for activations C, given `crossed = C' X` and `gram = C' C`.

    Without the diagonal the model is linear in one node's loadings, so each node's step is exact.
    """
    nodes, rank = loadings.shape
    result, system, target = loadings.copy(), np.empty((rank, rank)), np.empty((1, rank))
    _improve(result, loadings.T.copy(), crossed, gram, np.zeros((rank, nodes, nodes)), system, target, _room(rank))
    return revived(result, loadings)


@jit_sums
def _improve(
    result: Array, columns: Array, crossed: Array, gram: Array, square: Array, system: Array, target: Array, room: Any
) -> None:
    rank, nodes = columns.shape
    for k in range(rank):
        edge = np.uint64(0)
        for i in span(0, nodes):
            for j in span(i + 1, nodes):
                square[k, i, j] = square[k, j, i] = crossed[k, edge]
                edge += np.uint64(1)
    for i in range(nodes):
        for k in span(0, rank):
            total = columns[k, i] = 0.0
            for j in span(0, nodes):
                total += square[k, i, j] * columns[k, j]
            target[0, k] = total
            for m in span(0, k + 1):  # summed afresh: taking a dominant node out of a total would cancel
                total = 0.0
                for j in span(0, nodes):
                    total += columns[k, j] * columns[m, j]
                system[k, m] = system[m, k] = total * gram[k, m]
        _nnls(system, target, result[i : i + 1], room)
        for k in span(0, rank):
            columns[k, i] = result[i, k]


@jit
def revived(loadings: Array, earlier: Array) -> Array:
    """Give a component that has no edge left its earlier loadings, with which it may find a use again."""
    nodes, rank = loadings.shape
    for k in range(rank):
        members = 0
        for i in range(nodes):
            members += loadings[i, k] > 0
        for i in range(nodes if members < 2 else 0):
            loadings[i, k] = earlier[i, k]
    return loadings


def scores_of(rows: Array, patterns: Array) -> Array:
    """`rows @ patterns.T`."""
    return rows @ patterns.T if rows.nbytes < _CACHED_BYTES else _scores_of(rows, patterns)


def add_crossed(scores: Array, rows: Array, crossed: Array) -> None:
    """Add `scores.T @ rows`."""
    if rows.nbytes < _CACHED_BYTES:
        crossed += scores.T @ rows
    else:
        _add_crossed(scores, rows, crossed)


@jit_sums
def _scores_of(rows: Array, patterns: Array) -> Array:
    scores, last = np.empty((len(rows), len(patterns))), len(rows) - 1
    for t in range(0, len(rows), 4):
        four = t, min(t + 1, last), min(t + 2, last), min(t + 3, last)
        a, b, c, d = rows[four[0]], rows[four[1]], rows[four[2]], rows[four[3]]
        for k in range(len(patterns)):
            pattern, sum_a, sum_b, sum_c, sum_d = patterns[k], 0.0, 0.0, 0.0, 0.0
            for edge in range(len(pattern)):
                sum_a += a[edge] * pattern[edge]
                sum_b += b[edge] * pattern[edge]
                sum_c += c[edge] * pattern[edge]
                sum_d += d[edge] * pattern[edge]
            scores[four[0], k], scores[four[1], k], scores[four[2], k], scores[four[3], k] = sum_a, sum_b, sum_c, sum_d
    return scores


@jit_sums
def _add_crossed(scores: Array, rows: Array, crossed: Array) -> None:
    weights, last = np.empty(4), len(rows) - 1
    for t in range(0, len(rows), 4):
        a, b, c, d = rows[t], rows[min(t + 1, last)], rows[min(t + 2, last)], rows[min(t + 3, last)]
        for k in range(len(crossed)):
            for n in range(4):
                weights[n] = scores[t + n, k] if t + n <= last else 0.0
            total = crossed[k]
            wa, wb, wc, wd = weights
            for edge in range(len(total)):
                total[edge] += wa * a[edge] + wb * b[edge] + wc * c[edge] + wd * d[edge]


def inverse_root(gram: Array) -> Array:
    """The inverse square root of a positive semi-definite matrix, with its null space left out."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-14 * max(values[-1], 0)
    return (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T


@cache
def _syrk() -> Any:
    from numba.extending import get_cython_function_address

    # Through ctypes, since scipy's own wrapper holds the GIL and numpy cannot add in place.
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 10)(
        get_cython_function_address("scipy.linalg.cython_blas", "dsyrk")
    )


def add_gram(rows: Array, gram: Array) -> None:
    """Add `rows' rows` to the upper triangle of a C-ordered float64 matrix."""
    rows = np.ascontiguousarray(rows, float)
    assert gram.shape == (rows.shape[1],) * 2 and gram.dtype == float and gram.flags.c_contiguous
    count, size = (ctypes.byref(ctypes.c_int(each)) for each in rows.shape)
    one = ctypes.byref(ctypes.c_double(1))
    _syrk()(b"L", b"N", size, count, one, rows.ctypes.data, size, one, gram.ctypes.data, size)
