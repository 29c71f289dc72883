"""Recurring patterns over edges and bands, by non-negative matrix factorisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from workbench.core.errors import InputError, listing, notify, number, require_memory, whole
from workbench.core.history import described, recorded, variable
from workbench.core.items import each_item
from workbench.core.kinds import Data, as_dims, as_kind, labelled, refuse_taken
from workbench.core.tasks import generator, in_threads, progress, root_seed
from workbench.core.vectors import Layout, as_vectors
from workbench.factors.ranks import as_ranks
from workbench.kernels.factors import nmf as solver
from workbench.kernels.jit import Array

#: The most steps on the data themselves, for the run that is returned.
_FINAL_STEPS = 60


@dataclass(frozen=True)
class _Request:
    ranks: list[int]
    choosing: bool
    restarts: int
    instability: float
    seed: int

    def possible(self, windows: int, columns: int) -> list[int]:
        most = min(windows, columns)
        size = f"{windows} complete windows of {columns} values each"
        if self.ranks[0] > most:
            raise InputError(
                f"rank={self.ranks[0]} is more than {size} can determine. Pass a lower rank or more windows, "
                "and drop nodes that are often missing."
            )
        if self.ranks[-1] > most:
            notify(f"Ranks above {most} are not tried: there are {size}.")
        return [rank for rank in self.ranks if rank <= most]

    def choice(self, instabilities: dict[int, float]) -> int:
        stable = [rank for rank, value in instabilities.items() if value <= self.instability]
        rank = max(stable) if stable else min(instabilities, key=instabilities.__getitem__)
        if self.choosing and not stable:
            notify(f"No rank has an instability of at most {self.instability:g}. The most stable, {rank}, is taken.")
        return rank


def _scan(
    problem: solver.Problem, ranks: list[int], request: _Request
) -> tuple[dict[int, solver.Run], dict[int, float]]:
    """For each rank, the best of its runs and their instability."""
    best, instabilities = {}, {}

    def run(rank: int, restart: int) -> solver.Run:
        return problem.run(rank, generator(request.seed, rank, restart))

    with progress(len(ranks), "NMF") as advance:
        for rank in ranks:
            runs = in_threads(partial(run, rank), range(request.restarts))
            instabilities[rank] = solver.instability([each.basis for each in runs])
            best[rank] = min(runs, key=lambda each: each.error)
            advance()
    return best, instabilities


def _factorise(item: xr.DataArray, *, layout: Layout, request: _Request) -> xr.Dataset:
    pooled = layout.pooled(item)
    ranks, scale = request.possible(*pooled.values.shape), float(pooled.values.max(initial=0))
    if scale == 0:
        raise InputError("There is nothing to factorise: all values are 0. Check the selection that made them.")
    values = pooled.values.astype(float, copy=False)
    values /= scale
    problem = solver.Problem(values, ranks[-1], generator(request.seed))
    best, instabilities = _scan(problem, ranks, request)
    rank = request.choice(instabilities)
    final = in_threads(lambda k: problem.refine(best[k], _FINAL_STEPS if k == rank else 1), ranks)
    fits = [1 - math.sqrt(run.error / problem.energy) for run in final]

    activation, basis, _ = final[ranks.index(rank)]
    lengths = np.linalg.norm(basis, axis=1, keepdims=True)
    activation, basis = scale * lengths * activation, basis / lengths
    order, along = np.argsort(-np.linalg.norm(activation, axis=1)), (*layout.sequences, "window")
    spread = np.moveaxis(pooled.spread(activation[order].T), -1, 0).reshape(rank, *(item.sizes[dim] for dim in along))
    result = xr.Dataset(
        {
            "loadings": variable(("component", *layout.state), layout.states(basis[order], pooled, item), "loading"),
            "activation": variable(("component", *along), spread, "activation", item.attrs.get("units", "1")),
            "fit": variable("n_components", fits, "fit"),
            "instability": variable("n_components", list(instabilities.values()), "instability across restarts"),
        },
        coords=dict(item.coords.variables) | {"component": variable("component", np.arange(rank), "component")},
    )
    if not request.choosing:
        return result.squeeze("n_components")
    result = result.assign_coords(n_components=variable("n_components", ranks, "number of components"))
    return result.assign(rank=variable((), rank, "chosen number of components"))


@recorded
def nmf(
    data: Data,
    rank: int | Sequence[int],
    *,
    restarts: int = 25,
    instability: float = 0.005,
    over: str | Sequence[str] | None = None,
    pool: str | Sequence[str] | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Write each window's networks or features as a non-negative mixture of a few patterns.

    A pattern spans all edges, each once, and all bands. Patterns have unit length, and the largest component
    comes first. Missing windows are left out, and their activation is NaN. `.dfn.reconstruct()` on the result
    gives the data without what the patterns leave unexplained.

    The restarts work in single precision, and freshly compiled kernels round differently from cached ones. So with
    one seed, the first run on a machine can differ from later ones in the fourth digit, and in `instability` by
    a hundredth of its value.

    Parameters
    ----------
    rank
        The number of patterns, or several to choose from, such as `range(1, 21)`. The choice is the highest
        rank whose restarts agree (stability NMF, Wu et al. 2016).
    restarts
        How many random starts to compare at each rank. The best is returned.
    instability
        The most that restarts may disagree: one less the correlation of each pattern with its closest match in
        another restart, averaged over patterns and pairs of restarts.
    over
        The dimensions that a pattern spans; by default the nodes and `band`.
    pool
        The dimensions that share patterns; by default `subject` and `epoch`. Along any other the fits are separate.

    Returns
    -------
    Dataset
        `loadings(component, band, node_i, node_j)`, or `(component, node)` for features;
        `activation(component, ..., window)`; `fit`, which is `1 - norm(residual) / norm(data)`; and
        `instability`. Given several ranks, those two lie along `n_components`, and the factors are those of
        the chosen one, `result["rank"]`.

    Examples
    --------
    >>> mixtures = np.array([[3, 0], [0, 1], [2, 1], [1, 0]]) @ np.array([[3, 4, 0], [0, 0, 1]])
    >>> factors = wb.from_features(mixtures, step=1).dfn.nmf(rank=2, seed=0)
    >>> factors.loadings.round(1).values.tolist()
    [[0.6, 0.8, 0.0], [0.0, 0.0, 1.0]]
    """
    array = as_kind(data, "networks", "features")
    refuse_taken(array.dims, ["component", "n_components"])
    pooled = ("subject", "epoch") if pool is None else as_dims(array, pool, "pool")
    array, layout = as_vectors(array, over, pooled, refuse_negative="nmf")
    ranks, choosing = as_ranks(rank)
    restarts = whole(restarts, "restarts", low=2 if choosing else 1)
    request = _Request(ranks, choosing, restarts, number(instability, "instability", closed=True), root_seed(seed))
    result = each_item(array, layout.core, partial(_factorise, layout=layout, request=request))
    return result.assign_attrs(long_name="patterns", units="1")


