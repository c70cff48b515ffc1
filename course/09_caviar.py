# %% [markdown]
# # 9 · CAViaR: a quantile that moves through time
#
# It is the evening of 31 December 2007, and you must choose the model that will set your desk's VaR
# for the coming year. In lesson 3 the EWMA forecast scored well, because it reacted quickly. But it
# was exceeded too often, because it assumed normal returns, and its decay factor of 0.94 was a
# convention, not an estimate.
#
# The usual improvement is to fit a model of the variance, GARCH. [Engle and Manganelli
# (2004)](bibliography.md#engle-2004) proposed a more direct way: let the quantile itself follow a
# recursion, and fit it with the pinball loss. They called this *conditional autoregressive value at
# risk*, **CAViaR**. We build both models, and test them on 2008 and the ten years after it.
#
# **You will be able to**
#
# - fit a GARCH model, and turn it into a VaR without assuming a normal tail;
# - write a CAViaR recursion, interpret its coefficients, and fit it with your own code;
# - say how much data a fit needs;
# - backtest without looking ahead, and trace a failure to its cause.
#
# **Time:** about 220 minutes for the core path, 20 for optional parts, 90 for the project.
#
# **Builds on:** lessons [3](03_judging_forecasts.ipynb) and [4](04_linear_qr_cte.ipynb).

# %%
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import wti
from scipy import optimize, signal, sparse, stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(9)

returns = tr.datasets.load_sp500()
train = returns[:"2007"]
test = returns["2008":]
y = train.to_numpy()
tau = 0.05

# %% [markdown]
# We reuse the pinball loss, lesson 2's Nelder–Mead search with restarts, lesson 4's quantile
# regression, and the sample quantile.


# %%
def pinball(y, q, tau):
    return np.mean(np.maximum(tau * (y - q), (tau - 1) * (y - q)))


def minimise(objective, start):
    best = optimize.minimize(objective, start, method="Nelder-Mead")
    while True:
        again = optimize.minimize(objective, best.x, method="Nelder-Mead")
        if not again.fun < best.fun - 1e-8:
            return best.x
        best = again


# %%
def quantile_fit(X, y, tau):
    n, p = X.shape
    cost = np.concatenate([np.zeros(p), np.full(n, tau), np.full(n, 1 - tau)])
    equations = sparse.hstack([sparse.csr_array(X), sparse.eye_array(n), -sparse.eye_array(n)])
    bounds = [(None, None)] * p + [(0, None)] * (2 * n)
    return optimize.linprog(cost, A_eq=equations, b_eq=y, bounds=bounds).x[:p]


def quantile(y, tau):
    return np.quantile(y, tau, method="inverted_cdf")


# %% [markdown]
# ## First sitting: volatility clustering and GARCH
#
# We train on the daily log returns of the S&P 500 from 1999 to 2007, in percent. Today's return
# says almost nothing about the sign of tomorrow's, but much about its *size*.

# %%
lags = np.arange(1, 101)
return_autocorrelation = [train.autocorr(lag) for lag in lags]
size_autocorrelation = [train.abs().autocorr(lag) for lag in lags]

# %% tags=["drawing"] name="clustering"
# Draw the returns and their autocorrelations.
fig, (left, right) = plt.subplots(1, 2, width_ratios=[3, 2])
left.plot(train, color="0.4", lw=0.5)
left.set(xlabel="date", ylabel="daily return (%)", title="Calm and volatile periods last for years")
right.plot(lags, size_autocorrelation, color="C1", label="absolute returns")
right.plot(lags, return_autocorrelation, color="C0", lw=1, label="returns")
right.set(xlabel="lag (days)", ylabel="autocorrelation", title="Only the sizes are correlated")
right.legend(loc="upper right")
fig.set_label(
    "Daily returns are wide until 2003 and narrow until 2007. Their autocorrelation is near zero, "
    "while that of their sizes stays positive for a hundred days."
)
plt.show()

# %% [markdown]
# The returns are almost uncorrelated, while their absolute values are still correlated a hundred
# trading days apart. This is **volatility clustering**. It means that tomorrow's VaR should depend
# on the recent past.

# %% [markdown]
# > **Definition 9.1** (Conditional VaR). Let $\mathcal F_{t-1}$ be the information at the end of
# > day $t-1$. The *conditional VaR* of the return $y_t$ at the level $\tau$ is
# >
# > $$q_t = \inf\{x : P(y_t \le x \mid \mathcal F_{t-1}) \ge \tau\}.$$
# >
# > A day with $y_t \le q_t$ is a *hit*, also called an exceedance or a violation.

# %% [markdown]
# We use small levels, such as $\tau = 0.05$. So VaR is a negative return, and a *lower* VaR means
# *more* risk.
#
# A quantile regression of $y_t$ on the last hundred returns would need a hundred coefficients. A
# recursion needs only one, because yesterday's value already summarises all earlier days. Let
# $s_t = x_t + \theta\,s_{t-1}$, for some inputs $x_t$. With $\theta = 0.5$, a single input of 8
# followed by zeros gives 8, 4, 2 and 1. In general, from $s_0 = x_0$,
#
# $$s_t = x_t + \theta\,x_{t-1} + \theta^2 x_{t-2} + \dots + \theta^t x_0 .$$
#
# This is a **discounted sum**, and we call $\theta$ its **persistence**. For $0 < \theta < 1$, the
# weight of a day halves every $\log(0.5)/\log\theta$ days, the **half-life**. SciPy's `lfilter`
# runs the loop quickly.


# %% name="recursion"
def discounted_sum(x, theta):
    """s[t] = x[t] + theta * s[t - 1]"""
    return signal.lfilter([1], [1, -theta], x, axis=0)


def recursion(start, news, theta):
    """From `start` on: yesterday's news plus theta times yesterday's value."""
    return discounted_sum(np.append(start, news[:-1]), theta)


recursion(start=8, news=np.array([0, 0, 10, 0, 99]), theta=0.5)

