"""Credibility for tail risk measures."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import (
    Floats,
    Tail,
    as_level,
    as_levels,
    as_vector,
    check_choice,
    tail_share,
    tail_sign,
    warn_if_thin,
)
from tailrisk._design import Design
from tailrisk._progress import progress
from tailrisk.credibility.base import CredibilityModel
from tailrisk.credibility.noise import quantile_variance, row_scales, shortfall_variance
from tailrisk.credibility.step import moment_between, repair
from tailrisk.linear.inference import sandwich
from tailrisk.linear.solver import solve
from tailrisk.scores import pinball, shortfall_target


class CredibleRisk(CredibilityModel):
    """Each group's linear tail measure, pulled towards the collective one.

        credible = collective + Z (own - collective),  Z = A (A + V)^-1

    The `measure` sets a group's own estimate and its covariance V:

    - "var": the quantile regression at `tau`.
    - "tcm": the tail median, which is the quantile regression halfway into the tail.
    - "qte": the mean of the quantile regressions at five evenly spaced levels from `tau` outwards
      (0.95, 0.96, ..., 0.99), or at the levels `tau` if that is a sequence.
    - "cte": the ES, by two-step least squares. It has the same limit as the paper's least squares
      on the tail rows, but is right with ties and stable when the tail has few rows.

    V lets each group have its own scale and design, and the spread vary with X. It takes the shape
    of the noise to be the same in all groups, and the groups to be independent. A group gets the
    collective if it is new, expects less than one row in the tail, has fewer than two rows for each
    coefficient, or has a covariate that does not vary. Credibility removes noise, not bias: with few
    tail rows for each coefficient, all groups' estimates are too mild, and so is the collective.
    `CredibilityModel` lists the attributes. Source: Pitselis (2017), sections 3 to 6.

    >>> from tailrisk.datasets import load_flights
    >>> flights = load_flights()
    >>> model = CredibleRisk("cte", tau=0.9).fit(None, flights["delay"], flights["origin"])
    >>> model.summary().round(2)
           weight  credibility  individual  collective  credible
    group
    EWR    7099.0         0.76      116.55      109.12    114.76
    JFK    6634.0         0.76      103.79      109.12    105.07
    LGA    6267.0         0.76      107.03      109.12    107.54
    """

    def __init__(
        self,
        measure: str = "var",
        tau: Any = 0.95,
        tail: Tail = "upper",
        fit_intercept: bool = True,
    ):
        self.measure = measure
        self.tau = tau
        self.tail = tail
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: ArrayLike, groups: ArrayLike) -> Self:
        """Fit to the covariates `X`, or None, the response `y` and each row's group."""
        levels = self._levels()
        data = self._portfolio(X, y, groups, None, self.fit_intercept)
        rarest = np.minimum(levels, 1 - levels)
        share = tail_share(levels[0], self.tail) if self.measure == "cte" else rarest.max()
        designs = self._fittable(data, max(2 * data.Z.shape[1], int(np.ceil(1 / share - 1e-9))))
        rows = [data.rows[g] for g in designs]
        warn_if_thin(share * sum(map(len, rows)), levels[0])

        work = progress(zip(designs.values(), rows, strict=True), "groups", len(rows))
        fits = np.array([self._estimate(design, data.y[r], levels) for design, r in work])
        own, medians = fits[:, 0], fits[:, 1]
        within = self._within([data.Z[r] for r in rows], [data.y[r] for r in rows], medians, levels)
        self._finish(data, list(designs), own, within, repair(moment_between(own, within), within))
        return self

    def predict(self, X: Any, groups: ArrayLike) -> Floats:
        """The credible measure for each row. A new group gets the collective."""
        return self._predict(X, groups)

    def score(self, X: Any, y: ArrayLike, groups: ArrayLike) -> float:
        """Minus the mean pinball loss. Only "var" and "tcm" are elicitable on their own."""
        if self.measure not in ("var", "tcm"):
            raise ValueError(
                f"measure={self.measure!r} has no consistent score of its own. For 'cte', pass its "
                "predictions and those of a 'var' model to scores.fz0."
            )
        return -float(pinball(as_vector(y, "y"), self.predict(X, groups), self._levels()[0]).mean())

    def _levels(self) -> Floats:
        check_choice(self.measure, "measure", ("var", "cte", "tcm", "qte"))
        sign = tail_sign(self.tail)
        if self.measure == "qte" and np.ndim(self.tau):
            return as_levels(self.tau)
        tau, depths = as_level(self.tau), {"tcm": [0.5], "qte": [0, 0.2, 0.4, 0.6, 0.8]}
        return tau + sign * tail_share(tau, self.tail) * np.array(depths.get(self.measure, [0]))

    def _estimate(self, design: Design, y: Floats, levels: Floats) -> Floats:
        """Return one group's coefficients for the measure, and for the median."""
        Z = design.Z
        *tails, median = solve(Z, y, np.r_[levels, 0.5], np.ones(len(y)))
        own = np.mean(tails, axis=0)
        if self.measure == "cte":
            own = Z.T @ shortfall_target(y, Z @ own, levels[0], self.tail) / len(y)
        return np.array([own, median]) @ design.back.T

    def _within(
        self, Zs: list[Floats], ys: list[Floats], medians: Floats, levels: Floats
    ) -> Floats:
        sizes = np.array([len(y) for y in ys])
        residuals = np.concatenate([y - Z @ b for Z, y, b in zip(Zs, ys, medians, strict=True)])
        if not residuals.any():
            raise ValueError("y does not vary within any group, so there is no tail to estimate.")
        scales = row_scales(np.vstack(Zs), residuals, np.repeat(np.arange(len(ys)), sizes))
        by_group = zip(Zs, np.split(scales, sizes.cumsum()[:-1]), strict=True)
        if self.measure == "cte":
            variance = shortfall_variance(residuals / scales, levels[0], self.tail)
            shapes = [sandwich(Z, np.ones(len(Z)), scale) for Z, scale in by_group]
        else:
            variance = quantile_variance(residuals / scales, levels, np.median(sizes))
            shapes = [sandwich(Z, 1 / scale, np.ones(len(Z))) for Z, scale in by_group]
        return max(variance, 1e-12) * np.array(shapes)  # ties can leave no variance at all
