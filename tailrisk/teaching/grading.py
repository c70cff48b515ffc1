"""Run learners' notebooks afresh, and count the exercises that pass.

This runs their code with your rights. It is a tally for honest work, not a sandbox or an exam.
"""

import csv
import re
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from tailrisk._checks import check_choice
from tailrisk._progress import parallel_map
from tailrisk.teaching.course import lessons
from tailrisk.teaching.items import bank
from tailrisk.teaching.running import run_notebook


def grade(
    folders: Sequence[Path], numbers: Sequence[str] = (), timeout: float = 600, n_jobs: int = 1
) -> pd.DataFrame:
    """Return a row for each learner and lesson. A folder without lessons stands for its subfolders."""
    names = {name[:2]: name for name in lessons()}
    numbers = [number.zfill(2) for number in numbers] or list(names)
    for number in numbers:
        check_choice(number, "Each lesson", names)
    learners = dict.fromkeys(learner for folder in folders for learner in _learners(folder))
    tasks = [(learner, names[number]) for learner in learners for number in dict.fromkeys(numbers)]
    work = partial(_grade_one, timeout=timeout, threads=None if n_jobs == 1 else 1)
    return pd.DataFrame(parallel_map(work, tasks, n_jobs, "notebooks"))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a new file in which a spreadsheet will read no name as a formula, number or date."""

    def as_text(value: Any) -> Any:
        looks_typed = value.lower() in ("true", "false") or re.fullmatch(
            r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[- ]?\d+", value
        )
        return value if value[:1].isalpha() and not looks_typed else "'" + value

    safe = table.assign(learner=table["learner"].map(as_text))
    with path.open("x", encoding="utf-8-sig", errors="replace", newline="") as file:
        safe.to_csv(
            file, index=False, quoting=csv.QUOTE_NONNUMERIC
        )  # text in quotes, whatever the reader's separator


def _learners(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise ValueError(
            f"{folder} is not a folder. Name a copy of the course, or a folder of them."
        )
    inside = sorted(p for p in folder.iterdir() if p.is_dir() and not p.name.startswith((".", "_")))
    is_copy = any((folder / name).exists() for name in lessons())
    is_class = not is_copy and any(
        (p / name).exists() for p in inside if p.name != "solutions" for name in lessons()
    )
    return inside if is_class else [folder]


def _grade_one(task: tuple[Path, str], timeout: float, threads: int | None) -> dict[str, Any]:
    (folder, name), verdicts = task, {}
    try:
        with warnings.catch_warnings(action="ignore"):
            notebook = nbformat.read(folder / name, as_version=4)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            # The learner's data files come along, and whatever the notebook writes stays there.
            skipped = shutil.ignore_patterns("*.ipynb", ".*", "venv")
            copy = shutil.copytree(
                folder, Path(scratch, "copy"), ignore=skipped, ignore_dangling_symlinks=True
            )
            problem = run_notebook(notebook, copy, timeout, threads)
        for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
            if verdict := output.get("metadata", {}).get("tailrisk"):
                verdicts[verdict["exercise"]] = verdict["status"]
    except Exception as error:  # whatever a handed-in file holds, it costs only its own row
        problem = f"unreadable: {type(error).__name__}" if (folder / name).exists() else "missing"
    ids = [exercise.id for exercise in bank(name[:2]).EXERCISES]
    still_open = [id_ for id_ in ids if verdicts.get(id_) != "passed"]
    return {
        "learner": _printable(folder.resolve().name),
        "lesson": Path(name).stem,
        "passed": len(ids) - len(still_open),
        "of": len(ids),
        "problem": _printable(problem),
        "open": " ".join(still_open),
        "folder": _printable(str(folder.resolve())),
    }


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)
