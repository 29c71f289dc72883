"""Filters that run on each unbroken stretch of (channel, sample) arrays."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import scipy

from workbench.kernels.jit import Array, jit
from workbench.kernels.signals.biquads import forward_and_back

#: Channels are transformed in fours, which the FFT vectorises, and few enough to stay in the cache.
_CACHED_SAMPLES = 2**15


def runs(mask: Array) -> list[tuple[int, int]]:
    """The `[start, stop)` of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def stretches(signals: Array) -> Iterator[tuple[slice | list[int], int, int]]:
    """Each stretch without NaN as `(rows, start, stop)`, with the rows that share it taken together."""
    missing = np.isnan(signals)
    if not missing.any():
        yield slice(None), 0, signals.shape[1]
        return
    rows_of = defaultdict(list)
    for row, gaps in enumerate(missing):
        for run in runs(~gaps):
            rows_of[run].append(row)
    for (start, stop), rows in rows_of.items():
        yield rows, start, stop


def _reflected(signals: Array, before: int, after: int) -> Array:
    return np.pad(signals, ((0, 0), (before, after)), mode="reflect", reflect_type="odd")


@lru_cache(maxsize=256)
def butterworth(low: float | None, high: float | None, sfreq: float, stop: bool = False) -> Array:
    """A fourth-order Butterworth filter in second-order sections."""
    if low is None or high is None:
        return scipy.signal.butter(4, low or high, "highpass" if low else "lowpass", fs=sfreq, output="sos")
    return scipy.signal.butter(4, (low, high), "bandstop" if stop else "bandpass", fs=sfreq, output="sos")


def settling(sections: Array, level: float | None = None) -> int:
    """After how many samples a filter's memory has fallen to `level`; by default, to the round-off that it gathers."""
    middle, product = sections[:, 4] / 2, sections[:, 5]
    slowest = np.abs(middle + np.sqrt(middle**2 - product + 0j) * np.array([[1], [-1]])).max()
    return math.ceil(math.log(level or 1e-16 / (1 - slowest)) / math.log(slowest)) + 6 * len(sections) + 3


@jit
def _hold_flat(signals: Array, filtered: Array, reach: int, gain: float, up: int, down: int, shift: int) -> None:
    """Where the input is constant as far as the filter reaches, make the output exactly constant too.

    Round-off would otherwise turn a flat channel into noise that correlates like any signal.
    Output sample k lies at input sample `(k * down - shift) / up`.
    """
    size = signals.shape[1]
    for row in range(len(signals)):
        start = 0
        for stop in range(1, size + 1):
            if stop < size and signals[row, stop] == signals[row, start]:
                continue
            if stop - start > reach or stop - start == size:
                low = 0 if start == 0 else ((start + reach) * up + shift) // down + 1
                high = filtered.shape[1] if stop == size else ((stop - reach) * up + shift) // down
                filtered[row, low:high] = gain * signals[row, start]
            start = stop


def _has_flat_run(signals: Array, reach: int) -> Array:
    """Flags the rows that may be constant for more than `reach` samples, or throughout, from a few probes of each."""
    probes = signals[:, :: max(min(reach, signals.shape[1]) // 16, 1)]
    length = min(14, probes.shape[1] - 1, reach)
    same: Array = np.zeros(probes.shape, int)
    np.cumsum(probes[:, 1:] == probes[:, :-1], axis=1, out=same[:, 1:])
    return np.asarray((same[:, length:] - same[:, : same.shape[1] - length] == length).any(axis=1))


def _with_flat_runs(signals: Array, filters: Sequence[Array], reaches: Sequence[int]) -> Array:
    rows = np.ascontiguousarray(signals, dtype=float)
    for sections, reach in zip(filters, reaches, strict=True):
        given, rows = rows, np.empty(rows.shape)
        forward_and_back(given, [sections], rows)
        gain = round(np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)))
        _hold_flat(given, rows, reach, float(gain), 1, 1, 0)
    return rows


def unbroken_zero_phase(signals: Array, filters: Sequence[Array], own: slice, result: Array) -> Array:
    """Apply each filter forward and backward, and write the samples `own`. Returns the rows that are not finite."""
    reaches = [settling(sections, 1e-8) for sections in filters]
    forward_and_back(signals, filters, result, own.start or 0)
    finite = np.isfinite(result[:, 0])  # a NaN anywhere reaches every sample, which saves looking for one
    if (flat := _has_flat_run(signals, min(reaches)) & finite).any():
        result[flat] = _with_flat_runs(signals[flat], filters, reaches)[:, own]
    return np.flatnonzero(~finite)


def zero_phase_around_gaps(signals: Array, filters: Sequence[Array]) -> Array:
    result = np.full(signals.shape, np.nan)
    for rows, start, stop in stretches(signals):
        filtered = result[rows, start:stop]
        unbroken_zero_phase(signals[rows, start:stop], filters, slice(None), filtered)
        result[rows, start:stop] = filtered
    return result


def zero_phase(signals: Array, filters: Sequence[Array]) -> Array:
    """Apply each filter forward and backward to each unbroken stretch."""
    result = np.empty(signals.shape)
    if len(broken := unbroken_zero_phase(signals, filters, slice(None), result)):
        result[broken] = zero_phase_around_gaps(signals[broken], filters)
    return result


