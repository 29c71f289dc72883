"""The command, the runner and batches, on a notebook small enough to run often."""

import csv
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time

import nbformat
import pytest

import workbench as wb
from tests.support.browser import HOSTILE
from tests.support.small_study import write_study
from workbench.cli import main
from workbench.reports import runner
from workbench.reports.batches import read_rows
from workbench.reports.studies import find_study, studies

PARAMETERS = """data: str | list[str] = "none"  # a file of text
scale: float = 1  # a factor
count: int | None = None
bands: list[str] = ["a"]
edges: dict[str, list[float]] | None = None
quick: bool = False"""
BODY = """import os, pathlib, time
import xarray as xr
import workbench as wb

text = pathlib.Path(data).read_text() if os.path.isfile(data) else data
if text == "bad":
    raise wb.InputError("The data are bad. Bring better ones.")
if text == "slow":
    pathlib.Path("started").touch()
    time.sleep(600)
wb.reports.save_results(xr.Dataset({"size": len(text) * scale / (text != "crash")}))
wb.reports.summary("noise", text)"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    new = nbformat.v4
    cells = [
        new.new_markdown_cell("# A question"),
        new.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new.new_code_cell(BODY, metadata={"tags": ["summary"]}),
    ]
    nbformat.write(new.new_notebook(cells=cells), tmp_path / "small.ipynb")
    return "small.ipynb"


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("data", "007", "007"),
        ("data", "a, b.edf", "a, b.edf"),
        ("data", "[a.edf, 007]", ["a.edf", "007"]),
        ("scale", "1e-3", 0.001),
        ("count", "None", None),
        ("count", "1e3", 1000),
        ("bands", "theta,NO", ["theta", "NO"]),
        ("bands", ("theta",), ["theta"]),
        ("edges", "{mu: [8, 12]}", {"mu": [8, 12]}),
        ("quick", "TRUE", True),
    ],
)
def test_parameters_take_their_declared_types(study, name, given, expected):
    assert find_study(study).check({name: given}) == {name: expected}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "peri_ictal"], "Did you mean 'peri_ictal_blocks'"),
        (["run", "small.ipynb", "-p", "scal", "2"], "Did you mean 'scale'"),
        (["run", "small.ipynb", "-p", "scale", "two"], "takes a number"),
        (["run", "small.ipynb", "-p", "count", "2.5"], "a whole number"),
        (["run", "small.ipynb", "--out", "small.ipynb"], "Cannot write"),
        (["batch", "small.ipynb", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_arguments_give_one_message_before_anything_runs(study, capsys, arguments, message):
    assert main(arguments) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1


def test_list_shows_studies_parameters_and_datasets(capsys):
    assert main(["list"]) == 0
    shown = capsys.readouterr().out
    assert all(text in shown for text in (*studies(), "rate = 0.05", "simulated_seizures"))
    assert all(each.help for study in studies().values() for each in study.parameters.values())


def test_text_stays_text_and_a_failure_keeps_the_earlier_run(study, tmp_path, capsys):
    text = f'"; raise SystemExit # \\ é {HOSTILE}'
    page = wb.reports.run(study, {"data": text}, progress=False)
    assert wb.load(page.with_name("results.nc"))["size"] == len(text)
    assert HOSTILE not in page.read_text(encoding="utf-8")
    before = {each.name: each.read_bytes() for each in page.parent.iterdir()}
    assert set(before) == {"report.html", "report.ipynb", "results.nc"}
    assert runner.unused_folder("small").name == "small-2"
    assert main(["run", study, "-p", "data", "bad", "--out", str(page.parent)]) == 2
    assert capsys.readouterr().err.endswith("workbench: The data are bad. Bring better ones.\n")
    assert {each.name for each in page.parent.iterdir()} == {*before, "failed.ipynb"}
    assert all((page.parent / name).read_bytes() == content for name, content in before.items())


def statuses(table):
    return dict(zip(table["name"], table["status"], strict=True))


def test_what_a_notebook_and_its_modules_leave_open_is_closed_however_slowly_it_ends(here, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(here))  # a kernel that leaves as a user's does
    (here / "helper.py").write_text("log = open('module.txt', 'w')\ndef note(text): log.write(text)")
    source = """import atexit, time, helper
left = open("notebook.txt", "w")
left.write("kept")
helper.note("kept")
atexit.register(time.sleep, 3)"""
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), "careless.ipynb")
    wb.reports.run("careless.ipynb", progress=False)
    assert [(here / name).read_text() for name in ("notebook.txt", "module.txt")] == ["kept", "kept"]


@pytest.mark.parametrize(("temporary", "transport"), [(None, "ipc"), ("long" * 30, "tcp")])
def test_a_kernel_needs_no_port_and_keeps_its_output_thread_while_it_is_needed(here, monkeypatch, temporary, transport):
    if temporary:  # too long a path for a socket
        (here / temporary).mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(here / temporary))
    source = """import pathlib, sys, threading, time
