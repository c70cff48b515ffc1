# %% [markdown]
# # Solutions to 11 · The composite triplet
#
# [Back to the lesson](../11_composite_triplet.ipynb)

# %%
import copy

import numpy as np
import pandas as pd
import torch
from torch import nn

from tailrisk.teaching import check, project_data
from tailrisk.teaching.solutions import solution

torch.set_num_threads(1)

# %% [markdown]
# ## 1. The lower part
#
# With $\phi(x) = x^2$ the slope $\phi'(e) = 2e$ is positive, as the lower part needs.

# %%
lower_part = solution("11-lower-part")
check("11-lower-part", lower_part, strict=True)

# %% [markdown]
# Put in $z^- = y - \rho_\tau(y - q)/\tau$, and it becomes
# $(y - e^-)^2 + 2e^-\rho_\tau(y - q)/\tau$: a squared error plus a pinball loss, so it is never
# negative.
#
# ## 2. Two cuts
#
# Above $q_1$ lie the medium and the large claims, and below $q_2$ the small and the medium ones.
# Their means are weighted averages. `tr.scores.triplet` is the library's name for the lesson's
# `triplet_score`.

# %%
five_part_score = solution("11-two-cuts")
check("11-two-cuts", five_part_score, strict=True)

# %% [markdown]
# The true five numbers give the true triplet at both levels, so they minimise both terms at once.
# Any other minimiser must give both true triplets too. The first fixes `small` and `q1`, the second
# `q2` and `large`, and then either weighted average fixes `medium`. So the score is strictly
# consistent. The five are in increasing order, so a head with five positive steps could fit them.
#
# ## 3. A cheaper tail
#
# The cover keeps the claims in their order, and touches none up to 2,400. So the lower ES and the
# quantile stay. Of the mean excess of 4,900, the insurer keeps 40%. Inflation then multiplies every
# claim, and so every quantile and mean, by 1.1.

# %%
lower = 1.1 * 700
q = 1.1 * 2400
upper = 1.1 * (2400 + 0.4 * 4900)
kept = {"lower ES": lower, "quantile": q, "upper ES": upper, "price": 0.9 * lower + 0.1 * upper}
print({name: round(value, 1) for name, value in kept.items()})

check("11-kept", kept, strict=True)

# %% [markdown]
# ## Project: water damage
#
# ### Step 1: the head's formula

# %%
outwards = solution("11-outwards")
check("11-outwards", outwards, strict=True)

# %% [markdown]
# ### Step 2: where it starts
#
# Solve each formula for its raw output. If $s = 1/(1 + \exp(-r))$, then $\exp(-r) = (1 - s)/s$, and
# so $r = \log\big(s/(1 - s)\big)$.

# %%
raw_start = solution("11-start")
check("11-start", raw_start, strict=True)

# %% [markdown]
# ### Step 3: train, balance and forecast
#
# First come lesson 7's tools, unchanged.


# %%
def as_tensor(values):
    return torch.tensor(np.asarray(values), dtype=torch.float32)


def encode(X, X_train):
    numbers = X_train.select_dtypes("number")
    table = (X[numbers.columns] - numbers.mean()) / numbers.std()
    for name in X_train.select_dtypes(exclude="number"):
        known = pd.Index(X_train[name].unique())
        table[name] = known.get_indexer(X[name]) + 1  # 1, 2, 3, ..., or 0 if it is not known
    return as_tensor(table)


