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
from tailrisk.credibility import noise
from tailrisk.credibility.base import CredibilityModel
from tailrisk.credibility.portfolio import Portfolio
from tailrisk.credibility.step import moment_between, repair
from tailrisk.linear.solver import solve
from tailrisk.scores import pinball, shortfall_target

# How far into the tail each measure's quantiles lie: 0 is at tau, and 1 is the tail's end.
DEPTHS = {"var": [0], "es": [0], "cte": [0], "tcm": [0.5], "qte": [0, 0.2, 0.4, 0.6, 0.8]}
SHORTFALL = ("es", "cte")  # two names for one measure
ROWS_PER_COEFFICIENT = 2
ROUNDING = 1e-9


class CredibleRisk(CredibilityModel):
    """Each group's linear tail measure, pulled towards the collective one.

        credible = collective + Z (own - collective),  Z = A (A + V)^-1

    In code, the step is `tailrisk.credibility.step.credibility_step`. V is `quantile_covariance`
    or `shortfall_covariance` in `tailrisk.credibility.noise`.

    V lets each group have its own scale and design, and the spread vary with X. It takes the shape
    of the noise to be the same in all groups, and the groups to be independent. A group gets the
    collective if it is new, expects less than one row in the tail, has fewer than two rows for each
    coefficient, or has a covariate that does not vary. Credibility removes noise, not bias: with few
    tail rows for each coefficient, all groups' estimates are too mild, and so is the collective.

    Parameters
    ----------
    measure : {"var", "es", "cte", "tcm", "qte"}, default="var"
        What each group estimates.

        - "var": the value at risk, by quantile regression at `tau`.
        - "es", or "cte" for conditional tail expectation: the expected shortfall, by two-step
          least squares. It has the same limit as the paper's least squares on the tail rows, but
          is right with ties and stable when the tail has few rows.
        - "tcm": the tail conditional median, by quantile regression halfway into the tail.
        - "qte": the quantile tail expectation, the mean of the quantile regressions at five evenly
          spaced levels from `tau` outwards (0.95, 0.96, ..., 0.99).
    tau : float or sequence of float, default=0.95
        The level. Only "qte" takes a sequence, and then averages over those levels.
    tail : {"upper", "lower"}, default="upper"
        The side of `tau` on which the risk lies.
    fit_intercept : bool, default=True
        Whether each regression has an intercept. Without one, a share `tau` of the rows need not
        lie below the fitted quantile.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN for a group that cannot be fitted.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the groups' true coefficients.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    References
    ----------
    Pitselis (2017), sections 3 to 6.

    Examples
    --------
    >>> from tailrisk.datasets import load_flights
    >>> flights = load_flights()
    >>> model = CredibleRisk("es", tau=0.9).fit(None, flights["delay"], flights["origin"])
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
        """Estimate each group's credible measure.

        Parameters
        ----------
        X : DataFrame, array-like of shape (n, n_features) or None
            The covariates, or None for none. Text and categorical columns are categories.
        y : array-like of shape (n,)
            The response.
        groups : array-like of shape (n,)
            Each row's group label.

        Returns
        -------
        self
            The fitted model.
        """
        levels = self._levels()
        data = self._portfolio(X, y, groups, None, self.fit_intercept)
        designs = self._fittable(data, levels)
        fitted = list(designs)

        own = np.empty((len(fitted), data.X.shape[1]))  # (K, p)
        medians = np.empty_like(own)
        for k, group in enumerate(progress(fitted, "groups")):
            own[k], medians[k] = self._estimate(designs[group], data.y[data.rows[group]], levels)
        V = self._within(data, fitted, medians, levels)  # (K, p, p)
        A = repair(moment_between(own, V), V)  # (p, p)
        self._store(data, fitted, own, V, A)
        return self

    def predict(self, X: Any, groups: ArrayLike) -> Floats:
        """The credible measure for each row.

        Parameters
        ----------
        X : DataFrame, array-like of shape (n, n_features) or None
            The covariates, with the columns of the fit.
        groups : array-like of shape (n,)
            Each row's group label. A new group gets the collective.

        Returns
        -------
        ndarray of shape (n,)
            The credible measures.
        """
        return self._predict(X, groups)

    def score(self, X: Any, y: ArrayLike, groups: ArrayLike) -> float:
        """Minus the mean pinball loss. Only "var" and "tcm" are elicitable on their own.

        Parameters
        ----------
        X : DataFrame, array-like of shape (n, n_features) or None
            The covariates, with the columns of the fit.
        y : array-like of shape (n,)
            The outcomes.
        groups : array-like of shape (n,)
            Each row's group label.

        Returns
        -------
        float
            The score. Higher is better.
        """
        if self.measure not in ("var", "tcm"):
            raise ValueError(
                f"measure={self.measure!r} has no consistent score of its own. "
                "For 'es', pass its predictions and those of a 'var' model to scores.fz0."
            )
        losses = pinball(as_vector(y, "y"), self.predict(X, groups), self._levels()[0])
        return -float(losses.mean())

    def _levels(self) -> Floats:
        """The levels of the quantile regressions behind the measure."""
        check_choice(self.measure, "measure", DEPTHS)
        sign = tail_sign(self.tail)
        if self.measure == "qte" and np.ndim(self.tau) > 0:
            return as_levels(self.tau)
        tau = as_level(self.tau)
        return tau + sign * tail_share(tau, self.tail) * np.array(DEPTHS[self.measure])

    def _fittable(self, data: Portfolio, levels: Floats) -> dict[int, Design]:
        """Return the design of each group that expects a row in the tail."""
        if self.measure in SHORTFALL:
            share = tail_share(levels[0], self.tail)
        else:
            share = np.minimum(levels, 1 - levels).max()
        rows_for_one_tail_point = int(np.ceil(1 / share - ROUNDING))
        rows_for_the_fit = ROWS_PER_COEFFICIENT * data.X.shape[1]
        designs = data.fittable(max(rows_for_one_tail_point, rows_for_the_fit))
        rows_used = sum(len(data.rows[group]) for group in designs)
        warn_if_thin(share * rows_used, levels[0])
        return designs

    def _estimate(self, design: Design, y: Floats, levels: Floats) -> Floats:
        """Return one group's coefficients for the measure and for the median, (2, p)."""
        X = design.Z  # (n, p), with X'X = n I
        coefs = solve(X, y, np.append(levels, 0.5), np.ones(len(y)))  # (levels + 1, p)
        own = coefs[:-1].mean(axis=0)
        median = coefs[-1]
        if self.measure in SHORTFALL:
            z = shortfall_target(y, X @ own, levels[0], self.tail)
            own = X.T @ z / len(y)  # least squares of z on X
        return np.array([own, median]) @ design.back.T

    def _within(
        self, data: Portfolio, fitted: list[int], medians: Floats, levels: Floats
    ) -> Floats:
        """Return each group's V, from the residuals of all groups around their medians."""
        sizes = np.array([len(data.rows[group]) for group in fitted])  # (K,)
        rows = np.concatenate([data.rows[group] for group in fitted])  # (n,)
        X = data.X[rows]  # (n, p), one group after another
        designs = np.split(X, sizes.cumsum()[:-1])
        centres = [design @ median for design, median in zip(designs, medians, strict=True)]
        residuals = data.y[rows] - np.concatenate(centres)
        if not residuals.any():
            raise ValueError("y does not vary within any group, so there is no tail to estimate.")
        scales = noise.row_scales(X, residuals, np.repeat(np.arange(len(fitted)), sizes))
        if self.measure in SHORTFALL:
            variance = noise.shortfall_variance(residuals / scales, levels[0], self.tail)
            covariance = noise.shortfall_covariance
        else:
            variance = noise.quantile_variance(residuals / scales, levels, np.median(sizes))
            covariance = noise.quantile_covariance
        by_group = zip(designs, np.split(scales, sizes.cumsum()[:-1]), strict=True)
        return np.array([covariance(design, scale, variance) for design, scale in by_group])
