"""The learner's copy of the course: notebooks made from the jupytext sources."""

import os
import re
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode

from tailrisk._core.paths import ROOT
from tailrisk.tools import _files, own_lessons, pages
from tailrisk.tools.editions import make_stamp, read_stamp
from tailrisk.tools.results import stated_result

WELCOME = "00_welcome.ipynb"
KERNEL = {"name": "python3", "display_name": "Python 3 (ipykernel)", "language": "python"}
FORMULA = re.compile(r"(?<!\\)(\$\$?)[^$]+\1")


def sources(solutions: bool = True, *, own: Path | None = None) -> dict[Path, Path]:
    """Map the place of each notebook in the learner's copy to its source file.

    Parameters
    ----------
    solutions : bool, default=True
        Whether the solution notebooks are included.
    own : Path, default=None
        A folder with a teacher's own lessons, which are then included.

    Returns
    -------
    dict of Path to Path
        From a relative path such as ``solutions/00_welcome.ipynb`` to its source, sorted.
    """
    found = {}
    for path in ROOT.glob("course/**/[!.]*.py"):
        found[path.relative_to(ROOT / "course")] = path
    if solutions:
        for path in ROOT.glob("solutions/[!.]*.py"):
            found[path.relative_to(ROOT)] = path
    if own:
        found |= own_lessons.notebooks(own, solutions)
    visible = sorted(place for place in found if ".ipynb_checkpoints" not in place.parts)
    return {place.with_suffix(".ipynb"): found[place] for place in visible}


def lessons() -> list[str]:
    """List the lessons, without the replications and the solutions.

    Returns
    -------
    list of str
        File names such as ``00_welcome.ipynb``, in order.
    """
    return [place.name for place in sources(solutions=False) if len(place.parts) == 1]


def needs_download(source: Path) -> bool:
    """Tell whether a notebook downloads data, which it does by calling a ``fetch_`` function.

    Parameters
    ----------
    source : Path
        A lesson, solution or replication in jupytext's percent format.

    Returns
    -------
    bool
        False if the notebook runs without a network.
    """
    return re.search(r"\bfetch_\w+\(", source.read_text("utf-8")) is not None


def deck_of(place: Path) -> Path:
    """Return the source of a notebook's slides. Only that of a lesson can exist.

    Parameters
    ----------
    place : Path
        The notebook's place in a copy, such as ``01_var_and_es.ipynb``.

    Returns
    -------
    Path
        A Markdown file in ``course/slides/``.
    """
    return ROOT / "course" / "slides" / place.with_suffix(".md")


def is_copy(folder: Path) -> bool:
    """Tell whether a folder is a copy of the course.

    Parameters
    ----------
    folder : Path
        Any folder. It need not exist.

    Returns
    -------
    bool
        True if it holds at least one lesson.
    """
    return any((folder / name).exists() for name in lessons())


def is_handout(folder: Path) -> bool:
    """Tell whether a folder is a copy that was handed out without the solutions.

    Parameters
    ----------
    folder : Path
        Any folder. It need not exist.

    Returns
    -------
    bool
        True if it holds a lesson, but none of the course's solutions.
    """
    solutions = [place for place in sources() if place.parent.name == "solutions"]
    return is_copy(folder) and not any((folder / place).exists() for place in solutions)


def read_notebook(source: Path, solutions: bool = True) -> NotebookNode:
    """Read a source as the notebook that a learner gets.

    Parameters
    ----------
    source : Path
        A lesson, solution or replication in jupytext's percent format. A teacher's own may be
        an ``.ipynb`` file.
    solutions : bool, default=True
        If False, the cells tagged ``solution``, which link to the solutions, are left out.

    Returns
    -------
    NotebookNode
        The notebook, without outputs, stamped with its edition.
        Cells tagged ``drawing`` open folded.
    """
    if source.suffix == ".ipynb":
        notebook = own_lessons.without_outputs(source)
        text = "\n".join(cell.source for cell in notebook.cells)
    else:
        text = source.read_text("utf-8-sig")
        notebook = jupytext.reads(text, fmt="py:percent")
    for cell in notebook.cells:
        if stated_result(cell.source):
            cell.source = FORMULA.sub(_on_one_line, cell.source)
    stamp = make_stamp(text, [cell.source for cell in notebook.cells])
    notebook.metadata = {"kernelspec": KERNEL, "tailrisk": stamp}
    if not solutions:
        notebook.cells = [cell for cell in notebook.cells if "solution" not in _tags(cell)]
    for cell in notebook.cells:
        cell.metadata.pop("lines_to_next_cell", None)
        if "drawing" in _tags(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
    return notebook


def write_copy(folder: Path, solutions: bool = True, *, own: Path | None = None) -> list[Path]:
    """Write the notebooks and their pages, where a folder lacks them. No file is overwritten.

    Parameters
    ----------
    folder : Path
        The learner's copy. It is made if it does not exist.
    solutions : bool, default=True
        Whether the solution notebooks, and the links to them, are included.
    own : Path, default=None
        A folder with a teacher's own lessons, which are written too, with their exercises and data.

    Returns
    -------
    list of Path
        The notebooks that were written, in order.
    """
    written = []
    # Solutions come first, or an interrupted copy would pass for a handout.
    for place, source in reversed(sources(solutions, own=own).items()):
        target = folder / place
        if os.path.lexists(target):
            continue
        notebook = read_notebook(source, solutions)
        _files.write_new(target, nbformat.writes(notebook).encode())
        written.append(target)
    for place in pages.places():
        if not os.path.lexists(folder / place):
            _files.write_new(folder / place, pages.page(place, solutions))
    for place, source in own_lessons.other_files(own).items():
        if not os.path.lexists(folder / place):
            _files.write_new(folder / place, source.read_bytes())
    return sorted(written)


def differing_from_own(folder: Path, own: Path) -> list[Path]:
    """List the files in a copy that are not, or not made from, those in a teacher's folder."""
    places = []
    for place, source in own_lessons.notebooks(own).items():
        stamp = read_stamp(folder, place.with_suffix(".ipynb"))
        if stamp and stamp["source"] != read_notebook(source).metadata["tailrisk"]["source"]:
            places.append(place.with_suffix(".ipynb"))
    for place, source in own_lessons.other_files(own).items():
        if (folder / place).read_bytes() != source.read_bytes():
            places.append(place)
    return places


def _on_one_line(formula: re.Match[str]) -> str:
    """JupyterLab would draw the marks of a blockquote inside a formula as "greater than"."""
    return formula[0].replace("\n>", " ")


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])
