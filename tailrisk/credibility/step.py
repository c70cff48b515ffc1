"""The credibility step that every model here shares.

`own` has a row of estimates for each group, and `within` their sampling covariances V. The groups'
true values scatter around a collective value with the covariance `between`, A.
"""

import numpy as np

from tailrisk._checks import Floats, warn


def shrink(own: Floats, within: Floats, between: Floats) -> tuple[Floats, Floats]:
    """Return the collective and the credibility matrices Z = A (A + V)^-1.

    A group's credible estimate is collective + Z (own - collective). The collective is the mean
    weighted by (A + V)^-1, which is the Z-weighted mean and still exists when A is zero.

    >>> collective, Z = shrink(np.array([[0.0], [8]]), np.ones((2, 1, 1)), np.array([[3.0]]))
    >>> collective, Z.ravel()
    (array([4.]), array([0.75, 0.75]))
    """
    precision = np.linalg.inv(between + within)
    collective = np.linalg.solve(precision.sum(axis=0), np.einsum("gij,gj->i", precision, own))
    return collective, between @ precision


def moment_between(own: Floats, within: Floats) -> Floats:
    """The unbiased estimate of A: the scatter of the groups, less what noise alone would give.

    Groups are weighted by their precision. This is Bühlmann and Straub's estimator for one
    coefficient, and equation 3.21 of Pitselis (2017) for equal V. It may need `repair`.
    """
    w = 1 / np.einsum("ij,gji->g", np.linalg.inv(within.mean(axis=0)), within)
    w /= w.sum()
    gaps = own - w @ own
    return ((gaps.T * w) @ gaps - np.einsum("g,gij->ij", w * (1 - w), within)) / (w @ (1 - w))


def iterated_between(own: Floats, within: Floats) -> Floats:
    """The A that equals the Z-weighted scatter of the groups, as in R's actuar."""
    collective, Z = own.mean(axis=0), np.array([np.eye(own.shape[1])] * len(own))
    for _ in range(10_000):
        gaps, previous = own - collective, Z
        between = np.einsum("gij,gj,gk->ik", Z, gaps, gaps) / (len(own) - 1)
        between = repair((between + between.T) / 2, within, quiet=True)
        collective, Z = shrink(own, within, between)
        if np.abs(Z - previous).max() < 1e-10:
            break
    else:
        warn("The between-group variance did not converge. Try method='unbiased'.")
    if np.trace(Z, axis1=1, axis2=2).max() < 1e-6:
        warn(NO_SIGNAL)
    return between


NO_SIGNAL = (
    "The groups differ no more than noise explains: the between-group variance is estimated as "
    "negative or zero. It is set to 0, so credibility is 0 and every group gets the collective."
)


def repair(between: Floats, within: Floats, quiet: bool = False) -> Floats:
    """The nearest positive semi-definite matrix, measured in units of the mean V."""
    root = np.linalg.cholesky(within.mean(axis=0))
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, between).T))
    negative = np.count_nonzero(values < 0)
    if not negative:
        return between
    if not quiet:
        partly = (
            "The between-group covariance was not positive semi-definite and has been repaired: in "
            f"{negative} of {len(values)} directions the groups differ no more than noise "
            "explains, "
            "and there they get the collective."
        )
        warn(NO_SIGNAL if negative == len(values) else partly)
    factor = root @ vectors * np.sqrt(values.clip(min=0))
    return factor @ factor.T
