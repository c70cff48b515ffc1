"""The composite triplet."""

import warnings

import numpy as np
import pandas as pd
import torch
from scipy import stats

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Loss, Project, Question, Statistic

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


def claim_as_the_target(y, lower, q, tau):
    return (y - lower) ** 2


def not_divided(y, lower, q, tau):
    return lower_part(y, lower, q, 1)


def only_the_divisor_changed(y, lower, q, tau):
    return y**2 - lower**2 - 2 * lower * (q + np.maximum(y - q, 0) / tau - lower)


def shortfall_added(y, lower, q, tau):
    return lower_part(y, lower, q, -tau)


def tangent_added(y, lower, q, tau):
    return 2 * (y**2 - lower**2) - lower_part(y, lower, q, tau)


def slope_without_its_two(y, lower, q, tau):
    return (lower_part(y, lower, q, tau) + y**2 - lower**2) / 2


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
        "The first term is ϕ(y), not ϕ(z): a squared z would depend on q in the wrong way.": z_squared,
        "The lower target divides by τ, not by 1 − τ.": divided_by_the_upper_share,
        "That is plain squared error, which finds the mean. The last term needs z⁻, not y.": claim_as_the_target,
        "Divide (q − y)₊ by τ, the probability of a small claim.": not_divided,
        "The lower target uses the amount by which y falls below q, and subtracts it.": only_the_divisor_changed,
        "The lower target lies below q: subtract (q − y)₊ / τ.": shortfall_added,
        "The term ϕ′(e)(z − e) is subtracted.": tangent_added,
        "The derivative of e² is 2e.": slope_without_its_two,
    },
    hints=[
        "Which target belongs to the lower ES? Compute it first.",
        "B(e, z) has three terms. Which of them contains y, and which the target?",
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
        "The mean is 0.9 × 600 + 0.1 × 6,000.",
        "The upper ES is 2,000 plus a mean excess. Double that excess.",
    ],
    explanation=(
        "The mean excess over the quantile doubles from 4,000 to 8,000, for one claim in ten. "
        "That adds 400 to a mean of 1,140, although nine claims in ten have not changed."
    ),
    first_edition=1,
    last_edition=1,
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


def not_divided_by_the_probability(y, small, q1, medium, q2, large, tau1, tau2):
    middle = (tau2 - tau1) * medium
    first = tr.scores.triplet(y, small, q1, middle + (1 - tau2) * large, tau1)
    second = tr.scores.triplet(y, tau1 * small + middle, q2, large, tau2)
    return first + second


def medium_claims_left_out(y, small, q1, medium, q2, large, tau1, tau2):
    first = tr.scores.triplet(y, small, q1, large, tau1)
    second = tr.scores.triplet(y, small, q2, large, tau2)
    return first + second


def pooled_means(small, medium, large, tau1, tau2):
    """Return the mean above the first quantile, and the mean below the second."""
    middle = (tau2 - tau1) * medium
    return (middle + (1 - tau2) * large) / (1 - tau1), (tau1 * small + middle) / tau2


def first_triplet_only(y, small, q1, medium, q2, large, tau1, tau2):
    above, _ = pooled_means(small, medium, large, tau1, tau2)
    return tr.scores.triplet(y, small, q1, above, tau1)


def second_triplet_only(y, small, q1, medium, q2, large, tau1, tau2):
    _, below = pooled_means(small, medium, large, tau1, tau2)
    return tr.scores.triplet(y, below, q2, large, tau2)


def first_not_pooled(y, small, q1, medium, q2, large, tau1, tau2):
    second = second_triplet_only(y, small, q1, medium, q2, large, tau1, tau2)
    return tr.scores.triplet(y, small, q1, medium, tau1) + second


def second_not_pooled(y, small, q1, medium, q2, large, tau1, tau2):
    first = first_triplet_only(y, small, q1, medium, q2, large, tau1, tau2)
    return first + tr.scores.triplet(y, medium, q2, large, tau2)


def divisors_swapped(y, small, q1, medium, q2, large, tau1, tau2):
    above, below = pooled_means(small, medium, large, tau1, tau2)
    first = tr.scores.triplet(y, small, q1, above * (1 - tau1) / (1 - tau2), tau1)
    second = tr.scores.triplet(y, below * tau2 / tau1, q2, large, tau2)
    return first + second


