"""Windowed connectivity beside mne-connectivity."""

from collections.abc import Iterator

import mne
import numpy as np
import scipy
import xarray as xr
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs, spectral_connectivity_time

import workbench as wb
from benchmarks.measure import Row, duration, speedup, timed


def lagged_noise(nodes: int, seconds: float, sfreq: float) -> xr.DataArray:
    """Channels that share one source, each with its own strength and lag, so that the edges differ."""
    rng = np.random.default_rng(0)
    source, *own = rng.standard_normal((nodes + 1, round(seconds * sfreq)))
    shared = [rng.uniform(0, 4) * np.roll(source, rng.integers(round(0.02 * sfreq))) for _ in own]
    return wb.from_array(np.add(own, shared), sfreq)


def cut(values: np.ndarray, length: int, step: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(values, length, axis=1)[:, ::step].swapaxes(0, 1)


def likeness(ours: np.ndarray, theirs: np.ndarray, least: float) -> float:
    """The correlation over the lower triangles, which is where the peer puts its edges."""
    rows, columns = np.tril_indices(ours.shape[-1], -1)
    r = np.corrcoef(ours[..., rows, columns].ravel(), theirs[..., rows, columns].ravel())[0, 1]
    assert r > least, f"the answers correlate at only {r:.3f}"
    return r


def coherence() -> Row:
    signals, timed_windows = lagged_noise(80, 100, 512), 10
    ours, found = timed(lambda: signals.dfn.connectivity("coherence", window=10, step=1, bands=list(wb.BANDS)), 5)
    low, high = zip(*wb.BANDS.values(), strict=True)

    def peer(window: np.ndarray) -> np.ndarray:
        options = {"sfreq": 512, "mode": "fourier", "fmin": low, "fmax": high, "faverage": True, "verbose": "error"}
        return spectral_connectivity_epochs(cut(window, 1024, 512), method="cohy", **options).get_data("dense")

    windows = cut(signals.values, 5120, 512)
    theirs, expected = timed(lambda: [peer(window) for window in windows[:timed_windows]], 1)
    r = likeness(found.values[:, :timed_windows], np.abs(np.moveaxis(expected, -1, 0)) ** 2, 0.98)
    return speedup(
        "band coherence: 80 channels, 512 Hz, 100 s, 10 s windows 1 s apart, six bands",
        ours,
        theirs * len(windows) / timed_windows,
        f"spectral_connectivity_epochs a window (scaled from {timed_windows} of {len(windows)} windows)",
        100,
        f"r = {r:.3f}, as the peer tapers and averages bins otherwise",
    )


def phase_lag_index() -> Row:
    signals = lagged_noise(78, 120, 300)
    ours, found = timed(lambda: signals.dfn.connectivity("pli", window=2, bands="alpha"), 5)
    options = {"freqs": [10.5], "method": "pli", "sfreq": 300, "n_cycles": 5, "verbose": "error"}
    theirs, expected = timed(lambda: spectral_connectivity_time(cut(signals.values, 600, 600), **options), 1)
    r = likeness(found.values, expected.get_data("dense")[..., 0], 0.85)
    case = "PLI: 78 nodes, 300 Hz, 120 s, 2 s windows, alpha"
    return speedup(case, ours, theirs, "spectral_connectivity_time", 60, f"r = {r:.3f}, as the peer uses one wavelet")


def pointwise_aec() -> Row:
    signals = lagged_noise(78, 120, 300)
    ours, found = timed(lambda: signals.dfn.connectivity("aec", window=2, bands="alpha", orthogonalize="pointwise"), 5)

    def peer() -> np.ndarray:
        sections = scipy.signal.butter(4, (8, 13), "bandpass", fs=300, output="sos")
        analytic = scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, signals.values))
        return envelope_correlation(cut(analytic, 600, 600), orthogonalize="pairwise").get_data("dense")[..., 0]

    theirs, expected = timed(peer, 2)
    error = np.abs(found.values - expected)[5:-5].max()  # the peer's Hilbert transform wraps round at the ends
    assert error < 0.01, error
    case = "pointwise-orthogonalised AEC with filtering: 78 nodes, 300 Hz, 120 s, 2 s windows, alpha"
    return speedup(case, ours, theirs, "envelope_correlation", 6, f"within {error:.0e} away from the ends")


def throughput() -> Iterator[Row]:
    meg, bands = lagged_noise(90, 300, 250), ["delta", "theta", "alpha", "beta"]
    options = {"window": 2, "step": 0.4, "bands": bands, "orthogonalize": "pointwise"}
    seconds, _ = timed(lambda: meg.dfn.connectivity(["pli", "aec"], **options), 2)
    yield Row("PLI and pointwise AEC: 90 nodes, 250 Hz, 300 s, four bands, 2 s windows 0.4 s apart", duration(seconds))
    seeg = lagged_noise(98, 600, 500)
    seconds, _ = timed(lambda: seeg.dfn.connectivity("correlation", window=0.6))
    yield Row("correlation: 98 channels, 500 Hz, 600 s, 0.6 s windows", duration(seconds))


def run() -> Iterator[Row]:
    with mne.use_log_level("error"):
        yield coherence()
        yield phase_lag_index()
        yield pointwise_aec()
    yield from throughput()
