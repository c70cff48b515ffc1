"""scikit-learn's own checks."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import tailrisk as tr

ESTIMATORS = [
    tr.QuantileRegression(0.5),
    tr.ShortfallRegression(0.5),
    tr.ShortfallRegression(0.5, "lower", "joint"),
]


@pytest.mark.filterwarnings("ignore::tailrisk.TailRiskWarning")  # the checks' data are tiny
@parametrize_with_checks(ESTIMATORS)
def test_scikit_learn_check(estimator, check):
    check(estimator)
