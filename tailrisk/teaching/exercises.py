"""Check a learner's answer, and say what is wrong with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from IPython.display import display

from tailrisk.teaching import _advice, _html
from tailrisk.teaching._answers import UNSOLVED, Verdict, has_blank, same, show
from tailrisk.teaching._functions import judge_function
from tailrisk.teaching.items import Exercise, Project, find
from tailrisk.teaching.projects import judge_project

COLOURS = {"passed": _html.GREEN, "wrong": _html.RED, "unsolved": _html.BLUE}


def check(
    exercise_id: str | Exercise | Project, answer: Any, strict: bool = False, *, hints: int = 0
) -> None:
    """Show whether an answer solves an exercise: if so why, and if not what is wrong with it.

    A notebook shows a box, with the hints folded. Anywhere else the result is printed as text.

    Parameters
    ----------
    exercise_id : str, Exercise or Project
        Such as "01-es", or an exercise or project of your own.
    answer : object
        The value or the function that the task asks for.
    strict : bool, default=False
        Whether anything but a pass raises AssertionError, as in the solution notebooks.
    hints : int, default=0
        How many hints to show if the answer does not pass.

    Examples
    --------
    >>> check("00-exceedances", lambda losses, limit: sum(losses > limit) / len(losses))
    00-exceedances: Passed...
    >>> check("00-exceedances", ..., hints=1)
    00-exceedances: Not solved yet...
    Hint 1: `losses > limit` is an array of True and False.
    For a hint, add `hints=2` to the check.
    """
    if not isinstance(hints, int | np.integer) or hints < 0:
        raise ValueError(f"hints must be the number of hints to show, such as 1, not {hints!r}.")
    exercise = find(exercise_id)
    status, message = judge(exercise, answer)
    if strict and status != "passed":
        raise AssertionError(f"{exercise.id}: {message}")
    verdict = {"exercise": exercise.id, "status": status, "message": message}

    if status == "passed":
        message = f"{message}\n{exercise.explanation}".strip()
        on_offer: Sequence[str] = []
    else:
        on_offer = exercise.hints

    plain = "\n".join([f"{exercise.id}: {message}", *_hints_as_text(on_offer, hints)])
    if not _html.in_notebook():
        print(plain)
        return
    content = f"<b>{_html.text(exercise.id)}</b><br>{_html.text(message)}{_hints_as_html(on_offer, hints)}"
    bundle = {"text/html": _html.box(content, COLOURS[status]), "text/plain": plain}
    # The metadata lets a program read the result from the executed notebook.
    display(bundle, raw=True, metadata={"tailrisk": verdict})


def judge(exercise: Exercise | Project, answer: Any) -> Verdict:
    """Decide whether an answer solves an exercise or a project, without showing anything.

    Parameters
    ----------
    exercise : Exercise or Project
        An entry of the bank.
    answer : object
        The learner's value or function.

    Returns
    -------
    Verdict
        Its `status` is "passed", "wrong" or "unsolved", and its `message` says why.

    Examples
    --------
    >>> judge(find("01-sample-size"), 49).status
    'wrong'
    """
    if isinstance(exercise, Project):
        return judge_project(exercise, answer)
    if answer is None or has_blank(answer):
        return UNSOLVED
    if exercise.cases:
        return judge_function(exercise, answer)
    return _judge_value(exercise, answer)


def _judge_value(exercise: Exercise, answer: Any) -> Verdict:
    rights = [exercise.right, *exercise.also_right]
    # A computed number is a NumPy scalar, and passes even if it happens to be round.
    typed = type(answer) in (int, float)
    if typed and answer in exercise.guesses:
        advice = "A round number could be a guess. Compute it, and pass the result unrounded."
    elif any(same(answer, right, exercise.tolerance) for right in rights):
        return Verdict("passed", "Passed.")
    else:
        advice = _advice.on_value(exercise, answer)
    return Verdict("wrong", f"Not yet: you answered `{show(answer)}`. {advice}")


def _hints_as_text(hints: Sequence[str], n_asked: int) -> list[str]:
    lines = [f"Hint {number}: {hint}" for number, hint in enumerate(hints[:n_asked], 1)]
    if n_asked < len(hints):
        lines.append(f"For a hint, add `hints={n_asked + 1}` to the check.")
    return lines


def _hints_as_html(hints: Sequence[str], n_asked: int) -> str:
    """Fold each hint inside the one before it, so that they open one at a time."""
    later_hints = ""
    for number in range(len(hints), 0, -1):
        content = f"<div>{_html.text(hints[number - 1])}</div>{later_hints}"
        later_hints = _html.fold(f"Hint {number}", content, unfolded=number <= n_asked)
    return later_hints
