"""Run one notebook of a hand-in, and say of each exercise whether it passed, and if not why."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from tailrisk.teaching import _notebooks
from tailrisk.tools import _names, own_lessons
from tailrisk.tools.editions import fingerprint
from tailrisk.tools.grading.hand_ins import HandIn
from tailrisk.tools.grading.recognising import Version
from tailrisk.tools.running import Runner

# Code that takes an answer from the bank, or runs a solution notebook.
CALLS_SOLUTIONS = re.compile(
    r"""\bteaching\.(solutions|bank|items)\b"""
    r"""|\bteaching\s+import\s+(\([^)]*|.*)\b(solutions|bank|items)\b"""
    r"""|\b(solution|find|bank)\(\s*["']\d\d(-[a-z][\w-]*)?["']"""
    r"""|\bsolutions[/\\_]\d\d_|\bbank[./\\]lesson\d\d"""
)
LONGEST_ADVICE = 600  # characters: an error's message can be of any length


class Mark(NamedTuple):
    """What became of one notebook."""

    passed: list[str]
    problem: str
    feedback: list[str]
    calls_solutions: bool = False


def mark(
    hand_in: HandIn,
    name: Path,
    version: Version,
    ids: list[str],
    run: Runner,
    timeout: float,
    own: Path | None,
) -> Mark:
    """Mark the notebook `name` of a hand-in against the exercises `ids` of its `version`."""

    def run_in_a_copy(notebook: NotebookNode) -> str:
        """The learner's own files come along, and whatever the notebook writes stays in the copy."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            copy = Path(scratch, "copy")
            _copy_files(hand_in, copy)
            own_lessons.copy_other_files(own, copy / name.parent)
            return run(notebook, copy / name.parent, timeout)

    notebook = _notebooks.read(hand_in.files[name])
    problem = run_in_a_copy(notebook)
    verdicts = _notebooks.attempts(notebook.cells)

    # An answer may lack its check: above the untouched stub, or as a second try below the check.
    unchecked = [id_ for id_ in ids if verdicts.get(id_, {}).get("status") != "passed"]
    second = _notebooks.read(hand_in.files[name])
    if _add_checks(second, unchecked, version) and _ran_to_the_end(notebook):
        run_in_a_copy(second)
        later = _notebooks.attempts(second.cells)
        verdicts |= {id_: later[id_] for id_ in unchecked if id_ in later}

    passed = []
    feedback = []
    for id_ in ids:
        verdict = verdicts.get(id_)
        if verdict is None:
            feedback.append(f"{id_}: {_why_no_verdict(notebook, id_, version)}")
        elif verdict["status"] != "passed":
            feedback.append(f"{id_}: {_in_one_line(verdict.get('message', ''))}")
        else:
            passed.append(id_)
            if id_ in unchecked:
                feedback.append(f"{id_}: Passed. Your answer had no check, so one was added.")
    code = "\n".join(_notebooks.code_of(cell) for cell in _learners_cells(notebook, version))
    calls_solutions = version.is_solution or bool(CALLS_SOLUTIONS.search(code))
    return Mark(passed, problem, feedback, calls_solutions)


def _copy_files(hand_in: HandIn, copy: Path) -> None:
    for name, path in hand_in.files.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            (copy / name).mkdir(exist_ok=True)
        else:
            shutil.copyfile(path, copy / name)


def _learners_cells(notebook: NotebookNode, version: Version) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if fingerprint(cell.source) not in version.cells]


def _add_checks(notebook: NotebookNode, ids: list[str], version: Version) -> int:
    """Put a check after each cell of the learner's that leaves an answer unchecked. Count them."""
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type != "code" or fingerprint(cell.source) in version.cells:
            continue
        for id_, answer in version.answers.items():
            if id_ in ids and _leaves_unchecked(cell.source, answer):
                code = f"import tailrisk.teaching\ntailrisk.teaching.check({id_!r}, {answer})"
                cells.append(new_code_cell(code))
    n_added = len(cells) - len(notebook.cells)
    notebook.cells = cells
    return n_added


def _leaves_unchecked(source: str, answer: str) -> bool:
    """Whether the code sets the variable `answer`, and gives it to no check afterwards."""
    for statement in reversed(_names.statements(source)):
        if _notebooks.CHECK.search(statement.code) and answer in statement.reads:
            return False
        if answer in statement.sets:
            return True
    return False


def _ran_to_the_end(notebook: NotebookNode) -> bool:
    cells = [cell for cell in notebook.cells if _notebooks.code_of(cell).strip()]
    return bool(cells and cells[-1].execution_count)


def _why_no_verdict(notebook: NotebookNode, id_: str, version: Version) -> str:
    cells = [cell for cell in notebook.cells if id_ in _notebooks.checked(cell)]
    if not cells:
        answer = version.answers.get(id_)
        also = f", and no answer called `{answer}`" if answer else ""
        return f"Not found: the notebook has no check of this exercise{also}."
    outputs = [output for cell in cells for output in cell.outputs]
    for output in outputs:
        if output.output_type == "error":
            return _in_one_line(f"Its cell failed with {output.ename}: {output.evalue}")
    if any("tailrisk" in output.get("metadata", {}) for output in outputs):
        return "Not attempted: the answer still has `...` in it, or is None."
    return "Its check was not reached, or its result was hidden."


def _in_one_line(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= LONGEST_ADVICE else line[:LONGEST_ADVICE] + " ..."
