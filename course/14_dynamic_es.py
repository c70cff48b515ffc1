# %% [markdown]
# # 14 · Dynamic ES: tomorrow's expected shortfall
#
# Your desk holds 100 million in US shares, and lesson 9 gave it a daily VaR. But the Basel rules
# for market risk, known as the Fundamental Review of the Trading Book (**FRTB**), base capital on
# the **97.5% expected shortfall** over ten days ([Basel Committee,
# 2019](bibliography.md#basel-2019), MAR33.3 and MAR33.4). Your supervisor wants the one-day ES,
# evidence that it is right, and the ten-day ES.
#
# A CAViaR model says where the tail begins, but nothing about what lies beyond. We will give it an
# ES and test it on eleven years. It will fail its backtest, as all its rivals do, and we will see
# what a risk manager does next.
#
# **You will be able to**
#
# - forecast ES by filtered historical simulation, and by a joint model of VaR and ES that you fit
#   yourself;
# - backtest an ES, and say what the tests could and could not have detected;
# - rank ES forecasts, and recalibrate them when all of them fail;
# - compute a ten-day ES, and explain why it is not $\sqrt{10}$ times the one-day ES.
#
# **Time:** about 240 minutes for the core path, 20 for optional parts, 90 for the project.
#
# **Builds on:** [lesson 9](09_caviar.ipynb), and the FZ0 score from [lesson
# 2](02_elicitability.ipynb).

# %%
import pickle
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal, special, stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(14)

returns = tr.datasets.load_sp500()
train = returns[:"2007"]
test = returns["2008":]
tau = 0.025

# %% [markdown]
# We work with log returns, in percent. So the supervisor's 97.5% ES is our lower ES at
# $\tau = 0.025$, and it is negative. We convert it to money in the last section.
#
# From lesson 2 we reuse the shortfall target $z$, whose mean at the true VaR is ES, the FZ0 score,
# and the search with restarts. From lesson 9 we reuse the recursion.


# %%
def lower_target(y, q, tau):
    return q - np.maximum(q - y, 0) / tau


def lower_fz0(y, q, e, tau):
    return lower_target(y, q, tau) / e - 1 + np.log(-e)


def var_and_es(sample, tau):
    """The VaR and lower ES of a sample, or of each row of a table of samples."""
    q = np.quantile(sample, tau, axis=-1, method="inverted_cdf", keepdims=True)
    return q.squeeze(), lower_target(np.asarray(sample), q, tau).mean(axis=-1)


# %%
def minimise(objective, start):
    best = optimize.minimize(objective, start, method="Nelder-Mead")
    while True:
        again = optimize.minimize(objective, best.x, method="Nelder-Mead")
        if not again.fun < best.fun - 1e-8:
            return best.x
        best = again


def recursion(start, news, theta):
    """Day 0 gets `start`. Each later day gets yesterday's news plus theta times yesterday's value."""
    return signal.lfilter([1], [1, -theta], np.append(start, news[:-1]))


# %% [markdown]
# ## First sitting: two models for ES
#
# ### Filtered historical simulation
#
# In lesson 9 a return was a volatility, known the day before, times a shock. If every outcome is
# doubled, the worst 2.5% are the same outcomes, doubled. So ES scales with the volatility, as VaR
# does.

# %% [markdown]
# > **Proposition 14.1** (VaR and ES in a volatility model). Let $y_t = \sigma_t\,\varepsilon_t$,
# > where $\sigma_t > 0$ is known on day $t-1$. Let the shocks be independent of the past, and
# > distributed like $\varepsilon$, with a finite mean. Then the conditional VaR $q_t$ and the
# > conditional lower ES $e_t$ at the level $\tau$ are
# >
# > $$q_t = \sigma_t\,\mathrm{VaR}_\tau(\varepsilon), \qquad e_t = \sigma_t\,\mathrm{ES}^-_\tau(\varepsilon).$$
# >
# > If $\mathrm{VaR}_\tau(\varepsilon) < 0$, the ratio $e_t/q_t$ is a constant $k \ge 1$.
#
# <details><summary>Proof</summary>
#
# By Proposition 9.5, the conditional quantile at each level $u$ is $\sigma_t$ times that of the
# shock. The lower ES is the average of these quantiles over $0 < u < \tau$, so it has the same
# factor. The volatility cancels in the ratio. An average of lower quantiles is at most VaR, so for
# a negative VaR the ratio is at least 1. ∎
#
# </details>

# %% [markdown]
# Suppose that we have 80 past returns, each divided by its own day's volatility. The worst 2.5% are
# two of them, $-2.2$ and $-3.4$. The shocks then have the VaR $-2.2$ and the ES $-2.8$. If
# tomorrow's volatility is 1.5, we forecast a VaR of $-3.3$ and an ES of $-4.2$.
#
# This is filtered historical simulation for ES. We take the volatility from GJR-GARCH, the best
# model of lesson 9, fitted to the first `days` of a series.


# %%
def gjr_volatility(y, days):
    coef = arch_model(y[:days], mean="Zero", o=1).fit(disp="off").params
    return arch_model(y, mean="Zero", o=1).fix(coef).conditional_volatility, coef


sigma, gjr_coef = gjr_volatility(returns, len(train))
shocks = (returns / sigma)[:"2007"].to_numpy()
shock_q, shock_e = var_and_es(shocks, tau)
normal_q = stats.norm.ppf(tau)
normal_e = -stats.norm.pdf(normal_q) / tau

print(f"the shocks: VaR {shock_q:.2f}, ES {shock_e:.2f}, ratio {shock_e / shock_q:.2f}")
print(f"normal:     VaR {normal_q:.2f}, ES {normal_e:.2f}, ratio {normal_e / normal_q:.2f}")

