"""Machinery: the one training loop.

Adam takes a step down the loss of each small batch of rows. The weights therefore fluctuate, so we
keep a moving average of them, and score that on the validation rows after each epoch (one pass
through the data). When it no longer improves we stop, and return the average as it was at its best.
"""

import copy
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor, nn

from tailrisk._core.findings import ConvergenceWarning, warn
from tailrisk._core.progress import progress

BATCHES_PER_EPOCH = 16
SMALLEST_BATCH = 32
LARGEST_BATCH = 1024
MEASURED_ROWS = 8192  # at a time, to bound the memory

_TURN = threading.RLock()


class Rows(NamedTuple):
    """Scaled training data."""

    numbers: Tensor  # (rows, numeric inputs)
    codes: Tensor  # (rows, categorical covariates)
    y: Tensor  # (rows,)
    weights: Tensor  # (rows,)

    def take(self, index: Tensor) -> "Rows":
        """Return the rows at the positions `index`."""
        index = index.to(self.y.device)
        return Rows(*(column.index_select(0, index) for column in self))


Loss: TypeAlias = Callable[[nn.Module, Rows], Tensor]  # returns the loss of each row
History: TypeAlias = list[tuple[float, float]]  # each epoch's training and validation loss


def train(
    network: nn.Module,
    loss: Loss,
    learning: Rows,
    validation: Rows,
    *,
    learning_rate: float,
    batch_size: int,
    max_epochs: int,
    patience: int,
    tolerance: float = 0.0,
) -> tuple[nn.Module, History]:
    """Minimise the weighted mean of `loss` by Adam on mini-batches, and stop before overfitting.

    Training stops when `patience` epochs have added less than the share `tolerance` to the gain on
    the validation rows. Returns the best network, and each epoch's training and validation loss;
    epoch 0 is the start.
    """
    optimiser = torch.optim.Adam(network.parameters(), learning_rate, fused=True)
    average = copy.deepcopy(network)
    best = copy.deepcopy(network)

    first_loss = _measure(network, loss, validation)
    history = [(_measure(network, loss, learning), first_loss)]
    best_loss = first_loss
    loss_at_progress = first_loss
    epoch_of_progress = 0

    for epoch in progress(range(1, max_epochs + 1), "epochs"):
        training_loss = _run_epoch(network, average, optimiser, loss, learning, batch_size)
        validation_loss = _measure(average, loss, validation)
        history.append((training_loss, validation_loss))
        if validation_loss < best_loss:
            best_loss = validation_loss
            best.load_state_dict(average.state_dict())

        gain = first_loss - best_loss
        if best_loss < loss_at_progress - tolerance * gain:
            loss_at_progress = best_loss
            epoch_of_progress = epoch
        elif epoch - epoch_of_progress >= patience:
            break

    if epoch_of_progress == max_epochs:
        warn(
            f"Training was still improving after max_epochs={max_epochs}. Raise it.",
            ConvergenceWarning,
            "convergence",
        )
    return best, history


def _run_epoch(
    network: nn.Module,
    average: nn.Module,
    optimiser: torch.optim.Optimizer,
    loss: Loss,
    rows: Rows,
    batch_size: int,
) -> float:
    """Take a step on each batch of the shuffled rows, and return their mean loss."""
    averaged_weights = [weights.data for weights in average.parameters()]
    current_weights = [weights.data for weights in network.parameters()]
    batches = torch.randperm(len(rows.y)).split(batch_size)
    epoch_loss = 0.0
    for batch in batches:
        optimiser.zero_grad()
        batch_loss = _mean_loss(network, loss, rows.take(batch))
        batch_loss.backward()
        optimiser.step()
        epoch_loss += batch_loss.item() * len(batch) / len(rows.y)
        for averaged, current in zip(averaged_weights, current_weights, strict=True):
            averaged.lerp_(current, 1 / len(batches))  # an average over about one epoch
    return epoch_loss


def _mean_loss(network: nn.Module, loss: Loss, rows: Rows) -> Tensor:
    return loss(network, rows) @ rows.weights / len(rows.y)


def _measure(network: nn.Module, loss: Loss, rows: Rows) -> float:
    """Return the mean loss, without gradients."""
    total = 0.0
    with torch.no_grad():
        for part in torch.arange(len(rows.y)).split(MEASURED_ROWS):
            total += len(part) * _mean_loss(network, loss, rows.take(part)).item()
    return total / len(rows.y)


def default_batch_size(rows: int) -> int:
    """Return the size that splits `rows` into `BATCHES_PER_EPOCH` batches, within limits."""
    size = math.ceil(rows / BATCHES_PER_EPOCH)
    return min(max(size, SMALLEST_BATCH), LARGEST_BATCH)


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread for a while, then put the user's setting back.

    These networks are too small to gain from more. And if another program takes a core, threads
    that wait for each other make them many times slower. Python threads take turns here, because
    they share that setting and torch's random generator.
    """
    with _TURN:
        before = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(before)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's random generator for a while, then put the user's state back."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
