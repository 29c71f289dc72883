"""What real programs get wrong in EDF and BDF, and labels and trigger codes of any format."""

import mne
import numpy as np
import pytest

import workbench as wb
from tests.support import recording_files as files
from tests.support.edf_files import EVENING, microvolts, overwrite, ramp, swap, write_edf
from tests.support.notices import assert_microvolts, heard, opened, rows
from tests.support.scenes import RATE, SIZE, STEPS, Scene


@pytest.fixture
def stem(tmp_path):
    return tmp_path / "a"


@pytest.mark.parametrize("unit", [b"\x83\xcaV", b"\xa6\xccV", b"\xb5V", "\u03bcV".encode(), b"UV", b"[uV]", b"uVolt"])
def test_edf_microvolts_in_any_spelling(stem, unit):
    path = swap(files.edf(stem, Scene()), b"uV      ", unit.ljust(8))
    assert_microvolts(opened(path)[0], STEPS[:3])


@pytest.mark.parametrize("unit", ["?V", "counts"])
def test_an_unknown_unit_is_named(stem, unit):
    signals, said = opened(swap(files.edf(stem, Scene()), b"uV      ", unit.encode().ljust(8)))
    assert f"unit {unit!r}" in said
    np.testing.assert_allclose(signals, STEPS[:3])


def test_edf_header_length(stem):
    whole = (path := files.edf(stem, Scene())).read_bytes()
    overwrite(path, 184, b"1792    ")
    signals, said = opened(path)
    assert "read as 1536" in said
    assert_microvolts(signals, STEPS[:3])
    path.write_bytes(path.read_bytes()[:1536] + b" " * 256 + whole[1536:])
    assert_microvolts(opened(path)[0], STEPS[:3])


@pytest.mark.parametrize(("old", "disputed"), [(b"01.01.85", False), (b"        ", False), (b"03.12.24", True)])
def test_edf_full_date_wins(stem, old, disputed):
    overwrite(path := files.edf(stem, Scene()), 168, old)
    signals, said = opened(path)
    assert signals["start_time"] == np.datetime64(EVENING)
    assert ("2024-12-03" in said) == disputed


def test_edf_inverted_and_empty_ranges(stem):
    path = write_edf(stem.with_suffix(".edf"), ramp("AB", 2))
    overwrite(path, 256 + 2 * 104, b"32768   5       -32767  5       ")
    signals, said = opened(path)
    assert microvolts(signals).tolist() == [[-k for k in range(20)]]
    assert "'B' (uncalibrated)" in said


def test_edf_annotations_with_odd_times(stem):
    path = write_edf(stem.with_suffix(".edf"), ramp("AB", 9), marks=[(3.5, 1.5, "seizure"), (6.25, None, "spike")])
    swap(swap(path, b"+3.5\x151.5", b"+3,5\x151,5"), b"+6.25", b"6:2:5")
    events, said = heard(wb.read_events, path)
    assert events.values.tolist() == [[3.5, 1.5, "seizure"]]
    assert "'spike'" in said


def test_edf_as_mne_exports_it(stem):
    raw = files.as_raw(Scene(pause=1000))
    raw.annotations.append(2, 1, "seizure", ch_names=[["Fz", "Cz"]])
    raw.export(stem.with_suffix(".edf"), verbose="error")
    assert opened(stem.with_suffix(".edf"))[0].count("time").values.tolist() == [SIZE] * 3
    assert rows(stem.with_suffix(".edf")) == rows(raw)


@pytest.mark.parametrize(
    ("label", "encoding"), [("癫痫发作开始", "gbk"), ("начало приступа", "cp1251"), ("てんかん発作", "cp932")]
)
@pytest.mark.parametrize("write", [files.edf, files.nihon_kohden, files.micromed])
def test_labels_in_other_code_pages(stem, write, label, encoding):
    stored = label.encode(encoding)
    path = write(stem, Scene(((200, "@" * len(stored)),)))
    swap(path.with_suffix(".LOG") if path.suffix == ".EEG" else path, b"@" * len(stored), stored)
    assert rows(path) == [[2, 0, label]]


def test_trigger_codes_beside_annotations(stem):
    lines = np.zeros((3, SIZE))
    lines[0, :5], lines[0, 100:110], lines[0, 300:310], lines[0, 310:320], lines[1, 500:505] = 9, 3, 70000, 2, 4
    lines[2] = 5 * (lines[0] % 2)
    info = mne.create_info(["Cz", "STI101", "STI102", "STI001"], RATE, ["eeg", "stim", "stim", "stim"])
    raw = mne.io.RawArray(np.vstack([STEPS[0], lines]), info, first_samp=77, verbose="error")
    raw.set_annotations(mne.Annotations([1, 8], 0, ["Stimulus/S  3", "talks"])).save(f"{stem}.fif", verbose="error")
    labels = ["9", "Stimulus/S  3", "70000", "2", "STI102/4", "talks"]
    assert rows(raw) == [[at, 0, label] for at, label in zip([0, 1, 3, 3.1, 5, 8], labels, strict=True)]
    assert rows(f"{stem}.fif") == rows(raw)


def test_a_status_channel_with_a_false_calibration(stem):
    import edfio

    status = 2**20 + 2**16 * (np.arange(SIZE) % 2) + 2**15 * (np.arange(SIZE) // 10 == 30)
    signals = [edfio.BdfSignal(STEPS[0] * 1.0, RATE, label="Cz", physical_dimension="uV")]
    signals.append(
        edfio.BdfSignal.from_digital(status.astype("i4"), RATE, label="Status", physical_range=(-262144, 262143))
    )
    edfio.Bdf(signals).write(stem.with_suffix(".bdf"))
    assert rows(stem.with_suffix(".bdf")) == [[3, 0, "32768"]]
