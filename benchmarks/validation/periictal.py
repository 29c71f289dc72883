"""The level of the block test, and the real seizure's figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import workbench as wb
from benchmarks.measure import REAL_DATA, Row
from workbench.simulate.base import drift


def nulls() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for seizures, memory in [(1, 5), (1, 30), (3, 5), (3, 30)]:
        p = []
        events = pd.DataFrame({"onset": 300 * np.arange(seizures) + 180.5, "duration": 50})
        for seed in range(1000):
            features = wb.from_features(drift(rng, 6, 300 * seizures, memory).T, 1)
            epochs = features.dfn.epochs(events, before=180, after=70)
            plot = epochs.dfn.recurrence(across="epoch") if seizures > 1 else epochs.dfn.recurrence()
            p.append(wb.stats.block_test(plot, permutations=199, seed=seed).p.values)
        rates = np.mean(np.array(p) < 0.05, axis=0)
        case = (
            f"block test, p < 0.05 in 1,000 nulls of {seizures} seizure(s), features with a memory of {memory} windows"
        )
        yield Row(
            case, f"**{rates.mean():.1%}** of blocks; the worst block {rates.max():.1%}", "7 %", rates.mean() <= 0.07
        )


def michigan() -> Iterator[Row]:
    path = REAL_DATA / "michigan" / "seizure.edf"
    plot = wb.open_recording(path).dfn.filter(1, 30).dfn.connectivity("correlation", window=2, step=1).dfn.recurrence()
    blocks, measures = plot.dfn.blocks(wb.read_events(path)).values, plot.dfn.rqa(["DET", "LAM", "TRANS"]).compute()
    found = dict(
        zip(["pre", "ictal", "post", "pre x ictal", "pre x post"], [*np.diag(blocks), *blocks[0, 1:]], strict=True)
    )
    found |= {name: each.item() for name, each in measures.items()}
    expected = [0.094, 0.035, 0.023, 0.008, 0.006, 0.34, 0.55, 0.44]
    agree = np.all(np.abs(np.array(list(found.values())) - expected) <= [0.003] * 5 + [0.01] * 3)
    case = "one scalp seizure (Ombao et al. 2001): 1-30 Hz, correlation, 2 s windows 1 s apart, rate 0.05"
    yield Row(
        case, ", ".join(f"{name} {value:.3f}" for name, value in found.items()), "an independent calculation", agree
    )


def run() -> Iterator[Row]:
    yield from michigan()
    yield from nulls()
