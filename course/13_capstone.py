# %% [markdown]
# # 13 · Capstone: your own data
#
# Your manager has sent you a spreadsheet and one question: *how large can the loss be, and how sure
# are we?* Nobody has cleaned the file, nobody knows the true answer, and nobody has told you which
# method to use.
#
# This notebook is a template for that day. Path A is for claims, and path B for a series of
# returns. Each ends in a report that you could send back. The library does the fitting. You decide
# what to estimate, how to test it, and how much the evidence supports.
#
# **You will be able to**
#
# - adjust claims for zeros, inflation, deductibles, unequal exposure and limits;
# - decide when the sample's own VaR and ES are enough, and when to extrapolate;
# - choose a model by a rule that you fixed in advance, and backtest it;
# - write a report that claims no more than the evidence.
#
# **Time:** about 300 minutes for the core path, 20 for optional parts, 90 for the project.
#
# **Builds on:** lessons [1](01_var_and_es.ipynb) to [4](04_linear_qr_cte.ipynb). It also uses models
# from other lessons, and says in a sentence what each one does.
#
# ## The one cell to change
#
# Run the notebook once as it is. Then put your CSV or Excel file in this folder, describe it below,
# and choose *Run → Run All Cells*. A path whose `file` is `None` runs on its example. Paragraphs that
# begin with "In the example" do not apply to your file. You can delete the path that you do not need.
# Your file never leaves your computer, and `tailrisk update` keeps these settings.

# %% tags=["settings"]
CLAIMS = {
    "file": None,  # such as "claims.xlsx"
    "options": {},  # for read_table, if it asks: {"decimal": ","}, say
    "leave_out": {},  # rows to drop, by their value in a column: {"region": ["Total"]}, say
    "response": "paid",  # the column with the amounts
    "unit": "units of the file",  # such as "euros"
    "row": "claim",  # or "policy", if policies without a claim have a row too
    "tau": 0.995,
    "covariates": None,  # a list of columns, [] for none, or None for all others
    "group": None,  # a column that labels the rows of one customer or one event
    "segment": None,  # a column of many small groups to compare, such as brokers
    "date": None,  # a column of dates or years
    "blank_is_zero": False,  # does an empty amount mean "no claim"?
    "inflation": 0.0,  # the yearly growth of losses, such as 0.04; it needs a date
    "deductible": None,  # already subtracted from each amount: a number or a column
    "limit": None,  # the most that is paid on a row: a number or a column
    "sum_insured": None,  # a column with the value of the property, which no loss can exceed
    "exposure": None,  # a column with each policy's time on cover, in years
    "threshold": None,  # where the Pareto tail begins; None chooses it from the data
    "networks": True,  # False is much quicker
}

RETURNS = {
    "file": None,  # such as "prices.csv"
    "options": {},
    "column": "close",  # prices or returns
    "date": "date",  # or None
    "prices": None,  # True or False; None decides from the data
    "changes": False,  # True for changes of price, if a price can be zero or negative
    "unit": "units of the file",  # of the column, such as "percent" or "dollars a barrel"
    "tau": 0.025,  # 0.975 if you lose when the series rises
}

# %%
import textwrap
import warnings
from contextlib import contextmanager

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()

# %% [markdown]
# ## Rules for both paths
#
# If you choose your rules after you have seen the results, you will tend to choose those that give
# the answer you expected. So we fix them now.

# %% [markdown]
# > **Recipe 13.1** (Choosing a model; ours). Test all candidates on the same held-out data.
# >
# > 1. Count the exceedances of VaR. With fewer than 50, their expected number is
# >    uncertain by more than a quarter, and a test finds only large errors.
# > 2. Take the smallest p-value of a model's calibration tests. Below 1% the model is *rejected*,
# >    from 1% to 5% it is *borderline*, and otherwise it is *not rejected*.
# > 3. A model is *tied* with the best if the 95% confidence interval of their difference in score
# >    includes zero.
# > 4. Choose the simplest tied model that is not rejected. If there is none, choose the simplest
# >    tied model that is borderline, or else the best score, and say so in the report.

# %% [markdown]
# We reject at 1% because we run several tests: with three, even a correct model is borderline or
# rejected up to one time in seven. We prefer the simplest model because it is the easiest to explain
# and to check. It need not be the most accurate, since a short test ties almost everything.

# %%
ENOUGH = 50
REJECT = 0.01
BORDERLINE = 0.05


def choose(ranking, smallest_pvalues):
    """`smallest_pvalues` lists the models from the simplest on."""
    for required in (BORDERLINE, REJECT):
        for name, pvalue in smallest_pvalues.items():
            if ranking.loc[name, "low"] <= 0 and pvalue >= required:
                return name
    return ranking.index[0]


# %% [markdown]
# A warning that scrolls past is lost, so `noting` keeps the library's warnings in a list for the
# report. Both paths use the bootstrap of lesson 1. Rows that belong together, such as one customer's
# years, form a *unit* and are drawn together. Every interval here is a 95% confidence interval.

# %%
DRAWS = 400


@contextmanager
def noting(messages):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tr.TailRiskWarning)
        yield
    messages.extend(str(warning.message) for warning in caught)


def empirical(y, tau, tail="upper"):
    return tr.value_at_risk(y, tau), tr.expected_shortfall(y, tau, tail)


# %%
def bootstrap(measures, units):
    """`measures(rows)` returns VaR and ES from the rows with these numbers."""
    rng = np.random.default_rng(13)
    codes, labels = pd.factorize(units)
    rows = np.arange(len(units))
    draws = []
    for _ in range(DRAWS):
        times = np.bincount(rng.integers(len(labels), size=len(labels)), minlength=len(labels))
        with noting([]):  # the estimate itself gives any warning, once
            draws.append(measures(np.repeat(rows, times[codes])))
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame({"estimate": measures(rows), "low": low, "high": high}, ["VaR", "ES"])


# %% tags=["drawing"]
# Format numbers and sentences for the reports.
def tell(lines, heading=None):
    if heading:
        print(f"\n{heading}")
    for line in dict.fromkeys(lines):  # each once
        print(textwrap.fill(line, 96, initial_indent="• ", subsequent_indent="  "))


def rounded(x):
    return f"{float(f'{x:.3g}'):,.12g}".replace("inf", "infinite")


def with_interval(row):
    estimate, low, high = row["estimate"], row["low"], row["high"]
    if np.isinf(estimate):
        return "no finite estimate, because the fitted tail has no mean"
    if np.isinf(high):
        return f"{rounded(estimate)} (from {rounded(low)}, with no upper bound)"
    return f"{rounded(estimate)} ({rounded(low)} to {rounded(high)})"


def verdict(pvalue, kind="smallest"):
    if pvalue < REJECT:
        return f"rejected ({kind} p-value {pvalue:.2g})"
    if pvalue < BORDERLINE:
        return f"borderline ({kind} p-value {pvalue:.2g})"
    return f"not rejected ({kind} p-value {pvalue:.2g})"


def comparison(ranking):
    rivals = ranking.iloc[1:]
    tied = ", ".join(rivals.index[rivals["low"] <= 0]) or "none"
    beaten = ", ".join(rivals.index[rivals["low"] > 0]) or "none"
    return f"The best score: {ranking.index[0]}. Tied with it: {tied}. Worse: {beaten}."


# %% [markdown]
# ## Path A, first sitting: making claims comparable
#
# ### Read the file
#
# The example is simulated, so that we can check the answer. It has six years of policies on shops
# and workshops, sold through 60 brokers. A policy has a 30% chance of a loss in a full year. The
# file shows only what was *paid*, after a deductible and up to a limit.


# %% tags=["drawing"]
# Simulate the example.
def simulate_policies(n, rng):
    policies = pd.DataFrame({"year": rng.integers(2019, 2025, n)})
    policies["area"] = rng.integers(50, 300, n)
    policies["trade"] = rng.choice(["shop", "workshop"], n)
    policies["broker"] = rng.choice(60, n, p=rng.dirichlet(np.full(60, 3)))
    policies["cover"] = rng.uniform(0.1, 1.5, n).clip(max=1).round(2)
    policies["deductible"] = rng.choice([250, 500], n)
    policies["limit"] = rng.choice([12_000, 30_000], n)
    scale = 20 * policies["area"] * policies["trade"].map({"shop": 1, "workshop": 1.5})
    scale *= rng.lognormal(0, 0.25, 60)[policies["broker"]]
    has_loss = rng.uniform(size=n) < 0.3 * policies["cover"]
    loss = np.where(has_loss, scale * rng.pareto(3, n), 0) / 1.06 ** (2024 - policies["year"])
    policies["paid"] = (loss - policies["deductible"]).clip(0, policies["limit"]).round(2)
    return policies, scale


