import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from workbench.simulate.base import drift
from workbench.stats.seizure_times import Timeline

HOUR = 3600


def events_at(*hours):
    return pd.DataFrame({"onset": HOUR * np.array(hours, float), "duration": 60.0, "label": "seizure"})


EVENTS = events_at(5, 6.25, 6.5, 14, 23, 37, 41)


def profiles(nodes=3, seed=0, memory=10):
    """Two days, one window a minute, with a gap from 26 to 28 h."""
    values = drift(np.random.default_rng(seed), nodes, 48 * 60, memory).T
    values[26 * 60 : 28 * 60] = np.nan
    return wb.from_features(values, 60)


def plain_periods(times, onsets):
    since = times[:, None] - onsets
    excluded = ((since > -30) & (since < HOUR + 30)).any(axis=1)
    return ((since >= -1800) & (since < 0)).any(axis=1) & ~excluded, excluded


def plain_auc(values, positive, negative):
    first, second = (values[chosen & ~np.isnan(values)] for chosen in (positive, negative))
    return scipy.stats.mannwhitneyu(first, second).statistic / len(first) / len(second)


def test_close_seizures_keep_what_follows_the_excluded_hour():
    periods = wb.stats.preictal_periods(profiles(), EVENTS)
    minutes = {name: int((periods.sel(window=slice(4 * HOUR, 8 * HOUR)) == name).sum()) for name in np.unique(periods)}
    assert minutes == {"preictal": 30 + 15 + 0, "excluded": 60 + 75, "interictal": 60}


@given(st.integers(0, 999), st.booleans())
def test_auc_and_direction_equal_mann_whitney(seed, ties):
    values = profiles(seed=seed).round() if ties else profiles(seed=seed)
    values[seed : seed + 400, 1] = np.nan
    result = wb.stats.preictal_test(values, EVENTS, surrogates=0)
    before, excluded = plain_periods(values.window.values, EVENTS.onset.values)
    expected = [plain_auc(each, before, ~before & ~excluded) for each in values.values.T]
    assert_allclose(0.5 + result.direction * (result.auc - 0.5), expected)
    assert result.p.isnull().all()


def test_each_surrogate_repeats_the_whole_analysis(monkeypatch):
    drawn, spans = [], Timeline.spans
    monkeypatch.setattr(Timeline, "spans", lambda self, onsets: drawn.append(onsets) or spans(self, onsets))
    values = profiles().round(1)
    result = wb.stats.preictal_test(values, EVENTS, surrogates=60, seed=1)
    onsets, times, real = max(drawn, key=len), values.window.values, EVENTS.onset.values
    assert np.abs(onsets[..., None] - real).min() > 300
    assert not ((onsets >= 26 * HOUR) & (onsets < 28 * HOUR) | (onsets < 0) | (onsets > 48 * HOUR)).any()
    assert np.isin(np.diff(onsets).round(), np.diff(real, prepend=0)).all()
    assert np.abs(onsets[:, -1] - real[-1]).max() <= 4 * HOUR
    usable = ~plain_periods(times, real)[1]
    for node, series in enumerate(values.values.T):
        periods = (plain_periods(times, each) for each in onsets)
        null = np.array([plain_auc(series, pre & usable, ~pre & ~out & usable) for pre, out in periods])
        count = (np.maximum(null, 1 - null) >= result.auc[node].item()).sum()
        assert result.p[node] == pytest.approx((1 + count) / 61)
    paper = wb.stats.preictal_test(values, EVENTS, surrogates=60, seed=1, rule="paper")
    assert_allclose(paper.p, (result.p * 61 - 1) / 60)


def test_all_shifts_equal_rolling_the_profile():
    values = profiles(nodes=1)[: 16 * 60]
    before, excluded = plain_periods(values.window.values, EVENTS.onset.values[:4])
    series, before = values.values[~excluded, 0], before[~excluded]
    areas = np.abs([plain_auc(np.roll(series, k), before, ~before) - 0.5 for k in range(len(series))])
    result = wb.stats.preictal_test(values, EVENTS[:4], null="shift", surrogates=10_000)
    assert result.p.item() == pytest.approx(np.mean(areas >= areas[0]))


@pytest.mark.parametrize("null", ["intervals", "shift"])
def test_autocorrelated_noise_is_rarely_significant(null):
    result = wb.stats.preictal_test(profiles(nodes=400, memory=30), EVENTS, null=null, surrogates=199, seed=0)
    assert (result.p < 0.05).mean() <= 0.07


def test_patients_are_corrected_as_one_family():
    patients = {"a": profiles(2), "b": xr.Dataset({"DET": profiles(3, 1), "LAM": profiles(3, 2)})}
    results = wb.stats.preictal_test(patients, dict.fromkeys(patients, EVENTS), seed=0)
    assert results["b"].auc.dims == ("measure", "node")
    p, q = (np.concatenate([each[name].values.ravel() for each in results.values()]) for name in "pq")
    assert_allclose(q, scipy.stats.false_discovery_control(p))


@pytest.mark.parametrize(
    ("values", "events", "message"),
    [
        (profiles()[:100], events_at(1), "lasts 100 min"),
        (profiles(), events_at(5), "1 of the 1 seizures"),
        (profiles(), events_at(5, 5.5, 28), "1 of the 3 seizures"),
        (profiles().where(lambda x: x.window % HOUR > 1200), events_at(*np.arange(1, 46) + 0.9), "null='shift'"),
    ],
)
def test_too_little_says_what_is_needed(values, events, message):
    events = events.assign(
        onset=events.onset + (len(events) > 9) * np.random.default_rng(0).uniform(-999, 0, len(events))
    )
    with pytest.raises(wb.InputError, match=message):
        wb.stats.preictal_test(values, events, excluded=600 if len(events) > 9 else HOUR, seed=0)


def test_lomb_scargle_equals_scipy():
    values = profiles() + np.sin(2 * np.pi * profiles().window / 86_400) + 100
    values[:300, 0] = np.nan
    power = wb.stats.lomb_scargle(values)
    known = values[:, 0].dropna("window")
    expected = scipy.signal.lombscargle(
        known.window, known, 2 * np.pi / power.period, normalize=True, floating_mean=True
    )
    assert_allclose(power[0], expected, atol=1e-9)
    assert_allclose(power.idxmax("period"), 86_400, rtol=0.1)


@pytest.mark.parametrize("precursor", [["E2"], []])
def test_a_planted_precursor_is_found_and_nothing_else(precursor):
    data, events, truth = wb.simulate.monitoring(nodes=4, sfreq=12.5, precursor=precursor, seed=0)
    measures = data.dfn.rqa(["DET", "TRANS"], window=20.48, threshold=0.3)
    result = wb.stats.preictal_test(measures, events, seed=0)
    assert_array_equal(result.significant.any("measure"), truth.precursor)
    assert (result.direction.where(truth.precursor, 1) == 1).all()


def test_the_roc_curve_encloses_the_auc():
    values = profiles().round(1)
    positive = (values[:, 0].shift(window=3) > 0.5).drop_vars("node")
    curve = wb.stats.roc_curve(values, positive)
    expected = [plain_auc(each, positive.values, ~positive.values) for each in values.values.T]
    assert_allclose(curve.integrate("false_positive_rate"), expected, atol=3e-3)
