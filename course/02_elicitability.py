# %% [markdown]
# # 2 · Elicitability: which loss rewards the truth?
#
# Four analysts each forecast the 90% VaR of tomorrow's claims, every day for eight years. You must
# promote one. The true VaR is never observed: each day brings one number, the claims that actually
# came in. So you pick a way to measure the distance between forecast and outcome, and promote
# whoever was closest on average.
#
# Pick the wrong one and you will promote the wrong analyst, however much data you have. Worse, the
# others will learn to tell you what the measure wants to hear.
#
# **You will be able to**
#
# - choose a score that rewards an honest mean or an honest quantile;
# - prove that no score can do this for the variance, or for ES;
# - score VaR and ES *together*, which is how every later model learns ES.
#
# **Time:** about 90 minutes. **Builds on:** [lesson 1](01_var_and_es.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(2)

# %% [markdown]
# ## A contest
#
# We simulate the claims, so we know who is right. Each day's total is lognormal, with a scale that
# follows the seasons. All four analysts know the season. The *honest* one reports the true 90%
# quantile, as asked. Two others report the mean and the median. The *alarmist* doubles the honest
# figure.

# %%
days = np.arange(8 * 365)
season = np.exp(0.4 * np.sin(2 * np.pi * days / 365))
law = stats.lognorm(0.8)
claims = season * law.rvs(len(days), random_state=rng)

analysts = {
    "honest": season * law.ppf(0.9),
    "mean": season * law.mean(),
    "median": season * law.median(),
    "alarmist": season * law.ppf(0.9) * 2,
}

fig, ax = plt.subplots()
ax.plot(claims[:730], ".", color="0.65", ms=3)
for (name, forecast), look in zip(analysts.items(), ["C0-", "C2--", "C3-.", "C4:"]):
    ax.plot(forecast[:730], look, label=name)
ax.set(xlabel="day", ylabel="claims (millions)", ylim=(0, 12))
ax.set_title("The first two years: only the honest line has one day in ten above it")
ax.legend(ncols=4, loc="upper right")
plt.show()

# %% [markdown]
# Now judge them with the two most popular measures of error. Lower is better.

# %%
contest = pd.DataFrame(
    {
        "squared error": {name: np.mean((claims - f) ** 2) for name, f in analysts.items()},
        "absolute error": {name: np.mean(np.abs(claims - f)) for name, f in analysts.items()},
    }
)
contest.round(2)

# %% [markdown]
# The honest analyst comes third of four, twice. Squared error promotes the one who reported the
# mean, and absolute error the one who reported the median. This is not bad luck. Each measure of
# error asks a question of its own, whatever question *you* asked.

# %% [markdown]
# ## Every score asks a question
#
# A **score** $S(y, x)$ is the penalty for forecasting $x$ when $y$ happens. It is also called a
# loss function; we say "score" to keep it apart from the insurer's losses, except in customary
# names. An analyst who knows the distribution of $Y$ and wants a low penalty will report the $x$
# that minimises $E[S(Y, x)]$.
#
# For squared error, the slope of the expected score is $2(x - E[Y])$, which is zero at the mean.
# For absolute error, raising $x$ by a small amount costs that amount whenever $Y \le x$ and saves
# it whenever $Y > x$. The slope is $F(x) - (1 - F(x))$, which is zero at the median.
#
# Three words make this precise.
#
# - A **functional** is a number that sums up a distribution: its mean, its variance, a VaR, an ES.
# - A score is **consistent** for a functional if, whatever the distribution, no forecast has a
#   lower expected score than the functional's true value. It is *strictly* consistent if every
#   other forecast does worse.
# - A functional is **elicitable** if it has a strictly consistent score.
#
# Elicitability matters twice. We *judge* forecasts by their average score, and we *fit* models by
# minimising it. Least squares estimates a mean precisely because squared error elicits the mean.

