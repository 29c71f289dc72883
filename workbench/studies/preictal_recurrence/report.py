"""What the study hands over: its findings and its results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.trees import members
from workbench.studies.preictal_recurrence.steps import UNUSABLE, hours_of
from workbench.studies.shared.left_out import LeftOut, Note
from workbench.studies.shared.results import one_or_all
from workbench.studies.shared.wording import counted, in_words, p_value


def details(profiles: xr.DataTree, tests: xr.DataTree, seizures: Mapping[str, pd.DataFrame]) -> str:
    """Return a sentence on the size of the data that were tested, for `wb.reports.summary`.

    Examples
    --------
    In the notebook: `study.details(profiles, tests, seizures)`
    """
    named, tested = members(profiles), members(tests)
    hours, channels = sum(hours_of(named[name]) for name in tested), sum(named[name].sizes["node"] for name in tested)
    usable, marked = sum(int(test["seizures"]) for test in tested.values()), sum(len(seizures[n]) for n in tested)
    size = f"{counted(channels, 'channel')} over {hours:,.0f} h"
    if len(tested) > 1:
        size = f"{len(tested)} patients, with {channels:,} channels over {hours:,.0f} h in all"
    return f"{size}; {usable:,} of {marked:,} seizures have pre-ictal data"


def patient_table(tests: xr.DataTree) -> pd.DataFrame:
    """Return a row for each patient: the seizures, the null and its draws, and what the tests found.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> study.patient_table(xr.DataTree()).empty
    True
    """
    rows = {
        patient: {
            "seizures": int(test["seizures"]),
            "null": test["null"].item(),
            "surrogates": int(test["surrogates"]),
            "tests": int(test["p"].count()),
            "without their trend": int(test["detrended"].sum()),
            "p at most 0.05": int((test["p"] <= 0.05).sum()),
            "lowest q": f"{float(test['q'].min()):.2g}",
            "survive": int(test["significant"].sum()),
        }
        for patient, test in members(tests).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("patient")


def _survivors(tests: dict[str, xr.Dataset]) -> list[str]:
    """The channels with a finding; in a cohort, the patients."""
    if len(tests) > 1:
        counts = {name: int(test["significant"].any("measure").sum()) for name, test in tests.items()}
        return [f"{name} ({counted(count, 'channel')})" for name, count in counts.items() if count]
    (passed,) = (test["significant"] for test in tests.values())
    return [
        f"{node} ({', '.join(passed['measure'].values[passed.sel(node=node).values])})"
        for node in passed["node"].values[passed.any("measure").values]
    ]


def _main(tests: dict[str, xr.Dataset], fdr: float) -> str:
    done = sum(int(test["p"].count()) for test in tests.values())
    found = sum(int(test["significant"].sum()) for test in tests.values())
    if not done:
        return "Nothing was tested, for lack of surrogates: the AUCs only describe."
    family = f" over all {len(tests)} patients" if len(tests) > 1 else ""
    count = f"{found:,} of {done:,} tests survive a false discovery rate of {fdr:g}{family}"
    if not found:
        return f"No channel's recurrence differs before seizures beyond chance: {count}."
    return f"Recurrence differs before seizures in {in_words(_survivors(tests), most=6)}: {count}."


def _highest(tests: dict[str, xr.Dataset]) -> str | None:
    sizes = {name: abs(test["tested_auc"] - 0.5) for name, test in tests.items() if test["tested_auc"].count()}
    if not sizes:
        return None
    patient = max(sizes, key=lambda name: float(sizes[name].max()))
    best = tests[patient].isel(sizes[patient].argmax(...))  # type: ignore[arg-type]
    change = "rise" if best["tested_auc"] > 0.5 else "fall"
    whose = f" of {patient}" if len(tests) > 1 else ""
    chance = p_value(best["q"], "q") if best["q"].notnull() else "not tested"
    return (
        f"The highest AUC is {0.5 + float(sizes[patient].max()):.2f}, for a pre-ictal {change} of "
        f"{best['measure'].item()} in {best['node'].item()}{whose} ({chance})."
    )


def _uncorrected(tests: dict[str, xr.Dataset]) -> str | None:
    p = np.concatenate([test["p"].values.ravel() for test in tests.values()])
    if len(tests) < 2 or np.isnan(p).all():
        return None
    share = (p <= 0.05).sum() / np.isfinite(p).sum()
    return f"Before correction, {share:.1%} of the tests have p at most 0.05; chance gives up to 5%."


def _nulls(tests: dict[str, xr.Dataset], null: str) -> str | None:
    if not (shifted := [name for name, test in tests.items() if test["null"] != null]):
        return None
    whom = f" for {in_words(shifted)}" if len(tests) > 1 else ""
    return f"The null {null!r} has too few draws{whom}, so 'shift' is used, which does not keep the time of day."


def _trends(tests: dict[str, xr.Dataset]) -> str | None:
    count, total = (sum(int(own(test["detrended"])) for test in tests.values()) for own in (np.sum, np.size))
    return f"{count:,} of {total:,} profiles are tested without their slow trend." if count else None


def _sites(sites: xr.Dataset | Note | None) -> str | None:
    if not isinstance(sites, xr.Dataset) or not sites["p"].count():
        return None
    patients, passed = counted(int(sites["n"].max()), "patient"), sites["measure"].values[sites["q"] <= 0.05]
    if not len(passed):
        lowest = p_value(sites["q"].min(), "q")
        return f"No measure clearly differs between the focus and remote channels in {patients} (lowest {lowest})."
    differences = [
        f"{own['measure'].item()} is {'higher' if own['d'] > 0 else 'lower'} ({p_value(own['q'], 'q')})"
        for own in (sites.sel(measure=name) for name in passed)
    ]
    return f"In the focus, against remote channels in {patients}, {in_words(differences)}."


def _rhythm(daily: xr.DataTree) -> str | None:
    shares = np.concatenate([own.values.ravel() for own in members(daily).values()])
    if np.isnan(shares).all():
        return "The 24 h rhythm is left out: it needs 48 h or more."
    return f"A 24 h rhythm explains {np.nanmedian(shares):.0%} of a typical profile's variance. This only describes."


def findings(
    *, tests: xr.DataTree, daily: xr.DataTree, sites: xr.Dataset | Note, fdr: float, null: str, left_out: LeftOut
) -> list[str]:
    """Return the findings as sentences, the main one first, for `wb.reports.summary`.

    Examples
    --------
    In the notebook: `study.findings(tests=tests, daily=daily, sites=sites, fdr=fdr, null=null, left_out=left_out)`
    """
    named = members(tests)
    sentences = [_main(named, fdr), _uncorrected(named), _highest(named), _sites(sites), _rhythm(daily)]
    sentences += [_trends(named), _nulls(named, null), *left_out.sentences("the profiles", "the test", UNUSABLE)]
    return [sentence for sentence in sentences if sentence]


def results(*, tests: xr.DataTree, profiles: xr.DataTree, periods: xr.DataTree, daily: xr.DataTree) -> Any:
    """Return what the study saves: a Dataset for one patient, and a dict of them for several.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> study.results(**dict.fromkeys(["tests", "profiles", "periods", "daily"], xr.DataTree()))
    {}
    """
    parts, saved = {"profile": members(profiles), "period": members(periods), "daily": members(daily)}, {}
    for patient, test in members(tests).items():
        own = {name: by_patient[patient] for name, by_patient in parts.items()}
        saved[patient] = test.assign(own).assign(discoveries=test["significant"].sum())
    return one_or_all(saved)
