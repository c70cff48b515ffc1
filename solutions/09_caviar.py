# %% [markdown]
# # Solutions to 9 · CAViaR
#
# [Back to the lesson](../09_caviar.ipynb)

# %%
import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. The asymmetric slope

# %%
asymmetric_path = solution("09-recursion")
check("09-recursion", asymmetric_path, strict=True)

# %% [markdown]
# The last value of `y` is never used: it belongs to the forecast for the day after the series ends.
# And `y` itself must not serve as the mould for `q`, as in `np.zeros_like(y)`, or a series of whole
# numbers would round every quantile.

# %% [markdown]
# ## 2. Reading the coefficients
#
# At rest, $q = \beta_0 + \beta_1 + \theta q$. The shock adds $5\beta_1$ once, and that extra then
# shrinks by the factor $\theta$ each day.

# %%
at_rest = (-0.05 - 0.2) / (1 - 0.9)
reading = (at_rest, at_rest - 0.2 * 5, np.log(0.5) / np.log(0.9))
print(np.round(reading, 2))

check("09-reading", reading, strict=True)

# %% [markdown]
# The VaR jumps from $-2.5$ to $-3.5$, and half of the jump is gone after about seven days. The
# intercept alone says little: it is divided by $1-\theta$.

# %% [markdown]
# ## 3. A test for look-ahead
#
# Change day $t$. The forecasts up to and including day $t$ must not move. Try every day, and both
# directions, because a quantile notices only some changes.

# %%
looks_ahead = solution("09-look-ahead")
check("09-look-ahead", looks_ahead, strict=True)

# %% [markdown]
# Try it on the library, and on an EWMA whose author forgot to shift.

# %%
returns = tr.datasets.load_sp500()
# Restricted, or the test's gain of 100% would turn the VaR positive.
model = tr.CAViaR(0.05, restricted=True).fit(returns[:"2007"])
y = returns["2008"].to_numpy()[:30]
suspects = {
    "CAViaR.forecast": model.forecast,
    "EWMA without shift(1)": lambda y: (
        -1.645 * np.sqrt(pd.Series(y**2).ewm(alpha=0.06).mean().to_numpy())
    ),
    "CAViaR.quantiles_": lambda y: tr.CAViaR(0.4).fit(y).quantiles_,
}
verdicts = {name: looks_ahead(forecaster, y) for name, forecaster in suspects.items()}
verdicts

# %% [markdown]
# The fitted path `quantiles_` fails too, and rightly. Its recursion looks only backwards, but its
# coefficients have seen the whole series. Never backtest on it.
