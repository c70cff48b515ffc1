"""V for a tail measure: how noisy is a group's own estimate?

One group's tail is too thin to say, so we pool. Each residual is taken to be

    the group's scale  x  a spread that depends on the covariates  x  noise,

where the noise has one distribution in all groups. This is the tail's version of the one s^2 of
the classical models. Equation numbers are those of Pitselis (2017).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

from tailrisk._checks import Floats, Tail
from tailrisk.credibility.step import credibility_step, moment_between
from tailrisk.linear.inference import sandwich
from tailrisk.measures import value_at_risk
from tailrisk.scores import shortfall_target

TINY_VARIANCE = 1e-12  # ties can leave no variance at all, and V must be invertible
EXTREME_LEVEL = 1e-9  # levels stay this far from 0 and 1
ROUNDING = 1e-8  # a residual below this share of the mean size is zero
SCALE_ROUNDS = 3  # the groups' scales and the spread are fitted in turn
OUTLIER_LEVEL = 0.99  # larger residuals are capped, so that one outlier cannot set a scale
MIN_SPREAD = 0.2  # as a share of the mean spread
PRIOR_ROWS = 0.01  # keeps the scale of a group without any noise above zero


def quantile_covariance(X: Floats, scales: Floats, variance: float) -> Floats:
    """V of one group's quantile regression, given `quantile_variance` and its rows' scales.

        V = variance H^-1 X'X H^-1,  H = X' diag(1 / scales) X

    With scales of 1 this is equation 3.16, V = variance (X'X)^-1.
    """
    return max(variance, TINY_VARIANCE) * sandwich(X, 1 / scales, np.ones(len(X)))


def shortfall_covariance(X: Floats, scales: Floats, variance: float) -> Floats:
    """V of one group's ES regression, given `shortfall_variance` and its rows' scales.

    V = variance (X'X)^-1 X' diag(scales^2) X (X'X)^-1
    """
    return max(variance, TINY_VARIANCE) * sandwich(X, np.ones(len(X)), scales)


def quantile_variance(noise: Floats, levels: Floats, group_size: float) -> float:
    """n times the variance of the mean of a sample's quantiles at `levels`.

    The quantiles at the levels u <= v have the covariance

        u (1 - v) / (n f(u) f(v)),

    where f(u) is the density at the u-quantile. For one level this is equation 2.5.
    """
    sparsity = _sparsity(noise, levels, group_size)  # 1 / f, (levels,)
    u = np.minimum.outer(levels, levels)  # (levels, levels)
    v = np.maximum.outer(levels, levels)
    covariance = u * (1 - v) * np.outer(sparsity, sparsity)
    return covariance.mean()


def _sparsity(noise: Floats, levels: Floats, group_size: float) -> Floats:
    """1 / f, the slope of the quantile function, over the levels where a group's quantile wanders."""
    width = np.sqrt(levels * (1 - levels) / group_size)
    # Stepping on the normal scale takes out most of the quantile function's curvature.
    centre = norm.ppf(levels)
    step = width / norm.pdf(centre)
    below = norm.cdf(centre - step).clip(EXTREME_LEVEL, 1 - EXTREME_LEVEL)
    above = norm.cdf(centre + step).clip(EXTREME_LEVEL, 1 - EXTREME_LEVEL)
    return (value_at_risk(noise, above) - value_at_risk(noise, below)) / (2 * width)


def shortfall_variance(noise: Floats, tau: float, tail: Tail) -> float:
    """n times the variance of a sample's ES, the noise of its threshold included.

    ES is the mean of z = VaR + max(y - VaR, 0) / (1 - tau), so this is the variance of z.
    """
    z = shortfall_target(noise, value_at_risk(noise, tau), tau, tail)
    return z.var()


def row_scales(X: Floats, residuals: Floats, group: NDArray[np.intp]) -> Floats:
    """Return the scale of each row's residual: its group's scale times the covariates' spread."""
    sizes = np.abs(residuals)  # (n,)
    is_noisy = sizes > ROUNDING * sizes.mean()  # the fit passes through some rows
    counts = np.bincount(group)  # (K,)
    features = np.column_stack([np.ones(len(X)), X, X**2])  # (n, 1 + 2 p)
    group_scales = np.ones(len(counts))
    scales = np.ones(len(X))
    for _ in range(SCALE_ROUNDS):
        relative_sizes = sizes / scales
        cap = np.quantile(relative_sizes[is_noisy], OUTLIER_LEVEL)
        capped = np.minimum(sizes, cap * scales)
        spread = _spread(features, capped / group_scales[group])
        group_scales = _credible_scales(capped / spread, group, counts)
        scales = group_scales[group] * spread
    return scales


def _spread(features: Floats, sizes: Floats) -> Floats:
    """How the residuals' size varies with the covariates, as a multiple of its mean."""
    coefs = np.linalg.lstsq(features, sizes, rcond=1e-10)[0]
    return np.maximum(features @ coefs / sizes.mean(), MIN_SPREAD)


def _credible_scales(sizes: Floats, group: NDArray[np.intp], counts: Floats) -> Floats:
    """Shrink the groups' log mean sizes, or a lucky group would be taken for a precise one."""
    totals = np.bincount(group, sizes)
    means = (totals + PRIOR_ROWS * sizes.mean()) / (counts + PRIOR_ROWS)  # (K,)
    variance = np.var(sizes / means[group]) + TINY_VARIANCE
    own = np.log(means).reshape(-1, 1)  # (K, 1)
    within = (variance / counts).reshape(-1, 1, 1)  # (K, 1, 1)
    between = moment_between(own, within).clip(min=0)
    credible, _, _ = credibility_step(own, within, between)
    return np.exp(credible.ravel())
