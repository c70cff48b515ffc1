# %% [markdown]
# # 3 · Judging forecasts
#
# On 15 October 2008 the S&P 500 fell by more than 9%, far beyond a typical VaR forecast. But one
# bad day proves little: a daily 2.5% VaR is *meant* to be exceeded six times a year. When is a
# model wrong, and when was it only unlucky?
#
# There are two separate questions. A supervisor asks whether a forecast is **calibrated**: do the
# outcomes behave as it says they should? Testing that on past data is called **backtesting**, and
# takes the first two sittings. A risk manager who must choose a model asks whether one forecast is
# **better** than another. That is the third sitting. The two answers can point in opposite
# directions.
#
# **You will be able to**
#
# - derive a backtest of VaR, and find its size and power;
# - find *where* a VaR or an ES forecast goes wrong;
# - rank forecasts by a score, with a standard error that allows for dependence;
# - (optional) decompose a score, and see whether another score would change the ranking.
#
# **Time:** about 210 minutes for the core path, 50 for optional parts, 90 for the project.
#
# **Builds on:** [lesson 2](02_elicitability.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import xlogy

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(3)

# %% [markdown]
# ## First sitting: counting exceedances
#
# The data are daily returns $y_t$ of the S&P 500, in percent. The risk is in the lower tail, so we
# take $\tau = 0.025$, and the forecasts $q_t$ of VaR and $e_t$ of ES are negative. (A bank counts
# losses as positive, and calls this its 97.5% VaR.) Three standard methods forecast each day from
# the days before it.
#
# - **Historical simulation** takes the sample VaR and ES of the last 250 returns.
# - The **normal** model takes a normal distribution with mean zero. Its standard deviation
#   $\sigma_t$, the **volatility**, is that of the last 250 returns.
# - The **EWMA** model is normal too, but its variance is an exponentially weighted moving average,
#   which reacts quickly: $\sigma_t^2 = 0.94\,\sigma_{t-1}^2 + 0.06\,y_{t-1}^2$.
#
# By Proposition 1.5 and symmetry, a standard normal return has a VaR of $-1.96$ and a lower ES of
# $-2.34$ at this level. Both normal models multiply these by $\sigma_t$.

# %%
returns = tr.datasets.load_sp500()
y = returns["2001":]
tau = 0.025

# shift(1) moves each figure to the next day, so that no forecast sees its own outcome.
slow_sigma = returns.rolling(250).std().shift(1)["2001":]
ewma_sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean()).shift(1)["2001":]
unit_q = stats.norm.ppf(tau)
unit_es = -stats.norm.pdf(unit_q) / tau

test_days = range(len(returns) - len(y), len(returns))
windows = np.array([returns.to_numpy()[t - 250 : t] for t in test_days])  # (days, 250)
past_q = np.quantile(windows, tau, axis=1, method="inverted_cdf")
past_es = past_q - np.maximum(past_q[:, None] - windows, 0).mean(axis=1) / tau

# %% [markdown]
# The fourth forecast uses hindsight. The **constant** is the VaR and ES of the whole test period,
# 2001 to 2018, which nobody could have known in advance.

# %%
q = pd.DataFrame({"historical": past_q}, index=y.index)
q["normal"] = unit_q * slow_sigma
q["EWMA"] = unit_q * ewma_sigma
q["constant"] = tr.value_at_risk(y, tau)

es = pd.DataFrame({"historical": past_es}, index=y.index)
es["normal"] = unit_es * slow_sigma
es["EWMA"] = unit_es * ewma_sigma
es["constant"] = tr.expected_shortfall(y, tau, tail="lower")
methods = list(q.columns)

# %% [markdown]
# > **Predict.** The figure shows the years 2007 to 2009. Which methods react slowly to the start of
# > the crisis, and to its end? Try each.


# %% tags=["drawing"] name="crisis-slider"
# Draw the crisis, with a slider for the method.
def draw_crisis(fig, method):
    ax = fig.subplots()
    tr.plots.exceedances(ax, y["2007":"2009"], q[method]["2007":"2009"], tau)
    ax.plot(q["EWMA"]["2007":"2009"], color="k", lw=0.6, label="EWMA, to compare")
    years = ["2007", "2008", "2009", "2010"]
    ax.set_xticks(pd.to_datetime(years), years)
    ax.set(ylim=(-13, 12), xlabel="date", ylabel="daily return (%)", yticks=[-10, -5, 0, 5, 10])
    ax.set_title(f"The {method} forecast: look at when it is exceeded, not only how often")
    ax.legend(loc="upper left")
    fig.set_label(
        f"Daily returns from 2007 to 2009, widest in late 2008, with the {method} VaR and its "
        "exceedances. The EWMA forecast falls with the market, and recovers during 2009."
    )


explore(draw_crisis, method=slider("method", methods, start="historical"))

# %% [markdown]
# <details><summary>Answer</summary>
#
# The two methods with a 250-day window react late, are exceeded many times in a row, and then stay
# too pessimistic for most of 2009. EWMA follows the market within days.
#
# </details>
#
# ### What a correct VaR implies
#
# A return beyond its VaR forecast is called an **exceedance**, a *violation* or a **hit**. Let
# $I_t$ be 1 on a day with a hit, $y_t \le q_t$, and 0 otherwise. If $q_t$ is the true quantile
# given all that was known the day before, a hit has the probability $\tau$, *whatever* happened
# earlier. So the hits are like independent tosses of a biased coin, even if the returns depend
# strongly on each other.

# %% [markdown]
# > **Proposition 3.1** (Hits of a correct VaR). Let each forecast $q_t$ depend only on the
# > information up to day $t-1$, which includes all earlier returns. Suppose that, given this
# > information, the return $Y_t$ has a continuous distribution with the $\tau$-quantile $q_t$. Then
# > the hits $I_t = 1\{Y_t \le q_t\}$ are independent, and each is 1 with probability $\tau$. Their
# > number in $n$ days is binomial with the parameters $n$ and $\tau$.
#
# <details><summary>Proof</summary>
#
# By continuity, $I_t$ is 1 with probability exactly $\tau$, given the information up to day $t-1$.
# The earlier hits are part of that information, so $P(I_t = 1 \mid I_1, \dots, I_{t-1}) = \tau$ as
# well. Multiplying these conditional probabilities, any sequence with $k$ hits in $n$ days has the
# probability $\tau^k (1-\tau)^{n-k}$, which is that of independent trials. ∎
#
# </details>
#
# This is the **null hypothesis** of a VaR backtest: the statement that we assume, and reject if the
# data make it implausible.
#
# For an upper tail, such as claims at the level 0.95, a hit is a claim *above* its VaR, and has the
# probability 0.05. To use this lesson's formulas and functions, mirror the data as in lesson 2:
# pass $-y$, $-q$, $-e$ and $1-\tau$. The proposition needs a continuous distribution. If outcomes
# can equal their VaR, as claims of zero can, even a correct forecast need not have the stated hit
# rate.
#
# ### Kupiec's test
#
# A bank's 1% VaR had 6 hits in 250 days, where 2.5 were expected. Is that too many? A test has
# three steps.
#
# **Step 1: choose a statistic.** If the hit rate is $\pi$, a given sequence with $k$ hits in $n$
# days has the probability $\pi^k (1-\pi)^{n-k}$. Its logarithm is the log-likelihood,
#
# $$\ell(\pi) = k \log \pi + (n-k) \log(1-\pi).$$
#
# The rate that the bank states gives $\ell(0.01) = -30.08$. The rate that fits best is the observed
# one, $6/250$, with $\ell(0.024) = -28.31$. Twice the difference is the **likelihood ratio
# statistic** of [Kupiec (1995)](bibliography.md#kupiec-1995):
#
# $$\mathrm{LR} = 2\,\big(\ell(k/n) - \ell(\tau)\big) = 3.56 .$$
#
# It is zero if the count is exactly as expected, and grows with too many hits or too few.


