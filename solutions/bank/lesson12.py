"""Choosing the score."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Loss, Project, Question, Statistic

# --- 12-variance ---

COVARIATE = np.array([1.0, 2, 10])


def variance_of_slope(x, b, p):
    a = x ** (b - 2.0)
    return np.sum(a**2 * x**2 * x**p) / np.sum(a * x**2) ** 2


def weight_to_the_power_b(x, b, p):
    return variance_of_slope(x, b + 2, p)


def variance_squared(x, b, p):
    return variance_of_slope(x, b, 2 * p)


def least_variance(x, b, p):
    return variance_of_slope(x, 2 - p, p)


def weight_to_the_power_b_less_one(x, b, p):
    return variance_of_slope(x, b + 1, p)


def weight_inverted(x, b, p):
    return variance_of_slope(x, 4 - b, p)


def weight_not_squared(x, b, p):
    return np.sum(x**b * x**p) / np.sum(x**b) ** 2


def denominator_not_squared(x, b, p):
    return variance_of_slope(x, b, p) * np.sum(x**b)


def derivative_left_out(x, b, p):
    weight = x ** (b - 2.0)
    return np.sum(weight**2 * x**p) / np.sum(weight) ** 2


def derivative_not_squared_below(x, b, p):
    return variance_of_slope(x, b, p) * (np.sum(x**b) / np.sum(x ** (b - 1.0))) ** 2


def equal_variances(x, b, p):
    return variance_of_slope(x, b, 0)


def standard_deviation_for_variance(x, b, p):
    return variance_of_slope(x, b, p / 2)


def means_for_sums(x, b, p):
    return len(x) * variance_of_slope(x, b, p)


def standard_error(x, b, p):
    return np.sqrt(variance_of_slope(x, b, p))


def random_powers(rng):
    return {"x": rng.uniform(1, 10, size=4), "b": rng.uniform(0, 2), "p": rng.uniform(0, 3)}


VARIANCE = Exercise(
    "12-variance",
    right=variance_of_slope,
    cases=[
        {"x": COVARIATE, "b": 2, "p": 2},
        {"x": COVARIATE, "b": 0, "p": 2},
        {"x": COVARIATE, "b": 0.5, "p": 1},
    ],
    random_case=random_powers,
    slips={
        "The weight is m to the power b − 2.": weight_to_the_power_b,
        "m to the power p is already the variance. Do not square it.": variance_squared,
        "That is the bound, which only the best score reaches.": least_variance,
        "The power b − 1 belongs to the product a d. The weight a alone has b − 2.": weight_to_the_power_b_less_one,
        "The weight has the power b − 2, not 2 − b.": weight_inverted,
        "A constant factor is squared in a variance, so the numerator has the squared weights.": weight_not_squared,
        "Square the whole sum in the denominator.": denominator_not_squared,
        "The derivative d of the mean in β is x, not 1.": derivative_left_out,
        "The sum in the denominator contains d², not d.": derivative_not_squared_below,
        "The rows have different variances. Include σ² in the numerator.": equal_variances,
        "The numerator needs the variance σ², not the standard deviation.": standard_deviation_for_variance,
        "Use sums, not means: the variance must fall as rows are added.": means_for_sums,
        "That is the standard error. The task asks for the variance.": standard_error,
    },
    hints=[
        "The formula for the variance needs a weight, a derivative and a variance for each row.",
        "At β = 1, what are the mean m and its derivative d? Write all three in terms of x.",
    ],
    explanation=(
        "The score's power sets each row's weight. "
        "The variance is least when the weights are the inverse variances of the rows, that is at b = 2 − p."
    ),
    first_edition=1,
)


# --- 12-power ---


POWER = Exercise(
    "12-power",
    right=0.5,
    tolerance=0.02,
    slips={
        "That is p. The power of the score is 2 − p.": 1.5,
        "Use the variances, not the standard deviations.": 1.25,
    },
    hints=["The mean grows tenfold. By what power of ten does the variance grow?"],
    explanation=(
        "The variance grows like the mean to the power p = 1.5. "
        "The efficient score weights each row by its inverse variance, which takes b = 2 − p."
    ),
    first_edition=1,
    last_edition=1,
)


# --- 12-form ---


FORM = Exercise(
    "12-form",
    right="lower+mean",
    also_right=["mean+lower"],
    slips={
        "The upper part would need b = 1.8. Is that allowed?": "upper+mean",
        "Both parts would need b above 1. Which of them may have that?": "lower+upper",
    },
    hints=[
        "Turn each p into b = 2 − p.",
        "The lower part needs b > 1, and the upper part b < 1.",
    ],
    explanation=(
        "The efficient powers are 1.5 below, 1.8 above and 1.6 for the mean. "
        "The lower part needs b > 1 and the mean takes any b, but the upper part needs b < 1."
    ),
    first_edition=1,
    last_edition=1,
)


# --- 12-classes ---

CLASS_POWER = 2 * np.log(5000 / 1100) / np.log(5200 / 800)

CLASSES = Exercise(
    "12-classes",
    right=2 - CLASS_POWER,
    tolerance=0.007,
    slips={
        "That is p. The power of the score is 2 − p.": CLASS_POWER,
        "Use the variances, not the standard deviations.": 2 - CLASS_POWER / 2,
        "Check the sign: b = 2 − p.": CLASS_POWER - 2,
        "The ratio of the variances is the ratio of the means to the power p, not times p.": (
            2 - (5000 / 1100) ** 2 / (5200 / 800)
        ),
        "One class cannot give both c and p. Divide the two classes' equations to remove c.": (
            2 - 2 * np.log(1100) / np.log(800)
        ),
        "Divide the logarithm for the variances by that for the means, not the reverse.": (
            2 - 1 / CLASS_POWER
        ),
        "b = 0 needs a standard deviation in proportion to the mean. Compare the two classes.": 0,
    },
    hints=[
        "Write σ² = c mᵖ for both classes, and divide one equation by the other.",
        "Then take logarithms to get p.",
    ],
    explanation=(
        "The variance grows like the mean to the power 1.62, a little more slowly than its square. "
        "So the efficient score lies between the gamma and the Poisson deviance."
    ),
)


# --- 12-lower-variance ---


def lower_target_variance(lower, q, small_variance, tau):
    gap = q - lower
    return (small_variance + (1 - tau) * gap**2) / tau


def shares_not_swapped(lower, q, small_variance, tau):
    return lower_target_variance(lower, q, small_variance, 1 - tau)


def mean_square(lower, q, small_variance, tau):
    return (small_variance + (q - lower) ** 2) / tau


def without_the_gap(lower, q, small_variance, tau):
    return small_variance / tau


def only_the_divisor_mirrored(lower, q, small_variance, tau):
    return (small_variance + tau * (q - lower) ** 2) / tau


def only_the_numerator_mirrored(lower, q, small_variance, tau):
    return lower_target_variance(lower, q, small_variance, tau) * tau / (1 - tau)


def probability_left_out(lower, q, small_variance, tau):
    return mean_square(lower, q, small_variance, tau) / tau - (q - lower) ** 2


def variance_given_a_small_claim(lower, q, small_variance, tau):
    return small_variance / tau**2


def distance_not_squared(lower, q, small_variance, tau):
    return (small_variance + (1 - tau) * (q - lower)) / tau


def lower_es_as_the_distance(lower, q, small_variance, tau):
    return lower_target_variance(0, lower, small_variance, tau)


def small_variance_squared(lower, q, small_variance, tau):
    return lower_target_variance(lower, q, small_variance**2, tau)


def not_divided(lower, q, small_variance, tau):
    return tau * lower_target_variance(lower, q, small_variance, tau)


def random_small_claims(rng):
    return {
        "lower": rng.uniform(1, 3),
        "q": rng.uniform(4, 8),
        "small_variance": rng.uniform(0.5, 2),
        "tau": rng.uniform(0.55, 0.95),
    }


LOWER_VARIANCE = Exercise(
    "12-lower-variance",
    right=lower_target_variance,
    cases=[{"lower": 2.0, "q": 5.0, "small_variance": 1.5, "tau": 0.8}],
    random_case=random_small_claims,
    slips={
        "A claim is small with probability τ, not 1 − τ.": shares_not_swapped,
        "That is the mean square of q − z⁻. Subtract its squared mean.": mean_square,
        "That leaves out the variance that comes from whether a claim is small at all.": without_the_gap,
        "The factor of the squared distance changes too: exchange τ and 1 − τ everywhere.": only_the_divisor_mirrored,
        "The lower target divides by τ, and so does its variance.": only_the_numerator_mirrored,
        "Multiply the mean square by τ, the probability that a claim is small.": probability_left_out,
        "That is the variance given that the claim is small. The other claims have z⁻ = q.": variance_given_a_small_claim,
        "Square the distance between the quantile and the lower ES.": distance_not_squared,
        "The mean of q − z⁻ is the distance q − lower, not the lower ES itself.": lower_es_as_the_distance,
        "`small_variance` is already a variance. Do not square it.": small_variance_squared,
        "The target divides by τ, which gives 1 / τ² in the square. Only one τ cancels.": not_divided,
    },
    hints=[
        "With probability τ, q − z⁻ is (q − Y) / τ. Otherwise it is 0.",
        "Among the small claims, q − Y has the mean q − lower. What is its mean square?",
    ],
    explanation=(
        "It mirrors the upper target, with τ and 1 − τ swapped. "
        "At τ = 0.9 we divide by 0.9 instead of 0.1, which is one reason why the lower ES is easier to estimate."
    ),
)


# --- The project's data ---

TAU = 0.9
TRUTH = ["true_lower", "true_q", "true_upper"]
JOBS = {"sensor": 150, "belt": 250, "pump": 600, "gearbox": 1400, "motor": 3000}  # mean bills
MAKES = {"budget": 0.7, "standard": 1.0, "premium": 1.5}


def repair_bills():
    """Simulate gamma bills whose variance is proportional to the square root of their mean."""
    rng = np.random.default_rng(12)
    n = 26_000
    repairs = pd.DataFrame(
        {
            "job": rng.choice(list(JOBS), size=n),
            "make": rng.choice(list(MAKES), size=n),
            "distance": rng.integers(1, 100, size=n),
        }
    )
    mean = repairs["job"].map(JOBS) * repairs["make"].map(MAKES) + repairs["distance"]
    variance = 1200 * np.sqrt(mean)
    shape = mean**2 / variance
    scale = variance / mean
    repairs["bill"] = rng.gamma(shape, scale)

    q = stats.gamma.ppf(TAU, shape, scale=scale)
    share_below = stats.gamma.cdf(q, shape + 1, scale=scale)  # of the mean
    held_out = repairs.assign(
        true_lower=mean * share_below / TAU,
        true_q=q,
        true_upper=mean * (1 - share_below) / (1 - TAU),
    )
    return repairs.iloc[:6000], held_out.iloc[6000:]


# --- 12-repair-power ---


def pilot_residuals():
    repairs, _ = repair_bills()
    fitted = repairs.groupby(["job", "make"])["bill"].transform("mean")
    return np.log(fitted), (repairs["bill"] - fitted) ** 2


def power_of_the_variance(log_fitted, squared):
    centred = log_fitted - log_fitted.mean()
    # The gamma GLM's estimating equation for the slope. The intercept cancels.
    return optimize.brentq(lambda p: np.mean(centred * squared * np.exp(-p * centred)), -2, 4)


REPAIR_P = power_of_the_variance(*pilot_residuals())

REPAIR_POWER = Exercise(
    "12-repair-power",
    right=REPAIR_P,
    tolerance=0.015,
    slips={
        "That is b. The question asks for p.": 2 - REPAIR_P,
        "That is the power of the standard deviation. Square the residuals.": REPAIR_P / 2,
    },
    hints=[
        '`repairs.groupby(["job", "make"])["bill"].transform("mean")` is the pilot.',
        "Pass the bills and the pilot to `variance_function`, as NumPy arrays.",
    ],
    explanation=(
        "The bills were simulated with p = 0.5, so the efficient power is about 1.5. "
        "The pilot ignores the distance, and is still good enough to show that."
    ),
    last_edition=2,
)


# --- 12-workshop-power ---

LIST_PRICES = {"sensor": 120, "belt": 250, "pump": 600, "gearbox": 1400, "motor": 3000}
JOB_SHARES = [0.35, 0.25, 0.16, 0.12, 0.12]
N_WORKSHOPS = 60


def workshop_bills():
    """Simulate lognormal bills. The job sets their distribution, and the workshop a factor.

    Cheap jobs are much more skewed than expensive ones, so a line through the logarithms of the
    squared residuals has the wrong slope.
    """
    rng = np.random.default_rng(12)
    n = 52_000
    rates = rng.lognormal(0, 0.15, size=N_WORKSHOPS)
    workshop = rng.integers(N_WORKSHOPS, size=n)
    repairs = pd.DataFrame(
        {
            "job": rng.choice(list(LIST_PRICES), size=n, p=JOB_SHARES),
            "workshop": [f"W{number + 1:02}" for number in workshop],
        }
    )
    list_price = repairs["job"].map(LIST_PRICES)
    variance = 4000 * list_price**0.3  # at a workshop with the rate 1
    spread = np.sqrt(np.log1p(variance / list_price**2))
    mean = rates[workshop] * list_price
    median = mean * np.exp(-(spread**2) / 2)
    repairs["bill"] = np.round(median * np.exp(spread * rng.normal(size=n)), 2)

    cut = stats.norm.ppf(TAU)
    share_below = stats.norm.cdf(cut - spread)  # of the mean
    held_out = repairs.assign(
        true_lower=mean * share_below / TAU,
        true_q=median * np.exp(spread * cut),
        true_upper=mean * (1 - share_below) / (1 - TAU),
    )
    return repairs.iloc[:12_000], held_out.iloc[12_000:]


def residuals_within(classes):
    """Return the log of each bill's class mean, and its squared residual."""
    repairs, _ = workshop_bills()
    fitted = repairs.groupby(classes)["bill"].transform("mean")
    return np.log(fitted), (repairs["bill"] - fitted) ** 2


