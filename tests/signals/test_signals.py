import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support import plain
from tests.support.helpers import noise, random_chunks, small_blocks, with_gaps
from workbench.kernels.signals.filters import zero_phase

STEPS = {
    "filter": lambda x: x.dfn.filter(8, 30),
    "notch": lambda x: x.dfn.notch([20, 40]),
    "down": lambda x: x.dfn.resample(40),
    "up": lambda x: x.dfn.resample(256),
    "analytic": lambda x: x.dfn.analytic(["alpha", "beta"]),
    "average": lambda x: x.dfn.rereference("average"),
    "surrogates": lambda x: x.dfn.surrogates(2, seed=1),
}


@pytest.mark.threaded
@given(st.sampled_from(list(STEPS)), st.integers(0, 999))
def test_any_chunking_gives_the_answer_in_memory(name, seed):
    signals = with_gaps(noise(seconds=300, seed=seed), seed) + 50
    expected = STEPS[name](signals)
    with small_blocks():
        assert_allclose(STEPS[name](random_chunks(signals, seed)), expected, atol=1e-9)


def test_filter_is_scipys_on_each_stretch():
    signals = noise()
    signals[0, 700:800] = np.nan
    filtered = signals.dfn.filter(1, 30).values
    assert_allclose(filtered[1], plain.band_pass(signals.values[1], (1, 30), 100), atol=1e-12)
    assert_allclose(filtered[0, 800:], plain.band_pass(signals.values[0, 800:], (1, 30), 100), atol=1e-12)
    assert_array_equal(np.isnan(filtered), signals.isnull())


def test_notch_is_a_two_hertz_band_stop():
    sections = scipy.signal.butter(4, (19, 21), "bandstop", fs=100, output="sos")
    assert_allclose(noise().dfn.notch(20), scipy.signal.sosfiltfilt(sections, noise().values), atol=1e-12)


def test_the_analytic_signal_is_hilberts_away_from_the_ends():
    signals = noise(seconds=60) + 1e4
    expected = scipy.signal.hilbert(plain.band_pass(signals.values, (8, 13), 100))
    assert_allclose(signals.dfn.analytic("alpha")[:, 2000:4000], expected[:, 2000:4000], atol=1e-3)


@pytest.mark.parametrize("name", ["filter", "notch", "down", "up"])
def test_a_flat_channel_stays_flat(name):
    signals = noise(seconds=120)
    signals[0], signals[1, 3000:9000] = 3.3, 0.7
    result = STEPS[name](signals)
    assert np.ptp(result[0].values) == np.ptp(result[1].sel(time=slice(50, 70)).values) == 0


@pytest.mark.parametrize("sfreq", [40, 64, 250])
def test_resampling_keeps_a_sine_and_its_times(sfreq):
    signals = wb.from_array(1000 + np.sin(2 * np.pi * 3 * np.arange(2000) / 100), 100)[:, 37:]
    signals[0, 1000] = np.nan
    result = signals.dfn.resample(sfreq)[0]
    assert result.time[0] == 0.37
    assert 1 <= result.isnull().sum() <= 4
    middle = result.sel(time=slice(2, 9))
    assert_allclose(middle - 1000, np.sin(2 * np.pi * 3 * middle.time), atol=5e-3)


def test_references():
    signals = noise().assign_coords(node=["LA1", "LA2", "LA3", "LB1"])
    x = signals.values
    assert_allclose(signals.dfn.rereference("average"), x - x.mean(axis=0))
    assert_allclose(signals.dfn.rereference(["LA1", "LB1"]), x - x[[0, 3]].mean(axis=0))
    assert_allclose(signals.dfn.rereference("LA1"), x[1:] - x[0])
    assert signals.dfn.rereference([("LB1", "LA1")]).node.values.tolist() == ["LB1-LA1"]
    with pytest.warns(wb.DataWarning, match="LB1"):
        bipolar = signals.dfn.rereference("bipolar")
    assert bipolar.node.values.tolist() == ["LA1-LA2", "LA2-LA3"]
    assert_allclose(bipolar, x[:2] - x[1:3])
    with pytest.raises(wb.InputError, match="Give the pairs"):
        signals.assign_coords(node=["Fp1", "Fp2", "F3", "F4"]).dfn.rereference("bipolar")


def test_the_average_reference_skips_a_missing_channel():
    signals = noise()
    signals[0] = np.nan
    assert_allclose(signals.dfn.rereference("average")[1:], signals[1:].dfn.rereference("average"))


@pytest.mark.parametrize("lazy", [False, True])
def test_epochs_of_unequal_length(lazy):
    signals = noise().assign_coords(start_time=np.datetime64("2020-01-01T00:00:00"))
    events = pd.DataFrame({"onset": [0.5, 10, 18], "duration": [1, 3, 2.5], "label": list("abc")})
    cut = (signals.chunk(time=300) if lazy else signals).dfn.epochs(events, before=1, after=0.5)
    assert cut.sizes == {"epoch": 3, "node": 4, "time": 450}
    assert_array_equal(cut.sel(time=0), signals.sel(time=[0.5, 10, 18]).T)
    assert cut.notnull().sum("time").values[:, 0].tolist() == [200, 450, 300]
    assert cut.label.values.tolist() == list("abc")
    assert cut.start_time[1] == np.datetime64("2020-01-01T00:00:10")
    with pytest.warns(wb.DataWarning, match="outside"):
        assert signals.dfn.epochs(events.assign(onset=[1, 50, 3])).epoch.values.tolist() == [0, 2]