# %%
def log_likelihood(p, k, n):
    return xlogy(k, p) + xlogy(n - k, 1 - p)  # xlogy(a, b) is a log b, and 0 if a is 0


def kupiec(k, n, tau):
    return 2 * (log_likelihood(k / n, k, n) - log_likelihood(tau, k, n))


# %% [markdown]
# **Step 2: find its distribution under the null hypothesis.** Proposition 3.1 lets us simulate many
# banks with a correct VaR, and compute the statistic for each.
#
# **Step 3: compare.** The **p-value** is the share of those banks whose statistic is at least as
# large as ours. It is not the probability that the model is correct.
#
# The usual form of the test replaces the simulation by an approximation. Near its maximum, $\ell$
# is almost a parabola. That makes LR about $(k - n\tau)^2 / \big(n\tau(1-\tau)\big)$, the square of
# the standardised count. With many hits, that count is about standard normal, and the square of a
# standard normal has the **chi-squared** distribution with one degree of freedom.

# %% [markdown]
# > **Proposition 3.2** (Kupiec's test of unconditional coverage). Let $k$ be the number of hits in
# > $n$ days, and let
# >
# > $$\mathrm{LR} = 2\,\Big(k \log\frac{k}{n\tau} + (n-k) \log\frac{n-k}{n\,(1-\tau)}\Big), \qquad 0 \log 0 = 0 .$$
# >
# > If the hits are independent with probability $\tau$, then LR converges in distribution to
# > chi-squared with one degree of freedom as $n \to \infty$. At a significance level of 5%, the
# > test rejects if $\mathrm{LR} > 3.84$.
#
# <details><summary>Proof</summary>
#
# Let $\hat\pi = k/n$. The log-likelihood has $\ell'(\hat\pi) = 0$, so Taylor's theorem gives
# $\mathrm{LR} = -\ell''(\tilde\pi)\,(\hat\pi - \tau)^2$ for some $\tilde\pi$ between $\tau$ and
# $\hat\pi$. As $n$ grows, both $\hat\pi$ and $\tilde\pi$ tend to $\tau$, and $-\ell''(\tilde\pi)/n$
# tends to $1/\big(\tau(1-\tau)\big)$. By the central limit theorem,
# $\sqrt{n}\,(\hat\pi - \tau)/\sqrt{\tau(1-\tau)}$ tends to a standard normal. So LR tends to its
# square. ∎
#
# </details>

# %% name="two-pvalues"
observed = kupiec(6, 250, 0.01)
null_counts = rng.binomial(250, 0.01, size=100_000)
null_statistics = kupiec(null_counts, 250, 0.01)

print(f"statistic:           {observed:.2f}")
print(f"simulated p-value:   {np.mean(null_statistics >= observed):.3f}")
print(f"chi-squared p-value: {stats.chi2.sf(observed, 1):.3f}")

# %% [markdown]
# One p-value is twice the other. To decide which to believe, we look at the two ways in which a
# test can be wrong.

# %% [markdown]
# > **Definition 3.3** (Size and power). The *size* of a test is the probability that it rejects a
# > correct model (a type I error). Its *power* against a given wrong model is the probability that
# > it rejects that model. Failing to do so is a type II error.
#
# ### Size: is a correct model rejected?
#
# We reject a model when its p-value is below 0.05, so the size should be 5%. The same holds for any
# other cut-off. In other words, **the p-values of correct models should be uniform between 0 and
# 1**. We can check that by simulation.

# %%
null_pvalues = {}
for n_days in [250, 25_000]:
    counts = rng.binomial(n_days, 0.01, size=20_000)
    null_pvalues[n_days] = stats.chi2.sf(kupiec(counts, n_days, 0.01), 1)
    print(f"{n_days:,} days: size {np.mean(null_pvalues[n_days] < 0.05):.1%}")

# %% tags=["drawing"] name="size"
# Draw the distribution of the p-values of correct models.
cutoffs = np.linspace(0, 0.3, 301)
fig, axes = plt.subplots(1, 2, sharey=True)
titles = ["One year: too few hits for chi-squared", "A hundred years: chi-squared is accurate"]
for ax, pvalues, title in zip(axes, null_pvalues.values(), titles):
    ax.plot(cutoffs, [np.mean(pvalues < cutoff) for cutoff in cutoffs], label="Kupiec's test")
    ax.plot(cutoffs, cutoffs, "k--", lw=1, label="uniform p-values")
    ax.axvline(0.05, color="0.6", lw=1)
    ax.set(xlabel="cut-off for the p-value", title=title)
axes[0].set_ylabel("share of correct models rejected")
axes[1].legend(loc="lower right")
fig.set_label(
    "The share of correct models rejected, against the cut-off. With 250 days it is a coarse "
    "staircase that is near 0.09 at 0.05. With 25,000 days it follows the diagonal."
)
plt.show()

# %% [markdown]
# With one year of data, the chi-squared test rejects nearly twice as many correct models as it
# should. The count takes only a few values, so it is far from normal. The main cause is a year
# without any hit, which happens to 8% of correct models and gives a statistic of 5.03.
#
# The simulated p-value needs no approximation. Its size cannot exceed 5%, apart from simulation
# error, though with so few possible counts it may be well below. The method works for any statistic
# of the hits. Use it whenever few hits are expected.
#
# ### Power: is a wrong model rejected?
#
# Under the **traffic light** rule of the [Basel Committee (1996)](bibliography.md#basel-1996), a
# bank counts the hits of its 1% VaR in the last 250 days. Up to four is green. Five to nine is
# yellow, and raises its required capital. Ten or more is red. Would that detect a bank that reports
# its 2% VaR as a 1% VaR?

# %%
print(f"correct VaR, but not green: {stats.binom.sf(4, 250, 0.01):.0%}")
print(f"twice the hits, but green:  {stats.binom.cdf(4, 250, 0.02):.0%}")

# %% [markdown]
# That bank stays green in 44% of years, while a bank with a correct VaR is outside the green zone
# in 11%. With one year of data the power is low, so passing the backtest is weak evidence of a good
# model.
#
# ### Exercise 1: would three years be enough?
#
# A supervisor applies Kupiec's test with its chi-squared p-value to 750 days of a 1% VaR, and
# rejects below 0.05. What is the size? What is the power against a true hit rate of 2%? Give both
# as probabilities, and compute them exactly, with `stats.binom.pmf` in the place of a simulation.

# %%
three_years = {"size": ..., "power": ...}

check("03-three-years", three_years)

# %% [markdown]
# ## Second sitting: where does a forecast go wrong?
#
# *If you return after a break, first run all the cells above.*
#
# ### Are the hits independent?
#
# We return to our four forecasts. We have eighteen years and expect 113 hits, which is enough for
# the chi-squared approximation. Proposition 3.1 also says that hits are independent. So we add the
# hit rate on the days that follow within five trading days of a hit.

