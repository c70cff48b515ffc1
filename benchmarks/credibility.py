"""CredibleRisk against simulated truth, and its time beside a loop of separate regressions.

The hard worlds are portfolios of lognormal claims. Errors are root mean squares over all rows of
all portfolios, in money, as a multiple of the error of the groups' own estimates.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from _tools import run, show, timed
from scipy import stats

import tailrisk as tr

MEASURES = {
    "var": lambda distribution: distribution.ppf(0.95),
    "es": lambda distribution: tr.expected_shortfall(distribution, 0.95),
    "tcm": lambda distribution: distribution.ppf(0.975),
    "qte": lambda distribution: distribution.ppf([0.95, 0.96, 0.97, 0.98, 0.99]).mean(),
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


def similar_groups(measure: str, noise: str) -> dict:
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


@dataclass
class World:
    """Groups of lognormal claims. Each `_sd` is the groups' standard deviation on the log scale."""

    groups: int = 40
    rows: tuple[int, int] = (60, 400)
    scale_sd: float = 1.0
    sigma: tuple[float, float] = (1.0, 1.0)  # the range of the groups' lognormal shapes
    claim_rate: float = 1.0
    rate_sd: float = 0.0
    share: float = 0.05  # of the tail
    covariate: bool = False
    sign: int = 1  # -1 turns the claims into negative profits, with a lower tail


WORLDS = {
    "alike": World(scale_sd=0),
    "unequal scales": World(),
    "the same, lower tail": World(sign=-1),
    "the same, a covariate": World(rows=(200, 600), covariate=True),
    "scales 1,000 times apart": World(scale_sd=2),
    "unequal shapes": World(sigma=(0.5, 1.4)),
    "very skewed": World(sigma=(1.6, 1.6)),
    "four groups": World(groups=4),
    "mostly zero": World(rows=(400, 400), scale_sd=0, claim_rate=0.05, rate_sd=0.5, share=0.01),
    "mostly zero, unequal": World(rows=(400, 400), claim_rate=0.05, rate_sd=0.5, share=0.01),
    "VaR at the edge of the zeros": World(rows=(400, 400), claim_rate=0.05, rate_sd=0.5),
    "thin groups": World(rows=(20, 40)),
}


