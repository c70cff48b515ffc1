# %% [markdown]
# # 3 · Judging forecasts
#
# On 15 October 2008 the S&P 500 fell by more than 9%. Many banks' models had called such a day all
# but impossible. But one bad day proves little: a 2.5% VaR is *meant* to be exceeded six times a
# year. When is a model wrong, and when is it merely unlucky?
#
# There are two separate questions. A supervisor asks whether a forecast is **calibrated**: does it
# keep its own promise? A risk manager who must choose asks whether it is **better** than another.
# We will see that the answers can point in opposite directions.
#
# **You will be able to**
#
# - backtest VaR and ES, and say what each test can and cannot see;
# - rank forecasts by a score, with an interval that tells skill from luck;
# - say how little one year of data can show.
#
# **Time:** about 90 minutes. **Builds on:** [lesson 2](02_elicitability.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()

# %% [markdown]
# ## Four forecasts
#
# The data are daily returns $y_t$ of the S&P 500, in percent. We fear the lower tail, so $\tau$ is
# small and both VaR and ES are negative. An **exceedance** is now a return *below* VaR. Three
# standard methods forecast each day from the days before it:
#
# - **Historical simulation** takes the VaR and ES of the last 250 returns.
# - The **normal** model takes a normal law with mean zero and the standard deviation of those 250
#   returns.
# - The **EWMA** model is normal too, but its variance is an exponentially weighted moving average
#   that forgets quickly: $\sigma_t^2 = 0.94\,\sigma_{t-1}^2 + 0.06\,y_{t-1}^2$.
#
# For a standard normal law with density $f$, the area $\int_{-\infty}^q y f(y)\,dy$ is $-f(q)$, so
# its lower ES is $-f(q)/\tau$. The fourth forecast is a cheat. The **constant** forecast is the VaR
# and ES of the whole test period, which nobody could have known beforehand.

# %%
returns = tr.datasets.load_sp500()
y = returns["2001":]

# shift(1) moves each figure to the next day, so that no forecast sees its own outcome.
slow_sigma = returns.rolling(250).std().shift(1)["2001":]
ewma_sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean()).shift(1)["2001":]
windows = np.lib.stride_tricks.sliding_window_view(returns, 250)[-len(y) - 1 : -1]
windows = np.sort(windows)  # a row for each day: the 250 returns before it


def forecast(tau):
    """Return the VaR and the ES forecasts, each with a column for each method."""
    past_q = windows[:, int(np.ceil(250 * tau)) - 1]
    past_es = past_q - np.maximum(past_q[:, None] - windows, 0).mean(axis=1) / tau
    unit_q = stats.norm.ppf(tau)
    unit_es = -stats.norm.pdf(unit_q) / tau
    q = {"historical": past_q, "normal": unit_q * slow_sigma, "EWMA": unit_q * ewma_sigma}
    es = {"historical": past_es, "normal": unit_es * slow_sigma, "EWMA": unit_es * ewma_sigma}
    q["constant"] = tr.value_at_risk(y, tau)
    es["constant"] = tr.expected_shortfall(y, tau, tail="lower")
    return pd.DataFrame(q), pd.DataFrame(es)


tau = 0.025
q, es = forecast(tau)

# %% [markdown]
# > **Predict.** The picture shows the years 2007 to 2009. Which method is slowest to notice the
# > crisis, and which is slowest to notice that it is over? Try each, then lower $\tau$ to 0.01:
# > whose count of exceedances is furthest from what it promised?


# %%
def draw_crisis(fig, method, tau):
    ax = fig.subplots()
    tr.plots.exceedances(ax, y["2007":"2009"], forecast(tau)[0][method]["2007":"2009"], tau)
    ax.set(ylim=(-13, 12), xlabel="date", ylabel="daily return (%)")
    ax.set_title(f"The {method} forecast: look at when it is exceeded, not only how often")
    ax.legend(loc="upper left")


