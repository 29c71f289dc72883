"""What a call of `rqa` asks for, and the Dataset that answers it."""

from collections.abc import Hashable
from collections.abc import Sequence as Many
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import InputError, choose, listing, notify
from workbench.core.history import variable
from workbench.core.kinds import labelled
from workbench.core.windows import Windows, overlap_lag, sliding, window_coords, window_edges, window_rate
from workbench.kernels.recurrence.rqa import MEASURES, Shortest

Coords = dict[Hashable, xr.Variable]


def as_names(measures: Any) -> tuple[str, ...]:
    """The names of the measures, each once; all of them for None."""
    if measures is None:
        return tuple(MEASURES)
    is_list = isinstance(measures, Many | np.ndarray) and not isinstance(measures, str)
    names = tuple(measures) if is_list else (measures,)
    for name in names:
        choose(MEASURES, name, "measure")
    if not names:
        raise InputError("measures is empty. Name some, such as ['DET', 'LAM'], or leave it out for all.")
    return tuple(dict.fromkeys(map(str, names)))


def of_network(names: Many[str]) -> list[str]:
    """Those of the measures that read the plot as a network."""
    return [name for name in names if MEASURES[name].needs == "network"]


@dataclass(frozen=True)
class Request:
    """Which measures, of which lines, and whether of the whole or as a profile over time."""

    names: tuple[str, ...]
    #: Whether the user named the measures. If not, those that the data cannot give are left out.
    named: bool
    shortest: Shortest
    window: float | None
    step: float | None

    def __post_init__(self) -> None:
        if self.window is None and self.step is not None:
            raise InputError("step= spaces the windows of a profile. Pass window= too, or leave it out.")

    @property
    def profile(self) -> bool:
        return self.window is not None

    def note_overlap(self, states: xr.DataArray, side: str = "") -> None:
        """Say which measures count lines that the windows' overlap would make in any data."""
        lag = overlap_lag(states, side, quiet=True) if f"window{side}" in states.dims else 0
        shortest = {"diagonal": self.shortest.diagonal, "vertical": self.shortest.vertical}
        raised = [name for name in self.names if shortest.get(MEASURES[name].needs, lag) < lag]
        if lag > 2 and raised:
            notify(
                f"Overlap alone makes lines: each window shares samples with the next {lag - 1}, so even white noise "
                f"seems structured by {listing(raised)}. Compare them only with data or surrogates in the same "
                f"windows, or use step= equal to window=, or pass min_diagonal={lag} and min_vertical={lag}."
            )

    def over_states(self, states: xr.DataArray | xr.Dataset, side: str = "") -> tuple[Windows, Coords]:
        """A profile's windows. Each spans from its first state's start to its last one's stop."""
        windows = sliding(states.sizes[f"window{side}"], window_rate(states, side), self.window, self.step, of="states")
        (starts, stops), (start, stop) = windows.bounds(), window_edges(states, side)
        return windows, window_coords(start.values[starts], stop.values[stops - 1])

    def answer(self, values: xr.Variable, coords: Coords) -> xr.Dataset:
        """One variable for each measure, from values along `window` and `_measure`."""
        values = values if self.profile else values.isel(window=0)
        variables = {}
        for place, name in enumerate(self.names):
            measure = values.isel(_measure=place)
            variables[name] = variable(measure.dims, measure.data, MEASURES[name].long_name, MEASURES[name].units)
        return xr.Dataset(variables, labelled(measure, coords).coords, {"long_name": "recurrence quantification"})
