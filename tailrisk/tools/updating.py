"""Bring a learner's copy up to date.

Each notebook is updated on its own, in three steps: merge in memory, save the earlier file, and
replace it. Both files appear whole or not at all. So wherever an update stops, each notebook is
either the earlier one, or today's with the earlier one saved, and the next run finishes the work.
"""

import datetime
import itertools
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import nbformat

from tailrisk.teaching.items import EDITION
from tailrisk.tools import _files, pages
from tailrisk.tools.carrying import Carried, carry_over, lesson_number
from tailrisk.tools.course import is_copy, is_handout, lessons, read_notebook, sources
from tailrisk.tools.editions import fingerprint, read_stamp, stamp_of

BACKUPS = "_earlier"  # `grade` skips this folder
MAKE_WAY = "Rename it, and update again to get today's version."


class Outcome(NamedTuple):
    """What an update did with one notebook.

    Attributes
    ----------
    place : Path
        Where the notebook lies in the copy.
    status : {"added", "updated", "current", "left", "renamed"}
        "left" means that it is not today's, but was left as it is. "renamed" is an earlier lesson
        under a name of the learner's, which is left too.
    reason : str
        Why it was left, and the remedy.
    carried : Carried or None
        What became of the learner's cells, if it was updated.
    backup : Path or None
        The folder that holds the earlier file, if it was updated.
    """

    place: Path
    status: Literal["added", "updated", "current", "left", "renamed"]
    reason: str = ""
    carried: Carried | None = None
    backup: Path | None = None


def update(folder: Path) -> Iterator[Outcome]:
    """Write today's notebooks into a copy, with the learner's answers in them.

    Each earlier file is kept, byte for byte, in a dated folder under ``_earlier``. A handout stays
    without solutions. The bibliography and the problems are renewed too. No other file is touched.

    Parameters
    ----------
    folder : Path
        A copy of the course.

    Returns
    -------
    iterator of Outcome
        One for each notebook, and one for each of those pages. An earlier lesson under another name
        gets one too. The work is done as the iterator is read.
    """
    if not is_copy(folder):
        raise ValueError(
            f"{folder} holds no lessons. Name a copy of the course, or make one with `new`."
        )
    updater = _Updater(folder)
    outcomes = map(updater.update, [*updater.sources, *pages.places()])
    return itertools.chain(outcomes, _renamed_lessons(folder))


def outdated(folder: Path) -> list[Path]:
    """List the notebooks of a copy of which the course has a newer version.

    Parameters
    ----------
    folder : Path
        A copy of the course.

    Returns
    -------
    list of Path
        Their places in the copy.
    """
    places = []
    for place, source in sources().items():
        stamp = read_stamp(folder, place)
        if stamp and _is_earlier(stamp, source):
            places.append(place)
    return places


def _is_earlier(stamp: dict[str, Any], source: Path) -> bool:
    return stamp["edition"] <= EDITION and not _is_current(stamp, source)


def _is_current(stamp: dict[str, Any], source: Path) -> bool:
    same_text = stamp["source"] == fingerprint(source.read_text("utf-8"))
    return stamp["edition"] == EDITION and same_text


def _parse(content: bytes) -> nbformat.NotebookNode:
    with warnings.catch_warnings(action="ignore"):
        return nbformat.reads(content.decode("utf-8-sig"), as_version=4)


def _renamed_lessons(folder: Path) -> Iterator[Outcome]:
    """Name the earlier lessons that have other file names, or their answers would seem lost."""
    for path in sorted(folder.glob("*.ipynb")):
        lesson = None if path.name in lessons() else _earlier_version_of(path)
        if lesson:
            reason = (
                f"It is an earlier {lesson} under another name. To carry its answers over, "
                "move that file away, give this one its name, and update again."
            )
            yield Outcome(Path(path.name), "renamed", reason)


