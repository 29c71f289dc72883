"""What a network is like as a graph."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from workbench.core.blocks import Output, map_blocks, plan_samples
from workbench.core.errors import InputError, choose, number, whole
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, as_kind, is_directed, require_undirected
from workbench.core.presence import survey_networks
from workbench.core.tasks import root_seed
from workbench.core.windows import window_edges
from workbench.kernels.graphs import measures as kernels
from workbench.kernels.graphs.communities import switches
from workbench.kernels.graphs.measures import Graphs
from workbench.kernels.jit import Array
from workbench.networks.windowwise import floats, map_networks

#: Networks are measured in groups of about this many weights, which stay in the cache.
_CACHED_WEIGHTS = 2**16


@dataclass(frozen=True)
class _Measure:
    kernel: Callable[[Graphs], Array]
    long_name: str
    dims: tuple[str, ...]
    #: The power of the weights' unit that it has; None for a label, which is never set against shuffles.
    power: int | None


_NODE = ("node",)
MEASURES = {
    "strength": _Measure(kernels.strength, "strength", _NODE, 1),
    "clustering": _Measure(kernels.clustering, "clustering coefficient", _NODE, 1),
    "path_length": _Measure(kernels.path_length, "characteristic path length", (), -1),
    "global_efficiency": _Measure(kernels.global_efficiency, "global efficiency", (), 1),
    "local_efficiency": _Measure(kernels.local_efficiency, "local efficiency", _NODE, 1),
    "betweenness": _Measure(kernels.betweenness, "betweenness centrality", _NODE, 0),
    "modularity": _Measure(kernels.modularity, "modularity", (), 0),
    "community": _Measure(kernels.community, "community", _NODE, None),
    "participation": _Measure(kernels.participation, "participation coefficient", _NODE, 0),
    "flexibility": _Measure(kernels.community, "change of community", _NODE, None),
    "synchronisability": _Measure(kernels.synchronisability, "synchronisability", (), 0),
}


def _complete(matrices: Array, present: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Groups of windows that have the same nodes and every edge among them: their places, nodes and weights."""
    patterns, which = (present[:1], np.zeros(len(present))) if present.all() else _patterns(present)
    for place, pattern in enumerate(patterns):
        nodes, windows = np.flatnonzero(pattern), np.flatnonzero(which == place)
        step = max(_CACHED_WEIGHTS // max(len(nodes), 1) ** 2, 1)
        for first in range(0, len(windows) if len(nodes) > 1 else 0, step):
            group = windows[first : first + step]
            weights = matrices[group] if pattern.all() else matrices[np.ix_(group, nodes, nodes)]
            weights = weights + np.float64(0)  # in float64, and without -0, whose length would be minus infinity
            weights[:, np.arange(len(nodes)), np.arange(len(nodes))] = 0
            if (complete := ~np.isnan(weights.sum(axis=(1, 2)))).any():
                yield group[complete], nodes, weights if complete.all() else weights[complete]


def _patterns(present: Array) -> tuple[Array, Array]:
    patterns, which = np.unique(present, axis=0, return_inverse=True)
    return patterns, which.ravel()


def _relative(graphs: Graphs, measures: Sequence[_Measure], shuffles: int) -> list[Array]:
    values = [each.kernel(graphs) for each in measures]
    scaled = [place for place, each in enumerate(measures) if each.power is not None and shuffles]
    chance = np.zeros((len(measures), len(graphs.weights)))
    for draw in range(shuffles):
        shuffled = graphs.shuffled(draw)
        for place in scaled:  # after a shuffle all nodes are alike, so their mean is each one's chance level
            chance[place] += measures[place].kernel(shuffled).reshape(len(graphs.weights), -1).mean(axis=1) / shuffles
    for place in scaled:
        values[place] = (values[place].T / np.where(chance[place] > 0, chance[place], np.nan)).T
    return values


def _measure(
    matrices: Array,
    _own: slice,
    directed: Array,
    *,
    measures: Sequence[_Measure],
    shuffles: int,
    resolution: float,
    seed: int,
) -> tuple[Array, ...]:
    matrices = floats(matrices)
    present = survey_networks(matrices, refuse_negative="A graph measure", directed=bool(directed))
    results = tuple(np.full(matrices.shape[: 1 + len(each.dims)], np.nan) for each in measures)
    for windows, nodes, weights in _complete(matrices, present):
        found = _relative(Graphs(weights, bool(directed), resolution, seed), measures, shuffles)
        for result, values in zip(results, found, strict=True):
            result[np.ix_(windows, nodes) if result.ndim == 2 else windows] = values
    return results


def _switches(labels: Array, own: slice) -> Array:
    return switches(labels)[own]


def _flexibility(labels: xr.DataArray) -> xr.DataArray:
    core = ("window", "node")
    output = Output({"window": None, "node": labels.sizes["node"]}, labels.dtype)
    pieces = plan_samples(labels, core, 1, "window")
    (values,) = map_blocks(_switches, labels, core, [output], along="window", pieces=pieces)
    start, stop = window_edges(labels)
    spacing, gap = start - start.shift(window=1), start - stop.shift(window=1)
    usual = spacing.fillna(np.inf).min("window")
    follows = (spacing < 1.5 * usual) | (gap < usual / 2)  # else windows were dropped in between
    return labels.copy(data=values.where(follows).transpose(*labels.dims).data)


def _chosen(networks: xr.DataArray, measures: str | Sequence[str] | None) -> dict[str, _Measure]:
    if measures is None:
        measures = [name for name in MEASURES if name != "synchronisability" or not is_directed(networks)]
    chosen = {name: choose(MEASURES, name, "graph measure") for name in np.atleast_1d(measures).tolist()}
    if not chosen:
        raise InputError("measures is empty. Name one or more, or leave it out to get all.")
    if "synchronisability" in chosen:
        require_undirected(networks, "Synchronisability")
    return chosen


def _labelled(values: xr.DataArray, name: str, units: str, shuffles: int) -> xr.DataArray:
    measure = MEASURES[name]
    if shuffles and measure.power is not None:
        return described(values, name, f"{measure.long_name}, relative to shuffled weights")
    own = {1: units, -1: f"1/({units})"}.get(measure.power or 0, "1") if units != "1" else "1"
    return described(_flexibility(values) if name == "flexibility" else values, name, measure.long_name, own)


@recorded
def graph(
    networks: Data,
    measures: str | Sequence[str] | None = None,
    *,
    shuffles: int = 0,
    resolution: float = 1.0,
    seed: int | None = 0,
) -> xr.Dataset:
    """Measure each network as a weighted graph, with the conventions of the Brain Connectivity Toolbox.

    Weights may not be negative; 0 is no edge, and an edge's length is one over its weight. A missing node is NaN,
    and the others are measured among themselves. Lazy networks stream through.

    Parameters
    ----------
    measures
        Of nodes: `"strength"`, `"clustering"`, `"local_efficiency"`, `"betweenness"`, `"community"`,
        `"participation"`, and `"flexibility"`, which is 1 where a node has changed its community since the window
        before. Of the whole: `"path_length"`, `"global_efficiency"`, `"modularity"`, and for undirected networks
        `"synchronisability"`. By default, all.
    shuffles
        Divide each measure by its mean in this many networks with the same weights on other pairs of nodes.
    resolution
        Above 1 gives smaller communities, and below 1 larger ones.
    seed
        Of the search for communities, and of the shuffles.

    Returns
    -------
    Dataset
        A variable for each measure, along `(window, node)` or `window`. Each is a set of features.

    Examples
    --------
    >>> signals = wb.from_array(np.random.default_rng(0).normal(size=(6, 1000)), 100)
    >>> measures = signals.dfn.connectivity("abs_correlation", window=2).dfn.graph(["clustering", "path_length"])
    >>> measures.clustering.dims, measures.path_length.dims
    (('window', 'node'), ('window',))
    """
    networks = as_kind(networks, "networks")
    chosen, shuffles = _chosen(networks, measures), whole(shuffles, "shuffles", low=0)
    options = {"shuffles": shuffles, "resolution": number(resolution, "resolution"), "seed": root_seed(seed)}
    function = partial(_measure, measures=list(chosen.values()), **options)  # type: ignore[arg-type]
    results = map_networks(function, networks, [each.dims for each in chosen.values()])
    units = networks.attrs.get("units", "1")
    found = {name: _labelled(values, name, units, shuffles) for name, values in zip(chosen, results, strict=True)}
    return xr.Dataset(found, attrs={"long_name": "graph measures", "units": "1"})
