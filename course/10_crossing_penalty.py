# %% [markdown]
# # 10 · The crossing penalty
#
# An options desk needs more than one VaR. It needs tomorrow's whole distribution, and one that
# reflects today's market, so it will use only the last year. The obvious plan is to fit a CAViaR at
# each of 19 levels.
#
# That is 76 coefficients from 250 days, and the resulting quantiles cross. The cures of lesson 7 do
# not carry over easily. Szendrei (2025) proposes a simple one: charge for crossing. We will see
# what that costs, what it buys, and why it makes the choice of optimiser matter.
#
# **You will be able to**
#
# - add a penalty that keeps many time-varying quantiles in order;
# - explain how an evolution strategy searches, and when to prefer structure;
# - judge a forecast of a whole distribution, and choose the penalty by it.
#
# **Time:** about two hours. **Builds on:** [lesson 9](09_caviar.ipynb). Lesson 7 helps, but is not
# needed.

# %%
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk import caviar
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(10)

y, levels = tr.datasets.load_sp500()["2008"], np.arange(1, 20) / 20

# %% [markdown]
# ## A fan that crosses
#
# We fit the asymmetric slope model at the levels 0.05, 0.10, ..., 0.95 to the S&P 500 in 2008.

# %%
free = tr.CAViaR(levels).fit(y)
autumn = slice("2008-09", "2008-11")

fig, ax = plt.subplots(figsize=(8.6, 4.2))
tr.plots.fan(ax, y[autumn].index, free.quantiles_[autumn], levels)
ax.set(
    xlabel="date",
    ylabel="quantiles of the daily return (%)",
    title="The fan opens with the crisis, while the middle quantiles zigzag through their neighbours",
)
ax.legend(loc="upper left")
days_crossed = (np.diff(free.quantiles_) < 0).any(axis=1).mean()
print(f"Some quantiles cross on {days_crossed:.0%} of the days.")
plt.show()

# %% [markdown]
# We will call a quantile **out of place** if sorting that day's 19 numbers would move it.
#
# Each level has its own persistence, so after a shock a quick quantile overtakes a slow neighbour.
# In the middle of the distribution there is little to predict, so the coefficients there are fitted
# mostly to noise. Several have a persistence near $-1$, which flips the quantile's sign from day to
# day, because that happens to match a few wild days in October.
#
# We could sort each day's 19 numbers, and that never raises their total pinball loss. But the
# coefficients would still be noise. Or we could impose order as constraints, as Bondell, Reich and
# Wang do for quantile regression. That needs to know the range of the covariates, and here one
# covariate is yesterday's quantile, which depends on the very coefficients that we are looking for.

# %% [markdown]
# ## Charging for crossings
#
# Write $q_{j,t}$ for the quantile at the $j$-th of $J$ levels on day $t$ of $n$. The **crossing
# distance** is the average amount by which a quantile sticks out above the next:
#
# $$C = \frac{1}{(J-1)\,n}\sum_{j=1}^{J-1}\sum_{t=1}^{n} \big(q_{j,t} - q_{j+1,t}\big)_+ .$$
#
# Unlike a count of crossings, it changes continuously with the coefficients, so an optimiser can
# tell when it is getting warmer. And it is in the same unit as the pinball loss, so we can add the
# two with a plain number $\lambda$ (lambda), the **penalty**:
#
# $$\text{minimise}\quad \frac{1}{J n}\sum_{j=1}^{J}\sum_{t=1}^{n} \rho_{\tau_j}\big(y_t - q_{j,t}\big) \;+\; \lambda\,C .$$


# %%
def objective(q, penalty):
    q = np.asarray(q)
    return (
        tr.scores.pinball(y, q, levels).mean()
        + penalty * np.maximum(q[:, :-1] - q[:, 1:], 0).mean()
    )


