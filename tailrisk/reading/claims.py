"""Make a table of claims ready for the models, and say in plain words what was noticed and done."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tailrisk.reading.checks import require_columns

LEAK_CORRELATION = 0.9  # of ranks; a covariate so close to the claim may derive from it
RARE_ROWS = 30  # a category is rare with fewer rows than this, and under 1% of all
FEW_LABELS = 20  # a column with no more distinct values is never taken for an identifier


def prepare_claims(
    table: pd.DataFrame,
    response: str,
    covariates: Sequence[str] | None = None,
    keep: Sequence[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Return the usable rows and columns of a table of claims, and notes on each step.

    Dates, constants and identifiers are left out of the covariates. A missing or rare category
    becomes one of its own. A missing number stays, to be filled in from the training rows alone.

    Parameters
    ----------
    table : pandas.DataFrame
        One row for each claim or policy. It is not changed.
    response : str
        The column of amounts. Rows without one are left out; zero and negative amounts stay.
    covariates : sequence of str, default=None
        The columns to predict from. By default, all but `response` and those in `keep`.
    keep : sequence of str, default=()
        More columns to carry along, such as a date to split by. Rows that lack one are left out.

    Returns
    -------
    data : pandas.DataFrame
        The response, the usable covariates and the kept columns, with rows numbered from 0.
    notes : list of str
        What was noticed and done, in plain words.

    References
    ----------
    These are this library's rules of thumb. Lesson 13 of the course applies them.

    Examples
    --------
    >>> table = pd.DataFrame({"paid": [5, 0, None, 7], "age": [30, 40, 50, 60]})
    >>> data, notes = prepare_claims(table, "paid")
    >>> notes[0]
    '1 of 4 rows have no paid and are left out. If that means "no claim", fill in 0 first.'
    """
    if covariates is None:
        covariates = [name for name in table if name not in (response, *keep)]
    covariates = list(covariates)
    require_columns(table, response, [*covariates, *keep])
    if response in covariates:
        raise ValueError(f"covariates holds the response, {response!r}. Take it out.")

    names = list(dict.fromkeys([response, *covariates, *keep]))  # each once, in this order
    data = table[names].copy()
    notes: list[str] = []
    data = _drop_incomplete_rows(data, response, keep, notes)
    y = data[response]
    _note_zero_and_negative_claims(y, notes)

    for name in covariates:
        column = data[name]
        reason = _why_unusable(column)
        if reason is not None:
            notes.append(f"{name} is not used as a covariate: {reason}.")
            if name not in keep:
                data = data.drop(columns=name)
        elif pd.api.types.is_numeric_dtype(column):
            data[name] = _numeric_covariate(column, y, notes)
        else:
            data[name] = _categorical_covariate(column, notes)
    return data.reset_index(drop=True), notes


def _drop_incomplete_rows(
    data: pd.DataFrame, response: str, keep: Sequence[str], notes: list[str]
) -> pd.DataFrame:
    for name in [response, *keep]:
        is_missing = data[name].isna()
        if is_missing.any():
            note = f"{is_missing.sum():,} of {len(data):,} rows have no {name} and are left out."
            if name == response:
                note += ' If that means "no claim", fill in 0 first.'
            notes.append(note)
            data = data[~is_missing]
    return data


def _note_zero_and_negative_claims(y: pd.Series, notes: list[str]) -> None:
    zeros = (y == 0).sum()
    if zeros > 0:
        notes.append(
            f"{zeros:,} claims ({zeros / len(y):.0%}) are zero. "
            "They are kept, since they are part of the risk. "
            "Gamma and triplet models need positive claims, so they sit this contest out."
        )
    negatives = (y < 0).sum()
    if negatives > 0:
        notes.append(
            f"{negatives:,} claims are negative, perhaps refunds. "
            "They are kept; check that they belong. "
            "Gamma and triplet models cannot take them."
        )


def _why_unusable(column: pd.Series) -> str | None:
    if pd.api.types.is_datetime64_any_dtype(column):
        return "it is a date. Derive a month or a delay from it if you need one"
    distinct = column.nunique()
    if distinct < 2:
        return "it does not vary"
    if _is_identifier(column, distinct):
        return "it looks like an identifier"
    return None


def _is_identifier(column: pd.Series, distinct: int) -> bool:
    """Whether numbers count the rows, or labels have under ten rows each on average."""
    if distinct <= FEW_LABELS:
        return False
    if pd.api.types.is_numeric_dtype(column):
        return distinct == len(column) and np.ptp(column.to_numpy(float)) == distinct - 1
    return distinct > len(column) / 10


def _numeric_covariate(column: pd.Series, y: pd.Series, notes: list[str]) -> pd.Series:
    values = column.astype(float)
    missing = column.isna().sum()
    if missing > 0:
        notes.append(
            f"{column.name} is missing in {missing:,} rows, "
            "which will get the median of the training rows."
        )
    if abs(values.corr(y, method="spearman")) > LEAK_CORRELATION:
        notes.append(
            f"{column.name} follows {y.name} very closely. "
            "Is it known before the claim? If not, it leaks."
        )
    return values


def _categorical_covariate(column: pd.Series, notes: list[str]) -> pd.Series:
    labels = column.astype(object).fillna("(missing)").astype(str)
    category_size = labels.map(labels.value_counts())  # for each row
    is_rare = category_size < min(RARE_ROWS, len(labels) / 100)
    missing = column.isna().sum()
    rare = is_rare.sum()
    if missing > 0 or rare > 0:
        notes.append(
            f"{column.name}: missing values ({missing:,}) and rare ones ({rare:,}) "
            "get categories of their own."
        )
    return labels.mask(is_rare, "(rare)")
