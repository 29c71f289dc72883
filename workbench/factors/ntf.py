"""Subnetworks, by non-negative tensor factorisation of a sequence of networks."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from workbench.core.errors import InputError, notify, one_of, whole
from workbench.core.history import recorded, variable
from workbench.core.kinds import (
    NODES,
    Data,
    as_dims,
    as_kind,
    coords_without,
    is_directed,
    labels_of,
    precision_of,
    refuse_taken,
    require_undirected,
    unpaired_coords,
)
from workbench.core.tasks import root_seed
from workbench.factors import rows as edge_rows
from workbench.factors import solver, untied
from workbench.factors.ranks import as_ranks, diffit, elbow, with_neighbours
from workbench.factors.rows import EdgeRows
from workbench.kernels import edges
from workbench.kernels.factors import tied as kernels
from workbench.kernels.jit import Array, serial_blas

Temporal = Literal["nonnegative", "orthogonal"]

POOLED = ("subject", "epoch")

_LONG_NAMES = {
    "loadings": "loading",
    "activation": "activation",
    "fit": "fit",
    "stability": "stability across restarts",
    "readout": "weight of an edge in the activation",
    "diffit": "DIFFIT",
    "rank": "chosen number of components",
}


@dataclass(frozen=True)
class _Request:
    ranks: list[int]
    choosing: bool
    orthogonal: bool
    restarts: int
    seed: int
    directed: bool

    def to_fit(self, windows: int, nodes: int) -> list[int]:
        most = min(windows, nodes * (nodes - 1) // (1 if self.directed else 2))
        if self.ranks[-1] > most:
            raise InputError(
                f"rank={self.ranks[-1]} is more than {windows} complete windows of {nodes} nodes can determine. "
                f"Pass a rank of at most {most}, or more windows."
            )
        return with_neighbours(self.ranks, most) if self.choosing else self.ranks

    def curves(self, fits: dict[int, float], stabilities: dict[int, float]) -> tuple[int, dict[str, Any]]:
        """The rank to report, and the measures of the fits."""
        if not self.choosing:
            return self.ranks[0], {"fit": fits[self.ranks[0]], "stability": stabilities[self.ranks[0]]}
        ratios = diffit(fits, self.ranks)
        rank = elbow(ratios, self.ranks)
        along = {"fit": [fits[k] for k in self.ranks], "stability": [stabilities[k] for k in self.ranks]}
        return rank, along | {"diffit": ratios, "rank": rank}


def _held(networks: xr.DataArray) -> xr.DataArray:
    """Small lazy networks are computed once, in place of once a pass."""
    small = networks.chunks is not None and networks.nbytes <= edge_rows.HELD_BYTES
    return networks.copy(deep=False, data=networks.data.compute()) if small else networks


def _node_names(networks: xr.DataArray) -> list[str]:
    return [str(name) for name in labels_of(networks, "node_i")]


def _fit_tied(data: Any, names: list[str], request: _Request) -> dict[str, Any] | None:
    """One fit, with `component` first; None if there is nothing to fit."""
    rows = EdgeRows(data, names, None if request.orthogonal else "ntf")
    with serial_blas():
        problem = solver.Problem(rows, request.orthogonal, request.ranks[-1] + request.choosing, request.seed)
    if rows.energy == 0:
        return None
    ranks = request.to_fit(rows.count, int(rows.used.sum()))
    found = solver.solve(problem, ranks, request.restarts, request.seed)
    del problem  # and with it the Gram matrix
    rank, measures = request.curves({k: s.fit for k, s in found.items()}, {k: s.stability for k, s in found.items()})
    activation = solver.activations(rows, found[rank].loadings, found[rank].mixing)
    loadings = np.where(rows.used, found[rank].loadings.T, np.nan)
    if (mixing := found[rank].mixing) is not None:
        readout = edges.unpack(mixing.T @ kernels.patterns_of(found[rank].loadings))
        measures["readout"] = np.where(np.outer(rows.used, rows.used), readout, np.nan)
    return {"loadings": loadings, "activation": np.moveaxis(activation, -1, 0)} | measures


def _fit_untied(data: Any, names: list[str], request: _Request, modes: Sequence[str]) -> dict[str, Any] | None:
    rows = EdgeRows(data, names, "ntf", request.directed)
    tensor, complete = untied.dense(rows, len(modes))
    if not tensor.any():
        return None
    ranks = request.to_fit(int(complete.sum()), tensor.shape[-1])
    found = {rank: untied.fit(tensor, rank, request.restarts, request.seed, request.directed) for rank in ranks}
    rank, measures = request.curves({k: m.fit for k, m in found.items()}, {k: m.stability for k, m in found.items()})
    *weights, course, left, right = (each.T for each in found[rank].factors)
    loadings, activation = np.full((rank, 2, len(names)), np.nan), np.full((rank, len(complete)), np.nan)
    loadings[..., rows.used], activation[:, complete] = np.stack([left, right], axis=1), course
    measures |= {f"{mode}_weights": each for mode, each in zip(modes, weights, strict=True)}
    return {"loadings": loadings, "activation": activation.reshape(rank, *rows.shape[len(modes) :])} | measures


def _further_modes(networks: xr.DataArray, modes: Any, tied: Any, orthogonal: bool) -> tuple[str, ...] | None:
    """The further modes of an untied model; None for the tied one."""
    names = () if modes is None else tuple(dict.fromkeys(as_dims(networks, modes, "modes")))
    if tied not in (None, True, False) or {"window", *NODES} & set(names):
        raise InputError("tied is True or False, and modes= names further dimensions, such as 'band'.")
    if tied or orthogonal:
        require_undirected(networks, "The tied model, and so temporal='orthogonal',")
    if not names and (tied is None or tied) and not is_directed(networks):
        return None
    if tied or orthogonal:
        raise InputError(
            "Untied models, which include those with modes=, have non-negative activations and two loadings a "
            "component. Leave out tied=True and temporal=, or fit each band apart without modes=."
        )
    return names


def _gathered(parts: Sequence[Array | None], items: tuple[int, ...]) -> Array:
    """The fits' arrays side by side, padded with NaN where they have fewer components."""
    arrays = {place: np.asarray(part) for place, part in enumerate(parts) if part is not None}
    shape = max(array.shape for array in arrays.values())
    if len(arrays) == len(parts) and all(array.shape == shape for array in arrays.values()):
        return (arrays[0] if len(parts) == 1 else np.stack(list(arrays.values()))).reshape(items + shape)
    result = np.full((len(parts), *shape), np.nan)
    for place, array in arrays.items():
        result[place][tuple(slice(size) for size in array.shape)] = array
    return result.reshape(items + shape)


