import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.browser import chromium
from tests.support.helpers import GC_THRESHOLDS, REAL_DATA, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

gc.set_threshold(*GC_THRESHOLDS)
os.environ.setdefault("MNE_USE_NUMBA", "false")  # on so few values, MNE would spend its time compiling

collect_ignore = ["release/notebooks"]  # they run on small data, not under nbval


def pytest_collection_modifyitems(items):
    """The longest files start first. Those that often wait come next, while the first reports can use both cores."""
    first = ("test_reports.py", "test_browser.py")
    items.sort(key=lambda item: (item.path.name not in first, item.path.parent.name != "reports"))


def pytest_collection_finish():
    gc.freeze()  # what is loaded by now stays, so no collection need search it


@pytest.fixture(scope="session")
def real():
    if not REAL_DATA.is_dir():
        unavailable("no real recordings: set WORKBENCH_TEST_DATA to their folder")
    return REAL_DATA


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def ipython_folder(tmp_path_factory):
    """In place of the user's own. Its kernels collect garbage as seldom as the tests do, and not as they leave."""
    startup = tmp_path_factory.mktemp("ipython") / "profile_default" / "startup"
    startup.mkdir(parents=True)
    lines = ["import atexit, gc", f"gc.set_threshold{GC_THRESHOLDS}", "atexit.register(gc.freeze)", "del atexit, gc"]
    (startup / "garbage.py").write_text("\n".join(lines))
    return startup.parents[1]


@pytest.fixture(autouse=True)
def _own_folders(tmp_path_factory, ipython_folder, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("IPYTHONDIR", str(ipython_folder))
