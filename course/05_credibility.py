# %% [markdown]
# # 5 · Credibility: how far should a group trust its own experience?
#
# A haulage firm has insured its lorries with you for four years. Its claims averaged 150 a lorry,
# while your whole book averaged 100. What do you charge next year? At 100 you ignore what you have
# seen. At 150 you may be punishing four years of bad luck, and a competitor will take a good
# customer off your hands.
#
# The answer lies in between, and **credibility theory** says exactly where. This lesson develops it
# for the mean. The next applies it to the tail, where it is needed even more.
#
# **You will be able to**
#
# - derive the credibility factor, and estimate it from a portfolio;
# - apply it to groups of unequal size, and to trend lines;
# - recognise when the data cannot tell the groups apart.
#
# **Time:** about 60 minutes. **Builds on:** basic probability; [lesson
# 3](03_judging_forecasts.ipynb) for comparing forecasts.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(5)

# %% [markdown]
# ## The worst are not as bad as they look
#
# We simulate 200 fleets. Each has a true mean claim $\mu_j$, which the insurer never sees. These
# scatter around the **collective** mean $\mu = 100$ with a standard deviation of 15. On top of
# that, each year brings luck with a standard deviation of 40.

# %%
mu, a, s2 = 100, 15**2, 40**2  # a and s2 are variances
true_means = rng.normal(mu, np.sqrt(a), 200)
history = rng.gamma(true_means**2 / s2, s2 / true_means, (100, 200)).T  # a row for each fleet

first, later = history[:, :4].mean(axis=1), history[:, 4:8].mean(axis=1)
worst = first >= np.sort(first)[-20]
print(
    f"The 20 worst fleets averaged {first[worst].mean():.0f}, and in the next four years {later[worst].mean():.0f}."
)

# %%
span = np.array([40, 180])
persistence, offset = np.polyfit(first, later, 1)

fig, ax = plt.subplots()
ax.scatter(first, later, s=14, c=np.where(worst, "C1", "0.65"))
ax.plot(span, span, "k--", lw=1.2, label="if experience were the truth")
ax.axhline(mu, color="k", ls=":", lw=1.2, label="if it were all luck")
ax.plot(
    span, offset + persistence * span, color="C0", label=f"fitted line, slope {persistence:.2f}"
)
ax.set(xlabel="mean claim in years 1 to 4", ylabel="mean claim in years 5 to 8")
ax.set_title("Only part of a fleet's deviation comes back")
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# The worst fleets improved a great deal, although nothing about them changed. A fleet gets into the
# worst twenty by being risky *and* unlucky, and only the risk comes back. The slope of the blue
# line is the share of a deviation that we should believe. Let us work out what it must be.

# %% [markdown]
# ## The credibility factor
#
# Fleet $j$ has the average $\bar y_j$ over $n$ years. Two variances matter:
#
# - $a$, the variance of the true means **between** fleets;
# - $v = s^2/n$, the variance of $\bar y_j$ around its own true mean, **within** a fleet. Here $s^2$
#   is the variance of a single year. (Many textbooks write $v$ for our $s^2$, and $k$ for $s^2/a$.)
#
# We give the fleet's own experience a weight $Z$, and the collective the rest:
#
# $$\hat\mu_j = Z\,\bar y_j + (1 - Z)\,\mu .$$
#
# The error $\hat\mu_j - \mu_j$ is $Z\,(\bar y_j - \mu_j) - (1-Z)\,(\mu_j - \mu)$. The first bracket
# is luck and the second is how special the fleet is. They are uncorrelated, so over all fleets
#
# $$E\big[(\hat\mu_j - \mu_j)^2\big] = Z^2\,v + (1-Z)^2\,a .$$
#
# Trust the fleet and you buy its noise; trust the collective and you miss its character. Setting
# the derivative $2Zv - 2(1-Z)a$ to zero gives **Bühlmann's credibility factor**
#
# $$Z = \frac{a}{a + v} = \frac{n}{n + s^2/a} .$$
#
# It is the share of the variance of $\bar y_j$ that is signal. The second form says that the
# collective is worth $s^2/a$ years of a fleet's own experience, here about seven. Nothing in the
# derivation assumed a normal distribution, and our claims are in fact gamma distributed.
#
# > **Predict.** With four years of data, is the fleet's own average or the collective the better
# > guess? How many years does it take before they draw level?


