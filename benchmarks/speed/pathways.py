"""Seizure pathways of one patient: 16 seizures x 90 windows x 80 channels x 6 bands."""

import itertools
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed
from benchmarks.processes import each_on_one_core
from workbench.core.tasks import thread_count

SEIZURES, WINDOWS, NODES, PATTERNS = 16, 90, 80, 8
RANKS, RESTARTS = range(1, 21), 25
#: The ranks at which scikit-learn is timed, one run each. They are spread evenly, as its time grows with the rank.
SAMPLED = (3, 8, 13, 18)


def patient() -> xr.DataArray:
    """Normalised networks that pass through eight sparse patterns, each seizure in its own way, with noise."""
    rng, upper = np.random.default_rng(0), np.triu_indices(NODES, 1)
    patterns = rng.gamma(0.5, size=(PATTERNS, len(wb.BANDS), len(upper[0])))
    values = np.zeros((SEIZURES, len(wb.BANDS), WINDOWS, NODES, NODES))
    for seizure in values:
        peaks = rng.uniform(-0.2, 1.2, (PATTERNS, 1))
        activation = np.exp(-(((np.linspace(0, 1, WINDOWS) - peaks) / 0.15) ** 2)) + 0.01
        edges = np.einsum("kw,kbe->bwe", activation, patterns) * rng.gamma(8, size=(*seizure.shape[:2], len(upper[0])))
        seizure[:, :, *upper] = seizure[:, :, *upper[::-1]] = edges / edges.sum(axis=2, keepdims=True)
    coords = {"band": list(wb.BANDS), "window": 5.0 + np.arange(WINDOWS)}
    coords["onset"] = ("epoch", np.sort(rng.uniform(0, 7 * 86_400, SEIZURES)))
    return xr.DataArray(values, coords, ("epoch", "band", "window", "node_i", "node_j"))


def as_rows(networks: xr.DataArray) -> np.ndarray:
    """(epoch, window, edges of all bands), which the peers get ready-made."""
    edges = networks.values[..., *np.triu_indices(NODES, 1)]
    return np.ascontiguousarray(edges.swapaxes(1, 2)).reshape(SEIZURES, WINDOWS, -1)


@numba.njit(nogil=True)
def _warped_mean(costs: np.ndarray) -> float:
    totals = np.full((len(costs) + 1, costs.shape[1] + 1), np.inf)
    lengths, totals[0, 0] = np.zeros(totals.shape), 0
    for i in range(len(costs)):
        for j in range(costs.shape[1]):
            best = (i, j)
            for other in ((i, j + 1), (i + 1, j)):
                best = other if totals[other] < totals[best] else best
            totals[i + 1, j + 1], lengths[i + 1, j + 1] = totals[best] + costs[i, j], lengths[best] + 1
    return totals[-1, -1] / lengths[-1, -1]


def dissimilarity() -> Iterator[Row]:
    networks = patient()
    rows, pairs = as_rows(networks), list(itertools.combinations(range(SEIZURES), 2))
    _warped_mean(np.ones((2, 2)))

    def peer(pair: tuple[int, int]) -> float:
        return _warped_mean(cdist(rows[pair[0]], rows[pair[1]], "cityblock"))

    with ThreadPoolExecutor(thread_count()) as pool:  # neither cdist nor the warp holds the GIL
        theirs, expected = timed(lambda: list(pool.map(peer, pairs)), 1)

    def against(case: str, data: xr.DataArray, tolerance: float) -> Row:
        ours, found = timed(data.dfn.dissimilarity)
        np.testing.assert_allclose(found.values[*np.transpose(pairs)], expected, rtol=tolerance)
        return speedup(
            case, ours, theirs, "scipy's cdist with a compiled warp, on both cores", 6, f"equal to {tolerance:g}"
        )

    yield against("Dissimilarity, 16 seizures x 90 windows x 80 channels x 6 bands", networks, 1e-10)
    yield against("The same in float32", networks.astype(np.float32), 1e-3)


def _whole_analysis() -> tuple[dict[str, float], xr.Dataset]:
    networks, seconds = patient(), {}
    networks[:, :2, :20, :6, :6].dfn.nmf(2, seed=0)  # loads the compiled kernels
    seconds["scan"], factors = timed(lambda: networks.dfn.nmf(RANKS, restarts=RESTARTS, seed=0), 1)
    smooth = factors.chunk(epoch=1).dfn.reconstruct().dfn.normalize()
    seconds["alignment"], aligned = timed(smooth.dfn.alignment, 1)
    seconds["sammon"], _ = timed(smooth.dfn.sammon, 1)
    seconds["models"], models = timed(lambda: wb.stats.timescale_models(aligned.dissimilarity, seed=0), 2)
    return seconds, factors[["fit", "rank"]].assign(settings=models.sizes["setting"])


def _peer_run(rows: np.ndarray, rank: int) -> tuple[float, float]:
    """Seconds and relative error of one run at scikit-learn's default stopping rule."""
    from sklearn.decomposition import NMF

    model, start = NMF(rank, init="random", random_state=rank), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # that it stopped at its 200 steps
        model.fit(rows)
    return time.perf_counter() - start, model.reconstruction_err_ / np.linalg.norm(rows)


def whole_analysis() -> Iterator[Row]:
    _, peak, (seconds, found) = isolated(_whole_analysis)
    rows = as_rows(patient()).reshape(SEIZURES * WINDOWS, -1)
    times, errors = np.transpose(each_on_one_core(partial(_peer_run, rows), SAMPLED))
    ratios = (1 - found["fit"].sel(n_components=list(SAMPLED)).values) / errors
    if ratios.max() > 1.001:
        raise AssertionError(f"The errors are {ratios} times scikit-learn's.")
    agreement = (
        f"the peer's time is scaled up from {len(SAMPLED)} runs, one on each core; "
        f"the error is {ratios.min():.4f} to {ratios.max():.4f} "
        f"times the peer's; rank {int(found['rank'])} is chosen, of {PATTERNS} planted"
    )
    theirs = times.mean() * len(RANKS) * RESTARTS / thread_count()
    yield speedup("Stability scan, ranks 1-20 x 25 runs", seconds["scan"], theirs, "scikit-learn's NMF", 5, agreement)
    yield Row("Reconstruction, and every pair's path and band shares", duration(seconds["alignment"]))
    yield Row("Reconstruction, and the Sammon map of 1,440 windows", duration(seconds["sammon"]))
    case = f"1,000 simulations of each of {int(found['settings'])} model settings"
    yield Row(case, duration(seconds["models"]), "under 10 s", seconds["models"] < 10)
    yield Row(
        "Peak memory of all these steps, with the 0.44 GB of networks", f"{peak / 1e9:.2f} GB", "2 GB", peak < 2e9
    )


def run() -> Iterator[Row]:
    yield from dissimilarity()
    yield from whole_analysis()
