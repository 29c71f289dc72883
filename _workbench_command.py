"""The grammar of the `workbench` command. It lies outside the package, so that help needs no import of it."""

import argparse
from pathlib import Path


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("study", metavar="STUDY", help="a name from `workbench list`, or a notebook's path")
    command.add_argument(
        "-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter"
    )
    command.add_argument("--out", metavar="DIR", help="the folder to write (default: one under runs/)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="compute on this dask scheduler")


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

    command = commands.add_parser("explore", help="open a recording in the explorer, on this machine alone")
    command.add_argument("recording", nargs="+", metavar="RECORDING", help="files, a folder or a catalogue name")
    command.add_argument("--events", metavar="TABLE", help="events to mark (default: the recording's own)")
    command.add_argument("--picks", nargs="+", metavar="CHANNEL", help="channels (default: the brain channels)")
    command.add_argument("--sfreq", type=float, metavar="HZ", help="the rate of a file that does not state it")
    command.add_argument("--variable", metavar="NAME", help="the array to read, of a file that holds several")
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


def main() -> int:
    command_parser().parse_known_args()
    from workbench.cli import main as run_command

    return run_command()
