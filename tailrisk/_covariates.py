"""Turn an array or a DataFrame of covariates into numbers, in one way for every model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from tailrisk._checks import Floats, as_floats, warn

UNSEEN = -1


class Covariates:
    """Remember the training columns and their categories, and encode new rows alike.

    Text and categorical columns are categories; all else must be numbers. A
    category that training never saw counts as the average of the known ones, weighted by their
    shares of the training data, with a warning.

    Creating it sets `n_features_in_` and `feature_names_in_` on `model`, as scikit-learn expects.

    >>> X = pd.DataFrame({"age": [20, 30, 40, 50], "zone": ["city", "city", "city", "farm"]})
    >>> covariates = Covariates(BaseEstimator(), X)
    >>> covariates.design_names
    ['age', 'zone=farm']
    >>> covariates.design(X.tail(2)).tolist()
    [[40.0, 0.0], [50.0, 1.0]]
    """

    def __init__(self, model: BaseEstimator, X: Any, weights: Floats | None = None) -> None:
        table = _as_table(X)
        validate_data(model, X, skip_check_array=True)
        self.model_name = type(model).__name__
        self.named = hasattr(model, "feature_names_in_")
        self.names = [str(c) if self.named else f"x{j}" for j, c in enumerate(table.columns)]
        # Per categorical column, by position: each category's share of the training data.
        self.shares: dict[int, pd.Series] = {}
        for j, name in enumerate(self.names):
            column = table.iloc[:, j]
            if _is_categorical(column):
                _refuse_missing(column, name)
                mass = pd.Series(1.0 if weights is None else weights, index=range(len(table)))
                totals = mass.groupby(column.array, observed=True).sum()
                totals.index = totals.index.astype(object)
                self.shares[j] = totals[totals > 0] / totals.sum()
        self.numeric = [j for j in range(len(self.names)) if j not in self.shares]

    @property
    def design_names(self) -> list[str]:
        """The names of the columns of `design`."""
        names = []
        for j, name in enumerate(self.names):
            names += (
                [f"{name}={c}" for c in self.shares[j].index[1:]] if j in self.shares else [name]
            )
        return names

    @property
    def design_sources(self) -> list[int]:
        """For each column of `design`, the position of the covariate that it comes from."""
        widths = [
            len(self.shares[j]) - 1 if j in self.shares else 1 for j in range(len(self.names))
        ]
        return np.repeat(range(len(widths)), widths).tolist()

    def split(self, X: Any) -> tuple[Floats, NDArray[np.intp]]:
        """Return the numeric columns, and a column of codes for each categorical one."""
        table = self._aligned(X)
        numbers = np.empty((len(table), len(self.numeric)))
        for k, j in enumerate(self.numeric):
            numbers[:, k] = as_floats(table.iloc[:, j], f"Column {self.names[j]!r} of X")
        codes = np.empty((len(table), len(self.shares)), dtype=np.intp)
        for k, (j, shares) in enumerate(self.shares.items()):
            column = table.iloc[:, j]
            _refuse_missing(column, self.names[j])
            codes[:, k] = shares.index.get_indexer(column.astype(object))
            unseen = list(column[codes[:, k] == UNSEEN].unique())
            if unseen:
                warn(
                    f"Column {self.names[j]!r} of X has categories unseen in training, "
                    f"{unseen[:5]}. They are treated as the average of the known ones."
                )
        return numbers, codes

    def design(self, X: Any) -> Floats:
        """Return a matrix for linear models: a 0/1 column for each category but the first."""
        numbers, codes = self.split(X)
        if not self.shares:
            return numbers
        blocks = {j: numbers[:, [k]] for k, j in enumerate(self.numeric)}
        for code, (j, shares) in zip(codes.T, self.shares.items(), strict=True):
            blocks[j] = (code[:, None] == np.arange(1, len(shares))).astype(float)
            blocks[j][code == UNSEEN] = shares.to_numpy()[1:]
        return np.hstack([blocks[j] for j in sorted(blocks)])

    def _aligned(self, X: Any) -> pd.DataFrame:
        table = _as_table(X)
        if self.named and isinstance(X, pd.DataFrame) and list(map(str, X.columns)) != self.names:
            raise ValueError(
                f"X has the columns {list(X.columns)}, but the feature names at fit were "
                f"{self.names}. Pass the same columns in the same order."
            )
        if table.shape[1] != len(self.names):
            raise ValueError(
                f"X has {table.shape[1]} features, but {self.model_name} is expecting "
                f"{len(self.names)} features as input."
            )
        return table


def _as_table(X: Any) -> pd.DataFrame:
    if isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "OU":
        table = pd.DataFrame(X).infer_objects()
        if any(_is_categorical(column) for _, column in table.items()):
            # An array of text has turned its numbers into text too.
            X = table.apply(_as_numbers_if_all_are) if X.dtype.kind == "U" else table
    if not isinstance(X, pd.DataFrame):
        return pd.DataFrame(check_array(X, dtype=float, input_name="X"), copy=False)
    if len(X) == 0:
        raise ValueError("X has no rows. Pass at least one.")
    return X


def _as_numbers_if_all_are(column: pd.Series) -> pd.Series:
    try:
        return column.astype(float)
    except ValueError:
        return column


def _is_categorical(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "categorical")


def _refuse_missing(column: pd.Series, name: str) -> None:
    if column.isna().any():
        raise ValueError(
            f"Column {name!r} of X has {column.isna().sum()} missing value(s). "
            "Drop those rows, or give them a category such as 'unknown'."
        )
