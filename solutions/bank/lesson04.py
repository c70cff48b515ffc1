"""Linear quantile and shortfall regression."""

from itertools import combinations

import numpy as np

from tailrisk._checks import Floats
from tailrisk.scores import pinball, shortfall_target
from tailrisk.teaching.items import Exercise, Question


def _line(x: Floats, y: Floats) -> Floats:
    return np.polyfit(x, y, 1)[::-1]


def _best_line(x: Floats, y: Floats, tau: float) -> Floats:
    lines = [_line(x[list(pair)], y[list(pair)]) for pair in combinations(range(len(x)), 2)]
    return min(lines, key=lambda line: pinball(y, line[0] + line[1] * x, tau).sum())


_POINTS = {"x": np.array([0.0, 1, 2.5, 3, 4.5, 6, 7]), "y": np.array([1.0, 4, 2, 9, 3.5, 16, 6.5])}
_SURVIVES = {"VaR": True, "ES": False, "mean": False, "tail median": True}

EXERCISES = [
    Exercise(
        "04-corners",
        first_edition=1,
        right=_best_line,
        cases=[_POINTS | {"tau": 0.8}, _POINTS | {"tau": 0.3}],
        slips={
            "This is the line for 1 − τ: look at which side gets the weight τ.": lambda x, y, tau: (
                _best_line(x, y, 1 - tau)
            ),
            "Return the intercept first, then the slope.": lambda x, y, tau: _best_line(x, y, tau)[
                ::-1
            ],
        },
        hints=[
            "`itertools.combinations(range(len(x)), 2)` runs through the pairs.",
            "For each pair, work out the line and `tr.scores.pinball(y, intercept + slope * x, tau).sum()`. Keep the best.",
        ],
    ),
    Exercise(
        "04-two-step",
        first_edition=1,
        right=lambda x, y, q, tau: _line(x, shortfall_target(y, q, tau)),
        cases=[
            _POINTS | {"q": 2 + _POINTS["x"], "tau": 0.6},
            _POINTS | {"q": 3 + 1.5 * _POINTS["x"], "tau": 0.75},
        ],
        slips={
            "Return the intercept first: `np.polyfit` gives the slope first.": lambda x, y, q, tau: (
                _line(x, shortfall_target(y, q, tau))[::-1]
            ),
            "That is least squares on the tail rows. Regress z over all rows.": lambda x, y, q, tau: (
                _line(x[y > q], y[y > q])
            ),
            "Divide the excess by 1 − τ.": lambda x, y, q, tau: _line(x, np.maximum(y, q)),
        },
        hints=[
            "First build z from y, q and tau.",
            "`np.polyfit(x, z, 1)` returns the slope and then the intercept.",
        ],
    ),
    Exercise(
        "04-crossing",
        first_edition=1,
        right=150.39,
        tolerance=0.01,
        slips={"Check the sign: set the two lines equal and solve for the income.": -150.39},
        hints=[
            "`tr.QuantileRegression([0.1, 0.9]).fit(income, food)` has `intercept_` and `coef_`, with a row for each level.",
            "The lines meet at (a₁ − a₂) / (b₂ − b₁).",
        ],
    ),
    Exercise(
        "04-logs",
        first_edition=1,
        right=_SURVIVES,
        slips={
            "ES is an average, and the exponential of an average is not the average of the exponentials.": _SURVIVES
            | {"ES": True},
            "The tail median is a quantile.": _SURVIVES | {"tail median": False},
        },
        hints=[
            "Which of the four depend only on the order of the outcomes?",
            "Compare `np.exp(measure(stats.norm(), 0.9))` with `measure(stats.lognorm(1), 0.9)`.",
        ],
    ),
]

QUIZ = [
    Question(
        "The largest claim in your data, far above the 90% line, turns out to be twice as large. What moves?",
        {
            "The VaR line and the ES line": "The claim stays on the same side, so the quantile line has no reason to move.",
            "Only the ES line": "Its shortfall target grows by ten times the correction, while the quantile line sees only its side.",
            "Neither": "That holds for VaR, but ES averages the sizes in the tail.",
        },
        right="Only the ES line",
    ),
    Question(
        "A covariate has the coefficient −2 at τ = 0.1, 0 at τ = 0.5 and +2 at τ = 0.9. What does it do?",
        {
            "Nothing, on balance": "Least squares might say so, but the 90% VaR rises by 2 for each unit.",
            "It widens the distribution": "The median stays, and the range from the 10% to the 90% quantile grows by 4 for each unit.",
            "It shifts the distribution up": "A shift has the same coefficient at every level.",
        },
        right="It widens the distribution",
    ),
    Question(
        "You have 400 rows, five covariates and an intercept. Can you trust a fit at τ = 0.99?",
        {
            "Yes: there are over 60 rows for each coefficient": "That rule is for means. What counts here is the rows in the tail.",
            "No: six coefficients rest on about four tail points": "The fit passes through six points, and may leave none at all above it.",
        },
        right="No: six coefficients rest on about four tail points",
    ),
]