penalties = [0, 0.01, 0.03, 0.1, 0.3, 1, 5, 100]
path = caviar.penalty_path(tr.CAViaR(levels), y, penalties)
print(
    f"At λ = 1, the free fit scores {objective(free.quantiles_, 1):.4f} and the penalised one {objective(path[1].quantiles_, 1):.4f}."
)

# %% [markdown]
# At $\lambda = 0$ the sum falls apart into 19 separate problems. Any $\lambda > 0$ ties each level
# to its neighbours.
#
# > **Predict.** How much pinball loss will it cost to get rid of the crossings: 0.1%, 1% or 10%?
# > And what will happen to the coefficients, which the penalty does not mention at all?


# %%
def draw_penalty(fig, penalty, tau):
    fit, j = path[penalty], list(levels).index(tau)
    cost = objective(fit.quantiles_, 0) / free.objective_ - 1
    fig.set_size_inches(8.6, 5.4)
    fig.set_layout_engine("none")  # fixed margins draw faster
    grid = fig.add_gridspec(
        2,
        3,
        height_ratios=[3, 2],
        left=0.08,
        right=0.98,
        top=0.94,
        bottom=0.09,
        hspace=0.4,
        wspace=0.3,
    )
    top, q = fig.add_subplot(grid[0, :]), fit.quantiles_[autumn].to_numpy()
    tr.plots.fan(top, np.arange(len(q)), q, levels)
    top.plot(q[:, j], color="k", lw=2)
    top.set(xlabel="trading days from 1 September 2008", ylabel="return (%)", ylim=(-12.5, 12.5))
    top.set_title(
        f"{ev.crossing_share(fit.quantiles_):.1%} of the quantiles are out of place; the pinball loss is up {cost:.2%}"
    )
    for k, (term, label) in enumerate(
        [
            ("gain", "β₁, after a gain"),
            ("loss", "β₂, after a loss"),
            ("persistence", "θ (grey: at λ = 0)"),
        ]
    ):
        ax = fig.add_subplot(grid[1, k], xlabel="level τ", ylabel=label, xticks=[0.1, 0.5, 0.9])
        ax.plot(levels, free.coef_[term], color="0.75", lw=1)
        ax.plot(levels, fit.coef_[term], color="C0")
        ax.plot(tau, fit.coef_[term].iloc[j], "ko")
        ax.locator_params(axis="y", nbins=3)


explore(
    draw_penalty,
    penalty=slider("penalty λ", penalties),
    tau=slider("black line: level τ", levels, start=0.5),
)

# %% [markdown]
# The crossings go for about a third of one percent of the loss. Nearly all are gone by
# $\lambda = 1$, and beyond that little changes. The grey lines are the free fit: the penalty has
# pulled the middle levels out of their zigzag and into line with the rest. Paths that must not
# cross have to move alike, and so they need similar coefficients. The levels now **borrow
# strength** from each other.
#
# The smoothed coefficients can be read. After a loss the low quantiles fall and the high ones rise:
# the fan opens. The persistence is high in both tails.
#
# A finite $\lambda$ can remove the crossings *exactly*, because the penalty has a kink: the first
# millimetre of crossing already costs at the full rate. Neighbouring quantiles then touch on some
# days, and on new days they may cross again. To keep them apart, charge already when the gap is
# below some `margin`.

# %% [markdown]
# ## How to search 76 dimensions
#
# Lesson 9's trick needed each level to be a problem of its own, and the penalty has ended that. The
# paper turns to a general method for rugged landscapes, the *covariance matrix adaptation evolution
# strategy*, **CMA-ES**. Its core fits in a few lines:
#
# 1. Draw a population of candidates from a normal distribution.
# 2. Keep the best quarter.
# 3. Move the distribution's mean to them, and shape its covariance like the steps that led to them.
#
# We watch it on a problem that we can draw: one level, with the symmetric model's intercept tied to
# the other two coefficients so that the average VaR stays right.


