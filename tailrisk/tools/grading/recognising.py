"""Tell from its content which lesson a notebook is, and of which edition.

The evidence is the cells that are still as the course wrote them, and the exercises that it checks.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from tailrisk.teaching import _notebooks
from tailrisk.teaching.items import EDITION, FIRST_OWN_LESSON
from tailrisk.tools import editions
from tailrisk.tools.course import read_notebook, sources

LEAST_CELLS = 3  # a learner may copy a cell or two into a notebook of their own
SUFFIXES = (".json", ".txt")  # a browser may give a downloaded notebook one of these


class Version(NamedTuple):
    """One notebook of the course in one edition."""

    place: Path
    edition: int
    cells: frozenset[str]  # their fingerprints
    answers: dict[str, str]  # the name of the variable that each exercise's check is given

    @property
    def number(self) -> str:
        return self.place.name[:2]

    @property
    def is_solution(self) -> bool:
        return self.place.parent.name == "solutions"


class Found(NamedTuple):
    """What a file is. A notebook that joins several lessons has a version for each.

    The solutions and replications that came with a copy have no version, and need no reason.
    """

    versions: list[Version]
    reason: str = ""  # why it is no lesson, or why its edition is a guess
    stamped: int = 0  # the edition in its stamp


class Catalogue:
    """Every notebook of every edition, with a teacher's own lessons if `own` names their folder."""

    def __init__(self, own: Path | None = None):
        self.versions = []
        for edition in range(1, EDITION + 1):
            if edition < EDITION:
                records = editions.released(edition)
            else:
                records = {
                    place.as_posix(): editions.record(read_notebook(source))
                    for place, source in sources(own=own).items()
                }
            for name, record in records.items():
                cells = frozenset(record["cells"].split())
                self.versions.append(Version(Path(name), edition, cells, record["answers"]))

        places = defaultdict(set)
        for version in self.versions:
            for cell in version.cells:
                places[cell].add(version.place)
        self.common_cells = {cell for cell in places if len(places[cell]) > 1}
        self.today = {
            version.number: version
            for version in self.versions
            if version.edition == EDITION and len(version.place.parts) == 1
        }

    def search(self, folder: Path) -> dict[Path, Found]:
        """Recognise each notebook in a folder, at any depth."""
        found = {}
        for path in sorted(folder.rglob("*")):
            is_notebook = ".ipynb" in path.name.lower()
            if not path.is_file() or not (is_notebook or path.suffix.lower() in SUFFIXES):
                continue
            try:
                found[path] = self._recognise(_notebooks.read(path), path)
            except Exception as error:  # a damaged file can raise almost anything
                if is_notebook:
                    reason = f"it cannot be read as a notebook ({type(error).__name__})"
                    found[path] = Found(self._by_name(path), reason)
            if path in found and self._came_with_the_copy(path, found[path], folder):
                found[path] = Found([])
        return found

    def _came_with_the_copy(self, path: Path, found: Found, top: Path) -> bool:
        """Whether a notebook is a replication, or a solution in its usual place."""
        folders = {version.place.parent.name for version in found.versions}
        if "replications" in folders:
            return True
        if path.parent != top and path.parent.name == "solutions":
            # A teacher's own solutions may have no text to know them by.
            is_own = any(int(one.number) >= FIRST_OWN_LESSON for one in found.versions)
            return "solutions" in folders or (is_own and (path.parent.parent / path.name).exists())
        return False

    def _recognise(self, notebook: NotebookNode, path: Path) -> Found:
        cells = {editions.fingerprint(cell.source) for cell in notebook.cells} - self.common_cells
        # A learner may well write the same code as the solutions, but not the same text.
        texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
        text_cells = cells & set(map(editions.fingerprint, texts))
        ids = {id_ for cell in notebook.cells for id_ in _notebooks.checked(cell)}
        stamped = editions.stamped_edition(notebook)

        def n_cells(version: Version) -> int:
            count = len(version.cells & (text_cells if version.is_solution else cells))
            return count if count >= LEAST_CELLS else 0

        def evidence(version: Version) -> tuple[int, ...]:
            n_checks = len(ids & set(version.answers))
            in_all = len(version.cells & cells) if n_cells(version) else 0
            return n_cells(version), version.edition == stamped, in_all, n_checks, version.edition

        numbers = {id_[:2] for id_ in ids}
        best: dict[str, Version] = {}
        for version in sorted(self.versions, key=evidence):
            is_lesson = len(version.place.parts) == 1
            if n_cells(version) or (is_lesson and version.number in numbers):
                best[version.number] = version

        versions = list(best.values()) or self._by_name(path)
        if not versions:
            hint = ": name the folder of your own lessons with --own" if ids else ""
            return Found([], f"it is no lesson of the course{hint}")
        n_editions = sum(version.place == versions[0].place for version in self.versions)
        if stamped or any(map(n_cells, versions)) or n_editions == 1:
            return Found(versions, stamped=stamped)
        guess = versions[0].edition
        return Found(versions, f"it does not show its edition, and is taken for edition {guess}")

    def _by_name(self, path: Path) -> list[Version]:
        """The last resort, for a file whose content says nothing."""
        return [version for version in self.today.values() if version.place.stem in path.name]
