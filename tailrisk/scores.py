"""Scoring functions: a penalty for each observation, least on average at the true value.

Each takes NumPy arrays, lists and pandas objects, or torch tensors, through which gradients flow.
Rows are matched by position. With a sequence of levels `tau`, the forecasts have a column for each
level, and so has the result. In the code, `xp` stands for `numpy` or `torch`, as the arrays need.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from array_api_compat import array_namespace

from tailrisk._core.checks import as_floats, as_levels, check_choice
from tailrisk._core.score_arrays import Array, as_arrays, like
from tailrisk._core.tails import Tail, tail_sign
from tailrisk.diagnostics.estimates import (
    check_tail,
)

Function: TypeAlias = Callable[[Array], Array]

CRPS_WEIGHTS: dict[str, Function] = {
    "uniform": lambda tau: 1 + 0 * tau,
    "centre": lambda tau: tau * (1 - tau),
    "left": lambda tau: (1 - tau) ** 2,
    "right": lambda tau: tau**2,
    "tails": lambda tau: (2 * tau - 1) ** 2,
}


# Scores for quantiles


def pinball(y: Array, q: Array, tau: Array) -> Array:
    r"""The pinball loss, which elicits the `tau`-quantile.

    .. math:: S = (\tau - 1\{y \le q\}) (y - q)

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    q : float, array-like or tensor of shape (n,) or (n, levels)
        The quantile forecasts.
    tau : float or array-like of shape (levels,)
        The level, or one for each column of `q`.

    Returns
    -------
    ndarray or tensor of shape (n,) or (n, levels)
        The score of each forecast. Lower is better.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equation 2.7.

    Examples
    --------
    >>> pinball([0, 10], 2, tau=0.75)
    array([0.5, 6. ])
    """
    xp, y, q, tau = as_arrays(y, q=q, tau=tau)
    return _pinball(xp, y - q, tau)


def _pinball(xp: Any, error: Array, tau: Array) -> Array:
    """tau * error if the error is positive, and (tau - 1) * error if not: always the larger one."""
    return xp.maximum(tau * error, (tau - 1) * error)


def piecewise_linear(y: Array, q: Array, tau: Array, g: Function) -> Array:
    r"""The generalised piecewise linear score. Any increasing `g` elicits the `tau`-quantile.

    .. math:: S = (\tau - 1\{y \le q\}) (g(y) - g(q))

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    q : float, array-like or tensor of shape (n,) or (n, levels)
        The quantile forecasts.
    tau : float or array-like of shape (levels,)
        The level, or one for each column of `q`.
    g : callable
        An increasing function that is finite at every y and q, such as `np.log`.

    Returns
    -------
    ndarray or tensor of shape (n,) or (n, levels)
        The score of each forecast. Lower is better.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), theorem 2.4.

    Examples
    --------
    >>> piecewise_linear([1, 1000], 10, tau=0.75, g=np.log10)
    array([0.25, 1.5 ])
    """
    xp, y, q, tau = as_arrays(y, q=q, tau=tau)
    with np.errstate(all="ignore"):  # the check says it better than NumPy's warning
        error = g(y) - g(q)
    _check_g(xp, error, y, q)
    return _pinball(xp, error, tau)


def weighted_crps(y: Array, q: Array, tau: Array, weight: str | Function = "uniform") -> Array:
    r"""The quantile-weighted CRPS, one score for a whole row of quantile forecasts.

    .. math:: S = 2 \int_0^1 w(u) \, \text{pinball}(y, q(u), u) \, du

    The integral is the trapezoid rule over the levels `tau`, with a loss of 0 at both ends.

    With equal weights and the 19 levels 0.05, ..., 0.95, this is 1.9 times Szendrei's quantile
    score, the mean pinball loss: it has a factor of 2, and gives each level the weight 1/20, not
    1/19. His "right" column agrees with the weight u, although he states :math:`u^2`, which we use.

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    q : array-like or tensor of shape (n, levels)
        The quantile forecasts.
    tau : array-like of shape (levels,)
        The levels, in increasing order.
    weight : str or callable, default="uniform"
        The function w of the level, or one of "uniform" for 1, which gives the plain CRPS, "centre"
        for :math:`u (1 - u)`, "left" for :math:`(1 - u)^2`, "right" for :math:`u^2` and "tails" for
        :math:`(2u - 1)^2`.

    Returns
    -------
    ndarray or tensor of shape (n,)
        The score of each row of forecasts. Lower is better.

    References
    ----------
    Gneiting and Ranjan (2011), through Szendrei (2025).

    Examples
    --------
    >>> weighted_crps([0, 3], [[-1, 0, 1], [-1, 0, 1]], [0.25, 0.5, 0.75])
    array([0.25, 2.  ])
    """
    levels = as_levels(tau, increasing=True)
    w = _crps_weights(weight, levels)  # (levels,)
    losses = pinball(y, q, levels)  # (n, levels)

    # The trapezoid rule gives a level half the span between its neighbours; the 2 in S undoes that.
    next_level = np.append(levels[1:], 1)
    previous_level = np.append(0, levels[:-1])
    span = next_level - previous_level
    return losses @ like(w * span, losses)


# Scores for the mean and for expectiles


def bregman(y: Array, mean: Array, b: float = 2.0) -> Array:
    r"""The Bregman score of power `b`. Every power elicits the mean.

    .. math::

        S = \phi(y) - \phi(\mu) - \phi'(\mu) (y - \mu), \qquad
        \phi(x) = \frac{2 x^b}{b (b - 1)}

    where :math:`\mu` is `mean`. At :math:`b = 0`, :math:`\phi(x)` is :math:`-2 \log x`, and at
    :math:`b = 1` it is :math:`2 x \log x - 2 x`. The score is the Tweedie deviance of variance
    power :math:`p = 2 - b`.

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations: of any sign for :math:`b = 2`, zero or more for other :math:`b > 0`, or
        else positive.
    mean : float, array-like or tensor of shape (n,)
        The forecasts of the mean. They must be positive, except at :math:`b = 2`.
    b : float, default=2.0
        The power: squared error at 2, and the Poisson deviance at 1, the gamma deviance at 0 and
        the inverse Gaussian deviance at -1.

    Returns
    -------
    ndarray or tensor of shape (n,)
        The score of each forecast. Lower is better.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equations 2.5 and 3.15.

    Examples
    --------
    >>> bregman([1, 5], 2)
    array([1., 9.])
    >>> bregman([1, 5], 2, b=0).round(3)
    array([0.386, 1.167])
    """
    xp, y, mean = as_arrays(y, mean=mean)
    b = float(as_floats(b, "b"))
    if b == 2:
        return (y - mean) ** 2
    _check_bregman_domain(xp, y, mean, b)
    return _phi(xp, y, b) - _phi(xp, mean, b) - _phi_slope(xp, mean, b) * (y - mean)


def _phi(xp: Any, x: Array, b: float) -> Array:
    """The convex function of power b."""
    if b == 0:
        return -2 * xp.log(x)
    if b == 1:
        return 2 * x * (_log_or_zero(xp, x) - 1)
    return 2 * x**b / (b * (b - 1))


def _log_or_zero(xp: Any, x: Array) -> Array:
    """log x, but 0 at x = 0, so that 0 log 0 is 0."""
    return xp.log(xp.where(x == 0, xp.ones_like(x), x))


def _phi_slope(xp: Any, x: Array, b: float) -> Array:
    """The derivative phi'."""
    if b == 1:
        return 2 * xp.log(x)
    return 2 * x ** (b - 1) / (b - 1)


