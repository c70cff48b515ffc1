# %% [markdown]
# # 9 · CAViaR: a quantile that moves through time
#
# It is the evening of 31 December 2007, and you must choose the model that will set your desk's VaR
# through the coming year. In lesson 3 the winner was EWMA, because it was quick. But it was also
# exceeded far too often, because it assumed normal returns, and its speed of 0.94 was a convention
# that nobody had fitted.
#
# Engle and Manganelli asked: if we want a quantile, why go through a variance and a distribution at
# all? Let the quantile itself follow a recursion, and fit that with the pinball loss. They called
# it *conditional autoregressive value at risk*, **CAViaR**.
#
# **You will be able to**
#
# - write a CAViaR recursion and read its coefficients;
# - explain why it is hard to fit, and how its structure makes it easy;
# - backtest it without looking ahead.
#
# **Time:** about 90 minutes. **Builds on:** lessons [3](03_judging_forecasts.ipynb) and
# [4](04_linear_qr_cte.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(9)

returns = tr.datasets.load_sp500()
train, test, tau = returns[:"2007"], returns["2008":], 0.05

# %% [markdown]
# ## Risk has a memory
#
# You cannot predict tomorrow's return from today's. But you can predict its *size*.

# %%
lags = np.arange(1, 101)
fig, (left, right) = plt.subplots(1, 2, width_ratios=[3, 2])
left.plot(train, color="0.4", lw=0.5)
left.set(xlabel="date", ylabel="daily return (%)", title="Storms and calms each last for months")
right.plot(lags, [train.abs().autocorr(k) for k in lags], color="C1", label="sizes of returns")
right.plot(lags, [train.autocorr(k) for k in lags], color="C0", lw=1, label="returns")
right.set(xlabel="days apart", ylabel="correlation", title="The size is remembered")
right.legend()
plt.show()

# %% [markdown]
# The returns are all but uncorrelated, while their sizes are still correlated a hundred trading
# days apart. This is **volatility clustering**. A quantile regression on yesterday's return would
# catch one day of that memory. To catch a hundred we would need a hundred coefficients.

# %% [markdown]
# ## The recursion
#
# One coefficient will do, if it multiplies yesterday's *quantile*:
#
# $$q_t = \beta_0 + \beta_1\,|y_{t-1}| + \theta\,q_{t-1} .$$
#
# This is the **symmetric absolute value** model. We call $\theta$ (theta) the **persistence**. For
# a lower quantile, $\beta_1$ is negative: a large move pushes the VaR down. Substitute the equation
# into itself, and on a late day you see the memory:
#
# $$q_t = \frac{\beta_0}{1-\theta} + \beta_1\,\big(|y_{t-1}| + \theta\,|y_{t-2}| + \theta^2\,|y_{t-3}| + \dots\big).$$
#
# The weight of a day halves every $\log(0.5)/\log\theta$ days, its *half-life*. For the sum to stay
# finite we need $|\theta| < 1$. The recursion has to start somewhere, and we use the sample
# quantile of the first 300 days.


# %%
def caviar_path(y, beta0, beta1, theta, tau):
    q = [tr.value_at_risk(y[:300], tau)]
    for yesterday in y[:-1]:
        q.append(beta0 + beta1 * abs(yesterday) + theta * q[-1])
    return np.array(q)


# %% [markdown]
# > **Predict.** The slider sets the persistence, and picks the two $\beta$s that suit it best. What
# > does the VaR look like at $\theta = 0$, and at 0.999? Where will the loss be lowest?


# %%
def best_betas(y, theta, tau):
    """The two betas with the least pinball loss. The section on the landscape explains how."""
    start = caviar_path(y, 0, 0, theta, tau)  # what is left of the first day's quantile
    X = np.column_stack([caviar_path(y, *unit, theta, tau) - start for unit in [(1, 0), (0, 1)]])
    return tr.QuantileRegression(tau, fit_intercept=False).fit(X, y - start).coef_


def draw_path(fig, theta, tau):
    y = train.to_numpy()
    q = pd.Series(caviar_path(y, *best_betas(y, theta, tau), theta, tau), train.index)
    ax = fig.subplots()
    tr.plots.exceedances(ax, train["2002":"2004"], q["2002":"2004"], tau)
    memory = f"half-life {np.log(0.5) / np.log(theta):.1f} days" if theta else "no memory"
    ax.set(xlabel="date", ylabel="daily return (%)", ylim=(-6.5, 6.5))
    ax.set_title(
        f"Three of the nine years, {memory}: pinball loss {tr.scores.pinball(y, q, tau).mean():.4f}"
    )
    ax.legend(loc="upper right")


