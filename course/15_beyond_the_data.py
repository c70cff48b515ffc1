# %% [markdown]
# # 15 · Beyond the data
#
# The board of your fire insurer has read that Solvency II works with a level of 99.5%, and wants to
# know how large the fire is that occurs once in 200 years. A reinsurer has also offered to cover
# the part of any fire between 300 and 500 million kroner. What is that cover worth?
#
# You have eleven years of fires, and the largest cost 263 million. According to the sample, no fire
# will ever be larger, and the cover is worth nothing. No reinsurer will agree. To go beyond the
# data we need an assumption, and **extreme value theory** (EVT) tells us which one to make.
#
# **You will be able to**
#
# - explain why the excesses over a high threshold follow a generalised Pareto distribution;
# - choose a threshold, fit that distribution, check the fit, and compute VaR and ES from it;
# - give confidence intervals, allow for a policy limit, and price a reinsurance layer;
# - extrapolate a regression from 90% to 99.9%, and say when extrapolation cannot be trusted.
#
# **Time:** about 230 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** [lesson 1](01_var_and_es.ipynb) and, for the covariates,
# [lesson 4](04_linear_qr_cte.ipynb).

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import tailrisk as tr
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(15)
fires = tr.datasets.load_danish().to_numpy()  # in millions of kroner

# %% [markdown]
# ## First sitting: the generalised Pareto distribution
#
# Pick a high **threshold** $u$, and keep only the losses above it. Each has an **excess**, $Y - u$.
# What is the distribution of the excess?
#
# Try the Pareto distribution with the survival function $P(Y > y) = y^{-2}$, and $u = 10$. One loss
# in 100 exceeds 10, and one in 400 exceeds 20. So an excess is larger than 10 with probability
# $1/4$. In general,
#
# $$P(Y - u > x \mid Y > u) = \frac{P(Y > u + x)}{P(Y > u)} .$$
#
# Put three very different distributions into this ratio.
#
# | Distribution of the loss | $P(Y > y)$ | $P(Y - u > x \mid Y > u)$ | $\xi$ | $\sigma$ |
# |:--|:--|:--|--:|--:|
# | Pareto | $y^{-2}$ | $(1 + x/u)^{-2}$ | $1/2$ | $u/2$ |
# | Exponential | $\exp(-y)$ | $\exp(-x)$ | 0 | 1 |
# | Uniform on 0 to 1 | $1 - y$ | $1 - x/(1-u)$ | $-1$ | $1-u$ |
#
# With the $\xi$ and $\sigma$ of the last two columns, all three answers are one formula.

# %% [markdown]
# > **Definition 15.1** (Generalised Pareto distribution, GPD). $X \ge 0$ is GPD with the **shape**
# > $\xi$ and the **scale** $\sigma > 0$ if
# >
# > $$P(X > x) = \Big(1 + \xi\,\frac{x}{\sigma}\Big)^{-1/\xi} .$$
# >
# > At $\xi = 0$ this means its limit, $\exp(-x/\sigma)$. For $\xi < 0$ the distribution ends at
# > $x = -\sigma/\xi$. The mean is $\sigma/(1-\xi)$ if $\xi < 1$, and infinite otherwise. The
# > variance is finite only if $\xi < 1/2$.
#
# The scale is in money, and says how large a typical excess is. The shape is lesson 1's $\xi$,
# which may now be zero or negative. For $\xi > 0$, its inverse is the **tail index**.
#
# ### Why this distribution?
#
# The GPD keeps its form when the threshold rises.

# %% [markdown]
# > **Proposition 15.2** (Threshold stability and the mean excess). Let the excess of $Y$ over $u$
# > be GPD with shape $\xi$ and scale $\sigma$, and let $v \ge u$ have $P(Y > v) > 0$. Then the
# > excess over $v$ is GPD with the same shape and the scale $\sigma + \xi(v-u)$. If $\xi < 1$, the
# > **mean excess function** is therefore linear in $v$:
# >
# > $$E[Y - v \mid Y > v] = \frac{\sigma + \xi(v - u)}{1 - \xi} .$$
#
# <details><summary>Proof</summary>
#
# Divide the probability of exceeding $v + x$ by that of exceeding $v$:
#
# $$\left(\frac{\sigma + \xi(v - u) + \xi x}{\sigma + \xi(v-u)}\right)^{-1/\xi} = \Big(1 + \xi\,\frac{x}{\sigma + \xi(v-u)}\Big)^{-1/\xi} .$$
#
# The mean of a non-negative variable is the integral of its survival function. For a GPD that
# integral is the scale divided by $1-\xi$. The case $\xi = 0$ is the exponential distribution's
# lack of memory. ∎
#
# </details>

# %% [markdown]
# So raising the threshold only changes the unit. Now take any distribution, and suppose that its
# excesses, suitably rescaled, converge as the threshold rises. Their limit must be unchanged by a
# further rise, apart from its unit, and only the GPD has that property. The result does for
# excesses what the central limit theorem does for sums.

# %% [markdown]
# > **Theorem 15.3** (Pickands–Balkema–de Haan). Let the threshold $u$ rise towards the upper end of
# > the distribution of $Y$, which may be infinite. Suppose that there are scales $s(u) > 0$ such
# > that the distribution of $(Y - u)/s(u)$, given $Y > u$, converges to a continuous distribution.
# > Then that limit is a GPD, and its shape does not depend on the choice of $s(u)$.
#
# The proof is in [Balkema and de Haan (1974)](bibliography.md#balkema-1974) and
# [Pickands (1975)](bibliography.md#pickands-1975). The usual continuous distributions meet the
# condition: Student's t with $\xi > 0$, the normal, gamma and lognormal with $\xi = 0$, and the
# beta with $\xi < 0$. The Poisson distribution does not.
#
# Our simulated losses have $P(Y > y) = 1/(1 + y^2)$, a *log-logistic* distribution. Its density has
# a hump, as that of real claims does. For large $y$ the 1 hardly matters, so its shape is 1/2.

# %%
world = stats.fisk(2)  # scipy's name for the log-logistic distribution

# %% tags=["drawing"] name="excess-densities"
# Draw the density of the excesses over three thresholds.
multiples = np.linspace(0, 4, 200)
limiting = stats.genpareto(0.5, scale=1 / stats.genpareto(0.5).median())
fig, axes = plt.subplots(1, 3, sharey=True, figsize=(8.6, 3.2))
for ax, share in zip(axes, [1, 0.5, 0.1]):
    start = world.isf(share)
    unit = world.isf(share / 2) - start
    density = unit * world.pdf(start + unit * multiples) / share
    ax.fill_between(multiples, density, color="C0", alpha=0.35, label="excesses")
    ax.plot(multiples, limiting.pdf(multiples), "k--", label="GPD, ξ = 0.5")
    ax.set(xlabel="excess / median excess", title=f"u = {start:g}: {share:.0%} of the losses")
