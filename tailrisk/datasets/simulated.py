"""Simulated portfolios that come with their true quantiles and shortfalls.

Each simulator draws covariates, and gives every row a distribution with a quantile function Q. A response is
Q(U) for a uniform U. VaR is Q(tau), and ES and the mean are areas under Q, known in closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, expit, ndtr, ndtri

from tailrisk._core.checks import Floats, as_levels, check_choice, check_count
from tailrisk._core.tails import Tail


class Law(Protocol):
    """A distribution for each row."""

    def quantile(self, u: Any) -> Floats:
        """The quantile function Q.

        Parameters
        ----------
        u : float or ndarray of shape (n,)
            One level, or a level for each row.

        Returns
        -------
        ndarray of shape (n,)
            Q(u) for each row.
        """

    def area(self, u: float) -> Floats:
        """The integral of the quantile function from 0 to u.

        Parameters
        ----------
        u : float
            The upper limit, at most 1.

        Returns
        -------
        ndarray of shape (n,)
            The area for each row.
        """


@dataclass(frozen=True)
class Simulation:
    """Simulated covariates and responses, and the truth for these rows or for others.

    `quantile` and `es` have the shapes of a model's `predict` and `predict_es`.

    Parameters
    ----------
    X : pandas.DataFrame
        The covariates, in n rows.
    y : pandas.Series
        One simulated response for each row.
    law : callable
        Takes covariates, and returns the `Law` of their responses.

    Attributes
    ----------
    X, y, law
        As given.

    References
    ----------
    The definitions of VaR and ES are those of docs/notation.md.

    Examples
    --------
    >>> claims = simulate_accidents(100, random_state=0)
    >>> claims.quantile(0.9).shape, claims.es([0.9, 0.99]).shape
    ((100,), (100, 2))
    """

    X: pd.DataFrame
    y: pd.Series
    law: Callable[[pd.DataFrame], Law]

    def quantile(self, tau: ArrayLike, X: pd.DataFrame | None = None) -> Floats:
        """The true VaR, Q(tau).

        Parameters
        ----------
        tau : float or sequence of float
            The level or levels, strictly between 0 and 1.
        X : pandas.DataFrame, default=None
            Covariates with the simulation's columns. By default, its own rows.

        Returns
        -------
        ndarray of shape (n,), or (n, levels) for a sequence of levels
            The VaR of each row.
        """
        return _by_level(self._distribution(X).quantile, tau)

    def es(self, tau: ArrayLike, X: pd.DataFrame | None = None, tail: Tail = "upper") -> Floats:
        """The true ES: the mean of Q(u) over u from tau to 1, or from 0 to tau for the lower tail.

        Parameters
        ----------
        tau : float or sequence of float
            The level or levels, strictly between 0 and 1.
        X : pandas.DataFrame, default=None
            Covariates with the simulation's columns. By default, its own rows.
        tail : {"upper", "lower"}, default="upper"
            The side of the quantile on which to average.

        Returns
        -------
        ndarray of shape (n,), or (n, levels) for a sequence of levels
            The ES of each row.
        """
        check_choice(tail, "tail", ("upper", "lower"))
        distribution = self._distribution(X)

        def shortfall(level: float) -> Floats:
            if tail == "lower":
                return distribution.area(level) / level
            return (distribution.area(1) - distribution.area(level)) / (1 - level)

        return _by_level(shortfall, tau)

    def mean(self, X: pd.DataFrame | None = None) -> Floats:
        """The true mean: the integral of Q from 0 to 1.

        Parameters
        ----------
        X : pandas.DataFrame, default=None
            Covariates with the simulation's columns. By default, its own rows.

        Returns
        -------
        ndarray of shape (n,)
            The mean of each row.
        """
        return self._distribution(X).area(1)

    def _distribution(self, X: pd.DataFrame | None) -> Law:
        return self.law(self.X if X is None else X)


def simulate_telematics(n: int = 9614, random_state: Any = None) -> Simulation:
    r"""Simulated drivers, and the percentage of their distance that they drove above the limit.

    .. math:: \text{speeding} / 100 \sim \text{Beta}(\mu \phi, (1 - \mu) \phi)

    The response is skewed to the right. Its mean :math:`\mu` and its precision :math:`\phi` both
    depend on the covariates, in ways that a line cannot fully follow. This is a stand-in for the
    paper's private data, with their size, their covariates and about their medians. The effects are
    our invention.

    Parameters
    ----------
    n : int, default=9614
        The number of drivers.
    random_state : int or numpy.random.Generator, default=None
        The seed. By default, each call gives other data.

    Returns
    -------
    Simulation
        `X` has `age`, `gender`, `log_km`, and the `urban` and `night` percentages, and `y` is the
        `speeding` percentage. The methods `quantile`, `es` and `mean` give the truth.

    References
    ----------
    Vidal-Llana, Salort Sánchez, Coia and Guillén (2026), "Non-crossing neural network quantile
    regression estimation for driving data with telematics".

    Examples
    --------
    >>> drivers = simulate_telematics(random_state=0)
    >>> drivers.X.shape
    (9614, 5)
    >>> round(float(np.mean(drivers.y <= drivers.quantile(0.9))), 2)
    0.9
    """
    check_count(n, "n")
    rng = np.random.default_rng(random_state)
    log_km = 10.45 - rng.gamma(shape=4, scale=0.295, size=n)
    age = np.round(18 + 17 * rng.beta(2.2, 3, size=n), 1)
    gender = rng.choice(["female", "male"], size=n, p=[0.48, 0.52])
    # Those who drive far do less of it in town.
    urban = 100 * expit(-1.2 - 0.45 * (log_km - 9.35) + rng.normal(0, 0.7, size=n))
    night = 100 * rng.beta(1.1, 14.5, size=n)
    X = pd.DataFrame(
        {"age": age, "gender": gender, "log_km": log_km, "urban": urban, "night": night}
    )
    return _draw(X, _Speeding, "speeding", rng)


class _Speeding:
    """The distribution of Y = 100 Beta(a, b)."""

    def __init__(self, X: pd.DataFrame) -> None:
        age = X["age"].to_numpy(float)
        log_km = X["log_km"].to_numpy(float)
        urban = X["urban"].to_numpy(float)
        night = X["night"].to_numpy(float)
        is_male = (X["gender"] == "male").to_numpy()

        young = expit((23 - age) / 1.5)  # falls from 1 to 0 around the age of 23
        open_road = np.exp(-urban / 28)  # 1 for a driver who is never in town
        male_effect = np.where(is_male, 0.15 + 0.35 * young, 0)
        mean = expit(
            -3.55
            + 0.5 * np.tanh(log_km - 9.2)
            + 1.9 * open_road
            + male_effect
            + 0.35 * np.tanh(night / 12)
        )
        precision = np.exp(3.7 - 1.7 * open_road - 0.5 * young * np.tanh(night / 8))
        self.a = mean * precision
        self.b = (1 - mean) * precision

    def quantile(self, u: Any) -> Floats:
        return 100 * betaincinv(self.a, self.b, u)  # the inverse of the beta distribution function

    def area(self, u: float) -> Floats:
        # x times the density of Beta(a, b) is its mean times the density of Beta(a + 1, b).
        mean = 100 * self.a / (self.a + self.b)
        return mean * betainc(self.a + 1, self.b, self.quantile(u) / 100)


# What each sector adds to the tail's spread, and each injury and body part to the log claim.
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
    r"""Simulated medical costs of accident claims, whose body and tail have different drivers.

    .. math::

        \log \text{claim} = \text{centre} + 0.9 \min(Z, c) + \text{spread} \cdot \max(Z - c, 0)

    Z is standard normal, and c is its 90% quantile. The centre is set by `injury`, `body_part`,
    `leisure`, reporting `delay` and `quarter`. The tail's spread is set by `sector` and `age`,
    which touch nothing else. This is a stand-in for the paper's private data, with their kinds of
    covariates. The effects are our invention.

    Parameters
    ----------
    n : int, default=50000
        The number of claims.
    random_state : int or numpy.random.Generator, default=None
        The seed. By default, each call gives other data.

    Returns
    -------
    Simulation
        `X` has the seven covariates, and `y` is the `claim`. The methods `quantile`, `es` and
        `mean` give the truth.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), "Deep quantile and deep composite triplet regression",
    Insurance: Mathematics and Economics.

    Examples
    --------
    >>> claims = simulate_accidents(random_state=0)
    >>> claims.X.shape
    (50000, 7)
    >>> round(float(np.mean(claims.y <= claims.quantile(0.9))), 2)
    0.9
    """
    check_count(n, "n")
    rng = np.random.default_rng(random_state)
    covariates = {
        "sector": rng.choice(list(SECTORS), size=n, p=[0.25, 0.2, 0.15, 0.15, 0.1, 0.15]),
        "injury": rng.choice(list(INJURIES), size=n, p=[0.3, 0.2, 0.25, 0.05, 0.05, 0.15]),
        "body_part": rng.choice(list(BODY_PARTS), size=n),
        "leisure": np.where(rng.uniform(size=n) < 0.6, 1, 0),
        "age": rng.integers(18, 65, size=n, endpoint=True),
        "delay": rng.geometric(0.1, size=n) - 1,
        "quarter": rng.integers(1, 4, size=n, endpoint=True),
    }
    return _draw(pd.DataFrame(covariates), _Claims, "claim", rng)


class _Claims:
    """The distribution of Y = exp(centre + spread min(Z, splice) + tail_spread max(Z - splice, 0)).

    Z is standard normal. scipy calls its distribution function `ndtr`, and the inverse `ndtri`.
    """

    splice = ndtri(0.9)  # where the tail begins
    spread = 0.9  # of the body

    def __init__(self, X: pd.DataFrame) -> None:
        sector = X["sector"].map(SECTORS).to_numpy(float)
        injury = X["injury"].map(INJURIES).to_numpy(float)
        body_part = X["body_part"].map(BODY_PARTS).to_numpy(float)
        age = X["age"].to_numpy()
        delay = X["delay"].to_numpy()
        is_winter = X["quarter"].to_numpy() == 1
        skiing = np.where(is_winter, X["leisure"].to_numpy(float), 0)

        self.centre = (
            6.3 + injury + body_part * (1 + injury / 2) + 0.3 * skiing + 0.3 * np.tanh(delay / 15)
        )
        self.tail_spread = 0.45 + sector + 0.4 * expit((age - 48) / 5)

    def quantile(self, u: Any) -> Floats:
        z = ndtri(u)
        body = self.spread * np.minimum(z, self.splice)
        tail = self.tail_spread * np.maximum(z - self.splice, 0)
        return np.exp(self.centre + body + tail)

    def area(self, u: float) -> Floats:
        # Each piece is lognormal: E[exp(s Z); a < Z < b] = exp(s²/2) (ndtr(b - s) - ndtr(a - s)).
        z = ndtri(u)
        c = self.splice
        s = self.spread
        t = self.tail_spread
        body = np.exp(s**2 / 2) * ndtr(min(z, c) - s)
        tail = np.exp((s - t) * c + t**2 / 2) * (ndtr(max(z, c) - t) - ndtr(c - t))
        return np.exp(self.centre) * (body + tail)


def _draw(
    X: pd.DataFrame, law: Callable[[pd.DataFrame], Law], name: str, rng: np.random.Generator
) -> Simulation:
    """Draw each row's response as its quantile at a uniform level."""
    levels = rng.uniform(size=len(X))
    y = pd.Series(law(X).quantile(levels), name=name)
    return Simulation(X, y, law)


def _by_level(measure: Callable[[float], Floats], tau: ArrayLike) -> Floats:
    values = np.column_stack([measure(level) for level in as_levels(tau)])  # (n, levels)
    if np.ndim(tau) == 0:
        return values[:, 0]  # (n,)
    return values