# %%
def draw_shrinkage(fig, years):
    own, v = history[:, :years].mean(axis=1), s2 / years
    best, weights = a / (a + v), np.linspace(0, 1, 21)
    credible = best * own + (1 - best) * mu
    left, right = fig.subplots(1, 2)
    left.plot([0, 1], [own[:30], credible[:30]], "o-", color="C0", lw=0.7, ms=3, alpha=0.6)
    left.plot(np.full(30, 1.25), true_means[:30], "k_", ms=12)
    left.set_xticks([0, 1, 1.25], ["own average", "credible", "truth"])
    left.set(
        ylabel="mean claim", ylim=(15, 220), title=f"Thirty fleets, shrunk with Z = {best:.2f}"
    )
    errors = [np.mean((z * own + (1 - z) * mu - true_means) ** 2) for z in weights]
    right.plot(
        weights, np.sqrt(weights**2 * v + (1 - weights) ** 2 * a), "k", lw=1.2, label="formula"
    )
    right.plot(weights, np.sqrt(errors), "o", color="C0", ms=4, label="our 200 fleets")
    right.axvline(best, color="C2", ls="--", label="a / (a + v)")
    right.set(xlabel="weight Z on own experience", ylabel="root mean squared error", ylim=(0, 45))
    right.set_title("The mix beats both of its parts")
    right.legend(loc="upper left")


explore(
    draw_shrinkage, years=slider("years of data", [1, 2, 3, 4, 5, 7, 10, 15, 25, 50, 100], start=4)
)

# %% [markdown]
# With four years, ignoring the fleet's record altogether (an error of 15) is better than believing
# it (20). They draw level at seven years. The mix, with $Z = 0.36$, has an error of 12, and that
# $Z$ is the slope we saw in the first picture, up to sampling noise. So our haulage firm pays
# $0.36 \times 150 + 0.64 \times 100 = 118$.
#
# Notice that the credible estimates are *less* spread out than the truth. That is as it should be:
# a best guess does not include the part that cannot be known. Notice also that the valley is flat,
# so a rough $Z$ is nearly as good as the exact one.

# %% [markdown]
# ## Estimating the two variances
#
# A real insurer knows neither $s^2$ nor $a$, but the portfolio reveals both. The first is the
# average variance within the fleets. For the second, the variance of the fleets' averages is
# $a + v$, so we subtract what noise alone would give.


# %%
def buhlmann(table):
    """Return the estimates of a and v, from a table with a row for each group."""
    v_hat = table.var(axis=1, ddof=1).mean() / table.shape[1]
    return table.mean(axis=1).var(ddof=1) - v_hat, v_hat


a_hat, v_hat = buhlmann(history[:, :4])
print(
    f"a: {a_hat:.0f} (truth {a}), v: {v_hat:.0f} (truth {s2 / 4:.0f}), Z: {a_hat / (a_hat + v_hat):.2f}"
)

# %% [markdown]
# With 200 fleets that works. But $\hat a$ is a difference between two noisy numbers. Let us see
# what happens in smaller portfolios.


# %%
def estimated_z(fleets):
    means = rng.normal(mu, np.sqrt(a), (fleets, 1))
    between, within = buhlmann(rng.gamma(means**2 / s2, s2 / means, (fleets, 4)))
    return between / (between + within)


estimates = {
    fleets: np.array([estimated_z(fleets) for _ in range(2000)]) for fleets in (5, 20, 200)
}

fig, axes = plt.subplots(1, 3, figsize=(8.6, 2.9), sharey=True)
for ax, (fleets, z) in zip(axes, estimates.items()):
    ax.hist(z.clip(min=0), np.linspace(0, 1, 26), color="C0")
    ax.axvline(a / (a + s2 / 4), color="k", ls="--")
    ax.set(
        xlabel="estimated Z (dashed: truth)",
        title=f"{fleets} fleets: {np.mean(z < 0):.0%} fall below 0",
    )
