"""Linear quantile regression."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import Floats, warn_if_thin
from tailrisk.linear.base import LinearModel
from tailrisk.linear.inference import quantile_covariance
from tailrisk.linear.noncrossing import solve_noncrossing
from tailrisk.linear.solver import solve


class QuantileRegression(LinearModel):
    """The linear quantile of y given X, at one level `tau` or at several.

        minimise over (a, b):  sum of weight * pinball(y, a + X b, tau)

    The fit is the exact optimum, with no penalty. With `noncrossing=True` the levels are fitted
    together, and keep their order wherever each covariate lies within its training range; the
    sandwich errors of `summary` are then those of the free fit, which has the same limit.
    Sources: Koenker and Bassett (1978) and Bondell, Reich and Wang (2010), through Szendrei (2025).

    After `fit`, `intercept_` and `coef_` hold a and b, with a row for each level if `tau` is a
    sequence. A text or categorical column gets a coefficient for each category but the first.

    >>> from tailrisk.datasets import load_engel
    >>> engel = load_engel()
    >>> model = QuantileRegression([0.1, 0.9]).fit(engel[["income"]], engel["food"])
    >>> model.summary().round(3)
                   estimate  std_error     low     high
    tau term
    0.1 intercept   110.142     29.398  52.523  167.760
        income        0.402      0.040   0.323    0.481
    0.9 intercept    67.351     22.395  23.457  111.245
        income        0.686      0.028   0.630    0.742
    """

    _measures = ("VaR",)

    def __init__(self, tau: Any = 0.5, fit_intercept: bool = True, noncrossing: bool = False):
        self.tau = tau
        self.fit_intercept = fit_intercept
        self.noncrossing = noncrossing

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the covariates `X`, an array or a DataFrame, and the response `y`."""
        levels = self._levels(increasing=self.noncrossing)
        matrix = self._prepare(X, y, sample_weight)
        for tau in levels:
            warn_if_thin(len(matrix) * min(tau, 1 - tau), tau, minimum=1)
        if self.noncrossing:
            one = [1.0] * self.fit_intercept
            sources = [-1] * self.fit_intercept + self._covariates.design_sources
            self._box = np.r_[one, matrix.min(axis=0)], np.r_[one, matrix.max(axis=0)], sources
        self._solution = self._solve(self._weights)
        self.intercept_, self.coef_ = self._split(self._solution[0])
        return self

    def predict(self, X: Any) -> Floats:
        """The quantiles: shape (n,) for one level, (n, levels) for a sequence."""
        q = super().predict(X)
        if self.noncrossing and q.ndim == 2:
            # Lines that touch must not seem to cross by a rounding error.
            ordered = np.maximum.accumulate(q, axis=1)
            q = np.where(ordered - q <= 1e-9 * np.abs(self._y).mean(), ordered, q)
        return q

    def _solve(self, weights: Floats) -> Floats:
        levels = self._levels()
        if self.noncrossing:
            return solve_noncrossing(self._design, self._y, levels, weights, *self._box)[None]
        return solve(self._design.Z, self._y, levels, weights)[None]

    def _covariances(self) -> Floats:
        Z, y, weights = self._design.Z, self._y, self._weights
        return np.array([[quantile_covariance(Z, y, tau, weights) for tau in self._levels()]])
