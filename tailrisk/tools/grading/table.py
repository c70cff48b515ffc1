"""The table of marks, with a row for each learner and lesson."""

import csv
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tailrisk._core.checks import check_choice
from tailrisk.teaching.items import EDITION, FIRST_OWN_LESSON, exercise_ids
from tailrisk.tools import _files, own_lessons
from tailrisk.tools.grading.hand_ins import HandIn, divide
from tailrisk.tools.grading.marking import Mark, mark
from tailrisk.tools.grading.recognising import Catalogue, Found, Version
from tailrisk.tools.grading.unpacking import unpack
from tailrisk.tools.running import Runner, run_each

COLUMNS = ["learner", "lesson", "passed", "of", "problem", "open", "folder", "id", "feedback"]
CALLS_SOLUTIONS = "calls the solutions"
N_FILES_NAMED = 5
# A spreadsheet reads a name such as "May 12" as a date.
MONTH_AND_NUMBER = re.compile(r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[- ]?\d+")


class _Candidate(NamedTuple):
    """A notebook that is the lesson of a row."""

    name: Path
    version: Version
    found: Found


class _Row(NamedTuple):
    """The work for one row of the table."""

    hand_in: HandIn
    lesson: Version  # today's
    edition: int  # the learner's, in case the lesson is missing
    candidates: list[_Candidate]
    other_files: str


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
        Folders or zip files. Each is a copy of the course, or holds the hand-ins of a class: as
        Moodle or Canvas packs them, or in a subfolder for each learner.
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
        hand_ins = []
        found = {}
        unplaced = {}
        for position, folder in enumerate(folders):
            # The copy keeps the name, because that may be the learner's.
            root = Path(scratch, str(position), folder.resolve().name or "class")
            refused = unpack(folder, root)
            notebooks = catalogue.search(root)
            members = divide(root, notebooks)
            found |= notebooks
            for path, reason in _unplaced(root, members, notebooks, refused).items():
                unplaced[path] = f"{folder / path.relative_to(root)}: {reason}"
                found[path] = Found([], reason)
            for member in members:
                origin = folder.resolve() / member.origin.relative_to(root)
                hand_ins.append(member._replace(origin=origin))

        rows = []
        for hand_in in _with_distinct_names(hand_ins):
            rows += _rows(hand_in, lessons, found, bool(numbers), own)
        results = run_each(partial(_grade_row, timeout=timeout, own=own), rows, n_jobs)
    table = pd.DataFrame(results, columns=COLUMNS)
    table.attrs["unplaced"] = [_printable(line) for line in unplaced.values()]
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


def _exercises(number: str, edition: int, own: Path | None) -> list[str]:
    if own and int(number) >= FIRST_OWN_LESSON:
        return own_lessons.exercise_ids(own, number)
    return exercise_ids(number, edition)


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
    counts = Counter((hand_in.learner, hand_in.id) for hand_in in hand_ins)
    named = []
    for hand_in in hand_ins:
        if counts[hand_in.learner, ""] > 1:
            above = re.sub(r"(?i)\.zip$", "", hand_in.origin.parent.name)
            hand_in = hand_in._replace(learner=f"{above}/{hand_in.learner}")
        named.append(hand_in)
    return named


def _rows(
    hand_in: HandIn,
    lessons: list[Version],
    found: dict[Path, Found],
    asked_for: bool,
    own: Path | None,
) -> list[_Row]:
    """One learner's rows. They depend on nobody else's files."""
    candidates = []
    for name, path in hand_in.files.items():
        if path in found:
            candidates += [_Candidate(name, one, found[path]) for one in found[path].versions]
    # A missing lesson is from the learner's oldest edition.
    edition = min((candidate.version.edition for candidate in candidates), default=EDITION)
    numbers = {lesson.number for lesson in lessons}
    graded = {candidate.name for candidate in candidates if candidate.version.number in numbers}
    other_files = _other_files(hand_in, graded, found)

    rows = []
    for lesson in lessons:
        copies = [one for one in candidates if one.version.number == lesson.number]
        if _exercises(lesson.number, edition, own) or copies or asked_for:
            rows.append(_Row(hand_in, lesson, edition, copies, other_files))
    return rows


def _other_files(hand_in: HandIn, graded: set[Path], found: dict[Path, Found]) -> str:
    """Name the files among which a missing lesson may be."""
    explained = []
    plain = []
    for name, path in hand_in.files.items():
        notebook = found.get(path)
        if name in graded or path.suffix == ".md" or (path.is_dir() and not notebook):
            continue
        shown = name.as_posix() if name.name else path.name
        if notebook is None:
            plain.append(shown)
        elif notebook.versions:
            plain.append(f"{shown} (lesson {notebook.versions[0].number})")
        elif notebook.reason:
            explained.append(f"{shown} ({notebook.reason})")
    names = explained + plain
    if len(names) > N_FILES_NAMED:
        names[N_FILES_NAMED:] = [f"and {len(names) - N_FILES_NAMED} more"]
    return ", ".join(names)


def _grade_row(row: _Row, run: Runner, timeout: float, own: Path | None) -> dict[str, Any]:
    marks = [(one, _mark(row, one, run, timeout, own)) for one in row.candidates]
    problems = []
    notes = []
    if marks:
        best, result = max(marks, key=lambda pair: _merit(*pair))
        edition = best.version.edition
        if result.calls_solutions:
            problems.append(CALLS_SOLUTIONS)
        if best.found.stamped > EDITION:
            problems.append(f"edition {best.found.stamped} needs a newer tailrisk")
        if len(marks) > 1:
            others = ", ".join(one.name.as_posix() for one, _ in marks if one is not best)
            problems.append(f"{len(marks)} notebooks of this lesson")
            notes.append(f"Marked: {best.name.as_posix()}. Not counted: {others}.")
        if best.found.reason:
            notes.append(f"About {best.name.as_posix()}: {best.found.reason}.")
    else:
        edition = row.edition
        result = Mark([], "missing", [])
        files = f" Other files: {row.other_files}." if row.other_files else ""
        notes.append(f"No notebook of this lesson was found.{files}")

    ids = _exercises(row.lesson.number, edition, own)
    problems.append(result.problem)
    if not ids and int(row.lesson.number) < FIRST_OWN_LESSON:
        problems = [f"not in edition {edition}"]
    return {
        "learner": _printable(row.hand_in.learner),
        "lesson": row.lesson.place.stem,
        "passed": len(result.passed),
        "of": len(ids),
        "problem": _printable("; ".join(filter(None, problems))),
        "open": " ".join(id_ for id_ in ids if id_ not in result.passed),
        "folder": _printable(str(row.hand_in.origin)),
        "id": row.hand_in.id,
        "feedback": _printable(" | ".join([*notes, *result.feedback])),
    }


def _mark(row: _Row, one: _Candidate, run: Runner, timeout: float, own: Path | None) -> Mark:
    ids = _exercises(row.lesson.number, one.version.edition, own)
    try:
        return mark(row.hand_in, one.name, one.version, ids, run, timeout, own)
    except Exception as error:  # whatever a handed-in file holds, it costs only its own row
        return Mark([], f"unreadable: {type(error).__name__}", [])


def _merit(candidate: _Candidate, result: Mark) -> tuple[bool, int, int]:
    """Of several copies the best counts. The solution notebook counts only if it is alone."""
    return not candidate.version.is_solution, len(result.passed), -len(result.problem)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
