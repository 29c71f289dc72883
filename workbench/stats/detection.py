"""Detecting seizures in a profile, scored on data that did not set the threshold."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from workbench.core.blocks import Output, map_blocks
from workbench.core.errors import InputError, number, whole
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, as_kind, coords_without, labelled
from workbench.core.tasks import generator, root_seed
from workbench.core.windows import SAME_TIME, edge_values, restore_dropped, window_rate
from workbench.dynamics.phases import own_seizure
from workbench.kernels.jit import Array
from workbench.kernels.signals.filters import runs
from workbench.stats.event_scores import count_events
from workbench.stats.phase_shifts import draw_moves, shift_p

_FEWEST = 10


def _alarms(values: Array, *, baseline: Array, z: float, fall: float | None) -> tuple[Array, Array]:
    """Each window's departure from the baseline in SDs, and whether the alarm rings."""
    known = values[:, baseline][~np.isnan(values[:, baseline])]
    if len(known) < _FEWEST or np.ptp(known) == 0:
        return np.full(values.shape, np.nan), np.zeros(values.shape, bool)
    scores = (values - known.mean()) / known.std(ddof=1)
    if fall is None:
        return scores, np.abs(scores) > z
    if (values < 0).any():
        raise InputError(
            f"fall= is for a measure that cannot be negative, and this goes down to {np.nanmin(values):.3g}. "
            "Leave it out, and set the level with z=."
        )
    # The alarm ends at a higher level than it starts at, or a measure that hovers there would ring over and over.
    places = np.arange(values.shape[1])
    low, recovered = values < fall * known.mean(), ~(values < np.sqrt(fall) * known.mean())
    last_low, last_recovered = (np.maximum.accumulate(np.where(each, places, -1), axis=1) for each in (low, recovered))
    return scores, last_low > last_recovered


class _Outcome(NamedTuple):
    """Of one epoch. What could not be scored is NaN, or counts 0."""

    detected: float
    latency: float
    false: int
    outside: int
    raised: int
    scored: int
    sham: float
    events: int
    events_detected: int
    events_false: int


def _outcome(alarm: Array, scored: Array, during: Array, stop: Array, duration: float) -> _Outcome:
    alarms, length, step = runs(alarm), int((scored & during).sum()), stop[1] - stop[0]
    true = [start for start, end in alarms if during[start:end].any()]
    earlier = alarm[scored & (stop <= 0)]
    spans = [(stop[start], stop[end - 1] + step) for start, end in alarms]
    events = count_events([(0.0, duration)] if length else [], spans)
    return _Outcome(
        detected=float(bool(true)) if length else np.nan,
        latency=stop[true[0]] if true else np.nan,
        false=len(alarms) - len(true),
        outside=(scored & ~during).sum(),
        raised=(alarm & ~during).sum(),
        scored=scored.sum(),
        sham=sliding_window_view(earlier, length).any(axis=1).mean() if 0 < length <= len(earlier) else np.nan,
        events=events.seizures,
        events_detected=events.detected,
        events_false=events.false,
    )


def _chance(alarm: Array, scored: Array, during: Array, shifts: int, seed: int) -> Array:
    """The p of the share of the seizures' time in alarm, among seizures moved round the scored windows."""
    rng, shares = generator(seed), []
    for rings, counts, ictal in zip(alarm, scored, during, strict=True):
        if len(places := np.flatnonzero(ictal[counts])):
            moved = (places + draw_moves(rng, counts.sum(), shifts)[:, None]) % counts.sum()
            shares.append(rings[counts][moved].mean(axis=1))
    return shift_p(np.sum(shares, axis=0)) if shares else np.array(np.nan)


def _detect(
    values: Array,
    durations: Array,
    *,
    rule: Callable[[Array], tuple[Array, Array]],
    later: Array,
    stop: Array,
    shifts: int,
    seed: int,
) -> tuple[Array, ...]:
    scores, rings = rule(values)
    during = (stop > 0) & (stop <= durations[:, None])
    # A seizure in which the measure has no value is missed.
    scored = (~np.isnan(values) | during) & later & ~np.isnan(scores).all()
    alarm = scored & rings
    outcomes = [_outcome(alarm[k], scored[k], during[k], stop, duration) for k, duration in enumerate(durations)]
    return scores, alarm, _chance(alarm, scored, during, shifts, seed), *np.array(outcomes, float).T


def _ratio(above: xr.DataArray, below: xr.DataArray) -> xr.DataArray:
    return above.sum("epoch") / below.sum("epoch").where(lambda total: total > 0)


