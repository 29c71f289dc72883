import json

import dask
import numpy as np
import pytest
import scipy.optimize
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support.helpers import random_chunks
from workbench.factors import rows
from workbench.kernels.factors import tied

MODELS = ["nonnegative", "orthogonal"]


def as_networks(values):
    nodes = [f"n{k}" for k in range(values.shape[-1])]
    coords = {"window": np.arange(len(values)) + 0.5, "node_i": nodes, "node_j": nodes}
    return xr.DataArray(values * (1 - np.eye(len(nodes))), dims=("window", "node_i", "node_j"), coords=coords)


def planted(nodes=12, windows=200, rank=3, noise=0.1, seed=0):
    """Overlapping subnetworks that are mostly active one at a time."""
    rng = np.random.default_rng(seed)
    own = np.arange(nodes) % rank == np.arange(rank)[:, None]
    loadings = (own | (rng.random(own.shape) < 0.15)) * rng.uniform(0.5, 1, own.shape)
    activation = rng.gamma(0.3, 1, (rank, windows))
    jitter = np.triu(rng.uniform(-noise, noise, (windows, nodes, nodes)))
    values = np.einsum("li,lj,lt->tij", loadings, loadings, activation) * (1 + jitter + jitter.swapaxes(1, 2))
    return as_networks(values), loadings


def recovery(found, truth):
    correlations = np.corrcoef(truth, found)[: len(truth), len(truth) :]
    return correlations[scipy.optimize.linear_sum_assignment(correlations, maximize=True)].min()


def plain_fit(networks, loadings, activation):
    model = np.einsum("li,lj,lt->tij", loadings, loadings, activation) * (1 - np.eye(loadings.shape[1]))
    return 1 - np.linalg.norm(networks.values - model) / np.linalg.norm(networks)


@pytest.fixture
def streamed(monkeypatch):
    monkeypatch.setattr(rows, "HELD_BYTES", 0)


@given(seed=st.integers(0, 999), size=st.integers(1, 12), alike=st.sampled_from([0, 3]))
def test_nnls_equals_scipy(seed, size, alike):
    rng = np.random.default_rng(seed)
    design, targets = rng.standard_normal((20, size)) + alike, rng.standard_normal((9, 20)) + alike
    found = rng.standard_normal((9, size))
    tied.nnls(design.T @ design, targets @ design, found)
    assert_allclose(found, [scipy.optimize.nnls(design, each)[0] for each in targets], atol=1e-8)


@given(seed=st.integers(0, 999))
def test_the_step_of_the_loadings_is_least_squares_node_by_node(seed):
    rng = np.random.default_rng(seed)
    networks, expected = planted(nodes=6, windows=15, seed=seed)[0].values, rng.random((6, 2))
    activation, start = rng.random((15, 2)), expected.copy()
    for node in range(6):
        others = np.arange(6) != node
        design = np.einsum("tl,jl->tjl", activation, expected[others]).reshape(-1, 2)
        expected[node] = scipy.optimize.nnls(design, networks[:, node, others].ravel())[0]
    crossed = activation.T @ networks[:, *np.triu_indices(6, 1)]
    found = tied.improve_loadings(start, crossed, activation.T @ activation)
    assert_allclose(found, np.where((expected > 0).sum(axis=0) < 2, start, expected), atol=1e-9)


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("windows", [200, 3000])
def test_planted_subnetworks_are_recovered(temporal, windows):
    networks, truth = planted(windows=windows)
    found = networks.dfn.ntf(3, temporal=temporal, seed=0)
    assert recovery(found.loadings, truth) > 0.99
    assert found.fit == pytest.approx(plain_fit(networks, found.loadings, found.activation), abs=1e-9)
    assert found.stability > 0.9
    assert found.loadings.min() >= 0
    assert_allclose(np.linalg.norm(found.loadings, axis=1), 1)
    sizes = np.linalg.norm(found.activation, axis=1) * np.sqrt(1 - (found.loadings**4).sum("node").values)
    assert (np.diff(sizes) < 0).all()
    if temporal == "orthogonal":
        products = found.activation.values @ found.activation.values.T
        assert_allclose(products, np.diag(np.diag(products)), atol=1e-8 * products.max())
    else:
        assert found.activation.min() >= 0
    assert_allclose(networks.dfn.ntf(3, temporal=temporal, seed=1).loadings, found.loadings, atol=1e-3)
    xr.testing.assert_identical(networks.dfn.ntf(3, temporal=temporal, seed=0), found)


