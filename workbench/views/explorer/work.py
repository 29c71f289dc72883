"""Work that runs off the page's thread, and hands what it finds back to it."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import dask.array as da

from workbench.core.errors import collecting
from workbench.core.tasks import checking, thread_count


class CancelledError(Exception):
    """The job was stopped, or a newer one took its place."""


class Job:
    """What a running function is given: whether it is still wanted, and a way to reach the page."""

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        self.notices: list[str] = []
        self.posted: deque[Callable[[], Any]] = deque()

    def check(self, *_: Any) -> None:
        if self.cancelled.is_set():
            raise CancelledError

    def post(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Have the page's thread call this, unless the job is cancelled first."""
        self.check()
        self.posted.append(partial(action, *arguments))

    def compute(self, array: da.Array) -> Any:
        """The values of a lazy array. Cancelling takes effect between two of its tasks."""
        callbacks = [(None, None, self.check, None, None)]
        return array.compute(scheduler="threads", num_workers=thread_count(), callbacks=callbacks)


class Lanes:
    """Each named lane runs one job at a time. A new job cancels the one before it, and waits until that has ended."""

    def __init__(self, on_error: Callable[[str, Exception], Any]) -> None:
        self._on_error = on_error
        self._latest: dict[str, tuple[Job, threading.Thread]] = {}

    def start(self, lane: str, function: Callable[[Job], Any]) -> None:
        self.cancel(lane)
        job, earlier = Job(), self._latest[lane][1] if lane in self._latest else None
        thread = threading.Thread(target=self._run, args=(lane, function, job, earlier), daemon=True)
        self._latest[lane] = job, thread
        thread.start()

    def _run(self, lane: str, function: Callable[[Job], Any], job: Job, earlier: threading.Thread | None) -> None:
        if earlier:
            earlier.join()
        with suppress(CancelledError), collecting(job.notices), checking(job.check):
            job.check()
            try:
                function(job)
            except Exception as error:
                job.post(self._on_error, lane, error)

    def cancel(self, *lanes: str) -> None:
        """Cancel the jobs of these lanes; by default, of all."""
        for lane in self._latest.keys() & (lanes or self._latest):
            self._latest[lane][0].cancelled.set()

    @property
    def busy(self) -> bool:
        wanted = [(job, thread) for job, thread in self._latest.values() if not job.cancelled.is_set()]
        return any(thread.is_alive() or job.posted for job, thread in wanted)

    def deliver(self) -> None:
        """On the page's thread: do what the jobs have posted."""
        for job, _ in list(self._latest.values()):
            while job.posted and not job.cancelled.is_set():
                job.posted.popleft()()

    def wait(self) -> None:
        for _, thread in list(self._latest.values()):
            thread.join()
