"""The teaching kit: sliders, exercise checks, projects, quizzes, progress and the figure style."""

from tailrisk.teaching.exercises import check
from tailrisk.teaching.progress import show_progress
from tailrisk.teaching.projects import project_data
from tailrisk.teaching.quizzes import quiz
from tailrisk.teaching.sliders import explore, slider, use_course_style

__all__ = [
    "check",
    "explore",
    "project_data",
    "quiz",
    "show_progress",
    "slider",
    "use_course_style",
]
