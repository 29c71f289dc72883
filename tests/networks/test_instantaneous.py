import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support import plain
from tests.support.helpers import no_computing, noise, random_chunks, small_blocks, with_gaps
from workbench.kernels.networks.wavelets import BOXCAR

METRICS = ["iac", "signed_iac", "pdd", "thresholded_pdd", "wavelet_coherence"]
UPPER = (..., *np.triu_indices(3, 1))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("orthogonalize", [None, "regression"])
@settings(max_examples=2)
@given(seed=st.integers(0, 999))
def test_equals_the_plain_formula(metric, orthogonalize, seed):
    signals = with_gaps(noise(nodes=3, seconds=10, seed=seed), seed)
    expected = plain.instantaneous(signals, metric, (13, 30), regress=bool(orthogonalize))
    found = random_chunks(signals, seed).dfn.connectivity(metric, bands="beta", orthogonalize=orthogonalize)
    assert_allclose(found.values[UPPER], expected[UPPER], atol=1e-4 if metric == "wavelet_coherence" else 1e-8)
    assert_allclose(found.start, signals.time)


@pytest.mark.filterwarnings("ignore:Please import `hermitenorm`:DeprecationWarning")
@pytest.mark.filterwarnings("ignore:.*invalid escape sequence")  # in pycwt, if it was installed without bytecode
def test_wavelet_coherence_equals_pycwt_given_the_same_smoothing(monkeypatch):
    import pycwt

    monkeypatch.setattr(pycwt.mothers, "rect", lambda *_, **__: BOXCAR / BOXCAR.sum())
    signals = noise(nodes=2, seconds=12, sfreq=300)
    smallest = 1 / (pycwt.Morlet(6).flambda() * 13 * 2 ** (4 / 12))
    expected = pycwt.wct(*signals.values, 1 / 300, dj=1 / 12, s0=smallest, J=16, sig=False)[0][4:13].mean(axis=0)
    found = signals.dfn.connectivity("wavelet_coherence", bands="alpha")[:, 0, 1]
    assert_allclose(found[450:-450], expected[450:-450], atol=2e-4)


@pytest.mark.threaded
@pytest.mark.parametrize("orthogonalize", [None, "regression", "symmetric"])
def test_windows_average_the_samples_in_any_chunking_and_units(orthogonalize):
    signals = with_gaps(noise(nodes=3, seconds=40, sfreq=200), 1) + 100
    options = {"bands": ["theta", "beta"], "orthogonalize": orthogonalize}
    samples = signals.dfn.connectivity(METRICS, **options).values
    expected = np.stack([samples[:, :, at : at + 100].mean(axis=2) for at in range(0, 7901, 60)], axis=2)
    with small_blocks(120_000):
        with no_computing():
            found = random_chunks(signals * 1e-15, 0).dfn.connectivity(METRICS, window=0.5, step=0.3, **options)
        assert found.data.numblocks[2] > 3
        assert_allclose(found, expected, atol=1e-7)


def test_one_lazy_metric_at_every_sample_is_computed_without_the_others(monkeypatch):
    signals, options = with_gaps(noise(), 0), {"bands": ["theta", "beta"], "orthogonalize": "regression"}
    expected = signals.dfn.connectivity(["iac", "pdd", "wavelet_coherence"], **options)
    lazy = signals.chunk().dfn.connectivity(["iac", "pdd", "wavelet_coherence"], **options)
    xr.testing.assert_allclose(lazy, expected, atol=1e-7)
    monkeypatch.delattr("workbench.kernels.networks.wavelets.coherence")
    assert_allclose(lazy.sel(metric="iac", band="beta"), expected.sel(metric="iac", band="beta"), atol=1e-7)


def test_orthogonalisation_undoes_what_mixing_adds_to_iac():
    sources = np.random.default_rng(0).standard_normal((2, 60_000))

    def mean(values, **options):
        return float(wb.from_array(values, 100).dfn.connectivity("iac", bands="alpha", **options)[:, 0, 1].mean())

    mixed = sources + 0.5 * sources[::-1]
    assert mean(sources) == pytest.approx(np.pi / 2, rel=0.01)
    assert mean(mixed) > 1.15 * mean(sources)
    assert mean(mixed, orthogonalize="regression") == pytest.approx(mean(sources), rel=0.03)


def test_pdd_of_two_tones():
    time = np.arange(3000) / 100
    tones = wb.from_array(np.sin(2 * np.pi * np.array([[10], [10], [11]]) * time + [[0], [1], [0]]), 100)
    found = tones.dfn.connectivity("pdd", bands="alpha")[1500]
    assert_allclose(found[0, 1:], [1, np.exp(-2 * np.pi / 10.5)], atol=1e-6)


def test_flat_channels_and_copies_are_missing():
    signals = noise()
    signals[1], signals[3] = 0.3 * signals[0].values, 5.0
    found = signals.dfn.connectivity(METRICS, bands="alpha", orthogonalize="regression")
    assert found[..., 0, 1].isnull().all()
    assert found[..., 3, :].isnull().all()
    assert found[..., 2, :2].notnull().all()


