# %% [markdown]
# # 7 · Non-crossing quantiles: from a line to a network
#
# An electricity retailer in Melbourne buys tomorrow's power today. If tomorrow is very hot, the air
# conditioners run, and every kilowatt-hour that it did not buy in advance costs a fortune. It needs
# the whole range of tomorrow's temperature, given today's.
#
# Straight lines will fail at this, so we build a neural network, from nothing. A network can bend,
# but its quantiles can also get tangled. We will compare four ways to keep them in order.
#
# **You will be able to**
#
# - fit a model by gradient descent in torch;
# - train a small network for many quantiles, and stop before it overfits;
# - choose between sorting, constraints, a monotone input and an ordered output.
#
# **Time:** about two hours. **Builds on:** [lesson 4](04_linear_qr_cte.ipynb). No knowledge of
# torch or networks is needed.

# %%
import copy

import matplotlib.pyplot as plt
import numpy as np
import torch
from torch import nn

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
torch.manual_seed(7)
torch.set_num_threads(1)  # small networks run best on one core

temperature = tr.datasets.load_melbourne().to_numpy()
today, tomorrow = temperature[:-1, None], temperature[1:]
X_train, y_train, X_test, y_test = today[:1460], tomorrow[:1460], today[1460:], tomorrow[1460:]

# %% [markdown]
# The data are ten years of daily maximum temperatures. We learn from the first four years and keep
# six for the test.

# %% [markdown]
# ## torch in three steps
#
# A **tensor** is torch's array. It works much like NumPy's, with one addition: it can remember how
# it was computed. If you mark a tensor with `requires_grad=True` and compute a loss from it, then
# `loss.backward()` applies the chain rule to every step and leaves the derivative in `.grad`.
#
# We can check it against a derivative that we know. Lesson 2 showed that the mean pinball loss has
# the slope $F(q) - \tau$.

# %%
q = torch.tensor(25.0, requires_grad=True)
loss = tr.scores.pinball(torch.tensor(y_train + 0.01), q, 0.9).mean()  # + 0.01 avoids the kink
loss.backward()
print(f"torch: {q.grad:.4f}, formula: {np.mean(y_train + 0.01 <= 25) - 0.9:.4f}")

# %% [markdown]
# The slope is negative, so $q$ should rise. That is the second step, **gradient descent**: move
# every parameter a little way downhill, and repeat. The size of the step is the **learning rate**.
#
# The third step is to scale the data. One learning rate serves all parameters, and that only works
# if they are all of a similar size. So we measure temperatures in standard deviations from the
# mean. Here is a 90% quantile line, fitted with no linear program.

# %%
centre, spread = y_train.mean(), y_train.std()


def scaled(degrees):
    return torch.tensor((degrees - centre) / spread, dtype=torch.float32)


x, y = scaled(X_train), scaled(y_train)
line, path = torch.tensor([-0.5, -0.5], requires_grad=True), []  # intercept and slope
for _ in range(150):
    path.append(line.tolist())
    tr.scores.pinball(y, line[0] + line[1] * x[:, 0], 0.9).mean().backward()
    with torch.no_grad():  # the step itself is not part of the loss
        line -= 0.5 * line.grad
        line.grad = None  # or the next gradient would be added to this one

# %%
exact = tr.QuantileRegression(0.9).fit(x.numpy(), y.numpy())
a, b = np.meshgrid(np.linspace(-0.7, 1.8, 50), np.linspace(-0.7, 1.8, 50))
surface = tr.scores.pinball(y.numpy(), a.ravel() + b.ravel() * x.numpy(), 0.9).mean(axis=0)

fig, ax = plt.subplots()
fig.colorbar(ax.contourf(a, b, surface.reshape(a.shape), 14, cmap="Blues_r"), label="pinball loss")
ax.plot(*np.transpose(path), ".-", color="C3", lw=1, label="gradient descent")
ax.plot(exact.intercept_, exact.coef_, "*", color="w", mec="k", ms=15, label="linear program")
ax.set(
    xlabel="intercept (scaled)",
    ylabel="slope (scaled)",
    title="Walking downhill finds the same line",
)
ax.legend(loc="lower right")
plt.show()

# %% [markdown]
# Gradient descent arrives at the line of lesson 4, more slowly and less exactly. Its virtue is that
# nothing in the loop depended on the model being a line.

# %% [markdown]
# ## Where lines fail

# %%
levels = np.linspace(0.05, 0.95, 19).round(2)
grid = np.linspace(X_train.min(), X_train.max(), 200)[:, None]
lines = tr.QuantileRegression(levels).fit(X_train, y_train)


