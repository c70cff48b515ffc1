"""What the solvers see: scaled data, bounds on the coefficients, and the objective."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tailrisk._checks import Floats
from tailrisk._design import Design
from tailrisk.caviar.recursions import ADAPTIVE, GARCH, LINEAR, objectives, recurse
from tailrisk.linear.noncrossing import solve_noncrossing
from tailrisk.linear.solver import solve


@dataclass(frozen=True)
class Problem:
    """`low` and `high` bound each level's coefficients; equal bounds fix one."""

    kind: int
    inputs: Floats
    y: Floats
    levels: Floats
    starts: Floats
    penalty: float
    margin: float
    low: Floats
    high: Floats

    @property
    def data(self) -> tuple[Any, ...]:
        return self.kind, self.inputs, self.y, self.levels, self.starts, self.penalty, self.margin

    def values(self, population: Floats) -> Floats:
        """The objective of each candidate, in one compiled call."""
        return objectives(np.ascontiguousarray(population), *self.data)

    def value(self, coef: Floats) -> float:
        return self.values(coef[None])[0]

    def paths(self, coef: Floats) -> Floats:
        """The quantiles, a row for each level."""
        q = np.empty((len(self.levels), len(self.inputs)))
        for j, row in enumerate(np.ascontiguousarray(coef)):
            recurse(
                self.kind, row, self.inputs, self.levels[j], self.starts[j], q[j], np.empty((0, 0))
            )
        return q

    def level(self, j: int) -> "Problem":
        """The problem of level j alone."""
        return replace(self, levels=self.levels[j : j + 1], starts=self.starts[j : j + 1])

    def scaled(self) -> tuple["Problem", Floats]:
        """Return the problem with data of size 1, and the matrix that takes coefficients back."""
        unit, inputs = np.abs(self.y - np.median(self.y)).mean(), self.inputs
        if not unit:
            raise ValueError("y is constant, so it has no quantiles to follow.")
        if self.kind == ADAPTIVE:
            inputs, back = inputs / unit, np.diag([unit, 1 / unit])
        else:
            centre = np.r_[0, inputs[1:, 1:].mean(axis=0)] * (self.kind == LINEAR)
            sizes = np.abs(inputs[1:] - centre).mean(axis=0)
            sizes[sizes <= 1e-14 * np.abs(centre)] = np.inf  # a constant column drops out
            inputs, back = (inputs - centre) / sizes, np.diag(np.r_[1 / sizes, 0])
            back[1:-1, 0] = -(centre / sizes)[1:]
            back *= unit**2 if self.kind == GARCH else unit
            back[-1, -1] = 1
        low, high = (np.r_[end[:-1], end[-1] / back[-1, -1]] for end in (self.low, self.high))
        data = {"inputs": inputs, "y": self.y / unit, "starts": self.starts / unit}
        return replace(self, **data, margin=self.margin / unit, low=low, high=high), back

    def regression(self, noncrossing: bool) -> Floats:
        """The coefficients of the quantile regression on the inputs, with a persistence of 0."""
        X, y = self.inputs[1:], self.y[1:]
        design, weights = Design(X[:, 1:], intercept=True), np.ones(len(y))
        if noncrossing:
            coef = solve_noncrossing(
                design, y, self.levels, weights, X.min(axis=0), X.max(axis=0), range(X.shape[1])
            )
        else:
            coef = solve(design.Z, y, self.levels, weights)
        return np.c_[coef @ design.back.T, np.zeros(len(coef))]