def true_measures(scale, tau):
    """VaR and ES of a year's loss, which exceeds x with probability 0.3 (1 + x / scale)^-3."""
    var = optimize.brentq(lambda x: np.mean(0.3 / (1 + x / scale) ** 3) + tau - 1, 0, 1e9)
    return np.array([var, var + np.mean(0.15 * scale / (1 + var / scale) ** 2) / (1 - tau)])


# %% name="file"
claim_notes = []
if CLAIMS["file"]:
    with noting(claim_notes):
        table = tr.read_table(CLAIMS["file"], **CLAIMS["options"])
else:
    table, true_scale = simulate_policies(30_000, np.random.default_rng(13))
    CLAIMS.update(response="paid", unit="euros", row="policy", segment="broker", date="year")
    CLAIMS.update(inflation=0.06, deductible="deductible", limit="limit", exposure="cover")
    CLAIMS.update(group=None)
table.tail()

# %% [markdown]
# Look at the *last* rows of your file: a row of totals would count as the largest claim. The setting
# `leave_out` drops rows. `tr.read_table` handles semicolons, decimal commas and titles, and if a file
# can be read in two ways, it stops and names the option to set. `prepare_claims` then looks for
# problems in the columns, and reports all that it does. An empty limit or deductible means none.

# %% tags=["drawing"]
# Drop the rows in `leave_out`, and stop at a total or at settings that contradict each other.
response = CLAIMS["response"]
tau = CLAIMS["tau"]
for name, unwanted in CLAIMS["leave_out"].items():
    if name not in table:
        raise ValueError(f"leave_out names {name!r}, but the columns are {list(table)}.")
    is_unwanted = table[name].isin(unwanted if isinstance(unwanted, list) else [unwanted])
    claim_notes.append(f"As set in leave_out, {is_unwanted.sum():,} row(s) are dropped by {name}.")
    table = table[~is_unwanted]
    claim_notes = [note for note in claim_notes if "a total" not in note or not is_unwanted.any()]

if response in table.select_dtypes("number") and table[response].nunique() > 10:
    largest = float(table[response].max())
    if np.isclose(table[response].sum(), 2 * largest, rtol=1e-4, atol=0):
        remedy = {response: [largest]}
        raise ValueError(f"One amount is the total of the others. Set leave_out to {remedy}.")
if not 0.5 <= tau < 1 or CLAIMS["row"] not in ("claim", "policy"):
    raise ValueError('Path A needs a tau from 0.5 to below 1, and "claim" or "policy" as its row.')
if CLAIMS["inflation"] and not (CLAIMS["date"] and abs(CLAIMS["inflation"]) < 1):
    raise ValueError("Inflation needs a date column, and a rate such as 0.04 for 4%.")
if CLAIMS["exposure"] and CLAIMS["row"] == "claim":
    raise ValueError('Exposure needs a row for every policy. Set row to "policy", or drop it.')

# %%
roles = ["group", "segment", "date", "deductible", "limit", "sum_insured", "exposure"]
helpers = [CLAIMS[role] for role in roles if isinstance(CLAIMS[role], str)]
blanks = {CLAIMS["limit"]: np.inf, CLAIMS["deductible"]: 0}
if CLAIMS["blank_is_zero"]:
    blanks[response] = 0
data, notes = tr.datasets.prepare_claims(
    table.fillna(blanks), response, CLAIMS["covariates"], keep=helpers
)
claim_notes += notes
tell(claim_notes)

# %% [markdown]
# Now ask of each column: *would I know this before the claim?* The number of days in hospital
# predicts a medical bill very well, but is unknown when the price is set. Using such a column is
# called **leakage**, and software finds only the most obvious cases.
#
# ### Five adjustments
#
# The rows of a claims file come from different years and have different terms. We restate them all
# to answer one question: *what would a row cost at the latest prices, for a full year, under one
# deductible and without a limit?* Actuaries call these **as-if** losses. An adjustment that you did
# not set changes nothing.
#
# #### 1. Keep the zeros
#
# Most policies have no claim. If you drop them, you estimate the **severity**: the size of a
# claim, given that there is one. That is a different question, so the report says which population
# it describes. With many zeros, VaR can be zero and only ES is informative.

# %% [markdown]
# > **Proposition 13.2** (A loss that is usually zero). Let $Y$ be zero with probability $1 - p$, and
# > otherwise equal to a severity $X > 0$ with a finite mean. Then $P(Y > x) = p\,P(X > x)$ for all
# > $x \ge 0$. At every level $0 < \tau \le 1 - p$,
# >
# > $$\mathrm{VaR}_\tau(Y) = 0, \qquad \mathrm{ES}_\tau(Y) = \frac{p\,E[X]}{1 - \tau}.$$
#
# <details><summary>Proof</summary>
#
# $Y$ exceeds $x \ge 0$ only if there is a claim and the claim exceeds $x$. Since $P(Y \le 0) = 1 - p
# \ge \tau$, VaR is zero. Proposition 1.4 then gives $\mathrm{ES}_\tau = E[Y] / (1 - \tau)$. ∎
#
# </details>

# %% [markdown]
# #### Exercise 1: claims that are mostly zero
#
# Suppose that you have only a model of the positive claims, and the probability `p` that a policy
# has one. To get the VaR of the *policy* at level `tau`, at which level must you read the quantile
# of the positive claims? Return 0 if the VaR is zero.


# %%
def level_among_claims(tau, p):
    return ...


check("13-zeros", level_among_claims)

# %% [markdown]
# #### 2. Bring every loss to the latest prices
#
# This is called *trending*. At 6% a year, a loss of 10,000 five years ago would cost 13,382 today.
# Without this adjustment the old years make us underestimate the risk. Take the rate from an index
# of repair costs or wages, since a few large claims can create or hide a trend in your own file.
# To price next year, add that year's inflation too.

# %%
growth = pd.Series(1.0, data.index)
if CLAIMS["date"]:
    dates = data[CLAIMS["date"]]
    if pd.api.types.is_datetime64_any_dtype(dates):
        years_ago = (dates.max() - dates).dt.days / 365.25
        period = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    elif pd.api.types.is_numeric_dtype(dates) and dates.between(1800, 2200).all():
        years_ago = dates.max() - dates
        period = f"{dates.min():g} to {dates.max():g}"
    else:
        raise ValueError("The date column must hold dates, or years such as 2024.")
    growth = (1 + CLAIMS["inflation"]) ** years_ago

# %% [markdown]
# #### 3. Move every row to one deductible
#
# The terms of a policy hide two kinds of information.

# %% [markdown]
# > **Definition 13.3** (Deductible, limit, truncation and censoring). On a **ground-up loss** $X$, a
# > policy with the deductible $d$ and the limit $m$ pays
# >
# > $$Y = \min\big((X - d)_+,\, m\big).$$
# >
# > $Y$ is the payment *per loss*, and $Y$ given $X > d$ is the payment *per payment*. If losses up to
# > $d$ are not recorded, the data are **left-truncated** at $d$. A payment of $m$ shows only that
# > $X \ge d + m$: that loss is **right-censored**.

# %% [markdown]
# Adding the deductible back recovers the losses that we see, but not those that were never recorded.
# Above the *highest* deductible, however, every row is complete. So that becomes the common one.
#
# Inflation acts on the loss, not on the payment. A payment of 1,000 over a deductible of 250 was a
# loss of 1,250. Five years later it is 1,673. The highest deductible, 500 in the oldest year, has
# become 669. So the restated payment is 1,004. This treats each amount as one loss. If a policy can
# have several, each with its own deductible, give each claim a row.
#
# A few very high deductibles would cost us most of the other rows. So we take the highest among 99%
# of the rows, and leave the rest out.


# %%
def column_or_number(role, default):
    if isinstance(CLAIMS[role], str):
        return data[CLAIMS[role]].astype(float)
    return pd.Series(CLAIMS[role] or default, data.index, dtype=float)


