# %% [markdown]
# # Solutions to 1 · Value at risk and expected shortfall
#
# [Back to the lesson](../01_var_and_es.ipynb)

# %%
import numpy as np
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. ES that survives ties
#
# Average the excess over *all* observations, zeros included, and then divide by the probability of
# the tail. Observations tied at VaR have no excess, so it does not matter how many of them belong
# to the tail.

# %%
my_es = solution("01-es")
check("01-es", my_es, strict=True)

# %% [markdown]
# ## 2. One fire

# %%
fires = np.sort(tr.datasets.load_danish())
worse = fires.copy()
worse[-1] *= 10

measures = {"VaR": tr.value_at_risk, "tail median": tr.tail_median, "ES": tr.expected_shortfall}
rise = {name: measure(worse, 0.99) - measure(fires, 0.99) for name, measure in measures.items()}
print({name: round(value, 1) for name, value in rise.items()})

check("01-one-fire", rise, strict=True)

# %% [markdown]
# VaR and the tail median depend on ranks, and the largest fire stays the largest. ES rises by 109
# million: the extra cost, spread over the 21.67 fires in the tail. If the entry was a typing error,
# you want the measures that ignore it. If the fire was real, somebody has to pay for it, and you
# want ES.

# %% [markdown]
# ## 3. How much data?
#
# Set the relative error $\xi/\sqrt{n(1-\tau)}$ to 0.1. The tail then needs $(0.7/0.1)^2 = 49$
# points, and only one loss in 200 lands there.

# %%
losses_needed = (0.7 / 0.1) ** 2 / (1 - 0.995)

check("01-sample-size", losses_needed, strict=True)

# %% [markdown]
# That is 9,800 losses, or 49 years of fires, by which time buildings and prices have changed. This
# is why later lessons borrow strength: from covariates, from similar groups and from neighbouring
# levels.

# %% [markdown]
# ## 4. Where VaR fails
#
# One loan has a VaR of 0 as long as $p \le 0.05$. The pair has a positive VaR once the chance of no
# default drops below 95%, that is $(1-p)^2 < 0.95$. So VaR fails for
# $1 - \sqrt{0.95} < p \le 0.05$. For larger $p$ the separate VaRs add up to 100, which the pair
# cannot exceed.

# %%
p_range = (1 - np.sqrt(0.95), 0.05)

check("01-subadditivity", p_range, strict=True)

# %% [markdown]
# A search over $p$ agrees.


# %%
def var_of_loans(count, p):
    return 50 * tr.value_at_risk(stats.binom(count, p), 0.95)


failures = [p for p in np.arange(1, 200) / 2000 if var_of_loans(2, p) > 2 * var_of_loans(1, p)]
print(f"VaR fails from p = {min(failures)} to {max(failures)}")

# %% [markdown]
# The failure needs a loss that is just too rare for VaR to see on its own. Raising the level does
# not remove the danger. It moves it to rarer losses.