def scored_at_the_lessons_level(y, small, q1, medium, q2, large, tau1, tau2):
    above, below = pooled_means(small, medium, large, tau1, tau2)
    first = tr.scores.triplet(y, small, q1, above, 0.9)
    second = tr.scores.triplet(y, below, q2, large, 0.9)
    return first + second


def averaged_over_the_claims(*arguments):
    return five_part_score(*arguments).mean()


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
        "A conditional mean is divided by the probability of its condition.": not_divided_by_the_probability,
        "The medium claims lie above q1 and below q2, so they belong to an ES at both levels.": medium_claims_left_out,
        "That scores only the triplet at τ₁. Add the score at τ₂.": first_triplet_only,
        "That scores only the triplet at τ₂. Add the score at τ₁.": second_triplet_only,
        "The upper ES at τ₁ covers the large claims as well as the medium ones.": first_not_pooled,
        "The lower ES at τ₂ covers the small claims as well as the medium ones.": second_not_pooled,
        "A claim lies above q1 with probability 1 − τ₁, and below q2 with probability τ₂.": divisors_swapped,
        "Score each triplet at its own level, `tau1` or `tau2`, not at the lesson's `tau`.": scored_at_the_lessons_level,
        "Return a score for each claim, not their mean.": averaged_over_the_claims,
    },
    hints=[
        "The three pieces have the probabilities τ₁, τ₂ − τ₁ and 1 − τ₂.",
        "Which pieces lie above q1, and which below q2? How do you combine the means of two pieces?",
    ],
    explanation=(
        "The true five numbers give the true triplet at both levels, so they minimise both scores at once. "
        "And the two triplets determine all five, so nothing else does."
    ),
    first_edition=1,
)


# --- 11-kept ---


def with_price(lower, q, upper):
    return {"lower ES": lower, "quantile": q, "upper ES": upper, "price": 0.9 * lower + 0.1 * upper}


KEPT_TRIPLET = with_price(770, 2640, 2640 + 0.4 * 1.1 * 4900)

KEPT = Exercise(
    "11-kept",
    right=KEPT_TRIPLET,
    tolerance=0.002,
    slips={
        "The reinsurer pays a share of the excess over the threshold, not of the whole claim.": (
            with_price(770, 2640, 0.4 * 1.1 * 7300)
        ),
        "The reinsurer pays 60%, so the insurer keeps 40%.": (
            with_price(770, 2640, 2640 + 0.6 * 1.1 * 4900)
        ),
        "All costs rise by 10%, and every quantile and mean with them.": (
            with_price(700, 2400, 2400 + 0.4 * 4900)
        ),
        "The excess over the threshold rises by 10% too.": with_price(770, 2640, 2640 + 0.4 * 4900),
        "The threshold rises with the claims, so the excess grows by exactly 10%.": (
            with_price(770, 2640, 2400 + 0.4 * (1.1 * 7300 - 2400))
        ),
        "The reinsurer takes a part of each large claim, so the upper ES falls.": (
            with_price(770, 2640, 1.1 * 7300)
        ),
        "In the mean, the lower ES has the weight τ and the upper ES 1 − τ.": (
            KEPT_TRIPLET | {"price": 0.1 * 770 + 0.9 * 4796}
        ),
        "Weight the two ESs by their probabilities, which are not equal.": (
            KEPT_TRIPLET | {"price": (770 + 4796) / 2}
        ),
        "The price is for the part that the insurer keeps, so it uses the new upper ES.": (
            KEPT_TRIPLET | {"price": 0.9 * 770 + 0.1 * 1.1 * 7300}
        ),
    },
    hints=[
        "Which claims does the reinsurance touch? Does it change their order?",
        "Write the upper ES as the quantile plus a mean excess. What happens to each of the two?",
    ],
    explanation=(
        "The reinsurance changes neither the small claims nor the quantile, and reduces the mean excess. "
        "Inflation then scales all three. A gamma model could not express the first change at all."
    ),
)


# --- 11-outwards ---


