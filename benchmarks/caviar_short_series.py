"""Fit to 250 days and forecast the next 250: CAViaR, restricted or not, beside GARCH.

The simulated series are GJR-GARCH with t innovations, so the true quantile is known, and the
GJR-GARCH rival has the right model. The real ones are each pair of consecutive years of the S&P 500.
The one argument is the number of simulated series, 200 by default.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from _tools import show
from arch import arch_model
from scipy import stats

import tailrisk as tr

DAYS = 250
BURN_IN = 500
LEVELS = (0.01, 0.05)
DEGREES_OF_FREEDOM = 6
INNOVATION = stats.t(DEGREES_OF_FREEDOM, scale=np.sqrt(1 - 2 / DEGREES_OF_FREEDOM))


def simulate(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Two years of returns, and their true volatility."""
    z = INNOVATION.rvs(BURN_IN + 2 * DAYS, random_state=np.random.default_rng(seed))
    variance = np.ones(len(z))
    for t in range(1, len(z)):
        reaction = 0.13 if z[t - 1] < 0 else 0.03
        variance[t] = 0.02 + (reaction * z[t - 1] ** 2 + 0.9) * variance[t - 1]
    volatility = np.sqrt(variance[BURN_IN:])
    return volatility * z[BURN_IN:], volatility


def garch(past: np.ndarray, new: np.ndarray, tau: float, asymmetric: bool) -> np.ndarray:
    """GARCH(1, 1) with t innovations, fitted to the past alone."""
    y = np.concatenate([past, new])
    model = arch_model(y, mean="Zero", o=int(asymmetric), dist="t", rescale=False)
    fit = model.fit(last_obs=len(past), disp="off", show_warning=False)
    variance = fit.forecast(start=len(past) - 1).variance.to_numpy()[:-1, 0]
    return np.sqrt(variance) * model.distribution.ppf(tau, [fit.params["nu"]])


MODELS = {
    "CAViaR": lambda past, new, tau: tr.CAViaR(tau).fit(past).forecast(new),
    "CAViaR, restricted": lambda past, new, tau: (
        tr.CAViaR(tau, restricted=True).fit(past).forecast(new)
    ),
    "GARCH-t": lambda past, new, tau: garch(past, new, tau, asymmetric=False),
    "GJR-GARCH-t": lambda past, new, tau: garch(past, new, tau, asymmetric=True),
}


def evaluate(past: np.ndarray, new: np.ndarray, volatility: np.ndarray | None = None) -> list[dict]:
    rows = []
    for tau in LEVELS:
        for name, forecast in MODELS.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                q = forecast(past, new, tau)
            row = {"tau": tau, "model": name}
            if volatility is not None:
                truth = volatility * INNOVATION.ppf(tau)
                row["error %"] = 100 * np.abs(q / truth - 1).mean()
            row["pinball"] = tr.scores.pinball(new, q, tau).mean()
            row["hits %"] = 100 * (new < q).mean()
            row["changed sign %"] = 100 * (q > 0).any()
            row["warned %"] = 100 * any(issubclass(w.category, tr.TailRiskWarning) for w in caught)
            rows.append(row)
    return rows


def report(title: str, rows: list[dict]) -> None:
    groups = pd.DataFrame(rows).groupby(["tau", "model"], sort=False)
    table = groups.mean()
    if "error %" in table:
        table.insert(1, "its std. error", groups["error %"].sem())
        table.insert(2, "its median", groups["error %"].median())
    show(title, table.reset_index())


if __name__ == "__main__":
    series = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    rows = []
    for seed in range(series):
        y, volatility = simulate(seed)
        rows += evaluate(y[:DAYS], y[DAYS:], volatility[DAYS:])
    report(f"Means over {series} simulated series", rows)

    years = [year.to_numpy() for _, year in tr.datasets.load_sp500().resample("YE")]
    rows = []
    for past, new in zip(years[:-1], years[1:], strict=True):
        rows += evaluate(past, new)
    report(f"Means over {len(years) - 1} years of the S&P 500", rows)
