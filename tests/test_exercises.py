import re

import numpy as np
import pytest

from tailrisk._paths import ROOT
from tailrisk.teaching import check, quiz
from tailrisk.teaching.exercises import judge
from tailrisk.teaching.items import bank

LESSONS = sorted(ROOT.glob("course/*.py"))
EXERCISES = {e.id: e for lesson in LESSONS for e in bank(lesson.name[:2]).EXERCISES}


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_every_exercise_is_set_and_has_a_strictly_checked_solution(lesson):
    ids = [exercise.id for exercise in bank(lesson.name[:2]).EXERCISES]
    solution = (ROOT / "solutions" / lesson.name).read_text("utf-8")
    assert ids
    assert re.findall(r'^check\("([^"]+)"', lesson.read_text("utf-8"), re.M) == ids
    assert re.findall(r'^check\("([^"]+)".*strict=True\)', solution, re.M) == ids


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_every_quiz_is_shown_and_explains_every_option(lesson):
    number = lesson.name[:2]
    assert f'quiz("{number}")' in lesson.read_text("utf-8")
    assert quiz(number).data.count("Right.") == len(bank(number).QUIZ) > 0
    assert all(all(question.options.values()) for question in bank(number).QUIZ)


@pytest.mark.parametrize("exercise", EXERCISES.values(), ids=EXERCISES)
def test_a_check_tells_right_from_stub_from_each_slip(exercise):
    assert exercise.hints and exercise.slips
    assert judge(exercise, exercise.right).status == "passed"
    assert judge(exercise, (lambda *_: ...) if exercise.cases else ...).status == "unsolved"
    for advice, slip in exercise.slips.items():
        status, message = judge(exercise, slip)
        assert status == "wrong" and advice in message
    for nonsense in ["text", np.nan, object(), lambda *_: "text", lambda *_: np.nan, {}, []]:
        assert judge(exercise, nonsense).status == "wrong"


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda losses, limit: 7, ["limit = 3.5", "You returned: `7`", "Expected: `0.4`"]),
        (lambda losses, limit: 1 / 0, ["ZeroDivisionError", "losses = [ 1., 2.,"]),
        (lambda losses, limit: None, ["`return`"]),
        (0.4, ["without calling it"]),
    ],
)
def test_a_diagnosis_shows_what_happened(answer, words):
    message = judge(EXERCISES["00-exceedances"], answer).message
    assert all(word in message for word in words)


def test_an_answer_cannot_spoil_the_cases():
    def vandal(losses, limit):
        share = np.mean(losses > limit)
        losses[:] = 0
        return share

    assert [judge(EXERCISES["00-exceedances"], vandal).status for _ in range(2)] == ["passed"] * 2


def test_strict_checks_raise_and_unknown_ids_are_named():
    with pytest.raises(AssertionError, match="Not solved"):
        check("01-es", ..., strict=True)
    with pytest.raises(ValueError, match="01-es"):
        check("01-typo", 1)
    with pytest.raises(ValueError, match="no lesson"):
        check("77-none", 1)


def test_an_answer_stays_text(monkeypatch):
    shown = []
    monkeypatch.setattr("tailrisk.teaching.exercises.display", lambda b, **_: shown.append(b))
    check("01-sample-size", "<img src=x>")
    assert "&lt;img" in shown[0]["text/html"] and "<img" not in shown[0]["text/html"]
    assert shown[0]["text/html"].count("<details") == 2
