"""Choosing the score."""

import numpy as np

from tailrisk._checks import Floats
from tailrisk.teaching.items import Exercise, Question


def _variance(x: Floats, w: Floats, p: float) -> float:
    return np.sum(w**2 * x ** (2 + p)) / np.sum(w * x**2) ** 2


_X = np.array([1.0, 2, 10])

EXERCISES = [
    Exercise(
        "12-variance",
        first_edition=1,
        right=lambda x, b, p: _variance(x, x ** (b - 2), p),
        cases=[{"x": _X, "b": 2, "p": 2}, {"x": _X, "b": 0, "p": 2}, {"x": _X, "b": 0.5, "p": 1}],
        slips={
            "The weight is m to the power b − 2.": lambda x, b, p: _variance(x, x**b, p),
            "m to the power p is already the variance. Do not square it.": lambda x, b, p: (
                _variance(x, x ** (b - 2), 2 * p)
            ),
            "That is the bound, which only the best score reaches.": lambda x, b, p: (
                1 / np.sum(x ** (2 - p))
            ),
        },
        hints=[
            "At β = 1, both m and its derivative d equal x.",
            "With `w = x ** (b - 2)`, divide the sum of w² x² xᵖ by the squared sum of w x².",
        ],
    ),
    Exercise(
        "12-power",
        first_edition=1,
        right=0.5,
        tolerance=0.02,
        slips={
            "That is p. The power of the score is 2 − p.": 1.5,
            "Use the variances, not the standard deviations.": 1.25,
        },
        hints=["The mean grows tenfold. By what power of ten does the variance grow?"],
    ),
    Exercise(
        "12-form",
        first_edition=1,
        right="lower+mean",
        slips={
            "The upper part would need b = 1.8. Is that allowed?": "upper+mean",
            "Both parts would need b above 1. Which of them may have that?": "lower+upper",
        },
        hints=[
            "Turn each p into b = 2 − p.",
            "The lower part needs b > 1, and the upper part b < 1.",
        ],
    ),
]

QUIZ = [
    Question(
        "You fit one free mean for each of twelve classes. Does the power b change the fit?",
        {
            "Yes: there are covariates": "But no coefficient is shared between rows with different means.",
            "No": "Within a class all weights are equal, so every class gets its sample mean. Weights matter where rows compete for a coefficient.",
        },
        right="No",
    ),
    Question(
        "With ten million claims, b = 0 and b = 2 still give clearly different GLMs. Why?",
        {
            "One of the scores is less efficient": "With that much data, both would be close to their targets.",
            "The model cannot fit the true mean": "If it could, both would find it. They have settled on different compromises.",
            "The claims are not gamma distributed": "Consistency does not depend on the distribution.",
        },
        right="The model cannot fit the true mean",
    ),
    Question(
        "Model A scores 1.9 under its own training score, and model B 0.7 under its own. Which is better?",
        {
            "B": "Different scores have different scales, and even different units.",
            "You cannot tell": "Score both by one judge, chosen beforehand, on new data.",
        },
        right="You cannot tell",
    ),
]
