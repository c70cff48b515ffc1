# %% [markdown]
# # 6 · Credible risk measures
#
# A pension fund holds shares in twelve industries. Its stress test asks: *if the market falls 10%
# next month, how badly might each industry do?* Industries change, so the fund trusts only the last
# five years. That is 60 months, and three of them lie beyond a 5% VaR.
#
# No industry can estimate its own tail from three points. But there are twelve of them. This lesson
# follows Pitselis (2017) in applying the credibility step to tail regressions.
#
# **You will be able to**
#
# - pool VaR, ES and two robust relatives across groups;
# - catch a "5% VaR" that is nothing of the kind;
# - say which measures survive an outlier, and when pooling pays.
#
# **Time:** about 90 minutes. **Builds on:** lessons [4](04_linear_qr_cte.ipynb) and
# [5](05_credibility.ipynb).

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(6)

# As in lesson 5, the library says when groups differ no more than noise explains. With hundreds
# of fits ahead, we switch that message off. It also warns that our short windows leave too few
# points in the tail. We will see for ourselves how right it is.
warnings.filterwarnings("ignore", "The groups differ|The between-group covariance|In the typical")

# %% [markdown]
# ## The same step, a new variance
#
# Lesson 5's derivation never used that the estimate was a mean. It needed an estimate for each
# group, and its sampling variance $v$. For a sample quantile, lesson 1 gave us that:
#
# $$v = \frac{\tau(1-\tau)}{n\,f^2},$$
#
# with $f$ the density at the quantile. We try it on 40 groups of 200 losses. The groups differ by a
# shift, and we pretend for a moment that we know $f$.

# %%
noise, shifts = stats.t(4), rng.normal(0, 0.25, 40)
losses = shifts[:, None] + noise.rvs((40, 200), random_state=rng)
truth = shifts + noise.ppf(0.95)

own = np.array([tr.value_at_risk(row, 0.95) for row in losses])
v = 0.95 * 0.05 / (200 * noise.pdf(noise.ppf(0.95)) ** 2)


def shrink(own, v):
    a = max(own.var(ddof=1) - v, 0)
    return own.mean() + a / (a + v) * (own - own.mean())


def error(estimate):
    return np.sqrt(np.mean((estimate - truth) ** 2))


print(f"error of the own VaR {error(own):.2f}, of the credible VaR {error(shrink(own, v)):.2f}")

# %% [markdown]
# It works. Now break it, by using the variance of a *mean*, $s^2/n$, as one might out of habit.

# %%
v_of_mean = losses.var(axis=1).mean() / 200
print(
    f"v is {v / v_of_mean:.0f} times too small, and the error is {error(shrink(own, v_of_mean)):.2f}"
)

# %% [markdown]
# More than half of the gain is gone, because the groups are believed far too much. Everything hangs
# on $v$, and so on a density in the tail, which a single group has too few points to estimate. The
# library borrows that too. It scales each group's residuals to a common size, and reads the shape
# of the tail from all of them together.

# %%
pooled = tr.CredibleRisk("var", tau=0.95).fit(None, losses.ravel(), np.repeat(range(40), 200))
credible = pooled.credible_coef_["intercept"]
order = np.argsort(truth)

fig, ax = plt.subplots()
ax.vlines(range(40), own[order], credible[order], color="0.8")
ax.plot(own[order], "x", color="C3", label=f"own (error {error(own):.2f})")
ax.plot(
    credible[order].to_numpy(), "o", color="C0", label=f"credible (error {error(credible):.2f})"
)
ax.plot(truth[order], "k--", lw=1.2, label="truth")
ax.set(xlabel="groups, in order of their true VaR", ylabel="95% VaR")
ax.set_title("Credibility reins in the wild estimates, without being told the density")
ax.legend()
plt.show()

# %% [markdown]
# ## Four measures for twelve industries
#
# Our data are the monthly returns of twelve US industries from 1949 to 2017, in percent above the
# risk-free rate. The covariates are the three **factors** of Fama and French, from the same month:
# the return of the whole market (`MktRF`), of small firms over big ones (`SMB`), and of cheap
# shares over dear ones (`HML`). So we are not forecasting. We ask how bad an industry's month can
# be *given* what the market does.
#
# The paper offers four measures. They share the step $\beta + Z_j(\hat\beta_j - \beta)$ of
# Hachemeister's model, and differ only in $\hat\beta_j$ and its covariance $V_j$. For the lower
# tail at $\tau = 0.05$:
#
# | `measure` | Name | A group's own estimate |
# |:--|:--|:--|
# | `"var"` | VaR | the quantile regression at 0.05 |
# | `"tcm"` | tail median | the quantile regression at 0.025 |
# | `"qte"` | average of tail quantiles | the mean of the quantile regressions at 0.05, 0.04, ..., 0.01 |
# | `"cte"` | ES | lesson 4's two-step regression |
#
# Some industries are twice as volatile as others. So the library pulls each one towards the
# collective *at its own scale*, the mean size of its residuals. The paper's step, with one $\beta$
# for all, is `pooling="plain"`.

