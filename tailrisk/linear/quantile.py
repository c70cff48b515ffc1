"""Linear quantile regression."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import Floats, check_choice
from tailrisk._core.distributions import effective_size
from tailrisk._core.findings import ConvergenceWarning, DesignWarning, warn
from tailrisk.diagnostics import thresholds
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.diagnostics.rules import diagnose
from tailrisk.linear.algebra import Indices, Matrix
from tailrisk.linear.base import LinearModel
from tailrisk.linear.inference import kernel_covariance, quantile_covariance
from tailrisk.linear.log_link import fit_log_link, linearise
from tailrisk.linear.multiplicative import check_amounts, log_amounts
from tailrisk.linear.noncrossing import solve_noncrossing, solve_ordered_at_rows
from tailrisk.linear.solver import solve

TOUCHING = 1e-9  # as a share of the mean of |y|
VANISHING = 1e-3  # as a share of the smallest positive y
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
    r"""The linear quantile of y given X, at one level or at several.

    .. math:: \min_{a, b} \sum_i w_i \, \text{pinball}(y_i, a + x_i^\top b, \tau)

    with w for `sample_weight`. That is `pinball_objective`, in this module. The fit is its exact
    optimum, with no penalty. With `link="log"` the quantile is :math:`\exp(a + X b)`: see
    `log_link.log_link_objective`.

    Parameters
    ----------
    tau : float or sequence of float, default=0.5
        The level or levels, each between 0 and 1.
    fit_intercept : bool, default=True
        Whether to fit a. If not, it is 0.
    noncrossing : bool, default=False
        Whether to fit the levels together, so that they keep their order in the `region`. The
        sandwich errors of `summary` are then those of the free fit.
    region : {"data", "box"}, default="data"
        Where `noncrossing=True` orders the lines. "data" is at and between the training rows;
        should the lines cross elsewhere, `predict` sorts them. "box" is wherever each covariate
        lies within its training range, as in Bondell, Reich and Wang. With correlated covariates
        the box has corners where no data can lie, and forcing order there biases the fit.
    link : {"identity", "log"}, default="identity"
        With "log" the quantile is positive, and each covariate multiplies it, as in a tariff.
        y may hold zeros.
    loss : {"pinball", "log_pinball"}, default="pinball"
        What `link="log"` minimises. "pinball" counts errors in money, so the largest risks decide
        the fit. It is not convex, and the fit is a local minimum. "log_pinball" is the pinball loss
        of log y and the log quantile. It counts relative errors, is convex, and is much more
        precise when the risks differ in size. See `multiplicative.log_amounts` for zeros.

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
    Koenker and Bassett (1978). For `noncrossing`, Bondell, Reich and Wang (2010).
    For the link, Fissler, Merz and Wüthrich (2023), section 3.1.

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

    def __init__(
        self,
        tau: Any = 0.5,
        fit_intercept: bool = True,
        noncrossing: bool = False,
        *,
        region: str = "data",
        link: str = "identity",
        loss: str = "pinball",
    ):
        self.tau = tau
        self.fit_intercept = fit_intercept
        self.noncrossing = noncrossing
        self.region = region
        self.link = link
        self.loss = loss

    @with_diagnostics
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
        self._check_settings()
        self._levels(increasing=self.noncrossing)
        matrix, description = self._prepare(X, y, sample_weight)
        if self.loss == "log_pinball":
            check_amounts(self._y, "loss='log_pinball'")
        if self.link == "log" and self._y.max() <= 0:
            raise ValueError("link='log' needs some positive y. Use link='identity', or fit -y.")
        if self.noncrossing and self.region == "box":
            self._box = self._training_box(matrix)
        self._solution = self._solve(self._weights)
        self.intercept_, self.coef_ = self._intercepts_and_slopes(self._solution[0])
        q = self._quantiles(matrix)
        if self._is_nonlinear():
            self._check_loss_in_money(q.reshape(len(q), -1))
        diagnose(replace(description, var=q))
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the quantiles, `intercept_ + X @ coef_`, or its exponential for a log link.

        Parameters
        ----------
        X : DataFrame or array of shape (n, covariates)
            The covariates, with the columns that `fit` saw.

        Returns
        -------
        ndarray
            Shape (n,) for one level, and (n, levels) for a sequence.
        """
        check_is_fitted(self)
        q = self._quantiles(self._encode(X))
        if not self.noncrossing or q.ndim == 1:
            return q
        if self.region == "data":
            return np.sort(q, axis=1)
        # Lines that touch must not seem to cross by a rounding error.
        ordered = np.maximum.accumulate(q, axis=1)
        is_rounding = ordered - q <= TOUCHING * np.abs(self._y).mean()
        return np.where(is_rounding, ordered, q)

    def _quantiles(self, matrix: Matrix) -> Floats:
        return self._forecast(matrix, self.intercept_, self.coef_)

    def _check_settings(self) -> None:
        check_choice(self.region, "region", ("data", "box"))
        check_choice(self.link, "link", ("identity", "log"))
        check_choice(self.loss, "loss", ("pinball", "log_pinball"))
        if self.loss == "log_pinball" and self.link != "log":
            raise ValueError("loss='log_pinball' needs link='log'. Pass both, or neither.")
        if self.noncrossing and self._is_nonlinear():
            raise ValueError(
                "noncrossing=True needs link='identity', or loss='log_pinball' with the log link. "
                "Or fit without it, and order the predictions with np.sort."
            )

    def _is_nonlinear(self) -> bool:
        """Whether the fit is no linear quantile regression, either of y or of log y."""
        return self.link == "log" and self.loss == "pinball"

    def _response(self, weights: Floats) -> Floats:
        """Return what the pinball loss compares the fit with: y or its logarithm."""
        if self.loss == "log_pinball":
            return log_amounts(self._design.Z, self._y, weights)
        return self._y

    def _check_loss_in_money(self, q: Floats) -> None:
        """Warn if the fit `q`, of shape (n, levels), has run towards 0 or rests on few rows."""
        if self._y.min() <= 0 and q.min() < VANISHING * self._y[self._y > 0].min():
            warn(
                "Some rows have a quantile of 0 or less, which link='log' can only approach. "
                "Their coefficients run off to minus infinity. "
                "Use link='identity', or a level above the share of zeros in y.",
                ConvergenceWarning,
                "convergence",
            )
            return
        # This loss weighs each row by its quantile.
        rows = effective_size(self._weights * q[:, np.argmax(self._levels())])
        if rows < thresholds.DECIDING_SHARE * effective_size(self._weights):
            warn(
                f"The loss counts money, so the largest risks decide the fit: in effect {rows:,.0f} "
                f"of {len(q):,} rows. It is imprecise for small risks, and its standard errors can "
                "be wrong by a factor of three. Pass loss='log_pinball', which counts all rows alike.",
                DesignWarning,
                "unequal sizes",
            )

    def _training_box(self, matrix: Any) -> tuple[Floats, Floats, list[int]]:
        """Return each term's least and greatest value, and the covariate that it comes from."""
        low = matrix.min(axis=0)
        high = matrix.max(axis=0)
        if not isinstance(matrix, np.ndarray):
            low = low.toarray().ravel()
            high = high.toarray().ravel()
        sources = self._covariates.design_sources
        if self.fit_intercept:
            low = np.concatenate([[1.0], low])
            high = np.concatenate([[1.0], high])
            sources = [INTERCEPT_SOURCE, *sources]
        return low, high, sources

    def _solve(self, weights: Floats) -> Floats:
        Z = self._design.Z
        levels = self._solver_levels()
        y = self._response(weights)
        if self._is_nonlinear():
            coefs = np.array([fit_log_link(Z, y, tau, weights) for tau in levels])
        elif not self.noncrossing:
            coefs = solve(Z, y, levels, weights)
        elif self.region == "data":
            coefs = solve_ordered_at_rows(Z, y, levels, weights)
        else:
            coefs = solve_noncrossing(self._design, y, levels, weights, *self._box)
        return np.array([coefs])  # (1, levels, p)

    def _covariances(self, clusters: Indices | None) -> Floats:
        Z = self._design.Z
        weights = self._weights
        y = self._response(weights)
        by_level = []
        for tau, beta in zip(self._levels(), self._solution[0], strict=True):
            if self.loss == "log_pinball":
                covariance = kernel_covariance(Z, y - Z @ beta, self._y > 0, tau, weights, clusters)
            elif self.link == "log":  # near the optimum, it is a weighted linear fit
                errors, error_weights = linearise(beta, Z, y, weights)
                covariance = quantile_covariance(Z, errors, tau, error_weights, clusters=clusters)
            else:
                covariance = quantile_covariance(Z, y, tau, weights, clusters=clusters)
            by_level.append(covariance)
        return np.array([by_level])  # (1, levels, p, p)

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format == 1 and self.noncrossing:
            self.region = "box"  # the only region of that release
