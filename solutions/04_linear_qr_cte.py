# %% [markdown]
# # Solutions to 4 · Linear quantile and shortfall regression
#
# [Back to the lesson](../04_linear_qr_cte.ipynb)

# %%

import numpy as np
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. Try every corner

# %%
best_line = solution("04-corners")
check("04-corners", best_line, strict=True)

# %% [markdown]
# With $p$ coefficients there are about $n^p/p!$ corners, so this does not scale. The simplex method
# visits only a few: it lets go of one point, tilts the line around the others for as long as the
# loss falls, and stops at the next point. You can read it in `tailrisk/linear/simplex.py`.

# %% [markdown]
# ## 2. Two steps by hand

# %%
es_line = solution("04-two-step")
check("04-two-step", es_line, strict=True)

# %% [markdown]
# Most values of $z$ are simply $q$, and a few are huge. The scatter looks nothing like a regression
# cloud, but its mean is right, and that is all that least squares needs.

# %% [markdown]
# ## 3. Where do the lines meet?
#
# Set $a_1 + b_1 x = a_2 + b_2 x$ and solve for $x$.

# %%
engel = tr.datasets.load_engel()
fit = tr.QuantileRegression([0.1, 0.9]).fit(engel[["income"]], engel["food"])
(a1, a2), (b1, b2) = fit.intercept_, fit.coef_[:, 0]
crossing_income = (a1 - a2) / (b2 - b1)
print(
    f"The lines cross at {crossing_income:.0f} francs; the lowest income is {engel['income'].min():.0f}."
)

check("04-crossing", crossing_income, strict=True)

# %% [markdown]
# They cross at 150 francs, well below the poorest household's 377, so it does no harm here. Any two
# lines that are not parallel cross somewhere. What matters is whether a customer lives there, and
# with more covariates and closer levels, somebody usually does.

# %% [markdown]
# ## 4. Take logarithms?
#
# An increasing function keeps outcomes in order, so it carries quantiles to quantiles. That covers
# VaR and the tail median. Averages are another matter: the exponential is convex, so the
# exponential of a mean is below the mean of the exponentials. We check with a normal $\log Y$.

# %%
logs, losses = stats.norm(scale=1.5), stats.lognorm(1.5)
measures = {
    "VaR": lambda law: tr.value_at_risk(law, 0.9),
    "ES": lambda law: tr.expected_shortfall(law, 0.9),
    "mean": lambda law: law.mean(),
    "tail median": lambda law: tr.tail_median(law, 0.9),
}
ratios = {
    name: float(np.exp(measure(logs)) / measure(losses)) for name, measure in measures.items()
}
print({name: round(ratio, 2) for name, ratio in ratios.items()})

survives = {name: np.isclose(ratio, 1) for name, ratio in ratios.items()}
check("04-logs", survives, strict=True)

# %% [markdown]
# The colleague's ES is 23% too low, and the error is always on the dangerous side. To keep ES
# positive, put the exponential inside the model and score on the original scale, as the networks of
# the later lessons do.
