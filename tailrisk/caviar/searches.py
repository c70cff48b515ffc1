"""The two general-purpose searches of Szendrei (2025), section 2.3."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from tailrisk._checks import Floats, warn
from tailrisk._progress import progress
from tailrisk.caviar.problem import Problem


def solve_cma(problem: Problem, start: Floats, rng: np.random.Generator, max_iter: int) -> Floats:
    """CMA-ES with the paper's sizes: max(100, 10 K) candidates for K coefficients, a quarter kept."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    free = np.broadcast_to(problem.low < problem.high, start.shape)
    count = int(free.sum())
    size = max(100, 10 * count)
    options: dict[str, Any] = {
        "popsize": size,
        "CMA_mu": size // 4,
        "tolfun": 1e-7,
        "tolx": 1e-6,
        "maxiter": max_iter,
    }
    # cma would otherwise reseed NumPy's global generator, and read and write files.
    options |= {"seed": np.nan, "randn": lambda *shape: rng.standard_normal(shape)}
    options |= {"verbose": -9, "signals_filename": ""}
    # It needs two dimensions, so a single coefficient gets a companion that should be zero.
    search = cma.CMAEvolutionStrategy(np.r_[start[free], [0.0] * (count == 1)], 0.3, options)
    best, lowest = start, problem.value(start)
    for _ in progress(range(max_iter), "generations"):
        asked = search.ask()
        points, population = np.array(asked), np.tile(start, (len(asked), 1, 1))
        population[:, free] = points[:, :count]
        inside = population.clip(problem.low, problem.high)
        values = problem.values(inside)
        if values.min() < lowest:
            best, lowest = inside[values.argmin()], values.min()
        # A slope leads back inside the bounds: a flat penalty would look like convergence.
        strayed = ((population - inside) ** 2).sum(axis=(1, 2)) + (points[:, count:] ** 2).sum(
            axis=1
        )
        search.tell(asked, (values + strayed).tolist())
        if search.stop():
            break
    if "maxiter" in search.stop():
        warn(
            f"CMA-ES had not converged after max_iter={max_iter} generations. Raise it, or use "
            "'auto'."
        )
    return best


def solve_nelder_mead(
    problem: Problem, start: Floats, rng: np.random.Generator, max_iter: int
) -> Floats:
    """Nelder-Mead for each level, from the best of 1,000 random persistences, then for all jointly."""
    rows = []
    for j, row in enumerate(progress(start, "levels")):
        single, trials = problem.level(j), np.tile(row, (1000, 1, 1))
        trials[:, 0, -1] = rng.uniform(max(problem.low[-1], 0), problem.high[-1], 1000)
        rows.append(
            _simplex_search(single, trials[single.values(trials).argmin()], max_iter, rounds=10)
        )
    return (
        rows[0] if len(rows) == 1 else _simplex_search(problem, np.vstack(rows), max_iter, rounds=3)
    )


def _simplex_search(problem: Problem, coef: Floats, max_iter: int, rounds: int) -> Floats:
    """Restart Nelder-Mead until it gains no more. It always returns its best point so far."""
    coef, free = coef.copy(), np.broadcast_to(problem.low < problem.high, coef.shape)
    bounds = Bounds(
        *(np.broadcast_to(end, coef.shape)[free] for end in (problem.low, problem.high))
    )

    def objective(x: Floats) -> float:
        coef[free] = x
        return problem.value(coef)

    for _ in range(rounds):
        before = problem.value(coef)
        options = {"maxiter": max_iter, "fatol": 1e-7}
        result = minimize(
            objective, coef[free], method="Nelder-Mead", bounds=bounds, options=options
        )
        if before - objective(result.x) < 1e-7:
            break
    return coef