def outwards(raw):
    q = torch.exp(raw[:, 1])
    lower = q * torch.sigmoid(raw[:, 0])
    upper = q * (1 + torch.exp(raw[:, 2]))
    return torch.stack([lower, q, upper], dim=1)


def gap_alone(raw):
    lower, q, upper = outwards(raw).T
    return torch.stack([lower, q, upper - q], dim=1)


def gap_as_an_amount(raw):
    lower, q, _ = outwards(raw).T
    return torch.stack([lower, q, q + torch.exp(raw[:, 2])], dim=1)


def share_alone(raw):
    lower, q, upper = outwards(raw).T
    return torch.stack([lower / q, q, upper], dim=1)


def quantile_without_exp(raw):
    return outwards(raw) * (raw[:, 1] / torch.exp(raw[:, 1]))[:, None]


def share_by_exp(raw):
    _, q, upper = outwards(raw).T
    return torch.stack([q * torch.exp(raw[:, 0]), q, upper], dim=1)


def positive_steps(raw):
    return torch.exp(raw).cumsum(dim=1)


def random_raw(rng):
    return {"raw": rng.normal(size=(4, 3))}


OUTWARDS = Exercise(
    "11-outwards",
    right=outwards,
    cases=[{"raw": np.array([[0.0, 0.0, 0.0], [-1.0, 0.7, 0.4]])}],
    random_case=random_raw,
    differentiate=["raw"],
    slips={
        "The last column is only the gap. Add the quantile.": gap_alone,
        "The gap is a multiple of the quantile, so multiply it by q.": gap_as_an_amount,
        "The sigmoid is a share. Multiply it by the quantile.": share_alone,
        "The middle raw output is the logarithm of the quantile, so apply exp.": quantile_without_exp,
        "The exponential can exceed 1. The share needs the sigmoid.": share_by_exp,
        "That is the lesson's head. This one starts from the quantile.": positive_steps,
    },
    hints=[
        "Compute q first. Then solve each of the other two descriptions for its ES.",
        "`torch.stack([lower, q, upper], dim=1)` joins three columns.",
    ],
    explanation=(
        "A share lies between 0 and 1 and the gap is positive, so the order holds for any raw outputs. "
        "A covariate that only scales the claims has to move just one of them, the middle one."
    ),
)


# --- 11-start ---


def raw_start(lower, q, upper):
    share = lower / q
    return np.log([share / (1 - share), q, (upper - q) / q])


def log_of_the_share(lower, q, upper):
    return np.log([lower / q, q, (upper - q) / q])


def additive_start(lower, q, upper):
    return np.log([lower, q - lower, upper - q])


def log_of_the_ratio(lower, q, upper):
    return raw_start(lower, q, upper + q)


def log_of_the_gap(lower, q, upper):
    return raw_start(lower, q, upper) + np.array([0, 0, np.log(q)])


def quantile_without_log(lower, q, upper):
    first, _, last = raw_start(lower, q, upper)
    return np.array([first, q, last])


def odds_inverted(lower, q, upper):
    return raw_start(q - lower, q, upper)


def random_triplet(rng):
    lower, q, upper = np.cumsum(rng.uniform(0.2, 3, size=3))
    return {"lower": lower, "q": q, "upper": upper}


START = Exercise(
    "11-start",
    right=raw_start,
    cases=[{"lower": 0.5, "q": 2.0, "upper": 5.0}],
    random_case=random_triplet,
    slips={
        "The logarithm undoes exp, but not the sigmoid. Solve share = 1 / (1 + exp(−r)) for r.": (
            log_of_the_share
        ),
        "That starts the lesson's head. This one has other formulas.": additive_start,
        "The last raw output describes the gap above the quantile, not the whole upper ES.": (
            log_of_the_ratio
        ),
        "The gap is a multiple of the quantile, so divide it by q.": log_of_the_gap,
        "The middle raw output is the logarithm of the quantile.": quantile_without_log,
        "The first raw output has the wrong sign: a larger share needs a larger r.": odds_inverted,
    },
    hints=[
        "Solve each of the head's three formulas for its raw output.",
        "For the sigmoid, first solve share = 1 / (1 + exp(−r)) for exp(−r).",
    ],
    explanation=(
        "With these biases and zero weights, the untrained network is the best constant forecast. "
        "Training then has only the effects of the covariates left to learn."
    ),
)


