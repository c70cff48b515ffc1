"""Linear quantile and shortfall regression."""

from itertools import combinations

import numpy as np

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Question

# --- 04-corners ---

POINTS = {"x": np.array([0.0, 1, 2.5, 3, 4.5, 6, 7]), "y": np.array([1.0, 4, 2, 9, 3.5, 16, 6.5])}


def best_line(x, y, tau):
    def loss(line):
        intercept, slope = line
        return tr.scores.pinball(y, intercept + slope * x, tau).sum()

    lines = []
    for i, j in combinations(range(len(x)), 2):
        slope = (y[j] - y[i]) / (x[j] - x[i])
        lines.append((y[i] - slope * x[i], slope))
    return min(lines, key=loss)


def line_for_the_other_tail(x, y, tau):
    return best_line(x, y, 1 - tau)


def best_line_slope_first(x, y, tau):
    intercept, slope = best_line(x, y, tau)
    return slope, intercept


def random_points(rng):
    x = np.sort(rng.uniform(0, 10, size=7))
    return {"x": x, "y": x + rng.exponential(3, size=7), "tau": rng.uniform(0.2, 0.8)}


CORNERS = Exercise(
    "04-corners",
    right=best_line,
    cases=[POINTS | {"tau": 0.8}, POINTS | {"tau": 0.3}],
    random_case=random_points,
    slips={
        "This is the line for 1 − τ: look at which side gets the weight τ.": line_for_the_other_tail,
        "Return the intercept first, then the slope.": best_line_slope_first,
    },
    hints=[
        "`itertools.combinations(range(len(x)), 2)` runs through the pairs.",
        "For each pair, work out the line and `tr.scores.pinball(y, intercept + slope * x, tau).sum()`. Keep the best.",
    ],
    explanation=(
        "The loss is convex and piecewise linear in the two coefficients, so a minimum lies at a corner. "
        "There, two residuals are zero: the line passes through two points."
    ),
    first_edition=1,
)


# --- 04-two-step ---


def es_line(x, y, q, tau):
    z = q + np.maximum(y - q, 0) / (1 - tau)
    slope, intercept = np.polyfit(x, z, 1)
    return intercept, slope


def es_line_slope_first(x, y, q, tau):
    intercept, slope = es_line(x, y, q, tau)
    return slope, intercept


def z_on_the_tail_rows(x, y, q, tau):
    tail = y > q
    return es_line(x[tail], y[tail], q[tail], tau)


def y_on_the_tail_rows(x, y, q, tau):
    return z_on_the_tail_rows(x, y, q, tau=0)  # at level 0, z is y


def excess_not_divided(x, y, q, tau):
    return es_line(x, y, q, tau=0)


def random_points_and_quantiles(rng):
    points = random_points(rng)
    return {
        "x": points["x"],
        "y": points["y"],
        "q": points["x"] + rng.uniform(1, 3),
        "tau": points["tau"],
    }


TWO_STEP = Exercise(
    "04-two-step",
    right=es_line,
    cases=[
        POINTS | {"q": 2 + POINTS["x"], "tau": 0.6},
        POINTS | {"q": 3 + 1.5 * POINTS["x"], "tau": 0.75},
    ],
    random_case=random_points_and_quantiles,
    slips={
        "Return the intercept first: `np.polyfit` gives the slope first.": es_line_slope_first,
        "That is least squares on the tail rows. Regress z over all rows.": y_on_the_tail_rows,
        "Divide the excess by 1 − τ.": excess_not_divided,
        "z is right, but keep the rows below q too: only its mean over all rows is the ES.": z_on_the_tail_rows,
    },
    hints=[
        "First build z from y, q and tau.",
        "`np.polyfit(x, z, 1)` returns the slope and then the intercept.",
    ],
    explanation=(
        "If q is the VaR, the mean of z given x is the ES. "
        "Least squares estimates a conditional mean, however odd the scatter of z looks."
    ),
    first_edition=1,
)


# --- 04-crossing ---


CROSSING = Exercise(
    "04-crossing",
    right=150.39,
    tolerance=0.01,
    slips={
        "Check the sign: set the two lines equal and solve for the income.": -150.39,
    },
    hints=[
        "`tr.QuantileRegression([0.1, 0.9]).fit(income, food)` has `intercept_` and `coef_`, with a row for each level.",
        "The lines meet at (a₁ − a₂) / (b₂ − b₁).",
    ],
    explanation=(
        "Lines that are not parallel cross somewhere. "
        "These cross well below the lowest income in the data, 377 francs, so it harms none of these households."
    ),
    first_edition=1,
)


# --- 04-logs ---


LOGS = Exercise(
    "04-logs",
    right={"VaR": True, "ES": False, "mean": False, "tail median": True},
    slips={},
    hints=[
        "Which of the four depend only on the order of the outcomes?",
        "Compare `np.exp(measure(stats.norm(), 0.9))` with `measure(stats.lognorm(1), 0.9)`.",
    ],
    explanation=(
        "An increasing function keeps outcomes in order, so it carries quantiles to quantiles. "
        "It does not carry means to means: the exponential of a mean of logarithms is too low."
    ),
    first_edition=1,
)

EXERCISES = [CORNERS, TWO_STEP, CROSSING, LOGS]

QUIZ = [
    Question(
        "The largest claim in your data, far above the 90% line, turns out to be twice as large. What moves?",
        {
            "The VaR line and the ES line": "The claim stays on the same side, so the quantile line has no reason to move.",
            "Only the ES line": "Its shortfall target grows by ten times the correction, while the quantile line sees only its side.",
            "Neither": "That holds for VaR, but ES averages the sizes in the tail.",
        },
        right="Only the ES line",
        first_edition=1,
    ),
    Question(
        "A covariate has the coefficient −2 at τ = 0.1, 0 at τ = 0.5 and +2 at τ = 0.9. What does it do?",
        {
            "Nothing, on balance": "Least squares might say so, but the 90% VaR rises by 2 for each unit.",
            "It widens the distribution": "The median stays, and the range from the 10% to the 90% quantile grows by 4 for each unit.",
            "It shifts the distribution up": "A shift has the same coefficient at every level.",
        },
        right="It widens the distribution",
        first_edition=1,
    ),
    Question(
        "You have 400 rows, five covariates and an intercept. Can you trust a fit at τ = 0.99?",
        {
            "Yes: there are over 60 rows for each coefficient": "That rule is for means. What counts here is the rows in the tail.",
            "No: six coefficients rest on about four tail points": "The fit passes through six points, and may leave none at all above it.",
        },
        right="No: six coefficients rest on about four tail points",
        first_edition=1,
    ),
]
