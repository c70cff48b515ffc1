"""Convert the networks that version 0.1.0 pickled."""

from typing import Any

from tailrisk.networks.balance import Balance
from tailrisk.networks.dual import FLOOR_WITH_ANY_SIGN, FLOOR_WITH_ZEROS, NonCrossingDualNetwork
from tailrisk.networks.gamma import DeepGammaRegression
from tailrisk.networks.response import ResponseScale
from tailrisk.networks.sample import Sample
from tailrisk.networks.triplet import CompositeTripletRegression


def from_format_1(model: Any) -> None:
    """Gather the loose attributes of a fitted network into its scale and its sample."""
    state = vars(model)
    if "members_" not in state:  # the GLM, or a network that was never fitted
        return
    model._response = ResponseScale(
        origin=state.pop("_origin"),
        unit=state.pop("_unit"),
        log_link=state.pop("_log_link", True),  # unset where it was not a choice
        never_negative=bool(state.pop("_never_negative")),
    )
    numbers, codes, y, weights = state.pop("_data")
    model._sample = Sample(numbers, codes, y, weights, groups=state.pop("_units"))
    if "_trained" in state:
        model._trained_levels = state.pop("_trained")
    if isinstance(model, NonCrossingDualNetwork):
        floor = FLOOR_WITH_ZEROS if model._response.log_link else FLOOR_WITH_ANY_SIGN
        model._floor = None if state.pop("_plain_log") else floor
    # The prices were not balanced, and must stay as they were.
    if isinstance(model, CompositeTripletRegression):
        model._balance = Balance()
    if isinstance(model, DeepGammaRegression):
        model._balance = 1.0
