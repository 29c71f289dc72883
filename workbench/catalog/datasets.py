"""Named datasets, and the one way in which every study opens its data."""

import glob
import hashlib
import inspect
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import pandas as pd
import xarray as xr

from workbench import simulate
from workbench.core.errors import InputError, choose, listing, number, suggestion
from workbench.core.events import no_events, seizures
from workbench.core.shipped import shipped
from workbench.io import store
from workbench.io.arrays import from_features
from workbench.io.channels import pick_nodes
from workbench.io.cohorts import is_cohort, open_cohort
from workbench.io.events import annotations_of, read_events
from workbench.io.recordings import open_recording
from workbench.io.tables import read_text

_FILE = "data_catalog.yaml"
_ORIGINS = ("simulate", "path", "url")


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


@dataclass(frozen=True)
class Entry:
    """One dataset of a catalogue. The fields after `name` are the keys that its YAML may have."""

    name: str
    description: str = ""
    simulate: str | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    path: Any = None
    url: Any = None
    sha256: Any = None
    events: Any = None
    label: Any = None
    picks: Any = None
    sfreq: Any = None
    variable: Any = None
    step: Any = None
    window: Any = None
    starts: Any = None
    allow_truncated: bool = False
    dayfirst: bool | None = None
    resample: Any = None
    entities: Any = None

    @property
    def simulated(self) -> bool:
        return self.simulate is not None


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _parsed(file: Path) -> Any:
    """The file's content, in which only plain numbers are not text: 007, NO and 1:30 stay as typed."""
    import yaml

    class Loader(yaml.SafeLoader):
        yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            keys = [str(key.value) for key, _ in node.value]
            if repeated := {key for key in keys if keys.count(key) > 1}:
                raise InputError(f"{file.name} has {listing(repeated)} twice. Remove or rename one.")
            return super().construct_mapping(node, deep)

    for tag, pattern in {
        "int": r"[-+]?(0|[1-9]\d{0,19})",
        "float": r"[-+]?(\d+\.\d*|\.\d+|\d{1,19}(?=[eE]))([eE][-+]?\d{1,3})?",
        "bool": "true|True|TRUE|false|False|FALSE",
        "null": "~|null|Null|NULL|",
        "merge": "<<",
    }.items():
        Loader.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{pattern})$"), None)
    try:
        text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(2), read_text(file).replace("\xa0", " "))
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        raise InputError(
            f"{file.name} is not plain YAML: {' '.join(str(error).split())} "
            "Put single quotes around text that has a colon or a backslash."
        ) from error


def _located(folder: Path, paths: Any) -> Any:
    """Paths as a catalogue gives them, made absolute."""
    if isinstance(paths, list):
        return [_located(folder, each) for each in paths]
    path = Path(str(paths).replace("\\", "/")).expanduser()
    is_pattern = not (folder / path).exists() and glob.has_magic(str(path))
    return str((Path(glob.escape(str(folder))) if is_pattern else folder) / path)


def _entry(name: str, given: Any, file: Path) -> Entry:
    where = f"Entry {name!r} of {file.name}"
    keys = [each.name for each in fields(Entry)][1:]
    given = {str(k).lower(): v for k, v in given.items() if v is not None} if isinstance(given, dict) else {}
    for key in given:
        if key not in keys:
            raise InputError(f"{where} has the unknown key {key!r}.{suggestion(key, keys)} Use {listing(keys, 20)}.")
    if sum(origin in given for origin in _ORIGINS) != 1:
        raise InputError(f"{where} needs exactly one of `path:`, `url:` and `simulate:`, indented below its name.")
    if not isinstance(given.get("arguments", {}), dict) or ("arguments" in given and "simulate" not in given):
        raise InputError(f"{where}: `arguments:` goes with `simulate:`, as in `arguments: {{seed: 0}}`.")
    if not all(isinstance(given.get(key, False), bool) for key in ("allow_truncated", "dayfirst")):
        raise InputError(f"{where}: `allow_truncated:` and `dayfirst:` are true or false.")
    if "window" in given and "step" not in given:
        raise InputError(f"{where} has `window:` but no `step:`. Give the spacing of the features in seconds.")
    if "url" in given:
        urls, sums = _listed(given["url"]), _listed(given.get("sha256"))
        if len(urls) != len(sums) or not all(re.fullmatch("[0-9a-fA-F]{64}", str(each)) for each in sums):
            raise InputError(f"{where} needs a `sha256:` of 64 hexadecimal digits for each `url:`.")
        if not all(str(url).lower().startswith(("http://", "https://")) for url in urls):
            raise InputError(f"{where}: a `url:` begins with https:// or http://. For a file, use `path:`.")
    for key in {"sfreq", "step", "window", "resample"} & set(given):
        if isinstance(given[key], str) and re.fullmatch(r"\d+(\.\d*)?", given[key]):  # a number in quotes
            given[key] = float(given[key])
    given |= {key: _located(file.parent, given[key]) for key in ("path", "events") if key in given}
    return Entry(name, **given | {"description": str(given.get("description", "")).strip()})


def _entries(file: Path) -> dict[str, Entry]:
    content = _parsed(file) or {"datasets": {}}
    if (
        not isinstance(content, dict)
        or not isinstance(content.get("datasets", []) or {}, dict)
        or ("datasets" not in content)
    ):
        raise InputError(f"{file.name} must begin with `datasets:`, with each dataset's name indented below it.")
    return {str(name): _entry(str(name), given, file) for name, given in (content["datasets"] or {}).items()}


