"""A design matrix in coordinates that are free of the covariates' units, origins and overlap."""

import numpy as np
from scipy.linalg import qr

from tailrisk._checks import Floats, warn


class Design:
    """`Z` spans the same fits as `X` and an intercept, with orthogonal columns of size 1.

    Coefficients b of Z are the coefficients `back @ b` of X, the intercept first. A column that is
    a combination of earlier ones is listed in `dropped` and gets the coefficient 0.

    >>> x = np.array([1.0, 2, 4])
    >>> design = Design(np.column_stack([x, 2 * x]), intercept=True)
    >>> design.Z.shape, design.dropped
    ((3, 2), [2])
    """

    def __init__(self, X: Floats, intercept: bool) -> None:
        n = len(X)
        centre = X.mean(axis=0) if intercept else np.zeros(X.shape[1])
        matrix = np.ones((n, intercept + X.shape[1]), order="F")
        np.subtract(X, centre, out=matrix[:, int(intercept) :])
        triangle = qr(matrix, mode="raw", check_finite=False)[1] / np.sqrt(n)
        # What rounding alone leaves of a column: a share of its spread, and of its level.
        noise = 1e-10 * np.linalg.norm(triangle, axis=0) + 1e-14 * np.abs(
            [0] * intercept + [*centre]
        )
        self.kept = list(range(matrix.shape[1]))
        self.dropped: list[int] = []
        while True:
            factor = np.linalg.qr(triangle[:, self.kept], mode="r")
            news = np.zeros(len(self.kept))
            news[: len(factor)] = np.abs(np.diag(factor))
            empty = np.flatnonzero(news <= noise[self.kept])
            if not empty.size:
                break
            self.dropped.append(self.kept.pop(empty[0]))
        if not self.kept:
            raise ValueError(
                "X has no column that is not zero. Add one, or set fit_intercept=True."
            )
        self.back = np.zeros((matrix.shape[1], len(self.kept)))
        self.back[self.kept] = np.linalg.inv(factor * np.sign(np.diag(factor))[:, None])
        self.Z = (self.back.T @ matrix.T).T
        if intercept:
            self.back[0] -= centre @ self.back[1:]

    def warn_if_collinear(self, names: list[str]) -> None:
        """Name the dropped columns, given the names of all, the intercept included."""
        if self.dropped:
            warn(
                f"The columns {[names[j] for j in self.dropped]} of X are collinear with those "
                f"before them in {names}. They get the coefficient 0; drop them."
            )
