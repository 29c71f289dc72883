"""The `.dfn` accessor. It forwards to the labelled functions, which hold every signature and docstring."""

from collections.abc import Callable
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import xarray as xr

from workbench.dynamics import clusters, embedding, entropy, pathways, phases, recurrence, rqa, segments, states
from workbench.factors import nmf, ntf, reuse, spectra
from workbench.io import mne_objects
from workbench.networks import centrality, connectivity
from workbench.signals import (
    artefacts,
    epochs,
    filters,
    gaps,
    lengths,
    nodes,
    periods,
    power,
    references,
    sources,
    surrogates,
)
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
    fill_gaps = _Method(gaps.fill_gaps)
    rereference = _Method(references.rereference)
    label_nodes = _Method(nodes.label_nodes)
    epochs = _Method(epochs.epochs)
    gaps = _Method(periods.gaps)
    periods = _Method(periods.periods)
    reject = _Method(artefacts.reject)
    artefacts = _Method(artefacts.artefacts)
    surrogates = _Method(surrogates.surrogates)
    equalize = _Method(lengths.equalize)
    band_power = _Method(power.band_power)
    beamform = _Method(sources.beamform)
    to_mne = _Method(mne_objects.to_mne)

    connectivity = _Method(connectivity.connectivity)

    choose_delay = _Method(embedding.choose_delay)
    choose_embedding = _Method(embedding.choose_embedding)
    mean_connectivity = _Method(centrality.mean_connectivity)
    centrality = _Method(centrality.centrality)

    distances = _Method(recurrence.distances)
    cross_recurrence = _Method(recurrence.cross_recurrence)
    joint_recurrence = _Method(recurrence.joint_recurrence)
    recurrence = _Method(recurrence.recurrence)
    rate_by_lag = _Method(rqa.rate_by_lag)
    rqa = _Method(rqa.rqa)
    entropy = _Method(entropy.entropy)
    states = _Method(states.states)
    blocks = _Method(phases.blocks)

    view = _Method(dispatch.view)
    explore = _Method(launch.explore)
    ntf = _Method(ntf.ntf)

    normalize = _Method(pathways.normalize)
    dissimilarity = _Method(pathways.dissimilarity)
    alignment = _Method(pathways.alignment)
    sammon = _Method(pathways.sammon)
    clusters = _Method(clusters.clusters)
    reconstruct = _Method(nmf.reconstruct)
    nmf = _Method(nmf.nmf)
    segments = _Method(segments.segments)
    match = _Method(reuse.match)
    project = _Method(reuse.project)
    spectrum = _Method(spectra.spectrum)
