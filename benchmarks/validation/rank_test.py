"""How often the surrogate test of subnetworks fires on stationary signals."""

from collections.abc import Iterator

import numpy as np
import scipy

import workbench as wb
from benchmarks.measure import Row


def run(nulls: int = 1000) -> Iterator[Row]:
    options = {"bands": "alpha", "temporal": "orthogonal", "restarts": 1, "surrogates": 9}
    fired = np.zeros(2, int)
    for seed in range(nulls):
        rng = np.random.default_rng(seed)
        signals = wb.from_array((np.eye(5) + 0.3 * rng.random((5, 5))) @ rng.standard_normal((5, 600)), 50)
        test = wb.stats.rank_test(signals, "iac", [2, 3], seed=seed, **options)
        fired += [test.p.item() <= 0.1, test.gain_p.item() <= 0.1]
    for name, count in zip(("number of components", "gain"), fired, strict=True):
        case = f"test of the {name} at 0.1 (9 surrogates), on {nulls} mixtures of stationary noise"
        yield Row(case, f"{count / nulls:.1%} false positives", "10%", count <= scipy.stats.binom.ppf(0.99, nulls, 0.1))
