"""The `tailrisk` command.

Each command imports its part of the teaching kit when it runs, so that `--help` answers quickly.
"""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tailrisk import __version__

RUNS_CODE = (
    "Grading runs the code in the notebooks, with your rights. "
    "Grade only work that you trust, or use a throwaway machine."
)
INTERRUPTED = 130  # the exit code that shells expect after Ctrl+C


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : sequence of str, default=None
        The words after ``tailrisk``. By default, those of the command line.

    Returns
    -------
    int
        The exit code.
    """
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a learner's name may not fit the code page
        sys.stdout.reconfigure(errors="replace")
    try:
        return args.run(args)
    except (OSError, ValueError) as error:
        print(f"tailrisk: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\ntailrisk: interrupted.", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("tailrisk", description="A Jupyter course on tail risk.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    summary = "write a copy of the course; existing files are kept"
    _describe_new(commands.add_parser("new", help=summary))

    summary = "open a copy of the course in JupyterLab"
    _describe_lab(commands.add_parser("lab", help=summary))

    summary = "bring a copy up to date; your answers and earlier files are kept"
    _describe_update(commands.add_parser("update", help=summary, description=summary))

    summary = "run notebooks and count the exercises passed"
    _describe_grade(commands.add_parser("grade", help=summary, description=RUNS_CODE))

    summary = "run the course and write it as a site that works offline"
    _describe_export(commands.add_parser("export", help=summary))

    summary = "draw an exam paper and its marking scheme from the problem book"
    _describe_exam(commands.add_parser("exam", help=summary, description=summary))
    return parser


def _describe_new(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR")
    choice = command.add_mutually_exclusive_group()
    choice.add_argument("--no-solutions", action="store_true", help="leave the solutions out")
    choice.add_argument("--solutions", action="store_true", help="add the solutions to a handout")
    _add_own(command)
    command.set_defaults(run=_new)


def _describe_lab(command: argparse.ArgumentParser) -> None:
    _add_folder_with_default(command)
    command.add_argument("--port", type=int, help="default: the first free one from 8888")
    command.add_argument("--no-browser", action="store_true", help="only print the address")
    command.set_defaults(run=_lab)


def _describe_update(command: argparse.ArgumentParser) -> None:
    _add_folder_with_default(command)
    command.set_defaults(run=_update)


def _describe_grade(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "folders",
        type=Path,
        nargs="+",
        metavar="DIR_OR_ZIP",
        help="a copy of the course, or a class's hand-ins: from Moodle, from Canvas or in subfolders",
    )
    command.add_argument(
        "--csv", type=Path, metavar="FILE", help="also write the table to this new file"
    )
    command.add_argument(
        "--timeout",
        type=_positive,
        default=600,
        metavar="SECONDS",
        help="for each notebook; default: 600",
    )
    _add_lessons_and_jobs(command)
    _add_own(command)
    command.set_defaults(run=_grade)


def _describe_export(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    command.add_argument(
        "--replications", action="store_true", help="include those that download data too"
    )
    command.add_argument("--no-solutions", action="store_true", help="leave the solutions out")
    command.add_argument(
        "--address",
        metavar="URL",
        help="of the project's git repository; adds how to get the course, and notebooks for Colab",
    )
    _add_lessons_and_jobs(command)
    _add_own(command)
    command.set_defaults(run=_export)


def _describe_exam(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    command.add_argument("--lessons", nargs="+", default=[], metavar="NN", help="such as 01 02")
    command.add_argument("--minutes", type=_positive, help="the time allowed")
    command.add_argument(
        "--seed", type=int, default=0, help="another gives other problems and numbers; default: 0"
    )
    command.add_argument(
        "--problems", nargs="+", default=[], metavar="ID", help="your choice, in place of --lessons"
    )
    command.add_argument("--title", default="Tail risk", help="the heading of both pages")
    command.set_defaults(run=_exam)


def _add_folder_with_default(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default="my-course",
        metavar="DIR",
        help="default: my-course",
    )


def _add_lessons_and_jobs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--lessons", nargs="+", default=[], metavar="NN", help="only these, such as 01 02"
    )
    command.add_argument(
        "--jobs", type=_positive, default=1, metavar="N", help="notebooks to run at once"
    )


def _add_own(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--own", type=Path, metavar="DIR", help="a folder with lessons of your own"
    )


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number, 1 or more, not {text!r}")
    return int(text)


def _new(args: argparse.Namespace) -> int:
    from tailrisk.tools.course import is_handout

    has_solutions = (args.folder / "solutions").exists() and not is_handout(args.folder)
    if args.no_solutions and has_solutions:
        raise ValueError(
            f"{args.folder} already holds solutions. Name a new folder for the handout."
        )
    stays_a_handout = is_handout(args.folder) and not args.solutions
    _copy(args.folder, solutions=not (args.no_solutions or stays_a_handout), own=args.own)
    if stays_a_handout and not args.no_solutions:
        print("This is a handout, so it gets no solutions. To add them, give --solutions.")
    return 0


def _lab(args: argparse.Namespace) -> int:
    from tailrisk.tools.course import is_handout
    from tailrisk.tools.lab import run_lab

    # A copy that was handed out without solutions stays that way.
    _copy(args.folder, solutions=not is_handout(args.folder))
    print("Starting JupyterLab. Press Ctrl+C twice to stop it.", flush=True)
    return run_lab(args.folder, args.port, browser=not args.no_browser)


def _update(args: argparse.Namespace) -> int:
    from tailrisk.tools.update_report import report
    from tailrisk.tools.updating import update

    outcomes = []
    try:
        for outcome in update(args.folder):
            outcomes.append(outcome)
    except KeyboardInterrupt:
        print(report(outcomes))
        print("The update is not finished, but nothing is lost. Run it again.")
        raise
    print(report(outcomes))
    return 1 if any(outcome.status == "left" for outcome in outcomes) else 0


def _grade(args: argparse.Namespace) -> int:
    from tailrisk.tools.grading import grade, write_csv

    if args.csv and (args.csv.exists() or not args.csv.parent.is_dir()):
        raise ValueError(f"{args.csv} exists already, or its folder does not. Name a new file.")
    print(RUNS_CODE, file=sys.stderr, flush=True)
    table = grade(args.folders, args.lessons, args.timeout, args.jobs, own=args.own)
    if args.csv:  # first, so that a closed pipe cannot lose the marks
        write_csv(table, args.csv)
    for _, rows in table.groupby("folder", sort=False):
        _print_marks(rows)
    if table.attrs["unplaced"]:
        print("\nThese files were not graded. Look whether any is a learner's work:")
        for line in table.attrs["unplaced"]:
            print(f"  {line}")
    return 0


def _print_marks(rows: pd.DataFrame) -> None:
    """Print one learner's total, and a line for each lesson."""
    first = rows.iloc[0]
    learner = f"{first.learner} ({first.id})" if first.id else first.learner
    print(f"\n{learner}: {rows['passed'].sum()} of {rows['of'].sum()} passed")
    for row in rows.itertuples():
        notes = []
        if row.problem:
            notes.append(row.problem)
        if row.open and row.problem != "missing":
            notes.append(f"open: {row.open}")
        line = f"  {row.lesson:<26} {row.passed} of {row.of}  {'; '.join(notes)}"
        print(line.rstrip())
    if (rows["problem"] == "missing").all():
        print(f"  {first.feedback}")


