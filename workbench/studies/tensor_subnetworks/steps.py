"""Opening the runs, and the steps around the ongoing subnetworks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import choose
from workbench.factors.reuse import match
from workbench.networks.metrics import METRICS
from workbench.stats.subnetworks import rank_test
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.skipping import Skipped, skippable
from workbench.studies.shared.wording import in_words

_SMALL_BYTES = 1e9


def starts_of(data: Any, events: Any) -> str | None:
    """`starts` for `wb.open_data`: runs with their own annotations go end to end, as many share one start time.

    Examples
    --------
    In the notebook: `study.starts_of(data, events)`
    """
    several = isinstance(data, list) or "*" in str(data)
    return "consecutive" if several and events is None else None


def reference_for(signals: xr.DataArray, reference: Any) -> Any:
    """The reference to apply: "auto" is the average for signals in volts, and none for others.

    Examples
    --------
    In the notebook: `study.reference_for(source.data, reference)`
    """
    if reference != "auto":
        return reference
    return "average" if signals.attrs.get("units") == "V" else None


def temporal_for(metrics: Sequence[str], temporal: str, left_out: LeftOut) -> str:
    """`temporal` for `ntf`; for directed metrics "nonnegative", since the orthogonal model needs symmetry.

    Examples
    --------
    In the notebook: `study.temporal_for(metric, temporal, left_out)`
    """
    if temporal != "orthogonal" or not any(choose(METRICS, name, "metric").directed for name in metrics):
        return temporal
    left_out.add("orthogonal activations", "They need symmetric networks, so non-negative ones take their place.")
    return "nonnegative"


def mean_over_trials(array: xr.DataArray) -> xr.DataArray:
    """The mean over whichever of subjects and epochs there are."""
    return array.mean([dim for dim in ("subject", "epoch") if dim in array.dims])


@skippable
def compute_if_small(networks: xr.DataArray) -> xr.DataArray:
    """The same networks, computed once if they take under 1 GB.

    Examples
    --------
    In the notebook: `study.compute_if_small(networks)`
    """
    return networks.persist() if networks.nbytes < _SMALL_BYTES else networks


def when_instantaneous(signals: xr.DataArray, metrics: Sequence[str], left_out: LeftOut) -> xr.DataArray | Skipped:
    """The signals; or, if a metric has no value at every sample, a note that the following steps hand on.

    Examples
    --------
    In the notebook: `study.when_instantaneous(signals, metric, left_out)`
    """
    windowed = [name for name in metrics if not METRICS[name].instantaneous]
    if not windowed:
        return signals
    return Skipped(left_out.add("the fit to every sample", f"A window is needed for {in_words(windowed)}.").text)


def spikiness(activation: xr.DataArray) -> xr.DataArray:
    """For each component, the share of its activation's variance that lies in the most extreme 1 % of windows."""

    def share(values: np.ndarray) -> float:
        known = values[~np.isnan(values)]
        squares = np.sort((known - known.mean()) ** 2) if len(known) else known
        return squares[-max(len(known) // 100, 1) :].sum() / squares.sum() if squares.any() else np.nan

    own = activation.transpose("component", ...).reset_coords(drop=True)
    about = {"long_name": "share of the variance in 1 % of the windows", "units": "1"}
    return xr.DataArray([share(each) for each in own.values], {"component": own["component"]}, attrs=about)


@skippable
def agreement(factors: xr.Dataset, lead: str) -> xr.DataArray:
    """By (metric, component), the highest correlation of each subnetwork of `lead` with any of that metric.

    Examples
    --------
    In the notebook: `study.agreement(every, lead)`
    """
    own = factors.sel(metric=lead, drop=True)
    count = int(own["rank"]) if "rank" in own else own.sizes["component"]
    return match(own, factors)["nearest"].isel(component=slice(count))


def against_surrogates(
    signals: xr.DataArray, metric: str, ranks: Sequence[int], *, surrogates: int, left_out: LeftOut, **options: Any
) -> xr.Dataset | Skipped:
    """What `wb.stats.rank_test` gives; or a note, without surrogates or a choice of ranks.

    Examples
    --------
    In the notebook:
    `study.against_surrogates(signals, lead, ranks, surrogates=surrogates, left_out=left_out, **options)`
    """
    if not surrogates or len(ranks) < 2:
        return Skipped(left_out.add("the surrogate test", "It needs surrogates, and two or more ranks.").text)
    return rank_test(signals, metric, ranks, surrogates=surrogates, **options)
