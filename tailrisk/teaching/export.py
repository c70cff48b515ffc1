"""The executed course as linked HTML pages."""

import re
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from nbconvert import HTMLExporter

from tailrisk._progress import parallel_map
from tailrisk.teaching.course import WELCOME, read_notebook, sources
from tailrisk.teaching.running import run_notebook

WIDGET = "application/vnd.jupyter.widget-view+json"
STYLE = "<style>main { max-width: 62rem; margin: auto }</style></head>"


def export(
    folder: Path,
    numbers: Sequence[str] = (),
    solutions: bool = True,
    replications: bool = False,
    n_jobs: int = 1,
) -> list[Path]:
    """Run the lessons and write their pages into `folder`, which must be new or empty."""
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(
            f"{folder} is not empty. Name a new folder, so that nothing is overwritten."
        )
    wanted = {number.zfill(2) for number in numbers}
    chosen = {
        place: source
        for place, source in sources(solutions).items()
        if (
            replications
            if place.parent.name == "replications"
            else not wanted or place.name[:2] in wanted
        )
    }
    if unknown := wanted - {place.name[:2] for place in chosen}:
        raise ValueError(f"There is no lesson {sorted(unknown)[0]}.")
    work = partial(
        _page, included=set(chosen), solutions=solutions, threads=None if n_jobs == 1 else 1
    )
    pages = dict(
        zip(chosen, parallel_map(work, list(chosen.items()), n_jobs, "notebooks"), strict=True)
    )
    pages[Path("index")] = pages.get(Path(WELCOME), next(iter(pages.values())))
    written = [folder / place.with_suffix(".html") for place in pages]
    for path, html in zip(written, pages.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(html, encoding="utf-8")
    return written


def _page(
    item: tuple[Path, Path], included: set[Path], solutions: bool, threads: int | None
) -> str:
    place, notebook = item[0], read_notebook(item[1], solutions)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        if problem := run_notebook(notebook, Path(scratch), 3600, threads):
            raise ValueError(f"{place} did not run: {problem}. Open it in JupyterLab to see why.")

    def relink(link: re.Match[str]) -> str:
        target = Path(link[2][3:]) if link[2].startswith("../") else place.parent / link[2]
        return (
            f"[{link[1]}]({link[2].removesuffix('.ipynb')}.html)" if target in included else link[1]
        )

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\[([^\[\]]+)\]\(([\w./]+\.ipynb)\)", relink, cell.source)
            continue
        # No kernel stands behind a page: a slider leaves its first picture, a progress bar nothing.
        cell.outputs = [
            o for o in cell.outputs if WIDGET not in o.get("data", {}) or "image/png" in o.data
        ]
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data = {"image/png": output.data["image/png"]}
    notebook.metadata["title"] = notebook.cells[0].source.splitlines()[0].lstrip("# ")
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.log.setLevel("ERROR")  # it would remark on every figure without a description
    return exporter.from_notebook_node(notebook)[0].replace("</head>", STYLE, 1)