def _earlier_version_of(path: Path) -> Path | None:
    """The place of the lesson of which this file is an earlier version, if it is one."""
    try:
        notebook = _parse(path.read_bytes())
        number = lesson_number(notebook)
        cells = {fingerprint(cell.source) for cell in notebook.cells}
    except Exception:  # a damaged file can raise almost anything
        return None
    for place in map(Path, lessons()):
        stamp = stamp_of(notebook, place)
        if place.name[:2] == number and stamp and cells & set(stamp["cells"].split()):
            return place if _is_earlier(stamp, sources()[place]) else None
    return None


class _Updater:
    def __init__(self, folder: Path):
        self.folder = folder
        self.solutions = not is_handout(folder)
        self.sources = sources(self.solutions)
        self.backup: Path | None = None  # made when the first file needs it

    def update(self, place: Path) -> Outcome:
        """Update one notebook. Trouble with it does not hold up the others."""
        try:
            if self._is_linked(place):
                reason = "It lies behind a link, and may be shared. Put a copy in the link's place."
                return Outcome(place, "left", reason)
            if place not in self.sources:
                return self._renew_page(place)
            if (self.folder / place).exists():
                return self._replace(place)
            notebook = read_notebook(self.sources[place], self.solutions)
            _files.write_new(self.folder / place, nbformat.writes(notebook).encode())
            return Outcome(place, "added")
        except OSError as error:
            remedy = "Close it in JupyterLab, check the permissions and the disk space, and retry."
            return Outcome(place, "left", f"It could not be written: {error}. {remedy}")

    def _is_linked(self, place: Path) -> bool:
        """Whether the notebook, or its folder inside the copy, is a symbolic link."""
        if len(place.parts) > 1 and (self.folder / place.parent).is_symlink():
            return True
        return (self.folder / place).is_symlink()

    def _replace(self, place: Path) -> Outcome:
        target = self.folder / place
        if not target.is_file():
            return Outcome(place, "left", f"It is not a file. {MAKE_WAY}")
        earlier = target.read_bytes()
        new = read_notebook(self.sources[place], self.solutions)
        try:
            old = _parse(earlier)
            stamp = stamp_of(old, place)
            if stamp and _is_current(stamp, self.sources[place]):
                return Outcome(place, "current")
            if stamp is None:
                return Outcome(place, "left", f"It is your own, not the course's. {MAKE_WAY}")
            if stamp["edition"] > EDITION:
                reason = f"Its edition, {stamp['edition']}, is newer than this tailrisk's."
                return Outcome(place, "left", f"{reason} Upgrade tailrisk.")
            is_lesson = len(place.parts) == 1
            carried = carry_over(old, new, set(stamp["cells"].split()), is_lesson)
            content = nbformat.writes(new).encode()
        except Exception as error:  # a damaged file can raise almost anything
            reason = f"It cannot be read as a notebook ({type(error).__name__})."
            return Outcome(place, "left", f"{reason} {MAKE_WAY}")
        if not target.stat().st_mode & stat.S_IWUSR:
            return Outcome(place, "left", "It is read-only. Allow writing, and update again.")
        _files.write_new(self._backup_folder() / place, earlier)
        _files.replace(target, earlier, content)
        return Outcome(place, "updated", carried=carried, backup=self.backup)

    def _renew_page(self, place: Path) -> Outcome:
        target = self.folder / place
        content = pages.page(place, self.solutions)
        if not target.exists():
            _files.write_new(target, content)
            return Outcome(place, "added")
        earlier = target.read_bytes()
        if content in earlier:  # the learner may have added notes
            return Outcome(place, "current")
        if not pages.is_unchanged(earlier):
            return Outcome(place, "left", f"You wrote or changed it. {MAKE_WAY}")
        _files.write_new(self._backup_folder() / place, earlier)
        _files.replace(target, earlier, content)
        return Outcome(place, "updated", backup=self.backup)

    def _backup_folder(self) -> Path:
        """A folder that no earlier run has used, named by today's date."""
        if self.backup is None:
            parent = self.folder / BACKUPS
            parent.mkdir(exist_ok=True)
            today = datetime.date.today().isoformat()
            backup = parent / today
            numbers = itertools.count(2)
            while backup.exists():
                backup = parent / f"{today}_{next(numbers)}"
            backup.mkdir()
            self.backup = backup
        return self.backup
