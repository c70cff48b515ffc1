"""Machinery: what the credibility models share around their mathematics.

A model's `fit` gets a `Portfolio` from `_portfolio`, estimates in its coordinates, and hands the
results to `_store`, which turns them into labelled tables in the user's units. A prediction is
then a row of covariates times the credible coefficients of the row's group.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import (
    Floats,
    as_confidence,
    as_vector,
    as_weights,
    check_choice,
    check_same_order,
)
from tailrisk._core.covariates import Covariates, as_pandas
from tailrisk._core.design import Design
from tailrisk._core.estimator import interval_table
from tailrisk._core.findings import warn
from tailrisk._core.model import Model
from tailrisk._core.ties import ROUNDING, Ties
from tailrisk.credibility.portfolio import Portfolio, as_labels, split_by_group
from tailrisk.credibility.step import Pooled, mean_credibility
from tailrisk.credibility.uncertainty import (
    error_covariances,
    on_log_scale,
    side_of_zero,
    square_roots,
)
from tailrisk.diagnostics.fit import Fit, row_labels
from tailrisk.diagnostics.rules import diagnose

UNEQUAL_SIZES = "If the risks differ greatly in size, divide y by their size, or fit them apart."
REMEDIES = {
    "VaR too low": f"The lines may lack an intercept, a curve or an interaction. {UNEQUAL_SIZES}",
    "negative amounts": UNEQUAL_SIZES,
    "small risks too high": UNEQUAL_SIZES,
    "heavy tail": "Report measure='var' or 'tcm'.",
    "thin category": "Merge rare categories.",
}


class CredibilityModel(Model):
    """The base of the credibility models: a regression for each group, and a collective one."""

    def summary(self, at: Any = None, *, confidence: float | None = None) -> pd.DataFrame:
        r"""A row for each group, which shows how its credible estimate is made up.

        .. math::

            \text{credible} &= \text{collective} + Z (\text{individual} - \text{collective})
                + \text{adjustment} \\
            \text{collective} &= \text{origin} + \text{scale} \, (\text{portfolio} - \text{origin})

        Parameters
        ----------
        at : DataFrame or array-like of shape (1, n_features), default=None
            The covariates at which to estimate. None takes their weighted means.
        confidence : float, default=None
            A level such as 0.95 adds an interval for each group's true value.

        Returns
        -------
        DataFrame
            With these columns.

            - `weight`: the group's number of rows, or the sum of their weights.
            - `credibility`: the factor Z. With covariates, the mean eigenvalue of the matrix Z.
            - `individual`: the estimate from the group's rows alone. It is NaN if they are too few,
              and then its term drops out of the first formula.
            - `collective`: the complement of credibility, which is the estimate at :math:`Z = 0`.
            - `credible`: the result.
            - `std_error`, `low`, `high`: with a `confidence`, as from `credible_intervals`.
            - `adjustment`, for `Hachemeister` and `CredibleRisk`: what the group's experience at
              other values of the covariates adds. Without covariates it is 0. For a group without
              an `individual` estimate, it is the whole effect of its experience beyond its scale.
            - `portfolio`, for `CredibleRisk`: the measure of a group of average scale.
            - `origin`, for `CredibleRisk`: the part of it that does not grow with the scale.
            - `scale`, for `CredibleRisk`: the spread of the group's y, over that of the average group.

        Examples
        --------
        >>> from tailrisk import Buhlmann
        >>> Buhlmann().fit([1, 3, 7, 9], ["a", "a", "b", "b"]).summary().round(2)
               weight  credibility  individual  collective  credible
        group
        a         2.0         0.94         2.0         5.0      2.17
        b         2.0         0.94         8.0         5.0      7.83
        """
        check_is_fitted(self)
        matrix = self._centre if at is None else self._matrix(at, None)
        if len(matrix) != 1:
            raise ValueError(f"at must be a single row of covariates, but has {len(matrix)}.")
        x = matrix[0]
        table = self._experience.assign(
            individual=self._ties.snap(self.individual_coef_.to_numpy() @ x),
            collective=self._ties.snap(self.complement_coef_.to_numpy() @ x),
            credible=self._ties.snap(self.credible_coef_.to_numpy() @ x),
        )
        if confidence is not None:
            rows = np.tile(x, (len(table), 1))
            intervals = self._intervals(rows, np.arange(len(table)), confidence, table.index)
            table = table.join(intervals.drop(columns="estimate"))
        return self._explained(table, x)

    def _explained(self, table: pd.DataFrame, x: Floats) -> pd.DataFrame:
        """Add the columns that it takes to follow the summary at the covariates x."""
        return table

    def _predict(self, X: Any, groups: ArrayLike) -> Floats:
        positions = self._positions(groups)
        return self._estimates(self._matrix(X, len(positions)), positions)

    def _credible_intervals(self, X: Any, groups: ArrayLike, confidence: float) -> pd.DataFrame:
        positions = self._positions(groups)
        index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(positions))
        return self._intervals(self._matrix(X, len(positions)), positions, confidence, index)

    def _positions(self, groups: ArrayLike) -> NDArray[np.intp]:
        """Return each label's position among the known ones. A new one comes after them all."""
        check_is_fitted(self)
        labels = as_labels(groups)
        known = self.credible_coef_.index
        positions = known.get_indexer(labels)
        is_new = positions < 0
        _check_label_types(labels[is_new], known)
        return np.where(is_new, len(known), positions)

    def _estimates(self, matrix: Floats, positions: NDArray[np.intp]) -> Floats:
        coefs = np.vstack([self.credible_coef_, self.collective_coef_])  # (groups + 1, terms)
        return self._ties.snap(np.einsum("ij,ij->i", matrix, coefs[positions]))

    def _intervals(
        self, matrix: Floats, positions: NDArray[np.intp], confidence: float, index: pd.Index
    ) -> pd.DataFrame:
        confidence = as_confidence(confidence)
        # With E = R R', the standard error sqrt(x' E x) is the length of x' R.
        std_error = np.empty(len(matrix))
        for position, rows in pd.Series(positions).groupby(positions).indices.items():
            std_error[rows] = np.linalg.norm(matrix[rows] @ self._error_roots[position], axis=1)
        table = interval_table(self._estimates(matrix, positions), std_error, confidence, index)
        if self._side_of_zero is None:
            return table
        return on_log_scale(table, self._side_of_zero)

    def _matrix(self, X: Any, length: int | None) -> Floats:
        """Return the user's covariates as numbers, after a column of ones for the intercept."""
        if X is None:
            X = _no_covariates(length or 1)
        matrix = self._covariates.design(X)
        if length is not None and len(matrix) != length:
            raise ValueError(f"X has {len(matrix)} rows, but groups has {length}.")
        if self._intercept:
            return np.column_stack([np.ones(len(matrix)), matrix])
        return matrix

    def _portfolio(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: Any, intercept: bool
    ) -> Portfolio:
        """Check the training data, and remember how to encode covariates."""
        check_choice(intercept, "fit_intercept", (True, False))
        check_same_order(y=y, X=X, groups=groups, sample_weight=sample_weight)
        labels = as_labels(groups)
        y = as_vector(y, "y", len(labels))
        weights = as_weights(sample_weight, len(labels))
        if X is None:
            X = _no_covariates(len(y))
        X = as_pandas(X)
        if len(X) != len(y):
            raise ValueError(f"X has {len(X)} rows, but groups has {len(y)}.")
        self._covariates = Covariates(self, X, weights)
        self._intercept = intercept

        used = weights > 0
        matrix = self._matrix(X, len(y))[used]
        self._centre = np.average(matrix, axis=0, weights=weights[used], keepdims=True)
        terms = self._covariates.design_names
        if intercept:
            terms = ["intercept", *terms]
        columns = matrix[:, 1:] if intercept else matrix  # Design adds its own column of ones
        design = Design(columns, intercept)

        codes, names = labels.factorize(sort=True)
        y = y[used]
        weights = weights[used]
        codes = codes[used]
        members = split_by_group(design.Z, y, weights, codes)
        names = names.rename("group")
        return Portfolio(design, y, weights, codes, names, members, terms, used, matrix)

    def _store(
        self, data: Portfolio, own: Floats, precision: Floats, alone: Floats, pooled: Pooled
    ) -> None:
        """Label the results in the user's units. `alone` marks the groups with a fit of their own."""
        back = data.design.back  # (terms, p)
        forth = _inverse_of_back(data.design)  # (p, terms)
        terms = data.terms
        labels = data.labels
        numbers = np.array([group.number for group in data.groups])  # (K,)

        def table(values: Floats, positions: Floats, otherwise: Any) -> pd.DataFrame:
            coefs = np.full((len(labels), back.shape[1]), otherwise)
            coefs[positions] = values
            return pd.DataFrame(coefs @ back.T, labels, terms)

        self._ties = Ties(data.y)
        self._side_of_zero = side_of_zero(data.y)
        self.individual_coef_ = table(own[alone], numbers[alone], np.nan)
        self.credible_coef_ = table(pooled.credible, numbers, pooled.collective)
        self.complement_coef_ = table(pooled.complement, numbers, pooled.collective)
        self.collective_coef_ = pd.Series(back @ pooled.collective, terms)
        self.between_ = pd.DataFrame(back @ pooled.between @ back.T, terms, terms)
        within = np.linalg.inv(precision[alone])
        self.within_ = _stacked(back @ within @ back.T, labels[numbers[alone]], terms)
        self.credibility_ = _stacked(back @ pooled.Z @ forth, labels[numbers], terms)

        errors = np.tile(pooled.new_error, (len(labels) + 1, 1, 1))  # the last is a new group's
        errors[numbers] = pooled.error
        self._error_roots = back @ square_roots(errors)  # (groups + 1, terms, p)

        credibility = np.zeros(len(labels))
        credibility[numbers] = mean_credibility(pooled.Z)
        weight = np.bincount(data.codes, data.weights, minlength=len(labels))
        self._experience = pd.DataFrame({"weight": weight, "credibility": credibility}, labels)

    def _diagnose(self, X: Any, y: Any, data: Portfolio, **fitted: Any) -> None:
        """Describe the fit to the diagnostics. `fitted` has the fields of `Fit` for its measure."""
        fit = Fit(
            data.y,
            data.weights,
            X={} if X is None else self._covariates.columns(*self._covariates.split(X), data.used),
            labels=row_labels(y, data.used),
            coefficients=data.X.shape[1],
            collinear=data.design.collinear(data.terms),
            remedies=REMEDIES,
            **fitted,
        )
        diagnose(fit)

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format < 3:  # these did not keep what they knew of y
            self._ties = Ties(np.zeros(1))
            self._side_of_zero = None
        if stored_format > 1:
            return
        # Format 1 has one collective for all groups, and no intervals: derive them from V and A.
        labels = self.credible_coef_.index
        terms = self.credible_coef_.columns
        complement = np.tile(self.collective_coef_, (len(labels), 1))
        self.complement_coef_ = pd.DataFrame(complement, labels, terms)

        # Work in coordinates in which the mean V is the identity. A collinear column has no variance.
        V = self.within_.to_numpy().reshape(-1, len(terms), len(terms))
        mean_V = V.mean(axis=0)
        kept = np.flatnonzero(np.diag(mean_V) > 0)
        back = np.zeros((len(terms), len(kept)))
        back[kept] = np.linalg.cholesky(mean_V[np.ix_(kept, kept)])
        forth = np.zeros_like(back.T)
        forth[:, kept] = np.linalg.inv(back[kept])
        precision = np.linalg.inv(forth @ V @ forth.T)
        A = forth @ self.between_.to_numpy() @ forth.T

        ones = np.ones(len(V))
        error, new_error = error_covariances(precision, A, ones, ones)
        errors = np.tile(new_error, (len(labels) + 1, 1, 1))
        errors[labels.get_indexer(self.within_.index.unique("group"))] = error
        self._error_roots = back @ square_roots(errors)


