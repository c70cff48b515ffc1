"""The checks that every fit goes through. To add one, write its test here and list it in `RULES`.

A test takes a `Fit`, or one `Side` of it. It returns a figure, with the cause if the check fails,
or None if it does not apply. Its docstring says what the figure is.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from tailrisk._core.checks import Floats
from tailrisk._core.distributions import effective_size, effective_sizes
from tailrisk._core.findings import (
    CensoringWarning,
    ConvergenceWarning,
    DataWarning,
    DesignWarning,
    HeavyTailWarning,
    MisfitWarning,
    OutlierWarning,
    ThinTailWarning,
)
from tailrisk._core.ties import ROUNDING, count_at_limit, in_point_mass, is_tied
from tailrisk.diagnostics import thresholds
from tailrisk.diagnostics.bands import rough_median, worst_band
from tailrisk.diagnostics.fit import Fit, Side
from tailrisk.diagnostics.judging import Rule, Verdict, judge
from tailrisk.diagnostics.shape import tail_shape

SLACK = 1e-6  # 100 * (1 - 0.95) need not be exactly 5
NAMED_ROWS = 5
LONGEST_OVERLAP = 260  # a year of trading days


def diagnose(fit: Fit) -> None:
    """Run all the `RULES` on a fit. A model calls this in a `fit` that is `with_diagnostics`."""
    judge(fit, RULES)


# The set-up and the data


def wrong_tail(fit: Fit) -> Verdict | None:
    """The highest level. One below 0.5 suits returns, while the default tail suits losses."""
    if fit.tail is None:
        return None
    highest = fit.levels.max()
    if fit.tail == "lower" or highest >= 0.5:
        return Verdict(highest)
    return Verdict(highest, f"The upper tail at tau={highest:g} is the top {1 - highest:.1%} of y.")


def collinearity(fit: Fit) -> Verdict | None:
    """The number of terms that repeat earlier ones."""
    if fit.collinear is None:
        return None
    if not fit.collinear:
        return Verdict(0)
    cause = f"The columns {fit.collinear} of X are collinear with those before them."
    return Verdict(len(fit.collinear), cause)


def gross_errors(fit: Fit) -> Verdict:
    """The widest gap among the outermost values of y or of a covariate, as a ratio."""
    columns = {"y": fit.y}
    for name, values in fit.X.items():
        if not isinstance(values, pd.Categorical):
            columns[f"column {name!r} of X"] = values
    widest = 1.0
    causes = []
    for name, values in columns.items():
        gap, rows = _widest_gap(values)
        widest = max(widest, gap)
        if gap > thresholds.GROSS_GAP:
            labels = rows if fit.labels is None else fit.labels[rows]
            named = [
                f"row {labels[k]}: {values[row]:,.10g}" for k, row in enumerate(rows[:NAMED_ROWS])
            ]
            causes.append(
                f"In {name}, {len(rows)} value(s) lie {gap:,.0f} times as far from the median "
                f"as any other ({'; '.join(named)})."
            )
    return Verdict(widest, " ".join(causes))


def _widest_gap(values: Floats) -> tuple[float, Any]:
    """The largest ratio of two neighbouring distances from the median, and the rows beyond it."""
    distances = np.abs(values - rough_median(values))
    # Rows at the median, such as those without a claim, do not show how far the others may lie.
    count = int(thresholds.GROSS_SHARE * np.count_nonzero(distances > 0))
    if count == 0:
        return 1.0, []
    outer = np.sort(np.partition(distances, -count - 1)[-count - 1 :])
    gaps = outer[1:] / outer[:-1]
    widest = np.argmax(gaps)
    return gaps[widest], np.flatnonzero(distances > outer[widest])


def overlapping_periods(fit: Fit) -> Verdict | None:
    """The autocorrelation of a series at lag 1."""
    if not fit.is_series or len(fit.y) < 20:
        return None
    correlation = _autocorrelation(fit.y, 1)
    if correlation < thresholds.OVERLAP_CORRELATION:
        return Verdict(correlation)
    # A series may well follow its own past. But only in a moving sum does each value drop out again.
    changes = np.diff(fit.y)
    lags = np.arange(1, min(LONGEST_OVERLAP, len(changes) // 4) + 2)
    least = max(
        thresholds.OVERLAP_CORRELATION, thresholds.OVERLAP_STANDARD_ERRORS / len(changes) ** 0.5
    )
    is_reversal = np.array([-_autocorrelation(changes, int(lag)) > least for lag in lags])
    is_isolated = is_reversal[1:-1] & ~is_reversal[:-2] & ~is_reversal[2:]
    if not is_isolated.any():
        return Verdict(correlation)
    period = lags[1:-1][is_isolated][0]
    cause = (
        f"The periods of y seem to overlap: each value looks like a sum over {period} steps. "
        "Most of it is then known one step ahead, so a forecast understates the risk of a new period, "
        "and a backtest rejects a right VaR."
    )
    return Verdict(correlation, cause)


def _autocorrelation(values: Floats, lag: int) -> float:
    centred = values - values.mean()
    squares = centred @ centred
    return float(centred[lag:] @ centred[:-lag] / squares) if squares > 0 else 0.0


def stale_series(fit: Fit) -> Verdict | None:
    """The share of the days on which a series of gains and losses has its most common value."""
    if not fit.is_series or fit.y.min() >= 0 or fit.y.max() <= 0:
        return None
    rows = in_point_mass(fit.y)
    if rows.mean() <= thresholds.STALE_SHARE:
        return Verdict(rows.mean())
    cause = (
        f"y equals {fit.y[rows][0]:g} on {rows.mean():.0%} of the days, as for a stale price. "
        "The few other days cannot show how the risk moves."
    )
    return Verdict(rows.mean(), cause)


# Thin tails


def few_points(points: float, tau: float, coefficients: int = 1) -> Verdict:
    """The rule for thin tails: five tail points in all, and three for each coefficient."""
    needed = max(thresholds.TAIL_POINTS, thresholds.POINTS_PER_COEFFICIENT * coefficients)
    if points >= needed - SLACK:
        return Verdict(points)
    each = f", {points / coefficients:.2g} for each of {coefficients} coefficients"
    cause = (
        f"Only {_points_lie(points)} in the tail at tau={tau:g}{each if coefficients > 1 else ''}. "
        f"With fewer than {needed}, the estimate is unreliable and tends to understate the risk."
    )
    return Verdict(points, cause)


def thin_tail(side: Side) -> Verdict:
    """The effective number of rows in the tail."""
    points = effective_size(side.fit.weights) * side.informative_share
    return few_points(points, side.tau, side.fit.coefficients)


def thin_category(side: Side) -> Verdict | None:
    """The tail points of the rarest category. Only its own rows can fix its coefficient."""
    fit = side.fit
    points = {}
    for name, column in fit.categorical.items():
        sizes = effective_sizes(column.codes, fit.weights)
        counts = sizes * side.informative_share
        if side.y.min() == 0 < side.y.max():  # a row without a claim is no tail point
            counts = np.minimum(counts, np.bincount(column.codes, side.y > 0, len(sizes)))
        for code in np.flatnonzero(sizes):
            points[f"{name}={column.categories[code]}"] = counts[code]
    if not points:
        return None
    rarest = min(points, key=lambda name: points[name])
    thin = sum(count < thresholds.POINTS_PER_COEFFICIENT - SLACK for count in points.values())
    if thin == 0:
        return Verdict(points[rarest])
    cause = (
        f"Only {_points_lie(points[rarest])} in the tail at tau={side.tau:g} for {rarest}. "
        f"{thin} of {len(points)} categories have fewer than {thresholds.POINTS_PER_COEFFICIENT}, "
        "so their estimates are unreliable and tend to understate the risk."
    )
    return Verdict(points[rarest], cause)


def thin_groups(side: Side) -> Verdict | None:
    """The tail points for a coefficient in the median group of a credibility model."""
    fit = side.fit
    if fit.groups is None:
        return None
    rows = fit.groups >= 0
    groups = fit.groups[rows]

    def median_size(chosen: Any) -> float:
        sizes = effective_sizes(groups[chosen], fit.weights[rows][chosen])
        return float(np.median(sizes[sizes > 0]))

    sizes = {"each coefficient": median_size(slice(None)) / fit.coefficients}
    for name, column in fit.categorical.items():
        codes = column.codes[rows]
        for code in np.unique(codes):
            sizes[f"{name}={column.categories[code]}"] = median_size(codes == code)
    thinnest = min(sizes, key=lambda name: sizes[name])
    points = sizes[thinnest] * side.informative_share
    if points >= thresholds.POINTS_PER_COEFFICIENT - SLACK:
        return Verdict(points)
    cause = (
        f"In the typical group, only {points:.2g} points lie in the tail at tau={side.tau:g} "
        f"for {thinnest}. With fewer than {thresholds.POINTS_PER_COEFFICIENT}, every group's "
        "estimate tends to understate the risk. Pooling removes noise, but not this shared bias."
    )
    return Verdict(points, cause)


def _points_lie(points: float) -> str:
    count = f"{points:.3g}"
    return "1 point lies" if count == "1" else f"{count} points lie"


# The shape of the tail


def censoring(side: Side) -> Verdict:
    """The number of values at a limit."""
    count = count_at_limit(side.y)
    if count == 0:
        return Verdict(0)
    limit = side.y.max()
    # Quantiles that stay short of a limit are the same as they would be without it.
    near_limit = limit - thresholds.NEAR_LIMIT * (limit - side.median)
    if side.es is None and side.var is not None and side.var.max() < near_limit:
        return Verdict(count)
    end = "maximum" if side.tail == "upper" else "minimum"
    cause = (
        f"y has a point mass at its {end}: {count} values equal {side.original(limit):g}, "
        "as under a limit. The model does not know the limit. It can predict beyond it, "
        "and it understates the tail of the loss without the limit."
    )
    return Verdict(count, cause)


def unequal_limits(side: Side) -> Verdict | None:
    """The number of groups of a credibility model that exceed a limit at which others stop."""
    groups = side.fit.groups
    if groups is None:
        return None
    maxima = pd.Series(side.y).groupby(groups).max().drop(-1, errors="ignore")
    limit = maxima.mode().iloc[0]
    stopping = maxima.index[maxima == limit]
    exceeding = maxima.index[maxima > limit]
    limited = side.y[np.isin(groups, stopping)]
    free = side.y[np.isin(groups, exceeding)]
    if len(free) == 0 or count_at_limit(limited) == 0:
        return Verdict(0)
    # A standard amount, unlike a limit, is common in the other groups too.
    if np.mean(free == limit) > thresholds.AT_OTHERS_LIMIT * np.mean(limited == limit):
        return Verdict(0)
    cause = (
        f"{len(stopping)} group(s) stop at {side.original(limit):g}, as under a limit, and "
        f"{len(exceeding)} go beyond it. Their tails differ in shape, so pooling underestimates "
        "the risk of those without the limit, and their intervals are too short."
    )
    return Verdict(len(exceeding), cause)


def heavy_tail(side: Side) -> Verdict | None:
    """The Pareto shape of the tail, with each row in units of its ES."""
    if side.es is None:
        return None
    shape = tail_shape(side.y, side.es, side.fit.weights)
    if not shape > thresholds.SHAPE_WITHOUT_RELIABLE_ES:
        return Verdict(shape)
    cause = (
        f"The tail of y is very heavy (Pareto shape {shape:.2f}). Much of its ES comes from values "
        "too rare for the sample, so the ES tends to be too low, and any interval for it too short."
    )
    return Verdict(shape, cause)


# The fit against its own training data


def constant_fit(fit: Fit) -> Verdict | None:
    """The range of the fitted VaR, as a share of the range of y."""
    if fit.var is None or not fit.X or np.ptp(fit.y) == 0:
        return None
    spread = max(np.ptp(side.var) for side in fit.sides() if side.var is not None) / np.ptp(fit.y)
    # Where many rows share a value, one VaR can be right for all. So it is if all rows are alike.
    if spread > ROUNDING or fit.groups is not None or is_tied(fit.y, fit.var.flat[-1]).sum() > 1:
        return Verdict(spread)
    if all(len(pd.unique(values)) == 1 for values in fit.X.values()):
        return None
    return Verdict(
        spread, "The model gives every row the same prediction, whatever its covariates."
    )


def es_too_low(side: Side) -> Verdict | None:
    """The total of the fitted ES, as a share of what the values beyond the VaR imply."""
    if side.var is None or side.es is None:
        return None
    sizes = np.abs(side.es)
    largest = thresholds.TIMES_TYPICAL * rough_median(sizes) or sizes.max() or 1.0
    weights = side.fit.weights / side.fit.weights.max() / np.maximum(sizes / largest, 1)
    z = side.var + np.maximum(side.y - side.var, 0) / side.share  # its mean is the ES
    missing = weights @ (z - side.es)
    size = weights @ np.abs(side.es)
    if size + missing <= 0:
        return None
    ratio = size / (size + missing)
    # The noise of that mean if the model were right, and the excesses exponential.
    std_error = np.sqrt(2 / side.share) * np.linalg.norm(weights * (side.es - side.var))
    if ratio >= thresholds.LOWEST_ES_RATIO or missing <= thresholds.ES_STANDARD_ERRORS * std_error:
        return Verdict(ratio)
    cause = (
        f"The fitted ES understates the risk: on the training data it is {ratio:.0%} "
        f"of the size that their worst {100 * side.share:.3g}% imply."
    )
    return Verdict(ratio, cause)


def var_too_low(side: Side) -> Verdict | None:
    """The smallest p-value of the count of exceedances in any band of rows."""
    fitted = side.innermost
    # The lower tail of claims ends at "no claim", which is no risk.
    if fitted is None or side.share >= 0.5 or side.y.max() == 0:
        return None
    divisions = [*side.fit.covariate_bands, side.size_bands]
    var = np.maximum(fitted, side.y.min())  # a VaR of -0.001 for zero claims is no real miss
    band = worst_band(side.y, var, side.fit.weights, side.share, divisions)
    if not band.is_too_low:
        return Verdict(band.pvalue)
    # Notebooks of release 0.2.0 filter this warning by the words "far too mild".
    cause = (
        f"The fit at tau={side.tau:g} understates the risk of the rows with {band.description}. "
        f"Of these {band.rows:,} training rows, {band.rate:.0%} lie beyond their fitted value, "
        f"where at most {100 * side.share:.3g}% should: it is far too mild for them."
    )
    return Verdict(band.pvalue, cause)


def small_risks_too_high(side: Side) -> Verdict | None:
    """The share of the safest tenth of the rows that exceed a fraction of their fitted value."""
    fitted = side.innermost
    # With zeros a true VaR may be zero, and then any forecast is many times that.
    if fitted is None or side.share >= 0.5 or side.y.min() <= 0:
        return None
    times = thresholds.TIMES_VAR_FOR_ES if side.var is None else thresholds.TIMES_VAR
    rows = np.flatnonzero(side.size_bands.codes == 0)
    weights = side.fit.weights[rows]
    rate = np.average(side.y[rows] > fitted[rows] / times, weights=weights)
    count = round(effective_size(weights))
    if bdtr(round(count * rate), count, side.share) >= thresholds.BAND_PVALUE:
        return Verdict(rate)
    cause = (
        f"For the safest tenth of the training rows, the fit is more than {times} times the VaR "
        "that their own values show."
    )
    return Verdict(rate, cause)


def negative_amounts(fit: Fit) -> Verdict | None:
    """The share of the rows with a negative mean, upper VaR or upper ES, though y is an amount."""
    name = "mean"
    fitted = fit.mean
    for side in fit.sides():
        if side.tail == "upper":
            name = "VaR" if side.es is None else "ES"
            fitted = side.var if side.es is None else side.es
    if fitted is None or fit.y.min() < 0:
        return None
    is_negative = fitted < -ROUNDING * fit.y.mean()
    if is_negative.mean() <= thresholds.EDGE_SHARE:
        return Verdict(is_negative.mean())
    cause = (
        f"y is never negative, but its fitted {name} is negative in {is_negative.sum():,} of "
        f"{len(fitted):,} training rows. The lines understate the smallest risks."
    )
    return Verdict(is_negative.mean(), cause)


UNEQUAL_SIZES = "If the risks differ greatly in size, use a log link, or divide y by their size."

# In the order in which they run. A rule does not run if one under `unless` has failed.
RULES = [
    Rule(
        "wrong tail",
        wrong_tail,
        DesignWarning,
        'For the lowest values, such as the worst returns, pass tail="lower".',
    ),
    Rule("collinearity", collinearity, DesignWarning, "They add nothing to the fit; drop them."),
    Rule(
        "gross errors",
        gross_errors,
        OutlierWarning,
        "So few rows can decide the whole fit. Correct or drop them if they are errors or codes "
        "for a missing value. If they are real, fit with and without them.",
    ),
    Rule(
        "overlapping periods",
        overlapping_periods,
        DataWarning,
        "Use periods that do not overlap, such as daily returns, or keep only one value of each period.",
    ),
    Rule(
        "stale series",
        stale_series,
        DataWarning,
        "Use longer periods, such as weeks, or a VaR that does not move with time.",
    ),
    Rule(
        "thin tail",
        thin_tail,
        ThinTailWarning,
        "Use more data, a simpler model or a less extreme level.",
        each_tail=True,
        unless=["stale series"],
    ),
    Rule(
        "thin groups",
        thin_groups,
        ThinTailWarning,
        "Merge groups or categories, drop covariates, or use a less extreme level.",
        each_tail=True,
        unless=["thin tail"],
    ),
    Rule(
        "thin category",
        thin_category,
        ThinTailWarning,
        "Merge rare categories, or pool them as the groups of CredibleRisk.",
        each_tail=True,
        unless=["thin tail", "thin groups"],
    ),
    Rule(
        "censoring",
        censoring,
        CensoringWarning,
        "For the amount paid, cap the predictions. For the whole loss, use ParetoTail with `limit`.",
        each_tail=True,
    ),
    Rule(
        "unequal limits",
        unequal_limits,
        CensoringWarning,
        "Fit the groups with and without the limit apart, or apply the limit to all.",
        each_tail=True,
        unless=["censoring"],
    ),
    Rule(
        "heavy tail",
        heavy_tail,
        HeavyTailWarning,
        "Report the VaR. ExtrapolatedTail, from a level such as 0.9, reduces the error of the ES.",
        each_tail=True,
        unless=["wrong tail"],
    ),
    Rule(
        "constant fit",
        constant_fit,
        ConvergenceWarning,
        "Either they say nothing about y, or training stopped at its start. "
        "Compare with a linear model, and try more rows, a lower learning_rate or more patience.",
        unless=["gross errors", "thin tail"],
    ),
    Rule(
        "VaR too low",
        var_too_low,
        MisfitWarning,
        f"A linear model may lack a curve or an interaction for these rows. {UNEQUAL_SIZES}",
        each_tail=True,
        unless=["gross errors", "thin tail", "thin groups", "censoring"],
    ),
    Rule(
        "ES too low",
        es_too_low,
        MisfitWarning,
        "A few values may lie far beyond the rest. Check them, or use ExtrapolatedTail.",
        each_tail=True,
        unless=[
            "gross errors",
            "thin tail",
            "censoring",
            "heavy tail",
            "stale series",
            "VaR too low",
        ],
    ),
    Rule(
        "negative amounts",
        negative_amounts,
        MisfitWarning,
        UNEQUAL_SIZES,
        unless=["gross errors", "thin tail", "thin groups", "thin category", "VaR too low"],
    ),
    Rule(
        "small risks too high",
        small_risks_too_high,
        MisfitWarning,
        UNEQUAL_SIZES,
        each_tail=True,
        unless=["gross errors", "thin tail", "thin groups", "VaR too low", "negative amounts"],
    ),
]
RULE = {rule.name: rule for rule in RULES}
