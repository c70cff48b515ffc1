"""Who handed in which lesson, and what mark it gets. Most tests run the cells without a kernel."""

import csv
import io
import json
import os
import random
import re
import zipfile
from functools import cache
from pathlib import Path

import jupytext
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from tailrisk.cli import main
from tailrisk.teaching import _notebooks
from tailrisk.teaching.items import EDITION, exercise_ids
from tailrisk.tools import editions
from tailrisk.tools.course import WELCOME, lessons, read_notebook, sources
from tailrisk.tools.grading import grade, table, unpacking
from tailrisk.tools.grading.recognising import Catalogue

FIRST = "01_var_and_es.ipynb"
VERSIONS = {1: "0.1.0", 2: "0.2.0"}
MOODLE = "{}_{}_assignsubmission_file_"


@cache
def originals(edition):
    """The notebooks of an edition, by their places, as JSON."""
    if edition == EDITION:
        found = {place.as_posix(): read_notebook(source) for place, source in sources().items()}
        return {name: nbformat.writes(notebook) for name, notebook in found.items()}
    found = {}
    with zipfile.ZipFile(
        Path(__file__).parents[1] / "released" / VERSIONS[edition] / "notebooks.zip"
    ) as archive:
        for name in archive.namelist():
            if name.endswith(".py") and "/bank/" not in name:
                notebook = jupytext.reads(archive.read(name).decode(), fmt="py:percent")
                notebook.metadata = {"tailrisk": {"edition": edition}} if edition > 1 else {}
                found[name.removeprefix("course/").replace(".py", ".ipynb")] = nbformat.writes(
                    notebook
                )
    return found


def original(name=FIRST, edition=EDITION):
    return nbformat.reads(originals(edition)[name], 4)


def work(n_solved, name=FIRST, edition=EDITION, stamp=True):
    """A lesson in which the kernel of `pretend` finds the first few exercises solved."""
    notebook = original(name, edition)
    for cell in [cell for cell in notebook.cells if _notebooks.checked(cell)][:n_solved]:
        cell.source = cell.source.replace("...", "'solved'")
    if not stamp:
        notebook.metadata = {}
    return json.dumps(notebook).encode()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


@pytest.fixture(autouse=True)
def one_catalogue(monkeypatch, catalogue=cache(Catalogue)):  # noqa: B008
    monkeypatch.setattr(table, "Catalogue", catalogue)


@pytest.fixture
def pretend(monkeypatch):
    """Replace the kernel. The result lists the files that lay beside each notebook."""
    seen = []

    def run(notebook, folder, *_, **__):
        seen.append(sorted(path.name for path in folder.iterdir()))
        for cell in notebook.cells:
            for id_ in _notebooks.checked(cell):
                status = "unsolved" if "..." in cell.source else "passed"
                verdict = {"tailrisk": {"exercise": id_, "status": status}}
                cell.outputs = [new_output("display_data", metadata=verdict)]
        return ""

    monkeypatch.setattr("tailrisk.tools.running._run", run)
    return seen


@pytest.fixture(params=["folder", "zip", "zip of the folder"])
def hand_in(request, tmp_path, pretend):
    """Grade lesson 1 of these files, in each of the forms in which a teacher may have them."""

    def hand_in(files, lessons=("01",)):
        if request.param == "folder":
            return grade([write(tmp_path / "class", files)], lessons)
        top = "class/" if request.param == "zip of the folder" else ""
        content = zipped({top + name: data for name, data in files.items()})
        return grade([write(tmp_path, {"class.zip": content}) / "class.zip"], lessons)

    return hand_in


def marks(table):
    assert table["folder"].nunique() == len(table[["learner", "id"]].drop_duplicates())
    return {(row.learner, row.id): row.passed for row in table.itertuples()}


