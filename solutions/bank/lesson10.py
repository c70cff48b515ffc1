"""The crossing penalty."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

_FAN = np.array([[0.0, 1, 0.5], [-1, -0.9, 2]])
_CLEAR, _FEWER, _NONE = (
    "the best penalty is clearly better than both others",
    "a penalty reduces the crossings of the forecasts",
    "λ = 100 removes them all",
)
_SUPPORTED = {_CLEAR: False, _FEWER: True, _NONE: False}

EXERCISES = [
    Exercise(
        "10-margin",
        first_edition=1,
        right=lambda q, margin: np.maximum(margin - np.diff(q), 0).mean(),
        cases=[{"q": _FAN, "margin": 0.0}, {"q": _FAN, "margin": 0.3}],
        slips={
            "Take differences between levels, along axis 1, not between days.": lambda q, margin: (
                np.maximum(margin - np.diff(q, axis=0), 0).mean()
            ),
            "That charges the gaps that are in order.": lambda q, margin: np.maximum(
                margin + np.diff(q), 0
            ).mean(),
            "Take the mean, not the sum.": lambda q, margin: np.maximum(
                margin - np.diff(q), 0
            ).sum(),
        },
        hints=[
            "`np.diff(q, axis=1)` gives the gaps, which are negative at a crossing.",
            "A gap falls short by `np.maximum(margin - gap, 0)`.",
        ],
    ),
    Exercise(
        "10-smallest",
        first_edition=1,
        right=0,
        slips={
            "Only one of the two losses rises. What does the other do?": 0.25,
            "Try it with numbers: does the loss ever rise?": 1,
        },
        hints=[
            "Take the forecasts (1, −1) and (0, 0), and compare their mean pinball loss for several y.",
            "If the move never raises the loss, how much of a push does it need?",
        ],
    ),
    Exercise(
        "10-choose",
        first_edition=1,
        right=_SUPPORTED,
        slips={
            "Look at the intervals: do both rivals' exclude zero?": _SUPPORTED | {_CLEAR: True},
            "The penalty sees only the training days. Look at the last column.": _SUPPORTED
            | {_NONE: True},
        },
        hints=[
            "`caviar.choose_penalty(tr.CAViaR(deciles), y, [0, 1, 100], initial=100, step=10)`.",
            "`low` and `high` bound each penalty's difference from the best.",
        ],
    ),
]

QUIZ = [
    Question(
        "You change the returns from percent to basis points, a factor of 100. What must λ become for the same fit?",
        {
            "100 times as large": "The crossing distance grows by 100, but so does the pinball loss.",
            "It stays the same": "Both terms have the unit of y. A margin, though, would have to be multiplied by 100.",
            "100 times as small": "That would hold for a penalty on squared crossings.",
        },
        right="It stays the same",
    ),
    Question(
        "A solver reports a lower objective at λ = 5 than at λ = 0, on the same data. What has happened?",
        {
            "The penalty has improved the fit": "Out of sample it may. In sample, adding a cost cannot lower the minimum.",
            "The run at λ = 0 missed its minimum": "The coefficients found at λ = 5 would score at least as well at λ = 0.",
        },
        right="The run at λ = 0 missed its minimum",
    ),
    Question(
        "You care about crashes. How should you weight a score for the whole distribution?",
        {
            "Score only the days on which the market fell": "Choosing days by their outcome rewards a forecaster who always predicts a crash.",
            "Give the low levels more weight, on all days": "Each level's pinball loss stays consistent, whatever its weight.",
        },
        right="Give the low levels more weight, on all days",
    ),
]
