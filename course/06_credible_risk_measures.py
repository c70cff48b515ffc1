# %% [markdown]
# # 6 · Credible risk measures
#
# You insure forty firms, from bakeries to chemical works. For each one, your claims department
# wants a threshold for "large": the amount that one claim in twenty exceeds. A firm has a few
# hundred claims on file, so its 95% VaR depends on about a dozen of them.
#
# Lesson 5 suggests that the firms should share their experience.
# [Pitselis (2017)](bibliography.md#pitselis-2017) showed how to do that for the tail. We build his
# estimator, see how a plausible change to it underprices the most dangerous firms, and then adapt
# it to firms whose claims differ greatly in size.
#
# **You will be able to**
#
# - derive and estimate the sampling variance of a VaR and of an ES;
# - build a credible VaR and a credible ES for groups whose claims differ in size;
# - test whether the groups' tails have a common shape;
# - give credibility to a VaR regression and an ES regression;
# - say when pooling helps, and which errors it cannot remove.
#
# **Time:** about 230 minutes for the core path, 60 for optional parts, 90 for the project.
#
# **Builds on:** lessons [4](04_linear_qr_cte.ipynb) and [5](05_credibility.ipynb).

# %%
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(6)

# %% [markdown]
# ## First sitting: the sampling variance of a tail estimate
#
# Lesson 5's method never used the fact that the estimate was a mean. It needed an unbiased estimate
# for each group, and its sampling variance $v$. So our first task is to find $v$ for VaR and for
# ES. We assume throughout that a group's $n$ claims are independent and have one distribution.
#
# ### The variance of a sample quantile
#
# Take 200 claims and $\tau = 0.95$. We expect 10 of them above the true VaR. But the count is
# binomial, with a standard deviation of $\sqrt{200 \times 0.95 \times 0.05} = 3.1$. If 13 lie above
# it, the sample's VaR must move up past three claims. Where neighbouring claims are 100 dollars
# apart, it is then 300 dollars too high.
#
# In symbols, let $q$ be the true VaR, $\hat q$ the sample's, and $F_n(y)$ the share of the sample
# at or below $y$.
#
# 1. $F_n(q)$ is a binomial proportion, with the mean $\tau$ and the variance $\tau(1-\tau)/n$.
# 2. Near $q$, $F_n$ rises at about the rate of the density $f(q)$. So
#    $F_n(\hat q) \approx F_n(q) + f(q)\,(\hat q - q)$.
# 3. The sample's VaR is where $F_n$ reaches $\tau$. So
#    $\hat q - q \approx \big(\tau - F_n(q)\big)/f(q)$.
#
# The right side has the mean zero, and step 1 gives its variance.
# [Bahadur (1966)](bibliography.md#bahadur-1966) made this argument exact.

# %% [markdown]
# > **Theorem 6.1** (The variance of a sample quantile). Take $n$ independent observations from a
# > distribution whose density $f$ is positive and continuous at its $\tau$-quantile $q$, where
# > $0 < \tau < 1$. As $n$ grows, the sample quantile $\hat q$ is asymptotically normal, with mean $q$
# > and variance $c_{\mathrm{VaR}}/n$, where
# >
# > $$c_{\mathrm{VaR}} = \frac{\tau(1-\tau)}{f(q)^2} .$$
#
# The constant $c$ does for a tail measure what lesson 5's $s^2$ did for a mean: divided by $n$, it
# gives $v$. The theorem fails where many claims are tied at VaR, because there is no density there.
#
# We do not know $f(q)$. But $1/f(q)$ is the slope of the quantile function $Q$, and a slope can be
# measured between two points:
#
# $$\frac{1}{f(q)} \approx \frac{Q(\tau + h) - Q(\tau - h)}{2h}, \qquad h = \sqrt{\tau(1-\tau)/n} .$$
#
# For the **bandwidth** $h$ we take the standard deviation of step 1, because the estimate varies
# over about that range of levels. We need $\tau + h < 1$, which means at least one claim in the
# tail.


# %%
def my_var(y, tau):
    return np.quantile(y, tau, method="inverted_cdf")


def quantile_variance(y, tau, n):
    """Return c for the VaR of n claims that are distributed like y."""
    h = np.sqrt(tau * (1 - tau) / n)
    slope = (my_var(y, tau + h) - my_var(y, tau - h)) / (2 * h)
    return tau * (1 - tau) * slope**2


# %% [markdown]
# ### The variance of a sample ES
#
# The sample's ES is the mean of lesson 2's shortfall target, taken at the sample's VaR:
#
# $$z_i = \hat q + \frac{(y_i - \hat q)_+}{1-\tau} .$$
#
# The variance of a mean is easy, but $\hat q$ is noisy too. Does that matter? Raise the threshold
# by a small amount $\delta$. Every $z_i$ gains $\delta$, and each claim above the threshold also
# loses $\delta/(1-\tau)$. A share $1-\tau$ of the claims is above it, so on average the two cancel.
# A small error in the threshold therefore hardly changes the mean of $z$, and we may calculate as
# if we had used the true $q$. Then the $z_i$ are independent, and the central limit theorem
# applies.

# %% [markdown]
# > **Theorem 6.2** (The variance of a sample ES). Take $n$ independent observations of $Y$. Let $Y$
# > have a finite variance, and a density that is positive and continuous at its $\tau$-quantile
# > $q$. Write $e$ for its upper ES and $z = q + (Y - q)_+/(1-\tau)$. As $n$ grows, the sample ES is
# > asymptotically normal, with mean $e$ and variance $c_{\mathrm{ES}}/n$, where
# >
# > $$c_{\mathrm{ES}} = \mathrm{Var}(z) = \frac{\mathrm{Var}(Y \mid Y > q) + \tau\,(e - q)^2}{1-\tau} .$$
#
# <details><summary>Proof of the second equality</summary>
#
# With probability $1-\tau$ a claim is in the tail, where its excess has the mean $e - q$ and the
# variance $\sigma^2 = \mathrm{Var}(Y \mid Y > q)$. Otherwise its excess is 0. So $(Y - q)_+$ has
# the mean $(1-\tau)(e - q)$ and the mean square $(1-\tau)\big(\sigma^2 + (e - q)^2\big)$. Its
# variance is therefore $(1-\tau)\big(\sigma^2 + \tau (e - q)^2\big)$. Divide by $(1-\tau)^2$ to get
# $\mathrm{Var}(z)$. For the limit itself, see
# [Brazauskas et al. (2008)](bibliography.md#brazauskas-2008). ∎
#
# </details>
#
# It is tempting to say that ES is a mean of $n(1-\tau)$ claims, and to keep only the first term,
# the **tail variance**. The second term comes from not knowing where the tail begins.
#
# For exponential claims of mean 1, the density at VaR is $1-\tau$. The excess over VaR is
# exponential again, so $e - q$ and the tail variance are both 1. At $\tau = 0.95$ that gives
# $c_{\mathrm{VaR}} = 0.95/0.05 = 19$ and $c_{\mathrm{ES}} = 1.95/0.05 = 39$. For the mean, $c$
# is 1. We check this on 2,000 simulated samples of 200 claims.


# %%
def shortfall_target(y, tau):
    q = my_var(y, tau)
    return q + np.maximum(y - q, 0) / (1 - tau)


def my_es(y, tau):
    return shortfall_target(y, tau).mean()


def shortfall_variance(y, tau, n):
    """Return c for ES. It takes n only to be called like `quantile_variance`."""
    return shortfall_target(y, tau).var()