def with_adjustment(table: pd.DataFrame) -> pd.DataFrame:
    """Add the part of each credible estimate that a single credibility factor does not explain."""
    by_factor = table["credibility"] * (table["individual"] - table["collective"])
    adjustment = table["credible"] - table["collective"] - by_factor.fillna(0)
    is_rounding = adjustment.abs() <= ROUNDING * table["credible"].abs()
    return table.assign(adjustment=adjustment.mask(is_rounding, 0.0))


def _no_covariates(rows: int) -> pd.DataFrame:
    return pd.DataFrame(index=range(rows))


def _inverse_of_back(design: Design) -> Floats:
    """The matrix that turns the user's coefficients into the design's. It skips dropped columns."""
    forth = np.zeros_like(design.back.T)
    forth[:, design.kept] = np.linalg.inv(design.back[design.kept])
    return forth


def _stacked(matrices: Floats, labels: pd.Index, terms: list[str]) -> pd.DataFrame:
    """One table of the groups' matrices, from which `.loc[group]` picks one."""
    term_codes, distinct_terms = pd.Index(terms).factorize()
    codes = [np.arange(len(labels)).repeat(len(terms)), np.tile(term_codes, len(labels))]
    # `MultiIndex.from_product` gives the same index, in a third of the time of a small fit.
    levels = [labels, distinct_terms]
    index = pd.MultiIndex(levels, codes, names=["group", "term"], verify_integrity=False)
    return pd.DataFrame(matrices.reshape(len(index), len(terms)), index, terms)


def _check_label_types(new: pd.Index, known: pd.Index) -> None:
    alike = set(map(str, new)) & set(map(str, known))
    if alike:
        warn(
            f"The group {min(alike)} is text in one place and a number in the other, "
            "so it counts as new and gets the collective. Give the labels one type."
        )
