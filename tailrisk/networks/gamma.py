"""The usual baselines for claim sizes: one gamma distribution around a fitted mean."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import digamma, gammainc, gammaincc, gammaincinv
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from tailrisk._core.checks import Floats, as_floats, as_level
from tailrisk._core.covariates import Covariates
from tailrisk._core.design import Design
from tailrisk._core.estimator import response_and_weights
from tailrisk.diagnostics.fit import Fit, row_labels
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.diagnostics.rules import diagnose
from tailrisk.linear.log_link import bounded_exp
from tailrisk.linear.multiplicative import fit_gamma_glm
from tailrisk.networks.balance import fit_factor, full_size_of, reach_of, rescale
from tailrisk.networks.base import REMEDIES, require_positive
from tailrisk.networks.body import Network
from tailrisk.networks.claims import ZERO_CLAIMS, ClaimModel, ClaimNetwork
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.heads import IndependentHead
from tailrisk.networks.training import Rows
from tailrisk.scores import bregman

SMALLEST_HALF_DEVIANCE = 1e-6  # an exact fit would have an infinite shape
GAMMA_REMEDIES = {
    "ES too low": "A gamma tail is too light for these claims. The mean can still be right; "
    "for the quantile and ES use CompositeTripletRegression.",
    "VaR too low": "These rows need another gamma shape, or their mean needs a curve or an "
    "interaction. CompositeTripletRegression allows for both.",
}


def gamma_triplet(mean: ArrayLike, shape: float, tau: float) -> Floats:
    r"""Lower ES, quantile and upper ES of gamma distributions.

    .. math::

        \text{lower ES} = \text{mean} \cdot \frac{G(q)}{\tau}, \qquad
        \text{upper ES} = \text{mean} \cdot \frac{1 - G(q)}{1 - \tau}

    q is the quantile. G is the gamma distribution function with the shape `shape + 1` and the same
    rate, `shape / mean`.

    Parameters
    ----------
    mean : float or array-like
        The positive mean of each distribution.
    shape : float
        The positive shape that they share: 1 over the squared coefficient of variation.
    tau : float
        The level.

    Returns
    -------
    ndarray
        The shape of `mean`, with one more axis for the lower ES, the quantile and the upper ES.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equations 4.4 and 4.5. Their notation suggests that G keeps
    the mean, but it must keep the rate.

    Examples
    --------
    >>> gamma_triplet(1, shape=1, tau=0.9).round(3)
    array([0.744, 2.303, 3.303])
    """
    tau = as_level(tau)
    mean = as_floats(mean, "mean")
    if not shape > 0 or (mean <= 0).any():
        raise ValueError("mean and shape must be positive.")
    # The triplet for a mean of 1. Any other is a multiple of it.
    rate_times_q = gammaincinv(shape, tau)
    q = rate_times_q / shape
    lower_es = gammainc(shape + 1, rate_times_q) / tau
    upper_es = gammaincc(shape + 1, rate_times_q) / (1 - tau)
    return mean[..., None] * np.array([lower_es, q, upper_es])


@with_shared_help
@dataclass(repr=False, eq=False)
class DeepGammaRegression(ClaimNetwork):
    r"""A network for the mean of a positive claim, and the triplet of a gamma distribution around it.

    .. math:: \mu = \exp(\text{raw}), \qquad \text{loss} = 2 (y / \mu - 1 - \log(y / \mu))

    :math:`\mu` is the mean. The loss is the gamma deviance, `scores.bregman` with :math:`b = 0`.
    `gamma_triplet` does the rest. After training, one factor makes the means add up to the training
    claims, with their weights. It fades out for risks that are too small to matter to that total.

    Parameters
    ----------
    tau : float, default=0.9
        The level of the quantile and of both ESs. The mean does not depend on it.
    {training_parameters}

    Attributes
    ----------
    shape_ : float
        The maximum-likelihood gamma shape, the same for every claim.
    {fitted_attributes}

    Notes
    -----
    These defaults differ from the paper.

    - The shape is the maximum-likelihood estimate. The paper takes 1 over the mean deviance.
    - The paper does not balance the means.
    - The hidden layers and the training differ as listed under `DeepQuantileRegression`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), sections 4.3 and 4.4.

    Examples
    --------
    >>> y = np.random.default_rng(0).gamma(2, size=5000)
    >>> round(DeepGammaRegression(n_members=1, random_state=0).fit(np.ones((5000, 1)), y).shape_)
    2
    """

    _remedies = REMEDIES | GAMMA_REMEDIES
    _full_size = 0.0  # in an older pickle the factor reaches every row

    def _triplet(self, X: Any) -> Floats:
        mean = self._balanced(self._outputs(X)[:, 0])
        return gamma_triplet(mean, self.shape_, self.tau)

    def _balanced(self, mean: Floats) -> Floats:
        return rescale(mean, self._balance, reach_of(mean, self._full_size))

    def _network(self) -> nn.Module:
        # The scaled claims have a mean of 1.
        return Network(self._body(), IndependentHead(self.hidden[-1], start=[1.0], log_link=True))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        mean = network(rows.numbers, rows.codes)[:, 0]
        return bregman(rows.y, mean, b=0)

    def _finish(self) -> None:
        sample = self._sample
        scaled_mean = self._mean_output(self.members_, sample.numbers, sample.codes)[:, 0]
        mean = self._response.to_original(scaled_mean)
        y = self._response.to_original(sample.y)
        self._full_size = full_size_of(mean, sample.weights)
        self._balance = fit_factor(y, mean, sample.weights, reach_of(mean, self._full_size))
        self.shape_ = _fit_shape(y, self._balanced(mean), sample.weights)

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format == 1:  # it had no balance correction
            self._balance = 1.0


class GammaGLM(ClaimModel):
    r"""The gamma GLM with a log link, and the triplet that it implies.

    .. math:: \text{mean} = \exp(a + X b)

    a is `intercept_`, and b is `coef_`.

    Parameters
    ----------
    tau : float, default=0.9
        The level of the quantile and of both ESs. The mean does not depend on it.

    Attributes
    ----------
    intercept_ : float
        The logarithm of the mean where every column is 0.
    coef_ : ndarray of shape (columns,)
        One for each numeric covariate, and one for each category but a column's first.
    shape_ : float
        The maximum-likelihood gamma shape, the same for every claim.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equations 4.4 and 4.5, for the triplet.

    Examples
    --------
    >>> x = np.linspace(0, 1, 5000)[:, None]
    >>> GammaGLM().fit(x, np.random.default_rng(0).gamma(4, np.exp(2 * x[:, 0]))).coef_.round(1)
    array([2.])
    """

    def __init__(self, tau: float = 0.9):
        self.tau = tau

    @with_diagnostics
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the coefficients and the shape by maximum likelihood.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates. Text and categorical columns are categories.
        y : array-like of shape (rows,)
            The positive claims.
        sample_weight : array-like of shape (rows,), default=None
            How much each row counts. None counts all alike.

        Returns
        -------
        self
            The fitted model.
        """
        tau = as_level(self.tau)
        y, weights = response_and_weights(X, y, sample_weight)
        self._covariates = Covariates(self, X, weights)
        used = weights > 0
        y = y[used]
        weights = weights[used]
        design = Design(self._covariates.design(X)[used], intercept=True)
        require_positive(y, "GammaGLM", ZERO_CLAIMS)

        coefficients = fit_gamma_glm(design.Z, y, weights)
        in_units_of_x = design.back @ coefficients
        self.intercept_ = in_units_of_x[0]
        self.coef_ = in_units_of_x[1:]
        mean = np.exp(design.Z @ coefficients)
        self.shape_ = _fit_shape(y, mean, weights)

        parts = gamma_triplet(mean, self.shape_, tau)
        fit = Fit(
            y,
            weights,
            self._levels(),
            tail="upper",
            var=parts[:, [1]],
            es=parts[:, [2]],
            X=self._covariates.columns(*self._covariates.split(X), used),
            labels=row_labels(X, used),
            coefficients=len(coefficients),
            collinear=design.collinear(["intercept", *self._covariates.design_names]),
            remedies=GAMMA_REMEDIES,
        )
        diagnose(fit)
        return self

    def _triplet(self, X: Any) -> Floats:
        check_is_fitted(self)
        mean = bounded_exp(self.intercept_ + self._covariates.design(X) @ self.coef_)
        return gamma_triplet(mean, self.shape_, self.tau)


def _fit_shape(y: Floats, mean: Floats, weights: Floats) -> float:
    """Solve the likelihood equation log(shape) - digamma(shape) = half the mean deviance."""
    deviance = np.average(bregman(y, mean, b=0), weights=weights)
    half_deviance = max(deviance / 2, SMALLEST_HALF_DEVIANCE)

    def equation(shape: float) -> float:
        return np.log(shape) - digamma(shape) - half_deviance

    # The left side lies between 0.5 / shape and 1 / shape, so these ends enclose the root.
    return brentq(equation, 0.4 / half_deviance, 1.1 / half_deviance)