def notch_taps(centres: Sequence[float], width: float, sfreq: float) -> Array:
    """One symmetric Hamming-window kernel that stops `width` hertz around each centre."""
    edges: list[float] = []
    for centre in sorted(centres):
        if edges and centre - width / 2 <= edges[-1]:  # notches that touch become one
            edges[-1] = centre + width / 2
        else:
            edges += [centre - width / 2, centre + width / 2]
    half = math.ceil(3.3 * sfreq / width)  # each edge then falls within half of the width
    return scipy.signal.firwin(2 * half + 1, edges, fs=sfreq)


def convolve(signals: Array, taps: Array) -> Array:
    """Apply a symmetric kernel of unit gain at 0 Hz, without its delay."""
    result, half = np.full(signals.shape, np.nan), len(taps) // 2
    for rows, start, stop in stretches(signals):
        stretch = np.ascontiguousarray(signals[rows, start:stop], dtype=float)
        filtered = scipy.signal.oaconvolve(_reflected(stretch, half, half), taps[None], "valid", axes=1)
        filtered = np.ascontiguousarray(filtered)
        _hold_flat(stretch, filtered, half, 1.0, 1, 1, 0)
        result[rows, start:stop] = filtered
    return result


@lru_cache(maxsize=64)
def analytic_taps(low: float, high: float, sfreq: float) -> Array:
    """One finite kernel that band-passes as `zero_phase` does and keeps the positive frequencies."""
    sections = butterworth(low, high, sfreq)
    half = settling(sections, 1e-9)
    size = scipy.fft.next_fast_len(8 * half)
    frequencies = scipy.fft.fftfreq(size, 1 / sfreq)
    _, response = scipy.signal.sosfreqz(sections, np.abs(frequencies), fs=sfreq)
    kernel = scipy.fft.ifft(np.where(frequencies > 0, 2 * np.abs(response) ** 2, 0))
    taps = np.concatenate([kernel[-half:], kernel[: half + 1]])
    return taps - taps.mean()  # so that no offset leaks in, however large


class Convolver:
    """Signals transformed once, to be convolved with several centred kernels of up to `2 * half + 1` taps.

    Only the samples `kept` are turned back from the spectrum; by default all.
    """

    def __init__(self, signals: Array, half: int, kept: range | None = None) -> None:
        self.count, self.half, self.kept = len(signals), half, range(signals.shape[1]) if kept is None else kept
        self.spectra, stride = [], self.kept.step
        for rows, start, stop in stretches(signals):
            size = stride * scipy.fft.next_fast_len(-(-(stop - start + 2 * half) // stride), True)
            members = np.arange(len(signals))[rows]
            groups = np.split(members, range(0, len(members), 4 * math.ceil(_CACHED_SAMPLES / 4 / size))[1:])
            spectra = [scipy.fft.fft(_reflected(signals[each, start:stop], half, half), size) for each in groups]
            self.spectra.append((groups, start, stop, spectra))

    def __call__(self, taps: Array) -> Array:
        result, stride = np.full((self.count, len(self.kept)), complex(np.nan, np.nan)), self.kept.step
        for groups, start, stop, spectra in self.spectra:
            first, last = (bisect_left(self.kept, edge) for edge in (start, stop))
            if first == last:
                continue
            padded = np.pad(taps / stride, (0, spectra[0].shape[1] - len(taps)))
            response = scipy.fft.fft(np.roll(padded, start - self.kept[first] - self.half - len(taps) // 2))
            for rows, spectrum in zip(groups, spectra, strict=True):
                product = spectrum * response
                folded = product.reshape(len(rows), stride, -1).sum(axis=1) if stride > 1 else product
                result[rows, first:last] = scipy.fft.ifft(folded, overwrite_x=True)[:, : last - first]
        return result


@lru_cache(maxsize=16)
def _resampling_taps(up: int, down: int) -> Array:
    taps = scipy.signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    for phase in range(up):  # unequal gains between phases would turn an offset into a ripple
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def resampling_margin(up: int, down: int) -> int:
    """How many input samples either side of an output sample shape it."""
    return math.ceil(10 * max(up, down) / up) + 1


def resample(signals: Array, up: int, down: int) -> Array:
    """Polyphase resampling. An output sample whose interval touches NaN is NaN."""
    size, margin = signals.shape[1], resampling_margin(up, down)
    result = np.full((len(signals), -(-size * up // down)), np.nan)
    for rows, start, stop in stretches(signals):
        stretch = np.ascontiguousarray(signals[rows, start:stop], dtype=float)
        origin = (start - margin) // down * down  # an input sample that is an output sample too
        padded = _reflected(stretch, start - origin, margin)
        values = scipy.signal.resample_poly(padded, up, down, axis=1, window=_resampling_taps(up, down))
        values = np.ascontiguousarray(values)
        _hold_flat(stretch, values, margin, 1.0, up, down, (start - origin) * up)
        first, last = -(-start * up // down), result.shape[1] if stop == size else stop * up // down
        offset = origin // down * up
        result[rows, first:last] = values[:, first - offset : max(last, first) - offset]
    return result
