"""Machinery: notice when a few large rows pass an ES that fails on the many small ones.

The tests of ES add up errors in the unit of y. If some rows are a hundred times as large as others,
their noise drowns any error on the rest. So the test is run again, with each row in its own unit.
"""

from typing import Any

import numpy as np

from tailrisk._core.checks import Floats
from tailrisk._core.distributions import effective_size
from tailrisk._core.findings import MisfitWarning, warn
from tailrisk._core.tails import tail_sign
from tailrisk.evaluation._bias_tests import shortfall_row

# With a smaller effective share of the rows, their sizes count as unequal.
LEAST_EFFECTIVE_SHARE = 0.5
PVALUE = 0.001


def check_sizes(
    y: Floats,
    q: Floats,
    es: Floats,
    tau: float,
    tail: str,
    lags: int | None = 0,
    clusters: Any = None,
) -> None:
    """Warn if the rows differ greatly in size, and ES is too low in their own units."""
    size = np.maximum(np.abs(q), np.abs(es))
    rows = size > 0  # a forecast of no loss at all has no unit
    if not rows.any():
        return
    size = size[rows]
    effective_share = effective_size(size) / len(size)
    if effective_share >= LEAST_EFFECTIVE_SHARE:
        return
    labels = None if clusters is None else clusters[rows]
    test = shortfall_row(y[rows] / size, q[rows] / size, es[rows] / size, tau, tail, lags, labels)
    if tail_sign(tail) * test["bias"] >= 0 or test["pvalue"] >= PVALUE:
        return
    warn(
        "The largest rows decide this test of ES, and can hide a fault on the others. "
        f"With each row in its own unit, the {tail} ES should be {abs(test['bias']):.0%} "
        f"further out (p < {PVALUE:g}). "
        "Divide y and the forecasts by a measure of size, or use calibration_table with by=q.",
        MisfitWarning,
        "unequal sizes",
    )
