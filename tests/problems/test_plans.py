"""The teaching plans name problems that exist, and add their minutes rightly."""

import re

import pytest

from tailrisk._core.paths import ROOT
from tailrisk.tools.problems import problems

PLANS = (ROOT / "docs" / "plans.md").read_text("utf-8")
WEEKS = re.findall(r"\[(\d+) minutes\]\(\.\./course/problems/(\d\d)\): (.+?) \|", PLANS)


def test_every_lesson_with_problems_has_a_week():
    assert sorted(lesson for _, lesson, _ in WEEKS) == sorted({one.lesson for one in problems()})


@pytest.mark.parametrize(("minutes", "lesson", "ids"), WEEKS)
def test_a_weeks_problems_take_the_stated_time(minutes, lesson, ids):
    known = {problem.id: problem.minutes for problem in problems(lesson)}
    assert sum(known[id_] for id_ in re.findall("`(.+?)`", ids)) == int(minutes)
