"""Machinery: quantile lines that keep their order over the whole range of the covariates.

Two lines keep their order in a box if they do so at its worst corner, and that corner is found
one covariate at a time. So all levels together are still one linear program (Bondell, Reich and
Wang, 2010, through Szendrei, 2025, section 2.2).

We hand HiGHS its dual, which has an equation for each coefficient, not for each observation. At
every level, the observations' pulls on the line balance the pushes of the neighbouring lines at the
points where they touch it. The coefficients are the multipliers of those equations.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tailrisk._checks import Floats
from tailrisk._design import Design
from tailrisk.linear.solver import solve

HIGHS_OPTIONS = {"presolve": False, "dual_feasibility_tolerance": 1e-9}


def solve_noncrossing(
    design: Design,
    y: Floats,
    levels: Floats,
    weights: Floats,
    low: Floats,
    high: Floats,
    sources: Sequence[int],
) -> Floats:
    """Like `solve`, but ordered wherever each term lies between `low` and `high`.

    Parameters
    ----------
    design : Design
        The design.
    y : ndarray of shape (n,)
        The response.
    levels : ndarray of shape (levels,)
        The levels, increasing.
    weights : ndarray of shape (n,)
        Positive weights.
    low : ndarray of shape (terms,)
        The least value of each term. The intercept is a term too, with both bounds 1.
    high : ndarray of shape (terms,)
        The greatest value of each term.
    sources : sequence of int
        A label for each term. Terms with the same label stand for one set of categories, so at
        most one of them is high.

    Returns
    -------
    ndarray of shape (levels, p)
        The coefficients of `design.Z`.
    """
    free = solve(design.Z, y, levels, weights)
    membership = np.unique(sources)[:, None] == np.array(sources)  # (covariates, terms)
    gaps = np.diff(free @ design.back.T, axis=0)  # between neighbouring levels, (pairs, terms)
    if all(_least_in_box(gap, low, high, membership) >= 0 for gap in gaps):
        return free

    # A push acts at the low corner plus a share of each side. The sides of one covariate
    # together get no more than the corner, which keeps the point inside the box.
    corner = low @ design.back  # (p,)
    sides = (high - low)[:, None] * design.back  # (terms, p)
    limits = np.column_stack([-np.ones(len(membership)), membership])  # (covariates, 1 + terms)
    return _solve_dual(design.Z, y, levels, weights, free, np.vstack([corner, sides]), limits)


def _least_in_box(coefs: Floats, low: Floats, high: Floats, membership: Floats) -> float:
    """Return the value of a linear function at the box's worst corner."""
    changes = coefs * (high - low)  # from moving each term to its high end
    worst_changes = [changes[terms].min(initial=0) for terms in membership]
    return coefs @ low + sum(worst_changes)


def _solve_dual(
    Z: Floats,
    y: Floats,
    levels: Floats,
    weights: Floats,
    free: Floats,
    directions: Floats,
    limits: Floats,
) -> Floats:
    """Return the ordered fit, as a correction to the `free` one.

    The unknowns are a pull for each level and row, then a push for each pair of neighbouring
    levels and row of `directions`. A pair's pushes must satisfy `limits @ pushes <= 0`.
    """
    pairs = len(levels) - 1
    # A pair pushes its upper line up and its lower line down.
    up_and_down = sparse.eye(len(levels), pairs, k=-1) - sparse.eye(len(levels), pairs)
    pulls = sparse.block_diag([Z.T for _ in levels])  # (levels * p, levels * n)
    pushes = sparse.kron(up_and_down, directions.T)  # (levels * p, pairs * directions)
    balance = sparse.hstack([pulls, pushes], format="csc")

    push_limits = sparse.block_diag([limits for _ in range(pairs)])
    no_pull_limits = sparse.csc_matrix((push_limits.shape[0], pulls.shape[1]))
    all_limits = sparse.hstack([no_pull_limits, push_limits])

    weights = weights / weights.mean()
    strongest_up = np.outer(levels, weights)  # tau w, (levels, n)
    strongest_down = strongest_up - weights  # (tau - 1) w
    pull_bounds = np.column_stack([strongest_down.ravel(), strongest_up.ravel()])
    push_bounds = np.tile([0, np.inf], (pushes.shape[1], 1))

    residual = y - free @ Z.T  # (levels, n)
    unit = np.abs(residual).mean()
    gains = np.concatenate([residual.ravel(), -pushes.T @ free.ravel()]) / unit
    result = linprog(
        -gains,
        A_ub=all_limits,
        b_ub=np.zeros(all_limits.shape[0]),
        A_eq=balance,
        b_eq=np.zeros(balance.shape[0]),
        bounds=np.vstack([pull_bounds, push_bounds]),
        options=HIGHS_OPTIONS,
    )
    if not result.success:
        raise ValueError(f"The non-crossing fit failed: {result.message} Look for outliers in X.")
    return free - unit * result.eqlin.marginals.reshape(free.shape)
