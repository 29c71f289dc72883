"""Every format but EDF on files made here, and all of them on other projects' files."""

import datetime
import pickle
import shutil
import warnings

import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import workbench as wb
from tests.support.ctf_files import TESLA_A_STEP, write_ctf
from tests.support.helpers import no_computing, noise

pytestmark = pytest.mark.filterwarnings("ignore::workbench.DataWarning")
VALUES = np.random.default_rng(0).standard_normal((3, 400)).round(4)


@pytest.mark.parametrize(
    ("name", "shape", "events"),
    [
        ("edf/test.edf", (136, 3072), 19),
        ("edf/test_edf_stim_channel.edf", (19, 1228), 12),
        ("edf/duplicate_channel_labels.edf", (3, 2500), 0),
        ("edf/test_uneven_samp.edf", (1, 11000), 0),
        ("edf/short_psg.edf", (2, 30000), 0),
        ("edf/test_utf8_annotations.edf", (10, 2000), 2),
        ("edf/edfPlusC.edf", (10, 4000), 2),
        ("bdf/test.bdf", (66, 2048), 1),
        ("bdf/test_bdf_stim_channel.bdf", (3, 5000), 9),
        ("brainvision/test.vhdr", (26, 7900), 13),
        ("eeglab/test_raw.set", (32, 30504), 154),
        ("eeglab/test_raw_2021.set", (3, 1281), 6),
        ("fif/test_ctf_comp_raw.fif", (274, 241), 0),
        ("nihon_kohden/MB0400FU.EEG", (21, 5800), 2),
        ("nihon_kohden/MB0400FU.EDF", (21, 5800), 2),
    ],
)
def test_real_files_equal_mne(real, name, shape, events):
    path = real / "formats" / name
    signals, raw = wb.open_recording(path), mne.io.read_raw(path, preload=True, verbose="error")
    expected = raw.get_data(signals["node"].values.tolist())
    assert signals.shape == shape
    np.testing.assert_allclose(pickle.loads(pickle.dumps(signals)), expected, atol=1e-9 * np.abs(expected).max())
    np.testing.assert_allclose(signals["time"], raw.times)
    assert len(wb.read_events(path)) == events


def test_edf_plus_d_equals_its_parent_where_it_has_data(real):
    parent, broken = (wb.open_recording(real / f"formats/edf/edfPlus{kind}.edf", picks="all") for kind in "CD")
    present = np.isin(np.floor(parent["time"]), [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19])
    np.testing.assert_array_equal(broken, np.where(present, parent, np.nan))


def test_slow_channels_are_not_resampled(real):
    for name, pick in [("test_uneven_samp", "0.2Hz Blk 1/0uV"), ("short_psg", "EMG submental")]:
        path = real / f"formats/edf/{name}.edf"
        expected = edfio.read_edf(path).get_signal(pick).data * 1e-6
        np.testing.assert_allclose(wb.open_recording(path, picks=pick)[0], expected, atol=1e-15)


def test_real_events(real):
    folder = real / "formats"
    samples = wb.read_events(folder / "bdf/test_bdf_stim_channel.bdf")["onset"] * 500
    assert samples.round().tolist() == [242, 310, 952, 1606, 2249, 2900, 3537, 4162, 4790]
    assert wb.read_events(folder / "edf/test_utf8_annotations.edf")["label"].tolist() == ["RECORD START", "仰卧"]
    assert wb.read_events(folder / "nihon_kohden/MB0400FU.EDF").values[1].tolist() == [1.14, 0, "A1+A2 OFF"]
    assert len(wb.read_events(folder / "edf/SC4001EC-Hypnogram.edf")) == 154
    with pytest.raises(wb.InputError, match="annotations and no signals"):
        wb.open_recording(folder / "edf/SC4001EC-Hypnogram.edf")


