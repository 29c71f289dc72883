"""Executing a notebook in a kernel of its own, which can be stopped at any moment."""

import asyncio
import os
import re
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from workbench.reports.session import STATUS

T = TypeVar("T")
R = TypeVar("R")

KERNEL_COMMAND = (sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}")
INJECTED = "injected-parameters"
#: Python closes what a notebook left open only as it leaves, which takes seconds once large libraries are loaded.
_TIME_TO_LEAVE = 15
_SESSION = "__import__('importlib').import_module('workbench.reports.session').Session"


class Stopped(Exception):
    """The user has asked for the work to end."""


@dataclass
class Job:
    """One run as its waiting caller sees it."""

    stop: threading.Event = field(default_factory=threading.Event)
    #: The cells that are done, and all of them.
    done: int = 0
    total: int = 0
    step: str = ""


def until_interrupted(work: Callable[[T], R], jobs: Mapping[T, Job], threads: int, tick: Callable[[], Any]) -> list[R]:
    """`work(key)` for each job, on threads, while this one calls `tick` and listens for Ctrl-C."""
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work, key) for key in jobs]
            while wait(futures, timeout=0.25, return_when="FIRST_EXCEPTION").not_done:
                for future in futures:
                    if future.done():
                        future.result()
                tick()
            return [future.result() for future in futures]
        finally:
            for job in jobs.values():
                job.stop.set()
            pool.shutdown(cancel_futures=True)


def with_parameters(path: Path, parameters: Mapping[str, Any]) -> Any:
    """A notebook without outputs, and with a cell that sets the parameters, as papermill would add it."""
    import nbformat

    notebook = nbformat.v4.upgrade(nbformat.read(path, as_version=4))
    notebook.metadata["papermill"] = {"parameters": dict(parameters)}
    notebook.metadata["kernelspec"] = {"display_name": "Python 3", "language": "python", "name": "python3"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    if parameters:
        source = "\n".join(["# Parameters", *(f"{name} = {value!r}" for name, value in parameters.items())])
        cells = [cell for cell in notebook.cells if INJECTED not in cell.metadata.get("tags", [])]
        place = next(k for k, cell in enumerate(cells) if "parameters" in cell.metadata.get("tags", []))
        cells.insert(place + 1, nbformat.v4.new_code_cell(source, metadata={"tags": [INJECTED]}))
        notebook.cells = cells
    return notebook


def headings(cells: Iterable[Any]) -> list[str]:
    """For each cell, the heading of its section; "" before the first."""
    found = [""]
    for cell in cells:
        own = re.findall(r"(?m)^#{2,3} +(.+?)[ #]*$", cell.source) if cell.cell_type == "markdown" else []
        found.append(own[-1] if own else found[-1])
    return found[1:]


def _transport(folder: Path) -> dict[str, str]:
    """Sockets in this folder, where it can hold them. Another process may take a TCP port before the kernel does."""
    with suppress(AttributeError, OSError), socket.socket(socket.AF_UNIX) as trial:
        trial.bind(str(folder / "kernel-0"))
        return {"transport": "ipc", "ip": str(folder / "kernel")}
    return {}


def _kernel_manager(sockets: Path) -> Any:
    """A kernel of this very interpreter, whichever ones are registered."""
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> Any:
            return KernelSpec(argv=[*KERNEL_COMMAND, "--log-level=ERROR"], language="python", display_name="Python 3")

    return OwnKernel(**_transport(sockets))


class _Execution:
    def __init__(self, notebook: Any, draft: Path, job: Job, kernel: Any) -> None:
        from nbclient import NotebookClient

        self._notebook, self._draft, self._job, self._kernel = notebook, draft, job, kernel
        self._client: Any = NotebookClient(notebook, km=self._kernel, startup_timeout=300, raise_on_iopub_timeout=True)
        self._section = "Starting"

    async def _unseen(self, code: str) -> None:
        reply = await self._client.async_wait_for_reply(self._client.kc.execute(code, silent=True))
        if reply["content"]["status"] != "ok":
            raise OSError(f"{reply['content'].get('ename')}: {reply['content'].get('evalue')}")

    async def _cells(self) -> None:
        from nbclient.exceptions import CellExecutionError

        await self._client.async_start_new_kernel_client()
        await self._unseen(f"{_SESSION}.begin({str(self._draft)!a}, get_ipython())")
        cells = self._notebook.cells
        self._job.total = sum(cell.cell_type == "code" for cell in cells)
        try:
            for place, (cell, heading) in enumerate(zip(cells, headings(cells), strict=True)):
                self._section = heading or "Setting up"
                await self._client.async_execute_cell(cell, place)
                self._job.done += cell.cell_type == "code"
                with suppress(OSError):
                    (self._draft / STATUS).unlink()
        except CellExecutionError as error:
            if error.ename != "SystemExit" or error.evalue not in ("", "0"):
                raise
        await self._unseen(f"{_SESSION}.current.end()")
        info = await self._client.async_wait_for_reply(self._client.kc.kernel_info())
        self._notebook.metadata["language_info"] = info["content"]["language_info"]
        self._client.set_widgets_metadata()

    def _tell_step(self) -> None:
        status = ""
        with suppress(OSError):
            status = (self._draft / STATUS).read_text(encoding="utf-8")
        self._job.step = f"{self._section}, {status}" if status else self._section

    async def run(self, environment: Mapping[str, str]) -> None:
        await self._client.async_start_new_kernel(env={**os.environ, **environment})
        work = asyncio.ensure_future(self._cells())
        try:
            while not work.done() and not self._job.stop.is_set():
                self._tell_step()
                await asyncio.wait([work], timeout=0.2)
            if self._job.stop.is_set():
                work.cancel()
                await asyncio.gather(work, return_exceptions=True)
                raise Stopped
            work.result()
        finally:
            if self._kernel.has_kernel:
                await self._shut_down()
            if self._client.kc is not None:
                self._client.kc.stop_channels()

    async def _shut_down(self) -> None:
        if self._job.stop.is_set():
            await self._kernel.shutdown_kernel(now=True)
            return
        # `shutdown_kernel` would interrupt first, and an idle kernel reports that as an error.
        await self._kernel.request_shutdown()
        await self._kernel.finish_shutdown(waittime=2 * _TIME_TO_LEAVE)  # it terminates the kernel at half time
        await self._kernel.cleanup_resources()


def execute(notebook: Any, draft: Path, environment: Mapping[str, str], job: Job) -> None:
    """Fill in a notebook's outputs. This raises `Stopped`, or nbclient's error for a failed cell or a dead kernel."""
    loop = asyncio.SelectorEventLoop  # Windows' default one cannot watch the kernel's sockets
    with tempfile.TemporaryDirectory() as sockets, asyncio.Runner(loop_factory=loop) as runner:
        runner.run(_Execution(notebook, draft, job, _kernel_manager(Path(sockets))).run(environment))
