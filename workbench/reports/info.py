"""What a recording holds, from its headers and its marks alone."""

import textwrap
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.catalog.datasets import open_data
from workbench.core.errors import DataWarning, InputError
from workbench.core.events import seizures
from workbench.core.history import history_of
from workbench.core.kinds import RESERVED, kind_of, labels_of
from workbench.core.timeaxis import DAY, HOUR, sampling_rate
from workbench.core.windows import extent_of
from workbench.io.formats.files import read_parts
from workbench.io.formats.parts import Part
from workbench.io.timeline import lay_out
from workbench.signals.periods import gaps
from workbench.studies.shared.wording import counted, in_words

_WIDTH, _MARGIN, _MOST_LINES, _MOST_CLASSES = 100, 11, 30, 6
_SEQUENCES = ("signals", "features", "networks")
Line = tuple[str, str]


def _span(seconds: float) -> str:
    for size, unit in ((DAY, "days"), (HOUR, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.4g} s"


def _start_of(array: xr.DataArray) -> pd.Timestamp | None:
    start = array.coords.get("start_time")
    return None if start is None or start.ndim or start.isnull() else pd.Timestamp(start.values[()])


def _stretches(title: str, table: pd.DataFrame, start: pd.Timestamp | None) -> Iterator[Line]:
    """A count, and a line for each row of some events."""
    yield title, str(len(table) or "none")
    for row in table.head(_MOST_LINES).itertuples():
        clock = "" if start is None else f" ({start + pd.Timedelta(seconds=row.onset):%Y-%m-%d %H:%M:%S})"
        length = f" for {_span(row.duration)}" if row.duration > 0 else ""
        label = ("" if row.label == "gap" else f": {row.label}") + (", in a gap" if getattr(row, "lost", False) else "")
        yield "", f"at {round(row.onset, 3):,.10g} s{clock}{length}{label}"
    if len(table) > _MOST_LINES:
        yield "", f"and {len(table) - _MOST_LINES:,} more"


def _holdings(parts: list[Part]) -> Iterator[Line]:
    channels = {(each.name, each.kind, each.sfreq) for part in parts for each in part.channels}
    kinds = Counter((kind, rate) for _, kind, rate in sorted(channels))
    yield "Files", f"{len(parts)}: {in_words(part.path.name for part in parts)}"
    yield "Holds", in_words(f"{count} {kind} at {rate:.10g} Hz" for (kind, rate), count in kinds.most_common())


def _gaps_in_headers(parts: list[Part], starts: Any, sfreq: float) -> pd.DataFrame:
    placed = zip(parts, lay_out(parts, starts).offsets, strict=True)
    runs = np.array(sorted((at + run.onset, run.duration) for part, at in placed if part.channels for run in part.runs))
    ends = np.maximum.accumulate(runs.sum(axis=1))[:-1]
    table = pd.DataFrame({"onset": ends, "duration": runs[1:, 0] - ends, "label": "gap"})
    return table[table["duration"] > 0.5 / sfreq]


def _marks(events: pd.DataFrame, holes: pd.DataFrame | None, start: pd.Timestamp | None) -> Iterator[Line]:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the others are counted below
            found = seizures(events)
    except InputError:
        found = events[:0]
    if holes is not None:
        since = found["onset"].to_numpy()[:, None] - holes["onset"].to_numpy()
        found = found.assign(lost=((since >= 0) & (since < holes["duration"].to_numpy())).any(axis=1))
    yield from _stretches("Seizures", found, start)
    if len(events) > len(found):
        yield "All marks", in_words((f"{count} of {label!r}" for label, count in Counter(events["label"]).items()), 20)


def _files_and_gaps(array: xr.DataArray) -> tuple[list[Part], pd.DataFrame | None]:
    """The files that lazy signals come from, and the gaps where these are known without reading samples."""
    if kind_of(array) not in _SEQUENCES:
        return [], None
    if array.chunks is None:
        return [], gaps(array)
    opening = history_of(array)[-1:]
    if not opening or opening[0].get("call") != "open_recording":
        return [], None
    given = opening[0]["arguments"]
    parts = read_parts(given["source"], given["sfreq"], given["variable"])
    return parts, None if "epoch" in array.dims else _gaps_in_headers(parts, given["starts"], sampling_rate(array))


def _cell(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else repr(value) if isinstance(value, str) else str(value)


def _column(values: np.ndarray) -> str:
    counts = pd.Series(values).replace("", None).value_counts(sort=False)
    lacking = f"; {missing} missing" if (missing := len(values) - counts.sum()) else ""
    if len(counts) <= _MOST_CLASSES:
        return in_words(f"{_cell(value)} ({count})" for value, count in counts.items()) + lacking
    if values.dtype.kind in "fiu":
        return f"{_cell(np.nanmin(values))} to {_cell(np.nanmax(values))}{lacking}"
    return f"{len(counts):,} different values{lacking}"


def _columns(cohort: xr.DataArray) -> Iterator[Line]:
    """What a study can take for its classes or its covariates."""
    names = [name for name, coord in cohort.coords.items() if coord.dims == ("subject",) and name not in RESERVED]
    for place, name in enumerate(names):
        yield "" if place else "Columns", f"{name}: {_column(cohort[name].values)}"


def _array(array: xr.DataArray) -> Iterator[Line]:
    kind = kind_of(array)
    yield "Data", f"{kind or array.name} ({', '.join(f'{dim}: {size:,}' for dim, size in array.sizes.items())})"
    if kind not in _SEQUENCES:
        return
    (first, last), start = extent_of(array), _start_of(array)
    rate = f" at {sampling_rate(array):.10g} Hz" if kind == "signals" else ""
    yield "Length", f"{_span(last - first)}{rate}"
    yield "Start", "unknown" if start is None else f"{start:%Y-%m-%d %H:%M:%S}"
    for dim in {"node", "node_i"} & set(array.dims):
        names = labels_of(array, dim)
        yield "Would use", f"{counted(len(names), 'channel')}: {', '.join(map(str, names))}"
    if "subject" in array.dims:
        yield from _columns(array)


def _lines(data: Any, events: Any) -> Iterator[Line]:
    if isinstance(data, xr.DataArray):
        yield from _array(data)
        (parts, holes), start = _files_and_gaps(data), _start_of(data)
        yield from _holdings(parts) if parts else ()
        yield from _stretches("Gaps", holes, start) if holes is not None else ()
        if isinstance(events, pd.DataFrame):  # epochs and subjects each have gaps of their own
            yield from _marks(events, None if {"epoch", "subject"} & set(data.dims) else holes, start)
    elif isinstance(data, xr.Dataset):
        yield "Variables", f"{in_words(data.data_vars, 60)}. Choose one with --variable."
    else:
        for name, own in data.items():
            yield "Patient", str(name)
            yield from _lines(own, events.get(name) if isinstance(events, Mapping) else None)


def _laid_out(lines: Iterable[Line]) -> Iterator[str]:
    for title, text in lines:
        wrapped = textwrap.wrap(text, _WIDTH - _MARGIN, break_long_words=False, break_on_hyphens=False)
        yield title.ljust(_MARGIN) + f"\n{'':{_MARGIN}}".join(wrapped)


def describe(data: Any, options: Mapping[str, Any]) -> str:
    """A few lines on what `open_data(data, **options)` opens. The samples of a recording are not read."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        source = open_data(data, **options)
        lines = list(_lines(source.data, source.events))
    notes = [("Note", text) for text in dict.fromkeys(str(each.message) for each in caught)]
    title = f"{source.name} (simulated)" if source.simulated else source.name
    return "\n".join([title, *_laid_out([*lines, *notes])])
