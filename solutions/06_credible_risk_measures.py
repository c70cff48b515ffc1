# %% [markdown]
# # Solutions to 6 · Credible risk measures
#
# [Back to the lesson](../06_credible_risk_measures.ipynb)

# %%
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, project_data, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()

# The five-year windows of exercise 3 are too thin on purpose, which the library would point out.
warnings.filterwarnings("ignore", "In the typical group")

# %% [markdown]
# ## 1. The price of the tail
#
# The mean has the variance $1/n$, and the quantile $\tau(1-\tau)/(n f^2)$.

# %%
times_as_many = 0.99 * 0.01 / stats.norm.pdf(stats.norm.ppf(0.99)) ** 2
print(f"{times_as_many:.1f} times")

check("06-tail-price", times_as_many, strict=True)

# %% [markdown]
# Fourteen times, and that is for a thin tail. A group that is large enough to
# be trusted on its mean can be far too small to be trusted on its VaR.

# %% [markdown]
# ## 2. Two quantiles at once
#
# Take the levels $u \le w$. A claim below the first quantile is below the second too, so the
# product of its two indicators has the mean $u$. Their covariance is $u - uw = u(1-w)$. By step 3,
# each quantile's error is minus the error of a mean of indicators, over its density. So
#
# $$n\,\mathrm{Cov}(\hat q_u, \hat q_w) \approx \frac{u\,(1-w)}{f(q_u)\,f(q_w)} .$$
#
# The variance of an average is the mean of all the covariances, the variances included.

# %%
levels = np.array([0.9, 0.99])
density = 1 - levels
u = np.minimum.outer(levels, levels)
w = np.maximum.outer(levels, levels)
covariances = u * (1 - w) / np.outer(density, density)
variance_of_average = covariances.mean()
print(covariances.round(), f"mean {variance_of_average:.1f}")

check("06-two-quantiles", variance_of_average, strict=True)

# %% [markdown]
# Independent errors would give 27. The library uses this formula, with five levels, for the
# measure `"qte"`.

# %% [markdown]
# ## 3. Repair the bias
#
# Adding $c$ to the forecasts is the same as forecasting the errors $y - q$ by the constant $c$, and
# the best constant is their $\tau$-quantile.

# %%
correction = solution("06-correction")
check("06-correction", correction, strict=True)

# %% [markdown]
# We try it on the five-year window. Each year is corrected with the errors of the years before it.

# %%
wide = tr.datasets.load_industries()
factors = ["MktRF", "SMB", "HML"]
excess = wide.loc[:, "NoDur":].sub(wide["RF"], axis=0)
data = excess.melt(var_name="industry", value_name="y", ignore_index=False).join(wide[factors])

# %%
years = []
for start in range(228, 808, 12):
    past = data.loc[data.index.isin(wide.index[start - 60 : start])]
    year = data.loc[data.index.isin(wide.index[start : start + 12])].copy()
    model = tr.CredibleRisk("var", 0.05, "lower").fit(past[factors], past["y"], past["industry"])
    year["plain"] = model.predict(year[factors], year["industry"])
    if years:
        seen = pd.concat(years)
        year["corrected"] = year["plain"] + correction(seen["y"], seen["plain"], 0.05)
    years.append(year)

# %%
test = pd.concat(years[1:])
versions = ["plain", "corrected"]
result = tr.evaluation.rank(
    {v: tr.scores.pinball(test["y"], test[v], 0.05) for v in versions},
    "plain",
    clusters=test.index.year,
)
result["share below"] = {v: (test["y"] < test[v]).mean() for v in versions}
result.round(3)

# %% [markdown]
# The share of exceedances falls from 8% to about 5%, and the score improves, though by an amount
# that is on the edge of luck. Errors made out of sample show a bias that no amount of in-sample
# pooling can see.

# %% [markdown]
# ## Project: a credible ES for sixty hospitals
#
# We take the lesson's functions along.


# %%
def my_var(y, tau):
    return np.quantile(y, tau, method="inverted_cdf")


def shortfall_target(y, tau):
    q = my_var(y, tau)
    return q + np.maximum(y - q, 0) / (1 - tau)


def standardise(groups):
    """Return each group's number of claims and scale, and the noise of all groups."""
    n = np.array([len(y) for y in groups])
    residuals = [y - np.median(y) for y in groups]
    scale = np.array([np.abs(r).mean() for r in residuals])
    noise = np.concatenate([r / s for r, s in zip(residuals, scale)])
    return n, scale, noise


# %%
def between_variance(own, v):
    p = (1 / v) / np.sum(1 / v)
    scatter = p @ (own - p @ own) ** 2
    return (scatter - np.sum(p * (1 - p) * v)) / np.sum(p * (1 - p))


def credible(own, v, stakes=1):
    a = max(between_variance(own, v), 0)
    collective = np.average(own, weights=stakes / (a + v))
    return collective + a / (a + v) * (own - collective)


# %%
def credible_scale(groups):
    n, scale, noise = standardise(groups)
    cap = my_var(np.abs(noise), 0.99)
    capped = [np.minimum(np.abs(y - np.median(y)), cap * s) for y, s in zip(groups, scale)]
    log_scale = np.log([distances.mean() for distances in capped])
    v = np.minimum(np.abs(noise), cap).var() / n
    return np.exp(credible(log_scale, v))


# %% [markdown]
# ### Step 1: how noisy?
#
# Two things change from VaR to ES. The own estimate is the mean of $z$, and $c$ is the variance of
# $z$ on the pooled noise. No density is needed.

# %%
hospitals = project_data("06-project")
claims = [rows["claim"].to_numpy() for _, rows in hospitals.groupby("hospital")]
own = np.array([shortfall_target(y, 0.95).mean() for y in claims])
n, scale, noise = standardise(claims)
c = shortfall_target(noise, 0.95).var()

hospital_0 = {"ES": own[0], "standard error": scale[0] * np.sqrt(c / n[0])}
print(
    f"c {c:.0f}; {n[0]} claims, ES {own[0]:.0f}, standard error {hospital_0['standard error']:.0f}"
)

check("06-hospital-noise", hospital_0, strict=True)

# %% [markdown]
# ### Step 2: what would naive pooling lose?

# %%
naive = credible(own, scale**2 * c / n)
share_lost = 1 - n @ naive / (n @ own)
worst = np.argmax(own)
print(
    f"{share_lost:.1%} is lost. The largest ES falls from {own[worst]:.0f} to {naive[worst]:.0f}."
)

check("06-hospital-naive", share_lost, strict=True)

# %% [markdown]
# About a fifth of the total is gone, and the most dangerous hospital loses more than half of its
# ES. This check needs no truth, so make it on every real portfolio.
#
# ### Step 3: do it properly

# %%
steady_scale = credible_scale(claims)
credible_es = steady_scale * credible(own / steady_scale, c / n, stakes=steady_scale)
print(f"credible total / own total: {n @ credible_es / (n @ own):.6f}")

check("06-project", credible_es, strict=True)

# %% [markdown]
# The total is exactly that of the own estimates, and the error is about two thirds of theirs. What
# is left is mostly the noise in each hospital's scale, which only more claims can remove.
#
# These hospitals share one shape of tail, which is the best case for the method. And the total is
# only as good as the own estimates' total. With a few tail claims each, all of them would tend to
# be too low, and so would the result.
