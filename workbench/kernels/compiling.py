"""Keeping compiled kernels until any of their source changes, and saying what a first use waits for."""

import hashlib
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

#: A wait of more than this many seconds is explained.
_PATIENCE = 2.0


@cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.rglob("[!.]*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def stamp(kernel: Any) -> None:
    """numba stamps a cached kernel with its own file alone, though it holds the code of all that it calls."""
    if hasattr(kernel, "py_func"):  # else compiling is switched off
        index = kernel._cache._cache_file
        index._source_stamp = index._source_stamp, _source_digest()


def travel_by_name(kernel: Any) -> None:
    """numba pickles a kernel's code without its cache, so every worker of a cluster would compile it again."""

    def name_or_code(_protocol: int) -> Any:
        is_named = getattr(sys.modules[kernel.__module__], kernel.__name__, None) is kernel
        return kernel.__name__ if is_named else kernel.__reduce__()

    if hasattr(kernel, "py_func") and kernel.__module__.startswith("workbench."):
        kernel.__reduce_ex__ = name_or_code


class _Wait(event.Listener):
    """Adds up the time that our kernels take to compile. numba compiles one at a time, callees within callers."""

    def __init__(self) -> None:
        self._depth, self._began, self._seconds, self._explained = 0, 0.0, 0.0, False

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("workbench."):
            self._count(+1)

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("workbench."):
            self._count(-1)

    def _count(self, change: int) -> None:
        now = time.monotonic()
        self._seconds += now - self._began if self._depth else 0
        self._depth, self._began = self._depth + change, now
        if self._seconds > _PATIENCE and not self._explained and sys.stderr is not None:
            self._explained = True
            print("workbench: compiling kernels for this machine. Later runs will not wait for them.", file=sys.stderr)


event.register("numba:compile", _Wait())
