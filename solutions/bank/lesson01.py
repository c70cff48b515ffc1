"""Value at risk and expected shortfall."""

import numpy as np

from tailrisk import value_at_risk as var
from tailrisk.datasets import load_danish
from tailrisk.teaching.items import Exercise, Question

_FIRES = load_danish()
_ES_RISE = 9 * _FIRES.max() / (0.01 * len(_FIRES))

EXERCISES = [
    Exercise(
        "01-es",
        first_edition=1,
        right=lambda y, tau: var(y, tau) + np.maximum(y - var(y, tau), 0).mean() / (1 - tau),
        cases=[
            {"y": np.array([3.0, 1, 8, 2, 5, 13, 4, 21]), "tau": 0.75},
            {"y": np.array([0.0, 0, 0, 40, 0, 0, 0, 0]), "tau": 0.75},
            {"y": np.array([7.0, 1, 30, 2, 4]), "tau": 0.7},
        ],
        slips={
            "That is the mean of the losses above VaR, which fails with ties.": lambda y, tau: y[
                y > var(y, tau)
            ].mean(),
            "That is the mean from VaR up, which takes in too much.": lambda y, tau: y[
                y >= var(y, tau)
            ].mean(),
            "That is the excess alone. Add VaR.": lambda y, tau: (
                np.maximum(y - var(y, tau), 0).mean() / (1 - tau)
            ),
            "Divide the mean excess by 1 − τ.": lambda y, tau: (
                var(y, tau) + np.maximum(y - var(y, tau), 0).mean()
            ),
            "Losses below VaR have an excess of 0, not a negative one.": lambda y, tau: (
                var(y, tau) + (y - var(y, tau)).mean() / (1 - tau)
            ),
        },
        hints=[
            "Start with `var = my_var(y, tau)`.",
            "`np.maximum(y - var, 0)` is the excess of each loss. Average it over all of them.",
        ],
    ),
    Exercise(
        "01-one-fire",
        first_edition=1,
        right={"VaR": 0, "tail median": 0, "ES": _ES_RISE},
        tolerance=0.005,
        slips={
            "The tail holds 21.67 fires, not 22. Use `tr.expected_shortfall`.": {
                "VaR": 0,
                "tail median": 0,
                "ES": _ES_RISE * 21.67 / 22,
            },
            "Nothing moved: did you change `fires` itself, or not its last entry?": {
                "VaR": 0,
                "tail median": 0,
                "ES": 0,
            },
        },
        hints=[
            "`worse = fires.copy()`, then multiply `worse[-1]` by 10.",
            "For each measure, subtract its value on `fires` from its value on `worse`.",
        ],
    ),
    Exercise(
        "01-sample-size",
        first_edition=1,
        right=(0.7 / 0.1) ** 2 / 0.005,
        tolerance=0.01,
        slips={
            "That is the number of points in the tail. How many losses does that take?": 49,
            "The error falls with the square root of n: square the ratio.": 1400,
        },
        hints=["The relative error is about ξ / √(n (1 − τ)).", "Set it to 0.1 and solve for n."],
    ),
    Exercise(
        "01-subadditivity",
        first_edition=1,
        right=(1 - np.sqrt(0.95), 0.05),
        tolerance=0.005,
        slips={
            "Close, but the chance of some default is 1 − (1 − p)², not 2p.": (0.025, 0.05),
            "Give probabilities, not percentages.": (2.532, 5),
        },
        hints=[
            "For which p is the VaR of a single loan 0?",
            "The pair has a positive VaR once the chance of no default, (1 − p)², is below 0.95.",
        ],
    ),
]

QUIZ = [
    Question(
        "Ten equally likely losses are 1, 2, ..., 9 and 30. What are VaR and ES at τ = 0.8?",
        {
            "8 and 19.5": "The 8th value is the first with F ≥ 0.8, and the worst 20% are 9 and 30.",
            "8 and 15.7": "That averages 8, 9 and 30, which is the worst 30%.",
            "9 and 30": "F already reaches 0.8 at the 8th value. These are the figures for τ = 0.9.",
        },
        right="8 and 19.5",
    ),
    Question(
        "A policy limit caps every loss at the 99% VaR. What happens to the two measures at 95%?",
        {
            "Both fall": "The cap touches only the worst 1%, so the 95% quantile stays.",
            "Only ES falls": "ES averages the worst 5%, and the top fifth of those were cut.",
            "Neither moves": "That holds for VaR, but ES includes the losses that were capped.",
        },
        right="Only ES falls",
    ),
    Question(
        "Losses have a Pareto tail. Which VaR has the smaller relative error?",
        {
            "τ = 0.9 from 500 losses": "It rests on 50 tail points, the other on 10.",
            "τ = 0.999 from 10,000 losses": "The sample is larger, but its tail holds 10 points against 50.",
        },
        right="τ = 0.9 from 500 losses",
    ),
]
