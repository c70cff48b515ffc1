# %% [markdown]
# # 13 · Capstone: your own data
#
# Your manager has sent you a spreadsheet and one line: *how bad can it get, and how sure are we?*
# Nobody has cleaned the file, nobody knows the truth, and nobody has told you which lesson it
# belongs to.
#
# This notebook is a template for that day. It has two paths, one for claims with covariates and one
# for a series of returns. Both take the same five steps: **look, split, fit, check, rank**. Both
# end in a recommendation that you could send back.
#
# **You will be able to**
#
# - take a file from a spreadsheet to a tested tail model;
# - split data so that the test is a real one;
# - write a recommendation that claims no more than the evidence.
#
# **Time:** an hour with the bundled data, an afternoon with your own. **Builds on:** lessons
# [1](01_var_and_es.ipynb) to [4](04_linear_qr_cte.ipynb). It uses the models of the three tracks,
# and says in a line what each one is.

# %% [markdown]
# ## The one cell to change
#
# Run the notebook once as it is. Then put your CSV or xlsx file in this folder, name it and its
# columns below, and choose *Run → Run All Cells*. Set `group` and `date` to `None` if your file has
# no such columns. A path whose `file` is `None` keeps running on bundled data. Your file never
# leaves your computer.

# %%
CLAIMS = {
    "file": None,  # such as "claims.xlsx"
    "response": "expense",  # the column with the amounts
    "covariates": None,  # a list of columns, or None for all others
    "group": "person",  # labels the rows of one customer or one event (not a region); or None
    "date": None,  # a column to split by time; or None
    "tau": 0.9,
    "options": {},  # for read_table, if it asks: {"decimal": ","}, say
}

RETURNS = {
    "file": None,  # such as "prices.csv"
    "column": "close",  # prices or returns
    "date": "date",  # or None
    "prices": None,  # True or False, or None to let the data tell
    "tau": 0.025,
    "options": {},
}

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import stats
from sklearn.model_selection import GroupShuffleSplit

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()


def tell(notes):
    print("\n".join(f"• {note}" for note in notes) or "Nothing unusual was noticed.")


# %% [markdown]
# ## Path A: claims with covariates

# %% [markdown]
# ### Look
#
# `tr.read_table` copes with the usual damage: semicolons, decimal commas, currency signs, a title
# above the header. When a file can be read in two ways it stops and says which option settles it.
# `prepare_claims` then looks for what would trip up a model, and reports all that it does.

# %%
if CLAIMS["file"]:
    table = tr.read_table(CLAIMS["file"], **CLAIMS["options"])
else:
    table = tr.datasets.load_medical()
    table.loc[::50, "income"] = np.nan  # a few gaps, as real files have

response, tau = CLAIMS["response"], CLAIMS["tau"]
helpers = [name for name in (CLAIMS["group"], CLAIMS["date"]) if name]
data, notes = tr.datasets.prepare_claims(table, response, CLAIMS["covariates"], keep=helpers)
covariates = [name for name in data if name not in (response, *helpers)]
tell(notes)
data.head()

# %% [markdown]
# Read the column names once more, and ask of each: *would I know this before the claim?* The number
# of hospital days predicts a medical bill beautifully, and is useless for a price. No software can
# tell you that a column **leaks**.
#
# > **Predict.** How far can you raise the level before the tail holds fewer than 100 claims? Does
# > the share of the money in the tail surprise you?

# %%
amounts = np.sort(data[response].to_numpy())


def draw_claims(fig, tau):
    beyond = np.arange(len(amounts), 0, -1) / len(amounts)
    var, tail = tr.value_at_risk(amounts, tau), amounts[int(np.ceil(tau * len(amounts))) :]
    ax = fig.subplots()
    ax.loglog(amounts[amounts > 0], beyond[amounts > 0], color="k")
    ax.minorticks_off()
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.axhline(1 - tau, color="C0", lw=1, label=f"share 1 − τ, reached at the VaR of {var:,.4g}")
    ax.set(xlabel="claim", ylabel="share at least this large")
    ax.set_title(
        f"The tail holds {len(tail):,} claims and {tail.sum() / amounts.sum():.0%} of the money"
    )
    ax.legend(loc="lower left")


explore(draw_claims, tau=slider("level τ", [0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995], start=0.9))

