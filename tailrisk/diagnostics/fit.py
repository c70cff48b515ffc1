"""How a model describes its fit to the diagnostics."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailrisk._core.checks import Floats
from tailrisk._core.tails import Mirror, Tail, tail_of, tail_share
from tailrisk.diagnostics.bands import Bands, by_covariates, rough_median, tenths


@dataclass(frozen=True)
class Fit:
    """The training rows that have a weight, and what a model says of them.

    A model leaves out what it does not have. A check that needs it is then not run.
    """

    y: Floats  # (rows,)
    weights: Floats  # (rows,)
    levels: Floats = field(default_factory=lambda: np.empty(0))
    tail: Tail | None = None  # of the ES; without one, each level belongs to the nearer tail
    var: Floats | None = None  # (rows, levels), or (rows,) for one level
    es: Floats | None = None  # (rows, levels), or (rows,) for one level
    mean: Floats | None = None  # (rows,), for a model of the mean alone
    X: Mapping[str, Any] = field(default_factory=dict)  # by name: numbers, or a pandas Categorical
    labels: Any = None  # by which a message names the rows; without them, by position
    coefficients: int = 1  # of the VaR at one level
    collinear: list[str] | None = None  # the terms that a linear model has dropped
    groups: NDArray[np.intp] | None = None  # of a credibility model; -1 for rows that do not count
    sizes: Floats | None = None  # how risky each row is, where the fitted values are too noisy
    is_series: bool = False
    remedies: Mapping[str, str] = field(default_factory=dict)  # by check, in place of the usual
    skip: Collection[str] = ()  # the checks that do not suit this model
    training: "Fit | None" = None  # if these rows are new ones, the fit that forecasts them

    @property
    def categorical(self) -> dict[str, pd.Categorical]:
        """The covariates that are categories."""
        return {name: x for name, x in self.X.items() if isinstance(x, pd.Categorical)}

    @cached_property
    def covariate_bands(self) -> list[Bands]:
        """The divisions of the rows by their covariates."""
        return list(by_covariates(self.X))

    def sides(self) -> "list[Side]":
        """Each tail that the model describes, the one with the smaller probability first."""
        # Not cached: a side refers to its fit, and such a cycle would keep all their arrays alive.
        tails = {tail_of(tau) for tau in self.levels}
        if tails and self.tail is not None:  # a Pareto tail has no levels
            tails.add(self.tail)
        sides = [self.side(tail) for tail in sorted(tails)]
        return sorted(sides, key=lambda side: round(side.share, 12))

    def side(self, tail: Tail) -> "Side":
        """One tail at its outermost level."""
        mirror = Mirror(tail)
        j = np.argmin(tail_share(self.levels, tail))
        var = None if self.var is None else mirror.values(self.var.reshape(len(self.y), -1)[:, j])
        es = None
        if self.es is not None and tail == self.tail:
            es = mirror.values(self.es.reshape(len(self.y), -1)[:, j])
        return Side(self, tail, float(self.levels[j]), mirror.values(self.y), var, es)


@dataclass(frozen=True)
class Side:
    """One tail of a fit at one level. A lower tail is mirrored, so that larger is always worse."""

    fit: Fit
    tail: Tail
    tau: float
    y: Floats  # (rows,)
    var: Floats | None  # (rows,)
    es: Floats | None  # (rows,)

    @property
    def share(self) -> float:
        """The probability of the tail."""
        return tail_share(self.tau, self.tail)

    @cached_property
    def informative_share(self) -> float:
        """The share of the rows from which this level is learnt: those on its rarer side.

        If nearly all rows have one value, such as no claim, only those beyond it show a tail.
        """
        share = min(self.tau, 1 - self.tau)
        beyond = np.average(self.y > self.median, weights=self.fit.weights)
        return min(share, beyond) if beyond > 0 else share  # a constant has no tail to miss

    @cached_property
    def median(self) -> float:
        """The middle value of y."""
        return rough_median(self.y)

    @property
    def innermost(self) -> Floats | None:
        """The VaR, or else the ES. Neither should be exceeded by more than `share` of the rows."""
        return self.es if self.var is None else self.var

    @cached_property
    def size_bands(self) -> Bands:
        """The tenths of the rows from the safest to the riskiest. It needs a VaR or an ES."""
        fitted = self.original(self.innermost)
        sizes = fitted if self.fit.sizes is None else self.fit.sizes
        return tenths(self.original(sizes), {"fitted values": fitted})

    def original(self, values: Any) -> Any:
        """Undo the mirror, for a message."""
        return Mirror(self.tail).values(values)


def row_labels(data: Any, used: NDArray[np.bool_]) -> Any:
    """Return the names of the `used` rows: the index of a pandas object, or else their positions."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.index if used.all() else data.index[used]
    return np.flatnonzero(used)
