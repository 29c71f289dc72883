"""Seizure pathways: error rates, recovery of planted regimes, and findings on real recordings."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy
import xarray as xr

import workbench as wb
from benchmarks.measure import REAL_DATA, Row

REGIMES = {
    "linear": "linear",
    "circadian": "circadian",
    "linear + circadian": "linear + circadian",
    "neither": "indeterminate",
}
NULLS, PATIENTS = 1000, 25


def _matrix(points: np.ndarray) -> xr.DataArray:
    return xr.DataArray(scipy.spatial.distance.cdist(points, points, "cityblock"), dims=("epoch_i", "epoch_j"))


def mantel_nulls() -> Iterator[Row]:
    """Random walks of unequal length, at times that come in clusters and have nothing to do with them."""
    rng, p = np.random.default_rng(0), []
    walks = rng.standard_normal((NULLS, 12, 15, 4)).cumsum(axis=2)
    walks[np.arange(15) >= rng.integers(5, 16, (NULLS, 12, 1))] = np.nan
    for seed, own in enumerate(walks):
        onsets = ("epoch", 86_400 * rng.gamma(0.4, size=12).cumsum())
        matrix = xr.DataArray(own, {"onset": onsets}, ("epoch", "window", "node")).dfn.dissimilarity()
        p.append(wb.stats.mantel(matrix, wb.stats.temporal_distances(matrix), permutations=999, seed=seed).p.item())
    rate = np.mean(np.array(p) <= 0.05)
    yield Row(
        f"Mantel test at 5 %, {NULLS:,} null patients of 12 seizures",
        f"{rate:.1%} rejected",
        "at most 7 %",
        rate <= 0.07,
    )


def _named(regime: str, seed: int) -> str:
    """From signals to the model's name. A low rate, three bands and few NMF runs keep 100 patients affordable."""
    (signals,) = wb.simulate.pathways(regimes=regime, sfreq=64, seed=seed).data.values()
    signals = signals.dfn.rereference("average")
    networks = signals.dfn.connectivity("coherence", window=10, step=2, bands=["theta", "alpha", "beta"])
    factors = networks.dfn.normalize().dfn.nmf(range(1, 9), restarts=5, seed=0)
    return wb.stats.timescale_models(
        factors.dfn.reconstruct().dfn.normalize().dfn.dissimilarity(), seed=0
    ).chosen.item()


def confusion() -> Iterator[Row]:
    for place, (regime, right) in enumerate(REGIMES.items()):
        named = Counter(_named(regime, 1000 * (place + 1) + k) for k in range(PATIENTS))
        result = ", ".join(
            f"{name} " + (f"**{named[name]}**" if name == right else f"{named[name]}") for name in REGIMES.values()
        )
        case = f"Model named in {PATIENTS} simulated patients of 20 seizures; planted: {regime}"
        yield Row(case, result, f"most {right}", named[right] > PATIENTS / 2)


def groups_or_spectrum() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    centres = {
        "one cloud": lambda: np.zeros((20, 10)),
        "an even drift": lambda: np.outer(3 * rng.random(20), np.eye(10)[0]),
        "three groups": lambda: np.eye(10)[np.arange(20) % 3],
    }
    for name, draw in centres.items():
        matrices = [_matrix(draw() + 0.08 * rng.standard_normal((20, 10))) for _ in range(50)]
        found = xr.concat(matrices, "trial").dfn.clusters(references=100, seed=0)
        counts = ", ".join(f"{k} in {n}" for k, n in sorted(Counter(found.n_groups.values.tolist()).items()))
        yield Row(
            f"Clusters among 20 seizures in {name}, 50 draws",
            f"{counts}; separation above 1 in {int((found.separation > 1).sum())}",
        )


def real_recordings() -> Iterator[Row]:
    marks = pd.read_csv(REAL_DATA / "jhu" / "seizures.tsv", sep="\t").query("patient == 'PY12N010'")
    arrays = scipy.io.loadmat(REAL_DATA / "jhu" / "fsv_pwrPY12N010.mat")
    cuts = [arrays[row.variable][:, row.onset_column - 1 : row.offset_column] for row in marks.itertuples()]
    matrix = wb.stack({k + 1: wb.from_features(abs(cut.T), 1) for k, cut in enumerate(cuts)}).dfn.dissimilarity()
    found = ", ".join(f"{matrix.loc[pair].item():.2f}" for pair in [(1, 2), (2, 3), (1, 5), (5, 7)])
    expected = "2.31, 1.97, 5.01, 2.06"
    yield Row("Johns Hopkins PY12N010: d(1,2), d(2,3), d(1,5), d(5,7)", found, expected, found == expected)
    groups = matrix.dfn.clusters(seed=0)
    result = f"{groups.cluster.values.tolist()}, separation {groups.separation.item():.2f}"
    yield Row("Its seizures' clusters", result, "1-3 and 4-7", groups.cluster.values.tolist() == [1] * 3 + [2] * 4)

    names = [f"sz{k}_{kind}_clean.mat" for kind, k in itertools.product(("pre", "ict"), range(1, 9))]
    clips = wb.stack([wb.open_recording(REAL_DATA / "kramer" / name, sfreq=400) for name in names]).drop_isel(node=72)
    networks = clips.dfn.rereference("average").dfn.filter(4, 50).dfn.connectivity("correlation", window=1, step=0.5)
    nearest = (networks.dfn.dissimilarity().values + np.diag(np.full(16, np.inf))).argmin(axis=1)
    alike = int((nearest // 8 == np.arange(16) // 8).sum())
    yield Row("Kramer's clips whose nearest neighbour is of their own kind", f"{alike} of 16", "16 of 16", alike == 16)


def run() -> Iterator[Row]:
    yield from mantel_nulls()
    yield from confusion()
    yield from groups_or_spectrum()
    if REAL_DATA.is_dir():
        yield from real_recordings()
