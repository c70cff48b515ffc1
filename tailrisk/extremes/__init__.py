"""Beyond the data: a generalised Pareto tail, alone or on top of a model of VaR and ES."""

from tailrisk.extremes.extrapolated import ExtrapolatedTail
from tailrisk.extremes.pareto import ParetoTail

__all__ = ["ExtrapolatedTail", "ParetoTail"]
