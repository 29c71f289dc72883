"""Events: a table of `onset`, `duration` and `label`, and which of its rows are seizures."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from workbench.core.errors import InputError, listing, notify

_SEIZURE = re.compile(r"seiz|(?<![a-z])(sz|ictal|anfall|crise|crisis|aanval)(?![a-z])", re.IGNORECASE)
_NOT_ONE = re.compile(
    r"(?<![a-z])((pre|post|inter|peri|non|no|not( a)?|pseudo|anti|kein)[-_ ]?(seiz|sz|ictal|anfall)"
    r"|(seizure|sz)[-_ ]?(free|med|drug|button|alarm)|non[-_ ]?epileptic)",
    re.IGNORECASE,
)
_EDGE = r"^(?:{0})(?: of)?[-_ :]+|[-_ :(]*(?:(?<![a-z])|(?<=seizure)|(?<=sz))(?:{0})\)?(?=[-_ #]*\d*$)"
_BEGINS = re.compile(_EDGE.format("onset|starts?|begins?|beginn|on"), re.IGNORECASE)
_ENDS = re.compile(_EDGE.format("offset|ends?|ende|stops?|off|over|termination"), re.IGNORECASE)
#: The label of events that came without one.
UNLABELLED = "event"


def as_events(events: Any) -> pd.DataFrame:
    """A checked table of events, with `duration` and `label` filled in where they are absent."""
    if not isinstance(events, pd.DataFrame) or "onset" not in events:
        raise InputError(
            "Events are a pandas DataFrame with `onset` and `duration` in seconds, and `label`. "
            "Read them from a recording or a table with wb.read_events(path)."
        )
    table = events.reset_index(drop=True).assign(
        duration=lambda rows: rows.get("duration", 0.0), label=lambda rows: rows.get("label", UNLABELLED)
    )
    for column in ("onset", "duration"):
        if len(table) and table[column].dtype.kind not in "fiu":
            raise InputError(f"The events' {column} must be in seconds, not {table[column].dtype}. Use wb.read_events.")
        table[column] = table[column].astype(float)
    wrong = ~np.isfinite(table["onset"] + table["duration"]) | (table["duration"] < 0)
    if wrong.any():
        row = table[wrong].iloc[0]
        raise InputError(
            f"Event {row.name} has onset {row['onset']:g} and duration {row['duration']:g}. "
            "Give every event an onset and a duration of 0 s or more, or drop it."
        )
    return table.assign(label=table["label"].fillna(UNLABELLED).astype(str))


def no_events() -> pd.DataFrame:
    """A table of events without rows."""
    return as_events(pd.DataFrame({"onset": []}))


def names_seizure(label: str) -> bool:
    """Whether a label says that its event is a seizure."""
    return bool(_SEIZURE.search(_BEGINS.sub("", label))) and not (_NOT_ONE.search(label) or _ENDS.search(label))


def paired(events: pd.DataFrame) -> pd.DataFrame:
    """Events in order of onset, where the marks of a seizure's start and of its end have become one row."""
    table = as_events(events).sort_values("onset", kind="stable").reset_index(drop=True)
    marks = {label for label in table["label"].unique() if names_seizure(_ENDS.sub("", label))}
    waiting: dict[int, str] = {}
    joined, lone = [], []
    for row, onset, duration, label in table.loc[
        table["label"].isin(marks), ["onset", "duration", "label"]
    ].itertuples():
        if not _ENDS.search(label):
            if duration == 0 or (duration <= 1 and _BEGINS.search(label)):
                waiting[row] = _BEGINS.sub("", label)
        elif waiting:
            alike = [k for k, name in waiting.items() if name.casefold() == _ENDS.sub("", label).casefold()]
            first = max(alike or waiting)
            table.loc[first, ["duration", "label"]] = onset - table["onset"][first], waiting.pop(first)
            joined.append(row)
        else:
            lone.append(row)
    lone += [row for row in waiting if joined or _BEGINS.search(table["label"][row])]
    if lone:
        said = (f"{table['label'][row]} at {table['onset'][row]:.10g} s" for row in sorted(lone))
        notify(f"These marks of a seizure's start or end have no partner, and stay as they are: {listing(said, 6)}.")
    return table.drop(index=joined).reset_index(drop=True)


def seizures(events: pd.DataFrame, label: str | Sequence[str] | None = None) -> pd.DataFrame:
    """The seizures among some events, in order of onset.

    Parameters
    ----------
    label
        The label or labels that mark seizures, in any letter case. By default these are the labels that
        say so ("seizure", "sz", "ictal", but not "pre-ictal"), and a notice names the others. In a table
        without labels every row is a seizure.
    """
    table = as_events(events)
    labels = table["label"]
    if label is not None:
        wanted = {str(each).casefold() for each in ([label] if np.ndim(label) == 0 else label)}
        chosen = labels.str.casefold().isin(wanted)
    else:
        chosen = labels.map(names_seizure).astype(bool) | (labels == UNLABELLED).all()
    if len(table) and not chosen.any():
        raise InputError(
            f"No event is labelled {'as a seizure' if label is None else repr(label)}; the labels are "
            f"{listing(labels.unique())}. Name the one that marks seizures, as in label={labels[0]!r}."
        )
    if label is None and not chosen.all():
        notify(f"Events labelled {listing(labels[~chosen].unique())} are not taken for seizures.")
    return table[chosen].sort_values("onset", kind="stable").reset_index(drop=True)


def given_seizures(events: Any) -> pd.DataFrame:
    """The seizures in a table that was passed as such: all of it, unless its labels single some out."""
    table = as_events(events)
    labels = table["label"]
    return seizures(table, None if labels.map(names_seizure).any() else labels.unique().tolist())
