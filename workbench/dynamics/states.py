"""Sorting features or networks into a few recurring states."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.directions import each_direction_apart
from workbench.core.errors import InputError, listing, refuse_infinite, require_memory, whole
from workbench.core.history import recorded, variable
from workbench.core.kinds import Data, as_kind, labels_of, precision_of, refuse_taken
from workbench.core.presence import usable_nodes
from workbench.core.tasks import generator, progress, root_seed
from workbench.core.windows import is_data_driven, restore_dropped, window_edges, window_rate
from workbench.dynamics.sequences import Reader, as_sequence
from workbench.kernels import edges
from workbench.kernels.jit import Array, serial_blas
from workbench.kernels.pathways.kmeans import group_means, k_means, visits

#: The dimensions whose sequences share their states.
_POOLED = ("subject", "period", "epoch")


def _read(reader: Reader, sequences: Array) -> tuple[Array, Array]:
    """The vector of every window of every sequence, and the nodes that it is made of."""
    refuse_infinite(sequences)
    used = usable_nodes([reader.presence(each) for each in sequences], reader.members)
    return np.concatenate([reader.states(each, used)[:, 0] for each in sequences]), used


def _cluster(vectors: Array, series: Array | None, k: int, restarts: int, rng: np.random.Generator) -> Array:
    """Each vector's state, in falling order of the series' mean or of occupancy; -1 where it is missing."""
    complete = ~np.isnan(vectors).any(axis=1) & bool(vectors.shape[1])
    if complete.sum() < k:
        raise InputError(
            f"k={k} states need at least {k} complete windows, and there are {complete.sum()}. "
            "Pass a lower k, or drop the nodes that are often missing."
        )
    labels = np.full(len(vectors), -1)
    labels[complete] = k_means(vectors if complete.all() else vectors[complete], k, restarts, rng)
    counts = np.bincount(labels[complete], minlength=k)
    if not counts.all():
        raise InputError(f"The data hold only {np.count_nonzero(counts)} distinct states. Pass k of at most that.")
    order = np.argsort(-(counts if series is None else group_means(labels, series, k)), kind="stable")
    return np.where(complete, np.argsort(order)[labels], -1)


def _centroids(vectors: Array, labels: Array, k: int, used: Array, reader: Reader) -> Array:
    means = np.array([vectors[labels == state].mean(axis=0) for state in range(k)])
    sides = (used, used) if reader.networks else (used,)
    result = np.full((k, *map(len, sides)), np.nan)
    result[np.ix_(np.arange(k), *sides)] = edges.unpack(means, reader.directed) if reader.networks else means
    return result


def _fit(
    reader: Reader,
    sequences: Array,
    series: Array | None,
    lengths: Array,
    k: int,
    restarts: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    vectors, used = _read(reader, sequences)
    flat = _cluster(vectors, series, k, restarts, rng)
    labels, spread = flat.reshape(len(sequences), -1), vectors.std(axis=1).reshape(len(sequences), -1)
    shares, runs, transitions = map(np.array, zip(*(visits(each, k) for each in labels), strict=True))
    found = {
        "label": np.where(labels >= 0, labels + 1, np.nan),
        "spread": spread,
        "centroid": _centroids(vectors, flat, k, used, reader),
        "probability": shares,
        "heterogeneity": np.array([group_means(*each, k) for each in zip(labels, spread, strict=True)]),
        "dwell_time": runs * np.array([group_means(*each, k) for each in zip(labels, lengths, strict=True)]),
        "transitions": transitions,
    }
    return found if series is None else found | {"level": group_means(flat, series, k)}


def _series_for(order_by: Any, array: xr.DataArray, sizes: dict[Hashable, int]) -> xr.Variable:
    if not isinstance(order_by, xr.DataArray) or "window" not in order_by.dims or set(order_by.dims) - set(sizes):
        raise InputError("order_by must hold one value a window, as networks.dfn.mean_connectivity() does.")
    order_by = restore_dropped(order_by)
    if differing := [
        dim for dim in order_by.dims if not np.array_equal(labels_of(order_by, dim), labels_of(array, dim))
    ]:
        raise InputError(f"order_by and the data differ along {listing(differing)}. Make the same selection in both.")
    return order_by.variable.astype(float).set_dims(sizes)


def _lengths(array: xr.DataArray) -> xr.Variable:
    """The seconds by which each window moves the sequence on."""
    start, stop = window_edges(array)
    return stop - start if is_data_driven(array) else xr.Variable((), 1 / window_rate(array))


@recorded
@each_direction_apart
def states(
    data: Data, k: int, *, order_by: xr.DataArray | None = None, restarts: int = 5, seed: int | None = None
) -> xr.Dataset:
    """Sort features or networks into `k` states by k-means, and describe how they are visited. This computes.

    Periods, epochs and subjects share their states; other dimensions, such as `band`, are clustered apart.
    States are numbered from 1, the most frequent first.

    Parameters
    ----------
    order_by
        One value a window, such as the mean connectivity. State 1 is then the one with its highest mean.
    restarts
        How many starts are tried, on at most 10,000 windows; the best then settles on all.

    Returns
    -------
    Dataset
        Along `window`: each window's state as `label`, NaN where it is missing, and its `spread`, the SD over its
        nodes or edges. Along `state`: the `centroid`, and `level`, the mean of `order_by`. For each sequence:
        `probability`; `heterogeneity`, the mean spread; `dwell_time`, the mean length of a visit, which a missing
        window ends; and `transitions`, the chance that `state_i` is followed by `state_j`, itself included.

    Examples
    --------
    >>> features = wb.from_features([[0, 1], [0, 1.1], [0, 0.9], [5, 0], [5.1, 0], [0, 1]], step=1)
    >>> states = features.dfn.states(2, seed=0)
    >>> states.label.values.tolist(), states.probability.round(2).values.tolist()
    ([1.0, 1.0, 1.0, 2.0, 2.0, 1.0], [0.67, 0.33])
    """
    array = restore_dropped(as_kind(data, "features", "networks"))
    k, restarts, seed = whole(k, "k", low=2), whole(restarts, "restarts"), root_seed(seed)
    refuse_taken(array.dims, ["state", "state_i", "state_j"])
    sequence = as_sequence(array, "euclidean")
    require_memory(24 * array.size, "Clustering these", "Cluster a summary, such as networks.dfn.centrality().")
    pooled = {dim: size for dim, size in sequence.items.items() if dim in _POOLED}
    apart = {dim: size for dim, size in sequence.items.items() if dim not in _POOLED}
    sizes = apart | pooled | {"window": array.sizes["window"]}
    given = xr.Dataset({"values": array.variable.transpose(*sizes, *sequence.state)})
    given = given.assign({} if order_by is None else {"series": _series_for(order_by, array, sizes)}).compute()
    shape, lengths, fits = (math.prod(pooled.values()), sizes["window"]), _lengths(array).set_dims(sizes).values, []
    with serial_blas(), progress(math.prod(apart.values()), "states" if apart else None) as advance:
        for item in np.ndindex(*apart.values()):
            values = given["values"].values[item].reshape(*shape, *(array.sizes[dim] for dim in sequence.state))
            series = None if order_by is None else given["series"].values[item].ravel()
            rng = generator(seed, *item)
            fits.append(_fit(sequence.reader, values, series, lengths[item].reshape(shape), k, restarts, rng))
            advance()

    units = array.attrs.get("units", "1")
    layout: dict[str, tuple[tuple[Hashable, ...], str, str]] = {
        "label": ((*pooled, "window"), "state", "1"),
        "spread": ((*pooled, "window"), "SD within the window", units),
        "centroid": (("state", *sequence.state), array.attrs.get("long_name", "centroid"), units),
        "probability": ((*pooled, "state"), "probability", "1"),
        "heterogeneity": ((*pooled, "state"), "heterogeneity", units),
        "dwell_time": ((*pooled, "state"), "dwell time", "s"),
        "transitions": ((*pooled, "state_i", "state_j"), "transition probability", "1"),
    }
    if order_by is not None:
        layout["level"] = (("state",), order_by.attrs.get("long_name", "level"), order_by.attrs.get("units", "1"))
    names = {"state": "state", "state_i": "from state", "state_j": "to state"}
    numbers = {dim: xr.Variable(dim, np.arange(1, k + 1), {"long_name": name}) for dim, name in names.items()}
    every, variables = dict(array.sizes) | dict.fromkeys(names, k), {}
    for name, (dims, *description) in layout.items():
        stacked = np.array([fit[name] for fit in fits], precision_of(array))
        variables[name] = variable((*apart, *dims), stacked.reshape([every[d] for d in (*apart, *dims)]), *description)
    coords = {name: coord for name, coord in array.coords.variables.items() if name not in variables}
    return xr.Dataset(variables, coords | numbers)