def _export(args: argparse.Namespace) -> int:
    from tailrisk.tools.export import export

    pages = export(
        args.folder,
        args.lessons,
        not args.no_solutions,
        args.replications,
        args.jobs,
        address=args.address,
        own=args.own,
    )
    print(f"{len(pages)} pages written. Open {pages[-1].resolve()}")
    return 0


def _exam(args: argparse.Namespace) -> int:
    from tailrisk.tools.exam import write_exam

    paper = write_exam(
        args.folder, args.lessons, args.minutes, args.seed, args.problems, args.title
    )
    for problem in paper:
        print(f"{problem.id:<36} {problem.minutes:>3} minutes {problem.marks:>3} marks")
    print(f"Print paper.html and marking.html from {args.folder.resolve()}")
    return 0


def _copy(folder: Path, solutions: bool, own: Path | None = None) -> None:
    from tailrisk.tools.course import differing_from_own, sources, write_copy
    from tailrisk.tools.updating import outdated

    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder for the course.")
    written = len(write_copy(folder, solutions, own=own))
    kept = len(sources(solutions, own=own)) - written
    print(f"The course is in {folder.resolve()}: {written} notebooks written, {kept} kept.")
    for place in differing_from_own(folder, own) if own else []:
        print(
            f"{place} differs from that in {own}, and was kept. To renew it, delete it and rerun."
        )
    older = outdated(folder)
    if older:
        print(f"There are newer versions of {len(older)} of these notebooks.")
        print("To get them and keep your answers, run `tailrisk update` on this folder")
        print("(in a clone, `python start.py update`).")
