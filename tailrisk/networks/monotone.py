"""A network that takes the level as an input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from tailrisk._checks import Floats, Tail, as_levels, tail_sign
from tailrisk.measures import value_at_risk
from tailrisk.networks.base import NetworkModel
from tailrisk.networks.body import Network
from tailrisk.networks.heads import SMALLEST, MonotoneHead, positive
from tailrisk.networks.training import Rows
from tailrisk.scores import pinball

ANCHORS = [
    0.005,
    0.05,
    0.25,
    0.5,
    0.75,
    0.95,
    0.995,
]  # trained on as well, so any level can be asked
GRID = ndtr(np.linspace(-4.5, 4.5, 73))  # for integrating: dense where the quantiles are steep


class _MonotoneNetwork(Network):
    log_link: bool

    def forward(self, numbers: Tensor, codes: Tensor, *more: Tensor) -> Tensor:
        raw = super().forward(numbers, codes, *more)
        return positive(raw) if self.log_link else raw


@dataclass(repr=False, eq=False)
class MonotoneQuantileNetwork(NetworkModel):
    """The monotone composite quantile regression network, MCQRNN: a whole quantile function.

    The level is an input that reaches the output through positive weights only, so the quantiles
    cannot cross. It minimises the pinball loss at the levels `tau` and at seven more from 0.005 to
    0.995, and answers at any level. ES is the integral of its quantiles over the `tail`, not their
    plain average. `NetworkModel` lists the other arguments.
    Source: Cannon (2018), through Vidal-Llana et al. (2026), section 2.3.

    >>> from tailrisk.datasets import simulate_telematics
    >>> drivers = simulate_telematics(2000, random_state=0)
    >>> model = MonotoneQuantileNetwork(0.9, n_members=1, random_state=0).fit(drivers.X, drivers.y)
    >>> model.predict(drivers.X, tau=[0.123, 0.456, 0.789]).shape
    (2000, 3)
    """

    tail: Tail = "upper"

    def predict(self, X: Any, tau: ArrayLike | None = None) -> Floats:
        """The quantiles at `tau`, by default the model's own: a column for each of a sequence."""
        tau = self.tau if tau is None else tau
        levels, place = np.unique(as_levels(tau), return_inverse=True)
        return self._quantiles(X, levels)[:, place if np.ndim(tau) else 0]

    def predict_es(self, X: Any, tau: ArrayLike | None = None) -> Floats:
        """The ES at `tau`, by the trapezoid rule over the levels in the tail."""
        tau, sign = self.tau if tau is None else tau, tail_sign(self.tail)
        wanted = as_levels(tau)
        levels = np.union1d(wanted, GRID[sign * GRID > (sign * wanted).min()])
        # From the far end of the tail inwards. The last sliver counts at its inner edge.
        q, mass = (
            self._quantiles(X, levels)[:, ::-sign],
            (levels if sign < 0 else 1 - levels)[::-sign],
        )
        slices = np.diff(mass, prepend=0) * (q + np.c_[q[:, :1], q[:, :-1]]) / 2
        es = sign * np.minimum.accumulate(sign * slices.cumsum(axis=1) / mass, axis=1)
        es = sign * np.maximum(sign * es, sign * q)  # this and the line above only undo rounding
        place = np.searchsorted(levels, wanted)
        return es[:, ::-sign][:, place if np.ndim(tau) else place[0]]

    def _quantiles(self, X: Any, levels: Floats) -> Floats:
        check_is_fitted(self)
        q = self._outputs(X, torch.tensor(ndtri(levels)))
        return np.maximum.accumulate(q, axis=1)  # only rounding could break the order

    def _scale(self, y: Floats, weights: Floats) -> tuple[float, float]:
        origin, unit = super()._scale(y, weights)
        self._log_link &= bool(
            y.all()
        )  # the logarithm of a quantile function with zeros is a cliff
        return origin, unit

    def _prepare(self, y: Floats, weights: Floats) -> None:
        tail_sign(self.tail)
        knots = np.linspace(1, -1, 11) * ndtri(np.clip(20 / len(y), 0.002, 0.1))
        values = value_at_risk(y, ndtr(knots), weights)
        values = np.log(values.clip(min=SMALLEST)) if self._log_link else values
        self._start, self._trained = (knots, values), np.union1d(self._levels(), ANCHORS)

    def _network(self) -> nn.Module:
        network = _MonotoneNetwork(self._body(), MonotoneHead(self.hidden[-1], *self._start))
        network.log_link = self._log_link
        return network

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        q = network(rows.numbers, rows.codes, rows.y.new_tensor(ndtri(self._trained)))
        return pinball(rows.y, q, self._trained).mean(1)

    def _losses(self, X: Any, y: Floats) -> Floats:
        return self._fz0(X, y, self.tail)
