"""Deep composite triplet regression."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from inspect import getfullargspec
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from torch import Tensor, nn

from tailrisk._core.checks import Floats, as_vector, check_choice, check_count
from tailrisk._core.covariates import as_pandas
from tailrisk._core.distributions import sample_quantile
from tailrisk._core.progress import progress
from tailrisk.networks.balance import Balance, fit_balance
from tailrisk.networks.base import NetworkModel, require_positive
from tailrisk.networks.body import Network
from tailrisk.networks.claims import ZERO_CLAIMS, ClaimNetwork
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.heads import AdditiveHead, MultiplicativeHead
from tailrisk.networks.score_choice import choose_score
from tailrisk.networks.training import Rows
from tailrisk.scores import shortfall_target, triplet


@with_shared_help
@dataclass(repr=False, eq=False)
class CompositeTripletRegression(ClaimNetwork):
    r"""A positive claim's `tau`-quantile and its means below and above, from one network.

    .. math::

        \text{lower ES} &= \exp(\text{raw}_0) \\
        \text{quantile} &= \text{lower ES} + \exp(\text{raw}_1) \\
        \text{upper ES} &= \text{quantile} + \exp(\text{raw}_2) \\
        \text{mean} &= \tau \, \text{lower ES} + (1 - \tau) \, \text{upper ES} \\
        \text{loss} &= \sum_{\text{two parts}} w \, [\phi(y) - \phi(e) - \phi'(e) (z - e)]

    In a part, e is the forecast of one ES or of the mean, and z is the quantity whose mean that is.
    As code, the first three lines are `heads.AdditiveHead.forward`, and the loss is
    `scores.triplet`, which is applied to the claims over their mean. After training,
    `balance.fit_balance` corrects the two ESs so that the fitted means add up to the training
    claims, with their weights. The correction fades out for risks that are too small to matter to
    that total.

    Parameters
    ----------
    tau : float, default=0.9
        The level at which the small claims end and the large ones begin.
    head : {"additive", "multiplicative"}, default="additive"
        Each output is the one below plus a positive step, or a share of the one above.
    scoring : dict, "auto" or None, default=None
        The keywords of `scores.triplet`. None takes its defaults. "auto" chooses them from the
        data, with four more networks: see `score_choice.choose_score`. Compare it with the default
        on held-out claims: where it takes the form "lower+mean", the upper ES tends to be worse.
    {training_parameters}

    Attributes
    ----------
    scoring_ : dict
        The keywords of `scores.triplet` that were used.
    choice_ : ScoreChoice
        With `scoring="auto"`, the evidence: its `residuals`, `powers` and `options`.
    {fitted_attributes}

    Notes
    -----
    These defaults differ from the paper. The notebook ``replications/fissler`` compares the score's.

    - Both parts of the score have the power :math:`b = 0` and the weight 1. The paper chooses them
      from the data, as `scoring="auto"` does.
    - "auto" estimates each variance function by a gamma GLM of the squared residuals. The paper
      fits a line through their logarithms. The factors :math:`\tau` and :math:`1 - \tau` in the
      weights are ours, and so is the cap of 0.5 on the upper power.
    - The paper adds the pinball loss to the score. `scoring={"w_pinball": 1}` does so, in units of
      the mean claim.
    - The paper does not balance the ESs.
    - The hidden layers and the training differ as listed under `DeepQuantileRegression`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), section 3.4: equation 3.11 for the head, 2.14 to 2.16 for the
    loss, and 3.19 for the mean.

    Examples
    --------
    >>> from tailrisk.datasets import simulate_accidents
    >>> claims = simulate_accidents(5000, random_state=0)
    >>> model = CompositeTripletRegression(0.9, n_members=1, random_state=0).fit(claims.X, claims.y)
    >>> list(model.predict_table(claims.X))
    ['lower_es', 'quantile', 'upper_es', 'mean']
    """

    head: str = "additive"
    scoring: Any = None

    def permutation_importance(
        self, X: Any, y: ArrayLike, n_repeats: int = 3, random_state: Any = None
    ) -> pd.DataFrame:
        """Measure how much each covariate matters to the small claims and to the large ones.

        It is the relative rise of the mean score when the lower or the upper ES alone is predicted
        with that covariate shuffled.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates of claims that the fit has not seen.
        y : array-like of shape (rows,)
            Those claims.
        n_repeats : int, default=3
            How many shuffles of each covariate to average.
        random_state : int, numpy.random.Generator or None, default=None
            The same integer gives the same shuffles.

        Returns
        -------
        DataFrame
            A row for each covariate, and the columns "lower_es" and "upper_es". Compare within a
            column: the two have different scales.

        References
        ----------
        Fissler, Merz and Wüthrich (2023), section 4.4, who shuffle once, on the training claims.
        """
        check_count(n_repeats, "n_repeats")
        X = as_pandas(X)
        rng = np.random.default_rng(random_state)
        lower_es, q, upper_es = self._scaled_triplet(X).T
        claims = self._response.to_scaled(as_vector(y, "y", len(q)))

        def mean_score(lower: Floats, upper: Floats) -> float:
            return triplet(claims, lower, q, upper, self.tau, **self.scoring_).mean()

        names = self._covariates.names
        totals = np.zeros((len(names), 2))
        for column in progress(range(len(names)), "covariates"):
            for _ in range(n_repeats):
                shuffled = _shuffle_column(X, column, rng)
                shuffled_lower, _, shuffled_upper = self._scaled_triplet(shuffled).T
                totals[column, 0] += mean_score(shuffled_lower, upper_es)
                totals[column, 1] += mean_score(lower_es, shuffled_upper)
        rises = totals / n_repeats / mean_score(lower_es, upper_es) - 1
        return pd.DataFrame(rises, index=names, columns=["lower_es", "upper_es"])

    def _triplet(self, X: Any) -> Floats:
        parts = self._outputs(X)  # (rows, 3)
        return self._balance.apply(parts)

    def _scaled_triplet(self, X: Any) -> Floats:
        """Return the triplet in units of the mean claim, for which `scoring_` is meant."""
        parts = self._triplet(X)
        return self._response.to_scaled(parts)

    def _network(self) -> nn.Module:
        width = self.hidden[-1]
        if self.head == "multiplicative":
            return Network(self._body(), MultiplicativeHead(width, self._start))
        return Network(self._body(), AdditiveHead(width, self._start, log_link=True))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        lower_es, q, upper_es = network(rows.numbers, rows.codes).unbind(dim=1)
        return triplet(rows.y, lower_es, q, upper_es, self.tau, **self.scoring_)

    def _train(self, X: Any, y: Floats, weights: Floats, groups: Any) -> None:
        if self.scoring == "auto":
            require_positive(y[weights > 0], type(self).__name__, ZERO_CLAIMS)
            settings = {field.name: getattr(self, field.name) for field in fields(NetworkModel)}
            self.choice_ = choose_score(X, y, weights, groups, settings)
            self.scoring_ = self.choice_.options
        else:
            self.scoring_ = dict(self.scoring or {})
        super()._train(X, y, weights, groups)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        q = sample_quantile(y, self.tau, weights)
        lower_es = np.average(shortfall_target(y, q, self.tau, "lower"), weights=weights)
        upper_es = np.average(shortfall_target(y, q, self.tau, "upper"), weights=weights)
        self._start = [min(lower_es, q), q, max(upper_es, q)]  # rounding could break the order

    def _finish(self) -> None:
        sample = self._sample
        scaled_parts = self._mean_output(self.members_, sample.numbers, sample.codes)
        parts = self._response.to_original(scaled_parts)
        y = self._response.to_original(sample.y)
        self._balance = fit_balance(y, parts, sample.weights, self.tau)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice(self.head, "head", ("additive", "multiplicative"))
        if isinstance(self.scoring, Mapping):
            for key in self.scoring:
                check_choice(key, "Each key of scoring", getfullargspec(triplet).kwonlyargs)
        else:
            check_choice(self.scoring, "scoring, unless it is a dict,", (None, "auto"))

    def _upgrade(self, stored_format: int) -> None:
        super()._upgrade(stored_format)
        if stored_format == 1:  # it had no balance correction
            self._balance = Balance()


def _shuffle_column(X: Any, column: int, rng: np.random.Generator) -> Any:
    """Return a copy of `X` with the values of one column in a random order."""
    table = pd.DataFrame(X).copy()
    order = rng.permutation(len(table))
    table.isetitem(column, table.iloc[order, column].array)
    return table if isinstance(X, pd.DataFrame) else table.to_numpy()
