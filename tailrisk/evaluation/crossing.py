"""Crossings: forecasts that contradict each other. Columns are levels in increasing order."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailrisk._checks import Floats, Tail, as_floats, as_levels, tail_sign

TOLERANCE = 1e-6  # penalised and constrained quantiles touch, to a solver's precision


def touch(q: Floats, tolerance: float = TOLERANCE) -> float:
    """The largest overlap that does not count as a crossing."""
    return tolerance * (np.abs(q - q.mean()).mean() + 1e-6 * np.abs(q).mean())


def crossings(
    q: ArrayLike,
    tau: ArrayLike,
    es: ArrayLike | None = None,
    tail: Tail = "upper",
    tolerance: float = TOLERANCE,
) -> pd.DataFrame:
    """Count the rows that break each order condition, at each level.

    "VaR order": VaR is below that of the level before. "ES order": the same for ES. "ES side": ES
    is on the wrong side of its own VaR. A gap of less than `tolerance` times the spread of q is a
    touch, not a crossing. Source: Vidal-Llana et al. (2026), property 1.

    >>> crossings([[1, 2], [4, 3]], [0.5, 0.9], es=[[6, 5], [6, 5]])
    tau        0.5  0.9
    VaR order    0    1
    ES side      0    0
    ES order     0    2
    """
    levels = as_levels(tau, increasing=True)
    q = _as_fan(q, "q", len(levels))
    gaps = {"VaR order": np.diff(q, prepend=-np.inf)}
    if es is not None:
        es = _as_fan(es, "es", len(levels))
        if es.shape != q.shape:
            raise ValueError(f"es has {len(es)} rows, but q has {len(q)}.")
        gaps |= {"ES side": tail_sign(tail) * (es - q), "ES order": np.diff(es, prepend=-np.inf)}
    counts = {name: (gap < -touch(q, tolerance)).sum(axis=0) for name, gap in gaps.items()}
    return pd.DataFrame(counts, pd.Index(levels, name="tau")).T


def crossing_share(q: ArrayLike, tolerance: float = TOLERANCE) -> float:
    """The share of all quantiles that sorting moves, by more than `tolerance` times their spread.

    Source: Szendrei (2025), section 3.1, where it is the crossing incidence.

    >>> crossing_share([[1, 2, 4, 3]])
    0.5
    """
    q = _as_fan(q, "q")
    return float(np.mean(np.abs(q - rearrange(q)) > touch(q, tolerance)))


def crossing_distance(q: ArrayLike) -> float:
    """The mean of max(q[j] - q[j + 1], 0) over all rows and pairs of neighbouring levels.

    Source: Szendrei (2025), equation 7.

    >>> crossing_distance([[1, 4, 3]])
    0.5
    """
    gaps = np.diff(_as_fan(q, "q"))
    return float(np.maximum(-gaps, 0).mean()) if gaps.size else 0.0


def rearrange(q: ArrayLike) -> Floats:
    """Sort each row. This never raises the row's total pinball loss, whatever y turns out to be.

    Sorting VaR and ES separately keeps ES on its side of VaR.
    Source: Chernozhukov, Fernández-Val and Galichon (2010), through Szendrei (2025).

    >>> rearrange([[1, 4, 3]])
    array([[1., 3., 4.]])
    """
    return np.sort(_as_fan(q, "q"))


def _as_fan(values: ArrayLike, name: str, levels: int | None = None) -> Floats:
    fan = as_floats(values, name)
    fan = fan[:, None] if fan.ndim == 1 and levels == 1 else fan
    if fan.ndim != 2 or not fan.size or fan.shape[1] != (levels or fan.shape[1]):
        raise ValueError(
            f"{name} must have a row for each observation and a column for each level, "
            f"but has shape {fan.shape}."
        )
    return fan