# %% [markdown]
# ## A score for quantiles
#
# Absolute error finds the median because it charges both sides alike. To push the best forecast up,
# charge more for being too low. Let each unit of underestimate cost $\tau$ and each unit of
# overestimate $1-\tau$. For a quantile forecast $q$ this is the **pinball loss**
#
# $$\rho_\tau(y - q) = \big(\tau - 1\{y \le q\}\big)\,(y - q),$$
#
# where $1\{\cdot\}$ is 1 if the statement inside is true and 0 if not. The slope of its expectation
# in $q$ is
#
# $$(1-\tau)\,F(q) - \tau\,\big(1 - F(q)\big) = F(q) - \tau,$$
#
# which is negative below the $\tau$-quantile and positive above it. So the minimum is at VaR, for
# any distribution with a mean.


# %%
def pinball(y, q, tau):
    return (tau - (y <= q)) * (y - q)


# 5,000 evenly spaced quantiles stand in for the distribution: a mean over them is an expectation.
outcomes = law.ppf((np.arange(5000) + 0.5) / 5000)

# %% [markdown]
# > **Predict.** Set $\tau$ to 0.9 and move the forecast until the expected score is lowest. What
# > share of the outcomes then lies below it? Is it worse to be one million too low, or one million
# > too high?


# %%
def draw_pinball(fig, tau, q):
    left, right = fig.subplots(1, 2)
    y, grid = np.linspace(0, 7, 141), np.linspace(0.1, 6, 119)
    left.fill_between(y, 5 * law.pdf(y), color="0.88", label="density of the outcome")
    left.plot(y, pinball(y, q, tau), color="C0", label="pinball loss")
    left.set(xlabel="outcome y (millions)", ylabel="score", ylim=(0, 5))
    left.set_title(f"{law.cdf(q):.0%} of the outcomes lie below the forecast")
    left.legend(loc="upper left")
    right.plot(grid, [pinball(outcomes, x, tau).mean() for x in grid], color="C0")
    right.plot(q, pinball(outcomes, q, tau).mean(), "o", color="C3", ms=10, label="your forecast")
    right.axvline(law.ppf(tau), color="k", ls=":", label="true quantile")
    right.set(xlabel="forecast q (millions)", ylabel="expected score")
    right.set_title("The minimum is at the true quantile")
    right.legend(loc="best")


explore(
    draw_pinball,
    tau=slider("level τ", [0.1, 0.25, 0.5, 0.75, 0.9, 0.95], start=0.9),
    q=slider("forecast q", np.linspace(0.2, 6, 30), start=1.0),
)

# %% [markdown]
# The best forecast is 2.8, with 90% of the outcomes below it. The valley is lopsided: one million
# too low costs about twice as much extra as one million too high. It is also flat near the bottom,
# so nearly right forecasts will be hard to tell apart. Back to the contest, with the right score:

# %%
contest["pinball at 0.9"] = {name: pinball(claims, f, 0.9).mean() for name, f in analysts.items()}
contest.round(2)

# %% [markdown]
# The honest analyst wins. The alarmist, who is almost never exceeded, loses too: the score charges
# for idle capital as well as for surprises.

# %% [markdown]
# ## Whole families of scores
#
# The pinball loss is not the only score for a quantile. An increasing function $g$ keeps outcomes
# in order, so the quantile of $g(Y)$ is $g$ of the quantile. Hence every **generalised piecewise
# linear** score
#
# $$S(y, q) = \big(\tau - 1\{y \le q\}\big)\,\big(g(y) - g(q)\big)$$
#
# is consistent too. With $g = \log$ it charges for $\log(y/q)$, so that only the ratio matters.
#
# The mean has a family as well. Take a convex function $\phi$ and charge the gap between $\phi(y)$
# and the tangent to $\phi$ at the forecast $m$:
#
# $$S(y, m) = \phi(y) - \phi(m) - \phi'(m)\,(y - m).$$
#
# The expectation of this **Bregman score** has slope $\phi''(m)\,(m - E[Y])$, which changes sign at
# the mean. We will use the powers with $\phi''(m) = 2m^{b-2}$. The power $b = 2$ gives squared
# error, $b = 1$ the Poisson deviance and $b = 0$ the gamma deviance. Actuaries know them as the
# Tweedie deviances that generalised linear models minimise. Under mild conditions, these two
# families hold *all* the consistent scores for quantiles and means.

