"""The notebook's cells on small simulations, and on real recordings."""

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from tests.support.around_seizures import johns_hopkins
from tests.support.notebooks import run_in_process
from workbench.studies import peri_ictal_blocks as study

SHORT = {"before": 100, "after": 30, "permutations": 200}


def run(**parameters):
    return run_in_process("peri_ictal_blocks", **parameters)


def false_alarms(found, measure):
    return round((found.false_alarms * found.hours).sel(measure=measure).item())


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    """Noise, in whose two seizures channel c drives all the others; and one artefact outside them."""
    folder, values = tmp_path_factory.mktemp("driven"), np.random.default_rng(0).standard_normal((6, 30_000))
    for start in (11_000, 26_000):
        values[2, start : start + 2000] *= 20
        values[[0, 1, 3, 4, 5], start : start + 2000] += values[2, start - 2 : start + 1998] / 10
    values[0, 3000:3050] *= 100
    wb.save(wb.from_array(values, 100, nodes=list("abcdef")), folder / "signals.nc")
    pd.DataFrame({"onset": [110, 260], "duration": 20}).to_csv(folder / "seizures.csv", index=False)
    return {"data": str(folder / "signals.nc"), "events": str(folder / "seizures.csv")} | SHORT


def test_the_driver_ranks_first_and_cleaning_spares_the_seizures(driven):
    outcome = run(**driven, onset_zone=["c"], bads=["f"], reject=5)
    found = outcome.results
    assert found.outflow_rank.to_series().idxmin() == "c"
    assert found.onset_zone_auc == 1
    assert found.node.values.tolist() == list("abcde")
    strength = found.graph_by_phase.sel(graph_measure="strength")
    assert (strength.sel(phase="ictal") > 2 * strength.sel(phase="pre")).all()
    assert outcome.names["left_out"].table()["left out"].tolist() == ["bad channels", "artefacts"]
    assert not found.valid_i.sel(epoch_i=1, window_i=-80)
    assert found.valid_i.sel(window_i=slice(0, 20)).all()
    assert "detects 2 of 2 seizures" in outcome.summary


def test_directed_networks_go_through_the_whole_study(driven, tmp_path):
    outcome = run(**driven, metric="granger")
    wb.save(study.one_patient(outcome.names["states"]), tmp_path / "networks.nc")
    found = run(data=str(tmp_path / "networks.nc"), **SHORT).results
    assert (found.recurrence.values == outcome.results.recurrence.values).all()
    assert found.outflow_rank.to_series().idxmin() == "c"
    assert found.onset_zone_auc.isnull()
    assert found.sensitivity.sel(measure="baseline_recurrence") == 1


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"patient": "B"}, "Unknown patient"),
        ({"events": None}, "No seizure is marked"),
    ],
)
def test_a_mistaken_parameter_stops_the_study(driven, wrong, message):
    with pytest.raises(wb.InputError, match=message):
        run(**driven | wrong)


def test_a_mistaken_metric_or_zone_is_refused():
    outflows = {"A": wb.stack([wb.from_features(np.eye(3), 1, nodes=list("abc"))])}
    with pytest.raises(wb.InputError, match="has no direction"):
        study.at_onset(outflows, 10, "plv", wb.studies.LeftOut())
    with pytest.raises(wb.InputError, match="no node 'z'"):
        study.rank_outflows(outflows, ["z"], wb.studies.LeftOut())
    with pytest.raises(wb.InputError, match="onset_zone names 'B'"):
        study.rank_outflows(outflows, {"B": ["a"]}, wb.studies.LeftOut())
    assert study.rank_outflows({"29": outflows["A"]}, {29: ["a"]}, wb.studies.LeftOut())["29"].onset_zone.sum() == 1


def test_real_seizures_are_detected_with_fewer_false_alarms_than_by_the_plain_distance(real, tmp_path):
    data = {name: str(tmp_path / f"{name}.nc") for name in ("PY12N010", "PY14N005")}
    for name, path in data.items():
        wb.save(johns_hopkins(real, name), path)
    data["scalp"] = str(real / "michigan" / "seizure.edf")
    found = run(data=data, permutations=50).results
    detected = {name: own.detected.sel(measure="baseline_recurrence").sum() for name, own in found.items()}
    assert detected.pop("scalp") == 1
    assert sum(detected.values()) >= 11
    for own in found.values():
        assert false_alarms(own, "baseline_recurrence") <= false_alarms(own, "plain_distance")


def test_slow_features_get_windows_to_match(real):
    outcome = run(data=[str(real / "wang" / f"patient_{k}.mat") for k in (27, 30)], permutations=50)
    assert [outcome.names[name] for name in ("before", "after", "profile_window")] == [1800, 600, 150]
    assert outcome.results["patient_27"].block_p.notnull().all()
    assert "Left out for patient_30: the whole analysis. There are no data around the onset" in outcome.summary
    assert "patient_30" not in outcome.results


def test_a_seizure_in_a_gap_gives_no_finding(tmp_path):
    features = wb.from_features(np.random.default_rng(0).standard_normal((900, 3)), 1)
    features[400:800] = np.nan
    for name, onsets in {"one": [600], "both": [200, 600]}.items():
        ictal = np.isin(np.arange(900) // 20, np.array(onsets) // 20)
        wb.save(features.assign_coords(ictal=("window", ictal)), tmp_path / f"{name}.nc")
    with pytest.raises(wb.InputError, match="no data around the onset at 600 s"):
        run(data=tmp_path / "one.nc", **SHORT)
    summary = run(data=tmp_path / "both.nc", **SHORT).summary
    assert "Left out: seizures in gaps. There are no data around the onset at 600 s" in summary
    assert "Left out: the shared path" in summary