def test_canvas(hand_in, pretend):
    table = hand_in(
        {
            "doejane_LATE_123_456_01_var_and_es-1.ipynb": work(3),
            "doejane_LATE_123_457_claims.csv": b"1",
            "doejane_124_458_hw1.ipynb": work(4),
            "group7_125_459_1_2_3_all.zip": zipped({"my-course/" + FIRST: work(5)}),
            "_126_460_x.ipynb": work(6),
            "o'neilpat_127_461_answers.pdf": b"%PDF",
            "2ndteam_129_462_hw.ipynb": work(7),
            "LATE_anon_aB3dE_463_hw.ipynb": work(1),
            "anon_Zz111_464_01_var_and_es.ipynb": work(2),
            "roerichard_128_link.html": b"",
        }
    )
    assert marks(table) == {
        ("doejane", "123"): 3,
        ("doejane", "124"): 4,
        ("group7", "125"): 5,
        ("126", "126"): 6,
        ("o'neilpat", "127"): 0,
        ("roerichard", "128"): 0,
        ("2ndteam", "129"): 7,
        ("anon_aB3dE", "anon_aB3dE"): 1,
        ("anon_Zz111", "anon_Zz111"): 2,
    }
    # Nobody sees another's file.
    assert [names for names in pretend if len(names) > 1] == [
        ["01_var_and_es-1.ipynb", "claims.csv"]
    ]
    assert set(table["id"][table["problem"] == "late"]) == {"123", "anon_aB3dE"}
    pat = table.set_index("id").loc["127"]
    assert pat.problem == "missing" and "answers.pdf" in pat.feedback


def test_moodle_with_and_without_folders(hand_in):
    table = hand_in(
        {
            MOODLE.format("Jane Doe", 12345) + "/01_var_and_es (1).ipynb": work(1),
            "Jane Doe_12345_assignsubmission_onlinetext_/onlinetext.html": b"Sorry!",
            MOODLE.format("Jane Doe", 777) + "/hw1.ipynb": work(2),
            "Zoë Ü_ö_8_assignsubmission_file/deep/er/hw_1_2_final.ipynb.txt": work(3),
            MOODLE.format("李明", 9) + "hw.ipynb": work(4),
            MOODLE.format("Zip Per", 10) + "/work.ZIP": zipped(
                {"a/b.ipynb": work(5), "__MACOSX/a/._b.ipynb": b"x"}
            ),
            MOODLE.format(". Kumar", 12) + "/x.ipynb": work(6),
            MOODLE.format(". Kumar", 12) + "/Q:A notes.txt": b"",
            MOODLE.format("Hidden", 13) + "/.ipynb": work(6),
            MOODLE.format("Dots", 11) + "..": work(0),
        }
    )
    assert marks(table) == {
        ("Jane Doe", "12345"): 1,
        ("Jane Doe", "777"): 2,
        ("Zoë Ü_ö", "8"): 3,
        ("李明", "9"): 4,
        ("Zip Per", "10"): 5,
        ("Dots", "11"): 0,
        ("Hidden", "13"): 0,
        (". Kumar", "12"): 6,
    }
    assert table.attrs["unplaced"] == []


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({MOODLE.format("Jane", 1) + "/x.ipynb": 2}, {("Jane", "1"): 2}),
        ({"doe_1_2_x.ipynb": 2}, {("doe", "1"): 2}),
        ({f"anna/handout/{FIRST}": 2}, {"anna": 2}),
        ({f"anna/handout/{FIRST}": 2, f"bob/{FIRST}": 3}, {"anna": 2, "bob": 3}),
        ({"a/b/anna/x.ipynb": 2, "a/b/bob/c/d/y.ipynb": 3}, {"anna": 2, "bob": 3}),
        ({"anna.ipynb": 2, "01_var_and_es_bob.ipynb": 3}, {"anna": 2, "01_var_and_es_bob": 3}),
        (
            {"anna_2026_12_01.ipynb": 1, "bob.ipynb": 2, "carl.ipynb": 3},
            {"anna_2026_12_01": 1, "bob": 2, "carl": 3},
        ),
        (
            {"hw_1_2026_anna.ipynb": 1, "hw_1_2026_bob.ipynb": 2},
            {"hw_1_2026_anna": 1, "hw_1_2026_bob": 2},
        ),
        (
            {"anna/hw_1_10_x.ipynb": 1, "anna/hw_2_11_y.ipynb": 2, "bob/x.ipynb": 3},
            {"anna": 2, "bob": 3},
        ),
        (
            {"mon/a_1_5_x.ipynb": 1, "mon/b_2_6_x.ipynb": 2, "tue/carl/x.ipynb": 3},
            {("a", "1"): 1, ("b", "2"): 2, "tue": 3},
        ),
        ({"anna/hw_1_2_x.ipynb": 2, "bob/x.ipynb": 3}, {"anna": 2, "bob": 3}),
        ({"anna/x.ipynb": 0, "anna/y.ipynb": 2, "bob/x.ipynb": 3}, {"anna": 2, "bob": 3}),
        (
            {"A/anna/x.ipynb": 1, "A/bob/x.ipynb": 2, "B/anna/x.ipynb": 3, "B/dan/x.ipynb": 4},
            {"A/anna": 1, "A/bob": 2, "B/anna": 3, "B/dan": 4},
        ),
        ({FIRST: 2, "01_var_and_es-Copy1.ipynb": 3, "01_var_and_es (1).ipynb": 1}, {"class": 3}),
    ],
)
def test_other_layouts(hand_in, files, expected):
    found = marks(hand_in({name: work(n_solved) for name, n_solved in files.items()}))
    assert found == {key if isinstance(key, tuple) else (key, ""): n for key, n in expected.items()}


