# %% [markdown]
# # Solutions to 10 · The crossing penalty
#
# [Back to the lesson](../10_crossing_penalty.ipynb)

# %%
import cma
import numpy as np
import pandas as pd

from tailrisk.teaching import check, project_data, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()

# %% [markdown]
# ## 1. What does λ choose?
#
# B beats A when $0.662 + 0.004\,\lambda < 0.660 + 0.020\,\lambda$, and beats C when
# $0.662 + 0.004\,\lambda < 0.665$.

# %%
b_wins = {"from": (0.662 - 0.660) / (0.020 - 0.004), "to": (0.665 - 0.662) / 0.004}
print(f"from {b_wins['from']:.3f} to {b_wins['to']:.2f}")

check("10-trade", b_wins, strict=True)

# %% [markdown]
# ## 2. A margin

# %%
closeness = solution("10-margin")
check("10-margin", closeness, strict=True)

# %% [markdown]
# The margin is in the unit of $y$, and it is a bias: on a calm day the true quantiles may lie
# closer than that. Keep it well below the typical gap.

# %% [markdown]
# ## The project: a fan for the NASDAQ
#
# ### Step 1: the penalised fit
#
# This is the lesson's code in short, for one series and one set of levels.

# %%
nasdaq = project_data("10-project").to_numpy()
levels = np.array([0.05, 0.15, 0.3, 0.45, 0.55, 0.7, 0.85, 0.95])
starts = np.quantile(nasdaq, levels, method="inverted_cdf")


def fan_paths(coefs, y):
    intercept, gain, loss, theta = np.moveaxis(coefs, 2, 0)  # each (candidates, levels)
    q = np.empty((len(y), *theta.shape))
    q[0] = starts
    for t in range(1, len(y)):
        news = gain * max(y[t - 1], 0) + loss * max(-y[t - 1], 0)
        q[t] = intercept + news + theta * q[t - 1]
    return q


# %%
def objective(coefs, penalty=1):
    q = fan_paths(coefs, nasdaq)
    error = nasdaq[:, None, None] - q
    pinball = np.maximum(levels * error, (levels - 1) * error).mean(axis=(0, 2))
    return pinball + penalty * np.maximum(-np.diff(q, axis=2), 0).mean(axis=(0, 2))


def keep_stable(coefs):
    inside = coefs.copy()
    inside[:, :, 3] = np.clip(inside[:, :, 3], -0.999, 0.999)
    return inside


# %%
def new_search(seed):
    start = np.zeros((len(levels), 4))
    start[:, 0] = (1 - 0.8) * starts
    start[:, 3] = 0.8
    generator = np.random.default_rng(seed)
    options = {
        "popsize": 50,
        "maxiter": 1000,
        "tolfun": 1e-5,
        "seed": np.nan,
        "randn": lambda *shape: generator.standard_normal(shape),
        "verbose": -9,
        "signals_filename": "",
    }
    return cma.CMAEvolutionStrategy(start.ravel(), 0.05, options)


# %%
def fit_cma(repair, seed):
    search = new_search(seed)
    while not search.stop():
        candidates = search.ask()
        coefs = np.reshape(candidates, (-1, len(levels), 4))
        inside = repair(coefs)
        values = objective(inside) + np.sum((coefs - inside) ** 2, axis=(1, 2))
        search.tell(candidates, values.tolist())
    return repair(search.result.xbest.reshape(1, len(levels), 4))[0]


runs = np.array([fit_cma(keep_stable, seed) for seed in [0, 1]])
print("the runs reach", objective(runs).round(4))
nasdaq_coef = runs[objective(runs).argmin()]

check("10-fit", nasdaq_coef, strict=True)

# %% [markdown]
# The runs end a little above the library's best. That lies in narrow dips with persistences at
# $\pm 1$, which a cloud seldom finds. Missing them is no loss for a forecast.
#
# ### Step 2: a stricter repair

# %%
restrict = solution("10-restrict")
check("10-restrict", restrict, strict=True)

# %% [markdown]
# The copy matters. The charge for straying is the distance between the candidates and their
# repairs. Change them in place, and that distance is always zero.
#
# ### Step 3: forecast the fan
#
# The paths run on from the training days, with the same starts. We sort only what we hand out: the
# recursion goes on from the unsorted values, as it did in the fit.

# %%
restricted_coef = fit_cma(lambda coefs: restrict(coefs, levels), seed=0)


def forecast_fan(new):
    q = fan_paths(restricted_coef[None], np.concatenate([nasdaq, new]))
    return np.sort(q[len(nasdaq) :, 0], axis=1)


check("10-project", forecast_fan, strict=True)

# %%
terms = ["intercept", "gain", "loss", "persistence"]
pd.DataFrame(restricted_coef, levels, terms).round(2)

# %% [markdown]
# Several coefficients sit at zero, where the restriction holds them. In both tails it is a loss,
# more than a gain, that widens the fan.
