"""Tail risk measures of a sample or a scipy distribution.

All four are read off the quantile function Q(u) = min{y : F(y) >= u}. The upper tail at level tau
is Q on (tau, 1), the lower tail is Q on (0, tau). Defined so, the measures are right for ties and
for small samples too.

`y` is a sample, or a scipy distribution such as `scipy.stats.t(4)`. `tau` is one level, which
gives a float, or a sequence, which gives an array. A weight counts like a repeated observation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import Tail, as_levels, tail_share, tail_sign
from tailrisk._laws import law_of


def value_at_risk(y: Any, tau: ArrayLike, sample_weight: ArrayLike | None = None) -> Any:
    """Value at risk: the smallest value that `y` stays at or below with probability `tau`.

        VaR = Q(tau) = min{y : F(y) >= tau}

    No sign is flipped and nothing is interpolated: a sample's VaR is one of its values.
    Source: Fissler, Merz and Wüthrich (2023), equation 2.2.

    >>> value_at_risk([1, 2, 3, 4, 100], 0.5)
    3.0
    >>> from scipy import stats
    >>> value_at_risk(stats.norm(), [0.05, 0.99]).round(3)
    array([-1.645,  2.326])
    """
    return _at_each_level(law_of(y, sample_weight).quantile, tau)


def expected_shortfall(
    y: Any, tau: ArrayLike, tail: Tail = "upper", sample_weight: ArrayLike | None = None
) -> Any:
    """Expected shortfall: the average of the quantiles beyond level `tau`.

        upper ES = 1 / (1 - tau) * integral of Q(u) from tau to 1
        lower ES = 1 / tau * integral of Q(u) from 0 to tau

    It is infinite for a distribution whose tail has no mean. A sample with fewer than five points
    in the tail warns. Source: Fissler, Merz and Wüthrich (2023), section 2.2.

    >>> expected_shortfall([-10] + [0] * 99, 0.05, tail="lower")
    -2.0
    >>> from scipy import stats
    >>> round(expected_shortfall(stats.norm(), 0.975), 3)
    2.338
    """
    law = law_of(y, sample_weight)
    return _at_each_level(lambda level: law.tail_mean(level, tail), tau)


def tail_median(
    y: Any, tau: ArrayLike, tail: Tail = "upper", sample_weight: ArrayLike | None = None
) -> Any:
    """Tail median: the value that splits the tail beyond level `tau` in half.

        upper = Q((1 + tau) / 2),  lower = Q(tau / 2)

    Source: Pitselis (2017), section 5, where it is the tail conditional median.

    >>> tail_median(range(1, 101), 0.9)
    95.0
    """
    law = law_of(y, sample_weight)
    return _at_each_level(
        lambda level: law.quantile(level + tail_sign(tail) * tail_share(level, tail) / 2), tau
    )


def tail_variance(
    y: Any, tau: ArrayLike, tail: Tail = "upper", sample_weight: ArrayLike | None = None
) -> Any:
    """Tail variance: how far the quantiles beyond level `tau` spread around their mean, the ES.

        upper = 1 / (1 - tau) * integral of (Q(u) - ES)^2 from tau to 1

    and likewise over (0, tau) for the lower tail. For a continuous distribution this is
    Var(Y | Y > VaR). There is no small-sample correction.

    >>> round(tail_variance(range(1, 101), 0.9), 2)
    8.25
    """
    law = law_of(y, sample_weight)
    return _at_each_level(lambda level: law.tail_variance(level, tail), tau)


def _at_each_level(measure: Callable[[float], float], tau: ArrayLike) -> Any:
    values = np.array([measure(level) for level in as_levels(tau)], dtype=float)
    return values if np.ndim(tau) else float(values[0])
