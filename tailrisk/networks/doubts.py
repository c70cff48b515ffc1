"""Machinery: the warnings that only the networks and the gamma models need.

A fitted model is held against its own training data: if those reach further than its ES says, or
have so heavy a tail that any sample looks too mild, it understates the risk. And new rows are held
against the training rows, because a network knows nothing beyond their range.
"""

import numpy as np
from scipy.stats import betabinom

from tailrisk._checks import Floats, warn
from tailrisk._warnings import effective_size, is_capped, pareto_shape

MILDEST_RATIO = 0.85  # of the model's ES to the data's
STANDARD_ERRORS = 2  # by which the model must also fall short

# Beyond this Pareto shape, most samples of a usual size understate their ES by a fifth or so.
HEAVIEST_SHAPE = 0.6
OUTER_SHARE = 0.1  # of the rows, to which the shape is fitted
FEWEST_OUTER_POINTS = 50
MOST_OUTER_POINTS = 2000
LARGEST_REFUND = 0.1  # as a share of the lowest ES; with no larger one, y counts as an amount

EDGE_MARGIN = 0.02  # a value that is outside by less than this share of the range is at its edge
FEW_ROWS = 0.01  # as a share of the new rows
CHANCE = 1e-4  # so small, because each covariate is tested at each prediction


def warn_if_too_mild(
    y: Floats, var: Floats, es: Floats, weights: Floats, share: float, cure: str
) -> bool:
    """Warn if the training data lie further beyond the VaR than the upper `es` says.

    All arrays have the shape (rows,), and `share` is the tail's probability. Returns whether it warned.
    """
    weights = weights / weights.sum()
    z = var + np.maximum(y - var, 0) / share  # its mean is the ES
    shortfall = weights @ (z - es)
    size = weights @ np.abs(es)
    # The noise of that mean if the model were right, and the excesses exponential.
    std_error = np.sqrt(2 / share) * np.linalg.norm(weights * (es - var))
    if shortfall <= STANDARD_ERRORS * std_error or size >= MILDEST_RATIO * (size + shortfall):
        return False
    warn(
        f"The fitted ES is too mild: on the training data it is {size / (size + shortfall):.0%} "
        f"of the size that their worst {100 * share:.3g}% imply. {cure}"
    )
    return True


def warn_if_too_heavy(y: Floats, var: Floats, es: Floats, weights: Floats) -> None:
    """Warn if the upper tail is so heavy that a sample, and any fit to it, tends to be too mild."""
    if is_capped(y, "upper"):  # the pile would pass for many tiny excesses beside a few large ones
        return
    rows = (y > y.min()) & (es > var)  # a pile of zeros says nothing about the tail's shape
    if not rows.any():
        return
    # One scale for all rows. Amounts need no origin, which spares them the noise of the VaR.
    is_amount = y.min() >= -LARGEST_REFUND * es.min()
    origin = 0 if is_amount else var[rows]
    excesses = (y[rows] - origin) / (es[rows] - origin)
    count = min(int(OUTER_SHARE * effective_size(weights[rows])), MOST_OUTER_POINTS)
    if count < FEWEST_OUTER_POINTS:
        return
    # Evenly spaced quantiles stand for the outer rows, with their weights.
    levels = 1 - (np.arange(count + 1) + 0.5) / effective_size(weights[rows])
    outer = np.quantile(excesses, levels, weights=weights[rows], method="inverted_cdf")
    beyond = outer[outer > outer.min()] - outer.min()
    if len(np.unique(beyond)) < FEWEST_OUTER_POINTS / 2:  # counts or classes
        return
    shape = pareto_shape(beyond)
    if shape > HEAVIEST_SHAPE:
        warn(
            f"The tail of y is very heavy (Pareto shape {shape:.2f}). "
            "Much of its ES comes from values too rare for the sample, so the fit tends to be too mild. "
            "Fit a Pareto tail to the largest values, or report the VaR."
        )


def warn_if_held_at_edge(
    values: Floats, low: float, high: float, n_training: int, name: str
) -> None:
    """Warn if the new `values` of a covariate leave its training range more than chance would."""
    margin = EDGE_MARGIN * (high - low)
    outside = np.count_nonzero((values < low - margin) | (values > high + margin))
    if outside <= FEW_ROWS * len(values):
        return
    # If new and old rows are alike, the range misses a share that is Beta(2, n_training - 1).
    by_chance = betabinom.sf(outside - 1, len(values), 2, n_training - 1) > CHANCE
    if by_chance and outside <= len(values) / 2:
        return
    warn(
        f"Column {name!r} of X is outside its training range, {low:g} to {high:g}, "
        f"in {outside} of {len(values)} rows. "
        "It was held at the edge of that range: a network does not continue a trend. "
        "Take the trend out of y before the fit and put it back afterwards, or use a linear model."
    )
