"""What becomes of time when states are embedded, and windows dropped, averaged, joined or rounded."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support.helpers import noise
from workbench.core.windows import window_edges
from workbench.dynamics.phases import phases_of

SEIZURE = pd.DataFrame({"onset": [40.0], "duration": [6.0]})


def features(count=80, seed=0):
    return wb.from_features(np.random.default_rng(seed).standard_normal((count, 3)), 1)


def networks(seconds=80, seed=0, window=4, step=1, sfreq=100):
    return noise(4, seconds, sfreq, seed).dfn.connectivity("correlation", window=window, step=step)


def every_path(sequence, **options):
    """The measures straight from the sequence, from its plot, and from its distances."""
    of_states = {name: options.pop(name) for name in ("embedding", "delay") if name in options}
    return [
        sequence.dfn.rqa(**of_states, **options),
        sequence.dfn.recurrence(**of_states, **options).dfn.rqa(),
        sequence.dfn.distances(**of_states).dfn.rqa(**options),
    ]


@pytest.mark.parametrize("sequence", [features(), networks(), noise(1, 60, 1)[0]])
def test_an_embedded_state_ends_with_its_last_sample(sequence):
    plain, plot = sequence.dfn.recurrence(), sequence.dfn.recurrence(embedding=3, delay=4)
    assert_array_equal(plot.start_i, plain.start_i[:-8])
    assert_array_equal(plot.stop_j, plain.stop_j[8:])
    assert_array_equal(plot.window_i, (plot.start_i + plot.stop_i) / 2)
    assert plot.theiler == plain.theiler
    xr.testing.assert_equal(plot, sequence.dfn.distances(embedding=3, delay=4).dfn.recurrence())


@pytest.mark.parametrize("criterion", [{"threshold": 4.0}, {"rate": 0.2}])
def test_no_profile_sees_the_future(criterion):
    changed = features()
    changed[60:] += 20
    options = {"embedding": 3, "delay": 4, **criterion}
    profile = changed.dfn.rqa("RR", window=10, step=1, **options)
    xr.testing.assert_equal(profile, changed.dfn.recurrence(**options).dfn.rqa("RR", window=10, step=1))
    before = features().dfn.rqa("RR", window=10, step=1, embedding=3, delay=4, threshold=profile.threshold)
    assert profile.stop[(profile.RR != before.RR).values][0] == 61


@pytest.mark.parametrize("cut", [False, True])
def test_no_other_phase_holds_part_of_a_seizure(cut):
    sequence = features().dfn.epochs(SEIZURE, before=40, after=34)[0] if cut else features()
    phases = phases_of(sequence.dfn.recurrence(embedding=3, delay=4), SEIZURE, "_i")
    assert_array_equal(phases, np.repeat([0, 1, 2], [32, 14, 26]))


def test_an_epoch_begins_with_the_window_that_its_onset_begins():
    events = pd.DataFrame({"onset": [90.0, 300.0], "duration": 60.0})
    cut = wb.from_features(30.0 * np.arange(20), 30).dfn.epochs(events, before=30)
    assert cut.values.squeeze().tolist() == [[60, 90, 120], [270, 300, 330]]


def test_windows_of_unequal_length_are_embedded_too():
    edges = np.cumsum(np.random.default_rng(0).uniform(1, 2, (2, 31)), axis=1)
    times = {"start": (("epoch", "window"), edges[:, :-1]), "stop": (("epoch", "window"), edges[:, 1:])}
    sequence = wb.stack([features(30), features(30, 1)]).assign_coords(window=np.arange(30), **times)
    plot = sequence.dfn.distances(embedding=2, delay=3, across="epoch").dfn.recurrence()
    assert_array_equal(plot.stop_i, edges[:, 4:])
    assert_array_equal(plot.window_i, np.arange(27))
    assert (plot.theiler == 0).all()


def test_windows_without_seconds_count_as_neighbours():
    dated = features().drop_vars(["start", "stop"]).assign_coords(window=pd.date_range("2020", periods=80))
    options = {"embedding": 2, "theiler": 3}
    assert_array_equal(dated.dfn.recurrence(**options), features().dfn.recurrence(**options))


def test_a_joint_state_lasts_as_long_as_the_longer():
    short, long = features()[:-4].dfn.recurrence(), features().dfn.recurrence(embedding=3, delay=2)
    for joint in (short.dfn.joint_recurrence(long), long.dfn.joint_recurrence(short)):
        assert_array_equal(joint, short.values & long.values)
        assert_array_equal(joint.stop_i, long.stop_i)


@pytest.mark.parametrize("options", [{}, {"embedding": 3, "delay": 2}, {"theiler": 9}])
def test_dropped_windows_are_missing_ones_on_every_path(options):
    marked = networks()
    marked[[20, 21, 22, 23, 24, 41, 74]] = np.nan
    dropped, expected = marked.dropna("window"), marked.dfn.rqa(rate=0.2, **options)
    for found in every_path(dropped, rate=0.2, **options):
        xr.testing.assert_allclose(found, expected)
    plot, whole = (each.dfn.recurrence(rate=0.2, **options) for each in (dropped, marked))
    xr.testing.assert_equal(plot, whole.sel(window_i=plot.window_i, window_j=plot.window_j))
    xr.testing.assert_equal(plot.dfn.blocks(SEIZURE), whole.dfn.blocks(SEIZURE))


def test_dropped_windows_are_missing_ones_in_other_steps():
    marked = features(400)
    marked[30:43] = np.nan
    calls = [
        lambda each: each.dfn.epochs(SEIZURE, before=20, after=9),
        lambda each: wb.stack([each, features()]),
        lambda each: each.dfn.choose_delay(max_delay=5, bins=4),
        lambda each: each.dfn.cross_recurrence(features(seed=1), embedding=2, delay=3).dfn.rqa(),
    ]
    for call in calls:
        xr.testing.assert_equal(call(marked.dropna("window")), call(marked))


@pytest.mark.parametrize("options", [{}, {"embedding": 2, "delay": 6}])
@pytest.mark.parametrize(("window", "theiler"), [(1, 0), (4, 4)])
def test_nothing_runs_across_the_seam_of_joined_runs(window, theiler, options):
    first, second = networks(40, 0, window), networks(50, 1, window)
    later = second.assign_coords({name: second[name].variable + 100 for name in ("window", "start", "stop")})
    expected = xr.concat([first, later], "window").dfn.rqa(rate=0.2, **options).drop_vars("TREND")
    joined = xr.concat([first, second], "window")
    assert expected.theiler == theiler
    for found in every_path(joined, rate=0.2, **options):
        xr.testing.assert_allclose(found.drop_vars("TREND"), expected)
    with pytest.raises(wb.InputError, match="one even grid"):
        joined.dfn.rqa(window=10)


def test_shuffled_windows_have_no_default_band_if_they_overlap():
    order = np.random.default_rng(0).permutation(70)
    assert networks(window=1)[order].dfn.recurrence().theiler == 0
    with pytest.raises(wb.InputError, match="not in the order of time"):
        networks()[order].dfn.recurrence()


@pytest.mark.parametrize(("factor", "averaged", "selected"), [(2, 3, 2), (3, 2, 2), (4, 2, 0), (5, 2, 0)])
def test_averaged_windows_cover_all_of_theirs(factor, averaged, selected, tmp_path):
    made = networks()
    groups = made.coarsen(window=factor, boundary="trim")
    told = made.coarsen(window=factor, boundary="trim", coord_func={"start": "min", "stop": "max"}).mean()
    wb.save(groups.mean(), tmp_path / "coarse.nc")
    for coarse in (groups.mean(), told, wb.load(tmp_path / "coarse.nc")):
        assert_allclose(window_edges(coarse), [told.start, told.stop])
        assert [each.theiler for each in every_path(coarse)] == [averaged] * 3
    assert made[::factor].dfn.recurrence().theiler == selected
    assert_allclose(window_edges(made[::factor])[1], made.stop[::factor])


def test_windows_that_may_be_averaged_or_selected_get_a_notice():
    with pytest.warns(wb.DataWarning, match="If they were averaged, pass theiler=2"):
        networks()[1:].coarsen(window=5, boundary="trim").mean().dfn.recurrence()


def test_lines_of_windows_that_mostly_overlap_get_a_notice(recwarn):
    sequence = networks()
    for quiet in (networks(step=2).dfn.rqa(), sequence.dfn.rqa("RR"), sequence.dfn.rqa("DET", min_diagonal=4)):
        assert quiet.theiler > 0
    assert not recwarn
    for source in (sequence, sequence.dfn.recurrence()):
        with pytest.warns(wb.DataWarning, match="Overlap alone makes lines.* next 3.* 'DET', 'LAM'"):
            source.dfn.rqa(["RR", "DET", "LAM"])


def test_steps_that_rates_round_differently_are_stacked_by_time():
    patients = {sfreq: networks(300, window=2, step=0.4, sfreq=sfreq) for sfreq in (128, 100, 256)}
    with pytest.warns(wb.DataWarning, match="round the step differently"):
        stacked = wb.stack({name: each * 0 + each.window for name, each in patients.items()}, "subject")
    times = stacked[:, :, 0, 1].dropna("window")
    assert times.sizes["window"] >= 745
    assert abs(times - times.window).max() <= 0.2
    assert (times.diff("window") > 0).all()
    with pytest.raises(wb.InputError, match="same step="):
        wb.stack([networks(step=0.4), networks(step=0.5)])


def test_blocks_leave_out_the_main_diagonal():
    plot = features().dfn.recurrence(threshold=0)
    assert plot.values.trace() == 80
    assert_array_equal(plot.dfn.blocks(SEIZURE), 0)
    assert_array_equal(plot[30:, 10:].dfn.blocks(SEIZURE), 0)
    assert features().dfn.cross_recurrence(features(), threshold=0).dfn.blocks(SEIZURE)[1, 1] == 1 / 6


def test_an_index_on_the_windows_starts_changes_nothing():
    features = wb.from_features(np.random.default_rng(0).random((40, 3)), 2)
    found, expected = (each.dfn.rqa("RR", rate=0.1, window=20) for each in (features.set_xindex("start"), features))
    np.testing.assert_array_equal(found.RR, expected.RR)
    np.testing.assert_array_equal(found.stop, expected.stop)
