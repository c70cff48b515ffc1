"""Sandwich covariances of quantile and shortfall coefficients."""

import numpy as np
from scipy.special import ndtri

from tailrisk._checks import Floats
from tailrisk.linear.solver import solve


def bandwidth(tau: float, n: float) -> float:
    """Hall and Sheather's step in the level for estimating a density, as in R's quantreg."""
    z = ndtri(tau)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    step = (ndtri(0.975) ** 2 * 1.5 * density**2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while step >= min(tau, 1 - tau):
        step /= 2
    return step


def quantile_covariance(Z: Floats, y: Floats, tau: float, weights: Floats) -> Floats:
    """tau (1 - tau) H^-1 J H^-1, where J = sum(w^2 z z') and H = sum(w f z z').

    The density f of each row at its quantile is read from the gap between the fits at two nearby
    levels. This is the "nid" estimate of R's quantreg.
    """
    step = bandwidth(tau, len(y))
    below, above = solve(Z, y, np.array([tau - step, tau + step]), weights)
    gap = Z @ (above - below)
    apart = gap > 1e-9 * np.abs(y - Z @ below).mean()
    density = np.divide(2 * step, gap, out=np.zeros_like(gap), where=apart)
    if np.linalg.matrix_rank(Z[apart]) < Z.shape[1]:
        raise ValueError(
            f"y has too many ties or too few points near tau={tau:g} to estimate its density. "
            "Use method='bootstrap'."
        )
    return sandwich(Z, weights * density, weights * np.sqrt(tau * (1 - tau)))


def sandwich(Z: Floats, curvature: Floats, noise: Floats) -> Floats:
    """H^-1 J H^-1, where H = sum(curvature z z') and J = sum(noise^2 z z')."""
    influence = np.linalg.solve((Z.T * curvature) @ Z, Z.T * noise)
    return influence @ influence.T


def effective_size(weights: Floats) -> float:
    """The number of equally weighted rows that would give a mean as precise."""
    return weights.sum() ** 2 / (weights @ weights)
