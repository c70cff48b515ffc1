# %% [markdown]
# # Solutions to 10 · The crossing penalty
#
# [Back to the lesson](../10_crossing_penalty.ipynb)

# %%
import warnings

import numpy as np

import tailrisk as tr
from tailrisk import caviar
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. A margin

# %%
closeness = solution("10-margin")
check("10-margin", closeness, strict=True)

# %% [markdown]
# The margin is in the unit of $y$, and it is a bias: on a calm day the true quantiles may lie
# closer than that. Keep it well below the typical gap.

# %% [markdown]
# ## 2. How large must λ be?

# %%
y, levels = np.linspace(-3, 3, 601), [0.5, 0.55]
crossed, met = (tr.scores.pinball(y, q, levels).mean(axis=1) for q in ([1, -1], [0, 0]))
print(
    f"The move changes the mean loss by between {(met - crossed).min():.3f} and {(met - crossed).max():.3f}."
)

smallest_penalty = solution("10-smallest")
check("10-smallest", smallest_penalty, strict=True)

# %% [markdown]
# The loss falls for every $y$, so no penalty is needed at all. If $y$ lies outside the two
# quantiles, one loss rises and the other falls by a little more, for a net gain of $0.05\,d/4$ in
# the mean. If it lies between them, the gain is larger.
#
# So the pinball loss itself dislikes crossings. They appear only because four coefficients must
# serve 250 days, and a crossing on one day is the price of a better fit on others. That trade is
# nearly even, which is why so small a $\lambda$ tips it.

# %% [markdown]
# ## 3. Choose λ honestly

# %%
# The windows are short on purpose: their tails are thin, and some forecasts change sign.
warnings.filterwarnings("ignore", "Only .* in the tail|The forecast at")
returns, deciles = tr.datasets.load_sp500()["2008"], np.arange(1, 10) / 10
table = caviar.choose_penalty(tr.CAViaR(deciles), returns, [0, 1, 100], initial=100, step=10)

supported = {
    "the best penalty is clearly better than both others": (table["low"].iloc[1:] > 0).all(),
    "a penalty reduces the crossings of the forecasts": table["crossing_share"][1]
    < table["crossing_share"][0],
    "λ = 100 removes them all": table["crossing_share"][100] == 0,
}
check("10-choose", supported, strict=True)
table.round(4)

# %% [markdown]
# Half a year of forecasts cannot single out one penalty. That is no great loss, since the scores
# hardly differ. No penalty guarantees order on new days, so sort the forecasts as well.
