"""The recurrence of two sequences: with each other, and at the same times."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.blocks import map_blocks
from workbench.core.directions import each_direction_apart
from workbench.core.errors import InputError, listing
from workbench.core.history import recorded
from workbench.core.kinds import WINDOWS, Data, as_kind, kind_of, labels_of
from workbench.core.windows import SPAN, embedding_span, is_data_driven
from workbench.dynamics.criteria import as_criterion
from workbench.dynamics.plots import SIDES, as_plot, build_plot
from workbench.dynamics.recurrence import pair_coords, pair_sizes, plot_of, plot_outputs, recurrence, refuse_large
from workbench.dynamics.sequences import Over, Reader, as_sequence
from workbench.kernels.jit import Array


def _cross_recur(
    block: Array, other: Array, threshold: Array, *, reader: Reader, places: list[Array | None], rate: float | None
) -> tuple[Any, ...]:
    rows, columns = reader.read([block, other], places)
    pairs = reader.pairs(np.concatenate([rows, columns]), len(rows))
    return plot_of(pairs, rate, threshold, np.zeros(len(rows), int))


def _matched(other: xr.DataArray, like: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    """`other` with the labels of `like` along `dims`, in their order."""
    for dim in dims:
        mine, theirs = labels_of(like, dim), labels_of(other, dim)
        if differing := set(mine.tolist()) ^ set(theirs.tolist()):
            raise InputError(f"The two differ along `{dim}` in {listing(sorted(differing))}. Select what they share.")
        if not np.array_equal(mine, theirs):
            other = other.sel({dim: mine})
    return other


@recorded
@each_direction_apart
def cross_recurrence(
    data: Data,
    other: Data,
    *,
    distance: str = "frobenius",
    rate: float | None = None,
    threshold: float | xr.DataArray | None = None,
    over: Over = None,
    embedding: int = 1,
    delay: int = 1,
    normalize: bool | None = None,
) -> xr.DataArray:
    """Which states of this sequence (`window_i`) lie near states of another (`window_j`).

    The two may differ in length, and their nodes are matched by name. The plot has no main diagonal and no
    Theiler band, so `rate` is a quantile of all its distances. The arguments are those of `recurrence`.

    Returns
    -------
    DataArray
        A boolean `(window_i, window_j)` plot.

    Examples
    --------
    >>> fast, slow = wb.from_features([0, 5], step=1), wb.from_features([0, 0, 5, 5], step=1)
    >>> fast.dfn.cross_recurrence(slow, threshold=1).values.astype(int)
    array([[1, 1, 0, 0],
           [0, 0, 1, 1]])
    """
    read = partial(as_sequence, distance=distance, over=over, embedding=embedding, delay=delay, normalize=normalize)
    rows, columns = read(data), read(other)
    if rows.core != columns.core or not set(columns.items) <= set(rows.items):
        raise InputError(
            f"`other` has dimensions {columns.array.dims}, which do not fit {rows.array.dims}. Both must be of "
            "one kind, and `other` may have no further dimension: select one entry of it, or swap the two."
        )
    if rows.reader.directed != columns.reader.directed:
        raise InputError(
            "One of the two is directed and the other is not. To compare them on both triangles, mark the "
            "symmetric one with .assign_coords(directed=True)."
        )
    columns = read(_matched(columns.array, rows.array, [*columns.items, *columns.state]))
    criterion = as_criterion(rate, threshold, rows.array, rows.core)
    sizes = pair_sizes(rows, "i"), pair_sizes(columns, "j")
    refuse_large(sizes[0] | sizes[1], 1, "The cross-recurrence plot")
    cells, found, *valid = map_blocks(
        partial(_cross_recur, reader=rows.reader, places=[rows.places, columns.places], rate=criterion.rate),
        rows.array,
        rows.core,
        plot_outputs(*sizes),
        extras=[columns.array.variable.transpose(..., *columns.core), criterion.threshold],
    )
    coords = pair_coords(rows, columns) | {"cross": xr.Variable((), True)}
    return build_plot(cells, coords, criterion.reported(found), xr.Variable((), 0), valid)


def _first_centres(plot: xr.DataArray, side: str) -> Array:
    """The label of each state's first window, which embedding does not move."""
    labels = labels_of(plot, f"window{side}")
    return labels if is_data_driven(plot, side) else labels - embedding_span(plot, side).values / 2


def _require_same_windows(first: xr.DataArray, second: xr.DataArray) -> None:
    for side in SIDES:
        mine, theirs = _first_centres(first, side), _first_centres(second, side)
        if len(mine) != len(theirs) or not np.allclose(mine, theirs, rtol=0, atol=1e-6):
            raise InputError(
                f"Joint recurrence needs the same windows in both, and these have {len(mine)} from {mine[0]:g} s "
                f"and {len(theirs)} from {theirs[0]:g} s. Use one window= and step=, or .dfn.cross_recurrence."
            )


def _longer_states(first: xr.DataArray, second: xr.DataArray) -> dict[Hashable, xr.Variable]:
    """The times of the second's states where embedding makes them last longer, since a joint state holds both."""
    longer = [side for side in SIDES if embedding_span(second, side).max() > embedding_span(first, side).max()]
    return {f"{name}{side}": second[f"{name}{side}"].variable for side in longer for name in ("window", "stop", SPAN)}


@recorded
def joint_recurrence(data: Data, other: Data) -> xr.DataArray:
    """Where two sequences on the same windows both recur.

    Each is a recurrence plot, or a sequence that `recurrence` turns into one with its defaults. A window that
    either lacks is missing, and the wider Theiler band holds. The coordinates `threshold` and
    `other_threshold` keep the two thresholds.

    Returns
    -------
    DataArray
        A boolean `(window_i, window_j)` plot.

    Examples
    --------
    >>> first = wb.from_features([0, 0, 0, 5], step=1).dfn.recurrence(threshold=1)
    >>> second = wb.from_features([5, 0, 0, 0], step=1).dfn.recurrence(threshold=1)
    >>> first.dfn.joint_recurrence(second).values.astype(int)
    array([[1, 0, 0, 0],
           [0, 1, 1, 0],
           [0, 1, 1, 0],
           [0, 0, 0, 1]])
    """
    arrays = [as_kind(each, "recurrence", "distances", "networks", "features", "signals") for each in (data, other)]
    first, second = (as_plot(each) if kind_of(each) == "recurrence" else recurrence(each) for each in arrays)
    _require_same_windows(first, second)
    second = _matched(second, first, [dim for dim in second.dims if dim in first.dims and dim not in WINDOWS])
    own = {name: coord for name, coord in first.coords.variables.items() if not str(name).startswith("valid_")}
    coords = dict(second.coords.variables) | own | _longer_states(first, second)
    for name in [name for name in own if name in second.coords and not own[name].dims and name != "threshold"]:
        if not own[name].equals(second[name].variable):
            del coords[name]
    valid = [first[name].variable & second[name].variable for name in ("valid_i", "valid_j")]
    theiler = np.maximum(first["theiler"].variable, second["theiler"].variable)
    coords["other_threshold"] = second["threshold"].variable
    cells = (first.variable & second.variable).transpose(..., *first.dims)
    return build_plot(cells, coords, first["threshold"].variable, theiler, valid)  # type: ignore[arg-type]