axes[0].set_ylabel("density")
axes[2].legend()
fig.suptitle("As the threshold rises, the excesses become generalised Pareto")
fig.set_label(
    "The density of the excesses over 0, 1 and 3, against a generalised Pareto density. "
    "The first has a hump, the second is close, and the third is almost the same curve."
)
plt.show()

# %% [markdown]
# So we need not know the distribution of the losses. We fit a GPD to the excesses alone, a method
# called **peaks over threshold** (POT). We assume that the losses are independent and identically
# distributed, and that the threshold is high enough. The theorem does not say how high that is.
#
# ### The mean excess plot
#
# By Proposition 15.2, the mean excess of a GPD is a line with slope $\xi/(1-\xi)$. It rises for a
# heavy tail, is flat for an exponential one, and falls for a bounded one. So plot the sample's mean
# excess against the threshold, and look for the place where it becomes straight.


# %%
def mean_excesses(y):
    thresholds = np.unique(y)[:-5]  # a mean of fewer than five says little
    means = [np.mean(y[y > v] - v) for v in thresholds]
    return thresholds, np.array(means)


samples = world.rvs((200, 2000), random_state=rng)  # 200 samples of 2,000 losses
sample = samples[0]

# %% tags=["drawing"] name="mean-excess"
# Draw the mean excess plots of a simulated sample and of the fires.
fig, (left, right) = plt.subplots(1, 2)
left.plot(*mean_excesses(sample), ".", color="C0", ms=4, label="one sample")
grid = np.linspace(0.01, np.sort(sample)[-6], 200)
left.plot(grid, (1 + grid**2) * np.arctan(1 / grid), "k--", label="truth")
left.set(xlabel="threshold (millions)", ylabel="mean excess (millions)")
left.set_title("Simulated: a bend, a line, then noise")
left.legend()
right.plot(*mean_excesses(fires), ".", color="C0", ms=4)
right.axvline(10, color="0.5", ls=":")
right.set(xlabel="threshold (million kroner)", ylabel="mean excess (million kroner)")
right.set_title("The fires: rising, so a heavy tail")
fig.set_label(
    "Mean excess against the threshold. In the simulated sample it dips, then rises along a line, "
    "and departs from the truth at high thresholds. For the fires it rises throughout."
)
plt.show()

# %% [markdown]
# The true curve is nearly straight from about 2 on. The sample departs from it on the right, where
# each point averages only a few losses. Neighbouring points share most of their losses, so the
# noise looks like a pattern: here the tail seems to turn exponential, and we know that it does not.
#
# For the fires, the line is steep at first, flatter from about 7 to 20 million, and then steep
# again. The tail is clearly heavy, but the plot suggests only a range of thresholds.
#
# ### Fit the tail by hand
#
# The density of an excess is minus the derivative of its survival function,
# $\frac{1}{\sigma}(1 + \xi x/\sigma)^{-1/\xi - 1}$. Take logarithms and add over the $k$ excesses
# to get the **log likelihood**,
#
# $$\ell(\xi, \sigma) = -k\log\sigma - \Big(1 + \frac{1}{\xi}\Big)\sum_{i=1}^{k} \log\Big(1 + \xi\,\frac{x_i}{\sigma}\Big) .$$
#
# The code must handle two special cases. A search may try a negative shape whose distribution ends
# before the largest excess. Such parameters are impossible, so we return $-\infty$. And at
# $\xi = 0$ the formula divides by zero, so we use its limit. We search over $\log\sigma$, which
# keeps the scale positive.


# %% name="likelihood"
def log_likelihood(xi, sigma, excesses):
    if abs(xi) < 1e-8:  # the exponential limit
        return -len(excesses) * np.log(sigma) - excesses.sum() / sigma
    bracket = 1 + xi * excesses / sigma
    if bracket.min() <= 0:
        return -np.inf
    return -len(excesses) * np.log(sigma) - (1 + 1 / xi) * np.log(bracket).sum()


def fit_gpd(excesses):
    def objective(parameters):
        xi, log_sigma = parameters
        return -log_likelihood(xi, np.exp(log_sigma), excesses)

    start = [0.2, np.log(excesses.mean())]
    xi, log_sigma = optimize.minimize(objective, start, method="Nelder-Mead").x
    return xi, np.exp(log_sigma)


# %% [markdown]
# The GPD describes a loss *given* that it exceeds $u$. Let $\zeta$ (zeta) be the probability that
# it does, which we estimate by the share $k/n$ of the $n$ losses.
#
# Suppose that $u = 10$, $\zeta = 0.1$, $\xi = 0.5$ and $\sigma = 5$. The worst 0.1% of all losses
# are the worst hundredth of the excesses. So $1 + \xi x/\sigma$ must be $100^{0.5} = 10$, which
# takes an excess of 90. The 99.9% VaR is 100. ES adds the mean excess over that, and is
# $100 + 50/0.5 = 200$.

# %% [markdown]
# > **Proposition 15.4** (VaR and ES of a Pareto tail). Let $P(Y > u) = \zeta$, and let the excess
# > over $u$ be GPD with shape $\xi \ne 0$ and scale $\sigma$. For $y \ge u$, and for a level $\tau$
# > with $1 - \tau < \zeta$,
# >
# > $$P(Y > y) = \zeta\,\Big(1 + \xi\,\frac{y - u}{\sigma}\Big)^{-1/\xi}, \qquad \mathrm{VaR}_\tau = u + \frac{\sigma}{\xi}\left[\Big(\frac{\zeta}{1-\tau}\Big)^{\xi} - 1\right],$$
# >
# > $$\mathrm{ES}_\tau = \mathrm{VaR}_\tau + \frac{\sigma + \xi(\mathrm{VaR}_\tau - u)}{1-\xi} \quad \text{if } \xi < 1 .$$
# >
# > For $\xi \ge 1$, ES is infinite. For $\xi = 0$, take the limits of the formulas.
#
# <details><summary>Proof</summary>
#
# The first formula is $P(Y > u)$ times the survival function of the excess. Set it to $1-\tau$ and
# solve for $y$ to get VaR. The distribution is continuous beyond $u$, so ES is
# $E[Y \mid Y > \mathrm{VaR}_\tau]$. That is VaR plus the mean excess of Proposition 15.2. ∎
#
# </details>


# %% name="tail-formulas"
def fit_tail(y, u):
    xi, sigma = fit_gpd(y[y > u] - u)
    return {"u": u, "zeta": np.mean(y > u), "xi": xi, "sigma": sigma}


def tail_var(tau, u, zeta, xi, sigma):
    return u + sigma / xi * ((zeta / (1 - tau)) ** xi - 1)


def tail_es(tau, u, zeta, xi, sigma):
    if xi >= 1:
        return np.inf
    var = tail_var(tau, u, zeta, xi, sigma)
    return var + (sigma + xi * (var - u)) / (1 - xi)


