"""The composite triplet."""

import numpy as np

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Question

# --- 11-lower-part ---

CLAIMS = np.array([1.0, 3, 20])


def lower_part(y, lower, q, tau):
    z = q - np.maximum(q - y, 0) / tau
    return y**2 - lower**2 - 2 * lower * (z - lower)


def without_y_squared(y, lower, q, tau):
    return lower_part(y, lower, q, tau) - y**2


def upper_target(y, lower, q, tau):
    # Mirrored, the lower target at 1 − τ is the upper target at τ.
    return lower_part(-y, -lower, -q, 1 - tau)


def z_squared(y, lower, q, tau):
    z = tr.scores.shortfall_target(y, q, tau, "lower")
    return (z - lower) ** 2


def divided_by_the_upper_share(y, lower, q, tau):
    return lower_part(y, lower, q, 1 - tau)


def random_lower_forecasts(rng):
    return {
        "y": rng.uniform(0, 10, size=5),
        "lower": rng.uniform(1, 3),
        "q": rng.uniform(3, 8),
        "tau": rng.uniform(0.2, 0.9),
    }


LOWER_PART = Exercise(
    "11-lower-part",
    right=lower_part,
    also_right=[without_y_squared],
    cases=[
        {"y": CLAIMS, "lower": 2.0, "q": 5.0, "tau": 0.8},
        {"y": CLAIMS, "lower": 0.5, "q": 2.0, "tau": 0.3},
    ],
    random_case=random_lower_forecasts,
    slips={
        "That uses the upper target. The lower one subtracts (q − y)₊ / τ.": upper_target,
        "The first term is φ(y), not φ(z): a squared z would depend on q in the wrong way.": z_squared,
        "The lower target divides by τ, not by 1 − τ.": divided_by_the_upper_share,
    },
    hints=[
        "First `z = q - np.maximum(q - y, 0) / tau`.",
        "Then B(e, z), with φ(x) = x² and φ′(x) = 2x.",
    ],
    explanation=(
        "The score is linear in z, whose mean is the lower ES when q is the quantile. "
        "The term y² involves no forecast, so it may be left out: "
        "it only keeps the score from being negative."
    ),
    first_edition=1,
)


# --- 11-inflation ---


INFLATION = Exercise(
    "11-inflation",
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
    explanation=(
        "The mean excess over the quantile doubles from 4,000 to 8,000, for one claim in ten. "
        "That adds 400 to a price of 1,140, although nine claims in ten have not changed."
    ),
    first_edition=1,
)


# --- 11-two-cuts ---


def five_part_score(y, small, q1, medium, q2, large, tau1, tau2):
    above_first = ((tau2 - tau1) * medium + (1 - tau2) * large) / (1 - tau1)
    below_second = (tau1 * small + (tau2 - tau1) * medium) / tau2
    first = tr.scores.triplet(y, small, q1, above_first, tau1)
    second = tr.scores.triplet(y, below_second, q2, large, tau2)
    return first + second


def medium_claims_only(y, small, q1, medium, q2, large, tau1, tau2):
    first = tr.scores.triplet(y, small, q1, medium, tau1)
    second = tr.scores.triplet(y, medium, q2, large, tau2)
    return first + second


def means_unweighted(y, small, q1, medium, q2, large, tau1, tau2):
    first = tr.scores.triplet(y, small, q1, (medium + large) / 2, tau1)
    second = tr.scores.triplet(y, (small + medium) / 2, q2, large, tau2)
    return first + second


def two_cuts_case(y, forecasts, tau1, tau2):
    named = dict(zip(["small", "q1", "medium", "q2", "large"], forecasts))
    return {"y": y, **named, "tau1": tau1, "tau2": tau2}


def random_cuts(rng):
    y = rng.uniform(1, 20, size=5)
    forecasts = np.sort(rng.uniform(1, 20, size=5))
    return two_cuts_case(y, forecasts, tau1=rng.uniform(0.2, 0.5), tau2=rng.uniform(0.6, 0.95))


TWO_CUTS = Exercise(
    "11-two-cuts",
    right=five_part_score,
    cases=[
        two_cuts_case(CLAIMS, [1.0, 2.0, 4.0, 8.0, 15.0], tau1=0.5, tau2=0.9),
        two_cuts_case(CLAIMS, [0.5, 1.5, 2.0, 2.5, 9.0], tau1=0.2, tau2=0.7),
    ],
    random_case=random_cuts,
    slips={
        "Above q1 lie the large claims too, and below q2 the small ones.": medium_claims_only,
        "Weight the two means by their probabilities.": means_unweighted,
    },
    hints=[
        "The three pieces have the probabilities τ₁, τ₂ − τ₁ and 1 − τ₂.",
        "The upper ES at τ₁ is the weighted average of `medium` and `large`. What is the lower ES at τ₂?",
    ],
    explanation=(
        "The true five numbers give the true triplet at both levels, so they minimise both scores at once. "
        "And the two triplets determine all five, so nothing else does."
    ),
    first_edition=1,
)

EXERCISES = [LOWER_PART, INFLATION, TWO_CUTS]

QUIZ = [
    Question(
        "At τ = 0.9, class A has the triplet (500, 1,500, 3,000) and class B has (400, 1,200, 6,000). Which has the higher price?",
        {
            "A": "Its typical claim is dearer, but its price is 450 + 300 = 750.",
            "B": "360 + 600 = 960, against 750. The tail outweighs the cheaper body.",
        },
        right="B",
        first_edition=1,
    ),
    Question(
        "Claims are far from gamma distributed. What does a flexible gamma model still get right, given enough data?",
        {
            "Nothing": "Its score is consistent for one functional, whatever the distribution.",
            "The mean": "The gamma deviance is a Bregman score. Quantiles and ES come from the assumed shape, and are wrong.",
            "The median": "That comes from the assumed shape too.",
        },
        right="The mean",
        first_edition=1,
    ),
    Question(
        "You have 2,000 claims and ten covariates, and want the best price. A colleague suggests cutting at τ = 0.995, as for solvency. Your view?",
        {
            "Good: the extreme tail matters most": "Its regression would rest on ten claims.",
            "Cut lower": "The price is the same for any τ. Choose one that leaves enough claims on both sides.",
        },
        right="Cut lower",
        first_edition=1,
    ),
]