explore(
    draw_path,
    theta=slider("persistence θ", [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999], start=0.5),
    tau=slider("level τ", [0.01, 0.025, 0.05, 0.1, 0.25], start=0.05),
)

# %% [markdown]
# With no persistence, the VaR jumps at each large return and has forgotten it a day later. Near 1
# it is smooth, and late for everything. The best value lies between 0.9 and 0.98, a half-life of a
# few weeks. Nothing in this fit assumed a distribution.

# %% [markdown]
# ## Does it find the truth?
#
# Before we trust it with money, we try it where we know the answer. Let
# $y_t = \sigma_t\,\varepsilon_t$, with heavy-tailed noise $\varepsilon_t$ and a scale that follows
# $\sigma_t = 0.03 + 0.1\,|y_{t-1}| + 0.87\,\sigma_{t-1}$. The true quantile is $\sigma_t$ times the
# quantile of the noise. Multiply the equation for $\sigma_t$ by that number, and you have a CAViaR
# with $\theta = 0.87$.

# %%
noise, sigma, simulated = stats.t(4), [0.7], []
for shock in noise.rvs(4000, random_state=rng):
    simulated.append(sigma[-1] * shock)
    sigma.append(0.03 + 0.1 * abs(simulated[-1]) + 0.87 * sigma[-1])
simulated, true_path = np.array(simulated), noise.ppf(tau) * np.array(sigma[:-1])


def loss(coef, y):
    return tr.scores.pinball(y, caviar_path(y, *coef, tau), tau).mean()


found = optimize.minimize(loss, [-0.1, -0.1, 0.8], args=(simulated,), method="Nelder-Mead").x
truth = [0.03 * noise.ppf(tau), 0.1 * noise.ppf(tau), 0.87]
pd.DataFrame([truth, found], ["truth", "fitted"], ["β0", "β1", "θ"]).round(2)

# %% [markdown]
# Close enough, from 200 exceedances. We used **Nelder–Mead**, a search that needs no derivatives:
# it keeps a small cluster of trial points and keeps moving the worst one past the others.

# %% [markdown]
# ## A rugged landscape
#
# That was a long series and a good starting guess. Now take a single year, and start the same
# search from twenty random points.

# %%
year = returns["2005"].to_numpy()
guesses = rng.uniform([-1, -1, -0.9], [0, 0, 0.9], (20, 3))
bounds = [(None, None), (None, None), (-0.999, 0.999)]
ends = [
    optimize.minimize(loss, g, args=(year,), method="Nelder-Mead", bounds=bounds) for g in guesses
]
print("The searches end at the persistences", np.unique([end.x[2].round(1) for end in ends]))

# %% [markdown]
# They end in different places. In lesson 4 the loss was convex, a single bowl. Here the powers of
# $\theta$ destroy that, and the kinks of the pinball loss add potholes.
#
# But look again at the unrolled recursion. Taken back to the first day, it reads
#
# $$q_t = \theta^{t-1} q_1 + \beta_0\,\big(1 + \theta + \dots + \theta^{t-2}\big) + \beta_1\,\big(|y_{t-1}| + \theta\,|y_{t-2}| + \dots + \theta^{t-2}\,|y_1|\big).$$
#
# *For a fixed $\theta$, it is linear in the $\beta$s.* So the best $\beta$s for that $\theta$ come
# from an ordinary quantile regression, which we can solve exactly. That is what `best_betas` did:
# the first term is its `start`, and the two brackets are the columns of its `X`. Three dimensions
# collapse into one, and one dimension we can simply draw. The least loss as a function of $\theta$
# is called its **profile**.

# %%
thetas = np.sin(np.linspace(-1.53, 1.53, 151))  # closer together near the ends
profile = np.array([loss([*best_betas(year, theta, tau), theta], year) for theta in thetas])
library = tr.CAViaR(tau, "symmetric_absolute").fit(year)

fig, ax = plt.subplots()
ax.plot(thetas, profile, color="C0", label="least loss for each θ")
ax.plot(
    [end.x[2] for end in ends],
    [end.fun for end in ends],
    "x",
    color="C1",
    ms=8,
    label="where Nelder–Mead stopped",
)
ax.plot(library.coef_["persistence"], library.objective_, "*", color="k", ms=13, label="tr.CAViaR")
ax.set(
    xlabel="persistence θ",
    ylabel="pinball loss",
    title="One calm year: a flat floor with several dips, and searches stop all over it",
)
ax.legend()
plt.show()

