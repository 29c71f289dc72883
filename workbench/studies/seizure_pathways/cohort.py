"""The cohort at a glance: Figures 2C, 3C and 3D of Schroeder et al. 2020."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.history import described
from workbench.core.trees import members
from workbench.studies.seizure_pathways.steps import each_pair_once
from workbench.studies.shared.left_out import Note
from workbench.views import charts
from workbench.views.compose import layout

_LEVEL = 0.05
#: The edges, in days, of the intervals in which pairs of seizures are pooled.
_EDGES = (0, 0.25, 0.5, 1, 2, 4, np.inf)
_INTERVALS = ("under 6 h", "6-12 h", "12-24 h", "1-2 d", "2-4 d", "over 4 d")


def medians_by_interval(matrix: xr.DataArray, days: xr.DataArray) -> xr.DataArray:
    """One patient's median dissimilarity among the pairs of seizures that lie so far apart; NaN without a pair."""
    pairs, apart = each_pair_once(matrix).values, days.values
    inside = [pairs[(apart >= low) & (apart < high) & ~np.isnan(pairs)] for low, high in pairwise(_EDGES)]
    interval = xr.Variable("interval", list(_INTERVALS), {"long_name": "time between the seizures"})
    medians = xr.DataArray([np.median(each) if len(each) else np.nan for each in inside], {"interval": interval})
    return described(medians, "interval_dissimilarity", "median dissimilarity", matrix.attrs.get("units", "1"))


def cohort_figure(matrices: xr.DataTree, days: Any, mantel: xr.Dataset | None) -> Any:
    """The patients' median dissimilarities, their correlations with time, and dissimilarity by interval.

    Examples
    --------
    In the notebook: `study.cohort_figure(matrices, days, mantel)`
    """
    patients = members(matrices)
    if len(patients) < 2:
        return Note("These figures compare two or more patients.")
    medians = xr.DataArray([each_pair_once(own).median().item() for own in patients.values()], dims="patient")
    medians = medians.assign_attrs(long_name="median dissimilarity")
    figures = [charts.histogram(medians, title="how much pathways differ", ylabel="share of the patients")]
    if mantel is None or mantel["q"].isnull().all():
        return figures[0]
    tested, apart = mantel[["rho", "q"]].dropna("subject").sortby("q"), members(days)
    verdicts = np.where(tested["q"] <= _LEVEL, "significant", "not significant")
    rho = tested["rho"].assign_coords(correlation=("subject", verdicts))
    figures.append(charts.strips(rho, "correlation", title="correlation with time, a dot a patient"))
    names = pd.Index(tested["subject"].values, name="subject")
    binned = xr.concat([medians_by_interval(patients[name], apart[name]) for name in names], names)
    limits = (0, 1.1 * float(binned.max()) or 1)
    for verdict in pd.unique(verdicts):
        title = f"patients in whom it is {verdict}"
        figures.append(charts.strips(binned[verdicts == verdict], "interval", title=title, ylim=limits))
    return layout(*figures)
