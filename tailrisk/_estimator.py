"""What the linear models and the networks share as scikit-learn estimators."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import column_or_1d

from tailrisk import scores
from tailrisk._checks import Floats, Tail, as_levels, as_vector, as_weights
from tailrisk._migrations import Model


class TailEstimator(RegressorMixin, Model):
    """A model whose `predict` returns quantiles at the level or levels `tau`."""

    tau: Any

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Minus the mean of a consistent score, so that higher is better.

        The score is the pinball loss for a model of quantiles, and FZ0 for one of VaR and ES.
        """
        losses = self._losses(X, as_vector(y, "y"))
        weights = as_weights(sample_weight, len(losses))
        return -float(np.average(losses.reshape(len(losses), -1).mean(axis=1), weights=weights))

    def _losses(self, X: Any, y: Floats) -> Floats:
        return scores.pinball(y, self.predict(X), self.tau)

    def _fz0(self, X: Any, y: Floats, tail: Tail) -> Floats:
        # One prediction of the wrong sign should cost a model dearly, not end a grid search.
        h = scores.continued_log(0.01 * np.abs(y).mean() or 1.0)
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
    estimate: Floats, error: Floats, confidence: float, index: pd.Index
) -> pd.DataFrame:
    """Estimates with their standard errors and normal intervals."""
    table = pd.DataFrame({"estimate": estimate.ravel(), "std_error": error.ravel()}, index)
    reach = ndtri((1 + confidence) / 2) * table["std_error"]
    return table.assign(low=table["estimate"] - reach, high=table["estimate"] + reach)


def response_and_weights(X: Any, y: Any, sample_weight: Any) -> tuple[Floats, Floats]:
    """Check the response and the weights of a fit against each other and against `X`."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    rows = X.shape[0] if hasattr(X, "shape") else len(np.asarray(X, dtype=object))
    response = as_vector(column_or_1d(y, warn=True), "y", rows)
    return response, as_weights(sample_weight, rows)
