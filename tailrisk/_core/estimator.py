"""Machinery: what the linear models and the networks share as scikit-learn estimators.

Inside a model there is always an axis of levels, and `_by_level` drops it for the user who asked
for one level. `score` averages whichever consistent score `_losses` gives.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import column_or_1d

from tailrisk import scores
from tailrisk._core.checks import Floats, as_levels, as_vector, as_weights, check_same_order
from tailrisk._core.covariates import as_pandas
from tailrisk._core.model import Model
from tailrisk._core.tails import Tail


class TailEstimator(RegressorMixin, Model):
    """A model whose `predict` returns quantiles at the level or levels `tau`."""

    tau: Any

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Minus the mean of a consistent score, so that higher is better.

        The score is the pinball loss for a model of quantiles, FZ0 for one of VaR and ES, and
        the default `scores.triplet` for a model of claims.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, columns)
            The covariates, best those of rows that the model has not seen.
        y : array-like of shape (n,)
            The observed responses.
        sample_weight : array-like of shape (n,), default=None
            The weight of each row in the mean.

        Returns
        -------
        float
            Minus the score, averaged over the rows and the levels.
        """
        losses = self._losses(X, as_vector(y, "y"))  # (n,) or (n, levels)
        row_losses = losses.reshape(len(losses), -1).mean(axis=1)  # (n,)
        weights = as_weights(sample_weight, len(row_losses))
        return -float(np.average(row_losses, weights=weights))

    def _losses(self, X: Any, y: Floats) -> Floats:
        return scores.pinball(y, self.predict(X), self.tau)

    def _fz0(self, X: Any, y: Floats, tail: Tail) -> Floats:
        # One prediction of the wrong sign should give a poor score, and not end a grid search.
        floor = 0.01 * np.abs(y).mean()
        h = scores.continued_log(floor if floor > 0 else 1.0)
        return scores.fissler_ziegel(y, self.predict(X), self.predict_es(X), self.tau, tail, h=h)

    def _levels(self, increasing: bool = False) -> Floats:
        return as_levels(self.tau, increasing)

    def _by_level(self, values: Floats, axis: int = -1) -> Any:
        """Drop the axis of levels if `tau` is a single number."""
        return values if np.ndim(self.tau) else values.take(0, axis)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # `score` is not an R squared
        return tags


def interval_table(
    estimate: Floats, error: Floats, confidence: float, index: pd.Index, degrees: float = np.inf
) -> pd.DataFrame:
    """Estimates with their standard errors and t intervals, which are normal by default."""
    table = pd.DataFrame({"estimate": estimate.ravel(), "std_error": error.ravel()}, index)
    reach = stdtrit(degrees, (1 + confidence) / 2) * table["std_error"]
    return table.assign(low=table["estimate"] - reach, high=table["estimate"] + reach)


def response_and_weights(X: Any, y: Any, sample_weight: Any) -> tuple[Floats, Floats]:
    """Check the response and the weights of a fit against each other and against `X`."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    X = as_pandas(X)
    if not hasattr(X, "shape"):
        X = np.asarray(X, dtype=object)
    if not X.shape:
        raise ValueError(
            f"X must be a table with a row for each y, not {X.item()!r}. "
            "Without covariates, use value_at_risk, expected_shortfall or ParetoTail."
        )
    rows = X.shape[0]
    check_same_order(X=X, y=y, sample_weight=sample_weight)
    if not isinstance(y, pd.Series):  # which is one column already, and slow to check
        column_or_1d(y, warn=True)  # for scikit-learn's own messages; its result would lose a mask
    response = as_vector(y, "y", rows)
    return response, as_weights(sample_weight, rows)
