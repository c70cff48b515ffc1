"""Machinery: minimise a loss by proposed steps, and halve each step until it lowers the loss."""

from collections.abc import Callable

from tailrisk._core.checks import Floats
from tailrisk._core.findings import ConvergenceWarning, warn

MAX_STEPS = 500
MAX_HALVINGS = 30


def descend(
    loss: Callable[[Floats], float],
    propose_step: Callable[[Floats], Floats],
    start: Floats,
    tolerance: float,
    failure: str,
) -> Floats:
    """Return the coefficients from which no step lowers the loss by more than `tolerance`.

    If the loss is still falling after the last step, warn with the text `failure`.
    """
    coefs = start
    best = loss(start)
    for _ in range(MAX_STEPS):
        step = propose_step(coefs)
        for _ in range(MAX_HALVINGS):
            new = loss(coefs + step)
            if new <= best:  # at the optimum they are equal, and halving cannot help
                break
            step = step / 2
        improved = new < best - tolerance
        if not improved:
            return coefs
        coefs = coefs + step
        best = new
    warn(failure, ConvergenceWarning, "convergence")
    return coefs
