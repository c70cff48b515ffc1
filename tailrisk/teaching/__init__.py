"""The teaching kit: sliders, exercise checks, quizzes and the figure style."""

from tailrisk.teaching.exercises import check
from tailrisk.teaching.quizzes import quiz
from tailrisk.teaching.sliders import explore, slider, use_course_style

__all__ = ["check", "explore", "quiz", "slider", "use_course_style"]
