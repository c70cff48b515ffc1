"""The learner's copy of the course: notebooks made from the jupytext sources."""

from pathlib import Path

import jupytext
import nbformat

from tailrisk._paths import ROOT

WELCOME = "00_welcome.ipynb"
KERNEL = {"name": "python3", "display_name": "Python 3 (ipykernel)", "language": "python"}


def sources(solutions: bool = True) -> dict[Path, Path]:
    """Map the place of each notebook in the learner's copy to its source file."""
    found = {path.relative_to(ROOT / "course"): path for path in ROOT.glob("course/**/[!.]*.py")}
    if solutions:
        found |= {path.relative_to(ROOT): path for path in ROOT.glob("solutions/[!.]*.py")}
    visible = sorted(place for place in found if ".ipynb_checkpoints" not in place.parts)
    return {place.with_suffix(".ipynb"): found[place] for place in visible}


def lessons() -> list[str]:
    """The file names of the lessons, in order."""
    return [place.name for place in sources(solutions=False) if len(place.parts) == 1]


def read_notebook(source: Path, solutions: bool = True) -> nbformat.NotebookNode:
    """Read a jupytext source as a notebook, without its links to solutions if there are none."""
    notebook = jupytext.read(source, fmt="py:percent")
    notebook.metadata = {"kernelspec": KERNEL}
    if not solutions:
        notebook.cells = [c for c in notebook.cells if "solution" not in c.metadata.get("tags", [])]
    for cell in notebook.cells:
        cell.metadata.pop("lines_to_next_cell", None)
    return notebook


def write_copy(folder: Path, solutions: bool = True) -> list[Path]:
    """Write the notebooks that `folder` lacks, and return them. No file is ever overwritten."""
    written = []
    # Solutions come first, or an interrupted copy would pass for a handout.
    for place, source in reversed(sources(solutions).items()):
        target = folder / place
        if target.exists() or target.is_symlink():
            continue
        content = nbformat.writes(read_notebook(source, solutions)).encode()
        target.parent.mkdir(parents=True, exist_ok=True)
        file = target.open("xb")
        try:
            with file:
                file.write(content)
        except BaseException:  # half a notebook would pass for the learner's work next time
            target.unlink()
            raise
        written.append(target)
    return written[::-1]
