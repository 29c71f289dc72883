"""The study's figures."""

from typing import Any

import xarray as xr

from workbench.studies.meg_classification.tables import CONFIGURATION, strongest
from workbench.studies.shared.skipping import skippable
from workbench.views import charts
from workbench.views.compose import layout
from workbench.views.dispatch import view

_PLOT = {"frame_width": 320, "frame_height": 320}


def setting_of(result: xr.Dataset) -> str:
    """The band, metric and distance of a result that has one of each."""
    return ", ".join(str(result[dim].item()) for dim in CONFIGURATION if dim in result.coords)


def plots_figure(plots: xr.DataArray, label: str) -> Any:
    """The subjects' recurrence plots, side by side.

    Examples
    --------
    In the notebook: `study.plots_figure(examples.dfn.recurrence(distance=distances[0], rate=rate), label)`
    """

    def draw(plot: xr.DataArray) -> Any:
        return view(plot, title=f"{plot[label].item()}: {plot['subject'].item()}, {plot['band'].item()}").opts(**_PLOT)

    return layout(*map(draw, plots.compute().transpose("subject", ...)))


@skippable
def surrogate_figure(own: xr.Dataset) -> Any:
    """How far each subject lies from its own surrogates, by measure.

    Examples
    --------
    In the notebook: `study.surrogate_figure(own)`
    """
    return charts.strips(own["z"], "measure", title=f"a dot for each subject ({setting_of(own)})", frame_width=680)


def strongest_figure(rqa: xr.Dataset, comparison: xr.Dataset, label: str) -> Any:
    """The values of the feature that differs most, beside the other measures of its configuration.

    Examples
    --------
    In the notebook: `study.strongest_figure(rqa, comparison, label)`
    """
    best, name = strongest(comparison)
    configuration = {dim: best[dim] for dim in CONFIGURATION}
    values = charts.strips(rqa[best["measure"]].sel(configuration), label, title=name, show_legend=False)
    return layout(values, view(comparison.sel(configuration)))


def importance_figure(fit: xr.Dataset) -> Any:
    """The importance of each measure and band, summed over metrics and distances.

    Examples
    --------
    In the notebook: `study.importance_figure(fits["RQA"])`
    """
    shares = fit["importance"].sum(["metric", "distance"], keep_attrs=True)
    return charts.bars(shares, "measure", by="band", frame_width=680)
