# %% [markdown]
# # 10 · The crossing penalty
#
# A desk with several loss limits needs more than one VaR. To state the probability that each limit
# is breached tomorrow, it needs the whole distribution of tomorrow's return. It wants that
# distribution to reflect the current market, so it uses only the last year of data. The obvious
# plan is to fit a CAViaR at each of nine levels.
#
# That is 36 coefficients from 250 days, and the resulting quantiles **cross**: on some days the 30%
# quantile lies above the 40% quantile. The returns between them would have a negative probability.
# [Szendrei (2025)](bibliography.md#szendrei-2025) proposes a simple remedy: add a penalty for
# crossing to the loss. We will see how to minimise the result, and what the penalty does and does
# not achieve.
#
# **You will be able to**
#
# - add a penalty that keeps many time-varying quantiles in order;
# - explain how an evolution strategy searches, and fit a model with the `cma` package;
# - score a forecast of a whole distribution, and check how robust a ranking is.
#
# **Time:** about 190 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** [lesson 9](09_caviar.ipynb). Lesson 7 treats the same problem for networks, but is
# not needed.
# %%
import warnings

import cma
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(10)

returns = tr.datasets.load_sp500()
year = returns["2008"]
y = year.to_numpy()
levels = np.arange(1, 10) / 10

# %% [markdown]
# ## First sitting: the penalty, and how to minimise it
#
# Each of the levels $\tau_1 = 0.1, \dots, \tau_9 = 0.9$ gets lesson 9's asymmetric slope model. For
# the $j$-th level,
#
# $$q_{j,t} = \beta_{0,j} + \beta_{1,j}\,(y_{t-1})_+ + \beta_{2,j}\,(-y_{t-1})_+ + \theta_j\,q_{j,t-1} .$$
#
# We fit each level separately to the S&P 500 in 2008, with the library, which also allows negative
# persistences. We call this the **free** fit. The nine paths together are a **fan**, as in a fan
# chart.


# %%
def days_crossed(q):
    """The share of days on which a quantile lies above the next. Touching is no crossing."""
    gaps = np.diff(q, axis=1)
    return np.mean((gaps < -1e-6).any(axis=1))


free = tr.CAViaR(levels).fit(year)
print(f"Some quantiles cross on {days_crossed(free.quantiles_):.0%} of the days.")
free.coef_.T.round(2)

# %% [markdown]
# Each level has its own coefficients, so after a large return a quantile that reacts quickly can
# pass one that reacts slowly. In the middle of the distribution there is little to predict, so the
# coefficients there mostly fit noise. Three levels have a persistence near $-1$, where the allowed
# range ends at $-0.999$. Their paths oscillate from day to day, because that happens to match a
# few volatile days. Forbidding negative persistences removes most of the crossings, but not all.
#
# The simplest remedy is to sort each day's nine numbers. This is called **rearrangement**
# ([Chernozhukov et al., 2010](bibliography.md#chernozhukov-2010)), and it never raises the total
# pinball loss, although the loss of a single level may rise.

# %% [markdown]
# > **Proposition 10.1** (Sorting never raises the pinball loss). Let $\rho_\tau$ be the pinball
# > loss at the level $\tau$. Let $\tau_1 < \tau_2$ have the crossed forecasts $q_1 > q_2$. For
# > every outcome $y$, swapping the two lowers $\rho_{\tau_1}(y - q_1) + \rho_{\tau_2}(y - q_2)$ by
# > exactly $(\tau_2 - \tau_1)(q_1 - q_2)$. So sorting any number of quantile forecasts never raises
# > their total loss.
#
# <details><summary>Proof</summary>
#
# Write $\rho_\tau(y - q) = \tau\,(y - q) + (q - y)_+$. The second term does not depend on the
# level, so a swap leaves its sum unchanged. The first terms change from $-\tau_1 q_1 - \tau_2 q_2$
# to $-\tau_1 q_2 - \tau_2 q_1$, apart from a constant. That is a fall of
# $(\tau_2 - \tau_1)(q_1 - q_2)$. Any list can be sorted by swapping crossed pairs. ∎
#
# </details>

# %% [markdown]
# But sorting leaves the coefficients as they are, and we would like the order to improve their
# estimates. For a linear quantile regression, [Bondell et al. (2010)](bibliography.md#bondell-2010)
# impose it as a constraint over the range of the covariates. Here one covariate is yesterday's
# quantile, whose range depends on the unknown coefficients. So we use a penalty.
#
# ### The penalty
#
# Suppose that three quantiles are $(-1, 0.5, 0.2)$ on one day and $(-1, 0, 1)$ on the next. There
# are four pairs of neighbours. One is out of order, by 0.3, so the mean violation is $0.3/4$.

# %% [markdown]
# > **Definition 10.2** (Crossing-penalised CAViaR). Let $q_{j,t}$ be the paths at the levels
# > $\tau_1 < \dots < \tau_L$ on $n$ days. With the pinball loss $\rho_\tau$ and the returns $y_t$,
# > their mean loss $P$ and their *crossing distance* $D$ are
# >
# > $$P = \frac{1}{L\,n}\sum_{j=1}^{L}\sum_{t} \rho_{\tau_j}(y_t - q_{j,t}), \qquad D = \frac{1}{(L-1)\,n}\sum_{j=1}^{L-1}\sum_{t} (q_{j,t} - q_{j+1,t})_+ .$$
# >
# > For a *penalty* $\lambda \ge 0$, the coefficients of all levels jointly minimise the *objective*
# > $P + \lambda D$.

