"""The input check that `prepare_claims` and `prepare_returns` share."""

from collections.abc import Sequence

import pandas as pd

from tailrisk._checks import check_choice


def require_columns(table: pd.DataFrame, numeric: str, others: Sequence[str]) -> None:
    """Refuse a table that lacks one of the columns, or whose column `numeric` has no numbers."""
    for name in [numeric, *others]:
        check_choice(name, "Each column that you name", list(table))
    column = table[numeric]
    if not pd.api.types.is_numeric_dtype(column) or column.isna().all():
        first_cells = column.head(3).tolist()
        raise ValueError(f"The column {numeric!r} must hold numbers, but begins {first_cells}.")
