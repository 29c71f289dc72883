"""Repeating an analysis that takes one item, over further dimensions or over patients."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import xarray as xr

from workbench.core.errors import InputError

Result = TypeVar("Result", xr.DataArray, xr.Dataset)


def _joined(parts: Sequence[Result], dim: Any) -> Result:
    return xr.concat(parts, dim, join="outer", coords="different", compat="equals")


def each_item(data: Any, core: Collection[Hashable], analyse: Callable[[Any], Result]) -> Result:
    """`analyse` for every combination of the dimensions outside `core`. Ragged results are padded with NaN."""
    extra = next((dim for dim in data.dims if dim not in core), None)
    if extra is None:
        return analyse(data)
    return _joined([each_item(data.isel({extra: k}), core, analyse) for k in range(data.sizes[extra])], extra)


@contextmanager
def naming(patient: Any) -> Iterator[None]:
    """Say whose data an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Patient {str(patient)!r}: {error}") from error


def is_by_patient(data: Any) -> bool:
    """Whether this is a dict with an entry for each patient. A Dataset is a mapping too."""
    return isinstance(data, Mapping) and not isinstance(data, xr.Dataset)


def each_patient(data: Any, analyse: Callable[[Any], Result]) -> Result:
    """`analyse(data)`; for a dict, that of each value, along `subject`."""
    if not is_by_patient(data):
        return analyse(data)
    if not data:
        raise InputError("The dict of patients is empty. Pass one or more.")
    parts = []
    for patient, each in data.items():
        with naming(patient):
            part = analyse(each)
            if "subject" in part.dims:
                raise InputError("A dict holds one patient an entry, and this has the dimension `subject`. Select one.")
        parts.append(part.reset_coords([name for name in part.coords if not part[name].ndim], drop=True))
    return _joined(parts, xr.DataArray(list(data), dims="subject", name="subject", attrs={"long_name": "patient"}))
