"""Figures that several lessons draw. Each draws on the axes it is given and computes no model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from tailrisk._core.checks import as_level, as_levels
from tailrisk._core.tails import Mirror, tail_of
from tailrisk._core.ties import find_hits
from tailrisk.evaluation._hits import rarer_share
from tailrisk.evaluation.crossing import touch
from tailrisk.extremes.pareto import ParetoTail

LIGHTEST_COLOUR = 0.88  # of the viridis scale; beyond it a line is too pale on white
MAX_LEGEND_LEVELS = 5


def exceedances(ax: Axes, y: ArrayLike, q: ArrayLike, tau: float) -> None:
    """Draw a series and its VaR, and mark the exceedances on the rarer side.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    y : array-like of shape (n,)
        The observations. The index of a pandas Series is the horizontal axis.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level. An exceedance lies below `q` if it is under 0.5, and above `q` otherwise.

    References
    ----------
    The exceedances are those that `tailrisk.evaluation.traffic_light` counts.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> exceedances(ax, pd.Series([0, -3, 1, 0]), [-2, -2, -2, -2], 0.25)
    >>> ax.get_legend_handles_labels()[1]
    ['25% VaR', 'exceedances: 1 (1 expected)']
    """
    days = y.index if isinstance(y, pd.Series) else np.arange(np.size(y))
    y = np.asarray(y, dtype=float)
    q = np.broadcast_to(np.asarray(q, dtype=float), y.shape)
    tau = as_level(tau)
    hit, _ = find_hits(y, q, tail_of(tau))
    expected = len(y) * rarer_share(tau)
    label = f"exceedances: {hit.sum()} ({expected:.0f} expected)"
    ax.plot(days[~hit], y[~hit], ".", color="0.7", markersize=2.5)
    ax.plot(days, q, color="C0", linewidth=1.3, label=f"{100 * tau:g}% VaR")
    ax.plot(days[hit], y[hit], "x", color="C1", markersize=4.5, label=label)


def fan(ax: Axes, x: Any, q: ArrayLike, tau: ArrayLike) -> None:
    """Draw a line for each level, from dark (low) to light (high), and mark where they cross.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    x : array-like of shape (n,)
        The horizontal position of each row: a covariate or a date.
    q : array-like of shape (n, levels)
        The quantiles.
    tau : array-like of shape (levels,)
        The levels, in increasing order. Of more than five, the legend names three.

    References
    ----------
    The crossings are those that `tailrisk.evaluation.crossings` counts as "VaR order".

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> fan(ax, [0, 1], [[1, 2], [4, 3]], [0.5, 0.9])
    >>> ax.get_legend_handles_labels()[1]
    ['τ = 0.5', 'τ = 0.9', 'crossing']
    """
    x = np.asarray(x)
    q = np.asarray(q)
    levels = as_levels(tau, increasing=True)
    colours = colormaps["viridis"](np.linspace(0, LIGHTEST_COLOUR, len(levels)))
    first_middle_last = (0, len(levels) // 2, len(levels) - 1)
    for j, level in enumerate(levels):
        in_legend = len(levels) <= MAX_LEGEND_LEVELS or j in first_middle_last
        label = f"τ = {level:g}" if in_legend else None
        ax.plot(x, q[:, j], color=colours[j], linewidth=1.3, label=label)

    gaps = np.diff(q, axis=1)  # (n, levels - 1)
    rows, columns = np.nonzero(gaps < -touch(q))
    if len(rows) > 0:
        ax.plot(x[rows], q[rows, columns], "x", color="C1", markersize=4, label="crossing")


def ranking(ax: Axes, table: pd.DataFrame) -> None:
    """Draw the score differences and intervals of `evaluation.rank`, the best forecast on top.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on.
    table : pandas.DataFrame
        A row for each forecast, with the columns "difference", "low" and "high".

    References
    ----------
    The table is the one that `tailrisk.evaluation.rank` returns.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from tailrisk.evaluation import rank
    >>> ax = Figure().subplots()
    >>> ranking(ax, rank({"old": [2, 4, 4, 6], "new": [1, 2, 3, 4]}))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['new', 'old']
    """
    places = np.arange(len(table))
    ax.axvline(0, color="k", linewidth=1)
    ax.hlines(places, table["low"], table["high"], color="C0", linewidth=2.5, alpha=0.5)
    ax.plot(table["difference"], places, "o", color="C0")
    unbounded = np.isinf(table["high"].to_numpy())
    for place in places[unbounded]:
        ax.axhline(place, color="C0", linewidth=2.5, alpha=0.5)
    ax.set_yticks(places, [str(name) for name in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)  # upside down, so that the first row is on top
    ax.locator_params(axis="x", nbins=5)


def pareto_qq(ax: Axes, model: ParetoTail) -> None:
    """Draw the values beyond a Pareto tail's threshold against its quantiles: a Q-Q plot.

    If the fit is right, about 95% of the points lie in the band around the diagonal. Points above
    the band are losses that the fit underestimates. A lower tail is drawn as losses, -y.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on. They become logarithmic if the values span a factor from 5 to 10,000.
    model : ParetoTail
        A fitted model. For an `ExtrapolatedTail`, pass its `pareto_`.

    References
    ----------
    The points and the band are those of `ParetoTail.fitted_quantiles`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from tailrisk.datasets import load_danish
    >>> ax = Figure().subplots()
    >>> pareto_qq(ax, ParetoTail(10).fit(load_danish()))
    >>> ax.get_legend_handles_labels()[1]
    ['95% band', 'fit', 'sample']
    """
    losses = _tail_as_losses(model)
    ax.fill_between(
        losses["fitted"], losses["low"], losses["high"], color="C1", alpha=0.15, label="95% band"
    )
    ax.plot(losses["fitted"], losses["fitted"], color="C1", linewidth=1.3, label="fit")
    ax.plot(losses["fitted"], losses["observed"], ".", color="C0", label="sample")
    ax.set(xlabel="fitted quantile", ylabel="observed loss")
    if _suits_logarithms(losses["observed"]):
        ax.set(xscale="log", yscale="log")
        _plain_ticks(ax.xaxis)
        _plain_ticks(ax.yaxis)


def pareto_tail(ax: Axes, model: ParetoTail) -> None:
    """Draw the survival function beyond a Pareto tail's threshold: the sample's and the fitted one.

    The fitted curve goes on to a tenth of the sample's least probability. A lower tail is drawn
    as losses, -y.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on. The probabilities are on a logarithmic scale, and so are the values
        if they span a factor from 5 to 10,000.
    model : ParetoTail
        A fitted model. For an `ExtrapolatedTail`, pass its `pareto_`.

    References
    ----------
    The points are those of `ParetoTail.fitted_quantiles`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from tailrisk.datasets import load_danish
    >>> ax = Figure().subplots()
    >>> pareto_tail(ax, ParetoTail(10).fit(load_danish()))
    >>> ax.get_legend_handles_labels()[1]
    ['fit', 'sample']
    """
    mirror = Mirror(model.tail)
    losses = _tail_as_losses(model)
    shares = np.geomspace(0.999 * model.share_, losses["probability"].min() / 10, 200)
    curve = mirror.values(model.value_at_risk(mirror.probabilities(1 - shares)))
    ax.plot(curve, shares, color="C1", linewidth=1.3, label="fit")
    ax.plot(losses["observed"], losses["probability"], ".", color="C0", label="sample")
    ax.set(xlabel="loss", ylabel="probability of a larger loss", yscale="log")
    if _suits_logarithms(losses["observed"]):
        ax.set_xscale("log")
        _plain_ticks(ax.xaxis)


def _tail_as_losses(model: ParetoTail) -> pd.DataFrame:
    table = model.fitted_quantiles()
    amounts = table.columns.drop("probability")
    table[amounts] = Mirror(model.tail).values(table[amounts])
    return table


def _suits_logarithms(losses: pd.Series) -> bool:
    return bool(5 * losses.min() < losses.max() < 10_000 * losses.min())


def _plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis 10, 30, 100, as powers of ten alone may give it a single label."""
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(NullFormatter())
