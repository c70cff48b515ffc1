import os
import re
import signal
import subprocess
import sys
import time

import nbformat
import pandas as pd
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from tailrisk._core.paths import ROOT
from tailrisk.cli import main
from tailrisk.tools import pages, running
from tailrisk.tools.course import WELCOME, read_notebook, sources
from tailrisk.tools.grading import grade

SOLVED = "from tailrisk.teaching import check\ncheck('00-exceedances', lambda y, c: (y > c).mean())"


def hand_in(folder, *cells, edition=None):
    folder.mkdir(parents=True)
    notebook = new_notebook(cells=[new_code_cell(c) if isinstance(c, str) else c for c in cells])
    if edition:
        notebook.metadata["tailrisk"] = {"edition": edition}
    nbformat.write(notebook, folder / WELCOME)


def test_a_handout_has_no_solutions_and_opening_it_adds_none(tmp_path, monkeypatch):
    monkeypatch.setattr("tailrisk.tools.lab.run_lab", lambda *_, **__: 0)
    assert main(["new", "--no-solutions", str(tmp_path)]) == main(["lab", str(tmp_path)]) == 0
    assert not (tmp_path / "solutions").exists()
    assert not any("solutions/" in path.read_text("utf-8") for path in tmp_path.rglob("*.ipynb"))
    assert main(["new", str(tmp_path)]) == 0 and not (tmp_path / "solutions").exists()
    assert main(["new", "--solutions", str(tmp_path)]) == 0 and (tmp_path / "solutions").exists()
    assert main(["new", "--no-solutions", str(tmp_path)]) == 1


@pytest.mark.parametrize(
    ("failures", "passed", "problem"),
    [(1, 1, ""), (running.STARTS, 0, "not run, because Jupyter's kernel did not start")],
)
def test_a_kernel_that_fails_to_start_is_not_blamed_on_the_learner(
    tmp_path, monkeypatch, failures, passed, problem
):
    sound = running._environment(1)
    broken = sound | {"PYTHONHOME": str(tmp_path / "no python")}
    environments = iter([broken] * failures + [sound])
    monkeypatch.setattr(running, "_environment", lambda threads: next(environments))
    hand_in(tmp_path / "anna", SOLVED)
    (row,) = grade([tmp_path], ["00"]).itertuples()
    assert (row.passed, row.problem) == (passed, problem)


def test_a_class_with_every_kind_of_trouble(tmp_path, capsys):
    course = tmp_path / "class"
    stale = new_output(
        "display_data", metadata={"tailrisk": {"exercise": "00-exceedances", "status": "passed"}}
    )
    hand_in(course / "=1+1", "open('data.txt', 'r+').write('changed')", SOLVED)
    (course / "=1+1" / "data.txt").write_text("mine")
    hand_in(course / "Zoë errs", "1 / 0", SOLVED)
    hand_in(course / "crashes", SOLVED, "import os; os._exit(1)")
    hand_in(
        course / "hangs", "import time; time.sleep(999)", new_code_cell(SOLVED, outputs=[stale])
    )
    hand_in(course / "007", *read_notebook(ROOT / "course/00_welcome.py").cells)
    hand_in(course / "garbled")
    (course / "garbled" / WELCOME).write_text("{")
    (course / "nothing").mkdir()
    before = {path: path.read_bytes() for path in course.rglob("*.*")}

    command = [
        "grade",
        str(course),
        "--lessons",
        "0",
        "--timeout",
        "25",
        "--jobs",
        "2",
        "--csv",
        str(tmp_path / "marks.csv"),
    ]
    assert main(command) == 0
    table = pd.read_csv(tmp_path / "marks.csv", keep_default_na=False).set_index("learner")
    assert {name: (row.passed, row.problem) for name, row in table.iterrows()} == {
        "'=1+1": (1, ""),
        "Zoë errs": (1, "1 cell(s) failed, the first with ZeroDivisionError"),
        "crashes": (1, "crashed"),
        "hangs": (0, "timed out after 25 s"),
        "'007": (0, ""),
        "garbled": (0, "unreadable: NotJSONError"),
        "nothing": (0, "missing"),
    }
    assert {path: path.read_bytes() for path in course.rglob("*.*")} == before
    shown = capsys.readouterr()
    assert "runs the code" in shown.err and "Zoë errs: 1 of 1 passed" in shown.out
    assert main(command) == 1 and "exists already" in capsys.readouterr().err


@pytest.mark.parametrize("place", sources(), ids=str)
def test_every_link_in_the_course_leads_to_a_notebook(place):
    known = {(ROOT / other).resolve() for other in [*sources(), *pages.places()]}
    links = re.findall(r"\]\(([^)\s]+\.\w+)\)", sources()[place].read_text("utf-8"))
    assert links and all((ROOT / place.parent / link).resolve() in known for link in links)


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_grading_and_its_kernels_and_writes_no_marks(tmp_path, jobs):
    for learner in "abc":
        sign = tmp_path / f"{learner}.pid"
        announce = f"import os, pathlib; pathlib.Path({str(sign)!r}).write_text(str(os.getpid()))"
        hand_in(tmp_path / "class" / learner, announce, "import time; time.sleep(999)")
    (tmp_path / "scratch").mkdir()
    command = [sys.executable, "-m", "tailrisk", "grade", tmp_path / "class", "--lessons", "00"]
    command += ["--jobs", str(jobs), "--csv", tmp_path / "marks.csv"]
    grader = subprocess.Popen(
        command,
        env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell makes its background jobs ignore the signal, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        deadline = time.monotonic() + 200
        while not any(sign.read_text() for sign in tmp_path.glob("*.pid")):
            assert grader.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        os.killpg(grader.pid, signal.SIGINT)  # as a terminal does
        printed, errors = grader.communicate(timeout=200)
    finally:
        grader.kill()
    assert grader.returncode == 130 and not printed and "Traceback" not in errors
    assert not (tmp_path / "marks.csv").exists() and not (tmp_path / "c.pid").exists()
    assert not list((tmp_path / "scratch").glob("*/copy"))
    kernels = [sign.read_text() for sign in tmp_path.glob("*.pid")]
    assert not any(psutil.pid_exists(int(pid)) for pid in kernels if pid)
