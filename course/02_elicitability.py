# %% [markdown]
# # 2 · Elicitability: which loss rewards the truth?
#
# Four analysts each forecast the 90% VaR of tomorrow's claims, every day for eight years. You must
# promote one of them. The true VaR is never observed: each day brings one number, the claims that
# actually came in. So you choose a measure of the error between forecast and outcome, and promote
# the analyst with the smallest average error.
#
# With the wrong measure you will promote the wrong analyst, however much data you have. The others
# will then learn to report what the measure rewards, and not what you asked for.
#
# **You will be able to**
#
# - choose a score that rewards the true quantile or the true mean;
# - prove that no score can do this for the variance, or for ES;
# - derive a score for VaR and ES *together*, in either tail;
# - estimate both by minimising that score, as the later models do.
#
# **Time:** about 230 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** [lesson 1](01_var_and_es.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import tailrisk as tr
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(2)

# %% [markdown]
# ## First sitting: scores for quantiles and means
#
# We simulate the claims, so we know who is right. Each day's total is lesson 1's lognormal loss,
# times a scale that follows the seasons. All four analysts know the season. The *honest* one
# reports the true 90% quantile, as asked. Two others report the mean and the median. The *alarmist*
# reports twice the true quantile.

# %%
days = np.arange(8 * 365)
season = np.exp(0.4 * np.sin(2 * np.pi * days / 365))
loss = stats.lognorm(0.8)
claims = season * loss.rvs(len(days), random_state=rng)

analysts = {
    "honest": season * loss.ppf(0.9),
    "mean": season * loss.mean(),
    "median": season * loss.median(),
    "alarmist": season * loss.ppf(0.9) * 2,
}

# %% tags=["drawing"] name="analysts"
# Draw the claims and the four forecasts.
fig, ax = plt.subplots()
ax.plot(claims[:730], ".", color="0.65", ms=3)
for (name, forecast), look in zip(analysts.items(), ["C0-", "C2--", "C3-.", "C4:"]):
    ax.plot(forecast[:730], look, label=name)
ax.set(xlabel="day", ylabel="claims (millions)", ylim=(0, 12))
ax.set_title("The first two years: only the honest line has one day in ten above it")
ax.legend(ncols=4, loc="upper right")
fig.set_label(
    "Two years of simulated daily claims, and four seasonal forecasts. "
    "From the bottom: the median, the mean, the honest 90% quantile and the alarmist."
)
plt.show()

# %% [markdown]
# Now compare them by the two most common measures of error. Lower is better.

# %% name="two-errors"
contest = pd.DataFrame(index=list(analysts))
for name, forecast in analysts.items():
    contest.loc[name, "squared error"] = np.mean((claims - forecast) ** 2)
    contest.loc[name, "absolute error"] = np.mean(np.abs(claims - forecast))
contest.round(2)

# %% [markdown]
# The honest analyst comes third of four, twice. Squared error prefers the analyst who reported the
# mean, and absolute error the one who reported the median. More data would not change this, as we
# now show.
#
# ### Consistent scores
#
# A **score** $S(y, x)$ is the penalty for forecasting $x$ when the outcome is $y$. It is also
# called a *scoring function* or a *loss function*. We say "score", except in established names, to
# avoid confusion with the insurer's losses. An analyst who knows the distribution of $Y$ and wants
# a low penalty will report the $x$ that minimises $E[S(Y, x)]$.
#
# For squared error, the derivative of the expected score in $x$ is $2(x - E[Y])$, which is zero at
# the mean. For absolute error, raising $x$ by a small amount costs that amount whenever $Y \le x$,
# and saves it whenever $Y > x$. So the derivative is $F(x) - (1 - F(x))$, which is zero at the
# median.
#
# Each score thus rewards one particular summary of the distribution. Such a summary, like the mean,
# the variance, a VaR or an ES, is called a **functional**.

# %% [markdown]
# > **Definition 2.1** (Consistency and elicitability). Let the functional $T$ assign a value $T(F)$
# > to each distribution $F$ in some class. A score $S$ is *consistent* for $T$ if, for every $F$ in
# > the class and $Y$ with the distribution $F$,
# >
# > $$E\big[S(Y, T(F))\big] \le E\big[S(Y, x)\big] \quad \text{for all forecasts } x,$$
# >
# > where the expectations are finite. It is *strictly consistent* if equality holds only for
# > $x = T(F)$. A functional is *elicitable* if it has a strictly consistent score. Where $T$ has
# > several values, as a quantile can, each of them counts as $T(F)$.
#
# This use of "consistent" differs from that for estimators. We need elicitability for two purposes:
# we *compare* forecasts by their average score, and we *fit* models by minimising it. Least squares
# estimates a mean because squared error elicits the mean.
#
# ### The pinball loss
#
# Absolute error elicits the median because it penalises both sides equally. To move the best
# forecast up, charge more for being too low. Try 0.75 for each unit too low and 0.25 for each unit
# too high, on lesson 1's ten equally likely losses: 1, 1.5, 2, 2.5, 3, 4, 5, 6, 10 and 20.
#
# Raise the forecast from 5 to 6. It moves away from seven losses and towards three, so the total
# penalty changes by $7 \times 0.25 - 3 \times 0.75 = -0.5$: an improvement. From 6 to 7 it changes
# by $8 \times 0.25 - 2 \times 0.75 = +0.5$. The best forecast is 6, the 75% VaR.
#
# In general, let each unit too low cost $\tau$ and each unit too high $1-\tau$. For a quantile
# forecast $q$ this is the **pinball loss**, also called the *check loss* or *quantile score*:
#
# $$\rho_\tau(y - q) = \begin{cases} \tau\,(y - q) & \text{if } y > q, \\ (1-\tau)\,(q - y) & \text{if } y \le q. \end{cases}$$
#
# By the same counting, the slope of its expectation in $q$ is
#
# $$(1-\tau)\,F(q) - \tau\,\big(1 - F(q)\big) = F(q) - \tau .$$
#
# This is negative below VaR, and never negative from VaR on. So the minimum is at VaR, also with
# ties. If $F$ equals $\tau$ on a whole interval, as from 6 to 10 when $\tau = 0.8$, every point of
# the interval is a minimum. We count each of them as a $\tau$-quantile, and so as a true forecast
# in Definition 2.1.

# %% [markdown]
# > **Theorem 2.2** (The pinball loss elicits the quantile). Let $Y$ have a finite mean, let
# > $\tau \in (0, 1)$, and let
# >
# > $$\rho_\tau(y - q) = \big(\tau - 1\{y \le q\}\big)\,(y - q),$$
# >
# > where $1\{\cdot\}$ is 1 if the statement is true and 0 if not. Then $q$ minimises
# > $E[\rho_\tau(Y - q)]$ if and only if it is a $\tau$-quantile:
# > $P(Y < q) \le \tau \le P(Y \le q)$. The smallest such $q$ is $\mathrm{VaR}_\tau$.
#
# <details><summary>Proof</summary>
#
# As a function of $q$, the loss is continuous, with the slope $1\{y \le q\} - \tau$ wherever
# $q \ne y$. Integrate this slope from $a$ to $b > a$, and take expectations:
#
# $$E[\rho_\tau(Y - b)] - E[\rho_\tau(Y - a)] = \int_a^b \big(F(x) - \tau\big)\,dx .$$
#
# So the expected loss falls strictly while $F < \tau$, is constant while $F = \tau$, and rises
# strictly once $F > \tau$. It is least at $q$ exactly when $F \le \tau$ to the left of $q$ and
# $F \ge \tau$ to the right. As $F$ is right-continuous, that is the stated condition. ∎
#
# </details>


