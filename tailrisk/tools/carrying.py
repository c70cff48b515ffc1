"""Carry a learner's work from their earlier notebook into today's.

A cell that did not come with the course is the learner's. If it calls `check`, it is an answer,
and takes the place of today's stub. What it needs comes with it: the learner's helper cells, and
lines of the earlier lesson. Their settings go into today's settings cell, and what they wrote in
Markdown follows the cell that it followed before. All other cells go to the end, so that nothing
vanishes.

Carried code cannot break Run All. It is tagged so that Jupyter goes on after an error in it, and
if it overwrites a name that the lesson uses, the lesson's value is put back afterwards.
"""

import builtins
import itertools
import re
import textwrap
from dataclasses import dataclass, field

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_raw_cell

from tailrisk.teaching._notebooks import CHECK, checked
from tailrisk.tools import _names, settings
from tailrisk.tools.editions import fingerprint

QUESTION = re.compile(r"^\*\*Why\b.*(?:\n.+)*", re.MULTILINE)  # one to answer in writing
LEAST_OVERLAP = 0.5  # the share of their words that two versions of one cell have in common
LONGEST_QUESTION = 150  # lines, with an answer in it; the search for that answer is cubic
QUOTE = "*The next cell followed this in the earlier lesson:*"
BUILT_IN = {*dir(builtins), "display", "get_ipython"}

Part = int | str  # the position of a learner's cell, or code from the earlier lesson

RETIRED_HEADING = """\
## Your answers to earlier exercises

This lesson does not set these exercises any more. Their checks still work."""

OTHER_HEADING = """\
## Your other cells

You wrote or changed these cells in an earlier version of this notebook. The code is switched off,
because it may need variables that are gone. To run such a cell, click it and choose *Code* in the
toolbar. Your whole earlier notebook, with its outputs, is in the folder `_earlier`."""


@dataclass
class Carried:
    """What became of a learner's cells in one notebook.

    Attributes
    ----------
    answers : list of str
        The exercises whose answers stand in today's lesson.
    retired : list of str
        The exercises that today's lesson does not set. Their answers stand at its end.
    settings : list of str
        The names of the settings whose values stand in today's settings cell.
    notes : int
        How many Markdown cells stand where they stood.
    helpers : int
        How many further cells came along, because an answer needs them.
    others : int
        How many other cells stand at the end.
    undefined : list of str
        Names that an answer uses, but that no cell sets.
    """

    answers: list[str] = field(default_factory=list)
    retired: list[str] = field(default_factory=list)
    helpers: int = 0
    others: int = 0
    undefined: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    notes: int = 0


def carry_over(old: NotebookNode, new: NotebookNode, known: set[str], is_lesson: bool) -> Carried:
    """Put the learner's cells of an earlier notebook into today's.

    Parameters
    ----------
    old : NotebookNode
        The learner's notebook.
    new : NotebookNode
        Today's, as from `course.read_notebook`. It is changed in place.
    known : set of str
        The fingerprints of the cells that came with `old`.
    is_lesson : bool
        If False, as for the solutions, no cell of `new` is replaced.

    Returns
    -------
    Carried
        What became of the learner's cells.
    """
    carrier = _Carrier(old, new, known)
    for position, cell in enumerate(new.cells):
        answers = carrier.answers_to(checked(cell)) if is_lesson else []
        if answers:
            carrier.add_answers(answers, stub=cell, later=new.cells[position + 1 :])
        else:
            carrier.add_lesson_cell(cell)
        carrier.add_notes(after=position)
    if is_lesson:
        carrier.add_retired_answers()
    carrier.add_other_cells()
    new.cells = carrier.cells
    if "kernelspec" in old.metadata:  # the learner may have chosen the kernel that has tailrisk
        new.metadata["kernelspec"] = old.metadata["kernelspec"]
    # The next update must not take the cells that this one wrote for the learner's.
    for source in carrier.written:
        new.metadata["tailrisk"]["cells"] += " " + fingerprint(source)
    return carrier.report


