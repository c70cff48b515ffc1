"""What quantile and shortfall regression share: the design, and the table of coefficients."""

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


class LinearModel(TailEstimator):
    """Subclasses give `_solve` and `_covariances`, in the coordinates of `Design`."""

    fit_intercept: bool
    _measures: Sequence[str]

    def summary(
        self,
        method: str = "sandwich",
        confidence: float = 0.95,
        n_boot: int = 200,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """The coefficients with standard errors and intervals, estimate ± z × standard error.

        "sandwich" is the large-sample formula. "bootstrap" refits `n_boot` times with random
        exponential weights; it is slower, and safer when the tail is thin or y has ties.
        Both allow the spread to vary with X, and take rows as independent. A weight counts as a
        row's importance here, not as a number of copies. A dropped column gets an infinite error.
        """
        check_is_fitted(self)
        check_choice(method, "method", ("sandwich", "bootstrap"))
        confidence, levels, back = as_confidence(confidence), self._levels(), self._design.back
        for tau in levels:
            warn_if_thin(effective_size(self._weights) * min(tau, 1 - tau), tau)
        if method == "sandwich":
            errors = np.sqrt(np.einsum("jk,...kl,jl->...j", back, self._covariances(), back))
        else:
            check_count(n_boot, "n_boot", 2)
            seeds = np.random.default_rng(random_state).integers(2**63, size=n_boot)
            refits = parallel_map(self._reweighted, list(seeds), n_jobs, "bootstrap")
            errors = np.std(np.array(refits) @ back.T, axis=0, ddof=1)
        errors[..., self._design.dropped] = np.inf
        index = pd.MultiIndex.from_product(
            [self._measures, levels, self._terms], names=["measure", "tau", "term"]
        )
        table = interval_table(self._solution @ back.T, errors, confidence, index)
        return table if len(self._measures) > 1 else table.droplevel("measure")

    def _prepare(self, X: Any, y: Any, sample_weight: Any) -> Floats:
        """Check and store the training data, and return the encoded covariates."""
        check_choice(self.fit_intercept, "fit_intercept", (True, False))
        response, weights = response_and_weights(X, y, sample_weight)
        self._covariates = Covariates(self, X, weights)
        matrix, used = self._covariates.design(X), weights > 0
        if not used.all():
            matrix, response, weights = matrix[used], response[used], weights[used]
        self._design, self._y, self._weights = Design(matrix, self.fit_intercept), response, weights
        self._terms = ["intercept"] * self.fit_intercept + self._covariates.design_names
        self._design.warn_if_collinear(self._terms)
        return matrix

    def _split(self, solution: Floats) -> tuple[Any, Floats]:
        """Return the intercepts and the slopes of a solution, in the units of X."""
        coefs = solution @ self._design.back.T
        intercept = coefs[:, 0] if self.fit_intercept else np.zeros(len(coefs))
        return self._by_level(intercept, 0), self._by_level(coefs[:, int(self.fit_intercept) :], 0)

    def predict(self, X: Any) -> Floats:
        """The quantiles: shape (n,) for one level, (n, levels) for a sequence."""
        check_is_fitted(self)
        return self._covariates.design(X) @ self.coef_.T + self.intercept_

    def _reweighted(self, seed: int) -> Floats:
        # Unlike resampling, positive weights never lose a rare category.
        return self._solve(
            self._weights * np.random.default_rng(seed).exponential(size=len(self._y))
        )

    def _solve(self, weights: Floats) -> Floats:
        """Return coefficients of shape (measures, levels, columns)."""
        raise NotImplementedError

    def _covariances(self) -> Floats:
        """Return covariances of shape (measures, levels, columns, columns)."""
        raise NotImplementedError
