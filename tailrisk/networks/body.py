"""From covariates to features: scaling, embeddings and hidden layers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from tailrisk._checks import Floats

RAMPS = 8


class Scaler:
    """Turn each numeric covariate into inputs of a size near 1, whatever its unit and outliers.

    Beside the scaled value come `RAMPS` small ramps, each rising across one slice of the data. They
    let the first layer learn a jump or a seasonal bump at once. A value outside the training range
    counts as the nearest one inside: the data say nothing about what lies beyond.
    """

    def __init__(self, numbers: Floats) -> None:
        self.knots = np.quantile(numbers, np.linspace(0, 1, RAMPS + 1), axis=0)
        self.centre = np.median(numbers, axis=0)
        spread = np.abs(numbers - self.centre).mean(axis=0)
        self.spread = np.where(spread > 0, 1.25 * spread, 1.0)

    def __call__(self, numbers: Floats) -> Floats:
        numbers = numbers.clip(self.knots[0], self.knots[-1])
        inputs = [2 * np.arcsinh((numbers - self.centre) / (2 * self.spread))]
        for k, (low, high) in enumerate(pairwise(self.knots)):
            ramp = (numbers.clip(low, high) - low) / np.where(high > low, high - low, 1.0)
            inputs.append(0.3 * (ramp - 1 + (k + 0.5) / RAMPS) * (high > low))
        return np.hstack(inputs)


class Body(nn.Module):
    """Hidden layers on scaled numbers and on a learned vector for each category.

    `shares` has, for each categorical column, the categories' shares of the training data. The
    code -1, an unseen category, gets their weighted mean vector.
    """

    def __init__(self, numeric: int, shares: Sequence[Floats], hidden: Sequence[int]) -> None:
        super().__init__()
        sizes = [min(8, int(np.ceil(np.sqrt(len(s))))) for s in shares]
        self.shares = [torch.tensor(s) for s in shares]
        self.tables = nn.ParameterList(
            0.1 * torch.randn(len(s), size) for s, size in zip(shares, sizes, strict=True)
        )
        widths = pairwise([numeric * (1 + RAMPS) + sum(sizes), *hidden])
        self.layers = nn.Sequential(*(m for pair in widths for m in (nn.Linear(*pair), nn.SiLU())))

    def forward(self, numbers: Tensor, codes: Tensor) -> Tensor:
        parts = [numbers]
        for k, table in enumerate(self.tables):
            if not self.training:
                table = torch.cat([table, self.shares[k].to(table)[None] @ table])
            parts.append(table.index_select(0, codes[:, k] % len(table)))
        return self.layers(torch.cat(parts, 1))


class Network(nn.Module):
    """A body and a head."""

    def __init__(self, body: Body, head: nn.Module) -> None:
        super().__init__()
        self.body, self.head = body, head

    def forward(self, numbers: Tensor, codes: Tensor, *more: Tensor) -> Tensor:
        return self.head(self.body(numbers, codes), *more)
