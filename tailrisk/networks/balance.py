"""Make the triplet's prices add up to the claims on which it was trained.

Nothing in a network's loss forces that, and with early stopping the total is often several percent
short. One factor on the whole triplet would mend the total, but move the quantile, and with it the
share of the claims that it covers. So the quantile stays, and each ES gets a factor of its own.
"""

from dataclasses import dataclass

import numpy as np

from tailrisk._checks import Floats
from tailrisk._warnings import is_capped
from tailrisk.scores import shortfall_target

SMALLEST_LOWER_FACTOR = 0.5  # keeps the lower ES positive, however poor the quantile
LARGEST_GAP_FACTOR_AT_A_LIMIT = 1.5


@dataclass(frozen=True)
class Balance:
    """One factor on the lower ES, and one on the gap between the quantile and the upper ES.

    Claims at a policy limit may need a third, on the whole upper ES.
    """

    lower: float = 1.0
    gap: float = 1.0
    upper: float = 1.0

    def apply(self, parts: Floats) -> Floats:
        """Correct triplets of the shape (rows, 3). They stay in order."""
        lower_es, q, upper_es = parts.T
        balanced_lower = np.minimum(self.lower * lower_es, q)
        balanced_upper = self.upper * (q + self.gap * (upper_es - q))
        return np.column_stack([balanced_lower, q, balanced_upper])


def fit_balance(y: Floats, parts: Floats, weights: Floats, tau: float) -> Balance:
    """Return the factors with which the triplets `parts` have the weighted totals of the claims."""
    lower_es, q, upper_es = parts.T
    z_lower = shortfall_target(y, q, tau, "lower")  # its mean is the lower ES
    lower = max((weights @ z_lower) / (weights @ lower_es), SMALLEST_LOWER_FACTOR)

    # The gap covers the rest of mean = tau lower ES + (1 - tau) (q + gap).
    balanced_lower = np.minimum(lower * lower_es, q)
    needed_gap = (y - tau * balanced_lower) / (1 - tau) - q
    gap = max((weights @ needed_gap) / (weights @ (upper_es - q)), 0.0)
    if gap <= LARGEST_GAP_FACTOR_AT_A_LIMIT or not is_capped(y, "upper"):
        return Balance(float(lower), float(gap))

    # At a limit most gaps are near zero, and their large factor would blow up the few others.
    gap = LARGEST_GAP_FACTOR_AT_A_LIMIT
    upper = (weights @ (q + needed_gap)) / (weights @ (q + gap * (upper_es - q)))
    return Balance(float(lower), gap, float(upper))
