"""The measures by distance from the epileptic focus."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.items import by_patient, refuse_strangers, setting_for
from workbench.core.trees import as_tree, members
from workbench.signals.nodes import label_nodes
from workbench.stats.inference import adjust_p
from workbench.stats.paired import paired_test
from workbench.studies.shared.left_out import Note
from workbench.studies.shared.results import merged, together
from workbench.views.charts import strips
from workbench.views.compose import layout

SITES = ["focus", "neighbourhood", "remote"]
#: A node within this many metres of the focus is in its neighbourhood.
_REACH = 0.025


def _marked(series: xr.DataArray) -> dict[str, list[Any]]:
    """The sites that the data's own marks give: the onset zone or else the resected one, and what lies near it."""
    marks = (series[name].values == 1 for name in ("soz", "resected") if name in series.coords)
    if (inside := next((mark for mark in marks if mark.any()), None)) is None:
        return {}
    near = np.zeros_like(inside)
    if all(axis in series.coords for axis in "xyz"):
        places = np.column_stack([series[axis].values for axis in "xyz"])
        near = (np.linalg.norm(places[:, None] - places[inside], axis=2) <= _REACH).any(axis=1) & ~inside
    return {"focus": series["node"].values[inside].tolist(), "neighbourhood": series["node"].values[near].tolist()}


def label_sites(series: xr.DataTree, focus: Any = None, neighbourhood: Any = None) -> xr.DataTree:
    """Say of each channel whether it lies in the focus, in its neighbourhood or remote from it.

    `focus` and `neighbourhood` are lists of channels, or dicts of them by patient. Without them a coordinate `site`
    stays; or else the focus is what `soz` or `resected` marks, and its neighbourhood what lies within 25 mm.

    Returns the tree, with the coordinate `site` where it is known.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> own = wb.from_array(np.ones((2, 9)), 1, nodes=["A", "B"]).to_dataset(name="x")
    >>> study.label_sites(xr.DataTree.from_dict({"P1": own}), ["A"])["P1"].site.values.tolist()
    ['focus', 'remote']
    """
    patients, given = members(series), {}
    for site, channels in {"focus": focus, "neighbourhood": neighbourhood}.items():
        refuse_strangers(site, channels, patients)
        given[site] = {patient: setting_for(patient, channels) for patient in patients}

    def one(patient: str) -> xr.DataArray:
        own, groups = patients[patient], {site: named[patient] for site, named in given.items() if named[patient]}
        groups = groups or ({} if "site" in own.coords else _marked(own))
        return label_nodes(own, "site", groups, rest="remote") if groups else own

    return as_tree(by_patient(patients, one))


def _of_patient(profiles: xr.DataArray, test: xr.Dataset) -> xr.Dataset:
    channels = xr.Dataset({"mean": profiles.mean("window"), "sd": profiles.std("window")}).groupby("site").mean()
    counts = xr.Dataset({"channels": test["p"].notnull(), "findings": test["significant"]}).groupby("site").sum()
    return merged(channels, counts)


def by_site(profiles: xr.DataTree, tests: xr.DataTree) -> xr.Dataset | Note:
    """Average each measure's temporal mean and SD over the channels of each site, and compare the sites.

    Returns, by (patient, measure, site), `mean`, `sd` and the counts of tested `channels` and of `findings`. For each
    measure, Cohen's `d` of the focus's mean over the remote one, paired by patient, with `p` and Holm's `q`. Or a note,
    if no sites are known.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> study.by_site(xr.DataTree(), xr.DataTree())
    Left out: name channels with the parameters focus and neighbourhood.
    """
    named = members(profiles)
    own = {name: _of_patient(named[name], test) for name, test in members(tests).items() if "site" in test.coords}
    if not own:
        return Note("Left out: name channels with the parameters focus and neighbourhood.")
    sites = together(own)
    sites = sites.reindex(site=list(dict.fromkeys([*SITES, *sites["site"].values])))
    test = paired_test(sites["mean"].sel(site="focus"), sites["mean"].sel(site="remote"), "patient")
    return merged(sites, test.assign(q=adjust_p(test["p"], "holm")))


def site_figure(sites: xr.Dataset | Note) -> Any:
    """Return the figure of each measure's temporal mean and SD by site. Each dot is a patient.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> study.site_figure(study.by_site(xr.DataTree(), xr.DataTree()))
    Left out: name channels with the parameters focus and neighbourhood.
    """
    if isinstance(sites, Note):
        return sites
    names = {"mean": "temporal mean", "sd": "temporal SD"}
    panels = (sites[name].assign_attrs(long_name=text) for name, text in names.items())
    return layout(*(strips(panel, "site", over="patient") for panel in panels))


def site_table(sites: xr.Dataset | Note) -> pd.DataFrame | Note:
    """Return each site's mean and its findings, and for several patients the test of focus against remote.

    Examples
    --------
    >>> from workbench.studies import preictal_recurrence as study
    >>> study.site_table(study.by_site(xr.DataTree(), xr.DataTree()))
    Left out: name channels with the parameters focus and neighbourhood.
    """
    if isinstance(sites, Note):
        return sites

    def wide(values: xr.DataArray) -> pd.DataFrame:
        return values.transpose("measure", "site").to_pandas()

    found, channels = (wide(sites[name].sum("patient")).astype(int).astype(str) for name in ("findings", "channels"))
    parts = {"mean": wide(sites["mean"].mean("patient")).round(3), "channels that survive": found + " of " + channels}
    if sites["p"].count():
        parts["focus against remote"] = sites[["d", "p", "q"]].to_dataframe().map("{:.2g}".format)
    return pd.concat(parts, axis=1)
