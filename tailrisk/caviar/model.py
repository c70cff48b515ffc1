"""The CAViaR model."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import Floats, as_floats, as_levels, as_vector, check_count
from tailrisk._core.design import Design
from tailrisk._core.distributions import sample_quantile
from tailrisk._core.findings import MisfitWarning, warn
from tailrisk.caviar.auto import solve_auto
from tailrisk.caviar.base import REMEDIES, START_DAYS, SeriesModel
from tailrisk.caviar.inference import error_table, quantile_errors
from tailrisk.caviar.objective import penalised_loss
from tailrisk.caviar.problem import Problem
from tailrisk.caviar.searches import first_guess, solve_cma, solve_nelder_mead
from tailrisk.caviar.settings import build_spec, check_settings
from tailrisk.caviar.specs import (
    MAX_PERSISTENCE,
    SPECS,
    Adaptive,
    AsymmetricSlope,
    IndirectGarch,
    Linear,
    SymmetricAbsolute,
    tail_signs,
)
from tailrisk.diagnostics.judging import with_diagnostics
from tailrisk.scores import pinball


@dataclass(repr=False, eq=False)
class CAViaR(SeriesModel):
    r"""Quantiles of a time series that follow their own past, at one level or at several jointly.

    The `spec` says how the quantile q follows from the day before:

    - "symmetric_absolute": :math:`q_t = a + b |y_{t-1}| + \theta q_{t-1}`.
    - "asymmetric_slope":
      :math:`q_t = a + b_+ \max(y_{t-1}, 0) + b_- \max(-y_{t-1}, 0) + \theta q_{t-1}`.
    - "linear": :math:`q_t = a + b_1 y_{t-1} + \dots + b_p y_{t-p} + \theta q_{t-1}`, with p `lags`.
    - "indirect_garch": :math:`q_t = \pm \sqrt{a + c y_{t-1}^2 + \theta q_{t-1}^2}`, which is
      negative at a level below 0.5.
    - "adaptive": :math:`q_t = q_{t-1} + s [\tau - 1 / (1 + \exp(G (y_{t-1} - q_{t-1})))]`, where G
      is the `sharpness`.

    In `coef_`, a is the `intercept` and :math:`\theta` the `persistence`. b is `absolute`,
    :math:`b_+` is `gain`, :math:`b_-` is `loss`, c is `square`, and s is the `step`.

    In code, the first three are `tailrisk.caviar.recursions.linear_recursion`. The other two are
    `indirect_garch_recursion` and `adaptive_recursion`, beside it.

    The fit minimises Szendrei's equation 10, `tailrisk.caviar.objective.penalised_loss`:

    .. math::

        \text{mean pinball loss} + \lambda \cdot \text{mean of } \max(0, \text{margin} - \text{gap})

    where :math:`\lambda` is the `penalty`, and gap is each quantile's distance above the one below.

    Parameters
    ----------
    tau : float or sequence of float, default=0.05
        The level, or increasing levels.
    spec : str, default="asymmetric_slope"
        One of the five recursions above. The first three also take exogenous series X.
    penalty : float, default=0.0
        The weight λ of crossing. At 0 each level is fitted alone.
    margin : float, default=0.0
        Neighbouring quantiles are penalised for coming closer than this, in the unit of y.
    solver : {"auto", "cma", "nelder-mead"}, default="auto"
        "auto" uses the problem's structure. The others are the paper's searches. No solver can
        certify a global minimum.
    random_state : int, numpy.random.Generator or None, default=None
        Seeds the two searches. "auto" draws no random numbers.
    lags : int, default=1
        How many past values of y the "linear" spec uses.
    lagged_quantile : bool, default=True
        False holds the persistence at 0, which leaves a quantile regression.
    min_persistence : float, default=-0.999
        The lowest persistence allowed. The highest is 0.999.
    noncrossing : bool, default=False
        Fit the paper's constrained quantile regression, which is ordered over Bondell's box. It
        needs `lagged_quantile=False`, and warns if corners of the box without data distort the fit.
    initial_quantile : float, sequence of float or None, default=None
        The quantiles of the first day, or of the first `lags` days. None takes the sample
        quantiles of the first 300 values.
    sharpness : float or None, default=None
        How abruptly the "adaptive" spec tells a hit from a miss. None is 10 for returns in
        percent, and follows the unit of y in powers of ten.
    start : {"zero", "qr", "noncrossing"} or None, default=None
        Where a search sets out: at zero, or at the free or the constrained quantile regression.
        None is "zero" for "cma", and "qr" for "nelder-mead".
    max_iter : int, default=2000
        The most generations of "cma", or iterations in one run of "nelder-mead".
    restricted : bool, default=False
        For returns, and advised for a short series. The intercept and the slopes take the sign of
        their tail, and the persistence is not negative. So a return can only widen a quantile, and no
        forecast changes sign. The median has no tail: its slopes are free, and its persistence is
        held at the lowest allowed, so that it cannot drift. The restriction does not apply to
        "linear", "adaptive" or X; "indirect_garch" always keeps its sign.

    Attributes
    ----------
    coef_ : DataFrame
        The coefficients, with a row for each level.
    quantiles_ : ndarray, Series or DataFrame
        The fitted quantiles, with a row for each y, and its index if it has one.
    objective_ : float
        Equation 10 at the fitted quantiles.
    last_date_ : Timestamp, Period or None
        The date of the last value given to `fit` or `update`, if it had one.

    Notes
    -----
    The defaults differ from Szendrei (2025) in these ways.

    - He fits 19 levels with the penalties 0, 1 and 5, and finds 1 enough for most purposes. The
      default is one level and no penalty.
    - He minimises by CMA-ES from zero, which is `solver="cma"`, with his population and his share
      of candidates kept. Its first step size and its stopping rule are ours. The default solver
      minimises the same objective, and often finds a lower value.
    - He gives no starting quantile. We follow Engle and Manganelli, and count the loss on all days.
    - The persistence stays within ±0.999 for every solver. He states a bound only for Nelder-Mead.
    - His equations 3 and 15 show an error term in the recursion. We read the recursion as exact.
    - `margin` is the extension that his footnote 9 leaves open. `restricted` is ours.

    They differ from Engle and Manganelli (2004) in these.

    - They report VaR as a positive loss. Here q is the quantile itself, which is negative in the
      lower tail of returns, so the intercept and the slopes of the linear specs have the other sign.
    - They run a local search from the best points of a large set of starting values. The default
      solver scans the persistence, and draws no random numbers.
    - Their sharpness is 10, for returns in percent. Ours follows the unit of y.
    - Their standard errors use a fixed number of neighbours: see `summary`.

    References
    ----------
    Szendrei (2025), equations 3, 10 and 15, and footnote 9; Engle and Manganelli (2004).

    Examples
    --------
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
    restricted: bool = False

    @with_diagnostics
    def fit(self, y: ArrayLike, X: Any = None) -> Self:
        """Find the coefficients that minimise the objective on a series.

        Parameters
        ----------
        y : array-like of shape (days,)
            The series, oldest value first.
        X : array-like or DataFrame of shape (days, series), default=None
            Exogenous series. Row t must be known before y[t].

        Returns
        -------
        CAViaR
            The fitted model.
        """
        problem = self._set_up(y, X)
        _check_fittable(problem, len(self._y))
        scaled, back = problem.scaled()
        coef = self._solve(scaled) @ back
        self._store(problem, coef, y)
        collinear = None
        if isinstance(problem.spec, Linear):
            collinear = Design(problem.inputs[1:, 1:], intercept=True).collinear(problem.spec.terms)
        self._diagnose(y, X, coefficients=len(problem.spec.terms), collinear=collinear)
        return self

    @with_diagnostics
    def fix(self, coef: ArrayLike, y: ArrayLike, X: Any = None) -> Self:
        """Like `fit`, but with given coefficients.

        Parameters
        ----------
        coef : array-like or DataFrame of shape (levels, terms)
            The coefficients, laid out like `coef_`.
        y : array-like of shape (days,)
            The series, oldest value first.
        X : array-like or DataFrame of shape (days, series), default=None
            Exogenous series. Row t must be known before y[t].

        Returns
        -------
        CAViaR
            The model, ready to forecast.

        Examples
        --------
        >>> model = CAViaR(0.05, "symmetric_absolute", initial_quantile=-1)
        >>> model.fix([0, -1, 0.5], [2, 0, 0]).quantiles_
        array([-1.  , -2.5 , -1.25])
        """
        problem = self._set_up(y, X)
        self._store(problem, _as_coefficients(coef, problem), y)
        return self

    def score(self, y_new: ArrayLike, X_new: Any = None) -> float:
        """Minus the mean pinball loss of the one-step forecasts, so that higher is better.

        scikit-learn's searches use it, with `cv=TimeSeriesSplit()`. The mean pinball loss is
        Szendrei's quantile score. At his 19 levels, `scores.weighted_crps` is 1.9 times as large:
        it has a factor of 2, and gives each level the weight 1/20 of an integral, not 1/19.

        Parameters
        ----------
        y_new : array-like of shape (days,)
            The values that come directly after the last day of `fit` or `update`.
        X_new : array-like or DataFrame of shape (days, series), default=None
            The exogenous series of those days, if the model was fitted with some.

        Returns
        -------
        float
            Minus the mean over the days and the levels. The crossing penalty is not part of it.
        """
        forecasts = self.forecast(y_new, X_new)
        outcomes = as_vector(y_new, "y_new")
        q = np.asarray(forecasts).reshape(len(outcomes), len(self._levels))
        return -float(pinball(outcomes, q, self._levels).mean())

    def summary(self, *, neighbours: int | None = None) -> pd.DataFrame:
        """The coefficients, how well each level fits the training series, and standard errors.

        The errors are Engle and Manganelli's, `tailrisk.caviar.inference.quantile_errors`. They
        hold for a right model and a long series. Each level gets those of a free fit, evaluated at
        `coef_`. So they leave out both the noise that a penalty or a bound removes, and the bias
        that it adds if the truth does not obey it. For a coefficient on its bound, the estimate
        is not approximately normal, so its error gives no valid interval or test.
        On 2,500 simulated days, 95% intervals held the truth about 90% of the time.

        Parameters
        ----------
        neighbours : int or None, default=None
            How many of the days nearest to the quantile estimate the density there. None follows
            Hall and Sheather's bandwidth. Engle and Manganelli took 40 at 1% and 60 at 5%.

        Returns
        -------
        DataFrame
            A row for each level: `coef_`, the mean `pinball` loss, as `coverage` the share of y at
            or below the quantile, and a standard error for each coefficient, as in `loss_se`.

        Warns
        -----
        TailRiskWarning
            If the data do not determine a coefficient, whose standard error is then NaN.
        """
        check_is_fitted(self)
        losses = pinball(self._y, self._q, self._levels)  # (days, levels)
        hits = self._y[:, np.newaxis] <= self._q
        table = self.coef_.assign(pinball=losses.mean(axis=0), coverage=hits.mean(axis=0))
        return pd.concat([table, self._standard_errors(neighbours)], axis=1)

    def _standard_errors(self, neighbours: int | None) -> pd.DataFrame:
        terms = self._spec.terms
        y = self._y[self._spec.warm_up - 1 :]
        if neighbours is not None:
            check_count(neighbours, "neighbours", minimum=len(terms) + 1)
            if neighbours > len(y):
                raise ValueError(f"neighbours={neighbours} exceeds the {len(y)} days. Use fewer.")
        q = self._q[self._spec.warm_up - 1 :].T.copy()  # (levels, days)
        slopes = self._spec.derivatives(self._coef, self._inputs, q, self._levels)
        errors = np.empty((len(q), len(terms)))
        for j, tau in enumerate(self._levels):
            errors[j] = quantile_errors(y, q[j], slopes[j, :, : len(terms)], tau, neighbours)
        return error_table(errors, self.coef_)

    def _set_up(self, y: ArrayLike, X: Any) -> Problem:
        """Check the arguments and the data, and join them in a problem."""
        check_settings(self)
        exogenous = self._read(y, X)
        levels = as_levels(self.tau, increasing=True)
        if len(self._y) <= self.lags:
            raise ValueError(f"y has {len(self._y)} values, too few for lags={self.lags}.")
        if X is not None and not issubclass(SPECS[self.spec], Linear):
            raise ValueError(f"spec={self.spec!r} takes no X. Use 'asymmetric_slope' or 'linear'.")
        if X is not None and self.restricted:
            raise ValueError(
                "restricted=True takes no X, which could change the sign of a forecast. "
                "Drop X, or use min_persistence=0 instead."
            )

        spec = build_spec(self, self._y, self._exogenous_names())
        inputs = spec.inputs(self._y, exogenous)
        return Problem(
            spec=spec,
            inputs=inputs,
            y=self._y[spec.warm_up - 1 :].copy(),
            levels=levels,
            starts=self._starts(levels),
            penalty=float(self.penalty),
            margin=float(self.margin),
        )

    def _starts(self, levels: Floats) -> Floats:
        if self.initial_quantile is None:
            starts = sample_quantile(self._y[:START_DAYS], levels)
        else:
            starts = as_vector(np.ravel(self.initial_quantile), "initial_quantile", len(levels))
        if not self.restricted:
            return starts.copy()
        wrong_sign = tail_signs(levels) * starts < 0
        if wrong_sign.any() and self.initial_quantile is not None:
            raise ValueError(
                "With restricted=True, initial_quantile must have the sign of its tail: "
                "negative for a level below 0.5, and positive for one above."
            )
        return np.where(wrong_sign, 0.0, starts)

    def _remedies(self) -> dict[str, str]:
        can_restrict = isinstance(self._spec, SymmetricAbsolute | AsymmetricSlope)
        if not can_restrict or self._spec.exogenous or self._spec.restricted:
            return REMEDIES
        advice = "For returns, restricted=True keeps the forecast from changing sign."
        return REMEDIES | {
            "thin tail": f"{REMEDIES['thin tail']} {advice}",
            "sign of the forecast": f"Fit a longer series. {advice}",
            "size of the forecast": f"Fit a longer series, or refit more often. {advice}",
        }

    def _solve(self, problem: Problem) -> Floats:
        if self.noncrossing:
            coef = problem.regression(noncrossing=True)
            if problem.box_is_costly(coef):
                warn(
                    "noncrossing=True also orders the quantiles for mixes of inputs that never occur. "
                    "Here that distorts the fit, which can greatly understate the risk on some days. "
                    "Use a penalty instead, which orders them on the training days only.",
                    MisfitWarning,
                    "VaR too low",
                )
            return coef
        if self.solver == "auto":
            return solve_auto(problem)
        rng = np.random.default_rng(self.random_state)
        if self.solver == "cma":
            guess = first_guess(problem, self.start or "zero")
            return solve_cma(problem, guess, rng, self.max_iter)
        guess = first_guess(problem, self.start or "qr")
        return solve_nelder_mead(problem, guess, rng, self.max_iter)

    def _store(self, problem: Problem, coef: Floats, y: ArrayLike) -> None:
        """Run the recursion with `coef`, and keep the results and what a forecast needs."""
        q = problem.paths(coef)  # (levels, days from the start on)
        if not np.isfinite(q).all():
            raise ValueError(
                "The recursion explodes with these coefficients. Keep |persistence| below 1."
            )
        before_start = np.repeat(q[:, :1], len(self._y) - len(problem.y), axis=1)
        q = np.hstack([before_start, q])  # (levels, days)
        terms = problem.spec.terms

        self._spec = problem.spec
        self._inputs = problem.inputs
        self._levels = problem.levels
        self._coef = np.ascontiguousarray(coef)
        self._q = q.T.copy()  # (days, levels)
        self.coef_ = pd.DataFrame(
            coef[:, : len(terms)], index=pd.Index(problem.levels, name="tau"), columns=terms
        )
        self.quantiles_ = self._labelled(self._q.copy(), y)
        self.objective_ = penalised_loss(
            self._y, q, problem.levels, problem.penalty, problem.margin
        )

    def _continue(self, y_new: Floats, exogenous: Floats) -> tuple[Floats, None]:
        # The last training days are the warm-up, and the last fitted quantiles are the start.
        warm_up = self._spec.warm_up
        y = np.concatenate([self._y[-warm_up:], y_new])
        unread_rows = np.zeros((warm_up, exogenous.shape[1]))
        inputs = self._spec.inputs(y, np.vstack([unread_rows, exogenous]))
        q = self._spec.paths(self._coef, inputs, self._levels, self._q[-1].copy())
        return q.T[1:], None

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format > 1:
            return
        # Format 1 keeps the whole training problem, with the recursion as a number.
        state = self.__dict__
        problem = state.pop("_problem")
        state.pop("_terms", None)
        del state["_last_date"]
        self._levels = problem.levels
        self._inputs = problem.inputs
        if problem.kind == 2:  # adaptive, with its sharpness as a last coefficient
            self._spec = Adaptive(sharpness=float(self._coef[0, -1]))
            self._coef = self._coef[:, :-1].copy()
        else:
            self._spec = build_spec(self, self._y, self._exogenous_names())


