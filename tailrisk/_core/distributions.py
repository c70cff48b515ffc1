"""Machinery: the two kinds of distribution behind `measures`.

A sample and a discrete distribution are both atoms with weights, whose tail moments are sums. Those
of a continuous distribution are integrals of its quantile function. `distribution_of` picks the kind.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._core.checks import Floats, as_levels, as_vector, as_weights
from tailrisk._core.findings import ConvergenceWarning, warn
from tailrisk._core.tails import tail_share, tail_sign

# 0.07 * 100 is a hair above 7 in floating point; without slack VaR would be the 8th value.
SLACK = 1e-12


class Atoms:
    """Values with weights: a sample or, if `exact`, a discrete distribution."""

    def __init__(self, values: Floats, weights: Floats, exact: bool = False) -> None:
        order = np.argsort(values)
        order = order[weights[order] > 0]
        self.values = values[order]
        self.weights = weights[order] / weights.max()
        self.cumulative = np.cumsum(self.weights)
        self.exact = exact

    def quantile(self, tau: float) -> float:
        """The first value at which the cumulative weight reaches the share `tau`."""
        wanted = tau * self.cumulative[-1] * (1 - SLACK)
        return self.values[np.searchsorted(self.cumulative, wanted)]

    def is_beyond(self, tau: float) -> bool:
        """Whether the level lies beyond a sample, whose most extreme value then stands in."""
        points = len(self.values) * min(tau, 1 - tau)
        if self.exact or points >= 1 - 1e-6:
            return False
        value = self.quantile(tau)
        is_shared = np.count_nonzero(self.values == value) > 1  # such as a limit, or no claim
        return value in (self.values[0], self.values[-1]) and not is_shared

    def tail_points(self, tau: float, tail: str) -> float:
        """The number of a sample's values in the tail. The innermost may count in part."""
        if self.exact:
            return np.inf
        values, inside = self._tail(tau, tail)
        weights = self.weights[::-1] if tail == "upper" else self.weights
        return float(np.sum(inside / weights[: len(values)]))

    def tail_mean(self, tau: float, tail: str) -> float:
        values, weights = self._tail(tau, tail)
        # Averaging the excess over the innermost value keeps ES from rounding past VaR.
        innermost = values[-1]
        return innermost + np.average(values - innermost, weights=weights)

    def tail_variance(self, tau: float, tail: str) -> float:
        values, weights = self._tail(tau, tail)
        mean = np.average(values, weights=weights)
        return float(np.average((values - mean) ** 2, weights=weights))

    def _tail(self, tau: float, tail: str) -> tuple[Floats, Floats]:
        """Return the tail's values from the outside in. The last may be only partly inside."""
        mass = tail_share(tau, tail) * self.cumulative[-1]
        values = self.values
        weights = self.weights
        if tail == "upper":
            values = np.flip(values)
            weights = np.flip(weights)
        reached = np.cumsum(weights)
        count = np.searchsorted(reached[:-1], mass * (1 - SLACK)) + 1
        room_left = mass - (reached - weights)
        inside = np.minimum(weights, room_left)[:count]
        return values[:count], inside


