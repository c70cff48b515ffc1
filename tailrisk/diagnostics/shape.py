"""Machinery: one quick estimate of how heavy a tail is, as the shape of a Pareto distribution."""

import numpy as np

from tailrisk._core.checks import Floats
from tailrisk._core.distributions import effective_size
from tailrisk._core.ties import count_at_limit, in_point_mass

OUTER_SHARE = 0.1  # of the rows: far less noisy than those beyond the VaR alone
FEWEST_POINTS = 50
MOST_POINTS = 2000
STANDARD_ERRORS = 3  # by which the far end of the tail must be lighter, to overrule the rest
# The values of shape / scale that are tried, for excesses with a median of 1.
NEGATIVE_RATIOS = np.linspace(-0.99, -0.09, 10)  # as multiples of 1 / the largest excess
POSITIVE_RATIOS = np.geomspace(0.02, 20, 30)


def tail_shape(y: Floats, es: Floats | None = None, weights: Floats | None = None) -> float:
    """The Pareto shape of the upper tail of y, or NaN if the data cannot tell.

    Each row's `es` puts it on one scale with the others. Leave that out if they already are.
    """
    # A limit, or a point mass such as the zeros among claims, says nothing about the shape.
    rows = ~in_point_mass(y)
    if count_at_limit(y) or rows.sum() < 2 * FEWEST_POINTS:
        return np.nan
    y = y[rows]
    weights = np.ones(len(y)) if weights is None else weights[rows]
    size = effective_size(weights)
    count = int(np.clip(OUTER_SHARE * size, FEWEST_POINTS, MOST_POINTS))
    is_discrete = len(np.unique(np.partition(y, -count)[-count:])) < FEWEST_POINTS / 2
    if count > size / 2 or is_discrete:
        return np.nan

    # Evenly spaced quantiles stand for the outer rows, with their weights.
    values = y if es is None else _on_one_scale(y, es[rows])
    outer = _outer_quantiles(values, weights, (np.arange(count + 1) + 0.5) / size)

    # A heap of similar claims near the threshold makes all beyond it look heavy. So look further out.
    shape = _likeliest_shape(outer)
    while (count := count // 4) >= FEWEST_POINTS:
        further_out = _likeliest_shape(outer[: count + 1])
        std_error = (1 + shape) / np.sqrt(count)
        if not further_out < shape - STANDARD_ERRORS * std_error:
            break
        shape = further_out
    return shape


def _outer_quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The values at which the weight, counted from the largest down, reaches each of the `shares`."""
    wanted = shares * weights.sum()
    # To sort all rows would be slow. So many reach every share, even if they have the least weight.
    enough = int(min(wanted.max() / weights.min() + 2, len(values)))
    largest = np.argpartition(values, -enough)[-enough:]
    order = largest[np.argsort(-values[largest])]
    return values[order[np.searchsorted(np.cumsum(weights[order]), wanted)]]


def _on_one_scale(y: Floats, es: Floats) -> Floats:
    """y in units of its ES, both measured from the median of y.

    Measured from each row's VaR, they would carry the noise of that fit, and look far too heavy.
    """
    origin = np.median(y)
    # An ES close to the origin would make an ordinary row look extreme.
    least = np.median(np.abs(es - origin)) / 2
    if least == 0:
        return y
    return (y - origin) / np.maximum(es - origin, least)


def _likeliest_shape(outer: Floats) -> float:
    """Maximise the likelihood of the excesses of `outer` over its least value, on a grid.

    For a given ratio = shape / scale, the best shape is the mean of log(1 + ratio excess).
    """
    excesses = outer[outer > outer.min()] - outer.min()
    if len(excesses) < FEWEST_POINTS / 2:
        return np.nan
    excesses = excesses / np.median(excesses)
    ratios = np.concatenate([NEGATIVE_RATIOS / excesses.max(), POSITIVE_RATIOS])
    shapes = np.log1p(np.outer(ratios, excesses)).mean(axis=1)
    log_likelihoods = len(excesses) * (np.log(ratios / shapes) - shapes)
    # A mean that is weighted by the likelihood falls between the points of the grid.
    return float(np.average(shapes, weights=np.exp(log_likelihoods - log_likelihoods.max())))
