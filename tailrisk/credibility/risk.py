"""Credibility for tail risk measures."""

from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tailrisk._core.checks import Floats, as_level, as_levels, as_vector, as_weights, check_choice
from tailrisk._core.distributions import sample_quantile
from tailrisk._core.progress import progress
from tailrisk._core.tails import Tail, tail_of, tail_share, tail_sign
from tailrisk.credibility import noise
from tailrisk.credibility.base import CredibilityModel, with_adjustment
from tailrisk.credibility.clusters import design_effects
from tailrisk.credibility.paper import paper_step
from tailrisk.credibility.portfolio import Group, Portfolio, cluster_codes
from tailrisk.credibility.relative import common_origin, evidence_for_collective, relative_step
from tailrisk.credibility.scales import Scales, fit_scales
from tailrisk.diagnostics.estimates import check_intervals
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.linear.solver import solve
from tailrisk.scores import pinball, shortfall_target

# How far into the tail each measure's quantiles lie: 0 is at tau, and 1 is the tail's end.
POSITIONS = {"var": [0], "es": [0], "cte": [0], "tcm": [0.5], "qte": [0, 0.2, 0.4, 0.6, 0.8]}
SHORTFALL = ("es", "cte")  # two names for one measure
ROWS_PER_COEFFICIENT = 2
LEVEL_SLACK = 1e-9  # a whole n tau need not be whole in floating point


