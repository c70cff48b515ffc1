"""CAViaR."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Loss, Project, Question, Statistic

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
    last_edition=1,
)


# --- 09-indirect ---


def indirect_garch(factor, last_term=0.85 * 4):
    beta0 = 0.02 * factor
    beta1 = 0.1 * factor
    return {"beta0": beta0, "beta1": beta1, "tomorrow": -np.sqrt(beta0 + beta1 * 9 + last_term)}


INDIRECT_ANSWER = indirect_garch(2.6**2)

INDIRECT = Exercise(
    "09-indirect",
    right=INDIRECT_ANSWER,
    tolerance=0.005,
    slips={
        "The equation is in squares, so multiply it by the square of the shocks' quantile.": indirect_garch(
            2.6
        ),
        "The VaR is −2.6 σ, but the GARCH equation holds for σ². Square the factor too.": {
            "beta0": -2.6 * 0.02,
            "beta1": -2.6 * 0.1,
            "tomorrow": -2.6 * (0.02 + 0.1 * 3) + 0.85 * -2,
        },
        "Take the negative root: a lower quantile is below zero.": INDIRECT_ANSWER
        | {"tomorrow": -INDIRECT_ANSWER["tomorrow"]},
        "That is the square of tomorrow's VaR. Take its negative root.": INDIRECT_ANSWER
        | {"tomorrow": INDIRECT_ANSWER["tomorrow"] ** 2},
        "The recursion carries the square of today's VaR, which is 4.": indirect_garch(
            2.6**2, last_term=0.85 * -2
        ),
        "θ multiplies q², which already contains the factor 2.6². Only ω and α change.": indirect_garch(
            2.6**2, last_term=2.6**2 * 0.85 * 4
        ),
        "Those are ω and α, which belong to the variance. Turn σ² into q².": indirect_garch(1),
    },
    hints=[
        "The VaR is −2.6 σ. What is its square?",
        "Which factor turns σ² into q² on both sides of the GARCH equation?",
    ],
    explanation=(
        "The squared VaR is 2.6² times the variance, so ω and α take that factor and θ stays. "
        "The square removes the return's sign: a rise of 3% lowers the VaR as much as a fall."
    ),
)


# --- 09-reading ---

HALF_LIFE = 6.79  # between the exact 6.58 and the 7 whole days, so that both pass

READING = Exercise(
    "09-reading",
    right=(-2.5, -3.5, HALF_LIFE),
    tolerance=0.035,
    slips={
        "That day's absolute return is 5 more than usual, not 6 more.": (-2.5, -3.7, HALF_LIFE),
        "Keep the signs: a lower quantile is negative.": (2.5, 3.5, HALF_LIFE),
        "Yesterday's VaR counts too: solve q = β₀ + β₁ + θ q, which divides by 1 − θ.": (
            -0.25,
            -1.25,
            HALF_LIFE,
        ),
        "In the steady state, yesterday's VaR is not 0 but equals today's. Solving for it divides by 1 − θ.": (
            -0.25,
            -1.475,
            HALF_LIFE,
        ),
        "1 / (1 − θ) is not the half-life. Find h with θ to the power h equal to 0.5.": (
            -2.5,
            -3.5,
            10,
        ),
        "The steady state includes the usual return of size 1, so β₁ counts too.": (
            -0.5,
            -1.7,
            HALF_LIFE,
        ),
    },
    hints=[
        "In the steady state, today's VaR equals yesterday's. Solve for it.",
        "After the jump, how does the distance from the steady state change each day?",
    ],
    explanation=(
        "In the steady state the VaR is (β₀ + β₁) / (1 − θ). "
        "The large return adds 5 β₁ once, and that amount shrinks by the factor θ each day: "
        "its half-life is log 0.5 / log θ."
    ),
    first_edition=1,
)


# --- 09-look-ahead and 09-leak-test ---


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


def only_day_itself_compared(forecaster, y):
    for day in range(len(y)):
        changed = y.copy()
        changed[day] += 100
        if not CLOSE(forecaster(changed)[day], forecaster(y)[day]):
            return True
    return False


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


def tomorrows_value(y):
    return np.append(y[1:], 0)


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
    valid = rng.uniform() < 0.3
    day = rng.integers(len(y))

    def unnamed_forecaster(y):
        return yesterdays_value(y) if valid else peek_on(day, y)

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
        "Later forecasts are allowed to move. Change one day in a fresh copy of y, and compare the forecasts up to that day.": later_days_compared,
        "A leak may touch a single day. Change every day in turn.": only_one_day_changed,
        "NaN is unequal even to itself, so `!=` rejects a valid forecaster. Use `np.allclose(a, b, equal_nan=True)`.": compared_with_unequal,
    },
    hints=[
        "For each day t, add a large number to day t of a copy of y.",
        "Which forecasts must stay the same when day t changes? How will you compare two NaNs?",
    ],
    explanation=(
        "A forecast for day t that uses only earlier days cannot move when day t or a later day changes. "
        "Every day must be tried, as a leak may touch only one. Compare with `equal_nan=True`: "
        "valid forecasts often start with NaN."
    ),
    first_edition=1,
    last_edition=2,
)

LEAK_TEST = replace(
    LOOK_AHEAD,
    id="09-leak-test",
    also_right=[compared_exactly],
    cases=[*LOOK_AHEAD.cases, {"forecaster": tomorrows_value, "y": RETURNS}],
    slips={
        **LOOK_AHEAD.slips,
        "A forecast may use a later day without using its own. Compare the earlier forecasts too.": only_day_itself_compared,
        "NaN is not close to NaN unless you ask for `equal_nan=True`, so a valid forecaster is rejected.": compared_without_equal_nan,
    },
    first_edition=3,
    last_edition=None,
)


# --- Crude oil: 09-benchmark, 09-fit and 09-project ---

TAU = 0.05


def oil_days():
    from arch.data import wti  # slow to import, and only the project needs it

    prices = wti.load()["DCOILWTICO"].dropna()
    returns = 100 * np.log(prices).diff().rename("return").rename_axis("date")
    return returns["2000":"2009"], returns["2010":"2018"]


# From arch_model(oil, mean="Zero"). The solution notebook works them out by hand.
LONG_RUN_VOLATILITY = 2.60
NEXT_VAR = -3.04
SAMPLE_VOLATILITY = 2.715

BENCHMARK = Exercise(
    "09-benchmark",
    right={"long-run volatility": LONG_RUN_VOLATILITY, "next VaR": NEXT_VAR},
    tolerance=0.012,
    slips={
        "That is the long-run variance. Take its root.": {
            "long-run volatility": LONG_RUN_VOLATILITY**2,
            "next VaR": NEXT_VAR,
        },
        "Take the shocks' quantile from the standardised returns, not from the normal distribution.": {
            "long-run volatility": LONG_RUN_VOLATILITY,
            "next VaR": -3.16,
        },
        "That is the VaR of the last day. Take one more step of the recursion.": {
            "long-run volatility": LONG_RUN_VOLATILITY,
            "next VaR": -3.11,
        },
        "That is the sample's standard deviation. Compute the long-run level from ω, α and θ.": {
            "long-run volatility": SAMPLE_VOLATILITY,
            "next VaR": NEXT_VAR,
        },
    },
    hints=[
        "Which level of the variance does the recursion keep unchanged on average?",
        "The path ends with the variance of the last day, and has not used that day's return.",
    ],
    explanation="The variance gives the scale of tomorrow's tail, and the standardised returns give its shape.",
)


def training_days_twice():
    train, _ = oil_days()
    return train, train


def library_coefficients(train, _):
    return tr.CAViaR(TAU).fit(train).coef_.loc[TAU].to_numpy()


def constant_coefficients(train, _):
    return np.array([tr.value_at_risk(train, TAU), 0, 0, 0])


def training_loss(train, coef):
    return tr.CAViaR(TAU).fix(coef, train).objective_


FIT = Project(
    "09-fit",
    kind="value",
    data=training_days_twice,
    reference=library_coefficients,
    baseline=constant_coefficients,
    targets=[
        Loss(
            "pinball loss on the training days",
            training_loss,
            within=0.001,
            advice="Check the order: intercept, gain, loss, persistence. A loss enters as a positive number.",
        )
    ],
    hints=[
        "`asymmetric` makes the inputs. Pass it a NumPy array.",
        "Scan θ with `best_for_theta`, and refine the best candidate, as `fit_caviar` does.",
    ],
    explanation="That is within 0.1% of the lowest minimum. Both slopes are negative there: for oil, a large rise also predicts risk.",
    last_edition=2,
)


def library_forecasts(train, held_out):
    return tr.CAViaR(TAU).fit(train).forecast(held_out)


def constant_forecasts(train, held_out):
    return pd.Series(tr.value_at_risk(train, TAU), held_out.index)


def pinball_loss(held_out, q):
    return tr.scores.pinball(held_out, q, TAU).mean()


def hit_rate(held_out, q):
    return np.mean(held_out.to_numpy() <= q)


PROJECT = Project(
    "09-project",
    kind="series",
    data=oil_days,
    reference=library_forecasts,
    baseline=constant_forecasts,
    targets=[
        Loss(
            "held-out pinball loss",
            pinball_loss,
            within=0.02,
            advice="Does your recursion run on from the training days, with a memory of weeks?",
        ),
        Statistic("hit rate", hit_rate, goal=TAU, within=0.015),
    ],
    hints=[
        "Fit once, outside the function. Inside it, only run the recursion.",
        "Run it through `np.concatenate([oil, new])`, and keep the last `len(new)` values.",
    ],
    explanation=(
        "Your VaR follows the market, and has the right hit rate on nine new years. "
        "GARCH and the CAViaR models are within a percent of each other here, and about 10% ahead of a constant."
    ),
    last_edition=2,
)


# --- The project: 09-slopes and 09-project-commodity ---

TRAINING_DAYS = 5000


def simulate_commodity(seed, training_days, later_days, falls, rises):
    """Returns whose falls and rises each have a scale of their own, split into two periods.

    `falls` and `rises` hold the intercept, the slope and the persistence of those two scales.
    """
    shocks = np.random.default_rng(seed).standard_t(6, size=training_days + later_days)
    y = np.empty(len(shocks))
    down = 1.0
    up = 1.0
    for t, shock in enumerate(shocks):
        y[t] = shock * (down if shock < 0 else up)
        down = next_scale(down, max(-y[t], 0), *falls)
        up = next_scale(up, max(y[t], 0), *rises)
    returns = pd.Series(y, name="return").rename_axis("day")
    return returns.iloc[:training_days], returns.iloc[training_days:]


def next_scale(scale, move, intercept, slope, persistence):
    return intercept + slope * move + persistence * scale


def commodity_days():
    return simulate_commodity(9, TRAINING_DAYS, 5000, (0.08, 0.2, 0.85), (0.1, 0.3, 0.78))


def commodity_training_days_twice():
    train, _ = commodity_days()
    return train, train


def symmetric_coefficients(train, _):
    intercept, slope, persistence = tr.CAViaR(TAU, "symmetric_absolute").fit(train).coef_.loc[TAU]
    return np.array([intercept, slope, slope, persistence])


def slopes_swapped(train, _):
    return library_coefficients(train, train)[[0, 2, 1, 3]]


def loss_slope_mirrored(train, _):
    return library_coefficients(train, train) * [1, 1, -1, 1]


SLOPES = Project(
    "09-slopes",
    kind="value",
    data=commodity_training_days_twice,
    reference=library_coefficients,
    baseline=constant_coefficients,
    targets=[
        Loss(
            "pinball loss on the training days",
            training_loss,
            within=0.001,
            advice="Check that the level is 0.05, and scan the persistence before the local search.",
        )
    ],
    slips={
        "That is the symmetric model. Give gains and losses a slope each.": symmetric_coefficients,
        "The slopes are swapped. The order is intercept, gain, loss, persistence.": slopes_swapped,
        "A loss enters as a positive number, max(−y, 0).": loss_slope_mirrored,
    },
    hints=[
        "The lesson's functions take NumPy arrays.",
        "Recipe 9.8 works for any matrix of inputs. Which inputs does this model have?",
    ],
    explanation=(
        "That is within 0.1% of the lowest loss known. The slope after a gain is almost zero: "
        "in this market, a large rise says nothing about tomorrow's lower tail."
    ),
    first_edition=3,
)


def filtered_garch(train, held_out, leverage_terms=0):
    from arch import arch_model  # slow to import

    coef = arch_model(train, mean="Zero", o=leverage_terms).fit(disp="off").params
    model = arch_model(pd.concat([train, held_out]), mean="Zero", o=leverage_terms)
    sigma = model.fix(coef).conditional_volatility
    return tr.value_at_risk(train / sigma[train.index], TAU) * sigma[held_out.index]


def symmetric_forecasts(train, held_out):
    return tr.CAViaR(TAU, "symmetric_absolute").fit(train).forecast(held_out)


def one_day_late(train, held_out):
    model = tr.CAViaR(TAU).fit(train)
    return np.append(model.quantiles_.iloc[-1], model.forecast(held_out).iloc[:-1])


def historical_forecasts(train, held_out):
    return pd.concat([train, held_out]).rolling(250).quantile(TAU).shift(1)[held_out.index]


COMMODITY = Project(
    "09-project-commodity",
    kind="series",
    data=commodity_days,
    reference=library_forecasts,
    baseline=constant_forecasts,
    targets=[
        Loss(
            "held-out pinball loss",
            pinball_loss,
            within=0.0075,
            advice="Which returns predict a fall in this market? Look at the slopes of step 1.",
        ),
        Statistic("hit rate", hit_rate, goal=TAU, within=0.015),
    ],
    slips={
        "That looks like GARCH. Here large rises raise the variance, but not the risk of a fall.": filtered_garch,
        "That looks like GJR-GARCH. It has one volatility for both tails, and here they move separately.": partial(
            filtered_garch, leverage_terms=1
        ),
        "That looks like the symmetric model, which reacts to rises as much as to falls.": symmetric_forecasts,
        "That looks like historical simulation, which reacts too slowly.": historical_forecasts,
        "Your forecasts are one day late. The recursion already uses yesterday's return, so do not shift its path again.": one_day_late,
    },
    hints=[
        "Fit once, outside the function. Inside it, only run the recursion.",
        "The first new forecast needs the last training day. Let the recursion run through both series.",
    ],
    explanation=(
        "In this simulation falls and rises have separate scales. A variance mixes the two, "
        "so GARCH has a loss about 7% higher. CAViaR models only the tail that matters."
    ),
    first_edition=3,
)

EXERCISES = [
    RECURSION,
    INDIRECT,
    READING,
    LOOK_AHEAD,
    LEAK_TEST,
    BENCHMARK,
    FIT,
    PROJECT,
    SLOPES,
    COMMODITY,
]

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
            "Their average": "The average of two local minima may have a higher loss than either.",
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
    Question(
        "You have two years of daily returns, and need a 1% VaR. Which model do you start with?",
        {
            "An asymmetric CAViaR, as it assumes the least": "It would fit four coefficients to about five hits.",
            "GARCH, with the standardised returns' quantile": "All 500 days fit the dynamics. The five hits must determine only one number, although even that is imprecise.",
            "Whichever has the lowest pinball loss on those two years": "CAViaR minimises that very loss, so it is favoured in sample however badly it forecasts.",
        },
        right="GARCH, with the standardised returns' quantile",
    ),
    Question(
        "A persistence is 0.96, with a standard error of 0.015. Two standard errors either way, what is the half-life?",
        {
            "Between 16.5 and 17.5 days": "The half-life depends on the distance from 1, and that is uncertain by 75%.",
            "Between 10 and 69 days": "Put 0.93 and 0.99 into log 0.5 / log θ. The interval is far from symmetric.",
            "Between 4 and 30 days": "That is a symmetric interval. The half-life grows ever faster as θ nears 1.",
        },
        right="Between 10 and 69 days",
    ),
]
