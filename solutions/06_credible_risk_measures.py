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
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# The five-year windows of exercise 4 are too thin on purpose, which the library would point out.
warnings.filterwarnings("ignore", "In the typical group")

# %% [markdown]
# ## Your turn: count

# %%
wide, factors = tr.datasets.load_industries(), ["MktRF", "SMB", "HML"]
excess = wide.loc[:, "NoDur":].sub(wide["RF"], axis=0)
data = excess.melt(var_name="industry", value_name="y", ignore_index=False).join(wide[factors])

model = tr.CredibleRisk("var", 0.05, "lower", fit_intercept=False)
model.fit(data[factors], data["y"], data["industry"])
share = np.mean(data["y"] < model.predict(data[factors], data["industry"]))
print(f"{share:.1%} of the months lie below the 5% VaR")

check("06-count", share, strict=True)

# %% [markdown]
# Nearly half. The lesson goes on to explain why.

# %% [markdown]
# ## 1. The credibility step

# %%
credible_coefficients = solution("06-step")
check("06-step", credible_coefficients, strict=True)

# %% [markdown]
# The order matters: $A(A+V)^{-1}$ is not $(A+V)^{-1}A$. Read it from the right. The deviation is
# first measured against all its variance, and then the part that belongs to the truth is kept.

# %% [markdown]
# ## 2. The price of the tail
#
# The mean has the variance $1/n$, and the quantile $\tau(1-\tau)/(n f^2)$.

# %%
times_as_many = 0.99 * 0.01 / stats.norm.pdf(stats.norm.ppf(0.99)) ** 2
print(f"{times_as_many:.1f} times")

check("06-tail-price", times_as_many, strict=True)

# %% [markdown]
# Fourteen times, and that is for the thinnest tail in common use. A group that is large enough to
# be trusted on its mean can be far too small to be trusted on its VaR.

# %% [markdown]
# ## 3. Small airlines

# %%
flights = tr.datasets.load_flights()
table = tr.CredibleRisk("var", tau=0.9).fit(None, flights["delay"], flights["carrier"]).summary()
table["moved"] = (table["credible"] - table["individual"]).abs()
most_moved = table["moved"].idxmax()

check("06-airlines", most_moved, strict=True)
table.sort_values("weight").round(2)

# %% [markdown]
# A move is $1 - Z$ times the distance to the collective, so it takes both little data and an
# unusual record. The carriers with thousands of flights hardly move. One carrier has too few
# flights for a tail of its own: it borrows the portfolio's, and ends close to the collective.

# %% [markdown]
# ## 4. Repair the bias
#
# Adding $c$ to the forecasts is the same as forecasting the errors $y - q$ by the constant $c$, and
# the best constant is their $\tau$-quantile.

# %%
correction = solution("06-correction")
check("06-correction", correction, strict=True)

# %% [markdown]
# We try it on the five-year window. Each year is corrected with the errors of the years before it.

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

test, versions = pd.concat(years[1:]), ["plain", "corrected"]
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
