import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support import plain_directed as plain
from tests.support.helpers import no_computing, noise, random_chunks, small_blocks, with_gaps
from tests.support.plain import cut, off_diagonal
from workbench.kernels.networks import autoregression

MODELLED = ["granger", "pdc", "dtf"]
DIRECTED = [*MODELLED, "psi", "dpli"]
WHOLE = {"window": 10, "bands": "beta"}


def test_the_models_metrics_equal_spectral_connectivitys_on_the_fit_of_statsmodels(signals):
    from statsmodels.tsa.api import VAR

    fit = VAR(signals.values.T).fit(4)
    peer, bins = plain.peer_on_model(fit.coefs, fit.sigma_u / fit.sigma_u.max(), 1200), slice(39, 91, 3)
    found = signals.dfn.connectivity(MODELLED, order=4, **WHOLE).values[:, 0]
    expected = peer.pairwise_spectral_granger_prediction()[0, bins].mean(axis=0).T
    assert_allclose(off_diagonal(found[0]), off_diagonal(expected), atol=2e-4)
    assert_allclose(
        off_diagonal(found[1:]),
        off_diagonal(np.array(plain.pdc_and_dtf(fit.coefs, np.arange(13, 31) / 400))),
        atol=1e-5,
    )
    expected = [peer.partial_directed_coherence(), peer.directed_transfer_function()]
    assert_allclose(
        off_diagonal(found[1:]), off_diagonal(np.array([x[0, bins].mean(axis=0).T for x in expected])), atol=1e-4
    )


@pytest.mark.parametrize("criterion", ["bic", "aic"])
def test_a_criterion_chooses_the_order_that_statsmodels_does(signals, criterion):
    from statsmodels.tsa.api import VAR

    order = VAR(signals.values.T).select_order(20).selected_orders[criterion]
    found = signals.dfn.connectivity("pdc", order=None if criterion == "bic" else criterion, **WHOLE)
    assert_array_equal(found, signals.dfn.connectivity("pdc", order=order, **WHOLE))


def test_all_76_channels_equal_ridge_regression(real):
    clip = plain.kramer(real)
    weights = plain.ridge_weights(clip.values, 3, (76 * 3 / 3997) ** 4)
    found = clip.dfn.connectivity(["pdc", "dtf"], order=3, **WHOLE).values[:, 0]
    expected = np.array(plain.pdc_and_dtf(weights, np.arange(13, 31) / 400))
    assert_allclose(off_diagonal(found), off_diagonal(expected), atol=1e-8)


def test_psi_equals_mne_connectivity(signals):
    from mne_connectivity import phase_slope_index

    segments = cut(signals.values, 400, 200)
    expected = phase_slope_index(segments, sfreq=400, fmin=12.5, fmax=30.5, verbose="error").get_data("dense")[..., 0]
    found = signals.dfn.connectivity("psi", segment=1, taper="multitaper", **WHOLE)[0]
    assert_allclose(found, expected - expected.T, atol=1e-10)


def test_dpli_is_the_share_of_time_that_a_node_leads(signals):
    z = signals.dfn.analytic("beta").values
    lags = np.sin(np.angle(z[:, None] * z.conj())).round(10)  # at the first and last sample, every lag is round-off
    expected = np.heaviside(lags, 0.5).mean(axis=2)
    assert_allclose(off_diagonal(signals.dfn.connectivity("dpli", **WHOLE)[0]), off_diagonal(expected), atol=1e-12)


def test_a_planted_chain_has_its_directions_and_pdc_no_shortcut():
    found = plain.chain().dfn.connectivity(DIRECTED, window=60, segment=1, bands="alpha").isel(window=0)
    net = found - found.values.swapaxes(1, 2)
    assert (net.sel(node_i="A", node_j="B") > 0.1).all()
    assert (net.sel(node_i="B", node_j="C") > 0.1).all()
    shortcut = found.sel(node_i="A", node_j="C")
    assert shortcut.sel(metric="pdc") < 0.005
    assert shortcut.sel(metric="dtf") > 0.1
    assert found.sel(metric=MODELLED, node_i=["B", "C"], node_j="A").max() < 0.005


def test_only_directed_results_say_so():
    signals = noise()
    assert signals.dfn.connectivity("pdc", **WHOLE).directed.item() is True
    assert signals.dfn.connectivity(["plv", "dpli"], **WHOLE).directed.values.tolist() == [False, True]
    assert "directed" not in signals.dfn.connectivity(["plv", "pli"], **WHOLE).coords
    assert (np.diagonal(signals.dfn.connectivity(DIRECTED, **WHOLE), 0, -1, -2) == 0).all()


