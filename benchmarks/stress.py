"""Every estimator, at its defaults, on hard worlds with known truth.

The goals: no pair of model and world understates by more than a fifth on average without a warning of
the right class, and at most 2% of the fits warn on the friendly worlds. docs/trust.md quotes its
tables. All of it takes about twenty minutes on one core.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _tools import show
from _worlds import WORLDS, Portfolio, Sample, Series

import tailrisk as tr

Estimates = dict[str, np.ndarray]
TOO_LOW = 0.8
FALSE_ALARMS = 0.02
WARNED = 0.75  # a pair counts as warned if more than this share of its runs are


def regression(
    kind: type, world: Portfolio, old: Sample, new: Sample, **settings: Any
) -> Estimates:
    model = kind(world.tau, **settings)
    if "random_state" in model.get_params():
        model.set_params(random_state=0)
    model.fit(old.X, old.y)
    estimates = {"VaR": model.predict(new.X)}
    if hasattr(model, "predict_es"):
        estimates["ES"] = model.predict_es(new.X)
    return estimates


def extrapolated(world: Portfolio, old: Sample, new: Sample) -> Estimates:
    model = tr.ExtrapolatedTail(tr.ShortfallRegression(0.9), world.tau).fit(old.X, old.y)
    return {"VaR": model.predict(new.X), "ES": model.predict_es(new.X)}


def pareto_tail(world: Portfolio, old: Sample, new: Sample) -> Estimates:
    model = tr.ParetoTail().fit(old.y)
    return {
        "VaR": np.full(len(new.y), model.value_at_risk(world.tau)),
        "ES": np.full(len(new.y), model.expected_shortfall(world.tau)),
    }


def credible_risk(world: Portfolio, old: Sample, new: Sample) -> Estimates:
    estimates = {}
    for name in ("VaR", "ES"):
        model = tr.CredibleRisk(name.lower(), world.tau)
        model.fit(old.X.drop(columns="group"), old.y, old.X["group"])
        estimates[name] = model.predict(new.X.drop(columns="group"), new.X["group"])
    return estimates


def credible_mean(kind: type, world: Portfolio, old: Sample, new: Sample) -> Estimates:
    return {"mean": kind().fit(old.y, old.X["group"]).predict(new.X["group"])}


def hachemeister(world: Portfolio, old: Sample, new: Sample) -> Estimates:
    model = tr.Hachemeister().fit(old.X.drop(columns="group"), old.y, old.X["group"])
    return {"mean": model.predict(new.X.drop(columns="group"), new.X["group"])}


def caviar(world: Series, old: Sample, new: Sample, **settings: Any) -> Estimates:
    return {"VaR": tr.CAViaR(world.tau, **settings).fit(old.y).forecast(new.y)}


def shortfall_caviar(world: Series, old: Sample, new: Sample, **settings: Any) -> Estimates:
    model = tr.ShortfallCAViaR(world.tau, **settings).fit(old.y)
    return {"VaR": model.forecast(new.y), "ES": model.forecast_es(new.y)}


PORTFOLIO_MODELS: dict[str, Callable[..., Estimates]] = {
    "QuantileRegression": partial(regression, tr.QuantileRegression),
    "ShortfallRegression": partial(regression, tr.ShortfallRegression),
    "ShortfallRegression, log": partial(regression, tr.ShortfallRegression, link="log"),
    "ExtrapolatedTail": extrapolated,
    "ParetoTail": pareto_tail,
    "CredibleRisk": credible_risk,
    "Buhlmann": partial(credible_mean, tr.Buhlmann),
    "BuhlmannStraub": partial(credible_mean, tr.BuhlmannStraub),
    "Hachemeister": hachemeister,
    "GammaGLM": partial(regression, tr.networks.GammaGLM),
}
NETWORKS = [
    tr.DeepQuantileRegression,
    tr.MonotoneQuantileNetwork,
    tr.NonCrossingDualNetwork,
    tr.CompositeTripletRegression,
    tr.networks.DeepGammaRegression,
]
NETWORK_MODELS = {kind.__name__: partial(regression, kind) for kind in NETWORKS}
SERIES_MODELS: dict[str, Callable[..., Estimates]] = {
    "CAViaR": caviar,
    "CAViaR, restricted": partial(caviar, restricted=True),
    "ShortfallCAViaR": shortfall_caviar,
    "ShortfallCAViaR, excess": partial(shortfall_caviar, shortfall="excess"),
}
MODELS = PORTFOLIO_MODELS | NETWORK_MODELS | SERIES_MODELS


def baseline(world: Portfolio | Series, old: Sample) -> dict[str, float]:
    """The sample's own measures, the same for every row."""
    with warnings.catch_warnings(action="ignore"):
        return {
            "VaR": tr.value_at_risk(old.y, world.tau),
            "ES": tr.expected_shortfall(old.y, world.tau, world.tail),
            "mean": old.y.mean(),
        }


