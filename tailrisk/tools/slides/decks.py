"""Fill a deck with what its executed lesson shows. docs/slides.md has the format."""

import re
from collections.abc import Mapping
from pathlib import Path

from nbformat import NotebookNode

from tailrisk.tools.book.notebooks import fenced
from tailrisk.tools.book.results import box
from tailrisk.tools.course import deck_of, lessons, read_notebook, sources
from tailrisk.tools.filling import fill
from tailrisk.tools.results import stated_result

MEDIA_TYPE = "application/vnd.tailrisk.values+json"
# A comment in a block of code begins with "# " too, so notes end only at a slide's heading.
NOTES = re.compile(r"^Notes:(.*?)(?=^##+ |\Z)", re.M | re.S)
LINK = re.compile(r"\[([^\[\]]*)\]\((?:\.\./)?bibliography\.md([^)]*)\)")
LINK_IN_THE_BOOK = r'<a href="../docs/bibliography.html\2">\1</a>'


def code_for_values(place: Path) -> str:
    """Return code for the lesson's kernel, which works out the numbers on its slides."""
    if not deck_of(place).exists():
        return ""
    wanted = []

    def value(expression: str, spec: str = "") -> str:
        wanted.append(f"{expression + ':' + spec!r}: format({expression}, {spec!r})")
        return ""

    def nothing(*arguments: object) -> str:
        return ""

    functions = {"value": value, "show": nothing, "code": nothing, "result": nothing}
    fill(deck_of(place).read_text("utf-8"), functions, deck_of(place))
    return f"display({{{MEDIA_TYPE!r}: {{{', '.join(wanted)}}}}}, raw=True)\n"


def as_markdown(notebook: NotebookNode, place: Path, outputs: list[str]) -> str:
    """Return a lesson's deck in the Markdown that Sphinx reads, or "" if it has none.

    `notebook` has been run as for the book, and `outputs` is what each of its own cells shows.
    """
    source = deck_of(place)
    if not source.exists():
        return ""
    cells = notebook.cells[1:-1]
    values = notebook.cells[-1].outputs[0].data[MEDIA_TYPE]
    positions = {cell.metadata.get("name"): k for k, cell in enumerate(cells)}

    def position(name: str) -> int:
        if name not in positions:
            raise ValueError(f'{source} needs a cell with name="{name}" in its lesson.')
        return positions[name]

    def show(name: str) -> str:
        return outputs[position(name)].replace("_figures/", "../_figures/")

    def code(name: str, first: int = 1, last: int | None = None) -> str:
        lines = cells[position(name)].source.splitlines()
        return fenced("python", "\n".join(lines[first - 1 : last]).strip("\n"))

    def value(expression: str, spec: str = "") -> str:
        return re.sub(r"^-", "−", values[f"{expression}:{spec}"])

    def result(label: str) -> str:
        return _result(label, source)

    functions = {"value": value, "show": show, "code": code, "result": result}
    text = fill(source.read_text("utf-8"), functions, source)
    text = LINK.sub(LINK_IN_THE_BOOK, text)
    return NOTES.sub(r'\n<aside class="notes">\n\n\1\n\n</aside>\n\n', text)


def index(decks: Mapping[Path, str]) -> str:
    """Return a slide that lists the decks."""
    entries = "\n".join(place.stem for place in decks)
    return f"# The lectures\n\n```{{toctree}}\n:maxdepth: 1\n\n{entries}\n```\n"


def _result(label: str, source: Path) -> str:
    """Return the box of a result such as "Theorem 2.3", from whichever lesson states it."""
    lesson_number = label.rpartition(" ")[2].partition(".")[0].zfill(2)
    for name in lessons():
        if name.startswith(lesson_number):
            for cell in read_notebook(sources()[Path(name)]).cells:
                found = stated_result(cell.source)
                if found and f"{found.kind} {found.number}" == label:
                    return box(found)
    raise ValueError(f"{source} needs {label}, which no lesson states.")
