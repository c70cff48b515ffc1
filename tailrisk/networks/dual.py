"""The non-crossing dual network: VaR and ES at many levels, all in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from torch import Tensor, nn

from tailrisk._checks import Floats, Tail, as_confidence, as_vector, check_count, tail_sign
from tailrisk._estimator import interval_table
from tailrisk._progress import parallel_map
from tailrisk.measures import value_at_risk
from tailrisk.networks.base import NetworkModel
from tailrisk.networks.body import Network
from tailrisk.networks.heads import AdditiveHead, ShortfallHead
from tailrisk.networks.training import Rows
from tailrisk.scores import continued_log, fissler_ziegel, shortfall_target


class _Towers(nn.Module):
    def __init__(self, var: Network, es: Network) -> None:
        super().__init__()
        self.var, self.es = var, es

    def forward(self, numbers: Tensor, codes: Tensor) -> Tensor:
        q = self.var(numbers, codes)
        return torch.stack([q, self.es(numbers, codes, q)], 1)


@dataclass(repr=False, eq=False)
class NonCrossingDualNetwork(NetworkModel):
    """VaR and ES at the increasing levels `tau`, from two towers that cannot contradict each other.

        VaR[j] = VaR[j - 1] + step,  ES[j] = max(VaR[j], ES[j - 1]) + step

    with positive steps from one tower each. It minimises the sum over the levels of (1 - tau) FZ0.
    A response that can be negative is shifted for the score, and the lower `tail` is the upper
    tail of -y. `NetworkModel` lists the other arguments.
    Source: Vidal-Llana et al. (2026), lemma 1 and equation 6.

    >>> from tailrisk.datasets import simulate_telematics
    >>> from tailrisk.evaluation import crossings
    >>> drivers, levels = simulate_telematics(2000, random_state=0), [0.5, 0.9, 0.95]
    >>> model = NonCrossingDualNetwork(levels, n_members=1, random_state=0).fit(drivers.X, drivers.y)
    >>> int(crossings(model.predict(drivers.X), levels, model.predict_es(drivers.X)).sum().sum())
    0
    """

    tail: Tail = "upper"

    def predict(self, X: Any) -> Floats:
        """The VaR: shape (n,) for one level, (n, levels) for a sequence."""
        return self._by_level(self._pairs(X)[:, 0])

    def predict_es(self, X: Any) -> Floats:
        """The ES, in the shape of `predict`."""
        return self._by_level(self._pairs(X)[:, 1])

    def predict_level(self, X: Any, y: ArrayLike) -> Floats:
        """Each observation's place in its own predicted distribution, P(Y <= y).

        Between the fitted levels it is interpolated on the normal scale. Beyond the outermost it
        follows the exponential tail that has the fitted ES. On the other side the model knows
        nothing, and returns its innermost level: read 0.5 as "0.5 or less".
        Source: Vidal-Llana et al. (2026), section 4.3, which stops at the two enclosing levels.
        """
        sign, levels = tail_sign(self.tail), self._upper_levels()
        q, es = np.moveaxis(sign * self._outputs(X), 1, 0)
        y = sign * as_vector(y, "y", len(q))
        z = ndtri(levels)
        inside = ndtr([np.interp(value, row, z) for value, row in zip(y, q, strict=True)])
        depth = np.maximum(y - q[:, -1], 0) / np.maximum(es[:, -1] - q[:, -1], 1e-300)
        level = np.where(depth > 0, 1 - (1 - levels[-1]) * np.exp(-depth), inside)
        return level if sign > 0 else 1 - level

    def predict_intervals(
        self, X: Any, confidence: float = 0.9, n_boot: int = 20, random_state: Any = None
    ) -> pd.DataFrame:
        """Bootstrap intervals for VaR and ES, by row of `X` and level: estimate ± z × std_error.

        It trains `n_boot` more networks with random exponential weights, in `n_jobs` processes.
        Their scatter shows the noise of the data and of training, but not a bias that all share.
        """
        confidence, estimate = as_confidence(confidence), self._pairs(X)
        check_count(n_boot, "n_boot", 2)
        seeds = list(np.random.default_rng(random_state).integers(2**63, size=n_boot))
        fits = parallel_map(
            partial(self._train_member, bootstrap=True), seeds, self.n_jobs, "bootstrap"
        )
        error = np.std([self._pairs(X, [network]) for network, _ in fits], axis=0, ddof=1)
        rows = X.index if isinstance(X, pd.DataFrame) else range(len(estimate))
        index = pd.MultiIndex.from_product(
            [rows, ["VaR", "ES"], self._levels()], names=["row", "measure", "tau"]
        )
        return interval_table(estimate, error, confidence, index)

    def _pairs(self, X: Any, members: Sequence[nn.Module] = ()) -> Floats:
        return self._outputs(X, members=members)[:, :, :: tail_sign(self.tail)]

    def _upper_levels(self) -> Floats:
        return self._levels() if self.tail == "upper" else 1 - self._levels()[::-1]

    def _scale(self, y: Floats, weights: Floats) -> tuple[float, float]:
        sign = tail_sign(self.tail)
        origin, unit = super()._scale(sign * y, weights)
        if not self._log_link:  # FZ0 wants a positive ES: put zero well below the lowest VaR
            origin = value_at_risk(sign * y, self._upper_levels()[0], weights) - 4 * unit
        return sign * origin, sign * unit

    def _prepare(self, y: Floats, weights: Floats) -> None:
        self._trained = self._upper_levels()
        q = value_at_risk(y, self._trained, weights)
        es = np.average(shortfall_target(y, q, self._trained), axis=0, weights=weights)
        self._start, self._plain_log = (q, np.maximum.accumulate(es)), self._log_link and y.all()

    def _network(self) -> nn.Module:
        width, (q, es) = self.hidden[-1], self._start
        var_tower = Network(self._body(), AdditiveHead(width, q, self._log_link))
        return _Towers(var_tower, Network(self._body(), ShortfallHead(width, q, es)))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        q, es = network(rows.numbers, rows.codes).unbind(1)
        # Zeros, or a VaR that strays below the origin, would make FZ0 itself bottomless.
        h = "log" if self._plain_log else continued_log(0.05 if self._log_link else 1)
        return fissler_ziegel(rows.y, q, es, self._trained, h=h) @ rows.y.new_tensor(
            1 - self._trained
        )

    def _losses(self, X: Any, y: Floats) -> Floats:
        return self._fz0(X, y, self.tail)
