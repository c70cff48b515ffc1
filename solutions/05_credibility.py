# %% [markdown]
# # Solutions to 5 · Credibility
#
# [Back to the lesson](../05_credibility.ipynb)

# %%
import numpy as np
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. The credible premium

# %%
credible_means = solution("05-premium")
check("05-premium", credible_means, strict=True)

# %% [markdown]
# Weighting the collective by $Z$ has a second virtue: the premiums then add up to the claims. Since
# $w_j(1 - Z_j) = Z_j\,s^2/a$, the total adjustment $\sum_j w_j (1-Z_j)(\mu - \bar y_j)$ is zero
# exactly when $\mu$ is the $Z$-weighted mean.

# %%
own, weight = np.array([80.0, 100, 170]), np.array([500, 40, 5])
balance = weight @ credible_means(own, weight, 1600, 100) / (weight @ own)
print(f"premiums / claims = {balance:.6f}")

# %% [markdown]
# ## 2. How many claims?
#
# $Z = w/(w + s^2/a)$ reaches 0.9 when $w$ is nine times $s^2/a$.

# %%
states = tr.datasets.load_hachemeister()
straub = tr.BuhlmannStraub().fit(states["severity"], states["state"], states["claims"])
claims_needed = 9 * straub.noise_variance_ / straub.between_.iloc[0, 0]
print(f"{claims_needed:,.0f} claims")

check("05-claims-needed", claims_needed, strict=True)

# %% [markdown]
# About 14,000. State 3, with 13,735 claims, is just about there. There is no universal number: the
# more alike the groups are, the more a group must show before it is believed.

# %% [markdown]
# ## 3. Who loses?
#
# For this fleet the distance to the collective is not random but $d$, so the expected squared error
# is $Z^2 v + (1-Z)^2 d^2$. It exceeds $v$ when
#
# $$d^2 > v\,\frac{1+Z}{1-Z} = 2a + v .$$

# %%
a, v = 15**2, 40**2 / 4
break_even = np.sqrt(2 * a + v)
losers = 2 * stats.norm.sf(break_even / np.sqrt(a))
print(f"d = {break_even:.1f}; {losers:.0%} of the fleets lie that far out, on either side")

check("05-who-loses", break_even, strict=True)

# %% [markdown]
# Only the 5% of fleets that are truly exceptional lose accuracy, and nobody knows which they are.
# But if you *do* know that a group is different, say because it carries explosives, do not shrink
# it towards the others. Put that knowledge into a covariate.