# %% [markdown]
# A curve that ends in a straight line is lesson 1's Pareto tail. If it falls by no more than two
# powers of ten for each power of ten in the claim, then the variance may be infinite. Distrust
# every interval for ES in that case, those below included. The medical expenses are a borderline
# case.

# %% [markdown]
# ### Split
#
# The test rows must be new in the way that tomorrow's customers will be. If there is a date, we
# test on the latest 30%. Otherwise, if rows come in groups, such as the years of one person, each
# group goes wholly to one side. Whatever is learned from data, even a median that fills a gap, is
# learned from the training rows alone.

# %%
units = data[CLAIMS["group"]].to_numpy() if CLAIMS["group"] else np.arange(len(data))
if len(pd.unique(units)) < 30:
    raise ValueError(
        "A test needs dozens of groups. With a few labels, use the column as a covariate and set group to None."
    )
if CLAIMS["date"]:
    dates = data[CLAIMS["date"]]
    if pd.api.types.is_string_dtype(dates) or dates.nunique() < 2:
        raise ValueError(
            "The date column must hold at least two different dates or years, not text."
        )
    in_test = (
        dates
        >= max(dates.sort_values().iloc[int(0.7 * len(dates))], dates[dates > dates.min()].min())
    ).to_numpy()
else:
    rows = next(GroupShuffleSplit(test_size=0.3, random_state=0).split(data, groups=units))[1]
    in_test = np.isin(np.arange(len(data)), rows)

X = data[covariates].fillna(data.loc[~in_test, covariates].median(numeric_only=True))
X_train, X_test = X[~in_test], X[in_test]
y_train, y_test = data.loc[~in_test, response], data.loc[in_test, response]
print(
    f"{len(y_train):,} rows to learn from and {len(y_test):,} to test on, with {len(y_test) * (1 - tau):.0f} in the tail."
)

# %% [markdown]
# ### Fit
#
# We list the models from the simplest to the most complex, and start with a baseline that ignores
# the covariates. A model that cannot beat it has learned nothing. The *gamma GLM*, the industry's
# default, models the mean and takes the tail from a gamma distribution. *QR+CTE* is lesson 4's pair
# of lines. The *dual network* of lesson 8 lets those lines bend. The *triplet* of lesson 11 is a
# network that also fits the mean of the claims below the VaR.

# %%
constant = np.ones(len(y_test))
forecasts = {
    "no covariates": (
        tr.value_at_risk(y_train, tau) * constant,
        tr.expected_shortfall(y_train, tau) * constant,
    )
}

positive = (data[response] > 0).all()
candidates = {
    "gamma GLM": tr.networks.GammaGLM(tau) if positive else None,
    "QR+CTE": tr.ShortfallRegression(tau),
    "dual network": tr.NonCrossingDualNetwork(tau, random_state=0),
    "triplet": tr.CompositeTripletRegression(tau, random_state=0) if positive else None,
}
for name, model in candidates.items():
    if model is not None and covariates:
        extra = {"groups": units[~in_test]} if hasattr(model, "n_members") else {}
        model.fit(X_train, y_train, **extra)
        forecasts[name] = model.predict(X_test), model.predict_es(X_test)

# %% [markdown]
# ### Check
#
# Are VaR and ES right on average? Each *bias* is a mean of lesson 3's residuals, positive where the
# forecast is too high. The bias of the quantile is in probability, and that of ES in money.

# %%
with warnings.catch_warnings(record=True) as doubts:  # to print each doubt as plain text
    warnings.simplefilter("always", tr.TailRiskWarning)
    checks = pd.concat(
        {
            name: ev.calibration_table(y_test, q, tau, upper_es=es, clusters=units[in_test])
            for name, (q, es) in forecasts.items()
        }
    )
for doubt in sorted({str(doubt.message) for doubt in doubts}):
    print(doubt)
checks.drop(columns="n").round(3)

# %% [markdown]
# If many claims are tied at the VaR, as when most are zero, then more than a share $\tau$ lie at or
# below it even for a perfect model. The table allows for that: it counts the ties on whichever
# side brings the bias closer to zero.

# %% [markdown]
# ### Rank
#
# We score by FZ0. A line can predict a negative ES, where the logarithm fails, so for tiny values
# we continue it with a parabola. The right-hand picture checks the best model in five groups, from
# the customers that it thinks safest to those that it thinks riskiest.

