# %% [markdown]
# # 1 · Value at risk and expected shortfall
#
# You are the actuary of a fire insurer. The board must decide how much reinsurance to buy, and asks
# you for one number: *how large can a single fire loss be?* There is no upper limit, so you need a
# number that describes the rare, large losses. Such a number is called a **risk measure**.
#
# Two are in common use. [Solvency II](bibliography.md#directive-2009), which governs European
# insurers, prescribes the 99.5% value at risk of a whole year's loss. For banks, the Fundamental
# Review of the Trading Book (FRTB) replaced value at risk by the 97.5% expected shortfall
# ([Basel Committee, 2019](bibliography.md#basel-2019)). This lesson builds both measures and shows
# where each one fails.
#
# **You will be able to**
#
# - compute value at risk and expected shortfall from a sample or a distribution, also with ties;
# - say how precise either estimate is at a given level and sample size;
# - state the four axioms of a coherent risk measure, and show which one value at risk violates;
# - fit a Pareto tail, and separate what the data show from what the model assumes.
#
# **Time:** about 210 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** [the welcome page](00_welcome.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import tailrisk as tr
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(1)

# %% [markdown]
# ## First sitting: two measures of the tail
#
# Start with ten equally likely losses, in millions, sorted from the smallest to the largest:
#
# $$1,\quad 1.5,\quad 2,\quad 2.5,\quad 3,\quad 4,\quad 5,\quad 6,\quad 10,\quad 20.$$
#
# Choose a **level**, say 80%. A reserve of 6 is enough in 80% of the cases, and no smaller reserve
# is. That is the 80% **value at risk**, VaR. The worst 20% of the cases, the **tail**, are 10
# and 20. Their average, 15, is the 80% **expected shortfall**, ES. VaR says where the tail begins,
# and ES says how large the losses in it are.
#
# Any distribution can be sorted in this way. Its **quantile function** $Q(u)$ is the loss that lies
# a share $u$ of the way from the smallest to the largest. The figure shows it, beside the density,
# for a lognormal loss $Y$ with a median of 1 million. We know the true VaR and ES of this loss, so
# we can test our methods on it.

# %%
loss = stats.lognorm(0.8)  # log Y is normal, with mean 0 and standard deviation 0.8
var90 = loss.ppf(0.9)  # ppf is scipy's name for Q

tail_levels = 0.9 + 0.1 * (np.arange(100_000) + 0.5) / 100_000  # evenly spread from 0.9 to 1
es90 = loss.ppf(tail_levels).mean()

# %% tags=["drawing"] name="quantile-function"
# Draw the density and the quantile function.
amounts = np.linspace(0.01, 9, 400)
u = np.linspace(0.001, 0.997, 400)
fig, (left, right) = plt.subplots(1, 2)
density = loss.pdf(amounts)
left.plot(amounts, density, color="k")
left.fill_between(amounts, density, where=amounts > var90, color="C1", alpha=0.3, label="worst 10%")
left.axvline(var90, color="C0", label=f"VaR = {var90:.2f}")
left.axvline(es90, color="C1", ls="--", label=f"ES = {es90:.2f}")
left.set(xlabel="loss (millions)", ylabel="density", title="VaR is where the tail begins")
left.legend()
right.plot(u, loss.ppf(u), color="k")
right.fill_between(u, loss.ppf(u), where=u > 0.9, color="C1", alpha=0.3)
right.axhline(var90, color="C0")
right.axhline(es90, color="C1", ls="--")
right.set(xlabel="level u", ylabel="Q(u) (millions)", title="ES is the tail's average height")
fig.set_label(
    "A lognormal density and its quantile function, with the worst 10% shaded in both. "
    "The shading begins at the VaR of 2.79, and the curve's average height over it is the ES of 4.34."
)
plt.show()

# %% [markdown]
# Nine losses in ten stay below 2.79 million. The other tenth average 4.34 million. VaR is one point
# on the quantile function, and ES is the average height of the function beyond that point.

# %% [markdown]
# > **Definition 1.1** (Quantile function and value at risk). Let $Y$ have the distribution function
# > $F(y) = P(Y \le y)$. Its *quantile function* is
# >
# > $$Q(u) = \min\{y : F(y) \ge u\}, \qquad 0 < u < 1.$$
# >
# > The *value at risk* at the level $\tau \in (0, 1)$ is the $\tau$-quantile,
# > $\mathrm{VaR}_\tau = Q(\tau)$.
#
# Actuarial texts also call it the $100\tau$th *percentile*.

# %% [markdown]
# > **Definition 1.2** (Expected shortfall). Let $Y$ have the quantile function $Q$ and a finite
# > mean. Its *upper* and *lower expected shortfall* at the level $\tau \in (0, 1)$ are
# >
# > $$\mathrm{ES}^+_\tau = \frac{1}{1-\tau}\int_\tau^1 Q(u)\,du, \qquad \mathrm{ES}^-_\tau = \frac{1}{\tau}\int_0^\tau Q(u)\,du .$$
# >
# > Without a superscript, $\mathrm{ES}_\tau$ is the upper one.
#
# Other names for ES are *tail value at risk* (TVaR) in insurance and *conditional value at risk*
# (CVaR) in optimisation.
#
# The lower ES is for an investor, whose danger is a low return. Then $\tau$ is small, say 0.05.
# Books differ in their signs. In this course $\tau$ is always the probability of lying *at or
# below* the quantile, and no sign is changed: the 5% VaR of a return is a negative number.
#
# We will use two properties of $Q$ throughout the course. First, drawing a loss at random is the
# same as drawing a position in the sorted list at random. Second, an increasing function, such as a
# logarithm or a policy limit, leaves the list in the same order.

# %% [markdown]
# > **Proposition 1.3** (Properties of quantiles). Let $Y$ have the quantile function $Q$.
# >
# > 1. If $U$ is uniform on $(0, 1)$, then $Q(U)$ has the distribution of $Y$. So an average over
# >    all levels is an expectation: $\int_0^1 g(Q(u))\,du = E[g(Y)]$ for any function $g$ for which
# >    the expectation exists.
# > 2. If $g$ is continuous and non-decreasing on an interval that holds the values of $Y$, then
# >    $\mathrm{VaR}_\tau(g(Y)) = g(\mathrm{VaR}_\tau(Y))$.
#
# <details><summary>Proof</summary>
#
# 1. $F$ is non-decreasing and right-continuous, so $Q(u) \le y$ holds exactly when $u \le F(y)$.
#    Hence $P(Q(U) \le y) = P(U \le F(y)) = F(y)$.
# 2. Let $q = \mathrm{VaR}_\tau(Y)$. Then $P(g(Y) \le g(q)) \ge P(Y \le q) \ge \tau$. Now take any
#    $x < g(q)$. By continuity, $g(y) > x$ for some $y < q$. So $g(Y) \le x$ implies $Y < y$, which
#    has a probability below $\tau$. Thus $g(q)$ is the smallest value at which the distribution
#    function of $g(Y)$ reaches $\tau$. ∎
#
# </details>
#
# In particular $\int_0^1 Q(u)\,du = E[Y]$. Split this integral at $\tau$, and the mean is a
# weighted average of the two shortfalls:
#
# $$E[Y] = \tau\,\mathrm{ES}^-_\tau + (1-\tau)\,\mathrm{ES}^+_\tau .$$
#
# In our example the lowest eight losses average 3.125, and $0.8 \times 3.125 + 0.2 \times 15 = 5.5$
# is the mean of all ten.

