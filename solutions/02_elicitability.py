# %% [markdown]
# # Solutions to 2 · Elicitability
#
# [Back to the lesson](../02_elicitability.ipynb)

# %%
import numpy as np
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

law = stats.lognorm(0.8)
outcomes = law.ppf((np.arange(5000) + 0.5) / 5000)
grid = np.linspace(0.1, 6, 1181)

# %% [markdown]
# ## 1. The score behind a contract
#
# At most one of the two parts is positive.

# %%
reserve_cost = solution("02-reserve-cost")
check("02-reserve-cost", reserve_cost, strict=True)

# %% [markdown]
# ## 2. What does it elicit?
#
# Divide the cost by `idle + short`. That does not move its minimum, and it leaves the pinball loss
# with $\tau$ = `short / (idle + short)`.

# %%
implied_level = 1.14 / (0.06 + 1.14)
best_reserve = grid[np.argmin([reserve_cost(outcomes, q, 0.06, 1.14).mean() for q in grid])]
print(f"derived {implied_level:.3f}, found by search {law.cdf(best_reserve):.3f}")

check("02-implied-level", implied_level, strict=True)

# %% [markdown]
# So a level is an economic statement. To hold the 95% VaR is to say that a krone too little hurts
# 19 times as much as a krone too much.

# %% [markdown]
# ## 3. Game the score

# %%
best_forecast = grid[np.argmin([np.mean(np.abs(outcomes - x) / outcomes) for x in grid])]
print(f"best forecast {best_forecast:.2f}, too low {law.sf(best_forecast):.0%} of the time")

check("02-relative-error", best_forecast, strict=True)

# %% [markdown]
# The best forecast is about 0.53, and it is too low 79% of the time. Relative error is absolute
# error with the weight $1/y$, so it elicits the median of a distribution that has been tilted
# towards small outcomes. A firm that pays by it pays its analysts to understate losses.

# %% [markdown]
# ## 4. Elicitable or not?
#
# The **tail median** is the quantile at level $(1+\tau)/2$, so the pinball loss at that level
# elicits it. The **second moment** is the mean of $Y^2$, so $(y^2 - x)^2$ elicits it.
#
# The other two fail on the same pair. A sure 0 and a sure 10 both have a **standard deviation** of
# 0, and for both **ES minus VaR** is 0. Mix them so that the 10 falls inside the tail without
# filling it:

# %%
mixture = stats.rv_discrete(values=([0, 10], [0.9, 0.1]))
gap = tr.expected_shortfall(mixture, 0.8) - tr.value_at_risk(mixture, 0.8)
print(f"standard deviation {mixture.std():.0f}, ES minus VaR {gap:.0f}")

elicitable = solution("02-which")
check("02-which", elicitable, strict=True)

# %% [markdown]
# Neither is 0. Both are functions of an elicitable *pair*, though: the first two moments, and VaR
# with ES. That is enough to estimate them, as long as you estimate the whole pair.