def lesson_number(notebook: NotebookNode) -> str | None:
    """Tell which lesson a notebook is from the exercises that it checks.

    Parameters
    ----------
    notebook : NotebookNode
        Any notebook.

    Returns
    -------
    str or None
        Such as "04". None if it checks no exercise.
    """
    numbers = [id_[:2] for cell in notebook.cells for id_ in checked(cell)]
    return max(numbers, key=numbers.count, default=None)


def _gist(cell: NotebookNode) -> str:
    """What a learner's next cell refers to: a cell's question, or else all of it."""
    questions = QUESTION.findall(cell.source)
    return questions[-1] if questions else cell.source


def _answer_apart(cell: NotebookNode, known: set[str]) -> list[NotebookNode]:
    """Split a question that has an answer typed into it: the lesson's cell, then that answer.

    The answer is the run of lines without which the cell has a known fingerprint. Any other cell
    is returned as it is.
    """
    lines = cell.source.splitlines()
    is_question = cell.cell_type == "markdown" and QUESTION.search(cell.source)
    if not is_question or fingerprint(cell.source) in known or len(lines) > LONGEST_QUESTION:
        return [cell]
    for first, last in itertools.combinations(range(len(lines) + 1), 2):
        question = "\n".join([*lines[:first], "", *lines[last:]])
        if fingerprint(question) in known:
            answer = _copy_as_text(cell)
            answer.source = "\n".join(lines[first:last]).strip("\n")
            return [new_markdown_cell(question), answer]
    return [cell]


def _counterpart(cell: NotebookNode, today: list[NotebookNode]) -> int | None:
    """The position of today's version of a cell, if it has one."""
    words = set(_gist(cell).split())
    overlaps = []
    for position, other in enumerate(today):
        if set(checked(cell)) & set(checked(other)):
            return position
        other_words = set(_gist(other).split())
        overlaps.append(len(words & other_words) / max(len(words | other_words), 1))
    best = max(overlaps, default=0)
    return overlaps.index(best) if best >= LEAST_OVERLAP else None


def _copy_as_text(cell: NotebookNode) -> NotebookNode:
    """A copy that cannot run."""
    make = new_markdown_cell if cell.cell_type == "markdown" else new_raw_cell
    copy = make(cell.source)
    if "attachments" in cell:
        copy.attachments = cell.attachments
    return copy