paid = data[response].astype(float)
deductible = column_or_number("deductible", 0)
limit = column_or_number("limit", np.inf)
highest = deductible.quantile(0.99, interpolation="higher")
is_usual = deductible <= highest
common_deductible = (growth * deductible)[is_usual].max()
y = growth * (paid + deductible) - common_deductible
cap = growth * (limit + deductible) - common_deductible  # the limit, restated in the same way
sum_insured = growth * column_or_number("sum_insured", np.inf)

# %% [markdown]
# A policy whose loss is below the common deductible becomes a zero. In a file of *claims* such a row
# is dropped, because the same loss under the highest deductible would not have been recorded.

# %%
usable = is_usual & (cap > 0)
if common_deductible > 0:
    y = y.clip(lower=0)
    if CLAIMS["row"] == "claim":
        usable &= y > 0
data = data[usable]
y = y[usable].to_numpy()
cap = cap[usable].to_numpy()
sum_insured = sum_insured[usable].to_numpy()
at_limit = np.isclose(paid, limit, rtol=2e-4, atol=0)[usable]
print(f"The common deductible is {common_deductible:,.0f}. {at_limit.sum():,} rows are at a limit.")

# %% tags=["drawing"]
# Note the rows that were left out, and check the limits.
if (paid > 1.0002 * limit).any():
    raise ValueError("Some amounts exceed their limit. Give the most that is paid on a row.")
if (sum_insured <= 0).any() or (y > 1.0002 * sum_insured).any():
    raise ValueError("Each sum insured must be positive, and at least the amount of its row.")
if not is_usual.all():
    claim_notes.append(
        f"{(~is_usual).sum():,} row(s) have a deductible above {rounded(highest)} and are left out. "
        "The figures do not describe such risks."
    )
if (is_usual & ~usable).any():
    claim_notes.append(
        f"{(is_usual & ~usable).sum():,} of {len(paid):,} rows end below the common deductible and "
        f"are left out. The cause is the deductible of {rounded(highest)} on "
        f"{(deductible == highest).sum():,} rows. To use a lower one, put those in leave_out."
    )

# %% [markdown]
# #### Exercise 2: inflation under fixed terms
#
# An insurer leaves its `deductible` and its `limit`, the most that it pays on a loss, unchanged.
# Every entry of `losses` grows by `rate`. By what share does the total payment grow? Guess first
# whether a deductible alone makes that more or less than `rate`, and then a limit alone.


# %%
def payment_growth(losses, deductible, limit, rate):
    return ...


check("13-fixed-terms", payment_growth)

# %% [markdown]
# For a distribution, the same calculation uses the **limited expected value** $E[\min(X, x)]$.

# %% [markdown]
# > **Proposition 13.4** (Expected payment under inflation). Let the loss $X \ge 0$ grow by the factor
# > $g > 0$, while the deductible $d \ge 0$ and the finite limit $m$ stay fixed. With the limited
# > expected value $L(x) = E[\min(X, x)]$, the expected payment per loss is
# >
# > $$E\big[\min\big((gX - d)_+,\, m\big)\big] = g \left( L\Big(\frac{d + m}{g}\Big) - L\Big(\frac{d}{g}\Big) \right).$$
#
# <details><summary>Proof</summary>
#
# The payment equals $\min(gX, d + m) - \min(gX, d)$, as the three cases $gX \le d$, $d < gX \le d + m$
# and $gX > d + m$ show. Use $\min(gX, x) = g \min(X, x / g)$ in each term, and take expectations. ∎
#
# </details>

# %% [markdown]
# #### 4. Exposure changes the probability of a loss, not its size
#
# A shop that is insured for half a year has about half the chance of a fire, but the fire is no
# smaller. So never divide an amount by its exposure: one fire in a week of cover would become 52
# times as large. Change the level instead.
#
# Say that 1,000 rows add up to 800 years on cover. The 99.5% VaR of a year is exceeded about 4 times
# in 800 years, so by 4 rows in 1,000. We read the rows at 99.6%.

# %% [markdown]
# > **Proposition 13.5** (The level for a part of a year). Let losses arrive as a Poisson process with
# > a constant rate, and have independent sizes from one distribution. Let $M_t$ be the largest loss in
# > $t$ years, or zero if there is none. If $P(M_1 \le q) = \tau$ for some $q \ge 0$, then
# >
# > $$P(M_t > q) = 1 - \tau^t \approx t\,(1 - \tau) \quad \text{for } \tau \text{ near } 1.$$
#
# <details><summary>Proof</summary>
#
# The losses above $q$ form a Poisson process with some rate $\lambda$. So $P(M_t \le q) =
# \exp(-\lambda t) = P(M_1 \le q)^t$. The approximation is the tangent at $\tau = 1$. ∎
#
# </details>

# %% [markdown]
# So we multiply the tail probability $1 - \tau$ by the mean exposure. This assumes that a bad year
# comes from one large loss, not from many small ones. If a large loss *ends* the cover, give the time
# that was agreed.

# %%
exposure = column_or_number("exposure", 1)
if exposure.min() < 0 or not 0 < exposure.median() <= 1:
    raise ValueError("Exposure must be in years, and mostly 1 or less. Convert days or months.")

row_level = 1 - (1 - tau) * exposure.mean()
print(f"The mean exposure is {exposure.mean():.2f}, so we read the rows at {row_level:.4f}.")

# %% [markdown]
# #### 5. Treat an amount at its limit as censored
#
# Taking it as the whole loss cuts off the tail, and dropping the row is worse. `tr.ParetoTail`,
# from [lesson 15](15_beyond_the_data.ipynb), fits a generalised Pareto distribution above a
# threshold, and raises the threshold until the fit agrees with the sample. A censored row enters
# the likelihood with the probability of exceeding its limit. Below the threshold, the estimator of
# [Kaplan and Meier (1958)](bibliography.md#kaplan-1958) allows for the censored rows. The *shape*
# is lesson 1's $\xi$: from 0.5 on the variance is infinite, and from 1 on so is ES.

# %%
claim_warnings = []
with noting(claim_warnings):
    pareto = tr.ParetoTail(CLAIMS["threshold"]).fit(y, limit=cap)
shape = pareto.summary().loc["shape"]
print(f"{pareto.n_excesses_:,} rows exceed the threshold of {rounded(pareto.threshold_)}.")
print(f"The shape is {with_interval(shape)}.")
tell(claim_warnings)

# %% [markdown]
# The other models do not allow for censoring. For them we replace each censored amount by a draw from
# the fitted distribution beyond its limit. These draws are assumptions, and the report counts them.
#
# All this assumes that a limit says nothing about the risk. If larger risks buy higher limits, run
# each band of limits separately. The value of a property is different from a limit: a total loss is
# not censored, since no larger loss is possible. Give that column as `sum_insured`.

# %%
rng = np.random.default_rng(13)
completed = y.copy()
if at_limit.any():
    uniform = (rng.permutation(at_limit.sum()) + 0.5) / at_limit.sum()  # evenly spread
    beyond = np.minimum(pareto.survival(y[at_limit]) * uniform, 0.5)
    drawn = np.minimum(pareto.value_at_risk(1 - beyond), sum_insured[at_limit])
    completed[at_limit] = np.maximum(drawn, y[at_limit])

# %% [markdown]
# ## Path A, second sitting: from the estimate to the report
#
# ### The sample's own figures, or a fitted tail?
#
# > **Predict.** How far can you raise the level before fewer than 50 rows lie beyond the VaR? What
# > happens to the interval from there on?
#
# The figure allows for the exposure: its probabilities are those of a full year.

# %% tags=["drawing"] name="tail-slider"
# Draw the tail and its fit, with a slider for the level.
from matplotlib.ticker import LogLocator

taus = np.array([0.99, 0.995, 0.998, 0.999, 0.9995, 0.9999, 0.99999])
taus = taus[(1 - taus) * exposure.mean() < pareto.share_]
with noting([]):
    var_rows = pareto.summary(1 - (1 - taus) * exposure.mean()).iloc[2::2]
tail_fits = var_rows.set_axis(taus).to_dict("index")
amounts = np.sort(y[y > 0])[::-1]
amount_shares = np.arange(1, len(amounts) + 1) / exposure.sum()
fitted_shares = np.geomspace(pareto.share_, 1e-5 * exposure.mean(), 50)
fitted_amounts = pareto.value_at_risk(1 - fitted_shares[1:])