@pytest.mark.parametrize("temporal", MODELS)
def test_a_general_optimiser_cannot_improve_on_the_fit(temporal):
    networks = planted(nodes=10, windows=40, rank=5, noise=0.9)[0]
    found = networks.dfn.ntf(2, temporal=temporal, seed=0)
    edges = networks.values[:, *np.triu_indices(10, 1)]

    def misfit(flat):
        patterns = np.array([np.outer(each, each)[np.triu_indices(10, 1)] for each in flat.reshape(2, 10)])
        if temporal == "orthogonal":
            activation = scipy.linalg.polar(edges @ patterns.T)[0]
        else:
            activation = np.array([scipy.optimize.nnls(patterns.T, row)[0] for row in edges])
        return np.linalg.norm(edges - activation @ patterns) / np.linalg.norm(edges)

    start = found.loadings.values * np.linalg.norm(found.activation, axis=1, keepdims=True) ** 0.5
    best = scipy.optimize.minimize(misfit, start.ravel(), bounds=[(0, None)] * 20)
    assert found.fit == pytest.approx(1 - best.fun, abs=1e-5)


def test_exact_data_are_fitted_exactly_whatever_the_diagonal():
    networks = planted(noise=0)[0] + 7 * np.eye(12)
    assert networks.dfn.ntf(3, seed=0).fit > 1 - 1e-5
    assert networks.dfn.ntf(5, seed=0).fit > 1 - 1e-4


def test_a_subnetwork_of_one_window_in_thousands_is_found():
    networks, truth = planted(windows=5000, noise=0.01)
    rare = 1.0 * (np.arange(12) < 4)
    networks[1234] += 3 * (np.outer(rare, rare) - np.diag(rare))
    assert recovery(networks.dfn.ntf(4, seed=0).loadings, [*truth, rare]) > 0.99


@pytest.mark.threaded
@pytest.mark.parametrize("temporal", MODELS)
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_streaming_any_chunks_gives_the_answer_in_memory(temporal, seed, streamed):
    networks = xr.concat([planted(windows=700, seed=seed)[0], planted(windows=700, seed=seed)[0] ** 0.9], "subject")
    networks[0, seed % 600 : seed % 600 + 90] = np.nan
    expected = networks.dfn.ntf(3, temporal=temporal, restarts=3, seed=0)
    found = random_chunks(networks, seed).dfn.ntf(3, temporal=temporal, restarts=3, seed=0)
    xr.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("temporal", MODELS)
def test_a_scheduler_that_shares_no_memory_gives_the_same(temporal, streamed):
    networks = planted()[0]
    with dask.config.set(scheduler=lambda *args, **kwargs: dask.get(*args, **kwargs)):
        found = networks.chunk(window=30).dfn.ntf(3, temporal=temporal, restarts=2, seed=0)
    xr.testing.assert_allclose(found, networks.dfn.ntf(3, temporal=temporal, restarts=2, seed=0), atol=1e-6)


def test_the_orthogonal_model_reads_lazy_networks_twice_for_all_ranks(streamed):
    reads = []
    lazy = planted()[0].chunk(window=50)
    lazy.data = lazy.data.map_blocks(lambda block: reads.append(1) or block, meta=np.empty((0, 0, 0)))
    assert lazy.dfn.ntf(range(1, 6), temporal="orthogonal", restarts=3, seed=0)["rank"] == 3
    assert len(reads) == 2 * 4


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("rank", [1, 2, 4])
def test_the_planted_rank_is_chosen(temporal, rank):
    found = planted(rank=rank)[0].dfn.ntf(range(1, 6), temporal=temporal, restarts=4, seed=0)
    assert found["rank"] == found.sizes["component"] == rank
    gains = np.diff(found.fit, prepend=0)
    assert found.diffit.sel(n_components=rank) == pytest.approx(gains[rank - 1] / max(gains[rank], 1e-5))
    assert found.stability.dims == ("n_components",)


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize("lazy", [False, True])
def test_missing_windows_and_dead_nodes_are_left_out(temporal, lazy, streamed):
    networks = planted()[0]
    expected = networks.drop_isel(window=[3, 4, 50], node_i=5, node_j=5).dfn.ntf(3, temporal=temporal, seed=0)
    networks[3:5] = networks[:, 5] = networks[:, :, 5] = networks[50, 2] = networks[50, :, 2] = np.nan
    with pytest.warns(wb.DataWarning, match="1 of 200 windows count as missing because they lack 'n2'"):
        found = (networks.chunk(window=70) if lazy else networks).dfn.ntf(3, temporal=temporal, seed=0)
    assert_array_equal(np.flatnonzero(found.activation.isnull().any("component")), [3, 4, 50])
    assert found.loadings.sel(node="n5").isnull().all()
    xr.testing.assert_allclose(found.dropna("node").dropna("window").loadings, expected.loadings, atol=1e-3)
    assert found.fit == pytest.approx(float(expected.fit), abs=1e-6)


