"""The study's table and findings, and its saved results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from workbench.stats.means import mean_test
from workbench.studies.metric_validation.steps import BASELINE


def _with_interval(scores: xr.DataArray) -> str:
    """Such as "0.50 (0.41 to 0.59)", over the runs."""
    mean, low, high = (float(each) for each in mean_test(scores, ["run"])[["mean", "low", "high"]].values())
    if np.isnan(mean):
        return "no score"
    return f"{mean:.2f}" if np.isnan(low) else f"{mean:.2f} ({low:.2f} to {high:.2f})"


def score_table(scores: xr.DataArray) -> pd.DataFrame:
    """The mean score of each metric at each delay, with its 95 % interval over the runs.

    Examples
    --------
    In the notebook: `study.score_table(ranked)`
    """
    columns = {
        f"delay of {1000 * own['delay'].item():g} ms": [_with_interval(each) for each in own]
        for own in scores.transpose("delay", "metric", "run")
    }
    return pd.DataFrame(columns, scores.indexes["metric"])


def _best(scores: xr.DataArray) -> xr.DataArray:
    return scores.isel(metric=int(scores.mean("run").fillna(-2).argmax("metric")))


def _named(scores: xr.DataArray) -> str:
    return f"{scores['metric'].item()}, with {_with_interval(scores)}"


def _against_power(scores: xr.DataArray) -> str:
    best, baseline = _best(scores.drop_sel(metric=BASELINE)), scores.sel(metric=BASELINE, drop=True)
    ahead = mean_test(best - baseline, ["run"])["low"] > 0
    verdict = "the metric tells more than its power" if ahead else "that need not be more than a change of power"
    return (
        f"The masses' coupling is followed best by {_named(best)}. One node's envelope alone reaches "
        f"{_with_interval(baseline)}, so {verdict}."
    )


def _without_power(scores: xr.DataArray, lead: str) -> str:
    if scores.isnull().all():
        return "In the rhythms of steady power the coupling never changes, so there is nothing to follow."
    best = _best(scores.drop_sel(metric=BASELINE))
    also = "" if best["metric"] == lead else f"{lead} reaches {_with_interval(scores.sel(metric=lead))}, and "
    return (
        f"Where coupling changes and power does not, the best metric is {_named(best)}; {also}the envelope reaches "
        f"{_with_interval(scores.sel(metric=BASELINE))}."
    )


def _ranking(scores: xr.DataArray, instantaneous: Sequence[str]) -> str:
    delay = f"a delay of {1000 * scores['delay'].item():g} ms"
    if scores.isnull().all():
        return f"With {delay} the coupling never changes, so there is nothing to follow."
    sampled, windowed = scores.sel(metric=instantaneous), scores.drop_sel(metric=[*instantaneous, BASELINE])
    return (
        f"In the masses with {delay}, the best metric at every sample is {_named(_best(sampled))}, and the best "
        f"windowed one is {_named(_best(windowed))}."
    )


def findings(ranked: xr.DataArray, steady: xr.DataArray, instantaneous: Sequence[str]) -> list[str | None]:
    """The sentences of the summary, from the masses' and the steady rhythms' scores by (delay, metric, run).

    Examples
    --------
    In the notebook: `study.findings(ranked, steady, instantaneous)`
    """
    first = ranked.isel(delay=0)
    spread = "brackets hold 95 % intervals over the runs" if ranked.sizes["run"] > 1 else "one run only describes"
    return [
        _against_power(first) if first.notnull().any() else None,
        _without_power(steady.isel(delay=0), instantaneous[0]),
        *(_ranking(each, instantaneous) for each in ranked.transpose("delay", ...)),
        f"A score is the correlation with the true coupling, and 0 by chance; {spread}.",
    ]


def results(ranked: xr.DataArray, by_duration: xr.DataArray, by_snr: xr.DataArray, steady: xr.DataArray) -> xr.Dataset:
    """The Dataset that is saved: the three sweeps, the envelope's beside them, and the scores at the first delay.

    Examples
    --------
    In the notebook: `study.results(ranked, by_duration, by_snr, steady)`
    """
    first = ranked.isel(delay=0).mean("run").reset_coords(drop=True)
    saved = {f"{name}_score": first.sel(metric=name, drop=True) for name in first["metric"].values}
    for name, sweep in {"by_duration": by_duration, "by_snr": by_snr, "steady_power": steady}.items():
        saved |= {name: sweep.drop_sel(metric=BASELINE), f"{BASELINE}_{name}": sweep.sel(metric=BASELINE, drop=True)}
    return xr.Dataset(saved)
