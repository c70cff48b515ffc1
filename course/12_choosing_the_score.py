# %% [markdown]
# # 12 · Choosing the score
#
# Two actuaries fit the same model to the same claims. One minimises squared error, and the other
# the gamma deviance. Both scores are consistent for the mean, so both methods are valid. Yet their
# tariffs differ. From one sample to the next, one actuary's coefficients vary more than twice as
# much as the other's.
#
# Consistency says which value a fit approaches as the sample grows. **Efficiency** says how much
# data it needs to come close. Since lesson 2 we have had whole families of consistent scores. Now
# we choose among them.
#
# **You will be able to**
#
# - explain why the choice among consistent scores matters only when there are covariates;
# - derive the most efficient Bregman score from the variance of the claims;
# - estimate that variance from residuals, and turn it into the powers and weights of a triplet
#   score;
# - test whether the choice improves a network.
#
# **Time:** about 240 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** the Bregman scores of [lesson 2](02_elicitability.ipynb), and
# [lesson 11](11_composite_triplet.ipynb).

# %%
import copy
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy import stats
from sklearn.model_selection import GroupShuffleSplit
from torch import nn

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
torch.set_num_threads(1)
rng = np.random.default_rng(12)

# %% [markdown]
# ## First sitting: the efficient score for a mean
#
# ### A score is a choice of weights
#
# Two warehouses, worth 1 and 10 million, have claims of 3,000 and 10,000. You believe that the mean
# claim is a rate $\beta$ times the value $x$. The small warehouse suggests a rate of 3,000 per
# million, and the large one 1,000. What is your estimate?
#
# It depends on the score. The Bregman score of power $b$ (Theorem 2.4) has $\phi''(m) = 2m^{b-2}$,
# and its derivative in the forecast $m$ is $\phi''(m)\,(m - y)$. To minimise the total score, apply
# the chain rule and set the derivative in $\beta$ to zero.

# %% [markdown]
# > **Proposition 12.1** (The estimating equation of a Bregman score). Let the mean $m_i > 0$ of
# > each row $i$ be a differentiable function of the coefficients $\beta$, with the derivative
# > $d_i = \partial m_i/\partial\beta$. At an interior minimum of the total Bregman score of power
# > $b$,
# >
# > $$\sum_i a_i\,d_i\,(y_i - m_i) = 0, \qquad a_i = m_i^{\,b-2} .$$
# >
# > This *estimating equation* is that of least squares with the *row weights* $a_i$ held fixed. The
# > power $b$ enters only through these weights.

# %% [markdown]
# For the warehouses, $m_i = \beta x_i$ and $d_i = x_i$. The powers of $\beta$ in the weights
# cancel, which leaves $\hat\beta = \sum x_i^{b-1} y_i \big/ \sum x_i^b$.
#
# | Score | $b$ | Estimated rate | It relies on |
# |:--|--:|:--|:--|
# | squared error | 2 | $(3{,}000 + 100{,}000)/101 = 1{,}020$ | the large warehouse |
# | Poisson deviance | 1 | $(3{,}000 + 10{,}000)/11 = 1{,}182$ | each million equally |
# | gamma deviance | 0 | $(3{,}000 + 1{,}000)/2 = 2{,}000$ | each warehouse equally |
#
# With no covariates, all $m_i$ are equal, and so are the weights. Every $b$ then gives the sample
# mean. The score matters only where rows with different means share a coefficient.
#
# ### Which weights are best?
#
# A row should count for more if its claim is less noisy. To make this exact, assume that the rows
# are independent, that the model is right, and that the sample is large. Let $\sigma_i^2$ be the
# variance of $y_i$, and take one coefficient.
#
# **The error of the estimate.** Near the true $\beta$, the fitted mean is about
# $m_i + d_i\,(\hat\beta - \beta)$. Put this into the estimating equation, with the weights held at
# their true values:
#
# $$\sum_i a_i d_i\,(y_i - m_i) - (\hat\beta - \beta) \sum_i a_i d_i^2 \approx 0, \qquad\text{so}\qquad \hat\beta - \beta \approx \frac{\sum_i a_i d_i\,(y_i - m_i)}{\sum_i a_i d_i^2}.$$
#
# Each $y_i - m_i$ has the mean zero. So in a large sample, the estimate is centred on the truth
# whatever the weights are.
#
# **Its variance.** The variances of independent terms add up, and a constant factor is squared:
#
# $$\mathrm{Var}(\hat\beta) \approx \frac{\sum_i a_i^2 d_i^2\sigma_i^2}{\big(\sum_i a_i d_i^2\big)^2}.$$
#
# Suppose that the warehouses' claims, in thousands, have the standard deviations
# $\sigma = (1, 10)$, and recall that $d = (1, 10)$. Equal weights give a variance of
# $(1 + 10{,}000)/101^2 = 0.98$. That is hardly better than the 1 that either warehouse gives alone.
# The weights $(1, 1/100)$ give $(1 + 1)/2^2 = 0.5$.
#
# **The smallest variance.** The Cauchy–Schwarz inequality says that
# $\big(\sum u_i v_i\big)^2 \le \sum u_i^2 \cdot \sum v_i^2$, with equality when the $u_i$ are
# proportional to the $v_i$. Take $u_i = a_i d_i \sigma_i$ and $v_i = d_i/\sigma_i$:
#
# $$\Big(\sum_i a_i d_i^2\Big)^2 \le \sum_i a_i^2 d_i^2\sigma_i^2 \cdot \sum_i \frac{d_i^2}{\sigma_i^2}, \qquad\text{so}\qquad \mathrm{Var}(\hat\beta) \ge \frac{1}{\sum_i d_i^2/\sigma_i^2}.$$
#
# The bound does not depend on the weights. It is reached when $a_i d_i \sigma_i$ is proportional to
# $d_i/\sigma_i$, that is, when $a_i$ is proportional to $1/\sigma_i^2$. **Weight each row by the
# inverse of its variance.** With several coefficients, the fraction becomes lesson 4's sandwich.

