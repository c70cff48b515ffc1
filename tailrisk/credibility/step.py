"""The credibility step that every model here shares.

There are K groups, and each has its own estimate of p coefficients. The groups' true coefficients
scatter around a collective value, and each estimate scatters around its group's truth.

    own      (K, p)      the groups' own estimates
    within   (K, p, p)   V, the sampling covariance of each own estimate
    between  (p, p)      A, the covariance of the groups' true coefficients

Equation numbers are those of Pitselis (2017).
"""

import numpy as np

from tailrisk._checks import Floats, warn

MAX_ITERATIONS = 10_000
CONVERGED = 1e-10  # the largest change in Z at which the iteration stops
NO_CREDIBILITY = 1e-6  # a smaller Z counts as zero

NO_SIGNAL = (
    "The groups differ no more than noise explains: "
    "the between-group variance is estimated as negative or zero. "
    "It is set to 0, so credibility is 0 and every group gets the collective."
)


def credibility_step(own: Floats, within: Floats, between: Floats) -> tuple[Floats, Floats, Floats]:
    """Pull each group's own estimate towards the collective (equations 3.24 and 3.25).

        Z = A (A + V)^-1
        credible = collective + Z (own - collective)

    Parameters
    ----------
    own : ndarray of shape (K, p)
        Each group's own estimate.
    within : ndarray of shape (K, p, p)
        V, the sampling covariance of each own estimate.
    between : ndarray of shape (p, p)
        A, the covariance of the groups' true values.

    Returns
    -------
    credible : ndarray of shape (K, p)
        Each group's credible estimate.
    collective : ndarray of shape (p,)
        The estimate for a group without experience.
    Z : ndarray of shape (K, p, p)
        The credibility matrices.

    References
    ----------
    Pitselis (2017), theorem 3.2.

    Examples
    --------
    >>> own = np.array([[0.0], [8.0]])
    >>> credible, collective, Z = credibility_step(own, np.ones((2, 1, 1)), np.array([[3.0]]))
    >>> credible.ravel()
    array([1., 7.])
    """
    collective, Z = shrink(own, within, between)
    credible = collective + times(Z, own - collective)
    return credible, collective, Z


def shrink(own: Floats, within: Floats, between: Floats) -> tuple[Floats, Floats]:
    """Return the collective and the credibility matrices Z = A (A + V)^-1.

    The collective is the mean of the own estimates, weighted by their precision (A + V)^-1. That
    is the Z-weighted mean, in a form that still exists when A is zero.

    Parameters
    ----------
    own : ndarray of shape (K, p)
        Each group's own estimate.
    within : ndarray of shape (K, p, p)
        V, the sampling covariance of each own estimate.
    between : ndarray of shape (p, p)
        A, the covariance of the groups' true values.

    Returns
    -------
    collective : ndarray of shape (p,)
        The estimate for a group without experience.
    Z : ndarray of shape (K, p, p)
        The credibility matrices.

    References
    ----------
    Pitselis (2017), equation 3.25.

    Examples
    --------
    >>> collective, Z = shrink(np.array([[0.0], [8]]), np.ones((2, 1, 1)), np.array([[3.0]]))
    >>> collective, Z.ravel()
    (array([4.]), array([0.75, 0.75]))
    """
    A = between
    V = within
    precision = np.linalg.inv(A + V)  # (K, p, p)
    Z = A @ precision
    collective = np.linalg.solve(precision.sum(axis=0), times(precision, own).sum(axis=0))
    return collective, Z


def moment_between(own: Floats, within: Floats) -> Floats:
    """The unbiased estimate of A: the scatter of the groups, less what noise alone would give.

        A = sum(w (own - mean)(own - mean)' - w (1 - w) V) / sum(w (1 - w))

    The weights w sum to 1, and are larger for the more precise groups. This is Bühlmann and
    Straub's estimator for one coefficient, and equation 3.21 for equal V. It may need `repair`.
    """
    # One number for each group's noise: its V in units of the mean V.
    relative_noise = np.linalg.inv(within.mean(axis=0)) @ within  # (K, p, p)
    w = 1 / np.trace(relative_noise, axis1=1, axis2=2)  # (K,)
    w = w / w.sum()
    deviations = own - w @ own  # (K, p)
    scatter = (deviations.T * w) @ deviations  # (p, p)
    noise = np.tensordot(w * (1 - w), within, axes=1)  # (p, p)
    return (scatter - noise) / np.sum(w * (1 - w))


def iterated_between(own: Floats, within: Floats) -> Floats:
    """The A that equals the Z-weighted scatter of the groups, as in R's actuar.

        A = sum(Z (own - collective)(own - collective)') / (K - 1)

    Z depends on A, so we start from full credibility and repeat until Z settles.
    """
    K, p = own.shape
    collective = own.mean(axis=0)
    Z = np.tile(np.eye(p), (K, 1, 1))
    for _ in range(MAX_ITERATIONS):
        previous = Z
        deviations = own - collective  # (K, p)
        scatter = times(Z, deviations).T @ deviations / (K - 1)  # (p, p)
        between = repair((scatter + scatter.T) / 2, within, quiet=True)
        collective, Z = shrink(own, within, between)
        if np.abs(Z - previous).max() < CONVERGED:
            break
    else:
        warn("The between-group variance did not converge. Try method='unbiased'.")
    if np.trace(Z, axis1=1, axis2=2).max() < NO_CREDIBILITY:
        warn(NO_SIGNAL)
    return between


def repair(between: Floats, within: Floats, quiet: bool = False) -> Floats:
    """The nearest valid covariance matrix: negative variances of `between` are set to zero.

    Nearness is measured in units of the mean V, so that the covariates' units do not matter.
    """
    root = np.linalg.cholesky(within.mean(axis=0))  # mean V = root root'
    half_scaled = np.linalg.solve(root, between)
    scaled = np.linalg.solve(root, half_scaled.T)  # root^-1 A root'^-1
    variances, directions = np.linalg.eigh(scaled)
    negative = int(np.count_nonzero(variances < 0))
    if negative == 0:
        return between
    if not quiet:
        _warn_of_repair(negative, len(variances))
    factor = root @ directions * np.sqrt(variances.clip(min=0))
    return factor @ factor.T


def _warn_of_repair(negative: int, directions: int) -> None:
    if negative == directions:
        warn(NO_SIGNAL)
    else:
        warn(
            "The between-group covariance was not positive semi-definite and has been repaired: "
            f"in {negative} of {directions} directions the groups differ no more than noise explains, "
            "and there they get the collective."
        )


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each group's matrix by its vector: (K, p, p) and (K, p) give (K, p)."""
    return np.einsum("kij,kj->ki", matrices, vectors)
