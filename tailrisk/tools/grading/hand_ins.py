"""Divide the unpacked files among the learners.

Moodle and Canvas put the learner into each name. Otherwise each subfolder of the class is a learner,
however deep their notebooks lie, unless two of its own subfolders hold the same lesson. Then it is a
group of learners. That may give a row too many, which is better than one mark for two learners.
"""

import os
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from tailrisk.tools.grading.recognising import Found

# "Jane Doe_12345_assignsubmission_file_" is a folder, or stands before the file's name.
MOODLE = re.compile(r"(?P<name>.*?)_(?P<id>\d+)_assignsubmission_[a-z]+_?(?P<file>.*)")
# "doejane_LATE_123_456_hw1.ipynb" has the learner's id, and then the upload's. A name in another
# script is left out, and anonymous marking has "anon_aB3dE" for the name and the id.
CANVAS = re.compile(
    r"(?P<name>.*?)(^|_)(?P<late>LATE_|late_)?(?P<id>[1-9]\d*|anon_[A-Za-z0-9]{5})_"
    r"((?P<upload>[1-9]\d*)_(?P<file>.+)|(text|link)\.html)"
)
COPY_SUFFIX = r"( ?\(\d+\)|[ -]+[Cc]opy ?\d*|-\d)*"  # what programs add to a name that is taken


class HandIn(NamedTuple):
    """One learner's work."""

    learner: str
    id: str  # Moodle's or Canvas's, or empty
    origin: Path  # its folder, or its first file
    files: dict[Path, Path]  # from the name that the learner gave each file, to where it lies
    late: bool = False  # as Canvas says


def divide(root: Path, found: dict[Path, Found]) -> list[HandIn]:
    """Return the hand-ins in a folder, whose notebooks are `found`."""
    hand_ins = _Divider(found).hand_ins(root)

    # Name a learner by the way from the class's folder, as in "group A/anna".
    top = Path(os.path.commonpath([hand_in.origin.parent for hand_in in hand_ins]))
    top = root if top == root.parent else top
    named = []
    for hand_in in hand_ins:
        way = hand_in.origin.relative_to(top).parts if hand_in.origin != root else [root.name]
        name = "/".join(re.sub(r"(?i)\.(zip|ipynb)$", "", part) for part in way)
        named.append(hand_in._replace(learner=hand_in.learner or hand_in.id or name))
    return named


class _Divider:
    def __init__(self, found: dict[Path, Found]):
        self.found = found
        self.lessons: dict[Path, set[str]] = {}  # their numbers, in each file and folder
        for path, notebook in found.items():
            for version in notebook.versions:
                for place in [path, *path.parents]:
                    self.lessons.setdefault(place, set()).add(version.number)

    def hand_ins(self, root: Path) -> list[HandIn]:
        """Find the class's folder, which may be wrapped in others, and return its members."""
        if MOODLE.fullmatch(root.name):
            return _by_name(_matches(MOODLE, [root]))
        folder = root
        while len(_subfolders(folder)) == 1 and not self._n_lessons(folder) and not _named(folder):
            folder = _subfolders(folder)[0]
        by_file = _by_name(_named(folder)) or self._one_file_each(folder)
        if by_file or self._is_class(folder) or self._may_be_a_class(folder):
            return self._members(folder, by_file)
        if any(subfolder in self.lessons for subfolder in _subfolders(root)):
            return self._members(root, [])
        return [_whole(root)]

    def _members(self, folder: Path, by_file: list[HandIn]) -> list[HandIn]:
        """The learners in a class's folder. Those who were found `by_file` are among them."""
        taken = {path for hand_in in by_file for path in hand_in.files.values()}
        taken |= {parent for path in taken for parent in path.parents}
        rest = [path for path in sorted(folder.iterdir()) if path not in taken]
        subfolders = [path for path in rest if path.is_dir()]
        groups = [path for path in subfolders if self._is_class(path)]
        with_work = [path for path in subfolders if path in self.lessons or path in groups]
        if groups and 2 * len(groups) >= len(with_work):  # then the others are groups too
            groups += [path for path in subfolders if self._may_be_a_class(path)]

        hand_ins = list(by_file)
        # A class's folder may hold a stray lesson or two, and a learner's own copy a backup.
        n_lessons = len(self._holders([path for path in rest if path.is_file()]))
        if n_lessons > len(with_work) + len(by_file):
            hand_ins.insert(0, _whole(folder, [path for path in rest if path not in with_work]))
            subfolders = with_work
        for path in subfolders:
            if path in groups:
                hand_ins += self._members(path, _by_name(_named(path, least=2)))
            else:
                hand_ins.append(_whole(path))
        return hand_ins

    def _is_class(self, folder: Path) -> bool:
        """Whether a folder clearly holds several learners."""
        inside = _subfolders(folder)
        if _named(folder, least=2) or self._repeats_a_lesson(inside):
            return True
        return any(self._is_class(subfolder) for subfolder in inside)

    def _may_be_a_class(self, folder: Path) -> bool:
        """Whether a folder has several subfolders, and all its lessons lie in them."""
        has_several = len(_subfolders(folder)) > 1
        return has_several and folder in self.lessons and not self._n_lessons(folder)

    def _one_file_each(self, folder: Path) -> list[HandIn]:
        """With "anna.ipynb" and "bob.ipynb" of one lesson, each file is a learner."""
        notebooks = [path for path in sorted(folder.iterdir()) if path in self.found]
        renamed = [path for path in notebooks if self._is_renamed(path)]
        if 2 * len(renamed) <= len(notebooks) or not self._repeats_a_lesson(renamed):
            return []
        return [HandIn("", "", path, {Path(path.name): path}) for path in renamed]

    def _is_renamed(self, path: Path) -> bool:
        usual = [re.escape(version.place.stem) for version in self.found[path].versions]
        return not any(re.fullmatch(stem + COPY_SUFFIX, path.stem) for stem in usual)

    def _n_lessons(self, folder: Path) -> int:
        """How many lessons lie directly in a folder."""
        return len(self._holders([path for path in folder.iterdir() if path.is_file()]))

    def _holders(self, paths: list[Path]) -> Counter[str]:
        """How many of these files or folders hold each lesson."""
        return Counter(number for path in paths for number in self.lessons.get(path, ()))

    def _repeats_a_lesson(self, paths: list[Path]) -> bool:
        return any(count > 1 for count in self._holders(paths).values())


