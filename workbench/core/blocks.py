"""Applying an array function to a labelled array, piece by piece, in memory or lazily.

The pieces are planned from the data's size, never from its chunks. Each is handed the samples that it
needs, margins included, so every chunking gives the answer that the array in memory gives.
"""

import itertools
import math
import operator
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from workbench.core.chunks import Cover, at_most, covers_of, joined, spans_of
from workbench.core.errors import refuse_infinite, require_memory
from workbench.core.kinds import refuse_taken
from workbench.core.ordering import Ladder, in_turn
from workbench.core.tasks import in_threads
from workbench.core.windows import Windows
from workbench.kernels.jit import serial_blas

#: The size aimed at for what one task reads or writes.
BLOCK_BYTES = 16 * 2**20
#: Smaller data are still cut into this many pieces, so that every thread has work.
FEWEST_PIECES = 8
#: To keep its margins a small share, a piece may grow to this many blocks.
_WIDEST = 6


@dataclass(frozen=True)
class Piece:
    """One task's share: it reads `[start, stop)`, is told `detail`, and writes `size` results."""

    start: int
    stop: int
    size: int
    detail: Any


@dataclass(frozen=True)
class Output:
    """What the function returns for one item. The dimension of size None is the one cut into pieces."""

    sizes: Mapping[str, int | None]
    dtype: Any

    def shape(self, pieces: int) -> tuple[int, ...]:
        return tuple(pieces if size is None else size for size in self.sizes.values())


def plan_windows(
    array: xr.DataArray, core: Sequence[str], along: str, windows: Windows, *, margin: int = 0, cost: float = 0
) -> list[Piece]:
    """Cut windows into runs. Each run's `detail` is its windows and the sample that its block begins at.

    `cost` is the number of bytes that a task needs for each window, besides the samples that it reads.
    """
    count, size = len(windows), array.sizes[along]
    hop = max((windows.starts[-1] - windows.starts[0]) / max(count - 1, 1), 1)
    overhead = (2 * margin + max(windows.stops[0] - windows.starts[0] - hop, 0)) / hop
    width = 8 * math.prod(array.sizes[dim] for dim in core if dim != along)
    items = math.prod(length for dim, length in array.sizes.items() if dim not in core)
    run = min(BLOCK_BYTES / (width * hop), max(count * items / FEWEST_PIECES, BLOCK_BYTES / 64 / (width * hop)))
    # Margins are read twice, so keep them a small share; but a wide recording has to fit in memory.
    run = max(run, min(4 * overhead, max(overhead, _WIDEST * BLOCK_BYTES / (width * hop))))
    run = max(1, int(min(run, 2 * BLOCK_BYTES / max(cost, 1))))
    runs = math.ceil(count / run)
    if runs > FEWEST_PIECES:  # an odd one out would leave a thread idle
        runs = min(runs + runs % 2, count)
    return cut_windows(windows, runs, margin, size)


def cut_windows(windows: Windows, runs: int, margin: int, size: int) -> list[Piece]:
    """Cut the windows over `size` samples into this many even runs."""
    cuts = np.linspace(0, len(windows), runs + 1).round().astype(int).tolist()
    pieces = []
    for first, last in itertools.pairwise(cuts):
        start = max(int(windows.starts[first]) - margin, 0)
        stop = min(int(windows.stops[last - 1]) + margin, size)
        pieces.append(Piece(start, stop, last - first, (windows[first:last], start)))
    return pieces


def plan_samples(array: xr.DataArray, core: Sequence[str], margin: int, along: str = "time") -> list[Piece]:
    """Cut samples into runs with margins. Each run's `detail` is the slice of its block that it owns."""
    size = array.sizes[along]
    pieces = plan_windows(array, core, along, Windows(range(size), range(1, size + 1)), margin=margin)
    owned = [(piece, piece.detail[0].starts[0] - piece.start) for piece in pieces]
    return [Piece(piece.start, piece.stop, piece.size, slice(at, at + piece.size)) for piece, at in owned]


