"""Compare and show answers, whichever type a learner gives them."""

import reprlib
from typing import Any, Literal, NamedTuple

import numpy as np

NEARLY_ZERO = 1e-9  # a relative tolerance is of no use where the right answer is 0


class Verdict(NamedTuple):
    """What a check found.

    Parameters
    ----------
    status : {"passed", "wrong", "unsolved"}
        For programs.
    message : str
        For the learner.
    """

    status: Literal["passed", "wrong", "unsolved"]
    message: str


UNSOLVED = Verdict("unsolved", "Not solved yet. Replace the `...`, then run the cell again.")
NOT_A_FUNCTION = Verdict("wrong", "Not yet: pass the function itself, without calling it.")
NO_RETURN = "Your function returned nothing: does it end with `return`?"


def has_blank(answer: Any) -> bool:
    """Return whether the answer, or a part of it, is still the stub's `...`."""
    if isinstance(answer, dict):
        answer = list(answer.values())
    if isinstance(answer, list | tuple):
        return any(part is ... for part in answer)
    return answer is ...


def explain_error(error: Exception, context: str = "") -> Verdict:
    """Report an error in the learner's function. One that stumbled on a `...` is just unsolved."""
    if isinstance(error, TypeError | AttributeError) and "'ellipsis'" in str(error):
        return UNSOLVED
    problem = f"Not yet: your function raised {type(error).__name__}: {error}"
    return Verdict("wrong", f"{problem}\n{context}".strip())


def without_torch(value: Any) -> Any:
    """Return a tensor as an array, and anything else as it is."""
    if hasattr(value, "detach"):
        return value.detach().cpu().numpy()
    return value


def same(got: Any, expected: Any, tolerance: float) -> bool:
    """Return whether two answers agree. What cannot be compared does not."""
    try:
        if isinstance(expected, str):
            return _spelling(got) == _spelling(expected)
        if isinstance(expected, dict):
            if set(got.keys()) != set(expected):
                return False
            return all(same(got[key], expected[key], tolerance) for key in expected)
        if isinstance(expected, tuple):
            pairs = zip(got, expected, strict=True)
            return all(same(part, right_part, tolerance) for part, right_part in pairs)
        return _same_numbers(got, expected, tolerance)
    except (AttributeError, TypeError, ValueError, RuntimeError, OverflowError):
        return False


def show(value: Any) -> str:
    """Write a value briefly, on one line."""
    value = without_torch(value)
    if isinstance(value, tuple):
        parts = ", ".join(show(part) for part in value)
        return f"({parts})"
    if isinstance(value, np.ndarray | np.generic | float):
        shown = np.array2string(np.asarray(value), precision=4, threshold=14, separator=", ")
        return " ".join(shown.split()).rstrip(".")
    if hasattr(value, "__name__"):
        return value.__name__
    return reprlib.repr(value)


def _spelling(words: str) -> str:
    return "".join(words.lower().split())


def _same_numbers(got: Any, expected: Any, tolerance: float) -> bool:
    if got is None:  # NumPy would read it as NaN
        return False
    got = np.asarray(without_torch(got), dtype=float)
    expected = np.asarray(without_torch(expected), dtype=float)
    if expected.ndim == 0:
        got = got.squeeze()
    if got.shape != expected.shape:
        return False
    # Some slips give NaN, and are recognised by it.
    return np.allclose(got, expected, rtol=tolerance, atol=NEARLY_ZERO, equal_nan=True)
