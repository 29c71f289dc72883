"""Morlet wavelet coherence of all pairs (Grinsted et al. 2004), averaged over a band's scales.

Smoothing leaves nothing that changes faster than the smallest scale, so the pairs are worked out on every
few samples, at least three to that scale, and interpolated. Scales are in samples.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from workbench.kernels.jit import Array, jit_ordered, span
from workbench.kernels.networks.instants import pool
from workbench.kernels.signals import filters

_OMEGA, _VOICES = 6, 12
_PERIOD = 4 * math.pi / (_OMEGA + math.sqrt(2 + _OMEGA**2))
#: A boxcar 0.6 octave wide: 7.2 scales.
BOXCAR = np.array([0.1, 1, 1, 1, 1, 1, 1, 1, 0.1])
#: Where the wavelet and the smoothing are cut off, in scales.
_WAVELET_REACH, _SMOOTHING_REACH = 6, 4.5
_STENCIL = np.arange(-2, 4)


@dataclass(frozen=True)
class Scales:
    sizes: Array
    #: By (scale of the band, scale): the weights of the smoothing across scales.
    boxcar: Array
    stride: int
    #: By (scale, distance in strides): one side of the smoothing in time, and each scale's 4 k + 1 taps.
    taps: Array
    lengths: Array
    #: By (sample within a stride, neighbour): Lagrange's weights.
    stencil: Array

    @property
    def reach(self) -> int:
        """Half the length of the longest wavelet."""
        return math.ceil(_WAVELET_REACH * self.sizes[-1])

    @property
    def spread(self) -> int:
        """How far smoothing and interpolation reach beyond that."""
        return self.stride * (self.taps.shape[1] + len(_STENCIL))


@lru_cache(maxsize=64)
def scales_of(low: float, high: float, sfreq: float) -> Scales:
    """The band's scales from its upper edge down, and those beside them that smoothing draws on."""
    inside, beside = math.floor(_VOICES * math.log2(high / low) + 1e-9) + 1, len(BOXCAR) // 2
    frequencies = high * 2.0 ** (-np.arange(-beside, inside + beside) / _VOICES)
    boxcar = np.array([np.pad(BOXCAR, (k, inside - 1 - k)) for k in range(inside)])
    possible = frequencies <= sfreq / 2
    sizes = sfreq / (_PERIOD * frequencies[possible])
    stride = max(int(sizes[0] / 3), 1)
    lengths = 4 * np.ceil(_SMOOTHING_REACH * sizes / stride / 4).astype(np.int64) + 1
    taps = np.exp(-0.5 * (np.arange(lengths[-1]) * stride / sizes[:, None]) ** 2) / sizes[:, None]
    powers = np.vander(np.arange(stride) / stride, len(_STENCIL))
    stencil = powers @ np.linalg.inv(np.vander(_STENCIL))
    return Scales(sizes, np.ascontiguousarray(boxcar[:, possible]), stride, taps, lengths, stencil)


def morlet(scale: float) -> Array:
    """Normalised so that a product of two transforms is already divided by the scale."""
    half = math.ceil(_WAVELET_REACH * scale)
    time = np.arange(-half, half + 1) / scale
    taps = np.exp(1j * _OMEGA * time - time**2 / 2) / scale
    return taps - taps.mean()


@jit_ordered
def _smooth(padded: Array, taps: Array, lengths: Array, boxcar: Array, row: Array, result: Array) -> None:
    """Smooth (scale, time) values, which have a margin on both sides, in time and then across scales."""
    size, margin = result.shape[1], taps.shape[1]
    result[:] = 0
    for scale in range(len(padded)):
        values, weights = padded[scale], taps[scale]
        middle, centre = values[margin:], weights[0]
        for t in span(0, size):
            row[t] = centre * middle[t]
        for lag in range(1, lengths[scale], 4):  # four lags at a time spare loads and stores of the sum
            a, b, c, d = weights[lag : lag + 4]
            early, late = values[margin - lag - 3 :], values[margin + lag :]
            for t in span(0, size):
                t1 = t + np.uint64(1)
                t2 = t + np.uint64(2)
                t3 = t + np.uint64(3)
                near = a * (early[t3] + late[t]) + b * (early[t2] + late[t1])
                row[t] += near + c * (early[t1] + late[t2]) + d * (early[t] + late[t3])
        for band in range(len(boxcar)):
            weight = boxcar[band, scale]
            if weight > 0:
                for t in span(0, size):
                    result[band, t] += weight * row[t]


