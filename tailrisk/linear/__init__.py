"""Linear models for VaR and ES, on an exact solver."""

from tailrisk.linear.quantile import QuantileRegression
from tailrisk.linear.shortfall import ShortfallRegression

__all__ = ["QuantileRegression", "ShortfallRegression"]
