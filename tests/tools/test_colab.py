"""The notebooks for Colab. Colab and pip are stubs here, and no address is contacted."""

import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from tailrisk.tools.book.colab import checked_address, for_colab
from tailrisk.tools.course import read_notebook, sources
from tailrisk.tools.export import export

ADDRESS = "https://127.0.0.1:9/class/tailrisk"
LESSON = Path("04_linear_qr_cte.ipynb")
AS_IN_COLAB = "import sys, matplotlib\nsys.modules['google.colab'] = sys\n"
PIP = """\
import json, pathlib, sys
pathlib.Path("asked.json").write_text(json.dumps(sys.argv[1:]))
pathlib.Path("tailrisk.py").touch()
"""
UPGRADE = """\
pathlib.Path("matplotlib.py").write_text("__version__ = '3.11.0'")
pathlib.Path("matplotlib.dist-info/METADATA").write_text("Name: matplotlib\\nVersion: 3.11.0")
"""


@pytest.fixture(scope="module")
def lesson():
    return read_notebook(sources()[LESSON])


@pytest.fixture
def run_first_cell(tmp_path):
    """Run it in a Python that has only the stubs in `tmp_path`."""
    for name, version in [("matplotlib", "3.10.0"), ("ipywidgets", "7.7.1")]:
        (tmp_path / f"{name}.py").write_text(f"__version__ = {version!r}")
        (tmp_path / f"{name}.dist-info").mkdir()
        (tmp_path / f"{name}.dist-info/METADATA").write_text(f"Name: {name}\nVersion: {version}")
    cell = for_colab(nbformat.v4.new_notebook(), LESSON, ADDRESS).cells[0].source

    def run(before, pip=PIP, after=""):
        (tmp_path / "pip.py").write_text(pip)
        (tmp_path / "cell.py").write_text(f"{before}{cell}\n{after}", "utf-8")
        command = [sys.executable, "-S", "-E", "-B", "-X", "utf8", "cell.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")

    return run


def test_outside_colab_the_first_cell_does_nothing(run_first_cell, tmp_path):
    done = run_first_cell("")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not (tmp_path / "asked.json").exists()


def test_in_colab_it_installs_the_project_and_keeps_the_widgets(run_first_cell, tmp_path):
    (tmp_path / "tailrisk").mkdir()  # a student's folder is not the installed course
    done = run_first_cell(AS_IN_COLAB, after="import tailrisk")
    assert done.returncode == 0, done.stderr
    asked = json.loads((tmp_path / "asked.json").read_text())
    assert asked == ["install", "--quiet", f"git+{ADDRESS}", "ipywidgets==7.7.1"]


def test_an_upgrade_of_an_imported_package_asks_for_one_restart(run_first_cell):
    first = run_first_cell(AS_IN_COLAB, PIP + UPGRADE)
    assert "Installed. Now choose Runtime → Restart" in first.stderr.splitlines()[-1]
    second = run_first_cell(AS_IN_COLAB, "raise SystemExit('called again')")
    assert second.returncode == 0, second.stderr


def test_a_failed_install_stops_the_notebook_with_the_reason(run_first_cell):
    done = run_first_cell(AS_IN_COLAB, "raise SystemExit('Repository not found')")
    assert done.returncode and "could not be installed.\nRepository not found" in done.stderr


def test_the_code_is_unchanged_and_drawing_code_folds(lesson):
    version = for_colab(lesson, LESSON, ADDRESS)
    nbformat.validate(version)
    pairs = zip(lesson.cells, version.cells[2:], strict=True)
    code = [(ours, theirs) for ours, theirs in pairs if ours.cell_type == "code"]
    assert all(ours.source == theirs.source for ours, theirs in code)
    folded = [theirs.metadata.get("cellView") == "form" for _, theirs in code]
    assert any(folded) and folded == ["jupyter" in ours.metadata for ours, _ in code]
    assert not any("cellView" in cell.metadata for cell in lesson.cells)


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        (ADDRESS, set()),
        ("https://github.com/a/b.git", {"https://github.com/a/b/blob/HEAD/docs/bibliography.md"}),
    ],
)
def test_no_link_leads_to_a_file_that_colab_lacks(lesson, address, expected):
    cells = for_colab(lesson, LESSON, address).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert set(re.findall(r"\]\(([^)#]*\.(?:md|ipynb))", prose)) == expected
    assert "Koenker and Bassett (1978)" in prose


@pytest.mark.parametrize("address", [ADDRESS, "https://git.example.org/~a/b/tail_risk-1.0.git"])
def test_an_address_loses_only_its_last_slash(address):
    assert checked_address(address) == checked_address(address + "/") == address


@pytest.mark.parametrize(
    "address",
    [
        "",
        "example.org/a/b",
        "http://example.org/a/b",
        "git@example.org:a/b.git",
        "https://example.org",
        "https://name:secret@example.org/a/b",
        *(f"https://example.org/a/b{end}" for end in ["@main", "?x=1", "#x", " c", "\n", "é"]),
        *(f"https://example.org/a{mark}b" for mark in "<>\"'`$;&|()[]{}\\*"),
        Path("a"),
    ],
)
def test_any_other_address_is_refused_before_the_run(address, tmp_path):
    with pytest.raises(ValueError, match="address must be the https URL") as refusal:
        export(tmp_path / "site", address=address)
    assert "secret" not in str(refusal.value) and not (tmp_path / "site").exists()