# %% tags=["drawing"] name="worst-shocks"
# Draw the worst shocks, with their VaR and ES.
fig, ax = plt.subplots()
shock_days = train.index
in_tail = shocks <= shock_q
ax.plot(shock_days[~in_tail], shocks[~in_tail], ".", color="0.7", ms=3)
ax.plot(shock_days[in_tail], shocks[in_tail], "o", color="k", ms=4, label="the worst 2.5%")
ax.axhline(shock_q, color="C0", label="VaR")
ax.axhline(shock_e, color="C1", ls="--", label="their mean: ES")
ax.set(xlabel="year", ylabel="return / volatility")
ax.set_title(f"ES rests on {in_tail.sum()} days, from calm and volatile years alike")
ax.legend(loc="lower left", ncols=3)
fig.set_label(
    "Standardised returns from 1999 to 2007 form an even band. The worst 2.5% lie below minus 2, "
    "and the lowest of all comes in early 2007."
)
plt.show()

# %% [markdown]
# The VaR of the shocks is close to the normal one, but their ES is further from zero. Filtering
# lets every year contribute to the tail: the worst shock came in the calm of February 2007. Even
# so, nine years give only 57 days to average.
#
# ### A joint model of VaR and ES
#
# By Proposition 14.1, ES is a fixed multiple of VaR. So we can omit the variance, as CAViaR did,
# and add one coefficient to its recursion ([Taylor, 2019](bibliography.md#taylor-2019)).

# %% [markdown]
# > **Definition 14.2** (Joint model of VaR and ES). At a small level $\tau$, the conditional VaR
# > $q_t < 0$ of the return $y_t$ follows the asymmetric slope recursion, and its conditional lower
# > ES $e_t$ is a constant *multiple* $k \ge 1$ of it:
# >
# > $$q_t = \beta_0 + \beta_1\,(y_{t-1})_+ + \beta_2\,(-y_{t-1})_+ + \theta\,q_{t-1}, \qquad e_t = k\,q_t .$$
# >
# > Here $a_+ = \max(a, 0)$. The estimates of $\beta$, $\theta$ and $k$ minimise the mean FZ0
# > score.


# %%
def starting_var(y, tau):
    return var_and_es(y[:300], tau)[0]


def var_path(coef, y, start):
    intercept, gain, loss, theta = coef
    news = intercept + gain * np.maximum(y, 0) + loss * np.maximum(-y, 0)
    return recursion(start, news, theta)


# %% [markdown]
# ### Exercise 1: the day after a fall
#
# A model has $\beta_0 = -0.06$, $\beta_1 = -0.02$, $\beta_2 = -0.25$, $\theta = 0.9$ and
# $k = 1.35$. Today's ES was $-2.7$, and today's return was $-4$. What is tomorrow's ES? How large a
# fall today would have made tomorrow's ES $-5$? Give that as a positive number.

# %%
morning = {"ES": ..., "fall": ...}

check("14-morning", morning)

# %% [markdown]
# ### Fitting by FZ0
#
# The pinball loss cannot fit this model, because it does not contain $k$, and ES alone is not
# elicitable. The pair of VaR and ES is elicitable, so we use its score FZ0. For a given path of
# VaR, the best multiple has a formula.

# %% [markdown]
# > **Proposition 14.3** (The best multiple). Let $q_1, \dots, q_n < 0$ be VaR forecasts at the
# > level $\tau$, and $z_t = q_t - (q_t - y_t)_+/\tau$ their shortfall targets. With $e_t = k\,q_t$,
# > the mean of the FZ0 scores $z_t/e_t - 1 + \log(-e_t)$ has its unique minimum over $k > 0$ at
# >
# > $$k = \frac1n \sum_t \frac{z_t}{q_t} \ge 1 .$$
#
# <details><summary>Proof</summary>
#
# Call this mean $a$. The mean score is $a/k + \log k$, plus terms without $k$. Its derivative
# $(k - a)/k^2$ is negative below $a$ and positive above it. Since $z_t \le q_t < 0$, every ratio
# $z_t/q_t$ is at least 1. ∎
#
# </details>

# %% [markdown]
# Take 40 days with $q_t = -2$ and one hit, a return of $-2.6$. On 39 days $z_t/q_t = 1$. On the
# hit, $z_t = -2 - 0.6/0.025 = -26$, and the ratio is 13. The mean is $52/40 = 1.3$, which puts ES
# at $-2.6$, as it should. So only four coefficients are left to search for.


# %%
def best_multiple(y, q, tau):
    return np.mean(lower_target(y, q, tau) / q)


def joint_score(coef, y, tau):
    q = var_path(coef, y, starting_var(y, tau))
    if abs(coef[-1]) > 0.999 or q.max() >= 0:  # FZ0 needs a negative ES
        return np.inf
    return lower_fz0(y, q, best_multiple(y, q, tau) * q, tau).mean()


# %% [markdown]
# The score rejects any path that reaches zero, so the sign seems safe. We fit the calm year 2017,
# and forecast 2018. The starting value must come from the training days alone.

# %%
calm = returns["2017"].to_numpy()
free_coef = minimise(lambda coef: joint_score(coef, calm, tau), [-0.1, -0.1, -0.1, 0.8])

into_2018 = returns["2017":].to_numpy()
free_q = var_path(free_coef, into_2018, starting_var(calm, tau))[len(calm) :]
print("coefficients:", free_coef.round(2))
print(f"days of 2018 with a VaR above zero: {np.sum(free_q >= 0)}; highest {free_q.max():+.2f}")

# %% [markdown]
# This is the failure of lesson 9 again. With only six hits, the fit has made the slopes positive.
# The path stayed below zero in 2017, but the large returns of 2018 drive it above zero, where FZ0
# is not even defined.
#
# The remedy is the sign restriction of Proposition 9.10: no positive $\beta$, and
# $0 \le \theta < 1$. We let the search choose any real numbers, and map them into that range. For a
# $\beta$ we use $-|x|$, which unlike $-\exp(x)$ can reach zero. For $\theta$ we use the logistic
# function $1/(1 + \exp(-x))$, SciPy's `expit`, whose inverse is `logit`. The score can have several
# local minima, so we start from two persistences, and keep the better result.


# %% name="signs"
def to_coef(parameters):
    return np.append(-np.abs(parameters[:3]), 0.999 * special.expit(parameters[3]))