# %% [markdown]
# Unlike a count of crossings, $D$ is continuous in the coefficients, so a search can detect a
# small improvement. It has the same unit as $P$, so $\lambda$ has no unit. At $\lambda = 0$ the
# problem separates into one for each level. Any $\lambda > 0$ links each level to its neighbours.
#
# ### Exercise 1: what does λ choose?
#
# Fit A has a pinball loss of 0.660 and a crossing distance of 0.020. Fit B has 0.662 and 0.004. Fit
# C has 0.665 and no crossing. Between which two penalties does the objective prefer B?

# %%
b_wins = {"from": ..., "to": ...}

check("10-trade", b_wins)

# %% [markdown]
# ### The objective in code
#
# One model's coefficients form an array with a row for each level and four columns. Our search will
# try dozens of models at a time, its **candidates**, so we stack them into the shape (candidates,
# levels, 4). The loop over days is unavoidable, but each pass serves all candidates and levels at
# once.


# %% name="fan-paths"
def fan_paths(coefs, y, starts):
    intercept = coefs[:, :, 0]  # (candidates, levels), like the next three
    gain = coefs[:, :, 1]
    loss = coefs[:, :, 2]
    theta = coefs[:, :, 3]
    q = np.empty((len(y), *theta.shape))  # (days, candidates, levels)
    q[0] = starts
    for t in range(1, len(y)):
        news = gain * max(y[t - 1], 0) + loss * max(-y[t - 1], 0)
        q[t] = intercept + news + theta * q[t - 1]
    return q


def first_quantiles(y, levels):
    return np.quantile(y[:300], levels, method="inverted_cdf")


# %%
def mean_pinball(q, y, levels):
    error = y[:, None, None] - q  # each day's y is repeated for all candidates and levels
    return np.maximum(levels * error, (levels - 1) * error).mean(axis=(0, 2))


def objective(coefs, y, levels, penalty):
    """One value for each candidate."""
    q = fan_paths(coefs, y, first_quantiles(y, levels))
    crossing = np.maximum(q[:, :, :-1] - q[:, :, 1:], 0).mean(axis=(0, 2))
    return mean_pinball(q, y, levels) + penalty * crossing


free_coefs = free.coef_.to_numpy()[None]  # [None] makes it a stack of one candidate
for penalty in [0, 1]:
    print(f"the free fit at λ = {penalty}: {objective(free_coefs, y, levels, penalty)[0]:.4f}")

# %% [markdown]
# ### A search that needs only a ranking
#
# Lesson 9 scanned one persistence. Now nine are linked, and a grid of only ten values for each
# would have $10^9$ points. We need a general method for objectives with kinks and local minima.
# The *covariance matrix adaptation evolution strategy*, **CMA-ES**, of [Hansen and Ostermeier
# (2001)](bibliography.md#hansen-2001) is one. Here is its core.

# %% [markdown]
# > **Recipe 10.3** (A simple evolution strategy). Choose a starting mean and covariance matrix. In
# > each *generation*:
# >
# > 1. Draw a *population* of candidates from the normal distribution with that mean and covariance.
# > 2. Keep the quarter with the lowest objective, and compute their steps from the old mean.
# > 3. Take the average of these candidates as the new mean. Take the average of $d\,d^\top$ over
# >    their steps $d$ as the new covariance.

# %% [markdown]
# We watch it on a problem with two unknowns: the slope and the persistence of the symmetric model
# at the level 0.1. The intercept is set so that the path averages about the sample quantile.


# %%
def toy_loss(points):
    """The pinball loss for each row (slope, persistence) of `points`."""
    slope = points[:, 0]
    theta = np.clip(points[:, 1], 0, 0.995)
    average = first_quantiles(y, 0.1)
    intercept = (1 - theta) * average - slope * np.abs(y).mean()
    coefs = np.column_stack([intercept, slope, slope, theta])[:, None, :]
    outside = np.abs(points[:, 1] - theta)  # a penalty for leaving the range of theta
    return mean_pinball(fan_paths(coefs, y, average), y, 0.1) + outside


# %% name="evolution"
mean = np.array([0.3, 0.2])
covariance = 0.15**2 * np.eye(2)
generations = []
for _ in range(30):
    population = rng.multivariate_normal(mean, covariance, size=100)
    elite = population[np.argsort(toy_loss(population))[:25]]
    steps = elite - mean  # from the old mean
    covariance = steps.T @ steps / len(steps)
    mean = elite.mean(axis=0)
    generations.append((population, elite))

# %% tags=["drawing"] name="generations"
# Draw four generations on the loss.
slopes, thetas = np.meshgrid(np.linspace(-1.2, 0.7, 70), np.linspace(-0.1, 1.05, 70))
landscape = toy_loss(np.column_stack([slopes.ravel(), thetas.ravel()])).reshape(slopes.shape)
heights = np.quantile(landscape, np.linspace(0, 1, 12) ** 2)
shades = plt.cm.Blues_r(np.linspace(0.3, 1, 11))

fig, axes = plt.subplots(1, 4, sharex=True, sharey=True, figsize=(8.6, 3.1))
for ax, number in zip(axes, [1, 5, 15, 30]):
    everyone, best_quarter = generations[number - 1]
    ax.contourf(slopes, thetas, landscape, heights, colors=shades)
    ax.plot(*everyone.T, ".", color="0.25", ms=3)
    ax.plot(*best_quarter.T, ".", color="C3", ms=5)
    ax.set(xlim=(-1.2, 0.7), ylim=(-0.1, 1.05), xlabel="slope", title=f"Generation {number}")
