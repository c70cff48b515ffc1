"""What an exercise and a quiz question consist of, and where to find those of a lesson."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from tailrisk._paths import ROOT

EDITION = 2
BANK_FOLDER = ROOT / "solutions" / "bank"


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
    first_edition: int = 2
    last_edition: int | None = None


@dataclass(frozen=True)
class Question:
    """A quiz question. `options` maps each option to its explanation; `right` is one of them."""

    text: str
    options: dict[str, str]
    right: str


def bank(lesson: str) -> ModuleType:
    """Return the module with the EXERCISES and the QUIZ of a lesson such as "01"."""
    path = BANK_FOLDER / f"lesson{lesson}.py"
    if not (isinstance(lesson, str) and lesson.isdigit() and path.is_file()):
        raise ValueError(f"There is no lesson {lesson!r}. Give its number as text, such as '01'.")
    return _load(path)


def exercise_ids(lesson: str, edition: int) -> list[str]:
    """Return the ids of the exercises that an edition of a lesson sets."""
    ids = []
    for exercise in bank(lesson).EXERCISES:
        retired = exercise.last_edition is not None and exercise.last_edition < edition
        if exercise.first_edition <= edition and not retired:
            ids.append(exercise.id)
    return ids


@cache
def _load(path: Path) -> ModuleType:
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
