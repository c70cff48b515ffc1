"""Linear regression for VaR and ES together.

The functions below the class are for the upper tail. The class mirrors a lower tail into one.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import Floats, check_choice
from tailrisk._core.findings import ConvergenceWarning, warn
from tailrisk._core.tails import Mirror, Tail, tail_sign
from tailrisk.diagnostics.forecasts import check_excess
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.diagnostics.rules import diagnose
from tailrisk.linear import multiplicative
from tailrisk.linear.algebra import Indices, Matrix, least_squares
from tailrisk.linear.base import LinearModel
from tailrisk.linear.descent import descend
from tailrisk.linear.inference import quantile_covariance, sandwich
from tailrisk.linear.multiplicative import FZ0_TOLERANCE
from tailrisk.linear.solver import solve
from tailrisk.scores import shortfall_target

NO_EXCESS = 1e-12  # as a share of the largest |y|
MAX_ROUNDS = 100
ROUND_TOLERANCE = 1e-12


def qr_cte_objective(gamma: Floats, X: Matrix, q: Floats, z: Floats, weights: Floats) -> float:
    """What the second step of QR+CTE minimises: the FZ0 score of VaR plus a linear excess.

        mean of z / ES + log(ES / q),  where ES = q + X gamma

    This is FZ0 but for a constant. Dividing by q only takes the unit out of the logarithm.

    Parameters
    ----------
    gamma : ndarray of shape (p,)
        The coefficients of the excess.
    X : ndarray of shape (n, p)
        The covariates, with a column of ones for the intercept.
    q : ndarray of shape (n,)
        The positive VaR of each row, from the first step: a quantile regression.
    z : ndarray of shape (n,)
        The shortfall target, q + max(y - q, 0) / (1 - tau).
    weights : ndarray of shape (n,)
        The weight of each row in the mean.

    Returns
    -------
    float
        The mean score. It is infinite unless every ES is positive.

    References
    ----------
    Vidal-Llana, Salort Sánchez, Coia and Guillén (2026), equations 6 and 8.

    Examples
    --------
    >>> ones = np.ones(2)
    >>> qr_cte_objective(np.zeros(1), np.ones((2, 1)), 2 * ones, np.array([2.0, 34]), ones)
    9.0
    """
    es = q + X @ gamma
    if es.min() <= 0:
        return np.inf
    return float(weights @ (z / es + np.log(es / q)) / weights.sum())


class ShortfallRegression(LinearModel):
    r"""Linear or multiplicative VaR and ES of y given X, at one level or at several.

    .. math:: \text{VaR} = a + X b, \qquad \text{ES} = \text{VaR} + X \gamma

    a and b come from quantile regression, and :math:`\gamma` then minimises the FZ0 score. That is
    QR+CTE, and its score is `qr_cte_objective`, in this module. FZ0 needs a positive upper ES.
    Where the fitted VaR comes near zero or below it, the score is therefore taken of y minus a
    constant, which leaves it consistent. The lower tail mirrors all this.

    With `link="log"`, for amounts of 0 or more, each covariate multiplies the risk, as in a tariff:

    .. math:: \text{VaR} = \exp(a + X b), \qquad \text{ES} = \exp(c + X d)

    a and b come from quantile regression of log y, and c and d then minimise the FZ0 score. Neither
    score depends on a risk's size. The module `multiplicative` has the equations. Pass a measure of
    size, such as the sum insured, as its logarithm.

    Parameters
    ----------
    tau : float or sequence of float, default=0.9
        The level or levels, each between 0 and 1.
    tail : {"upper", "lower"}, default="upper"
        Whether ES is the mean above VaR or below it.
    method : {"excess", "two_step", "joint"}, default="excess"
        "excess" is QR+CTE. "two_step" finds ES by least squares of the shortfall target,
        :math:`z = \text{VaR} + \max(y - \text{VaR}, 0) / (1 - \tau)`, on X. "joint" lets FZ0 choose
        both lines; the result is a local minimum, reached from the plain quantile regression.
    fit_intercept : bool, default=True
        Whether the lines have intercepts.
    link : {"identity", "log"}, default="identity"
        With "log", VaR and ES are positive, ES is at least VaR, and both rise with the level. Many
        amounts may be 0. Where the true VaR is 0, the fit is a small share of the row's mean, and
        only the relativities of ES have a meaning. It needs the default `tail` and `method`.

    Attributes
    ----------
    intercept_ : float or ndarray of shape (levels,)
        The intercept of VaR.
    coef_ : ndarray of shape (columns,) or (levels, columns)
        The slopes of VaR. A text or categorical column gets one for each category but the first.
    es_intercept_ : float or ndarray of shape (levels,)
        The intercept of ES.
    es_coef_ : ndarray of shape (columns,) or (levels, columns)
        The slopes of ES.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    References
    ----------
    Vidal-Llana, Salort Sánchez, Coia and Guillén (2026), equation 8. The two-step method is from
    Barendse (2020).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(1, 2, (50_000, 1))
    >>> model = ShortfallRegression(0.9).fit(x, x[:, 0] * rng.exponential(size=50_000))
    >>> model.predict([[1.5]]).round(1), model.predict_es([[1.5]]).round(1)  # truth: 3.45, 4.95
    (array([3.4]), array([5.]))

    A multiplicative model, in which the true relativity of a firm is 3 for both measures:

    >>> firm = rng.integers(2, size=(50_000, 1))
    >>> claims = 3.0 ** firm[:, 0] * rng.exponential(size=50_000)
    >>> table = ShortfallRegression(0.9, link="log").fit(firm, claims).summary()
    >>> table.xs("x0", level="term")["relativity"].round(1).tolist()
    [3.0, 3.0]
    """

    _measures = ("VaR", "ES")

    def __init__(
        self,
        tau: Any = 0.9,
        tail: Tail = "upper",
        method: str = "excess",
        fit_intercept: bool = True,
        *,
        link: str = "identity",
    ):
        self.tau = tau
        self.tail = tail
        self.method = method
        self.fit_intercept = fit_intercept
        self.link = link

    @with_diagnostics
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the lines of VaR and ES at each level.

        Parameters
        ----------
        X : DataFrame or array of shape (n, covariates)
            The covariates. Text and categorical columns are categories.
        y : array of shape (n,)
            The response.
        sample_weight : array of shape (n,), default=None
            The weight of each row in the scores. None weighs all alike.

        Returns
        -------
        ShortfallRegression
            The fitted model.
        """
        self._check_settings()
        matrix, description = self._prepare(X, y, sample_weight)
        if self.link == "log":
            multiplicative.check_amounts(self._y, "link='log'")
        self._solution = self._solve(self._weights)
        var, es = self._solution
        self.intercept_, self.coef_ = self._intercepts_and_slopes(var)
        self.es_intercept_, self.es_coef_ = self._intercepts_and_slopes(es)
        q, es = self._var_and_es(matrix)
        diagnose(replace(description, tail=self.tail, var=q, es=es))
        return self

    def predict(self, X: Any) -> Floats:
        """Predict VaR, `intercept_ + X @ coef_`, or its exponential for a log link.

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
        return self._var(self._encode(X))

    def predict_es(self, X: Any) -> Floats:
        """Predict ES, `es_intercept_ + X @ es_coef_`, or its exponential for a log link.

        Where this has crossed VaR, ES is VaR. That underestimates the risk, so it warns if it
        happens in more than 1% of the rows.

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
        q, es = self._var_and_es(self._encode(X))
        check_excess(q, es, self._levels(), self.tail, self._y)
        return es

    def _var_and_es(self, matrix: Matrix) -> tuple[Floats, Floats]:
        q = self._var(matrix)
        line = self._in_order(self._forecast(matrix, self.es_intercept_, self.es_coef_))
        if self.tail == "upper":
            return q, np.maximum(line, q)
        return q, np.minimum(line, q)

    def _check_settings(self) -> None:
        check_choice(self.method, "method", ("excess", "two_step", "joint"))
        check_choice(self.link, "link", ("identity", "log"))
        if self.link == "log" and self.method != "excess":
            raise ValueError(
                f"method={self.method!r} needs link='identity'. "
                "The log link has one method, so leave that argument out."
            )
        if self.link == "log" and tail_sign(self.tail) < 0:
            raise ValueError(
                "link='log' needs tail='upper'. "
                "If losses are negative numbers, fit -y at the level 1 - tau."
            )

    def _var(self, matrix: Matrix) -> Floats:
        return self._in_order(self._forecast(matrix, self.intercept_, self.coef_))

    def _in_order(self, forecasts: Floats) -> Floats:
        """Rearrange each row's forecasts so that they rise with the level, under a log link."""
        if self.link == "identity" or forecasts.ndim == 1:
            return forecasts
        ranks = np.argsort(np.argsort(self._levels()))
        return np.sort(forecasts, axis=1)[:, ranks]

    def _losses(self, X: Any, y: Floats) -> Floats:
        return self._fz0(X, y, self.tail)

    def _solve(self, weights: Floats) -> Floats:
        Z = self._design.Z
        if self.link == "log":
            return multiplicative.fit(Z, self._y, self._solver_levels(), weights)
        mirror = Mirror(self.tail)
        y = mirror.values(self._y)
        var = mirror.values(solve(Z, self._y, self._solver_levels(), weights))  # (levels, p)
        es = np.empty_like(var)
        for j, tau in enumerate(mirror.probabilities(self._levels())):
            var[j], es[j] = _fit_level(Z, y, tau, weights, var[j], self.method)
        return mirror.values(np.array([var, es]))

    def _covariances(self, clusters: Indices | None) -> Floats:
        Z = self._design.Z
        if self.link == "log":
            return multiplicative.covariances(
                Z, self._y, self._levels(), self._weights, self._solution, clusters
            )
        mirror = Mirror(self.tail)
        y = mirror.values(self._y)
        var, es = mirror.values(self._solution)  # each (levels, p)
        by_level = [
            _level_covariances(Z, y, tau, self._weights, var[j], es[j], self.method, clusters)
            for j, tau in enumerate(mirror.probabilities(self._levels()))
        ]
        return np.stack(by_level, axis=1)  # (2, levels, p, p)


