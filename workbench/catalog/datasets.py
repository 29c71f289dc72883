"""Named datasets, and the one way in which every study opens its data."""

import inspect
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench import simulate
from workbench.catalog.downloads import downloaded
from workbench.catalog.entries import Entry, entries, listed
from workbench.catalog.wang import read_wang, wang_files
from workbench.core.errors import InputError, choose, listing, number, suggestion
from workbench.core.events import as_events, no_events, seizures
from workbench.core.trees import without_trees
from workbench.core.windows import edge_values
from workbench.io import store
from workbench.io.arrays import from_features
from workbench.io.cohorts import is_cohort, open_cohort
from workbench.io.events import annotations_of, read_events
from workbench.io.formats.channels import pick_nodes
from workbench.io.recordings import open_recording
from workbench.kernels.signals.filters import runs


@dataclass(frozen=True)
class Source:
    """Opened data, with their events and what is known about them."""

    #: A DataArray; or a Dataset or a dict, where that is what was saved or simulated.
    data: Any = field(repr=False)
    #: A table, which is empty if there are no events; for a dict of patients, a dict of tables.
    events: Any = field(repr=False)
    #: The name in the catalogue, or that of the file.
    name: str
    description: str = ""
    simulated: bool = False
    #: What the simulator planted.
    truth: xr.Dataset | None = field(default=None, repr=False)


def _simulated(entry: Entry) -> simulate.Simulation:
    public = {name: getattr(simulate, name) for name in simulate.__all__}
    simulator = choose({k: v for k, v in public.items() if inspect.isfunction(v)}, entry.simulate, "simulator")
    signature = inspect.signature(simulator)
    try:
        signature.bind(**entry.arguments)
    except TypeError as error:
        raise InputError(
            f"The `arguments:` of {entry.name!r} do not fit {entry.simulate} ({error}). "
            f"It takes {listing(signature.parameters, 30)}."
        ) from error
    result = simulator(**entry.arguments)
    if not isinstance(result, simulate.Simulation):
        raise InputError(f"{entry.simulate} gives no dataset, so {entry.name!r} cannot name it. Choose another.")
    return result


def _marked(data: Any) -> Any:
    """The seizures that a boolean coordinate `ictal` along `window` marks; for a dict, by patient."""
    if isinstance(data, dict):
        found = {name: events for name, each in data.items() if (events := _marked(each)) is not None}
        return dict.fromkeys(data, no_events()) | found if found else None
    if "ictal" not in data.coords or data["ictal"].dims != ("window",) or data["ictal"].dtype != bool:
        return None
    first, after = np.array(runs(data["ictal"].values), int).reshape(-1, 2).T
    start, stop = edge_values(data)
    return as_events(
        pd.DataFrame({"onset": start[first], "duration": stop[after - 1] - start[first], "label": "seizure"})
    )


def _from_files(entry: Entry, paths: Any) -> tuple[Any, Any]:
    """The data in an entry's files, and the events that they mark, if those are wanted."""
    options: dict[str, Any] = {"picks": entry.picks, "sfreq": entry.sfreq, "variable": entry.variable}
    single = paths[0] if isinstance(paths, list | tuple) and len(paths) == 1 else paths
    if isinstance(single, str | os.PathLike) and Path(single).suffix.lower() in store.SUFFIXES:
        data = without_trees(store.load(single))
        if entry.variable is not None and not isinstance(data, xr.DataArray):
            data = choose({str(name): data[name] for name in data}, str(entry.variable), "variable")
        elif isinstance(data, xr.Dataset) and len(data) == 1:
            (data,) = data.values()
        return pick_nodes(data, entry.picks), _marked(data)
    if entry.variable is None and (files := wang_files(paths)):
        return pick_nodes(data := read_wang(files), entry.picks), _marked(data)
    if entry.step is not None:
        options["sfreq"] = 1 / number(entry.step, "step (in seconds)")
        rows = open_recording(paths, **options)
        return from_features(rows.values.T, entry.step, window=entry.window, nodes=list(rows["node"].values)), None
    if is_cohort(single) or entry.entities is not None:
        return open_cohort(single, **options, resample=entry.resample, entities=entry.entities), None
    if entry.resample is not None:
        raise InputError(f"`resample:` is for cohorts, and {entry.name!r} is one recording. Use .dfn.resample.")
    recording = open_recording(paths, **options, starts=entry.starts, allow_truncated=entry.allow_truncated)
    if entry.events is not None:
        return recording, None
    return recording, annotations_of(paths, sfreq=entry.sfreq, variable=entry.variable, starts=entry.starts)


