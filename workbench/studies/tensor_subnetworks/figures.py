"""The study's figures, and its table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from workbench.studies.shared.skipping import Skipped, skippable
from workbench.studies.shared.wording import in_words
from workbench.studies.tensor_subnetworks.steps import mean_over_trials
from workbench.views import charts
from workbench.views.compose import layout


def named(seeds: Sequence[Any]) -> str:
    """Such as "C3 and C4", or "19 nodes"."""
    return in_words(seeds) if len(seeds) < 6 else f"{len(seeds)} nodes"


@skippable
def power_figure(power: xr.DataArray, seeds: Sequence[Any]) -> Any:
    """The change of power by time and frequency.

    Examples
    --------
    In the notebook: `study.power_figure(study.power_around(cued, seeds, cues, **around), seeds)`
    """
    return charts.heatmap(power, "time", "frequency", title=f"power at {named(seeds)}")


@skippable
def response_figure(response: xr.Dataset) -> Any:
    """The seeds' connectivity around the events, with its 95 % interval at each time.

    Examples
    --------
    In the notebook: `study.response_figure(change)`
    """
    shown, (start, stop) = response.rename(latency="window"), response.attrs["span"]
    tested = pd.DataFrame({"onset": [start], "duration": stop - start, "label": "tested span"})
    title = f"connectivity of {named(response.attrs['seeds'])}"
    return charts.lines(shown["seed_z"], by="metric", spread=shown["seed_z_spread"], events=tested, title=title)


@skippable
def response_table(response: xr.Dataset) -> pd.DataFrame:
    """Each metric's change with its interval and p, above that of power.

    Examples
    --------
    In the notebook: `study.response_table(change)`
    """
    columns = {"z": "change (SD)", "z_low": "95 % interval, from", "z_high": "to", "p": "p", "events": "events"}
    rows = pd.DataFrame({title: response[f"response_{end}"].to_series() for end, title in columns.items()})
    rows.loc["power (baseline)"] = [response[f"power_{end}"].item() for end in columns]
    return rows.map("{:.2g}".format).assign(events=rows["events"].astype(int))


def mean_spectra(spectra: xr.DataArray) -> xr.DataArray:
    """The spectra up to 10 Hz, averaged over subjects and epochs."""
    return mean_over_trials(spectra.sel(frequency=slice(0, 10)))


@skippable
def spectra_figure(spectra: xr.DataArray) -> Any:
    """How each activation's power is shared among the frequencies up to 10 Hz.

    Examples
    --------
    In the notebook: `study.spectra_figure(spectra)`
    """
    mean = mean_spectra(spectra)
    shares = (mean / mean.sum("frequency")).assign_attrs(long_name="share of power", units="1")
    return charts.lines(shares, "frequency", by="component", title="spectra of the activations")


def agreement_figure(agreements: Mapping[str, xr.DataArray | Skipped]) -> Any:
    """A map of each result of `agreement`, under its name.

    Examples
    --------
    In the notebook:
    `study.agreement_figure({"in windows": study.agreement(pooled, lead), "all samples": study.agreement(every, lead)})`
    """
    shown = {name: each for name, each in agreements.items() if not isinstance(each, Skipped)}
    return layout(*(charts.heatmap(r, "component", "metric", limits=(0, 1), title=name) for name, r in shown.items()))


@skippable
def surrogate_figure(test: xr.Dataset) -> Any:
    """The data's number of components and their gain, among those of the surrogates.

    Examples
    --------
    In the notebook: `study.surrogate_figure(test)`
    """
    return layout(
        charts.histogram(test["null_rank"], levels={"data": float(test["rank"])}, title="components of the surrogates"),
        charts.histogram(test["null_gain"], levels={"data": float(test["gain"])}, title="gain from further components"),
    )
