"""A network that takes the level as an input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from torch import Tensor, nn

from tailrisk._checks import Floats, Tail, as_levels, check_choice, tail_share
from tailrisk.measures import value_at_risk
from tailrisk.networks.base import NetworkModel
from tailrisk.networks.body import Network
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.heads import SMALLEST, MonotoneHead, positive
from tailrisk.networks.mirror import Mirror
from tailrisk.networks.response import ResponseScale, choose_scale
from tailrisk.networks.training import Rows
from tailrisk.scores import pinball

# These levels are trained beside the user's, so that any level can be asked for.
ANCHORS = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]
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
    # The trapezoid rule. The sliver beyond the last level counts at its inner edge.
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
class MonotoneQuantileNetwork(NetworkModel):
    """The monotone composite quantile regression network, MCQRNN: a whole quantile function.

    The level is an input that reaches the output through positive weights only, so the quantiles
    cannot cross, and the model answers at any level.

        q(tau) = shift + sum of positive weights times rising functions of tau
        loss = mean over the levels of (tau - 1{y <= q}) (y - q)
        upper ES(tau) = integral of q from tau to 1, divided by 1 - tau

    As code, these are `heads.MonotoneHead.forward`, and `composite_loss` and `integrate_tail` in
    this module. If y was never negative in training, no prediction is.

    Parameters
    ----------
    tau : float or sequence of float, default=0.9
        The level, or increasing levels. Seven more, from 0.005 to 0.995, are trained beside them.
    tail : {"upper", "lower"}, default="upper"
        The side of the quantile over which ES averages.
    {training_parameters}

    Attributes
    ----------
    {fitted_attributes}

    References
    ----------
    Cannon (2018), through Vidal-Llana et al. (2026), section 2.3. Their ES is the plain average of
    the higher quantiles, which is biased on an uneven grid of levels.

    Examples
    --------
    >>> from tailrisk.datasets import simulate_telematics
    >>> drivers = simulate_telematics(2000, random_state=0)
    >>> model = MonotoneQuantileNetwork(0.9, n_members=1, random_state=0).fit(drivers.X, drivers.y)
    >>> model.predict(drivers.X, tau=[0.123, 0.456, 0.789]).shape
    (2000, 3)
    """

    tail: Tail = "upper"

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
        tau = self.tau if tau is None else tau
        levels = np.unique(as_levels(tau))
        return _columns_at(tau, levels, self._quantiles(X, levels))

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
        tau = self.tau if tau is None else tau
        wanted = as_levels(tau)
        in_tail = tail_share(GRID, self.tail) < tail_share(wanted, self.tail).max()
        levels = np.union1d(wanted, GRID[in_tail])

        mirror = Mirror(self.tail)
        q = mirror.measures(self._quantiles(X, levels))
        share = mirror.order(tail_share(levels, self.tail))
        es = mirror.measures(integrate_tail(q, share))
        return _columns_at(tau, levels, es)

    def _quantiles(self, X: Any, levels: Floats) -> Floats:
        """Return the quantiles at increasing `levels`, which the head takes as normal scores."""
        q = self._outputs(X, torch.tensor(ndtri(levels)))  # (rows, levels)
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
        scale = choose_scale(y, weights)
        if (y == 0).any():  # the logarithm of a quantile function with zeros is a cliff
            return replace(scale, log_link=False)
        return scale

    def _prepare(self, y: Floats, weights: Floats) -> None:
        self._trained_levels = np.union1d(self._levels(), ANCHORS)
        share_beyond = np.clip(ROWS_BEYOND_KNOTS / len(y), *SHARE_BEYOND_KNOTS)
        knots = -ndtri(share_beyond) * np.linspace(-1, 1, N_KNOTS)
        start = value_at_risk(y, ndtr(knots), weights)
        if self._response.log_link:
            start = np.log(start.clip(min=SMALLEST))
        self._start = (knots, start)

    def _losses(self, X: Any, y: Floats) -> Floats:
        return self._fz0(X, y, self.tail)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice(self.tail, "tail", ("upper", "lower"))


def _columns_at(tau: ArrayLike, levels: Floats, by_level: Floats) -> Floats:
    """Pick the columns for `tau` from a table that has one for each of the increasing `levels`."""
    return by_level[:, np.searchsorted(levels, np.asarray(tau, dtype=float))]
