"""Estimate and judge tail risk.

>>> import tailrisk as tr
>>> losses = range(1, 101)
>>> tr.value_at_risk(losses, 0.9), tr.expected_shortfall(losses, 0.9)
(90.0, 95.5)
"""

from importlib import import_module
from typing import Any

from tailrisk import scores
from tailrisk._checks import TailRiskWarning
from tailrisk.measures import expected_shortfall, tail_median, tail_variance, value_at_risk

__version__ = "0.1.0"

# These load on first use, so that `import tailrisk` does not wait for torch or numba.
_MODULES = ("caviar", "credibility", "datasets", "evaluation", "linear", "networks", "plots")
_HOMES = {
    "QuantileRegression": "linear",
    "ShortfallRegression": "linear",
    "Buhlmann": "credibility",
    "BuhlmannStraub": "credibility",
    "Hachemeister": "credibility",
    "CredibleRisk": "credibility",
    "DeepQuantileRegression": "networks",
    "MonotoneQuantileNetwork": "networks",
    "NonCrossingDualNetwork": "networks",
    "CompositeTripletRegression": "networks",
    "CAViaR": "caviar",
    "read_table": "datasets",
}

__all__ = [
    "TailRiskWarning",
    "expected_shortfall",
    "scores",
    "tail_median",
    "tail_variance",
    "value_at_risk",
    *_MODULES,
    *_HOMES,
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"tailrisk.{name}")
    if name in _HOMES:
        return getattr(import_module(f"tailrisk.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'tailrisk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