def _mixed(activation: Array, loadings: Array) -> Array:
    # A fit of lower rank beside it pads a fit with components that are wholly NaN.
    real = ~np.isnan(loadings.reshape(len(loadings), -1)).all(axis=1)
    return np.tensordot(activation[..., real], loadings[real], axes=1)


@recorded
def reconstruct(factors: Data) -> xr.DataArray:
    """The networks or features that the factors of `nmf` stand for: the sum of loadings times activations.

    The result is lazy if the factors are, as after `factors.chunk(epoch=1)`. Select components first to see
    their part alone.

    Returns
    -------
    DataArray
        With the dimensions of the data that were fitted.

    Examples
    --------
    >>> factors = wb.from_features([[1, 2], [2, 4], [3, 6.1]], step=1).dfn.nmf(rank=1, seed=0)
    >>> factors.dfn.reconstruct().round().values.tolist()
    [[1.0, 2.0], [2.0, 4.0], [3.0, 6.0]]
    """
    if not isinstance(factors, xr.Dataset) or not {"loadings", "activation", "instability"} <= set(factors.data_vars):
        came = listing(factors.data_vars) if isinstance(factors, xr.Dataset) else "one array"
        raise InputError(f"This needs the whole Dataset that .dfn.nmf gives, not {came}.")
    both = factors[["loadings", "activation"]]
    both = both if "component" in both.dims else both.expand_dims("component")
    state = [dim for dim in both["loadings"].dims if dim not in both["activation"].dims]
    along = [dim for dim in both["activation"].dims if dim not in both["loadings"].dims]

    def mix(item: xr.Dataset) -> xr.DataArray:
        activation = item["activation"].transpose(*along, "component").data
        loadings = item["loadings"].compute(scheduler="synchronous").transpose("component", *state).values
        if isinstance(activation, da.Array):
            activation = activation.rechunk({len(along): -1})
            chunks, added = activation.chunks[:-1] + loadings.shape[1:], range(len(along), len(along) + len(state))
            meta = np.empty((0,) * len(chunks), loadings.dtype)
            values = activation.map_blocks(
                partial(_mixed, loadings=loadings), chunks=chunks, drop_axis=len(along), new_axis=list(added), meta=meta
            )
        else:
            size = activation[..., 0].nbytes * loadings[0].size
            require_memory(size, "The reconstruction", "Call .chunk(window=100) on the factors first: it is then lazy.")
            values = _mixed(activation, loadings)
        return labelled(xr.Variable([*along, *state], values), dict(item.coords.variables))

    result = each_item(both, ("component", *state, *along), mix)
    return described(result, "reconstruction", "reconstruction", both["activation"].attrs.get("units", "1"))