explore(
    draw_crisis,
    method=slider("method", q.columns),
    tau=slider("level τ", [0.01, 0.025, 0.05, 0.1], start=0.025),
)

# %% [markdown]
# The two methods with a 250-day window limp into the crisis, are exceeded in clusters, and then
# stay pessimistic for most of 2009. EWMA follows the market within days. At 1% the normal model is
# furthest off, because it is both slow and thin-tailed.

# %% [markdown]
# ## Is it calibrated? Count, then look for patterns
#
# Write $q_t$ and $e_t$ for the VaR and ES forecasts. Backtesters call an exceedance a **hit**, and
# write $I_t = 1\{y_t \le q_t\}$. If $q_t$ is the true quantile given all that was known the day
# before, then a hit has probability $\tau$ *whatever* was known. The hits are like tosses of a bent
# coin. Every VaR backtest checks some consequence of this.
#
# The first is the count. In $n$ days the number of hits is binomial, with mean $n\tau$.

# %%
hits = q.ge(y, axis=0)
count = stats.binom(len(y), tau)
print(
    f"In {len(y):,} days, a right forecast has {count.ppf(0.025):.0f} to {count.ppf(0.975):.0f} hits (95% range)."
)
hits.sum().to_frame("hits").T

# %% [markdown]
# All three honest methods have too many hits, and the constant is perfect. **Kupiec's test** turns
# this comparison into a p-value. But a coin also has no memory, so let us ask how often a hit
# follows on the heels of another.

# %%
recent = hits.rolling(5).sum().shift(1) > 0
after_a_hit = (hits & recent).sum() / recent.sum()
(100 * after_a_hit).round(1).to_frame("hit rate (%) in the week after a hit").T

# %% [markdown]
# These should all be 2.5%. For the constant it is four times that: its hits come in bunches,
# exactly when a bank can least afford them. **Christoffersen's test** checks the count and whether
# yesterday's hit predicts today's. The **dynamic quantile test** regresses $I_t - \tau$ on the last
# four hits and on $q_t$ itself, and asks whether anything has predictive power.

# %%
tests = {
    "Kupiec": ev.kupiec,
    "Christoffersen": ev.christoffersen,
    "dynamic quantile": ev.dynamic_quantile,
}
pvalues = pd.DataFrame(
    {name: {m: test(y, q[m], tau).pvalue for m in q} for name, test in tests.items()}
)
pvalues.round(3)

# %% [markdown]
# A p-value below 0.05 speaks against a forecast. With eighteen years of data, every method fails.
# That is the usual outcome, and it is why we need more than a verdict.

# %% [markdown]
# ### Where does it go wrong?
#
# $I_t - \tau$ is the quantile's version of a regression residual: its mean is zero if the forecast
# is right, and positive if the forecast is too high. Such a residual is called an **identification
# function**. ES has one too, built from lesson 2's shortfall target, which for the lower tail is
# $z_t = q_t - (q_t - y_t)_+/\tau$:
#
# $$\text{for VaR: } 1\{y_t \le q_t\} - \tau, \qquad \text{for ES: } e_t - z_t .$$
#
# As with any residual, we can average it within groups. Here we split the days into five groups by
# how turbulent the market had been. A **reliability curve** asks a related question: on the days
# when the model forecast $q$, what was the quantile of the returns really? Hardly any two days
# share a forecast, so we fit the rising staircase in $q_t$ that has the least pinball loss. For the
# constant that is a single point.

# %%
fig, (left, right) = plt.subplots(1, 2)
for method, look in [("historical", "C2s-"), ("EWMA", "C0o-"), ("constant", "C4^-")]:
    table = ev.calibration_table(y, q[method], tau, by=ewma_sigma)
    rate, margin = 100 * (table["bias"] + tau), 200 * table["std_error"]
    left.errorbar(range(1, 6), rate, margin, fmt=look, capsize=3, label=method)
    right.plot(
        ev.reliability(y, q[method], tau),
        look,
        markevery=[0],
        ms=9 * (method == "constant"),
        drawstyle="steps-post",
    )
