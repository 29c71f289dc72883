"""What the benchmarks share: a row of results, timing, and peak memory."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

REAL_DATA = Path(os.environ.get("WORKBENCH_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")


@dataclass(frozen=True)
class Row:
    """One line of a table. `met` is None where there is no target."""

    case: str
    result: str
    target: str = ""
    met: bool | None = None


def timed(job: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The shortest of several runs, in seconds, and the answer. The first run pays for any compilation."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
    return min(times), answer


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s" if seconds < 999 else f"{seconds:,.0f} s"


def speedup(case: str, ours: float, theirs: float, peer: str, target: float, agreement: str) -> Row:
    """A row that sets our time beside a peer's. `agreement` says how the answers were found to agree."""
    result = f"**{theirs / ours:,.{0 if theirs > 20 * ours else 1}f}x** {peer}: "
    result += f"{duration(ours)} against {duration(theirs)}; {agreement}"
    return Row(case, result, f"{target:g}x", theirs / ours >= target)


def _peak_bytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage also counts the parent's peak
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM"):
                return 1024.0 * int(line.split()[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1.0 if sys.platform == "darwin" else 1024.0)


def _measured(job: Callable[..., T], *arguments: Any) -> tuple[float, float, T]:
    seconds, answer = timed(lambda: job(*arguments), 1)
    return seconds, _peak_bytes(), answer


def isolated(job: Callable[..., T], *arguments: Any) -> tuple[float, float, T]:
    """Run a module-level function in a new process: its seconds, the process's peak bytes, and its answer."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, job, *arguments).result()
