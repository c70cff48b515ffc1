"""One row of the table: which of a learner's notebooks are the lesson, and what to say of them."""

from pathlib import Path
from typing import Any, NamedTuple

from tailrisk.teaching.items import EDITION, FIRST_OWN_LESSON, exercise_ids
from tailrisk.tools import own_lessons
from tailrisk.tools.grading.hand_ins import HandIn
from tailrisk.tools.grading.marking import Mark, mark
from tailrisk.tools.grading.recognising import Found, Version
from tailrisk.tools.running import Runner

N_FILES_NAMED = 5


class _Candidate(NamedTuple):
    """A notebook that is the lesson of a row."""

    name: Path
    version: Version
    found: Found


class Row(NamedTuple):
    """The work for one row of the table."""

    hand_in: HandIn
    lesson: Version  # today's
    edition: int  # the learner's, in case the lesson is missing
    candidates: list[_Candidate]
    other_files: str


def rows_of(
    hand_in: HandIn,
    lessons: list[Version],
    found: dict[Path, Found],
    asked_for: bool,
    own: Path | None,
) -> list[Row]:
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
            rows.append(Row(hand_in, lesson, edition, copies, other_files))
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


def grade_row(row: Row, run: Runner, timeout: float, own: Path | None) -> dict[str, Any]:
    """Run the notebooks of a row, and return its columns."""
    marks = [(one, _mark(row, one, run, timeout, own)) for one in row.candidates]
    if marks:
        best, result = max(marks, key=lambda pair: _merit(*pair))
        edition = best.version.edition
        problems, notes = _remarks(row, best, result)
    else:
        edition = row.edition
        result = Mark([], "", [])
        files = f" Other files: {row.other_files}." if row.other_files else ""
        problems = ["missing"]
        notes = [f"No notebook of this lesson was found.{files}"]

    ids = _exercises(row.lesson.number, edition, own)
    if not ids and int(row.lesson.number) < FIRST_OWN_LESSON:
        problems = [f"not in edition {edition}"]
    return {
        "learner": row.hand_in.learner,
        "lesson": row.lesson.place.stem,
        "passed": len(result.passed),
        "of": len(ids),
        "problem": "; ".join(problems),
        "open": " ".join(id_ for id_ in ids if id_ not in result.passed),
        "folder": str(row.hand_in.origin),
        "id": row.hand_in.id,
        "feedback": " | ".join([*notes, *result.feedback]),
    }


def _remarks(row: Row, best: _Candidate, result: Mark) -> tuple[list[str], list[str]]:
    """The problems of the notebook that counts, for the teacher, and notes for the learner."""
    problems = []
    notes = []
    if result.calls_solutions:
        problems.append("calls the solutions")
    if best.found.stamped > EDITION:
        problems.append(f"edition {best.found.stamped} needs a newer tailrisk")
    if len(row.candidates) > 1:
        others = ", ".join(one.name.as_posix() for one in row.candidates if one is not best)
        problems.append(f"{len(row.candidates)} notebooks of this lesson")
        notes.append(f"Marked: {best.name.as_posix()}. Not counted: {others}.")
    if result.problem:
        problems.append(result.problem)
    if row.hand_in.late:
        problems.append("late")
    if best.found.reason:
        notes.append(f"About {best.name.as_posix()}: {best.found.reason}.")
    elif best.version.edition < EDITION:
        notes.append(f"Marked against the exercises of edition {best.version.edition}.")
    return problems, notes


def _mark(row: Row, one: _Candidate, run: Runner, timeout: float, own: Path | None) -> Mark:
    ids = _exercises(row.lesson.number, one.version.edition, own)
    try:
        return mark(row.hand_in, one.name, one.version, ids, run, timeout, own)
    except Exception as error:  # whatever a handed-in file holds, it costs only its own row
        return Mark([], f"unreadable: {type(error).__name__}", [])


def _merit(candidate: _Candidate, result: Mark) -> tuple[bool, int, int]:
    """Of several copies the best counts. The solution notebook counts only if it is alone."""
    return not candidate.version.is_solution, len(result.passed), -len(result.problem)


def _exercises(number: str, edition: int, own: Path | None) -> list[str]:
    if own and int(number) >= FIRST_OWN_LESSON:
        return own_lessons.exercise_ids(own, number)
    return exercise_ids(number, edition)