def draw_tail(fig, tau):
    fit = tail_fits[tau]
    beyond = np.sum(amounts > fit["estimate"])
    ax = fig.subplots()
    ax.loglog(amounts, amount_shares, color="k", label="restated rows, cut off at any limit")
    ax.plot(fitted_amounts, fitted_shares[1:] / exposure.mean(), "--", label="Pareto tail")
    ax.plot([fit["low"], fit["high"]], [1 - tau, 1 - tau], color="C1", lw=3)
    ax.plot(fit["estimate"], 1 - tau, "o", color="C1", label="VaR, with its interval")
    ax.set(xlim=(np.median(amounts), 3 * max(fitted_amounts[-1], amounts[0])), ylim=(5e-6, 1))
    ax.minorticks_off()
    if ax.get_xlim()[1] < 300 * ax.get_xlim()[0]:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_major_formatter(lambda share, _: f"1 in {1 / share:,.0f}")
    ax.set_xlabel(f"amount ({CLAIMS['unit']})", parse_math=False)
    ax.set_ylabel("probability of a larger amount")
    ax.set_title(f"VaR is {with_interval(fit)}, and {beyond:,} rows are known to exceed it")
    ax.legend(loc="lower left")
    fig.set_label(
        "The survival function of the amounts, on log-log axes, and the Pareto tail that continues "
        f"it. At level {tau}, VaR is {with_interval(fit)}, with {beyond} rows beyond it."
    )


explore(draw_tail, tau=slider("level τ", list(tail_fits), start=list(tail_fits)[0]))

# %% [markdown]
# <details><summary>What the example shows</summary>
#
# At 99.5% over 50 rows lie beyond VaR, and at 99.8% fewer do. At 99.99% none is known to exceed VaR. The fit still
# gives a figure, but its interval grows, mostly upwards. From 12,000 on, the black curve falls below
# the fit, because the limits cut the amounts off.
#
# </details>
#
# We report the empirical VaR and ES if at least 50 rows lie beyond VaR and no limit was reached.
# Otherwise we report the Pareto tail. The other method stays as a second estimate. With a sum insured,
# the tail ends at the largest one, so ES is VaR plus the cost of the layer up to there, divided by the
# tail probability.


# %%
def bounded_tail(rows):
    fit = tr.ParetoTail(pareto.threshold_).fit(y[rows], limit=cap[rows])
    largest = sum_insured.max() - common_deductible
    var = min(fit.value_at_risk(row_level), largest)
    return var, var + fit.layer_cost(var, largest - var) / (1 - row_level)


units = data[CLAIMS["group"]].to_numpy() if CLAIMS["group"] else np.arange(len(y))
if len(pd.unique(units)) < 30:
    raise ValueError("A test needs dozens of rows or groups. Use a few labels as a covariate.")

# %%
answers = {}
with noting(claim_warnings):
    answers["the sample"] = bootstrap(lambda rows: empirical(completed[rows], row_level), units)
    if CLAIMS["sum_insured"]:
        answers["a Pareto tail"] = bootstrap(bounded_tail, units)
    else:
        answers["a Pareto tail"] = pareto.summary(row_level).iloc[2:].set_axis(["VaR", "ES"])

too_few = np.sum(y > answers["the sample"].loc["VaR", "estimate"]) < ENOUGH
method = "a Pareto tail" if too_few or at_limit.any() else "the sample"
answer = answers[method]
pd.concat(answers).map(rounded)

# %% [markdown]
# The next table shows what each adjustment did. For the example, it ends with the true values.

# %% name="adjustments"
with noting([]):
    steps = {
        "as paid": empirical(paid, tau),
        "at the latest prices": empirical(growth * paid, tau),
        "under one deductible": empirical(y, tau),
        "for a full year": empirical(y, row_level),
        f"without a limit, from {method}": answer["estimate"].to_numpy(),
    }
if not CLAIMS["file"]:
    steps["the truth"] = true_measures(true_scale, tau) - common_deductible
bridge = pd.DataFrame(steps, ["VaR", "ES"]).T
bridge.map(rounded)

# %% [markdown]
# In the example, the unadjusted file gives a VaR of 10,300 and an ES of 13,800. Inflation, exposure
# and the limits had each hidden some of the risk. The restated VaR of 13,500 is close to the true
# 14,100.
#
# In the example, the true ES of 25,000 lies *above* our interval. The estimated shape is 0.14, while
# the losses were drawn with 1/3. This is sampling error: of the seeds 13 to 32, this one gives the
# lowest ES, and on average they get it right. Your own file may be such a sample, and its table will
# have no last row to tell you.
#
# **Why** is the sample's interval for ES the shorter one in the example? Which should you report?
#
# <details><summary>A model answer</summary>
#
# The bootstrap treats the completed rows as observed. They were all drawn from one fitted shape, so
# it misses most of the uncertainty about that shape. The Pareto interval allows for it, so report
# that one. Even it assumes that the distribution holds above the highest limit, where there are no data.
#
# </details>

# %% [markdown]
# ### Split the rows
#
# So far we have described a row picked at random. Do some rows have more risk than others? To find
# out, we need test rows that are new in the same way as tomorrow's. With dates, we test on about the
# latest 30%. Otherwise each group goes wholly to one side. Recent claims are often still open, so use
# their estimated final cost, or leave those years out.

# %%
if CLAIMS["date"] and data[CLAIMS["date"]].nunique() > 1:
    dates = data[CLAIMS["date"]]
    share_up_to = dates.value_counts(normalize=True).sort_index().cumsum().iloc[:-1]
    last_to_learn = (share_up_to - 0.7).abs().idxmin()
    in_test = (dates > last_to_learn).to_numpy()
else:
    labels = rng.permutation(pd.unique(units))
    in_test = pd.Series(units).isin(labels[: int(0.3 * len(labels))]).to_numpy()
y_train = completed[~in_test]
y_test = completed[in_test]

# %% [markdown]
# The level that was asked for is often too high to test. So we compare the models at a **working
# level**: the highest that leaves 100 test rows in the tail, of which at most a quarter are censored.


# %%
def highest_level(least_share):
    """The highest usual level, up to tau, whose tail holds at least this share of the rows."""
    levels = [level for level in (0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999) if level < tau]
    return max([level for level in [*levels, tau] if 1 - level >= least_share], default=0.5)


working = highest_level(max(2 * ENOUGH / len(y_test), 4 * at_limit.mean()))
print(f"{len(y_train):,} rows to learn from and {len(y_test):,} to test on, at level {working}.")

# %% [markdown]
# A category with over 20 labels has too few exceedances for each. If you named no segment, the one
# with the most labels becomes the segment, and is pooled further down. The exposure and the sum
# insured are sizes, so they enter as logarithms. Even the median that fills a gap comes from the
# training rows alone. Only the tail that completed the censored rows has seen the test rows.

# %%
covariates = [name for name in data if name not in (response, *helpers)]
segment = CLAIMS["segment"]
label_counts = data[covariates].select_dtypes(exclude="number").nunique()
if segment is None and (label_counts > 20).any():
    segment = label_counts.idxmax()
    covariates.remove(segment)

X = data[covariates].fillna(data.loc[~in_test, covariates].median(numeric_only=True))
full_year = {}
if CLAIMS["exposure"]:
    X["log exposure"] = np.log(exposure.clip(lower=1 / 365))
    full_year = {"log exposure": 0.0}
if CLAIMS["sum_insured"]:
    X["log sum insured"] = np.log(sum_insured)
print("Covariates:", list(X))

# %% [markdown]
# ### Fit, test and rank
#
# The baseline ignores the covariates. The *gamma GLM*, the usual model of severity, fits the mean and
# takes the tail from a gamma distribution. The *multiplicative* and the *additive* model are lesson 4's
# regressions for VaR and ES, with and without the log link. The *dual network* of lesson 8 allows for
# curves and interactions, and the *triplet* of lesson 11 also fits the mean below VaR.

# %%
candidates = {}  # from the simplest on
if (y > 0).all():
    candidates["gamma GLM"] = tr.networks.GammaGLM(working)
if (y >= 0).all() and np.mean(y_train > 0) > 1 - working:
    candidates["multiplicative"] = tr.ShortfallRegression(working, link="log")
