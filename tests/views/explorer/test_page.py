"""The explorer's page, without a browser."""

import threading
from unittest.mock import Mock

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.document import Document
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support.browser import HOSTILE
from tests.support.explorer import opened, settled
from tests.support.helpers import noise
from workbench.factors.solver import Problem
from workbench.views.explorer import analysis, frames, means, recording
from workbench.views.explorer.clock import Clock
from workbench.views.explorer.page import Page, View
from workbench.views.explorer.pane import Pane
from workbench.views.explorer.work import Lanes

EVENTS = pd.DataFrame({"onset": [10.0, 130, 50], "duration": 5.0, "label": ["sz", "sleep", "sz"]}, index=[7, 3, 9])


def signals():
    return noise(seconds=200).assign_coords(node=[HOSTILE, "b", "c", "d"])


def hours(on_read=lambda block: None):
    """Four hours from 22:00 in blocks of 300 s, of which the 11th is missing."""

    def block(block_id=None):
        on_read(block_id[1])
        return np.random.default_rng(block_id).standard_normal((4, 3000)) * (np.nan if block_id[1] == 10 else 1)

    values = da.map_blocks(block, chunks=((4,), (3000,) * 48), meta=np.empty((0, 0)))
    return wb.from_array(values, 10, start_time="2024-03-01 22:00")


@pytest.fixture
def small(monkeypatch):
    """Sizes at which small data need several blocks, and levels both above and below the one that is kept."""
    monkeypatch.setattr(means, "MOST_KEPT", 12_000)
    monkeypatch.setattr(means, "BLOCK_SAMPLES", 2**16)
    monkeypatch.setattr(frames, "MOST_STATES", 300)


def reproduced(page, data):
    """Run the page's code, check it against what is on screen, and give its names."""
    names = {"data": data}
    exec(page.inspector.details.code.value.rpartition("\n")[0], names)
    for name, result in page.analysis.results(page.inspector.shown, page.inspector.rank).items():
        xr.testing.assert_allclose(names[name], result, atol=1e-3 if name == "factors" else 1e-6)
    return names


def test_a_new_rate_computes_no_distances(monkeypatch):
    page = opened(signals())
    monkeypatch.setattr(analysis, "distances", None)
    monkeypatch.setattr(recording, "connectivity", None)
    page.controls["rate"].value = 0.2
    page.controls["rate"].trigger("value_throttled", 0.05, 0.2)
    assert "rate 0.2 gives" in settled(page).status.line.text


def test_hours_open_whole_and_zoom_to_single_windows_reading_only_those(small):
    read = []
    page = opened(hours(read.append))
    assert "7,200 windows from 1 Mar 22:00:00 to 2 Mar 02:00:00, compared as 225 means of 32" in page.status.line.text
    assert "Mean networks of 64 s" in page.plot.figure.title.text
    assert list(page.timeline.midnights.data["at"]) == [7200]
    assert [list(each) for each in page.timeline.gaps.data.values()] == [[3000], [3300]]
    assert not page.channels.traces.data["xs"]
    networks = hours().dfn.connectivity("correlation", window=2).compute()
    assert_allclose(page.inspector.shown.states, networks.coarsen(window=32).mean(), atol=1e-6)

    read.clear()
    page.go_to(View((9000, 9100), (9000, 9100)))
    settled(page)._tap(9011, 9051)
    assert "Single windows of 2 s" in settled(page).plot.figure.title.text
    assert {30} <= set(read) <= set(range(24, 36))  # two of the eight pieces that connectivity works in
    difference = page.inspector.pair.matrices[2].source.data["image"][0]
    assert_allclose(np.nan_to_num(difference), networks.sel(window=9011) - networks.sel(window=9051), atol=1e-6)
    assert page.inspector.pair.stretches[1].figure.title.text == "2 Mar 00:30:50 to 00:30:52"
    assert_allclose(page.channels.traces.data["xs"][0][[0, -1]], [9000, 9100])


