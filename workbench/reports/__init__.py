"""Running studies, and what their notebooks share."""

from workbench.reports.batches import batch
from workbench.reports.findings import save_results, summary
from workbench.reports.runner import run

__all__ = [
    "batch",
    "run",
    "save_results",
    "summary",
]