def _apply(
    job: "_Job", piece: Piece, block: np.ndarray, *extras: np.ndarray, into: list[np.ndarray] | None = None
) -> list[np.ndarray]:
    """Call the job's function on each item of a block."""
    if not job.checks:
        refuse_infinite(block)
    items = block.shape[: job.leading]
    calls = items[:-1] if job.batch else items
    results = into or [np.empty(items + output.shape(piece.size), output.dtype) for output in job.outputs]
    details = () if piece.detail is None else (piece.detail,)
    with serial_blas():
        for item in np.ndindex(calls):
            arguments = block[item], *details, *(extra[item] for extra in extras)
            if job.fills:
                job.function(*arguments, into=[result[item] for result in results])
                continue
            values = job.function(*arguments)
            values = values if isinstance(values, tuple) else (values,)
            if math.prod(calls) == 1:  # spares a copy of what may be a large result
                return [np.asarray(v, r.dtype).reshape(r.shape) for v, r in zip(values, results, strict=True)]
            for result, value in zip(results, values, strict=True):
                result[item] = value
    return results


def _join_and_apply(
    apply: Callable[..., Any], covers: Sequence[Cover], chunks: list[np.ndarray], _rungs: Any, *extras: Any
) -> Any:
    results = apply(joined(covers, chunks), *extras)
    return [np.require(each, requirements="C") for each in results]  # a view would keep its margins in memory


def _cut(values: Any, chunks: tuple[Any, ...]) -> da.Array:
    """Values in memory are cut at once, which spares two tasks for each chunk."""
    return values.rechunk(chunks) if isinstance(values, da.Array) else da.from_array(values, chunks, name=False)


