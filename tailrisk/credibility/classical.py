"""The classical credibility models for a mean.

All three are one model: least squares in each group, and then the credibility step. Without
covariates the least-squares line is the group's mean, and the matrices are numbers.
"""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailrisk._core.checks import Floats, check_choice
from tailrisk.credibility.base import CredibilityModel, with_adjustment
from tailrisk.credibility.portfolio import Portfolio
from tailrisk.credibility.step import (
    Pooled,
    credibility_step,
    iterated_between,
    likelihood_between,
    moment_between,
    repair,
)
from tailrisk.credibility.uncertainty import error_covariances
from tailrisk.diagnostics.judging import with_diagnostics

MIN_NOISE = 1e-12  # as a share of the variance of y: data without noise leave nothing to invert
PRIOR_ROWS = 3  # in a group's interval, the pooled s^2 counts like this many rows of its own


def least_squares_by_group(data: Portfolio) -> tuple[Floats, Floats, float, Floats]:
    """Return the groups' own coefficients, their precisions V^-1, and the noise variance s^2.

        own = (X' W X)^-1 X' W y
        s^2 = sum(w (y - X own)^2) / sum(n - p), both sums over all groups
        V = s^2 (X' W X)^-1

    The last result is each group's own s^2 as a multiple of the pooled one, for the intervals.
    """
    K = len(data.groups)
    p = data.X.shape[1]
    own = np.empty((K, p))
    XWX = np.empty((K, p, p))
    squares = np.empty(K)
    degrees_of_freedom = np.empty(K)
    for k, group in enumerate(data.groups):
        X = group.X  # (n, rank)
        y = group.y
        w = group.weights
        inverse = np.linalg.inv((X.T * w) @ X)
        coefs = inverse @ X.T @ (w * y)
        own[k] = group.back @ coefs
        XWX[k] = group.precision(inverse)
        squares[k] = w @ (y - X @ coefs) ** 2
        degrees_of_freedom[k] = len(y) - group.rank
    if not degrees_of_freedom.any():
        raise ValueError(f"No group has more than {p} row(s), so the noise cannot be estimated.")
    s2 = squares.sum() / degrees_of_freedom.sum()
    positive_s2 = max(s2, _noise_floor(data))
    noise_ratios = (squares / positive_s2 + PRIOR_ROWS) / (degrees_of_freedom + PRIOR_ROWS)
    return own, XWX / positive_s2, s2, noise_ratios


def _noise_floor(data: Portfolio) -> float:
    variance = np.mean(data.weights * (data.y - data.y.mean()) ** 2)
    return MIN_NOISE * (variance or 1.0)


class _MeanModel(CredibilityModel):
    @with_diagnostics
    def _fit(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: Any, method: str
    ) -> Self:
        check_choice(method, "method", ("unbiased", "iterative"))
        data = self._portfolio(X, y, groups, sample_weight, intercept=True)
        own, precision, self.noise_variance_, noise_ratios = least_squares_by_group(data)
        complete = np.array([group.is_complete for group in data.groups])
        if not complete.all():
            A = likelihood_between(own, precision)
        elif method == "iterative":
            A = iterated_between(own, np.linalg.inv(precision))
        else:
            V = np.linalg.inv(precision)
            A = repair(moment_between(own, V), V)
        credible, collective, Z = credibility_step(own, precision, A)

        error, new_error = error_covariances(precision, A, np.ones(len(own)), noise_ratios)
        complement = np.tile(collective, (len(own), 1))
        pooled = Pooled(credible, complement, collective, Z, A, error, new_error)
        self._store(data, own, precision, complete, pooled)
        self._diagnose(X, y, data, mean=self._estimates(data.matrix, data.codes))
        return self