def test_a_learner_in_a_group_who_lacks_the_lesson_keeps_a_row(hand_in):
    files = {
        "A/anna/x.ipynb": work(1),
        "A/bob/x.pdf": b"",
        "B/carl/x.ipynb": work(2),
        "B/dan/x.ipynb": work(3),
    }
    assert list(hand_in(files)[["learner", "passed"]].itertuples(index=False)) == [
        ("A/anna", 1),
        ("A/bob", 0),
        ("B/carl", 2),
        ("B/dan", 3),
    ]


def test_two_drafts_do_not_split_a_copy(hand_in):
    files = {"v1.ipynb": work(1), "final.ipynb": work(2)}
    assert marks(hand_in(files | {name: work(0, name) for name in [WELCOME, FIRST]})) == {
        ("class", ""): 2
    }


def test_a_learner_in_two_downloads_is_flagged(hand_in):
    name = MOODLE.format("Jane", 1) + "/x.ipynb"
    table = hand_in({f"on time/{name}": work(1), f"late/{name}": work(2)})
    assert list(table["problem"]) == ["handed in twice"] * 2


def test_a_stray_lesson_is_named_and_does_not_make_the_class_one_learner(hand_in):
    table = hand_in(
        {
            FIRST: work(8),
            "eve.pdf": b"",
            "anna/x.ipynb": work(1),
            "bob.zip": zipped({FIRST: work(2)}),
        }
    )
    assert marks(table) == {("anna", ""): 1, ("bob", ""): 2}
    named = [re.search(r"([^/\\]+): it lies outside", line)[1] for line in table.attrs["unplaced"]]
    assert named == [FIRST, "eve.pdf"]


def test_a_whole_copy_is_one_learner_and_its_solutions_do_not_count(tmp_path, pretend):
    assert main(["new", str(tmp_path / "anna")]) == 0
    write(
        tmp_path / "anna",
        {FIRST: work(2), f"_earlier/1/{FIRST}": work(5), "claims_2020_01_raw.csv": b""},
    )
    table = grade([tmp_path / "anna"])
    assert list(table["lesson"] + ".ipynb") == lessons()
    assert set(table["learner"]) == {"anna"} and table["passed"].sum() == 2
    assert set(table["problem"]) == {""} and table.attrs["unplaced"] == []


def test_work_in_a_folder_that_the_learner_calls_solutions_counts(hand_in):
    files = {
        f"anna/solutions/{FIRST}": work(2),
        f"anna/{FIRST}": work(0),
        f"bob/solutions/{FIRST}": work(3),
    }
    assert marks(hand_in(files)) == {("anna", ""): 2, ("bob", ""): 3}


def test_learners_named_one_by_one_keep_their_names(tmp_path, pretend):
    write(
        tmp_path,
        {f"anna/handout/{FIRST}": work(1), "bob.zip": zipped({f"handout/{FIRST}": work(2)})},
    )
    write(tmp_path, {MOODLE.format("Carl", 3) + "/a/x.ipynb": work(3)})
    table = grade(sorted(tmp_path.iterdir()), ["01"])
    assert marks(table) == {("anna/handout", ""): 1, ("bob/handout", ""): 2, ("Carl", "3"): 3}


