"""What a study's notebook hands over: its summary and its results."""

import os
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from workbench.io.store import save

#: Where the runner wants the results; a notebook run by hand has its `results` parameter.
RESULTS_VARIABLE = "WORKBENCH_RESULTS"


@dataclass(frozen=True, repr=False)
class _Summary:
    data: str
    simulated: bool
    findings: tuple[str, ...]

    @property
    def origin(self) -> str:
        return "Simulated data" if self.simulated else "Recorded data"

    def __repr__(self) -> str:
        return "\n".join([f"{self.origin}: {self.data}", *(f"- {finding}" for finding in self.findings)])

    def _repr_html_(self) -> str:
        colour = "#E69F00" if self.simulated else "#0072B2"
        items = "".join(f"<li>{escape(finding)}</li>" for finding in self.findings)
        return (
            f'<div class="summary tex2jax_ignore mathjax_ignore" '
            f'style="border-left: 5px solid {colour}; padding: 1px 1em">'
            f"<p><b>{self.origin}:</b> {escape(self.data)}</p><p><b>Findings</b></p><ul>{items}</ul></div>"
        )


def summary(source: Any, *findings: str | None, details: str = "") -> Any:
    """The box that opens a report: which data were used, whether they are simulated, and what was found.

    Parameters
    ----------
    source
        What `wb.open_data` returned; or a description, for data that the notebook simulated itself.
    findings
        Sentences of plain text, computed from the results. None is skipped.
    details
        More about the data, such as their size.
    """
    parts = [source] if isinstance(source, str) else [source.name, source.description]
    data = " ".join(f"{part.rstrip('. ')}." for part in (*parts, details) if part)
    return _Summary(data, isinstance(source, str) or source.simulated, tuple(filter(None, findings)))


def save_results(results: Any, path: str | Path | None = None) -> None:
    """Save a study's results where `workbench run` wants them, and at `path` if one is given."""
    for target in (os.environ.get(RESULTS_VARIABLE), path):
        if target:
            save(results, target)