# %% name="first-fit"
fit = fit_tail(sample, u=3)
print(f"shape {fit['xi']:.2f} (truth 0.5)")
print(f"99.9% VaR {tail_var(0.999, **fit):.1f} (truth {world.ppf(0.999):.1f})")  # ** unpacks fit

# %% [markdown]
# ### Exercise 1: a tail with an end
#
# Of 4,000 hail claims, 200 exceed 50 thousand. Their excesses have $\xi = -0.3$ and $\sigma = 22$
# thousand. On paper, find the largest claim that this fit allows, and the mean size of the claims
# above 80 thousand. Give both in thousands.

# %%
hail = {"largest claim": ..., "mean above 80": ...}

check("15-bounded", hail)

# %% [markdown]
# ## Second sitting: the threshold, the fit and its uncertainty
#
# ### Bias and variance
#
# One sample proves little, and we chose $u = 3$ by eye. So fit all 200 samples, each with
# thresholds that keep from 20 to 1,800 of its 2,000 losses. We ask for the 99.99% VaR, which four
# samples in five never reach. The simple rival is the sample's own VaR, which here is its largest
# loss.

# %%
kept_counts = [20, 50, 100, 200, 500, 1000, 1400, 1800]
ratios = pd.DataFrame(columns=kept_counts, dtype=float)  # estimate / truth, a row for each sample
for k in kept_counts:
    fits = [fit_tail(y, u=np.sort(y)[-k - 1]) for y in samples]
    ratios[k] = [tail_var(0.9999, **one) / world.ppf(0.9999) for one in fits]

sample_ratios = samples.max(axis=1) / world.ppf(0.9999)
typical_error = (ratios - 1).abs().mean()
sample_error = np.abs(sample_ratios - 1).mean()

# %% [markdown]
# > **Predict.** Lower the threshold, so that the fit has more excesses. The 200 estimates will
# > agree better with each other. Will they agree better with the truth?


# %% tags=["drawing"] name="threshold-slider"
# Draw the estimates, with a slider for the threshold.
def draw_threshold(fig, kept):
    left, right = fig.subplots(1, 2)
    heights, edges = np.histogram(ratios[kept].clip(upper=3), np.linspace(0, 3, 31))
    left.stairs(heights, edges, fill=True, color="C0", alpha=0.6)
    left.axvline(1, color="k")
    left.set(ylim=(0, 140), xlabel="estimate / truth (last bar: 3 or more)", ylabel="samples")
    left.set_title(
        f"u near {world.isf(kept / 2000):.1f}: the median is {ratios[kept].median():.2f}"
    )
    right.plot(kept_counts, 100 * typical_error, "o-", color="C0", label="GPD")
    right.axhline(100 * sample_error, color="C4", ls="--", label="the largest loss")
    right.plot(kept, 100 * typical_error[kept], "ko", ms=10)
    right.set(xscale="log", ylim=(0, 100), xlabel="excesses kept", ylabel="mean error (%)")
    right.set_xticks([20, 100, 500, 1800], ["20", "100", "500", "1,800"])
    right.minorticks_off()
    right.set_title("Variance on the left, bias on the right")
    right.legend(loc="lower left")
    fig.set_label(
        f"A histogram of estimate over truth with {kept} excesses, whose median is "
        f"{ratios[kept].median():.2f}. Beside it, the mean error: least for a few hundred excesses."
    )


explore(draw_threshold, kept=slider("excesses kept", kept_counts, start=200))

# %% [markdown]
# <details><summary>What happens, and why</summary>
#
# With 20 excesses the estimates scatter widely: their **variance** is large. With 1,800 they agree
# closely on an answer that is about 60% too low, because the fit includes the hump. That is
# **bias**. It is the more dangerous error, because no standard error reveals it. The error is least
# with 500 excesses, where the GPD has about half the error of the largest loss. Even there it is
# wrong by about a quarter on average. At both ends it is worse than the largest loss.
#
# </details>
#
# The best threshold depends on the distribution, which we do not know. Keeping the top tenth is a
# common start. Then use threshold stability: once the threshold is high enough, raising it should
# change the shape only by sampling error. How large is that?
#
# If $X$ is GPD, then $\log(1 + \xi X/\sigma)$ is $\xi$ times a standard exponential variable. If we
# knew the ratio $\xi/\sigma$, we could estimate $\xi$ by the mean of these logarithms, with the
# standard error $|\xi|/\sqrt{k}$. An exact Pareto tail has $\xi/\sigma = 1/u$, as the first table
# showed. The logarithms are then $\log(Y/u)$, and their mean is lesson 1's Hill estimator.
# Estimating the ratio too makes the error larger.

# %% [markdown]
# > **Theorem 15.5** (Standard error of the shape). Let $k$ independent excesses be GPD with shape
# > $\xi > -1/2$. As $k$ grows, the maximum likelihood estimate of $\xi$ is approximately normal,
# > with mean $\xi$ and standard error $(1 + \xi)/\sqrt{k}$.
#
# <details><summary>Proof</summary>
#
# We give the calculation; [Smith (1985)](bibliography.md#smith-1985) shows that the usual theory of
# maximum likelihood applies for $\xi > -1/2$. The Fisher information of one excess is minus the
# expected second derivative of its log density. For the parameters $(\xi, \sigma)$ it is
#
# $$I = \frac{1}{(1+\xi)(1+2\xi)} \begin{pmatrix} 2 & 1/\sigma \\ 1/\sigma & (1+\xi)/\sigma^2 \end{pmatrix} .$$
#
# The covariance of the estimates is approximately $I^{-1}/k$. The matrix in brackets has the
# determinant $(1+2\xi)/\sigma^2$, so the first entry of $I^{-1}$ is $(1+\xi)^2$. ∎
#
# </details>

# %% name="stability"
stability = pd.DataFrame(columns=["excesses", "shape", "standard error", "99.9% VaR"], dtype=float)
for u in [1, 3, 5, 10, 15, 20]:
    fit = fit_tail(fires, u)
    k = np.sum(fires > u)
    stability.loc[u] = [k, fit["xi"], (1 + fit["xi"]) / np.sqrt(k), tail_var(0.999, **fit)]
stability.rename_axis("threshold").round(2).astype({"excesses": int})

# %% [markdown]
# For the fires the shape moves between 0.5 and 0.7, which is within the sampling error of the
# higher thresholds. We take 10 million, a little past the bend in the mean excess plot. This choice
# gives the lowest VaR in the table, and a threshold of 3 gives over a third more. A report should
# say so.
#
# ### Plot the fit against the data
#
# A stable shape does not show that the GPD fits. Give the $i$-th largest of the $n$ fires the tail
# probability $(i - 0.5)/n$, and compute the fitted quantile at that probability. A **Q–Q plot**
# (quantile–quantile plot) draws each fire against its fitted quantile. A **tail plot** draws the
# probabilities against the amounts.

# %%
danish = fit_tail(fires, u=10)
largest_first = np.sort(fires[fires > 10])[::-1]
tail_probability = (np.arange(len(largest_first)) + 0.5) / len(fires)
fitted_quantile = tail_var(1 - tail_probability, **danish)

