# %% [markdown]
# # Solutions to 16 · From one claim to the year's total
#
# [Back to the lesson](../16_the_years_total.ipynb). The answers appear when you run this notebook.

# %%
import warnings

import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk.teaching import check, project_data
from tailrisk.teaching.solutions import solution

rng = np.random.default_rng(16)

# %% [markdown]
# ## 1. Moments on paper
#
# The mean is $36 \times 4.5 = 162$. A claim has $E[Y^2] = 9^2 + 4.5^2 = 101.25$. By Proposition
# 16.3, the variance is $36 \times 101.25 + 0.05 \times 162^2 = 3{,}645 + 1{,}312.2$.

# %%
marine = {"mean": 162, "standard deviation": np.sqrt(3645 + 1312.2)}

check("16-moments", marine, strict=True)

# %% [markdown]
# The standard deviation is 70.4 million. The shock causes about a quarter of the variance.
#
# ## 2. The single-loss approximation
#
# The large claim has the tail probability $0.005/80 = 1/16{,}000$, so it is
# $2 \times 16{,}000^{1/1.6}$. The mean claim is $2 \times 1.6/0.6$, and a year has 80 of them.

# %%
large_claim = 2 * 16_000 ** (1 / 1.6)
ordinary_year = 80 * 2 * 1.6 / 0.6
liability_var = large_claim + ordinary_year
print(f"{large_claim:.0f} + {ordinary_year:.0f} = {liability_var:.0f}")

check("16-single-loss", liability_var, strict=True)

# %% [markdown]
# The ordinary claims are a third of the result, so the second term matters at this level.
#
# ## 3. A treaty that can be exhausted
#
# Compute the net amount of each grid point, and move its probability there. All claims inside the
# layer have the same net amount, so their probabilities must be added.

# %%
net_claim = solution("16-net-claim")

check("16-net-claim", net_claim, strict=True)

# %% [markdown]
# The net claim has a point mass at the retention. Beyond the layer the Pareto tail returns, so a
# treaty that is too narrow leaves the far tail heavy.
#
# ## 4. Allocate by hand
#
# The worst 1% of 400 years are four years. The totals are 155, 119, 115, 173, 122 and 138, so those
# are D, A, F and E.

# %%
contributions = {"motor": (55 + 61 + 52 + 79) / 4, "storm": (118 + 94 + 86 + 43) / 4}

check("16-contributions", contributions, strict=True)

# %% [markdown]
# They add up to the ES of 147. Motor's own worst year in the table, C, does not count, because it
# was not one of the company's worst.
#
# ## Project: a property insurer
#
# We repeat the lesson's functions.


# %%
def fit_counts(counts):
    rate = counts.mean()
    nu = max(counts.var(ddof=1) - rate, 0) / rate**2
    return rate, nu


def discretise(layer_cost, limit, grid):
    step = grid[1]
    exceeding = layer_cost(grid, step) / step
    exceeding[grid >= limit] = 0
    return -np.diff(exceeding, prepend=1)


# %%
def compound(claim, rate, nu):
    g = np.fft.fft(claim)
    if nu == 0:
        return np.fft.ifft(np.exp(rate * (g - 1))).real
    return np.fft.ifft((1 + nu * rate * (1 - g)) ** (-1 / nu)).real


def add_up(claims, counts):
    year_of_claim = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(year_of_claim, weights=claims, minlength=len(counts))


# %% [markdown]
# ### Step 1: the frequency

# %%
book = project_data("16-project")
counts = book.groupby("year").size().to_numpy()
rate, nu = fit_counts(counts)
print(f"rate {rate:.1f}, ν {nu:.4f}")

check("16-frequency", {"rate": rate, "nu": nu}, strict=True)

# %% [markdown]
# The shock has a standard deviation of 19%.
#
# ### Step 2: the net VaR, with an interval
#
# The treaty reaches up to the policy limit, so a net claim is at most 2,000. The segments share
# their shock, so we merge them by Proposition 16.7, with weights in proportion to their numbers of
# claims. A typical claim is about 10, so we take steps of 2.5, and a grid that reaches 20,480.

# %%
grid = 2.5 * np.arange(2**13)
amounts = {name: rows["amount"].to_numpy() for name, rows in book.groupby("segment")}


def net_total(amounts, counts):
    mixture = 0
    for sample in amounts.values():
        severity = tr.ParetoTail().fit(sample)
        mixture += len(sample) / len(book) * discretise(severity.layer_cost, 2000, grid)
    return compound(mixture, *fit_counts(counts))


def var_of(probabilities):
    return grid[np.searchsorted(probabilities.cumsum(), 0.995)]


# %%
severities = {name: tr.ParetoTail().fit(sample) for name, sample in amounts.items()}
rates = {name: len(sample) / len(counts) for name, sample in amounts.items()}
means = pd.Series({name: rates[name] * severities[name].layer_cost(0, 2000) for name in amounts})

total = net_total(amounts, counts)
print(f"mean on the grid {total @ grid:.1f}, exact {means.sum():.1f}")

# %% [markdown]
# The means agree, so the grid is long enough. Now resample the counts and each segment's claims.

# %%
resampled = []
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
    for _ in range(200):
        new_amounts = {name: rng.choice(sample, len(sample)) for name, sample in amounts.items()}
        resampled.append(var_of(net_total(new_amounts, rng.choice(counts, len(counts)))))

low, high = np.quantile(resampled, [0.025, 0.975])
net_var = {"VaR": var_of(total), "low": low, "high": high}
print(f"VaR {net_var['VaR']:.0f}, from {low:.0f} to {high:.0f}")

check("16-project", net_var, strict=True)

# %% [markdown]
# ### Step 3: the allocation
#
# The allocation needs the segments' totals year by year, so we simulate, with one shock for all
# three.

# %%
shocks = rng.gamma(1 / nu, nu, 50_000)
segments = pd.DataFrame()
for name, severity in severities.items():
    numbers = rng.poisson(rates[name] * shocks)
    segments[name] = add_up(np.minimum(severity.sample(numbers.sum(), rng), 2000), numbers)

company = segments.sum(axis=1)
net_contributions = segments[company > tr.value_at_risk(company, 0.995)].mean()
capital = net_contributions - means
by_segment = pd.DataFrame({"mean": means, "contribution": net_contributions, "capital": capital})
by_segment.round().astype(int)

# %%
check("16-allocation", net_contributions, strict=True)

# %% [markdown]
# For the board: *After reinsurance, next year's claims exceed about 6.9 million with a probability
# of 1 in 200, against 3.5 million in an average year. The data allow about 5.7 to 7.8 million for
# that figure, if our model is right. The factories cause about a quarter of the expected claims,
# but need about three quarters of the capital.*
