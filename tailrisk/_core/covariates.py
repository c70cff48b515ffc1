"""Machinery: turn an array or a data frame of covariates into numbers, in one way for every model.

The training data decide which columns are categories, and which categories there are. Networks then
take numbers and category codes from `split`, and linear models a matrix from `design`.
"""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import infer_dtype, is_numeric_dtype
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from tailrisk._core.checks import Floats, as_floats
from tailrisk._core.findings import ExtrapolationWarning, warn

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
        X = as_pandas(X)
        table = _as_table(X)
        validate_data(model, X, skip_check_array=True)
        self.model_name = type(model).__name__
        self.named = hasattr(model, "feature_names_in_")
        if self.named:
            self.names = [str(name) for name in table.columns]
        else:
            self.names = [f"x{j}" for j in range(table.shape[1])]
        if weights is None:
            weights = np.ones(len(table))
        # Per categorical column, by position: each category's share of the training data.
        self.shares: dict[int, pd.Series] = {}
        for j, dtype in enumerate(table.dtypes):
            if not is_numeric_dtype(dtype) and _is_categorical(column := table.iloc[:, j]):
                _refuse_missing(column, self.names[j])
                labels = column.reset_index(drop=True)
                totals = pd.Series(weights).groupby(labels, observed=True).sum()
                totals.index = totals.index.astype(object)
                self.shares[j] = totals[totals > 0] / totals.sum()
        self.numeric = [j for j in range(len(self.names)) if j not in self.shares]

    @property
    def design_names(self) -> list[str]:
        """The names of the columns of `design`."""
        names = []
        for j, name in enumerate(self.names):
            if j in self.shares:
                names += [f"{name}={category}" for category in self.shares[j].index[1:]]
            else:
                names.append(name)
        return names

    @property
    def design_sources(self) -> list[int]:
        """For each column of `design`, the position of the covariate that it comes from."""
        sources = []
        for j in range(len(self.names)):
            width = len(self.shares[j]) - 1 if j in self.shares else 1
            sources += [j] * width
        return sources

    def split(self, X: Any) -> tuple[Floats, NDArray[np.intp]]:
        """Return the numeric columns, and a column of codes for each categorical one."""
        table = self._aligned(X)
        columns = [column for _, column in table.items()]
        numbers = np.empty((len(table), len(self.numeric)), order="F")  # stored by column
        for k, j in enumerate(self.numeric):
            numbers[:, k] = as_floats(columns[j], f"Column {self.names[j]!r} of X")
        codes = np.empty((len(table), len(self.shares)), dtype=np.intp)
        for k, (j, shares) in enumerate(self.shares.items()):
            column = columns[j]
            _refuse_missing(column, self.names[j])
            codes[:, k] = shares.index.get_indexer(column.astype(object))
            unseen = list(column[codes[:, k] == UNSEEN].unique())
            if unseen:
                warn(
                    f"Column {self.names[j]!r} of X has categories unseen in training, {unseen[:5]}. "
                    "They are treated as the average of the known ones.",
                    ExtrapolationWarning,
                    f"categories of {self.names[j]}",
                )
        return numbers, codes

    def design(self, X: Any) -> Floats:
        """Return a matrix for linear models: a 0/1 column for each category but the first."""
        return self.dense_matrix(*self.split(X))

    def dense_matrix(self, numbers: Floats, codes: NDArray[np.intp]) -> Floats:
        """Return the matrix of `design` from the two results of `split`."""
        if not self.shares:
            return numbers
        blocks = {j: numbers[:, [k]] for k, j in enumerate(self.numeric)}
        for code, (j, shares) in zip(codes.T, self.shares.items(), strict=True):
            is_category = code[:, None] == np.arange(1, len(shares))  # (n, categories - 1)
            blocks[j] = is_category.astype(float)
            blocks[j][code == UNSEEN] = shares.to_numpy()[1:]
        return np.hstack([blocks[j] for j in sorted(blocks)])

    def sparse_matrix(self, numbers: Floats, codes: NDArray[np.intp]) -> sparse.csr_array:
        """Return the same matrix in sparse form, without ever holding its zeros."""
        blocks = {j: sparse.csr_array(numbers[:, [k]]) for k, j in enumerate(self.numeric)}
        for code, (j, shares) in zip(codes.T, self.shares.items(), strict=True):
            # A row for each category, and a last one, their average, for those that are unseen.
            average = sparse.csr_array([shares.to_numpy()])
            encodings = sparse.vstack([sparse.eye_array(len(shares)), average], format="csr")
            rows = np.where(code == UNSEEN, len(shares), code)
            blocks[j] = encodings[rows][:, 1:]  # the first category is the baseline
        return sparse.hstack([blocks[j] for j in sorted(blocks)], format="csr")

    def columns(
        self, numbers: Floats, codes: NDArray[np.intp], used: NDArray[np.bool_] | None = None
    ) -> dict[str, Any]:
        """Return the `used` rows of each covariate by its name, as numbers or as a Categorical."""
        rows = slice(None) if used is None or used.all() else used  # a slice copies nothing
        columns: dict[int, Any] = {j: numbers[:, k][rows] for k, j in enumerate(self.numeric)}
        for code, (j, shares) in zip(codes.T, self.shares.items(), strict=True):
            columns[j] = pd.Categorical.from_codes(code[rows], shares.index, validate=False)
        return {name: columns[j] for j, name in enumerate(self.names)}

    def _aligned(self, X: Any) -> pd.DataFrame:
        """Return `X` as a table, if it has the columns of the training data."""
        X = as_pandas(X)
        table = _as_table(X)
        names = [str(name) for name in table.columns]
        if self.named and isinstance(X, pd.DataFrame) and names != self.names:
            raise ValueError(
                f"X has the columns {names}, but the feature names at fit were {self.names}. "
                "Pass the same columns in the same order."
            )
        if len(names) != len(self.names):
            raise ValueError(  # scikit-learn's checks ask for these words
                f"X has {len(names)} features, "
                f"but {self.model_name} is expecting {len(self.names)} features as input."
            )
        return table


