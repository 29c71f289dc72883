"""Networks as rows of edges: the upper triangle, row by row, without the diagonal."""

import math

import numpy as np

from workbench.kernels.jit import Array, jit, span


def node_count(edges: int) -> int:
    """How many nodes have this many edges."""
    return (1 + math.isqrt(1 + 8 * edges)) // 2


@jit
def pack_into(matrices: Array, edges: Array) -> None:
    """Fill (window, edge) rows from (window, node, node) matrices."""
    count, nodes, _ = matrices.shape
    for window in range(count):
        edge = np.uint64(0)
        for i in span(0, nodes):
            for j in span(i + 1, nodes):
                edges[window, edge] = matrices[window, i, j]
                edge += np.uint64(1)


def pack(matrices: Array) -> Array:
    """(window, node, node) -> (window, edge), in float64."""
    count, nodes, _ = matrices.shape
    edges = np.empty((count, nodes * (nodes - 1) // 2))
    pack_into(matrices, edges)
    return edges


@jit
def unpack_into(edges: Array, missing: Array, matrices: Array) -> None:
    """Fill symmetric matrices with a zero diagonal. A missing node's row and column are NaN."""
    count, nodes, _ = matrices.shape
    for window in range(count):
        edge = np.uint64(0)
        for i in span(0, nodes):
            matrices[window, i, i] = 0
            for j in span(i + 1, nodes):
                matrices[window, i, j] = matrices[window, j, i] = edges[window, edge]
                edge += np.uint64(1)
        for i in range(nodes):
            if missing[window, i]:
                matrices[window, i, :] = np.nan
                matrices[window, :, i] = np.nan


def unpack(edges: Array) -> Array:
    """(window, edge) -> (window, node, node)."""
    nodes = node_count(edges.shape[1])
    matrices = np.empty((len(edges), nodes, nodes))
    unpack_into(np.ascontiguousarray(edges), np.zeros((len(edges), nodes), bool), matrices)
    return matrices


@jit
def survey(matrices: Array) -> tuple[Array, float, float, float]:
    """Which nodes have an edge in each window; the lowest weight, the largest size and the worst asymmetry."""
    count, nodes, _ = matrices.shape
    present = np.zeros((count, nodes), np.bool_)
    lowest, largest, asymmetry = np.inf, 0.0, 0.0
    for window in range(count):
        irregular = 0
        for i in span(0, nodes):
            for j in span(i + 1, nodes):
                weight = matrices[window, i, j]
                irregular += weight != matrices[window, j, i]
                lowest = weight if weight < lowest else lowest
                largest = abs(weight) if abs(weight) > largest else largest
        present[window] = irregular == 0 and nodes > 1
        for i in span(0, nodes if irregular else 0):  # only a window with NaN or asymmetry needs a closer look
            for j in span(i + 1, nodes):
                weight, mirrored = matrices[window, i, j], matrices[window, j, i]
                if weight == weight:
                    present[window, i] = present[window, j] = True
                    if weight != mirrored:
                        asymmetry = max(asymmetry, abs(weight - mirrored) if mirrored == mirrored else np.inf)
    return present, lowest, largest, asymmetry