def _subfolders(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.is_dir()]


def _whole(folder: Path, entries: list[Path] | None = None) -> HandIn:
    """A folder, or some of its entries, as one learner's work."""
    if entries is None:
        return HandIn("", "", folder, _files(folder, Path()))
    files: dict[Path, Path] = {}
    for path in entries:
        files |= _files(path, Path(path.name))
    return HandIn("", "", folder, files)


def _matches(pattern: re.Pattern[str], paths: list[Path]) -> dict[Path, re.Match[str]]:
    return {path: match for path in paths if (match := pattern.fullmatch(path.name))}


def _named(folder: Path, least: int = 1) -> dict[Path, re.Match[str]]:
    """The entries of a folder that Moodle or Canvas has named.

    A learner's own "hw_1_2026_final.ipynb" has the form of Canvas's names too. So those count only
    if half of the entries have it, for at `least` so many learners, and if their names or
    their uploads differ.
    """
    entries = sorted(folder.iterdir())
    moodle = _matches(MOODLE, entries)
    canvas = _matches(CANVAS, [path for path in entries if path not in moodle])
    names = {match["name"] or match["id"] for match in canvas.values()}
    uploads = {match["upload"] or path for path, match in canvas.items()}
    differ = len(names) > 1 or len(uploads) == len(canvas)
    is_canvas = 2 * len(canvas) >= len(entries) and len(names) >= least and differ
    return moodle | canvas if is_canvas else moodle


def _by_name(matches: dict[Path, re.Match[str]]) -> list[HandIn]:
    """Put together the files and folders of each learner, under the names that they gave them."""
    hand_ins: dict[tuple[str, str], HandIn] = {}
    for path, match in matches.items():
        learner = match["name"], match["id"]
        late = bool(match.groupdict().get("late"))
        files = hand_ins.setdefault(learner, HandIn(*learner, path, {}, late)).files
        own = _files(path, Path((match["file"] or "").strip(".")))  # ".." would leave the folder
        is_taken = Path() in own or own.keys() & files.keys()
        files |= _files(path, Path(path.name)) if is_taken else own
    return list(hand_ins.values())


def _files(path: Path, name: Path) -> dict[Path, Path]:
    """A file under another name, or the files in a folder. An empty folder counts as a file."""
    inside = sorted(path.iterdir()) if path.is_dir() else []
    if not inside:
        return {name: path}
    files: dict[Path, Path] = {}
    for entry in inside:
        files |= _files(entry, name / entry.name)
    return files
