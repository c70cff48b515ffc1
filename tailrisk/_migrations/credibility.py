"""Machinery: open the credibility models that version 0.1.0 pickled.

That version pulled every group towards one collective, and gave no intervals. The estimates stay as
they are. What intervals need is worked out from the stored V and A.
"""

from typing import Any

import numpy as np
import pandas as pd

from tailrisk.credibility.risk import CredibleRisk
from tailrisk.credibility.uncertainty import error_covariances, square_roots


def from_format_1(model: Any) -> None:
    """Add each group's complement, scale and error covariance."""
    if not hasattr(model, "credible_coef_"):  # not fitted
        return
    labels = model.credible_coef_.index
    terms = model.credible_coef_.columns
    complement = np.tile(model.collective_coef_, (len(labels), 1))
    model.complement_coef_ = pd.DataFrame(complement, labels, terms)
    if isinstance(model, CredibleRisk):
        model.scale_ = pd.Series(1.0, labels)
        model._excesses = np.empty(0)

    # Work in coordinates in which the mean V is the identity. A collinear column has no variance.
    V = model.within_.to_numpy().reshape(-1, len(terms), len(terms))
    mean_V = V.mean(axis=0)
    kept = np.flatnonzero(np.diag(mean_V) > 0)
    back = np.zeros((len(terms), len(kept)))
    back[kept] = np.linalg.cholesky(mean_V[np.ix_(kept, kept)])
    forth = np.zeros_like(back.T)
    forth[:, kept] = np.linalg.inv(back[kept])
    precision = np.linalg.inv(forth @ V @ forth.T)
    A = forth @ model.between_.to_numpy() @ forth.T

    ones = np.ones(len(V))
    error, new_error = error_covariances(precision, A, ones, ones)
    errors = np.tile(new_error, (len(labels) + 1, 1, 1))
    errors[labels.get_indexer(model.within_.index.unique("group"))] = error
    model._error_roots = back @ square_roots(errors)
