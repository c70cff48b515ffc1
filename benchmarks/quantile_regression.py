"""Quantile regression beside other solvers: nine levels on numbers, three with a rating factor.

Needs `pip install pinball-qr pyqreg2` and R with quantreg. Each peer uses its fastest method, and
only the fit is timed. Columns count the intercept.
"""

import subprocess
import tempfile
import warnings

import numpy as np
import pandas as pd
from _tools import LEVELS, in_new_process, show, timed

import tailrisk as tr

FACTOR_LEVELS = [0.5, 0.9, 0.99]


def data(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(n, p - 1))
    return X, X @ np.arange(1, p) + (1 + X[:, 0]) * rng.standard_t(4, n)


def ours(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    model = tr.QuantileRegression(LEVELS).fit(X, y)
    return np.column_stack([model.intercept_, model.coef_])


def r_pfn(A: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    script = """
        suppressMessages(library(quantreg)); args <- commandArgs(TRUE); n <- as.integer(args[2])
        d <- matrix(readBin(args[1], "double", file.size(args[1]) / 8), n, byrow = TRUE)
        X <- d[, -1]; y <- d[, 1]; levels <- as.numeric(args[-(1:2)]); set.seed(1)
        fit <- function() sapply(levels, function(t) rq.fit.pfn(X, y, t)$coefficients)
        cat(min(replicate(3, system.time(fit())[["elapsed"]])), sprintf("%.17g", fit()))
    """
    with tempfile.NamedTemporaryFile() as file:
        np.column_stack([y, A]).tofile(file.name)
        command = ["Rscript", "-e", script, file.name, *map(str, [len(y), *LEVELS])]
        numbers = np.array(
            subprocess.run(command, capture_output=True, check=True).stdout.split(), float
        )
    return numbers[0], numbers[1:].reshape(len(LEVELS), -1)


def compare(n: int, p: int) -> None:
    import pinball
    import pyqreg
    import statsmodels.api as sm

    X, y = data(n, p)
    A = np.asfortranarray(np.column_stack([np.ones(n), X]))
    rng = np.random.default_rng(0)

    def pinball_qr(method: str) -> np.ndarray:
        return pinball.QuantileRegressor(LEVELS, method, fit_intercept=False).fit(A, y).coef_.T

    peer = pyqreg.QuantReg(y, A)
    runs = {
        "tailrisk": timed(ours, X, y, repeats=3),
        "R quantreg pfn": r_pfn(A, y),
        "pinball-qr fn": timed(pinball_qr, "fn", repeats=3),
        "pinball-qr pfn": timed(pinball_qr, "pfn", repeats=3),
        "pyqreg2 ipm": timed(lambda: [peer.fit_ipm(t) for t in LEVELS], repeats=3),
        "pyqreg2 preproc": timed(lambda: [peer.fit_preproc_ipm(t, rng) for t in LEVELS], repeats=3),
        "statsmodels": timed(lambda: [sm.QuantReg(y, A).fit(t).params for t in LEVELS]),
    }
    loss = {
        k: tr.scores.pinball(y, A @ np.transpose(b), LEVELS).mean(0) for k, (_, b) in runs.items()
    }
    rows = [
        {
            "solver": name,
            "seconds": seconds,
            "times ours": seconds / runs["tailrisk"][0],
            "loss above best": (loss[name] / np.min(list(loss.values()), axis=0) - 1).max(),
        }
        for name, (seconds, _) in runs.items()
    ]
    show(f"{n:,} x {p}", rows)


def portfolio(categories: int, n: int = 100_000) -> tuple[pd.DataFrame, np.ndarray]:
    """Lognormal claims that depend on three numbers and one rating factor."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(size=(n, 3)), columns=["a", "b", "c"])
    codes = rng.integers(categories, size=n)
    scale = rng.lognormal(0, 0.5, categories)[codes] + X.to_numpy() @ [1, 0.5, 0.25]
    return X.assign(zone=pd.Categorical(codes)), scale * rng.lognormal(size=n)


def ours_with_factor(categories: int) -> tuple[float, np.ndarray]:
    """The seconds of the fit, and the mean loss at each level."""
    warnings.simplefilter("ignore", tr.TailRiskWarning)  # 500 categories are thin at 0.99
    X, y = portfolio(categories)
    seconds, model = timed(tr.QuantileRegression(FACTOR_LEVELS).fit, X, y, repeats=3)
    return seconds, tr.scores.pinball(y, model.predict(X), FACTOR_LEVELS).mean(axis=0)


def r_sfn(categories: int) -> tuple[float, np.ndarray]:
    """The same for quantreg's sparse solver. Building its design is not timed."""
    script = """
        suppressMessages({library(quantreg); library(SparseM)}); args <- commandArgs(TRUE)
        d <- read.csv(args[1]); levels <- as.numeric(args[-1])
        M <- as(Matrix::sparse.model.matrix(~ a + b + c + factor(zone), d), "RsparseMatrix")
        X <- new("matrix.csr", ra = M@x, ja = M@j + 1L, ia = M@p + 1L, dimension = dim(M))
        fit <- function() sapply(levels, function(t) rq.fit.sfn(X, d$y, t)$coefficients)
        u <- d$y - as.matrix(M %*% fit()); loss <- rowMeans(t(u) * (levels - t(u < 0)))
        cat(min(replicate(3, system.time(fit())[["elapsed"]])), sprintf("%.17g", loss))
    """
    X, y = portfolio(categories)
    with tempfile.NamedTemporaryFile() as file:
        X.assign(y=y).to_csv(file.name, index=False)
        command = ["Rscript", "-e", script, file.name, *map(str, FACTOR_LEVELS)]
        output = subprocess.run(command, capture_output=True, check=True).stdout
    numbers = np.array(output.split(), float)
    return numbers[0], numbers[1:]


def compare_with_factor(categories: int) -> dict[str, float]:
    (seconds, loss), megabytes = in_new_process(ours_with_factor, categories)
    r_seconds, r_loss = r_sfn(categories)
    return {
        "categories": categories,
        "seconds": seconds,
        "peak MB": megabytes,
        "R sfn seconds": r_seconds,
        "times ours": r_seconds / seconds,
        "our loss above R's": (loss / r_loss - 1).max(),
    }


def shortfall_with_factor(categories: int = 2000, n: int = 200_000) -> list[dict[str, object]]:
    """The time of `ShortfallRegression`, beside that of the quantile regression within it."""
    tr.ShortfallRegression(0.9).fit(*portfolio(50, 5000))  # loads the compiled code
    X, y = portfolio(categories, n)
    models = {
        "QuantileRegression": tr.QuantileRegression(0.9),
        "ShortfallRegression": tr.ShortfallRegression(0.9),
        "ShortfallRegression, log link": tr.ShortfallRegression(0.9, link="log"),
    }
    seconds = {name: timed(model.fit, X, y)[0] for name, model in models.items()}
    unit = seconds["QuantileRegression"]
    return [{"model": name, "seconds": s, "ratio": s / unit} for name, s in seconds.items()]


def seconds_at(n: int) -> float:
    return timed(ours, *data(n, 10), repeats=3)[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare(10_000, 6)
    compare(100_000, 10)
    sizes = {n: in_new_process(seconds_at, n) for n in (100_000, 1_000_000)}
    show("Growth", [{"rows": n, "seconds": s, "peak MB": mb} for n, (s, mb) in sizes.items()])
    show("100,000 rows with a rating factor", [compare_with_factor(k) for k in (50, 200, 500)])
    show("200,000 rows and 2,000 categories", shortfall_with_factor())
