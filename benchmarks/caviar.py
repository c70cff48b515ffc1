"""The three CAViaR solvers on a year of returns at 19 levels, and the growth of "auto".

Set TAILRISK_DATA for the paper's FTSE series. It takes some minutes, nearly all of them in "cma".
"""

import numpy as np
import pandas as pd
from _tools import run, show, timed

import tailrisk as tr

LEVELS = np.arange(1, 20) / 20
SOLVERS = ["auto", "cma", "nelder-mead"]
SPECIFICATIONS = ["symmetric_absolute", "asymmetric_slope", "indirect_garch", "adaptive"]


def cases() -> list[tuple[str, pd.Series, float]]:
    """A name, a year of returns and a penalty."""
    ftse = tr.datasets.fetch_ftse()
    sp500 = tr.datasets.load_sp500()
    return [
        ("FTSE 2008", ftse["2008"], 0),
        ("FTSE 2008", ftse["2008"], 1),
        ("FTSE 2008", ftse["2008"], 5),
        ("FTSE 1987", ftse["1987"], 5),
        ("FTSE 2014", ftse["2014"], 1),
        ("S&P 2002", sp500["2002"], 1),
        ("S&P 2017", sp500["2017"], 5),
    ]


def fit(y: pd.Series, penalty: float, solver: str) -> tr.CAViaR:
    return tr.CAViaR(LEVELS, penalty=penalty, solver=solver, random_state=0).fit(y)


def accuracy() -> None:
    rows = []
    for name, y, penalty in cases():
        objectives = {solver: f"{fit(y, penalty, solver).objective_:.5f}" for solver in SOLVERS}
        rows.append({"series": name, "penalty": penalty, **objectives})
    show("Objective", rows)


def speed() -> None:
    """Each time is the least of several, so compilation is not counted."""
    rows = []
    for name, y, penalty in cases():
        seconds = timed(fit, y, penalty, "auto", repeats=3)[0]
        row = {"series": name, "penalty": penalty, "auto": seconds}
        if name == "FTSE 2008":
            row["cma / auto"] = timed(fit, y, penalty, "cma")[0] / seconds
        rows.append(row)
    show("Seconds for a year at 19 levels", rows)

    ftse = tr.datasets.fetch_ftse()
    models = {"one level": tr.CAViaR(0.05), "19 levels, penalty 1": tr.CAViaR(LEVELS, penalty=1)}
    rows = []
    for label, model in models.items():
        short, long = (timed(model.fit, ftse[:n], repeats=2)[0] for n in (800, 8000))
        rows.append({"model": label, "800 days": short, "8,000 days": long, "ratio": long / short})
    show("Seconds for longer series", rows)

    y = tr.datasets.load_sp500()[:2892]
    seconds = {name: timed(tr.CAViaR(0.01, name).fit, y, repeats=3)[0] for name in SPECIFICATIONS}
    show("Seconds for one level on 2,892 days", [seconds])


if __name__ == "__main__":
    run(accuracy, speed)
