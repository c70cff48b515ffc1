"""Pareto tails: the choice of the threshold, speed, extrapolation, and the intervals' coverage.

Set TAILRISK_DATA to add the Belgian motor claims.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import rdata
from _tools import run, show, timed
from scipy import stats

import tailrisk as tr

TAU = 0.999
NOISES = {"Pareto 0.3": stats.genpareto(0.3), "lognormal": stats.lognorm(1), "t(4)": stats.t(4)}

TOTAL_LOSS = stats.lognorm(0.3, scale=np.exp(10))
# The 99% VaR and ES: two thirds of the total losses lie beyond that VaR.
TWO_HUMPS_TRUTH = [
    TOTAL_LOSS.ppf(1 / 3),
    TOTAL_LOSS.expect(lb=TOTAL_LOSS.ppf(1 / 3), ub=1e6, conditional=True),
]


def two_humps(rows: int, rng: np.random.Generator) -> np.ndarray:
    """Ordinary claims, and 1.5% total losses."""
    is_total = rng.uniform(size=rows) < 0.015
    return np.where(is_total, TOTAL_LOSS.rvs(rows, random_state=rng), rng.gamma(2, 800, rows))


def threshold_choice(name: str, rows: int, runs: int = 100) -> dict:
    """The median of estimate over truth at 99%, with the top tenth and with the default threshold."""
    rng = np.random.default_rng(0)
    if name == "two humps":
        samples = [two_humps(rows, rng) for _ in range(runs)]
        truth = TWO_HUMPS_TRUTH
    else:
        samples = NOISES[name].rvs((runs, rows), random_state=rng)
        truth = [NOISES[name].ppf(0.99), tr.expected_shortfall(NOISES[name], 0.99)]
    found = []
    moved = []
    warned = []
    for y in samples:
        tenth = tr.ParetoTail(np.quantile(y, 0.9)).fit(y)
        with warnings.catch_warnings(record=True, action="always") as caught:
            default = tr.ParetoTail().fit(y)
        found.append(
            [[m.value_at_risk(0.99), m.expected_shortfall(0.99)] for m in (tenth, default)]
        )
        moved.append(default.n_excesses_ < tenth.n_excesses_)
        warned.append(len(caught) > 0)
    ratios = (np.median(found, axis=0) / truth).ravel()
    row = {"claims": name, "rows": rows, "moved": np.mean(moved), "warned": np.mean(warned)}
    return row | dict(zip(["VaR, tenth", "ES, tenth", "VaR", "ES"], ratios, strict=True))


def extrapolated_two_humps(runs: int = 40) -> dict:
    """The same for ExtrapolatedTail from 0.9, on 5,000 rows whose scale follows a covariate."""
    rng = np.random.default_rng(0)
    new = np.linspace(0, 1, 11)[:, None]
    truth = np.outer(TWO_HUMPS_TRUTH, 1 + new)
    ratios = []
    for _ in range(runs):
        x = rng.uniform(size=(5000, 1))
        model = tr.ExtrapolatedTail(tr.ShortfallRegression(0.9), 0.99)
        model.fit(x, (1 + x[:, 0]) * two_humps(5000, rng))
        ratios.append(np.mean([model.predict(new), model.predict_es(new)] / truth, axis=1))
    var, es = np.median(ratios, axis=0)
    return {"VaR": var, "ES": es}


def real_claims(name: str, y: np.ndarray, tau: float) -> dict:
    """The default fit over the sample's own figures."""
    model = tr.ParetoTail().fit(y)
    return {
        "claims": name,
        "excesses": model.n_excesses_,
        "shape": model.shape_,
        "tau": f"{tau:g}",
        "VaR": model.value_at_risk(tau) / tr.value_at_risk(y, tau),
        "ES": model.expected_shortfall(tau) / tr.expected_shortfall(y, tau),
    }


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


def accuracy() -> None:
    worlds = [("two humps", 1000), ("two humps", 5000), *[(name, 5000) for name in NOISES]]
    show("Estimate over truth at 99%", [threshold_choice(*world) for world in worlds])
    show("ExtrapolatedTail on two humps", [extrapolated_two_humps()])
    real = [real_claims("Danish fires", tr.datasets.load_danish().to_numpy(), 0.99)]
    if "TAILRISK_DATA" in os.environ:
        path = Path(os.environ["TAILRISK_DATA"]) / "raw" / "beMTPL97.rda"
        belgian = rdata.read_rda(path)["beMTPL97"]["amount"].to_numpy()
        real += [real_claims("Belgian motor", belgian, tau) for tau in (0.99, 0.9999)]
    show("Fit over sample", real)
    show("Error at 99.9%", [errors(name) for name in NOISES], digits=2)
    show("Coverage", [coverage(name) for name in NOISES], digits=2)


def speed() -> None:
    """A fit with its summary, beside scipy's fit of the same excesses."""
    y = NOISES["Pareto 0.3"].rvs(200_000, random_state=0)
    ours = timed(lambda: tr.ParetoTail().fit(y).summary(TAU), repeats=3)[0]
    threshold = tr.ParetoTail().fit(y).threshold_
    excesses = y[y > threshold] - threshold
    peer = timed(lambda: stats.genpareto.fit(excesses, floc=0), repeats=3)[0]
    row = {"fit and summary": ours, "scipy's fit": peer, "ratio": ours / peer}
    show("Seconds for 200,000 values", [row])


if __name__ == "__main__":
    run(accuracy, speed)