# %%
def pinball(y, q, tau):
    return np.where(y > q, tau * (y - q), (1 - tau) * (q - y))


# By Proposition 1.3, a mean over evenly spaced quantiles approximates an expectation.
outcomes = loss.ppf((np.arange(5000) + 0.5) / 5000)

# %% [markdown]
# > **Predict.** With $\tau$ at 0.9, move the forecast until the expected score is lowest. What
# > share of the outcomes then lies below it? Is it worse to be one million too low, or one million
# > too high?

# %% tags=["drawing"] name="pinball-slider"
# Draw the pinball loss, with sliders for level and forecast.
pinball_levels = [0.25, 0.5, 0.75, 0.9]
pinball_forecasts = np.linspace(0.1, 6, 119)
expected_pinball = {}
for level in pinball_levels:
    expected_pinball[level] = [pinball(outcomes, q, level).mean() for q in pinball_forecasts]


def draw_pinball(fig, tau, q):
    left, right = fig.subplots(1, 2)
    y = np.linspace(0, 7, 141)
    left.fill_between(y, 7 * loss.pdf(y), color="0.88", label="density, rescaled")
    left.plot(y, pinball(y, q, tau), color="C0", label="pinball loss")
    left.set(xlabel="outcome y (millions)", ylabel="score (millions)", ylim=(0, 7))
    left.set(xticks=[0, 2, 4, 6], yticks=[0, 2, 4, 6])
    left.set_title(f"{loss.cdf(q):.0%} of the outcomes lie below q")
    left.legend(loc="upper left")
    expected = pinball(outcomes, q, tau).mean()
    right.plot(pinball_forecasts, expected_pinball[tau], color="C0")
    right.plot(q, expected, "o", color="C3", ms=10, label=f"your q scores {expected:.3f}")
    right.axvline(loss.ppf(tau), color="k", ls=":", label="true quantile")
    right.set(xlabel="forecast q (millions)", ylabel="expected score (millions)")
    right.set(ylim=(0, 1.1 * max(expected_pinball[tau])), xticks=[0, 2, 4, 6])
    right.locator_params(axis="y", nbins=4)
    right.set_title("The minimum is at the true quantile")
    right.legend(loc="upper center")
    fig.set_label(
        f"The pinball loss at level {tau} is an asymmetric V with its tip at the forecast {q:.1f}. "
        f"Its expectation is a convex curve that is lowest at the true quantile, {loss.ppf(tau):.1f}."
    )


explore(
    draw_pinball,
    tau=slider("level τ", pinball_levels, start=0.9),
    q=slider("forecast q", [0.2, 0.4, 0.7, 1, 1.4, 1.8, 2.3, 2.8, 3.3, 3.8, 4.3], start=1),
)

# %% [markdown]
# <details><summary>Answer</summary>
#
# The best forecast is 2.8, with 90% of the outcomes below it. The curve is asymmetric: one million
# too low costs about twice as much extra as one million too high. It is also flat near its minimum,
# so nearly correct forecasts are hard to tell apart.
#
# </details>
#
# Now compare the four analysts by the pinball loss.

# %% name="contest"
for name, forecast in analysts.items():
    contest.loc[name, "pinball at 0.9"] = pinball(claims, forecast, 0.9).mean()
contest.round(2)

# %% [markdown]
# The honest analyst wins. The alarmist, whose forecast is rarely exceeded, does not: the
# score penalises unused capital as well as losses beyond the forecast.
#
# ### Exercise 1: the cost of a reserve
#
# A treasurer sets aside a reserve `q` for a loss `y`. Each krone of reserve that is not needed
# costs `idle`, and each krone of loss beyond the reserve costs `short`. Return the cost for each
# entry of the array `y`.


# %%
def reserve_cost(y, q, idle, short):
    return ...


check("02-reserve-cost", reserve_cost)

# %% [markdown]
# ### Exercise 2: what does it elicit?
#
# Let unused reserve cost 0.07 per krone and a shortfall 0.40, and let the loss have the
# distribution `loss`. Which reserve, in millions, has the least expected cost? Find it without a
# numerical search.

# %%
best_reserve = ...

check("02-best-reserve", best_reserve)

# %% [markdown]
# ### The family of scores for a quantile
#
# An insurer has small customers and large ones. Forecasting 10 when the outcome is 20 costs 9 in
# pinball loss at $\tau = 0.9$. Forecasting 1,000 when it is 2,000 costs 900. So the large customers
# dominate every comparison. Can we penalise the *ratio* instead, and still reward the true
# quantile?
#
# We can. By Proposition 1.3, the quantile of $\log Y$ is the logarithm of the quantile of $Y$. So
# the pinball loss between $\log y$ and $\log q$ is least, on average, when $q$ is VaR. Both errors
# above then cost $0.9 \log 2 = 0.62$. The same argument works for any increasing function.

# %% [markdown]
# > **Theorem 2.3** (Generalised piecewise linear scores). Let $g$ be non-decreasing on an interval
# > that holds the outcomes and the forecasts, and let $\rho_\tau$ be the pinball loss. The score
# >
# > $$S(y, q) = \rho_\tau\big(g(y) - g(q)\big)$$
# >
# > is consistent for the $\tau$-quantile, on the distributions for which $g(Y)$ has a finite mean.
# > It is strictly consistent if $g$ is strictly increasing.
#
# <details><summary>Proof</summary>
#
# Since $g$ is non-decreasing, $P(g(Y) < g(q)) \le P(Y < q)$ and $P(Y \le q) \le P(g(Y) \le g(q))$.
# So if $q$ is a $\tau$-quantile of $Y$, then $g(q)$ is one of $g(Y)$, and by Theorem 2.2 it
# minimises the expected score. If $g$ is strictly increasing, both inequalities are equalities.
# Then $g(q)$ is a $\tau$-quantile of $g(Y)$ only if $q$ is one of $Y$. ∎
#
# </details>
#
# Pinball losses can also be added over levels. A forecast of the quantiles at *all* levels is a
# forecast of the whole distribution. Twice its pinball loss, averaged over all levels, is the
# **continuous ranked probability score**, CRPS, which lesson 10 uses.
#
# ### The family of scores for the mean
#
# Large customers dominate squared error even more, and it too belongs to a family. To find it, draw
# the parabola $\phi(x) = x^2$, and its tangent at the forecast $m$. With $m = 2$ and the outcome
# $y = 5$, the parabola has reached 25 and the tangent only $4 + 4 \times 3 = 16$. The gap is 9,
# which is the squared error.
#
# Any **convex** function $\phi$, one that bends upwards, lies above its tangents. So each gives a
# gap that is zero at $y = m$ and never negative. This gap is the **Bregman score**, or *Bregman
# divergence*.

