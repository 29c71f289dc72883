"""PDC, DTF and multitaper coherence of 76 channels beside their peers, and memory as a recording grows."""

import logging
from collections.abc import Iterator

import dask.array as da
import numpy as np
import scipy
import xarray as xr

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed
from benchmarks.processes import in_processes
from benchmarks.speed.connectivity import beside_numpy
from workbench.core.tasks import in_threads, thread_count

NODES, SFREQ, ORDER = 76, 400, 5
BANDS = {name: wb.BANDS[name] for name in ("theta", "alpha", "beta")}
OFF_DIAGONAL = ~np.eye(NODES, dtype=bool)


def coupled(seconds: int) -> xr.DataArray:
    """Resonant channels, each but the first driven by an earlier one."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((NODES, seconds * SFREQ))
    for node, row in enumerate(values):
        row += rng.uniform(0.2, 0.6) * np.roll(values[rng.integers(node)], rng.integers(1, 4)) if node else 0
        row[:] = scipy.signal.lfilter([1], [1, -0.6, 0.2], row)
    return wb.from_array(values, SFREQ)


def windows_of(values: np.ndarray, seconds: int) -> np.ndarray:
    return values.reshape(NODES, -1, seconds * SFREQ).swapaxes(0, 1)


def peer_models(window: np.ndarray) -> np.ndarray:
    """By (metric, band, source, target). Its spectra need more tapered segments than channels."""
    from spectral_connectivity import Connectivity, Multitaper

    logging.disable(logging.WARNING)
    segments = window.reshape(len(window), -1, SFREQ // 2).T
    peer = Connectivity.from_multitaper(Multitaper(segments, SFREQ, time_halfbandwidth_product=4))
    inside = [(peer.frequencies >= low) & (peer.frequencies <= high) for low, high in BANDS.values()]
    both = peer.partial_directed_coherence()[0], peer.directed_transfer_function()[0]
    return np.array([[each[bins].mean(axis=0).T for bins in inside] for each in both])


def plain_models(window: np.ndarray) -> np.ndarray:
    past = np.vstack(
        [*(window[:, ORDER - lag : -lag] for lag in range(1, ORDER + 1)), np.ones(window.shape[1] - ORDER)]
    )
    weights = np.linalg.lstsq(past.T, window[:, ORDER:].T)[0][:-1].reshape(ORDER, NODES, NODES)
    results = []
    for low, high in BANDS.values():
        turns = np.linspace(low, high, max(high - low, 8) + 1) / SFREQ
        waves = np.exp(-2j * np.pi * np.outer(turns, np.arange(1, ORDER + 1)))
        polynomial = np.eye(NODES) - np.tensordot(waves, weights, 1)
        sent, received = np.abs(polynomial) ** 2, np.abs(np.linalg.inv(polynomial)) ** 2
        results.append([sent / sent.sum(axis=2, keepdims=True), received / received.sum(axis=1, keepdims=True)])
    return np.array([np.mean(each, axis=1) for each in results]).swapaxes(0, 1)


def likeness(ours: np.ndarray, theirs: np.ndarray, least: float) -> str:
    r = np.corrcoef(ours[..., OFF_DIAGONAL].ravel(), theirs[..., OFF_DIAGONAL].ravel())[0, 1]
    assert r > least, f"the answers correlate at only {r:.3f}"
    return f"r = {r:.4f}"


def models() -> Iterator[Row]:
    signals = coupled(240)
    windows, some = windows_of(signals.values, 10), thread_count()
    ours, found = timed(lambda: signals.dfn.connectivity(["pdc", "dtf"], window=10, bands=BANDS, order=ORDER))
    found = found.transpose("window", ...).values
    theirs, expected = in_processes(peer_models, windows[:some], windows[0, :2])
    case = f"PDC and DTF: {NODES} channels, {SFREQ} Hz, 240 s, 10 s windows, order {ORDER}, three bands"
    peer = f"spectral_connectivity (scaled from {some} of {len(windows)} windows)"
    agreement = f"{likeness(found[:some], np.array(expected), 0.5)}, as the peer factorises multitaper spectra"
    yield speedup(case, ours, theirs * len(windows) / some, peer, 20, agreement)
    plain, expected = timed(lambda: in_threads(plain_models, windows), 2)
    yield speedup(
        "the same", ours, plain, "a numpy loop of least squares", 2, likeness(found, np.array(expected), 0.9999)
    )
    for case, metric, order in (
        ("the same, the order chosen by BIC", ["pdc", "dtf"], None),
        ("Granger causality instead", "granger", ORDER),
    ):
        seconds, _ = timed(lambda m=metric, p=order: signals.dfn.connectivity(m, window=10, bands=BANDS, order=p), 2)
        yield Row(case, duration(seconds))


def peer_coherence(window: np.ndarray) -> np.ndarray:
    from mne_connectivity import spectral_connectivity_epochs

    low, high = zip(*wb.BANDS.values(), strict=True)
    options = {"sfreq": SFREQ, "fmin": low, "fmax": high, "faverage": True, "verbose": "error"}
    lower = np.abs(spectral_connectivity_epochs(window[None], method="cohy", **options).get_data("dense").T) ** 2
    return lower + lower.swapaxes(1, 2)


def plain_coherence(window: np.ndarray, tapers: np.ndarray) -> np.ndarray:
    spectra, result = scipy.fft.rfft((window - window.mean(axis=1, keepdims=True))[:, None] * tapers), []
    for low, high in np.array(list(wb.BANDS.values())) * window.shape[1] // SFREQ:
        own = spectra[:, :, int(low) : int(high) + 1].reshape(len(window), -1)
        cross = own @ own.conj().T
        result.append(np.abs(cross) ** 2 / np.outer(cross.diagonal().real, cross.diagonal().real))
    return np.array(result)


def multitaper() -> Iterator[Row]:
    signals, some = coupled(240), 12
    windows, options = windows_of(signals.values, 6), {"window": 6, "bands": list(wb.BANDS), "taper": "multitaper"}
    ours, found = timed(lambda: signals.dfn.connectivity("coherence", **options), 5)
    theirs, expected = in_processes(peer_coherence, windows[:some], windows[0, :3], 2)
    agreement = f"{likeness(found.values.swapaxes(0, 1)[:some], np.array(expected), 0.95)}, as the peer averages bins"
    case = f"multitaper coherence: {NODES} channels, {SFREQ} Hz, 240 s, 6 s windows, six bands"
    peer = f"spectral_connectivity_epochs a window (scaled from {some} of {len(windows)} windows)"
    yield speedup(case, ours, theirs * len(windows) / some, peer, 30, agreement)
    tapers = scipy.signal.windows.dpss(windows.shape[2], 4, 7)
    plain, expected = timed(lambda: np.array(in_threads(lambda window: plain_coherence(window, tapers), windows)))
    yield beside_numpy(ours, plain, likeness(found.values.swapaxes(0, 1), expected, 0.999))


def mean_networks(minutes: int) -> None:
    values = da.random.default_rng(0).standard_normal((NODES, minutes * 60 * SFREQ), chunks=(-1, 60 * SFREQ))
    options = {"window": 10, "bands": "alpha", "order": ORDER, "taper": "multitaper"}
    networks = wb.from_array(values, SFREQ).dfn.connectivity(["pdc", "dtf", "coherence"], **options)
    assert networks.mean("window").notnull().all()


def run() -> Iterator[Row]:
    yield from models()
    yield from multitaper()
    (_, small, _), (_, large, _) = (isolated(mean_networks, minutes) for minutes in (12, 120))
    result = f"**{large / 1e6:.0f} MB**, {large / small:.2f}x that of 12 min"
    yield Row(
        "PDC, DTF and multitaper coherence of 120 lazy minutes: peak memory", result, "1.3x", large <= 1.3 * small
    )
