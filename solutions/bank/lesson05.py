"""Credibility."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

# --- 05-premium ---


def credible_means(own, weight, s2, a):
    z = weight / (weight + s2 / a)
    return z * own + (1 - z) * np.average(own, weights=z)


def shrink_towards(collective, own, weight, s2, a):
    z = weight / (weight + s2 / a)
    return z * own + (1 - z) * collective


def collective_by_exposure(own, weight, s2, a):
    return shrink_towards(np.average(own, weights=weight), own, weight, s2, a)


def collective_unweighted(own, weight, s2, a):
    return shrink_towards(np.mean(own), own, weight, s2, a)


def variances_swapped(own, weight, s2, a):
    return credible_means(own, weight, a, s2)


def random_groups(rng):
    return {
        "own": rng.uniform(50, 150, size=4),
        "weight": rng.uniform(1, 100, size=4),
        "s2": rng.uniform(500, 2000),
        "a": rng.uniform(20, 200),
    }


PREMIUM = Exercise(
    "05-premium",
    right=credible_means,
    cases=[
        {
            "own": np.array([80.0, 100, 170]),
            "weight": np.array([500.0, 40, 5]),
            "s2": 1600,
            "a": 100,
        },
        {"own": np.array([3.0, 9]), "weight": np.array([1.0, 6]), "s2": 4, "a": 2},
    ],
    random_case=random_groups,
    slips={
        "Weight the collective by Z, not by the exposure.": collective_by_exposure,
        "Weight the collective by Z; yours is the plain mean.": collective_unweighted,
        "The ratio is upside down: more noise must mean less credibility.": variances_swapped,
    },
    hints=[
        "First the factors: `z = weight / (weight + s2 / a)`.",
        "The collective is `np.average(own, weights=z)`.",
    ],
    explanation=(
        "Each group's mean is weighted by its precision, which is proportional to Z. "
        "With that collective, the premiums also add up to the claims."
    ),
    first_edition=1,
)


# --- 05-claims-needed ---


CLAIMS_NEEDED = Exercise(
    "05-claims-needed",
    right=13968,
    tolerance=0.01,
    slips={
        "That is s² / a, which earns a credibility of one half.": 1552,
    },
    hints=[
        "Solve w / (w + s² / a) = 0.9 for w.",
        "`straub.between_` is a table with one entry: use `.iloc[0, 0]`.",
    ],
    explanation=(
        "Z = w / (w + s² / a) reaches 0.9 when w is nine times s² / a. "
        "The more alike the groups are, the more claims that takes."
    ),
    first_edition=1,
)


# --- 05-who-loses ---


WHO_LOSES = Exercise(
    "05-who-loses",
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
    explanation=(
        "The error Z² v + (1 − Z)² d² exceeds v once d² > 2a + v. "
        "So only fleets far from the collective lose accuracy, and nobody knows beforehand which they are."
    ),
    first_edition=1,
)

EXERCISES = [PREMIUM, CLAIMS_NEEDED, WHO_LOSES]

QUIZ = [
    Question(
        "Three years of data earn a fleet a credibility of 0.5. What do nine years earn?",
        {
            "0.75": "s² / a must be 3 years, so Z = 9 / (9 + 3).",
            "0.87": "That grows with the square root of the years. Here Z = n / (n + s² / a).",
            "1": "Z only approaches 1. The collective is always worth three years.",
        },
        right="0.75",
        first_edition=1,
    ),
    Question(
        "You add a good rating factor, so that the fleets in each class are more alike. What happens to Z within a class?",
        {
            "It rises": "The noise s² is as before. It is the signal that has changed.",
            "It falls": "a is smaller, so a fleet's deviation from its class is more likely to be luck.",
            "Nothing": "Z depends on the other fleets too, through a.",
        },
        right="It falls",
        first_edition=1,
    ),
    Question(
        "With six fleets, the estimate of a is negative. What have you learned?",
        {
            "The fleets are identical": "In the lesson this happened in a third of the small portfolios, whose fleets did differ.",
            "These data cannot tell the fleets apart": "Charge the collective, or take a from a larger, similar portfolio.",
            "Bad fleets should get a discount": "A negative Z would do that, which is why the estimate is set to zero.",
        },
        right="These data cannot tell the fleets apart",
        first_edition=1,
    ),
]
