"""The study's notebook on other data than its default, and its views."""

import numpy as np

import workbench as wb
from tests.support.helpers import noise


def test_a_short_real_seizure_goes_as_far_as_it_can(real, tmp_path):
    wb.reports.run("network_entropy", {"data": real / "michigan" / "seizure.edf"}, out=tmp_path / "run")
    results = wb.load(tmp_path / "run" / "results.nc")
    assert results.entropy_total.count() == 16
    assert (np.diff(results.level) < 0).all()
    assert "statistic" not in results
    assert "need a recording from -33.5 to 0 h" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_regions_come_from_a_real_channels_table(real):
    table = wb.read_channels(next((real / "hup").rglob("*task-ictal*run-01_channels.tsv"))).query("status == 'good'")
    values = np.random.default_rng(0).random((2, 240, len(table)))
    periods = {
        name: wb.from_features(each, 30, nodes=table.index)
        for name, each in zip(("control", "preseizure"), values, strict=True)
    }
    features = wb.stack(periods, "period").assign_coords({name: ("node", table[name]) for name in ("soz", "resected")})
    level = features.mean("node")
    phase = wb.stats.critical_phase(level[1] - 1, level[0], null="independent", seed=0)
    found = wb.stats.region_contrast(features, features, features.dfn.states(2, order_by=level, seed=0), phase)
    marks = table.status_description
    expected = [
        marks.str.contains("soz").sum(),
        marks.str.contains("resect").sum(),
        (~marks.str.contains("soz|resect")).sum(),
    ]
    assert found.n[0, 0].values.tolist() == expected


def test_results_draw_and_survive_a_file(tmp_path):
    series = wb.from_features(np.random.default_rng(0).standard_normal((150, 2)), 120)
    phase = wb.stats.critical_phase(series[:, 0] - 3, series[:, 1], seed=0)
    states = noise().dfn.connectivity("abs_correlation", window=1).dfn.centrality().dfn.states(3, seed=0)
    labels = []
    for result in (phase, wb.stats.phase_locations({"P1": phase}, seed=0), states):
        wb.save(result, tmp_path / "result.nc")
        figure = wb.load(tmp_path / "result.nc").dfn.view()
        labels += figure.traverse(lambda element: element.label)
        assert wb.views.save_figure(figure, tmp_path / "figure.svg").stat().st_size > 1000
    assert {"critical phase", "control", "placed at random"} <= set(labels)


def test_shares_of_a_whole_have_an_entropy():
    shares = wb.from_features(np.random.default_rng(0).dirichlet(np.ones(4), 200).astype(np.float32), 1)
    found, expected = (each.dfn.entropy(50).total for each in (shares, shares.isel(node=slice(1, None))))
    np.testing.assert_allclose(found, expected, atol=1e-4, equal_nan=False)
