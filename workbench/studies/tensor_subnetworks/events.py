"""What happens around events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError
from workbench.core.history import described
from workbench.core.kinds import along_of, is_directed
from workbench.core.timeaxis import sampling_rate
from workbench.signals.epochs import epochs
from workbench.signals.filters import analytic
from workbench.stats.means import mean_test
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.skipping import Skipped, skippable
from workbench.studies.tensor_subnetworks.steps import mean_over_trials

#: The second before an event, which every change is measured from.
_BASELINE = slice(-1, -1e-9)
#: Events that share data are tested in blocks of this many times the span from a baseline to the end of a response.
_BLOCK = 5


def cues_of(events: pd.DataFrame, label: Any) -> pd.DataFrame:
    """The onsets to lock to. Without a `label`, rests and spans marked as bad are none.

    Examples
    --------
    In the notebook: `study.cues_of(source.events, label)`
    """
    chosen = events if label is not None else events[~events["label"].str.fullmatch("(?i)t0|rest|(bad|edge).*")]
    return chosen.assign(duration=0.0)


def when_cued(signals: xr.DataArray, cues: pd.DataFrame, left_out: LeftOut) -> xr.DataArray | Skipped:
    """The signals; or, without events, a note that the following steps hand on.

    Examples
    --------
    In the notebook: `study.when_cued(signals, cues, left_out)`
    """
    return signals if len(cues) else Skipped(left_out.add("the part around events", "There are no events.").text)


def seeds_of(signals: xr.DataArray, names: Sequence[str]) -> list[Any]:
    """Those of the named nodes that there are; if none, all nodes.

    Examples
    --------
    In the notebook: `study.seeds_of(signals, seed_nodes)`
    """
    nodes = signals["node"].values.tolist()
    return [name for name in names if name in nodes] or nodes


def _percent_change(trials: xr.DataArray) -> xr.DataArray:
    mean, along = mean_over_trials(trials), along_of(trials)
    change = 100 * (mean / mean.sel({along: _BASELINE}).mean(along) - 1)
    return change.assign_attrs(long_name="change", units="%")


@skippable
def power_around(
    signals: xr.DataArray, seeds: Sequence[Any], cues: pd.DataFrame, *, before: float, after: float
) -> xr.DataArray:
    """By (frequency, time), the seeds' power in bands of 4 Hz, as a percentage change from the second before.

    Examples
    --------
    In the notebook: `study.power_around(cued, seeds, cues, **around)`
    """
    centres = np.arange(4, min(41, sampling_rate(signals) / 2 - 3), 2)
    envelopes = abs(analytic(signals.sel(node=seeds), [(centre - 2, centre + 2) for centre in centres]))
    power = _percent_change(epochs((envelopes**2).mean("node").compute(), cues, before=before, after=after))
    frequency = ("band", centres, {"long_name": "frequency", "units": "Hz"})
    return power.assign_coords(frequency=frequency).swap_dims(band="frequency")


def _over_events(values: xr.DataArray, reach: float) -> xr.Dataset:
    """The mean over events with its test. Its independent units are subjects, or else events `reach` seconds apart."""
    dims, onsets = [dim for dim in values.dims if dim in ("subject", "epoch")], values["onset"].variable
    if values.sizes.get("subject", 1) > 1:
        return mean_test(values, dims, xr.Variable("subject", np.arange(values.sizes["subject"])))
    overlapping = (np.diff(np.sort(onsets)) < reach).any()
    return mean_test(values, dims, (onsets - onsets.min()) // (_BLOCK * reach) if overlapping else None)


def locked_scores(course: xr.DataArray, cues: pd.DataFrame, before: float, after: float) -> xr.DataArray:
    """By event, z-scores over each subject's whole recording, less their mean in the second before that event."""
    along = along_of(course)
    spread = course.std(along)
    trials = epochs(course / spread.where(spread > 0), cues, before=before, after=after).rename({along: "latency"})
    return trials - trials.sel(latency=_BASELINE).mean("latency")


def tested(scores: xr.DataArray, span: Sequence[float], name: str) -> dict[str, xr.DataArray]:
    """The mean of `locked_scores` over a span, with its interval and test, under names that begin with `name`."""
    during = scores.sel(latency=slice(*span))
    if not during.sizes["latency"] or not scores.sel(latency=_BASELINE).sizes["latency"]:
        raise InputError(
            f"No window lies in the second before an event, or none from {span[0]:g} to {span[1]:g} s after it. "
            "Pass before=1 or more, a response that rises and ends by `after`, and a window of at most 1 s."
        )
    test = _over_events(during.mean("latency"), span[1] - _BASELINE.start).reset_coords(drop=True)
    return {
        f"{name}_z": described(test["mean"], name, "change", "SD"),
        f"{name}_z_low": described(test["low"], name, "lower end of the 95% interval", "SD"),
        f"{name}_z_high": described(test["high"], name, "upper end of the 95% interval", "SD"),
        f"{name}_p": described(test["p"], name, "two-sided p"),
        f"{name}_events": described(test["n"], name, "events with data"),
    }


@skippable
def response(
    networks: xr.DataArray,
    band: xr.DataArray,
    seeds: Sequence[Any],
    cues: pd.DataFrame,
    span: Sequence[float],
    *,
    before: float,
    after: float,
) -> xr.Dataset:
    """How the seeds' mean connectivity to all other nodes changes in a `span` of seconds after the events.

    `band` is the analytic signal, whose power at the seeds is the plain baseline.

    Returns
    -------
    For each metric: the curve `seed_z`, in z-scores from the second before, with the half-width `seed_z_spread` of its
    95 % interval; and its mean over the span, `response_z`, with `_low`, `_high` and `response_p`. The same of power
    begin with `power_`. `seed_change` and the first metric's `response_change` are in percent, and NaN for a metric
    with negative values. `peak_time` is when the first metric is highest after the span.

    Examples
    --------
    In the notebook: `study.response(networks, cued.dfn.analytic(event_band), seeds, cues, response, **around)`
    """
    rows = networks.sel(node_i=seeds)
    course = rows.where(rows["node_i"] != rows["node_j"]).mean(["node_i", "node_j"]).compute()
    power = (abs(band.sel(node=seeds)) ** 2).mean("node").compute()
    scores = locked_scores(course, cues, before, after)
    tests = tested(scores, span, "response") | tested(locked_scores(power, cues, before, after), span, "power")
    curve = _over_events(scores, span[1] - _BASELINE.start)

    signed = (course < 0).any(set(course.dims) - {"metric"})
    percent = _percent_change(epochs(course.where(~signed), cues, before=before, after=after)).rename(window="latency")
    lead = curve["mean"].isel(metric=0, drop=True)
    found = {
        "seed_z": described(curve["mean"], "seed_z", "change of the z-score", "SD"),
        "seed_z_spread": described(curve["high"] - curve["mean"], "spread", "half of the 95% interval", "SD"),
        "seed_change": percent,
        "response_change": percent.isel(metric=0, drop=True).sel(latency=slice(*span)).mean(),
        "peak_time": lead.where(lead["latency"] > span[1]).idxmax("latency"),
    }
    about = {"seeds": list(seeds), "span": list(span), "directed": is_directed(networks.isel(metric=0))}
    return xr.Dataset({name: each.reset_coords(drop=True) for name, each in (found | tests).items()}, attrs=about)
