# %% [markdown]
# # 8 · The dual network: VaR and ES, all in order
#
# We return to the motor insurer of lesson 4. It wants to tell each customer how they compare with
# others: "of a hundred drivers like you, 93 speed less". It also wants to know how much the other
# seven speed on average, in order to set its prices. The first needs VaR at many levels, and the
# second ES at many levels. Customers will notice if these numbers contradict each other.
#
# Lesson 4's linear model, QR+CTE, produced such contradictions. This lesson builds the network of
# [Vidal-Llana et al. (2026)](bibliography.md#vidal-llana-2026), which cannot produce them, and then
# takes it through real injury claims.
#
# **You will be able to**
#
# - write and train a network that keeps VaR and ES in order at all levels;
# - keep its score finite, for amounts and for a response of either sign;
# - compare networks fairly with each other and with linear models;
# - prepare real claims for a network, validate it by group, tune it, and protect it from extreme
#   new rows.
#
# **Time:** about 260 minutes for the core path, 70 for optional parts, 90 for the project.
#
# **Builds on:** the scores for VaR and ES of [lesson 2](02_elicitability.ipynb), the linear models
# of [lesson 4](04_linear_qr_cte.ipynb) and the networks of
# [lesson 7](07_noncrossing_quantiles.ipynb).

# %%
import copy
import textwrap
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GroupKFold
from sklearn.preprocessing import OneHotEncoder, SplineTransformer
from torch import nn

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
torch.manual_seed(8)
torch.set_num_threads(1)  # networks this small train fastest on one thread

# %%
levels = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99])
drivers = tr.datasets.simulate_telematics(random_state=0)
new_drivers = tr.datasets.simulate_telematics(20_000, random_state=1)
true_q = new_drivers.quantile(levels)
true_es = new_drivers.es(levels)
drivers.X.assign(speeding=drivers.y).head(3).round(1)

# %% [markdown]
# The drivers are simulated, so we know their true VaR and ES. The response is the percentage of the
# distance that they drove above the speed limit. We train on 9,614 drivers and test on 20,000
# others.
#
# ## First sitting: a network for VaR and ES
#
# The true VaR and ES of any distribution satisfy three inequalities, so we ask the same of
# forecasts.

# %% [markdown]
# > **Definition 8.1** (Non-crossing VaR and ES). Let $q_j$ and $e_j$ be forecasts of VaR and of the
# > upper ES at the levels $\tau_1 < \dots < \tau_J$. They are **non-crossing** if, for all $j$,
# >
# > $$q_{j-1} \le q_j, \qquad q_j \le e_j, \qquad e_{j-1} \le e_j .$$

# %% [markdown]
# Lesson 7's ordered head meets the first condition with positive steps. For ES, we could add each
# positive step to the ES before, or to the VaR of the same level. Try both on the VaRs 1, 2 and 9,
# with steps of 4, 1 and 1.
#
# | Each step starts from | First ES | Second | Third | Fault |
# |:--|--:|--:|--:|:--|
# | the ES before | 1 + 4 = 5 | 5 + 1 = 6 | 6 + 1 = 7 | 7 lies below its VaR of 9 |
# | its own VaR | 1 + 4 = 5 | 2 + 1 = 3 | 9 + 1 = 10 | 3 lies below the ES before it |
# | the higher of the two | 1 + 4 = 5 | 5 + 1 = 6 | 9 + 1 = 10 | none |
#
# Each ES must stay above *two* numbers, so its step must start from the higher one.

# %% [markdown]
# > **Theorem 8.2** (Non-crossing construction). For any $q_1$ and any positive steps $\delta_j$ and
# > $\gamma_j$, define the forecasts $q_j$ of VaR and $e_j$ of ES by $e_1 = q_1 + \gamma_1$ and, for
# > $j \ge 2$,
# >
# > $$q_j = q_{j-1} + \delta_j, \qquad e_j = \max(q_j,\ e_{j-1}) + \gamma_j .$$
# >
# > These forecasts are non-crossing. Conversely, the true VaR and ES of any continuous distribution
# > with a finite mean have this form.
#
# <details><summary>Proof</summary>
#
# Since $\delta_j > 0$, we have $q_j > q_{j-1}$. Since $\gamma_j > 0$, the forecast $e_j$ exceeds
# the larger of $q_j$ and $e_{j-1}$, and so it exceeds both.
#
# A continuous distribution function has a strictly increasing quantile function. ES is the mean of
# that function beyond the level, so it is strictly above VaR, and strictly increasing too. Hence
# the differences $\delta_j = q_j - q_{j-1}$ and $\gamma_j = e_j - \max(q_j, e_{j-1})$ are positive.
# ∎
#
# </details>

# %% [markdown]
# This is a recursion, so in torch we collect the columns in a list and stack them. The second
# function solves it for the steps, which we need in order to start the network.


# %% name="stack-es"
def stack_es(q, gamma):
    columns = [q[:, 0] + gamma[:, 0]]
    for j in range(1, q.shape[1]):
        columns.append(torch.maximum(q[:, j], columns[-1]) + gamma[:, j])
    return torch.stack(columns, dim=1)  # (rows, levels)


# %%
def es_steps(q, es):
    es_before = np.append(q[0], es[:-1])  # the first step starts from VaR
    return es - np.maximum(q, es_before)


stack_es(torch.tensor([[1.0, 2, 9]]), torch.tensor([[4.0, 1, 1]]))

# %% tags=["drawing"] name="steps"
# Draw the steps of a lognormal loss.
few_levels = [0.5, 0.6, 0.9, 0.925, 0.99, 0.995]
exact_q = tr.value_at_risk(stats.lognorm(0.6), few_levels)
exact_es = tr.expected_shortfall(stats.lognorm(0.6), few_levels)
exact_steps = es_steps(exact_q, exact_es)

names = [f"{level:g}" for level in few_levels]
fig, ax = plt.subplots()
ax.plot(names, exact_q, "o-", color="C0", label="VaR of a lognormal loss")
ax.step(names, exact_es, "s:", where="post", color="C1", lw=1, label="ES, held to the next level")
ax.vlines(names, exact_es - exact_steps, exact_es, color="C2", lw=4, label="the step γ")
ax.set(xlabel="level τ", ylabel="loss (multiples of the median)")
ax.set_title("Each ES steps up from its own VaR or from the ES before, whichever is higher")
ax.legend(loc="upper left")
fig.set_label(
    "VaR and ES at six levels. After a long gap between levels the step to ES starts at VaR. "
    "After a short gap it starts at the ES before."
)
plt.show()

# %% [markdown]
# ### Exercise 1: the lower tail
#
# For returns, ES lies *below* its VaR, and both still rise with the level. Write the counterpart of
# `stack_es`. The columns of `q` and of the positive `gamma` belong to increasing levels, such as
# 0.01, 0.025 and 0.05. Which two numbers must each ES stay below, and at which end must you start?
# You will need `torch.minimum`.


# %%
def stack_lower_es(q, gamma):
    return ...


check("08-lower", stack_lower_es)