def show_fan(ax, q_grid, title):
    ax.plot(X_test, y_test, ".", color="0.75", ms=2.5)
    tr.plots.fan(ax, grid[:, 0], q_grid, levels)
    ax.set(xlabel="today's maximum (°C)", ylabel="tomorrow's (°C)", ylim=(6, 46), title=title)


fig, (left, right) = plt.subplots(1, 2, width_ratios=[5, 2], sharey=True)
show_fan(left, lines.predict(grid), "Lines fan out without end")
left.legend()
right.hist(tomorrow[today[:, 0] > 33], np.arange(14, 46, 2), orientation="horizontal", color="0.6")
right.set(xlabel="days, in all ten years", title="After a day above 33 °C")
plt.show()

# %% [markdown]
# After a mild day comes a mild day. After a very hot one, either the heat holds or a cool change
# sweeps in from the sea and the temperature drops by fifteen degrees. Lines cannot change shape
# like that. They promise a 95% quantile above anything in these ten years, and on cold days, where
# they converge, they cross.

# %% [markdown]
# ## A network
#
# A network is a regression on **features** that it builds for itself. One *layer* takes several
# linear functions of its inputs and bends each with a fixed curve, here $\tanh$. A second layer
# does the same with the results. These layers are the network's **body**. A last linear layer, the
# **head**, turns the features into our 19 quantiles:
#
# $$h_1 = \tanh(W_1 x + b_1), \qquad h_2 = \tanh(W_2 h_1 + b_2), \qquad q = W_3 h_2 + b_3 .$$
#
# The entries of the matrices $W$ and the vectors $b$ are the **weights**, about 5,500 of them here.
# That is enough to memorise noise, so we hold back part of the training data as a **validation
# set**, and keep the weights that did best on it. This is **early stopping**.
#
# The code is the loop above, in torch's own words. `nn.Linear(1, 64)` is $Wx + b$ with 64 outputs,
# and `nn.Sequential` chains layers. An *optimiser* takes the steps for us: its `zero_grad()` is our
# `line.grad = None`, and its `step()` is our `line -= ...`. We use Adam, which adapts the learning
# rate to each weight. Finally, `.detach()` makes a tensor forget its history, so that NumPy can
# take the numbers.


