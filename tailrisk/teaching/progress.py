"""Show a learner what they have solved, and where to go on. No notebook is run for this."""

import html
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from IPython.display import display
from nbformat import NotebookNode

from tailrisk.teaching import _html, _notebooks

HEADING = re.compile(r"^#+ +(.+)", re.MULTILINE)
USUAL_NAME = re.compile(r"\d\d_[a-z_]+")
# The sign, the colour and the meaning of each state of an exercise.
STATES = {
    "passed": ("●", _html.GREEN, "solved"),
    "wrong": ("✕", _html.RED, "not right yet"),
    "unchecked": ("◐", _html.BLUE, "answered: run the lesson and save it"),
    "unsolved": ("○", "grey", "not started"),
}
NO_LESSONS = "In a folder with your lessons, this cell lists them and what you have solved."


class _Task(NamedTuple):
    id: str
    heading: str
    state: str


class _Lesson(NamedTuple):
    path: Path
    title: str
    tasks: list[_Task]

    def still_open(self) -> list[_Task]:
        return [task for task in self.tasks if task.state != "passed"]

    def tally(self) -> str:
        return f"{len(self.tasks) - len(self.still_open())} of {len(self.tasks)}"


def show_progress(folder: str | Path = ".") -> None:
    """List the exercises that you have solved in each lesson, and say where to go on.

    It reads the results of the checks in your notebooks as you last saved them, and changes nothing.
    So an answer counts once its `check` has run.

    Parameters
    ----------
    folder : str or Path, default="."
        Your copy of the course. By default, the folder of the notebook that calls this.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as empty:
    ...     show_progress(empty)
    In a folder with your lessons, this cell lists them and what you have solved.
    """
    if not Path(folder).is_dir():
        raise ValueError(f"folder must be your copy of the course, but {folder} is not a folder.")
    lessons = []
    notes = []
    for path in sorted(Path(folder).glob("[!.]*.ipynb")):
        try:
            lesson = _read_lesson(path)
        except Exception:  # a damaged file can raise almost anything
            notes.append(f"{path.name} cannot be read as a notebook.")
            continue
        if lesson.tasks:
            lessons.append(lesson)
    lessons.sort(key=lambda lesson: lesson.tasks[0].id[:2])

    if not lessons:
        print("\n".join([NO_LESSONS, *notes]))
    elif _html.in_notebook():
        bundle = {"text/html": _as_html(lessons, notes), "text/plain": _as_text(lessons, notes)}
        display(bundle, raw=True)
    else:
        print(_as_text(lessons, notes))


def _read_lesson(path: Path) -> _Lesson:
    notebook = _notebooks.read(path)
    verdicts = _notebooks.attempts(notebook.cells)
    headings = []
    tasks: dict[str, _Task] = {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            headings += HEADING.findall(cell.source)
        for id_ in _notebooks.checked(cell):
            state = verdicts[id_]["status"] if id_ in verdicts else _state_without_verdict(cell)
            tasks.setdefault(id_, _Task(id_, headings[-1] if headings else id_, state))
    title = headings[0] if headings else path.stem
    if not USUAL_NAME.fullmatch(path.stem):  # a renamed lesson, or a second copy of one
        title += f" ({path.name})"
    return _Lesson(path, title, list(tasks.values()))


def _state_without_verdict(cell: NotebookNode) -> str:
    """An update keeps the answers, but not their outputs. Only a stub has `...` in it."""
    if "..." in _notebooks.code_of(cell):
        return "unsolved"
    failed = any(output.output_type == "error" for output in cell.get("outputs", []))
    return "wrong" if failed else "unchecked"


def _next_lesson(lessons: list[_Lesson]) -> _Lesson | None:
    """The lesson that was worked on last, or else the next one that is not finished."""
    started = [
        lesson for lesson in lessons if any(task.state != "unsolved" for task in lesson.tasks)
    ]
    # The welcome lesson is saved whenever the learner looks at their progress.
    started = [lesson for lesson in started if not lesson.tasks[0].id.startswith("00")]
    latest = max(started, key=lambda lesson: lesson.path.stat().st_mtime, default=lessons[0])
    position = lessons.index(latest)
    in_turn = lessons[position:] + lessons[:position]
    return next((lesson for lesson in in_turn if lesson.still_open()), None)


def _total(lessons: list[_Lesson]) -> str:
    tasks = [task for lesson in lessons for task in lesson.tasks]
    solved = {task.id for task in tasks if task.state == "passed"}
    return f"You have solved {len(solved)} of {len({task.id for task in tasks})} exercises."


def _as_text(lessons: list[_Lesson], notes: list[str]) -> str:
    lines = [_total(lessons)]
    following = _next_lesson(lessons)
    if following:
        lines.append(f"Go on in {following.path.name}, at: {following.still_open()[0].heading}")
    lines += [f"{lesson.tally():>8}  {lesson.title}" for lesson in lessons]
    return "\n".join([*lines, *notes])


def _as_html(lessons: list[_Lesson], notes: list[str]) -> str:
    summary = f"<b>{_total(lessons)}</b>"
    following = _next_lesson(lessons)
    if following:
        heading = _html.text(following.still_open()[0].heading)
        summary += f"<br>Go on in {_link(following)}, at <i>{heading}</i>."
    rows = []
    for lesson in lessons:
        signs = " ".join(_sign(task.state, task.heading) for task in lesson.tasks)
        cells = [_link(lesson), lesson.tally(), signs]
        rows.append("".join(f'<td style="text-align:left">{cell}</td>' for cell in cells))
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    key = " &ensp;".join(f"{_sign(state, '')} {STATES[state][2]}" for state in STATES)
    remarks = "".join(f"<p>{_html.text(note)}</p>" for note in notes)
    return f"{_html.box(summary, _html.BLUE)}<table>{table}</table><p>{key}</p>{remarks}"


def _link(lesson: _Lesson) -> str:
    return f'<a href="{quote(lesson.path.as_posix())}">{_html.text(lesson.title)}</a>'


def _sign(state: str, heading: str) -> str:
    sign, colour, _ = STATES[state]
    return f'<span style="color:{colour}" title="{html.escape(heading)}">{sign}</span>'
