import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from workbench.kernels.recurrence.spectral import spectral_norms


def with_spectrum(rng, values):
    vectors = np.linalg.qr(rng.standard_normal((len(values),) * 2))[0]
    return vectors * values @ vectors.T


SHAPES = {
    "noise": lambda rng, n: rng.standard_normal((n, n)),
    "symmetric": lambda rng, n: with_spectrum(rng, rng.standard_normal(n)),
    "one edge": lambda rng, n: np.outer(*np.eye(n)[rng.integers(n, size=2)]),
    "binary": lambda rng, n: (rng.random((n, n)) < 0.1).astype(float),
    "level": lambda rng, n: rng.random() * (1 - np.eye(n)),
    "crowded top": lambda rng, n: with_spectrum(rng, 1 - 10.0 ** -rng.uniform(0, 12, n)),
    "ring": lambda rng, n: np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0),
    "tiny": lambda rng, n: 1e-200 * rng.standard_normal((n, n)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("nodes", [2, 3, 8, 21, 64])
def test_the_iteration_equals_the_decomposition(shape, nodes):
    rng = np.random.default_rng(nodes)
    states = np.array([np.zeros((nodes, nodes)), *(SHAPES[shape](rng, nodes) for _ in range(8))])
    found = spectral_norms(states[:, None], states[:, None])
    assert_allclose(found, np.linalg.norm(states - states[:, None], 2, axis=(2, 3)), rtol=1e-8)
    assert_array_equal(found, found.T)
