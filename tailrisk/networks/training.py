"""The one training loop."""

import copy
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from tailrisk._checks import warn
from tailrisk._progress import progress


class Rows(NamedTuple):
    """Scaled training data."""

    numbers: Tensor
    codes: Tensor
    y: Tensor
    weights: Tensor

    def take(self, index: Tensor) -> "Rows":
        return Rows(*(column.index_select(0, index.to(column.device)) for column in self))


_TURN = threading.RLock()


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


def train(
    network: nn.Module,
    loss: Callable[[nn.Module, Rows], Tensor],
    learning: Rows,
    validation: Rows,
    *,
    learning_rate: float,
    batch_size: int,
    max_epochs: int,
    patience: int,
    tolerance: float = 0.0,
) -> tuple[nn.Module, list[tuple[float, float]]]:
    """Minimise the weighted mean of `loss` by Adam on mini-batches, and stop before overfitting.

    We judge a moving average of the weights, which irons out the noise of the last batches.
    Training stops when `patience` epochs have added less than the share `tolerance` to its gain on
    the validation rows. Returns it as it was at its best, and each epoch's training and validation
    loss; epoch 0 is the start.
    """

    def mean_loss(model: nn.Module, rows: Rows) -> Tensor:
        return loss(model, rows) @ rows.weights / len(rows.y)

    def measure(model: nn.Module, rows: Rows) -> float:
        with torch.no_grad():
            parts = torch.arange(len(rows.y)).split(8192)
            return sum(len(p) * mean_loss(model, rows.take(p)).item() for p in parts) / len(rows.y)

    optimiser = torch.optim.Adam(network.parameters(), learning_rate, fused=True)
    average, best = copy.deepcopy(network), copy.deepcopy(network)
    pairs = [
        (a.data, p.data) for a, p in zip(average.parameters(), network.parameters(), strict=True)
    ]
    history, best_epoch = [(measure(network, learning), measure(network, validation))], 0
    mark, mark_epoch = history[0][1], 0  # the last progress worth the name
    for epoch in progress(range(1, max_epochs + 1), "epochs"):
        batches, total = torch.randperm(len(learning.y)).split(batch_size), 0.0
        for batch in batches:
            optimiser.zero_grad()
            value = mean_loss(network, learning.take(batch))
            value.backward()
            optimiser.step()
            total += value.item() * len(batch) / len(learning.y)
            for averaged, current in pairs:
                averaged.lerp_(current, 1 / len(batches))
        history.append((total, measure(average, validation)))
        if history[-1][1] < history[best_epoch][1]:
            best_epoch = epoch
            best.load_state_dict(average.state_dict())
        lowest = history[best_epoch][1]
        if lowest < mark - tolerance * (history[0][1] - lowest):
            mark, mark_epoch = lowest, epoch
        elif epoch - mark_epoch >= patience:
            break
    else:
        if mark_epoch == max_epochs:
            warn(f"Training was still improving after max_epochs={max_epochs}. Raise it.")
    return best, history