axes[0].set_ylabel("persistence")
title = (
    "The population stretches, moves, then shrinks. Darker is better; the best quarter is orange"
)
fig.suptitle(title, x=0.01, ha="left")
fig.set_label(
    "The candidates on a contour map of the loss. The population starts round and far from the minimum, "
    "stretches along the valley, and by generation 30 has shrunk onto the lowest point."
)
plt.show()

# %% [markdown]
# The steps are measured from the *old* mean. So while the best candidates all lie on one side, the
# population stretches in that direction and keeps moving. Once they lie in its middle, it shrinks.
# The search uses no derivative, only the order of the candidates.
#
# In 36 dimensions, one generation is too small to estimate a covariance matrix. The full method
# therefore averages over generations, weights the candidates by rank, and adapts an overall **step
# size**. The `cma` package does this.
#
# ### Fitting with `cma`
#
# You **ask** the package for candidates, each a flat vector, and **tell** it their values. We need
# four things.
#
# - **Flat vectors.** `ravel` turns a model into 36 numbers, and `reshape(-1, 9, 4)` turns a list of
#   such vectors into a stack of models.
# - **A starting point.** We take a constant fan, which has no crossings. Its slopes are 0, its
#   persistence is 0.8, and its intercept is $1 - 0.8$ times the sample quantile.
# - **A step size**, the standard deviation of the first population. For returns in percent, 0.05 is
#   suitable. Rescale any other series to a standard deviation near 1.
# - **Bounds.** Here is what happens without them, when the step size is larger.


# %%
def constant_fan(y, levels):
    coef = np.zeros((len(levels), 4))
    coef[:, 3] = 0.8
    coef[:, 0] = (1 - 0.8) * first_quantiles(y, levels)
    return coef


widely_spread = constant_fan(y, levels) + 0.3 * rng.standard_normal((50, len(levels), 4))
unbounded = objective(widely_spread, y, levels, penalty=1)
print(f"the start: {objective(constant_fan(y, levels)[None], y, levels, 1)[0]:.2f}")
print(f"with steps of 0.3: median {np.median(unbounded):.0e}, worst {unbounded.max():.0e}")

# %% [markdown]
# If one persistence among the nine is above 1, its path explodes. Lesson 9 gave such coefficients
# an infinite loss. Here most candidates would then have the same infinite value, and their ranking
# would not show in which direction the allowed range lies. So we **repair** each candidate: clip
# it to the allowed range, score the clipped version, and add the squared distance between the two.


# %%
def keep_stable(coefs):
    inside = coefs.copy()  # never change the candidates themselves: cma needs them back
    inside[:, :, 3] = np.clip(inside[:, :, 3], -0.999, 0.999)
    return inside


def new_search(start, seed):
    generator = np.random.default_rng(seed)
    options = {
        "popsize": 50,
        "maxiter": 1000,  # stop after so many generations,
        "tolfun": 1e-5,  # or when the values differ by less than this
        "seed": np.nan,  # cma's own seed resets NumPy's global generator, and 0 means the clock,
        "randn": lambda *shape: generator.standard_normal(shape),  # so we supply the draws
        "verbose": -9,  # print nothing, write no files,
        "signals_filename": "",  # and read none
    }
    return cma.CMAEvolutionStrategy(start.ravel(), 0.05, options)


# %% [markdown]
# The whole fit is then one loop. The search is random, so we run it twice, and keep the run with
# the lower objective.


# %% name="fit-cma"
def fit_cma(y, levels, penalty, seed, repair=keep_stable):
    search = new_search(constant_fan(y, levels), seed)
    history = []
    while not search.stop():
        candidates = search.ask()
        coefs = np.reshape(candidates, (-1, len(levels), 4))
        inside = repair(coefs)
        distance = np.sum((coefs - inside) ** 2, axis=(1, 2))
        values = objective(inside, y, levels, penalty) + distance
        search.tell(candidates, values.tolist())
        history.append(values.min())
    best = search.result.xbest.reshape(1, len(levels), 4)  # the best candidate ever seen
    return repair(best)[0], history


runs = [fit_cma(y, levels, penalty=1, seed=seed) for seed in [0, 1]]

# %%
run_coefs = np.array([coef for coef, history in runs])
run_values = objective(run_coefs, y, levels, penalty=1)
our_coef = run_coefs[run_values.argmin()]
our_fan = fan_paths(our_coef[None], y, first_quantiles(y, levels))[:, 0]  # (days, levels)

our_loss = objective(our_coef[None], y, levels, penalty=0)[0]
print(f"pinball loss: {our_loss:.4f}, or {our_loss / free.objective_ - 1:.2%} above the free fit's")
print(f"days with a crossing: {days_crossed(our_fan):.0%}")

# %% tags=["drawing"] name="two-fans"
# Draw the free and the penalised fan side by side.
autumn = (year.index >= "2008-09-15") & (year.index < "2008-11-15")
autumn_days = np.arange(autumn.sum())
fig, (left, right) = plt.subplots(1, 2, sharey=True)
tr.plots.fan(left, autumn_days, free.quantiles_.to_numpy()[autumn], levels)
tr.plots.fan(right, autumn_days, our_fan[autumn], levels)
left.set(ylabel="quantiles of the daily return (%)", title="Free: the middle levels cross")
right.set_title("With λ = 1: the same tails, in order")
for ax in (left, right):
    ax.set_xlabel("trading days from 15 September 2008")
