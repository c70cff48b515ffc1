"""The time of a fit with its diagnostics, as a multiple of that in release 0.2.0.

It needs a clone, from which it unpacks that release. Each version has a process of its own, and the
two take turns at each fit, so that a change in the machine's speed affects both.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from _tools import LEVELS, show

ROOT = Path(__file__).parents[1]
RELEASE = "0ead446"
SIZES = (500, 5000, 100_000)
TURNS = 15
FEWEST_TURNS = 3
TURN_SECONDS = 0.04  # a turn repeats a quick fit for so long, and its least time counts
CASE_SECONDS = 3  # a slow fit gets fewer turns


@cache
def fits(rows: int) -> dict:
    import tailrisk as tr

    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(size=(rows, 6)), columns=list("abcdef"))
    y = (1 + X["a"] + X["b"]) * rng.gamma(2, size=rows)
    mixed = X.assign(**{name: rng.choice(list("uvwxyz"), rows) for name in "def"})
    groups = np.arange(rows) % 10
    returns = tr.datasets.load_sp500()[:rows]
    cases = {
        "QuantileRegression": lambda: tr.QuantileRegression(0.9).fit(X, y),
        "QuantileRegression, nine levels": lambda: tr.QuantileRegression(LEVELS).fit(X, y),
        "QuantileRegression, categories": lambda: tr.QuantileRegression(0.9).fit(mixed, y),
        "ShortfallRegression": lambda: tr.ShortfallRegression(0.9).fit(X, y),
        "BuhlmannStraub": lambda: tr.BuhlmannStraub().fit(y, groups),
        "CredibleRisk": lambda: tr.CredibleRisk("es", 0.9).fit(X[["a"]], y, groups),
        "GammaGLM": lambda: tr.networks.GammaGLM().fit(X, y),
        "ParetoTail": lambda: tr.ParetoTail().fit(y),
    }
    if rows == 5000:
        network = tr.NonCrossingDualNetwork(n_members=1, random_state=0)
        cases["NonCrossingDualNetwork"] = lambda: network.fit(X, y)
        cases["CAViaR"] = lambda: tr.CAViaR().fit(returns)
        cases["ShortfallCAViaR"] = lambda: tr.ShortfallCAViaR().fit(returns)
    return cases


def serve() -> None:
    """Answer each line "rows name" of the input with the CPU seconds of that fit."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        rows, name = line.strip().split(" ", 1)
        fit = fits(int(rows))[name]
        times = []
        while sum(times) < TURN_SECONDS:
            start = time.process_time()
            fit()
            times.append(time.process_time() - start)
        print(min(times), flush=True)


def worker(folder: Path | str) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--serve"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def ask(process: subprocess.Popen, rows: int, name: str) -> float:
    print(rows, name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(workers: list[subprocess.Popen], rows: int, name: str) -> dict:
    for process in workers:
        ask(process, rows, name)  # to import and compile
    turns = []
    while len(turns) < TURNS and (len(turns) < FEWEST_TURNS or np.sum(turns) < CASE_SECONDS):
        turns.append([ask(process, rows, name) for process in workers])
    before, today = np.transpose(turns)
    ratio = np.median(today / before)
    return {"model": name, "rows": rows, "ms": 1000 * np.median(today), "ratio": ratio}


def main() -> None:
    if "--serve" in sys.argv:
        serve()
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with worker(folder) as released, worker(ROOT) as current:
            cases = [(rows, name) for rows in SIZES for name in fits(rows)]
            table = pd.DataFrame([compare([released, current], *case) for case in cases])
    show("Today's time, and its ratio to that of release 0.2.0: medians of the turns", table)


if __name__ == "__main__":
    main()
