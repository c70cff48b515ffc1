"""Data: `load_*` reads bundled real data, and `simulate_*` makes data with known truth."""

from tailrisk.datasets.bundled import (
    load_danish,
    load_engel,
    load_flights,
    load_ftse,
    load_hachemeister,
    load_industries,
    load_medical,
    load_melbourne,
    load_sp500,
    load_speeds,
    log_returns,
)
from tailrisk.datasets.simulated import simulate_telematics

__all__ = [
    "load_danish",
    "load_engel",
    "load_flights",
    "load_ftse",
    "load_hachemeister",
    "load_industries",
    "load_medical",
    "load_melbourne",
    "load_sp500",
    "load_speeds",
    "log_returns",
    "simulate_telematics",
]