candidates["additive"] = tr.ShortfallRegression(working)
if CLAIMS["networks"]:
    candidates["dual network"] = tr.NonCrossingDualNetwork(working, random_state=0)
if CLAIMS["networks"] and (y > 0).all():
    candidates["triplet"] = tr.CompositeTripletRegression(working, random_state=0)
if X.empty:
    candidates = {}


def fit_options(name, rows):
    """A network holds rows back to decide when to stop, so it too must keep groups whole."""
    return {"groups": units[rows]} if name in ("dual network", "triplet") else {}


# %% [markdown]
# Each fitted model has a table `diagnostics_` of the checks that it ran on its training rows. We print
# the checks that failed.

# %%
model_warnings = {name: [] for name in ["no covariates", *candidates]}
with noting(model_warnings["no covariates"]):
    flat_q, flat_es = empirical(y_train, working)
forecasts = {"no covariates": (np.full(len(y_test), flat_q), np.full(len(y_test), flat_es))}

for name, model in candidates.items():
    with noting([]):
        model.fit(X[~in_test], y_train, **fit_options(name, ~in_test))
        forecasts[name] = model.predict(X[in_test]), model.predict_es(X[in_test])
    failed = model.diagnostics_.query("not passed")["message"]
    print(f"{name}: {len(failed)} of {len(model.diagnostics_)} checks failed.")
    tell(failed)

# %% [markdown]
# On the test rows, lesson 3's calibration table tests whether VaR and ES are right on average, and
# FZ0 ranks the models. An additive model can predict a negative ES, which has no logarithm. So below a
# quarter of the baseline's ES we continue the logarithm by a parabola. The score stays consistent, by
# Theorem 2.11.

# %%
h = tr.scores.continued_log(0.25 * abs(flat_es))
claim_scores = {}
tests = pd.DataFrame(columns=["above VaR (%)", "p, VaR", "p, ES"], dtype=float)
for name, (q, es) in forecasts.items():
    with noting(model_warnings[name]):
        bias = ev.calibration_table(y_test, q, working, upper_es=es, clusters=units[in_test])
    tests.loc[name] = [100 * np.mean(y_test > q), *bias["pvalue"]]
    claim_scores[name] = tr.scores.fissler_ziegel(y_test, q, es, working, h=h)

with noting(claim_warnings):
    ranking = ev.rank(claim_scores, lags=0, clusters=units[in_test])
claim_pvalues = tests[["p, VaR", "p, ES"]].min(axis=1)
claims_choice = choose(ranking, claim_pvalues)
ranking[["difference", "low", "high"]].join(tests).round(3)

# %% [markdown]
# A model can be right on average, yet too high for some rows and too low for others. So we test the
# chosen model again in five bands of its predicted ES. Five tests are five chances of a false alarm,
# so we multiply the smallest p-value by five (the Bonferroni correction). The result does not change
# the choice, but goes into the report.

# %%
chosen_q, chosen_es = forecasts[claims_choice]
with noting(model_warnings[claims_choice]):
    bands = ev.calibration_table(y_test, chosen_q, working, by=chosen_es, clusters=units[in_test])
bands_pvalue = min(len(bands) * bands["pvalue"].min(), 1)
by_band = f"Band by band, its VaR is {verdict(bands_pvalue, 'adjusted')}."
print(f"The choice is the model '{claims_choice}'. {by_band}")

# %% tags=["drawing"] name="claims-ranking"
# Draw the ranking, and the test in each band.
fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.2))
tr.plots.ranking(left, ranking)
left.set(xlabel="FZ0 above the best (95% interval)", title="An interval that reaches 0 is a tie")
numbers = np.arange(1, len(bands) + 1)
right.errorbar(numbers, 100 * (1 - working - bands["bias"]), 196 * bands["std_error"], fmt="o")
right.axhline(100 * (1 - working), color="k", lw=1)
right.set(xlabel="band, from the lowest predicted ES", ylabel="rows above their VaR (%)")
right.set(ylim=0, xticks=numbers, title=f"{claims_choice}: bars should meet the line")
fig.set_label(
    f"Left, each model's score with its interval; the best is {ranking.index[0]}. "
    f"Right, the share of test rows above the VaR of {claims_choice} in bands of risk."
)
plt.show()

# %% [markdown]
# In the example, all three models beat the baseline, and the test cannot tell them apart. So the rule
# takes the multiplicative model, which also passes in every band. That agrees with the simulation, in
# which the effects of area, trade and exposure multiply.
#
# We now fit the chosen model again, on *all* rows. If the level that was asked for lies beyond the
# working level, `tr.ExtrapolatedTail` extends the model with a Pareto tail. The model gives the start
# and the scale of each row's tail, and all rows share one shape. We show three rows for a full year:
# those at the 5th, 50th and 95th percentile of VaR.

# %% name="profiles"
profiles = pd.DataFrame(columns=["VaR", "ES"], dtype=float)
if claims_choice in candidates:
    final = candidates[claims_choice]
    if working < tau:
        final = tr.ExtrapolatedTail(final, tau)
    with noting(model_warnings[claims_choice]):
        final.fit(X, completed, **fit_options(claims_choice, slice(None)))
        X_year = X.assign(**full_year)
        each = pd.DataFrame({"VaR": final.predict(X_year), "ES": final.predict_es(X_year)})
    each = each.clip(upper=sum_insured, axis=0).clip(lower=min(y.min(), 0)).sort_values("VaR")
    for name, share in {"low": 0.05, "median": 0.5, "high": 0.95}.items():
        profiles.loc[f"{name} risk"] = each.iloc[int(share * len(each))]
profiles.map(rounded)

# %% [markdown]
# ### Many small groups (optional)
#
# Which brokers bring the worst risks? Each has only a few exceedances, so a ranking by their own VaRs
# is mostly noise. `tr.CredibleRisk`, from [lesson 6](06_credible_risk_measures.ipynb), shrinks each
# group's figure towards the portfolio's. That reduces the variance, but not the bias of an estimate
# from very few exceedances. So we take a level at which the median group has ten, and first test
# whether pooling helps.

# %%
if segment:
    segments = data[segment].to_numpy()
    segment_level = highest_level(10 / data[segment].value_counts().median())
    with noting([]):  # the fit to all rows gives any warning
        pooled = tr.CredibleRisk("var", segment_level).fit(None, y_train, segments[~in_test])
        flat = tr.value_at_risk(y_train, segment_level)
        own = pd.Series(y_train).groupby(segments[~in_test]).agg(tr.value_at_risk, segment_level)
    rivals = {
        "credibility": pooled.predict(None, segments[in_test]),
        "each group alone": own.reindex(segments[in_test]).fillna(flat).to_numpy(),
        "one VaR for all": flat,
    }
    losses = {name: tr.scores.pinball(y_test, q, segment_level) for name, q in rivals.items()}
    segment_ranking = ev.rank(losses, lags=0, clusters=units[in_test])
    tell([f"The level is {segment_level}.", comparison(segment_ranking)])

# %%
league = pd.DataFrame()
if segment:
    years = exposure.to_frame("years") if full_year else None  # the only covariate
    at = pd.DataFrame({"years": [1.0]}) if full_year else None
    with noting(claim_warnings):
        pooled.fit(years, completed, segments)
        league = pooled.summary(at, confidence=0.95).sort_values("credible", ascending=False)
    league = league[["weight", "individual", "credible", "low", "high"]]  # the weight counts rows
league.head().map(rounded)

# %% [markdown]
# `individual` is a group's own VaR for a full year, and `credible` the pooled one.
#
# In the example, broker 7 has the highest VaR of its own, but few rows, so pooling reduces it by over
# 40%. The intervals overlap widely, and the test is a three-way tie. This file cannot identify the
# worst broker.

# %% [markdown]
# ### The report

# %% [markdown]
# > **Recipe 13.6** (What a report of tail risk states; ours).
# >
# > 1. The figure, with its measure, level, unit and confidence interval.
# > 2. The population or the horizon, the prices and the terms to which it applies.
# > 3. The source of the data, and every row that was left out or changed.
# > 4. The evidence: the number of exceedances, the test on held-out data, and a second estimate.
# > 5. The assumptions that could change a decision, and what was not tested.