LOG_FITTED, SQUARED = residuals_within(["job", "workshop"])
WORKSHOP_P = power_of_the_variance(LOG_FITTED, SQUARED)

WORKSHOP_POWER = Exercise(
    "12-workshop-power",
    right=WORKSHOP_P,
    tolerance=0.03,
    slips={
        "That is b. The question asks for p.": 2 - WORKSHOP_P,
        "That is the power of the standard deviation. The variance has twice that power.": WORKSHOP_P
        / 2,
        "That is the line through the logarithms of the squared residuals. It is biased here, "
        "because cheap jobs are more skewed than expensive ones. Fit their mean instead.": (
            np.polyfit(LOG_FITTED, np.log(SQUARED), 1)[0]
        ),
        "That pilot ignores the workshop, so its residuals contain the differences between workshops.": (
            power_of_the_variance(*residuals_within(["job"]))
        ),
    },
    hints=[
        "After `groupby`, the method `transform` gives each row the result of its group.",
        "Which function of the lesson turns observations and a pilot into p and c?",
    ],
    explanation=(
        "The variance grows much more slowly than the mean, so the efficient b lies between 1.5 and 2. "
        "The gamma deviance, with b = 0, is far from it."
    ),
    first_edition=3,
)


# --- 12-repair-loss ---


