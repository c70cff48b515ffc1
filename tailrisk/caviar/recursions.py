"""The compiled recursions, their derivatives, and the penalised objective.

A level's coefficients are those of its `inputs`, then the persistence. Row t of `inputs` is known
before y[t]. The path's row 0 is the start.
"""

import numpy as np

from tailrisk._checks import Floats
from tailrisk._compiled import compiled

LINEAR, GARCH, ADAPTIVE = 0, 1, 2


@compiled
def recurse(
    kind: int, coef: Floats, inputs: Floats, tau: float, start: float, q: Floats, slopes: Floats
) -> None:
    """Write one level's path into `q` and, unless `slopes` is empty, its derivatives into that."""
    n, k = inputs.shape
    theta, sign, wanted = coef[k], -1.0 if tau < 0.5 else 1.0, len(slopes) > 0
    q[0] = start
    slopes[:1] = 0
    for t in range(1, n):
        news = 0.0
        for i in range(k):
            news += coef[i] * inputs[t, i]
        if kind == LINEAR:
            q[t] = news + theta * q[t - 1]
            direct, carried, own = 1.0, theta, q[t - 1]
        elif kind == GARCH:
            q[t] = sign * np.sqrt(max(news + theta * q[t - 1] ** 2, 1e-300))
            direct = 0.5 / q[t]
            carried, own = 2 * direct * theta * q[t - 1], direct * q[t - 1] ** 2
        else:  # the input is yesterday's y, and the last coefficient the fixed sharpness
            hit = 0.5 + 0.5 * np.tanh(theta * (q[t - 1] - inputs[t, 0]) / 2)
            q[t] = q[t - 1] + coef[0] * (tau - hit)
            if wanted:
                slopes[t, 0] = (
                    tau - hit + (1 - coef[0] * theta * hit * (1 - hit)) * slopes[t - 1, 0]
                )
                slopes[t, 1] = 0
            continue
        if wanted:
            for i in range(k):
                slopes[t, i] = direct * inputs[t, i] + carried * slopes[t - 1, i]
            slopes[t, k] = own + carried * slopes[t - 1, k]


@compiled
def objectives(
    population: Floats,
    kind: int,
    inputs: Floats,
    y: Floats,
    levels: Floats,
    starts: Floats,
    penalty: float,
    margin: float,
) -> Floats:
    """Equation 10 of Szendrei (2025) for each candidate, a matrix with a row for each level."""
    n, count = len(y), len(levels)
    values, q, below, none = np.empty(len(population)), np.empty(n), np.empty(n), np.empty((0, 0))
    for m in range(len(population)):
        loss, crossing = 0.0, 0.0
        for j in range(count):
            q, below = below, q
            recurse(kind, population[m, j], inputs, levels[j], starts[j], q, none)
            for t in range(n):
                loss += max(levels[j] * (y[t] - q[t]), (levels[j] - 1) * (y[t] - q[t]))
                if j:
                    crossing += max(0.0, margin + below[t] - q[t])
        values[m] = loss / (count * n) + penalty * crossing / (max(count - 1, 1) * n)
    return values


@compiled
def smoothed(
    coef: Floats,
    blur: float,
    wanted: bool,
    kind: int,
    inputs: Floats,
    y: Floats,
    levels: Floats,
    starts: Floats,
    penalty: float,
    margin: float,
) -> tuple[float, Floats, Floats]:
    """The objective with each |x| replaced by sqrt(x^2 + blur^2); if `wanted`, its derivatives.

    The curvature leaves out the paths' second derivatives (Gauss and Newton). Only neighbouring
    levels interact, so it is returned as a lower band.
    """
    n, (count, k) = len(y), coef.shape
    q, slopes = np.empty((count, n)), np.empty((count, n * wanted, k))
    value, gradient, band = 0.0, np.zeros(count * k), np.zeros((2 * k, count * k))
    by_path, bend, link = np.zeros((count, n)), np.zeros((count, n)), np.zeros((count, n))
    fit, order = 1 / (count * n), penalty / (max(count - 1, 1) * n)
    for j in range(count):
        recurse(kind, coef[j], inputs, levels[j], starts[j], q[j], slopes[j])
        for t in range(n):
            r = y[t] - q[j, t]
            size = np.sqrt(r * r + blur * blur)
            value += fit * ((levels[j] - 0.5) * r + size / 2)
            by_path[j, t] = -fit * (levels[j] - 0.5 + r / size / 2)
            bend[j, t] = fit * blur * blur / (2 * size * size * size)
        for t in range(n if j else 0):
            r = margin + q[j - 1, t] - q[j, t]
            size = np.sqrt(r * r + blur * blur)
            value += order * (r + size) / 2
            by_path[j, t] -= order * (1 + r / size) / 2
            by_path[j - 1, t] += order * (1 + r / size) / 2
            link[j, t] = order * blur * blur / (2 * size * size * size)
            bend[j, t] += link[j, t]
            bend[j - 1, t] += link[j, t]
    for j in range(count * wanted):
        for t in range(n):
            for a in range(k):
                gradient[j * k + a] += by_path[j, t] * slopes[j, t, a]
                for b in range(a + 1):
                    band[a - b, j * k + b] += bend[j, t] * slopes[j, t, a] * slopes[j, t, b]
                for b in range(k if j else 0):
                    band[k + a - b, (j - 1) * k + b] -= (
                        link[j, t] * slopes[j, t, a] * slopes[j - 1, t, b]
                    )
    return value, gradient, band
