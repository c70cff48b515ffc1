"""Machinery: what all network estimators share.

`fit` scales the covariates and the response, and trains several networks, the members, each with
its own validation rows. A prediction is the members' mean, which varies less than any one of them,
and is in order if they all are.

A model supplies three methods. `_network` builds an untrained network, `_loss` is what it minimises,
and `_var_and_es` turns its outputs into predictions. Three more are optional: `_scale` chooses the
scale of y, `_prepare` the constant forecast at which training starts, and `_finish` adds what needs
the trained members.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from tailrisk._core.checks import Floats, as_floats, check_count
from tailrisk._core.covariates import Covariates
from tailrisk._core.estimator import TailEstimator, response_and_weights
from tailrisk._core.progress import draw_seeds, parallel_map
from tailrisk.diagnostics.fit import Fit, row_labels
from tailrisk.diagnostics.forecasts import check_range
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.diagnostics.rules import diagnose
from tailrisk.networks.body import Body, Scaler
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.response import ResponseScale, choose_scale
from tailrisk.networks.sample import Sample, number_groups, take_rows
from tailrisk.networks.training import History, Rows, default_batch_size, one_thread, seeded, train

PREDICTION_ROWS = 4096  # at a time, to bound the memory
REMEDIES = {
    "VaR too low": "If the risks differ greatly in size, divide y by their size, or give its "
    "logarithm as a covariate. Otherwise try more rows, or more patience in training.",
    "small risks too high": "If the risks differ greatly in size, divide y by their size.",
}


# The fields become the arguments of __init__, here and in each subclass.
@with_shared_help
@dataclass(repr=False, eq=False)
class NetworkModel(TailEstimator):
    """The base of the network estimators.

    If y was never negative in training, no prediction is.

    Parameters
    ----------
    tau : float or sequence of float, default=0.9
        The level, or increasing levels.
    {training_parameters}

    Attributes
    ----------
    {fitted_attributes}
    """

    tau: Any = 0.9
    _: KW_ONLY
    hidden: Sequence[int] = (32, 32)
    n_members: int = 5
    validation_fraction: float = 0.2
    learning_rate: float = 0.02
    batch_size: int | None = None
    max_epochs: int = 300
    patience: int = 4
    tolerance: float = 0.005
    random_state: Any = None
    n_jobs: int | None = None
    device: str = "cpu"

    _remedies = REMEDIES

    @with_diagnostics
    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Train the networks.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates. Text and categorical columns are categories; none needs scaling.
        y : array-like of shape (rows,)
            The response. The models of claim sizes need it to be positive.
        sample_weight : array-like of shape (rows,), default=None
            How much each row counts in the loss. None counts all alike.
        groups : array-like of shape (rows,), default=None
            Rows with the same label, such as one person's years, are held out together.

        Returns
        -------
        self
            The fitted model.
        """
        self._check_settings()
        y, weights = response_and_weights(X, y, sample_weight)
        self._train(X, y, weights, groups)

        used = weights > 0
        var, es = self._var_and_es(take_rows(X, used))
        fit = Fit(
            y[used],
            weights[used],
            self._levels(),
            tail=None if es is None else getattr(self, "tail", "upper"),
            var=var,
            es=es,
            X=self._covariates.columns(*self._covariates.split(X), used),
            labels=row_labels(X, used),
            coefficients=self._n_coefficients(),
            remedies=self._remedies,
            skip=["thin category"],  # categories share strength in a network
        )
        diagnose(fit)
        return self

    def _train(self, X: Any, y: Floats, weights: Floats, groups: Any) -> None:
        """Fit to checked data, without asking whether the result can be trusted."""
        self._read_sample(X, y, weights, groups)
        self._prepare(self._sample.y, self._sample.weights)

        seeds = draw_seeds(self.random_state, self.n_members)
        fits = parallel_map(self._train_member, seeds, self.n_jobs, "members")
        self.members_ = [network for network, _ in fits]
        self.history_ = _history_table([history for _, history in fits])
        self._finish()

    # What a model supplies, in the order in which `fit` asks for it.

    def _scale(self, y: Floats, weights: Floats) -> ResponseScale:
        """Return the scale on which the network sees y."""
        return choose_scale(y, weights)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        """Work out the best constant forecast of the scaled response."""

    def _network(self) -> nn.Module:
        """Return an untrained network."""
        raise NotImplementedError

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        """Return the loss of each row."""
        raise NotImplementedError

    def _finish(self) -> None:
        """Estimate whatever needs the trained members."""

    def _var_and_es(self, X: Any) -> tuple[Floats, Floats | None]:
        """Return the predictions with the shape (rows, levels), in the order of `tau`."""
        raise NotImplementedError

    # Training

    def _read_sample(self, X: Any, y: Floats, weights: Floats, groups: Any) -> None:
        """Learn how to encode and scale the data, and keep the rows that have a weight."""
        self._covariates = Covariates(self, X, weights)
        if not self._covariates.names:
            raise ValueError("X has no columns. Without covariates, use tailrisk.value_at_risk.")
        numbers, codes = self._covariates.split(X)

        used = weights > 0
        group_numbers = number_groups(groups, used)
        y = y[used]
        weights = weights[used] / weights[used].mean()

        self._scaler = Scaler(numbers[used])
        self._response = self._scale(y, weights)
        scaled_y = self._response.to_scaled(y)
        self._sample = Sample(numbers[used], codes[used], scaled_y, weights, group_numbers)

    def _body(self) -> Body:
        """Return untrained hidden layers for these covariates."""
        shares = [column.to_numpy() for column in self._covariates.shares.values()]
        return Body(len(self._covariates.numeric), shares, self.hidden)

    def _train_member(self, seed: int, bootstrap: bool = False) -> tuple[nn.Module, History]:
        """Train one network. With `bootstrap`, the rows get random weights first."""
        rng = np.random.default_rng(seed)
        sample = self._sample
        held_out = sample.draw_held_out(self.validation_fraction, rng)
        if bootstrap:
            sample = replace(sample, weights=sample.draw_bootstrap_weights(rng))
        learning = sample.as_tensors(~held_out, self._scaler, self.device)
        validation = sample.as_tensors(held_out, self._scaler, self.device)

        with one_thread(), seeded(seed), torch.enable_grad():
            network, history = train(
                self._network().to(self.device, torch.float32),
                self._loss,
                learning,
                validation,
                learning_rate=self.learning_rate,
                batch_size=self.batch_size or default_batch_size(len(learning.y)),
                max_epochs=self.max_epochs,
                patience=self.patience,
                tolerance=self.tolerance,
            )
        return network.cpu().double().eval(), history

    def _n_coefficients(self) -> int:
        """What the rule for thin tails counts: each column once, whatever its categories."""
        return 1 + len(self._covariates.names)

    # Prediction

    def _encode(self, X: Any) -> tuple[Floats, NDArray[np.intp]]:
        """Return the numeric covariates of new rows, and the codes of their categories."""
        check_is_fitted(self)
        numbers, codes = self._covariates.split(X)
        for k, position in enumerate(self._covariates.numeric):
            check_range(
                numbers[:, k],
                low=self._scaler.knots[0, k],
                high=self._scaler.knots[-1, k],
                n_training=self._sample.n_groups,
                name=self._covariates.names[position],
            )
        return numbers, codes

    def _outputs(self, X: Any, *head_inputs: Tensor) -> Floats:
        """Return the members' mean output for the rows of `X`, in the unit of y."""
        numbers, codes = self._encode(X)
        scaled = self._mean_output(self.members_, numbers, codes, *head_inputs)
        return self._response.to_original(scaled)

    def _mean_output(
        self,
        members: Sequence[nn.Module],
        numbers: Floats,
        codes: NDArray[np.intp],
        *head_inputs: Tensor,
    ) -> Floats:
        """Return the mean output of `members`, on the scale of training."""
        totals = []
        with one_thread(), torch.no_grad():
            for first in range(0, len(numbers), PREDICTION_ROWS):
                rows = slice(first, first + PREDICTION_ROWS)
                inputs = torch.tensor(self._scaler(numbers[rows]))
                categories = torch.tensor(codes[rows])
                totals.append(sum(member(inputs, categories, *head_inputs) for member in members))
        return np.concatenate(totals) / len(members)

    def _check_settings(self) -> None:
        self._levels(increasing=True)
        check_count(self.n_members, "n_members")
        check_count(self.max_epochs, "max_epochs")
        check_count(self.patience, "patience")
        if self.batch_size is not None:
            check_count(self.batch_size, "batch_size")
        _check_hidden(self.hidden)
        _check_tolerance(self.tolerance)
        _check_fraction(self.validation_fraction, "validation_fraction")
        _check_fraction(self.learning_rate, "learning_rate")
        _check_device(self.device)

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format > 1:
            return
        state = self.__dict__
        self._response = ResponseScale(
            origin=state.pop("_origin"),
            unit=state.pop("_unit"),
            log_link=state.pop("_log_link", True),  # unset where it was not a choice
            never_negative=bool(state.pop("_never_negative")),
        )
        numbers, codes, y, weights = state.pop("_data")
        self._sample = Sample(numbers, codes, y, weights, groups=state.pop("_units"))
        if "_trained" in state:
            self._trained_levels = state.pop("_trained")