left.legend(loc="upper left")
fig.set_label(
    "Nine quantile paths in the autumn of 2008, twice. On the left the middle ones oscillate through "
    "each other. On the right they keep their order. The outer paths are alike in both."
)
plt.show()

# %% [markdown]
# The crossings have almost gone, and the loss is less than half a percent higher. The outer
# quantiles have hardly moved: the penalty acts where the data say little.
#
# Did the search find the minimum? We compare it with the library's default solver, `"auto"`, and
# with a Nelder–Mead search.

# %%
penalised = tr.CAViaR(levels, penalty=1).fit(year)
simplex = tr.CAViaR(levels, penalty=1, solver="nelder-mead", random_state=0).fit(year)

solvers = ["our CMA-ES, seed 0", "our CMA-ES, seed 1", "Nelder-Mead", "auto"]
found = np.array([*run_coefs, simplex.coef_, penalised.coef_])
solved = pd.DataFrame({"objective": objective(found, y, levels, penalty=1)}, index=solvers)
solved["above auto (%)"] = 100 * (solved["objective"] / penalised.objective_ - 1)
for j in [0, 3, 8]:
    solved[f"θ at {levels[j]}"] = found[:, j, 3]
solved.round(4)

# %% tags=["drawing"] name="progress"
# Draw the progress of the two runs.
fig, ax = plt.subplots(figsize=(8.6, 3))
for seed, look in [(0, "C0-"), (1, "C2--")]:
    ax.plot(runs[seed][1], look, lw=1.2, label=f"CMA-ES, seed {seed}")
ax.axhline(simplex.objective_, color="C1", ls="-.", lw=1, label="where Nelder–Mead ends")
ax.axhline(penalised.objective_, color="k", ls=":", lw=1, label="where auto ends")
ax.set(xlabel="generation", ylabel="best objective (%)", ylim=(0.664, 0.69))
ax.set_title("CMA-ES improves quickly at first, and needs hundreds of generations to converge")
ax.legend(loc="upper right")
fig.set_label(
    "The best objective in each generation of two runs. Both fall steeply, and then level off "
    "at or just above the value that the library's own solver reaches."
)
plt.show()

# %% [markdown]
# Our loop comes within 0.2% of the library's best, and Nelder–Mead also stops slightly above it. In
# the tails our runs agree with `"auto"` on the persistence. In the middle they need not, because
# there are several local minima of nearly the same height. **An estimate depends on the optimiser
# as well as the model.** Run a random search more than once, and report the objective that you
# reached. Even runs that agree prove nothing: they share a starting point, and can all miss a
# distant minimum.

# %% [markdown]
# ### A solver that uses the structure (optional)
#
# A run of CMA-ES scores some twenty thousand candidates. The solver `"auto"` is much faster,
# because it uses what we know about this model. We build a simple version of it, in three steps.
#
# **Step 1: list good coefficients for each level.** For a fixed persistence, the best slopes come
# from a quantile regression (Proposition 9.7). So each level has a profile, as in lesson 9, and
# each point of the profile is a complete set of coefficients.


# %%
def best_for_theta(theta, tau):
    inputs = np.column_stack([np.ones(len(y)), np.maximum(y, 0), np.maximum(-y, 0)])
    sums = signal.lfilter([1], [1, -theta], inputs[:-1], axis=0)
    target = y[1:] - first_quantiles(y, tau) * theta ** np.arange(1, len(y))
    fit = tr.QuantileRegression(tau, fit_intercept=False).fit(sums, target)
    return np.append(fit.coef_, theta)


theta_grid = np.sin(np.linspace(-1.526, 1.526, 31))
# A profile includes persistences that fit badly, so their warnings are expected.
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    listed = np.array([[best_for_theta(theta, tau) for tau in levels] for theta in theta_grid])
paths = fan_paths(listed, y, first_quantiles(y, levels))  # (days, thetas, levels)
misses = y[:, None, None] - paths
profiles = np.maximum(levels * misses, (levels - 1) * misses).mean(axis=0)  # (thetas, levels)

# %% tags=["drawing"] name="profiles"
# Draw the profiles of three levels.
above_least = pd.DataFrame(100 * (profiles / profiles.min(axis=0) - 1), theta_grid, levels)
shown_levels = [0.3, 0.4, 0.6]
fig, ax = plt.subplots(figsize=(8.6, 3.4))
for tau, look in zip(shown_levels, ["C0-", "C2--", "C4-."]):
    ax.plot(above_least[tau], look, label=f"τ = {tau}")
for fit, marker, label in [(free, "C1x", "free fit"), (penalised, "ko", "λ = 1")]:
    chosen = fit.coef_["persistence"]
    height = [np.interp(chosen[tau], theta_grid, above_least[tau]) for tau in shown_levels]
    ax.plot(chosen[shown_levels], height, marker, ms=8, label=label)
ax.set(xlabel="persistence θ", ylabel="loss above the level's minimum (%)", ylim=(-0.2, 5))
ax.set_title("The penalty moves two levels to local minima that suit their neighbours")
ax.legend(loc="upper left", ncols=5)
fig.set_label(
    "The loss against the persistence for three levels. The free fit puts two of them at "
    "minus 1, and the penalised fit moves these to positive values."
)
plt.show()

