"""Measures of the nodes of (window, node, node) networks, and their mean weight."""

import math

import numpy as np

from workbench.kernels.jit import Array, jit, jit_sums, span

_EPS = 2.0**-52
#: The residual, beside the eigenvalue, below which only round-off is left.
_RESIDUAL = 1e-14
#: Fisher's transform of 1 is infinite, and one pair of bridged contacts would decide the mean.
LARGEST_WEIGHT = 1 - 1e-7


@jit_sums
def _dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for k in span(0, size):
        total += a[k] * b[k]
    return total


@jit
def _top_eigenpair(diagonal: Array, beside: Array, size: int, above: float, pivots: Array, vector: Array) -> float:
    """The largest eigenvalue of a tridiagonal matrix, by Newton's method from `above`; its vector goes in `vector`."""
    value = above * (1 + 16 * _EPS)
    while True:
        pivots[0], slope = 1 / (value - diagonal[0]), 1.0
        total = pivots[0]
        for k in range(1, size):
            coupling = beside[k - 1] ** 2 * pivots[k - 1]
            slope = 1 + coupling * pivots[k - 1] * slope
            pivots[k] = 1 / (value - diagonal[k] - coupling)
            total += slope * pivots[k]
        if not 1 / total > 16 * _EPS * value:
            break
        value += 8 * _EPS * value - 1 / total  # staying just above keeps every pivot positive
    vector[:size] = 0
    vector[0] = 1
    for _ in range(3):  # inverse iteration, in which nothing is subtracted
        for k in range(1, size):
            vector[k] += beside[k - 1] * pivots[k - 1] * vector[k - 1]
        vector[size - 1] *= pivots[size - 1]
        for k in range(size - 2, -1, -1):
            vector[k] = (vector[k] + beside[k] * vector[k + 1]) * pivots[k]
        scale = 1 / math.sqrt(_dot(vector, vector, size))
        for k in range(size):
            vector[k] *= scale
    return value


@jit_sums
def _extend(weights: Array, basis: Array, step: int, size: int) -> tuple[float, float]:
    """Make the next row of the basis: the weights times row `step`, less what lies along the earlier rows.

    Returns what lay along row `step`, and the length of the rest.
    """
    last, new = np.uint64(step), np.uint64(step + 1)
    for i in range(0, size, 2):  # two rows share each load of the vector
        upper, lower, first, second = np.uint64(i), np.uint64(min(i + 1, size - 1)), 0.0, 0.0
        for j in span(0, size):
            first += weights[upper, j] * basis[last, j]
            second += weights[lower, j] * basis[last, j]
        basis[new, upper], basis[new, lower] = first, second
    along = length = 0.0
    for j in span(0, size):
        along += basis[new, j] * basis[last, j]
    for start in (max(step - 1, 0), 0):  # the two large terms, then the round-off along all
        for earlier in span(start, new):
            overlap = 0.0
            for j in span(0, size):
                overlap += basis[new, j] * basis[earlier, j]
            for j in span(0, size):
                basis[new, j] -= overlap * basis[earlier, j]
    for j in span(0, size):
        length += basis[new, j] ** 2
    return along, math.sqrt(length)


@jit
def _leading(weights: Array, size: int, basis: Array, work: Array, result: Array) -> None:
    """The leading eigenvector of the first `size` nodes, by Lanczos' method from the uniform vector.

    No weight is negative, so the uniform vector holds at least `1 / sqrt(size)` of the leading one, and so does
    every estimate: a small residual cannot belong to another eigenvalue. The basis is kept orthogonal, so the
    method is exact after `size` steps at the latest. The residual is worked out only once its lower bound is small.
    """
    diagonal, beside, pivots, mixture = work[0], work[1], work[2], work[3]
    basis[0, :size] = 1 / math.sqrt(size)
    value, steps, least_residual = 0.0, 0, 1.0
    for step in range(size):
        steps = step + 1
        diagonal[step], beside[step] = _extend(weights, basis, step, size)
        value = (value + diagonal[step]) / 2 + math.hypot((value - diagonal[step]) / 2, beside[step - 1] if step else 0)
        # `value` bounds the eigenvalues from above, so no two differ by more than twice it.
        least_residual *= beside[step] / (2 * value)
        if least_residual <= _RESIDUAL or steps == size:
            value = _top_eigenpair(diagonal, beside, steps, value, pivots, mixture)
            if beside[step] * mixture[step] <= _RESIDUAL * value:
                break
        for i in span(0, size):
            basis[steps, i] /= beside[step]
    result[:size] = 0
    for step in range(steps):
        for i in span(0, size):
            result[i] += mixture[step] * basis[step, i]


@jit_sums
def _gather(matrix: Array, members: Array, weights: Array) -> float:
    """Copy the members' weights without the diagonal, and give their sum."""
    size, total = len(members), 0.0
    for i in range(size):
        source, row = matrix[members[i]], weights[i]
        if size == len(matrix):
            for j in span(0, size):
                row[j] = source[j]
        else:
            for j in span(0, size):
                row[j] = source[members[j]]
        row[i] = 0
        for j in span(0, size):
            total += row[j]
    return total


@jit
def eigenvector(matrices: Array, present: Array) -> Array:
    """The leading eigenvector among the nodes that are present. A missing edge between two of them gives NaN."""
    count, nodes, _ = matrices.shape
    result = np.full((count, nodes), np.nan)
    weights, basis, work = np.empty((nodes, nodes)), np.empty((nodes + 1, nodes)), np.empty((5, nodes))
    for window in range(count):
        members = np.flatnonzero(present[window])
        size, total = len(members), _gather(matrices[window], members, weights)
        if total > 0:
            if not 1e-50 < total < 1e50:  # squares must stay in range
                for i in range(size):
                    for j in range(size):
                        weights[i, j] /= total
            _leading(weights, size, basis, work, work[4])
        elif total == 0:
            work[4] = 1 / math.sqrt(max(size, 1))
        else:
            continue
        for i in range(size):
            result[window, members[i]] = max(work[4, i], 0.0)
    return result


@jit_sums
def strength(matrices: Array, present: Array) -> Array:
    """Each node's mean weight to the others that are present."""
    count, nodes, _ = matrices.shape
    result, weights = np.full((count, nodes), np.nan), np.empty((nodes, nodes))
    for window in range(count):
        members = np.flatnonzero(present[window])
        _gather(matrices[window], members, weights)
        for i in range(len(members)):
            total = 0.0
            for j in span(0, len(members)):
                total += weights[i, j]
            result[window, members[i]] = total / (len(members) - 1)
    return result


@jit_sums
def fisher_mean(matrices: Array, directed: bool) -> tuple[Array, float]:
    """`tanh(mean(arctanh(weight)))` over each window's edges that are not missing, and the largest size of any."""
    count, nodes, _ = matrices.shape
    result, largest = np.empty(count), 0.0
    for window in range(count):
        total, edges = 0.0, 0
        for i in range(nodes):
            for first in range(0 if directed else i + 1, nodes, 32):  # one logarithm serves 32, which stay in range
                plus, minus = 1.0, 1.0
                for j in span(first, min(first + 32, nodes)):
                    weight: float = np.float64(matrices[window, i, j])
                    if weight == weight and j != np.uint64(i):
                        largest = max(largest, abs(weight))
                        weight = min(max(weight, -LARGEST_WEIGHT), LARGEST_WEIGHT)
                        plus, minus, edges = plus * (1 + weight), minus * (1 - weight), edges + 1
                total += math.log(plus / minus)
        result[window] = math.tanh(total / (2 * edges))
    return result, largest
