"""The few pieces of HTML that checks and quizzes share. They need no kernel and no script."""

import html
import re

GREEN, RED, BLUE = "#009E73", "#D55E00", "#0072B2"


def text(words: str) -> str:
    """Escape `words`, and show what stands between backticks as code."""
    escaped = html.escape(words).replace("$", "<span>$</span>")  # or two would start a formula
    return re.sub(r"`([^`\n]+)`", r"<code>\1</code>", escaped).replace("\n", "<br>")


def box(content: str, colour: str) -> str:
    style = f"border-left:4px solid {colour};background:{colour}12;padding:.5em .9em;margin:.4em 0"
    return f'<div style="{style};max-width:52em;line-height:1.5">{content}</div>'


def fold(label: str, content: str) -> str:
    summary = f'<summary style="cursor:pointer;display:list-item">{label}</summary>'
    return f'<details style="margin:.3em 0">{summary}{content}</details>'
