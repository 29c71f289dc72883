"""The `workbench` command. It reads its arguments and forwards, and imports only what the command needs."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from workbench.core.imports import as_if_missing, collect_less_often

#: Put before a parameter's value, so that one such as -10,0 is not taken for an option. No argument can hold it.
_LITERAL = "\0"


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("study", metavar="STUDY", help="a name from `workbench list`, or a notebook's path")
    command.add_argument(
        "-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter"
    )
    command.add_argument("--out", metavar="DIR", help="the folder to write (default: one under runs/)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="compute on this dask scheduler")
    command.add_argument("--export", action="store_true", help="also write the figures as SVG and the tables as CSV")


def _add_recording_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("recording", nargs="+", metavar="RECORDING", help="files, a folder or a catalogue name")
    command.add_argument("--events", metavar="TABLE", help="a table of events (default: the recording's own)")
    command.add_argument("--picks", nargs="+", metavar="CHANNEL", help="channels (default: the brain channels)")
    command.add_argument("--sfreq", type=float, metavar="HZ", help="the rate of a file that does not state it")
    command.add_argument("--variable", metavar="NAME", help="the array to read, of a file that holds several")


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="workbench", description="Dynamic functional networks in EEG, iEEG and MEG.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    command = commands.add_parser("list", help="show the studies, their parameters and the catalogue")
    command.add_argument("study", nargs="?", metavar="STUDY", help="show this study alone")

    command = commands.add_parser("run", help="run a study and write its report")
    _add_run_options(command)

    command = commands.add_parser("batch", help="run a study for each row of a table; resumes")
    _add_run_options(command)
    command.add_argument("table", metavar="TABLE", help="CSV, TSV or xlsx, one column a parameter")
    command.add_argument("-j", "--jobs", type=int, metavar="N", help="rows at once (default: one a core, up to 4)")

    command = commands.add_parser("info", help="say what a recording holds, and what a study would use of it")
    _add_recording_options(command)

    command = commands.add_parser("explore", help="open a recording in the explorer, on this machine alone")
    _add_recording_options(command)
    command.add_argument("--port", type=int, default=0, help="default: any free one")
    command.add_argument("--no-browser", action="store_true", help="only print the address")

    command = commands.add_parser(
        "lab",
        help="copy the notebooks out and open JupyterLab",
        epilog="Other options go to JupyterLab, as --name=value.",
    )
    command.add_argument("folder", nargs="?", type=Path, default=Path("notebooks"), help="default: ./notebooks")
    command.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    return parser


def _parameters(pairs: list[list[str]]) -> dict[str, Any]:
    """A name that is given several times makes a list."""
    values: dict[str, list[str]] = {}
    for name, value in pairs:
        values.setdefault(name, []).append(value.removeprefix(_LITERAL))
    return {name: each[0] if len(each) == 1 else each for name, each in values.items()}


def _say(text: str, file: Any = None) -> None:
    from workbench.reports.terminal import printable

    print(printable(text), file=file, flush=True)


def _list(arguments: argparse.Namespace) -> int:
    from workbench.catalog.entries import entries
    from workbench.reports.studies import find_study, studies

    for study in [find_study(arguments.study)] if arguments.study else studies().values():
        print(f"{study.name}: {study.title}")
        for each in study.parameters.values():
            print(f"    {f'{each.name} = {each.default!r}':<44} {each.help}")
        print()
    if not arguments.study:
        print("Catalogue (pass a name with -p data NAME)")
        for name, entry in entries().items():
            print(f"    {name:<28} {entry.description}")
    return 0


def _run(arguments: argparse.Namespace) -> int:
    from workbench.reports.findings import findings_in
    from workbench.reports.runner import run

    options = {name: getattr(arguments, name) for name in ("out", "scheduler", "export")}
    page = run(arguments.study, _parameters(arguments.parameter), **options)
    for findings in findings_in(page.with_suffix(".ipynb")):
        _say(findings, sys.stderr)
    print(page.absolute())
    return 0


def _batch(arguments: argparse.Namespace) -> int:
    from workbench.reports.batches import batch

    options = {name: getattr(arguments, name) for name in ("out", "jobs", "scheduler", "export")}
    table = batch(arguments.study, arguments.table, _parameters(arguments.parameter), **options)
    failed = table[table["status"] == "failed"]
    for name, error in zip(failed["name"], failed["error"], strict=True):
        _say(f"workbench: {name} failed: {error}", sys.stderr)
    print(", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items()))
    print(table.attrs["index"].absolute())
    return 1 if len(failed) else 0


def _recording(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The arguments of `open_data`."""
    data = arguments.recording[0] if len(arguments.recording) == 1 else arguments.recording
    return data, {
        name: value for name in ("events", "picks", "sfreq", "variable") if (value := getattr(arguments, name))
    }


def _info(arguments: argparse.Namespace) -> int:
    from workbench.reports.info import describe

    _say(describe(*_recording(arguments)))
    return 0


def _explore(arguments: argparse.Namespace) -> int:
    from workbench.catalog.datasets import open_data
    from workbench.views.explorer.launch import serve

    data, options = _recording(arguments)
    source = open_data(data, **options)
    given = ", ".join([repr(data), *(f"{name}={value!r}" for name, value in options.items())])
    opening = f"import workbench as wb\n\ndata = wb.open_data({given}).data"
    serve(source.data, source.events, opening, port=arguments.port, browser=not arguments.no_browser, name=source.name)
    return 0


def _lab(arguments: argparse.Namespace) -> int:
    from workbench.reports.lab import copy_notebooks, open_lab

    for kept in copy_notebooks(arguments.folder):
        print(f"Kept your {kept}; rename or remove it to get the shipped one.", flush=True)
    return 0 if arguments.copy_only else open_lab(arguments.folder, arguments.others)


_ACTIONS = {"list": _list, "run": _run, "batch": _batch, "info": _info, "explore": _explore, "lab": _lab}


def _parsed(argv: Sequence[str]) -> argparse.Namespace:
    parser = command_parser()
    values = {place + 2 for place, word in enumerate(argv) if word in ("-p", "--parameter") and argv[0] != "lab"}
    marked = [_LITERAL + word if k in values and not word.startswith("--") else word for k, word in enumerate(argv)]
    arguments, others = parser.parse_known_args(marked)
    if others and arguments.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    arguments.others = others
    return arguments


def _act(arguments: argparse.Namespace) -> int:
    from workbench.core.errors import InputError
    from workbench.reports.errors import StudyError
    from workbench.reports.terminal import printable

    warnings.formatwarning = lambda text, *_, **__: printable(f"workbench: note: {text}\n")  # type: ignore[assignment]
    try:
        return _ACTIONS[arguments.command](arguments)
    except (InputError, StudyError) as error:
        _say(f"workbench: {error}", sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 2 for bad input, with 1 if a study fails for another reason, and with 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console cannot encode every name; stderr already escapes them
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if argv is not None:
            return _act(_parsed(argv))
        collect_less_often()
        with as_if_missing("rfc3987_syntax"):  # jsonschema would spend a second on it, and notebooks do not use it
            return _act(_parsed(sys.argv[1:]))
    except KeyboardInterrupt:
        print("workbench: stopped. What was finished is kept.", file=sys.stderr)
        return 130
