"""nbgrader's settings. It reads them when it is started in this folder."""

import csv
import re
from pathlib import Path

from nbgrader.plugins import FileNameCollectorPlugin

MOODLE = r"_(\d+)_assignsubmission_file"  # Jane Doe_12345_assignsubmission_file_/hw1.ipynb
CANVAS = r"_(\d+)_\d+_"  # doejane_LATE_12345_678_hw1.ipynb


class ClassListCollector(FileNameCollectorPlugin):
    """Take a notebook of any name, and find its student in students.csv by the LMS's number."""

    def collect(self, submitted_file):
        path = Path(submitted_file)
        is_hidden = path.name.startswith(".") or path.parent.name == ".ipynb_checkpoints"
        if path.suffix != ".ipynb" or is_hidden:
            return None
        with open("students.csv", encoding="utf-8-sig", newline="") as file:
            ids = {row["lms_number"].strip(): row["id"].strip() for row in csv.DictReader(file)}
        number = re.search(MOODLE, submitted_file) or re.search(CANVAS, path.name)
        if not number or not ids.get(number[1]):
            self.parent.fail(
                f"No number in the name of this file has an id in students.csv: {path}"
            )
        return {"student_id": ids[number[1]], "file_id": self.parent.coursedir.assignment_id}


c = get_config()  # noqa: F821

c.ZipCollectApp.collector_plugin = ClassListCollector
c.CourseDirectory.ignore = [".ipynb_checkpoints", "__pycache__", "feedback"]

# A solution leaves nothing behind, since each task has its own `...` to replace.
c.ClearSolutions.code_stub = {"python": ""}

# Without this, a student who deletes a test cell gets no marks for a right answer.
c.OverwriteCells.add_missing_cells = True

c.Execute.timeout = 120  # seconds for each cell
c.Execute.extra_arguments = [
    "--HistoryManager.hist_file=:memory:",
    "--InteractiveShell.xmode=Minimal",  # the feedback shows the advice, and no traceback
]