# %%
hits = q.ge(y, axis=0)  # True where q is at or above the day's return
after_a_hit = hits.rolling(5).sum().shift(1) > 0

report = pd.DataFrame({"hits": hits.sum()})
report["Kupiec p"] = stats.chi2.sf(kupiec(report["hits"], len(y), tau), 1)
report["hit rate after a hit (%)"] = 100 * (hits & after_a_hit).sum() / after_a_hit.sum()
report.round(3)

# %% tags=["drawing"] name="hit-days"
# Draw the days of the hits, beside simulated independent hits.
hit_days = hits.assign(independent=np.random.default_rng(0).uniform(size=len(y)) < tau)
years = y.index.year + y.index.day_of_year / 366
fig, ax = plt.subplots(figsize=(8.6, 3))
ax.eventplot(
    [years[hit_days[name]] for name in hit_days],
    colors=["C1"] * len(methods) + ["0.3"],
    linelengths=0.7,
    linewidths=0.8,
)
ax.set_yticks(range(len(methods) + 1), [*methods, "independent\n(simulated)"])
ax.set(xlabel="year", xticks=range(2001, 2020, 3))
ax.set_title("The constant has the right number of hits, but they come in a few periods")
ax.invert_yaxis()
ax.grid(False)
fig.set_label(
    "A tick for each hit from 2001 to 2018. The constant's hits are mostly in 2002, 2008, 2009 and 2011, and "
    "it has none from 2004 to 2006. EWMA's hits and the simulated ones are spread over all years."
)
plt.show()

# %% [markdown]
# All three real methods have too many hits, and the constant has the right number, because it was
# chosen on these same days. But the last column should be 2.5%. For EWMA it is twice that, and for
# the others, the constant included, about four times that. Their hits come close together, which is
# when they are most dangerous for a bank.
#
# ### Exercise 2: Christoffersen's test
#
# The **independence test** of [Christoffersen (1998)](bibliography.md#christoffersen-1998) asks
# whether a hit changes the probability of a hit on the next day. Split the days from the second on
# into those after a hit and those after no hit. The statistic is twice the log-likelihood gained by
# giving each group its own hit rate, instead of one rate for both. With many independent hits it is
# about chi-squared with one degree of freedom. Added to Kupiec's statistic it gives the test of
# **conditional coverage**, with two.
#
# Write the independence statistic for a Boolean array `hit`. You may assume that neither group is
# empty.


# %%
def independence_statistic(hit):
    return ...


check("03-independence", independence_statistic)

# %% [markdown]
# ### Residuals for VaR and ES
#
# To look for other patterns, treat $I_t - \tau$ like a regression residual. Its mean is zero if the
# forecast is correct, and positive if the forecast is too high. Nothing that was known the day
# before should predict it. Most backtests check a residual of this kind.

# %% [markdown]
# > **Definition 3.4** (Identification function and calibration). A function $V(y, x)$ is an
# > *identification function* for a functional if $E[V(Y, x)] = 0$ holds exactly when $x$ is the
# > true value. Forecasts $x_t$ of outcomes $Y_t$ are
# >
# > - *calibrated on average* if $E[V(Y_t, x_t)] = 0$;
# > - *conditionally calibrated* if the expectation is zero given all the information that was
# >   available when the forecast was made.
#
# For the mean, $V$ is the ordinary residual $x - y$. ES has no identification function of its own,
# for the reason of lesson 2: a residual with mean zero under two distributions has mean zero under
# their mixture too. But ES has one together with VaR. By Theorem 2.8, the shortfall target $z$ has
# the mean ES when $q$ is the true VaR. So $e - z$ is the residual for ES.

# %% [markdown]
# > **Proposition 3.5** (Identifying VaR and ES). Let $Y$ have a continuous distribution and a
# > finite mean. Let $z(y, q)$ be the shortfall target: $q + (y - q)_+/(1-\tau)$ in the upper tail,
# > and $q - (q - y)_+/\tau$ in the lower. Define
# >
# > $$V_1 = 1\{Y \le q\} - \tau, \qquad V_2 = e - z(Y, q).$$
# >
# > Then $E[V_1] = 0$ if and only if $q$ is a $\tau$-quantile. For such a $q$, $E[V_2] = 0$ if and
# > only if $e$ is the ES of that tail.
#
# <details><summary>Proof</summary>
#
# $E[V_1] = F(q) - \tau$, and for a continuous $F$ the $\tau$-quantiles are the solutions of
# $F(q) = \tau$. At any of them $E[z] = \mathrm{ES}$ by Theorem 2.8, so $E[V_2] = e - \mathrm{ES}$.
# ∎
#
# </details>
#
# These formulas hold in both tails without mirroring. A positive mean of $V_1$ says that $q$ is too
# high. If $q$ is correct, a positive mean of $V_2$ says that $e$ is too high.
#
# Kupiec's test checks only calibration on average. To check conditional calibration, average the
# residuals within groups of days that were known in advance. We split the days into five equal
# groups by their EWMA volatility. A correct forecast has a hit rate of $\tau$ in each, with the
# standard error of a binomial proportion.

# %% name="hit-rates"
fifth = pd.qcut(ewma_sigma, 5, labels=["lowest", "low", "middle", "high", "highest"])
rates = 100 * hits.groupby(fifth, observed=True).mean()
margin = 100 * 2 * np.sqrt(tau * (1 - tau) / (len(y) / 5))
print(f"hit rates (%); a correct forecast has 2.5 ± {margin:.1f}, two standard errors")
rates.T.round(1).rename_axis(columns="volatility")

# %% [markdown]
# The constant is calibrated on average only because two errors cancel: it is almost never exceeded
# in calm periods, and on one day in twelve in the most volatile ones. The two slow methods also
# fail when volatility is high. EWMA has the opposite fault: it underestimates the risk most when
# the market is calm.
#
# ### The dynamic quantile test
#
# A regression can check several patterns at once. Regress $I_t - \tau$ on variables that were known
# the day before, called **instruments**. If the forecast is correct, they explain nothing, and the
# fitted values are close to zero.
#
# With a constant as the only instrument, every fitted value is $k/n - \tau$. The sum of their
# squares, divided by the variance $\tau(1-\tau)$ of a hit, is then the squared standardised count
# of Kupiec's test. Each further instrument explains a little by chance, and adds one degree of
# freedom. [Engle and Manganelli (2004)](bibliography.md#engle-2004) use a constant, $q_t$ and the
# last four hits.

# %% [markdown]
# > **Definition 3.6** (Dynamic quantile test). Regress $I_t - \tau$ by least squares on $r$
# > linearly independent instruments that are known before day $t$, where $I_t$ indicates a hit of
# > the $\tau$-quantile forecast. With the fitted values $\hat v_t$, the statistic is
# >
# > $$\mathrm{DQ} = \frac{\sum_t \hat v_t^2}{\tau(1-\tau)} .$$
# >
# > Its p-value is taken from the chi-squared distribution with $r$ degrees of freedom. This
# > approximation needs many expected hits.