# --- 11-project ---

TAU = 0.8
TRUTH = ["true_lower", "true_q", "true_upper"]
# What each cause adds to the log of the median claim, and each home's spread of the log claim.
CAUSES = {"appliance": -0.5, "drain": -0.2, "roof": 0.1, "pipe": 0.4, "frost": 0.9}
HOMES = {"bungalow": 0.35, "terrace": 0.55, "detached": 0.8, "flat": 1.2}


def lognormal_triplet(median, spread, tau=TAU):
    mean = median * np.exp(spread**2 / 2)
    cut = stats.norm.ppf(tau)
    share_below = stats.norm.cdf(cut - spread)  # of the mean
    lower = mean * share_below / tau
    upper = mean * (1 - share_below) / (1 - tau)
    return np.column_stack([lower, median * np.exp(spread * cut), upper])


def random_homes(rng, n):
    return pd.DataFrame(
        {
            "cause": rng.choice(list(CAUSES), size=n),
            "home": rng.choice(list(HOMES), size=n),
            "sum_insured": 1000 * np.round(rng.lognormal(5.5, 0.4, size=n)),
            "building_age": rng.integers(0, 100, size=n),
        }
    )


def water_claims():
    """Simulate lognormal claims. The cause sets their size, and the kind of home their spread."""
    rng = np.random.default_rng(11)
    n = 42_000
    claims = random_homes(rng, n)
    size = (claims["sum_insured"] / 250_000) ** 0.6
    median = 1500 * size * np.exp(claims["cause"].map(CAUSES))
    spread = claims["home"].map(HOMES) + 0.002 * claims["building_age"]
    claims["claim"] = np.round(median * np.exp(spread * rng.normal(size=n)), 2)

    held_out = claims.copy()
    held_out[TRUTH] = lognormal_triplet(median, spread)
    return claims.iloc[:12_000], held_out.iloc[12_000:]


def true_triplet(train, held_out):
    return held_out[TRUTH].to_numpy()


def constant_triplet(train, held_out):
    lower = tr.expected_shortfall(train["claim"], TAU, "lower")
    q = tr.value_at_risk(train["claim"], TAU)
    upper = tr.expected_shortfall(train["claim"], TAU)
    return np.tile([lower, q, upper], (len(held_out), 1))


def triplet_score(held_out, forecast):
    return tr.scores.triplet(held_out["claim"], *forecast.T, TAU).mean()


def share_of_large_claims(held_out, forecast):
    return np.mean(held_out["claim"] > forecast[:, 1])


def prices_over_claims(held_out, forecast):
    price = TAU * forecast[:, 0] + (1 - TAU) * forecast[:, 2]
    return price.sum() / held_out["claim"].sum()


def lower_es_over_target(held_out, forecast):
    z = tr.scores.shortfall_target(held_out["claim"], forecast[:, 1], TAU, "lower")
    return forecast[:, 0].sum() / z.sum()


PROJECT = Project(
    "11-project",
    kind="rows",
    data=water_claims,
    hidden=["claim", *TRUTH],
    reference=true_triplet,
    baseline=constant_triplet,
    targets=[
        Loss(
            "held-out triplet score",
            triplet_score,
            within=0.015,
            advice="Is the level 0.8 everywhere, and are the forecasts scaled back to euros?",
        ),
        Statistic(
            "share of claims above the quantile",
            share_of_large_claims,
            goal=1 - TAU,
            within=0.025,
            advice="The lesson's functions read `tau`, which is 0.9 unless you change it.",
        ),
        Statistic(
            "sum of the fitted means over that of the claims",
            prices_over_claims,
            goal=1,
            within=0.03,
            advice="Balance the forecasts with factors from the training claims.",
        ),
        Statistic(
            "sum of the lower ES over that of its target",
            lower_es_over_target,
            goal=1,
            within=0.05,
            advice="Errors in the two ESs can cancel in the mean. Balance each with its own factor.",
        ),
    ],
    hints=[
        "Copy `TripletHead`. Start its layer at `raw_start(*start)`, and let `forward` call `outwards`.",
        "Divide the claims by their mean, and encode new claims with `encode(new_claims, X_train)`.",
        "Average three members, multiply by the mean claim, and apply the two balance factors.",
    ],
    explanation=(
        "The reference is the true triplet of each claim, so little is left to gain. "
        "The kind of home sets the spread of these claims, which one gamma shape could not follow."
    ),
    last_edition=2,
)


