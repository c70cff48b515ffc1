"""The solver that uses the problem's structure. It draws no random numbers.

1. For each level, list candidates across the whole range of the persistence.
2. Refine the best of them. Without a penalty the levels are separate, and that is the answer.
3. With a penalty, combine candidates that suit their neighbours, and descend from each combination
   on an objective that is blurred less and less.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpbsv

from tailrisk._checks import Floats
from tailrisk._compiled import compiled
from tailrisk._progress import progress
from tailrisk.caviar.problem import Problem
from tailrisk.caviar.profile import profile
from tailrisk.caviar.recursions import ADAPTIVE, GARCH, LINEAR, smoothed

BLURS = 0.1 / 3.0 ** np.arange(15)
ROUGH = 5  # the first blurs are enough to tell which start is worth finishing


def solve_auto(problem: Problem) -> Floats:
    """Return the coefficients, a row for each level."""
    singles = [problem.level(j) for j in range(len(problem.levels))]
    candidates = np.array([_candidates(single) for single in progress(singles, "levels")])
    losses = np.array([s.values(c[:, None]) for s, c in zip(singles, candidates, strict=True)])
    free = np.array([_refine(*level) for level in zip(singles, candidates, losses, strict=True)])
    if not problem.penalty or (np.diff(problem.paths(free), axis=0)[:, 1:] >= problem.margin).all():
        return free

    rows = np.arange(len(singles))
    starts = [free] + [
        candidates[rows, pick] for pick in _combinations(problem, candidates, losses)
    ]
    rough = [descend(problem, start, BLURS[:ROUGH]) for start in progress(starts, "starts")]
    rough += [descend(problem, free, BLURS[2:ROUGH])]  # a small penalty should not move it far
    finalists = sorted(rough, key=problem.value)[:2]
    return min(
        [free, *(descend(problem, coef, BLURS[ROUGH:]) for coef in finalists)], key=problem.value
    )


def descend(problem: Problem, coef: Floats, blurs: Floats, tolerance: float = 1e-4) -> Floats:
    """Damped Newton steps (Levenberg and Marquardt) on the objective, for each blur in turn."""
    damping = 1e-3
    for blur in blurs:
        # A blurred penalty pushes the paths apart, so a heavy one comes in only as the blur goes.
        data = replace(problem, penalty=min(problem.penalty, max(2.0, 0.001 / blur))).data
        for _ in range(40):
            value, gradient, band = smoothed(coef, blur, True, *data)
            slope = gradient.reshape(coef.shape)
            held = ((coef <= problem.low) & (slope >= 0)) | ((coef >= problem.high) & (slope <= 0))
            gradient[held.ravel()], diagonal = 0, band[0] + 1e30 * held.ravel()
            for _ in range(12):
                band[0] = diagonal * (1 + damping) + 0.01 * damping
                step = dpbsv(band, gradient, lower=1)[1]
                trial = (coef - step.reshape(coef.shape)).clip(problem.low, problem.high)
                gain = value - smoothed(trial, blur, False, *data)[0]
                if gain > 0:
                    coef, damping = trial, max(damping / 5, 1e-9)
                    break
                damping = min(5 * damping, 1e4)
            if not gain > tolerance * blur:
                break
    return coef


def _candidates(single: Problem) -> Floats:
    """Coefficients for one level, in order along a grid."""
    tau, start, (low, high) = single.levels[0], single.starts[0], (single.low[-1], single.high[-1])
    if single.kind == ADAPTIVE:
        return np.c_[np.linspace(0, 2, 401) ** 2, np.full(401, low)]
    # Memory grows like 1 / (1 - theta), so the grid is finer near the ends.
    thetas = np.unique(np.sin(np.linspace(np.arcsin(low), np.arcsin(high), 61)).clip(low, high))
    if single.kind == LINEAR:
        return profile(thetas, single.inputs, single.y, tau, start)
    assert single.kind == GARCH
    size, shares = np.quantile(single.y, tau) ** 2, np.linspace(0.05, 0.95, 7)
    mixes = size * np.c_[1 - shares, shares / single.inputs[:, 1].mean()]
    options = [np.c_[(1 - theta) * mixes, np.full(7, theta)] for theta in thetas]
    return np.array([option[single.values(option[:, None]).argmin()] for option in options])


def _refine(single: Problem, candidates: Floats, losses: Floats) -> Floats:
    """Search around the lowest dips of one level's candidates."""
    found = [candidates[losses.argmin()]]
    for dip in _dips(losses)[:4] if len(losses) > 1 else []:
        if single.kind == GARCH:
            found.append(descend(single, candidates[[dip]], BLURS, tolerance=1e-8)[0])
            continue
        near = candidates[max(dip - 1, 0) : dip + 2]
        for _ in range(7):  # zoom in, to a quarter of the width each time
            near = np.linspace(near[0], near[-1], 9)
            if single.kind == LINEAR:
                near = profile(
                    near[:, -1].copy(), single.inputs, single.y, single.levels[0], single.starts[0]
                )
            best = single.values(near[:, None]).argmin()
            found.append(near[best])
            near = near[max(best - 1, 0) : best + 2]
    return found[single.values(np.array(found)[:, None]).argmin()]


def _dips(losses: Floats) -> Floats:
    """The positions of the local minima, lowest first."""
    padded = np.r_[np.inf, losses, np.inf]
    dips = np.flatnonzero((losses <= padded[:-2]) & (losses < padded[2:]))
    return dips[np.argsort(losses[dips])]


def _combinations(problem: Problem, candidates: Floats, losses: Floats) -> list[Floats]:
    """Ways to pick a candidate for each level: the same for all, or the cheapest chain."""
    count, options = losses.shape
    picks = [np.full(count, dip) for dip in _dips(losses.sum(axis=0))[:3]]
    picks += [np.full(count, int(share * options)) for share in (0.5, 0.7, 0.8, 0.9)]
    # Crossings between any two candidates of neighbouring levels, on at most 500 days.
    days = slice(None, None, 1 + len(problem.y) // 500)
    paths = np.array([problem.paths(candidates[:, m])[:, days].copy() for m in range(options)])
    overlaps = [_overlaps(paths[:, j].copy(), paths[:, j + 1].copy()) for j in range(count - 1)]
    for weight in (0.03, 0.1, 0.3, 1.0, 3.0):  # descending will remove part of each crossing
        cost = losses[0]
        parents: list[Floats] = []
        for loss, overlap in zip(losses[1:], overlaps, strict=True):
            through = cost[:, None] + weight * overlap
            cost, parents = loss + through.min(axis=0), [through.argmin(axis=0), *parents]
        chain = [cost.argmin()]
        for parent in parents:
            chain.append(parent[chain[-1]])
        picks.append(np.array(chain[::-1]))
    return list(np.unique(picks, axis=0))


@compiled
def _overlaps(lower: Floats, upper: Floats) -> Floats:
    result = np.zeros((len(lower), len(upper)))
    for a in range(len(lower)):
        for b in range(len(upper)):
            total = 0.0
            for t in range(lower.shape[1]):
                total += max(0.0, lower[a, t] - upper[b, t])
            result[a, b] = total / lower.shape[1]
    return result
