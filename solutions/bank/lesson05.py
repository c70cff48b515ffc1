"""Credibility."""

import numpy as np

from tailrisk._checks import Floats
from tailrisk.teaching.items import Exercise, Question


def _mix(own: Floats, z: Floats, collective_weights: Floats | None) -> Floats:
    return z * own + (1 - z) * np.average(own, weights=collective_weights)


EXERCISES = [
    Exercise(
        "05-premium",
        first_edition=1,
        right=lambda own, w, s2, a: _mix(own, w / (w + s2 / a), w / (w + s2 / a)),
        cases=[
            {
                "own": np.array([80.0, 100, 170]),
                "weight": np.array([500.0, 40, 5]),
                "s2": 1600,
                "a": 100,
            },
            {"own": np.array([3.0, 9]), "weight": np.array([1.0, 6]), "s2": 4, "a": 2},
        ],
        slips={
            "Weight the collective by Z, not by the exposure.": lambda own, w, s2, a: _mix(
                own, w / (w + s2 / a), w
            ),
            "Weight the collective by Z; yours is the plain mean.": lambda own, w, s2, a: _mix(
                own, w / (w + s2 / a), None
            ),
            "The ratio is upside down: more noise must mean less credibility.": lambda own, w, s2, a: (
                _mix(own, w / (w + a / s2), w / (w + a / s2))
            ),
        },
        hints=[
            "First the factors: `z = weight / (weight + s2 / a)`.",
            "The collective is `np.average(own, weights=z)`.",
        ],
    ),
    Exercise(
        "05-claims-needed",
        first_edition=1,
        right=13968,
        tolerance=0.01,
        slips={"That is s² / a, which earns a credibility of one half.": 1552},
        hints=[
            "Solve w / (w + s² / a) = 0.9 for w.",
            "`straub.between_` is a table with one entry: use `.iloc[0, 0]`.",
        ],
    ),
    Exercise(
        "05-who-loses",
        first_edition=1,
        right=np.sqrt(2 * 225 + 400),
        tolerance=0.01,
        slips={
            "That is d squared.": 850,
            "The credible estimate still carries some noise: add Z² v to its error.": 20 / 0.64,
        },
        hints=[
            "In the lesson's formula for the error, replace a by d².",
            "Solve Z² v + (1 − Z)² d² = v, with v = 400 and Z = 0.36.",
        ],
    ),
]

QUIZ = [
    Question(
        "Three years of data earn a fleet a credibility of 0.5. What do nine years earn?",
        {
            "0.75": "s² / a must be 3 years, so Z = 9 / (9 + 3).",
            "0.87": "That grows with the square root of the years. Here Z = n / (n + s² / a).",
            "1": "Z only approaches 1. The collective is always worth three years.",
        },
        right="0.75",
    ),
    Question(
        "You add a good rating factor, so that the fleets in each class are more alike. What happens to Z within a class?",
        {
            "It rises": "The noise s² is as before. It is the signal that has changed.",
            "It falls": "a is smaller, so a fleet's deviation from its class is more likely to be luck.",
            "Nothing": "Z depends on the other fleets too, through a.",
        },
        right="It falls",
    ),
    Question(
        "With six fleets, the estimate of a is negative. What have you learned?",
        {
            "The fleets are identical": "In the lesson this happened in a third of the small portfolios, whose fleets did differ.",
            "These data cannot tell the fleets apart": "Charge the collective, or take a from a larger, similar portfolio.",
            "Bad fleets should get a discount": "A negative Z would do that, which is why the estimate is set to zero.",
        },
        right="These data cannot tell the fleets apart",
    ),
]