# %%
samples = rng.exponential(size=(2000, 200))
sample_var = [my_var(y, 0.95) for y in samples]
sample_es = [my_es(y, 0.95) for y in samples]
from_one = np.array([quantile_variance(y, 0.95, 200) for y in samples])
from_forty = np.array([quantile_variance(y, 0.95, 200) for y in samples.reshape(50, 8000)])

print(f"n times the variance: VaR {200 * np.var(sample_var):.1f}, ES {200 * np.var(sample_es):.1f}")
for name, values in [("one sample", from_one), ("forty samples together", from_forty)]:
    low, high = np.quantile(values, [0.05, 0.95])
    print(f"c for VaR, estimated from {name}: nine times in ten between {low:.0f} and {high:.0f}")

# %% [markdown]
# The formulas' 19 and 39 are close to the simulation, although they are meant for large samples
# and these have only ten claims in the tail. In variance, a 95% VaR is nearly twenty times as
# noisy as a mean, and a 95% ES nearly forty. The tail variance alone would have missed half of
# that.
#
# The last two lines matter as much. One group cannot estimate its own $c$: the answer is often
# wrong by a factor of three. Forty groups together can. As with lesson 5's $s^2$, we estimate one
# $c$ from the whole portfolio.
#
# ### Exercise 1: how much more data does the tail need?
#
# For standard normal losses, how many times as many observations does the 99% quantile need as the
# mean does, to reach the same sampling variance?

# %%
times_as_many = ...

check("06-tail-price", times_as_many)

# %% [markdown]
# ### Exercise 2: two quantiles at once (optional)
#
# A colleague averages the sample's 90% and 99% quantiles. Find $n$ times the variance of that
# average, for exponential claims of mean 1. The two errors are not independent. Write each as in
# step 3, and work out the covariance of one claim's two indicators, "at or below the 90% quantile"
# and "at or below the 99% quantile".

# %%
variance_of_average = ...

check("06-two-quantiles", variance_of_average)

# %% [markdown]
# ## Second sitting: a credible VaR for firms of unequal scale
#
# We simulate the forty firms, with 240 lognormal claims each. A firm's claims are all multiplied by
# a factor of its own. `spread` is the standard deviation of the factors' logarithms. At 0 all firms
# are the same. At 0.8 the largest factor is some thirty times the smallest.


# %%
def simulate(spread, rng):
    """Return a list with each firm's claims, and the firms' true 95% VaRs."""
    factors = 1000 * np.exp(spread * rng.normal(size=40))
    groups = [factor * rng.lognormal(0, 0.8, 240) for factor in factors]
    return groups, factors * stats.lognorm(0.8).ppf(0.95)


# %% [markdown]
# To estimate one $c$ from all firms, we must first bring their claims to one size.

# %% [markdown]
# > **Definition 6.3** (Scale and standardised claims). Let group $j$ have the claims $y_{ji}$, with the
# > median $m_j$. Its **scale** $b_j$ is the mean of the distances $|y_{ji} - m_j|$. Its **standardised
# > claims** are $(y_{ji} - m_j)/b_j$.
#
# The scale depends on all the claims, not only on the tail. We compute $c$ from all firms'
# standardised claims together, which assumes that these have roughly one distribution. Multiplying
# claims by $b_j$ multiplies their VaR by $b_j$ too. So firm $j$'s own VaR has the sampling variance
#
# $$v_j = b_j^2\,c/n_j .$$
#
# `experience` collects these figures in a table, with a row for each firm. Its last two columns are
# for later.


# %%
def standardise(residuals):
    """Return each group's scale, and the standardised residuals of all groups together."""
    scale = np.array([np.abs(r).mean() for r in residuals])
    return scale, np.concatenate([r / b for r, b in zip(residuals, scale)])


def experience(groups, measure, variance, tau=0.95):
    n = np.array([len(y) for y in groups])
    scale, standardised = standardise([y - np.median(y) for y in groups])
    c = variance(standardised, tau, np.median(n))
    table = pd.DataFrame({"n": n, "own": [measure(y, tau) for y in groups], "scale": scale})
    table["v"] = scale**2 * c / n
    table["v_log_scale"] = np.abs(standardised).var() / n
    table["average"] = [y.mean() for y in groups]
    return table


# %% [markdown]
# ### Pitselis's estimator
#
# Bühlmann's $s^2$ is an *average* over the portfolio, so groups of equal size all get the same $v$.
# Pitselis does the same for a tail measure.

# %% [markdown]
# > **Definition 6.4** (Pitselis's credible risk measure). Let $K$ groups of equal size have the own
# > estimates $\hat q_j$ of a risk measure, with the sampling variances $v_j$. Write $\bar q$ and $\bar v$
# > for their simple means. The credible estimate is $\bar q + Z\,(\hat q_j - \bar q)$, with one
# > credibility factor for all groups:
# >
# > $$Z = \frac{\hat a}{\hat a + \bar v}, \qquad \hat a = \frac{1}{K-1}\sum_j (\hat q_j - \bar q)^2 - \bar v .$$
# >
# > A negative $\hat a$ is set to zero.


# %%
def pitselis(table):
    v = table.v.mean()
    a = max(table.own.var() - v, 0)
    collective = table.own.mean()
    return collective + a / (a + v) * (table.own - collective)


# %% [markdown]
# ### Break it: give each firm its own variance
#
# Averaging the $v_j$ seems wasteful, since we know that they differ. Why not pass them to lesson
# 5's functions, as we did for unequal exposures? We call that **plain pooling**. Here `shrink` also
# estimates $a$, and takes further `weights` for the collective, which stay 1 until we need them.


# %%
def between_variance(own, v):
    own, v = np.asarray(own), np.asarray(v)
    p = (1 / v) / np.sum(1 / v)
    scatter = p @ (own - p @ own) ** 2
    return (scatter - np.sum(p * (1 - p) * v)) / np.sum(p * (1 - p))


def shrink(own, v, weights=1):
    """Return the credible estimates and the factors Z."""
    a = max(between_variance(own, v), 0)
    collective = np.average(own, weights=weights / (a + v))
    Z = a / (a + v)
    return collective + Z * (own - collective), Z


def plain(table):
    return shrink(table.own, table.v)[0]


# %% [markdown]
# We evaluate a method on 20 portfolios at each spread, by four figures.
#
# - The **relative error** is the root mean square of estimate / truth − 1.
# - The **error in money** is the root mean square of estimate − truth, over the mean of the truths.
# - The **total** is the sum of the estimates over the sum of the truths.
# - The **top eight** is the same ratio for the eight most dangerous firms.


# %%
def evaluate(estimate, truth):
    estimate = np.asarray(estimate)
    top = np.argsort(truth)[-8:]
    return {
        "relative error": np.sqrt(np.mean((estimate / truth - 1) ** 2)),
        "error in money": np.sqrt(np.mean((estimate - truth) ** 2)) / truth.mean(),
        "total": estimate.sum() / truth.sum(),
        "top eight": estimate[top].sum() / truth[top].sum(),
    }


def on_all_portfolios(method):
    rows = [evaluate(method(table), truth) for _, table, truth in portfolios]
    return pd.DataFrame(rows, index=[spread for spread, _, _ in portfolios])


