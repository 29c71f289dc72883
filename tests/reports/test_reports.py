"""Every notebook, run once: on a cluster and with a hostile channel name. nbval and a browser check that run."""

import gc
import html
import re

import dask
import nbformat
import pytest
from distributed import LocalCluster
from nbval.plugin import IPyNbFile

import workbench as wb
from tests.support.browser import HOSTILE, browser_page, open_report
from tests.support.helpers import GC_THRESHOLDS
from workbench.reports.studies import studies

RENAME_LAST_NODE = f"""
from workbench.catalog import datasets as _datasets

def _renamed(data):
    if isinstance(data, dict):
        return {{key: _renamed(each) for key, each in data.items()}}
    if data is None or "node" not in data.dims:
        return data
    return data.assign_coords(node=[*data.node.values[:-1], data.node.values[-1] + {HOSTILE!r}])

def _simulated(entry, _simulate=_datasets._simulated):
    made = _simulate(entry)
    return made._replace(data=_renamed(made.data), truth=_renamed(made.truth))

_datasets._simulated = _simulated
"""

DRAWN = """() => [...Bokeh.documents].flatMap(doc => [...doc.all_models]).filter(model => model.type == "Figure")
    .map(figure => figure.renderers.some(each => each.data_source?.get_length() > 0))"""
CUT_OFF = """() => [...Bokeh.index.query(view => view.model.type == "Figure")].filter(figure => figure.el.offsetParent)
    .filter(({computed_renderer_views: parts, canvas_view: {bbox: canvas}}) => parts
        .filter(part => /Axis|Legend|ColorBar/.test(part.model.type) && part.model.visible)
        .some(({bbox}) => bbox.bottom > canvas.height + 1 || bbox.right > canvas.width + 1))
    .map(figure => figure.model.title?.text)"""
SHOWN = """() => JSON.stringify([...Bokeh.documents].flatMap(doc => [...doc.all_models])
    .filter(model => model.type == "ColumnDataSource").map(source => Object.values(source.data).map(String)))"""

#: As the manual advises, and without the watching of itself that only a dashboard would show.
QUICK_WORKERS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.memory.monitor-interval": "2s",
}


@pytest.fixture(scope="module")
def cluster():
    """One process beside the kernel's: each further one would compile every kernel again."""
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask.config.set(QUICK_WORKERS), LocalCluster(**options) as running:
        with running.get_client() as client:
            client.run(gc.set_threshold, *GC_THRESHOLDS)
        yield running.scheduler_address


def assert_stored_outputs_stand(path, executed, session):
    """nbval's own comparison, of the cells that it would check."""
    stored, outputs = (
        IPyNbFile.from_parent(session, path=path),
        {cell.id: cell.get("outputs") for cell in executed.cells},
    )
    stored.sanitize_patterns.update({re.escape(spelling): "" for spelling in (HOSTILE, html.escape(HOSTILE))})
    checked = [item for item in stored.collect() if item.options["check"]]
    assert any("summary" in item.cell.metadata.tags and item.cell.outputs for item in checked)
    for item in checked:
        assert item.compare_outputs(outputs[item.cell.id], item.cell.outputs), "\n".join(item.comparison_traceback)


@pytest.mark.parametrize("name", studies())
def test_report(name, cluster, tmp_path, request):
    notebook = nbformat.read(studies()[name].path, as_version=4)
    notebook.cells.insert(1, nbformat.v4.new_code_cell(RENAME_LAST_NODE))
    nbformat.write(notebook, tmp_path / f"{name}.ipynb")
    report = wb.reports.run(tmp_path / f"{name}.ipynb", out=tmp_path / name, scheduler=cluster, progress=False)

    executed = nbformat.read(report.with_suffix(".ipynb"), as_version=4)
    assert_stored_outputs_stand(studies()[name].path, executed, request.session)
    assert wb.load(report.with_name("results.nc")) is not None

    browser = request.getfixturevalue("browser")  # only now, so that the checks above need no Chromium
    with browser_page(browser=browser) as page:
        assert open_report(page, report) >= 3
        assert all(page.evaluate(DRAWN))
        assert page.evaluate(CUT_OFF) == []
        summary = page.locator(".summary").first
        assert summary.inner_text().startswith("Simulated data")
        assert summary.bounding_box()["y"] < 500
        assert page.locator("details[open], img").count() == 0
        assert "need a running kernel" not in page.inner_text("main")
        for selector in page.locator("select").all()[:3]:
            shown = page.evaluate(SHOWN)
            selector.select_option(index=selector.evaluate("list => list.selectedIndex ? 0 : list.length - 1"))
            page.wait_for_function(f"before => ({SHOWN})() != before", arg=shown, polling=500)
        assert page.problems == []
