"""Elicitability."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

# --- 02-reserve-cost ---


def reserve_cost(y, q, idle, short):
    return idle * np.maximum(q - y, 0) + short * np.maximum(y - q, 0)


def prices_swapped(y, q, idle, short):
    return reserve_cost(y, q, short, idle)


def negative_idle_cost(y, q, idle, short):
    return reserve_cost(y, q, -idle, short)


def mean_cost(y, q, idle, short):
    return reserve_cost(y, q, idle, short).mean()


def random_contract(rng):
    return {
        "y": rng.uniform(0, 10, size=5),
        "q": rng.uniform(2, 8),
        "idle": rng.uniform(0, 1),
        "short": rng.uniform(1, 3),
    }


RESERVE_COST = Exercise(
    "02-reserve-cost",
    right=reserve_cost,
    cases=[
        {"y": np.array([0.0, 4, 10]), "q": 4, "idle": 0.1, "short": 2},
        {"y": np.array([7.0, 1]), "q": 2.5, "idle": 1, "short": 3},
    ],
    random_case=random_contract,
    slips={
        "The sides are swapped: `short` applies when y is above q.": prices_swapped,
        "A cost is never negative: the idle amount is q − y.": negative_idle_cost,
        "Return one cost for each loss, not their mean.": mean_cost,
    },
    hints=[
        "The idle amount is `np.maximum(q - y, 0)`. What is the amount that is short?",
        "Multiply each amount by its price and add the two.",
    ],
    explanation=(
        "At most one of the two amounts is positive. "
        "Divided by the sum of the two prices, this cost is the pinball loss."
    ),
    first_edition=1,
)


# --- 02-implied-level ---


IMPLIED_LEVEL = Exercise(
    "02-implied-level",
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
    explanation=(
        "Dividing the cost by idle + short does not move its minimum. "
        "What is left is the pinball loss with τ = short / (idle + short)."
    ),
    first_edition=1,
)


# --- 02-relative-error ---


RELATIVE_ERROR = Exercise(
    "02-relative-error",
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
    explanation=(
        "Relative error is absolute error with the weight 1 / y. "
        "So it elicits the median of a distribution tilted towards small outcomes, and rewards forecasts that are too low."
    ),
    first_edition=1,
)


# --- 02-which ---


WHICH = Exercise(
    "02-which",
    right={
        "tail median": True,
        "standard deviation": False,
        "second moment": True,
        "ES minus VaR": False,
    },
    slips={},
    hints=[
        "Two of them are a quantile or a mean in disguise.",
        "The other two are 0 for every sure loss. Are they 0 for a mixture of sure losses?",
    ],
    explanation=(
        "The tail median is a quantile, and the second moment is the mean of Y². "
        "The other two are 0 for every sure loss but not for a mixture of sure losses, so no score elicits them."
    ),
    first_edition=1,
)

EXERCISES = [RESERVE_COST, IMPLIED_LEVEL, RELATIVE_ERROR, WHICH]

QUIZ = [
    Question(
        "The 95% VaR forecast was 10. Which outcome has the larger pinball loss?",
        {
            "A claim of 0": "Ten too high, at 0.05 each, costs 0.5. The other costs 0.95.",
            "A claim of 11": "One too low costs 0.95, while ten too high cost only 0.5.",
        },
        right="A claim of 11",
        first_edition=1,
    ),
    Question(
        "A colleague ranks ES forecasts by squared error on the days when each model's own VaR was exceeded. What is wrong?",
        {
            "Nothing: ES is the mean on those days": "It is, if VaR is right. But nothing here rewards a right VaR.",
            "A model can choose its days": "A huge VaR is never exceeded and is never charged. The score must judge VaR too, as FZ0 does.",
            "Absolute error should be used": "That would aim at the tail median, and a model could still choose its days.",
        },
        right="A model can choose its days",
        first_edition=1,
    ),
    Question(
        "At τ = 0.9, the shortfall target averages 52 for the forecast q = 30, and 47 for q = 38. What follows about ES?",
        {
            "It is at most 47": "ES is the least mean of z over all q, so every q gives an upper bound.",
            "It lies between 47 and 52": "No q can give a mean below ES, so ES cannot exceed 47.",
            "It is exactly 47": "Only if 38 is the VaR. Another q may do better still.",
        },
        right="It is at most 47",
        first_edition=1,
    ),
]
