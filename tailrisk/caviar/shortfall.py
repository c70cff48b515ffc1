"""VaR and expected shortfall through time, fitted together."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import Floats, as_level, as_vector, check_choice
from tailrisk._core.design import Design
from tailrisk._core.distributions import sample_quantile
from tailrisk.caviar.base import START_DAYS, SeriesModel
from tailrisk.caviar.inference import error_table, joint_errors
from tailrisk.caviar.joint import exogenous_factor
from tailrisk.caviar.joint_solver import solve_joint
from tailrisk.caviar.problem import Problem
from tailrisk.caviar.specs import SPECS, Spec
from tailrisk.diagnostics.estimates import check_intervals
from tailrisk.diagnostics.forecasts import check_factor
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.scores import fz0, pinball

SIGNED_SPECS = ("asymmetric_slope", "symmetric_absolute", "indirect_garch")


@dataclass(repr=False, eq=False)
class ShortfallCAViaR(SeriesModel):
    r"""VaR and ES of a time series, fitted together by the FZ0 score. The tail follows `tau`.

    The quantile q follows a recursion of `CAViaR`, as with `restricted=True`. By default

    .. math:: q_t = a + b_+ \max(y_{t-1}, 0) + b_- \max(-y_{t-1}, 0) + \theta q_{t-1}

    with the coefficients `intercept`, `gain`, `loss` and `persistence`. `shortfall` says how the ES
    e follows from it:

    - "multiple": :math:`e_t = m q_t`, with a `multiple` m of at least 1.
    - "excess": :math:`e_t = q_t + d_t`, where the excess d follows that recursion with its own
      coefficients.

    Exogenous series multiply both by :math:`\exp(\delta^\top (x_t - \bar x))`, where :math:`\bar x`
    is their mean in training. On any data, ES lies at or beyond VaR, and both have the sign of
    their tail. In code, this is `tailrisk.caviar.joint.JointModel.var_and_es`. The fit minimises
    the mean of `scores.fz0`.

    Parameters
    ----------
    tau : float, default=0.025
        One level. Below 0.5 it is in the lower tail: 0.025 gives the "97.5% ES" of returns, as a
        negative number. Above 0.5 it is in the upper tail, as for losses.
    spec : {"asymmetric_slope", "symmetric_absolute", "indirect_garch"}, default="asymmetric_slope"
        The recursion. The other specs of `CAViaR` cannot keep their sign.
    shortfall : {"multiple", "excess"}, default="multiple"
        "multiple" is right if only the scale of y changes. "excess" lets the shape of the tail
        change too, and needs a much longer series.

    Attributes
    ----------
    coef_ : DataFrame
        The coefficients, in one row.
    quantiles_, es_ : ndarray or Series
        The fitted VaR and ES, with a row for each y, and its index if it has one.
    objective_ : float
        Their mean FZ0 score.
    last_date_ : Timestamp, Period or None
        The date of the last value given to `fit` or `update`, if it had one.

    Notes
    -----
    Unlike the model of Engle and Manganelli (2004), the recursion for VaR always has the sign
    restriction, because FZ0 is defined only for an ES with the sign of its tail. The recursion
    starts as theirs does, from the sample quantile of the first 300 values.

    References
    ----------
    Taylor (2019) adds ES to an autoregressive quantile, and Patton, Ziegel and Chen (2019) model
    VaR and ES jointly through time. The idea is theirs; these equations are our own version of it.

    Examples
    --------
    >>> from tailrisk.datasets import load_sp500
    >>> returns = load_sp500()
    >>> model = ShortfallCAViaR(0.025).fit(returns[:"2007"])
    >>> round(float(model.coef_["multiple"].iloc[0]), 1)
    1.3
    >>> round(model.forecast_es(returns["2008":])["2008-10-16"])
    -11
    """

    tau: float = 0.025
    spec: str = "asymmetric_slope"
    _: KW_ONLY
    shortfall: str = "multiple"

    @with_diagnostics
    def fit(self, y: ArrayLike, X: Any = None) -> Self:
        """Find the coefficients that minimise the mean FZ0 score on a series.

        Parameters
        ----------
        y : array-like of shape (days,)
            The series, oldest value first.
        X : array-like or DataFrame of shape (days, series), default=None
            Exogenous series. Row t must be known before y[t]. They act through an exponential, so
            give a measure of volatility as its logarithm.

        Returns
        -------
        ShortfallCAViaR
            The fitted model.
        """
        check_choice(self.spec, "spec", SIGNED_SPECS)
        check_choice(self.shortfall, "shortfall", ("multiple", "excess"))
        exogenous = self._read(y, X)
        values = self._y
        spec = SPECS[self.spec](restricted=True)
        problem = _quantile_problem(spec, values, as_level(self.tau))
        count = len(spec.terms) + exogenous.shape[1]
        count += 1 if self.shortfall == "multiple" else len(spec.terms)
        if len(values) <= 2 * count:
            raise ValueError(f"y has {len(values)} values, too few for {count} coefficients.")

        self._levels = problem.levels
        self._centres = exogenous.mean(axis=0)
        self._w = exogenous - self._centres
        self._model, self._coef = solve_joint(problem, self._w, self.shortfall)

        q, es = self._run(values, self._w)
        names = self._exogenous_names()
        self.coef_ = pd.DataFrame(
            [self._coef],
            index=pd.Index(self._levels, name="tau"),
            columns=[*self._model.terms, *names],
        )
        self.quantiles_ = self._labelled(q[:, np.newaxis], y)
        self.es_ = self._labelled(es[:, np.newaxis], y)
        self.objective_ = self._mean_fz0(values, q, es)

        design = Design(np.hstack([problem.inputs[1:, 1:], exogenous[1:]]), intercept=True)
        self._diagnose(
            y,
            X,
            tail=self._model.tail,
            es=es[:, np.newaxis],
            coefficients=count,
            collinear=design.collinear([*spec.input_names, *names]),
        )
        return self

    def forecast_es(self, y_new: ArrayLike, X_new: Any = None) -> Any:
        """One-step forecasts of ES. They go with those of `forecast`, and have its warnings.

        Parameters
        ----------
        y_new : array-like of shape (days,)
            The values that come directly after the last day of `fit` or `update`.
        X_new : array-like or DataFrame of shape (days, series), default=None
            The exogenous series of those days, if the model was fitted with some.

        Returns
        -------
        ndarray or Series of shape (days,)
            Row t uses `y_new` up to row t - 1, and `X_new` at row t. Nothing is refitted.
        """
        _, es = self._forecasts(y_new, X_new)
        return es

    def forecast_next_es(self, X_next: Any = None) -> float:
        """ES for the day after the last day of `fit` or `update`.

        A call of `forecast` or `forecast_es` does not change that day.

        Parameters
        ----------
        X_next : float, array-like, Series or DataFrame, default=None
            That day's exogenous values, if the model was fitted with some.

        Returns
        -------
        float
            Tomorrow's ES.
        """
        _, es = self._tomorrow(X_next)
        return float(es)

    def score(self, y_new: ArrayLike, X_new: Any = None) -> float:
        """Minus the mean FZ0 score of the one-step forecasts, so that higher is better.

        scikit-learn's searches use it, with `cv=TimeSeriesSplit()`.

        Parameters
        ----------
        y_new : array-like of shape (days,)
            The values that come directly after the last day of `fit` or `update`.
        X_new : array-like or DataFrame of shape (days, series), default=None
            The exogenous series of those days, if the model was fitted with some.

        Returns
        -------
        float
            Minus the mean over the days.
        """
        q, es = self._forecasts(y_new, X_new)
        return -self._mean_fz0(as_vector(y_new, "y_new"), q, es)

    def summary(self) -> pd.DataFrame:
        """The coefficients, how well they fit the training series, and their standard errors.

        The errors are those of `tailrisk.caviar.inference.joint_errors`. They hold for a right
        model and a long series. A coefficient on its bound is treated as free, as in
        `CAViaR.summary`, so its error gives no valid interval or test.
        On 2,500 simulated days, 95% intervals held the truth about 90% of the time.

        The multiple is a mean of a few skewed excesses. A sample that lacks the large ones gives both
        a low multiple and a small error, so the interval nearly always misses on the low side.
        The excess's persistence is barely determined by 2,500 days, and its error is about half the true one.

        Returns
        -------
        DataFrame
            One row: `coef_`, the mean `pinball` loss, as `coverage` the share of y at or below
            VaR, the mean `fz0` score, and a standard error for each coefficient, as in `loss_se`.

        Warns
        -----
        TailRiskWarning
            If the tail may have no variance, or the data do not determine a coefficient.
        """
        check_is_fitted(self)
        y = self._y
        tau = self._model.tau
        q, es = self._run(y, self._w)
        slopes = self._model.derivatives(self._coef, _inputs(self._model.spec, y), self._w)
        errors = joint_errors(y, q, es, *slopes, tau)[np.newaxis]
        check_intervals(self.diagnostics_, "The standard errors are then too small.")
        table = self.coef_.assign(
            pinball=pinball(y, q, tau).mean(), coverage=np.mean(y <= q), fz0=self.objective_
        )
        return pd.concat([table, error_table(errors, self.coef_)], axis=1)

    def _run(self, y: Floats, w: Floats) -> tuple[Floats, Floats]:
        """VaR and ES for a series that begins on the first training day."""
        return self._model.var_and_es(self._coef, _inputs(self._model.spec, y), w)

    def _continue(self, y_new: Floats, exogenous: Floats) -> tuple[Floats, Floats]:
        w_new = exogenous - self._centres
        q, es = self._run(np.concatenate([self._y, y_new]), np.vstack([self._w, w_new]))
        return q[len(self._y) :, np.newaxis], es[len(self._y) :, np.newaxis]

    def _check_exogenous(self, exogenous: Floats) -> None:
        delta = self._model.split(self._coef).delta
        new_factor = exogenous_factor(exogenous - self._centres, delta)
        check_factor(exogenous_factor(self._w, delta), new_factor)

    def _mean_fz0(self, y: Floats, q: Floats, es: Floats) -> float:
        return float(fz0(y, q, es, self._model.tau, self._model.tail).mean())


def _inputs(spec: Spec, y: Floats) -> Floats:
    """The matrix x of the recursions. No exogenous series enters them."""
    return spec.inputs(y, np.empty((len(y), 0)))


def _quantile_problem(spec: Spec, y: Floats, tau: float) -> Problem:
    """The quantile's part of the fit. It must start with the sign of its tail."""
    if tau == 0.5:
        raise ValueError(
            "tau=0.5 lies in neither tail. Use 0.025 for returns, or 0.975 for losses."
        )
    sign = np.sign(tau - 0.5)
    overall = sample_quantile(y, tau)
    if sign * overall <= 0:
        side = "negative" if tau < 0.5 else "positive"
        raise ValueError(
            f"At tau={tau:g}, VaR and ES must be {side}, but that quantile of y is {overall:g}. "
            "Use a level in the other tail or further out, or subtract the median of y."
        )
    start = sample_quantile(y[:START_DAYS], tau)
    if sign * start <= 0:
        start = overall
    return Problem(spec, _inputs(spec, y), y, np.array([tau]), np.array([start]), 0.0, 0.0)
