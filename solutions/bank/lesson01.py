"""Value at risk and expected shortfall."""

import numpy as np

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Question

# --- 01-es ---


def my_es(y, tau):
    var = tr.value_at_risk(y, tau)
    return var + np.mean(np.maximum(y - var, 0)) / (1 - tau)


def mean_above_var(y, tau):
    return y[y > tr.value_at_risk(y, tau)].mean()


def mean_from_var_up(y, tau):
    return y[y >= tr.value_at_risk(y, tau)].mean()


def excess_alone(y, tau):
    return my_es(y, tau) - tr.value_at_risk(y, tau)


def excess_not_divided(y, tau):
    return tr.value_at_risk(y, tau) + (1 - tau) * excess_alone(y, tau)


def negative_excesses(y, tau):
    var = tr.value_at_risk(y, tau)
    return var + np.mean(y - var) / (1 - tau)


def var_divided_too(y, tau):
    return excess_not_divided(y, tau) / (1 - tau)


def excess_averaged_over_exceedances(y, tau):
    var = tr.value_at_risk(y, tau)
    return var + (mean_above_var(y, tau) - var) / (1 - tau)


def nan_without_an_exceedance(y, tau):
    if y.max() == tr.value_at_risk(y, tau):
        return np.nan
    return my_es(y, tau)


def random_losses_and_level(rng):
    return {
        "y": rng.lognormal(2, 1, size=rng.integers(8, 15)).round(),
        "tau": rng.uniform(0.5, 0.85),
    }


ES = Exercise(
    "01-es",
    right=my_es,
    cases=[
        {"y": np.array([3.0, 1, 8, 2, 5, 13, 4, 21]), "tau": 0.75},
        {"y": np.array([0.0, 0, 0, 40, 0, 0, 0, 0]), "tau": 0.75},
        {"y": np.array([7.0, 1, 30, 2, 4]), "tau": 0.7},
        {"y": np.array([5.0, 1, 5, 2]), "tau": 0.75},
    ],
    random_case=random_losses_and_level,
    slips={
        "That is the mean of the losses above VaR, which fails with ties.": mean_above_var,
        "That is the mean from VaR up, which takes in too much.": mean_from_var_up,
        "That is the excess alone. Add VaR.": excess_alone,
        "Divide the mean excess by 1 − τ.": excess_not_divided,
        "Losses below VaR have an excess of 0, not a negative one.": negative_excesses,
        "Divide only the mean excess by 1 − τ, and then add VaR.": var_divided_too,
        "Average the excess over all the losses, zeros included, not only over those above VaR.": excess_averaged_over_exceedances,
        "No loss exceeds VaR here, and the mean of nothing is NaN. Average the excess over all the losses.": nan_without_an_exceedance,
    },
    hints=[
        "Start with `var = my_var(y, tau)`.",
        "`np.maximum(y - var, 0)` is the excess of each loss. Average it over all of them.",
    ],
    explanation=(
        "Losses tied at VaR have no excess, so it does not matter how many of them belong to the tail. "
        "The formula also gives a fraction of an observation its proper weight."
    ),
    first_edition=1,
)


# --- 01-one-fire ---

FIRES = tr.datasets.load_danish()
FIRES_IN_TAIL = 0.01 * len(FIRES)
EXTRA_COST = 9 * FIRES.max()


def rise_of_es_alone(amount):
    return {"VaR": 0, "tail median": 0, "ES": amount}


ONE_FIRE = Exercise(
    "01-one-fire",
    right=rise_of_es_alone(EXTRA_COST / FIRES_IN_TAIL),
    tolerance=0.005,
    slips={
        "The tail holds 21.67 fires, not 22. Use `tr.expected_shortfall`.": rise_of_es_alone(
            EXTRA_COST / 22
        ),
        "Nothing moved: did you change `fires` itself, or not its last entry?": rise_of_es_alone(0),
    },
    hints=[
        "`worse = fires.copy()`, then multiply `worse[-1]` by 10.",
        "For each measure, subtract its value on `fires` from its value on `worse`.",
    ],
    explanation=(
        "VaR and the tail median depend on ranks, and the largest fire stays the largest. "
        "ES spreads the extra cost over the 21.67 fires in the tail."
    ),
    first_edition=1,
)


# --- 01-sample-size ---


SAMPLE_SIZE = Exercise(
    "01-sample-size",
    right=(0.7 / 0.1) ** 2 / 0.005,
    tolerance=0.01,
    slips={
        "That is the number of points in the tail. How many losses does that take?": 49,
        "The error falls with the square root of n: square the ratio.": 1400,
    },
    hints=["The relative error is about ξ / √(n (1 − τ)).", "Set it to 0.1 and solve for n."],
    explanation=(
        "The error depends on the number of points in the tail. "
        "It needs (0.7 / 0.1)² = 49 of them, and only one loss in 200 lands there."
    ),
    first_edition=1,
)


# --- 01-subadditivity ---


SUBADDITIVITY = Exercise(
    "01-subadditivity",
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
    explanation=(
        "Up to p = 0.05, one default is too rare for VaR to see, so each loan's VaR is 0. "
        "The pair's VaR is 50 as soon as the chance of some default exceeds 5%."
    ),
    first_edition=1,
)

EXERCISES = [ES, ONE_FIRE, SAMPLE_SIZE, SUBADDITIVITY]

QUIZ = [
    Question(
        "Ten equally likely losses are 1, 2, ..., 9 and 30. What are VaR and ES at τ = 0.8?",
        {
            "8 and 19.5": "The 8th value is the first with F ≥ 0.8, and the worst 20% are 9 and 30.",
            "8 and 15.7": "That averages 8, 9 and 30, which is the worst 30%.",
            "9 and 30": "F already reaches 0.8 at the 8th value. These are the figures for τ = 0.9.",
        },
        right="8 and 19.5",
        first_edition=1,
    ),
    Question(
        "A policy limit caps every loss at the 99% VaR. What happens to the two measures at 95%?",
        {
            "Both fall": "The cap touches only the worst 1%, so the 95% quantile stays.",
            "Only ES falls": "ES averages the worst 5%, and the top fifth of those were cut.",
            "Neither moves": "That holds for VaR, but ES includes the losses that were capped.",
        },
        right="Only ES falls",
        first_edition=1,
    ),
    Question(
        "Losses have a Pareto tail. Which VaR has the smaller relative error?",
        {
            "τ = 0.9 from 500 losses": "It rests on 50 tail points, the other on 10.",
            "τ = 0.999 from 10,000 losses": "The sample is larger, but its tail holds 10 points against 50.",
        },
        right="τ = 0.9 from 500 losses",
        first_edition=1,
    ),
]
