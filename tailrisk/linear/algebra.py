"""Machinery: sums over the rows of a design that is dense, or sparse because of a large factor."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from tailrisk._core.checks import Floats
from tailrisk._core.compiled import compiled

Matrix: TypeAlias = Floats | sparse.csr_array
Indices: TypeAlias = NDArray[np.integer]

RIDGE = 1e-12  # as a share of the diagonal; it lets Cholesky cope with very unequal weights


def gram(Z: Matrix, weights: Floats) -> Floats:
    """Return sum(weight z z') over the rows z of Z, as a dense matrix of shape (p, p)."""
    if isinstance(Z, np.ndarray):
        return (Z.T * weights) @ Z
    half = _half_of_gram(*_parts(Z), weights, Z.shape[1])
    return half + half.T - np.diag(np.diag(half))


def factorise(Z: Matrix, weights: Floats) -> tuple[Floats, bool]:
    """Return the Cholesky factor of the normal equations of weighted least squares."""
    matrix = gram(Z, weights)
    np.fill_diagonal(matrix, (1 + RIDGE) * np.diag(matrix))
    return cho_factor(matrix, check_finite=False)


def least_squares(Z: Matrix, y: Floats, weights: Floats, polish: bool = True) -> Floats:
    """Return the coefficients that minimise the weighted squared error.

    `polish` removes the effect of the ridge. An iteration can do without: its next step does so.
    """
    factor = factorise(Z, weights)
    coefs = cho_solve(factor, Z.T @ (weights * y), check_finite=False)
    if polish:
        coefs += cho_solve(factor, Z.T @ (weights * (y - Z @ coefs)), check_finite=False)
    return coefs


def quadratic_forms(Z: Matrix, middle: Floats) -> Floats:
    """Return z' middle z for each row z of Z."""
    if isinstance(Z, np.ndarray):
        return ((Z @ middle) * Z).sum(axis=1)
    return _sparse_quadratic_forms(*_parts(Z), middle)


def _parts(Z: sparse.csr_array) -> tuple[Indices, Indices, Floats]:
    """Return starts, columns and values: row i has the entries from starts[i] to starts[i + 1]."""
    # Unsigned indices spare the compiled loops a test for negative ones.
    return Z.indptr.astype(np.uint32), Z.indices.astype(np.uint32), Z.data


@compiled
def _half_of_gram(
    starts: Indices, columns: Indices, values: Floats, weights: Floats, p: int
) -> Floats:
    """Sum over each row's pairs of entries, taking each pair in one order only."""
    total = np.zeros((p, p))
    for i in range(len(weights)):
        end = starts[i + 1]
        for j in range(starts[i], end):
            column = columns[j]
            weighted = weights[i] * values[j]
            for k in range(j, end):
                total[column, columns[k]] += weighted * values[k]
    return total


@compiled
def _sparse_quadratic_forms(
    starts: Indices, columns: Indices, values: Floats, middle: Floats
) -> Floats:
    forms = np.zeros(len(starts) - 1)
    for i in range(len(forms)):
        for j in range(starts[i], starts[i + 1]):
            for k in range(starts[i], starts[i + 1]):
                forms[i] += values[j] * middle[columns[j], columns[k]] * values[k]
    return forms
