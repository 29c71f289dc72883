import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support.helpers import noise, with_gaps
from workbench.kernels.networks import analytic, fourier
from workbench.kernels.networks.parts import Room
from workbench.kernels.signals import filters


@pytest.mark.parametrize("size", [32, 64, 128, 2048, 4096, 32768])
def test_our_convolution_is_numpys(size):
    rng = np.random.default_rng(size)
    values, taps = rng.standard_normal((3, 2, size + fourier.PADDING)), rng.standard_normal((21, 2)) @ [1, 1j]
    expected = np.fft.ifft(np.fft.fft(values[:, 0, :size] + 1j * values[:, 1, :size]) * np.fft.fft(taps, size))
    fourier.convolve_rows(values, *fourier.plan(taps, size))
    assert_allclose(values[:, 0, :size] + 1j * values[:, 1, :size], expected, atol=1e-12)


@given(seed=st.integers(0, 999), first=st.integers(0, 3000), length=st.integers(1, 9000), origin=st.integers(0, 99))
@settings(max_examples=10)
def test_any_range_is_that_of_the_whole_analytic_signal_and_decimation_picks_from_it(seed, first, length, origin):
    signals = with_gaps(noise(seconds=30, sfreq=400, seed=seed), seed) + 1000
    signals[0, [first + 3, first + 5]] = np.nan
    z = signals.dfn.analytic("beta").values[:, first : first + length]
    source = analytic.Source(signals.values, list(filters.stretches(signals.values)), 400, Room())
    found, span = np.empty((2, 4, length)), (first, first + length)
    source.fill(found, (13, 30), span)
    assert_allclose(found, [z.real, z.imag], atol=1e-10)
    kept = source.decimated({(13, 30): 3, (8, 13): 8}, span, origin)[13, 30]
    assert_allclose(kept, found[:, :, -(origin + first) % 3 :: 3], atol=1e-3)
