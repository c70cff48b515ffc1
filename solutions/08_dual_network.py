# %% [markdown]
# # Solutions to 8 · The dual network
#
# [Back to the lesson](../08_dual_network.ipynb)

# %%
import numpy as np

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

levels = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99])

# %% [markdown]
# ## Your turn: write the head
#
# Starting the "ES before" at the first VaR makes the first level follow the same rule as the rest.

# %%
es_head = solution("08-lemma")
check("08-lemma", es_head, strict=True)

# %% [markdown]
# Collect the columns in a list, and do not write into a tensor in place: torch needs the old values
# for the gradient. The library's `ShortfallHead` gets the same numbers without a loop.

# %% [markdown]
# ## 1. ES from quantiles
#
# The area under the quantile function is a row of trapezoids up to the last level, and beyond it
# the last ES times the probability that is left.

# %%
es_from_quantiles = solution("08-integrate")
check("08-integrate", es_from_quantiles, strict=True)

new = tr.datasets.simulate_telematics(20_000, random_state=1)
ratio = es_from_quantiles(new.quantile(levels), levels, new.es(0.99)) / new.es(0.5)
print(f"mean error on the true quantiles: {ratio.mean() - 1:.1%}")

# %% [markdown]
# The error is below 1%, with the very quantiles on which the plain average failed.

# %% [markdown]
# ## 2. Is order enough?
#
# The top half of the distribution is the top tenth, which averages 20, and the four tenths below
# it, which are all at least the median of 1.

# %%
lowest_es = (0.1 * 20 + 0.4 * 1) / 0.5

check("08-coherent", lowest_es, strict=True)

# %% [markdown]
# So the ES at 0.5 is at least 4.8, not 3. The three conditions are necessary for a distribution,
# but not sufficient. The dual network could make this mistake, though its score discourages it.
# MCQRNN cannot, because all its numbers come from one quantile function.

# %% [markdown]
# ## 3. Whom do you call?

# %%
drivers = tr.datasets.simulate_telematics(random_state=0)
dual = tr.NonCrossingDualNetwork(levels, random_state=0).fit(drivers.X, drivers.y)
place = dual.predict_level(new.X, new.y)

fastest, oddest = new.y > tr.value_at_risk(new.y, 0.95), place > tr.value_at_risk(place, 0.95)
overlap = oddest[fastest].mean()
print(
    f"overlap {overlap:.0%}; town driving {new.X['urban'][fastest].mean():.0f}% and {new.X['urban'][oddest].mean():.0f}%"
)

check("08-whom", overlap, strict=True)

# %% [markdown]
# Only about half of the names are on both lists. The fastest drivers are mostly those on open
# roads, and the covariates already say so. If speeding causes claims, price by the amount of
# speeding. The second list finds people who behave unlike their peers, whatever roads they use, and
# they are the ones whom a phone call might change.
