"""Non-crossing quantiles."""

import numpy as np
import torch
from torch import Tensor

from tailrisk.teaching.items import Exercise, Question


def _factors(raw: Tensor) -> Tensor:
    return torch.cat([raw[:, :-1].sigmoid(), raw[:, -1:].exp()], 1)


_AVERAGE, _PENALTY, _SQUARES, _LINES = (
    "the average of five networks with ordered heads",
    "a free head, with a large penalty on crossings in the training loss",
    "an ordered head whose steps are raw outputs squared",
    "constrained lines, on a day hotter than any in training",
)
_SAFE = {_AVERAGE: True, _PENALTY: False, _SQUARES: True, _LINES: False}

EXERCISES = [
    Exercise(
        "07-step",
        first_edition=1,
        right=lambda q, y, tau, rate: q - rate * (np.mean(y <= q) - tau),
        cases=[
            {"q": 2.5, "y": np.array([1.0, 2, 3, 4, 50]), "tau": 0.9, "learning_rate": 0.5},
            {"q": 7.0, "y": np.array([1.0, 2, 9, 4]), "tau": 0.25, "learning_rate": 2.0},
        ],
        tolerance=1e-5,
        slips={
            "That goes uphill: subtract the gradient.": lambda q, y, tau, rate: (
                q + rate * (np.mean(y <= q) - tau)
            ),
            "Use the mean loss, not the sum.": lambda q, y, tau, rate: (
                q - rate * np.sum((y <= q) - tau)
            ),
            "That is the gradient. Take the step.": lambda q, y, tau, rate: np.mean(y <= q) - tau,
        },
        hints=[
            "The gradient is the share of y at or below q, minus τ.",
            "The new forecast is q minus the learning rate times that.",
        ],
    ),
    Exercise(
        "07-multiplicative",
        first_edition=1,
        right=lambda raw: _factors(raw).flip(1).cumprod(1).flip(1),
        cases=[
            {"raw": np.array([[0.0, 0, 2]])},
            {"raw": np.array([[1.0, -1, 0.5, 0], [-2, 3, 0, 1]])},
        ],
        adapt=torch.tensor,
        tolerance=1e-5,
        slips={
            "The product runs from the last column down, not from the first up.": lambda raw: (
                _factors(raw).cumprod(1)
            ),
            "The columns are in reverse order: the highest quantile comes last.": lambda raw: (
                _factors(raw).flip(1).cumprod(1)
            ),
            "Each quantile is a share of its neighbour, not of the highest.": lambda raw: torch.cat(
                [raw[:, :-1].sigmoid() * raw[:, -1:].exp(), raw[:, -1:].exp()], 1
            ),
        },
        hints=[
            "Put the sigmoids and the last column's exponential side by side with `torch.cat(..., dim=1)`.",
            "`.flip(1)` reverses the columns, and `.cumprod(dim=1)` takes a running product.",
        ],
    ),
    Exercise(
        "07-sorting",
        first_edition=1,
        right=0.8,
        slips={"That is the saving in the mean of the three losses. Give it for the sum.": 0.8 / 3},
        tolerance=0.02,
        hints=[
            "Which two forecasts change places?",
            "Multiply the gap between their levels by the gap between their values.",
        ],
    ),
    Exercise(
        "07-safe",
        first_edition=1,
        right=_SAFE,
        slips={
            "Add up five true inequalities: what do you get?": _SAFE | {_AVERAGE: False},
            "A penalty sees only the training rows.": _SAFE | {_PENALTY: True},
            "Can a square be negative?": _SAFE | {_SQUARES: False},
            "Lines that are not parallel meet somewhere.": _SAFE | {_LINES: True},
        },
        hints=["Ask whether the order comes from the form of the model, or from the data it saw."],
    ),
]

QUIZ = [
    Question(
        "Claims are around 500,000, unscaled. The forecast starts at 0 and plain gradient descent has a learning rate of 0.01. About how many steps does it need to get there?",
        {
            "A few hundred": "That holds for squared error, whose gradient grows with the error. The pinball loss's does not.",
            "Tens of millions": "The gradient is at most 1 in size, so each step moves at most 0.01. Scale the response.",
        },
        right="Tens of millions",
    ),
    Question(
        "You report the validation loss of the best step as the network's accuracy. What is wrong?",
        {
            "Nothing: those rows were not trained on": "No gradient came from them, but they chose the step.",
            "It is a little too good": "You picked the luckiest of many steps on those rows. Keep a separate test set.",
            "It is a little too bad": "Picking the minimum of noisy numbers errs on the low side.",
        },
        right="It is a little too good",
    ),
    Question(
        "A vendor's model gives crossing quantiles, and you cannot retrain it. Should you sort them?",
        {
            "Yes": "It lowers the total pinball loss for every outcome, and needs nothing but the outputs.",
            "Only if a backtest shows a gain": "No test is needed: the gain does not depend on the outcome.",
            "No, it would bias them": "The true quantiles are in order, so sorting can only bring the forecasts closer to them.",
        },
        right="Yes",
    ),
]
