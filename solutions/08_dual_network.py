# %% [markdown]
# # Solutions to 8 · The dual network
#
# [Back to the lesson](../08_dual_network.ipynb)
#
# **Run this notebook to see the answers:** each `solution(...)` displays its code when it runs. The
# first cells repeat the tools of lessons 7 and 8.

# %%
import copy

import numpy as np
import pandas as pd
import torch
from torch import nn

import tailrisk as tr
from tailrisk.teaching import check, project_data, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()
torch.manual_seed(8)
torch.set_num_threads(1)  # networks this small train fastest on one thread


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


# %%
def output_layer(start):
    layer = nn.Linear(32, len(start))
    layer.weight = nn.Parameter(torch.zeros(len(start), 32))
    layer.bias = nn.Parameter(as_tensor(start))
    return layer


class OrderedHead(nn.Module):
    def __init__(self, quantiles):
        super().__init__()
        steps = np.maximum(np.diff(quantiles), 0.001)
        self.linear = output_layer(np.append(quantiles[0], np.log(steps)))

    def forward(self, features):
        raw = self.linear(features)  # (rows, levels)
        steps = torch.exp(raw[:, 1:])
        return torch.cat([raw[:, :1], steps], dim=1).cumsum(dim=1)  # :1 keeps a column a column


# %%
def clean(X, X_train):
    numbers = X_train.select_dtypes("number")
    table = X[numbers.columns].fillna(numbers.median())
    table = table.clip(numbers.min(), numbers.max(), axis=1)
    for name in X_train.select_dtypes(exclude="number"):
        table[name] = X[name].fillna("missing")
    return table


# %% [markdown]
# ## 1. The lower tail
#
# Each ES must lie below its own VaR, and below the ES at the next *higher* level. So we start at
# the highest level, which is nearest to the middle of the distribution, and step down from the
# lower of the two.

# %%
stack_lower_es = solution("08-lower")
check("08-lower", stack_lower_es, strict=True)

# %% [markdown]
# Changing all signs gives the same: `-stack_es(-q.flip(1), gamma.flip(1)).flip(1)`. The library
# treats a lower tail in that way.
#
# ## 2. ES from quantiles
#
# Up to the last level, the area under the quantile function is a sum of trapezoids. By Proposition
# 8.5, the area beyond it is the last ES times the remaining probability.

# %%
es_from_quantiles = solution("08-integrate")
check("08-integrate", es_from_quantiles, strict=True)

levels = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99])
drivers = tr.datasets.simulate_telematics(2000, random_state=1)
ratio = es_from_quantiles(drivers.quantile(levels), levels, drivers.es(0.99)) / drivers.es(0.5)
print(f"mean error on the true quantiles: {ratio.mean() - 1:.1%}")

# %% [markdown]
# The error is below 1%, with the same nine levels for which the plain average failed.
#
# ## 3. Is order enough?
#
# In Proposition 8.5, the quantiles between $\tau$ and $\tau'$ are at least $\mathrm{VaR}_\tau$. So
#
# $$(1-\tau)\,\mathrm{ES}_\tau \ge (\tau' - \tau)\,\mathrm{VaR}_\tau + (1-\tau')\,\mathrm{ES}_{\tau'} .$$
#
# Here the top tenth averages 20, and the four tenths below it are all at least 1.

# %%
lowest_es = (0.1 * 20 + 0.4 * 1) / 0.5

check("08-coherent", lowest_es, strict=True)

# %% [markdown]
# So the ES at 0.5 is at least 4.8, not 3. The three conditions of Definition 8.1 are necessary for
# a distribution, but not sufficient. The dual network could make this mistake, although its score
# discourages it. MCQRNN cannot, because all its numbers come from one quantile function.
#
# ## 4. Beyond the last level
#
# One driver in a hundred exceeds the VaR of 30, by $36 - 30 = 6$ on average. An exponential excess
# with that mean is above $40 - 30 = 10$ with probability $\exp(-10/6)$.

# %%
faster_drivers = 1_000_000 * 0.01 * np.exp(-10 / 6)

