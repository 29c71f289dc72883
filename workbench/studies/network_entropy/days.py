"""Comparing each period with the same hours of the day before."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from workbench.core.errors import one_of
from workbench.core.items import by_patient
from workbench.core.trees import members
from workbench.stats.critical import around_phase, critical_phase, phase_locations
from workbench.studies.network_entropy.free_days import FEWEST_PAIRS, FreePairs
from workbench.studies.network_entropy.measures import with_periods
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.results import together

#: The paper's comparisons: the later period, which is tested for lying below the earlier one.
COMPARISONS = {"C0": ["preseizure", "control"], "C1": ["control", "precontrol"], "C2": ["postseizure", "preseizure"]}
#: The nulls that know only the two days.
PAIR_NULLS = ("autocorrelated", "independent")
AGAINST_DAYS = "the test against seizure-free days"
#: A run of four, and one to set it against.
_FEWEST_SEGMENTS = 5

ByPatient = dict[str, xr.Dataset]


def with_phase(tests: Mapping[str, xr.Dataset]) -> list[str]:
    return [patient for patient, phase in tests.items() if phase["significant"]]


def tested(tests: Mapping[str, xr.Dataset]) -> list[str]:
    return [patient for patient, phase in tests.items() if phase["p"].notnull()]


@dataclass(frozen=True)
class Phases:
    """What `wb.stats.critical_phase` gave for each patient."""

    #: The null that decides.
    null: str
    #: By null and comparison, for the total entropy.
    by_null: dict[str, dict[str, ByPatient]]
    #: By part of the entropy, for the pre-seizure period.
    by_part: dict[str, ByPatient]
    #: What `wb.stats.phase_locations` gave, if any patient has a phase.
    locations: xr.Dataset | None
    free_pairs: int
    #: Under a null that knows only two days, how many seizure-free pairs differ, and of how many.
    ordinary: tuple[int, int]

    @property
    def by_comparison(self) -> dict[str, ByPatient]:
        return self.by_null[self.null]

    @property
    def main(self) -> ByPatient:
        """The pre-seizure period against the control."""
        return self.by_comparison.get("C0", {})


def run_tests(
    entropy: xr.DataTree, free: FreePairs, comparison: str, part: str, null: str, **options: Any
) -> ByPatient:
    periods = COMPARISONS[comparison]
    patients = members(with_periods(entropy, *periods))

    def one(patient: str) -> xr.Dataset:
        later, earlier = (patients[patient][part].sel(period=period) for period in periods)
        if null == "days":
            return critical_phase(later, earlier, reference=free.reference(part, patient, periods), **options)
        return critical_phase(later, earlier, null=null, **options)  # type: ignore[arg-type]

    return by_patient(patients, one)


def usable_null(null: str, free: FreePairs, segment: float) -> tuple[str, str]:
    """The null that the data allow, and why it is not the one that was asked for."""
    if one_of(("days", *PAIR_NULLS), null, "null") != "days":
        return null, ""
    if len(free) < FEWEST_PAIRS:
        return PAIR_NULLS[0], (
            f"That needs more than {FEWEST_PAIRS - 1} pairs of them, and the data hold {len(free)}, so the days are "
            "compared under the autocorrelated null. Add patients, or longer recordings."
        )
    if any(len(day.parts["total"]) // max(round(segment / day.step), 1) < _FEWEST_SEGMENTS for day, _ in free.pairs):
        return PAIR_NULLS[0], f"That needs periods of {_FEWEST_SEGMENTS} segments. Use longer periods."
    return null, ""


def _ordinary(free: FreePairs, null: str, **options: Any) -> tuple[int, int]:
    """How many of the seizure-free pairs differ under a null that knows only two days, and of how many."""
    tests = [critical_phase(*pair, null=null, **options) for pair in free.reference()]  # type: ignore[arg-type]
    return sum(int(test["significant"].sum()) for test in tests), sum(int(test["p"].count()) for test in tests)


def compare_days(
    entropy: xr.DataTree,
    free: FreePairs | None = None,
    *,
    segment: float = 1800,
    null: str = "days",
    permutations: int = 1000,
    seed: int | None = None,
    left_out: LeftOut | None = None,
) -> Phases:
    """Run `wb.stats.critical_phase` for each patient, each of the paper's comparisons and each part of the entropy.

    With `null="days"` the `free` pairs are the reference. If they are too few, the null is "autocorrelated", and
    `left_out` says so.

    Returns an object whose `main` holds each patient's test of the pre-seizure period against the control. It also has
    `by_comparison`, `by_part`, `by_null`, the `null` that decides, and the `locations` of the phases.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.compare_days(xr.DataTree()).main
    {}
    """
    free = free or FreePairs([])
    options: dict[str, Any] = {"segment": segment, "permutations": permutations, "seed": seed}
    null, reason = usable_null(null, free, segment)

    def test(comparison: str, part: str, null: str) -> ByPatient:
        return run_tests(entropy, free, comparison, part, null, **options)

    by_null = {
        name: {each: found for each in COMPARISONS if (found := test(each, "total", name))}
        for name in dict.fromkeys([null, *PAIR_NULLS])
    }
    main = by_null[null].get("C0", {})
    if main and reason and left_out is not None:
        left_out.add(AGAINST_DAYS, reason)
    return Phases(
        null,
        by_null,
        by_part={"total": main} | {part: test("C0", part, null) for part in ("temporal", "spatial")},
        locations=phase_locations(main, permutations=permutations, seed=seed) if with_phase(main) else None,
        free_pairs=len(free),
        ordinary=_ordinary(free, null, **options) if main and null != "days" else (0, 0),
    )


def around_phases(connectivity: xr.DataTree, phases: Phases) -> dict[str, xr.DataArray]:
    """Run `wb.stats.around_phase` for each patient who has a phase.

    Returns, for each comparison in which one has, the means by (patient, period, stage).

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.around_phases(xr.DataTree(), study.compare_days(xr.DataTree()))
    {}
    """
    series, stages = members(connectivity), {}
    for comparison, found in phases.by_comparison.items():
        periods = COMPARISONS[comparison]
        around = {name: around_phase(series[name].sel(period=periods), found[name]) for name in with_phase(found)}
        if around:
            stages[comparison] = together({name: own.reset_coords(drop=True) for name, own in around.items()})
    return stages
