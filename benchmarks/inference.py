"""Coverage of the regression intervals, and size and power of the backtests, by simulation."""

import warnings

import numpy as np
from _tools import show
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev

NOISE = stats.t(5)


def coverage(n: int, tau: float, runs: int = 400) -> dict[str, float]:
    """How often the 95% interval holds the true slope, when y = (1 + x) times t(5) noise."""
    rng, hits = np.random.default_rng(0), []
    truth = np.array([NOISE.ppf(tau), tr.expected_shortfall(NOISE, tau)])
    for _ in range(runs):
        x = rng.uniform(0, 2, (n, 1))
        model = tr.ShortfallRegression(tau).fit(x, (1 + x[:, 0]) * NOISE.rvs(n, random_state=rng))
        slopes = [
            model.summary(m, n_boot=50, random_state=rng)[1::2] for m in ("sandwich", "bootstrap")
        ]
        hits.append(np.ravel([(t["low"] < truth) & (truth < t["high"]) for t in slopes]))
    names = ["VaR sandwich", "ES sandwich", "VaR bootstrap", "ES bootstrap"]
    return {"rows": n, "tau": tau, **dict(zip(names, np.mean(hits, axis=0), strict=True))}


def rejections(n: int, tau: float, understated: float, runs: int = 1000) -> dict[str, float]:
    """How often each test rejects at 5%, when the true scale is `understated` times the forecast."""
    rng, scale = np.random.default_rng(0), np.exp(0.5 * np.sin(np.arange(n) / 40))
    q, es = scale * NOISE.ppf(tau), scale * tr.expected_shortfall(NOISE, tau, "lower")
    tests = {
        "Kupiec": lambda y: ev.kupiec(y, q, tau),
        "Christoffersen": lambda y: ev.christoffersen(y, q, tau),
        "DQ": lambda y: ev.dynamic_quantile(y, q, tau),
        "residual": lambda y: ev.exceedance_residual(
            y, q, es, tau, "lower", scale=scale, n_boot=199
        ),
        "conditional": lambda y: ev.conditional_calibration(y, q, es, tau, "lower", scale=scale),
    }
    worlds = understated * scale * NOISE.rvs((runs, n), random_state=rng)
    rates = {
        name: np.mean([test(y).pvalue <= 0.05 for y in worlds]) for name, test in tests.items()
    }
    return {"days": n, "tau": tau, **rates}


if __name__ == "__main__":
    warnings.simplefilter("ignore", tr.TailRiskWarning)
    show("Coverage", [coverage(n, tau) for n, tau in [(200, 0.9), (2000, 0.9), (2000, 0.99)]])
    for title, factor in [("Size", 1.0), ("Power: risk 25% above the forecast", 1.25)]:
        show(
            title,
            [rejections(n, tau, factor) for n, tau in [(250, 0.01), (1000, 0.025), (2500, 0.05)]],
        )