# %% tags=["drawing"] name="tangents"
# Draw two convex functions, and the gap above a tangent.
x = np.linspace(0.4, 5.6, 200)
fig, axes = plt.subplots(1, 2)
curves = [
    ("x²", "squared error", np.square, 4),
    ("−2 log x", "gamma deviance", lambda x: -2 * np.log(x), -1),
]
for ax, (formula, name, phi, slope_at_2) in zip(axes, curves):
    tangent_at_5 = phi(2) + slope_at_2 * 3
    ax.plot(x, phi(x), color="k", label=f"ϕ(x) = {formula}")
    ax.plot(x, phi(2) + slope_at_2 * (x - 2), "--", color="C0", label="tangent at m = 2")
    ax.plot(2, phi(2), "o", color="C0")
    ax.vlines(5, tangent_at_5, phi(5), color="C1", lw=4, label="gap at y = 5")
    ax.set(xlabel="x", ylabel="ϕ(x)", title=f"The gap of {phi(5) - tangent_at_5:.3g} is the {name}")
    ax.legend(loc="upper center")
fig.set_label(
    "A rising parabola and the falling curve minus 2 log x, each with its tangent at 2. "
    "At 5, the curves lie above their tangents by 9 and by 1.17."
)
plt.show()

# %% [markdown]
# > **Theorem 2.4** (Bregman scores elicit the mean). Let $\phi$ be convex and differentiable on an
# > interval that holds the outcomes and the forecasts. The score
# >
# > $$S(y, m) = \phi(y) - \phi(m) - \phi'(m)\,(y - m)$$
# >
# > is consistent for the mean, on the distributions for which $Y$ and $\phi(Y)$ have finite means.
# > It is strictly consistent if $\phi$ is strictly convex.
#
# <details><summary>Proof</summary>
#
# Let $\mu = E[Y]$. Then $E[S(Y, m)] = E[\phi(Y)] - \phi(m) - \phi'(m)\,(\mu - m)$. Subtract the
# same expression for $m = \mu$:
#
# $$E[S(Y, m)] - E[S(Y, \mu)] = \phi(\mu) - \phi(m) - \phi'(m)\,(\mu - m) = S(\mu, m).$$
#
# This is a gap above a tangent, so it is not negative. For a strictly convex $\phi$ it is positive
# unless $m = \mu$. ∎
#
# </details>
#
# A derivative shows how the score works. Take that of the expected score in $m$, for a $\phi$ with
# a second derivative. The term $E[\phi(Y)]$ does not depend on $m$. By the product rule, the
# derivative of the rest is
#
# $$-\phi'(m) + \phi'(m) - \phi''(m)\,(E[Y] - m) = \phi''(m)\,(m - E[Y]).$$
#
# With $\phi'' > 0$, this is negative below the mean and positive above it. We will need two
# observations later. The term $\phi(y)$ played no part. And $\phi$ may increase or decrease, as
# long as it is convex.
#
# So $\phi''$ is the weight of an error at each size of forecast. For positive $x$ we will use the
# powers $\phi''(x) = 2x^{b-2}$. They come from $\phi(x) = 2x^b/\big(b(b-1)\big)$, or from a
# logarithm where that would divide by zero.
#
# | $b$ | $\phi(x)$ | $\phi'(x)$ | $S(y, m)$ | Name |
# |--:|:--|:--|:--|:--|
# | 2 | $x^2$ | $2x$ | $(y - m)^2$ | squared error |
# | 1 | $2x \log x - 2x$ | $2 \log x$ | $2\,\big(y \log(y/m) - y + m\big)$ | **Poisson deviance** |
# | 0 | $-2 \log x$ | $-2/x$ | $2\,\big(y/m - 1 - \log(y/m)\big)$ | **gamma deviance** |
#
# If $y$ and $m$ are multiplied by 10, the score grows by $10^b$. The gamma deviance, with $b = 0$,
# depends only on the ratio $y/m$. It charges 0.61 for forecasting 10 when the outcome is 20, and
# the same for 1,000 when it is 2,000. That suits claims, whose standard deviation tends to be
# proportional to their mean. It needs positive $y$ and $m$.
#
# <details><summary>Why "deviance"?</summary>
#
# A gamma distribution with mean $m$ and shape $k$ has the log density $-k\,(y/m + \log m)$, plus
# terms without $m$. For one observation this is largest at $m = y$. Twice the difference from that
# maximum is $k$ times the last row of the table, and is called the deviance. So minimising the
# gamma deviance is maximum likelihood for a gamma distribution, as in a generalised linear model.
# But Theorem 2.4 does not assume a gamma distribution. Using a likelihood only for the mean in this
# way is called **quasi-likelihood**. For a general $b$ these scores are the **Tweedie deviances**.
#
# </details>
#
# Let us check both families on our lognormal loss.


# %%
def gamma_deviance(y, m):
    return 2 * (y / m - 1 - np.log(y / m))


grid = np.linspace(0.6, 5, 441)
for_mean = pd.DataFrame(index=grid)
for_mean["squared error"] = [np.mean((outcomes - m) ** 2) for m in grid]
for_mean["gamma deviance"] = [gamma_deviance(outcomes, m).mean() for m in grid]
for_quantile = pd.DataFrame(index=grid)
for_quantile["pinball"] = [pinball(outcomes, q, 0.9).mean() for q in grid]
for_quantile["pinball of logs"] = [pinball(np.log(outcomes), np.log(q), 0.9).mean() for q in grid]

# %% tags=["drawing"] name="families"
# Draw the expected scores of both families.
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, family, truth in zip(axes, [for_mean, for_quantile], [loss.mean(), loss.ppf(0.9)]):
    for name, look in zip(family, ["C0-", "C4--"]):
        ax.plot(grid, family[name] / family[name].min(), look, label=name)
    ax.axvline(truth, color="k", ls=":", label="truth")
    ax.set(xlabel="forecast (millions)", ylim=(0.95, 2))
axes[0].legend(loc="lower right")
axes[1].legend(loc="upper right")
axes[0].set(ylabel="expected score / its minimum", title="Two Bregman scores, one mean")
axes[1].set(title="Two quantile scores, one 90% quantile")
fig.set_label(
    "Expected scores against the forecast. Squared error and the gamma deviance are both lowest at "
    "the mean, 1.38. Both quantile scores are lowest at 2.79. The curves differ in shape."
)
plt.show()

# %% [markdown]
# Within a family the scores agree on what is best, but not on the cost of each error. Squared error
# treats both sides of the mean alike, while the gamma deviance penalises a forecast that is too low
# much more than one that is too high by the same amount. So two consistent scores can rank two
# *imperfect* forecasts differently.
#
# Under regularity conditions, these two families contain *all* the consistent scores: see
# [Savage (1971)](bibliography.md#savage-1971) for means, and
# [Thomson (1979)](bibliography.md#thomson-1979) and [Saerens (2000)](bibliography.md#saerens-2000)
# for quantiles. A score that only looks reasonable is probably in neither.
#
# ### Exercise 3: what relative error rewards
#
# Your firm pays bonuses by the relative error $|y - x| / y$, whose average is known as the mean
# absolute percentage error. The outcome is distributed like `outcomes`. Search from 0.1 to 3, in
# steps of 0.01, for the forecast $x$ that minimises the expected score. Compare it with the median
# of 1 and the mean of 1.38.

# %%
best_forecast = ...

check("02-relative-error", best_forecast)

# %% [markdown]
# ### Exercise 4: equally wrong
#
# A claim has a mean of 10, and one analyst forecasts 6. Under squared error, a forecast of 14 has
# the same expected score. Which forecast above 10 has the same expected gamma deviance as 6? You
# need nothing more about the distribution. Give three significant digits.

