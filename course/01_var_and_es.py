# %% [markdown]
# # 1 · Value at risk and expected shortfall
#
# You are the actuary of a fire insurer, and the board wants one number: *how bad can a single fire
# get?* The honest answer, "there is no upper limit", will not do. They have to decide how much
# reinsurance to buy.
#
# Two numbers are in common use. Solvency II, which governs European insurers, asks for a value at
# risk. The Basel rules for banks' trading books moved from that to expected shortfall. This lesson
# builds both and finds out where each one fails.
#
# **You will be able to**
#
# - compute VaR and ES from a sample or a distribution, ties included;
# - say how far either can be trusted at a given level and sample size;
# - show how VaR can punish diversification, and why ES cannot.
#
# **Time:** about 75 minutes. **Builds on:** [the welcome page](00_welcome.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(1)

# %% [markdown]
# ## Two numbers on one curve
#
# We start in a world where we know the truth. Let the loss $Y$ be lognormal, with a median of 1
# million. The left picture is its familiar density. The right one holds the same information in a
# form that suits us better: line up all possible losses from the smallest to the largest, and plot
# the loss that stands a share $u$ of the way along. This is the **quantile function** $Q(u)$.

# %%
loss = stats.lognorm(0.8)
var90 = loss.ppf(0.9)  # ppf is scipy's name for Q
es90 = loss.ppf(np.linspace(0.9, 1, 100_001)[1:-1]).mean()

y, u = np.linspace(0.01, 9, 400), np.linspace(0.001, 0.997, 400)
fig, (left, right) = plt.subplots(1, 2)
left.plot(y, loss.pdf(y), color="k")
left.fill_between(y, loss.pdf(y), where=y > var90, color="C1", alpha=0.3, label="worst 10%")
left.axvline(var90, color="C0", label=f"VaR = {var90:.2f}")
left.axvline(es90, color="C1", ls="--", label=f"ES = {es90:.2f}")
left.set(xlabel="loss (millions)", ylabel="density", title="VaR is where the tail begins")
left.legend()
right.plot(u, loss.ppf(u), color="k")
right.fill_between(u, loss.ppf(u), where=u > 0.9, color="C1", alpha=0.3)
right.axhline(var90, color="C0")
right.axhline(es90, color="C1", ls="--")
right.set(xlabel="level u", ylabel="Q(u) (millions)", title="ES is the tail's average height")
plt.show()

# %% [markdown]
# Nine losses in ten stay below 2.79 million. The tenth averages 4.34 million. In symbols, with
# $F(y) = P(Y \le y)$ and a level $\tau$ such as 0.9:
#
# $$\mathrm{VaR}_\tau = Q(\tau) = \min\{y : F(y) \ge \tau\}, \qquad \mathrm{ES}_\tau = \frac{1}{1-\tau}\int_\tau^1 Q(u)\,du .$$
#
# The **value at risk** is simply the $\tau$-quantile, and we use the two words interchangeably. The
# **expected shortfall** is the average of all the quantiles beyond it. VaR says where the bad cases
# begin; ES says how bad they are.
#
# For an investor the danger is a low return, not a high loss. Then $\tau$ is small, say 0.05, and
# we average the other side of the curve:
#
# $$\mathrm{ES}^-_\tau = \frac{1}{\tau}\int_0^\tau Q(u)\,du .$$
#
# This is the *lower* ES. (Integrals of $Q$ are expectations, because $Q(U)$ is distributed like $Y$
# when $U$ is uniform.) Where both sides appear we write $\mathrm{ES}^+$ for the upper one.
# Throughout the course $\tau$ is the probability of lying *at or below* the quantile, and no sign
# is ever flipped: the 5% VaR of a return is a negative number. Together the two sides make up the
# whole curve, whose area is the mean:
# $E[Y] = \tau\,\mathrm{ES}^-_\tau + (1-\tau)\,\mathrm{ES}^+_\tau$.

# %% [markdown]
# ## Build it, then break it
#
# For a sample of $n$ losses, $F$ climbs by $1/n$ at each one. It first reaches $\tau$ at the $k$-th
# smallest, where $k$ is $n\tau$ rounded up. For ES, the obvious recipe is to average the losses
# beyond VaR.


