"""A network with one output for each of several quantiles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor, nn

from tailrisk._checks import Floats, check_choice
from tailrisk.measures import value_at_risk
from tailrisk.networks.base import NetworkModel, require_positive
from tailrisk.networks.body import Network
from tailrisk.networks.heads import AdditiveHead, IndependentHead, MultiplicativeHead
from tailrisk.networks.training import Rows
from tailrisk.scores import pinball


@dataclass(repr=False, eq=False)
class DeepQuantileRegression(NetworkModel):
    """Quantiles at the increasing levels `tau`, from one network that minimises their pinball loss.

    The `head` is "additive" (each quantile is the one below plus a positive step),
    "multiplicative" (each is a share of the one above; y must be positive) or "independent"
    (nothing keeps them from crossing). `NetworkModel` lists the other arguments.
    Source: Fissler, Merz and Wüthrich (2023), section 3.3.

    >>> from tailrisk.datasets import simulate_telematics
    >>> drivers = simulate_telematics(2000, random_state=0)
    >>> model = DeepQuantileRegression([0.5, 0.9], n_members=1, random_state=0)
    >>> q = model.fit(drivers.X, drivers.y).predict(drivers.X)
    >>> q.shape, bool((q[:, 0] <= q[:, 1]).all())
    ((2000, 2), True)
    """

    head: str = "additive"

    def predict(self, X: Any) -> Floats:
        """The quantiles: shape (n,) for one level, (n, levels) for a sequence."""
        return self._by_level(self._outputs(X))

    def _scale(self, y: Floats, weights: Floats) -> tuple[float, float]:
        check_choice(self.head, "head", ("additive", "multiplicative", "independent"))
        if self.head != "multiplicative":
            return super()._scale(y, weights)
        require_positive(y, "head='multiplicative'", "Use head='additive', which takes any sign.")
        return 0.0, np.average(y, weights=weights)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        self._start = value_at_risk(y, self._levels(), weights)

    def _network(self) -> nn.Module:
        if self.head == "multiplicative":
            return Network(self._body(), MultiplicativeHead(self.hidden[-1], self._start))
        head = AdditiveHead if self.head == "additive" else IndependentHead
        return Network(self._body(), head(self.hidden[-1], self._start, self._log_link))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        return pinball(rows.y, network(rows.numbers, rows.codes), self._levels()).mean(1)