# %%
def dynamic_quantile(y, q, tau):
    hit = (y <= q).astype(float)
    instruments = pd.DataFrame({"one": 1.0, "q": q})
    for lag in range(1, 5):
        instruments[f"hit {lag} days ago"] = hit.shift(lag)
    X = instruments.to_numpy()[4:]  # the first four days lack a full past
    residual = hit.to_numpy()[4:] - tau
    fitted = X @ np.linalg.lstsq(X, residual)[0]
    statistic = np.sum(fitted**2) / (tau * (1 - tau))
    degrees = np.linalg.matrix_rank(X)  # 6, or 5 if q is constant and adds nothing
    return stats.chi2.sf(statistic, degrees)


for method in methods:
    print(f"{method:>10}: p = {dynamic_quantile(y, q[method], tau):.0e}")

# %% [markdown]
# Every method fails. With this much data that is the usual result, because no model is exactly
# correct. So the table by groups, which shows where a model fails and by how much, is often more
# useful than a p-value.
#
# **Why** is no test of the hits alone enough? Think of a bank that reports a VaR of $-100\%$ on
# most days, and of $+100\%$ on 2.5% of the days, drawn at random.
#
# <details><summary>A model answer</summary>
#
# Its hits are exactly the days that were drawn: independent, and at the correct rate. Kupiec's and
# Christoffersen's tests treat it like a perfect model, although it contains no information. The
# dynamic quantile test rejects it, because $q_t$ itself predicts every hit. Its pinball loss would
# also be very high.
#
# </details>
#
# ### Backtesting ES
#
# For ES we use the residual $e_t - z_t$. We divide it by $|e_t|$, so that the crisis does not
# dominate all other days. In the lower tail this gives $z_t/e_t - 1$. If the forecasts are
# conditionally calibrated, the residuals of different days are uncorrelated, and their mean has the
# usual standard error.


# %% name="es-report"
def lower_target(y, q, tau):
    return q - np.maximum(q - y, 0) / tau


es_report = pd.DataFrame(index=methods)
for method in methods:
    residual = lower_target(y, q[method], tau) / es[method] - 1
    es_report.loc[method, "mean residual"] = residual.mean()
    es_report.loc[method, "standard error"] = residual.std() / np.sqrt(len(y))
    es_report.loc[method, "calmest"] = residual[fifth == "lowest"].mean()
    es_report.loc[method, "most volatile"] = residual[fifth == "highest"].mean()
es_report.round(2) + 0  # adding 0 turns −0.00 into 0.00

# %% [markdown]
# The last two columns are the mean residuals in the lowest and the highest fifth by volatility. A
# mean of 0.4 says that $z$ was on average 40% further from zero than the ES forecast. Both normal
# models underestimate the risk, by more than five standard errors: the normal tail is too thin.
# Their VaR contributes to this, since by Theorem 2.8 any wrong $q$ makes the mean of $z$ more
# negative. Historical simulation underestimates it by about three standard errors. The constant is
# again perfect on average, and far off at both low and high volatility.
#
# These residuals are very skewed: nearly all are slightly negative, and a few are very large. With
# few hits the normal approximation is therefore poor, and the library's `exceedance_residual` takes
# its p-value from a bootstrap.
#
# ### The backtests in the library
#
# | In `tailrisk.evaluation` | Residual | Averaged |
# |:--|:--|:--|
# | `kupiec`, `traffic_light` | VaR | over all days |
# | `christoffersen` | VaR | over all days, and after a hit |
# | `dynamic_quantile` | VaR | against $q_t$ and the last four hits |
# | `exceedance_residual` | $y_t - e_t$ | over the days with a hit (lesson 14) |
# | `conditional_calibration` | VaR and ES | over all days, and against any `instruments` |
# | `calibration_table` | VaR and ES | in the groups that you pass as `by` |
#
# When few hits are expected, the library simulates the p-values of the VaR tests. Pass
# `method="chi-squared"` to get ours.

# %%
ewma_q = q["EWMA"]
pairs = [
    (report.loc["EWMA", "Kupiec p"], ev.kupiec(y, ewma_q, tau).pvalue),
    (dynamic_quantile(y, ewma_q, tau), ev.dynamic_quantile(y, ewma_q, tau).pvalue),
]
backtests_agree = all(np.allclose(ours, theirs, atol=0) for ours, theirs in pairs)
print("all agree:", backtests_agree)

constant = (y, q["constant"], es["constant"], tau, "lower")
on_average = ev.conditional_calibration(*constant)
given_sigma = ev.conditional_calibration(*constant, instruments=ewma_sigma)
print(f"the constant's VaR and ES, on average: p = {on_average.pvalue:.2f}")
print(f"with the volatility as an instrument:  p = {given_sigma.pvalue:.0e}")

# %% [markdown]
# The same test passes the constant or rejects it clearly, depending on the instruments. So "it
# passed the backtest" means little until you know which kind of calibration was tested.
#
# ## Third sitting: which forecast is better?
#
# *If you return after a break, first run all the cells above.*
#
# None of the four forecasts is conditionally calibrated, and we must still use one. So we compare
# them by a consistent score from lesson 2.

# %% name="mean-pinball"
pinball = pd.DataFrame({method: tr.scores.pinball(y, q[method], tau) for method in methods})
pinball.mean().round(4).to_frame("mean pinball loss").T

# %% [markdown]
# The constant, which passed Kupiec's test, comes last. EWMA, which failed every test, comes first.
# **Calibrated on average is not the same as good.** A score also rewards a forecast for
# distinguishing dangerous days from safe ones, and the constant does not do that at all.
#
# ### Could the ranking be due to chance?
#
# Take the daily difference $d_t$ between the scores of two forecasts. If they are equally good, its
# expectation is zero. So divide its mean $\bar d$ by the standard error of that mean. If this
# **t-ratio** lies beyond $\pm 1.96$, the p-value is below 0.05. That is the test of
# [Diebold and Mariano (1995)](bibliography.md#diebold-1995).

# %%
d = (pinball["constant"] - pinball["EWMA"]).to_numpy()
naive_error = d.std() / np.sqrt(len(d))
print(f"mean {d.mean():.4f}, standard error {naive_error:.4f}, t = {d.mean() / naive_error:.1f}")

# %% [markdown]
# The evidence looks very strong, but this standard error assumes independent days. The hits of a
# *correct* forecast are independent. The score differences of two wrong forecasts need not be: a
# model that is worse today tends to be worse tomorrow.
#
# For an extreme case, copy each of 100 independent values ten times. The formula sees 1,000 rows,
# and reports a standard error that is $\sqrt{10}$ times too small. Yet we know no more than before.
#
# ### A standard error for dependent days
#
# The variance of a sum is the sum of the covariances of all pairs of its terms. Write $c_j$ for the
# covariance of two days that are $j$ apart, the **autocovariance** at **lag** $j$. We assume that
# the series is **stationary**: its distribution, and so its mean and each $c_j$, does not change
# with time.
#
# The sum of three days has the variance $3c_0 + 4c_1 + 2c_2$, as each pair counts in both orders.
# In general $n$ days have $n - j$ pairs at lag $j$, so
#
# $$\mathrm{Var}\Big(\sum_t d_t\Big) = n\,c_0 + 2 \sum_{j \ge 1} (n - j)\,c_j .$$
#
# We estimate $(n-j)\,c_j$ by the sum of the products $(d_t - \bar d)(d_{t-j} - \bar d)$. But we
# cannot use every lag: all the products together are the square of $\sum_t (d_t - \bar d)$, which
# is exactly zero. So [Newey and West (1987)](bibliography.md#newey-1987) stop at some lag $L$, and
# let the weights decline on the way. These weights also keep the estimate from being negative.

