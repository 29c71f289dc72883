"""The cohort study on the Moscow recordings, through the command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import workbench as wb
from benchmarks.measure import REAL_DATA, Row, duration, timed


def run() -> Iterator[Row]:
    table = REAL_DATA / "moscow" / "participants.tsv"
    if not table.exists():
        yield Row("Moscow EEG", "not run: set WORKBENCH_TEST_DATA")
        return
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "workbench", "run", "meg_classification", "--out", folder]
        command += ["-p", "data", str(table), "-p", "label", "group", "-p", "groups", "person"]
        seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True), 1)
        found = wb.load(Path(folder) / "results.nc").compute()
    case = "Moscow EEG (Gorbachevskaya and Borisov), 84 recordings"
    yield Row(f"{case}: the whole study", f"**{duration(seconds)}**", "under 180 s", seconds < 180)
    for name in found["features"].values:
        auc, low, high, p = (
            found[f"classifier_{k}"].sel(features=name).item() for k in ("auc", "auc_low", "auc_high", "p")
        )
        yield Row(f"{case}: AUC from {name}", f"{auc:.2f} ({low:.2f} to {high:.2f}), p = {p:.3f}")
