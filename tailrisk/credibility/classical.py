"""The classical credibility models for a mean.

All three are one model: least squares in each group, and then the credibility step. Without
covariates the least-squares line is the group's mean, and the matrices are numbers.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import Floats, check_choice
from tailrisk.credibility.base import CredibilityModel
from tailrisk.credibility.portfolio import Portfolio
from tailrisk.credibility.step import iterated_between, moment_between, repair

MIN_NOISE = 1e-12  # as a share of the variance of y: data without noise leave nothing to invert


def least_squares_by_group(data: Portfolio, fitted: list[int]) -> tuple[Floats, Floats, float]:
    """Return the groups' own coefficients, their covariances V, and the noise variance s^2.

    own = (X' W X)^-1 X' W y
    s^2 = sum(w (y - X own)^2) / sum(n - p), both sums over all groups
    V = s^2 (X' W X)^-1
    """
    p = data.X.shape[1]
    own = np.empty((len(fitted), p))
    inverses = np.empty((len(fitted), p, p))
    squares = 0.0
    degrees_of_freedom = 0
    for k, group in enumerate(fitted):
        rows = data.rows[group]
        X = data.X[rows]  # (n, p)
        y = data.y[rows]
        w = data.weights[rows]
        inverses[k] = np.linalg.inv((X.T * w) @ X)
        own[k] = inverses[k] @ X.T @ (w * y)
        squares += w @ (y - X @ own[k]) ** 2
        degrees_of_freedom += len(y) - p
    if degrees_of_freedom == 0:
        raise ValueError(f"No group has more than {p} row(s), so the noise cannot be estimated.")
    s2 = squares / degrees_of_freedom
    V = max(s2, _noise_floor(data)) * inverses  # (K, p, p)
    return own, V, s2


def _noise_floor(data: Portfolio) -> float:
    variance = np.mean(data.weights * (data.y - data.y.mean()) ** 2)
    return MIN_NOISE * (variance or 1.0)


class _MeanModel(CredibilityModel):
    def _fit(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: Any, method: str
    ) -> Self:
        check_choice(method, "method", ("unbiased", "iterative"))
        data = self._portfolio(X, y, groups, sample_weight, intercept=True)
        fitted = list(data.fittable(minimum=data.X.shape[1]))
        own, V, self.noise_variance_ = least_squares_by_group(data, fitted)
        if method == "iterative":
            A = iterated_between(own, V)
        else:
            unbiased = moment_between(own, V)
            A = repair(unbiased, V)
        self._store(data, fitted, own, V, A)
        return self


class BuhlmannStraub(_MeanModel):
    """Each group's mean, pulled towards the collective by how little weight stands behind it.

        credible = Z own + (1 - Z) collective,  Z = w / (w + s^2 / a)

    w is the group's total weight, s^2 the variance of an observation of weight 1, and a the
    variance of the groups' true means. The results agree with `cm` of the R package actuar.

    In code, the step is `tailrisk.credibility.step.credibility_step`, with A = a, and
    V = s^2 / w is `least_squares_by_group` in this file.

    Parameters
    ----------
    method : {"unbiased", "iterative"}, default="unbiased"
        Estimate a by the unbiased formula, or as a fixed point.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN for a group that cannot be fitted.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    noise_variance_ : float
        s^2, the variance of an observation of weight 1.
    n_features_in_ : int
        0, as this model has no covariates.

    References
    ----------
    Bühlmann and Straub (1970), through Pitselis (2017), section 1.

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


class Buhlmann(_MeanModel):
    """Each group's mean, pulled towards the collective by how few observations it has.

        credible = Z own + (1 - Z) collective,  Z = n / (n + s^2 / a)

    This is `BuhlmannStraub` with equal weights. n is the size of the group, s^2 the variance of
    an observation, and a the variance of the groups' true means.

    In code, the step is `tailrisk.credibility.step.credibility_step`, with A = a, and
    V = s^2 / n is `least_squares_by_group` in this file.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN for a group that cannot be fitted.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    noise_variance_ : float
        s^2, the variance of an observation of weight 1.
    n_features_in_ : int
        0, as this model has no covariates.

    References
    ----------
    Bühlmann (1967), through Pitselis (2017), section 1.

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


class Hachemeister(_MeanModel):
    """Each group's weighted least-squares line, pulled towards the collective line.

        credible = collective + Z (own - collective),  Z = A (A + V)^-1,  V = s^2 (X' W X)^-1

    In code, the step is `tailrisk.credibility.step.credibility_step`, and V is
    `least_squares_by_group` in this file.

    Parameters
    ----------
    method : {"iterative", "unbiased"}, default="iterative"
        Estimate A as a fixed point, which agrees with `cm` of the R package actuar, or by the
        unbiased formula.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN for a group that cannot be fitted.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    noise_variance_ : float
        s^2, the variance of an observation of weight 1.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    References
    ----------
    Hachemeister (1975), through Pitselis (2017), section 3.3.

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
