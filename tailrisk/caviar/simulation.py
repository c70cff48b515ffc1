"""The data generators and the Monte Carlo study of Szendrei (2025), section 3."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from tailrisk._core.checks import Floats, as_levels, check_choice, check_count
from tailrisk._core.findings import warns_once
from tailrisk._core.progress import draw_seeds, parallel_map
from tailrisk.caviar.model import CAViaR
from tailrisk.caviar.studies import seeded
from tailrisk.evaluation import crossing_share

# Equation 13: a level's coefficients are CENTRE plus its normal score times the design's spread.
TERMS = ["intercept", "lag 1", "x", "persistence"]
CENTRE = np.array([2, 0.5, -3, 0.25])
SPREADS: dict[str, list[float]] = {
    "y1": [1, 0, 0, 0],
    "y2": [1, 0, 1, 0],
    "y3": [1, 0.15, 1, 0.075],
}

# Equation 14: each day's value is drawn from that day's quantiles on a fine grid of levels.
GRID = np.arange(1, 1000) / 1000
GRID_WITH_ENDS = np.concatenate([[0], GRID, [1]])
LOWER_QUARTILE = int(np.searchsorted(GRID, 0.25))
UPPER_QUARTILE = int(np.searchsorted(GRID, 0.75))
END_EXTENSION = 0.001  # how far the ends reach beyond the grid, in interquartile ranges
BURN_IN = 50
MAX_DRAWS = 200


class SimulatedSeries(NamedTuple):
    """A simulated series `y`, its exogenous series `X`, and the truth at the levels asked for."""

    y: pd.Series
    X: pd.DataFrame
    quantiles: Floats
    coef: pd.DataFrame


def simulate_dqar(
    n: int,
    tau: ArrayLike,
    design: str = "y1",
    lagged_quantile: bool = True,
    random_state: Any = None,
) -> SimulatedSeries:
    """Simulate a series whose quantiles follow a known recursion at every level.

    .. math:: q_t = a + b y_{t-1} + c x_t + d q_{t-1}

    The coefficients are (2, 0.5, -3, 0.25) plus the level's normal score times a spread, and x is
    uniform. This is the DQAR(1, 1) process. A series whose true quantiles cross is drawn again.

    Each value is interpolated between the two neighbouring quantiles on a grid of 999 levels. As
    printed, Szendrei's equation 14 starts from the upper of the two, which would shift y upwards.

    Parameters
    ----------
    n : int
        The length of the series.
    tau : float or sequence of float
        The levels at which the truth is returned.
    design : {"y1", "y2", "y3"}, default="y1"
        In "y1" only a varies with the level, in "y2" also c, and in "y3" all four.
    lagged_quantile : bool, default=True
        False sets d to 0, which gives the QAR(1) process.
    random_state : int, numpy.random.Generator or None, default=None
        Seeds the draws.

    Returns
    -------
    SimulatedSeries
        The series `y`, the exogenous `X`, and the true `quantiles` and `coef`.

    References
    ----------
    Szendrei (2025), equations 13 and 14.

    Examples
    --------
    >>> simulate_dqar(50, 0.5, random_state=0).coef
         intercept  lag 1    x  persistence
    tau
    0.5        2.0    0.5 -3.0         0.25
    """
    check_count(n, "n")
    check_choice(design, "design", SPREADS)
    levels = as_levels(tau)
    rng = np.random.default_rng(random_state)
    # The grid's levels come first, then those asked for.
    normal_scores = ndtri(np.concatenate([GRID, levels]))
    coef = CENTRE + np.outer(normal_scores, SPREADS[design])  # (all levels, terms)
    if not lagged_quantile:
        coef[:, TERMS.index("persistence")] = 0

    for _ in range(MAX_DRAWS):
        x, u = rng.uniform(size=(2, n + BURN_IN))
        drawn = _draw(coef, x, u)
        if drawn is not None:
            break
    else:
        raise ValueError(
            f"The true quantiles of design {design!r} crossed in every try. Use a smaller n."
        )

    y, quantiles = drawn
    if np.ndim(tau) == 0:
        quantiles = quantiles[:, 0]
    return SimulatedSeries(
        y=pd.Series(y[BURN_IN:]),
        X=pd.DataFrame({"x": x[BURN_IN:]}),
        quantiles=quantiles[BURN_IN:],
        coef=pd.DataFrame(coef[len(GRID) :], index=pd.Index(levels, name="tau"), columns=TERMS),
    )


def _draw(coef: Floats, x: Floats, u: Floats) -> tuple[Floats, Floats] | None:
    """The series that falls at the levels `u`, and its true quantiles. None if they cross."""
    beta = coef[:, :-1]
    theta = coef[:, -1]
    y = np.empty(len(x))
    truth = np.empty((len(x), len(coef) - len(GRID)))  # (days, levels asked for)
    q = np.zeros(len(coef))
    yesterday = 0.0
    for t in range(len(x)):
        q = beta @ [1, yesterday, x[t]] + theta * q
        fan = q[: len(GRID)]
        if (np.diff(fan) < 0).any():
            return None
        # Between two neighbouring quantiles the value is uniform; the two ends reach a little further.
        extension = END_EXTENSION * (fan[UPPER_QUARTILE] - fan[LOWER_QUARTILE])
        fan_with_ends = np.concatenate([[fan[0] - extension], fan, [fan[-1] + extension]])
        y[t] = np.interp(u[t], GRID_WITH_ENDS, fan_with_ends)
        truth[t] = q[len(GRID) :]
        yesterday = y[t]
    return y, truth


@warns_once
def monte_carlo(
    models: Mapping[Any, CAViaR],
    n: int,
    design: str = "y1",
    lagged_quantile: bool = True,
    replications: int = 50,
    random_state: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit several models to the same series from `simulate_dqar`, and measure their errors.

    A level's error is the root mean squared error over the process's coefficients, which is our
    reading of the paper's "coefficient bias".

    Parameters
    ----------
    models : mapping of name to CAViaR
        The models, all of spec "linear" with one lag, and with the same levels.
    n : int
        The length of each series.
    design : {"y1", "y2", "y3"}, default="y1"
        Which true coefficients vary with the level, as in `simulate_dqar`.
    lagged_quantile : bool, default=True
        Whether the true process has a persistence.
    replications : int, default=50
        The number of series.
    random_state : int, numpy.random.Generator or None, default=None
        Seeds the series and the searches.
    n_jobs : int or None, default=None
        How many replications run at once, as in joblib.

    Returns
    -------
    DataFrame
        A row for each model and replication. A column for each level holds its error, and
        `crossing_share` and `objective` follow.

    References
    ----------
    Szendrei (2025), section 3 and tables 1 to 3.

    Examples
    --------
    >>> models = {"free": CAViaR([0.25, 0.75], "linear")}
    >>> monte_carlo(models, n=100, replications=2, random_state=0).shape
    (2, 4)
    """
    check_count(replications, "replications")
    level_sets = {tuple(as_levels(model.tau)) for model in models.values()}
    all_linear = all(model.spec == "linear" and model.lags == 1 for model in models.values())
    if len(level_sets) != 1 or not all_linear:
        raise ValueError("models must all have the same levels, spec='linear' and lags=1.")
    levels = list(level_sets.pop())

    seeds = draw_seeds(random_state, replications)
    work = partial(_replicate, dict(models), n, levels, design, lagged_quantile)
    runs = parallel_map(work, seeds, n_jobs, "replications")

    table = pd.concat({name: pd.DataFrame([run[name] for run in runs]) for name in models})
    # A model's name may be a tuple, which takes several levels of the index.
    table.index = table.index.set_names("replication", level=-1)
    return table


def _replicate(
    models: dict[Any, CAViaR],
    n: int,
    levels: list[float],
    design: str,
    lagged_quantile: bool,
    seed: int,
) -> dict[Any, dict[Any, float]]:
    """Simulate one series, and return each model's row of the table."""
    data = simulate_dqar(n, levels, design, lagged_quantile, seed)
    truth = data.coef if lagged_quantile else data.coef.drop(columns="persistence")
    rows = {}
    for name, model in models.items():
        fit = seeded(model, tau=levels, random_state=seed + 1).fit(data.y, data.X)
        errors = fit.coef_.reindex(columns=truth.columns, fill_value=0) - truth
        row = dict(np.sqrt((errors**2).mean(axis=1)))
        row["crossing_share"] = crossing_share(fit.quantiles_)
        row["objective"] = fit.objective_
        rows[name] = row
    return rows
