"""Credible risk measures."""

import numpy as np
from numpy.linalg import inv
from scipy.stats import norm

from tailrisk import value_at_risk as var
from tailrisk.teaching.items import Exercise, Question

_DENSITY = norm.pdf(norm.ppf(0.99))
_ERRORS = {"y": np.array([-6.0, 1, -2, 4, -9, 0, 3]), "q": np.array([-3.0, -4, -3, -2, -4, -3, -5])}

EXERCISES = [
    Exercise(
        "06-count",
        first_edition=1,
        right=0.475,
        tolerance=0.02,
        slips={
            "That is the share with an intercept. Pass `fit_intercept=False`.": 0.051,
            "That is the share above the VaR. For the lower tail, count those below.": 0.525,
            "Give a share between 0 and 1, not a percentage.": 47.5,
        },
        hints=[
            "`model = fit(data, fit_intercept=False)`.",
            "Compare `data['y']` with `model.predict(data[factors], data['industry'])`, and take the mean.",
        ],
    ),
    Exercise(
        "06-step",
        first_edition=1,
        right=lambda own, mean, A, V: mean + A @ inv(A + V) @ (own - mean),
        cases=[
            {
                "own": np.array([3.0, 1]),
                "collective": np.array([1.0, 2]),
                "A": np.array([[2.0, 1], [1, 1]]),
                "V": np.array([[1.0, 0], [0, 4]]),
            },
            {
                "own": np.array([0.0, 5]),
                "collective": np.array([1.0, 1]),
                "A": np.array([[1.0, 1], [1, 1]]),
                "V": np.array([[3.0, -1], [-1, 1]]),
            },
        ],
        slips={
            "Matrices do not commute: A comes first, then the inverse.": lambda own, mean, A, V: (
                mean + inv(A + V) @ A @ (own - mean)
            ),
            "`A / (A + V)` divides entry by entry. Use the matrix inverse.": lambda own, mean, A, V: (
                mean + A / (A + V) @ (own - mean)
            ),
            "That gives the weight Z to the collective.": lambda own, mean, A, V: (
                own + A @ inv(A + V) @ (mean - own)
            ),
        },
        hints=[
            "`Z = A @ np.linalg.inv(A + V)`.",
            "Start at the collective, and add Z times the group's deviation from it.",
        ],
    ),
    Exercise(
        "06-tail-price",
        first_edition=1,
        right=0.0099 / _DENSITY**2,
        tolerance=0.01,
        slips={
            "That is the ratio of the standard errors. Square it.": 0.0099**0.5 / _DENSITY,
            "Take the density at the quantile, 2.33, not at 0.99.": 0.0099 / norm.pdf(0.99) ** 2,
        },
        hints=[
            "The mean's variance is 1 / n. Divide the quantile's by it.",
            "f is `stats.norm.pdf(stats.norm.ppf(0.99))`.",
        ],
    ),
    Exercise(
        "06-airlines",
        first_edition=1,
        right="F9",
        slips={"That carrier has no estimate of its own to be moved from.": "OO"},
        hints=[
            "Pass `None` for X, the delays for y and the carriers for the groups.",
            "Take the absolute difference of the columns `credible` and `individual`, then `.idxmax()`.",
        ],
    ),
    Exercise(
        "06-correction",
        first_edition=1,
        right=lambda y, q, tau: var(y - q, tau),
        cases=[_ERRORS | {"tau": 0.2}, _ERRORS | {"tau": 0.1}],
        slips={
            "The mean error would correct a mean. You need a quantile.": lambda y, q, tau: np.mean(
                y - q
            ),
            "The errors are y − q, not q − y.": lambda y, q, tau: var(q - y, tau),
            "`np.quantile` interpolates. Use `tr.value_at_risk`.": lambda y, q, tau: np.quantile(
                y - q, tau
            ),
        },
        hints=[
            "The loss of q + c for y is the loss of c for y − q.",
            "Which constant has the least pinball loss for a sample?",
        ],
    ),
]

QUIZ = [
    Question(
        "Groups differ by a shift. A group's mean has a credibility of 0.8, and its VaR is 16 times as noisy, in variance. What is the credibility of its VaR?",
        {
            "0.05": "Z is not divided by 16; v is multiplied by it.",
            "0.2": "v / a was 1/4 and becomes 4, so Z = 1 / (1 + 4).",
            "0.8": "The signal a is the same, but the noise v is not.",
        },
        right="0.2",
    ),
    Question(
        "After a data update, the credible ES of every group has moved, while all the tail medians are unchanged. Where do you look first?",
        {
            "At a shift in the whole market": "That would have moved the tail medians too.",
            "At the most extreme records": "One of them can move its group's ES, and through pooling all the others.",
        },
        right="At the most extreme records",
    ),
    Question(
        "You have 20 groups of 40 rows, and each group's 95% VaR is too low. Will 2,000 such groups cure that?",
        {
            "Yes, the collective becomes exact": "It becomes the exact mean of estimates that are all too low.",
            "No, it takes larger groups, fewer coefficients or a correction": "More groups reduce the noise of the collective, not its bias.",
        },
        right="No, it takes larger groups, fewer coefficients or a correction",
    ),
]