# %% [markdown]
# ### From a sample
#
# For a sample of $n$ losses, the **empirical distribution function** rises by $1/n$ at each loss.
# The sample VaR is the first loss at which it reaches $\tau$. For ES, the obvious method is to
# average the losses above VaR.


# %% name="sample-var"
def my_var(y, tau):
    ordered = np.sort(y)
    shares = np.arange(1, len(y) + 1) / len(y)
    return ordered[shares >= tau][0]


def mean_beyond(y, tau):
    return y[y > my_var(y, tau)].mean()


ten = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 10, 20])
sample = loss.rvs(100_000, random_state=rng)
print(f"ten losses: VaR {my_var(ten, 0.8):.2f}, mean beyond it {mean_beyond(ten, 0.8):.2f}")
print(f"lognormal:  VaR {my_var(sample, 0.9):.2f}, mean beyond it {mean_beyond(sample, 0.9):.2f}")

# %% [markdown]
# We recover 6 and 15, and the lognormal estimates are within 1% of the truth. (By default
# `np.quantile` interpolates between two losses. It gives our VaR with `method="inverted_cdf"`.)
#
# Now try a typical insurance portfolio, in which most policies have no claim. Of 100 policies, 98
# cost nothing, one costs 10 and one costs 40. What is the average of the worst 5%?

# %%
policies = np.array([0] * 98 + [10, 40])
cut = my_var(policies, 0.95)
print("95% VaR:                  ", cut)
print("mean of the losses >  VaR:", policies[policies > cut].mean())
print("mean of the losses >= VaR:", policies[policies >= cut].mean())
print("mean of the worst five:   ", np.sort(policies)[-5:].mean())

# %% [markdown]
# We get three answers: 25, 0.5 and 10. The first averages the worst 2%, and the second averages all
# policies. Only the third averages the worst 5%. The cause is a **tie**, which in a distribution is
# called a **point mass** or an **atom**: 98 policies lie exactly at VaR, and only three of them
# belong to the tail.
#
# Averaging a whole number of losses does not always work either. The worst 25% of our ten losses
# are two and a half losses: the 20, the 10 and *half* of the 6. Their average is
# $(20 + 10 + 3)/2.5 = 13.2$.

# %% tags=["drawing"] name="ten-losses"
# Draw the distribution function and the quantile function of the ten losses.
steps = np.arange(11) / 10
fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.3))
left.stairs(steps, [0, *ten, 22], baseline=None, color="k", lw=1.5)
left.axhline(0.75, color="0.4", ls=":", label="level 0.75")
left.axvline(6, color="C0", alpha=0.6, label="VaR = 6")
left.set(xlabel="loss y (millions)", ylabel="F(y)", title="F jumps past the level at VaR")
left.legend(loc="lower right")
right.stairs(ten, steps, baseline=None, color="k", lw=1.5)
right.stairs(ten[-3:], [0.75, 0.8, 0.9, 1], fill=True, color="C1", alpha=0.3, label="worst 25%")
right.hlines(13.2, 0.75, 1, color="C1", ls="--", label="ES = 13.2")
right.set(xlabel="level u", ylabel="Q(u) (millions)", title="The tail holds half of the loss of 6")
right.legend(loc="upper left")
fig.set_label(
    "Two staircases for the ten losses. The distribution function jumps from 0.7 to 0.8 at 6. "
    "The quantile function is shaded from 0.75 on: half of the step at 6, and those at 10 and 20."
)
plt.show()

# %% [markdown]
# The integral in Definition 1.2 handles both cases, and we can turn it into one line of code. Write
# $x_+ = \max(x, 0)$, and call $(Y - \mathrm{VaR}_\tau)_+$ the **excess** of a loss over VaR.
#
# 1. In the tail, each quantile is VaR plus its excess:
#    $Q(u) = \mathrm{VaR}_\tau + (Q(u) - \mathrm{VaR}_\tau)_+$. So ES is VaR plus the integral of
#    the excess over the tail, divided by $1-\tau$.
# 2. Below the level $\tau$ the excess is zero. So we may integrate it over all levels instead.
# 3. By Proposition 1.3, that integral is the expected excess.
#
# The expected excess $E[(Y - d)_+]$ over an amount $d$ is called the **stop-loss premium**. It is
# the expected cost of a reinsurance contract that pays everything above $d$. The insurer keeps
# $\min(Y, d)$, whose mean is the **limited expected value**. The two add up to $E[Y]$.

# %% [markdown]
# > **Proposition 1.4** (ES from the stop-loss premium). For any $Y$ with a finite mean and any
# > $\tau \in (0, 1)$,
# >
# > $$\mathrm{ES}_\tau = \mathrm{VaR}_\tau + \frac{E\big[(Y - \mathrm{VaR}_\tau)_+\big]}{1-\tau}, \qquad x_+ = \max(x, 0).$$
# >
# > If $P(Y > \mathrm{VaR}_\tau) > 0$, the *conditional tail expectation*
# > $\mathrm{CTE}_\tau = E[Y \mid Y > \mathrm{VaR}_\tau]$ is at least $\mathrm{ES}_\tau$. The two
# > are equal exactly when $P(Y > \mathrm{VaR}_\tau) = 1-\tau$, as for every continuous
# > distribution.
#
# <details><summary>Proof</summary>
#
# The three steps above prove the formula. By the definition of a conditional expectation,
#
# $$\mathrm{CTE}_\tau = \mathrm{VaR}_\tau + \frac{E\big[(Y - \mathrm{VaR}_\tau)_+\big]}{P(Y > \mathrm{VaR}_\tau)} .$$
#
# The numerator is positive and the same as for ES. The denominator is at most $1-\tau$, because
# $F(\mathrm{VaR}_\tau) \ge \tau$. ∎
#
# </details>
#
# The CTE is our `mean_beyond`. Some authors use "TVaR" for it, so check the definition whenever
# there are ties. For the policies, ES is $0 + 0.5/0.05 = 10$. A loss that equals VaR has no excess,
# so it no longer matters whether we count it in the tail. Almost every later lesson uses this
# formula.


# %% name="sample-es"
def my_es(y, tau):
    var = my_var(y, tau)
    excess = np.maximum(y - var, 0)  # one for every loss, zeros included
    return var + excess.mean() / (1 - tau)