# --- 11-project-balanced ---

N_TRAINING = 12_000
# What a building of 100 years adds to the log of the median claim, compared with a new one.
AGEING = {"appliance": -0.8, "drain": 0.0, "roof": 0.8, "pipe": 1.6, "frost": -1.2}


def median_and_spread(homes):
    ageing = homes["cause"].map(AGEING) * (homes["building_age"] - 50) / 100
    size = (homes["sum_insured"] / 250_000) ** 0.6
    median = 1500 * size * np.exp(homes["cause"].map(CAUSES) + ageing)
    return median, homes["home"].map(HOMES)


def claims_with_an_interaction():
    """Simulate lognormal claims, in which the effect of a building's age depends on the cause.

    The check needs forecasts for the training claims too, to test the balance.
    """
    rng = np.random.default_rng(11)
    claims = random_homes(rng, 42_000)
    median, spread = median_and_spread(claims)
    claims["claim"] = np.round(median * np.exp(spread * rng.normal(size=len(claims))), 2)
    return claims.iloc[:N_TRAINING], claims


def balanced(train, forecast):
    """Balance the forecasts of all claims on the first rows, which are the training claims."""
    lower, q, upper = forecast[:N_TRAINING].T
    lower_factor = tr.scores.shortfall_target(train["claim"], q, TAU, "lower").sum() / lower.sum()
    gap_factor = (tr.scores.shortfall_target(train["claim"], q, TAU) - q).sum() / (upper - q).sum()
    lower, q, upper = forecast.T
    return np.column_stack([lower_factor * lower, q, q + gap_factor * (upper - q)])


def balanced_truth(train, claims):
    return balanced(train, lognormal_triplet(*median_and_spread(claims)))


def at_the_lessons_level(train, claims):
    return lognormal_triplet(*median_and_spread(claims), tau=0.9)


def in_mean_claims(train, claims):
    return balanced_truth(train, claims) / train["claim"].mean()


def one_shape_for_all(train, claims):
    """Give every claim its true mean, times the best three multiples."""
    mean = balanced_truth(train, claims) @ [TAU, 0, 1 - TAU]
    ratios = train.assign(claim=train["claim"] / mean[:N_TRAINING])
    return balanced(train, mean[:, None] * constant_triplet(ratios, claims))


def log_linear(train, claims):
    """Fit a line with a log link to each of the three."""
    X = claims.drop(columns="claim").assign(sum_insured=np.log(claims["sum_insured"]))
    X_train = X.iloc[:N_TRAINING]
    with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):  # it is a misfit
        upper = tr.ShortfallRegression(TAU, link="log").fit(X_train, train["claim"])
        small = train["claim"] <= upper.predict(X_train)
        lower = tr.networks.GammaGLM().fit(X_train[small], train["claim"][small])
    forecast = np.column_stack([lower.predict_mean(X), upper.predict(X), upper.predict_es(X)])
    return balanced(train, forecast)


def on_new_claims(measure):
    return lambda claims, forecast: measure(claims.iloc[N_TRAINING:], forecast[N_TRAINING:])


def imbalance(ratio):
    """Return a measure of how far a ratio of totals lies above 1 on the training claims, in percent."""

    def measure(claims, forecast):
        excess = ratio(claims.iloc[:N_TRAINING], forecast[:N_TRAINING]) - 1
        return round(100_000 * excess) / 1000  # without the noise of single precision

    return measure


