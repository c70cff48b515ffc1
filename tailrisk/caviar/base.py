"""Machinery: what the models of a time series share.

A model fits its own recursion, and supplies `_continue`, which runs that on from the last training
day. Checking new values, `update`, labelling the forecasts and the diagnostics are done here.

`update` only stores the new days. Each forecast runs the recursion through them again, so it is the
same however the days were divided among the calls.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import Floats
from tailrisk._core.covariates import Covariates
from tailrisk._core.model import Model
from tailrisk.caviar.series import (
    as_columns,
    as_exogenous,
    as_one_day,
    as_series,
    dates_of,
    labelled_like,
    last_date,
)
from tailrisk.diagnostics.dates import check_dates_follow
from tailrisk.diagnostics.fit import Fit, row_labels
from tailrisk.diagnostics.forecasts import diagnose_forecasts
from tailrisk.diagnostics.rules import diagnose

START_DAYS = 300  # Engle and Manganelli start from the sample quantile of so many first values
REMEDIES = {
    "thin tail": "Use a longer series or a less extreme level.",
    "thin category": "Merge rare categories of X.",
    "heavy tail": "Report the VaR, or fit ParetoTail to y divided by its VaR.",
    "ES too low": "A few days may lie far beyond the rest. Fit ParetoTail to y divided by its VaR.",
    "VaR too low": "Try another spec, or a shorter series if its behaviour has changed.",
}


class SeriesModel(Model):
    """The base of `CAViaR` and `ShortfallCAViaR`."""

    tau: Any
    quantiles_: Any
    last_date_: Any
    _levels: Floats

    def forecast(self, y_new: ArrayLike, X_new: Any = None) -> Any:
        """One-step forecasts of VaR for a period, as in a backtest. The model stays unchanged.

        Nothing is refitted, and `y_new` is not remembered. To move the model on, use `update`.

        Parameters
        ----------
        y_new : array-like of shape (days,)
            The values that come directly after the last day of `fit` or `update`.
        X_new : array-like or DataFrame of shape (days, series), default=None
            The exogenous series of those days, if the model was fitted with some.

        Returns
        -------
        ndarray, Series or DataFrame
            The quantiles, laid out like `quantiles_`. Row t uses `y_new` up to row t - 1, and
            `X_new` at row t.

        Raises
        ------
        ValueError
            If a date occurs twice, or is not later than `last_date_`.

        Warns
        -----
        DataWarning
            If the dates have a gap, or the periods overlap.
        MisfitWarning
            If a forecast changes sign, diverges, or is exceeded far too often. These checks find
            only large errors. For a backtest, use `tailrisk.evaluation`.
        """
        q, _ = self._forecasts(y_new, X_new)
        return q

    def forecast_next(self, X_next: Any = None) -> Any:
        """The quantiles for the day after the last day of `fit` or `update`.

        A call of `forecast` does not change that day.

        Parameters
        ----------
        X_next : float, array-like, Series or DataFrame, default=None
            That day's exogenous values, if the model was fitted with some.

        Returns
        -------
        float or ndarray of shape (levels,)
            A number if `tau` is one, or else a quantile for each level.
        """
        q, _ = self._tomorrow(X_next)
        return q

    def update(self, y_new: ArrayLike, X_new: Any = None) -> Self:
        """Move the model on by one or more days, without a refit.

        `forecast_next` and `forecast` then continue after these days. Updating day by day gives the
        same forecasts as one `forecast` of all the days. `coef_`, `quantiles_`, `diagnostics_` and
        `summary` still describe the fit, and a new `fit` discards the updates.

        Parameters
        ----------
        y_new : float or array-like of shape (days,)
            The values that come directly after the last day of `fit` or `update`. Give a Series
            with dates, such as `returns[[today]]`: without them, a repeated or a missing day
            cannot be noticed, and `last_date_` becomes None.
        X_new : array-like or DataFrame of shape (days, series), default=None
            The exogenous series of those days, if the model was fitted with some.

        Returns
        -------
        self
            The model itself. After an error it is unchanged.

        Raises
        ------
        ValueError
            If a date occurs twice, or is not later than `last_date_`.

        Warns
        -----
        DataWarning
            If the dates have a gap, or the periods overlap. One or two missing days look like
            a holiday, and are not noticed.
        MisfitWarning
            As for `forecast`, judged on all the days since the fit.

        Examples
        --------
        >>> from tailrisk import CAViaR
        >>> from tailrisk.datasets import load_sp500
        >>> returns = load_sp500()
        >>> model = CAViaR(0.05).fit(returns[:"2007"])
        >>> backtest = model.forecast(returns["2008-01"])
        >>> model = model.update(returns[["2008-01-02"]])
        >>> str(model.last_date_.date()), bool(model.forecast_next() == backtest["2008-01-03"])
        ('2008-01-02', True)
        """
        check_is_fitted(self)
        if np.ndim(y_new) == 0:
            y_new = np.atleast_1d(y_new)
        y, exogenous = self._extended(*self._read_new(y_new, X_new))
        q, _ = self._continue(y, exogenous)
        diagnose_forecasts(self._as_fit(y, q, self._training()))
        self._y_updates = y
        self._exogenous_updates = exogenous
        self.last_date_ = last_date(dates_of(y_new))
        return self

    # What a model supplies.

    def _continue(self, y_new: Floats, exogenous: Floats) -> tuple[Floats, Floats | None]:
        """Run the recursion on from the last training day. Return VaR and ES, each (days, levels)."""
        raise NotImplementedError

    def _check_exogenous(self, exogenous: Floats) -> None:
        """Warn of new exogenous values that the model cannot use well."""

    def _remedies(self) -> dict[str, str]:
        """Return the advice for failed checks."""
        return REMEDIES

    # Fitting

    def _read(self, y: ArrayLike, X: Any) -> Floats:
        """Check and keep the training series. Return the exogenous series, (days, columns)."""
        self._y = as_series(y, "y", X)
        self._dates = dates_of(y)
        self._covariates = None if X is None else Covariates(self, as_columns(X))
        self._clear_updates()
        return as_exogenous(self._covariates, X, len(self._y), "X")

    def _clear_updates(self) -> None:
        self._y_updates = np.empty(0)
        self._exogenous_updates = np.empty((0, len(self._exogenous_names())))
        self.last_date_ = last_date(self._dates)

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format == 1:
            self._dates = dates_of(self.quantiles_)
        self._clear_updates()

    def _exogenous_names(self) -> list[str]:
        return [] if self._covariates is None else self._covariates.design_names

    def _diagnose(self, y: ArrayLike, X: Any, **facts: Any) -> None:
        """Describe the fit to the diagnostics. `facts` has the model's own fields of `Fit`."""
        if self._covariates is not None:
            numbers, codes = self._covariates.split(as_columns(X))
            facts["X"] = self._covariates.columns(numbers, codes)
        every_day = np.full(len(self._y), True)
        diagnose(replace(self._training(), labels=row_labels(y, every_day), **facts))

    def _training(self) -> Fit:
        return self._as_fit(self._y, self._fitted_var())

    def _fitted_var(self) -> Floats:
        return np.asarray(self.quantiles_).reshape(len(self._y), -1)

    def _as_fit(self, y: Floats, q: Floats, training: Fit | None = None) -> Fit:
        return Fit(
            y,
            np.ones(len(y)),
            self._levels,
            var=q,
            is_series=True,
            remedies=self._remedies(),
            training=training,
        )

    # Forecasting

    def _forecasts(self, y_new: ArrayLike, X_new: Any) -> tuple[Any, Any]:
        """Return the labelled VaR and ES for the days of `y_new`."""
        check_is_fitted(self)
        q, es = self._run_on(*self._read_new(y_new, X_new))
        return self._labelled(q, y_new), None if es is None else self._labelled(es, y_new)

    def _tomorrow(self, X_next: Any) -> tuple[Any, Any]:
        """Return VaR and ES for the next day."""
        check_is_fitted(self)
        q, es = self._run_on(np.array([np.nan]), self._read_exogenous(X_next, days=1))
        return self._labelled(q, None)[0], None if es is None else self._labelled(es, None)[0]

    def _read_new(self, y_new: ArrayLike, X_new: Any) -> tuple[Floats, Floats]:
        """Check new days. Return their values and their exogenous series."""
        values = as_series(y_new, "y_new", X_new)
        check_dates_follow(self._dates, self.last_date_, dates_of(y_new))
        return values, self._read_exogenous(X_new, len(values))

    def _read_exogenous(self, X_new: Any, days: int) -> Floats:
        if days == 1 and X_new is not None and self._covariates is not None:
            X_new = as_one_day(X_new, len(self._covariates.names))
        exogenous = as_exogenous(self._covariates, X_new, days, "X_new")
        self._check_exogenous(exogenous)
        return exogenous

    def _extended(self, y_new: Floats, exogenous: Floats) -> tuple[Floats, Floats]:
        """All the days since the fit: those of `update`, and then the new ones."""
        return np.append(self._y_updates, y_new), np.vstack([self._exogenous_updates, exogenous])

    def _run_on(self, y_new: Floats, exogenous: Floats) -> tuple[Floats, Floats | None]:
        """Forecast the new days, and check the forecasts. A value that is not yet known is NaN."""
        q, es = self._continue(*self._extended(y_new, exogenous))
        updates = len(self._y_updates)
        past_y = np.append(self._y, self._y_updates)
        past = self._as_fit(past_y, np.vstack([self._fitted_var(), q[:updates]]))
        diagnose_forecasts(self._as_fit(y_new, q[updates:], past))
        return q[updates:], None if es is None else es[updates:]

    def _labelled(self, paths: Floats, y: Any) -> Any:
        return labelled_like(y, paths, self._levels, one_level=np.ndim(self.tau) == 0)
