"""Simulated portfolios that come with their true quantiles and shortfalls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, expit, ndtr, ndtri

from tailrisk._checks import Floats, Tail, as_levels, check_count, tail_sign


class Law(Protocol):
    """A distribution for each row."""

    def quantile(self, u: Any) -> Floats: ...

    def area(self, u: float) -> Floats:
        """The integral of the quantile function from 0 to u."""


@dataclass(frozen=True)
class Simulation:
    """Simulated covariates `X` and responses `y`, and the truth for these rows or for others.

    `quantile` and `es` have the shapes of a model's `predict` and `predict_es`.
    """

    X: pd.DataFrame
    y: pd.Series
    law: Callable[[pd.DataFrame], Law]

    def quantile(self, tau: ArrayLike, X: pd.DataFrame | None = None) -> Floats:
        """The true VaR."""
        return _by_level(self._law(X).quantile, tau)

    def es(self, tau: ArrayLike, X: pd.DataFrame | None = None, tail: Tail = "upper") -> Floats:
        """The true ES."""
        area = self._law(X).area
        if tail_sign(tail) < 0:
            return _by_level(lambda u: area(u) / u, tau)
        return _by_level(lambda u: (area(1) - area(u)) / (1 - u), tau)

    def mean(self, X: pd.DataFrame | None = None) -> Floats:
        """The true mean."""
        return self._law(X).area(1)

    def _law(self, X: pd.DataFrame | None) -> Law:
        return self.law(self.X if X is None else X)


def simulate_telematics(n: int = 9614, random_state: Any = None) -> Simulation:
    """Simulated drivers, and the percentage of their distance that they drove above the limit.

    A stand-in for the private data of Vidal-Llana et al. (2026), with their size, their covariates
    (`age`, `gender`, `log_km`, and the `urban` and `night` percentages) and about their medians.
    The effects are our invention. The response has a beta distribution, skewed to the right, whose
    mean and spread both depend on the covariates, in ways that a line cannot fully follow.

    >>> drivers = simulate_telematics(random_state=0)
    >>> drivers.X.shape, round(float(np.mean(drivers.y <= drivers.quantile(0.9))), 2)
    ((9614, 5), 0.9)
    """
    check_count(n, "n")
    rng = np.random.default_rng(random_state)
    log_km = 10.45 - rng.gamma(4, 0.295, n)
    X = pd.DataFrame(
        {
            "age": np.round(18 + 17 * rng.beta(2.2, 3, n), 1),
            "gender": rng.choice(["female", "male"], n, p=[0.48, 0.52]),
            "log_km": log_km,
            "urban": 100 * expit(-1.2 - 0.45 * (log_km - 9.35) + rng.normal(0, 0.7, n)),
            "night": 100 * rng.beta(1.1, 14.5, n),
        }
    )
    return _draw(X, _Speeding, "speeding", rng)


class _Speeding:
    def __init__(self, X: pd.DataFrame) -> None:
        age, km, urban, night = (X[c].to_numpy(float) for c in ("age", "log_km", "urban", "night"))
        male, young = (X["gender"] == "male").to_numpy(), expit((23 - age) / 1.5)
        open_road = np.exp(-urban / 28)
        mean = expit(
            -3.55
            + 0.5 * np.tanh(km - 9.2)
            + 1.9 * open_road
            + male * (0.15 + 0.35 * young)
            + 0.35 * np.tanh(night / 12)
        )
        precision = np.exp(3.7 - 1.7 * open_road - 0.5 * young * np.tanh(night / 8))
        self.a, self.b = mean * precision, (1 - mean) * precision

    def quantile(self, u: Any) -> Floats:
        return 100 * betaincinv(self.a, self.b, u)

    def area(self, u: float) -> Floats:
        return (
            100 * self.a / (self.a + self.b) * betainc(self.a + 1, self.b, self.quantile(u) / 100)
        )


SECTORS = {
    "office": 0.0,
    "retail": 0.1,
    "health": 0.25,
    "factory": 0.6,
    "transport": 0.85,
    "building": 1.05,
}
INJURIES = {
    "bruise": -0.6,
    "cut": -0.4,
    "sprain": 0.0,
    "burn": 0.2,
    "dislocation": 0.7,
    "fracture": 1.1,
}
BODY_PARTS = {"hand": -0.3, "foot": -0.15, "arm": 0.0, "back": 0.1, "head": 0.2, "knee": 0.45}


def simulate_accidents(n: int = 50_000, random_state: Any = None) -> Simulation:
    """Simulated medical costs of accident claims, whose body and tail have different drivers.

    A stand-in for the private data of Fissler, Merz and Wüthrich (2023), with their kinds of
    covariates; the effects are our invention. The log claim is normal up to its 90% quantile, with
    a mean set by `injury`, `body_part`, `leisure`, reporting `delay` and `quarter`. Beyond that
    quantile it has another spread, set by `sector` and `age`, which touch nothing else.

    >>> claims = simulate_accidents(random_state=0)
    >>> claims.X.shape, round(float(np.mean(claims.y <= claims.quantile(0.9))), 2)
    ((50000, 7), 0.9)
    """
    check_count(n, "n")
    rng = np.random.default_rng(random_state)
    X = pd.DataFrame(
        {
            "sector": rng.choice(list(SECTORS), n, p=[0.25, 0.2, 0.15, 0.15, 0.1, 0.15]),
            "injury": rng.choice(list(INJURIES), n, p=[0.3, 0.2, 0.25, 0.05, 0.05, 0.15]),
            "body_part": rng.choice(list(BODY_PARTS), n),
            "leisure": (rng.uniform(size=n) < 0.6).astype(int),
            "age": rng.integers(18, 66, n),
            "delay": rng.geometric(0.1, n) - 1,
            "quarter": rng.integers(1, 5, n),
        }
    )
    return _draw(X, _Claims, "claim", rng)


class _Claims:
    splice, spread = ndtri(0.9), 0.9

    def __init__(self, X: pd.DataFrame) -> None:
        sector, injury, part = (
            X[name].map(effects).to_numpy(float)
            for name, effects in [
                ("sector", SECTORS),
                ("injury", INJURIES),
                ("body_part", BODY_PARTS),
            ]
        )
        skiing = (X["leisure"] * (X["quarter"] == 1)).to_numpy(float)
        self.centre = (
            6.3
            + injury
            + part * (1 + injury / 2)
            + 0.3 * skiing
            + 0.3 * np.tanh(X["delay"].to_numpy() / 15)
        )
        self.tail_spread = 0.45 + sector + 0.4 * expit((X["age"].to_numpy() - 48) / 5)

    def quantile(self, u: Any) -> Floats:
        z = ndtri(u)
        return np.exp(
            self.centre
            + self.spread * np.minimum(z, self.splice)
            + self.tail_spread * np.maximum(z - self.splice, 0)
        )

    def area(self, u: float) -> Floats:
        z, s, t = ndtri(u), self.spread, self.tail_spread
        body = np.exp(s**2 / 2) * ndtr(min(z, self.splice) - s)
        tail = np.exp((s - t) * self.splice + t**2 / 2) * (
            ndtr(max(z, self.splice) - t) - ndtr(self.splice - t)
        )
        return np.exp(self.centre) * (body + tail)


def _draw(X: pd.DataFrame, law: Callable[[pd.DataFrame], Law], name: str, rng: Any) -> Simulation:
    return Simulation(X, pd.Series(law(X).quantile(rng.uniform(size=len(X))), name=name), law)


def _by_level(measure: Callable[[float], Floats], tau: ArrayLike) -> Floats:
    values = np.column_stack([measure(level) for level in as_levels(tau)])
    return values if np.ndim(tau) else values[:, 0]
