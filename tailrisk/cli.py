"""The `tailrisk` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from tailrisk import __version__


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    args = _parser().parse_args(argv)
    try:
        return args.run(args)
    except (OSError, ValueError) as error:
        print(f"tailrisk: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("tailrisk", description="A Jupyter course on tail risk.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    new = commands.add_parser("new", help="write a copy of the course; existing files are kept")
    new.add_argument("folder", type=Path, metavar="DIR")
    new.set_defaults(run=_new)

    lab = commands.add_parser("lab", help="open a copy of the course in JupyterLab")
    lab.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default="my-course",
        metavar="DIR",
        help="default: my-course",
    )
    lab.add_argument("--port", type=int, help="default: the first free one from 8888")
    lab.add_argument("--no-browser", action="store_true", help="only print the address")
    lab.set_defaults(run=_lab)
    return parser


def _new(args: argparse.Namespace) -> int:
    _copy(args.folder, solutions=True)
    return 0


def _lab(args: argparse.Namespace) -> int:
    from tailrisk.teaching.lab import run_lab

    _copy(args.folder, solutions=True)
    print("Starting JupyterLab. Press Ctrl+C twice to stop it.", flush=True)
    return run_lab(args.folder, args.port, browser=not args.no_browser)


def _copy(folder: Path, solutions: bool) -> None:
    from tailrisk.teaching.course import sources, write_copy

    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder for the course.")
    written = len(write_copy(folder, solutions))
    kept = len(sources(solutions)) - written
    print(
        f"The course is in {folder.resolve()}: {written} notebooks written, {kept} left as they are."
    )
