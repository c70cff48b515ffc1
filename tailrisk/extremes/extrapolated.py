"""Carry a model of VaR and ES from a level where it has data to one where it has none."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from tailrisk._core.checks import Floats, as_levels
from tailrisk._core.covariates import Covariates
from tailrisk._core.distributions import sample_quantile
from tailrisk._core.estimator import TailEstimator, response_and_weights
from tailrisk._core.findings import collect, report
from tailrisk._core.tails import Mirror, Tail, tail_share
from tailrisk.diagnostics.judging import judge, with_diagnostics
from tailrisk.diagnostics.pareto import EXTRAPOLATION_RULES, ExtrapolatedFit
from tailrisk.extremes.pareto import ParetoTail
from tailrisk.extremes.sample import Sample
from tailrisk.extremes.unlike import heaviest_kind

NARROWEST_ROWS = 20  # the exceedances that tell how small a scale can be
# The estimator's ES serves only as a scale, so an error in its size does no harm.
CHECKS_OF_ES = ("heavy tail", "ES too low")
ON_THE_FIT = 1e-9  # a smaller scaled excess is rounding: a quantile line rests on some of its rows


class ExtrapolatedTail(TailEstimator):
    r"""VaR and ES at an extreme level, from a model at a moderate one and a Pareto tail beyond it.

    With q and e the `estimator`'s VaR and ES at its own level, each row's excess is scaled by its
    predicted mean excess, and one `ParetoTail` is fitted to all of them:

    .. math::

        r = \frac{y - q}{e - q}, \qquad
        \text{VaR} = q + (e - q) \, \text{VaR}(r), \qquad
        \text{ES} = q + (e - q) \, \text{ES}(r)

    So the covariates set where a row's tail begins and how wide it is. Its shape is taken to be the
    same for all rows, and `fit` warns if a category or a third of a covariate shows a heavier one.
    A few hundred exceedances at the estimator's level make a good fit. The threshold of r starts
    at zero, and moves out like that of `ParetoTail` until the fit agrees with the sample.

    A scikit-learn `Pipeline` does not pass on `predict_es`. For ES, call
    `pipeline[-1].predict_es(pipeline[:-1].transform(X))`.

    Parameters
    ----------
    estimator : estimator
        A model with `fit(X, y)`, `predict` and `predict_es`, such as `ShortfallRegression(0.9)`. A
        copy of it is fitted. Its `tail` is used, and the outermost of its levels.
    tau : float or sequence of float
        The level or levels wanted, beyond the estimator's.

    Attributes
    ----------
    estimator_ : estimator
        The fitted copy.
    pareto_ : ParetoTail
        The tail of r. Its `summary()` and `stability()` show how uncertain the shape is.
    diagnostics_ : DataFrame
        A row for each check of the estimator and of the tail. See `tailrisk.diagnostics`.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if X has names.

    References
    ----------
    McNeil and Frey (2000), Estimation of tail-related risk measures for heteroscedastic financial
    time series: an extreme value approach, Journal of Empirical Finance 7, 271-300. They fit the
    tail to returns scaled by a GARCH volatility. The scaling by q and e is ours.

    Examples
    --------
    >>> from tailrisk import ShortfallRegression
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(1, 2, (20_000, 1))
    >>> y = x[:, 0] * rng.exponential(size=20_000)
    >>> model = ExtrapolatedTail(ShortfallRegression(0.9), 0.9999).fit(x, y)
    >>> model.predict([[1.5]]).round()  # the truth is 13.8
    array([14.])
    """

    # So that `set_fit_request(groups=True)` exists, though `groups` is one of the `fit_params`.
    __metadata_request__fit: ClassVar = {"groups": None}

    def __init__(self, estimator: Any, tau: Any):
        self.estimator = estimator
        self.tau = tau

    @with_diagnostics
    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **fit_params: Any
    ) -> Self:
        """Fit the estimator at its own level, and then the tail of its scaled excesses.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, columns)
            The covariates.
        y : array-like of shape (n,)
            The response.
        sample_weight : array-like of shape (n,), default=None
            The weight of each row, in both fits.
        **fit_params : dict
            Further arguments of the estimator's `fit`, such as a network's `groups`.

        Returns
        -------
        ExtrapolatedTail
            The fitted model.
        """
        own_share = self._check_settings()
        response, weights = response_and_weights(X, y, sample_weight)
        if "groups" in fit_params and not has_fit_parameter(self.estimator, "groups"):
            raise ValueError(f"{type(self.estimator).__name__} takes no groups. Leave them out.")
        self.estimator_, findings = collect(
            clone(self.estimator).fit, X, response, sample_weight, **fit_params
        )
        report(finding for finding in findings if finding.check not in CHECKS_OF_ES)

        mirror = Mirror(self._tail)
        q, mean_excess = self._anchor(X)
        excess = mirror.values(response - q)
        self._least_scale = _least_scale(excess, mean_excess, weights)
        r = excess / mean_excess.clip(min=self._least_scale)
        censored = np.full(len(r), False)
        sample = Sample(r, weights, censored)
        self.pareto_ = ParetoTail()
        fit = self.pareto_._fit_from(sample, ON_THE_FIT)

        used = weights > 0
        exceeds = used & (r > fit.u)
        columns = _columns(X, weights)
        share = min(self._shares().min() / self.pareto_.share_, 1)
        var = self._in_unit_of_y(q, mean_excess, self.pareto_._var(self._shares()))
        record = ExtrapolatedFit(
            response[used],
            weights[used],
            self._levels(),
            tail=self._tail,
            var=var[used],
            X={name: column[used] for name, column in columns.items()},
            losses=r[used],
            censored=censored[used],
            start=ON_THE_FIT,
            u=fit.u,
            shape=fit.shape,
            is_on_bound=fit.is_on_bound,
            misfit=fit.misfit,
            inner_share=own_share,
            inner_var=mirror.values(q[used]),
            on_floor=mean_excess[used] < self._least_scale,
            heaviest_kind=heaviest_kind(
                {name: column[exceeds] for name, column in columns.items()},
                r[exceeds] - fit.u,
                weights[exceeds],
                share,
            ),
        )
        judge(record, EXTRAPOLATION_RULES)
        return self

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        """The names of the columns of X."""
        return self.estimator_.feature_names_in_

    def predict(self, X: Any) -> Floats:
        """Predict the VaR at `tau`.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, columns)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (n,) or (n, levels)
            The VaR, with a column for each level if `tau` is a sequence.
        """
        check_is_fitted(self)
        var_of_r = self.pareto_._var(self._shares())
        return self._by_level(self._in_unit_of_y(*self._anchor(X), var_of_r))

    def predict_es(self, X: Any) -> Floats:
        """Predict the ES at `tau`. For a shape of 1 or more it is infinite, with a warning.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, columns)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (n,) or (n, levels)
            The ES, in the shape of `predict`.
        """
        check_is_fitted(self)
        es_of_r = np.array([self.pareto_._es(share) for share in self._shares()])
        self.pareto_._explain_infinity(es_of_r, "ES")
        return self._by_level(self._in_unit_of_y(*self._anchor(X), es_of_r))

    @property
    def _tail(self) -> Tail:
        return getattr(self.estimator, "tail", "upper")  # the models of claims have no other

    def _shares(self) -> Floats:
        """The tail probability of each level. For r, an excess, that is always the upper tail."""
        return tail_share(self._levels(), self._tail)

    def _own_shares(self) -> Floats:
        return tail_share(as_levels(self.estimator.tau), self._tail)

    def _anchor(self, X: Any) -> tuple[Floats, Floats]:
        """The estimator's VaR and mean excess at its outermost level, each of shape (n,)."""
        q = self.estimator_.predict(X)
        es = self.estimator_.predict_es(X)
        if q.ndim == 2:
            outermost = self._own_shares().argmin()
            q = q[:, outermost]
            es = es[:, outermost]
        return q, np.abs(es - q)

    def _in_unit_of_y(self, q: Floats, mean_excess: Floats, of_r: Floats) -> Floats:
        scale = Mirror(self._tail).values(mean_excess.clip(min=self._least_scale))
        return q[:, None] + scale[:, None] * of_r  # (n, levels)

    def _losses(self, X: Any, y: Floats) -> Floats:
        return self._fz0(X, y, self._tail)

    def _check_settings(self) -> float:
        """Return the probability of the estimator's own tail."""
        if not hasattr(self.estimator, "predict_es"):
            raise ValueError(
                f"estimator needs predict_es, which {type(self.estimator).__name__} lacks. "
                "Use a regression for VaR and ES, such as ShortfallRegression(0.9)."
            )
        own_share = self._own_shares().min()
        if self._shares().max() >= own_share:
            raise ValueError(
                f"tau={self.tau} must lie further into the {self._tail} tail "
                f"than the estimator's level, {self.estimator.tau}. Check its `tau` and `tail`."
            )
        return own_share


def _columns(X: Any, weights: Floats) -> dict[str, Any]:
    """The covariates by name, for the checks. Empty if only the user's own estimator reads them."""
    try:
        covariates = Covariates(BaseEstimator(), X, weights)
        return covariates.columns(*covariates.split(X))
    except ValueError:
        return {}


def _least_scale(excess: Floats, mean_excess: Floats, weights: Floats) -> float:
    """A floor for the scale, as a fitted ES can touch its VaR.

    It is half the median excess seen on the rows that are predicted to be narrowest. A floor taken
    from all rows would swamp the small risks of a portfolio that also has large ones.
    """
    exceeds = (excess > ON_THE_FIT * mean_excess) & (weights > 0)
    if not (exceeds.any() and mean_excess.any()):
        raise ValueError("The estimator's ES equals its VaR. Give it a less extreme level.")
    smallest_scales = np.sort(mean_excess[exceeds])[:NARROWEST_ROWS]
    narrowest = exceeds & (mean_excess <= smallest_scales.max())
    return sample_quantile(excess[narrowest], 0.5, weights[narrowest]) / 2