# %% [markdown]
# The input of 10 on day 2 first appears on day 3, and the last day's 99 is never used. So no entry
# depends on its own day, as a forecast requires.
#
# ### The GARCH model
#
# Write a return as its volatility times a random shock, and let the variance be a discounted sum of
# past squared returns. The mean daily return is so small beside the volatility that we take it as
# zero. The idea is due to [Engle (1982)](bibliography.md#engle-1982), and this form to [Bollerslev
# (1986)](bibliography.md#bollerslev-1986).

# %% [markdown]
# > **Definition 9.2** (GARCH(1,1)). Returns follow a *generalised autoregressive conditionally
# > heteroskedastic* process if
# >
# > $$y_t = \sigma_t\,\varepsilon_t, \qquad \sigma_t^2 = \omega + \alpha\,y_{t-1}^2 + \theta\,\sigma_{t-1}^2,$$
# >
# > with $\omega > 0$ and $\alpha, \theta \ge 0$. The *shocks* (innovations) $\varepsilon_t$ are
# > identically distributed with mean 0 and variance 1, and each is independent of the past. The
# > *volatility* $\sigma_t > 0$ is known on day $t-1$.

# %% [markdown]
# Take $\omega = 0.01$, $\alpha = 0.06$ and $\theta = 0.93$. If today's variance is 1 and the return
# is $-4$, tomorrow's variance is $0.01 + 0.96 + 0.93 = 1.9$. EWMA is the boundary case
# $\omega = 0$, $\alpha = 0.06$, $\theta = 0.94$. Most books write $\beta$ for our $\theta$, and use
# the word persistence for $\alpha + \theta$.
#
# The constant $\omega$ gives the variance a level to return to. A series is **covariance
# stationary** if its mean, its finite variance and its autocovariances do not change with time.

# %% [markdown]
# > **Proposition 9.3** (Stationarity and mean reversion). The GARCH(1,1) equations of Definition
# > 9.2, with $\sigma_t^2 = \omega + \alpha y_{t-1}^2 + \theta\sigma_{t-1}^2$, $\omega > 0$ and
# > $\alpha, \theta \ge 0$, have a covariance stationary solution if and only if
# > $\alpha + \theta < 1$. Its variance, the *long-run variance*, is
# > $\bar\sigma^2 = \omega/(1 - \alpha - \theta)$. In that case, given the information
# > $\mathcal F_t$ of day $t$, for $h \ge 1$,
# >
# > $$E[\sigma_{t+h}^2 \mid \mathcal F_t] = \bar\sigma^2 + (\alpha + \theta)^{h-1}\,(\sigma_{t+1}^2 - \bar\sigma^2).$$
#
# <details><summary>Proof</summary>
#
# The shock is independent of the past and has variance 1, so $y_s^2$ and $\sigma_s^2$ have the same
# expectation given any earlier day. Taking expectations in the recursion gives
#
# $$E[\sigma_{s+1}^2 \mid \mathcal F_t] = \omega + (\alpha + \theta)\,E[\sigma_s^2 \mid \mathcal F_t], \qquad s > t.$$
#
# A constant, finite variance must therefore solve
# $\bar\sigma^2 = \omega + (\alpha + \theta)\bar\sigma^2$, which has a positive solution only if
# $\alpha + \theta < 1$. Subtract this equation from the one above: the distance from $\bar\sigma^2$
# shrinks by the factor $\alpha + \theta$ each day. For the existence of the stationary solution,
# see [Bollerslev (1986)](bibliography.md#bollerslev-1986). ∎
#
# </details>

# %% [markdown]
# We fit by maximum likelihood. With normal shocks, minus twice the log density of a day is
# $\log\sigma_t^2 + y_t^2/\sigma_t^2$, plus a constant. Real shocks are not normal, but this score
# still rewards the true variance. Using it anyway is called **quasi-maximum likelihood**.

# %% [markdown]
# > **Proposition 9.4** (The normal likelihood is a consistent score for the variance). Let $Y$ have
# > mean zero and a finite variance $\sigma^2 > 0$. Whatever its distribution, $E[\log v + Y^2/v]$
# > has its unique minimum over $v > 0$ at $v = \sigma^2$.
#
# <details><summary>Proof</summary>
#
# The expectation is $\log v + \sigma^2/v$. Its derivative $(v - \sigma^2)/v^2$ is negative below
# $\sigma^2$ and positive above it. Apart from a factor and terms without $v$, the score is lesson
# 2's gamma deviance, applied to $Y^2$. ∎
#
# </details>


# %% name="garch"
def garch_variance(coef, y, start):
    omega, alpha, theta = coef
    return recursion(start, omega + alpha * y**2, theta)


def fit_garch(y):
    def score(coef):
        omega, alpha, theta = coef
        if omega <= 0 or alpha < 0 or theta < 0 or alpha + theta >= 1:
            return np.inf  # Nelder-Mead turns back from an infinite score
        variance = garch_variance(coef, y, start=np.mean(y[:300] ** 2))
        return np.mean(np.log(variance) + y**2 / variance)

    return minimise(score, [0.05 * y.var(), 0.05, 0.9])


garch_coef = fit_garch(y)
package_fit = arch_model(train, mean="Zero").fit(disp="off")
both_fits = [garch_coef, package_fit.params.to_numpy()]
pd.DataFrame(both_fits, index=["ours", "arch"], columns=["ω", "α", "θ"]).round(3)

# %% [markdown]
# The package `arch` is the standard tool for GARCH in Python, and it agrees. The fit is close to
# EWMA, so that convention was a good one.
#
# ### From a variance to a VaR
#
# A quantile scales with its variable. So we need only one more number, the quantile of the shock.

# %% [markdown]
# > **Proposition 9.5** (VaR in a volatility model). Let $y_t = \sigma_t\,\varepsilon_t$, where
# > $\sigma_t > 0$ is known on day $t-1$, and $\varepsilon_t$ is independent of the past with the
# > quantile function $Q_\varepsilon$. Then the conditional VaR at the level $\tau$ is
# > $q_t = \sigma_t\,Q_\varepsilon(\tau)$.
#
# <details><summary>Proof</summary>
#
# Given the past, $\sigma_t$ is a positive constant, so
# $P(y_t \le x \mid \mathcal F_{t-1}) = P(\varepsilon_t \le x/\sigma_t)$. This is at least $\tau$
# exactly when $x/\sigma_t \ge Q_\varepsilon(\tau)$. ∎
#
# </details>

