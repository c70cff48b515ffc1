"""Data: `load_*` is bundled, `fetch_*` is downloaded, and `simulate_*` has a known truth."""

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
from tailrisk.datasets.downloads import (
    fetch_factors,
    fetch_ftse,
    fetch_industries,
    fetch_injury_claims,
)
from tailrisk.datasets.simulated import simulate_accidents, simulate_telematics

__all__ = [
    "fetch_factors",
    "fetch_ftse",
    "fetch_industries",
    "fetch_injury_claims",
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
    "simulate_accidents",
    "simulate_telematics",
]
