"""The `workbench` command. It reads its arguments and forwards."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from workbench.catalog import open_catalog
from workbench.core.errors import InputError
from workbench.reports.runner import StudyError, run
from workbench.reports.studies import find_study, studies


def _parameters(pairs: list[list[str]]) -> dict[str, Any]:
    """A name that is given several times makes a list."""
    values: dict[str, list[str]] = {}
    for name, value in pairs:
        values.setdefault(name, []).append(value)
    return {name: each[0] if len(each) == 1 else each for name, each in values.items()}


def _list(arguments: argparse.Namespace) -> int:
    for study in [find_study(arguments.study)] if arguments.study else studies().values():
        print(f"{study.name}: {study.title}")
        for each in study.parameters.values():
            print(f"    {f'{each.name} = {each.default!r}':<44} {each.help}")
        print()
    if not arguments.study:
        catalog = open_catalog()
        print("Catalogue (pass a name with -p data NAME)")
        for name in catalog:
            print(f"    {name:<28} {catalog.entry(name).description}")
    return 0


def _run(arguments: argparse.Namespace) -> int:
    page = run(arguments.study, _parameters(arguments.parameter), out=arguments.out, scheduler=arguments.scheduler)
    print(page.absolute())
    return 0


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("study", metavar="STUDY", help="a name from `workbench list`, or a notebook's path")
    command.add_argument(
        "-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter"
    )
    command.add_argument("--out", metavar="DIR", help="the folder to write (default: one under runs/)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="compute on this dask scheduler")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="workbench", description="Dynamic functional networks in EEG, iEEG and MEG.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("list", help="show the studies, their parameters and the catalogue")
    command.add_argument("study", nargs="?", metavar="STUDY", help="show this study alone")
    command.set_defaults(action=_list)

    command = commands.add_parser("run", help="run a study and write its report")
    _add_run_options(command)
    command.set_defaults(action=_run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 2 for bad input, and with 1 if a study fails for another reason."""
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.action(arguments))
    except (InputError, StudyError) as error:
        print(f"workbench: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