# %%
wide = tr.datasets.load_industries()
factors = ["MktRF", "SMB", "HML"]
excess = wide.loc[:, "NoDur":].sub(wide["RF"], axis=0)
data = excess.melt(var_name="industry", value_name="y", ignore_index=False).join(wide[factors])
names = {"var": "VaR", "tcm": "tail median", "qte": "average of tail quantiles", "cte": "ES"}
crash = pd.DataFrame({"MktRF": [-10], "SMB": [0], "HML": [0]})


def fit(rows, measure="var", tau=0.05, **options):
    model = tr.CredibleRisk(measure, tau, tail="lower", **options)
    return model.fit(rows[factors], rows["y"], rows["industry"])


full = fit(data)
full.credible_coef_.round(2).T

# %% [markdown]
# Each column is a plane. For durable goods (`Durbl`) the 5% VaR is about $-5\%$ in a flat market,
# and falls by a further 1.1 points for each point that the market loses. For utilities (`Utils`)
# that slope is only 0.7.
#
# Each $Z_j$ is now a 4 by 4 matrix. We sum it up by the mean of its diagonal, which runs from 0
# (collective only) to 1 (own experience only). As with Hachemeister's state 4, a credible value
# need not lie between the other two.
#
# > **Predict.** The picture shows each industry's measures if the market falls 10%, from the last
# > five years alone. As you move $\tau$ further into the tail, do the industries' own estimates
# > agree more or less? And the credible ones?

# %%
recent = data[data.index > wide.index[-61]]
ranked = full.summary(crash)["credible"].sort_values().index


def draw_stress(fig, measure, tau):
    key = {name: key for key, name in names.items()}[measure]
    table = fit(recent, key, tau).summary(crash).loc[ranked]
    ax = fig.subplots()
    ax.vlines(ranked, table["individual"], table["credible"], color="0.8")
    ax.plot(table["individual"], "x", color="C3", ms=7, label="own")
    ax.plot(table["credible"], "o", color="C0", label="credible")
    ax.plot(table["collective"], "_", color="k", ms=14, label="collective, at its scale")
    ax.set(xlabel="industry", ylabel="return if the market falls 10% (%)", ylim=(-21, -3))
    ax.set_title(f"{measure} from 60 months: mean credibility {table['credibility'].mean():.2f}")
    ax.legend(loc="lower right", ncols=3)


explore(
    draw_stress,
    measure=slider("measure", names.values()),
    tau=slider("level τ", [0.04, 0.05, 0.075, 0.11, 0.16, 0.21, 0.31], start=0.05),
)

# %% [markdown]
# The further out, the noisier the own estimates are, and the less they are believed. For the 5%
# VaR, 60 months earn a credibility of about 0.2; all 819 months would earn about 0.6. The deeper
# measures even come out milder than VaR at times, which no distribution allows. These are lesson
# 4's crossings: three points cannot show the shape of a tail.

# %% [markdown]
# ## Is it really a 5% VaR?
#
# In finance it is common to fit the factor model without an intercept, because theory says that the
# *mean* excess return is zero when all factors are. The paper does so for its quantiles too. Is
# that harmless?

# %% [markdown]
# ### Your turn: count
#
# Fit the 5% VaR to `data` with `fit_intercept=False`, and work out the share of all rows whose
# return lies below it. Before you read on, try to explain what you find.

# %%
share = ...

check("06-count", share)

# %% [markdown]
# Here is the count for each industry.


# %%
def share_below(model):
    return (
        (data["y"] < model.predict(data[factors], data["industry"]))
        .groupby(data["industry"])
        .mean()
    )


through_origin = fit(data, fit_intercept=False)
shares = pd.DataFrame({"with intercept": share_below(full), "without": share_below(through_origin)})
(100 * shares).round().astype(int).T.rename_axis(columns="% of months below the 5% VaR")

# %% [markdown]
# Without an intercept, the "5% VaR" is crossed in more than four months out of ten. One factor is
# enough to see why.

