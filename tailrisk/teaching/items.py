"""What exercises, projects and quiz questions consist of, and where to find those of a lesson.

docs/exercises.md shows how to write each.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np

EDITION = 3  # of the lessons in course/
FIRST_OWN_LESSON = 50  # the numbers from here on are for teachers' own lessons


def _unchanged(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Exercise:
    """An exercise whose answer is a value or, if there are `cases`, a function.

    Parameters
    ----------
    id : str
        The lesson's number and a name, such as "01-es".
    right : object
        The value, or a function that works.
    hints : sequence of str
        From the most general to the most specific.
    slips : dict
        The advice for each usual mistake, and an answer that makes it.
    cases : sequence of dict, default=()
        Arguments to try a function on, in its order. A failure shows them and the right result.
    tolerance : float, default=1e-6
        How far a number may be off, relative to its size.
    adapt : callable, default=no change
        Turns each argument of a case into what the function takes.
    explanation : str, default=""
        Why the answer is right. It is shown after a pass.
    random_case : callable, default=None
        Draws a further case from a NumPy generator. Its right result is never shown.
    differentiate : sequence of str, default=()
        The arguments in which the gradient must be right too. If there are any, the function gets
        every array as a torch tensor.
    also_right : sequence, default=()
        Other answers that pass, such as another spelling, or a score without its constant.
    guesses : sequence of float, default=()
        Round numbers within the tolerance that do not pass when they are merely typed.
    first_edition : int, default=2
        The first edition whose lesson sets the exercise.
    last_edition : int, default=None
        The last one, once the exercise is retired. Its check stays.

    Examples
    --------
    >>> Exercise("01-half", right=0.5, hints=["Halve 1."], slips={"That is double.": 2}).right
    0.5
    """

    id: str
    right: Any
    hints: Sequence[str]
    slips: dict[str, Any]
    cases: Sequence[dict[str, Any]] = ()
    tolerance: float = 1e-6
    adapt: Callable[[Any], Any] = field(default=_unchanged)
    _: KW_ONLY
    explanation: str = ""
    random_case: Callable[[np.random.Generator], dict[str, Any]] | None = None
    differentiate: Sequence[str] = ()
    also_right: Sequence[Any] = ()
    guesses: Sequence[float] = ()
    first_edition: int = 2
    last_edition: int | None = None


@dataclass(frozen=True)
class Loss:
    """A project's target: a loss that may exceed the reference's only by a little.

    Parameters
    ----------
    name : str
        What the learner reads, such as "held-out pinball loss".
    measure : callable
        `measure(held_out, forecast)` returns the loss as one number.
    within : float
        How far above the reference's it may be.
    relative : bool, default=True
        Whether distances are shares of the reference's loss. Use False for a loss whose zero
        depends on the unit, such as FZ0.
    too_good : float, default=0.25
        A held-out loss this far below the reference's is taken for a leak.
    advice : str, default=""
        What to look at if the loss is too high.

    Examples
    --------
    >>> def absolute_error(held_out, forecast):
    ...     return np.mean(np.abs(held_out["y"] - forecast))
    >>> Loss("absolute error", absolute_error, within=0.02).within
    0.02
    """

    name: str
    measure: Callable[[Any, np.ndarray], float]
    _: KW_ONLY
    within: float
    relative: bool = True
    too_good: float = 0.25
    advice: str = ""


@dataclass(frozen=True)
class Statistic:
    """A project's target: a figure, such as a coverage, that must be near a goal on either side.

    Parameters
    ----------
    name : str
        What the learner reads, such as "share of claims above VaR".
    measure : callable
        `measure(held_out, forecast)` returns the figure.
    within : float
        How far from the goal it may be, in its own unit.
    goal : float, default=None
        The ideal figure. None stands for the reference's.
    advice : str, default=""
        What to look at if the figure is off.

    Examples
    --------
    >>> def share_above(held_out, forecast):
    ...     return np.mean(held_out["y"] > forecast)
    >>> Statistic("share above VaR", share_above, within=0.01, goal=0.05).goal
    0.05
    """

    name: str
    measure: Callable[[Any, np.ndarray], float]
    _: KW_ONLY
    within: float
    goal: float | None = None
    advice: str = ""


@dataclass(frozen=True, eq=False)  # hashed by identity, so that its reference can be cached
class Project:
    """An exercise that is checked by its result, so that any sound model passes.

    Parameters
    ----------
    id : str
        The lesson's number and a name, such as "04-project".
    kind : {"rows", "series", "value"}
        What the learner hands in. "rows": a function that forecasts a DataFrame of new rows.
        "series": a function that forecasts each day of a new Series from the days before it.
        "value": numbers, such as coefficients, that the targets measure as they are.
    data : callable
        `data()` returns `(train, held_out)`, the same each time. The learner gets only `train`.
    reference : callable
        `reference(train, held_out)` returns a good forecast or value, such as the library's.
    baseline : callable
        The same for a naive one, such as a constant. It must miss a target.
    targets : sequence of Loss or Statistic
        What must hold for a pass.
    hints : sequence of str
        From the most general to the most specific.
    explanation : str
        What the result shows. It is shown after a pass.
    hidden : sequence of str, default=()
        For "rows", the columns of `held_out` that the learner's function does not get.
    slips : dict, default={}
        The advice for each usual mistake, and a function like `reference` that makes it. A result
        that misses a target gets the advice if it is much nearer to the mistake than to the
        reference.
    first_edition : int, default=2
        The first edition whose lesson sets the project.
    last_edition : int, default=None
        The last one, once the project is retired. Its check stays.

    Examples
    --------
    >>> project = Project(
    ...     "00-median",
    ...     kind="value",
    ...     data=lambda: (np.array([1, 2, 9]), np.array([1, 2, 9])),
    ...     reference=lambda train, held_out: np.median(train),
    ...     baseline=lambda train, held_out: np.mean(train),
    ...     targets=[Loss("absolute error", lambda y, x: np.abs(y - x).mean(), within=0.01)],
    ...     hints=["Sort the values."],
    ...     explanation="Absolute error elicits the median.",
    ... )
    """

    id: str
    _: KW_ONLY
    kind: Literal["rows", "series", "value"]
    data: Callable[[], tuple[Any, Any]]
    reference: Callable[[Any, Any], Any]
    baseline: Callable[[Any, Any], Any]
    targets: Sequence[Loss | Statistic]
    hints: Sequence[str]
    explanation: str
    hidden: Sequence[str] = ()
    slips: dict[str, Callable[[Any, Any], Any]] = field(default_factory=dict)
    first_edition: int = 2
    last_edition: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("rows", "series", "value"):
            raise ValueError(f"kind must be 'rows', 'series' or 'value', not {self.kind!r}.")
        if self.kind == "rows" and not self.hidden:
            raise ValueError("hidden must name the response, or the learner's function gets it.")


@dataclass(frozen=True)
class Question:
    """A quiz question.

    Parameters
    ----------
    text : str
        The question.
    options : dict
        Each option, and why it is right or wrong.
    right : str
        The option that is right.
    first_edition : int, default=2
        The first edition whose quiz asks it.
    last_edition : int, default=None
        The last one, once the question is retired.

    Examples
    --------
    >>> Question("Is VaR a worst case?", {"Yes": "It is exceeded.", "No": "Indeed."}, "No").right
    'No'
    """

    text: str
    options: dict[str, str]
    right: str
    _: KW_ONLY
    first_edition: int = 2
    last_edition: int | None = None


def bank(lesson: str, *, own: Path | None = None) -> ModuleType:
    """Load the exercises and the quiz of a lesson.

    Parameters
    ----------
    lesson : str
        The lesson's number, such as "01".
    own : Path, default=None
        A teacher's folder, with ``bank/lesson50.py`` for lesson 50. By default, the working
        directory, or the one above it for a notebook in ``solutions/``.

    Returns
    -------
    module
        Its `EXERCISES` and `QUIZ` list those of every edition.

    Examples
    --------
    >>> bank("00").EXERCISES[0].id
    '00-exceedances'
    """
    is_number = isinstance(lesson, str) and lesson.isdecimal()
    if is_number and int(lesson) >= FIRST_OWN_LESSON:
        return _own_bank(lesson, [own] if own else [Path.cwd(), Path.cwd().parent])
    name = f"tailrisk.teaching.bank.lesson{lesson}"
    if not (is_number and find_spec(name)):
        raise ValueError(f"There is no lesson {lesson!r}. Give its number as text, such as '01'.")
    return import_module(name)


def exercise_ids(lesson: str, edition: int, *, own: Path | None = None) -> list[str]:
    """List the exercises and projects that one edition of a lesson sets.

    Parameters
    ----------
    lesson : str
        The lesson's number, such as "01".
    edition : int
        From 1 to `EDITION`.
    own : Path, default=None
        A teacher's folder, as for `bank`.

    Returns
    -------
    list of str
        Their ids. The list is empty if that edition did not have the lesson.

    Examples
    --------
    >>> exercise_ids("13", edition=1)
    ['13-zeros', '13-leaks']
    """
    return [exercise.id for exercise in _of_edition(bank(lesson, own=own).EXERCISES, edition)]


def questions(lesson: str, edition: int) -> list[Question]:
    """List the quiz questions of one edition of a lesson.

    Parameters
    ----------
    lesson : str
        The lesson's number, such as "01".
    edition : int
        From 1 to `EDITION`.

    Returns
    -------
    list of Question
        In the order in which they are asked.

    Examples
    --------
    >>> questions("00", edition=1)[0].right
    'About 20'
    """
    return _of_edition(bank(lesson).QUIZ, edition)


def find(exercise_id: str | Exercise | Project) -> Exercise | Project:
    """Look up an exercise or project of any edition.

    Parameters
    ----------
    exercise_id : str, Exercise or Project
        Such as "01-es". An exercise or project of your own is returned as it is.

    Returns
    -------
    Exercise or Project
        The bank's entry.

    Examples
    --------
    >>> find("01-es").first_edition
    1
    """
    if isinstance(exercise_id, Exercise | Project):
        return exercise_id
    if not isinstance(exercise_id, str):
        raise ValueError("exercise_id must be text, such as '01-es'. It comes before the answer.")
    lesson = exercise_id.split("-")[0]
    known = {exercise.id: exercise for exercise in bank(lesson).EXERCISES}
    if exercise_id not in known:
        raise ValueError(f"There is no exercise {exercise_id!r}. This lesson has {list(known)}.")
    return known[exercise_id]


def _own_bank(lesson: str, folders: list[Path]) -> ModuleType:
    name = f"bank/lesson{lesson}.py"
    for folder in folders:
        if (folder / name).is_file():
            return _run_bank(folder / name, (folder / name).read_bytes())
    raise ValueError(
        f"There is no lesson {lesson!r}: its exercises must be in {name}, beside the notebook. "
        "Copy the folder `bank` from your teacher's handout."
    )


@cache  # by its content too, so that a teacher sees each edit without a new kernel
def _run_bank(path: Path, content: bytes) -> ModuleType:
    module = ModuleType(path.stem)
    vars(module).update(__file__=str(path), EXERCISES=[], QUIZ=[])
    exec(compile(content, path, "exec"), vars(module))
    pattern = path.stem.removeprefix("lesson") + r"-[\w-]+"
    for exercise in module.EXERCISES:
        if not re.fullmatch(pattern, exercise.id):
            raise ValueError(
                f"The id {exercise.id!r} in {path} must be the lesson's number, a hyphen and a "
                "name without spaces."
            )
    return module


def _of_edition(items: Sequence[Any], edition: int) -> list[Any]:
    chosen = []
    for item in items:
        retired = item.last_edition is not None and item.last_edition < edition
        if item.first_edition <= edition and not retired:
            chosen.append(item)
    return chosen