def repair_loss(y, forecast, tau, b, w_es, w_mean):
    def part(e, z):
        return 2 * (e**b / b - z * e ** (b - 1) / (b - 1))

    lower = forecast[:, 0]
    q = forecast[:, 1]
    mean = tau * lower + (1 - tau) * forecast[:, 2]
    z = q - (q - y).clamp(min=0) / tau
    return (w_es * part(lower, z) + w_mean * part(mean, y)).mean()


def with_phi_of_y(y, forecast, tau, b, w_es, w_mean):
    phi = 2 * y**b / (b * (b - 1))
    return repair_loss(y, forecast, tau, b, w_es, w_mean) + (w_es + w_mean) * phi.mean()


def upper_and_mean(y, forecast, tau, b, w_es, w_mean):
    _, q, upper = forecast.T
    z = tr.scores.shortfall_target(y, q, tau)
    upper_part = 2 * (upper**b / b - z * upper ** (b - 1) / (b - 1))
    return w_es * upper_part.mean() + repair_loss(y, forecast, tau, b, 0, w_mean)


def weights_swapped(y, forecast, tau, b, w_es, w_mean):
    return repair_loss(y, forecast, tau, b, w_mean, w_es)


def summed(y, forecast, tau, b, w_es, w_mean):
    return len(y) * repair_loss(y, forecast, tau, b, w_es, w_mean)