def test_real_fieldtrip(real):
    old, new, trials = (
        wb.open_recording(real / f"formats/fieldtrip/{name}.mat", picks="all")
        for name in ("raw_v7", "raw_v73", "epoched_v7")
    )
    xr.testing.assert_equal(old, new)
    stored = scipy.io.loadmat(real / "formats/fieldtrip/epoched_v7.mat", simplify_cells=True)["data"]
    assert old.shape == (125, 2001)
    np.testing.assert_array_equal(trials, np.stack(stored["trial"]))
    np.testing.assert_allclose(trials["time"], stored["time"][0])


def test_real_bids_equals_mne_bids(real):
    import mne_bids

    root = real / "formats/tiny_bids"
    raw = mne_bids.read_raw_bids(mne_bids.BIDSPath("01", "eeg", "rest", root=root), verbose="error")
    signals = wb.open_recording(root)
    raw.pick("eeg", exclude="bads")
    assert signals["node"].values.tolist() == raw.ch_names
    np.testing.assert_array_equal(signals, raw.get_data())
    places = pd.read_csv(root / "sub-01/ses-eeg/eeg/sub-01_ses-eeg_electrodes.tsv", sep="\t", index_col="name")
    np.testing.assert_allclose(signals["x"], places["x"][raw.ch_names])
    assert signals["start_time"] == np.datetime64(raw.info["meas_date"].replace(tzinfo=None))
    assert wb.read_events(root)["label"].tolist() == list(raw.annotations.description)
    bad = wb.open_recording(root, picks="PO10")
    assert (bad["status"].item(), bad["status_description"].item()) == ("bad", "continuously flat")


def test_a_real_eeglab_file_cut_short(real, tmp_path):
    for suffix, size in [(".set", None), (".fdt", 4 * 32 * 1280 + 7)]:
        (tmp_path / f"test_raw{suffix}").write_bytes((real / f"formats/eeglab/test_raw{suffix}").read_bytes()[:size])
    with pytest.raises(wb.InputError, match="holds 10 s of the 238"):
        wb.open_recording(tmp_path / "test_raw.set")
    assert wb.open_recording(tmp_path / "test_raw.set", allow_truncated=True).values.shape == (32, 1280)


def test_brainvision_keeps_its_pauses(tmp_path):
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    (tmp_path / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=10000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=A,,1,V\nCh2=B,,1,V\nCh3=C,,1,V\n"
    )
    (tmp_path / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240313220000000000\nMk2=New Segment,,201,1,0,20240313220010000000\n"
        "Mk3=Comment,seizure,251,1,0\n"
    )
    VALUES.T.astype("<f4").tofile(tmp_path / "a.eeg")
    signals = wb.open_recording(tmp_path)
    assert wb.seizures(wb.read_events(tmp_path))["onset"].tolist() == [10.5]
    np.testing.assert_allclose(signals.sel(time=10.5), VALUES[:, 250], atol=1e-6)
    assert signals.sel(time=slice(2, 9.99)).isnull().all()


def test_a_ctf_folder_is_one_recording(tmp_path):
    steps, names = (1e4 * VALUES).round().astype(int), ["MLC11-2908", "MLC12-2908", "MRC11-2908"]
    write_ctf(tmp_path / "rest.ds", steps, 100, names, trials=4)
    for source in (tmp_path / "rest.ds", tmp_path):
        signals = wb.open_recording(source)
        np.testing.assert_allclose(signals, steps * TESLA_A_STEP, rtol=1e-6)
    np.testing.assert_allclose(signals[1, 95:205], steps[1, 95:205] * TESLA_A_STEP, rtol=1e-6)
    assert (signals["node"].values.tolist(), signals.attrs["units"]) == (names, "T")
    assert signals["start_time"] == np.datetime64("2024-03-13T22:15")
    np.testing.assert_allclose([signals["x"], signals["y"]], [[-0.02] * 3, [0, 0.01, 0.02]], atol=1e-6)


