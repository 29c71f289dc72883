"""What only many channels, long windows or high rates reach, against the plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support.helpers import noise, random_chunks, small_blocks, with_gaps
from tests.support.plain import cut, off_diagonal
from workbench.kernels.networks import splines

PHASES_AND_ENVELOPES = ["plv", "ciplv", "pli", "dpli", "wpli", "aec"]


@pytest.mark.parametrize("scale", [1, 1e-19])
def test_many_channels_in_long_overlapping_windows_equal_the_plain_formulas(scale):
    signals = noise(nodes=33, seconds=40, sfreq=500)
    signals[1:6] = signals[0].values + 10.0 ** -np.arange(1, 6)[:, None] * signals[1:6].values  # lags near 0
    signals[6] = -signals[5].values + 1e-4 * signals[6].values
    z = cut(signals.dfn.analytic("gamma").values, 19_000, 333)[-1]
    cross = z[:8, None] * z.conj()
    with np.errstate(invalid="ignore"):
        expected = {
            "plv": (abs((cross / abs(cross)).mean(axis=2)), 1e-6),
            "pli": (abs((np.sign(cross.imag) * (abs(cross.imag) > 1e-10 * abs(cross))).mean(axis=2)), 1e-12),
            "wpli": (abs(cross.imag.sum(axis=2)) / abs(cross.imag).sum(axis=2), 1e-8),
            "aec": (np.corrcoef(abs(z))[:8], 1e-11),
        }
    others = ~np.eye(33, dtype=bool)[:8]
    for metric, (values, tolerance) in expected.items():
        found = (scale * signals).dfn.connectivity(metric, window=38, step=0.666, bands="gamma").values[-1, :8]
        assert_allclose(found[others], values[others], atol=tolerance, rtol=0)


@pytest.mark.parametrize("metric", ["plv", "wpli", "aec"])
def test_low_bands_from_splines_equal_the_convolution_despite_mains_and_drift(metric):
    signals = noise(nodes=32, seconds=14, sfreq=1000)
    signals += 100 * np.sin(2 * np.pi * 50 * signals.time.values) + signals.values.cumsum(axis=1) + 1e4
    options = {"window": 4.5, "step": 3.111, "bands": ["delta", "alpha", "beta"]}
    assert [splines.spacing_of(wb.BANDS[band], 1000) for band in options["bands"]] == [16, 8, 0]
    few = signals[:5].dfn.connectivity(metric, **options)
    assert_allclose(signals.dfn.connectivity(metric, **options)[..., :5, :5], few, atol=1e-6, rtol=0)


def test_the_layout_in_memory_does_not_matter():
    signals, options = (100 * noise()).round(), {"window": 2, "bands": "beta"}
    expected = signals.dfn.connectivity(["plv", "coherence", "pdc"], **options)
    for same in (signals.T.copy(data=signals.values.T.copy()), signals.astype(np.int16)):
        assert_allclose(same.dfn.connectivity(["plv", "coherence", "pdc"], **options), expected, atol=1e-12)
    assert_allclose(signals[::-1].dfn.connectivity("coherence", **options)[:, ::-1, ::-1], expected[1], atol=1e-12)


@pytest.mark.threaded
@pytest.mark.parametrize("orthogonalize", [None, "pointwise"])
def test_decimation_stays_close_in_any_chunking_and_units(orthogonalize):
    signals = with_gaps(noise(seconds=60, sfreq=1000), 3)
    options = {"window": 10, "step": 3.3, "bands": ["alpha", "beta", (100, 300)], "orthogonalize": orthogonalize}
    exact = signals.dfn.connectivity(PHASES_AND_ENVELOPES, **options)
    found = signals.dfn.connectivity(PHASES_AND_ENVELOPES, decimate=True, **options)
    assert_array_equal(found.isnull(), exact.isnull())
    assert_allclose(found[:, 2], exact[:, 2], atol=1e-12)  # too high a band to decimate
    errors = np.nanmean(off_diagonal(abs(found - exact))[:, :2], axis=(1, 2, 3))
    assert (errors > 0).all()
    assert (errors < [0.004, 0.004, 0.015, 0.008, 0.004, 0.004]).all()
    with small_blocks(100_000):
        lazy = random_chunks(1e-15 * (signals + 1e4), 0).dfn.connectivity(["plv", "aec"], decimate=True, **options)
        assert lazy.data.numblocks[2] > 2
        assert_allclose(lazy, found.sel(metric=["plv", "aec"]), atol=1e-4)


@pytest.mark.parametrize(
    ("metric", "decimate", "message"), [("coherence", True, "applies to 'plv'"), ("plv", 4, "True or False")]
)
def test_bad_arguments_name_the_remedy(metric, decimate, message):
    with pytest.raises(wb.InputError, match=message):
        noise().dfn.connectivity(metric, window=2, bands="alpha", decimate=decimate)