axes[0].set_ylabel("portfolios")
plt.show()

# %% [markdown]
# With five fleets the estimate of $Z$ is all over the place, and in about a third of the portfolios
# the estimated variance $\hat a$ is *negative*. The fleets then differ less than luck alone would
# make them. The only sensible reading is "no evidence of any difference": set $\hat a$ to zero and
# charge everybody the collective. The library does so, and tells you.

# %%
with warnings.catch_warnings(record=True) as messages:
    alike = tr.Buhlmann().fit([0, 10, 1, 11], groups=["A", "A", "B", "B"])

print(messages[0].message)
alike.summary()

# %% [markdown]
# ## Groups of unequal size
#
# Now for real data. Hachemeister collected the average bodily injury claim in five US states over
# twelve quarters. The states differ hugely in size, and an average of 8,000 claims is far steadier
# than an average of 300.
#
# The **Bühlmann–Straub** model gives each observation a weight, here its number of claims, and
# takes its variance to be $s^2$ over that weight. If $w_j$ is a group's total weight, then
# $v_j = s^2/w_j$, and each group gets its own factor:
#
# $$Z_j = \frac{a}{a + v_j} = \frac{w_j}{w_j + s^2/a} .$$

# %%
states = tr.datasets.load_hachemeister()
straub = tr.BuhlmannStraub().fit(
    states["severity"], states["state"], sample_weight=states["claims"]
)
straub.summary().round(2)

# %% [markdown]
# Read a row from left to right. State 4 has 4,152 claims, which earn it a credibility of 0.73. Its
# own average of 1,353 dollars is pulled 27% of the way to the collective, and becomes 1,443. State
# 1, with 100,000 claims, keeps almost all of its own.
#
# The collective, 1,684, is not the average of all claims, which is 1,865. It is the average of the
# states weighted by $Z_j$: a state's average scatters around $\mu$ with the variance
# $a + v_j = a/Z_j$, and the best weights are inverse to the variances. State 1 has most of the
# claims, but it is still only *one* example of what a state can be like.

# %% [markdown]
# ## Credibility for a line
#
# There is something wrong with that table, and a picture shows it. The early 1970s were years of
# inflation. A model of constant means takes the trend for noise, and prices next quarter at the
# level of a year and a half ago.
#
# **Hachemeister's model** gives each state a line, with the coefficients $\beta_j$: an intercept
# and a slope. The same derivation goes through with matrices. $A$ is the covariance of the true
# coefficients between states, $V_j$ that of state $j$'s least-squares estimate $\hat\beta_j$, and
# $\beta$ the collective line:
#
# $$\text{credible } \beta_j = \beta + Z_j\,(\hat\beta_j - \beta), \qquad Z_j = A\,(A + V_j)^{-1}.$$
#
# As in our first picture, $Z_j$ is the slope of a regression of the truth on the estimate: their
# covariance $A$, over the estimate's own variance $A + V_j$.

# %%
trend = tr.Hachemeister().fit(
    states[["quarter"]], states["severity"], states["state"], states["claims"]
)
quarters = np.array([[1, 1], [1, 13]])  # the intercept's 1, and the quarter

fig, axes = plt.subplots(1, 5, sharey=True, figsize=(8.6, 3.6))
for ax, (state, rows) in zip(axes, states.groupby("state")):
    ax.plot(rows["quarter"], rows["severity"], ".", color="0.5")
    ax.plot([1, 13], quarters @ trend.individual_coef_.loc[state], "C3--", label="own line")
    ax.plot([1, 13], quarters @ trend.collective_coef_, "k:", label="collective line")
    ax.plot([1, 13], quarters @ trend.credible_coef_.loc[state], "C0", label="credible line")
    ax.set(
        xlabel="quarter", xticks=[1, 7, 13], title=f"State {state}\n{rows['claims'].sum():,} claims"
    )
