"""Machinery: the two general-purpose searches of Szendrei (2025), section 2.3.

Neither knows anything of the problem but the objective's values. CMA-ES draws a population of
candidates, and moves and reshapes it toward the best of them. Nelder-Mead moves a simplex of points
downhill. It is quick for one level, and tends to stall when there are many.
"""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from tailrisk._core.checks import Floats
from tailrisk._core.findings import ConvergenceWarning, warn
from tailrisk._core.progress import progress
from tailrisk.caviar.problem import Problem
from tailrisk.caviar.specs import Adaptive, Linear

TOLERANCE = 1e-7  # a smaller gain in the objective ends a search
PLAIN_GUESS = 0.2  # for every coefficient, where there is no regression to start from

MIN_POPULATION = 100
POPULATION_PER_COEFFICIENT = 10
FIRST_SPREAD = 0.3

RANDOM_PERSISTENCES = 1000
RESTARTS_ALONE = 10
RESTARTS_JOINTLY = 3


def first_guess(problem: Problem, start: str) -> Floats:
    """The coefficients from which a search starts: "zero", "qr" or "noncrossing"."""
    low, high = problem.bounds
    if start == "zero":
        return np.zeros(low.shape).clip(low, high)
    if isinstance(problem.spec, Linear):
        return problem.regression(noncrossing=start == "noncrossing").clip(low, high)
    return np.full(low.shape, PLAIN_GUESS).clip(low, high)


def solve_cma(problem: Problem, start: Floats, rng: np.random.Generator, max_iter: int) -> Floats:
    """CMA-ES on all coefficients at once. It returns the best candidate that it has seen."""
    low, high = problem.bounds
    free = low < high
    count = int(free.sum())
    search = _cma_search(start[free], rng, max_iter)
    best = start
    lowest = problem.value(start)
    for _ in progress(range(max_iter), "generations"):
        asked = search.ask()
        points = np.array(asked)  # (candidates, dimensions)
        population = np.tile(start, (len(asked), 1, 1))  # (candidates, levels, coefficients)
        population[:, free] = points[:, :count]
        inside = population.clip(low, high)
        values = problem.values(inside)
        if values.min() < lowest:
            best = inside[values.argmin()]
            lowest = values.min()
        # A rising penalty leads back inside the bounds: a flat penalty would look like convergence.
        outside = ((population - inside) ** 2).sum(axis=(1, 2))
        outside += (points[:, count:] ** 2).sum(axis=1)  # the spare dimension, if there is one
        search.tell(asked, (values + outside).tolist())
        if search.stop():
            break
    if "maxiter" in search.stop():
        warn(
            f"CMA-ES had not converged after max_iter={max_iter} generations. "
            "Raise it, or use 'auto'.",
            ConvergenceWarning,
            "convergence",
        )
    return best


def _cma_search(centre: Floats, rng: np.random.Generator, max_iter: int) -> Any:
    """The paper's sizes: max(100, 10 K) candidates for K coefficients, a quarter of them kept."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    size = max(MIN_POPULATION, POPULATION_PER_COEFFICIENT * len(centre))
    options = {
        "popsize": size,
        "CMA_mu": size // 4,
        "tolfun": TOLERANCE,
        "tolx": 1e-6,
        "maxiter": max_iter,
        # cma would otherwise reseed NumPy's global generator, and read and write files.
        "seed": np.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
        "verbose": -9,
        "signals_filename": "",
    }
    if len(centre) == 1:
        centre = np.append(centre, 0.0)  # cma needs two dimensions; the spare one should stay zero
    return cma.CMAEvolutionStrategy(centre, FIRST_SPREAD, options)


def solve_nelder_mead(
    problem: Problem, start: Floats, rng: np.random.Generator, max_iter: int
) -> Floats:
    """Nelder-Mead for each level alone, then for all jointly."""
    rows = []
    for j in progress(range(len(start)), "levels"):
        single = problem.level(j)
        coef = start[j : j + 1]
        if not isinstance(problem.spec, Adaptive):
            coef = _with_best_random_persistence(single, coef, rng)
        rows.append(_restarted_search(single, coef, max_iter, RESTARTS_ALONE))
    if len(rows) == 1:
        return rows[0]
    return _restarted_search(problem, np.vstack(rows), max_iter, RESTARTS_JOINTLY)


def _with_best_random_persistence(
    single: Problem, coef: Floats, rng: np.random.Generator
) -> Floats:
    low, high = single.bounds
    trials = np.tile(coef, (RANDOM_PERSISTENCES, 1, 1))  # (trials, 1, coefficients)
    trials[:, 0, -1] = rng.uniform(max(low[0, -1], 0), high[0, -1], RANDOM_PERSISTENCES)
    return trials[single.values(trials).argmin()]


def _restarted_search(problem: Problem, coef: Floats, max_iter: int, restarts: int) -> Floats:
    """Restart Nelder-Mead until it gains no more. It always returns its best point so far."""
    low, high = problem.bounds
    free = low < high
    coef = coef.copy()

    def objective(point: Floats) -> float:
        coef[free] = point
        return problem.value(coef)

    for _ in range(restarts):
        before = problem.value(coef)
        result = minimize(
            objective,
            coef[free],
            method="Nelder-Mead",
            bounds=Bounds(low[free], high[free]),
            options={"maxiter": max_iter, "fatol": TOLERANCE},
        )
        coef[free] = result.x
        if before - problem.value(coef) < TOLERANCE:
            break
    return coef