def part_of(e, z, b):
    return (2 * (e**b / b - z * e ** (b - 1) / (b - 1))).mean()


def with_the_lower_target(target):
    """Return the loss in which `target(y, q, tau)` takes the place of the lower target."""

    def loss(y, forecast, tau, b, w_es, w_mean):
        lower, q, _ = forecast.T
        mean_part = repair_loss(y, forecast, tau, b, 0, w_mean)
        return w_es * part_of(lower, target(y, q, tau), b) + mean_part

    return loss


def shares_of_the_mean_swapped(y, forecast, tau, b, w_es, w_mean):
    lower, _, upper = forecast.T
    mean = (1 - tau) * lower + tau * upper
    return repair_loss(y, forecast, tau, b, w_es, 0) + w_mean * part_of(mean, y, b)


def mean_against_the_lower_target(y, forecast, tau, b, w_es, w_mean):
    lower, q, upper = forecast.T
    z = tr.scores.shortfall_target(y, q, tau, "lower")
    mean = tau * lower + (1 - tau) * upper
    return repair_loss(y, forecast, tau, b, w_es, 0) + w_mean * part_of(mean, z, b)


def lower_and_upper(y, forecast, tau, b, w_es, w_mean):
    lower_part = repair_loss(y, forecast, tau, b, w_es, 0)
    return lower_part + upper_and_mean(y, forecast, tau, b, w_mean, 0)