def _pooled_dims(networks: xr.DataArray, pool: str | Iterable[str] | None) -> list[Hashable]:
    refuse_taken(networks.dims, ["component", "n_components", "node", "side"])
    names = POOLED if pool is None else as_dims(networks, pool, "pool")
    return [dim for dim in networks.dims if dim in names and dim not in ("window", *NODES)]


def _check_fits(fits: list[dict[str, Any] | None]) -> None:
    if not any(fits):
        raise InputError(
            "There is nothing to factorise: every window lacks a node or an edge, or all weights are 0. "
            "Drop the nodes that are often missing."
        )
    if not all(fits):
        notify(f"{fits.count(None)} of {len(fits)} fits are NaN: they have no complete window, or only weights of 0.")


def _coords(networks: xr.DataArray, request: _Request, components: int, *, two_sided: bool) -> dict[Hashable, Any]:
    coords = coords_without(networks, *NODES) | unpaired_coords(networks, "node")
    coords["component"] = variable("component", np.arange(components), "component")
    coords["temporal"] = xr.Variable((), "orthogonal" if request.orthogonal else "nonnegative")
    if request.orthogonal:
        coords |= {dim: xr.Variable(dim, labels_of(networks, dim)) for dim in NODES}
    if two_sided:
        coords["side"] = xr.Variable("side", ["sender", "receiver"] if request.directed else ["i", "j"])
    if request.choosing:
        coords["n_components"] = variable("n_components", request.ranks, "number of components")
    return coords


