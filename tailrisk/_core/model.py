"""The base class of every model, which tabulates its checks and opens the pickles of earlier releases.

A pickle holds a model's attributes, private ones too, and is stamped with their format: 2 for
release 0.2.0, and 3 since. One without a stamp has format 1, that of release 0.1.0.
"""

from inspect import signature
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from tailrisk._core.findings import Finding, TailRiskWarning

FORMAT = 3
STAMP = "_tailrisk_format"
NOT_CHECKED = (
    "This model was saved before release 0.3.0, without the results of its checks. "
    "Fit it again to have it checked."
)


class Model(BaseEstimator):
    """A scikit-learn estimator whose pickles open in every later release."""

    _findings: list[Finding]

    @property
    def diagnostics_(self) -> pd.DataFrame:
        """A row for each check of the fit: its figure, whether it passed, and if not, the warning."""
        check_is_fitted(self)
        rows = [
            (check, figure, not message, kind.__name__ if message else "", message)
            for check, kind, message, figure, _ in self._findings
        ]
        columns = ["check", "figure", "passed", "warning", "message"]
        return pd.DataFrame(rows, columns=columns).astype({"passed": bool}).set_index("check")

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {STAMP: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored_format = state.pop(STAMP, 1)
        if stored_format > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved by a later tailrisk. Upgrade to open it."
            )
        super().__setstate__(state)
        self._add_missing_settings()
        is_fitted = any(name.endswith("_") for name in state)
        if is_fitted and stored_format < FORMAT:
            self._upgrade(stored_format)

    def _add_missing_settings(self) -> None:
        """Give each argument that the pickle does not know its default."""
        for name, argument in signature(type(self)).parameters.items():
            if name not in vars(self) and argument.default is not argument.empty:
                setattr(self, name, argument.default)

    def _upgrade(self, stored_format: int) -> None:
        """Convert the attributes of a fitted model from an earlier format, in place.

        A class whose attributes have changed overrides this, and calls `super()` first.
        """
        # An empty table would read as if every check had passed.
        self._findings = [Finding("not checked", TailRiskWarning, NOT_CHECKED)]
