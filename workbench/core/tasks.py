"""Running independent jobs on dask's threads, with seeds that do not depend on their order."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import dask
import dask.system
import dask.threaded
import numpy as np

from workbench.core.errors import whole
from workbench.kernels.jit import serial_blas

T = TypeVar("T")
R = TypeVar("R")


_check: ContextVar[Callable[[], Any]] = ContextVar("check", default=lambda: None)


@contextmanager
def checking(check: Callable[[], Any]) -> Iterator[None]:
    """Within this, `in_threads` calls `check` before each job, which may raise to stop the work."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def thread_count() -> int:
    """How many threads dask will use here."""
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


@contextmanager
def progress(total: int | None, title: str | None) -> Iterator[Callable[[], Any]]:
    """A bar that appears once the work has taken a few seconds. Call what it yields after each step."""
    if title is None:
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=title, delay=3, leave=False, mininterval=0.5) as bar:
        yield bar.update


def in_threads(job: Callable[[T], R], items: Iterable[T], title: str | None = None, *, brief: bool = False) -> list[R]:
    """`job(item)` for every item, in order. The items are in this process, so the work stays here too.

    Jobs that consist of `brief` steps take turns, since threads would spend their time waiting for the interpreter.
    """
    todo, check = list(items), _check.get()
    with serial_blas(), progress(len(todo), title) as advance:

        def run(item: T) -> list[R]:
            check()
            result = job(item)
            advance()
            return [result]

        if brief or len(todo) < 2 or thread_count() == 1:
            return [run(item)[0] for item in todo]
        graph = {("job", place): (partial(run, item),) for place, item in enumerate(todo)}
        return [result[0] for result in dask.threaded.get(graph, list(graph))]


def root_seed(seed: int | None) -> int:
    """The user's seed, or one drawn now, so that computing a lazy result twice gives the same numbers."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return int(seed) if isinstance(seed, int | np.integer) and seed >= 0 else whole(seed, "seed", low=0)


def generator(seed: int, *path: int) -> np.random.Generator:
    """The random stream of one job, which its `path` names."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(int(step) for step in path)))
