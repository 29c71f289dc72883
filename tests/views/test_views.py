import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.models import BasicTickFormatter
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support.browser import HOSTILE
from tests.support.helpers import noise
from workbench.views import style

EVENTS = pd.DataFrame({"onset": [20.0], "duration": [10.0], "label": ["seizure"]})


def signals():
    return noise(seconds=60).assign_coords(node=[HOSTILE, "$a$", "{b}", "c"])


def networks():
    return signals().dfn.connectivity("plv", window=2, step=1, bands=["alpha", "beta"])


RESULTS = {
    "signals": signals,
    "networks": networks,
    "features": lambda: wb.from_features(np.random.default_rng(0).random((60, 12)), 1),
    "distances": lambda: networks().dfn.distances(),
    "recurrence": lambda: networks().dfn.recurrence(),
    "across": lambda: wb.stack([networks(), networks()[:, :40]]).dfn.recurrence(across="epoch"),
    "measures": lambda: networks()[0].dfn.rqa(),
    "by band": lambda: networks().dfn.rqa(["DET", "LAM"]),
    "profile": lambda: networks().dfn.rqa(["DET", "LAM"], window=20, step=5),
    "blocks": lambda: networks().dfn.recurrence().dfn.blocks(EVENTS),
    "factors": lambda: networks().dfn.ntf(2, seed=0),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_kind_draws_and_saves_without_a_browser(name, tmp_path):
    view = RESULTS[name]().dfn.view(EVENTS)
    assert style.holoviews().render(view, backend="bokeh").references()
    drawing = wb.views.save_figure(view, tmp_path / "figure.svg").read_text()
    assert "<text" in drawing
    assert HOSTILE not in drawing
    assert ("seizure" in drawing) == (name not in ("measures", "by band", "blocks"))


def test_a_selector_can_be_chosen_for_saving(tmp_path):
    view = RESULTS["recurrence"]().dfn.view()
    files = [wb.views.save_figure(view, tmp_path / f"{band}.png", dpi=50, band=band) for band in ("alpha", "beta")]
    assert files[0].read_bytes()[:4] == b"\x89PNG"
    assert files[0].read_bytes() != files[1].read_bytes()
    with pytest.raises(wb.InputError, match="offers 'alpha', 'beta'"):
        wb.views.save_figure(view, tmp_path / "x.png", band="gamma")


def image_of(view):
    return view.traverse(specs=[style.holoviews().Image])[0]


def test_large_plots_are_averaged_and_gaps_keep_their_place():
    states = wb.from_features(np.arange(2240.0) % 2, 1)  # any even stride would make it all black
    states[1000:1200] = np.nan
    image = image_of(states.dropna("window").dfn.recurrence(threshold=0).dfn.view())
    assert image.bounds.lbrt() == (0, 0, 2240, 2240)
    assert_array_equal(np.flatnonzero(np.isnan(image.data[0])), np.arange(250, 300))
    assert_allclose(image.data[~np.isnan(image.data)], 0.5)


def test_a_single_spike_survives_in_a_long_trace():
    values = np.zeros((1, 200_000))
    values[0, 123_457] = 7
    (path,) = wb.from_array(values, 100).chunk(time=30_000).dfn.view().traverse(specs=[style.holoviews().Path])
    points = path.split(datatype="array")[0]
    assert len(points) < 3000
    assert points[points[:, 1].argmax(), 0] == pytest.approx(1234.57, abs=1)


def test_axes_carry_units():
    curve = xr.DataArray(
        [1.0, 2, 3], {"lag": ("lag", [0, 1, 2], {"units": "s"})}, attrs={"long_name": "a", "units": "V"}
    )
    figure = style.holoviews().render(curve.dfn.view(), backend="bokeh")
    assert (figure.xaxis.axis_label, figure.yaxis.axis_label) == ("lag (s)", "a (V)")


@pytest.mark.parametrize("step", [1, 1 / 160])
def test_even_values_on_a_lattice_make_an_even_histogram(step):
    values = xr.DataArray(0.1 + step * (np.arange(6000) % 60), dims="window")
    (bars,) = wb.views.histogram(values)
    assert_allclose(bars.dimension_values(1), 1 / 30)


@pytest.mark.parametrize(("other", "centres"), [(np.nan, [0, 1]), (1, [-0.2, 0.8])])
def test_bars_share_a_place_only_with_bars_that_are_there(other, centres):
    values = xr.DataArray([[2, other], [other, 3]], {"zone": ["in", "out"], "node": ["a", "b"]})
    first = wb.views.bars(values, "node", by="zone").traverse(specs="Rectangles")[0]
    np.testing.assert_allclose((first["x0"] + first["x1"]) / 2, centres, atol=1e-12)


def test_small_numbers_are_written_out_and_the_users_choices_hold():
    values, seen = xr.DataArray(np.linspace(0.001, 0.007, 400).reshape(20, 20), dims=("a", "b")), []
    figure = wb.views.heatmap(values, hooks=[lambda plot, _: seen.append(plot.state)])
    drawn = style.holoviews().render(figure, backend="bokeh")
    assert seen[-1] is drawn
    assert [each.formatter.power_limit_low for each in (*drawn.axis, *drawn.right)] == [-5] * 3
    own = wb.views.lines(values[0], yformatter=BasicTickFormatter(power_limit_low=-1))
    assert style.holoviews().render(own, backend="bokeh").yaxis[0].formatter.power_limit_low == -1


@pytest.mark.parametrize(("count", "backend"), [(100, "canvas"), (30_000, "webgl")])
def test_webgl_is_kept_for_many_points(count, backend):
    values = xr.DataArray(np.arange(count), dims="sample")
    traces = wb.from_array(np.random.default_rng(0).random((20, count // 20)), 100)
    for figure in (wb.views.scatter(values, values), traces.dfn.view()):
        assert style.holoviews().render(figure, backend="bokeh").output_backend == backend
