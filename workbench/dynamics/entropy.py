"""How much a sequence of feature vectors varies, as the entropy of a Gaussian."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from workbench.core.blocks import Output, map_blocks
from workbench.core.errors import InputError, listing, notify, number
from workbench.core.history import recorded
from workbench.core.kinds import Data, as_kind, coords_without, labels_of, precision_of
from workbench.core.presence import usable_nodes
from workbench.core.windows import Windows, edge_values, restore_dropped, sliding, window_coords, window_rate
from workbench.kernels.jit import Array
from workbench.kernels.pathways.entropy import gaussian

_PARTS = {"total": "entropy", "temporal": "temporal entropy", "spatial": "spatial entropy"}
#: The dimensions along which one patient's sequences are compared.
_COMPARED = ("period", "epoch")
#: Windows are taken together up to about this many values, which fit the cache.
_BATCH = 2**16


def _shared_nodes(sequences: Array, names: list[str]) -> Array:
    present = ~np.isnan(sequences)
    somewhere = np.any(present, axis=1)[present.any(axis=(1, 2))]
    if (partly := somewhere.any(axis=0) & ~somewhere.all(axis=0)).any():
        lengths = np.nansum(sequences**2, axis=2)[present.any(axis=2)]
        if np.allclose(lengths, 1):  # a vector of unit length varies less than a part of one
            raise InputError(
                f"Only some of the periods or epochs have {listing(np.asarray(names)[partly])}, so their centralities "
                "rank different nodes and their entropies cannot be compared. Drop those channels from the signals, "
                "with .drop_sel(node=...) or picks, and compute the networks again."
            )
    return usable_nodes(list(present), names)


def _free_nodes(sequences: Array, used: Array) -> Array:
    """All but one of the nodes, if they always add up to the same: the last then tells nothing new."""
    values = sequences[..., used]
    complete = values[~np.isnan(values).any(axis=-1)]
    if used.sum() < 2 or not len(complete):
        return used
    if np.ptp(complete.sum(axis=1, dtype=float)) >= 1e-5 * np.ptp(complete, axis=0).min():
        return used
    return used & (np.arange(len(used)) != np.flatnonzero(used)[-1])


def _complete_samples(sequence: Array, windows: Windows, least: int) -> Iterator[tuple[Array, Array]]:
    """Batches of windows that hold equally many complete samples: their places, and (window, sample, node) values."""
    rows = np.flatnonzero(~np.isnan(sequence).any(axis=1))
    firsts, stops = (np.searchsorted(rows, edges) for edges in windows.bounds())
    counts = stops - firsts
    for count in np.unique(counts[counts >= least]):
        alike = np.flatnonzero(counts == count)
        for places in np.array_split(alike, min(len(alike), 1 + len(alike) * count * sequence.shape[1] // _BATCH)):
            yield places, sequence[rows[firsts[places, None] + np.arange(count)]].astype(float)


def _entropies(block: Array, *, windows: Windows, names: list[str], coverage: float, scale: bool) -> tuple[Array, ...]:
    sequences = block.reshape(-1, *block.shape[-2:])
    used, full = _free_nodes(sequences, _shared_nodes(sequences, names)), windows.stops[0]
    least = max(math.ceil(coverage * full - 1e-9), used.sum() + 1)
    parts, singular = np.full((3, len(sequences), len(windows)), np.nan), 0
    for item, sequence in enumerate(sequences if used.any() else ()):
        for places, values in _complete_samples(sequence[:, used], windows, least):
            parts[1:, item, places] = gaussian(values, full)
            singular += int(np.isnan(parts[2, item, places]).sum())
    if singular:
        notify(
            f"{singular} windows have no entropy, because a node is constant in them or follows from the others. "
            "Drop channels that repeat another."
        )
    parts[0] = parts[1] + parts[2]
    if scale:
        low, high = (each.reduce(parts, axis=(1, 2), keepdims=True) for each in (np.fmin, np.fmax))
        parts = (parts - low) / np.where(high > low, high - low, np.nan)
    return tuple(parts.reshape(3, *block.shape[:-2], -1))


@recorded
def entropy(
    features: Data, window: float = 120, *, step: float | None = None, coverage: float = 0.8, scale: bool = False
) -> xr.Dataset:
    """The Gaussian entropy of the feature vectors in each long window: (window, node) -> (window).

    The measure is that of Tauste Campo et al. 2018. A sample that lacks a node is left out. Fewer samples would
    lower the estimate, so the bias expected at their count is exchanged for that of a complete window. Where the nodes
    always add up to the same, as the outflows of dPLI do, the last is left out; any other gives the same total.

    Parameters
    ----------
    window, step
        The length and the spacing in seconds. A window must hold more samples than there are nodes.
    coverage
        The share of its samples that a window needs; with less it is missing.
    scale
        Scale each part to run from 0 to 1, over all windows, periods and epochs together. The parts then no longer
        add up.

    Returns
    -------
    Dataset
        `total`, from the sample covariance; `temporal`, from the variances alone; and `spatial`, the rest, which
        is the more negative the more the nodes vary together. In nats.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((400, 3))
    >>> noise[200:] += 2 * noise[200:, :1]  # the nodes begin to vary together
    >>> wb.from_features(noise, step=1).dfn.entropy(window=200).spatial.round().astype(int).values.tolist()
    [0, -2]
    """
    features = restore_dropped(as_kind(features, "features"))
    features = features if "node" in features.dims else features.drop_vars("node", errors="ignore").expand_dims("node")
    rate, nodes = window_rate(features), features.sizes["node"]
    windows = sliding(features.sizes["window"], rate, window, step)
    if windows.stops[0] <= nodes:
        raise InputError(
            f"window={window:g} s holds {windows.stops[0]} samples, and the covariance of {nodes} nodes needs "
            f"more. Pass a longer window, such as window={2 * nodes / rate:g}, or use fewer nodes."
        )
    compared = {dim: features.sizes[dim] for dim in _COMPARED if dim in features.dims}
    function = partial(
        _entropies,
        windows=windows,
        names=[str(name) for name in labels_of(features, "node")],
        coverage=number(coverage, "coverage", high=1, closed=True),
        scale=bool(scale),
    )
    output = Output(compared | {"window": len(windows)}, precision_of(features))
    parts = map_blocks(function, features, (*compared, "window", "node"), [output] * 3, along="window")
    (start, stop), (firsts, lasts) = edge_values(features), windows.bounds()
    coords = coords_without(features, "window", "node") | window_coords(start[firsts], stop[lasts - 1])
    for part, long_name in zip(parts, _PARTS.values(), strict=True):
        part.attrs = {"long_name": f"scaled {long_name}" if scale else long_name, "units": "1" if scale else "nat"}
    return xr.Dataset(dict(zip(_PARTS, parts, strict=True)), coords)
