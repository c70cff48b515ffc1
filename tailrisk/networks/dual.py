"""The non-crossing dual network: VaR and ES at many levels, all in order."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from torch import Tensor, nn

from tailrisk._core.checks import Floats, as_confidence, as_vector, check_count
from tailrisk._core.covariates import as_pandas
from tailrisk._core.distributions import sample_quantile
from tailrisk._core.estimator import interval_table
from tailrisk._core.progress import draw_seeds, parallel_map
from tailrisk._core.tails import Mirror
from tailrisk.diagnostics.estimates import check_intervals
from tailrisk.networks.body import Network
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.heads import AdditiveHead, ShortfallHead
from tailrisk.networks.response import ResponseScale, choose_scale, scale_of_negated
from tailrisk.networks.shortfall import ShortfallNetwork
from tailrisk.networks.start import starting_var_and_es
from tailrisk.networks.training import Rows
from tailrisk.scores import continued_log

ORIGIN_SPREADS = 4  # a response of either sign gets its zero this far below the lowest VaR
# Below these values of the scaled ES, the loss continues the logarithm by a parabola.
FLOOR_WITH_ZEROS = 0.05
FLOOR_WITH_ANY_SIGN = 1.0


def joint_loss(y: Tensor, var: Tensor, es: Tensor, tau: Floats, floor: float | None) -> Tensor:
    """The loss of each row: equation 6 of Vidal-Llana et al. (2026), summed over the levels.

        S = 1{y > VaR} (y - VaR) / ES + (1 - tau) ((VaR - ES) / ES + log ES)
          = (1 - tau) (log ES + (z - ES) / ES),  z = VaR + max(y - VaR, 0) / (1 - tau)

    The paper writes q for tau, r1 for VaR and r2 for ES. S is (1 - tau) times `scores.fz0`.
    `y` has the shape (rows,), `var` and `es` (rows, levels), and `tau` (levels,).

    If y can be zero or less, log ES has no lower bound. Below a `floor` the logarithm is then replaced
    by another increasing, concave function, which equation 5 allows.
    """
    z = var + (y[:, None] - var).clip(min=0) / (1 - y.new_tensor(tau))
    if floor is None:
        log_es = es.log()
        slope = 1 / es
    else:
        log, log_slope = continued_log(floor)
        log_es = log(es)
        slope = log_slope(es)
    fz0 = log_es + slope * (z - es)  # (rows, levels)
    return fz0 @ y.new_tensor(1 - tau)


class _Towers(nn.Module):
    """One network for the VaRs, and one for the ESs on top of them."""

    def __init__(self, var: Network, es: Network) -> None:
        super().__init__()
        self.var = var
        self.es = es

    def forward(self, numbers: Tensor, codes: Tensor) -> Tensor:
        var = self.var(numbers, codes)  # (rows, levels)
        es = self.es(numbers, codes, var)  # (rows, levels)
        return torch.stack([var, es], dim=1)  # (rows, 2, levels)


@with_shared_help
@dataclass(repr=False, eq=False)
class NonCrossingDualNetwork(ShortfallNetwork):
    r"""VaR and ES at several levels, from two networks that cannot contradict each other.

    One network gives the positive steps :math:`\delta`, the other the positive steps
    :math:`\gamma`. With q for VaR and e for ES, at the levels :math:`\tau_j`,

    .. math::

        q_j &= q_{j-1} + \delta_j \\
        e_j &= \max(q_j, e_{j-1}) + \gamma_j \\
        \text{loss} &= \sum_j [\max(y - q_j, 0) / e_j + (1 - \tau_j) (q_j / e_j - 1 + \log e_j)]

    As code, these are `heads.AdditiveHead.forward`, `heads.ShortfallHead.forward`, and `joint_loss`
    in this module. A response that can be negative is shifted, because the loss needs a positive
    ES. If y was never negative in training, no prediction is.

    Parameters
    ----------
    tau : float or sequence of float, default=0.9
        The level, or increasing levels.
    tail : {"upper", "lower"}, default="upper"
        The side of the VaR over which ES averages. The lower tail is fitted as the upper of -y.
    {training_parameters}

    Attributes
    ----------
    {fitted_attributes}

    Notes
    -----
    These defaults differ from the paper. The notebook ``replications/vidal_llana`` trains both ways.

    - The steps are exponentials. The paper's are sigmoids, which cannot exceed 1.
    - The hidden layers have 32 units, and the paper's 64.
    - The loss is the joint score alone. The paper also names the pinball loss for VaR.
    - Training stops on validation rows, and keeps the best epoch. The paper stops after 100 epochs
      without progress in training, and keeps the last.
    - Five networks are averaged. The paper takes the best of 50, chosen on the training rows.
    - The paper has only the upper tail of a positive response. The lower tail, the shift and the
      floor of the logarithm are ours.

    References
    ----------
    Vidal-Llana et al. (2026), lemma 1 and equation 6. They call ES the CTE.

    Examples
    --------
    >>> from tailrisk.datasets import simulate_telematics
    >>> from tailrisk.evaluation import crossings
    >>> drivers = simulate_telematics(2000, random_state=0)
    >>> levels = [0.5, 0.9, 0.95]
    >>> model = NonCrossingDualNetwork(levels, n_members=1, random_state=0).fit(drivers.X, drivers.y)
    >>> int(crossings(model.predict(drivers.X), levels, model.predict_es(drivers.X)).sum().sum())
    0
    """

    def predict(self, X: Any) -> Floats:
        """Predict the VaR.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (rows,) or (rows, levels)
            The VaR, with a column for each level if `tau` is a sequence.
        """
        var, _ = self._var_and_es(X)
        return self._by_level(var)

    def predict_es(self, X: Any) -> Floats:
        """Predict the ES.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (rows,) or (rows, levels)
            The ES, in the shape of `predict`.
        """
        _, es = self._var_and_es(X)
        return self._by_level(es)

    def predict_level(self, X: Any, y: ArrayLike) -> Floats:
        r"""Find each observation's conditional percentile, :math:`P(Y \le y)`.

        Between the fitted levels it is interpolated on the normal scale. Beyond the outermost it
        follows the exponential tail that has the fitted ES. On the other side the model has no
        forecasts, and returns its innermost level: read 0.5 as "0.5 or less".

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.
        y : array-like of shape (rows,)
            The observations.

        Returns
        -------
        ndarray of shape (rows,)
            The level at which each row's VaR would equal its y.

        References
        ----------
        Vidal-Llana et al. (2026), section 4.3, which stops at the two enclosing levels.
        """
        var, es = self._var_and_es(X)
        y = as_vector(y, "y", len(var))
        mirror = Mirror(self.tail)
        level = _level_of(
            mirror.values(y),
            mirror.measures(var),
            mirror.measures(es),
            mirror.levels(self._levels()),
        )
        return mirror.probabilities(level)

    def predict_intervals(
        self, X: Any, confidence: float = 0.9, n_boot: int = 20, random_state: Any = None
    ) -> pd.DataFrame:
        """Compute bootstrap intervals for VaR and ES, from a standard error and a normal quantile.

        It trains more networks, with random exponential weights on the rows, in `n_jobs` processes.
        Their scatter shows the noise of the data and of training, but not a bias that all share.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.
        confidence : float, default=0.9
            The probability with which an interval should cover the truth.
        n_boot : int, default=20
            How many networks to train, at least 2.
        random_state : int, numpy.random.Generator or None, default=None
            The same integer gives the same intervals.

        Returns
        -------
        DataFrame
            "estimate", "std_error", "low" and "high", by row of `X`, measure and level.
        """
        confidence = as_confidence(confidence)
        check_count(n_boot, "n_boot", 2)
        X = as_pandas(X)
        numbers, codes = self._encode(X)
        check_intervals(
            self.diagnostics_, "The intervals for ES are then too short, above all outwards."
        )

        def predict_with(members: list[nn.Module]) -> Floats:
            scaled = self._mean_output(members, numbers, codes)  # (rows, 2, levels)
            return Mirror(self.tail).order(self._response.to_original(scaled))

        train_replicate = partial(self._train_member, bootstrap=True)
        seeds = draw_seeds(random_state, n_boot)
        fits = parallel_map(train_replicate, seeds, self.n_jobs, "bootstrap")
        replicates = [predict_with([network]) for network, _ in fits]
        error = np.std(replicates, axis=0, ddof=1)

        rows = X.index if isinstance(X, pd.DataFrame) else range(len(numbers))
        index = pd.MultiIndex.from_product(
            [rows, ["VaR", "ES"], self._levels()], names=["row", "measure", "tau"]
        )
        return interval_table(predict_with(self.members_), error, confidence, index)

    def _var_and_es(self, X: Any) -> tuple[Floats, Floats]:
        """Return both with the shape (rows, levels), in the order of `tau`."""
        pairs = Mirror(self.tail).order(self._outputs(X))  # (rows, 2, levels)
        return pairs[:, 0], pairs[:, 1]

    # Training sees only an upper tail: `_scale` mirrors a lower one.

    def _network(self) -> nn.Module:
        width = self.hidden[-1]
        var, es = self._start
        var_tower = Network(self._body(), AdditiveHead(width, var, self._response.log_link))
        es_tower = Network(self._body(), ShortfallHead(width, var, es))
        return _Towers(var_tower, es_tower)

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        var, es = network(rows.numbers, rows.codes).unbind(dim=1)
        return joint_loss(rows.y, var, es, self._trained_levels, self._floor)

    def _scale(self, y: Floats, weights: Floats) -> ResponseScale:
        mirror = Mirror(self.tail)
        upper_y = mirror.values(y)
        scale = choose_scale(upper_y, weights)
        if not scale.log_link:  # the loss needs a positive ES
            lowest_level = mirror.levels(self._levels())[0]
            lowest_var = sample_quantile(upper_y, lowest_level, weights)
            scale = replace(scale, origin=lowest_var - ORIGIN_SPREADS * scale.unit)
        return scale if self.tail == "upper" else scale_of_negated(scale, y)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        self._trained_levels = Mirror(self.tail).levels(self._levels())
        self._start = starting_var_and_es(y, weights, self._trained_levels, self._response.log_link)
        self._floor = _floor_of_log(y, self._response.log_link)

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format == 1:
            floor = FLOOR_WITH_ZEROS if self._response.log_link else FLOOR_WITH_ANY_SIGN
            self._floor = None if self.__dict__.pop("_plain_log") else floor


def _floor_of_log(y: Floats, log_link: bool) -> float | None:
    """Return the `floor` that `joint_loss` needs for the scaled response `y`."""
    if not log_link:
        return FLOOR_WITH_ANY_SIGN
    if (y == 0).any():
        # The loss weights a row by 1 / ES. Many rows without any risk must not dominate the others.
        return max(FLOOR_WITH_ZEROS, float(np.mean(y == 0)))
    return None


def _level_of(y: Floats, var: Floats, es: Floats, tau: Floats) -> Floats:
    """Return P(Y <= y) for each row, given its VaR and upper ES at the levels `tau`."""
    normal_scores = ndtri(tau)
    interpolated = [np.interp(value, row, normal_scores) for value, row in zip(y, var, strict=True)]

    excess = np.maximum(y - var[:, -1], 0)
    mean_excess = np.maximum(es[:, -1] - var[:, -1], 1e-300)  # not zero, for the division
    beyond = 1 - (1 - tau[-1]) * np.exp(-excess / mean_excess)
    return np.where(excess > 0, beyond, ndtr(interpolated))