# %%
equally_bad = ...

check("02-equally-wrong", equally_bad)

# %% [markdown]
# ## Second sitting: ES has no score of its own
#
# *If you return after a break, first run all the cells above.*
#
# Does every functional have a score? No, and the argument is short.
#
# Suppose that an elicitable functional has the same value under two distributions. Then that value
# minimises the expected score under both. Now **mix** them: toss a coin, fair or not, and draw from
# the first on heads and from the second on tails. The expected score under the mixture is a
# weighted average of the two expected scores, so the same value minimises it too. And for a
# strictly consistent score, only the true value can do that.

# %% [markdown]
# > **Theorem 2.5** (Convex level sets). Let the functional $T$ be elicitable on a class of
# > distributions. Suppose that the class holds $F_0$, $F_1$ and their mixture
# > $F_w = (1-w)\,F_0 + w\,F_1$, where $0 < w < 1$. If $T(F_0) = T(F_1)$, then $T(F_w)$ has that
# > same value.
#
# <details><summary>Proof</summary>
#
# Let $S$ be strictly consistent, and write $E_w$ for the expectation under $F_w$. For any forecast
# $x$,
#
# $$E_w[S(Y, x)] = (1-w)\,E_0[S(Y, x)] + w\,E_1[S(Y, x)].$$
#
# Both terms on the right are least at $x = T(F_0)$, and so the left side is too. By strict
# consistency, its only minimiser is $T(F_w)$. ∎
#
# </details>
#
# The result is due to [Osband (1985)](bibliography.md#osband-1985). A *level set* is the set of
# distributions that share a value of $T$, and *convex* means that it contains their mixtures.
#
# So one counterexample rules out every possible score. For the variance: a certain loss of 0 and a
# certain loss of 10 both have variance 0, but their equal mixture has variance 25. For ES at
# $\tau = 0.8$, take these two portfolios.
#
# | | Losses and their probabilities | The worst 20% | ES |
# |:--|:--|:--|:--|
# | A | 0 (90%), 20 (10%) | half 0, half 20 | 10 |
# | B | 0 (60%), 10 (40%) | all 10 | 10 |
# | equal mixture | 0 (75%), 10 (20%), 20 (5%) | three quarters 10, one quarter 20 | 12.5 |
#
# In the tail of the mixture, B's losses of 10 replace A's zeros, and so ES rises.

# %% [markdown]
# > **Corollary 2.6** (The variance and ES are not elicitable). On any class that contains all
# > distributions with finitely many values, neither the variance nor $\mathrm{ES}_\tau$, for any
# > $\tau \in (0, 1)$, has a strictly consistent score.
#
# <details><summary>Proof</summary>
#
# The example above settles the variance. For ES, let A be 20 with probability $(1-\tau)/2$ and
# otherwise 0, and let B be a certain 10. Both have an ES of 10. Mix them with the weight $\tau$ on
# A. A share $\tau/2$ of the mixture's tail is then 20 and the rest is 10, so its ES is
# $10 + 5\tau$. By Theorem 2.5, ES is not elicitable. ∎
#
# </details>
#
# This was shown by [Weber (2006)](bibliography.md#weber-2006) and
# [Gneiting (2011)](bibliography.md#gneiting-2011). Whatever score you choose for ES forecasts on
# their own, there is a distribution under which a wrong forecast does at least as well as the true
# ES. So no such score is safe for ranking forecasts, or for fitting a regression.
#
# **Why** does the example not contradict lesson 1, where diversification could only lower ES? Write
# a sentence first.
#
# <details><summary>A model answer</summary>
#
# Mixing is not diversifying. The diversified loss is $(A + B)/2$: you bear half of each, and its ES
# is at most 10. In the mixture you bear *all* of one, and do not know which. Mixing averages the
# probabilities, and diversifying averages the amounts.
#
# </details>
#
# ### Exercise 5: a counterexample of your own
#
# Portfolio A loses 60 with probability 5%, and otherwise nothing. B loses an amount $c$ with
# probability 30%, and otherwise nothing. Choose $c$ so that both have the same 80% ES. What is the
# 80% ES of their equal mixture?

# %%
counterexample = {"c": ..., "ES of the mixture": ...}

check("02-mixture", counterexample)

# %% [markdown]
# ### ES is a minimum
#
# The variance suggests a solution. The mean is the forecast at which expected squared error is
# least, and the variance is that least *value*. So once we know the mean, the variance is the mean
# of something that we can observe, $(Y - E[Y])^2$.
#
# ES is related to VaR in the same way. By Proposition 1.4, ES is the mean of
# $\mathrm{VaR} + (Y - \mathrm{VaR})_+/(1-\tau)$. We replace VaR by any forecast $q$, and give the
# result a name.

# %% [markdown]
# > **Definition 2.7** (Shortfall target). For an outcome $y$, a VaR forecast $q$ and a level
# > $\tau$, the *shortfall target* of the upper tail is
# >
# > $$z(y, q) = q + \frac{(y - q)_+}{1-\tau} .$$
# >
# > That of the lower tail is $z(y, q) = q - (q - y)_+/\tau$. The name is ours.
#
# We stay with the upper tail for now. Try $z$ on the ten losses at $\tau = 0.75$, where VaR is 6
# and ES is 13.2.
#
# | Forecast | $z$ for the seven losses up to 5 | for 6 | for 10 | for 20 | Mean of $z$ |
# |:--|--:|--:|--:|--:|--:|
# | $q = 5$ | 5 | 9 | 25 | 65 | 13.4 |
# | $q = 6$ | 6 | 6 | 22 | 62 | **13.2** |
# | $q = 10$ | 10 | 10 | 10 | 50 | 14.0 |
#
# No single $z$ is close to ES. Most equal $q$, and a few are very large. But at the true VaR their
# mean is ES, and on either side it is higher. To see that this always holds, subtract $y$ from $z$.
# If $y \le q$, that leaves $q - y$. If $y > q$, it leaves $(y - q)\,\tau/(1-\tau)$. In both cases
# it is the pinball loss divided by $1-\tau$:
#
# $$z(y, q) = y + \frac{\rho_\tau(y - q)}{1-\tau}.$$
#
# So $E[z]$ is least where the expected pinball loss is least, at VaR, and there it equals ES. This
# is the formula of [Rockafellar and Uryasev (2000)](bibliography.md#rockafellar-2000).

# %% [markdown]
# > **Theorem 2.8** (Rockafellar–Uryasev formula). For any $Y$ with a finite mean and any
# > $\tau \in (0, 1)$,
# >
# > $$\mathrm{ES}^+_\tau = \min_q \Big( q + \frac{E[(Y - q)_+]}{1-\tau} \Big), \qquad \mathrm{ES}^-_\tau = \max_q \Big( q - \frac{E[(q - Y)_+]}{\tau} \Big).$$
# >
# > In both, the optimal $q$ are exactly the $\tau$-quantiles of $Y$, which include
# > $\mathrm{VaR}_\tau$.
#
# <details><summary>Proof</summary>
#
# The first bracket equals $E[Y] + E[\rho_\tau(Y - q)]/(1-\tau)$. By Theorem 2.2 it is least exactly
# at the $\tau$-quantiles, and by Proposition 1.4 its value at VaR is $\mathrm{ES}^+_\tau$.
#
# In the same way, the second bracket equals $E[Y] - E[\rho_\tau(Y - q)]/\tau$, and so is greatest
# at the same $q$. For every $q$, $1-\tau$ times the first bracket plus $\tau$ times the second is
# $E[Y]$. Since also $E[Y] = (1-\tau)\,\mathrm{ES}^+_\tau + \tau\,\mathrm{ES}^-_\tau$, the greatest
# value is $\mathrm{ES}^-_\tau$. ∎
#
# </details>