left.axhline(100 * tau, color="k", lw=1)
left.set(
    xlabel="days, from the calmest fifth to the wildest", ylabel="hits (%, ± 2 standard errors)"
)
left.set(xticks=range(1, 6), ylim=0, title="Slow forecasts fail in wild times")
left.legend()
right.axline((0, 0), slope=1, color="k", lw=1)
right.set(xlabel="VaR forecast (%)", ylabel="quantile of the outcomes (%)")
right.set_title("Reliable forecasts follow the diagonal")
plt.show()

# %% [markdown]
# The constant is right on average only because two errors cancel: it is almost never exceeded in
# calm times, and on one day in twelve in wild ones. EWMA errs the other way, and is most
# overconfident when the market is calm. Its reliability curve says the same: it hugs the diagonal,
# but lies below it at the mild forecasts on the right. The long steps on the left rest on a handful
# of days.

# %% [markdown]
# ### And ES?
#
# ES cannot be tested without its VaR, for the reason that it cannot be scored without it. The
# **exceedance residual test** takes the days with a hit and asks whether the returns on those days
# averaged $e_t$. The **conditional calibration test** asks whether both residuals above have mean
# zero. We divide by the size of the ES forecast, so that the crisis does not drown out all other
# days.

# %%
es_tests = {
    "exceedance residual": ev.exceedance_residual,
    "conditional calibration": ev.conditional_calibration,
}
es_table = pd.DataFrame(
    {
        name: {m: test(y, q[m], es[m], tau, "lower", scale=-es[m]).pvalue for m in q}
        for name, test in es_tests.items()
    }
)
es_table["return / ES on hit days"] = {m: (y / es[m])[hits[m]].mean() for m in q}
es_table.round(3)

# %% [markdown]
# When one of the two normal models is exceeded, the loss is on average about a fifth larger than
# its ES. The normal tail is too thin. And the constant sails through both tests, which look only
# at averages over all days.

# %% [markdown]
# ## Is it better? Compare scores
#
# So far the constant has the best report card. Yet no bank would use it. Lesson 2 gave us the tool
# that sees why: a consistent score. Its mean splits into three parts,
#
# $$\text{score} = \text{uncertainty} - \text{discrimination} + \text{miscalibration}.$$
#
# *Uncertainty* is the score of the best constant, the same for everyone. *Miscalibration* is what
# you would save if you replaced each forecast by its value on the reliability curve.
# *Discrimination* is how far that repaired forecast beats the constant: the worth of telling
# dangerous days from safe ones.

# %%
parts = pd.DataFrame({m: ev.decompose(y, q[m], tau) for m in q}).T
(100 * parts).round(2).rename_axis(columns="pinball loss × 100")

# %% [markdown]
# The constant has no miscalibration and no discrimination, and it comes last. EWMA, which failed
# every test, comes first. **Calibrated is not the same as good.** Calibration comes in strengths:
# right on average, right given the forecast itself, and right given everything known. The split
# measures the second, which the constant passes by knowing nothing. The score also rewards knowing
# something.
#
# Could the ranking be luck? Take the daily difference between two forecasts' scores, $d_t$, and
# test whether its mean is zero. This is the **Diebold–Mariano test**, and it is just a t-test, with
# one complication.

# %%
pinball = {m: tr.scores.pinball(y, q[m], tau) for m in q}
d = pinball["constant"] - pinball["EWMA"]

naive_t = d.mean() / (d.std() / np.sqrt(len(d)))
robust_t = ev.diebold_mariano(pinball["constant"], pinball["EWMA"]).statistic
print(f"t-ratio if days were independent: {naive_t:.1f}; allowing for dependence: {robust_t:.1f}")