def test_the_plot_fills_in_while_the_page_answers_and_the_work_can_be_stopped(small):
    read, reached, gate = [], threading.Event(), threading.Event()

    def on_read(block):
        read.append(block)
        if block > 12:
            reached.set()
            gate.wait(120)

    page = Page(analysis.Analysis(hours(on_read)), None, "")
    assert reached.wait(120)
    page.status.deliver()
    image = page.plot.source.data["image"][0]
    assert np.isfinite(image[:16, :16]).all()
    assert np.isnan(image[100:]).all()
    assert "7% are computed" in page.status.line.text
    assert "not computed yet" in page.timeline.key.text

    page.status.stop_or_resume()
    gate.set()
    page.status.lanes.wait()
    assert max(read) < 30
    assert page.status.stop.label == "Resume"
    read.clear()
    page.status.stop_or_resume()
    assert "gives the threshold" in settled(page).status.line.text
    assert min(read) > 0
    assert "not computed yet" not in page.timeline.key.text
    (document := Document()).add_root(page.layout)
    assert document.to_json(deferred=False)["roots"]  # every model has what a browser needs


def test_events_take_the_colour_and_name_of_their_label():
    marks = opened(signals(), EVENTS.assign(onset=[10.0, 30, 50])).timeline.events.data
    assert list(marks["name"]) == ["sz", "sleep", "sz"]
    assert marks["colour"][0] == marks["colour"][2] != marks["colour"][1]


def test_events_are_stepped_through_and_marks_are_saved_with_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, seen = opened(signals(), EVENTS), []
    for label, span in ((f'a, "b" {HOSTILE}', (90, 92.5)), ("slip", (170, 171))):
        page.inspector.select(span)
        page.inspector.selection.label.value = label
        page.inspector.add_mark()
    page.inspector.remove_marks()
    for direction in (1, 1, 1, 1, -1):
        page.step_event(direction)
        seen.append(np.mean(page.view.columns))
    assert seen == [27.5, 52.5, 91.25, 132.5, 91.25]  # the first would begin before the recording
    assert HOSTILE not in page.status.line.text + page.timeline.key.text
    page.step_event(1)
    with pytest.raises(wb.InputError, match="no later event"):
        page.step_event(1)

    (tmp_path / "events.csv").write_text("mine")
    saved = wb.read_events(page.marks.save())
    assert (tmp_path / "events.csv").read_text() == "mine"
    assert saved[["onset", "duration"]].values.tolist() == [[10, 5], [50, 5], [90, 2.5], [130, 5]]
    assert reproduced(settled(page), signals())["marks"]["label"].tolist() == [saved["label"][2]]


def test_a_mark_in_an_epoch_is_saved_in_the_recordings_time():
    epochs = signals().dfn.epochs(EVENTS.iloc[1:], before=20, after=20)
    page = opened(epochs)
    page.inspector.select((-5, -4))
    page.inspector.add_mark()
    assert page.marks.added[0]["onset"] == epochs["onset"][0] - 5
    assert list(page.timeline.events.data["onset"]) == [0, -5]
    page.controls.selectors["epoch"].value = "1"
    assert list(settled(page).timeline.events.data["onset"]) == [0]


@pytest.mark.parametrize("kind", ["signals", "networks", "directed", "features"])
def test_the_code_reproduces_what_is_on_screen(kind, monkeypatch):
    monkeypatch.setattr(frames, "MOST_STATES", 60)
    monkeypatch.setattr(frames, "_FEWEST_WINDOWS", 20)
    data = wb.stack({"a": noise(seconds=99, seed=1).assign_coords(node=signals().node), HOSTILE: signals()}, "subject")
    if kind != "signals":
        metric = "dpli" if kind == "directed" else "plv"
        data = data.dfn.connectivity(metric, window=2, bands=["alpha", "beta"]).drop_isel(window=[30, 31])
    if kind == "features":
        data = data.sum("node_j", skipna=False).rename(node_i="node")
    page = opened(data)
    assert list(page.controls.selectors) == (["subject"] if kind == "signals" else ["subject", "band"])
    page.controls.selectors["subject"].value = "1"
    page.controls["distance"].value = "cosine"
    page.controls.toggle("d")
    if kind != "features":
        page.inspector.subnetworks.rank.value = "1"
    for view, level in ((page.view, 4 if kind == "signals" else 2), (View((10, 40), (120, 145)), 1)):
        page.go_to(view)
        settled(page)._tap(20, 130)
        page.inspector.select((12, 38))
        page.inspector.find_similar()
        names = reproduced(settled(page), data)
        assert page.inspector.shown.frame.level == level
        assert names["pair"]["window"].values.tolist() == [each[0] for each in page.plot.tapped.data.values()]
        assert f"<td>{names['measures'].RR.item():.3g}</td>" in page.inspector.selection.measures.text
        assert page.inspector.selection.matches[0].label.endswith(f"({names['matches'][0].item():.3g})")
        assert len(names["matches"]) == len(page.timeline.matches.data["start"])


