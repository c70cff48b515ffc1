"""Check a learner's answer, and say what is wrong with it."""

import copy
import reprlib
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from IPython.display import display

from tailrisk.teaching import _html
from tailrisk.teaching.items import Exercise, bank


class Verdict(NamedTuple):
    status: Literal["passed", "wrong", "unsolved"]
    message: str


UNSOLVED = Verdict("unsolved", "Not solved yet. Replace the `...`, then run the cell again.")


def check(exercise_id: str, answer: Any, strict: bool = False) -> None:
    """Show whether `answer` solves the exercise; if not, show a diagnosis and the hints.

    With `strict`, as in the solution notebooks, anything but a pass raises AssertionError.

    >>> check("00-exceedances", lambda losses, limit: sum(losses > limit) / len(losses))
    {...'00-exceedances: Passed...
    """
    known = {exercise.id: exercise for exercise in bank(exercise_id.split("-")[0]).EXERCISES}
    if exercise_id not in known:
        raise ValueError(f"There is no exercise {exercise_id!r}. This lesson has {list(known)}.")
    exercise = known[exercise_id]
    status, message = judge(exercise, answer)
    if strict and status != "passed":
        raise AssertionError(f"{exercise_id}: {message}")
    hints = ""
    if status != "passed":
        for number, hint in reversed(list(enumerate(exercise.hints, 1))):
            hints = _html.fold(f"Hint {number}", f"<div>{_html.text(hint)}</div>{hints}")
    colour = {"passed": _html.GREEN, "wrong": _html.RED, "unsolved": _html.BLUE}[status]
    content = f"<b>{exercise_id}</b><br>{_html.text(message)}{hints}"
    bundle = {"text/html": _html.box(content, colour), "text/plain": f"{exercise_id}: {message}"}
    # The metadata lets a program read the result from the executed notebook.
    display(bundle, raw=True, metadata={"tailrisk": {"exercise": exercise_id, "status": status}})


def judge(exercise: Exercise, answer: Any) -> Verdict:
    """Compare `answer` with the right one, and then with the usual slips."""
    if _is_blank(answer):
        return UNSOLVED
    if exercise.cases:
        return _judge_function(exercise, answer)
    if _same(answer, exercise.right, exercise.tolerance):
        return Verdict("passed", "Passed.")
    slips = (a for a, slip in exercise.slips.items() if _same(answer, slip, exercise.tolerance))
    close = _same(answer, exercise.right, 0.05)
    advice = next(
        slips, "That is close: give three significant digits." if close else "A hint may help."
    )
    return Verdict("wrong", f"Not yet: you answered `{_show(answer)}`. {advice}")


def _judge_function(exercise: Exercise, answer: Any) -> Verdict:
    if not callable(answer):
        return Verdict("wrong", "Not yet: pass the function itself, without calling it.")

    def run(function: Callable[..., Any], case: dict[str, Any]) -> Any:
        # Copies, so that an answer that sorts in place cannot spoil the next try.
        with np.errstate(all="ignore"):
            return function(*(exercise.adapt(value) for value in copy.deepcopy(case).values()))

    results, inputs = [], []
    for case in exercise.cases:
        inputs.append("Input: " + ", ".join(f"`{k} = {_show(v)}`" for k, v in case.items()))
        try:
            results.append(run(answer, case))
        except Exception as error:
            problem = f"Not yet: your function raised {type(error).__name__}: {error}"
            return Verdict("wrong", f"{problem}\n{inputs[-1]}")
    if all(result is ... for result in results):
        return UNSOLVED

    def agrees(function: Callable[..., Any]) -> list[bool]:
        pairs = zip(results, exercise.cases, strict=True)
        return [_same(got, run(function, case), exercise.tolerance) for got, case in pairs]

    right = agrees(exercise.right)
    if all(right):
        return Verdict("passed", f"Passed, on {len(right)} inputs.")
    advice = next((a for a, slip in exercise.slips.items() if all(agrees(slip))), "")
    first = right.index(False)
    if results[first] is None:
        advice = "Your function returned nothing: does it end with `return`?"
    return Verdict(
        "wrong",
        f"Not yet. {advice}\n{inputs[first]}\nYou returned: `{_show(results[first])}`\n"
        f"Expected: `{_show(run(exercise.right, exercise.cases[first]))}`",
    )


def _is_blank(answer: Any) -> bool:
    if isinstance(answer, dict):
        answer = list(answer.values())
    if isinstance(answer, list | tuple):
        return any(part is ... for part in answer)
    return answer is ... or answer is None


def _plain(value: Any) -> Any:
    """Return a tensor as an array, and anything else as it is."""
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def _same(got: Any, expected: Any, tolerance: float) -> bool:
    try:
        if isinstance(expected, str):
            return got.strip().lower() == expected.lower()
        if isinstance(expected, dict):
            return set(got.keys()) == set(expected) and all(
                _same(got[key], value, tolerance) for key, value in expected.items()
            )
        if isinstance(expected, tuple):
            return all(_same(a, b, tolerance) for a, b in zip(got, expected, strict=True))
        got, expected = (np.asarray(_plain(x), dtype=float) for x in (got, expected))
        if expected.ndim == 0:
            got = got.squeeze()
    except (AttributeError, TypeError, ValueError, RuntimeError):
        return False
    return got.shape == expected.shape and np.allclose(got, expected, rtol=tolerance, atol=1e-9)


def _show(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_show, value)) + ")"
    if isinstance(value, np.ndarray | np.generic | float):
        shown = np.array2string(np.asarray(value), precision=4, threshold=14, separator=", ")
        return " ".join(shown.split()).rstrip(".")
    return getattr(value, "__name__", None) or reprlib.repr(value)