axes[0].set_ylabel("average claim (dollars)")
fig.legend(*ax.get_legend_handles_labels(), ncols=3, loc="outside lower center")
fig.suptitle(
    "Large state 1 keeps its own line; small state 4 gets a flatter one", x=0.01, ha="left"
)
plt.show()

# %% [markdown]
# Look at state 4. Its own slope is 28 dollars a quarter and the collective's is 32, yet its
# credible slope is 15: not between the two at all. That is no bug. Because $Z_j$ is a matrix, what
# is known about one coefficient informs the other. In these data the expensive states also have the
# steep trends, so the model concludes that cheap state 4 probably has a flat one.
#
# Whether five states can establish such a pattern is another matter. $A$ has two variances and a
# covariance to estimate, and we saw what five groups do to a single one.

# %% [markdown]
# ## Does it help?
#
# The test is a forecast. We fit each model to the first eight quarters and predict the last four.
# We want a mean, so we judge by squared error, weighted by the number of claims.

# %%
past, future = states[states["quarter"] <= 8], states[states["quarter"] > 8]
data = past["severity"], past["state"], past["claims"]
lines = tr.Hachemeister().fit(past[["quarter"]], *data)
design = np.column_stack([np.ones(len(future)), future["quarter"]])

forecasts = {
    "credible mean, no trend": tr.BuhlmannStraub().fit(*data).predict(future["state"]),
    "collective line": design @ lines.collective_coef_,
    "own line": (design * lines.individual_coef_.loc[future["state"]]).sum(axis=1).to_numpy(),
    "credible line": lines.predict(future[["quarter"]], future["state"]),
}
misses = pd.Series(
    {
        name: np.average((f - future["severity"]) ** 2, weights=future["claims"])
        for name, f in forecasts.items()
    }
)
np.sqrt(misses).round().to_frame("root mean squared error (dollars)")

# %% [markdown]
# Leaving out the trend is a large mistake, and so is giving all states one line. The credible line
# is a little better than a state's own, but twenty forecasts cannot settle so small a gap. That is
# what the theory predicts. These states have thousands of claims, so their own means are already
# good.
#
# Credibility earns its keep where the data are thin. In the tail they always are: a group with a
# thousand claims has ten beyond its 99% VaR.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: the credible premium
#
# Given arrays with each group's own mean and total weight, and the two variances, return the array
# of Bühlmann–Straub premiums. Estimate the collective as the lesson describes.


# %%
def credible_means(own, weight, s2, a):
    return ...


check("05-premium", credible_means)

# %% [markdown]
# ### Exercise 2: how many claims?
#
# How many claims does one of Hachemeister's states need for a credibility of 0.9? The fitted model
# holds $s^2$ in `straub.noise_variance_` and $a$ in `straub.between_`.

# %%
claims_needed = ...

check("05-claims-needed", claims_needed)

# %% [markdown]
# ### Exercise 3: who loses?
#
# Credibility lowers the error *on average over the fleets*. It does not do so for each one. Take
# our fleets with four years of data, and fix one whose true mean lies $d$ above the collective. Its
# expected squared error is $v$ with its own average. What is it with the credible estimate? Find
# the $d$ beyond which credibility makes this fleet's premium less accurate.

# %%
break_even = ...

check("05-who-loses", break_even)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/05_credibility.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("05")

# %% [markdown]
# ## What to remember
#
# - An extreme record is part risk and part luck. Only the risk comes back.
# - The best weight on own experience is $Z = a/(a+v)$: signal over signal plus noise.
# - The recipe needs only an estimate for each group and its sampling variance. It need not be a
#   mean.
# - With few groups, $a$ is poorly known, and its estimate can be negative.
#
# **Sources.** We cite Bühlmann's and Hachemeister's models through Pitselis (2017), *Risk measures
# in a quantile regression credibility framework with Fama/French data applications*, Insurance:
# Mathematics and Economics. The data are Hachemeister's (1975), from the R package actuar, against
# which the library is tested.
#
# **Next:** the same step for VaR and ES. [6 · Credible risk
# measures](06_credible_risk_measures.ipynb)