@pytest.mark.threaded
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_chunks_units_and_gaps_change_nothing_else(seed):
    signals, options = (
        with_gaps(noise(seconds=40, seed=seed), seed),
        {"window": 4, "step": 3, "bands": ["alpha", "beta"]},
    )
    expected = signals.dfn.connectivity(DIRECTED, **options)
    with small_blocks(8000):
        with no_computing():
            found = random_chunks(1e-14 * (signals + 50), seed).dfn.connectivity(DIRECTED, **options)
        assert_allclose(found, expected, atol=1e-8)
    assert (expected.isnull() == signals.dfn.connectivity("plv", **options).isnull()).all()


def test_a_missing_channel_is_left_out_of_the_model():
    signals = noise()
    signals[0, 10], signals[1, 1000:] = np.nan, 3.0
    found = signals.dfn.connectivity(MODELLED, **WHOLE)
    assert_allclose(found[:, 0, 1:, 1:], signals[1:].dfn.connectivity(MODELLED, **WHOLE)[:, 0])
    assert found[:, 1, 1].isnull().all()


def test_the_rank_that_an_average_reference_costs_is_left_out():
    referenced = noise(nodes=6, seconds=60).dfn.rereference("average")
    options = {"window": 60, "bands": "beta", "order": 3}
    exact = referenced.dfn.connectivity(MODELLED, **options)
    scales = referenced.values.std(axis=1)
    standard = (referenced.values.T - referenced.values.mean(axis=1)) / scales
    past = np.hstack([standard[3 - lag : -lag] for lag in (1, 2, 3)])
    least_norm = np.linalg.lstsq(past - past.mean(axis=0), standard[3:], rcond=1e-8)[0].reshape(3, 6, 6).swapaxes(1, 2)
    expected = plain.pdc_and_dtf(least_norm * scales[:, None] / scales, np.arange(13, 31) / 100)
    assert_allclose(off_diagonal(exact[1:, 0]), off_diagonal(np.array(expected)), atol=1e-7)
    for stored in (referenced.astype(np.float32), (referenced * 2000).round()):
        assert_allclose(stored.dfn.connectivity(MODELLED, **options), exact, atol=1e-3)


@pytest.mark.parametrize("lazy", [False, True])
def test_unstable_fits_are_missing_and_counted(lazy):
    signals = noise(seconds=8)
    signals[0, 200:400] += 1.05 ** np.arange(200)
    with pytest.warns(wb.DataWarning, match="1 of the 4 windows from 0 to 8 s have no stable"):
        found = (signals.chunk() if lazy else signals).dfn.connectivity(["pdc", "dpli"], window=2, bands="beta").values
    assert_array_equal(np.isnan(found).all(axis=(2, 3)), [[False, True, False, False], [False] * 4])


@given(seed=st.integers(0, 9999), order=st.integers(1, 4), radius=st.sampled_from([0.3, 0.99, 0.9999, 1.0001, 1.2]))
def test_stability_is_that_of_the_eigenvalues(seed, order, radius):
    weights = np.random.default_rng(seed).standard_normal((order, 3, 3))
    largest = abs(np.linalg.eigvals(autoregression.Model(weights, np.eye(3), np.ones(3)).companion)).max()
    weights *= ((radius / largest) ** np.arange(1, order + 1))[:, None, None]
    assert autoregression.Model(weights, np.eye(3), np.ones(3)).is_stable() == (radius < 1)


def test_symmetric_orthogonalisation_and_other_dimensions_go_through():
    cohort = wb.stack([noise(), noise(seed=1)], "subject")
    found = cohort.dfn.connectivity("pdc", window=10, bands=["alpha", "beta"], orthogonalize="symmetric")
    one = noise(seed=1).dfn.connectivity("pdc", orthogonalize="symmetric", **WHOLE)
    xr.testing.assert_allclose(found.isel(subject=1, drop=True).sel(band="beta"), one)


@pytest.mark.parametrize(
    ("metric", "options", "message"),
    [
        ("pdc", {"order": 30}, r"121 coefficients.*272 samples, and these hold 200.*window=2.72.*order=22 or less"),
        ("dtf", {"order": 0}, "whole number"),
        ("dtf", {"order": "hqic"}, "'bic', 'aic'"),
        ("plv", {"order": 3}, "applies to 'granger', 'pdc', 'dtf'"),
        ("granger", {"bands": None}, "needs a frequency band"),
        ("granger", {"orthogonalize": "regression"}, "'symmetric'"),
        ("psi", {"bands": (9, 11)}, "one Welch bin, and 'psi' needs 2"),
        ("psi", {"segment": 2}, "one segment"),
    ],
)
def test_bad_arguments_name_the_remedy(metric, options, message):
    with pytest.raises(wb.InputError, match=message):
        noise().dfn.connectivity(metric, **{"window": 2, "bands": "alpha"} | options)
