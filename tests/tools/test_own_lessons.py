"""The example of docs/own-lessons.md is checked, handed out, graded and exported."""

import base64
import re
import shutil

import jupytext
import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tailrisk._core.paths import ROOT
from tailrisk.cli import main
from tailrisk.teaching import check, quiz
from tailrisk.teaching.items import Exercise
from tailrisk.teaching.solutions import solution
from tailrisk.tools.grading import grade

PAGE = (ROOT / "docs" / "own-lessons.md").read_text("utf-8")
BANK, LESSON = re.findall(r"```python\n(.*?)```", PAGE, re.S)
NAME = "50_layers.ipynb"
PICTURE = next((ROOT / "docs" / "images").glob("*.png"))
SOLUTIONS = """from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

open("../data/claims.csv").close()
check("50-layer", solution("50-layer"), strict=True)"""


@pytest.fixture
def mine(tmp_path):
    """The example as JupyterLab saves it, with data, pictures, solutions and private files."""
    folder = tmp_path / "my lessons"
    for name in ["bank", "data", "images", "solutions"]:
        (folder / name).mkdir(parents=True)
    (folder / "bank" / "lesson50.py").write_text(BANK, "utf-8")
    (folder / "data" / "claims.csv").write_text("the teacher's data")
    (folder / "marks.csv").write_text("private")
    shutil.copy(PICTURE, folder / "images" / "tower.png")

    lesson = jupytext.reads(LESSON, fmt="py:percent")
    pasted = new_markdown_cell("![Tower](images/tower.png) ![Pasted](attachment:a%20b.png)")
    pasted.attachments = {"a b.png": {"image/png": base64.b64encode(PICTURE.read_bytes()).decode()}}
    reads = new_code_cell("print(open('data/claims.csv').read())")
    reads.outputs = [new_output("stream", text="private")]
    link = new_markdown_cell(f"[Answers](solutions/{NAME})", metadata={"tags": ["solution"]})
    lesson.cells += [pasted, reads, link]
    nbformat.write(lesson, folder / NAME)
    cells = [new_markdown_cell("# 50 · Solutions"), new_code_cell(SOLUTIONS)]
    nbformat.write(new_notebook(cells=cells), folder / "solutions" / NAME)
    return folder


def test_check_finds_the_bank_beside_the_notebook_and_sees_an_edit(mine, monkeypatch, capsys):
    with pytest.raises(ValueError, match="bank/lesson50.py, beside the notebook"):
        check("50-layer", ...)
    before = set(mine.rglob("*"))
    monkeypatch.chdir(mine)
    check("50-layer", solution("50-layer"), strict=True)
    check("50-layer", lambda y, a, limit: (y - a).clip(0))
    printed = capsys.readouterr().out
    assert "def layer_payment" in printed and "never pays more than the limit" in printed

    (mine / "bank" / "lesson50.py").write_text(BANK.replace("never pays", "does not pay"))
    check("50-layer", lambda y, a, limit: (y - a).clip(0))
    assert "does not pay more" in capsys.readouterr().out
    with pytest.raises(ValueError, match="has no quiz"):
        quiz("50")
    assert set(mine.rglob("*")) == before


def test_check_takes_an_exercise_itself(capsys):
    half = Exercise("half", right=0.5, hints=[], slips={"That is double.": 2})
    check(half, 0.5, strict=True)
    with pytest.raises(AssertionError, match="half: .*That is double"):
        check(half, 2, strict=True)


def test_from_the_handout_to_the_marks(mine, tmp_path, capsys):
    handout = tmp_path / "handout"
    assert main(["new", str(handout), "--no-solutions", "--own", str(mine)]) == 0
    text = (handout / NAME).read_text("utf-8")
    assert "private" not in text and "solutions/" not in text
    assert not (handout / "solutions").exists() and not (handout / "marks.csv").exists()
    assert all((handout / name).exists() for name in ["bank/lesson50.py", "data/claims.csv"])

    answers = {
        "anna": "np.minimum((losses - attachment).clip(0), limit)",
        "bob": "(losses - attachment).clip(0)",
    }
    for name, answer in answers.items():
        (tmp_path / "class" / name / "bank").mkdir(parents=True)
        (tmp_path / "class" / name / "hw.ipynb").write_text(text.replace("...", answer), "utf-8")
    # Bob's bank would pass his answer.
    (tmp_path / "class/bob/bank/lesson50.py").write_text(BANK.replace("0, limit)", "0, None)"))

    anna, bob = grade([tmp_path / "class"], ["50"], own=mine).itertuples()
    assert (anna.lesson, anna.passed, anna.of, anna.problem) == ("50_layers", 1, 1, "")
    assert bob.passed == 0 and "never pays more than the limit" in bob.feedback
    with pytest.raises(ValueError, match="--own"):
        grade([tmp_path / "class"], ["50"])
    assert "--own" in grade([tmp_path / "class"], ["01"]).attrs["unplaced"][0]

    (handout / "data" / "claims.csv").write_text("the learner's")
    assert main(["new", str(handout), "--own", str(mine)]) == main(["update", str(handout)]) == 0
    assert (handout / "data" / "claims.csv").read_text() == "the learner's"
    assert re.findall(r"(\w+\.\w+) differs from", capsys.readouterr().out) == ["claims.csv"]
    assert (handout / NAME).read_text("utf-8") == text


def test_the_book_has_the_lesson_with_its_pictures_and_solutions(
    mine, tmp_path, monkeypatch, capfd
):
    monkeypatch.setattr("tailrisk.tools.export.manual_pages", lambda solutions: {})  # for speed
    site = tmp_path / "site"
    assert main(["export", str(site), "--own", str(mine), "--lessons", "50"]) == 0
    page = BeautifulSoup((site / "50_layers.html").read_text("utf-8"), "html.parser").article
    assert "the teacher's data" in page.text and "private" not in page.text
    assert len(page.select("img")) == 2
    assert all(
        img["src"].startswith("data:") or (site / img["src"]).exists() for img in page.select("img")
    )
    assert page.find("a", href="solutions/50_layers.html")
    assert "Passed" in (site / "solutions" / "50_layers.html").read_text("utf-8")
    assert "Reinsurance layers" in (site / "index.html").read_text("utf-8")
    assert not list(site.rglob("lesson50*")) and not list(site.rglob("marks*"))
    assert "50_layers" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("17_mine.ipynb", "{}", "kept for the course"),
        ("50_other.py", "", "have one number"),
        ("51_broken.ipynb", "{", "cannot be read as a notebook"),
        ("bank/lesson50.py", "1 / 0", "lesson50.py failed with ZeroDivisionError"),
        ("bank/lesson50.py", BANK.replace("50-layer", "layer"), "must be the lesson's number"),
    ],
)
def test_a_fault_in_the_folder_is_named(mine, tmp_path, name, content, message):
    (mine / name).write_text(content)
    (tmp_path / "class").mkdir()
    with pytest.raises(ValueError, match=message):
        grade([tmp_path / "class"], ["50"], own=mine)
    assert main(["new", str(tmp_path / "copy"), "--own", str(mine)]) == 1


def test_a_folder_without_lessons_is_refused_before_anything_is_written(tmp_path, capsys):
    assert main(["new", str(tmp_path / "copy"), "--own", str(tmp_path / "typo")]) == 1
    assert "holds no lesson of your own" in capsys.readouterr().err and not list(tmp_path.iterdir())
