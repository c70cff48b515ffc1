"""The classical credibility models for a mean."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailrisk._checks import Floats, check_choice
from tailrisk.credibility.base import CredibilityModel
from tailrisk.credibility.step import iterated_between, moment_between, repair


class _MeanModel(CredibilityModel):
    def _fit(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: Any, method: str
    ) -> Self:
        check_choice(method, "method", ("unbiased", "iterative"))
        data = self._portfolio(X, y, groups, sample_weight, intercept=True)
        p = data.Z.shape[1]
        fitted = list(self._fittable(data, minimum=p))
        own, inverses = np.empty((len(fitted), p)), np.empty((len(fitted), p, p))
        squares, freedom = 0.0, 0
        for k, rows in enumerate(data.rows[g] for g in fitted):
            Z, w = data.Z[rows], data.weights[rows]
            inverses[k] = np.linalg.inv((Z.T * w) @ Z)
            own[k] = inverses[k] @ Z.T @ (w * data.y[rows])
            squares += w @ (data.y[rows] - Z @ own[k]) ** 2
            freedom += len(rows) - p
        if not freedom:
            raise ValueError(
                f"No group has more than {p} row(s), so the noise cannot be estimated."
            )
        self.noise_variance_ = squares / freedom
        # Data without any noise would leave nothing to invert.
        floor = 1e-12 * (np.mean(data.weights * (data.y - data.y.mean()) ** 2) or 1.0)
        within = max(self.noise_variance_, floor) * inverses
        if method == "iterative":
            between = iterated_between(own, within)
        else:
            between = repair(moment_between(own, within), within)
        self._finish(data, fitted, own, within, between)
        return self


class BuhlmannStraub(_MeanModel):
    """Each group's mean, pulled towards the collective by how little weight stands behind it.

        credible = Z own + (1 - Z) collective,  Z = w / (w + s^2 / a)

    w is the group's total weight, s^2 (`noise_variance_`) the variance of an observation of
    weight 1, and a (`between_`) the variance of the groups' true means. `method` estimates a by
    the "unbiased" formula or as an "iterative" fixed point. The results agree with `cm` of the R
    package actuar. `CredibilityModel` lists the attributes.

    >>> from tailrisk.datasets import load_hachemeister
    >>> data = load_hachemeister()
    >>> model = BuhlmannStraub().fit(data["severity"], data["state"], data["claims"])
    >>> model.predict([1, 4, "a new state"]).round(1)
    array([2055.2, 1443. , 1683.7])
    """

    def __init__(self, method: str = "unbiased"):
        self.method = method

    def fit(self, y: ArrayLike, groups: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to averages `y`, each with its group's label and the exposure behind it."""
        return self._fit(None, y, groups, sample_weight, self.method)

    def predict(self, groups: ArrayLike) -> Floats:
        """The credible mean for each label. A new group gets the collective."""
        return self._predict(None, groups)


class Buhlmann(_MeanModel):
    """`BuhlmannStraub` with equal weights: Z = n / (n + s^2 / a) for a group of n observations.

    >>> Buhlmann().fit([1, 3, 7, 9], ["a", "a", "b", "b"]).predict(["a", "b"]).round(2)
    array([2.17, 7.83])
    """

    def fit(self, y: ArrayLike, groups: ArrayLike) -> Self:
        """Fit to observations `y`, each with its group's label."""
        return self._fit(None, y, groups, None, "unbiased")

    def predict(self, groups: ArrayLike) -> Floats:
        """The credible mean for each label. A new group gets the collective."""
        return self._predict(None, groups)


class Hachemeister(_MeanModel):
    """Each group's weighted least-squares line, pulled towards the collective line.

        credible = collective + Z (own - collective),  Z = A (A + s^2 (X' W X)^-1)^-1

    `method` estimates A as an "iterative" fixed point, which agrees with `cm` of the R package
    actuar, or by the "unbiased" formula. `CredibilityModel` lists the attributes.
    Source: Hachemeister (1975), through Pitselis (2017), section 3.3.

    >>> from tailrisk.datasets import load_hachemeister
    >>> data = load_hachemeister()
    >>> model = Hachemeister().fit(data[["quarter"]], data["severity"], data["state"], data["claims"])
    >>> model.predict([[13], [13]], [1, 4]).round(1)
    array([2436.8, 1507.1])
    """

    def __init__(self, method: str = "iterative"):
        self.method = method

    def fit(
        self, X: Any, y: ArrayLike, groups: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit to covariates `X` and averages `y`, with each row's group and exposure."""
        return self._fit(X, y, groups, sample_weight, self.method)

    def predict(self, X: Any, groups: ArrayLike) -> Floats:
        """The credible mean for each row. A new group gets the collective line."""
        return self._predict(X, groups)