print(f"the ten at 0.75: {my_es(ten, 0.75):.2f}")
for name, y, tau in [("policies", policies, 0.95), ("lognormal", sample, 0.9)]:
    print(f"{name}: {my_es(y, tau):.2f}, and by the library {tr.expected_shortfall(y, tau):.2f}")

# %% [markdown]
# From now on we can use the library. `tr.value_at_risk` and `tr.expected_shortfall` take samples,
# weights and scipy distributions, and one level or several. For the lower ES, pass `tail="lower"`.
#
# ### Exercise 1: the other tail
#
# Write a function for the *lower* ES of a NumPy array of returns. It must be correct with ties, and
# when the tail holds a fraction of an observation. Repeat the three steps for the levels below
# $\tau$, or find a shorter way. You may call `my_var` and `my_es`, but not the library.


# %%
def lower_es(y, tau):
    return ...


check("01-lower-es", lower_es)

# %% [markdown]
# ### What VaR does not measure
#
# The probability $P(Y > y)$ of exceeding an amount is the **survival function**. For large
# insurance losses it often falls like a power, as in the **Pareto** distribution:
# $P(Y > y) = y^{-1/\xi}$ for $y \ge 1$. (Actuarial tables call this the *single-parameter* Pareto.)
# The larger the **shape parameter** $\xi$ (xi), the heavier the tail. Its inverse $1/\xi$ is the
# **tail index**, which many books write as $\alpha$.
#
# At $\xi = 0.5$, doubling an amount divides the probability of exceeding it by four, however large
# the amount. The variance is infinite for $\xi \ge 1/2$, and the mean for $\xi \ge 1$. Solving
# $y^{-1/\xi} = 1-u$ gives $Q(u) = (1-u)^{-\xi}$, and integrating that gives ES. Here is the result,
# with three other standard cases.

# %% [markdown]
# > **Proposition 1.5** (VaR and ES of four distributions). Let $\Phi$ be the standard normal
# > distribution function, $\Phi'$ its density, and $c = \Phi^{-1}(\tau)$.
# >
# > | Distribution of $Y$ | $\mathrm{VaR}_\tau$ | $\mathrm{ES}_\tau$ |
# > |:--|:--|:--|
# > | Normal, mean $\mu$, variance $\sigma^2$ | $\mu + \sigma c$ | $\mu + \sigma\,\Phi'(c)/(1-\tau)$ |
# > | Exponential, mean $\mu$ | $-\mu \log(1-\tau)$ | $\mathrm{VaR}_\tau + \mu$ |
# > | Lognormal: $\log Y$ is normal, mean $\mu$, variance $\sigma^2$ | $\exp(\mu + \sigma c)$ | $\exp(\mu + \sigma^2/2)\,\Phi(\sigma - c)/(1-\tau)$ |
# > | Pareto: $P(Y > y) = (y/t)^{-1/\xi}$ for $y \ge t > 0$, with $0 < \xi < 1$ | $t\,(1-\tau)^{-\xi}$ | $\mathrm{VaR}_\tau/(1-\xi)$ |
#
# <details><summary>Proof</summary>
#
# Each VaR solves $F(y) = \tau$. All four distributions are continuous, so ES is the mean above VaR.
#
# - *Normal.* Since $\Phi''(x) = -x\,\Phi'(x)$, we have $\int_c^\infty x\,\Phi'(x)\,dx = \Phi'(c)$.
#   Divide by $1-\tau$, multiply by $\sigma$ and add $\mu$.
# - *Exponential.* Given that $Y$ exceeds an amount, the excess is again exponential with mean
#   $\mu$.
# - *Lognormal.* Completing the square gives
#   $\exp(\mu + \sigma x)\,\Phi'(x) = E[Y]\,\Phi'(x - \sigma)$, where
#   $E[Y] = \exp(\mu + \sigma^2/2)$. The integral of this from $c$ to infinity is
#   $E[Y]\,\Phi(\sigma - c)$.
# - *Pareto.* The integral of $t\,(1-u)^{-\xi}$ from $\tau$ to 1 is $t\,(1-\tau)^{1-\xi}/(1-\xi)$. ∎
#
# </details>
#
# In the next figure, Pareto losses are rescaled so that VaR is always 10 million. A report that
# quotes only VaR would call all these portfolios equally risky.
#
# > **Predict.** As you drag the shape from 0.1 to 0.9, how far does ES move? Does the level change
# > your answer?

# %% tags=["drawing"] name="pareto-slider"
# Draw a Pareto tail, with sliders for its level and its shape.
stops = [0.8, 0.9, 0.95, 0.99, 0.995]
stop_labels = [f"{stop:g}" for stop in stops]
lognormal_ratio = tr.expected_shortfall(loss, stops) / tr.value_at_risk(loss, stops)


def draw_tail(fig, xi, tau):
    es = 10 / (1 - xi)
    beyond = np.geomspace(2, 1e-3, 400)  # 1 − u, as a multiple of 1 − τ
    u = 1 - (1 - tau) * beyond
    quantiles = 10 * beyond**-xi
    left, right = fig.subplots(1, 2, width_ratios=[3, 2])
    left.plot(u, quantiles, color="k")
    left.fill_between(u, quantiles, where=u >= tau, color="C1", alpha=0.3)
    left.axhline(es, color="C1", ls="--", label=f"ES = {es:.1f}")
    left.axhline(10, color="C0", label="VaR = 10")
    left.set(ylim=(0, 120), xlabel="level u", ylabel="Q(u) (millions)")
    left.set(xticks=[2 * tau - 1, tau, 1], yticks=[0, 50, 100])
    left.set_title(f"VaR stays at 10, and ES is {es / 10:.1f} times VaR")
    left.legend(loc="center left")
    right.plot(stop_labels, np.full(len(stops), es / 10), color="C2", label="Pareto")
    right.plot(stop_labels, lognormal_ratio, "--", color="C4", label="our lognormal")
    right.plot(f"{tau:g}", es / 10, "ko")
    right.set(xlabel="level τ", ylabel="ES / VaR (log scale)", yscale="log", ylim=(1, 12))
    right.set_yticks([1, 2, 5, 10], ["1", "2", "5", "10"])
    right.minorticks_off()
    right.set_title("Only the lognormal's ratio falls")
    right.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    fig.set_label(
        f"A Pareto quantile function with shape {xi:.1f}: VaR is 10 and ES is {es:.1f}. "
        "Beside it, ES over VaR by level: flat for the Pareto distribution, falling for the lognormal."
    )


explore(
    draw_tail,
    tau=slider("level τ", stops, start=0.95),
    xi=slider("shape ξ", np.linspace(0.1, 0.9, 9), start=0.5),
)