# %%
def toy_loss(points):
    """The pinball loss at 5% for each row (slope, persistence)."""
    slope, theta = points[:, 0], points[:, 1].clip(0, 0.995)
    average = tr.value_at_risk(y, 0.05)
    intercept, q, total = (1 - theta) * average - slope * y.abs().mean(), average, 0
    for value in y:
        total += (0.05 - (value <= q)) * (value - q)
        q = intercept + slope * abs(value) + theta * q
    return total / len(y) + np.abs(points[:, 1] - theta)  # a slope leads back into range


mean, covariance, generations = np.array([0.3, 0.2]), 0.15**2 * np.eye(2), []
for _ in range(12):
    population = rng.multivariate_normal(mean, covariance, 100)
    elite = population[np.argsort(toy_loss(population))[:25]]
    generations.append((population, elite))
    covariance = (elite - mean).T @ (elite - mean) / 25  # steps from the old mean
    mean = elite.mean(axis=0)

# %%
slopes, thetas = np.meshgrid(np.linspace(-1.2, 0.7, 90), np.linspace(-0.1, 1.05, 90))
landscape = toy_loss(np.c_[slopes.ravel(), thetas.ravel()]).reshape(slopes.shape)

fig, axes = plt.subplots(1, 4, sharex=True, sharey=True, figsize=(8.6, 3.1))
for ax, g in zip(axes, [0, 2, 4, 11]):
    ax.contourf(
        slopes,
        thetas,
        landscape,
        np.quantile(landscape, np.linspace(0, 1, 12) ** 2),
        colors=plt.cm.Blues_r(np.linspace(0.3, 1, 11)),
    )
    ax.plot(*generations[g][0].T, ".", color="0.25", ms=3)
    ax.plot(*generations[g][1].T, ".", color="C3", ms=5)
    ax.set(xlim=(-1.2, 0.7), ylim=(-0.1, 1.05), xlabel="slope", title=f"Generation {g + 1}")
axes[0].set_ylabel("persistence")
fig.suptitle(
    "The cloud stretches along the valley, then shrinks. Darker is better; the best quarter is orange",
    x=0.01,
    ha="left",
)
plt.show()

# %% [markdown]
# The cloud is wider than the potholes, so it does not notice them. And it needs nothing but a
# ranking of the candidates: no derivative, no structure. The full method adds a memory across
# generations and a separate control of the step size.
#
# That generality has a price. The paper uses ten candidates for each coefficient, so 760 in each of
# a thousand or more generations. The library has this solver, the Nelder–Mead search that the paper
# compares it with, and a third, `"auto"`, that uses what we know. It takes lesson 9's profile of
# the loss for each level, picks persistences that suit their neighbours, rounds off the kinks, and
# follows derivatives downhill while sharpening the kinks again. To keep the wait short, we race
# them on seven of the levels.

# %%
race = {}
for solver in ["nelder-mead", "cma", "auto"]:
    started = time.perf_counter()
    fit = tr.CAViaR(levels[::3], penalty=1, solver=solver, random_state=0).fit(y)
    race[solver] = {"objective": fit.objective_, "seconds": time.perf_counter() - started}

race = pd.DataFrame(race).T
race.round({"objective": 5, "seconds": 1})

# %% [markdown]
# Nelder–Mead stops well short. CMA-ES gets there, and the structured solver gets there too, many
# times sooner. The gap in time grows with the number of levels. Differences in the third decimal
# may look harmless, but we have just seen that a third of a percent separates a tangled fan from an
# orderly one. A poor optimiser can lose more than the penalty costs.

