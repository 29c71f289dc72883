"""The study's figures and tables. Those that take a `patient` show that one, by default the first."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.trees import child_name, members
from workbench.core.windows import window_coords
from workbench.dynamics.phases import PHASES
from workbench.stats.inference import adjust_p
from workbench.studies.peri_ictal_blocks.detection import HEADLINE, PLAIN
from workbench.studies.peri_ictal_blocks.networks import by_phase, whole_network
from workbench.studies.shared.left_out import Note
from workbench.views import charts
from workbench.views.compose import layout

_MOST_CHANNELS = 12


def _entry(results: Any, patient: str | None) -> Any:
    """None for a patient whom a step left out."""
    entries = members(results)
    return next(iter(entries.values()), None) if patient is None else entries.get(child_name(patient))


def block_figure(blocks: xr.Dataset) -> Any:
    """The densities of one patient's blocks: within a seizure, and across two.

    Examples
    --------
    In the notebook: `study.block_figure(study.one_patient(blocks, patient))`
    """
    density = blocks["density"].squeeze()
    scopes = {"within the seizure": density}
    if "scope" in density.dims:
        scopes = {f"{scope} seizures": density.sel(scope=scope) for scope in density["scope"].values}
    limits = (0, float(density.fillna(0).max()))
    return layout(*(charts.heatmap(each, limits=limits, title=name) for name, each in scopes.items()))


def block_table(blocks: xr.Dataset) -> pd.DataFrame:
    """One patient's distinct blocks, with their density, that by chance, p and q.

    Examples
    --------
    In the notebook: `study.block_table(study.one_patient(blocks, patient))`
    """
    table = blocks.squeeze().reset_coords(drop=True).to_dataframe()
    rows, columns = (table.index.get_level_values(side).map(PHASES.index) for side in ("phase_i", "phase_j"))
    return table[rows <= columns].round(4)


def path_figure(paths: Any, patient: str | None = None) -> Any:
    """How well the paths of each two seizures agree.

    Examples
    --------
    In the notebook: `study.path_figure(paths, patient)`
    """
    if (path := _entry(paths, patient)) is None:
        return Note("A shared path needs two seizures of two or more windows.")
    return charts.heatmap(path["pair_agreement"], "epoch_j", "epoch_i", limits=(-1, 1), title="agreement of the paths")


def lead_table(lead: xr.Dataset) -> pd.DataFrame:
    """One patient's leads, with a row a seizure.

    Examples
    --------
    In the notebook: `study.lead_table(study.one_patient(leads, patient))`
    """
    names = {"lead": "lead (s)", "chance_lead": "explained by chance (s)", "lead_p": "p", "lead_q": "q"}
    return lead[list(names)].reset_coords(drop=True).rename(names).to_dataframe().rename_axis("seizure").round(3)


def _at_ends(profile: xr.DataArray) -> xr.DataArray:
    """An alarm rings at the end of its window, so that is where its value is drawn."""
    ends = profile["stop"].values
    return profile.assign_coords(window_coords(ends, ends))


def baseline_figure(recurring: xr.DataArray, horizon: float, fall: float) -> Any:
    """One patient's recurrence with the baseline, and the level at which the alarm starts.

    Examples
    --------
    In the notebook:
    `study.baseline_figure(study.one_patient(recurring, patient), study.one_patient(horizon, patient), alarm_level)`
    """
    usual = recurring.values[:, recurring["stop"].values <= -horizon]
    levels = {"alarm": fall * np.nanmean(usual)} if np.isfinite(usual).any() else {}
    return charts.lines(
        _at_ends(recurring), "window", levels=levels, title="recurrence with the baseline", ylim=(0, None)
    )


def score_figure(detection: xr.Dataset) -> Any:
    """How far one patient's other measures depart from their baselines.

    Examples
    --------
    In the notebook: `study.score_figure(study.one_patient(detections, patient))`
    """
    scores, levels = detection["score"].drop_sel(measure=HEADLINE), {"+3 SD": 3.0, "-3 SD": -3.0}
    return charts.lines(_at_ends(scores), "window", by="measure", levels=levels, title="departure from the baseline")


def detection_table(detection: xr.Dataset, *, by_events: bool = False) -> pd.DataFrame:
    """The scores of one patient's measures: by our rule, or `by_events` as SzCORE has it.

    Examples
    --------
    In the notebook: `study.detection_table(study.one_patient(detections, patient))`
    """
    names = {
        "sensitivity": "sensitivity",
        "sham_sensitivity": "in sham seizures",
        "detection_p": "p",
        "false_alarms": "false alarms an hour",
        "alarm_share": "time in alarm outside seizures",
        "latency": "mean latency (s)",
    }
    if by_events:
        names = {"event_sensitivity": "sensitivity", "event_precision": "precision", "event_f1": "F1"}
        names["event_false_alarms"] = "false alarms a day"
    scores = detection[list(names)].mean("epoch") if "latency" in names else detection[list(names)]
    table = scores.reset_coords(drop=True).to_dataframe().rename(columns=names)
    return table.loc[[HEADLINE, PLAIN, *table.index.drop([HEADLINE, PLAIN])]].round(3)


def graph_figure(graphs: Any, patient: str | None = None) -> Any:
    """Each graph measure around the onset, as the mean over the seizures with its standard deviation.

    Examples
    --------
    In the notebook: `study.graph_figure(graphs, patient)`
    """
    if (graph := _entry(graphs, patient)) is None:
        return Note("Graph measures need networks.")
    curves = whole_network(graph)
    seizure = pd.DataFrame({"onset": [0.0], "duration": [float(graph["duration"].median())], "label": "median seizure"})
    means, spreads = curves.mean("epoch", keep_attrs=True), curves.std("epoch")
    figures = [
        charts.lines(mean, "window", spread=spreads[name], events=seizure, frame_height=130)
        for name, mean in means.data_vars.items()
    ]
    return layout(*figures, columns=1)


def graph_table(graphs: Any, patient: str | None = None) -> Any:
    """Each graph measure's mean in each phase, and in how many seizures it rises.

    Examples
    --------
    In the notebook: `study.graph_table(graphs, patient)`
    """
    if (graph := _entry(graphs, patient)) is None:
        return None
    means = by_phase(graph)
    change = means.sel(phase="ictal") - means.sel(phase="pre")
    rises = [f"{int((own > 0).sum())} of {int(own.count())}" for own in change]
    table = means.mean("epoch").to_pandas().round(3).assign(**{"seizures in which it rises": rises})
    return table.rename_axis(index="measure", columns=None)


def outflow_figure(rankings: Mapping[str, xr.Dataset], patient: str | None = None) -> Any:
    """The channels in the order of their mean outflow at onset, with the onset zone in a colour of its own.

    Examples
    --------
    In the notebook: `study.outflow_figure(rankings, patient)`
    """
    if (ranking := _entry(rankings, patient)) is None:
        return Note("There are no directed networks at onset; the table of what was left out says why.")
    ranking = ranking.sortby("outflow_rank")
    mean, zone = ranking["outflow"].mean("epoch", keep_attrs=True), ranking["onset_zone"]
    if not zone.any():
        return charts.bars(mean, "node", frame_width=680)
    apart = xr.concat([mean.where(zone), mean.where(~zone)], pd.Index(["onset zone", "other"], name="channels"))
    return charts.bars(apart, "node", by="channels", frame_width=680)


def outflow_table(rankings: Mapping[str, xr.Dataset], patient: str | None = None) -> Any:
    """The twelve channels that send the most, with the range of their rank over the seizures.

    Examples
    --------
    In the notebook: `study.outflow_table(rankings, patient)`
    """
    if (ranking := _entry(rankings, patient)) is None:
        return None
    outflow = ranking["outflow"].to_pandas()
    ranks = outflow.rank(axis=1, ascending=False, method="min")
    columns = {"rank": ranking["outflow_rank"].to_pandas(), "best rank": ranks.min(), "worst rank": ranks.max()}
    table = pd.DataFrame(columns).astype("Int64").assign(outflow=outflow.mean().round(3))
    if ranking["onset_zone"].any():
        table["onset zone"] = np.where(ranking["onset_zone"], "yes", "no")
    return table.sort_values("rank").head(_MOST_CHANNELS).rename_axis("channel")


def cohort_table(found: Any) -> pd.DataFrame:
    """A row a patient. `q` is corrected for the false discovery rate over the patients.

    Examples
    --------
    In the notebook: `study.cohort_table(found)`
    """
    rows = {}
    for patient, own in members(found).items():
        rows[patient] = {
            "seizures": own["duration"].size,
            "sensitivity": own["sensitivity"].sel(measure=HEADLINE).item(),
            "in sham seizures": own["sham_sensitivity"].sel(measure=HEADLINE).item(),
            "false alarms an hour": own["false_alarms"].sel(measure=HEADLINE).item(),
            "detection q": own["detection_p"].sel(measure=HEADLINE).item(),
            "path agreement": float(own.get("path_agreement", np.nan)),
            "path q": float(own.get("path_p", np.nan)),
            "mean lead (s)": own["mean_lead"].item(),
            "lead q": own["overall_lead_p"].item(),
            "lowest block q": own["block_q"].fillna(np.inf).min().where(np.isfinite).item(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("patient")
    for name in ("detection q", "path q", "lead q", "lowest block q"):
        table[name] = adjust_p(xr.DataArray(table[name].to_numpy())).values
    return table.round(3)