def _fit_level(
    Z: Matrix, y: Floats, tau: float, weights: Floats, var: Floats, method: str
) -> tuple[Floats, Floats]:
    """Return the coefficients of VaR and ES, given those of the quantile regression."""
    q = Z @ var
    z = shortfall_target(y, q, tau)
    nothing_beyond_var = (z - q).max() <= NO_EXCESS * np.abs(y).max()
    if method == "two_step" or nothing_beyond_var:
        return var, least_squares(Z, z, weights)
    if method == "joint":
        return _fit_jointly(Z, y, tau, weights, var)
    origin = _origin(q, z, weights)
    return var, var + _fit_excess(Z, q - origin, z - origin, weights)


def _fit_excess(Z: Matrix, q: Floats, z: Floats, weights: Floats) -> Floats:
    """Return the gamma that minimises `qr_cte_objective`, by reweighted least squares."""

    def objective(gamma: Floats) -> float:
        return qr_cte_objective(gamma, Z, q, z, weights)

    def reweighted_step(gamma: Floats) -> Floats:
        # The score's derivative in ES is (ES - z) / ES^2: that of least squares with weights 1 / ES^2.
        es = q + Z @ gamma
        return least_squares(Z, z - es, weights / es**2, polish=False)

    starts = [np.zeros(Z.shape[1]), least_squares(Z, z - q, weights)]
    failure = "The ES fit did not converge. Try method='two_step'."
    return descend(objective, reweighted_step, min(starts, key=objective), FZ0_TOLERANCE, failure)