# %%
def target(y, q, tau):
    return q + np.maximum(y - q, 0) / (1 - tau)


true_var = tr.value_at_risk(loss, 0.9)
true_es = tr.expected_shortfall(loss, 0.9)
qs = np.linspace(1.2, 7, 291)
mean_target = np.array([target(outcomes, q, 0.9).mean() for q in qs])

# %% tags=["drawing"] name="mean-target"
# Draw the mean of z against the forecast.
fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.plot(qs, mean_target, color="k")
ax.axvline(true_var, color="C0", label=f"VaR = {true_var:.2f}")
ax.axhline(true_es, color="C1", ls="--", label=f"ES = {true_es:.2f}")
ax.set(xlabel="forecast q (millions)", ylabel="mean of z (millions)")
ax.set_title("The mean of z is least at VaR, and its least value is ES")
ax.legend(loc="upper center")
fig.set_label(
    "The mean of z is a smooth convex curve. Its minimum is at q = 2.79 and at a height of 4.34."
)
plt.show()

# %% [markdown]
# The curve is flat at its minimum, so a small error in VaR has little effect on ES. It also seems
# that the effect is always to overestimate ES. That is true of a $q$ chosen *before* the data are
# seen. What if $q$ is fitted to the same data? We simulate 20,000 samples of 50 losses, and average
# $z$ in three ways.

# %%
own = loss.rvs((20_000, 50), random_state=rng)
fresh = loss.rvs((20_000, 50), random_state=rng)
fitted_q = np.quantile(own, 0.9, axis=1, method="inverted_cdf", keepdims=True)  # (20000, 1)

print(f"true ES:                                 {true_es:.2f}")
print(f"mean of z at the true VaR:               {target(own, true_var, 0.9).mean():.2f}")
print(f"at the fitted VaR, on fresh losses:      {target(fresh, fitted_q, 0.9).mean():.2f}")
print(f"at the fitted VaR, on its own losses:    {target(own, fitted_q, 0.9).mean():.2f}")

# %% [markdown]
# On fresh losses the fitted VaR gives too high a figure, as Theorem 2.8 says. On its own losses it
# gives too *low* a figure, by 2 to 3%. The sample VaR minimises the *sample's* mean of $z$. So on
# that sample the mean of $z$ is lower at the sample VaR than at the true VaR, where it is right on
# average. **An ES that is fitted together with its VaR tends to underestimate the risk**, and the
# fewer points the tail has, the more so.

# %% [markdown]
# > **Proposition 2.9** (The sample ES is biased). Let $\widehat{\mathrm{ES}}_\tau$ be the upper ES
# > of the empirical distribution of $n$ losses. If each loss has the distribution of $Y$, with a
# > finite mean, then $E[\widehat{\mathrm{ES}}_\tau] \le \mathrm{ES}_\tau(Y)$.
#
# <details><summary>Proof</summary>
#
# Apply Theorem 2.8 to the empirical distribution: $\widehat{\mathrm{ES}}_\tau$ is the least sample
# mean of $z(Y_i, q)$ over all $q$. So it is at most the sample mean at the true VaR, whose
# expectation is $\mathrm{ES}_\tau(Y)$. ∎
#
# </details>
#
# ## Third sitting: a score for VaR and ES together
#
# *If you return after a break, first run all the cells above.*
#
# Ask the analyst for two numbers: $q$ for VaR and $e$ for ES. (In this course $e$ is always an ES
# forecast, and the exponential function is written $\exp$.) We want a score with two properties.
# For a given $q$, the best $e$ must be the mean of $z$. And the best $q$ must be the one that
# minimises this mean. We will need three attempts.
#
# **First attempt: squared error.** We know how to score a mean, so charge $(z - e)^2$. For a given
# $q$, the best $e$ is indeed $E[z]$. But the analyst also chooses $q$, and so controls the target.
# She reports $q = e = 1{,}000$. No loss comes near that, $z$ is always 1,000, and her score is a
# perfect 0.
#
# **Second attempt: drop the term that she exploits.** Expand the square:
# $(z - e)^2 = z^2 - 2ez + e^2$. The $z^2$ is the Bregman score's $\phi(z)$, which played no part in
# finding the mean. It was harmless while the forecaster could not influence the outcome. Here it
# rewards her for making $z$ nearly constant. Without it we have
#
# $$e^2 - 2ez .$$
#
# The best $e$ is still $E[z]$. And the score is now *linear* in $z$, so $q$ matters only through
# $E[z]$. But for a positive $e$, the factor $-2e$ is negative. The score falls as $z$ rises, so she
# makes $E[z]$ as *large* as she can.
#
# **Third attempt: correct the sign.** Every Bregman score without its $\phi(z)$ is linear in $z$:
#
# $$-\phi(e) - \phi'(e)\,(z - e).$$
#
# The factor on $z$ is $-\phi'(e)$, and we need it to be positive. So we need a convex $\phi$ that
# *decreases*. Our table has one: the gamma deviance's $\phi(x) = -2\log x$. Its derivative is
# $-2/x$, so we get $2\log e + 2\,(z - e)/e$. Divide by 2:
#
# $$S(y, q, e) = \log e + \frac{z - e}{e} = \frac{z(y, q)}{e} - 1 + \log e, \qquad e > 0.$$
#
# This is half the gamma deviance of $z$, without its term $-\log z$. Let us take the analyst's
# place in all three attempts. For each $q$ she reports the best $e$, the mean of $z$.

# %%
tries = pd.DataFrame(index=qs, columns=["first", "second", "third"], dtype=float)
for q in qs:
    z = target(outcomes, q, 0.9)
    e = z.mean()
    tries.loc[q, "first"] = np.mean((z - e) ** 2)
    tries.loc[q, "second"] = np.mean(e**2 - 2 * e * z)
    tries.loc[q, "third"] = np.mean(z / e - 1 + np.log(e))

# %% tags=["drawing"] name="attempts"
# Draw the expected score of each attempt.
fig, axes = plt.subplots(1, 3, figsize=(8.6, 3.2))
titles = ["First: a higher q is better", "Second: VaR is the worst", "Third: VaR is the best"]
for ax, name, title in zip(axes, tries, titles):
    ax.plot(tries[name], color="k")
    ax.axvline(true_var, color="C0", label="true VaR")
    ax.plot(tries[name].idxmin(), tries[name].min(), "o", color="C3", ms=9, label="her choice")
    ax.set(xlabel="forecast q (millions)", title=title)
axes[0].set_ylabel("expected score at the best e")
axes[0].legend(loc="upper right")
fig.set_label(
    "Three expected scores against q. The first falls all the way. The second has its maximum "
    "at the true VaR. The third has its minimum there."
)
plt.show()