# %% [markdown]
# ### Two towers
#
# The **non-crossing dual neural network** (NCDNN) has two bodies side by side, called **towers**.
# Both get the same covariates, and they share no weights. One gives the steps $\delta$, and the
# other the steps $\gamma$. So ES can depend on covariates that hardly affect VaR.

# %% tags=["drawing"] name="towers"
# Draw the two towers.
boxes = {
    "x": (0, 0, "covariates\nx", "0.4"),
    "var body": (1, 1, "body\n32 features", "C0"),
    "delta": (2, 1, "linear layer, exp\nsteps δ", "C0"),
    "q": (3.15, 1, "running sum\n9 VaRs q", "C0"),
    "es body": (1, -1, "body\n32 features", "C1"),
    "gamma": (2, -1, "linear layer, exp\nsteps γ", "C1"),
    "es": (3.15, -1, "max(q, ES before) + γ\n9 ESs e", "C1"),
    "score": (4.2, 0, "one score\nS(y, q, e)", "0.4"),
}
routes = [
    ["x", "var body", "delta", "q", "score"],
    ["x", "es body", "gamma", "es", "score"],
    ["q", "es"],
]
fig, ax = plt.subplots(figsize=(8.6, 2.9))
texts = {}
for name, (across, up, words, colour) in boxes.items():
    frame = {"boxstyle": "round,pad=0.5", "fc": "white", "ec": colour, "lw": 2}
    texts[name] = ax.text(across, up, words, ha="center", va="center", bbox=frame)
for route in routes:
    for source, target in zip(route[:-1], route[1:]):
        arrow = {"arrowstyle": "-|>", "color": "0.3"}
        arrow["patchA"] = texts[source].get_bbox_patch()
        arrow["patchB"] = texts[target].get_bbox_patch()
        ax.annotate("", boxes[target][:2], boxes[source][:2], arrowprops=arrow)
ax.text(1, 1.6, "VaR tower", color="C0", ha="center", weight="bold")
ax.text(1, -1.8, "ES tower", color="C1", ha="center", weight="bold")
ax.set(xlim=(-0.4, 4.6), ylim=(-1.9, 1.9), title="The towers meet only where ES is stacked on VaR")
ax.axis("off")
fig.set_label(
    "The covariates feed two towers. The upper gives steps that add up to the VaRs. The lower "
    "gives steps that are stacked on the VaRs to make the ESs. Both end in one score."
)
plt.show()

# %% [markdown]
# The next three cells repeat lesson 7's tools and its ordered head, unchanged. Run them and read
# on.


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


# %% [markdown]
# Here is the diagram as a module. We tell it which class of head to use for VaR, and it starts both
# towers at the sample's VaR and ES. A module may return several tensors, and ours returns the pair.


# %% name="dual-network"
class DualNetwork(nn.Module):
    def __init__(self, X_train, y, levels, head_class):
        super().__init__()
        q = tr.value_at_risk(y.numpy(), levels)
        es = tr.expected_shortfall(y.numpy(), levels)
        gamma = np.maximum(es_steps(q, es), 0.001)
        self.var_tower = nn.Sequential(Body(X_train), head_class(q))
        self.es_tower = nn.Sequential(Body(X_train), output_layer(np.log(gamma)))

    def forward(self, x):
        q = self.var_tower(x)  # (rows, levels)
        gamma = torch.exp(self.es_tower(x))  # (rows, levels)
        return q, stack_es(q, gamma)


# %% [markdown]
# ### One score for all levels
#
# ES has no consistent score of its own, so we train both towers together on lesson 2's FZ0, added
# up over the levels.

# %% [markdown]
# > **Proposition 8.3** (A joint score for several levels). Let $Y$ have a finite mean, and a
# > positive ES at each level $\tau_j$. With the shortfall targets $z_j$, score the forecasts $q_j$
# > of VaR and $e_j > 0$ of ES by
# >
# > $$S = \sum_j (1-\tau_j)\left(\log e_j + \frac{z_j - e_j}{e_j}\right), \qquad z_j = q_j + \frac{(Y - q_j)_+}{1-\tau_j}.$$
# >
# > The expected score is least at the true VaRs and ESs. If the quantile at each level is unique,
# > it is least only there.
#
# <details><summary>Proof</summary>
#
# Each bracket is FZ0 at one level, and involves only that level's two forecasts. By Theorem 2.10,
# its expectation is least at the true pair, and only there if the quantile is unique. A sum with
# positive weights is least when each of its terms is. ∎
#
# </details>

# %% [markdown]
# Any positive factors before the brackets would give a consistent score. We choose $1-\tau_j$
# because an outcome that exceeds VaR by 1 adds 2 to the shortfall target $z$ at the level 0.5, and
# 100 at 0.99. The factor $1-\tau_j$ removes that difference, so that a few rows at the top level do
# not dominate the gradient. In the code, `.clamp(min=0)` is $(\cdot)_+$.


# %% name="fz0-loss"
def fz0_loss(y, forecast):
    q, es = forecast  # each (rows, levels)
    share = as_tensor(1 - levels)
    z = q + (y[:, None] - q).clamp(min=0) / share
    scores = torch.log(es) + (z - es) / es
    return (share * scores).sum(dim=1).mean()


# %% [markdown]
# ### When the score becomes NaN
#
# We have all the parts. Let us standardise the response, as we did for the temperatures, and train.

# %% name="broken"
x = encode(drivers.X, drivers.X)
centre = drivers.y.mean()
spread = drivers.y.std()
standardised = as_tensor((drivers.y - centre) / spread)

broken = DualNetwork(drivers.X, standardised, levels, OrderedHead)
try:
    train(broken, fz0_loss, x, standardised)
except ValueError as error:
    print(error)
_, broken_es = broken(x)
print(f"lowest ES: {broken_es.min().item():.2f}")

# %% [markdown]
# The score has taken the logarithm of a negative number, and another seed would not help. For about
# a fifth of the drivers, the true ES at 0.5 lies below the mean of all drivers. After we subtract
# that mean, the *right* forecast for them is negative. Training moves towards it, and $\log e$ no
# longer exists. There are two remedies.
#
# #### For an amount: keep ES positive
#
# Speeding is an amount: it is never negative. So we divide it by its mean and do not centre it,
# which keeps the true ES positive. The forecast could still become negative during training,
# because the ordered head's first output is free. So we make that a positive step too:
# $q_1 = \exp(r_1)$. Then $0 < q_1 \le q_j < e_j$ for any weights.


# %% name="amount-head"
class AmountHead(nn.Module):
    def __init__(self, quantiles):
        super().__init__()
        steps = np.maximum(np.diff(quantiles, prepend=0), 0.001)
        self.linear = output_layer(np.log(steps))

    def forward(self, features):
        return torch.exp(self.linear(features)).cumsum(dim=1)


unit = drivers.y.mean()
amounts = as_tensor(drivers.y / unit)
ours, history = train(DualNetwork(drivers.X, amounts, levels, AmountHead), fz0_loss, x, amounts)

# %% [markdown]
# We compare it with two models of lesson 4. One is QR+CTE. The other is the multiplicative model,
# which has a log link, as our network does.