@recorded
def ntf(
    networks: Data,
    rank: int | Sequence[int],
    *,
    temporal: Temporal = "nonnegative",
    restarts: int = 10,
    pool: str | Sequence[str] | None = None,
    tied: bool | None = None,
    modes: str | Sequence[str] | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Factorise networks into subnetworks that wax and wane (Tewarie et al. 2019).

    Off the diagonal, `networks[t, i, j]` is fitted by the sum over components of
    `loadings[i] * loadings[j] * activation[t]`. Loadings are non-negative and of unit length, and the
    largest component comes first. Missing windows are left out, and their activation is NaN. Lazy networks
    are streamed, so they may be far larger than memory.

    Parameters
    ----------
    rank
        The number of components, or several to choose from by DIFFIT, such as `range(2, 9)`.
    temporal
        `"nonnegative"` activations, which need non-negative networks; or the paper's `"orthogonal"` ones,
        which have a sign and take only two passes over lazy networks.
    restarts
        How many random starts to take the best of.
    pool
        The dimensions that share loadings; by default `subject` and `epoch`. Along any other, such as
        `band` and `metric`, the fits are separate.
    tied, modes
        `tied=False` gives rows and columns loadings of their own, along `side`. `modes="band"` fits all
        bands as one untied model, in which each component has `band_weights`. These run through tensorly,
        in memory, and are much slower. Directed networks are always untied, and their sides are `"sender"` and
        `"receiver"`.

    Returns
    -------
    Dataset
        `loadings(component, node)`; `activation(component, ..., window)`; `fit`, which is
        `1 - norm(residual) / norm(networks)`; and `stability`, the mean cosine between the subnetworks and
        those of the other restarts. Given several ranks, `fit`, `stability` and `diffit` lie along
        `n_components`, and the factors are those of the chosen one, `result["rank"]`. The orthogonal model
        adds `readout`, the weights with which `.dfn.project` sums the edges into activations.

    Examples
    --------
    >>> signals = wb.simulate.subnetworks(subjects=1, nodes=6, components=2, duration=40, seed=0).data
    >>> factors = signals.dfn.connectivity("plv", window=2, bands="alpha").dfn.ntf(rank=2, seed=0)
    >>> factors.loadings.dims, factors.activation.dims
    (('component', 'node'), ('component', 'subject', 'window'))
    >>> sorted(np.flatnonzero(each > 0.4).tolist() for each in factors.loadings)  # the planted groups
    [[0, 1, 2], [3, 4, 5]]
    """
    networks = as_kind(networks, "networks")
    orthogonal = one_of(("nonnegative", "orthogonal"), temporal, "temporal model") == "orthogonal"
    request = _Request(*as_ranks(rank), orthogonal, whole(restarts, "restarts"), root_seed(seed), is_directed(networks))
    further = _further_modes(networks, modes, tied, orthogonal)
    joint = further or ()
    sequence = [*(dim for dim in _pooled_dims(networks, pool) if dim not in joint), "window"]
    if "start" in networks.coords and set(joint) & set(networks["start"].dims):
        raise InputError("modes= needs the same windows in every band. Use fixed windows, or one band's segments.")
    request.to_fit(int(np.prod([networks.sizes[dim] for dim in sequence])), networks.sizes["node_i"])
    apart = [dim for dim in networks.dims if dim not in (*joint, *sequence, *NODES)]
    data = _held(networks).variable.transpose(*apart, *joint, *sequence, *NODES).data
    items = data.shape[: len(apart)]
    fit_one = _fit_tied if further is None else partial(_fit_untied, modes=further)
    fits = [fit_one(data[item], _node_names(networks), request) for item in np.ndindex(items)]
    _check_fits(fits)

    curve = ["n_components"] if request.choosing else []
    dims: dict[str, list[Any]] = {f"{mode}_weights": ["component", mode] for mode in joint}
    dims["loadings"] = ["component", "node"] if further is None else ["component", "side", "node"]
    dims |= {"activation": ["component", *sequence], "readout": ["component", *NODES], "rank": []}
    variables = {}
    for name in next(fit for fit in fits if fit):
        values = _gathered([fit[name] if fit else None for fit in fits], items)
        values = values if name == "rank" else values.astype(precision_of(networks), copy=False)
        units = networks.attrs.get("units", "1") if name == "activation" else "1"
        variables[name] = variable([*apart, *dims.get(name, curve)], values, _LONG_NAMES.get(name, "weight"), units)
    coords = _coords(networks, request, variables["loadings"].sizes["component"], two_sided=further is not None)
    return xr.Dataset(variables, coords, {"long_name": "subnetworks", "units": "1"})
