"""Running one study with papermill."""

import itertools
import logging
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from workbench.core.errors import InputError
from workbench.io.atomic import replacing_files
from workbench.reports.findings import RESULTS_VARIABLE
from workbench.reports.page import write_page
from workbench.reports.studies import Study, find_study

NOTEBOOK, PAGE, RESULTS, FAILED = "report.ipynb", "report.html", "results.nc", "failed.ipynb"
KERNEL_COMMAND = (sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}")
_SCHEDULER_VARIABLE = "WORKBENCH_SCHEDULER"
_CONNECT = f"import distributed, os; _client = distributed.Client(os.environ['{_SCHEDULER_VARIABLE}'])"


class StudyError(RuntimeError):
    """A study failed for another reason than its input."""


def _kernel_manager(environment: Mapping[str, str]) -> type:
    """A kernel of this very interpreter, whichever ones are registered."""
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    command = [*KERNEL_COMMAND, "--log-level=ERROR"]
    command += [f"--IPKernelApp.code_to_run={_CONNECT}"] * (_SCHEDULER_VARIABLE in environment)

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> Any:
            return KernelSpec(argv=command, language="python", display_name="Python 3")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | {"env": {**os.environ, **environment}})

    return OwnKernel


def connect(scheduler: str | None) -> dict[str, str]:
    """What makes a kernel compute on a scheduler. If none answers, fail now: the kernel would work on alone."""
    if not scheduler:
        return {}
    from distributed import Client

    try:
        Client(scheduler, timeout=10, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {scheduler}. Start one, or leave the address out.") from error
    return {_SCHEDULER_VARIABLE: scheduler}


def run_into(
    study: Study, parameters: dict[str, Any], draft: Path, environment: dict[str, str], *, progress: bool, failed: Path
) -> None:
    """Write a run's three files into a draft folder. If the notebook fails, it is kept at `failed`."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        papermill.execute_notebook(
            str(study.path),
            str(draft / NOTEBOOK),
            parameters,
            kernel_name="python3",
            language="python",
            kernel_manager_class=_kernel_manager(
                environment | {RESULTS_VARIABLE: str(draft / RESULTS), "TQDM_DISABLE": "1"}
            ),
            progress_bar={"desc": study.name, "unit": "cell", "leave": False} if progress else False,
            request_save_on_cell_execute=False,
            autosave_cell_every=0,
            start_timeout=300,
        )
    except (papermill.PapermillExecutionError, DeadKernelError) as error:
        failed.parent.mkdir(exist_ok=True)
        (draft / NOTEBOOK).replace(failed)
        if isinstance(error, DeadKernelError):
            raise StudyError("The kernel died, most likely for lack of memory. Try a shorter span of data.") from None
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        raise StudyError(f"{error.ename}: {error.evalue}\nThe traceback is in {failed}.") from None
    write_page(draft / NOTEBOOK, draft / PAGE, study.title)


def unused_folder(name: str) -> Path:
    """`runs/NAME`, or the first of `runs/NAME-2` and so on that holds no earlier run."""
    folders = (Path("runs", name if count == 1 else f"{name}-{count}") for count in itertools.count(1))
    return next(folder for folder in folders if not (folder / NOTEBOOK).exists())


def run(
    study: str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Path:
    """Run a study, write `report.ipynb`, `report.html` and `results.nc`, and return the page's path.

    A run that fails leaves `failed.ipynb`, and whatever an earlier run wrote stays as it was.

    Parameters
    ----------
    study
        A study's name, or the path of a notebook with a cell tagged "parameters".
    parameters
        Values, or their text; names and types are checked before anything runs.
    out
        The folder to write. By default a new one under `runs/`.
    scheduler
        The address of a dask scheduler to compute on.
    """
    found = find_study(study)
    checked, environment = found.check(parameters or {}), connect(scheduler)
    folder = unused_folder(found.name) if out is None else Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out.") from error
    try:
        with replacing_files(folder, [RESULTS, NOTEBOOK, FAILED, PAGE]) as draft:  # people open the page: it is last
            run_into(found, checked, draft, environment, progress=progress, failed=folder / FAILED)
    except OSError as error:
        raise StudyError(f"The report could not be written to {folder}: {error}") from error
    return folder / PAGE