# %% [markdown]
# ## Does the penalty find the truth?
#
# The true quantiles never cross, so the penalty costs the truth nothing and pulls only on the
# errors. It should therefore improve the estimates. We check on the paper's simulated process, in
# which each quantile follows
#
# $$q_t = \beta_0 + \beta_1\,y_{t-1} + \beta_2\,x_t + \theta\,q_{t-1},$$
#
# with an outside variable $x_t$. With $z$ the normal quantile of the level, the true coefficients
# are $\beta_0 = 2 + z$, $\beta_1 = 0.5$, $\beta_2 = -3 + z$ and $\theta = 0.25$. We draw 30 short
# series and 30 longer ones, and measure the root mean squared error of the four coefficients at
# each of nine levels.
#
# From here on we fit series that are short on purpose. The library rightly warns that their outer
# levels have too few points, and that some of their forecasts change sign. We silence it, to follow
# the paper; on a short series of your own, use `restricted=True`.

# %%
warnings.filterwarnings("ignore", "Only .* in the tail|The forecast at")
deciles = np.arange(1, 10) / 10
field = {f"λ = {penalty}": tr.CAViaR(deciles, "linear", penalty) for penalty in (0, 1)}
studies = {
    n: caviar.monte_carlo(field, n, design="y2", replications=30, random_state=0) for n in (50, 200)
}

fig, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.2))
gains = {}
for ax, (n, study) in zip(axes, studies.items()):
    for name, look in zip(field, ["C3s--", "C0o-"]):
        ax.plot(
            deciles,
            study.loc[name][deciles].mean(),
            look,
            label=f"{name}: {study.loc[name]['crossing_share'].mean():.1%} out of place",
        )
    gains[f"{n} days"] = ev.rank(
        {name: study.loc[name][deciles] for name in field}, "λ = 0", lags=0
    ).loc["λ = 1"]
    ax.set(xlabel="level τ", ylim=0, title=f"{n} days")
    ax.legend(loc="lower center" if n == 50 else "upper center")
axes[0].set_ylabel("error of the coefficients")
fig.suptitle("The penalty helps when the series is short", x=0.01, ha="left")
plt.show()

# %%
pd.DataFrame(gains).T.rename(columns={"score": "error at λ = 1"}).round(3)

# %% [markdown]
# With 50 days the penalty cuts the error by about an eighth, most of it in the tails. With 200
# there are few crossings to begin with, and so little to gain. The penalty helps where data are
# scarce and steps aside where they are not.

# %% [markdown]
# ## Does it forecast better?
#
# To judge a whole distribution we add up the pinball losses over the levels. In the limit this is
# lesson 2's continuous ranked probability score, and a weight $w(\tau)$ can stress the part that we
# care about:
#
# $$\mathrm{CRPS}_w = 2\int_0^1 w(\tau)\,\rho_\tau\big(y - q_\tau\big)\,d\tau .$$
#
# Each level's loss is least at its true quantile, so any positive weight gives a consistent score.
# We use $w = 1$, and $(1-\tau)^2$ for the left tail, $\tau(1-\tau)$ for the centre and $\tau^2$ for
# the right.
#
# As in the paper, we start with the first 100 days of 2008 and forecast the rest, refitting on all
# days so far. To save time we refit every seventh day. The baselines have no lagged quantile: plain
# quantile regression, and its constrained version.

# %%
rivals = {
    "QR": tr.CAViaR(levels, lagged_quantile=False),
    "constrained QR": tr.CAViaR(levels, lagged_quantile=False, noncrossing=True),
    "CAViaR, λ = 0": tr.CAViaR(levels),
    "CAViaR, λ = 1": tr.CAViaR(levels, penalty=1),
}
forecasts = {
    name: caviar.refit_forecasts(model, y, initial=100, step=7).forecasts
    for name, model in rivals.items()
}
outcomes = y.iloc[100:]

crps = pd.DataFrame(
    {
        (version, weight): {
            name: tr.scores.weighted_crps(outcomes, prepare(q), levels, weight).mean()
            for name, q in forecasts.items()
        }
        for version, prepare in [("unsorted", np.asarray), ("sorted", ev.rearrange)]
        for weight in ["uniform", "left", "centre", "right"]
    }
)
crps.round(3)