# %% [markdown]
# To estimate $Q_\varepsilon(\tau)$, divide each training return by its fitted volatility, and take
# the sample quantile of these **standardised returns**. This is **filtered historical simulation**
# ([Barone-Adesi et al., 1999](bibliography.md#barone-adesi-1999)). To forecast, we keep the
# coefficients and let the recursion run on through the test years.

# %%
start_variance = np.mean(y[:300] ** 2)
variance = garch_variance(garch_coef, returns.to_numpy(), start_variance)
sigma = pd.Series(np.sqrt(variance), returns.index)
standardised = returns / sigma

for level in [0.05, 0.01]:
    shock_quantile = quantile(standardised[:"2007"], level)
    print(f"{level:.0%} quantile: {shock_quantile:.2f}; normal: {stats.norm.ppf(level):.2f}")

# %% [markdown]
# At 5% the normal quantile happens to be right. At 1% it underestimates the risk.
#
# ### Exercise 1: a recursion for the VaR itself
#
# A GARCH model has $\omega = 0.02$, $\alpha = 0.1$ and $\theta = 0.85$, and its shocks have the 1%
# quantile $-2.6$. Show that its 1% VaR satisfies
# $q_t^2 = \beta_0 + \beta_1\,y_{t-1}^2 + \theta\,q_{t-1}^2$, and find $\beta_0$ and $\beta_1$.
# Today's VaR was $-2$, and today's return was $+3$. What is tomorrow's VaR?

# %%
indirect = {"beta0": ..., "beta1": ..., "tomorrow": ...}

check("09-indirect", indirect)

# %% [markdown]
# ## Second sitting: the CAViaR model and how to fit it
#
# Exercise 1 shows that the VaR has a recursion in which no variance appears. We could fit that
# recursion directly. The algebra is simpler without the squares, so suppose that the volatility
# itself follows
#
# $$\sigma_t = 0.03 + 0.1\,|y_{t-1}| + 0.87\,\sigma_{t-1},$$
#
# and that the 5% quantile of the shocks is $-1.5$. Multiply the equation by $-1.5$. By Proposition
# 9.5 each $\sigma$ becomes a $q$, and we get $q_t = -0.045 - 0.15\,|y_{t-1}| + 0.87\,q_{t-1}$. The
# slope is negative: a large move lowers tomorrow's quantile. CAViaR takes such an equation as the
# whole model.

# %% [markdown]
# > **Definition 9.6** (Linear CAViaR). The conditional $\tau$-quantile $q_t$ of $y_t$ follows
# >
# > $$q_t = x_{t-1}^\top\beta + \theta\,q_{t-1}, \qquad |\theta| < 1,$$
# >
# > where the inputs $x_{t-1}$ are known on day $t-1$. The *symmetric absolute value* model has
# > $x_t = (1, |y_t|)$. The *asymmetric slope* model has $x_t = (1, (y_t)_+, (-y_t)_+)$, where
# > $a_+ = \max(a, 0)$. Given a starting value $q_0$, the estimates of $\beta$ and $\theta$ minimise
# > the mean pinball loss of the path.

# %% [markdown]
# The model is **semiparametric**: it specifies one quantile, and leaves the rest of the
# distribution free. In the code, the inputs are the rows of a matrix, and $q_0$ is the sample
# quantile of the first 300 training days.


# %%
def symmetric(y):
    return np.column_stack([np.ones(len(y)), np.abs(y)])


def caviar_path(coef, inputs, start):
    """`coef` holds a beta for each column of `inputs`, and then theta."""
    return recursion(start, inputs @ coef[:-1], coef[-1])


def caviar_loss(coef, inputs, y, tau):
    if abs(coef[-1]) > 0.999:  # the path could explode
        return np.inf
    return pinball(y, caviar_path(coef, inputs, quantile(y[:300], tau)), tau)


# %% [markdown]
# ### Exercise 2: interpreting the coefficients
#
# A symmetric model has $\beta_0 = -0.05$, $\beta_1 = -0.2$ and $\theta = 0.9$. The absolute return
# has been 1 for a long time. On one day it is 6, and afterwards it is 1 again. Give the VaR before
# that day, the VaR on the day after it, and the number of further days until half of the jump has
# gone.

# %%
reading = (..., ..., ...)

check("09-reading", reading)

# %% [markdown]
# ### A test on simulated data
#
# We first try the method where we know the answer. We simulate the volatility above, with
# heavy-tailed shocks from Student's t distribution, and minimise the pinball loss.

# %%
shock_distribution = stats.t(4, scale=np.sqrt(0.5))  # this scale gives it the variance 1


def simulate(days):
    volatility = np.full(days, 0.5)
    shocks = shock_distribution.rvs(days, random_state=rng)
    for t in range(1, days):
        yesterday = volatility[t - 1] * shocks[t - 1]
        volatility[t] = 0.03 + 0.1 * abs(yesterday) + 0.87 * volatility[t - 1]
    return volatility * shocks, volatility


# %%
simulated, _ = simulate(10_000)
found = minimise(
    lambda coef: caviar_loss(coef, symmetric(simulated), simulated, tau), [-0.1, -0.1, 0.8]
)
truth = [0.03 * shock_distribution.ppf(tau), 0.1 * shock_distribution.ppf(tau), 0.87]
pd.DataFrame([truth, found], ["truth", "fitted"], ["β0", "β1", "θ"]).round(3)

# %% [markdown]
# The slope and the persistence are close to the truth. The intercept is too close to zero, and a
# slightly higher persistence compensates: the average level of the path depends on
# $\beta_0/(1 - \theta)$. The fit made no use of the distribution of the shocks.
#
# ### Local minima
#
# That fit had forty years of data and a good starting point. Now take a single real year, and start
# the same search from twenty random points.

# %%
year = returns["2005"].to_numpy()


def year_loss(coef):
    return caviar_loss(coef, symmetric(year), year, tau)


guesses = rng.uniform([-1, -1, -0.9], [0, 0, 0.9], size=(20, 3))
ends = np.array([minimise(year_loss, guess) for guess in guesses])
print(f"The searches end at persistences from {ends[:, 2].min():.2f} to {ends[:, 2].max():.2f}.")

