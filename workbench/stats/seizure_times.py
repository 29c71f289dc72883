"""Pre-ictal, excluded and inter-ictal periods, for real seizure times and for surrogate ones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, listing, notify, number
from workbench.core.events import given_seizures
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, as_kind, coords_without, labelled
from workbench.core.timeaxis import DAY
from workbench.core.windows import edge_values
from workbench.kernels.jit import Array
from workbench.kernels.signals.filters import runs

#: Surrogates move by up to this many seconds, and keep this far from every real onset.
_LARGEST_MOVE, _CLEARANCE = 4 * 3600, 5 * 60
_BATCH, _MOST_BATCHES = 50_000, 40
#: With fewer surrogates, p could not reach 0.05.
_FEWEST_SURROGATES = 20
#: Seizures less than this many seconds apart move to another day together.
_CLUSTER = 4 * 3600
OTHER_NULL = "Pass null='shift', which moves the profiles round the recorded time and always exists."


class NoSurrogates(Exception):
    """The seizure times leave a null too few draws."""


def as_profiles(profiles: Data) -> xr.DataArray:
    """Profiles along `window`; a Dataset's variables come to lie along `measure`."""
    if isinstance(profiles, xr.Dataset):
        names = [name for name, each in profiles.data_vars.items() if "window" in each.dims]
        profiles = profiles[names].to_dataarray("measure") if names else profiles
    return as_kind(profiles, "features")


