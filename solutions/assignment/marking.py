"""The hidden tests of the assignment "cargo": each part's answer, usual mistakes and advice.

Students do not get this file. A part is an `Exercise` or a `Project`, as in docs/exercises.md.
A part that depends on the student's data is a function of their id.
"""

import contextlib
import os
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
from cargo_data import GOODS, TAU, draw_policies, plain_id, reinsurance_offer, simulate

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.scores import pinball, shortfall_target
from tailrisk.teaching import check
from tailrisk.teaching.items import Exercise, Loss, Project

TOLERANCE = 0.005  # of a number, as the notebook says
MARGIN = 0.1  # by which a forecast's relative error may exceed the reference's


def checked_id(typed_id):
    """Return the id in the notebook, if it is that of the student who handed the notebook in."""
    if os.environ.get("NBGRADER_EXECUTION") != "autograde":  # the teacher runs the source
        return typed_id
    handed_in_by = Path.cwd().parent.name  # nbgrader works in autograded/STUDENT/ASSIGNMENT
    if plain_id(typed_id) != plain_id(handed_in_by):
        raise AssertionError(
            f"Wrong id: the notebook says {typed_id!r}, but {handed_in_by!r} handed it in.\n"
            "Parts that need your data earn no marks. If you mistyped, tell your teacher."
        )
    return typed_id


def mark(part, answer):
    """Show what the check finds, and fail the cell unless the answer is right."""
    # nbgrader gives no marks to a cell that writes to stderr, as a warning does.
    with contextlib.redirect_stderr(sys.stdout):
        try:
            check(part, answer, strict=True)
        except AssertionError:
            # The feedback page cuts off the long lines of an error, but wraps those of a box.
            check(part, answer, hints=len(part.hints))
            raise AssertionError(f"{part.id} earns no marks.") from None


# Part 1: reinsurance


def retained(y, retention, limit):
    return y - np.clip(y - retention, 0, limit)


def layer_without_limit(y, retention, limit):
    return retained(y, retention, np.inf)


def limit_as_top_of_layer(y, retention, limit):
    return retained(y, retention, limit - retention)


def paid_by_reinsurer(y, retention, limit):
    return y - retained(y, retention, limit)


def random_layer(rng):
    return {"y": rng.uniform(0, 30, 6), "retention": rng.uniform(2, 6), "limit": rng.uniform(8, 15)}


LAYER_MISTAKES = {
    "The reinsurer pays at most the limit. The insurer keeps the rest too.": layer_without_limit,
    "The limit is the width of the layer, which ends at retention + limit.": limit_as_top_of_layer,
}

RETAINED = Exercise(
    "Part 1a",
    right=retained,
    cases=[{"y": np.array([0.0, 3, 8, 12, 20]), "retention": 4, "limit": 10}],
    random_case=random_layer,
    slips={**LAYER_MISTAKES, "That is what the reinsurer pays.": paid_by_reinsurer},
    hints=["The reinsurer pays min(max(y - retention, 0), limit). Subtract that from the loss."],
    explanation="The insurer keeps the losses below the layer, and those above it.",
)


def mean_above_var(y, tau):
    return y[y > tr.value_at_risk(y, tau)].mean()


def mean_from_var_on(y, tau):
    return y[y >= tr.value_at_risk(y, tau)].mean()


def effect_of_layer(student_id):
    policies = draw_policies(student_id)
    losses = policies["loss"].to_numpy()
    offer = reinsurance_offer(policies)

    def report(y=losses, keep=retained, es=tr.expected_shortfall):
        net = keep(y, *offer)
        return {"gross ES": es(y, 0.99), "net ES": es(net, 0.99), "recovery": np.mean(y - net)}

    ties = "Many net losses equal VaR, and only some of those belong to the worst 1%."
    return Exercise(
        "Part 1b",
        right=report(),
        tolerance=TOLERANCE,
        slips={
            f"You averaged the losses above VaR. {ties}": report(es=mean_above_var),
            f"You averaged the losses at or above VaR. {ties}": report(es=mean_from_var_on),
            "You dropped the years without a loss. They count too.": report(y=losses[losses > 0]),
            **{advice: report(keep=mistake) for advice, mistake in LAYER_MISTAKES.items()},
        },
        hints=["ES is VaR plus the mean excess over VaR, divided by 0.01 (Proposition 1.4)."],
        explanation="The net loss has a point mass at the retention, and its 99% VaR lies there.",
    )