def test_cleaning_and_any_band_reach_the_networks_and_the_traces():
    data = noise(nodes=6, seconds=60, sfreq=250).assign_coords(node=["LA1", "LA2", "LA3", "LA4", "LB1", "LB2"])
    page = opened(data)
    page.click_channel(-3.2)
    for name, value in {"reference": "bipolar", "mains": "50", "band": "alpha", "high": 45.5}.items():
        page.controls[name].value = value
    assert (page.controls["band"].value, page.controls["low"].value) == ("other", 8)
    clean = data.drop_sel(node="LA4").dfn.rereference("bipolar").dfn.notch([50, 100])
    expected = clean.dfn.connectivity("correlation", window=2, step=1, bands=(8, 45.5))
    xr.testing.assert_allclose(reproduced(settled(page), data)["states"], expected)
    assert page.channels.rows == ["LA1-LA2", "LA2-LA3", "LA3-LA4", "LB1-LB2"]
    assert page.channels.absent.data["y"] == [-2]
    with pytest.raises(wb.InputError, match="needs a channel that is left out"):
        page.click_channel(-2)

    page.click_channel(0)
    page.controls["high"].value = None
    expected = clean[1:].dfn.filter(8, None).dfn.connectivity("correlation", window=2, step=1)
    xr.testing.assert_allclose(settled(page).inspector.shown.states, expected)
    assert_allclose(np.median(page.channels.traces.data["ys"], axis=1), [-1, -3], atol=0.01)
    page.click_channel(-1)
    assert "Too few channels" in settled(page).status.line.text
    page.click_channel(-1)
    assert "Too few channels" not in settled(page).status.line.text


def test_a_metric_that_is_scaled_by_the_whole_record_is_so_in_every_block(small, monkeypatch):
    monkeypatch.setattr(means, "BLOCK_SAMPLES", 2**14)
    page = opened(signals())
    page.controls["band"].value, page.controls["metric"].value = "alpha", "iac"
    assert len(settled(page).inspector.shown.means.blocks) > 2
    assert_allclose(page.inspector.shown.states, signals().dfn.connectivity("iac", window=2, step=1, bands="alpha"))


def test_a_directed_metric_is_drawn_as_an_arrow_from_sender_to_receiver():
    values = np.random.default_rng(0).standard_normal((3, 6000))
    values[1, 1:] += 2 * values[0, :-1]
    page = opened(wb.from_array(values, 100, nodes=["C3", "C4", "Fz"]))
    page.controls["band"].value, page.controls["metric"].value = "beta", "granger"
    settled(page)._tap(10, 40)
    page.inspector.subnetworks.rank.value = "1"
    settled(page).inspector.details.open("Subnetworks")
    for drawn in (settled(page).inspector.pair.both, page.inspector.subnetworks.diagrams):
        (left, right, _), strokes = drawn.nodes.data["x"][:3], drawn.edges.data
        assert strokes["x0"][0] == left < 0
        assert_allclose(strokes["x1"][:3], right, atol=0.05)  # the shaft and two barbs
    assert page.inspector.curves.source.data["name"] == ["1"]


