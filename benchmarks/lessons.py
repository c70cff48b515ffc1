"""Each lesson's run time, and the slowest answer of any of its sliders, in seconds."""

import tempfile
from pathlib import Path

import nbformat
from _tools import show, timed

from tailrisk.teaching.course import lessons, read_notebook, sources
from tailrisk.teaching.running import run_notebook

MOVE = """
import time
from tailrisk.teaching.sliders import Explorer

medians, began = [0], time.perf_counter()
for control in (c for explorer in Explorer.shown for c in explorer.sliders.values()):
    times = []
    for index in (len(control.options) - 1, 0) * 2:
        started, control.index = time.perf_counter(), index
        times.append(time.perf_counter() - started)
    medians.append(sorted(times)[2])
print(max(medians), time.perf_counter() - began)
"""

if __name__ == "__main__":
    rows = []
    for name in lessons():
        notebook = read_notebook(sources()[Path(name)])
        notebook.cells.append(nbformat.v4.new_code_cell(MOVE))
        with tempfile.TemporaryDirectory() as folder:
            seconds, problem = timed(run_notebook, notebook, Path(folder), 900)
        assert not problem, problem
        slider, moving = map(float, notebook.cells[-1].outputs[-1].text.split())
        rows.append({"lesson": name[:2], "run": seconds - moving, "slider": slider})
    show("Seconds", rows, digits=2)