def test_eeglab_trials_become_epochs(tmp_path):
    trials = VALUES.reshape(3, 4, 100)
    marks = [("cue", 100 * k + 21, k + 1) for k in range(4)]
    content = {"nbchan": 3, "pnts": 100, "trials": 4, "srate": 100.0, "xmin": -0.2, "xmax": 0.79}
    content |= {
        "data": trials.swapaxes(1, 2),
        "chanlocs": np.array([("Fz",), ("Cz",), ("Pz",)], [("labels", object)]),
        "event": np.array(marks, [("type", object), ("latency", float), ("epoch", float)]),
        "epoch": np.array(
            [(k + 1, "cue", 0) for k in range(4)], [(n, object) for n in ("event", "eventtype", "eventlatency")]
        ),
    }
    scipy.io.savemat(tmp_path / "trials.set", {"EEG": content}, appendmat=False)
    signals = wb.open_recording(tmp_path / "trials.set")
    assert signals.dims == ("epoch", "node", "time")
    np.testing.assert_allclose(signals, 1e-6 * trials.swapaxes(0, 1))
    np.testing.assert_allclose(signals["time"], np.arange(-20, 80) / 100)


@pytest.fixture
def dataset(tmp_path):
    """The path of a BIDS recording in EDF, whose channel Pz is bad."""
    import mne_bids

    info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    raw = mne.io.RawArray(1e-6 * VALUES, info, verbose="error")
    path = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=tmp_path)
    with warnings.catch_warnings(action="ignore"):
        path = mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")
        mne_bids.mark_channels(path, ch_names="Pz", status="bad", descriptions="loose", verbose="error")
    return path


def test_bids_trials_are_not_taken_for_one_stretch(dataset):
    import mne_bids

    description = dataset.copy().update(extension=".json")
    mne_bids.update_sidecar_json(description, {"RecordingType": "epoched", "EpochLength": 1}, verbose="error")
    signals = wb.open_recording(dataset.root)
    assert (signals["node"].values.tolist(), signals["status"].values.tolist()) == (["Fz", "Cz"], ["good"] * 2)
    np.testing.assert_allclose(signals, 1e-6 * VALUES[:2].reshape(2, 4, 100).swapaxes(0, 1), atol=2e-10)
    mne_bids.update_sidecar_json(description, {"EpochLength": 1.5}, verbose="error")
    with pytest.raises(wb.InputError, match="no EpochLength that divides its 4 s"):
        wb.open_recording(dataset.root)


@pytest.mark.parametrize(("system", "place"), [("CapTrak", [0.09, 0.02, 0.03]), ("EEGLAB", [-0.02, 0.09, 0.03])])
def test_bids_positions_point_right_ahead_and_up(dataset, system, place):
    (dataset.directory / "sub-01_electrodes.tsv").write_text("name\tx\ty\tz\nFz\t90\t20\t30\n")
    frame = f'{{"EEGCoordinateSystem": "{system}", "EEGCoordinateUnits": "mm"}}'
    (dataset.directory / "sub-01_coordsystem.json").write_text(frame)
    np.testing.assert_allclose([wb.open_recording(dataset.root)[axis][0] for axis in "xyz"], place)


def test_bids_that_mne_bids_refuses_gives_the_same(real, tmp_path):
    root = shutil.copytree(real / "formats/tiny_bids", tmp_path / "bids", copy_function=shutil.copyfile)
    (table,) = root.rglob("*_channels.tsv")
    table.write_text("Typed by hand\n" + table.read_text("utf-8-sig"), "utf-16")
    xr.testing.assert_equal(wb.open_recording(root), wb.open_recording(real / "formats/tiny_bids"))


def meg_raw(date=None):
    kinds = ["mag", "grad", "grad", "grad", "eeg", "stim"]
    info = mne.create_info([f"MEG{k}" for k in range(4)] + ["Cz", "STI 014"], 100, kinds)
    info["bads"] = ["MEG3"]
    raw = mne.io.RawArray(np.arange(6000.0).reshape(6, -1), info, first_samp=250, verbose="error").set_meas_date(date)
    return raw.set_annotations(mne.Annotations([6], [1], ["seizure"]))


