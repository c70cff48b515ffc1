"""The CAViaR model."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from tailrisk._checks import (
    Floats,
    as_floats,
    as_levels,
    as_vector,
    check_choice,
    check_count,
    warn_if_thin,
)
from tailrisk._covariates import Covariates
from tailrisk._design import Design
from tailrisk.caviar.auto import solve_auto
from tailrisk.caviar.problem import Problem
from tailrisk.caviar.recursions import ADAPTIVE, GARCH, LINEAR
from tailrisk.caviar.searches import solve_cma, solve_nelder_mead
from tailrisk.caviar.series import as_columns, as_series, dates_of
from tailrisk.caviar.specs import SPECS, build_inputs
from tailrisk.measures import value_at_risk
from tailrisk.scores import pinball

MAX_PERSISTENCE = 0.999


@dataclass(repr=False, eq=False)
class CAViaR(BaseEstimator):
    """Quantiles of a time series that follow their own past, at one level or at several jointly.

    With q and y on the right taken at t - 1, the `spec` gives q at t as

        "symmetric_absolute"  intercept + absolute |y| + persistence q
        "asymmetric_slope"    intercept + gain max(y, 0) + loss max(-y, 0) + persistence q
        "linear"              intercept + `lags` past values of y + persistence q
        "indirect_garch"      ±sqrt(intercept + square y^2 + persistence q^2), minus below 0.5
        "adaptive"            q + step (tau - 1 / (1 + exp(sharpness (y - q))))

    The first three also take exogenous series X, whose row t must be known before y[t]. The fit
    minimises the mean pinball loss plus `penalty` times the mean of max(0, margin - gap), where
    gap is each quantile's distance above the one below and `margin` is in the unit of y.

    The first row, or the first `lags`, is `initial_quantile`: by default the sample quantile of the
    first 300 values. The persistence lies between `min_persistence` and 0.999.
    `lagged_quantile=False` makes it 0, which leaves a quantile regression, and `noncrossing=True`
    then gives the constrained one. The default `sharpness` is 10 for returns in percent, and
    follows the unit of y in powers of ten.

    The `solver` "auto" uses the problem's structure. "cma" and "nelder-mead" are the paper's
    searches; only they use `random_state`, `max_iter` and `start`, which is "zero" (the default for
    "cma"), "qr" (for "nelder-mead") or "noncrossing". No solver can certify a global minimum.

    After `fit`: `coef_`, a DataFrame with a row for each level; `quantiles_`, a row for each y, with
    its index if it has one; and `objective_`.
    Sources: Szendrei (2025), equation 10 and footnote 9; Engle and Manganelli (2004), through it.

    >>> from tailrisk.datasets import load_sp500
    >>> returns = load_sp500()
    >>> model = CAViaR(0.05).fit(returns[:"2007"])
    >>> model.coef_.round(2)
          intercept  gain  loss  persistence
    tau
    0.05      -0.02  0.03 -0.11         0.97
    >>> round(float(model.forecast(returns["2008":])["2008-10-16"]), 1)
    -5.8
    """

    tau: Any = 0.05
    spec: str = "asymmetric_slope"
    penalty: float = 0.0
    margin: float = 0.0
    solver: str = "auto"
    random_state: Any = None
    _: KW_ONLY
    lags: int = 1
    lagged_quantile: bool = True
    min_persistence: float = -MAX_PERSISTENCE
    noncrossing: bool = False
    initial_quantile: Any = None
    sharpness: float | None = None
    start: str | None = None
    max_iter: int = 2000

    def fit(self, y: ArrayLike, X: Any = None) -> Self:
        """Fit to the series `y`, oldest value first, and exogenous series `X`."""
        problem = self._set_up(y, X)
        if len(problem.y) <= 2 * len(self._terms):
            raise ValueError(
                f"y has {len(self._y)} values, too few for {len(self._terms)} coefficients."
            )
        for tau in problem.levels:
            warn_if_thin(len(problem.y) * min(tau, 1 - tau), tau, minimum=2)
            if (
                problem.kind == GARCH
                and abs((problem.y < 0).mean() - (tau >= 0.5)) < min(tau, 1 - tau) / 2
            ):
                raise ValueError(
                    f"'indirect_garch' takes y to be centred on zero, but its {tau:g} quantile has "
                    "the wrong sign for that. Subtract the median, or use another spec."
                )
        if problem.kind == LINEAR:
            Design(problem.inputs[1:, 1:], intercept=True).warn_if_collinear(self._terms)
        scaled, back = problem.scaled()
        if self.noncrossing:
            coef = scaled.regression(noncrossing=True)
        elif self.solver == "auto":
            coef = solve_auto(scaled)
        else:
            search = solve_cma if self.solver == "cma" else solve_nelder_mead
            coef = search(
                scaled, self._start(scaled), np.random.default_rng(self.random_state), self.max_iter
            )
        return self._finish(problem, coef @ back, y)

    def fix(self, coef: ArrayLike, y: ArrayLike, X: Any = None) -> Self:
        """Like `fit`, but with the given coefficients, laid out like `coef_`.

        >>> CAViaR(0.05, "symmetric_absolute", initial_quantile=-1).fix([0, -1, 0.5], [2, 0, 0]).quantiles_
        array([-1.  , -2.5 , -1.25])
        """
        problem = self._set_up(y, X)
        if isinstance(coef, pd.DataFrame) and set(coef.columns) == set(self._terms):
            coef = coef[self._terms]
        values = np.atleast_2d(as_floats(coef, "coef"))
        if values.shape != (len(problem.levels), len(self._terms)):
            raise ValueError(f"coef must have a row for each level and the columns {self._terms}.")
        full = np.tile(problem.low, (len(values), 1))
        full[:, : len(self._terms)] = values
        if problem.kind == GARCH and (values < 0).any():
            raise ValueError(
                "coef must not be negative for 'indirect_garch': it goes under a root."
            )
        return self._finish(problem, full, y)

    def forecast(self, y_new: ArrayLike, X_new: Any = None) -> Any:
        """One-step forecasts for the values that follow the training series, without refitting.

        Row t uses `y_new` up to row t - 1 and `X_new` at row t.
        """
        check_is_fitted(self)
        y = as_series(y_new, "y_new", X_new)
        dates = dates_of(y_new)
        if self._last_date is not None and dates is not None and dates[0] <= self._last_date:
            raise ValueError(
                f"y_new must follow the training series, which ends on {self._last_date}."
            )
        exogenous, keep = self._exogenous(X_new, len(y), "X_new"), max(self.lags, 1)
        padded = np.r_[np.zeros((keep, exogenous.shape[1])), exogenous]
        inputs = build_inputs(self.spec, self.lags, np.r_[self._y[-keep:], y], padded)[0]
        q = replace(self._problem, inputs=inputs, starts=self._q[-1].copy()).paths(self._coef)
        return self._like(q.T[1:], y_new)

    def forecast_next(self, X_next: Any = None) -> Any:
        """The quantiles for the day after the training series: a number, or one for each level."""
        if isinstance(X_next, pd.Series) and self._covariates and len(self._covariates.names) > 1:
            X_next = X_next.to_frame().T.infer_objects()
        elif X_next is not None and np.ndim(X_next) < 2:
            X_next = np.reshape(X_next, (1, -1))
        return self.forecast([0.0], X_next)[0]  # that day's own value is not used

    def summary(self) -> pd.DataFrame:
        """For each level: the coefficients, the mean pinball loss, and the share of y below it."""
        check_is_fitted(self)
        loss = pinball(self._y, self._q, self._problem.levels).mean(axis=0)
        return self.coef_.assign(pinball=loss, coverage=(self._y[:, None] <= self._q).mean(axis=0))

    def _set_up(self, y: ArrayLike, X: Any) -> Problem:
        self._check_settings()
        self._y, levels, kind = (
            as_series(y, "y", X),
            as_levels(self.tau, increasing=True),
            SPECS[self.spec].kind,
        )
        if len(self._y) <= self.lags:
            raise ValueError(f"y has {len(self._y)} values, too few for lags={self.lags}.")
        if X is not None and kind != LINEAR:
            raise ValueError(f"spec={self.spec!r} takes no X. Use 'asymmetric_slope' or 'linear'.")
        self._covariates = None if X is None else Covariates(self, as_columns(X))
        inputs, self._terms = build_inputs(
            self.spec, self.lags, self._y, self._exogenous(X, len(self._y), "X")
        )
        self._terms += self._covariates.design_names if self._covariates else []
        self._terms += ["persistence"] * (self.lagged_quantile and kind != ADAPTIVE)
        if self.initial_quantile is None:
            starts = value_at_risk(self._y[:300], levels)
        else:
            starts = as_vector(
                np.ravel(self.initial_quantile), "initial_quantile", len(levels)
            ).copy()

        k, reach = inputs.shape[1], MAX_PERSISTENCE * self.lagged_quantile
        low = np.r_[np.full(k, -np.inf), self.min_persistence * self.lagged_quantile]
        low = low if kind == LINEAR else low.clip(0)
        high = np.r_[np.full(k, np.inf), reach]
        if kind == ADAPTIVE:
            low[-1] = high[-1] = self.sharpness or 10 / 10 ** np.round(
                np.log10(self._y.std() or 1.0)
            )
        y_used = self._y[-len(inputs) :].copy()
        return Problem(
            kind, inputs, y_used, levels, starts, float(self.penalty), float(self.margin), low, high
        )

    def _start(self, problem: Problem) -> Floats:
        start = self.start or ("zero" if self.solver == "cma" else "qr")
        if start != "zero" and problem.kind == LINEAR:
            return problem.regression(noncrossing=start == "noncrossing")
        guess = np.full((len(problem.levels), len(problem.low)), 0.0 if start == "zero" else 0.2)
        return guess.clip(problem.low, problem.high)

    def _finish(self, problem: Problem, coef: Floats, y: ArrayLike) -> Self:
        q = problem.paths(coef).T
        if not np.isfinite(q).all():
            raise ValueError(
                "The recursion explodes with these coefficients. Keep |persistence| below 1."
            )
        self._problem, self._coef = problem, coef
        self._q = np.r_[np.tile(q[0], (len(self._y) - len(q), 1)), q]
        self._last_date = None if (dates := dates_of(y)) is None else dates[-1]
        self.coef_ = pd.DataFrame(
            coef[:, : len(self._terms)], pd.Index(problem.levels, name="tau"), self._terms
        )
        self.quantiles_ = self._like(self._q.copy(), y)
        too_close = (
            np.maximum(self.margin - np.diff(self._q), 0).sum()
            / max(len(coef) - 1, 1)
            / len(self._q)
        )
        self.objective_ = float(
            pinball(self._y, self._q, problem.levels).mean() + self.penalty * too_close
        )
        return self

    def _like(self, q: Floats, y: Any) -> Any:
        """Give quantiles the shape that `tau` asks for, and the index of `y` if it has one."""
        if not isinstance(y, pd.Series | pd.DataFrame):
            return q if np.ndim(self.tau) else q[:, 0]
        table = pd.DataFrame(q, y.index, pd.Index(self._problem.levels, name="tau"))
        return table if np.ndim(self.tau) else table.iloc[:, 0]

    def _exogenous(self, X: Any, length: int, name: str) -> Floats:
        if (X is None) != (self._covariates is None):
            raise ValueError(f"{name} must be given exactly if the model was fitted with X.")
        matrix = (
            self._covariates.design(as_columns(X)) if self._covariates else np.empty((length, 0))
        )
        if len(matrix) != length:
            raise ValueError(f"{name} has {len(matrix)} rows, but the series has {length}.")
        return matrix

    def _check_settings(self) -> None:
        check_choice(self.spec, "spec", SPECS)
        check_choice(self.solver, "solver", ("auto", "cma", "nelder-mead"))
        check_choice(self.start, "start", (None, "zero", "qr", "noncrossing"))
        check_count(self.lags, "lags", 0)
        check_count(self.max_iter, "max_iter")
        for name in ("penalty", "margin"):
            if as_floats(getattr(self, name), name).ndim or getattr(self, name) < 0:
                raise ValueError(
                    f"{name} must be one number, zero or more, not {getattr(self, name)}."
                )
        if not -MAX_PERSISTENCE <= self.min_persistence < MAX_PERSISTENCE:
            raise ValueError(
                f"min_persistence must lie within ±0.999, not at {self.min_persistence}."
            )
        if self.sharpness is not None and not self.sharpness > 0:
            raise ValueError(f"sharpness must be positive, not {self.sharpness}.")
        if self.lags != 1 and self.spec != "linear":
            raise ValueError(f"lags={self.lags} needs spec='linear'. The others use one lag.")
        if self.spec == "adaptive" and not self.lagged_quantile:
            raise ValueError(
                "spec='adaptive' always uses the lagged quantile. Choose another spec."
            )
        if self.noncrossing and (self.lagged_quantile or SPECS[self.spec].kind != LINEAR):
            raise ValueError(
                "noncrossing=True needs a linear spec and lagged_quantile=False. Or use a penalty."
            )
