"""The executed course as linked HTML pages."""

import re
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from nbconvert import HTMLExporter
from nbformat import NotebookNode

from tailrisk.teaching.course import WELCOME, read_notebook, sources
from tailrisk.teaching.running import Runner, run_each
from tailrisk.teaching.sliders import HOW_TO_REVIVE

WIDGET = "application/vnd.jupyter.widget-view+json"
STYLE = "<style>main { max-width: 62rem; margin: auto }</style></head>"
NOTEBOOK_LINK = re.compile(r"\[(?P<text>[^\[\]]+)\]\((?P<address>[\w./]+)\.ipynb\)")
TIMEOUT = 3600  # seconds for one notebook


def export(
    folder: Path,
    numbers: Sequence[str] = (),
    solutions: bool = True,
    replications: bool = False,
    n_jobs: int = 1,
) -> list[Path]:
    """Run the lessons, and write each as an HTML page.

    Parameters
    ----------
    folder : Path
        Where the pages go. It must be new or empty.
    numbers : sequence of str, default=()
        The lessons to include, such as ``["01", "02"]``. By default, all.
    solutions : bool, default=True
        Whether the solutions, and the links to them, are included.
    replications : bool, default=False
        Whether the replications are included. They download data.
    n_jobs : int, default=1
        How many notebooks run at once.

    Returns
    -------
    list of Path
        The pages. The last is ``index.html``.
    """
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(
            f"{folder} is not empty. Name a new folder, so that nothing is overwritten."
        )
    chosen = _choose(numbers, solutions, replications)
    work = partial(_page, included=chosen, solutions=solutions)
    places = list(chosen)
    pages = dict(zip(places, run_each(work, places, n_jobs), strict=True))
    first_page = pages[places[0]]
    pages[Path("index")] = pages.get(Path(WELCOME), first_page)

    written = []
    for place, html in pages.items():
        path = folder / place.with_suffix(".html")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(html, encoding="utf-8")
        written.append(path)
    return written


def _choose(numbers: Sequence[str], solutions: bool, replications: bool) -> dict[Path, Path]:
    """The part of `sources` that was asked for."""
    wanted = {number.zfill(2) for number in numbers}
    chosen = {}
    for place, source in sources(solutions).items():
        if place.parent.name == "replications":
            include = replications
        else:
            include = not wanted or place.name[:2] in wanted
        if include:
            chosen[place] = source
    unknown = wanted - {place.name[:2] for place in chosen}
    if unknown:
        raise ValueError(f"There is no lesson {min(unknown)}.")
    return chosen


def _page(place: Path, run: Runner, included: dict[Path, Path], solutions: bool) -> str:
    """Run one notebook, and return it as HTML."""
    notebook = read_notebook(included[place], solutions)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        problem = run(notebook, Path(scratch), TIMEOUT)
    if problem:
        raise ValueError(f"{place} did not run: {problem}. Open it in JupyterLab to see why.")

    relink = partial(_relink, place=place, included=included)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = NOTEBOOK_LINK.sub(relink, cell.source)
        else:
            cell.outputs = _without_widgets(cell.outputs)

    heading = notebook.cells[0].source.splitlines()[0]
    notebook.metadata["title"] = heading.lstrip("# ")
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.log.setLevel("ERROR")  # it would remark on every figure without a description
    html, _ = exporter.from_notebook_node(notebook)
    return html.replace("</head>", STYLE, 1)


def _relink(link: re.Match[str], place: Path, included: dict[Path, Path]) -> str:
    """Point a link at the notebook's page. If there is no such page, only the text stays."""
    name = link["address"] + ".ipynb"
    target = place.parent / name
    if name.startswith("../"):
        target = Path(name.removeprefix("../"))
    if target not in included:
        return link["text"]
    return f"[{link['text']}]({link['address']}.html)"


def _without_widgets(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """No kernel stands behind a page: a slider leaves its first picture."""
    kept = []
    for output in outputs:
        data = output.get("data", {})
        if WIDGET in data:
            continue
        if "text/html" in data:
            data["text/html"] = data["text/html"].replace(HOW_TO_REVIVE, "")
        kept.append(output)
    return kept
