"""Finding the seizure-free days against which a pre-seizure day is judged."""

import itertools
import math
import warnings
from collections import UserList
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import DataWarning, InputError, number, whole
from workbench.core.events import no_events, seizures
from workbench.core.timeaxis import DAY, HOUR
from workbench.core.trees import as_tree, members
from workbench.core.windows import edge_values, extent_of, window_rate
from workbench.io.arrays import from_features
from workbench.kernels.jit import Array
from workbench.signals.periods import periods as cut_periods
from workbench.studies.network_entropy.measures import is_whole
from workbench.studies.shared.wording import counted

#: A seizure-free period keeps this many seconds from every seizure, and has more than this share of its data.
_CLEARANCE, _PRESENT = HOUR, 0.8
#: For p to reach 0.05, 19 pairs must be left when a comparison's own pair, in both orders, is taken out.
FEWEST_PAIRS = 21


def seizures_in(events: Mapping[str, pd.DataFrame], label: Any = None) -> dict[str, pd.DataFrame]:
    """Return each patient's table of seizures, which is empty where no event is one.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> len(study.seizures_in({"P1": pd.DataFrame({"onset": [5.0], "label": "blink"})})["P1"])
    0
    """

    def own(table: pd.DataFrame) -> pd.DataFrame:
        try:
            return seizures(table, label).assign(label="seizure")
        except InputError:  # `periods` gives the reason
            return no_events()

    return {patient: own(table) for patient, table in events.items()}


def _is_free(end: float, duration: float, table: pd.DataFrame) -> bool:
    onset, offset = table["onset"], table["onset"] + table["duration"]
    return not ((onset < end + _CLEARANCE) & (offset > end - duration - _CLEARANCE)).any()


def _free_ends(extent: tuple[float, float], anchor: float, duration: float, table: pd.DataFrame) -> dict[int, float]:
    """By day from `anchor`, the ends of the periods at its hour that are recorded and free of seizures."""
    spare = (1 - _PRESENT) * duration
    first, last = (extent[0] + duration - spare - anchor) / DAY, (extent[1] + spare - anchor) / DAY
    ends = {day: anchor + day * DAY for day in range(math.ceil(first), math.floor(last) + 1)}
    return {day: end for day, end in ends.items() if _is_free(end, duration, table)}