def switching(seed=0, seconds=20):
    """Alpha waves whose amplitudes across the nodes are drawn anew at each switch."""
    rng = np.random.default_rng(seed)
    time, switches = np.arange(seconds * 200) / 200, np.cumsum(rng.uniform(0.6, 1.2, seconds - 4))
    gains = rng.uniform(0.2, 2, (20, len(switches) + 1))[:, np.searchsorted(switches, time)]
    waves = gains * np.sin(2 * np.pi * 10.5 * time + rng.uniform(0, 7, (20, 1)))
    return wb.from_array(waves + 0.05 * rng.standard_normal(waves.shape), 200), switches


@pytest.mark.parametrize("correlation", ["spearman", "pearson"])
def test_planted_switches_are_found_within_a_cycle(correlation):
    signals, switches = switching()
    found = signals.dfn.segments("alpha", correlation=correlation)
    errors = np.abs(found.start.values - switches[:, None]).min(axis=1)
    assert errors.max() < 1 / 10.5
    assert np.median(errors) < 0.2 / 10.5  # cuts that fell anywhere would be twice as far off
    assert found.min() >= 1 / 10.5
    assert_array_equal(found.start[1:], found.stop[:-1])
    assert (found.start[0], found.stop[-1]) == (0, 20)


@pytest.mark.parametrize("correlation", ["spearman", "pearson"])
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_segments_equal_those_of_the_whole_recurrence_matrix(correlation, seed):
    signals = noise(nodes=8, seconds=12, seed=seed)
    signals[:, 300 + seed % 500 :][:, :40] = np.nan
    with small_blocks(8000):
        found = random_chunks(signals * 1e-13, seed).dfn.segments("beta", correlation=correlation)
    assert_allclose(np.transpose([found.start, found.stop]) * 100, plain.segments(signals, (13, 30), correlation))


@pytest.mark.parametrize("lazy", [False, True])
def test_each_subject_and_band_is_averaged_over_its_own_segments(lazy):
    cohort = wb.stack({"a": noise(seconds=8), "b": noise(seconds=5, seed=1), "c": noise(seconds=5) * np.nan}, "subject")
    bands = ["alpha", "beta"]
    windows = cohort.dfn.segments(bands)
    assert windows.start.dims == ("subject", "band", "window")
    with no_computing():
        found = (cohort.chunk() if lazy else cohort).dfn.connectivity(["iac", "pdd"], window=windows, bands=bands)
    samples, found = cohort.dfn.connectivity(["iac", "pdd"], bands=bands), found.compute()
    assert found.dims == samples.dims
    xr.testing.assert_equal(found.isnull().all(["metric", "node_i", "node_j"]).variable, windows.isnull().variable)
    for own in ({"subject": "a", "band": "beta"}, {"subject": "b", "band": "alpha"}):
        for _, network in found.sel(own).dropna("window").groupby("window"):
            inside = samples.sel(own).sel(window=slice(network.start.item(), network.stop.item()))
            assert_allclose(network.squeeze("window"), inside.mean("window"), atol=1e-8)
    one = cohort.sel(subject=["b"]).dfn.connectivity("iac", window=windows, bands="beta")
    xr.testing.assert_allclose(one, found.sel(subject=["b"], band="beta", metric="iac"))
    activation = found.dfn.ntf(2, restarts=1, seed=0).activation
    assert (activation.isnull() == windows.isnull()).all()


def test_windows_with_holes_keep_their_places():
    fixed = noise().dfn.connectivity("plv", window=2, bands="alpha")
    holed = fixed.assign_coords(start=fixed.start.where(fixed.window != 5))
    found = noise().dfn.connectivity("plv", window=holed, bands="alpha")
    assert_allclose(found, fixed.where(fixed.window != 5), atol=1e-9)


def test_segments_pass_over_dead_nodes_and_name_those_that_cost_time():
    signals = noise(nodes=6)
    signals[0], signals[1], signals[2, 500:600] = np.nan, 3.0, np.nan
    with pytest.warns(wb.DataWarning, match="gaps in 'n2'"):
        assert signals.dfn.segments("alpha").sum() == pytest.approx(19)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, w: x.dfn.connectivity("iac"), "needs a frequency band"),
        (lambda x, w: x.dfn.connectivity(["iac", "plv"], bands="alpha"), "'plv' needs window="),
        (lambda x, w: x.dfn.connectivity("iac", bands="alpha", step=1), "step="),
        (lambda x, w: x.dfn.connectivity("iac", bands="alpha", window=w, step=1), "step="),
        (lambda x, w: x.dfn.connectivity("coherence", bands="alpha", window=w), "one length"),
        (lambda x, w: x.dfn.connectivity("iac", bands="theta", window=w), "made for band 'alpha'"),
        (lambda x, w: x[:, :500].dfn.connectivity("iac", bands="alpha", window=w), "same signals"),
        (lambda x, w: x.dfn.connectivity("iac", bands="alpha", window=w[:, ::-1]), "in order"),
        (lambda x, w: x.dfn.connectivity("iac", bands="alpha", window=x), "start"),
        (lambda x, w: x[:2].dfn.segments("alpha"), "at least 3"),
        (lambda x, w: x[:, :5].dfn.segments("alpha"), "No stretch"),
        (lambda x, w: x.dfn.segments("alpha", correlation="kendall"), "spearman"),
    ],
)
def test_bad_arguments_name_the_remedy(call, message):
    with pytest.raises(wb.InputError, match=message):
        call(noise(), noise().dfn.segments(["alpha"]))
