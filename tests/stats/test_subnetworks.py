import numpy as np
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose

import workbench as wb
from tests.factors.test_ntf import MODELS, planted, recovery
from tests.support.helpers import no_computing, noise, random_chunks, small_blocks
from workbench.views.diagrams import nodes_to_name, strongest_edges
from workbench.views.heads import node_places


@pytest.mark.parametrize("temporal", MODELS)
def test_planted_subnetworks_and_their_number_come_back_through_iac(temporal):
    signals, _, truth = wb.simulate.bursts(seed=0)
    networks = signals.chunk().dfn.connectivity("iac", bands="alpha")
    found = networks.dfn.ntf(range(2, 7), temporal=temporal, restarts=3, seed=0)
    assert found["rank"] == 4
    assert recovery(found.loadings, truth.loadings) > 0.95


@pytest.mark.parametrize("temporal", MODELS)
def test_projection_gives_back_the_activations_whatever_the_order_of_nodes(temporal):
    networks = xr.concat([planted()[0], planted(seed=1)[0]], xr.DataArray(["a", "b"], dims="band", name="band"))
    networks[:, 7] = networks[:, :, 2] = networks[:, :, :, 2] = np.nan
    factors = networks.dfn.ntf(3, temporal=temporal, restarts=2, seed=0)
    turned = networks.isel(node_i=slice(None, None, -1), node_j=slice(None, None, -1), band=[1, 0])
    with small_blocks(20_000), no_computing():
        found = random_chunks(turned, 0).dfn.project(factors)
    assert_allclose(found.sel(band=["a", "b"]), factors.activation, atol=1e-8)
    assert_allclose(networks.sel(band="b").dfn.project(factors), factors.activation.sel(band="b"), atol=1e-8)
    with pytest.raises(wb.InputError, match="no node_i 'n0'"):
        networks[..., 1:, 1:].dfn.project(factors)
    with pytest.raises(wb.InputError, match="each band"):
        planted()[0].dfn.project(factors)


def test_matching_undoes_a_shuffle():
    factors = planted()[0].dfn.ntf(3, restarts=2, seed=0)
    other = factors.loadings.isel(component=[2, 0], node=slice(None, None, -1)).assign_coords(component=[0, 1])
    found = factors.dfn.match(other)
    assert_allclose(found.partner, [1, np.nan, 0])
    assert_allclose(found.r, [1, np.nan, 1])
    first, second = (np.outer(each, each)[np.triu_indices(12, 1)] for each in factors.loadings.values[1:])
    assert found.similarity[1, 0] == pytest.approx(scipy.stats.spearmanr(first, second)[0])
    assert found.nearest[1] == found.similarity[1].max()


def test_untied_models_agree_with_the_tied_one_and_weigh_bands():
    networks, truth = planted(windows=60)
    networks[5] = np.nan
    tied, free = (networks.dfn.ntf(3, tied=each, restarts=2, seed=0) for each in (True, False))
    assert free.fit == pytest.approx(float(tied.fit), abs=2e-3)
    assert min(recovery(free.loadings.sel(side=side), truth) for side in "ij") > 0.99
    assert free.dfn.match(tied, correlation="pearson").r.min() > 0.99
    bands = networks * xr.DataArray([3.0, 4.0], coords={"band": ["a", "b"]})
    joint = bands.dfn.ntf(3, modes="band", restarts=2, seed=0)
    assert_allclose(joint.band_weights, [[0.6, 0.8]] * 3, atol=1e-3)
    assert_allclose(joint.activation.sum("component"), 5 * free.activation.sum("component"), rtol=0.05, atol=0.1)
    with pytest.raises(wb.InputError, match="Untied"):
        bands.dfn.ntf(3, modes="band", temporal="orthogonal")


def test_spectrum_equals_welch_and_skips_gaps():
    signals = noise()
    expected = scipy.signal.welch(signals.values[:, :1000], 100, nperseg=200)[1]
    with small_blocks():
        assert_allclose(random_chunks(signals.where(signals.time < 10), 0).dfn.spectrum(segment=2), expected)
    with pytest.raises(wb.InputError, match="Data-driven"):
        signals.dfn.segments("alpha").dfn.spectrum()


def test_iac_tracks_the_coupling_better_than_windowed_metrics():
    signals, _, truth = wb.simulate.jansen_rit(seed=0)
    windowed = signals.dfn.connectivity(["aec", "plv", "pli", "coherence"], window=0.5, step=0.25, bands="alpha")
    iac = signals.dfn.connectivity("iac", bands="alpha")
    best, own = (float(wb.stats.tracking(each[..., 0, 1], truth.coupling).max()) for each in (windowed, iac))
    assert own > best + 0.1
    unrelated = wb.simulate.jansen_rit(seed=1).truth.coupling
    assert abs(wb.stats.tracking(iac[..., 0, 1], unrelated)) < 0.2