# %%
def predict(network, X, X_train, unit, centre=0):
    q, es = network(encode(X, X_train))
    return centre + unit * q.detach().numpy(), centre + unit * es.detach().numpy()


# We know that the truth is not linear, and the figure shows the misfit.
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    lines = tr.ShortfallRegression(levels).fit(drivers.X, drivers.y)
    multiplicative = tr.ShortfallRegression(levels, link="log").fit(drivers.X, drivers.y)

# %% tags=["drawing"] name="fit"
# Draw the training history, and the fitted ES against the truth.
urban = np.linspace(5, 75, 100)
typical = pd.DataFrame({"age": 25, "gender": "female", "log_km": 9.4, "urban": urban, "night": 5})
_, typical_es = predict(ours, typical, drivers.X, unit)

fig, (left, right) = plt.subplots(1, 2)
left.plot(np.arange(1, len(history) + 1), history, ".-", color="C0")
left.axvline(np.argmin(history) + 1, color="k", ls=":", label="the network that we keep")
left.set(
    xlabel="epoch", ylabel="validation score S", title="Most of the gain comes in the first epochs"
)
left.legend(loc="upper right")
curves = {
    "truth": (drivers.es(levels, typical), "k--"),
    "QR+CTE": (lines.predict_es(typical), "C3:"),
    "multiplicative": (multiplicative.predict_es(typical), "C0-."),
    "our dual network": (typical_es, "C1-"),
}
for name, (curve, style) in curves.items():
    right.plot(urban, curve[:, 0], style, label=name)
    right.plot(urban, curve[:, 6], style)
right.set(xlabel="town driving (%)", ylabel="ES of speeding (%)")
right.set_title("ES at 0.5 and 0.95, for a typical driver")
right.legend(loc="upper right")
fig.set_label(
    "The validation score falls fast and levels off. For a typical driver, the network's ES "
    "follows the true curve in town driving. The straight lines miss it, and the multiplicative "
    "model comes closer than they do."
)
plt.show()

# %% [markdown]
# The network trains, and it follows the curve that the straight lines miss. The multiplicative
# model can bend too, so it is the harder rival.
#
# #### For either sign: continue the logarithm
#
# A profit or a flight's delay can have either sign, and its ES may really be negative. Then the
# head must stay free, and the score must change. By lesson 2's Theorem 2.11, an increasing,
# strictly concave function $h$ can take the place of the logarithm. So we keep the logarithm above
# a **floor** $c$. Below it, we continue with the parabola that has the same value, slope and
# curvature at $c$: these are $\log c$, $1/c$ and $-1/c^2$.

# %% [markdown]
# > **Proposition 8.4** (The continued logarithm; ours). Choose a floor $c > 0$. For any real $e$,
# > let $d = \min(e/c - 1,\ 0)$ and
# >
# > $$h(e) = \log \max(e, c) + d - \frac{d^2}{2}, \qquad \text{so that} \qquad h'(e) = \frac{1 - d}{\max(e, c)} .$$
# >
# > With the shortfall target $z = q + (Y - q)_+/(1-\tau)$, the score $h(e) + h'(e)\,(z - e)$ is
# > consistent for the VaR $q$ and the ES $e$ of every $Y$ with a finite mean, whatever their signs.
# > For $e \ge c$ it is FZ0.
#
# <details><summary>Proof</summary>
#
# The slope $h'$ is $1/e$ above the floor and $(2c - e)/c^2$ below it. It is positive, continuous
# and strictly decreasing, so $h$ is increasing and concave. A concave function lies below its
# tangents, and $E[z] \ge \mathrm{ES}$ with equality at the true VaR. Therefore
#
# $$h(e) + h'(e)\,\big(E[z] - e\big) \ge h\big(E[z]\big) \ge h(\mathrm{ES}),$$
#
# and the true pair attains this bound. ∎
#
# </details>

# %% [markdown]
# For example, $c = 1$ and $e = -1$ give $d = -2$, so $h = -4$ and $h' = 3$.


# %%
def continued_log(es, floor):
    d = (es / floor - 1).clamp(max=0)
    h = torch.log(es.clamp(min=floor)) + d - d**2 / 2
    slope = (1 - d) / es.clamp(min=floor)
    return h, slope


def continued_loss(y, forecast, levels=levels, floor=1):
    q, es = forecast
    share = as_tensor(1 - levels)
    z = q + (y[:, None] - q).clamp(min=0) / share
    h, slope = continued_log(es, floor)
    return (share * (h + slope * (z - es))).sum(dim=1).mean()


# %% tags=["drawing"] name="continued"
# Draw the continued logarithm, and the expected score that it gives.
e = torch.linspace(-2, 4, 601)
h, slope = continued_log(e, floor=1)
above_zero = e[e > 0.01]
fig, (left, right) = plt.subplots(1, 2)
left.plot(above_zero, torch.log(above_zero), "k--", lw=1.2, label="log e")
left.plot(e, h, color="C0", label="continued, floor 1")
left.axvline(1, color="0.6", lw=1)
left.set(xlabel="forecast e (scaled)", ylabel="h(e)", ylim=(-5, 2))
left.set_title("A parabola continues the logarithm")
left.legend(loc="lower right")
for truth, colour in [(2, "C0"), (-0.5, "C1")]:
    expected = h + slope * (truth - e)
    right.plot(e, expected, color=colour, label=f"true ES = {truth:g}")
    right.plot(e[expected.argmin()], expected.min(), "o", color=colour)
right.set(xlabel="forecast e (scaled)", ylabel="expected score, with VaR right", ylim=(-3.2, 4))
right.set_title("The score is least at the true ES")
right.legend(loc="upper right")
fig.set_label(
    "The logarithm falls without limit at zero, and its continuation goes on smoothly. The "
    "expected score has its minimum at the true ES, both for 2 and for minus 0.5."
)
plt.show()

# %% [markdown]
# Below the floor the score acts like squared error, and above it like a relative error. For a
# standardised response, a floor of 1 works well. A tiny floor would make the parabola so steep that
# a few rows dominate the gradient. Here is the run that failed, with only its loss changed.

# %%
signed = DualNetwork(drivers.X, standardised, levels, OrderedHead)
signed, _ = train(signed, continued_loss, x, standardised)

# %% [markdown]
# **Why** does an amount with many zeros need the floor too, even with `AmountHead`?
#
# <details><summary>A model answer</summary>
#
# Take a group whose training outcomes are all zero. There $z = q$, and the network can send $q$ and
# $e$ to zero together. Then $z/e$ stays below 1 while $\log e$ falls without limit, so the score
# has no minimum. A floor bounds it from below. For an amount divided by its mean, a floor of 0.05
# leaves most rows with plain FZ0. With many zeros, rows with a tiny ES would still dominate the
# gradient. So if more than 5% of the amounts are zero, the library raises the floor to their share,
# as a rule of thumb.
#
# </details>
#
# *This is a good place for a break. When you come back, run all the cells above.*
#
# ## Second sitting: fair comparisons
#
# A network should face the best simple rival that we know. That is the multiplicative model with
# lesson 7's splines for each numeric covariate, a **generalised additive model**. It can follow
# curves, but not interactions.

