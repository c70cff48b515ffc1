"""Peaks over a threshold: the excesses follow a generalised Pareto distribution."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import boxcox
from scipy.stats import beta, binom, genpareto
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.checks import (
    Floats,
    as_confidence,
    as_floats,
    as_level,
    as_levels,
    as_vector,
    as_weights,
)
from tailrisk._core.findings import HeavyTailWarning, warn
from tailrisk._core.model import Model
from tailrisk._core.tails import Mirror, Tail, tail_share
from tailrisk.diagnostics.fit import row_labels
from tailrisk.diagnostics.judging import judge, with_diagnostics
from tailrisk.diagnostics.pareto import TAIL_RULES, ParetoFit
from tailrisk.extremes import threshold as choice
from tailrisk.extremes.likelihood import Region
from tailrisk.extremes.sample import SLACK, Sample

AT_LIMIT = 2e-4  # a payment this close to its limit, such as a cent in 50, has reached it


def pareto_var(share: Any, u: float, zeta: Any, xi: Any, sigma: Any) -> Any:
    """The loss that is exceeded with probability `share`, if u is exceeded with probability zeta.

    VaR = u + sigma / xi ((share / zeta)^-xi - 1), which at xi = 0 is u - sigma log(share / zeta).
    """
    return u + sigma * genpareto.isf(np.minimum(share / zeta, 1), xi)


def pareto_es(share: Any, u: float, zeta: Any, xi: Any, sigma: Any) -> Any:
    """The mean loss beyond that VaR: ES = VaR + (sigma + xi (VaR - u)) / (1 - xi), for xi < 1."""
    var = pareto_var(share, u, zeta, xi, sigma)
    with np.errstate(divide="ignore"):
        mean_excess = (sigma + xi * (var - u)) / np.maximum(1 - xi, 0)
    return var + mean_excess


def pareto_layer(a: Any, b: Any, u: float, zeta: float, xi: float, sigma: float) -> Any:
    """The area under the survival function from a to b, for u <= a <= b.

    It is zeta sigma (G(a)^(1 - xi) - G(b)^(1 - xi)) / (1 - xi), where G(x) = P(Y > x | Y > u).
    """
    reaching_a = genpareto.sf(a, xi, u, sigma)
    reaching_b = genpareto.sf(b, xi, u, sigma)
    # boxcox(g, p) is (g^p - 1) / p, and log(g) at p = 0.
    return zeta * sigma * (boxcox(reaching_a, 1 - xi) - boxcox(reaching_b, 1 - xi))


class ParetoTail(Model):
    r"""The far tail of one sample, from a generalised Pareto distribution beyond a threshold u.

    .. math:: P(Y > u + x) = \zeta (1 + \xi x / \sigma)^{-1 / \xi}

    :math:`\zeta` is the probability of exceeding u. The shape :math:`\xi` and the scale
    :math:`\sigma` maximise the likelihood of `likelihood.Excesses`. VaR, ES and a layer's cost are
    `pareto_var`, `pareto_es` and `pareto_layer` in this module. It takes the values as independent,
    and the fitted distribution to hold beyond the largest of them.

    Short of u, the model is the sample's own distribution. So at a level that does not reach u, as
    0.99 may not if most values are zero, VaR is the sample's, and ES joins the sample with the tail.

    Parameters
    ----------
    threshold : float, default=None
        The threshold u. By default it starts where a tenth of the values lie beyond it, but at
        least 50, or half if there are fewer than 100. Zeros and values at their limit are not
        counted. The tail is then halved until the fit agrees with the sample (see `misfit_`), as
        long as 30 values are left. If no fit agrees, the closest is kept, with a warning.
    tail : {"upper", "lower"}, default="upper"
        The side of the threshold to fit: "upper" for losses, "lower" for returns.

    Attributes
    ----------
    shape_ : float
        The shape :math:`\xi`. From 0.5 on the variance is infinite, and from 1 on the mean and ES.
    scale_ : float
        The scale :math:`\sigma`, in the unit of y.
    threshold_ : float
        The threshold u.
    share_ : float
        The probability :math:`\zeta` of exceeding it.
    n_excesses_ : int
        The number of values beyond the threshold.
    misfit_ : float
        The greatest distance of a fitted quantile from the 95% confidence interval of the sample's,
        relative to that quantile's distance from the median. Up to 0.1, the fit agrees.
    diagnostics_ : DataFrame
        A row for each check of the fit. See `tailrisk.diagnostics`.

    References
    ----------
    McNeil (1997), Estimating the tails of loss severity distributions using extreme value theory,
    ASTIN Bulletin 27, 117-138. The fit and its intervals are tested against `fpot` of the R
    package evd. The choice of the threshold is ours.

    Examples
    --------
    >>> from tailrisk.datasets import load_danish
    >>> fires = ParetoTail(threshold=10).fit(load_danish())
    >>> round(fires.shape_, 3), round(fires.value_at_risk(0.999), 1)
    (0.497, 94.3)
    """

    def __init__(self, threshold: float | None = None, *, tail: Tail = "upper"):
        self.threshold = threshold
        self.tail = tail

    @with_diagnostics
    def fit(
        self,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        limit: ArrayLike | None = None,
    ) -> Self:
        """Choose the threshold, unless it is given, and fit the values beyond it.

        Parameters
        ----------
        y : array-like of shape (n,)
            The whole sample, with the values that do not reach the threshold.
        sample_weight : array-like of shape (n,), default=None
            The importance of each value. Only their proportions matter.
        limit : float or array-like of shape (n,), default=None
            The most that y can be, for all values or for each; `np.inf` for no limit. A value
            within 0.02% of its limit is censored: the loss was at least that. The model then
            describes the loss without the limit. Limits may lie on either side of the threshold;
            short of it, the Kaplan-Meier estimate allows for them. They are taken to say nothing
            about the risk. If larger risks have higher limits, as with sums insured, the result
            overstates the tail of the small risks: fit bands of limits separately.

        Returns
        -------
        ParetoTail
            The fitted model.
        """
        values = as_vector(y, "y")
        weights = as_weights(sample_weight, len(values))
        losses, censored = _censored_losses(values, limit, self._mirror)
        sample = Sample(losses, weights, censored)
        if self.threshold is None:
            start = choice.first_threshold(sample)
        else:
            threshold = as_floats(self.threshold, "threshold")
            if threshold.ndim:
                raise ValueError("threshold must be one number, in the unit of y.")
            start = float(self._mirror.values(threshold))
        fit = self._fit_from(sample, start)

        used = weights > 0
        record = ParetoFit(
            values[used],
            weights[used],
            tail=self.tail,
            labels=row_labels(y, used),
            losses=losses[used],
            censored=censored[used],
            start=start,
            u=fit.u,
            shape=fit.shape,
            is_on_bound=fit.is_on_bound,
            misfit=fit.misfit,
        )
        judge(record, TAIL_RULES)
        return self

    def value_at_risk(self, tau: ArrayLike) -> Any:
        r"""The VaR of the fitted tail.

        Parameters
        ----------
        tau : float or sequence of float
            The level or levels, :math:`P(Y \le \text{VaR})`. They must lie in the fitted `tail`.

        Returns
        -------
        float or ndarray
            A float for one level, an array for a sequence.
        """
        return self._at_each_level(self._var, tau)

    def expected_shortfall(self, tau: ArrayLike) -> Any:
        r"""The ES of the fitted tail. For a shape of 1 or more it is infinite, with a warning.

        Parameters
        ----------
        tau : float or sequence of float
            The level or levels, :math:`P(Y \le \text{VaR})`. They must lie in the fitted `tail`.

        Returns
        -------
        float or ndarray
            A float for one level, an array for a sequence.
        """
        es = self._at_each_level(self._es, tau)
        self._explain_infinity(es, "ES")
        return es

    def survival(self, x: ArrayLike) -> Any:
        """The probability of a value beyond x: :math:`P(Y > x)`, or in a lower tail :math:`P(Y < x)`.

        Parameters
        ----------
        x : float or array-like
            Amounts in the unit of y, on either side of the threshold.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of x.

        Examples
        --------
        >>> from tailrisk.datasets import load_danish
        >>> ParetoTail(10).fit(load_danish()).survival([5, 100]).round(4)
        array([0.1172, 0.0009])
        """
        check_is_fitted(self)
        losses = self._mirror.values(as_floats(x, "x"))
        in_tail = self.share_ * genpareto.sf(losses, self.shape_, self._u, self.scale_)
        return _plain(np.where(losses > self._u, in_tail, self._sample.survival(losses)))

    def layer_cost(self, attachment: ArrayLike, limit: ArrayLike = np.inf) -> Any:
        r"""The expected payment of a layer on one value.

        .. math:: E[\min((Y - \text{attachment})^+, \text{limit})]

        For the lower tail the layer runs downwards, and pays
        :math:`\min((\text{attachment} - Y)^+, \text{limit})`.

        Parameters
        ----------
        attachment : float or array-like
            Where the layer begins, on either side of the threshold.
        limit : float or array-like, default=np.inf
            The most that the layer pays, which is its width. Without a limit the result is the
            stop-loss premium. For a shape of 1 or more that is infinite, with a warning.

        Returns
        -------
        float or ndarray
            The cost of each layer. Multiply it by the expected number of values, zeros included.

        Examples
        --------
        >>> from tailrisk.datasets import load_danish
        >>> fires = ParetoTail(10).fit(load_danish())
        >>> round(197 * fires.layer_cost(300, 200), 1)  # 200 xs 300, with 197 fires a year
        2.4
        """
        check_is_fitted(self)
        start = self._mirror.values(as_floats(attachment, "attachment"))
        width = np.asarray(limit, dtype=float)
        if not (width >= 0).all():
            raise ValueError(
                "limit is the layer's width, and must be zero or more; np.inf for none."
            )
        end = start + width
        u = self._u
        in_tail = pareto_layer(
            np.maximum(start, u), np.maximum(end, u), u, self.share_, self.shape_, self.scale_
        )
        cost = self._layer_within(start, end) + in_tail
        self._explain_infinity(cost, "The cost of a layer without a limit")
        return _plain(cost)

    def sample(self, size: int | tuple[int, ...], random_state: Any = None) -> Floats:
        """Draw independent values: from the sample up to the threshold, and from the fit beyond it.

        Parameters
        ----------
        size : int or tuple of int
            The number of values, or the shape of their array.
        random_state : int or numpy.random.Generator, default=None
            The seed, or a generator.

        Returns
        -------
        ndarray
            The values, without any policy limit.

        Examples
        --------
        >>> from tailrisk.datasets import load_danish
        >>> draws = ParetoTail(10).fit(load_danish()).sample(100_000, random_state=0)
        >>> print(np.mean(draws > 10).round(2), draws.max() > load_danish().max())
        0.05 True
        """
        check_is_fitted(self)
        if np.asarray(size).dtype.kind not in "iu" or np.min(size) < 0:
            raise ValueError(f"size must be a whole number, or a tuple of them, not {size!r}.")
        shares = 1 - np.random.default_rng(random_state).random(size)  # never 0
        return self._mirror.values(self._var(shares))

    def summary(self, tau: ArrayLike | None = None, confidence: float = 0.95) -> pd.DataFrame:
        """The parameters, and VaR and ES at `tau`, with profile-likelihood intervals.

        The intervals of VaR and ES allow for the noise in the shape, the scale and the share beyond
        the threshold. They do not allow for the choice of the threshold.

        Parameters
        ----------
        tau : float or sequence of float, default=None
            The levels of VaR and ES. None gives only the parameters.
        confidence : float, default=0.95
            The confidence level of the intervals.

        Returns
        -------
        DataFrame
            The columns `estimate`, `low` and `high`, and rows such as "shape" and "VaR 0.995".
            The interval of ES has no end if that of the shape reaches 1.
        """
        check_is_fitted(self)
        confidence = as_confidence(confidence)
        region = self._sample.excesses(self._u).region(confidence)
        rows = {
            "shape": [self.shape_, region.shape.min(), region.shape.max()],
            "scale": [self.scale_, region.scale.min(), region.scale.max()],
        }
        if tau is not None:
            levels = self._levels(tau)
            for level, es in zip(levels, self.expected_shortfall(levels), strict=True):
                share = tail_share(level, self.tail)
                if self._is_beyond_threshold(share):
                    plausible = self._plausible_beyond(share, region)
                else:
                    plausible = self._plausible_within(share, region, confidence)
                all_var, all_es = map(self._mirror.values, plausible)
                rows[f"VaR {level:g}"] = [self.value_at_risk(level), all_var.min(), all_var.max()]
                rows[f"ES {level:g}"] = [es, all_es.min(), all_es.max()]
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])

    def stability(
        self, tau: float | None = None, *, thresholds: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Repeat the fit at several thresholds. From a sound one on, only noise moves the shape.

        Parameters
        ----------
        tau : float, default=None
            The level of the VaR. None is 0.999, or 0.001 for the lower tail.
        thresholds : sequence of float, default=None
            In the unit of y. None takes the model's own, and those that leave 40%, 20%, 10% and
            so on of the values that are not zero, down to 30 values.

        Returns
        -------
        DataFrame
            A row for each threshold, from the inside out. It has the number of `excesses`, the
            `shape` with its 95% interval from `low` to `high`, the `VaR`, the `misfit`, and
            whether the fit `agrees` with the sample.

        Examples
        --------
        >>> from tailrisk.datasets import load_danish
        >>> table = ParetoTail().fit(load_danish()).stability(thresholds=[5, 10])
        >>> table["shape"].round(2).tolist(), table["agrees"].tolist()
        ([0.63, 0.5], [True, True])
        """
        check_is_fitted(self)
        level = self._mirror.probabilities(0.999) if tau is None else as_level(tau)
        if thresholds is None:
            starts = choice.to_compare(self._sample, self._u)
        else:
            starts = np.unique(self._mirror.values(as_floats(thresholds, "thresholds"))).tolist()
        rows = {}
        for u in starts:
            other = ParetoTail(self._mirror.values(u), tail=self.tail)
            fit = other._fit_from(self._sample, u)
            shapes = fit.excesses.region(0.95).shape
            rows[other.threshold_] = {
                "excesses": other.n_excesses_,
                "shape": other.shape_,
                "low": shapes.min(),
                "high": shapes.max(),
                "VaR": other.value_at_risk(level),
                "misfit": fit.misfit,
                "agrees": fit.agrees,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("threshold")

    def fitted_quantiles(self) -> pd.DataFrame:
        """Set each uncensored value beyond the threshold against the fit, as a Q-Q plot does.

        Returns
        -------
        DataFrame
            From the inside out: the `observed` value, the sample's `probability` beyond it (with
            half of its own), and the `fitted` quantile of that probability. If the fit were the
            truth, each observed value would lie from `low` to `high` in 95% of samples.

        Examples
        --------
        >>> from tailrisk.datasets import load_danish
        >>> largest = ParetoTail(10).fit(load_danish()).fitted_quantiles().iloc[-1]
        >>> largest[["observed", "fitted"]].round().tolist()
        [263.0, 200.0]
        """
        check_is_fitted(self)
        sample = self._sample
        shown = (sample.losses > self._u) & ~sample.censored
        shares = (sample.reaching[1:] + sample.probabilities / 2)[shown]
        # Of `size` values, the probability beyond the one with this rank has a beta distribution.
        size = self.share_ * sample.size_at(shares)
        rank = size * shares / self.share_ + 0.5
        ends = [self.share_ * end for end in beta.interval(0.95, rank, size + 1 - rank)]
        band = self._mirror.measures(np.column_stack([self._var(ends[1]), self._var(ends[0])]))
        columns = {
            "observed": self._mirror.values(sample.losses[shown]),
            "probability": shares,
            "fitted": self._mirror.values(self._var(shares)),
            "low": band[:, 0],
            "high": band[:, 1],
        }
        return pd.DataFrame(columns)

    def _levels(self, tau: ArrayLike) -> Floats:
        levels = as_levels(tau)
        shares = tail_share(levels, self.tail)
        if shares.max() > 0.5 and not self._is_beyond_threshold(shares.max()):
            level = levels[shares.argmax()]
            raise ValueError(
                f"tau={level:g} is not in the fitted {self.tail} tail. "
                f"Write tau={1 - level:g}, or fit the other `tail`."
            )
        return levels

    def _at_each_level(self, measure: Callable[[float], Any], tau: ArrayLike) -> Any:
        check_is_fitted(self)
        shares = tail_share(self._levels(tau), self.tail)
        values = self._mirror.values(np.array([measure(share) for share in shares]))
        return values if np.ndim(tau) else float(values[0])

    def _explain_infinity(self, result: Any, name: str) -> None:
        if np.isinf(result).any():
            warn(
                f"{name} is infinite: the fitted shape is {self.shape_:.2f}, "
                "and from 1 on a Pareto tail has no mean. Use VaR, or price a layer with a limit.",
                HeavyTailWarning,
                "heavy tail",
            )

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        losses = self.__dict__.pop("_losses")
        censored = np.full(len(losses), False)
        censored[losses > self._u] = self.__dict__.pop("_excesses").censored
        self._sample = Sample(losses, self.__dict__.pop("_weights"), censored)
        self.misfit_ = choice.misfit(self._sample, self._u, self.shape_, self.scale_)

    # From here on the tail is mirrored into an upper one, and a level is the `share` beyond it.

    @property
    def _mirror(self) -> Mirror:
        return Mirror(self.tail)

    @property
    def _u(self) -> float:
        return self._mirror.values(self.threshold_)

    def _fit_from(self, sample: Sample, start: float) -> choice.Candidate:
        """Fit beyond `start`, or further out if the threshold is free and the sample asks for it."""
        distinct = choice.distinct_beyond(sample, start)
        if distinct < choice.FEWEST_DISTINCT:
            raise ValueError(
                f"Only {distinct} distinct value(s) of y lie beyond the threshold, "
                f"{self._mirror.values(start):g}. A fit needs {choice.FEWEST_DISTINCT} that are not "
                "at a limit. Choose a less extreme threshold."
            )
        if self.threshold is None:
            fit = choice.first_that_agrees(sample, start)
        else:
            fit = choice.fit_at(sample, start)
        self._sample = sample
        self.shape_ = fit.shape
        self.scale_ = fit.scale
        self.threshold_ = float(self._mirror.values(fit.u))
        self.share_ = float(sample.survival(fit.u))
        self.n_excesses_ = len(fit.excesses.values)
        self.misfit_ = fit.misfit
        return fit

    def _is_beyond_threshold(self, share: Any) -> Any:
        return share <= self.share_ * (1 + SLACK)

    def _var(self, share: Any) -> Any:
        shares = np.asarray(share)
        # Where two values share a level, VaR is the lower one of y: the outer one in the lower tail.
        nudge = 1 if self.tail == "upper" else 1 - 2 * SLACK
        var = np.array(self._sample.quantile(nudge * shares))
        beyond = self._is_beyond_threshold(shares)
        var[beyond] = pareto_var(shares[beyond], self._u, self.share_, self.shape_, self.scale_)
        return var

    def _es(self, share: float) -> float:
        if self._is_beyond_threshold(share):
            return pareto_es(share, self._u, self.share_, self.shape_, self.scale_)
        return self._joined_es(share, self.shape_, self.scale_)

    def _layer_within(self, start: Any, end: Any) -> Any:
        """The cost of the part of a layer that lies short of u."""
        limited_mean = self._sample.limited_mean
        return limited_mean(np.minimum(end, self._u)) - limited_mean(np.minimum(start, self._u))

    def _joined_es(self, share: float, xi: Any, sigma: Any) -> Any:
        """ES = VaR + E[(Y - VaR)+] / share, from the sample up to u and the fit beyond it."""
        var = self._var(share)
        mean_excess = pareto_es(self.share_, 0, self.share_, xi, sigma)
        return var + (self._layer_within(var, self._u) + self.share_ * mean_excess) / share

    def _plausible_beyond(self, share: float, region: Region) -> tuple[Floats, Floats]:
        """The values of VaR and of ES that the data do not reject, at a level beyond u."""
        # Each point's slack is spent on zeta, whose logarithm has the variance (1 - zeta) / count.
        count = self._sample.excesses(self._u).weights.sum()
        reach = np.sqrt(region.slack * (1 - self.share_) / count)
        zeta = self.share_ * np.exp([-reach, reach])  # (2, points)
        var = pareto_var(share, self._u, zeta, region.shape, region.scale)
        es = pareto_es(share, self._u, zeta, region.shape, region.scale)
        return var, es

    def _plausible_within(
        self, share: float, region: Region, confidence: float
    ) -> tuple[Floats, Floats]:
        """The same at a level short of u, where the sample's own noise counts."""
        sample = self._sample
        rows = sample.size_at(share)
        # The number of values beyond the true VaR is binomial.
        fewest, most = binom.interval(confidence, round(rows), share)
        var = self._var(np.clip([fewest - 1, most], 0.5, rows - 0.5) / rows)

        # Here each point's slack is spent on the mean of (Y - VaR)+, with the excesses at their mean.
        excesses = sample.excesses(self._u)
        within = sample.losses <= self._u
        typical = self._u + np.average(excesses.values, weights=excesses.weights)
        beyond_var = (np.append(sample.losses[within], typical) - self._var(share)).clip(min=0)
        probabilities = np.append(sample.probabilities[within], self.share_)
        variance = probabilities @ (beyond_var - probabilities @ beyond_var) ** 2
        margin = np.sqrt(region.slack * variance / sample.size_at(self.share_)) / share
        es = self._joined_es(share, region.shape, region.scale)
        return var, np.array([es - margin, es + margin])


def _censored_losses(values: Floats, limit: ArrayLike | None, mirror: Mirror) -> tuple[Floats, Any]:
    """The mirrored values, and whether each is at its limit."""
    limits = np.asarray(np.inf if limit is None else limit, dtype=float)
    if limits.shape not in ((), values.shape) or np.isnan(limits).any():
        raise ValueError("limit must be one number, or one for each value of y; np.inf for none.")
    at_limit = np.isclose(values, limits, rtol=AT_LIMIT, atol=0)
    beyond_limit = (mirror.values(values - limits) > 0) & np.isfinite(limits) & ~at_limit
    if beyond_limit.any():
        raise ValueError(
            f"{beyond_limit.sum()} value(s) of y lie beyond their limit. "
            "Give the limit in the unit of y, and np.inf for a policy that has none."
        )
    return mirror.values(np.where(at_limit, limits, values)), at_limit


def _plain(values: Floats) -> Any:
    """A float for a single value, and the array otherwise."""
    return values if np.ndim(values) else float(values)