# %%
grid = np.linspace(0.6, 5, 200)
for_mean = {f"b = {b}": tr.scores.bregman(outcomes, grid[None, :], b) for b in (2, 1, 0)}
for_quantile = {
    name: tr.scores.piecewise_linear(outcomes, grid[None, :], 0.9, g)
    for name, g in [("g(y) = y", lambda y: y), ("g(y) = √y", np.sqrt), ("g(y) = log y", np.log)]
}

fig, axes = plt.subplots(1, 2, sharey=True)
for ax, family, truth in zip(axes, [for_mean, for_quantile], [law.mean(), law.ppf(0.9)]):
    for (name, values), look in zip(family.items(), ["C0-", "C2--", "C4-."]):
        ax.plot(grid, values.mean(axis=0) / values.mean(axis=0).min(), look, label=name)
    ax.axvline(truth, color="k", ls=":", label="truth")
    ax.set(xlabel="forecast (millions)", ylim=(0.95, 2))
    ax.legend()
axes[0].set(ylabel="expected score / its minimum", title="Three Bregman scores, one mean")
axes[1].set(title="Three quantile scores, one 90% quantile")
plt.show()

# %% [markdown]
# Within a family the scores agree on what is best, but not on how bad each mistake is. They can
# rank two *imperfect* forecasts differently, a point to which lesson 3 returns.
#
# Two relatives are worth knowing by name. The score $|\tau - 1\{y \le x\}|\,(y - x)^2$ elicits the
# **expectile**, a lopsided mean (`tr.scores.expectile`). Adding up pinball losses over all levels
# gives the **continuous ranked probability score**, CRPS, which judges a whole distribution
# (`tr.scores.weighted_crps`).

# %% [markdown]
# ## What no score can do
#
# Is there a score for every functional, if we are clever enough? No, and the argument is short.
#
# Suppose that two distributions have the same value $t$ of an elicitable functional. Then $t$
# minimises the expected score under both. Now **mix** them: toss a coin, fair or not, and draw from
# the first on heads and from the second on tails. The expected score under the mixture is a
# weighted average of the two expected scores, so $t$ minimises that as well. And for a strictly
# consistent score, the minimiser is the mixture's true value. Therefore:
#
# > If two distributions share the value of an elicitable functional, every mixture of them has that
# > value too.
#
# One counterexample is thus enough to rule out every score that anyone could invent. For the
# **variance**: a sure loss of 0 and a sure loss of 10 both have variance 0, but their even mixture
# has variance 25. For **ES** at $\tau = 0.8$, take these two portfolios.
#
# | | Losses and their probabilities | The worst 20% | ES |
# |:--|:--|:--|:--|
# | A | 0 (90%), 20 (10%) | half 0, half 20 | 10 |
# | B | 0 (60%), 10 (40%) | all 10 | 10 |
# | even mixture | 0 (75%), 10 (20%), 20 (5%) | three quarters 10, one quarter 20 | 12.5 |

# %%
values = np.array([0, 10, 20])
a, b = np.array([0.9, 0, 0.1]), np.array([0.6, 0.4, 0])
shares = np.linspace(0, 1, 61)
mixtures = [stats.rv_discrete(values=(values, (1 - s) * a + s * b)) for s in shares]
mixed_es = np.array([tr.expected_shortfall(mixture, 0.8) for mixture in mixtures])

fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.plot(shares, mixed_es, color="C1", label="ES of the mixture")
ax.axhline(10, color="k", ls=":", label="what an elicitable measure would do")
ax.set(xlabel="probability of drawing from B", ylabel="ES at τ = 0.8")
ax.set_title("A and B both have an ES of 10, yet every mixture of them has more")
ax.legend()
plt.show()

