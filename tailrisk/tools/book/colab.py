"""Notebooks for Google Colab, which install the course from the project's address."""

import copy
import posixpath
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from tailrisk.tools.book.contents import BIBLIOGRAPHY, LINK_OR_VERBATIM

# None of these characters has a meaning in HTML, in a Markdown link, to a shell or to pip.
ADDRESS = re.compile(r"https://[a-z0-9][a-z0-9.-]*(:\d+)?(/[\w.~+-]+)+/?", re.ASCII | re.I)
INSTALL = """\
# In Google Colab, this cell installs the course. Anywhere else, it does nothing.
# If it asks you to, choose Runtime → Restart session and run all.
def install_in_colab(address):
    import importlib.metadata
    import importlib.util
    import subprocess
    import sys

    found = importlib.util.find_spec("tailrisk")  # a mere folder of that name has no origin
    if "google.colab" not in sys.modules or (found and found.origin):
        return
    print("Installing the course from", address)
    # Colab can show only the sliders of its own ipywidgets.
    widgets = "ipywidgets==" + importlib.metadata.version("ipywidgets")
    command = [sys.executable, "-m", "pip", "install", "--quiet", "git+" + address, widgets]
    pip = subprocess.run(command, capture_output=True, text=True)
    if pip.returncode:
        raise RuntimeError("The course could not be installed.\\n" + pip.stderr)
    importlib.invalidate_caches()
    # Python cannot replace a package that it has imported already.
    for name in ["matplotlib", "numpy", "pandas", "scipy", "scikit-learn"]:
        module = sys.modules.get(name.replace("scikit-", "sk"))
        if module and module.__version__ != importlib.metadata.version(name):
            raise RuntimeError("Installed. Now choose Runtime → Restart session and run all.")


install_in_colab({address!r})"""
NOTE = """\
In Colab, each lesson is a file of its own. The other lessons, the problems and the bibliography are
in the book from which you took this notebook. The course comes from <{address}>."""


def checked_address(address: str) -> str:
    """Return the address of the project's git repository, without a slash at its end.

    Parameters
    ----------
    address : str
        An https URL. It is published, so it may hold no user name, password or token.

    Returns
    -------
    str
        Text that needs no quoting in HTML, Markdown or a command.
    """
    if not isinstance(address, str) or not ADDRESS.fullmatch(address):
        raise ValueError(
            "address must be the https URL from which git clones the project, such as "
            "https://github.com/NAME/tailrisk. Its path may hold letters, digits and . _ ~ + - only. "
            "Leave out any user name, password, query or branch."
        )
    return address.removesuffix("/")


def place_of(place: Path) -> Path:
    """Return where the Colab version of the notebook at `place` lies in the book."""
    return place.with_stem(f"{place.stem}_colab")


def for_colab(notebook: NotebookNode, place: Path, address: str) -> NotebookNode:
    """Return a copy of a notebook that stands alone in Colab. Its own code is unchanged.

    Parameters
    ----------
    notebook : NotebookNode
        As a learner gets it, without outputs.
    place : Path
        Where it lies in the course, such as ``solutions/00_welcome.ipynb``.
    address : str
        The result of `checked_address`.

    Returns
    -------
    NotebookNode
        It begins with a cell that installs the course. Drawing cells are folded.
    """
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _without_relative_links(cell.source, place, address)
        elif "drawing" in cell.metadata.get("tags", []):
            cell.metadata["cellView"] = "form"
    notebook.cells[:0] = [
        nbformat.v4.new_code_cell(INSTALL.format(address=address)),
        nbformat.v4.new_markdown_cell(NOTE.format(address=address)),
    ]
    return notebook


def _without_relative_links(text: str, place: Path, address: str) -> str:
    """Only of GitHub do we know the address at which it shows a file, such as the bibliography."""

    def replace(link: re.Match[str]) -> str:
        if not link["address"]:
            return link[0]
        target = posixpath.normpath((place.parent / link["address"]).as_posix())
        if target == BIBLIOGRAPHY.name and address.startswith("https://github.com/"):
            page = f"{address.removesuffix('.git')}/blob/HEAD/{BIBLIOGRAPHY.as_posix()}"
            return f"[{link['text']}]({page}{link['anchor'] or ''})"
        return link["text"]

    return LINK_OR_VERBATIM.sub(replace, text)
