"""The dual network."""

import numpy as np
import torch

from tailrisk.teaching.items import Exercise, Question

# --- 08-lemma ---


def es_head(q, steps):
    columns = []
    previous = q[:, 0]
    for j in range(q.shape[1]):
        previous = torch.maximum(q[:, j], previous) + steps[:, j]
        columns.append(previous)
    return torch.stack(columns, dim=1)


def above_var_only(q, steps):
    return q + steps


def above_previous_es_only(q, steps):
    return q[:, :1] + steps.cumsum(dim=1)


def step_before_maximum(q, steps):
    return (q + steps).cummax(dim=1).values


def started_from_zero(q, steps):
    return es_head(q.clamp(min=0), steps)


def maximum_not_recursive(q, steps):
    previous = torch.cat([q[:, :1], (q + steps)[:, :-1]], dim=1)
    return torch.maximum(q, previous) + steps


def random_quantiles_and_steps(rng):
    shape = (2, rng.integers(2, 7))
    return {"q": np.sort(rng.normal(0, 3, size=shape)), "steps": rng.uniform(0.1, 3, size=shape)}


LEMMA = Exercise(
    "08-lemma",
    right=es_head,
    cases=[
        {"q": np.array([[1.0, 2, 9]]), "steps": np.array([[4.0, 1, 1]])},
        {
            "q": np.array([[-5.0, -4, 0, 1], [0, 3, 4, 5]]),
            "steps": np.array([[0.5, 2, 3, 1], [1, 5, 1, 0.5]]),
        },
    ],
    random_case=random_quantiles_and_steps,
    differentiate=["q", "steps"],
    tolerance=1e-5,
    slips={
        "Each ES must also stay above the ES before it.": above_var_only,
        "Each ES must also stay above its own VaR.": above_previous_es_only,
        "Take the maximum first, then add the step.": step_before_maximum,
        "The first level has no ES before it. Starting from 0 fails for a negative VaR.": started_from_zero,
        "Compare with the ES that you computed for the level before, not with that level's VaR plus its step.": maximum_not_recursive,
    },
    hints=[
        "Keep a variable `previous`, and start it at `q[:, 0]`.",
        "For each column j, set `previous = torch.maximum(q[:, j], previous) + steps[:, j]` and add it to a list.",
    ],
    explanation=(
        "Each ES starts from the larger of its own VaR and the ES before it, and takes a positive step. "
        "So it lies above both, whatever the weights."
    ),
    first_edition=1,
)


# --- 08-integrate ---


def es_from_quantiles(q, levels, last_es):
    area = np.trapezoid(q, levels) + (1 - levels[-1]) * last_es
    return area / (1 - levels[0])


def without_the_last_part(q, levels, last_es):
    return es_from_quantiles(q, levels, last_es=0)


def area_only(q, levels, last_es):
    return (1 - levels[0]) * es_from_quantiles(q, levels, last_es)


def rectangles(heights, levels, last_es):
    widths = np.diff(levels, append=1)
    return np.average([*heights, last_es], weights=widths)


def left_rectangles(q, levels, last_es):
    return rectangles(q[:-1], levels, last_es)


def right_rectangles(q, levels, last_es):
    return rectangles(q[1:], levels, last_es)


def random_quantile_function(rng):
    n_levels = rng.integers(2, 7)
    return {
        "q": np.sort(rng.uniform(1, 10, size=n_levels)),
        "levels": np.sort(rng.uniform(0.5, 0.99, size=n_levels)),
        "last_es": rng.uniform(10, 20),
    }


INTEGRATE = Exercise(
    "08-integrate",
    right=es_from_quantiles,
    cases=[
        {"q": np.array([1.0, 3]), "levels": np.array([0.5, 0.9]), "last_es": 5.0},
        {
            "q": np.array([2.0, 3, 7, 8]),
            "levels": np.array([0.6, 0.8, 0.95, 0.99]),
            "last_es": 12.0,
        },
    ],
    random_case=random_quantile_function,
    slips={
        "The part beyond the last level is missing.": without_the_last_part,
        "That is the area. Divide by the probability of the tail.": area_only,
        "Those are rectangles at the left end of each interval, which are too low. Average both ends.": left_rectangles,
        "Those are rectangles at the right end of each interval, which are too high. Average both ends.": right_rectangles,
    },
    hints=[
        "`np.trapezoid(q, levels)` is the area between the first level and the last.",
        "The area beyond the last level is `(1 - levels[-1]) * last_es`.",
    ],
    explanation=(
        "ES is the mean height of the quantile function over the tail. "
        "Trapezoids give the area up to the last level, and the last ES gives the area beyond it."
    ),
    first_edition=1,
)


# --- 08-coherent ---


COHERENT = Exercise(
    "08-coherent",
    right=4.8,
    slips={
        "The levels from 0.5 to 0.9 count too, and their quantiles are at least 1.": 4.0,
        "That is the highest it could be.": 12.0,
    },
    hints=[
        "Split the top half at the level 0.9.",
        "The top tenth averages 20. How low can the four tenths below it be?",
    ],
    explanation=(
        "The top half is the top tenth, which averages 20, and four tenths that are each at least the median of 1. "
        "So being in order is necessary for VaR and ES, but not sufficient."
    ),
    first_edition=1,
)


# --- 08-whom ---


WHOM = Exercise(
    "08-whom",
    right=0.52,
    guesses=[0.5],
    tolerance=0.12,  # networks differ a little from machine to machine
    slips={
        "Divide by the length of the first list, not by all drivers.": 0.025,
        "Give a share, not a percentage.": 50,
    },
    hints=[
        "`place = dual.predict_level(new.X, new.y)`. Each list holds those above the 95% VaR of its criterion.",
        "With two arrays of True and False, `second[first].mean()` is the share.",
    ],
    explanation=(
        "The fastest drivers are mostly those on open roads, which the covariates already say. "
        "The second list finds those who are fast for their kind, so only about half are on both."
    ),
    first_edition=1,
)

EXERCISES = [LEMMA, INTEGRATE, COHERENT, WHOM]

QUIZ = [
    Question(
        "At one level the ES is 12. At the next, the VaR is 15 and the step γ is 2. What is the ES there?",
        {
            "14": "That steps up from the ES before, and lands below its own VaR.",
            "17": "The larger of 12 and 15, plus 2.",
            "29": "The step starts from the larger of the two, not from their sum.",
        },
        right="17",
        first_edition=1,
    ),
    Question(
        "Network A, the best of 50 seeds, beats one run of network B by 0.2% on the training rows. Runs differ by about 0.3%. What follows?",
        {
            "A is the better design": "The best of 50 lies some two standard deviations below its own average, which is more than the gap.",
            "Nothing yet": "Compare typical runs, on rows that neither has seen.",
        },
        right="Nothing yet",
        first_edition=1,
    ),
    Question(
        "If the model's quantiles are right for every kind of driver, what share of young men should have a place above 0.95?",
        {
            "More than 5%, since they speed more": "Their quantiles are higher for just that reason.",
            "5%": "The place is relative to drivers with the same covariates, so it is uniform in every such group.",
        },
        right="5%",
        first_edition=1,
    ),
]
