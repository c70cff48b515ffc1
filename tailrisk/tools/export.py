"""Run the course, and write it as a book of HTML pages, with its problems and slides."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import nbformat

from tailrisk._core.paths import ROOT
from tailrisk.tools import own_lessons
from tailrisk.tools.book import colab, contents, grids, notebooks, results
from tailrisk.tools.book.manual import manual_pages
from tailrisk.tools.course import needs_download, read_notebook, sources
from tailrisk.tools.pages import problem_places
from tailrisk.tools.problems import problem_page
from tailrisk.tools.running import Runner, run_each
from tailrisk.tools.slides import decks

SETTINGS = Path(__file__).with_name("book")  # the folder of Sphinx's conf.py
TIMEOUT = 3600  # seconds for one notebook

# Released names, for programs that convert a notebook themselves with nbconvert.
WIDGET = notebooks.WIDGET
STYLE = "<style>main { max-width: 62rem; margin: auto }</style></head>"


def export(
    folder: Path,
    numbers: Sequence[str] = (),
    solutions: bool = True,
    replications: bool = False,
    n_jobs: int = 1,
    *,
    address: str | None = None,
    own: Path | None = None,
) -> list[Path]:
    """Run the lessons, and write them as a book that needs no network, server or kernel.

    Parameters
    ----------
    folder : Path
        Where the pages go. It must be new or empty.
    numbers : sequence of str, default=()
        The lessons to include, such as ``["01", "02"]``. By default, all.
    solutions : bool, default=True
        Whether the solutions, and the links to them, are included.
    replications : bool, default=False
        Whether all replications are included. Otherwise, those that download data are left out,
        and so are the others if `numbers` selects lessons.
    n_jobs : int, default=1
        How many notebooks run at once.
    address : str, default=None
        The https URL of the project's git repository. With it, the front page says where to get
        the course, and each notebook has a second version that installs the course in Google Colab.
    own : Path, default=None
        A folder with a teacher's own lessons, which are then included.

    Returns
    -------
    list of Path
        The pages. The last is ``index.html``.
    """
    if address is not None:
        address = colab.checked_address(address)
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(
            f"{folder} is not empty. Name a new folder, so that nothing is overwritten."
        )
    chosen = _choose(numbers, solutions, replications, own)
    folder.mkdir(parents=True, exist_ok=True)  # if it cannot be made, say so before the long run

    # The book is made elsewhere, so that a failure leaves the folder empty.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        site = Path(scratch, "site")
        work = partial(_page, solutions=solutions, site=site, address=address, own=own)
        written = dict(zip(chosen, run_each(work, list(chosen), n_jobs), strict=True))
        pages = {place: page for place, (page, _) in written.items()}
        slides = {place.with_suffix(".md"): deck for place, (_, deck) in written.items() if deck}
        lessons = {place: read_notebook(chosen[place]) for place in chosen if not place.parent.name}
        pages[contents.RESULTS] = results.collected(lessons)
        for place, lesson in problem_places().items():
            if lesson in lessons:
                pages[place] = problem_page(lesson, solutions)
        # Not in the manual and the replications, where such a number may be a paper's.
        ours = {place: pages[place] for place in pages if place.parent.name != "replications"}
        pages |= results.link_mentions(ours, lessons)
        pages |= manual_pages(solutions)
        pages[Path("index.md")] = contents.front_page(pages, address=address)
        if own and (own / "images").is_dir():
            shutil.copytree(own / "images", Path(scratch, "source", "images"))
        _build(pages, Path(scratch, "source"), site)
        if slides:
            build_slides(slides, Path(scratch, "slides"), site)
        shutil.copytree(site, folder, dirs_exist_ok=True)
    places = [*("slides" / place for place in slides), *pages]
    return [folder / place.with_suffix(".html") for place in places]


def _choose(
    numbers: Sequence[str], solutions: bool, replications: bool, own: Path | None
) -> dict[Path, Path]:
    """The part of `sources` that was asked for."""
    wanted = {number.zfill(2) for number in numbers}
    chosen = {}
    for place, source in sources(solutions, own=own).items():
        if place.parent.name == "replications":
            include = replications or not (wanted or needs_download(source))
        else:
            include = not wanted or place.name[:2] in wanted
        if include:
            chosen[place] = source
    unknown = wanted - {place.name[:2] for place in chosen}
    if unknown:
        raise ValueError(f"There is no lesson {min(unknown)}.")
    return chosen


def _page(
    place: Path, run: Runner, solutions: bool, site: Path, address: str | None, own: Path | None
) -> tuple[str, str]:
    """Run one notebook, and put its pictures in `site`. Return its page, and its slides if any."""
    notebook = read_notebook(sources(own=own)[place], solutions)
    _write(site / place, nbformat.writes(notebook))
    if place not in sources():  # no version for Colab, where the teacher's files would be missing
        own_lessons.prepare_for_the_book(notebook, place)
    elif address:
        version = colab.for_colab(notebook, place, address)
        _write(site / colab.place_of(place), nbformat.writes(version))
    notebook.cells.insert(0, nbformat.v4.new_code_cell(grids.FIRST_CELL))
    # The slides' numbers come first, as they stand after the lesson's last cell.
    last_cell = decks.code_for_values(place) + grids.LAST_CELL
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        own_lessons.copy_other_files(own, Path(scratch))
        Path(scratch, place.parent).mkdir(exist_ok=True)
        problem = run(notebook, Path(scratch, place.parent), TIMEOUT)
    if problem:
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        errors = [f": {output.evalue}" for output in outputs if output.output_type == "error"]
        cause = problem + "".join(errors[:1])
        raise ValueError(f"{place} did not run: {cause}\nOpen it in JupyterLab to see where.")
    shown = notebooks.shown_outputs(notebook, place, site)
    page = notebooks.as_markdown(notebook, place, site, outputs=shown)
    return page, decks.as_markdown(notebook, place, shown)


def _build(pages: dict[Path, str], source: Path, site: Path) -> None:
    """Write the pages to `source`, and have Sphinx turn them into HTML in `site`."""
    shutil.copytree(ROOT / "docs" / "images", source / "docs" / "images")
    for place, text in pages.items():
        name = place.with_suffix(".md") if place.suffix == ".ipynb" else place
        _write(source / name, contents.relink(text, place, pages))
    _sphinx("html", SETTINGS, source, site)


def build_slides(slides: dict[Path, str], source: Path, site: Path) -> None:
    """Write the decks to `source`, and have Sphinx turn them into ``slides/`` in `site`."""
    for place, text in slides.items():
        _write(source / place, text)
    _write(source / "index.md", decks.index(slides))
    _sphinx("revealjs", SETTINGS.with_name("slides"), source, site / "slides")


def _sphinx(builder: str, settings: Path, source: Path, target: Path) -> None:
    # In a process of its own, because Sphinx changes the settings of logging and docutils.
    command = [sys.executable, "-P", "-m", "sphinx", "--quiet", "--builder", builder]
    command += ["--conf-dir", str(settings), "--doctree-dir", f"{source}-doctrees"]
    if subprocess.run([*command, str(source), str(target)]).returncode:
        raise ValueError("Sphinx could not build the pages. Its message is above.")


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
