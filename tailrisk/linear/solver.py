"""Exact quantile regression at any size: guess, solve for the rows near the guess, verify.

A row far above or below the fit matters only through its side. Portnoy and Koenker's idea is to
guess the fit from a subsample, set such rows aside, and check afterwards that none changed sides.
The result is the optimum of the whole problem, not an approximation.
"""

import numpy as np
from numpy.typing import NDArray

from tailrisk._checks import Floats, warn
from tailrisk._progress import progress
from tailrisk.linear.simplex import OPTIMAL, UNBOUNDED, simplex


def solve(Z: Floats, y: Floats, levels: Floats, weights: Floats) -> Floats:
    """Return the coefficients, a row for each level, that minimise the weighted pinball loss.

    `Z` should come from `Design`, which makes its columns orthogonal and of size 1, so that
    nothing here depends on units. `weights` must be positive.

    >>> solve(np.ones((5, 1)), np.array([1.0, 2, 3, 4, 100]), np.array([0.5]), np.ones(5))
    array([[3.]])
    """
    columns = np.ascontiguousarray(Z.T)
    mean_fit = columns @ y / len(y)
    rest = y - mean_fit @ columns
    # Ties could make the simplex walk in circles. This breaks them, and is left out again below.
    rest += 1e-11 * (np.abs(rest).mean() or 1.0) * np.random.default_rng(0).uniform(-1, 1, len(y))
    weights = weights / weights.mean()
    reach = np.sqrt(np.einsum("ki,ki->i", columns, columns)) + 1e-12
    coefs, start = np.empty((len(levels), len(columns))), np.zeros(len(columns))
    order = np.argsort(levels)
    # Bootstraps make thousands of small fits, which should not each set up a bar.
    for j in progress(order, "levels") if len(y) * len(levels) > 1e6 else order:
        start, basis = _solve_level(columns, rest, weights, reach, levels[j], start)
        coefs[j] = np.linalg.solve(Z[basis], y[basis]) if basis.min() >= 0 else mean_fit + start
    return coefs


def _solve_level(
    columns: Floats, y: Floats, weights: Floats, reach: Floats, tau: float, start: Floats
) -> tuple[Floats, NDArray[np.int64]]:
    p, n = columns.shape
    flat, band = 1e-13 * weights.sum(), int(np.sqrt(p) * n ** (2 / 3))
    if n > max(1000, 3 * band):
        sample = np.sort(np.random.default_rng(0).choice(n, band, replace=False))
        part = columns.take(sample, axis=1), y[sample], weights[sample], reach[sample]
        start = _solve_level(*part, tau, start)[0]
    else:
        band = n
    residual = y - start @ columns
    while band < n / 2:
        # The guess is least certain at outlying rows, so their residuals count for less.
        closeness, above = residual / reach, residual > 0
        ranks = np.clip(n - np.count_nonzero(above) + np.array([-band, band]) // 2, 0, n - 1)
        low, high = np.partition(closeness, ranks)[ranks]
        near = (closeness >= low) & (closeness <= high)
        while True:
            rows, pull = np.flatnonzero(near), columns @ (weights * (tau - 1 + above) * ~near)
            kept = columns.take(rows, axis=1), residual[rows], weights[rows]
            change, basis, status = simplex(*kept, tau, pull, flat)
            if status == UNBOUNDED:
                break
            start, residual = start + change, residual - change @ columns
            strays = ((residual > 0) != above) & ~near
            if status == OPTIMAL and not strays.any():
                return start, np.where(basis < 0, -1, rows[basis])
            if status != OPTIMAL or np.count_nonzero(strays) > band:
                break
            near |= strays
        band *= 2
    change, basis, status = simplex(columns, residual, weights, tau, np.zeros(p), flat)
    if status != OPTIMAL:
        warn(
            f"Quantile regression at tau={tau:g} did not converge. Look for extreme outliers in X."
        )
    return start + change, basis