# %% [markdown]
# A lower score is better. Under the first two scores her best $q$ is at the edge of the figure, and
# a higher one would be better still. The third works, and the proof has two steps. Whatever $e$ is,
# the expected score $E[z]/e - 1 + \log e$ is least when $E[z]$ is least, at $q = \mathrm{VaR}$.
# There it equals $\mathrm{ES}/e - 1 + \log e$, whose derivative $(e - \mathrm{ES})/e^2$ changes
# from negative to positive at $e = \mathrm{ES}$.
#
# So **the pair (VaR, ES) is elicitable**, although ES alone is not.
# [Fissler and Ziegel (2016)](bibliography.md#fissler-2016) proved this, and our score is called
# **FZ0** after them ([Patton et al., 2019](bibliography.md#patton-2019)). The 0 is the power $b$.
#
# For example, let $\tau = 0.9$, $q = 3$ and $e = 4$. Any loss up to 3 has $z = 3$ and scores
# $3/4 - 1 + \log 4 = 1.14$. A loss of 5 has $z = 23$ and scores 6.14.
#
# A change of currency leaves $z/e$ as it is, and adds the same constant to every $\log e$. So
# *differences* in FZ0 have no unit. The score itself can be negative, and "5% lower" has no
# meaning.
#
# > **Predict.** The map shows the expected FZ0 of every pair of forecasts; darker is better. An
# > analyst's VaR is wrong. Does the best ES forecast, given that error, lie above or below the true
# > ES? What happens to the dark region as $\tau$ rises?


