"""The course as a learner meets it: `tailrisk lab` in a real Chromium."""

import os
import re
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CARELESS_SETTINGS = "c.IdentityProvider.token = ''\n"
PATIENCE = 240_000  # milliseconds


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / ".jupyter").mkdir()
    (home / ".jupyter" / "jupyter_server_config.py").write_text(CARELESS_SETTINGS)
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "JUPYTER"))}
    environment = inherited | {"HOME": str(home), "MPLBACKEND": "Agg"}
    command = [sys.executable, "-m", "tailrisk", "lab", "mön cours", "--no-browser"]
    log = home / "log"
    with log.open("w") as file:
        server = subprocess.Popen(command, cwd=home, env=environment, stdout=file, stderr=file)
    try:
        deadline, pattern = time.monotonic() + 120, r"(http://127.0.0.1:\d+)/\S*token=(\w+)"
        while not (address := re.search(pattern, log.read_text("utf-8", "replace"))):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield SimpleNamespace(url=address[1], token=address[2], home=home)
    finally:
        server.terminate()
        server.wait(60)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium or Chrome on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def run_all(browser, lab, lesson):
    """Open a lesson in a window tall enough to hold all of it, and run every cell."""
    page = browser.new_page(viewport={"width": 1200, "height": 16_000})
    page.set_default_timeout(PATIENCE)
    page.goto(f"{lab.url}/lab/workspaces/{lesson}/tree/{lesson}.ipynb?token={lab.token}")
    page.get_by_text(re.compile(r"\| Idle")).wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    page.locator(".jp-OutputArea details").last.wait_for()
    expect(page.get_by_text("[*]:")).to_have_count(0, timeout=PATIENCE)
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    return page


def drag_changes_the_picture(page, label):
    explorer = page.locator(".widget-vbox", has_text=label).first
    control = explorer.locator(".widget-slider", has_text=label)
    before = explorer.locator("img").screenshot()
    source = explorer.locator("img").get_attribute("src")
    control.locator(".noUi-handle").drag_to(control.locator(".widget-readout"))
    expect(explorer.locator("img")).not_to_have_attribute("src", source, timeout=PATIENCE)
    return explorer.locator("img").screenshot() != before


def test_dragging_tau_changes_the_picture(browser, lab):
    page = run_all(browser, lab, "01_var_and_es")
    assert page.locator(".jp-RenderedImage img").count() >= 5
    assert drag_changes_the_picture(page, "level τ")
    page.close()


def test_the_server_wants_its_token_and_leaves_the_users_settings_alone(lab):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(f"{lab.url}/api/contents")
    assert "00_welcome" in direct.open(f"{lab.url}/?token={lab.token}").url
    assert [p.read_text() for p in (lab.home / ".jupyter").iterdir()] == [CARELESS_SETTINGS]


def test_a_quiz_and_an_exercise_answer_back(browser, lab):
    page = run_all(browser, lab, "00_welcome")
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
    page.close()


def test_dragging_the_penalty_changes_the_fan(browser, lab):
    page = run_all(browser, lab, "10_crossing_penalty")
    assert drag_changes_the_picture(page, "penalty λ")
    page.close()
