"""Machinery: the least squares behind the regression backtests.

These tests ask how much of a residual can be predicted from what was known beforehand. That is the
length of its projection on the known columns. Constant and repeated columns, which a constant VaR or
a series without hits gives, drop out, and the rank counts the rest. No column's unit matters.
"""

import numpy as np

from tailrisk._checks import Floats

CONSTANT_RANGE = 1e-12  # a column that varies by less, relative to its size, is constant
RANK_TOLERANCE = 1e-10  # the smallest singular value that counts, relative to the largest


def with_constant(X: Floats) -> Floats:
    """Return a column of ones, then the columns of X that vary, each centred."""
    varies = np.ptp(X, axis=0) > CONSTANT_RANGE * np.abs(X).max(axis=0)
    varying = X[:, varies]
    return np.column_stack([np.ones(len(X)), varying - varying.mean(axis=0)])


def explained_squares(X: Floats, y: Floats) -> tuple[float, int]:
    """Return the sum of squared fitted values of y on X, and the rank of X."""
    sizes = np.abs(X).max(axis=0)
    X = X / np.where(sizes > 0, sizes, 1)
    coefficients, _, rank, _ = np.linalg.lstsq(X, y, rcond=RANK_TOLERANCE)
    fitted = X @ coefficients
    return float(np.sum(fitted**2)), int(rank)