# %%
market, shops = wide[["MktRF"]], excess["Shops"]
ends = pd.DataFrame({"MktRF": [-24, 17]})

fig, axes = plt.subplots(1, 2, sharey=True)
for ax, intercept, title in zip(axes, [True, False], ["With an intercept", "Through the origin"]):
    line = tr.QuantileRegression(0.05, fit_intercept=intercept).fit(market, shops)
    below = shops < line.predict(market)
    ax.scatter(market, shops, s=6, c=np.where(below, "C1", "0.7"))
    ax.plot(ends, line.predict(ends), color="C0")
    ax.set(xlabel="market return (%)", title=f"{title}: {below.mean():.0%} lie below")
axes[0].set_ylabel("return of retail shares (%)")
plt.show()

# %% [markdown]
# A 5% line has to run *under* the cloud. A line through the origin can only turn, and whatever it
# gains on the right it loses on the left.
#
# In lesson 4, it was the derivative in the intercept that made a share $\tau$ of the points lie
# below the line. Without an intercept, the only condition left is
# $\sum_i x_i\,(1\{y_i \le q_i\} - \tau) = 0$. Factor returns are positive and negative about
# equally often, so this sum nearly cancels whatever the share is. The fit has no reason to care
# about $\tau$.
#
# The theory of the paper is untouched by this; it is its tables that describe something close to a
# median. The moral is general: **a model is not a VaR because it minimised a pinball loss. Count
# the exceedances.**

# %% [markdown]
# ## One bad number
#
# The paper's second experiment replaces a single return, the last one of the industry `Other`, with
# $-100\%$. Think of it as a typing error. We repeat it on the last twenty years.
#
# > **Predict.** Which of the four measures will move as you make that one month worse and worse?
# > Will any *other* industry notice?

# %%
twenty = data[data.index > wide.index[-241]]
last = (twenty["industry"] == "Other") & (twenty.index == wide.index[-1])
calm = pd.DataFrame({name: [0] for name in factors})
outliers = [0, -5, -10, -20, -40, -60, -80, -100]

spoiled = {
    (key, value): fit(twenty.assign(y=twenty["y"].mask(last, value)), key).summary(calm)["credible"]
    for key in names
    for value in outliers
}


def draw_outlier(fig, outlier):
    axes = fig.subplots(1, 4, sharey=True, sharex=True)
    for ax, (key, name) in zip(axes, names.items()):
        change = spoiled[key, outlier] - spoiled[key, 0]
        ax.barh(change.index, change, color=np.where(change.index == "Other", "C1", "C0"))
        ax.axvline(0, color="k", lw=1)
        ax.set(xlim=(-3, 0.6), title=name.replace("of ", "of\n"))
    fig.supxlabel("change in the credible measure in a flat market (percentage points)", size=10)


explore(draw_outlier, outlier=slider("that month (%)", outliers, start=-100))

# %% [markdown]
# VaR hardly moves at all. The other two measures built from quantiles move a little, when the month
# crosses their lines, and then ignore it. ES is different: the industry's own estimate follows the
# outlier without limit. Credibility damps that, but spreads the damage: the outlier inflates the
# pooled $V_j$, so that nobody's record is believed any more, and it drags down the collective.
# Industries that had nothing to do with it move by up to a point.
#
# This is the case for the tail median and the average of tail quantiles. They look deeper into the
# tail than VaR, and still shrug off a bad record. It is also the case against them, for if the
# $-100\%$ was real, only ES has noticed. Fit both kinds, and when they part company, look at the
# data.

# %% [markdown]
# ## When does pooling pay?
#
# Now the test that counts. Every year from 1969 on, we fit the 5% VaR to a window of past months,
# and score it on the next twelve. There are three contestants:
#
# - **no pooling:** each industry's own regression;
# - **full pooling:** one regression for all industries;
# - **credibility.**


# %%
def next_year(start, window):
    """Fit to the months before `start`, and return the next twelve with three VaRs for each."""
    past = data.loc[data.index.isin(wide.index[start - window : start])]
    future = data.loc[data.index.isin(wide.index[start : start + 12])]
    model, X = fit(past), future[factors]
    coefs = model.individual_coef_.loc[future["industry"]].to_numpy()
    forecasts = {
        "no pooling": coefs[:, 0] + (coefs[:, 1:] * X).sum(axis=1),
        "full pooling": tr.QuantileRegression(0.05).fit(past[factors], past["y"]).predict(X),
        "credibility": model.predict(X, future["industry"]),
    }
    return future.assign(**forecasts)


