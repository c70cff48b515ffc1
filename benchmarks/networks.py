"""The networks beside linear QR+CTE and LightGBM, out of sample and with default settings.

Needs `pip install lightgbm`. Losses are relative to the truth, or to QR+CTE on real data.
"""

import numpy as np
import pandas as pd
from _tools import LEVELS, in_new_process, run, show, timed
from scipy import stats

import tailrisk as tr

ROWS = 9614


def telematics(n: int, seed: int) -> tuple:
    data = tr.datasets.simulate_telematics(n, seed)
    return data.X, data.y.to_numpy(), data.quantile(LEVELS), data.es(LEVELS)


def lognormal(n: int, seed: int) -> tuple:
    """Claims in the thousands, with a wave, an interaction and a spread that varies."""
    rng = np.random.default_rng(seed)
    X, z = rng.uniform(size=(n, 5)), stats.norm.ppf(LEVELS)
    mu, sigma = 8 + 0.5 * np.sin(5 * X[:, :1]) + X[:, 1:2] * X[:, 2:3], 0.3 + 0.5 * X[:, 3:4]
    es = np.exp(mu + sigma**2 / 2) * stats.norm.cdf(sigma - z) / (1 - np.array(LEVELS))
    return pd.DataFrame(X), rng.lognormal(mu, sigma)[:, 0], np.exp(mu + sigma * z), es


def signed(n: int, seed: int) -> tuple:
    """Tiny values of either sign, with t(5) noise and a jump."""
    rng = np.random.default_rng(seed)
    X, noise = rng.normal(size=(n, 5)), stats.t(5)
    mu, sigma = (
        1e-4 * (np.tanh(X[:, :1]) / 2 + (X[:, 1:2] > 0) / 2),
        1e-4 * np.sqrt(1 + X[:, 2:3] ** 2),
    )
    y = mu + sigma * noise.rvs((n, 1), random_state=rng)
    return (
        pd.DataFrame(X),
        y[:, 0],
        mu + sigma * noise.ppf(LEVELS),
        mu + sigma * tr.expected_shortfall(noise, LEVELS),
    )


WORLDS = [telematics, lognormal, signed]


class Boosting:
    """LightGBM's nine quantile models: as they come, or smaller and stopped early."""

    def __init__(self, tuned: bool) -> None:
        self.tuned = tuned

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> "Boosting":
        import lightgbm

        self.types = {c: X[c].astype("category").dtype for c in X.select_dtypes(exclude="number")}
        X, self.unit, self.models = X.astype(self.types), y.std(), []
        y, held = y / self.unit, np.random.default_rng(0).uniform(size=len(y)) < 0.2
        for tau in LEVELS:
            settings = {"objective": "quantile", "alpha": tau, "verbose": -1}
            if self.tuned:
                settings |= {"num_leaves": 8, "learning_rate": 0.05, "min_data_in_leaf": 50}
                learning, validation = (
                    lightgbm.Dataset(X[rows], y[rows]) for rows in (~held, held)
                )
                stop = [lightgbm.early_stopping(30, verbose=False)]
                self.models.append(
                    lightgbm.train(settings, learning, 2000, [validation], callbacks=stop)
                )
            else:
                self.models.append(lightgbm.train(settings, lightgbm.Dataset(X, y)))
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.unit * np.column_stack([m.predict(X.astype(self.types)) for m in self.models])


def models(seed: int) -> dict:
    return {
        "QR+CTE": tr.ShortfallRegression(LEVELS),
        "LightGBM": Boosting(tuned=False),
        "LightGBM, stopped early": Boosting(tuned=True),
        "MCQRNN": tr.MonotoneQuantileNetwork(LEVELS, random_state=seed),
        "dual": tr.NonCrossingDualNetwork(LEVELS, random_state=seed),
    }


def contest(title: str, splits: list[tuple]) -> None:
    rows = []
    for seed, (X, y, X_new, y_new, true_q, true_es) in enumerate(splits):
        reference = None if true_q is None else tr.scores.pinball(y_new, true_q, LEVELS).mean()
        for name, model in models(seed).items():
            q = model.fit(X, y).predict(X_new)
            es = model.predict_es(X_new) if hasattr(model, "predict_es") else None
            loss = tr.scores.pinball(y_new, q, LEVELS).mean()
            reference = reference or loss
            row = {"model": name, "pinball, % above": 100 * (loss / reference - 1)}
            row["crossings"] = tr.evaluation.crossings(q, LEVELS, es).to_numpy().sum()
            if es is not None and true_es is not None:
                row["ES error %"] = 100 * np.abs(es / true_es - 1).mean()
            rows.append(row)
    show(title, pd.DataFrame(rows).groupby("model", sort=False).mean().reset_index())


def real(data: pd.DataFrame, response: str, units: pd.Series, seed: int) -> tuple:
    labels = pd.factorize(units)[0]
    test = np.random.default_rng(seed).permutation(labels.max() + 1)[labels] < 0.35 * labels.max()
    X, y = data.drop(columns=response), data[response].to_numpy(float)
    return X[~test], y[~test], X[test], y[test], None, None


def one_member(world, n: int) -> float:
    """The seconds that one member of the dual network takes to fit."""
    model = tr.NonCrossingDualNetwork(LEVELS, n_members=1, random_state=0)
    return timed(model.fit, *world(n, 0)[:2], repeats=2)[0]


def interval_coverage(seed: int) -> pd.Series:
    data, new = (
        tr.datasets.simulate_telematics(ROWS, seed),
        tr.datasets.simulate_telematics(500, 99),
    )
    model = tr.NonCrossingDualNetwork(LEVELS, random_state=seed).fit(data.X, data.y)
    table = model.predict_intervals(new.X, random_state=seed)
    truth = np.stack([new.quantile(LEVELS), new.es(LEVELS)], axis=1).ravel()
    return ((table["low"] < truth) & (truth < table["high"])).groupby("measure").mean()


def accuracy() -> None:
    for world in WORLDS:
        contest(world.__name__, [(*world(ROWS, s)[:2], *world(30_000, 100 + s)) for s in range(3)])
    medical = tr.datasets.load_medical()
    people = medical.pop("person")
    contest("medical", [real(medical, "expense", people, s) for s in range(3)])
    flights = tr.datasets.load_flights().drop(columns="destination")
    contest("flights", [real(flights, "delay", flights.index, s) for s in range(3)])
    show("Coverage of the 90% intervals", [interval_coverage(seed) for seed in range(3)])


def speed() -> None:
    rows = []
    for world in WORLDS:
        ours = one_member(world, ROWS)
        peer = timed(Boosting(tuned=False).fit, *world(ROWS, 0)[:2], repeats=2)[0]
        rows.append({"world": world.__name__, "seconds": ours, "times LightGBM": ours / peer})
    show(f"One member of the dual network, on {ROWS:,} rows", rows)
    sizes = {n: in_new_process(one_member, telematics, n) for n in (ROWS, 10 * ROWS)}
    show("Growth", [{"rows": n, "seconds": s, "peak MB": mb} for n, (s, mb) in sizes.items()])


if __name__ == "__main__":
    run(accuracy, speed)
