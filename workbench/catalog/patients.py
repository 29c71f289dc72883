"""Gathering each patient's seizures, in whichever form they come."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.catalog.datasets import Source, open_catalog, open_data
from workbench.catalog.wang import wang_files
from workbench.core.errors import InputError, listing, notify, number
from workbench.core.events import UNLABELLED, names_seizure
from workbench.core.history import variable as described_variable
from workbench.core.items import each_item, naming, setting_for
from workbench.core.kinds import NODES, as_kind, labels_of, positions_of
from workbench.core.timeaxis import clock_time, sampling_rate
from workbench.core.windows import extent_of
from workbench.io import store
from workbench.io.cohorts import is_cohort
from workbench.io.formats.files import find_files
from workbench.signals.epochs import seizure_epochs, stack
from workbench.signals.resampling import resample

_SECOND = np.timedelta64(1, "s")


def _node_dims(array: xr.DataArray) -> list[str]:
    return [dim for dim in ("node", *NODES) if dim in array.dims]


def _on_nodes(array: xr.DataArray, kept: Any) -> xr.DataArray:
    if len(kept) < 1 + (NODES[0] in array.dims):
        raise InputError("No channel is left that every seizure has. Leave out the seizures that lack the most.")
    return array.isel(dict.fromkeys(_node_dims(array), kept))


def _cut(data: Any, events: Any, label: Any, name: str) -> xr.DataArray:
    array = as_kind(data, "signals", "features", "networks")
    if "epoch" in array.dims and "duration" not in array.coords:
        return array
    if "type" in array.coords and "epoch" not in array["type"].dims:  # the seizures' types need the name
        array = array.drop_vars("type")
    cut = each_item(array, set(array.dims) - {"band"}, partial(seizure_epochs, events=events, label=label))
    if "epoch" not in array.dims:
        first, last = extent_of(array)
        if (short := ((cut["onset"] < first - 0.5) | (cut["onset"] + cut["duration"] > last + 0.5)).values).any():
            notify(f"{name} holds only part of the seizures at {listing(cut['onset'].values[short])} s.")
    return cut


def _marks_seizures(source: Source, label: Any) -> bool:
    labels = source.events["label"]
    if label is not None:
        return bool(labels.str.casefold().isin([str(each).casefold() for each in np.atleast_1d(label)]).any())
    return bool(len(labels)) and (any(map(names_seizure, labels)) or (labels == UNLABELLED).all())


def _whole(source: Source) -> xr.DataArray:
    array = as_kind(source.data, "signals", "features", "networks")
    if "epoch" in array.dims:
        return array
    first, last = extent_of(array)
    return _cut(array, pd.DataFrame({"onset": [first], "duration": [last - first]}), None, source.name)


def _alike(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """At the lowest of their rates, and on the channels that all have."""
    if all("time" in part.dims for part in parts) and len(rates := {sampling_rate(part) for part in parts}) > 1:
        notify(
            f"The files were sampled at {listing(f'{r:g}' for r in sorted(rates))} Hz. All are brought to the lowest."
        )
        parts = [resample(part, min(rates)) for part in parts]
    if not all(_node_dims(part) for part in parts):
        return parts
    names = [labels_of(part, _node_dims(part)[0]).tolist() for part in parts]
    shared = [name for name in names[0] if all(name in own for own in names)]
    if others := dict.fromkeys(name for own in names for name in own if name not in shared):
        notify(f"Left out, since some files lack them: {listing(others)}.")
    return [_on_nodes(part, [own.index(name) for name in shared]) for part, own in zip(parts, names, strict=True)]


def _clocks_agree(sources: Sequence[Source]) -> bool:
    """Whether files lie apart in time. Those whose dates were made anonymous tend to start together."""
    starts = [each.data["start_time"].values for each in sources if "start_time" in each.data.coords]
    return len(starts) == len(sources) and len(np.unique(np.concatenate(starts, axis=None))) >= len(sources)


def _from_files(sources: Sequence[Source], label: Any) -> xr.DataArray:
    if any(not isinstance(each.data, xr.DataArray) for each in sources):
        raise InputError("Each file of a list must hold one array. Give several patients as {name: files, ...}.")
    marked = [each for each in sources if _marks_seizures(each, label)]
    if not marked and label is not None:
        raise InputError(f"No file has an event labelled {label!r}. Leave label out to take each file for one seizure.")
    if not marked:
        notify(f"None of the {len(sources)} files marks a seizure, so each is taken for one from start to end.")
    elif len(marked) < len(sources):
        others = [each.name for each in sources if not _marks_seizures(each, label)]
        notify(f"Left out, as they mark no seizure: {listing(others, 6)}.")
    used = marked or sources
    parts = [_cut(each.data, each.events, label, each.name) if marked else _whole(each) for each in used]
    files = [each.name for each, part in zip(used, parts, strict=True) for _ in range(part.sizes["epoch"])]
    # An onset counts from its own file's start; only the clock relates two files.
    joined = stack(_alike(parts)).drop_vars("onset", errors="ignore")
    joined = joined.assign_coords(epoch=np.arange(1, len(files) + 1), file=("epoch", files))
    if len(used) == 1 and "onset" in parts[0].coords:
        return joined.assign_coords(onset=parts[0]["onset"].variable)
    if _clocks_agree(used) and "start_time" in joined.coords and joined["start_time"].ndim:
        return _with_onsets(joined, joined["start_time"].values)
    if "start_time" in joined.coords:
        notify("Several files have the same start time, so their clocks are not trusted.")
    return joined.drop_vars("start_time", errors="ignore")


def _one_each(epochs: xr.DataArray, values: Any, name: str) -> list[Any]:
    if np.ndim(values) != 1 or len(values) != epochs.sizes["epoch"]:
        raise InputError(f"{name} needs one entry for each of the {epochs.sizes['epoch']} seizures, not {values!r}.")
    return list(values)


def _with_onsets(epochs: xr.DataArray, onsets: Any) -> xr.DataArray:
    given, epochs = _one_each(epochs, onsets, "onsets"), epochs.drop_vars("start_time", errors="ignore")
    if all(isinstance(each, Real) for each in given):
        seconds = np.array([number(each, "Each onset (in seconds)", low=-np.inf) for each in given])
    else:
        if unclear := [each for each in given if not isinstance(each, np.datetime64) and not str(each)[:4].isdigit()]:
            raise InputError(f"onsets are all seconds, or all dates such as '2024-03-01 22:15'; not {unclear[0]!r}.")
        moments = np.array([clock_time(each if not isinstance(each, Real) else f"{each} s") for each in given])
        epochs, seconds = epochs.assign_coords(start_time=("epoch", moments)), (moments - moments.min()) / _SECOND
    return epochs.assign_coords(onset=described_variable("epoch", seconds, "onset", "s"))


def _with_types(epochs: xr.DataArray, types: Any) -> xr.DataArray:
    """`types` lists them, or names the column of the events that holds them."""
    if not isinstance(types, str):
        return epochs.assign_coords(type=("epoch", [str(each) for each in _one_each(epochs, types, "types")]))
    if types in epochs.coords and epochs[types].dims == ("epoch",):
        return epochs.assign_coords(type=epochs[types].variable)
    if types != "type":
        notify(f"No types are given: the seizures have no column {types!r}.")
    return epochs.drop_vars("type", errors="ignore")


def _without_bads(epochs: xr.DataArray, bads: Any) -> xr.DataArray:
    if not _node_dims(epochs):
        return epochs
    dim = _node_dims(epochs)[0]
    named = positions_of(epochs, [] if bads is None else np.atleast_1d(bads).tolist(), dim)
    epochs = _on_nodes(epochs, np.setdiff1d(np.arange(epochs.sizes[dim]), named))
    rest = [each for each in epochs.dims if each not in ("epoch", dim)]
    if "time" in epochs.dims:
        live = epochs.fillna(-np.inf).max(rest) > epochs.fillna(np.inf).min(rest)
    else:
        live = epochs.notnull().any(rest)
    alive = live.transpose("epoch", dim).values
    if (dead := ~alive[alive.any(axis=1)].all(axis=0)).any():
        notify(f"Left out, as flat or missing throughout a seizure: {listing(labels_of(epochs, dim)[dead])}.")
    return _on_nodes(epochs, np.flatnonzero(~dead))


def _separate_files(data: Any) -> list[Any]:
    """The files or catalogue entries that `data` names, if it names several."""
    if isinstance(data, list | tuple):
        return [each for entry in data for each in _separate_files(entry) or [entry]]
    if not isinstance(data, str | os.PathLike) or Path(data).is_file() or Path(data).suffix.lower() in store.SUFFIXES:
        return []
    if str(data) in open_catalog() or is_cohort(data) or not (Path(data).is_dir() or set("*?[") & set(str(data))):
        return []
    return find_files(data)


def _are_patients(files: Sequence[Any]) -> bool:
    """Whether each file is a patient of the Wang cohort, and not a seizure."""
    return all(isinstance(each, str | os.PathLike) and Path(each).is_file() for each in files) and bool(
        wang_files(files)
    )


def _open_one(data: Any, events: Any, label: Any, options: Mapping[str, Any]) -> Source:
    """One `data` as epochs by patient: those that it holds, or else one under its own name."""
    if events is None and len(files := _separate_files(data)) > 1 and not _are_patients(files):
        sources = [open_data(each, **options) for each in files]
        name = f"{sources[0].name} and {len(sources) - 1} more"
        return Source({name: _from_files(sources, label)}, None, name, simulated=any(s.simulated for s in sources))
    source = open_data(data, events=events, **options)
    patients = source.data
    if isinstance(patients, xr.DataArray) and "subject" in patients.dims:
        patients = {name: patients.isel(subject=k, drop=True) for k, name in enumerate(labels_of(patients, "subject"))}
    elif not isinstance(patients, dict):
        return replace(source, data={source.name: _cut(patients, source.events, label, source.name)})
    cut, refused = {}, {}
    for name, each in patients.items():
        own = setting_for(name, source.events)
        own = own[own["subject"] == name] if own is not None and "subject" in own else own
        try:
            cut[str(name)] = _cut(each, own, label, str(name))
        except InputError as error:
            refused[name] = error
    for name, reason in refused.items():
        if not cut:
            with naming(name):
                raise reason
        notify(f"Patient {str(name)!r} is left out: {reason}")
    return replace(source, data=cut)


def open_seizures(
    data: Any,
    *,
    events: Any = None,
    label: Any = None,
    picks: Any = None,
    bads: Any = None,
    sfreq: Any = None,
    variable: Any = None,
    onsets: Any = None,
    types: Any = None,
) -> Source:
    """Open the seizures of one patient or several, each patient's as epochs from onset to end.

    Channels that are flat or missing throughout a seizure are left out, with a notice. So is a patient of a saved
    cohort whose seizures cannot be cut.

    Parameters
    ----------
    data
        For one patient: a recording with marked seizures; saved epochs of signals, features or networks; or several
        files (a list, a folder or a pattern). Without `events` each file is opened on its own, and all are brought
        to the lowest rate and the channels that they share. If none marks a seizure, each is one. For several
        patients: a dict of these, or a catalogue entry or saved result that holds a dict. Every other argument
        may then be a dict by patient too.
    events, label, picks, sfreq, variable
        As in `open_data`.
    bads
        The names of channels to leave out.
    onsets, types
        One entry a seizure, in place of what the files say: the onset in seconds or as a date and time, and the
        clinical type. `types` may also name the column of the events that holds them.

    Returns
    -------
    Source
        Its `data` is a dict with an array for each patient. The coordinate `onset` is in seconds, and is absent
        where the times between the seizures are unknown.

    Examples
    --------
    >>> (seizures,) = wb.open_seizures("simulated_seizures").data.values()
    >>> seizures.dims
    ('epoch', 'node', 'time')
    """
    readers = {"picks": picks, "sfreq": sfreq, "variable": variable}
    if isinstance(data, Mapping):
        opened = {}
        for name, own in data.items():
            with naming(name):
                options = {key: setting_for(name, value) for key, value in readers.items()}
                opened[str(name)] = _open_one(own, setting_for(name, events), setting_for(name, label), options)
                if len(opened[str(name)].data) > 1:
                    raise InputError(f"{own!r} holds several patients. Pass it alone as data.")
        if not opened:
            raise InputError("data is an empty dict. Give each patient's name and files.")
        patients = {name: next(iter(each.data.values())) for name, each in opened.items()}
        source = Source(patients, None, ", ".join(opened), simulated=any(s.simulated for s in opened.values()))
    elif by_patient := [key for key, value in (readers | {"label": label}).items() if isinstance(value, Mapping)]:
        raise InputError(f"{by_patient[0]} is given by patient, so data must be too: {{name: files, ...}}.")
    else:
        source = _open_one(data, events, label, readers)
    for key, value in (
        readers | {"events": events, "label": label, "bads": bads, "onsets": onsets, "types": types}
    ).items():
        if isinstance(value, Mapping) and (unknown := [name for name in value if str(name) not in source.data]):
            raise InputError(f"{key} names {listing(unknown)}, and the patients are {listing(source.data)}.")
    finished = {}
    for name, epochs in source.data.items():
        with naming(name) if len(source.data) > 1 else nullcontext():
            if "onset" in epochs.coords and epochs["onset"].isnull().all():
                epochs = epochs.drop_vars("onset")
            if (own := setting_for(name, onsets)) is not None:
                epochs = _with_onsets(epochs, own)
            if (own := setting_for(name, types)) is not None:
                epochs = _with_types(epochs, own)
            finished[name] = _without_bads(epochs, setting_for(name, bads))
    return replace(source, data=finished, events=None)
