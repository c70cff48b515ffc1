"""Non-crossing quantiles."""

import numpy as np
import torch

import tailrisk as tr
from tailrisk.teaching.items import Exercise, Question

# --- 07-step ---


def one_step(q, y, tau, learning_rate):
    forecast = torch.tensor(float(q), dtype=torch.float64, requires_grad=True)
    tr.scores.pinball(y, forecast, tau).mean().backward()
    return q - learning_rate * forecast.grad.item()


def uphill(q, y, tau, learning_rate):
    return one_step(q, y, tau, -learning_rate)


def step_on_the_sum(q, y, tau, learning_rate):
    return one_step(q, y, tau, len(y) * learning_rate)


def gradient_only(q, y, tau, learning_rate):
    return q - one_step(q, y, tau, learning_rate=1)


def random_start(rng):
    return {
        "q": rng.uniform(3, 8),
        "y": rng.uniform(0, 10, size=7),
        "tau": rng.uniform(0.1, 0.9),
        "learning_rate": rng.uniform(0.1, 2),
    }


STEP = Exercise(
    "07-step",
    right=one_step,
    cases=[
        {"q": 2.5, "y": np.array([1.0, 2, 3, 4, 50]), "tau": 0.9, "learning_rate": 0.5},
        {"q": 7.0, "y": np.array([1.0, 2, 9, 4]), "tau": 0.25, "learning_rate": 2.0},
    ],
    random_case=random_start,
    tolerance=1e-5,
    slips={
        "That goes uphill: subtract the gradient.": uphill,
        "Use the mean loss, not the sum.": step_on_the_sum,
        "That is the gradient. Take the step.": gradient_only,
    },
    hints=[
        "The gradient is the share of y at or below q, minus τ.",
        "The new forecast is q minus the learning rate times that.",
    ],
    explanation=(
        "The gradient is the share of y at or below q, minus τ. "
        "So q rises while too few outcomes lie below it, and comes to rest at the τ-quantile."
    ),
    first_edition=1,
)


# --- 07-multiplicative ---


def multiplicative_head(raw):
    factors = torch.cat([torch.sigmoid(raw[:, :-1]), torch.exp(raw[:, -1:])], dim=1)
    return factors.flip(1).cumprod(dim=1).flip(1)


def product_from_the_first_column(raw):
    factors = torch.cat([torch.sigmoid(raw[:, :-1]), torch.exp(raw[:, -1:])], dim=1)
    return factors.cumprod(dim=1)


def highest_first(raw):
    return multiplicative_head(raw).flip(1)


def shares_of_the_highest(raw):
    highest = torch.exp(raw[:, -1:])
    return torch.cat([torch.sigmoid(raw[:, :-1]) * highest, highest], dim=1)


def random_outputs(rng):
    return {"raw": rng.normal(size=(2, rng.integers(2, 7)))}


MULTIPLICATIVE = Exercise(
    "07-multiplicative",
    right=multiplicative_head,
    cases=[
        {"raw": np.array([[0.0, 0, 2]])},
        {"raw": np.array([[1.0, -1, 0.5, 0], [-2, 3, 0, 1]])},
    ],
    random_case=random_outputs,
    differentiate=["raw"],
    tolerance=1e-5,
    slips={
        "The product runs from the last column down, not from the first up.": product_from_the_first_column,
        "The columns are in reverse order: the highest quantile comes last.": highest_first,
        "Each quantile is a share of its neighbour, not of the highest.": shares_of_the_highest,
    },
    hints=[
        "Put the sigmoids and the last column's exponential side by side with `torch.cat(..., dim=1)`.",
        "`.flip(1)` reverses the columns, and `.cumprod(dim=1)` takes a running product.",
    ],
    explanation=(
        "Every share lies between 0 and 1, so each quantile is positive and below the next, whatever the weights. "
        "A covariate that doubles all the quantiles needs to move only the last output."
    ),
    first_edition=1,
)


# --- 07-sorting ---


SORTING = Exercise(
    "07-sorting",
    right=0.8,
    tolerance=0.02,
    slips={
        "That is the saving in the mean of the three losses. Give it for the sum.": 0.8 / 3,
    },
    hints=[
        "Which two forecasts change places?",
        "Multiply the gap between their levels by the gap between their values.",
    ],
    explanation=(
        "Swapping two crossed forecasts saves the gap between their levels times the gap between their values. "
        "Here that is 0.2 × 4, whatever the outcome."
    ),
    first_edition=1,
)


# --- 07-safe ---


SAFE = Exercise(
    "07-safe",
    right={
        "the average of five networks with ordered heads": True,
        "a free head, with a large penalty on crossings in the training loss": False,
        "an ordered head whose steps are raw outputs squared": True,
        "constrained lines, on a day hotter than any in training": False,
    },
    slips={},
    hints=["Ask whether the order comes from the form of the model, or from the data it saw."],
    explanation=(
        "Order that comes from the model's form holds everywhere: "
        "steps that cannot be negative, or an average of ordered quantiles. "
        "A penalty or a constraint acts only where there were training rows."
    ),
    first_edition=1,
)

EXERCISES = [STEP, MULTIPLICATIVE, SORTING, SAFE]

QUIZ = [
    Question(
        "Claims are around 500,000, unscaled. The forecast starts at 0 and plain gradient descent has a learning rate of 0.01. About how many steps does it need to get there?",
        {
            "A few hundred": "That holds for squared error, whose gradient grows with the error. The pinball loss's does not.",
            "Tens of millions": "The gradient is at most 1 in size, so each step moves at most 0.01. Scale the response.",
        },
        right="Tens of millions",
        first_edition=1,
    ),
    Question(
        "You report the validation loss of the best step as the network's accuracy. What is wrong?",
        {
            "Nothing: those rows were not trained on": "No gradient came from them, but they chose the step.",
            "It is a little too good": "You picked the luckiest of many steps on those rows. Keep a separate test set.",
            "It is a little too bad": "Picking the minimum of noisy numbers errs on the low side.",
        },
        right="It is a little too good",
        first_edition=1,
    ),
    Question(
        "A vendor's model gives crossing quantiles, and you cannot retrain it. Should you sort them?",
        {
            "Yes": "It lowers the total pinball loss for every outcome, and needs nothing but the outputs.",
            "Only if a backtest shows a gain": "No test is needed: the gain does not depend on the outcome.",
            "No, it would bias them": "The true quantiles are in order, so sorting can only bring the forecasts closer to them.",
        },
        right="Yes",
        first_edition=1,
    ),
]
