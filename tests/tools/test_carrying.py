"""A learner's cells in today's lesson. Each merged notebook is run, to see that it still works."""

import copy

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tailrisk.tools import _names
from tailrisk.tools.carrying import carry_over
from tailrisk.tools.editions import make_stamp

STUB = 'a = ...\ncheck("01-a", a)'
CHECK = "def check(name, answer):\n    checked[name] = answer"
EARLIER = [
    f"import math\nfrom statistics import mean, median\n{CHECK}",
    "y = [1, 2]\ny.append(6)\nprint(1 / 0)\n\n\ndef double(x):\n    return 2 * x",
    STUB,
    'b = ...\ncheck("01-b", b)',
]
TODAY = [f"import math\ny = [10, 20]\n{CHECK}", STUB, "total = sum(y) + math.floor(0.5)"]


def notebook(cells):
    cells = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    stamp = make_stamp("", [cell.source for cell in cells])
    return new_notebook(cells=cells, metadata={"tailrisk": stamp})


def merge(*work, today=TODAY, is_lesson=True):
    """Update a notebook in which `work` stands in the place of the first stub."""
    known = set(notebook(EARLIER).metadata.tailrisk["cells"].split())
    old = notebook([*EARLIER[:2], *work, EARLIER[3]])
    new = notebook(today)
    report = carry_over(old, new, known, is_lesson)
    nbformat.validate(new)
    return new, report


def run_all(merged):
    """Run as Jupyter does, see that the lesson works, and return what was checked."""
    checked = {}
    variables = {"checked": checked}
    for cell in merged.cells:
        if cell.cell_type == "code":
            try:
                exec(cell.source, variables)
            except Exception:
                if "raises-exception" not in cell.metadata.get("tags", []):
                    raise
    assert variables["total"] == 30
    return checked


def cells(merged):
    return [cell.source for cell in merged.cells]


def test_an_untouched_stub_is_no_answer():
    today = [TODAY[0], "# Reworded.\n" + STUB, TODAY[2]]
    merged, report = merge(STUB + "  \n\n", "", today=today)
    assert cells(merged) == today and not report.answers and not report.retired


def test_an_answer_takes_the_stubs_place_and_needs_nothing_else():
    answer = "a = math.floor(7.5)\ncheck( '01-a', a)"
    merged, report = merge(answer)
    assert cells(merged) == [TODAY[0], answer, TODAY[2]] and report.answers == ["01-a"]


@pytest.mark.parametrize(
    "work",
    [
        ['a = double(mean(y)) + 1\ncheck("01-a", a)'],
        ["def seven():\n    return 7", 'check("01-a", seven())'],
        ["def three():\n    return 3", "def f():\n    return three() + 4", 'check("01-a", f())'],
        ['check("01-a", below)', "below = 7"],
        ["w = [0]", "v = w\nfor _ in range(7):\n    v[0] += 1", 'check("01-a", w[0])'],
        ['y = 7\nsum = 0\nmath = None\ncheck("01-a", y)'],
        ["y = 3", "y = y + 4", 'check("01-a", y)'],
        [STUB, 'check("01-a", 1)', 'check("01-a", 7)'],
    ],
    ids=["borrows", "helper", "chain", "below", "in place", "clash", "helper's clash", "tries"],
)
def test_an_answer_keeps_its_value_and_the_lesson_its_own(work):
    merged, report = merge(*work)
    assert run_all(merged) == {"01-a": 7}
    assert not report.others and not report.undefined
    assert "1 / 0" not in "".join(cells(merged))

    # The update after this one finds the same work, and no more.
    later = notebook(TODAY)
    assert carry_over(merged, later, set(merged.metadata.tailrisk["cells"].split()), True).answers
    assert run_all(later) == {"01-a": 7} and len(later.cells) <= len(merged.cells)


@pytest.mark.parametrize("broken", ["a = (", "a = gone", "y = None\n1 / 0"])
def test_a_broken_answer_is_carried_but_does_not_stop_run_all(broken):
    answer = broken + '\ncheck("01-a", a)'
    merged, report = merge(answer)
    assert answer in cells(merged) and run_all(merged) == {}
    assert ("gone" in report.undefined) == ("gone" in broken)


