"""Machinery: exact quantile regression at any size. Guess, solve near the guess, verify.

A row far above or below the fit matters only through its side. Portnoy and Koenker's idea is to
guess the fit, set such rows aside, and check afterwards that none changed sides.
The result is the optimum of the whole problem, not an approximation.

A dense design gets its guess from a subsample, and is solved by `simplex`. A sparse one, which has
hundreds of coefficients, would take that simplex too many steps, and goes to `program`.
"""

import numpy as np
from numpy.typing import NDArray

from tailrisk._core.checks import Floats
from tailrisk._core.findings import ConvergenceWarning, warn
from tailrisk._core.progress import progress
from tailrisk.linear.algebra import Matrix
from tailrisk.linear.program import refine, rough_fit
from tailrisk.linear.simplex import OPTIMAL, PINNED, UNBOUNDED, Rows, simplex

JITTER = 1e-11  # as a share of the mean absolute residual
FLAT_SLOPE = 1e-13  # as a share of the total weight
MIN_LENGTH = 1e-12  # a row of zeros must not divide by zero
MIN_ROWS_TO_SUBSAMPLE = 1000
MIN_WORK_FOR_A_BAR = 1e6  # rows times levels; a bootstrap's small fits should not each set one up


def solve(Z: Matrix, y: Floats, levels: Floats, weights: Floats) -> Floats:
    """Return the coefficients that minimise the weighted pinball loss at each level.

    Parameters
    ----------
    Z : ndarray or sparse array of shape (n, p)
        The design. It should come from `Design`, so that nothing here depends on units.
    y : ndarray of shape (n,)
        The response.
    levels : ndarray of shape (levels,)
        The levels, in any order.
    weights : ndarray of shape (n,)
        Positive weights.

    Returns
    -------
    ndarray of shape (levels, p)
        The coefficients of Z.

    Examples
    --------
    >>> solve(np.ones((5, 1)), np.array([1.0, 2, 3, 4, 100]), np.array([0.5]), np.ones(5))
    array([[3.]])
    """
    if isinstance(Z, np.ndarray):
        return _solve_dense(Z, y, levels, weights)
    return np.array([_solve_sparse(Z, y, tau, weights) for tau in progress(levels, "levels")])


def _solve_sparse(Z: Matrix, y: Floats, tau: float, weights: Floats) -> Floats:
    guess = rough_fit(Z, y, tau, weights)
    return refine(Z, y, np.array([tau]), weights, np.array([guess]))[0]


def _solve_dense(Z: Floats, y: Floats, levels: Floats, weights: Floats) -> Floats:
    n, p = Z.shape
    columns = np.ascontiguousarray(Z.T)  # (p, n)
    least_squares = columns @ y / n  # because the columns are orthogonal
    target = _break_ties(y - least_squares @ columns)
    weights = weights / weights.mean()
    lengths = np.sqrt(np.einsum("ki,ki->i", columns, columns)) + MIN_LENGTH  # of the rows, (n,)

    order = np.argsort(levels)
    show_bar = n * len(levels) > MIN_WORK_FOR_A_BAR
    coefs = np.empty((len(levels), p))
    fit = np.zeros(p)  # each level starts from the one below
    for j in progress(order, "levels") if show_bar else order:
        fit, basis = _solve_level(columns, target, weights, lengths, levels[j], fit)
        if PINNED in basis:
            coefs[j] = least_squares + fit
        else:
            coefs[j] = np.linalg.solve(Z[basis], y[basis])  # through the rows without their jitter
    return coefs


def _break_ties(residual: Floats) -> Floats:
    """Add a tiny jitter, because ties could make the simplex cycle."""
    scale = np.abs(residual).mean() or 1.0
    return residual + JITTER * scale * np.random.default_rng(0).uniform(-1, 1, len(residual))


def _solve_level(
    columns: Floats, y: Floats, weights: Floats, lengths: Floats, tau: float, fit: Floats
) -> tuple[Floats, Rows]:
    """Return the best coefficients at one level and their basis, starting from `fit`."""
    p, n = columns.shape
    flat = FLAT_SLOPE * weights.sum()
    band = int(np.sqrt(p) * n ** (2 / 3))  # the size of the subsample, and of the band around it
    if n > max(MIN_ROWS_TO_SUBSAMPLE, 3 * band):
        sample = np.sort(np.random.default_rng(0).choice(n, band, replace=False))
        fit, _ = _solve_level(
            columns.take(sample, axis=1), y[sample], weights[sample], lengths[sample], tau, fit
        )
    else:
        band = n

    residual = y - fit @ columns
    while band < n / 2:
        above = residual > 0
        side = np.where(above, tau, tau - 1)
        # The guess is least certain at outlying rows, so their residuals count for less.
        near = _nearest_zero(residual / lengths, band)
        while True:
            rows = np.flatnonzero(near)
            descent = columns @ np.where(near, 0.0, weights * side)  # of the rows set aside, (p,)
            change, basis, status = simplex(
                columns.take(rows, axis=1), residual[rows], weights[rows], tau, descent, flat
            )
            if status == UNBOUNDED:
                break
            fit = fit + change
            residual = residual - change @ columns
            changed_sides = ((residual > 0) != above) & ~near
            if status == OPTIMAL and not changed_sides.any():
                return fit, np.where(basis == PINNED, PINNED, rows[basis])
            if status != OPTIMAL or np.count_nonzero(changed_sides) > band:
                break
            near |= changed_sides
        band *= 2  # the guess was too poor for so narrow a band

    change, basis, status = simplex(columns, residual, weights, tau, np.zeros(p), flat)
    if status != OPTIMAL:
        warn(
            f"Quantile regression at tau={tau:g} did not converge. Look for extreme outliers in X.",
            ConvergenceWarning,
            "convergence",
        )
    return fit + change, basis


def _nearest_zero(values: Floats, count: int) -> NDArray[np.bool_]:
    """Mark about `count` values: the half just below zero, and the half just above."""
    rank_of_zero = np.count_nonzero(values <= 0)
    ranks = rank_of_zero + np.array([-count, count]) // 2
    ranks = np.clip(ranks, 0, len(values) - 1)
    low, high = np.partition(values, ranks)[ranks]
    return (low <= values) & (values <= high)
