"""What ties the pages together: the front page, the navigation and the links."""

import posixpath
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
from docutils.nodes import make_id

from tailrisk._core.paths import ROOT
from tailrisk.tools.course import WELCOME, sources
from tailrisk.tools.pages import BIBLIOGRAPHY as COPIED_BIBLIOGRAPHY

FRONT_PAGE = Path(__file__).with_name("front_page.md")
BIBLIOGRAPHY = "docs" / COPIED_BIBLIOGRAPHY  # in a learner's copy, it lies beside the lessons
RESULTS = Path("results.md")
REPLICATIONS = Path("docs/replications.md")
# A row of the welcome page's table of lessons. Only a track's first row names the track.
ROW = re.compile(
    r"^# \|(?P<track>[^|]*)\| \[(?P<title>.+)\]\((?P<name>\w+\.ipynb)\) \|(?P<aim>.+)\|$", re.M
)
EXPLORER = re.compile(r'<figure class="explorer".*?</figure>', re.S)
INVITATION = "Each dot is a Danish fire. **Drag the level τ,** and see how few fires decide the ES."
# A link to a file or folder of the project.
LINK = (
    r"(?<![\w!\]])\[(?P<text>[^\[\]]*)\]"
    r"\((?P<address>[\w-]*[./][\w./-]*)(?P<anchor>#[^)\s]*)?\)"
)
# What looks like a link in these is none, as in the formula $[f + g](0.5)$.
BLOCK = r"^(?P<fence>`{3,}).*?^(?P=fence)$"  # code or an output
CODE_OR_FORMULA = r"(?<!\\)(?P<mark>`+|\$+)(?:(?!\n\n).)+?(?P=mark)"  # within one paragraph
LINK_OR_VERBATIM = re.compile("|".join([BLOCK, CODE_OR_FORMULA, LINK]), re.M | re.S)
FOLDERS = {
    "problems": "Problems",
    "replications": "Replications",
    "docs": "Manual",
    "data": "Manual",
    "reference": "Reference",
    "solutions": "Solutions",
}


class _Lesson(NamedTuple):
    track: str
    title: str
    question: str


def relink(text: str, place: Path, included: Collection[Path]) -> str:
    """Point a page's links at the book's pages. Where there is no such page, only the text stays.

    A link to a replication that is left out leads to the manual's summary of it.

    Parameters
    ----------
    text : str
        The page, in Markdown.
    place : Path
        Where it lies in the book.
    included : collection of Path
        The places of all pages. A notebook's ends in ``.ipynb``.

    Returns
    -------
    str
        The page, with no link that leads nowhere.
    """

    def replace(link: re.Match[str]) -> str:
        if not link["address"]:
            return link[0]
        target = Path(posixpath.normpath((place.parent / link["address"]).as_posix()))
        root = Path("../" * len(place.parent.parts))
        if target.parts[:1] == ("course",):  # the manual links to sources, as they lie in a clone
            page = _built_from(target, included)
            return html_link(link["text"], root / page, "") if page else link["text"]
        if target in (COPIED_BIBLIOGRAPHY, BIBLIOGRAPHY) and link["anchor"]:
            return html_link(link["text"], root / BIBLIOGRAPHY, link["anchor"].lstrip("#"))
        if target == COPIED_BIBLIOGRAPHY:
            return f"[{link['text']}](/{BIBLIOGRAPHY.as_posix()})"
        if target not in included:
            section = _summary_of(target) if place != REPLICATIONS else ""
            return (
                html_link(link["text"], root / REPLICATIONS, section) if section else link["text"]
            )
        address = link["address"].replace(".ipynb", ".md")
        return f"[{link['text']}]({address}{link['anchor'] or ''})"

    return LINK_OR_VERBATIM.sub(replace, text)


def _summary_of(notebook: Path) -> str:
    """The anchor of the manual's section on a replication. Both begin with the first author."""
    if notebook.parent.name != "replications":
        return ""
    headings = re.findall("^## (.+)", (ROOT / REPLICATIONS).read_text("utf-8"), re.M)
    anchors = (make_id(heading) for heading in headings)
    return next((anchor for anchor in anchors if anchor.startswith(make_id(notebook.stem))), "")


def _built_from(source: Path, included: Collection[Path]) -> Path | None:
    """The place of the notebook, the slides or the problems that come from a path in course/."""
    place = source.relative_to("course")
    if place.parent.name == "problems":
        pages = (page for page in included if page.match(f"problems/{place.name}_*"))
        return next(pages, None)
    notebook = Path(place.name) if place.parent.name == "slides" else place
    return place if notebook.with_suffix(".ipynb") in included else None


def html_link(text: str, page: Path, anchor: str) -> str:
    """Link to an anchor that is written in HTML, and that Sphinx therefore does not know."""
    address = page.with_suffix(".html").as_posix() + (f"#{anchor}" if anchor else "")
    return f'<a class="reference internal" href="{address}">{text}</a>'


def front_page(pages: Mapping[Path, str], *, address: str | None = None) -> str:
    """Write the front page, from which Sphinx also takes the navigation.

    Parameters
    ----------
    pages : mapping of Path to str
        All other pages, by their place in the book.
    address : str, default=None
        The project's git repository, as `colab.checked_address` returns it.

    Returns
    -------
    str
        The page, in Markdown.
    """
    parts: dict[str, list[str]] = {}  # the navigation's entries under each caption
    rows = []
    for place, lesson in _lessons(pages).items():
        if lesson.track not in parts:
            rows.append(f"\n### {lesson.track}\n")
        rows.append(f"- [{lesson.title}]({place.name})<br>{lesson.question}")
        entry = f"{lesson.title} <{place.stem}>" if lesson.title else place.stem
        parts.setdefault(lesson.track, []).append(entry)
    parts["Manual"] = [RESULTS.stem]
    for folder, caption in FOLDERS.items():
        inside = [
            place.with_suffix("").as_posix() for place in pages if place.parent.name == folder
        ]
        parts.setdefault(caption, []).extend(inside)

    template = jinja2.Template(FRONT_PAGE.read_text("utf-8"), keep_trailing_newline=True)
    text = template.render(slider=_first_slider(pages), lessons="\n".join(rows), address=address)
    trees = [_toctree(caption, entries) for caption, entries in parts.items() if entries]
    return "\n".join([text, *trees])


def _first_slider(pages: Mapping[Path, str]) -> str:
    """The welcome page's slider, if that page is in the book."""
    explorer = EXPLORER.search(pages.get(Path(WELCOME), ""))
    if not explorer:
        return ""
    return f"{INVITATION}\n\n```{{raw}} html\n\n{explorer[0]}\n```"


def _lessons(places: Collection[Path]) -> dict[Path, _Lesson]:
    """The included lessons, with the order, tracks and short titles of the welcome page's table."""
    lessons = {Path(WELCOME): _Lesson("Start here", "0 · Welcome", "How does the course work?")}
    track = ""
    for row in ROW.finditer(sources()[Path(WELCOME)].read_text("utf-8")):
        track = row["track"].strip("* ") or track
        lessons[Path(row["name"])] = _Lesson(track, row["title"], row["aim"].strip())
    for place in places:
        if len(place.parts) == 1 and place.suffix == ".ipynb":
            # Without a title, Sphinx takes the page's own.
            lessons.setdefault(place, _Lesson("Further lessons", "", ""))
    return {place: lesson for place, lesson in lessons.items() if place in places}


def _toctree(caption: str, entries: list[str]) -> str:
    return "\n".join(["```{toctree}", f":caption: {caption}", ":hidden:", "", *entries, "```", ""])
