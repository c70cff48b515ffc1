# %% [markdown]
# # Solutions to 7 · Non-crossing quantiles
#
# [Back to the lesson](../07_noncrossing_quantiles.ipynb)

# %%
import numpy as np

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. One step downhill

# %%
one_step = solution("07-step")
check("07-step", one_step, strict=True)

# %% [markdown]
# By the formula it is `q - learning_rate * (np.mean(y <= q) - tau)`. The gradient lies between
# $-\tau$ and $1-\tau$ however far off the forecast is. So a start that is far away takes very many
# steps, which is why scaling and a start at the constant model matter so much with this loss.

# %% [markdown]
# ## 2. A head that works downwards
#
# Each quantile is a product of the factors from its own column to the last. Flip the columns, take
# the running product, and flip back.

# %%
multiplicative_head = solution("07-multiplicative")
check("07-multiplicative", multiplicative_head, strict=True)

# %% [markdown]
# This head suits claims: a covariate that doubles every quantile needs to move only one output. The
# library has it as `head="multiplicative"`.

# %% [markdown]
# ## 3. What sorting saves
#
# The 28 stays where it is. The swap of 31 and 27 saves $(0.8 - 0.6)(31 - 27)$.

# %%
levels, forecast, outcomes = [0.6, 0.7, 0.8], [31, 28, 27], [10, 27.5, 30, 45]
saving = (0.8 - 0.6) * (31 - 27)
before, after = (
    tr.scores.pinball(outcomes, q, levels).sum(axis=1) for q in (forecast, np.sort(forecast))
)
print(before - after)

check("07-sorting", saving, strict=True)

# %% [markdown]
# It is the same for every outcome. The saving is the product of two gaps, and both are usually
# small, which is why sorting changes the score so little.

# %% [markdown]
# ## 4. Which designs are safe?

# %%
never_crosses = solution("07-safe")
check("07-safe", never_crosses, strict=True)

# %% [markdown]
# If every member has $q_j \le q_{j+1}$, so has their average. Any step that cannot be negative will
# do, a square included. A penalty acts only at the training rows, and the constraints hold only
# within the training range: lines that are not parallel meet somewhere.