# %% [markdown]
# The complication is that a model that loses today tends to lose tomorrow, so 4,500 days hold less
# than 4,500 days' worth of evidence. The library adds the covariances between nearby days to the
# variance, as far apart as the data show any. This is known as a HAC or Newey–West standard error.
# `ev.rank` does this for a whole field.

# %%
fz0 = {m: tr.scores.fz0(y, q[m], es[m], tau, tail="lower") for m in q}
by_pinball, by_fz0 = ev.rank(pinball), ev.rank(fz0)

fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 2.8))
tr.plots.ranking(left, by_pinball)
tr.plots.ranking(right, by_fz0)
left.set(xlabel="pinball loss above the best (95% interval)", title="For VaR, EWMA wins")
right.set(xlabel="FZ0 above the best (95% interval)", title="With ES, its lead is less sure")
plt.show()

# %% [markdown]
# For VaR alone, no rival's interval reaches zero. The constant's only just misses it, because its
# losses come in a few long spells. Under the joint score EWMA pays for its thin tail, and
# historical simulation cannot be told from it. Nor, narrowly, can the constant.

# %% [markdown]
# ### Would another score agree?
#
# The pinball loss is one of a whole family, and you might suspect us of picking the member that
# suits EWMA. There is a way to try them all at once. Think of a trader who can bear a return down
# to some threshold $c$, and who buys protection whenever the forecast $q_t$ is below it. She
# regrets a forecast only if it and the outcome fall on opposite sides of $c$: by $1-\tau$ if she
# was caught unprotected, by $\tau$ if she paid for nothing.
#
# Every consistent quantile score is a weighted sum of these regrets over $c$. A **Murphy diagram**
# plots the mean regret against $c$. A forecast whose curve is lowest everywhere wins under *every*
# consistent score. The same can be done for the pair (VaR, ES).

# %%
thresholds = np.linspace(-9, 0, 181)
murphy_var = ev.murphy(y, q, tau, thresholds=thresholds)
murphy_es = ev.murphy(y, q, tau, es, tail="lower", thresholds=thresholds)

fig, (left, right) = plt.subplots(1, 2)
looks = ["C2--", "C3-.", "C0-", "C4:"]
murphy_var.plot(
    ax=left, style=looks, ylabel="mean regret", title="VaR: EWMA is lowest almost everywhere"
)
gaps = murphy_es.sub(murphy_es["EWMA"], axis=0)
gaps.plot(
    ax=right,
    style=looks,
    ylabel="mean regret minus EWMA's",
    title="With ES: it loses only near −1.5%",
    legend=False,
)
for ax in (left, right):
    ax.set_xlabel("threshold c (% return)")

# %% [markdown]
# EWMA's lead does not hang on our choice of score, with one exception. A user who cares mostly
# about thresholds between $-1\%$ and $-2\%$ can do better with another forecast, because EWMA
# promises too much in calm times. We saw the same flaw in the calibration plot.

# %% [markdown]
# ## How little 250 days can tell
#
# We had eighteen years. A supervisor has one. Under the **Basel traffic light**, a bank counts the
# exceedances of its 1% VaR in the last 250 days. Up to four is green. Five to nine is yellow, and
# raises its capital. Ten or more is red.

# %%
q_basel = forecast(0.01)[0]
lights = {m: ev.traffic_light(y["2008"], q_basel[m]["2008"], 0.01) for m in q}
pd.DataFrame(
    {m: {"hits in 2008": light.statistic, "zone": light.zone} for m, light in lights.items()}
)

# %% [markdown]
# It catches a disaster. But would it catch a bank that quietly reports its 2% VaR as a 1% VaR, and
# so takes twice the risk it admits to? Here we know the truth, and the binomial law gives the
# answer.

# %%
fig, (left, right) = plt.subplots(1, 2)
k = np.arange(13)
left.bar(k - 0.2, stats.binom.pmf(k, 250, 0.01), 0.4, color="C0", label="honest: 1%")
left.bar(k + 0.2, stats.binom.pmf(k, 250, 0.02), 0.4, color="C1", label="cheating: 2%")
left.axvline(4.5, color="k", ls=":", label="end of the green zone")
left.set(
    xlabel="exceedances in 250 days", ylabel="probability", title="One year cannot tell them apart"
)
left.legend()

