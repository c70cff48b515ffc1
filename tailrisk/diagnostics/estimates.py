"""The same checks for results that are not a fit: a sample's measure, a backtest, an interval."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailrisk._core.checks import Floats
from tailrisk._core.findings import HeavyTailWarning, report, warn
from tailrisk.diagnostics import thresholds
from tailrisk.diagnostics.fit import Fit
from tailrisk.diagnostics.judging import judge
from tailrisk.diagnostics.rules import RULE, few_points


def check_tail(levels: ArrayLike, tail: Any) -> None:
    """Warn when levels that suit returns meet the default tail, which suits losses."""
    no_rows = np.empty(0)
    judge(Fit(no_rows, no_rows, np.ravel(levels), tail), [RULE["wrong tail"]])


def check_points(points: float, tau: float, coefficients: int = 1) -> None:
    """Warn when too few `points` lie in the tail at `tau`."""
    remedy = "Use more data or a less extreme level."
    report([RULE["thin tail"].finding(few_points(points, tau, coefficients), remedy)])


def check_periods(y: Floats) -> None:
    """Warn when the values of a series are sums over periods that overlap."""
    judge(Fit(y, np.ones(len(y)), is_series=True), [RULE["overlapping periods"]])


def check_variance(shape: float, consequence: str) -> None:
    """Warn when a tail of this Pareto `shape` may have no variance, and give the `consequence`."""
    if shape > thresholds.SHAPE_WITHOUT_VARIANCE:
        warn(
            f"The tail of y is so heavy that its variance may be infinite (Pareto shape {shape:.2f}). "
            f"{consequence}",
            HeavyTailWarning,
            "variance",
        )


def check_intervals(diagnostics: pd.DataFrame, consequence: str) -> None:
    """`check_variance` with the shape that a fit has found, unless the fit has warned of it."""
    if "heavy tail" in diagnostics.index and diagnostics.at["heavy tail", "passed"]:
        check_variance(diagnostics.at["heavy tail", "figure"], consequence)