def test_subjects_and_epochs_are_pooled_and_bands_fitted_apart(tmp_path):
    two, four = planted(rank=2)[0], planted(rank=4)[0]
    bands = xr.concat([two, four], xr.DataArray(["theta", "beta"], dims="band", name="band"))
    values = bands.values.reshape(2, 2, 5, 20, 12, 12)
    cohort = xr.DataArray(values, dims=("band", "subject", "epoch", *two.dims), coords=bands[:, :20].coords)
    cohort = cohort.assign_coords(group=("subject", ["a", "b"])).transpose("epoch", "window", ...)
    found = cohort.dfn.ntf(range(2, 6), restarts=3, seed=0)
    assert found["rank"].values.tolist() == [2, 4]
    assert found.loadings.dims == ("band", "component", "node")
    assert found.loadings.sel(band="theta", component=[2, 3]).isnull().all()
    activation = found.activation.sel(band="beta").transpose("component", "subject", "epoch", "window")
    assert_allclose(activation.values.reshape(4, -1), four.dfn.ntf(4, seed=0).activation, atol=1e-2)
    assert cohort.dfn.ntf(2, pool="epoch", restarts=1).loadings.dims == ("band", "subject", "component", "node")
    assert json.loads(found.history)[-1]["arguments"]["rank"] == [2, 3, 4, 5]
    found.to_netcdf(tmp_path / "factors.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "factors.nc", engine="h5netcdf"), found)


@pytest.mark.parametrize("temporal", MODELS)
@pytest.mark.parametrize(("scale", "dtype"), [(1e-26, np.float32), (1e12, np.float64)])
def test_units_do_not_matter(temporal, scale, dtype):
    networks = planted()[0]
    expected = networks.dfn.ntf(3, temporal=temporal, seed=0)
    found = (networks * scale).astype(dtype).dfn.ntf(3, temporal=temporal, seed=0)
    assert found.activation.dtype == dtype
    assert_allclose(found.loadings, expected.loadings, atol=1e-5)
    assert_allclose(found.activation / scale, expected.activation, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x - 0.1, {}, r"non-negative weights.*abs\(networks\)"),
        (lambda x: (x - 0.1).chunk(window=50), {}, "non-negative weights"),
        (lambda x: x * np.tri(12), {}, "not symmetric"),
        (lambda x: x.where(x < 2, np.inf), {}, "infinite"),
        (lambda x: x * np.nan, {}, "nothing to factorise"),
        (lambda x: x * 0, {"temporal": "orthogonal"}, "nothing to factorise"),
        (lambda x: x[:2], {}, "at most 2"),
        (lambda x: x.where(x.window < 2), {}, "2 complete windows"),
        (lambda x: x[0], {}, "needs networks"),
        (lambda x: x, {"rank": 0}, "whole number"),
        (lambda x: x, {"rank": "auto"}, "whole number"),
        (lambda x: x, {"rank": range(3, 3)}, "several"),
        (lambda x: x, {"temporal": "ortho"}, "Did you mean"),
        (lambda x: x, {"restarts": 0}, "restarts"),
        (lambda x: x, {"pool": "run"}, "not a dimension"),
    ],
)
def test_bad_input_names_the_remedy(change, options, message, streamed):
    with pytest.raises(wb.InputError, match=message):
        change(planted()[0]).dfn.ntf(**{"rank": 3} | options)


@pytest.mark.parametrize("count", [5, 301])
def test_products_with_few_rows_and_with_many_are_numpys(count):
    rng = np.random.default_rng(0)
    rows, patterns, crossed = rng.random((count, 500)), rng.random((3, 500)), np.ones((3, 500))
    assert_allclose(scores := tied.scores_of(rows, patterns), rows @ patterns.T)
    tied.add_crossed(scores, rows, crossed)
    assert_allclose(crossed, 1 + scores.T @ rows)