@pytest.mark.parametrize("date", [None, datetime.datetime(2024, 3, 13, 22, tzinfo=datetime.UTC)])
def test_events_stay_on_their_samples_after_cropping(tmp_path, date):
    raw = meg_raw(date).crop(2, 9)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    for source, signals in [(raw, wb.from_mne(raw)), (tmp_path / "a_raw.fif", wb.open_recording(tmp_path))]:
        assert signals.dfn.epochs(wb.read_events(source))[0, 0, 0] == 1600
    assert date is None or signals["start_time"] == np.datetime64("2024-03-13T22:00:04.5")
    back = signals.sel(time=slice(1, 6)).dfn.to_mne(wb.read_events(raw))
    assert wb.from_mne(back).dfn.epochs(wb.read_events(back))[0, 0, 0] == 1600
    assert back.get_channel_types() == ["grad", "grad"]


def test_magnetometers_and_gradiometers_mix_only_when_asked():
    with pytest.warns(wb.DataWarning, match="'MEG3' .marked bad.*'MEG0' .magnetometers"):
        assert wb.from_mne(meg_raw()).attrs["units"] == "T/m"
    assert wb.from_mne(meg_raw(), picks="meg")["type"].values.tolist() == ["mag", "grad", "grad"]


def test_gaps_and_positions_survive_mne_and_fif(tmp_path):
    signals = noise().where(lambda each: (each["time"] < 5) | (each["time"] >= 7))
    signals = signals.assign_coords({axis: ("node", [0.01, 0.02, 0.03, 0.04]) for axis in "xyz"})
    signals.dfn.to_mne().save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    with no_computing():
        lazy = wb.from_mne(mne.io.read_raw(tmp_path / "a_raw.fif", verbose="error"))
    xr.testing.assert_allclose(lazy.compute(), signals)
    xr.testing.assert_allclose(wb.open_recording(tmp_path).compute(), signals)


def test_epochs(tmp_path):
    cut = noise().dfn.epochs(pd.DataFrame({"onset": [3, 9], "label": ["b", "a"]}), before=1, after=2)
    cut.dfn.to_mne().save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    back = wb.from_mne(cut.dfn.to_mne())
    xr.testing.assert_equal(back, cut.drop_vars(["onset", "duration"]))
    xr.testing.assert_allclose(wb.open_recording(tmp_path).compute(), back)
    np.testing.assert_allclose(wb.from_mne(cut.dfn.to_mne().average()), cut.mean("epoch"))


def test_sources():
    stc = mne.SourceEstimate(VALUES, [np.array([1, 5]), np.array([2])], -0.1, 1 / 300)
    signals = wb.from_mne(stc)
    assert signals["node"].values.tolist() == ["lh-1", "lh-5", "rh-2"]
    np.testing.assert_allclose(signals["time"], stc.times, atol=1e-12)
    labels = [mne.Label([k], hemi="lh", name=f"area{k}-lh") for k in range(3)]
    courses = wb.from_mne((each for each in [VALUES, -VALUES]), nodes=labels, sfreq=300)
    np.testing.assert_array_equal(courses.sel(epoch=1, node="area2-lh"), -VALUES[2])
    with pytest.raises(wb.InputError, match="sfreq=stc.sfreq"):
        wb.from_mne(VALUES)


@pytest.mark.parametrize("values", [VALUES, VALUES.T])
def test_npy_and_mat(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    scipy.io.savemat(tmp_path / "a.mat", {"x": values, "y": 2 * values})
    with pytest.raises(wb.InputError, match="sfreq=256"):
        wb.open_recording(tmp_path / "a.npy")
    with pytest.raises(wb.InputError, match="'x', 'y'.*variable='x'"):
        wb.open_recording(tmp_path / "a.mat", sfreq=100)
    np.testing.assert_array_equal(wb.open_recording(tmp_path / "a.npy", sfreq=100), VALUES)
    signals = wb.open_recording(tmp_path / "a.mat", sfreq=100, variable="y")
    np.testing.assert_array_equal(signals, 2 * VALUES)
    assert len(pickle.dumps(signals.data)) < VALUES.nbytes / 2
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"x": values, "Fs": 50, "labels": np.array(["A", "B", "C"], object)}})
    assert wb.open_recording(tmp_path / "a.mat").sel(node="B", time=2) == VALUES[1, 100]