@recorded
def detect_seizures(
    profile: Data,
    *,
    horizon: float,
    z: float = 3.0,
    fall: float | None = None,
    permutations: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Raise an alarm wherever a profile leaves its baseline, and score the alarms against the seizures.

    The baseline is the windows that end `horizon` seconds or more before an onset, pooled over seizures.
    Only windows that begin after it are scored, so no sample both sets the threshold and tests it. An alarm
    is an unbroken run of windows beyond the level. It is true if one of its windows ends during the seizure, and
    its time is the end of its first window.

    Parameters
    ----------
    profile
        A measure along (epoch, window), such as `baseline_recurrence` or an RQA profile of epochs. Cut those with
        `exclusive=True`, so that one seizure's baseline is not another's aftermath. Fewer than ten baseline values
        give NaN.
    z
        The level lies this many baseline SDs from the baseline's mean, either way. For a share, that may be below 0.
    fall
        In place of that, a level that a share can always reach: the alarm starts below this part of the baseline's
        mean, and lasts until the profile regains the square root of that part. 0.25 suits `baseline_recurrence`.
    permutations, seed
        Of the sham onsets behind `detection_p`.

    Returns
    -------
    `sensitivity`, `false_alarms` an hour and `alarm_share` of the time outside seizures, over `hours` of it;
    for each epoch `detected` and `latency`, which is negative for an alarm before the marked onset; for each
    window `score` and `alarm`.

    `sham_sensitivity` is the share detected of equally long sham seizures in the scored time before the onsets.
    `detection_p` sets the seizures' time in alarm against that of seizures moved round the scored time; it is
    doubled as in `block_test`.

    `event_sensitivity`, `event_precision`, `event_f1` and `event_false_alarms` a day follow SzCORE: alarms less than
    90 s apart are one, events are cut after 5 min, and an alarm from 30 s before a seizure to 60 s after it is true.

    Examples
    --------
    >>> values = np.tile([-1.0, 1.0], 100) + 9 * (np.arange(200) // 20 == 5)
    >>> seizure = pd.DataFrame({"onset": [100.5], "duration": [20]})
    >>> profile = wb.from_features(values, 1).dfn.epochs(seizure, before=100, after=80)
    >>> wb.stats.detect_seizures(profile, horizon=50).sensitivity.item()
    1.0
    """
    profile = restore_dropped(as_kind(profile, "features").compute())
    if (own := own_seizure(profile)) is None:
        raise InputError("This needs a profile of epochs. Cut them first: .dfn.epochs(events, before=300, after=60).")
    profile = profile if "epoch" in profile.dims else profile.expand_dims("epoch")
    horizon, z = number(horizon, "horizon (in seconds)"), number(z, "z")
    fall = None if fall is None else number(fall, "fall (a share, such as 0.25)", high=1)
    step = 1 / window_rate(profile) / 3600
    start, stop = edge_values(profile)
    job = partial(
        _detect,
        rule=partial(_alarms, baseline=stop <= -horizon + SAME_TIME, z=z, fall=fall),
        later=start >= -horizon - SAME_TIME,
        stop=stop,
        shifts=whole(permutations, "permutations", low=0),
        seed=root_seed(seed),
    )
    sizes, epochs = {dim: profile.sizes[dim] for dim in ("epoch", "window")}, {"epoch": profile.sizes["epoch"]}
    durations = own[1].set_dims(dict(own[1].sizes) | epochs).transpose(..., "epoch")
    outputs = [Output(sizes, float), Output(sizes, bool), Output({}, float)]
    outputs += [Output(epochs, float) for _ in _Outcome._fields]
    results = map_blocks(job, profile, list(sizes), outputs, extras=[durations])
    score, alarm, p, *counts = (labelled(each, coords_without(profile)) for each in results)
    by_epoch = dict(zip(_Outcome._fields, counts, strict=True))
    variables = [
        *_scores(by_epoch, step),
        (score, "score", "departure from baseline", "SD"),
        (alarm, "alarm", "alarm", "1"),
        (p, "detection_p", "one-sided p against sham onsets", "1"),
    ]
    return xr.Dataset({name: described(array, name, *description) for array, name, *description in variables})


def _scores(each: dict[str, xr.DataArray], step: float) -> list[tuple[xr.DataArray, str, str, str]]:
    """The epochs' outcomes taken together, with their names, descriptions and units. `step` is in hours."""
    hours = step * each["outside"].sum("epoch").where(lambda count: count > 0)
    events, hits, false = each["events"], each["events_detected"], each["events_false"]
    return [
        (_ratio(each["detected"], each["detected"].notnull()), "sensitivity", "sensitivity", "1"),
        (each["false"].sum("epoch") / hours, "false_alarms", "false alarms", "1/h"),
        (_ratio(each["raised"], each["outside"]), "alarm_share", "share of the time outside seizures in alarm", "1"),
        (hours, "hours", "time scored outside seizures", "h"),
        (each["detected"], "detected", "seizure detected", "1"),
        (each["latency"], "latency", "latency", "s"),
        (_ratio(each["sham"], each["sham"].notnull()), "sham_sensitivity", "share of sham seizures detected", "1"),
        (_ratio(hits, events), "event_sensitivity", "sensitivity by events", "1"),
        (_ratio(hits, hits + false), "event_precision", "precision by events", "1"),
        (_ratio(2 * hits, events + hits + false), "event_f1", "F1 by events", "1"),
        (_ratio(false, each["scored"] * step / 24), "event_false_alarms", "false alarms by events", "1/d"),
    ]
