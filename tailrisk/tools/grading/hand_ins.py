"""Divide the unpacked files among the learners.

Moodle and Canvas put the learner into each name. Otherwise each subfolder of the class is a learner,
however deep their notebooks lie. In doubt, two folders count as two learners: that may give a row
too many, but it does not give one learner's mark to another.
"""

import os
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from tailrisk.tools.grading.recognising import Found

# "Jane Doe_12345_assignsubmission_file_" is a folder, or stands before the file's name.
MOODLE = re.compile(r"(?P<name>.*?)_(?P<id>\d+)_assignsubmission_[a-z]+_?(?P<file>.*)")
# "doejane_LATE_123_456_hw1.ipynb" has the learner's id, and then the file's.
CANVAS = re.compile(
    r"(?P<name>(\D.*?)??)(^|_)(LATE_|late_)?(?P<id>\d+)_(\d+_(?P<file>.+)|(text|link)\.html)"
)
COPY_SUFFIX = r"( ?\(\d+\)|[ -]+[Cc]opy ?\d*|-\d)*"  # what programs add to a name that is taken


class HandIn(NamedTuple):
    """One learner's work."""

    learner: str
    id: str  # Moodle's or Canvas's, or empty
    origin: Path  # its folder, or its first file
    files: dict[Path, Path]  # from the name that the learner gave each file, to where it lies


class _Owner(NamedTuple):
    """What the name of a file or folder says."""

    learner: str
    id: str
    file: str


def divide(root: Path, found: dict[Path, Found]) -> list[HandIn]:
    """Return the hand-ins in a folder, whose notebooks are `found`."""
    divider = _Divider(root, found)
    whole = divider.whole(root)
    hand_ins = [whole] if whole.id else divider.members(root, alone=True) or [whole]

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
    def __init__(self, root: Path, found: dict[Path, Found]):
        self.root = root
        self.found = found
        self.lessons: dict[Path, set[str]] = {}  # their numbers, in each file and folder
        for path, notebook in found.items():
            for version in notebook.versions:
                for place in [path, *path.parents]:
                    self.lessons.setdefault(place, set()).add(version.number)

    def whole(self, folder: Path) -> HandIn:
        """A folder as one learner's work."""
        owner = _owners(MOODLE, [folder]).get(folder, _Owner("", "", ""))
        return HandIn(owner.learner, owner.id, folder, _files(folder, Path()))

    def members(self, folder: Path, alone: bool) -> list[HandIn]:
        """The hand-ins in a folder, or none if it is one learner's.

        `alone` means that no other folder lies beside it, or beside a folder above it.
        """
        entries = sorted(folder.iterdir())
        owners = self._owners(entries, alone)
        hand_ins = _by_owner(owners)
        rest = [path for path in entries if path not in owners]
        subfolders = [path for path in rest if path.is_dir()]
        is_wrapper = alone and len(subfolders) == 1 and not owners
        classes = {path: self.members(path, is_wrapper) for path in subfolders}
        with_work = [path for path in subfolders if path in self.lessons or classes[path]]
        n_lessons_here = len(self._holders([path for path in rest if path.is_file()]))

        at_the_top = folder == self.root or (alone and not is_wrapper and not n_lessons_here)
        is_class = owners or any(classes.values()) or self._repeats_a_lesson(subfolders)
        if not (is_class or (at_the_top and with_work)):
            return []
        # A class's folder may hold a stray lesson or two, and a learner's own copy a backup.
        if n_lessons_here > len(with_work) + len(hand_ins):
            own = {path: _Owner("", "", path.name) for path in rest if path not in with_work}
            hand_ins.insert(0, _by_owner(own)[0]._replace(origin=folder))
            subfolders = with_work
        for path in subfolders:
            hand_ins += classes[path] or [self.whole(path)]
        return hand_ins

    def _owners(self, entries: list[Path], alone: bool) -> dict[Path, _Owner]:
        """The entries of a folder whose names say whose they are."""
        moodle = _owners(MOODLE, entries)
        canvas = _owners(CANVAS, [path for path in entries if path not in moodle])
        # A learner's own "claims_2020_01_raw.csv" has the form of Canvas's names too.
        is_canvas = self._holders(list(canvas)) or len(canvas) == len(entries)
        n_learners = len({owner.id for owner in canvas.values()})
        if is_canvas and (alone or n_learners > 1):
            return moodle | canvas
        if moodle or not alone:
            return moodle
        # With "anna.ipynb" and "bob.ipynb" of one lesson, each file is a learner.
        renamed = [path for path in entries if path in self.found and self._is_renamed(path)]
        if self._repeats_a_lesson(renamed):
            return {path: _Owner(path.stem, "", path.name) for path in renamed}
        return {}

    def _is_renamed(self, path: Path) -> bool:
        usual = [re.escape(version.place.stem) for version in self.found[path].versions]
        return not any(re.fullmatch(stem + COPY_SUFFIX, path.stem) for stem in usual)

    def _holders(self, paths: list[Path]) -> Counter[str]:
        """How many of these files or folders hold each lesson."""
        return Counter(number for path in paths for number in self.lessons.get(path, ()))

    def _repeats_a_lesson(self, paths: list[Path]) -> bool:
        return any(count > 1 for count in self._holders(paths).values())


def _owners(pattern: re.Pattern[str], paths: list[Path]) -> dict[Path, _Owner]:
    owners = {}
    for path in paths:
        match = pattern.fullmatch(path.name)
        if match:
            is_name = (match["file"] or "").strip(".")  # not "..", which would leave the folder
            owners[path] = _Owner(match["name"], match["id"], match["file"] if is_name else "")
    return owners


def _by_owner(owners: dict[Path, _Owner]) -> list[HandIn]:
    """Put together the files and folders of each learner."""
    hand_ins: dict[tuple[str, str], HandIn] = {}
    for path, (learner, id_, file) in owners.items():
        files = hand_ins.setdefault((learner, id_), HandIn(learner, id_, path, {})).files
        own = _files(path, Path(file))
        is_taken = Path() in own or own.keys() & files.keys()
        files |= _files(path, Path(path.name)) if is_taken else own
    return list(hand_ins.values())


def _files(path: Path, name: Path) -> dict[Path, Path]:
    """A file under another name, or the files in a folder. An empty folder counts as a file."""
    inside = sorted(path.iterdir()) if path.is_dir() else []
    if not inside:
        return {name: path}
    files = {}
    for entry in inside:
        files |= _files(entry, name / entry.name)
    return files