# %%
h = tr.scores.continued_log(0.01 * y_train.abs().mean())
scores = {
    name: tr.scores.fissler_ziegel(y_test, q, es, tau, h=h) for name, (q, es) in forecasts.items()
}
ranking = ev.rank(scores, lags=0, clusters=units[in_test])

best_q, best_es = forecasts[ranking.index[0]]
by_risk = ev.calibration_table(y_test, best_q, tau, by=best_es, clusters=units[in_test])

fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.2))
tr.plots.ranking(left, ranking)
left.set(xlabel="FZ0 above the best (95% interval)", title="Whose interval reaches zero?")
right.errorbar(
    range(1, len(by_risk) + 1),
    100 * (1 - tau - by_risk["bias"]),
    200 * by_risk["std_error"],
    fmt="o",
)
right.axhline(100 * (1 - tau), color="k", lw=1)
right.set(
    xlabel="from the safest group to the riskiest",
    ylabel="above their VaR (%)",
    ylim=0,
    xticks=range(1, len(by_risk) + 1),
)
right.set_title(f"Is the {ranking.index[0]} right in every group?")
plt.show()

# %% [markdown]
# ### Recommend
#
# The lowest score does not win by right. Among the models that cannot be told from the best, we
# take the simplest one that passes its checks: it is easier to explain, and less likely to
# surprise. If none passes, we say so. A check fails at a p-value of 1%, not 5%, because we run
# several.


# %%
def recommend(ranking, passes, tail_points):
    """`passes` tells for each model, from the simplest on, whether it passed its checks."""
    tied = [name for name in passes if ranking.loc[name, "low"] <= 0]
    choice = next((name for name in tied if passes[name]), tied[0])
    rivals = ", ".join(name for name in tied if name != choice)
    alone = (
        "It beats every other model by more than luck."
        if len(passes) > 1
        else "Nothing else could be fitted."
    )
    lines = [
        f"**Use: {choice}.**",
        f"The test cannot tell it from: {rivals}." if rivals else alone,
        "It passes its calibration checks."
        if passes[choice]
        else "**It fails a calibration check**, so treat its figures as approximate.",
        f"The test had about {tail_points:.0f} points in the tail"
        + (", too few to be sure of anything." if tail_points < 50 else "."),
    ]
    return choice, Markdown(" ".join(lines))


passes = {name: (checks.loc[name, "pvalue"] > 0.01).all() for name in forecasts}
claims_choice, advice = recommend(ranking, passes, len(y_test) * (1 - tau))
advice

# %% [markdown]
# On the bundled medical expenses, every model with covariates beats the baseline. The gamma GLM
# puts ES far too low, and fails its check. The two networks come first, with the lines close
# behind.

# %% [markdown]
# ### Answer
#
# The test has done its job, so we fit the chosen model again on *all* rows. Now we can answer the
# manager: for one claim picked at random, with lesson 1's bootstrap for how sure we are, and for
# the customers whom the model thinks safest, typical and riskiest. The bootstrap draws whole
# groups.

# %%
rng, y_all = np.random.default_rng(13), data[response].to_numpy()
codes = pd.factorize(units)[0]


def var_and_es(y):
    return tr.value_at_risk(y, tau), tr.expected_shortfall(y, tau)


times_drawn = (
    np.bincount(rng.integers(codes.max() + 1, size=codes.max() + 1), minlength=codes.max() + 1)
    for _ in range(300)
)
resampled = [var_and_es(np.repeat(y_all, times[codes])) for times in times_drawn]
answer = pd.DataFrame(
    [var_and_es(y_all), *np.quantile(resampled, [0.05, 0.95], axis=0)],
    ["any claim", "90% interval, from", "90% interval, to"],
    ["VaR", "ES"],
)

if claims_choice in candidates:
    final = candidates[claims_choice]
    final.fit(X, y_all, **({"groups": units} if hasattr(final, "n_members") else {}))
    each = pd.DataFrame({"VaR": final.predict(X), "ES": final.predict_es(X)}).sort_values("ES")
    for label, share in [
        ("a safe customer (5% are safer)", 0.05),
        ("a typical one", 0.5),
        ("a risky one (5% are riskier)", 0.95),
    ]:
        answer.loc[label] = each.iloc[int(share * len(each))]
answer.round(1)

# %% [markdown]
# The interval is much wider for ES than for VaR, and the customers differ by far more than either.
# These figures are for a single claim. The total of a portfolio also depends on how claims come
# together, which no model here describes.

