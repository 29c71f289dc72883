"""200 contacts at 2048 Hz: filters beside scipy, and the whole way from EDF to networks."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.signal

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed
from workbench.core.tasks import thread_count

NODES, SFREQ, HARMONICS = 200, 2048, [50, 100, 150, 200]
NAMES = [f"{shaft}{contact}" for shaft in "ABCDEFGHIJ" for contact in range(1, 21)]


def with_scipy(values: np.ndarray, filters: list[np.ndarray]) -> np.ndarray:
    """On all cores, a few channels at a time, which is scipy at its fastest."""
    result = np.empty_like(values)

    def apply(first: int) -> None:
        rows = values[first : first + 4]
        for sections in filters:
            rows = scipy.signal.sosfiltfilt(sections, rows)
        result[first : first + 4] = rows

    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(apply, range(0, len(values), 4)))
    return result


def filters() -> Iterator[Row]:
    values = np.random.default_rng(0).standard_normal((NODES, 60 * SFREQ))
    signals, butter = wb.from_array(values, SFREQ), partial(scipy.signal.butter, 4, fs=SFREQ, output="sos")
    cases = {
        "`filter(1, 150)`": (partial(signals.dfn.filter, 1, 150), [butter((1, 150), "bandpass")]),
        "`notch` at four harmonics": (
            partial(signals.dfn.notch, HARMONICS),
            [butter((at - 1, at + 1), "bandstop") for at in HARMONICS],
        ),
    }
    for name, (job, sections) in cases.items():
        (ours, found), (theirs, expected) = timed(job, 5), timed(partial(with_scipy, values, sections))
        np.testing.assert_allclose(found, expected, atol=1e-8)
        case = f"{name}: {NODES} channels, {SFREQ} Hz, 60 s"
        yield speedup(case, ours, theirs, "scipy's `sosfiltfilt` on both cores", 4, "equal to 1e-8")


def write_recording(folder: Path, minutes: int) -> None:
    """One EDF file, in which a minute of noise repeats."""
    import edfio

    values = np.random.default_rng(0).normal(0, 50, (NODES, 60 * SFREQ))
    options = {"physical_dimension": "uV", "physical_range": (-1000, 1000)}
    path = folder / "recording.edf"
    edfio.Edf(
        [edfio.EdfSignal(row, SFREQ, label=name, **options) for row, name in zip(values, NAMES, strict=True)]
    ).write(path)
    content, header = bytearray(path.read_bytes()), 256 * (NODES + 1)
    content[236:244] = f"{60 * minutes:<8}".encode()
    with path.open("wb") as file:
        file.write(content[:header])
        for _ in range(minutes):
            file.write(content[header:])


def to_networks(folder: Path) -> int:
    signals = wb.open_recording(folder).dfn.rereference("bipolar").dfn.notch(HARMONICS).dfn.filter(1, 150)
    networks = signals.dfn.connectivity("coherence", window=10, step=1, bands=list(wb.BANDS))
    return int(networks.dfn.mean_connectivity().compute().count())


def run() -> Iterator[Row]:
    yield from filters()
    for minutes in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            write_recording(Path(folder), minutes)
            seconds, peak, count = isolated(to_networks, Path(folder))
        assert count == len(wb.BANDS) * (60 * minutes - 9)
        case = f"{minutes} min of such an EDF file through bipolar, notch, filter and six-band coherence each second"
        result = f"**{60 * minutes / seconds:.0f}x** real time: {duration(seconds)}, in {peak / 1e9:.2f} GB"
        yield Row(case, result, "under 2 GB", peak < 2e9)