# %% [markdown]
# They end in different places. In lesson 4 the loss was convex in the coefficients. Here the powers
# of $\theta$ destroy convexity, and there are several **local minima**: points that no small step
# improves.
#
# The recursion itself suggests a remedy. Write out its first two days:
#
# $$q_1 = \theta q_0 + \beta_0 + \beta_1 |y_0|, \qquad q_2 = \theta^2 q_0 + \beta_0\,(1 + \theta) + \beta_1\,\big(|y_1| + \theta\,|y_0|\big).$$
#
# Once $\theta$ is fixed, the two brackets are known numbers, and $q_2$ is linear in $\beta_0$ and
# $\beta_1$.

# %% [markdown]
# > **Proposition 9.7** (For a fixed persistence, CAViaR is a quantile regression). If
# > $q_t = x_{t-1}^\top\beta + \theta\,q_{t-1}$ for $t \ge 1$, then
# >
# > $$q_t = \theta^t q_0 + s_{t-1}^\top\beta, \qquad s_t = x_t + \theta\,x_{t-1} + \dots + \theta^t x_0 .$$
# >
# > So for fixed $\theta$ and $q_0$ the pinball loss is convex in $\beta$. It is minimised by the
# > linear quantile regression of $y_t - \theta^t q_0$ on $s_{t-1}$, with no further intercept.
#
# <details><summary>Proof</summary>
#
# The formula holds for $t = 1$, since $s_0 = x_0$. If it holds for $t$, then
# $q_{t+1} = \theta^{t+1} q_0 + (x_t + \theta s_{t-1})^\top\beta$, and the bracket is $s_t$. The
# pinball loss depends only on $y_t - q_t = (y_t - \theta^t q_0) - s_{t-1}^\top\beta$, which is the
# residual of that regression. ∎
#
# </details>


# %% name="best-for-theta"
def best_for_theta(theta, inputs, y, tau):
    start_term = quantile(y[:300], tau) * theta ** np.arange(1, len(y))
    sums = discounted_sum(inputs[:-1], theta)  # a row for each day from 1 on
    betas = quantile_fit(sums, y[1:] - start_term, tau)
    return np.append(betas, theta)


# %% [markdown]
# Only $\theta$ is left to search for, and one dimension can be drawn. The least loss as a function
# of $\theta$ is called the **profile** of the loss.

# %%
thetas = np.sin(np.linspace(-1.52, 1.52, 81))  # closer together near -1 and 1
year_profile = np.array([year_loss(best_for_theta(t, symmetric(year), year, tau)) for t in thetas])
end_losses = np.array([year_loss(end) for end in ends])

# %% tags=["drawing"] name="year-profile"
# Draw the profile, and where the searches stopped.
fig, ax = plt.subplots()
ax.plot(thetas, year_profile, color="C0", label="least loss for each θ")
ax.plot(ends[:, 2], end_losses, "x", color="C1", ms=8, label="where Nelder–Mead stopped")
ax.set(xlabel="persistence θ", ylabel="pinball loss (%)")
ax.set_title("One calm year: the profile is almost flat, and has several local minima")
ax.legend(loc="lower left")
fig.set_label(
    "The least pinball loss of 2005 against the persistence, from minus 1 to 1. The curve has "
    "three shallow local minima between minus 0.2 and 0.3, and searches end in each."
)
plt.show()

# %% [markdown]
# Notice the vertical scale. The whole curve spans about 1% of the loss, and its minima lie at
# persistences near zero. With about twelve hits, this year cannot distinguish a short memory from
# a long one. **Finding the minimum is one problem. Having enough data for it to be informative is
# another**, which we take up in the third sitting.
#
# > **Predict.** The slider sets the persistence on all nine training years, with the best $\beta$
# > for it. What does the VaR look like at $\theta = 0$, and at 0.999? Does the profile have a clear
# > minimum this time?

# %%
theta_grid = [0, 0.3, 0.5, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.999]
first_quantile = quantile(y[:300], tau)
grid_paths = pd.DataFrame(index=train.index)
for theta in theta_grid:
    coef = best_for_theta(theta, symmetric(y), y, tau)
    grid_paths[theta] = caviar_path(coef, symmetric(y), first_quantile)
grid_losses = pd.Series({theta: pinball(y, grid_paths[theta], tau) for theta in theta_grid})


# %% tags=["drawing"] name="persistence-slider"
# Draw the path and the profile, with a slider for θ.
def draw_path(fig, theta):
    left, right = fig.subplots(1, 2, width_ratios=[3, 2])
    shown = slice("2002", "2004")
    tr.plots.exceedances(left, train[shown], grid_paths[theta][shown], tau)
    years = ["2002", "2003", "2004", "2005"]
    left.set_xticks(pd.to_datetime(years), years)
    left.set(xlabel="date", ylabel="daily return (%)", ylim=(-6.5, 6.5), yticks=[-5, 0, 5])
    memory = f"half-life {np.log(0.5) / np.log(theta):.1f} days" if theta else "no memory"
    left.set_title(f"Three of the nine years: {memory}")
    left.legend(loc="upper right")
    right.plot(grid_losses, color="C0")
    right.plot(theta, grid_losses[theta], "o", color="C3", ms=9)
    right.set(xlabel="persistence θ", ylabel="pinball loss (%)", xticks=[0, 0.5, 1])
    right.set_title("Nine years: one clear minimum")
    right.locator_params(axis="y", nbins=4)
    fig.set_label(
        f"The 5% VaR from 2002 to 2004 at the persistence {theta}, with {memory}. Beside it, "
        "the loss falls as the persistence rises to about 0.95, and then climbs steeply."
    )


explore(draw_path, theta=slider("persistence θ", theta_grid, start=0.95))

# %% [markdown]
# <details><summary>What you should see</summary>
#
# With no persistence, the VaR jumps after each large return and is back a day later. At 0.999 it is
# almost a straight line, and misses the volatile summer of 2002. The minimum is clear. It lies
# between 0.9 and 0.98, at a half-life of about two weeks of trading.
#
# </details>

