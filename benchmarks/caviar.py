"""The three CAViaR solvers on a year of returns at 19 levels, and the growth of "auto".

Set TAILRISK_DATA for the paper's FTSE series. It takes some minutes, nearly all of them in "cma".
"""

import warnings

import numpy as np
from _tools import show, timed

import tailrisk as tr

LEVELS = np.arange(1, 20) / 20


def contest(name: str, y: np.ndarray, penalty: float) -> dict:
    row, seconds = {"series": name, "penalty": penalty}, {}
    for solver in ("auto", "cma", "nelder-mead"):
        seconds[solver], fit = timed(
            tr.CAViaR(LEVELS, penalty=penalty, solver=solver, random_state=0).fit, y
        )
        row[solver] = f"{fit.objective_:.5f}"
    return row | {"auto seconds": seconds["auto"], "cma / auto": seconds["cma"] / seconds["auto"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", tr.TailRiskWarning)
    ftse, sp500 = tr.datasets.fetch_ftse(), tr.datasets.load_sp500()
    tr.CAViaR(LEVELS, penalty=1).fit(sp500[:60])  # compilation is not timed
    cases = [("FTSE 2008", ftse["2008"], penalty) for penalty in (0, 1, 5)]
    cases += [("FTSE 1987", ftse["1987"], 5), ("FTSE 2014", ftse["2014"], 1)]
    cases += [("S&P 2002", sp500["2002"], 1), ("S&P 2017", sp500["2017"], 5)]
    show("Objective", [contest(*case) for case in cases])
    rows = []
    for label, model in [
        ("one level", tr.CAViaR(0.05)),
        ("19 levels, penalty 1", tr.CAViaR(LEVELS, penalty=1)),
    ]:
        short, long = (timed(model.fit, ftse[:n])[0] for n in (800, 8000))
        rows.append({"model": label, "800 days": short, "8,000 days": long, "ratio": long / short})
    show("Seconds", rows)
    specs = ["symmetric_absolute", "asymmetric_slope", "indirect_garch", "adaptive"]
    show(
        "Seconds for one level on 2,892 days",
        [{s: timed(tr.CAViaR(0.01, s).fit, sp500[:2892])[0] for s in specs}],
    )
