"""CompositeTripletRegression against simulated truth, and its time at the paper's size."""

import numpy as np
import pandas as pd
from _tools import in_new_process, run, show, timed
from scipy import stats

import tailrisk as tr

TAU, PARTS = 0.9, ["lower_es", "quantile", "upper_es", "mean"]


def lognormal(n: int, seed: int) -> tuple:
    """Lognormal claims whose log mean and log spread depend on different covariates."""
    rng, z = np.random.default_rng(seed), stats.norm.ppf(TAU)
    X = pd.DataFrame(rng.uniform(size=(n, 4)), columns=list("abcd")).assign(
        kind=rng.choice(list("uvw"), n)
    )
    mu = 7 + X["a"] + 0.4 * np.sin(5 * X["b"]) + X["kind"].map({"u": 0, "v": 0.3, "w": -0.4})
    sigma = 0.5 + 0.7 * X["c"]
    mean, below = np.exp(mu + sigma**2 / 2), stats.norm.cdf(z - sigma)
    truth = np.c_[mean * below / TAU, np.exp(mu + sigma * z), mean * (1 - below) / (1 - TAU), mean]
    return X, rng.lognormal(mu, sigma), truth


def accidents(n: int, seed: int) -> tuple:
    data = tr.datasets.simulate_accidents(n, seed)
    return (
        data.X,
        data.y,
        np.c_[data.es(TAU, tail="lower"), data.quantile(TAU), data.es(TAU), data.mean()],
    )


def errors(world, name: str, make) -> dict:
    X_new, _, truth = world(20_000, 99)
    fits = [make(seed).fit(*world(50_000, seed)[:2]) for seed in range(3)]
    misses = np.mean([np.abs(fit.predict_table(X_new) / truth - 1).mean() for fit in fits], axis=0)
    return {"world": world.__name__, "model": name, **dict(zip(PARTS, 100 * misses, strict=True))}


def seconds(model) -> float:
    model.fit(*accidents(5000, 0)[:2])  # imports and compilation are not timed
    return timed(model.fit, *accidents(268_000, 0)[:2])[0]


MODELS = {
    "triplet": lambda seed: tr.CompositeTripletRegression(TAU, random_state=seed),
    "deep gamma": lambda seed: tr.networks.DeepGammaRegression(TAU, random_state=seed),
    "gamma GLM": lambda seed: tr.networks.GammaGLM(TAU),
}


def accuracy() -> None:
    rows = [errors(world, *model) for world in (lognormal, accidents) for model in MODELS.items()]
    show("Mean error in %, 50,000 claims", rows)


def speed() -> None:
    models = {
        "triplet, one member": tr.CompositeTripletRegression(n_members=1, random_state=0),
        "gamma GLM": tr.networks.GammaGLM(),
    }
    runs = {name: in_new_process(seconds, model) for name, model in models.items()}
    rows = [
        {"model": k, "seconds": s, "times the GLM": s / runs["gamma GLM"][0], "peak MB": mb}
        for k, (s, mb) in runs.items()
    ]
    show("268,000 claims", rows)


if __name__ == "__main__":
    run(accuracy, speed)
