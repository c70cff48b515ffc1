"""The exported site as a reader meets it: from a folder, in Chromium, with the network off."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from tailrisk._core.paths import ROOT
from tailrisk.cli import main
from tailrisk.tools import export
from tailrisk.tools.course import sources

PATIENCE = 120_000  # milliseconds
ADDRESS = "https://127.0.0.1:9/a_class/_tail_risk_.git"  # nothing is fetched from it
PHONE = {"width": 360, "height": 740}
SMALL_LESSON = r"""# %% [markdown]
# # 99 · Small
#
# $$\mathrm{ES}_\tau = \frac{1}{1-\tau}\int_\tau^1 Q(u)\,du = \boldsymbol{\beta}^\top x + a + b + c + d + e + f + g$$
#
# $$a + b + c + d + e = f, \qquad g + h + i + j + k = \left(l + m\right)$$
#
# $$\left(a \qquad b\right)$$
#
# <details><summary>Why $\tau < 1$?</summary>
#
# The proof, by a zebra, of $x$, and of $y$.
#
# </details>
#
# See [the welcome](00_welcome.ipynb), and [a lesson that is left out](01_var_and_es.ipynb).

# %%
import matplotlib.pyplot as plt

from tailrisk.teaching import explore, slider, use_course_style

use_course_style()
print("```\n<b>not bold</b>, $1 to $2", flush=True)
print("and a second line")

# %% tags=["drawing"]
# Draw a line.
fig, ax = plt.subplots()
fig.set_label('A line from $1 to $2, "<b>" and all.')
plt.show()

# %% tags=["drawing"]
# Draw two numbers.
def draw(fig, tau, penalty):
    fig.text(0.5, 0.5, f"{tau} {penalty}")
    fig.set_label(f"At {tau} and {penalty}.")

explore(draw, tau=slider("level τ", [0.5, 0.9], 0.9), penalty=slider("penalty λ", [0, 1, 5], 1))
"""
OTHER_OUTPUTS = r"""# %% [markdown]
# # 98 · Other outputs

# %% [markdown]
# > **Definition 98.1** (A name). After [Artzner et al. (1999)](bibliography.md#artzner-1999).

# %% [markdown]
# > **Theorem 98.2** (Another). With Definition 98.1,
# >
# > $$
# > a =
# > b.
# > $$
#
# <details><summary>Proof</summary>
#
# By an okapi.
#
# </details>

# %%
from IPython.display import SVG, Math, display
from ipywidgets import SelectionSlider

from tailrisk.teaching import explore

display(Math("x^2"), SVG('<svg xmlns="http://www.w3.org/2000/svg"><circle r="9"/></svg>'))
explore(lambda fig, n: fig.set_label(f"Only at {n}."), n=SelectionSlider(options=[1, 2]))
"""
LONG_LESSON = r"""# %% [markdown]
# # 97 · Long
#
# Wüthrich and Merz (2023) are not linked by hand, and `Savage (1971)` is code. See our
# [replication](replications/fissler.ipynb).
#
# | policyholder | attachment_point_1 | attachment_point_2 | attachment_point_3 | attachment_point_4 | attachment_point_5 | attachment_point_6 |
# |---|---|---|---|---|---|---|
# | A | 1 | 2 | 3 | 4 | 5 | 987654321 |

# %%
import pandas as pd

from tailrisk.teaching import check

print("ThinTailWarning: Only 2.51 points lie in the tail, so the estimate is unreliable. Use more data.")
print("mean of the losses:   25.0   10.0   0.5   25.0   10.0   0.5   25.0   10.0   0.5   25.0")
check("04-project-property", ...)
pd.DataFrame({f"column_{k}": [123456000 + k] for k in range(14)})