# %% tags=["drawing"] name="fit-plots"
# Draw the Q-Q plot and the tail plot of the fires.
fig, (left, right) = plt.subplots(1, 2)
left.loglog([10, 300], [10, 300], color="C1", label="fit")
left.loglog(fitted_quantile, largest_first, ".", color="C0", label="fires")
left.set(xlabel="fitted quantile (million kroner)", ylabel="observed fire (million kroner)")
left.set_yticks([10, 30, 100, 300], [10, 30, 100, 300])
left.set_title("Q–Q plot: the fires follow the diagonal")
left.legend()
curve = np.geomspace(danish["zeta"], 2e-5, 100)
right.loglog(tail_var(1 - curve, **danish), curve, color="C1")
right.loglog(largest_first, tail_probability, ".", color="C0")
right.axvspan(300, 500, color="0.9")
right.text(387, 0.02, "the cover", rotation=90, ha="center", va="center")
right.set(xlabel="loss (million kroner)", ylabel="probability of a larger fire")
right.set_title("Tail plot: the cover lies beyond all the data")
for ax in (left, right):
    ax.set_xticks([10, 30, 100, 300], [10, 30, 100, 300])
fig.set_label(
    "Left: the 109 largest fires against their fitted quantiles, close to the diagonal except for "
    "the three largest, which lie above it. Right: their tail probabilities along the fitted "
    "curve, which goes on through the layer from 300 to 500 million, where there are no fires."
)
plt.show()

# %% [markdown]
# The fit is close, except that the three largest fires lie above the diagonal. The largest values
# of any sample vary a lot, so that alone does not reject it. A long run of points above the
# diagonal would show that the fit underestimates the risk.
#
# The library's `ParetoTail` gives the same fit. Without a `threshold`, it starts with the top
# tenth, and raises the threshold until the fitted quantiles agree with the sample's. For returns,
# pass `tail="lower"`.

# %% name="library"
library = tr.ParetoTail(threshold=10).fit(fires)

agreement = pd.DataFrame(columns=["shape", "scale", "99.9% VaR", "99% ES"], dtype=float)
by_hand = [tail_var(0.999, **danish), tail_es(0.99, **danish)]
imported = [library.value_at_risk(0.999), library.expected_shortfall(0.99)]
agreement.loc["by hand"] = [danish["xi"], danish["sigma"], *by_hand]
agreement.loc["library"] = [library.shape_, library.scale_, *imported]
agreement.round(2)

# %% [markdown]
# They agree. This tail expects 5.1 fires above 60 million, where there were 4, and its 99% ES of 58
# million is close to the sample's 59. Lesson 1's Pareto distribution, fitted to all fires from 1.5
# million, put that ES at 98 million.
#
# **Why** should you not choose the threshold that gives the smallest standard error? Write a
# sentence first.
#
# <details><summary>A model answer</summary>
#
# The standard error falls as the number of excesses grows, so this rule would pick about the lowest
# threshold. A standard error assumes that the GPD is right. It does not measure the bias that
# arises when it is not.
#
# </details>
#
# ### When the top tenth is not the tail (optional)
#
# Claims often have two causes. Here 1.5% of 5,000 simulated motor claims are total losses of about
# 22 thousand, and the rest are repairs of about 1.6 thousand. The top tenth contains both kinds. We
# fit it, and then let the library choose.

# %%
motor_rng = np.random.default_rng(1)
total_loss = stats.lognorm(0.3, scale=22)
is_total = motor_rng.uniform(size=5000) < 0.015
repairs = motor_rng.gamma(2, 0.8, 5000)
motor = np.where(is_total, total_loss.rvs(5000, random_state=motor_rng), repairs)  # thousands

with warnings.catch_warnings(
    action="ignore", category=tr.diagnostics.MisfitWarning
):  # see the plot
    top_tenth = tr.ParetoTail(np.quantile(motor, 0.9)).fit(motor)
chosen = tr.ParetoTail().fit(motor)
chosen.stability(0.99).drop(columns=["low", "high"]).rename(index="{:.1f}".format).round(2)

# %% tags=["drawing"]
# Draw the Q-Q plots of the two fits.
fig, (left, right) = plt.subplots(1, 2)
tr.plots.pareto_qq(left, top_tenth)
left.set_title("The top tenth: far outside the band")
left.legend(loc="upper left")
tr.plots.pareto_qq(right, chosen)
right.set_title(f"The top {chosen.n_excesses_} claims: the fit agrees")
for ax in (left, right):
    ax.set(xlabel="fitted quantile (thousands)", ylabel="observed claim (thousands)")
fig.set_label(
    "Two Q-Q plots with 95% bands. With the top tenth, the points rise above the band and then "
    "fall far below it. With the higher threshold they follow the diagonal."
)
plt.show()

# %% [markdown]
# The true 99% VaR is 19.3 thousand, and the sample's own is 17.1. The top tenth gives less than two
# thirds of that, and at the same time a shape near 1, although no claim reaches 50 thousand. The
# table's `misfit` says how far the fitted quantiles lie outside the confidence intervals of the
# sample's quantiles, as a share of their size. The library halves the tail until that is at most
# 0.1, which is our own rule. Its VaR of 16.0 is close to the sample's. The rule needs data: with
# fewer than about 30 total losses it can miss the second hump, so always look at the plot.
#
# ### Return levels
#
# Solvency II's 99.5% is a level for a *year*, and ours are levels for one *fire*. The file has
# 2,167 fires in eleven years, or 197 a year. So 200 years bring 39,400 fires, and the loss that one
# of them is expected to exceed is the VaR at $\tau = 1 - 1/39{,}400$. The small fires that the file
# lacks do not affect this amount: it depends only on the fires above the threshold.

# %% [markdown]
# > **Definition 15.6** (Return period and return level). Let $\lambda$ losses be expected each
# > year, each distributed as $Y$. The **return period** of an amount $y$ is $1/(\lambda\,P(Y > y))$
# > years. For $\lambda T > 1$, the **$T$-year return level** is the VaR of $Y$ at the level
# > $1 - 1/(\lambda T)$.
#
# ### Exercise 2: how long until the cover pays?
#
# The board's cover begins at 300 million. According to `danish`, how many years pass on average
# between two fires that large? Give one decimal. Is it surprising that the file has none?

# %%
years_between = ...

check("15-return-period", years_between)

# %% [markdown]
# ### Confidence intervals from the likelihood
#
# The fit says that one fire in 1,000 exceeds 94 million. Could the truth be 150? Among all GPDs
# whose 99.9% VaR is 150, find the one with the highest log likelihood. If that is far below the
# overall maximum, the data reject 150.