# %% [markdown]
# ## Path B: a series of returns

# %% [markdown]
# ### Look
#
# Until you name a file, we use the S&P 500, in the state in which a website might hand it over:
# prices instead of returns, the newest first, and with a few gaps.

# %%
if RETURNS["file"]:
    raw = tr.read_table(RETURNS["file"], **RETURNS["options"])
else:
    raw = (
        (1228.1 * np.exp(tr.datasets.load_sp500().cumsum() / 100))
        .rename("close")
        .reset_index()[::-1]
    )
    raw.loc[[100, 2000, 4000], "close"] = np.nan

returns, series_notes = tr.datasets.prepare_returns(
    raw, RETURNS["column"], RETURNS["date"], RETURNS["prices"]
)
level = RETURNS["tau"]
rare = min(level, 1 - level)  # the share of days in the tail
tell(series_notes)
if len(returns) < 200:
    raise ValueError(f"Path B needs a few hundred returns, but this file has {len(returns)}.")

# %% [markdown]
# Each of the three would have spoiled the analysis without any error message. Backwards in time, a
# crash looks like a rally. A quantile of *prices* says only where the index used to stand. And a
# gap filled with zero is a calm day that never happened.

# %% [markdown]
# ### Split
#
# Time series are never shuffled. We learn from the first 60% of the days, and forecast each later
# day from the days before it.

# %%
start = int(0.6 * len(returns))
future = returns.iloc[start:]

fig, ax = plt.subplots(figsize=(8.6, 3))
ax.plot(returns.iloc[:start], color="0.6", lw=0.5, label="to learn from")
ax.plot(
    future, color="C0", lw=0.5, label=f"to test on: {len(future) * rare:.0f} exceedances expected"
)
ax.set(xlabel="day", ylabel="return", title="Does the test period hold both calm and storm?")
ax.legend()
plt.show()

# %% [markdown]
# ### Fit
#
# The baselines are lesson 3's. *Filtered* is EWMA with the normal quantile replaced by that of the
# past standardised returns. The two CAViaR models of lesson 9 are refitted eight times along the
# way.

# %%
window = min(250, start)
sigma = np.sqrt((returns**2).ewm(alpha=0.06).mean())
standardised = (returns / sigma.where(sigma > 0).shift(1)).iloc[20:]

var = {  # each day's value is the forecast for the day after it
    "historical": returns.rolling(window).quantile(level, interpolation="lower"),
    "EWMA": stats.norm.ppf(level) * sigma,
    "filtered": sigma * standardised.expanding().quantile(level, interpolation="lower"),
}
tomorrow = {name: q.iloc[-1] for name, q in var.items()}
var = {name: q.shift(1).loc[future.index] for name, q in var.items()}
for name, spec in [
    ("CAViaR, symmetric", "symmetric_absolute"),
    ("CAViaR, asymmetric", "asymmetric_slope"),
]:
    model = tr.CAViaR(level, spec, min_persistence=0)
    var[name] = tr.caviar.refit_forecasts(
        model, returns, start, step=len(future) // 8 + 1
    ).forecasts
    tomorrow[name] = model.fit(returns).forecast_next()

# %% [markdown]
# ### Check and rank

# %%
backtests = ev.rank({name: tr.scores.pinball(future, q, level) for name, q in var.items()})
backtests["at or below VaR (%)"] = {name: 100 * ev.coverage(future, q) for name, q in var.items()}
for label, test in [("Kupiec", ev.kupiec), ("dynamic quantile", ev.dynamic_quantile)]:
    backtests[label] = {name: test(future, q, level).pvalue for name, q in var.items()}
backtests.drop(columns="pvalue").round(4)

# %%
passed = {name: backtests.loc[name, ["Kupiec", "dynamic quantile"]].min() > 0.01 for name in var}
returns_choice, advice = recommend(backtests, passed, len(future) * rare)

fig, (left, right) = plt.subplots(1, 2, width_ratios=[2, 3], figsize=(8.6, 3.2))
tr.plots.ranking(left, backtests)
left.set(xlabel="pinball loss above the best", title="The ranking")
tr.plots.exceedances(right, future, var[returns_choice], level)
right.set(xlabel="day", ylabel="return", title=f"The choice: {returns_choice}")
right.legend(loc="upper right")
plt.show()