kernel = get_ipython().kernel
def flush(plain=sys.stdout.flush):
    if kernel.shell.exit_now and threading.current_thread().name == "Control":
        time.sleep(0.3)
        pathlib.Path("served").write_text(str(kernel.iopub_thread.thread.is_alive()))
    plain()
sys.stdout.flush = flush
pathlib.Path("transport").write_text(kernel.parent.transport)"""
    wb.reports.run(write_study("n = 1", source), progress=False)
    assert (here / "transport").read_text() == (transport if hasattr(socket, "AF_UNIX") else "tcp")
    assert (here / "served").read_text() == "True"


def test_a_batch_survives_failures_and_resumes(study, tmp_path):
    (tmp_path / "lists").mkdir()
    for name, text in {"a": "four", "b": "crash"}.items():
        (tmp_path / "lists" / f"{name}.txt").write_text(text)
    table, out = tmp_path / "lists" / "rows.csv", tmp_path / "out"
    table.write_text(f"Name;Data;Scale\n007;a.txt;0,5\n=../{HOSTILE};b.txt;\nNA;a.txt;two\n", encoding="utf-16")
    assert main(["batch", study, str(table), "--out", str(out)]) == 1
    with (out / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["name"], row["status"], row["size"]) for row in rows] == [
        ("007", "done", "2.0"),
        (f"'=../{HOSTILE}", "failed", ""),
        ("NA", "failed", ""),
    ]
    (failed,) = out.glob("*/failed.ipynb")
    assert "ZeroDivisionError" in failed.with_name("error.txt").read_text()
    assert HOSTILE not in (out / "index.html").read_text()

    (tmp_path / "lists" / "b.txt").write_text("mended")
    assert list(wb.reports.batch(study, table, out=out)["status"]) == ["kept", "done", "failed"]
    assert not failed.exists()
    (tmp_path / "lists" / "a.txt").write_text("changed")
    (out / "007" / "notes.txt").write_text("mine")
    result = wb.reports.batch(study, table, out=out)
    assert list(result["status"]) == ["done", "kept", "failed"]
    assert list(result["size"][:2]) == [3.5, 6]
    assert (out / "007" / "notes.txt").read_text() == "mine"


def test_a_killed_batch_or_a_full_disk_loses_nothing(study, tmp_path, monkeypatch):
    table, data, out = tmp_path / "rows.csv", tmp_path / "a.txt", tmp_path / "out"
    table.write_text("name,data\na,a.txt\n")
    data.write_text("first")
    wb.reports.batch(study, table, out=out)
    before = {each.name: each.read_bytes() for each in (out / "a").iterdir()}

    data.write_text("slow")
    command = [sys.executable, "-m", "workbench", "batch", study, str(table), "--out", str(out)]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "started").exists() and process.poll() is None:
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGKILL)
    assert {each.name: each.read_bytes() for each in (out / "a").iterdir()} == before

    def full_disk(notebook, page, title):
        page.write_text("<html>half")
        raise OSError(28, "No space left on device")

    data.write_text("third try")
    with monkeypatch.context() as patch:
        patch.setattr(runner, "write_page", full_disk)
        assert "No space" in wb.reports.batch(study, table, out=out)["error"][0]
    assert all((out / "a" / name).read_bytes() == content for name, content in before.items())
    assert sorted(each.name for each in out.iterdir()) == ["a", "index.html", "results.csv"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("data,scal\na,1\n", "Did you mean 'scale'"),
        ("name,data\nA,x\na,y\n", "Several rows"),
        ("age,sex\n1,f\n", "No column"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(study, tmp_path, content, message):
    (tmp_path / "rows.csv").write_text(content)
    with pytest.raises(wb.InputError, match=message):
        wb.reports.batch(study, "rows.csv")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("window;before\n2,5;1.200\n", [2.5, 1200]),
        ('window,before\n2.5,"1,200"\n', [2.5, 1200]),
        ("window,before\n2,1.200\n", [2, 1.2]),
    ],
)
def test_a_batch_reads_numbers_as_its_table_writes_them(tmp_path, content, expected):
    (tmp_path / "rows.csv").write_text(content)
    study = find_study("peri_ictal_blocks")
    (row,) = read_rows(study, tmp_path / "rows.csv")
    assert list(study.check(row.parameters).values()) == expected


def test_lab_never_overwrites_an_edited_notebook(tmp_path, capsys):
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    (tmp_path / "tour.ipynb").write_text("edited")
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    assert {each.stem for each in tmp_path.iterdir()} == set(studies())
    assert (tmp_path / "tour.ipynb").read_text() == "edited"
    assert "Kept your" in capsys.readouterr().out
