"""The data generators and the Monte Carlo study of Szendrei (2025), section 3."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from tailrisk._checks import Floats, as_levels, check_choice, check_count
from tailrisk._progress import parallel_map
from tailrisk.caviar.model import CAViaR
from tailrisk.caviar.studies import seeded
from tailrisk.evaluation import crossing_share

TERMS = ["intercept", "lag 1", "x", "persistence"]
CENTRE = np.array([2, 0.5, -3, 0.25])
SPREADS: dict[str, list[float]] = {
    "y1": [1, 0, 0, 0],
    "y2": [1, 0, 1, 0],
    "y3": [1, 0.15, 1, 0.075],
}
GRID, BURN_IN = np.arange(1, 1000) / 1000, 50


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
    """A series whose quantiles follow q[t] = a + b y[t - 1] + c x[t] + d q[t - 1] at every level.

    The coefficients are (2, 0.5, -3, 0.25) plus the level's normal score times a spread. In the
    `design` "y1" only a varies with the level, in "y2" also c, and in "y3" all four. This is the
    DQAR(1, 1) process; without the `lagged_quantile`, d is 0 and it is QAR(1). A series whose true
    quantiles cross is drawn again. Source: Szendrei (2025), equations 13 and 14.

    >>> simulate_dqar(50, 0.5, random_state=0).coef
         intercept  lag 1    x  persistence
    tau
    0.5        2.0    0.5 -3.0         0.25
    """
    check_count(n, "n")
    check_choice(design, "design", SPREADS)
    levels, rng = as_levels(tau), np.random.default_rng(random_state)
    coef = CENTRE + np.outer(ndtri(np.r_[GRID, levels]), SPREADS[design])
    coef[:, 3] *= lagged_quantile
    for _ in range(200):
        x, u = rng.uniform(size=(2, n + BURN_IN))
        y, truth, q = np.zeros(len(x)), np.empty((len(x), len(levels))), np.zeros(len(coef))
        for t in range(len(x)):
            q = coef[:, :3] @ [1, y[t - 1] if t else 0, x[t]] + coef[:, 3] * q
            fan, truth[t] = q[: len(GRID)], q[len(GRID) :]
            if (np.diff(fan) < 0).any():
                break
            # Between two neighbouring quantiles the value is uniform; the ends get a sliver more.
            sliver = 0.001 * (fan[749] - fan[249])
            y[t] = np.interp(u[t], np.r_[0, GRID, 1], np.r_[fan[0] - sliver, fan, fan[-1] + sliver])
        else:
            true_coef = pd.DataFrame(coef[len(GRID) :], pd.Index(levels, name="tau"), TERMS)
            truth = truth[BURN_IN:] if np.ndim(tau) else truth[BURN_IN:, 0]
            return SimulatedSeries(
                pd.Series(y[BURN_IN:]), pd.DataFrame({"x": x[BURN_IN:]}), truth, true_coef
            )
    raise ValueError(
        f"The true quantiles of design {design!r} crossed in every try. Use a smaller n."
    )


def monte_carlo(
    models: Mapping[Any, CAViaR],
    n: int,
    design: str = "y1",
    lagged_quantile: bool = True,
    replications: int = 50,
    random_state: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit each model, of spec "linear" with one lag, to the same series from `simulate_dqar`.

    Returns a row for each model and replication. A column for each level holds the root mean
    squared error over the process's coefficients, which is our reading of the paper's "coefficient
    bias". `crossing_share` and `objective` follow.

    >>> result = monte_carlo({"free": CAViaR([0.1, 0.9], "linear")}, n=100, replications=2, random_state=0)
    >>> result.shape
    (2, 4)
    """
    check_count(replications, "replications")
    levels = {tuple(as_levels(model.tau)) for model in models.values()}
    if len(levels) != 1 or any((m.spec, m.lags) != ("linear", 1) for m in models.values()):
        raise ValueError("models must all have the same levels, spec='linear' and lags=1.")
    seeds = np.random.default_rng(random_state).integers(2**63, size=replications).tolist()
    work = partial(_replicate, dict(models), n, list(levels.pop()), design, lagged_quantile)
    runs = parallel_map(work, seeds, n_jobs, "replications")
    return pd.concat(
        {name: pd.DataFrame([run[name] for run in runs]) for name in models}
    ).rename_axis([*[None] * np.size(next(iter(models))), "replication"])


def _replicate(
    models: dict[Any, CAViaR],
    n: int,
    levels: list[float],
    design: str,
    lagged_quantile: bool,
    seed: int,
) -> dict[Any, dict[Any, float]]:
    data, terms = (
        simulate_dqar(n, levels, design, lagged_quantile, seed),
        TERMS[: 3 + lagged_quantile],
    )
    results = {}
    for name, model in models.items():
        fit = seeded(model, tau=levels, random_state=seed + 1).fit(data.y, data.X)
        errors = fit.coef_.reindex(columns=terms, fill_value=0) - data.coef[terms]
        extras = {"crossing_share": crossing_share(fit.quantiles_), "objective": fit.objective_}
        results[name] = dict(np.sqrt((errors**2).mean(axis=1))) | extras
    return results