def require_positive(y: Floats, what: str, remedy: str) -> None:
    """Refuse a response with zero or negative values."""
    count = np.sum(y <= 0)
    if count:
        raise ValueError(
            f"{what} needs a positive y, but {count} value(s) are zero or negative. {remedy}"
        )


def _history_table(histories: list[History]) -> pd.DataFrame:
    tables = [pd.DataFrame(history, columns=["training", "validation"]) for history in histories]
    return pd.concat(tables, keys=range(len(tables)), names=["member", "epoch"])


def _check_hidden(hidden: Sequence[int]) -> None:
    if np.ndim(hidden) != 1 or len(hidden) == 0:
        raise ValueError(f"hidden must list the layers' widths, such as (32, 32), not {hidden!r}.")
    for width in hidden:
        check_count(width, "Each width in hidden")


def _check_tolerance(tolerance: float) -> None:
    if not 0 <= as_floats(tolerance, "tolerance") < 1:
        raise ValueError(f"tolerance must be a small share, such as 0.005, not {tolerance}.")


def _check_fraction(value: float, name: str) -> None:
    if not 0 < as_floats(value, name) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value}.")


def _check_device(device: str) -> None:
    try:
        torch.empty(0, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device={device!r} is not available ({error}). Use 'cpu'.") from None
