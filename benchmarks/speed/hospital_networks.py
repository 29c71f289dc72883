"""Networks in six bands of 200 contacts at 2048 Hz, beside the numpy that a researcher would write."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

import workbench as wb
from benchmarks.measure import Row, duration, speedup, timed
from benchmarks.speed.connectivity import cut, lagged_noise, largest_difference
from workbench.core.tasks import in_threads, thread_count

NODES, SFREQ, SECONDS = 200, 2048, 90
OPTIONS = {"window": 10, "step": 1, "bands": list(wb.BANDS)}
#: numpy's transform wraps round, so answers are compared in this window, far from the ends.
MIDDLE = SECONDS // 2 - 5
#: How many halves of a real matrix product a metric takes, and in which precision.
PRODUCTS = {"plv": (3, "float32"), "aec": (1, "float64")}


def in_windows(seconds: np.ndarray) -> np.ndarray:
    running = np.cumsum(seconds, axis=0)
    return running[9:] - np.concatenate([0 * running[:1], running[:-10]])


def plv(z: np.ndarray) -> np.ndarray:
    z /= np.abs(z)
    return np.abs(in_windows(np.array([each @ each.conj().T for each in cut(z, SFREQ, SFREQ)]))) / (10 * SFREQ)


def aec(z: np.ndarray) -> np.ndarray:
    seconds = cut(np.abs(z), SFREQ, SFREQ)
    sums, products = in_windows(seconds.sum(axis=2)), in_windows(np.array([each @ each.T for each in seconds]))
    products -= sums[:, :, None] * sums[:, None] / (10 * SFREQ)
    scales = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    return products / (scales[:, :, None] * scales[:, None])


def lag_sums(metric: str, z: np.ndarray) -> np.ndarray:
    """The numerator and the denominator of PLI or wPLI in one second, below the diagonal."""
    real, imag, sums = z.real.copy(), z.imag.copy(), np.ones((2, NODES, NODES))
    for i in range(1, NODES):
        lags = imag[i] * real[:i] - real[i] * imag[:i]
        sums[0, i, :i] = (np.sign(lags) if metric == "pli" else lags).sum(axis=1)
        sums[1, i, :i] = SFREQ if metric == "pli" else np.abs(lags).sum(axis=1)
    return sums


def with_numpy(
    values: np.ndarray, metric: Callable[[np.ndarray], np.ndarray], by_band: bool = False
) -> list[np.ndarray]:
    """The FFTs and the matrix products use every core; or, `by_band`, each core takes whole bands."""
    spectrum = scipy.fft.rfft(values, workers=thread_count())
    frequencies = scipy.fft.rfftfreq(values.shape[1], 1 / SFREQ)

    def in_band(edges: tuple[float, float]) -> np.ndarray:
        sections = scipy.signal.butter(4, edges, "bandpass", fs=SFREQ, output="sos")
        gain = 2 * np.abs(scipy.signal.sosfreqz(sections, frequencies, fs=SFREQ)[1]) ** 2
        return metric(scipy.fft.ifft(spectrum * gain, values.shape[1], workers=1 if by_band else thread_count()))

    if by_band:
        return in_threads(in_band, wb.BANDS.values())
    with threadpool_limits(thread_count()):
        return [in_band(edges) for edges in wb.BANDS.values()]


def plain_times(values: np.ndarray) -> Iterator[tuple[str, float, str, np.ndarray]]:
    """For each metric: numpy's seconds, what it did, and its networks in the middle window of the last bands."""
    for name, metric in (("plv", plv), ("aec", aec)):
        ways = (timed(partial(with_numpy, values, metric, by_band), 2) for by_band in (False, True))
        seconds, networks = min(ways, key=lambda way: way[0])
        yield name, seconds, "one FFT and a matrix product a second", np.array(networks)[:, MIDDLE]
    transforms, bands = timed(partial(with_numpy, values, lambda z: cut(z, SFREQ, SFREQ)[MIDDLE:][:10].copy()), 1)
    for name in ("pli", "wpli"):
        seconds, sums = timed(partial(in_threads, partial(lag_sums, name), bands[-1]), 1)
        signed, size = np.sum(sums, axis=0)
        peer = "one FFT and a loop over channels (scaled from 10 s of one band)"
        yield name, transforms + seconds * len(bands) * SECONDS / 10, peer, np.abs(signed / size)[None]


def product_rate(precision: str) -> float:
    """The operations a second of a large matrix product on every core."""
    matrix = np.ones((2000, 2000), precision)
    seconds, _ = timed(lambda: in_threads(lambda _: matrix @ matrix, range(thread_count())))
    return thread_count() * 2 * 2000**3 / seconds


def run() -> Iterator[Row]:
    signals = lagged_noise(NODES, SECONDS, SFREQ)
    for metric, theirs, peer, expected in plain_times(signals.values):
        exact, found = timed(partial(signals.dfn.connectivity, metric, **OPTIONS), 4)
        error = largest_difference(found.values[-len(expected) :, MIDDLE], expected, 1e-3 if metric == "pli" else 1e-6)
        case = f"`{metric}`: {NODES} channels, {SFREQ} Hz, {SECONDS} s, 10 s windows 1 s apart, six bands"
        yield speedup(case, exact, theirs, peer, 3, f"within {error:.0e}")
        if metric in PRODUCTS:
            halves, precision = PRODUCTS[metric]
            share = halves * NODES**2 * SFREQ * SECONDS * len(wb.BANDS) / exact / product_rate(precision)
            result = f"{share:.0%} of the machine's {precision} rate, over the whole {duration(exact)} with its FFTs"
            yield Row("the same: its matrix products", result)
        fast, rough = timed(partial(signals.dfn.connectivity, metric, decimate=True, **OPTIONS), 6)
        errors = np.abs(rough.values - found.values)
        agreement = f"off by {errors.mean():.4f} on average and {errors.max():.3f} at most"
        yield speedup("the same with `decimate=True`", fast, exact, "the exact path", 4, agreement)