# %%
spreads = [0, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
portfolios = []
for spread in np.repeat(spreads, 20):
    groups, truth = simulate(spread, rng)
    portfolios.append((spread, experience(groups, my_var, quantile_variance), truth))

methods = {"own": lambda table: table.own, "Pitselis": pitselis, "plain": plain}
results = {name: on_all_portfolios(method) for name, method in methods.items()}

# %% [markdown]
# > **Predict.** The more the firms differ, the larger $a$ is, and the more credibility each firm gets.
# > So pooling should change less and less, and at least do no harm. Is that true of plain pooling as
# > you raise the spread?

# %% tags=["drawing"] name="plain-pooling"
# Draw plain pooling against the truth, with a slider for the spread.
examples = {spread: (table, truth) for spread, table, truth in portfolios}
totals = {name: results[name]["total"].groupby(level=0).mean() for name in ["Pitselis", "plain"]}


def draw_plain(fig, spread):
    table, truth = examples[spread]
    order = np.argsort(truth)
    own = (table.own / truth).to_numpy()[order]
    pooled = (plain(table) / truth).to_numpy()[order]
    left, right = fig.subplots(1, 2, width_ratios=[3, 2], sharey=True)
    ranks = np.arange(1, 41)
    left.vlines(ranks, own, pooled, color="0.8")
    left.plot(ranks, own, "x", color="C3", label="own")
    left.plot(ranks, pooled, "o", color="C1", ms=4, label="plain pooling")
    left.axhline(1, color="k", lw=1)
    left.set(xlabel="firms, from the safest to the most dangerous", ylabel="estimate / true VaR")
    left.set(ylim=(0, 1.6), yticks=[0, 0.5, 1, 1.5], xticks=[1, 20, 40])
    left.set_title(f"One portfolio: the top firm gets {pooled[-1]:.0%} of its VaR")
    left.legend(loc="lower left")
    right.plot(totals["Pitselis"], "--", color="C2", label="Pitselis")
    right.plot(totals["plain"], color="C1", label="plain pooling")
    right.axvline(spread, color="0.5", ls=":")
    right.set(xlabel="spread", xticks=[0, 0.5, 1], title="The plain total falls short")
    right.legend(loc="lower left")
    fig.set_label(
        f"Estimate over truth for forty firms at a spread of {spread}. Plain pooling gives the most "
        f"dangerous {pooled[-1]:.0%} of its VaR. Beside it, the plain total falls as the spread "
        "grows, while Pitselis's stays near 1."
    )


explore(draw_plain, spread=slider("spread", spreads, start=0.8))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# At a spread of 0, plain pooling removes most of the error. But at a spread of 0.8, the portfolio's
# total is about 80% of the truth, and the top eight get about two thirds of theirs. Pitselis's
# estimator keeps the total at every spread.
#
# </details>
#
# Look at $Z_j = a/(a + v_j)$. A firm with claims ten times as large has a hundred times the $v_j$,
# so it gets little credibility. The collective is weighted by precision, so the small, safe firms
# determine it. The chemical works is shrunk a long way towards the bakeries.
#
# **Why** did unequal $v_j$ do no such harm in the Bühlmann–Straub model? Write a sentence first.
#
# <details><summary>A model answer</summary>
#
# There $v_j$ depended only on a group's exposure, and the model assumes that the exposure says
# nothing about the group's true mean. Here a large $v_j$ *tells* you that the true VaR is large.
# Plain pooling ignores that information, and treats the firm as a random draw around the
# collective.
#
# </details>
#
# ### Fix it: pool at each firm's own scale
#
# Pitselis's one $\bar v$ avoids that bias, but it is too large for the safe firms and too small for
# the dangerous ones. We can do better if the firms differ much in scale and little in the *shape*
# of their distributions. Then the **ratio** $r_j = \hat q_j / b_j$ is similar in all firms, so we
# pool that. With the scale taken as known, the ratio has the variance $c/n_j$, however dangerous
# the firm is.
#
# Say that a firm has a scale of 5,000 and an own VaR of 30,000, so that its ratio is 6. The
# collective ratio is 4, and $Z = 0.25$. Its credible ratio is $4 + 0.25 \times 2 = 4.5$, and its
# credible VaR is $5{,}000 \times 4.5 = 22{,}500$.
#
# The scale is an estimate too, and a lucky firm's is too small. But it is a mean of $n_j$
# distances, so lesson 5 applies to it. We shrink its logarithm, because an error in $\log b_j$ is a
# *relative* error, whose variance does not grow with $b_j$. That variance is the variance of the
# standardised distances over $n_j$: the column `v_log_scale`.

# %% [markdown]
# > **Recipe 6.5** (Relative pooling; ours). Group $j$ has $n_j$ claims and the own estimate $\hat q_j$
# > of a risk measure. Scales and standardised claims are those of Definition 6.3.
# >
# > 1. Estimate one variance constant $c$ from all groups' standardised claims.
# > 2. Shrink the logarithms of the scales by credibility. From here on, $b_j$ is the shrunk scale.
# > 3. Estimate the variance $a \ge 0$ between the ratios $r_j = \hat q_j/b_j$, whose sampling
# >    variances are $c/n_j$.
# > 4. Take as the collective ratio $r$ the mean of the $r_j$, with the weights $b_j/(a + c/n_j)$.
# > 5. The credible estimate is $b_j\,\big(r + Z_j\,(r_j - r)\big)$, with $Z_j = a/(a + c/n_j)$.
#
# The weights of step 4 are the usual precisions, times the scale. The reason is the following
# result.

# %% [markdown]
# > **Proposition 6.6** (Relative pooling is balanced). Let group $j$ have $n_j$ claims and the own
# > estimate $\hat q_j$, and let $\tilde q_j$ be its estimate by Recipe 6.5. For any positive scales,
# > any $a \ge 0$ and any $c > 0$, the total is unchanged:
# >
# > $$\sum_j n_j\,\tilde q_j = \sum_j n_j\,\hat q_j .$$
#
# <details><summary>Proof</summary>
#
# Pooling changes the total by $\sum_j n_j b_j (1 - Z_j)(r - r_j)$. Since
# $n_j(1 - Z_j) = c/(a + c/n_j)$, that is $c$ times $\sum_j (r - r_j)\,b_j/(a + c/n_j)$. This sum is
# zero by the definition of $r$. ∎
#
# </details>
#
# We also add a simple rival. It multiplies each firm's *average* claim by one factor for the whole
# portfolio, chosen to keep the total.


# %% name="relative"
def relative(table):
    """Return the credible estimates and the factors Z of the ratios."""
    log_scale, _ = shrink(np.log(table.scale), table.v_log_scale)
    scale = np.exp(log_scale)
    v_ratio = table.v / table.scale**2  # c / n
    ratios, Z = shrink(table.own / scale, v_ratio, weights=scale)
    return scale * ratios, Z


def average_times_factor(table):
    return table.average * (table.n @ table.own) / (table.n @ table.average)


methods["relative"] = lambda table: relative(table)[0]
methods["average × factor"] = average_times_factor
results |= {name: on_all_portfolios(methods[name]) for name in ["relative", "average × factor"]}

# %%
at_wide_spread = pd.DataFrame({name: rows.loc[0.8].mean() for name, rows in results.items()})
standard_errors = pd.DataFrame({name: rows.loc[0.8].sem() for name, rows in results.items()})
at_wide_spread["largest standard error"] = standard_errors.max(axis=1)
at_wide_spread.T.round(2).rename_axis(columns="at a spread of 0.8")

# %% tags=["drawing"] name="errors-by-spread"
# Draw the two errors of each method against the spread.
looks = {"own": "C3x--", "Pitselis": "C2^-.", "plain": "C1s:", "relative": "C0o-"}
looks["average × factor"] = "C4d:"
mean_results = {name: rows.groupby(level=0).mean() for name, rows in results.items()}
fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 4))
for name, look in looks.items():
    left.plot(100 * mean_results[name]["relative error"], look, label=name)
    right.plot(100 * mean_results[name]["error in money"], look)
