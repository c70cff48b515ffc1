"""Output layers whose results are in order for any weights and any input.

Each turns a batch of features, of shape (rows, width), into a column for each level. Its weights
begin at zero, so that it first returns `start`, the best constant forecast, for every row.
Put one at the end of any torch model. The equation of each is its `forward`.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

SMALLEST = 1e-3  # a step starts at no less than this, so scale y to a size near 1
LARGEST_EXPONENT = 25  # sums and products of such powers stay finite in single precision

# MonotoneHead
SIGMOID_SPAN = 3  # the argument of a hidden unit grows by this much from one knot to the next
SMALLEST_RISE = 0.01  # a unit that starts flat would never learn


def positive(x: Tensor) -> Tensor:
    r"""The exponential, limited so that it neither overflows nor becomes zero.

    Parameters
    ----------
    x : Tensor
        Any real numbers.

    Returns
    -------
    Tensor
        :math:`\exp(x)`, with x first clamped to :math:`[-25, 25]`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), section 3.3, where it is the inverse of the link :math:`h_+`.

    Examples
    --------
    >>> positive(torch.tensor([0.0, 1e9])).isfinite()
    tensor([True, True])
    """
    return x.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp()


class IndependentHead(nn.Module):
    r"""One output for each level, with nothing to keep them in order.

    .. math:: q_j = \text{raw}_j, \qquad \text{or } \exp(\text{raw}_j) \text{ with the log link}

    Parameters
    ----------
    width : int
        The number of features.
    start : array-like of shape (levels,)
        The increasing outputs before training.
    log_link : bool, default=False
        Whether the outputs are positive.

    Attributes
    ----------
    linear : torch.nn.Linear
        The layer that turns the features into `raw`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), section 3.2, for one level.

    Examples
    --------
    >>> IndependentHead(4, [1, 2])(torch.ones(1, 4)).tolist()
    [[1.0, 2.0]]
    """

    def __init__(self, width: int, start: Any, log_link: bool = False) -> None:
        super().__init__()
        start = _increasing_vector(start)
        self.log_link = log_link
        self.linear = _starting_at(width, _log(start) if log_link else start)

    def forward(self, features: Tensor) -> Tensor:
        """Compute the outputs.

        Parameters
        ----------
        features : Tensor of shape (rows, width)
            The outputs of the last hidden layer.

        Returns
        -------
        Tensor of shape (rows, levels)
            The quantiles, which may cross.
        """
        raw = self.linear(features)
        return positive(raw) if self.log_link else raw


class AdditiveHead(nn.Module):
    r"""The lowest output, then a positive step up to each next.

    .. math::

        q_0 = \text{raw}_0, \qquad q_j = q_{j-1} + \delta_j, \qquad
        \delta_j = \exp(\text{raw}_j)

    Parameters
    ----------
    width : int
        The number of features.
    start : array-like of shape (levels,)
        The increasing outputs before training.
    log_link : bool, default=False
        Whether the lowest output is positive too: :math:`q_0 = \exp(\text{raw}_0)`.

    Attributes
    ----------
    linear : torch.nn.Linear
        The layer that turns the features into `raw`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equations 3.7 and 3.11. Vidal-Llana et al. (2026), the first
    line of lemma 1, whose steps are sigmoids.

    Examples
    --------
    >>> AdditiveHead(4, [-1, 0, 1])(torch.ones(1, 4)).tolist()
    [[-1.0, 0.0, 1.0]]
    """

    def __init__(self, width: int, start: Any, log_link: bool = False) -> None:
        super().__init__()
        start = _increasing_vector(start)
        self.log_link = log_link
        raw_lowest = _log(start[:1]) if log_link else start[:1]
        raw_steps = _log(start.diff())
        self.linear = _starting_at(width, torch.cat([raw_lowest, raw_steps]))

    def forward(self, features: Tensor) -> Tensor:
        """Compute the outputs.

        Parameters
        ----------
        features : Tensor of shape (rows, width)
            The outputs of the last hidden layer.

        Returns
        -------
        Tensor of shape (rows, levels)
            The outputs, increasing along each row.
        """
        raw = self.linear(features)  # (rows, levels)
        if self.log_link:
            delta = positive(raw)
        else:
            lowest = raw[:, :1]  # the step up from zero, of either sign
            delta = torch.cat([lowest, positive(raw[:, 1:])], dim=1)
        return delta.cumsum(dim=1)  # q[j] = q[j - 1] + delta[j]


class MultiplicativeHead(nn.Module):
    r"""The highest output, then each as a share of the next. All are positive.

    .. math::

        q_{\text{last}} = \exp(\text{raw}_{\text{last}}), \qquad
        q_j = \text{sigmoid}(\text{raw}_j) \, q_{j+1}

    Parameters
    ----------
    width : int
        The number of features.
    start : array-like of shape (levels,)
        The positive, increasing outputs before training.

    Attributes
    ----------
    linear : torch.nn.Linear
        The layer that turns the features into `raw`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equation 3.8.

    Examples
    --------
    >>> MultiplicativeHead(4, [0.25, 0.5, 1])(torch.ones(1, 4)).tolist()
    [[0.25, 0.5, 1.0]]
    """

    def __init__(self, width: int, start: Any) -> None:
        super().__init__()
        start = _increasing_vector(start).clamp(min=SMALLEST)
        shares = start[:-1] / start[1:]
        raw_shares = shares.logit(eps=SMALLEST)
        raw_highest = start[-1:].log()
        self.linear = _starting_at(width, torch.cat([raw_shares, raw_highest]))

    def forward(self, features: Tensor) -> Tensor:
        """Compute the outputs.

        Parameters
        ----------
        features : Tensor of shape (rows, width)
            The outputs of the last hidden layer.

        Returns
        -------
        Tensor of shape (rows, levels)
            The outputs, positive and increasing along each row.
        """
        raw = self.linear(features)  # (rows, levels)
        shares = raw[:, :-1].clamp(min=-LARGEST_EXPONENT).sigmoid()  # (rows, levels - 1)
        highest = positive(raw[:, -1:])  # (rows, 1)
        from_the_top = torch.cat([shares, highest], dim=1).flip(1)
        return from_the_top.cumprod(dim=1).flip(1)  # q[j] = shares[j] q[j + 1]


class ShortfallHead(nn.Module):
    r"""Upper ES on top of ordered VaRs `q`: each is above its VaR and above the ES before it.

    .. math::

        \text{ES}_0 = q_0 + \gamma_0, \qquad
        \text{ES}_j = \max(q_j, \text{ES}_{j-1}) + \gamma_j, \qquad
        \gamma_j = \exp(\text{raw}_j)

    Parameters
    ----------
    width : int
        The number of features.
    start_q : array-like of shape (levels,)
        The increasing VaRs that the head is given before training.
    start_es : array-like of shape (levels,)
        The increasing ESs that it then returns.

    Attributes
    ----------
    linear : torch.nn.Linear
        The layer that turns the features into `raw`.

    References
    ----------
    Vidal-Llana et al. (2026), the second line of lemma 1. Their steps are sigmoids, which cannot
    exceed 1. Ours are exponentials, so that they suit a response of any size.

    Examples
    --------
    >>> head = ShortfallHead(4, start_q=[1, 4], start_es=[2, 5])
    >>> head(torch.ones(1, 4), q=torch.tensor([[3.0, 3.5]])).tolist()
    [[4.0, 5.0]]
    """

    def __init__(self, width: int, start_q: Any, start_es: Any) -> None:
        super().__init__()
        q = _increasing_vector(start_q)
        es = _increasing_vector(start_es)
        previous_es = torch.cat([q[:1], es[:-1]])  # the first step starts from VaR
        gamma = es - torch.maximum(q, previous_es)
        self.linear = _starting_at(width, _log(gamma))

    def forward(self, features: Tensor, q: Tensor) -> Tensor:
        """Compute the ESs.

        Parameters
        ----------
        features : Tensor of shape (rows, width)
            The outputs of the last hidden layer.
        q : Tensor of shape (rows, levels)
            The VaRs, increasing along each row.

        Returns
        -------
        Tensor of shape (rows, levels)
            The ESs, increasing along each row and never below `q`.
        """
        gamma = positive(self.linear(features))  # (rows, levels)
        es: list[Tensor] = []
        for q_j, gamma_j in zip(q.unbind(dim=1), gamma.unbind(dim=1), strict=True):
            step_start = torch.maximum(q_j, es[-1]) if es else q_j
            es.append(step_start + gamma_j)
        return torch.stack(es, dim=1)


class MonotoneHead(nn.Module):
    r"""A hidden layer with the level as an input, through positive weights only.

    .. math::

        c(u) &= \sum_k \exp(\text{height}_k) \,
            \text{sigmoid}(\text{sharpness} \cdot (u + \text{offset}_k)) \\
        q(u) &= \text{shift} + \exp(\text{stretch}) (c(u) - c(0))

    u is the `level`. The features set height, offset, shift and stretch. Whatever these are, each
    term rises with the level, and so does q. The first and the last unit are softplus functions in
    place of sigmoids. They are unbounded, which keeps the tails from flattening out.

    Parameters
    ----------
    width : int
        The number of features.
    knots : array-like of shape (knots,)
        Evenly spaced levels around 0. Before training, one unit rises between each two.
    start : array-like of shape (knots,)
        The increasing outputs at the knots before training, roughly.

    Attributes
    ----------
    hidden, heights, shift_and_stretch : torch.nn.Linear
        The layers that turn the features into the offsets, the heights, and the other two.

    References
    ----------
    Cannon (2018), as cited by Vidal-Llana et al. (2026), section 2.3. The unbounded units are ours.

    Examples
    --------
    >>> head = MonotoneHead(4, knots=[-2, -1, 0, 1, 2], start=[0, 1, 2, 3, 4])
    >>> head(torch.ones(1, 4), level=torch.tensor([-1.0, 0.0, 5.0])).round().tolist()
    [[1.0, 2.0, 7.0]]
    """

    def __init__(self, width: int, knots: Any, start: Any) -> None:
        super().__init__()
        knots = _increasing_vector(knots)
        start = _increasing_vector(start)
        self.sharpness = SIGMOID_SPAN / float(knots[1] - knots[0])

        midpoints = (knots[:-1] + knots[1:]) / 2
        centres = torch.cat([knots[:1], midpoints, knots[-1:]])  # (units,)
        self.hidden = _starting_at(width, -centres)

        # The unbounded units go on at the slope between the two outermost knots.
        rises = start.diff().clamp(min=SMALLEST_RISE)
        heights = torch.cat([rises[:1] / SIGMOID_SPAN, rises, rises[-1:] / SIGMOID_SPAN])
        self.heights = _starting_at(width, heights.log())

        shift = start.quantile(0.5)  # the output at level 0
        stretch = torch.tensor(0.0)
        self.shift_and_stretch = _starting_at(width, torch.stack([shift, stretch]))

    def forward(self, features: Tensor, level: Tensor) -> Tensor:
        r"""Compute the quantiles.

        Parameters
        ----------
        features : Tensor of shape (rows, width)
            The outputs of the last hidden layer.
        level : Tensor of shape (levels,)
            An increasing function of :math:`\tau`, such as its normal score, on the scale of the
            knots.

        Returns
        -------
        Tensor of shape (rows, levels)
            The quantiles, which increase with `level`.
        """
        # The curve is counted from level 0, so that a unit can bend one tail and leave the other.
        levels = torch.cat([level.new_zeros(1), level])  # (1 + levels,)
        offset = self.hidden(features)  # (rows, units)
        x = self.sharpness * (offset[:, None, :] + levels[:, None])  # (rows, 1 + levels, units)

        lower_unit = -softplus(-x[:, :, :1])
        upper_unit = softplus(x[:, :, -1:])
        inner_units = x[:, :, 1:-1].sigmoid()
        units = torch.cat([lower_unit, inner_units, upper_unit], dim=2)

        weights = positive(self.heights(features))  # (rows, units)
        curve = (units @ weights[:, :, None]).squeeze(2)  # (rows, 1 + levels)
        shift, stretch = self.shift_and_stretch(features).split(1, dim=1)  # each (rows, 1)
        return shift + positive(stretch) * (curve[:, 1:] - curve[:, :1])


def _increasing_vector(values: Any) -> Tensor:
    vector = torch.as_tensor(values, dtype=torch.float32).reshape(-1)
    if not vector.isfinite().all() or (vector.diff() < 0).any():
        raise ValueError(f"start must be finite and in increasing order, but is {vector.tolist()}.")
    return vector


def _log(x: Tensor) -> Tensor:
    return x.clamp(min=SMALLEST).log()


def _starting_at(width: int, bias: Tensor) -> nn.Linear:
    """Return a layer that gives `bias` for any features, until it is trained."""
    layer = nn.Linear(width, len(bias))
    with torch.no_grad():
        layer.weight.zero_()
        layer.bias.copy_(bias)
    return layer