# %%
splines = make_column_transformer(
    (OneHotEncoder(drop="first"), ["gender"]),
    remainder=SplineTransformer(n_knots=4, degree=2, include_bias=False),
).fit(drivers.X)

# %% [markdown]
# We also add the library's `NonCrossingDualNetwork`. It has the same towers and score, chooses
# between our two remedies by looking at the response, and averages five members. We hide the linear
# models' warnings about the new drivers, because the table measures their errors directly.


# %%
def both(model, X):
    return model.predict(X), model.predict_es(X)


dual = tr.NonCrossingDualNetwork(levels, random_state=0).fit(drivers.X, drivers.y)
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
    curved = tr.ShortfallRegression(levels, link="log").fit(splines.transform(drivers.X), drivers.y)
    forecasts = {
        "QR+CTE": both(lines, new_drivers.X),
        "multiplicative": both(multiplicative, new_drivers.X),
        "multiplicative, splines": both(curved, splines.transform(new_drivers.X)),
        "ours, as an amount": predict(ours, new_drivers.X, drivers.X, unit),
        "ours, for either sign": predict(signed, new_drivers.X, drivers.X, spread, centre),
        "the library's": both(dual, new_drivers.X),
    }


# %% name="agreement"
def summarise(q, es):
    pinball = tr.scores.pinball(new_drivers.y, q, levels).mean()
    best = tr.scores.pinball(new_drivers.y, true_q, levels).mean()
    return {
        "pinball above truth (%)": 100 * (pinball / best - 1),
        "error of ES (%)": 100 * np.abs(es / true_es - 1).mean(),
        "crossings": ev.crossings(q, levels, es).to_numpy().sum(),
    }


agreement = pd.DataFrame([summarise(q, es) for q, es in forecasts.values()], index=list(forecasts))
agreement.round(1)

# %% [markdown]
# Both of our networks come within 1% of the library's pinball loss, and none of the three ever
# crosses. Against QR+CTE they look far better. But the log link alone closes most of that gap, and
# with splines the linear model is about as good as our networks. It has no crossings either,
# because the library sorts the forecasts of a multiplicative model. It does not sort those of
# QR+CTE.
#
# ### The effect of the seed
#
# The **seed** fixes a network's random start, its validation rows and the order of its batches.
# Another seed gives another network from the same data, so one run cannot show which design is
# better. We train the dual network and lesson 7's MCQRNN with five seeds each. MCQRNN forecasts
# only quantiles, and the library gets its ES by integrating them.
#
# We evaluate with the score $S$, on the new drivers. We continue its logarithm below a floor of one
# percentage point, so that it is finite for any forecast.


# %%
def joint_score(y, q, es, levels, floor):
    scores = tr.scores.fissler_ziegel(y, q, es, levels, h=tr.scores.continued_log(floor))
    return 100 * scores @ (1 - levels)  # 100 S, for each row


designs = {"MCQRNN": tr.MonotoneQuantileNetwork, "dual network": tr.NonCrossingDualNetwork}
runs = {"MCQRNN": [], "dual network": []}
for name, design in designs.items():
    for seed in range(5):
        model = design(levels, n_members=1, random_state=seed).fit(drivers.X, drivers.y)
        runs[name].append(both(model, new_drivers.X))

# %%
entrants = {f"{name}, ensemble": np.mean(runs[name], axis=0) for name in runs}
entrants["truth"] = (true_q, true_es)
for name in ["multiplicative", "multiplicative, splines"]:
    entrants[name] = forecasts[name]
scores = {name: joint_score(new_drivers.y, *pair, levels, 1) for name, pair in entrants.items()}
contest = ev.rank(scores, baseline="multiplicative, splines")
contest.drop(columns="pvalue").round(2)

# %% tags=["drawing"] name="seeds"
# Draw the score of every seed, of the ensembles, and of the linear rivals.
above_truth = contest["score"] - contest["score"]["truth"]
fig, ax = plt.subplots(figsize=(8.6, 2.9))
by_seed = {}
for row, name in enumerate(runs):
    means = [joint_score(new_drivers.y, q, es, levels, 1).mean() for q, es in runs[name]]
    by_seed[name] = np.array(means) - contest["score"]["truth"]
    (dots,) = ax.plot(by_seed[name], row + np.linspace(-0.15, 0.15, 5), "o", color="C0")
    (star,) = ax.plot(above_truth[f"{name}, ensemble"], row, "*", color="C1", ms=14)
linear_rivals = ["multiplicative, splines", "multiplicative"]
(squares,) = ax.plot(above_truth[linear_rivals], [2, 3], "ks")
ax.set_yticks(range(4), [*runs, *linear_rivals])
ax.set(xlim=0, ylim=(3.5, -0.5), xlabel="100 S, above the score of the truth (lower is better)")
ax.set_title("The seeds of the two networks overlap")
ax.legend(
    [dots, star, squares], ["one seed", "ensemble of five", "linear model"], loc="upper right"
)
fig.set_label(
    "Scores above that of the truth. The five seeds of each network overlap, and each ensemble "
    "beats its typical seed. The multiplicative model is far behind, unless it has splines."
)
plt.show()

# %% [markdown]
# Every seed beats the multiplicative model without splines. With splines, that model is close
# behind the ensembles, and as good as some single seeds: these drivers have curves, but only weak
# interactions. Between the two networks, the gap is smaller than the range of the seeds, so with
# one run of each you could have found either to be better. Each ensemble beats its typical seed. It
# still does not reach the truth: all its members learned from the same drivers, so they share the
# sampling error of those data.
#
# Report all seeds, or their ensemble, on rows that none was trained on. The best of many seeds is
# too good, for the same reason as the best validation loss.
#
# ### When ES needs its own tower
#
# On these drivers the two networks tie. Speeding has a short, smooth tail, so the quantiles up to
# 0.999, on which the library trains MCQRNN, say nearly everything about ES. In general they do not.

# %% [markdown]
# > **Proposition 8.5** (ES from quantiles). Let $Y$ have a finite mean, and let $\tau < \tau'$.
# > Then
# >
# > $$(1-\tau)\,\mathrm{ES}_\tau = \int_\tau^{\tau'} \mathrm{VaR}_u \, du + (1-\tau')\,\mathrm{ES}_{\tau'} .$$
# >
# > The quantiles up to the level $\tau'$ put no upper bound on the last term, and so none on
# > $\mathrm{ES}_\tau$.
#
# <details><summary>Proof</summary>
#
# By definition, $(1-\tau)\,\mathrm{ES}_\tau$ is the integral of $\mathrm{VaR}_u$ from $\tau$ to 1.
# Split it at $\tau'$. Now add any $M > 0$ to the quantile function beyond $\tau'$. The result is
# again a quantile function, with the same values up to $\tau'$, and its $\mathrm{ES}_{\tau'}$ is
# larger by $M$. ∎
#
# </details>