def fit_joint(y, tau):
    def score(parameters):
        return joint_score(to_coef(parameters), y, tau)

    ends = []
    for theta in [0.7, 0.95]:
        sizes = (1 - theta) * np.array([y.std(), 1, 1])
        ends.append(minimise(score, np.append(sizes, special.logit(theta))))
    coef = to_coef(min(ends, key=score))
    return coef, best_multiple(y, var_path(coef, y, starting_var(y, tau)), tau)


# %%
calm_coef, _ = fit_joint(calm, tau)
signed_q = var_path(calm_coef, into_2018, starting_var(calm, tau))[len(calm) :]
print(f"highest VaR of 2018: {signed_q.max():+.2f}")

# %% [markdown]
# The sign now holds. But the five estimates still rest on six hits, and no restriction can replace
# data.
#
# ### A test on simulated data
#
# We simulate a volatility that follows the asymmetric slope recursion, with shocks from Student's t
# distribution. The joint model is then right, and the true ES is known. We fit 2,500 days and
# forecast the next 500, on twelve series. The error is the mean of $|e_t/\text{true ES} - 1|$.

# %%
shock_distribution = stats.t(5, scale=np.sqrt(3 / 5))  # this scale gives it the variance 1
true_q = shock_distribution.ppf(tau)
true_e = tr.expected_shortfall(shock_distribution, tau, "lower")


def simulate(days):
    volatility = np.ones(days)
    draws = shock_distribution.rvs(days, random_state=rng)
    for t in range(1, days):
        y = volatility[t - 1] * draws[t - 1]
        volatility[t] = 0.04 + 0.05 * max(y, 0) + 0.2 * max(-y, 0) + 0.865 * volatility[t - 1]
    return volatility * draws, volatility


# %%
errors = pd.DataFrame(columns=["joint", "filtered", "constant"], dtype=float)
for run in range(12):
    series, volatility = simulate(3000)
    past = series[:2500]
    coef, multiple = fit_joint(past, tau)
    fitted_sigma, _ = gjr_volatility(series, 2500)
    estimates = pd.DataFrame({"joint": multiple * var_path(coef, series, starting_var(past, tau))})
    estimates["filtered"] = var_and_es(past / fitted_sigma[:2500], tau)[1] * fitted_sigma
    estimates["constant"] = var_and_es(past, tau)[1]
    ratios = estimates.div(true_e * volatility, axis=0)[2500:]
    errors.loc[run] = 100 * (ratios - 1).abs().mean()

errors.agg(["mean", "sem"]).set_axis(["error (%)", "standard error"]).round(1)

# %% [markdown]
# The joint model has an error of about 7%, and a constant ES more than 30%. The filtered ES is only
# a little worse than the joint model, although GJR-GARCH has the wrong recursion here. Remember the
# 7%: it is the error with ten years of data when the model is *exactly right*.
#
# ### The S&P 500
#
# We fit the years 1999 to 2007. The library's `ShortfallCAViaR` is the same model, with a faster
# search. Its `summary` adds standard errors from a sandwich formula.

# %%
our_coef, our_multiple = fit_joint(train.to_numpy(), tau)
model = tr.ShortfallCAViaR(tau).fit(train)

terms = ["intercept", "gain", "loss", "persistence", "multiple"]
summary = model.summary().loc[tau]
agreement = pd.DataFrame({"ours": [*our_coef, our_multiple]}, index=terms)
agreement["library"] = summary[terms]
agreement["standard error"] = [summary[f"{term}_se"] for term in terms]
agreement.loc[agreement["library"].abs() < 1e-6, "standard error"] = np.nan  # on its bound
agreement.round(3)

# %%
our_q = var_path(our_coef, returns.to_numpy(), starting_var(train.to_numpy(), tau))[len(train) :]
largest_gap = np.abs(our_multiple * our_q / model.forecast_es(test) - 1).max()
print(f"largest difference in ES from 2008 to 2018: {largest_gap:.2%}")
print(f"for 2 January 2008: VaR {model.forecast_next():.2f}, ES {model.forecast_next_es():.2f}")

# %% [markdown]
# The two agree. Only losses move the tail: the slope after a gain is on its bound, at zero. It has
# no standard error, because an estimate on a bound is not approximately normal. The multiple of
# 1.29 is almost the ratio that filtering gave. Two standard errors either way allow values from
# about 1.2 to 1.4.
#
# ### The daily routine (optional)
#
# `forecast` is for backtests: it takes a whole period, and leaves the model unchanged. A desk
# instead receives one return each evening. It loads yesterday's model, calls `update` with the new
# return, forecasts, and saves the model. `update` advances the recursion, and keeps the
# coefficients. Here `saved` stands for the file.

# %%
saved = pickle.dumps(model)
reported = {}
for today, tomorrow in zip(test.index[:20], test.index[1:21]):
    desk_model = pickle.loads(saved)
    desk_model.update(test[[today]])  # a Series of one day, with its date
    reported[tomorrow] = desk_model.forecast_next_es()
    saved = pickle.dumps(desk_model)

routine_gap = np.abs(pd.Series(reported) - model.forecast_es(test[:21])[1:]).max()
print(f"largest difference from the backtest: {routine_gap:.6f}")

# %% [markdown]
# The routine reports exactly the forecasts that the backtest scores. Without `update`,
# `forecast_next_es` would return the ES of 2 January 2008 every evening. Pass the return with its
# date, so that the library can refuse a day that it has already seen, and warn of a gap of several
# days.

# %%
try:
    desk_model.update(test[[today]])
except ValueError as error:
    refusal = str(error)
print(textwrap.fill(refusal, 95))

# %% [markdown]
# ### The multiple at other levels (optional)
#
# > **Predict.** The slider refits the model at other levels. As $\tau$ falls from 10% to 1%, ES
# > moves further from zero. Does the multiple rise or fall? And what happens to its standard error?