def _downloads(urls: list[str], sums: list[str]) -> list[str]:
    """An entry's files, side by side in the cache, since a header names the file that holds its samples."""
    import platformdirs

    cache = Path(os.environ.get("WORKBENCH_CACHE") or platformdirs.user_cache_dir("dfn-workbench")) / "downloads"
    sums = [str(each).lower() for each in sums]
    folder = cache / hashlib.sha256("".join(sums).encode()).hexdigest()[:16]
    names = [re.sub(r"[^\w .+-]", "_", unquote(urlsplit(url).path).rpartition("/")[2]).strip(".") for url in urls]
    names = [name if name and names.count(name) == 1 else f"{k}-{name}" for k, name in enumerate(names)]
    return [_download(url, sha256, folder / name) for url, sha256, name in zip(urls, sums, names, strict=True)]


def _download(url: str, sha256: str, file: Path) -> str:
    """Fetch a file, unless it is there and whole."""
    import pooch

    try:
        return str(pooch.retrieve(url, f"sha256:{sha256}", file.name, file.parent))
    except OSError as error:
        raise InputError(
            f"{url} could not be downloaded ({error}). Check the address and the connection, or fetch the "
            "file yourself and give its `path:`."
        ) from error
    except ValueError as error:
        raise InputError(f"{url} does not match the catalogue's `sha256:`, and was not kept. {error}") from error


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


def _from_files(entry: Entry, paths: Any) -> tuple[Any, bool]:
    """The data in an entry's files, and whether they are one recording, which may have annotations."""
    options = {"picks": entry.picks, "sfreq": entry.sfreq, "variable": entry.variable}
    single = paths[0] if isinstance(paths, list | tuple) and len(paths) == 1 else paths
    if isinstance(single, str | os.PathLike) and Path(single).suffix.lower() in store.SUFFIXES:
        data = store.load(single)
        if entry.variable is not None and not isinstance(data, xr.DataArray):
            data = choose({str(name): data[name] for name in data}, str(entry.variable), "variable")
        elif isinstance(data, xr.Dataset) and len(data) == 1:
            (data,) = data.values()
        return pick_nodes(data, entry.picks), False
    if entry.step is not None:
        rows = open_recording(paths, **options | {"sfreq": 1 / number(entry.step, "step (in seconds)")})
        return from_features(rows.values.T, entry.step, window=entry.window, nodes=list(rows["node"].values)), False
    if is_cohort(single) or entry.entities is not None:
        return open_cohort(single, **options, resample=entry.resample, entities=entry.entities), False
    if entry.resample is not None:
        raise InputError(f"`resample:` is for cohorts, and {entry.name!r} is one recording. Use .dfn.resample.")
    return open_recording(paths, **options, starts=entry.starts, allow_truncated=entry.allow_truncated), True


def _opened(entry: Entry) -> Source:
    events, truth = None, None
    if entry.simulated:
        data, events, truth = _simulated(entry)
        data = pick_nodes(data, entry.picks)
    else:
        paths = entry.path
        if entry.url is not None:
            paths = _downloads(_listed(entry.url), _listed(entry.sha256))
        data, is_recording = _from_files(entry, paths)
        if is_recording and entry.events is None:
            events = annotations_of(paths, sfreq=entry.sfreq, variable=entry.variable, starts=entry.starts)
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

    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self._entries = dict(entries)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(f"{name:{width}}  {entry.description}" for name, entry in self._entries.items())

    def entry(self, name: str) -> Entry:
        """What the catalogue says of a dataset, such as its `description` and whether it is `simulated`."""
        return choose(self._entries, name, "dataset")

    def load(self, name: str) -> Any:
        """A dataset's data. Recordings are lazy, and a download happens once."""
        return _opened(self.entry(name)).data

    def events(self, name: str) -> Any:
        """A dataset's events, in seconds on its time axis; an empty table if it has none."""
        return _opened(self.entry(name)).events

    def truth(self, name: str) -> xr.Dataset | None:
        """What was planted in a simulated dataset; None for any other."""
        entry = self.entry(name)
        return _simulated(entry).truth if entry.simulated else None


def open_catalog(path: str | os.PathLike[str] | None = None) -> Catalog:
    """The datasets that come with the package, and your own, which replace those of the same name.

    Parameters
    ----------
    path
        Your catalogue. By default it is the one that `$WORKBENCH_CATALOG` names, or else
        `data_catalog.yaml` in the working folder.
    """
    given = path or os.environ.get("WORKBENCH_CATALOG")
    own = Path(given or _FILE).expanduser().absolute()
    own = own / _FILE if own.is_dir() else own
    return Catalog(_entries(shipped(_FILE)) | (_entries(own) if given or own.exists() else {}))


def _named_entry(data: Any) -> Entry:
    """The catalogue's entry of that name, or one made for the paths."""
    paths = _listed(data)
    if not paths or not all(isinstance(each, str | os.PathLike) and str(each) for each in paths):
        raise InputError(f"data must be a name in the catalogue, a path or a list of paths, not {str(data)[:80]!r}.")
    if isinstance(data, str) and not Path(data).is_file():
        catalog = open_catalog()
        if data in catalog:
            return catalog.entry(data)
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
    """
    given: dict[str, Any] = {"events": events, "label": label, "picks": picks, "sfreq": sfreq, "variable": variable}
    given["starts"] = starts
    return _opened(replace(_named_entry(data), **{key: value for key, value in given.items() if value is not None}))