def test_a_retired_exercise_keeps_a_working_answer_at_the_end():
    merged, report = merge(STUB, 'y = y + [7]\ncheck("01-b", median(y))')
    assert cells(merged)[:3] == TODAY and report.retired == ["01-b"]
    assert run_all(merged) == {"01-a": ..., "01-b": 4}


@pytest.mark.parametrize("uses", ["ab", "ba"])
def test_an_answer_that_another_needs_is_checked_only_once(uses):
    first, second = uses
    work = [f'y = [3]\ncheck("01-{first}", y[0])', f'check("01-{second}", y[0] + 4)']
    merged, _ = merge(*work)
    later = notebook(TODAY)
    carry_over(merged, later, set(merged.metadata.tailrisk["cells"].split()), True)
    for version in merged, later:
        assert run_all(version) == {f"01-{first}": 3, f"01-{second}": 7}
        assert "".join(cells(version)).count('check("01') == 2
        assert "check('01" not in "".join(cells(version))


def test_a_note_stays_in_place_and_an_experiment_goes_to_the_end_where_it_cannot_run():
    picture = {"p.png": {"image/png": "AAAA"}}
    note = new_markdown_cell('My note on check("01-a") ![](attachment:p.png)', attachments=picture)
    merged, report = merge(STUB, note, "y = None\nraise SystemExit")
    assert report.notes == report.others == 1 and run_all(merged) == {"01-a": ...}
    assert merged.cells[2].source == note.source and merged.cells[2].attachments == picture
    assert merged.cells[-1].cell_type == "raw" and "SystemExit" in merged.cells[-1].source

    later = notebook(TODAY)
    carry_over(merged, later, set(merged.metadata.tailrisk["cells"].split()), True)
    assert cells(later) == cells(merged)


def update(earlier, changes, today):
    """Update twice, after `changes` to the cells of the `earlier` lesson. Both must agree."""
    old = notebook(earlier)
    changes(old.cells)
    versions = []
    for _ in range(2):
        new = notebook(copy.deepcopy(today))
        carry_over(old, new, set(old.metadata.tailrisk["cells"].split()), True)
        versions.append(cells(new))
        old = new
    assert versions[0] == versions[1]
    return versions[0]


def test_a_written_answer_follows_its_question_or_takes_it_along():
    kept = "**Why** can the VaR stay the same when the largest loss doubles?"
    dropped = "**Why** is the sky blue?"
    earlier = [new_markdown_cell(f"Some prose.\n\n{why}\n\nMore.") for why in (kept, dropped)]
    reworded = kept.replace("stay", "remain") + "\n\nQuite other words."
    today = [new_markdown_cell(text) for text in ["A title", reworded, "The end"]]

    def answer(cells):
        cells.insert(2, new_markdown_cell("Scattering."))
        cells.insert(1, new_markdown_cell("It is a quantile."))

    merged = update(earlier, answer, today)
    assert merged[:4] == ["A title", reworded, "It is a quantile.", "The end"]
    assert merged[-2].endswith(f"> {dropped}") and merged[-1] == "Scattering."


@pytest.mark.parametrize("gap", ["\n", "\n\n"])
def test_an_answer_typed_into_a_question_comes_without_the_earlier_text(gap):
    questions = ["**Why** can the VaR stay the same?", "**Why** is the sky blue?"]
    earlier = [new_markdown_cell(f"Old prose.\n\n{why}\n\nOld answer.") for why in questions]
    today = [new_markdown_cell(text) for text in [f"New prose.\n\n{questions[0]}", "The end"]]

    def answer(cells):
        cells[0].source = cells[0].source.replace("?", f"?{gap}It is\n\na quantile.")
        cells[1].source += f"{gap}Scattering."

    merged = update(earlier, answer, today)
    assert merged[1:3] == ["It is\n\na quantile.", "The end"] and "Old" not in "".join(merged)
    assert merged[-2].endswith(f"> {questions[1]}") and merged[-1] == "Scattering."


