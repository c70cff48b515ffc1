# %% [markdown]
# # 7 · Non-crossing quantiles: from a line to a network
#
# An electricity retailer in Melbourne buys tomorrow's power today. If tomorrow is very hot, the air
# conditioners run, and every kilowatt-hour that it did not buy in advance is very expensive. So it
# needs the whole distribution of tomorrow's temperature, given today's.
#
# Straight lines describe that distribution badly, so we build a neural network, step by step. A
# network can follow curves, but its quantiles can cross: it may put the 60% quantile above the 70%
# quantile. We compare four ways to keep them in order.
#
# **You will be able to**
#
# - minimise any score by gradient descent, with the package torch;
# - write a network for a table of numbers and categories, and stop it before it overfits;
# - build a network whose quantiles cannot cross, and choose among four remedies for crossing;
# - test whether a network is better than a simple rival.
#
# **Time:** about 250 minutes for the core path, 50 for optional parts, 90 for the project.
#
# **Builds on:** the pinball loss of [lesson 2](02_elicitability.ipynb), the comparisons of
# [lesson 3](03_judging_forecasts.ipynb) and the quantile regression of
# [lesson 4](04_linear_qr_cte.ipynb). No knowledge of torch or networks is needed.

# %%
import copy
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from torch import nn

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
torch.manual_seed(7)  # networks start from random numbers
torch.set_num_threads(1)  # networks this small train fastest on one thread

# %% [markdown]
# ## First sitting: torch and gradient descent
#
# The data are ten years of daily maximum temperatures in Melbourne
# ([Hyndman et al., 1996](bibliography.md#hyndman-1996)). We train on the first four years and keep
# six for the test. Here is lesson 4's linear quantile regression, at 19 levels from 0.05 to 0.95.

# %%
temperature = tr.datasets.load_melbourne().to_numpy()
days = pd.DataFrame({"today": temperature[:-1]})
tomorrow = temperature[1:]
X_train = days.iloc[:1460]
y_train = tomorrow[:1460]
X_test = days.iloc[1460:]
y_test = tomorrow[1460:]

levels = np.linspace(0.05, 0.95, 19).round(2)
lines = tr.QuantileRegression(levels).fit(X_train, y_train)
grid = pd.DataFrame({"today": np.linspace(X_train["today"].min(), X_train["today"].max(), 200)})


# %% tags=["drawing"] name="lines"
# Draw the lines, and what follows a very hot day.
def draw_fan(ax, q_grid, title):
    tr.plots.fan(ax, grid["today"], q_grid, levels)
    ax.set(xlabel="today's maximum (°C)", ylabel="tomorrow's maximum (°C)", title=title)
    ax.set_ylim(5, 52)
    ax.legend(loc="upper left")


fig, (left, right) = plt.subplots(1, 2, width_ratios=[5, 2], sharey=True)
left.plot(X_train["today"], y_train, ".", color="0.7", ms=2.5)
draw_fan(left, lines.predict(grid), "The lines cross on cold days, and spread too far on hot ones")
after_heat = tomorrow[days["today"] > 33]
right.hist(after_heat, np.arange(14, 46, 2), orientation="horizontal", color="0.6")
right.set(xlabel="days, in all ten years", title="After a day above 33 °C")
fig.set_label(
    "Tomorrow's temperature against today's, with 19 straight quantile lines that cross on cold "
    "days. Beside it, a histogram with two humps: a very hot day is followed by a cool or a hot one."
)
plt.show()

# %% [markdown]
# A cool day is usually followed by a cool day. After a very hot one, either the heat continues, or
# cool air arrives from the sea and the temperature drops by about fifteen degrees. Lines cannot
# follow this change of shape. After the hottest days, their 95% quantile is higher than any
# temperature in these ten years. On cold days they cross.
#
# We want a model that finds the shape of the curves from the data. Linear programming cannot fit
# such a model, so we need a more general way to minimise a score. The package **torch** (PyTorch)
# provides it. This sitting is about torch alone: we use it to fit a line, whose right answer we
# know. Networks come in the second sitting.
#
# ### Tensors
#
# A **tensor** is torch's array. It has a `.shape`, and you index it and compute with it as in
# NumPy. What NumPy calls `axis`, torch calls `dim`. Networks work with 32-bit numbers, and their
# layers refuse NumPy's 64-bit numbers, so we convert all data with one helper.


# %%
def as_tensor(values):
    return torch.tensor(np.asarray(values), dtype=torch.float32)


y = as_tensor([10, 20, 30])  # three outcomes
q = as_tensor([[12, 15], [12, 15], [25, 40]])  # a row for each outcome, a column for each level
print(y.shape, y[:, None].shape, q.shape)
y[:, None] - q

# %% [markdown]
# This is each outcome minus both of its forecasts. `y[:, None]` turns `y` into a column, of shape
# (3, 1), and torch repeats that column to match `q`. This is **broadcasting**. The rule is to align
# the two shapes *from the right*, and to repeat along any dimension that is missing or has size 1.
#
# | Shapes | Result | Meaning |
# |:--|:--|:--|
# | (3, 1) and (3, 2) | (3, 2) | one number for each row |
# | (2,) and (3, 2) | (3, 2) | one number for each column |
# | (3,) and (3, 2) | an error | 3 does not match 2 |
# | (3,) and (3, 1) | (3, 3) | every outcome meets *every* row's forecast |
#
# The last case is the most common mistake in torch. It raises no error, and a model that is trained
# on it learns to ignore its covariates. If you are unsure, print the shape.
#
# The first two cases give us lesson 2's pinball loss, for all levels at once. An error $y - q$
# costs $\tau$ times its size if it is positive, and $1 - \tau$ times its size if it is negative.


# %% name="pinball"
def pinball(y, q, tau):
    error = y[:, None] - q  # (rows, levels)
    return torch.maximum(tau * error, (tau - 1) * error).mean()


pinball(y, q, as_tensor([0.5, 0.9])).item()  # .item() turns one number into a Python float

# %% [markdown]
# By hand, the first column costs 1, 4 and 2.5, and the second 0.5, 4.5 and 1. Their mean is 2.25.
#
# ### Exercise 1: weighted rows
#
# Suppose that each row stands for several policies, whose number is given in `weights`. Add up each
# row's pinball losses over the levels, and return the weighted mean of these sums. All four
# arguments are tensors: `y` and `weights` have the shape (rows,), `q` (rows, levels) and `tau`
# (levels,). Use only torch's operations, so that a network could be trained on your result.