# %% [markdown]
# > **Recipe 9.8** (Fitting a linear CAViaR by its profile; ours).
# >
# > 1. Take a grid of persistences $\theta$, finer near 1.
# > 2. For each, find the best slopes $\beta$ by quantile regression on the discounted sums of the
# >    inputs.
# > 3. Start a local search over $(\beta, \theta)$ from the point with the lowest pinball loss.

# %% [markdown]
# Our grid omits negative persistences, whose paths oscillate from day to day.


# %%
def fit_caviar(inputs, y, tau):
    def loss(coef):
        return caviar_loss(coef, inputs, y, tau)

    candidates = [best_for_theta(theta, inputs, y, tau) for theta in theta_grid]
    return minimise(loss, min(candidates, key=loss))


our_coef = fit_caviar(symmetric(y), y, tau)
library = tr.CAViaR(tau, "symmetric_absolute").fit(train)

agreement = pd.DataFrame([our_coef, library.coef_.loc[tau].to_numpy()], ["ours", "library"])
agreement.columns = ["β0", "β1", "θ"]
agreement["loss"] = [caviar_loss(our_coef, symmetric(y), y, tau), library.objective_]
agreement.round(4)

# %% [markdown]
# The library agrees. It uses the same recipe with a finer grid, from $-0.999$ to 0.999.
#
# ### Gains and losses
#
# The symmetric model reacts to a gain exactly as to a loss of the same size. Engle and Manganelli
# proposed four recursions in all.
#
# | `spec` | $q_t$ | It reacts to |
# |:--|:--|:--|
# | `"symmetric_absolute"` | $\beta_0 + \beta_1 \lvert y_{t-1}\rvert + \theta\,q_{t-1}$ | the size of the return |
# | `"asymmetric_slope"` (default) | $\beta_0 + \beta_1 (y_{t-1})_+ + \beta_2 (-y_{t-1})_+ + \theta\,q_{t-1}$ | its size and its sign |
# | `"indirect_garch"` | $-\sqrt{\beta_0 + \beta_1 y_{t-1}^2 + \theta\,q_{t-1}^2}$ | its square, as in exercise 1 |
# | `"adaptive"` | $q_{t-1} + \beta_1\,(\tau - 1\{y_{t-1} \le q_{t-1}\})$ | whether it was a hit |
#
# The asymmetric slope model needs only another matrix of inputs.


# %%
def asymmetric(y):
    return np.column_stack([np.ones(len(y)), np.maximum(y, 0), np.maximum(-y, 0)])


slope_coef = fit_caviar(asymmetric(y), y, tau)

specs = ["symmetric_absolute", "asymmetric_slope", "indirect_garch", "adaptive"]
models = {spec: tr.CAViaR(tau, spec).fit(train) for spec in specs}

# %% [markdown]
# To compare the four, we hold today's VaR at $-2$ and plot tomorrow's VaR against today's return.
# This is the **news impact curve** of [Engle and Ng (1993)](bibliography.md#engle-1993).

# %% tags=["drawing"] name="news-impact"
# Compute and draw the four news impact curves.
news = np.linspace(-6, 6, 241)
today = -2
impact = pd.DataFrame(index=news)
impact["symmetric_absolute"] = symmetric(news) @ our_coef[:-1] + our_coef[-1] * today
impact["asymmetric_slope"] = asymmetric(news) @ slope_coef[:-1] + slope_coef[-1] * today
beta0, beta1, theta = models["indirect_garch"].coef_.loc[tau]
impact["indirect_garch"] = -np.sqrt(beta0 + beta1 * news**2 + theta * today**2)
step = models["adaptive"].coef_.loc[tau, "step"]
impact["adaptive"] = today + step * np.where(news <= today, tau - 1, tau)

fig, ax = plt.subplots()
for spec, look in zip(specs, ["C2--", "C0-", "C3-.", "C4:"]):
    ax.plot(impact[spec], look, label=spec)
ax.set(xlabel="today's return (%)", ylabel="tomorrow's 5% VaR (%)")
ax.set_title("Two of the models react to a gain as strongly as to a loss")
ax.legend(loc="lower center")
fig.set_label(
    "Tomorrow's VaR against today's return. Two curves fall on both sides of zero. The asymmetric "
    "one falls after losses and rises slightly after gains. The adaptive one is a single step."
)
plt.show()

# %% [markdown]
# In the asymmetric model only losses raise the risk. Compared with a return of zero, a return of
# $-3$ lowers tomorrow's VaR by about 0.3 percentage points, while a gain moves it a little towards
# zero. That losses raise volatility more than gains do is typical of share prices, and is called
# the **leverage effect**.
#
# **Why** is it no evidence for the model that its fitted VaR is exceeded on 5% of the training
# days?
#
# <details><summary>A model answer</summary>
#
# The fit almost forces it. A change of $\beta_0$ shifts nearly the whole path up or down, and the
# pinball loss falls under such a shift until a share $\tau$ of the days lies below the path. A
# model with useless inputs would do the same. Only new days can test the coverage.
#
# </details>

# %% [markdown]
# ### Standard errors (optional)
#
# Lesson 4's sandwich formula gave the covariance of the coefficients of a quantile regression.
# There, the covariates said how far the fitted quantile moves when each coefficient moves. Here the
# gradient of the path has that role.

# %% [markdown]
# > **Theorem 9.9** (Asymptotic normality of CAViaR; Engle and Manganelli). Let the model give the
# > true conditional $\tau$-quantile $q_t$ of a stationary, ergodic series, at unique coefficients
# > in the interior of their range. Let $g_t$ be the gradient of $q_t$ in the coefficients, and
# > $f_t > 0$ the conditional density of $y_t$ at $q_t$. Under further conditions on moments and
# > smoothness, and if $H$ is invertible, the estimates are consistent and asymptotically normal,
# > with approximate covariance
# >
# > $$H^{-1} J H^{-1}, \qquad H = \sum_t f_t\,g_t\,g_t^\top, \qquad J = \tau(1-\tau) \sum_t g_t\,g_t^\top .$$

