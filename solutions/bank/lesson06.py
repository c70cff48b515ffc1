"""Credible risk measures."""

import numpy as np
from scipy import stats

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Question

# --- 06-count ---


COUNT = Exercise(
    "06-count",
    right=0.475,
    tolerance=0.02,
    slips={
        "That is the share with an intercept. Pass `fit_intercept=False`.": 0.051,
        "That is the share above the VaR. For the lower tail, count those below.": 0.525,
        "Give a share between 0 and 1, not a percentage.": 47.5,
    },
    hints=[
        "`model = fit(data, fit_intercept=False)`.",
        "Compare `data['y']` with `model.predict(data[factors], data['industry'])`, and take the mean.",
    ],
    explanation=(
        "Without an intercept the fitted quantile is zero whenever the factors are, so it cannot lie below the bulk of the returns. "
        "A fit leaves a share τ below it only if it has an intercept."
    ),
    first_edition=1,
)


# --- 06-step ---


def credible_coefficients(own, collective, A, V):
    return collective + A @ np.linalg.solve(A + V, own - collective)


def inverse_first(own, collective, A, V):
    return collective + np.linalg.solve(A + V, A @ (own - collective))


def divided_entry_by_entry(own, collective, A, V):
    return collective + (A / (A + V)) @ (own - collective)


def own_and_collective_swapped(own, collective, A, V):
    return credible_coefficients(collective, own, A, V)


def random_covariance(rng):
    root = rng.normal(size=(2, 2))
    return root @ root.T + np.eye(2)


def random_group(rng):
    return {
        "own": rng.normal(size=2),
        "collective": rng.normal(size=2),
        "A": random_covariance(rng),
        "V": random_covariance(rng),
    }


STEP = Exercise(
    "06-step",
    right=credible_coefficients,
    cases=[
        # A and V can be inverted, so that the step passes in its precision form too.
        {
            "own": np.array([3.0, 1]),
            "collective": np.array([1.0, 2]),
            "A": np.array([[2.0, 1], [1, 1]]),
            "V": np.array([[1.0, 0], [0, 4]]),
        },
        {
            "own": np.array([0.0, 5]),
            "collective": np.array([1.0, 1]),
            "A": np.array([[1.0, 1], [1, 2]]),
            "V": np.array([[3.0, -1], [-1, 1]]),
        },
    ],
    random_case=random_group,
    slips={
        "Matrices do not commute: A comes first, then the inverse.": inverse_first,
        "`A / (A + V)` divides entry by entry. Use the matrix inverse.": divided_entry_by_entry,
        "That gives the weight Z to the collective.": own_and_collective_swapped,
    },
    hints=[
        "`Z = A @ np.linalg.inv(A + V)`.",
        "Start at the collective, and add Z times the group's deviation from it.",
    ],
    explanation=(
        "The deviation from the collective has the variance A + V, of which A is real and V is noise. "
        "Z = A (A + V)⁻¹ keeps the real part. "
        "It is the same as averaging the two estimates by their precisions."
    ),
    first_edition=1,
)


# --- 06-tail-price ---


def variance_ratio(density):
    return 0.99 * 0.01 / density**2


DENSITY_AT_VAR = stats.norm.pdf(stats.norm.ppf(0.99))

TAIL_PRICE = Exercise(
    "06-tail-price",
    right=variance_ratio(DENSITY_AT_VAR),
    tolerance=0.01,
    slips={
        "That is the ratio of the standard errors. Square it.": np.sqrt(
            variance_ratio(DENSITY_AT_VAR)
        ),
        "Take the density at the quantile, 2.33, not at 0.99.": variance_ratio(
            stats.norm.pdf(0.99)
        ),
    },
    hints=[
        "The mean's variance is 1 / n. Divide the quantile's by it.",
        "f is `stats.norm.pdf(stats.norm.ppf(0.99))`.",
    ],
    explanation=(
        "The quantile's variance is τ (1 − τ) / (n f²), against 1 / n for the mean. "
        "The density f is small in the tail, so the quantile needs far more data."
    ),
    first_edition=1,
)


# --- 06-airlines ---


AIRLINES = Exercise(
    "06-airlines",
    right="F9",
    slips={
        "That carrier has no estimate of its own to be moved from.": "OO",
    },
    hints=[
        "Pass `None` for X, the delays for y and the carriers for the groups.",
        "Take the absolute difference of the columns `credible` and `individual`, then `.idxmax()`.",
    ],
    explanation=(
        "A move is 1 − Z times the distance to the collective. "
        "So it takes both few flights and an unusual record."
    ),
    first_edition=1,
)


# --- 06-correction ---

ERRORS = {"y": np.array([-6.0, 1, -2, 4, -9, 0, 3]), "q": np.array([-3.0, -4, -3, -2, -4, -3, -5])}


def correction(y, q, tau):
    return tr.value_at_risk(y - q, tau)


def mean_error(y, q, tau):
    return np.mean(y - q)


def errors_reversed(y, q, tau):
    return correction(q, y, tau)


def interpolated(y, q, tau):
    return np.quantile(y - q, tau)


def random_forecasts(rng):
    return {
        "y": rng.normal(0, 3, size=12),
        "q": rng.normal(-3, 1, size=12),
        "tau": rng.uniform(0.05, 0.4),
    }


CORRECTION = Exercise(
    "06-correction",
    right=correction,
    cases=[ERRORS | {"tau": 0.2}, ERRORS | {"tau": 0.1}],
    random_case=random_forecasts,
    slips={
        "The mean error would correct a mean. You need a quantile.": mean_error,
        "The errors are y − q, not q − y.": errors_reversed,
        "`np.quantile` interpolates. Use `tr.value_at_risk`.": interpolated,
    },
    hints=[
        "The loss of q + c for y is the loss of c for y − q.",
        "Which constant has the least pinball loss for a sample?",
    ],
    explanation=(
        "Adding c to the forecasts is the same as forecasting the errors y − q by the constant c. "
        "The constant with the least pinball loss is their τ-quantile."
    ),
    first_edition=1,
)

EXERCISES = [COUNT, STEP, TAIL_PRICE, AIRLINES, CORRECTION]

QUIZ = [
    Question(
        "Groups differ by a shift. A group's mean has a credibility of 0.8, and its VaR is 16 times as noisy, in variance. What is the credibility of its VaR?",
        {
            "0.05": "Z is not divided by 16; v is multiplied by it.",
            "0.2": "v / a was 1/4 and becomes 4, so Z = 1 / (1 + 4).",
            "0.8": "The signal a is the same, but the noise v is not.",
        },
        right="0.2",
        first_edition=1,
    ),
    Question(
        "After a data update, the credible ES of every group has moved, while all the tail medians are unchanged. Where do you look first?",
        {
            "At a shift in the whole market": "That would have moved the tail medians too.",
            "At the most extreme records": "One of them can move its group's ES, and through pooling all the others.",
        },
        right="At the most extreme records",
        first_edition=1,
    ),
    Question(
        "You have 20 groups of 40 rows, and each group's 95% VaR is too low. Will 2,000 such groups cure that?",
        {
            "Yes, the collective becomes exact": "It becomes the exact mean of estimates that are all too low.",
            "No, it takes larger groups, fewer coefficients or a correction": "More groups reduce the noise of the collective, not its bias.",
        },
        right="No, it takes larger groups, fewer coefficients or a correction",
        first_edition=1,
    ),
]