def troubles():
    yield {FIRST: work(2, edition=1)}
    yield {FIRST: work(2, stamp=False)}
    yield {FIRST: b"{"}
    yield {"x.ipynb": b'{"cells": 3, "nbformat": 4}'}
    yield {"numpy.py": b"raise SystemExit", "x.ipynb": work(1)}
    yield {"x.zip": b"no zip"}
    yield {"x.zip": zipped({"../../escape.ipynb": work(1)})}
    yield {"x.zip": zipped({"one/x.ipynb": work(1), "two/x.ipynb": work(8)})}
    yield {"x.zip": zipped({MOODLE.format("anna", 1) + "/x.ipynb": work(8)})}
    yield {"anna_1_1_x.ipynb": work(8)}


@pytest.mark.parametrize(
    "prefix", ["{}/", MOODLE + "/", "{}_{}_99_"], ids=["plain", "Moodle", "Canvas"]
)
def test_one_learners_file_never_changes_anothers_rows(tmp_path, pretend, prefix):
    others = {prefix.format("anna", 1) + "x.ipynb": work(3), prefix.format("bob", 2) + "x.pdf": b""}
    expected = None
    for k, trouble in enumerate([{}, *troubles()]):
        files = others | {prefix.format("zed", 3) + name: data for name, data in trouble.items()}
        table = grade([write(tmp_path / str(k), files)], ["01", "16"])
        assert not trouble or table["folder"].str.contains("zed").any()
        rows = table[~table["folder"].str.contains("zed")].drop(columns="folder").to_dict("records")
        expected = expected or rows
        assert rows == expected and len(rows) == 4, trouble.keys()
    assert not list(tmp_path.parent.rglob("escape.ipynb"))


@pytest.mark.parametrize("edition", [*range(1, EDITION)])
def test_the_record_of_each_earlier_edition_is_the_releases(edition):
    expected = {name: editions.record(original(name, edition)) for name in originals(edition)}
    assert editions.released(edition) == expected