def test_a_changed_question_that_is_gone_does_not_follow_an_unrelated_cell():
    earlier = [new_markdown_cell(text) for text in ["A title", "**Why** is the sky blue?"]]
    today = [new_markdown_cell(text) for text in ["A title", "The end"]]

    def answer(cells):
        cells[1].source += " Scattering."

    merged = update(earlier, answer, today)
    assert merged[:2] == ["A title", "The end"] and merged[-1].endswith("blue? Scattering.")


def test_settings_keep_their_values_and_gain_todays_keys():
    earlier = ['S = {"unit": "€", "file": None, "gone": 1}\nT = {"tau": 0.9}']
    source = 'S = {\n    "unit": "€", "file": None,  # a name\n    "new": 2,\n}\nT = {"tau": 0.99}'
    today = [new_code_cell(source, metadata={"tags": ["settings"]})]

    def change(cells):
        values = '{"unit": "£", "gone": 3, "file": [\n  folder,\n  "ä.csv"]}'
        cells[0].source = f'folder = "d"\nS = {values}\nS["unit"] += "k"'

    [merged] = update(earlier, change, today)
    variables = {}
    exec(merged, variables)
    assert variables["S"] == {"unit": "£k", "file": ["d", "ä.csv"], "new": 2, "gone": 3}
    assert variables["T"] == {"tau": 0.99} and "# a name" in merged
    assert update(earlier, lambda cells: None, today) == [source]


def test_a_stub_stays_if_the_lesson_needs_it():
    today = [f"{TODAY[0]}\n{STUB}", TODAY[2]]
    assert run_all(merge('check("01-a", 7)', today=today)[0]) == {"01-a": 7}
    today = [TODAY[0], STUB + '\ncheck("01-c", ...)', TODAY[2]]
    assert run_all(merge('check("01-a", 7)', today=today)[0]) == {"01-a": 7, "01-c": ...}


def test_what_the_lesson_still_computes_is_repeated_only_if_the_answer_changes_it():
    today = [f"import math\n{CHECK}\ny = [1, 2]\ny.append(6)", STUB, "total = sum(y) + 21"]
    answer = 'check("01-a", y[0] + y[2])'
    assert cells(merge(answer, today=today)[0]) == [today[0], answer, today[2]]
    merged, _ = merge('y.append(7)\ncheck("01-a", y[3])', today=today)
    assert run_all(merged) == {"01-a": 7}


def test_a_timed_helper_comes_along_and_a_timed_answer_spares_the_lessons_names():
    helper = "%%time\nseven = double(3) + 1"
    merged, report = merge(helper, '%%time\ny = seven\ncheck("01-a", y)')
    assert helper in cells(merged) and not report.others and not report.undefined
    for cell in merged.cells:
        cell.source = cell.source.removeprefix("%%time")  # plain Python has no magics
    assert run_all(merged) == {"01-a": 7}


def test_the_kernel_that_the_learner_chose_stays():
    old = notebook(EARLIER)
    old.metadata.kernelspec = {"name": "my-venv", "display_name": "My environment"}
    new = notebook(TODAY)
    carry_over(old, new, set(), True)
    assert new.metadata.kernelspec.name == "my-venv"


def test_a_solution_is_never_replaced():
    merged, report = merge('check("01-a", 7)', is_lesson=False)
    assert cells(merged)[:3] == TODAY and report.others == 1


@pytest.mark.parametrize(
    ("source", "needs", "sets"),
    [
        ("y += 1", "y", "y"),
        ("z = [x * k for x in xs]", "k xs", "z"),
        ("def f(x, t=t):\n    u = x\n    return g(u, h)\ng = 1", "t h", "f g"),
        ("for i in r:\n    s = i", "r", "i s"),
        ("import a.b, c as d\nfrom e import f", "", "a d f"),
        ("%pwd\nq = p", "get_ipython p", "q"),
        ("%time q = f(p)\nr = %time g()", "f g p", "q r"),
        ("\n%%time\nq = p", "p", "q"),
        ("%%capture --no-stderr\nq = p", "p", "q"),
        ("%%timeit\nq = p", "get_ipython", ""),
    ],
)
def test_the_names_that_a_cell_needs_and_sets(source, needs, sets):
    assert _names.needs(source) == set(needs.split())
    assert _names.sets(source) == set(sets.split())
