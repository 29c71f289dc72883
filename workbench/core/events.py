"""Events: a table of `onset`, `duration` and `label`, and which of its rows are seizures."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from workbench.core.errors import InputError, listing, notify
from workbench.core.marks import Mark, is_bare_end, mark_of

#: The label of events that came without one.
UNLABELLED = "event"
#: What seizure corpora call the time between seizures.
_BACKGROUND = "bckg"
#: Starts within this many seconds, such as the electrographic and the clinical one, are one seizure's.
_SAME_SEIZURE = 120
#: Marks that lie more seconds apart than this are paired with a notice.
_LONGEST_USUAL = 3600


def _in_seconds(table: pd.DataFrame, column: str) -> np.ndarray:
    """Turn a column into floats, and give them."""
    values = table[column]
    if len(table) and values.dtype.kind not in "fiu":
        raise InputError(f"The events' {column} must be in seconds, not {values.dtype}. Use wb.read_events.")
    if values.dtype != float:
        table[column] = values = values.astype(float)
    return values.to_numpy()


def as_events(events: Any) -> pd.DataFrame:
    """A checked table of events, with `duration` and `label` filled in where they are absent."""
    if not isinstance(events, pd.DataFrame) or "onset" not in events:
        raise InputError(
            "Events are a pandas DataFrame with `onset` and `duration` in seconds, and `label`. "
            "Read them from a recording or a table with wb.read_events(path)."
        )
    table = events.reset_index(drop=True)
    for column, default in (("duration", 0.0), ("label", UNLABELLED)):
        if column not in table:
            table[column] = default
    onsets, durations = (_in_seconds(table, column) for column in ("onset", "duration"))
    with np.errstate(all="ignore"):
        wrong = ~np.isfinite(onsets + durations) | (durations < 0)
    if wrong.any():
        row = table[wrong].iloc[0]
        raise InputError(
            f"Event {row.name} has onset {row['onset']:g} and duration {row['duration']:g}. "
            "Give every event an onset and a duration of 0 s or more, or drop it."
        )
    table["label"] = table["label"].fillna(UNLABELLED).astype(str)
    return table


def no_events() -> pd.DataFrame:
    """A table of events without rows."""
    return as_events(pd.DataFrame({"onset": []}))


def names_seizure(label: str) -> bool:
    """Whether a label says that its event is a seizure."""
    mark = mark_of(label)
    return mark is not None and mark.edge != "end"


class _Edge(NamedTuple):
    row: int
    onset: float
    mark: Mark


def _across_channels(table: pd.DataFrame) -> pd.DataFrame:
    """MNE exports an annotation of several channels once for each, as 'label@@channel'."""
    suffixed = table["label"].str.contains(".@@.")
    if not suffixed.any():
        return table
    plain = table.assign(label=table["label"].str.replace("(?<=.)@@.+", "", regex=True))
    return plain[~(suffixed & plain.duplicated(["onset", "duration", "label"]))]


def _edges(table: pd.DataFrame) -> list[_Edge]:
    """The rows that may begin or end a seizure. At one moment, an end comes before the next start."""
    marks = {label: mark for label in table["label"].unique() if (mark := mark_of(label))}
    edges_named = {mark.edge for mark in marks.values()}
    if "start" in edges_named and "end" not in edges_named:
        marks |= {label: Mark("end", "") for label in table["label"].unique() if is_bare_end(label)}
    # Some formats give every mark the length of a sample, or of a second.
    longest = {None: 0.05, "start": 1, "end": np.inf}
    rows = table.loc[table["label"].isin(marks), ["onset", "duration", "label"]].itertuples()
    edges = [_Edge(row, at, marks[label]) for row, at, length, label in rows if length <= longest[marks[label].edge]]
    return sorted(edges, key=lambda each: (each.onset, each.mark.edge != "end"))


def _start_of(end: _Edge, waiting: list[_Edge], last_end: float) -> _Edge | None:
    """The start that an end belongs to: the latest of the same wording, or else the first of the latest seizure."""
    if alike := [each for each in waiting if each.mark.words == end.mark.words]:
        return ([each for each in alike if each.mark.edge] or alike)[-1]
    numbers = set(filter(str.isdigit, end.mark.words))
    since = [each for each in waiting if each.onset >= last_end]
    fitting = [each for each in since if not numbers or numbers >= set(filter(str.isdigit, each.mark.words))]
    starts = [each for each in fitting if each.mark.edge] or fitting
    return next((each for each in starts if starts[-1].onset - each.onset <= _SAME_SEIZURE), None)


def _pairs(edges: list[_Edge]) -> list[tuple[_Edge, _Edge]]:
    waiting: list[_Edge] = []
    pairs: list[tuple[_Edge, _Edge]] = []
    for edge in edges:
        if edge.mark.edge != "end":
            waiting.append(edge)
        elif start := _start_of(edge, waiting, pairs[-1][1].onset if pairs else -np.inf):
            pairs.append((start, edge))
            # An earlier start has lost its end, unless it is this seizure's too.
            waiting = [
                each
                for each in waiting
                if each.mark.words != start.mark.words and each.onset >= start.onset - _SAME_SEIZURE
            ]
    return pairs


def _report_doubts(table: pd.DataFrame, edges: list[_Edge], pairs: list[tuple[_Edge, _Edge]]) -> None:
    used = {edge.row for pair in pairs for edge in pair}
    spans = sorted((start.onset, end.onset) for start, end in pairs)
    lone = [each for each in edges if each.row not in used and (pairs or each.mark.edge)]
    if said := [f"{table['label'][each.row]} at {each.onset:.10g} s" for each in lone]:
        notify(f"These marks of a seizure's start or end have no partner, and stay as they are: {listing(said, 6)}.")
    if long := [f"{start:.10g} to {end:.10g} s" for start, end in spans if end - start > _LONGEST_USUAL]:
        notify(f"The seizures from {listing(long, 6)} last over an hour. Check that no mark is missing.")
    if twice := [f"{later[0]:.10g} s" for earlier, later in itertools.pairwise(spans) if later[0] < earlier[1]]:
        notify(f"The seizures at {listing(twice, 6)} begin within another. Choose one kind of mark with label=.")


def paired(events: pd.DataFrame) -> pd.DataFrame:
    """Events in order of onset, where the marks of a seizure's start and of its end have become one row."""
    table = _across_channels(as_events(events)).sort_values("onset", kind="stable").reset_index(drop=True)
    edges = _edges(table)
    pairs = _pairs(edges)
    _report_doubts(table, edges, pairs)
    for start, end in pairs:
        table.loc[start.row, ["duration", "label"]] = end.onset - start.onset, start.mark.name
    return table.drop(index=[end.row for _, end in pairs]).reset_index(drop=True)


