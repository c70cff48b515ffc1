"""Machinery: the scale on which a network sees the response.

A network learns best when its targets are near 1 in size, whatever the unit of y. Amounts, which
start near zero and are skewed, are divided by their mean and get a log link: covariates then act
as factors. Any other response is centred and divided by its spread.
"""

from dataclasses import dataclass

import numpy as np

from tailrisk._checks import Floats

# A response whose mean lies more mean absolute deviations above zero than this is no amount.
AMOUNT_SPREADS = 4


@dataclass(frozen=True)
class ResponseScale:
    """y = origin + unit * scaled y. A negative `unit` mirrors the lower tail into the upper."""

    origin: float
    unit: float
    log_link: bool  # the network's raw outputs are logarithms
    never_negative: bool  # y was never negative in training, so no prediction is

    def to_scaled(self, y: Floats) -> Floats:
        """Return `y` as the network sees it."""
        return (y - self.origin) / self.unit

    def to_original(self, scaled: Floats) -> Floats:
        """Return a network's outputs in the unit of y."""
        y = self.origin + self.unit * scaled
        return y.clip(min=0) if self.never_negative else y


def choose_scale(y: Floats, weights: Floats) -> ResponseScale:
    """Return the scale of an amount if `y` looks like one, and a centred scale otherwise."""
    mean = np.average(y, weights=weights)
    spread = np.average(np.abs(y - mean), weights=weights)
    if spread == 0:
        spread = abs(mean) or 1.0
    never_negative = bool(y.min() >= 0)
    if never_negative and 0 < mean < AMOUNT_SPREADS * spread:
        return amount_scale(y, weights)
    return ResponseScale(mean, spread, log_link=False, never_negative=never_negative)


def amount_scale(y: Floats, weights: Floats) -> ResponseScale:
    """Return the scale of an amount: multiples of its mean, with a log link."""
    mean = np.average(y, weights=weights)
    return ResponseScale(0.0, mean, log_link=True, never_negative=True)
