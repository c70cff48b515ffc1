"""Crossings: forecasts that contradict each other. Columns are levels in increasing order."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailrisk._core.checks import Floats, as_levels
from tailrisk._core.tails import Tail, tail_sign
from tailrisk.diagnostics.estimates import check_tail
from tailrisk.evaluation._inputs import as_fan

TOLERANCE = 1e-6  # penalised and constrained quantiles touch, to a solver's precision
LEAST_SPREAD = 1e-6  # relative to their size, so that equal quantiles have room for rounding too


def touch(q: Floats, tolerance: float = TOLERANCE) -> float:
    """The largest overlap that does not count as a crossing: `tolerance` times the spread of `q`.

    Parameters
    ----------
    q : ndarray of shape (n, levels)
        The quantile forecasts.
    tolerance : float, default=1e-6
        The overlap as a share of the spread, which is the mean absolute deviation.

    Returns
    -------
    float
        The overlap, in the unit of `q`.

    References
    ----------
    The rule is our own. The penalty of Szendrei (2025) makes quantiles touch, and so needs one.

    Examples
    --------
    >>> print(f"{touch(np.array([[-2.0, 2.0]])):.0e}")
    2e-06
    """
    spread = np.abs(q - q.mean()).mean()
    size = np.abs(q).mean()
    return tolerance * (spread + LEAST_SPREAD * size)


def crossings(
    q: ArrayLike,
    tau: ArrayLike,
    es: ArrayLike | None = None,
    tail: Tail = "upper",
    tolerance: float = TOLERANCE,
) -> pd.DataFrame:
    """Count the rows that break each order condition, at each level.

    "VaR order": VaR is below that of the level before. "ES order": the same for ES. "ES side": ES
    is on the wrong side of its own VaR.

    Parameters
    ----------
    q : array-like of shape (n, levels)
        The quantile forecasts, with the levels in increasing order.
    tau : float or array-like of shape (levels,)
        The levels.
    es : array-like of shape (n, levels), default=None
        The ES forecasts. Without them only "VaR order" is counted.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that `es` averages.
    tolerance : float, default=1e-6
        An overlap of less than this times the spread of `q` is a touch, not a crossing.

    Returns
    -------
    pandas.DataFrame
        The counts, with a row for each condition and a column for each level.

    References
    ----------
    Vidal-Llana et al. (2026), property 1.

    Examples
    --------
    >>> crossings([[1, 2], [4, 3]], [0.5, 0.9], es=[[6, 5], [6, 5]])
    tau        0.5  0.9
    VaR order    0    1
    ES side      0    0
    ES order     0    2
    """
    levels = as_levels(tau, increasing=True)
    q = as_fan(q, "q", len(levels))

    # Each gap has shape (n, levels), and is negative where its condition is broken.
    gaps = {"VaR order": _rise_from_level_before(q)}
    if es is not None:
        es = as_fan(es, "es", len(levels))
        if len(es) != len(q):
            raise ValueError(f"es has {len(es)} rows, but q has {len(q)}.")
        gaps["ES side"] = tail_sign(tail) * (es - q)
        gaps["ES order"] = _rise_from_level_before(es)
        if (es < q).all():
            check_tail(levels, tail)

    allowed = touch(q, tolerance)
    counts = {name: np.sum(gap < -allowed, axis=0) for name, gap in gaps.items()}
    return pd.DataFrame(counts, pd.Index(levels, name="tau")).T


def _rise_from_level_before(fan: Floats) -> Floats:
    """Each column minus the one before. The first has none to fall below, so its rise is infinite."""
    return np.diff(fan, axis=1, prepend=-np.inf)


def crossing_share(q: ArrayLike, tolerance: float = TOLERANCE) -> float:
    """The share of all quantiles that sorting moves.

    Parameters
    ----------
    q : array-like of shape (n, levels)
        The quantile forecasts, with the levels in increasing order.
    tolerance : float, default=1e-6
        An overlap of less than this times the spread of `q` is a touch, not a crossing.

    Returns
    -------
    float
        The share, from 0 to 1.

    References
    ----------
    Szendrei (2025), section 3.1, where it is the crossing incidence.

    Examples
    --------
    >>> crossing_share([[1, 2, 4, 3]])
    0.5
    """
    q = as_fan(q, "q")
    moved = np.abs(q - rearrange(q)) > touch(q, tolerance)
    return float(np.mean(moved))


def crossing_distance(q: ArrayLike) -> float:
    r"""The mean overlap, over all rows and pairs of neighbouring levels.

    .. math:: \text{distance} = \text{mean of } \max(q_j - q_{j+1}, 0)

    Parameters
    ----------
    q : array-like of shape (n, levels)
        The quantile forecasts, with the levels in increasing order.

    Returns
    -------
    float
        The distance, in the unit of `q`. A single level gives 0.

    References
    ----------
    Szendrei (2025), equation 7.

    Examples
    --------
    >>> crossing_distance([[1, 4, 3]])
    0.5
    """
    q = as_fan(q, "q")
    if q.shape[1] == 1:
        return 0.0
    overlaps = np.maximum(q[:, :-1] - q[:, 1:], 0)  # (n, levels - 1)
    return float(overlaps.mean())


def rearrange(q: ArrayLike) -> Floats:
    """Sort each row. This never raises the row's total pinball loss, whatever y turns out to be.

    Sorting VaR and ES separately keeps ES on its side of VaR.

    Parameters
    ----------
    q : array-like of shape (n, levels)
        The quantile forecasts, with the levels in increasing order.

    Returns
    -------
    ndarray of shape (n, levels)
        The same values, increasing along each row.

    References
    ----------
    Chernozhukov, Fernández-Val and Galichon (2010), through Szendrei (2025).

    Examples
    --------
    >>> rearrange([[1, 4, 3]])
    array([[1., 3., 4.]])
    """
    return np.sort(as_fan(q, "q"), axis=1)