# %%
def weighted_pinball(y, q, tau, weights):
    return ...


check("07-weighted", weighted_pinball)

# %% [markdown]
# ### Gradients
#
# A tensor can do one thing that an array cannot: record how it was computed. Mark it with
# `requires_grad=True`, and compute a loss from it. Then `.backward()` goes through the record in
# reverse and applies the chain rule to each operation. It leaves the derivative of the loss in
# `.grad`. For several parameters, the vector of derivatives is the **gradient**. This method is
# called **backpropagation**, or reverse-mode automatic differentiation
# ([Rumelhart et al., 1986](bibliography.md#rumelhart-1986)).
#
# We check it against a derivative that we know. Lesson 2 showed that the mean pinball loss has the
# slope $F(q) - \tau$. One of our three outcomes lies below 15, so at $q = 15$ and $\tau = 0.9$ the
# slope should be $1/3 - 0.9 = -0.567$.

# %% name="backward"
guess = torch.tensor(15.0, requires_grad=True)
pinball(y, guess, 0.9).backward()
guess.grad

# %% [markdown]
# If the forecast is a formula with parameters, the chain rule adds one factor.

# %% [markdown]
# > **Proposition 7.1** (Gradient of the pinball loss). Let the forecasts $q_1(w), \dots, q_n(w)$ of
# > the outcomes $y_1, \dots, y_n$ be differentiable in the parameters $w$, and let $L(w)$ be their
# > mean pinball loss at the level $\tau$. Write $\nabla$ for the gradient with respect to $w$.
# > Wherever no forecast equals its outcome,
# >
# > $$\nabla L(w) = \frac{1}{n} \sum_{i=1}^{n} \big(\mathbf{1}\{y_i < q_i(w)\} - \tau\big)\, \nabla q_i(w).$$
#
# <details><summary>Proof</summary>
#
# As a function of $q$, the pinball loss is $\tau\,(y - q)$ for $q < y$ and $(1 - \tau)(q - y)$ for
# $q > y$. Its derivative is $-\tau$ in the first case and $1 - \tau$ in the second. Apply the chain
# rule to each row, and average. At $q = y$ the loss has a corner, and torch uses a value between
# the two slopes. ∎
#
# </details>

# %% [markdown]
# The indicator $\mathbf{1}\{\cdot\}$ is 1 if its condition holds, and 0 otherwise. So the gradient
# depends on which side of its forecast an outcome falls, and not on how far away it is.
#
# ### Gradient descent
#
# The slope at $q = 15$ was negative, so a larger $q$ has a lower loss. We move a little in that
# direction, and compute the slope again. If we move by half the slope, our 15 becomes 15.28.

# %% [markdown]
# > **Definition 7.2** (Gradient descent). To minimise a loss $L(w)$, start from some parameters
# > $w_0$ and repeat
# >
# > $$w_{t+1} = w_t - \eta\, \nabla L(w_t).$$
# >
# > The number $\eta > 0$ is the **learning rate**. In **stochastic gradient descent**, each step
# > computes the gradient from a random subset of the rows, a **mini-batch**.

# %% [markdown]
# One rate serves all parameters, which works only if they are of a similar size. So we
# **standardise** the data: we measure temperatures in standard deviations from their mean.

# %%
centre = y_train.mean()
spread = y_train.std()
x = as_tensor((X_train - centre) / spread)  # (rows, 1)
y = as_tensor((y_train - centre) / spread)  # (rows,)

# %% [markdown]
# Here is a 90% quantile line, fitted without linear programming. Each pass of the loop computes the
# loss, finds its gradient, takes a step, and resets the gradient. Every training loop has these
# four parts.


# %% name="fit-line"
def fit_line(learning_rate):
    line = torch.tensor([-0.5, -0.5], requires_grad=True)  # intercept and slope
    path = []
    for _ in range(150):
        path.append(line.tolist())
        pinball(y, line[0] + line[1] * x, 0.9).backward()
        with torch.no_grad():  # do not record the step: it is not part of the loss
            line -= learning_rate * line.grad
        line.grad = None  # otherwise the next gradient is added to this one
    return np.array(path)


paths = {rate: fit_line(rate) for rate in [0.02, 0.1, 0.5, 5, 20]}

# %% [markdown]
# > **Predict.** We start at a learning rate of 0.5. What goes wrong if the rate is much smaller,
# > and what if it is much larger? Then drag the slider.

# %% tags=["drawing"] name="descent"
# Draw the path of gradient descent on the loss surface, with a slider for the learning rate.
# We know that no line fits these data.
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    exact = tr.QuantileRegression(0.9).fit(x.numpy(), y.numpy())
intercepts, slopes = np.meshgrid(np.linspace(-0.8, 2.4, 50), np.linspace(-0.8, 2.4, 50))
candidates = intercepts.ravel() + slopes.ravel() * x.numpy()
surface = tr.scores.pinball(y.numpy(), candidates, 0.9).mean(axis=0).reshape(slopes.shape)


def draw_descent(fig, rate):
    ax = fig.subplots()
    contours = ax.contourf(intercepts, slopes, surface, 14, cmap="Blues")
    fig.colorbar(contours, label="pinball loss (standard deviations)")
    ax.plot(*paths[rate].T, ".-", color="C1", lw=0.8, label="gradient descent")
    ax.plot(exact.intercept_, exact.coef_, "*", color="w", mec="k", ms=15, label="exact minimum")
    ax.set(xlabel="intercept (standard deviations)", ylabel="slope")
    ax.set(xlim=(-0.8, 2.4), ylim=(-0.8, 2.4))
    ax.set_title(f"Only a moderate rate reaches the star: 150 steps at a rate of {rate:g}")
    ax.legend(loc="lower right")
    fig.set_label(
        f"Contours of the loss, and the path of gradient descent at a learning rate of {rate:g}. "
        "A moderate rate ends at the exact minimum. A small one stops short, and a large one jumps."
    )


explore(draw_descent, rate=slider("learning rate", list(paths), start=0.5))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# At 0.5, gradient descent arrives at the line that linear programming finds. At 0.02 the steps are
# so short that it is still far away after 150 of them. At 20 the first step leaves the picture, and
# later steps jump across the minimum again and again. If a loss falls steadily but slowly, raise
# the rate. If it jumps up and down, lower the rate.
#
# </details>
#
# Gradient descent is slower and less exact than linear programming. Its advantage is that nothing
# in the loop depends on the model being a line.
#
# ### Exercise 2: your first training loop
#
# Fit the curve $q = \exp(a + b x)$ by gradient descent on the mean pinball loss at the level `tau`.
# Start from $a = b = 0$, take `steps` steps at the given `learning_rate`, and return `a, b`. As
# above, `x` is a tensor of shape (rows, 1) and `y` one of shape (rows,). Use `torch.exp`: NumPy's
# functions cannot record a computation.


