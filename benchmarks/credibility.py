"""CredibleRisk against simulated truth, and its time beside a loop of separate regressions."""

import warnings

import numpy as np
from _tools import show, timed
from scipy import stats

import tailrisk as tr

MEASURES = {
    "var": lambda law: law.ppf(0.95),
    "cte": lambda law: tr.expected_shortfall(law, 0.95),
    "tcm": lambda law: law.ppf(0.975),
    "qte": lambda law: law.ppf([0.95, 0.96, 0.97, 0.98, 0.99]).mean(),
}
NOISES = {"normal": stats.norm(), "t(5)": stats.t(5), "lognormal": stats.lognorm(0.6)}


def portfolio(groups: int, rows: int, noise, seed: int = 0) -> tuple:
    """Groups whose coefficients differ by 0.1, with a spread that grows with the first covariate."""
    rng = np.random.default_rng(seed)
    g, X = np.repeat(np.arange(groups), rows), rng.uniform(size=(groups * rows, 2))
    coefs = 1 + 0.1 * rng.normal(size=(groups, 3))
    y = (
        coefs[g, 0]
        + (X * coefs[g, 1:]).sum(axis=1)
        + (1 + X[:, 0]) * noise.rvs(len(g), random_state=rng)
    )
    return X, y, g, coefs


def accuracy(measure: str, noise: str) -> dict:
    errors, stated = [], []
    for seed in range(25):
        X, y, g, coefs = portfolio(40, 300, NOISES[noise], seed)
        model = tr.CredibleRisk(measure).fit(X, y, g)
        truth = coefs + MEASURES[measure](NOISES[noise]) * np.array([1, 1, 0])
        errors.append([model.individual_coef_ - truth, model.credible_coef_ - truth])
        stated.append(np.diag(model.within_.groupby("term", sort=False).mean()))
    own, credible = np.swapaxes(errors, 0, 1).reshape(2, -1, 3)
    ratio = np.mean(stated, axis=0) / own.var(axis=0)
    row = {
        "measure": measure,
        "noise": noise,
        "stated / true variance: least": ratio.min(),
        "most": ratio.max(),
    }
    return row | {"RMSE, credible / own": np.sqrt(np.mean(credible**2) / np.mean(own**2))}


def speed(groups: int) -> dict:
    X, y, g, _ = portfolio(groups, 200, stats.norm())
    seconds = {m: timed(tr.CredibleRisk(m).fit, X, y, g, repeats=2)[0] for m in MEASURES}
    parts = zip(np.split(X, groups), np.split(y, groups), strict=True)
    loop = timed(lambda: [tr.QuantileRegression(0.95).fit(*part) for part in parts])[0]
    return {"groups": groups, **seconds, "var / loop of fits": seconds["var"] / loop}


if __name__ == "__main__":
    warnings.simplefilter("ignore", tr.TailRiskWarning)
    show("40 groups of 300 rows", [accuracy(m, noise) for m in MEASURES for noise in NOISES])
    show("Seconds, for groups of 200 rows", [speed(groups) for groups in (100, 1000, 10_000)])