def test_the_surrogate_test_finds_bursts_and_not_steady_rhythms():
    options = {"bands": "alpha", "temporal": "orthogonal", "restarts": 1, "surrogates": 9, "seed": 0}
    planted, steady = (
        wb.stats.rank_test(wb.simulate.bursts(duration=40, strength=k, seed=0).data, "iac", [2, 4], **options)
        for k in (1, 0)
    )
    assert planted.gain_p == 0.1
    assert steady.gain < planted.gain / 2
    assert planted.p == (1 + (planted.null_rank >= planted["rank"]).sum()) / 10


def test_a_surrogate_can_be_tested_as_a_sham():
    sham = noise().dfn.surrogates(1, seed=0)[0]
    test = wb.stats.rank_test(sham, "iac", [1, 2], bands="alpha", window=0.5, restarts=1, surrogates=2, seed=0)
    assert test.null_gain.sizes == {"surrogate": 2}


def test_nodes_go_on_a_head_by_position_or_name_and_else_on_a_circle():
    def places(names, **coords):
        return node_places(xr.DataArray(np.zeros(len(names)), coords={"node": names} | coords, dims="node").node)

    (left, right, front, old, pair), head = places(["C3..", "EEG C4-REF", "FPZ", "T3", "C3-C4"])
    assert head
    assert old[0] < left[0] < 0 < right[0]
    assert front[1] > 0.7
    assert abs(pair[0]) < 0.02
    found, head = places(list("abc"), x=("node", [-0.05, 0.05, 0]), y=("node", [0, 0, 0.08]))
    assert head
    assert found[0, 0] < 0 < found[2, 1]
    assert not places(["C1", "C2", "LA1", "LA2"])[1]
    weights = np.arange(10.0)
    assert np.transpose(strongest_edges(np.outer(weights, weights))).tolist() == [[7, 8], [7, 9], [8, 9]]


def test_a_name_that_would_cover_a_stronger_nodes_is_left_out():
    places, names = np.array([[0, 0], [0.1, 0.05], [0.6, 0], [0, 0.5]]), np.array(["Cp3", "Cp1", "C4", "Fz"])
    assert nodes_to_name(np.array([2, 5, 1, 0]), places, names) == [1, 2]


def test_every_form_of_factors_is_drawn():
    import holoviews as hv

    networks = wb.stack([noise(nodes=5, seconds=6, seed=k) for k in range(2)], "subject")
    networks = networks.dfn.connectivity("iac", bands=["alpha", "beta"], window=networks.dfn.segments("alpha"))
    for factors in (networks.dfn.ntf([1, 2], restarts=1), networks.dfn.ntf(1, modes="band", restarts=1)):
        view = factors.dfn.view()
        assert len(view) >= 4
        hv.render(view)


def test_beta_connectivity_falls_after_a_cue_and_rebounds(real):
    paths = [real / "motor" / f"S001R{run:02}.edf" for run in (3, 7, 11)]
    courses = []
    for path in paths:
        networks = wb.open_recording(path).dfn.rereference("average").dfn.connectivity("iac", window=0.1, bands="beta")
        cues = wb.read_events(path).query("label != 'T0'").assign(duration=0.0)
        courses.append(
            networks.sel(node_i=["C3", "C4"]).mean(["node_i", "node_j"]).compute().dfn.epochs(cues, before=1, after=7)
        )
    mean = wb.stack(courses).mean("epoch")
    assert 1 - mean.sel(window=slice(0.5, 3.5)).mean() / mean.sel(window=slice(-1, -0.01)).mean() == pytest.approx(
        0.22, abs=0.03
    )
    assert mean.sel(window=slice(0.5, None)).idxmax() == pytest.approx(6, abs=0.6)


def test_the_networks_of_small_lazy_signals_stay_lazy_in_the_surrogate_test(monkeypatch):
    lazy = []

    def watched(networks, *args, **kwargs):
        lazy.append(networks.chunks is not None)
        return networks.dfn.ntf(*args, **kwargs)

    monkeypatch.setattr("workbench.stats.subnetworks.ntf", watched)
    signals = wb.simulate.bursts(duration=20, seed=0).data.chunk()
    wb.stats.rank_test(signals, "iac", [2, 3], bands="alpha", window=0.5, restarts=1, surrogates=1, seed=0)
    assert lazy == [True, True]