# %%
levels = [0.1, 0.05, 0.025, 0.01]
level_fits = {level: tr.ShortfallCAViaR(level).fit(train) for level in levels}
by_level = pd.concat([fit.summary() for fit in level_fits.values()])[["multiple", "multiple_se"]]
by_level["normal"] = stats.norm.pdf(stats.norm.ppf(levels)) / levels / stats.norm.isf(levels)

# %% tags=["drawing"] name="level-slider"
# Draw VaR and ES through 2008, with a slider for the level.
crisis = test["2008"]
# The library warns of too many hits in 2008. The figure counts them.
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    crisis_q = {level: fit.forecast(crisis).to_numpy() for level, fit in level_fits.items()}


def draw_level(fig, tau):
    left, right = fig.subplots(1, 2, width_ratios=[3, 2])
    y = crisis.to_numpy()
    q = crisis_q[tau]
    k, error = by_level.loc[tau, ["multiple", "multiple_se"]]
    hit = y <= q
    left.plot(y, ".", color="0.7", ms=3)
    left.plot(q, color="C0", label="VaR")
    left.plot(k * q, "--", color="C1", label="ES")
    left.plot(np.flatnonzero(hit), y[hit], "o", color="k", ms=4, label="hit")
    left.set(xlabel="trading day of 2008", ylabel="return (%)", ylim=(-16, 12))
    left.set_title(f"{hit.sum()} hits in 2008, where {tau * len(y):.1f} were expected")
    left.legend(loc="lower left")
    places = np.arange(len(levels))
    right.errorbar(places, by_level["multiple"], 2 * by_level["multiple_se"], fmt="o", color="0.5")
    right.errorbar(levels.index(tau), k, 2 * error, fmt="o", color="C1", lw=3, label="fitted")
    right.plot(places, by_level["normal"], ":", color="k", label="normal")
    right.set_xticks(places, [f"{level:g}" for level in levels])
    right.set(xlabel="level τ", ylabel="ES / VaR, ± 2 standard errors", ylim=(1, 1.65))
    right.set_title("Further out, a smaller multiple")
    right.legend(loc="upper right")
    fig.set_label(
        f"VaR and ES at level {tau} fall in the autumn of 2008, with {hit.sum()} hits. "
        f"ES is {k:.2f} times VaR. The multiple is smaller at smaller levels."
    )


explore(draw_level, tau=slider("level τ", levels, start=0.025))

# %% [markdown]
# <details><summary>What you should see</summary>
#
# The multiple falls, from 1.43 to 1.25, because VaR grows faster than the gap between ES and VaR.
# So never use a multiple at another level than its own. It stays above the normal distribution's,
# but by about two standard errors at most, and the standard error doubles as the hits become fewer.
# The year 2008 has too many hits at every level.
#
# </details>
#
# **Why** could the multiple be 1.3 in calm times and 1.1 in a crisis, although a crisis is more
# dangerous?
#
# <details><summary>A model answer</summary>
#
# The multiple measures the shape of the tail, not its scale. Suppose that sudden news can lower the
# market by 4% on any day. When VaR is $-1.5$, such a fall is far beyond it, and ES is much larger
# than VaR. When VaR is $-7$, the same news is small beside an ordinary day's move. Both measures
# are larger in the crisis, but their ratio is smaller.
#
# </details>

# %% [markdown]
# ## Second sitting: backtesting an ES
#
# Lesson 3 checked whether $z_t/e_t$ has the mean 1. That mixes two faults: the hits can be too
# *frequent*, or too *large*. We now test each separately. On a hit, a return of $-4.5$ against an
# ES of $-3$ is 50% too large, and a return of $-2.4$ is 20% too small. For a right ES these errors
# average zero.

# %% [markdown]
# > **Proposition 14.4** (Hits and exceedance residuals). Let $q_t$ and $e_t < 0$ be the true
# > conditional VaR and lower ES of $y_t$ at the level $\tau$, and let the conditional distribution
# > be continuous. Then the hits $y_t \le q_t$ are independent, each with the probability $\tau$.
# > Given the past and a hit, the *exceedance residual* $r_t = y_t/e_t - 1$ has the mean zero.
#
# <details><summary>Proof</summary>
#
# By continuity, the probability of a hit given the past is exactly $\tau$. The past includes all
# earlier hits, so the hits are independent. For a continuous distribution, ES is the mean of $y_t$
# given a hit. And $e_t$ is known in advance, so dividing by it gives the mean 1. ∎
#
# </details>

# %% [markdown]
# This gives two tests. A supervisor fears only an underestimate of risk, so both are **one-sided**.
# A p-value near 1 then suggests that the forecast overestimates the risk, which wastes capital.
#
# **The count test**, or binomial test. Its p-value is the binomial probability of at least as many
# hits as we saw.
#
# **The exceedance residual test** of [McNeil and Frey (2000)](bibliography.md#mcneil-2000). Its
# statistic is the t-ratio of the residuals: their mean over its standard error. They are few and
# skewed, so the normal approximation is poor, and we **bootstrap**. Subtracting their mean gives
# residuals of the observed shape for which ES is right. We draw many samples from these, with
# replacement. The p-value is the share of samples whose t-ratio is at least ours.


# %%
def count_test(y, q, tau):
    return stats.binom.sf(np.sum(y <= q) - 1, len(y), tau)


def residual_test(y, q, e, draws=2000):
    r = np.asarray(y / e - 1)[y <= q]
    if len(r) < 3:
        return 1.0  # too few hits for any evidence against the forecast
    t = r.mean() / (r.std(ddof=1) / np.sqrt(len(r)))
    samples = rng.choice(r - r.mean(), size=(draws, len(r)))
    sample_errors = samples.std(axis=1, ddof=1) / np.sqrt(len(r))
    return np.mean(samples.mean(axis=1) >= t * sample_errors)  # no division: an error can be zero


# %% [markdown]
# ### The power of the two tests
#
# If we reject whenever either p-value is below 0.025, a right model is rejected with a probability
# of at most about 5%. This is the **Bonferroni correction**. How often does that rule detect a
# wrong model?
#
# Both tests ignore the day's scale, so we simulate the shocks alone, and three banks that forecast
# them. One is right. One underestimates the volatility, and so both VaR and ES, by 15%. One has the
# right VaR, but the multiple of the normal distribution.

