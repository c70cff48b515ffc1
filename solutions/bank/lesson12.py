"""Choosing the score."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

# --- 12-variance ---

COVARIATE = np.array([1.0, 2, 10])


def variance_of_slope(x, b, p):
    w = x ** (b - 2.0)
    return np.sum(w**2 * x**2 * x**p) / np.sum(w * x**2) ** 2


def weight_to_the_power_b(x, b, p):
    return variance_of_slope(x, b + 2, p)


def variance_squared(x, b, p):
    return variance_of_slope(x, b, 2 * p)


def least_variance(x, b, p):
    return variance_of_slope(x, 2 - p, p)


def random_powers(rng):
    return {"x": rng.uniform(1, 10, size=4), "b": rng.uniform(0, 2), "p": rng.uniform(0, 3)}


VARIANCE = Exercise(
    "12-variance",
    right=variance_of_slope,
    cases=[
        {"x": COVARIATE, "b": 2, "p": 2},
        {"x": COVARIATE, "b": 0, "p": 2},
        {"x": COVARIATE, "b": 0.5, "p": 1},
    ],
    random_case=random_powers,
    slips={
        "The weight is m to the power b − 2.": weight_to_the_power_b,
        "m to the power p is already the variance. Do not square it.": variance_squared,
        "That is the bound, which only the best score reaches.": least_variance,
    },
    hints=[
        "At β = 1, both m and its derivative d equal x.",
        "With `w = x ** (b - 2)`, divide the sum of w² x² xᵖ by the squared sum of w x².",
    ],
    explanation=(
        "The score's power sets each row's weight. "
        "The variance is least when the weights are the inverse variances of the rows, that is at b = 2 − p."
    ),
    first_edition=1,
)


# --- 12-power ---


POWER = Exercise(
    "12-power",
    right=0.5,
    tolerance=0.02,
    slips={
        "That is p. The power of the score is 2 − p.": 1.5,
        "Use the variances, not the standard deviations.": 1.25,
    },
    hints=["The mean grows tenfold. By what power of ten does the variance grow?"],
    explanation=(
        "The variance grows like the mean to the power p = 1.5. "
        "The efficient score weights each row by its inverse variance, which takes b = 2 − p."
    ),
    first_edition=1,
)


# --- 12-form ---


FORM = Exercise(
    "12-form",
    right="lower+mean",
    also_right=["mean+lower"],
    slips={
        "The upper part would need b = 1.8. Is that allowed?": "upper+mean",
        "Both parts would need b above 1. Which of them may have that?": "lower+upper",
    },
    hints=[
        "Turn each p into b = 2 − p.",
        "The lower part needs b > 1, and the upper part b < 1.",
    ],
    explanation=(
        "The efficient powers are 1.5 below, 1.8 above and 1.6 for the mean. "
        "The lower part needs b > 1 and the mean takes any b, but the upper part needs b < 1."
    ),
    first_edition=1,
)

EXERCISES = [VARIANCE, POWER, FORM]

QUIZ = [
    Question(
        "You fit one free mean for each of twelve classes. Does the power b change the fit?",
        {
            "Yes: there are covariates": "But no coefficient is shared between rows with different means.",
            "No": "Within a class all weights are equal, so every class gets its sample mean. Weights matter where rows compete for a coefficient.",
        },
        right="No",
        first_edition=1,
    ),
    Question(
        "With ten million claims, b = 0 and b = 2 still give clearly different GLMs. Why?",
        {
            "One of the scores is less efficient": "With that much data, both would be close to their targets.",
            "The model cannot fit the true mean": "If it could, both would find it. They have settled on different compromises.",
            "The claims are not gamma distributed": "Consistency does not depend on the distribution.",
        },
        right="The model cannot fit the true mean",
        first_edition=1,
    ),
    Question(
        "Model A scores 1.9 under its own training score, and model B 0.7 under its own. Which is better?",
        {
            "B": "Different scores have different scales, and even different units.",
            "You cannot tell": "Score both by one judge, chosen beforehand, on new data.",
        },
        right="You cannot tell",
        first_edition=1,
    ),
]
