"""The teaching kit: sliders, exercise checks, projects, quizzes and the figure style."""

from tailrisk.teaching.exercises import check
from tailrisk.teaching.projects import project_data
from tailrisk.teaching.quizzes import quiz
from tailrisk.teaching.sliders import explore, slider, use_course_style

__all__ = ["check", "explore", "project_data", "quiz", "slider", "use_course_style"]