class CredibleRisk(CredibilityModel):
    r"""Each group's linear tail measure, shrunk towards the collective one at the group's scale.

    .. math::

        \text{credible} = \text{complement} + Z (\text{own} - \text{complement}), \qquad
        Z = s^2 A (s^2 A + V)^{-1}

    s is the group's scale, the mean size of its residuals. For claims, the complement is about
    s times the collective: a group with claims twice the usual size is shrunk towards twice the
    usual tail. The collective is set so that pooling leaves the portfolio's total as it was. If
    the scales differ no more than noise explains, s is 1.

    In code, the step is `tailrisk.credibility.step.credibility_step`, which
    `tailrisk.credibility.relative.relative_step` applies in units of s. V is `quantile_covariance`
    or `shortfall_covariance` in `tailrisk.credibility.noise`. The paper's own step is
    `tailrisk.credibility.paper.paper_step`.

    V lets each group have its own scale and design, and the spread vary with X. It takes the shape
    of the noise to be the same in all groups, and the groups to be independent. A group that lacks
    a category uses the experience that it has. So does one that is too small for a tail of its own,
    with less than one row in the tail or two for each coefficient: it adds the portfolio's tail to
    its own median, at its own scale. Credibility removes noise, not bias: with few tail rows for
    each coefficient, all groups underestimate the risk, and so does the collective. `fit` warns then.

    Parameters
    ----------
    measure : {"var", "es", "cte", "tcm", "qte"}, default="var"
        What each group estimates.

        - "var": the value at risk, by quantile regression at `tau`.
        - "es", or "cte" for conditional tail expectation: the expected shortfall, by two-step
          least squares.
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
    pooling : {"relative", "paper", "plain"}, default="relative"
        How the groups' own estimates are pooled.

        - "relative": at each group's scale, as above.
        - "paper": by Pitselis's formulas. All groups get the mean V (equation 3.17), and so one Z
          (3.25), and the collective is their simple mean (3.20). It keeps the sum of the
          estimates. Every group must have an estimate of its own.
        - "plain": each group keeps its own V, and all are shrunk towards one precision-weighted
          collective. This is not the paper's method. If the scales differ, it underprices the
          groups with large claims, and the portfolio.

    Attributes
    ----------
    individual_coef_ : DataFrame of shape (groups, terms)
        Each group's own estimate, the intercept first. NaN if it cannot be fitted alone.
    credible_coef_ : DataFrame of shape (groups, terms)
        Each group's credible estimate.
    collective_coef_ : Series of shape (terms,)
        What a group without experience gets: the collective at the mean scale.
    scale_ : Series of shape (groups,)
        Each group's scale s, as a multiple of the mean. All 1 unless pooling is "relative".
    origin_coef_ : Series of shape (terms,)
        The part of the collective that does not grow with the scale. Zero if the scales are equal.
    complement_coef_ : DataFrame of shape (groups, terms)
        The complement of credibility:
        :math:`\text{origin} + s (\text{collective} - \text{origin})`.
    within_ : DataFrame
        V, the sampling covariance of each own estimate. `.loc[group]` picks one. With
        `pooling="paper"`, Z uses their mean.
    between_ : DataFrame of shape (terms, terms)
        A, the covariance of the true coefficients among groups of scale 1.
    credibility_ : DataFrame
        Z, the credibility matrix of each group. `.loc[group]` picks one.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.

    Notes
    -----
    The defaults differ from the paper in these places.

    - Pooling is at each group's scale, and a larger group gets a larger Z. `pooling="paper"` gives
      the paper's step, which is meant for groups of equal size.
    - The regressions have an intercept. `fit_intercept=False` gives those of its section 7.
    - The levels of "qte" are ours. Its text has 0.95, 0.975, 0.98, 0.99 and 0.995, and its Table 4
      has 0.8, 0.9, 0.95, 0.975 and 0.99. Pass either as `tau`.

    These differences remain with every `pooling`.

    - ES is fitted by two-step least squares, not by least squares on the tail rows (4.10). The
      limit is the same if ES is linear, but ours is right with ties and stable with few tail rows.
    - The V of ES includes the noise of the estimated VaR, which section 4.3.1 leaves out.
    - The paper leaves open how to estimate the variance of a quantile. We use all groups'
      standardised residuals, and let the spread vary with X, where equation 3.16 has it constant.
    - A negative variance in the estimate of A (3.21) is set to zero.

    References
    ----------
    Pitselis (2017), sections 3 to 6.

    Examples
    --------
    >>> from tailrisk.datasets import load_medical
    >>> medical = load_medical()
    >>> model = CredibleRisk("es", tau=0.95).fit(None, medical["expense"], medical["health"])
    >>> table = model.summary().round(2)
    >>> table[["weight", "scale", "collective", "individual", "credibility", "credible"]]
               weight  scale  collective  individual  credibility  credible
    group
    excellent  8614.0   0.35     1513.20     1636.38         0.05   1519.76
    fair       1215.0   0.99     4209.99     4115.34         0.01   4209.25
    good       5641.0   0.59     2506.00     2297.20         0.04   2498.59
    poor        263.0   2.07     8750.09     9685.47         0.00   8751.70

    These groups differ almost only in scale, which their `collective` already allows for. So the
    credibility of the rest of their experience is small.
    """

    def __init__(
        self,
        measure: str = "var",
        tau: Any = 0.95,
        tail: Tail = "upper",
        fit_intercept: bool = True,
        *,
        pooling: str = "relative",
    ):
        self.measure = measure
        self.tau = tau
        self.tail = tail
        self.fit_intercept = fit_intercept
        self.pooling = pooling

    @with_diagnostics
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        groups: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        r"""Estimate each group's credible measure.

        Parameters
        ----------
        X : DataFrame, array-like of shape (n, n_features) or None
            The covariates, or None for none. Text and categorical columns are categories.
        y : array-like of shape (n,)
            The response.
        groups : array-like of shape (n,)
            Each row's group label.
        sample_weight : array-like of shape (n,), default=None
            In a group's own estimate, a weight counts like a repeated row. Its precision goes by
            the effective number of rows, :math:`(\sum w)^2 / \sum w^2`, so the weights' unit does
            not matter. If they count identical claims, repeat the rows instead.
        clusters : array-like of shape (n,), default=None
            Labels, such as the year. Rows with the same group and the same label may share a
            shock, which makes V and the intervals larger. None takes all rows to be independent.

        Returns
        -------
        self
            The fitted model.
        """
        check_choice(self.pooling, "pooling", ("relative", "paper", "plain"))
        levels = self._levels()
        data = self._portfolio(X, y, groups, sample_weight, self.fit_intercept)
        cluster = cluster_codes(clusters, data)

        # Each group alone. One that is too small for a tail of its own borrows the portfolio's.
        fits = np.array(
            [self._estimate(group, levels) for group in progress(data.groups, "groups")]
        )
        own = fits[:, 0]  # (K, p)
        medians = fits[:, 1]  # (K, p)
        scales = fit_scales(data, medians, cluster)
        has_tail = np.array([self._has_tail(group, levels) for group in data.groups])  # (K,)
        if not has_tail.all():
            borrowed = medians + np.outer(scales.groups, self._shared_tail(data, scales, levels))
            own[~has_tail] = borrowed[~has_tail]
        precision = self._precision(data, scales, has_tail, levels, cluster)  # V^-1, (K, p, p)
        alone = has_tail & np.array([group.is_complete for group in data.groups])

        # All groups together.
        if self.pooling != "relative":
            scales = scales.ignored()
        origin = common_origin(medians, precision, scales.groups)
        if self.pooling == "paper":
            _check_own_estimates(data, alone)
            pooled = paper_step(own, np.linalg.inv(precision))
        else:
            noise_ratios = self._noise_ratios(data, scales, has_tail, levels)
            pooled = relative_step(
                data.groups, own, precision, has_tail, scales, origin, noise_ratios
            )

        self._store(data, own, precision, alone, pooled)
        self.origin_coef_ = pd.Series(data.design.back @ origin, data.terms)
        known = data.labels[[group.number for group in data.groups]]
        self.scale_ = pd.Series(scales.groups, known).reindex(data.labels, fill_value=1.0)
        self._diagnose(X, y, data, **self._describe(data, has_tail, levels))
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

    def credible_intervals(
        self, X: Any, groups: ArrayLike, *, confidence: float = 0.95
    ) -> pd.DataFrame:
        """The credible measure for each row, with an interval for the group's true measure.

        It allows for the noise in the group's own estimate, in its scale, in the collective and
        in A, but not for a bias or a shock that all groups share. It is wider for a group whose
        tail is unlike the others'. If y has one sign, the interval is on the log scale, and so has
        that sign too.

        The rows are taken to be independent, unless `fit` was given `clusters`. If a group's
        claims of one year share a shock, the interval is too short without them.

        Parameters
        ----------
        X : DataFrame, array-like of shape (n, n_features) or None
            The covariates, with the columns of the fit.
        groups : array-like of shape (n,)
            Each row's group label. A new group gets the collective, and the spread of the groups.
        confidence : float, default=0.95
            The share of all groups whose interval should hold their true measure.

        Returns
        -------
        DataFrame
            The columns `estimate`, `std_error`, `low` and `high`, with a row for each row of X.
        """
        return self._credible_intervals(X, groups, confidence)

    def score(
        self, X: Any, y: ArrayLike, groups: ArrayLike, *, sample_weight: ArrayLike | None = None
    ) -> float:
        """Minus the mean pinball loss. Only "var" and "tcm" are elicitable on their own.

        Parameters
        ----------
        X : DataFrame, array-like of shape (n, n_features) or None
            The covariates, with the columns of the fit.
        y : array-like of shape (n,)
            The outcomes.
        groups : array-like of shape (n,)
            Each row's group label.
        sample_weight : array-like of shape (n,), default=None
            Each row's weight in the mean.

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
        return -float(np.average(losses, weights=as_weights(sample_weight, len(losses))))

    def _levels(self) -> Floats:
        """The levels of the quantile regressions behind the measure."""
        check_choice(self.measure, "measure", POSITIONS)
        sign = tail_sign(self.tail)
        if self.measure == "qte" and np.ndim(self.tau) > 0:
            return as_levels(self.tau)
        tau = as_level(self.tau)
        return tau + sign * tail_share(tau, self.tail) * np.array(POSITIONS[self.measure])

    def _shares(self, levels: Floats) -> Floats:
        """The share of the rows that lies beyond each level. A quantile needs rows on both sides."""
        if self.measure in SHORTFALL:
            return tail_share(levels, self.tail)
        return np.minimum(levels, 1 - levels)

    def _has_tail(self, group: Group, levels: Floats) -> bool:
        tail_rows = group.size * self._shares(levels).max()
        return tail_rows > 1 - LEVEL_SLACK and len(group.y) >= ROWS_PER_COEFFICIENT * group.rank

    def _estimate(self, group: Group, levels: Floats) -> Floats:
        """Return one group's coefficients for the measure and for the median, (2, p)."""
        X = group.X  # (n, rank)
        w = group.weights
        # Where n tau is whole, two neighbouring values both minimise the loss. VaR is the lower.
        just_below = np.append(levels, 0.5) * (1 - LEVEL_SLACK)
        coefs = solve(X, group.y, just_below, w)  # (levels + 1, rank)
        own = coefs[:-1].mean(axis=0)
        median = coefs[-1]
        if self.measure in SHORTFALL:
            z = shortfall_target(group.y, X @ own, levels[0], self.tail)
            own = np.linalg.solve((X.T * w) @ X, X.T @ (w * z))  # least squares of z on X
        return np.array([own, median]) @ group.back.T

    def _shared_tail(self, data: Portfolio, scales: Scales, levels: Floats) -> Floats:
        """The distance from the median to the measure at a scale of 1, from all groups' rows."""
        together = Group(0, scales.informative, data.X, scales.relative_residuals, scales.weights)
        distance, _ = self._estimate(together, levels)
        return distance

    def _precision(
        self,
        data: Portfolio,
        scales: Scales,
        has_tail: Floats,
        levels: Floats,
        cluster: NDArray[np.intp] | None,
    ) -> Floats:
        """Return each group's V^-1, from the noise of all groups."""
        if self.measure in SHORTFALL:
            variance = noise.shortfall_variance(scales.noise, levels[0], self.tail, scales.weights)
            covariance = noise.shortfall_covariance
        else:
            variance = noise.pooled_quantile_variance(data.groups, scales, has_tail, levels)
            covariance = noise.quantile_covariance
        influence = self._influence(scales, levels)
        effects = design_effects(influence, scales.weights, scales.owner, cluster, len(data.groups))
        precisions = []
        for group, effect in zip(data.groups, effects, strict=True):
            V = covariance(group.X, group.weights, scales.rows[group.rows], effect * variance)
            precisions.append(group.precision(V))
        return np.array(precisions)

    def _influence(self, scales: Scales, levels: Floats) -> Floats:
        """A value for each row, whose mean errs as the group's estimate does, up to a factor."""
        quantiles = sample_quantile(scales.noise, levels, scales.weights)  # (levels,)
        if self.measure in SHORTFALL:
            return shortfall_target(scales.noise, quantiles[0], levels[0], self.tail)
        return np.greater.outer(scales.noise, quantiles).mean(axis=1)

    def _noise_ratios(
        self, data: Portfolio, scales: Scales, has_tail: Floats, levels: Floats
    ) -> Floats:
        """How much noisier each group's own tail is than the portfolio's, for its interval.

        The ratio is at least 1: a tail that looks light may only lack its largest claims.
        """

        def variance(rows: NDArray[np.intp], size: float) -> float:
            values = scales.noise[rows]
            weights = scales.weights[rows]
            if self.measure in SHORTFALL:
                return noise.shortfall_variance(values, levels[0], self.tail, weights)
            return noise.quantile_variance(values, levels, size, weights)

        typical_size = np.median([group.size for group in data.groups])
        pooled = max(variance(scales.informative, typical_size), noise.TINY_VARIANCE)
        ratios = np.ones(len(data.groups))
        for k in np.flatnonzero(has_tail):
            group = data.groups[k]
            ratios[k] = max(variance(group.rows, group.size) / pooled, 1)
        return ratios

    def _explained(self, table: pd.DataFrame, x: Floats) -> pd.DataFrame:
        return with_adjustment(table).assign(
            portfolio=self.collective_coef_ @ x, origin=self.origin_coef_ @ x, scale=self.scale_
        )

    def _intervals(
        self, matrix: Floats, positions: NDArray[np.intp], confidence: float, index: pd.Index
    ) -> pd.DataFrame:
        check_intervals(
            self.diagnostics_,
            "The intervals for ES may be too short. Those for measure='tcm' need no variance.",
        )
        return super()._intervals(matrix, positions, confidence, index)

    def _describe(self, data: Portfolio, has_tail: Floats, levels: Floats) -> dict[str, Any]:
        """The fields of the diagnostics' `Fit` that depend on the measure."""
        fitted = self._estimates(data.matrix, data.codes)
        evidence = evidence_for_collective(data.groups, has_tail)
        counted = [group.number for group in compress(data.groups, evidence)]
        # An average of quantiles lies beyond the innermost of them, and is checked against that.
        uses_tail = self.measure != "var" and np.ndim(self.tau) == 0
        tail = self.tail if uses_tail else tail_of(levels.mean())
        innermost = levels[np.argmax(tail_share(levels, tail))]
        return {
            "levels": np.array([innermost]),
            "tail": self.tail if uses_tail else None,
            "es" if self.measure in SHORTFALL else "var": fitted[:, np.newaxis],
            "groups": np.where(np.isin(data.codes, counted), data.codes, -1),
            # Bands of the groups' own fits would gather the unlucky groups, which are rightly lowered.
            "sizes": data.matrix @ self.collective_coef_.to_numpy(),
            "skip": ["small risks too high"] if self.measure == "qte" else [],
        }

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format == 1:
            self.scale_ = pd.Series(1.0, self.credible_coef_.index)
        if stored_format < 3:
            # The complements lie on a straight line in the scale, whose intercept is the origin.
            self.origin_coef_ = pd.Series(0.0, self.collective_coef_.index)
            if np.ptp(self.scale_) > 0:
                self.origin_coef_[:] = np.polyfit(self.scale_, self.complement_coef_, 1)[1]


def _check_own_estimates(data: Portfolio, alone: Floats) -> None:
    if not alone.all():
        first = data.labels[data.groups[np.argmin(alone)].number]
        raise ValueError(
            f"pooling='paper' needs an estimate from each group alone, but {np.sum(~alone)} of "
            f"{len(alone)} groups, such as {first}, have too few rows or lack a category. "
            "Merge or drop them, or use pooling='relative'."
        )
