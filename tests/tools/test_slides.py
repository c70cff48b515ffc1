"""The decks in a real Chromium, without a network."""

import base64
import io
import os
import re
from pathlib import Path

import pytest
from nbformat import v4
from PIL import Image

from tailrisk.tools import export
from tailrisk.tools.book import notebooks
from tailrisk.tools.course import deck_of, lessons, read_notebook, sources
from tailrisk.tools.slides import decks

FAULTS = Path(__file__).with_name("slide_faults.js").read_text("utf-8")
WITH_DECKS = [Path(name) for name in lessons() if deck_of(Path(name)).exists()]
SMALL = Path("98_small.ipynb")
LESSON = """\
# %% name="slider"
from tailrisk.teaching import explore, slider, use_course_style

use_course_style()
share = 1 / 8


def draw(fig, tau, penalty):
    fig.subplots().bar(0, tau + penalty)
    fig.set_label(f"Level {tau} and penalty {penalty}.")


explore(draw, tau=slider("level τ", [0.5, 0.9], start=0.5), penalty=slider("penalty λ", [0, 1], start=0))
"""
DECK = (
    r"""# A deck

## A lecture

### A slider

<< show("slider") >>

Notes: Move $\tau$.

### A number and a result

The share is << value("share", ".1%") >>. See Savage (1971) and [Kupiec (1995)](../bibliography.md#kupiec-1995).

<< result("Definition 1.1") >>

Notes: Read it out.

### Too much
"""
    + "\nA line.\n" * 20
    + "\n$\\nosuch{x}$\n"
)


class AnyValue(dict):
    def __missing__(self, key):
        return "88.8"


def with_stand_ins(place):
    """A lesson's deck without running the lesson: a blank for each figure, and 88.8 for each number."""
    png = io.BytesIO()
    Image.new("RGB", (86, 10)).save(png, "png")
    encoded = base64.b64encode(png.getvalue()).decode()
    picture = notebooks._image(f"data:image/png;base64,{encoded}", "", encoded)
    notebook = read_notebook(sources()[place])
    draws = [re.search(r"plt\.|explore\(", cell.source) for cell in notebook.cells]
    outputs = [f"<figure>{picture}</figure>" if figure else "A table." for figure in draws]
    last = v4.new_code_cell(outputs=[v4.new_output("display_data")])
    dict.__setitem__(last.outputs[0].data, decks.MEDIA_TYPE, AnyValue())
    notebook.cells = [v4.new_code_cell(), *notebook.cells, last]
    return decks.as_markdown(notebook, place, outputs)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decks")
    slides = {place.with_suffix(".md"): with_stand_ins(place) for place in WITH_DECKS}
    export.build_slides(slides, folder / "source", folder)
    return folder


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    (folder / "lesson.py").write_text(LESSON, "utf-8")
    (folder / "98_small.md").write_text(DECK, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(export, "sources", lambda *_, **__: {SMALL: folder / "lesson.py"})
        patch.setattr(decks, "deck_of", lambda place: folder / place.with_suffix(".md"))
        [(_, deck)] = export.run_each(
            lambda place, run: export._page(place, run, True, folder, None, None), [SMALL], 1
        )
    export.build_slides({SMALL.with_suffix(".md"): deck}, folder / "source", folder)
    return folder


@pytest.fixture
def open_deck(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 720}, offline=True)
    failed = []
    context.on("requestfailed", lambda request: failed.append(request.url))

    def visit(site, place, query=""):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.goto((site / "slides" / place.with_suffix(".html")).as_uri() + query)
        page.wait_for_function("Reveal.isReady()")
        return page

    yield visit
    context.close()
    assert not failed


@pytest.mark.parametrize("place", WITH_DECKS, ids=str)
def test_no_slide_overflows_and_every_formula_is_drawn(stand_ins, open_deck, place):
    assert open_deck(stand_ins, place).evaluate(FAULTS) == []


@pytest.mark.slow
@pytest.mark.parametrize("place", WITH_DECKS, ids=str)
def test_the_same_with_the_real_figures_and_numbers(open_deck, place):
    if "TAILRISK_SITE" not in os.environ:
        pytest.skip("needs an exported book: set TAILRISK_SITE")
    assert open_deck(Path(os.environ["TAILRISK_SITE"]).resolve(), place).evaluate(FAULTS) == []


def test_the_faults_of_a_slide_are_found(small, open_deck):
    faults = open_deck(small, SMALL).evaluate(FAULTS)
    assert all(fault.startswith('5 "Too much"') for fault in faults)
    assert re.search("overflows.*error in a formula.*no notes", " ".join(faults))


def test_sliders_follow_the_mouse_and_the_keyboard_without_turning_the_page(small, open_deck):
    page = open_deck(small, SMALL, "#/1/1")
    picture = page.locator(".explorer img")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    assert picture.get_attribute("alt") == "Level 0.9 and penalty 0."
    box = page.get_by_label("penalty λ").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 5, box["y"] + box["height"] / 2)
    assert picture.get_attribute("alt") == "Level 0.9 and penalty 1."
    assert page.evaluate("Reveal.getSlidePastCount()") == 2

    page.keyboard.press("PageDown")
    assert "The share is 12.5%" in page.evaluate("Reveal.getCurrentSlide().innerText")
    assert "Read it out" in page.evaluate("Reveal.getSlideNotes()")


def test_a_citation_on_a_slide_leads_to_the_books_bibliography(small, open_deck):
    links = open_deck(small, SMALL, "#/1/2").locator("section.present > p a")
    bibliography = (small / "docs" / "bibliography.html").as_uri()
    expected = [f"{bibliography}#savage-1971", f"{bibliography}#kupiec-1995"]
    assert links.evaluate_all("links => links.map(link => link.href)") == expected


def test_a_handout_has_a_page_for_each_slide(small, open_deck):
    page = open_deck(small, SMALL, "?print-pdf")
    page.wait_for_selector(".pdf-page img")
    assert page.locator(".pdf-page img").bounding_box()["height"] > 400
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 5


@pytest.mark.parametrize("call", ['show("gone")', 'code("gone")', 'result("Theorem 1.99")'])
def test_a_missing_name_is_an_error(tmp_path, monkeypatch, call):
    (tmp_path / "deck.md").write_text(f"<< {call} >>")
    monkeypatch.setattr(decks, "deck_of", lambda place: tmp_path / "deck.md")
    with pytest.raises(ValueError, match="deck.md needs"):
        with_stand_ins(Path(lessons()[1]))