# %% [markdown]
# The mixture's tail takes the worst of both portfolios. So **ES is not elicitable**: there is no
# score by which to rank ES forecasts on their own, and none to minimise in an "ES regression".

# %% [markdown]
# ## ES is the bottom of a valley
#
# The variance shows the way out. It is not where expected squared error is least, but it is *how
# large* that least value is. Tell me the mean, and the variance becomes the mean of something I can
# observe, $(Y - E[Y])^2$.
#
# ES stands to VaR as the variance stands to the mean. Take lesson 1's formula and put any forecast
# $q$ in the place of VaR:
#
# $$z(y, q) = q + \frac{(y - q)_+}{1-\tau} = y + \frac{\rho_\tau(y - q)}{1-\tau}.$$
#
# To check the second form, try $y > q$ and $y \le q$ in turn. We call $z$ the **shortfall target**.
# The second form shows that $E[z]$ is least where the expected pinball loss is least, at
# $q = \mathrm{VaR}$. The first shows that its value there is ES:
#
# $$\mathrm{ES}_\tau = \min_q E\big[z(Y, q)\big].$$


# %%
def target(y, q, tau):
    return q + np.maximum(y - q, 0) / (1 - tau)


true_var, true_es = tr.value_at_risk(law, 0.9), tr.expected_shortfall(law, 0.9)
qs = np.linspace(1.2, 6, 200)
valley = np.array([target(outcomes, q, 0.9).mean() for q in qs])

fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.plot(qs, valley, color="k")
ax.axvline(true_var, color="C0", label=f"VaR = {true_var:.2f}")
ax.axhline(true_es, color="C1", ls="--", label=f"ES = {true_es:.2f}")
ax.set(xlabel="forecast q (millions)", ylabel="mean of z (millions)")
ax.set_title("VaR is where the valley is lowest, and ES is how low it gets")
ax.legend()
plt.show()

# %% [markdown]
# The valley is flat at the bottom. A small error in VaR therefore does little harm to ES, and what
# harm it does is on the side of caution.

# %% [markdown]
# ## Scoring the pair
#
# Ask the analyst for two numbers, $q$ for VaR and $e$ for ES. Then $e$ should be the mean of $z$,
# and we know how to score a mean. We only need a score that *also* grows with $z$, so that the
# analyst wants to sit at the bottom of the valley. Half the gamma deviance is
# $z/e - 1 - \log z + \log e$. Dropping $-\log z$ leaves the best $e$ as it was, and makes the score
# linear and increasing in $z$:
#
# $$S(y, q, e) = \frac{z(y, q)}{e} - 1 + \log e, \qquad e > 0.$$
#
# For any $e$, its expectation is least when $E[z]$ is least, at $q = \mathrm{VaR}$. There it equals
# $\mathrm{ES}/e - 1 + \log e$, whose slope $(e - \mathrm{ES})/e^2$ changes sign at
# $e = \mathrm{ES}$. So **the pair (VaR, ES) is elicitable**. This score is called **FZ0**, after
# Fissler and Ziegel; the 0 says that differences in it do not depend on the unit of money.


# %%
def fz0(y, q, e, tau):
    return target(y, q, tau) / e - 1 + np.log(e)


assert np.allclose(fz0(claims, 2.0, 3.0, 0.9), tr.scores.fz0(claims, 2.0, 3.0, 0.9))

# %% [markdown]
# > **Predict.** The map shows the expected score of every pair of forecasts. An analyst has got VaR
# > wrong. Does the best ES forecast, given that mistake, lie above or below the true ES?