def test_many_lazy_epochs_stay_in_few_chunks():
    signals, events = noise(seconds=600), pd.DataFrame({"onset": 5 + 9.13 * np.arange(60), "duration": 6.0})
    epochs = signals.chunk(time=500).dfn.epochs(events)
    assert epochs.data.npartitions == 2 * 60
    assert_array_equal(epochs, signals.dfn.epochs(events))


def test_an_event_column_does_not_replace_a_coordinate():
    signals = noise(nodes=2).assign_coords(type=("node", ["depth", "grid"]))
    events = pd.DataFrame({"onset": [2.0, 9.0], "duration": 1.0, "type": ["focal", "general"], "time": ["am", "pm"]})
    epochs = signals.dfn.epochs(events)
    assert epochs["type"].values.tolist() == ["depth", "grid"]
    assert epochs["event_type"].values.tolist() == ["focal", "general"]
    assert epochs["event_time"].values.tolist() == ["am", "pm"]


def test_stack_matches_nodes_and_times():
    first, second = noise(seconds=3), noise(seconds=2, seed=1)
    both = wb.stack({"a": first, "b": second[::-1, 50:]}, "subject")
    assert_array_equal(both.sel(subject="b", time=slice(0.5, 1.99)), second[:, 50:])
    assert both.sel(subject="b").isnull().sum() == 4 * 150
    with pytest.raises(wb.InputError, match="resample"):
        wb.stack([first, noise(sfreq=50)])


def test_phase_surrogates_keep_the_cross_spectra():
    signals = noise()
    copies = signals.dfn.surrogates(3, seed=0)
    spectra, original = np.fft.rfft(copies.values), np.fft.rfft(signals.values)
    assert_allclose(spectra[:, 0] * spectra[:, 1].conj(), [original[0] * original[1].conj()] * 3, atol=1e-7)
    assert abs(plain.pearson(copies[0, 0], signals[0])) < 0.1
    assert abs(plain.pearson(copies[0, 0], copies[1, 0])) < 0.1
    assert_array_equal(signals.dfn.surrogates(1, seed=0)[0], copies[0])


def test_iaaft_keeps_the_values_and_nearly_the_correlations():
    signals = np.exp(noise().dfn.filter(1, 10))
    copy = signals.dfn.surrogates(1, method="iaaft", seed=0)[0].values
    assert_array_equal(np.sort(copy), np.sort(signals.values))
    lagged = [np.corrcoef(x[:, 3:], x[:, :-3]) for x in (copy, signals.values)]
    assert_allclose(*lagged, atol=0.06)
    assert abs(plain.pearson(copy[0], signals[0])) < 0.2


def test_node_labels_are_checked():
    assert noise().dfn.label_nodes("site", {"focus": ["n1"], "near": None}).site.values.tolist() == [
        "rest",
        "focus",
        "rest",
        "rest",
    ]
    with pytest.raises(wb.InputError, match="Did you mean 'n1'"):
        noise().dfn.label_nodes("site", {"focus": ["N1"]})


@pytest.mark.parametrize("samples", [1, 2, 20, 9000])
def test_many_channels_are_filtered_in_batches_as_scipy_filters_each(samples):
    values = np.random.default_rng(0).normal(5, 1, size=(2, 19, samples))
    values[1, 17] = 3
    signals = xr.DataArray(values, {"time": np.arange(samples) / 100}, ("subject", "node", "time"))
    sections = [scipy.signal.butter(4, (at - 1, at + 1), "bandstop", fs=100, output="sos") for at in (10, 20)]
    expected = values
    for each in sections:
        expected = scipy.signal.sosfiltfilt(each, expected, padlen=min(27, samples - 1))
    assert_allclose(zero_phase(values[1], sections), expected[1], atol=1e-10)
    assert (zero_phase(values[1], sections)[17] == 3).all()
    with small_blocks(2**15):
        for data in [signals, random_chunks(signals, 0).transpose("time", ...)] if samples > 1 else []:
            assert_allclose(data.dfn.notch([10, 20]).transpose(*signals.dims), expected, atol=1e-10)


@pytest.mark.parametrize("nodes", [2, 19])
@pytest.mark.parametrize("sample", [0, 777, -1])
def test_every_filter_refuses_an_infinite_value_wherever_it_lies(nodes, sample):
    signals = noise(nodes=nodes)
    signals[-1, sample] = -np.inf
    steps = [lambda x: x.dfn.filter(1, 30), lambda x: x.dfn.filter(None, 30), lambda x: x.dfn.notch(20, method="fir")]
    for step in [*steps, lambda x: x.dfn.analytic("alpha")]:
        for data in (signals, signals.chunk(time=500)):
            with small_blocks(2**15), pytest.raises(wb.InputError, match="infinite"):
                step(data).compute()