# %% [markdown]
# The library scans this profile and zooms in on its lowest dips, which takes a fraction of a
# second. Notice also the scale. The whole curve spans about 1% of the loss, so this one year cannot
# tell a short memory from a long one. With a dozen exceedances, the deepest valley may owe its
# place to luck. **Finding the minimum is one problem, and having enough data for it to mean
# something is another.**

# %% [markdown]
# ## Good news and bad news
#
# Engle and Manganelli proposed four recursions. With lesson 1's $x_+ = \max(x, 0)$, a gain is
# $(y)_+$ and a loss is $(-y)_+$.
#
# | `spec` | $q_t$ | The idea |
# |:--|:--|:--|
# | `"symmetric_absolute"` | $\beta_0 + \beta_1 \lvert y_{t-1}\rvert + \theta\,q_{t-1}$ | Size matters. |
# | `"asymmetric_slope"` | $\beta_0 + \beta_1 (y_{t-1})_+ + \beta_2 (-y_{t-1})_+ + \theta\,q_{t-1}$ | So does the sign. |
# | `"indirect_garch"` | $-\sqrt{\beta_0 + \beta_1 y_{t-1}^2 + \theta\,q_{t-1}^2}$ | Like EWMA, with a constant and fitted weights. For a variance, that is called GARCH. |
# | `"adaptive"` | $q_{t-1} + \beta_1\,(\tau - 1\{y_{t-1} \le q_{t-1}\})$ | Step down after a hit, else creep up. |
#
# The library smooths the last one's indicator a little, as its authors did. To compare the four, we
# hold today's VaR at $-2\%$ and ask what tomorrow's will be after each possible return. This is the
# **news impact curve**.

# %%
looks = {
    "symmetric_absolute": "C2--",
    "asymmetric_slope": "C0-",
    "indirect_garch": "C3-.",
    "adaptive": "C4:",
}
models = {spec: tr.CAViaR(tau, spec).fit(train) for spec in looks}
news = np.linspace(-6, 6, 121)

fig, ax = plt.subplots()
for spec, model in models.items():
    from_minus_two = tr.CAViaR(tau, spec, initial_quantile=-2, sharpness=10)
    ax.plot(
        news,
        [from_minus_two.fix(model.coef_, [today, 0]).quantiles_[1] for today in news],
        looks[spec],
        label=spec,
    )
ax.set(
    xlabel="today's return (%)",
    ylabel="tomorrow's 5% VaR (%)",
    title="Two of the models fear a rally as much as a crash",
)
ax.legend()
plt.show()

# %%
models["asymmetric_slope"].summary().round(3)

# %% [markdown]
# Left free to choose, the model says that only losses raise the risk. A fall of 3% deepens
# tomorrow's VaR by about 0.3 points, while a gain of 3% even eases it a little. In sample it is
# exceeded 5% of the time, but the fit all but forces that, so it proves nothing.

# %% [markdown]
# ## Through 2008, and beyond
#
# Now the real test. We keep the coefficients of December 2007 fixed and run the recursions on, each
# day using only the days before it. The rivals are the three of lesson 3.

# %%
sigma_ewma = np.sqrt((returns**2).ewm(alpha=0.06).mean())
old = {
    "historical": returns.rolling(250).quantile(tau, interpolation="lower"),
    "normal": stats.norm.ppf(tau) * returns.rolling(250).std(),
    "EWMA": stats.norm.ppf(tau) * sigma_ewma,
}
q = pd.DataFrame({name: forecast.shift(1)["2008":] for name, forecast in old.items()})
for spec, model in models.items():
    q[spec] = model.forecast(test)

fig, ax = plt.subplots()
tr.plots.exceedances(ax, test[:"2009-06"], q["asymmetric_slope"][:"2009-06"], tau)
ax.plot(q["EWMA"][:"2009-06"], "k--", lw=1, label="EWMA")
ax.plot(q["historical"][:"2009-06"], "C2:", label="historical")
ax.set(
    xlabel="date",
    ylabel="daily return (%)",
    title="The asymmetric CAViaR follows the crisis, but less far than EWMA",
)
ax.legend(loc="upper left")
plt.show()


# %%
def report(period):
    y, forecasts = test.loc[period], q.loc[period]
    table = ev.rank(
        {name: tr.scores.pinball(y, forecasts[name], tau) for name in q}, baseline="EWMA"
    )
    table["hits (%)"] = 100 * forecasts.ge(y, axis=0).mean()
    table["dynamic quantile"] = {
        name: ev.dynamic_quantile(y, forecasts[name], tau).pvalue for name in q
    }
    return table.drop(columns="pvalue")