class BuhlmannStraub(_MeanModel):
    r"""Each group's mean, shrunk towards the collective: the less exposure, the further.

    .. math::

        \text{credible} = Z \, \text{own} + (1 - Z) \, \text{collective}, \qquad
        Z = \frac{w}{w + s^2 / a}

    w is the group's total weight, :math:`s^2` the variance of an observation of weight 1 (the
    expected process variance), and a the variance of the groups' true means (of the hypothetical
    means). The collective is the Z-weighted mean. The results agree with `cm` of the R package
    actuar.

    In code, the step is `tailrisk.credibility.step.credibility_step`, with :math:`A = a`, and
    :math:`V = s^2 / w` is `least_squares_by_group` in this file.

    Parameters
    ----------
    method : {"unbiased", "iterative"}, default="unbiased"
        Estimate a by the unbiased formula, or as a fixed point.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN if its rows do not determine it.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    complement_coef_ : DataFrame of shape (groups, terms)
        The complement of credibility: here the collective, for every group.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    noise_variance_ : float
        :math:`s^2`, the variance of an observation of weight 1.
    n_features_in_ : int
        0, as this model has no covariates.

    References
    ----------
    Bühlmann and Straub (1970).

    Examples
    --------
    >>> from tailrisk.datasets import load_hachemeister
    >>> data = load_hachemeister()
    >>> model = BuhlmannStraub().fit(data["severity"], data["state"], data["claims"])
    >>> model.predict([1, 4, "a new state"]).round(1)
    array([2055.2, 1443. , 1683.7])
    """

    def __init__(self, method: str = "unbiased"):
        self.method = method

    def fit(self, y: ArrayLike, groups: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate each group's credible mean.

        Parameters
        ----------
        y : array-like of shape (n,)
            Averages, such as a year's claims for each unit of exposure.
        groups : array-like of shape (n,)
            Each row's group label.
        sample_weight : array-like of shape (n,), default=None
            The exposure behind each average. None gives every row the weight 1.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(None, y, groups, sample_weight, self.method)

    def predict(self, groups: ArrayLike) -> Floats:
        """The credible mean for each label.

        Parameters
        ----------
        groups : array-like of shape (n,)
            Group labels. A new group gets the collective.

        Returns
        -------
        ndarray of shape (n,)
            The credible means.
        """
        return self._predict(None, groups)

    def credible_intervals(self, groups: ArrayLike, *, confidence: float = 0.95) -> pd.DataFrame:
        """The credible mean for each label, with an interval for the group's true mean.

        A group's rows must be uncorrelated. If those of one year share a shock, fit the yearly
        averages. If y has one sign, the interval is on the log scale, and so has that sign too.

        Parameters
        ----------
        groups : array-like of shape (n,)
            Group labels. A new group gets the collective, and the spread of the groups.
        confidence : float, default=0.95
            The share of all groups whose interval should hold their true mean.

        Returns
        -------
        DataFrame
            The columns `estimate`, `std_error`, `low` and `high`, with a row for each label.
        """
        return self._credible_intervals(None, groups, confidence)


class Buhlmann(_MeanModel):
    r"""Each group's mean, shrunk towards the collective: the fewer observations, the further.

    .. math::

        \text{credible} = Z \, \text{own} + (1 - Z) \, \text{collective}, \qquad
        Z = \frac{n}{n + s^2 / a}

    This is `BuhlmannStraub` with equal weights. n is the size of the group, :math:`s^2` the
    variance of an observation, and a the variance of the groups' true means.

    In code, the step is `tailrisk.credibility.step.credibility_step`, with :math:`A = a`, and
    :math:`V = s^2 / n` is `least_squares_by_group` in this file.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN if its rows do not determine it.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    complement_coef_ : DataFrame of shape (groups, terms)
        The complement of credibility: here the collective, for every group.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    noise_variance_ : float
        :math:`s^2`, the variance of an observation of weight 1.
    n_features_in_ : int
        0, as this model has no covariates.

    References
    ----------
    Bühlmann (1967).

    Examples
    --------
    >>> Buhlmann().fit([1, 3, 7, 9], ["a", "a", "b", "b"]).predict(["a", "b"]).round(2)
    array([2.17, 7.83])
    """

    def fit(self, y: ArrayLike, groups: ArrayLike) -> Self:
        """Estimate each group's credible mean.

        Parameters
        ----------
        y : array-like of shape (n,)
            The observations.
        groups : array-like of shape (n,)
            Each row's group label.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(None, y, groups, None, "unbiased")

    def predict(self, groups: ArrayLike) -> Floats:
        """The credible mean for each label.

        Parameters
        ----------
        groups : array-like of shape (n,)
            Group labels. A new group gets the collective.

        Returns
        -------
        ndarray of shape (n,)
            The credible means.
        """
        return self._predict(None, groups)

    def credible_intervals(self, groups: ArrayLike, *, confidence: float = 0.95) -> pd.DataFrame:
        """The credible mean for each label, with an interval for the group's true mean.

        A group's rows must be uncorrelated. If those of one year share a shock, fit the yearly
        averages. If y has one sign, the interval is on the log scale, and so has that sign too.

        Parameters
        ----------
        groups : array-like of shape (n,)
            Group labels. A new group gets the collective, and the spread of the groups.
        confidence : float, default=0.95
            The share of all groups whose interval should hold their true mean.

        Returns
        -------
        DataFrame
            The columns `estimate`, `std_error`, `low` and `high`, with a row for each label.
        """
        return self._credible_intervals(None, groups, confidence)


class Hachemeister(_MeanModel):
    r"""Each group's weighted least-squares line, shrunk towards the collective line.

    .. math::

        \text{credible} = \text{collective} + Z (\text{own} - \text{collective}), \qquad
        Z = A (A + V)^{-1}, \qquad V = s^2 (X^\top W X)^{-1}

    A group that lacks a category, or has too few rows for a line of its own, still uses the
    experience that it has.

    In code, the step is `tailrisk.credibility.step.credibility_step`, and V is
    `least_squares_by_group` in this file.

    Parameters
    ----------
    method : {"iterative", "unbiased"}, default="iterative"
        Estimate A as a fixed point, which agrees with `cm` of the R package actuar, or by the
        unbiased formula. If a group lacks a category, or has too few rows to determine its line,
        neither exists, and A is estimated by restricted maximum likelihood.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN if its rows do not determine it.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    complement_coef_ : DataFrame of shape (groups, terms)
        The complement of credibility: here the collective, for every group.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    noise_variance_ : float
        :math:`s^2`, the variance of an observation of weight 1.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    References
    ----------
    Hachemeister (1975).

    Examples
    --------
    >>> from tailrisk.datasets import load_hachemeister
    >>> data = load_hachemeister()
    >>> model = Hachemeister().fit(data[["quarter"]], data["severity"], data["state"], data["claims"])
    >>> model.predict([[13], [13]], [1, 4]).round(1)
    array([2436.8, 1507.1])
    """

    def __init__(self, method: str = "iterative"):
        self.method = method

    def fit(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Estimate each group's credible line.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, n_features)
            The covariates. Text and categorical columns are categories.
        y : array-like of shape (n,)
            Averages, such as a quarter's mean claim.
        groups : array-like of shape (n,)
            Each row's group label.
        sample_weight : array-like of shape (n,), default=None
            The exposure behind each average. None gives every row the weight 1.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(X, y, groups, sample_weight, self.method)

    def predict(self, X: Any, groups: ArrayLike) -> Floats:
        """The credible mean for each row.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, n_features)
            The covariates, with the columns of the fit.
        groups : array-like of shape (n,)
            Each row's group label. A new group gets the collective line.

        Returns
        -------
        ndarray of shape (n,)
            The credible means.
        """
        return self._predict(X, groups)

    def credible_intervals(
        self, X: Any, groups: ArrayLike, *, confidence: float = 0.95
    ) -> pd.DataFrame:
        """The credible mean for each row, with an interval for the group's true mean.

        A group's rows must be uncorrelated. If those of one year share a shock, fit the yearly
        averages. If y has one sign, the interval is on the log scale, and so has that sign too.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, n_features)
            The covariates, with the columns of the fit.
        groups : array-like of shape (n,)
            Each row's group label. A new group gets the collective, and the spread of the groups.
        confidence : float, default=0.95
            The share of all groups whose interval should hold their true mean.

        Returns
        -------
        DataFrame
            The columns `estimate`, `std_error`, `low` and `high`, with a row for each row of X.
        """
        return self._credible_intervals(X, groups, confidence)

    def _explained(self, table: pd.DataFrame, x: Floats) -> pd.DataFrame:
        return with_adjustment(table)
