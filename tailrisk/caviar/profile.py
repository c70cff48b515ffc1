"""The best coefficients for a given persistence, exactly.

Unrolled, the linear recursion is q[t] = theta^t q[0] + beta' (x[t] + theta x[t - 1] + ...). For a
fixed theta that is linear in beta, so the best beta is a quantile regression.
"""

import numpy as np

from tailrisk._checks import Floats
from tailrisk._compiled import compiled
from tailrisk.linear.simplex import simplex


@compiled
def profile(thetas: Floats, inputs: Floats, y: Floats, tau: float, start: float) -> Floats:
    """Return the best coefficients, persistence last, for each of `thetas`."""
    n, k = len(y) - 1, inputs.shape[1]
    coefs, columns, target = np.zeros((len(thetas), k + 1)), np.empty((k, n)), np.empty(n)
    residual, ones, no_pull = y[1:] - start, np.ones(n), np.zeros(k)
    for m, theta in enumerate(thetas):
        left = start
        for t in range(n):
            left = theta * left if abs(left) > 1e-100 else 0.0  # tinier numbers are very slow
            target[t] = y[t + 1] - left + 1e-11 * np.sin(1.0 * t * t)  # the ripple breaks ties
            for i in range(k):
                columns[i, t] = inputs[t + 1, i] + (theta * columns[i, t - 1] if t else 0.0)
        back = _orthogonalise(columns)
        # Begin at the fit nearest to the previous path, which saves most of the simplex's steps.
        guess = np.zeros(k)
        for i in range(k):
            for t in range(n):
                guess[i] += columns[i, t] * (target[t] - residual[t]) / n
        residual = _less(target, guess, columns)
        change = simplex(columns, residual, ones, tau, no_pull, 1e-13 * n)[0]
        residual = _less(residual, change, columns)
        for i in range(k):
            for j in range(k):
                coefs[m, j] += (guess[i] + change[i]) * back[i, j]
        coefs[m, k] = theta
    return coefs


@compiled
def _less(values: Floats, coef: Floats, columns: Floats) -> Floats:
    rest = values.copy()
    for i in range(len(coef)):
        for t in range(len(rest)):
            rest[t] -= coef[i] * columns[i, t]
    return rest


@compiled
def _orthogonalise(columns: Floats) -> Floats:
    """Gram-Schmidt in place. Row i of the result gives new column i in terms of the old ones."""
    k, n = columns.shape
    back = np.eye(k)
    for i in range(k):
        before = np.sum(columns[i] ** 2)
        for j in range(i):
            overlap = np.sum(columns[i] * columns[j]) / n
            columns[i] -= overlap * columns[j]
            back[i] -= overlap * back[j]
        after = np.sum(columns[i] ** 2)
        scale = np.sqrt(n / after) if after > 1e-18 * before else 0.0  # collinear: leave it out
        columns[i] *= scale
        back[i] *= scale
    return back
