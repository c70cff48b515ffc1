"""What the models of a positive claim share: one level, and the triplet at that level."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from tailrisk._checks import Floats, Tail, as_level, tail_sign
from tailrisk._estimator import TailEstimator
from tailrisk.networks.base import NetworkModel, require_positive
from tailrisk.scores import triplet

ZERO_CLAIMS = "Fit the positive claims, and the chance of a claim with a classifier."


class ClaimModel(TailEstimator):
    """A model of (lower ES, quantile, upper ES). Its `score` is the default `scores.triplet`."""

    def _triplet(self, X: Any) -> Floats:
        """Return the three parts as columns."""
        raise NotImplementedError

    def predict(self, X: Any) -> Floats:
        """The `tau`-quantile, where body and tail are spliced."""
        return self._triplet(X)[:, 1]

    def predict_es(self, X: Any, tail: Tail = "upper") -> Floats:
        """The mean claim above the quantile or, for `tail="lower"`, below it."""
        return self._triplet(X)[:, 1 + tail_sign(tail)]

    def predict_mean(self, X: Any) -> Floats:
        """The mean claim: tau lower ES + (1 - tau) upper ES."""
        return self.predict_table(X)["mean"].to_numpy()

    def predict_table(self, X: Any) -> pd.DataFrame:
        """All four at once. Group its rows by a covariate to get the averages by category."""
        parts, index = self._triplet(X), X.index if isinstance(X, pd.DataFrame) else None
        mean = parts @ [self.tau, 0, 1 - self.tau]
        return pd.DataFrame(np.c_[parts, mean], index, ["lower_es", "quantile", "upper_es", "mean"])

    def _levels(self, increasing: bool = False) -> Floats:
        return np.array([as_level(self.tau)])

    def _losses(self, X: Any, y: Floats) -> Floats:
        lower, q, upper = self._triplet(X).T
        return triplet(y, lower, q, upper, self.tau)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@dataclass(repr=False, eq=False)
class ClaimNetwork(ClaimModel, NetworkModel):
    """A network for claims. The tail's signal is faint, so it learns more slowly and for longer."""

    _: KW_ONLY
    learning_rate: float = 0.005
    patience: int = 6
    tolerance: float = 0.001

    def _scale(self, y: Floats, weights: Floats) -> tuple[float, float]:
        require_positive(y, type(self).__name__, ZERO_CLAIMS)
        return 0.0, np.average(y, weights=weights)