# %% [markdown]
# > **Theorem 12.2** (Efficient weights). Let $n$ rows be independent and identically distributed.
# > Given the covariates, let $Y$ have the variance $\sigma^2 > 0$ and a mean $m$ that the model
# > gives exactly, at a unique interior $\beta$. Let $d = \partial m/\partial\beta$, and let
# > $\hat\beta$ minimise the Bregman score with the row weights $a = \phi''(m) > 0$. Assume that the
# > matrices below are finite and invertible, and that the regularity conditions for M-estimators
# > hold ([Newey and McFadden, 1994](bibliography.md#newey-1994)). Then
# > $\sqrt n\,(\hat\beta - \beta)$ is asymptotically normal, with the mean zero and the covariance
# >
# > $$H^{-1} J H^{-1}, \qquad H = E\big[a\,d\,d^\top\big], \qquad J = E\big[a^2\sigma^2\,d\,d^\top\big].$$
# >
# > Whatever the weights, this covariance is at least $E[d\,d^\top/\sigma^2]^{-1}$, in the sense
# > that the difference is positive semi-definite. The bound is reached if $a$ is proportional to
# > $1/\sigma^2$.
#
# <details><summary>Proof of the bound</summary>
#
# The reference proves the asymptotic normality. Its conditions, mainly smoothness in $\beta$ and
# bounds on moments, justify the linear approximation above.
#
# For the bound, let $K = E[d\,d^\top/\sigma^2]$ and $u = a\sigma H^{-1} d - K^{-1} d/\sigma$.
# Multiply out $E[u u^\top]$. Each of the two mixed terms is $-K^{-1}$, because
# $E[a\,d\,d^\top] = H$. So $E[u u^\top] = H^{-1} J H^{-1} - K^{-1}$, and a matrix of this kind is
# positive semi-definite. If $a$ is proportional to $1/\sigma^2$, then $u = 0$. ∎
#
# </details>

# %% [markdown]
# A Bregman score sets a row's weight only through its forecast. So we need the variance as a
# function of the mean.

# %% [markdown]
# > **Definition 12.3** (Variance function). A *variance function* gives the conditional variance
# > $\sigma^2$ of a claim as a function of its conditional mean $m$. The *power variance function*
# > is
# >
# > $$\sigma^2 = c\,m^{p},$$
# >
# > with the *dispersion* $c > 0$ and the *variance power* $p$.

# %% [markdown]
# So $p = 0$ is a constant variance, and $p = 2$ is a standard deviation in proportion to the mean.
# The row weights $m^{b-2}$ must be proportional to $m^{-p}$.

# %% [markdown]
# > **Corollary 12.4** (The efficient power). Assume the conditions of the theorem on efficient
# > weights, and the variance function $\sigma^2 = c\,m^p$. Then no Bregman score is asymptotically
# > more efficient than that of power
# >
# > $$b = 2 - p .$$

# %% [markdown]
# In the language of GLMs, this score is the deviance of the **Tweedie** distribution with the power
# $p$ ([Tweedie, 1984](bibliography.md#tweedie-1984)): normal for $p = 0$, Poisson for 1, gamma for
# 2 and inverse Gaussian for 3. But our argument used only a mean and a variance, and no
# distribution. Such an estimator is called **quasi-likelihood**
# ([Wedderburn, 1974](bibliography.md#wedderburn-1974)). It also works for $0 < p < 1$, where no
# Tweedie distribution exists.
#
# #### Exercise 1: the cost of a wrong score
#
# In the warehouses' model $m_i = \beta\,x_i$, let the true $\beta$ be 1 and
# $\sigma_i^2 = m_i^{\,p}$. Return the variance of $\hat\beta$ under the score of power `b`, for an
# array of positive `x`.


# %%
def variance_of_slope(x, b, p):
    return ...


check("12-variance", variance_of_slope)

# %% [markdown]
# #### Exercise 2: the power from two classes
#
# Two classes of claims have means of 800 and 5,200, and standard deviations of 1,100 and 5,000.
# Which power $b$ is efficient? Give three decimals.

# %%
efficient_b = ...

check("12-classes", efficient_b)

# %% [markdown]
# ### An experiment
#
# The theorem describes very large samples, so let us test it on small ones. We use the model
# $m = \exp(\beta_0 + \beta_1 x)$, and must first be able to fit it with any power.
#
# Write $\mathbf x = (1, x)$ for a row, so that $d = m\,\mathbf x$. There is one estimating equation
# for each coefficient, and no formula for their solution. So we improve a guess repeatedly. If we
# add a small step $\Delta$ to the coefficients, each mean moves from $m$ to about
# $m + m\,\mathbf x^\top\Delta$. Put this into the residual, and leave the weights and the
# derivatives as they are:
#
# $$\sum m^{b-2}\; m\,\mathbf x\;\big(y - m - m\,\mathbf x^\top\Delta\big) = 0, \qquad\text{so}\qquad \Big(\sum m^b\,\mathbf x\mathbf x^\top\Big)\,\Delta = \sum m^{b-1}(y - m)\,\mathbf x .$$
#
# These are two linear equations for $\Delta$. Solve them, take the step, and repeat. This is
# **Fisher scoring**, or iteratively reweighted least squares, the standard way to fit a GLM. The
# linear approximation holds only for small steps, so we limit their size.


# %% name="fit-line"
def fit_line(x, y, b):
    """Fit the mean exp(beta[0] + beta[1] x) by the Bregman score of power b."""
    rows = np.column_stack([np.ones(len(x)), x])  # (n, 2)
    beta = np.array([np.log(y.mean()), 0])  # start at the constant model
    for _ in range(100):
        m = np.exp(rows @ beta)
        matrix = (rows.T * m**b) @ rows  # (2, 2)
        vector = rows.T @ (m ** (b - 1) * (y - m))  # (2,)
        step = np.linalg.solve(matrix, vector)
        beta = beta + step.clip(-0.5, 0.5)
        if np.abs(step).max() < 1e-4:
            break
    return beta


# %% [markdown]
# We simulate gamma claims with the mean $\exp(3x)$, for each of the variance powers
# $p = 0, 1, 2, 3$. In all four cases, a claim with a mean of 4.5 has the variance `noise`, which
# is 6. Here is one sample with $p = 2$.


