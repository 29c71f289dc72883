"""From what is explored to its lazy sequence of states. Each step carries the code that repeats it."""

import uuid
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from workbench.core.bands import BANDS
from workbench.core.errors import InputError, listing
from workbench.core.kinds import NODES, Data, along_of, as_kind, kind_of, labels_of
from workbench.core.timeaxis import HOUR, sampling_rate
from workbench.core.windows import edge_values, extent_of, is_data_driven, restore_dropped
from workbench.networks.connectivity import connectivity
from workbench.signals import filters
from workbench.signals.references import rereference


@dataclass(frozen=True)
class Recipe:
    """All that decides the sequence of states."""

    #: A position along each further dimension.
    selection: tuple[tuple[str, int], ...] = ()
    #: Channels, as they are recorded or as the montage names them.
    left_out: tuple[Hashable, ...] = ()
    reference: str | None = None
    mains: float | None = None
    metric: str = "correlation"
    #: A name, or edges in hertz, of which one may be None.
    band: str | tuple[float | None, float | None] | None = None
    window: float = 2.0
    step: float = 1.0

    @property
    def is_half_open(self) -> bool:
        """Whether the band has one edge alone, and so is a high-pass or a low-pass."""
        return isinstance(self.band, tuple) and None in self.band


class Derived(NamedTuple):
    """An array, and the calls that make it of `data`."""

    array: xr.DataArray
    calls: tuple[str, ...] = ()

    def then(self, array: xr.DataArray, call: str) -> "Derived":
        return Derived(array, (*self.calls, call))

    def dfn(self, function: Callable[..., xr.DataArray], *given: Any, **named: Any) -> "Derived":
        named = {name: value for name, value in named.items() if value is not None}
        arguments = ", ".join([*map(repr, given), *(f"{name}={value!r}" for name, value in named.items())])
        return self.then(function(self.array, *given, **named), f".dfn.{function.__name__}({arguments})")

    def without(self, names: Sequence[Hashable]) -> "Derived":
        """Without those of the named nodes that it has."""
        dims = [dim for dim in ("node", *NODES) if dim in self.array.dims]
        nodes = node_names(self.array)
        if not (found := [name for name in names if name in nodes]):
            return self
        if len(nodes) - len(found) < (1 if kind_of(self.array) == "features" else 2):
            raise InputError("Too few channels are left. Click one to bring it back.")
        method = "drop_sel" if dims[0] in self.array.indexes else "drop_isel"
        dropped = dict.fromkeys(dims, found)
        return self.then(getattr(self.array, method)(dropped), f".{method}({dropped!r})")


def node_names(array: xr.DataArray) -> list[Any]:
    names: list[Any] = labels_of(array, "node" if "node" in array.dims else "node_i").tolist()
    return names


def _lazy(array: xr.DataArray) -> xr.DataArray:
    """As `.chunk()`, which would hash and copy all the values first."""
    name, values = f"held-{uuid.uuid4().hex}", array.values
    chunks = [(size,) for size in values.shape]
    return array.copy(deep=False, data=da.Array({(name, *[0] * values.ndim): values}, name, chunks, meta=values))


def _on_even_windows(given: Derived) -> Derived:
    if is_data_driven(given.array):
        raise InputError("The explorer needs windows of one length. Explore the signals, or use .dfn.view().")
    even = restore_dropped(given.array)
    if even.sizes["window"] == given.array.sizes["window"]:
        return given
    start, stop = edge_values(even)
    half = float(stop[0] - start[0]) / 2
    centres = f"np.linspace({float(start[0]) + half!r}, {float(start[-1]) + half!r}, {len(start)})"
    return given.then(even, f".reindex(window={centres}, method='nearest', tolerance=1e-6)").then(
        even, f".assign_coords(start=lambda own: own.window - {half!r}, stop=lambda own: own.window + {half!r})"
    )


class Recording:
    """Signals, networks or features, checked and lazy. Nothing here reads a value."""

    def __init__(self, data: Data) -> None:
        if isinstance(data, dict):
            raise InputError(f"The explorer shows one patient, and these are {listing(data, 4)}. Choose one of them.")
        given = Derived(as_kind(data, "signals", "networks", "features"))
        self.kind, self.is_in_memory = kind_of(given.array), given.array.chunks is None
        if self.kind != "networks" and "node" not in given.array.dims:
            names = [str(given.array.name or "value")]
            given = given.then(given.array.expand_dims(node=names), f".expand_dims(node={names!r})")
        if self.kind != "signals":
            given = _on_even_windows(given)
        self._given = given.then(_lazy(given.array), ".chunk()") if self.is_in_memory else given
        self.data = self._given.array
        self.further = [str(dim) for dim in self.data.dims if dim not in (along_of(self.data), "node", *NODES)]
        self.extent = extent_of(self.data)

    @property
    def usual_recipe(self) -> Recipe:
        """Windows of 2 s, or less in a short recording. Up to an hour they overlap by half."""
        seconds = self.extent[1] - self.extent[0]
        window = min(2.0, float(f"{seconds / 20:.1g}"))
        selection = tuple((dim, 0) for dim in self.further)
        return Recipe(selection, window=window, step=window / 2 if seconds <= HOUR else window)

    def selected(self, recipe: Recipe) -> Derived:
        """One subject, epoch and so on."""
        chosen = dict(recipe.selection)
        return self._given.then(self.data.isel(chosen), f".isel({chosen!r})") if chosen else self._given

    def cleaned(self, recipe: Recipe) -> Derived:
        """A channel is left out before the reference is taken, so that it spoils no other."""
        result = self.selected(recipe).without(recipe.left_out)
        if recipe.reference:
            result = result.dfn(rereference, recipe.reference).without(recipe.left_out)
        if recipe.mains:
            nyquist = sampling_rate(self.data) / 2
            harmonics = np.arange(recipe.mains, nyquist - 1, recipe.mains).tolist()
            if not harmonics:
                raise InputError(
                    f"Signals sampled at {2 * nyquist:g} Hz hold no {recipe.mains:g} Hz to filter. Set mains to none."
                )
            result = result.dfn(filters.notch, harmonics)
        return result.dfn(filters.filter, *recipe.band or ()) if recipe.is_half_open else result

    def traces(self, recipe: Recipe) -> xr.DataArray:
        """The signals that are drawn: cleaned, and in the band."""
        signals = self.cleaned(recipe).array
        if recipe.band is None or recipe.is_half_open:
            return signals
        low, high = BANDS[recipe.band] if isinstance(recipe.band, str) else recipe.band
        return filters.filter(signals, low, high if high and high < sampling_rate(signals) / 2 else None)

    def rows(self, recipe: Recipe) -> list[Any]:
        """The channels that there would be if none were left out."""
        return node_names(self.cleaned(replace(recipe, left_out=(), mains=None, band=None)).array)

    def sequence(self, recipe: Recipe) -> Derived:
        """The networks or features of the whole recording."""
        cleaned = self.cleaned(recipe)
        if self.kind != "signals":
            return cleaned
        band = None if recipe.is_half_open else recipe.band
        return cleaned.dfn(connectivity, recipe.metric, window=recipe.window, step=recipe.step, bands=band)
