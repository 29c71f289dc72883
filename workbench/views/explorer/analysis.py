"""What the explorer computes. Each step is kept until a setting that it depends on changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import InputError
from workbench.core.kinds import NODES, Data, along_of, as_kind, kind_of
from workbench.core.windows import extent_of, is_data_driven, restore_dropped, window_rate
from workbench.dynamics.recurrence import distances, recurrence
from workbench.dynamics.rqa import rqa
from workbench.factors.ntf import ntf
from workbench.networks.connectivity import connectivity

#: The most windows in the span that is analysed; their distances take 130 MB.
MOST_WINDOWS = 4000
MEASURES = ["RR", "DET", "L", "ENTR", "LAM", "TT", "MRT", "TRANS"]


@dataclass(frozen=True)
class Settings:
    span: tuple[float, float]
    #: A position along each further dimension.
    selection: dict[str, int] = field(default_factory=dict)
    metric: str = "correlation"
    band: str | None = None
    window: float = 2.0
    step: float = 1.0
    distance: str = "frobenius"
    rate: float = 0.05
    rank: int = 3


def _arguments(**given: Any) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in given.items() if value is not None)


class Analysis:
    """From a span of signals, networks or features to its recurrence plot, profile and subnetworks."""

    def __init__(self, data: Data) -> None:
        self.data = as_kind(data, "signals", "networks", "features")
        self.kind = kind_of(self.data)
        self.along = along_of(self.data)
        self.further = [str(dim) for dim in self.data.dims if dim not in (self.along, "node", *NODES)]
        if self.kind != "signals":
            if is_data_driven(self.data):
                raise InputError("The explorer needs windows of one length. Explore the signals, or use .dfn.view().")
            self.data = restore_dropped(self.data)
        self.extent = extent_of(self.data)
        self._kept: dict[str, tuple[Any, Any]] = {}

    def _keep(self, name: str, key: Any, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = (key, make())
        return self._kept[name][1]

    def part(self, settings: Settings, span: tuple[float, float] | None = None) -> xr.DataArray:
        """The chosen subject, epoch and so on within a span; lazy if the data are."""
        return self.data.isel(settings.selection).sel({self.along: slice(*(span or settings.span))})

    def _connectivity_options(self, settings: Settings) -> dict[str, Any]:
        return {"window": settings.window, "step": settings.step, "bands": settings.band}

    def _states_key(self, settings: Settings) -> tuple[Any, ...]:
        return settings.span, settings.selection, settings.metric, self._connectivity_options(settings)

    def states(self, settings: Settings) -> xr.DataArray:
        def make() -> xr.DataArray:
            states = self.part(settings)
            if self.kind == "signals":
                lazy = states if states.chunks else states.chunk()
                states = connectivity(lazy, settings.metric, **self._connectivity_options(settings))
            if states.sizes["window"] > MOST_WINDOWS:
                raise InputError(
                    f"This span holds {states.sizes['window']:,} windows, and the explorer compares up to "
                    f"{MOST_WINDOWS:,}. Zoom in{', or lengthen the step' * (self.kind == 'signals')}."
                )
            return states.compute().transpose("window", ...)

        return self._keep("states", self._states_key(settings), make)

    def distances(self, settings: Settings) -> xr.DataArray:
        key = (*self._states_key(settings), settings.distance)
        return self._keep("distances", key, lambda: distances(self.states(settings), settings.distance))

    def plot(self, settings: Settings) -> xr.DataArray:
        key = (*self._states_key(settings), settings.distance, settings.rate)
        return self._keep("plot", key, lambda: recurrence(self.distances(settings), rate=settings.rate))

    def _profile_options(self, settings: Settings) -> dict[str, Any]:
        states = self.states(settings)
        count, rate = states.sizes["window"], window_rate(states)
        length = min(max(20, count // 25), count)
        return {"window": round(length / rate, 6), "step": round(math.ceil(length / 8) / rate, 6)}

    def profile(self, settings: Settings) -> xr.Dataset:
        key = (*self._states_key(settings), settings.distance, settings.rate)
        return self._keep("profile", key, lambda: rqa(self.plot(settings), MEASURES, **self._profile_options(settings)))

    def measures(self, settings: Settings, span: tuple[float, float]) -> xr.Dataset:
        """The RQA of the windows whose centres lie in a span, under the plot's threshold."""
        part = self.plot(settings).sel(window_i=slice(*span), window_j=slice(*span))
        if part.sizes["window_i"] < 2:
            raise InputError("The selected span holds fewer than two windows. Select a longer one.")
        return rqa(part, MEASURES)

    def is_signed(self, settings: Settings) -> bool:
        return bool((self.states(settings) < 0).any())

    def factors(self, settings: Settings) -> xr.Dataset | None:
        if self.kind == "features":
            return None
        key = (*self._states_key(settings), settings.rank)
        return self._keep("factors", key, lambda: ntf(abs(self.states(settings)), settings.rank, restarts=4, seed=0))

    def nearest(self, settings: Settings, time: float) -> xr.DataArray:
        """The state whose window's centre is nearest to a time."""
        states = self.states(settings)
        return states.isel(window=int(np.abs(states["window"].values - time).argmin()))

    def results(self, settings: Settings) -> dict[str, Any]:
        """What is on screen, under the names that `code` gives it."""
        found = {"states": self.states, "plot": self.plot, "profile": self.profile, "factors": self.factors}
        return {name: result for name, step in found.items() if (result := step(settings)) is not None}

    def code(self, settings: Settings, opening: str, selected: tuple[float, float] | None = None) -> str:
        """Python that reproduces `results`, given lines that define `data`."""
        chosen = f".isel({settings.selection!r})" * bool(settings.selection)
        lines = [opening, f"states = data{chosen}.sel({self.along}=slice{settings.span!r})"]
        if self.kind == "signals":
            options = _arguments(**self._connectivity_options(settings))
            lines.append(f"states = states.dfn.connectivity({settings.metric!r}, {options})")
        lines.append(f"plot = states.dfn.recurrence({_arguments(distance=settings.distance, rate=settings.rate)})")
        lines.append(f"profile = plot.dfn.rqa({MEASURES!r}, {_arguments(**self._profile_options(settings))})")
        if selected:
            lines.append(f"measures = plot.sel(window_i=slice{selected!r}, window_j=slice{selected!r}).dfn.rqa()")
        if self.kind != "features":
            weights = "abs(states)" if self.is_signed(settings) else "states"
            lines.append(f"factors = {weights}.dfn.ntf({settings.rank}, restarts=4, seed=0)")
        return "\n".join([*lines, "plot.dfn.view()"])
