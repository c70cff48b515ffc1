"""The time and size of the export, with each lesson's run time and the speed of its sliders.

`python benchmarks/export.py DIR` leaves the book in DIR. To measure only some lessons, add their
numbers. The export runs every lesson anyway, so each is timed there, on one thread. The slides reuse
the book's pictures, so their cost is that of filling in the decks, and of a second run of Sphinx.
"""

import argparse
import json
import os
import statistics
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

from _tools import show
from nbformat.v4 import new_code_cell

from tailrisk.tools import export
from tailrisk.tools.course import lessons
from tailrisk.tools.running import run_each
from tailrisk.tools.slides import decks

JOBS = 2
READ_CLOCK = '_lesson_seconds = __import__("time").process_time()'

# Each slider visits all its positions, and then visits them again.
MOVE_SLIDERS = """
def _move_every_slider():
    import json
    import statistics
    import time

    from tailrisk.teaching.sliders import Explorer

    def visit(control, positions):
        times = []
        for position in positions:
            started = time.process_time()
            control.index = position
            times.append(time.process_time() - started)
        return statistics.median(times)

    began = time.process_time()
    new = []
    seen = []
    for explorer in Explorer.shown:
        for control in explorer.sliders.values():
            start = control.index
            others = [k for k in range(len(control.options)) if k != start]
            new.append(visit(control, others))
            seen.append(visit(control, [start, *others, start]))
    moving = time.process_time() - began
    print(json.dumps({"run": _lesson_seconds, "new": new, "seen": seen, "moving": moving}))


_move_every_slider()
"""

of_lessons = {}
of_slides = []


def run_and_measure(run, name, notebook, folder, timeout):
    """Run a lesson with two more cells, which the book never sees."""
    *lesson, export_cell = notebook.cells
    moves = new_code_cell(MOVE_SLIDERS)
    notebook.cells = [*lesson, new_code_cell(READ_CLOCK), export_cell, moves]
    problem = run(notebook, folder, timeout)
    if not problem:
        of_lessons[name[:2]] = json.loads(notebook.cells[-1].outputs[-1].text)
    del notebook.cells[-3], notebook.cells[-1]
    return problem


def run_each_and_measure(work, places, n_jobs):
    def measured_work(place, run):
        if str(place) in lessons():
            run = partial(run_and_measure, run, place.name)
        return work(place, run)

    return run_each(measured_work, places, n_jobs)


def counted(work):
    def timed_work(*args, **options):
        start = time.perf_counter()
        result = work(*args, **options)
        of_slides.append(time.perf_counter() - start)
        return result

    return timed_work


def show_lessons() -> None:
    rows = [
        {
            "lesson": number,
            "Run All": times["run"],
            "slowest slider, new position": max(times["new"], default=0),
            "position already seen": max(times["seen"], default=0),
        }
        for number, times in sorted(of_lessons.items())
    ]
    show("CPU seconds", rows)
    new = [seconds for times in of_lessons.values() for seconds in times["new"]]
    if new:
        print(f"A new position, median of {len(new)} sliders: {statistics.median(new):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", nargs="*", help="default: all lessons")
    args = parser.parse_args()

    began = time.perf_counter()
    with (
        patch.object(export, "run_each", run_each_and_measure),
        patch.object(export, "build_slides", counted(export.build_slides)),
        patch.object(decks, "as_markdown", counted(decks.as_markdown)),
    ):
        export.export(args.folder, args.numbers, n_jobs=JOBS)
    # Moving the sliders is no part of an export, and the jobs shared that work.
    moving = sum(times["moving"] for times in of_lessons.values())
    seconds = time.perf_counter() - began - moving / JOBS

    show_lessons()
    row = {
        "minutes": seconds / 60,
        "CPU minutes": (sum(os.times()[:4]) - moving) / 60,
        "slides add, %": 100 * sum(of_slides) / (seconds - sum(of_slides)),
        "MB": sum(path.stat().st_size for path in args.folder.rglob("*")) / 1e6,
    }
    show(f"tailrisk export --jobs {JOBS}", [row])


if __name__ == "__main__":
    main()
