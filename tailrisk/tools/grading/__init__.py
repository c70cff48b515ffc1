"""Run learners' notebooks afresh, and count the exercises that pass.

This runs their code with your rights. It is a tally for honest work, not a sandbox or an exam.

The steps are `unpacking` the files, `recognising` the lessons among them, dividing them into
`hand_ins`, `marking` each notebook, and making the `table`.
"""

from tailrisk.tools.grading.table import grade, write_csv

__all__ = ["grade", "write_csv"]