# %% [markdown]
# <details><summary>Answer</summary>
#
# ES is $10/(1-\xi)$, so it runs from 11 to 100 million while VaR does not move. The level makes no
# difference: a Pareto tail has the same shape however far out you go. For the lognormal, the
# *ratio* of ES to VaR falls towards 1 as the level rises, although their difference in money still
# grows.
#
# </details>
#
# Two more measures describe the tail. The **tail median** is its middle, $Q\big((1+\tau)/2\big)$,
# which is a VaR at a higher level. The **tail variance** is the variance of the losses in the tail.
# The library has them as `tr.tail_median` and `tr.tail_variance`.
#
# ### Exercise 2: one fire
#
# Here are the Danish fires of the welcome page, in millions of kroner.

# %%
fires_by_date = tr.datasets.load_danish().to_numpy()
fires = np.sort(fires_by_date)
print(f"{len(fires):,} fires. The five largest: {fires[-5:].round()}")

# %% [markdown]
# Suppose that the largest fire had cost ten times as much. By how many million kroner would each
# measure rise, at $\tau = 0.99$? Guess first, then compute. Work on a copy of `fires`.

# %%
rise = {"VaR": ..., "tail median": ..., "ES": ...}

check("01-one-fire", rise)

# %% [markdown]
# ## Second sitting: sampling error and diversification
#
# *If you return after a break, first run all the cells above.*
#
# ### How precise are the estimates?
#
# So far ES looks like the better measure. But in practice we must estimate it, from perhaps 1,000
# losses. Let us simulate 2,000 such samples from a Pareto distribution with $\xi = 0.5$, estimate
# both measures in each, and divide by the true values. A perfect estimate gives 1.

# %%
heavy = stats.pareto(1 / 0.5)  # scipy's parameter is 1 / ξ
levels = np.array([0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995])
true_var = (1 - levels) ** -0.5
true_es = true_var / (1 - 0.5)

samples = heavy.rvs((2000, 1000), random_state=rng)
var_ratio = np.array([tr.value_at_risk(y, levels) for y in samples]) / true_var  # (2000, 7)
es_ratio = np.array([tr.expected_shortfall(y, levels) for y in samples]) / true_es

