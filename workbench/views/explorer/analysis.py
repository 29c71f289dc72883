"""What the explorer computes of a view. Each step is kept until a setting that it depends on changes."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import InputError, collecting, notify
from workbench.core.kinds import Data
from workbench.core.timeaxis import sampling_rate
from workbench.dynamics.recurrence import distances, recurrence
from workbench.dynamics.rqa import rqa
from workbench.factors.ntf import ntf
from workbench.kernels.jit import Array
from workbench.networks.metrics import METRICS
from workbench.views.explorer.frames import Frame, Span, View, frame_for, windows_in
from workbench.views.explorer.means import Means
from workbench.views.explorer.recording import Derived, Recipe, Recording
from workbench.views.explorer.work import Job

MEASURES = ["RR", "DET", "L", "ENTR", "LAM", "TT", "MRT", "TRANS"]
RESTARTS = 4
#: Between two pictures of unfinished work lies this many times what one costs, and at least a second.
_REST = 8


@dataclass(frozen=True)
class Settings:
    recipe: Recipe = field(default_factory=Recipe)
    distance: str = "frobenius"
    rate: float = 0.05


@dataclass(frozen=True)
class Comparison:
    """The states of a frame, compared with each other."""

    settings: Settings
    means: Means
    #: The calls that lead from `data` to the sequence.
    calls: tuple[str, ...]
    frame: Frame
    states: xr.DataArray
    #: Which states are computed yet.
    computed: Array
    distances: xr.DataArray
    plot: xr.DataArray
    #: The span of the frame's run that holds the view's columns.
    along: Span

    @property
    def is_signed(self) -> bool:
        return bool((self.states < 0).any())

    @property
    def profile_options(self) -> dict[str, float]:
        count = self.states.sel(window=slice(*self.along)).sizes["window"]
        step = float(self.means.start[1] - self.means.start[0]) * self.frame.level
        length = min(max(20, count // 25), count)
        return {"window": round(length * step, 6), "step": round(math.ceil(length / 8) * step, 6)}

    def part(self, span: Span) -> xr.DataArray:
        return self.plot.sel(window_i=slice(*span), window_j=slice(*span))

    def share_present(self, profile: xr.DataArray) -> np.ndarray:
        """For each window of a profile, the share of its states that have data."""
        running = np.cumsum([0, *self.plot["valid_i"].values])
        first, last = (self.plot["window_i"].values.searchsorted(profile[edge].values) for edge in ("start", "stop"))
        return (running[last] - running[first]) / np.maximum(last - first, 1)

    def measures(self, span: Span) -> xr.Dataset | None:
        """The RQA of the states whose centres lie in a span, under the plot's threshold; None if they are too few."""
        part = self.part(span)
        return rqa(part, MEASURES) if part.sizes["window_i"] >= max(2, int(part["theiler"]) + 1) else None

    def nearest(self, seconds: float) -> xr.DataArray:
        return self.states.isel(window=int(abs(self.states["window"].values - seconds).argmin()))


class Analysis:
    """From a recording, settings and a view to their comparison. Several threads may use it."""

    def __init__(self, data: Data) -> None:
        self.recording = Recording(data)
        self._kept: dict[str, tuple[Any, Any, list[str]]] = {}
        self._locks: dict[str, threading.Lock] = {}
        #: The last frame, by the window and the step that it counts in.
        self._frames: dict[tuple[float, float], Frame] = {}

    def _keep(self, name: str, key: Any, make: Callable[[], Any]) -> Any:
        """The last result under a name. Its notices hold for as long as it does, and are given again."""
        with self._locks.setdefault(name, threading.Lock()):
            if name not in self._kept or self._kept[name][0] != key:
                self._kept.pop(name, None)
                notices: list[str] = []
                with collecting(notices):
                    self._kept[name] = key, make(), notices
            _, result, notices = self._kept[name]
        for each in notices:
            notify(each)
        return result

    def traces(self, recipe: Recipe) -> xr.DataArray:
        signals: xr.DataArray = self._keep("traces", recipe, lambda: self.recording.traces(recipe))
        return signals

    def rows(self, recipe: Recipe) -> list[Any]:
        with collecting([]):  # they are of a montage that is not the one in use
            return list(self._keep("rows", recipe.reference, lambda: self.recording.rows(recipe)))

    def _sequence(self, recipe: Recipe) -> Derived:
        sequence: Derived = self._keep("sequence", recipe, lambda: self.recording.sequence(recipe))
        return sequence

    def _new_means(self, recipe: Recipe) -> Means:
        recording, sequence = self.recording, self._sequence(recipe).array
        if sequence.sizes["window"] < 2:
            raise InputError("There is only one window, and so nothing to compare. Shorten the window or the step.")
        if recording.kind != "signals":
            return Means(sequence, samples=1, in_one_go=False, lasting=not recording.is_in_memory)
        samples = recording.data.sizes["node"] * sampling_rate(recording.data) * recipe.step
        return Means(sequence, samples=samples, in_one_go=bool(METRICS[recipe.metric].standardises), lasting=True)

    def means(self, recipe: Recipe) -> Means:
        means: Means = self._keep("means", recipe, lambda: self._new_means(recipe))
        return means

    def _compare(self, settings: Settings, frame: Frame, view: View, *, finished: bool) -> Comparison:
        means = self.means(settings.recipe)
        key = (settings.recipe, frame, finished or object())
        states, computed = self._keep("states", key, lambda: frame.states(means))
        matrix = self._keep("distances", (key, settings.distance), lambda: distances(states, settings.distance))
        plot = self._keep("plot", (key, settings), lambda: recurrence(matrix, rate=settings.rate))
        column = windows_in(means, view.columns).start
        along = frame.spans(means)[0 if column < frame.runs[0].stop else -1]
        calls = self._sequence(settings.recipe).calls
        return Comparison(settings, means, calls, frame, states, computed, matrix, plot, along)

    def compare(self, settings: Settings, view: View, job: Job) -> Iterator[Comparison]:
        """Comparisons of what is computed so far, while the work proceeds. The last one is complete."""
        means, due = self.means(settings.recipe), 0.0
        grid = settings.recipe.window, settings.recipe.step
        frame = frame_for(means, view, self._frames.get(grid))
        self._frames = {grid: frame}
        blocks = sorted({number for run in frame.runs for number in means.blocks_of(run)})
        for _ in means.fill(blocks, frame.level, job):
            if (began := time.monotonic()) >= due:
                with collecting([]):  # what they say of a part may not hold of the whole
                    unfinished = self._compare(settings, frame, view, finished=False)
                yield unfinished
                due = time.monotonic() + max(_REST * (time.monotonic() - began), 1)
        job.check()
        yield self._compare(settings, frame, view, finished=True)

    def profile(self, shown: Comparison) -> xr.Dataset:
        key, options = (shown.settings, shown.frame, shown.along), dict[str, Any](shown.profile_options)
        profile: xr.Dataset = self._keep("profile", key, lambda: rqa(shown.part(shown.along), MEASURES, **options))
        return profile

    def factors(self, shown: Comparison, rank: int) -> xr.Dataset:
        key = (shown.settings.recipe, shown.frame, rank)
        factors: xr.Dataset = self._keep(
            "factors", key, lambda: ntf(abs(shown.states), rank, restarts=RESTARTS, seed=0)
        )
        return factors

    def results(self, shown: Comparison, rank: int) -> dict[str, Any]:
        """What is on screen, under the names that its code gives it."""
        found = {"states": shown.states, "plot": shown.plot, "profile": self.profile(shown)}
        return found | {"factors": self.factors(shown, rank)} if shown.means.is_networks else found