class _Carrier:
    """Builds the merged list of cells from top to bottom. Old cells go by their positions."""

    def __init__(self, old: NotebookNode, new: NotebookNode, known: set[str]):
        self.old = [part for cell in old.cells for part in _answer_apart(cell, known)]
        known = known | {fingerprint(cell.source) for cell in new.cells} | {fingerprint("")}
        self.own = [k for k, cell in enumerate(self.old) if fingerprint(cell.source) not in known]
        self.placed: set[int] = set()
        self.cells: list[NotebookNode] = []
        self.written: list[str] = []  # sources of the cells that are neither lesson nor learner
        self.report = Carried()
        notes = [k for k in self.own if self.old[k].cell_type == "markdown"]
        self.homes = {k: self._home(k, new.cells) for k in notes}  # positions in today's lesson

        self.defined: dict[str, str] = {}  # each name that the lesson has set so far, and how
        self.lesson_code: set[str] = set()  # its statements so far
        self.lesson_needs = _needs_of(new.cells)
        self.variables = set()  # names that hold data in the old notebook, not modules or functions
        self.own_variables = set()
        for k, cell in enumerate(self.old):
            for statement in _statements(cell):
                if not statement.is_definition:
                    self.variables |= statement.sets
                    if k in self.own:
                        self.own_variables |= statement.sets

    def answers_to(self, ids: list[str]) -> list[int]:
        """The learner's cells that check any of these exercises."""
        return [k for k in self.own if set(checked(self.old[k])) & set(ids)]

    def add_lesson_cell(self, cell: NotebookNode) -> None:
        if "settings" in cell.metadata.get("tags", []):
            self._keep_settings(cell)
        self.cells.append(cell)
        for statement in _statements(cell):
            self.lesson_code.add(statement.code)
            self.defined |= dict.fromkeys(statement.sets, statement.code)

    def add_answers(
        self, answers: list[int], stub: NotebookNode, later: list[NotebookNode]
    ) -> None:
        """Put answers in the place of a stub, or after it if the lesson cannot do without it."""
        answered = {id_ for k in answers for id_ in checked(self.old[k])}
        answer_sets = {name for k in answers for name in _names.sets(self.old[k].source)}
        stub_sets = _names.sets(stub.source)
        has_other_exercise = not answered.issuperset(checked(stub))
        if has_other_exercise or (stub_sets - answer_sets) & _needs_of(later):
            self.add_lesson_cell(stub)
        for k in answers:
            self._add_answer(k, may_set=stub_sets)
        self.report.answers += [id_ for id_ in checked(stub) if id_ in answered]

    def add_notes(self, after: int) -> None:
        """Add the learner's Markdown cells that belong after this position in today's lesson."""
        for k, home in self.homes.items():
            if home == after:
                self.cells.append(_copy_as_text(self.old[k]))
                self.placed.add(k)
                self.report.notes += 1

    def add_retired_answers(self) -> None:
        answers = []
        for k in self.own:
            ids = checked(self.old[k])
            retired = [id_ for id_ in ids if id_ not in self.report.answers]
            self.report.retired += [id_ for id_ in retired if id_ not in self.report.retired]
            if retired:
                answers.append(k)
        if answers:
            self._write(new_markdown_cell(RETIRED_HEADING))
        for k in answers:
            self._add_answer(k, may_set=set())

    def add_other_cells(self) -> None:
        others = [k for k in self.own if k not in self.placed]
        self.report.others = len(others)
        if others:
            self._write(new_markdown_cell(OTHER_HEADING))
        for k in others:
            if k in self.homes:
                self._quote_cell_before(k)
            self.cells.append(_copy_as_text(self.old[k]))

    def _home(self, note: int, today: list[NotebookNode]) -> int | None:
        """The position of today's cell that the learner wrote into, or wrote below."""
        for k in range(note, -1, -1):
            home = _counterpart(self.old[k], today)
            is_quote = self.old[k].source.startswith(QUOTE)
            is_question = QUESTION.search(self.old[k].source)
            if k not in self.own or is_question or home is not None:
                return None if is_quote else home
        return None

    def _quote_cell_before(self, note: int) -> None:
        """A written answer makes no sense without its question."""
        before = self.old[note - 1]
        is_prose = note > 0 and note - 1 not in self.own and before.cell_type == "markdown"
        if not is_prose or before.source == OTHER_HEADING:
            return
        quote = before.source
        if not quote.startswith(QUOTE):
            last_paragraph = _gist(before).rpartition("\n\n")[2]
            quote = f"{QUOTE}\n\n{textwrap.indent(last_paragraph, '> ')}"
        self._write(new_markdown_cell(quote))

    def _keep_settings(self, cell: NotebookNode) -> None:
        for k in self.own:
            names = settings.names(self.old[k].source) & settings.names(cell.source)
            if names and self.old[k].cell_type == "code":
                cell.source = settings.with_values_of(self.old[k].source, cell.source)
                self.placed.add(k)
                self.report.settings = sorted(names.union(self.report.settings))

    def _add_answer(self, answer: int, may_set: set[str]) -> None:
        """Add an answer after what it needs, and protect the lesson's names from both."""
        parts: list[Part] = [*self._support(answer), answer]
        while self._is_redundant(parts[0], rest=parts[1:]):
            del parts[0]
        clashes = set()
        for part in parts:
            clashes |= self._clashes(part)
        clashes -= may_set
        if clashes:
            values = ", ".join(f'"{name}": {name}' for name in sorted(clashes))
            note = "# Your answer below uses names that the lesson needs too. Keep their values."
            self._write(_carried_code(f"{note}\nlesson_values = {{{values}}}"))
        for part in parts:
            if isinstance(part, str):
                note = "# From the earlier lesson, for your answer below."
                self._write(_carried_code(f"{note}\n{part}"))
            elif part == answer:
                self._place(part)
            elif part not in self.placed or self._clashes(part):
                self._place_helper(part)
        if clashes:
            note = "# Give the lesson its values back."
            self._write(_carried_code(f"{note}\nglobals().update(lesson_values)"))

    def _support(self, answer: int) -> list[Part]:
        """What an answer needs, in order: the learner's cells, and code of the earlier lesson."""
        needed = _names.needs(self.old[answer].source)
        # Search upwards. A helper may also lie below, if the learner ran cells out of order.
        above = reversed(range(answer))
        below = [k for k in self.own if k > answer]
        parts: list[Part] = []
        for k in [*above, *below]:
            statements = _statements(self.old[k])
            for statement in statements:
                if self._is_in_lesson(statement):
                    needed -= statement.sets
            if k not in self.own:
                lines, needed = self._borrow(statements, needed)
                if lines:
                    parts.insert(0, "\n".join(lines))
            elif statements:
                source = self.old[k].source
                # A cell that only mentions a variable may change it, as a training loop does.
                touched = _names.sets(source) | (_names.needs(source) & self.own_variables)
                if touched & needed:
                    needed = (needed - _names.sets(source)) | _names.needs(source)
                    parts.insert(0, k)
        undefined = needed - BUILT_IN - set(self.defined)
        self.report.undefined = sorted(undefined.union(self.report.undefined))
        return parts

    def _borrow(
        self, statements: list[_names.Statement], needed: set[str]
    ) -> tuple[list[str], set[str]]:
        """The code in a cell of the earlier lesson that is needed, and what is needed then."""
        lines: list[str] = []
        for statement in reversed(statements):
            touched = statement.sets | (statement.changes & self.variables)
            if self._is_in_lesson(statement):
                needed = needed - statement.sets
            elif touched & needed:
                needed = (needed - statement.sets) | statement.reads
                lines.insert(0, statement.code)
        return lines, needed

    def _is_in_lesson(self, statement: _names.Statement) -> bool:
        """Whether today's lesson has made the very same import or function by this point."""
        same = all(self.defined.get(name) == statement.code for name in statement.sets)
        return statement.is_definition and same

    def _is_redundant(self, part: Part, rest: list[Part]) -> bool:
        """Whether today's lesson has run the same code, and `rest` can safely use its results."""
        if not isinstance(part, str):
            return False
        last_set_by: dict[str, str] = {}
        for statement in self._statements_of(part):
            if statement.code not in self.lesson_code:
                return False
            last_set_by |= dict.fromkeys(statement.sets, statement.code)
        for later in rest:
            for statement in self._statements_of(later):
                if statement.changes & self.variables & set(last_set_by):
                    return False
        return all(self.defined[name] == code for name, code in last_set_by.items())

    def _statements_of(self, part: Part) -> list[_names.Statement]:
        return _names.statements(part if isinstance(part, str) else self.old[part].source)

    def _clashes(self, part: Part) -> set[str]:
        """The names that the lesson relies on, and that this code would overwrite."""
        overwritten = set()
        for statement in self._statements_of(part):
            if not self._is_in_lesson(statement):
                overwritten |= statement.sets
        return overwritten & self.lesson_needs & (BUILT_IN | set(self.defined))

    def _place(self, k: int) -> None:
        self.placed.add(k)
        self.cells.append(_carried_code(self.old[k].source))

    def _place_helper(self, k: int) -> None:
        if checked(self.old[k]):
            # A second check of this copy would overrule the answer when the learner corrects it.
            code = [s.code for s in self._statements_of(k) if not CHECK.search(s.code)]
            note = "# From another answer of yours, for your answer below."
            self._write(_carried_code("\n".join([note, *code])))
        else:
            self.report.helpers += k not in self.placed
            self._place(k)

    def _write(self, cell: NotebookNode) -> None:
        self.cells.append(cell)
        self.written.append(cell.source)


def _statements(cell: NotebookNode) -> list[_names.Statement]:
    return _names.statements(cell.source) if cell.cell_type == "code" else []


def _needs_of(cells: list[NotebookNode]) -> set[str]:
    """The names that any statement of these cells reads."""
    return {name for cell in cells for statement in _statements(cell) for name in statement.reads}


def _carried_code(source: str) -> NotebookNode:
    return new_code_cell(source, metadata={"tags": ["raises-exception"]})
