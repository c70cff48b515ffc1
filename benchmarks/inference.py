"""Coverage of the regression intervals, by simulation."""

import warnings

import numpy as np
from _tools import show
from scipy import stats

import tailrisk as tr

NOISE = stats.t(5)


def coverage(n: int, tau: float, runs: int = 400) -> dict[str, float]:
    """How often the 95% interval holds the true slope, when y = (1 + x) times t(5) noise."""
    rng = np.random.default_rng(0)
    hits = []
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", tr.TailRiskWarning)
    show("Coverage", [coverage(n, tau) for n, tau in [(200, 0.9), (2000, 0.9), (2000, 0.99)]])
