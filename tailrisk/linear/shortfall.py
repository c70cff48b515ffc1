"""Linear regression for VaR and ES together."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import Floats, Tail, check_choice, tail_share, tail_sign, warn, warn_if_thin
from tailrisk.linear.base import LinearModel
from tailrisk.linear.inference import quantile_covariance, sandwich
from tailrisk.linear.solver import solve
from tailrisk.scores import shortfall_target


class ShortfallRegression(LinearModel):
    """Linear VaR and ES of y given X, at one level `tau` or at several.

    With the shortfall target z = q + max(y - q, 0) / (1 - tau), the `method` is one of:

    - "excess": quantile regression for q, then ES = q + X g with the g that minimises FZ0. This is
      the QR+CTE of Vidal-Llana et al. (2026), equation 8.
    - "two_step": quantile regression for q, then least squares of z on X.
    - "joint": both lines minimise FZ0, by alternating a weighted quantile regression with the ES
      step. The result is a local minimum, reached from the plain quantile regression.

    FZ0 needs a positive upper ES. Where the fitted VaR comes near zero or below it, the score is
    therefore taken of y minus a constant, which leaves it consistent. `predict_es` never returns
    an ES on the wrong side of VaR. The lower tail mirrors all this.

    After `fit`, `intercept_` and `coef_` describe VaR, and `es_intercept_` and `es_coef_` ES.

    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(1, 2, (50_000, 1))
    >>> model = ShortfallRegression(0.9).fit(x, x[:, 0] * rng.exponential(size=50_000))
    >>> model.predict([[1.5]]).round(1), model.predict_es([[1.5]]).round(1)  # truth: 3.45, 4.95
    (array([3.4]), array([5.]))
    """

    _measures = ("VaR", "ES")

    def __init__(
        self,
        tau: Any = 0.9,
        tail: Tail = "upper",
        method: str = "excess",
        fit_intercept: bool = True,
    ):
        self.tau = tau
        self.tail = tail
        self.method = method
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the covariates `X`, an array or a DataFrame, and the response `y`."""
        check_choice(self.method, "method", ("excess", "two_step", "joint"))
        levels, rows = self._levels(), len(self._prepare(X, y, sample_weight))
        for tau in levels:
            warn_if_thin(rows * tail_share(tau, self.tail), tau)
        self._solution = self._solve(self._weights)
        self.intercept_, self.coef_ = self._split(self._solution[0])
        self.es_intercept_, self.es_coef_ = self._split(self._solution[1])
        return self

    def predict_es(self, X: Any) -> Floats:
        """The ES, in the shape of `predict`. Where its line has crossed VaR, it equals VaR."""
        q = self.predict(X)
        line = self._covariates.design(X) @ self.es_coef_.T + self.es_intercept_
        return np.maximum(line, q) if self.tail == "upper" else np.minimum(line, q)

    def _losses(self, X: Any, y: Floats) -> Floats:
        return self._fz0(X, y, self.tail)

    def _mirrored(self) -> tuple[int, Floats, Floats]:
        """Return the sign, response and levels that make the tail an upper one."""
        sign = tail_sign(self.tail)
        return sign, sign * self._y, self._levels() if sign > 0 else 1 - self._levels()

    def _solve(self, weights: Floats) -> Floats:
        Z, (sign, y, levels) = self._design.Z, self._mirrored()
        starts = zip(levels, sign * solve(Z, self._y, self._levels(), weights), strict=True)
        lines = [_fit_level(Z, y, tau, weights, var, self.method) for tau, var in starts]
        return sign * np.swapaxes(lines, 0, 1)

    def _covariances(self) -> Floats:
        # At the true VaR the mean of z is flat in q, so the first step adds no variance to ES.
        Z, weights, (sign, y, levels) = self._design.Z, self._weights, self._mirrored()
        covariances = []
        for tau, var, es in zip(levels, *(sign * self._solution), strict=True):
            q = Z @ var
            z, e = shortfall_target(y, q, tau), Z @ es
            size = np.ones(len(y)) if self.method == "two_step" else e - _origin(q, z, weights)
            var_weights = weights / size if self.method == "joint" else weights
            of_es = sandwich(Z, weights / size**2, weights * (z - e) / size**2)
            covariances.append([quantile_covariance(Z, y, tau, var_weights), of_es])
        return np.swapaxes(covariances, 0, 1)


def _fit_level(
    Z: Floats, y: Floats, tau: float, weights: Floats, var: Floats, method: str
) -> tuple[Floats, Floats]:
    """Return the coefficients of VaR and upper ES, given those of the quantile regression."""
    q = Z @ var
    z = shortfall_target(y, q, tau)
    if method == "two_step" or (z - q).max() <= 1e-12 * np.abs(y).max():
        return var, _least_squares(Z, z, weights)
    origin = _origin(q, z, weights)
    if method == "excess":
        return var, var + _excess(Z, q - origin, z - origin, weights)
    for _ in range(100):
        es = var + _excess(Z, q - origin, z - origin, weights)
        # For a fixed ES, FZ0 is the pinball loss with the weight 1 / ES.
        var = solve(Z, y, np.array([tau]), weights / (Z @ es - origin))[0]
        previous, q = z, Z @ var
        z = shortfall_target(y, q, tau)
        if np.average((previous - z) / (Z @ es - origin), weights=weights) < 1e-12:
            return var, es
        origin = min(origin, _origin(q, z, weights))
    warn(f"The joint fit at tau={tau:g} did not converge. Try method='excess'.")
    return var, es


def _origin(q: Floats, z: Floats, weights: Floats) -> float:
    """Zero, unless some VaR is less than half the mean excess above it."""
    return min(0.0, q.min() - np.average(z - q, weights=weights) / 2)


def _excess(Z: Floats, q: Floats, z: Floats, weights: Floats) -> Floats:
    """Return the g for which ES = q + Z g has the least FZ0, by reweighted least squares."""

    def fz0(g: Floats) -> float:
        e = q + Z @ g
        return np.average(z / e + np.log(e / q), weights=weights) if e.min() > 0 else np.inf

    g = min(np.zeros(Z.shape[1]), _least_squares(Z, z - q, weights), key=fz0)
    best = fz0(g)
    for _ in range(500):
        e = q + Z @ g
        step = _least_squares(Z, z - e, weights / e**2)
        for _ in range(30):
            if (score := fz0(g + step)) < best:
                break
            step /= 2
        if not score < best - 1e-13:
            return g
        g, best = g + step, score
    warn("The ES fit did not converge. Try method='two_step'.")
    return g


def _least_squares(Z: Floats, y: Floats, weights: Floats) -> Floats:
    return np.linalg.lstsq((Z.T * weights) @ Z, Z.T @ (weights * y))[0]
