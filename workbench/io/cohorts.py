"""Cohorts."""

from pathlib import Path
from typing import Any

import xarray as xr

from workbench.io.recordings import open_recording
from workbench.io.tables import read_table
from workbench.signals.epochs import column_values, stack


def is_cohort(path: Any) -> bool:
    """Whether a path is that of a participants table."""
    return not isinstance(path, list) and Path(path).suffix in (".csv", ".tsv") and "recording" in read_table(path)


def open_cohort(table: Any, **options: Any) -> xr.DataArray:
    """Open a participants table as (subject, node, time)."""
    rows = read_table(table)
    files = dict(zip(rows.iloc[:, 0], rows["recording"], strict=True))
    cohort = stack({k: open_recording(Path(table).parent / v, **options) for k, v in files.items()}, "subject")
    return cohort.assign_coords({name: ("subject", column_values(rows[name])) for name in rows.columns[1:]})