# %%
def my_var(y, tau):
    return np.sort(y)[int(np.ceil(len(y) * tau)) - 1]


def mean_beyond(y, tau):
    return y[y > my_var(y, tau)].mean()


sample = loss.rvs(100_000, random_state=rng)
print(f"VaR {my_var(sample, 0.9):.2f}, mean beyond it {mean_beyond(sample, 0.9):.2f}")

# %% [markdown]
# Both are within 1% of the truth. Now give the recipe something that insurers see every day: a
# portfolio in which most policies have no claim. Of 100 policies, 98 cost nothing, one costs 10 and
# one costs 40. What is the average of the worst 5%?

# %%
policies = np.array([0] * 98 + [10, 40])
cut = my_var(policies, 0.95)
print("95% VaR:                  ", cut)
print("mean of the losses >  VaR:", policies[policies > cut].mean())
print("mean of the losses >= VaR:", policies[policies >= cut].mean())
print("mean of the worst five:   ", np.sort(policies)[-5:].mean())

# %% [markdown]
# Three answers: 25, 0.5 and 10. The first averages the worst 2% and the second averages everybody.
# Only the third averages the worst 5%. The trouble is the **tie**: 98 policies sit exactly at the
# VaR, and the tail needs three of them, not none and not all.
#
# The integral gets this right without being told. Write each quantile as VaR plus an excess,
# $(Q(u) - \mathrm{VaR}_\tau)_+$. Below $\tau$ the excess is zero, so its integral over the tail
# equals its integral over all levels, which is its mean over all losses. Hence
#
# $$\mathrm{ES}_\tau = \mathrm{VaR}_\tau + \frac{E\big[(Y - \mathrm{VaR}_\tau)_+\big]}{1-\tau}, \qquad \text{where } x_+ = \max(x, 0).$$
#
# Here that is $0 + 0.5/0.05 = 10$. An actuary will recognise the numerator: it is the expected cost
# of a reinsurance contract that pays everything above VaR. Remember this formula. It returns in
# almost every lesson.
#
# > **A word on names.** The *conditional tail expectation*, CTE, is
# > $E[Y \mid Y > \mathrm{VaR}_\tau]$, our `mean_beyond`. *Tail value at risk*, TVaR, means ES to
# > some authors and CTE to others. For a continuous distribution all three are the same number.
# > With ties they differ, as you have just seen. This course computes ES, and says "CTE" only in
# > the names of published methods.
#
# Now that we know what can go wrong, we can use the library. It takes samples, weights and scipy
# distributions.

# %%
print("policies: ", round(tr.expected_shortfall(policies, 0.95), 2))
print("lognormal:", round(tr.expected_shortfall(loss, 0.9), 2))

# %% [markdown]
# ## What VaR cannot see
#
# Real losses often have a **Pareto** tail, $P(Y > y) = y^{-1/\xi}$ for $y \ge 1$. The **tail
# weight** $\xi$ (xi) says how slowly large losses become rare. Solving for $y$ gives
# $Q(u) = (1-u)^{-\xi}$, and integrating that gives
#
# $$\mathrm{ES}_\tau = \frac{\mathrm{VaR}_\tau}{1-\xi} \qquad (\xi < 1).$$
#
# The variance is infinite from $\xi = 1/2$ on, and the mean from $\xi = 1$. In the next picture the
# losses are rescaled so that VaR is always 10 million. A report that quotes only VaR would call all
# these portfolios equally risky.
#
# > **Predict.** As you drag the tail weight from 0.1 to 0.9, how far does ES move? Does the level
# > change your answer?

# %%
stops = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995]
lognormal_ratio = tr.expected_shortfall(loss, stops) / tr.value_at_risk(loss, stops)


