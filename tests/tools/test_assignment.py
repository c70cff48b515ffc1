"""The marked assignment, from release to marks, by the commands of docs/assignments.md."""

import csv
import importlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import jupytext
import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from nbgrader.api import Gradebook
from scipy import stats

import tailrisk as tr
from tailrisk._core.paths import ROOT
from tailrisk.teaching.exercises import judge
from tailrisk.tools.course import sources

FOLDER = ROOT / "solutions" / "assignment"
PAGE = (ROOT / "docs" / "assignments.md").read_text("utf-8")
SET_UP, HAND_OUT, COLLECT, AUTOGRADE, REPORT, VALIDATE = re.findall(r"```sh\n(.*?)```", PAGE, re.S)


def by_name(notebook):
    cells = [cell for cell in notebook.cells if "nbgrader" in cell.metadata]
    return {cell.metadata.nbgrader["grade_id"]: cell for cell in cells}


SOURCE = by_name(jupytext.read(FOLDER / "cargo.py"))
SOLUTIONS = {name: cell.source for name, cell in SOURCE.items() if name.startswith("answer-")}
ONE_MULTIPLE = """
q = forecast_var(policies)
multiple = np.mean(tr.scores.shortfall_target(policies["loss"], q, 0.9) / q)
def forecast_es(new):
    return multiple * forecast_var(new)
"""
MISTAKES = {
    "answer-1a": "def net_loss(y, retention, limit):\n    return np.minimum(y, retention)",
    "answer-2b": "cheapest_rate = np.quantile(policies['loss'] / policies['turnover'], 0.9)",
    "answer-3b": SOLUTIONS["answer-3b"] + "\nt_ratio = gain.mean() / gain.sem()",
    "answer-4b": ONE_MULTIPLE,
}
WARNS = """
import warnings
def best_level(charge, refund, penalty):
    warnings.warn(f"a harmless warning at {charge}")
    return 1 - (charge - refund) / (penalty - refund)
"""


def run(commands, folder, succeeds=True):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", commands],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def hand_in(course, typed_id=None, answers=(), deleted=()):
    """Fill in the released notebook: with the solutions, apart from these answers."""
    notebook = nbformat.read(course / "release/cargo/cargo.ipynb", as_version=4)
    cells = by_name(notebook)
    if typed_id is not None:
        filled = SOLUTIONS | {"answer-id": f"STUDENT_ID = {typed_id!r}"} | dict(answers)
        for name, source in filled.items():
            cells[name].source = source
    for name in deleted:
        notebook.cells.remove(cells[name])
    return nbformat.writes(notebook)


