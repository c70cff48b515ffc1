"""Read a learner's saved notebook: which exercises it checks, and what the checks said."""

import json
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

CHECK = re.compile(r"""\bcheck\(\s*(?:exercise_id\s*=\s*)?["'](\d\d-[\w-]+)["']""")
COMMENT_LINE = re.compile(r"^[ \t]*#.*", re.MULTILINE)


def read(path: Path) -> NotebookNode:
    """Read a notebook, also if an editor has saved it with a byte order mark or as UTF-16."""
    content = path.read_bytes()
    text = content.decode(json.detect_encoding(content), errors="replace")
    return nbformat.convert(nbformat.reader.reads(text), 4)


def code_of(cell: NotebookNode) -> str:
    """Return a cell's code without its comment lines. Other kinds of cell have none."""
    return COMMENT_LINE.sub("", cell.source) if cell.cell_type == "code" else ""


def checked(cell: NotebookNode) -> list[str]:
    """List the ids of the exercises that a cell checks."""
    return list(dict.fromkeys(CHECK.findall(code_of(cell))))


def attempts(cells: list[NotebookNode]) -> dict[str, dict[str, str]]:
    """Return the last verdict on each exercise that was attempted, with its status and message.

    The verdict on an untouched stub does not count, so it cannot hide an answer above it.
    """
    verdicts = {}
    for cell in cells:
        for output in cell.get("outputs", []):
            verdict = output.get("metadata", {}).get("tailrisk")
            if verdict and verdict["status"] != "unsolved":
                verdicts[verdict["exercise"]] = verdict
    return verdicts