# %% [markdown]
# ### Recommend

# %%
spread = (
    f"All five together range from {min(tomorrow.values()):.3g} to {max(tomorrow.values()):.3g}."
)
Markdown(
    f"{advice.data} Its VaR at {100 * level:g}% for the next day is **{tomorrow[returns_choice]:.3g}**. {spread}"
)

# %% [markdown]
# On the S&P 500 from 2011 on, the asymmetric CAViaR wins clearly. In lesson 9 it could not be told
# from EWMA, at another level and with 2008 in the test. Both results are right. A ranking belongs
# to its level and its period, so say which they were.

# %% [markdown]
# ## Which model for which problem?
#
# | Your problem | Start with | Move on to | Lesson |
# |:--|:--|:--|:--|
# | One sample, no covariates | `value_at_risk`, `expected_shortfall`, a bootstrap | an extreme value model, beyond this course | [1](01_var_and_es.ipynb) |
# | A few covariates, and you must explain the result | `QuantileRegression`, `ShortfallRegression` | splines, `noncrossing=True` | [4](04_linear_qr_cte.ipynb), [7](07_noncrossing_quantiles.ipynb) |
# | Many small groups | `BuhlmannStraub` for means | `CredibleRisk` for tails | [5](05_credibility.ipynb), [6](06_credible_risk_measures.ipynb) |
# | Thousands of rows, effects that bend, several levels | `NonCrossingDualNetwork` | `MonotoneQuantileNetwork` for any level on demand | [7](07_noncrossing_quantiles.ipynb), [8](08_dual_network.ipynb) |
# | A price for positive claims | a gamma GLM | `CompositeTripletRegression` to price body and tail | [11](11_composite_triplet.ipynb), [12](12_choosing_the_score.ipynb) |
# | One VaR through time | EWMA, filtered | `CAViaR` | [3](03_judging_forecasts.ipynb), [9](09_caviar.ipynb) |
# | A whole distribution through time | quantile regression, sorted | `CAViaR` with a penalty | [10](10_crossing_penalty.ipynb) |
#
# Whichever you choose, count the points in the tail first. With fewer than about ten for each
# coefficient, lower the level, drop covariates, or pool.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: claims that are mostly zero
#
# Most policies have no claim. The usual way to use a model of positive claims is in two parts: a
# probability `p` of any claim, and the distribution of a claim given that there is one. To get the
# VaR of the *policy* at level `tau`, at which level must you read the quantile of the positive
# claims? Return 0 if the VaR is zero.


# %%
def level_among_claims(tau, p):
    return ...


check("13-zeros", level_among_claims)

# %% [markdown]
# ### Exercise 2: spot the leak
#
# You are pricing next year's policies. Which of these steps make the test score too optimistic?
# Answer `True` for a leak.

# %%
leaks = {
    "using the days from report to settlement as a covariate": ...,
    "splitting rows at random when a customer has a row for each year": ...,
    "using the customer's claims of earlier years as a covariate": ...,
    "trying forty settings and reporting the best test score": ...,
}

check("13-leaks", leaks)

# %% [markdown]
# ### Your report
#
# Now run both paths on a file of your own, or Path A on the flights. Save them with
# `tr.datasets.load_flights().eval("day = 7 * month + weekday").to_csv("flights.csv", index=False)`,
# and set `response` to `"delay"`, `group` to `"day"` and `tau` to 0.95. Write half a page for a
# reader who has not taken this course:
#
# 1. the figure that they asked for, in their units;
# 2. the model, and what it beat;
# 3. how you tested it, and how many tail points the test had;
# 4. where it should not be trusted.

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/13_capstone.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("13")

# %% [markdown]
# ## What to remember
#
# - Decide what you are estimating, and choose a consistent score, before you fit anything.
# - Most bad results come from the data or the split, not from the model.
# - Always run a simple baseline, and report differences with their intervals.
# - Count the points in the tail.
#
# **Sources.** The medical expenses are RAND's, through the R package sampleSelection, and the index
# comes from the Python package arch.
#
# **Next:** to see how the four papers behind this course stand up to a second look, open the
# replications of [Pitselis](replications/pitselis.ipynb), [Szendrei](replications/szendrei.ipynb)
# and [Fissler, Merz and Wüthrich](replications/fissler.ipynb). The fourth is repeated on simulated
# data in [lesson 8](08_dual_network.ipynb).
