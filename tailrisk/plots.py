"""Figures that several lessons draw. Each draws on the axes it is given and computes no model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tailrisk._checks import as_levels
from tailrisk.evaluation.crossing import touch


def exceedances(ax: Axes, y: pd.Series, q: ArrayLike, tau: float) -> None:
    """Draw a series and its VaR, and mark the exceedances on the rarer side.

    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> exceedances(ax, pd.Series([0, -3, 1, 0]), [-2, -2, -2, -2], 0.25)
    >>> ax.get_legend_handles_labels()[1]
    ['25% VaR', 'exceedances: 1 (1 expected)']
    """
    q = np.asarray(q)
    hit = (y < q if tau < 0.5 else y > q).to_numpy()
    label = f"exceedances: {hit.sum()} ({len(y) * min(tau, 1 - tau):.0f} expected)"
    ax.plot(y.index[~hit], y[~hit], ".", color="0.7", ms=2.5)
    ax.plot(y.index, q, color="C0", lw=1.3, label=f"{100 * tau:g}% VaR")
    ax.plot(y.index[hit], y[hit], "x", color="C1", ms=4.5, label=label)


def fan(ax: Axes, x: Any, q: ArrayLike, tau: ArrayLike) -> None:
    """Draw a line for each level, from dark (low) to light (high), and mark where they cross.

    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> fan(ax, [0, 1], [[1, 2], [4, 3]], [0.5, 0.9])
    >>> ax.get_legend_handles_labels()[1]
    ['τ = 0.5', 'τ = 0.9', 'crossing']
    """
    x, q, levels = np.asarray(x), np.asarray(q), as_levels(tau, increasing=True)
    colours = colormaps["viridis"](np.linspace(0, 0.88, len(levels)))
    for j, level in enumerate(levels):
        named = len(levels) <= 5 or j in (0, len(levels) // 2, len(levels) - 1)
        ax.plot(x, q[:, j], color=colours[j], lw=1.3, label=f"τ = {level:g}" if named else None)
    rows, columns = np.nonzero(np.diff(q) < -touch(q))
    if len(rows):
        ax.plot(x[rows], q[rows, columns], "x", color="C1", ms=4, label="crossing")


def ranking(ax: Axes, table: pd.DataFrame) -> None:
    """Draw the score differences and intervals of `evaluation.rank`, the best forecast on top.

    >>> from matplotlib.figure import Figure
    >>> from tailrisk.evaluation import rank
    >>> ax = Figure().subplots()
    >>> ranking(ax, rank({"old": [2, 4, 4, 6], "new": [1, 2, 3, 4]}))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['new', 'old']
    """
    places = np.arange(len(table))
    ax.axvline(0, color="k", lw=1)
    ax.hlines(places, table["low"], table["high"], color="C0", lw=2.5, alpha=0.5)
    ax.plot(table["difference"], places, "o", color="C0")
    ax.set_yticks(places, [str(name) for name in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)
