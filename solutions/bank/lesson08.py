"""The dual network."""

import numpy as np
import torch
from torch import Tensor

from tailrisk.teaching.items import Exercise, Question


def _lemma(q: Tensor, steps: Tensor) -> Tensor:
    columns = [q[:, 0]]
    for j in range(q.shape[1]):
        columns.append(torch.maximum(q[:, j], columns[-1]) + steps[:, j])
    return torch.stack(columns[1:], 1)


EXERCISES = [
    Exercise(
        "08-lemma",
        first_edition=1,
        right=_lemma,
        cases=[
            {"q": np.array([[1.0, 2, 9]]), "steps": np.array([[4.0, 1, 1]])},
            {
                "q": np.array([[-5.0, -4, 0, 1], [0, 3, 4, 5]]),
                "steps": np.array([[0.5, 2, 3, 1], [1, 5, 1, 0.5]]),
            },
        ],
        adapt=torch.tensor,
        tolerance=1e-5,
        slips={
            "Each ES must also stay above the ES before it.": lambda q, steps: q + steps,
            "Each ES must also stay above its own VaR.": lambda q, steps: (
                q[:, :1] + steps.cumsum(1)
            ),
            "Take the maximum first, then add the step.": lambda q, steps: (
                (q + steps).cummax(1).values
            ),
            "The first level has no ES before it. Starting from 0 fails for a negative VaR.": lambda q, steps: (
                _lemma(q.clamp(min=0), steps)
            ),
        },
        hints=[
            "Keep a variable `previous`, and start it at `q[:, 0]`.",
            "For each column j, set `previous = torch.maximum(q[:, j], previous) + steps[:, j]` and add it to a list.",
        ],
    ),
    Exercise(
        "08-integrate",
        first_edition=1,
        right=lambda q, u, last: (np.trapezoid(q, u) + (1 - u[-1]) * last) / (1 - u[0]),
        cases=[
            {"q": np.array([1.0, 3]), "levels": np.array([0.5, 0.9]), "last_es": 5.0},
            {
                "q": np.array([2.0, 3, 7, 8]),
                "levels": np.array([0.6, 0.8, 0.95, 0.99]),
                "last_es": 12.0,
            },
        ],
        slips={
            "The part beyond the last level is missing.": lambda q, u, last: (
                np.trapezoid(q, u) / (1 - u[0])
            ),
            "That is the area. Divide by the probability of the tail.": lambda q, u, last: (
                np.trapezoid(q, u) + (1 - u[-1]) * last
            ),
        },
        hints=[
            "`np.trapezoid(q, levels)` is the area between the first level and the last.",
            "The area beyond the last level is `(1 - levels[-1]) * last_es`.",
        ],
    ),
    Exercise(
        "08-coherent",
        first_edition=1,
        right=4.8,
        slips={
            "The levels from 0.5 to 0.9 count too, and their quantiles are at least 1.": 4.0,
            "That is the highest it could be.": 12.0,
        },
        hints=[
            "Split the top half at the level 0.9.",
            "The top tenth averages 20. How low can the four tenths below it be?",
        ],
    ),
    Exercise(
        "08-whom",
        first_edition=1,
        right=0.5,
        tolerance=0.12,  # networks differ a little from machine to machine
        slips={
            "Divide by the length of the first list, not by all drivers.": 0.025,
            "Give a share, not a percentage.": 50,
        },
        hints=[
            "`place = dual.predict_level(new.X, new.y)`. Each list holds those above the 95% VaR of its criterion.",
            "With two arrays of True and False, `second[first].mean()` is the share.",
        ],
    ),
]

QUIZ = [
    Question(
        "At one level the ES is 12. At the next, the VaR is 15 and the step γ is 2. What is the ES there?",
        {
            "14": "That steps up from the ES before, and lands below its own VaR.",
            "17": "The larger of 12 and 15, plus 2.",
            "29": "The step starts from the larger of the two, not from their sum.",
        },
        right="17",
    ),
    Question(
        "Network A, the best of 50 seeds, beats one run of network B by 0.2% on the training rows. Runs differ by about 0.3%. What follows?",
        {
            "A is the better design": "The best of 50 lies some two standard deviations below its own average, which is more than the gap.",
            "Nothing yet": "Compare typical runs, on rows that neither has seen.",
        },
        right="Nothing yet",
    ),
    Question(
        "If the model's quantiles are right for every kind of driver, what share of young men should have a place above 0.95?",
        {
            "More than 5%, since they speed more": "Their quantiles are higher for just that reason.",
            "5%": "The place is relative to drivers with the same covariates, so it is uniform in every such group.",
        },
        right="5%",
    ),
]