# %%
def gamma_claims(mean, p, noise=6):
    variance = noise * (mean / 4.5) ** p
    return stats.gamma(mean**2 / variance, scale=variance / mean)


def simulate(n, p, noise=6):
    x = rng.uniform(size=n)
    return x, gamma_claims(np.exp(3 * x), p, noise).rvs(random_state=rng)


x, y = simulate(100, p=2)
for b in [-1, 0, 1, 2, 3]:
    print(f"b = {b:2}: the fitted slope is {fit_line(x, y, b)[1]:.2f}, and the true one 3")

# %% [markdown]
# One sample cannot show which power is best. So for each $p$ we draw 300 samples of 400 claims, and
# fit every sample with every power $b$. The mean squared error of a slope falls like $1/n$. A score
# with twice the mean squared error therefore needs twice the data.

# %%
powers = np.arange(-2, 3.1, 0.5)
variance_powers = [0, 1, 2, 3]
slopes = {}
squared_error = pd.DataFrame(index=powers, columns=variance_powers, dtype=float)
for p in variance_powers:
    samples = [simulate(400, p) for _ in range(300)]
    for b in powers:
        slopes[p, b] = np.array([fit_line(x, y, b)[1] for x, y in samples])
        squared_error.loc[b, p] = np.mean((slopes[p, b] - 3) ** 2)
data_needed = squared_error / squared_error.min()  # relative to the best power for each p

# %% [markdown]
# > **Predict.** With $p = 2$, how much more data does squared error need than the best score? How
# > much does it cost if $b$ is wrong by only a half? Then change $p$, and find the best $b$ again.


# %% tags=["drawing"] name="power-slider"
# Draw the fitted slopes, with sliders for the two powers.
def draw_efficiency(fig, b, p):
    left, right = fig.subplots(1, 2)
    cost = data_needed[p]
    edges = np.linspace(2, 4, 51)
    best, _ = np.histogram(slopes[p, cost.idxmin()], edges)
    chosen, _ = np.histogram(slopes[p, b].clip(2, 4), edges)
    left.stairs(best, edges, fill=True, color="0.8", label="the best power")
    left.stairs(chosen, edges, color="C0", lw=2, label=f"b = {b:g}")
    left.set(xlabel="fitted slope (truth: 3)", ylabel="samples", ylim=(0, 90))
    left.set_title("Some scores give noisier slopes")
    left.locator_params(nbins=4)
    left.legend(loc="upper left")
    right.plot(cost.index, cost.to_numpy(), "o-", color="0.5", ms=3)
    right.plot(b, min(cost[b], 10), "o", color="C0", ms=10, clip_on=False)
    right.set(xlabel="power b of the score", ylabel="data needed / the best score's", ylim=(0, 10))
    times = f"{cost[b]:.1f}" if cost[b] <= 10 else "over 10"  # far off, some fits diverge
    right.set_title(f"This one needs {times} times the data")
    fig.set_label(
        f"The spread of 300 fitted slopes, and the data that each power needs. With p = {p}, "
        f"the best power is {cost.idxmin():g}, and b = {b:g} needs {times} times its data."
    )


explore(
    draw_efficiency,
    b=slider("power b", powers, start=2.0),
    p=slider("variance power p", variance_powers, start=2),
)

# %% [markdown]
# <details><summary>What you should see</summary>
#
# For each $p$ the best power is $b = 2 - p$, as derived. With $p = 2$, squared error needs five or
# six times as much data as the gamma deviance. These are the two actuaries of the introduction: the
# standard deviation of the slope is over twice as large. But the minimum is broad, and a power that
# is wrong by a half costs little. The outermost bars of the histogram collect all slopes beyond
# them.
#
# </details>
#
# ### When the model is wrong (optional)
#
# So far the model could fit the true mean. If it cannot, different scores approach different
# values, however large the sample. To see this, fit our exponential curve to a mean of another
# shape, without any noise.

# %%
grid = np.linspace(0, 1, 400)
true_mean = 1 + 19 * grid**1.5
wrong = {}
for b in [-1, 0, 2]:
    intercept, slope = fit_line(grid, true_mean, b)
    wrong[b] = np.exp(intercept + slope * grid)

# %% tags=["drawing"] name="wrong-model"
# Draw the three approximations.
fig, ax = plt.subplots()
ax.semilogy(grid, true_mean, "k", label="truth")
for (b, curve), look in zip(wrong.items(), ["C2:", "C0--", "C3-."]):
    ax.semilogy(grid, curve, look, label=f"b = {b}")
ax.set_yticks([1, 3, 10, 30], ["1", "3", "10", "30"])
ax.set(xlabel="covariate x", ylabel="mean claim (log scale)")
ax.set_title("With unlimited data and a wrong model, each score gives another fit")
ax.legend(loc="upper left")
fig.set_label(
    "A bent true mean and three straight fits on a log scale. "
    "The fit with b = 2 follows the expensive claims, and that with b = −1 the cheap ones."
)
plt.show()

# %% [markdown]
# Each score fits best where its weights are largest. Squared error fits the expensive claims, and
# charges the cheapest customers more than double. A low power does the reverse. The choice is then
# no longer only about efficiency. It is also a business decision about which errors matter most.
#
# ## Second sitting: variances, and a score for the triplet
#
# *If you have restarted the notebook, run all the cells above first.*
#
# ### Estimating the variance function
#
# With real claims we do not know $p$. But a squared residual is a noisy measurement of the
# variance. So we make a first, rough **pilot fit** $\hat m$ with any consistent score. If the pilot
# is close to the true mean,
#
# $$E\big[(y - \hat m)^2\big] \approx c\,\hat m^{\,p} = \exp\big(\log c + p \log \hat m\big).$$
#
# This says that the *mean* of the squared residuals is the exponential of a line in $\log \hat m$,
# which is the model that `fit_line` fits. We use $b = 0$ for it, because the standard deviation of
# a squared residual is roughly proportional to its mean.

