"""The tied factorisation beside tensorly's."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from tensorly.decomposition import non_negative_parafac_hals

import workbench as wb  # noqa: F401
from benchmarks.measure import Row, speedup, timed
from benchmarks.processes import each_on_one_core
from workbench.core.tasks import thread_count

NODES, WINDOWS, RANK = 78, 6000, 6


def planted() -> np.ndarray:
    """Overlapping subnetworks under noise. The diagonal follows the model too, since the peer cannot skip it."""
    rng = np.random.default_rng(0)
    loadings = rng.random((RANK, NODES)) * (rng.random((RANK, NODES)) < 0.35)
    patterns = np.einsum("li,lj->lij", loadings, loadings).reshape(RANK, -1)
    values = (rng.gamma(1, 1, (WINDOWS, RANK)) @ patterns).reshape(WINDOWS, NODES, NODES)
    noise = rng.normal(0, 0.1, values.shape)
    return np.abs(values + (noise + noise.swapaxes(1, 2)) / np.sqrt(2))


def fit_of(values: np.ndarray, factors: list[np.ndarray]) -> float:
    """Our measure of fit, which leaves out the diagonal."""
    time_courses, rows, columns = factors
    off = ~np.eye(NODES, dtype=bool)
    data = values[:, off]
    return 1 - np.linalg.norm(data - time_courses @ (rows[:, None] * columns)[off].T) / np.linalg.norm(data)


def peer(values: np.ndarray, wanted: float, seed: int) -> tuple[float, float]:
    """Seconds for one random start to come within 1e-4 of the wanted fit, and the fit that it has then."""
    model, seconds, fit = "random", 0.0, 0.0
    for _ in range(60):
        start = time.perf_counter()
        model = non_negative_parafac_hals(values, RANK, n_iter_max=5, init=model, tol=0, random_state=seed)
        seconds += time.perf_counter() - start
        if (fit := fit_of(values, model.factors)) > wanted - 1e-4:
            break
    return seconds, fit


def run() -> Iterator[Row]:
    values = planted()
    networks = xr.DataArray(values, dims=("window", "node_i", "node_j"), coords={"window": np.arange(WINDOWS)})
    ours, found = timed(lambda: networks.dfn.ntf(RANK, seed=0), 5)
    once, single = timed(lambda: networks.dfn.ntf(RANK, restarts=1, seed=0), 5)
    fit = fit_of(values, [found.activation.values.T, found.loadings.values.T, found.loadings.values.T])
    assert abs(fit - found.fit) < 1e-9
    assert single.fit > fit - 1e-4
    seconds, reached = np.median(each_on_one_core(partial(peer, values, fit), range(2 * thread_count())), axis=0)
    theirs = seconds / thread_count()
    case, peer_name = (
        f"ntf: {NODES} x {NODES} x {WINDOWS}, rank {RANK}",
        "one start of tensorly's HALS (the median, with a start on each core)",
    )
    yield speedup(
        f"{case}, one start", once, theirs, peer_name, 10, f"fit {single.fit.item():.4f} against {reached:.4f}"
    )
    yield speedup(
        f"{case}, the default ten starts", ours, theirs, peer_name, 10, f"fit {fit:.4f} against {reached:.4f}"
    )