# %% [markdown]
# > **Definition 3.7** (Newey–West standard error). For a series $d_1, \dots, d_n$ with the mean
# > $\bar d$, let $\hat c_j = \frac{1}{n}\sum_{t > j} (d_t - \bar d)(d_{t-j} - \bar d)$. The
# > *Newey–West* standard error of $\bar d$ with $L$ lags is
# >
# > $$\mathrm{se}(\bar d) = \sqrt{\frac{1}{n}\Big(\hat c_0 + 2 \sum_{j=1}^{L} \Big(1 - \frac{j}{L+1}\Big)\,\hat c_j\Big)} .$$
# >
# > It is also called a *HAC* standard error, for heteroskedasticity and autocorrelation consistent.

# %% [markdown]
# > **Theorem 3.8** (Diebold–Mariano test). Let $d_t$ be the difference between the scores of two
# > forecasts on day $t$. Suppose that $d_t$ is stationary with mean zero and a finite moment of
# > some order above four, that its dependence dies out fast enough as the lag grows (*strong
# > mixing*), and that its autocovariances have $c_0 + 2\sum_{j \ge 1} c_j > 0$. Let
# > $\mathrm{se}(\bar d)$ be the Newey–West standard error, with $L \to \infty$ and
# > $L/n^{1/4} \to 0$. Then, as $n \to \infty$,
# >
# > $$\bar d \,/\, \mathrm{se}(\bar d) \;\to\; N(0, 1) \quad \text{in distribution.}$$
#
# The two papers give the details. The theorem concerns the limit, and does not say which $L$ to use
# for a given series. Its condition on $L$ restricts only how fast $L$ grows with $n$: it does not
# require $L < n^{1/4}$.


# %% name="hac"
def hac_error(d, lags):
    deviations = d - d.mean()
    variance_of_sum = deviations @ deviations
    for j in range(1, lags + 1):
        weight = 1 - j / (lags + 1)
        variance_of_sum += 2 * weight * (deviations[j:] @ deviations[:-j])
    return np.sqrt(variance_of_sum) / len(d)


def diebold_mariano(d, lags):
    t = d.mean() / hac_error(d, lags)
    return t, 2 * stats.norm.sf(abs(t))


# %% [markdown]
# So we check the size again. We simulate 1,000 comparisons of equally good forecasts, in which each
# day's difference is 0.8 times that of the day before, plus noise.

# %%
comparisons = rng.normal(size=(1000, 2500))  # (comparisons, days)
for day in range(1, 2500):
    comparisons[:, day] += 0.8 * comparisons[:, day - 1]

sizes = {}
for lags in [0, 8, 50]:
    sizes[lags] = np.mean([diebold_mariano(series, lags)[1] < 0.05 for series in comparisons])
    print(f"{lags:>2} lags: size {sizes[lags]:.0%}")

# %% [markdown]
# Without lags, the test finds a winner in half of the comparisons, although there is none. A common
# rule of thumb, $L = 4\,(n/100)^{2/9}$, gives 8 lags here, and that is still far too few. With 50
# the size is below 10%. That is much nearer to 5% but still too high, so be careful with a p-value
# that is only just under 0.05.
#
# Because the weights decline, $L$ must reach well beyond the last lag with real dependence. To find
# that lag, plot the **autocorrelation** $c_j/c_0$.
#
# > **Predict.** For our 4,500 days the rule of thumb gives 9 lags. Will more lags change the
# > t-ratio of the constant against EWMA?

# %%
lag_grid = [0, 4, 9, 20, 40, 60, 100, 150, 200]
t_ratios = {lags: diebold_mariano(d, lags)[0] for lags in lag_grid}
deviations = d - d.mean()
autocorrelation = [
    np.sum(deviations[j:] * deviations[:-j]) / np.sum(deviations**2) for j in range(1, 201)
]


# %% tags=["drawing"] name="lags-slider"
# Draw the autocorrelation, with a slider for the lags.
def draw_lags(fig, lags):
    left, right = fig.subplots(1, 2)
    j = np.arange(1, 201)
    weights = np.maximum(1 - j / (lags + 1), 0)
    left.fill_between(j, autocorrelation, step="mid", color="0.8", label="in the data")
    left.fill_between(j, weights * autocorrelation, step="mid", color="C0", label="counted")
    left.set(xlabel="lag (days)", ylabel="autocorrelation", xticks=[0, 100, 200])
    left.set(ylim=(-0.05, 0.25), yticks=[0, 0.1, 0.2], title="The dependence lasts for months")
    left.legend(loc="upper right")
    right.plot(lag_grid, list(t_ratios.values()), color="C0")
    right.plot(lags, t_ratios[lags], "o", color="C3", ms=9)
    right.axhline(1.96, color="k", ls=":", label="p = 0.05")
    right.set(xlabel="lags L (days)", ylabel="t-ratio", xticks=[0, 100, 200], ylim=(0, 6))
    right.set(yticks=[0, 2, 4, 6], title=f"With {lags} lags, t = {t_ratios[lags]:.1f}")
    right.legend(loc="upper right")
    fig.set_label(
        "The autocorrelation of the score differences is mostly positive for months. The t-ratio falls "
        f"from 5.5 to about 2 as more lags count. With {lags} it is {t_ratios[lags]:.1f}."
    )


explore(draw_lags, lags=slider("lags L", lag_grid, start=9))

# %% [markdown]
# <details><summary>Answer</summary>
#
# Yes, a great deal. The constant loses in a few long periods, so the dependence lasts for months,
# and nine lags include little of it. The t-ratio is 5.5 without lags, 4.0 with nine, and 2.1
# with 100. From there it changes little, but it does fall below 1.96: with 200 lags it is 1.9. So
# the evidence is borderline.
#
# </details>
#
# In your own work, raise $L$ until the t-ratio stops changing, but keep it a small share of $n$. If
# the conclusion then depends on $L$, as it does here, say so.
#
# ### Exercise 3: overlapping months
#
# Each day, a bank scores a forecast for the next 20 days, so neighbouring scores overlap. As a
# model, let $d_t$ be the sum of 20 consecutive independent shocks of equal variance, 19 of which it
# shares with $d_{t-1}$. In a very long series, by what factor does the true standard error of
# $\bar d$ exceed the one that assumes independence? And what factor does Newey–West find with
# $L = 19$? Work out $c_j/c_0$ first.

# %%
factors = {"true": ..., "Newey-West": ...}

check("03-overlap", factors)

# %% [markdown]
# ### Ranking several forecasts
#
# `ev.rank` compares each forecast with the best, and chooses $L$ from the data. It reads the
# autocorrelations in pairs, finds the first lag at which a pair's sum is not positive, and doubles
# that lag. For the constant against EWMA that lag is 50, so it uses $L = 100$. We rank by the
# pinball loss for VaR, and by FZ0 for VaR and ES together.

# %%
library_t = ev.diebold_mariano(pinball["constant"], pinball["EWMA"]).statistic
print(f"our t-ratio with 100 lags: {t_ratios[100]:.2f}; the library's: {library_t:.2f}")

