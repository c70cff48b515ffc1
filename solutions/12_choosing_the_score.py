# %% [markdown]
# # Solutions to 12 · Choosing the score
#
# [Back to the lesson](../12_choosing_the_score.ipynb)

# %%
import numpy as np

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. The cost of a wrong score
#
# Here $m_i = x_i$ and $d_i = x_i$.

# %%
variance_of_slope = solution("12-variance")
check("12-variance", variance_of_slope, strict=True)

costs = {}
for widest in (2, 10, 100):
    x = np.geomspace(1, widest, 200)
    costs[widest] = variance_of_slope(x, 2, 2) / variance_of_slope(x, 0, 2)
    print(f"means from 1 to {widest}: squared error needs {costs[widest]:.1f} times as much data")

# %% [markdown]
# The cost depends on how widely the *means* range. If the covariates explain little, all rows get
# similar weights under any score, and the choice hardly matters.

# %% [markdown]
# ## 2. Read the power
#
# The variance is the square of the standard deviation, and $p$ is its slope on logarithmic axes.

# %%
p = np.log(11_250**2 / 2000**2) / np.log(10_000 / 1000)
efficient_b = 2 - p
print(f"p = {p:.2f}, b = {efficient_b:.2f}")

check("12-power", efficient_b, strict=True)

# %% [markdown]
# So $b = 0.5$, halfway between the Poisson and the gamma deviance.

# %% [markdown]
# ## 3. Which form?
#
# The efficient powers are 1.5 below, 1.8 above and 1.6 for the mean. The lower part may have 1.5,
# since that is above 1, and the mean may have anything. The upper part may not have 1.8.

# %%
form = solution("12-form")
check("12-form", form, strict=True)

try:
    tr.scores.triplet([1.0], 1, 2, 3, 0.9, form="lower+upper", b_lower=1.5, b_upper=1.8)
except ValueError as error:
    refusal = str(error)
print(refusal)

# %% [markdown]
# Consistency comes first. An inefficient score wastes data, but an inconsistent one gives the wrong
# answer however much you have.