methods, windows = ["no pooling", "full pooling", "credibility"], [24, 36, 60, 120, 240]
tests = {w: pd.concat(next_year(start, w) for start in range(240, 808, 12)) for w in windows}
scores = {w: {m: tr.scores.pinball(t["y"], t[m], 0.05) for m in methods} for w, t in tests.items()}

# %%
loss = pd.DataFrame({m: [scores[w][m].mean() for w in windows] for m in methods}, map(str, windows))
rate = pd.DataFrame(
    {m: [100 * (t["y"] < t[m]).mean() for t in tests.values()] for m in methods}, loss.index
)

fig, (left, right) = plt.subplots(1, 2)
looks, label = ["C3x--", "C4s:", "C0o-"], "months of history"
loss.plot(
    ax=left,
    style=looks,
    xlabel=label,
    ylabel="pinball loss",
    title="Credibility wins in the middle",
)
rate.plot(ax=right, style=looks, xlabel=label, ylabel="months below VaR (%)", ylim=0, legend=False)
right.axhline(5, color="k", lw=1)
right.set_title("Short histories understate the risk")
plt.show()

# %% [markdown]
# With twenty years of history an industry hardly needs the others. With two it should
# simply use theirs. In between, credibility beats both. Here is the fund's five-year window. The
# twelve industries of one year share a market and a fit, so the intervals treat each year as one
# piece of evidence.

# %%
five_years = ev.rank(scores[60], baseline="credibility", clusters=tests[60].index.year)
five_years.round(3)

# %% [markdown]
# Credibility lowers the loss by 9% against no pooling and by 12% against full pooling, and both
# gains are beyond luck.
#
# Now look at the right-hand picture, which is less flattering. With 60 months, the credible 5% VaR
# is crossed 8% of the time. A plane with four coefficients, fitted to three tail points, hugs its
# sample and comes out too mild. That happens in *every* industry, and an average of twelve
# estimates that are all too mild is too mild. **Credibility removes noise, not bias.** It is also
# why full pooling, with 288 rows behind one plane, wins at two years.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: the credibility step
#
# Write the step for one group. `own` and `collective` are vectors of coefficients, and `A` and `V`
# are matrices.


# %%
def credible_coefficients(own, collective, A, V):
    return ...


check("06-step", credible_coefficients)

# %% [markdown]
# ### Exercise 2: the price of the tail
#
# For standard normal losses, how many times as many observations does the 99% quantile need as the
# mean does, to reach the same sampling variance?

# %%
times_as_many = ...

check("06-tail-price", times_as_many)

# %% [markdown]
# ### Exercise 3: small airlines
#
# `tr.datasets.load_flights()` has the arrival `delay` of 20,000 flights, by `carrier`. Some
# carriers have thousands of flights and some a handful. Fit the credible 90% VaR with no
# covariates, and read `summary()`. Which carrier is moved the furthest, in minutes, from its own
# estimate? Give its two-letter code. Then ask yourself why it is that one.

# %%
most_moved = ...

check("06-airlines", most_moved)

# %% [markdown]
# ### Exercise 4: repair the bias
#
# The credible VaR was crossed too often. A simple cure is to move it by a constant that is learned
# from *earlier* out-of-sample forecasts. Given those forecasts `q` and the outcomes `y`, return the
# constant that, added to `q`, would have minimised the pinball loss.


# %%
def correction(y, q, tau):
    return ...


check("06-correction", correction)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/06_credible_risk_measures.ipynb). Try
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("06")

# %% [markdown]
# ## What to remember
#
# - Any estimate with a sampling variance can be given credibility. A quantile's variance is far
#   larger than a mean's.
# - A quantile regression without an intercept need not be a quantile. Count.
# - Quantile-based measures ignore an outlier. ES follows it, and pooling passes it on.
# - Pooling pays for short histories and small groups, but cannot remove a bias that all groups
#   share.
#
# **Sources.** Pitselis (2017), *Risk measures in a quantile regression credibility framework with
# Fama/French data applications*, Insurance: Mathematics and Economics. We depart from it in the
# intercept, in estimating ES by two steps, and in how $V_j$ is estimated; the
# [replication](replications/pitselis.ipynb) sets its tables beside ours. The returns are from
# Kenneth French's data library, through the package linearmodels.
#
# **Next:** another track, [7 · Non-crossing quantiles](07_noncrossing_quantiles.ipynb) or [9 ·
# CAViaR](09_caviar.ipynb), or your own data in the [capstone](13_capstone.ipynb).
