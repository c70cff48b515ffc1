"""CAViaR."""

from functools import partial

import numpy as np

from tailrisk.teaching.items import Exercise, Question

# --- 09-recursion ---

RETURNS = np.array([1.0, -2, 0.5, -1, 3])


def asymmetric_path(y, coef, start):
    intercept, gain, loss, persistence = coef
    q = [start]
    for yesterday in y[:-1]:
        news = gain * max(yesterday, 0) + loss * max(-yesterday, 0)
        q.append(intercept + news + persistence * q[-1])
    return np.array(q)


def uses_today(y, coef, start):
    return asymmetric_path(np.roll(y, -1), coef, start)


def loss_stays_negative(y, coef, start):
    intercept, gain, loss, persistence = coef
    return asymmetric_path(y, [intercept, gain, -loss, persistence], start)


def one_day_too_many(y, coef, start):
    return asymmetric_path(np.append(y, 0), coef, start)


def random_model(rng):
    coef = np.append(rng.uniform(-0.4, 0.1, size=3), rng.uniform(0.5, 0.95))
    return {"y": rng.normal(size=rng.integers(4, 12)), "coef": coef, "start": rng.uniform(-3, -1)}


RECURSION = Exercise(
    "09-recursion",
    right=asymmetric_path,
    cases=[
        {"y": RETURNS, "coef": np.array([-0.1, 0.05, -0.3, 0.8]), "start": -2.0},
        {"y": -RETURNS[:3], "coef": np.array([0.2, 0.5, 0.1, 0.5]), "start": 1.0},
    ],
    random_case=random_model,
    slips={
        "That uses today's return, which is not yet known. Use yesterday's.": uses_today,
        "A loss enters as a positive number: max(−y, 0).": loss_stays_negative,
        "That is one value too many: the last return is not used.": one_day_too_many,
    },
    hints=[
        "Copy `caviar_path`, and split its middle term in two.",
        "The terms are `max(yesterday, 0)` and `max(-yesterday, 0)`.",
    ],
    explanation=(
        "Each forecast uses only yesterday's return and yesterday's forecast. "
        "At most one of the two news terms is not zero, so gains and losses each have a slope of their own."
    ),
    first_edition=1,
)


# --- 09-reading ---

HALF_LIFE = 6.79  # between the exact 6.58 and the 7 whole days, so that both pass

READING = Exercise(
    "09-reading",
    right=(-2.5, -3.5, HALF_LIFE),
    tolerance=0.035,
    slips={
        "The shock is 5 more than a usual day, not 6.": (-2.5, -3.7, HALF_LIFE),
        "Keep the signs: a lower quantile is negative.": (2.5, 3.5, HALF_LIFE),
        "Yesterday's VaR counts too: solve q = β₀ + β₁ + θ q, which divides by 1 − θ.": (
            -0.25,
            -1.25,
            HALF_LIFE,
        ),
        "At rest, yesterday's VaR is not 0 but equals today's. Solving for it divides by 1 − θ.": (
            -0.25,
            -1.475,
            HALF_LIFE,
        ),
    },
    hints=[
        "At rest, today's VaR equals yesterday's. Solve for it.",
        "After the jump, the extra shrinks by the factor θ each day.",
    ],
    explanation=(
        "At rest the VaR is (β₀ + β₁) / (1 − θ). "
        "The shock adds 5 β₁ once, and that extra shrinks by the factor θ each day: "
        "its half-life is log 0.5 / log θ."
    ),
    first_edition=1,
)


# --- 09-look-ahead ---


def looks_ahead(forecaster, y):
    original = forecaster(y)
    for t in range(len(y)):
        for shock in (-100, 100):
            changed = y.copy()
            changed[t] += shock
            if not np.allclose(forecaster(changed)[: t + 1], original[: t + 1], equal_nan=True):
                return True
    return False


def forecasts_move(forecaster, y, agree, days, reach=1):
    """Whether changing one of `days` moves a forecast for a day before that day plus `reach`."""
    for day in days:
        changed = y.copy()
        changed[day] += 100
        end = day + reach
        if not agree(forecaster(changed)[:end], forecaster(y)[:end]):
            return True
    return False


CLOSE = partial(np.allclose, equal_nan=True)


def compared_exactly(forecaster, y):
    agree = partial(np.array_equal, equal_nan=True)
    return forecasts_move(forecaster, y, agree, range(len(y)))


def compared_without_equal_nan(forecaster, y):
    return forecasts_move(forecaster, y, np.allclose, range(len(y)))


def compared_with_unequal(forecaster, y):
    return forecasts_move(forecaster, y, np.array_equal, range(len(y)))