# %% [markdown]
# Take simulated factory fires. Most are small, but one in 2,000 destroys the building and costs 200
# times the usual amount. Insurers call such a fire a **total loss**. No quantile up to 0.999 shows
# the size of these losses, yet they make up about two thirds of the ES at 0.99.
#
# A portfolio of 30,000 fires has about fifteen total losses, so its ES depends much on chance. We
# therefore simulate 200 portfolios. We fit both networks to the one with the fewest total losses,
# to a middle one, and to the one with the most.


# %%
def simulate_fires(seed, n=30_000):
    rng = np.random.default_rng(seed)
    size = rng.uniform(1, 3, n)
    is_total_loss = rng.uniform(size=n) < 0.0005
    damage = np.where(is_total_loss, 200, rng.exponential(size=n))
    return pd.DataFrame({"size": size}), size * damage


# The truth at 0.99, for a size of 1. ES is VaR + E[(Y - VaR)+] / 0.01, over both kinds of fire.
fire_var = -np.log(1 - 0.99 / 0.9995)
fire_es = fire_var + (0.9995 * np.exp(-fire_var) + 0.0005 * (200 - fire_var)) / 0.01

# %%
portfolios = pd.DataFrame(index=range(200), columns=["total losses", "sample"], dtype=float)
for seed in portfolios.index:
    factories, damage = simulate_fires(seed)
    per_size = damage / factories["size"]
    sample_es = tr.expected_shortfall(per_size, 0.99)
    portfolios.loc[seed] = [np.sum(per_size > 100), 100 * sample_es / fire_es]

# %%
fire_table = portfolios.sort_values(["total losses", "sample"]).iloc[[0, 100, -1]].copy()
with warnings.catch_warnings(record=True) as fire_warnings:
    warnings.simplefilter("always", tr.TailRiskWarning)
    for seed in fire_table.index:
        factories, damage = simulate_fires(seed)
        for name, design in designs.items():
            model = design(0.99, n_members=1, random_state=0).fit(factories, damage)
            share = model.predict_es(factories).sum() / (fire_es * factories["size"].sum())
            fire_table.loc[seed, name] = 100 * share
print(textwrap.fill(str(fire_warnings[0].message), 95))

# %% tags=["drawing"] name="fires"
# Draw the networks' ES beside each portfolio's own.
fig, ax = plt.subplots()
ax.axhline(100, color="k", ls="--", lw=1, label="truth")
ax.plot(
    portfolios["total losses"],
    portfolios["sample"],
    ".",
    color="0.6",
    label="sample ES of a portfolio",
)
for name, style in [("dual network", "C0o"), ("MCQRNN", "C2s")]:
    ax.plot(fire_table["total losses"], fire_table[name], style, ms=9, label=name)
ax.set(xlabel="total losses among 30,000 fires", ylabel="ES at 0.99 (% of the truth)", ylim=0)
ax.set_title("The dual network follows the total losses that it sees, and MCQRNN does not")
ax.legend(loc="upper left", ncols=2)
fig.set_label(
    "The sample ES of 200 portfolios rises with their number of total losses, on both sides of "
    "the truth. The dual network follows it. MCQRNN stays below half of the truth throughout."
)
plt.show()

# %% [markdown]
# MCQRNN finds less than half of the ES in all three portfolios, and the library warns about it: the
# message above is its first warning. By Proposition 7.1, the gradient of the pinball loss depends
# only on the side of the quantile on which an outcome falls, so a fire of 200 counts no more than a
# fire of 20. The dual network's target $z$ contains the full amount. So it follows each portfolio's
# own ES, which is right on average but noisy: nine portfolios in ten lie between about 75% and 130%
# of the truth. That noise is in the data, so a better network would not remove it.
#
# Choose the dual network when you need ES at fixed levels, and rare large losses may be much of it.
# Choose MCQRNN when you need any level on demand, and the tail is smooth.
#
# ### Exercise 2: ES from quantiles (optional)
#
# It is tempting to estimate an ES by the plain average of the VaRs at its own level and the higher
# ones. We can test that rule on the *true* quantiles of our drivers.

# %%
plain_average = np.column_stack([true_q[:, j:].mean(axis=1) for j in range(len(levels))])
shortcut_error = 100 * (plain_average / true_es - 1).mean(axis=0)
pd.DataFrame(
    {"error of the plain average (%)": shortcut_error}, pd.Index(levels, name="level")
).round().astype(int)

# %% [markdown]
# It is far too high at 0.5, because five of the nine levels lie in the top tenth. It is too low at
# 0.99, where there is nothing left to average.
#
# Use Proposition 8.5 instead. Given NumPy vectors of VaRs `q` at increasing `levels`, and the ES at
# the last of them, return the ES at the *first* level. Take the quantile function to be a straight
# line between neighbouring levels.


# %%
def es_from_quantiles(q, levels, last_es):
    return ...


check("08-integrate", es_from_quantiles)

# %% [markdown]
# ### Exercise 3: is order enough? (optional)
#
# A model says that at $\tau = 0.5$ the VaR is 1 and the ES is 3, and that at $\tau = 0.9$ the VaR
# is 10 and the ES is 20. These forecasts are non-crossing. Yet no distribution has these four
# numbers. Given the other three, what is the lowest that the ES at 0.5 could be?

# %%
lowest_es = ...

check("08-coherent", lowest_es)

# %% [markdown]
# ### The conditional percentile of one driver (optional)
#
# An ordered set of quantiles can be read backwards: at which level does a driver's own outcome lie?
# If their VaRs are 16% at 0.8 and 20% at 0.9, and they sped on 18% of their distance, that level is
# about 0.85.

# %% [markdown]
# > **Proposition 8.6** (Conditional percentile). Let $F(y \mid x)$ be the distribution function of
# > $Y$ given the covariates $X = x$. The **conditional percentile** of an observation, also called
# > its probability integral transform, is $U = F(Y \mid X)$. If each $F(\cdot \mid x)$ is
# > continuous, then $U$ is uniform between 0 and 1, and independent of $X$.
#
# <details><summary>Proof</summary>
#
# Fix $x$ and a level $u$. The event $U \ge u$ is the event that $Y$ is at least its conditional
# $u$-quantile. For a continuous distribution this has the probability $1 - u$, whatever $x$ is. ∎
#
# </details>

# %% [markdown]
# So the percentile compares each driver with similar drivers, and favours no group. `predict_level`
# finds it by interpolation. Below the first level it can only say "0.5 or less", and beyond the
# last it assumes an exponential tail.
#
# The forecasts are uncertain too. `predict_intervals` uses lesson 1's bootstrap, with random
# weights on the rows in place of resampling. It trains the network again several times, and
# measures how much the answers vary.

# %%
similar = new_drivers.X[new_drivers.y.between(17.5, 18.5)].sort_values("urban")
chosen = similar.iloc[np.linspace(0, len(similar) - 1, 9).astype(int)]
observed = new_drivers.y[chosen.index].to_numpy()

percentiles = dual.predict_level(chosen, observed)
intervals = dual.predict_intervals(chosen, confidence=0.9, n_boot=10, random_state=0)