def expectile(y: Array, e: Array, tau: Array) -> Array:
    r"""The asymmetric squared error, which elicits the `tau`-expectile; at 0.5 that is the mean.

    .. math:: S = |\tau - 1\{y \le e\}| \, (y - e)^2

    It is the pinball loss with the error squared.

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    e : float, array-like or tensor of shape (n,) or (n, levels)
        The expectile forecasts.
    tau : float or array-like of shape (levels,)
        The level, or one for each column of `e`.

    Returns
    -------
    ndarray or tensor of shape (n,) or (n, levels)
        The score of each forecast. Lower is better.

    References
    ----------
    Newey and Powell (1987), through the documentation of `scipy.stats.expectile`.

    Examples
    --------
    >>> expectile([0, 10], 2, tau=0.75)
    array([ 1., 48.])
    """
    xp, y, e, tau = as_arrays(y, e=e, tau=tau)
    return _pinball(xp, y - e, tau) * xp.abs(y - e)


# Scores for the pair (VaR, ES)


def shortfall_target(y: Array, q: Array, tau: Array, tail: Tail = "upper") -> Array:
    r"""The quantity z whose mean is the ES when `q` is the VaR, and lies beyond the ES otherwise.

    .. math::

        \text{upper: } z = q + \frac{\max(y - q, 0)}{1 - \tau}, \qquad
        \text{lower: } z = q - \frac{\max(q - y, 0)}{\tau}

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    q : float, array-like or tensor of shape (n,) or (n, levels)
        The VaR forecasts.
    tau : float or array-like of shape (levels,)
        The level, or one for each column of `q`.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that the ES averages.

    Returns
    -------
    ndarray or tensor of shape (n,) or (n, levels)
        z for each forecast.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), lemma 2.7.

    Examples
    --------
    >>> shortfall_target([0, 10], 2, tau=0.75)
    array([ 2., 34.])
    """
    _, y, q, tau = as_arrays(y, q=q, tau=tau)
    return _shortfall_target(y, q, tau, tail)