# %% [markdown]
# Ordinary animals: a giraffe, and a tall tree.
#
# <div style="height: 4000px"></div>
#
# $$\sum_i x_i$$
#
# <details><summary>Far below</summary>
#
# The tall giraffe of Bühlmann was galloping.
#
# </details>
#
# <div style="height: 4000px"></div>
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Lesson 0, its solutions, and small lessons such as a teacher might add."""
    home = tmp_path_factory.mktemp("mön cours")
    added = {}
    for name, text in {
        "97_long": LONG_LESSON,
        "98_other": OTHER_OUTPUTS,
        "99_small": SMALL_LESSON,
    }.items():
        (home / f"{name}.py").write_text(text, "utf-8")
        added[Path(f"{name}.ipynb")] = home / f"{name}.py"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            export, "sources", lambda solutions=True, own=None: sources(solutions) | added
        )
        pages = export.export(home / "site", ["0", "97", "98", "99"], address=ADDRESS + "/")
    assert pages[-1] == home / "site" / "index.html"
    assert sorted(pages) == sorted(set(pages)) and all(page.exists() for page in pages)
    return home / "site"


@pytest.fixture
def page(browser):
    """A tab without a network, in which no script may fail and no file may be missing."""
    tab = browser.new_page(offline=True)
    tab.set_default_timeout(PATIENCE)
    problems = []
    requested = []
    tab.on("pageerror", lambda error: problems.append(error))
    tab.on("console", lambda line: line.type == "error" and problems.append(line.text))
    tab.on("request", lambda request: requested.append(request.url))
    yield tab
    tab.close()
    assert not problems
    assert all(url.startswith(("file:", "data:")) for url in requested)


def visit(page, path):
    page.goto(path.as_uri())
    page.evaluate("async () => { await window.MathJax?.startup.promise }")


def drag_changes_the_picture(page, label):
    explorer = page.locator(".explorer", has_text=label).first
    control = explorer.get_by_role("slider", name=label)
    picture = explorer.locator("img")
    before = picture.screenshot()
    at_the_end = control.input_value() == control.get_attribute("max")
    end = 2 if at_the_end else control.bounding_box()["width"] - 2
    control.drag_to(control, target_position={"x": end, "y": 10})
    picture.evaluate("picture => picture.decode()")
    return picture.screenshot() != before


def check_links(site):
    """Every address on every page leads to a file and an anchor, and only links leave the site."""
    soups = {
        path.resolve(): BeautifulSoup(path.read_text("utf-8"), "html.parser")
        for path in site.rglob("*.html")
    }
    anchors = {path: {tag["id"] for tag in soup.select("[id]")} for path, soup in soups.items()}
    for path, soup in soups.items():
        assert not soup.select(".problematic, .system-message, .xref.myst"), path
        assert not re.search(r"<a\s[^>]*>[^<]*<a\s", path.read_text("utf-8")), path
        assert all(image["alt"] for image in soup.select("img")), path
        for tag in soup.select("[href], [src]"):
            address = urlsplit(tag.get("href") or tag.get("src") or "")
            if address.scheme or address.netloc:
                assert tag.name == "a" or address.scheme == "data", (path, tag)
                continue
            target = (path.parent / unquote(address.path or path.name)).resolve()
            assert target.is_file() and target.is_relative_to(site.resolve()), (path, tag)
            assert not address.fragment or unquote(address.fragment) in anchors[target], (path, tag)


def overflowing(page, selector):
    script = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"
    return page.locator(selector).evaluate_all(script)


def check_formulas_and_width(page, path):
    page.set_viewport_size(PHONE)
    visit(page, path)
    assert not page.locator(".math:not(:has(mjx-container > svg))").count(), path
    assert not page.locator(".math", has_text="\\").count(), path
    assert not overflowing(page, ".math-wrapper"), path
    assert not page.locator("[data-mjx-error], mjx-container [fill=red]").count(), path
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path


def test_every_link_leads_somewhere(site):
    check_links(site)


def test_the_front_page_leads_to_every_part(site, page):
    visit(page, site / "index.html")
    captions = page.locator(".sidebar-tree .caption").all_text_contents()
    assert captions == ["Start here", "Further lessons", "Manual", "Reference", "Solutions"]
    lessons = page.locator("#the-lessons li a").all_inner_texts()
    assert lessons == ["0 · Welcome", "97 · Long", "98 · Other outputs", "99 · Small"]
    assert drag_changes_the_picture(page, "level τ")
    page.get_by_role("link", name="Linear models").click()
    expect(page.locator("article")).to_contain_text("intercept_ (float or ndarray")
    page.get_by_role("link", name="Bibliography").click()
    expect(page.locator("article")).to_contain_text("Econometrica 46(1), 33–50")


def test_sliders_follow_the_mouse_and_the_keyboard(site, page):
    visit(page, site / "00_welcome.html")
    assert page.get_by_role("img", name="A dot for each fire").count() == 1
    assert drag_changes_the_picture(page, "level τ")
    expect(page.locator(".explorer output")).to_have_text("0.99")

    visit(page, site / "99_small.html")
    picture = page.locator(".explorer img")
    expect(picture).to_have_attribute("alt", "At 0.9 and 1.")
    page.get_by_role("slider", name="level τ").press("ArrowLeft")
    expect(picture).to_have_attribute("alt", "At 0.5 and 1.")
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    expect(picture).to_have_attribute("alt", "At 0.5 and 5.")
    expect(page.get_by_role("slider", name="penalty λ")).to_have_attribute("aria-valuetext", "5")


def test_quizzes_hints_and_drawing_code_unfold(site, page):
    visit(page, site / "00_welcome.html")
    assert not re.search("To get the sliders back|Sliders:|Not solved yet", page.content())
    expect(page.locator(".unsolved")).to_contain_text("Solve this in the lesson's notebook")
    for label, content in [
        ("About 380", "That is how many should cost"),
        ("Hint 1", "is an array of True and False"),
        ("Code: Draw the fires", "def draw_fires"),
    ]:
        expect(page.get_by_text(content)).to_be_hidden()
        page.get_by_text(label).click()
        expect(page.get_by_text(content)).to_be_visible()


def test_formulas_are_drawn_and_text_stays_text(site, page):
    check_formulas_and_width(page, site / "99_small.html")
    assert page.locator(".math").count() == 6
    assert page.locator("pre.output").all_inner_texts() == [
        "```\n<b>not bold</b>, $1 to $2\nand a second line"
    ]
    expect(page.get_by_role("img", name='from $1 to $2, "<b>" and all')).to_be_visible()
    assert page.locator("article p a.reference").all_inner_texts() == ["the welcome"]


def test_a_formula_wraps_at_a_wide_space_and_keeps_its_comma(site, page):
    visit(page, site / "99_small.html")
    pair = page.locator("div.math").nth(1).locator("mjx-container > svg")
    assert pair.first.bounding_box()["y"] == pytest.approx(pair.last.bounding_box()["y"], abs=5)
    page.set_viewport_size(PHONE)
    upper = pair.first.bounding_box()
    assert pair.last.bounding_box()["y"] > upper["y"] + upper["height"]
    assert page.locator("div.math").nth(2).locator("mjx-container").count() == 1
    assert page.locator("span.math", has_text=",").count() == 1


def test_a_finger_moves_a_slider_and_enlarges_its_picture(site, browser):
    with browser.new_context(offline=True, viewport=PHONE, has_touch=True, is_mobile=True) as phone:
        page = phone.new_page()
        page.set_default_timeout(PATIENCE)
        visit(page, site / "00_welcome.html")
        page.get_by_role("slider").tap(position={"x": 2, "y": 10})
        expect(page.locator(".explorer output")).to_have_text("0.5")
        picture = page.locator(".explorer img")
        assert picture.bounding_box()["width"] <= PHONE["width"]
        picture.tap()
        assert picture.bounding_box()["width"] > 2 * PHONE["width"]
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_no_code_is_cut_off_on_a_laptop(site, page):
    page.set_viewport_size({"width": 1366, "height": 768})
    visit(page, site / "00_welcome.html")
    page.get_by_text("Code: Draw the fires").click()
    assert not overflowing(page, "article pre")


def test_code_is_a_tab_stop_only_while_it_scrolls(site, page):
    page.set_viewport_size(PHONE)
    visit(page, site / "99_small.html")
    code = page.locator("pre", has_text="use_course_style")
    expect(code).to_have_attribute("tabindex", "0")
    page.set_viewport_size({"width": 1366, "height": 768})
    expect(code).not_to_have_attribute("tabindex", "0")


def test_a_screen_reader_can_tell_the_sidebars_apart(site, page):
    visit(page, site / "00_welcome.html")
    book = page.get_by_role("complementary", name="The book")
    expect(book.get_by_role("heading", name="Start here")).to_have_attribute("aria-level", "2")
    expect(page.get_by_role("complementary", name="This page")).to_have_count(1)


def test_a_figure_has_two_pixels_for_each_of_the_page(site, page):
    visit(page, site / "99_small.html")
    for picture in page.locator("figure img").all():
        pixels = picture.evaluate("picture => picture.naturalWidth")
        assert abs(2 * int(picture.get_attribute("width")) - pixels) <= 1  # it may be odd
    assert page.locator("figure img").count() == 2


def test_outputs_that_the_course_does_not_use_are_shown_too(site, page):
    visit(page, site / "98_other.html")
    expect(page.locator("mjx-container").last).to_be_visible()
    expect(page.locator("figure circle")).to_be_visible()
    expect(page.get_by_role("img", name="Only at 1.")).to_be_visible()


def test_a_result_leads_from_the_collection_to_its_lesson_and_on_to_its_source(site, page):
    visit(page, site / "index.html")
    page.locator("article").get_by_role("link", name="Definitions and results").click()
    expect(page.locator(".result")).to_have_count(2)
    expect(page.locator(".result.theorem div.math mjx-container")).to_be_visible()
    expect(page.locator("article")).not_to_contain_text("okapi")
    page.get_by_role("link", name="Theorem 98.2").click()
    expect(page).to_have_url(re.compile("98_other.html#result-98-2"))
    page.locator(".result:target").get_by_role("link", name="Definition 98.1").click()
    page.locator(".definition:target").get_by_role("link", name="Artzner").click()
    expect(page.locator("li:has(:target)")).to_contain_text("Coherent measures of risk")
    expect(page.locator("li:has(:target)")).to_be_in_viewport()


def test_paper_has_the_proofs_but_no_drawing_code(site, page):
    visit(page, site / "99_small.html")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.get_by_text("by a zebra")).to_be_visible()
    expect(page.get_by_text("Code: Draw a line")).to_be_hidden()
    expect(page.get_by_text("Skip to content")).to_be_hidden()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(page.get_by_text("by a zebra")).to_be_hidden()


def test_paper_has_one_plain_column(site, page):
    """Firefox loses the formulas in a flex column that is longer than a sheet."""
    visit(page, site / "99_small.html")
    page.emulate_media(media="print")
    for box in page.locator("div:has(article)").all():
        expect(box).to_have_css("display", "block")
    expect(page.get_by_placeholder("Search")).to_be_hidden()


def test_paper_cuts_no_table_and_has_a_projects_pass_marks(site, page):
    visit(page, site / "97_long.html")
    assert len(overflowing(page, ".table-wrapper, .output")) == 2
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 642, "height": 970})  # A4, inside the margins
    assert not overflowing(page, ".table-wrapper, .output")
    for number in ["987654321", "123456013"]:
        box = page.get_by_role("cell", name=number).bounding_box()
        assert box["x"] + box["width"] <= 642
    expect(page.get_by_text("relative error of ES must be within")).to_be_visible()
    expect(page.get_by_text("Hint 1")).to_be_hidden()


def test_on_a_phone_a_printed_warning_wraps_and_columns_do_not(site, page):
    page.set_viewport_size(PHONE)
    visit(page, site / "97_long.html")
    warning = page.locator("pre.output").get_by_text("ThinTailWarning").bounding_box()
    assert warning["x"] + warning["width"] <= PHONE["width"]
    expect(page.locator(".sentence")).to_have_count(1)
    assert overflowing(page, "pre.output")


@pytest.mark.parametrize(
    ("name", "citation", "entry"),
    [
        ("97_long", "Wüthrich and Merz (2023)", "Statistical Foundations"),
        ("reference/scores", "Vidal-Llana et al. (2026)", "Non-crossing neural network"),
        ("data/README", "Koenker and Bassett (1982)", "Robust tests"),
    ],
)
def test_a_citation_in_plain_text_leads_to_its_entry(site, page, name, citation, entry):
    visit(page, site / f"{name}.html")
    expect(page.locator("article a", has_text="Savage")).to_have_count(0)
    page.get_by_role("link", name=citation).first.click()
    expect(page.locator("li:has(:target)")).to_contain_text(entry)
    expect(page.locator("li:has(:target)")).to_be_in_viewport()


def test_a_replication_that_is_left_out_leads_to_its_summary(site, page):
    visit(page, site / "97_long.html")
    page.locator("article").get_by_role("link", name="replication").click()
    expect(page.locator("section:target > h2")).to_contain_text("Fissler")


def test_the_reference_typesets_its_formulas(site, page):
    for path in (site / "reference").glob("*.html"):
        check_formulas_and_width(page, path)
    visit(page, site / "reference" / "measures.html")
    expect(page.locator("div.math [data-mml-node=mfrac]").first).to_be_visible()


def test_the_manual_has_every_page_of_docs(site):
    names = {path.stem for path in (site / "docs").glob("*.html")}
    assert names == {path.stem for path in ROOT.glob("docs/*.md")}


def test_the_plans_lead_to_the_lessons(site, page):
    visit(page, site / "docs" / "plans.html")
    expect(page.locator("article a[href='../00_welcome.html']").first).to_contain_text("Welcome")


def search(page, site, query):
    visit(page, site / "index.html")
    page.get_by_placeholder("Search").fill(query)
    page.keyboard.press("Enter")
    page.get_by_text("Search finished").wait_for()
    return page.locator("#search-results a")


@pytest.mark.parametrize("query", ["tall giraffe", "gallops", "Buhlmann", "Buehlmann", "Bühlmann"])
def test_a_search_hit_opens_unfolded_and_in_view(site, page, query):
    search(page, site, query).filter(has_text="97 · Long").click()
    passage = page.get_by_text("was galloping")
    expect(passage).to_be_in_viewport(timeout=PATIENCE)
    expect(passage).to_have_class("found")
    expect(page).to_have_url((site / "97_long.html").as_uri())


@pytest.mark.parametrize(
    ("query", "result", "passage"),
    [
        ("tr.CredibleRisk", "tailrisk.credibility.CredibleRisk", "CredibleRisk("),
        ("ev.kupiec", "tailrisk.evaluation.kupiec", "kupiec("),
        ("Wuthrich", "Bibliography", "Wüthrich"),
        ("CVaR", "Notation", "CVaR"),
    ],
)
def test_the_search_finds_a_name_as_a_reader_types_it(site, page, query, result, passage):
    search(page, site, query).filter(has_text=result).first.click()
    found = page.locator(".found, dt:target")
    expect(found).to_contain_text(passage, timeout=PATIENCE)
    expect(found).to_be_in_viewport(timeout=PATIENCE)


@pytest.mark.parametrize("name", ["00_welcome", "solutions/00_welcome"])
@pytest.mark.parametrize(
    ("link", "ending"),
    [("Download this notebook", ".ipynb"), ("its version for Colab", "_colab.ipynb")],
)
def test_a_click_saves_the_notebook_under_a_name_of_its_own(site, page, name, link, ending):
    visit(page, site / f"{name}.html")
    with page.expect_download() as saved:
        page.get_by_role("link", name=link).click()
    assert saved.value.suggested_filename == name.replace("/", "_") + ending
    assert saved.value.path().read_bytes() == (site / (name + ending)).read_bytes()


def test_a_lesson_leads_to_where_the_course_is(site, page):
    visit(page, site / "solutions" / "00_welcome.html")
    page.get_by_role("link", name="how to start").click()
    section = page.locator("section:target")
    expect(section.get_by_role("link", name=ADDRESS)).to_have_attribute("href", ADDRESS)
    expect(section.locator("pre")).to_contain_text(f"git clone {ADDRESS} tailrisk")
    expect(section).to_contain_text("Upload notebook")


def test_a_page_offers_its_notebook_as_the_learner_gets_it(site):
    assert '<a href="00_welcome.ipynb" download' in (site / "00_welcome.html").read_text("utf-8")
    notebook = nbformat.read(site / "00_welcome.ipynb", as_version=4)
    assert notebook.metadata.kernelspec and notebook.cells[-1].cell_type == "markdown"
    assert not any(cell.get("outputs") for cell in notebook.cells)


def test_a_folder_with_files_is_refused(site, capsys):
    assert main(["export", str(site)]) == 1
    assert "is not empty" in capsys.readouterr().err


def test_a_wheel_exports_a_site_without_solutions(site, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "installed")
    command = [sys.executable, "-m", "tailrisk", "export", "handout", "--lessons", "00"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    done = subprocess.run(
        [*command, "--no-solutions"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and not re.search("WARNING|ERROR", done.stderr), done.stderr
    check_links(tmp_path / "handout")

    def all_text(folder):
        paths = [path for path in folder.rglob("*") if path.suffix in (".html", ".ipynb", ".js")]
        return "".join(re.sub("</?span[^>]*>", "", path.read_text("utf-8")) for path in paths)

    with_solutions = all_text(site)
    without = all_text(tmp_path / "handout")
    for spoiler in ["np.mean(losses &gt;", "sum(losses &gt;", "Solutions to 0", "solutions/00_"]:
        assert spoiler in with_solutions and spoiler not in without
    assert not (tmp_path / "handout" / "solutions").exists()
    assert not list((tmp_path / "handout").rglob("*_colab.ipynb"))  # it has no address


@pytest.mark.slow
def test_the_whole_site(tmp_path, page):
    """Set TAILRISK_SITE to check a site that has been exported already."""
    site = Path(os.environ.get("TAILRISK_SITE", tmp_path)).resolve()
    if not (site / "index.html").exists():
        export.export(site, n_jobs=2)
    check_links(site)
    for path in site.rglob("*.html"):
        check_formulas_and_width(page, path)
        pictures = (path.parent / "_figures" / path.stem).glob("*")
        assert sum(file.stat().st_size for file in [path, *pictures]) < 6e6, path
    assert sum(path.stat().st_size for path in site.rglob("*")) < 100e6

    for lesson, label in [("01_var_and_es", "level τ"), ("10_crossing_penalty", "penalty λ")]:
        visit(page, site / f"{lesson}.html")
        assert drag_changes_the_picture(page, label)