# %% tags=["drawing"] name="fz0-slider"
# Draw the expected FZ0 of all pairs, with a slider for the level.
def draw_surface(fig, tau):
    q_grid = np.linspace(0.5, 7, 70)
    e_grid = np.linspace(1.5, 11, 70)[:, None]
    mean_z = np.array([target(outcomes, q, tau).mean() for q in q_grid])
    surface = mean_z / e_grid - 1 + np.log(e_grid)  # (e, q)
    var = loss.ppf(tau)
    es = target(outcomes, var, tau).mean()
    steps = [-1, 0.003, 0.01, 0.03, 0.1, 0.3]
    shades = plt.cm.Blues_r(np.linspace(0.25, 0.9, 5))

    ax = fig.subplots()
    bands = ax.contourf(q_grid, e_grid[:, 0], surface - np.log(es), steps, colors=shades)
    (line,) = ax.plot(q_grid, mean_z, "--", color="C1")
    (star,) = ax.plot(var, es, "*", color="w", mec="k", ms=15)
    ax.set(xlabel="VaR forecast q (millions)", ylabel="ES forecast e (millions)", ylim=(1.5, 11))
    ax.set_title("The joint score has one lowest point: the truth")
    patches, _ = bands.legend_elements()
    labels = [f"within {step:g} of the best" for step in steps[1:]]
    ax.legend(
        [star, line, *patches],
        ["true VaR and ES", "best e for each q", *labels],
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    fig.set_label(
        f"A contour map of expected FZ0, lowest at the true VaR of {var:.1f} and ES of {es:.1f}. "
        "The curve of the best e for each q has its lowest point there too."
    )


explore(draw_surface, tau=slider("level τ", [0.5, 0.7, 0.8, 0.9, 0.95, 0.975], start=0.9))

# %% [markdown]
# <details><summary>Answer</summary>
#
# Above, on either side: the dashed line is $E[z]$, whose minimum is ES. As $\tau$ rises the dark
# region grows in proportion to ES, because FZ0 penalises *relative* errors. With the correct $q$,
# any $e$ from 13% too low to 15% too high scores within 0.01 of the best. That is a range of 0.6
# million at $\tau = 0.5$, and of 1.9 million at 0.975. A small difference in FZ0 can mean a lot of
# money.
#
# </details>
#
# **Why** can we not fix the first attempt by adding the pinball loss to $(z - e)^2$, so that $q$
# has a score of its own?
#
# <details><summary>A model answer</summary>
#
# At VaR the expected pinball loss is flat, while the first attempt's curve is still falling. A
# small step above VaR therefore costs almost nothing in the one and gains in the other, so the best
# $q$ is too high. What does work is a two-step method: fit $q$ by the pinball loss, hold it
# *fixed*, and then fit $e$ to $z$ by squared error. Lesson 4 does that.
#
# </details>
#
# ### The lower tail
#
# For returns we only need to change signs. The lower tail of $Y$ at the level $\tau$ is the upper
# tail of $-Y$ at the level $1-\tau$. So put $-y$, $-q$, $-e$ and $1-\tau$ into our formulas; we
# call this **mirroring**. The target becomes $-q + (q - y)_+/\tau$, which is minus the lower target
# of Definition 2.7. The signs cancel in $z/e$, but not in the logarithm.

# %% [markdown]
# > **Theorem 2.10** (FZ0 elicits VaR and ES jointly). Let $Y$ have a finite mean, let
# > $\tau \in (0, 1)$, and let
# >
# > $$S(y, q, e) = \frac{z(y, q)}{e} - 1 + \log|e| .$$
# >
# > | Tail | Target $z(y, q)$ | Condition | Forecasts |
# > |:--|:--|:--|:--|
# > | upper | $q + (y - q)_+/(1-\tau)$ | $\mathrm{ES}^+_\tau > 0$ | any $q$, and $e > 0$ |
# > | lower | $q - (q - y)_+/\tau$ | $\mathrm{ES}^-_\tau < 0$ | any $q$, and $e < 0$ |
# >
# > In either tail, $E[S(Y, q, e)]$ is least exactly when $q$ is a $\tau$-quantile and $e$ is the ES
# > of that tail. The least value is $\log|\mathrm{ES}|$.
#
# The two steps above prove it for the upper tail, and mirroring gives the lower. With $\tau = 0.1$,
# $q = -3$ and $e = -4$, a return of $-5$ has $z = -23$ and scores 6.14, like its mirror image.
#
# Only ES must have the right sign: the outcomes and VaR may have either. If the true ES has the
# wrong sign, as in the lower tail of a crop yield, FZ0 has no minimum: it falls without limit as
# $e$ approaches zero. Then subtract one constant from all outcomes and forecasts, large enough to
# make ES clearly negative, and add it back to the results. By translation invariance the score
# stays consistent. But each constant gives a different score, so choose it before you compare
# forecasts. For a negative ES in the upper tail, add a constant instead.


# %%
def fz0(y, q, e, tau):
    return target(y, q, tau) / e - 1 + np.log(e)


def lower_target(y, q, tau):
    return q - np.maximum(q - y, 0) / tau


def lower_fz0(y, q, e, tau):
    return lower_target(y, q, tau) / e - 1 + np.log(-e)


print(f"upper {fz0(5, 3, 4, 0.9):.2f}, lower {lower_fz0(-5, -3, -4, 0.1):.2f}")

# %% [markdown]
# ### Exercise 6: the best ES for a wrong VaR
#
# A daily return is standard normal, in percent, and $\tau = 0.025$. A bank's rules force it to
# report $q = -1.5$, but leave $e$ free. Which $e$ gives it the least expected FZ0? And by how much
# does that expected score exceed that of the true VaR and ES? Approximate the distribution as we
# did with `outcomes`, using `stats.norm.ppf` and a new variable name.

# %%
stuck = {"best e": ..., "extra score": ...}

check("02-stuck", stuck)

# %% [markdown]
# ### The family of scores for the pair
#
# The third attempt used only that $\phi$ is convex and decreasing. Write $h = -\phi$, which is then
# increasing and **concave**: it bends downwards. We may also add any quantile score, since both
# parts are least at the same $q$.

# %% [markdown]
# > **Theorem 2.11** (Fissler–Ziegel scores). Let $h$ be strictly concave and differentiable, with
# > $h' > 0$, on an open interval that holds $\mathrm{ES}^+_\tau$ and the forecasts $e$. Let $g$ be
# > non-decreasing, and let $Y$ and $g(Y)$ have finite means. With the upper shortfall target $z$
# > and the pinball loss $\rho_\tau$, the score
# >
# > $$S(y, q, e) = h(e) + h'(e)\,\big(z(y, q) - e\big) + \rho_\tau\big(g(y) - g(q)\big)$$
# >
# > is strictly consistent for the pair of the $\tau$-quantile and $\mathrm{ES}^+_\tau$. For the
# > lower tail, use the lower target, and put $-e$ and $-z$ in the place of $e$ and $z$. The
# > interval must then hold $-\mathrm{ES}^-_\tau$ and $-e$.
#
# <details><summary>Proof</summary>
#
# Fix $e$. As $h'(e) > 0$, Theorem 2.8 shows that the first two terms have their least expectation
# exactly when $q$ is a $\tau$-quantile. By Theorem 2.3, such a $q$ minimises the last term too.
# There the first two terms have the expectation $h(e) + h'(e)\,(\mathrm{ES} - e)$. This is the
# tangent of $h$ at $e$, evaluated at ES. A strictly concave function lies below its tangents, so
# the expectation exceeds $h(\mathrm{ES})$ unless $e = \mathrm{ES}$. ∎
#
# </details>
#
# FZ0 is the case $h = \log$ and $g = 0$, and $h(x) = \sqrt{x}$ is another choice. Among our powers,
# exactly those with $b < 1$ have a decreasing $\phi$.
#
# ### Fitting by minimising the score
#
# We can now estimate VaR and ES without assuming a distribution. Write down a model for $q$ and
# $e$, and search for the parameters with the least mean FZ0. Estimation by minimising a mean score
# is called **M-estimation**. There are two practical problems.
#
# First, $e$ must be positive, or its logarithm is NaN. So we let the search choose $\log e$, which
# can be any number. (In the lower tail, write $e = -\exp(\cdot)$.)
#
# Second, the mean score has a kink wherever $q$ passes an observation, and methods that need a
# derivative can fail there. The method of [Nelder and Mead (1965)](bibliography.md#nelder-1965)
# needs none. It keeps a small set of trial points, and repeatedly replaces the worst. But the
# points can move together too early, and it then reports success far from the minimum. So we
# restart it from its own result until the score stops improving.


# %%
def minimise(objective, start):
    best = optimize.minimize(objective, start, method="Nelder-Mead")
    while True:
        again = optimize.minimize(objective, best.x, method="Nelder-Mead")
        if not again.fun < best.fun - 1e-8:
            return best.x
        best = again


# %% [markdown]
# We test this where we know the truth. For the simulated claims, VaR and ES are both multiples of
# the seasonal scale. We fit the two multiples.


# %% name="seasonal-fit"
def seasonal_score(parameters):
    q_multiple, e_multiple = np.exp(parameters)
    return fz0(claims, q_multiple * season, e_multiple * season, 0.9).mean()


scaled = claims / season
fits = pd.DataFrame(columns=["VaR", "ES"], dtype=float)
fits.loc["least FZ0"] = np.exp(minimise(seasonal_score, [1, 1]))
fits.loc["sample VaR and ES"] = [tr.value_at_risk(scaled, 0.9), tr.expected_shortfall(scaled, 0.9)]
fits.loc["truth"] = [true_var, true_es]
fits.round(2)

# %% [markdown]
# The search does no sorting. Yet it finds what lesson 1's formulas give for the claims divided by
# their scale, and that is within sampling error of the truth.
#
# `tr.scores` has all the scores that we built, with checks of the input. Each function returns one
# score for each observation. The family of Theorem 2.11 is `tr.scores.fissler_ziegel`.

# %%
pairs = [
    (pinball(claims, 3, 0.9), tr.scores.pinball(claims, 3, 0.9)),
    (pinball(np.log(claims), np.log(3), 0.9), tr.scores.piecewise_linear(claims, 3, 0.9, np.log)),
    (gamma_deviance(claims, 2), tr.scores.bregman(claims, 2, b=0)),
    (target(claims, 3, 0.9), tr.scores.shortfall_target(claims, 3, 0.9)),
    (fz0(claims, 3, 4, 0.9), tr.scores.fz0(claims, 3, 4, 0.9)),
    (lower_fz0(-claims, -3, -4, 0.1), tr.scores.fz0(-claims, -3, -4, 0.1, tail="lower")),
]
print("all agree:", all(np.allclose(ours, theirs) for ours, theirs in pairs))

# %% [markdown]
# ### A first tail regression: flight delays (optional)
#
# A score also lets VaR and ES depend on a covariate. An insurer of flight delays wants the 90% VaR
# and ES for each hour of departure. We let both grow exponentially through the day. We fit to the
# New York flights of January to June 2013, and keep the other months for the test.

# %%
flights = tr.datasets.load_flights()
train = flights[flights["month"] <= 6]
test = flights[flights["month"] > 6]


def delay_forecasts(parameters, hour):
    time = (hour - 12) / 6  # about −1 to 2, so that all parameters are of a similar size
    q = np.exp(parameters[0] + parameters[1] * time)
    e = np.exp(parameters[2] + parameters[3] * time)
    return q, e


def delay_score(parameters):
    q, e = delay_forecasts(parameters, train["hour"].to_numpy())
    return fz0(train["delay"].to_numpy(), q, e, 0.9).mean()


# %% [markdown]
# The simplest baseline ignores the hour: it is the sample VaR and ES of all flights. To see what
# can go wrong, we first start the search with every parameter at zero.

# %%
flat_q = tr.value_at_risk(train["delay"], 0.9)
flat_e = tr.expected_shortfall(train["delay"], 0.9)
baseline = [np.log(flat_q), 0, np.log(flat_e), 0]

one_run = optimize.minimize(delay_score, [0, 0, 0, 0], method="Nelder-Mead")
fitted = minimise(delay_score, [0, 0, 0, 0])
print(f"the baseline:      {delay_score(baseline):.3f}")
print(f"one run:           {one_run.fun:.3f} ({one_run.message})")
print(f"with restarts:     {delay_score(fitted):.3f}")
print(f"from the baseline: {delay_score(minimise(delay_score, baseline)):.3f}")

# %% [markdown]
# The single run reports success at a score *worse* than the baseline's. With restarts, two very
# different starting points end at the same score, which is good evidence that it is the minimum.
# Start from the baseline when you can, and always compare with it.

# %% tags=["drawing"] name="flights"
# Draw the fitted curves against the test flights.
bands = test.groupby(pd.cut(test["hour"], [0, 8, 10, 12, 14, 16, 18, 20, 24]), observed=True)
band_hour = bands["hour"].mean()
band_var = bands["delay"].agg(lambda delays: tr.value_at_risk(delays, 0.9))
band_es = bands["delay"].agg(lambda delays: tr.expected_shortfall(delays, 0.9))
hours = np.linspace(6, 22, 50)
q_curve, e_curve = delay_forecasts(fitted, hours)

fig, ax = plt.subplots()
ax.plot(hours, e_curve, "--", color="C1", label="ES, fitted to January–June")
ax.plot(band_hour, band_es, "s", color="C1", label="ES of July–December")
ax.plot(hours, q_curve, color="C0", label="VaR, fitted to January–June")
ax.plot(band_hour, band_var, "o", color="C0", label="VaR of July–December")
ax.set(xlabel="scheduled hour of departure", ylabel="arrival delay (minutes)", ylim=(0, 190))
ax.set_title("Four parameters, fitted by FZ0, follow the tail until the evening")
ax.legend(loc="upper left")
fig.set_label(
    "Fitted VaR and ES rise through the day. The test flights' own VaR and ES, in eight bands of "
    "hours, rise with them but level off in the evening."
)
plt.show()

# %% [markdown]
# The curves follow the rise through the day, on flights that were not used in the fit. ES is too
# low in the late afternoon. Both curves are too high in the early morning, and far too high in the
# late evening, when delays stop growing and an exponential curve does not. A consistent score finds
# the best curve of the form that you allow. It cannot correct a wrong form.
#
# The same score evaluates the fit on the test months. We compare it with the constant, and with a
# better rival from lesson 1: the sample VaR and ES in each of eight bands of hours. Flights on one
# day share their weather, so they are not independent. We therefore take the standard error from
# the six monthly means.

# %%
edges = [0, 8, 10, 12, 14, 16, 18, 20, 24]
train_bands = train["delay"].groupby(pd.cut(train["hour"], edges, labels=False))
test_band = pd.cut(test["hour"], edges, labels=False)
banded_q = test_band.map(train_bands.agg(tr.value_at_risk, 0.9))
banded_e = test_band.map(train_bands.agg(tr.expected_shortfall, 0.9))

q, e = delay_forecasts(fitted, test["hour"])
curve_score = fz0(test["delay"], q, e, 0.9)
gains = pd.DataFrame({"over the constant": fz0(test["delay"], flat_q, flat_e, 0.9) - curve_score})
gains["over the bands"] = fz0(test["delay"], banded_q, banded_e, 0.9) - curve_score
monthly_gains = gains.groupby(test["month"]).mean()
monthly_share = (test["delay"] > q).groupby(test["month"]).mean()

print("share above VaR by month:", monthly_share.round(2).to_list())
summary = pd.DataFrame({"mean": monthly_gains.mean(), "standard error": monthly_gains.sem()})
summary.T.round(3).rename_axis(columns="the curves' gain in FZ0")

# %% [markdown]
# The curves beat the constant in every month. They do not beat the bands: the difference is about
# one standard error, in favour of the bands. With this much data, sixteen sample measures do as
# well as four parameters of a slightly wrong form. A fitted model becomes necessary when there are
# several covariates or few data, and the bands would be nearly empty.
#
# The share of flights above VaR, which should be 10%, runs from 5% in the autumn to 15% in July,
# because the model ignores the seasons. A better score shows that a forecast is better than
# another, and not that it is correct. Lesson 3 treats both questions.

# %% [markdown]
# ## Project: a score of your own, on the stock market
#
# A fund wants tomorrow's 5% VaR and lower ES of the S&P 500. `market` has a row for each trading
# day from 1999 to 2008. It holds the day's `return` in percent, and a measure of recent volatility
# called `swing`: the mean absolute return of the 20 days *before*. The check holds out 2009
# to 2018. Use NumPy, scipy and `minimise`, but not the library.

# %%
market = project_data("02-project")
market.describe().T.round(2).astype({"count": int})

# %% [markdown]
# ### Step 1: write the score
#
# Write the Fissler–Ziegel score of Theorem 2.11 for the **lower** tail, with $h(x) = \sqrt{x}$ and
# $g = 0$. Return one score for each entry of `y`. The forecasts may be numbers or arrays, and `e`
# is negative.


# %%
def root_score(y, q, e, tau):
    return ...


check("02-root-score", root_score)

# %% [markdown]
# ### Step 2: two constants
#
# Find the constant $q$ and $e$ that minimise your mean score on `market["return"]` at
# $\tau = 0.05$, and report that least mean score too. Before you run the search, say which $q$ and
# $e$ you expect.

# %%
constants = {"q": ..., "e": ..., "mean score": ...}

check("02-constants", constants)

# %% [markdown]
# ### Step 3: use the recent volatility
#
# Now let $q$ and $e$ depend on `swing`. You may choose the form, but give each at least two
# parameters, and keep $e$ negative for every value of `swing`. Fit by minimising your score. Then
# write a function that takes new rows, with a column `swing`, and returns the two arrays `q, e`.
#
# The check evaluates them on the ten later years in three ways: by FZ0, by the share of returns
# below $q$, and by the mean of $z/e$. Work out what the last two should be, and compute them on
# `market` first.


# %%
def forecast_tail(new):
    return ...


check("02-project", forecast_tail)

# %% [markdown]
# **Why** is it fair to evaluate by FZ0 a model that you fitted with another score?
#
# <details><summary>A model answer</summary>
#
# Both scores are strictly consistent for the same pair. If the model can express the true VaR and
# ES, both lead to them as the sample grows. If it cannot, they lead to different approximations:
# the root score gives more weight to volatile days, where $|e|$ is large, and FZ0 weights relative
# errors equally on all days. Fitting by the evaluation score is then an advantage, though here a
# small one.
#
# </details>

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/02_elicitability.ipynb). Try the exercises
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("02", edition=3)