left.set(xlabel="spread", ylabel="relative error (%)", ylim=0)
left.set_title("Relative pooling helps at every spread")
right.set(xlabel="spread", ylabel="error in money (% of the mean VaR)", ylim=(0, 30))
right.set_title("In money, only plain pooling does harm")
fig.legend(loc="outside lower center", ncols=5)
fig.set_label(
    "Two errors against the spread, for five methods. Pitselis's estimator and plain pooling gain "
    "most at small spreads. Relative pooling and the average times a factor gain at every spread."
)
plt.show()

# %% [markdown]
# These firms are equally large, as Pitselis assumes. At a spread of 0, his estimator is as good as
# relative pooling. At a wide spread it keeps the total, and its error in money, which it is
# designed to minimise, is about that of the own estimates. But it raises the safe firms by amounts
# that are large for them, so its relative error grows. Relative pooling has a smaller error than
# the own estimates at every spread, by both measures.
#
# From a spread of 0.2 on, the simple rival is best of all. It assumes that all firms have exactly
# the same shape, which is true in this simulation. The next sitting shows what happens when it is
# not.
#
# ### The library's model
#
# `CredibleRisk` takes covariates (here `None`), all the claims in one array, and each claim's
# group. Its argument `pooling` is `"relative"` by default. `"paper"` gives Pitselis's estimator,
# and `"plain"` the faulty one.

# %%
firms, true_var = simulate(0.8, rng)
labels = np.repeat(np.arange(40), 240)
our_table = experience(firms, my_var, quantile_variance)

gaps = {}
for pooling, name in [("paper", "Pitselis"), ("relative", "relative")]:
    model = tr.CredibleRisk("var", 0.95, pooling=pooling).fit(None, np.concatenate(firms), labels)
    gaps[pooling] = np.abs(methods[name](our_table) / model.predict(None, range(40)) - 1)
    print(f"{pooling}: our estimates differ from the library's by {gaps[pooling].mean():.1%}")

columns = ["portfolio", "origin", "scale", "collective", "individual", "credibility", "credible"]
model.summary()[columns].head(4).round(2)

# %% [markdown]
# Both agree closely with the library. Its relative pooling differs by a few percent, mainly because
# it limits the effect of the largest claims on the scales. Read its summary from left to right.
#
# - `portfolio` is the VaR of a firm of average scale, and `scale` is the firm's multiple of that scale.
# - `origin` is any part of the claims that does not grow with the scale, such as a fixed fee. Our recipe
#   takes it to be zero. The library estimates it, and here finds it small.
# - `collective` is origin + scale × (portfolio − origin). It is our $b_j\,r$.
# - `credible` is collective + credibility × (individual − collective).
#
# The credibility is close to zero, and that is right. These firms differ *only* in scale, so their
# true ratios are equal and $a = 0$. Each firm's experience enters through its scale.
#
# `summary(confidence=0.95)` adds an interval for each firm's true VaR. It assumes independent
# claims. If a firm's claims of one year share a shock, pass each claim's year to `fit` as
# `clusters`.

# %% [markdown]
# ## Third sitting: when a firm's own tail deserves credibility
#
# *If you return after a break, first run all the cells above.*
#
# Two firms can have similar ordinary claims and very different accidents. To simulate that, we give
# each firm a **tail factor**, which multiplies the part of a claim above the firm's 95% VaR. The
# firms now have between 80 and 3,000 claims. Such a factor does not change VaR, so we estimate the
# 95% ES.


# %%
def simulate_tails(tail_spread, rng):
    """Return a list with each firm's claims, and the firms' true 95% ESs."""
    factors = 1000 * rng.lognormal(0, 0.8, 40)
    tail_factors = rng.lognormal(0, tail_spread, 40)
    start = stats.lognorm(0.8).ppf(0.95)
    groups = []
    for factor, tail_factor, n in zip(factors, tail_factors, np.geomspace(80, 3000, 40)):
        y = rng.lognormal(0, 0.8, round(n))
        groups.append(factor * (np.minimum(y, start) + tail_factor * np.maximum(y - start, 0)))
    es = tr.expected_shortfall(stats.lognorm(0.8), 0.95)
    return groups, factors * (start + tail_factors * (es - start))


unlike_firms, true_es = simulate_tails(0.5, rng)
unlike_table = experience(unlike_firms, my_es, shortfall_variance)
unlike_es, unlike_Z = relative(unlike_table)

# %% tags=["drawing"] name="tail-credibility"
# Draw the firms' ratios and their credibility against their number of claims.
n_claims = unlike_table.n
own_ratios = unlike_table.own / unlike_table.scale
credible_ratios = unlike_es / unlike_table.scale
fig, (left, right) = plt.subplots(1, 2, width_ratios=[3, 2])
left.vlines(n_claims, own_ratios, credible_ratios, color="0.8")
left.plot(n_claims, own_ratios, "x", color="C3", label="own")
left.plot(n_claims, credible_ratios, "o", color="C0", ms=4, label="credible")
left.set(ylabel="ES / scale", title="The small firms are shrunk furthest")
left.legend(loc="upper right", ncols=2)
left.margins(y=0.15)
right.plot(n_claims, unlike_Z, "o", color="C0", ms=4)
right.set(ylabel="credibility Z", ylim=(0, 1), title="Credibility grows with the data")
for ax in (left, right):
    ax.set(xscale="log", xlabel="number of claims")
    ax.set_xticks([100, 300, 1000, 3000], ["100", "300", "1,000", "3,000"])
    ax.minorticks_off()
fig.set_label(
    "Own and credible ratios of ES to scale for forty firms, against their number of claims. The two "
    "differ most for small firms. Beside them, Z rises with the number of claims."
)
plt.show()

# %% [markdown]
# Now the true ratios differ, and $\hat a$ is positive. The smallest firm, with four claims in its
# tail, gets a credibility of 0.05. The largest, with 150, gets 0.66. Is that the right amount? We
# compare the methods on 20 such portfolios, separately for small and large firms.

# %%
errors = []
for _ in range(20):
    groups, truth = simulate_tails(0.5, rng)
    table = experience(groups, my_es, shortfall_variance)
    squares = pd.DataFrame({name: (m(table) / truth - 1) ** 2 for name, m in methods.items()})
    errors.append({"20 smallest": squares[:20].mean(), "10 largest": squares[30:].mean()})

errors = pd.concat([np.sqrt(pd.DataFrame(error)) for error in errors]).groupby(level=0, sort=False)
errors.agg(["mean", "sem"]).round(3).rename_axis(columns=["relative error", ""])

# %% [markdown]
# The columns `sem` hold the standard errors. For the small firms, relative pooling and the simple
# rival are about equally good, and both beat the own estimates. For the large firms, relative
# pooling is nearly as good as their own estimates. The simple rival gives no credibility to any
# firm's tail, so more data hardly help it: there its error is over twice as high. Only relative
# pooling does well for both. Pitselis's estimator was not made for groups of unequal size, and
# gives all firms the same $Z$.
#
# ### Checking the common shape
#
# On real data nobody tells you which of our two simulations is nearer the truth. But you can test
# it. Suppose that the firms differ only in scale. Then, after each claim is divided by its firm's
# median, it should not matter which firm it came from. So we shuffle the claims among the firms,
# and see how much the ratios scatter by chance alone. This is a **permutation test**.

