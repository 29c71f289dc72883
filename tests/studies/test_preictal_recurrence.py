"""The pre-ictal study on features, networks and small cohorts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.support.notebooks import run_in_process
from workbench.core.trees import as_tree, members
from workbench.studies import preictal_recurrence as study

ONSETS = 120 * np.array([5, 14, 23, 37, 41])


def patient(seed, onsets=ONSETS, planted=False):
    """Two days of features 30 s apart. Node A may turn smooth in the half hour before each seizure."""
    values = np.random.default_rng(seed).standard_normal((5760, 3))
    for onset in onsets if planted else ():
        values[onset - 60 : onset, 0] = np.sin(np.arange(60) / 8)
    features = wb.from_features(values, 30, nodes=["A", "B", "C"])
    return features.assign_coords(ictal=("window", np.isin(range(5760), onsets)))


def run(folder, data, **parameters):
    wb.save(data, folder / "data.nc")
    return run_in_process("preictal_recurrence", data=folder / "data.nc", measures=["DET", "LAM"], **parameters)


def test_a_cohort_of_features_is_one_family_and_goes_on_without_the_untestable(tmp_path):
    cohort = {"planted": patient(0, planted=True), "plain": patient(1), "once": patient(2, ONSETS[:1])}
    outcome = run(tmp_path, cohort, focus={"planted": ["A"], "plain": ["B"]})
    planted, plain = outcome.results.values()
    assert planted.significant.all("measure").values.tolist() == [True, False, False]
    assert not plain.significant.any()
    assert_allclose(planted.q, wb.stats.adjust_p({1: planted.p, 2: plain.p})[1])
    assert "Recurrence differs before seizures in planted (1 channel)" in outcome.summary
    assert "Left out for once: the profiles. 1 of the 1 seizures" in outcome.summary
    before = planted.period == "preictal"
    assert (
        (planted.start[before].values[:, None] < 30 * ONSETS) == (planted.stop[before].values[:, None] <= 30 * ONSETS)
    ).all()
    means = outcome.names["sites"]["mean"].sel(patient="plain", site="remote")
    assert_allclose(means, plain.profile.sel(node=["A", "C"]).mean(["window", "node"]))


def test_directed_networks_and_a_null_without_draws(tmp_path):
    weights = np.random.default_rng(0).random((5760, 3, 3)) * (1 - np.eye(3))
    networks = wb.from_networks(weights, 30, directed=True).assign_coords(ictal=patient(0, ONSETS[:2]).ictal.variable)
    outcome = run(tmp_path, networks, kind="inflow", null="time_of_day")
    assert_allclose(members(outcome.names["series"])["patient"].T, weights.sum(axis=1) / 2)
    assert outcome.results.null == "shift"
    assert "The null 'time_of_day' has too few draws, so 'shift' is used" in outcome.summary


def test_a_mistyped_parameter_is_not_excused(tmp_path):
    with pytest.raises(wb.InputError, match="No patient can be tested.*threshold"):
        run(tmp_path, {"a": patient(0), "b": patient(1)}, threshold=-1)


def test_signals_become_centralities_with_a_metric():
    signals = wb.from_array(np.random.default_rng(0).standard_normal((3, 2000)), 100)
    series = members(study.as_series(as_tree({"P": signals}), metric="dpli", bands="alpha", kind="outflow"))["P"]
    assert_allclose(series.T, signals.dfn.connectivity("dpli", window=2, bands="alpha").dfn.centrality("outflow"))
    assert study.fit_windows(as_tree({"P": signals, "Q": series})) == ({"P": 20.48, "Q": 60}, {"P": 20.48, "Q": 60})


def test_sites_come_from_the_resection_and_from_distance():
    places = {"x": ("node", [0, 0.02, 0.05]), "y": ("node", [0, 0, 0]), "z": ("node", [0, 0, 0])}
    tree = as_tree({"P": patient(0).assign_coords(places | {"resected": ("node", [True, False, False])})})
    assert study.label_sites(tree)["P"].site.values.tolist() == ["focus", "neighbourhood", "remote"]
    assert study.label_sites(tree, ["C"])["P"].site.values.tolist() == ["remote", "remote", "focus"]
    with pytest.raises(wb.InputError, match="focus names 'Q'"):
        study.label_sites(tree, {"Q": ["A"]})


def test_a_quarter_of_an_hour_of_signed_networks(tmp_path):
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (900, 3, 3))
    networks = wb.from_networks(values + values.swapaxes(1, 2), 1)
    networks = networks.assign_coords(ictal=("window", np.isin(range(900), [200, 450, 640, 850])))
    outcome = run(tmp_path, networks, preictal=60, excluded=40, surrogates=19)
    assert_allclose(members(outcome.names["series"])["patient"].T, abs(networks).sum("node_j") / 2)
    assert "of 6 tests" in outcome.summary


def test_seizures_without_preictal_data_are_named(tmp_path):
    features = patient(0, np.sort([*ONSETS, ONSETS[0] + 60]))  # half an hour after the first
    features[ONSETS[2] - 90 : ONSETS[2]] = np.nan
    outcome = run(tmp_path, features)
    assert "4 of 6 seizures have pre-ictal data" in outcome.summary
    assert "the onset at 5.50 and 23.00 h lies in a gap or just after another seizure" in outcome.summary
