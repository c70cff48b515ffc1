r"""Tail risk measures of a sample or a scipy distribution.

All four are read off the quantile function :math:`Q(u) = \min\{y : F(y) \ge u\}`. The upper tail at
level :math:`\tau` is Q on :math:`(\tau, 1)`, the lower tail is Q on :math:`(0, \tau)`. Defined so,
the measures are right for ties and for small samples too. `_core/distributions.py` has the sums and
integrals.
"""

from typing import Any

from numpy.typing import ArrayLike

from tailrisk._core.checks import as_levels
from tailrisk._core.distributions import at_each_level, distribution_of
from tailrisk._core.findings import (
    ThinTailWarning,
    warn,
)
from tailrisk._core.tails import Tail, tail_share, tail_sign
from tailrisk.diagnostics.estimates import (
    check_points,
    check_tail,
)


class _Default(str):
    """Equal to its text, but `is` tells it from the same word typed by the caller."""


UPPER: Any = _Default("upper")


def value_at_risk(
    y: Any, tau: ArrayLike, sample_weight: ArrayLike | None = None, *, tail: Tail | None = None
) -> Any:
    r"""Value at risk: the smallest value that `y` stays at or below with probability `tau`.

    .. math:: \text{VaR} = Q(\tau) = \min\{y : F(y) \ge \tau\}

    No sign is flipped and nothing is interpolated: a sample's VaR is one of its values. It warns if
    the level lies beyond the sample, so that not even one value is expected to exceed VaR.

    Parameters
    ----------
    y : array-like or scipy distribution
        A sample, or a distribution such as `scipy.stats.t(4)`.
    tau : float or sequence of float
        The level or levels, :math:`P(Y \le \text{VaR})`. The 5% VaR of returns has `tau=0.05`.
    sample_weight : array-like, default=None
        A weight for each value of a sample. It counts like a repeated observation.
    tail : {"upper", "lower"}, default=None
        Never needed, because `tau` alone fixes VaR. If it is given and the level lies in the
        other tail, an error says which level was probably meant.

    Returns
    -------
    float or ndarray
        A float for one level, an array for a sequence.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equation 2.2.

    Examples
    --------
    >>> value_at_risk([1, 2, 3, 4, 100], 0.5)
    3.0
    >>> from scipy import stats
    >>> value_at_risk(stats.norm(), [0.05, 0.99]).round(3)
    array([-1.645,  2.326])
    """
    if isinstance(sample_weight, str):  # the other measures take the tail in this place
        raise ValueError(
            f"The third argument of value_at_risk is sample_weight, not {sample_weight!r}. "
            "VaR needs no tail: use a level such as 0.05 for the lower one, 0.95 for the upper."
        )
    if tail is not None:
        _check_level_is_in_tail(tau, tail)
    distribution = distribution_of(y, sample_weight)
    for level in as_levels(tau):
        _check_within_sample(distribution, level)
    return at_each_level(distribution.quantile, tau)


def expected_shortfall(
    y: Any, tau: ArrayLike, tail: Tail = UPPER, sample_weight: ArrayLike | None = None
) -> Any:
    r"""Expected shortfall: the average of the quantiles beyond level `tau`.

    .. math::

        \text{upper ES} = \frac{1}{1 - \tau} \int_\tau^1 Q(u) \, du, \qquad
        \text{lower ES} = \frac{1}{\tau} \int_0^\tau Q(u) \, du

    It is infinite for a distribution whose tail has no mean. A sample with fewer than five points
    in the tail warns.

    Parameters
    ----------
    y : array-like or scipy distribution
        A sample, or a distribution such as `scipy.stats.t(4)`.
    tau : float or sequence of float
        The level or levels at which the tail begins, :math:`P(Y \le \text{VaR})`.
    tail : {"upper", "lower"}, default="upper"
        The side to average: "upper" for losses, "lower" for returns. If it is left out
        at a level below 0.5, a warning asks whether the lower tail was meant.
    sample_weight : array-like, default=None
        A weight for each value of a sample. It counts like a repeated observation.

    Returns
    -------
    float or ndarray
        A float for one level, an array for a sequence.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), section 2.2.

    Examples
    --------
    >>> expected_shortfall([-10] + [0] * 99, 0.05, tail="lower")
    -2.0
    >>> from scipy import stats
    >>> round(expected_shortfall(stats.norm(), 0.975), 3)
    2.338
    """
    distribution = distribution_of(y, sample_weight)
    _check_default_tail(tau, tail)
    _check_tail_points(distribution, tau, tail)
    return at_each_level(lambda level: distribution.tail_mean(level, tail), tau)