# %%
def fit_curve(x, y, tau, learning_rate, steps):
    return ...


check("07-train", fit_curve)

# %% [markdown]
# *This is a good place for a break. When you come back, run all the cells above.*
#
# ## Second sitting: a neural network
#
# A network is a regression on **features** that it builds for itself. One **layer** takes several
# linear functions of its inputs, and passes each through a fixed curve, the **activation
# function**. Each result is a **unit**, or neuron. Our activation function is
# $\mathrm{SiLU}(a) = a \cdot \mathrm{sigmoid}(a)$, where $\mathrm{sigmoid}(a) = 1 / (1 + \exp(-a))$
# rises from 0 to 1. SiLU is nearly flat on the left and nearly a straight line on the right, so
# each unit can add one bend to the fitted curve.

# %% tags=["drawing"] name="network"
# Draw the network and its activation.
fig, (left, right) = plt.subplots(1, 2, width_ratios=[5, 2], figsize=(8.6, 3.2))
heights = [np.zeros(1), np.linspace(-1, 1, 6), np.linspace(-1, 1, 6), np.linspace(-0.6, 0.6, 4)]
captions = ["today\n1 input", "layer 1\n32 units", "layer 2\n32 features", "quantiles\n19 outputs"]
for k, colour in enumerate(["0.4", "C0", "C0", "C1"]):
    left.plot(np.full(len(heights[k]), k), heights[k], "o", color=colour, ms=13, zorder=3)
    left.text(k, -1.25, captions[k], ha="center", va="top")
for k in range(3):
    for height in heights[k]:
        for next_height in heights[k + 1]:
            left.plot([k, k + 1], [height, next_height], color="0.8", lw=0.7)
left.text(1.5, 1.2, "body", ha="center", color="C0", weight="bold")
left.text(3, 1.2, "head", ha="center", color="C1", weight="bold")
left.set(
    xlim=(-0.4, 3.4), ylim=(-1.8, 1.5), title="Each line is a weight (not all units are drawn)"
)
left.axis("off")
inputs = torch.linspace(-4, 4, 100)
right.plot(inputs, nn.SiLU()(inputs))
right.set(xlabel="a", ylabel="SiLU(a)", title="The activation function")
fig.set_label(
    "One input feeds two layers of units, the body, and then the outputs, the head. Beside it, "
    "SiLU: near zero on the left, with a slight dip, and a rising line on the right."
)
plt.show()

# %% [markdown]
# > **Definition 7.3** (Feed-forward network). A feed-forward neural network with $K$ **hidden
# > layers** turns the covariates $u_0 = x$ into **raw outputs** $r$ by
# >
# > $$u_k = \mathrm{act}(W_k u_{k-1} + b_k) \quad \text{for } k = 1, \dots, K, \qquad r = W_{K+1} u_K + b_{K+1}.$$
# >
# > The activation function $\mathrm{act}$ is applied to each entry. The entries of the matrices
# > $W_k$ and of the **bias** vectors $b_k$ are the **weights**. We call the hidden layers the
# > **body**. The **head** is the last linear layer, with any formula that turns $r$ into forecasts.

# %% [markdown]
# With enough bends, one can follow any continuous curve.
# [Leshno et al. (1993)](bibliography.md#leshno-1993) prove this.

# %% [markdown]
# > **Theorem 7.4** (Universal approximation). Let the activation function be continuous and not a
# > polynomial. For each continuous function on a closed and bounded set of covariates, and each
# > $\varepsilon > 0$, some network with one hidden layer differs from it by less than $\varepsilon$
# > on the whole set.

# %% [markdown]
# The theorem does not say how many units are needed, or that training will find the weights. It
# says nothing about covariates outside the set.
#
# In torch, a piece of a network that holds weights is a **module**. `nn.Linear(1, 32)` is the
# module $Wx + b$, with 1 input and 32 outputs. `nn.Sequential` chains modules, and you call the
# result like a function. Our first network has two hidden layers, and its 19 raw outputs are the 19
# quantiles. We call this a **free head**.
#
# Its loss is the mean of the 19 pinball losses. Each of them is least, on average, at its own true
# quantile, so their mean is least when all 19 quantiles are right.