# %%
def make_body():
    return nn.Sequential(nn.Linear(1, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh())


def train(network, learning=slice(0, 1095), validation=slice(1095, None), steps=600):
    optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
    history, lowest, best = [], np.inf, None
    for _ in range(steps):
        losses = tr.scores.pinball(y, network(x), levels)
        history.append([losses[learning].mean().item(), losses[validation].mean().item()])
        if history[-1][1] < lowest:
            lowest, best = history[-1][1], copy.deepcopy(network)
        optimiser.zero_grad()
        losses[learning].mean().backward()
        optimiser.step()
    return best, spread * np.array(history)


def predict(network, degrees):
    return centre + spread * network(scaled(degrees)).detach().numpy().astype(float)


# %% [markdown]
# To see overfitting plainly, we first starve the network: it gets only 100 days to learn from.

# %%
starved = nn.Sequential(make_body(), nn.Linear(64, 19))
_, history = train(starved, learning=slice(0, 1095, 11), steps=1500)

fig, (left, right) = plt.subplots(1, 2)
left.plot(history[:, 0], color="C0", lw=1, label="the 100 days it learns from")
left.plot(history[:, 1], color="C1", lw=1, label="validation days")
left.axvline(history[:, 1].argmin(), color="k", ls=":", label="stop here")
left.set(xlabel="step", ylabel="pinball loss (°C)", title="Training on makes it worse")
left.legend()
show_fan(right, predict(starved, grid), "The network after the last step")
right.legend(loc="upper left")
plt.show()

# %% [markdown]
# The loss on its own data keeps falling while the loss on other days rises. The final network has
# wrapped its quantiles around single points, and they cross all over the place. Now we train
# properly, on three years with early stopping.

# %%
free, _ = train(nn.Sequential(make_body(), nn.Linear(64, 19)))

fig, ax = plt.subplots()
show_fan(ax, predict(free, grid), "The network bends with the data, but some quantiles still cross")
ax.legend()
plt.show()

# %% [markdown]
# The upper quantiles level off at about 40 degrees, and the lower ones allow for the cool change.
# But the head has 19 separate outputs, and nothing tells it that they belong in order. Where the
# quantiles lie close together, or the data are thin, some swap places.

# %% [markdown]
# ## Four cures

# %% [markdown]
# ### 1. Sort
#
# The simplest cure is to sort each forecast's 19 numbers. It looks like a cheap trick, but it has a
# guarantee. Take two levels $\tau < \tau'$ whose forecasts are the wrong way round, $q > q'$. Since
# $\rho_\tau(y - q) = \tau\,(y - q) + (q - y)_+$, swapping them leaves the two terms $(\cdot)_+$ as
# they were, and lowers the total loss by
#
# $$(\tau' - \tau)\,(q - q') > 0,$$
#
# *whatever $y$ turns out to be*. A single level can get worse, but the sum over the levels never
# does. What it cannot do is repair the model, whose coefficients and derivatives still describe the
# tangled curves.

# %% [markdown]
# ### 2. Constrain
#
# For a linear model we can fit all levels in one linear program, and require
# $x^\top\beta_j \le x^\top\beta_{j+1}$ for neighbouring levels throughout the range of the training
# data. Outside that range nothing is promised. This is the method of Bondell, Reich and Wang. To
# let it bend, we make it linear in a few **splines**: fixed, overlapping bumps along the
# temperature axis.

# %%
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

constrained = make_pipeline(
    SplineTransformer(n_knots=4, degree=2),
    tr.QuantileRegression(levels, fit_intercept=False, noncrossing=True),  # the bumps add up to 1
).fit(X_train, y_train)

# %% [markdown]
# It is exact and needs no learning rate. But you must choose the features yourself, which is easy
# for one covariate and hard for ten.

# %% [markdown]
# ### 3. Make the level an input
#
# Instead of 19 outputs, give the network one output and feed it $\tau$ as a further input. If every
# weight on every path from $\tau$ to the output is positive, and every bend is increasing, then the
# output must increase with $\tau$. Positive weights are easy to get: store a free number $w$ and
# use $e^w$. This is Cannon's *monotone composite quantile regression neural network*, **MCQRNN**.
# It can answer at any level, even one that it was not trained on.

# %% [markdown]
# ### 4. Build the order into the head
#
# Keep the 19 outputs, but read them differently. The first is the lowest quantile. Each of the
# others is made positive and taken as a *step* up from the one before:
#
# $$q_1 = r_1, \qquad q_j = q_{j-1} + e^{r_j},$$
#
# where $r_j$ is the raw output. No choice of weights can make these cross.


# %%
class OrderedHead(nn.Module):  # a Module owns weights; calling it runs `forward`
    def __init__(self, width, count):
        super().__init__()
        self.linear = nn.Linear(width, count)

    def forward(self, features):
        raw = self.linear(features)
        steps = torch.exp(raw[:, 1:] - 2)  # the - 2 starts them at a sensible size
        return torch.cat([raw[:, :1] - 1, steps], dim=1).cumsum(dim=1)


ordered, _ = train(nn.Sequential(make_body(), OrderedHead(64, 19)))
print("crossings:", ev.crossings(predict(ordered, grid), levels).to_numpy().sum())

# %% [markdown]
# That is all there is to it, and now we can hand over to the library. Its networks do what we did,
# with a few comforts. They scale the data, start from the best constant forecast, and learn from
# small random *batches* of rows; one pass through all rows is an *epoch*. They also average several
# networks, the `n_members`, since each run ends somewhere slightly different. Our ordered head is
# called `"additive"` there.

# %%
with_head = tr.DeepQuantileRegression(levels, head="additive", random_state=0).fit(X_train, y_train)
with_input = tr.MonotoneQuantileNetwork(levels, random_state=0).fit(X_train, y_train)

methods = {
    "lines": lines.predict,
    "free network": lambda X: predict(free, X),
    "sorted": lambda X: np.sort(predict(free, X), axis=1),
    "constrained splines": constrained.predict,
    "monotone input": with_input.predict,
    "ordered head": with_head.predict,
}
on_grid = {name: method(grid) for name, method in methods.items()}
on_test = {name: method(X_test) for name, method in methods.items()}

# %% [markdown]
# > **Predict.** Follow one level from 0.05 to 0.95. At which levels is a straight line nearly
# > right? Where do the four cures disagree with each other most?


# %%
def draw_level(fig, method, tau):
    j = list(levels).index(tau)
    ax = fig.subplots()
    ax.plot(X_test, y_test, ".", color="0.8", ms=2.5)
    for other in list(methods)[2:]:
        ax.plot(grid, on_grid[other][:, j], color="C5", lw=0.8)
    ax.plot(grid, on_grid["lines"][:, j], "k--", lw=1.2, label="line")
    ax.plot([], [], color="C5", lw=0.8, label="the four cures")
    ax.plot(grid, on_grid[method][:, j], color="C0", lw=2.5, label=method)
    ax.set(xlabel="today's maximum (°C)", ylabel="tomorrow's (°C)", ylim=(6, 46))
    ax.set_title(
        f"{ev.coverage(y_test, on_test[method][:, j]):.0%} of the test days lie below the {tau:.0%} curve"
    )
    ax.legend(loc="upper left")


explore(
    draw_level,
    tau=slider("level τ", levels, start=0.95),
    method=slider("method", list(methods)[2:], start="ordered head"),
)

# %% [markdown]
# Up to about 25 degrees, where most days lie, the four cures agree at every level, and the line is
# never far off in the middle of the data. They part company on the hottest days, of which four
# years hold only a few dozen. No cure for crossing makes up for missing data.

# %% [markdown]
# ## Which cure is best?

# %%
table = ev.rank(
    {name: tr.scores.pinball(y_test, q, levels) for name, q in on_test.items()}, baseline="sorted"
)
table["days with a crossing (%)"] = {
    name: 100 * (np.diff(q) < 0).any(axis=1).mean() for name, q in on_test.items()
}
table.round(4)

# %% [markdown]
# The step from lines to curves is worth 3% to 4% of the loss. The four cures all remove the
# crossings, and lie within 1% of each other. So do not expect order to buy accuracy. What it buys
# is a forecast that is a distribution: one that you can sample from, integrate, and show to a
# customer. Choose by what else you need.
#
# | Cure | Choose it when |
# |:--|:--|
# | Sort | you have a finished model that you cannot change |
# | Constrain | you have few covariates and want an exact, readable fit |
# | Monotone input | you need any level on demand |
# | Ordered head | you have fixed levels, or want to stack more on top, as lesson 8 does with ES |

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: one step downhill
#
# Return the forecast `q` after one step of gradient descent on the mean pinball loss, for the array
# `y`. Use torch or the formula, as you like, and return a number.


# %%
def one_step(q, y, tau, learning_rate):
    return ...


check("07-step", one_step)

# %% [markdown]
# ### Exercise 2: a head that works downwards
#
# For a positive response there is another way to keep order. Let the *last* raw output give the
# highest quantile, $q_J = e^{r_J}$, and make each lower one a share of the one above it:
# $q_j = \mathrm{sigmoid}(r_j)\,q_{j+1}$. The sigmoid, `torch.sigmoid`, maps any number into
# $(0, 1)$. Write it for a tensor `raw` with a row for each observation.


# %%
def multiplicative_head(raw):
    return ...


check("07-multiplicative", multiplicative_head)

# %% [markdown]
# ### Exercise 3: what sorting saves
#
# A model forecasts 31 degrees at $\tau = 0.6$, 28 at 0.7 and 27 at 0.8. By how much does sorting
# lower the sum of the three pinball losses? Work it out from the lesson's formula, then try a few
# outcomes.

# %%
saving = ...

check("07-sorting", saving)

# %% [markdown]
# ### Exercise 4: which designs are safe?
#
# Which of these can never cross, whatever the weights and the inputs? Answer `True` or `False`.

# %%
never_crosses = {
    "the average of five networks with ordered heads": ...,
    "a free head, with a large penalty on crossings in the training loss": ...,
    "an ordered head whose steps are raw outputs squared": ...,
    "constrained lines, on a day hotter than any in training": ...,
}

check("07-safe", never_crosses)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/07_noncrossing_quantiles.ipynb). Try
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("07")

# %% [markdown]
# ## What to remember
#
# - torch differentiates any computation, so any consistent score can train any model.
# - Scale the data, hold some back, and stop when the validation loss stops falling.
# - Sorting never raises the pinball loss, summed over the levels. Constraints, a monotone input and
#   an ordered head prevent crossings from the start.
# - Order makes a forecast coherent. It seldom makes it much more accurate.
#
# **Sources.** The ordered heads are from Fissler, Merz and Wüthrich (2023), section 3.3. Through it
# and Vidal-Llana and co-authors (2026) we cite Chernozhukov, Fernández-Val and Galichon (2010) for
# sorting, Bondell, Reich and Wang (2010) for the constraints, and Cannon (2018) for MCQRNN. The
# temperatures are from Hyndman, Bashtannyk and Grunwald (1996), through the R package quantreg.
#
# **Next:** add ES, and keep that in order too. [8 · The dual network](08_dual_network.ipynb)
