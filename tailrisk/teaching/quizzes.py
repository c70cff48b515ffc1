"""Quizzes in which each option unfolds into its explanation."""

from IPython.display import HTML

from tailrisk.teaching import _html
from tailrisk.teaching.items import bank


def quiz(lesson: str) -> HTML:
    """Return the quiz of a lesson such as "01". It works without a kernel too.

    >>> "Not quite" in quiz("00").data
    True
    """
    parts = []
    for number, question in enumerate(bank(lesson).QUIZ, 1):
        parts.append(f'<p style="margin-top:1em"><b>{number}.</b> {_html.text(question.text)}</p>')
        for option, explanation in question.options.items():
            right = option == question.right
            verdict, colour = ("Right.", _html.GREEN) if right else ("Not quite.", _html.RED)
            reply = _html.box(f"<b>{verdict}</b> {_html.text(explanation)}", colour)
            parts.append(_html.fold(_html.text(option), reply))
    return HTML(f'<div style="max-width:54em">{"".join(parts)}</div>')
