"""CAViaR: quantiles that move through time."""

from tailrisk.caviar.model import CAViaR
from tailrisk.caviar.simulation import monte_carlo, simulate_dqar
from tailrisk.caviar.studies import choose_penalty, penalty_path, refit_forecasts

__all__ = [
    "CAViaR",
    "choose_penalty",
    "monte_carlo",
    "penalty_path",
    "refit_forecasts",
    "simulate_dqar",
]
