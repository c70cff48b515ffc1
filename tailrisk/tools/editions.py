"""The stamp that says which edition a notebook is, and which of its cells came with the course.

The stamp lies in the notebook's metadata, under "tailrisk". It has the edition, a fingerprint of
the source file, and one of each cell. A cell without a known fingerprint is the learner's work.
Edition 1 had no stamps, and an editor may drop one. So each earlier edition has a file beside this
one, with the `record` of each of its notebooks.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from tailrisk.teaching import _notebooks
from tailrisk.teaching.items import EDITION

FIRST_EDITION = 1
FINGERPRINT_LENGTH = 10  # hexadecimal digits
CHECK_OF_A_NAME = re.compile(_notebooks.CHECK.pattern + r",\s*([^\W\d]\w*)\s*[,)]")


def fingerprint(text: str) -> str:
    """Shorten a text to a few digits. Blank lines, and spaces at a line's end, do not count.

    Parameters
    ----------
    text : str
        A cell's source, or a whole file.

    Returns
    -------
    str
        The start of its SHA-256 hash.
    """
    lines = [line.rstrip() for line in text.splitlines() if line.strip()]
    content = "\n".join(lines).encode(errors="replace")
    return hashlib.sha256(content).hexdigest()[:FINGERPRINT_LENGTH]


def make_stamp(source: str, cells: list[str]) -> dict[str, Any]:
    """Make the stamp for a notebook of today's edition.

    Parameters
    ----------
    source : str
        The text of its jupytext file.
    cells : list of str
        The source of each cell.

    Returns
    -------
    dict
        With the keys ``edition``, ``source`` and ``cells``.
    """
    return {
        "edition": EDITION,
        "source": fingerprint(source),
        "cells": " ".join(fingerprint(cell) for cell in cells),
    }


def stamp_of(notebook: Mapping[str, Any], place: Path) -> dict[str, Any] | None:
    """Read a notebook's stamp. One without a stamp is from the earlier edition that it is most like.

    Parameters
    ----------
    notebook : mapping
        The notebook, or its JSON.
    place : Path
        Where it lies in the copy, such as ``solutions/00_welcome.ipynb``.

    Returns
    -------
    dict or None
        As from `make_stamp`. None if it has no stamp, and is no earlier notebook of the course.
    """
    if stamped_edition(notebook):
        return {"source": "", "cells": "", **notebook["metadata"]["tailrisk"]}
    cells = {fingerprint("".join(cell["source"])) for cell in notebook.get("cells", [])}
    stamps = []
    for edition in range(FIRST_EDITION, EDITION):
        known = released(edition).get(place.as_posix(), {}).get("cells", "")
        # Under a name that edition 1 did not have, the file may well be the learner's own.
        if known and (edition == FIRST_EDITION or cells & set(known.split())):
            stamps.append({"edition": edition, "source": "", "cells": known})
    return max(stamps, key=lambda stamp: len(cells & set(stamp["cells"].split())), default=None)


def stamped_edition(notebook: Mapping[str, Any]) -> int:
    """Return the edition that a notebook's stamp states, and 0 if it has no stamp."""
    stamp = notebook.get("metadata", {}).get("tailrisk")
    edition = stamp.get("edition") if isinstance(stamp, dict) else None
    return edition if isinstance(edition, int) else 0


def read_stamp(folder: Path, place: Path) -> dict[str, Any] | None:
    """Read the stamp of a notebook's file, without checking the rest of it.

    Parameters
    ----------
    folder : Path
        A copy of the course.
    place : Path
        Where the notebook lies in it.

    Returns
    -------
    dict or None
        As from `stamp_of`. None also if the file is missing or cannot be read.
    """
    try:
        return stamp_of(json.loads((folder / place).read_bytes()), place)
    except (OSError, ValueError, AttributeError, KeyError, TypeError, RecursionError):
        return None


def record(notebook: NotebookNode) -> dict[str, Any]:
    """Describe a notebook of the course by the fingerprints of its cells and its answers' names.

    A name that several checks are given is left out, because it does not tell the answers apart.
    """
    code = "\n".join(_notebooks.code_of(cell) for cell in notebook.cells)
    answers = dict(CHECK_OF_A_NAME.findall(code))
    names = list(answers.values())
    return {
        "cells": " ".join(fingerprint(cell.source) for cell in notebook.cells),
        "answers": {id_: name for id_, name in answers.items() if names.count(name) == 1},
    }


@cache
def released(edition: int) -> dict[str, dict[str, Any]]:
    """Return the `record` of each notebook of an earlier edition, by its place in a copy."""
    return json.loads(Path(__file__).with_name(f"edition_{edition}.json").read_bytes())
