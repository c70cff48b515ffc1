"""The usual baselines for claim sizes: one gamma distribution around a fitted mean."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import digamma, gammainc, gammaincc, gammaincinv
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from tailrisk._checks import Floats, as_floats, as_level, as_weights, warn
from tailrisk._covariates import Covariates
from tailrisk._design import Design
from tailrisk._estimator import response_and_weights
from tailrisk.networks.base import require_positive
from tailrisk.networks.body import Network
from tailrisk.networks.claims import ZERO_CLAIMS, ClaimModel, ClaimNetwork
from tailrisk.networks.heads import IndependentHead
from tailrisk.networks.training import Rows
from tailrisk.scores import bregman


def gamma_triplet(mean: ArrayLike, shape: float, tau: float) -> Floats:
    """Lower ES, quantile and upper ES of gamma laws, along the last axis.

        lower ES = mean G(q) / tau,  upper ES = mean (1 - G(q)) / (1 - tau)

    G is the gamma distribution function with the shape + 1 and the same rate, shape / mean.
    Source: Fissler, Merz and Wüthrich (2023), equations 4.4 and 4.5.

    >>> gamma_triplet(1, shape=1, tau=0.9).round(3)
    array([0.744, 2.303, 3.303])
    """
    tau, mean = as_level(tau), as_floats(mean, "mean")
    if not shape > 0 or (mean <= 0).any():
        raise ValueError("mean and shape must be positive.")
    x = gammaincinv(shape, tau)
    return mean[..., None] * [
        gammainc(shape + 1, x) / tau,
        x / shape,
        gammaincc(shape + 1, x) / (1 - tau),
    ]


@dataclass(repr=False, eq=False)
class DeepGammaRegression(ClaimNetwork):
    """A network for the mean claim under the gamma deviance, and the triplet that this implies.

    `shape_` is the maximum-likelihood gamma shape, the same for every claim. `NetworkModel` lists
    the arguments. Source: Fissler, Merz and Wüthrich (2023), sections 4.3 and 4.4.

    >>> y = np.random.default_rng(0).gamma(2, size=5000)
    >>> round(DeepGammaRegression(n_members=1, random_state=0).fit(np.ones((5000, 1)), y).shape_)
    2
    """

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Fit to the covariates `X` and the positive claims `y`."""
        super().fit(X, y, sample_weight, groups)
        claims = np.ravel(np.asarray(y, dtype=float))
        weights = as_weights(sample_weight, len(claims))
        self.shape_ = _shape(
            claims[weights > 0], self._outputs(X)[weights > 0, 0], weights[weights > 0]
        )
        return self

    def _triplet(self, X: Any) -> Floats:
        return gamma_triplet(self._outputs(X)[:, 0], self.shape_, self.tau)

    def _network(self) -> nn.Module:
        return Network(self._body(), IndependentHead(self.hidden[-1], [1.0], log_link=True))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        return bregman(rows.y, network(rows.numbers, rows.codes)[:, 0], b=0)


class GammaGLM(ClaimModel):
    """The gamma GLM with a log link, from statsmodels, and the triplet that it implies.

        mean = exp(intercept_ + X coef_)

    >>> x = np.linspace(0, 1, 5000)[:, None]
    >>> GammaGLM().fit(x, np.random.default_rng(0).gamma(4, np.exp(2 * x[:, 0]))).coef_.round(1)
    array([2.])
    """

    def __init__(self, tau: float = 0.9):
        self.tau = tau

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the covariates `X` and the positive claims `y`."""
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

        as_level(self.tau)
        y, weights = response_and_weights(X, y, sample_weight)
        self._covariates, used = Covariates(self, X, weights), weights > 0
        y, weights, design = (
            y[used],
            weights[used],
            Design(self._covariates.design(X)[used], intercept=True),
        )
        require_positive(y, "GammaGLM", ZERO_CLAIMS)
        design.warn_if_collinear(["intercept", *self._covariates.design_names])
        coef = np.linalg.lstsq(design.Z, np.log(y))[0]
        if not np.allclose(
            design.Z @ coef, np.log(y), rtol=0, atol=1e-9
        ):  # else nothing is left to fit
            model = GLM(
                y,
                design.Z,
                families.Gamma(families.links.Log()),
                var_weights=weights / weights.mean(),
            )
            result = model.fit(
                coef + np.eye(len(coef))[0] * np.log(np.mean(y / np.exp(design.Z @ coef)))
            )
            if not result.converged:
                warn("The gamma GLM did not converge. Look for extreme claims or covariates.")
            coef = result.params
        in_units = design.back @ coef
        self.intercept_, self.coef_ = in_units[0], in_units[1:]
        self.shape_ = _shape(y, np.exp(design.Z @ coef), weights)
        return self

    def _triplet(self, X: Any) -> Floats:
        check_is_fitted(self)
        linear = self.intercept_ + self._covariates.design(X) @ self.coef_
        return gamma_triplet(np.exp(linear.clip(-300, 300)), self.shape_, self.tau)


def _shape(y: Floats, mean: Floats, weights: Floats) -> float:
    """Solve log(shape) - digamma(shape) = half the mean deviance."""
    half = max(np.average(bregman(y, mean, b=0), weights=weights) / 2, 1e-6)
    return brentq(lambda shape: np.log(shape) - digamma(shape) - half, 0.4 / half, 1.1 / half)
