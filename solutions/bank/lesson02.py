"""Elicitability."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

_WHICH = {
    "tail median": True,
    "standard deviation": False,
    "second moment": True,
    "ES minus VaR": False,
}

EXERCISES = [
    Exercise(
        "02-reserve-cost",
        first_edition=1,
        right=lambda y, q, idle, short: np.where(y > q, short * (y - q), idle * (q - y)),
        cases=[
            {"y": np.array([0.0, 4, 10]), "q": 4, "idle": 0.1, "short": 2},
            {"y": np.array([7.0, 1]), "q": 2.5, "idle": 1, "short": 3},
        ],
        slips={
            "The sides are swapped: `short` applies when y is above q.": lambda y, q, idle, short: (
                np.where(y > q, idle * (y - q), short * (q - y))
            ),
            "A cost is never negative: the idle amount is q − y.": lambda y, q, idle, short: (
                np.where(y > q, short, idle) * (y - q)
            ),
            "Return one cost for each loss, not their mean.": lambda y, q, idle, short: np.where(
                y > q, short * (y - q), idle * (q - y)
            ).mean(),
        },
        hints=[
            "The idle amount is `np.maximum(q - y, 0)`. What is the amount that is short?",
            "Multiply each amount by its price and add the two.",
        ],
    ),
    Exercise(
        "02-implied-level",
        first_edition=1,
        right=1.14 / 1.2,
        tolerance=0.002,
        slips={
            "This is 1 − τ: look at which side gets the weight τ.": 0.05,
            "The two weights must add up to 1: divide by their sum.": 1 - 0.06 / 1.14,
            "Give a probability, not a percentage.": 95,
        },
        hints=[
            "Multiplying a score by a constant does not move its minimum.",
            "Scale the two prices so that they add up to 1, and compare with the pinball loss.",
        ],
    ),
    Exercise(
        "02-relative-error",
        first_edition=1,
        right=np.exp(-(0.8**2)),
        tolerance=0.05,
        slips={
            "That is the median, which absolute error elicits. Divide each error by y.": 1.0,
            "That is the mean, which squared error elicits.": np.exp(0.32),
            "That is either the lowest score itself, or the edge of the lesson's `grid`. Report the forecast, from a grid that starts at 0.1.": 0.585,
        },
        hints=[
            "Try `grid = np.linspace(0.1, 3, 300)` and compute the mean score for each x in it.",
            "`grid[np.argmin(mean_scores)]` is the best forecast.",
        ],
    ),
    Exercise(
        "02-which",
        first_edition=1,
        right=_WHICH,
        slips={
            "Look again at the tail median: it is a quantile.": _WHICH | {"tail median": False},
            "The second moment is the mean of something observable.": _WHICH
            | {"second moment": False},
            "Mix two sure losses: does the standard deviation stay 0?": _WHICH
            | {"standard deviation": True},
            "Mix two sure losses unevenly: does ES minus VaR stay 0?": _WHICH
            | {"ES minus VaR": True},
        },
        hints=[
            "Two of them are a quantile or a mean in disguise.",
            "The other two are 0 for every sure loss. Are they 0 for a mixture of sure losses?",
        ],
    ),
]

QUIZ = [
    Question(
        "The 95% VaR forecast was 10. Which outcome has the larger pinball loss?",
        {
            "A claim of 0": "Ten too high, at 0.05 each, costs 0.5. The other costs 0.95.",
            "A claim of 11": "One too low costs 0.95, while ten too high cost only 0.5.",
        },
        right="A claim of 11",
    ),
    Question(
        "A colleague ranks ES forecasts by squared error on the days when each model's own VaR was exceeded. What is wrong?",
        {
            "Nothing: ES is the mean on those days": "It is, if VaR is right. But nothing here rewards a right VaR.",
            "A model can choose its days": "A huge VaR is never exceeded and is never charged. The score must judge VaR too, as FZ0 does.",
            "Absolute error should be used": "That would aim at the tail median, and a model could still choose its days.",
        },
        right="A model can choose its days",
    ),
    Question(
        "At τ = 0.9, the shortfall target averages 52 for the forecast q = 30, and 47 for q = 38. What follows about ES?",
        {
            "It is at most 47": "ES is the least mean of z over all q, so every q gives an upper bound.",
            "It lies between 47 and 52": "No q can give a mean below ES, so ES cannot exceed 47.",
            "It is exactly 47": "Only if 38 is the VaR. Another q may do better still.",
        },
        right="It is at most 47",
    ),
]