# %% [markdown]
# > **Predict.** These nine drivers all speed on about 18% of their distance. They are sorted by how
# > much they drive in town. At which end of the slider are those who speed more than similar
# > drivers?


# %% tags=["drawing"] name="percentile"
# Draw one driver's distribution and percentile, with a slider.
def stretch(level):
    return -np.log10(1 - np.minimum(level, 0.999))


def draw_driver(fig, driver):
    k = driver - 1
    row = chosen.iloc[k]
    left, right = fig.subplots(1, 2, width_ratios=[2, 1])
    for measure, truth, colour in [("VaR", true_q, "C0"), ("ES", true_es, "C1")]:
        band = intervals.loc[row.name].loc[measure]
        left.fill_between(stretch(levels), band["low"], band["high"], color=colour, alpha=0.2)
        left.plot(stretch(levels), band["estimate"], color=colour, label=measure)
        (dotted,) = left.plot(stretch(levels), truth[row.name], "k:", lw=1)
    dotted.set_label("truth")
    last_q, last_es = intervals["estimate"].loc[row.name, :, 0.99][["VaR", "ES"]]
    beyond = [last_q, last_q + (last_es - last_q) * np.log(10)]
    left.plot(stretch(np.array([0.99, 0.999])), beyond, "C0-.", lw=1, label="exponential tail")
    at = stretch(percentiles[k])
    left.plot([0.2, at, at], [observed[k], observed[k], 0], "C2--", lw=1.2)
    left.plot(at, observed[k], "C2*", ms=14, label="this driver's percentile")
    marks = np.array([0.5, 0.9, 0.99, 0.999])
    labels = ["≤ 0.5", "0.9", "0.99", "≥ 0.999"]
    left.set_xticks(stretch(marks), labels)
    left.set(xlabel="level τ", ylabel="speeding (%), with 90% bands", xlim=(0.2, 3.1), ylim=(0, 95))
    verdict = f"above {min(percentiles[k], 0.999):.1%} of similar drivers"
    if percentiles[k] <= 0.501:
        verdict = "in the safer half"
    left.set_title(f"{row['urban']:.0f}% in town: {verdict}")
    left.legend(loc="upper left", ncols=3)
    right.plot(chosen["urban"], stretch(percentiles), "o", color="0.6")
    right.plot(row["urban"], at, "C2*", ms=14)
    right.set_yticks(stretch(marks), labels)
    right.set(
        xlabel="town driving (%)",
        ylabel="conditional percentile",
        ylim=(0.2, 3.1),
        title="All nine drivers",
    )
    fig.set_label(
        f"VaR and ES by level for driver {driver}: {verdict}. A star marks the percentile. "
        "Across the nine drivers, the percentile tends to rise with town driving."
    )


explore(draw_driver, driver=slider("driver", range(1, 10), start=5))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# The star is where the driver's 18% meets their own VaR curve. The same 18% is ordinary for someone
# who drives mostly outside towns, and extreme for someone who drives mostly in town. The rise is
# uneven because age, gender and distance matter too. The percentile finds the drivers who speed
# more than similar drivers. It does not say who is most at risk: for that, compare their VaR or ES.
#
# The bands widen with the level. They show noise and not bias, so the truth can lie outside them
# more often than one time in ten.
#
# </details>
#
# #### Exercise 4: beyond the last level
#
# At the last level, 0.99, a driver's VaR is 30 and their ES is 36. They sped on 40% of their
# distance. Suppose that the excess over that VaR is exponential, with the mean that the ES implies.
# Out of a million such drivers, how many speed more?

# %%
faster_drivers = ...

check("08-place", faster_drivers)

# %% [markdown]
# *This is a good place for a break. When you come back, run all the cells above.*
#
# ## Third sitting: real injury claims
#
# A workers' compensation insurer must set a reserve for each new claim. We have the medical costs
# of 7,150 real claims from Kentucky and Michigan, in dollars of 1982
# ([Meyer et al., 1995](bibliography.md#meyer-1995)). Look at the data before you train on them.

# %%
injuries = tr.datasets.load_injuries()
print("largest costs:", injuries["cost"].nlargest(5).round().astype(int).tolist())
print("costs of zero:", (injuries["cost"] == 0).sum())
print("repeated rows:", injuries.duplicated().sum())
pd.DataFrame({"missing": injuries.isna().sum(), "distinct values": injuries.nunique()})

# %% [markdown]
# Each finding needs a decision.
#
# - **One claim of 2.3 million** is almost a fifth of the total. It raises the sample's 95% ES by
#   about half, and the dual network would attribute it to whichever covariates that worker had. We
#   cannot tell whether it is an error. So we limit each claim to 100,000, as a reinsurance contract
#   would. *Our forecasts are for the limited claim.* The four claims above the limit need a
#   separate charge, by the methods of [lesson 15](15_beyond_the_data.ipynb).
# - **Zeros** are 3% of the costs, so the score needs a floor. We divide the costs by their mean,
#   and use a floor of 0.05.
# - **Missing values** get the training median, or a category of their own.
# - **The `description`** has 389 codes, most of them rare. We start without it.
#
# The function `clean` fills in the missing values. It also **clips** each number to the range of
# the training data, for a reason that we will see shortly.


# %% name="clean"
def clean(X, X_train):
    numbers = X_train.select_dtypes("number")
    table = X[numbers.columns].fillna(numbers.median())
    table = table.clip(numbers.min(), numbers.max(), axis=1)
    for name in X_train.select_dtypes(exclude="number"):
        table[name] = X[name].fillna("missing")
    return table


# %% [markdown]
# ### Validation by group
#
# Some rows are repeated, and a worker may have several claims. If one such row is trained on and
# another is used for validation, the network is rewarded for memorising, and early stopping comes
# too late.

# %% [markdown]
# > **Definition 8.7** (Validation by group). Divide the rows into groups such that rows of
# > different groups can be taken as independent: for example by person, by event or by day. Assign
# > each group *as a whole* to the training, the validation or the test set. Compute the standard
# > errors of test scores with the groups as clusters.

# %% [markdown]
# This table does not identify the workers. So we group the rows that agree in all the worker's
# details. That may join two different people, which does little harm. A fifth of the groups become
# the test set, and we draw three validation sets from the rest.


# %% name="by-group"
def validation_by_group(groups):
    codes, labels = pd.factorize(groups)
    is_chosen = torch.randperm(len(labels)) < len(labels) // 5  # a fifth of the groups
    return is_chosen[codes]


details = ["age", "gender", "married", "wage", "industry", "state"]
injuries["worker"] = injuries.groupby(details, dropna=False).ngroup()
injuries["limited"] = injuries["cost"].clip(upper=100_000)

torch.manual_seed(8)  # so that the sets do not depend on the cells above
is_test = validation_by_group(injuries["worker"]).numpy()
seen = injuries[~is_test]
test = injuries[is_test]
validation_sets = [validation_by_group(seen["worker"]) for _ in range(3)]