# %%
def draw_surface(fig, tau):
    q_grid, e_grid = np.linspace(0.5, 7, 90), np.linspace(1.5, 11, 90)
    mean_z = np.array([target(outcomes, q, tau).mean() for q in q_grid])
    surface = mean_z / e_grid[:, None] - 1 + np.log(e_grid[:, None])
    steps = [0, 0.003, 0.01, 0.03, 0.1, 0.3, 1]
    ax = fig.subplots()
    shades = plt.cm.Blues_r(np.linspace(0.25, 0.95, 6))
    bands = ax.contourf(q_grid, e_grid, surface - surface.min(), steps, colors=shades)
    fig.colorbar(bands, label="expected FZ0 above its minimum", format="%g")
    ax.plot(q_grid, mean_z, "--", color="C1", label="best e for each q")
    truth = tr.value_at_risk(law, tau), tr.expected_shortfall(law, tau)
    ax.plot(*truth, "*", color="w", mec="k", ms=15, label="true VaR and ES")
    ax.set(xlabel="VaR forecast q (millions)", ylabel="ES forecast e (millions)", ylim=(1.5, 11))
    ax.set_title("The joint score has one lowest point: the truth")
    ax.legend(loc="upper right")


explore(draw_surface, tau=slider("level τ", [0.5, 0.7, 0.8, 0.9, 0.95, 0.975], start=0.9))

# %% [markdown]
# Above, on either side: the dashed line is the valley of the previous picture. As $\tau$ rises the
# dark basin grows, so forecasts that are far apart in money score almost alike.
#
# FZ0 is one member of a family. Any increasing, strictly concave function $h$ gives a consistent
# score $h(e) + h'(e)\,(z - e)$, to which a quantile score may be added; FZ0 has $h = \log$. The
# library has the family as `tr.scores.fissler_ziegel`. For the lower tail of returns, pass
# `tail="lower"`: the score is mirrored, and ES must then be negative.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: the score behind a contract
#
# A treasurer sets aside a reserve `q` for a loss `y`. Each krone of reserve that is not needed
# costs `idle`, and each krone of loss beyond the reserve costs `short`. Write the cost for each
# entry of the array `y`.


# %%
def reserve_cost(y, q, idle, short):
    return ...


check("02-reserve-cost", reserve_cost)

# %% [markdown]
# ### Exercise 2: what does it elicit?
#
# Let idle money cost 0.06 and a shortfall 1.14 per krone. Which level $\tau$ of VaR will a
# treasurer hold who minimises the expected cost? Derive it, or search over `q` in steps of 0.01
# with `outcomes`, and read off `law.cdf(q)`.

# %%
implied_level = ...

check("02-implied-level", implied_level)

# %% [markdown]
# ### Exercise 3: game the score
#
# Your firm pays bonuses by the relative error $|y - x| / y$, a popular choice. The outcome is
# distributed like `outcomes`. Search from 0.1 to 3, in steps of 0.01, for the forecast $x$ that
# minimises the expected score, and compare it with the median of 1 and the mean of 1.38.

# %%
best_forecast = ...

check("02-relative-error", best_forecast)

# %% [markdown]
# ### Exercise 4: elicitable or not?
#
# Use the mixing argument, or find a score. Answer `True` if the functional is elicitable and
# `False` if it is not.

# %%
elicitable = {
    "tail median": ...,
    "standard deviation": ...,
    "second moment": ...,  # the mean of Y squared
    "ES minus VaR": ...,
}

check("02-which", elicitable)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/02_elicitability.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("02")

# %% [markdown]
# ## What to remember
#
# - Name the functional first, then choose a score that is consistent for it.
# - Bregman scores elicit the mean. The pinball loss and its relatives elicit VaR.
# - ES and the variance fail the mixing test, so neither can be scored alone.
# - ES is the least mean of the shortfall target $z$, reached at VaR. That is why FZ0 can score the
#   pair.
#
# **Sources.** Section 2 of Fissler, Merz and Wüthrich (2023), *Deep quantile and deep composite
# triplet regression*, states these results with their conditions. Through it we cite Savage (1971)
# for the Bregman scores, Osband (1985) for the variance, Gneiting (2011) for the quantile scores
# and for ES, and Fissler and Ziegel (2016) for the pair.
#
# **Next:** with real data, the better score may be luck. [3 · Judging
# forecasts](03_judging_forecasts.ipynb)