# %% [markdown]
# > **Recipe 12.5** (Estimating a power variance function). Fit the mean by any consistent score,
# > and call this pilot $\hat m$. Then fit a gamma GLM with a log link to the squared residuals
# > $(y - \hat m)^2$, with $\log \hat m$ as the only covariate. Its slope estimates the variance
# > power $p$, and its intercept the logarithm of the dispersion $c$.

# %% [markdown]
# A tempting shortcut is to fit a straight line through the *logarithms* of the squared residuals,
# by least squares. Let us try both methods. We raise the noise, so that the claims are as skewed as
# real ones.


# %% name="variance-function"
def variance_function(y, fitted):
    """Return p and c, where the variance of y is c * fitted**p."""
    log_c, p = fit_line(np.log(fitted), (y - fitted) ** 2, b=0)
    return p, np.exp(log_c)


found = pd.DataFrame(index=["line through the logs", "variance_function"], columns=variance_powers)
for p in variance_powers:
    x, y = simulate(50_000, p, noise=40)
    intercept, slope = fit_line(x, y, b=1)
    pilot = np.exp(intercept + slope * x)
    through_logs = np.polyfit(np.log(pilot), np.log((y - pilot) ** 2), 1)[0]
    found[p] = [through_logs, variance_function(y, pilot)[0]]
found.round(2).rename_axis(columns="true p")

# %% [markdown]
# The recipe finds $p$ in all four cases. The line through the logarithms works at $p = 2$, and
# elsewhere it is biased towards 2. The reason is that the mean of a logarithm is not the logarithm
# of the mean.

# %% [markdown]
# > **Proposition 12.6** (The line through the logarithms). Given the covariates, let $Y$ have the
# > mean $m$ and the variance $c\,m^p$, and let $\varepsilon = (Y - m)/\sqrt{c\,m^p}$ be the
# > standardised residual. If $\log \varepsilon^2$ has a finite mean, then
# >
# > $$E\big[\log (Y - m)^2 \mid m\big] = \log c + p \log m + E\big[\log \varepsilon^2 \mid m\big].$$
# >
# > So this is a line in $\log m$ with the slope $p$ exactly when the last term does not depend on
# > $m$. It is enough that $\varepsilon$ has the same distribution for every $m$. Even then, the
# > intercept is at most $\log c$.
#
# <details><summary>Proof</summary>
#
# Take the logarithm of $(Y - m)^2 = c\,m^p \varepsilon^2$, and then the conditional mean. By
# Jensen's inequality, $E[\log \varepsilon^2 \mid m] \le \log E[\varepsilon^2 \mid m] = 0$. ∎
#
# </details>

# %% [markdown]
# Gamma claims keep their shape only if $p = 2$. For any other $p$, their skewness changes with the
# mean, and so does the last term.
#
# **Why** may the pilot use an inefficient score, when our aim is to find an efficient one? Write a
# sentence first.
#
# <details><summary>A model answer</summary>
#
# Any consistent score approaches the true mean, so with enough data the pilot's residuals are
# nearly the true ones. Its own error is small compared with the noise of one claim. And $p$ need
# only be roughly right, because a power that is slightly wrong costs little.
#
# </details>
#
# ### The variance of the target
#
# Each part of lesson 11's score is a Bregman score for the mean of a target: $z^-$, $z^+$ or $y$.
# So each part should weight a row by the inverse variance of *its own target*. We have just done
# that for the mean part. For the upper part we need the variance of $z^+$.
#
# Let $q$ be the true quantile of a continuous claim. Write $\delta = \mathrm{ES}^+ - q$ for the
# gap, and $\sigma_+^2$ for the variance of the large claims, those above $q$. With probability
# $\tau$, $z^+ - q$ is 0. With probability $1-\tau$ it is $(Y - q)/(1-\tau)$, where the excess
# $Y - q$ has the mean $\delta$ and the mean square $\sigma_+^2 + \delta^2$. So
#
# $$E[z^+ - q] = \delta, \qquad E\big[(z^+ - q)^2\big] = (1-\tau)\,\frac{\sigma_+^2 + \delta^2}{(1-\tau)^2} = \frac{\sigma_+^2 + \delta^2}{1-\tau}.$$
#
# Subtract the squared mean $\delta^2$ to get the variance, which the constant $q$ does not change.

# %% [markdown]
# > **Proposition 12.7** (The variance of the upper target). Let $Y$ have a finite variance, and let
# > $P(Y > q) = 1 - \tau$. Write $\sigma_+^2 = \mathrm{Var}(Y \mid Y > q)$ and
# > $\delta = \mathrm{ES}^+_\tau - q$. The target $z^+ = q + (Y - q)_+/(1-\tau)$ has the variance
# >
# > $$\mathrm{Var}(z^+) = \frac{\sigma_+^2 + \tau\,\delta^2}{1-\tau}.$$

# %% [markdown]
# The first term comes from the size of a large claim, and the second from whether a claim is large
# at all. For an exponential claim with mean 1, the excess is again exponential, so
# $\delta = \sigma_+^2 = 1$. At $\tau = 0.9$ the formula gives $1.9/0.1 = 19$.

# %%
tau = 0.9


def upper_target(y, q, tau):
    return q + np.maximum(y - q, 0) / (1 - tau)


z = upper_target(rng.exponential(size=1_000_000), stats.expon.ppf(tau), tau)
print(f"variance of z⁺: {z.var():.1f}")

# %% [markdown]
# #### Exercise 3: the variance of the lower target
#
# Derive the variance of $z^- = q - (q - Y)_+/\tau$ at the true quantile. `small_variance` is the
# variance of the claims below $q$, and `lower` is their mean.


# %%
def lower_target_variance(lower, q, small_variance, tau):
    return ...


check("12-lower-variance", lower_target_variance)

