"""The specifications: which inputs drive the quantile, and how."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailrisk._checks import Floats
from tailrisk.caviar.recursions import ADAPTIVE, GARCH, LINEAR


class Spec(NamedTuple):
    """`news` maps the last returns, a column for each lag, to named inputs."""

    kind: int
    news: Callable[[Floats], dict[str, Floats]]


SPECS = {
    "symmetric_absolute": Spec(LINEAR, lambda past: {"absolute": np.abs(past[:, 0])}),
    "asymmetric_slope": Spec(
        LINEAR, lambda past: {"gain": past[:, 0].clip(min=0), "loss": (-past[:, 0]).clip(min=0)}
    ),
    "indirect_garch": Spec(GARCH, lambda past: {"square": past[:, 0] ** 2}),
    "adaptive": Spec(ADAPTIVE, lambda past: {"step": past[:, 0]}),
    "linear": Spec(
        LINEAR, lambda past: {f"lag {k + 1}": column for k, column in enumerate(past.T)}
    ),
}


def build_inputs(spec: str, lags: int, y: Floats, exogenous: Floats) -> tuple[Floats, list[str]]:
    """Return the inputs from the first row that has all its lags, and the names of the spec's own.

    One more row comes before these, for the start. Its inputs are never read.
    """
    first = max(lags, 1)
    rows = np.arange(first - 1, len(y))
    news = SPECS[spec].news(y[(rows[:, None] - np.arange(1, lags + 1)).clip(min=0)])
    if spec != "adaptive":
        news = {"intercept": np.ones(len(rows))} | news
    return np.ascontiguousarray(np.column_stack([*news.values(), exogenous[rows]])), list(news)
