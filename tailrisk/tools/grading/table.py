"""The table of marks, with a row for each learner and lesson."""

import csv
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from tailrisk._core.checks import check_choice
from tailrisk.teaching.items import FIRST_OWN_LESSON
from tailrisk.tools import _files
from tailrisk.tools.grading.hand_ins import HandIn, divide
from tailrisk.tools.grading.recognising import Catalogue, Found, Version
from tailrisk.tools.grading.rows import grade_row, rows_of
from tailrisk.tools.grading.unpacking import unpack
from tailrisk.tools.running import run_each

COLUMNS = ["learner", "lesson", "passed", "of", "problem", "open", "folder", "id", "feedback"]
# A spreadsheet reads a name such as "May 12" as a date.
MONTH_AND_NUMBER = re.compile(r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[- ]?\d+")


def grade(
    folders: Sequence[Path],
    numbers: Sequence[str] = (),
    timeout: float = 600,
    n_jobs: int = 1,
    *,
    own: Path | None = None,
) -> pd.DataFrame:
    """Run each learner's lessons, and count the exercises that pass.

    A lesson and its edition are known by their content. Each notebook is marked against the
    exercises of its own edition.

    Parameters
    ----------
    folders : sequence of Path
        Folders, zip files or notebooks. Each is one learner's work, or holds the hand-ins of a
        class: as Moodle or Canvas packs them, or in a subfolder for each learner.
    numbers : sequence of str, default=()
        The lessons to grade, such as ``["01", "02"]``. By default, all of the learner's edition.
    timeout : float, default=600
        The seconds that each run of a notebook may take.
    n_jobs : int, default=1
        How many notebooks run at once.
    own : Path, default=None
        A folder with a teacher's own lessons, which are then graded too.

    Returns
    -------
    DataFrame
        A row for each learner and lesson, with the columns ``learner``, ``lesson``, ``passed``,
        ``of``, ``problem``, ``open`` (the exercises that did not pass), ``folder``, ``id``
        (Moodle's or Canvas's) and ``feedback``. Its ``attrs["unplaced"]`` lists each file that
        could not be placed, with the reason.
    """
    catalogue = Catalogue(own)
    lessons = _lessons(catalogue, numbers, own)
    # nbformat remarks on every untidy file.
    quietly = warnings.catch_warnings(action="ignore")
    with quietly, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        hand_ins: list[HandIn] = []
        found: dict[Path, Found] = {}
        unplaced = []
        for position, folder in enumerate(folders):
            # The copy keeps the name, because that may be the learner's.
            root = Path(scratch, str(position), folder.resolve().name or "class")
            refused = unpack(folder, root)
            notebooks = catalogue.search(root)
            members = divide(root, notebooks)
            found |= notebooks
            for path, reason in _unplaced(root, members, notebooks, refused).items():
                unplaced.append(f"{_origin(path, root, folder)}: {reason}")
                found[path] = Found([], reason)
            for member in members:
                origin = _origin(member.origin, root, folder.resolve())
                hand_ins.append(member._replace(origin=origin))

        rows = []
        for hand_in in _with_distinct_names(hand_ins):
            rows += rows_of(hand_in, lessons, found, bool(numbers), own)
        results = run_each(partial(grade_row, timeout=timeout, own=own), rows, n_jobs)

    table = pd.DataFrame(results, columns=COLUMNS)
    again = table.duplicated(["id", "learner", "lesson"], keep=False)
    table.loc[again, "problem"] = ("handed in twice; " + table["problem"]).str.removesuffix("; ")
    for column in ["learner", "problem", "folder", "feedback"]:
        table[column] = table[column].map(_printable)
    table.attrs["unplaced"] = [_printable(line) for line in unplaced]
    return table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write marks so that a spreadsheet will read no name as a formula, number or date.

    Parameters
    ----------
    table : DataFrame
        What `grade` returned.
    path : Path
        A file that does not exist yet.
    """
    # Every other text begins with words of ours, an exercise's id or the root of a path.
    safe = table.assign(learner=table["learner"].map(_as_text))
    # Text goes in quotes, whatever the reader's separator.
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    _files.write_new(path, text.encode("utf-8-sig", errors="replace"))


def _as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would not leave as text."""
    looks_typed = name.lower() in ("true", "false") or MONTH_AND_NUMBER.fullmatch(name)
    if name[:1].isalpha() and not looks_typed:
        return name
    return "'" + name


def _lessons(catalogue: Catalogue, numbers: Sequence[str], own: Path | None) -> list[Version]:
    """The lessons with these numbers, or all if there are none."""
    wanted = [number.zfill(2) for number in numbers] or list(catalogue.today)
    for number in wanted:
        if number.isdecimal() and int(number) >= FIRST_OWN_LESSON and not own:
            raise ValueError(f"Lesson {number} is one of your own. Name their folder with --own.")
        check_choice(number, "Each lesson", catalogue.today)
    return [catalogue.today[number] for number in dict.fromkeys(wanted)]


def _origin(path: Path, root: Path, source: Path) -> Path:
    """Where the teacher finds a file of `root`, which is the copy of `source`."""
    return source if source.suffix == ".ipynb" else source / path.relative_to(root)


def _unplaced(
    root: Path, hand_ins: list[HandIn], notebooks: dict[Path, Found], refused: dict[Path, str]
) -> dict[Path, str]:
    """The files that give no row a mark, but may be somebody's work, and why."""
    owned = {path for hand_in in hand_ins for path in hand_in.files.values()}
    unplaced = {}
    for path in sorted(root.rglob("*")):
        if path.is_file() and path not in owned:
            unplaced[path] = "it lies outside every learner's folder"
        elif path in notebooks and not notebooks[path].versions and notebooks[path].reason:
            unplaced[path] = notebooks[path].reason
    return unplaced | refused


def _with_distinct_names(hand_ins: list[HandIn]) -> list[HandIn]:
    """Tell "anna/handout" from "bob/handout", where the teacher named "anna" and "bob"."""
    parents = defaultdict(set)
    for hand_in in hand_ins:
        parents[hand_in.learner, hand_in.id].add(hand_in.origin.parent)
    named = []
    for hand_in in hand_ins:
        if not hand_in.id and len(parents[hand_in.learner, ""]) > 1:
            above = re.sub(r"(?i)\.zip$", "", hand_in.origin.parent.name)
            hand_in = hand_in._replace(learner=f"{above}/{hand_in.learner}")
        named.append(hand_in)
    return named


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