@pytest.mark.parametrize("edition", range(1, EDITION + 1))
def test_every_notebook_is_known_without_its_name_its_stamp_and_half_its_cells(tmp_path, edition):
    rng = random.Random(edition)
    names = [name for name in originals(edition) if not name.startswith("replications")]
    for k, name in enumerate(names):
        notebook = original(name, edition)
        notebook.metadata = {}
        if "/" not in name:
            assert set(editions.record(notebook)["answers"]) == set(exercise_ids(name[:2], edition))
            notebook.cells = rng.sample(notebook.cells, len(notebook.cells) // 2)
        write(tmp_path, {f"{k:02}.ipynb": json.dumps(notebook).encode()})
    found = table.Catalogue(None).search(tmp_path).values()
    known = [[(one.place.as_posix(), one.edition) for one in each.versions] for each in found]
    assert known == [[(name, edition)] for name in names]


def test_each_notebook_is_marked_against_its_own_edition(tmp_path, pretend):
    ahead = original()
    ahead.metadata["tailrisk"]["edition"] = 99
    files = {f"{k}/hw.ipynb": work(1, edition=k, stamp=False) for k in range(1, EDITION + 1)}
    table = grade([write(tmp_path, files | {"ahead/x.ipynb": json.dumps(ahead).encode()})])
    for edition in range(1, EDITION + 1):
        rows = table[table["learner"] == str(edition)]
        sizes = [len(exercise_ids(name[:2], edition)) for name in lessons()]
        assert list(rows["of"]) == [size for size in sizes if size] and rows["passed"].sum() == 1
    assert "edition 99 needs a newer tailrisk" in set(table["problem"])
    (row,) = grade([tmp_path / "1"], ["16"]).itertuples()
    assert (row.of, row.problem) == (0, "not in edition 1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_notebook_with_a_byte_order_mark_is_read(tmp_path, pretend, encoding):
    (row,) = grade(
        [write(tmp_path, {"x.ipynb": work(2).decode().encode(encoding)})], ["01"]
    ).itertuples()
    assert (row.passed, row.problem) == (2, "")


def test_content_beats_the_name_and_one_file_may_hold_two_lessons(hand_in):
    joined = nbformat.reads(work(2).decode(), 4)
    joined.cells += nbformat.reads(work(1, WELCOME).decode(), 4).cells
    table = hand_in(
        {f"anna/{WELCOME}": work(3), "bob/all.ipynb": json.dumps(joined).encode()}, ["00", "01"]
    )
    assert list(table["passed"]) == [0, 3, 1, 2]
    assert list(table["problem"]) == ["missing", "", "", ""]


def test_what_cannot_be_placed_is_named_on_the_screen_and_in_the_row(tmp_path, pretend, capsys):
    files = {
        "anna/Untitled.ipynb": json.dumps(new_notebook(cells=[new_code_cell("1")])).encode(),
        "bob/hw.ipynb": b"{",
        "carl/wrong.ipynb": work(1, WELCOME),
        "dan.zip": zipped({"C:/x.ipynb": work(1)}),
        "eve/x.ipynb": work(1),
    }
    assert main(["grade", str(write(tmp_path, files)), "--lessons", "01"]) == 0
    rows, rest = capsys.readouterr().out.split("These files were not graded")
    for words in [
        "Untitled.ipynb (it is no lesson",
        "hw.ipynb (it cannot be read",
        "wrong.ipynb (lesson 00)",
        "dan.zip (its path",
    ]:
        assert words in rows
    assert re.findall(r"(\w+\.\w+): ", rest) == ["Untitled.ipynb", "hw.ipynb", "dan.zip"]


@pytest.mark.parametrize(
    "name", ["../x.ipynb", "a/../../x.ipynb", "/x.ipynb", "..\\x.ipynb", "C:\\x.ipynb"]
)
def test_a_zip_with_a_path_outside_its_folder_is_refused(tmp_path, capsys, name):
    write(tmp_path, {"class.zip": zipped({"anna/x.ipynb": work(1), name: b""})})
    assert main(["grade", str(tmp_path / "class.zip"), "--csv", str(tmp_path / "marks.csv")]) == 1
    assert "leads outside its folder. Nothing was graded" in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["class.zip"]


def test_a_zip_past_the_limits_is_refused_and_a_learners_costs_only_their_row(
    tmp_path, pretend, monkeypatch
):
    large = zipped({"x.ipynb": work(1), "zeros": bytes(3_000_000)})
    monkeypatch.setattr(unpacking, "STUDENT_LIMIT", 2_000_000)
    table = grade([write(tmp_path, {"anna.zip": large, "bob/x.ipynb": work(2)})], ["01"])
    assert marks(table) == {("anna", ""): 0, ("bob", ""): 2}
    assert "it unpacks to 3 MB in 2 files, and the limits are 2 MB" in table["feedback"][0]
    for limit in ["CLASS_LIMIT", "MOST_FILES"]:
        with monkeypatch.context() as patch, pytest.raises(ValueError, match="anna.zip is refused"):
            patch.setattr(unpacking, limit, 1)
            grade([tmp_path / "anna.zip"])
    assert marks(grade([tmp_path / "bob" / "x.ipynb"], ["01"])) == {("x", ""): 2}
    with pytest.raises(ValueError, match="not a folder, a zip or a notebook"):
        grade([tmp_path / "typo"])


def test_a_damaged_entry_of_a_zip_costs_only_its_own_row(tmp_path, pretend):
    content = bytearray(zipped({"anna/x.ipynb": work(1), "bob/x.ipynb": work(2)}))
    content[500:600] = bytes(100)
    table = grade([write(tmp_path, {"class.zip": content}) / "class.zip"], ["01"])
    assert marks(table) == {("anna", ""): 0, ("bob", ""): 2}
    assert "x.ipynb (it cannot be unpacked" in table["feedback"][0]


def test_names_in_utf_8_are_read_where_the_zip_does_not_say_so(tmp_path, pretend):
    content = zipped({"Zo??/x.ipynb": work(1)}).replace(b"Zo??/", "Zoë/".encode())
    assert marks(grade([write(tmp_path, {"a.zip": content}) / "a.zip"], ["01"])) == {("Zoë", ""): 1}


@pytest.mark.skipif(os.name == "nt", reason="makes links and a pipe")
def test_links_and_special_files_hold_nothing_up(tmp_path, pretend):
    write(tmp_path, {"anna/x.ipynb": work(1), "bob/x.ipynb": work(2)})
    (tmp_path / "anna" / "up").symlink_to("..")
    (tmp_path / "anna" / "gone").symlink_to("nowhere")
    os.mkfifo(tmp_path / "anna" / "pipe")
    assert marks(grade([tmp_path], ["01"])) == {("anna", ""): 1, ("bob", ""): 2}


@pytest.mark.parametrize(
    ("code", "flagged"),
    [
        ("from tailrisk.teaching.solutions import solution as s", True),
        ("from tailrisk.teaching import (\n    check,\n    items,\n)", True),
        ("import tailrisk.teaching.bank.lesson01", True),
        ("%run solutions/01_var_and_es.ipynb", True),
        ("out = 'solutions/figure.png'", False),
        ("# x = solution('01-lower-es')", False),
        ("def solution(y):\n    return y\n\nsolutions = solution(1)\nbank = {}.items()", False),
        ("'2020-01-02'.find('01-02')", False),
    ],
)
def test_a_notebook_that_calls_the_solutions_is_flagged(tmp_path, pretend, code, flagged):
    notebook = original()
    notebook.cells.append(new_code_cell(code))
    (row,) = grade([write(tmp_path, {FIRST: json.dumps(notebook).encode()})], ["01"]).itertuples()
    assert row.problem == ("calls the solutions" if flagged else "")


@pytest.mark.parametrize("edition", range(1, EDITION + 1))
def test_the_solution_notebook_is_flagged_and_never_beats_the_learners_own(
    tmp_path, pretend, edition
):
    solution = originals(edition)[f"solutions/{FIRST}"].encode()
    files = {
        f"anna/{FIRST}": solution,
        "bob/a.ipynb": solution,
        "bob/b.ipynb": work(1, edition=edition),
    }
    anna, bob = grade([write(tmp_path, files)], ["01"]).itertuples()
    assert anna.problem == "calls the solutions"
    assert (bob.passed, bob.problem) == (1, "2 notebooks of this lesson")
    assert "Marked: b.ipynb. Not counted: a.ipynb." in bob.feedback


RIGHT = "def share_above(losses, limit):\n    return np.mean(losses > limit)\n"
COUNT = RIGHT.replace("mean", "sum")
CHECK = 'check("00-exceedances", share_above)'
STUB = object()


def test_the_marks_and_the_advice_from_real_kernels_reach_the_csv(tmp_path):
    cases = {  # the cells in the stub's place, the mark, and words of the feedback
        "above": ([RIGHT, STUB], 1, "so one was added"),
        "above with check": ([RIGHT + CHECK, STUB], 1, ""),
        "no check": ([f"{RIGHT}# {CHECK}"], 1, "so one was added"),
        "second try": ([f"{COUNT}{CHECK}\n{RIGHT}"], 1, "so one was added"),
        "wrong above": ([COUNT, STUB], 0, "00-exceedances: Not yet"),
        "changed her mind": ([RIGHT + CHECK, COUNT + CHECK], 0, "Divide by the number"),
        "untouched": ([STUB], 0, "Not attempted"),
        "deleted": ([], 0, "no answer called `share_above`"),
        "=error": ([f"raise KeyError('=1+1\",\\n')\n{CHECK}"], 0, "failed with KeyError: '=1+1\","),
    }
    files = {}
    for k, (name, (cells, *_)) in enumerate(cases.items()):
        notebook = original(WELCOME)
        (stub,) = [cell for cell in notebook.cells if _notebooks.checked(cell)]
        notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
        notebook.cells.append(
            new_code_cell("import numpy as np\nfrom tailrisk.teaching import check")
        )
        notebook.cells += [stub if cell is STUB else new_code_cell(cell) for cell in cells]
        files[MOODLE.format(name, k) + "/hw.ipynb"] = json.dumps(notebook).encode()
    write(tmp_path, {"hand-ins.zip": zipped(files)})
    command = [
        "grade",
        tmp_path / "hand-ins.zip",
        "--lessons",
        "00",
        "--csv",
        tmp_path / "marks.csv",
    ]
    assert main(list(map(str, command))) == 0

    header, *lines = (tmp_path / "marks.csv").read_text("utf-8-sig").splitlines()
    assert header == '"learner","lesson","passed","of","problem","open","folder","id","feedback"'
    rows = sorted(csv.DictReader([header, *lines]), key=lambda row: row["id"])
    assert len(lines) == len(cases) and rows[-1]["learner"] == "'=error"
    for row, (_, passed, words) in zip(rows, cases.values(), strict=True):
        assert row["passed"] == str(passed) and words in row["feedback"], row
        assert bool(words) == bool(row["feedback"])