class Continuous:
    """A continuous scipy distribution, whose tail moments are integrals of its quantiles."""

    def __init__(self, distribution: Any) -> None:
        # scipy has two families of distribution objects, with different method names.
        if hasattr(distribution, "ppf"):
            self.quantile = distribution.ppf
            self.upper_quantile = distribution.isf
            self.moments = {1: distribution.mean, 2: distribution.var}
        else:
            self.quantile = distribution.icdf
            self.upper_quantile = distribution.iccdf
            self.moments = {1: distribution.mean, 2: distribution.variance}

    def is_beyond(self, tau: float) -> bool:
        return False

    def tail_points(self, tau: float, tail: str) -> float:
        return np.inf

    def tail_mean(self, tau: float, tail: str) -> float:
        q = self.quantile(tau)
        return q + tail_sign(tail) * self._distance(q, 1, tau, tail)

    def tail_variance(self, tau: float, tail: str) -> float:
        mean = self.tail_mean(tau, tail)
        if not np.isfinite(mean):
            return np.inf
        return self._distance(mean, 2, tau, tail)

    def _distance(self, centre: float, power: int, tau: float, tail: str) -> float:
        """Return the mean of |Q(u) - centre| ** power over the tail."""
        from scipy.integrate import tanhsinh

        share = tail_share(tau, tail)
        outer = self.upper_quantile if tail == "upper" else self.quantile
        # The tanh-sinh rule copes with the pole that an unbounded tail has at probability 0.
        result = tanhsinh(lambda u: np.abs(outer(u * share) - centre) ** power, 0, 1, minlevel=4)
        if result.error <= 1e-6 * result.integral:
            return float(result.integral)
        with np.errstate(all="ignore"):
            if not np.isfinite(self.moments[power]()):
                return np.inf
        message = f"The tail integral at tau={tau:g} did not converge, so the result is inexact."
        warn(message, ConvergenceWarning, "convergence")
        return float(result.integral)


def distribution_of(y: Any, sample_weight: ArrayLike | None) -> Atoms | Continuous:
    """Return the distribution of a sample or of a scipy distribution."""
    if not callable(getattr(y, "cdf", None)):
        values = as_vector(y, "y")
        return Atoms(values, as_weights(sample_weight, len(values)))
    if sample_weight is not None:
        raise ValueError(
            "sample_weight applies to a sample, but y is a distribution. Leave it out."
        )
    try:
        median = y.median()
    except TypeError:
        raise ValueError("y lacks its parameters. Write stats.t(4), say, for stats.t.") from None
    if np.ndim(median) or np.isnan(median):
        raise ValueError("y has invalid parameters, or several sets of them. Pass one valid set.")
    if hasattr(y, "pmf") and y.pmf(median) > 0:
        return _atoms_of(y, median)
    return Continuous(y)


def _atoms_of(distribution: Any, median: float) -> Atoms:
    """List a discrete distribution's values, as far out as they matter to a tail variance."""
    table = getattr(distribution, "dist", distribution)
    if hasattr(table, "xk"):  # it was made from a list of values and probabilities
        shift = distribution.support()[0] - table.xk[0]
        return Atoms(table.xk + float(shift), table.pk, exact=True)
    for reach in 4 ** np.arange(3, 12):
        values = median + np.arange(-reach, reach + 1.0)
        masses = distribution.pmf(values)
        variance_left_out = max(masses[0], masses[-1]) * reach**3.0
        if masses.sum() > 1 - 1e-6 and variance_left_out < 1e-12:
            return Atoms(values, masses, exact=True)
    raise ValueError("y is a discrete distribution with too long a tail to sum. Pass a sample.")


def sample_quantile(y: Floats, tau: ArrayLike, weights: Floats | None = None) -> Any:
    """`value_at_risk` without its warning, for the models, which judge their tails themselves."""
    return at_each_level(distribution_of(y, weights).quantile, tau)


def at_each_level(measure: Callable[[float], float], tau: ArrayLike) -> Any:
    """Return `measure` as a float for one level, and as an array for a sequence."""
    values = np.array([measure(level) for level in as_levels(tau)], dtype=float)
    return values if np.ndim(tau) else float(values[0])


def effective_size(weights: Floats) -> float:
    """The number of equally weighted rows that would give a mean as precise (Kish's formula)."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def effective_sizes(codes: Any, weights: Floats) -> Floats:
    """The `effective_size` of the rows with each code, from 0 up. It is 0 for a code without any."""
    relative = weights / weights.max()
    squares = np.bincount(codes, relative**2)
    return np.bincount(codes, relative) ** 2 / np.where(squares > 0, squares, 1)