# %% [markdown]
# [Engle and Manganelli (2004)](bibliography.md#engle-2004) give the full conditions and the proof.
# To use the formula we need $g_t$ and $f_t$.
#
# **The gradient.** Differentiate the recursion with respect to $\beta_1$: today's derivative is
# yesterday's input plus $\theta$ times yesterday's derivative. That is a discounted sum again. With
# respect to $\theta$, the product rule gives $q_{t-1}$ plus $\theta$ times yesterday's derivative.
# So $q_{t-1}$ acts as one more input.
#
# **The density.** A return lies within a small distance $c$ of its quantile with a probability of
# about $2c\,f_t$. So we replace $f_t$ by $1/(2c)$ on the days when it did, and by 0 on the others.
# This kernel estimate is useless for one day, but nearly right on average, which is enough for the
# sum $H$. We choose the bandwidth $c$ to include the 60 nearest days.


# %%
def standard_errors(coef, inputs, y, tau, neighbours):
    q = caviar_path(coef, inputs, quantile(y[:300], tau))
    g = discounted_sum(np.column_stack([inputs, q])[:-1], coef[-1])  # (days - 1, coefficients)
    distance = np.abs(y - q)[1:]
    c = np.sort(distance)[neighbours - 1]
    near = g[distance <= c]
    H_inverse = np.linalg.inv(near.T @ near / (2 * c))
    J = tau * (1 - tau) * g.T @ g
    return np.sqrt(np.diag(H_inverse @ J @ H_inverse))


# %%
terms = ["intercept", "gain", "loss", "persistence"]
summary = models["asymmetric_slope"].summary(neighbours=60).loc[tau]

estimates = pd.DataFrame({"coefficient": slope_coef}, index=terms)
estimates["error"] = standard_errors(slope_coef, asymmetric(y), y, tau, neighbours=60)
estimates["library"] = summary[terms]
estimates["library's error"] = [summary[f"{term}_se"] for term in terms]
estimates.round(3)

# %% [markdown]
# The slope after a loss is seven standard errors from zero, so losses clearly raise the risk. The
# slope after a gain is only two standard errors from zero, and the standard errors are themselves
# rough, since they rest on 60 days. The leverage effect is clear. That gains *reduce* the risk is
# not.
#
# The persistence looks precise. But two standard errors either way give 0.95 to 0.98, a half-life
# from 14 to nearly 40 days. The formula also describes only the neighbourhood of one minimum. If
# the profile has another that is nearly as low, the real uncertainty is larger.

# %% [markdown]
# ## Third sitting: sample size and backtesting
#
# ### How much data does a fit need?
#
# We fit a 1% VaR to the calm year 2017, and forecast 2018.

# %%
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", tr.TailRiskWarning)
    q_2018 = tr.CAViaR(0.01).fit(returns["2017"]).forecast(returns["2018"])

for warning in caught:
    print(textwrap.fill(f"{warning.category.__name__}: {warning.message}", 95))
print(f"\nhighest 1% VaR of 2018: {q_2018.max():+.1f}%")
print(f"hits: {np.sum(returns['2018'] <= q_2018)} in {len(q_2018)} days")

# %% [markdown]
# The forecast becomes a large *gain*, and most days are hits. Four coefficients were fitted to two
# or three hits. Some got the wrong sign by chance, and the first large returns of 2018 drove the
# path in the wrong direction. The library warns at the fit and again at the forecast. Its option
# `restricted=True` rules out this failure, by allowing only the signs in the next result.

# %% [markdown]
# > **Proposition 9.10** (Sign restriction). Let $q_t = x_{t-1}^\top\beta + \theta\,q_{t-1}$, where
# > no input in $x_{t-1}$ is ever negative. If no entry of $\beta$ is positive, $\theta \ge 0$ and
# > $q_0 \le 0$, then $q_t \le 0$ on every day, whatever the returns. The same holds for an upper
# > quantile with the signs of $\beta$ and $q$ reversed.
#
# <details><summary>Proof</summary>
#
# If $q_{t-1} \le 0$, both terms of the recursion are at most zero. Use induction from $q_0$. ∎
#
# </details>

# %% [markdown]
# To see how much data is enough, we fit simulated series of several lengths, forecast 500 further
# days, and measure the mean of $|q_t/\text{true VaR} - 1|$. We include GARCH with filtered
# historical simulation, although its recursion is not quite the true one.


# %%
def forecast_errors(days, level):
    series, volatility = simulate(days + 500)
    past = series[:days]
    garch_sigma = np.sqrt(garch_variance(fit_garch(past), series, np.mean(past[:300] ** 2)))
    forecasts = {"GARCH": quantile(past / garch_sigma[:days], level) * garch_sigma[days:]}
    for name, restricted in [("CAViaR", False), ("CAViaR, restricted", True)]:
        model = tr.CAViaR(level, "symmetric_absolute", restricted=restricted)
        forecasts[name] = model.fit(past).forecast(series[days:])
    true_q = shock_distribution.ppf(level) * volatility[days:]
    return {name: 100 * np.mean(np.abs(q / true_q - 1)) for name, q in forecasts.items()}


# %%
lengths = [250, 1000, 4000]
runs = {}
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):  # short on purpose
    for level in [0.05, 0.01]:
        for days in lengths:
            runs[level, days] = pd.DataFrame([forecast_errors(days, level) for _ in range(25)])
study = pd.concat(runs, names=["level", "days", "run"]).groupby(["level", "days"])
typical_error = study.median()

# %% tags=["drawing"] name="sample-size"
# Draw the errors against the length of the series.
fig, axes = plt.subplots(1, 2, sharey=True)
looks = {"CAViaR": "C3s", "CAViaR, restricted": "C0o", "GARCH": "C2^"}
for ax, level in zip(axes, [0.05, 0.01]):
    for shift, (name, look) in zip([-0.12, 0, 0.12], looks.items()):
        places = np.arange(len(lengths)) + shift
        low = study.quantile(0.1).loc[level, name]
        high = study.quantile(0.9).loc[level, name]
        ax.vlines(places, low, high, color=look[:2], lw=1.5)
        ax.plot(places, typical_error.loc[level, name], look, label=name)
    ax.set_xticks(range(len(lengths)), [f"{days:,} ({days * level:g})" for days in lengths])
    ax.set(xlabel="training days (expected hits)", ylim=(0, None))
