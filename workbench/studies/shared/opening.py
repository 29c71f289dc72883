"""Opening one patient or a cohort as a tree."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import xarray as xr

from workbench.catalog.datasets import Source, open_data
from workbench.core.errors import InputError
from workbench.core.events import no_events
from workbench.core.items import argument_for, naming, refuse_strangers, setting_for
from workbench.core.kinds import NODES, as_kind, labels_of
from workbench.core.trees import as_tree, child_name
from workbench.io.formats.bids import read_channels

#: The name of a patient who was given none.
UNNAMED = "patient"


def _split(source: Source, name: str | None) -> dict[str, tuple[Any, Any]]:
    """The data and events of each patient in a source, which was given under `name`."""
    data = source.data
    if isinstance(data, xr.DataArray) and "subject" in data.dims:
        data = {key: data.isel(subject=k, drop=True) for k, key in enumerate(labels_of(data, "subject"))}
    if not isinstance(data, dict):
        return {name or UNNAMED: (data, source.events)}
    events = dict.fromkeys(data, no_events()) | source.events if isinstance(source.events, dict) else source.events
    return {f"{name} {key}" if name else key: (own, argument_for(key, events, data)) for key, own in data.items()}


def _with_channels(data: xr.DataArray, path: Any) -> xr.DataArray:
    """The channels that a BIDS table calls good, with their regions."""
    dims = [dim for dim in ("node", *NODES) if dim in data.dims]
    table = read_channels(path).reindex(labels_of(data, dims[0]))
    if len(unknown := table.index[table["status"].isna()]):
        raise InputError(f"The table of channels lacks {', '.join(unknown)}. Add them, or use picks.")
    columns = ["region", "soz", "resected"] if (table["soz"] | table["resected"]).any() else ["region"]
    coords = {column + dim.removeprefix("node"): (dim, table[column].tolist()) for column in columns for dim in dims}
    return data.assign_coords(coords).isel(dict.fromkeys(dims, (table["status"] == "good").to_numpy()))


def open_patients(
    data: Any, *, events: Any = None, channels: Any = None, picks: Any = None, sfreq: Any = None, variable: Any = None
) -> Source:
    """Open the signals, features or networks of one patient or of several, whole.

    Parameters
    ----------
    data
        Whatever `wb.open_data` takes, a cohort included; or a dict of these by patient. Every other argument may
        then be a dict by patient too.
    events, picks, sfreq, variable
        As in `wb.open_data`.
    channels
        A BIDS `channels.tsv`: its bad channels are left out, and its regions become coordinates.

    Returns
    -------
    Source
        Its `data` is an `xarray.DataTree` with a child for each patient, and its `events` a dict of tables.

    Examples
    --------
    >>> source = wb.studies.open_patients({"P1": "simulated_seizures", "P2": "simulated_seizures_null"})
    >>> list(source.data.children), len(source.events["P1"])
    (['P1', 'P2'], 3)
    """
    given = dict(data) if isinstance(data, Mapping) else {None: data}
    if not given:
        raise InputError("data is an empty dict. Give each patient's name and files.")
    if len(given) > 1 and events is not None and not isinstance(events, Mapping):
        raise InputError("One table of events describes one recording. Give them as {patient: table, ...}.")
    options = {"events": events, "picks": picks, "sfreq": sfreq, "variable": variable}
    sources: list[Source] = []
    opened: dict[str, tuple[Any, Any]] = {}
    for name, path in given.items():
        with naming(name) if len(given) > 1 else nullcontext():
            own = options if name is None else {key: setting_for(name, value) for key, value in options.items()}
            sources.append(open_data(path, **own))
            opened |= _split(sources[-1], name)
    for key, value in (options | {"channels": channels}).items():
        refuse_strangers(key, value, dict.fromkeys(name for name in (*opened, *given) if name is not None))
    if len(opened) > 1 and channels is not None and not isinstance(channels, Mapping):
        raise InputError("One table of channels describes one patient. Give them as {patient: table, ...}.")
    arrays = {}
    for name, (own, _) in opened.items():
        with naming(name) if len(opened) > 1 else nullcontext():
            arrays[name] = as_kind(own, "signals", "features", "networks")
            if (table := setting_for(name, channels)) is not None:
                arrays[name] = _with_channels(arrays[name], table)
    tables = {child_name(name): own for name, (_, own) in opened.items()}
    if len(sources) == 1:
        return replace(sources[0], data=as_tree(arrays), events=tables)
    names = ", ".join(f"{each.name} (simulated)" if each.simulated else each.name for each in sources)
    return Source(as_tree(arrays), tables, names, simulated=any(each.simulated for each in sources))
