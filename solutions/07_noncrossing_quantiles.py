# %% [markdown]
# # Solutions to 7 · Non-crossing quantiles
#
# [Back to the lesson](../07_noncrossing_quantiles.ipynb)
#
# First the lesson's toolkit, word for word.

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
torch.manual_seed(7)
torch.set_num_threads(1)  # networks this small lose more by sharing out the work than they gain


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
# ## 1. Rows that count for more

# %%
weighted_pinball = solution("07-weighted")
check("07-weighted", weighted_pinball, strict=True)

# %% [markdown]
# After the sum over the levels there is one loss for each row, in the shape of `weights`. Had we
# multiplied the table of losses by `weights` directly, torch would have lined the weights up with
# the *levels*. That is an error for most shapes, and a silent mistake for a square one.
#
# ## 2. Count the weights
#
# Each embedding has a row for every category and one for the unknown. The first layer gets the
# three numbers and four more from each embedding. A linear layer has a weight for each pair of an
# input and an output, and a bias for each output.

# %%
embeddings = (22 + 12) * 4
first_layer = (3 + 4 + 4) * 32 + 32
second_layer = 32 * 32 + 32
head = 32 * 5 + 5
weight_count = embeddings + first_layer + second_layer + head

check("07-count", weight_count, strict=True)

# %% [markdown]
# That makes 1,741. One more region would add only four weights. As a column of zeros and ones it
# would add 32, all to be learned from that region's few rows.
#
# ## 3. A head that works downwards
#
# Each quantile is a product of the factors from its own column to the last. Flip the columns, take
# the running product, and flip back. A list that you fill from the top and stack does as well.

# %%
multiplicative_head = solution("07-multiplicative")
check("07-multiplicative", multiplicative_head, strict=True)

# %% [markdown]
# This head suits claims: a covariate that doubles every quantile needs to move only one output. The
# library has it as `head="multiplicative"`.
#
# ## 4. What sorting saves
#
# The 28 stays where it is. The swap of 31 and 27 saves $(0.8 - 0.6)(31 - 27)$.

# %%
saving = (0.8 - 0.6) * (31 - 27)

outcomes = [10, 27.5, 30, 45]
before = tr.scores.pinball(outcomes, [31, 28, 27], [0.6, 0.7, 0.8]).sum(axis=1)
after = tr.scores.pinball(outcomes, [27, 28, 31], [0.6, 0.7, 0.8]).sum(axis=1)
print(before - after)

check("07-sorting", saving, strict=True)

# %% [markdown]
# It is the same for every outcome. The saving is the product of two gaps, and both are usually
# small, which is why sorting changes the score so little.
#
# ## Project: how late will the flight be?
#
# ### Step 1: a head that works outwards
#
# Upwards it is the lesson's running sum. Downwards the sum must run from the middle to the left, so
# we flip those columns, add up, and flip back.

# %%
outward_head = solution("07-outward")
check("07-outward", outward_head, strict=True)

# %% [markdown]
# ### Step 2: its start
#
# Five quantiles have four gaps. The median goes between their logarithms.

# %%
outward_start = solution("07-start")
check("07-start", outward_start, strict=True)

# %% [markdown]
# ### Step 3: train it
#
# A delay can have either sign, so we standardise it. The month is a number in the table, but delays
# do not rise or fall steadily through the year. As a category, each month gets its own effect.

# %%
flights = project_data("07-project")
flight_levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
X_train = flights.drop(columns="delay").astype({"month": str})
centre = flights["delay"].mean()
spread = flights["delay"].std()
y = as_tensor((flights["delay"] - centre) / spread)


class OutwardHead(nn.Module):
    def __init__(self, quantiles):
        super().__init__()
        self.linear = output_layer(outward_start(quantiles))

    def forward(self, features):
        return outward_head(self.linear(features))


def loss(y, q):
    weights = torch.ones(len(y))
    return weighted_pinball(y, q, as_tensor(flight_levels), weights)


# %%
constant = tr.value_at_risk(y.numpy(), flight_levels)
members = []
for _ in range(3):
    network = nn.Sequential(Body(X_train), OutwardHead(constant))
    network, _ = train(network, loss, encode(X_train, X_train), y)
    members.append(network)


def forecast_delays(new):
    x = encode(new.astype({"month": str}), X_train)
    forecasts = [member(x).detach().numpy() for member in members]
    return centre + spread * np.mean(forecasts, axis=0)


check("07-project", forecast_delays, strict=True)

# %% [markdown]
# Three networks of our own come within 1% of the library's loss. Both gain less than a tenth on the
# forecast without covariates: the timetable says little about one flight's delay. What it does say
# is mostly about the upper tail.

# %%
ranges = pd.DataFrame(forecast_delays(flights), columns=flight_levels)
by_hour = ranges.groupby(np.where(flights["hour"] < 12, "before noon", "from noon")).mean()
by_hour.round()

# %% [markdown]
# From noon on, the 95% quantile is over half an hour higher, while the 5% quantile hardly moves. A
# model of the mean would have shifted the whole range.
