"""From signals, networks or features to what the study keeps of each window."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import dask
import pandas as pd
import xarray as xr

from workbench.core.errors import DataWarning, InputError, listing, number
from workbench.core.history import described
from workbench.core.items import by_patient
from workbench.core.kinds import NODES, along_of, is_directed, kind_of
from workbench.core.trees import as_tree, members
from workbench.core.windows import restore_dropped, window_rate
from workbench.signals.artefacts import blanked
from workbench.signals.periods import gaps
from workbench.studies.shared.weights import without_sign

#: The one period of a recording that is taken whole.
WHOLE = "recording"
#: The paper's window of the entropy in seconds, and how many of them it has in a segment.
_PAPER_WINDOW, _IN_SEGMENT = 120, 15


def is_whole(data: Any) -> bool:
    """Whether a patient's recording has no control period, and is taken in one piece."""
    return WHOLE in data["period"].values


@contextmanager
def without_period_notices() -> Iterator[None]:
    """Return a context in which `.dfn.periods` does not list what each period lacks: the table of quality will.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> with study.without_period_notices():
    ...     wb.from_features(np.ones(40), 3600).dfn.periods(onset=30 * 3600).period.values.tolist()
    ['control', 'preseizure']
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Periods? ", DataWarning)
        yield


def add_whole_recordings(periods: xr.DataTree, patients: xr.DataTree) -> xr.DataTree:
    """Give each patient who has no periods the whole recording, as the one period "recording".

    Returns a tree of all patients.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> patients = xr.DataTree.from_dict({"P1": wb.from_features(np.ones((9, 2)), 30).to_dataset(name="x")})
    >>> study.add_whole_recordings(xr.DataTree(), patients)["P1"].period.item()
    'recording'
    """
    cut, recordings = members(periods), members(patients)

    def one(patient: str) -> xr.DataArray:
        recording = recordings[patient]
        if extra := [dim for dim in recording.dims if dim not in ("time", "window", "node", *NODES)]:
            raise InputError(f"This is not one continuous recording: it varies along {listing(extra)}. Select one.")
        own = cut[patient] if patient in cut else recording.expand_dims(period=[WHOLE])
        has_nodes = "node" in own.dims or "node_i" in own.dims
        return own if has_nodes else own.drop_vars("node", errors="ignore").expand_dims(node=["feature"], axis=-1)

    return as_tree(by_patient(recordings, one))


def _lazy(data: xr.DataArray) -> xr.DataArray:
    """So that nothing is computed before `measure` does it all at once."""
    return data if data.chunks else data.copy(data=data.variable.chunk({along_of(data): "auto"}).data)


def by_kind(patients: xr.DataTree) -> tuple[xr.DataTree, xr.DataTree, xr.DataTree]:
    """Sort the patients by what was recorded of them, so that each joins the method at the right step.

    Returns three trees, which may be empty: of signals, of networks without their sign, and of features.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> [len(tree) for tree in study.by_kind(wb.studies.open_patients("simulated_preseizure").data)]
    [6, 0, 0]
    """

    def of(kind: str) -> xr.DataTree:
        return as_tree({patient: _lazy(own) for patient, own in members(patients).items() if kind_of(own) == kind})

    networks = as_tree({patient: without_sign(own) for patient, own in members(of("networks")).items()})
    return of("signals"), networks, of("features")


def usual_centrality(networks: xr.DataTree) -> str:
    """Return "eigenvector", or for directed networks "outflow".

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.usual_centrality(xr.DataTree())
    'eigenvector'
    """
    return "outflow" if any(map(is_directed, members(networks).values())) else "eigenvector"


def with_periods(patients: xr.DataTree, *periods: str) -> xr.DataTree:
    """Return the tree of those patients who have all of these periods.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> patients = xr.DataTree.from_dict({"P1": xr.Dataset({"x": ("period", [1])}, {"period": ["control"]})})
    >>> list(study.with_periods(patients, "control")), list(study.with_periods(patients, "precontrol"))
    (['P1'], [])
    """
    named = members(patients)
    return as_tree({name: own for name, own in named.items() if set(periods) <= set(own["period"].values)})


@dataclass(frozen=True)
class Measures:
    """Trees of what is kept of each window, and a table of the `quality` of each period."""

    centrality: xr.DataTree
    strength: xr.DataTree
    connectivity: xr.DataTree
    quality: pd.DataFrame

    def _mapped(self, choose: Callable[[xr.DataArray], dict[str, Any] | None]) -> "Measures":
        """`choose` gives the selection to make of a patient's data, or None to leave the patient out."""
        chosen = {patient: choose(own) for patient, own in members(self.centrality).items()}
        trees = {}
        for name in ("centrality", "strength", "connectivity"):
            named = members(getattr(self, name))
            trees[name] = as_tree({key: named[key].sel(own) for key, own in chosen.items() if own is not None})
        return replace(self, **trees)

    def of(self, *periods: str, whole: bool = False) -> "Measures":
        """These periods, of the patients who have data in them; with `whole`, also the recordings taken whole."""

        def choose(own: xr.DataArray) -> dict[str, Any] | None:
            if is_whole(own):
                return {} if whole else None
            selection = {"period": list(periods)}
            return selection if set(periods) <= set(own["period"].values) and own.sel(selection).count() else None

        return self._mapped(choose)

    def with_regions(self) -> "Measures":
        """The patients whose nodes lie in two or more regions."""
        return self._mapped(lambda own: {} if "region" in own.coords and len(set(own["region"].values)) > 1 else None)


