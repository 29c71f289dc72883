"""The cohort study: planted cohorts are found, and noise is not."""

from collections.abc import Iterator

import numpy as np
import scipy
import xarray as xr

import workbench as wb
from benchmarks.measure import Row

BANDS = ["theta", "alpha", "beta"]
DISTANCES = ["frobenius", "fiedler_euclidean", "fiedler_max", "fiedler_cosine"]
MEASURES = ["DET", "L", "ENTR", "LAM", "TT", "RTE", "T1", "T2", "TRANS"]
NULLS = 1000


def cohort_aucs(seed: int, **options: float) -> list[float]:
    """The notebook's three AUCs, with its defaults: RQA, band power, static connectivity."""
    cohort = wb.simulate.meg_cohort(nodes=16, duration=96, sfreq=80, seed=seed, **options).data.compute()
    networks = cohort.dfn.connectivity(["pli", "aec"], window=2, step=0.4, bands=BANDS, orthogonalize="pointwise")
    rqa = networks.dfn.rqa(MEASURES, distance=DISTANCES)
    features = (rqa, np.log10(cohort.dfn.band_power(BANDS)), networks.mean("window"))
    return [wb.stats.classify(one, "group", repeats=5, permutations=0, seed=seed).auc.item() for one in features]


def planted() -> Iterator[Row]:
    aucs = np.array([cohort_aucs(seed) for seed in range(10)]).T
    targets = {"RQA": (0.85, 1), "band power": (0.4, 0.6), "static connectivity": (0.4, 0.6)}
    for (name, (low, high)), own in zip(targets.items(), aucs, strict=True):
        yield Row(
            f"AUC from {name}, ten planted cohorts of 26 + 26 (16 nodes, 96 s)",
            f"mean **{own.mean():.3f}**, from {own.min():.2f} to {own.max():.2f}",
            f"above {low}" if high == 1 else f"{low} to {high}",
            low < own.mean() <= high,
        )


def null_features(seed: int, people: np.ndarray) -> xr.DataArray:
    """200 correlated features, 2 % missing, in which the recordings of one person resemble each other."""
    rng, count = np.random.default_rng(seed), people.max() + 1
    traits = rng.standard_normal((count, 200)) + rng.standard_normal((count, 5)) @ rng.standard_normal((5, 200)) / 3
    values = traits[people] + 0.3 * rng.standard_normal((len(people), 200))
    values[rng.random(values.shape) < 0.02] = np.nan
    return xr.DataArray(values, dims=("subject", "feature"))


def nulls(case: str, people: np.ndarray, labels: np.ndarray) -> Iterator[Row]:
    found = []
    for seed in range(NULLS):
        features = null_features(seed, people)
        # With 20 permutations, an exact test gives p < 0.05 one time in 21.
        fit = wb.stats.classify(features, labels, groups=people, repeats=2, permutations=20, seed=seed)
        q = wb.stats.compare_groups(features, labels, groups=people).q.min()
        found.append([fit.auc.item(), fit.p.item() < 0.05, fit.auc_low.item() < 0.5 < fit.auc_high.item(), q < 0.05])
    auc, rejected, covered, discovered = np.mean(found, axis=0)
    case = f"{NULLS:,} null sets of 200 features, {case}"
    yield Row(f"{case}: mean AUC", f"**{auc:.3f}**", "0.47 to 0.53", abs(auc - 0.5) <= 0.03)
    yield Row(f"{case}: p < 0.05", f"**{rejected:.1%}**", "at most 7 %", rejected <= 0.07)
    yield Row(f"{case}: the AUC's 95 % interval holds 0.5", f"{covered:.1%}")
    yield Row(f"{case}: any q < 0.05 in `compare_groups`", f"{discovered:.1%}", "at most 7 %", discovered <= 0.07)


def coverage() -> Row:
    """With one informative feature among few, the best possible AUC is known, and nearly reached."""
    labels, true, held = np.arange(52) % 2, scipy.stats.norm.cdf(1.2 / np.sqrt(2)), []
    for seed in range(NULLS):
        values = np.random.default_rng(seed).standard_normal(52) + 1.2 * labels
        fit = wb.stats.classify(xr.DataArray(values, dims="subject"), labels, repeats=2, permutations=0, seed=seed)
        held.append(fit.auc_low.item() < true < fit.auc_high.item())
    return Row(
        f"{NULLS:,} sets of one feature whose true AUC is {true:.2f}: the interval holds it", f"{np.mean(held):.1%}"
    )


def run() -> Iterator[Row]:
    yield from planted()
    yield from nulls("26 + 26 subjects", np.arange(52), np.arange(52) % 2)
    people = np.repeat(np.arange(30), np.arange(30) % 3 + 1)
    yield from nulls("10 + 20 people with 1 to 3 recordings each", people, people >= 10)
    yield coverage()