# %% name="make-network"
def make_network():
    body = nn.Sequential(nn.Linear(1, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU())
    return nn.Sequential(body, nn.Linear(32, 19))


def loss(y, q):
    return pinball(y, q, as_tensor(levels))


overfitted = make_network()
n_weights = sum(weights.numel() for weights in overfitted.parameters())  # numel counts entries
print(f"{n_weights:,} weights turn {x.shape} into {overfitted(x).shape}")

# %% [markdown]
# An **optimiser** takes the steps for us. Its `zero_grad()` is our `line.grad = None`, and its
# `step()` is our `line -= ...`. We use **Adam**
# ([Kingma and Ba, 2015](bibliography.md#kingma-2015)), which divides each weight's recent average
# gradient by the recent size of that gradient. So a step moves each weight by up to about one
# learning rate, however large or small its gradient is.
#
# With so many weights, a network can memorise noise. This is **overfitting**. To see it clearly, we
# train on only 61 days, and watch the loss on the other days.

# %%
few = torch.arange(len(y)) % 24 == 0  # True on every 24th day
optimiser = torch.optim.Adam(overfitted.parameters(), lr=0.02)
on_few = []
on_others = []
for _ in range(1500):
    optimiser.zero_grad()
    loss(y[few], overfitted(x[few])).backward()
    optimiser.step()
    on_few.append(loss(y[few], overfitted(x[few])).item())
    on_others.append(loss(y[~few], overfitted(x[~few])).item())

x_grid = as_tensor((grid - centre) / spread)
overfitted_q = centre + spread * overfitted(x_grid).detach().numpy()  # detach drops the record

# %% tags=["drawing"] name="overfitting"
# Draw both losses, and the last network on the days that it saw.
fig, (left, right) = plt.subplots(1, 2)
left.plot(spread * np.array(on_few), color="C0", lw=1, label="the 61 days it learns from")
left.plot(spread * np.array(on_others), color="C1", lw=1, label="the other days")
left.axvline(np.argmin(on_others), color="k", ls=":", label="best on the other days")
left.set(xlabel="step", ylabel="pinball loss (°C)", title="Long training fits the other days worse")
left.set_ylim(0.7, 2)
left.legend(loc="upper right")
curves = right.plot(grid["today"], overfitted_q, color="C0", lw=0.7)
dots = right.plot(X_train["today"][few.numpy()], y_train[few.numpy()], "ko", ms=3.5)
right.set(xlabel="today's maximum (°C)", ylabel="tomorrow's maximum (°C)", ylim=(5, 55))
right.set_title("The quantiles follow single days")
right.legend([curves[0], dots[0]], ["the 19 quantiles", "the 61 days"], loc="upper left")
fig.set_label(
    "The loss on the 61 days keeps falling, while that on other days soon rises. The last "
    "network's quantiles bend sharply to pass through single days, and cross."
)
plt.show()

# %% [markdown]
# The loss on the 61 days keeps falling, while the loss on other days rises. The last network bends
# its quantiles towards single points, and they cross at most temperatures.
#
# ### The training function
#
# The left panel of the last figure shows the remedy: stop at the dotted line. Any method that
# restrains a model in order to prevent overfitting is called **regularisation**, and this is the
# simplest one.

# %% [markdown]
# > **Definition 7.5** (Early stopping). Set aside some training rows as a **validation set**, and
# > compute gradients only from the others. After each pass through those, an **epoch**, compute the
# > loss on the validation set. Stop when it has not improved for a fixed number of epochs, the
# > **patience**, and keep the weights that had the lowest validation loss.

# %% [markdown]
# We also use mini-batches of 256 rows, whose gradient is noisy, but right on average and much
# cheaper than that of all rows. Below, `torch.randperm(n)` shuffles the numbers from 0 to $n - 1$,
# and `.split(256)` cuts a tensor into pieces. The network and the loss are arguments, so this
# function can train every network in the course.


# %% name="train"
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
free, history = train(make_network(), loss, x, y)
print(f"best after epoch {np.argmin(history) + 1}, stopped after {len(history)}")
free_on_grid = centre + spread * free(x_grid).detach().numpy()

# %% tags=["drawing"] name="free-fan"
# Draw the quantiles of the network that stopped early.
fig, ax = plt.subplots()
ax.plot(X_train["today"], y_train, ".", color="0.7", ms=2.5)
draw_fan(ax, free_on_grid, "The network bends with the data, but some quantiles still cross")
fig.set_label(
    "Nineteen smooth quantile curves. The lower ones flatten after warm days. Crosses mark where "
    "neighbouring curves cross."
)
plt.show()

# %% [markdown]
# The lower quantiles now flatten, to allow for the arrival of cool air. But nothing tells a free
# head that its outputs belong in order. Where the quantiles lie close together, or the data are
# few, some of them cross. The third sitting solves that problem.
#
# **Why** do we still need test rows, when the network never learned from the validation rows?
#
# <details><summary>A model answer</summary>
#
# No gradient came from the validation rows, but they chose the epoch. The least of many noisy
# numbers tends to be too low, so the best validation loss is a little too good. Only rows that
# influenced no choice give an unbiased figure.
#
# </details>
#
# ### A table of covariates
#
# Insurance data have many columns, and some hold words. We practise on simulated accident claims,
# whose true quantiles we know.

# %%
claims = tr.datasets.simulate_accidents(10_000, random_state=0)
new_claims = tr.datasets.simulate_accidents(20_000, random_state=1)
claims.X.head(3)

# %% [markdown]
# We standardise each numeric column, and give each category a whole number, its **code**. New rows
# must get exactly the same treatment, so the means, the standard deviations and the codes always
# come from the *training* table.


# %% name="encode"
def encode(X, X_train):
    numbers = X_train.select_dtypes("number")
    table = (X[numbers.columns] - numbers.mean()) / numbers.std()
    for name in X_train.select_dtypes(exclude="number"):
        known = pd.Index(X_train[name].unique())
        table[name] = known.get_indexer(X[name]) + 1  # 1, 2, 3, ..., or 0 if it is not known
    return as_tensor(table)


encode(claims.X.head(3), claims.X)

# %% [markdown]
# A code is a name and not an amount: injury 4 is not twice injury 2. So the network uses it only to
# pick a row from a small table of weights, an **embedding**. `nn.Embedding(7, 4)` has 7 rows of 4
# numbers. They are trained like any other weights, and categories with similar effects tend to get
# similar rows. Row 0 is never trained, so an unknown category keeps the value at which all
# categories started.
#
# No ready-made module does all this, so we write our own, as a Python **class**. A class describes
# objects that keep data between calls. Ours needs two functions, in which `self` is the object:
#
# - `__init__` runs once, when we write `Body(X_train)`. It starts with `super().__init__()`, which
#   every module needs. Then it makes the layers and stores them as `self.something`, where the
#   optimiser finds their weights. A list of layers must be an `nn.ModuleList`.
# - `forward` runs each time that we call the object, as in `body(x)`. Here it puts the numbers and
#   the embeddings side by side, with `torch.cat(..., dim=1)`, and passes them through the layers.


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


# %% [markdown]
# Now the response. A claim is an **amount**: it is positive, and covariates tend to multiply it. So
# we do not centre it. We divide it by its mean, and let the head return $q_j = \exp(r_j)$. This is
# lesson 4's log link, with a network in place of the line.
#
# We also give the head a good start. With a matrix of zeros, a linear layer returns its bias for
# every row. So we choose the bias for which the head returns the sample quantiles, the best
# constant forecast. Training then has only to learn how the rows differ. `nn.Parameter` marks a
# tensor as weights to be trained.


# %%
def output_layer(start):
    layer = nn.Linear(32, len(start))
    layer.weight = nn.Parameter(torch.zeros(len(start), 32))
    layer.bias = nn.Parameter(as_tensor(start))
    return layer


class PositiveHead(nn.Module):
    def __init__(self, quantiles):
        super().__init__()
        self.linear = output_layer(np.log(quantiles))  # forward undoes the logarithm

    def forward(self, features):
        return torch.exp(self.linear(features))


# %% [markdown]
# #### A common error: NaN
#
# Real tables have missing values. Let us delete the age of one claimant in 10,000, and train. We
# catch the error with `try`, so that the notebook continues.

# %%
unit = claims.y.mean()
amounts = as_tensor(claims.y / unit)
constant = tr.value_at_risk(claims.y / unit, levels)
X_claims = claims.X.astype({"age": float})
X_claims.loc[17, "age"] = np.nan

network = nn.Sequential(Body(X_claims), PositiveHead(constant))
try:
    train(network, loss, encode(X_claims, X_claims), amounts)
except ValueError as error:
    print(error)

# %% [markdown]
# **NaN** means "not a number", and any sum or product with a NaN is NaN. One such row makes the
# gradient NaN, and after the next step the weights are NaN too. torch raises no error of its own,
# so `train` checks the loss. There are three usual causes.
#
# | Cause | How to find it | Remedy |
# |:--|:--|:--|
# | A missing value, or a constant column, which gives 0 / 0 | `x.isnan().sum(dim=0)`, and the same for `y` | Fill in the value, or drop the column |
# | The logarithm or root of a negative number | `network(x).min()` | A head that keeps it positive |
# | Overflow: $\exp(89)$ is infinite in 32 bits | `x.abs().max()`, `y.abs().max()` | Scale the data, take the logarithm of a very skewed covariate, or lower the learning rate |
#
# A missing *category* in the training table gives an `IndexError` instead, because `Body` makes no
# row for it. Replace it with a word such as "missing". Here we fill in the median age, and start
# again with a *new* network.

# %%
print("NaNs in each column:", encode(X_claims, X_claims).isnan().sum(dim=0).tolist())
X_claims = X_claims.fillna({"age": X_claims["age"].median()})

network = nn.Sequential(Body(X_claims), PositiveHead(constant))
network, _ = train(network, loss, encode(X_claims, X_claims), amounts)
claim_q = unit * network(encode(new_claims.X, X_claims)).detach().numpy()

# %% [markdown]
# ### Is the network worth it?
#
# We score it on 20,000 new claims. Its rival must have the same advantages, and our network has a
# log link. So beside lines for the claim we fit lines for its logarithm, and take the exponential
# of their quantiles. This is lesson 4's multiplicative model.

# %%
library = tr.DeepQuantileRegression(levels, random_state=0).fit(X_claims, claims.y)
# The lines may warn that they lack an interaction. The table shows what that costs.
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    claim_lines = tr.QuantileRegression(levels).fit(X_claims, claims.y)
    log_lines = tr.QuantileRegression(levels).fit(X_claims, np.log(claims.y))

# %% name="claims-table"
rivals = {
    "truth": new_claims.quantile(levels),
    "our network": claim_q,
    "the library's network": library.predict(new_claims.X),
    "lines for log y": np.exp(log_lines.predict(new_claims.X)),
    "lines for y": claim_lines.predict(new_claims.X),
    "no covariates": unit * constant,
}
claim_losses = {name: tr.scores.pinball(new_claims.y, q, levels) for name, q in rivals.items()}
on_claims = ev.rank(claim_losses, baseline="lines for log y")
on_claims.drop(columns="pvalue").round(1)

# %% [markdown]
# The score is the mean pinball loss. Each difference is from the lines for $\log y$, and `low` and
# `high` are its 95% interval. Our network comes within 2% of the truth, and beats the lines for
# $y$. But the lines for $\log y$ do as well as the network: the two differ by less than 1%. The
# gain came from the log link. These claims do have interactions and curves, but weak ones: even the
# truth is less than 1% better than these lines.
#
# Always fit this rival. If a network does not beat it, prefer the lines, whose coefficients you can
# read and test.
#
# ### Exercise 3: count the weights (optional)
#
# A motor portfolio has three numeric covariates, a region with 21 categories and a make of car
# with 11. How many weights has a `Body` for it, together with a `PositiveHead` for five levels?
# Count on paper, and include the biases and the unused rows.

# %%
weight_count = ...

check("07-count", weight_count)

# %% [markdown]
# *This is a good place for a break. When you come back, run all the cells above.*
#
# ## Third sitting: four remedies for crossing
#
# We return to Melbourne. Forecasts at two levels **cross** if the lower level has the higher
# forecast. No distribution has such quantiles. Two remedies build the order into the network. The
# other two need no network.
#
# ### 1. An ordered head
#
# Keep the 19 raw outputs, but read them differently. The first is the lowest quantile. Each of the
# others is made positive, and taken as a *step* up from the quantile before. Raw outputs of $-1$,
# $0$ and $-0.7$ give steps of $\exp(0) = 1$ and $\exp(-0.7) = 0.5$, and so the quantiles $-1$, $0$
# and $0.5$. [Fissler et al. (2023)](bibliography.md#fissler-2023) call this the additive approach.

# %% [markdown]
# > **Proposition 7.6** (Ordered head). For any raw outputs $r_1, \dots, r_J$, the forecasts
# >
# > $$q_1 = r_1, \qquad q_j = q_{j-1} + \exp(r_j) \quad \text{for } j = 2, \dots, J$$
# >
# > satisfy $q_1 < \dots < q_J$. Conversely, any strictly increasing forecasts come from exactly one
# > choice of raw outputs: $r_1 = q_1$ and $r_j = \log(q_j - q_{j-1})$.
#
# <details><summary>Proof</summary>
#
# Each step $\exp(r_j)$ is positive. The exponential takes each positive value exactly once, so each
# positive difference $q_j - q_{j-1}$ belongs to exactly one $r_j$. ∎
#
# </details>

# %% [markdown]
# So no weights can make these forecasts cross, and no strictly increasing quantiles are excluded.
# Here is the formula as one would write it in NumPy.


# %% name="in-place"
def climb_in_place(raw):
    q = torch.exp(raw)  # the steps, which we overwrite one column at a time
    q[:, 0] = raw[:, 0]
    for j in range(1, raw.shape[1]):
        q[:, j] = q[:, j - 1] + q[:, j]
    return q


raw = torch.tensor([[-1.0, 0.0, -0.7]], requires_grad=True)
print(climb_in_place(raw).detach())
try:
    climb_in_place(raw).sum().backward()
except RuntimeError as error:
    print(str(error).split(":")[0])

# %% [markdown]
# The values are right, but the gradient fails. This is another common error. The derivative of
# $\exp(r)$ is $\exp(r)$, so torch kept that tensor for the chain rule, and we overwrote it. An
# assignment such as `q[:, j] = ...` or `q += ...` changes a tensor **in place**. The remedy is to
# make new tensors: collect the columns in a list, and join them with `torch.stack`.


# %% name="climb"
def climb(raw):
    columns = [raw[:, 0]]
    for j in range(1, raw.shape[1]):
        columns.append(columns[-1] + torch.exp(raw[:, j]))
    return torch.stack(columns, dim=1)  # columns (rows,) become (rows, levels)


climb(raw).sum().backward()
raw.grad

# %% [markdown]
# This is the gradient of $q_1 + q_2 + q_3$: $r_1$ moves all three quantiles, $r_2$ moves two at the
# rate $\exp(0)$, and $r_3$ moves one at the rate $\exp(-0.7)$.
#
# A list and `torch.stack` serve for any recursion. This one is a running sum, which `.cumsum`
# computes faster. The second half of Proposition 7.6 gives the raw outputs that start the head at
# the sample quantiles. Equal quantiles would give $\log 0$, so no step starts below 0.001.


# %% name="ordered-head"
class OrderedHead(nn.Module):
    def __init__(self, quantiles):
        super().__init__()
        steps = np.maximum(np.diff(quantiles), 0.001)
        self.linear = output_layer(np.append(quantiles[0], np.log(steps)))

    def forward(self, features):
        raw = self.linear(features)  # (rows, levels)
        steps = torch.exp(raw[:, 1:])
        return torch.cat([raw[:, :1], steps], dim=1).cumsum(dim=1)  # :1 keeps a column a column


ordered = nn.Sequential(Body(X_train), OrderedHead(tr.value_at_risk(y.numpy(), levels)))
ordered, _ = train(ordered, loss, encode(X_train, X_train), y)

# %% [markdown]
# ### Exercise 4: a multiplicative head (optional)
#
# For an amount there is another way to keep order. Let the *last* raw output give the highest
# quantile, $q_J = \exp(r_J)$, and make each lower one a share of the one above it:
# $q_j = \mathrm{sigmoid}(r_j)\,q_{j+1}$. Write this for a tensor `raw` with a row for each
# observation, using `torch.sigmoid`. The check also tests the gradient.


# %%
def multiplicative_head(raw):
    return ...


check("07-multiplicative", multiplicative_head)

# %% [markdown]
# ### 2. The level as an input
#
# An ordered head knows only its 19 levels. Instead, give the network one output, and give it $\tau$
# as a further input. Then we need only make the output rise with that input.

# %% [markdown]
# > **Proposition 7.7** (Monotone network). Let a feed-forward network have the inputs $x$ and
# > $\tau$, and one output $q(\tau, x)$. Suppose that on every path from $\tau$ to the output, all
# > weights in the matrices are non-negative and all activation functions are non-decreasing. Then
# > $q(\tau, x)$ is non-decreasing in $\tau$ for every $x$. The biases and the other weights may
# > have any sign.
#
# <details><summary>Proof</summary>
#
# Fix $x$, and go through the layers in turn. A unit that no path from $\tau$ reaches is a constant.
# Any other unit is a non-decreasing function of a constant plus non-negative multiples of earlier
# units that are non-decreasing in $\tau$. So it is non-decreasing in $\tau$ too, and the same
# argument covers the output. ∎
#
# </details>

# %% [markdown]
# This is the *monotone composite quantile regression neural network*, **MCQRNN**, of
# [Cannon (2018)](bibliography.md#cannon-2018). "Composite" means that one loss covers many levels,
# as ours does. It can forecast at any level, including those between the levels of its training. We
# take it from the library here, and build it in an optional section below.

# %%
mcqrnn = tr.MonotoneQuantileNetwork(levels, random_state=0).fit(X_train, y_train)

# %% [markdown]
# ### 3. Sorting
#
# The simplest remedy is to sort each row's 19 forecasts. This is called **rearrangement**
# ([Chernozhukov et al., 2010](bibliography.md#chernozhukov-2010)), and it has a guarantee. Say that
# we forecast 22 degrees at the level 0.4 and 20 at 0.6, and observe 25. The two pinball losses add
# up to $0.4 \cdot 3 + 0.6 \cdot 5 = 4.2$. After a swap they add up to
# $0.4 \cdot 5 + 0.6 \cdot 3 = 3.8$. Any other outcome gives the same saving.

# %% [markdown]
# > **Theorem 7.8** (Rearrangement). Let the forecasts $q > q'$ belong to the levels $\tau < \tau'$.
# > For every outcome $y$, swapping them lowers the sum of their two pinball losses by
# >
# > $$(\tau' - \tau)\,(q - q').$$
# >
# > Hence sorting the forecasts at any number of levels never raises the sum of their pinball
# > losses, and it lowers the sum if any two cross.
#
# <details><summary>Proof</summary>
#
# The pinball loss can be written $\tau\,(y - q) + (q - y)_+$. The terms $(\cdot)_+$ do not involve
# the level, so the swap leaves their sum unchanged. The rest falls by
#
# $$\tau (y - q) + \tau' (y - q') - \tau (y - q') - \tau' (y - q) = (\tau' - \tau)\,(q - q').$$
#
# Any list can be sorted by a finite number of swaps of crossed neighbours. ∎
#
# </details>

# %% [markdown]
# The guarantee is for the sum: a single level can get worse. And sorting repairs only the
# forecasts. The model's weights still describe curves that cross.
#
# ### Exercise 5: what sorting saves
#
# A model forecasts 31 degrees at $\tau = 0.6$, 28 at 0.7 and 27 at 0.8. By how much does sorting
# lower the sum of the three pinball losses? Work it out, and then try a few outcomes.

# %%
saving = ...

check("07-sorting", saving)

# %% [markdown]
# ### 4. Constraints
#
# For a linear model we can fit all levels in one linear program, and require
# $x^\top\beta_j \le x^\top\beta_{j+1}$ for neighbouring levels throughout the range of the training
# data ([Bondell et al., 2010](bibliography.md#bondell-2010)). Outside that range they may still
# cross. To let the model bend, we make it linear in a few **splines**: fixed, overlapping,
# hill-shaped functions of the temperature. This is also the fair rival for our networks on these
# data.

# %%
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

constrained = make_pipeline(
    SplineTransformer(n_knots=4, degree=2),
    tr.QuantileRegression(levels, fit_intercept=False, noncrossing=True),  # the splines add up to 1
).fit(X_train, y_train)

# %% [markdown]
# This fit is exact, and needs no learning rate. But you must choose the features yourself, which is
# easy for one covariate and hard for ten that interact.
#
# ### Ensembles
#
# Each run of training starts from other random weights, and ends at a slightly different network.
# So the library trains five networks, the **members**, and averages their forecasts. Such an
# average is an **ensemble**.

# %% [markdown]
# > **Proposition 7.9** (Ensembles). Average the quantile forecasts of several models, level by
# > level. If no model's forecasts cross, then the averages do not cross. And for every outcome and
# > level, the pinball loss of the average is at most the average of the models' pinball losses.
#
# <details><summary>Proof</summary>
#
# Add the inequalities $q_j \le q_{j+1}$ of all models, and divide by their number. The second
# statement is Jensen's inequality, because the pinball loss is convex in the forecast. ∎
#
# </details>

# %% [markdown]
# ### Which remedy is best?
#
# We collect all the forecasts, in degrees, and add the library's ensemble of ordered heads.

# %%
additive = tr.DeepQuantileRegression(levels, head="additive", random_state=0).fit(X_train, y_train)


def forecast_all(X):
    free_q = centre + spread * free(as_tensor((X - centre) / spread)).detach().numpy()
    return {
        "lines": lines.predict(X),
        "free network": free_q,
        "ordered head": centre + spread * ordered(encode(X, X_train)).detach().numpy(),
        "level as input": mcqrnn.predict(X),
        "sorted": np.sort(free_q, axis=1),
        "constrained splines": constrained.predict(X),
        "ensemble of ordered heads": additive.predict(X),
    }


on_grid = forecast_all(grid)
on_test = forecast_all(X_test)

# %% [markdown]
# > **Predict.** After which days will the four remedies disagree most: cold, average or hot ones?
# > After the hottest, will the line lie above them or below? Drag $\tau$ from 0.95 down to 0.05.

# %% tags=["drawing"] name="remedies"
# Draw the four remedies, with a slider for the level.
remedies = {
    "ordered head": "C0-",
    "level as input": "C1--",
    "sorted": "C2-.",
    "constrained splines": "C4-",
}
apart = np.ptp([on_grid[name] for name in remedies], axis=0).mean(axis=1)


def draw_level(fig, tau):
    j = list(levels).index(tau)
    left, right = fig.subplots(1, 2, width_ratios=[5, 3])
    left.plot(X_train["today"], y_train, ".", color="0.8", ms=2.5)
    left.plot(grid["today"], on_grid["lines"][:, j], "k:", label="line")
    for name, style in remedies.items():
        left.plot(grid["today"], on_grid[name][:, j], style, label=name)
    left.set(xlabel="today's maximum (°C)", ylabel="tomorrow's maximum (°C)", ylim=(5, 52))
    left.set_title(f"At τ = {tau:g}, the remedies agree on ordinary days")
    left.legend(loc="upper left")
    right.plot(grid["today"], apart, color="k")
    right.set(xlabel="today's maximum (°C)", ylabel="highest remedy minus lowest (°C)", ylim=0)
    right.set_title("Their gap, averaged over levels")
    for ax in (left, right):
        ax.locator_params(nbins=4)
    fig.set_label(
        f"The {tau:.0%} quantile by a line and by the four remedies, and the mean gap between the "
        "remedies. It is small after average days and large after the hottest."
    )


explore(draw_level, tau=slider("level τ", levels, start=0.95))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# The right panel shows the distance between the highest and the lowest of the four forecasts,
# averaged over the levels. From about 12 to 25 degrees, where most days lie, the four remedies
# agree to within about a degree. They differ on the hottest days, of which four years hold only a
# few dozen, and somewhat on the coldest. No remedy for crossing can replace missing data. After
# the very hottest days, the line lies above their average at every level.
#
# </details>
#
# Now we score the six test years. The losses are in percent of the loss of the constrained splines,
# and the differences come with lesson 3's 95% intervals. The last column counts the days with a
# crossing.

# %% name="remedies-table"
losses = {name: tr.scores.pinball(y_test, q, levels) for name, q in on_test.items()}
rival_loss = losses["constrained splines"].mean()
percent = {name: 100 * values / rival_loss for name, values in losses.items()}
table = ev.rank(percent, baseline="constrained splines").drop(columns="pvalue")
table["crossed"] = {name: (np.diff(q) < -1e-6).any(axis=1).sum() for name, q in on_test.items()}
table.round(2)

# %% [markdown]
# The step from lines to curves saves 3% to 4% of the loss. The free network crosses on some days,
# and sorting it hardly changes its score. The four remedies all remove the crossings, and lie
# within 1% of each other. So with one covariate, a few splines do as well as a network. Do not
# trust the order of the first six rows. Training from other random weights could change it, and the
# intervals do not include that noise.
#
# Do not expect order to improve the score much. The benefit is that the forecasts are the quantiles
# of a distribution, so the probabilities that you read from them never contradict each other.
# Choose the remedy by what else you need.
#
# | Remedy | Choose it when |
# |:--|:--|
# | Ordered head | you have fixed levels, or want to add ES, as lesson 8 does |
# | Level as input | you need forecasts at any level |
# | Sorting | you have a finished model that you cannot change |
# | Constraints | you have few covariates and want an exact, readable fit |
#
# A network is worth its cost when many covariates interact strongly, as they do in the project.
# Lessons 8, 11 and 12 reuse `as_tensor`, `encode`, `Body`, `output_layer` and `train` unchanged.
# Only the head and the loss differ.

# %% [markdown]
# > **Recipe 7.10** (Training a network on a score; ours).
# >
# > 1. Scale the response. Divide an amount by its mean, and standardise anything else.
# > 2. Fill in missing values. Standardise the numeric covariates and code the categories, always
# >    with the figures of the training table.
# > 3. Write a head whose form guarantees the required order, and start it at the best constant
# >    forecast.
# > 4. Minimise a consistent score, with early stopping. Average a few such networks.
# > 5. Scale the forecasts back. On test rows, compare them with a linear model that has the same
# >    link.

# %% [markdown]
# ## Build the monotone network (optional)
#
# Proposition 7.7 needs positive weights. They are easy to get: store a free number $w$, and use
# $\exp(w)$. We transform the level to its **logit**, $\ell = \log(\tau / (1 - \tau))$, which moves
# the levels in the tails further apart. The activation function is $\tanh$, an S-shaped curve that
# rises from $-1$ to 1. One unit, $\tanh(\ell)$, is already a quantile function: it gives $-0.8$, 0
# and $0.8$ at the levels 0.25, 0.5 and 0.75. Our variant of MCQRNN adds up eight such units:
#
# $$q(\tau, x) = a(x) + \sum_{k=1}^{8} \exp(v_k) \tanh\big(\exp(w_k)\, \ell + b_k(x)\big).$$
#
# Each term rises with $\tau$, so the sum does. The covariates enter through the body, without any
# restriction: $a(x)$ shifts the whole distribution, and $b_k(x)$ decides at which levels unit $k$
# rises.
#
# The code below treats one level at a time. The vectors `w` and `v` have an entry for each unit, so
# they broadcast along the rows of `b`. The starting values spread the units over the levels, and
# give roughly the quantiles of a standardised response.


# %%
class MonotoneHead(nn.Module):
    def __init__(self):
        super().__init__()
        self.a = output_layer([0])
        self.b = output_layer(np.linspace(-3, 3, 8))
        self.w = nn.Parameter(torch.zeros(8))
        self.v = nn.Parameter(torch.full((8,), -1.5))

    def forward(self, features, tau=levels):
        a = self.a(features)[:, 0]  # (rows,)
        b = self.b(features)  # (rows, units)
        columns = []
        for logit in torch.logit(as_tensor(tau)):
            units = torch.tanh(torch.exp(self.w) * logit + b)  # (rows, units)
            columns.append(a + units @ torch.exp(self.v))  # (rows,)
        return torch.stack(columns, dim=1)  # (rows, levels)


# %%
monotone = nn.Sequential(Body(X_train), MonotoneHead())
monotone, _ = train(monotone, loss, encode(X_train, X_train), y)
monotone_q = centre + spread * monotone(encode(X_test, X_train)).detach().numpy()
monotone_loss = tr.scores.pinball(y_test, monotone_q, levels).mean()
print(f"test loss: {100 * monotone_loss / rival_loss:.1f}% of the constrained splines' loss")

# %% [markdown]
# That is within 1% of the library's MCQRNN. Here is its forecast after a day of 35 °C, at three
# levels on which it was not trained.

# %%
body, head = monotone  # a Sequential unpacks into its modules
features = body(encode(pd.DataFrame({"today": [35]}), X_train))
between = centre + spread * head(features, tau=[0.123, 0.456, 0.789]).detach().numpy()
between.round(1)

# %% [markdown]
# Do not use it beyond the outermost levels of its training. The loss never tested it there, and
# since $\tanh$ is bounded, its quantiles flatten and can underestimate the tail.
#
# **Why** may the body use SiLU, when the units that receive $\tau$ may not?
#
# <details><summary>A model answer</summary>
#
# SiLU is not increasing: its graph has a dip to the left of zero. A unit in that dip would fall as
# $\tau$ rises, even with positive weights. The body never receives $\tau$. For a given $x$ its
# outputs are constants, and a constant cannot change the order.
#
# </details>
#
# ## Project: the load on a power grid
#
# A grid operator needs the distribution of each district's **net load**, in kilowatts: what its
# homes use, minus what their solar panels produce. At noon on a sunny day it can be negative. You
# get 12,000 simulated hours, with the district's number, the hour of the day, and forecasts of the
# temperature and of the cloud cover in percent. The check keeps 10,000 more. Forecast the quantiles
# at nine levels.

# %%
hours = project_data("07-project-load")
load_levels = np.array([0.01, 0.02, 0.05, 0.25, 0.5, 0.75, 0.95, 0.98, 0.99])
hours.head(3).round().astype(int)

# %% [markdown]
# ### Step 1: a head that works outwards
#
# Our ordered head builds everything on the lowest quantile, which is hard to estimate. Build on the
# median instead. For an odd number of columns, let the middle raw output be the middle quantile.
# Every other quantile lies a step of $\exp(r_j)$ further out than its inner neighbour, where $r_j$
# is its own column of `raw`.


# %%
def outward_head(raw):
    return ...


check("07-outward", outward_head)

# %% [markdown]
# ### Step 2: its start
#
# Given a NumPy vector of strictly increasing `quantiles`, return the raw outputs for which your
# head gives exactly these.


# %%
def outward_start(quantiles):
    return ...


check("07-start", outward_start)

# %% [markdown]
# ### Step 3: train it
#
# Put your head in a module, and follow Recipe 7.10. Use the network that `train` *returns*: the one
# that you passed in has trained beyond its best epoch. Then write `forecast_load`, which gets a
# table of new hours without `load`, and returns their quantiles in kilowatts, with a column for
# each level. The check compares your loss with that of the true quantiles, which it calls the
# reference.
#
# Think about which columns are really categories. `X.astype({"name": str})` turns a number into
# one. Convert the same columns of the new table: for `encode`, the number 9 and the text "9" are
# different categories, so every new row would silently get the code 0.


# %%
def forecast_load(new):
    return ...


check("07-project-load", forecast_load)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/07_noncrossing_quantiles.ipynb). Try the
# exercises first.

