"""Another path to the functions that prepare your own table, which live in `tailrisk.reading`."""

from tailrisk.reading import prepare_claims, prepare_returns

__all__ = ["prepare_claims", "prepare_returns"]
