"""Power and error rates of the pre-ictal test, on simulations and on real seizure times."""

import json
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import workbench as wb
from benchmarks.measure import REAL_DATA, Row, duration, timed
from workbench.simulate.base import drift

WINDOW = 20.48


def planted() -> Iterator[Row]:
    sensitivities, proportions = [], []
    for seed in range(50):
        data, events, truth = wb.simulate.monitoring(nodes=8, sfreq=12.5, precursor=["E1", "E3"], seed=seed)
        profiles = data.dfn.rqa(["DET", "LAM", "MRT", "APL", "TRANS"], window=WINDOW, threshold=0.3)
        found = wb.stats.preictal_test(profiles, events, seed=seed).significant
        channels = found.any("measure")
        sensitivities.append(channels[truth.precursor].mean())
        proportions.append([(each & ~truth.precursor).sum() / max(each.sum(), 1) for each in (channels, found)])
    sensitivity, (by_channel, by_test) = np.mean(sensitivities), np.mean(proportions, axis=0)
    case = "precursor in 2 of 8 channels, 3 days at 12.5 Hz, 6 seizures, 50 simulations"
    yield Row(f"{case}: sensitivity", f"**{sensitivity:.2f}**", "0.9", sensitivity >= 0.9)
    result = f"**{by_channel:.3f}** of channels, {by_test:.3f} of tests"
    yield Row("the same: mean false discovery proportion", result, "0.15", max(by_channel, by_test) <= 0.15)


def timeline(patient: str) -> tuple[np.ndarray, pd.DataFrame]:
    """Which windows of a CHB-MIT case were recorded, and its seizures."""
    folder = REAL_DATA / "chbmit" / "bids" / f"sub-{patient}"
    table = folder / f"sub-{patient}_scans.tsv"
    scans = pd.read_csv(table, sep="\t", encoding="utf-8-sig", parse_dates=["acq_time"])
    spans = []
    for name, start in zip(scans.filename, (scans.acq_time - scans.acq_time.min()).dt.total_seconds(), strict=True):
        spans.append((start, start + json.loads((folder / name).with_suffix(".json").read_text())["RecordingDuration"]))
    starts = np.arange(0, np.max(spans) - WINDOW, WINDOW)
    return np.any([(starts >= a) & (starts + WINDOW <= b) for a, b in spans], axis=0), wb.read_events(table)


def null_profiles(recorded: np.ndarray, count: int, daily: float, seed: int) -> xr.DataArray:
    """Noise and a drift of 20 minutes in equal parts; the daily rhythm's phase differs between profiles."""
    rng = np.random.default_rng(seed)
    values = drift(rng, count, len(recorded), 1200 / WINDOW) + rng.standard_normal((count, len(recorded)))
    values += daily * np.cos(2 * np.pi * (np.arange(len(recorded)) * WINDOW / 86_400 + rng.random((count, 1))))
    return wb.from_features(np.where(recorded, values, np.nan).T, WINDOW)


def rejections(patient: str, null: str, daily: float) -> float:
    recorded, events = timeline(patient)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wb.DataWarning)  # that few distinct surrogates exist
        tests = [
            wb.stats.preictal_test(
                null_profiles(recorded, 100, daily, seed), events, null=null, surrogates=499, seed=seed
            )
            for seed in range(10)
        ]
    return float(np.mean([test.p < 0.05 for test in tests]))


def real_timelines() -> Iterator[Row]:
    for patient, null in [(p, n) for p in ("chb01", "chb06") for n in ("intervals", "shift")] + [("chb15", "shift")]:
        rate, rhythmic = (rejections(patient, null, daily) for daily in (0, 2))
        case = f"p < 0.05 in 1,000 null profiles on the seizure times and gaps of CHB-MIT {patient}, `null='{null}'`"
        yield Row(case, f"**{rate:.1%}**; with a daily rhythm of 2 SD, {rhythmic:.1%}", "7 % without", rate <= 0.07)
    recorded, events = timeline("chb15")

    def refusal() -> str:
        try:
            wb.stats.preictal_test(null_profiles(recorded, 1, 0, 0), events, seed=0)
        except wb.InputError as error:
            return str(error)
        return ""

    seconds, message = timed(refusal, 1)
    yield Row("the default null on chb15", f"refused in {duration(seconds)}", "names the other", "'shift'" in message)


def run() -> Iterator[Row]:
    yield from real_timelines()
    yield from planted()