@dataclass(frozen=True)
class Timeline:
    """The windows of one recording, its seizures, and the lengths of the periods around them."""

    start: Array
    stop: Array
    onsets: Array
    #: Seconds left out from each onset.
    aftermaths: Array
    preictal: float

    @classmethod
    def of(cls, profiles: xr.DataArray, events: Any, preictal: float, excluded: float) -> "Timeline":
        start, stop = edge_values(profiles)
        if start.ndim > 1 or "window" not in profiles.coords or not (np.diff(start) > 0).all():
            raise InputError("The profiles need one rising `window` coordinate in seconds, as .dfn.rqa(window=) gives.")
        preictal, excluded = number(preictal, "preictal (in seconds)"), number(excluded, "excluded (in seconds)")
        needed = 3 * preictal + excluded
        if stop[-1] - start[0] < needed:
            raise InputError(
                f"The recording lasts {(stop[-1] - start[0]) / 60:,.0f} min. Comparing pre-ictal with inter-ictal time "
                f"needs two or more seizures, each with {preictal / 60:g} min before it and {excluded / 60:g} min "
                f"left out after its onset, and time far from both: {needed / 60:,.0f} min at the very least, and in "
                "practice days. Use a longer recording, or shorter preictal= and excluded=."
            )
        table = given_seizures(events)
        onsets, aftermaths = table["onset"].to_numpy(), np.maximum(table["duration"].to_numpy(), excluded)
        near = (onsets + aftermaths > start[0]) & (onsets - preictal < stop[-1])
        if not near.all():
            notify(f"The seizures at {listing(onsets[~near])} s lie outside the profiles, and are left out.")
        return cls(start, stop, onsets[near], aftermaths[near], preictal)

    def spans(self, onsets: Array) -> tuple[Array, Array]:
        """For (draw, seizure) onsets, the windows `[first, last)` that are pre-ictal, and that are excluded.

        A window that touches a seizure or its aftermath is excluded. A pre-ictal period goes back no further
        than the end of the previous aftermath.
        """
        begin = np.searchsorted((self.start + self.stop) / 2, onsets - self.preictal)
        onset = np.searchsorted(self.stop, onsets, side="right")
        end = np.maximum.accumulate(np.searchsorted(self.start, onsets + self.aftermaths), axis=-1)
        free = np.concatenate([np.zeros_like(end[:, :1]), end[:, :-1]], axis=1)
        onset = np.maximum(onset, free)
        return np.stack([np.clip(begin, free, onset), onset], -1), np.stack([onset, np.maximum(end, onset)], -1)

    def usable(self, present: Array) -> Array:
        """Whether each seizure has pre-ictal data."""
        return np.array([present[first:last].any() for first, last in self.spans(self.onsets[None])[0][0]], bool)

    def periods(self, present: Array) -> tuple[Array, Array, int]:
        """Which windows are pre-ictal and which excluded, and how many seizures have pre-ictal data."""
        masks, spans = np.zeros((2, len(present)), bool), self.spans(self.onsets[None])
        for mask, each in zip(masks, spans, strict=True):
            for first, last in each[0]:
                mask[first:last] = True
        usable = int(self.usable(present).sum())
        if usable < 2:
            raise InputError(
                f"{usable} of the {len(self.onsets)} seizures have pre-ictal data, and the test needs at least 2; five "
                "or more give it some power. A seizure has none if it follows a gap, or another seizure's "
                "excluded period. Use a recording with more seizures, or check the events."
            )
        if not (present & ~masks.any(axis=0)).any():
            raise InputError("No inter-ictal time is left. Use a longer recording, or shorter preictal= and excluded=.")
        return masks[0], masks[1], usable

    def _recorded(self, times: Array, present: Array) -> Array:
        window = np.searchsorted(self.start, times, side="right") - 1
        return (window >= 0) & present[window] & (times < self.start[window] + self._reach)

    def _allowed(self, onsets: Array, present: Array) -> Array:
        """Whether each of a draw's onsets lies in recorded time, and clear of the real ones."""
        for seizure in range(onsets.shape[1]):
            times = onsets[:, seizure]
            after = np.searchsorted(self.onsets, times).clip(1, len(self.onsets) - 1)
            nearest = np.minimum(np.abs(times - self.onsets[after - 1]), np.abs(times - self.onsets[after]))
            onsets = onsets[self._recorded(times, present) & (nearest > _CLEARANCE)]
        return onsets

    @property
    def _reach(self) -> float:
        """The time that a window stands for: its length, or its spacing if that is longer."""
        return float(max(self.stop[0] - self.start[0], np.median(np.diff(self.start[:1000]))))

    def surrogate_spans(self, present: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The spans of up to `count` distinct sets of onsets, made by permuting the intervals between seizures."""
        origin = min(self.start[present][0], self.onsets[0])
        intervals, draws = np.diff(self.onsets, prepend=origin), 0
        found: dict[bytes, Array] = {}  # by the windows that the onsets fall in
        while len(found) < count and draws < _BATCH * (_MOST_BATCHES if len(found) > 4 else 8):
            shuffled = rng.permuted(np.tile(intervals, (_BATCH, 1)), axis=1)
            moved = origin + rng.uniform(-_LARGEST_MOVE, _LARGEST_MOVE, (_BATCH, 1)) + shuffled.cumsum(axis=1)
            before, draws = len(found), draws + _BATCH
            allowed = self._allowed(moved, present)
            for windows, onsets in zip(np.searchsorted(self.start, allowed), allowed, strict=True):
                found.setdefault(windows.tobytes(), onsets)
            if before == len(found) and (before > 1000 or len(allowed) > 1000):  # every possible one has been seen
                break
        if len(found) < min(count, _FEWEST_SURROGATES):
            raise NoSurrogates(
                f"{draws:,} draws gave {len(found)} seizure-time surrogates: with {len(self.onsets)} seizures and "
                f"{present.mean():.0%} of the time recorded, some onset nearly always falls in a gap or beside a "
                f"real one. {OTHER_NULL}"
            )
        return self.spans(np.array(list(found.values())[:count]))

    def other_day_spans(self, present: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The spans of `count` sets of onsets in which each cluster of seizures falls on any day, at its own hour.

        Its own day is among them, and sets may repeat: p then cannot fall below what so few days can show.
        """
        reach = math.ceil((self.stop[-1] - self.start[0]) / DAY)
        moves, parts, ways = DAY * np.arange(-reach, reach + 1), [], 1
        for cluster in np.split(self.onsets, np.flatnonzero(np.diff(self.onsets) >= _CLUSTER) + 1):
            seen = self._recorded(cluster + moves[:, None] - self.preictal / 2, present)
            # Another day serves if it has pre-ictal data for at least half of the seizures that really have some.
            serving = moves[2 * seen[:, seen[reach]].sum(axis=1) >= seen[reach].sum()] if seen[reach].any() else [0.0]
            parts.append(cluster + rng.choice(serving, (count, 1)))
            ways *= len(serving)
        if ways < _FEWEST_SURROGATES:
            raise NoSurrogates(
                f"The seizures can be moved to the same hours of other recorded days in only {ways} ways, so p cannot "
                f"reach 0.05. Use a longer recording. {OTHER_NULL}"
            )
        return self.spans(np.sort(np.hstack(parts), axis=1))


def shifted_spans(preictal: Array, count: int, rng: np.random.Generator) -> Array:
    """The pre-ictal spans after up to `count` distinct circular shifts; each may wrap round into two."""
    size = len(preictal)
    shifts = 1 + rng.choice(size - 1, min(count, size - 1), replace=False)
    spans = np.array(runs(preictal))
    first = (spans[:, 0] + shifts[:, None]) % size
    last = first + np.diff(spans)[:, 0]
    wrapped = np.stack([np.zeros_like(first), np.maximum(last - size, 0)], -1)
    return np.concatenate([np.stack([first, np.minimum(last, size)], -1), wrapped], axis=1)


@recorded
def preictal_periods(
    profiles: Data, events: pd.DataFrame, *, preictal: float = 1800, excluded: float = 3600
) -> xr.DataArray:
    """Label each window "preictal", "excluded" or "interictal", as `preictal_test` does.

    It reads only the windows' times, so it computes nothing, and refuses at once a recording that is too short or
    has too few seizures.

    Returns
    -------
    DataArray
        The labels, along `window`.

    Examples
    --------
    >>> profile = wb.from_features(np.zeros(288), step=600)  # two days
    >>> seizures = pd.DataFrame({"onset": 3600 * np.array([5, 14, 23, 37, 41])})
    >>> wb.stats.preictal_periods(profile, seizures).to_series().value_counts().to_dict()
    {'interictal': 243, 'excluded': 30, 'preictal': 15}
    """
    array = as_profiles(profiles)
    before, after, _ = Timeline.of(array, events, preictal, excluded).periods(np.ones(array.sizes["window"], bool))
    names = xr.Variable("window", np.where(after, "excluded", np.where(before, "preictal", "interictal")))
    return described(labelled(names, coords_without(array)), "period", "period")
