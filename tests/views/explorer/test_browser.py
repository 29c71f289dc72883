import re

import nbformat
import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import workbench as wb
from tests.support.browser import HOSTILE, browser_page
from tests.support.explorer import drag, model, place, press, serving, wait_for, wait_until_idle
from tests.support.helpers import noise

FITS = "() => [innerWidth - document.documentElement.scrollWidth, innerHeight - document.documentElement.scrollHeight]"


def signals():
    return noise(seconds=200).assign_coords(node=[HOSTILE, "b", "c", "d"])


def use_the_explorer(page, folder):
    networks = signals().dfn.connectivity("correlation", window=2, step=1)
    page.get_by_text("199 windows from 0 to 200 s").wait_for()
    wait_until_idle(page)
    assert model(page, "recurrence-data", "m.data.image.length")
    assert HOSTILE in model(page, "traces", "[...m.left[0].major_label_overrides.values()]")

    page.mouse.click(*place(page, "recurrence", 50, 120))
    wait_for(page, "row-signals-data", "m.data.xs.length")
    wait_until_idle(page)
    assert [model(page, name, "m.title.text") for name in ("column", "row", "row-signals")] == [
        "At 50 s",
        "At 120 s",
        "119 to 121 s",
    ]
    difference = np.reshape(model(page, "difference-data", "[...m.data.image[0]]"), (4, 4))
    assert_allclose(np.nan_to_num(difference), networks.sel(window=50) - networks.sel(window=120), atol=1e-6)
    assert model(page, "pair", "m.inner_height") > 100

    drag(page, place(page, "traces", 40.5), place(page, "traces", 100.5))
    text = page.locator(".measures").get_by_text("RQA from").inner_text()
    low, high = map(float, re.findall(r"[\d.]+", text))
    assert_allclose([low, high], [40.5, 100.5], atol=0.5)
    expected = networks.dfn.recurrence().sel(window_i=slice(low, high), window_j=slice(low, high)).dfn.rqa("DET").DET
    assert page.locator(".measures td").nth(1).inner_text() == f"{expected.item():.3g}"
    page.locator(".label input").fill(HOSTILE)
    press(page, "Add mark")
    page.locator(".key").get_by_text(HOSTILE).wait_for()
    page.screenshot(path=folder / "explorer.png")

    handle = page.locator(".rate .noUi-handle")
    handle.scroll_into_view_if_needed()
    box = handle.bounding_box()
    drag(page, (box["x"] + 5, box["y"] + 5), (box["x"] + 200, box["y"] + 5))
    page.get_by_text("rate 0.5 gives").wait_for()
    wait_for(page, "recurrence-data", "m.data.image[0]?.filter(cell => cell == 1).length > 0.48 * 199 ** 2")

    drag(page, place(page, "recurrence", 60, 60), place(page, "recurrence", 100, 100))
    wait_for(page, "recurrence-data", "m.data.dw[0] < 45")
    wait_for(page, "traces-data", "m.data.xs[0][0] > 59")

    press(page, "Save result")
    page.get_by_text("Saved as").wait_for()
    xr.testing.assert_allclose(wb.load(folder / "explored.nc")["states"], networks)
    press(page, "Show code")
    page.locator(".code textarea").wait_for()
    assert "rate=0.5" in page.locator(".code textarea").input_value()

    x, y = place(page, "traces", model(page, "time", "m.start"), -2)
    page.mouse.click(x - 10, y)  # on its name
    wait_for(page, "traces-data", "m.data.xs.length == 3")
    assert model(page, "left-out", "[...m.data.y]") == [-2]

    page.get_by_label("metric").select_option("plv")
    page.get_by_text("needs a frequency band").wait_for()
    wait_for(page, "recurrence-data", "m.data.image.length == 0")


def test_served(browser, tmp_path):
    wb.save(signals(), tmp_path / "signals.nc")
    with (
        serving(["explore", "signals.nc", "--no-browser"], tmp_path) as address,
        browser_page(1366, 768, browser) as page,
    ):
        page.goto(address)
        use_the_explorer(page, tmp_path)
        assert page.title() == "signals.nc - dfn-workbench"
        assert page.problems == []


def test_inside_jupyterlab(browser, tmp_path):
    wb.save(signals(), tmp_path / "signals.nc")
    cell = nbformat.v4.new_code_cell("import workbench as wb\nwb.load('signals.nc').dfn.explore()")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "mine.ipynb")
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
    ]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with serving(["lab", ".", *options], tmp_path) as address, browser_page(1700, 1100, browser) as page:
        page.goto(address.replace("/lab?", "/lab/tree/mine.ipynb?reset&"))
        page.get_by_text("Python 3 | Idle").wait_for()
        page.locator(".jp-Cell .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        use_the_explorer(page, tmp_path)
        assert page.problems == []


def test_a_week_is_on_one_screen_and_zooms_to_its_windows(real, browser, tmp_path):
    file = real / "wang" / "patient_29.mat"
    source = wb.open_data(file)
    with serving(["explore", str(file), "--no-browser"], tmp_path) as address, browser_page(1366, 660, browser) as page:
        page.goto(address)
        page.get_by_text("21,617 windows").wait_for()
        wait_until_idle(page)
        assert page.evaluate(FITS) == [0, 0]
        assert model(page, "time", "[m.start, m.end]") == [0, 21_617 * 30]
        assert model(page, "events", "[...m.data.onset]") == source.events["onset"].tolist()

        def tap(x, y, count):
            """The pair on screen is that of the `count` windows around the point, to a pixel."""
            wait_for(page, "tapped", "m.data.x.length == 0")
            page.mouse.click(*place(page, "recurrence", x, y))
            wait_for(page, "tapped", "m.data.x.length == 1")
            wait_until_idle(page)
            centres, pixel = (
                model(page, "tapped", "[m.data.x[0], m.data.y[0]]"),
                model(page, "time", "m.end - m.start") / 300,
            )
            assert_allclose(centres, [x, y], atol=15 * count + pixel)
            values = np.reshape(model(page, "pair-nodes", "[...m.data.value]"), (2, 3, -1))[:, 0]
            windows = [source.data.sel(window=slice(at - 15 * count, at + 15 * count)) for at in centres]
            assert [len(each) for each in windows] == [count, count]
            assert_allclose(values, [each.mean("window") for each in windows])

        tap(300_000, 500_000, 32)
        page.screenshot(path=tmp_path / "week.png")
        drag(page, place(page, "recurrence", 290_000, 490_000), place(page, "recurrence", 310_000, 510_000))
        page.get_by_text("means of 2;").wait_for()
        tap(300_000, 500_000, 2)
        press(page, "Zoom in here")
        page.get_by_text("400 windows").wait_for()
        tap(*(model(page, "recurrence", f"m.{axis}_range.start + 100") for axis in "xy"), 1)

        width = model(page, "traces", "m.inner_width")
        page.set_viewport_size({"width": 1700, "height": 900})
        wait_for(page, "traces", f"m.inner_width > {width + 100}")
        assert page.evaluate(FITS) == [0, 0]
        assert page.problems == []
