"""`tailrisk update` on files: from the release to today, and between two editions of a tiny course."""

import itertools
import re
import shutil
import sys
import zipfile
from pathlib import Path

import jupytext
import nbformat
import pytest

from tailrisk.cli import main
from tailrisk.teaching.items import EDITION
from tailrisk.tools import _files, course, editions, pages, updating
from tailrisk.tools.course import WELCOME, sources
from tailrisk.tools.editions import fingerprint, read_stamp
from tailrisk.tools.grading import grade

with zipfile.ZipFile(Path(__file__).parents[1] / "released" / "0.1.0" / "notebooks.zip") as archive:
    RELEASED = {
        Path(name.removeprefix("course/")).with_suffix(".ipynb"): archive.read(name).decode()
        for name in archive.namelist()
        if name.endswith(".py")
    }
LESSON = "01_a.ipynb"
TINY = """# %% [markdown]
# {text}

# %%
answer = ...
check("01-a", answer)

# %% [markdown] tags=["solution"]
# See solutions/01_a.ipynb.
"""


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def cells(path):
    return [cell.source for cell in nbformat.read(path, 4).cells]


def released_notebook(place):
    notebook = jupytext.reads(RELEASED[place], fmt="py:percent")
    notebook.metadata = {"kernelspec": course.KERNEL}
    return notebook


def test_the_fingerprints_of_edition_1_are_the_releases():
    for place in RELEASED:
        notebook = released_notebook(place)
        stamp = editions.stamp_of(notebook, place)
        assert stamp["edition"] == 1
        assert stamp["cells"].split() == [fingerprint(cell.source) for cell in notebook.cells]