# %% [markdown]
# ### Powers, weights and form
#
# **The powers.** To keep things simple, we drop the term $\tau\delta^2$. This does not change the
# power if the gap $\delta$ is a fixed multiple of the standard deviation $\sigma_+$. That is so when
# the excesses over $q$ differ only in scale, and otherwise it is an approximation. Fit the variance
# function $\sigma_+^2 = c_+\,(e^+)^{p_+}$ to the large claims. Then
#
# $$\mathrm{Var}(z^+) \approx \frac{c_+}{1-\tau}\,(e^+)^{p_+},$$
#
# and the efficient power of the upper part is $b_+ = 2 - p_+$.
#
# **The weights.** With one score, the dispersion did not matter. In a sum of two parts, it says how
# noisy each part is. Multiply the upper part by a **part weight** $w_+$, so that a row has the
# weight $w_+ (e^+)^{b_+ - 2}$ in it. This is the inverse of the variance above if
# $w_+ = (1-\tau)/c_+$. The factor $1-\tau$ appears because only that share of the rows has a large
# claim. The other parts follow in the same way.

# %% [markdown]
# > **Recipe 12.8** (Powers and weights of a triplet score). Divide the claims $y$ by their mean,
# > and fit a pilot triplet $(e^-, q, e^+)$ with the implied mean $m$. For each part, estimate a
# > variance function with the power $p$ and the dispersion $c$:
# >
# > | Part | Residuals | Rows | Power $b$ | Part weight $w$ |
# > |:--|:--|:--|:--|:--|
# > | lower | $y - e^-$ | $y \le q$ | $2 - p_-$ | $\tau/c_-$ |
# > | upper | $y - e^+$ | $y > q$ | $2 - p_+$ | $(1-\tau)/c_+$ |
# > | mean | $y - m$ | all | $2 - p$ | $1/c$ |
# >
# > Then fit the triplet again, with two parts whose powers keep the score consistent: $b > 1$ in
# > the lower part, and $b < 1$ in the upper part. If neither ES part qualifies, use the upper part
# > with $b = 0.5$, and the mean part. The powers $2 - p$ are those of
# > [Fissler, Merz and Wüthrich (2023)](bibliography.md#fissler-2023). The factors $\tau$ and
# > $1-\tau$ in the weights are ours.

# %% [markdown]
# This is a rule of thumb, not an optimum. The term that we dropped was nearly half of the variance
# for the exponential claim. The recipe also treats the parts as independent, and ignores how well
# $q$ is estimated.
#
# **The form.** Consistency comes before efficiency: an inefficient score wastes data, but an
# inconsistent one stays wrong with any amount of data. So ask two questions.
#
# 1. May the lower part have its efficient power? It needs $2 - p_- > 1$, that is, $p_- < 1$.
# 2. May the upper part have its efficient power? It needs $2 - p_+ < 1$, that is, $p_+ > 1$.
#
# The mean part may have any power, so it can replace a part that fails.
#
# | $p_- < 1$? | $p_+ > 1$? | Form | Example |
# |:--|:--|:--|:--|
# | no | yes | upper plus mean | most claims, which have $p$ near 2 |
# | yes | no | lower plus mean | bills that follow a price list |
# | yes | yes | lower plus upper, or any other | listed prices, with rare large extras |
# | no | no | upper plus mean, with $b_+$ capped | small claims that scale, large ones near a limit |
#
# We cap $b_+$ at 0.5, well below 1. In the upper part, $z^+$ has the factor $-\phi'(e^+)$, which
# contains $1/(1-b_+)$. And $z^+$ is $y$ plus a multiple of the pinball loss. So with $b_+$ near 1, the
# score would be a very large pinball loss and little else. For the same reason, keep $b_-$ well
# above 1.
#
# ## Third sitting: networks with the chosen score
#
# ### A network for any powers
#
# We need a pilot fit of the triplet, and then a second fit with the chosen score. The next four
# cells repeat the tools of lessons 7 and 11.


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


# %%
def output_layer(start):
    layer = nn.Linear(32, len(start))
    layer.weight = nn.Parameter(torch.zeros(len(start), 32))
    layer.bias = nn.Parameter(as_tensor(start))
    return layer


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
class TripletHead(nn.Module):
    def __init__(self, start):
        super().__init__()
        lower, q, upper = start
        self.layer = output_layer(np.log([lower, q - lower, upper - q]))

    def forward(self, features):
        steps = torch.exp(self.layer(features))  # (rows, 3), all positive
        return steps.cumsum(dim=1)  # (rows, 3): lower ES, quantile, upper ES


def sample_triplet(y, tau):
    q = np.quantile(y, tau, method="inverted_cdf")
    lower = q - np.maximum(q - y, 0).mean() / tau
    return np.array([lower, q, upper_target(y, q, tau).mean()])


# %% [markdown]
# Only the loss is new. Put $\phi(e) = 2e^b/\big(b(b-1)\big)$ and $\phi'(e) = 2e^{b-1}/(b-1)$ into
# lesson 11's $B(e, z)$, and leave out $\phi(y)$, which no forecast can change:
#
# $$-\phi(e) - \phi'(e)\,(z - e) = 2\left(\frac{e^b}{b} - \frac{z\,e^{b-1}}{b-1}\right).$$
#
# At $b = 0$ and $b = 1$ this would divide by zero, so there we use lesson 2's formulas with
# logarithms. Without $\phi(y)$ the loss can be negative, which does no harm. `make_loss` returns a
# loss of the form "upper plus mean", with the given powers and weights.


# %%
def bregman_part(e, z, b):
    if b == 0:
        return 2 * (torch.log(e) + z / e - 1)
    if b == 1:
        return 2 * (e - z * torch.log(e))
    return 2 * (e**b / b - z * e ** (b - 1) / (b - 1))


def make_loss(b_upper, w_upper, b_mean, w_mean):
    def loss(y, forecast):
        q = forecast[:, 1]
        upper = forecast[:, 2]
        mean = tau * forecast[:, 0] + (1 - tau) * upper
        z = q + (y - q).clamp(min=0) / (1 - tau)
        upper_part = w_upper * bregman_part(upper, z, b_upper)
        return (upper_part + w_mean * bregman_part(mean, y, b_mean)).mean()

    return loss


# %% [markdown]
# Unless $p = 2$, a dispersion depends on the unit of money, and so does its part weight. So
# **divide the claims by their mean first, and keep that unit** for the pilot, the residuals and the
# second fit. The pilot has lesson 11's score, which we call the *default*: both powers are 0, and
# both weights 1. We fit it to that lesson's simulated accidents.


