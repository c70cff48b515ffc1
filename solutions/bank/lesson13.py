"""Capstone."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Loss, Project, Question, Statistic

# --- 13-zeros ---


def level_among_claims(tau, p):
    return max(0, 1 - (1 - tau) / p)


def negative_level(tau, p):
    return 1 - share_beyond(tau, p)


def share_beyond(tau, p):
    return (1 - tau) / p


def p_taken_for_no_claim(tau, p):
    return level_among_claims(tau, 1 - p)


def divided_by_the_share_without_a_claim(tau, p):
    return level_among_claims(tau, p) * p / (1 - p)


def multiplied_by_p(tau, p):
    return 1 - (1 - tau) * p


def level_unchanged(tau, p):
    return tau


def random_portfolio(rng):
    return {"tau": rng.uniform(0.9, 0.999), "p": rng.uniform(0.02, 0.3)}


ZEROS = Exercise(
    "13-zeros",
    right=level_among_claims,
    cases=[{"tau": 0.99, "p": 0.05}, {"tau": 0.9, "p": 0.5}, {"tau": 0.9, "p": 0.05}],
    random_case=random_portfolio,
    slips={
        "When claims are rarer than 1 − τ, the VaR is zero: return 0.": negative_level,
        "That is the share of the claims beyond the VaR. The level is 1 minus that.": share_beyond,
        "p is the probability of a claim. It is 1 − p that have none.": p_taken_for_no_claim,
        "Divide by the share of policies with a claim, which is p, not 1 − p.": divided_by_the_share_without_a_claim,
        "The policies beyond VaR are a larger share of the claims than of all policies. Divide by p.": multiplied_by_p,
        "τ is the level among all policies. Most of them have no claim, so the level among the claims is lower.": level_unchanged,
    },
    hints=[
        "A share 1 − τ of all policies lies beyond the VaR, and all of those have a claim.",
        "What share of the policies with a claim is that?",
    ],
    explanation=(
        "A policy exceeds an amount with p times the probability that a claim does. "
        "So the level u among the claims solves p (1 − u) = 1 − τ."
    ),
    first_edition=1,
)


# --- 13-leaks ---


LEAKS = Exercise(
    "13-leaks",
    right={
        "using the days from report to settlement as a covariate": True,
        "splitting rows at random when a customer has a row for each year": True,
        "using the customer's claims of earlier years as a covariate": False,
        "trying forty settings and reporting the best test score": True,
    },
    slips={},
    hints=[
        "For each step, ask whether you could repeat it on the day that you must quote a price."
    ],
    explanation=(
        "Only earlier claims are known on the day of the quote. "
        "The settlement time comes later, a random split trains on a customer's future, and the best of forty test scores is partly luck."
    ),
    first_edition=1,
    last_edition=1,
)


# --- 13-fixed-terms ---


def payment_growth(losses, deductible, limit, rate):
    before = np.clip(losses - deductible, 0, limit).sum()
    after = np.clip((1 + rate) * losses - deductible, 0, limit).sum()
    return after / before - 1


def payments_inflated(losses, deductible, limit, rate):
    return rate


def limit_on_the_loss(losses, deductible, limit, rate):
    return payment_growth(losses, deductible, limit - deductible, rate)


def only_earlier_claims(losses, deductible, limit, rate):
    return payment_growth(losses[losses > deductible], deductible, limit, rate)


def ratio_for_growth(losses, deductible, limit, rate):
    return 1 + payment_growth(losses, deductible, limit, rate)


def mean_of_growths(losses, deductible, limit, rate):
    claims = losses[losses > deductible]
    return np.mean([payment_growth(loss, deductible, limit, rate) for loss in claims])


def share_of_the_later_total(losses, deductible, limit, rate):
    return 1 - 1 / (1 + payment_growth(losses, deductible, limit, rate))


def random_terms(rng):
    return {
        "losses": np.append(rng.uniform(0, 20, size=12), 8),
        "deductible": rng.uniform(2, 5),
        "limit": rng.uniform(8, 14),
        "rate": rng.uniform(0.05, 0.3),
    }


FIXED_TERMS = Exercise(
    "13-fixed-terms",
    right=payment_growth,
    cases=[
        {
            "losses": np.array([480.0, 900, 2300, 6000]),
            "deductible": 500,
            "limit": 2000,
            "rate": 0.1,
        }
    ],
    random_case=random_terms,
    slips={
        "The losses grow by the rate, but the terms do not. Apply them to the grown losses.": payments_inflated,
        "The limit caps the payment. Take the deductible off first.": limit_on_the_loss,
        "A loss just below the deductible can grow into a claim. Keep all the losses.": only_earlier_claims,
        "That is the mean growth of the single payments. The task asks for the growth of their total.": mean_of_growths,
        "The growth is a share of the earlier total, not of the later one.": share_of_the_later_total,
        "That is the ratio of the totals. The growth is 1 less.": ratio_for_growth,
    },
    hints=[
        "Compute the total payment twice, with the same terms: on today's losses and on the grown ones.",
        "The payment on one loss is in Definition 13.3. `np.clip` applies both bounds.",
    ],
    explanation=(
        "Under a deductible alone, payments grow faster than losses: the insurer bears all of the increase. "
        "Under a limit alone they grow more slowly. So the payments do not grow at the rate of inflation: this is the leveraged effect of inflation."
    ),
)


# --- 13-money ---


def es_in_money(log_returns, position, tau):
    gains = position * (np.exp(log_returns / 100) - 1)
    return -tr.expected_shortfall(gains, tau, "lower")


def logs_taken_for_simple_returns(log_returns, position, tau):
    return -position * tr.expected_shortfall(log_returns, tau, "lower") / 100


def converted_after_averaging(log_returns, position, tau):
    return position * (1 - np.exp(tr.expected_shortfall(log_returns, tau, "lower") / 100))


def gain_for_loss(log_returns, position, tau):
    return -es_in_money(log_returns, position, tau)


def var_for_es(log_returns, position, tau):
    return -tr.value_at_risk(position * (np.exp(log_returns / 100) - 1), tau)


def upper_tail(log_returns, position, tau):
    return tr.expected_shortfall(position * (1 - np.exp(log_returns / 100)), tau)


def random_scenarios(rng):
    return {
        "log_returns": rng.normal(0, 15, size=40),
        "position": rng.uniform(100, 900),
        "tau": 0.25,
    }


MONEY = Exercise(
    "13-money",
    right=es_in_money,
    cases=[{"log_returns": np.linspace(-60, 35, 20), "position": 1000, "tau": 0.25}],
    random_case=random_scenarios,
    slips={
        "A log return of −60 does not lose 60%. The position is multiplied by exp(−0.6).": logs_taken_for_simple_returns,
        "That converts the ES of the log returns. ES is a mean, so convert each scenario first.": converted_after_averaging,
        "That is the VaR, the best of the worst scenarios. The task asks for their mean.": var_for_es,
        "`tau` is the share of the worst scenarios. For gains, that is the lower tail.": upper_tail,
        "Give the loss as a positive number.": gain_for_loss,
    },
    hints=[
        "ES is a mean. Does it matter whether you convert to euros before or after averaging?",
        "A log return of r percent multiplies the position by exp(r / 100).",
    ],
    explanation=(
        "The VaR of a continuous increasing function of Y is that function of its VaR. ES is a mean, so for ES this holds only for linear functions. "
        "For daily returns the shortcuts overstate the loss a little. For large moves they are far off."
    ),
)


# --- The project: 13-evidence, and the retired 13-project ---

TAU = 0.995


def members_by_person():
    members = tr.datasets.load_medical(zeros=True)
    people = np.random.default_rng(13).permutation(members["person"].unique())
    is_held_out = members["person"].isin(people[: len(people) // 2])
    return members[~is_held_out].reset_index(drop=True), members[is_held_out]


EVIDENCE = Exercise(
    "13-evidence",
    right={"ES": 6698.0, "people": 45, "ES without one person": 6394.7},
    tolerance=0.002,
    slips={
        "That counts the rows above VaR. Some people have more than one of them.": {
            "ES": 6698.0,
            "people": 50,
            "ES without one person": 6394.7,
        },
        "That is the mean of the rows above VaR. ES also gives VaR itself the weight that is left over.": {
            "ES": 6730.6,
            "people": 45,
            "ES without one person": 6423.8,
        },
    },
    hints=[
        "Keep the zeros. `tr.expected_shortfall` and `tr.value_at_risk` give the empirical figures.",
        "`nunique()` counts people, and `idxmax()` finds the row of the most expensive year.",
    ],
    explanation=(
        "Of ten thousand rows, the tail holds only a few dozen people, and one of them moves ES visibly. "
        "That is too little for a regression with a dozen covariates at this level."
    ),
)


COVARIATES = ["age", "diseases", "limitation", "mental_health", "coinsurance"]


def forecasts_of(model, train, held_out, covariates=COVARIATES):
    model.fit(train[covariates], train["expense"])
    return model.predict(held_out[covariates]), model.predict_es(held_out[covariates])


def extrapolated_forecasts(train, held_out):
    return forecasts_of(tr.ExtrapolatedTail(tr.ShortfallRegression(0.9), TAU), train, held_out)


def not_extrapolated(train, held_out):
    return forecasts_of(tr.ShortfallRegression(0.9), train, held_out)


def fitted_at_the_level(train, held_out):
    covariates = train.columns.drop(["person", "expense"])
    return forecasts_of(tr.ShortfallRegression(TAU), train, held_out, covariates)


def constant_forecasts(train, held_out):
    q = tr.value_at_risk(train["expense"], TAU)
    es = tr.expected_shortfall(train["expense"], TAU)
    return np.full(len(held_out), q), np.full(len(held_out), es)


def mean_fz0(held_out, forecast):
    q, es = forecast.T
    if (es <= 0).any():
        return np.inf
    return tr.scores.fz0(held_out["expense"], q, es, TAU).mean()


def share_above(held_out, forecast):
    return np.mean(held_out["expense"] > forecast[:, 0])


PROJECT = Project(
    "13-project",
    kind="rows",
    data=members_by_person,
    hidden=["expense"],
    reference=extrapolated_forecasts,
    baseline=constant_forecasts,
    targets=[
        Loss(
            "held-out FZ0",
            mean_fz0,
            within=0.1,
            relative=False,
            advice="Fit at a lower level, with few covariates, and extrapolate. Keep every ES positive.",
        ),
        Statistic("share of years above q", share_above, goal=1 - TAU, within=0.004),
    ],
    slips={
        "These are forecasts at a lower level. Extend them to 99.5% with a Pareto tail.": not_extrapolated,
        "A fit at 99.5% has two or three exceedances for each coefficient, and follows their noise.": fitted_at_the_level,
    },
    hints=[
        "`person` is a label, not a covariate. How many exceedances would each coefficient get at 99.5%?",
        "Fit at a level with about a thousand exceedances. Path A shows how to extend such a model to a higher level.",
    ],
    explanation=(
        "Who is at risk can be learned at a moderate level, where the data are plentiful. "
        "Only the shape of the tail has to be extrapolated."
    ),
    last_edition=2,
)


# --- 13-project-limits ---

FAR_LEVEL = 0.999
INFLATION = 0.08
LAST_YEAR = 2024
LIMIT = 50_000
RISK_FACTORS = ["trade", "building_age", "sprinklers"]


def capped_fires(seed=13):
    """The limit cuts off about 1% of the claims, so the file does not reach the level."""
    rng = np.random.default_rng(seed)
    n_rows = 22_000
    fires = pd.DataFrame({"year": rng.integers(LAST_YEAR - 9, LAST_YEAR + 1, n_rows)})
    fires["trade"] = rng.choice(["office", "shop", "workshop"], n_rows)
    fires["building_age"] = rng.integers(0, 81, n_rows)
    fires["sprinklers"] = rng.choice(["no", "yes"], n_rows)
    scale = fires["trade"].map({"office": 4000, "shop": 5500, "workshop": 8000})
    scale *= np.exp(0.006 * fires["building_age"] - 0.4 * (fires["sprinklers"] == "yes"))
    noise = stats.genpareto(0.35)
    losses = scale * noise.rvs(n_rows, random_state=rng) / growth_since(fires["year"])
    fires["paid"] = np.ceil(losses).clip(upper=LIMIT)
    new = fires.assign(true_var=scale * noise.ppf(FAR_LEVEL)).drop(columns=["year", "paid"])
    return fires[:20_000], new[20_000:]


def growth_since(year, inflation=INFLATION):
    return (1 + inflation) ** (LAST_YEAR - year)


def as_if_losses(train, inflation=INFLATION, is_censored=True):
    """The losses at the latest prices, with those at the limit completed as in path A."""
    growth = growth_since(train["year"], inflation).to_numpy()
    y = growth * train["paid"].to_numpy()
    if is_censored:
        at_limit = train["paid"].to_numpy() == LIMIT
        tail = tr.ParetoTail().fit(y, limit=growth * LIMIT)
        uniform = (np.random.default_rng(0).permutation(at_limit.sum()) + 0.5) / at_limit.sum()
        y[at_limit] = tail.value_at_risk(1 - tail.survival(y[at_limit]) * uniform)
    return y


def fire_var(train, held_out, level=0.9, link="log", tau=FAR_LEVEL, **adjustments):
    model = tr.ShortfallRegression(level, link=link)
    if level < tau:
        model = tr.ExtrapolatedTail(model, tau)
    with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
        model.fit(train[RISK_FACTORS], as_if_losses(train, **adjustments))
        return model.predict(held_out[RISK_FACTORS])


def one_fire_var(train, held_out):
    return np.full(len(held_out), tr.value_at_risk(as_if_losses(train), FAR_LEVEL))


def relative_error(held_out, var):
    return np.mean(np.abs(var / held_out["true_var"] - 1))


LIMITS = Project(
    "13-project-limits",
    kind="rows",
    data=capped_fires,
    hidden=["true_var"],
    reference=fire_var,
    baseline=one_fire_var,
    targets=[
        Statistic(
            "mean relative error of VaR",
            relative_error,
            goal=0,
            within=0.15,  # tests/lessons/test_lesson13.py lists sound fits and shortcuts
            advice="Restate the claims, fit at a moderate level, and extrapolate with a Pareto tail.",
        ),
    ],
    slips={
        "A regression at 99.9% on the payments finds the limit, not the tail. "
        "Complete the censored claims, fit at a lower level, and extrapolate.": partial(
            fire_var, level=FAR_LEVEL, is_censored=False
        ),
        "That is about what a Pareto tail gives if the payments at the limit count as whole losses. "
        "They are censored.": partial(fire_var, is_censored=False),
        "That is about the VaR at the prices of an average year. "
        "Bring every claim, and its limit, to the prices of 2024.": partial(fire_var, inflation=0),
        "These are forecasts at a lower level. Extend them to 99.9% with a Pareto tail.": partial(
            fire_var, level=0.95, tau=0.95
        ),
    },
    hints=[
        "Which of path A's five adjustments does this file need? Count the claims at the limit.",
        "Path A leaves its last model in `final`, and the columns that it takes in `X`.",
    ],
    explanation=(
        "The differences between the risks are learned at a moderate level, where there are many exceedances. "
        "The level that was asked for lies beyond the limit, so only a fitted tail can reach it."
    ),
    first_edition=3,
)

EXERCISES = [ZEROS, LEAKS, FIXED_TERMS, MONEY, EVIDENCE, PROJECT, LIMITS]

QUIZ = [
    Question(
        "The network scores 0.01 better than the line, with an interval from −0.02 to +0.04. Both pass their checks. What do you recommend?",
        {
            "The network: it has the best score": "The interval says that this may well be luck.",
            "The line, and a second look when there are more data": "You lose little if the network is really better, and you can explain the line.",
            "Neither: the test is inconclusive": "Somebody has to set the reserve. The test says that either would do.",
        },
        right="The line, and a second look when there are more data",
        first_edition=1,
    ),
    Question(
        "You have 3,000 claims, and the regulator wants the 99.9% VaR for each of ten regions. What do you do?",
        {
            "Fit a quantile regression with the region as a covariate": "The whole portfolio has three points in that tail, and most regions have none.",
            "Use credibility": "It shares information between regions, but there is almost none to share.",
            "Say that it needs an assumption about the tail": "Estimate a lower level well, extrapolate with a stated distribution such as the Pareto, and show how much that choice matters.",
        },
        right="Say that it needs an assumption about the tail",
        first_edition=1,
    ),
    Question(
        "4,000 policies were each on cover for three months. How many of them should exceed the 99% VaR of a full year?",
        {
            "About 10": "They add up to 1,000 years on cover, and 1% of those is 10.",
            "About 40": "That would be right for 4,000 full years. A quarter has a quarter of the chance.",
            "About 160": "A shorter cover makes a large loss rarer, not more common.",
        },
        right="About 10",
    ),
    Question(
        "A 2.5% VaR was exceeded 4 times in 120 months, and no backtest rejects it. What may the report say?",
        {
            "The model is validated": "A VaR that is exceeded twice as often as it should be would give 6 on average, and often 4.",
            "The model underestimates the risk, as 3 were expected": "A right VaR gives 4 or more about one time in three.",
            "It is not rejected, by a test too small to show much": "Give the count, so that the reader can see how little was tested.",
        },
        right="It is not rejected, by a test too small to show much",
    ),
    Question(
        "You are pricing next year's policies. Which covariate makes the test score too good?",
        {
            "The customer's claims in earlier years": "Those are known on the day of the quote.",
            "The days from report to settlement": "Large claims take longer, but you learn that only after the claim. It leaks.",
            "The deductible that the customer chose": "It may well predict the claims, and it is known in time.",
        },
        right="The days from report to settlement",
    ),
]
