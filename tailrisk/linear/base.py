"""Machinery: what quantile and shortfall regression share.

`_prepare` checks the data and turns X into a `Design`. A subclass solves for the coefficients of
that design, and this class maps them back to the units of X, and tabulates their errors.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import Floats, as_confidence, check_choice, check_count
from tailrisk._core.covariates import Covariates
from tailrisk._core.design import Design
from tailrisk._core.estimator import TailEstimator, interval_table, response_and_weights
from tailrisk._core.findings import ThinTailWarning, warn
from tailrisk._core.progress import draw_seeds, parallel_map
from tailrisk._core.tails import Mirror, tail_of
from tailrisk._core.ties import Ties
from tailrisk.diagnostics import thresholds
from tailrisk.diagnostics.estimates import check_intervals
from tailrisk.diagnostics.fit import Fit, row_labels
from tailrisk.evaluation._inputs import as_clusters
from tailrisk.linear.algebra import Indices, Matrix
from tailrisk.linear.factors import SparseDesign
from tailrisk.linear.log_link import bounded_exp

MIN_SPARSE_COLUMNS = 40  # with so many 0/1 columns, the sparse solver is the faster one
# When n tau is whole, a stretch of values is optimal. A level lower by this share picks the least,
# as `value_at_risk` does, and is too close to tau to change any other fit.
TIE_BREAK = 1e-9


class LinearModel(TailEstimator):
    """Subclasses give `_solve` and `_covariances`, in the coordinates of `Design`."""

    fit_intercept: bool
    link: str
    _measures: Sequence[str]
    _design: Design
    _solution: Floats  # (measures, levels, p)

    def summary(
        self,
        method: str = "sandwich",
        confidence: float = 0.95,
        n_boot: int = 200,
        random_state: Any = None,
        n_jobs: int | None = None,
        *,
        clusters: Any = None,
    ) -> pd.DataFrame:
        r"""Tabulate the coefficients with their standard errors and intervals.

        .. math:: \text{interval} = \text{estimate} \pm z \cdot \text{standard error}

        Both methods allow the spread to vary with X. They take the rows as independent, unless you
        pass `clusters`. A weight counts as a row's importance here, not as a number of copies.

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
        clusters : array-like of shape (n,), default=None
            A label for each row that `fit` saw, in the same order, such as the policy number. Rows
            with the same label may depend on each other. The sandwich then sums their gradients,
            the bootstrap gives them one weight, and z is Student's, with one degree of freedom
            fewer than there are clusters. A category needs many clusters of its own: if it lies
            within one, its standard error is too small.

        Returns
        -------
        DataFrame
            The columns estimate, std_error, low and high, by level and term, and by measure if the
            model has ES too. A column of X that was dropped gets an infinite error.
            With `link="log"` three columns follow: relativity, relativity_low and relativity_high.
            They are the exponentials of estimate, low and high: the factor by which one unit of
            the term multiplies VaR or ES. The intercept's is the base value. Where VaR is 0 for
            a whole category, its sandwich errors are huge or missing (NaN), and those of ES hold.
        """
        check_is_fitted(self)
        check_choice(method, "method", ("sandwich", "bootstrap"))
        confidence = as_confidence(confidence)
        levels = self._levels()
        codes = self._cluster_codes(clusters)
        check_intervals(
            self.diagnostics_,
            "The intervals for ES are then too short, by either method, and most often too low. "
            "Those for VaR hold. For intervals further out, use quantiles at higher levels.",
        )

        estimates = self._solution @ self._design.back.T  # (measures, levels, terms)
        if method == "sandwich":
            errors = self._sandwich_errors(codes)
        else:
            errors = self._bootstrap_errors(n_boot, random_state, n_jobs, codes)
        errors[..., self._design.dropped] = np.inf

        index = pd.MultiIndex.from_product(
            [self._measures, levels, self._terms], names=["measure", "tau", "term"]
        )
        degrees = np.inf if codes is None else codes.max()
        table = interval_table(estimates, errors, confidence, index, degrees)
        if self.link == "log":
            with np.errstate(over="ignore"):  # an interval may be unbounded
                table["relativity"] = np.exp(table["estimate"])
                table["relativity_low"] = np.exp(table["low"])
                table["relativity_high"] = np.exp(table["high"])
        if len(self._measures) == 1:
            return table.droplevel("measure")
        return table

    def _prepare(self, X: Any, y: Any, sample_weight: Any) -> tuple[Matrix, Fit]:
        """Check and store the training data. Return the encoded covariates, and a description."""
        check_choice(self.fit_intercept, "fit_intercept", (True, False))
        response, weights = response_and_weights(X, y, sample_weight)
        self._covariates = Covariates(self, X, weights)
        is_numeric = [j in self._covariates.numeric for j in self._covariates.design_sources]
        is_sparse = is_numeric.count(False) >= MIN_SPARSE_COLUMNS
        numbers, codes = self._covariates.split(X)
        encode = self._covariates.sparse_matrix if is_sparse else self._covariates.dense_matrix
        matrix = encode(numbers, codes)
        used = weights > 0
        if not used.all():
            matrix = matrix[used]
        self._used = used
        self._y = response[used]
        self._weights = weights[used]
        self._ties = Ties(self._y)
        if is_sparse:
            self._design = SparseDesign(matrix, is_numeric, self.fit_intercept)
        else:
            self._design = Design(matrix, self.fit_intercept)
        self._terms = self._covariates.design_names
        if self.fit_intercept:
            self._terms = ["intercept", *self._terms]
        description = Fit(
            self._y,
            self._weights,
            self._levels(),
            X=self._covariates.columns(numbers, codes, used),
            labels=row_labels(X, used),
            coefficients=len(self._design.kept),
            collinear=self._design.collinear(self._terms),
        )
        return matrix, description

    def _encode(self, X: Any) -> Matrix:
        """Return the columns that the slopes belong to, shape (n, columns)."""
        if isinstance(self._design, SparseDesign):
            return self._covariates.sparse_matrix(*self._covariates.split(X))
        return self._covariates.design(X)

    def _forecast(self, matrix: Matrix, intercept: Any, coef: Floats) -> Floats:
        """Return the linear predictor of the encoded rows, or its exponential for a log link."""
        line = matrix @ coef.T + intercept
        if self.link == "identity":
            return self._ties.snap(line)
        forecast = bounded_exp(line)
        snapped = self._ties.snap(forecast)
        return np.where(snapped > 0, snapped, forecast)

    def _cluster_codes(self, clusters: Any) -> Indices | None:
        """Return the cluster of each row that has a weight, as a number from 0 up."""
        labels = as_clusters(clusters, len(self._used))
        if labels is None:
            return None
        distinct, codes = np.unique(labels[self._used], return_inverse=True)
        coefficients = len(self._design.kept)
        if len(distinct) <= coefficients:
            raise ValueError(
                f"clusters has {len(distinct)} different label(s), too few for the standard errors "
                f"of {coefficients} coefficient(s). Use smaller clusters, or fewer covariates. "
                "The column that defines the clusters cannot be a covariate as well."
            )
        self._check_tail_clusters(codes)
        return codes

    def _check_tail_clusters(self, codes: Indices) -> None:
        """Warn if few clusters have a row beyond VaR. Only those show how much the tail varies."""
        lines = self._design.Z @ self._solution[0].T  # (n, levels)
        for tau, line in zip(self._levels(), lines.T, strict=True):
            q = bounded_exp(line) if self.link == "log" else line
            is_beyond = Mirror(tail_of(tau)).values(self._y - q) > self._ties.rounding
            count = len(np.unique(codes[is_beyond]))
            if count < thresholds.TAIL_CLUSTERS:
                warn(
                    f"Only {count} clusters have a row beyond the VaR at tau={tau:g}. "
                    f"With fewer than {thresholds.TAIL_CLUSTERS}, the intervals are too short, "
                    "above all for ES. Use more clusters or a less extreme level.",
                    ThinTailWarning,
                    "few clusters",
                )
                return

    def _solver_levels(self) -> Floats:
        levels = self._levels()
        return levels * (1 - TIE_BREAK)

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

    def _sandwich_errors(self, clusters: Indices | None) -> Floats:
        back = self._design.back  # (terms, p)
        variances = (back @ self._covariances(clusters) * back).sum(axis=-1)
        return np.sqrt(np.maximum(variances, 0))  # a variance of 0 can round to less

    def _bootstrap_errors(
        self, n_boot: int, random_state: Any, n_jobs: int | None, clusters: Indices | None
    ) -> Floats:
        check_count(n_boot, "n_boot", 2)
        seeds = draw_seeds(random_state, n_boot)
        refit = partial(self._refit_with_random_weights, clusters)
        refits = parallel_map(refit, seeds, n_jobs, "bootstrap")
        estimates = np.array(refits) @ self._design.back.T  # (n_boot, measures, levels, terms)
        return estimates.std(axis=0, ddof=1)

    def _refit_with_random_weights(self, clusters: Indices | None, seed: int) -> Floats:
        # Unlike resampling, positive weights never lose a rare category.
        if clusters is None:
            clusters = np.arange(len(self._y))
        factors = np.random.default_rng(seed).exponential(size=clusters.max() + 1)
        return self._solve(self._weights * factors[clusters])

    def _solve(self, weights: Floats) -> Floats:
        """Return coefficients of shape (measures, levels, p)."""
        raise NotImplementedError

    def _covariances(self, clusters: Indices | None) -> Floats:
        """Return covariances of shape (measures, levels, p, p)."""
        raise NotImplementedError

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        self._used = np.full(len(self._y), True)  # rows of weight 0 were not stored
        if stored_format == 1:
            self._ties = Ties(self._y)
