"""Linear quantile regression."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import Floats, warn_if_thin
from tailrisk.linear.base import LinearModel
from tailrisk.linear.inference import quantile_covariance
from tailrisk.linear.noncrossing import solve_noncrossing
from tailrisk.linear.solver import solve

ROUNDING = 1e-9  # as a share of the mean of |y|
INTERCEPT_SOURCE = -1  # the intercept comes from no column of X


def pinball_objective(beta: Floats, X: Floats, y: Floats, tau: float, weights: Floats) -> float:
    """What quantile regression minimises. `solver.solve` finds the best `beta` exactly.

        mean of rho(y - X beta),  where rho(u) = tau u if u > 0, and (tau - 1) u otherwise

    Parameters
    ----------
    beta : ndarray of shape (p,)
        The coefficients.
    X : ndarray of shape (n, p)
        The covariates, with a column of ones for the intercept.
    y : ndarray of shape (n,)
        The response.
    tau : float
        The level.
    weights : ndarray of shape (n,)
        The weight of each row in the mean.

    Returns
    -------
    float
        The mean pinball loss.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equation 3.3.

    Examples
    --------
    >>> y = np.array([0.0, 10])
    >>> pinball_objective(np.array([2.0]), np.ones((2, 1)), y, 0.75, np.ones(2))
    3.25
    """
    u = y - X @ beta
    rho = np.where(u > 0, tau * u, (tau - 1) * u)
    return float(np.average(rho, weights=weights))


class QuantileRegression(LinearModel):
    """The linear quantile of y given X, at one level or at several.

        minimise over (a, b):  sum of weight * pinball(y, a + X b, tau)

    That is `pinball_objective`, in this module. The fit is its exact optimum, with no penalty.

    Parameters
    ----------
    tau : float or sequence of float, default=0.5
        The level or levels, each between 0 and 1.
    fit_intercept : bool, default=True
        Whether to fit a. If not, it is 0.
    noncrossing : bool, default=False
        Whether to fit the levels together, so that they keep their order wherever each covariate
        lies within its training range. The sandwich errors of `summary` are then those of the free
        fit.

    Attributes
    ----------
    intercept_ : float or ndarray of shape (levels,)
        The intercept a.
    coef_ : ndarray of shape (columns,) or (levels, columns)
        The slopes b. A text or categorical column gets one for each category but the first.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    References
    ----------
    Koenker and Bassett (1978) and Bondell, Reich and Wang (2010), through Szendrei (2025).

    Examples
    --------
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
        """Fit the quantile line at each level.

        Parameters
        ----------
        X : DataFrame or array of shape (n, covariates)
            The covariates. Text and categorical columns are categories.
        y : array of shape (n,)
            The response.
        sample_weight : array of shape (n,), default=None
            The weight of each row in the loss. None weighs all alike.

        Returns
        -------
        QuantileRegression
            The fitted model.
        """
        levels = self._levels(increasing=self.noncrossing)
        matrix = self._prepare(X, y, sample_weight)
        for tau in levels:
            warn_if_thin(len(matrix) * min(tau, 1 - tau), tau, minimum=1)
        if self.noncrossing:
            self._box = self._training_box(matrix)
        self._solution = self._solve(self._weights)
        self.intercept_, self.coef_ = self._intercepts_and_slopes(self._solution[0])
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the quantiles, q = intercept_ + X coef_.

        Parameters
        ----------
        X : DataFrame or array of shape (n, covariates)
            The covariates, with the columns that `fit` saw.

        Returns
        -------
        ndarray
            Shape (n,) for one level, and (n, levels) for a sequence.
        """
        q = super().predict(X)
        if not self.noncrossing or q.ndim == 1:
            return q
        # Lines that touch must not seem to cross by a rounding error.
        ordered = np.maximum.accumulate(q, axis=1)
        is_rounding = ordered - q <= ROUNDING * np.abs(self._y).mean()
        return np.where(is_rounding, ordered, q)

    def _training_box(self, matrix: Floats) -> tuple[Floats, Floats, list[int]]:
        """Return each term's least and greatest value, and the covariate that it comes from."""
        low = matrix.min(axis=0)
        high = matrix.max(axis=0)
        sources = self._covariates.design_sources
        if self.fit_intercept:
            low = np.concatenate([[1.0], low])
            high = np.concatenate([[1.0], high])
            sources = [INTERCEPT_SOURCE, *sources]
        return low, high, sources

    def _solve(self, weights: Floats) -> Floats:
        levels = self._levels()
        if self.noncrossing:
            coefs = solve_noncrossing(self._design, self._y, levels, weights, *self._box)
        else:
            coefs = solve(self._design.Z, self._y, levels, weights)
        return np.array([coefs])  # (1, levels, p)

    def _covariances(self) -> Floats:
        Z = self._design.Z
        by_level = [quantile_covariance(Z, self._y, tau, self._weights) for tau in self._levels()]
        return np.array([by_level])  # (1, levels, p, p)
