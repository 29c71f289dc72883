"""Reading events."""

from pathlib import Path
from typing import Any

import pandas as pd

from workbench.core.events import as_events
from workbench.io.tables import read_table


def annotations_of(source: Any, *, sfreq: Any = None, variable: Any = None) -> pd.DataFrame:
    """A recording's own events."""
    import mne

    marks = mne.io.read_raw(source, verbose="error").annotations
    return as_events(pd.DataFrame({"onset": marks.onset, "duration": marks.duration, "label": list(marks.description)}))


def read_events(source: Any, *, recording: Any = None) -> pd.DataFrame:
    """The events in a recording or a table."""
    if isinstance(source, pd.DataFrame):
        return as_events(source)
    if Path(source).suffix in (".csv", ".tsv"):
        return as_events(read_table(source).astype({"onset": float, "duration": float}))
    return annotations_of(source)
