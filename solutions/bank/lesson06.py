"""Credible risk measures."""

import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Loss, Project, Question, Statistic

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
    last_edition=1,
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
    last_edition=1,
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


# --- 06-two-quantiles ---

# n times the variances and the covariance. An exponential's density at level u is 1 − u.
VARIANCES = 0.9 / 0.1 + 0.99 / 0.01
COVARIANCE = 0.9 * (1 - 0.99) / (0.1 * 0.01)

TWO_QUANTILES = Exercise(
    "06-two-quantiles",
    right=(VARIANCES + 2 * COVARIANCE) / 4,
    tolerance=0.005,
    slips={
        "That treats the two quantiles as independent, but they come from the same claims.": VARIANCES
        / 4,
        "The covariance appears twice in the variance of a sum.": (VARIANCES + COVARIANCE) / 4,
        "That is the variance of the sum. The average has a quarter of it.": VARIANCES
        + 2 * COVARIANCE,
        "Halving a quantity divides its variance by four.": (VARIANCES + 2 * COVARIANCE) / 2,
    },
    hints=[
        "A claim below the 90% quantile is below the 99% one too. So the product of the two indicators is the first.",
        "The indicators have the covariance 0.9 − 0.9 × 0.99. Divide it by both densities, 0.1 and 0.01.",
    ],
    explanation=(
        "Sample quantiles at the levels u ≤ w have the covariance u (1 − w) / n, over the product of their densities. "
        "That gives the variance of any average of quantiles."
    ),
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
    last_edition=1,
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


# --- The project: 06-hospital-noise, 06-hospital-naive and 06-project ---

HOSPITALS = 60
LEVEL = 0.95
LOG_SD = 0.9


def simulated_hospitals():
    rng = np.random.default_rng(6)
    factors = rng.lognormal(3, 0.8, HOSPITALS)
    sizes = rng.integers(100, 501, HOSPITALS)
    hospital = np.repeat(np.arange(HOSPITALS), sizes)
    claim = factors[hospital] * rng.lognormal(0, LOG_SD, len(hospital))
    true_es = factors * tr.expected_shortfall(stats.lognorm(LOG_SD), LEVEL)
    claims = pd.DataFrame({"hospital": hospital, "claim": claim})
    return claims, pd.DataFrame({"claims": sizes, "truth": true_es})


def own_es(train, held_out=None):
    return train.groupby("hospital")["claim"].agg(tr.expected_shortfall, LEVEL).to_numpy()


CLAIMS = simulated_hospitals()[0]
HOSPITAL = CLAIMS["hospital"]
SIZES = np.bincount(HOSPITAL)
OWN_ES = own_es(CLAIMS)
RESIDUALS = CLAIMS["claim"] - CLAIMS["claim"].groupby(HOSPITAL).transform("median")
SCALES = RESIDUALS.abs().groupby(HOSPITAL).mean().to_numpy()
NOISE = RESIDUALS.to_numpy() / SCALES[HOSPITAL]
NOISE_VAR = tr.value_at_risk(NOISE, LEVEL)
TARGET_VARIANCE = tr.scores.shortfall_target(NOISE, NOISE_VAR, LEVEL).var()


def noise_report(variance, scale=SCALES[0]):
    return {"ES": OWN_ES[0], "standard error": scale * np.sqrt(variance / SIZES[0])}


HOSPITAL_NOISE = Exercise(
    "06-hospital-noise",
    right=noise_report(TARGET_VARIANCE),
    tolerance=0.02,
    slips={
        "That is at a scale of 1. Multiply by the hospital's scale.": noise_report(
            TARGET_VARIANCE, scale=1
        ),
        "That is the noise of a mean. Take the variance of the shortfall target.": noise_report(
            NOISE.var()
        ),
        "The variance of the tail alone leaves out the noise of the threshold. Take that of z.": noise_report(
            NOISE[NOISE > NOISE_VAR].var() / (1 - LEVEL)
        ),
    },
    hints=[
        "ES is the mean of `shortfall_target`, and c is its variance on the pooled noise.",
        "The standard error is the hospital's scale times the root of c / n.",
    ],
    explanation=(
        "The shape of the tail comes from all hospitals, and only the scale from this one. "
        "Its own few tail claims could not tell how noisy they are."
    ),
)


def naive_share_lost(variance, counted_by=SIZES):
    v = SCALES**2 * variance / SIZES
    p = (1 / v) / np.sum(1 / v)
    scatter = p @ (OWN_ES - p @ OWN_ES) ** 2
    a = (scatter - np.sum(p * (1 - p) * v)) / np.sum(p * (1 - p))
    collective = np.average(OWN_ES, weights=1 / (a + v))
    pooled = collective + a / (a + v) * (OWN_ES - collective)
    return 1 - counted_by @ pooled / (counted_by @ OWN_ES)


SHARE_LOST = naive_share_lost(TARGET_VARIANCE)

HOSPITAL_NAIVE = Exercise(
    "06-hospital-naive",
    right=SHARE_LOST,
    tolerance=0.01,
    slips={
        "That is the share that is left. Give the share that is lost.": 1 - SHARE_LOST,
        "Give a share between 0 and 1, not a percentage.": 100 * SHARE_LOST,
        "Count each hospital by its number of claims.": naive_share_lost(
            TARGET_VARIANCE, np.ones(HOSPITALS)
        ),
    },
    hints=[
        "Follow `naive_var`, with the own ES values and the c of step 1.",
        "The total of some estimates is `n @ estimates`.",
    ],
    explanation=(
        "The hospitals with large claims get the least credibility, and are pulled down furthest. "
        "Comparing the totals before and after pooling shows the fault without knowing the truth."
    ),
)


def library_es(train, held_out):
    model = tr.CredibleRisk("es", LEVEL).fit(None, train["claim"], train["hospital"])
    return model.predict(None, np.arange(HOSPITALS))


def relative_error(held_out, es):
    return np.sqrt(np.mean((es / held_out["truth"] - 1) ** 2))


def total_over_truth(held_out, es):
    return held_out["claims"] @ es / (held_out["claims"] @ held_out["truth"])


PROJECT = Project(
    "06-project",
    kind="value",
    data=simulated_hospitals,
    reference=library_es,
    baseline=own_es,
    targets=[
        Loss(
            "relative error against the true ES",
            relative_error,
            within=0.2,
            advice="Pool the ratio of ES to the scale, and multiply back.",
        ),
        Statistic(
            "total over the true total",
            total_over_truth,
            goal=1,
            within=0.07,
            advice="Pooling should leave the total of the own estimates as it was.",
        ),
    ],
    hints=[
        "Follow `relative_var`. Only the own estimates and c change.",
        "The ratios have the variance c / n, and the scales are their stakes in the collective.",
    ],
    explanation=(
        "Each hospital's scale rests on all its claims, and the shape of the tail on all hospitals. "
        "An own ES rests on a few claims, so it has more to gain from that than a VaR has."
    ),
)

EXERCISES = [
    COUNT,
    STEP,
    TAIL_PRICE,
    TWO_QUANTILES,
    AIRLINES,
    CORRECTION,
    HOSPITAL_NOISE,
    HOSPITAL_NAIVE,
    PROJECT,
]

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
    Question(
        "Under naive pooling a firm has Z = 0.8. Another has as many claims, each four times as large. What is its Z?",
        {
            "0.2": "v / a was 1/4, and v grows with the square of the scale. So Z = 1 / (1 + 4).",
            "0.5": "That multiplies v by 4. A variance grows by 16.",
            "0.8": "That holds for the ratios, whose variance does not depend on the scale.",
        },
        right="0.2",
    ),
    Question(
        "A firm has a scale of 2,000 and an own VaR of 6,000. The collective ratio is 4, and Z is 0. What is its credible VaR?",
        {
            "6,000": "That would take Z = 1.",
            "8,000": "Its own ratio of 3 is not believed, but its scale is: 2,000 × 4.",
            "The same as every other firm's": "Only the ratio is the same. Each firm keeps its scale.",
        },
        right="8,000",
    ),
]
