"""Medication: a dose at each seizure, or only whether it was reduced during the stay."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from workbench.core.errors import InputError, listing
from workbench.core.history import described
from workbench.core.items import naming, refuse_strangers, setting_for
from workbench.core.kinds import labels_of
from workbench.core.trees import as_tree, child_name, members
from workbench.studies.shared.left_out import LeftOut, Note

_LEVEL = 0.05


def _doses(seizures: xr.DataArray, given: str | Sequence[float]) -> pd.Series:
    if isinstance(given, str):
        columns = [str(name) for name, coord in seizures.coords.items() if coord.dims == ("epoch",)]
        if given not in columns:
            raise InputError(f"medication names the column {given!r}, and the seizures have {listing(columns)}.")
    values = seizures[given].values if isinstance(given, str) else np.asarray(given)
    if values.shape != (seizures.sizes["epoch"],) or values.dtype.kind not in "fiub":
        raise InputError(
            f"medication needs one number for each of the {seizures.sizes['epoch']} seizures, not {given!r}."
        )
    return pd.Series(values.astype(float), labels_of(seizures, "epoch"))


def dose_differences(seizures: Any, matrices: xr.DataTree, medication: Any, left_out: LeftOut) -> xr.DataTree:
    """By patient, how much the dose differs between each two seizures. It is empty without `medication`.

    That is a list of each seizure's dose, or the name of a column of the events; or a dict of these by patient.

    Examples
    --------
    In the notebook: `study.dose_differences(source.data, timed, medication, left_out)`
    """
    opened, found = members(as_tree(members(seizures))), {}
    refuse_strangers("medication", medication, opened)
    for patient, matrix in members(matrices).items():
        if (given := setting_for(patient, medication)) is None:
            continue
        with naming(patient):
            doses = _doses(opened[patient], given)[labels_of(matrix, "epoch_i")].to_numpy()
        if np.isfinite(doses).sum() < 4:
            left_out.add("the dose as a covariate", "It needs the doses at four or more seizures.", patient)
            continue
        differences = matrix.copy(data=np.abs(doses[:, None] - doses))
        found[patient] = described(differences, "dose_difference", "difference in dose")
    return as_tree(found)


def dose_table(mantel: xr.Dataset | None, adjusted: xr.Dataset | None) -> Any:
    """The correlation with time, as it is and with the dose held constant, with a row a patient.

    Examples
    --------
    In the notebook: `study.dose_table(mantel, adjusted)`
    """
    if mantel is None or adjusted is None:
        return Note("No doses are given. Give each seizure's as `medication`.")
    plain, held = (each[["rho", "p", "q"]].to_dataframe() for each in (mantel, adjusted))
    return plain.join(held.add_suffix(", dose held constant"), how="right").rename_axis("patient").round(4)


def by_reduction(
    seizures: Any, reduced: Sequence[str] | None, mantel: xr.Dataset | None, models: xr.Dataset | None
) -> Any:
    """How many patients with and without reduced medication show each result, with the p of the difference.

    The paper's p is that of the chi-squared test. Fisher's exact one holds for few patients too.

    Examples
    --------
    In the notebook: `study.by_reduction(source.data, reduced, mantel, models)`
    """
    if reduced is None or mantel is None or models is None:
        return Note("For a cohort, name the patients whose medication was reduced as `reduced`.")
    refuse_strangers("reduced", dict.fromkeys(reduced), members(seizures))
    q, chosen = mantel["q"].to_series().dropna(), models["chosen"].to_series()
    lowered = q.index.isin([child_name(name) for name in reduced])
    shown = {
        "pathways change with time": q <= _LEVEL,
        "the model has a linear term": chosen[q.index].str.contains("linear"),
        "the model has a circadian term": chosen[q.index].str.contains("circadian"),
    }
    rows = {}
    for name, holds in shown.items():
        counts = np.array([[holds[group].sum(), (~holds[group]).sum()] for group in (lowered, ~lowered)], int)
        testable = counts.sum(axis=0).all() and counts.sum(axis=1).all()
        rows[name] = {
            "reduced": f"{counts[0, 0]} of {counts[0].sum()}",
            "not reduced": f"{counts[1, 0]} of {counts[1].sum()}",
            "p (Fisher)": scipy.stats.fisher_exact(counts).pvalue,
            "p (chi-squared)": scipy.stats.chi2_contingency(counts, correction=False).pvalue if testable else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index").round(4)
