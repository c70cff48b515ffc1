"""Machinery: what the credibility models share around their mathematics.

A model's `fit` gets a `Portfolio` from `_portfolio`, estimates in its coordinates, and hands the
results to `_store`, which turns them into labelled tables in the user's units. A prediction is
then a row of covariates times the credible coefficients of the row's group.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from tailrisk._checks import Floats, as_vector, as_weights, check_choice, warn
from tailrisk._covariates import Covariates
from tailrisk._design import Design
from tailrisk._migrations import Model
from tailrisk.credibility.portfolio import Portfolio, as_labels, rows_by_group
from tailrisk.credibility.step import credibility_step


class CredibilityModel(Model):
    """The base of the credibility models: a regression for each group, and a collective one."""

    def summary(self, at: Any = None) -> pd.DataFrame:
        """A row for each group: its weight, its own estimate, its credibility and the result.

        Parameters
        ----------
        at : DataFrame or array-like of shape (1, n_features), default=None
            The covariates at which to estimate. None takes their weighted means.

        Returns
        -------
        DataFrame
            The columns `weight`, `credibility`, `individual`, `collective` and `credible`. With
            covariates, `credibility` is the mean eigenvalue of the matrix Z.
        """
        check_is_fitted(self)
        matrix = self._centre if at is None else self._matrix(at, None)
        if len(matrix) != 1:
            raise ValueError(f"at must be a single row of covariates, but has {len(matrix)}.")
        x = matrix[0]
        return self._experience.assign(
            individual=self.individual_coef_ @ x,
            collective=self.collective_coef_ @ x,
            credible=self.credible_coef_ @ x,
        )

    def _predict(self, X: Any, groups: ArrayLike) -> Floats:
        check_is_fitted(self)
        labels = as_labels(groups)
        matrix = self._matrix(X, len(labels))  # (n, terms)
        known = self.credible_coef_.index
        positions = known.get_indexer(labels)
        is_new = positions < 0
        _warn_if_types_differ(labels[is_new], known)
        coefs = self.credible_coef_.to_numpy()[positions]  # (n, terms)
        coefs[is_new] = self.collective_coef_
        return np.einsum("ij,ij->i", matrix, coefs)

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
        labels = as_labels(groups)
        y = as_vector(y, "y", len(labels))
        weights = as_weights(sample_weight, len(labels))
        if X is None:
            X = _no_covariates(len(y))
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
            matrix = matrix[:, 1:]  # Design adds its own column of ones
        design = Design(matrix, intercept)
        design.warn_if_collinear(terms)

        codes, names = labels.factorize(sort=True)
        rows = rows_by_group(codes[used], len(names))
        return Portfolio(design, y[used], weights[used], names.rename("group"), rows, terms)

    def _store(
        self, data: Portfolio, fitted: list[int], own: Floats, within: Floats, between: Floats
    ) -> None:
        """Take the credibility step for the `fitted` groups, and label it in the user's units."""
        pooled, collective, Z = credibility_step(own, within, between)
        K = len(data.labels)
        p = len(collective)
        individual = np.full((K, p), np.nan)
        individual[fitted] = own
        credible = np.tile(collective, (K, 1))
        credible[fitted] = pooled
        credibility = np.zeros(K)
        credibility[fitted] = np.trace(Z, axis1=1, axis2=2) / p

        back = data.design.back  # (terms, p)
        forth = _inverse_of_back(data.design)  # (p, terms)
        terms = data.terms
        labels = data.labels
        self.individual_coef_ = pd.DataFrame(individual @ back.T, labels, terms)
        self.credible_coef_ = pd.DataFrame(credible @ back.T, labels, terms)
        self.collective_coef_ = pd.Series(back @ collective, terms)
        self.between_ = pd.DataFrame(back @ between @ back.T, terms, terms)
        self.within_ = _stacked(back @ within @ back.T, labels[fitted], terms)
        self.credibility_ = _stacked(back @ Z @ forth, labels[fitted], terms)
        weight = [data.weights[rows].sum() for rows in data.rows]
        self._experience = pd.DataFrame({"weight": weight, "credibility": credibility}, labels)


def _no_covariates(rows: int) -> pd.DataFrame:
    return pd.DataFrame(index=range(rows))


def _inverse_of_back(design: Design) -> Floats:
    """The matrix that turns the user's coefficients into the design's. It skips dropped columns."""
    forth = np.zeros_like(design.back.T)
    forth[:, design.kept] = np.linalg.inv(design.back[design.kept])
    return forth


def _stacked(matrices: Floats, labels: pd.Index, terms: list[str]) -> pd.DataFrame:
    """One table of the groups' matrices, from which `.loc[group]` picks one."""
    index = pd.MultiIndex.from_product([labels, terms], names=["group", "term"])
    return pd.DataFrame(matrices.reshape(len(index), len(terms)), index, terms)


def _warn_if_types_differ(new: pd.Index, known: pd.Index) -> None:
    alike = set(map(str, new)) & set(map(str, known))
    if alike:
        warn(
            f"The group {min(alike)} is text in one place and a number in the other, "
            "so it counts as new and gets the collective. Give the labels one type."
        )
