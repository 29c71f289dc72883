"""The runner's side within a kernel: it notes what the notebook reads and shows, and how far its work has come."""

import atexit
import json
import sys
import time
import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from workbench.core.imports import after_import, collect_less_often
from workbench.reports.exhibits import Exhibits
from workbench.reports.watching import Watcher, start_on_worker, stop_on_worker

#: The files in a run's draft folder through which its kernel and its runner speak.
ORDERS, STATUS, INPUTS = "orders.json", "status.txt", "inputs.json"


def _leave_in_order(kernel: Any) -> None:
    """ipykernel may stop its output thread while its control thread still needs it, and then hangs as it leaves."""
    atexit.register(kernel.control_thread.join, timeout=5)


class Session:
    """One run, as its kernel sees it."""

    #: None in a notebook that is run by hand.
    current: "Session | None" = None

    def __init__(self, draft: Path) -> None:
        self._draft, self._orders = draft, json.loads((draft / ORDERS).read_bytes())
        self._watcher, self._id, self._told = Watcher(), uuid.uuid4().hex, 0.0

    @classmethod
    def begin(cls, draft: str, shell: Any) -> None:
        """Called before the notebook's first cell."""
        collect_less_often()
        cls.current = session = cls(Path(draft))
        if scheduler := session._orders["scheduler"]:
            from distributed import Client

            shell.user_ns["_client"] = Client(scheduler)
        Exhibits(shell, session._draft if session._orders["export"] else None)
        shell.events.register("pre_run_cell", lambda _: session._on_workers(start_on_worker))
        shell.events.register("post_run_cell", lambda _: session._on_workers(stop_on_worker))
        _leave_in_order(shell.kernel)
        after_import("dask", session._follow_tasks)
        session._watcher.start()

    def end(self) -> None:
        """Called after its last cell."""
        (self._draft / INPUTS).write_text(json.dumps(asdict(self._watcher.stop())), encoding="utf-8")

    def provenance(self) -> str:
        """What made the results, as JSON: the study, the version, the parameters and the inputs so far."""
        self._on_workers(stop_on_worker)
        self._on_workers(start_on_worker)
        inputs = {key: found for key, found in asdict(self._watcher.inputs()).items() if key != "wrote"}
        return json.dumps(self._orders["about"] | {"inputs": inputs})

    def _on_workers(self, function: Any) -> None:
        with suppress(KeyError, ValueError, OSError):  # there is no cluster
            client = sys.modules["distributed"].default_client()
            for seen in client.run(function, self._id, on_error="ignore").values():
                self._watcher.add(seen or {})

    def _follow_tasks(self, _: Any) -> None:
        from dask.callbacks import Callback

        def tell(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            done, left = len(state["finished"]), sum(len(state[each]) for each in ("ready", "waiting", "running"))
            if time.monotonic() > self._told + 0.5:
                self._told = time.monotonic()
                with suppress(OSError):
                    (self._draft / STATUS).write_text(f"task {done} of {done + left}", encoding="utf-8")

        Callback(posttask=tell).register()
