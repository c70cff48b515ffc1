"""Make pytest run the jupytext sources in course/ and solutions/ through nbval."""

import os
import tempfile
from pathlib import Path

import nbformat
import py
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from tailrisk.tools.course import needs_download, read_notebook
from tailrisk.tools.slides.decks import code_for_values

ROOT = Path(__file__).parent
CLAIMS = ROOT / "tests" / "claims"
NOTEBOOK_FOLDERS = [ROOT / "course", ROOT / "solutions"]

collect_ignore = ["solutions/assignment", "solutions/bank"]


class Notebook(IPyNbFile):
    """A lesson or solution, followed by its claims and by the checks that every notebook gets."""

    @property
    def fspath(self):
        return self.built  # nbval reads this file, and starts the kernel beside it

    def collect(self):
        notebook = read_notebook(self.path)
        notebook.cells += map(nbformat.v4.new_code_cell, hidden_cells(self.path, notebook))
        folder = tempfile.TemporaryDirectory()
        self.config.add_cleanup(folder.cleanup)
        self.built = py.path.local(folder.name) / f"{self.path.stem}.ipynb"
        nbformat.write(notebook, str(self.built))
        for cell in super().collect():
            cell.add_marker("notebook")
            yield cell


def hidden_cells(source, notebook):
    markdown = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    prose = " ".join(markdown.split())
    place = source.relative_to(ROOT / "course" if ROOT / "course" in source.parents else ROOT)
    claims = CLAIMS / place
    return [
        f"PROSE = {prose!r}\n" + (CLAIMS / "_tools.py").read_text("utf-8"),
        code_for_values(place) + "move_every_slider()",
        claims.read_text("utf-8") if claims.exists() else f"raise AssertionError('no {place}')",
    ]


def is_notebook(path):
    if path.suffix != ".py" or any(path.is_relative_to(ROOT / f) for f in collect_ignore):
        return False
    return any(path.is_relative_to(folder) for folder in NOTEBOOK_FOLDERS)


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    collectors = yield
    if is_notebook(file_path):
        return [Notebook.from_parent(parent, path=file_path)]
    return collectors


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    # No test downloads from the real addresses.
    if isinstance(item.parent, Notebook):
        downloads = needs_download(item.parent.path)
    else:
        downloads = item.nodeid.startswith("tailrisk/datasets/downloads.py")
    if downloads and not os.environ.get("TAILRISK_DATA"):
        pytest.skip("needs the papers' data: set TAILRISK_DATA")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail a cell that warns, and a lesson whose check accepts the unsolved stub."""
    result = yield
    if isinstance(item, IPyNbCell) and isinstance(item.parent, Notebook):
        wanted = "passed" if item.nodeid.startswith("solutions") else "unsolved"
        for output in item.test_outputs or []:
            assert output.get("name") != "stderr", f"noise in the output: {output['text']}"
            shown = output.get("data", {}).get("text/plain", "")
            assert not shown.startswith(("<matplotlib", "[Text(", "Text(", "[<matplotlib")), shown
            verdict = output.get("metadata", {}).get("tailrisk")
            assert verdict is None or verdict["status"] == wanted, verdict
    return result


def pytest_configure(config):
    config.addinivalue_line("markers", "notebook: a cell of a lesson, solution or replication")
    if os.environ.get("TAILRISK_DATA"):  # kernels run in other folders
        os.environ["TAILRISK_DATA"] = os.path.abspath(os.environ["TAILRISK_DATA"])