# %% [markdown]
# > **Recipe 6.7** (A test of the common shape; ours). Take groups of independent, positive claims.
# > The null hypothesis is that they differ only by a factor.
# >
# > 1. Compute each group's ratio of its own risk measure to its scale. The *scatter* is the variance
# >    of these ratios, with each group weighted by its number of claims.
# > 2. Divide each claim by its group's median. Shuffle all these claims, and deal them into groups of the
# >    original sizes.
# > 3. Compute the scales, the ratios and the scatter again. Repeat steps 2 and 3 many times.
# > 4. The p-value is the share of all these scatters, the observed one included, that are at least as
# >    large as the observed one.
#
# The test is approximate, because the medians are estimates. We divide by them, and not by the
# scales, because a large claim would raise its own firm's scale and so look smaller than it is.


# %%
def scatter_of_ratios(groups, measure):
    ratios = [measure(y, 0.95) / np.abs(y - np.median(y)).mean() for y in groups]
    return np.cov(ratios, fweights=[len(y) for y in groups])


def shape_test(groups, measure, rng, shuffles=99):
    together = np.concatenate([y / np.median(y) for y in groups])
    ends = np.cumsum([len(y) for y in groups])[:-1]
    scatters = [scatter_of_ratios(groups, measure)]
    for _ in range(shuffles):
        scatters.append(scatter_of_ratios(np.split(rng.permutation(together), ends), measure))
    return np.mean(np.array(scatters) >= scatters[0])


# %% [markdown]
# We try it on our two simulations, and on two real data sets. The RAND experiment recorded yearly
# medical expenses, and asked people to rate their own health. We take each person's first year with
# any expense, so that no person appears twice. The four ratings are the groups. The other data are
# the speeds of cars at 14 pairs of sites, with each pair as a group.

# %%
medical = tr.datasets.load_medical()
first_year = medical.drop_duplicates("person")
ratings = ["excellent", "good", "fair", "poor"]
people = [first_year.loc[first_year["health"] == r, "expense"].to_numpy() for r in ratings]
sites = [speeds.to_numpy() for _, speeds in tr.datasets.load_speeds().groupby("pair")["speed"]]

cases = {"one shape": firms, "tail factors": unlike_firms, "health": people, "speeds": sites}
shapes = pd.DataFrame(columns=["p-value", "mean Z"], dtype=float)
for name, groups in cases.items():
    _, Z = relative(experience(groups, my_es, shortfall_variance))
    shapes.loc[name] = shape_test(groups, my_es, rng), Z.mean()
shapes.round(2)

# %% [markdown]
# With 99 shuffles, the smallest possible p-value is 0.01. The tail factors and the sites reach it,
# and the health ratings show no difference in shape. Our first portfolio has one shape, and yet its
# p-value is 0.04. One such portfolio in 25 looks that uneven by chance, so do not act on a
# borderline p-value. Read a clear result together with $Z$:
#
# | The test | $Z$ | What to do |
# |:--|:--|:--|
# | finds no difference | small | Pool. The gain is largest here. With few tail claims, though, the test can miss a difference. |
# | finds a difference | moderate | Pool, and show each group's own estimate beside the credible one. |
# | finds a difference | near 1 | Use the own estimates, or split the portfolio into classes that are more alike. Pooling gains little, and one $c$ for such different groups can make it worse than no pooling. |
# | finds a difference | near 0 | Do not rely on pooling: it hides real differences. |
#
# The last case occurs because a large claim raises both a group's own estimate and its scale. The
# ratio therefore varies less than $c/n_j$ says, and $\hat a$ comes out too low. The method also
# needs a body of ordinary claims. If nine rows in ten are zero, the scale is about as noisy as the
# tail, and pooling may gain nothing.

# %% [markdown]
# ### The health ratings in later years (optional)
#
# The same people's later years give a rough check of each method's 95% VaR.

# %%
later_years = medical.drop(first_year.index)
health_table = experience(people, my_var, quantile_variance)
health = pd.DataFrame({name: methods[name](health_table) for name in list(methods)[:4]})
health.index = ratings
health.insert(0, "people", [len(y) for y in people])
health["later years"] = later_years.groupby("health")["expense"].agg(my_var, 0.95)
health.round().astype(int).rename_axis(columns="95% VaR (dollars)")

# %% [markdown]
# Plain pooling makes poor health *cheaper* than fair health. Pitselis's estimator and relative
# pooling keep the order, although relative pooling lowers the figure for poor health by over a
# third.
#
# The later years are more expensive in every group, a shift that no pooling could foresee. For poor
# health the own estimate came closest. One group with nine points in its later tail cannot rank the
# methods. But with few groups, the most extreme one is shrunk on little evidence, so report its own
# figure too.

# %% [markdown]
# ## Fourth sitting: credible tail regressions
#
# Claims usually depend on covariates, such as the value of the damaged machine. Each firm then has
# a VaR line and an ES line, and we want to shrink these as Hachemeister shrank the lines for the
# mean. We simulate forty firms of unequal size and scale. Each claim grows with a covariate between
# 0 and 2, at a rate that differs from firm to firm.

# %%
designs = []
amounts = []
true_lines = []
for n in rng.integers(150, 601, size=40):
    design = np.column_stack([np.ones(n), rng.uniform(0, 2, n)])
    line = 1000 * rng.lognormal(0, 0.8) * np.array([1, rng.uniform(0.5, 1.5)])
    designs.append(design)
    amounts.append(design @ line * rng.lognormal(0, 0.8, n))
    true_lines.append(line)

# %% [markdown]
# ### Each firm's own lines
#
# The own VaR line is lesson 4's quantile regression. The own ES line is its **two-step
# regression**: compute each row's shortfall target $z_i$ at that row's fitted VaR, and regress $z$
# on the covariates by least squares. Our `shortfall_target` above would be wrong here, because it
# uses one VaR for all rows.


# %%
def var_line(X, y, tau):
    return tr.QuantileRegression(tau, fit_intercept=False).fit(X, y).coef_  # X has a column of ones


def es_line(X, y, tau):
    q = X @ var_line(X, y, tau)  # a VaR for each row
    z = q + np.maximum(y - q, 0) / (1 - tau)
    return np.linalg.lstsq(X, z)[0]


# %% [markdown]
# ### Their sampling covariance
#
# For a quantile regression, lesson 4 found the sandwich covariance $H^{-1} J H^{-1}$, with
# $J = \tau(1-\tau)\,X^\top X$ and $H = \sum_i f_i\,x_i x_i^\top$. If all rows have the same density
# $f$ at their quantile, then $H = f\,X^\top X$, and the sandwich reduces to
# $\tau(1-\tau)/f^2 \cdot (X^\top X)^{-1}$.
#
# The ES line is a least-squares fit to $z$. As in the first sitting, a small error in the VaR line
# hardly affects it. So it has the usual covariance of least squares,
# $\mathrm{Var}(z)\,(X^\top X)^{-1}$.

