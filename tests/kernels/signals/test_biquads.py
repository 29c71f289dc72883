import numpy as np
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from workbench.kernels.signals.biquads import forward_and_back
from workbench.kernels.signals.filters import butterworth


@given(samples=st.integers(2, 90), nodes=st.integers(1, 17), cut=st.tuples(st.floats(0, 0.99), st.floats(0, 1)))
def test_any_stretch_of_a_short_record_is_filtered_into_a_slice(samples, nodes, cut):
    values, sections = np.random.default_rng(samples).normal(5, 1, (nodes, samples + 3))[:, 3:], butterworth(5, 20, 100)
    start = int(cut[0] * samples)
    stop = start + 1 + int(cut[1] * (samples - start - 1))
    found, expected = np.zeros((2, nodes, samples))
    forward_and_back(values, [sections], found[:, start:stop], start)
    whole = scipy.signal.sosfiltfilt(sections, values, padlen=min(27, samples - 1))
    expected[:, start:stop] = whole[:, start:stop]
    assert_allclose(found, expected, atol=1e-11)
