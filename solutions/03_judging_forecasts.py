# %% [markdown]
# # Solutions to 3 · Judging forecasts
#
# [Back to the lesson](../03_judging_forecasts.ipynb)

# %%
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import xlogy

from tailrisk.teaching import check, project_data
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. Would three years do?
#
# First find the counts that the test rejects. Then ask how likely they are, under each true rate.

# %%
k = np.arange(751)
statistic = 2 * (xlogy(k, k / 7.5) + xlogy(750 - k, (750 - k) / 742.5))
rejected = stats.chi2.sf(statistic, 1) < 0.05
three_years = {
    "size": stats.binom.pmf(k[rejected], 750, 0.01).sum(),
    "power": stats.binom.pmf(k[rejected], 750, 0.02).sum(),
}
print("accepted counts:", k[~rejected])
print(f"size {three_years['size']:.4f}, power {three_years['power']:.4f}")

check("03-three-years", three_years, strict=True)

# %% [markdown]
# The test accepts 3 to 13 hits. Its size is about right, but the cheat expects 15 hits, and so
# escapes more than one time in three.
#
# ## 2. A test of your own

# %%
independence_statistic = solution("03-independence")
check("03-independence", independence_statistic, strict=True)

# %% [markdown]
# The freer model has one more parameter, so the textbook p-value is chi-squared with one degree of
# freedom. Test the test, on 500 days of a right 1% VaR:

# %%
rng = np.random.default_rng(0)
coins = rng.uniform(size=(4000, 500)) < 0.01
null = np.array([independence_statistic(hit) for hit in coins if hit[:-1].any()])
size = np.mean(stats.chi2.sf(null, 1) < 0.05)
print(f"size {size:.1%}")

# %% [markdown]
# This test errs the other way: it rejects far fewer than 5%, and so wastes power. Two hits in a row
# are too rare for chi-squared. The share of `null` at or above your statistic is the better
# p-value.
#
# ## 3. Overlapping months
#
# Days that are $j$ apart share $20 - j$ shocks, so $c_j/c_0 = 1 - j/20$ up to lag 19. In a long
# series $n - j$ is as good as $n$, and the variance is the naive one times $1 + 2\sum_j c_j/c_0$.

# %%
j = np.arange(1, 20)
correlations = 1 - j / 20
weights = 1 - j / (19 + 1)
factors = {
    "true": np.sqrt(1 + 2 * np.sum(correlations)),
    "Newey-West": np.sqrt(1 + 2 * np.sum(weights * correlations)),
}
print(f"true {factors['true']:.2f}, Newey-West {factors['Newey-West']:.2f}")

check("03-overlap", factors, strict=True)

# %% [markdown]
# The true factor is $\sqrt{20}$: twenty overlapping days are worth one. Newey–West covers every lag
# that matters, and is still 18% too small, because its weights fade. That is why the lags should
# reach well beyond the memory.
#
# ## Project
#
# ### Step 1: write the judge
#
# This version stands alone. Yours can call the lesson's `kupiec`, `lower_target` and
# `diebold_mariano`.

# %%
judge = solution("03-judge")
check("03-judge", judge, strict=True)

# %% [markdown]
# ### Step 2: judge the standard

# %%
ftse = project_data("03-project")
tau = 0.025


def volatility(returns):
    return np.sqrt((returns**2).ewm(alpha=0.06).mean()).shift(1).to_numpy()


def var_and_es(values):
    q = np.quantile(values, tau, method="inverted_cdf")
    return q, q - np.maximum(q - values, 0).mean() / tau


# %%
y = ftse.to_numpy()
sigma = volatility(ftse)
normal_q = stats.norm.ppf(tau)
normal_es = -stats.norm.pdf(normal_q) / tau
ewma = (normal_q * sigma[250:], normal_es * sigma[250:])
constant = var_and_es(y[:250])

names = ["Kupiec p", "mean ES residual", "t-ratio"]
verdict = dict(zip(names, judge(y[250:], *ewma, *constant, tau, 20)))
print(pd.Series(verdict).round(3).to_string())

check("03-verdict", verdict, strict=True)

# %% [markdown]
# The count of hits is unremarkable. The ES residual says that ES was 12% too mild, as we would
# expect of a normal tail, but with 16 expected hits that could be luck. The t-ratio leans towards
# EWMA and is far from $-1.96$. So 650 days convict nobody, and cannot even show that EWMA beats a
# constant.
#
# ### Step 3: do better
#
# Divide each return by the volatility that was forecast for it. That puts calm and wild days on one
# scale, and the VaR and ES of these standardised returns can replace the normal law's. The method
# is called **filtered historical simulation**. To judge it fairly, each day uses only the
# standardised returns before it. We drop the first 20, whose volatilities rest on too few days.


# %%
def filtered(returns, first_day):
    sigma = volatility(returns)
    standardised = returns.to_numpy() / sigma
    days = range(first_day, len(returns))
    units = np.array([var_and_es(standardised[20:t]) for t in days])  # (days, 2)
    return units[:, 0] * sigma[first_day:], units[:, 1] * sigma[first_day:]


ours = dict(zip(names, judge(y[250:], *filtered(ftse, 250), *ewma, tau, 20)))
print(pd.Series(ours).round(3).to_string())

# %% [markdown]
# The ES residual is close to zero. The score is slightly *worse* than EWMA's, well within luck.
# What the filter gains in the shape of the tail it loses in noise, for at first its quantile rests
# on six days. We keep it because the lesson's eighteen years spoke against the normal tail, and
# because its noise shrinks as the history grows.


# %%
def forecast_tail(new):
    return filtered(pd.concat([ftse, new]), len(ftse))


check("03-project", forecast_tail, strict=True)

# %% [markdown]
# On the later days we score 0.67, and the constant 0.73. The normal EWMA model scores almost as
# well as ours, but its mean ES residual is 0.18, and it fails the check. Filtering has bought
# calibration rather than a clearly better score. The check's limits are tolerances, not tests: with
# 24 expected hits, that residual is only about two standard errors from zero.
