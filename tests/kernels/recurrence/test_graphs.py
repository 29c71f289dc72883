"""Networks with more nodes than one search takes sources, or one task counts triangles of."""

import numpy as np
import pytest
import scipy

from workbench.core.tasks import in_threads
from workbench.kernels.recurrence import bits, graphs


@pytest.mark.threaded
@pytest.mark.parametrize(("count", "radius"), [(2100, 0.04), (4200, 0.016)], ids=["connected", "in pieces"])
def test_paths_and_triangles_equal_scipys(count, radius):
    points = np.random.default_rng(0).random((count, 2))
    links = (scipy.spatial.distance.cdist(points, points) < radius) & ~np.eye(count, dtype=bool)
    sparse, plot = scipy.sparse.csr_array(links, dtype=float), bits.to_bits(links)
    paths = scipy.sparse.csgraph.shortest_path(sparse, unweighted=True)
    paths = paths[np.isfinite(paths) & (paths > 0)]
    assert graphs.path_lengths(plot, in_threads) == (paths.sum(), len(paths))
    closed, degrees = graphs.closed_triples(plot, in_threads)
    np.testing.assert_array_equal([closed, degrees], [(sparse @ sparse @ sparse).diagonal(), links.sum(axis=1)])