# %% [markdown]
# > **Proposition 6.8** (The covariance of a tail regression). Let $y_i = x_i^\top\gamma + b\,\varepsilon_i$,
# > with a scale $b > 0$ and independent errors $\varepsilon_i$ of one distribution. Let the design matrix
# > $X$ have an intercept and bounded rows $x_i$, and let $X^\top X/n$ have a positive definite limit. If
# > $\varepsilon$ meets the conditions of Theorem 6.1 (for VaR) or Theorem 6.2 (for ES), with the constant
# > $c$, then the coefficients of the quantile regression, or of the two-step ES regression, have the
# > asymptotic covariance matrix
# >
# > $$V = b^2\,c\,(X^\top X)^{-1} .$$
#
# This is Hachemeister's $V_j$, with $b_j^2\,c$ in the place of $s^2$. Our claims spread out as the
# covariate grows, so for them it is an approximation. Lesson 5 showed that a rough $Z$ is good
# enough.
#
# ### Pooling the lines
#
# We follow Recipe 6.5, with vectors. A firm with claims twice as large has twice the intercept and
# twice the slope. So we divide its whole line by its scale, which is now the mean distance from its
# *median line*. These ratios have the covariance $c\,(X_j^\top X_j)^{-1}$. To keep the code short,
# we do not shrink the scales.
#
# `shrink_lines` is lesson 5's fixed-point iteration for $A$, with one change: to keep the total,
# each precision in the collective is multiplied by the firm's scale.


# %%
def times(matrices, vectors):  # as in lesson 5: each group's matrix times its vector
    return np.einsum("kij,kj->ki", matrices, vectors)


def shrink_lines(ratios, V, weights, rounds=200):
    A = np.cov(ratios.T)
    for _ in range(rounds):
        precision = np.linalg.inv(A + V)  # (groups, coefficients, coefficients)
        weighted = weights.reshape(-1, 1, 1) * precision
        collective = np.linalg.solve(weighted.sum(axis=0), times(weighted, ratios).sum(axis=0))
        deviations = times(A @ precision, ratios - collective)  # Z times the own deviation
        scatter = deviations.T @ (ratios - collective) / (len(ratios) - 1)
        A = (scatter + scatter.T) / 2
    return collective + deviations


# %% name="credible-lines"
def credible_lines(designs, groups, own_line, variance, tau=0.95):
    """Return each group's credible coefficients, from its design matrix and its claims."""
    own = np.array([own_line(X, y, tau) for X, y in zip(designs, groups)])  # (groups, 2)
    residuals = [y - X @ var_line(X, y, 0.5) for X, y in zip(designs, groups)]
    scale, standardised = standardise(residuals)
    c = variance(standardised, tau, np.median([len(y) for y in groups]))
    V = np.array([c * np.linalg.inv(X.T @ X) for X in designs])
    return scale[:, None] * shrink_lines(own / scale[:, None], V, weights=scale)


our_lines = {
    "var": credible_lines(designs, amounts, var_line, quantile_variance),
    "es": credible_lines(designs, amounts, es_line, shortfall_variance),
}

# %% [markdown]
# VaR and ES differ only in the own line and in $c$. We compare both with the truth at three values
# of the covariate, beside the library's fits.

# %%
rows = np.concatenate(designs)[:, 1:], np.concatenate(amounts)
owners = np.repeat(np.arange(40), [len(y) for y in amounts])
grid = np.array([[1, 1, 1], [0.25, 1, 1.75]])  # a column for each value of the covariate
line_errors = pd.DataFrame()
for measure, function in [("var", tr.value_at_risk), ("es", tr.expected_shortfall)]:
    truth = true_lines @ grid * function(stats.lognorm(0.8), 0.95)
    library = tr.CredibleRisk(measure).fit(*rows, owners)
    paper = tr.CredibleRisk(measure, pooling="paper").fit(*rows, owners)
    fits = {"own": library.individual_coef_, "Pitselis": paper.credible_coef_}
    fits |= {"ours": our_lines[measure], "library": library.credible_coef_}
    for name, lines in fits.items():
        line_errors.loc[measure, name] = np.sqrt(np.mean((np.dot(lines, grid) / truth - 1) ** 2))
line_errors.round(3).rename_axis(columns="relative error")

# %% tags=["drawing"] name="es-lines"
# Draw the own and the credible ES lines, each over the firm's true ES.
covariate = np.linspace(0, 2, 21)
points = np.vstack([np.ones(21), covariate])
true_curves = true_lines @ points * tr.expected_shortfall(stats.lognorm(0.8), 0.95)
panels = {"The own ES lines have large errors": (fits["own"], "C3")}
panels["Credible ES lines stay closer to the truth"] = (our_lines["es"], "C0")
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (title, (lines, colour)) in zip(axes, panels.items()):
    ax.plot(covariate, (np.dot(lines, points) / true_curves).T, color=colour, lw=0.8, alpha=0.6)
    ax.axhline(1, color="k", lw=1)
    ax.set(xlabel="covariate", title=title)
axes[0].set_ylabel("estimate / true ES")
fig.set_label(
    "Estimated over true ES against the covariate, for forty firms. The own estimates spread widely, "
    "most of all at small values of the covariate. The credible ones form a narrower band around 1."
)
plt.show()

# %% [markdown]
# On this portfolio, relative pooling removes a good part of the error. Near a covariate of 0, most
# credible lines are too high: an error in the collective is shared by all firms. Our fit is close
# to the library's. The library also shrinks the scales, and lets the spread of the claims vary with
# the covariates. By this relative error, Pitselis's one $V$ for all firms does not suit such
# unequal scales. It was made for groups like those of the next example.
#
# ### Does pooling help on real data?
#
# A pension fund holds shares in twelve industries. Its stress test asks: *given what the market
# does next month, how badly might each industry do?* Industries change, so the fund trusts only the
# last five years. That is 60 months, and three of them lie beyond a 5% VaR.
#
# Our data are the monthly returns of twelve US industries from 1949 to 2017, in percent above the
# risk-free rate. The covariates are the three **factors** of
# [Fama and French (1993)](bibliography.md#fama-1993), from the same month: the return of the whole
# market (`MktRF`), of small firms over big ones (`SMB`), and of shares that are cheap for their
# book value over expensive ones (`HML`).
#
# Returns differ from claims in two ways. Their bad outcomes are the low ones, so we use the lower
# tail and $\tau = 0.05$. And an industry with twice the scale does not follow the market twice as
# steeply. So the slope on the market belongs to the `origin`, the part that does not grow with the
# scale. The library estimates that, subtracts it before pooling, and adds it back.

# %%
wide = tr.datasets.load_industries()
factors = ["MktRF", "SMB", "HML"]
excess = wide.loc[:, "NoDur":].sub(wide["RF"], axis=0)  # a column for each industry
data = excess.melt(var_name="industry", value_name="y", ignore_index=False).join(wide[factors])


def fit(rows, measure="var", **options):
    model = tr.CredibleRisk(measure, tau=0.05, tail="lower", **options)
    return model.fit(rows[factors], rows["y"], rows["industry"])


# %% [markdown]
# Every year from 1969 on, we fit the 5% VaR to a window of past months, and score it on the next
# twelve, given their factors. The rivals are **no pooling**, which is each industry's own
# regression, and **full pooling**, which is one regression for all. The library warns that short
# windows have too few tail points, and that some long ones underestimate the risk in extreme
# months. We silence both warnings here, and count the exceedances ourselves.


# %%
def next_year(start, window):
    """Fit to the months before `start`, and return the next twelve with four VaRs for each."""
    past = data.loc[data.index.isin(wide.index[start - window : start])]
    future = data.loc[data.index.isin(wide.index[start : start + 12])].copy()
    X = future[factors]
    model = fit(past)
    own = model.individual_coef_.loc[future["industry"]].to_numpy()
    future["no pooling"] = own[:, 0] + np.sum(own[:, 1:] * X.to_numpy(), axis=1)
    future["full pooling"] = tr.QuantileRegression(0.05).fit(past[factors], past["y"]).predict(X)
    future["Pitselis"] = fit(past, pooling="paper").predict(X, future["industry"])
    future["relative"] = model.predict(X, future["industry"])
    return future


