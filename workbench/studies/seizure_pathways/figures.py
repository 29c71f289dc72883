"""The study's figures and tables. Each gives a note in its place where there is nothing to show."""

import math
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.trees import members
from workbench.studies.seizure_pathways.pairs import pathways
from workbench.studies.seizure_pathways.steps import each_pair_once
from workbench.studies.shared.left_out import Note
from workbench.studies.shared.results import together
from workbench.views import charts
from workbench.views.compose import layout
from workbench.views.dispatch import view

#: Figures that take a panel a patient show no more than this many; tables and results hold all.
MOST_PATIENTS = 6
UNTIMED = Note("The seizures' times are unknown. Give them as `onsets`.")
_MOST_CHANNELS = 12


def by_patient(results: Any) -> Any:
    """One array or Dataset along `subject`, padded with NaN."""
    joined = together({name: own.reset_coords(drop=True) for name, own in members(results).items()}, "subject")
    return joined.assign_coords(subject=joined["subject"].assign_attrs(long_name="patient"))


def with_most_seizures(patients: Any) -> dict[str, Any]:
    """The patients who get a panel of their own: in a large cohort, those with the most seizures.

    Examples
    --------
    In the notebook: `study.with_most_seizures(planes)`
    """
    every = members(patients)
    counts = {name: own.sizes.get("epoch", own.sizes.get("epoch_i")) for name, own in every.items()}
    chosen = sorted(every, key=lambda name: -counts[name])[:MOST_PATIENTS]
    return {name: own for name, own in every.items() if name in chosen}


def example_figure(seizures: xr.DataTree) -> Any:
    """The first patient's first, middle and last seizure, on at most twelve channels.

    Examples
    --------
    In the notebook: `study.example_figure(update_patients(source.data, signals))`
    """
    patient, own = next(iter(members(seizures).items()))
    nodes = [dim for dim in own.dims if dim.startswith("node")]
    shown = own.isel({dim: slice(None, None, math.ceil(own.sizes[dim] / _MOST_CHANNELS)) for dim in nodes})
    shown = shown.isel(epoch=np.unique(np.linspace(0, own.sizes["epoch"] - 1, 3, dtype=int)))
    return view(shown.drop_vars("duration", errors="ignore"), title=patient)


def rank_figure(factors: xr.DataTree) -> Any:
    """NMF's instability and fit at each rank, for the first patients.

    Examples
    --------
    In the notebook: `study.rank_figure(factors)`
    """
    if not factors:
        return Note("NMF is not applied.")
    curves = by_patient({name: own[["instability", "fit"]] for name, own in with_most_seizures(factors).items()})
    instability = charts.lines(curves["instability"], "n_components", by="subject", levels={"limit": 0.005})
    return layout(instability, charts.lines(curves["fit"], "n_components", by="subject"))


def plane_figure(planes: xr.DataTree) -> Any:
    """The pathways in the plane, with a panel a patient.

    Examples
    --------
    In the notebook: `study.plane_figure(planes)`
    """
    titles = {name: f"{name}, stress {own['stress'].item():.3f}" for name, own in members(planes).items()}
    return layout(*(pathways(own, title=titles[name]) for name, own in with_most_seizures(planes).items()))


def spread_figure(matrices: xr.DataTree, groups: xr.DataTree) -> Any:
    """The dissimilarity of every pair of seizures, and the gap statistic.

    Examples
    --------
    In the notebook: `study.spread_figure(matrices, groups)`
    """
    pairs = by_patient({name: each_pair_once(own) for name, own in members(matrices).items()})
    many = pairs.sizes["subject"] > MOST_PATIENTS
    pairs = pairs.sortby(pairs.median(["epoch_i", "epoch_j"]))
    figures = [charts.strips(pairs, "subject", frame_width=680 if many else 300)]
    if groups:
        gaps = by_patient({name: own[["gap", "gap_error"]] for name, own in with_most_seizures(groups).items()})
        figures.append(charts.lines(gaps["gap"], "n_clusters", by="subject", spread=gaps["gap_error"]))
    return layout(*figures, columns=1 if many else 2)


def type_table(contrast: xr.Dataset | None) -> Any:
    """The contrast between seizure types, with a row a patient.

    Examples
    --------
    In the notebook: `study.type_table(contrast)`
    """
    if contrast is None:
        return Note("No seizure types are given. Give them as `types`.")
    return contrast[["within", "between", "auc", "p", "q"]].to_dataframe().rename_axis("patient").round(4)


def time_figure(matrices: xr.DataTree, days: Any, mantel: xr.Dataset | None) -> Any:
    """Dissimilarity against the time between two seizures, beside the Mantel test's null.

    Examples
    --------
    In the notebook: `study.time_figure(timed, days, mantel)`
    """
    if mantel is None:
        return UNTIMED
    figures, apart = [], members(days)
    for patient, matrix in with_most_seizures(matrices).items():
        test = mantel.sel(subject=patient)
        rho, q = test["rho"].item(), test["q"].item()
        if not np.isnan(rho):
            title = f"{patient}: rho {rho:.2f}"
            figures.append(charts.scatter(apart[patient], each_pair_once(matrix), title=title, frame_height=170))
            title = f"{patient}: q {q:.2g}"
            figures.append(charts.histogram(test["null"], levels={"observed": rho}, title=title, frame_height=170))
    return layout(*figures) if figures else Note("A correlation with time needs three or more seizures.")


def pattern_figure(models: xr.Dataset | None, *, beside_models: bool = False) -> Any:
    """Each patient's temporal correlation pattern; or one patient's at a time, beside what each model expects.

    Examples
    --------
    In the notebook: `study.pattern_figure(models)`
    """
    if models is None:
        return UNTIMED
    observed = models["correlation"].assign_attrs(long_name="Spearman's rho")
    look: dict[str, Any] = {"limits": (-1, 1), "frame_width": 640}
    if not beside_models:
        height = 60 + 18 * max(models.sizes["subject"], 5)
        title = "temporal correlation patterns"
        return charts.heatmap(observed, "timescale", "subject", title=title, frame_height=height, **look)
    patterns = xr.concat([observed.expand_dims(model=["observed"]), models["expected"]], "model")
    title = "beside each model at its best setting"
    return charts.heatmap(patterns, "timescale", "model", title=title, frame_height=150, **look)


def model_table(models: xr.Dataset | None, truth: xr.Dataset | None = None) -> Any:
    """Each model's likelihood and the choice, with a row a patient; for a simulation, what was planted too.

    Examples
    --------
    In the notebook: `study.model_table(models, source.truth)`
    """
    if models is None:
        return UNTIMED
    table = models["likelihood"].to_pandas().round(1).add_suffix(" (%)")
    table = table.assign(
        p=models["model_p"].values.round(4), chosen=models["chosen"].values, reason=models["reason"].values
    )
    if truth is not None and "regime" in truth:
        table["planted"] = truth["regime"].to_pandas()
    return table.rename_axis(index="patient", columns=None)
