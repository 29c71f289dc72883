"""The study's figures."""

from typing import Any

import xarray as xr

from workbench.simulate.base import Simulation
from workbench.views import charts
from workbench.views.compose import layout

_SHOWN = slice(1, 10)


def example_figure(simulation: Simulation, networks: xr.DataArray) -> Any:
    """Nine seconds of the two signals, above the z-scores of their connectivity.

    Examples
    --------
    In the notebook: `study.example_figure(example, example.data.dfn.connectivity(instantaneous, bands=bands))`
    """
    edge = networks.isel(node_i=0, node_j=1).sel(window=_SHOWN)
    standard = ((edge - edge.mean("window")) / edge.std("window")).assign_attrs(long_name="z-score")
    return layout(
        charts.lines(simulation.data.sel(time=_SHOWN), by="node", events=simulation.events, title="signals"),
        charts.lines(standard, by="metric", events=simulation.events, title="connectivity at every sample"),
        columns=1,
    )


def score_figure(scores: xr.DataArray, along: str) -> Any:
    """For each delay, the metrics' mean scores along a dimension, with their SD over the runs.

    Examples
    --------
    In the notebook: `study.score_figure(by_snr, "snr")`
    """

    def draw(own: xr.DataArray) -> Any:
        mean, title = own.mean("run", keep_attrs=True), f"delay of {1000 * own['delay'].item():g} ms"
        return charts.lines(mean, along, by="metric", spread=own.std("run"), title=title)

    return layout(*map(draw, scores.transpose("delay", ...)))
