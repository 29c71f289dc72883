import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import workbench as wb
from tests.support.edf_files import after, ramp, write_edf
from workbench.io.tables import reader

DAYS = wb.from_array(np.zeros(3 * 8640), 0.1, start_time="2024-03-13 22:00:00")
NIGHT = DAYS[:, :3600]
EXPECTED = [[903, 87.5, "seizure"], [7170, 90, "seizure"]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", recording=NIGHT, **options):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return wb.read_events(tmp_path / "list.csv", recording=recording, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,label\n903,87.5,seizure\n7170,90,seizure\n",
        "Seizures, ward 3;;\r\n\r\nONSET ; Offset ; Label\r\n903;990,5;seizure\r\n;;\r\n7.170;7.260;seizure\r\n;;\r\n",
        "sep=;\nlabel;start;end\nseizure;7 170,000;7 260,000\nseizure;903;990,5\nTotal;;\n",
        "Start time:\t22:00\nSeizure onset\tSeizure end\n22:15:03\t22:16:30.5\n23:59:30\t00:01:00\n",
        "start,stop,type\n10:15:03 PM,10:16:30.5 PM,seizure\n11:59:30 pm,12:01 AM,seizure\n",
        "start,end,event\n22:15:03,22:16:30.5,seizure\n23:59:30,24:01:00,seizure\n",
        "Datum;Beginn;Dauer;Notiz\n13.03.2024;22:15:03;0:01:27,5;seizure\n13.03.24;23:59:30;1,5 min;seizure\n",
        "onset,offset,label\n2024-03-13T22:15:03,2024-03-13 22:16:30.5,seizure\n"
        "3/13/2024 23:59:30,14 Mar 2024 0:01,seizure",
        "onset,duration,trial_type\nms,s,-\n903000,87.5,seizure\n7170000,90,seizure\n",
        "elapsed time,duration (mm:ss),label\n0:15:03,1:27.5,seizure\n1:59:30,1:30,seizure\n",
        "time,text\n903,seizure start\n990.5,End of seizure\n7170,seizure_onset\n7260,seizure_offset\n",
    ],
)
def test_many_ways_to_type_one_list(read, text, encoding):
    assert read(text, encoding)[["onset", "duration", "label"]].values.tolist() == EXPECTED


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Anfall nächtlich", "cp1252"),
        ("приступ во время сна", "cp1251"),
        ("Иванов", "cp1251"),
        ("κρίση", "cp1253"),
        ("התקף", "cp1255"),
        ("نوبة", "cp1256"),
        ("癫痫发作", "gbk"),
        ("발작", "cp949"),
        ("発作", "cp932"),
    ],
)
def test_a_code_page_is_named(read, label, encoding):
    with pytest.warns(wb.DataWarning, match=encoding):
        assert read(f"onset;label\n1;{label}\n", encoding)["label"].tolist() == [label]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this patient"])
    sheet = book.create_sheet("Seizures")
    sheet.append(["Seizure list"])
    sheet.append([])
    sheet.append([None, "Patient", "Date", "Start", "Duration", "Label"])
    sheet.append([None, 7, datetime.date(2024, 3, 13), datetime.time(22, 15, 3), 87.5, "seizure"])
    sheet.append([None, "007", None, after(7170), datetime.timedelta(seconds=90), "seizure"])
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "list.xlsx")
    events = wb.read_events(tmp_path / "list.xlsx", recording=DAYS)
    assert events.values.tolist() == [[*row, "007"] for row in EXPECTED]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,onset\n03/04/2024,22:15:03\n", "Line 2.*2024-03-04 or 2024-04-03.*dayfirst="),
        ("date,onset\n13/03/2024,22:15:03\n03/14/2024,01:00:00\n", "Line 3.*not in the order"),
        ("onset\n22:15:03\n", "on several days.*date"),
        ('onset,label\n"1,234",a\n', "Write 1234 or 1,2340"),
        ("onset,duration\n12,5,3\n", "3 cells, and the header has 2"),
        ("onset,duration\n12,1:27\n", "h:mm or m:ss"),
        ("onset,offset\n12,3\n", "before the onset"),
        ("onset,offset,duration\n12,30,5\n", "18 s apart"),
        ("onset,label\n\nabout 5,a\n", "Line 3.*'about 5'"),
        ("onset,duration,label\n,5,a\n", "no onset"),
        ("onset\n45364.927118\n", "count of days"),
        ("when,what\n1,a\n", "needs a column `onset`"),
        ("patient,onset\n1,5\n2,6\n", "events of '1', '2'"),
        ("file,onset\na.edf,5\nb.edf,6\n", "count from the starts of the files"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, text, cause):
    with pytest.raises(wb.InputError, match=cause):
        read(text, recording=DAYS)


def test_what_settles_a_date(read):
    april = DAYS.assign_coords(start_time=np.datetime64("2024-04-03"))
    assert read("date,onset\n03/04/2024,00:01:00\n", recording=april, dayfirst=True)["onset"].tolist() == [60]
    assert read("onset\n46:00:00\n", recording=DAYS)["onset"].tolist() == [86400]
    with pytest.raises(wb.InputError, match="Pass recording="):
        read("onset\n22:15:03\n", recording=None)


def test_times_that_count_from_the_start(read):
    with pytest.warns(wb.DataWarning, match="count from its start"):
        assert read("onset\n00:15:03\n", recording=NIGHT.drop_vars("start_time"))["onset"].tolist() == [903]
    with pytest.raises(wb.InputError, match="onset elapsed"):
        read("onset\n00:15:03\n", recording=NIGHT[:, :360])