# Part 2: the cost of an allocation


def best_level(charge, refund, penalty):
    return (penalty - charge) / (penalty - refund)


def probability_of_exceeding(charge, refund, penalty):
    return 1 - best_level(charge, refund, penalty)


def refund_ignored(charge, refund, penalty):
    return best_level(charge, 0, penalty)


def charge_on_unused_part_only(charge, refund, penalty):
    return penalty / (penalty + charge - refund)


def random_prices(rng):
    return dict(zip(["charge", "refund", "penalty"], rng.uniform([4, 1, 20], [10, 3, 90]) / 100))


BEST_LEVEL = Exercise(
    "Part 2a",
    right=best_level,
    cases=[{"charge": 0.1, "refund": 0.05, "penalty": 0.3}],
    random_case=random_prices,
    tolerance=TOLERANCE,
    slips={
        "That is the probability of a loss above the allocation.": probability_of_exceeding,
        "You left out the refund on the unused part.": refund_ignored,
        "The charge is due on all of q, whether it is used or not.": charge_on_unused_part_only,
    },
    hints=["The expected cost has the slope charge - refund F(q) - penalty (1 - F(q)) in q."],
    explanation="Apart from a term in y alone, the cost is a multiple of the pinball loss.",
)


def cheapest_rate(student_id):
    policies = draw_policies(student_id)
    turnover = policies["turnover"].to_numpy()
    ratios = policies["loss"].to_numpy() / turnover
    unweighted = (
        "That is the underwriters' rate, which 10% of the rows exceed. "
        "The cost is in euros, so a shipper counts in proportion to its turnover."
    )
    average = "That rate pays for the average loss. The cost asks for a quantile."
    return Exercise(
        "Part 2b",
        right=np.quantile(ratios, TAU, weights=turnover, method="inverted_cdf"),
        tolerance=TOLERANCE,
        slips={
            unweighted: tr.value_at_risk(ratios, TAU),
            average: np.average(ratios, weights=turnover),
        },
        hints=["The best rate is the 90% quantile of loss / turnover, with turnover as weights."],
        explanation="It is below the underwriters' rate, as large shippers lose less per million.",
    )


# Part 3: the underwriters' rule


def kupiec_statistic(rows, probability=1 - TAU):
    n = len(rows)
    k = np.sum(rows["loss"] > rows["rule"])
    expected = n * probability
    return 2 * (k * np.log(k / expected) + (n - k) * np.log((n - k) / (n - expected)))


def coverage_by_size(student_id):
    policies = draw_policies(student_id)
    latest = policies[policies["year"] == 5]

    def by_size(rows, statistic=kupiec_statistic):
        small = rows[rows["turnover"] < 3]
        large = rows[rows["turnover"] > 30]
        return {"small": statistic(small), "large": statistic(large)}

    def p_value(rows):
        return ev.kupiec(rows["loss"], rows["rule"], TAU).pvalue

    wrong_tail = "A loss exceeds the 90% VaR with probability 0.1. You tested for 0.9."
    return Exercise(
        "Part 3a",
        right=by_size(latest),
        tolerance=TOLERANCE,
        slips={
            wrong_tail: by_size(latest, partial(kupiec_statistic, probability=TAU)),
            "You used all five years. One shipper's years are not independent.": by_size(policies),
            "Those are the p-values. The task asks for the statistic LR.": by_size(latest, p_value),
        },
        hints=["In Proposition 3.2, count the losses above `rule`, each with probability 0.1."],
        explanation="The rule is too low for small shippers, and too high for large ones.",
    )


