"""JupyterLab as `tailrisk lab` sets it up: its tabs, its extensions, its folds, and a narrow window."""

import re
from contextlib import contextmanager

import nbformat
import pytest

from tailrisk.tools.course import KERNEL

PATIENCE = 240_000  # milliseconds
FOLD = "<details open><summary>Proof</summary>\n\nA step.\n\n</details>\n\nWhat follows."
SLIDER = """\
from tailrisk.teaching import explore, slider
explore(lambda fig, tau: fig.subplots().bar(0, tau), tau=slider("level τ", [0.5, 0.9]))
"""


@contextmanager
def lab(start_lab, home, copy):
    """Give a function from a path to its URL on a new server."""
    with start_lab(home, copy) as server:
        yield lambda path: f"{server.url}/{path}?token={server.token}"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def url(start_lab, home):
    with lab(start_lab, home, "first") as url:
        yield url


@pytest.fixture(scope="module")
def page(browser, home, url):
    """A page with a small notebook, once JupyterLab has saved that its tab is open."""
    cells = [nbformat.v4.new_code_cell(SLIDER), nbformat.v4.new_markdown_cell(FOLD)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
    nbformat.write(notebook, home / "first" / "slider.ipynb")

    def saves_the_tab(response):
        return "/workspaces/" in response.url and "slider" in (response.request.post_data or "")

    with browser.new_page(viewport={"width": 1200, "height": 900}) as page:
        page.set_default_timeout(PATIENCE)
        with page.expect_response(saves_the_tab):
            page.goto(url("lab/tree/slider.ipynb"))
        page.get_by_text(re.compile(r"\| Idle")).wait_for()
        yield page


def test_a_new_copy_does_not_open_the_tabs_of_another(start_lab, page, home, url):
    assert "slider.ipynb" in page.request.get(url("lab/api/workspaces")).text()
    with lab(start_lab, home, "second") as second:
        saved = page.request.get(second("lab/api/workspaces")).json()
    assert saved["workspaces"]["ids"] == []


def test_nbgrader_and_the_notebook_interface_that_it_installs_are_off(page, url):
    assert not re.search("Nbgrader|Validate|Open in", page.locator("body").inner_text())
    for path in ("formgrader", "assignments", "tree"):
        assert page.request.get(url(path)).status == 404


def test_an_open_fold_shows_where_it_ends(page):
    fold = page.locator(".jp-RenderedMarkdown details")
    assert fold.evaluate("fold => getComputedStyle(fold).borderLeftStyle") == "solid"
    box = fold.bounding_box()
    assert page.locator("details + p").bounding_box()["y"] > box["y"] + box["height"] + 5


def test_a_slider_keeps_its_track_in_a_narrow_window(page):
    page.get_by_text("from tailrisk.teaching").click()
    page.keyboard.press("Control+Enter")
    control = page.locator(".widget-slider")
    control.wait_for()
    page.get_by_text("To get the sliders back").wait_for(state="attached")  # it brings the styles
    for width, label_is_above in [(1200, False), (700, True)]:
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(
            "document.querySelector('.jp-Notebook').getBoundingClientRect().right <= innerWidth"
        )
        label = control.locator(".widget-label").bounding_box()
        track = control.locator(".slider-container").bounding_box()
        readout = control.locator(".widget-readout").bounding_box()
        assert track["width"] >= 150
        assert (label["y"] + label["height"] <= track["y"]) == label_is_above
        assert readout["x"] >= track["x"] + track["width"]
