"""Time and memory of the main pipeline as a recording grows, and the time to start."""

import datetime
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import workbench as wb
from benchmarks.measure import Row, duration, isolated, timed

CHANNELS, SFREQ, FILE_SECONDS = 64, 256, 2880


def write_files(folder: Path, count: int) -> list[Path]:
    """Files of 48 minutes that follow each other. They repeat one stretch of noise, which costs the same to analyse."""
    import edfio

    values = np.random.default_rng(0).standard_normal((CHANNELS, FILE_SECONDS * SFREQ), np.float32)
    edf = edfio.Edf(
        [edfio.EdfSignal(row, SFREQ, label=f"G{k}", physical_dimension="uV") for k, row in enumerate(values)]
    )
    for k in range(count):
        start = datetime.datetime(2020, 1, 1) + datetime.timedelta(seconds=k * FILE_SECONDS)
        edf.startdate, edf.starttime = start.date(), start.time()
        edf.write(folder / f"{k:02}.edf")
    return sorted(folder.iterdir())


def pipeline(files: list[Path]) -> tuple[float, int]:
    def profile(signals: wb.Accessor) -> int:
        networks = signals.filter(1, 30).dfn.connectivity("correlation", window=2)
        return int(networks.dfn.rqa(["RR", "DET", "LAM"], window=120, threshold=8).compute().RR.count())

    profile(wb.open_recording(files[0]).sel(time=slice(0, 130)).dfn)  # loading the compiled kernels is no part of it
    return timed(lambda: profile(wb.open_recording(files).dfn), 1)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        files = write_files(Path(folder), 30)
        pipeline(files[:1])
        (_, small, (short, _)), (_, large, (long, windows)) = (isolated(pipeline, each) for each in (files[:3], files))
    assert windows == 720
    case = "24 h of 64-channel EDF at 256 Hz through filter, correlation and an RQA profile"
    yield Row(f"{case}: time", f"**{duration(long)}**, {long / short:.1f}x that of 2.4 h", "11x", long <= 11 * short)
    result = f"**{large / 1e6:.0f} MB**, {large / small:.2f}x that of 2.4 h"
    yield Row("the same: peak memory", result, "1.5 GB, 1.3x", large < 1.5e9 and large <= 1.3 * small)
    for case, arguments, target in [
        ("`import workbench`, warm", ["-c", "import workbench"], 1.5),
        ("`workbench --help`", [str(Path(sys.executable).with_name("workbench")), "--help"], 0.5),
    ]:
        seconds, _ = timed(
            lambda given=arguments: subprocess.run([sys.executable, *given], check=True, capture_output=True), 5
        )
        yield Row(case, f"**{duration(seconds)}**", f"{target:g} s", seconds < target)