crisis = report("2008")
crisis.round(3)

# %% [markdown]
# In 2008 every model is exceeded too often: nothing in the nine years before had looked like it.
# All four CAViaR models score far better than the two slow methods, but none beats EWMA. The
# asymmetric model, the best in sample, is the worst of the four. It had learned that gains are good
# news, and the autumn of 2008 brought two gains of 10% in the middle of a panic.
#
# One year is little, as lesson 3 showed, so we go on to all eleven. Nobody would leave the
# coefficients untouched for so long. We add a version that is refitted twice a year, each time to
# all the days so far.

# %%
refits = tr.caviar.refit_forecasts(tr.CAViaR(tau), returns, initial=len(train), step=125)
q["asymmetric, refitted"] = refits.forecasts
decade = report(slice("2008", "2018"))
decade.round(3)

# %% [markdown]
# The picture holds. What matters is to react quickly: the slow methods lose about 16% against the
# quick ones. Among the quick ones, no CAViaR model is clearly better than EWMA, and all fail the
# dynamic quantile test.
#
# So why bother? At 5% the normal quantile happens to be about right, and EWMA's conventional 0.94
# was chosen for just such data. CAViaR found as good a forecast without being told either. That
# freedom should pay where the normal law is wrong, as it is further out in the tail. We add one
# more rival, which repairs EWMA instead: *filtered* replaces the normal quantile by that of the
# training returns, each divided by its EWMA scale.

# %%
deep = {
    "EWMA": stats.norm.ppf(0.01) * sigma_ewma.shift(1)["2008":],
    "filtered": tr.value_at_risk((train / sigma_ewma.shift(1)[:"2007"]).iloc[20:], 0.01)
    * sigma_ewma.shift(1)["2008":],
    **{spec: tr.CAViaR(0.01, spec).fit(train).forecast(test) for spec in looks},
}
at_one_percent = ev.rank(
    {name: tr.scores.pinball(test, f, 0.01) for name, f in deep.items()}, "EWMA"
)
at_one_percent["hits (%)"] = {name: 100 * (test <= f).mean() for name, f in deep.items()}
at_one_percent.round(4)

# %% [markdown]
# Three of the four CAViaR models beat plain EWMA, but only one of them by more than luck: indirect
# GARCH, by 6%. Discount that a little, since we are picking the best of four after the event. And
# the filtered EWMA gets most of that gain without fitting anything. Dropping the normal law is what
# pays.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: the asymmetric slope
#
# Write the recursion. Return an array as long as `y`, whose first entry is `start`. `coef` holds
# $\beta_0$, $\beta_1$ (for gains), $\beta_2$ (for losses) and $\theta$.


# %%
def asymmetric_path(y, coef, start):
    return ...


check("09-recursion", asymmetric_path)

# %% [markdown]
# ### Exercise 2: reading the coefficients
#
# A symmetric model has $\beta_0 = -0.05$, $\beta_1 = -0.2$ and $\theta = 0.9$. Returns have had a
# size of 1 for a long time. Then one day has a size of 6, and afterwards they return to 1. Give the
# VaR before the shock, the VaR on the day after it, and the number of further days until half of
# that jump is gone.

# %%
reading = (..., ..., ...)

check("09-reading", reading)

# %% [markdown]
# ### Exercise 3: a test for look-ahead
#
# The costliest bug in a backtest is a forecast that has seen its own outcome. You can catch it
# without reading the code: change one value of the series and see which forecasts move. Write a
# function that returns `True` if `forecaster(y)`, an array with a forecast for each value of `y`,
# uses any value at or after the day that it forecasts.


# %%
def looks_ahead(forecaster, y):
    return ...


check("09-look-ahead", looks_ahead)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/09_caviar.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("09")

# %% [markdown]
# ## What to remember
#
# - A lagged quantile gives a long memory for one coefficient. The pinball loss fits it with no
#   assumption about the distribution.
# - The loss has several valleys in $\theta$. For a fixed $\theta$, the rest is an exact quantile
#   regression.
# - In equities, losses raise the risk and gains do not.
# - EWMA is a hard baseline. Always run it.
#
# **Sources.** Engle and Manganelli (2004), whose recursions we cite through Szendrei (2025), and
# whose results for the S&P 500 the library reproduces. The prices come from the Python package
# arch.
#
# **Next:** nineteen quantiles at once, and what it takes to keep them in order. [10 · The crossing
# penalty](10_crossing_penalty.ipynb)
