"""Shrinking data to the size of a screen. Every value counts: striding would invent patterns."""

import math

import numpy as np
import xarray as xr

from workbench.core.blocks import Output, map_blocks, plan_windows
from workbench.core.windows import Windows
from workbench.kernels.jit import Array


def bin_starts(size: int, most: int) -> Array:
    """Where at most `most` bins of equal width begin; the last may be narrower."""
    return np.arange(0, size, math.ceil(size / most))


def block_means(values: Array, most: tuple[int, int], present: Array | None = None) -> Array:
    """The mean of the present values in each block of a matrix; NaN where a block has none."""
    present = ~np.isnan(values) if present is None else present
    rows, columns = (bin_starts(size, limit) for size, limit in zip(values.shape, most, strict=True))
    totals, counts = (
        np.add.reduceat(np.add.reduceat(each, rows, axis=0, dtype=float), columns, axis=1)
        for each in (np.where(present, values, values.dtype.type(0)), present)
    )
    return totals / np.where(counts > 0, counts, np.nan)


def _extremes(block: Array, where: tuple[Windows, int]) -> Array:
    starts, stops = where[0].bounds(where[1])
    block = block[:, : stops[-1]]
    return np.stack([each.reduceat(block, starts, axis=1) for each in (np.fmin, np.fmax)], axis=-1)


def envelope(signals: xr.DataArray, most: int) -> tuple[Array, Array]:
    """Times and (node, point) values to draw: the samples, or the lowest and highest of each of `most` bins."""
    size, core = signals.sizes["time"], ("node", "time")
    if size <= 2 * most:
        return signals["time"].values, signals.transpose(*core).values
    starts = bin_starts(size, most)
    bins = Windows(starts, np.append(starts[1:], size))
    output = Output({"node": signals.sizes["node"], "_bin": None, "_end": 2}, float)
    pieces = plan_windows(signals, core, "time", bins)
    (extremes,) = map_blocks(_extremes, signals, core, [output], along="time", pieces=pieces)
    times = signals["time"].variable[(starts + bins.bounds()[1]) // 2].values
    return np.repeat(times, 2), extremes.values.reshape(signals.sizes["node"], -1)


def histogram_edges(values: Array) -> Array:
    """Bins for finite values. On a lattice, such as counts or whole samples, each bin holds as many of its points."""
    count, distinct = int(np.clip(np.sqrt(len(values)), 5, 40)), np.unique(values).astype(float)
    extent = np.ptp(distinct) if len(distinct) else 0
    gaps = np.diff(distinct)
    if extent and (gaps := gaps[gaps > 1e-6 * extent]).size:
        step = gaps.min()
        points = round(extent / step) + 1
        if points <= 10 * count and np.allclose(gaps / step, np.round(gaps / step), atol=0.01):
            width = -(-points // count)
            return distinct[0] + step * (width * np.arange(-(-points // width) + 1) - 0.5)
    return np.histogram_bin_edges(values, count)