def one_run(model: str, world_name: str, seed: int) -> list[dict[str, Any]]:
    """Fit to one sample and evaluate on new rows. Returns a record for each measure."""
    world = WORLDS[world_name]
    if model == "ParetoTail":  # it takes no covariates, so all its rows are alike
        world = world.without_covariates()
    old, new = world.draw(np.random.default_rng(seed))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            estimates = MODELS[model](world, old, new)
        except ValueError as refusal:
            return [{"measure": "refused", "warned": True, "message": str(refusal)}]
    right_class = world.hazards or tr.TailRiskWarning  # on a friendly world, any warning counts
    reasons = [str(w.message) for w in caught if issubclass(w.category, right_class)]

    records = []
    for measure, estimate in estimates.items():
        truth = new.truth[measure]
        size = np.abs(truth).mean()
        riskiest = np.abs(truth) >= np.quantile(np.abs(truth), 0.8)
        record = {
            "measure": measure,
            "total": estimate.sum() / truth.sum(),
            "top fifth": estimate[riskiest].sum() / truth[riskiest].sum(),
            "error": np.abs(estimate - truth).mean() / size,
            "baseline": np.abs(baseline(world, old)[measure] - truth).mean() / size,
            "warned": bool(reasons),
            "message": reasons[0] if reasons else "",
        }
        if measure == "VaR" and world.tail == "upper":
            record["hits"] = np.mean(new.y > estimate) / (1 - world.tau)
        elif measure == "VaR":
            record["hits"] = np.mean(new.y < estimate) / world.tau
        records.append(record)
    return records


def stress(model: str, world: str, runs: int) -> pd.DataFrame:
    """A row for each measure, averaged over the runs.

    `total` and `top fifth` are the estimate over the truth, for all new rows and for the riskiest.
    `error` is the mean absolute error over the mean truth, and `baseline` that of the sample's own
    measure. `hits` is the rate of exceedances over the right rate. `warned` is the share of runs
    with a warning, and `silent total` is `total` for the others.
    """
    records = pd.DataFrame([r for seed in range(runs) for r in one_run(model, world, seed)])
    numbers = records.reindex(columns=["total", "top fifth", "error", "baseline", "hits", "warned"])
    numbers["silent total"] = numbers["total"].mask(records["warned"])
    table = numbers.groupby(records["measure"], sort=False).mean()
    table["runs"] = records.groupby("measure").size()
    table["message"] = records.groupby("measure")["message"].max().str[:60]
    return table.reset_index()


def suits(model: str, world: str) -> bool:
    return (model in SERIES_MODELS) == isinstance(WORLDS[world], Series)


def failures(table: pd.DataFrame, world: str) -> pd.DataFrame:
    """The rows of a table from `stress` that miss the goal. A clear refusal is no miss."""
    fitted = table[table["measure"] != "refused"]
    false_alarm = (fitted["warned"] > FALSE_ALARMS) & (not WORLDS[world].hazards)
    understated = (fitted["warned"] <= WARNED) & (fitted["silent total"] < TOO_LOW)
    return fitted[understated | false_alarm]


def verdict(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each world, of the models for VaR and ES: the best, the lowest, and who warns."""
    tail_models = results[results["measure"].isin(["VaR", "ES"])]
    rows = []
    for world, table in tail_models.groupby("world", sort=False):
        with_covariates = table[table["model"] != "ParetoTail"]
        errors = with_covariates[with_covariates["measure"] == "VaR"].set_index("model")["error"]
        silent = table[table["warned"] <= WARNED]
        row = {
            "world": world,
            "best VaR": ", ".join(errors.nsmallest(2).index),
            "its error": errors.min(),
            "baseline": with_covariates.loc[with_covariates["measure"] == "VaR", "baseline"].iloc[
                0
            ],
            "least silent total": silent["silent total"].min(),
            "least top fifth": silent["top fifth"].min(),
            "warned": ", ".join(table.loc[table["warned"] > WARNED, "model"].unique()),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def false_alarms(results: pd.DataFrame) -> pd.DataFrame:
    """The number of fits on the friendly worlds, and how many of them warn."""
    friendly = [name for name, world in WORLDS.items() if not world.hazards]
    table = results[results["world"].isin(friendly) & (results["measure"] != "refused")]
    table = table.drop_duplicates(["world", "model"])
    table = table.assign(warned=table["warned"] * table["runs"])
    family = np.where(table["model"].isin(NETWORK_MODELS), "networks", "other models")
    return table.groupby(family)[["runs", "warned"]].sum().reset_index(names="family")


def silent_and_low(results: pd.DataFrame) -> pd.DataFrame:
    """The pairs that seldom warn, though the total or the riskiest fifth is a fifth too low."""
    table = results[results["measure"].isin(["VaR", "ES"]) & (results["warned"] <= WARNED)]
    is_low = (table["silent total"] < TOO_LOW) | (table["top fifth"] < TOO_LOW)
    return table.loc[is_low, ["world", "model", "measure", "silent total", "top fifth", "warned"]]


def default_runs(model: str, world: str) -> int:
    """A network on thousands of rows is slow, and its result varies little."""
    is_slow = model in NETWORK_MODELS and WORLDS[world].rows > 1000
    return 2 if is_slow else 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    parser.add_argument("--runs", type=int, help="default: 10, and 2 for a network on many rows")
    parser.add_argument("--csv", help="also write the results to this file")
    args = parser.parse_args()

    results = []
    missed = []
    for world in args.worlds:
        tables = []
        for model in (model for model in args.models if suits(model, world)):
            table = stress(model, world, args.runs or default_runs(model, world))
            table.insert(0, "model", model)
            tables.append(table)
            missed += [f"{model}, {m}: {world}" for m in failures(table, world)["measure"]]
        if tables:
            show(world, pd.concat(tables), digits=2)
            results.append(pd.concat(tables).assign(world=world))
    show("Which model to trust", verdict(pd.concat(results)), digits=2)
    show("False alarms", false_alarms(pd.concat(results)))
    show("Silent, and too low", silent_and_low(pd.concat(results)), digits=2)
    if args.csv:
        pd.concat(results).to_csv(args.csv, index=False)
    print("\nPairs that miss the goal:", *missed or ["none"], sep="\n")


if __name__ == "__main__":
    main()