def draw_tail(fig, xi, tau):
    law = stats.pareto(1 / xi, scale=10 * (1 - tau) ** xi)
    es = tr.expected_shortfall(law, tau)
    levels = 1 - (1 - tau) * np.geomspace(2, 1e-3, 2000)
    ax, right = fig.subplots(1, 2, width_ratios=[3, 2])
    ax.plot(levels, law.ppf(levels), color="k")
    ax.fill_between(levels, law.ppf(levels), where=levels >= tau, color="C1", alpha=0.3)
    ax.axhline(es, color="C1", ls="--", label=f"ES = {es:.1f}")
    ax.axhline(10, color="C0", label="VaR = 10")
    ax.set(ylim=(0, 120), xlabel="level u", ylabel="Q(u) (millions)")
    ax.set_title(f"The same VaR, but ES is {es / 10:.1f} times as large")
    ax.legend(loc="center left")
    right.plot(stops, lognormal_ratio, "--", color="C4", label="our lognormal")
    right.hlines(es / 10, stops[0], stops[-1], color="C2", label="Pareto")
    right.plot([tau, tau], [es / 10, np.interp(tau, stops, lognormal_ratio)], "ko")
    right.set(xlabel="level τ", ylabel="ES / VaR", title="How the ratio moves with τ")
    right.set_ylim(1, max(2.5, es / 9))
    right.legend(loc="best")


explore(
    draw_tail,
    tau=slider("level τ", stops, start=0.95),
    xi=slider("tail weight ξ", np.linspace(0.1, 0.9, 9), start=0.3),
)

# %% [markdown]
# ES runs from 11 to 100 million while VaR stands still. For the lognormal, ES closes in on VaR as
# the level rises. For the Pareto law it never does: that tail has the same shape however far out
# you go, so there is no level so high that what lies beyond it stops mattering.

# %% [markdown]
# ## The price of looking further out
#
# So far ES looks like the better measure. But we have had the true distribution, and in practice we
# have perhaps 1,000 losses. Let us draw 2,000 such samples from a Pareto law with $\xi = 0.5$,
# estimate both measures in each, and divide by the truth. A perfect estimate gives 1.

# %%
heavy = stats.pareto(1 / 0.5)
levels = np.array([0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995])
samples = heavy.rvs((2000, 1000), random_state=rng)

ratios = {
    name: np.array([measure(s, levels) for s in samples]) / measure(heavy, levels)
    for name, measure in [("VaR", tr.value_at_risk), ("ES", tr.expected_shortfall)]
}

