"""A teacher's folder of their own lessons. docs/own-lessons.md has its layout.

    50_layers.ipynb              a lesson, or 50_layers.py in jupytext's percent format
    bank/lesson50.py             its exercises and quiz
    solutions/50_layers.ipynb    its solutions
    data/, images/               what the lessons read and show

No other file is used, so a teacher's notes and marks are never handed out.
"""

import re
import shutil
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode

from tailrisk.teaching import _notebooks, items

NOTEBOOK = re.compile(r"(?P<number>\d\d)_.+\.(ipynb|py)")
FOLDERS = ("bank", "data", "images")


def notebooks(own: Path, solutions: bool = True) -> dict[Path, Path]:
    """Map the place of each of a teacher's notebooks in a copy to its source."""
    lessons = _numbered(own)
    if not lessons:
        raise ValueError(
            f"{own} holds no lesson of your own. Name a folder with a notebook such as "
            f"{items.FIRST_OWN_LESSON}_layers.ipynb."
        )
    for lesson in lessons:
        exercise_ids(own, lesson.name[:2])  # a bank that fails is refused here
    found = [*lessons, *_numbered(own / "solutions")] if solutions else lessons
    return {path.relative_to(own): path for path in found}


def other_files(own: Path | None) -> dict[Path, Path]:
    """Map the place of each file that the lessons need to its source."""
    found = {}
    if own:
        for name in FOLDERS:
            for path in sorted((own / name).rglob("*")):
                place = path.relative_to(own)
                hidden = any(part.startswith((".", "__pycache__")) for part in place.parts)
                if path.is_file() and not hidden:
                    found[place] = path
    return found


def copy_other_files(own: Path | None, scratch: Path) -> None:
    """Put those files into a temporary folder where a notebook will run, over any that it has."""
    for place, source in other_files(own).items():
        (scratch / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, scratch / place)


def exercise_ids(own: Path, number: str) -> list[str]:
    """List the exercises of a teacher's lesson. A lesson without a bank has none."""
    path = own / "bank" / f"lesson{number}.py"
    if not path.exists():
        return []
    try:
        return items.exercise_ids(number, items.EDITION, own=own)
    except Exception as error:  # the bank is the teacher's code
        raise ValueError(f"{path} failed with {type(error).__name__}: {error}") from error


def without_outputs(source: Path) -> NotebookNode:
    """Read a teacher's notebook. Its outputs are dropped, because they may show the answers."""
    try:
        notebook = _notebooks.read(source)
    except Exception as error:  # a damaged file can raise almost anything
        raise ValueError(f"{source} cannot be read as a notebook: {error}") from error
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
            cell.execution_count = None
    return notebook


def prepare_for_the_book(notebook: NotebookNode, place: Path) -> None:
    """Make sure of a title, and move each picture that was pasted into a cell into its text."""
    first = notebook.cells[0] if notebook.cells else None
    if not (first and first.cell_type == "markdown" and first.source.startswith("# ")):
        raise ValueError(f"{place} must begin with a Markdown cell that has its title: '# Title'.")
    for cell in notebook.cells:
        for name, picture in cell.get("attachments", {}).items():
            for media_type, encoded in picture.items():
                address = f"data:{media_type};base64,{''.join(encoded.split())}"
                cell.source = cell.source.replace(f"attachment:{quote(name)}", address)


def _numbered(folder: Path) -> list[Path]:
    """The notebooks in a folder, one for each number."""
    by_number: dict[str, Path] = {}
    for path in sorted(folder.glob("*")):
        name = NOTEBOOK.fullmatch(path.name)
        if not name:
            continue
        if int(name["number"]) < items.FIRST_OWN_LESSON:
            raise ValueError(
                f"{path} has a number that is kept for the course. Number your own lessons from "
                f"{items.FIRST_OWN_LESSON} to 99, and keep them in a folder of their own."
            )
        earlier = by_number.setdefault(name["number"], path)
        if earlier.stem != path.stem:  # of a pair that jupytext keeps in step, take the .ipynb
            raise ValueError(f"{earlier} and {path.name} have one number. Move or renumber one.")
    return list(by_number.values())