with warnings.catch_warnings(action="ignore", category=tr.diagnostics.ThinTailWarning):
    warnings.simplefilter("ignore", tr.diagnostics.MisfitWarning)
    backtests = {w: pd.concat(next_year(t, w) for t in range(240, 808, 12)) for w in [24, 60, 240]}

# %% tags=["drawing"] name="backtest"
# Draw the loss and the exceedances against the window.
rivals = {"no pooling": "C3x--", "full pooling": "C4s:", "Pitselis": "C2^-.", "relative": "C0o-"}
loss = pd.DataFrame()
rate = pd.DataFrame()
for window, test in backtests.items():
    for name in rivals:
        loss.loc[window, name] = tr.scores.pinball(test["y"], test[name], 0.05).mean()
        rate.loc[window, name] = np.mean(test["y"] < test[name])
fig, (left, right) = plt.subplots(1, 2)
for name, look in rivals.items():
    left.plot(loss.index.astype(str), loss[name], look, label=name)
    right.plot(rate.index.astype(str), 100 * rate[name], look)
left.set(xlabel="months of history", ylabel="pinball loss (percentage points)")
left.set_title("Credibility wins at five years")
left.legend()
right.axhline(5, color="k", lw=1)
right.set(xlabel="months of history", ylabel="months below VaR (%)", ylim=0)
right.set_title("Short histories underestimate the risk")
fig.set_label(
    "Pinball loss and exceedance rate for three windows. Full pooling is best at 24 months, and "
    "credibility at 60. All are exceeded too often, full pooling least."
)
plt.show()

# %% [markdown]
# With twenty years of history an industry hardly needs the others. With two, full pooling is best.
# In between, credibility beats both. Is that more than luck on the fund's five-year window? The
# twelve industries of one year share a market and a fit, so `clusters` makes the intervals treat
# each year as one observation.

# %% name="five-years"
test = backtests[60]
scores = {name: tr.scores.pinball(test["y"], test[name], 0.05) for name in rivals}
five_years = ev.rank(scores, baseline="relative", clusters=test.index.year)
five_years.drop(columns="pvalue").round(3)

# %% [markdown]
# Relative pooling lowers the loss by 9% against no pooling and by 12% against full pooling, and
# both intervals exclude zero. Pitselis's estimator achieves about two thirds of the gain over no
# pooling.
#
# The right-hand figure shows a remaining fault. With 60 months, the credible 5% VaR is exceeded 8%
# of the time. Four coefficients that are fitted to three tail points overfit the sample, and
# underestimate the risk. That happens in *every* industry, so the collective underestimates it too.
# **Credibility removes noise, not bias.** That is what the warning about tail points means. Even
# twenty years leave 7%, so overfitting is not the only cause: the next year need not resemble the
# past.

# %% [markdown]
# ### Exercise 3: correct the bias (optional)
#
# A simple remedy is to move the VaR by a constant that is learned from *earlier* out-of-sample
# forecasts. Given those forecasts `q` and the outcomes `y`, return the constant that, added to `q`,
# would have minimised the pinball loss.


# %%
def correction(y, q, tau):
    return ...


check("06-correction", correction)

# %% [markdown]
# ## Other tail measures, and three ways to fail (optional)
#
# Pitselis pools four measures. They differ only in the own estimate and in $c$. For the lower tail
# at $\tau = 0.05$, the library computes them as follows.
#
# | `measure` | Stands for | A group's own estimate |
# |:--|:--|:--|
# | `"var"` | value at risk | the quantile regression at 0.05 |
# | `"tcm"` | tail conditional median, lesson 1's tail median | the quantile regression at 0.025 |
# | `"qte"` | quantile tail expectation | the mean of those at 0.05, 0.04, ..., 0.01, with $c$ as in exercise 2 |
# | `"es"` or `"cte"` | expected shortfall, or conditional tail expectation | the two-step regression |
#
# ### Extrapolating from five years
#
# The last three measures look further into the tail, so they should all lie below VaR. We fit them
# to the fund's five-year window.

# %%
recent = data[data.index >= wide.index[-60]]
measures = ["var", "tcm", "qte", "es"]
with warnings.catch_warnings(record=True) as messages:
    short_fits = {measure: fit(recent, measure) for measure in measures}
print(textwrap.fill(str(messages[0].message), 90))

falls = [0, 2, 4, 6, 8, 10]
stress = {}
for fall in falls:
    scenario = pd.DataFrame({"MktRF": [-fall], "SMB": [0], "HML": [0]})
    stress[fall] = pd.DataFrame({m: short_fits[m].summary(scenario)["credible"] for m in measures})

# %% [markdown]
# The library warns us, and we go on in order to see why.
#
# > **Predict.** The market's worst month in these five years was a fall of 6.2%. The fund wants to
# > know about a fall of 10%. Will the tail median stay below VaR as you drag the market down?

# %% tags=["drawing"] name="stress"
# Draw the stress test, with a slider for the market's fall.
ranked = stress[0]["var"].sort_values().index
crossings = pd.DataFrame({fall: t.gt(t["var"], axis=0).sum() for fall, t in stress.items()}).T


def draw_stress(fig, fall):
    table = stress[fall].loc[ranked]
    left, right = fig.subplots(1, 2, width_ratios=[3, 2])
    left.plot(table["var"], "o", color="C0", label="VaR")
    left.plot(table["tcm"], "v", color="C2", label="tail median")
    left.set(ylabel="credible measure (%)", ylim=(-20, 0), yticks=[-20, -10, 0])
    left.tick_params(axis="x", rotation=90)
    left.set_title(f"The tail median is above VaR in {crossings.loc[fall, 'tcm']} of 12")
    left.legend(loc="lower right", ncols=2)
    right.axvspan(6.2, 10.5, color="0.9", label="beyond the data")
    for measure, look in [("tcm", "C2v-"), ("qte", "C4s:"), ("es", "C1o--")]:
        right.plot(crossings[measure], look, label=measure)
    right.axvline(fall, color="0.5", ls=":")
    right.set(xlabel="market fall (%)", ylabel="industries above VaR", yticks=[0, 6, 12])
    right.set(xticks=[0, 5, 10], xlim=(-0.5, 10.5), title="The regressions cross")
    right.legend(loc="upper left")
    fig.set_label(
        f"VaR and tail median of twelve industries if the market falls {fall}%. They are in the wrong "
        f"order in {crossings.loc[fall, 'tcm']}. Beside them, that count rises with the fall for all measures."
    )


explore(draw_stress, fall=slider("market fall (%)", falls, start=10))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# In a flat market, every measure is in order. At a fall of 10%, the tail median is *above* VaR in
# 11 of the 12 industries, which no distribution allows. The other two fail in most industries as
# well. The problem starts inside the data, and grows beyond them. These are lesson 4's crossings: a
# few tail points cannot determine a slope, and pooling has passed the same wrong slope to every
# industry. **Five calm years cannot answer the fund's question.**
#
# </details>
#
# ### Leaving out the intercept
#
# In finance it is common to fit the factor model without an intercept, because theory says that the
# *mean* excess return is zero when all factors are. Is that harmless for a quantile? We count the
# exceedances, on all the months.