def _shortfall_target(y: Array, q: Array, tau: Array, tail: str) -> Array:
    if tail_sign(tail) > 0:
        return q + (y - q).clip(min=0) / (1 - tau)
    return q + (y - q).clip(max=0) / tau


def fissler_ziegel(
    y: Array,
    q: Array,
    es: Array,
    tau: Array,
    tail: Tail = "upper",
    *,
    h: str | tuple[Function, Function] = "log",
    g: Function | None = None,
) -> Array:
    r"""The Fissler-Ziegel scores, which elicit the pair (VaR, ES).

    For the upper tail, with e for `es` and z from `shortfall_target`,

    .. math:: S = h(e) + h'(e) (z - e) + (\tau - 1\{y \le q\}) (g(y) - g(q))

    For the lower tail the first two terms take :math:`-e` and :math:`-z`.

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    q : float, array-like or tensor of shape (n,) or (n, levels)
        The VaR forecasts.
    es : float, array-like or tensor of shape (n,) or (n, levels)
        The ES forecasts.
    tau : float or array-like of shape (levels,)
        The level, or one for each column of the forecasts.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that `es` averages.
    h : {"log", "sqrt", "logistic"} or pair of callables, default="log"
        An increasing and strictly concave function. "log" and "sqrt" need an upper ES above zero
        or a lower ES below it, and rank forecasts alike in any unit. "logistic",
        :math:`-\log(1 + \exp(-x))`, takes any sign but suits only values near 1 in size. Or pass
        (h, h').
    g : callable, default=None
        An increasing function, or None to leave its term out.

    Returns
    -------
    ndarray or tensor of shape (n,) or (n, levels)
        The score of each pair of forecasts. Lower is better.

    References
    ----------
    Fissler and Ziegel (2016), through Vidal-Llana et al. (2026), equation 5, which is
    :math:`1 - \tau` times this up to a term in y alone.

    Examples
    --------
    >>> fissler_ziegel([0, 10], 2, 4, tau=0.75, h="sqrt")
    array([1.5, 9.5])
    """
    xp, y, q, es, tau = as_arrays(y, q=q, es=es, tau=tau)
    z = _shortfall_target(y, q, tau, tail)
    if tail == "lower":  # mirror it into an upper tail
        es = -es
        z = -z
    if h in ("log", "sqrt"):
        _check_es_sign(xp, es, h, tail)
    if tail == "upper" and xp.all(es < q):  # these are a lower tail's forecasts
        check_tail(tau.tolist(), tail)

    h_value, h_slope = _concave(xp, es, h)
    score = h_value + h_slope * (z - es)
    if g is not None:
        score = score + piecewise_linear(y, q, tau, g)
    return score


def _concave(xp: Any, x: Array, h: str | tuple[Function, Function]) -> tuple[Array, Array]:
    """Return h(x) and h'(x)."""
    if isinstance(h, tuple):
        function, derivative = h
        with np.errstate(all="ignore"):  # the check says it better than NumPy's warning
            value = function(x)
            slope = derivative(x)
        _check_h(xp, value, slope)
        return value, slope

    check_choice(h, "h", ("log", "sqrt", "logistic"))
    if h == "log":
        return xp.log(x), 1 / x
    if h == "sqrt":
        return xp.sqrt(x), 0.5 / xp.sqrt(x)
    value = -xp.logaddexp(xp.zeros_like(x), -x)  # -log(1 + exp(-x)), without overflow
    slope = xp.exp(value - x)  # 1 / (1 + exp(x))
    return value, slope


def fz0(y: Array, q: Array, es: Array, tau: Array, tail: Tail = "upper") -> Array:
    r"""The FZ0 score for (VaR, ES): the Fissler-Ziegel score whose differences have no unit.

    .. math:: S = \frac{z}{e} - 1 + \log |e|

    with e for `es` and z from `shortfall_target`.

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations.
    q : float, array-like or tensor of shape (n,) or (n, levels)
        The VaR forecasts.
    es : float, array-like or tensor of shape (n,) or (n, levels)
        The ES forecasts. An upper ES must be positive, a lower ES negative.
    tau : float or array-like of shape (levels,)
        The level, or one for each column of the forecasts.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that `es` averages.

    Returns
    -------
    ndarray or tensor of shape (n,) or (n, levels)
        The score of each pair of forecasts. Lower is better.

    References
    ----------
    Vidal-Llana et al. (2026), equation 6, which is :math:`1 - \tau` times this.

    Examples
    --------
    >>> fz0([0, 10], 2, 4, tau=0.75).round(3)
    array([0.886, 8.886])
    """
    return fissler_ziegel(y, q, es, tau, tail, h="log")


