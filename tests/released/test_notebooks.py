"""The release's notebooks run on today's library, and its solutions pass today's checks."""

import re
import zipfile
from pathlib import Path

import jupytext
import pytest

from tailrisk.teaching.running import run_notebook

with zipfile.ZipFile(Path(__file__).parent / "0.1.0" / "notebooks.zip") as archive:
    SOURCES = {n: archive.read(n).decode() for n in archive.namelist() if n.endswith(".py")}
QUICK = ("solutions/", "course/00", "course/03", "course/05", "course/09")

pytestmark = [pytest.mark.notebook, pytest.mark.released]


def exercise_ids(source):
    return re.findall(r'^check\("([^"]+)"', source, re.M)


def test_the_solutions_cover_46_exercises():
    solutions = [source for name, source in SOURCES.items() if name.startswith("solutions/")]
    assert len(set(exercise_ids("\n".join(solutions)))) == 46


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=() if n.startswith(QUICK) else pytest.mark.slow) for n in SOURCES],
)
def test_a_released_notebook_runs(name, tmp_path, request):
    if "replications" in name:
        request.getfixturevalue("papers_data")
    notebook = jupytext.reads(SOURCES[name], fmt="py:percent")
    problem = run_notebook(notebook, tmp_path, 1200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not problem, [output.evalue for output in outputs if output.output_type == "error"]

    verdicts = [o.metadata["tailrisk"] for o in outputs if "tailrisk" in o.get("metadata", {})]
    statuses = {verdict["exercise"]: verdict["status"] for verdict in verdicts}
    expected = "passed" if name.startswith("solutions/") else "unsolved"
    assert statuses == dict.fromkeys(exercise_ids(SOURCES[name]), expected)
