"""Scoring functions: a penalty for each observation, least on average at the true value.

Each takes NumPy arrays, lists and pandas objects, or torch tensors, through which gradients flow.
Rows are matched by position. With a sequence of levels `tau`, the forecasts have a column for each
level, and so has the result.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from array_api_compat import array_namespace, is_torch_array

from tailrisk._checks import (
    Tail,
    as_floats,
    as_levels,
    as_probabilities,
    check_choice,
    tail_share,
    tail_sign,
)

Array: TypeAlias = Any  # a NumPy array or a torch tensor
Function: TypeAlias = Callable[[Array], Array]

CRPS_WEIGHTS: dict[str, Function] = {
    "uniform": lambda tau: 1 + 0 * tau,
    "centre": lambda tau: tau * (1 - tau),
    "left": lambda tau: (1 - tau) ** 2,
    "right": lambda tau: tau**2,
    "tails": lambda tau: (2 * tau - 1) ** 2,
}


def pinball(y: Array, q: Array, tau: Array) -> Array:
    """The pinball loss, which elicits the `tau`-quantile.

        S = (tau - 1{y <= q}) (y - q)

    Source: Fissler, Merz and Wüthrich (2023), equation 2.7.

    >>> pinball([0, 10], 2, tau=0.75)
    array([0.5, 6. ])
    """
    xp, y, q, tau = _arrays(y, q=q, tau=tau)
    return _pinball(xp, y - q, tau)


def piecewise_linear(y: Array, q: Array, tau: Array, g: Function) -> Array:
    """The generalised piecewise linear score. Any increasing `g` elicits the `tau`-quantile.

        S = (tau - 1{y <= q}) (g(y) - g(q))

    Source: Fissler, Merz and Wüthrich (2023), theorem 2.4.

    >>> piecewise_linear([1, 1000], 10, tau=0.75, g=np.log10)
    array([0.25, 1.5 ])
    """
    xp, y, q, tau = _arrays(y, q=q, tau=tau)
    with np.errstate(all="ignore"):
        gap = g(y) - g(q)
    if not xp.all(xp.isfinite(gap)):
        raise ValueError("g is not finite at some y or q. Choose a g defined on all their values.")
    if xp.any(gap * xp.sign(y - q) < 0):
        raise ValueError("g decreases between some y and q. Only an increasing g is consistent.")
    return _pinball(xp, gap, tau)


def bregman(y: Array, mean: Array, b: float = 2.0) -> Array:
    """The Bregman score of power `b`. Every power elicits the mean.

        S = phi(y) - phi(mean) - phi'(mean) (y - mean),  phi(x) = 2 x^b / (b (b - 1))

    with phi(x) = -2 log x at b = 0 and 2 x log x - 2 x at b = 1. This is the Tweedie deviance of
    variance power p = 2 - b: squared error at b = 2, Poisson at 1, gamma at 0, inverse Gaussian
    at -1. Except at b = 2, `mean` must be positive and `y` too; y = 0 is allowed for b > 0.
    Source: Fissler, Merz and Wüthrich (2023), equations 2.5 and 3.15.

    >>> bregman([1, 5], 2)
    array([1., 9.])
    >>> bregman([1, 5], 2, b=0).round(3)
    array([0.386, 1.167])
    """
    xp, y, mean = _arrays(y, mean=mean)
    b = float(as_floats(b, "b"))
    if b == 2:
        return (y - mean) ** 2
    if xp.any(mean <= 0):
        raise ValueError(f"mean must be positive for b={b:g}. Only b=2 takes any sign.")
    if xp.any(y < 0 if b > 0 else y <= 0):
        allowed = "zero or more" if b > 0 else "positive"
        raise ValueError(f"y must be {allowed} for b={b:g}. Zeros need b > 0, negative values b=2.")
    return _phi(xp, y, b) - _phi(xp, mean, b) - _phi_slope(xp, mean, b) * (y - mean)


def expectile(y: Array, e: Array, tau: Array) -> Array:
    """The asymmetric squared error, which elicits the `tau`-expectile; at 0.5 that is the mean.

        S = |tau - 1{y <= e}| (y - e)^2

    It is the pinball loss with the error squared.

    >>> expectile([0, 10], 2, tau=0.75)
    array([ 1., 48.])
    """
    xp, y, e, tau = _arrays(y, e=e, tau=tau)
    return _pinball(xp, y - e, tau) * xp.abs(y - e)


def shortfall_target(y: Array, q: Array, tau: Array, tail: Tail = "upper") -> Array:
    """The quantity z whose mean is the ES when `q` is the VaR, and lies beyond the ES otherwise.

        upper: z = q + max(y - q, 0) / (1 - tau)
        lower: z = q - max(q - y, 0) / tau

    Source: Fissler, Merz and Wüthrich (2023), lemma 2.7.

    >>> shortfall_target([0, 10], 2, tau=0.75)
    array([ 2., 34.])
    """
    _, y, q, tau = _arrays(y, q=q, tau=tau)
    return _target(y, q, tau, tail)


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
    """The Fissler-Ziegel scores, which elicit the pair (VaR, ES). For the upper tail,

        S = h(es) + h'(es) (z - es) + (tau - 1{y <= q}) (g(y) - g(q))

    with z from `shortfall_target`. For the lower tail the first two terms take -es and -z.

    `h` must be increasing and strictly concave: "log" or "sqrt", which need an upper ES above zero
    or a lower ES below it, and rank forecasts alike in any unit; "logistic", -log(1 + exp(-x)),
    which takes any sign but suits only values near 1 in size; or your own pair (h, h').
    `g` is an increasing function, or None to leave its term out.
    Source: Fissler and Ziegel (2016), through Vidal-Llana et al. (2026), equation 5, which is
    (1 - tau) times this up to a term in y alone.

    >>> fissler_ziegel([0, 10], 2, 4, tau=0.75, h="sqrt")
    array([1.5, 9.5])
    """
    xp, y, q, es, tau = _arrays(y, q=q, es=es, tau=tau)
    sign = tail_sign(tail)
    e, z = es, _target(y, q, tau, tail)
    if sign < 0:
        e, z = -e, -z
    if h in ("log", "sqrt") and xp.any(e <= 0):
        raise ValueError(
            f"es must be {'positive' if sign > 0 else 'negative'} for a {h} score of the {tail} "
            "tail. Check `tail`; or shift y, q and es by one constant; or use "
            "fissler_ziegel(..., h='logistic'), which takes any sign."
        )
    value, slope = _concave(xp, e, h)
    score = value + slope * (z - e)
    return score if g is None else score + piecewise_linear(y, q, tau, g)


def fz0(y: Array, q: Array, es: Array, tau: Array, tail: Tail = "upper") -> Array:
    """The FZ0 score for (VaR, ES): the Fissler-Ziegel score whose differences have no unit.

        S = z / es - 1 + log |es|

    with z from `shortfall_target`. An upper ES must be positive, a lower ES negative.
    Source: Vidal-Llana et al. (2026), equation 6, which is (1 - tau) times this.

    >>> fz0([0, 10], 2, 4, tau=0.75).round(3)
    array([0.886, 8.886])
    """
    return fissler_ziegel(y, q, es, tau, tail, h="log")


def continued_log(floor: float) -> tuple[Function, Function]:
    """An `h` for `fissler_ziegel` that gives FZ0 for every ES beyond `floor`, and takes any sign.

    Below `floor` the logarithm is continued by its second-order Taylor polynomial, which is still
    increasing and concave. The score stays consistent, and an ES of the wrong sign costs dearly.

    >>> fissler_ziegel([0, 0], 2, [4, -1], tau=0.75, h=continued_log(0.5)).round(3)
    array([ 0.886, 15.807])
    """
    if not floor > 0:
        raise ValueError(f"floor must be positive, not {floor}. Try 1% of the mean of |y|.")

    def value(x: Array) -> Array:
        below = (x / floor - 1).clip(max=0)
        return array_namespace(x).log(x.clip(min=floor)) + below - below**2 / 2

    return value, lambda x: (1 - (x / floor - 1).clip(max=0)) / x.clip(min=floor)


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
    """The scores that elicit (lower ES, quantile, upper ES) of a positive y.

    Each adds `w_pinball` times the pinball loss to two of three parts of the shape

        w [phi(y) - phi(e) - phi'(e) (z - e)]

    with `bregman`'s phi of power b. In the part "lower" or "upper", e is that ES and z its
    `shortfall_target`. In the part "mean", e = tau lower_es + (1 - tau) upper_es and z = y. The
    `form` names the two: "lower+upper", "upper+mean" or "lower+mean". Consistency needs
    b_lower > 1 and b_upper < 1. The score is never negative, and the default has no unit.
    Source: Fissler, Merz and Wüthrich (2023), equations 2.14, 2.15 and 2.16 in that order, and 3.15.

    >>> triplet([2, 10], 2, 2, 2, tau=0.75).round(3)
    array([ 0.   , 33.562])
    """
    xp, y, lower_es, q, upper_es, tau = _arrays(
        y, lower_es=lower_es, q=q, upper_es=upper_es, tau=tau
    )
    check_choice(form, "form", ("lower+upper", "upper+mean", "lower+mean"))
    parts = {"lower": (b_lower, w_lower), "upper": (b_upper, w_upper), "mean": (b_mean, w_mean)}
    if not 0 <= w_pinball < math.inf:
        raise ValueError(
            f"w_pinball must be zero or more, not {w_pinball}: it would reward a wrong q."
        )
    for name, values in [("y", y), ("lower_es", lower_es), ("upper_es", upper_es)]:
        if xp.any(values <= 0):
            raise ValueError(
                f"{name} must be positive. Score the positive claims, and model the zeros apart."
            )
    score = w_pinball * _pinball(xp, y - q, tau) if w_pinball else 0
    for part in form.split("+"):
        b, weight = parts[part]
        _check_part(part, b, weight)
        if part == "mean":
            e, z = tau * lower_es + (1 - tau) * upper_es, y
        else:
            e, z = lower_es if part == "lower" else upper_es, _target(y, q, tau, part)
        score = score + weight * (_phi(xp, y, b) - _phi(xp, e, b) - _phi_slope(xp, e, b) * (z - e))
    return score


def _check_part(part: str, b: float, weight: float) -> None:
    if not (math.isfinite(b) and 0 < weight < math.inf):
        raise ValueError(
            f"b_{part} must be finite and w_{part} positive, or nothing pins that part down."
        )
    if (part == "lower" and b <= 1) or (part == "upper" and b >= 1):
        need, slope = ("above", "positive") if part == "lower" else ("below", "negative")
        raise ValueError(
            f"b_{part} must be {need} 1, not {b:g}. Only then is the slope of phi {slope} "
            "everywhere; "
            "otherwise a wrong quantile can score better than the true one."
        )


def weighted_crps(y: Array, q: Array, tau: Array, weight: str | Function = "uniform") -> Array:
    """The quantile-weighted CRPS, one score for a whole row of quantile forecasts.

        S = 2 * integral over (0, 1) of w(u) pinball(y, q(u), u) du

    The integral is the trapezoid rule over the levels `tau`, with a loss of 0 at u = 0 and 1.
    `weight` is a function of the level or one of "uniform" (1: the plain CRPS), "centre"
    (u (1 - u)), "left" ((1 - u)^2), "right" (u^2) and "tails" ((2u - 1)^2).
    Source: Gneiting and Ranjan (2011), through Szendrei (2025).

    >>> weighted_crps([0, 3], [[-1, 0, 1], [-1, 0, 1]], [0.25, 0.5, 0.75])
    array([0.25, 2.  ])
    """
    levels = as_levels(tau, increasing=True)
    if not callable(weight):
        check_choice(weight, "weight", CRPS_WEIGHTS)
        weight = CRPS_WEIGHTS[weight]
    emphasis = as_floats(weight(levels), "weight")
    if (emphasis < 0).any():
        raise ValueError("weight is negative at some level. It must be zero or more.")
    edges = np.concatenate([[0], levels, [1]])
    losses = pinball(y, q, levels)
    factors = emphasis * (edges[2:] - edges[:-2])
    return losses @ (losses.new_tensor(factors) if is_torch_array(losses) else factors)


def _pinball(xp: Any, error: Array, tau: Array) -> Array:
    return xp.maximum(tau * error, (tau - 1) * error)


def _target(y: Array, q: Array, tau: Array, tail: str) -> Array:
    beyond = (y - q).clip(min=0) if tail_sign(tail) > 0 else (y - q).clip(max=0)
    return q + beyond / tail_share(tau, tail)


def _phi(xp: Any, x: Array, b: float) -> Array:
    if b == 0:
        return -2 * xp.log(x)
    if b == 1:
        return 2 * x * (xp.log(x + (x == 0)) - 1)  # 0 log 0 is 0
    return 2 * x**b / (b * (b - 1))


def _phi_slope(xp: Any, x: Array, b: float) -> Array:
    return 2 * xp.log(x) if b == 1 else 2 * x ** (b - 1) / (b - 1)


def _concave(xp: Any, x: Array, h: str | tuple[Function, Function]) -> tuple[Array, Array]:
    """Return h(x) and h'(x)."""
    if isinstance(h, tuple):
        with np.errstate(all="ignore"):
            value, slope = h[0](x), h[1](x)
        if not xp.all(xp.isfinite(value + slope) & (slope > 0)):
            raise ValueError(
                "h must be finite, with a positive slope, at every es. Choose another."
            )
        return value, slope
    check_choice(h, "h", ("log", "sqrt", "logistic"))
    if h == "log":
        return xp.log(x), 1 / x
    if h == "sqrt":
        return xp.sqrt(x), 0.5 / xp.sqrt(x)
    value = -xp.logaddexp(xp.zeros_like(x), -x)
    return value, xp.exp(value - x)


def _arrays(y: Array, **others: Array) -> tuple[Any, ...]:
    """Return the array namespace, then `y` and `others` as checked arrays that broadcast."""
    given = {"y": y, **others}
    tensor = next((x for x in [*others.values(), y] if is_torch_array(x)), None)
    arrays = {name: _array(x, name, tensor) for name, x in given.items()}
    shapes = {name: tuple(x.shape) for name, x in arrays.items()}
    rows, forecasts = shapes["y"], [shapes[name] for name in others if name != "tau"]
    levels = shapes.get("tau", ())
    if len(rows) == 1 and (levels or any(len(shape) == 2 for shape in forecasts)):
        arrays["y"] = arrays["y"][:, None]  # the same observation for every column
    try:
        shape = np.broadcast_shapes(*(tuple(x.shape) for x in arrays.values()))
    except ValueError:
        shape = None
    # A column of n values against a flat n values would broadcast to n by n, unnoticed.
    crossed = shape is not None and not levels and len(shape) == 2 and shape[0] > 1
    crossed = crossed and any((arrays["y"].shape[0],) == other for other in forecasts)
    if shape is None or crossed or (levels and any(s[-1:] != levels[-1:] for s in forecasts if s)):
        raise ValueError(
            f"The shapes do not match: {shapes}. Pass a flat y, and forecasts with a row for each "
            "y and, if tau is a sequence, a column for each level."
        )
    return array_namespace(*arrays.values()), *arrays.values()


def _array(x: Array, name: str, tensor: Array | None) -> Array:
    """Check `x`, and make it a tensor like `tensor` if there is one."""
    if not is_torch_array(x):
        x = as_probabilities(x) if name == "tau" else as_floats(x, name)
        if tensor is None:
            return x
        return (tensor if tensor.is_floating_point() else tensor.double()).new_tensor(x)
    if name == "tau":
        as_probabilities(x.detach().cpu().numpy())
    elif not math.isfinite(x.detach().sum()):  # a quick look first: this runs on every batch
        as_floats(x.detach().cpu().numpy(), name)
    return x if x.is_floating_point() else x.double()