# %% [markdown]
# The level 0.3 has one clear minimum. The levels 0.4 and 0.6 are best at $-1$, but have other local
# minima that are only slightly higher.
#
# **Step 2: choose one point for each level.** There are $31^9$ combinations, but only neighbouring
# levels interact. So go up the levels, and keep for each point only the cheapest chain of choices
# that ends in it. The cheapest chain to the point $b$ of the next level extends one of these 31
# chains. This is **dynamic programming**, and it needs only $31^2$ comparisons for each level.


# %%
def cheapest_chain(penalty):
    cost = profiles[:, 0] / len(levels)  # of the cheapest chain that ends in each point
    chains = [[a] for a in range(len(theta_grid))]
    for j in range(1, len(levels)):
        overlap = paths[:, :, None, j - 1] - paths[:, None, :, j]  # (days, from a, to b)
        crossing = np.maximum(overlap, 0).mean(axis=0) / (len(levels) - 1)
        total = cost[:, None] + penalty * crossing
        chains = [chains[a] + [b] for b, a in enumerate(total.argmin(axis=0))]
        cost = total.min(axis=0) + profiles[:, j] / len(levels)
    return listed[chains[cost.argmin()], np.arange(len(levels))]


chained = cheapest_chain(penalty=1)

# %% [markdown]
# **Step 3: smooth the objective, and follow its gradient.** All its kinks come from
# $r_+ = (r + |r|)/2$, since the pinball loss is $(\tau - 1)\,r + r_+$. Replace $|r|$ by
# $\sqrt{r^2 + c^2}$, with a **smoothing parameter** $c$. The objective is then differentiable, and
# each kink changes by at most $c/2$. One stack of 37 candidates gives its value and, by finite
# differences, its gradient.


# %%
def smoothed(flat, c, penalty):
    """The smoothed objective and its gradient, at a flat vector of coefficients."""

    def positive_part(r):
        return (r + np.sqrt(r**2 + c**2)) / 2

    shifted = np.vstack([flat, flat + 1e-7 * np.eye(len(flat))])
    q = fan_paths(shifted.reshape(-1, len(levels), 4), y, first_quantiles(y, levels))
    error = y[:, None, None] - q
    values = ((levels - 1) * error + positive_part(error)).mean(axis=(0, 2))
    values += penalty * positive_part(q[:, :, :-1] - q[:, :, 1:]).mean(axis=(0, 2))
    return values[0], (values[1:] - values[0]) / 1e-7


# %% [markdown]
# We minimise it by a gradient method, reduce $c$, and continue from the result.

# %%
bounds = [(None, None), (None, None), (None, None), (-0.999, 0.999)] * len(levels)
flat = chained.ravel()
for c in [0.1, 0.03, 0.01, 0.003, 0.001]:
    flat = optimize.minimize(
        smoothed, flat, (c, 1), jac=True, bounds=bounds, options={"maxiter": 100}
    ).x

stages = {
    "free fit": free.coef_,
    "step 2": chained,
    "step 3": flat.reshape(-1, 4),
    "auto": penalised.coef_,
}
stage_values = pd.Series(objective(np.array(list(stages.values())), y, levels, 1), list(stages))
stage_values.round(4).to_frame("objective at λ = 1").T

# %% [markdown]
# Step 2 does most of the work, and step 3 ends within 0.2% of the library, which descends from
# several chains and keeps the best. That does not prove a global minimum either. And this solver
# works for one model only, while the `cma` loop accepts any objective that you can compute.

# %% [markdown]
# ## Second sitting: what the penalty achieves
#
# ### How large a penalty?
#
# > **Predict.** As $\lambda$ grows, will the pinball loss keep rising? And what will happen to the
# > persistences, which the penalty does not mention?

# %%
penalties = [0, 0.03, 0.1, 0.3, 1, 5, 100]
fits = {penalty: tr.CAViaR(levels, penalty=penalty).fit(year) for penalty in penalties}

trade_off = pd.DataFrame(index=pd.Index(penalties, name="λ"))
pinball_losses = objective(np.array([fit.coef_ for fit in fits.values()]), y, levels, penalty=0)
trade_off["extra loss (%)"] = 100 * (pinball_losses / pinball_losses[0] - 1)
trade_off["days crossed (%)"] = [100 * days_crossed(fit.quantiles_) for fit in fits.values()]
trade_off.T.round(2)


# %% tags=["drawing"] name="penalty-slider"
# Draw the fan and its persistences, with a slider for λ.
def draw_penalty(fig, penalty):
    left, right = fig.subplots(1, 2, width_ratios=[2, 1])
    extra, crossed = trade_off.loc[penalty]
    tr.plots.fan(left, autumn_days, fits[penalty].quantiles_.to_numpy()[autumn], levels)
    left.set(xlabel="trading days from 15 September 2008", ylabel="quantiles of the return (%)")
    left.set(ylim=(-9, 11.5), yticks=[-5, 0, 5, 10], xticks=[0, 20, 40])
    left.set_title(f"{crossed:.0f}% of 2008's days have a crossing; extra loss {extra:.2f}%")
    right.plot(free.coef_["persistence"], "x--", color="0.6", lw=1, label="free")
    right.plot(fits[penalty].coef_["persistence"], "o-", color="C0")
    right.set(xlabel="level τ", ylabel="persistence θ", xticks=[0.1, 0.5, 0.9])
    right.set(ylim=(-1.1, 1.1), yticks=[-1, 0, 1], title="Only the middle changes")
    right.legend(loc="lower left")
    fig.set_label(
        f"The fan at the penalty {penalty}: {crossed:.0f}% of the days have a crossing, and the "
        f"loss is up {extra:.2f}%. Beside it, the persistence of each level against the free fit's."
    )