# %%
banks = {
    "right": (true_q, true_e),
    "volatility 15% too low": (0.85 * true_q, 0.85 * true_e),
    "right VaR, normal multiple": (true_q, true_q * normal_e / normal_q),
}
records = []
for days in [250, 500, 1000, 2500]:
    for y in shock_distribution.rvs((400, days), random_state=rng):
        for bank, (q, e) in banks.items():
            pvalues = {
                "count": count_test(y, q, tau),
                "residual": residual_test(y, q, e, draws=200),
            }
            records.append({"bank": bank, "days": days, **pvalues})

rejected = pd.DataFrame(records).set_index(["bank", "days"]) < 0.025
rejected["either"] = rejected.any(axis=1)
power = 100 * rejected.groupby(["bank", "days"]).mean()

# %% tags=["drawing"] name="power"
# Draw how often each test rejects each bank.
fig, axes = plt.subplots(1, 3, sharey=True, figsize=(8.6, 3.8))
titles = {"count": "Count test", "residual": "Residual test", "either": "Either test"}
for ax, (name, title) in zip(axes, titles.items()):
    for bank, look in zip(banks, ["ko:", "C0s-", "C1^--"]):
        ax.plot(power.loc[bank, name], look, label=bank)
    ax.set(xlabel="days in the backtest", title=title, xticks=[250, 1000, 2500], ylim=(0, 102))
axes[0].set_ylabel("series rejected (% of 400)")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
title = "With each test at 2.5%, each detects one fault, and one year is too short for both"
fig.suptitle(title, x=0.01, ha="left")
fig.set_label(
    "Rejection rates against the length of the backtest. Each test detects one of the two wrong "
    "banks ever more often, and seldom the other. Together they detect both, but not in 250 days."
)
plt.show()

# %% [markdown]
# Together the tests reject the right bank about 5% of the time or less. Each wrong bank is detected
# by one test. The count test cannot detect a wrong multiple: on the left, that bank's line covers
# the right bank's. One year has six hits on average, and either wrong bank then passes at least two
# times in three. It takes four years to detect them in most cases.
#
# The residual test mostly misses the bank whose volatility is too low, although its ES is wrong by
# 15%. Its VaR is too close to zero, so many moderate falls count as hits, and they lower the
# average of the residuals. **The residual test assumes that VaR is right, so never use it alone.**
# An identity shows how the two faults combine.

# %% [markdown]
# > **Proposition 14.5** (The two parts of an error in ES). On $n$ days, let the forecasts of VaR
# > and ES at the level $\tau$ satisfy $e_t = k\,q_t < 0$, and let
# > $z_t = q_t - (q_t - y_t)_+/\tau$. Let the number of hits be $c\,n\tau > 0$, which is $c$ times
# > the expected number. Let their exceedance residuals $y_t/e_t - 1$ have the mean $\bar r$. Then
# >
# > $$\frac1n\sum_t \frac{z_t}{e_t} - 1 = c\,\bar r + (c - 1)\Big(1 - \frac1k\Big).$$
#
# <details><summary>Proof</summary>
#
# On a day without a hit, $z_t/e_t = 1/k$. A hit adds
# $(y_t - q_t)/(\tau e_t) = (1 + r_t - 1/k)/\tau$. A share $c\tau$ of the days are hits, so the mean
# is $1/k + c\,(1 + \bar r - 1/k)$. Subtract 1. ∎
#
# </details>

# %% [markdown]
# With 50% too many hits ($c = 1.5$) and $k = 1.3$, the mean of $z/e$ is 1.12 even if $\bar r = 0$.
# So passing one test never cancels a rejection by the other. But a wrong VaR alone raises the mean
# of $z/e$, since it moves the expectation of $z$ further from zero than the true ES (lesson 2).

# %% [markdown]
# > **Recipe 14.6** (Reading the count test and the exceedance residual test together; ours). Run
# > both one-sided at 2.5%, and reject the forecasts of VaR and ES if either rejects.
# >
# > - *Only the count test rejects.* VaR underestimates the risk. Assume that ES does too, unless
# >   the mean of $z/e$, the shortfall target over ES, is at most 1.
# > - *Only the residual test rejects.* Keep VaR, and raise the ratio of ES to VaR.
# > - *Both reject.* Correct VaR first, and then test the residuals again.
# > - *Neither rejects.* Report the number of hits, since with few the tests have little power.

# %% [markdown]
# ### Exercise 2: how long must we wait?
#
# Suppose that VaR is right, and that the exceedance residuals have the mean 0.08 and the standard
# deviation 0.35. Take their t-ratio as normal with variance 1. We use this one test alone, at 5%,
# so we reject above 1.645. How many *days* does it take, at $\tau = 0.025$, for the power to reach
# 80%? First find the mean of the t-ratio for $n$ hits.

# %%
days_needed = ...

check("14-patience", days_needed)

# %% [markdown]
# ### Eleven years, five forecasts
#
# We keep the coefficients of December 2007, and forecast 2008 to 2018. The simplest rival is
# historical simulation on the last 250 days. GJR-GARCH enters with a normal tail and with the
# filtered one. The joint model has a second form, `shortfall="excess"`, in which $e_t - q_t$
# follows its own recursion, so that the tail can change its shape.


# %%
def rolling_var_and_es(x, window, tau):
    """For each day, the VaR and ES of the `window` values before it. The first days get NaN."""
    windows = sliding_window_view(np.asarray(x)[:-1], window)  # (days - window, window)
    q, e = var_and_es(windows, tau)
    missing = np.full(window, np.nan)
    return np.append(missing, q), np.append(missing, e)


