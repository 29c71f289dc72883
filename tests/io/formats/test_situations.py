"""Every format that can be written here, through the same situations: the right answer or a message, never silence."""

import os
import pickle
import re
import shutil
import unicodedata
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import workbench as wb
from tests.support import recording_files as files
from tests.support.edf_files import EVENING
from tests.support.helpers import no_computing
from tests.support.notices import assert_microvolts, heard, opened
from tests.support.scenes import RATE, RESUMES, SIZE, STEPS, Scene


class Format(NamedTuple):
    write: Callable
    #: What the format can state, beyond samples.
    states: str
    #: The file with the samples, and the others that must be missed.
    samples: str
    others: tuple = ()


FORMATS = {
    "EDF": Format(files.edf, "pause marks kinds unit date mne", "*.edf"),
    "BDF": Format(files.bdf, "pause marks kinds unit date", "*.bdf"),
    "BrainVision": Format(files.brainvision, "pause marks unit date mne", "*.eeg", ("*.vmrk",)),
    "BrainVision by channel": Format(files.vectorized, "pause marks unit date", "*.eeg", ("*.vmrk",)),
    "EEGLAB": Format(files.eeglab, "pause marks kinds mne", "*.fdt"),
    "FIF": Format(files.fif, "pause marks kinds date mne", "*.fif"),
    "CTF": Format(files.ctf, "pause marks date mne", "*.meg4", ("*.res4",)),
    "Nihon Kohden": Format(files.nihon_kohden, "pause marks date mne", "*.EEG", ("*.LOG", "*.21E", "*.PNT")),
    "Persyst": Format(files.persyst, "pause marks date mne", "*.dat"),
    "Nicolet": Format(files.nicolet, "date", "*.data", ("*.head",)),
    "EGI": Format(files.egi, "marks date mne", "*.raw"),
    "ANT": Format(files.ant, "pause marks date mne", "*.cnt"),
    "Neuroscan": Format(files.neuroscan, "date", "*.cnt"),
    "GDF": Format(files.gdf, "date", "*.gdf"),
    "Curry": Format(files.curry, "date", "*.cdt", ("*.dpa",)),
    "MFF": Format(files.mff, "pause marks date mne", "signal1.bin", ("info.xml",)),
    "BCI2000": Format(files.bci2000, "unit", "*.dat"),
    "Micromed": Format(files.micromed, "pause marks unit date", "*.TRC"),
    "MEF3": Format(files.mef, "pause marks unit date mne", "Cz-000001.tdat", ("Cz-000000.tidx", "Pz-000001.tmet")),
    "NWB": Format(files.nwb, "pause marks kinds unit date", "*.nwb"),
    "FieldTrip": Format(files.fieldtrip, "marks kinds unit", "*.mat"),
    "text": Format(files.text, "pause unit", "*.csv"),
}
MARKS = ((0, "lamp"), (200, "eyes shut"), (700, "talks"), (900, "nods"))


def formats(stating="", but=""):
    chosen = {name: each for name, each in FORMATS.items() if stating in each.states and name != but}
    return pytest.mark.parametrize("form", chosen.values(), ids=list(chosen))


def assert_marks(events, scene):
    for sample, label in scene.marks:
        assert events["onset"][events["label"].str.contains(label[:4])].tolist() == [scene.seconds(sample)]


@formats()
def test_plain_values_are_lazy_and_need_no_notice(form, tmp_path):
    path = form.write(tmp_path / "a", Scene())
    with no_computing():
        signals, said = opened(path)
    assert re.fullmatch(r"(Left out: 'ECG' .ECG.(; 'SCLK01-177' .other.)?\. Pass picks= to choose otherwise\.)?", said)
    assert_microvolts(pickle.loads(pickle.dumps(signals)), STEPS[:3])
    assert_microvolts(opened(tmp_path, picks=signals["node"].values[[2, 0]])[0][:, 333:777], STEPS[[2, 0], 333:777])
    np.testing.assert_allclose(signals["time"], np.arange(SIZE) / RATE)
    assert "date" not in form.states or signals["start_time"] == np.datetime64(EVENING)


@formats("marks")
def test_marks(form, tmp_path):
    scene = Scene(MARKS)
    events, said = heard(wb.read_events, form.write(tmp_path / "a", scene))
    assert (len(events), said) == (len(MARKS), "")
    assert_marks(events, scene)


@formats("pause")
def test_a_break_is_a_gap_and_later_marks_stay_on_their_samples(form, tmp_path):
    scene = Scene(MARKS if "marks" in form.states else (), pause=7)
    path = form.write(tmp_path / "a", scene)
    signals, said = opened(path)
    assert "1 gap, 7 s" in said
    assert "unknown" not in said
    assert_microvolts(signals, np.insert(STEPS[:3] * 1.0, [RESUMES] * 7 * RATE, np.nan, axis=1))
    assert "date" not in form.states or signals["start_time"] == np.datetime64(EVENING)
    assert_marks(wb.read_events(path) if scene.marks else None, scene)


