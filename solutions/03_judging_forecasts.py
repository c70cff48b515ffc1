# %% [markdown]
# # Solutions to 3 · Judging forecasts
#
# [Back to the lesson](../03_judging_forecasts.ipynb)

# %%
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

returns = tr.datasets.load_sp500()
sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean()).shift(1)
y, tau = returns["2001":], 0.025
ewma = stats.norm.ppf(tau) * sigma["2001":]

# %% [markdown]
# ## 1. Kupiec's statistic

# %%
kupiec_statistic = solution("03-kupiec")
check("03-kupiec", kupiec_statistic, strict=True)

# %% [markdown]
# For a right forecast the statistic is about chi-squared with one degree of freedom, so values
# above 3.84 reject at 5%. A year without any exceedance of a 1% VaR gives 5.03: the test also
# objects to too much caution. Work with logarithms throughout. The likelihoods themselves underflow
# to zero on a long series.

# %% [markdown]
# ## 2. The best of both

# %%
filtered_var = solution("03-filtered")
check("03-filtered", filtered_var, strict=True)

# %% [markdown]
# Does it work? We run it over the test period, with a window of 250 days.

# %%
r, s = returns.to_numpy(), sigma.to_numpy()
days = range(len(r) - len(y), len(r))
filtered = np.array([filtered_var(r[t - 250 : t], s[t - 250 : t], s[t], tau) for t in days])

rivals = {"EWMA": ewma, "filtered": filtered}
table = ev.rank({name: tr.scores.pinball(y, q, tau) for name, q in rivals.items()})
table["Kupiec p-value"] = {name: ev.kupiec(y, q, tau).pvalue for name, q in rivals.items()}
table.round(4)

# %% [markdown]
# The filtered forecast passes Kupiec's test, which EWMA fails. Its pinball loss is no better,
# though: the two cannot be told apart. What it gains in tail shape it loses in noise, for its
# quantile rests on six or seven days.

# %% [markdown]
# ## 3. Fool the supervisor

# %%
rng, rejections = np.random.default_rng(0), []
for _ in range(200):
    lottery = np.where(rng.uniform(size=len(y)) < tau, 100.0, -100.0)
    results = {
        "Kupiec": ev.kupiec(y, lottery, tau),
        "Christoffersen": ev.christoffersen(y, lottery, tau),
        "dynamic quantile": ev.dynamic_quantile(y, lottery, tau),
        "Diebold-Mariano": ev.diebold_mariano(
            tr.scores.pinball(y, lottery, tau), tr.scores.pinball(y, ewma, tau)
        ),
    }
    rejections.append({name: result.pvalue < 0.05 for name, result in results.items()})

rates = pd.DataFrame(rejections).mean()
print(rates.to_string())

exposes = dict(rates > 0.5)
check("03-lottery", exposes, strict=True)

# %% [markdown]
# The hits are exactly the lottery's draws: independent, with the right probability. A test that
# looks only at the hits rejects only now and then, as it would a perfect model. The dynamic
# quantile test sees that the forecast itself predicts the hits, and the score sees the absurd
# sizes. Both reject every time.
