"""Applying a step to those patients whose data it suits."""

from collections.abc import Collection
from typing import Any

import xarray as xr

from workbench.core.trees import as_tree, members


def select_patients(patients: Any, names: Collection[Any]) -> xr.DataTree:
    """Returns a tree of the patients who are named.

    Examples
    --------
    >>> list(wb.studies.select_patients({"A": xr.DataArray(1), "B": xr.DataArray(2)}, ["B"]))
    ['B']
    """
    return as_tree({name: own for name, own in members(patients).items() if name in names})


def with_signals(patients: Any) -> xr.DataTree:
    """Returns a tree of the patients who have signals, and not ready-made features or networks. It may be empty.

    Examples
    --------
    >>> list(wb.studies.with_signals({"A": wb.from_array(np.eye(4), 100), "B": wb.from_features(np.eye(4), 1)}))
    ['A']
    """
    return as_tree({name: own for name, own in members(patients).items() if "time" in own.dims})


def update_patients(patients: Any, changed: Any) -> xr.DataTree:
    """Returns a tree of all patients, in which those of `changed` have their new data.

    Examples
    --------
    >>> list(wb.studies.update_patients({"A": xr.DataArray(1), "B": xr.DataArray(2)}, {"A": xr.DataArray(3)}))
    ['A', 'B']
    """
    return as_tree(members(patients) | members(changed))
