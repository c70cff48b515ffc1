# %% [markdown]
# # Solutions to 5 · Credibility
#
# [Back to the lesson](../05_credibility.ipynb)
#
# The answers appear when you run this notebook.

# %%
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, project_data
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. A fleet that grows
#
# The count is Poisson with mean $165\,\mu_j$, so the 165 lorry-years take the place of $n$. The
# prior is worth $k = 0.08/0.03^2 = 89$ lorry-years.

# %%
k = 0.08 / 0.03**2
rate = stats.gamma(0.08 * k + 21, scale=1 / (k + 165))
outlook = {"expected claims": 80 * rate.mean(), "probability": rate.sf(0.12)}
print(f"{outlook['expected claims']:.2f} claims, probability {outlook['probability']:.3f}")

check("05-growing-fleet", outlook, strict=True)

# %% [markdown]
# The fleet's own rate is 0.127, and yet its true rate is more probably below 0.12 than above.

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
# About 14,000. State 3, with 13,735 claims, almost has that many. There is no universal number: the
# more alike the groups are, the more claims it takes to reach a given credibility.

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

# %% [markdown]
# ## 4. One year is enough
#
# One lorry's count has a variance equal to its fleet's rate. Averaged over the portfolio, that
# is the portfolio's rate, which all claims over all lorries estimate.
# The rest is `between_variance` and `shrink`, written out here.

# %%
credible_rates = solution("05-one-year")
check("05-one-year", credible_rates, strict=True)

# %% [markdown]
# It is tempting to use each fleet's own rate as its $s^2$. A fleet without claims would then
# have $v = 0$, full credibility, and a premium of nothing. A fleet's sampling variance
# must not be estimated from the same few claims whose reliability it is meant to measure.
#
# ## 5. Where the lines meet
#
# The variance of intercept $+\,t\,\times$ slope is $A_{00} + 2t A_{01} + t^2 A_{11}$. It is least
# at $t = -A_{01}/A_{11}$, where it equals $A_{00}$ times one minus the squared correlation.

# %%
trend = tr.Hachemeister().fit(
    states[["quarter"]], states["severity"], states["state"], states["claims"]
)
A_states = trend.between_.to_numpy()
meeting_quarter = -A_states[0, 1] / A_states[1, 1]
meeting_claims = trend.credible_coef_.to_numpy() @ [1, meeting_quarter]
print(f"In quarter {meeting_quarter:.2f} the five lines give {meeting_claims.round()}")

check("05-lines-meet", meeting_quarter, strict=True)

# %% [markdown]
# All five credible lines pass through one point, about ten quarters before the first. Nobody
# believes that the states had identical claims on that day. It is the degenerate $A$ in another
# form.
#
# ## Project: renew 200 health schemes
#
# These functions are copied from the lesson.


# %%
def own_means(y, w):
    """Return each group's mean, the variance v of that mean, and s²."""
    weight = w.sum(axis=1)  # (K,)
    own = (w * y).sum(axis=1) / weight
    deviations = y - own.reshape(-1, 1)  # (K, periods)
    s2 = np.sum(w * deviations**2) / (np.count_nonzero(w) - len(own))
    return own, s2 / weight, s2


def between_variance(own, v):
    p = (1 / v) / np.sum(1 / v)
    scatter = p @ (own - p @ own) ** 2
    noise = np.sum(p * (1 - p) * v)
    return (scatter - noise) / np.sum(p * (1 - p))


# %%
def own_lines(X, y, w):
    """Return each group's coefficients (K, 2), their covariances V (K, 2, 2), and s²."""
    own = []
    inverses = []
    squares = 0
    for y_j, w_j in zip(y, w):
        inverse = np.linalg.inv(X.T @ np.diag(w_j) @ X)
        coefficients = inverse @ X.T @ (w_j * y_j)
        squares += w_j @ (y_j - X @ coefficients) ** 2
        own.append(coefficients)
        inverses.append(inverse)
    s2 = squares / (np.count_nonzero(w) - len(y) * X.shape[1])
    return np.array(own), s2 * np.array(inverses), s2


# %%
def times(matrices, vectors):
    """Multiply each group's matrix by its vector: (K, 2, 2) and (K, 2) give (K, 2)."""
    return np.einsum("kij,kj->ki", matrices, vectors)


def shrink_lines(own, V, A):
    precision = np.linalg.inv(A + V)  # (K, 2, 2)
    collective = np.linalg.solve(precision.sum(axis=0), times(precision, own).sum(axis=0))
    Z = A @ precision
    return collective + times(Z, own - collective), collective, Z


def between_matrix(own, V, rounds=200):
    A = np.cov(own.T)  # what Z = I would give
    for _ in range(rounds):
        credible, collective, _ = shrink_lines(own, V, A)
        scatter = (credible - collective).T @ (own - collective) / (len(own) - 1)
        A = (scatter + scatter.T) / 2
    return A


# %% [markdown]
# ### Step 1: ignore the trend

# %%
schemes = project_data("05-project-renewal")
cost = schemes.pivot(index="scheme", columns="year", values="cost").to_numpy()
members = schemes.pivot(index="scheme", columns="year", values="members").to_numpy()

means, v_means, s2_flat = own_means(cost, members)
member_years = s2_flat / between_variance(means, v_means)
print(f"s² {s2_flat:,.0f}, k {member_years:.0f}")

check("05-renewal-flat", member_years, strict=True)

# %% [markdown]
# ### Step 2: how much do the trends differ?

# %%
X = np.column_stack([np.ones(8), np.arange(1, 9)])
lines, V, s2_lines = own_lines(X, cost, members)
A = between_matrix(lines, V)
slope_spread = {"own": lines[:, 1].std(ddof=1), "true": np.sqrt(A[1, 1]), "s2": s2_lines}
correlation = A[0, 1] / np.sqrt(A[0, 0] * A[1, 1])
print(f"s² {s2_lines:,.0f}, correlation {correlation:.2f}")
print(f"own slopes {slope_spread['own']:.1f}, true slopes {slope_spread['true']:.1f}")

check("05-renewal-slopes", slope_spread, strict=True)

# %% [markdown]
# The simulation has $s^2$ of one million and true slopes with a standard deviation of 12, and the
# fit finds both. Step 1's $s^2$ was far larger, because it counted the trend as noise. Most of the
# variance of the own slopes is noise. With 200 groups, $A$ is not degenerate.
#
# ### Step 3: set the premiums

# %%
credible, collective, Z = shrink_lines(lines, V, A)


def renewal_premiums(new):
    chosen = credible[new["scheme"]]  # (rows, 2)
    return chosen[:, 0] + chosen[:, 1] * new["year"].to_numpy()


check("05-project-renewal", renewal_premiums, strict=True)

# %%
moved = pd.Series(np.abs((credible - lines) @ [1, 9]), name="mean move of the premium")
size = pd.qcut(members.mean(axis=1), 4, ["smallest quarter", "second", "third", "largest quarter"])
moves = moved.groupby(size, observed=True).mean()
moves.round().astype(int).to_frame()

# %% [markdown]
# Credibility moves the small schemes several times as far from their own lines as the large ones.
# A small scheme's own line is least reliable exactly where we need it, beyond the end of the data.
