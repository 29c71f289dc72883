"""A MEG cohort from signals to RQA, beside mne-connectivity and pyunicorn; and the classifier beside scikit-learn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy
import xarray as xr

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed

BANDS = ["delta", "theta", "alpha", "beta"]
DISTANCES = ["frobenius", "fiedler_euclidean", "fiedler_max", "fiedler_cosine"]
MEASURES = ["DET", "L", "ENTR", "LAM", "TT", "MRT", "TRANS"]
SUBJECTS, LENGTH, HOP = 52, 500, 100


def networks_of(signals: xr.DataArray, bands: list[str]) -> xr.DataArray:
    return signals.dfn.connectivity(["pli", "aec"], window=2, step=0.4, bands=bands, orthogonalize="pointwise")


def rqa_of(signals: xr.DataArray, bands: list[str]) -> xr.DataArray:
    """With pyunicorn's convention for the main diagonal, so that the answers can be compared."""
    rqa = networks_of(signals, bands).dfn.rqa(MEASURES, distance=DISTANCES, theiler=0).compute()
    return rqa.to_dataarray("measure").transpose(..., "metric", "distance", "measure")


def whole_cohort() -> xr.DataArray:
    return rqa_of(wb.simulate.meg_cohort(seed=0).data, BANDS)


def peer_networks(analytic: np.ndarray) -> list[np.ndarray]:
    """PLI and AEC of one band's analytic signal, by (window, node, node)."""
    from mne_connectivity import envelope_correlation
    from mne_connectivity.spectral.time import _pli

    windows = np.lib.stride_tricks.sliding_window_view(analytic, LENGTH, axis=1)[:, ::HOP].swapaxes(0, 1)
    aec = envelope_correlation(windows, orthogonalize="pairwise", verbose="error").get_data("dense")[..., 0]
    # spectral_connectivity_time takes no analytic signal, so its PLI estimator gets all pairs of a node at once.
    # That spares it its wavelets and its loop over pairs.
    pli = np.zeros_like(aec)
    for matrix, window in zip(pli, windows, strict=True):
        for node in range(1, len(window)):
            matrix[node, :node] = _pli(window[node] * window[:node].conj())[:, 0]
    return [pli + pli.swapaxes(1, 2), aec]


def peer_rqa(networks: np.ndarray) -> list[list[float]]:
    """By (distance, measure). pyunicorn has no Fiedler distance, so scipy finds the distances."""
    from pyunicorn.timeseries import RecurrenceNetwork

    pdist, cdist, square = (getattr(scipy.spatial.distance, name) for name in ("pdist", "cdist", "squareform"))
    laplacians = (scipy.sparse.csgraph.laplacian(each, normed=True) for each in networks)
    vectors = np.array([scipy.linalg.eigh(each, subset_by_index=[1, 1])[1][:, 0] for each in laplacians])
    pairs = [pdist(networks[:, *np.triu_indices(networks.shape[1], 1)])]
    for name in ("euclidean", "chebyshev", "cosine"):
        pairs.append(square(np.minimum(cdist(vectors, vectors, name), cdist(vectors, -vectors, name)), checks=False))
    rows = []
    for distances in pairs:
        plot = (square(distances) <= np.quantile(distances, 0.05)).astype(np.int8)
        peer = RecurrenceNetwork(np.arange(len(plot), dtype=float), threshold=1, silence_level=2)
        peer.R, peer.adjacency = plot, plot - np.eye(len(plot), dtype=np.int8)
        rows.append([
            peer.determinism(), peer.average_diaglength(), peer.diag_entropy(), peer.laminarity(),
            peer.trapping_time(), peer.mean_recurrence_time(), peer.transitivity(),
        ])  # fmt: skip
    return rows


def cohort_rows() -> Iterator[Row]:
    subject = wb.simulate.meg_cohort(seed=0).data[0].compute()
    rqa_of(subject[:8, :5000], BANDS)  # compiles
    ours, peak, found = isolated(whole_cohort)
    analytic = subject.dfn.analytic(BANDS).values
    # Reflection makes the two end samples imaginary. The peer's PLI would take the sign of their round-off.
    analytic.real[..., [0, -1]] = 0
    theirs, expected = timed(lambda: [[peer_rqa(each) for each in peer_networks(band)] for band in analytic], 1)
    error = np.abs(found[0].transpose("band", ...).values / np.array(expected) - 1).max()
    if not error < 1e-6:
        raise AssertionError(f"the RQA measures differ from the peers' by {error:.1e}")
    case = "52 subjects x 90 nodes x 200 s at 250 Hz; 4 bands, PLI and orthogonalised AEC, 4 distances, to RQA"
    agreement = f"theirs is one subject's {duration(theirs)}, scaled; ours includes simulating; equal to {error:.0e}"
    yield speedup(case, ours, SUBJECTS * theirs, "mne-connectivity and pyunicorn", 30, agreement)
    yield Row("the same, peak memory", f"**{peak / 1e9:.2f} GB**", "under 2 GB", peak < 2e9)


def classifier_row() -> Row:
    from sklearn.feature_selection import SelectKBest
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import RidgeClassifier
    from sklearn.model_selection import GridSearchCV, PredefinedSplit
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    labels = np.arange(50) % 2
    values = np.random.default_rng(0).standard_normal((50, 200)) + 0.3 * labels[:, None]
    features = xr.DataArray(values, dims=("subject", "feature"))
    ours, found = timed(lambda: wb.stats.classify(features, labels, repeats=1, permutations=999, seed=0), 2)
    folds, scores = found.fold.values[0], np.empty(len(labels))

    class Ridge(RidgeClassifier):
        def fit(self, rows: np.ndarray, classes: np.ndarray) -> RidgeClassifier:
            self.alpha *= len(classes)  # ours states the penalty for each subject
            return super().fit(rows, classes)

        def score(self, rows: np.ndarray, classes: np.ndarray) -> float:
            return -np.mean((self.decision_function(rows) - (2 * classes - 1)) ** 2)

    def search() -> None:
        pipeline = make_pipeline(SimpleImputer(), StandardScaler(), SelectKBest(), Ridge())
        grid = {"ridge__alpha": [10, 1, 0.1], "selectkbest__k": [1, 4, 16, 64]}
        for held in folds == np.arange(5)[:, None]:
            model = GridSearchCV(pipeline, grid, cv=PredefinedSplit(folds[~held])).fit(values[~held], labels[~held])
            scores[held] = model.decision_function(values[held])

    theirs, _ = timed(search, 1)
    np.testing.assert_allclose(found.score, scores, atol=1e-9)
    agreement = "theirs is one run, scaled; the scores are equal to 1e-9"
    case = "Nested cross-validation of 50 subjects x 200 features, with 999 permutations"
    return replace(speedup(case, ours, 1000 * theirs, "scikit-learn", 1, agreement), target="", met=None)


def run() -> Iterator[Row]:
    yield classifier_row()
    yield from cohort_rows()
