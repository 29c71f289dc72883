import unicodedata
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import workbench as wb
from workbench.io.tables.cells import typed
from workbench.io.tables.reader import existing, read_table


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#NV", "#¡VALOR!", "Err:502", "#####"])
def test_a_spreadsheet_error_among_numbers_is_missing(tmp_path, error):
    (tmp_path / "a.csv").write_text(f"score;id\n{error};a\n2,25;b\n", "utf-8")
    with pytest.warns(wb.DataWarning, match="Under 'score', a.csv has .* in line 2"):
        np.testing.assert_array_equal(typed(read_table(tmp_path / "a.csv"), "score"), [np.nan, 2.25])


def test_errors_in_a_workbook_of_events(tmp_path):
    book = openpyxl.Workbook()
    for row in (["onset", "duration", "label"], [1, "#REF!", "spike"], [5, 2, "spike"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(wb.DataWarning, match="#REF! in line 2"):
        assert wb.read_events(tmp_path / "a.xlsx")["duration"].tolist() == [0, 2]
    book.active["A3"] = "#VALUE!"
    book.active["B2"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(wb.InputError, match="Line 3.*'#VALUE!'"):
        wb.read_events(tmp_path / "a.xlsx")


def test_paths_as_disks_and_datasets_have_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = Path(unicodedata.normalize("NFD", "Müller"), "é.edf")
    stored.parent.mkdir()
    for file in (stored, Path("~night.edf")):
        file.touch()
    assert existing("Müller/é.edf").samefile(stored)
    assert existing("~night.edf").name == "~night.edf"
    Path("link.edf").symlink_to(".git/annex/absent.edf")
    with pytest.raises(wb.InputError, match="link.edf is a link to .*absent.edf.*datalad get"):
        existing("link.edf")