# %% tags=["drawing"]
# Write the report on the claims, as plain text.
what = f"one {CLAIMS['row']}" + (" for a full year" if CLAIMS["exposure"] else "")
population = f"Population: {what}, picked at random from the file's {len(y):,}"
population += f", dated {period}." if CLAIMS["date"] else ". No dates were given."
claim_figures = [
    f"{name} at {100 * tau:g}% of {response}, in {CLAIMS['unit']}: {with_interval(row)}."
    for name, row in answer.iterrows()
]
claim_figures.append(f"{population} Its amounts run from {rounded(y.min())} to {rounded(y.max())}.")
claim_figures.append(f"These figures are for one {CLAIMS['row']}, not for the portfolio's total.")
if CLAIMS["inflation"]:
    claim_figures.append(f"At the last date's prices, with {CLAIMS['inflation']:.1%} inflation.")
if common_deductible > 0:
    claim_figures.append(f"Only the part above a deductible of {common_deductible:,.0f} counts.")
if CLAIMS["limit"]:
    claim_figures.append("No limit is applied. A policy with a limit pays no more than that.")
for name, row in profiles.map(rounded).iterrows():
    claim_figures.append(f"A {name}, by the model '{claims_choice}': VaR {row.VaR}, ES {row.ES}.")
if not profiles.empty:
    claim_figures.append("Low, median and high risk: 5%, 50% and 95% of the rows have a lower VaR.")

is_beyond = y > answer.loc["VaR", "estimate"]
seen = is_beyond.sum()
seen_in_test = np.sum(y[in_test] > chosen_q)
claim_evidence = [f"The figures come from {method}. {seen:,} rows are known to exceed that VaR."]
if CLAIMS["group"]:
    sources = len(pd.unique(units[is_beyond]))
    claim_evidence.append(f"They belong to {sources:,} different values of {CLAIMS['group']}.")
for name, other in answers.items():
    if name != method:
        pair = f"VaR: {with_interval(other.loc['VaR'])}. ES: {with_interval(other.loc['ES'])}"
        claim_evidence.append(f"A second estimate comes from {name}. {pair}.")
claim_evidence += [
    f"The Pareto shape is {with_interval(shape)}, from {pareto.n_excesses_:,} rows above "
    f"{rounded(pareto.threshold_)}.",
    f"Tested at {100 * working:g}% on {len(y_test):,} held-out rows, {seen_in_test:,} above VaR: "
    f"the model '{claims_choice}' is {verdict(claim_pvalues[claims_choice])}.",
]
if candidates:
    claim_evidence += [by_band, comparison(ranking)]
if segment:
    top = with_interval(league.iloc[0].rename({"credible": "estimate"}))
    overlaps = np.sum(league["high"].iloc[1:] >= league["low"].iloc[0])
    claim_evidence.append(
        f"Pooled by {segment}, the highest VaR at {100 * segment_level:g}% is that of "
        f"{league.index[0]}: {top}. That interval overlaps {overlaps} of the other "
        f"{len(league) - 1}. {comparison(segment_ranking)}"
    )

applies = {
    "The test rejects the model. Look for a trend.": claim_pvalues[claims_choice] < REJECT,
    "The model misses in a band of risk. Do not price single rows by it.": (
        bands_pvalue < BORDERLINE
    ),
    f"With {seen} rows beyond it, the figure rests largely on assumptions.": seen < ENOUGH,
    "The variance may be infinite: the sample's ES tends to be too low, its interval too short.": (
        shape["high"] >= 0.5
    ),
    "The tail may have no mean, so ES may be infinite. Rely on VaR, or give a sum insured.": (
        shape["high"] >= 1 and not CLAIMS["sum_insured"]
    ),
    "The tail ends at the largest sum insured, and each row's figures at its own. "
    "That errs on the high side for ES.": CLAIMS["sum_insured"],
    "The interval assumes independent rows, and a Pareto tail above this threshold.": (
        method == "a Pareto tail"
    ),
    f"{at_limit.sum():,} rows are at a limit. The part above it is drawn from the fitted tail.": at_limit.any(),
    "The test is of the model for single rows, not of the first two figures.": bool(candidates),
    f"Nothing was tested at {100 * tau:g}% itself.": working < tau,
    "The test saw too few exceedances to find any but a large error.": seen_in_test < ENOUGH,
    "The figures by risk have no intervals, and are the least certain.": not profiles.empty,
    "If several losses in a year are common, the figures are too low.": exposure.mean() < 1,
    "The level is a share of claims, not of years.": CLAIMS["row"] == "claim",
    "Every row is taken to have had the same time on cover.": (
        CLAIMS["row"] == "policy" and not CLAIMS["exposure"]
    ),
    "No allowance is made for inflation.": not CLAIMS["inflation"],
    "No allowance is made for claims that are still open or unreported.": True,
}
claim_caveats = claim_warnings + model_warnings[claims_choice]
claim_caveats += [caveat for caveat, condition in applies.items() if condition]

print(f"REPORT ON {CLAIMS['file'] or 'THE SIMULATED EXAMPLE, NOT ON A FILE OF YOURS'}")
tell(claim_notes or ["Nothing unusual was noticed."], "THE DATA")
tell(claim_figures, "HOW LARGE CAN THE LOSS BE? (95% intervals in brackets)")
tell(claim_evidence, "EVIDENCE")
tell(claim_caveats, "CAVEATS")

# %% [markdown]
# These figures are for **one row**: one claim, or one policy's year. An insurer's capital depends on
# the *total* of a year, and its VaR is not this VaR times the number of rows.
# [Lesson 16](16_the_years_total.ipynb) takes that step.
#
# ## Path B, third sitting: a series of returns
#
# ### Read the file
#
# The example is the S&P 500, in a form that websites often deliver: prices instead of returns, the
# newest first, and with a few gaps.

# %%
series_notes = []
if RETURNS["file"]:
    with noting(series_notes):
        raw = tr.read_table(RETURNS["file"], **RETURNS["options"])
else:
    closes = 1228.1 * np.exp(tr.datasets.load_sp500().cumsum() / 100)
    raw = closes.rename("close").reset_index()[::-1]
    raw.loc[[100, 2000, 4000], "close"] = np.nan

returns, notes = tr.datasets.prepare_returns(
    raw, RETURNS["column"], RETURNS["date"], RETURNS["prices"], changes=RETURNS["changes"]
)
series_notes += notes
if len(returns) < 200:
    raise ValueError(f"Path B needs a few hundred returns, but this file has {len(returns)}.")
tell(series_notes)

# %% [markdown]
# In the example, each note reports something that would have spoiled the analysis without an error
# message. Read backwards, a fall is a rise. A quantile of *prices* says only where the index used
# to be. And a gap filled with a return of zero adds a calm day that never happened.
#
# A price of zero or below, as oil had in April 2020, has no log return. Do not drop that day: it is
# the largest loss in the file. Set `changes` to `True`, and the figures come in the price's own unit.
# The spacing of the data sets the horizon: a model of monthly returns forecasts a month.

# %% tags=["drawing"]
# Put the unit and the horizon into words.
is_log_return = any("percent log returns" in note for note in notes)
unit = "log return, in percent" if is_log_return else f"return, in {RETURNS['unit']}"
if RETURNS["changes"]:
    unit = f"change of price, in {RETURNS['unit']}"

horizon = "period"
last = f"row {returns.index[-1] + 1}" if RETURNS["date"] is None else str(returns.index[-1])
if RETURNS["date"]:
    spacing = np.median(returns.index.diff()[1:] / pd.Timedelta(days=1))
    horizon = f"period of {spacing:.3g} days"
    for name, days in [("day", 1), ("week", 7), ("month", 30), ("quarter", 91), ("year", 365)]:
        if abs(spacing / days - 1) < 0.1:
            horizon = name
            last = f"{returns.index[-1]:%Y-%m}" if days >= 30 else f"{returns.index[-1]:%Y-%m-%d}"
print(f"We forecast the {unit}, for the {horizon} after {last}.")

# %% [markdown]
# ### Fit
#
# Each model is a function that learns from `past`, and forecasts each entry of `new` from the
# entries before it. You can add your own in the same form.
#
# *Historical* simulation takes the VaR and ES of the last 250 returns. The next two models are
# **filtered historical simulation** ([Barone-Adesi et al., 1999](bibliography.md#barone-adesi-1999)).
# They divide each return by a forecast of its volatility, take VaR and ES of these ratios, and
# multiply by the next volatility. No normal distribution is assumed. *EWMA* forecasts the volatility
# as in lesson 3.

