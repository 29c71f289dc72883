"""What each format's headers may state, and what real programs get wrong in them."""

import datetime
import os
import struct
import sys
import time

import mne
import numpy as np
import pytest
import scipy.io

import workbench as wb
from tests.support import recording_files as files
from tests.support.ctf_files import write_ctf
from tests.support.edf_files import EVENING, after, swap
from tests.support.notices import assert_microvolts, heard, opened, rows
from tests.support.recording_files import cell
from tests.support.scenes import RATE, RESUMES, SIZE, STEPS, Scene

NOTE = Scene(((200, "note"),))


@pytest.fixture
def stem(tmp_path):
    return tmp_path / "a"


def test_brainvision_offsets_and_byte_order(stem):
    path = files.brainvision(stem, Scene(), binary="DataOffset=6\nTrailerSize=3\nUseBigEndianOrder=YES\n")
    stem.with_suffix(".eeg").write_bytes(b"header" + STEPS.T.astype(">i2").tobytes() + b"end")
    assert_microvolts(opened(path)[0], STEPS[:3])


@pytest.mark.parametrize("layout", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_as_text(stem, layout):
    path = files.brainvision(
        stem, Scene(), layout, binary="[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1\n"
    )
    lines = ("x " + " ".join(f"{n},0" for n in row) for row in (STEPS if layout == "VECTORIZED" else STEPS.T))
    stem.with_suffix(".eeg").write_text("names\n" + "\n".join(lines))
    assert_microvolts(opened(swap(path, b"=BINARY", b"=ASCII"))[0], STEPS[:3])


def test_brainvision_renamed_and_with_odd_markers(stem):
    files.brainvision(
        stem, NOTE, more_marks=["Comment,left, then right,301,1,0", "Comment,lost", "New Segment,,501,1,0"]
    )
    swap(stem.with_suffix(".vmrk"), b"Brain Vision Data Exchange Marker File, Version 1.0\n", b"")
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        stem.with_suffix(suffix).rename(stem.with_name(f"b{suffix.upper()}"))
    signals, said = opened(stem.with_name("b.EEG"))
    assert_microvolts(signals, STEPS[:3])
    assert all(words in said for words in ("b.EEG is read", "Comment,lost", "boundary at '5' s"))
    assert [row[2] for row in rows(stem.parent)] == ["Comment/note", "Comment/left, then right", "New Segment/"]


def test_brainvision_without_a_stated_length(stem):
    path = files.brainvision(stem, Scene(((900, "late"),)), common="")
    os.truncate(stem.with_suffix(".eeg"), 4000)
    assert "probably cut short" in opened(path)[1]


def test_brainvision_segments_are_trials(stem):
    marks = [f"{kind},{500 * k + 101},1,0" for k in (0, 1) for kind in ("Time 0,", f"Stimulus,S  {k + 1}")]
    common = "SegmentationType=MARKERBASED\nSegmentDataPoints=500\n"
    trials, _ = opened(files.brainvision(stem, Scene(), common=common, more_marks=marks))
    assert_microvolts(trials, np.stack(np.split(STEPS[:3], 2, axis=1)))
    assert (trials["time"][0], trials["label"].values.tolist()) == (-1, ["Stimulus/S  1", "Stimulus/S  2"])


def test_persyst_header_map_and_midnight(stem):
    path = files.persyst(stem, NOTE, header=600)
    swap(swap(path, b"File=a.dat", b"File=C:\\EEG\\A.DAT"), b"Fz-Ref=1\nCz-Ref=2", b"Cz-Ref=2\nFz-Ref=1")
    swap(
        swap(path, b"\n0=79200.0\n400=79204.0\n900=79209.0", b"\n0=86398.5\n400=2.52\n900=9.52"),
        b"22:00:00",
        b"23:59:58",
    )
    signals, said = opened(path)
    assert "1 gap, 2 s" in said
    assert_microvolts(signals[:, :900], STEPS[:3, :900])
    assert signals["node"].values.tolist() == ["FZ", "CZ", "PZ"]
    assert signals["start_time"] == np.datetime64("2024-03-13T23:59:58.5")


def test_nihon_kohden_says_what_it_does_not_read(stem):
    path = files.nihon_kohden(stem, Scene(((200, "P_COMMENT"),)))
    path.write_bytes(path.read_bytes() + bytes(10**5))
    assert "0.1 MB more than the 10 s read" in opened(path)[1]
    assert ".CMT" in heard(wb.read_events, path)[1]


def test_nihon_kohden_mastoids_have_the_scale_of_eeg(stem):
    path = files.nihon_kohden(stem, Scene())
    swap(stem.with_suffix(".21E"), b"=PZ", b"=M1")
    assert_microvolts(opened(path)[0], STEPS[:3])


def test_ctf_trials_with_classes_and_bad_segments(stem):
    folder = stem.with_suffix(".ds")
    write_ctf(folder, STEPS[:3], RATE, ["Fz", "Cz", "Pz"], 2, electrodes=True, before=100)
    (folder / "ClassFile.cls").write_text("NAME:\nBAD\nNUMBER OF TRIALS:\n1\nLIST OF TRIALS:\nTRIAL NUMBER\n   +1\n\n")
    (folder / "bad.segments").write_text("2 0.5 1.0\n")
    trials, _ = opened(folder)
    assert_microvolts(trials, np.stack(np.split(STEPS[:3], 2, axis=1)))
    assert (trials["time"][0], trials["label"].values.tolist()) == (-1, ["", "BAD"])
    assert rows(folder) == [[5, 5, "BAD"], [6.5, 0.5, "bad_2"]]
    assert "joins the trials" in heard(wb.from_mne, mne.io.read_raw(folder, verbose="error"))[1]
    os.truncate(folder / "a.meg4", 8 + 4 * 3 * 500)
    assert "holds 5 s of the 10 s" in heard(wb.open_recording, folder)[1]


def test_corrections_that_are_not_applied_are_named(stem, real):
    raw = files.as_raw(Scene()).set_eeg_reference(projection=True, verbose="error")
    raw.save(f"{stem}.fif", verbose="error")
    assert "projectors in a.fif are not applied" in opened(f"{stem}.fif")[1]
    assert "projectors" not in heard(wb.from_mne, raw.apply_proj(verbose="error"))[1]
    meg = mne.io.read_raw(real / "formats/fif/test_ctf_comp_raw.fif", verbose="error")
    assert "compensation" not in heard(wb.from_mne, meg)[1]
    meg.apply_gradient_compensation(0, verbose="error")
    assert "apply_gradient_compensation(3)" in heard(wb.from_mne, meg)[1]


def test_fif_under_any_name(stem):
    raw = files.as_raw(Scene())
    raw.save(f"{stem}.fif", verbose="error")
    raw.set_meas_date(after(10).replace(tzinfo=datetime.UTC)).save(f"{stem}-1.fif", verbose="error")
    assert opened(stem.parent)[0].sizes["time"] == 2 * SIZE  # the second is no split of the first
    epochs = mne.make_fixed_length_epochs(raw, 5, id=7, verbose="error")
    epochs.save(stem.with_name("trials.fif"), verbose="error")
    epochs.average().save(stem.with_name("mean.fif"), verbose="error")
    assert opened(stem.with_name("trials.fif"))[0]["label"].values.tolist() == ["7", "7"]
    assert_microvolts(opened(stem.with_name("mean.fif"))[0][0], STEPS[:3].reshape(3, 2, -1).mean(axis=1))


def test_a_split_fif_is_one_recording_and_guarded_whole(stem):
    raw = mne.io.RawArray(np.ones((4, 10**5)), mne.create_info(4, 1000, "eeg"), verbose="error")
    assert len(raw.save(f"{stem}.fif", split_size="2MB", verbose="error")) == 2
    signals, lazy = opened(stem.parent)[0], wb.from_mne(mne.io.read_raw(f"{stem}.fif", verbose="error"))
    assert signals.shape == (4, 10**5)
    stem.with_name("a-1.fif").unlink()
    for each in (signals, lazy):
        assert "a-1.fif has been moved or deleted" in heard(each.compute)[1]
    assert "a-1.fif" in heard(wb.open_recording, stem.parent)[1]


def test_a_long_eeglab_cut_survives_mne_and_comes_back_once(stem):
    path = files.eeglab(stem, Scene(((700, "note"),), pause=30))
    signals, events = opened(path)[0], wb.read_events(path)
    assert events["onset"].iloc[-1] == 37
    raw = mne.io.read_raw(path, verbose="error")
    for each in (raw, signals.dfn.to_mne(events)):
        np.testing.assert_array_equal(heard(wb.from_mne, each)[0], signals)
        assert rows(each)[-1] == [37, 0, "note"]


def test_a_boundary_of_unknown_length_is_named():
    raw = mne.concatenate_raws([files.as_raw(Scene()), files.as_raw(Scene())], verbose="error")
    assert "boundary at '10' s; the time between is unknown" in heard(wb.from_mne, raw)[1]


@pytest.mark.parametrize("bits", [16, 32])
def test_neuroscan_with_a_false_count_of_samples(stem, bits):
    walk = np.cumsum(STEPS // 50, axis=1)
    path = files.neuroscan(stem, NOTE, walk, f"<i{bits // 8}", claimed=-732)
    signals, said = opened(path)
    assert f"read as {bits} bits" in said
    assert_microvolts(signals, walk[:3])
    assert rows(path) == [[2, 0, "200"]]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set here")
@pytest.mark.parametrize("write", [files.neuroscan, files.egi, files.mff])
def test_start_times_do_not_depend_on_the_zone_of_the_computer(stem, write):
    path = write(stem, Scene())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        signals, _ = heard(wb.open_recording, path)
    time.tzset()
    assert signals["start_time"] == np.datetime64(EVENING)


def test_mff_durations_texts_and_categories(stem):
    events = wb.read_events(files.mff(stem, Scene(((200, "eyes shut"),))))
    assert events[["onset", "duration", "label", "event_label"]].values.tolist() == [[2, 1, "eyes", "eyes shut"]]
    spans = {"left": (0, RESUMES), "right": (RESUMES, SIZE)}
    categories = {
        name: [
            {"status": "good", "beginTime": a * 10**4, "endTime": b * 10**4}
            | dict.fromkeys(["evtBegin", "evtEnd"], (a + 50) * 10**4)
        ]
        for name, (a, b) in spans.items()
    }
    trials, _ = opened(files.mff(stem.with_name("b"), Scene(), categories))
    assert (trials["time"][0], trials["label"].values.tolist()) == (-0.5, ["left", "right"])
    assert_microvolts(trials[1], STEPS[:3, RESUMES:])


def test_gdf_names_a_new_segment(stem):
    path = swap(files.gdf(stem, NOTE), struct.pack("<IH", 201, 200), struct.pack("<IH", 201, 0x7FFE))
    assert "boundary at '2' s" in opened(path)[1]


def test_an_eeglab_copy_that_names_the_samples_of_its_original(stem):
    files.eeglab(stem, Scene())
    for suffix in (".set", ".fdt"):
        stem.with_name(f"b{suffix}").write_bytes(stem.with_suffix(suffix).read_bytes())
    assert "names a.fdt, which is read, and not b.fdt" in opened(stem.with_name("b.set"))[1]


def test_eximia_is_in_volts(stem):
    np.full((100, 64), 1000, "<i2").tofile(stem.with_suffix(".nxe"))
    assert opened(stem.with_suffix(".nxe"))[0][0, 0].compute() == pytest.approx(76.3e-6, rel=1e-3)


def test_micromed_triggers_and_spans(stem):
    path = swap(
        files.micromed(stem, Scene(pause=7)), bytes(12) + b"\xff" * 6, struct.pack("<4IH", 1, 300, 500, 600, 12)
    )
    assert rows(path) == [[3, 9, "Event B"], [13, 0, "12"]]


def test_mef_seizures_gaps_within_a_segment_and_passwords(stem):
    from pymef.mef_session import MefSession

    path = files.mef(stem, Scene())
    zero = round(EVENING.replace(tzinfo=datetime.UTC).timestamp() * 1e6)
    session = MefSession(str(path), "")
    session.append_mef_ts_segment_data(
        "Cz", 1, "", "", zero + 12 * 10**6, zero + 14 * 10**6, 100, STEPS[0, :200].astype("i4"), True
    )
    seizure = {"type": "Seiz", "time": zero, "earliest_onset": zero + 10**6, "latest_offset": zero + 4 * 10**6}
    session.write_mef_records("", "", zero, zero + 10**8, 0, [seizure])
    signals, said = opened(path)
    assert "cover different times" in said
    assert signals.count("time").values.tolist() == [1000, 1200, 1000]
    np.testing.assert_allclose(signals[1, 1200:] * 1e6, STEPS[0, :200])
    assert wb.seizures(wb.read_events(path)).values.tolist() == [[1, 3, "Seiz"]]
    assert "encrypted" in heard(wb.open_recording, files.mef(stem.with_name("b"), Scene(), "secret"))[1]


def test_mef_with_a_hidden_date_or_annotations_cut_short(stem):
    path = files.mef(stem, NOTE, offset=10**15)
    assert rows(path) == [[2, 0, "Note: note"]]
    assert_microvolts(opened(path)[0], STEPS[:3])
    os.truncate(path / "a.rdat", 1040)
    assert "a.rdat, which holds annotations, is cut short" in heard(wb.open_recording, path)[1]


def test_nwb_with_several_series_and_tables(stem):
    import pynwb

    def more(file, electrodes):
        slow = pynwb.ecephys.ElectricalSeries(
            name="slow", data=STEPS.T[::2] * 1e-6, electrodes=electrodes, rate=50.0, conversion=1.0, offset=0.0
        )
        file.create_processing_module("ecephys", "derived").add(slow)
        file.add_trial_column("condition", "condition")
        file.add_trial(6.0, 8.0, condition="left")
        file.add_invalid_time_interval(9.0, 10.0)

    path = files.nwb(stem, Scene(), more)
    assert "'processing/ecephys/slow'" in opened(path)[1]
    assert_microvolts(opened(path, variable="slow")[0], STEPS[:3, ::2])
    assert "Name one" in heard(wb.open_recording, path, variable="fast")[1]
    assert rows(path) == [[1, 2, "left"], [4, 1, "invalid_times"]]


def test_fieldtrip_kinds_from_the_sensors_and_labels_from_trialinfo(stem):
    names = cell("MLC11", "MLC12", "BG1", "SCLK01")
    sensors = {"label": names[:, :3], "chantype": cell("meggrad", "meggrad", "refmag"), "chanunit": cell(*["fT"] * 3)}
    content = {
        "label": names,
        "trial": cell(STEPS, STEPS),
        "time": cell(*[np.arange(SIZE) / RATE] * 2),
        "grad": sensors,
    }
    scipy.io.savemat(stem.with_suffix(".mat"), {"data": content | {"trialinfo": [[7, 0.4], [9, 0.6]]}})
    trials, _ = opened(stem.with_suffix(".mat"))
    np.testing.assert_allclose(trials[1], 1e-15 * STEPS[:2])
    assert (trials["label"].values.tolist(), trials["trialinfo_2"].values.tolist()) == (["7", "9"], [0.4, 0.6])


def test_bids_side_files_against_the_recording(tmp_path):
    path = files.edf(tmp_path / "sub-01_task-a_eeg", Scene(((200, "seizure"),), unit="mV"))
    (tmp_path / "sub-01_task-a_channels.tsv").write_text("name\ttype\tunits\nFz\tEEG\tuV\nCz\tEEG\tmV\nPz\tn/a\tmV\n")
    (tmp_path / "sub-01_task-a_eeg.json").write_text('{"SamplingFrequency": 250, "RecordingDuration": 60}')
    (tmp_path / "sub-01_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n5\t1\tBAD_ACQ_SKIP\n")
    signals, said = opened(path)
    assert all(words in said for words in ("'Fz' different units", "says 250 Hz", "says 60 s", "1 gap, 1 s"))
    assert_microvolts(signals[:, :500], STEPS[:3, :500])
    assert "'seizure'" in heard(wb.read_events, path)[1]
    assert_microvolts(opened(swap(path, b"mV      ", b" " * 8))[0][1:, :500], STEPS[1:3, :500])


@pytest.mark.parametrize("listed", ["2024-03-13T22:00:00Z", "2024-03-13T22:00:42"])
def test_bids_start_is_that_of_the_first_sample(tmp_path, listed):
    raw = files.as_raw(Scene())
    mne.io.RawArray(raw.get_data(), raw.info, 4200, verbose="error").save(tmp_path / "sub-01_meg.fif", verbose="error")
    (tmp_path / "sub-01_scans.tsv").write_text(f"filename\tacq_time\nsub-01_meg.fif\t{listed}\n")
    assert opened(tmp_path)[0]["start_time"] == np.datetime64(after(42))


@pytest.mark.parametrize(
    ("name", "content", "absent", "cause"),
    [
        ("a.nwb", b"x", "pynwb", "package pynwb"),
        ("a.trc", b"x", "neo.rawio", "package neo"),
        ("a.cnt", b"RIFF", "antio", "package antio"),
        ("a.cdt", b"x", "curryreader", "package curryreader"),
        ("a.trc", b"x", "", "as Micromed TRC"),
        ("a.cnt", b"x", "", "neither as an ANT nor as a Neuroscan"),
        ("a.eeg", b"x", "", "a.vhdr is missing"),
        ("a.dat", b"x", "", "no header lies beside it"),
        ("a.fdt", b"x", "", "through the .set file"),
        ("a.raw", struct.pack(">i", 5), "", "segmented EGI"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "", "git lfs pull"),
        ("a.edf.gz", b"x", "", "Unpack"),
        ("a.e", b"x", "", "NicoletOne"),
        *(
            (f"a.{suffix}", b"x" * 999, "", "cannot be read as")
            for suffix in ("gdf", "sqd", "ns5", "nedf", "bin", "fif")
        ),
    ],
)
def test_refusals_name_the_true_cause(tmp_path, monkeypatch, name, content, absent, cause):
    monkeypatch.setitem(sys.modules, absent, None)
    (tmp_path / name).write_bytes(content)
    assert cause in heard(wb.open_recording, tmp_path / name)[1]


def test_neuralynx_is_a_folder(tmp_path):
    layout = [("time", "<u8"), ("channel", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("samples", "<i2", 512)]
    for k, name in enumerate(["LA1", "LA2"]):
        header = (
            f"######## Neuralynx Data File Header\n-FileType NCS\n-FileVersion 3.4\n-RecordSize 1044\n"
            f'-AcqEntName {name}\n-ApplicationName Pegasus "2.1.3 "\n'
            "-TimeCreated 2024/03/13 22:00:00\n-TimeClosed 2024/03/13 22:00:04\n"
            f"-AcquisitionSystem AcqSystem1 ATLAS\n-SamplingFrequency 512\n-ADChannel {k}\n-ADBitVolts 0.000001\n"
            "-InputRange 32767\n-InputInverted False\n-DSPLowCutFilterEnabled True\n-DspLowCutFrequency 0.1\n"
            "-DSPHighCutFilterEnabled True\n-DspHighCutFrequency 200\n-DspFilterDelay_µs 0\n"
        )
        records = np.array([(10**6 * at, k, 512, 512, STEPS[k, :512]) for at in (1, 2, 5)], layout)
        (tmp_path / f"{name}.ncs").write_bytes(header.encode("latin-1").ljust(2**14, b"\0") + records.tobytes())
    marks = b"".join(
        struct.pack("<6xQ42x128s", at, text) for at, text in [(3_500_000, b"pause"), (5_250_000, b"seizure")]
    )
    header = header.partition("-AcquisitionSystem")[0].replace("NCS", "Event").replace("LA2", "Events")
    (tmp_path / "Events.nev").write_bytes(header.encode("latin-1").ljust(2**14, b"\0") + marks)
    assert rows(tmp_path) == [[2.5, 0, "pause"], [4.25, 0, "seizure"]]
    signals, said = opened(tmp_path)
    assert "1 gap, 2 s" in said
    assert_microvolts(signals[:, -512:], STEPS[:2, :512])