excess_model = tr.ShortfallCAViaR(tau, shortfall="excess").fit(train)
past_q, past_e = rolling_var_and_es(returns, 250, tau)
forecasts = {
    "historical": (past_q[len(train) :], past_e[len(train) :]),
    "GJR, normal": (normal_q * sigma["2008":], normal_e * sigma["2008":]),
    "GJR, filtered": (shock_q * sigma["2008":], shock_e * sigma["2008":]),
    "joint": (model.forecast(test), model.forecast_es(test)),
    "joint, excess": (excess_model.forecast(test), excess_model.forecast_es(test)),
}


# %%
def backtest(y, q, e, tau):
    return {
        "hits (%)": 100 * np.mean(y <= q),
        "count p": count_test(y, q, tau),
        "y/e on hits": np.mean((y / e)[y <= q]),
        "residual p": residual_test(y, q, e),
        "mean z/e": np.mean(lower_target(y, q, tau) / e),
        "mean ES": np.mean(e),
    }


verdicts = pd.DataFrame({name: backtest(test, q, e, tau) for name, (q, e) in forecasts.items()}).T
verdicts.round(3)

# %% [markdown]
# All five fail the count test. They should have hits on 2.5% of the days, and have 3.5% to 3.8%.
# The normal tail fails the residual test too: its hits lie 13% beyond its ES. For the other four
# that figure is 3% to 5%. Of these, the test rejects only the joint model, and narrowly.
#
# Historical simulation has the highest residual p-value. By that test alone, we would approve it.
# Yet its mean $z/e$ is 1.2, so it is the first case of Recipe 14.6.
#
# The library has the residual test as `exceedance_residual`. Its `conditional_calibration`, from
# [Nolde and Ziegel (2017)](bibliography.md#nolde-2017), tests VaR and ES together, two-sided.

# %%
joint_q, joint_e = forecasts["joint"]
pair = (test, joint_q, joint_e, tau, "lower")
library_residual = ev.exceedance_residual(*pair, scale=-joint_e, alternative="greater")
library_both = ev.conditional_calibration(*pair, scale=-joint_e)
print(f"residual p = {library_residual.pvalue:.3f}, joint p = {library_both.pvalue:.0e}")

# %% [markdown]
# The tests say that all five forecasts are wrong. They cannot say which is best, since a larger
# p-value may only mean noisier residuals. For that we compare FZ0 scores, with lesson 3's
# intervals.


# %%
def ranking(forecasts):
    scores = {name: lower_fz0(test, q, e, tau) for name, (q, e) in forecasts.items()}
    return ev.rank(scores, baseline="GJR, filtered")[["difference", "low", "high"]]


first_ranking = ranking(forecasts)
first_ranking.round(3)

# %% [markdown]
# Historical simulation is far behind, although its mean ES is the largest in size. It holds the
# most capital, at the wrong times. The normal tail is slightly but significantly worse than the
# filtered one. Its interval is narrow because the two share a volatility.
#
# The joint model does not differ significantly from the filtered GJR-GARCH, and the excess form
# gains nothing from its three extra coefficients. So the joint model is about as good as a good
# GARCH model, and assumes less.
#
# ## Third sitting: a failed backtest, and longer horizons
#
# ### When every model fails
#
# It is tempting to try models until one passes. But the tests have little power, and among enough
# models one will pass by chance. Take four steps instead.
#
# **1. Rule out a bug.** Check the sign, the level and the dates, and run lesson 9's test for
# look-ahead.
#
# **2. Find out how the models fail.** Here the main fault is the count. Does it come from one year,
# or from all of them?

# %%
surplus = {name: np.cumsum((test <= q) - tau) for name, (q, e) in forecasts.items()}

# %% tags=["drawing"] name="surplus"
# Draw the hits so far, less the expected number.
fig, ax = plt.subplots()
chance = 2 * np.sqrt(np.arange(1, len(test) + 1) * tau * (1 - tau))
ax.fill_between(test.index, -chance, chance, color="0.9", label="± 2 standard deviations")
for name, look in [("joint", "C0-"), ("GJR, filtered", "C1--")]:
    ax.plot(surplus[name], look, label=name)
ax.set(xlabel="year", ylabel="hits so far, less the expected number", ylim=(-20, 52))
ax.set_title("The surplus of hits builds up over four years, not in one crash")
ax.legend(loc="upper left")
fig.set_label(
    "For both models the surplus of hits leaves the band of chance in 2008, climbs until the end of "
    "2011, and then changes far more slowly."
)
plt.show()

# %% [markdown]
# A right forecast would stay mostly inside the grey band. Ours leave it in the autumn of 2008, and
# keep climbing until 2011. The next seven years add only a few more. So the cause was not one
# crash. For four years, the tail was wider than in the training years.
#
# **3. Correct that fault, using only the past.** The ranking shows that the models follow changes
# in risk well. What is out of date is the size of the tail relative to their forecasts. So we apply
# filtered historical simulation once more, on recent days.

# %% [markdown]
# > **Recipe 14.7** (Recalibration on a rolling window; ours). Let $s_t > 0$ be a scale known on day
# > $t-1$, such as a model's volatility or the absolute value of its VaR.
# >
# > 1. Compute the sample VaR and ES of the ratios $y_u/s_u$, over a window of days $u$ before $t$.
# > 2. Multiply both by $s_t$, and use them as the forecasts for day $t$.

# %% [markdown]
# With the absolute value of the joint model's VaR as the scale, the ratios should have the VaR
# $-1$. If it is $-1.1$, tomorrow's VaR is widened by a tenth. Our window of 1,000 days holds 25
# hits. A much shorter one would be noisy, and a much longer one slow. The first 1,000 days get
# NaN, so we include the training years, and remove them afterwards.


# %% name="recalibrate"
def recalibrate(y, scale, tau, window=1000):
    q, e = rolling_var_and_es(y / scale, window, tau)
    return q * scale, e * scale


joint_scale = -pd.concat([model.quantiles_, joint_q])
for name, scale in [("joint, recalibrated", joint_scale), ("GJR, recalibrated", sigma)]:
    q, e = recalibrate(returns, scale, tau)
    forecasts[name] = (q["2008":], e["2008":])

