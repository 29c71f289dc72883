"""Graph measures of 1,000 networks, beside bctpy on both cores."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import scipy

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed
from benchmarks.processes import in_processes
from benchmarks.speed.connectivity import beside_numpy
from workbench.core.tasks import thread_count
from workbench.kernels.jit import serial_blas

MEASURES, NODES, NETWORKS, SAMPLE = ["clustering", "path_length", "betweenness"], 76, 1000, 40


def toolbox(weights: np.ndarray) -> np.ndarray:
    import bct

    lengths = bct.invert(weights)
    with serial_blas():
        path_length = bct.charpath(bct.distance_wei(lengths)[0], include_infinite=False)[0]
        return np.array([bct.clustering_coef_wu(weights), np.full(NODES, path_length), bct.betweenness_wei(lengths)])


def with_numpy(weights: np.ndarray) -> np.ndarray:
    """Clustering and path length. Betweenness has no plain form."""
    roots, degrees = np.cbrt(weights), (weights > 0).sum(axis=1)
    paths = scipy.sparse.csgraph.floyd_warshall(np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0))
    clustering = (roots @ roots * roots).sum(axis=1) / (degrees * (degrees - 1))
    return np.array([clustering, np.full(len(weights), paths.sum() / (paths.size - len(paths)))])


def all_with_numpy(networks: np.ndarray) -> np.ndarray:
    return np.array([with_numpy(each) for each in networks])


def lazily(count: int) -> None:
    import dask.array as da

    noise = da.random.default_rng(0).standard_normal((NODES, 200 * count), chunks=(-1, 20_000))
    wb.from_array(noise, 200).dfn.connectivity("abs_correlation", window=1).dfn.graph(MEASURES).compute()


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    mixed = (np.eye(NODES) + 0.1 * rng.standard_normal((NODES, NODES))) @ rng.standard_normal((NODES, 200 * NETWORKS))
    networks = wb.from_array(mixed, 200).dfn.connectivity("abs_correlation", window=1)
    ours, found = timed(lambda: networks.dfn.graph(MEASURES))
    with ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn")) as pool:
        theirs, expected = timed(lambda: list(pool.map(toolbox, networks.values[:SAMPLE])), 2)
    np.testing.assert_allclose(found.to_dataarray().transpose("window", ...)[:SAMPLE], expected, rtol=1e-9)
    case = f"clustering, path length and betweenness of {NETWORKS:,} networks of {NODES} nodes"
    yield speedup(case, ours, theirs * NETWORKS / SAMPLE, f"bctpy (scaled from {SAMPLE})", 30, "equal to 1e-9")
    two, found = timed(lambda: networks.dfn.graph(MEASURES[:2]))
    plain, expected = in_processes(all_with_numpy, np.array_split(networks.values, 8), networks.values[:1], 2)
    np.testing.assert_allclose(found.to_dataarray().transpose("window", ...), np.concatenate(expected), rtol=1e-9)
    yield replace(beside_numpy(two, plain, "equal to 1e-9"), case="the same without betweenness")
    yield Row("all eleven measures of the same", duration(timed(networks.dfn.graph, 2)[0]))
    short, long = (isolated(lazily, count)[1] for count in (2 * NETWORKS, 20 * NETWORKS))
    result = f"**{long / 1e9:.2f} GB**, {long / short:.2f}x that of a tenth of the length"
    yield Row("the three measures of 20,000 lazy networks: peak memory", result, "1.3x", long < 1.3 * short)