def _quality(connectivity: xr.DataArray, artefacts: xr.Dataset | None) -> pd.DataFrame:
    missing, rows = gaps(connectivity), {}
    for period in connectivity["period"].values.tolist():
        lost = missing["duration"][missing["period"] == period]
        rows[period] = {
            "windows": connectivity.sizes["window"],
            "rejected": 0 if artefacts is None else int(artefacts["n_rejected"].sel(period=period)),
            "gaps": len(lost),
            "missing (min)": round(lost.sum() / 60, 1),
            "seizures inside": "all" if period == WHOLE else int(connectivity["seizures"].sel(period=period)),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _of_features(features: xr.DataArray) -> dict[str, xr.DataArray]:
    features = restore_dropped(features).transpose("period", "window", "node")
    level = described(features.mean("node"), "level", "mean of the features", features.attrs.get("units", "1"))
    return {"centrality": features, "strength": features, "connectivity": level}


def compute_measures(
    *,
    centrality: xr.DataTree,
    strength: xr.DataTree,
    connectivity: xr.DataTree,
    artefacts: xr.DataTree,
    features: xr.DataTree,
) -> Measures:
    """Compute the lazy measures in one pass over each recording, and mark its artefacts as missing.

    A patient's own `features` stand for the centrality and the strength, and their mean for the connectivity.
    Networks with weights above 1 get the plain mean in place of Fisher's.

    Returns the trees `centrality`, `strength` and `connectivity` and the table `quality`, as attributes. Its method
    `of("preseizure", "control")` selects periods, and `with_regions()` the patients who have regions.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> own = wb.from_features(np.ones((9, 2)), 30).expand_dims(period=["recording"]).to_dataset(name="x")
    >>> none = dict.fromkeys(["centrality", "strength", "connectivity", "artefacts"], xr.DataTree())
    >>> study.compute_measures(**none, features=xr.DataTree.from_dict({"P1": own})).quality.windows.tolist()
    [9]
    """
    given = {"centrality": members(centrality), "strength": members(strength), "connectivity": members(connectivity)}
    lazy = {patient: {name: own[patient] for name, own in given.items()} for patient in given["centrality"]}
    lazy |= {patient: _of_features(own) for patient, own in members(features).items()}
    flags, quality = members(artefacts), {}

    def one(patient: str) -> dict[str, xr.DataArray]:
        try:
            own, found = dask.compute(lazy[patient], flags.get(patient))
        except InputError:  # weights above 1 have no Fisher transform; any other error comes again
            plain = described(lazy[patient]["strength"].mean("node"), "mean_connectivity", "mean weight")
            own, found = dask.compute(lazy[patient] | {"connectivity": plain}, flags.get(patient))
        quality[patient] = _quality(own["connectivity"], found)
        return own if found is None else {name: blanked(each, found["rejected"]) for name, each in own.items()}

    computed = by_patient(lazy, one)
    trees = {name: as_tree({patient: own[name] for patient, own in computed.items()}) for name in given}
    return Measures(**trees, quality=pd.concat(quality, names=["patient", "period"]))


def _long_enough(features: xr.DataArray) -> float:
    """The paper's window; where that holds too few samples for a covariance, one with two for each node."""
    rate, nodes = window_rate(restore_dropped(features)), features.sizes["node"]
    if round(_PAPER_WINDOW * rate) > nodes:
        return _PAPER_WINDOW
    return _PAPER_WINDOW * math.ceil(2 * nodes / rate / _PAPER_WINDOW)


def entropy_windows(
    centrality: xr.DataTree, window: float | None = None, segment: float = 1800
) -> tuple[dict[str, float], dict[str, float]]:
    """Fit the entropy's windows to the data's rate.

    By default all patients get 120 s, or else a length that holds two samples for each node. A short recording that
    is taken whole gets shorter ones. Windows overlap if a `segment` would hold fewer than four.

    Returns the windows' length and their step in seconds, each as a dict by patient.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> own = wb.from_features(np.ones((999, 20)), 30).expand_dims(period=["control"]).to_dataset(name="x")
    >>> study.entropy_windows(xr.DataTree.from_dict({"P1": own}))
    ({'P1': 1200}, {'P1': 120.0})
    """
    patients, segment = members(centrality), number(segment, "segment (in seconds)")
    common = max(map(_long_enough, patients.values())) if window is None else number(window, "entropy_window")
    lengths, steps = {}, {}
    for patient, own in patients.items():
        spacing = round(1 / window_rate(restore_dropped(own)), 9)
        shortened = max(own.sizes["window"] // 16, 2 * own.sizes["node"]) * spacing
        length = lengths[patient] = min(common, shortened) if is_whole(own) else common
        steps[patient] = length if round(segment / length) >= 4 else max(segment / _IN_SEGMENT, spacing)
    return lengths, steps