# %%
def fit_triplet(X, y, loss):
    network = nn.Sequential(Body(X), TripletHead(sample_triplet(y, tau)))
    network, _ = train(network, loss, encode(X, X), as_tensor(y), learning_rate=0.01)
    return network


def predict(network, X, X_train):
    return network(encode(X, X_train)).detach().numpy()


default_loss = make_loss(b_upper=0, w_upper=1, b_mean=0, w_mean=1)
accidents = tr.datasets.simulate_accidents(20_000, random_state=0)
claims = accidents.y.to_numpy() / accidents.y.mean()
torch.manual_seed(0)
pilot = predict(fit_triplet(accidents.X, claims, default_loss), accidents.X, accidents.X)

# %% [markdown]
# The pilot's quantile splits the claims into small and large ones. Each part then gets its variance
# function, its power and its weight. We round the powers to one decimal. That is precise enough,
# and keeps the loss from dividing by a tiny number.


# %% name="choice"
def claims_by_part(y, pilot):
    lower, q, upper = pilot.T
    small = y <= q
    mean = tau * lower + (1 - tau) * upper
    return {
        "lower": (y[small], lower[small]),
        "upper": (y[~small], upper[~small]),
        "mean": (y, mean),
    }


def choose(y, pilot):
    table = pd.DataFrame(columns=["p", "c"], dtype=float)
    for part, (observed, fitted) in claims_by_part(y, pilot).items():
        table.loc[part] = variance_function(observed, fitted)
    table["b"] = 2 - table["p"].round(1)
    table["weight"] = np.array([tau, 1 - tau, 1]) / table["c"]
    return table


choice = choose(claims, pilot)
choice.round(2)


# %% tags=["drawing"] name="residuals"
# Draw the squared residuals of each part, and its variance function.
def draw_variances(y, pilot, table, title):
    fig, axes = plt.subplots(1, 3, figsize=(8.6, 3.5))
    names = {"lower": "Small claims", "upper": "Large claims", "mean": "All claims"}
    for ax, (part, (observed, fitted)) in zip(axes, claims_by_part(y, pilot).items()):
        rows = pd.DataFrame({"fitted": fitted, "squared": (observed - fitted) ** 2})
        means = rows.groupby(pd.qcut(fitted, 8, labels=False)).mean()
        shown = rows.sample(min(len(rows), 1500), random_state=0)
        p, c = table.loc[part, ["p", "c"]]
        ends = np.array([fitted.min(), fitted.max()])
        ax.loglog(shown["fitted"], shown["squared"], ".", color="0.75", ms=2)
        ax.loglog(ends, c * ends**p, color="C0", label="variance function")
        ax.loglog(means["fitted"], means["squared"], "o", color="C1", ms=5, label="group means")
        ax.set(xlabel="pilot forecast (mean claims)", title=f"{names[part]}: p = {p:.1f}")
        ax.set_ylim(rows["squared"].quantile(0.03), 3 * rows["squared"].max())
        ticks = [tick for tick in [0.1, 0.3, 1, 3, 10, 30] if ends[0] < tick < ends[1]]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.minorticks_off()
    axes[0].set_ylabel("squared residual")
    axes[0].legend(loc="upper left", fontsize=8)
    fig.suptitle(title)
    fig.set_label(
        "Three clouds of squared residuals against the forecast, on log-log axes. The means of "
        f"eight groups follow rising lines with the slopes {table['p'].round(1).tolist()}."
    )
    plt.show()


draw_variances(claims, pilot, choice, "Simulated accidents: the variance rises with the forecast")

# %% [markdown]
# Each grey dot is one claim, and each large dot is the mean of an eighth of them. The lines follow
# these means, which lie above most of the dots.
#
# In the simulation the small claims differ only in scale, and we find $p$ close to 2 for them. Their
# efficient power, near 0, is not allowed, so the form is "upper plus mean". The large claims have a
# higher power, because a dangerous sector raises their standard deviation by more than their mean.
# The two remaining weights are of a similar size. So for these claims, the recipe gives a score
# close to the default.
#
# ### Does the choice improve a network?
#
# The recipe can gain something only where the default is inefficient. So we simulate claims with
# $p = 0$ and with $p = 3$. There are three covariates, of which one has no effect, and we know each
# claim's true triplet.


# %%
def portfolio(n, p):
    X = pd.DataFrame(rng.uniform(size=(n, 3)), columns=["x1", "x2", "x3"])
    mean = np.exp(3 * X["x1"] + np.sin(6 * X["x2"]) / 2).to_numpy()
    return X, gamma_claims(mean, p)


def true_triplet(distribution):
    levels = tau * (np.arange(100) + 0.5) / 100
    lower = distribution.ppf(levels[:, None]).mean(axis=0)  # the mean of the quantiles below tau
    upper = (distribution.mean() - tau * lower) / (1 - tau)
    return np.column_stack([lower, distribution.ppf(tau), upper])


# %% [markdown]
# We compare four scores. Each differs from an earlier one in one respect, so that we can tell what
# causes a difference. For that reason the recipe keeps the default's form here.
#
# | Score | Parts | Compare with | What changes |
# |:--|:--|:--|:--|
# | default | upper ($b = 0$), mean ($b = 0$) | | |
# | recipe | upper ($b \le 0.5$), mean | default | powers and weights come from the data |
# | squared mean | upper ($b = 0$), mean ($b = 2$) | default | the power of the mean part |
# | all squared | lower ($b = 2$), mean ($b = 2$) | squared mean | the lower part replaces the upper |
#
# The last score is what it takes to use $b = 2$ throughout, since the upper part cannot have that
# power. We take it from the library.

# %%
all_squared = {"form": "lower+mean", "b_lower": 2, "b_mean": 2}


def all_squared_loss(y, forecast):
    return tr.scores.triplet(y, *forecast.T, tau, **all_squared).mean()