# %%
overall = ev.rank(
    {name: tr.scores.weighted_crps(outcomes, q, levels) for name, q in forecasts.items()},
    baseline="QR",
)
out_of_place = {name: ev.crossing_share(q) for name, q in forecasts.items()}

fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 2.7), sharey=True)
tr.plots.ranking(left, overall)
left.set(xlabel="CRPS against QR (95% interval)", title="Accuracy")
right.barh(range(4), [100 * out_of_place[name] for name in overall.index], color="C1", height=0.5)
right.set(xlabel="forecast quantiles out of place (%)", title="Order")
plt.show()

# %% [markdown]
# Both CAViaR models beat plain quantile regression, in the two tails and not in the centre. Sorting
# helps the free fit and does next to nothing for the penalised one. The penalty removes two thirds
# of the crossings on new days, which still leaves more than plain quantile regression has. Even the
# constrained one crosses, on days beyond the range that it has seen.
#
# The paper finds that the penalty also improves the score. Here it does not, and with `step=5` it
# does: try it. Look at the intervals, too. A gain of 2% over plain quantile regression, on 153
# days, is well within luck. And these are the days on which a model with memory should shine. The
# [replication](replications/szendrei.ipynb) tries twenty years of the FTSE with monthly refits, and
# finds a gain in only two. With one year of data, trust the penalty to calm the fan, and sort what
# is left. Do not count on a memory of 19 separate persistences to give you accuracy.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: a margin
#
# Write the penalty term with a margin: the mean, over all days and pairs of neighbouring levels, of
# the amount by which the gap falls short of `margin`. `q` has a row for each day. With a margin of
# 0 it must be the crossing distance.


# %%
def closeness(q, margin):
    return ...


check("10-margin", closeness)

# %% [markdown]
# ### Exercise 2: how large must λ be?
#
# Two neighbouring quantiles, at the levels 0.50 and 0.55, have crossed by a distance $d$ on one
# day. Suppose that only these two levels are fitted, and that you could move each quantile freely
# on that day alone. Move both to their midpoint. Whatever $y$ is, does the mean of the two pinball
# losses rise or fall? What is the smallest $\lambda$ at which the optimiser would always make this
# move?

# %%
smallest_penalty = ...

check("10-smallest", smallest_penalty)

# %% [markdown]
# ### Exercise 3: choose λ honestly
#
# The paper leaves open how to choose $\lambda$. In sample, the pinball loss always prefers 0. Use
# `caviar.choose_penalty` with the model `tr.CAViaR(deciles)`, the penalties 0, 1 and 100,
# `initial=100` and `step=10` on the returns `y`. Then decide which statements the table supports.

# %%
supported = {
    "the best penalty is clearly better than both others": ...,
    "a penalty reduces the crossings of the forecasts": ...,
    "λ = 100 removes them all": ...,
}

check("10-choose", supported)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/10_crossing_penalty.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("10")

# %% [markdown]
# ## What to remember
#
# - The crossing distance is continuous and has the unit of the loss, so it makes a good penalty.
# - Order costs almost no fit, and smooths the coefficients across levels. It is guaranteed only in
#   sample.
# - On a rugged objective, an estimate is the model *and* the optimiser. Report the objective that
#   you reached.
# - A general search is a fine first tool. Structure, where you can find it, is far faster.
#
# **Sources.** Szendrei (2025), on crossing-penalised CAViaR; the
# [replication](replications/szendrei.ipynb) repeats its tables on its own data. Through it we cite
# Hansen and co-authors for CMA-ES, Bondell, Reich and Wang (2010) for the constraints, and Gneiting
# and Ranjan (2011) for the weighted CRPS.
#
# **Next:** another track, [5 · Credibility](05_credibility.ipynb) or [7 · Non-crossing
# quantiles](07_noncrossing_quantiles.ipynb), or your own data in the [capstone](13_capstone.ipynb).