def true_measure(measure: str, share: float, rate: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The measure of a claim that occurs with probability `rate`, and is lognormal(0, sigma)."""
    if measure == "es":
        z = stats.norm.isf(np.minimum(share / rate, 1))
        return rate * np.exp(sigma**2 / 2) * stats.norm.sf(z - sigma) / share
    beyond = {"var": [1], "tcm": [0.5], "qte": [1, 0.8, 0.6, 0.4, 0.2]}[measure]
    z = stats.norm.isf(np.minimum(np.outer(beyond, share / rate), 1))
    return np.exp(sigma * z).mean(axis=0)


def claims(world: World, measure: str, seed: int) -> tuple:
    """Return X, y, each row's group, and each row's true measure."""
    rng = np.random.default_rng(seed)
    K = world.groups
    g = np.repeat(np.arange(K), rng.integers(*world.rows, K, endpoint=True))
    scale = np.exp(world.scale_sd * rng.normal(size=K))[g]
    sigma = rng.uniform(*world.sigma, K)
    rate = np.minimum(world.claim_rate * np.exp(world.rate_sd * rng.normal(size=K)), 1)
    X = None
    if world.covariate:
        X = rng.uniform(0, 2, (len(g), 1))
        scale = scale * (1 + X[:, 0])
    y = scale * rng.lognormal(0, sigma[g]) * rng.binomial(1, rate[g])
    truth = scale * true_measure(measure, world.share, rate, sigma)[g]
    return X, world.sign * y, g, world.sign * truth


def hard_world(name: str, measure: str, portfolios: int) -> dict:
    world = WORLDS[name]
    level = (1 - world.share, "upper") if world.sign > 0 else (world.share, "lower")
    runs = []
    for seed in range(portfolios):
        X, y, g, truth = claims(world, measure, seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = tr.CredibleRisk(measure, *level).fit(X, y, g)
        plain = tr.CredibleRisk(measure, *level, pooling="plain").fit(X, y, g).predict(X, g)
        try:
            paper = tr.CredibleRisk(measure, *level, pooling="paper").fit(X, y, g).predict(X, g)
        except ValueError:  # a group has no estimate of its own
            paper = np.full(len(y), np.nan)
        table = model.credible_intervals(X, g)
        coefs = model.individual_coef_.to_numpy()[g]
        own = coefs[:, 0] if X is None else coefs[:, 0] + coefs[:, 1] * X[:, 0]
        alone = ~np.isnan(own)
        estimates = {
            "credible": table["estimate"].to_numpy(),
            "own": own,
            "paper": paper,
            "plain": plain,
        }
        run = {
            "total / own": estimates["credible"][alone].sum() / own[alone].sum(),
            "total / truth": estimates["credible"].sum() / truth.sum(),
            "paper: total / truth": paper.sum() / truth.sum(),
            "plain: total / truth": plain.sum() / truth.sum(),
            "coverage of 95%": np.mean((table["low"] <= truth) & (truth <= table["high"])),
            "warned": any("in the tail" in str(warning.message) for warning in caught),
        }
        for kind, estimate in estimates.items():
            run[kind] = np.sum((estimate - truth)[alone] ** 2) / np.sum(truth**2)
        runs.append(run)
    means = pd.DataFrame(runs).mean()
    errors = {
        "error": np.sqrt(means["credible"] / means["own"]),
        "paper: error": np.sqrt(means["paper"] / means["own"]),
        "plain: error": np.sqrt(means["plain"] / means["own"]),
    }
    return {"world": name, "measure": measure, **errors, **means.drop(list(estimates))}


def some_without_a_limit(measure: str, rng: np.random.Generator) -> tuple:
    """36 groups, of which all but six have a limit. Only the truth of those six is returned."""
    g = np.repeat(np.arange(36), 300)
    y = np.minimum(rng.lognormal(0, 1.2, len(g)), np.where(g < 6, np.inf, 8))
    return y, g, np.full(6, MEASURES[measure](stats.lognorm(1.2))), None


def yearly_shocks(measure: str, rng: np.random.Generator) -> tuple:
    """30 groups in five years. A lognormal shock multiplies each group's claims of each year."""
    g = np.repeat(np.arange(30), 400)
    year = np.tile(np.arange(5), 30 * 80)
    scale = rng.lognormal(0, 0.5, 30)
    y = scale[g] * rng.lognormal(0, 0.35, (30, 5))[g, year] * rng.lognormal(0, 0.8, len(g))
    return y, g, scale * MEASURES[measure](stats.lognorm(np.hypot(0.35, 0.8))), year


def very_skewed(measure: str, rng: np.random.Generator) -> tuple:
    """72 groups of 100 claims, lognormal with a sigma of 2."""
    g = np.repeat(np.arange(72), 100)
    scale = rng.lognormal(0, 0.3, 72)
    y = scale[g] * rng.lognormal(0, 2, len(g))
    return y, g, scale * MEASURES[measure](stats.lognorm(2)), None


def coverage(world, measure: str, *, clustered: bool = False, portfolios: int = 40) -> dict:
    runs = []
    for seed in range(portfolios):
        y, g, truth, year = world(measure, np.random.default_rng(seed))
        options = {"clusters": year} if clustered else {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = tr.CredibleRisk(measure).fit(None, y, g, **options)
        table = model.credible_intervals(None, np.arange(len(truth)))
        run = {
            "coverage of 95%": np.mean((table["low"] <= truth) & (truth <= table["high"])),
            "start below 0": np.mean(table["low"] < 0),
            "width / truth": np.median((table["high"] - table["low"]) / truth),
            "warned": len(caught) > 0,
        }
        runs.append(run)
    name = world.__name__.replace("_", " ") + (", with clusters" if clustered else "")
    return {"world": name, "measure": measure, **pd.DataFrame(runs).mean()}


def hard_intervals() -> list[dict]:
    rows = []
    for measure in ("var", "es"):
        for world in (some_without_a_limit, very_skewed, yearly_shocks):
            rows.append(coverage(world, measure))
        rows.append(coverage(yearly_shocks, measure, clustered=True))
    return rows


def seconds_for(groups: int) -> dict:
    X, y, g, _ = portfolio(groups, 200, stats.norm())
    seconds = {m: timed(tr.CredibleRisk(m).fit, X, y, g, repeats=2)[0] for m in ("var", "es")}
    parts = zip(np.split(X, groups), np.split(y, groups), strict=True)
    loop = timed(lambda: [tr.QuantileRegression(0.95).fit(*part) for part in parts])[0]
    return {"groups": groups, **seconds, "var / loop of fits": seconds["var"] / loop}


def accuracy() -> None:
    show("40 groups of 300 rows", [similar_groups(m, noise) for m in MEASURES for noise in NOISES])
    show("Hard worlds", [hard_world(name, m, 50) for name in WORLDS for m in MEASURES])
    show("Hard cases for the intervals", hard_intervals())


def speed() -> None:
    show("Seconds, for groups of 200 rows", [seconds_for(groups) for groups in (100, 1000, 10_000)])


if __name__ == "__main__":
    run(accuracy, speed)