axes[0].set(ylabel="error of the VaR (% of the truth)", title="At 5%, a few years are enough")
axes[1].set_title("At 1%, far more are needed")
axes[0].legend(loc="upper right", title="median, and the middle 80%")
fig.set_label(
    "The error of three VaR models in 25 simulations, for 250, 1,000 and 4,000 training days. "
    "It falls with the length, is larger at the 1% level, and there is smallest for GARCH on short series."
)
plt.show()

# %% [markdown]
# What matters is the expected number of hits, shown in brackets. With about ten, the unrestricted
# CAViaR typically has an error of roughly 15% to 20%, and sometimes far more. With forty or fifty
# it is typically within 10%. That takes four years at the 5% level, and sixteen at 1%.
#
# The restriction helps on short series, above all against the worst fits, and makes no difference
# on long ones. On short series at 1%, GARCH does best. On the longest series CAViaR equals or beats
# it. With 25 runs, the small differences may be chance.
#
# **Why** can GARCH, with the wrong recursion, beat the right CAViaR model? When would you expect
# the reverse?
#
# <details><summary>A model answer</summary>
#
# GARCH estimates the dynamics from the size of *every* return, and needs the tail for one number
# only. The derivative of the pinball loss depends on each day's outcome only through whether it
# was a hit, and hits are rare. The precision of GARCH comes from an assumption: the shocks have
# the same distribution every day, as they do in our simulation. If the tail moves differently from
# the variance, GARCH has a bias that no amount of data removes, and CAViaR can win. The project is
# such a case.
#
# </details>
#
# ### Forecasting 2008 to 2018
#
# We keep the coefficients of December 2007, and run every recursion on to 2018. For our own model
# that is one line, and the library's `forecast` does the same.

# %%
our_forecast = caviar_path(slope_coef, asymmetric(returns.to_numpy()), first_quantile)[len(train) :]
largest_gap = np.abs(our_forecast - models["asymmetric_slope"].forecast(test)).max()
print(f"largest difference from the library: {largest_gap:.3f} points")

# %% [markdown]
# ### Exercise 3: a test for look-ahead
#
# A backtest is worthless if a forecast has seen its own outcome. You can detect such **look-ahead
# bias** without reading the code: change one value of the series, and see which forecasts change.
# `forecaster(y)` returns an array with a forecast for each value of `y`. Write a function that
# returns `True` if any forecast uses the value of its own day or of a later day. A valid forecaster
# may return NaN for the first days.


# %%
def looks_ahead(forecaster, y):
    return ...


check("09-leak-test", looks_ahead)

# %% [markdown]
# ### The comparison
#
# The rivals are lesson 3's historical simulation and normal EWMA, and GARCH with filtered
# historical simulation. For a fair comparison, GARCH may have a leverage effect too. The
# **GJR-GARCH** model of [Glosten, Jagannathan and Runkle (1993)](bibliography.md#glosten-1993) adds
# a term $\gamma\,(-y_{t-1})_+^2$ to the variance. In `arch` that is `o=1`, and `fix` runs given
# coefficients through a series.

# %%
gjr_coef = arch_model(train, mean="Zero", o=1).fit(disp="off").params
gjr_sigma = arch_model(returns, mean="Zero", o=1).fix(gjr_coef).conditional_volatility
ewma_sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean()).shift(1)


def all_forecasts(level):
    q = pd.DataFrame(index=test.index)  # a longer Series is cut to these dates
    q["historical"] = returns.rolling(250).quantile(level, interpolation="lower").shift(1)
    q["EWMA"] = stats.norm.ppf(level) * ewma_sigma
    q["GARCH"] = quantile(train / sigma[:"2007"], level) * sigma
    q["GJR-GARCH"] = quantile(train / gjr_sigma[:"2007"], level) * gjr_sigma
    for spec in specs:
        q[spec] = tr.CAViaR(level, spec).fit(train).forecast(test)
    return q


# %%
def report(q, level):
    losses = {name: tr.scores.pinball(test, q[name], level) for name in q}
    ranking = ev.rank(losses, baseline="GARCH")
    table = 100 * ranking[["difference", "low", "high"]] / losses["GARCH"].mean()
    table.columns = ["loss (%)", "low", "high"]
    hits = q.ge(test, axis=0)
    table["hits (%)"] = 100 * hits.mean()
    table["in 2008 (%)"] = 100 * hits.loc["2008"].mean()
    table["Kupiec p"] = {name: ev.kupiec(test, q[name], level).pvalue for name in q}
    table["DQ p"] = {n: ev.dynamic_quantile(test, q[n], level).pvalue for n in q}
    return table


q_five = all_forecasts(0.05)
at_five = report(q_five, 0.05)
at_five.round(3)

# %% tags=["drawing"] name="crisis"
# Draw three of the forecasts through the crisis.
crisis = slice("2008", "2009-06")
fig, ax = plt.subplots()
tr.plots.exceedances(ax, test[crisis], q_five["asymmetric_slope"][crisis], tau)
ax.plot(q_five["GJR-GARCH"][crisis], "k--", lw=1, label="GJR-GARCH")
ax.plot(q_five["historical"][crisis], "C2:", label="historical")
ax.set(xlabel="date", ylabel="daily return (%)")
ax.set_title("In the crisis, the asymmetric CAViaR (solid line) reacts less than GJR-GARCH")
ax.legend(loc="upper left")
fig.set_label(
    "Returns from January 2008 to June 2009 with three 5% VaRs. In the autumn GJR-GARCH falls "
    "furthest, the asymmetric CAViaR less far, and historical simulation lags by months."
)
plt.show()

# %% [markdown]
# The table's first column is the pinball loss in percent above that of GARCH, and `low` and `high`
# bound its 95% interval. DQ is lesson 3's dynamic quantile test. Reacting quickly matters most:
# the loss of historical simulation is 16% above that of GARCH, while the others are within a few
# percent of it. No CAViaR model beats GARCH. Only GJR-GARCH beats it, and does so significantly.
# Most models have about the right number of hits, but all fail the dynamic quantile test at 5%:
# their hits can be partly predicted from the past.
#
# In 2008 every model is exceeded too often, and the asymmetric CAViaR most of all, although it had
# the best fit in sample. It reacted too slowly: on 10 October its VaR was −5.5%, and that of
# GJR-GARCH −7.9%. The asymmetry is not the cause, since the symmetric model did little better.
#
# ### The 1% VaR fails
#
# Avoiding the normal distribution should matter more further out in the tail.