# %%
below = {}
for intercept in [True, False]:
    # The library warns of the misfit. We count the exceedances ourselves.
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        var = fit(data, fit_intercept=intercept).predict(data[factors], data["industry"])
    below[intercept] = np.mean(data["y"] < var)
    print(f"fit_intercept={intercept}: {below[intercept]:.1%} of the returns lie below the 5% VaR")

# %% tags=["drawing"]
# Draw one industry's 5% line with and without an intercept.
market = wide[["MktRF"]]
ends = pd.DataFrame({"MktRF": [-24, 17]})
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, intercept, title in zip(axes, [True, False], ["With an intercept", "Through the origin"]):
    with warnings.catch_warnings(
        action="ignore", category=tr.diagnostics.MisfitWarning
    ):  # the title gives the count
        line = tr.QuantileRegression(0.05, fit_intercept=intercept).fit(market, excess["Shops"])
    under = excess["Shops"] < line.predict(market)
    ax.scatter(market, excess["Shops"], s=6, c=np.where(under, "C1", "0.7"))
    ax.plot(ends, line.predict(ends), color="C0")
    ax.set(xlabel="market return (%)", title=f"{title}: {under.mean():.0%} lie below")
axes[0].set_ylabel("return of retail shares (%)")
fig.set_label(
    "Retail returns against the market's. The line with an intercept runs under the cloud. "
    "The line through the origin runs through its middle."
)
plt.show()

# %% [markdown]
# **Why** does minimising the pinball loss at 5% leave nearly half of the returns below the line?
#
# <details><summary>A model answer</summary>
#
# A 5% line has to run *under* the cloud of points. A line through the origin can only rotate, and
# when it goes down on the right it goes up on the left. In lesson 4, it was the derivative in the
# intercept that made a share $\tau$ of the points lie below. Without it, the only condition left is
# $\sum_i x_i\,(1\{y_i \le q_i\} - \tau) \approx 0$. Factor returns take both signs, so that sum can
# be zero whatever the share is.
#
# </details>
#
# **Minimising a pinball loss does not make a model a VaR. Count the exceedances.**
#
# ### One wrong number
#
# We replace a single return, the last one of the industry `Other`, with $-100\%$, as a typing error
# might. We fit twenty years, and compare the estimates for a flat market. We silence the same
# two warnings as in the backtest.

# %%
twenty = data[data.index >= wide.index[-240]]
last = (twenty["industry"] == "Other") & (twenty.index == wide.index[-1])
spoiled = twenty.assign(y=twenty["y"].mask(last, -100))
flat = pd.DataFrame({name: [0] for name in factors})

effects = pd.DataFrame()
for measure in measures:
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.ThinTailWarning):
        warnings.simplefilter("ignore", tr.diagnostics.MisfitWarning)
        before = fit(twenty, measure).summary(flat)
        after = fit(spoiled, measure).summary(flat)
    change = after - before
    effects.loc[measure, "Other, own"] = change.loc["Other", "individual"]
    effects.loc[measure, "Other, credible"] = change.loc["Other", "credible"]
    effects.loc[measure, "the rest, mean"] = change["credible"].drop("Other").mean()
    effects.loc[measure, "Z before"] = before["credibility"].mean()
    effects.loc[measure, "Z after"] = after["credibility"].mean()
effects.round(2)

# %% [markdown]
# The first three columns are changes in percentage points. The last two summarise the matrices
# $Z_j$ by the mean of their diagonals.
#
# The three measures that are built from quantiles hardly change. The own ES of `Other` falls by 9
# points. Credibility reduces that error, but passes it on. The outlier inflates the pooled $c$, so
# that every industry loses almost all its credibility, and it lowers the collective. All eleven
# other industries get a worse ES, by 0.6 points on average.
#
# So `"tcm"` and `"qte"` are **robust**: they look further than VaR, and still resist one wrong
# record. That is also their weakness, for if the $-100\%$ was real, only ES has reacted. Fit both
# kinds, and when they disagree, look at the data.

# %% [markdown]
# ## Project: a credible ES for 120 hospitals
#
# You insure 120 hospitals against liability, and must state the 95% ES of a claim for each. The
# table has a row for each `claim`, in thousands, with its `hospital`. Most claims are routine. A
# few are for serious injuries, whose cost depends on the kind of surgery that the hospital does.
# The data are simulated, so the check knows the truth.
#
# Use NumPy and the functions that we built, not the library's models.

# %%
hospitals = project_data("06-project-tails")
by_hospital = hospitals.groupby("hospital")["claim"].agg(
    claims="size", median="median", largest="max"
)
by_hospital.describe().round().astype(int)

# %% [markdown]
# ### Step 1: how noisy is a small hospital's ES?
#
# Find the hospital with the fewest claims. Give its own ES and its standard error, with $c$
# estimated from all hospitals. Then give the standard error that its own claims alone would
# suggest. Which is more reliable, and why?

# %%
smallest = {"ES": ..., "standard error": ..., "from its own claims": ...}

check("06-hospital-error", smallest)

# %% [markdown]
# ### Step 2: do the hospitals share one shape?
#
# Run the test of the common shape. Then estimate the variance $a$ between the ratios of ES to
# scale, without shrinking the scales. How many claims does a hospital need for a credibility of one
# half?

# %%
claims_for_half = ...

check("06-hospital-half", claims_for_half)

# %% [markdown]
# ### Step 3: state the 120 figures
#
# Give an array with the credible ES values, in the order of the hospitals' numbers. The check
# compares your relative error with the library's, separately for small, medium and large hospitals.
# You must do well on all three, and your total must be close to the true one.

# %%
credible_es = ...

check("06-project-tails", credible_es)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/06_credible_risk_measures.ipynb). Try
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("06", edition=3)

# %% [markdown]
# ## What to remember
#
# - A sample VaR has the variance $\tau(1-\tau)/(n f^2)$, and a sample ES $\mathrm{Var}(z)/n$. Both are
#   far larger than a mean's, and one group cannot estimate them alone.
# - Pitselis gives all groups one variance, which keeps the total. A variance that grows with a group's
#   own claims underprices the dangerous groups.
# - Where groups differ in scale, pool the ratio to the scale, multiply back, and check the total.
# - A group's own tail earns credibility only as far as the groups differ in shape. Test whether they do.
# - For a VaR or ES regression, use Hachemeister's model with $V_j = b_j^2\,c\,(X_j^\top X_j)^{-1}$.
# - Pooling helps small groups and short histories. It cannot remove a bias that all groups share.
#
# ## Further reading
#
# - [Pitselis (2013)](bibliography.md#pitselis-2013) introduces credibility for quantiles, and
#   [Pitselis (2017)](bibliography.md#pitselis-2017) extends it to regressions for four tail measures.
#   Our [replication](replications/pitselis.ipynb) sets his tables beside ours, and explains where they
#   differ.
# - [Koenker (2005)](bibliography.md#koenker-2005) has the asymptotic theory of quantile regression.
# - Hydrologists also pool tails after dividing by a scale, and test by simulation whether their sites
#   are alike: see [Hosking and Wallis (1997)](bibliography.md#hosking-1997).
# - The returns are from Kenneth French's data library, through the package linearmodels. The RAND data
#   are from the R package sampleSelection, and the speeds from the R package boot.
#
# **Practice:** [problems for pen and paper](problems/06_credible_risk_measures.md).
#
# **Next:** quantiles that are not straight lines, in [7 · Non-crossing
# quantiles](07_noncrossing_quantiles.ipynb).
