"""Choose the triplet score from the data: weight each error by the inverse of its variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tailrisk._checks import Floats
from tailrisk.networks.gamma import DeepGammaRegression
from tailrisk.networks.quantile import DeepQuantileRegression


@dataclass(frozen=True)
class ScoreChoice:
    """The evidence for a score, and the score. All amounts are in units of the mean claim.

    `residuals` has a row for each claim in each `part` ("lower", "upper" and "mean"), with its
    `fitted` mean and `squared` residual. `powers` has each part's variance function,
    c fitted^(2 - b). `options` are the keywords for `scores.triplet`.
    Source: Fissler, Merz and Wüthrich (2023), sections 3.4 and 4.3.
    """

    residuals: pd.DataFrame
    powers: pd.DataFrame
    options: dict[str, Any]


def choose_score(
    X: Any, y: Floats, weights: Floats, groups: Any, settings: dict[str, Any]
) -> ScoreChoice:
    """Fit a quantile, then means for all claims, the small ones and the large ones, one net each."""
    tau, y = settings["tau"], y / np.average(y, weights=weights)
    settings = settings | {"n_members": 1}
    above = y > DeepQuantileRegression(**settings).fit(X, y, weights, groups).predict(X)
    if min(np.sum(weights[side] > 0) for side in (above, ~above)) < 50:
        raise ValueError(
            "scoring='auto' needs 50 claims on each side of the quantile. Leave it at None."
        )
    residuals, powers = {}, {}
    for part, rows in [("lower", ~above), ("upper", above), ("mean", above | ~above)]:
        rows &= weights > 0
        own = X[rows] if isinstance(X, pd.DataFrame) else np.asarray(X)[rows]
        model = DeepGammaRegression(**settings).set_params(tau=0.5)  # only its mean is used
        fitted = model.fit(
            own, y[rows], weights[rows], None if groups is None else np.asarray(groups)[rows]
        ).predict_mean(own)
        residuals[part] = pd.DataFrame({"fitted": fitted, "squared": (y[rows] - fitted) ** 2})
        powers[part] = _variance_function(fitted, (y[rows] - fitted) ** 2, weights[rows])

    table = pd.DataFrame(powers, ["b", "c"]).T
    lower_fits, upper_fits = table["b"]["lower"] > 1.05, table["b"]["upper"] < 0.95
    form = ("lower+upper" if upper_fits else "lower+mean") if lower_fits else "upper+mean"
    options: dict[str, Any] = {"form": form}
    for part in form.split("+"):
        b, share = table["b"][part], {"lower": tau, "upper": 1 - tau, "mean": 1}[part]
        # If neither ES has a power that consistency allows, take the nearest that it does.
        options[f"b_{part}"] = float(min(b, 0.95) if part == "upper" else b)
        options[f"w_{part}"] = float(share / table["c"][part])
    return ScoreChoice(pd.concat(residuals, names=["part", None]).droplevel(1), table, options)


def _variance_function(fitted: Floats, squared: Floats, weights: Floats) -> tuple[float, float]:
    """Return b from a line through the logarithms, and the c that is then right on average."""
    x, z = np.log(fitted), np.log(squared + 1e-12 * fitted**2)
    # If the fitted means hardly vary they say nothing about b, and b hardly matters.
    slope = np.polyfit(x, z, 1, w=np.sqrt(weights))[0] if x.std() > 0.05 else 2.0
    b = float(np.clip(2 - slope, -2, 3))
    return b, float(np.average(squared / fitted ** (2 - b), weights=weights)) + 1e-12
