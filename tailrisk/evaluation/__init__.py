"""Judge forecasts: calibration, backtests, comparison and crossings. Rows are matched by position."""

from tailrisk.evaluation.backtests import (
    christoffersen,
    conditional_calibration,
    dynamic_quantile,
    exceedance_residual,
    kupiec,
    traffic_light,
)
from tailrisk.evaluation.calibration import (
    calibration_table,
    coverage,
    decompose,
    identification,
    reliability,
)
from tailrisk.evaluation.comparison import diebold_mariano, murphy, rank
from tailrisk.evaluation.crossing import crossing_distance, crossing_share, crossings, rearrange

__all__ = [
    "calibration_table",
    "christoffersen",
    "conditional_calibration",
    "coverage",
    "crossing_distance",
    "crossing_share",
    "crossings",
    "decompose",
    "diebold_mariano",
    "dynamic_quantile",
    "exceedance_residual",
    "identification",
    "kupiec",
    "murphy",
    "rank",
    "rearrange",
    "reliability",
    "traffic_light",
]