# %% [markdown]
# The other natural remedy is to refit. We do so every 250 days, on all days so far and on the last
# 1,000. We silence the library's warning of too many hits, since our table counts them.

# %%
for name, window in [("joint, refitted on all", None), ("joint, refitted on 1,000", 1000)]:
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        refits = tr.caviar.refit_forecasts(model, returns, len(train), step=250, window=window)
    forecasts[name] = (refits.forecasts, refits.es)

remedies = {name: pair for name, pair in forecasts.items() if name not in verdicts.index}
corrected = pd.DataFrame({name: backtest(test, q, e, tau) for name, (q, e) in remedies.items()}).T
corrected.round(3)

# %%
second_ranking = ranking(forecasts).loc[corrected.index]
second_ranking.round(3)

# %% [markdown]
# Recalibration brings both hit rates to 2.5%. For the joint model it moves the mean ES from −2.6 to
# −2.9, so it costs capital. Refitting on the last 1,000 days does about as well. Refitting on all
# days removes only half of the surplus of hits, because the old years outweigh the new ones.
#
# Some faults remain. The hits still lie 3% to 5% beyond ES. No method anticipated 2008: each had at
# least twice the expected hits in that year. And although all four score better than the filtered
# GJR-GARCH with fixed coefficients, every interval includes zero.
#
# **4. Report it, and keep testing.** We chose the remedy after seeing these years, so its results
# on them are optimistic. Say so, keep the rule unchanged, and test it on future days. Until then,
# hold extra capital for the known remaining error.
#
# **Why** not simply multiply the forecasts by whatever factor makes 2008 to 2018 pass?
#
# <details><summary>A model answer</summary>
#
# That factor is fitted to the days that then test it, so the pass proves nothing, and nobody knew
# the factor in 2008. Recalibration estimates the same kind of factor, but each day from earlier
# days only. A very large factor would also pass any one-sided test. It would waste capital, and FZ0
# would penalise it.
#
# </details>
#
# ### The ten-day ES
#
# A large position cannot be sold in a day, which is why the supervisor asks for ten. Log returns
# add over days, and that suggests a simple rule.

# %% [markdown]
# > **Proposition 14.8** (The square-root-of-time rule). If daily log returns are independent and
# > normal, with the mean zero and a constant variance, then the VaR and the ES of their sum over
# > $h$ days are $\sqrt h$ times those of one day.
#
# <details><summary>Proof</summary>
#
# The sum is normal, with the mean zero and $h$ times the variance. So it has the distribution of
# $\sqrt h$ times one day's return, and VaR and ES are positively homogeneous. ∎
#
# </details>

# %% [markdown]
# Real returns are not independent or normal, and their variance changes. The FRTB does not allow
# the ten-day ES to be scaled from a shorter horizon.
#
# The joint model cannot give it either. The second day's VaR depends on the first day's return, and
# the model describes only the tail of that return. GJR-GARCH with its past shocks describes the
# whole distribution, so we can simulate: draw a shock, form the return, update the variance, and
# repeat. We standardise the shocks to the mean 0 and the variance 1.


# %% name="ten-day-paths"
def total_returns(first_sigma, omega, alpha, gamma, theta, paths=200_000):
    """Simulated log returns over 1, 2, ..., 10 days, in the shape (10, paths)."""
    pool = (shocks - shocks.mean()) / shocks.std()
    variance = np.full(paths, first_sigma**2)
    y = np.empty((10, paths))
    for day in range(10):
        y[day] = np.sqrt(variance) * rng.choice(pool, size=paths)
        news = alpha * y[day] ** 2 + gamma * np.minimum(y[day], 0) ** 2
        variance = omega + news + theta * variance
    return y.cumsum(axis=0)


# %% [markdown]
# We start from the calmest, the median and the most volatile day of the test years. A fourth run
# keeps the volatility constant.

# %%
totals = {"constant volatility": total_returns(1.0, omega=1, alpha=0, gamma=0, theta=0)}
for name, share in [("calmest day", 0), ("median day", 0.5), ("most volatile day", 1)]:
    totals[name] = total_returns(sigma["2008":].quantile(share), *gjr_coef)

horizons = pd.DataFrame({name: var_and_es(x, tau)[1] for name, x in totals.items()}, range(1, 11))
over_rule = horizons / np.outer(np.sqrt(horizons.index), horizons.loc[1])

# %% tags=["drawing"] name="horizons"
# Draw the simulated ES over that of the square-root rule.
fig, ax = plt.subplots()
ax.axhline(1, color="k", lw=1)
for name, look in zip(over_rule, ["ko:", "C0s-", "C2^--", "C3D-."]):
    ax.plot(over_rule[name], look, label=name)
ax.set(xlabel="horizon (days)", ylabel="simulated ES / square-root rule", xticks=over_rule.index)
ax.set_title("The square-root rule underestimates the risk most when the market is calm")
ax.legend(loc="upper left")
fig.set_label(
    "The ratio of the simulated ES to the square-root rule, over one to ten days. It falls below 1 "
    "with a constant volatility, and rises most from the calmest day."
)
plt.show()

# %% [markdown]
# Three effects combine.
#
# - **Sums are closer to normal.** With a constant volatility, the ten-day ES is 5% *smaller* in
#   size than the rule says.
# - **A fall raises the volatility of the remaining days**, so the worst paths get worse. From the
#   median day, ES is about 13% beyond the rule.
# - **Volatility reverts to its mean** (Proposition 9.3). From the calmest day it is expected to
#   rise, and ES is over 20% beyond the rule. From the most volatile day it is expected to fall, but
#   too slowly to offset the second effect.
#
# These figures are hard to test. Eleven years hold 276 separate ten-day periods, and so about seven
# hits. Overlapping periods do not solve this, because their hits are dependent. That is a good
# reason to backtest the one-day forecast.
#
# ### From log returns to money
#
# A log return of $-3$ is a loss of 2.96 on a position of 100. For large returns the difference
# matters.

