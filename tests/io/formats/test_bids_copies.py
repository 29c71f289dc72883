"""What survives when mne-bids converts a recording, and when people then edit its tables."""

import warnings

import numpy as np
import pytest

import workbench as wb

pytestmark = pytest.mark.filterwarnings("ignore:Left out:workbench.DataWarning")


def converted(root, labels, form):
    """A Raw whose first annotation lies on the first of two triggers, and its copy."""
    import mne
    import mne_bids

    values = np.random.default_rng(0).normal(size=(3, 2000)) * [[1e-5], [1e-5], [0]]
    values[2, 500:510], values[2, 900:910] = 1, 2
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        raw = mne.io.RawArray(values, mne.create_info(["LA1", "LA2", "STI 014"], 100, ["seeg", "seeg", "stim"]))
        raw.set_annotations(mne.Annotations([5, 12], 0, labels))
        target = mne_bids.BIDSPath("01", task="rest", datatype="ieeg", root=root)
        return raw, mne_bids.write_raw_bids(raw, target, format=form, allow_preload=True).fpath


def rows(source):
    return sorted(wb.read_events(source)[["onset", "label"]].values.tolist())


@pytest.mark.parametrize("form", ["BrainVision", "EDF"])
@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["blink", "cough"], [[5, "1"], [5, "blink"], [9, "2"], [12, "cough"]]),
        (["Seizure 1 start", "Seizure 1 end"], [[5, "1"], [5, "Seizure 1"], [9, "2"]]),
        (["Trigger 1", "cough"], [[5, "Trigger 1"], [9, "2"], [12, "cough"]]),
    ],
)
def test_a_trigger_on_an_annotation_is_kept_unless_that_spells_it(tmp_path, labels, expected, form):
    raw, copy = converted(tmp_path, labels, form)
    assert rows(raw) == rows(copy) == expected
    (table,) = tmp_path.rglob("*_events.tsv")
    table.write_text(table.read_text("utf-8") + "15\t0\tnote\t9\t1500\n", "utf-8")
    assert rows(copy) == [*expected, [15, "note"]]


@pytest.mark.parametrize("kind", ["SEEG.", "SEEG (depth)", "stereo-EEG", "iEEG"])
def test_a_contact_is_kept_however_its_type_is_spelt(tmp_path, kind):
    _, copy = converted(tmp_path, ["blink", "cough"], "BrainVision")
    (table,) = tmp_path.rglob("*_channels.tsv")
    table.write_text(table.read_text("utf-8").replace("SEEG", kind, 1), "utf-8")
    assert wb.open_recording(copy).node.values.tolist() == ["LA1", "LA2"]