# %%
class Body(nn.Module):
    def __init__(self, X_train):
        super().__init__()
        counts = X_train.select_dtypes(exclude="number").nunique()
        self.n_numbers = X_train.shape[1] - len(counts)
        self.embeddings = nn.ModuleList([nn.Embedding(count + 1, 4) for count in counts])
        for embedding in self.embeddings:
            nn.init.zeros_(embedding.weight)  # all categories start alike
        width = self.n_numbers + 4 * len(counts)
        self.layers = nn.Sequential(nn.Linear(width, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU())

    def forward(self, x):
        inputs = [x[:, : self.n_numbers]]
        codes = x[:, self.n_numbers :].long()  # as whole numbers
        for k, embedding in enumerate(self.embeddings):
            inputs.append(embedding(codes[:, k]))  # (rows, 4)
        return self.layers(torch.cat(inputs, dim=1))


# %%
def output_layer(start):
    layer = nn.Linear(32, len(start))
    layer.weight = nn.Parameter(torch.zeros(len(start), 32))
    layer.bias = nn.Parameter(as_tensor(start))
    return layer


def train(network, loss, x, y, learning_rate=0.003, epochs=200, patience=10):
    rows = torch.randperm(len(y))
    validation = rows[: len(y) // 5]
    learning = rows[len(y) // 5 :]
    optimiser = torch.optim.Adam(network.parameters(), learning_rate)
    history = []
    for epoch in range(epochs):
        for batch in learning[torch.randperm(len(learning))].split(256):
            optimiser.zero_grad()
            loss(y[batch], network(x[batch])).backward()
            optimiser.step()
        history.append(loss(y[validation], network(x[validation])).item())
        if not np.isfinite(history[-1]):
            raise ValueError(f"The loss is {history[-1]} after epoch {epoch + 1}.")
        if epoch == np.argmin(history):
            best = copy.deepcopy(network)
        if epoch == np.argmin(history) + patience:
            break
    return best, history


# %% [markdown]
# The head wraps steps 1 and 2. The loss is the lesson's, at the level 0.8.

# %%
tau = 0.8


class OutwardHead(nn.Module):
    def __init__(self, start):
        super().__init__()
        self.layer = output_layer(raw_start(*start))

    def forward(self, features):
        return outwards(self.layer(features))


def triplet_loss(y, forecast):
    lower = forecast[:, 0]
    q = forecast[:, 1]
    upper = forecast[:, 2]
    z = q + (y - q).clamp(min=0) / (1 - tau)
    mean = tau * lower + (1 - tau) * upper
    upper_part = 2 * (z / upper - 1 + torch.log(upper / y))
    mean_part = 2 * (y / mean - 1 + torch.log(mean / y))
    return (upper_part + mean_part).mean()


# %% [markdown]
# Divide the claims by their mean, start at their triplet, and train three members.


# %%
def targets(y, q):
    return q - np.maximum(q - y, 0) / tau, q + np.maximum(y - q, 0) / (1 - tau)


water = project_data("11-project")
X = water.drop(columns="claim")
unit = water["claim"].mean()
y = water["claim"].to_numpy() / unit

var = np.quantile(y, tau)
z_lower, z_upper = targets(y, var)
start = [z_lower.mean(), var, z_upper.mean()]

members = []
for seed in range(3):
    torch.manual_seed(seed)
    network = nn.Sequential(Body(X), OutwardHead(start))
    network, history = train(network, triplet_loss, encode(X, X), as_tensor(y))
    members.append(network)

# %% [markdown]
# The balance factors come from the training claims. New claims are encoded with the training data's
# means and codes, and their forecasts are scaled back to euros.


# %%
def average(claims):
    x = encode(claims, X)
    return np.mean([member(x).detach().numpy() for member in members], axis=0)


lower, q, upper = average(X).T
z_lower, z_upper = targets(y, q)
lower_factor = z_lower.sum() / lower.sum()
gap_factor = (z_upper - q).sum() / (upper - q).sum()


def forecast_water(new_claims):
    lower, q, upper = average(new_claims).T
    return unit * np.column_stack([lower_factor * lower, q, q + gap_factor * (upper - q)])


check("11-project", forecast_water, strict=True)

# %% [markdown]
# What has it learned? In a gamma model, the upper ES would be the same multiple of the lower ES for
# everybody.

# %%
table = pd.DataFrame(forecast_water(X), columns=["lower ES", "quantile", "upper ES"])
by_home = table.groupby(X["home"]).mean()
by_home["upper / lower"] = by_home["upper ES"] / by_home["lower ES"]
by_home.sort_values("upper / lower").round(1)

# %% [markdown]
# The small claims cost about the same in every kind of home. The large ones cost over three times
# as much in a flat as in a bungalow. That is how we simulated them, with the neighbours downstairs
# in mind.