# %% [markdown]
# > **Theorem 15.7** (Profile likelihood interval). Let $k$ independent excesses be GPD with shape
# > $\xi > -1/2$, and let $\ell$ be their log likelihood, with the maximum $\hat\ell$. Let $\theta$
# > be a smooth function of $(\xi, \sigma)$ whose gradient is not zero, such as a VaR when the
# > probability of exceeding the threshold is known.
# > The **profile log likelihood** $\ell_p(\theta)$ is the highest $\ell$ among the
# > parameters with that value of $\theta$. As $k$ grows, the **deviance**
# > $2\,(\hat\ell - \ell_p(\theta))$ at the true $\theta$ becomes chi-squared with one degree of
# > freedom. So the values of $\theta$ with a deviance below 3.84 form an approximate 95% confidence
# > interval.
#
# This is the likelihood-ratio test, used for each candidate value. A value of $\theta$ is in the
# interval exactly if *some* pair $(\xi, \sigma)$ with that value has $2(\hat\ell - \ell) < 3.84$.
# So we collect all such pairs on a grid. The least and the greatest VaR among them are the ends of
# its interval, and the same pairs serve for ES or any other quantity.
#
# A grid that is too narrow would shorten the interval without notice. Ours includes negative
# shapes, and the function stops if an accepted pair lies on its border.


# %%
def plausible_fits(y, fit, width=5):
    excesses = y[y > fit["u"]] - fit["u"]
    best = log_likelihood(fit["xi"], fit["sigma"], excesses)
    error = (1 + fit["xi"]) / np.sqrt(len(excesses))
    steps = np.linspace(-width, width, 150)  # in standard errors of the shape
    accepted = []
    for i, xi in enumerate(fit["xi"] + error * steps):
        for j, sigma in enumerate(fit["sigma"] * np.exp(error * steps)):
            if 2 * (best - log_likelihood(xi, sigma, excesses)) < 3.84:
                if {i, j} & {0, len(steps) - 1}:
                    raise ValueError("The region reaches the border of the grid. Raise `width`.")
                accepted.append(fit | {"xi": xi, "sigma": sigma})
    return accepted


# %% name="intervals"
fires_a_year = len(fires) / 11
plausible = plausible_fits(fires, danish)
questions = {
    "99.5% VaR": (tail_var, 0.995),
    "99.9% VaR": (tail_var, 0.999),
    "99.9% ES": (tail_es, 0.999),
    "200-year return level": (tail_var, 1 - 1 / (200 * fires_a_year)),
}
answers = pd.DataFrame(columns=["estimate", "low", "high"], dtype=float)
for name, (measure, tau) in questions.items():
    values = [measure(tau, **fit) for fit in plausible]
    answers.loc[name] = [measure(tau, **danish), min(values), max(values)]
answers.round().astype(int)  # million kroner

# %% tags=["drawing"] name="accepted-pairs"
# Draw the accepted pairs, coloured by their ES.
pairs = pd.DataFrame(plausible)
pairs["ES"] = [tail_es(0.999, **fit) for fit in plausible]
fig, ax = plt.subplots(figsize=(8.6, 3.4))
dots = ax.scatter(pairs["xi"], pairs["sigma"], c=pairs["ES"], s=22, norm="log")
bar = fig.colorbar(dots, label="99.9% ES (million kroner)")
bar.set_ticks([100, 200, 400, 800], labels=[100, 200, 400, 800])
bar.minorticks_off()
ax.plot(danish["xi"], danish["sigma"], "w*", ms=14, mec="k", label="maximum likelihood")
ax.set(xlabel="shape ξ", ylabel="scale σ (million kroner)")
ax.set_title("The data accept all these pairs, and ES grows quickly with the shape")
ax.legend()
fig.set_label(
    "An oval region of accepted shapes from 0.27 to 0.82 and scales from 5 to 9.5. "
    "The ES is about 100 million at its left end, and about 1,000 million at its right end."
)
plt.show()

# %% [markdown]
# So 150 is plausible for the 99.9% VaR. The intervals reach much further up than down, because the
# shape is in an exponent. That of ES is wider still, as ES also divides by $1 - \xi$. If an
# accepted shape reached 1, it would have no upper end.
#
# The library's intervals are a little wider, as they also allow for the sampling error of $\zeta$,
# which we took as known. Neither allows for a wrong threshold.

# %%
library.summary(0.999).round(2)

# %% [markdown]
# Now we can answer the board. One *fire* in 200 exceeds about 40 million, but that happens about
# once a year. The fire of one *year* in 200 is about 600 million, and the data allow anything from
# about 200 to over 3,500 million. Capital depends on the year's total, which is the subject of
# [lesson 16](16_the_years_total.ipynb).
#
# ### Exercise 3: could ES be infinite?
#
# Find the 95% profile likelihood interval for the *shape*, from the fires above **20** million.
# Give two decimals. What does it say about ES?

# %%
shape_interval = (..., ...)

check("15-shape-interval", shape_interval)

# %% [markdown]
# ### Why not the estimate plus or minus 1.96 standard errors? (optional)
#
# That familiar **Wald interval** is symmetric. To compare the two, we compute the deviance of a
# single candidate. To hold VaR at the value $c$, solve its formula for the scale:
#
# $$\sigma = \frac{\xi\,(c - u)}{\big(\zeta/(1-\tau)\big)^{\xi} - 1} .$$
#
# Only $\xi$ is left free, and we search over it.


# %%
def deviance(candidate, tau, y, fit):
    u = fit["u"]
    excesses = y[y > u] - u

    def objective(parameters):
        xi = parameters[0]
        # boxcox(a, xi) is (a**xi - 1) / xi, and is safe at xi = 0.
        sigma = (candidate - u) / special.boxcox(fit["zeta"] / (1 - tau), xi)
        return -log_likelihood(xi, sigma, excesses)

    profile = -optimize.minimize(objective, [0.2], method="Nelder-Mead").fun
    return 2 * (log_likelihood(fit["xi"], fit["sigma"], excesses) - profile)


# %% [markdown]
# The Wald interval replaces the deviance by the parabola
# $\big((c - \text{estimate})/\text{standard error}\big)^2$, which has the same curvature at the
# estimate. So the curvature gives the standard error.
#
# Try both intervals where we know the truth, with 100 excesses, about as many as the fires have. A
# 95% interval should miss in 2.5% of the samples on each side.


# %%
def standard_error(tau, y, fit):
    estimate = tail_var(tau, **fit)
    step = 0.1 * (estimate - fit["u"])
    rises = [deviance(estimate + change, tau, y, fit) for change in (-step, step)]
    return step / np.sqrt(np.mean(rises))


# %%
truth = world.ppf(0.999)
outcomes = []
for y in samples:
    fit = fit_tail(y, u=np.sort(y)[-101])
    gap = truth - tail_var(0.999, **fit)
    outside_wald = abs(gap) > 1.96 * standard_error(0.999, y, fit)
    outside_profile = deviance(truth, 0.999, y, fit) > 3.84
    outcomes.append([gap > 0, outside_wald, outside_profile])