explore(draw_penalty, penalty=slider("penalty λ", penalties, start=1))

# %% [markdown]
# <details><summary>What you should see</summary>
#
# A small penalty only reduces the crossings. A larger one moves the middle levels to other local
# minima. At $\lambda = 1$ the crossings are gone, the loss is about a quarter of a percent higher,
# and beyond that nothing changes. The levels 0.4 and 0.6 now have a positive persistence, like
# their outer neighbours: paths that must not cross have to move alike. The median's is near zero,
# since it can stay between the others without a memory.
#
# </details>

# %% [markdown]
# > **Proposition 10.4** (The effect of the penalty). Let $P_\lambda$ and $D_\lambda$ be the pinball
# > loss and the crossing distance at a global minimum of $P + \lambda D$. As $\lambda$ grows,
# > $D_\lambda$ never rises and $P_\lambda$ never falls. A minimiser with $D_\lambda = 0$ is also a
# > minimiser for every larger penalty.
#
# <details><summary>Proof</summary>
#
# Let $\lambda < \mu$. Each fit is best at its own penalty, so
#
# $$P_\lambda + \lambda D_\lambda \le P_\mu + \lambda D_\mu, \qquad P_\mu + \mu D_\mu \le P_\lambda + \mu D_\lambda .$$
#
# Adding the two gives $(\mu - \lambda)(D_\mu - D_\lambda) \le 0$, so $D_\mu \le D_\lambda$. The
# first inequality then gives $P_\lambda \le P_\mu$. Finally, a larger penalty leaves the objective
# of a fit with $D = 0$ unchanged, and lowers that of no other fit. ∎
#
# </details>

# %% [markdown]
# So the training loss always prefers $\lambda = 0$, and cannot choose the penalty. The $\lambda$
# that removes all crossings depends on the data, so always count them. Neighbouring quantiles are
# left touching on some days, and on new days they may cross again.
#
# **Why** is a moderate penalty, such as $\lambda = 1$, enough to remove every crossing here? Think
# of Proposition 10.1.
#
# <details><summary>A model answer</summary>
#
# On any one day, the pinball loss itself prefers ordered quantiles. Crossings appear only because
# four coefficients for each level must serve 250 days, and a crossing on one day can allow a
# slightly better fit on others. The net benefit is small, so a small penalty outweighs it.
#
# </details>
#
# ### Exercise 2: a margin
#
# To keep the quantiles apart, we can also penalise gaps that are positive but small. Write the
# penalty term with a margin: the mean, over all days and pairs of neighbouring levels, of the
# amount by which the gap is below `margin`. `q` has a row for each day and a column for each level.
# With a margin of 0, it must equal the crossing distance.


# %%
def closeness(q, margin):
    return ...


check("10-margin", closeness)

# %% [markdown]
# ### Does the penalty improve the estimates?
#
# True quantiles never cross. So if the model is right, the penalty is zero at the truth, and acts
# only on errors.

# %% [markdown]
# > **Proposition 10.5** (The penalty keeps the truth optimal). Let the returns and the paths have
# > finite means, and let some coefficients, with the given starting values, give the true
# > conditional quantiles at all levels on every day. Then, for every $\lambda \ge 0$, these
# > coefficients minimise the expectation of $P + \lambda D$, the mean pinball loss plus $\lambda$
# > times the crossing distance.
#
# <details><summary>Proof</summary>
#
# Given the past, the true quantile minimises the expected pinball loss of each level and day
# (lesson 2). So these coefficients minimise the expectation of $P$. A quantile function never
# decreases, so they also have $D = 0$, the least possible value. ∎
#
# </details>

# %% [markdown]
# We measure the improvement on lesson 9's simulation. Each of its quantiles is a fixed multiple of
# the volatility, so the symmetric model is right at every level. The error is the mean distance of
# the fitted fan from the true one.

# %%
shock_distribution = stats.t(4, scale=np.sqrt(0.5))


def fan_errors(days):
    volatility = np.full(days, 0.5)
    shocks = shock_distribution.rvs(days, random_state=rng)
    for t in range(1, days):
        yesterday = volatility[t - 1] * shocks[t - 1]
        volatility[t] = 0.03 + 0.1 * abs(yesterday) + 0.87 * volatility[t - 1]
    true_fan = np.outer(volatility, shock_distribution.ppf(levels))
    errors = {}
    for penalty in [0, 1]:
        fit = tr.CAViaR(levels, "symmetric_absolute", penalty=penalty).fit(volatility * shocks)
        errors[penalty] = np.abs(fit.quantiles_ - true_fan).mean()
    return errors


# %%
errors = pd.DataFrame([fan_errors(250) for _ in range(30)])
change = 100 * (errors[1] / errors[0] - 1)
print(f"mean error: {errors[0].mean():.4f} free, and {errors[1].mean():.4f} with λ = 1")
print(f"mean change: {change.mean():.1f}%, with a standard error of {change.sem():.1f}")
print(f"better in {np.sum(change < 0)} of 30 series")