# %%
level = RETURNS["tau"]
tail = "lower" if level < 0.5 else "upper"


def historical(past, new):
    series = np.concatenate([past, new])
    windows = [series[max(t - 250, 0) : t] for t in range(len(past), len(series))]
    return np.transpose([empirical(window, level, tail) for window in windows])


def ewma(past, new):
    squares = np.concatenate([[np.mean(past**2)], past**2, new[:-1] ** 2])  # one step behind
    volatility = np.sqrt(pd.Series(squares).ewm(alpha=0.06, adjust=False).mean().to_numpy())
    ratios = past / volatility[: len(past)]
    return np.outer(empirical(ratios, level, tail), volatility[len(past) :])


# %% [markdown]
# *GARCH* estimates the weights that EWMA fixes, and lets the volatility return to a long-run level.
# We take the form of [Glosten et al. (1993)](bibliography.md#glosten-1993), in which a fall can raise
# the volatility more than a rise does. *CAViaR* is `tr.ShortfallCAViaR`, from
# [lesson 14](14_dynamic_es.ipynb): VaR follows its own recursion, ES is a multiple of it, and both
# minimise FZ0.


# %%
def garch(past, new):
    size = past.std()  # arch's search expects numbers near 1
    model = arch_model(np.concatenate([past, new]) / size, mean="Zero", o=1, rescale=False)
    fit = model.fit(last_obs=len(past), disp="off")
    variance = fit.forecast(start=len(past) - 1).variance.to_numpy()[:-1, 0]
    return np.outer(empirical(fit.std_resid[: len(past)], level, tail), size * np.sqrt(variance))


def caviar(past, new):
    model = tr.ShortfallCAViaR(level).fit(past)
    return model.forecast(new), model.forecast_es(new)


forecasters = {"historical": historical, "EWMA": ewma, "GARCH": garch, "CAViaR": caviar}

# %% [markdown]
# ### Split, backtest and rank
#
# A time series is never shuffled. We test on the last 40%, in four blocks, and refit before each. A
# last fit, to all the data, forecasts the period that has not happened yet.

# %%
values = returns.to_numpy()
start = int(0.6 * len(values))
future = returns.iloc[start:]
edges = np.linspace(start, len(values), 5).astype(int)

paths = {}
series_warnings = {name: [] for name in forecasters}
next_period = pd.DataFrame(columns=["VaR", "ES"], dtype=float)
for name, forecaster in forecasters.items():
    with noting([]):  # the backtest evaluates these fits
        blocks = [forecaster(values[:a], values[a:b]) for a, b in zip(edges[:-1], edges[1:])]
    paths[name] = np.concatenate(blocks, axis=1)  # (2, test periods): VaR and ES
    with noting(series_warnings[name]):
        next_period.loc[name] = np.ravel(forecaster(values, np.zeros(1)))  # the 0 is never used

# %% [markdown]
# Three backtests from lesson 3 ask three questions. Is VaR exceeded as often as it should be (Kupiec's
# test)? Are the exceedances unpredictable (the dynamic quantile test)? Are they worse than ES said (the
# one-sided exceedance residual test)?

# %%
h = tr.scores.continued_log(0.01 * np.abs(values[:start]).mean())
scores = {}
backtests = pd.DataFrame(columns=["exceeded", "p, count", "p, pattern", "p, ES"], dtype=float)
for name, (q, es) in paths.items():
    exceeded = future < q if tail == "lower" else future > q
    with noting(series_warnings[name]):
        count = ev.kupiec(future, q, level)
        pattern = ev.dynamic_quantile(future, q, level)
        size = ev.exceedance_residual(
            future, q, es, level, tail, scale=np.abs(es), alternative="greater"
        )
    backtests.loc[name] = [exceeded.sum(), count.pvalue, pattern.pvalue, size.pvalue]
    scores[name] = tr.scores.fissler_ziegel(future.to_numpy(), q, es, level, tail, h=h)

# %% name="backtests"
series_ranking = ev.rank(scores)
series_pvalues = backtests.drop(columns="exceeded").min(axis=1)
returns_choice = choose(series_ranking, series_pvalues)
expected = len(future) * min(level, 1 - level)
print(f"{expected:.0f} exceedances are expected. The choice is {returns_choice}.")
series_ranking[["difference", "low", "high"]].join(backtests).round(3).astype({"exceeded": int})

# %% tags=["drawing"] name="series-ranking"
# Draw the ranking, and the chosen forecasts through the test period.
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

fig, (left, right) = plt.subplots(1, 2, width_ratios=[2, 4], figsize=(8.6, 3.4))
tr.plots.ranking(left, series_ranking)
left.set(xlabel="FZ0 above the best (95% interval)", title="Reaching 0 is a tie")
tr.plots.exceedances(right, future, paths[returns_choice][0], level)
right.plot(future.index, paths[returns_choice][1], color="C2", lw=0.7, label="ES")
right.set_title(f"{returns_choice}: exceedances should be scattered evenly")
right.set_xlabel("date" if RETURNS["date"] else "row")
if RETURNS["date"]:
    locator = AutoDateLocator(minticks=3, maxticks=8)
    right.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
right.set_ylabel(unit, parse_math=False)
right.margins(y=0.2)
right.legend(loc="upper right", ncols=4)
fig.set_label(
    f"Left, each model's score with its interval; the best is {series_ranking.index[0]}. "
    f"Right, the test period with the VaR and ES of {returns_choice}, and the exceedances marked."
)
plt.show()

# %% [markdown]
# In the example, from 2011 on, CAViaR and GARCH are tied, and both beat the simpler models. Historical
# simulation reacts so slowly that its exceedances come in clusters. EWMA has about the right number,
# but they are worse than its ES said: by the tests of VaR alone it would only be borderline. GARCH's ES
# is borderline, so the rule takes CAViaR, whose own p-value for ES is only just above 5%. A ranking
# holds for its level and its period, so report both.
#
# **Why** is the chosen model's test score a little too good, although every forecast was made
# before its day?
#
# <details><summary>A model answer</summary>
#
# The same test also chose the model, and the winner of a comparison is partly lucky. With four models
# this selection bias is small. If you try forty settings until the report looks good, the test has
# become training data. Then only data that you have not yet seen can test the result.
#
# </details>

# %% [markdown]
# ### The report
#
# How certain is the next forecast? Divide each test return by the size of its ES forecast. If the model
# is right, the ratios have an ES of size 1. Suppose that the bootstrap puts it between 0.9 and 1.2.
# Then the backtest cannot rule out a true ES from 0.9 to 1.2 times the forecast. The VaR of the ratios
# gives an interval in the same way. If an interval misses the forecast, we extend it that far.
#
# This measures the model's *average* error. On any one day the model also misjudges the volatility, so
# the report shows the other models too. If a tied model forecasts a larger loss, take it seriously.

# %%
ratios = future.to_numpy() / np.abs(paths[returns_choice][1])
with noting(series_warnings[returns_choice]):
    outlook = bootstrap(lambda rows: empirical(ratios[rows], level, tail), np.arange(len(ratios)))
outlook *= abs(next_period.loc[returns_choice, "ES"])
outlook["estimate"] = next_period.loc[returns_choice]
was_biased = ~outlook["estimate"].between(outlook["low"], outlook["high"])
outlook["low"] = outlook[["estimate", "low"]].min(axis=1)
outlook["high"] = outlook[["estimate", "high"]].max(axis=1)

# %% tags=["drawing"]
# Write the report on the series, as plain text.
series_figures = [f"{RETURNS['column']}: the {unit}, for the {horizon} after {last}."]
for name, row in outlook.iterrows():
    series_figures.append(f"{name} at {100 * level:g}%, {tail} tail: {with_interval(row)}.")
series_figures.append("The brackets allow for the model's average error, with 95% confidence.")
if is_log_return:
    moves = 100 * (np.exp(outlook["estimate"] / 100) - 1)
    series_figures.append(
        f"As changes of the price, these are {moves['VaR']:+.1f}% and about {moves['ES']:+.1f}%."
    )

