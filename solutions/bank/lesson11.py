"""The composite triplet."""

import numpy as np

from tailrisk._checks import Floats
from tailrisk.scores import shortfall_target, triplet
from tailrisk.teaching.items import Exercise, Question


def _squared(y: Floats, e: float, z: Floats) -> Floats:
    return y**2 - e**2 - 2 * e * (z - e)


def _five(
    y: Floats, small: float, q1: float, medium: float, q2: float, large: float, t1: float, t2: float
) -> Floats:
    above, below = (
        np.average([medium, large], weights=[t2 - t1, 1 - t2]),
        np.average([small, medium], weights=[t1, t2 - t1]),
    )
    return triplet(y, small, q1, above, t1) + triplet(y, below, q2, large, t2)


_Y = np.array([1.0, 3, 20])

EXERCISES = [
    Exercise(
        "11-lower-part",
        first_edition=1,
        right=lambda y, e, q, tau: _squared(y, e, shortfall_target(y, q, tau, "lower")),
        cases=[
            {"y": _Y, "lower": 2.0, "q": 5.0, "tau": 0.8},
            {"y": _Y, "lower": 0.5, "q": 2.0, "tau": 0.3},
        ],
        slips={
            "That uses the upper target. The lower one subtracts (q − y)₊ / τ.": lambda y, e, q, tau: (
                _squared(y, e, shortfall_target(y, q, tau))
            ),
            "The first term is φ(y), not φ(z): a squared z would depend on q in the wrong way.": lambda y, e, q, tau: (
                (shortfall_target(y, q, tau, "lower") - e) ** 2
            ),
            "The lower target divides by τ, not by 1 − τ.": lambda y, e, q, tau: _squared(
                y, e, shortfall_target(y, q, 1 - tau, "lower")
            ),
        },
        hints=[
            "First `z = q - np.maximum(q - y, 0) / tau`.",
            "Then B(e, z), with φ(x) = x² and φ′(x) = 2x.",
        ],
    ),
    Exercise(
        "11-inflation",
        first_edition=1,
        right=100 * 400 / 1140,
        tolerance=0.01,
        slips={
            "Only the excess over 2,000 doubles, not the whole large claim.": 100 * 600 / 1140,
            "Give a percentage, not a share.": 400 / 1140,
        },
        hints=[
            "The price is 0.9 × 600 + 0.1 × 6,000.",
            "The upper ES is 2,000 plus a mean excess. Double that excess.",
        ],
    ),
    Exercise(
        "11-two-cuts",
        first_edition=1,
        right=_five,
        cases=[
            {
                "y": _Y,
                "small": 1.0,
                "q1": 2.0,
                "medium": 4.0,
                "q2": 8.0,
                "large": 15.0,
                "tau1": 0.5,
                "tau2": 0.9,
            },
            {
                "y": _Y,
                "small": 0.5,
                "q1": 1.5,
                "medium": 2.0,
                "q2": 2.5,
                "large": 9.0,
                "tau1": 0.2,
                "tau2": 0.7,
            },
        ],
        slips={
            "Above q1 lie the large claims too, and below q2 the small ones.": lambda y, s, q1, m, q2, big, t1, t2: (
                triplet(y, s, q1, m, t1) + triplet(y, m, q2, big, t2)
            ),
            "Weight the two means by their probabilities.": lambda y, s, q1, m, q2, big, t1, t2: (
                triplet(y, s, q1, (m + big) / 2, t1) + triplet(y, (s + m) / 2, q2, big, t2)
            ),
        },
        hints=[
            "The three pieces have the probabilities τ₁, τ₂ − τ₁ and 1 − τ₂.",
            "The upper ES at τ₁ is the weighted average of `medium` and `large`. What is the lower ES at τ₂?",
        ],
    ),
]

QUIZ = [
    Question(
        "At τ = 0.9, class A has the triplet (500, 1,500, 3,000) and class B has (400, 1,200, 6,000). Which has the higher price?",
        {
            "A": "Its typical claim is dearer, but its price is 450 + 300 = 750.",
            "B": "360 + 600 = 960, against 750. The tail outweighs the cheaper body.",
        },
        right="B",
    ),
    Question(
        "Claims are far from gamma distributed. What does a flexible gamma model still get right, given enough data?",
        {
            "Nothing": "Its score is consistent for one functional, whatever the distribution.",
            "The mean": "The gamma deviance is a Bregman score. Quantiles and ES come from the assumed shape, and are wrong.",
            "The median": "That comes from the assumed shape too.",
        },
        right="The mean",
    ),
    Question(
        "You have 2,000 claims and ten covariates, and want the best price. A colleague suggests cutting at τ = 0.995, as for solvency. Your view?",
        {
            "Good: the extreme tail matters most": "Its regression would rest on ten claims.",
            "Cut lower": "The price is the same for any τ. Choose one that leaves enough claims on both sides.",
        },
        right="Cut lower",
    ),
]
