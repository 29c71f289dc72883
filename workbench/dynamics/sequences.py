"""Reading signals, features or networks as sequences of states."""

import itertools
import math
from collections.abc import Hashable, Iterable
from collections.abc import Sequence as Many
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import InputError, choose, listing, notify, whole
from workbench.core.history import variable
from workbench.core.kinds import (
    NODES,
    Data,
    along_of,
    as_dims,
    as_kind,
    coords_without,
    is_directed,
    kind_of,
    labels_of,
    require_undirected,
)
from workbench.core.presence import note_lost_edges, survey_networks, usable_nodes
from workbench.core.timeaxis import first_time, sampling_rate
from workbench.core.windows import (
    SPAN,
    Windows,
    has_seconds,
    is_data_driven,
    overlap_lag,
    window_coords,
    window_edges,
    window_grid,
    window_places,
)
from workbench.kernels import edges
from workbench.kernels.jit import Array
from workbench.kernels.recurrence.distances import DISTANCES, Distance, has_nan
from workbench.kernels.recurrence.embedding import embed, embedded_count, standardise
from workbench.kernels.recurrence.pairs import Pairs

Over = str | Iterable[str] | None


@dataclass(frozen=True)
class Reader:
    """Turns blocks of (window, *state) into (state, layer, feature) arrays, inside a task."""

    distance: Distance
    networks: bool
    #: What can be missing: the nodes of a network, or the entries of any other state.
    members: tuple[str, ...]
    embedding: int
    delay: int
    normalize: bool
    directed: bool = False

    @property
    def reads_pieces(self) -> bool:
        """Whether a piece of a sequence gives the states that it has within the whole."""
        return not (self.normalize or self.distance.needs_sequence)

    def _values(self, block: Array) -> Array:
        if self.networks:
            return np.ascontiguousarray(block).reshape(-1, *block.shape[-2:])
        values = np.asarray(block, float).reshape(len(block), -1)
        return standardise(np.ascontiguousarray(values.T)).T if self.normalize else values

    def presence(self, block: Array) -> Array:
        """By (window, member), whether it is there."""
        if not self.networks:
            return ~np.isnan(self._values(block))
        refuse = f"The {self.distance.long_name}" if self.distance.laplacian else None
        present = survey_networks(self._values(block), refuse_negative=refuse, directed=self.directed)
        return np.all(present.reshape(len(block), -1, len(self.members)), axis=1)

    def packed(self, block: Array) -> Array:
        """(window, layer, feature) values of all members."""
        if not self.networks:
            return self._values(block)[:, None]
        packed = edges.pack(self._values(block), self.directed)
        return packed.reshape(len(block), len(packed) // len(block), packed.shape[1])

    def on_members(self, packed: Array, used: Array) -> Array:
        """Only the features of the used members."""
        if used.all():
            return packed
        kept = np.logical_and(*(used[end] for end in edges.ends(len(used), self.directed))) if self.networks else used
        return np.compress(kept, packed, axis=2)

    def states(self, block: Array, used: Array, places: Array | None = None) -> Array:
        return embed(self.on_members(self.packed(block), used), self.embedding, self.delay, places)

    def lost_edges(self, states: Array, present: Array, used: Array) -> Array:
        """Which edges are missing in windows that have all the used nodes."""
        if not self.networks or self.embedding > 1:
            return np.zeros(0, bool)
        return np.asarray(np.isnan(states[has_nan(states) & present[:, used].all(axis=1)]).any(axis=(0, 1)))

    def note_lost_edges(self, lost: Array, used: Array) -> None:
        note_lost_edges(lost, np.asarray(self.members)[used])

    def read(self, blocks: Many[Array], places: Many[Array | None] = (None,)) -> list[Array]:
        """The states of several sequences, on the members that they share. `places` is of each, or one for all."""
        presences = [self.presence(block) for block in blocks]
        used = usable_nodes(presences, self.members)
        result = [self.states(block, used, own) for block, own in zip(blocks, itertools.cycle(places))]
        for states, present in zip(result, presences, strict=True):
            self.note_lost_edges(self.lost_edges(states, present, used), used)
        return result

    def undefined(self, states: Array, valid: Array) -> int:
        """How many states are complete, and yet have no distance."""
        return int((~has_nan(states[~valid])).sum()) if states.size and not valid.all() else 0

    def note_undefined(self, count: int) -> None:
        if count:
            why = "have an isolated node or no single Fiedler vector" if self.distance.laplacian else "are constant"
            notify(f"{count} states count as missing: they {why}, so have no {self.distance.long_name}.")

    def pairs(self, states: Array, split: int | None = None) -> Pairs:
        result = Pairs.of(self.distance, states, split)
        if split is None:
            self.note_undefined(self.undefined(states, result.valid_rows))
        return result

    def pairs_within(self, block: Array, places: Array | None, across: bool) -> Pairs:
        """Of one sequence, or of several along the first axis, laid end to end."""
        states = self.read(list(block) if across else [block], [places])
        return self.pairs(np.concatenate(states) if across else states[0])


@dataclass(frozen=True)
class Sequence:
    """A labelled array, and how to read states along it."""

    array: xr.DataArray
    along: str
    state: tuple[str, ...]
    across: str | None
    reader: Reader
    #: Where the windows lie, if states are embedded and some windows were dropped or joined.
    places: Array | None = None

    @property
    def core(self) -> tuple[str, ...]:
        return (*([self.across] if self.across else []), self.along, *self.state)

    @property
    def items(self) -> dict[Hashable, int]:
        return {dim: size for dim, size in self.array.sizes.items() if dim not in self.core}

    @property
    def span(self) -> int:
        """How many further entries a state reaches over."""
        return (self.reader.embedding - 1) * self.reader.delay

    @property
    def count(self) -> int:
        if self.places is not None:
            return embedded_count(self.places, self.span)
        return self.array.sizes[self.along] - self.span

    @property
    def all_states(self) -> int:
        """The states of all sequences that are compared across."""
        return self.count * (self.array.sizes[self.across] if self.across else 1)

    @property
    def features(self) -> int:
        """The values in a state."""
        entries = self.reader.embedding * math.prod(self.array.sizes[dim] for dim in self.state)
        if not self.reader.networks:
            return entries
        off_diagonal = entries - entries // len(self.reader.members)
        return off_diagonal if self.reader.directed else off_diagonal // 2

    def _coords_of_samples(self) -> dict[Hashable, xr.Variable]:
        sfreq = sampling_rate(self.array)
        samples = Windows(range(self.count), range(1, self.count + 1)).lengthened(self.span)
        coords = coords_without(self.array, "time", *self.state) | samples.coords(first_time(self.array), sfreq)
        return (coords | _span_coord("window", np.full(self.count, self.span / sfreq))) if self.span else coords

    def _coords_of_embedded(self) -> dict[Hashable, xr.Variable]:
        firsts, grid = self.array.isel(window=slice(self.count)), window_grid(self.array)
        start, stop = (edge.astype(float) for edge in window_edges(self.array))
        start, first_stop = start.isel(window=slice(self.count)), stop.isel(window=slice(self.count))
        if grid is None or grid.unbroken:
            stop = stop.isel(window=slice(self.span, None))
        else:
            stop = first_stop + self.span * grid.step
        if is_data_driven(self.array):  # `window` is an ordinal
            times: dict[Hashable, xr.Variable] = {"stop": variable(stop.dims, stop.values, "end of window", "s")}
        else:
            times = window_coords(start.values, stop.values)
        span = _span_coord(stop.dims, (stop - first_stop).values.round(9))
        return coords_without(firsts, *self.state) | times | span

    def coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates of the states, which last from their first sample to their last."""
        if self.along == "time":
            return self._coords_of_samples()
        if self.span and has_seconds(self.array):
            return self._coords_of_embedded()
        return coords_without(self.array.isel(window=slice(self.count)), *self.state)

    def times(self) -> xr.Dataset:
        """The states' coordinates, without the states."""
        return xr.Dataset({"_state": ("window", np.arange(self.count))}, self.coords())

    def first_columns(self, theiler: int) -> Array:
        """For each state, the first later one outside its Theiler band, in the sequences laid end to end."""
        places = np.arange(self.count)
        if theiler > 1 and self.along == "window":
            places = window_places(self.array, apart=max(theiler, self.span + 1))[: self.count]
        within = np.searchsorted(places, places + max(theiler, 1))
        return (np.arange(0, self.all_states, self.count)[:, None] + within).ravel()

    def theiler(self, given: Any) -> int:
        if given is not None:
            return whole(given, "theiler (in states)", low=0)
        return overlap_lag(self.array) if self.along == "window" else 0


def _span_coord(dims: Any, seconds: Array) -> dict[Hashable, xr.Variable]:
    return {SPAN: variable(dims, seconds, "time that the embedding adds to a state", "s")}


def _places_for(array: xr.DataArray, span: int) -> Array | None:
    grid = window_grid(array) if span and along_of(array) == "window" else None
    return None if grid is None or grid.unbroken else grid.places(span + 1)


def _state_dims(array: xr.DataArray, along: str, over: Over) -> tuple[str, ...]:
    if kind_of(array) == "networks":
        names = [] if over is None else [over] if isinstance(over, str) else list(over)
        state = (*as_dims(array, [name for name in names if name not in ("node", *NODES)], "over"), *NODES)
    elif over is not None:
        state = as_dims(array, over, "over")
    else:
        state = ("node",) if along == "window" and "node" in array.dims else ()
    if along in state or len(set(state)) < len(state):
        raise InputError(f"over= names the dimensions of one state, each once and without {along!r}; not {over!r}.")
    return state


def _distance_for(name: Any, array: xr.DataArray, size: int) -> Distance:
    """`size` is the number of values in a state."""
    distance, networks = choose(DISTANCES, name, "distance"), kind_of(array) == "networks"
    if distance.needs_networks and not networks:
        general = [each for each, row in DISTANCES.items() if not row.needs_networks]
        raise InputError(f"The distance {name!r} compares networks. For these states choose from {listing(general)}.")
    if distance.needs_symmetry:
        require_undirected(array, f"The distance {name!r}")
    if distance.laplacian and size > array.sizes["node_i"] ** 2:
        raise InputError(f"The distance {name!r} takes one network a state. Leave out over= and embedding=.")
    if not distance.scales and size < 2:
        raise InputError(
            f"The distance {name!r} needs states of several values, and these have one. "
            "Pass over='node' or embedding=, or distance='euclidean'."
        )
    return distance if networks and not is_directed(array) else distance.of_all_entries()


def as_sequence(
    data: Data,
    distance: str,
    *,
    over: Over = None,
    across: str | None = None,
    embedding: int = 1,
    delay: int = 1,
    normalize: bool | None = None,
) -> Sequence:
    """Check the arguments that say what a state is."""
    array = as_kind(data, "networks", "features", "signals")
    networks, along = kind_of(array) == "networks", along_of(array)
    state = _state_dims(array, along, over)
    if across is not None and (not isinstance(across, str) or as_dims(array, across, "across")[0] in (along, *state)):
        raise InputError(f"across= names one dimension outside the states, such as 'epoch'; not {across!r}.")
    if normalize and networks:
        raise InputError("normalize= z-scores signals or features, not networks. Leave it out.")
    embedding, delay = whole(embedding, "embedding"), whole(delay, "delay (in states)")
    if (embedding - 1) * delay + 2 > array.sizes[along]:
        raise InputError(
            f"{array.sizes[along]} entries along `{along}` give fewer than two states with embedding={embedding} "
            f"and delay={delay}. Use longer data or shorter windows, or lower these two."
        )
    size = embedding * math.prod(array.sizes[dim] for dim in state)
    labels = [labels_of(array, dim) for dim in (NODES[:1] if networks else state)]
    members = tuple(", ".join(map(str, each)) for each in itertools.product(*labels))
    scaled = along == "time" if normalize is None else bool(normalize)
    directed = networks and is_directed(array)
    reader = Reader(_distance_for(distance, array, size), networks, members, embedding, delay, scaled, directed)
    return Sequence(array, along, state, across, reader, _places_for(array, (embedding - 1) * delay))
