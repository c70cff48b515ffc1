"""The checks of predictions for new rows, and of forecasts for new days."""

import numpy as np
import pandas as pd
from scipy.stats import betabinom

from tailrisk._core.checks import Floats
from tailrisk._core.findings import ExtrapolationWarning, MisfitWarning, warn
from tailrisk._core.ties import ROUNDING
from tailrisk.diagnostics import thresholds
from tailrisk.diagnostics.bands import Bands, worst_band
from tailrisk.diagnostics.fit import Fit, Side
from tailrisk.diagnostics.judging import Rule, Verdict, judge
from tailrisk.diagnostics.rules import RULE


def diagnose_forecasts(forecasts: Fit) -> None:
    """Run all the `FORECAST_RULES`. An outcome that is not yet known is NaN."""
    judge(forecasts, FORECAST_RULES)


def changes_sign(side: Side) -> Verdict | None:
    """The number of days on which a tail quantile of returns lies on the wrong side of zero."""
    if side.fit.training is None or side.var is None:
        return None
    training = side.fit.training.side(side.tail)
    is_wrong = side.var < -ROUNDING * training.y.std()
    if not is_wrong.any() or not _should_keep_sign(training):
        return Verdict(0)
    cause = (
        f"The forecast at tau={side.tau:g} changes sign on {is_wrong.sum()} of {len(side.y)} days, "
        f"and reaches {side.original(side.var.min()):+.3g}. On those days it shows no risk at all."
    )
    return Verdict(is_wrong.sum(), cause)


def _should_keep_sign(side: Side) -> bool:
    """Whether the quantile belongs above zero on every day, as it does for returns."""
    if round(side.share, 12) > thresholds.SIGN_SHARE or np.mean(side.y > 0) <= 2 * side.share:
        return False
    fitted = pd.Series(side.var)
    if fitted.nunique() == 1:
        return True
    return fitted.corr(pd.Series(side.y), method="spearman") < thresholds.TRACKING


def runs_away(fit: Fit) -> Verdict | None:
    """The farthest forecast from the median of y, as a multiple of the farthest y."""
    if fit.training is None or fit.var is None:
        return None
    seen = np.concatenate([fit.training.y, fit.y[~np.isnan(fit.y)]])
    centre = np.median(seen)
    distances = np.abs(fit.var - centre)  # (days, levels)
    reach = np.abs(seen - centre).max()
    if reach == 0:
        return None
    ratio = distances.max() / reach
    if ratio <= thresholds.RUNAWAY:
        return Verdict(ratio)
    day, j = np.unravel_index(distances.argmax(), distances.shape)
    cause = (
        f"The forecast at tau={fit.levels[j]:g} runs away to {fit.var[day, j]:+.3g}, "
        f"while y stays between {seen.min():+.3g} and {seen.max():+.3g}."
    )
    return Verdict(ratio, cause)


def exceeded_too_often(side: Side) -> Verdict | None:
    """The p-value of the count of exceedances. They come in clusters, so all days form one band."""
    if side.var is None or side.share >= 0.5 or np.isnan(side.y).any():
        return None
    days = len(side.y)
    all_days = Bands(np.zeros(days, dtype=np.intp), 1, {})
    centre = side.median  # the size of an error is judged by the distance from it
    band = worst_band(side.y - centre, side.var - centre, side.fit.weights, side.share, [all_days])
    cause = (
        f"The forecast at tau={side.tau:g} is exceeded on {round(band.rate * days)} of {days} days, "
        f"against an expected {side.share * days:.3g}, so it understates the risk."
    )
    training = side.fit.training
    if training and days >= thresholds.NEW_SPREAD_DAYS:
        times = _spread(side.y) / _spread(training.y)
        if times > thresholds.NEW_SPREAD and band.pvalue < thresholds.NEW_SPREAD_PVALUE:
            change = f"The series varies {times:.1f} times as much as in training."
            return Verdict(band.pvalue, f"{cause} {change}")
    if band.is_too_low:
        return Verdict(band.pvalue, f"{cause} The fit has drifted, or the series has changed.")
    return Verdict(band.pvalue)


def _spread(y: Floats) -> float:
    """The mean distance from the median, or a tiny number for a constant."""
    return max(float(np.abs(y - np.median(y)).mean()), 1e-300)


FORECAST_RULES = [
    RULE["overlapping periods"],
    Rule(
        "sign of the forecast", changes_sign, MisfitWarning, "Fit a longer series.", each_tail=True
    ),
    Rule(
        "size of the forecast",
        runs_away,
        MisfitWarning,
        "Fit a longer series, or refit more often.",
    ),
    Rule(
        "exceedances of the forecast",
        exceeded_too_often,
        MisfitWarning,
        "Fit a longer series, or refit more often with refit_forecasts.",
        each_tail=True,
        unless=["overlapping periods", "sign of the forecast", "size of the forecast"],
    ),
]


def check_excess(var: Floats, es: Floats, levels: Floats, tail: str, training_y: Floats) -> None:
    """Warn if the line of ES does not lie beyond that of VaR for new rows."""
    no_excess = np.abs(es - var) <= ROUNDING * np.abs(training_y).mean()
    limit = training_y.max() if tail == "upper" else training_y.min()
    if np.count_nonzero(training_y == limit) > 1:  # at a limit of y, ES does equal VaR
        no_excess &= var != limit
    counts = np.atleast_1d(no_excess.sum(axis=0))  # (levels,)
    j = np.argmax(counts)
    if counts[j] > thresholds.EDGE_SHARE * len(var):
        warn(
            f"ES equals VaR in {counts[j]} of {len(var)} rows at tau={levels[j]:g}, "
            "because its line does not lie beyond VaR there. That understates their risk. "
            "Those rows are far from the training data, or have too few tail points like them. "
            "Use a log link, fewer covariates or a less extreme level.",
            ExtrapolationWarning,
            "ES beyond VaR",
        )


def check_range(values: Floats, low: float, high: float, n_training: int, name: str) -> None:
    """Warn if the new `values` of a network's covariate leave its training range more than by chance."""
    margin = thresholds.RANGE_MARGIN * (high - low)
    outside = np.count_nonzero((values < low - margin) | (values > high + margin))
    if outside <= thresholds.EDGE_SHARE * len(values):
        return
    # If new and old rows are alike, the range misses a share that is Beta(2, n_training - 1).
    by_chance = betabinom.sf(outside - 1, len(values), 2, n_training - 1) > thresholds.BAND_PVALUE
    if by_chance and outside <= len(values) / 2:
        return
    warn(
        f"Column {name!r} of X is outside its training range, {low:g} to {high:g}, "
        f"in {outside} of {len(values)} rows. "
        "It was held at the edge of that range: a network does not continue a trend. "
        "Take the trend out of y before the fit and put it back afterwards, or use a linear model.",
        ExtrapolationWarning,
        f"range of {name}",
    )


def check_factor(fitted: Floats, new: Floats) -> None:
    """Warn if exogenous series scale the forecasts far more than they did on any training day."""
    is_outside = (new < fitted.min() / thresholds.RUNAWAY) | (
        new > fitted.max() * thresholds.RUNAWAY
    )
    if is_outside.any():
        warn(
            f"X_new lies far outside the training data on {is_outside.sum()} of {len(new)} days. "
            f"It multiplies the forecast by {new[is_outside][0]:.3g}, "
            f"against {fitted.min():.3g} to {fitted.max():.3g} in training. "
            "Check its unit, or refit with those days.",
            ExtrapolationWarning,
            "range of X",
        )
