"""CAViaR."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from tailrisk._checks import Floats
from tailrisk.teaching.items import Exercise, Question


def _path(news: Floats, coef: Floats, start: float) -> Floats:
    steps = coef[0] + coef[1] * news.clip(min=0) + coef[2] * (-news).clip(min=0)
    return np.array(list(accumulate(steps, lambda q, step: step + coef[3] * q, initial=start)))


def _moves(forecaster: Callable[[Floats], Floats], y: Floats, upto: int) -> bool:
    """Whether changing some day t moves a forecast before day t + upto."""
    changes = [y + 100 * (np.arange(len(y)) == t) for t in range(len(y))]
    return any((forecaster(c) != forecaster(y))[: t + upto].any() for t, c in enumerate(changes))


def yesterdays_value(y: Floats) -> Floats:
    return np.r_[0, y[:-1]]


def mean_of_today_and_yesterday(y: Floats) -> Floats:
    return (y + yesterdays_value(y)) / 2


def mean_of_earlier_days(y: Floats) -> Floats:
    return yesterdays_value(np.cumsum(y) / np.arange(1, len(y) + 1))


def yesterday_less_overall_mean(y: Floats) -> Floats:
    return yesterdays_value(y) - np.mean(y)


_Y = np.array([1.0, -2, 0.5, -1, 3])
_SUSPECTS = [
    yesterdays_value,
    mean_of_today_and_yesterday,
    mean_of_earlier_days,
    yesterday_less_overall_mean,
]

EXERCISES = [
    Exercise(
        "09-recursion",
        first_edition=1,
        right=lambda y, coef, start: _path(y[:-1], coef, start),
        cases=[
            {"y": _Y, "coef": np.array([-0.1, 0.05, -0.3, 0.8]), "start": -2.0},
            {"y": -_Y[:3], "coef": np.array([0.2, 0.5, 0.1, 0.5]), "start": 1.0},
        ],
        slips={
            "That uses today's return, which is not yet known. Use yesterday's.": lambda y, coef, start: (
                _path(y[1:], coef, start)
            ),
            "A loss enters as a positive number: max(−y, 0).": lambda y, coef, start: _path(
                y[:-1], coef * [1, 1, -1, 1], start
            ),
            "That is one value too many: the last return is not used.": _path,
        },
        hints=[
            "Copy `caviar_path`, and split its middle term in two.",
            "The terms are `max(yesterday, 0)` and `max(-yesterday, 0)`.",
        ],
    ),
    Exercise(
        "09-reading",
        first_edition=1,
        right=(-2.5, -3.5, 6.79),  # 6.58, or 7 in whole days
        tolerance=0.035,
        slips={
            "The shock is 5 more than a usual day, not 6.": (-2.5, -3.7, 6.79),
            "Keep the signs: a lower quantile is negative.": (2.5, 3.5, 6.79),
        },
        hints=[
            "At rest, today's VaR equals yesterday's. Solve for it.",
            "After the jump, the extra shrinks by the factor θ each day.",
        ],
    ),
    Exercise(
        "09-look-ahead",
        first_edition=1,
        right=lambda forecaster, y: _moves(forecaster, y, 1),
        cases=[{"forecaster": suspect, "y": _Y} for suspect in _SUSPECTS],
        slips={
            "The forecast for day t itself must not move either.": lambda forecaster, y: _moves(
                forecaster, y, 0
            ),
            "Later forecasts are allowed to move. Compare only those up to the day you changed.": lambda forecaster, y: (
                _moves(forecaster, y, 99)
            ),
        },
        hints=[
            "For each day t, add a large number to day t of a copy of y.",
            "Compare the two sets of forecasts on `[: t + 1]`.",
        ],
    ),
]

QUIZ = [
    Question(
        "One model has a persistence of 0.90 and another of 0.99. How much longer does the second remember a shock?",
        {
            "About 10% longer": "What counts is the distance from 1.",
            "About ten times as long": "The half-lives are 6.6 and 69 days.",
        },
        right="About ten times as long",
    ),
    Question(
        "Two runs of Nelder–Mead on the same data give persistences of 0.2 and 0.95, with nearly the same loss. What do you report?",
        {
            "Their average": "The average of two valleys may be the ridge between them.",
            "The one with the lower loss, and no more": "It is the estimate, but it hides the main finding.",
            "That these data do not determine the persistence": "Draw the profile, and look for a longer series.",
        },
        right="That these data do not determine the persistence",
    ),
    Question(
        "An adaptive 5% VaR stands at −2 and has a step of 0.4. The market falls by 20%. What is tomorrow's VaR?",
        {
            "−2.38": "−2 + 0.4 × (0.05 − 1). A fall of 2.5% would have given the same.",
            "−10": "This model never sees the size of a return, only whether it was a hit.",
            "−1.98": "That is the step after a day without a hit.",
        },
        right="−2.38",
    ),
]