def without_weights(y, forecast, tau, b, w_es, w_mean):
    return repair_loss(y, forecast, tau, b, 1, 1)


def at_the_lessons_level(y, forecast, tau, b, w_es, w_mean):
    return repair_loss(y, forecast, 0.9, b, w_es, w_mean)


def random_batch(rng):
    return {
        "y": rng.uniform(0.2, 5, size=5),
        "forecast": np.cumsum(rng.uniform(0.5, 2, size=(5, 3)), axis=1),
        "tau": rng.uniform(0.6, 0.95),
        "b": rng.uniform(1.2, 2),
        "w_es": rng.uniform(0.5, 3),
        "w_mean": rng.uniform(0.5, 3),
    }


REPAIR_LOSS = Exercise(
    "12-repair-loss",
    right=repair_loss,
    also_right=[with_phi_of_y],
    cases=[
        {
            "y": np.array([0.5, 4.0]),
            "forecast": np.array([[1.0, 2, 3], [1.5, 3, 5]]),
            "tau": 0.9,
            "b": 1.5,
            "w_es": 2.0,
            "w_mean": 1.0,
        }
    ],
    random_case=random_batch,
    differentiate=["forecast"],
    slips={
        "With b above 1 the upper part is not consistent: it rewards a wrong q.": upper_and_mean,
        "The two weights are swapped.": weights_swapped,
        "Return the mean over the rows, not the sum.": summed,
        "The lower part compares the lower ES with its target z⁻, not with y.": (
            with_the_lower_target(lambda y, q, tau: y)
        ),
        "The lower part needs the lower target, not the upper one.": (
            with_the_lower_target(tr.scores.shortfall_target)
        ),
        "The lower target divides by τ, not by 1 − τ.": (
            with_the_lower_target(lambda y, q, tau: q - (q - y).clamp(min=0) / (1 - tau))
        ),
        "The lower target uses (q − y)₊, not (y − q)₊.": (
            with_the_lower_target(lambda y, q, tau: q - (y - q).clamp(min=0) / tau)
        ),
        "The lower target lies below q: subtract (q − y)₊ / τ.": (
            with_the_lower_target(lambda y, q, tau: q + (q - y).clamp(min=0) / tau)
        ),
        "In the mean, the lower ES has the weight τ and the upper ES 1 − τ.": shares_of_the_mean_swapped,
        "The target of the mean part is y itself.": mean_against_the_lower_target,
        "The upper part cannot have b above 1. The second part is the mean part.": lower_and_upper,
        "Multiply each part by its weight.": without_weights,
        "Use the argument `tau`, not the lesson's level of 0.9.": at_the_lessons_level,
    },
    hints=[
        "A power p below 1 asks for b above 1. Which parts may have that?",
        "Start from `make_loss`. Which forecast and which target must change?",
    ],
    explanation=(
        "With b above 1, ϕ′ is positive, which suits the lower part and rules out the upper. "
        "The upper ES is then scored only through the mean."
    ),
)


