"""Machinery: convert a `CAViaR` that version 0.1.0 pickled.

Format 1 keeps the whole training problem, with the recursion as a number and the adaptive spec's
sharpness as a last coefficient. Format 2 keeps a spec, its inputs, the levels and all the training dates.
"""

from typing import Any

from tailrisk.caviar.series import dates_of
from tailrisk.caviar.settings import build_spec
from tailrisk.caviar.specs import Adaptive

ADAPTIVE_KIND = 2


def from_format_1(model: Any) -> None:
    """Convert the model's attributes in place."""
    state = vars(model)
    problem = state.pop("_problem", None)
    state.pop("_terms", None)
    if problem is None:  # it was never fitted
        return
    del model._last_date
    model._dates = dates_of(model.quantiles_)
    model._levels = problem.levels
    model._inputs = problem.inputs
    if problem.kind == ADAPTIVE_KIND:
        model._spec = Adaptive(sharpness=float(model._coef[0, -1]))
        model._coef = model._coef[:, :-1].copy()
    else:
        exogenous = [] if model._covariates is None else model._covariates.design_names
        model._spec = build_spec(model, model._y, exogenous)
