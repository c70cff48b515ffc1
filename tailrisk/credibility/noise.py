"""How noisy is a group's tail estimate? One group's tail is too thin to say, so we pool.

Each group's residuals are taken to be its own scale, times a spread that depends on the
covariates, times noise of a shape that all groups share. This is the tail's version of the one s^2
of the classical models.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

from tailrisk._checks import Floats, Tail
from tailrisk.credibility.step import moment_between, shrink
from tailrisk.measures import value_at_risk
from tailrisk.scores import shortfall_target


def row_scales(Z: Floats, residuals: Floats, group: NDArray[np.intp]) -> Floats:
    """Return the scale of each row's residual: its group's factor times the covariates' spread."""
    sizes, counts = np.abs(residuals), np.bincount(group)
    features, scales = np.c_[np.ones(len(Z)), Z, Z**2], np.ones(len(Z))
    factors = np.ones(len(counts))
    for _ in range(3):
        # The largest 1% are capped, so that one outlier cannot set a scale.
        capped = np.minimum(sizes, scales * np.quantile((sizes / scales)[sizes > 0], 0.99))
        target = capped / factors[group]
        spread = features @ np.linalg.lstsq(features, target, rcond=1e-10)[0]
        spread = np.maximum(spread / target.mean(), 0.2)
        factors = _credible_scales(capped / spread, group, counts)
        scales = factors[group] * spread
    return scales


def _credible_scales(sizes: Floats, group: NDArray[np.intp], counts: Floats) -> Floats:
    """Shrink the groups' log mean sizes, or a lucky group would be taken for a precise one."""
    means = (np.bincount(group, sizes) + 0.01 * sizes.mean()) / (counts + 0.01)
    own, within = (
        np.log(means)[:, None],
        ((np.var(sizes / means[group]) + 1e-12) / counts)[:, None, None],
    )
    collective, Z = shrink(own, within, moment_between(own, within).clip(min=0))
    return np.exp(collective + Z[:, 0, 0] * (own[:, 0] - collective))


def quantile_variance(noise: Floats, levels: Floats, group_size: float) -> float:
    """n times the variance of the mean of a sample's quantiles at `levels`.

    Quantiles at levels u <= v have the covariance u (1 - v) / (n f(u) f(v)).
    """
    # 1 / f is averaged over the levels across which one group's quantile wanders.
    # Stepping on the normal scale takes out most of the quantile function's curvature.
    z, width = norm.ppf(levels), np.sqrt(levels * (1 - levels) / group_size)
    below, above = (
        norm.cdf(z + side * width / norm.pdf(z)).clip(1e-9, 1 - 1e-9) for side in (-1, 1)
    )
    sparsity = (value_at_risk(noise, above) - value_at_risk(noise, below)) / (2 * width)
    bridge = np.minimum.outer(levels, levels) - np.outer(levels, levels)
    return sparsity @ bridge @ sparsity / len(levels) ** 2


def shortfall_variance(noise: Floats, tau: float, tail: Tail) -> float:
    """n times the variance of a sample's ES, the noise of its threshold included."""
    return shortfall_target(noise, value_at_risk(noise, tau), tau, tail).var()
