"""The crossing penalty."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from tailrisk.teaching.bank.lesson09 import simulate_commodity

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Loss, Project, Question, Statistic

# --- 10-trade ---

TRADE = Exercise(
    "10-trade",
    right={"from": 0.002 / 0.016, "to": 0.003 / 0.004},
    tolerance=0.01,
    slips={
        "Those are the inverses. Divide the extra loss by the crossing distance that it removes.": {
            "from": 0.004 / 0.003,
            "to": 0.016 / 0.002,
        },
        "You have divided the crossing distance by the loss. λ is the loss per unit of crossing distance.": {
            "from": 0.016 / 0.002,
            "to": 0.004 / 0.003,
        },
        "B crosses too. It saves only the difference between the two crossing distances.": {
            "from": 0.002 / 0.020,
            "to": 0.003 / 0.004,
        },
        "At 0.25 C overtakes A, but B is ahead of both. Compare C with B.": {
            "from": 0.002 / 0.016,
            "to": 0.25,
        },
    },
    hints=[
        "Each fit's objective is a straight line in λ.",
        "Find where B's line meets A's, and where it meets C's.",
    ],
    explanation=(
        "λ is the rise in the pinball loss that the objective accepts to remove one unit of crossing distance. "
        "Beyond 0.75 C wins, and a higher penalty changes nothing, as C has no crossing."
    ),
)


# --- 10-margin ---

FAN = np.array([[0.0, 1, 0.5], [-1, -0.9, 2]])


def closeness(q, margin):
    gaps = np.diff(q, axis=1)
    return np.maximum(margin - gaps, 0).mean()


def gaps_between_days(q, margin):
    return closeness(q.T, margin)


def gaps_reversed(q, margin):
    return closeness(-q, margin)


def summed(q, margin):
    return np.diff(q, axis=1).size * closeness(q, margin)


def margin_subtracted(q, margin):
    return closeness(q, -margin)


def surplus_over_the_margin(q, margin):
    return closeness(-q, -margin)


def negative_penalty(q, margin):
    return -closeness(q, margin)


def shortfall_can_be_negative(q, margin):
    return (margin - np.diff(q, axis=1)).mean()


def share_of_narrow_gaps(q, margin):
    return np.mean(np.diff(q, axis=1) < margin)


def margin_ignored(q, margin):
    return closeness(q, 0)


def random_fan(rng):
    return {"q": rng.normal(size=(3, 4)), "margin": rng.uniform(0, 1)}


MARGIN = Exercise(
    "10-margin",
    right=closeness,
    cases=[{"q": FAN, "margin": 0.0}, {"q": FAN, "margin": 0.3}],
    random_case=random_fan,
    slips={
        "Take differences between levels, along axis 1, not between days.": gaps_between_days,
        "That penalises the gaps that are in order.": gaps_reversed,
        "Take the mean, not the sum.": summed,
        "The margin has the wrong sign: a larger margin must cost more.": margin_subtracted,
        "That is what the gaps have to spare. A gap falls short by the margin minus the gap.": surplus_over_the_margin,
        "A penalty is never negative: reverse the sign.": negative_penalty,
        "A wide gap must not offset a narrow one. Take the positive part before the mean.": shortfall_can_be_negative,
        "That counts the narrow gaps. Average the amounts by which they are too narrow.": share_of_narrow_gaps,
        "That is the crossing distance. The margin is not used yet.": margin_ignored,
    },
    hints=[
        "`np.diff(q, axis=1)` gives the gaps, which are negative at a crossing.",
        "With a margin of 0.3, what should the gaps 0.5, 0.1 and −0.2 each contribute?",
    ],
    explanation=(
        "A gap wider than the margin contributes nothing, and a narrower one contributes the difference. "
        "With a margin of 0 only crossings are penalised, which is the crossing distance."
    ),
    first_edition=1,
)


# --- 10-smallest ---


SMALLEST = Exercise(
    "10-smallest",
    right=0,
    slips={
        "Only one of the two losses rises. What does the other do?": 0.25,
        "Try it with numbers: does the loss ever rise?": 1,
        "The answer is one number, λ. Whether the loss rises or falls is the step towards it.": "fall",
    },
    hints=[
        "Take the forecasts (1, −1) and (0, 0), and compare their mean pinball loss for several y.",
        "If the move never raises the loss, how large a penalty does it need?",
    ],
    explanation=(
        "The move lowers the mean pinball loss for every y, so it needs no penalty at all. "
        "Crossings appear only because a few coefficients must serve every day."
    ),
    first_edition=1,
    last_edition=1,
)


# --- 10-choose ---


CHOOSE = Exercise(
    "10-choose",
    right={
        "the best penalty is clearly better than both others": False,
        "a penalty reduces the crossings of the forecasts": True,
        "λ = 100 removes them all": False,
    },
    slips={},
    hints=[
        "`caviar.choose_penalty(tr.CAViaR(deciles), y, [0, 1, 100], initial=100, step=10)`.",
        "`low` and `high` bound each penalty's difference from the best.",
    ],
    explanation=(
        "The intervals are too wide to single out one penalty. "
        "A penalty does reduce crossings, but it sees only the training days, so it cannot rule them out on new ones."
    ),
    first_edition=1,
    last_edition=1,
)


# --- The NASDAQ project of edition 2: 10-fit, 10-restrict and 10-project ---

LEVELS = np.array([0.05, 0.15, 0.3, 0.45, 0.55, 0.7, 0.85, 0.95])
TOUCHING = 1e-6  # a smaller overlap is no crossing


def nasdaq_days():
    from arch.data import nasdaq  # slow to import, and only the project needs it

    prices = nasdaq.load()["Adj Close"]
    returns = 100 * np.log(prices).diff().rename("return").rename_axis("date")
    return returns["2000"], returns["2001":"2003"]


def training_days_twice():
    train, _ = nasdaq_days()
    return train, train


def penalised_coefficients(train, _):
    return tr.CAViaR(LEVELS, penalty=1).fit(train).coef_


def free_coefficients(train, _):
    return tr.CAViaR(LEVELS).fit(train).coef_


def penalised_objective(train, coef):
    return tr.CAViaR(LEVELS, penalty=1).fix(coef, train).objective_


FIT = Project(
    "10-fit",
    kind="value",
    data=training_days_twice,
    reference=penalised_coefficients,
    baseline=free_coefficients,
    targets=[
        Loss(
            "objective at λ = 1",
            penalised_objective,
            within=0.015,
            advice="Check the columns: intercept, gain, loss, persistence. Then try another seed.",
        )
    ],
    hints=[
        "`fit_cma` takes a NumPy array and any levels. It returns the coefficients and a history.",
        "Run it with two or three seeds, and keep the coefficients with the lowest `objective`.",
    ],
    explanation=(
        "Your search is close to the best value known. The naive answer is the library's free fit, "
        "which finds lower pinball losses, but has more crossings. "
        "CMA-ES starts from an ordered fan, and on this year hardly crosses even at λ = 0."
    ),
    last_edition=2,
)


def restrict(coefs, levels):
    inside = coefs.copy()
    lower = levels < 0.5
    upper = levels > 0.5
    inside[:, lower, :3] = np.minimum(coefs[:, lower, :3], 0)
    inside[:, upper, :3] = np.maximum(coefs[:, upper, :3], 0)
    inside[:, :, 3] = np.clip(coefs[:, :, 3], 0, 0.999)
    return inside


def tails_swapped(coefs, levels):
    return restrict(coefs, 1 - levels)


def median_in_the_upper_tail(coefs, levels):
    return restrict(coefs, levels + 0.001)


def median_in_the_lower_tail(coefs, levels):
    return restrict(coefs, levels - 0.001)


def intercept_left_free(coefs, levels):
    inside = restrict(coefs, levels)
    inside[:, :, 0] = coefs[:, :, 0]
    return inside


def persistence_taken_for_a_beta(coefs, levels):
    inside = restrict(coefs, levels)
    inside[:, levels < 0.5, 3] = 0
    return inside


def negative_persistence_kept(coefs, levels):
    inside = restrict(coefs, levels)
    inside[:, :, 3] = np.clip(coefs[:, :, 3], -0.999, 0.999)
    return inside


def signs_reversed(coefs, levels):
    inside = restrict(coefs, levels)
    inside[:, levels < 0.5, :3] = -np.abs(coefs[:, levels < 0.5, :3])
    inside[:, levels > 0.5, :3] = np.abs(coefs[:, levels > 0.5, :3])
    return inside


def random_candidates(rng):
    levels = np.sort(np.append(rng.uniform(size=3), 0.5))
    return {"coefs": rng.normal(size=(2, 4, 4)), "levels": levels}


RESTRICT = Exercise(
    "10-restrict",
    right=restrict,
    cases=[
        {
            "coefs": np.array(
                [[[0.1, 0.2, -0.3, 0.9], [0.1, -0.2, 0.3, -0.5], [-0.1, -0.2, 0.3, 1.2]]]
            ),
            "levels": np.array([0.1, 0.5, 0.9]),
        }
    ],
    random_case=random_candidates,
    slips={
        "The tails are swapped. A low quantile is negative, and so are its βs.": tails_swapped,
        "The median is not an upper level. Leave its βs alone.": median_in_the_upper_tail,
        "The median is not a lower level. Leave its βs alone.": median_in_the_lower_tail,
        "The intercept is a β too. With the wrong sign it can carry the path across zero.": intercept_left_free,
        "The persistence is not a β. It is positive in both tails.": persistence_taken_for_a_beta,
        "The restriction also rules out a negative persistence.": negative_persistence_kept,
        "Reversing a wrong sign gives an allowed value, but not the nearest one.": signs_reversed,
    },
    hints=[
        "Work on a copy. `coefs[:, levels < 0.5, :3]` holds the βs of the lower levels.",
        "A β that must not be positive is 0.2. Which allowed value is nearest to it?",
    ],
    explanation=(
        "Every term of a tail's recursion then has that tail's sign, whatever the returns do. "
        "The search needs no other change: the squared distance from the repair leads it back."
    ),
    last_edition=2,
)


def library_fan(train, held_out):
    model = tr.CAViaR(LEVELS, penalty=1, restricted=True).fit(train)
    return np.sort(model.forecast(held_out), axis=1)


def constant_fan(train, held_out):
    return np.tile(tr.value_at_risk(train, LEVELS), (len(held_out), 1))


def mean_pinball(held_out, q):
    return tr.scores.pinball(held_out, q, LEVELS).mean()


def days_crossed(held_out, q):
    return np.sum((np.diff(q, axis=1) < -TOUCHING).any(axis=1))


PROJECT = Project(
    "10-project",
    kind="series",
    data=nasdaq_days,
    reference=library_fan,
    baseline=constant_fan,
    targets=[
        Loss(
            "held-out pinball loss",
            mean_pinball,
            within=0.015,
            advice="Did you fit with the restriction, and run the paths on from the training days?",
        ),
        Statistic(
            "number of days with a crossing",
            days_crossed,
            goal=0,
            within=0,
            advice="The penalty has seen only the training days. Sort each day's forecasts.",
        ),
    ],
    hints=[
        "Pass `repair=lambda coefs: restrict(coefs, desk_levels)`. Fit once, outside your function.",
        "Run `fan_paths` through `np.concatenate([nasdaq, new])`, from the starts of `nasdaq` alone. Keep the last `len(new)` days.",
    ],
    explanation="The restriction keeps the paths sensible in new markets, the penalty removes most crossings, and sorting removes any that remain.",
    last_edition=2,
)


# --- The project: 10-penalised-fit, 10-repair and 10-project-commodity ---

DESK_LEVELS = np.array([0.05, 0.1, 0.15, 0.2, 0.8, 0.85, 0.9, 0.95])
TRAINING_DAYS = 400


def commodity_days():
    both_sides = (0.08, 0.36, 0.76)
    return simulate_commodity(10, TRAINING_DAYS, 4000, falls=both_sides, rises=both_sides)


def commodity_training_days_twice():
    train, _ = commodity_days()
    return train, train


def desk_coefficients(train, _, penalty=1):
    return tr.CAViaR(DESK_LEVELS, penalty=penalty).fit(train).coef_.to_numpy()


def slopes_swapped(train, _):
    return desk_coefficients(train, train)[:, [0, 2, 1, 3]]


def constant_coefficients(train, _):
    coef = np.zeros((len(DESK_LEVELS), 4))
    coef[:, 0] = tr.value_at_risk(train, DESK_LEVELS)
    return coef


def starting_point(train, _):
    coef = (1 - 0.8) * constant_coefficients(train, train)
    coef[:, 3] = 0.8
    return coef


def desk_objective(train, coef):
    return tr.CAViaR(DESK_LEVELS, penalty=1).fix(coef, train).objective_


def crossing_distance(train, coef):
    return closeness(tr.CAViaR(DESK_LEVELS).fix(coef, train).quantiles_, margin=0)


PENALISED_FIT = Project(
    "10-penalised-fit",
    kind="value",
    data=commodity_training_days_twice,
    reference=desk_coefficients,
    baseline=constant_coefficients,
    targets=[
        Loss(
            "objective at λ = 1",
            desk_objective,
            within=0.002,
            advice="Check the penalty, and the columns: intercept, gain, loss, persistence. Then try another seed.",
        ),
        Statistic(
            "crossing distance",
            crossing_distance,
            goal=0,
            within=0.0003,
            advice="A fit without the penalty has about 0.0012.",
        ),
    ],
    slips={
        "That looks like the free fit. Add the penalty, with λ = 1.": partial(
            desk_coefficients, penalty=0
        ),
        "The slopes are swapped. The order is intercept, gain, loss, persistence.": slopes_swapped,
        "That is close to the constant fan, where the search starts. Let it run until it stops.": starting_point,
    },
    hints=[
        "`fit_cma` takes a NumPy array and any levels. It returns the coefficients and a history.",
        "The search is random. How can you tell which of two runs is better?",
    ],
    explanation=(
        "Your search is within 0.2% of the lowest objective known. "
        "The penalty has removed about 95% of the free fit's crossing distance."
    ),
    first_edition=3,
)

# The task of 10-restrict. From edition 3 on, a check refuses a function that changes its input.
REPAIR = replace(RESTRICT, id="10-repair", first_edition=3, last_edition=None)


def unsorted_fan(train, held_out, restricted=True):
    model = tr.CAViaR(DESK_LEVELS, penalty=1, restricted=restricted).fit(train)
    # The check itself reports forecasts with the wrong sign.
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        return model.forecast(held_out).to_numpy()


def sorted_fan(train, held_out, restricted=True):
    return np.sort(unsorted_fan(train, held_out, restricted), axis=1)


def constant_desk_fan(train, held_out):
    return np.tile(tr.value_at_risk(train, DESK_LEVELS), (len(held_out), 1))


def filtered_ewma_fan(train, held_out):
    sigma = np.sqrt((pd.concat([train, held_out]) ** 2).ewm(alpha=0.06).mean()).shift(1)
    standardised = (train / sigma[train.index]).iloc[20:]
    return np.outer(sigma[held_out.index], tr.value_at_risk(standardised, DESK_LEVELS))


def desk_pinball(held_out, q):
    return tr.scores.pinball(held_out, q, DESK_LEVELS).mean()


def days_with_a_wrong_sign(held_out, q):
    return np.sum((q * np.sign(DESK_LEVELS - 0.5) < 0).any(axis=1))


COMMODITY = Project(
    "10-project-commodity",
    kind="series",
    data=commodity_days,
    reference=sorted_fan,
    baseline=constant_desk_fan,
    targets=[
        Loss(
            "held-out pinball loss",
            desk_pinball,
            within=0.02,
            advice="Does each level have its own recursion, with a slope for gains and one for losses?",
        ),
        Statistic(
            "number of days with a crossing",
            days_crossed,
            goal=0,
            within=0,
            advice="The penalty has seen only the training days. Sort each day's forecasts.",
        ),
        Statistic(
            "number of days with a wrong sign",
            days_with_a_wrong_sign,
            goal=0,
            within=0,
            advice="A slope of the wrong sign can carry a path across zero. Fit with your repair.",
        ),
    ],
    slips={
        "That looks like filtered EWMA. It has one scale for both tails, and here they move separately.": filtered_ewma_fan,
        "That looks like the right fit, without sorting.": unsorted_fan,
        "That looks like a fit without the sign restriction.": partial(
            sorted_fan, restricted=False
        ),
    },
    hints=[
        "`fit_cma` accepts any `repair` that takes the stack of candidates alone. Fit once, outside your function.",
        "The first new forecast needs the last training day. What did the lesson do to every fan before scoring it?",
    ],
    explanation=(
        "The restriction keeps each quantile in its tail, and sorting removes the crossings that the penalty leaves. "
        "As on the S&P 500, a restricted and sorted fit without the penalty forecasts about as well. "
        "Here the shape of the distribution changes, so filtered EWMA has a loss about 17% higher."
    ),
    first_edition=3,
)

EXERCISES = [
    TRADE,
    MARGIN,
    SMALLEST,
    CHOOSE,
    FIT,
    RESTRICT,
    PROJECT,
    PENALISED_FIT,
    REPAIR,
    COMMODITY,
]

QUIZ = [
    Question(
        "You change the returns from percent to basis points, a factor of 100. What must λ become for the same fit?",
        {
            "100 times as large": "The crossing distance grows by 100, but so does the pinball loss.",
            "It stays the same": "Both terms have the unit of y. A margin, though, would have to be multiplied by 100.",
            "100 times as small": "That would hold for a penalty on squared crossings.",
        },
        right="It stays the same",
        first_edition=1,
    ),
    Question(
        "A solver reports a lower objective at λ = 5 than at λ = 0, on the same data. What has happened?",
        {
            "The penalty has improved the fit": "Out of sample it may. In sample, adding a cost cannot lower the minimum.",
            "The run at λ = 0 missed its minimum": "The coefficients found at λ = 5 would score at least as well at λ = 0.",
        },
        right="The run at λ = 0 missed its minimum",
        first_edition=1,
    ),
    Question(
        "You care about crashes. How should you weight a score for the whole distribution?",
        {
            "Score only the days on which the market fell": "Choosing days by their outcome rewards a forecaster who always predicts a crash.",
            "Give the low levels more weight, on all days": "Each level's pinball loss stays consistent, whatever its weight.",
        },
        right="Give the low levels more weight, on all days",
        first_edition=1,
    ),
    Question(
        "You multiply the objective by 1,000 and add 5 before you tell it to CMA-ES. Which candidates does it keep?",
        {
            "The same ones": "It uses only their order. A stopping rule such as tolfun does see the scale.",
            "Those with larger steps": "That is how a gradient method would react. This one uses no gradient.",
            "Fewer, as the differences are larger": "It keeps a fixed share of the population.",
        },
        right="The same ones",
    ),
]
