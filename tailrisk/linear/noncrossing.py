"""Machinery: quantile lines that keep their order, at the training rows or in a box around them.

Either way all levels together are still one linear program, which `program` solves. Lines in order
at the rows are in order between them too, in their convex hull. Lines are in order in a box if they
are at its worst corner, which is found one covariate at a time (Bondell, Reich and Wang, 2010).
If covariates are correlated, no data lie near some corners.
The true lines may cross there, and forcing them apart biases the fit where the data do lie.
"""

from collections.abc import Sequence

import numpy as np

from tailrisk._core.checks import Floats
from tailrisk._core.design import Design
from tailrisk._core.ties import ROUNDING
from tailrisk.linear.algebra import Matrix
from tailrisk.linear.program import make_guess, refine, solve_dual
from tailrisk.linear.solver import solve


def solve_ordered_at_rows(Z: Matrix, y: Floats, levels: Floats, weights: Floats) -> Floats:
    """Like `solve`, but with the increasing `levels` in order at every row of Z."""
    free = solve(Z, y, levels, weights)
    fitted = (Z @ free.T).T  # (levels, n)
    rounding = ROUNDING * np.abs(y - fitted).mean()
    if (np.diff(fitted, axis=0) >= -rounding).all():
        return free
    return refine(Z, y, levels, weights, free)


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

    # A constraint holds at the low corner plus a share of each side. The sides of one covariate
    # together get no more than the corner, which keeps the point inside the box.
    corner = low @ design.back  # (p,)
    sides = (high - low)[:, None] * design.back  # (terms, p)
    limits = np.column_stack([-np.ones(len(membership)), membership])  # (covariates, 1 + terms)
    constraints = [np.vstack([corner, sides]) for _ in gaps]
    guess = make_guess(design.Z, y, levels, weights, free)
    every_row = np.ones(guess.subgradients.shape, dtype=bool)
    coefs = solve_dual(design.Z, levels, weights, guess, every_row, constraints, limits)
    assert coefs is not None  # no row was set aside
    return coefs


def _least_in_box(coefs: Floats, low: Floats, high: Floats, membership: Floats) -> float:
    """Return the value of a linear function at the box's worst corner."""
    changes = coefs * (high - low)  # from moving each term to its high end
    worst_changes = [changes[terms].min(initial=0) for terms in membership]
    return coefs @ low + sum(worst_changes)
