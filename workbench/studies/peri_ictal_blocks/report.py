"""The study's results."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from workbench.core.trees import members
from workbench.studies.peri_ictal_blocks.networks import by_phase, whole_network
from workbench.studies.shared.results import one_or_all, prefixed


def _one_patient(parts: Mapping[str, Any]) -> xr.Dataset:
    blocks, states = parts["blocks"].squeeze(), parts["states"]
    tidy = [
        blocks.rename(p="block_p", q="block_q"),
        parts["leads"].assign(overall_lead_p=parts["leads"]["overall_lead_p"].squeeze()),
    ]
    tidy += [parts[name].rename(window="profile_window") for name in ("profiles", "recurring", "detections")]
    if "paths" in parts:
        tidy.append(prefixed(parts["paths"], "path"))
    if "graphs" in parts:
        tidy += [whole_network(parts["graphs"]), by_phase(parts["graphs"])]
    if "rankings" in parts:
        tidy.append(parts["rankings"])
    found = xr.merge([each.reset_coords(drop=True) for each in tidy], join="exact", compat="no_conflicts")
    within = blocks["density"].sel(scope="within") if "scope" in blocks.dims else blocks["density"]
    return found.assign(
        ictal_density=within.sel(phase_i="ictal", phase_j="ictal").item(),
        mean_lead=parts["leads"]["lead"].mean().variable,
        recurrence=parts["plots"],
        onset=states["onset"].variable,
        duration=states["duration"].variable,
    )


def results(
    states: xr.DataTree,
    plots: xr.DataTree,
    blocks: xr.DataTree,
    paths: xr.DataTree,
    leads: xr.DataTree,
    recurring: xr.DataTree,
    profiles: xr.DataTree,
    detections: xr.DataTree,
    graphs: xr.DataTree,
    rankings: Mapping[str, xr.Dataset],
) -> dict[str, xr.Dataset]:
    """One Dataset a patient, with whatever the steps gave for that patient.

    Examples
    --------
    In the notebook:
    `study.results(states, plots, blocks, paths, leads, recurring, profiles, detections, graphs, rankings)`
    """
    given = {"states": states, "plots": plots, "blocks": blocks, "paths": paths, "leads": leads, "recurring": recurring}
    given |= {"profiles": profiles, "detections": detections, "graphs": graphs}
    steps = {name: members(each) for name, each in (*given.items(), ("rankings", rankings))}
    return {
        patient: _one_patient({name: each[patient] for name, each in steps.items() if patient in each})
        for patient in states
    }


def for_saving(found: Mapping[str, xr.Dataset], patients: xr.DataTree) -> Any:
    """The results as they are stored: a dict by patient, or the one Dataset if one patient was given.

    Examples
    --------
    In the notebook: `study.for_saving(found, source.data)`
    """
    return dict(found) if len(patients) > 1 else one_or_all(found)


def details(states: xr.DataTree, patient: str | None = None) -> str:
    """How many seizures and nodes there are, in words; for a cohort, how many patients, and whom the figures show.

    Examples
    --------
    In the notebook: `study.details(states, patient)`
    """
    patients = list(members(states).values())
    seizures = sum(own.sizes["epoch"] for own in patients)
    if len(patients) > 1:
        return f"Patients: {len(patients)}. Seizures: {seizures}. The figures show {patient or next(iter(states))}"
    return f"Seizures: {seizures}. Nodes: {patients[0].sizes.get('node', patients[0].sizes.get('node_i', 1))}"