# --- 12-project ---


def true_triplet(train, held_out):
    return held_out[TRUTH].to_numpy()


def triplet_of_each_job(train, held_out):
    triplets = {}
    for job, bills in train.groupby("job")["bill"]:
        lower = tr.expected_shortfall(bills, TAU, "lower")
        triplets[job] = [lower, tr.value_at_risk(bills, TAU), tr.expected_shortfall(bills, TAU)]
    return np.array([triplets[job] for job in held_out["job"]])


def judge_score(held_out, forecast):
    options = {"form": "lower+mean", "b_lower": 1.5, "b_mean": 1.5}
    return tr.scores.triplet(held_out["bill"], *forecast.T, TAU, **options).mean()


def share_of_large_bills(held_out, forecast):
    return np.mean(held_out["bill"] > forecast[:, 1])


def upper_es_over_target(held_out, forecast):
    z = tr.scores.shortfall_target(held_out["bill"], forecast[:, 1], TAU)
    return forecast[:, 2].sum() / z.sum()


PROJECT = Project(
    "12-project",
    kind="rows",
    data=repair_bills,
    hidden=["bill", *TRUTH],
    reference=true_triplet,
    baseline=triplet_of_each_job,
    targets=[
        Loss(
            "held-out score",
            judge_score,
            within=0.03,
            advice="Use all three covariates and the chosen score, average a few members, and scale back to euros.",
        ),
        Statistic(
            "share of bills above the quantile",
            share_of_large_bills,
            goal=1 - TAU,
            within=0.025,
            advice="Check that consistency allows each power. If it does, average more members: this share varies with the seed.",
        ),
        Statistic(
            "sum of the upper ES over that of its target",
            upper_es_over_target,
            goal=1,
            within=0.03,
            advice="The mean part determines the upper ES only weakly. Balance it, as in lesson 11.",
        ),
    ],
    hints=[
        "Divide the bills by their mean. `fit_triplet` with `default_loss` is the pilot, and `choose` gives the weights.",
        "`train` wants a loss of `y` and `forecast` alone. Wrap `repair_loss` in one that fills in the rest.",
        "Copy `balance_factors` and `balanced` from lesson 11.",
    ],
    explanation=(
        "The reference is the true triplet of each repair. "
        "Any consistent score aims at it, but one that weights the rows by their noise gets closer on the same data."
    ),
    last_edition=2,
)


# --- 12-project-workshops ---


def triplet_of_each_class(train, held_out):
    triplets = {}
    for key, bills in train.groupby(["job", "workshop"])["bill"]:
        bills = bills.to_numpy()
        q = np.quantile(bills, TAU, method="inverted_cdf")
        lower = tr.scores.shortfall_target(bills, q, TAU, "lower").mean()
        triplets[key] = [lower, q, tr.scores.shortfall_target(bills, q, TAU).mean()]
    return np.array([triplets[key] for key in zip(held_out["job"], held_out["workshop"])])


def tariff(train, held_out, b):
    """Estimate each workshop's factor with the power b, and then the triplet of each job."""
    job_mean = train.groupby("job")["bill"].transform("mean")
    total = (job_mean ** (b - 1) * train["bill"]).groupby(train["workshop"]).sum()
    factor = total / (job_mean**b).groupby(train["workshop"]).sum()
    scaled = train.assign(bill=train["bill"] / train["workshop"].map(factor))
    return triplet_of_each_job(scaled, held_out) * factor[held_out["workshop"]].to_numpy()[:, None]


def tariff_by_the_default(train, held_out):
    return tariff(train, held_out, b=0)


def in_mean_bills(train, held_out):
    return true_triplet(train, held_out) / train["bill"].mean()


def worst_factor_of_the_gap(held_out, forecast):
    """By what factor is the mean excess too high or too low, in the job where it is worst?"""
    _, q, upper = forecast.T
    observed = tr.scores.shortfall_target(held_out["bill"], q, TAU) - q
    totals = pd.DataFrame({"forecast": upper - q, "observed": observed})
    totals = totals.groupby(held_out["job"].to_numpy()).sum()
    return (totals.max(axis=1) / totals.min(axis=1).clip(lower=0)).max()


