"""Surrogates of signals whose two ends do not meet."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb

RATE, SIZE = 128, 128 * 60
TIMES = np.linspace(0, 1, SIZE)
DRIFTS = {
    "linear": lambda sizes, noise: 100 * sizes * TIMES,
    "settling": lambda sizes, noise: 100 * sizes * np.exp(-8 * TIMES),
    "swaying": lambda sizes, noise: 100 * np.sin(2 * np.pi * (2.3 + sizes / 3) * TIMES + sizes),
    "random walk": lambda sizes, noise: noise.cumsum(axis=1),
}


def drifting(kind):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((6, SIZE))
    return wb.from_array(1e-13 * (noise + DRIFTS[kind](rng.standard_normal((6, 1)), noise)), RATE)


def power_and_coupling(signals):
    bands = ["theta", "alpha", "beta"]
    plv = signals.dfn.connectivity("plv", window=20, bands=bands).mean("window").values[:, *np.triu_indices(6, 1)]
    return signals.dfn.band_power(bands).mean("node").values, plv.mean(axis=1)


@pytest.mark.parametrize("method", ["phase", "iaaft"])
@pytest.mark.parametrize("kind", DRIFTS)
def test_drift_gives_surrogates_neither_power_nor_coupling(kind, method):
    signals = drifting(kind)
    copy = signals.dfn.surrogates(1, method=method, seed=0)[0]
    (power, coupling), (own_power, own_coupling) = power_and_coupling(copy), power_and_coupling(signals)
    # A walk's values are so uneven that IAAFT cannot keep both them and the spectrum as closely.
    assert_allclose(power, own_power, rtol=0.2 if (kind, method) == ("random walk", "iaaft") else 0.1)
    assert_allclose(coupling, own_coupling, atol=0.025)
    assert abs(np.corrcoef(np.diff(copy[0]), np.diff(signals[0]))[0, 1]) < 0.1
    if method == "iaaft":
        assert_array_equal(np.sort(copy), np.sort(signals))


def test_surrogates_that_share_a_task_equal_those_drawn_alone():
    signals = drifting("linear").chunk()
    signals[2, 2560:2700] = np.nan
    shared, alone = (signals.dfn.surrogates(count, seed=0) for count in (40, 7))
    assert (shared.chunks[0][0], alone.chunks[0][0]) == (5, 1)
    assert_array_equal(shared[:7], alone)


def test_drifting_surrogates_keep_their_gaps_and_their_reference():
    signals = drifting("linear").dfn.rereference("average")
    signals[:, 2560:2700] = np.nan
    copy = signals.dfn.surrogates(1, seed=0)[0]
    assert_array_equal(copy.isnull(), signals.isnull())
    assert abs(copy.sum("node")).max() < 1e-9 * abs(signals).max()
    assert_allclose(copy.dfn.band_power("alpha"), signals.dfn.band_power("alpha"), rtol=0.15)


def test_mending_the_ends_adds_no_slow_waves_to_filtered_signals():
    signals = drifting("linear").dfn.filter(4, 12)[:, 500:-500]
    assert_allclose(signals.dfn.surrogates(1, seed=0)[0].var("time"), signals.var("time"), rtol=0.05)