# %% [markdown]
# ## Quiz

# %%
quiz("07", edition=3)

# %% [markdown]
# ## What to remember
#
# - torch finds the gradient of a score by backpropagation, so one loop can fit a line or a network.
# - Scale the data, start at the best constant, and stop when the validation loss stops falling.
# - Check the shapes. While torch records a computation, change no tensor in place. A NaN comes from
#   a missing value, a logarithm or an overflow.
# - An ordered head or a monotone network prevents crossing, for any weights. Sorting never raises
#   the pinball loss, summed over the levels.
# - Order makes a forecast a distribution. It seldom makes it much more accurate.
# - Compare a network with splines, and for amounts with lines for the logarithm.
#
# ## Further reading
#
# - For networks in actuarial work, read [Wüthrich and Merz (2023)](bibliography.md#wuthrich-2023):
#   section 7.2 covers feed-forward networks, and section 7.4.1 embeddings.
# - [Fissler et al. (2023)](bibliography.md#fissler-2023), section 3.3, give the additive and the
#   multiplicative head, and apply them to accident claims.
# - For the other remedies, read [Cannon (2018)](bibliography.md#cannon-2018) on monotone networks,
#   [Chernozhukov et al. (2010)](bibliography.md#chernozhukov-2010) on rearrangement, and
#   [Bondell et al. (2010)](bibliography.md#bondell-2010) on constraints.
#
# **Practice:** [problems for pen and paper](problems/07_noncrossing_quantiles.md).
#
# **Next:** add ES, and keep that in order too. [8 · The dual network](08_dual_network.ipynb)
