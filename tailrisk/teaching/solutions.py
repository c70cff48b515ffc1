"""Show the bank's answer in a solution notebook, so that it is typed in one place only."""

import copy
import inspect
import pprint
from typing import Any

from IPython.display import Markdown, display

from tailrisk.teaching import _html
from tailrisk.teaching.items import Project, find


def solution(exercise_id: str) -> Any:
    """Show the right answer to an exercise as code, and return it.

    Parameters
    ----------
    exercise_id : str
        Such as "01-es". A project has no single answer: its solution notebook fits a model.

    Returns
    -------
    object
        The function or the value with which the check compares.

    Examples
    --------
    >>> share_above = solution("00-exceedances")
    def share_above(losses, limit):
        return np.mean(losses > limit)
    """
    exercise = find(exercise_id)
    if isinstance(exercise, Project):
        raise ValueError(f"{exercise_id!r} is a project. Its solution notebook works through one.")
    if exercise.cases:
        code = inspect.getsource(exercise.right).rstrip()
    else:
        code = pprint.pformat(exercise.right, sort_dicts=False)
    if _html.in_notebook():
        display(Markdown(f"```python\n{code}\n```"))
    else:
        print(code)
    return copy.deepcopy(exercise.right)
