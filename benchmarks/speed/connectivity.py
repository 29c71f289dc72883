"""Windowed connectivity beside mne-connectivity and beside plain numpy, all on every core."""

from collections.abc import Iterator

import numpy as np
import scipy
import xarray as xr
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs, spectral_connectivity_time

import workbench as wb
from benchmarks.measure import Row, duration, speedup, timed
from benchmarks.processes import in_processes
from workbench.core.tasks import in_threads, thread_count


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


def beside_numpy(ours: float, theirs: float, agreement: str) -> Row:
    result = f"**{theirs / ours:.1f}x** plain numpy: {duration(ours)} against {duration(theirs)}; {agreement}"
    return Row("the same", result)


def peer_coherence(window: np.ndarray) -> np.ndarray:
    low, high = zip(*wb.BANDS.values(), strict=True)
    options = {"sfreq": 512, "mode": "fourier", "fmin": low, "fmax": high, "faverage": True, "verbose": "error"}
    return spectral_connectivity_epochs(cut(window, 1024, 512), method="cohy", **options).get_data("dense")


def plain_coherence(values: np.ndarray) -> np.ndarray:
    segments = cut(values, 1024, 512)
    tapered = (segments - segments.mean(axis=2, keepdims=True)) * scipy.signal.get_window("hamming", 1024)
    spectra = scipy.fft.rfft(tapered, workers=thread_count())

    def in_band(edges: tuple[int, int]) -> np.ndarray:
        own = spectra[:, :, 2 * edges[0] : 2 * edges[1] + 1]
        running = np.cumsum(own @ own.conj().swapaxes(1, 2), axis=0)
        sums = running[8:] - np.concatenate([0 * running[:1], running[:-9]])
        powers = np.diagonal(sums, axis1=1, axis2=2).real
        return np.abs(sums) ** 2 / (powers[:, :, None] * powers[:, None])

    return np.array(in_threads(in_band, wb.BANDS.values()))


def largest_difference(ours: np.ndarray, theirs: np.ndarray, most: float) -> float:
    rows, columns = np.tril_indices(ours.shape[-1], -1)
    error = np.abs(ours - theirs)[..., rows, columns].max()
    assert error < most, f"the answers differ by {error:.1e}"
    return error


def coherence() -> Iterator[Row]:
    signals, some = lagged_noise(80, 100, 512), 20
    ours, found = timed(lambda: signals.dfn.connectivity("coherence", window=10, step=1, bands=list(wb.BANDS)), 9)
    windows = cut(signals.values, 5120, 512)
    theirs, expected = in_processes(peer_coherence, windows[:some], windows[0, :3], 2)
    r = likeness(found.values[:, :some], np.abs(np.moveaxis(expected, -1, 0)) ** 2, 0.98)
    yield speedup(
        "band coherence: 80 channels, 512 Hz, 100 s, 10 s windows 1 s apart, six bands",
        ours,
        theirs * len(windows) / some,
        f"spectral_connectivity_epochs a window (scaled from {some} of {len(windows)} windows)",
        150,
        f"r = {r:.3f}, as the peer tapers and averages bins otherwise",
    )
    plain, expected = timed(lambda: plain_coherence(signals.values))
    yield beside_numpy(ours, plain, f"within {largest_difference(found.values, expected, 1e-9):.0e}")


def peer_pli(windows: np.ndarray) -> np.ndarray:
    options = {"freqs": [10.5], "method": "pli", "sfreq": 300, "n_cycles": 5, "verbose": "error"}
    return spectral_connectivity_time(windows, **options).get_data("dense")[..., 0]


def alpha_windows(values: np.ndarray) -> np.ndarray:
    """The analytic signal as scipy gives it, in 2 s windows."""
    sections = scipy.signal.butter(4, (8, 13), "bandpass", fs=300, output="sos")
    shares = np.array_split(values, thread_count())
    return cut(
        np.vstack(in_threads(lambda x: scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, x)), shares)), 600, 600
    )


