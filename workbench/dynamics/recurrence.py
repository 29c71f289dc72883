"""Distances between states, and recurrence plots."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.blocks import Output, map_blocks
from workbench.core.directions import each_direction_apart
from workbench.core.errors import InputError, require_memory, whole
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, as_kind, kind_of, labelled, precision_of, sided
from workbench.core.tasks import in_threads
from workbench.core.windows import overlap_lag
from workbench.dynamics.criteria import OF_STATES, Criterion, PlotOptions, as_criterion, refuse_wide_band
from workbench.dynamics.plots import across_dim, build_plot, diagonal_places, is_cross, main_diagonal
from workbench.dynamics.sequences import Over, Reader, Sequence, as_sequence
from workbench.dynamics.spread import is_worth_spreading, map_spread
from workbench.kernels.jit import Array
from workbench.kernels.recurrence.pairs import Pairs
from workbench.kernels.recurrence.ranks import by_rank, quantile
from workbench.kernels.recurrence.search import TiledPlot


def pair_sizes(sequence: Sequence, side: str) -> dict[str, int]:
    across = {f"{sequence.across}_{side}": sequence.array.sizes[sequence.across]} if sequence.across else {}
    return across | {f"window_{side}": sequence.count}


def pair_coords(rows: Sequence, columns: Sequence) -> dict[Hashable, xr.Variable]:
    dims = ["window", *([rows.across] if rows.across else [])]
    mine, theirs = rows.coords(), columns.coords()
    shared = {name: coord for name, coord in mine.items() if set(coord.dims).isdisjoint(dims)}
    # What describes the two sequences differently, such as their onsets, goes on the side that it is about.
    differing = [name for name in shared if name in theirs and not shared[name].equals(theirs[name])]
    coords = {name: coord for name, coord in shared.items() if name not in differing}
    coords |= {f"{name}_{side}": each[name] for name in differing for side, each in [("i", mine), ("j", theirs)]}
    if rows.across:
        coords["cross"] = xr.Variable([f"{dims[1]}_i", f"{dims[1]}_j"], ~np.eye(rows.array.sizes[dims[1]], dtype=bool))
    return coords | sided(mine, dims, "i") | sided(theirs, dims, "j")


def refuse_large(sizes: dict[str, int], width: int, what: str) -> None:
    require_memory(
        width * math.prod(sizes.values()),
        f"{what} of {' x '.join(map(str, sizes.values()))} states",
        "Call .dfn.rqa() on the sequence itself, which never builds the matrix, or select a shorter span.",
    )


def _distances(block: Array, *, reader: Reader, places: Array | None, shape: tuple[int, ...], alone: bool) -> Array:
    """A sequence that is `alone` would leave the other threads idle, so it takes them."""
    pairs = reader.pairs_within(block, places, len(shape) > 1)
    return pairs.matrix(partial(in_threads, title="Distances") if alone else map).reshape(shape * 2)


@recorded
@each_direction_apart
def distances(
    data: Data,
    distance: str = "frobenius",
    *,
    over: Over = None,
    across: str | None = None,
    embedding: int = 1,
    delay: int = 1,
    normalize: bool | None = None,
) -> xr.DataArray:
    """The distance between every two states: (window_i, window_j), NaN for missing states.

    A state is a network, the vector of features over `node`, or one channel's sample.

    Parameters
    ----------
    distance
        For any state `"frobenius"`, `"euclidean"`, `"cityblock"`, `"chebyshev"`, `"cosine"`, `"correlation"`
        or `"spearman"`. These take each edge of a network once, except `"frobenius"`, which is sqrt(2) times
        `"euclidean"` on networks. For networks also `"log_euclidean"`, `"spectral"`, `"fiedler_euclidean"`,
        `"fiedler_max"` and `"fiedler_cosine"`. Of a directed network both triangles count; the logarithm and
        the Fiedler vector need symmetric ones.
    over
        The dimensions that make up a state instead, such as `("node", "band")`. A network keeps its nodes.
    across
        A dimension such as `"epoch"`, to compare each of its sequences with every other:
        (epoch_i, window_i, epoch_j, window_j).
    embedding, delay
        Extend each state with `embedding - 1` later ones, `delay` states apart. It then lasts from the start
        of its first window to the stop of its last, and is missing if one of them is.
    normalize
        Whether to z-score each channel first. By default signals are, and features are not.

    Returns
    -------
    DataArray
        A symmetric matrix, which `recurrence` takes in place of the states.

    Examples
    --------
    >>> features = wb.from_features([[0, 0], [3, 4], [0, 1]], step=1)
    >>> features.dfn.distances("cityblock").values.tolist()
    [[0.0, 7.0, 1.0], [7.0, 0.0, 6.0], [1.0, 6.0, 0.0]]
    """
    sequence = as_sequence(
        data, distance, over=over, across=across, embedding=embedding, delay=delay, normalize=normalize
    )
    rows, reader = pair_sizes(sequence, "i"), sequence.reader
    sizes = rows | pair_sizes(sequence, "j")
    refuse_large(sizes, 8, "The distance matrix")
    alone = math.prod(sequence.items.values()) == 1 and sequence.array.chunks is None
    job = partial(_distances, reader=reader, places=sequence.places, shape=tuple(rows.values()), alone=alone)
    (values,) = map_blocks(job, sequence.array, sequence.core, [Output(sizes, precision_of(sequence.array))])
    units = sequence.array.attrs.get("units", "1") if reader.distance.scales and not reader.normalize else "1"
    return described(labelled(values, pair_coords(sequence, sequence)), "distance", reader.distance.long_name, units)


def plot_of(pairs: Pairs, rate: float | None, threshold: Array, first: Array) -> tuple[Array, float, Array, Array]:
    limit = float(threshold) if rate is None else pairs.threshold(rate, first)
    known = not math.isnan(limit)
    return pairs.plot(limit), limit, pairs.valid_rows & known, pairs.valid_columns & known


def _recur(
    block: Array,
    threshold: Array,
    *,
    reader: Reader,
    places: Array | None,
    rate: float | None,
    first: Array,
    shape: tuple[int, ...],
) -> tuple[Any, ...]:
    cells, limit, valid, _ = plot_of(reader.pairs_within(block, places, len(shape) > 1), rate, threshold, first)
    return cells.reshape(shape * 2), limit, valid.reshape(shape), valid.reshape(shape)


def _unpacked(plot: TiledPlot) -> tuple[Any, ...]:
    valid = plot.valid_rows & (not math.isnan(plot.threshold))
    return plot.cells(), plot.threshold, valid, valid


def _plots(sequence: Sequence, criterion: Criterion, theiler: int) -> list[xr.Variable]:
    """The cells, the threshold, and which rows and columns are valid."""
    rows, columns = pair_sizes(sequence, "i"), pair_sizes(sequence, "j")
    refuse_large(rows | columns, 1, "The recurrence plot")
    outputs = plot_outputs(rows, columns)
    if is_worth_spreading(sequence):
        return map_spread(_unpacked, sequence, criterion, theiler, outputs)
    first, shape = sequence.first_columns(theiler), tuple(rows.values())
    job = partial(_recur, reader=sequence.reader, places=sequence.places, rate=criterion.rate, first=first, shape=shape)
    return map_blocks(job, sequence.array, sequence.core, outputs, extras=[criterion.threshold])


def plot_outputs(rows: dict[str, int], columns: dict[str, int]) -> list[Output]:
    return [Output(rows | columns, bool), Output({}, float), Output(rows, bool), Output(columns, bool)]


def _band_by_pair(theiler: int, cross: xr.Variable | None) -> xr.Variable:
    """The Theiler band, which two different sequences do not have."""
    return xr.Variable((), theiler) if cross is None else (~cross).astype(int) * theiler


def _threshold_matrix(
    matrix: Array, threshold: Array, bands: Array, *, rate: float | None, places: tuple[Array, Array], half: bool
) -> tuple[Any, ...]:
    """`bands` is the width left out around the main diagonal of each pair of sequences."""
    known, sides = ~np.isnan(matrix), matrix.ndim // 2
    limit = float(threshold)
    if rate is not None:
        lags = np.abs(places[1] - places[0][:, None])
        counted = known & (lags[:, None] >= bands[:, None, :, None] if sides == 2 else lags >= bands)
        if half:
            counted = np.triu(counted.reshape(math.prod(matrix.shape[:sides]), -1)).reshape(matrix.shape)
        values = matrix[counted]
        limit = quantile(len(values), rate, partial(by_rank, values))
    known &= not math.isnan(limit)
    rows, columns = known.any(axis=tuple(range(sides, 2 * sides))), known.any(axis=tuple(range(sides)))
    if known.sum() != rows.sum() * columns.sum():
        raise InputError("The distances have NaN outside whole rows and columns. Mark missing windows on both sides.")
    return matrix <= np.float64(limit), limit, rows, columns


def _threshold_distances(matrix: xr.DataArray, rate: Any, threshold: Any, theiler: Any) -> xr.DataArray:
    across = across_dim(matrix)
    rows, columns = (
        {dim: matrix.sizes[dim] for dim in ([f"{across}_{side}"] if across else []) + [f"window_{side}"]}
        for side in "ij"
    )
    core = (*rows, *columns)
    criterion = as_criterion(rate, threshold, matrix, core)
    band = overlap_lag(matrix, "_i") if theiler is None else whole(theiler, "theiler (in states)", low=0)
    cross, shift = is_cross(matrix), main_diagonal(matrix)
    half = shift == 0 and all(np.array_equal(matrix[i], matrix[j]) for i, j in zip(rows, columns, strict=True))
    if half and not across:
        refuse_wide_band(band, rows["window_i"])
    bands = _band_by_pair(max(band, 1), cross)
    bands = bands.set_dims({core[0]: rows[core[0]], core[2]: columns[core[2]], **bands.sizes}) if across else bands
    job = partial(
        _threshold_matrix,
        rate=criterion.rate,
        places=diagonal_places(matrix, band),
        half=half and not cross.values.all(),
    )
    cells, found, *valid = map_blocks(
        job, matrix, core, plot_outputs(rows, columns), extras=[criterion.threshold, bands]
    )
    coords = dict(matrix.coords.variables)
    return build_plot(cells, coords, criterion.reported(found), _band_by_pair(band, coords.get("cross")), valid)


@recorded
@each_direction_apart
def recurrence(
    data: Data,
    *,
    distance: str = "frobenius",
    rate: float | None = None,
    threshold: float | xr.DataArray | None = None,
    theiler: int | None = None,
    over: Over = None,
    across: str | None = None,
    embedding: int = 1,
    delay: int = 1,
    normalize: bool | None = None,
) -> xr.DataArray:
    """Which states lie within a threshold of each other: a boolean (window_i, window_j) plot.

    It takes networks, features or signals, or the output of `distances`, so that a new threshold costs no new
    distances. The coordinates `threshold`, `theiler`, `valid_i` and `valid_j` say what counts: a missing
    window's cells are False, and every measure leaves them out.

    Parameters
    ----------
    rate
        The threshold is this quantile of the distances outside the main diagonal and the Theiler band;
        0.05 unless `threshold` is given.
    threshold
        A fixed threshold instead: a number, or an array with one for each subject, band and so on.
    theiler
        Cells closer than this many states to the main diagonal count as missing. The default is 0, or for
        overlapping windows the smallest lag at which they share no samples.
    distance, over, across, embedding, delay, normalize
        As in `distances`. With `across`, one threshold serves all sequences.

    Returns
    -------
    DataArray
        The plot, True where two states recur; lazy if the data are.

    Examples
    --------
    >>> features = wb.from_features([0, 5, 0.1, 5.1], step=1)
    >>> features.dfn.recurrence(threshold=1).values.astype(int)
    array([[1, 0, 1, 0],
           [0, 1, 0, 1],
           [1, 0, 1, 0],
           [0, 1, 0, 1]])
    """
    array = as_kind(data, "networks", "features", "signals", "distances")
    options = PlotOptions(distance, rate, threshold, theiler, over, across, embedding, delay, normalize)
    if kind_of(array) == "distances":
        options.refuse_given(OF_STATES, "distances that are already computed", "Pass that to .dfn.distances() instead.")
        return _threshold_distances(array, rate, threshold, theiler)
    sequence = options.sequence(array)
    criterion, band = as_criterion(rate, threshold, array, sequence.core), sequence.theiler(theiler)
    refuse_wide_band(band, sequence.count)
    cells, found, *valid = _plots(sequence, criterion, band)
    coords = pair_coords(sequence, sequence)
    return build_plot(cells, coords, criterion.reported(found), _band_by_pair(band, coords.get("cross")), valid)
