"""Judging forecasts."""

import numpy as np
from scipy.special import xlogy

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Question

# --- 03-kupiec ---


def kupiec_statistic(k, n, tau):
    def log_likelihood(p):
        return xlogy(k, p) + xlogy(n - k, 1 - p)

    return 2 * (log_likelihood(k / n) - log_likelihood(tau))


def not_doubled(k, n, tau):
    return kupiec_statistic(k, n, tau) / 2


def sign_reversed(k, n, tau):
    return -kupiec_statistic(k, n, tau)


def hits_only(k, n, tau):
    return 2 * xlogy(k, k / n / tau)


def difference_of_rates(k, n, tau):
    return 2 * (k / n - tau)


def nan_without_a_hit(k, n, tau):
    if k == 0:
        return np.nan
    return kupiec_statistic(k, n, tau)


def random_backtest(rng):
    return {
        "k": int(rng.integers(0, 30)),
        "n": int(rng.integers(250, 1000)),
        "tau": rng.uniform(0.01, 0.05),
    }


KUPIEC = Exercise(
    "03-kupiec",
    right=kupiec_statistic,
    cases=[
        {"k": 7, "n": 250, "tau": 0.01},
        {"k": 0, "n": 250, "tau": 0.01},
        {"k": 400, "n": 9000, "tau": 0.05},
    ],
    random_case=random_backtest,
    slips={
        "The factor 2 is missing.": not_doubled,
        "The sign is reversed: the observed rate has the higher likelihood.": sign_reversed,
        "The days without a hit count too.": hits_only,
        "Subtract the log-likelihoods of the two rates, not the rates themselves.": difference_of_rates,
        "With no hit, `0 * np.log(0)` is NaN. Use `xlogy`, for which it is 0.": nan_without_a_hit,
    },
    hints=[
        "Write the log-likelihood as a function of p: `xlogy(k, p) + xlogy(n - k, 1 - p)`.",
        "Evaluate it at `k / n` and at `tau`, subtract, and double.",
    ],
    explanation=(
        "The observed rate maximises the likelihood, so the statistic is never negative. "
        "For a right forecast it is about chi-squared with one degree of freedom: "
        "above 3.84, reject at 5%."
    ),
    first_edition=1,
)


# --- 03-filtered ---


def filtered_var(past, past_sigma, sigma_today, tau):
    return sigma_today * tr.value_at_risk(past / past_sigma, tau)


def not_scaled_back(past, past_sigma, sigma_today, tau):
    return filtered_var(past, past_sigma, 1, tau)


def not_standardised(past, past_sigma, sigma_today, tau):
    return filtered_var(past, 1, sigma_today, tau)


def interpolated(past, past_sigma, sigma_today, tau):
    return sigma_today * np.quantile(past / past_sigma, tau)


def other_tail(past, past_sigma, sigma_today, tau):
    return filtered_var(past, past_sigma, sigma_today, 1 - tau)


def random_history(rng):
    return {
        "past": rng.normal(size=12),
        "past_sigma": rng.uniform(0.5, 2, size=12),
        "sigma_today": rng.uniform(0.5, 2),
        "tau": rng.uniform(0.05, 0.4),
    }


FILTERED = Exercise(
    "03-filtered",
    right=filtered_var,
    cases=[
        {
            "past": np.array([-4.0, 1, -1.5, 2, -3]),
            "past_sigma": np.array([4.0, 1, 0.5, 1, 2]),
            "sigma_today": 2.0,
            "tau": 0.1,
        },
        {
            "past": np.array([-4.0, 1, -1.5, 2, -3]),
            "past_sigma": np.array([1.0, 1, 3, 1, 2]),
            "sigma_today": 0.5,
            "tau": 0.3,
        },
    ],
    random_case=random_history,
    slips={
        "That is the VaR of the standardised returns. Scale it by today's volatility.": not_scaled_back,
        "Divide each past return by its own day's volatility first.": not_standardised,
        "`np.quantile` interpolates. Use `tr.value_at_risk`.": interpolated,
        "That is the quantile at 1 − τ. These are returns, and τ is already the low level.": other_tail,
    },
    hints=[
        "`past / past_sigma` is what each day would have been at a volatility of 1.",
        "Take `tr.value_at_risk` of that, and multiply by `sigma_today`.",
    ],
    explanation=(
        "Dividing by each day's volatility puts calm and wild days on one scale, and their quantile gives the shape of the tail. "
        "Today's volatility then gives its size."
    ),
    first_edition=1,
)


# --- 03-lottery ---


LOTTERY = Exercise(
    "03-lottery",
    right={
        "Kupiec": False,
        "Christoffersen": False,
        "dynamic quantile": True,
        "Diebold-Mariano": True,
    },
    slips={},
    hints=[
        "`np.where(np.random.default_rng().uniform(size=len(y)) < tau, 100.0, -100.0)` is one lottery.",
        "Answer `True` for a test whose p-value is below 0.05 nearly every time.",
    ],
    explanation=(
        "The hits are the lottery's draws: independent, and at the right rate. "
        "So tests of the hits alone see nothing. "
        "The dynamic quantile test sees that the forecast predicts the hits, and the score sees the absurd sizes."
    ),
    first_edition=1,
)

EXERCISES = [KUPIEC, FILTERED, LOTTERY]

QUIZ = [
    Question(
        "A 1% VaR had 4 exceedances in 250 days, and the light is green. What may you conclude?",
        {
            "The true rate is close to 1%": "A true rate of 2% gives four or fewer in 44% of years.",
            "The true rate is 1.6%": "That is the estimate, but its standard error is about 0.8 points.",
            "Little: rates from 0.5% to 4% all fit": "That is about the 95% interval for 4 in 250.",
        },
        right="Little: rates from 0.5% to 4% all fit",
        first_edition=1,
    ),
    Question(
        "Forecast A has miscalibration 0.1 and discrimination 0.5. B has 0.6 and 2.0. Which has the lower score?",
        {
            "A": "A is the more honest, but it beats the constant by only 0.4.",
            "B": "B beats the constant by 1.4, against A's 0.4. Recalibrated, it would do better still.",
            "It depends on the uncertainty": "Uncertainty is the same for both, and cancels.",
        },
        right="B",
        first_edition=1,
    ),
    Question(
        "The Murphy curves of two VaR forecasts cross. What does that mean?",
        {
            "One of the scores is not consistent": "Every point on the curve belongs to a consistent score.",
            "Consistent scores can disagree about them": "Each is better for users with some thresholds. Choose the score before you look.",
            "They have the same pinball loss": "The pinball loss is the area under the curve, and the areas may differ.",
        },
        right="Consistent scores can disagree about them",
        first_edition=1,
    ),
]
