"""The few pieces of HTML that checks and quizzes share. They need no kernel and no script."""

import html
import re

from IPython import get_ipython

GREEN = "#009E73"
RED = "#D55E00"
BLUE = "#0072B2"
FAINT = "12"  # an opacity of 7%, as the last two digits of a colour


def in_notebook() -> bool:
    """Return whether output goes to a notebook, which shows HTML, and not to a terminal."""
    return hasattr(get_ipython(), "kernel")


def text(words: str) -> str:
    """Escape `words`, and show what stands between backticks as code."""
    escaped = html.escape(words)
    # Two dollar signs in one element would start a formula.
    escaped = escaped.replace("$", "<span>$</span>")
    with_code = re.sub(r"`([^`\n]+)`", r"<code>\1</code>", escaped)
    return with_code.replace("\n", "<br>")


def box(content: str, colour: str) -> str:
    """Put the HTML `content` in a tinted box."""
    style = [
        f"border-left:4px solid {colour}",
        f"background:{colour}{FAINT}",
        "padding:.5em .9em",
        "margin:.4em 0",
        "max-width:52em",
        "line-height:1.5",
    ]
    return f'<div style="{";".join(style)}">{content}</div>'


def fold(label: str, content: str, *, unfolded: bool = False) -> str:
    """Hide the HTML `content` until `label` is clicked."""
    summary = f'<summary style="cursor:pointer;display:list-item">{label}</summary>'
    state = " open" if unfolded else ""
    return f'<details{state} style="margin:.3em 0">{summary}{content}</details>'