def fit_four(X, y):
    default = fit_triplet(X, y, default_loss)
    table = choose(y, predict(default, X, X))
    b, w = table["b"], table["weight"]
    losses = {
        "recipe": make_loss(min(b["upper"], 0.5), w["upper"], b["mean"], w["mean"]),
        "squared mean": make_loss(b_upper=0, w_upper=1, b_mean=2, w_mean=1),
        "all squared": all_squared_loss,
    }
    return {"default": default} | {name: fit_triplet(X, y, loss) for name, loss in losses.items()}


# %% [markdown]
# For each $p$ we draw six samples of 3,000 claims. On new rows we measure each network's absolute
# error in the mean and in the upper ES, in standard deviations of the claim.

# %%
runs = []
for p in [0, 3]:
    X_new, new = portfolio(1000, p)
    truth = true_triplet(new)
    for sample in range(6):
        X, distribution = portfolio(3000, p)
        y = distribution.rvs(random_state=rng)
        torch.manual_seed(sample)
        for name, network in fit_four(X, y / y.mean()).items():
            error = (y.mean() * predict(network, X_new, X) - truth) / new.std()[:, None]
            of_mean = tau * error[:, 0] + (1 - tau) * error[:, 2]
            runs.append([p, name, np.abs(of_mean).mean(), np.abs(error[:, 2]).mean()])
runs = pd.DataFrame(runs, columns=["p", "score", "mean", "upper ES"])
average = runs.groupby(["p", "score"], sort=False).agg(["mean", "sem"])
average.round(2).rename(columns={"mean": "error", "sem": "standard error"}, level=1)

# %% tags=["drawing"] name="errors"
# Draw the error of each fit.
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(8.6, 4.4))
for row, (p, rows) in zip(axes, runs.groupby("p")):
    for ax, part, colour in zip(row, ["mean", "upper ES"], ["C0", "C1"]):
        ax.semilogx(rows[part], rows["score"], "o", color=colour, alpha=0.6)
        ax.set(ylim=(3.5, -0.5), title=f"p = {p}: error in the {part}")
for ax in axes[1]:
    ax.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
    ax.set_xlabel("standard deviations of the claim (log scale)")
    ax.minorticks_off()
fig.suptitle("A wrong power harms the mean; a missing upper part harms the upper ES")
fig.set_label(
    "The errors of six fits for each of four scores. With p = 0 the recipe and the score that is all "
    "squared have the best means. With p = 3 both squared scores are worse than the default. "
    "In both cases the score without an upper part has the worst upper ES."
)
plt.show()

# %% [markdown]
# **The power matters.** With $p = 3$, squared error in the mean part raises the error of the mean
# by half or more, compared with the default. With $p = 0$ the default is the score with the wrong
# power, and the recipe reduces its error of the mean by about a third. The right power in the mean
# part alone gains less than that. The recipe also changes the upper part and the part weights.
#
# **The form matters too.** With $p = 0$ the score that is all squared has the efficient power for the
# mean, and it estimates the mean well. Yet it has the worst upper ES, for both values of $p$. Without an
# upper part, a score sees the upper ES only through the mean, in which it has the weight 0.1. So
# with the form "lower plus mean", check the upper ES group by group.
#
# **Fine tuning gains little.** With $p = 3$ the default's power is wrong by only 1, and we cannot
# distinguish the recipe from it. The theorem describes the exact minimum of a right model on a
# large sample. A small network that is stopped early is not that, and the randomness of its
# training hides a small gain.
#
# In practice, plot the squared residuals of a pilot. If their slope is near 2, keep the default. If
# it is far from 2, try the recipe, and let held-out data decide.
#
# ### Real medical expenses (optional)
#
# The RAND Health Insurance Experiment recorded the yearly medical expenses of some 5,000 people. We
# keep the years with a positive expense. A person appears in several years, so we split off the
# test set by person, and pass `groups` so that the validation rows are chosen by person too. The
# library's default fit is the pilot.
#
# The models in this section warn that the expenses of young adults exceed their quantile too often.
# A real tariff would have to correct that. It affects them alike, so for our comparison we silence
# the warning.

# %%
medical = tr.datasets.load_medical()
splitter = GroupShuffleSplit(test_size=0.35, random_state=0)
learn_rows, test_rows = next(splitter.split(medical, groups=medical["person"]))
learn = medical.iloc[learn_rows]
test = medical.iloc[test_rows]
covariates = list(medical.columns.drop(["person", "expense"]))
unit = learn["expense"].mean()


def fit_medical(scoring):
    model = tr.CompositeTripletRegression(tau, scoring=scoring, n_members=3, random_state=0)
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        return model.fit(learn[covariates], learn["expense"], groups=learn["person"])


def scaled_triplet(model, rows):
    return model.predict_table(rows[covariates]).drop(columns="mean").to_numpy() / unit


# %%
real = {"default": fit_medical(None)}
expenses = learn["expense"].to_numpy() / unit
real_pilot = scaled_triplet(real["default"], learn)
real_choice = choose(expenses, real_pilot)
real_choice.round(2)

# %% tags=["drawing"] name="medical"
# Draw the same for the medical expenses.
draw_variances(
    expenses,
    real_pilot,
    real_choice,
    "Medical expenses: slopes near 2, with much noise among the large claims",
)

# %% [markdown]
# Again every $p$ is near 2. The power of the large claims is the least certain: their group means
# are very noisy, because a few very large bills make up most of their variance.
#
# So Recipe 12.8 gives nearly the default's powers, and we keep the default. The library follows
# that recipe by itself if you pass `scoring="auto"`, at the cost of four more networks. We compare
# the default with the score that is all squared, and with lesson 11's log-linear triplet, which
# needs no network.

# %%
real["all squared"] = fit_medical(all_squared)
forecasts = {name: scaled_triplet(model, test) for name, model in real.items()}

X_learn, X_test = learn[covariates], test[covariates]
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    upper_line = tr.ShortfallRegression(tau, link="log").fit(X_learn, expenses)
    small = expenses <= upper_line.predict(X_learn)
    lower_line = tr.networks.GammaGLM().fit(X_learn[small], expenses[small])
forecasts["log-linear"] = np.column_stack(
    [lower_line.predict_mean(X_test), upper_line.predict(X_test), upper_line.predict_es(X_test)]
)

