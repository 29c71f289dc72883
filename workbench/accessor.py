"""The `.dfn` accessor. It forwards to the labelled functions, which hold every signature and docstring."""

from collections.abc import Callable
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import xarray as xr

from workbench.dynamics import embedding, phases, recurrence, rqa
from workbench.factors import ntf
from workbench.io import mne_objects
from workbench.networks import connectivity
from workbench.signals import epochs, filters, nodes, references, surrogates
from workbench.views import dispatch
from workbench.views.explorer import launch

P = ParamSpec("P")
R = TypeVar("R")


class _Method(Generic[P, R]):
    """Binds a function's first argument to the accessor's array."""

    def __init__(self, function: Callable[Concatenate[Any, P], R]) -> None:
        self._function = function

    def __get__(self, accessor: "Accessor | None", owner: type) -> Callable[P, R]:
        return self._function if accessor is None else MethodType(self._function, accessor._data)  # type: ignore[return-value]


@xr.register_dataarray_accessor("dfn")
@xr.register_dataset_accessor("dfn")
class Accessor:
    """Dynamic functional networks: `.dfn` on every DataArray and Dataset."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    filter = _Method(filters.filter)
    notch = _Method(filters.notch)
    resample = _Method(filters.resample)
    analytic = _Method(filters.analytic)
    rereference = _Method(references.rereference)
    label_nodes = _Method(nodes.label_nodes)
    epochs = _Method(epochs.epochs)
    surrogates = _Method(surrogates.surrogates)
    to_mne = _Method(mne_objects.to_mne)

    connectivity = _Method(connectivity.connectivity)

    choose_delay = _Method(embedding.choose_delay)
    choose_embedding = _Method(embedding.choose_embedding)
    distances = _Method(recurrence.distances)
    cross_recurrence = _Method(recurrence.cross_recurrence)
    joint_recurrence = _Method(recurrence.joint_recurrence)
    recurrence = _Method(recurrence.recurrence)
    rate_by_lag = _Method(rqa.rate_by_lag)
    rqa = _Method(rqa.rqa)
    blocks = _Method(phases.blocks)

    view = _Method(dispatch.view)
    explore = _Method(launch.explore)
    ntf = _Method(ntf.ntf)