# %% tags=["drawing"] name="sampling-error"
# Draw the spread of the estimates at each level.
fig, axes = plt.subplots(1, 2, sharey=True)
ticks = [f"{tau:g}\n({1000 * (1 - tau):.0f})" for tau in levels]
for ax, ratio, colour in zip(axes, [var_ratio, es_ratio], ["C0", "C1"]):
    low, middle, high = np.quantile(ratio, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(ticks, low, high, color=colour, alpha=0.25, label="nine samples in ten")
    ax.plot(ticks, middle, "o-", color=colour, label="the median sample")
    ax.axhline(1, color="k", lw=1)
    ax.set_xlabel("level τ (points in the tail)")
    ax.legend(loc="upper left")
axes[0].set(ylabel="estimate / truth", title="The error of VaR grows as τ nears 1")
axes[1].set(title="ES has larger errors, and is usually too low")
fig.set_label(
    "Estimate over truth at seven levels, for VaR and for ES. Both bands widen with the level. "
    "That of ES is about twice as wide, and its median falls well below 1."
)
plt.show()

# %% [markdown]
# At $\tau = 0.995$, the level of Solvency II, the tail holds five points. Nine ES estimates in ten
# lie between about 0.5 and 1.8 times the truth. The error is also skewed: about 70% of the samples
# *under*estimate ES. Much of the true ES comes from losses so rare that most samples contain none,
# and a sample that does contain one gives far too high an estimate. The typical VaR is slightly too
# low as well, because the sixth largest of 1,000 losses tends to lie just below the 0.995-quantile.
#
# We can derive the error of the sample VaR. Each of $n$ independent losses falls below the true VaR
# with probability $\tau$. So the share that does is a binomial proportion, with standard error
# $\sqrt{\tau(1-\tau)/n}$. If that share is too small by 0.01, the sample VaR lies above the true
# one, by the distance that holds another 0.01 of probability. Where the density is $f$, that
# distance is about $0.01/f$. So an error in the share becomes an error in VaR when we divide it by
# the density.

# %% [markdown]
# > **Theorem 1.6** (Standard error of the sample VaR). Let $\hat q$ be the sample VaR at the level
# > $\tau$ of $n$ independent losses from one distribution, whose density $f$ is positive and
# > continuous at $q = \mathrm{VaR}_\tau$. Then, as $n \to \infty$,
# >
# > $$\sqrt{n}\,(\hat q - q) \;\to\; N\Big(0,\; \frac{\tau(1-\tau)}{f(q)^2}\Big) \quad \text{in distribution.}$$
# >
# > So the standard error of $\hat q$ is about $\sqrt{\tau(1-\tau)/n}\,/\,f(q)$.
#
# For a full proof see [van der Vaart (1998)](bibliography.md#van-der-vaart-1998). The theorem does
# not apply at a point mass. Far out in the tail the density is very small, so the error is large.

# %% name="standard-errors"
standard_error = np.sqrt(levels * (1 - levels) / 1000) / heavy.pdf(true_var)
errors = pd.DataFrame(index=pd.Index(levels, name="τ"))
errors["formula (% of VaR)"] = 100 * standard_error / true_var
errors["simulated (% of VaR)"] = 100 * var_ratio.std(axis=0)
errors.T.round(1)

# %% [markdown]
# The formula follows the simulation closely. For a Pareto distribution the density at VaR is
# $(1-\tau)/(\xi\,\mathrm{VaR}_\tau)$. So for $\tau$ near 1, the standard error as a share of VaR is
# about
#
# $$\frac{\xi}{\sqrt{n(1-\tau)}} .$$
#
# **The precision depends on the number of points in the tail**, $n(1-\tau)$, and not on the size of
# the sample alone. The library warns you when an ES rests on fewer than five.
#
# **Why** is the sample ES usually too low here, while at moderate levels the sample VaR is about as
# often too high as too low? Write a sentence first.
#
# <details><summary>A model answer</summary>
#
# VaR depends on a *count*, the number of losses below a point, and a large count has a nearly
# symmetric distribution. ES depends on a *sum* of excesses, which one very large loss can dominate.
# That sum is about right on average, but a few samples are far too high. To balance those few, most
# samples must be too low.
#
# </details>
#
# ### Exercise 3: how much data?
#
# The board wants the 99.5% VaR with a standard error of 10% of its value. Assume a Pareto tail with
# $\xi = 0.7$. How many losses do you need? At 200 fires a year, how long would that take?

# %%
losses_needed = ...

check("01-sample-size", losses_needed)

# %% [markdown]
# ### When VaR penalises diversification
#
# You can lend 100 to one firm, or 50 each to two independent firms. Each firm defaults with
# probability 4%, and then you lose all that you lent it. Lending to two firms is clearly more
# prudent. Compare the 95% VaR and ES.
#
# | | Lose 0 | Lose 50 | Lose 100 | VaR | ES |
# |:--|--:|--:|--:|--:|--:|
# | One firm | 96% | | 4% | 0 | $0 + 0.04 \times 100/0.05 = 80$ |
# | Two firms | 92.16% | 7.68% | 0.16% | 50 | $50 + 0.0016 \times 50/0.05 = 51.6$ |
#
# With one firm, the probability of a loss is below the 5% that VaR ignores, so VaR is 0. With two,
# the probability of some loss is 7.84%, and VaR jumps to 50. ES, which averages the whole tail,
# falls from 80 to 51.6. Does VaR prefer diversification when there are more firms?

# %%
spread = pd.DataFrame(index=range(1, 41), columns=["VaR", "ES"], dtype=float)
for firms in spread.index:
    defaults = stats.binom(firms, 0.04)
    loan = 100 / firms
    spread.loc[firms, "VaR"] = loan * tr.value_at_risk(defaults, 0.95)
    spread.loc[firms, "ES"] = loan * tr.expected_shortfall(defaults, 0.95)

# %% tags=["drawing"] name="many-firms"
# Draw both measures against the number of firms.
fig, ax = plt.subplots()
ax.plot(spread["ES"], "s--", color="C1", label="95% ES")
ax.plot(spread["VaR"], "o-", color="C0", label="95% VaR")
ax.set(xlabel="number of firms that share the 100", ylabel="loss (of 100 lent)")
ax.set_title("ES falls as the loan is spread, but VaR is lowest for a single firm")
ax.legend()
fig.set_label(
    "VaR and ES for 1 to 40 firms. ES falls steadily from 80. "
    "VaR is 0 for one firm and 50 for two, and then falls with small upward jumps to about 10."
)
plt.show()

# %% [markdown]
# From two firms on, VaR mostly falls, and jumps up whenever one more default becomes likely enough
# to count. But it never returns to 0, its value for a single firm. A manager who is judged on VaR
# would put all the money into one loan.
#
# ### The axioms of coherence
#
# What should we require of a risk measure? Think of it as the capital that must be held against a
# loss. [Artzner et al. (1999)](bibliography.md#artzner-1999) proposed four requirements.
#
# 1. A loss that is never larger needs no more capital.
# 2. A certain extra loss needs exactly that much more capital.
# 3. Twice the position needs twice the capital.
# 4. Merging two risks does not increase the capital that they need.

# %% [markdown]
# > **Definition 1.7** (Coherent risk measure). A risk measure $R$ assigns a number $R(Y)$ to each
# > loss $Y$. It is *coherent* if, for all losses $A$ and $B$ of the same period, it satisfies
# >
# > 1. *monotonicity:* if $A \le B$ in every scenario, then $R(A) \le R(B)$;
# > 2. *translation invariance:* $R(A + c) = R(A) + c$ for every number $c$;
# > 3. *positive homogeneity:* $R(cA) = c\,R(A)$ for every $c > 0$;
# > 4. *subadditivity:* $R(A + B) \le R(A) + R(B)$.
#
# Making every loss larger cannot lower any quantile. Adding $c$ raises every quantile by $c$, and
# multiplying by $c$ multiplies every quantile by $c$. So VaR satisfies the first three axioms. Our
# two loans violate the fourth: each has a VaR of 0, and together they have 50.

# %% [markdown]
# > **Proposition 1.8** (VaR is not coherent). At every level $\tau \in (0, 1)$, VaR is monotone,
# > translation invariant and positively homogeneous. It is not subadditive: there are independent
# > losses $A$ and $B$ with
# > $\mathrm{VaR}_\tau(A + B) > \mathrm{VaR}_\tau(A) + \mathrm{VaR}_\tau(B)$.
#
# <details><summary>Proof</summary>
#
# If $A \le B$, then $P(A \le y) \ge P(B \le y)$ for every $y$, so the distribution function of $A$
# reaches $\tau$ no later than that of $B$. The next two axioms are Proposition 1.3 with
# $g(y) = y + c$ and $g(y) = cy$.
#
# Now let $A$ and $B$ be independent, each 0 with probability $\tau$ and otherwise 1. Each has a VaR
# of 0. Their sum is 0 only with probability $\tau^2 < \tau$, so its VaR is at least 1. ∎
#
# </details>
#
# Under a rule based on VaR, a firm may therefore reduce its capital by splitting itself in two. And
# a risk manager cannot add up the limits of the business units to get a limit for the whole firm.
#
# ES does not have this defect. Think of 100 equally likely scenarios and $\tau = 0.95$. The ES of
# $A + B$ is the average of $A$ plus the average of $B$, both over the five scenarios that are worst
# for the *sum*. In their separate ES, $A$ and $B$ are each averaged over their *own* five worst
# scenarios, which can only give as much or more.

# %% [markdown]
# > **Theorem 1.9** (ES is coherent). At every level $\tau \in (0, 1)$, the upper ES is a coherent
# > risk measure on the losses with a finite mean. In particular, whatever the dependence between
# > $A$ and $B$,
# >
# > $$\mathrm{ES}_\tau(A + B) \le \mathrm{ES}_\tau(A) + \mathrm{ES}_\tau(B).$$
#
# <details><summary>Proof</summary>
#
# The first three axioms hold for each quantile, and so for an average of quantiles.
#
# For any number $q$ we have $Q(u) \le q + (Q(u) - q)_+$. Average this over the tail. Then extend
# the integral of the excess to all levels, which can only increase it:
#
# $$\mathrm{ES}_\tau(Y) \le q + \frac{E[(Y - q)_+]}{1-\tau} .$$
#
# Apply this to $Y = A + B$ with $q = a + b$, where $a$ and $b$ are the VaRs of $A$ and $B$. Since
# $(A + B - a - b)_+ \le (A - a)_+ + (B - b)_+$,
#
# $$\mathrm{ES}_\tau(A + B) \le a + \frac{E[(A - a)_+]}{1-\tau} + b + \frac{E[(B - b)_+]}{1-\tau}.$$
#
# By Proposition 1.4, the right side is $\mathrm{ES}_\tau(A) + \mathrm{ES}_\tau(B)$. ∎
#
# </details>
#
# [Acerbi and Tasche (2002)](bibliography.md#acerbi-2002) showed that this holds with point masses
# too. For the CTE it does not. Return to the 100 policies, and let three of the 98 without a claim
# cost 1 each. No policy has become cheaper, and the 95% VaR is still 0. Yet the CTE falls from 25
# to $53/5 = 10.6$, so it is not even monotone.
#
# The axioms themselves are open to debate: in a crisis, a position twice as large may be more than
# twice as costly to sell, which homogeneity rules out.
#
# **Why** is coherence not enough to make a good risk measure? Check the four axioms for the mean,
# $R(Y) = E[Y]$.
#
# <details><summary>A model answer</summary>
#
# The mean satisfies all four, the last with equality. Yet it asks for a capital of 4 whether you
# lend to one firm or to forty, and 4 is far too little for one firm. The axioms rule out wrong
# incentives. They do not say how cautious to be: the level $\tau$ decides that.
#
# </details>
#
# ### Exercise 4: where VaR fails
#
# Return to the two loans of 50 and keep $\tau = 0.95$, but let each firm default with probability
# $p$. For which $p$ is the VaR of the two loans together greater than the sum of their separate
# VaRs? Work it out on paper for $p$ below 0.5, and give the two ends of the range to three
# significant digits.

# %%
p_range = (..., ...)

check("01-subadditivity", p_range)

# %% [markdown]
# ### Exercise 5: the standard deviation principle
#
# The *standard deviation principle* sets a premium or a capital at the mean plus a multiple of the
# standard deviation. Take the multiple 1.5. The rule satisfies three of the axioms. Apply it to a
# loss that is 100 with probability $p$ and otherwise 0, and to a certain loss of 100. Which axiom
# fails? Give the $p$ above which it does, to three significant digits.

# %%
p_breaks = ...

check("01-deviation-rule", p_breaks)

# %% [markdown]
# ### When risks add up (optional)
#
# VaR is subadditive in some important cases. For jointly normal losses and a level above 0.5,
# Proposition 1.5 makes it the mean plus a positive multiple of the standard deviation. Means add up
# and standard deviations are subadditive, so VaR is subadditive too. Subadditivity can fail for
# losses that are rare and large, or very heavy-tailed. Both are common in insurance.
#
# There is no diversification at all when two losses always rise and fall together. An example is
# the insurer's and the reinsurer's part of one claim, $\min(Y, d)$ and $(Y - d)_+$. Such losses are
# called **comonotonic**.

# %% [markdown]
# > **Proposition 1.10** (Comonotonic additivity). Let $A = g_1(Y)$ and $B = g_2(Y)$ for one random
# > variable $Y$ and continuous, non-decreasing functions $g_1$ and $g_2$. Then
# > $\mathrm{VaR}_\tau(A + B) = \mathrm{VaR}_\tau(A) + \mathrm{VaR}_\tau(B)$ at every level. If $A$
# > and $B$ have finite means, the same holds for ES.
#
# <details><summary>Proof</summary>
#
# The function $g_1 + g_2$ is continuous and non-decreasing too. By Proposition 1.3, the
# $u$-quantile of $A + B$ is $g_1(Q(u)) + g_2(Q(u))$, the sum of the $u$-quantiles of $A$ and $B$.
# For ES, integrate over $u$. ∎
#
# </details>
#
# So for ES, comonotonic losses are the worst case: they reach the bound of Theorem 1.9. For VaR
# they are not. Our two loans would have a joint VaR of 0 if the firms always defaulted together,
# and have 50 when they are independent.

# %% [markdown]
# ## Third sitting: the Danish fires
#
# *If you return after a break, first run all the cells above.*
#
# We return to the board's question. The size of a single claim is called its **severity**, and the
# sample gives the VaR and ES of the severity directly.

# %% name="board"
taus = [0.9, 0.95, 0.99, 0.995]
board = pd.DataFrame(index=pd.Index(taus, name="τ"))
board["fires in the tail"] = len(fires) * (1 - np.array(taus))
board["VaR"] = tr.value_at_risk(fires, taus)
board["tail median"] = tr.tail_median(fires, taus)
board["ES"] = tr.expected_shortfall(fires, taus)
board.round(1)

# %% [markdown]
# One recorded fire in a hundred costs more than 26.2 million kroner, and those fires cost 59.1
# million on average. The tail median is far below ES: even within the tail, a few fires dominate.
#
# We have left out the tail variance on purpose. At $\tau = 0.99$ its square root is 56 million, and
# without the one largest fire it is 34. If the tail is Pareto with $\xi$ above 1/2, the true value
# is infinite, and the sample's figure has no meaning.
#
# ### A bootstrap interval
#
# How precise are these figures? We have only one sample, so we use the **bootstrap** of
# [Efron (1979)](bibliography.md#efron-1979): draw 2,167 fires from our own 2,167, with replacement,
# recompute the measure, and repeat. The spread of the results imitates the spread between real
# samples, provided that the fires are independent and come from one distribution. Their standard
# deviation estimates the standard error, and their middle 90% is a 90% confidence interval.


# %% name="bootstrap"
def bootstrap(y, measure, tau, repeats):
    estimates = []
    for _ in range(repeats):
        resample = rng.choice(y, size=len(y), replace=True)
        estimates.append(measure(resample, tau))
    return np.array(estimates)


boot_var = bootstrap(fires, my_var, 0.99, repeats=2000)
boot_es = bootstrap(fires, my_es, 0.99, repeats=2000)

# %% tags=["drawing"] name="bootstrap-estimates"
# Draw the bootstrap estimates.
fig, ax = plt.subplots(figsize=(8.6, 3.2))
for name, values, colour in [("VaR", boot_var, "C0"), ("ES", boot_es, "C1")]:
    low, high = np.quantile(values, [0.05, 0.95])
    label = f"{name}: 90% between {low:.0f} and {high:.0f}"
    ax.hist(values, np.arange(15, 121, 2), color=colour, alpha=0.7, label=label)
ax.set(xlabel="estimate at τ = 0.99 (million kroner)", ylabel="resamples")
ax.set_title("Eleven years of fires determine ES only within a factor of two")
ax.legend()
fig.set_label(
    "Histograms of 2,000 bootstrap estimates. Those of VaR form a narrow peak near 26 million. "
    "Those of ES spread from about 40 to 85 million."
)
plt.show()

# %% [markdown]
# Rounded, the interval for ES runs from 40 to 85 million. Before we report it, let us test the
# bootstrap where we know the truth. Take 200 of our simulated Pareto samples of 1,000 losses, at
# the level 0.98, so that each has 20 points in its tail, about as many as the fires. A 90% interval
# should miss the truth in 5% of the samples on each side.

# %% name="bootstrap-misses"
misses = pd.DataFrame(columns=["truth below the interval", "truth above it"], dtype=float)
for name, measure, truth in [("VaR", my_var, 0.02**-0.5), ("ES", my_es, 2 * 0.02**-0.5)]:
    intervals = []
    for y in samples[:200]:
        estimates = bootstrap(y, measure, 0.98, repeats=200)
        intervals.append(np.quantile(estimates, [0.05, 0.95]))
    low, high = np.transpose(intervals)
    misses.loc[name] = [np.mean(truth < low), np.mean(truth > high)]
misses

# %% [markdown]
# With 200 samples, each share is uncertain by two or three percentage points. For VaR the bootstrap
# is roughly right. For ES, the truth lies *above* the interval in more than a quarter of the
# samples. A resample never holds a loss larger than the largest observed. So a sample without very
# large losses gives an interval that is both too low and too short. **With a heavy tail, the upper
# end of a bootstrap interval for ES is too low.**
#
# Ties mislead the bootstrap too. For our 100 policies, nearly every resample has a 95% VaR of 0, so
# the interval runs from 0 to 0. On rounded data, such an interval shows only that VaR lies well
# inside a tie. It does not include the error of rounding.
#
# ### Fitting a Pareto tail
#
# A fitted distribution allows for larger fires than we have seen. But first we must know how the
# data were collected. The file holds only fires of 1 million or more. Smaller ones are missing
# altogether, and we say that the data are **truncated** at 1. Was that limit the same in all years?
# Split the fires, in order of date, into eleven equal parts, and find the smallest in each.

# %%
smallest = [part.min() for part in np.array_split(fires_by_date, 11)]
print(np.round(smallest, 2))

# %% [markdown]
# It was not. The first part has no fire below 1.3 million, and the first hundred fires include none
# below 1.4. The likely cause is inflation. All amounts were restated in kroner of 1985, and a
# million kroner of 1980 is more than a million of those. So the early years lack some of the fires
# just above 1. A safe limit, above which all years are complete, is 1.5 million.
#
# We therefore choose a **threshold** $t$, and fit a Pareto distribution only to the fires above it.
# The fit is simple, because the logarithm of a Pareto loss is exponential, and the mean of an
# exponential distribution is estimated by an average.

# %% [markdown]
# > **Proposition 1.11** (Hill estimator). Let $Y_1, \dots, Y_k$ be independent losses above a fixed
# > threshold $t > 0$, with $P(Y_i > y) = (y/t)^{-1/\xi}$ for $y \ge t$. The maximum likelihood
# > estimator of the shape $\xi$ is
# >
# > $$\hat\xi = \frac{1}{k}\sum_{i=1}^k \log\frac{Y_i}{t} .$$
# >
# > It is unbiased, and its standard error is $\xi/\sqrt{k}$.
#
# <details><summary>Proof</summary>
#
# Let $X_i = \log(Y_i/t)$. Then $P(X_i > x) = \exp(-x/\xi)$, so $X_i$ is exponential, with mean
# $\xi$ and variance $\xi^2$. The log-likelihood $-k \log \xi - \sum_i X_i/\xi$ is largest when
# $\xi$ is the average of the $X_i$. That average has the mean $\xi$ and the variance $\xi^2/k$. ∎
#
# </details>
#
# [Hill (1975)](bibliography.md#hill-1975) proposed it with one of the largest observations as the
# threshold. We try three thresholds: the incomplete 1, the safe 1.5, and 10. To judge each fit, we
# compare the number of large fires that it expects with the number observed.
#
# The board asked about the worst 1% of the recorded fires, which are 21.67 fires. Among the $k$
# fires above a threshold, these are a share $21.67/k$. So we apply Proposition 1.5 with
# $1-\tau = 21.67/k$.


# %%
def pareto_fit(y, threshold):
    large = y[y >= threshold]
    k = len(large)
    xi = np.log(large / threshold).mean()
    var = threshold * (0.01 * len(y) / k) ** -xi
    fit = {"fires k": k, "ξ": xi, "standard error": xi / np.sqrt(k)}
    fit["expected above 60"] = k * (60 / threshold) ** (-1 / xi)
    fit["99% VaR"] = var
    fit["99% ES"] = var / (1 - xi)
    return fit


thresholds = pd.Index([1, 1.5, 10], name="threshold")
fits = pd.DataFrame([pareto_fit(fires, threshold) for threshold in thresholds], index=thresholds)
print("observed above 60 million:", np.sum(fires > 60))
fits.round(2)

# %% tags=["drawing"] name="pareto-fits"
# Draw the fires against the three Pareto fits, on logarithmic axes.
fig, ax = plt.subplots(figsize=(8.6, 4.2))
ax.loglog(fires, np.arange(len(fires), 0, -1), ".", color="0.4", label="fires")
for (threshold, fit), look in zip(fits.iterrows(), ["C3:", "C2-", "C4--"]):
    amounts = np.geomspace(threshold, 400, 50)
    expected = fit["fires k"] * (amounts / threshold) ** (-1 / fit["ξ"])
    ax.plot(amounts, expected, look, label=f"Pareto above {threshold:g}: ξ = {fit['ξ']:.2f}")
ax.set(ylim=(0.4, 3000), xlabel="loss (million kroner)", ylabel="fires at least this large")
ax.set_xticks([1, 3, 10, 30, 100, 300], ["1", "3", "10", "30", "100", "300"])
ax.set_yticks([1, 10, 100, 1000], ["1", "10", "100", "1,000"])
ax.set_title("The three fits are close for most fires, and separate in the far tail")
ax.legend()
fig.set_label(
    "The number of fires above each amount, on log-log axes, is nearly a straight line. The Pareto "
    "line fitted from 1 million lies above the fires from 20 million on. The lines fitted from 1.5 "
    "and from 10 million are steeper, and closer to the large fires."
)
plt.show()

# %% [markdown]
# On logarithmic axes a Pareto survival function is a straight line with slope $-1/\xi$. Such axes
# make large errors look small, so read the counts. The fit from 1 million expects 12 fires above 60
# million, and there were 4. A count with a mean of 12 has a standard deviation of about
# $\sqrt{12} = 3.5$, so this fit is poor. The missing small fires have raised the average log loss,
# and with it $\xi$.
#
# The other two fits expect 8 and 6 such fires, and an observed 4 is compatible with both. Yet they
# put ES at 98 and at 71 million. A low threshold uses many fires, but then small fires determine
# the slope. A high threshold uses the relevant fires, but there are few: from 10 million on, two
# standard errors in $\xi$ move ES between 45 and 126 million.
#
# ES is so sensitive because much of it lies beyond the data. In the fit from 1.5 million, 40% of ES
# comes from fires larger than any on record. **Beyond the data, the answer comes from your
# assumptions.**
#
# So tell the board that the worst 1% of past fires averaged about 60 million, with a bootstrap
# interval from 40 to 85 whose upper end is probably too low. Add that Pareto tails which fit the
# data give 70 to 100 million. [Lesson 15](15_beyond_the_data.ipynb) explains why large losses often
# have nearly a Pareto tail, and how to choose the threshold.

# %% [markdown]
# ### A lognormal fit to truncated data (optional)
#
# The lognormal is the other standard distribution for severities. It is tempting to fit it by the
# mean and standard deviation of the log losses. But that ignores the truncation: the fitted
# distribution puts probability below the threshold, where the sample cannot have a fire. Given that
# a fire exceeds $t$, its density is
#
# $$\frac{f(y)}{P(Y > t)}, \qquad y \ge t,$$
#
# where $f$ is the lognormal density. We choose its two parameters by **maximum likelihood**: we
# make the sum of the log densities of the fires as large as possible. `optimize.minimize` searches
# for the *least* value of a function, so we give it minus that sum.


# %%
def lognormal(parameters):
    mean_of_log, log_of_sd = parameters  # a logarithm, so that the sd stays positive
    return stats.lognorm(np.exp(log_of_sd), scale=np.exp(mean_of_log))


def log_likelihood(distribution, y, threshold):
    return np.sum(distribution.logpdf(y) - distribution.logsf(threshold))  # sf(y) is P(Y > y)


def fit_truncated_lognormal(y, threshold):
    def objective(parameters):
        return -log_likelihood(lognormal(parameters), y, threshold)

    search = optimize.minimize(objective, [0, 0], method="Nelder-Mead", options={"maxfev": 2000})
    return lognormal(search.x)


# %%
complete = fires[fires >= 1.5]
models = {
    "Pareto": stats.pareto(1 / fits.loc[1.5, "ξ"], scale=1.5),
    "truncated lognormal": fit_truncated_lognormal(complete, 1.5),
}
naive = stats.lognorm(np.log(complete).std(), scale=np.exp(np.log(complete).mean()))

limits = np.array([2, 5, 10, 20, 60, 100])
counts = pd.DataFrame(index=pd.Index(limits, name="fires above (million)"))
counts["observed"] = [np.sum(complete > limit) for limit in limits]
for name, model in models.items():
    counts[name] = len(complete) * model.sf(limits) / model.sf(1.5)
    print(f"log-likelihood of the {name}: {log_likelihood(model, complete, 1.5):.1f}")
counts["naive lognormal"] = len(complete) * naive.sf(limits)
counts.round(1)

# %% [markdown]
# The naive lognormal makes a fire above 100 million almost impossible, and there were three. The
# truncated lognormal fits well. It is also nearly the same as the Pareto fit: its second parameter
# gains only 0.1 in log-likelihood, even on the data that it was fitted to. The far tail of a very
# wide lognormal is almost a straight line on logarithmic axes, and the search has used such a
# piece. So its parameters tell us nothing about the fires below the threshold.
#
# The two fits still differ beyond the data, where the lognormal slowly bends down. Its ES follows
# from Proposition 1.5, with the tail probability multiplied by $P(Y > t)$. We also compute it for
# the incomplete threshold of 1.


# %%
def lognormal_es(y, threshold):
    large = y[y >= threshold]
    model = fit_truncated_lognormal(large, threshold)
    tail_probability = 0.01 * len(y) / len(large) * model.sf(threshold)
    sigma = model.args[0]
    c = stats.norm.isf(tail_probability)
    return model.mean() * stats.norm.cdf(sigma - c) / tail_probability


both = pd.DataFrame({"Pareto": fits.loc[[1, 1.5], "99% ES"]})
both["truncated lognormal"] = [lognormal_es(fires, threshold) for threshold in both.index]
both.round().astype(int).rename_axis(columns="99% ES")

# %% [markdown]
# On the complete data the two models give 98 and 85 million. From 1 million they give 176 and 51,
# because each explains the missing small fires in its own way: the Pareto by a heavier tail, and
# the lognormal by a stronger bend. Here an error in the threshold matters much more than the choice
# of the distribution.

# %% [markdown]
# ## Project: how much reinsurance?
#
# You run a health plan that pays each member's yearly medical expenses above a **deductible** of
# 1,000 dollars. `expenses` holds the real expenses of 3,000 people in one year of the RAND Health
# Insurance Experiment. The check holds out another 2,908 people. As with the fires, the measures
# refer to *one* member chosen at random, and not to the plan's total.
#
# Use NumPy and the functions that we built, not the library's measures.

# %%
expenses = project_data("01-project").to_numpy()
print(f"{len(expenses):,} members. Median {np.median(expenses):.0f}, largest {expenses.max():,.0f}")

# %% [markdown]
# ### Step 1: the report
#
# Work out what the plan pays for each member. Then measure the tail of those payments, in dollars.
# Look at the 95% VaR as well: why is it of no use here?

# %%
payments = ...
report = {"95% ES": ..., "99% VaR": ..., "99% ES": ...}

check("01-report", report)

# %% [markdown]
# ### Step 2: the standard error
#
# Estimate the standard error of your 99% ES, in dollars, from at least 1,000 resamples.

# %%
es_standard_error = ...

check("01-bootstrap", es_standard_error)

# %% [markdown]
# ### Step 3: choose the retention
#
# A reinsurer offers *excess-of-loss* cover: it pays the part of each payment above a **retention**
# of your choice. The higher the retention, the cheaper the cover. Your board accepts a 99% ES of
# 2,000 dollars for what the plan still pays itself. Find the highest retention that achieves this,
# in dollars. The check tries it on your members, and then on the others.

# %%
retention = ...

check("01-project", retention)

# %% [markdown]
# **Why** can you estimate the ES of the retained payments so much more precisely than the ES of
# step 1? Confirm it with the bootstrap. Who bears the uncertainty now?
#
# <details><summary>A model answer</summary>
#
# Most of the sampling error of ES came from the size of the few largest payments. With a retention,
# each of those counts as the same known amount, and only their number is uncertain. The uncertainty
# about their size has passed to the reinsurer, who will charge for it.
#
# </details>

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/01_var_and_es.ipynb). Try the exercises
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("01", edition=3)

