import gc

import pytest
from hypothesis import HealthCheck, settings

from tests.support.helpers import REAL_DATA, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

gc.set_threshold(50_000, 20, 20)  # by default, a tenth of the time goes into searching the libraries' objects

collect_ignore = ["release/notebooks"]  # they run on small data, not under nbval


def pytest_collection_modifyitems(items):
    """The longest files start first, and leave no process idle at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_reports.py", "test_browser.py"))


def pytest_collection_finish():
    gc.freeze()  # what is loaded by now stays, so no collection need search it


@pytest.fixture(scope="session")
def real():
    if not REAL_DATA.is_dir():
        unavailable("no real recordings: set WORKBENCH_TEST_DATA to their folder")
    return REAL_DATA


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
