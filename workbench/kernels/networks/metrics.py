"""The connectivity metrics. Each takes a block in one band.

An undirected one gives (window, edge), and a directed one (window, source, target).
"""

import itertools

import numpy as np

from workbench.kernels.jit import Array
from workbench.kernels.networks import correlations, influence, instants, pairsums, spectra, wavelets
from workbench.kernels.networks.transforms import DOUBLE_NOISE, SINGLE_NOISE, Band

#: In the code of Tewarie et al., PDD up to this counts as no coupling.
_PDD_FLOOR = 0.4
#: The mutual information of a signal and its copy, which is infinite.
_MOST_BITS = 20


def _linear(band: Band, powers: Array, real: Array, *imag: Array) -> list[list[Array]]:
    """Normalised products, once, or for each direction of regression, which needs no new transform."""
    if band.orthogonalize != "regression":
        return [[correlations.normalise(part, powers) for part in (real, *imag)]]
    results = []
    for seeds, targets, slopes in band.directions:
        seed, target = powers[:, seeds], powers[:, targets]
        residual = target - 2 * slopes * real + slopes**2 * seed
        scale = 1 / np.sqrt(seed * np.where(residual > 1e-12 * target, residual, np.nan))
        results.append([part * scale for part in (real - slopes * seed, *imag)])
    return results


def _mean(directions: list[Array]) -> Array:
    return directions[0] if len(directions) == 1 else (directions[0] + directions[1]) / 2


def _where_residual_remains(band: Band, values: Array) -> Array:
    """For metrics of the imaginary cross-product, which regression leaves as it is."""
    if band.orthogonalize == "regression":
        values[:, np.isnan(band.directions[0][2])] = np.nan
    return values


def correlation(band: Band) -> Array:
    return _mean([real for (real,) in _linear(band, *band.covariances)])


def abs_correlation(band: Band) -> Array:
    return _mean([np.abs(real) for (real,) in _linear(band, *band.covariances)])


def partial_correlation(band: Band) -> Array:
    def in_window(samples: Array, missing: Array) -> Array:
        return correlations.partial(np.where(missing[:, None], np.nan, samples - samples.mean(axis=1, keepdims=True)))

    return np.array([in_window(*each)[band.pairs] for each in zip(band.windows(), band.missing, strict=True)])


def mutual_information(band: Band) -> Array:
    def in_window(samples: Array) -> Array:
        return np.corrcoef(correlations.normal_scores(samples))[band.pairs]

    unexplained = 1 - np.array([in_window(samples) for samples in band.windows()]) ** 2
    return np.log2(1 / np.maximum(unexplained, 2.0 ** (-2 * _MOST_BITS))) / 2


def coherence(band: Band) -> Array:
    if band.orthogonalize == "regression":
        return _mean([np.minimum(real**2 + imag**2, 1) for real, imag in _linear(band, *band.cross_spectra)])
    result = band.block.room("edges", band.cross_spectra[1].shape)
    spectra.squared_coherency(*band.cross_spectra, result)
    return result


def imaginary_coherence(band: Band) -> Array:
    return _mean([np.abs(imag) for _, imag in _linear(band, *band.cross_spectra)])


def partial_coherence(band: Band) -> Array:
    def in_window(window: int) -> Array:
        return correlations.partial(np.where(band.missing[window, :, None], np.nan, band.spectra.observations(window)))

    return np.abs([in_window(window)[band.pairs] for window in range(len(band.missing))]) ** 2


def ppc(band: Band) -> Array:
    def in_bin(place: int) -> Array:
        counts, (real, imag, _, _) = band.spectra.in_bin(place, unit=True)
        count = np.fmax.reduce(counts, axis=1, keepdims=True).round()
        return (real**2 + imag**2 - count) / (count * (count - 1))

    return np.minimum(sum(map(in_bin, band.spectra.bins)) / len(band.spectra.bins), 1)


def debiased_wpli(band: Band) -> Array:
    def in_bin(place: int) -> Array:
        powers, (_, signed, size, square) = band.spectra.in_bin(place)
        (rows, columns), weight = band.pairs, size**2 - square
        lagged = weight > band.settings.noise**2 * powers[:, rows] * powers[:, columns]
        return np.where(lagged, (signed**2 - square) / weight, 0)

    return np.minimum(sum(map(in_bin, band.spectra.bins)) / len(band.spectra.bins), 1)


def plv(band: Band) -> Array:
    def length(sums: Array, name: str) -> Array:
        result = band.block.room(name, sums.shape[1:])
        pairsums.mean_lengths(sums[0], sums[1], band.lengths, result)
        return result

    return _mean([length(sums, name) for sums, name in zip(band.phasor_sums, ("edges", "edges back"), strict=False)])


def ciplv(band: Band) -> Array:
    def corrected(real: Array, imag: Array) -> Array:
        rest = 1 - real**2
        least = SINGLE_NOISE if band.large else DOUBLE_NOISE
        return np.where(rest < least, 0, np.minimum(np.abs(imag) / np.sqrt(rest), 1))

    return _mean([corrected(*sums / band.lengths[:, None]) for sums in band.phasor_sums])


def pli(band: Band) -> Array:
    return _where_residual_remains(band, np.abs(band.lag_signs))