def day_itself_left_out(forecaster, y):
    return forecasts_move(forecaster, y, CLOSE, range(len(y)), reach=0)


def later_days_compared(forecaster, y):
    return forecasts_move(forecaster, y, CLOSE, range(len(y)), reach=len(y))


def only_one_day_changed(forecaster, y):
    return forecasts_move(forecaster, y, CLOSE, [len(y) // 2])


# The forecasters that the learner's function must judge.
def yesterdays_value(y):
    return np.append(0, y[:-1])


def mean_of_today_and_yesterday(y):
    return (y + yesterdays_value(y)) / 2


def mean_of_earlier_days(y):
    return yesterdays_value(np.cumsum(y) / np.arange(1, len(y) + 1))


def yesterday_less_overall_mean(y):
    return yesterdays_value(y) - np.mean(y)


def peek_on(day, y):
    forecasts = yesterdays_value(y)
    forecasts[day] = y[day]
    return forecasts


def peeks_on_day_1_only(y):
    return peek_on(1, y)


def peeks_on_day_3_only(y):
    return peek_on(3, y)


def yesterdays_value_after_a_nan(y):
    return np.append(np.nan, y[:-1])


def yesterdays_value_up_to_rounding(y):
    return yesterdays_value(y) + 1e-12 * np.sin(np.nansum(y))


SUSPECTS = [
    yesterdays_value,
    mean_of_today_and_yesterday,
    mean_of_earlier_days,
    yesterday_less_overall_mean,
    peeks_on_day_1_only,
    peeks_on_day_3_only,
    yesterdays_value_after_a_nan,
    yesterdays_value_up_to_rounding,
]


def random_suspect(rng):
    y = rng.normal(size=len(RETURNS))
    honest = rng.uniform() < 0.3
    day = rng.integers(len(y))

    def unnamed_forecaster(y):
        return yesterdays_value(y) if honest else peek_on(day, y)

    return {"forecaster": unnamed_forecaster, "y": y}


LOOK_AHEAD = Exercise(
    "09-look-ahead",
    right=looks_ahead,
    # Edition 1's solution lacks `equal_nan`, and must pass. So a comparison may be blind to either
    # NaN or rounding, but not to both, as `!=` is.
    also_right=[compared_exactly, compared_without_equal_nan],
    cases=[{"forecaster": suspect, "y": RETURNS} for suspect in SUSPECTS],
    random_case=random_suspect,
    slips={
        "The forecast for day t itself must not move either.": day_itself_left_out,
        "Later forecasts are allowed to move. Compare only those up to the day you changed.": later_days_compared,
        "A leak may touch a single day. Change every day in turn.": only_one_day_changed,
        "NaN is unequal even to itself, so `!=` accuses an honest forecaster. Use `np.allclose(a, b, equal_nan=True)`.": compared_with_unequal,
    },
    hints=[
        "For each day t, add a large number to day t of a copy of y.",
        "Compare the two sets of forecasts on `[: t + 1]`.",
    ],
    explanation=(
        "A forecast for day t that uses only earlier days cannot move when day t or a later day changes. "
        "Every day must be tried, as a leak may touch only one. Compare with `equal_nan=True`: "
        "honest forecasts often start with NaN."
    ),
    first_edition=1,
)

EXERCISES = [RECURSION, READING, LOOK_AHEAD]

QUIZ = [
    Question(
        "One model has a persistence of 0.90 and another of 0.99. How much longer does the second remember a shock?",
        {
            "About 10% longer": "What counts is the distance from 1.",
            "About ten times as long": "The half-lives are 6.6 and 69 days.",
        },
        right="About ten times as long",
        first_edition=1,
    ),
    Question(
        "Two runs of Nelder–Mead on the same data give persistences of 0.2 and 0.95, with nearly the same loss. What do you report?",
        {
            "Their average": "The average of two valleys may be the ridge between them.",
            "The one with the lower loss, and no more": "It is the estimate, but it hides the main finding.",
            "That these data do not determine the persistence": "Draw the profile, and look for a longer series.",
        },
        right="That these data do not determine the persistence",
        first_edition=1,
    ),
    Question(
        "An adaptive 5% VaR stands at −2 and has a step of 0.4. The market falls by 20%. What is tomorrow's VaR?",
        {
            "−2.38": "−2 + 0.4 × (0.05 − 1). A fall of 2.5% would have given the same.",
            "−10": "This model never sees the size of a return, only whether it was a hit.",
            "−1.98": "That is the step after a day without a hit.",
        },
        right="−2.38",
        first_edition=1,
    ),
]
