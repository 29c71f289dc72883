"""The steps between the study's calls, from the patients' data to their epochs of states."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, choose
from workbench.core.events import no_events, seizures
from workbench.core.trees import as_tree, child_name, members
from workbench.core.windows import window_edges
from workbench.dynamics.phases import ICTAL, phases_of
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.wording import in_words

#: The default `before`, `after` and `profile_window`: in seconds, and the fewest states that each must hold.
_SPANS = ((350.0, 60), (120.0, 20), (15.0, 5))
_MOST_STAGES = 4
PATH = "the shared path"


def one_patient(patients: Any, name: str | None = None) -> Any:
    """One patient's entry of a tree or a dict: that of `name`, or the first.

    Examples
    --------
    In the notebook: `study.one_patient(shown, patient)`
    """
    entries = members(patients)
    return next(iter(entries.values())) if name is None else choose(entries, child_name(name), "patient")


def state_spacing(states: xr.DataArray) -> float:
    """The seconds from one state to the next.

    Examples
    --------
    In the notebook: `each(study.state_spacing, states)`
    """
    return float(xr.DataArray(window_edges(states)[0]).diff("window").min())


def default_spans(patients: xr.DataTree, step: float, *given: float | None) -> list[float]:
    """`before`, `after` and `profile_window` in seconds: as given, or else long enough for the slowest states.

    Examples
    --------
    In the notebook: `study.default_spans(source.data, step, before, after, profile_window)`
    """
    slowest = max(step if "time" in own.dims else state_spacing(own) for own in members(patients).values())
    defaults = [max(seconds, states * slowest) for seconds, states in _SPANS]
    return [default if own is None else own for own, default in zip(given, defaults, strict=True)]


def seizures_of(data: xr.DataArray, events: pd.DataFrame, label: str | Sequence[str] | None) -> pd.DataFrame:
    """One patient's seizures on the data's own time axis, which cleaning has to spare.

    Examples
    --------
    In the notebook: `each(study.seizures_of, source.data, source.events, label)`
    """
    if "epoch" in data.dims and "duration" in data.coords:
        return pd.DataFrame({"onset": [0.0], "duration": [float(data["duration"].max())]})
    try:
        return seizures(events, label)
    except InputError:  # cutting the epochs says why
        return no_events()


def across_seizures(states: xr.DataArray) -> str | None:
    """`"epoch"` if one patient has several seizures to compare, else None.

    Examples
    --------
    In the notebook: `each(study.across_seizures, states)`
    """
    return "epoch" if states.sizes["epoch"] > 1 else None


def recorded(states: xr.DataArray) -> xr.DataArray:
    """By (epoch, window), whether there is a state."""
    return states.notnull().any([dim for dim in states.dims if dim not in ("epoch", "window")])


def with_data(states: xr.DataTree, left_out: LeftOut) -> xr.DataTree:
    """The patients who have data around some seizure. Seizures that lie in a gap are noted; if all do, it stops.

    Examples
    --------
    In the notebook: `study.with_data(update_patients(epochs, networks).compute(), left_out)`
    """
    kept = {}
    for patient, own in members(states).items():
        if not (known := recorded(own).any("window").values).all():
            onsets = in_words(f"{onset:,.0f}" for onset in own["onset"].values[~known])
            reason = f"There are no data around the onset at {onsets} s. Check the events against the recording's gaps."
            left_out.add("seizures in gaps" if known.any() else "the whole analysis", reason, whom(patient, states))
        if known.any():
            kept[patient] = own
    left_out.require_some(kept)
    return as_tree(kept)


def count_stages(states: xr.DataTree, left_out: LeftOut) -> dict[str, int]:
    """By patient, into how many stages the seizures can be cut. Only those with two such seizures have an entry.

    Examples
    --------
    In the notebook: `study.count_stages(states, left_out)`
    """
    found = {}
    for patient, own in members(states).items():
        lengths = (recorded(own) & (phases_of(own, None) == ICTAL)).sum("window")
        if (lengths >= 2).sum() >= 2:
            found[patient] = min(int(lengths[lengths >= 2].quantile(0.5, method="lower")), _MOST_STAGES)
        else:
            left_out.add(PATH, "It needs two seizures of two or more windows.", whom(patient, states))
    return found


def whom(patient: str, patients: Any) -> str:
    """The name under which a patient is listed as left out: none, for the only one."""
    return patient if len(patients) > 1 else ""


def with_networks(states: xr.DataTree, left_out: LeftOut, part: str) -> xr.DataTree:
    """The patients whose states are networks. For the others, `part` is noted as left out."""
    kept = {patient: own for patient, own in members(states).items() if "node_i" in own.dims}
    for patient in [patient for patient in states if patient not in kept]:
        left_out.add(part, "The data are features, which have no edges.", whom(patient, states))
    return as_tree(kept)