def _fit_jointly(
    Z: Matrix, y: Floats, tau: float, weights: Floats, var: Floats
) -> tuple[Floats, Floats]:
    """Minimise FZ0 over the coefficients of ES and of VaR in turn, starting from `var`."""
    q = Z @ var
    z = shortfall_target(y, q, tau)
    origin = _origin(q, z, weights)
    for _ in range(MAX_ROUNDS):
        es = var + _fit_excess(Z, q - origin, z - origin, weights)
        # For a fixed ES, FZ0 is the pinball loss with the weight 1 / ES.
        size = Z @ es - origin
        candidate = solve(Z, y, np.array([tau]), weights / size)[0]
        previous_z = z
        q = Z @ candidate
        z = shortfall_target(y, q, tau)
        improvement = np.average((previous_z - z) / size, weights=weights)
        if improvement < ROUND_TOLERANCE:
            return var, es
        var = candidate
        origin = min(origin, _origin(q, z, weights))
    warn(
        f"The joint fit at tau={tau:g} did not converge. Try method='excess'.",
        ConvergenceWarning,
        "convergence",
    )
    return var, es


def _level_covariances(
    Z: Matrix,
    y: Floats,
    tau: float,
    weights: Floats,
    var: Floats,
    es: Floats,
    method: str,
    clusters: Indices | None,
) -> list[Floats]:
    """Return the sandwich covariances of the coefficients of VaR and of ES."""
    q = Z @ var
    e = Z @ es
    z = shortfall_target(y, q, tau)
    # FZ0 measures each row's error relative to the size of its ES. Least squares does not.
    size = np.ones(len(y)) if method == "two_step" else e - _origin(q, z, weights)
    var_weights = weights / size if method == "joint" else weights
    of_var = quantile_covariance(Z, y, tau, var_weights, clusters=clusters)
    # At the true VaR the mean of z is flat in q, so the first step adds no variance to ES.
    of_es = sandwich(
        Z, curvature=weights / size**2, noise=weights * (z - e) / size**2, clusters=clusters
    )
    return [of_var, of_es]


def _origin(q: Floats, z: Floats, weights: Floats) -> float:
    """Return where FZ0 measures from: 0, or lower, so that every VaR is well above it."""
    mean_excess = np.average(z - q, weights=weights)
    return min(0.0, q.min() - mean_excess / 2)
