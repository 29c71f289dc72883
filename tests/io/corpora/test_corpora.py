"""The lists are made up, in the layouts of the corpora and with the slips that are known of them."""

import datetime

import pytest

import workbench as wb
from tests.support.edf_files import after, ramp, write_edf

TUH = "# version = csv_v1.0.0\n# duration = 85.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"
SEIZEIT = '# Source: SeizeIt1\n# Type: "A"=one, "B"=two\n# Origin: a, b, c, d, e\n \n\n'
SIENA = """PN99

Channel 1: Fp1

Seizure n 1 (in sleep):
File name: PNO9-.edf
Registration start time:2 3.59.00
Registration end time:  00.04.00
Seizure start time: 23:59.50
Seizure end time:00.00.20

Seizure n 2
Start time: 00:02:00
End time: 00.02.45
"""
OTHER_FILE = (
    "Seizure n 3\nFile name: PN09-2.3.edf\nRegistration start time: 10.00.00\nRegistration end time: 10.05.00\n"
    "Seizure start time: {}\nSeizure end time: {}\n"
)


@pytest.fixture
def read(tmp_path):
    def read(name, text, encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return wb.read_events(tmp_path / name, **options)

    return read


def spans(events):
    return events[["onset", "duration"]].values.tolist()


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv_bi", TUH + "TERM,50.0000,80.0000,seiz,1.0000\nTERM,180.0000,225.0000,seiz,1.0000\n"),
        ("a.csv", TUH + "F7-T3,50,70,fnsz,1\nF7-T3,180,225,cpsz,1\nT3-T5,55,72,fnsz,1\nT3-T5,72,80,gnsz,1\n"),
        ("a.tse", "version = tse_v1.0.0\n\n50.0000 80.0000 fnsz 1.0000\n180.0000 225.0000 tcsz 1.0000\n"),
        ("a.tse_bi", "version = tse_v1.0.0\n\n50,0000 80,0000 seiz 1,0000\n180,0000 225,0000 seiz 1,0000\n"),
        ("a_a1.tsv", SEIZEIT + "50\t80\tFIA\tHem:L, Orig:Temp, bhe: 0\n180\t225\tF-BTC\tHem:R, Orig:NC, bhe: 1\n"),
        ("a_a1.csv", SEIZEIT + "50;80;FIA;Hem:L, Orig:Temp, bhe: 0\n180;225;FA;Hem:R, Orig:NC, bhe: 1\n"),
        ("Seizures-list-PN09.txt", SIENA),
    ],
)
def test_every_list_gives_the_same_seizures(read, name, text, encoding, newline):
    assert spans(wb.seizures(read(name, text.replace("\n", newline), encoding))) == [[50, 30], [180, 45]]


def test_background_and_lists_without_seizures(read):
    assert read("a.tse", "version = tse_v1.0.0\n\n0 5 bckg 1\n5 9 seiz 1\n")["label"].tolist() == ["bckg", "seiz"]
    assert read("a.csv_bi", TUH + "TERM,0,85,bckg,1\n")["label"].tolist() == ["bckg"]
    assert read("a.csv_bi", TUH).empty
    assert read("a_a1.tsv", SEIZEIT).empty


def test_a_seizure_without_an_end(read):
    with pytest.warns(wb.DataWarning, match="'50' s have no end"):
        events = read("a_a1.tsv", SEIZEIT + "50\tNone\tFIA\tHem:L, Orig:Temp, bhe: 0\n")
    assert events.values.tolist() == [[50, 0, "seizure", "FIA", "Hem:L, Orig:Temp, bhe: 0"]]


def test_each_list_counts_from_its_own_file(tmp_path, read):
    files = [write_edf(tmp_path / f"r{k}.edf", ramp("AB", 10), start=after(10 * k)) for k in range(2)]
    assert spans(read("r1_a1.tsv", SEIZEIT + "2\t5\tFA\t\n", recording=files)) == [[12, 3]]
    assert spans(read("r0.csv_bi", TUH + "TERM,1,2,seiz,1\n")) == [[1, 1]]
    lists = [tmp_path / "r0.csv_bi", tmp_path / "r1_a1.tsv"]
    assert spans(wb.read_events(lists, recording=files)) == [[1, 1], [12, 3]]
    with pytest.raises(wb.InputError, match="starts of different files"):
        wb.read_events(lists)
    with pytest.raises(wb.InputError, match="none of the recording's files"):
        read("r7.csv_bi", TUH, recording=files)


def test_siena_is_placed_by_the_file(tmp_path, read):
    text = SIENA + OTHER_FILE.format("10.01.00", "10.01.30")
    with pytest.warns(wb.DataWarning, match="counts from the start of its own `file`"):
        assert read("list.txt", text)["file"].tolist() == ["PNO9-.edf", "PN09-2.3.edf", "PNO9-.edf"]
    file = write_edf(tmp_path / "PN09-1.edf", ramp("AB", 300), start=datetime.datetime(2016, 1, 1, 23, 59, 10))
    with pytest.warns(wb.DataWarning, match="does not begin when the list says|'PN09-2.3.edf' are left out") as said:
        assert spans(read("list.txt", text, recording=file)) == [[40, 30], [170, 45]]
    assert len(said) == 3
    with pytest.raises(wb.InputError, match="Is it this subject's"):
        read("list.txt", OTHER_FILE.format("10.01.00", "10.01.30"), recording=file)


@pytest.mark.parametrize(
    ("start", "end", "span", "notice"),
    [
        ("10.01.00 (CLINICAL ONSET); 10.01.06 (ELECTRIC ONSET)", "10.01.30", [66, 24], "10.01.06 is taken"),
        ("10.01.00", "10.01.30 opure 10.01.20", [60, 30], "10.01.30 is taken"),
        ("10.01.00", "11.01.30", [60, 3630], "ends after its file"),
    ],
)
def test_doubts_in_a_siena_list_are_named(read, start, end, span, notice):
    with pytest.warns(wb.DataWarning, match=notice):
        assert spans(read("list.txt", OTHER_FILE.format(start, end))) == [span]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("list.txt", OTHER_FILE.format("10.01.00", "about ten"), "Line 6.*no time of day"),
        ("list.txt", OTHER_FILE.format("10.01.00", "10.00.30"), "ends before it starts"),
        ("list.txt", SIENA.replace("End time: 00.02.45", ""), "not every seizure has"),
        ("a.tse", "version = tse_v1.0.0\n\n5 9 seiz 1\n1x 20 seiz 1\n", "Line 4.*'1x'"),
        ("a.tse", "", "empty"),
        ("a_a1.tsv", SEIZEIT + "#REF!\t80\tFA\n", "Line 6.*'#REF!'"),
        ("a_a1.tsv", SEIZEIT + "1.949\t1.980\tFA\n", "'1.949'.*whole seconds"),
        ("a.tsv", "600\t620\tfocal\n900\t930\tfocal\n", "no row of names"),
    ],
)
def test_a_faulty_list_is_refused(read, name, text, cause):
    with pytest.raises(wb.InputError, match=cause):
        read(name, text)
