"""Machinery: what the models of a positive claim share.

Each has one level tau, and predicts the triplet (lower ES, quantile, upper ES) at that level. A
model supplies `_triplet`; the predictions of its parts, and of the mean, follow from that.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from tailrisk._core.checks import Floats, as_level, check_choice
from tailrisk._core.covariates import as_pandas
from tailrisk._core.estimator import TailEstimator
from tailrisk._core.tails import Tail
from tailrisk.diagnostics.estimates import check_tail
from tailrisk.networks.base import NetworkModel, require_positive
from tailrisk.networks.response import ResponseScale, amount_scale
from tailrisk.scores import triplet

ZERO_CLAIMS = "Fit the positive claims, and the probability of a claim with a classifier."


class ClaimModel(TailEstimator):
    """A model of (lower ES, quantile, upper ES). Its `score` is the default `scores.triplet`."""

    def predict(self, X: Any) -> Floats:
        """Predict the `tau`-quantile, where the small claims end and the large ones begin.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (rows,)
            The quantile.
        """
        _, q, _ = self._triplet(X).T
        return q

    def predict_es(self, X: Any, tail: Tail = "upper") -> Floats:
        """Predict the mean claim above the quantile, or below it.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.
        tail : {"upper", "lower"}, default="upper"
            The side of the quantile.

        Returns
        -------
        ndarray of shape (rows,)
            The upper or the lower ES.
        """
        check_choice(tail, "tail", ("upper", "lower"))
        lower_es, _, upper_es = self._triplet(X).T
        check_tail(self.tau, tail)
        return upper_es if tail == "upper" else lower_es

    def predict_mean(self, X: Any) -> Floats:
        r"""Predict the mean claim: the expected severity.

        .. math:: \text{mean} = \tau \, \text{lower ES} + (1 - \tau) \, \text{upper ES}

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (rows,)
            The mean.

        References
        ----------
        Fissler, Merz and Wüthrich (2023), equation 3.19.
        """
        return self.predict_table(X)["mean"].to_numpy()

    def predict_table(self, X: Any) -> pd.DataFrame:
        """Predict the triplet and the mean at once.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.

        Returns
        -------
        DataFrame
            The columns "lower_es", "quantile", "upper_es" and "mean", with the index of `X`.
            Group its rows by a covariate to get the averages by category.
        """
        X = as_pandas(X)
        lower_es, q, upper_es = self._triplet(X).T
        mean = self.tau * lower_es + (1 - self.tau) * upper_es
        columns = {"lower_es": lower_es, "quantile": q, "upper_es": upper_es, "mean": mean}
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(columns, index)

    def _triplet(self, X: Any) -> Floats:
        """Return the lower ES, the quantile and the upper ES, with the shape (rows, 3)."""
        raise NotImplementedError

    def _var_and_es(self, X: Any) -> tuple[Floats, Floats]:
        parts = self._triplet(X)
        return parts[:, [1]], parts[:, [2]]

    def _levels(self, increasing: bool = False) -> Floats:
        return np.array([as_level(self.tau)])

    def _losses(self, X: Any, y: Floats) -> Floats:
        lower_es, q, upper_es = self._triplet(X).T
        return triplet(y, lower_es, q, upper_es, self.tau)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@dataclass(repr=False, eq=False)
class ClaimNetwork(ClaimModel, NetworkModel):
    """A network for claims. Large claims are noisy, so it learns more slowly and for longer."""

    _: KW_ONLY
    learning_rate: float = 0.005
    patience: int = 6
    tolerance: float = 0.001

    def _scale(self, y: Floats, weights: Floats) -> ResponseScale:
        require_positive(y, type(self).__name__, ZERO_CLAIMS)
        return amount_scale(y, weights)
