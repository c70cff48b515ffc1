"""Networks whose outputs are in order by construction. `heads` has their output layers."""

from tailrisk.networks import heads
from tailrisk.networks.dual import NonCrossingDualNetwork
from tailrisk.networks.monotone import MonotoneQuantileNetwork
from tailrisk.networks.quantile import DeepQuantileRegression

__all__ = ["heads", "DeepQuantileRegression", "MonotoneQuantileNetwork", "NonCrossingDualNetwork"]
