"""Welcome."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

EXERCISES = [
    Exercise(
        "00-exceedances",
        first_edition=1,
        right=lambda losses, limit: np.mean(losses > limit),
        cases=[
            {"losses": np.array([1.0, 2, 3, 4, 50]), "limit": 3.5},
            {"losses": np.array([1.0, 2, 2, 9]), "limit": 2},
        ],
        slips={
            "That is the number of exceedances. Divide by the number of losses.": lambda y, c: (
                np.sum(y > c)
            ),
            "A loss equal to the limit does not exceed it: use `>`.": lambda y, c: np.mean(y >= c),
            "That is the share that stays within the limit.": lambda y, c: np.mean(y <= c),
            "Return a share between 0 and 1, not a percentage.": lambda y, c: 100 * np.mean(y > c),
        },
        hints=[
            "`losses > limit` is an array of True and False.",
            "True counts as 1 and False as 0. What is their mean?",
        ],
    )
]

QUIZ = [
    Question(
        "The 95% VaR of a fire is 10 million. Of the next 400 fires, how many should cost more?",
        {
            "None": "VaR is not a worst case. It is exceeded with probability 5%.",
            "About 20": "5% of 400. How much more they cost is what ES tells you.",
            "About 380": "That is how many should cost 10 million or less.",
        },
        right="About 20",
    )
]