# %% [markdown]
# The truth is unknown here, so we need an **evaluation score**. A model may look good only because
# the evaluation score has the same weights as its training score. So we fix two evaluation scores
# in advance, and apply both to every model.

# %% name="rankings"
rankings = {}
for evaluation, options in [("default", {}), ("all squared", all_squared)]:
    scores = {}
    for name, forecast in forecasts.items():
        scores[name] = tr.scores.triplet(test["expense"] / unit, *forecast.T, tau, **options)
    rankings[evaluation] = ev.rank(scores, baseline="default", clusters=test["person"])
rankings = pd.concat(rankings, names=["evaluated by", "model"])
rankings.drop(columns="pvalue").round(3)

# %% [markdown]
# Neither evaluation score can distinguish any model from the default: every interval includes zero.
# So these data give no evidence against squared error, and none that a network is needed.
#
# **Why** does squared error do no visible harm here, when it did in the simulation with $p = 3$?
# Look at the range of the forecasts for all claims in the last figure, and write a sentence first.
#
# <details><summary>A model answer</summary>
#
# A score can weight rows only by their forecasts. The covariates explain little of these expenses,
# and nine fitted means in ten lie within a factor of about six. In the simulation that factor was
# about twenty, and $b = 2$ was further from the efficient power. Also, a few very large bills make
# this comparison so noisy that a moderate loss of efficiency would not show.
#
# </details>
#
# ## Project: repair bills
#
# A warranty insurer pays for repairs to machines, at 60 workshops. Each kind of job has its own
# distribution of bills, and each workshop multiplies all its bills by its own factor. Most of a
# bill is a listed price, so expensive jobs vary little more than cheap ones. The bills are
# **simulated**, in euros. Fit their triplet at $\tau = 0.9$, with an efficient score.

# %%
repairs = project_data("12-project-workshops")
repairs.head()

# %% [markdown]
# ### Step 1: the power
#
# As a quick pilot, forecast each bill by the mean bill of the rows with the same `job` and
# `workshop`. Estimate the variance power $p$ of all bills by Recipe 12.5. Give two decimals.

# %%
repair_p = ...

check("12-workshop-power", repair_p)

# %% [markdown]
# ### Step 2: the loss
#
# Assume that the small and the large bills have about this power too. Then one part of the score
# cannot have its efficient $b$. Decide which, and write the loss that consists of the other two,
# both with the power `b`. The part for an ES has the weight `w_es`, and the mean part `w_mean`.
# `forecast` is a tensor of the shape (rows, 3). Return the mean over the rows, with or without
# $\phi(y)$.


# %%
def repair_loss(y, forecast, tau, b, w_es, w_mean):
    return ...


check("12-repair-loss", repair_loss)

# %% [markdown]
# ### Step 3: train and check
#
# 1. Write a small model with the structure of these bills. It has three raw outputs for each job,
#    and one number for each workshop, which is added to all three. The additive head turns the sums
#    into a triplet. The lesson's general network must learn this structure from the data, and may
#    miss the target.
# 2. Divide the bills by their mean. Fit a pilot with the default score, and take the part weights
#    from its residuals. Then train with your loss, with step 1's $2 - p$ as `b` in both parts.
#    If the forecasts become infinite or NaN, check that consistency allows that power in each part.
# 3. One ES has no part of its own, so training moves it only slowly. Compare its forecasts with its
#    target *in each job*. A fit from good starting values may need no correction. If yours is far
#    off, start each job at its own triplet, or apply lesson 11's balancing within each job.
#
# Hand in a function that takes a DataFrame of new repairs, without the column `bill`, and returns
# their triplets in euros, with the shape (rows, 3).
#
# The evaluation score is fixed in advance: step 2's score with $b = 1.5$ and equal weights. The
# check also compares the mean gap $e^+ - q$ with the observed mean of $z^+ - q$ in each job. The
# larger of the two may be at most 1.75 times the smaller. Try the check on your pilot too. How much
# does the choice of score gain?


# %%
def forecast_repairs(new_repairs):
    return ...


check("12-project-workshops", forecast_repairs)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/12_choosing_the_score.ipynb). Try the
# tasks first.

# %% [markdown]
# ## Quiz

# %%
quiz("12", edition=3)

# %% [markdown]
# ## What to remember
#
# - Bregman scores differ only in how they weight the rows. Without covariates they all give the
#   same estimate.
# - The efficient score weights each row by its inverse variance. If the variance is $c\,m^p$, take
#   $b = 2 - p$.
# - To estimate $p$ and $c$, fit the mean of a pilot's squared residuals, not of their logarithms.
# - The triplet's parts get the weights $\tau/c_-$, $(1-\tau)/c_+$ and $1/c$. Consistency decides
#   which parts you may use.
# - The choice matters when the forecasts range widely and the power is far from $2 - p$. Fine
#   tuning gains little.
# - An ES without a part of its own can be far off. Check it group by group.
# - Choose the evaluation score before you compare models.
#
# ## Further reading
#
# - [Fissler, Merz and Wüthrich (2023)](bibliography.md#fissler-2023) choose the powers in sections
#   3.4 and 4.3. Our [replication](replications/fissler.ipynb) compares their procedure with this
#   lesson's.
# - [Newey and McFadden (1994)](bibliography.md#newey-1994) give the large-sample theory of
#   estimators that minimise a score. [Dimitriadis et al. (2020)](bibliography.md#dimitriadis-2020)
#   study efficiency for the pair of a quantile and ES.
# - For GLMs and quasi-likelihood, the original papers are
#   [Nelder and Wedderburn (1972)](bibliography.md#nelder-1972) and
#   [Wedderburn (1974)](bibliography.md#wedderburn-1974). Example 4.11 of
#   [Wüthrich and Merz (2023)](bibliography.md#wuthrich-2023) links the Bregman scores to the
#   Tweedie deviances.
#
# **Practice:** [problems for pen and paper](problems/12_choosing_the_score.md).
#
# **Next:** [13 · Capstone](13_capstone.ipynb) applies the whole course to your own file.
