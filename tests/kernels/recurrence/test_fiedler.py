import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from tests.support import plain_rqa
from workbench.kernels.recurrence.fiedler import fiedler_vectors


def vector_of(matrix):
    return fiedler_vectors(matrix[np.triu_indices(len(matrix), 1)][None, None])[0]


def error_of(matrix):
    found, expected = vector_of(matrix), plain_rqa.fiedler(matrix)
    return min(np.abs(found - expected).max(), np.abs(found + expected).max())


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def ring(nodes):
    return symmetric(np.eye(nodes, k=1) + np.eye(nodes, k=nodes - 1))


@given(st.integers(2, 130), st.integers(0, 999), st.sampled_from([1, 8]), st.sampled_from([1e-30, 1, 1e30]))
def test_equals_a_full_eigendecomposition(nodes, seed, skew, scale):
    assert error_of(symmetric(np.random.default_rng(seed).random((nodes, nodes)) ** skew * scale)) < 1e-11


@pytest.mark.parametrize(
    "matrix",
    [
        symmetric(np.eye(40, k=1)),
        symmetric(scipy.linalg.block_diag(np.ones((5, 5)), np.ones((5, 5))) + 1e-3),
        symmetric(scipy.linalg.block_diag(np.ones((4, 4)), np.ones((7, 7))) + 1e-13 * np.eye(11, k=1)),
    ],
    ids=["path", "twin cliques", "all but cut"],
)
def test_structured_networks(matrix):
    degrees, found = np.sqrt(matrix.sum(axis=1)), vector_of(matrix)
    laplacian = np.eye(len(matrix)) - matrix / np.outer(degrees, degrees)
    assert np.abs(laplacian @ found - np.linalg.eigvalsh(laplacian)[1] * found).max() < 1e-13
    assert [found @ found, found @ degrees] == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize("nudge", [1e-3, 1e-5, 1e-7])
def test_close_eigenvalues_cost_no_more_accuracy_than_they_must(nudge):
    matrix = ring(12)
    matrix[0, 1] = matrix[1, 0] = 1 + nudge
    assert error_of(matrix) < 1e-13 / nudge


@pytest.mark.parametrize(
    "matrix",
    [ring(12), symmetric(np.ones((9, 9))), np.kron(np.eye(3), ring(3)), np.pad(ring(5), (0, 1)), np.zeros((4, 4))],
    ids=["ring", "complete", "three parts", "isolated node", "empty"],
)
def test_no_single_vector_gives_nan(matrix):
    assert np.isnan(vector_of(matrix)).all()
