"""Size and power of the backtests and of the Diebold-Mariano test, by simulation.

Pass the number of simulated series as an argument; the default of 1,000 gives each rate near 5% a
standard error of 0.7 points. A name in brackets is the published test, with its chi-squared p-value.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from _tools import show
from scipy import signal, stats

import tailrisk as tr
from tailrisk import evaluation as ev

NOISE = stats.t(5, scale=np.sqrt(3 / 5))  # of variance 1
N_BOOT = 199  # fewer than the default: that costs a little power, and no size
PUBLISHED = {"method": "chi-squared"}
SETTINGS = [(500, 0.01), (500, 0.025), (500, 0.05), (250, 0.01), (2500, 0.01), (2500, 0.05)]

World = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # y, q, es, scale: each (runs, n)


def garch(runs: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns from a GARCH(1, 1) with t(5) noise, and their true volatility."""
    warm_up = 200
    noise = NOISE.rvs((runs, warm_up + n), random_state=np.random.default_rng(0))
    variance = np.ones_like(noise)
    for t in range(1, warm_up + n):
        variance[:, t] = 0.02 + (0.1 * noise[:, t - 1] ** 2 + 0.88) * variance[:, t - 1]
    volatility = np.sqrt(variance[:, warm_up:])
    return volatility * noise[:, warm_up:], volatility


def right(runs: int, n: int, tau: float) -> World:
    y, scale = garch(runs, n)
    return y, scale * NOISE.ppf(tau), scale * tr.expected_shortfall(NOISE, tau, "lower"), scale


def underestimated(runs: int, n: int, tau: float) -> World:
    y, q, es, scale = right(runs, n, tau)
    return 1.25 * y, q, es, scale


def low_es(runs: int, n: int, tau: float) -> World:
    y, q, es, scale = right(runs, n, tau)
    return y, q, 0.85 * es, scale


def constant(runs: int, n: int, tau: float) -> World:
    y, scale = garch(runs, n)
    q = np.full_like(y, tr.value_at_risk(y.ravel(), tau))
    es = np.full_like(y, tr.expected_shortfall(y.ravel(), tau, "lower"))
    return y, q, es, scale


def counts(runs: int, n: int, tau: float) -> World:
    """Minus a Poisson count whose mean moves, so that every right VaR lies on an atom."""
    mean = 2 + np.sin(np.arange(n) / 40)
    y = np.random.default_rng(0).poisson(mean, (runs, n))
    q = stats.poisson.ppf(1 - tau, mean)
    values = np.arange(40)[:, None]
    es = q + np.sum(stats.poisson.pmf(values, mean) * np.maximum(values - q, 0), axis=0) / tau
    return tuple(np.broadcast_arrays(-y, -q, -es, np.sqrt(mean)))


def pvalues(y: Any, q: Any, es: Any, scale: Any, tau: float, seed: int) -> dict[str, float]:
    simulated = {"n_boot": N_BOOT, "random_state": seed}
    var = (y, q, tau)
    pair = (y, q, es, tau, "lower")
    results = {
        "Kupiec": ev.kupiec(*var),
        "Christoffersen": ev.christoffersen(*var, **simulated),
        "[Christoffersen]": ev.christoffersen(*var, **PUBLISHED),
        "independence": ev.christoffersen(*var, "independence", **simulated),
        "dynamic quantile": ev.dynamic_quantile(*var, **simulated),
        "[dynamic quantile]": ev.dynamic_quantile(*var, **PUBLISHED),
        "residual": ev.exceedance_residual(*pair, scale=scale, **simulated),
        "residual, one-sided": ev.exceedance_residual(
            *pair, scale=scale, alternative="greater", **simulated
        ),
    }
    for name, instruments in [("conditional", None), ("with instruments", scale)]:
        options = {"scale": scale, "instruments": instruments}
        results[name] = ev.conditional_calibration(*pair, **options, **simulated)
        results[f"[{name}]"] = ev.conditional_calibration(*pair, **options, **PUBLISHED)
    found = {name: result.pvalue for name, result in results.items()}
    for name, lags in [("table", 0), ("table with lags", None)]:
        table = ev.calibration_table(y, q, tau, lower_es=es, lags=lags)
        found[f"{name}, VaR"] = table.loc["quantile", "pvalue"]
        found[f"{name}, ES"] = table.loc["lower_es", "pvalue"]
    return found


def rejections(world: Callable[..., World], settings: list[Any], runs: int) -> dict[str, Any]:
    """The percentage of series that each test rejects at 5%: a column for each (days, tau)."""
    table = {}
    for n, tau in settings:
        series = zip(*world(runs, n, tau), strict=True)
        found = [pvalues(*arrays, tau, seed) for seed, arrays in enumerate(series)]
        table["test"] = list(found[0])
        rejected = np.array([list(row.values()) for row in found]) <= 0.05  # (runs, tests)
        table[f"{n} at {tau}"] = 100 * rejected.mean(axis=0)
    return table


def false_differences(n: int, runs: int) -> list[dict[str, Any]]:
    """The percentage of score differences with mean zero that Diebold-Mariano calls significant."""
    first, second = np.random.default_rng(0).normal(size=(2, runs, n))
    worlds = {
        "independent": first,
        "AR(0.7)": signal.lfilter([1], [1, -0.7], first),
        "noise + a slow AR(0.97)": first + 0.07 * signal.lfilter([1], [1, -0.97], second),
    }
    choices = {"lags by rule of thumb": int(4 * (n / 100) ** (2 / 9)), "lags from the data": None}
    rows = []
    for name, differences in worlds.items():
        row = {"days": n, "differences": name}
        for label, lags in choices.items():
            found = [ev.diebold_mariano(d, np.zeros(n), lags).pvalue for d in differences]
            row[label] = 100 * np.mean(np.array(found) <= 0.05)
        rows.append(row)
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", tr.TailRiskWarning)
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    show("Size: right forecasts", rejections(right, SETTINGS, runs))
    for title, world in [
        ("Size: right forecasts on atoms", counts),
        ("Power: risk 25% above the forecast", underestimated),
        ("Power: the right VaR, and an ES 15% too low", low_es),
        ("Power: a constant that is right on average", constant),
    ]:
        show(title, rejections(world, SETTINGS[:3], runs))
    show("Size of Diebold-Mariano", false_differences(500, runs) + false_differences(2500, runs))