def wpli(band: Band) -> Array:
    (signed, size), (_, squares) = band.sums(pairsums.LAGS, pairsums.ENVELOPES)
    lagged = correlations.normalise(size, squares) > band.noise
    return _where_residual_remains(band, np.where(lagged, np.minimum(np.abs(signed) / size, 1), 0))


def aec(band: Band) -> Array:
    if band.orthogonalize not in ("pointwise", "regression"):
        (products,), (sums, squares) = band.sums(pairsums.ENVELOPE_PRODUCTS, pairsums.ENVELOPES)
        correlations.centre(products, sums, squares, band.lengths)
        return correlations.normalise(products, squares)

    def correlate(envelopes: Array, seeds: Array, targets: Array, *rest: Array) -> Array:
        (x, xx), (y, yy, xy) = envelopes, rest
        return correlations.correlate_sums(band.lengths, x, xx, y, yy, xy, seeds, targets, band.noise**2)

    rows, columns = band.pairs
    if band.orthogonalize == "regression":
        forward, backward, own = band.residual_sums
        return _mean([correlate(own, rows, columns, *forward[:3]), correlate(own, columns, rows, *backward[:3])])
    (sum_i, square_i, sum_j, square_j, product), own = band.sums(pairsums.POINTWISE, pairsums.ENVELOPES)
    directions = [
        correlate(own, columns, rows, sum_i, square_i, product),
        correlate(own, rows, columns, sum_j, square_j, product),
    ]
    return _mean([np.abs(each, out=each) for each in directions])


def _both_ways(band: Band, forward: Array, backward: Array) -> Array:
    """(window, source, target), from each edge's value from its first node to its second, and back."""
    (rows, columns), (windows, nodes) = band.pairs, band.missing.shape
    result = np.zeros((windows, nodes, nodes))
    result[:, rows, columns], result[:, columns, rows] = forward, backward
    return result


def dpli(band: Band) -> Array:
    leading = _where_residual_remains(band, (1 + band.lag_signs) / 2)
    return _both_ways(band, leading, 1 - leading)


def psi(band: Band) -> Array:
    def coherency(place: int) -> list[Array]:
        powers, sums = band.spectra.in_bin(place)
        return [correlations.normalise(part, powers) for part in sums[:2]]

    slope = np.zeros((len(band.missing), len(band.pairs[0])))
    for (real, imag), (next_real, next_imag) in itertools.pairwise(map(coherency, band.spectra.bins)):
        slope += real * next_imag - imag * next_real
    return _both_ways(band, slope, -slope)


def granger(band: Band) -> Array:
    return band.from_models(influence.granger_causality)


def pdc(band: Band) -> Array:
    return band.from_models(influence.partial_directed_coherence)


def dtf(band: Band) -> Array:
    return band.from_models(influence.directed_transfer_function)


def _envelope_products(band: Band, centres: Array, spreads: Array) -> Array:
    """Both are by (seed, target), of the target's envelope without the seed. A node's own is on the diagonal."""
    real, imag, starts, stops = band.cartesian()
    seeds = (np.sqrt(real**2 + imag**2) - np.diag(centres)[:, None]) / np.diag(spreads)[:, None]
    seeds[np.diag(spreads) == 0] = np.nan
    if band.orthogonalize != "regression":
        means = np.empty((len(starts), len(band.pairs[0])))
        instants.mean_products(np.ascontiguousarray(seeds.T), starts, stops, means)
        return means
    gains = np.ascontiguousarray(1 / spreads)
    means = instants.residual_products(real, imag, seeds, band.slopes, centres, gains, starts, stops)
    return np.ascontiguousarray(means.T)


def iac(band: Band) -> Array:
    products, squares, counts = band.moments
    rest = squares.T - band.slopes * products if band.orthogonalize == "regression" else squares.T.copy()
    np.fill_diagonal(rest, np.diag(products))
    return _envelope_products(band, np.zeros(rest.shape), np.sqrt(rest / counts))


def envelope_moments(band: Band) -> Array:
    """What `signed_iac` needs to know of the whole record, for one block."""
    real, imag, starts, stops = band.cartesian()
    real, imag = (np.ascontiguousarray(part[:, starts[0] : stops[-1]]) for part in (real, imag))
    slopes = band.slopes.copy() if band.orthogonalize == "regression" else np.zeros((len(real), len(real)))
    np.fill_diagonal(slopes, 0)
    sums = instants.envelope_moments(real, imag, slopes)
    return np.where(slopes == 0, np.diagonal(sums, axis1=1, axis2=2)[:, None, :], sums)


def signed_iac(band: Band) -> Array:
    mean, square = band.envelope_moments[1:] / band.envelope_moments[0]
    variance = square - mean**2
    return _envelope_products(band, mean, np.sqrt(np.where(variance > 1e-12 * square, variance, np.nan)))


def pdd(band: Band, floor: float = 0.0) -> Array:
    cycle = 2 * band.settings.sfreq / sum(band.limits)
    real, imag, starts, stops = band.cartesian()
    return np.ascontiguousarray(instants.phase_steadiness(real, imag, band.slopes, cycle, floor, starts, stops).T)


def thresholded_pdd(band: Band) -> Array:
    return pdd(band, _PDD_FLOOR)


def wavelet_coherence(band: Band) -> Array:
    block = band.block
    scales = wavelets.scales_of(*band.limits, band.settings.sfreq)
    return wavelets.coherence(block.signals, scales, block.origin, band.slopes, block.starts, block.stops)
