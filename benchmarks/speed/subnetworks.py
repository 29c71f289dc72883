"""Sample-by-sample connectivity, and its factorisation out of core."""

import time
from collections.abc import Iterator
from unittest import mock

import dask.array as da
import numpy as np
import pycwt
import scipy

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed
from benchmarks.processes import in_processes
from benchmarks.speed.connectivity import beside_numpy
from workbench.core.tasks import in_threads
from workbench.factors.rows import EdgeRows
from workbench.kernels.networks.wavelets import BOXCAR

NODES, SFREQ, GROUPS = 78, 300, 6
EDGES = NODES * (NODES - 1) // 2


def with_pycwt(pair: np.ndarray) -> np.ndarray:
    options = {"dj": 1 / 12, "s0": 1 / (pycwt.Morlet(6).flambda() * 13 * 2 ** (4 / 12)), "J": 16, "sig": False}
    with mock.patch.object(pycwt.mothers, "rect", lambda *_, **__: BOXCAR / BOXCAR.sum()):
        return pycwt.wct(*pair, 1 / SFREQ, **options)[0][4:13].mean(0)


def with_numpy(values: np.ndarray) -> tuple[float, np.ndarray]:
    """The seconds for a pair, without the channels' own transforms; and the first channel with each other one."""
    scales = SFREQ / (13 * 2 ** (-np.arange(-4, 13) / 12) * pycwt.Morlet(6).flambda())[:, None]
    turns = 2 * np.pi * scipy.fft.fftfreq(values.shape[1])
    wavelets, smoothing = (np.exp(-((scales * turns - centre) ** 2) / 2) for centre in (6, 0))
    boxcar = np.array([np.pad(BOXCAR, (k, 8 - k)) for k in range(9)])

    def smooth(rows: np.ndarray) -> np.ndarray:
        return scipy.fft.ifft(boxcar @ (scipy.fft.fft(rows) * smoothing))

    first, *others = in_threads(lambda row: scipy.fft.ifft(scipy.fft.fft(row) * wavelets), values)
    own, *powers = in_threads(lambda each: smooth(np.abs(each) ** 2).real, [first, *others])
    pairs = zip(others, powers, strict=True)
    start = time.perf_counter()
    found = in_threads(lambda pair: (np.abs(smooth(first * pair[0].conj())) ** 2 / (own * pair[1])).mean(0), pairs)
    return (time.perf_counter() - start) / len(others), np.array(found)


def wavelet_coherence() -> Iterator[Row]:
    signals = wb.from_array(np.random.default_rng(0).standard_normal((NODES, 20 * SFREQ)), SFREQ)
    ours, found = timed(lambda: signals.dfn.connectivity("wavelet_coherence", bands="alpha"), 2)
    pairs = [signals.values[[0, other]] for other in range(1, 21)]
    theirs, expected = in_processes(with_pycwt, pairs, pairs[0], 2)
    error = np.abs(found.values[:, 0, 1:21].T - expected)[:, 450:-450].max()
    assert error < 1e-3, error
    case = f"wavelet coherence at every sample: {NODES} nodes, {SFREQ} Hz, 20 s, alpha"
    peer, agreement = f"a loop over pycwt (scaled from 20 of {EDGES} pairs)", f"within {error:.0e} given our boxcar"
    yield speedup(case, ours, theirs * EDGES / 20, peer, 20, agreement)
    plain, expected = with_numpy(signals.values)
    error = np.abs(found.values[:, 0, 1:].T - expected)[:, 450:-450].max()
    assert error < 1e-3, error
    yield beside_numpy(ours, plain * EDGES, f"scaled from {NODES - 1} pairs; within {error:.0e}")


def _minute(block_id: tuple[int, int]) -> np.ndarray:
    """Noise in which six groups of nodes are loud in seconds of their own."""
    rng = np.random.default_rng(block_id[1])
    loud = np.repeat(rng.random((GROUPS, 60)) < 0.2, SFREQ, axis=1)[np.arange(NODES) % GROUPS]
    return (0.2 + 3 * loud) * rng.standard_normal(loud.shape)


def factorise(minutes: int) -> tuple[float, int, int]:
    """The seconds of the first pass, which makes the networks and their Gram matrix; the rank; the result's bytes."""
    values = da.map_blocks(_minute, chunks=((NODES,), (60 * SFREQ,) * minutes), meta=np.empty((0, 0)))
    networks, passes, sweep = wb.from_array(values, SFREQ).dfn.connectivity("iac", bands="alpha"), [], EdgeRows.sweep

    def clocked(*arguments: object, **options: object) -> object:
        start = time.perf_counter()
        result = sweep(*arguments, **options)
        passes.append(time.perf_counter() - start)
        return result

    with mock.patch.object(EdgeRows, "sweep", clocked):
        factors = networks.dfn.ntf(range(1, 11), temporal="orthogonal", seed=0)
    return passes[0], int(factors["rank"]), factors["activation"].nbytes


def out_of_core(minutes: int = 60) -> Iterator[Row]:
    square = np.random.default_rng(0).random((EDGES, EDGES))
    machine = 2 * EDGES**3 / timed(lambda: square @ square.T.copy())[0]
    _, short_peak, (_, _, short_size) = isolated(factorise, minutes // 10)
    seconds, peak, (gram, rank, size) = isolated(factorise, minutes)
    samples = minutes * 60 * SFREQ
    case = f"orthogonal ntf of IAC at every sample: {NODES} nodes, {SFREQ} Hz, {minutes} min"
    case += f" ({8e-9 * samples * NODES**2:.0f} GB if dense), ranks 1-10"
    result = f"**{peak / 1e9:.2f} GB** at most, {duration(seconds)}; chose rank {rank} of {GROUPS} planted"
    yield Row(case, result, "2 GB", peak < 2e9 and rank == GROUPS)
    rate = samples * EDGES * (EDGES + 1) / gram  # one triangle only
    result = (
        f"**{rate / machine:.0%}** of the matrix-product rate: {rate / 1e9:.0f} against {machine / 1e9:.0f} GFLOP/s"
    )
    yield Row("its Gram pass, filtering and IAC included", result, "60%", rate >= 0.6 * machine)
    extra = peak - short_peak - (size - short_size)
    result = f"**{extra / 1e9:+.2f} GB** beyond the activations: {peak / 1e9:.2f} against {short_peak / 1e9:.2f} GB"
    yield Row("its memory beside that of a tenth of the length", result, "within 10%", extra < 0.1 * short_peak)


def run() -> Iterator[Row]:
    yield from wavelet_coherence()
    yield from out_of_core()
