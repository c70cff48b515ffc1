import os

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tailrisk.teaching import show_progress
from tailrisk.teaching.items import EDITION, exercise_ids
from tailrisk.tools.course import WELCOME, lessons, write_copy
from tailrisk.tools.running import run_notebook


def save(path, title, states, minute=0):
    """Save a lesson whose exercises are in these states."""
    cells = [new_markdown_cell(f"# {title}")]
    for k, state in enumerate(states):
        id_ = f"{title[:2]}-task{k}"
        answer = "..." if state == "unsolved" else "1"
        cell = new_code_cell(f"answer = {answer}\ncheck({id_!r}, answer)")
        if state in ("passed", "wrong", "unsolved"):
            verdict = {"tailrisk": {"exercise": id_, "status": state}}
            cell.outputs = [new_output("display_data", metadata=verdict)]
        cells += [new_markdown_cell(f"### Task {k}"), cell]
    nbformat.write(new_notebook(cells=cells), path)
    os.utime(path, (0, 60 * minute))


@pytest.mark.parametrize(
    ("second", "third", "expected"),
    [
        (["unsolved"], ["unsolved"], "01_a.ipynb, at: Task 1"),
        (["passed", "wrong"], ["unsolved"], "02_b.ipynb, at: Task 1"),
        (["not run", "unsolved"], ["unsolved"], "02_b.ipynb, at: Task 0"),
        (["passed"], ["unsolved"], "03_c.ipynb, at: Task 0"),
        (["passed"], ["passed"], "01_a.ipynb, at: Task 1"),
    ],
)
def test_it_leads_on_from_the_lesson_that_was_worked_on_last(
    tmp_path, capsys, second, third, expected
):
    save(tmp_path / "00_w.ipynb", "00 W", ["passed"], minute=9)
    save(tmp_path / "01_a.ipynb", "01 A", ["passed", "unsolved"], minute=1)
    save(tmp_path / "02_b.ipynb", "02 B", second, minute=2)
    save(tmp_path / "03_c.ipynb", "03 C", third, minute=3)
    show_progress(tmp_path)
    total, following, *_ = capsys.readouterr().out.splitlines()
    states = ["passed", "passed", "unsolved", *second, *third]
    assert total == f"You have solved {states.count('passed')} of {len(states)} exercises."
    assert following == f"Go on in {expected}"


def test_a_copy_of_a_lesson_counts_once_and_a_damaged_file_is_named(tmp_path, capsys):
    save(tmp_path / "01_a.ipynb", "01 A", ["passed"])
    save(tmp_path / "mine.ipynb", "01 A", ["passed"])
    (tmp_path / "02_b.ipynb").write_text("{")
    show_progress(tmp_path)
    printed = capsys.readouterr().out
    assert "1 of 1 exercises" in printed and "Go on" not in printed
    assert "01 A (mine.ipynb)" in printed and "02_b.ipynb cannot be read" in printed
    with pytest.raises(ValueError, match="is not a folder"):
        show_progress(tmp_path / "typo")


def test_the_welcome_lesson_shows_what_a_real_check_passed(tmp_path):
    write_copy(tmp_path)
    notebook = nbformat.read(tmp_path / WELCOME, 4)
    (stub,) = [cell for cell in notebook.cells if 'check("00-' in cell.source]
    (shows,) = [cell for cell in notebook.cells if "show_progress()" in cell.source]
    stub.source = "from tailrisk.teaching import check\n" + stub.source.replace(
        "...", "(losses > limit).mean()"
    )
    notebook.cells = [notebook.cells[0], stub]
    assert run_notebook(notebook, tmp_path, 300) == ""
    nbformat.write(notebook, tmp_path / WELCOME)
    save(tmp_path / "50 #1&.ipynb", "50 <script>x</script>", ["wrong"])

    quick = "import sys\nassert not {'torch', 'numba'} & set(sys.modules)"
    assert run_notebook(new_notebook(cells=[shows, new_code_cell(quick)]), tmp_path, 300) == ""
    page = BeautifulSoup(shows.outputs[0].data["text/html"], "html.parser")
    n_exercises = sum(len(exercise_ids(name[:2], EDITION)) for name in lessons())
    assert f"You have solved 1 of {n_exercises + 1} exercises." in page.text
    assert [link["href"] for link in page.table("a")] == [*lessons(), "50%20%231%26.ipynb"]
    assert not page.script and "<script>" in page.text
