"""Small signals, and the conditions under which tests compute with them."""

import os
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pytest

import workbench as wb

ROOT = Path(__file__).parents[2]
REAL_DATA = Path(os.environ.get("WORKBENCH_TEST_DATA") or ROOT.parent / "shared" / "data")
#: By default, a tenth of the time goes into searching the libraries' objects for garbage.
GC_THRESHOLDS = (200_000, 50, 20)


def unavailable(reason):
    """Skip, unless this run is one in which nothing may be skipped."""
    if os.environ.get("WORKBENCH_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


@contextmanager
def small_blocks(size=2048):
    """Cut even tiny arrays into many pieces, as a long recording is cut."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("workbench.core.blocks.BLOCK_BYTES", size)
        yield


def no_computing():
    def refuse(*_, **__):
        raise AssertionError("a lazy array was computed")

    return dask.config.set(scheduler=refuse)


def noise(nodes=4, seconds=20, sfreq=100, seed=0):
    """Correlated signals, with lags between them."""
    rng = np.random.default_rng(seed)
    sources = rng.standard_normal((nodes, round(seconds * sfreq)))
    mixed = sources + 0.5 * np.roll(sources, 1, axis=0) + 0.5 * np.roll(sources, (2, 2), axis=(0, 1))
    return wb.from_array(mixed, sfreq, nodes=[f"n{k}" for k in range(nodes)])


def with_gaps(signals, seed):
    """One gap in all channels, and another in one."""
    rng = np.random.default_rng(seed)
    values, size = signals.values.copy(), signals.sizes["time"]
    for rows in (slice(None), rng.integers(signals.sizes["node"])):
        start = rng.integers(size)
        values[rows, start : start + rng.integers(1, size // 10)] = np.nan
    return signals.copy(data=values)


def random_chunks(array, seed):
    rng = np.random.default_rng(seed)
    cuts = {dim: np.unique([0, *rng.integers(size, size=rng.integers(6)), size]) for dim, size in array.sizes.items()}
    return array.chunk({dim: tuple(np.diff(each).tolist()) for dim, each in cuts.items()})
