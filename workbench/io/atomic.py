"""Replacing a file or a folder in one step, so that no reader and no crash ever finds half of it."""

import ctypes
import glob
import os
import platform
import shutil
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _flush(path: Path) -> None:
    """Make the disk take the data now: it may only report that it is full at this point."""
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())


def _exchange(one: Path, other: Path) -> bool:
    """Swap two paths in one step, where the system can."""
    first, second, here, swap = os.fsencode(one), os.fsencode(other), -100, 2
    with suppress(OSError, AttributeError):
        if sys.platform == "linux":
            return ctypes.CDLL(None).renameat2(here, first, here, second, swap) == 0
        if sys.platform == "darwin":
            return ctypes.CDLL(None).renamex_np(first, second, swap) == 0
    return False


def set_aside(path: Path) -> Path:
    """Where a folder waits while it is replaced, on a system that cannot swap two."""
    return path.with_name(f".{path.name}.previous")


def _clear_abandoned(folder: Path, prefix: str) -> None:
    """Remove the drafts that killed processes on this machine left behind."""
    import psutil

    for draft in folder.glob(f"{glob.escape(prefix)}*.draft"):
        process = draft.name.removeprefix(prefix).partition(".")[0]
        if process.isdigit() and not psutil.pid_exists(int(process)):
            _remove(draft)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`. Whatever still has it at the end is removed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name[:100]}.{platform.node()[:40]}."
    _clear_abandoned(path.parent, prefix)
    draft = path.with_name(f"{prefix}{os.getpid()}.{uuid.uuid4().hex[:8]}.draft")
    try:
        yield draft
    finally:
        _remove(draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at. It takes the place of `path` if the block succeeds."""
    path = path.resolve()
    with _draft_of(path) as draft:
        yield draft
        _flush(draft)
        if not (draft.is_dir() and path.is_dir()):
            draft.replace(path)
        elif not _exchange(draft, path):
            _remove(set_aside(path))
            path.rename(set_aside(path))
            draft.rename(path)
        _remove(set_aside(path))


@contextmanager
def replacing_files(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a folder to write some of these files in. Once all are whole, they replace those in `folder`, in order."""
    with _draft_of(folder.resolve() / "files") as draft:
        draft.mkdir()
        yield draft
        _flush(draft)
        for name in names:
            (draft / name).replace(folder / name) if (draft / name).exists() else _remove(folder / name)
