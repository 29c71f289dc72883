"""The `.dfn` accessor. It forwards to the labelled functions, which hold every signature and docstring."""

from collections.abc import Callable
from functools import partial, wraps
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import xarray as xr

from workbench.core.items import each
from workbench.dynamics.clusters import clusters
from workbench.dynamics.embedding import choose_delay, choose_embedding
from workbench.dynamics.entropy import entropy
from workbench.dynamics.pathways import alignment, dissimilarity, normalize, sammon
from workbench.dynamics.phases import blocks
from workbench.dynamics.recurrence import distances, recurrence
from workbench.dynamics.rqa import rate_by_lag, rqa
from workbench.dynamics.segments import segments
from workbench.dynamics.states import states
from workbench.dynamics.two_sequences import cross_recurrence, joint_recurrence
from workbench.factors.nmf import nmf, reconstruct
from workbench.factors.ntf import ntf
from workbench.factors.reuse import match, project
from workbench.factors.spectra import spectrum
from workbench.io.mne_objects import to_mne
from workbench.networks.centrality import centrality, mean_connectivity
from workbench.networks.connectivity import connectivity
from workbench.networks.graph import graph
from workbench.networks.sparsify import sparsify
from workbench.signals.artefacts import artefacts, reject
from workbench.signals.epochs import epochs
from workbench.signals.filters import analytic, filter, notch
from workbench.signals.gaps import fill_gaps
from workbench.signals.lengths import equalize
from workbench.signals.nodes import label_nodes
from workbench.signals.periods import gaps, periods
from workbench.signals.power import band_power
from workbench.signals.references import rereference
from workbench.signals.resampling import resample
from workbench.signals.sources import beamform
from workbench.signals.surrogates import surrogates
from workbench.views.dispatch import view
from workbench.views.explorer.launch import explore
from workbench.views.trees import view_each

P = ParamSpec("P")
R = TypeVar("R")


class _Method(Generic[P, R]):
    """Binds a function's first argument to the accessor's array."""

    def __init__(self, function: Callable[Concatenate[Any, P], R], on_tree: Callable[..., Any] | None = None) -> None:
        self._function = function
        self._on_tree = wraps(function)(partial(on_tree or each, function))

    def __get__(self, accessor: "Accessor | None", owner: type) -> Callable[P, R]:
        if accessor is None:
            return self._function  # type: ignore[return-value]
        is_tree = isinstance(accessor._data, xr.DataTree)
        return MethodType(self._on_tree if is_tree else self._function, accessor._data)


class Accessor:
    """Dynamic functional networks: `.dfn` on every DataArray, Dataset and DataTree.

    On a tree, a method is applied to each child, and arguments that are given by patient are matched by name.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((5, 1000))
    >>> patients = {"P1": wb.from_array(noise[:2], 100), "P2": wb.from_array(noise[2:], 100)}
    >>> tree = xr.DataTree.from_dict({name: each.to_dataset(name="signals") for name, each in patients.items()})
    >>> networks = tree.dfn.connectivity("correlation", window=2)
    >>> networks["P1"].sizes["node_i"], networks["P2"].sizes["node_i"]
    (2, 3)
    """

    def __init__(self, data: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._data = data

    # Signals
    filter = _Method(filter)
    notch = _Method(notch)
    resample = _Method(resample)
    rereference = _Method(rereference)
    analytic = _Method(analytic)
    band_power = _Method(band_power)
    beamform = _Method(beamform)
    surrogates = _Method(surrogates)
    fill_gaps = _Method(fill_gaps)
    gaps = _Method(gaps)
    artefacts = _Method(artefacts)
    reject = _Method(reject)
    label_nodes = _Method(label_nodes)
    epochs = _Method(epochs)
    periods = _Method(periods)
    equalize = _Method(equalize)
    to_mne = _Method(to_mne)

    # Networks
    connectivity = _Method(connectivity)
    segments = _Method(segments)
    centrality = _Method(centrality)
    mean_connectivity = _Method(mean_connectivity)
    sparsify = _Method(sparsify)
    graph = _Method(graph)
    normalize = _Method(normalize)

    # Recurrence
    distances = _Method(distances)
    recurrence = _Method(recurrence)
    cross_recurrence = _Method(cross_recurrence)
    joint_recurrence = _Method(joint_recurrence)
    rqa = _Method(rqa)
    rate_by_lag = _Method(rate_by_lag)
    blocks = _Method(blocks)
    choose_delay = _Method(choose_delay)
    choose_embedding = _Method(choose_embedding)

    # States and pathways
    states = _Method(states)
    entropy = _Method(entropy)
    dissimilarity = _Method(dissimilarity)
    alignment = _Method(alignment)
    sammon = _Method(sammon)
    clusters = _Method(clusters)

    # Factors
    ntf = _Method(ntf)
    nmf = _Method(nmf)
    match = _Method(match)
    project = _Method(project)
    reconstruct = _Method(reconstruct)
    spectrum = _Method(spectrum)

    # Views
    view = _Method(view, view_each)
    explore = _Method(explore)
