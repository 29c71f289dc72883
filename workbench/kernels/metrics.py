"""The windowed connectivity metrics. Each takes a block in one band and gives (window, edge)."""

import numpy as np

from workbench.kernels import pairsums
from workbench.kernels.jit import Array
from workbench.kernels.transforms import Band


def _linear(band: Band, powers: Array, real: Array, *imag: Array) -> list[list[Array]]:
    """Normalised products, once, or for each direction of regression, which needs no new transform."""
    if band.orthogonalize != "regression":
        return [[pairsums.normalise(part, powers) for part in (real, *imag)]]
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


def coherence(band: Band) -> Array:
    return _mean([np.minimum(real**2 + imag**2, 1) for real, imag in _linear(band, *band.cross_spectra)])


def imaginary_coherence(band: Band) -> Array:
    return _mean([np.abs(imag) for _, imag in _linear(band, *band.cross_spectra)])


def plv(band: Band) -> Array:
    if band.orthogonalize == "regression":
        phasors = [sums[3:] for sums in band.residual_sums]
    else:
        phasors = [band.sums(pairsums.phasor_sums, *band.polar[1:])]
    return np.minimum(_mean([np.sqrt(real**2 + imag**2) for real, imag in phasors]) / band.lengths[:, None], 1)


def pli(band: Band) -> Array:
    (signs,) = band.sums(pairsums.lag_sign_sums, *band.polar[1:], after=(band.block.noise,))
    return _where_residual_remains(band, np.abs(signs) / band.lengths[:, None])


def wpli(band: Band) -> Array:
    envelope, cos, sin = band.polar
    signed, size = band.sums(pairsums.weighted_lag_sums, envelope * cos, envelope * sin)
    amplitude, (rows, columns) = np.sqrt(band.envelope_sums[1]), band.pairs
    lagged = size > band.block.noise * amplitude[:, rows] * amplitude[:, columns]
    return _where_residual_remains(band, np.where(lagged, np.minimum(np.abs(signed) / size, 1), 0))


def aec(band: Band) -> Array:
    if band.orthogonalize not in ("pointwise", "regression"):
        starts, stops = band.block.starts, band.block.stops
        squares, products = pairsums.covariances(band.polar[0], starts - starts[0], stops - starts[0])
        return pairsums.normalise(products, squares)

    def correlate(seeds: Array, targets: Array, total: Array, square: Array, product: Array) -> Array:
        sums, squares = band.envelope_sums
        return pairsums.correlate_sums(
            band.lengths, sums, squares, total, square, product, seeds, targets, band.block.noise**2
        )

    rows, columns = band.pairs
    if band.orthogonalize == "regression":
        forward, backward = band.residual_sums
        return _mean([correlate(rows, columns, *forward[:3]), correlate(columns, rows, *backward[:3])])
    sum_i, square_i, sum_j, square_j, product = band.sums(pairsums.pointwise_sums, *band.polar)
    directions = [
        correlate(columns, rows, sum_i, square_i, product),
        correlate(rows, columns, sum_j, square_j, product),
    ]
    return _mean([np.abs(each, out=each) for each in directions])