# %% [markdown]
# ## What to remember
#
# - First name the functional, and then choose a score that is strictly consistent for it.
# - The pinball loss and its generalisations elicit VaR. Bregman scores, such as squared error and
#   the gamma deviance, elicit the mean.
# - The level sets of ES and of the variance are not convex, so neither is elicitable alone.
# - ES is the minimum over $q$ of the mean shortfall target, and VaR attains it. At a VaR fitted to
#   the same data, that mean underestimates the risk on average.
# - FZ0, $z/e - 1 + \log|e|$, elicits the pair in either tail. It is half the gamma deviance of $z$,
#   without the term that a forecaster could exploit.
# - To fit a model, minimise the mean score. Keep $e$ on the correct side of zero, and restart the
#   search.
#
# ## Further reading
#
# - **Start with** [Gneiting (2011)](bibliography.md#gneiting-2011), for consistency and the scores
#   for means and quantiles. [Fissler et al. (2022)](bibliography.md#fissler-2022) is a guide for
#   actuaries.
# - **VaR and ES together.** [Fissler and Ziegel (2016)](bibliography.md#fissler-2016) characterise
#   the scores for the pair. [Nolde and Ziegel (2017)](bibliography.md#nolde-2017) apply them to
#   banking regulation. Section 2 of [Fissler et al. (2023)](bibliography.md#fissler-2023) collects
#   the results with their conditions.
# - **ES as a minimum.** [Rockafellar and Uryasev (2002)](bibliography.md#rockafellar-2002) treat
#   distributions with point masses.
# - **Forecasts of a whole distribution,** and the CRPS:
#   [Gneiting and Raftery (2007)](bibliography.md#gneiting-2007).
#
# **Data.** The flights come from the R package nycflights13, and the index from the Python package
# arch.
#
# **Practice:** [problems for pen and paper](problems/02_elicitability.md).
#
# **Next:** with real data, a better score may be due to chance.
# [3 · Judging forecasts](03_judging_forecasts.ipynb)