check("08-place", faster_drivers, strict=True)

# %% [markdown]
# That is about 1,889 drivers, and a conditional percentile of 0.998. The ES supplies what the
# quantiles lack: how fast the tail decreases beyond the last of them.
#
# ## 5. A split by row
#
# The three kinds of people have 500, 600 and 600 rows. A validation row's person is new to the
# network only if all their other rows are held out too, each with probability 0.2.

# %%
already_known = (500 * 0 + 600 * (1 - 0.2) + 600 * (1 - 0.2**2)) / 1700

check("08-groups", already_known, strict=True)

# %% [markdown]
# That is 62% of the validation rows, although half of the people have only one row. With a split by
# person it is zero.
#
# ## Project: the bad days of a wind farm
#
# ### Step 1: the loss
#
# The lower tail has the probability $\tau$, and its target is $z = q - (q - y)_+/\tau$. In the
# score, $-e$ and $-z$ take the place of $e$ and $z$.

# %%
lower_loss = solution("08-loss")
check("08-loss", lower_loss, strict=True)

# %% [markdown]
# ### Step 2: the start
#
# Solve Exercise 1's formula for the step.

# %%
lower_es_steps = solution("08-start")
check("08-start", lower_es_steps, strict=True)

# %% [markdown]
# ### Step 3: two towers of your own
#
# A profit can have either sign, so we standardise it and leave the first VaR free. The ordered head
# would work as it is, but it would build every VaR on the one at 0.05, which is the hardest to
# estimate. So we apply it to $-q$, from the level 0.25 outwards, and then reverse the columns and
# the sign.

# %%
farms = project_data("08-project-storms")
low_levels = np.array([0.05, 0.075, 0.1, 0.25])


class LowerDualNetwork(nn.Module):
    def __init__(self, X_train, y):
        super().__init__()
        q = tr.value_at_risk(y.numpy(), low_levels)
        es = tr.expected_shortfall(y.numpy(), low_levels, tail="lower")
        self.var_tower = nn.Sequential(Body(X_train), OrderedHead(-np.flip(q)))
        self.es_tower = nn.Sequential(Body(X_train), output_layer(np.log(lower_es_steps(q, es))))

    def forward(self, x):
        q = -self.var_tower(x).flip(1)
        return q, stack_lower_es(q, torch.exp(self.es_tower(x)))


def loss(y, forecast):
    q, es = forecast
    return lower_loss(y, q, es, as_tensor(low_levels))


# %% [markdown]
# A few new days have a wind or a price that is ten times too large, so `forecast_profit` clips the
# covariates first.

# %%
X_train = farms.drop(columns="profit")
centre = farms["profit"].mean()
spread = farms["profit"].std()
y = as_tensor((farms["profit"] - centre) / spread)
network, _ = train(LowerDualNetwork(X_train, y), loss, encode(X_train, X_train), y)


def forecast_profit(new):
    q, es = network(encode(clean(new, X_train), X_train))
    return centre + spread * q.detach().numpy(), centre + spread * es.detach().numpy()


check("08-project-storms", forecast_profit, strict=True)

# %% [markdown]
# One network comes within 4% of the pinball loss of the true VaR. Here is what it has learned about
# the level 0.05, for a farm on the coast.

# %%
cases = pd.MultiIndex.from_product([["none", "storm"], [3, 9, 16]], names=["warning", "wind"])
q, es = forecast_profit(cases.to_frame().assign(price=60, site="coast"))
learned = pd.DataFrame({"VaR": q[:, 0], "ES": es[:, 0]}, index=cases)
learned.round().astype(int)

# %% [markdown]
# A storm warning lowers ES far more than VaR. A shutdown happens on only 3% of those days, so it
# lies beyond even the 5% VaR, and only the ES tower can show its size.
#
# The lowest VaR belongs to a *moderate* wind forecast. With little wind there is little to sell,
# and in a strong wind the turbines run at full power even if the forecast is wrong. In between, a
# small error in the wind is a large error in the output.
