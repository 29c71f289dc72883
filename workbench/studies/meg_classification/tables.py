"""The study's tables."""

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.kinds import NODES
from workbench.studies.shared.left_out import Note
from workbench.studies.shared.wording import in_words

CONFIGURATION = ("band", "metric", "distance")
SCORES = ["auc", "auc_low", "auc_high", "accuracy", "accuracy_low", "accuracy_high", "balanced_accuracy", "p"]


def cohort_table(cohort: xr.DataArray, label: str, groups: str | None) -> pd.DataFrame:
    """Each class's recordings and people, and the windows that it lost.

    Examples
    --------
    In the notebook: `study.cohort_table(cohort, label, groups)`
    """
    rows = pd.DataFrame({"class": cohort[label], "person": cohort[groups or "subject"], "skipped": cohort["skipped"]})
    lost = {"windows lost to gaps, mean": ("skipped", "mean")}
    return rows.groupby("class").agg(recordings=("person", "size"), people=("person", "nunique"), **lost)


def ranked_differences(comparison: xr.Dataset) -> pd.DataFrame:
    """A row for each feature that was tested, by rising p and then by falling effect."""
    columns = comparison[["effect", "effect_low", "effect_high", "p", "q"]].reset_coords(drop=True)
    rows = columns.to_dataframe((*CONFIGURATION, "measure")).dropna()
    return rows.iloc[np.lexsort((-rows["effect"].abs().round(9), rows["p"].rank(method="min")))]


def strongest(comparison: xr.Dataset) -> tuple[dict[str, str], str]:
    """The labels of the feature that differs most, and its name."""
    rows = ranked_differences(comparison)
    best = dict(zip(rows.index.names, rows.index[0], strict=True))
    return best, f"{best['measure']} ({', '.join(str(best[dim]) for dim in CONFIGURATION)})"


def differences_table(comparison: xr.Dataset, rows: int = 10) -> pd.DataFrame:
    """The features that differ most, to two digits.

    Examples
    --------
    In the notebook: `study.differences_table(comparison)`
    """
    return ranked_differences(comparison).head(rows).map("{:.2g}".format)


def place_of(test: xr.Dataset, component: int) -> tuple[str, str]:
    """The metric and band of a component of `wb.stats.network_test`, and its nodes, the best connected first."""
    edges = test["subnetwork"] == component
    layer = edges.any(NODES).argmax(...)
    own = edges.isel(layer)
    degrees = pd.Series(own.values.sum(axis=0) + own.values.sum(axis=1), own["node_i"].values)
    nodes = degrees[degrees > 0].sort_values(ascending=False, kind="stable").index
    return ", ".join(str(own[dim].item()) for dim in layer), in_words(nodes, most=5)


def components_table(test: xr.Dataset, rows: int = 5) -> pd.DataFrame | Note:
    """The largest connected sets of edges that differ, with their family-wise p.

    Examples
    --------
    In the notebook: `study.components_table(subnetworks)`
    """
    if not test.sizes["component"]:
        return Note(f"No edge has a t beyond {float(test['threshold']):g}.")
    largest = test.isel(component=slice(rows))
    settings, nodes = zip(*(place_of(test, each) for each in largest["component"].values), strict=True)
    columns = {
        "metric, band": settings,
        "stronger in": test["label"].values[(largest["sign"].values > 0).astype(int)],
        "edges": largest["n_edges"].values,
        "nodes": nodes,
        "p": [f"{p:.2g}" for p in largest["component_p"].values],
    }
    return pd.DataFrame(columns, largest.indexes["component"])


def scores_table(classified: xr.Dataset) -> pd.DataFrame:
    """Each classifier's scores, with their intervals.

    Examples
    --------
    In the notebook: `study.scores_table(classified)`
    """
    return classified[SCORES].to_dataframe().round(3)
