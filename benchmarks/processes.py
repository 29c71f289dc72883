"""Giving a serial peer every core."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from benchmarks.measure import timed
from workbench.core.tasks import thread_count

T = TypeVar("T")
R = TypeVar("R")


def _on_one_core(job: Callable[[T], R], item: T) -> R:
    with threadpool_limits(1):
        return job(item)


def each_on_one_core(job: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For long jobs that time themselves, with a process on every core."""
    with ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(partial(_on_one_core, job), items))


def in_processes(job: Callable[[T], R], items: Sequence[T], warm_up: T, repeats: int = 1) -> tuple[float, list[R]]:
    """The seconds that a process a core takes over the items, once each has started and done `warm_up`."""
    serial = partial(_on_one_core, job)
    with ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn"), serial, (warm_up,)) as pool:
        list(pool.map(serial, [warm_up] * 2 * thread_count()))
        return timed(lambda: list(pool.map(serial, items)), repeats)
