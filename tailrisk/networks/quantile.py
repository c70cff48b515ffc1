"""A network with one output for each of several quantiles."""

from dataclasses import dataclass
from typing import Any

from torch import Tensor, nn

from tailrisk._core.checks import Floats, check_choice
from tailrisk.networks.base import NetworkModel, require_positive
from tailrisk.networks.body import Network
from tailrisk.networks.docstrings import with_shared_help
from tailrisk.networks.heads import AdditiveHead, IndependentHead, MultiplicativeHead
from tailrisk.networks.response import ResponseScale, amount_scale, choose_scale, scale_of_negated
from tailrisk.networks.start import starting_var_and_es
from tailrisk.networks.training import Rows
from tailrisk.scores import pinball


@with_shared_help
@dataclass(repr=False, eq=False)
class DeepQuantileRegression(NetworkModel):
    r"""Quantiles at several levels, from one network that minimises their mean pinball loss.

    - :math:`q_j = q_{j-1} + \exp(\text{raw}_j)` in `heads.AdditiveHead.forward`.
    - :math:`q_j = \text{sigmoid}(\text{raw}_j) \, q_{j+1}` in `heads.MultiplicativeHead.forward`.

    The loss is `scores.pinball`. If y was never negative in training, no prediction is.

    Parameters
    ----------
    tau : float or sequence of float, default=0.9
        The level, or increasing levels.
    head : {"additive", "multiplicative", "independent"}, default="additive"
        Each quantile is the one below plus a positive step; or a share of the one above, for
        which y must be positive; or on its own, with nothing to keep it from crossing.
    {training_parameters}

    Attributes
    ----------
    {fitted_attributes}

    Notes
    -----
    These defaults differ from section 4.2 of the paper.

    - There are two hidden layers of 32 SiLU units. The paper has three, of 20, 15 and 10 tanh units.
    - An embedding has up to 8 dimensions, and the paper's 2.
    - Numeric covariates are standardised, compressed far from their median, and given ramps: see
      `body.Scaler`. The paper scales them linearly by their range.
    - The optimiser is Adam, with a moving average of the weights. The paper's is Nadam.
    - Five networks are averaged, and 20 in the paper.
    - The additive head has a log link only if y looks like an amount: see `response.choose_scale`.
      The paper's y is positive, and always has one.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), section 3.3, equations 3.7 to 3.9.

    Examples
    --------
    >>> from tailrisk.datasets import simulate_telematics
    >>> drivers = simulate_telematics(2000, random_state=0)
    >>> model = DeepQuantileRegression([0.5, 0.9], n_members=1, random_state=0)
    >>> q = model.fit(drivers.X, drivers.y).predict(drivers.X)
    >>> q.shape, bool((q[:, 0] <= q[:, 1]).all())
    ((2000, 2), True)
    """

    head: str = "additive"

    def predict(self, X: Any) -> Floats:
        """Predict the quantiles.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, covariates)
            The covariates, in the columns of the fit.

        Returns
        -------
        ndarray of shape (rows,) or (rows, levels)
            The quantiles, with a column for each level if `tau` is a sequence.
        """
        q, _ = self._var_and_es(X)
        return self._by_level(q)

    def _var_and_es(self, X: Any) -> tuple[Floats, None]:
        q = self._outputs(X)  # (rows, levels)
        return self._response.mirror.order(q), None

    def _network(self) -> nn.Module:
        body = self._body()
        width = self.hidden[-1]
        log_link = self._response.log_link
        if self.head == "additive":
            return Network(body, AdditiveHead(width, self._start, log_link))
        if self.head == "multiplicative":
            return Network(body, MultiplicativeHead(width, self._start))
        return Network(body, IndependentHead(width, self._start, log_link))

    def _loss(self, network: nn.Module, rows: Rows) -> Tensor:
        q = network(rows.numbers, rows.codes)  # (rows, levels)
        return pinball(rows.y, q, self._trained_levels).mean(dim=1)

    def _scale(self, y: Floats, weights: Floats) -> ResponseScale:
        if self.head == "multiplicative":
            remedy = "Use head='additive', which takes any sign."
            require_positive(y, "head='multiplicative'", remedy)
            return amount_scale(y, weights)
        negated = choose_scale(-y, weights)
        if negated.log_link:  # amounts with a minus sign, such as losses booked as profits
            return scale_of_negated(negated, y)
        return choose_scale(y, weights)

    def _prepare(self, y: Floats, weights: Floats) -> None:
        self._trained_levels = self._response.mirror.levels(self._levels())
        log_link = self._response.log_link
        self._start, _ = starting_var_and_es(y, weights, self._trained_levels, log_link)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice(self.head, "head", ("additive", "multiplicative", "independent"))