def _tiles(recording: Any, duration: float, table: pd.DataFrame) -> list[dict[int, float]]:
    """`_free_ends` for each hour of the day at which periods can end without overlapping."""
    extent, count = extent_of(recording), max(int(DAY // duration), 1)
    return [_free_ends(extent, extent[0] + duration + k * DAY / count, duration, table) for k in range(count)]


def add_free_days(
    periods: xr.DataTree,
    recordings: xr.DataTree,
    seizures: Mapping[str, pd.DataFrame],
    *,
    duration: float,
    most: int = 8,
) -> xr.DataTree:
    """Add the same hours of the `most` nearest further days that are free of seizures, as periods such as "day +3".

    Nothing is added, and so nothing more is read, if all patients together have too few such days for a test.

    Returns the tree of periods.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> weeks = xr.DataTree.from_dict({"P1": wb.from_features(np.ones((336, 2)), 3600).to_dataset(name="x")})
    >>> marks = {"P1": pd.DataFrame({"onset": [60 * 3600.0], "duration": 60.0})}
    >>> periods = weeks.dfn.periods(marks, duration=7200)
    >>> study.add_free_days(periods, weeks, marks, duration=7200, most=9)["P1"].period.values[-1].item()
    'day +10'
    """
    cut, most, pairs = members(periods), whole(most, "free_days", low=0), 0
    wanted: dict[str, dict[str, Any]] = {}
    duration = number(duration, "hours (as a duration in seconds)", high=DAY)
    for patient, recording in members(recordings).items():
        if patient not in cut:
            pairs += sum(2 * max(len(ends) - 1, 0) for ends in _tiles(recording, duration, seizures[patient]))
            continue
        days = dict(zip(cut[patient]["period"].values.tolist(), cut[patient]["day"].values.tolist(), strict=True))
        onset = float(cut[patient]["end"].sel(period="preseizure"))
        free = set(_free_ends(extent_of(recording), onset, duration, seizures[patient])) - {0}
        if further := sorted(sorted(free - set(days.values()), key=abs)[:most]):
            wanted[patient] = {"onset": onset, "days": days | {f"day {day:+d}": day for day in further}}
        pairs += 2 * max(len(free & set(days.values())) + len(further) - 1, 0)
    if pairs < FEWEST_PAIRS:
        return periods
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the first cut has given them
        for patient, options in wanted.items():
            cut[patient] = cut_periods(members(recordings)[patient], seizures[patient], duration=duration, **options)
    return as_tree(cut)


@dataclass(frozen=True)
class _Day:
    patient: str
    period: str
    #: The seconds between windows, and each part of the entropy along them.
    step: float
    parts: dict[str, Array]


class FreeDays(UserList[Any]):
    """A list of pairs, which a result's history names and does not spell out."""


@dataclass(frozen=True)
class FreePairs:
    """Pairs of seizure-free periods."""

    pairs: list[tuple[_Day, _Day]]

    def __len__(self) -> int:
        return len(self.pairs)

    def __repr__(self) -> str:
        patients = {day.patient for day, _ in self.pairs}
        return f"{counted(len(self), 'pair')} of seizure-free days, of {counted(len(patients), 'patient')}"

    def reference(self, part: str = "total", patient: str = "", without: Sequence[str] = ()) -> FreeDays:
        """The `reference` of `wb.stats.critical_phase`, less the pair that one patient's periods `without` make."""
        alike: dict[tuple[int, float], list[list[Array]]] = {}
        for later, earlier in self.pairs:
            if later.patient != patient or {later.period, earlier.period} != set(without):
                values = [later.parts[part], earlier.parts[part]]
                alike.setdefault((len(values[0]), round(later.step, 6)), []).append(values)
        return FreeDays(
            tuple(from_features(side, step).rename(node="pair") for side in np.transpose(stack, (1, 2, 0)))
            for (_, step), stack in alike.items()
        )


def _days(patient: str, entropy: xr.Dataset, duration: float, table: pd.DataFrame) -> list[list[_Day]]:
    """For each hour of the day, the seizure-free periods in order of time."""
    step = 1 / window_rate(entropy["total"])

    def day(name: str, **where: Any) -> _Day:
        return _Day(patient, name, step, {str(part): own.isel(where).values for part, own in entropy.items()})

    if not is_whole(entropy):
        names, ends = entropy["period"].values.tolist(), entropy["end"].values
        order = [k for k in np.argsort(ends) if names[k] != "preseizure" and _is_free(ends[k], duration, table)]
        return [[day(names[k], period=k) for k in order]]
    start, stop = edge_values(entropy)
    size = int((duration - (stop[0] - start[0])) / step + 1e-6) + 1

    def within(ends: dict[int, float]) -> list[_Day]:
        firsts = (round((end - duration - start[0]) / step) for end in ends.values())
        return [day(f"from {k}", period=0, window=slice(k, k + size)) for k in firsts if 0 <= k <= len(start) - size]

    return [within(ends) for ends in _tiles(entropy, duration, table)]


def free_pairs(entropy: xr.DataTree, seizures: Mapping[str, pd.DataFrame], *, duration: float) -> FreePairs:
    """Pair each seizure-free period with the next at the same hours, in both orders, over all patients.

    Such a period is over 80 % present and 1 h from any seizure. A recording that was taken whole is cut into them here.

    Returns the pairs. Their method `reference()` gives what `wb.stats.critical_phase` takes under that name.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> days = wb.from_features(np.random.default_rng(0).random((2160, 2)), 120).expand_dims(period=["recording"])
    >>> entropy = xr.DataTree.from_dict({"P1": days.dfn.entropy(1200)})
    >>> study.free_pairs(entropy, {"P1": pd.DataFrame({"onset": [], "duration": []})}, duration=34_200)
    8 pairs of seizure-free days, of 1 patient
    """
    pairs = []
    for patient, own in members(entropy).items():
        if own.sizes["window"] < 2:
            continue
        for days in _days(patient, own, duration, seizures[patient]):
            present = [day for day in days if np.isfinite(day.parts["total"]).mean() > _PRESENT]
            pairs += [
                pair for first, second in itertools.pairwise(present) for pair in ((first, second), (second, first))
            ]
    return FreePairs(pairs)