def continued_log(floor: float) -> tuple[Function, Function]:
    r"""An `h` for `fissler_ziegel` that gives FZ0 for every ES beyond `floor`, and takes any sign.

    .. math::

        h(x) = \log \max(x, \text{floor}) + d - d^2 / 2, \qquad
        d = \min(x / \text{floor} - 1, 0)

    Below `floor` the logarithm is continued by its second-order Taylor polynomial, which is still
    increasing and concave. The score stays consistent, and an ES of the wrong sign scores badly.

    Parameters
    ----------
    floor : float
        Where the logarithm ends. It must be positive; 1% of the mean of :math:`|y|` serves well.

    Returns
    -------
    tuple of two callables
        h and its derivative h'.

    References
    ----------
    This h is our own. It is one of the family of Fissler and Ziegel (2016), which we cite through
    Vidal-Llana et al. (2026), equation 5.

    Examples
    --------
    >>> fissler_ziegel([0, 0], 2, [4, -1], tau=0.75, h=continued_log(0.5)).round(3)
    array([ 0.886, 15.807])
    """
    if not floor > 0:
        raise ValueError(f"floor must be positive, not {floor}. Try 1% of the mean of |y|.")

    def value(x: Array) -> Array:
        xp = array_namespace(x)
        d = (x / floor - 1).clip(max=0)
        return xp.log(x.clip(min=floor)) + d - d**2 / 2

    def slope(x: Array) -> Array:
        d = (x / floor - 1).clip(max=0)
        return (1 - d) / x.clip(min=floor)

    return value, slope


# Scores for the triplet (lower ES, quantile, upper ES)


def triplet(
    y: Array,
    lower_es: Array,
    q: Array,
    upper_es: Array,
    tau: Array,
    *,
    form: str = "upper+mean",
    b_lower: float = 2.0,
    b_upper: float = 0.0,
    b_mean: float = 0.0,
    w_lower: float = 1.0,
    w_upper: float = 1.0,
    w_mean: float = 1.0,
    w_pinball: float = 0.0,
) -> Array:
    r"""The scores that elicit (lower ES, quantile, upper ES) of a positive y.

    Each adds `w_pinball` times the pinball loss to two of three parts of the shape

    .. math:: w \, [\phi(y) - \phi(e) - \phi'(e) (z - e)]

    with `bregman`'s :math:`\phi` of power b. In the part "lower" or "upper", e is that ES and z its
    `shortfall_target`. In the part "mean",
    :math:`e = \tau \, \text{lower ES} + (1 - \tau) \, \text{upper ES}` and :math:`z = y`. The score
    is never negative, and the default has no unit.

    Parameters
    ----------
    y : array-like or tensor of shape (n,)
        The observations, all positive.
    lower_es : float, array-like or tensor of shape (n,)
        The forecasts of the mean below the quantile, all positive.
    q : float, array-like or tensor of shape (n,)
        The quantile forecasts.
    upper_es : float, array-like or tensor of shape (n,)
        The forecasts of the mean above the quantile, all positive.
    tau : float
        The level of the quantile.
    form : {"lower+upper", "upper+mean", "lower+mean"}, default="upper+mean"
        The two parts to add.
    b_lower : float, default=2.0
        The power of the lower part. Consistency needs it above 1.
    b_upper : float, default=0.0
        The power of the upper part. Consistency needs it below 1.
    b_mean : float, default=0.0
        The power of the mean's part.
    w_lower : float, default=1.0
        The weight of the lower part, positive.
    w_upper : float, default=1.0
        The weight of the upper part, positive.
    w_mean : float, default=1.0
        The weight of the mean's part, positive.
    w_pinball : float, default=0.0
        The weight of the pinball loss, zero or more.

    Returns
    -------
    ndarray or tensor of shape (n,)
        The score of each triplet of forecasts. Lower is better.

    References
    ----------
    Fissler, Merz and Wüthrich (2023): equations 2.14, 2.15 and 2.16 are the three forms, in the
    order above, and 3.15 is :math:`\phi`.

    Examples
    --------
    >>> triplet([2, 10], 2, 2, 2, tau=0.75).round(3)
    array([ 0.   , 33.562])
    """
    xp, y, lower_es, q, upper_es, tau = as_arrays(
        y, lower_es=lower_es, q=q, upper_es=upper_es, tau=tau
    )
    check_choice(form, "form", ("lower+upper", "upper+mean", "lower+mean"))
    _check_pinball_weight(w_pinball)
    _check_positive(xp, y=y, lower_es=lower_es, upper_es=upper_es)
    parts = form.split("+")

    def bregman_part(e: Array, z: Array, b: float) -> Array:
        return _phi(xp, y, b) - _phi(xp, e, b) - _phi_slope(xp, e, b) * (z - e)

    score = 0
    if w_pinball > 0:
        score = w_pinball * _pinball(xp, y - q, tau)
    if "lower" in parts:
        _check_part("lower", b_lower, w_lower)
        z_lower = _shortfall_target(y, q, tau, "lower")
        score = score + w_lower * bregman_part(lower_es, z_lower, b_lower)
    if "upper" in parts:
        _check_part("upper", b_upper, w_upper)
        z_upper = _shortfall_target(y, q, tau, "upper")
        score = score + w_upper * bregman_part(upper_es, z_upper, b_upper)
    if "mean" in parts:
        _check_part("mean", b_mean, w_mean)
        mean = tau * lower_es + (1 - tau) * upper_es
        score = score + w_mean * bregman_part(mean, y, b_mean)
    return score


