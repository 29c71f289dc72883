"""Repeating an analysis that takes one item, over further dimensions or over patients."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, listing
from workbench.core.trees import as_tree, child_name, fits_tree, without_trees

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_excuse: ContextVar[Callable[[Any, InputError], None] | None] = ContextVar("excuse", default=None)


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
    """Whether this is a dict or a tree with an entry for each patient. A Dataset is a mapping too."""
    return isinstance(data, Mapping) and not isinstance(data, xr.Dataset)


@contextmanager
def excusing(note: Callable[[Any, InputError], None]) -> Iterator[None]:
    """Within this, a patient whose data are refused is passed to `note` and left out, and the others go on."""
    token = _excuse.set(note)
    try:
        yield
    finally:
        _excuse.reset(token)


def by_patient(patients: Mapping[Any, Any], analyse: Callable[[Any], Any]) -> dict[Any, Any]:
    """`analyse(name)` for each patient's name."""
    results, note = {}, _excuse.get()
    for patient in patients:
        try:
            results[patient] = analyse(patient)
        except InputError as error:
            if note is None:
                with naming(patient):
                    raise
            note(patient, error)
    return results


def argument_for(patient: Any, argument: Any, patients: Collection[Any]) -> Any:
    """A patient's own part of an argument that is given by patient; any other argument as it is."""
    names = {child_name(each) for each in patients}
    if isinstance(argument, pd.DataFrame) and "subject" in argument:
        subjects = argument["subject"].map(child_name)
        return argument[subjects == child_name(patient)] if subjects.isin(names).any() else argument
    is_tree, argument = isinstance(argument, xr.DataTree), without_trees(argument)
    if not is_by_patient(argument):
        return argument
    given = {child_name(key): value for key, value in argument.items()}
    if not is_tree and names.isdisjoint(given):  # such as bands by name
        return argument
    if child_name(patient) not in given:
        raise InputError(f"An argument is given for {listing(given)}, and not for this patient. Add an entry.")
    return given[child_name(patient)]


def setting_for(patient: Any, setting: Any) -> Any:
    """Of a setting that is never a dict itself: the patient's entry, or None if a dict by patient has none."""
    if not isinstance(setting, Mapping):
        return setting
    return {child_name(key): value for key, value in setting.items()}.get(child_name(patient))


def refuse_strangers(name: str, setting: Any, patients: Collection[Any]) -> None:
    """A dict by patient may lack some, but a mistyped name would leave its entry unused."""
    known = {child_name(each) for each in patients}
    if isinstance(setting, Mapping) and (unknown := [key for key in setting if child_name(key) not in known]):
        raise InputError(f"{name} names {listing(unknown)}, and the patients are {listing(patients)}.")


def each(function: Callable[..., Any], patients: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call `function(data, ...)` on each patient's data, as `.dfn` on a tree calls its methods.

    Parameters
    ----------
    patients
        An `xarray.DataTree` with a child for each patient, or a dict.
    args, kwargs
        For `function`. A tree, a dict by patient, or a table with a column `subject` is matched by name.

    Returns
    -------
    DataTree or dict
        A tree, if one came and the results are arrays or Datasets; otherwise a dict by patient.

    Examples
    --------
    >>> patients = {"P1": xr.DataArray([1, 2]), "P2": xr.DataArray([3, 4, 5])}
    >>> wb.studies.each(lambda data, gain: gain * int(data.sum()), patients, gain={"P1": 10, "P2": 1})
    {'P1': 30, 'P2': 12}
    """
    own = without_trees(patients)
    if not is_by_patient(own):
        return function(own, *args, **kwargs)

    def call(patient: Any) -> Any:
        positional = [argument_for(patient, value, own) for value in args]
        named = {key: argument_for(patient, value, own) for key, value in kwargs.items()}
        data = patients[patient]
        is_group = isinstance(data, xr.DataTree) and not data.is_leaf
        return each(function, data, *positional, **named) if is_group else function(own[patient], *positional, **named)

    results = by_patient(own, call)
    return as_tree(results) if isinstance(patients, xr.DataTree) and all(map(fits_tree, results.values())) else results


def each_patient(data: Any, analyse: Callable[[Any], Result]) -> Result:
    """`analyse(data)`; for a dict or a tree, that of each patient, along `subject`."""
    data = without_trees(data)
    if not is_by_patient(data):
        return analyse(data)

    def without_scalars(patient: Any) -> Result:
        part = analyse(data[patient])
        if "subject" in part.dims:
            raise InputError("A dict holds one patient an entry, and this has the dimension `subject`. Select one.")
        return part.reset_coords([name for name in part.coords if not part[name].ndim], drop=True)

    if not (parts := by_patient(data, without_scalars)):
        raise InputError("The dict of patients is empty. Pass one or more.")
    subjects = xr.DataArray(list(parts), dims="subject", name="subject", attrs={"long_name": "patient"})
    return _joined(list(parts.values()), subjects)