def _without_remarks(found: pd.DataFrame) -> pd.DataFrame:
    """Seizures in order of onset, without notes such as 'seizure spreads' that lie within one."""
    ends = found["onset"] + found["duration"]
    within = (found["duration"] <= 0.05) & (found["onset"] < ends.cummax().shift())
    if within.any():
        said = (f"{label} at {onset:.10g} s" for onset, label in found.loc[within, ["onset", "label"]].values)
        notify(f"These marks lie within a seizure, and are not taken for further ones: {listing(said, 6)}.")
    return found[~within]


def seizures(events: pd.DataFrame, label: str | Sequence[str] | None = None) -> pd.DataFrame:
    """The seizures among some events, in order of onset.

    Parameters
    ----------
    label
        The label or labels that mark seizures, in any letter case. By default these are the labels that
        say so ("seizure", "sz", "ictal", but not "pre-ictal"), and a notice names the others. In a table
        without labels every row is a seizure.

    Returns
    -------
    DataFrame
        Those rows of the events.

    Examples
    --------
    >>> wb.seizures(pd.DataFrame({"onset": [60, 5], "label": ["Anfall", "sz"]}))["onset"].tolist()
    [5.0, 60.0]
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
    found = table[chosen].sort_values("onset", kind="stable")
    is_guessed = label is None and not (labels == UNLABELLED).all()
    return (_without_remarks(found) if is_guessed else found).reset_index(drop=True)


def given_seizures(events: Any) -> pd.DataFrame:
    """The seizures in a table that was passed as such: all of it, unless its labels single some out."""
    table = as_events(events)
    table = table[table["label"] != _BACKGROUND]
    labels = table["label"]
    return seizures(table, None if labels.map(names_seizure).any() else labels.unique().tolist())
