# %% [markdown]
# # Solutions to 11 · The composite triplet
#
# The answers appear when you run this notebook. [Back to the lesson](../11_composite_triplet.ipynb)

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
# With $\phi(e) = e^2$, the derivative $\phi'(e) = 2e$ is positive, as the lower part needs.

# %%
lower_part = solution("11-lower-part")
check("11-lower-part", lower_part, strict=True)

# %% [markdown]
# Put in $z^- = y - \rho_\tau(y - q)/\tau$ from Proposition 11.4. The score becomes
# $(y - e^-)^2 + 2e^-\rho_\tau(y - q)/\tau$. That is a squared error plus a pinball loss with a
# positive factor, so it is never negative.
#
# ## 2. Two splicing points
#
# The small, medium and large claims have the probabilities $\tau_1$, $\tau_2 - \tau_1$ and
# $1 - \tau_2$. The medium and the large claims lie above $q_1$, so the upper ES at $\tau_1$ is the
# weighted average of their means. In the same way, the lower ES at $\tau_2$ averages the small and
# the medium claims. `tr.scores.triplet` is the library's name for the lesson's `triplet_score`.

# %%
five_part_score = solution("11-two-cuts")
check("11-two-cuts", five_part_score, strict=True)

# %% [markdown]
# The five true values give the true triplet at both levels, so they minimise both terms at once. By
# Theorem 11.5, any other minimiser must also give both true triplets. The first triplet determines
# `small` and `q1`, and the second `q2` and `large`. Then either weighted average determines
# `medium`. So the score is strictly consistent. The five values are in increasing order, so a head
# with five positive steps could fit them.
#
# ## 3. The triplet after reinsurance
#
# The reinsurance keeps the claims in their order, and changes none up to 2,400. So the lower ES and
# the quantile stay the same. The insurer keeps 40% of the mean excess of 4,900. Inflation then
# multiplies every claim by 1.1, and with it every quantile and mean. Proposition 11.2 gives the
# mean.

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
# ### Step 2: its starting values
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


def train(network, loss, x, y, validation=None, learning_rate=0.003, epochs=200, patience=10):
    if validation is None:
        validation = torch.randperm(len(y)) < len(y) // 5  # True for a random fifth of the rows
    learning = torch.arange(len(y))[~validation]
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
# The head uses the functions of steps 1 and 2. The loss is the lesson's, at the level 0.8.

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
# We divide the claims by their mean, start at their triplet, and train three members.


# %%
def targets(y, q):
    return q - np.maximum(q - y, 0) / tau, q + np.maximum(y - q, 0) / (1 - tau)


water = project_data("11-project-balanced")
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
# The balance factors come from the training claims, and belong to the average of the members. New
# claims are encoded with the training data's means and codes, and their forecasts are converted
# back to euros.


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


check("11-project-balanced", forecast_water, strict=True)

# %% [markdown]
# What has the network learned? In a gamma model, the upper ES would be the same multiple of the
# lower ES for every claim.

# %%
table = pd.DataFrame(forecast_water(X), columns=["lower ES", "quantile", "upper ES"])
by_home = table.groupby(X["home"]).mean()
by_home["upper / lower"] = by_home["upper ES"] / by_home["lower ES"]
by_home.sort_values("upper / lower").round(1)

# %% [markdown]
# The small claims cost about the same in every kind of home. The large ones cost over three times
# as much in a flat as in a bungalow. We simulated them that way, because water from a flat can also
# damage the flats below.
#
# The simulation also has an interaction: the cause of a claim decides how the age of the building
# affects it.

# %%
table["age"] = np.where(X["building_age"] < 50, "under 50 years", "50 years or more")
by_cause = table.groupby([X["cause"], "age"])["quantile"].mean().unstack()
by_cause.round().astype(int)

# %% [markdown]
# In older buildings, burst pipes cost more and frost damage costs less. A log-linear model has one
# slope in the age for all causes, so it fails the check unless you add this interaction yourself.
# The network finds it without being told.