outcomes = pd.DataFrame(outcomes, columns=["truth above", "Wald", "profile"])
misses = outcomes.groupby("truth above").sum() / len(samples)
misses.rename(index={False: "truth below the interval", True: "truth above it"}).rename_axis(None).T

# %% [markdown]
# With 200 samples, each share is uncertain by one or two percentage points. The Wald interval
# misses far too often, and always by underestimating the risk. A sample that lacks very large
# losses gives a low estimate *and* a small standard error. The profile interval comes much nearer
# to 2.5% on each side.
#
# > **Predict.** Move the level from 99% out to the 200-year fire. Which end of the interval moves
# > faster? What happens to the lower end of the Wald interval?

# %% tags=["drawing"] name="deviance-slider"
# Draw the deviance and its parabola, with a slider for the level.
levels = [0.99, 0.995, 0.999, 0.9999, round(1 - 1 / (200 * fires_a_year), 8)]
intervals = pd.DataFrame(columns=["VaR", "low", "high", "standard error"], dtype=float)
for tau in levels:
    values = [tail_var(tau, **fit) for fit in plausible]
    error = standard_error(tau, fires, danish)
    intervals.loc[tau] = [tail_var(tau, **danish), min(values), max(values), error]

relative = np.geomspace(0.2, 7, 120)
deviances = {}
for tau, estimate in intervals["VaR"].items():
    allowed = relative[relative * estimate > 11]
    deviances[tau] = (allowed, [deviance(v, tau, fires, danish) for v in allowed * estimate])


def draw_profile(fig, tau):
    estimate, low, high, error = intervals.loc[tau]
    ax = fig.subplots()
    multiples, heights = deviances[tau]
    line = np.linspace(-0.6, 7, 600)
    ax.axvspan(low / estimate, high / estimate, color="C0", alpha=0.15, label="95% interval")
    ax.plot(multiples, heights, color="C0", label="profile")
    ax.plot(line, ((line - 1) * estimate / error) ** 2, "--", color="C1", label="parabola (Wald)")
    ax.axhline(3.84, color="k", lw=1)
    ax.set(xlim=(-0.6, 7), ylim=(0, 8), xlabel="candidate VaR / estimate", ylabel="deviance")
    ax.set_title(f"At τ = {tau:g}, VaR is {estimate:,.0f} million: from {low:,.0f} to {high:,.0f}")
    ax.legend(loc="lower right")
    fig.set_label(
        f"The deviance against the candidate VaR at level {tau:g}. It rises more slowly on the right "
        f"than a parabola, and crosses 3.84 at {low:,.0f} and {high:,.0f} million."
    )


explore(draw_profile, tau=slider("level τ", levels, start=0.999))

# %% [markdown]
# <details><summary>What happens, and why</summary>
#
# At 99% the data determine VaR to within about a fifth. For the 200-year fire, the upper end is
# more than ten times the lower one, while the Wald interval reaches below zero. The data reject a
# lighter tail much more firmly than a heavier one, and a parabola cannot show that.
#
# </details>
#
# ## Third sitting: limits, layers and covariates
#
# ### Losses at a policy limit
#
# A claims file usually holds what was paid, and a policy pays no more than its **limit**. With a
# limit of 10, a loss of 40 is recorded as 10. Such a value is **right-censored**: we know that the
# loss happened, and that it was at least 10. (A *truncated* loss, like lesson 1's smallest fires,
# is not recorded at all.)
#
# Each observation enters the likelihood by the probability of what we saw. For an ordinary excess
# that is the density. For a censored one it is the survival function.


# %% name="censored-fit"
def fit_censored_tail(paid, u, limit):
    seen = paid[(paid > u) & (paid < limit)] - u
    censored = paid[paid >= limit] - u  # every limit must lie above u

    def objective(parameters):
        xi, log_sigma = parameters
        sigma = np.exp(log_sigma)
        log_survival = stats.genpareto.logsf(censored, xi, scale=sigma)
        return -log_likelihood(xi, sigma, seen) - log_survival.sum()

    start = [0.2, np.log(seen.mean())]
    xi, log_sigma = optimize.minimize(objective, start, method="Nelder-Mead").x
    return {"u": u, "zeta": np.mean(paid > u), "xi": xi, "sigma": np.exp(log_sigma)}


# %% [markdown]
# Cap 20,000 simulated losses at 15, which affects about one in 200. Beside the censored fit, we try
# two common shortcuts.

# %% name="capped"
losses = samples[:10].ravel()
paid = np.minimum(losses, 15)
attempts = {
    "take the payments for losses": fit_tail(paid, 3),
    "leave out the capped ones": fit_tail(paid[paid < 15], 3),
    "censored": fit_censored_tail(paid, 3, limit=15),
    "if we could see the losses": fit_tail(losses, 3),
}
capped = pd.DataFrame(columns=["shape", "99.9% VaR"], dtype=float)
for name, fit in attempts.items():
    capped.loc[name] = [fit["xi"], tail_var(0.999, **fit)]
censored_model = tr.ParetoTail(3).fit(paid, limit=15)
capped.loc["library, censored"] = [censored_model.shape_, censored_model.value_at_risk(0.999)]
capped.round(2)

# %% [markdown]
# The true VaR is 31.6. The two shortcuts underestimate it by a third and a half. The censored fit
# recovers the tail without having seen a single loss above 15. It describes the loss *without* the
# limit, which is what you need before you offer a higher one. The library also takes a limit for
# each policy, even below the threshold, provided that the limits say nothing about the risks.
#
# ### The price of a layer
#
# An excess-of-loss **layer** pays the part of each loss between an **attachment point** $a$ and an
# upper end $b$. It is written "$(b-a)$ xs $a$". So the layer 50 xs 50 pays 0 on a fire of 30, 20 on
# a fire of 70, and 50 on a fire of 263.
#
# Cut the layer into thin slices. The slice at height $y$ is paid in full whenever the loss exceeds
# $y$. So the expected payment is an area under the survival function.

# %% [markdown]
# > **Proposition 15.8** (Expected cost of a layer). For any loss $Y$ and $a < b$,
# >
# > $$E\big[\min\big((Y - a)_+,\, b - a\big)\big] = E[\min(Y, b)] - E[\min(Y, a)] = \int_a^b P(Y > y)\,dy ,$$
# >
# > where the middle term needs $Y$ to be bounded below. $E[\min(Y, b)]$ is the **limited expected
# > value**. If $P(Y > u) = \zeta$, the excess over $u \le a$ is GPD with scale $\sigma$ and shape
# > $\xi \ne 0, 1$, and $B(y) = \big(1 + \xi\,(y-u)/\sigma\big)_+$, the integral is
# >
# > $$\frac{\zeta\sigma}{1-\xi}\Big[B(a)^{1 - 1/\xi} - B(b)^{1 - 1/\xi}\Big] .$$
#
# <details><summary>Proof</summary>
#
# The payment equals $\min(Y, b) - \min(Y, a)$, and also $\int_a^b 1\{Y > y\}\,dy$. Take the
# expectation inside the integral. For the GPD, $P(Y > y) = \zeta B(y)^{-1/\xi}$, and this is the
# derivative of $-\frac{\zeta\sigma}{1-\xi} B(y)^{1-1/\xi}$. For $\xi < 0$, both are zero beyond the
# end of the distribution. ∎
#
# </details>

