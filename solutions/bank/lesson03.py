"""Judging forecasts."""

import numpy as np
from scipy.special import xlogy

from tailrisk import value_at_risk as var
from tailrisk.teaching.items import Exercise, Question


def _kupiec(k: int, n: int, tau: float) -> float:
    return 2 * (xlogy(k, k / n / tau) + xlogy(n - k, (1 - k / n) / (1 - tau)))


_EXPOSES = {
    "Kupiec": False,
    "Christoffersen": False,
    "dynamic quantile": True,
    "Diebold-Mariano": True,
}

EXERCISES = [
    Exercise(
        "03-kupiec",
        first_edition=1,
        right=_kupiec,
        cases=[
            {"k": 7, "n": 250, "tau": 0.01},
            {"k": 0, "n": 250, "tau": 0.01},
            {"k": 400, "n": 9000, "tau": 0.05},
        ],
        slips={
            "The factor 2 is missing.": lambda k, n, tau: _kupiec(k, n, tau) / 2,
            "The sign is reversed: the observed rate has the higher likelihood.": lambda k, n, tau: (
                -_kupiec(k, n, tau)
            ),
            "The days without a hit count too.": lambda k, n, tau: 2 * xlogy(k, k / n / tau),
        },
        hints=[
            "Write the log-likelihood as a function of p: `xlogy(k, p) + xlogy(n - k, 1 - p)`.",
            "Evaluate it at `k / n` and at `tau`, subtract, and double.",
        ],
    ),
    Exercise(
        "03-filtered",
        first_edition=1,
        right=lambda past, sigmas, today, tau: today * var(past / sigmas, tau),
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
        slips={
            "That is the VaR of the standardised returns. Scale it by today's volatility.": lambda past, sigmas, today, tau: (
                var(past / sigmas, tau)
            ),
            "Divide each past return by its own day's volatility first.": lambda past, sigmas, today, tau: (
                today * var(past, tau)
            ),
            "`np.quantile` interpolates. Use `tr.value_at_risk`.": lambda past, sigmas, today, tau: (
                today * np.quantile(past / sigmas, tau)
            ),
        },
        hints=[
            "`past / past_sigma` is what each day would have been at a volatility of 1.",
            "Take `tr.value_at_risk` of that, and multiply by `sigma_today`.",
        ],
    ),
    Exercise(
        "03-lottery",
        first_edition=1,
        right=_EXPOSES,
        slips={
            "The dynamic quantile test has the forecast itself among its regressors.": _EXPOSES
            | {"dynamic quantile": False},
            "A lottery has no memory, so one rejection by Christoffersen's test is chance. Try more lotteries.": _EXPOSES
            | {"Christoffersen": True},
            "The lottery hits at the right rate, so one rejection by Kupiec's test is chance. Try more lotteries.": _EXPOSES
            | {"Kupiec": True},
        },
        hints=[
            "`np.where(np.random.default_rng().uniform(size=len(y)) < tau, 100.0, -100.0)` is one lottery.",
            "Answer `True` for a test whose p-value is below 0.05 nearly every time.",
        ],
    ),
]

QUIZ = [
    Question(
        "A 1% VaR had 4 exceedances in 250 days, and the light is green. What may you conclude?",
        {
            "The true rate is close to 1%": "A true rate of 2% gives four or fewer in 44% of years.",
            "The true rate is 1.6%": "That is the estimate, but its standard error is about 0.8 points.",
            "Little: rates from 0.5% to 4% all fit": "That is about the 95% interval for 4 in 250.",
        },
        right="Little: rates from 0.5% to 4% all fit",
    ),
    Question(
        "Forecast A has miscalibration 0.1 and discrimination 0.5. B has 0.6 and 2.0. Which has the lower score?",
        {
            "A": "A is the more honest, but it beats the constant by only 0.4.",
            "B": "B beats the constant by 1.4, against A's 0.4. Recalibrated, it would do better still.",
            "It depends on the uncertainty": "Uncertainty is the same for both, and cancels.",
        },
        right="B",
    ),
    Question(
        "The Murphy curves of two VaR forecasts cross. What does that mean?",
        {
            "One of the scores is not consistent": "Every point on the curve belongs to a consistent score.",
            "Consistent scores can disagree about them": "Each is better for users with some thresholds. Choose the score before you look.",
            "They have the same pinball loss": "The pinball loss is the area under the curve, and the areas may differ.",
        },
        right="Consistent scores can disagree about them",
    ),
]
