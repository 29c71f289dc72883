"""A report's page, its exported files, and what the command says meanwhile."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

import workbench as wb
from tests.support.browser import HOSTILE
from tests.support.small_study import write, write_study
from workbench.cli import main
from workbench.reports import outputs, terminal

LONG = "word " * 60 + "end"
CELLS = [
    "import time\nimport pandas as pd\nimport xarray as xr\nimport workbench as wb",
    "## Slow step",
    "time.sleep(1)",
    f"# Caption: Scores <i>.\npd.DataFrame({{'note': [{LONG!r}, '=1+1', {HOSTILE!r}] * 30}})",
    "## 2. Curves",
    "wb.views.lines(xr.DataArray([1.0, 2.0], {'x': [0, 1]}), title='a {rise}')",
    "wb.reports.save_results(wb.from_array([[0.0, 1.0]], 50))\nwb.reports.summary('Noise', 'It rises.\\x1b[2J')",
]


def test_a_report_for_a_paper(here, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_IN_LOG", 0)
    assert main(["run", write_study("n = 1", *CELLS), "-p", "n", "-2e3", "--out", "out", "--export"]) == 0
    said = capsys.readouterr()
    assert said.out == f"{here / 'out/report.html'}\n"
    assert said.err.endswith("Simulated data: Noise.\n- It rises.\\x1b[2J\n")
    assert said.err.count("cells: Slow step") > 1

    page = re.sub(r"(?s)<script.*?</script>", "", Path("out/report.html").read_text(encoding="utf-8"))
    parts = [
        "It rises",
        'href="#section-2">2. Curves',
        'id="section-1">Slow',
        "were sampled at 50 Hz",
        "-p n -2000.0 --export",
    ]
    assert sorted(parts, key=page.index) == parts
    assert "<b>Table 1.</b> Scores &lt;i&gt;." in page
    assert "<b>Figure 1.</b> Curves. A {rise}." in page
    assert page.count(f"<td>{LONG}</td>") == 30
    assert HOSTILE not in page
    assert "<summary>Code" not in page
    assert "A {rise}" in Path("out/figure-01.svg").read_text(encoding="utf-8")
    with Path("out/table-01.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[:3] == [["note"], [LONG], ["'=1+1"]]

    write("out/table-01.csv", "edited")
    assert main(["run", "small.ipynb", "--out", "out", "--export"]) == 2
    wb.reports.run(write_study("n = 1", "raise SystemExit"), out="out", progress=False)
    assert {each.name for each in Path("out").iterdir()} == {outputs.NOTEBOOK, outputs.PAGE, "table-01.csv"}


def test_info_says_what_a_recording_holds(here, capsys):
    import edfio

    for name, start in (("a", "22:00:00"), ("b", "22:01:00")):
        signals = [edfio.EdfSignal(np.arange(2000.0), 100, label=label) for label in ("C3", "C4", "ECG")]
        moment = pd.Timestamp(f"2024-03-01 {start}")
        marks = [edfio.EdfAnnotation(5, 3, "seizure" if name == "b" else "eyes open")]
        recording = edfio.Recording(startdate=moment.date())
        edfio.Edf(signals, recording=recording, starttime=moment.time(), annotations=marks).write(f"{name}.edf")
    assert main(["info", "a.edf", "b.edf"]) == 0
    said = capsys.readouterr().out
    for line in (
        "Length     80 s at 100 Hz",
        "Would use  2 channels: C3, C4",
        "at 20 s (2024-03-01 22:00:20) for 40 s",
        "at 65 s (2024-03-01 22:01:05) for 3 s: seizure",
        "1 of 'eyes open'",
        "'ECG'",
    ):
        assert line in said


def test_info_lists_a_cohorts_columns(here, capsys):
    columns = {"group": ["a", "b", "b", ""] * 2, "age": [*range(20, 27), np.nan], "code": list("stuvwxyz")}
    cohort = wb.from_array(np.eye(2), 100).expand_dims(subject=list("ABCDEFGH"))
    wb.save(cohort.assign_coords({name: ("subject", values) for name, values in columns.items()}), "cohort.nc")
    assert main(["info", "cohort.nc"]) == 0
    said = capsys.readouterr().out
    for line in ("group: 'a' (2) and 'b' (4); 2 missing", "age: 20 to 26; 1 missing", "code: 8 different values"):
        assert line in said


def test_info_says_which_seizures_lie_in_a_gap(here, capsys):
    features = wb.from_features([1, 2, np.nan, np.nan, 3, 4], 10)
    wb.save(features.assign_coords(ictal=("window", np.isin(range(6), [0, 3]))), "features.nc")
    assert main(["info", "features.nc"]) == 0
    assert re.findall(r"at (\d+) s.*, in a gap", capsys.readouterr().out) == ["30"]