@jit_ordered
def _interpolate(coarse: Array, stencil: Array, first: int, series: Array) -> None:
    """Fill every sample from values `len(stencil)` apart, of which the first lies at sample `first`."""
    stride, last = len(stencil), len(coarse) - 1
    near = np.empty(len(_STENCIL))
    for knot in range(-first // stride, (len(series) - 1 - first) // stride + 1):
        for k in range(len(_STENCIL)):
            near[k] = coarse[min(max(knot + _STENCIL[k], 0), last)]
        at = first + knot * stride
        for t in range(max(at, 0), min(at + stride, len(series))):
            value = 0.0
            for k in range(len(_STENCIL)):
                value += stencil[t - at, k] * near[k]
            series[t] = 1.0 if value > 1 else 0.0 if value < 0 else value


@jit_ordered
def _coherence(
    real: Array,
    imag: Array,
    pairs: Array,
    slopes: Array,
    smoothing: tuple[Array, Array, Array],
    stencil: Array,
    first: int,
    starts: Array,
    stops: Array,
) -> Array:
    """By (pair, window), from (channel, scale, time) transforms without gaps."""
    (taps, lengths, boxcar), (nodes, scales, size) = smoothing, real.shape
    margin, bands = taps.shape[1], len(boxcar)
    padded, row, coarse = np.zeros((2, scales, size + 2 * margin)), np.empty(size), np.empty(size)
    powers, cross = np.empty((nodes, bands, size)), np.empty((2, bands, size))
    means, series = np.empty((len(pairs), len(starts))), np.empty(stops.max())
    for i in range(nodes):
        for scale in range(scales):
            for t in range(size):
                padded[0, scale, margin + t] = real[i, scale, t] ** 2 + imag[i, scale, t] ** 2
        _smooth(padded[0], taps, lengths, boxcar, row, powers[i])
    for pair in range(len(pairs)):
        i, j = pairs[pair]
        for scale in range(scales):
            along, across = padded[0, scale, margin:], padded[1, scale, margin:]
            for t in span(0, size):
                along[t] = real[i, scale, t] * real[j, scale, t] + imag[i, scale, t] * imag[j, scale, t]
                across[t] = imag[i, scale, t] * real[j, scale, t] - real[i, scale, t] * imag[j, scale, t]
        for part in range(2):
            _smooth(padded[part], taps, lengths, boxcar, row, cross[part])
        coarse[:] = 0
        directions = 2 if len(slopes) else 1
        for direction in range(directions):
            seed, target = (j, i) if direction else (i, j)
            slope, share = slopes[seed, target] if len(slopes) else 0.0, 1 / (bands * directions)
            for band in range(bands):
                for t in span(0, size):
                    power, inphase = powers[seed, band, t], cross[0, band, t]
                    rest = powers[target, band, t] - 2 * slope * inphase + slope * slope * power
                    coarse[t] += share * ((inphase - slope * power) ** 2 + cross[1, band, t] ** 2) / (power * rest)
        _interpolate(coarse, stencil, first, series)
        pool(series, starts, stops, means[pair])
    return means


def coherence(signals: Array, scales: Scales, origin: int, slopes: Array, starts: Array, stops: Array) -> Array:
    """By (window, edge). Each pair is smoothed within the stretches that both have.

    `origin` is the block's first sample in the recording, which keeps the strides in step between blocks.
    """
    nodes, stride = len(signals), scales.stride
    low, high = max(starts[0] - scales.spread, 0), min(stops[-1] + scales.spread, signals.shape[1])
    knots = range(low + -(origin + low) % stride, high, stride)
    real, imag = np.empty((2, nodes, len(scales.sizes), len(knots)))
    convolve = filters.Convolver(signals, scales.reach, knots)
    for place, scale in enumerate(scales.sizes):
        transform = convolve(morlet(scale))
        real[:, place], imag[:, place] = transform.real, transform.imag
    present = ~np.isnan(signals[:, low:high])
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in present])
    pairs = np.transpose(np.triu_indices(nodes, 1))
    result, pair_kinds = np.full((len(starts), len(pairs)), np.nan), np.sort(kind[pairs], axis=1)
    for both in itertools.combinations_with_replacement(range(len(kinds)), 2):
        own = np.flatnonzero((pair_kinds == both).all(axis=1))
        members, local = np.unique(pairs[own], return_inverse=True)
        among = slopes[np.ix_(members, members)] if len(slopes) else slopes
        for run in filters.runs(np.all(present[members], axis=0)) if len(own) else []:
            start, stop = low + run[0], low + run[1]
            inside = np.flatnonzero((starts >= start) & (stops <= stop))
            first, last = (-((knots.start - edge) // stride) for edge in (start, stop))
            if len(inside) and last > first:
                parts = (np.ascontiguousarray(each[members, :, first:last]) for each in (real, imag))
                at, smoothing = starts[inside[0]], (scales.taps, scales.lengths, scales.boxcar)
                where = (knots[first] - at, starts[inside] - at, stops[inside] - at)
                means = _coherence(
                    next(parts), next(parts), local.reshape(-1, 2), among, smoothing, scales.stencil, *where
                )
                result[inside[0] : inside[-1] + 1, slice(None) if len(own) == len(pairs) else own] = means.T
    return result
