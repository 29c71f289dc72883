"""Opening and reading EDF."""

import datetime
import pickle
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import edfio
import mne
import numpy as np

import workbench as wb
from benchmarks.measure import Row, duration, speedup, timed
from benchmarks.processes import in_processes
from workbench.core.tasks import thread_count

CHANNELS, SFREQ, HOUR = 64, 256, 3600
_NOTE_BYTES = 32
#: Every so many samples come back from a peer's process, to be compared.
_COMPARED = 101


def write_hour(folder: Path, hour: int, samples: np.ndarray | None = None) -> Path:
    """One EDF+ file with a seizure at 100 s. Without (record, channel, sample) integers, its samples stay holes."""
    start = datetime.datetime(2024, 3, 1) + datetime.timedelta(hours=hour)
    head = [
        ("0", 8),
        ("X X X X", 80),
        (f"Startdate {start.day:02}-MAR-2024 X X X", 80),
        (f"{start:%d.%m.%y%H.%M.%S}", 16),
    ]
    head += [(256 * (CHANNELS + 2), 8), ("EDF+C", 44), (HOUR, 8), (1, 8), (CHANNELS + 1, 4)]
    signals = [(f"G{k}", "", "uV", -3200, 3200, -32768, 32767, "", SFREQ, "") for k in range(CHANNELS)]
    signals += [("EDF Annotations", "", "", -1, 1, -32768, 32767, "", _NOTE_BYTES // 2, "")]
    for field, width in zip(zip(*signals, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        head += [(value, width) for value in field]
    path = folder / f"{hour}.edf"
    with path.open("wb", buffering=0) as file:
        file.write("".join(str(value).ljust(width) for value, width in head).encode())
        for record in range(HOUR):
            file.seek(2 * CHANNELS * SFREQ, 1) if samples is None else file.write(samples[record].tobytes())
            note = f"+{record}\x14\x14\0" + "+100\x1560\x14seizure\x14" * (record == 100)
            file.write(note.encode().ljust(_NOTE_BYTES, b"\0"))
    return path


def with_mne(path: Path) -> np.ndarray:
    return mne.io.read_raw_edf(path, verbose="error").get_data()[:, ::_COMPARED]


def with_edfio(path: Path) -> np.ndarray:
    return np.stack([signal.data * 1e-6 for signal in edfio.read_edf(path).signals])[:, ::_COMPARED]


def first_onset(path: Path) -> float:
    return mne.io.read_raw_edf(path, verbose="error").annotations.onset[0]


def _reading(folder: Path) -> Iterator[Row]:
    path = write_hour(folder, 0, np.random.default_rng(0).integers(-9999, 9999, (HOUR, CHANNELS, SFREQ), "<i2"))
    ours, values = timed(lambda: wb.open_recording(path).values)
    for peer, read in {"MNE": with_mne, "edfio": with_edfio}.items():
        theirs, expected = in_processes(read, [path] * thread_count(), path, 3)
        np.testing.assert_allclose(values[:, ::_COMPARED], expected[0], rtol=0, atol=1e-15)
        case, agreement = "Read an hour of 64 channels at 256 Hz into memory", "equal to 1e-15 V"
        yield speedup(case, ours, theirs / thread_count(), f"{peer}, reading one file on each core", 1, agreement)


def _opening(folder: Path) -> Iterator[Row]:
    paths = [write_hour(folder, hour) for hour in range(168)]
    seconds, week = timed(partial(wb.open_recording, folder), 1)
    assert week.shape == (CHANNELS, 168 * HOUR * SFREQ)
    graph = f"{week.data.npartitions:,} tasks in {len(pickle.dumps(week.data)) / 1e6:.2f} MB"
    case = "a week of hourly EDF+ files, 64 channels at 256 Hz, just written"
    yield Row(f"Open {case}", f"{duration(seconds)}; {graph}", "under 10 s", seconds < 10)
    listing, events = timed(partial(wb.read_events, folder), 1)
    theirs, onsets = in_processes(first_onset, paths, paths[0])
    assert events["onset"].tolist() == [HOUR * hour + onset for hour, onset in enumerate(onsets)]
    yield speedup("Open that week and list its annotations", seconds + listing, theirs, "MNE", 1, "equal onsets")


def run() -> Iterator[Row]:
    for measure in (_reading, _opening):
        with tempfile.TemporaryDirectory() as folder:
            yield from measure(Path(folder))