# %% [markdown]
# ### Exercise 5: a split by row
#
# In another portfolio, 500 people have one row, 300 have two and 200 have three. Each row goes to
# the validation set with probability 0.2, independently of the others, and is otherwise trained on.
# What is the probability that a validation row belongs to a person who also has a training row?

# %%
already_known = ...

check("08-groups", already_known)

# %% [markdown]
# ### A first fit
#
# We train one network for each validation set. With only a few thousand claims, we stop at the
# level 0.95.

# %%
claim_levels = np.array([0.5, 0.75, 0.9, 0.95])
claim_unit = seen["limited"].mean()
claim_y = as_tensor(seen["limited"] / claim_unit)
claim_loss = partial(continued_loss, levels=claim_levels, floor=0.05)  # fixes two arguments


def fit_members(columns, learning_rate=0.003):
    X_train = clean(seen[columns], seen[columns])
    x = encode(X_train, X_train)
    members = []
    validation_scores = []
    for validation in validation_sets:
        network = DualNetwork(X_train, claim_y, claim_levels, AmountHead)
        network, history = train(network, claim_loss, x, claim_y, validation, learning_rate)
        members.append(network)
        validation_scores.append(100 * min(history))
    return {"members": members, "X_train": X_train, "scores": np.array(validation_scores)}


columns = [*details, "injury", "hospital", "period"]
first = fit_members(columns)

# %% [markdown]
# ### An extreme new row
#
# A new claim arrives, and its weekly wage of 404.95 is typed as 40495. Here is the 95% ES of that
# claim from each of the three networks, without and with `clean`.


# %%
def claim_forecasts(fit, X):
    return np.array([predict(member, X, fit["X_train"], claim_unit) for member in fit["members"]])


mistyped = injuries.iloc[[0]].assign(wage=40495)
as_typed = claim_forecasts(first, mistyped)[:, 1, 0, -1]  # all members, ES, one row, last level
clipped = claim_forecasts(first, clean(mistyped, first["X_train"]))[:, 1, 0, -1]
pd.DataFrame({"as typed": as_typed, "clipped": clipped}, index=[1, 2, 3]).map("{:,.5g}".format)

# %% tags=["drawing"] name="wage"
# Draw the three networks' ES against the wage, far beyond the training data.
wages = np.geomspace(80, 50_000, 200)
same_claim = injuries.iloc[[0] * len(wages)].assign(wage=wages)
unclipped_es = claim_forecasts(first, same_claim)[:, 1, :, -1]
clipped_es = claim_forecasts(first, clean(same_claim, first["X_train"]))[:, 1, :, -1]

fig, ax = plt.subplots()
band = ax.axvspan(seen["wage"].min(), seen["wage"].max(), color="0.9")
dashed = ax.plot(wages, unclipped_es.T.clip(1, 1e11), "--", color="C1")
solid = ax.plot(wages, clipped_es.T, color="C0")
ax.set(xscale="log", yscale="log", ylim=(100, 1e10))
ax.set(xlabel="weekly wage (dollars)", ylabel="95% ES of the limited claim (dollars)")
ax.set_title("Beyond the training data, a network's forecast is arbitrary")
labels = ["wages in the training data", "three networks, as typed", "the same, clipped"]
ax.legend([band, dashed[0], solid[0]], labels, loc="upper left")
fig.set_label(
    "ES against the wage, on logarithmic axes. The three networks agree within the training "
    "range. Beyond it they differ by orders of magnitude, unless the wage is clipped."
)
plt.show()

# %% [markdown]
# Within the training range the networks roughly agree. Beyond it they differ by orders of
# magnitude, and torch gives no warning. Far from the data, SiLU units are straight lines, with
# slopes that no score has tested, and the head takes their exponential. These slopes can have
# either sign, so the forecast can also be far too low, which is harder to notice.
#
# Clipping treats the row as the highest wage that the network has seen. The library's networks do
# the same. It limits the damage, but it does not correct the row, so report each row that is far
# out of range. It also cannot help with an unusual *combination* of ordinary values.
#
# ### What to tune
#
# Settings that training does not choose are **hyperparameters**. Change one at a time, use the same
# validation sets each time, and leave the test rows alone. The table shows the change in the
# validation score $100\,S$ from our first fit. Lower is better.

# %% name="tuning"
trials = {
    "first fit": first,
    "learning rate 0.03": fit_members(columns, learning_rate=0.03),
    "with description": fit_members([*columns, "description"]),
    "without hospital": fit_members([name for name in columns if name != "hospital"]),
}
tuning = pd.DataFrame({name: fit["scores"] - first["scores"] for name, fit in trials.items()}).T
tuning.rename(columns=lambda k: f"validation set {k + 1}").round(1)

# %% [markdown]
# One covariate, the stay in hospital, matters far more than the other two changes. Their effect is
# small and varies from one validation set to the next, so a long search over such settings would
# mostly select noise. Work in this order:
#
# 1. **The covariates.** Use only those that are known when the forecast is made. A stay in hospital
#    is known when a reserve is set, but not when a policy is priced.
# 2. **The ensemble.** Averaging a few networks is the most reliable gain.
# 3. **The learning rate.** Lower it if the best epoch is among the first few, and raise it if
#    training never stops early.
# 4. **The size of the body**, last. Early stopping already restrains a body that is too large.
#
# We take the setting with the lowest mean validation score, average its three networks, and use the
# test rows once. The rival is the multiplicative model.

# %%
best_fit = trials[tuning.mean(axis=1).idxmin()]
X_seen = first["X_train"]
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):  # printed below
    rival = tr.ShortfallRegression(claim_levels, link="log").fit(X_seen, seen["limited"])
    rival_pair = both(rival, clean(test, X_seen))
print(textwrap.fill(rival.diagnostics_.loc["thin category", "message"], 95))

# %% [markdown]
# The linear model reports that some categories have too few claims for a 95% VaR. Our network has
# the same few claims, but nothing in it tells us so. That is one more reason to fit the rival.

# %%
on_test = {
    "our ensemble": claim_forecasts(best_fit, clean(test, best_fit["X_train"])).mean(axis=0),
    "multiplicative": rival_pair,
    "no covariates": (
        tr.value_at_risk(seen["limited"], claim_levels),
        tr.expected_shortfall(seen["limited"], claim_levels),
    ),
}
y_test = test["limited"].to_numpy()
test_scores = {
    name: joint_score(y_test, q, es, claim_levels, floor=0.05 * claim_unit)
    for name, (q, es) in on_test.items()
}

# %% name="injuries-table"
on_injuries = ev.rank(test_scores, baseline="multiplicative", clusters=test["worker"])
on_injuries["above VaR (%)"] = {
    name: 100 * np.mean(y_test > q[..., -1]) for name, (q, _) in on_test.items()
}
on_injuries.drop(columns="pvalue").round(1)

# %% [markdown]
# The covariates help, and for both models about 5% of the test claims exceed the 95% VaR. But the
# interval for the difference between the two models includes zero. To see why it is so wide, we
# list the claims that contribute most to that difference.

