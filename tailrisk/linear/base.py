"""Machinery: what quantile and shortfall regression share.

`_prepare` checks the data and turns X into a `Design`. A subclass solves for the coefficients of
that design, and this class maps them back to the units of X, predicts, and tabulates their errors.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tailrisk._checks import Floats, as_confidence, check_choice, check_count, warn_if_thin
from tailrisk._covariates import Covariates
from tailrisk._design import Design
from tailrisk._estimator import TailEstimator, interval_table, response_and_weights
from tailrisk._progress import parallel_map
from tailrisk.linear.inference import effective_size

SEED_LIMIT = 2**63


class LinearModel(TailEstimator):
    """Subclasses give `_solve` and `_covariances`, in the coordinates of `Design`."""

    fit_intercept: bool
    _measures: Sequence[str]
    _solution: Floats  # (measures, levels, p)

    def predict(self, X: Any) -> Floats:
        """Predict the quantiles, q = intercept_ + X coef_.

        Parameters
        ----------
        X : DataFrame or array of shape (n, covariates)
            The covariates, with the columns that `fit` saw.

        Returns
        -------
        ndarray
            Shape (n,) for one level, and (n, levels) for a sequence.
        """
        check_is_fitted(self)
        return self._covariates.design(X) @ self.coef_.T + self.intercept_

    def summary(
        self,
        method: str = "sandwich",
        confidence: float = 0.95,
        n_boot: int = 200,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Tabulate the coefficients with their standard errors and intervals.

            interval = estimate ± z × standard error

        Both methods allow the spread to vary with X, and take rows as independent. A weight counts
        as a row's importance here, not as a number of copies.

        Parameters
        ----------
        method : {"sandwich", "bootstrap"}, default="sandwich"
            "sandwich" is the large-sample formula, `tailrisk.linear.inference.sandwich`.
            "bootstrap" refits with random exponential weights. It is slower, and safer when the
            tail is thin or y has ties.
        confidence : float, default=0.95
            The probability that an interval should cover the truth.
        n_boot : int, default=200
            The number of bootstrap refits.
        random_state : int, Generator or None, default=None
            The seed of the bootstrap.
        n_jobs : int or None, default=None
            The number of processes for the bootstrap, as in joblib.

        Returns
        -------
        DataFrame
            The columns estimate, std_error, low and high, by level and term, and by measure if the
            model has ES too. A column of X that was dropped gets an infinite error.
        """
        check_is_fitted(self)
        check_choice(method, "method", ("sandwich", "bootstrap"))
        confidence = as_confidence(confidence)
        levels = self._levels()
        for tau in levels:
            warn_if_thin(effective_size(self._weights) * min(tau, 1 - tau), tau)

        estimates = self._solution @ self._design.back.T  # (measures, levels, terms)
        if method == "sandwich":
            errors = self._sandwich_errors()
        else:
            errors = self._bootstrap_errors(n_boot, random_state, n_jobs)
        errors[..., self._design.dropped] = np.inf

        index = pd.MultiIndex.from_product(
            [self._measures, levels, self._terms], names=["measure", "tau", "term"]
        )
        table = interval_table(estimates, errors, confidence, index)
        if len(self._measures) == 1:
            return table.droplevel("measure")
        return table

    def _prepare(self, X: Any, y: Any, sample_weight: Any) -> Floats:
        """Check and store the training data, and return the encoded covariates."""
        check_choice(self.fit_intercept, "fit_intercept", (True, False))
        response, weights = response_and_weights(X, y, sample_weight)
        self._covariates = Covariates(self, X, weights)
        matrix = self._covariates.design(X)  # (n, columns)
        used = weights > 0
        if not used.all():
            matrix = matrix[used]
        self._y = response[used]
        self._weights = weights[used]
        self._design = Design(matrix, self.fit_intercept)
        self._terms = self._covariates.design_names
        if self.fit_intercept:
            self._terms = ["intercept", *self._terms]
        self._design.warn_if_collinear(self._terms)
        return matrix

    def _intercepts_and_slopes(self, solution: Floats) -> tuple[Any, Floats]:
        """Map one measure's coefficients, of shape (levels, p), back to the units of X."""
        coefs = solution @ self._design.back.T  # (levels, terms)
        if self.fit_intercept:
            intercepts = coefs[:, 0]
            slopes = coefs[:, 1:]
        else:
            intercepts = np.zeros(len(coefs))
            slopes = coefs
        return self._by_level(intercepts, axis=0), self._by_level(slopes, axis=0)

    def _sandwich_errors(self) -> Floats:
        back = self._design.back  # (terms, p)
        covariances = back @ self._covariances() @ back.T  # (measures, levels, terms, terms)
        return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))

    def _bootstrap_errors(self, n_boot: int, random_state: Any, n_jobs: int | None) -> Floats:
        check_count(n_boot, "n_boot", 2)
        seeds = np.random.default_rng(random_state).integers(SEED_LIMIT, size=n_boot)
        refits = parallel_map(self._refit_with_random_weights, list(seeds), n_jobs, "bootstrap")
        estimates = np.array(refits) @ self._design.back.T  # (n_boot, measures, levels, terms)
        return estimates.std(axis=0, ddof=1)

    def _refit_with_random_weights(self, seed: int) -> Floats:
        # Unlike resampling, positive weights never lose a rare category.
        factors = np.random.default_rng(seed).exponential(size=len(self._y))
        return self._solve(self._weights * factors)

    def _solve(self, weights: Floats) -> Floats:
        """Return coefficients of shape (measures, levels, p)."""
        raise NotImplementedError

    def _covariances(self) -> Floats:
        """Return covariances of shape (measures, levels, p, p)."""
        raise NotImplementedError
