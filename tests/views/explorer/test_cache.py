import os
import subprocess
import sys

import dask.array as da
import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import workbench as wb
from tests.support.explorer import opened, settled
from tests.support.helpers import noise
from workbench.views.explorer import cache, means
from workbench.views.explorer.identity import Identity


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "explorer"


def written(path, seed=0):
    rows = noise(seconds=60, seed=seed).values
    edfio.Edf([edfio.EdfSignal(row, 100, label=f"G{k + 1}") for k, row in enumerate(rows)]).write(path)
    return path


def states(data):
    return opened(data).inspector.shown.states


def networks(data):
    return data.dfn.connectivity("correlation", window=2, step=1)


def test_a_second_visit_computes_nothing_unless_the_file_or_the_array_has_changed(tmp_path, folder, monkeypatch):
    file = written(tmp_path / "a.edf")
    first = states(wb.open_recording(file))
    with monkeypatch.context() as patch:
        patch.setattr(means.Means, "_compute", None)
        assert_array_equal(states(wb.open_recording(file)), first)

    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-200])
    assert_array_equal(states(wb.open_recording(file)), first)
    for changed in (abs(wb.open_recording(file)), wb.open_recording(file)[::-1]):
        assert_allclose(states(changed), networks(changed))

    page, before = opened(wb.open_recording(file)), file.stat()
    page.inspector.shown.means._coarse.clear()
    entry.unlink()
    os.utime(written(file, seed=1), ns=(before.st_atime_ns, before.st_mtime_ns))
    page.zoom(0.5)
    assert "changed while the explorer was open" in settled(page).status.line.text
    assert_allclose(states(wb.open_recording(file)), networks(wb.open_recording(file)))


def test_the_key_is_the_same_in_another_process_and_follows_values_and_companions(tmp_path):
    file = written(tmp_path / "a.edf")
    make = f"Identity(wb.open_recording({str(file)!r})[1:].dfn.filter(1, 30).data).key"
    script = f"import workbench as wb; from workbench.views.explorer.identity import Identity; print({make})"
    key = eval(make)
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == key
    (tmp_path / "a.dat").write_text("samples")
    assert eval(make) != key
    assert len({Identity(noise(seed=seed).chunk().data).key for seed in (0, 0, 1)}) == 2
    assert Identity(da.map_blocks(lambda: np.ones(2), chunks=((2,),), dtype=float)).key is None
    assert Identity(da.ones(2).map_blocks(written, meta=np.empty(0))).key is None  # a user's function may read anything


def test_the_cache_is_bounded_and_removes_only_what_it_wrote(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 30_000)
    shelf, values = cache.Shelf("a" * 32), [np.ones(1000)]
    folder.mkdir(parents=True)
    foreign = [folder / name for name in ("notes.txt", "mine.means", f"{'a' * 32}-9.means")]
    for each in foreign:
        each.write_text("mine")
        os.utime(each, (0, 0))
    for number in range(10):
        shelf.make_room(8200)
        shelf.write(number, values)
        os.utime(folder / f"{'a' * 32}-{number}.means", (number, number))
        shelf.read(0, 1)
    assert [number for number in range(10) if shelf.read(number, 1)] == [0, 8]
    assert sum(each.stat().st_size for each in folder.iterdir()) <= 30_000
    assert [each.read_text() for each in foreign] == ["mine"] * 3


def test_a_cache_that_cannot_be_written_costs_only_a_notice(folder):
    folder.parent.write_text("a file in its way")
    assert "gives the threshold" in (line := opened(noise()).status.line.text)
    assert "Nothing is kept for the next visit" in line
