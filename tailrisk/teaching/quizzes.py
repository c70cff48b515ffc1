"""Quizzes in which each option unfolds into its explanation."""

from IPython.display import HTML

from tailrisk.teaching import _html
from tailrisk.teaching.items import EDITION, Question, bank, questions


def quiz(lesson: str, *, edition: int | None = None) -> HTML:
    """Return the quiz of a lesson. Once it is shown, it needs no kernel.

    Parameters
    ----------
    lesson : str
        The lesson's number, such as "01".
    edition : int, default=None
        The edition whose questions to ask. None stands for the lesson's first, so that an old
        notebook never asks about what only a later one teaches.

    Returns
    -------
    IPython.display.HTML
        A notebook shows it when it is the last value of a cell.

    Examples
    --------
    >>> "Not quite" in quiz("00").data
    True
    """
    if edition is None:
        edition = min((question.first_edition for question in bank(lesson).QUIZ), default=EDITION)
    asked = questions(lesson, edition)
    if not asked:
        raise ValueError(f"Lesson {lesson} has no quiz in edition {edition}. Leave `edition` out.")
    content = "".join(_as_html(question, number) for number, question in enumerate(asked, 1))
    return HTML(f'<div style="max-width:54em">{content}</div>')


def _as_html(question: Question, number: int) -> str:
    parts = [f'<p style="margin-top:1em"><b>{number}.</b> {_html.text(question.text)}</p>']
    for option, explanation in question.options.items():
        if option == question.right:
            reply = _html.box(f"<b>Right.</b> {_html.text(explanation)}", _html.GREEN)
        else:
            reply = _html.box(f"<b>Not quite.</b> {_html.text(explanation)}", _html.RED)
        parts.append(_html.fold(_html.text(option), reply))
    return "".join(parts)
