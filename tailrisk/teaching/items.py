"""What an exercise and a quiz question consist of, and where to find those of a lesson."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Exercise:
    """An exercise whose answer is a value or, if there are `cases`, a function.

    `right` is the value, or a function that works. `cases` are keyword arguments to try a function
    on. `slips` maps the advice for each usual mistake to an answer that makes it. Numbers may be
    off by `tolerance`, relative to their size. `adapt` turns a case's arrays into what the
    function takes, such as tensors.
    """

    id: str
    right: Any
    hints: Sequence[str]
    slips: dict[str, Any]
    cases: Sequence[dict[str, Any]] = ()
    tolerance: float = 1e-6
    adapt: Callable[[Any], Any] = field(default=lambda value: value)


@dataclass(frozen=True)
class Question:
    """A quiz question. `options` maps each option to its explanation; `right` is one of them."""

    text: str
    options: dict[str, str]
    right: str


def bank(lesson: str) -> ModuleType:
    """Return the module with the EXERCISES and the QUIZ of a lesson such as "01"."""
    name = f"tailrisk.teaching.bank.lesson{lesson}"
    if not (isinstance(lesson, str) and lesson.isdigit() and find_spec(name)):
        raise ValueError(f"There is no lesson {lesson!r}. Give its number as text, such as '01'.")
    return import_module(name)
