"""Machinery: check the training data, and split its rows by group.

The models see a `Portfolio`: one design matrix for all rows, and the row numbers of each group.
Its columns are uncorrelated and of size 1, so no result depends on a covariate's unit or origin.
`design.back` turns coefficients of these columns into coefficients of the user's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailrisk._checks import Floats, warn
from tailrisk._design import Design

LABELS_SHOWN = 5


@dataclass
class Portfolio:
    """The n training rows that have weight, in K groups, with p coefficients."""

    design: Design
    y: Floats  # (n,)
    weights: Floats  # (n,)
    labels: pd.Index  # (K,)
    rows: list[NDArray[np.intp]]  # each group's row numbers
    terms: list[str]  # the names of the user's coefficients

    @property
    def X(self) -> Floats:
        """The design matrix, (n, p), in coordinates that all groups share."""
        return self.design.Z

    def fittable(self, minimum: int) -> dict[int, Design]:
        """Return the design of each group with `minimum` rows or more that determine its fit."""
        designs = {}
        for group, rows in enumerate(self.rows):
            X = self.X[rows]
            if len(rows) < minimum or not X.any():
                continue
            design = Design(X, intercept=False)
            if not design.dropped:
                designs[group] = design
        need = f"at least {minimum} rows, and covariates that vary within the group"
        if len(designs) < 2:
            raise ValueError(
                f"groups must hold two or more groups with {need}, but has {len(designs)}."
            )
        left_out = self.labels.delete(list(designs)).tolist()
        if left_out:
            warn(
                f"{len(left_out)} group(s) are too small to fit and get the collective, "
                f"such as {left_out[:LABELS_SHOWN]}. A fit needs {need}."
            )
        return designs


def as_labels(groups: Any) -> pd.Index:
    """Return each row's group label. Numbers stay numbers, and text stays text."""
    if np.ndim(groups) != 1:
        raise ValueError("groups must be one column with a label for each row.")
    labels = pd.Index(np.asarray(groups, dtype=object)).infer_objects()
    if labels.hasnans:
        raise ValueError(
            f"groups has {labels.isna().sum()} missing label(s). Name or drop those rows."
        )
    return labels


def rows_by_group(codes: NDArray[np.intp], groups: int) -> list[NDArray[np.intp]]:
    """Return the row numbers of each group, given each row's group number."""
    counts = np.bincount(codes, minlength=groups)
    in_group_order = np.argsort(codes, kind="stable")
    ends = counts.cumsum()
    return np.split(in_group_order, ends[:-1])
