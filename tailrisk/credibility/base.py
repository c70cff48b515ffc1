"""What the credibility models share: groups, the tables of results, and prediction."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from tailrisk._checks import Floats, as_vector, as_weights, check_choice, warn
from tailrisk._covariates import Covariates
from tailrisk._design import Design
from tailrisk.credibility.step import shrink


@dataclass
class Portfolio:
    """The training data. `Z` is the design in the coordinates of `design`, shared by all groups."""

    design: Design
    y: Floats
    weights: Floats
    labels: pd.Index
    rows: list[NDArray[np.intp]]
    terms: list[str]

    @property
    def Z(self) -> Floats:
        return self.design.Z


class CredibilityModel(BaseEstimator):
    """A regression for each group, pulled towards the collective one.

    After `fit`:

    - `individual_coef_`, `credible_coef_`: a row for each group, the intercept first. A group that
      could not be fitted has no individual coefficients (NaN); `fit` warns of it.
    - `collective_coef_`: what a group without experience gets.
    - `within_`, `credibility_`: each fitted group's matrices V and Z; `.loc[group]` picks one.
    - `between_`: the matrix A.
    """

    def summary(self, at: Any = None) -> pd.DataFrame:
        """A row for each group: its weight, its own estimate, its credibility and the result.

        The estimates are for the covariates `at`, one row, by default their weighted means. With
        covariates, `credibility` is the mean eigenvalue of the matrix Z.
        """
        check_is_fitted(self)
        x = self._centre if at is None else self._matrix(at, None)
        if len(x) != 1:
            raise ValueError(f"at must be a single row of covariates, but has {len(x)}.")
        columns = {
            "individual": self.individual_coef_ @ x[0],
            "collective": self.collective_coef_ @ x[0],
            "credible": self.credible_coef_ @ x[0],
        }
        return self._experience.assign(**columns)

    def _predict(self, X: Any, groups: ArrayLike) -> Floats:
        check_is_fitted(self)
        labels = _as_labels(groups)
        matrix = self._matrix(X, len(labels))
        coefs = np.vstack([self.credible_coef_, self.collective_coef_])
        known = self.credible_coef_.index
        positions = known.get_indexer(labels)  # -1 for a new group, which is the collective
        if alike := set(map(str, np.asarray(labels)[positions < 0])) & set(map(str, known)):
            warn(
                f"The group {min(alike)} is text in one place and a number in the other, so it "
                "counts as new and gets the collective. Give the labels one type."
            )
        return np.einsum("ij,ij->i", matrix, coefs[positions])

    def _matrix(self, X: Any, length: int | None) -> Floats:
        matrix = self._covariates.design(pd.DataFrame(index=range(length or 1)) if X is None else X)
        if length not in (None, len(matrix)):
            raise ValueError(f"X has {len(matrix)} rows, but groups has {length}.")
        return np.c_[np.ones((len(matrix), int(self._intercept))), matrix]

    def _portfolio(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: Any, intercept: bool
    ) -> Portfolio:
        check_choice(intercept, "fit_intercept", (True, False))
        labels = _as_labels(groups)
        y, weights = as_vector(y, "y", len(labels)), as_weights(sample_weight, len(labels))
        if X is not None and len(X) != len(y):
            raise ValueError(f"X has {len(X)} rows, but groups has {len(y)}.")
        X = pd.DataFrame(index=range(len(y))) if X is None else X
        self._covariates, self._intercept = Covariates(self, X, weights), intercept
        used = weights > 0
        matrix = self._matrix(X, len(y))[used]
        self._centre = np.average(matrix, axis=0, weights=weights[used])[None]
        design = Design(matrix[:, int(intercept) :], intercept)
        terms = ["intercept"] * intercept + self._covariates.design_names
        design.warn_if_collinear(terms)
        codes, names = labels.factorize(sort=True)
        counts = np.bincount(codes[used], minlength=len(names))
        rows = np.split(np.argsort(codes[used], kind="stable"), counts.cumsum()[:-1])
        return Portfolio(design, y[used], weights[used], names.rename("group"), rows, terms)

    def _fittable(self, data: Portfolio, minimum: int) -> dict[int, Design]:
        """Return the design of each group with `minimum` rows or more that determine its fit."""
        designs = {}
        for g, rows in enumerate(data.rows):
            if len(rows) >= minimum and data.Z[rows].any():
                design = Design(data.Z[rows], intercept=False)
                if not design.dropped:
                    designs[g] = design
        need = f"at least {minimum} rows, and covariates that vary within the group"
        if len(designs) < 2:
            raise ValueError(
                f"groups must hold two or more groups with {need}, but has {len(designs)}."
            )
        left_out = data.labels.delete(list(designs)).tolist()
        if left_out:
            warn(
                f"{len(left_out)} group(s) are too small to fit and get the collective, such as "
                f"{left_out[:5]}. A fit needs {need}."
            )
        return designs

    def _finish(
        self, data: Portfolio, fitted: list[int], own: Floats, within: Floats, between: Floats
    ) -> None:
        """Take the credibility step, and express everything in the units of X."""
        collective, Z = shrink(own, within, between)
        back, terms, labels = data.design.back, data.terms, data.labels
        individual = np.full((len(labels), len(collective)), np.nan)
        credible, credibility = np.tile(collective, (len(labels), 1)), np.zeros(len(labels))
        individual[fitted] = own
        credible[fitted] += np.einsum("gij,gj->gi", Z, own - collective)
        credibility[fitted] = np.trace(Z, axis1=1, axis2=2) / len(collective)

        self.individual_coef_ = pd.DataFrame(individual @ back.T, labels, terms)
        self.credible_coef_ = pd.DataFrame(credible @ back.T, labels, terms)
        self.collective_coef_ = pd.Series(back @ collective, terms)
        self.between_ = pd.DataFrame(back @ between @ back.T, terms, terms)
        index = pd.MultiIndex.from_product([labels[fitted], terms], names=["group", "term"])
        self.within_ = pd.DataFrame(np.vstack(back @ within @ back.T), index, terms)
        forth = np.zeros_like(back.T)
        forth[:, data.design.kept] = np.linalg.inv(back[data.design.kept])
        self.credibility_ = pd.DataFrame(np.vstack(back @ Z @ forth), index, terms)
        weight = [data.weights[rows].sum() for rows in data.rows]
        self._experience = pd.DataFrame({"weight": weight, "credibility": credibility}, labels)


def _as_labels(groups: Any) -> pd.Index:
    if np.ndim(groups) != 1:
        raise ValueError("groups must be one column with a label for each row.")
    labels = pd.Index(np.asarray(groups, dtype=object)).infer_objects()
    if labels.hasnans:
        raise ValueError(
            f"groups has {labels.isna().sum()} missing label(s). Name or drop those rows."
        )
    return labels
