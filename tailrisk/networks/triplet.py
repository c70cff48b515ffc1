"""Deep composite triplet regression."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from inspect import signature
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from torch import Tensor, nn

from tailrisk._checks import Floats, as_level, as_vector, check_choice, check_count
from tailrisk._estimator import response_and_weights
from tailrisk._progress import progress
from tailrisk.measures import value_at_risk
from tailrisk.networks.base import NetworkModel, require_positive
from tailrisk.networks.body import Network
from tailrisk.networks.claims import ZERO_CLAIMS, ClaimNetwork
from tailrisk.networks.heads import AdditiveHead, MultiplicativeHead
from tailrisk.networks.score_choice import choose_score
from tailrisk.networks.training import Rows
from tailrisk.scores import shortfall_target, triplet


@dataclass(repr=False, eq=False)
class CompositeTripletRegression(ClaimNetwork):
    """A positive claim's `tau`-quantile and its means below and above, from one network.

        lower ES <= quantile <= upper ES,  mean = tau lower ES + (1 - tau) upper ES

    The `head` is "additive" or "multiplicative". It minimises `scores.triplet` of the claims over
    their mean. `scoring` is a dict of that function's keywords, None for its defaults, or "auto" to
    choose them from the data; `scoring_` holds those used, and for "auto" `choice_` the evidence.
    `NetworkModel` lists the other arguments. Source: Fissler, Merz and Wüthrich (2023), section 3.4.

    >>> from tailrisk.datasets import simulate_accidents
    >>> claims = simulate_accidents(5000, random_state=0)
    >>> model = CompositeTripletRegression(0.9, n_members=1, random_state=0).fit(claims.X, claims.y)
    >>> list(model.predict_table(claims.X))
    ['lower_es', 'quantile', 'upper_es', 'mean']
    """

    head: str = "additive"
    scoring: Any = None

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Fit to the covariates `X` and the positive claims `y`."""
        as_level(self.tau)
        check_choice(self.head, "head", ("additive", "multiplicative"))
        if isinstance(self.scoring, Mapping):
            for key in self.scoring:
                check_choice(key, "Each key of scoring", list(signature(triplet).parameters)[5:])
            self.scoring_ = dict(self.scoring)
        elif self.scoring is None:
            self.scoring_ = {}
        else:
            check_choice(self.scoring, "scoring, unless it is a dict,", (None, "auto"))
            claims, weights = response_and_weights(X, y, sample_weight)
            require_positive(claims[weights > 0], type(self).__name__, ZERO_CLAIMS)
            settings = {field.name: getattr(self, field.name) for field in fields(NetworkModel)}
            self.choice_ = choose_score(X, claims, weights, groups, settings)
            self.scoring_ = self.choice_.options
        return super().fit(X, y, sample_weight, groups)

    def permutation_importance(
        self, X: Any, y: ArrayLike, n_repeats: int = 3, random_state: Any = None
    ) -> pd.DataFrame:
        """How much each covariate matters to the body and to the tail; pass new claims.

        It is the relative rise of the mean score when the lower or the upper ES alone is predicted
        with that covariate shuffled. Compare within a column: the two have different scales.
        Source: Fissler, Merz and Wüthrich (2023), section 4.4.
        """
        check_count(n_repeats, "n_repeats")
        parts, table = (
            self._triplet(X) / self._unit,
            X if isinstance(X, pd.DataFrame) else pd.DataFrame(X),
        )
        claims, rng = (
            as_vector(y, "y", len(parts)) / self._unit,
            np.random.default_rng(random_state),
        )

        def score(lower: Floats, upper: Floats) -> float:
            return triplet(claims, lower, parts[:, 1], upper, self.tau, **self.scoring_).mean()

        rises = np.zeros((table.shape[1], 2))
        for j in progress(range(table.shape[1]), "covariates"):
            for _ in range(n_repeats):
                shuffled = table.copy()
                shuffled.isetitem(j, table.iloc[rng.permutation(len(table)), j].array)
                lower, _, upper = (
                    self._triplet(shuffled if table is X else shuffled.to_numpy()).T / self._unit
                )
                rises[j] += score(lower, parts[:, 2]), score(parts[:, 0], upper)
        relative = rises / n_repeats / score(parts[:, 0], parts[:, 2]) - 1
        return pd.DataFrame(relative, self._covariates.names, ["lower_es", "upper_es"])

    def _triplet(self, X: Any) -> Floats:
        return self._outputs(X)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        q = value_at_risk(y, self.tau, weights)
        lower, upper = (
            np.average(shortfall_target(y, q, self.tau, t), weights=weights)
            for t in ("lower", "upper")
        )
        self._start = [min(lower, q), q, max(upper, q)]

    def _network(self) -> nn.Module:
        if self.head == "multiplicative":
            return Network(self._body(), MultiplicativeHead(self.hidden[-1], self._start))
        return Network(self._body(), AdditiveHead(self.hidden[-1], self._start, log_link=True))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        lower, q, upper = network(rows.numbers, rows.codes).unbind(1)
        return triplet(rows.y, lower, q, upper, self.tau, **self.scoring_)