# %% [markdown]
# > **Proposition 14.9** (VaR and ES in money). A long position of value $V > 0$ with the log
# > return $y$, in percent, loses $\ell(y) = V\,(1 - \exp(y/100))$. Let $y$ have a strictly
# > increasing distribution function, the VaR $q$ and a finite lower ES $e$ at the level $\tau$. At
# > the level $1 - \tau$, the loss has the VaR $\ell(q)$, and an upper ES of at most
# > $\ell(e) \le -V e/100$.
#
# <details><summary>Proof</summary>
#
# The function $\ell$ is continuous and decreasing, so it maps the $u$-quantile of $y$ to the
# $(1-u)$-quantile of the loss. The ES of the loss is therefore the average of $\ell$ over the lower
# quantiles of $y$. Since $\ell$ is concave, Jensen's inequality bounds that average by $\ell(e)$.
# The last inequality is $\exp(x) \ge 1 + x$. ∎
#
# </details>

# %% [markdown]
# So VaR can be converted directly, but ES must be computed from the converted outcomes.

# %%
ten_days = pd.DataFrame({"one day": horizons.loc[1], "by the rule": np.sqrt(10) * horizons.loc[1]})
ten_days["simulated"] = horizons.loc[10]
for name, x in totals.items():
    profit = 100 * (np.exp(x[-1] / 100) - 1)  # in millions, on a position of 100 million
    ten_days.loc[name, "loss (million)"] = -var_and_es(profit, tau)[1]
ten_days.round(1)

# %% [markdown]
# The first three columns are the ES of log returns. From the most volatile day, the ten-day ES of
# −48 is a loss of 37 million. Reading the log return as money would give 48 million, and converting
# the ES directly gives the upper bound of 38 million.
#
# ### Exercise 3: mean reversion over ten days
#
# A plain GARCH model has $\omega = 0.05$, $\alpha = 0.1$ and $\theta = 0.85$. Tomorrow's variance
# is 0.2. Proposition 9.3 gives the expected variance of each later day. The returns are
# uncorrelated, so their variances add. What is the standard deviation of the ten-day return,
# divided by that of the square-root rule? Give this ratio as `"calm"`, and the same for a starting
# variance of 9 as `"wild"`.

# %%
ten_day_factors = {"calm": ..., "wild": ...}

check("14-ten-days", ten_day_factors)

# %% [markdown]
# ## Project: a 97.5% ES for a technology fund
#
# A fund tracks the NASDAQ Composite. Its risk report uses **losses**, defined as minus the log
# return in percent, so the 97.5% VaR and ES are positive and in the upper tail. `losses` holds the
# days from 1999 to 2008, and the check keeps 2009 to 2018. Use the functions of this lesson, but
# not the library's models. They expect returns, so change the sign of their input and of their
# output.

# %%
losses = project_data("14-project-recalibrated")
early = losses[:"2004"]
late = losses["2005":]
losses.describe().round(2).to_frame().T.astype({"count": int})

# %% [markdown]
# ### Step 1: fit
#
# Fit the joint model to `early`. Report its multiple, and the ES for the first day of 2005, as a
# loss. Then fit it to all of `losses`, and report that multiple too.

# %%
first_fit = {"multiple": ..., "next ES": ..., "multiple to 2008": ...}

check("14-two-fits", first_fit)

# %% [markdown]
# ### Step 2: backtest
#
# Keep the coefficients of the fit to `early`, and forecast `late`. Report the number of hits, and
# the mean of $z/e$. Run both tests, and apply Recipe 14.6. What would you tell the fund?

# %%
first_backtest = {"hits": ..., "mean z/e": ...}

check("14-backtest", first_backtest)

# %% [markdown]
# ### Step 3: forecast
#
# Write a function that takes the Series of the losses after 2008, and returns the two arrays
# `q, e`, with a forecast for each day from the days before it. Fit outside the function.
#
# On 2009 to 2018, the check requires a good FZ0 score, a hit rate near 2.5%, and exceedance
# residuals with a mean near zero. The Series then continues with 3,000 **simulated** days that have
# a different tail. On the last 1,000 of them, the hit rate must be near 2.5% again, and the mean of
# $z/e$ near 1. So your rule must learn the tail from recent years, and forget older ones. You can
# try it on `late`. Choose it before you run the check, or you fit it to the test days.


# %%
def forecast_var_and_es(new):
    return ...


check("14-project-recalibrated", forecast_var_and_es)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/14_dynamic_es.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("14", edition=3)

# %% [markdown]
# ## What to remember
#
# - If only the scale of returns changes, ES is a fixed multiple of VaR. Filtered historical
#   simulation uses this through a volatility, and the joint model through a recursion for VaR.
# - Fit the pair by FZ0. The best multiple is the mean of $z/q$. Restrict the signs, so that they
#   also hold on new days.
# - Test the count *and* the exceedance residuals, and reject if either test does. One year of data
#   has little power.
# - Tests say whether a forecast is wrong. FZ0 says which forecast is better.
# - When all models fail, find out how, correct that from past data only, and test the correction on
#   new days.
# - For ten days, simulate, and convert the outcomes to money. In relative terms, the square-root
#   rule underestimates the risk most in calm times.
#
# ## Further reading
#
# - [Taylor (2019)](bibliography.md#taylor-2019) adds ES to CAViaR. [Patton, Ziegel and Chen
#   (2019)](bibliography.md#patton-2019) propose further dynamic models of the pair, and report that
#   theirs beat GARCH.
# - [McNeil and Frey (2000)](bibliography.md#mcneil-2000) combine a GARCH filter with the extreme
#   value methods of lesson 15.
# - [Nolde and Ziegel (2017)](bibliography.md#nolde-2017) discuss backtests of ES for banking
#   regulation.
# - [Daníelsson and Zigrand (2006)](bibliography.md#danielsson-2006) study the square-root-of-time
#   rule.
#
# Both indices come from the Python package arch.
#
# **Practice:** [problems for pen and paper](problems/14_dynamic_es.md).
#
# **Next:** [15 · Beyond the data](15_beyond_the_data.ipynb) estimates VaR and ES at levels that the
# sample does not reach.