def test_a_released_copy_keeps_all_46_answers_and_every_file(tmp_path, capsys):
    answers = {}
    for place in RELEASED:
        notebook = released_notebook(place)
        for cell in notebook.cells:
            if len(place.parts) == 1 and (id_ := re.search(r'^check\("(.+?)"', cell.source, re.M)):
                cell.source = cell.source.replace("...", "(losses > limit).mean()")
                answers[id_[1]] = (place, cell.source)
        (tmp_path / place).parent.mkdir(exist_ok=True)
        nbformat.write(notebook, tmp_path / place)
    before = files(tmp_path)
    assert len(answers) == 46

    assert main(["update", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    (backup,) = (tmp_path / "_earlier").iterdir()
    assert files(backup) == before and str(backup) in printed
    assert "Other cells" not in printed
    for id_, (place, source) in answers.items():
        assert cells(tmp_path / place).count(source) == 1 and id_ in printed
    for place in sources():
        nbformat.validate(nbformat.read(tmp_path / place, 4))
        assert read_stamp(tmp_path, place)["edition"] == EDITION
    (row,) = grade([tmp_path], ["00"]).itertuples()
    assert row.lesson == Path(WELCOME).stem
    assert "00-exceedances" not in row.open and not row.problem


@pytest.mark.parametrize("name", ["01_var_and_es", "14_dynamic_es"])
def test_a_notebook_of_edition_2_that_lost_its_stamp_is_updated_as_that_edition(tmp_path, name):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/0.2.0/notebooks.zip") as archive:
        notebook = jupytext.reads(archive.read(f"course/{name}.py").decode(), fmt="py:percent")
    place = Path(f"{name}.ipynb")
    nbformat.write(notebook, tmp_path / place)
    assert read_stamp(tmp_path, place)["edition"] == 2
    assert main(["update", str(tmp_path)]) == 0
    today = course.read_notebook(sources()[place], solutions=False)
    assert cells(tmp_path / place) == [cell.source for cell in today.cells]


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Replace the course by a tiny one. `publish(text, names)` writes a version of it."""
    root = tmp_path / "root"
    monkeypatch.setattr(course, "ROOT", root)

    def publish(text, names=("01_a",)):
        for folder, name in itertools.product(["course", "solutions"], names):
            (root / folder).mkdir(parents=True, exist_ok=True)
            (root / folder / f"{name}.py").write_text(TINY.format(text=text))

    return publish


def make_copy(folder, publish, *options):
    """A copy with an answer in it, of a course that has since changed and gained a lesson."""
    publish("Before.")
    assert main(["new", str(folder), *options]) == 0
    path = folder / LESSON
    path.write_text(path.read_text().replace("answer = ...", "answer = 42"))
    publish("After.", ["01_a", "02_b"])
    return folder


@pytest.fixture
def copy(tmp_path, publish):
    return make_copy(tmp_path / "mön cours", publish)


def is_updated(folder):
    lesson = cells(folder / LESSON)
    return lesson[:2] == ["After.", 'answer = 42\ncheck("01-a", answer)'] and len(lesson) <= 3


def test_a_second_update_changes_nothing_and_a_third_gets_its_own_backup(copy, publish, capsys):
    own = {Path("01_a-Copy1.ipynb"): (copy / LESSON).read_bytes(), Path("data.csv"): b"1,2"}
    for place, content in own.items():
        (copy / place).write_bytes(content)
    (copy / LESSON).chmod(0o600)
    assert main(["update", str(copy)]) == 0 and is_updated(copy)
    assert "2 updated, 2 added" in capsys.readouterr().out
    assert (copy / LESSON).stat().st_mode & 0o077 == 0 or sys.platform == "win32"
    after = files(copy)
    assert own.items() <= after.items()
    assert main(["update", str(copy)]) == 0 and files(copy) == after
    assert "4 up to date already" in capsys.readouterr().out

    publish("Later.")
    assert main(["update", str(copy)]) == 0
    first, second = sorted((copy / "_earlier").iterdir())
    assert cells(first / LESSON)[0] == "Before." and cells(second / LESSON)[0] == "After."
    assert cells(copy / LESSON)[1].startswith("answer = 42")


def test_a_renamed_lesson_is_named_and_the_advice_carries_its_answers(copy, capsys):
    assert main(["new", str(copy)]) == 0  # a second lesson, so that the folder stays a copy
    renamed = (copy / LESSON).rename(copy / "my work.ipynb")
    before = renamed.read_bytes()
    scratch = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell('check("01-a", 1)')])
    nbformat.write(scratch, copy / "scratch.ipynb")
    (copy / "damaged.ipynb").write_text("[")
    capsys.readouterr()
    assert main(["update", str(copy)]) == 0 and renamed.read_bytes() == before
    printed = capsys.readouterr().out
    assert f"my work.ipynb\n  NOT UPDATED. It is an earlier {LESSON}" in printed
    assert "scratch" not in printed and "damaged" not in printed

    (copy / LESSON).rename(copy / "moved away.ipynb")
    renamed.rename(copy / LESSON)
    assert main(["update", str(copy)]) == 0 and is_updated(copy)
    assert "NOT UPDATED" not in capsys.readouterr().out


def test_a_handout_stays_one_even_beside_the_learners_own_solutions(tmp_path, publish):
    folder = make_copy(tmp_path / "handout", publish, "--no-solutions")
    (folder / "solutions").mkdir()
    (folder / "solutions" / "mine.txt").write_text("mine")
    assert main(["update", str(folder)]) == 0 and is_updated(folder)
    assert list(files(folder / "solutions")) == [Path("mine.txt")]
    assert not any(b"solutions/" in content for content in files(folder).values())


@pytest.mark.parametrize("command", ["new", "lab"])
def test_new_and_lab_only_say_that_there_are_newer_lessons(copy, command, capsys, monkeypatch):
    monkeypatch.setattr("tailrisk.tools.lab.run_lab", lambda *_, **__: 0)
    before = files(copy)
    assert main([command, str(copy)]) == 0 and before.items() <= files(copy).items()
    assert "newer versions of 2 of these" in capsys.readouterr().out
    assert main(["update", str(copy)]) == main([command, str(copy)]) == 0
    assert "newer versions" not in capsys.readouterr().out


def test_the_bibliography_is_added_and_renewed_but_never_the_learners(copy, monkeypatch, capsys):
    page = copy / "bibliography.md"
    page.unlink()
    assert main(["update", str(copy)]) == 0
    earlier = page.read_text("utf-8")
    assert '<a id="artzner-1999">' in earlier and "](replications.md)" not in earlier

    monkeypatch.setattr(pages, "page", pages.page.__wrapped__)  # without its cache

    def release(text):
        (copy.parent / "docs").mkdir(exist_ok=True)
        (copy.parent / "docs" / "bibliography.md").write_text(text)
        monkeypatch.setattr(pages, "ROOT", copy.parent)

    release("A second list.")
    assert main(["update", str(copy)]) == 0 and page.read_text().startswith("A second list.")
    assert [p.read_text("utf-8") for p in copy.glob("_earlier/*/*.md")] == [earlier]

    mine = page.read_text() + "My notes."
    page.write_text(mine)
    assert main(["update", str(copy)]) == 0
    release("A third list.")
    assert main(["new", str(copy)]) == 0 and main(["update", str(copy)]) == 1
    assert page.read_text() == mine and "You wrote or changed it" in capsys.readouterr().out


def rewrite(pattern, text):
    return lambda path: path.write_text(re.sub(pattern, text, path.read_text(), flags=re.S))


def link(path):
    shared = path.rename(path.parent.parent / "shared")
    try:
        path.symlink_to(shared)
    except OSError:
        pytest.skip("on Windows, a link needs Developer Mode or an administrator")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (rewrite(r"answer.*", ""), "cannot be read"),
        (rewrite(r"^.+", "[]"), "cannot be read"),
        (rewrite('"source": \\[', '"other": ['), "cannot be read"),
        (lambda path: path.write_bytes(b"\xff\x00"), "cannot be read"),
        (rewrite(r'"edition": \d+', '"edition": 99'), "newer than this tailrisk"),
        (rewrite('"tailrisk"', '"mine"'), "your own"),
        (lambda path: path.chmod(0o444), "read-only"),
        (link, "link"),
    ],
)
def test_a_notebook_that_cannot_be_updated_is_left_and_named(copy, spoil, reason, capsys):
    spoil(copy / LESSON)
    before = (copy / LESSON).read_bytes()
    assert main(["update", str(copy)]) == 1
    assert re.search(f"^{LESSON}\n  NOT UPDATED.*{reason}", capsys.readouterr().out, re.M)
    assert (copy / LESSON).read_bytes() == before
    assert cells(copy / "solutions" / LESSON)[0] == "After."
    assert main(["new", str(copy)]) == 0


def test_nothing_is_written_through_a_link(copy):
    link(copy / "solutions")
    (copy / "02_b.ipynb").symlink_to(copy.parent / "shared" / "nothing")
    before = files(copy.parent / "shared")
    assert main(["update", str(copy)]) == 1 and is_updated(copy)
    assert files(copy.parent / "shared") == before


def test_nothing_is_replaced_without_a_backup(copy, capsys):
    (copy / "_earlier").write_text("a file in the way")
    before = files(copy)
    assert main(["update", str(copy)]) == 1 and before.items() <= files(copy).items()
    assert "could not be written" in capsys.readouterr().out


def test_what_jupyter_saves_during_the_update_is_kept(copy, monkeypatch):
    replace = _files.replace

    def save_first(target, *arguments):
        target.write_text(target.read_text().replace("= 42", "= 43"))
        replace(target, *arguments)

    monkeypatch.setattr(_files, "replace", save_first)
    assert main(["update", str(copy)]) == 1
    assert cells(copy / LESSON)[1].startswith("answer = 43")


def test_a_folder_that_is_no_copy_is_refused(tmp_path, capsys):
    assert main(["update", str(tmp_path)]) == main(["update", str(tmp_path / "typo")]) == 1
    assert "holds no lessons" in capsys.readouterr().err and not list(tmp_path.iterdir())


def update_stepwise(folder, before_each_line):
    """Update, with a call before each line of the two modules that touch the disk."""

    def trace(frame, event, argument):
        if frame.f_code.co_filename not in (_files.__file__, updating.__file__):
            return None
        if event == "line":
            before_each_line()
        return trace

    tracer = sys.gettrace()
    sys.settrace(trace)
    try:
        return main(["update", str(folder)])
    finally:
        sys.settrace(tracer)


def assert_the_next_run_finishes(folder, original):
    assert main(["update", str(folder)]) == 0 and is_updated(folder)
    assert all((folder / place).exists() for place in sources())
    backups = [files(backup) for backup in (folder / "_earlier").iterdir()]
    for place, content in original.items():
        assert {backup[place] for backup in backups if place in backup} == {content}


def test_an_update_that_is_killed_or_interrupted_at_any_step_loses_nothing(copy, tmp_path):
    original = {place: text for place, text in files(copy).items() if place.suffix == ".ipynb"}
    pristine = shutil.copytree(copy, tmp_path / "pristine")
    steps = itertools.count()
    snapshots = {}  # what a kill would leave, for each step at which the disk has changed
    states = [None]

    def look():
        step = next(steps)
        state = (files(copy), set(copy.rglob("*")))
        if state != states[-1]:
            states.append(state)
            snapshots[step] = shutil.copytree(copy, tmp_path / f"killed {step}")

    assert update_stepwise(copy, look) == 0 and len(snapshots) > 15
    for last, killed in snapshots.items():
        assert_the_next_run_finishes(killed, original)

        def press_ctrl_c(last=last, steps=itertools.count()):  # noqa: B008
            if next(steps) == last:
                raise KeyboardInterrupt

        interrupted = shutil.copytree(pristine, tmp_path / f"interrupted {last}")
        assert update_stepwise(interrupted, press_ctrl_c) == 130
        assert_the_next_run_finishes(interrupted, original)
