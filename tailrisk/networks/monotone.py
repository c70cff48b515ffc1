"""A network that takes the level as an input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from tailrisk._core.checks import Floats, as_levels
from tailrisk._core.distributions import effective_size, sample_quantile
from tailrisk._core.tails import Mirror, tail_share
from tailrisk.diagnostics.estimates import check_points, check_tail
from tailrisk.networks.body import Network
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.heads import SMALLEST, MonotoneHead, positive
from tailrisk.networks.response import (
    ResponseScale,
    choose_scale,
    is_skewed_right,
    scale_of_negated,
    shifted_log_scale,
)
from tailrisk.networks.shortfall import ShortfallNetwork
from tailrisk.networks.training import Rows
from tailrisk.scores import pinball

# These levels are trained beside the user's, so that any level can be asked for.
ANCHORS = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]
# So are these, mirrored for a lower tail: ES depends on levels beyond its own.
TAIL_ANCHORS = np.array([0.98, 0.999])
# The levels over which ES integrates: dense in the tails, where the quantiles are steep.
GRID = ndtr(np.linspace(-4.5, 4.5, 73))

N_KNOTS = 11
ROWS_BEYOND_KNOTS = 20  # the outermost knots leave this many rows beyond them,
SHARE_BEYOND_KNOTS = (0.002, 0.1)  # but no smaller or larger a share than this


def composite_loss(y: Tensor, q: Tensor, tau: Floats) -> Tensor:
    """The loss of each row: the mean over the levels of (tau - 1{y <= q}) (y - q).

    `y` has the shape (rows,), `q` (rows, levels) and `tau` (levels,).
    """
    return pinball(y, q, tau).mean(dim=1)


def integrate_tail(q: Floats, share: Floats) -> Floats:
    """The upper ES at each level: the integral of the quantiles above it, over its tail's share.

    `q` has the shape (rows, levels) and increases along each row. `share` is 1 - level.
    """
    # The trapezoid rule. Beyond the last level, the quantile is taken as constant.
    next_q = np.column_stack([q[:, 1:], q[:, -1]])
    next_share = np.append(share[1:], 0)
    areas = (share - next_share) * (q + next_q) / 2  # (rows, levels)

    areas_inwards = np.flip(areas, axis=1)
    es_inwards = areas_inwards.cumsum(axis=1) / np.flip(share)
    # The minimum and the maximum only undo rounding, which could break the order.
    es_inwards = np.minimum.accumulate(es_inwards, axis=1)
    return np.maximum(np.flip(es_inwards, axis=1), q)


class _MonotoneNetwork(Network):
    """A body and a `MonotoneHead`, whose output may be the logarithm of the quantile."""

    log_link: bool

    def forward(self, numbers: Tensor, codes: Tensor, *more: Tensor) -> Tensor:
        raw = super().forward(numbers, codes, *more)
        return positive(raw) if self.log_link else raw


@with_shared_help
@dataclass(repr=False, eq=False)
class MonotoneQuantileNetwork(ShortfallNetwork):
    r"""The monotone composite quantile regression network, MCQRNN: a whole quantile function.

    The level is an input that reaches the output through positive weights only, so the quantiles
    cannot cross, and the model answers at any level.

    .. math::

        q(\tau) &= \text{shift} + \sum_k w_k f_k(\tau) \\
        \text{loss} &= \text{mean over the levels of } (\tau - 1\{y \le q\}) (y - q) \\
        \text{upper ES}(\tau) &= \frac{1}{1 - \tau} \int_\tau^1 q(u) \, du

    The weights :math:`w_k` are positive, and the functions :math:`f_k` increase. As code, the three
    lines are `heads.MonotoneHead.forward`, and `composite_loss` and `integrate_tail` in this
    module. If y was never negative in training, no prediction is.

    Early stopping shrinks a small group's forecasts toward the rest. In simulations where most rows
    were zero, the VaR of the riskiest tenth was 10% to 20% too low. Check such a group with
    `evaluation.calibration_table`.

    Parameters
    ----------
    tau : float or sequence of float, default=0.9
        The level, or increasing levels. Nine more, out to 0.999 in the tail, are trained too.
    tail : {"upper", "lower"}, default="upper"
        The side of the quantile over which ES averages.
    {training_parameters}

    Attributes
    ----------
    {fitted_attributes}

    Notes
    -----
    These defaults differ from the MCQRNN of Vidal-Llana et al. (2026).

    - ES is an integral over the level. Theirs is the plain average of the higher quantiles, which
      is biased on an uneven grid of levels: see the notebook ``replications/vidal_llana``.
    - Nine more levels are trained, and a skewed response gets a log link.
    - Five networks are averaged, each stopped on validation rows. They take the best of 50, chosen
      on the training rows.

    References
    ----------
    Cannon (2018), as cited by Vidal-Llana et al. (2026), section 2.3.

    Examples
    --------
    >>> from tailrisk.datasets import simulate_telematics
    >>> drivers = simulate_telematics(2000, random_state=0)
    >>> model = MonotoneQuantileNetwork(0.9, n_members=1, random_state=0).fit(drivers.X, drivers.y)
    >>> model.predict(drivers.X, tau=[0.123, 0.456, 0.789]).shape
    (2000, 3)
    """

    def predict(self, X: Any, tau: ArrayLike | None = None) -> Floats:
        """Predict the quantiles.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.
        tau : float or sequence of float, default=None
            Any levels, in any order. None stands for the model's own.

        Returns
        -------
        ndarray of shape (rows,) or (rows, levels)
            The quantiles, with a column for each level if `tau` is a sequence.
        """
        asked = self.tau if tau is None else tau
        levels = np.unique(as_levels(asked))
        q = self._quantiles(X, levels)
        if tau is not None:
            self._check_other_levels(levels)
        return _columns_at(asked, levels, q)

    def predict_es(self, X: Any, tau: ArrayLike | None = None) -> Floats:
        """Predict the ES, by the trapezoid rule over the levels in the tail.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.
        tau : float or sequence of float, default=None
            Any levels, in any order. None stands for the model's own.

        Returns
        -------
        ndarray of shape (rows,) or (rows, levels)
            The ES, in the shape of `predict`.
        """
        _, es = self._at_levels(X, self.tau if tau is None else tau)
        if tau is not None:
            self._check_other_levels(as_levels(tau))
            check_tail(as_levels(tau), self.tail)
        return es

    def _var_and_es(self, X: Any) -> tuple[Floats, Floats]:
        return self._at_levels(X, self._levels())

    def _at_levels(self, X: Any, tau: ArrayLike) -> tuple[Floats, Floats]:
        wanted = as_levels(tau)
        in_tail = tail_share(GRID, self.tail) < tail_share(wanted, self.tail).max()
        levels = np.union1d(wanted, GRID[in_tail])
        q = self._quantiles(X, levels)  # (rows, levels)

        mirror = Mirror(self.tail)
        share = mirror.order(tail_share(levels, self.tail))
        es = mirror.measures(integrate_tail(mirror.measures(q), share))
        return _columns_at(tau, levels, q), _columns_at(tau, levels, es)

    def _check_other_levels(self, levels: Floats) -> None:
        """The fit has checked only its own levels for a thin tail."""
        shares = np.minimum(levels, 1 - levels)
        points = effective_size(self._sample.weights) * shares.min()
        check_points(points, levels[shares.argmin()], self._n_coefficients())

    def _quantiles(self, X: Any, levels: Floats) -> Floats:
        """Return the quantiles at increasing `levels`, which the head takes as normal scores."""
        check_is_fitted(self)
        normal_scores = self._response.mirror.values(ndtri(levels))
        q = self._outputs(X, torch.tensor(normal_scores))  # (rows, levels)
        return np.maximum.accumulate(q, axis=1)  # only rounding could break the order

    def _network(self) -> nn.Module:
        knots, start = self._start
        network = _MonotoneNetwork(self._body(), MonotoneHead(self.hidden[-1], knots, start))
        network.log_link = self._response.log_link
        return network

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        normal_scores = rows.y.new_tensor(ndtri(self._trained_levels))
        q = network(rows.numbers, rows.codes, normal_scores)
        return composite_loss(rows.y, q, self._trained_levels)

    def _scale(self, y: Floats, weights: Floats) -> ResponseScale:
        # Beyond its last knot the head goes on in a straight line, which is far too low for a long
        # tail. So every skewed response gets a log link, also with zeros or negative values.
        scale = choose_scale(y, weights)
        if scale.log_link and y.min() > 0:
            return scale
        if scale.log_link or is_skewed_right(y, weights):
            return shifted_log_scale(y, weights)
        if is_skewed_right(-y, weights):
            return scale_of_negated(shifted_log_scale(-y, weights), y)
        return scale

    def _prepare(self, y: Floats, weights: Floats) -> None:
        anchors = np.union1d(ANCHORS, Mirror(self.tail).levels(TAIL_ANCHORS))
        levels = np.union1d(self._levels(), anchors)
        self._trained_levels = self._response.mirror.levels(levels)
        share_beyond = np.clip(ROWS_BEYOND_KNOTS / len(y), *SHARE_BEYOND_KNOTS)
        knots = -ndtri(share_beyond) * np.linspace(-1, 1, N_KNOTS)
        start = sample_quantile(y, ndtr(knots), weights)
        if self._response.log_link:
            start = np.log(start.clip(min=SMALLEST))
        self._start = (knots, start)


def _columns_at(tau: ArrayLike, levels: Floats, by_level: Floats) -> Floats:
    """Pick the columns for `tau` from a table that has one for each of the increasing `levels`."""
    return by_level[:, np.searchsorted(levels, np.asarray(tau, dtype=float))]