fz0 = {method: tr.scores.fz0(y, q[method], es[method], tau, "lower") for method in methods}
by_pinball = ev.rank(pinball)
by_fz0 = ev.rank(fz0)

# %% tags=["drawing"] name="rankings"
# Draw both rankings with their intervals.
fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 2.8))
tr.plots.ranking(left, by_pinball)
tr.plots.ranking(right, by_fz0)
left.set(xlabel="pinball loss above the best (95% interval)", title="For VaR, EWMA leads")
right.set(xlabel="FZ0 above the best (95% interval)", title="With ES, its lead is less certain")
fig.set_label(
    "Each method's score above EWMA's. For the pinball loss all three intervals lie above zero. "
    "For FZ0, those of historical simulation and the constant include zero."
)
plt.show()

# %% [markdown]
# For VaR alone, no rival's interval reaches zero, though the constant's is very close: that is the
# borderline case above, which more lags would reverse. The joint score penalises EWMA for its thin
# tail. There its lead over historical simulation is not significant, and that over the constant
# just fails to be.
#
# Each interval is for one comparison. If you try twenty equally good variants of a model, one of
# them may well look significantly better by chance.
#
# ### When rows come in clusters
#
# Insurance data are often dependent in another way. They have **clusters**, such as the years of
# one customer or the claims from one storm. If rows depend on each other only within a cluster, we
# keep the products of deviations within each cluster, and no others. That is the same as squaring
# each cluster's total deviation. The result is the **cluster-robust** standard error.
#
# In the RAND medical data, a person appears in up to five years. Is a 90% VaR for each state of
# health better than one VaR for all? We fit both to half of the people, and score them on the other
# half.

# %%
medical = tr.datasets.load_medical()
train = medical[medical["person"] % 2 == 0]
test = medical[medical["person"] % 2 == 1]

one_var = tr.value_at_risk(train["expense"], 0.9)
health_var = train.groupby("health")["expense"].agg(tr.value_at_risk, 0.9)
for_all = tr.scores.pinball(test["expense"], one_var, 0.9)
by_health = tr.scores.pinball(test["expense"], test["health"].map(health_var), 0.9)

gain = pd.Series(for_all - by_health, index=test.index)
totals = (gain - gain.mean()).groupby(test["person"]).sum()
cluster_error = np.sqrt(np.sum(totals**2)) / len(gain)
library = ev.diebold_mariano(for_all, by_health, clusters=test["person"])
print(f"t-ratio by rows: {gain.mean() / gain.sem():.2f}")
print(f"by people:       {gain.mean() / cluster_error:.2f} (library: {library.statistic:.2f})")

# %% [markdown]
# The VaR by state of health is better with either standard error. But a person with high expenses
# in one year tends to have them in the next, so counting rows overstates the evidence. `ev.rank`
# and `ev.calibration_table` take `clusters=` too. The method needs at least a few dozen clusters.
# If the rows are independent, pass `lags=0`.
#
# Insurance data have a time order as well. Inflation or a hard winter affects all customers of one
# year, and clustering by customer does not allow for that. To measure it, test on later years.
#
# The core path continues with the project.

# %% [markdown]
# ## Reliability curves and the parts of a score (optional)
#
# We grouped the days by their volatility. We can also group them by the forecast itself. On the
# days when the model forecast $-2\%$, what was the actual quantile of the returns? That quantile,
# as a function of the forecast, is the **reliability curve**. If it is the diagonal, the forecast
# is called *auto-calibrated*. This property lies between the two of Definition 3.4.
#
# Hardly any two days share a forecast, so we must pool days. Rather than choose the groups, we
# assume only that the curve never falls, and take the non-decreasing curve with the least pinball
# loss. This is **isotonic regression**. Try it for the median, on five days sorted by their
# forecast, with the returns $-4, -1, -2, -3, 1$. Go from left to right, and let each day start as a
# block of its own.
#
# | New day | Blocks | Their medians | |
# |--:|:--|:--|:--|
# | −4, −1 | (−4) (−1) | −4, −1 | in order |
# | −2 | (−4) (−1) (−2) | −4, −1, −2 | falls: pool the last two |
# | | (−4) (−1, −2) | −4, −2 | in order |
# | −3 | (−4) (−1, −2) (−3) | −4, −2, −3 | falls: pool again |
# | 1 | (−4) (−1, −2, −3) (1) | −4, −2, 1 | in order |
#
# The fit is $-4, -2, -2, -2, 1$. When two neighbouring blocks are in the wrong order, the best
# non-decreasing fit gives both one value, and the best single value is their joint quantile. This
# is the **pool adjacent violators** algorithm. A block can have several quantiles, as $(-1, -2)$
# has. So two programs may give slightly different curves with the same loss.


# %%
def quantile(values, tau):
    return np.sort(values)[int(np.ceil(len(values) * tau)) - 1]


def isotonic(y, q, tau):
    blocks = []  # each holds the positions of its days
    for value in np.unique(q):  # from the lowest forecast up; equal forecasts start as one block
        block = np.flatnonzero(q == value)
        while blocks and quantile(y[blocks[-1]], tau) > quantile(y[block], tau):
            block = np.concatenate([blocks.pop(), block])
        blocks.append(block)
    fit = np.empty(len(y))
    for block in blocks:
        fit[block] = quantile(y[block], tau)
    return fit


# %%
print(isotonic(np.array([-4, -1, -2, -3, 1]), np.arange(5), 0.5))

recalibrated = pd.DataFrame(index=y.index)
for method in methods:
    recalibrated[method] = isotonic(y.to_numpy(), q[method].to_numpy(), tau)

# %% [markdown]
# How far from the diagonal can such a curve be by chance? To see that, we also simulate returns for
# which EWMA is exactly correct.

# %%
ideal_returns = ewma_sigma.to_numpy() * rng.normal(size=len(y))
ideal_curve = isotonic(ideal_returns, q["EWMA"].to_numpy(), tau)

# %% tags=["drawing"]
# Draw the reliability curves.
panels = [
    ("EWMA", ideal_curve, "Simulated: a correct VaR"),
    ("EWMA", recalibrated["EWMA"], "EWMA: too high when calm"),
    ("historical", recalibrated["historical"], "Historical: often too high"),
]
fig, axes = plt.subplots(1, 3, figsize=(8.6, 3.3), sharex=True, sharey=True)
for ax, (method, curve, title) in zip(axes, panels):
    ax.plot(np.sort(q[method]), np.sort(curve), color="C0", drawstyle="steps-post")
    ax.axline((0, 0), slope=1, color="k", ls="--", lw=1)
    ax.set(xlabel="VaR forecast (%)", xlim=(-5, 0), ylim=(-6, 0), title=title)
axes[0].set_ylabel("quantile of the returns (%)")
fig.set_label(
    "Three rising staircases beside the diagonal. The simulated one is close to it for forecasts near zero. "
    "EWMA's lies below it there, and historical simulation's lies below it between minus 3 and minus 1 percent."
)
plt.show()

# %% [markdown]
# Below the diagonal, the returns were worse than forecast: VaR was too high, that is, too close to
# zero. The long steps on the left rest on very few hits, and even the correct forecast is far from
# the diagonal there. The last steps on the right rest on few days too. Most forecasts lie between
# $-3\%$ and $-1\%$. There the simulated curve is close to the diagonal, while both real ones lie
# mostly below it.
#
# The curve also shows why one forecast scores better than another. Replace each forecast by its
# value on the curve, and call the result *recalibrated*. Then compare three mean scores: those of
# the forecast, of the recalibrated forecast, and of the best constant
# ([Gneiting and Resin, 2023](bibliography.md#gneiting-2023)).

