# %% [markdown]
# # Solutions to 7 · Non-crossing quantiles
#
# [Back to the lesson](../07_noncrossing_quantiles.ipynb)
#
# **Run this notebook to see the answers:** each `solution(...)` displays its code when it runs. The
# first three cells repeat the lesson's tools.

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
# ## 1. Weighted rows

# %%
weighted_pinball = solution("07-weighted")
check("07-weighted", weighted_pinball, strict=True)

# %% [markdown]
# After the sum over the levels there is one loss for each row, in the shape of `weights`. If we
# multiplied the table of losses by `weights` directly, torch would align the weights with the
# *levels*. That raises an error for most shapes, and is a silent mistake for a square table.
#
# ## 2. Your first training loop
#
# Only the formula of the forecast differs from the lesson's loop.

# %%
fit_curve = solution("07-train")
check("07-train", fit_curve, strict=True)

# %% [markdown]
# We can test it on a known truth. If $Y$ is $\exp(x)$ times a unit exponential variable, its 90%
# quantile is $\exp(x) \log 10$. So $b = 1$ and $a = \log \log 10 = 0.83$.

# %%
rng = np.random.default_rng(0)
sizes = rng.uniform(-1, 1, size=(20_000, 1))
amounts = np.exp(sizes[:, 0]) * rng.exponential(size=20_000)
fitted = fit_curve(as_tensor(sizes), as_tensor(amounts), 0.9, learning_rate=0.5, steps=200)
np.round(fitted, 2)

# %% [markdown]
# ## 3. Count the weights
#
# Each embedding has a row for every category, and one for an unknown category. The first layer gets
# the three numbers, and four more from each embedding. A linear layer has a weight for each pair of
# an input and an output, and a bias for each output.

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
# ## 4. A multiplicative head
#
# Each quantile is a product of the factors from its own column to the last. `.flip(1)` reverses the
# columns, and `.cumprod(dim=1)` takes their running product. A loop that fills a list from the
# highest quantile down is equally good.

# %%
multiplicative_head = solution("07-multiplicative")
check("07-multiplicative", multiplicative_head, strict=True)

# %% [markdown]
# This head suits claims: a covariate that doubles every quantile needs to move only one output. The
# library has it as `head="multiplicative"`.
#
# ## 5. What sorting saves
#
# The 28 stays where it is. By Theorem 7.8, the swap of 31 and 27 saves $(0.8 - 0.6)(31 - 27)$.

# %%
saving = (0.8 - 0.6) * (31 - 27)

outcomes = [10, 27.5, 30, 45]
before = tr.scores.pinball(outcomes, [31, 28, 27], [0.6, 0.7, 0.8]).sum(axis=1)
after = tr.scores.pinball(outcomes, [27, 28, 31], [0.6, 0.7, 0.8]).sum(axis=1)
print(before - after)

check("07-sorting", saving, strict=True)

# %% [markdown]
# It is the same for every outcome. The saving is the product of two gaps, and both are usually
# small, so sorting changes the score very little.
#
# ## Project: the load on a power grid
#
# ### Step 1: a head that works outwards
#
# Above the median it is the lesson's running sum. Below, the sum must run from the middle to the
# left, so we reverse those columns, add up, and reverse them again.

# %%
outward_head = solution("07-outward")
check("07-outward", outward_head, strict=True)

# %% [markdown]
# ### Step 2: its start
#
# Nine quantiles have eight gaps. The median goes between their logarithms.

# %%
outward_start = solution("07-start")
check("07-start", outward_start, strict=True)

# %% [markdown]
# ### Step 3: train it
#
# The net load can have either sign, so we standardise it. The district is a number in the table,
# but the number is only a name. As a category, each district gets its own embedding, which can
# describe both its homes and its solar panels.

# %%
hours = project_data("07-project-load")
load_levels = np.array([0.01, 0.02, 0.05, 0.25, 0.5, 0.75, 0.95, 0.98, 0.99])
X_train = hours.drop(columns="load").astype({"district": str})
centre = hours["load"].mean()
spread = hours["load"].std()
y = as_tensor((hours["load"] - centre) / spread)


# %%
class OutwardHead(nn.Module):
    def __init__(self, quantiles):
        super().__init__()
        self.linear = output_layer(outward_start(quantiles))

    def forward(self, features):
        return outward_head(self.linear(features))


def loss(y, q):
    weights = torch.ones(len(y))
    return weighted_pinball(y, q, as_tensor(load_levels), weights)


# %%
constant = tr.value_at_risk(y.numpy(), load_levels)
network = nn.Sequential(Body(X_train), OutwardHead(constant))
network, _ = train(network, loss, encode(X_train, X_train), y)


def forecast_load(new):
    x = encode(new.astype({"district": str}), X_train)
    return centre + spread * network(x).detach().numpy()


check("07-project-load", forecast_load, strict=True)

# %% [markdown]
# One network comes within about 10% of the loss of the true quantiles, and an ensemble would come
# closer. Linear quantile regression has more than twice the true loss, even with a category for
# each hour. The table shows why. It gives the forecast medians of two districts at 25 degrees, in
# kilowatts.

# %%
by_district = hours[hours["hour"] == 12].groupby("district")["load"].mean()
extremes = [by_district.idxmin(), by_district.idxmax()]  # the lowest and the highest load at noon
cases = pd.MultiIndex.from_product(
    [extremes, [0, 12], [0, 100]], names=["district", "hour", "cloud"]
)
medians = forecast_load(cases.to_frame().assign(temperature=25))[:, 4]
by_cloud = pd.Series(medians, index=cases).unstack("cloud")
by_cloud.round().astype(int)

# %% [markdown]
# Clouds change the load by hundreds of kilowatts at noon in a district with many panels. They
# matter much less at midnight, or in a district with few panels. A linear model gives the clouds
# one coefficient for all these cases. The network found the interaction without being told about
# it.