def test_events_outside_are_reported_and_kept(read):
    with pytest.warns(wb.DataWarning, match="2 of 3 events lie outside"):
        assert read("onset\n21:00:00\n23:00:00\n09:00:00\n")["onset"].tolist() == [-3600, 3600, 39600]


@pytest.mark.parametrize(
    "text",
    [
        "onset,Comment\n1,typical seizure\n2,artefact\n3,\n4,seizure button test\n5,no seizure\n6,post-ictal\n",
        "onset,seizure\n1,yes\n2,no\n",
        "onset,type,description\n1,clinical,Seizure\n2,technical,electrode off\n",
    ],
)
def test_other_marks_do_not_become_seizures(read, text):
    with pytest.warns(wb.DataWarning, match="not taken for seizures"):
        assert wb.seizures(read(text))["onset"].tolist() == [1]


def test_an_end_without_a_start_is_no_seizure(read):
    with pytest.warns(wb.DataWarning, match="no partner.*sz offset at 1 s"):
        events = read("onset,label\n1,sz offset\n5,sz onset\n6,spike\n9,sz offset\n")
    with pytest.warns(wb.DataWarning, match="not taken"):
        assert wb.seizures(events).values.tolist() == [[5, 4, "sz"]]


def test_times_within_named_files(tmp_path, read):
    files = [write_edf(tmp_path / f"{n}.edf", ramp("AB", 10), start=after(at)) for n, at in [("b", 0), ("a", 10)]]
    for recording in (files, wb.open_recording(files)):
        events = read("File,Start,End\nD:\\night\\A.EDF,2,3\nb,4,6\n", recording=recording)
        assert events[["onset", "duration"]].values.tolist() == [[4, 2], [12, 1]]


def test_overlapping_files_share_their_events_and_keep_their_own_repeats(tmp_path):
    marks = [[(7, 0, "spike"), (7, 0, "spike")], [(2, 0, "spike")]]
    files = [write_edf(tmp_path / f"{k}.edf", ramp("AB", 10), start=after(5 * k), marks=marks[k]) for k in range(2)]
    assert wb.read_events(files)["onset"].tolist() == [7, 7]


def test_a_recording_among_several_arrays(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"raw": np.ones((2, 500)), "clean": np.ones((2, 100)), "fs": 100})
    with pytest.warns(wb.DataWarning, match="covers 0 to 1 s"):
        wb.read_events(pd.DataFrame({"onset": [3]}), recording=tmp_path / "a.mat", variable="clean")


def test_a_dataframe():
    frame = pd.DataFrame({"Start": [after(903), after(7170)], "Duration": pd.to_timedelta([87.5, 90], "s")})
    assert wb.read_events(frame.assign(Type="seizure"), recording=DAYS).values.tolist() == EXPECTED


def test_a_table_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(reader.MOST_TABLE_BYTES + 10**6)
    with pytest.raises(wb.InputError, match="101 MB, and the limit is 100 MB"):
        wb.read_events(tmp_path / "huge.csv")


def test_hup(real):
    prefix = real / "hup/sub-HUP185/ses-presurgery/ieeg/sub-HUP185_ses-presurgery_task-ictal_acq-seeg_run-01"
    events = wb.seizures(wb.read_events(f"{prefix}_events.tsv"))
    np.testing.assert_allclose(events[["onset", "duration"]], [[120, 48.998046875]])
    channels = wb.read_channels(f"{prefix}_channels.tsv")
    assert channels["region"].value_counts().to_dict() == {"rest": 117, "onset": 6, "resected": 3}
    assert (channels["resected"].sum(), (channels["status"] == "bad").sum()) == (9, 13)


@pytest.mark.filterwarnings("ignore:.*gaps.*will be NaN:workbench.DataWarning")
@pytest.mark.parametrize(("case", "count"), [("chb01", 7), ("chb06", 10), ("chb15", 20)])
def test_chb_mit_seizures_lie_at_the_right_second(real, tmp_path, case, count):
    """Each file is 1 during its seizures and 0 elsewhere."""
    subject = real / f"chbmit/bids/sub-{case}"
    for name, start in pd.read_csv(subject / f"sub-{case}_scans.tsv", sep="\t").values:
        side = subject / name.removesuffix("_eeg.edf")
        seconds = round(pd.read_json(f"{side}_eeg.json", typ="series")["RecordingDuration"])
        values, listed = np.zeros(seconds), side.with_name(f"{side.name}_events.tsv")
        for onset, duration in pd.read_csv(listed, sep="\t").values[:, :2] if listed.exists() else ():
            values[int(onset) : int(onset + duration)] = 1
        run = int(re.search(r"run-(\d+)", name)[1])
        write_edf(tmp_path / f"{case}_{run:02}.edf", {"FP1-F7": values}, 1, pd.Timestamp(start[:19]).to_pydatetime())
    source = wb.open_data(tmp_path, events=real / f"chbmit/{case}-summary.txt")
    edges = np.flatnonzero(np.diff(source.data.values[0] > 0.5e-6, prepend=False)).reshape(-1, 2)
    assert len(edges) == count
    forms = [real / f"chbmit/{case}-summary.txt", subject, subject / f"sub-{case}_scans.tsv"]
    for events in [source.events, *map(wb.read_events, forms), wb.read_events(subject, recording=source.data)]:
        np.testing.assert_array_equal(events[["onset", "duration"]].cumsum(axis=1), edges)
