"""Machinery: the least squares behind the regression backtests.

These tests ask how much of a residual can be predicted from what was known beforehand. That is the
length of its projection on the known columns. Constant and repeated columns, which a constant VaR or
a series without hits gives, drop out, and the rank counts the rest. No column's unit matters.
"""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import Bounds, minimize

from tailrisk._core.checks import Floats
from tailrisk._core.ties import Flags
from tailrisk.evaluation._hits import fill_ties

CONSTANT_RANGE = 1e-12  # a column that varies by less, relative to its size, is constant
RANK_TOLERANCE = 1e-10  # the smallest singular value that counts, relative to the largest


def with_constant(X: Floats) -> Floats:
    """Return a column of ones, then the columns of X that vary, each centred."""
    varies = np.ptp(X, axis=0) > CONSTANT_RANGE * np.abs(X).max(axis=0)
    varying = X[:, varies]
    return np.column_stack([np.ones(len(X)), varying - varying.mean(axis=0)])


def basis_of(X: Floats) -> Floats:
    """Return orthonormal columns that span those of X: shape (n, rank).

    The sum of squared fitted values of any y on X is then the sum of (y @ basis)^2.
    """
    sizes = np.abs(X).max(axis=0)
    return orth(X / np.where(sizes > 0, sizes, 1), rcond=RANK_TOLERANCE)


def past_days(hits: Flags, lags: int) -> list[Flags]:
    """The hits 1, ..., `lags` days before each day that has so many: each (..., n - lags)."""
    return [hits[..., lags - lag : -lag] for lag in range(1, lags + 1)]


def least_predictable(hits: Flags, ties: Flags, share: float, basis: Floats) -> Floats:
    """Return the hits as numbers, with each tie between 0 and 1 where `basis` predicts the least."""
    filled = fill_ties(hits, ties, share)
    if not ties.any():
        return filled
    variance = share * (1 - share)
    tied_rows = basis[ties]  # (ties, rank)
    without_ties = (hits - share) @ basis  # (rank,)

    def statistic_and_gradient(fractions: Floats) -> tuple[float, Floats]:
        projection = without_ties + fractions @ tied_rows
        return np.sum(projection**2) / variance, 2 * tied_rows @ projection / variance

    best = minimize(
        statistic_and_gradient, filled[ties], jac=True, method="L-BFGS-B", bounds=Bounds(0, 1)
    )
    filled[ties] = best.x
    return filled


def explained_in_each(series: Flags, share: float, known: Floats, lags: int) -> Floats:
    """The sum of squared fitted values in each of many simulated `series` of hits, shape (m, n).

    Each regresses hit - share on the orthonormal columns `known` and on its own past days.
    """
    common = [np.broadcast_to(column, (len(series), len(column))) for column in known.T]
    X = np.stack([*common, *past_days(series, lags)], axis=1)  # (m, regressors, n - lags)
    residuals = series[:, lags:] - share  # (m, n - lags)
    gram = X @ X.mT  # (m, regressors, regressors)
    moments = X @ residuals[:, :, None]  # (m, regressors, 1)
    coefficients = np.linalg.pinv(gram, rcond=RANK_TOLERANCE, hermitian=True) @ moments
    return np.sum(coefficients * moments, axis=(1, 2))