# %% [markdown]
# > **Proposition 3.9** (Decomposition of a score). On one sample, let $\bar S$ be the mean pinball
# > loss of a forecast, $\bar S_r$ that of its isotonic recalibration, and $\bar S_0$ that of the
# > best constant. Then
# >
# > $$\bar S = \underbrace{\bar S_0}_{\text{uncertainty}} - \underbrace{(\bar S_0 - \bar S_r)}_{\text{discrimination}} + \underbrace{(\bar S - \bar S_r)}_{\text{miscalibration}},$$
# >
# > and none of the three parts is negative.
#
# <details><summary>Proof</summary>
#
# The terms cancel, and the pinball loss is never negative. The recalibration has the least loss
# among all non-decreasing functions of the forecast. These include every constant and the forecast
# itself, so $\bar S_r \le \bar S_0$ and $\bar S_r \le \bar S$. ∎
#
# </details>
#
# Uncertainty is the same for all forecasts. Discrimination is the gain from distinguishing
# dangerous days from safe ones. Miscalibration is what recalibrating would save. The library has
# the curve as `ev.reliability`, and the parts as `ev.decompose`.

# %%
parts = pd.DataFrame({"score": pinball.mean(), "uncertainty": pinball["constant"].mean()})
for method in methods:
    recalibrated_score = tr.scores.pinball(y, recalibrated[method], tau).mean()
    parts.loc[method, "discrimination"] = parts.loc[method, "uncertainty"] - recalibrated_score
    parts.loc[method, "miscalibration"] = parts.loc[method, "score"] - recalibrated_score
(100 * parts).round(2).rename_axis(columns="pinball loss × 100")

# %% [markdown]
# The constant has no miscalibration and no discrimination. EWMA is best because it has the most
# discrimination. The curve was fitted to these same days, so even a correct forecast would show
# some miscalibration.

# %% [markdown]
# ## Murphy diagrams: would another score agree? (optional)
#
# The pinball loss is one of a family, and another member might rank the forecasts differently.
# There is a way to try all members at once.
#
# Think of a trader who can bear a return down to some threshold $\theta$, and who buys protection
# whenever the VaR forecast is at or below it. She regrets her decision only if the forecast and the
# outcome fall on opposite sides of $\theta$. Let her regret be $1-\tau$ if she was unprotected and
# needed protection, and $\tau$ if she bought it without need.
#
# Let $q = -2$ and $y = -5$. Every trader with a threshold between $-5$ and $-2$ was unprotected and
# regrets it. Integrate their regret over $\theta$, and you get $3\,(1-\tau)$, which is the pinball
# loss. Other weights for the traders give the other scores of Theorem 2.3
# ([Ehm et al., 2016](bibliography.md#ehm-2016)).

# %% [markdown]
# > **Theorem 3.10** (Quantile scores as mixtures). For a threshold $\theta$, define the *elementary
# > score*
# >
# > $$S_\theta(y, q) = (1-\tau)\,1\{y \le \theta < q\} + \tau\,1\{q \le \theta < y\}.$$
# >
# > For the pinball loss $\rho_\tau$ and every non-decreasing, continuously differentiable $g$,
# >
# > $$\rho_\tau\big(g(y) - g(q)\big) = \int S_\theta(y, q)\,g'(\theta)\,d\theta .$$
# >
# > So if one forecast has a mean elementary score no higher than another's at every $\theta$, the
# > same holds for each of these scores.
#
# <details><summary>Proof</summary>
#
# If $y \le q$, the integral is
# $(1-\tau)\int_y^q g'(\theta)\,d\theta = (1-\tau)\,\big(g(q) - g(y)\big)$. If $y > q$, it is
# $\tau\,\big(g(y) - g(q)\big)$. These are the two cases of the pinball loss. The last statement
# follows because $g' \ge 0$. ∎
#
# </details>
#
# A **Murphy diagram** plots the mean elementary score against $\theta$.


# %%
def var_regret(y, q, tau, theta):
    unprotected = (y <= theta) & (theta < q)
    protected_without_need = (q <= theta) & (theta < y)
    return (1 - tau) * np.mean(unprotected) + tau * np.mean(protected_without_need)


thresholds = np.linspace(-9, 0, 91)
murphy_var = pd.DataFrame(index=thresholds)
for method in methods:
    outcome_and_var = (y.to_numpy(), q[method].to_numpy())
    murphy_var[method] = [var_regret(*outcome_and_var, tau, theta) for theta in thresholds]

# %% tags=["drawing"]
# Draw the Murphy diagram for VaR.
looks = dict(zip(methods, ["C2--", "C3-.", "C0-", "C4:"]))
fig, ax = plt.subplots(figsize=(8.6, 3.2))
for method in methods:
    ax.plot(murphy_var[method], looks[method], label=method)
ax.set(xlabel="threshold θ (% return)", ylabel="mean elementary score")
ax.set_title("For VaR, EWMA is best at most thresholds, but the curves cross")
ax.legend(loc="upper left")
fig.set_label(
    "The mean elementary scores of four VaR forecasts peak near minus 2 percent. EWMA's is the "
    "lowest at most thresholds, but not between minus 1.5 and minus 1 percent."
)
plt.show()

# %% [markdown]
# The area under each curve, over all thresholds, is that method's pinball loss. EWMA is best at
# most thresholds, but the curves cross. A trader with a threshold near $-1\%$ does better with
# another forecast, because EWMA underestimates the risk in calm periods. We saw the same fault in
# its hit rates. The diagram has no error bars, so a narrow crossing may be due to chance.
#
# ### The diagram for VaR and ES
#
# For the pair we need another simple decision. A trader's position is valued at the shortfall
# target $z$, computed with her VaR forecast. She may keep it, or exchange it for a certain return
# $\theta$. She expects $z$ to average $e$, so she keeps the position if $e > \theta$. Her score is
# minus what she receives.
#
# For example, let $\theta = -3$. With the forecast $e = -4$ she exchanges, and scores 3 whatever
# happens. With $e = -2.5$ she keeps the position, and scores $-z$. If the true ES is $-4$, that
# averages at least 4, so the optimistic forecast has cost her at least 1.
#
# No forecast does better than the truth. By Theorem 2.8, the true VaR makes the mean of $z$ as high
# as possible, namely ES. And the true ES leads her to the better of ES and $\theta$. So each
# $\theta$ gives a consistent score, and FZ0 is a weighted sum of them
# ([Ziegel et al., 2020](bibliography.md#ziegel-2020)).

