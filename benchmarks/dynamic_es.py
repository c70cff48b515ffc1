"""ShortfallCAViaR at tau = 0.025: accuracy, real series, speed, and both models' standard errors.

The targets: ES within 9% of the truth on 2,500 simulated days; a mean FZ0 within 0.01 of GJR-GARCH
with filtered historical simulation, or better; and 2,500 days in under a second, growing linearly.
Set TAILRISK_DATA to add Engle and Manganelli's series and the long FTSE series.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from _tools import run, show, timed
from _worlds import Series
from arch import arch_model
from scipy import stats

import tailrisk as tr

TAU = 0.025
DAYS = 2500
REFIT_STEP = 500
BURN_IN = 500
RUNS = 200  # simulated series for each figure
NOISE = stats.t(6, scale=np.sqrt(1 - 2 / 6))
MODELS = {
    "default": tr.ShortfallCAViaR(TAU),
    "excess": tr.ShortfallCAViaR(TAU, shortfall="excess"),
    "indirect_garch": tr.ShortfallCAViaR(TAU, "indirect_garch"),
}


def gjr_filtered(y: np.ndarray, day: int) -> tuple[np.ndarray, np.ndarray]:
    """VaR and ES from `day` on: GJR-GARCH's volatility times the measures of its past residuals."""
    model = arch_model(y, mean="Zero", o=1, rescale=False)
    fit = model.fit(last_obs=day, disp="off", show_warning=False)
    volatility = np.sqrt(fit.forecast(start=day - 1).variance.to_numpy()[:-1, 0])
    residuals = fit.std_resid[:day]
    var = tr.value_at_risk(residuals, TAU)
    return var * volatility, tr.expected_shortfall(residuals, TAU, "lower") * volatility


def simulated(runs: int) -> None:
    rows = []
    for seed in range(runs):
        old, new = Series(DAYS, TAU, freedom=6).draw(np.random.default_rng(seed))
        forecasts = {name: model.fit(old.y).forecast_es(new.y) for name, model in MODELS.items()}
        _, forecasts["GJR-GARCH, filtered"] = gjr_filtered(np.concatenate([old.y, new.y]), DAYS)
        for name, es in forecasts.items():
            ratio = es / new.truth["ES"]
            row = {"model": name, "error": np.abs(ratio - 1).mean(), "bias": ratio.mean() - 1}
            if name in MODELS:
                row["error in sample"] = np.abs(MODELS[name].es_ / old.truth["ES"] - 1).mean()
            rows.append(row)
    groups = pd.DataFrame(rows).groupby("model", sort=False)
    table = groups.mean()
    table.insert(1, "its std. error", groups["error"].sem())
    show(f"ES over the next 500 days of {runs} GARCH-t series, in %", (100 * table).reset_index())


def real_series() -> dict[str, pd.Series]:
    series = {"S&P 500": tr.datasets.load_sp500(), "FTSE": tr.datasets.load_ftse()}
    if "TAILRISK_DATA" in os.environ:
        folder = Path(os.environ["TAILRISK_DATA"])
        returns = pd.read_csv(folder / "caviar_returns.csv")
        series |= {f"{name}, 1986-99": returns[name] for name in ("GM", "IBM", "SP500")}
        closes = pd.read_csv(folder / "ftse100_daily.csv")["close"]
        series["FTSE, 1984-2015"] = 100 * np.log(closes).diff().dropna()
    return series


def real() -> None:
    rows = []
    for name, series in real_series().items():
        y = series.to_numpy()
        initial = min(DAYS, len(y) // 2)
        days = range(initial, len(y), REFIT_STEP)
        q, es = np.hstack([gjr_filtered(y[: day + REFIT_STEP], day) for day in days])
        rival = tr.scores.fz0(y[initial:], q, es, TAU, "lower")
        row = {"series": name, "days": len(rival), "GJR's FZ0": rival.mean()}
        for label, model in MODELS.items():
            refits = tr.caviar.refit_forecasts(model, y, initial, REFIT_STEP)
            gaps = tr.scores.fz0(y[initial:], refits.forecasts, refits.es, TAU, "lower") - rival
            row[label] = gaps.mean()
            if label == "default":
                row["its std. error"] = stats.sem(gaps)
        rows.append(row)
    show(f"Mean FZ0 less that of filtered GJR-GARCH, refitted every {REFIT_STEP} days", rows)


def simulate_slopes(days: int, scale_coef: np.ndarray, seed: int) -> np.ndarray:
    """Returns whose scale follows the asymmetric slope, so that every quantile does too."""
    z = NOISE.rvs(BURN_IN + days, random_state=np.random.default_rng(seed))
    intercept, gain, loss, persistence = scale_coef
    scale = np.ones(len(z))
    for t in range(1, len(z)):
        reaction = gain * max(z[t - 1], 0) + loss * max(-z[t - 1], 0)
        scale[t] = intercept + (reaction + persistence) * scale[t - 1]
    return (scale * z)[BURN_IN:]


def coverage(runs: int) -> None:
    inside = np.array([0.04, 0.05, 0.2, 0.865])
    on_bound = np.array([0.04, 0.0, 0.25, 0.865])
    cases = [
        ("CAViaR, 5%", tr.CAViaR(0.05), inside),
        ("CAViaR, 1%", tr.CAViaR(0.01), inside),
        ("CAViaR, 5%, penalised", tr.CAViaR([0.05, 0.06], penalty=5), inside),
        ("CAViaR, 5%, gain on its bound", tr.CAViaR(0.05, restricted=True), on_bound),
        ("ShortfallCAViaR", MODELS["default"], inside),
        ("ShortfallCAViaR, gain on its bound", MODELS["default"], on_bound),
        ("ShortfallCAViaR, excess", MODELS["excess"], inside),
    ]
    rows = []
    for name, model, scale_coef in cases:
        var = NOISE.ppf(np.min(model.tau))
        es = tr.expected_shortfall(NOISE, TAU, "lower")
        terms = ["intercept", "gain", "loss", "persistence"]
        quantile = pd.Series(scale_coef * [var, var, var, 1], terms)
        excess = pd.Series(scale_coef * [es - var, es - var, es - var, 1], terms)
        truth = pd.concat(
            [quantile, pd.Series({"multiple": es / var}), excess.add_prefix("excess ")]
        )
        covered = []
        for seed in range(runs):
            table = model.fit(simulate_slopes(DAYS, scale_coef, seed)).summary().iloc[0]
            own = model.coef_.columns
            errors = table[own + "_se"].to_numpy()
            covered.append((table[own] - truth[own]).abs() <= 1.96 * errors)
        rows.append({"model": name, **(100 * pd.DataFrame(covered).mean())})
    show(f"Coverage in % of 95% intervals, over {runs} series of {DAYS} days", rows)


def accuracy() -> None:
    simulated(RUNS)
    real()
    coverage(RUNS)


def speed() -> None:
    rows = []
    for days in (DAYS, 4 * DAYS, 16 * DAYS):
        old, new = Series(days, TAU, freedom=6).draw(np.random.default_rng(0))
        row = {"days": days}
        for name in ("default", "excess"):
            row[name] = timed(MODELS[name].fit, old.y, repeats=2)[0]
        peer = timed(gjr_filtered, np.concatenate([old.y, new.y]), days, repeats=2)[0]
        row["default / arch"] = row["default"] / peer
        rows.append(row)
    show("Seconds for one fit", rows)


if __name__ == "__main__":
    run(accuracy, speed)
