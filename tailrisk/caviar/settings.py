"""Machinery: check the arguments of a `CAViaR`, and turn them into a spec.

As in scikit-learn, the constructor only stores its arguments. They are checked when a fit begins:
first each alone, then those that make sense only together.
"""

from sklearn.base import BaseEstimator

from tailrisk._core.checks import Floats, as_floats, check_choice, check_count
from tailrisk.caviar.specs import MAX_PERSISTENCE, SPECS, Adaptive, Linear, Spec, default_sharpness


def check_settings(model: BaseEstimator) -> None:
    """Refuse arguments that are invalid, or that contradict each other."""
    check_choice(model.spec, "spec", SPECS)
    check_choice(model.solver, "solver", ("auto", "cma", "nelder-mead"))
    check_choice(model.start, "start", (None, "zero", "qr", "noncrossing"))
    check_count(model.lags, "lags", 0)
    check_count(model.max_iter, "max_iter")
    check_choice(model.restricted, "restricted", (False, True))
    _check_not_negative(model.penalty, "penalty")
    _check_not_negative(model.margin, "margin")
    if not -MAX_PERSISTENCE <= model.min_persistence < MAX_PERSISTENCE:
        raise ValueError(f"min_persistence must lie within ±0.999, not at {model.min_persistence}.")
    if model.sharpness is not None and not model.sharpness > 0:
        raise ValueError(f"sharpness must be positive, not {model.sharpness}.")

    if model.lags != 1 and model.spec != "linear":
        raise ValueError(f"lags={model.lags} needs spec='linear'. The others use one lag.")
    if model.spec == "adaptive" and not model.lagged_quantile:
        raise ValueError("spec='adaptive' always uses the lagged quantile. Choose another spec.")
    is_regression = issubclass(SPECS[model.spec], Linear) and not model.lagged_quantile
    if model.noncrossing and not is_regression:
        raise ValueError(
            "noncrossing=True needs a linear spec and lagged_quantile=False. Or use a penalty."
        )
    if model.restricted and model.spec in ("linear", "adaptive"):
        raise ValueError(
            f"restricted=True cannot keep the sign of spec={model.spec!r}, "
            "whose news can narrow the quantile as well as widen it. "
            "Use 'asymmetric_slope', 'symmetric_absolute' or 'indirect_garch'."
        )
    if model.restricted and model.noncrossing:
        raise ValueError("restricted=True does not combine with noncrossing=True. Use a penalty.")


def build_spec(model: BaseEstimator, y: Floats, exogenous: list[str]) -> Spec:
    """The spec that the arguments describe, for the series `y` and exogenous series so named."""
    if model.spec == "adaptive":
        return Adaptive(sharpness=float(model.sharpness or default_sharpness(y)))
    return SPECS[model.spec](
        lags=model.lags,
        exogenous=tuple(exogenous),
        lagged_quantile=bool(model.lagged_quantile),
        min_persistence=model.min_persistence,
        restricted=bool(model.restricted),
    )


def _check_not_negative(value: float, name: str) -> None:
    if as_floats(value, name).ndim > 0 or value < 0:
        raise ValueError(f"{name} must be one number, zero or more, not {value}.")
