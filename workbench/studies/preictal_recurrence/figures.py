"""The study's figures, of the patient and the channels with the clearest findings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import choose
from workbench.core.timeaxis import HOUR
from workbench.core.trees import members
from workbench.core.windows import window_rate
from workbench.dynamics.recurrence import recurrence
from workbench.kernels.recurrence.rqa import MEASURES
from workbench.stats.periodogram import lomb_scargle
from workbench.stats.roc import roc_curve
from workbench.studies.preictal_recurrence.anatomy import recurrence_lines
from workbench.studies.shared.left_out import LeftOut
from workbench.views.charts import bars, heatmap, histogram, lines, scatter
from workbench.views.compose import layout
from workbench.views.dispatch import view

#: The seconds over which profiles are averaged for display: the paper's 60 windows.
_SMOOTHING = 60 * 20.48


@dataclass(frozen=True)
class Example:
    """One patient's test and profiles, and the channels to draw."""

    patient: str
    test: xr.Dataset
    profiles: xr.DataArray
    channels: list[Any]

    def labelled(self) -> xr.DataArray:
        """The chosen channels' profiles, each named with its site."""
        shown = self.profiles.sel(node=self.channels)
        if "site" not in shown.coords:
            return shown
        pairs = zip(shown["node"].values, shown["site"].values, strict=True)
        return shown.assign_coords(node=[f"{node} ({site})" for node, site in pairs])


def choose_example(tests: xr.DataTree, profiles: xr.DataTree, left_out: LeftOut, patient: str | None = None) -> Example:
    """Choose what to draw: `patient` or the one with the lowest p, and the best channel of each site or the best three.

    Returns the `patient`, and that patient's `test`, `profiles` and `channels`, as attributes.

    Examples
    --------
    In the notebook: `study.choose_example(tests, profiles, left_out, show)`
    """
    left_out.require_some(tests)
    named = members(tests)
    patient = patient or min(named, key=lambda name: float(named[name]["p"].fillna(1).min()))
    test = choose(named, patient, "tested patient")
    ranked = test["node"].sortby([test["p"].min("measure"), -abs(test["tested_auc"] - 0.5).max("measure")])
    places = np.sort(np.unique(ranked["site"], return_index=True)[1]) if "site" in test.coords else slice(3)
    return Example(patient, test, members(profiles)[patient], ranked.values[places].tolist())


def auc_figure(shown: Example) -> Any:
    """Return the map of the tested AUCs by channel and measure, with a dot on those that survive the correction.

    Examples
    --------
    In the notebook: `study.auc_figure(shown)`
    """
    test = shown.test
    signed = (test["tested_auc"] - 0.5).assign_attrs(long_name="AUC - 0.5, negative for a fall")
    title = f"{shown.patient}: pre-ictal against inter-ictal"
    marked = test["significant"] if test["significant"].any() else None  # a legend alone would read as a claim
    return heatmap(signed, "node", "measure", marked=marked, limits=(-0.5, 0.5), title=title)


def window_figure(shown: Example, series: xr.DataTree, threshold: float) -> Any:
    """Return the recurrence plot of one window of the best channel, and a corner of it with its lines drawn in.

    Examples
    --------
    In the notebook: `study.window_figure(shown, series, threshold)`
    """
    channel = shown.channels[0]
    first = shown.profiles.sel(node=channel).dropna("window", how="all").isel(window=0)
    span = slice(first["start"].item(), first["stop"].item())
    plot = recurrence(members(series)[shown.patient].sel(node=channel, time=span)[:-1].compute(), threshold=threshold)
    return layout(view(plot, title=f"one window of {channel}"), recurrence_lines(plot[:80, :80]), columns=1)


def profile_figure(shown: Example, seizures: Mapping[str, pd.DataFrame]) -> Any:
    """Return the chosen channels' profiles, as means over up to 20 min, with the seizures marked.

    Examples
    --------
    In the notebook: `study.profile_figure(shown, seizures)`
    """
    half = max(min(round(_SMOOTHING * window_rate(shown.profiles) / 2), shown.profiles.sizes["window"] // 8), 1)
    smooth = shown.labelled().rolling(window=2 * half, center=True, min_periods=half).mean()
    smooth, figures = smooth.isel(window=slice(half, -half)), []
    for name in smooth["measure"].values.tolist():
        own = smooth.sel(measure=name).assign_attrs(long_name=name, units=MEASURES[name].units)
        title = MEASURES[name].long_name
        figures.append(lines(own, by="node", events=seizures[shown.patient], title=title, frame_height=150))
    return layout(*figures, columns=1, linked=True)


def distribution_figure(shown: Example, periods: xr.DataTree) -> Any:
    """Return the distributions of the pre-ictal and the inter-ictal values, and their ROC curve.

    Examples
    --------
    In the notebook: `study.distribution_figure(shown, periods)`
    """
    names = members(periods)[shown.patient]
    values = shown.labelled().assign_coords(period=names.variable).isel(window=(names != "excluded").values)
    values.attrs = {"long_name": "value of the measure"}
    direction = shown.test["direction"].sel(node=shown.channels).variable
    curve = roc_curve(values * direction, values["period"] == "preictal")
    rates = curve["false_positive_rate"].reset_coords(drop=True)
    return layout(
        histogram(values, by="period", over="window", title="distributions"),
        scatter(
            rates, curve, over=rates.dims, joined=True, diagonal="chance", title="ROC curve, in the better direction"
        ),
    )


def agreement_figure(shown: Example) -> Any:
    """Return the measures' rank correlations, and in how many channels both survive the correction.

    Examples
    --------
    In the notebook: `study.agreement_figure(shown)`
    """
    names = shown.profiles["measure"].values
    pairs = {"measure_i": names, "measure_j": names}
    channels = [own.to_pandas().corr("spearman") for own in shown.profiles.transpose("node", "window", "measure")]
    alike = xr.DataArray(channels, dims=("node", *pairs), coords=pairs).median("node")
    passed = shown.test["significant"].transpose("measure", "node").values.astype(int)
    common = xr.DataArray(passed @ passed.T, pairs, attrs={"long_name": "channels"})
    return layout(
        heatmap(alike.assign_attrs(long_name="Spearman's rho"), limits=(-1, 1), title="profiles"),
        heatmap(common, limits=(0, max(passed.sum(axis=1).max(), 1)), title="findings in common"),
    )


def rhythm_figure(shown: Example, daily: xr.DataTree) -> Any:
    """Return the profiles' periodogram; and with sites and 48 h or more, the 24 h component of each site.

    Examples
    --------
    In the notebook: `study.rhythm_figure(shown, daily)`
    """
    power, share = lomb_scargle(shown.profiles), members(daily)[shown.patient]
    hours = (power["period"] / HOUR).assign_attrs(long_name="period", units="h")
    typical = power.assign_coords(period=hours).median("node").assign_attrs(power.attrs)
    ticks = [1, 3, 6, 12, 24, 48, 96]
    figures = [lines(typical, "period", by="measure", logx=True, xticks=ticks, title="median over channels")]
    if "site" in share.coords and share.count():
        by_site = share.groupby("site").mean().assign_attrs(power.attrs)
        figures.append(bars(by_site, "measure", by="site", title="24 h component by site"))
    return layout(*figures)