# %% [markdown]
# The cost is finite even for $\xi > 1$. Multiply it by the number of fires a year to get the **pure
# premium**, the price before expenses and profit. The simple rival is the **burning cost**: what
# the layer would have paid in an average past year. Use that for any part of a layer below $u$.
#
# The library's `layer_cost(a, b - a)` does both. Like a treaty, it takes the attachment point and
# the *width*, while our function takes the two ends.


# %% name="layer-prices"
def layer_cost(a, b, u, zeta, xi, sigma):
    bracket_a = max(1 + xi * (a - u) / sigma, 0)
    bracket_b = max(1 + xi * (b - u) / sigma, 0)
    return zeta * sigma / (1 - xi) * (bracket_a ** (1 - 1 / xi) - bracket_b ** (1 - 1 / xi))


prices = pd.DataFrame(columns=["fires in it", "burning cost", "GPD", "low", "high"], dtype=float)
for a, b in [(20, 50), (50, 100), (100, 300), (300, 500)]:
    observed = [np.sum(fires > a), np.clip(fires - a, 0, b - a).sum() / 11]
    price = fires_a_year * layer_cost(a, b, **danish)
    others = [fires_a_year * layer_cost(a, b, **fit) for fit in plausible]
    prices.loc[f"{b - a} xs {a}"] = [*observed, price, min(others), max(others)]
prices.round(1).astype({"fires in it": int})  # million kroner a year

# %% [markdown]
# In the two low layers the methods agree. In the third, the burning cost is twice the GPD's price,
# but it rests on three fires and lies well inside the interval. For the board's cover, 200 xs 300,
# the burning cost is zero. The GPD gives 2.4 million a year, and the data allow anything from less
# than a tenth of that to over six times as much. A reinsurer will charge for that uncertainty.
#
# ### Exercise 4: inflation
#
# Suppose that every fire becomes 10% more expensive, while the layer 200 xs 300 stays where it is.
# By how many per cent does its pure premium rise under `danish`? Guess first, then give one
# decimal. You need no further fit.

# %%
rise_in_per_cent = ...

check("15-inflation", rise_in_per_cent)

# %% [markdown]
# ### Covariates
#
# A loss of 20 million is extreme for a shop and ordinary for a refinery. So each risk needs its own
# threshold and its own scale. Lesson 4 supplies both, at a moderate level where there are enough
# data. [McNeil and Frey (2000)](bibliography.md#mcneil-2000) scale returns by their volatility in
# the same way. From here on, $x$ stands for the covariates, and no longer for an excess.

# %% [markdown]
# > **Recipe 15.9** (Extrapolating a regression; ours). Assume that the excess of a loss $y$ over its
# > own VaR has the same distribution for all risks, apart from its scale, and a finite mean.
# >
# > 1. At a moderate level such as 0.9, fit the VaR $q(x)$ and the ES $e(x) > q(x)$ of a risk with
# >    covariates $x$.
# > 2. Put all rows on one scale: $r = (y - q(x))/(e(x) - q(x))$.
# > 3. Fit one Pareto tail to all the $r$, with the threshold 0. At a higher level $\tau$,
# >    $\mathrm{VaR}_\tau(x) = q(x) + (e(x) - q(x))\,\mathrm{VaR}_\tau(r)$, and likewise for ES.
#
# The difference $e - q$ is the mean excess over VaR, so it measures the scale of a risk's tail.
# A loss of 30 with $q = 10$ and $e = 20$ has $r = 2$, and so has a loss of 3 with $q = 1$ and
# $e = 2$. For step 1, $q$ minimises the pinball loss, and $e$ is the least-squares fit to the
# shortfall target $z = q + (y - q)_+/(1 - 0.9)$. Our code fits straight lines in one covariate. If
# the true curves are not straight, the extrapolation magnifies the error, so transform the
# covariate first.


# %%
def fit_lines(x, y, level):
    def pinball(line):
        residual = y - np.polyval(line, x)
        return np.mean(np.maximum(level * residual, (level - 1) * residual))

    q_line = optimize.minimize(pinball, np.polyfit(x, y, 1), method="Nelder-Mead").x
    q = np.polyval(q_line, x)
    z = q + np.maximum(y - q, 0) / (1 - level)
    return q_line, np.polyfit(x, z, 1)


def extrapolated_var(x, y, new_x, tau):
    q_line, e_line = fit_lines(x, y, 0.9)
    scale_line = e_line - q_line  # it must be positive at every x: look before you divide
    r = (y - np.polyval(q_line, x)) / np.polyval(scale_line, x)
    var_of_r = tail_var(tau, **fit_tail(r, u=0))
    return np.polyval(q_line, new_x) + np.polyval(scale_line, new_x) * var_of_r


# %% [markdown]
# In our simulated portfolio, a building of size $x$ has the loss $(1 + 2x)$ times a GPD variable
# with shape 0.3. With 5,000 losses, a direct regression at 99.9% has five points in its tail. The
# extrapolation learns from 500. The library's `ExtrapolatedTail` applies the recipe to any model of
# VaR and ES.

# %% name="extrapolated-line"
noise = stats.genpareto(0.3)
sizes = np.linspace(0, 1, 5)
true_line = (1 + 2 * sizes) * noise.ppf(0.999)
building_sizes = rng.uniform(size=(40, 5000))  # 40 portfolios
building_losses = (1 + 2 * building_sizes) * noise.rvs((40, 5000), random_state=rng)

x = building_sizes[0]
y = building_losses[0]
model = tr.ExtrapolatedTail(tr.ShortfallRegression(0.9), 0.999).fit(x[:, None], y)
lines = pd.DataFrame({"truth": true_line}, index=pd.Index(sizes, name="size"))
lines["by hand"] = extrapolated_var(x, y, sizes, 0.999)
lines["library"] = model.predict(sizes[:, None])
lines.T.round(1)

# %% [markdown]
# Our line and the library's are close. They differ because `ShortfallRegression` fits $e$ in
# another way. Both are somewhat too high on this portfolio.
#
# ### Does extrapolation beat the direct fit? (optional)
#
# We repeat it on all 40 portfolios, beside a quantile regression at 99.9%. The library warns that
# this has too few tail points, which is what we want to study, so we silence the warning.

# %%
found = {"direct": [], "extrapolated": []}
for x, y in zip(building_sizes, building_losses):
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.ThinTailWarning):
        direct = tr.QuantileRegression(0.999).fit(x[:, None], y)
    found["direct"].append(direct.predict(sizes[:, None]))
    found["extrapolated"].append(extrapolated_var(x, y, sizes, 0.999))