def tail_median(
    y: Any, tau: ArrayLike, tail: Tail = UPPER, sample_weight: ArrayLike | None = None
) -> Any:
    r"""Tail median: the value that splits the tail beyond level `tau` in half.

    .. math:: \text{upper} = Q((1 + \tau) / 2), \qquad \text{lower} = Q(\tau / 2)

    Parameters
    ----------
    y : array-like or scipy distribution
        A sample, or a distribution such as `scipy.stats.t(4)`.
    tau : float or sequence of float
        The level or levels at which the tail begins, :math:`P(Y \le \text{VaR})`.
    tail : {"upper", "lower"}, default="upper"
        The side to split: "upper" for losses, "lower" for returns. If it is left out
        at a level below 0.5, a warning asks whether the lower tail was meant.
    sample_weight : array-like, default=None
        A weight for each value of a sample. It counts like a repeated observation.

    Returns
    -------
    float or ndarray
        A float for one level, an array for a sequence.

    References
    ----------
    Pitselis (2017), section 5, where it is the tail conditional median.

    Examples
    --------
    >>> tail_median(range(1, 101), 0.9)
    95.0
    """
    distribution = distribution_of(y, sample_weight)
    _check_default_tail(tau, tail)

    def halfway_into_tail(level: float) -> float:
        halfway = level + tail_sign(tail) * tail_share(level, tail) / 2
        _check_within_sample(distribution, halfway)
        return distribution.quantile(halfway)

    return at_each_level(halfway_into_tail, tau)


def tail_variance(
    y: Any, tau: ArrayLike, tail: Tail = UPPER, sample_weight: ArrayLike | None = None
) -> Any:
    r"""Tail variance: how far the quantiles beyond level `tau` spread around their mean, the ES.

    .. math:: \text{upper} = \frac{1}{1 - \tau} \int_\tau^1 (Q(u) - \text{ES})^2 \, du

    and likewise over :math:`(0, \tau)` for the lower tail. For a continuous distribution this is
    :math:`\text{Var}(Y \mid Y > \text{VaR})`. There is no small-sample correction.

    Parameters
    ----------
    y : array-like or scipy distribution
        A sample, or a distribution such as `scipy.stats.t(4)`.
    tau : float or sequence of float
        The level or levels at which the tail begins, :math:`P(Y \le \text{VaR})`.
    tail : {"upper", "lower"}, default="upper"
        The side to measure: "upper" for losses, "lower" for returns. If it is left out
        at a level below 0.5, a warning asks whether the lower tail was meant.
    sample_weight : array-like, default=None
        A weight for each value of a sample. It counts like a repeated observation.

    Returns
    -------
    float or ndarray
        A float for one level, an array for a sequence.

    References
    ----------
    The variance of the tail whose mean is the ES of Fissler, Merz and Wüthrich (2023), section 2.2.

    Examples
    --------
    >>> round(tail_variance(range(1, 101), 0.9), 2)
    8.25
    """
    distribution = distribution_of(y, sample_weight)
    _check_default_tail(tau, tail)
    _check_tail_points(distribution, tau, tail)
    return at_each_level(lambda level: distribution.tail_variance(level, tail), tau)


def _check_default_tail(tau: ArrayLike, tail: Tail) -> None:
    if tail is UPPER:
        check_tail(as_levels(tau), tail)


def _check_tail_points(distribution: Any, tau: ArrayLike, tail: Tail) -> None:
    outermost = min(as_levels(tau), key=lambda level: tail_share(level, tail))
    check_points(distribution.tail_points(outermost, tail), outermost)


def _check_within_sample(distribution: Any, tau: float) -> None:
    if distribution.is_beyond(tau):
        warn(
            f"The level {tau:g} lies beyond a sample of {len(distribution.values)}. "
            "The result is just its most extreme value, which tends to understate the risk. "
            "Use more data, a less extreme level, or ParetoTail.",
            ThinTailWarning,
            "thin tail",
        )


def _check_level_is_in_tail(tau: ArrayLike, tail: Tail) -> None:
    """Some software flips the level for the other tail. We never do, so say what was meant."""
    for level in as_levels(tau):
        if tail_share(level, tail) > 0.5:
            raise ValueError(
                f"tau={level:g} does not lie in the {tail} tail: tau is always P(Y <= VaR). "
                f"For the {tail} tail write tau={1 - level:g}, or else leave `tail` out."
            )