@formats("kinds")
def test_kinds_come_from_the_file(form, tmp_path):
    signals, said = opened(form.write(tmp_path / "a", Scene(heart="B7")))
    assert signals["node"].values.tolist() == ["Fz", "Cz", "Pz"]
    assert "'B7' (ECG)" in said


@formats("unit")
def test_units_come_from_the_file(form, tmp_path):
    assert_microvolts(opened(form.write(tmp_path / "a", Scene(unit="mV")))[0], STEPS[:3])


@pytest.mark.parametrize("lost", [0.5, 0.2501])
@formats(but="text")  # which states no length
def test_a_file_cut_short_is_refused_or_named(form, lost, tmp_path):
    path = form.write(tmp_path / "a", Scene(MARKS if "marks" in form.states else ()))
    (file,) = tmp_path.rglob(form.samples)
    os.truncate(file, round(file.stat().st_size * (1 - lost)))
    signals, said = heard(wb.open_recording, path)
    assert "cut short" in said if signals is not None else file.name in said or path.name in said
    signals, _ = heard(wb.open_recording, path, allow_truncated=True)
    if signals is not None:
        assert signals.count() > 0
        assert_microvolts(signals, np.where(signals[:3].isnull(), np.nan, STEPS[:3, : signals.sizes["time"]]))


@formats()
def test_a_missing_or_unfetched_part_is_named(form, tmp_path):
    (tmp_path / "set").mkdir()
    path = form.write(tmp_path / "set" / "a", Scene(MARKS))
    for pattern in (form.samples, *form.others):
        (file,) = (tmp_path / "set").rglob(pattern)
        file.rename(tmp_path / "aside")
        assert file.suffix[1:] in heard(wb.open_recording, path)[1]
        file.symlink_to(".git/annex/objects/absent")
        assert "datalad get" in heard(wb.open_recording, path)[1]
        (tmp_path / "aside").replace(file)


@formats()
def test_changed_samples_are_never_mixed_with_the_old(form, tmp_path):
    path = form.write(tmp_path / "a", Scene())
    old, _ = opened(path)
    old[:, :5].compute()
    (file,) = tmp_path.rglob(form.samples)
    before = file.stat()
    file.write_bytes(file.read_bytes())
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(wb.InputError, match=f"{file.name} has changed since the recording was opened"):
        old.compute()
    new, _ = opened(path)
    assert new.data.name != old.data.name
    assert_microvolts(new, STEPS[:3])


@formats("marks")
def test_reopening_gives_the_current_marks_under_any_name(form, tmp_path):
    folder = tmp_path / unicodedata.normalize("NFD", "Zoë [1] {a}")
    folder.mkdir()
    path = form.write(folder / "~[a] 100% b", old := Scene(MARKS[1:2]))
    assert_marks(wb.read_events(unicodedata.normalize("NFC", str(path))), old)
    shutil.rmtree(folder)
    folder.mkdir()
    form.write(folder / "~[a] 100% b", new := Scene(((300, "eyes shut"),)))
    assert_marks(wb.read_events(folder / f"*{path.suffix}"), new)


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
@pytest.mark.parametrize("pause", [0, 1])
@formats("mne")
def test_a_file_and_its_mne_object_give_the_same_gaps_and_events(form, pause, tmp_path):
    import mne

    scene = Scene(MARKS[:3], pause if "pause" in form.states else 0)
    path = form.write(tmp_path / "a", scene)
    raw = (mne.io.read_raw_egi if path.suffix == ".raw" else mne.io.read_raw)(path, verbose="error")
    ours, theirs = (wb.read_events(each)[["onset", "label"]].values.tolist() for each in (path, raw))
    assert ours == theirs
    np.testing.assert_array_equal(wb.from_mne(raw, picks="all")[0].isnull(), wb.open_recording(path)[0].isnull())
    cropped = raw.crop(raw.times[-500])
    mark = wb.read_events(cropped).query("label.str.contains('talk')")["onset"].item()
    signal = wb.from_mne(cropped, picks="all")[0]
    assert signal.sel(time=mark, method="nearest") == signal[-300]


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
@pytest.mark.parametrize(
    ("name", "converted"),
    [("EDF", "auto"), ("BrainVision", "auto"), ("EEGLAB", "auto"), ("EEGLAB", "BrainVision"), ("FIF", "BrainVision")],
)
def test_a_bids_copy_gives_the_same_gaps_and_events(name, converted, tmp_path):
    import mne
    import mne_bids

    scene = Scene(MARKS, pause=0 if name == "EDF" else 3)
    path = FORMATS[name].write(tmp_path / "a", scene)
    target = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=tmp_path / "bids")
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        mne_bids.write_raw_bids(mne.io.read_raw(path), target, format=converted)
    signals, said = opened(target.root)
    assert "unit" not in said
    np.testing.assert_allclose(signals, wb.open_recording(path), atol=1e-9)
    events, said = heard(wb.read_events, target.root)
    assert said == ""
    assert_marks(events, scene)