hits = int(backtests.loc[returns_choice, "exceeded"])
series_evidence = [
    f"Tested on the last {len(future):,} values, with {hits} exceedances for {expected:.1f} "
    f"expected: {returns_choice} is {verdict(series_pvalues[returns_choice])}.",
    comparison(series_ranking),
]
for name, row in next_period.drop(returns_choice).map(rounded).iterrows():
    standing = verdict(series_pvalues[name])
    series_evidence.append(f"By {name}, which is {standing}: VaR {row['VaR']}, ES {row['ES']}.")

series_caveats = list(series_warnings[returns_choice])
if series_pvalues[returns_choice] < REJECT:
    series_caveats.append("The backtest rejects the model, so the figures are only a rough guide.")
if min(hits, expected) < ENOUGH:
    series_caveats.append(
        f"With {hits} exceedances, the tests are weak and the intervals may be too short."
    )
for name in outlook.index[was_biased]:
    series_caveats.append(f"{name} was biased in the test, which is why its interval is one-sided.")
series_caveats.append("The test also chose the model, so its result is a little too good.")
series_caveats.append("On this one date, the true figures may well lie outside the brackets.")
series_caveats.append(f"The figures hold for one {horizon}, and for shocks like those in the file.")

print(f"REPORT ON {RETURNS['file'] or 'THE S&P 500 EXAMPLE, NOT ON A FILE OF YOURS'}")
tell(series_notes or ["Nothing unusual was noticed."], "THE DATA")
tell(series_figures, "HOW LARGE CAN THE LOSS BE?")
tell(series_evidence, "EVIDENCE")
tell(series_caveats, "CAVEATS")

# %% [markdown]
# ### A forecast every morning (optional)
#
# A risk desk does not refit every day. It keeps the fitted model, and `update` moves the model on by
# each new return. Here we replay the last three periods of the series in that way.

# %%
mornings = pd.DataFrame(columns=["VaR", "ES", "outcome"], dtype=float)
with noting([]):  # the report has given the warnings
    desk = tr.ShortfallCAViaR(level).fit(returns.iloc[:-3])
    for day in returns.index[-3:]:
        mornings.loc[day] = [desk.forecast_next(), desk.forecast_next_es(), returns[day]]
        desk.update(returns.loc[[day]])
mornings.map(rounded)

# %% [markdown]
# ## Beyond the template
#
# ### Exercise 3: from percent to money
#
# Your manager holds a `position` in euros, and wants the risk in euros. `log_returns` holds equally
# likely scenarios for tomorrow, in percent. Return the mean loss in the worst share `tau` of them, as
# a positive number of euros. You may use the library.


# %%
def es_in_money(log_returns, position, tau):
    return ...


check("13-money", es_in_money)

# %% [markdown]
# ### Which model for which problem?
#
# | Your problem | Start with | Move on to | Lesson |
# |:--|:--|:--|:--|
# | One sample, no covariates | `value_at_risk`, `expected_shortfall`, a bootstrap | `ParetoTail` | [1](01_var_and_es.ipynb), [15](15_beyond_the_data.ipynb) |
# | A few covariates, and you must explain the result | `ShortfallRegression`, with `link="log"` for amounts | splines, `ExtrapolatedTail` | [4](04_linear_qr_cte.ipynb), [15](15_beyond_the_data.ipynb) |
# | Many small groups | `BuhlmannStraub` for means | `CredibleRisk` for tails | [5](05_credibility.ipynb), [6](06_credible_risk_measures.ipynb) |
# | Thousands of rows, nonlinear effects, several levels | `NonCrossingDualNetwork` | `MonotoneQuantileNetwork` for any level | [7](07_noncrossing_quantiles.ipynb), [8](08_dual_network.ipynb) |
# | VaR and ES through time | filtered EWMA or GARCH | `CAViaR`, `ShortfallCAViaR` | [3](03_judging_forecasts.ipynb), [9](09_caviar.ipynb), [14](14_dynamic_es.ipynb) |
# | A whole distribution through time | quantile regression, sorted | `CAViaR` with a penalty | [10](10_crossing_penalty.ipynb) |
# | The expected severity | a gamma GLM | `CompositeTripletRegression` | [11](11_composite_triplet.ipynb), [12](12_choosing_the_score.ipynb) |
# | The total of a year's claims | a claim count and `ParetoTail` | | [16](16_the_years_total.ipynb) |
#
# ## Project: one year in two hundred
#
# The project has two files. The first is real, and you report on it. The second is simulated, so the
# check can compare your forecast with the truth.
#
# A health insurer wants each member's 99.5% VaR and ES for a year's medical expenses. `members` holds
# a random half of the people in the RAND Health Insurance Experiment. It has a row for each `person`
# and year, with the `expense` in dollars, zeros included.

# %%
medical = tr.datasets.load_medical(zeros=True)
shuffled = np.random.default_rng(13).permutation(medical["person"].unique())
members = medical[medical["person"].isin(shuffled[len(shuffled) // 2 :])].reset_index(drop=True)
members.head(3).T

# %% [markdown]
# ### Step 1: how much evidence is there?
#
# Find the empirical 99.5% ES of all rows, and the number of different *people* with a year above the
# VaR. Then find the ES again, without any of the rows of the person who had the most expensive year.

# %%
evidence = {"ES": ..., "people": ..., "ES without one person": ...}

check("13-evidence", evidence)

# %% [markdown]
# ### Step 2: report
#
# Save the rows with `members.to_csv("members.csv", index=False)`, and take them through path A by
# changing only the settings. Which column is the `group`, and what is a `row`? Then turn the printed
# report into half a page for a reader who has not taken this course. Follow Recipe 13.6.
#
# Mark your report with this table. It also serves for a report on path B.
#
# | Criterion | Marks | For full marks, the report |
# |:--|--:|:--|
# | The answer | 4 | opens with VaR and ES, their level and unit, and what they mean |
# | The scope | 2 | names the population or horizon, the prices and the terms |
# | The data | 2 | gives the source, and every row that was left out or changed |
# | The method | 2 | gives a reason for the method, and a rule for the choice of model |
# | The evidence | 4 | counts the exceedances, and gives a held-out test against a baseline |
# | The uncertainty | 4 | has intervals, a second estimate, and the assumption that matters most |
# | The writing | 2 | fits half a page, and claims no more than the evidence |
#
# ### Step 3: a level beyond the data
#
# A fire insurer plans to remove its limit of 50,000 euros on each claim. `fires` has ten years of
# simulated claims, with the amount `paid` at the prices of its `year`. Losses grew by 8% a year, the
# limit never changed, and there is no deductible.

# %%
fires = project_data("13-project-limits")
fires.head().astype({"paid": int})

# %% [markdown]
# Write a function that takes new rows with the columns `trade`, `building_age` and `sprinklers`. For
# each, it returns the 99.9% VaR of a claim without the limit, at the prices of 2024. You can take
# the file through path A, or write the steps that it needs yourself.


# %%
def claim_var(new):
    return ...


check("13-project-limits", claim_var)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/13_capstone.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("13", edition=3)

# %% [markdown]
# ## What to remember
#
# - Decide what you are estimating: for whom, for how long, at which prices and under which terms.
# - A deductible truncates and a limit censors. Exposure changes the level, not the amount.
# - Count the exceedances. Test where there are enough, and say so when you extrapolate.
# - Fix the rule for choosing a model in advance, and include a simple baseline.
# - "Not rejected" is the most that a backtest can say.
#
# ## Further reading
#
# - [Klugman et al. (2019)](bibliography.md#klugman-2019) treat deductibles, limits and inflation in
#   chapter 8, exposure in section 7.4, and truncated and censored data in sections 11.4 and 14.3.
# - [McNeil (1997)](bibliography.md#mcneil-1997) fits a Pareto tail to fire losses, as path A does.
# - [McNeil et al. (2015)](bibliography.md#mcneil-2015), chapter 9, cover market risk and its backtests,
#   the subject of path B.
# - The replications of [Pitselis](replications/pitselis.ipynb), [Szendrei](replications/szendrei.ipynb),
#   [Vidal-Llana and co-authors](replications/vidal_llana.ipynb) and
#   [Fissler, Merz and Wüthrich](replications/fissler.ipynb), in your copy of the course, repeat the
#   four papers on which the course is based.
#
# **Data.** The policies are simulated. The medical expenses are from the RAND Health Insurance
# Experiment. The index and the GARCH fit come from the Python package arch.
#
# **Next:** [lesson 14](14_dynamic_es.ipynb) builds the model for VaR and ES through time that path B used.