errors = pd.DataFrame({name: np.abs(found[name] / true_line - 1).mean(axis=1) for name in found})
(100 * errors.agg(["mean", "sem"])).round(1)  # in per cent; sem is the mean's standard error

# %% tags=["drawing"] name="forty-lines"
# Draw the 40 fitted lines of each method.
fig, axes = plt.subplots(1, 2, sharey=True)
titles = ["Direct: five tail points scatter the lines", "From 0.9: they stay nearer the truth"]
for ax, name, title in zip(axes, found, titles):
    ax.plot(sizes, np.transpose(found[name]), color="C0", alpha=0.3, lw=1)
    ax.plot(sizes, true_line, "k--", label="truth")
    ax.set(xlabel="size of the building, x", title=title)
axes[0].set_ylabel("99.9% VaR (millions)")
axes[0].legend(loc="upper left")
fig.set_label(
    "Forty fitted lines of the 99.9% VaR for each method, around the true line. "
    "The direct lines fan out widely, and the extrapolated ones form a narrower bundle."
)
plt.show()

# %% [markdown]
# Extrapolation reduces the error by about 40%. These data suit it, as their tail is exactly GPD
# with one shape. If large buildings had a heavier tail than small ones, the shared shape would
# underestimate their risk. To look for that, fit the $r$ of each group separately.
# `ExtrapolatedTail` does so, and warns.
#
# ### When extrapolation fails
#
# We fit the top tenth of 2,000 losses, and ask for the 99.99% VaR, in four cases.
#
# - Our log-logistic, for comparison.
# - A lognormal. Its true shape is 0, but its excesses converge very slowly.
# - The log-logistic with a **ceiling**: no building is worth more than 40.
# - The log-logistic with a **second cause**: one loss in 5,000 is a catastrophe that costs 1,000.

# %% name="failures"
lognormal = stats.lognorm(1.5)
catastrophe = rng.uniform(size=samples.shape) < 1 / 5000
worlds = {  # the samples, and the true 99.99% VaR
    "log-logistic": (samples, world.ppf(0.9999)),
    "lognormal": (lognormal.rvs(samples.shape, random_state=rng), lognormal.ppf(0.9999)),
    "ceiling": (np.minimum(samples, 40), 40),
    "second cause": (np.where(catastrophe, 1000, samples), 1000),
}
failures = pd.DataFrame(columns=["5%", "median", "95%"], dtype=float)
for name, (draws, true_var) in worlds.items():
    estimates = [tail_var(0.9999, **fit_tail(y, np.sort(y)[-201])) for y in draws]
    failures.loc[name] = np.quantile(estimates, [0.05, 0.5, 0.95]) / true_var
failures.round(2)  # estimate / truth

# %% [markdown]
# Even for the log-logistic, the estimates run from about half the truth to about twice it. The
# lognormal's tail keeps getting lighter after the data end, so the typical fit is too high. With
# the ceiling it is double the truth. The second cause is the most dangerous case: the typical
# estimate is about an eighth of the truth. Two samples in three contain no catastrophe, and look
# exactly like the first case. **No diagnostic can find what is not in the data.** Ask the
# underwriters what is insured, and add scenarios for what has not happened yet.
#
# Check two more assumptions in any real file. Losses from different years must be brought to one
# price level. And one storm that causes fifty claims is one event: add them up, or the intervals
# will be too short.
#
# **Why** does the profile interval not protect you against the second cause?
#
# <details><summary>A model answer</summary>
#
# It compares GPDs with each other, and measures only the uncertainty of their two parameters. Every
# candidate assumes that the pattern of the observed excesses continues. If that is false, they are
# all wrong together.
#
# </details>
#
# ## Project: a cargo insurer
#
# Here are 8,000 simulated cargo claims, in thousands, with the `value` of each shipment in
# millions. Use NumPy, scipy and the functions that we built, not the library's models.

# %%
cargo = project_data("15-project-cargo")
cargo.describe().T.round(2).astype({"count": int})

# %% [markdown]
# ### Step 1: the reinsurer's view
#
# The reinsurer's copy of the file has no values, and its claims were capped at a limit of 400. From
# that copy, with a threshold of 150, estimate the shape and the 99.9% VaR of a claim without the
# limit.

# %%
reinsurers_copy = np.minimum(cargo["claim"].to_numpy(), 400)

# %%
view = {"shape": ..., "99.9% VaR": ...}

check("15-capped-copy", view)

# %% [markdown]
# ### Step 2: price the layer
#
# You expect 1,000 claims next year. From the fit of step 1, find the pure premium of the layer 600
# xs 400, in thousands. Then compare it with the burning cost in your own, uncapped file.

# %%
premium = ...

check("15-cargo-layer", premium)

# %% [markdown]
# ### Step 3: each shipment's own tail
#
# Return to the full file. With 1,000 claims a year, the 200-year return level is the VaR at
# $1 - 1/200{,}000$. Write a function that takes a DataFrame of other shipments, with the column
# `value`, and returns that VaR for a claim on each. Plot the claims first, and find out how they
# grow with the value. This far out the shape must be precise, so fit the tail to between 5% and 30%
# of the claims. The check knows the true VaR.


# %%
def shipment_var(new):
    return ...


check("15-project-cargo", shipment_var)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/15_beyond_the_data.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("15", edition=3)

# %% [markdown]
# ## What to remember
#
# - Excesses over a high threshold are close to generalised Pareto. The shape decides the far tail.
# - A low threshold brings bias, and a high one variance. Plot the fit against the data, and report
#   how the answer moves with the threshold.
# - Far out, the uncertainty is asymmetric. Use the profile likelihood.
# - A loss at its limit is censored. Do not treat it as exact, and do not leave it out.
# - A layer's pure premium is the area under $P(Y > y)$, times the number of losses.
# - With covariates, fit VaR and ES where there are data, and one tail to the scaled excesses.
# - Every interval here assumes that the tail continues as it began.
#
# ## Further reading
#
# [McNeil (1997)](bibliography.md#mcneil-1997) applies the method to these fires and to high layers;
# [Davison and Smith (1990)](bibliography.md#davison-1990) developed it as a statistical tool. For a
# textbook, read chapter 5 of [McNeil, Frey and Embrechts (2015)](bibliography.md#mcneil-2015),
# which also covers yearly maxima, and for the proofs
# [Embrechts, Klüppelberg and Mikosch (1997)](bibliography.md#embrechts-1997).
# [Klugman, Panjer and Willmot (2019)](bibliography.md#klugman-2019) treat limits and inflation in
# chapter 8, and censored data in sections 11.4 and 14.3. The fire losses were supplied by Mette
# Rytgaard.
#
# **Practice:** [problems for pen and paper](problems/15_beyond_the_data.md).
#
# **Next:** how do single claims add up to the capital for a year?
# [16 · From one claim to the year's total](16_the_years_total.ipynb)