# %% [markdown]
# On 250 days the penalty reduces the error by a few percent. The improvement is significant but
# small, and it does not occur in every series. The penalty removes only those errors that cause
# crossings.
#
# The condition of Proposition 10.5 matters. If the model is wrong, its best approximations to the
# true quantiles may cross, as two straight lines fitted to curves can. The penalty then distorts
# levels that fitted well, and hides a sign of misspecification. So on real data we must test it out
# of sample.
#
# ### Does it forecast better?
#
# To score a whole distribution, we average the pinball loss over the levels.

# %% [markdown]
# > **Definition 10.6** (Quantile-weighted CRPS). For a forecast with the quantile function $Q$, an
# > outcome $y$ and weights $w(\tau) \ge 0$, the *quantile-weighted continuous ranked probability
# > score* is
# >
# > $$2\int_0^1 w(\tau)\,\rho_\tau\big(y - Q(\tau)\big)\,d\tau ,$$
# >
# > where $\rho_\tau$ is the pinball loss. The weights $w = 1$ give the CRPS, and
# > $w(\tau) = (1-\tau)^2$ emphasises the lower tail.

# %% [markdown]
# The score is due to [Gneiting and Ranjan (2011)](bibliography.md#gneiting-ranjan-2011). For
# bounded weights and an outcome with a finite mean it is consistent, because the true quantile is
# best at each level separately. We take $w = 1$, and replace the integral by the mean over our
# nine levels.
#
# We forecast the S&P 500 for the nineteen years from 2000. Every 126 days we fit each model to the
# last 250 days. Four CAViaR models take part: with and without the penalty, and with and without
# the sign restriction of Proposition 9.10. This allows no positive $\beta$ below the median, no
# negative $\beta$ above it, and no negative persistence. The baseline has no memory: it is a
# quantile regression on yesterday's gain and loss. That makes nearly 200 fits, so the cell is
# slow.

# %%
rivals = {
    "no memory": tr.CAViaR(levels, lagged_quantile=False),
    "free": tr.CAViaR(levels),
    "penalised": tr.CAViaR(levels, penalty=1),
    "restricted": tr.CAViaR(levels, restricted=True),
    "both": tr.CAViaR(levels, penalty=1, restricted=True),
}

# %%
unsorted = {}
for name, model in rivals.items():
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        refits = tr.caviar.refit_forecasts(model, returns, initial=250, step=126, window=250)
    unsorted[name] = refits.forecasts.to_numpy()

wrong_sign = pd.Series({name: np.sum(q[:, 0] > 0) for name, q in unsorted.items()})
wrong_sign.to_frame("days with a positive 10% quantile").T

# %% [markdown]
# Without the restriction, some forecasts change sign, as the one for 2018 did in lesson 9. The
# library warns of this, and of periods with too many hits. We silence it and keep those forecasts,
# because a desk would have had them too.
#
# We add a rival that estimates no dynamics: filtered historical simulation on lesson 3's EWMA
# volatility, with the same windows. Its quantiles are fixed multiples of one volatility, so they
# cannot cross. Sorting never does harm, so we sort every fan before we score it.

# %%
ewma_sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean()).shift(1).to_numpy()
standardised = returns.to_numpy() / ewma_sigma
blocks = []
for day in range(250, len(returns), 126):
    window = standardised[max(day - 250, 20) : day]  # the first volatilities rest on too few days
    blocks.append(np.outer(ewma_sigma[day : day + 126], np.quantile(window, levels)))
unsorted["filtered EWMA"] = np.vstack(blocks)
forecasts = {name: np.sort(q, axis=1) for name, q in unsorted.items()}

# %% [markdown]
# Would more frequent refits change the ranking? A desk that refits monthly uses coefficients that
# are at most 21 days old. So the first 21 days after each of our fits are a sample of that desk's
# forecasts. The first 63 days do the same for a quarterly refit.

# %%
outcomes = returns.to_numpy()[250:]
age = np.arange(len(outcomes)) % 126  # days since the last fit


def crps(q):
    return 2 * tr.scores.pinball(outcomes, q, levels).mean(axis=1)


def ranking(interval, baseline):
    scores = {name: crps(q)[age < interval] for name, q in forecasts.items()}
    table = ev.rank(scores, baseline=baseline)
    return 100 * table[["difference", "low", "high"]] / scores[baseline].mean()


rankings = {interval: ranking(interval, "no memory") for interval in [21, 63, 126]}

# %% tags=["drawing"] name="ranking"
# Draw the ranking for each refit interval.
names = ["free", "penalised", "restricted", "both", "filtered EWMA"]
fig, axes = plt.subplots(1, 3, sharex=True, sharey=True, figsize=(8.6, 3))
for ax, (interval, table) in zip(axes, rankings.items()):
    ax.hlines(names, table["low"][names], table["high"][names], color="C0")
    ax.plot(table["difference"][names], names, "o", color="C0")
    ax.axvline(0, color="k", lw=1)
    ax.set_title(f"Refit every {interval} days")
axes[0].set_ylim(len(names) - 0.5, -0.5)
fig.supxlabel("CRPS above the baseline without memory (%, with a 95% interval)", fontsize="medium")
title = "At every interval, the restricted models and filtered EWMA beat the baseline"
fig.suptitle(title, x=0.01, ha="left")
fig.set_label(
    "Five sorted forecasts against the baseline, for three refit intervals. The restricted models "
    "and filtered EWMA are 2 to 3.5% better in each. The free and penalised ones get worse as the "
    "interval grows."
)
plt.show()

