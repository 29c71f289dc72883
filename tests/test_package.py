import inspect
import re
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import xarray as xr
import yaml
from threadpoolctl import threadpool_info, threadpool_limits

import workbench as wb
from tests.support.helpers import ROOT, noise
from workbench.kernels.jit import _blas, _set_blas_threads, serial_blas


def test_importing_loads_nothing_heavy_and_changes_no_option():
    script = """
import sys, dask, xarray
before = dict(xarray.get_options())
import workbench
assert dict(xarray.get_options()) == before
heavy = {"mne", "holoviews", "panel", "bokeh", "tensorly", "sklearn", "matplotlib", "scipy.signal"}
heavy |= {"numba", "dask.array"}
print(sorted(heavy & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_conda_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = [
        each for each in yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"] if isinstance(each, str)
    ]
    assert sorted(conda) == sorted([*project["dependencies"], "pip", f"python{project['requires-python']}"])
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"] == wb.__version__


def test_methods_show_their_signature_and_docstring():
    methods = [name for name in dir(wb.Accessor) if not name.startswith("_")]
    assert all(inspect.getdoc(getattr(noise().dfn, name)) for name in methods)
    assert list(inspect.signature(xr.Dataset().dfn.filter).parameters) == ["l_freq", "h_freq"]


@pytest.mark.parametrize("page", ["README.md", "docs/data-model.md", "docs/connectivity.md", "docs/graphs.md"])
def test_the_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL), {}
    exec("\n".join(blocks), names)
    assert any(isinstance(each, xr.DataArray | xr.Dataset) for each in names.values())


@pytest.mark.parametrize("module", [wb, wb.stats, wb.simulate, wb.views, wb.studies, wb.reports])
def test_completion_offers_the_public_names_alone(module):
    assert [name for name in dir(module) if name[0] != "_"] == sorted(module.__all__)
    assert all(getattr(module, name) is not None for name in module.__all__)


def test_the_accessor_shows_its_methods_on_the_class_too():
    assert "rqa" in dir(xr.DataArray.dfn)
    assert xr.Dataset.dfn.rqa is wb.Accessor.rqa
    assert isinstance(noise().dfn, wb.Accessor)


def test_blas_gets_its_threads_back_whichever_task_ends_last(request):
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    first, second = serial_blas(), serial_blas()
    with serial_blas():  # loads scipy's BLAS
        pass
    request.addfinalizer(partial(_set_blas_threads, [max(threads())] * len(_blas().lib_controllers)))
    _set_blas_threads([2] * len(_blas().lib_controllers))  # the tests may run with one
    before = threads()
    assert before == {2}
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert threads() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert threads() == before
        with threadpool_limits(1, "blas"):  # and the user can still set them
            assert threads() == {1}
