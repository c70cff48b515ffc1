"""The crossing penalty."""

import numpy as np

from tailrisk.teaching.items import Exercise, Question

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


def random_fan(rng):
    return {"q": rng.normal(size=(3, 4)), "margin": rng.uniform(0, 1)}


MARGIN = Exercise(
    "10-margin",
    right=closeness,
    cases=[{"q": FAN, "margin": 0.0}, {"q": FAN, "margin": 0.3}],
    random_case=random_fan,
    slips={
        "Take differences between levels, along axis 1, not between days.": gaps_between_days,
        "That charges the gaps that are in order.": gaps_reversed,
        "Take the mean, not the sum.": summed,
        "The margin has the wrong sign: a larger margin must cost more.": margin_subtracted,
        "That is what the gaps have to spare. A gap falls short by the margin minus the gap.": surplus_over_the_margin,
        "A penalty is never negative: reverse the sign.": negative_penalty,
    },
    hints=[
        "`np.diff(q, axis=1)` gives the gaps, which are negative at a crossing.",
        "A gap falls short by `np.maximum(margin - gap, 0)`.",
    ],
    explanation=(
        "A gap wider than the margin costs nothing, and a narrower one costs what it lacks. "
        "With a margin of 0 only crossings are charged, which is the crossing distance."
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
        "If the move never raises the loss, how much of a push does it need?",
    ],
    explanation=(
        "The move lowers the mean pinball loss for every y, so it needs no penalty at all. "
        "Crossings appear only because a few coefficients must serve every day."
    ),
    first_edition=1,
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
)

EXERCISES = [MARGIN, SMALLEST, CHOOSE]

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
]