# %%
fig, axes = plt.subplots(1, 2, sharey=True)
ticks = [f"{tau:g}\n({1000 * (1 - tau):.0f})" for tau in levels]
for ax, ratio, colour in zip(axes, ratios.values(), ["C0", "C1"]):
    low, middle, high = np.quantile(ratio, [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(ticks, low, high, color=colour, alpha=0.25, label="nine samples in ten")
    ax.plot(ticks, middle, "o-", color=colour, label="the median sample")
    ax.axhline(1, color="k", lw=1)
    ax.set_xlabel("level τ (points in the tail)")
    ax.legend(loc="upper left")
axes[0].set(ylabel="estimate / truth", title="VaR gets noisy as τ nears 1")
axes[1].set(title="ES gets noisier, and is usually too low")
plt.show()

# %% [markdown]
# At $\tau = 0.995$, the level of Solvency II, the tail holds five points. Nine ES estimates in ten
# lie between about 0.5 and 1.8 times the truth. Worse, the error is lopsided: about 70% of the
# samples *under*estimate ES. Much of the true ES comes from losses so rare that most samples
# contain none, and the occasional sample that does overshoots wildly.
#
# The noise in VaR has a simple source. The share of the sample below the true VaR is a binomial
# proportion, with standard error $\sqrt{\tau(1-\tau)/n}$. To turn an error in probability into an
# error in money, divide by the slope of $F$, which is the density $f$:
#
# $$\text{standard error of } \widehat{\mathrm{VaR}}_\tau \approx \frac{1}{f(\mathrm{VaR}_\tau)}\sqrt{\frac{\tau(1-\tau)}{n}} .$$
#
# The hat marks an estimate. Far out in the tail the density is tiny, and the error is large.

# %%
true_var = tr.value_at_risk(heavy, levels)
formula = np.sqrt(levels * (1 - levels) / 1000) / heavy.pdf(true_var) / true_var
errors = pd.DataFrame({"formula": formula, "simulated": ratios["VaR"].std(axis=0)}, index=levels)
(100 * errors.T).round(1).rename_axis(columns="error of VaR in %, at τ =")

# %% [markdown]
# The formula follows the simulation closely. For a Pareto tail it is about $\xi/\sqrt{n(1-\tau)}$
# relative to VaR, so **what counts is not the size of the sample but the number of points in the
# tail**, $n(1-\tau)$. The library warns you when an ES rests on fewer than five.

# %% [markdown]
# ## When VaR punishes diversification
#
# You can lend 100 to one firm, or 50 each to two independent firms. Each firm defaults with
# probability 4%, and then you lose all that you lent it. Spreading the money is plainly more
# prudent. Let us ask the 95% VaR, and go on to more firms while we are at it.

# %%
firms = np.arange(1, 41)
defaults = [stats.binom(k, 0.04) for k in firms]
var_spread = 100 / firms * [tr.value_at_risk(d, 0.95) for d in defaults]
es_spread = 100 / firms * [tr.expected_shortfall(d, 0.95) for d in defaults]

fig, ax = plt.subplots()
ax.plot(firms, es_spread, "s--", color="C1", label="95% ES")
ax.plot(firms, var_spread, "o-", color="C0", label="95% VaR")
ax.set(xlabel="number of firms that share the 100", ylabel="loss")
ax.set_title("ES falls as the loan is spread, but VaR likes a single firm best")
ax.legend()
plt.show()

# %% [markdown]
# With one firm, the chance of a loss is 4%. That hides inside the 5% that VaR ignores, so VaR is 0.
# With two firms, the chance of some loss is $1 - 0.96^2 = 7.8\%$, and VaR jumps to 50. A manager
# judged on VaR would put everything into one loan. ES, which looks at the whole tail, falls from 80
# to 51.6.
#
# The property that VaR lacks is **subadditivity**: merging two risks $A$ and $B$ should never
# create risk. ES has it:
#
# $$\mathrm{ES}_\tau(A + B) \le \mathrm{ES}_\tau(A) + \mathrm{ES}_\tau(B).$$
#
# To see why, think of 100 equally likely scenarios and $\tau = 0.95$. The left side picks the five
# worst scenarios for the sum and averages $A$ and $B$ over *those*. On the right, $A$ and $B$ each
# get to pick their *own* five worst, which can only be as bad or worse.
#
# VaR often behaves well. For jointly normal losses it is subadditive at every level from 0.5 up. It
# fails when losses are rare and large, or very heavy-tailed, which is just where insurers live.

# %% [markdown]
# ## The Danish fires
#
# Now for real losses. To judge their tail we plot, for each loss, the share of fires at least that
# large, on logarithmic axes. A Pareto tail is then a straight line with slope $-1/\xi$. For a
# Pareto law that starts at 1, as these losses do, $\log Y$ has mean $\xi$, which gives us an
# estimate. A lognormal law, fitted to the same losses, serves as a rival.

# %%
fires = np.sort(tr.datasets.load_danish())
xi_fires = np.log(fires).mean()
laws = {
    "Pareto": stats.pareto(1 / xi_fires),
    "lognormal": stats.lognorm(np.log(fires).std(), scale=np.exp(np.log(fires).mean())),
}

fig, ax = plt.subplots()
ax.loglog(fires, np.arange(len(fires), 0, -1) / len(fires), ".", color="0.4", label="fires")
for (name, law), look in zip(laws.items(), ["C2-", "C4--"]):
    ax.loglog(fires, law.sf(fires), look, label=name)
ax.set(ylim=(2e-4, 1.3), xlabel="loss (million kroner)", ylabel="share at least this large")
ax.set_title(
    f"The fires lie near a Pareto line with ξ = {xi_fires:.2f}; the lognormal falls far short"
)
ax.legend()
plt.show()

# %% [markdown]
# The tail is very heavy. The fitted line, with $\xi = 0.79$, runs a little above the largest fires,
# while the lognormal would have called them all but impossible.
#
# Here is the table for the board. It has two more measures. The **tail median** is the middle of
# the tail, $Q\big((1+\tau)/2\big)$. The **tail variance** is the variance of the losses in the
# tail; we show its square root.

# %%
taus = [0.9, 0.95, 0.99, 0.995]
board = {
    "VaR": tr.value_at_risk(fires, taus),
    "tail median": tr.tail_median(fires, taus),
    "ES": tr.expected_shortfall(fires, taus),
    "tail standard deviation": np.sqrt(tr.tail_variance(fires, taus)),
}
pd.DataFrame(board, index=pd.Index(taus, name="τ")).round(1)

# %% [markdown]
# One fire in a hundred costs more than 26.2 million kroner, and those fires cost 59.1 million on
# average. The tail median is far below ES: even within the tail, a few fires dominate.
#
# How sure are we? We have one sample and no known truth, so we use the **bootstrap**: draw 2,167
# fires from our own 2,167, with replacement, recompute, and repeat. The spread of the results
# imitates the spread between real samples.

# %%
resamples = rng.choice(fires, (2000, len(fires)))
boot_var = [tr.value_at_risk(r, 0.99) for r in resamples]
boot_es = [tr.expected_shortfall(r, 0.99) for r in resamples]

fig, ax = plt.subplots()
for name, values, colour in [("VaR", boot_var, "C0"), ("ES", boot_es, "C1")]:
    low, high = np.quantile(values, [0.05, 0.95])
    label = f"{name}: 90% between {low:.0f} and {high:.0f}"
    ax.hist(values, np.arange(15, 121, 2), color=colour, alpha=0.7, label=label)
ax.set(xlabel="estimate at τ = 0.99 (million kroner)", ylabel="resamples")
ax.set_title("Eleven years of fires fix VaR roughly, and ES only within a factor of two")
ax.legend()
plt.show()

# %% [markdown]
# The honest report is "ES is about 60 million, and anything from 40 to 85 would not surprise me".
# Even that is optimistic, because a resample can never hold a fire larger than the largest we have
# seen. The fitted Pareto law, which can, puts the same ES at about 176 million. Beyond the data,
# the answer comes from your assumptions.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: ES that survives ties
#
# Write the upper ES of a NumPy array with the formula "VaR plus the mean excess, divided by
# $1-\tau$". You may call `my_var`.


# %%
def my_es(y, tau):
    return ...


check("01-es", my_es)

# %% [markdown]
# ### Exercise 2: one fire
#
# Suppose that the largest Danish fire had been ten times as costly. By how many million kroner
# would each measure rise, at $\tau = 0.99$? Guess first, then compute. Work on a copy of `fires`,
# which is sorted.

# %%
rise = {"VaR": ..., "tail median": ..., "ES": ...}

check("01-one-fire", rise)

# %% [markdown]
# ### Exercise 3: how much data?
#
# The board wants the 99.5% VaR with a standard error of 10% of its value. Assume a Pareto tail with
# $\xi = 0.7$. How many losses do you need? At 200 fires a year, would you wait?

# %%
losses_needed = ...

check("01-sample-size", losses_needed)

# %% [markdown]
# ### Exercise 4: where VaR fails
#
# Return to the two loans of 50 and keep $\tau = 0.95$, but let each firm default with probability
# $p$. For which $p$ is the VaR of the two loans together greater than the sum of their separate
# VaRs? Work it out on paper for $p$ below 0.5, and give the two ends of the range to three
# significant digits.

# %%
p_range = (..., ...)

check("01-subadditivity", p_range)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/01_var_and_es.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("01")

# %% [markdown]
# ## What to remember
#
# - VaR is one point on the quantile function. ES is its average beyond that point.
# - $\mathrm{ES} = \mathrm{VaR} + E[(Y - \mathrm{VaR})_+]/(1-\tau)$ holds with ties. "The mean of
#   the losses above VaR" does not.
# - VaR is blind to what lies beyond it and can punish diversification. ES has neither fault.
# - The price is noise. Count the points in the tail, and with a heavy tail expect the sample ES to
#   be too low.
#
# **Sources.** The definitions follow Fissler, Merz and Wüthrich (2023), *Deep quantile and deep
# composite triplet regression*, Insurance: Mathematics and Economics, section 2. The tail median
# and tail variance are as in Pitselis (2017), *Risk measures in a quantile regression credibility
# framework with Fama/French data applications*, in the same journal. The fire losses were supplied
# by Mette Rytgaard and come from the R package evir.
#
# **Next:** two colleagues hand you different forecasts of next year's VaR. How do you find out who
# is right? [2 · Elicitability](02_elicitability.ipynb)
