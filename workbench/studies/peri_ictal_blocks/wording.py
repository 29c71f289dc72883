"""The study's findings in words."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from workbench.studies.peri_ictal_blocks.detection import HEADLINE, PLAIN
from workbench.studies.peri_ictal_blocks.figures import block_table, cohort_table
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.wording import counted, in_words, p_value

_LEVEL = 0.05
_WHEN = {"pre": "before", "ictal": "during", "post": "after"}


def _tally(patients: Sequence[xr.Dataset], measure: str) -> pd.DataFrame:
    """A row for each seizure that was scored; a patient's totals are spread evenly over these."""
    rows = []
    for own in patients:
        scores = own[["detected", "latency", "sham_sensitivity", "hours", "false_alarms"]].sel(measure=measure)
        table = scores.reset_coords(drop=True).to_dataframe().dropna(subset="detected")
        rows.append(table.assign(hours=table["hours"] / max(len(table), 1)))
    return pd.concat(rows).assign(false=lambda table: table["false_alarms"] * table["hours"])


def _time_in_words(hours: float) -> str:
    return f"{60 * hours:.0f} min" if hours < 2 else f"{hours:.0f} h"


def _detection(patients: Sequence[xr.Dataset]) -> list[str]:
    ours, plain = _tally(patients, HEADLINE), _tally(patients, PLAIN)
    if ours.empty:
        return ["There is too little baseline to score detection."]
    found = (
        f"Loss of recurrence with the baseline detects {ours['detected'].sum():.0f} of {counted(len(ours), 'seizure')}"
    )
    if ours["detected"].any():
        latency = ours["latency"].median()
        found += f", a median of {abs(latency):.0f} s {'before' if latency < 0 else 'after'} the marked onset"
    false = counted(round(ours["false"].sum()), "false alarm")
    sentences = [f"{found}, with {false} in {_time_in_words(ours['hours'].sum())} outside them."]
    ringing = sum(float((each["alarm_share"] * each["hours"]).sel(measure=HEADLINE).fillna(0)) for each in patients)
    if ours["hours"].sum():
        share = ringing / ours["hours"].sum()
        sentences.append(f"The alarm is on for {share:.0%} of that time, counting true alarms that outlast a seizure.")
    if ours["sham_sensitivity"].notna().any():
        sentences.append(
            f"It rings in {ours['sham_sensitivity'].mean():.0%} of seizure-long stretches before the onsets."
        )
    if len(patients) == 1:
        p = patients[0]["detection_p"].sel(measure=HEADLINE)
        verdict = "coincide" if p <= _LEVEL else "are not shown to coincide"
        sentences.append(f"The alarms {verdict} with the seizures more than by chance ({p_value(p)}).")
        if len(ours) == 1:
            sentences.append("This rests on one seizure, and says nothing of the next.")
    beside = (
        f"For comparison, the plain distance from the baseline's mean detects {plain['detected'].sum():.0f}, "
        f"with {counted(round(plain['false'].sum()), 'false alarm')}."
    )
    return [" ".join(sentences), beside]


def _path(own: xr.Dataset) -> str | None:
    if "path_p" not in own or own["path_p"].isnull():
        return None
    verdict = "pass" if own["path_p"] <= _LEVEL else "are not shown to pass"
    return (
        f"The seizures {verdict} through the same states in the same order: their agreement is "
        f"{own['path_agreement'].item():.2f} out of 1, and chance reaches {own['path_chance_agreement'].item():.2f} "
        f"({p_value(own['path_p'])})."
    )


def _lead(own: xr.Dataset) -> str:
    p, leads = own["overall_lead_p"], own["lead"].dropna("epoch")
    if p.isnull():
        return "There is too little time before the onsets to look for seizure-like states."
    if p > _LEVEL:
        return f"Seizure-like states are not shown to appear before the marked onset ({p_value(p)})."
    return (
        f"Seizure-like states appear before the marked onset ({p_value(p)}), by a median of "
        f"{leads.median().item():.0f} s (range {leads.min().item():.0f} to {leads.max().item():.0f} s)."
    )


def _blocks(own: xr.Dataset) -> str:
    table = block_table(own[["density", "expected", "block_q"]]).dropna()
    if table.empty:
        return "There are too few data around the seizures to compare their phases."
    passed = table[table["block_q"] <= _LEVEL]
    if passed.empty:
        return "States recur within and between the phases no more and no less than chance allows (all q > 0.05)."
    *scope, first, second = (passed["density"] - passed["expected"]).abs().idxmax()
    row = passed.loc[*scope, first, second]
    other = "another" if scope == ["across"] else "the same"
    return (
        f"Recurrence differs from chance in {len(passed)} of {len(table)} pairs of phases. Most of all, the states "
        f"{_WHEN[first]} a seizure recur {_WHEN[second]} {other} one in {row['density']:.1%} of cases, against "
        f"{row['expected']:.1%} by chance ({p_value(row['block_q'], 'q')})."
    )


def _change(name: str, before: float, after: float) -> str:
    first, second = (f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}" for value in (before, after))
    if first == second:
        return f"{name} stays near {first}"
    return f"{name} {'rises' if after > before else 'falls'} from {first} to {second}"


def _graphs(own: xr.Dataset) -> str | None:
    if "graph_by_phase" not in own:
        return None
    means = pd.DataFrame(own["graph_by_phase"].mean("epoch").to_pandas()).dropna(subset=["pre", "ictal"])
    changes = [_change(str(name).replace("_", " "), row["pre"], row["ictal"]) for name, row in means.iterrows()]
    return f"From before a seizure to during it, {in_words(changes)}. This only describes." if changes else None


def _outflow(own: xr.Dataset) -> str | None:
    if "outflow_rank" not in own:
        return None
    outflow = own["outflow"].mean("epoch").to_series()
    senders = in_words(f"{name} ({value:.2g})" for name, value in outflow.nlargest(3).items())
    auc = own["onset_zone_auc"].item()
    zone = (
        "" if np.isnan(auc) else f" A channel of the onset zone outranks another in {auc:.0%} of pairs (50% by chance)."
    )
    usual = f"the median channel's outflow is {outflow.median():.2g}"
    return f"At onset, {senders} send the most to other channels; {usual}.{zone} This only describes."


def _cohort(found: Mapping[str, xr.Dataset]) -> list[str]:
    table = cohort_table(found)
    claims = {
        "detection q": "the alarms coincide with the seizures more than by chance",
        "path q": "the seizures pass through the same states in the same order",
        "lead q": "seizure-like states appear before the marked onset",
        "lowest block q": "recurrence within or between the phases differs from chance",
    }
    return [
        f"In {(table[name] <= _LEVEL).sum() or 'none'} of {counted(table[name].count(), 'patient')} tested, {claim} "
        "(q at most 0.05, corrected over the patients)."
        for name, claim in claims.items()
        if table[name].count()
    ]


def findings(found: Mapping[str, xr.Dataset], left_out: LeftOut) -> list[str | None]:
    """The sentences of the summary, the main one first.

    Examples
    --------
    In the notebook: `study.findings(found, left_out)`
    """
    patients = list(found.values())
    if len(patients) > 1:
        return [*_detection(patients), *_cohort(found), *left_out.sentences()]
    parts = [part(patients[0]) for part in (_path, _lead, _blocks, _graphs, _outflow)]
    return [*_detection(patients), *parts, *left_out.sentences()]
