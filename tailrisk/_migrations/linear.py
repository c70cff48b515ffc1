"""Convert the linear models of version 0.1.0."""

from typing import Any

from tailrisk.linear.quantile import QuantileRegression
from tailrisk.linear.ties import Ties


def from_format_1(model: Any) -> None:
    """Add the ties of y, and keep the box in which a non-crossing fit was made."""
    if "_solution" not in vars(model):  # never fitted
        return
    model._ties = Ties(model._y)
    model._category_sizes = {}  # the training table was not stored
    if isinstance(model, QuantileRegression) and model.noncrossing:
        model.region = "box"
