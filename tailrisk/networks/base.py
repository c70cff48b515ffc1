"""What all network estimators share: preparing the data, training members, averaging them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from tailrisk._checks import Floats, as_floats, check_count, warn_if_thin
from tailrisk._covariates import Covariates
from tailrisk._estimator import TailEstimator, response_and_weights
from tailrisk._progress import parallel_map
from tailrisk.networks.body import Body, Scaler
from tailrisk.networks.training import Rows, one_thread, train


# The fields become the arguments of __init__, here and in each subclass.
@dataclass(repr=False, eq=False)
class NetworkModel(TailEstimator):
    """The base of the network estimators. They all take these arguments:

    - `hidden`: the widths of the hidden layers.
    - `n_members`: how many networks to train and average, each with its own validation rows.
    - `validation_fraction`: the share of the rows that decides when to stop.
    - `learning_rate`, `batch_size`, `max_epochs`, `patience`, `tolerance`: see `training.train`. A
      batch size of None gives 16 batches an epoch, but at least 32 rows and at most 1,024.
    - `random_state`: the same value gives the same fit. `n_jobs` trains members in parallel.
    - `device`: where to train, such as "cuda". Prediction runs on the CPU.

    If y was never negative in training, no prediction is. After `fit`, `members_` holds the torch
    modules and `history_` their loss in each epoch.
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

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Fit to the covariates `X`, an array or a DataFrame, and the response `y`.

        Rows with the same label in `groups`, such as one person's years, are held out together.
        """
        self._check_settings()
        y, weights = response_and_weights(X, y, sample_weight)
        self._covariates, used = Covariates(self, X, weights), weights > 0
        if not self._covariates.names:
            raise ValueError("X has no columns. Without covariates, use tailrisk.value_at_risk.")
        numbers, codes = self._covariates.split(X)
        units = np.arange(len(y)) if groups is None else pd.factorize(np.asarray(groups))[0]
        if len(units) != len(y) or units.min() < 0:
            raise ValueError(f"groups must give a label for each of the {len(y)} rows.")
        self._units = pd.factorize(units[used])[0]
        if self._units.max() < 1:
            raise ValueError(
                "A network cannot learn from 1 sample or group: it must hold some out."
            )
        y, weights, self._scaler = (
            y[used],
            weights[used] / weights[used].mean(),
            Scaler(numbers[used]),
        )
        for tau in self._levels(increasing=True):
            warn_if_thin(len(y) * min(tau, 1 - tau), tau)
        self._origin, self._unit = self._scale(y, weights)
        self._never_negative = y.min() >= 0
        self._data = (
            numbers[used],
            codes[used],
            (y - self._origin) / self._unit,
            weights,
        )
        self._prepare(*self._data[2:])

        seeds = np.random.default_rng(self.random_state).integers(2**63, size=self.n_members)
        fits = parallel_map(self._train_member, list(seeds), self.n_jobs, "members")
        self.members_ = [network for network, _ in fits]
        tables = [pd.DataFrame(history, columns=["training", "validation"]) for _, history in fits]
        self.history_ = pd.concat(tables, keys=range(len(fits)), names=["member", "epoch"])
        return self

    def _scale(self, y: Floats, weights: Floats) -> tuple[float, float]:
        """Return the origin and unit of y for training, and decide on the link.

        Amounts, which start near zero, get a log link. Anything else is centred.
        """
        mean = np.average(y, weights=weights)
        spread = np.average(np.abs(y - mean), weights=weights) or abs(mean) or 1.0
        self._log_link = bool(y.min() >= 0 and 0 < mean < 4 * spread)
        return (0.0, mean) if self._log_link else (mean, spread)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        """Work out the constant model from the scaled response."""

    def _network(self) -> nn.Module:
        raise NotImplementedError

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        """Return the loss of each row."""
        raise NotImplementedError

    def _body(self) -> Body:
        shares = [s.to_numpy() for s in self._covariates.shares.values()]
        return Body(len(self._covariates.numeric), shares, self.hidden)

    def _train_member(
        self, seed: int, bootstrap: bool = False
    ) -> tuple[nn.Module, list[tuple[float, float]]]:
        rng, count = np.random.default_rng(seed), self._units.max() + 1
        held = rng.permutation(count)[self._units] < np.clip(
            count * self.validation_fraction, 1, count - 1
        )
        numbers, codes, y, weights = self._data
        if bootstrap:
            weights = weights * rng.exponential(size=count)[self._units]
        columns = (
            self._scaler(numbers).astype("float32"),
            codes,
            y.astype("float32"),
            weights.astype("float32"),
        )
        learning, validation = (
            Rows(*(torch.tensor(column[part], device=self.device) for column in columns))
            for part in (~held, held)
        )
        with (
            one_thread(),
            torch.random.fork_rng(devices=[]),
            torch.enable_grad(),
        ):  # the user's generator is put back
            torch.default_generator.manual_seed(int(seed))
            network, history = train(
                self._network().to(self.device, torch.float32),
                self._loss,
                learning,
                validation,
                learning_rate=self.learning_rate,
                batch_size=self.batch_size or int(np.clip(np.ceil(len(learning.y) / 16), 32, 1024)),
                max_epochs=self.max_epochs,
                patience=self.patience,
                tolerance=self.tolerance,
            )
        return network.cpu().double().eval(), history

    def _outputs(self, X: Any, *more: Tensor, members: Sequence[nn.Module] = ()) -> Floats:
        """Return the members' mean output in the unit of y. A mean of ordered rows is ordered."""
        check_is_fitted(self)
        numbers, codes = self._covariates.split(X)
        members = members or self.members_
        parts = zip(
            *(torch.tensor(a).split(4096) for a in (self._scaler(numbers), codes)), strict=True
        )
        with one_thread(), torch.no_grad():
            totals = [sum(member(*part, *more) for member in members) for part in parts]
        outputs = self._origin + self._unit * (np.concatenate(totals) / len(members))
        return outputs.clip(min=0) if self._never_negative else outputs

    def _check_settings(self) -> None:
        for name in ("n_members", "max_epochs", "patience"):
            check_count(getattr(self, name), name)
        check_count(1 if self.batch_size is None else self.batch_size, "batch_size")
        if np.ndim(self.hidden) != 1 or not len(self.hidden):
            raise ValueError(
                f"hidden must list the layers' widths, such as (32, 32), not {self.hidden!r}."
            )
        for width in self.hidden:
            check_count(width, "Each width in hidden")
        if not 0 <= as_floats(self.tolerance, "tolerance") < 1:
            raise ValueError(
                f"tolerance must be a small share, such as 0.005, not {self.tolerance}."
            )
        for name in ("validation_fraction", "learning_rate"):
            if not 0 < as_floats(getattr(self, name), name) < 1:
                raise ValueError(f"{name} must lie between 0 and 1, not {getattr(self, name)}.")
        try:
            torch.empty(0, device=self.device)
        except (RuntimeError, AssertionError, ImportError) as error:
            raise ValueError(
                f"device={self.device!r} is not available ({error}). Use 'cpu'."
            ) from None


def require_positive(y: Floats, what: str, cure: str) -> None:
    """Refuse a response with zero or negative values."""
    if (y <= 0).any():
        raise ValueError(
            f"{what} needs a positive y, but {np.sum(y <= 0)} value(s) are zero or negative. {cure}"
        )
