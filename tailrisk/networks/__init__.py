"""Networks whose outputs are in order by construction. `heads` has their output layers."""

from tailrisk.networks import heads
from tailrisk.networks.dual import NonCrossingDualNetwork
from tailrisk.networks.gamma import DeepGammaRegression, GammaGLM, gamma_triplet
from tailrisk.networks.monotone import MonotoneQuantileNetwork
from tailrisk.networks.quantile import DeepQuantileRegression
from tailrisk.networks.triplet import CompositeTripletRegression

__all__ = [
    "heads",
    "CompositeTripletRegression",
    "DeepGammaRegression",
    "DeepQuantileRegression",
    "GammaGLM",
    "MonotoneQuantileNetwork",
    "NonCrossingDualNetwork",
    "gamma_triplet",
]
