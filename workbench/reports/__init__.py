"""Running studies, and what their notebooks share."""

from workbench.reports.batches import batch
from workbench.reports.findings import save_results, summary
from workbench.reports.runner import StudyError, run

__all__ = [
    "StudyError",
    "batch",
    "run",
    "save_results",
    "summary",
]


def __dir__() -> list[str]:
    return __all__  # tab completion offers no private module
