"""The course as a learner meets it: `tailrisk lab` in a real Chromium."""

import asyncio
import gc
import json
import re
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest
from playwright.sync_api import expect
from tornado.websocket import WebSocketClosedError

from tailrisk.tools._server import _is_a_problem
from tailrisk.tools.course import read_notebook

CARELESS_SETTINGS = "c.IdentityProvider.token = ''\n"
PATIENCE = 240_000  # milliseconds
CITING_LESSON = """\
# %% [markdown]
# > **Theorem 1.1** (A name). After [Savage (1971)](bibliography.md#savage-1971),
# >
# > $$
# > a = b.
# > $$
"""
SMALL_LESSON = """\
# %%
import time

import matplotlib.pyplot as plt

from tailrisk._core.progress import progress
from tailrisk.teaching import explore, quiz, slider, use_course_style

use_course_style()
for epoch in progress(range(100), "epochs"):
    time.sleep(0.1)
    if epoch == 30:
        break

# %% tags=["drawing"]
# Draw a line.
fig, ax = plt.subplots()
ax.plot([1, 2])
fig.set_label('A line from $1 to $2, "<b>" and all.')
plt.show()

# %% tags=["drawing"]
# Draw the level.
def draw(fig, tau):
    fig.subplots().bar(0, tau)
    fig.set_label(f"A bar of height {tau}.")

explore(draw, tau=slider("level τ", [0.5, 0.9]))

# %%
quiz("00")
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory, start_lab):
    home = tmp_path_factory.mktemp("home")
    (home / ".jupyter").mkdir()
    (home / ".jupyter" / "jupyter_server_config.py").write_text(CARELESS_SETTINGS)
    with start_lab(home, "mön cours", MPLBACKEND="Agg") as server:
        yield server


def open_lesson(browser, lab, lesson, height=30_000):
    """Open a lesson in a window tall enough to hold all of it."""
    page = browser.new_page(viewport={"width": 1200, "height": height})
    page.set_default_timeout(PATIENCE)
    page.goto(f"{lab.url}/lab/workspaces/{lesson}/tree/{lesson}.ipynb?token={lab.token}")
    page.get_by_text(re.compile(r"\| Idle")).wait_for()
    return page


def choose(page, menu, command):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(".lm-Menu").get_by_text(command, exact=True).click()


def run_all(page):
    choose(page, "Run", "Run All Cells")
    page.locator(".jp-OutputArea details").last.wait_for()
    expect(page.get_by_text("[*]:")).to_have_count(0, timeout=PATIENCE)
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)


def drag_changes_the_picture(page, label):
    explorer = page.locator(".widget-vbox", has_text=label).first
    control = explorer.locator(".widget-slider", has_text=label)
    before = explorer.locator("img").screenshot()
    source = explorer.locator("img").get_attribute("src")
    control.locator(".noUi-handle").drag_to(control.locator(".widget-readout"))
    expect(explorer.locator("img")).not_to_have_attribute("src", source, timeout=PATIENCE)
    return explorer.locator("img").screenshot() != before


def test_dragging_tau_changes_the_picture(browser, lab):
    page = open_lesson(browser, lab, "01_var_and_es")
    run_all(page)
    assert page.locator(".jp-RenderedImage img").count() >= 5
    assert drag_changes_the_picture(page, "level τ")
    page.close()


def test_the_server_wants_its_token_and_leaves_the_users_settings_alone(lab):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(f"{lab.url}/api/contents")
    assert "00_welcome" in direct.open(f"{lab.url}/?token={lab.token}").url
    assert "403 GET" in lab.log.read_text("utf-8", "replace")  # a real problem is printed
    assert [p.read_text() for p in (lab.home / ".jupyter").iterdir()] == [CARELESS_SETTINGS]


def test_a_quiz_and_an_exercise_answer_back(browser, lab):
    page = open_lesson(browser, lab, "00_welcome", height=5000)
    run_all(page)
    expect(page.get_by_text("Not quite.").first).to_be_hidden()
    page.get_by_text("About 380").click()
    expect(page.get_by_text("That is how many should cost")).to_be_visible()

    cell = page.locator(".jp-CodeCell", has_text="def share_above")
    cell.get_by_text("Hint 1").click()
    expect(cell.get_by_text("is an array of True and False")).to_be_visible()
    expect(cell.get_by_text("What is their mean?")).to_be_hidden()
    for function, reply in [("sum", "Divide by the number of losses"), ("mean", "Passed")]:
        answer = f"def share_above(y, limit): return np.{function}(y > limit)\ncheck('00-exceedances', share_above)"
        cell.locator(".cm-content").fill(answer)
        page.keyboard.press("Control+Enter")
        expect(cell.locator(".jp-OutputArea")).to_contain_text(reply, timeout=PATIENCE)

    progress = page.locator(".jp-OutputArea", has_text="You have solved")
    progress.get_by_role("link", name="1 · Value at risk and expected shortfall").click()
    expect(page).to_have_url(re.compile("01_var_and_es.ipynb"), timeout=PATIENCE)
    page.close()


def test_dragging_the_penalty_changes_the_fan(browser, lab):
    page = open_lesson(browser, lab, "10_crossing_penalty")
    run_all(page)
    assert drag_changes_the_picture(page, "penalty λ")
    page.close()


def test_a_result_stands_out_and_its_citation_opens_at_the_entry(browser, lab, tmp_path):
    (tmp_path / "cited.py").write_text(CITING_LESSON, "utf-8")
    nbformat.write(read_notebook(tmp_path / "cited.py"), lab.home / "mön cours" / "cited.ipynb")
    page = open_lesson(browser, lab, "cited", height=600)
    expect(page.locator("blockquote mjx-container")).to_have_count(1, timeout=PATIENCE)
    assert ">" not in page.locator("blockquote mjx-assistive-mml").text_content()
    page.get_by_role("link", name="Savage (1971)").click()
    expect(page.get_by_text("Elicitation of personal")).to_be_in_viewport(timeout=PATIENCE)
    page.close()


def ask_server(lab, path, method="GET"):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"{lab.url}/api/{path}?token={lab.token}", method=method)
    return json.loads(direct.open(request).read() or "null")


def shows_the_still_picture(page):
    note = page.get_by_text("Shown at level τ = 0.5. To get the sliders back")
    expect(note).to_be_visible(timeout=PATIENCE)
    expect(page.get_by_role("img", name="A bar of height 0.5.")).to_have_count(1)
    expect(page.get_by_role("img", name='from $1 to $2, "<b>" and all')).to_be_visible()
    assert not re.search("widget|epochs:", page.locator(".jp-Notebook").inner_text())


def test_a_saved_lesson_shows_its_pictures_and_how_to_revive_them(browser, lab, tmp_path):
    (tmp_path / "small.py").write_text(SMALL_LESSON, "utf-8")
    saved = lab.home / "mön cours" / "small.ipynb"
    nbformat.write(read_notebook(tmp_path / "small.py"), saved)
    page = open_lesson(browser, lab, "small", height=2000)
    expect(page.get_by_text("# Draw the level.").locator("visible=true")).to_have_count(1)
    expect(page.get_by_text("def draw")).to_be_hidden()
    choose(page, "Run", "Run All Cells")
    page.locator("progress").wait_for()
    page.locator(".widget-slider").wait_for()
    expect(page.locator("progress")).to_have_count(0)
    expect(page.get_by_text("To get the sliders back")).to_be_hidden()
    expect(page.get_by_role("img", name="A bar of height")).to_have_count(1)
    assert drag_changes_the_picture(page, "level τ")
    expect(page.get_by_role("img", name="A bar of height 0.9.")).to_have_count(1)
    expect(page.get_by_text("Jupyter news")).to_have_count(0)
    with page.expect_response(lambda r: r.request.method == "PUT" and "small.ipynb" in r.url):
        page.keyboard.press("Control+s")
    page.close()
    for session in ask_server(lab, "sessions"):
        ask_server(lab, f"sessions/{session['id']}", "DELETE")

    page = open_lesson(browser, lab, "small", height=2000)
    page.get_by_text("Error displaying widget").wait_for(state="attached")
    shows_the_still_picture(page)
    run_all(page)
    assert drag_changes_the_picture(page, "level τ")
    page.close()

    # Jupyter distrusts a notebook from another machine, and shows it without styles or widgets.
    foreign = saved.read_text("utf-8").replace("Draw a line.", "Draw my line.")
    saved.with_stem("foreign").write_text(foreign, "utf-8")
    page = open_lesson(browser, lab, "foreign", height=2000)
    shows_the_still_picture(page)
    page.close()

    printed = lab.log.read_text("utf-8")
    assert printed.count("The course is open at") == 1
    assert not re.search(r"\[I |not trusted|encryption|To access", printed), printed


@pytest.mark.parametrize(("error", "shown"), [(WebSocketClosedError, False), (OSError, True)])
def test_a_message_to_a_closed_page_is_no_problem(caplog, error, shown):
    async def write():
        raise error()

    async def forget_the_task():
        asyncio.ensure_future(write())
        await asyncio.sleep(0.01)

    with ThreadPoolExecutor() as pool:  # playwright's event loop occupies this thread
        pool.submit(asyncio.run, forget_the_task()).result()
    gc.collect()
    (record,) = [r for r in caplog.records if r.name == "asyncio"]
    assert _is_a_problem(record) == shown