def _as_coefficients(coef: Any, problem: Problem) -> Floats:
    """Check a user's coefficients, and add the persistence of 0 where the spec has none."""
    terms = problem.spec.terms
    if isinstance(coef, pd.DataFrame) and set(coef.columns) == set(terms):
        coef = coef[terms]
    values = np.atleast_2d(as_floats(coef, "coef"))
    if values.shape != (len(problem.levels), len(terms)):
        raise ValueError(f"coef must have a row for each level and the columns {terms}.")
    if isinstance(problem.spec, IndirectGarch) and (values < 0).any():
        raise ValueError("coef must not be negative for 'indirect_garch': it goes under a root.")
    if not problem.spec.lagged_quantile:
        values = np.column_stack([values, np.zeros(len(values))])
    low, high = problem.bounds
    wrong_sign = ((low >= 0) & (values < 0)) | ((high <= 0) & (values > 0))
    if problem.spec.restricted and wrong_sign.any():
        raise ValueError(
            "With restricted=True, coef must have the sign of its tail, "
            "and a persistence that is not negative, and is 0 at the median. "
            "Change coef, or drop the restriction."
        )
    return values.copy()


def _check_fittable(problem: Problem, days: int) -> None:
    """Refuse a series that is too short, or on the wrong side of zero for a spec with a sign."""
    count = len(problem.spec.terms)
    if len(problem.y) <= 2 * count:
        raise ValueError(f"y has {days} values, too few for {count} coefficients.")
    if isinstance(problem.spec, IndirectGarch):
        _check_centred(problem.y, problem.levels, "'indirect_garch'", "use another spec")
    elif problem.spec.restricted:
        tails = problem.levels[problem.levels != 0.5]
        _check_centred(problem.y, tails, "restricted=True", "drop the restriction")


def _check_centred(y: Floats, levels: Floats, setting: str, alternative: str) -> None:
    """Refuse a level whose quantile clearly lies on the other side of zero than its tail."""
    for tau in levels:
        on_tail_side = y <= 0 if tau < 0.5 else y >= 0
        if on_tail_side.mean() < min(tau, 1 - tau) / 2:
            raise ValueError(
                f"{setting} takes y to be centred on zero, "
                f"but its {tau:g} quantile has the wrong sign for that. "
                f"Subtract the median, or {alternative}."
            )
