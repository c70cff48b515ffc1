"""Machinery: quantile regression at one or more levels as a linear program for HiGHS.

We hand HiGHS the dual program, which has an equation for each coefficient, not for each row. A
row's dual variable is the subgradient of its loss: tau w if it lies above the line, (tau - 1) w if
below, and anything between if it lies on it. At every level these subgradients balance the
multipliers of the constraints that keep neighbouring lines in order. The coefficients are the
multipliers of those equations.

Given a good guess, most rows are certain to keep their subgradient, and most constraints never
bind. So `refine` solves a small program without them, and adds those that prove it wrong until none
does. The result is the optimum of the whole problem.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.optimize import linprog

from tailrisk._core.checks import Floats
from tailrisk._core.ties import ROUNDING
from tailrisk.linear.algebra import Matrix, factorise, quadratic_forms

Mask = NDArray[np.bool_]

HIGHS_OPTIONS = {
    "presolve": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
}
ON_THE_LINE = 1e-4  # as a share of the mean absolute residual

# For each round of the rough fit: the smoothing parameter, and the factor on its step.
# Long steps on a smooth loss come first. Plain steps on a sharper one then find any tied rows.
SMOOTHING = np.geomspace(0.1, ON_THE_LINE, 24)
RELAXATION = np.repeat([1.7, 1.0], [16, 8])
ROWS_PER_COEFFICIENT = 15  # in the first small program


@dataclass
class Guess:
    """A fit at each level, and what it says about the rows."""

    coefs: Floats  # (levels, p); the others are (levels, n)
    residual: Floats
    subgradients: Floats  # for each unit of weight, so between tau - 1 and tau
    priority: Floats  # the rows whose side is least certain enter the program first


def rough_fit(Z: Matrix, y: Floats, tau: float, weights: Floats) -> Floats:
    """Return coefficients near the optimum, by iteratively reweighted least squares.

    The pinball loss of a residual u is u^2 times tau / |u| above the line, (1 - tau) / |u| below.
    """
    coefs = cho_solve(factorise(Z, weights), Z.T @ (weights * y))
    for smoothing, relaxation in zip(SMOOTHING, RELAXATION, strict=True):
        residual = y - Z @ coefs
        irls_weights = weights * _irls_weights(residual, tau, smoothing)
        step = cho_solve(factorise(Z, irls_weights), Z.T @ (irls_weights * residual))
        coefs = coefs + relaxation * step
    return coefs


def make_guess(Z: Matrix, y: Floats, levels: Floats, weights: Floats, coefs: Floats) -> Guess:
    """Return the `Guess` of the coefficients `coefs`, of shape (levels, p)."""
    residual = y - (Z @ coefs.T).T
    subgradients = np.empty_like(residual)
    priority = np.empty_like(residual)
    # Among tied rows, chance picks a few from each category.
    chance = np.random.default_rng(0).uniform(size=len(y))
    for j, tau in enumerate(levels):
        irls_weights = _irls_weights(residual[j], tau, ON_THE_LINE)
        subgradients[j] = irls_weights * residual[j]
        # A row's leverage is high if it is near the line, and few rows like it are nearer.
        inverse = cho_solve(factorise(Z, weights * irls_weights), np.eye(Z.shape[1]))
        leverage = weights * irls_weights * quadratic_forms(Z, inverse)
        priority[j] = leverage / chance
    return Guess(coefs, residual, subgradients, priority)


def refine(Z: Matrix, y: Floats, levels: Floats, weights: Floats, coefs: Floats) -> Floats:
    """Return the best coefficients for which the increasing `levels` are in order at every row.

    `coefs` has shape (levels, p), like the result. It is a guess, and matters only for the speed.
    """
    guess = make_guess(Z, y, levels, weights, coefs)
    rounding = ROUNDING * np.abs(guess.residual).mean()
    could_rise = guess.subgradients < levels[:, None] - ROUNDING
    could_fall = guess.subgradients > levels[:, None] - 1 + ROUNDING
    batch = ROWS_PER_COEFFICIENT * Z.shape[1]
    near = _largest(guess.priority, batch)  # (levels, n)
    overlap = np.diff(guess.residual, axis=0)  # of neighbouring lines, (pairs, n)
    touching = (overlap > rounding) & _largest(overlap, batch)
    while True:
        solution = solve_dual(Z, levels, weights, guess, near, [Z[rows] for rows in touching])
        if solution is None:  # too few rows to balance the others
            batch *= 2
            near |= _largest(guess.priority, batch)
            continue
        residual = y - (Z @ solution.T).T
        too_low = (residual > rounding) & could_rise
        too_high = (residual < -rounding) & could_fall
        wrong = (too_low | too_high) & ~near
        overlap = np.where(touching, 0.0, np.diff(residual, axis=0))
        crossed = overlap > rounding
        if not wrong.any() and not crossed.any():
            return solution
        near |= wrong
        touching |= crossed & _largest(overlap, batch)


def solve_dual(
    Z: Matrix,
    levels: Floats,
    weights: Floats,
    guess: Guess,
    near: Mask,
    constraints: list[Matrix],
    limits: Floats | None = None,
) -> Floats | None:
    """Return the best coefficients if the rows not `near` keep their subgradient, if any exist.

    `constraints` has, for each pair of neighbouring levels, the rows of the design at which they
    must be in order. The multipliers of a pair must satisfy `limits @ multipliers <= 0`.
    """
    weights = weights / weights.mean()
    highest = np.outer(levels, weights)  # tau w, (levels, n)
    lowest = highest - weights  # (tau - 1) w
    settled_subgradients = np.where(near, 0.0, weights * guess.subgradients)

    # The unknowns: a subgradient for each level and near row, then a multiplier for each constraint.
    subgradients = sparse.block_diag(
        [sparse.coo_array(Z[rows].T) for rows in near]
    )  # (levels * p, near)
    multipliers = _multiplier_columns(constraints, Z.shape[1])  # (levels * p, constraints)
    subgradient_bounds = np.column_stack([lowest[near], highest[near]])
    multiplier_bounds = np.tile([0, np.inf], (multipliers.shape[1], 1))
    unit = np.abs(guess.residual).mean() or 1.0
    gains = np.concatenate([guess.residual[near], -multipliers.T @ guess.coefs.ravel()]) / unit

    inequalities = {}
    if limits is not None:
        multiplier_limits = sparse.block_diag([sparse.coo_array(limits) for _ in constraints])
        no_subgradient_limits = sparse.coo_array(
            (multiplier_limits.shape[0], subgradients.shape[1])
        )
        inequalities["A_ub"] = sparse.hstack([no_subgradient_limits, multiplier_limits])
        inequalities["b_ub"] = np.zeros(multiplier_limits.shape[0])

    result = linprog(
        -gains,
        A_eq=sparse.hstack([subgradients, multipliers], format="csc"),
        b_eq=-(settled_subgradients @ Z).ravel(),
        bounds=np.vstack([subgradient_bounds, multiplier_bounds]),
        options=HIGHS_OPTIONS,
        **inequalities,
    )
    if result.success:
        return guess.coefs - unit * result.eqlin.marginals.reshape(guess.coefs.shape)
    if near.all():
        raise ValueError(f"The quantile fit failed: {result.message} Look for outliers in X.")
    return None


def _multiplier_columns(constraints: list[Matrix], p: int) -> sparse.coo_array:
    """Return the multipliers' columns: plus for a pair's upper line, minus for its lower."""
    if not constraints:
        return sparse.coo_array((p, 0))
    blocks = sparse.block_diag([sparse.coo_array(rows.T) for rows in constraints])
    zeros = sparse.coo_array((p, blocks.shape[1]))
    on_upper_lines = sparse.vstack([zeros, blocks])
    on_lower_lines = sparse.vstack([blocks, zeros])
    return on_upper_lines - on_lower_lines


def _irls_weights(residual: Floats, tau: float, smoothing: float) -> Floats:
    """Return each row's subgradient over its residual. Near the line the loss is smoothed."""
    distance = np.abs(residual)
    close = smoothing * (distance.mean() or 1.0)
    return np.where(residual > 0, tau, 1 - tau) / np.maximum(distance, close)


def _largest(values: Floats, count: int) -> Mask:
    """Mark the `count` largest values in each row, and their ties."""
    rank = max(values.shape[1] - count, 0)
    return values >= np.partition(values, rank, axis=1)[:, [rank]]