# The conditions under which each score is defined and consistent


def _check_g(xp: Any, error: Array, y: Array, q: Array) -> None:
    """Refuse a g whose `error`, g(y) - g(q), is not finite or has another sign than y - q."""
    if not xp.all(xp.isfinite(error)):
        raise ValueError("g is not finite at some y or q. Choose a g defined on all their values.")
    if xp.any(error * xp.sign(y - q) < 0):
        raise ValueError("g decreases between some y and q. Only an increasing g is consistent.")


def _crps_weights(weight: str | Function, levels: Array) -> Array:
    """Return the checked weight of each level."""
    if not callable(weight):
        check_choice(weight, "weight", CRPS_WEIGHTS)
        weight = CRPS_WEIGHTS[weight]
    w = as_floats(weight(levels), "weight")
    if (w < 0).any():
        raise ValueError("weight is negative at some level. It must be zero or more.")
    return w


def _check_bregman_domain(xp: Any, y: Array, mean: Array, b: float) -> None:
    if xp.any(mean <= 0):
        raise ValueError(f"mean must be positive for b={b:g}. Only b=2 takes any sign.")
    remedy = "Zeros need b > 0, negative values b=2."
    if b > 0 and xp.any(y < 0):
        raise ValueError(f"y must be zero or more for b={b:g}. {remedy}")
    if b <= 0 and xp.any(y <= 0):
        raise ValueError(f"y must be positive for b={b:g}. {remedy}")


def _check_es_sign(xp: Any, mirrored_es: Array, h: object, tail: str) -> None:
    if xp.any(mirrored_es <= 0):
        sign = "positive" if tail == "upper" else "negative"
        raise ValueError(
            f"es must be {sign} for a {h} score of the {tail} tail. "
            "Check `tail`; or shift y, q and es by one constant; "
            "or use fissler_ziegel(..., h='logistic'), which takes any sign."
        )


def _check_h(xp: Any, value: Array, slope: Array) -> None:
    if not xp.all(xp.isfinite(value + slope) & (slope > 0)):
        raise ValueError("h must be finite, with a positive slope, at every es. Choose another.")


def _check_pinball_weight(weight: float) -> None:
    if not 0 <= weight < math.inf:
        raise ValueError(
            f"w_pinball must be zero or more, not {weight}: it would reward a wrong q."
        )


def _check_positive(xp: Any, **arrays: Array) -> None:
    for name, values in arrays.items():
        if xp.any(values <= 0):
            raise ValueError(
                f"{name} must be positive. Score the positive claims, and model the zeros apart."
            )


def _check_part(part: str, b: float, weight: float) -> None:
    if not (math.isfinite(b) and 0 < weight < math.inf):
        raise ValueError(
            f"b_{part} must be finite and w_{part} positive, or nothing pins that part down."
        )
    danger = "otherwise a wrong quantile can score better than the true one."
    if part == "lower" and b <= 1:
        raise ValueError(
            f"b_lower must be above 1, not {b:g}. "
            f"Only then is the slope of phi positive everywhere; {danger}"
        )
    if part == "upper" and b >= 1:
        raise ValueError(
            f"b_upper must be below 1, not {b:g}. "
            f"Only then is the slope of phi negative everywhere; {danger}"
        )