def test_moments_like_a_selected_one_are_its_planted_repeats(small):
    values = np.random.default_rng(0).standard_normal((9000, 5))
    for first in (1000, 4020, 8960):
        values[first : first + 40] += [3, 0, 0, -3, 0]
    values[6000:6500, 0] = np.nan
    page = opened(wb.from_features(values, 30))
    page.inspector.select((30_000, 31_200))
    page.inspector.find_similar()
    found = np.transpose(list(settled(page).timeline.matches.data.values())) / 30
    assert_allclose(np.sort(found[:2], axis=0), [[4020, 4060], [8960, 9000]], atol=4)
    assert (np.diff(np.sort([1000, *found[:, 0]])) >= 40).all()


def test_200_channels_scroll():
    channels = opened(noise(nodes=200, seconds=2)).channels
    channels.fit(240)
    channels.scroll(1)
    assert_allclose([channels.figure.y_range.end, channels.figure.y_range.start], [-19.4, -39.6])
    channels.scroll(50)
    assert channels.row_at(channels.figure.y_range.start + 0.5) == "n199"
    assert "Scroll for all 200" in channels.figure.title.text


def test_an_event_opens_with_its_traces_however_many_samples_they_have(monkeypatch):
    monkeypatch.setattr("workbench.views.explorer.page._MOST_SAMPLES", 4 * 100 * 20)
    page = opened(signals(), EVENTS[1:2])
    assert not page.channels.traces.data["xs"]
    page.step_event(1)
    assert_allclose(settled(page).channels.traces.data["xs"][0][[0, -1]], [123, 142], atol=0.6)


def test_what_cannot_be_explored_is_refused_with_the_reason():
    with pytest.raises(wb.InputError, match="one patient"):
        analysis.Analysis({"a": signals()})
    lopsided = xr.DataArray(np.random.default_rng(0).random((9, 3, 3)), dims=["window", "node_i", "node_j"])
    assert "not marked as directed" in opened(lopsided).status.line.text
    page = opened(signals())
    page.controls["mains"].value = "60"
    assert "hold no 60 Hz" in settled(page).status.line.text
    assert not page.plot.source.data["image"]


def test_in_a_notebook_each_change_in_one_message_is_acted_on():
    page, document = opened(signals()), Document()
    document.add_root(Pane(page.layout).get_root(document, comm=Mock()))
    document.hold()
    page.controls["distance"].value, page.controls["band"].value = "cosine", "alpha"
    document.unhold()
    assert page.controls["high"].value == 13


def test_notices_of_the_threads_reach_the_page():
    data = signals().copy()
    data[1, 500:900] = np.nan
    assert "count as missing because they lack &#x27;b&#x27;" in opened(data).status.line.text


def test_times_are_told_by_the_clock_in_days_or_in_seconds():
    week = (0, 7 * 86_400)
    assert Clock(week, pd.Timestamp("2024-02-28 23:00")).span(0, 90_000.5) == "28 Feb 23:00:00 to 1 Mar 00:00:00.5"
    assert Clock(week).moment(90_061) == "1 d 01:01:01"
    assert Clock((0, 500)).span(1.5, 350) == "1.5 to 350 s"
    assert_array_equal(Clock(week).midnights(), [])


def test_cancelling_stops_a_fit_before_its_next_start(monkeypatch):
    lanes, starts, restart = Lanes(Mock()), [], Problem.restart

    def cancelled_meanwhile(*arguments):
        starts.append(lanes.cancel())
        return restart(*arguments)

    monkeypatch.setattr(Problem, "restart", cancelled_meanwhile)
    lanes.start("fit", lambda _: noise().dfn.connectivity("abs_correlation", window=1).dfn.ntf(2, restarts=9))
    lanes.wait()
    assert len(starts) == 1


def test_the_profile_stops_where_most_of_its_window_is_a_gap():
    features = wb.from_features(np.random.default_rng(0).standard_normal((200, 3)), 1)
    features[80:120] = np.nan
    drawn = opened(features).inspector.curves.source.data
    (times,), (values,) = drawn["xs"], drawn["ys"]
    assert_array_equal(np.isnan(values), (times > 80) & (times < 120))
