"""Quantile lines that keep their order over the whole range of the covariates."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tailrisk._checks import Floats
from tailrisk._design import Design
from tailrisk.linear.solver import solve


def solve_noncrossing(
    design: Design,
    y: Floats,
    levels: Floats,
    weights: Floats,
    low: Floats,
    high: Floats,
    sources: Sequence[int],
) -> Floats:
    """Like `solve`, but ordered wherever each column of X lies between `low` and `high`.

    The intercept's column counts too, with both bounds 1. Columns with the same label in `sources`
    stand for one set of categories, so at most one of them is high. Two lines keep their order in a
    box if they do so at its worst corner, which makes the problem one linear program.
    Source: Bondell, Reich and Wang (2010), through Szendrei (2025), section 2.2.
    """
    Z = design.Z
    free = solve(Z, y, levels, weights)
    gaps = np.diff(free @ design.back.T, axis=0)
    blocks = np.unique(sources)[:, None] == np.array(sources)
    worst = ((gaps * (high - low))[:, None] * blocks).min(axis=2, initial=0).sum(axis=1)
    if (gaps @ low + worst >= 0).all():
        return free

    # We solve the dual, which has a row for each coefficient, not for each observation. At every
    # level, the observations' pulls balance those of the corners where it touches a neighbour.
    n, p, pairs = len(y), Z.shape[1], len(levels) - 1
    origin, sides = low @ design.back, (high - low)[:, None] * design.back
    steps = sparse.eye(pairs + 1, pairs, -1) - sparse.eye(pairs + 1, pairs)
    contacts = sparse.kron(steps, np.vstack([origin, sides]).T)
    balance = sparse.hstack([sparse.block_diag([Z.T] * len(levels)), contacts], format="csc")
    in_box = sparse.block_diag([np.c_[-np.ones(len(blocks)), blocks]] * pairs)
    limits = sparse.hstack([sparse.csc_matrix((in_box.shape[0], n * len(levels))), in_box])
    residual = y - free @ Z.T
    unit = np.abs(residual).mean()
    pulls = np.outer(levels, weights / weights.mean()).ravel()
    bounds = np.c_[pulls - np.tile(weights / weights.mean(), len(levels)), pulls]
    result = linprog(
        -np.r_[residual.ravel(), -contacts.T @ free.ravel()] / unit,
        A_ub=limits,
        b_ub=np.zeros(limits.shape[0]),
        A_eq=balance,
        b_eq=np.zeros(p * len(levels)),
        bounds=np.r_[bounds, [[0, np.inf]] * contacts.shape[1]],
        options={"presolve": False, "dual_feasibility_tolerance": 1e-9},
    )
    if not result.success:
        raise ValueError(f"The non-crossing fit failed: {result.message} Look for outliers in X.")
    return free - unit * result.eqlin.marginals.reshape(-1, p)