# %% [markdown]
# ## What to remember
#
# - VaR is one point on the quantile function. ES is the average of that function beyond the point.
# - $\mathrm{ES} = \mathrm{VaR} + E[(Y - \mathrm{VaR})_+]/(1-\tau)$ holds for every distribution
#   with a finite mean. With ties, the mean of the losses above VaR need not be ES.
# - A coherent measure is monotone, translation invariant, positively homogeneous and subadditive.
#   ES is coherent. VaR is not subadditive, and ignores the size of the losses beyond it.
# - ES is harder to estimate than VaR. Count the points in the tail. With a heavy tail, expect the
#   sample ES and its bootstrap interval to be too low.
# - Before you fit a distribution, check how the data were collected. Judge its tail by counts. Fits
#   that agree on the data can still disagree on ES.
#
# ## Further reading
#
# - **Textbooks.** [Klugman et al. (2019)](bibliography.md#klugman-2019) treat VaR, TVaR and
#   coherence in section 3.5, deductibles and limits in chapter 8, and truncated data in section
#   11.4. [McNeil et al. (2015)](bibliography.md#mcneil-2015) introduce risk measures in chapter 2,
#   and study sums of risks in chapter 8.
# - **Coherence.** [Artzner et al. (1999)](bibliography.md#artzner-1999) motivate the axioms.
#   [Embrechts and Wang (2015)](bibliography.md#embrechts-2015) give seven proofs that ES is
#   subadditive. [Dhaene et al. (2006)](bibliography.md#dhaene-2006) review risk measures and
#   comonotonicity.
# - **The Danish fires.** [McNeil (1997)](bibliography.md#mcneil-1997) analyses them with extreme
#   value theory.
#
# **Data.** The fire losses were supplied by Mette Rytgaard and come from the R package evir. The
# RAND data come from the R package sampleSelection.
#
# **Practice:** [problems for pen and paper](problems/01_var_and_es.md).
#
# **Next:** two colleagues give you different forecasts of next year's VaR. How do you find out
# which is better? [2 · Elicitability](02_elicitability.ipynb)