years = np.arange(1, 21)
limit = stats.binom.ppf(0.95, 250 * years, 0.01)  # an honest bank passes 95 times in 100
for rate, look in [(0.03, "C3^-"), (0.02, "C1o-"), (0.015, "C2s-")]:
    right.plot(years, stats.binom.sf(limit, 250 * years, rate), look, label=f"true rate {rate:.1%}")
right.set(xlabel="years of data", ylabel="chance of being caught", xticks=[1, 5, 10, 15, 20])
right.set_title("It takes years to catch a cheat")
right.legend()
plt.show()

# %% [markdown]
# The cheat stays green in 44% of years, while the honest bank lands outside the green zone in 11%.
# On the right the limit is stricter, so that an honest bank fails at most 5% of the time. The
# chance that a test rejects a wrong model is its **power**, and with two or three expected
# exceedances there is very little. A passed backtest on one year of data is not evidence of a good
# model. It is mostly an absence of evidence.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: Kupiec's statistic
#
# With $k$ hits in $n$ days, the log-likelihood of a hit rate $p$ is $k \log p + (n-k)\log(1-p)$.
# Kupiec's statistic is twice the amount by which the observed rate $k/n$ beats the promised rate
# $\tau$. Write it so that it also works for $k = 0$; `xlogy(a, b)` is $a \log b$ with
# $0 \log 0 = 0$.

# %%
from scipy.special import xlogy  # noqa: F401


def kupiec_statistic(k, n, tau):
    return ...


check("03-kupiec", kupiec_statistic)

# %% [markdown]
# ### Exercise 2: the best of both
#
# EWMA has the right speed and the wrong tail; historical simulation has it the other way round.
# **Filtered historical simulation** combines them. Given the past returns, the volatility forecast
# that each of those days had, and today's volatility forecast, divide each past return by its own
# volatility, take `tr.value_at_risk` of the results, and multiply by today's.


# %%
def filtered_var(past, past_sigma, sigma_today, tau):
    return ...


check("03-filtered", filtered_var)

# %% [markdown]
# ### Exercise 3: fool the supervisor
#
# A bank reports a VaR of $-100\%$ on most days. On 2.5% of the days, drawn by lottery, it reports
# $+100\%$. Build this forecast, and run Kupiec's test, Christoffersen's test, the dynamic quantile
# test and a Diebold–Mariano test against EWMA. The returns are in percent, so use $\pm 100$. Try at
# least twenty lotteries, and answer `True` for a test whose p-value is below 0.05 in nearly all of
# them.

# %%
exposes = {"Kupiec": ..., "Christoffersen": ..., "dynamic quantile": ..., "Diebold-Mariano": ...}

check("03-lottery", exposes)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/03_judging_forecasts.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("03")

# %% [markdown]
# ## What to remember
#
# - A right VaR makes hits that are unpredictable, not merely rare. Check the residuals in groups,
#   not only on average.
# - Backtests ask whether one forecast keeps its promise. To choose between forecasts, compare
#   consistent scores.
# - A difference in score needs an interval, and in a time series the interval must allow for
#   dependence.
# - Count the expected exceedances before you trust any test.
#
# **Sources.** The dynamic quantile test is from Engle and Manganelli (2004), whose published
# p-values the library reproduces with `method="chi-squared"`. The two ES tests are due to McNeil and Frey (2000) and Nolde and
# Ziegel (2017), which we cite through the R package esback. The identification functions follow
# Fissler, Merz and Wüthrich (2023), section 4.4. The prices come from the Python package arch.
#
# **Next:** so far the tail has depended only on the past. Let it depend on covariates. [4 · Linear
# quantile and shortfall regression](04_linear_qr_cte.ipynb)