# %%
baseline_score = crps(forecasts["no memory"]).mean()
details = pd.DataFrame(columns=["sorted (%)", "unsorted (%)", "days crossed (%)"], dtype=float)
for name, q in unsorted.items():
    scores = np.array([crps(forecasts[name]).mean(), crps(q).mean()])
    details.loc[name] = 100 * np.append(scores / baseline_score - 1, days_crossed(q))
details.round(1)

# %% [markdown]
# The table gives the CRPS above the baseline on all days, with and without sorting.
#
# - **Always sort.** Unsorted, the free and the penalised fan are 17% to 18% worse than the
#   baseline. Sorting removes more than two thirds of that. The penalty reduces the crossings on new
#   days, but even with the restriction 3% to 4% of the days have one.
# - **The penalty alone does not improve these forecasts.** At no interval does it differ
#   significantly from the free fit. Both deteriorate as their coefficients age: with two refits a
#   year they are 4% to 5% worse than a model without memory, even when sorted. That figure is
#   imprecise, and its interval includes zero.
# - **The sign restriction improves the forecasts.** The restricted model beats the baseline
#   significantly at every interval, by 2% to 3.5%. Adding the penalty to it changes the score by a
#   few tenths of a percent at most.
# - **Filtered EWMA is as good as the best of them**, with no search and no crossing. Separate
#   recursions are worth their cost only if the *shape* of the distribution changes, and not just
#   its scale.
#
# **Why** does the restriction help on new days so much more than the penalty, although it does not
# mention crossings?
#
# <details><summary>A model answer</summary>
#
# The penalty sees only the training days. A slope of the wrong sign can keep the order through a
# calm year, and still send the path in the wrong direction when large returns arrive. With a
# persistence near $\pm 1$, that error lasts for months. The restriction is a statement about the
# coefficients, so it holds whatever the market does. It adds knowledge that 250 days cannot supply:
# large moves predict a wider distribution, not a narrower one.
#
# </details>
#
# To choose $\lambda$ for your own series, compare several penalties out of sample in this way, as
# `tr.caviar.choose_penalty` does.
#
# ## Project: both tails of a commodity
#
# A trading firm holds long and short positions in a commodity, so it needs quantiles in both tails.
# As in lesson 9's project, rises and falls have separate causes, so the shape of the distribution
# changes. `commodity` holds 400 **simulated** daily returns, in percent, and the check keeps the
# next 4,000. Use `cma` and the functions of this lesson, but not the library's models.

# %%
commodity = project_data("10-project-commodity")
desk_levels = np.array([0.05, 0.1, 0.15, 0.2, 0.8, 0.85, 0.9, 0.95])
commodity.describe().round(2).to_frame().T.astype({"count": int})

# %% [markdown]
# ### Step 1: the penalised fit
#
# Fit the asymmetric slope model at `desk_levels` with $\lambda = 1$, starting the paths at
# `first_quantiles`. Hand in the coefficients, with a row for each level and the lesson's four
# columns. The check measures their objective and their crossing distance on the training days,
# without sorting. A fit without the penalty fails here.

# %%
commodity_coef = ...

check("10-penalised-fit", commodity_coef)

# %% [markdown]
# ### Step 2: a repair for the sign restriction
#
# `coefs` has the shape (candidates, levels, 4). Return the nearest array in which no $\beta$ is
# positive at a level below 0.5, none is negative at a level above 0.5, and every persistence lies
# between 0 and 0.999. The $\beta$s of a median, if there is one, stay as they are. Do not change
# `coefs` itself.


# %%
def restrict(coefs, levels):
    return ...


check("10-repair", restrict)

# %% [markdown]
# ### Step 3: forecast the fan
#
# Fit again, with the penalty and your repair. Then write a function that takes the Series of the
# days that follow `commodity`, and returns an array with a row for each day and a column for each
# level. Let the paths run on from the training days, and take their starting values from those days
# alone. The check tests for look-ahead and scores the fan. It allows no crossing, and no quantile
# on the wrong side of zero.
#
# This step tests the restriction and the treatment of crossings on new days. Unlike step 1, it can
# be passed without the penalty. Try $\lambda = 0$ too: does the penalty improve the forecasts?


# %%
def forecast_fan(new):
    return ...


check("10-project-commodity", forecast_fan)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/10_crossing_penalty.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("10", edition=3)

# %% [markdown]
# ## What to remember
#
# - The crossing distance is continuous and has the unit of the loss, which makes it a good penalty.
# - A large enough penalty orders the quantiles on the training days, at a small cost in fit. On new
#   days, sort as well.
# - CMA-ES needs only a ranking of candidates. Repair those outside the bounds, and run it more than
#   once.
# - With fits to 250 days of the S&P 500, the sign restriction improves the forecasts and the
#   penalty does not. Filtered historical simulation is as good.
#
# ## Further reading
#
# - [Szendrei (2025)](bibliography.md#szendrei-2025) proposes the penalty. On the FTSE 100 in 2008,
#   with daily refits, he finds that it improves the forecasts. Our
#   [replication](replications/szendrei.ipynb) repeats his study.
# - [White, Kim and Manganelli (2010)](bibliography.md#white-2010) give the theory of CAViaR at
#   several levels.
# - [Hansen (2016)](bibliography.md#hansen-2016) is a tutorial on CMA-ES.
#
# The S&P 500 prices come from the Python package arch.
#
# **Practice:** [problems for pen and paper](problems/10_crossing_penalty.md).
#
# **Next:** [11 · The composite triplet](11_composite_triplet.ipynb) returns to insurance claims.