# %% [markdown]
# > **Proposition 3.11** (FZ0 as a mixture). In the lower tail, with the shortfall target
# > $z = q - (q - y)_+/\tau$, define
# >
# > $$S_\theta(y, q, e) = \begin{cases} -z & \text{if } e > \theta, \\ -\theta & \text{if } e \le \theta. \end{cases}$$
# >
# > For two forecasts $(q_1, e_1)$ and $(q_2, e_2)$ with negative $e_1$ and $e_2$, FZ0 of the first
# > minus FZ0 of the second is
# >
# > $$\int_{-\infty}^0 \frac{S_\theta(y, q_1, e_1) - S_\theta(y, q_2, e_2)}{\theta^2}\,d\theta .$$
#
# <details><summary>Proof</summary>
#
# $S_\theta + \theta$ equals $\theta - z$ for $\theta < e$, and 0 otherwise. So for any $a < e$,
#
# $$\int_a^0 \frac{S_\theta + \theta}{\theta^2}\,d\theta = \int_a^e \Big(\frac{1}{\theta} - \frac{z}{\theta^2}\Big)\,d\theta = \log|e| + \frac{z}{e} - \log|a| - \frac{z}{a} .$$
#
# Subtract this for the two forecasts. The terms $\log|a|$ cancel, and the terms $z/a$ vanish as
# $a \to -\infty$. What remains is the difference in FZ0. ∎
#
# </details>


# %%
def es_elementary_score(y, q, e, tau, theta):
    return np.mean(np.where(e > theta, -lower_target(y, q, tau), -theta))


murphy_es = pd.DataFrame(index=thresholds)
for method in methods:
    arrays = (y.to_numpy(), q[method].to_numpy(), es[method].to_numpy())
    murphy_es[method] = [es_elementary_score(*arrays, tau, theta) for theta in thresholds]
es_gaps = murphy_es.sub(murphy_es["EWMA"], axis=0)  # only the differences matter

# %% tags=["drawing"]
# Draw the Murphy diagram for VaR and ES.
fig, ax = plt.subplots(figsize=(8.6, 3.2))
for method in methods:
    ax.plot(es_gaps[method], looks[method], label=method)
ax.set(xlabel="threshold θ (% return)", ylabel="mean score minus EWMA's (%)")
ax.set_title("For VaR and ES, EWMA is best except between −2% and −1%")
ax.legend(loc="upper right")
fig.set_label(
    "The mean elementary scores of the three rivals exceed EWMA's, except at thresholds between "
    "minus 2 and minus 1 percent."
)
plt.show()

# %% [markdown]
# A rival is better where its curve is below zero, which happens for thresholds roughly between
# $-1\%$ and $-2\%$. `ev.murphy` computes both diagrams.
#
# **Why** does this diagram not contradict the ranking by FZ0, in which EWMA came first? And why was
# its lead there less certain?
#
# <details><summary>A model answer</summary>
#
# By Proposition 3.11, a difference in FZ0 is a weighted area under such a curve, and EWMA's gains
# outweigh its losses. But the weight is $1/\theta^2$, so the threshold $-1.5$ has sixteen times the
# weight of $-6$. FZ0 thus gives much weight to the thresholds at which EWMA is worst. When curves
# cross, the choice of score can decide the ranking. Choose it before you see the results.
#
# </details>

# %% [markdown]
# ## Project: a forecaster of your own
#
# You will write an evaluation function, apply it to a short real series, and then use it to build a
# better forecast of the 2.5% VaR and lower ES. Use NumPy, pandas, scipy and the functions that we
# wrote, but not the library's measures or tests.
#
# ### Step 1: write the evaluation
#
# All arguments except `tau` and `lags` are NumPy arrays with an entry for each day. Return three
# numbers: the chi-squared p-value of Kupiec's test of `q`; the mean of the ES residual $z/e - 1$;
# and the Diebold–Mariano t-ratio under FZ0, negative if `q` and `e` beat the rival.


# %%
def evaluate(y, q, e, rival_q, rival_e, tau, lags):
    return ...


check("03-judge", evaluate)

# %% [markdown]
# ### Step 2: evaluate EWMA on a short series
#
# `ftse` holds 900 daily returns of the FTSE 100 in percent, from 1991 on. Run the lesson's normal
# EWMA model through all of them, and evaluate it on the last 650 days, with 20 lags. Its rival is
# the constant VaR and ES of the first 250 days. What can you conclude from each of the three
# numbers, and what not?

# %%
ftse = tr.datasets.load_ftse().iloc[:900]

# %%
verdict = {"Kupiec p": ..., "mean ES residual": ..., "t-ratio": ...}

check("03-verdict", verdict)

# %% [markdown]
# ### Step 3: build a better forecast
#
# To tell forecasts of a 2.5% tail apart, we need a much longer series. So `history` holds 5,000
# *simulated* daily returns in percent, and the check holds out the next 5,000. Like real returns,
# they have calm and volatile periods, and a heavy lower tail.

# %%
history = project_data("03-project-filtered")
history.describe().round(2).to_frame().T.astype({"count": int})

# %% [markdown]
# EWMA reacts quickly, but its normal tail is too thin. Historical simulation takes the tail from
# the data, but reacts slowly. The check refuses both. Build a forecaster that has the strengths of
# both, or any other that you like. Use `evaluate` to backtest it and to compare it with these two,
# on days that you did not fit to.
#
# Then write a function that takes the Series of the days that follow `history`, and returns the two
# arrays `q, e`, with a forecast for each of those days. It may use `history` and the *earlier* days
# of `new`. The check first tests that no forecast uses its own day or a later one. It then computes
# FZ0, the hit rate, the mean ES residual and the mean ratio of ES to VaR.


# %%
def forecast_tail(new):
    return ...


check("03-project-filtered", forecast_tail)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/03_judging_forecasts.ipynb). Try the
# exercises first.

# %% [markdown]
# ## Quiz

# %%
quiz("03", edition=3)

# %% [markdown]
# ## What to remember
#
# - The hits of a correct VaR have the stated rate and are independent. Check the residuals of VaR
#   and ES in groups, and not only on average.
# - A p-value is the share of correct models that look at least as bad. Check a test's size by
#   simulation. With few expected hits, its power is low.
# - A backtest asks whether one forecast is calibrated. To choose between forecasts, compare
#   consistent scores.
# - A difference in score needs a standard error that allows for dependence: enough lags in a time
#   series, and clusters in a portfolio.
# - Consistent scores can rank imperfect forecasts differently, so choose the score in advance.
#
# ## Further reading
#
# - **A textbook.** [McNeil et al. (2015)](bibliography.md#mcneil-2015) treat historical simulation
#   and backtesting in chapter 9.
# - **Calibration and comparison.** [Nolde and Ziegel (2017)](bibliography.md#nolde-2017) develop
#   both for VaR and ES. [Fissler et al. (2022)](bibliography.md#fissler-2022) explain them for
#   actuarial models.
# - **The original VaR tests** are in [Kupiec (1995)](bibliography.md#kupiec-1995),
#   [Christoffersen (1998)](bibliography.md#christoffersen-1998) and
#   [Engle and Manganelli (2004)](bibliography.md#engle-2004). The exceedance residual test for ES
#   is from [McNeil and Frey (2000)](bibliography.md#mcneil-2000).
# - **The optional sections** follow [Gneiting and Resin (2023)](bibliography.md#gneiting-2023) and
#   [Ehm et al. (2016)](bibliography.md#ehm-2016).
#
# **Data.** The S&P 500 comes from the Python package arch, the FTSE from R's EuStockMarkets, and
# the RAND data from the R package sampleSelection.
#
# **Practice:** [problems for pen and paper](problems/03_judging_forecasts.md).
#
# **Next:** so far the forecasts have depended mostly on past outcomes. We now let them depend on
# covariates. [4 · Linear quantile and shortfall regression](04_linear_qr_cte.ipynb)
