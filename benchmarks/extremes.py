"""Extrapolation against the direct fit at 99.9%, and the coverage of ParetoTail's intervals."""

import warnings

import numpy as np
from _tools import show
from scipy import stats

import tailrisk as tr

TAU = 0.999
NOISES = {"Pareto 0.3": stats.genpareto(0.3), "lognormal": stats.lognorm(1), "t(4)": stats.t(4)}


def errors(name: str, runs: int = 100) -> dict:
    """The mean relative error on new rows, from 5,000 rows whose scale follows two covariates."""
    noise = NOISES[name]
    rng = np.random.default_rng(0)
    new = rng.uniform(size=(500, 2))
    truth = np.outer([noise.ppf(TAU), tr.expected_shortfall(noise, TAU)], 1 + new @ [2, 1])
    models = {
        "direct": tr.ShortfallRegression(TAU),
        "from 0.9": tr.ExtrapolatedTail(tr.ShortfallRegression(0.9), TAU),
        "from 0.8": tr.ExtrapolatedTail(tr.ShortfallRegression(0.8), TAU),
    }
    found = {label: [] for label in models}
    for _ in range(runs):
        X = rng.uniform(size=(5000, 2))
        y = (1 + X @ [2, 1]) * noise.rvs(5000, random_state=rng)
        for label, model in models.items():
            model.fit(X, y)
            estimates = np.array([model.predict(new), model.predict_es(new)])
            found[label].append(np.abs(estimates / truth - 1).mean(axis=1))
    row = {"noise": name}
    for label, values in found.items():
        row[f"VaR, {label}"], row[f"ES, {label}"] = np.mean(values, axis=0)
    return row


def coverage(name: str, runs: int = 100) -> dict:
    """How often the 95% intervals hold the truth, from 2,000 values and the default threshold."""
    noise = NOISES[name]
    truth = np.array([noise.ppf(TAU), tr.expected_shortfall(noise, TAU)])
    covered = []
    for y in noise.rvs((runs, 2000), random_state=0):
        table = tr.ParetoTail().fit(y).summary(TAU).iloc[2:]
        covered.append((table["low"] < truth) & (truth < table["high"]))
    var, es = np.mean(covered, axis=0)
    return {"noise": name, "VaR": var, "ES": es}


if __name__ == "__main__":
    warnings.simplefilter("ignore", tr.TailRiskWarning)
    show("Error at 99.9%", [errors(name) for name in NOISES], digits=2)
    show("Coverage", [coverage(name) for name in NOISES], digits=2)