def download(course, files):
    with zipfile.ZipFile(course / "hand-ins.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)


@pytest.fixture(scope="module")
def marking():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        patch.syspath_prepend(FOLDER / "source" / "cargo")
        yield importlib.import_module("marking")


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    if os.name == "nt":
        pytest.skip("the page's commands are for Linux and macOS")
    home = tmp_path_factory.mktemp("a teacher")
    run(SET_UP + HAND_OUT, home)
    return home / "marked-work"


def numbers_of(student_id, marking):
    """Answer cells that hold this student's right numbers, typed in."""
    parts = [
        ("1b", "layer", marking.effect_of_layer),
        ("2b", "cheapest_rate", marking.cheapest_rate),
        ("3a", "kupiec_lr", marking.coverage_by_size),
        ("3b", "t_ratio", marking.rule_against_broker),
    ]
    return {f"answer-{n}": f"{name} = {part(student_id).right!r}" for n, name, part in parts}


def feedback(course, student):
    page = (course / "feedback" / student / "cargo" / "cargo.html").read_text("utf-8")
    return BeautifulSoup(page, "html.parser").body.get_text()


def test_a_class_is_marked_from_release_to_marks(course, marking):
    students = ["right", "mistaken", "copier", "idle", "deleter", "absent"]
    rows = [f"{number},{student}\n" for number, student in enumerate(students, 101)]
    (course / "students.csv").write_text("lms_number,id\n" + "".join(rows), "utf-8-sig")
    right = hand_in(course, " Ri ght", {"answer-2a": WARNS})
    copied_numbers = numbers_of("right", marking)
    deleted = ["test-id", "test-2a", "test-2b", "written-3c"]
    files = {
        "A Student_101_assignsubmission_file_/hw1 (1).ipynb": right,
        "A Student_101_assignsubmission_file_/cargo_data.py": "raise SystemExit",
        "__MACOSX/A Student_101_assignsubmission_file_/._hw1 (1).ipynb": "not a notebook",
        "studentb_LATE_102_5678_cargo-1.ipynb": hand_in(course, "mistaken", MISTAKES),
        "C Student_103_assignsubmission_file_cargo.ipynb": right,
        "studentd_104_101_cargo.ipynb": hand_in(course),
        "studente_105_5681_cargo.ipynb": hand_in(course, "deleter", copied_numbers, deleted),
    }
    download(course, files)
    run(COLLECT + AUTOGRADE, course)
    with Gradebook(f"sqlite:///{course}/gradebook.db") as book:  # as the formgrader does
        for part, marks in [("written-3c", 6), ("written-4c", 7)]:
            book.find_grade(part, "cargo", "cargo", "right").manual_score = marks
        book.db.commit()
    report = run(REPORT, course)

    with open(course / "marks.csv") as file:
        exported = list(csv.DictReader(file))
    assert {float(row["max_score"]) for row in exported} == {50}
    assert {row["student_id"]: float(row["score"]) for row in exported} == {
        "right": 36 + 6 + 7,
        "mistaken": 4 + 4 + 5,  # 2a, 3a and 4a
        "copier": 3 + 4,  # the two functions, which need no data
        "idle": 0,
        "deleter": 3 + 4 + 5 + 5,  # all but the copied numbers, with or without the test cell
    }
    assert set(re.findall(r"^feedback/(\w+)/", report, re.M)) == {"copier", "idle"}
    assert "the notebook says ' Ri ght', but 'copier' handed it in" in feedback(course, "copier")
    page = feedback(course, "mistaken")
    assert page.count("The reinsurer pays at most the limit.") == 2
    assert "That is the underwriters' rate" in page
    assert "You treated the rows as independent." in page
    assert "The ratio of ES to VaR depends on the goods." in page
    assert "with a cluster for each shipper" in page  # the hint
    assert "Traceback" not in page


def test_a_notebook_of_an_unknown_student_stops_the_collection(course, tmp_path):
    shutil.copy(course / "nbgrader_config.py", tmp_path)
    (tmp_path / "students.csv").write_text("lms_number,id\n101,s1\n")
    download(tmp_path, {"a_101_1_cargo.ipynb": "{}", "b_999_2_cargo.ipynb": "{}"})
    assert re.search("students.csv: .*b_999_2", run(COLLECT, tmp_path, succeeds=False))
    assert not (tmp_path / "submitted").exists()


@pytest.mark.slow
def test_the_source_passes_its_hidden_tests(course):
    assert "passes all the tests" in run(VALIDATE, course)


def test_students_get_no_solution_hidden_test_or_marking_guide(course):
    with zipfile.ZipFile(course / "cargo.zip") as archive:
        assert archive.namelist() == ["cargo/", "cargo/cargo.ipynb", "cargo/cargo_data.py"]
        notebook = nbformat.reads(archive.read("cargo/cargo.ipynb").decode(), as_version=4)
    released = "\n".join(cell.source for cell in notebook.cells)
    assert not re.search(r"BEGIN|END|marking\.|ShortfallRegression|subadditive", released)
    for name in SOLUTIONS:
        lines = by_name(notebook)[name].source.splitlines()
        assert all(re.search(r'\.\.\.|^def |^# Your|""$|^\s*$', line) for line in lines), name
    assert not any(FOLDER in source.parents for source in sources().values())


def test_the_stated_marks_are_those_of_the_cells():
    text = (FOLDER / "cargo.py").read_text("utf-8")
    stated = {part: int(n) for part, n in re.findall(r"### (\d\w)\. .*\((\d) marks\)", text)}
    points = {name: cell.metadata.nbgrader.get("points") for name, cell in SOURCE.items()}
    assert stated == {name[-2:]: marks for name, marks in points.items() if marks}
    for part, total in re.findall(r"^# \| (\d) \|.*\| (\d+) \| \d+ \|$", text, re.M):
        assert int(total) == sum(marks for name, marks in stated.items() if name[0] == part)


def test_the_pages_example_of_a_new_part_works(marking, monkeypatch, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.S)
    cells, function = example.split("# In marking.py.")
    monkeypatch.setattr(marking, "median_loss", None, raising=False)
    exec(function, vars(marking))
    names = {"STUDENT_ID": "a", "policies": marking.draw_policies("a"), "check_form": print}
    exec(cells, names)
    with pytest.raises(AssertionError, match="earns no marks"):
        marking.mark(marking.median_loss("a"), 0.0)
    assert "Leave out the years" in capsys.readouterr().out


def test_an_id_is_read_without_capitals_spaces_or_leading_zeros(marking):
    for first, second in [("s12", " S 12\n"), ("s12", "ｓ１２"), ("0012", 12)]:
        assert marking.draw_policies(first).equals(marking.draw_policies(second))
    assert not marking.draw_policies("s12").equals(marking.draw_policies("s13"))
    for blank in ["", "  ", None, ...]:
        with pytest.raises(ValueError, match="STUDENT_ID is empty"):
            marking.draw_policies(blank)


def test_the_check_of_form_says_nothing_of_the_value(marking, capsys):
    check_form = sys.modules["cargo_data"].check_form
    for answer, verdict in [
        ({"a": -1, "b": np.ones(1)}, "The form is right"),
        ({"a": 1, "b": ...}, "Not answered"),
        ([1, 2, 3], "is 3, and must be 2"),
        ([1, np.nan], "NaN"),
        ("high", "must consist of numbers"),
    ]:
        check_form(answer, size=2)
        assert verdict in capsys.readouterr().out


def test_the_true_var_and_es_are_those_of_the_simulated_losses(marking):
    rows = marking.simulate("truth", list(range(1, 26)))
    beyond = rows[rows["loss"] > rows["true_var"]]
    assert len(beyond) / len(rows) == pytest.approx(0.1, abs=0.005)
    assert np.mean(beyond["loss"] / beyond["true_es"]) == pytest.approx(1, abs=0.04)
    ratios = (rows["true_es"] / rows["true_var"]).groupby(rows["goods"]).mean()
    assert "about {:.1f}, {:.1f} and {:.1f}".format(*sorted(ratios)) in SOURCE["written-4c"].source


def solved(student_id):
    """Run the notebook's own solutions, which take other routes than marking.py."""
    names = {}
    exec(SOURCE["imports"].source.replace("use_course_style()", ""), names)
    names["STUDENT_ID"] = student_id
    for name, cell in SOURCE.items():
        if name == "data" or re.match(r"answer-\d[ab]", name):
            exec(cell.source, names)
    return names


def assert_each_mistake_is_named(part, answer_of=lambda mistake: mistake):
    for advice, mistake in part.slips.items():
        status, message = judge(part, answer_of(mistake))
        assert status == "wrong" and advice in message, (part.id, advice, message)


def test_the_functions_pass_and_their_mistakes_are_named(marking):
    answers = solved("example")
    for part, name in [(marking.RETAINED, "net_loss"), (marking.BEST_LEVEL, "best_level")]:
        assert judge(part, answers[name]).status == "passed"
        assert_each_mistake_is_named(part)


@pytest.mark.filterwarnings("ignore::tailrisk.TailRiskWarning")
@pytest.mark.parametrize(
    "number", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 300))]
)
def test_every_part_is_well_posed_for_an_id(number, marking):
    student = f"s{2_000_000 + number}"
    answers = solved(student)
    for name, make in [
        ("layer", marking.effect_of_layer),
        ("cheapest_rate", marking.cheapest_rate),
        ("kupiec_lr", marking.coverage_by_size),
        ("t_ratio", marking.rule_against_broker),
    ]:
        part = make(student)
        assert judge(part, answers[name]).status == "passed", name
        assert_each_mistake_is_named(part)
    for name, make in [
        ("forecast_var", marking.next_years_var),
        ("forecast_es", marking.next_years_es),
    ]:
        part = make(student)
        assert judge(part, answers[name]).status == "passed", name
        assert_each_mistake_is_named(replace(part, kind="value"), lambda fit: fit(None, None))

    # What the explanations and the marking guides say of every portfolio.
    assert tr.value_at_risk(answers["net"], 0.99) == answers["retention"]
    assert answers["cheapest_rate"] < answers["rule_rate"]
    assert answers["small"].eval("loss > rule").mean() > 0.1
    assert answers["large"].eval("loss > rule").mean() < 0.1
    assert answers["t_ratio"] > stats.norm.isf(0.001)