@dataclass(frozen=True)
class _Job:
    function: Callable[..., Any]
    pieces: Sequence[Piece]
    outputs: Sequence[Output]
    leading: int
    axis: int
    batch: int
    fills: bool
    checks: bool

    def task(self, piece: Piece) -> Callable[..., list[np.ndarray]]:
        return partial(_apply, replace(self, pieces=()), piece)

    def group(self, data: Any, at_hand: Sequence[int]) -> list[int]:
        """How many items along each leading dimension share a task, of those `at_hand` in one chunk."""
        longest = max(self.pieces, key=lambda piece: piece.stop - piece.start)
        read = math.prod(data.shape[self.leading :]) * (longest.stop - longest.start) / data.shape[self.axis]
        cost = 8 * max(read, *(math.prod(output.shape(longest.size)) for output in self.outputs), 1)
        shape = data.shape[: self.leading]
        room = int(min(BLOCK_BYTES / cost, math.prod(shape) * len(self.pieces) / FEWEST_PIECES))
        room, group = max(room // 2 // self.batch, 1) * self.batch if self.batch else room, []
        for size in reversed(at_hand):
            group.append(min(max(room, 1), size))
            room //= size
        return group[::-1]

    def in_memory(self, data: np.ndarray, extras: list[np.ndarray]) -> list[np.ndarray]:
        items, total = data.shape[: self.leading], sum(piece.size for piece in self.pieces)
        shapes = [items + output.shape(total) for output in self.outputs]
        require_memory(
            sum(math.prod(s) * np.dtype(o.dtype).itemsize for s, o in zip(shapes, self.outputs, strict=True)),
            "The result",
            "Call .chunk() on the input first: the result is then lazy, and later steps stream through it.",
        )
        results = [np.empty(shape, output.dtype) for shape, output in zip(shapes, self.outputs, strict=True)]
        cuts = [
            [slice(at, at + step) for at in range(0, size, step)]
            for size, step in zip(items, self.group(data, items), strict=True)
        ]
        offsets = [0, *itertools.accumulate(piece.size for piece in self.pieces)]

        def run(task: tuple[tuple[slice, ...], int]) -> None:
            group, number = task
            piece, own = self.pieces[number], slice(offsets[number], offsets[number + 1])
            block = data[group + (slice(None),) * (self.axis - self.leading) + (slice(piece.start, piece.stop),)]
            places = [tuple(own if n is None else slice(None) for n in each.sizes.values()) for each in self.outputs]
            views = [result[*group, *place, ...] for result, place in zip(results, places, strict=True)]
            values = self.task(piece)(block, *(extra[group] for extra in extras), into=views)
            for view, value in zip(views, values, strict=True):
                if value is not view:
                    view[...] = value

        in_threads(run, itertools.product(itertools.product(*cuts), range(len(self.pieces))))
        return results

    def _turns(self, given: Sequence[Sequence[int]], items: Sequence[Sequence[int]]) -> dict[Any, int]:
        """The order of the tasks. Groups that are cut from one chunk go through time together, so that it is freed."""
        sources = [
            np.searchsorted(np.cumsum(before), np.cumsum(after)).tolist()
            for before, after in zip(given, items, strict=True)
        ]
        if self.batch:  # an earlier step may have cut the channels already, but they were read together
            sources[-1] = [0] * len(sources[-1])
        source_of = {
            group: [own[k] for own, k in zip(sources, group, strict=True)] for group in np.ndindex(*map(len, items))
        }
        tasks = itertools.product(source_of, range(len(self.pieces)))
        return {task: turn for turn, task in enumerate(sorted(tasks, key=lambda task: (source_of[task[0]], task[1])))}

    def lazily(self, data: da.Array, extras: list[Any]) -> list[da.Array]:
        given_items = data.chunks[: self.leading]
        items = tuple(map(at_most, given_items, self.group(data, list(map(max, given_items)))))
        turns = self._turns(given_items, items)
        extras = [_cut(extra, items + (-1,) * (extra.ndim - self.leading)) for extra in extras]
        of_items = [covers_of(given, spans_of(own)) for given, own in zip(given_items, items, strict=True)]
        of_pieces = covers_of(data.chunks[self.axis], [(piece.start, piece.stop) for piece in self.pieces])
        of_core = {
            axis: covers_of(data.chunks[axis], [(0, data.shape[axis])])[0] for axis in range(self.leading, data.ndim)
        }
        name = f"{getattr(self.function, 'func', self.function).__name__.strip('_')}-{uuid.uuid4().hex}"
        groups = list(np.ndindex(*map(len, items)))
        tasks: dict[Any, Any] = {}
        ladder = Ladder(len(groups) * len(self.pieces), data.dask.layers)
        for number, piece in enumerate(self.pieces):
            apply, of_core[self.axis] = self.task(piece), of_pieces[number]
            for group in groups:
                covers = [*(own[at] for own, at in zip(of_items, group, strict=True)), *of_core.values()]
                needed = [(data.name, *at) for at in itertools.product(*(each.chunks for each in covers))]
                given = [(extra.name, *group, *(0,) * (extra.ndim - self.leading)) for extra in extras]
                rungs = ladder.rungs(turns[group, number])
                tasks[name, *group, number] = (
                    partial(_join_and_apply, apply, covers),
                    in_turn(needed, (f"collect-{name}", *group, number), tasks),
                    rungs,
                    *given,
                )
        graph = HighLevelGraph.from_collections(name, tasks, dependencies=[data, *extras])
        added = ladder.layers()
        needs = {**graph.dependencies, **{key: set[str]() for key in added}}
        needs[name] = needs[name] | set(added)
        graph = HighLevelGraph({**graph.layers, **added}, needs)
        return [self._lazy_output(graph, name, place, items) for place in range(len(self.outputs))]

    def _lazy_output(self, graph: HighLevelGraph, source: str, place: int, items: tuple[Any, ...]) -> da.Array:
        output, name = self.outputs[place], f"take{place}-{source}"
        sizes = list(output.sizes.values())
        tasks = {
            (name, *key[1:-1], *(key[-1] if size is None else 0 for size in sizes)): (operator.getitem, key, place)
            for key in graph.layers[source]
            if key[0] == source
        }
        graph = HighLevelGraph({**graph.layers, name: tasks}, {**graph.dependencies, name: {source}})
        own = tuple(tuple(piece.size for piece in self.pieces) if size is None else (size,) for size in sizes)
        return da.Array(graph, name, items + own, meta=np.empty((0,) * len(items + own), output.dtype))


def map_blocks(
    function: Callable[..., Any],
    array: xr.DataArray,
    core: Sequence[Hashable],
    outputs: Sequence[Output],
    *,
    along: str | None = None,
    pieces: Sequence[Piece] | None = None,
    extras: Sequence[xr.Variable] = (),
    batch: int = 0,
    fills: bool = False,
    checks: bool = False,
) -> list[xr.Variable]:
    """Call `function(block, piece.detail, *extras)` on every item and piece; lazy in, lazy out.

    An item is one combination of the dimensions outside `core`, and `block` has the dimensions `core`,
    cut along `along`. Without `pieces`, an item is given whole and with no detail. Each of `extras` is
    given for the same item, with whichever of its dimensions are not the items'. With `batch`, the function
    takes several entries of the last of the items' dimensions at once: a multiple of that many, where there are. With
    `fills`, it returns nothing and writes to the arrays `into=`, which spares a copy of a large result. With
    `checks`, it refuses infinite values itself, which spares a pass over the block.
    """
    items = {dim: size for dim, size in array.sizes.items() if dim not in core}
    refuse_taken(items, [dim for output in outputs for dim in output.sizes])
    data = array.variable.transpose(*items, *core).data
    axis = len(items) + (list(core).index(along) if along else 0)
    job = _Job(
        function, pieces or [Piece(0, data.shape[axis], 1, None)], outputs, len(items), axis, batch, fills, checks
    )
    given = [
        extra.set_dims(items | {dim: size for dim, size in extra.sizes.items() if dim not in items}).data
        for extra in extras
    ]
    if any(isinstance(each, da.Array) for each in (data, *given)):
        results = job.lazily(da.asarray(data), given)
    else:
        results = job.in_memory(np.asarray(data), given)
    return [xr.Variable((*items, *out.sizes), values) for out, values in zip(outputs, results, strict=True)]


def side_by_side(parts: Sequence[xr.Variable], dim: Hashable, along: str) -> xr.Variable:
    """Join parts along `dim`. Left alone, dask would cut each of them along `along` wherever any is cut."""
    cuts = {part.chunksizes[along] for part in parts if part.chunks}
    if len(cuts) > 2:
        parts = [part.chunk({along: max(map(max, cuts))}) for part in parts]
    return xr.Variable.concat(parts, dim)


def item_numbers(array: xr.DataArray, core: Sequence[Hashable]) -> xr.Variable:
    """A number for each item, to seed it with."""
    items = {dim: size for dim, size in array.sizes.items() if dim not in core}
    return xr.Variable(tuple(items), np.arange(math.prod(items.values())).reshape(tuple(items.values())))


def second_pass(array: xr.DataArray) -> xr.DataArray:
    """The same array under new keys, so that dask reads it again and does not hold it between two passes."""
    if array.chunks is None:
        return array
    # dask's own `clone` leaves the old keys inside some tasks, such as slices, and its optimiser then fails.
    from dask._task_spec import Alias, convert_legacy_graph

    data, token = array.data, uuid.uuid4().hex
    wanted = {(data.name, *at) for at in np.ndindex(data.numblocks)}
    tasks = convert_legacy_graph(dict(data.dask.cull(wanted)))
    new = {key: (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}" for key in tasks}
    graph = {
        new[key]: task.substitute({old: new[old] for old in task.dependencies if old in new}, key=new[key])
        for key, task in tasks.items()
    }
    name = f"{data.name}-{token}"
    graph |= {(name, *key[1:]): Alias((name, *key[1:]), key) for key in wanted - set(tasks)}  # chunks on a cluster
    return array.copy(deep=False, data=da.Array(graph, name, data.chunks, meta=data))