# %%
q_one = all_forecasts(0.01)
at_one = report(q_one, 0.01)
at_one.round(3)

# %% [markdown]
# The normal EWMA is now clearly worse than GARCH. But the three best models are exceeded on 1.7% to
# 1.8% of the days, and Kupiec's test rejects them all. The best one has 50 hits, where 28 were
# expected. The two models that pass that test have the worst losses. Their count is right only on
# average, with far too many hits in 2008. **The best model in a comparison can still be wrong.**
#
# Could sampling error explain this? A 1% quantile of 2,261 days rests on 23 hits. So the
# probability of a return below that estimate is not exactly 1%. It varies between training samples
# with a standard deviation of about $\sqrt{0.01 \times 0.99 / 2261}$, or 0.2 percentage points.
# The rate observed in the test years has its own sampling error, of about the same size. Their
# variances add, which gives 0.3 points. A hit rate that is 0.8 points too high is therefore
# unlikely to be chance. The standardised returns show the cause.

# %%
periods = {"1999 to 2007": standardised[:"2007"], "2008 to 2018": standardised["2008":]}
shock_tails = pd.DataFrame({name: quantile(z, [0.05, 0.01]) for name, z in periods.items()})
shock_tails.set_axis(["5% quantile", "1% quantile"]).round(2)

# %% [markdown]
# The 5% quantile hardly moved, but the 1% quantile is a fifth further from zero. The later years
# had more sudden falls than the earlier ones. A semiparametric model still assumes stationarity:
# that the future is like the training years.
#
# In practice nobody keeps the coefficients for eleven years. So we refit the indirect GARCH every
# 250 days, either to all days so far (an **expanding window**) or to the last five years (a
# **rolling window**). We silence the library's warning of too many hits, since our table counts
# them.

# %%
q_refitted = q_one[["GARCH", "indirect_garch"]].copy()
for name, window in [("refitted, all days", None), ("refitted, five years", 1250)]:
    model = tr.CAViaR(0.01, "indirect_garch")
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        refits = tr.caviar.refit_forecasts(model, returns, len(train), step=250, window=window)
    q_refitted[name] = refits.forecasts

refitted = report(q_refitted, 0.01)
refitted.round(3)

# %% [markdown]
# Refitting on all days helps a little. The five-year window forgets the early years with their
# thinner tail, and its 1.2% passes Kupiec's test. But its loss is not clearly lower, it did no
# better in 2008, and its dynamic quantile p-value is still low. We also chose it *after* seeing
# the failure, so these years are no longer an independent test. A risk manager would report the
# failed coverage, hold extra capital for it, and test the change on future days.
#
# ### Exercise 4: the benchmark on crude oil
#
# `oil` holds the daily log returns of West Texas Intermediate from 2000 to 2009, in percent. Fit
# GARCH to them. Give the long-run daily volatility, and the 5% VaR by filtered historical
# simulation for the first day *after* the series ends.

# %%
oil = (100 * np.log(wti.load()["DCOILWTICO"].dropna()).diff())["2000":"2009"]
benchmark = {"long-run volatility": ..., "next VaR": ...}

check("09-benchmark", benchmark)

# %% [markdown]
# ## Project: a market where the variance misleads
#
# A producer sells a commodity, and wants tomorrow's 5% VaR of its price. Fears about supply cause
# runs of large rises, and fears about demand cause runs of large falls. `commodity` holds 5,000
# **simulated** daily returns of such a market, in percent. The check keeps the next 5,000 days. Use
# the functions of this lesson, but not the library's models.

# %%
commodity = project_data("09-project-commodity")
commodity.describe().round(2).to_frame().T.astype({"count": int})

# %% [markdown]
# ### Step 1: fit a CAViaR
#
# Fit the asymmetric slope model at 5%, starting from the sample quantile of the first 300 days.
# Hand in $\beta_0$, $\beta_1$ (gains), $\beta_2$ (losses) and $\theta$. The check measures the loss
# that they reach. What does a large gain say about tomorrow's VaR?

# %%
commodity_coef = ...

check("09-slopes", commodity_coef)

# %% [markdown]
# ### Step 2: choose a model, and forecast
#
# Fit GARCH, GJR-GARCH and both linear CAViaR models to the first 3,000 days, and compare them on
# the last 2,000. Explain the result. Then write a function that takes the Series of the days that
# follow `commodity`, and returns a 5% VaR for each. It may use `commodity` and the earlier days of
# `new`.


# %%
def forecast_var(new):
    return ...


check("09-project-commodity", forecast_var)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/09_caviar.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("09", edition=3)

# %% [markdown]
# ## What to remember
#
# - GARCH with filtered historical simulation takes the scale of the tail from a fitted variance,
#   and its shape from the standardised returns. It is a strong benchmark, so always include it.
# - CAViaR gives the quantile its own recursion, and fits it by the pinball loss. It assumes less,
#   and needs more data.
# - Its loss can have several local minima in $\theta$. For a fixed $\theta$, the fit is a linear
#   quantile regression.
# - Count the expected hits before you fit. With few, restrict the signs, or use GARCH.
# - A model can win the ranking and fail its backtest. Report both results.
#
# ## Further reading
#
# - [Engle and Manganelli (2004)](bibliography.md#engle-2004) introduce CAViaR, its asymptotic
#   theory and the dynamic quantile test.
# - [Bollerslev (1986)](bibliography.md#bollerslev-1986) introduces GARCH, and [Bollerslev and
#   Wooldridge (1992)](bibliography.md#bollerslev-1992) justify its quasi-maximum likelihood fit.
# - [McNeil, Frey and Embrechts (2015)](bibliography.md#mcneil-2015) is a textbook account of
#   financial time series and market risk.
#
# The S&P 500 and the oil prices come from the Python package arch.
#
# **Practice:** [problems for pen and paper](problems/09_caviar.md).
#
# **Next:** [10 · The crossing penalty](10_crossing_penalty.ipynb) fits many quantiles at once, and
# keeps them in order.
