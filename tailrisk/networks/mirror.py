"""Machinery: the lower tail of y is the upper tail of -y.

The formulas for ES are written for the upper tail only. For the lower tail a model passes its
inputs through a `Mirror`, applies the formula, and passes the result through the mirror again.
Each method is its own inverse, and for the upper tail each changes nothing.
"""

import numpy as np

from tailrisk._checks import Floats, Tail, tail_sign


class Mirror:
    """Turn `tail` into the upper tail, and back."""

    def __init__(self, tail: Tail) -> None:
        self.sign = tail_sign(tail)

    def values(self, y: Floats) -> Floats:
        """Turn y into -y."""
        return self.sign * y

    def probabilities(self, u: Floats) -> Floats:
        """Turn u into 1 - u."""
        return u if self.sign > 0 else 1 - u

    def order(self, by_level: Floats) -> Floats:
        """Reverse the last axis, which runs over the levels."""
        if self.sign > 0:
            return by_level
        return np.flip(by_level, axis=-1).copy()  # torch refuses a reversed view

    def levels(self, tau: Floats) -> Floats:
        """Turn increasing levels of y into increasing levels of -y."""
        return self.order(self.probabilities(tau))

    def measures(self, by_level: Floats) -> Floats:
        """Turn the VaRs or ESs of y into those of -y, at the mirrored `levels`."""
        return self.order(self.values(by_level))
