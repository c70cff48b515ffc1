"""Make a network's expected claims add up to the claims on which it was trained.

Nothing in a network's loss forces that, and with early stopping the total is often several percent
short. One factor on the whole triplet would correct the total, but move the quantile, and with it the
share of the claims that it covers. So the quantile stays, and each ES gets a factor of its own.

A total is decided by the large risks, and says very little about those that are far smaller.
So a factor fades out for them. Otherwise a few large risks that were fitted too high would lower
the ES of all the others.
"""

from dataclasses import dataclass, replace

import numpy as np

from tailrisk._core.checks import Floats
from tailrisk._core.distributions import sample_quantile
from tailrisk._core.ties import count_at_limit
from tailrisk.scores import shortfall_target

SMALLEST_LOWER_FACTOR = 0.5  # keeps the lower ES positive, however poor the quantile
LARGEST_GAP_FACTOR_AT_A_LIMIT = 1.5
FAR_SMALLER = 10  # times smaller than the risk that splits the total in half


@dataclass(frozen=True)
class Balance:
    """The factors that `fit_balance` finds. The first two fade out below `full_size`."""

    lower: float = 1.0  # on the lower ES
    gap: float = 1.0  # on the distance from the quantile to the upper ES
    upper: float = 1.0  # on the whole upper ES; it is 1 unless the claims have a limit
    full_size: float = 0.0  # a size of the quantile

    def apply(self, parts: Floats) -> Floats:
        """Correct triplets of the shape (rows, 3). They stay in order."""
        lower_es, q, upper_es = parts.T
        reach = reach_of(q, self.full_size)
        balanced_lower = np.minimum(rescale(lower_es, self.lower, reach), q)
        balanced_upper = self.upper * (q + rescale(upper_es - q, self.gap, reach))
        return np.column_stack([balanced_lower, q, balanced_upper])


def fit_balance(y: Floats, parts: Floats, weights: Floats, tau: float) -> Balance:
    """Return the factors with which the triplets `parts` have the weighted totals of the claims."""
    lower_es, q, upper_es = parts.T
    full_size = full_size_of(q, weights)
    reach = reach_of(q, full_size)

    # 1. The lower ESs add up to their shortfall targets, whose mean is the lower ES.
    z_lower = shortfall_target(y, q, tau, "lower")
    lower = fit_factor(z_lower, lower_es, weights, reach)
    balance = Balance(lower=max(lower, SMALLEST_LOWER_FACTOR), full_size=full_size)

    # 2. The upper ESs supply the rest of the total, since mean = tau lower ES + (1 - tau) upper ES.
    needed_upper = (y - tau * balance.apply(parts)[:, 0]) / (1 - tau)
    gap = fit_factor(needed_upper - q, upper_es - q, weights, reach)
    if gap <= LARGEST_GAP_FACTOR_AT_A_LIMIT or not count_at_limit(y):
        return replace(balance, gap=max(gap, 0.0))

    # 3. At a limit most gaps are near zero, and their large factor would make the few others far
    # too large. So it is capped, and a factor on the whole upper ES does the rest.
    balance = replace(balance, gap=LARGEST_GAP_FACTOR_AT_A_LIMIT)
    upper = (weights @ needed_upper) / (weights @ balance.apply(parts)[:, 2])
    return replace(balance, upper=float(upper))


def full_size_of(sizes: Floats, weights: Floats) -> float:
    """The size from which a risk gets a factor in full. Most portfolios have none below it."""
    return sample_quantile(sizes, 0.5, weights * sizes) / FAR_SMALLER


def reach_of(sizes: Floats, full_size: float) -> Floats:
    """How much of a correction each risk gets: all from `full_size` up, and less in proportion below."""
    return sizes / np.maximum(sizes, full_size)


def rescale(values: Floats, factor: float, reach: Floats) -> Floats:
    """Multiply by `factor` where the reach is 1, and by less of it where the reach is less."""
    return values * (1 + reach * (factor - 1))


def fit_factor(targets: Floats, values: Floats, weights: Floats, reach: Floats) -> float:
    """The factor with which `rescale` gives `values` the weighted total of `targets`."""
    return float(1 + (weights @ (targets - values)) / (weights @ (reach * values)))
