"""How the network changes: graph measures through the phases, and the outflow at onset."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
import xarray as xr

from workbench.core.errors import InputError, choose, number
from workbench.core.history import described
from workbench.core.items import naming, refuse_strangers, setting_for
from workbench.core.kinds import is_directed, labels_of, positions_of
from workbench.core.trees import as_tree, members
from workbench.dynamics.phases import PHASES, phases_of
from workbench.networks.metrics import METRICS
from workbench.studies.peri_ictal_blocks.steps import whom, with_networks
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.weights import without_sign

GRAPHS, OUTFLOW = "graph measures", "the outflow at onset"


def unsigned_networks(states: xr.DataTree, left_out: LeftOut) -> xr.DataTree:
    """The networks with the non-negative weights that graph measures need, for the patients who have networks.

    Examples
    --------
    In the notebook: `study.unsigned_networks(states, left_out)`
    """
    return as_tree({name: without_sign(own) for name, own in members(with_networks(states, left_out, GRAPHS)).items()})


def whole_network(graph: xr.Dataset) -> xr.Dataset:
    """One patient's graph measures, with those of nodes averaged."""
    return graph.mean("node", keep_attrs=True) if "node" in graph.dims else graph


def by_phase(graph: xr.Dataset) -> xr.DataArray:
    """One patient's mean of each graph measure: (graph_measure, epoch, phase)."""
    values, phases = whole_network(graph).to_dataarray("graph_measure"), phases_of(graph, None)
    means = [values.where(phases == k).mean("window") for k in range(len(PHASES))]
    joined = xr.concat(means, xr.DataArray(list(PHASES), dims="phase")).transpose(..., "phase")
    return described(joined, "graph_by_phase", "mean of the graph measure")


def at_onset(epochs: xr.DataTree, seconds: float, metric: str, left_out: LeftOut) -> tuple[xr.DataTree, xr.DataTree]:
    """The first seconds of each seizure, as two trees: of ready-made directed networks, and of signals.

    Signals are scaled to one size, since DTF and PDC would take a loud channel for a weak sender.

    Examples
    --------
    In the notebook: `study.at_onset(epochs, onset_window, directed_metric, left_out)`
    """
    if not choose(METRICS, metric, "directed_metric").directed:
        names = ", ".join(name for name, each in METRICS.items() if each.directed)
        raise InputError(f"directed_metric {metric!r} has no direction. Choose one of {names}.")
    seconds, networks, signals = number(seconds, "onset_window (in seconds)"), {}, {}
    for patient, own in members(epochs).items():
        if "time" in own.dims:
            first = own.sel(time=slice(0, seconds)).compute()
            sizes = first.std("time")
            signals[patient] = (first / sizes.where(sizes > 0)).assign_attrs(own.attrs, units="1")
        elif "node_i" in own.dims and is_directed(own):
            networks[patient] = _first_windows(own.sel(window=slice(0, None)), seconds)
        else:
            left_out.add(OUTFLOW, "It needs signals or directed networks.", whom(patient, epochs))
    return as_tree(networks), as_tree(signals)


def _first_windows(networks: xr.DataArray, seconds: float) -> xr.DataArray:
    return networks.isel(window=slice(max(int((networks["window"] < seconds).sum()), 1)))


def _zone(outflow: xr.DataArray, named: Sequence[str] | None) -> np.ndarray:
    if named is None:
        return outflow["soz"].values.astype(bool) if "soz" in outflow.coords else np.zeros(outflow.sizes["node"], bool)
    return np.isin(np.arange(outflow.sizes["node"]), positions_of(outflow, list(named), "node"))


def _ranked(outflow: xr.DataArray, named: Sequence[str] | None) -> xr.Dataset:
    by_seizure = outflow.mean("window").transpose("epoch", "node")
    mean, zone = by_seizure.mean("epoch"), _zone(outflow, named)
    ranks = scipy.stats.rankdata(-mean.values, method="min", nan_policy="omit")
    inside, outside = (mean.values[chosen & mean.notnull().values] for chosen in (zone, ~zone))
    wins = np.sign(inside[:, None] - outside) / 2 + 0.5
    found = {
        "outflow": described(by_seizure, "outflow", "outflow at onset", outflow.attrs.get("units", "1")),
        "outflow_rank": described(mean.copy(data=ranks), "outflow_rank", "rank of the mean outflow at onset"),
        "onset_zone": described(mean.copy(data=zone), "onset_zone", "in the onset zone"),
        "onset_zone_auc": described(
            xr.DataArray(wins.mean() if wins.size else np.nan),
            "onset_zone_auc",
            "AUC of the outflow for the onset zone",
        ),
    }
    history = {"history": outflow.attrs.get("history", "[]")}
    found["outflow"].attrs |= history
    return xr.Dataset(found, attrs=history).reset_coords(drop=True).assign_coords(node=labels_of(outflow, "node"))


def rank_outflows(
    outflows: xr.DataTree, onset_zone: Sequence[str] | Mapping[str, Sequence[str]] | None, left_out: LeftOut
) -> dict[str, xr.Dataset]:
    """By patient: each seizure's `outflow`, the channels' `outflow_rank`, the `onset_zone`, and `onset_zone_auc`.

    The last is the chance that a channel of the zone sends more than another. Without `onset_zone`, the zone is the
    coordinate `soz`, where a table of channels gave one.

    Examples
    --------
    In the notebook: `study.rank_outflows(outflows, onset_zone, left_out)`
    """
    found, patients = {}, members(outflows)
    if patients:  # those who were left out on the way are patients too
        everyone = dict.fromkeys([*patients, *filter(None, left_out.table()["patient"])])
        refuse_strangers("onset_zone", onset_zone, everyone)
    for patient, outflow in patients.items():
        if outflow.isnull().all():
            left_out.add(OUTFLOW, "No seizure has a complete directed network there.", whom(patient, patients))
            continue
        with naming(patient):
            found[patient] = _ranked(outflow, setting_for(patient, onset_zone))
    return found
