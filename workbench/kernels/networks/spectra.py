"""Spectra of tapered segments, and what every pair of channels shares in them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from workbench.kernels.jit import Array, jit, jit_sums, span
from workbench.kernels.networks.parts import Room
from workbench.kernels.rows import to_read

#: Half of the multitaper's bandwidth, in bins.
HALF_BANDWIDTH = 4
#: So many tapered samples stay in the cache while they are transformed.
_CACHED_SAMPLES = 2**15


def band_bins(length: int, sfreq: float, band: tuple[float, float]) -> range:
    """The bins of a segment with `low <= f <= high`, allowing for round-off in the rate."""
    low, high = (edge * length / sfreq for edge in band)
    return range(int(np.ceil(low - 1e-6)), min(int(np.floor(high + 1e-6)), length // 2) + 1)


def segment_offsets(window: int, length: int) -> range:
    """Where the half-overlapping segments of a window begin."""
    return range(0, window - length + 1, length - length // 2)


@lru_cache(maxsize=8)
def tapers_of(length: int, multitaper: bool) -> Array:
    """By (taper, sample): Hamming's; or Slepian's that keep 90% of their power in the band, weighted by that share."""
    if not multitaper:
        return 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(length)[None] / length)
    tapers, shares = scipy.signal.windows.dpss(length, HALF_BANDWIDTH, 2 * HALF_BANDWIDTH, False, return_ratios=True)
    return np.ascontiguousarray((tapers * np.sqrt(shares)[:, None])[shares > 0.9])


@jit_sums
def _taper(samples: Array, rows: Array, starts: Array, tapers: Array, first: int, result: Array) -> None:
    """Fill (row, taper, sample) with centred segments. Rows count the channels of each segment, from `first` on."""
    length = tapers.shape[1]
    for row in range(len(result)):
        values, total = samples[rows[(first + row) % len(rows)] + starts[(first + row) // len(rows)] :], 0.0
        for t in span(0, length):
            total += values[t]
        mean = total / length
        for k in range(len(tapers)):
            for t in span(0, length):
                result[row, k, t] = (values[t] - mean) * tapers[k, t]


@dataclass(frozen=True)
class Spectra:
    """Fourier coefficients by (segment, channel, bin, look), and by (window, member) the segments of each window.

    The looks are the tapers, or the trials too. A look that is left out is 0 in every channel.
    """

    values: Array
    members: Array
    #: Those of the values' bins that count.
    bins: range

    @classmethod
    def of(cls, signals: Array, starts: Array, window: int, tapers: Array, bins: range) -> "Spectra":
        """Only `bins` are kept. Overlapping windows share their segments."""
        length, (samples, apart) = tapers.shape[1], to_read(signals)
        rows = np.arange(len(signals)) * apart
        firsts, members = np.unique(starts[:, None] + segment_offsets(window, length), return_inverse=True)
        values = np.empty((len(firsts) * len(signals), len(bins), len(tapers)), complex)
        most = 4 * max(_CACHED_SAMPLES // (4 * tapers.size), 1)
        segments, transformed = np.empty((most, *tapers.shape)), np.empty((most, len(tapers), length // 2 + 1), complex)
        for first in range(0, len(values), most):
            count = min(most, len(values) - first)
            _taper(samples, rows, firsts, tapers, first, segments[:count])
            np.fft.rfft(segments[:count], out=transformed[:count])
            values[first : first + count] = transformed[:count, :, bins.start : bins.stop].swapaxes(1, 2)
        shape = (len(firsts), len(signals), *values.shape[1:])
        return cls(values.reshape(shape), members.reshape(len(starts), -1), range(len(bins)))

    def observations(self, window: int) -> Array:
        """By (channel, observation): every segment, bin and look of one window."""
        own = self.values[self.members[window], :, self.bins.start : self.bins.stop]
        rows = own.swapaxes(0, 1).reshape(own.shape[1], -1)
        return rows[:, (np.abs(rows) > 0).any(axis=0)]

    def summed(self, room: Room) -> tuple[Array, Array, Array]:
        """Over segments, bins and looks: powers by (window, node), and the cross-spectra's parts by (window, edge)."""
        segments, nodes, _, looks = self.values.shape
        windows, edges = len(self.members), nodes * (nodes - 1) // 2
        powers, (real, imag) = np.empty((windows, nodes)), room("cross-spectra", (2, windows, edges))
        flat = self.values.reshape(segments, nodes, -1).view(float)
        low, high = 2 * looks * self.bins.start, 2 * looks * self.bins.stop
        depth = int(np.ptp(self.members, axis=1).max()) + 1
        work = room("factors", (2, nodes, high - low)), room("products", (depth + 2, nodes, nodes))
        _cross_spectra(flat, low, self.members, *work, powers, real, imag)
        return powers, real, imag

    def in_bin(self, place: int, *, unit: bool = False) -> tuple[Array, Array]:
        """Over segments and looks, with `c = x_i conj(x_j)` in one bin, and with `unit` of the phases alone.

        Returns the powers by (window, node); and Re c, Im c, |Im c| and (Im c)^2 by (window, edge).
        """
        values = self.values[:, :, place].swapaxes(1, 2)
        if unit:
            sizes = np.abs(values)
            values = values / np.where(sizes > 0, sizes, 1)
        nodes = values.shape[2]
        powers = np.zeros((len(self.members), nodes))
        sums = np.zeros((4, len(self.members), nodes * (nodes - 1) // 2))
        _bin_sums(np.ascontiguousarray(values.real), np.ascontiguousarray(values.imag), self.members, powers, sums)
        return powers, sums


@jit
def _segment_product(segment: Array, low: int, factors: Array, product: Array) -> None:
    """One real product holds both parts of the cross-spectra: the real one as its symmetric half."""
    plus, minus, one = factors[0], factors[1], np.uint64(1)
    for i in range(len(segment)):
        values = segment[i, low:]
        for pair in span(0, plus.shape[1] // 2):
            k = pair + pair
            x, y = values[k], values[k + one]
            plus[i, k], plus[i, k + one], minus[i, k], minus[i, k + one] = x, y, x - y, y + x
    np.dot(plus, minus.T, product)


@jit
def _cross_spectra(
    flat: Array, low: int, members: Array, factors: Array, kept: Array, powers: Array, real: Array, imag: Array
) -> None:
    """Each segment's product is `kept` only while a window still needs it, so that all of them stay in the cache."""
    depth, nodes, count = len(kept) - 2, flat.shape[1], members.shape[1]
    rows, made, slots = kept.reshape(depth + 2, -1), np.full(depth, -1), np.full(count + 3, depth)
    zeros, total = rows[depth], rows[depth + 1]
    for k in span(0, len(zeros)):
        zeros[k] = 0
    for window in range(len(members)):
        for member in range(count):
            segment = members[window, member]
            slots[member] = segment % depth
            if made[segment % depth] != segment:
                made[segment % depth] = segment
                _segment_product(flat[segment], low, factors, kept[segment % depth])
        for member in range(0, count, 3):  # three at a time spare loads and stores of the sum
            a, b, c = rows[slots[member]], rows[slots[member + 1]], rows[slots[member + 2]]
            if member:
                for k in span(0, len(total)):
                    total[k] += a[k] + b[k] + c[k]
            else:
                for k in span(0, len(total)):
                    total[k] = a[k] + b[k] + c[k]
        both, edge = kept[depth + 1], np.uint64(0)
        for i in span(0, nodes):
            powers[window, i] = both[i, i]
            for j in span(i + 1, nodes):
                there, back = both[i, j], both[j, i]
                real[window, edge], imag[window, edge] = (there + back) / 2, (there - back) / 2
                edge += np.uint64(1)


@jit_sums
def _bin_sums(real: Array, imag: Array, members: Array, powers: Array, sums: Array) -> None:
    _, looks, nodes = real.shape
    for window in range(len(members)):
        first = 0
        for i in range(nodes):
            along, across = sums[0, window, first:], sums[1, window, first:]
            sizes, squares = sums[2, window, first:], sums[3, window, first:]
            for segment in members[window]:
                for look in range(looks):
                    x, y = real[segment, look, i], imag[segment, look, i]
                    u, v = real[segment, look, i + 1 :], imag[segment, look, i + 1 :]
                    powers[window, i] += x * x + y * y
                    for j in span(0, len(u)):
                        lag = y * u[j] - x * v[j]
                        along[j] += x * u[j] + y * v[j]
                        across[j] += lag
                        sizes[j] += abs(lag)
                        squares[j] += lag * lag
            first += nodes - 1 - i


@jit
def squared_coherency(powers: Array, real: Array, imag: Array, result: Array) -> None:
    """Fill (window, edge) with the coherence, which stays within 1."""
    nodes, gains = powers.shape[1], np.empty(powers.shape[1])
    for window in range(len(powers)):
        for i in range(nodes):
            gains[i] = 1 / np.sqrt(powers[window, i])
        edge = np.uint64(0)
        for i in span(0, nodes):
            for j in span(i + 1, nodes):
                gain = gains[i] * gains[j]
                value = (real[window, edge] * gain) ** 2 + (imag[window, edge] * gain) ** 2
                result[window, edge] = 1.0 if value > 1 else value
                edge += np.uint64(1)
