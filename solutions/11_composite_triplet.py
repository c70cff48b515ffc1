# %% [markdown]
# # Solutions to 11 · The composite triplet
#
# [Back to the lesson](../11_composite_triplet.ipynb)

# %%
import numpy as np
import pandas as pd
import torch
from torch import nn

import tailrisk as tr
from tailrisk.teaching import check
from tailrisk.teaching.solutions import solution

# %% [markdown]
# ## 1. The other form
#
# With $\phi(x) = x^2$ the slope $\phi'(e) = 2e$ is positive, as the lower part needs.

# %%
lower_part = solution("11-lower-part")
check("11-lower-part", lower_part, strict=True)

# %% [markdown]
# It equals $(y - e^-)^2 + 2e^-\rho_\tau(y - q)/\tau$: a squared error plus a pinball loss, so it is
# never negative.

# %% [markdown]
# ## 2. Inflation in the tail
#
# The body and the quantile stay. The mean excess over the quantile doubles from 4,000 to 8,000.

# %%
before, after = 0.9 * 600 + 0.1 * 6000, 0.9 * 600 + 0.1 * (2000 + 2 * 4000)
rise_in_percent = 100 * (after / before - 1)
print(f"from {before:.0f} to {after:.0f}, or {rise_in_percent:.0f}% more")

check("11-inflation", rise_in_percent, strict=True)

# %% [markdown]
# The price rises by 35%, although nine claims in ten have not changed. A gamma model could express
# this only by raising every claim by 35%.

# %% [markdown]
# ## 3. Two cuts
#
# Above $q_1$ lie the medium and the large claims, and below $q_2$ the small and the medium ones.
# Their means are weighted averages.

# %%
five_part_score = solution("11-two-cuts")
check("11-two-cuts", five_part_score, strict=True)

# %% [markdown]
# The true five numbers give the true triplet at both levels, so they minimise both terms at once.
# Any other minimiser must give both true triplets too. The first fixes `small` and `q1`, the second
# `q2` and `large`, and then either weighted average fixes `medium`. So the score is strictly
# consistent.
#
# The five are in increasing order, so the additive head fits them as it is. We start it at the
# constant model, and train as in lesson 7, in batches.

# %%
tau1, tau2 = 0.5, 0.9
claims, new = tr.datasets.simulate_accidents(50_000, 0), tr.datasets.simulate_accidents(10_000, 1)


def five_parts(quantile, es):
    """The five numbers, from a quantile function and an ES function."""
    medium = ((1 - tau1) * es(tau1, "upper") - (1 - tau2) * es(tau2, "upper")) / (tau2 - tau1)
    return np.array(
        [es(tau1, "lower"), quantile(tau1), medium, quantile(tau2), es(tau2, "upper")]
    ).T


dummies, unit = pd.get_dummies(claims.X, dtype=float), claims.y.mean()


def encode(X):
    return torch.tensor(
        ((pd.get_dummies(X, dtype=float) - dummies.mean()) / dummies.std()).to_numpy()
    ).float()


x, y = encode(claims.X), torch.tensor(claims.y.to_numpy() / unit).float()
start = five_parts(
    lambda tau: tr.value_at_risk(y, tau), lambda tau, tail: tr.expected_shortfall(y, tau, tail)
)

torch.manual_seed(0)
torch.set_num_threads(1)
head = tr.networks.heads.AdditiveHead(16, start, log_link=True)
network = nn.Sequential(nn.Linear(x.shape[1], 16), nn.Tanh(), head)
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
for _ in range(12):
    for batch in torch.randperm(len(y)).split(1000):
        optimiser.zero_grad()
        five_part_score(y[batch], *network(x[batch]).T, tau1, tau2).mean().backward()
        optimiser.step()
    optimiser.param_groups[0]["lr"] *= 0.75  # smaller steps as we get close

# %%
truth = five_parts(new.quantile, lambda tau, tail: new.es(tau, tail=tail))
fitted = unit * network(encode(new.X)).detach().numpy()
errors = pd.DataFrame(
    [100 * np.abs(forecast / truth - 1).mean(axis=0) for forecast in (unit * start, fitted)],
    ["constant", "network"],
    ["small", "q1", "medium", "q2", "large"],
)
errors.round(1).rename_axis(columns="mean error (%)")

# %% [markdown]
# All five parts come within about 10% of the truth, against 40% and more for the constant. The same
# construction works for any number of cuts.