def _opened(entry: Entry) -> Source:
    events, truth = None, None
    if entry.simulated:
        data, events, truth = _simulated(entry)
        data = pick_nodes(data, entry.picks)
    else:
        paths = entry.path
        if entry.url is not None:
            paths = downloaded(listed(entry.url), listed(entry.sha256))
        data, events = _from_files(entry, paths)
    if isinstance(entry.events, Mapping):
        events = {key: read_events(each, recording=data.get(key)) for key, each in entry.events.items()}
    elif entry.events is not None:
        events = read_events(
            entry.events, recording=data if isinstance(data, xr.DataArray) else None, dayfirst=entry.dayfirst
        )
    if events is None:
        events = no_events()
    elif entry.label is not None and isinstance(events, Mapping):
        events = {key: seizures(table, entry.label) for key, table in events.items()}
    elif entry.label is not None:
        events = seizures(events, entry.label)
    return Source(data, events, entry.name, entry.description, entry.simulated, truth)


class Catalog:
    """Datasets by name, as `open_catalog` gives them. Iterate over it for the names."""

    def __init__(self, known: Mapping[str, Entry]) -> None:
        self._entries = dict(known)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(f"{name:{width}}  {entry.description}" for name, entry in self._entries.items())

    def _entry(self, name: str) -> Entry:
        return choose(self._entries, name, "dataset")

    def load(self, name: str) -> Any:
        """A dataset's data. Recordings are lazy, and a download happens once."""
        return _opened(self._entry(name)).data

    def events(self, name: str) -> Any:
        """A dataset's events, in seconds on its time axis; an empty table if it has none."""
        return _opened(self._entry(name)).events

    def truth(self, name: str) -> xr.Dataset | None:
        """What was planted in a simulated dataset; None for any other."""
        entry = self._entry(name)
        return _simulated(entry).truth if entry.simulated else None


def open_catalog(path: str | os.PathLike[str] | None = None) -> Catalog:
    """The datasets that come with the package, and your own, which replace those of the same name.

    Parameters
    ----------
    path
        Your catalogue. By default it is the one that `$WORKBENCH_CATALOG` names, or else
        `data_catalog.yaml` in the working folder.

    Returns
    -------
    Catalog
        Its `load(name)` gives a dataset's data; `wb.open_data(name)` gives the events too.

    Examples
    --------
    >>> wb.open_catalog().load("simulated_subnetworks").dims
    ('subject', 'node', 'time')
    """
    return Catalog(entries(path))


def _named_entry(data: Any) -> Entry:
    """The catalogue's entry of that name, or one made for the paths."""
    paths = listed(data)
    if not paths or not all(isinstance(each, str | os.PathLike) and str(each) for each in paths):
        raise InputError(f"data must be a name in the catalogue, a path or a list of paths, not {str(data)[:80]!r}.")
    if isinstance(data, str) and not Path(data).is_file():
        catalog = entries()
        if data in catalog:
            return catalog[data]
        if not re.search(r"[/\\.*?~\[]", data) and not Path(data).exists():
            raise InputError(
                f"{data!r} is neither a dataset nor a file.{suggestion(data, catalog)} "
                f"The catalogue has {listing(catalog, 40)}."
            )
    name = Path(os.path.abspath(paths[0])).name  # noqa: PTH100 - a link keeps its own name
    return Entry(name + (f" and {len(paths) - 1} more" if len(paths) > 1 else ""), path=data)


def open_data(
    data: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    events: str | os.PathLike[str] | pd.DataFrame | None = None,
    label: str | Sequence[str] | None = None,
    picks: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    variable: str | None = None,
    starts: Any = None,
) -> Source:
    """Open whatever a study's `data` names. Arguments given here replace those of a catalogue entry.

    Parameters
    ----------
    data
        A name in the catalogue; or the path of a recording (also a folder, a pattern or a list of files),
        of a saved result, of a participants table, or of a BIDS root with several subjects.
    events
        A table of events or its path, to use instead of the recording's annotations.
    label
        Keep only the events with this label, or these.
    picks, sfreq, variable, starts
        As in `open_recording`. `variable` also chooses from a saved Dataset.

    Returns
    -------
    Source
        With `data`, `events`, `name`, `description`, `simulated` and `truth`.

    Examples
    --------
    >>> source = wb.open_data("simulated_seizures")
    >>> source.data.dims, source.events.onset.tolist(), source.simulated
    (('node', 'time'), [300.0, 780.0, 1260.0], True)
    """
    given: dict[str, Any] = {"events": events, "label": label, "picks": picks, "sfreq": sfreq, "variable": variable}
    given["starts"] = starts
    return _opened(replace(_named_entry(data), **{key: value for key, value in given.items() if value is not None}))