def plain_pli(z: np.ndarray) -> np.ndarray:
    """The lower triangle, from (channel, sample) analytic signals."""
    real, imag, result = z.real.copy(), z.imag.copy(), np.zeros((len(z), len(z)))
    for i in range(1, len(z)):
        result[i, :i] = np.abs(np.sign(imag[i] * real[:i] - real[i] * imag[:i]).mean(axis=1))
    return result


def phase_lag_index() -> Iterator[Row]:
    signals = lagged_noise(78, 120, 300)
    ours, found = timed(lambda: signals.dfn.connectivity("pli", window=2, bands="alpha"), 9)
    windows = cut(signals.values, 600, 600)
    theirs, expected = in_processes(peer_pli, np.array_split(windows, thread_count()), windows[:1, :3], 2)
    r = likeness(found.values, np.concatenate(expected), 0.85)
    case = "PLI: 78 nodes, 300 Hz, 120 s, 2 s windows, alpha"
    yield speedup(case, ours, theirs, "spectral_connectivity_time", 150, f"r = {r:.3f}, as the peer uses one wavelet")
    plain, expected = timed(lambda: np.array(in_threads(plain_pli, alpha_windows(signals.values))))
    r = likeness(found.values[5:-5], expected[5:-5], 0.999)
    yield beside_numpy(ours, plain, f"r = {r:.4f} away from the ends")


def peer_aec(windows: np.ndarray) -> np.ndarray:
    return envelope_correlation(windows, orthogonalize="pairwise", verbose="error").get_data("dense")[..., 0]


def plain_aec(z: np.ndarray) -> np.ndarray:
    def unit(rows: np.ndarray) -> np.ndarray:
        rows = rows - rows.mean(axis=1, keepdims=True)
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)

    real, imag, envelopes = z.real.copy(), z.imag.copy(), np.abs(z)
    seeds = zip(real / envelopes, imag / envelopes, unit(envelopes), strict=True)
    one_way = np.abs([unit(np.abs(imag * cos - real * sin)) @ own for cos, sin, own in seeds])
    return (one_way + one_way.T) / 2


def pointwise_aec() -> Iterator[Row]:
    signals = lagged_noise(78, 120, 300)
    ours, found = timed(lambda: signals.dfn.connectivity("aec", window=2, bands="alpha", orthogonalize="pointwise"), 5)
    filtering, windows = timed(lambda: alpha_windows(signals.values))
    theirs, expected = in_processes(peer_aec, np.array_split(windows, thread_count()), windows[:1, :3], 2)
    # The peer's Hilbert transform wraps round at the ends.
    error = largest_difference(found.values[5:-5], np.concatenate(expected)[5:-5], 0.01)
    case = "pointwise-orthogonalised AEC with filtering: 78 nodes, 300 Hz, 120 s, 2 s windows, alpha"
    yield speedup(case, ours, filtering + theirs, "envelope_correlation", 6, f"within {error:.0e} away from the ends")
    plain, expected = timed(lambda: np.array(in_threads(plain_aec, windows)), 2)
    error = largest_difference(found.values[5:-5], expected[5:-5], 0.01)
    yield beside_numpy(ours, filtering + plain, f"within {error:.0e} away from the ends")


def throughput() -> Iterator[Row]:
    meg, bands = lagged_noise(90, 300, 250), ["delta", "theta", "alpha", "beta"]
    options = {"window": 2, "step": 0.4, "bands": bands, "orthogonalize": "pointwise"}
    seconds, _ = timed(lambda: meg.dfn.connectivity(["pli", "aec"], **options), 2)
    yield Row("PLI and pointwise AEC: 90 nodes, 250 Hz, 300 s, four bands, 2 s windows 0.4 s apart", duration(seconds))
    seeg = lagged_noise(98, 600, 500)
    seconds, _ = timed(lambda: seeg.dfn.connectivity("correlation", window=0.6))
    yield Row("correlation: 98 channels, 500 Hz, 600 s, 0.6 s windows", duration(seconds))


def run() -> Iterator[Row]:
    yield from coherence()
    yield from phase_lag_index()
    yield from pointwise_aec()
    yield from throughput()
