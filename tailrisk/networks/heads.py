"""Output layers whose results are in order for any weights and any input.

Each turns a batch of features, of shape (rows, width), into a column for each level. Its weights
begin at zero, so that it first returns `start`, the best constant forecast, for every row.
Put one at the end of any torch model.
"""

from typing import Any

import torch
from torch import Tensor, nn

SMALLEST = 1e-3  # a step starts at no less than this, so scale y to a size near 1


def positive(x: Tensor) -> Tensor:
    """exp(x), held where it would overflow or vanish.

    >>> positive(torch.tensor([0.0, 1e9])).isfinite()
    tensor([True, True])
    """
    return x.clamp(-25, 25).exp()


class IndependentHead(nn.Module):
    """One output for each level, with nothing to keep them in order.

    >>> IndependentHead(4, [1, 2])(torch.ones(1, 4)).tolist()
    [[1.0, 2.0]]
    """

    def __init__(self, width: int, start: Any, log_link: bool = False) -> None:
        super().__init__()
        start, self.log_link = _vector(start), log_link
        self.linear = _starting_at(width, _log(start) if log_link else start)

    def forward(self, features: Tensor) -> Tensor:
        raw = self.linear(features)
        return positive(raw) if self.log_link else raw


class AdditiveHead(nn.Module):
    """The lowest output, then a positive step up to each next: q[j] = q[j - 1] + exp(raw[j]).

    With `log_link` the lowest is positive too. Source: Fissler, Merz and Wüthrich (2023), eq. 3.7.

    >>> AdditiveHead(4, [-1, 0, 1])(torch.ones(1, 4)).tolist()
    [[-1.0, 0.0, 1.0]]
    """

    def __init__(self, width: int, start: Any, log_link: bool = False) -> None:
        super().__init__()
        start, self.log_link = _vector(start), log_link
        lowest = _log(start[:1]) if log_link else start[:1]
        self.linear = _starting_at(width, torch.cat([lowest, _log(start.diff())]))

    def forward(self, features: Tensor) -> Tensor:
        raw = self.linear(features)
        steps = positive(raw) if self.log_link else torch.cat([raw[:, :1], positive(raw[:, 1:])], 1)
        return steps.cumsum(1)


class MultiplicativeHead(nn.Module):
    """The highest output, then each as a share of the next: q[j] = sigmoid(raw[j]) q[j + 1].

    All outputs are positive. Source: Fissler, Merz and Wüthrich (2023), equation 3.8.

    >>> MultiplicativeHead(4, [0.25, 0.5, 1])(torch.ones(1, 4)).tolist()
    [[0.25, 0.5, 1.0]]
    """

    def __init__(self, width: int, start: Any) -> None:
        super().__init__()
        start = _vector(start).clamp(min=SMALLEST)
        shares = (start[:-1] / start[1:]).logit(SMALLEST)
        self.linear = _starting_at(width, torch.cat([shares, start[-1:].log()]))

    def forward(self, features: Tensor) -> Tensor:
        raw = self.linear(features)
        factors = torch.cat([raw[:, :-1].clamp(min=-25).sigmoid(), positive(raw[:, -1:])], 1)
        return factors.flip(1).cumprod(1).flip(1)


class ShortfallHead(nn.Module):
    """Upper ES on top of ordered VaRs `q`: es[j] = max(q[j], es[j - 1]) + exp(raw[j]).

    Source: Vidal-Llana et al. (2026), lemma 1. Their steps are sigmoids, which cannot exceed 1.

    >>> head = ShortfallHead(4, start_q=[1, 4], start_es=[2, 5])
    >>> head(torch.ones(1, 4), q=torch.tensor([[3.0, 3.5]])).tolist()
    [[4.0, 5.0]]
    """

    def __init__(self, width: int, start_q: Any, start_es: Any) -> None:
        super().__init__()
        q, es = _vector(start_q), _vector(start_es)
        self.linear = _starting_at(width, _log(es - torch.maximum(q, torch.cat([q[:1], es[:-1]]))))

    def forward(self, features: Tensor, q: Tensor) -> Tensor:
        steps = positive(self.linear(features))
        # The recursion without a loop: es[j] is the highest of q[k] + steps[k] + ... + steps[j].
        climbed = steps.cumsum(1)
        es = climbed + (q + steps - climbed).cummax(1).values
        return torch.maximum(es, q)  # only rounding could put it below


class MonotoneHead(nn.Module):
    """A hidden layer with the level as an input, through positive weights only.

    `level` is increasing in tau, such as its normal score. Each hidden unit is a sigmoid that rises
    between two of the evenly spaced `knots`, at first by as much as `start` does there. The
    features move the units and set their heights. Source: Cannon (2018), through Vidal-Llana et al.
    (2026). The two unbounded units at the ends are ours: they keep the tails from flattening out.

    >>> head = MonotoneHead(4, knots=[-2, -1, 0, 1, 2], start=[0, 1, 2, 3, 4])
    >>> head(torch.ones(1, 4), level=torch.tensor([-1.0, 0.0, 5.0])).round().tolist()
    [[1.0, 2.0, 7.0]]
    """

    def __init__(self, width: int, knots: Any, start: Any) -> None:
        super().__init__()
        knots, start = _vector(knots), _vector(start)
        self.sharpness = 3 / float(knots[1] - knots[0])
        centres = torch.cat([knots[:1], (knots[:-1] + knots[1:]) / 2, knots[-1:]])
        rises = start.diff().clamp(min=0.01)
        self.hidden = _starting_at(width, -centres)
        self.heights = _starting_at(width, torch.cat([rises[:1] / 3, rises, rises[-1:] / 3]).log())
        middle = start[(len(start) - 1) // 2 : len(start) // 2 + 1].mean()
        self.shift_and_stretch = _starting_at(width, torch.stack([middle, torch.tensor(0.0)]))

    def forward(self, features: Tensor, level: Tensor) -> Tensor:
        # Counted from level 0, so that a unit can bend one tail without moving the other.
        levels = torch.cat([level.new_zeros(1), level])
        x = self.sharpness * (self.hidden(features)[:, None, :] + levels[:, None])
        ends = -nn.functional.softplus(-x[..., :1]), nn.functional.softplus(x[..., -1:])
        units = torch.cat([ends[0], x[..., 1:-1].sigmoid(), ends[1]], 2)
        curve = (units @ positive(self.heights(features))[:, :, None])[:, :, 0]
        shift, stretch = self.shift_and_stretch(features).split(1, dim=1)
        return shift + positive(stretch) * (curve[:, 1:] - curve[:, :1])


def _vector(values: Any) -> Tensor:
    vector = torch.as_tensor(values, dtype=torch.float32).reshape(-1)
    if not vector.isfinite().all() or (vector.diff() < 0).any():
        raise ValueError(f"start must be finite and in increasing order, but is {vector.tolist()}.")
    return vector


def _log(x: Tensor) -> Tensor:
    return x.clamp(min=SMALLEST).log()


def _starting_at(width: int, bias: Tensor) -> nn.Linear:
    layer = nn.Linear(width, len(bias))
    with torch.no_grad():
        layer.weight.zero_()
        layer.bias.copy_(bias)
    return layer