@pytest.mark.parametrize("repeats", [1, 100])
def test_mat_v73(tmp_path, repeats):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["eeg"], file["fs"] = np.tile(VALUES, repeats).T, [[200.0]]
    signals = wb.open_recording(tmp_path / "a.mat", picks=["2", "0"])
    np.testing.assert_array_equal(signals.sel(time=slice(0, 1.995)), VALUES[[2, 0]])


def test_arrays_that_claim_too_much_are_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (64, 10**12)})
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("eeg", (10**12, 64), "f8", chunks=(100, 64))
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    for name in ("a.npy", "a.mat", "objects.npy"):
        with pytest.raises(wb.InputError, match="its header claims"):
            wb.open_recording(tmp_path / name, sfreq=100)


@pytest.mark.parametrize(
    "options",
    [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}, {"sep": " "}, {"index": True}],
)
def test_text(tmp_path, options):
    table = pd.DataFrame(VALUES.T, columns=["Fp1", "NA", "007"])
    table.iloc[5] = np.nan
    table.to_csv(tmp_path / "a.txt", **{"index": False, "na_rep": "NaN"} | options)
    signals = wb.open_recording(tmp_path / "a.txt", sfreq=100)
    assert signals["node"].values.tolist() == ["Fp1", "NA", "007"]
    np.testing.assert_allclose(signals, table.T, rtol=1e-14)


def test_text_without_a_header_or_in_a_workbook(tmp_path):
    np.savetxt(tmp_path / "a.txt", VALUES.T, "%10.4f")
    np.savetxt(tmp_path / "b.txt", VALUES[0], "%d")
    np.savetxt(tmp_path / "c.txt", VALUES.T, header="A B C")
    pd.DataFrame(VALUES.T, columns=list("ABC")).to_excel(tmp_path / "d.xlsx", index=False)
    np.testing.assert_array_equal(wb.open_recording(tmp_path / "a.txt", sfreq=1), VALUES)
    np.testing.assert_array_equal(wb.open_recording(tmp_path / "b.txt", sfreq=1)[0], VALUES[0].astype(int))
    for name in ("c.txt", "d.xlsx"):
        np.testing.assert_array_equal(wb.open_recording(tmp_path / name, sfreq=1).sel(node="C"), VALUES[2])
    np.savetxt(tmp_path / "e.csv", np.c_[np.arange(400) / 100, VALUES.T], "%g", ",", header="time,1,2,3", comments="")
    assert wb.open_recording(tmp_path / "e.csv").sel(node="3", time=1) == pytest.approx(VALUES[2, 100])
    np.savetxt(tmp_path / "a.txt", VALUES)
    with pytest.raises(wb.InputError, match="transpose"):
        wb.open_recording(tmp_path / "a.txt", sfreq=1)


def test_a_column_of_times_gives_the_rate_and_the_gaps(tmp_path):
    samples = np.r_[0:200, 300:500]
    path = tmp_path / "a.csv"
    pd.DataFrame({"Time (s)": (samples / 256).round(3), "Cz (uV)": VALUES[0]}).to_csv(path, index=False)
    signals = wb.open_recording(path).sel(node="Cz")
    np.testing.assert_array_equal(signals["time"], np.arange(500) / 256)
    np.testing.assert_allclose(signals[samples], VALUES[0] * 1e-6)
    assert signals.count() == 400
    pd.DataFrame({"time": 4 * np.arange(400), "Cz": VALUES[0]}).to_csv(path, index=False)
    with pytest.raises(wb.InputError, match="sfreq="):  # seconds or milliseconds?
        wb.open_recording(path)
    assert wb.open_recording(path, sfreq=250)["time"][250] == 1