# %% name="contributions"
difference = pd.Series(test_scores["our ensemble"] - test_scores["multiplicative"], test.index)
largest = difference.abs().nlargest(3).index
contributions = test.loc[largest, ["limited", "injury", "hospital"]]
contributions.assign(contribution=difference[largest] / len(test)).round(1)

# %% [markdown]
# A single claim, out of about 1,400, can move the mean score by more than a point. Compare the
# first row with the whole difference between the two models. That claim reached the limit without a
# stay in hospital, so both models gave it a low ES, and FZ0 divides by that ES. A test set of this
# size cannot rank two reasonable models of the tail. We have no evidence that the network is
# better, so here we would use the multiplicative model, which is easier to explain.

# %% [markdown]
# > **Recipe 8.8** (A network on real data; ours).
# >
# > 1. Inspect the largest outcomes, the zeros and the missing values. If you limit the outcomes,
# >    say so, and charge for the excess separately.
# > 2. Split the rows by group, for the test and for validation.
# > 3. Clip the covariates of new rows to the training range, and report the rows that are far
# >    outside it.
# > 4. Tune few settings, on the same validation sets. Average several networks.
# > 5. Use the test rows once, against a linear model with the same link.

# %% [markdown]
# ### How much can the groups matter? (optional)
#
# Most workers above have one claim, so the groups could change little. Flights are different: one
# storm delays hundreds of them. Our table of New York flights has no dates, but the flights of one
# day share their month and weekday, so those two columns give groups that keep each day together.
#
# We use four-fold **cross-validation**: each quarter of the data is forecast by a model that was
# trained on the rest. We do it once with single rows as the groups, and once with the days kept
# together. Delays do not rise or fall steadily through the year or the week, so both models get the
# month and the weekday as categories. A delay can be negative, so the linear rival has no log link.

# %%
flights = tr.datasets.load_flights().astype({"month": str, "weekday": str})
timetable = flights[["month", "weekday", "hour", "distance", "origin"]]
delay = flights["delay"].to_numpy()
same_days = flights.groupby(["month", "weekday"]).ngroup().to_numpy()


def cross_validate(groups):
    q = {name: np.zeros((len(delay), len(claim_levels))) for name in ["linear", "network"]}
    for old, new in GroupKFold(4).split(timetable, groups=groups):
        linear = tr.QuantileRegression(claim_levels).fit(timetable.iloc[old], delay[old])
        network = tr.NonCrossingDualNetwork(claim_levels, n_members=1, random_state=0)
        network.fit(timetable.iloc[old], delay[old], groups=groups[old])
        q["linear"][new] = linear.predict(timetable.iloc[new])
        q["network"][new] = network.predict(timetable.iloc[new])
    return {name: tr.scores.pinball(delay, q[name], claim_levels) for name in q}


# %%
by_split = {}
for split, groups in {"by row": np.arange(len(delay)), "by group": same_days}.items():
    # The models warn that they miss some stormy days, which no timetable can predict.
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        losses = cross_validate(groups)
    percent = {name: 100 * values / losses["linear"].mean() for name, values in losses.items()}
    by_split[split] = ev.rank(percent, baseline="linear", clusters=same_days).loc["network"]
on_flights = pd.DataFrame(by_split).T[["difference", "low", "high"]]
on_flights.round(1)

# %% [markdown]
# The table gives the network's pinball loss minus the linear model's, in percent. Split by row, the
# network seems to gain about 2%. Split by group, about half of that gain or more disappears. The
# network had mainly learned which weekdays of which months had bad weather in 2013, and that is of
# no use in another year.
#
# ## Project: the bad days of a wind farm
#
# A trader sells the output of wind farms a day ahead, and must buy back whatever they fail to
# deliver. Most days bring a small profit. After a storm warning, a farm occasionally shuts down,
# and the loss is large. The risk manager wants the **lower** VaR and ES of the day's profit, in
# thousands of euros, at four levels.
#
# You get 20,000 simulated days, and the check keeps 20,000 more. Your days have been checked for
# typing errors, but the new ones have not.

# %%
farms = project_data("08-project-storms")
low_levels = np.array([0.05, 0.075, 0.1, 0.25])
farms.head(3).round(2)

# %% [markdown]
# ### Step 1: the loss
#
# Write the counterpart of `continued_loss` for the lower tail, with a floor of 1. The arguments are
# tensors, and `tau` holds the levels. As in lesson 2, the lower tail of $Y$ is the upper tail of
# $-Y$, which tells you what becomes of $z$ and of $h$. Weight each level by the probability of
# *its* tail, add over the levels, and average over the rows.


# %%
def lower_loss(y, q, es, tau):
    return ...


check("08-loss", lower_loss)

# %% [markdown]
# ### Step 2: the start
#
# Given NumPy vectors of lower VaRs and ESs, return the steps `gamma` with which your
# `stack_lower_es` of Exercise 1 reaches exactly these ESs.


# %%
def lower_es_steps(q, es):
    return ...


check("08-start", lower_es_steps)

# %% [markdown]
# ### Step 3: two towers of your own
#
# Write a dual network for the lower tail, and train it. It starts from
# `tr.value_at_risk(y, low_levels)` and `tr.expected_shortfall(y, low_levels, tail="lower")`. Since
# `train` calls `loss(y, forecast)`, you need a small function that unpacks the pair and calls
# `lower_loss`.
#
# Then write `forecast_profit`, which gets a table of new days without `profit`, and returns the
# pair `(q, es)` in thousands of euros. Each has a column for each of `low_levels`. The check
# compares them with the true VaR and ES, which it calls the reference.


# %%
def forecast_profit(new):
    return ...


check("08-project-storms", forecast_profit)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/08_dual_network.ipynb). Try the exercises
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("08", edition=3)

# %% [markdown]
# ## What to remember
#
# - If each ES steps up from the larger of its own VaR and the ES before it, nothing can cross.
# - FZ0 needs a positive ES. For an amount, do not centre, and make every step positive. For either
#   sign, or with zeros, continue the logarithm below a floor.
# - Compare out of sample, over several seeds, and against a linear model with a log link and
#   splines.
# - An ES from quantiles misses what lies beyond the last of them. The dual network sees it, but is
#   as noisy as the few large losses are.
# - On real data, split by group, clip new covariates, and tune little.
#
# ## Further reading
#
# - [Vidal-Llana et al. (2026)](bibliography.md#vidal-llana-2026) introduce the dual network, and
#   apply it to real drivers. The first half of Theorem 8.2 is their Lemma 1.
#   Our [replication](replications/vidal_llana.ipynb) repeats their tables, and tries their training.
# - [Fissler and Ziegel (2016)](bibliography.md#fissler-2016) give the family of scores for VaR and
#   ES, and [Guillén et al. (2021)](bibliography.md#guillen-2021) the linear model for both.
# - [Roberts et al. (2017)](bibliography.md#roberts-2017) discuss cross-validation for data in
#   groups, in time and in space.
#
# **Practice:** [problems for pen and paper](problems/08_dual_network.md).
#
# **Next:** VaR for a time series, where yesterday's forecast helps to make today's.
# [9 · CAViaR](09_caviar.ipynb)
