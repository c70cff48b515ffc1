"""The simulated data of the assignment, and its checks of form. Keep this file beside the notebook.

Its random numbers come from your student id. Your answers must not use its formulas or its truth.
"""

import contextlib
import hashlib
import sys
import unicodedata

import numpy as np
import pandas as pd
from scipy import stats

TAU = 0.9
SHIPPERS = 4000
YEARS = [1, 2, 3, 4, 5]
GOODS = ["steel", "food", "electronics"]
FREQUENCY = 0.35  # the probability that a year has a loss
LASTING_SPREAD = 0.3  # of the effect that a shipper keeps from year to year


def plain_id(student_id):
    """Write an id without capitals, spaces or leading zeros, which are easily changed."""
    text = unicodedata.normalize("NFKC", str(student_id))
    return "".join(text.lower().split()).lstrip("0")


def draw_policies(student_id):
    """Return five years of each shipper, with the underwriters' and the broker's VaR."""
    rows = simulate(student_id, YEARS)
    rate = np.quantile(rows["loss"] / rows["turnover"], TAU)
    rows["rule"] = round(rate) * rows["turnover"]
    rows["broker"] = rows.groupby("shipper")["true_var"].transform("mean").round()
    return rows.drop(columns=["true_var", "true_es"])


def reinsurance_offer(policies):
    """Return the retention and the limit of a layer that suits these losses."""
    bottom, top = np.quantile(policies["loss"], [0.98, 0.998])
    return float(f"{bottom:.2g}"), float(f"{top - bottom:.2g}")


def simulate(student_id, years):
    """Draw shippers and their losses in these years. Each student has a market of their own."""
    if student_id in (None, ...) or not plain_id(student_id):
        raise ValueError("STUDENT_ID is empty. Type your id in its cell, and run that cell.")
    market = _generator(plain_id(student_id))
    base = np.exp(market.uniform(6, 8.5))
    power = market.uniform(0.55, 0.68)
    inflation = market.uniform(0.12, 0.16)
    container_factor = market.uniform(0.5, 0.7)
    # The goods with larger losses have the longer tail too. Otherwise the two could cancel in ES.
    order = market.permutation(3)
    goods_factors = np.array([0.7, 1.0, 1.4])[order]
    spreads = np.array([0.2, 0.65, 1.1])[order]

    rng = _generator(f"{plain_id(student_id)} {years}")
    shipper = np.repeat(np.arange(SHIPPERS), len(years))
    year = np.tile(years, SHIPPERS)
    turnover = rng.lognormal(2, 1.2, SHIPPERS)[shipper] * rng.lognormal(0, 0.1, len(year))
    goods = rng.randint(3, size=SHIPPERS, dtype="int64")[shipper]
    containers = rng.randint(2, size=SHIPPERS, dtype="int64")[shipper]
    lasting = rng.normal(0, LASTING_SPREAD, SHIPPERS)[shipper]

    median = base * turnover**power * (1 + inflation) ** year
    median = median * goods_factors[goods] * container_factor**containers
    has_loss = rng.uniform(size=len(year)) < FREQUENCY
    loss = has_loss * median * rng.lognormal(lasting, spreads[goods])

    sigma = np.hypot(spreads[goods], LASTING_SPREAD)
    score = stats.norm.isf((1 - TAU) / FREQUENCY)
    tail_mean = np.exp(sigma**2 / 2) * stats.norm.sf(score - sigma)
    columns = {
        "shipper": shipper,
        "year": year,
        "turnover": turnover.round(3),
        "goods": np.array(GOODS)[goods],
        "containers": containers,
        "loss": loss.round(),
        "true_var": median * np.exp(sigma * score),
        "true_es": median * tail_mean * FREQUENCY / (1 - TAU),
    }
    return pd.DataFrame(columns)


def _generator(text):
    """Unlike `default_rng`, `RandomState` draws the same numbers in every version of NumPy."""
    digest = hashlib.sha256(text.encode()).digest()
    return np.random.RandomState(list(digest))


def new_shippers():
    """Return four rows like those that a forecast is asked for."""
    columns = {
        "year": 6,
        "turnover": [0.8, 5.0, 20.0, 150.0],
        "goods": [*GOODS, "steel"],
        "containers": [1, 0, 0, 1],
    }
    return pd.DataFrame(columns)


def check_form(answer, *arguments, size=1):
    """Say whether an answer, or a function's result on the arguments, is `size` finite numbers."""
    if arguments and not callable(answer):
        print("Wrong form: the task asks for a function.")
        return
    # nbgrader gives no marks to a cell that writes to stderr, as a warning does.
    with contextlib.redirect_stderr(sys.stdout):
        result = answer(*arguments) if arguments else answer
    parts = list(result.values()) if isinstance(result, dict) else [result]
    if any(part is ... or part is None for part in parts):
        print("Not answered yet.")
        return
    try:
        numbers = np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])
    except (TypeError, ValueError):
        print("Wrong form: the answer must consist of numbers.")
        return
    if numbers.size != size:
        print(f"Wrong form: the count of numbers is {numbers.size}, and must be {size}.")
    elif not np.isfinite(numbers).all():
        print("Wrong form: the answer holds a NaN or an infinity.")
    else:
        print("The form is right. This does not say whether the answer is.")
