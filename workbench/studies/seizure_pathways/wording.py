"""The study's findings in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from workbench.studies.seizure_pathways.steps import TEMPORAL, WHOLE
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.wording import counted, in_words, p_value

Found = Mapping[str, xr.Dataset]
_LEVEL = 0.05
_CHANGES = {
    "linear": "drift slowly over days",
    "circadian": "follow the time of day",
    "linear + circadian": "both drift and follow the time of day",
}


def _column(found: Found, name: str) -> pd.Series:
    """A result by patient, for those who have it."""
    return pd.Series({patient: own[name].item() for patient, own in found.items() if name in own}).dropna()


def _who(passed: pd.Series) -> str:
    names = f" ({in_words(passed.index[passed], most=4)})" if passed.any() else ""
    return f"{passed.sum()} of {counted(len(passed), 'patient')}{names}"


def _tested(found: Found, prefix: str, claim: str, effect: str, label: str) -> str | None:
    """`claim` has a place for "are", which the test may turn into "are not shown to be"."""
    q, sizes = _column(found, f"{prefix}q"), _column(found, f"{prefix}{effect}")
    if q.empty:
        return None
    if len(found) == 1:
        verb = "are" if q.item() <= _LEVEL else "are not shown to be"
        return f"{claim.format(verb)} ({label} {sizes.item():.2f}, {p_value(q.item())})."
    return f"{claim.format('are')} in {_who(q <= _LEVEL)}, at q = 0.05; the median {label} is {sizes.median():.2f}."


def _models(found: Found) -> str | None:
    chosen, p = _column(found, "chosen"), _column(found, "model_p")
    if p.empty:
        return None
    if len(found) == 1:
        change = _CHANGES.get(chosen.item(), "fit no one timescale")
        return f"The pathways {change} ({p_value(p.item())} against seizures shuffled in time)."
    named = [
        f"{change} in {in_words(chosen.index[chosen == model], most=3)}"
        for model, change in _CHANGES.items()
        if (chosen == model).any()
    ]
    if not named:
        return "No timescale of change is named for any patient."
    highest = p[chosen[p.index] != "indeterminate"].max()
    return f"The pathways {'; '.join(named)} (against seizures shuffled in time, the weakest has {p_value(highest)})."


def _groups(found: Found) -> str | None:
    counts = _column(found, "n_groups")
    if counts.empty:
        return None
    distinct = _column(found, "separation").reindex(counts.index).astype(float) > 1
    if len(found) > 1:
        return f"The seizures fall into distinct groups in {_who(distinct)}. This only describes."
    if not distinct.item():
        return "The seizures form a spectrum of pathways, without distinct groups. This only describes."
    (own,) = found.values()
    groups = [", ".join(map(str, own["epoch"].values[own["cluster"] == k + 1])) for k in range(counts.item())]
    return f"The seizures fall into {len(groups)} distinct groups ({' | '.join(groups)}). This only describes."


def _spread(found: Found) -> str:
    medians = _column(found, "median_dissimilarity")
    span = f"{medians.min():.2g}" + (f" to {medians.max():.2g}, by patient" if len(found) > 1 else "")
    return f"The median dissimilarity of two seizures is {span}; 0 would be one and the same pathway."


def _reduction(table: Any) -> str | None:
    if not isinstance(table, pd.DataFrame):
        return None
    row = table.iloc[0]
    return (
        f"Pathways change with time in {row['reduced']} patients whose medication was reduced, and in "
        f"{row['not reduced']} others ({p_value(row['p (Fisher)'])})."
    )


def findings(found: Found, left_out: LeftOut, reduction: Any = None) -> list[str | None]:
    """The sentences of the summary, the main one first. `reduction` is what `by_reduction` gave.

    Examples
    --------
    In the notebook: `study.findings(found, left_out, reduction)`
    """
    close = "that are close in time {} more alike"
    return [
        _tested(found, "", f"Seizures {close}", "rho", "correlation"),
        _models(found),
        _tested(found, "dose_adjusted_", f"With the dose held constant, seizures {close}", "rho", "correlation"),
        _reduction(reduction),
        _groups(found),
        _tested(found, "type_", "Seizures of one clinical type {} more alike", "auc", "AUC"),
        _spread(found),
        *left_out.sentences(WHOLE, TEMPORAL),
    ]