WORKSHOP_PROJECT = Project(
    "12-project-workshops",
    kind="rows",
    data=workshop_bills,
    hidden=["bill", *TRUTH],
    reference=true_triplet,
    baseline=triplet_of_each_job,
    targets=[
        Loss(
            "held-out score",
            judge_score,
            within=0.024,
            advice="The default score, with b = 0, does not reach this. Which bills say most about a workshop's factor, "
            "and does your score give them the most weight? Do all jobs share that factor in your model?",
        ),
        Statistic(
            "share of bills above the quantile",
            share_of_large_bills,
            goal=1 - TAU,
            within=0.025,
            advice="Check that consistency allows each power, and that the training has converged.",
        ),
        Statistic(
            "ratio of the larger to the smaller of the forecast and observed gaps, in the worst job,",
            worst_factor_of_the_gap,
            goal=1,
            within=0.75,
            advice="The gap is the upper ES minus the quantile. One balance factor for all jobs cannot correct it in each.",
        ),
    ],
    slips={
        "Your forecasts resemble those of the default score, b = 0. "
        "It gives the noisy bills of cheap jobs too much weight.": tariff_by_the_default,
        "These look like the triplets of each job and workshop alone, and some of those classes "
        "have only a few bills. Let all jobs share the workshop's factor.": triplet_of_each_class,
        "Your forecasts hardly differ between workshops. Give each its factor.": triplet_of_each_job,
        "These are multiples of the mean bill. Convert them to euros.": in_mean_bills,
    },
    hints=[
        "An `nn.Embedding` is a table with a row for each category. How many columns does each of the two need?",
        "`train` calls a loss of `y` and `forecast` alone. How does `make_loss` supply the other arguments?",
        "For each job, divide the total gap by the total of z⁺ − q. Where is the ratio far from 1?",
    ],
    explanation=(
        "The reference is the true triplet of each repair. "
        "The bill for an expensive job measures a workshop's factor far more precisely than that for a cheap one. "
        "Only a power near 2 − p makes use of this."
    ),
    first_edition=3,
)

EXERCISES = [
    VARIANCE,
    POWER,
    FORM,
    CLASSES,
    LOWER_VARIANCE,
    REPAIR_POWER,
    WORKSHOP_POWER,
    REPAIR_LOSS,
    PROJECT,
    WORKSHOP_PROJECT,
]

QUIZ = [
    Question(
        "You fit one free mean for each of twelve classes. Does the power b change the fit?",
        {
            "Yes: there are covariates": "But no coefficient is shared between rows with different means.",
            "No": "Within a class all weights are equal, so every class gets its sample mean. Weights matter where rows compete for a coefficient.",
        },
        right="No",
        first_edition=1,
    ),
    Question(
        "With ten million claims, b = 0 and b = 2 still give clearly different GLMs. Why?",
        {
            "One of the scores is less efficient": "With that much data, both would be close to their targets.",
            "The model cannot fit the true mean": "If it could, both would find it. Each has found the best approximation under its own weights.",
            "The claims are not gamma distributed": "Consistency does not depend on the distribution.",
        },
        right="The model cannot fit the true mean",
        first_edition=1,
    ),
    Question(
        "Model A scores 1.9 under its own training score, and model B 0.7 under its own. Which is better?",
        {
            "B": "Different scores have different scales, and even different units.",
            "You cannot tell": "Compare both on new data by one evaluation score, chosen beforehand.",
        },
        right="You cannot tell",
        first_edition=1,
    ),
    Question(
        "At τ = 0.9, the large claims have c = 0.5 and all claims c = 4. What weight does the upper part get, relative to the mean part?",
        {
            "8": "That is the ratio of the two 1 / c. Only a tenth of the claims are large.",
            "0.8": "The upper part gets 0.1 / 0.5 = 0.2, and the mean part 1 / 4 = 0.25.",
            "0.125": "That is the ratio of the two c. A noisier part gets less weight, not more.",
        },
        right="0.8",
    ),
    Question(
        "The large claims have the variance power p = 0.5. Which power may the upper part of the score have?",
        {
            "1.5": "That is 2 − p, but with b above 1 the upper part rewards a wrong quantile.",
            "0.5": "Consistency needs b below 1, and comes before efficiency.",
            "Any, because all Bregman scores are consistent": "They are for a mean. Here the target depends on the forecast q.",
        },
        right="0.5",
        first_edition=3,
    ),
]