def as_pandas(X: Any) -> Any:
    """Return a polars, Arrow or other data frame or column as pandas, and anything else as it is."""
    if isinstance(X, pd.DataFrame | pd.Series | np.ndarray):
        return X
    foreign = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(foreign, nw.LazyFrame):
        raise ValueError("X is a lazy data frame, which holds no values yet. Collect it first.")
    if isinstance(foreign, nw.DataFrame):
        return pd.DataFrame({column.name: _as_series(column) for column in foreign.iter_columns()})
    if isinstance(foreign, nw.Series):
        return _as_series(foreign)
    return X


def _as_series(column: nw.Series) -> pd.Series:
    # Going through NumPy spares the user pyarrow, which `to_pandas` would need.
    if isinstance(column.dtype, nw.Enum):
        # Its categories have an order, and the first is the baseline.
        categories = list(column.dtype.categories)
        return pd.Series(pd.Categorical(column.to_list(), categories), name=column.name)
    return pd.Series(column.to_numpy(), name=column.name)


def _as_table(X: Any) -> pd.DataFrame:
    """Return covariates of any kind as a DataFrame with at least one row."""
    if isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "OU":  # objects or text
        table = pd.DataFrame(X).infer_objects()
        if X.dtype.kind == "U":  # an array of text has turned its numbers into text too
            X = table.apply(_as_numbers_if_all_are)
        elif any(_is_categorical(column) for _, column in table.items()):
            X = table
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
    return infer_dtype(column) in ("string", "categorical")


def _refuse_missing(column: pd.Series, name: str) -> None:
    if column.isna().any():
        raise ValueError(
            f"Column {name!r} of X has {column.isna().sum()} missing value(s). "
            "Drop those rows, or give them a category such as 'unknown'."
        )