def rule_against_broker(student_id):
    policies = draw_policies(student_id)

    def t_ratio(tau=TAU, clusters=policies["shipper"]):
        rule = pinball(policies["loss"], policies["rule"], tau)
        broker = pinball(policies["loss"], policies["broker"], tau)
        return ev.diebold_mariano(rule, broker, clusters=clusters).statistic

    by_rows = "You treated the rows as independent. Add up the differences within each shipper."
    return Exercise(
        "Part 3b",
        right=t_ratio(),
        tolerance=TOLERANCE,
        slips={
            by_rows: t_ratio(clusters=policies.index),
            "Subtract the broker's score from the rule's, and not the reverse.": -t_ratio(),
        },
        hints=[
            "Use the cluster-robust standard error of lesson 3, with a cluster for each shipper."
        ],
        explanation="The broker's VaR has the lower score, by far more than chance would explain.",
    )


# Part 4: a tariff for next year


def rating_factors(rows):
    factors = rows[["year", "containers"]].assign(log_turnover=np.log(rows["turnover"]))
    for goods in GOODS[1:]:
        factors[goods] = (rows["goods"] == goods).astype(int)
    return factors


def tariff(train, new, without=()):
    """Return the VaR and ES of the multiplicative model for the new rows."""
    X, X_new = (rating_factors(rows).drop(columns=list(without)) for rows in (train, new))
    model = tr.ShortfallRegression(TAU, link="log").fit(X, train["loss"])
    return {"VaR": model.predict(X_new), "ES": model.predict_es(X_new)}


def without_inflation(train, new):
    return tariff(train, new, without=["year"])


def without_goods(train, new):
    return tariff(train, new, without=GOODS[1:])


def without_zeros(train, new):
    return tariff(train[train["loss"] > 0], new)


def in_proportion_to_turnover(train, new):
    ratios = train.assign(loss=train["loss"] / train["turnover"])
    per_million = tariff(ratios, new, without=["log_turnover"])
    return {measure: rate * new["turnover"].to_numpy() for measure, rate in per_million.items()}


def one_multiple_of_var(train, new):
    q = tariff(train, train)["VaR"]
    multiple = np.mean(shortfall_target(train["loss"], q, TAU) / q)
    return {"ES": multiple * tariff(train, new)["VaR"]}


def var_for_es(train, new):
    return {"ES": tariff(train, new)["VaR"]}


def no_covariates(train, new):
    var = tr.value_at_risk(train["loss"], TAU)
    es = tr.expected_shortfall(train["loss"], TAU)
    return {"VaR": np.full(len(new), var), "ES": np.full(len(new), es)}


TARIFF_MISTAKES = {
    "The losses grow from year to year. Fit that trend, and extend it.": without_inflation,
    "The kind of goods matters. Add it as a rating factor.": without_goods,
    "You dropped the years without a loss, which overestimates the risk.": without_zeros,
    "Losses grow more slowly than turnover. Fit the exponent.": in_proportion_to_turnover,
}
ES_MISTAKES = {
    "The ratio of ES to VaR depends on the goods. Give ES its own factors.": one_multiple_of_var,
    "That is VaR. ES is the mean of the tail beyond it.": var_for_es,
}


@cache  # 4a and 4b use the same fits
def forecasts(model, student_id):
    return model(draw_policies(student_id), simulate(student_id, [6]))


def forecast_project(name, measure, mistakes, student_id):
    truth = f"true_{measure.lower()}"

    def data():
        return draw_policies(student_id), simulate(student_id, [6])

    def relative_error(new, forecast):
        return np.mean(np.abs(forecast / new[truth] - 1))

    def forecast_of(model):
        return lambda train, new: forecasts(model, student_id)[measure]

    return Project(
        name,
        kind="rows",
        data=data,
        hidden=["shipper", "loss", "true_var", "true_es"],
        reference=forecast_of(tariff),
        baseline=forecast_of(no_covariates),
        # No error is too small: a sound model can be much nearer to the truth than the reference.
        targets=[Loss("relative error", relative_error, within=MARGIN, relative=False, too_good=1)],
        slips={advice: forecast_of(mistake) for advice, mistake in mistakes.items()},
        hints=["Fit lesson 4's multiplicative model on year, log turnover, goods and containers."],
        explanation="The factors multiply, and the losses rise by a fixed percentage each year.",
    )


def next_years_var(student_id):
    return forecast_project("Part 4a", "VaR", TARIFF_MISTAKES, student_id)


def next_years_es(student_id):
    return forecast_project("Part 4b", "ES", TARIFF_MISTAKES | ES_MISTAKES, student_id)
