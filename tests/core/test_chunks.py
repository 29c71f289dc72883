import itertools

import dask.array as da
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from workbench.core.chunks import covers_of, joined

SIZES = st.lists(st.integers(0, 4), min_size=1, max_size=4).filter(sum).map(tuple)


@given(chunks=st.lists(SIZES, min_size=1, max_size=3).map(tuple), seed=st.integers(0, 99))
def test_a_block_is_the_slice_of_the_whole_however_it_is_chunked(chunks, seed):
    rng = np.random.default_rng(seed)
    values = rng.random([sum(sizes) for sizes in chunks])
    spans = [sorted(rng.choice(size + 1, 2, replace=False).tolist()) for size in values.shape]
    covers = [covers_of(sizes, [span])[0] for sizes, span in zip(chunks, spans, strict=True)]
    slices = dict(zip(np.ndindex(*map(len, chunks)), da.core.slices_from_chunks(chunks), strict=True))
    needed = [values[slices[at]] for at in itertools.product(*(cover.chunks for cover in covers))]
    assert_array_equal(joined(covers, needed), values[tuple(slice(*span) for span in spans)])
