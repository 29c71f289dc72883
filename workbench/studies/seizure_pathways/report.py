"""The study's results by patient."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from workbench.catalog.datasets import Source
from workbench.core.trees import members
from workbench.studies.seizure_pathways.cohort import medians_by_interval
from workbench.studies.seizure_pathways.steps import each_pair_once
from workbench.studies.shared.results import prefixed

Found = Mapping[str, xr.Dataset]


def results(
    alignments: xr.DataTree,
    planes: xr.DataTree,
    factors: xr.DataTree,
    groups: xr.DataTree,
    contrast: xr.Dataset | None,
    days: Any,
    mantel: xr.Dataset | None,
    models: xr.Dataset | None,
    adjusted: xr.Dataset | None = None,
) -> dict[str, xr.Dataset]:
    """One Dataset a patient, with whatever the steps gave for that patient.

    Examples
    --------
    In the notebook: `study.results(alignments, planes, factors, groups, contrast, days, mantel, models, adjusted)`
    """
    positions, fits, clusters, apart = map(members, (planes, factors, groups, days))
    found = {}
    for patient, aligned in members(alignments).items():
        fit = fits[patient][["instability", "fit", "rank"]] if patient in fits else xr.Dataset()
        own = xr.merge([aligned, positions[patient], fit], compat="override", join="outer")
        own["median_dissimilarity"] = each_pair_once(aligned["dissimilarity"]).median()
        own.update(clusters.get(patient, {}))
        if contrast is not None and patient in contrast["subject"]:
            types = contrast[["within", "between", "auc", "p", "q"]].sel(subject=patient, drop=True)
            own.update(prefixed(types, "type"))
        if mantel is not None and models is not None and patient in apart:
            for tested in (mantel, models):
                own.update(tested.sel(subject=patient, drop=True))
            own["temporal_distance"] = apart[patient]
            own["interval_dissimilarity"] = medians_by_interval(aligned["dissimilarity"], apart[patient])
        if adjusted is not None and patient in adjusted["subject"]:
            own.update(prefixed(adjusted[["rho", "p", "q"]].sel(subject=patient, drop=True), "dose_adjusted"))
        found[patient] = own
    return found


def for_saving(found: Found, source: Source) -> Any:
    """The results as they are stored: a dict by patient, or the one Dataset if one patient was given.

    Examples
    --------
    In the notebook: `study.for_saving(found, source)`
    """
    return dict(found) if len(source.data) > 1 else next(iter(found.values()))


def details(found: Found) -> str:
    """How many patients and seizures were compared, in words.

    Examples
    --------
    In the notebook: `study.details(found)`
    """
    return f"Patients: {len(found)}. Seizures: {sum(own.sizes['epoch_i'] for own in found.values())}"