BALANCED_PROJECT = Project(
    "11-project-balanced",
    kind="rows",
    data=claims_with_an_interaction,
    hidden=["claim"],
    reference=balanced_truth,
    baseline=constant_triplet,
    targets=[
        Loss(
            "triplet score on new claims",
            on_new_claims(triplet_score),
            within=0.02,
            advice="Train on all four covariates at the level 0.8, and average a few networks.",
        ),
        Statistic(
            "share of new claims above the quantile",
            on_new_claims(share_of_large_claims),
            goal=1 - TAU,
            within=0.03,
            advice="The lesson's functions read `tau`, which is 0.9 unless you change it.",
        ),
        Statistic(
            "percentage by which the fitted means exceed the training claims",
            imbalance(prices_over_claims),
            goal=0,
            within=0.01,
            advice="Balance the average of the networks, with factors from all the training claims.",
        ),
        Statistic(
            "percentage by which the fitted lower ES exceeds its target",
            imbalance(lower_es_over_target),
            goal=0,
            within=0.01,
            advice="Errors in the two ESs can cancel in the mean. Balance each with its own factor.",
        ),
    ],
    slips={
        "These look like triplets at the level 0.9. The task asks for 0.8.": at_the_lessons_level,
        "These are multiples of the mean claim. Convert them to euros.": in_mean_claims,
        "Your three forecasts look like fixed multiples of one mean, as in a gamma model. "
        "These claims differ in their spread too.": one_shape_for_all,
        "Your forecasts resemble those of a log-linear model, which misses an interaction "
        "between two covariates. A network finds it, if it trains for long enough.": log_linear,
    },
    hints=[
        "Which two lines of `TripletHead` depend on the head's formula? Steps 1 and 2 replace them.",
        "New claims must be encoded with the means and codes of the training claims.",
        "Balancing is the last step. Its factors must fit exactly the forecasts that you hand in.",
    ],
    explanation=(
        "The reference is the true triplet of each claim, balanced in the same way. "
        "The kind of home sets the spread, which a gamma model cannot follow. "
        "The effect of the building's age depends on the cause, which a log-linear model misses."
    ),
    first_edition=3,
)

EXERCISES = [LOWER_PART, INFLATION, TWO_CUTS, KEPT, OUTWARDS, START, PROJECT, BALANCED_PROJECT]

QUIZ = [
    Question(
        "At τ = 0.9, class A has the triplet (500; 1,500; 3,000) and class B has (400; 1,200; 6,000). Which has the higher expected severity?",
        {
            "A": "Its typical claim is more expensive, but its mean is 450 + 300 = 750.",
            "B": "360 + 600 = 960, against 750. Its large claims outweigh its cheaper small ones.",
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
        "You have 2,000 claims and ten covariates, and want to estimate the expected severity. A colleague suggests splicing at τ = 0.995, the level of Solvency II. What do you answer?",
        {
            "Good: the extreme tail matters most": "Its regression would rest on ten claims.",
            "Use a lower level": "The true mean is the same for any τ. Choose one that leaves enough claims on both sides.",
        },
        right="Use a lower level",
        first_edition=1,
    ),
    Question(
        "You train with squared error, b = 2, in the upper part. The loss keeps falling, without a limit. What is happening?",
        {
            "The network is overfitting": "It would happen with unlimited data too, and on the validation rows.",
            "q is moving away from the quantile": "ϕ′ is positive, so a high z⁺ is rewarded, and a wrong q makes z⁺ high.",
            "Nothing bad: squared error is consistent": "For a mean, it is. But here the forecast q moves the target.",
        },
        right="q is moving away from the quantile",
    ),
    Question(
        "At τ = 0.9 a model's lower ES averages 500 and its upper ES 5,000. The targets z⁻ and z⁺ average 500 and 5,500. By how much do its fitted means fall short of the claims?",
        {
            "By 10%": "The upper ES has a weight of only a tenth in the mean.",
            "By 5%": "The fitted means average 450 + 500 = 950, and the claims 450 + 550 = 1,000.",
            "By 1%": "The large claims are a tenth of the number, but over half of the money.",
        },
        right="By 5%",
    ),
    Question(
        "A model gives every claim the portfolio's mean claim as its forecast of the mean. Which properties does it have?",
        {
            "It is balanced, but not auto-calibrated": "Among the claims with this forecast, which are all claims, the mean equals the forecast.",
            "It is balanced and auto-calibrated": "Neither property shows that a model tells risks apart. For that, compare scores.",
            "Neither": "Its forecasts add up to the claims, so it is at least balanced.",
        },
        right="It is balanced and auto-calibrated",
        first_edition=3,
    ),
]
