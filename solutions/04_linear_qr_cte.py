# %% [markdown]
# # Solutions to 4 · Linear quantile and shortfall regression
#
# [Back to the lesson](../04_linear_qr_cte.ipynb)

# %%
import numpy as np
import pandas as pd
from scipy import optimize, sparse

import tailrisk as tr
from tailrisk.scores import pinball, shortfall_target
from tailrisk.teaching import check, project_data
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. Try every corner

# %%
best_line = solution("04-corners")
check("04-corners", best_line, strict=True)

# %% [markdown]
# With $p$ coefficients there are about $n^p/p!$ corners, so this does not scale. The simplex method
# visits only a few. You can read it in `tailrisk/linear/simplex.py`.
#
# ## 2. Two kinds of customer
#
# An exponential law of mean $m$ has the density $e^{-y/m}/m$. At the 90% quantile the exponential
# is 0.1, so the density is $0.1/m$.

# %%
firm = np.repeat([0, 1], [400, 100])
design = np.column_stack([np.ones(500), firm])
density = np.repeat([0.1, 0.1 / 3], [400, 100])

H_inverse = np.linalg.inv((design.T * density) @ design)
J = 0.9 * 0.1 * design.T @ design
errors = np.sqrt(np.diag(H_inverse @ J @ H_inverse))
two_groups = {"intercept": errors[0], "firm": errors[1]}
print(errors.round(3))

check("04-two-groups", two_groups, strict=True)

# %% [markdown]
# You can also do it on paper. The fit is each group's own sample quantile, and lesson 1's formula
# gives these the errors 0.15 and 0.9. The coefficient is their difference, with the error
# $\sqrt{0.15^2 + 0.9^2} = 0.912$. More households would hardly help.
#
# ## 3. An ES for the log link
#
# With $e = kq$, the mean FZ0 is $\mathrm{mean}(z/q)/k + \log k$, plus terms without $k$. Its slope
# is zero at $k = \mathrm{mean}(z/q)$.

# %%
es_multiple = solution("04-multiple")
check("04-multiple", es_multiple, strict=True)

# %% [markdown]
# This ES is positive, never lies below its VaR, and costs only one more parameter. The price is an
# assumption: every customer's tail has the same shape, and only its scale differs.
#
# ## 4. Where do the lines meet?
#
# Set $a_1 + b_1 x = a_2 + b_2 x$ and solve for $x$.

# %%
engel = tr.datasets.load_engel()
fit = tr.QuantileRegression([0.1, 0.9]).fit(engel[["income"]], engel["food"])
a1, a2 = fit.intercept_
b1, b2 = fit.coef_[:, 0]
crossing_income = (a1 - a2) / (b2 - b1)
print(f"crossing at {crossing_income:.0f} francs, lowest income {engel['income'].min():.0f}")

check("04-crossing", crossing_income, strict=True)

# %% [markdown]
# They cross at 150 francs, well below the poorest household's 377, so it does no harm here. Any two
# lines that are not parallel cross somewhere. What matters is whether a customer lives there, and
# with more covariates and closer levels, somebody usually does.
#
# ## Project
#
# First, the lesson's functions again.


# %%
def quantile_fit(X, y, tau, weights=1.0):
    n, p = X.shape
    w = weights * np.ones(n)
    cost = np.concatenate([np.zeros(p), tau * w, (1 - tau) * w])  # of beta, u and v
    identity = sparse.eye_array(n)
    equations = sparse.hstack([sparse.csr_array(X), identity, -identity])  # (n, p + 2n)
    bounds = [(None, None)] * p + [(0, None)] * (2 * n)  # only beta may be negative
    result = optimize.linprog(cost, A_eq=equations, b_eq=y, bounds=bounds, method="highs-ipm")
    return result.x[:p]


# %%
def descend(loss, propose_step, start):
    if not np.isfinite(loss(start)):
        raise ValueError("The loss at the start is not finite.")
    best = start
    for _ in range(100):
        step = propose_step(best)
        for _ in range(30):
            if loss(best + step) < loss(best):
                break
            step = step / 2
        gain = loss(best) - loss(best + step)
        if not gain > 1e-10 * abs(loss(best)):
            return best
        best = best + step
    raise RuntimeError("The fit has not settled after 100 steps.")


# %%
def log_link_fit(X, y, tau):
    def loss(beta):
        return pinball(y, np.exp(X @ beta), tau).mean()

    def propose_step(beta):
        q = np.exp(X @ beta)
        return quantile_fit(X, y / q - 1, tau, weights=q / q.mean())

    positive = np.maximum(y, y[y > 0].min())  # for the start only, lift any zeros
    return descend(loss, propose_step, start=quantile_fit(X, np.log(positive), tau))


# %% [markdown]
# ### Step 1: VaR

# %%
patients = project_data("04-project")
covariates = ["age", "diseases", "limitation", "coinsurance"]


def design_of(rows):
    return np.column_stack([np.ones(len(rows)), rows[covariates]])


X = design_of(patients)
y = patients["expense"].to_numpy()
line_beta = quantile_fit(X, y, 0.9)
log_beta = log_link_fit(X, y, 0.9)
ten_years = {"dollars": 10 * line_beta[1], "percent": 100 * (np.exp(10 * log_beta[1]) - 1)}
print(f"{ten_years['dollars']:.0f} dollars, or {ten_years['percent']:.0f}%")

check("04-ten-years", ten_years, strict=True)

# %% [markdown]
# Ten years add 110 dollars, or 26%. The two models agree for a patient whose VaR is a little over
# 400 dollars.
#
# ### Step 2: how sure is ES?
#
# $H$ says how fast the summed slope changes as the line moves, and dependence does not touch that.
# $J$ is the covariance of that sum. As in lesson 3, we total the terms within each person before we
# multiply them.

# %%
z = shortfall_target(y, X @ line_beta, 0.9)
es_beta = np.linalg.lstsq(X, z)[0]
slopes = X * (X @ es_beta - z)[:, None]  # (rows, 5)
totals = pd.DataFrame(slopes).groupby(patients["person"].to_numpy()).sum().to_numpy()  # (people, 5)

H_inverse = np.linalg.inv(X.T @ X)
by_rows = np.sqrt(np.diag(H_inverse @ slopes.T @ slopes @ H_inverse))
by_people = np.sqrt(np.diag(H_inverse @ totals.T @ totals @ H_inverse))
disease_effect = {"coefficient": es_beta[2], "standard error": by_people[2]}
print(f"{es_beta[2]:.1f}, with the error {by_rows[2]:.1f} by rows and {by_people[2]:.1f} by people")

check("04-clustered", disease_effect, strict=True)

# %% [markdown]
# Clusters raise the error by about a tenth. Either way the coefficient is less than two standard
# errors from zero. And medical expenses have so heavy a tail that even this error may be too small.
#
# ### Step 3: VaR and ES for new patients
#
# QR+CTE on the four covariates passes. Here is another way, with fewer parameters: the log link for
# VaR, and exercise 3's multiple for ES.

# %%
multiple = es_multiple(y, np.exp(X @ log_beta), 0.9)
print(f"ES is {multiple:.1f} times VaR")


def forecast_tail(rows):
    q = np.exp(design_of(rows) @ log_beta)
    return q, multiple * q


check("04-project", forecast_tail, strict=True)

# %% [markdown]
# The reference is QR+CTE. It and our model score within 0.02 of each other, and both beat the
# constants by about 0.2. Unlike on the lesson's simulated claims, the log link does not win here.
# Its merit is that no new patient, however unusual, can get a negative VaR or an ES below it.
