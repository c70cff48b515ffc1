"""The simplex method for quantile regression, with long steps.

The pinball loss is piecewise linear in the p coefficients, so some best fit passes through p
observations, its basis. Each step releases one of them, and tilts the fit around the others for as
long as the loss falls. The observation at which it stops falling joins the basis.
"""

import numpy as np
from numpy.typing import NDArray

from tailrisk._checks import Floats
from tailrisk._compiled import compiled

OPTIMAL, UNBOUNDED, STALLED = 0, 1, 2


@compiled
def simplex(
    columns: Floats, residual: Floats, weight: Floats, tau: float, pull: Floats, flat: float
) -> tuple[Floats, NDArray[np.int64], int]:
    """Minimise sum(weight * pinball(residual - change @ columns)) - pull @ change.

    `columns` is the transposed design, `pull` stands for rows that were set aside, and a slope
    smaller than `flat` counts as none. Returns the change, the basis and a status.
    """
    p, n = columns.shape
    residual, pull, change = residual.copy(), pull.copy(), np.zeros(p)
    # The loss's slope in each residual: tau above the fit, tau - 1 below it, 0 in the basis.
    side = np.zeros(n)
    for i in range(n):
        _move(i, tau if residual[i] > 0 else tau - 1, side, pull, columns, weight)
    # At first no observation holds the fit (-1): each coefficient is pinned where it starts.
    basis, corner = np.full(p, -1), np.eye(p)
    speed, distance, crossing = np.empty(n), np.empty(n), np.empty(n, np.int64)

    for step in range(1000 + 200 * p + n):
        edges = np.linalg.inv(corner)  # column j lifts the fit at basis[j] and at no other
        leaving, sign, slope = _steepest_edge(edges, basis, weight, tau, pull, flat, step)
        if leaving < 0:
            return change, basis, OPTIMAL
        speed[:] = 0
        size = 0.0
        for k in range(p):
            rate = sign * edges[k, leaving]
            size += abs(rate)
            for i in range(n):
                speed[i] += rate * columns[k, i]
        count = 0
        for i in range(n):  # the observations that the fit moves towards
            distance[count], crossing[count] = residual[i] / speed[i], i
            count += (side[i] * speed[i] > 0) & (abs(speed[i]) > 1e-11 * size)
        stop = _turning_point(distance, crossing, count, weight, speed, -slope)
        if stop < 0:
            if -slope > flat * size:
                return change, basis, UNBOUNDED
            continue  # these rows say nothing about this direction
        entering, length = crossing[stop], max(distance[stop], 0.0)
        for i in range(n):
            residual[i] -= length * speed[i]
        for i in crossing[:stop]:
            _move(i, tau if side[i] < 0 else tau - 1, side, pull, columns, weight)
        if basis[leaving] >= 0:
            _move(basis[leaving], tau if sign < 0 else tau - 1, side, pull, columns, weight)
        _move(entering, 0.0, side, pull, columns, weight)
        basis[leaving] = entering
        for k in range(p):
            change[k] += length * sign * edges[k, leaving]
            corner[leaving, k] = columns[k, entering]
    return change, basis, STALLED


@compiled
def _move(i: int, to: float, side: Floats, pull: Floats, columns: Floats, weight: Floats) -> None:
    """Put observation i on another side of the fit, and update the total pull on the fit."""
    for k in range(len(pull)):
        pull[k] += weight[i] * (to - side[i]) * columns[k, i]
    side[i] = to


@compiled
def _steepest_edge(
    edges: Floats,
    basis: NDArray[np.int64],
    weight: Floats,
    tau: float,
    pull: Floats,
    flat: float,
    step: int,
) -> tuple[int, float, float]:
    """Return which basis row to release (-1 if none helps), which way, and the loss's slope."""
    best, steepest = (-1, 0.0, 0.0), -flat
    for j in range(len(basis)):
        gain, squares = 0.0, 0.0
        for k in range(len(basis)):
            gain += pull[k] * edges[k, j]
            squares += edges[k, j] ** 2
        sign = 1.0 if gain > 0 else -1.0
        own_loss = weight[basis[j]] * (1 - tau if gain > 0 else tau) if basis[j] >= 0 else 0.0
        slope = own_loss - abs(gain)
        if j == step:  # the first p steps take out the pins
            return j, sign, slope
        if slope / np.sqrt(squares) < steepest:
            best, steepest = (j, sign, slope), slope / np.sqrt(squares)
    return best


@compiled
def _turning_point(
    distance: Floats,
    rows: NDArray[np.int64],
    count: int,
    weight: Floats,
    speed: Floats,
    fall: float,
) -> int:
    """Find where the loss stops falling: each row passed takes weight * |speed| off its `fall`.

    This is a weighted quickselect. It reorders both arrays so that the rows passed come first,
    and returns the place of the next, or -1 if the loss falls for ever.
    """
    low, high, stop = 0, count, -1
    while low < high:
        middle = (low + high) // 2
        distance[low], distance[middle] = distance[middle], distance[low]
        rows[low], rows[middle] = rows[middle], rows[low]
        split, passed = low, 0.0
        for k in range(low + 1, high):
            if distance[k] < distance[low]:
                split += 1
                distance[k], distance[split] = distance[split], distance[k]
                rows[k], rows[split] = rows[split], rows[k]
                passed += weight[rows[split]] * abs(speed[rows[split]])
        distance[low], distance[split] = distance[split], distance[low]
        rows[low], rows[split] = rows[split], rows[low]
        through = passed + weight[rows[split]] * abs(speed[rows[split]])
        if through < fall:
            low, fall = split + 1, fall - through
        else:
            high, stop = split, split
    return stop
