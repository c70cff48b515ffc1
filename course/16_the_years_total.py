# %% [markdown]
# # 16 · From one claim to the year's total
#
# Solvency II asks an insurer to hold enough capital to survive one year with a probability of
# 99.5%. So far, our models of insurance have described one claim. But an insurer fails because of
# the *total* of a year's claims. Your board wants that total's 99.5% VaR for the fire business, and
# has three more questions. How much reinsurance should it buy? How reliable is the figure? And
# which part of the company needs the capital?
#
# **You will be able to**
#
# - combine a model for the number of claims with one for their size;
# - compute the distribution of the total by simulation and by the fast Fourier transform;
# - compare VaR and ES before and after reinsurance, and give them a confidence interval;
# - allocate ES to the segments of a company.
#
# **Time:** about 210 minutes for the core path, 20 for optional parts, 90 for the project.
#
# **Builds on:** [lesson 1](01_var_and_es.ipynb) and [lesson 15](15_beyond_the_data.ipynb). The
# optional section on pricing uses [lesson 11](11_composite_triplet.ipynb).

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(16)

# %% [markdown]
# ## First sitting: frequency, severity and their total
#
# Two things make a year expensive: many claims, and large ones. Actuaries model the **frequency**
# and the **severity** separately, because eleven years give only eleven totals, but over a thousand
# claims.

# %% [markdown]
# > **Definition 16.1** (Collective risk model). Let $N$ be the number of claims in a year. Let
# > their sizes $Y_1, Y_2, \dots \ge 0$ be independent of each other and of $N$, each distributed as
# > $Y$. The **aggregate loss**
# >
# > $$S = Y_1 + \dots + Y_N ,$$
# >
# > which is 0 if $N = 0$, is said to have a **compound distribution**.
#
# ### Frequency: Poisson or negative binomial?
#
# The Danish fires are listed in the order of their dates. We take the number in each year from the
# dated copy of the file in the R package fitdistrplus. Lesson 1 found that the file is complete
# only from 1.5 million kroner, so we keep those fires. We assume that the portfolio had the same
# size in all years, and that the amounts are at one price level.

# %% name="counts"
recorded = tr.datasets.load_danish().to_numpy()  # in millions of kroner
recorded_each_year = [166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218]
year = np.repeat(np.arange(1980, 1991), recorded_each_year)

fires = recorded[recorded >= 1.5]
by_year = pd.Series(fires).groupby(year[recorded >= 1.5])
counts = by_year.size().to_numpy()
print(f"fires a year: {counts}")
print(f"mean {counts.mean():.1f}, variance {counts.var(ddof=1):.1f}")

# %% [markdown]
# If many buildings each burn independently with a small, fixed probability, $N$ is **Poisson**, and
# its variance equals its mean $\lambda$. Here the variance is about three times the mean. That is
# called **overdispersion**.
#
# A natural cause is something that affects all buildings at once, such as a dry summer or a
# recession. We describe this **common shock** by a factor $\Theta$ with mean 1, which multiplies
# the year's expected number of claims.

# %% [markdown]
# > **Proposition 16.2** (A common shock makes counts negative binomial). Let $\Theta$ be gamma
# > distributed with mean 1 and variance $\nu > 0$. Given $\Theta$, let $N$ be Poisson with mean
# > $\lambda\Theta$. Then $N$ is **negative binomial**, with
# >
# > $$E[N] = \lambda, \qquad \operatorname{Var}(N) = \lambda + \nu\lambda^2, \qquad E[t^N] = \big(1 + \nu\lambda(1 - t)\big)^{-1/\nu} \quad \text{for } |t| \le 1 .$$
# >
# > As $\nu \to 0$, $N$ becomes Poisson, with $E[t^N] = \exp(\lambda(t-1))$.
#
# <details><summary>Proof</summary>
#
# Given $\Theta$, both the mean and the variance of $N$ are $\lambda\Theta$. The variance of $N$ is
# the mean of that conditional variance, $\lambda$, plus the variance of the conditional mean,
# $\nu\lambda^2$. Given $\Theta$, the mean of $t^N$ is $\exp(-\lambda(1-t)\Theta)$. For this gamma
# distribution, $E[\exp(-s\Theta)] = (1 + \nu s)^{-1/\nu}$. The result is the generating function of
# a negative binomial distribution. ∎
#
# </details>

# %% [markdown]
# We will need the **probability generating function** $E[t^N]$ later. To estimate $\nu$, match the
# variance: $\nu = (\text{variance} - \lambda)/\lambda^2$, or zero if that is negative.
#
# Could the overdispersion be chance? For $n$ Poisson counts with a large mean, $(n-1)$ times their
# variance over their mean is about chi-squared with $n - 1$ degrees of freedom.


# %%
def fit_counts(counts):
    rate = counts.mean()
    nu = max(counts.var(ddof=1) - rate, 0) / rate**2
    return rate, nu


rate, nu = fit_counts(counts)
p_value = stats.chi2.sf(10 * counts.var(ddof=1) / rate, df=10)
print(f"ν = {nu:.4f}, so the shock's standard deviation is {np.sqrt(nu):.0%}")
print(f"p-value of the Poisson model: {p_value:.3f}")

# %% tags=["drawing"] name="count-plot"
# Draw the yearly counts beside the two fitted distributions.
numbers = np.arange(60, 201)
negative_binomial = stats.nbinom(1 / nu, 1 / (1 + nu * rate))
fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.plot(numbers, stats.poisson.pmf(numbers, rate), "--", color="C1", label="Poisson")
ax.plot(numbers, negative_binomial.pmf(numbers), color="C0", label="negative binomial")
ax.plot(counts, np.full(11, 0.001), "k|", ms=14, mew=1.5, label="the eleven years")
ax.set(xlabel="fires of at least 1.5 million in a year", ylabel="probability")
ax.set_title("The years differ more than a Poisson distribution allows")
ax.legend()
fig.set_label(
    "Eleven yearly counts from 89 to 153, under a narrow Poisson distribution "
    "and a wider negative binomial one with the same mean."
)
plt.show()

# %% [markdown]
# The Poisson model is rejected, and we use the negative binomial. Be careful with this test on
# other data: a growing portfolio or a change in recording also looks like a shock. With all
# recorded fires, the variance would be five times the mean, partly because the early years lack
# their small fires.
#
# ### Severity, and the moments of the total
#
# For the size of a fire we take lesson 15's model: the sample up to 10 million, and a Pareto tail
# beyond it. We add one assumption, that no policy pays more than 1,000 million. Real policies have
# such a limit, and it makes all moments finite.
#
# We use three methods of a fitted `ParetoTail`. `survival(y)` is $P(Y > y)$, and `sample(n, rng)`
# draws $n$ claims. `layer_cost(attachment, width)` is the expected payment of a layer on one claim.
# Its second argument is the layer's *width*, not its upper end.

# %% [markdown]
# > **Proposition 16.3** (Mean and variance of a compound distribution). In the collective risk
# > model, let the count $N$ and the claim size $Y$ have finite variances. Then the total $S$ has
# >
# > $$E[S] = E[N]\,E[Y], \qquad \operatorname{Var}(S) = E[N]\operatorname{Var}(Y) + \operatorname{Var}(N)\,E[Y]^2 .$$
# >
# > If $E[N] = \lambda$ and $\operatorname{Var}(N) = \lambda + \nu\lambda^2$, the variance is
# > $\lambda\,E[Y^2] + \nu\,E[S]^2$.
#
# <details><summary>Proof</summary>
#
# Given $N$, the total has the mean $N\,E[Y]$ and the variance $N \operatorname{Var}(Y)$. Average
# the first to get $E[S]$. The variance of $S$ is the mean of the conditional variance plus the
# variance of the conditional mean. For the last form, use
# $\operatorname{Var}(Y) + E[Y]^2 = E[Y^2]$. ∎
#
# </details>

# %% [markdown]
# The mean claim is the cost of the layer from 0 to the limit. $E[Y^2]$ is the integral of
# $2y\,P(Y > y)$ over that layer. With both, the central limit theorem suggests a quick answer, the
# **normal approximation**: the mean plus 2.576 standard deviations.

# %%
severity = tr.ParetoTail(threshold=10).fit(fires)
limit = 1000

amounts = np.arange(0.005, limit, 0.01)  # the middles of slices of width 0.01
mean_square = 0.01 * np.sum(2 * amounts * severity.survival(amounts))
mean_total = rate * severity.layer_cost(0, limit)
sd_total = np.sqrt(rate * mean_square + nu * mean_total**2)
normal = stats.norm(mean_total, sd_total)
print(f"mean {mean_total:.0f}, standard deviation {sd_total:.0f}")
print(f"99.5% VaR by the normal approximation: {normal.ppf(0.995):.0f}")

# %% [markdown]
# ### Exercise 1: moments on paper
#
# A marine insurer expects 36 claims a year, with a common shock of variance $\nu = 0.05$. A claim
# has the mean 4.5 and the standard deviation 9, in millions. Find the mean and the standard
# deviation of the year's total, to one decimal.

# %%
marine = {"mean": ..., "standard deviation": ...}

check("16-moments", marine)

# %% [markdown]
# ### Simulate the years
#
# To test the approximation, follow the definition. For each of 50,000 years, draw the shock, then
# the number of fires, then their sizes. We draw all the sizes in one array, and `add_up` sums those
# that belong to each year.


# %% name="simulation"
def add_up(claims, counts):
    year_of_claim = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(year_of_claim, weights=claims, minlength=len(counts))


n_years = 50_000
shocks = rng.gamma(1 / nu, nu, n_years)  # mean 1, variance nu
fire_counts = rng.poisson(rate * shocks)
fire_claims = np.minimum(severity.sample(fire_counts.sum(), rng), limit)
totals = add_up(fire_claims, fire_counts)
print(f"mean {totals.mean():.0f}, standard deviation {totals.std():.0f}")

# %% [markdown]
# The moments agree with Proposition 16.3. A simulated VaR depends on the seed, and that uncertainty
# is its **Monte Carlo error**. The number of simulated years below the model's exact VaR is
# binomial, with the probability $\tau$. So two of the sorted totals enclose that VaR with 95%
# confidence.

# %%
fewest, most = stats.binom.interval(0.95, n_years, 0.995)
monte_carlo_ends = np.sort(totals)[[int(fewest) - 1, int(most)]]
simulated_var = tr.value_at_risk(totals, 0.995)
print(f"99.5% VaR {simulated_var:.0f}, Monte Carlo interval {monte_carlo_ends.round().astype(int)}")
print(f"years beyond the normal approximation's VaR: {np.mean(totals > normal.ppf(0.995)):.1%}")

# %% [markdown]
# Even with 50,000 years, the interval is about 5% of the VaR wide, because only 250 years lie in
# the tail. To halve its width we would need four times as many.
#
# The error of the normal approximation is far larger. Its VaR is about a fifth too low, and is
# exceeded more than three times as often as it should be. Why does the central limit theorem fail,
# with more than a hundred claims a year? Look at what happens in the bad years.

# %% tags=["drawing"] name="total-tail"
# Draw the tail of the total, and each year's total against its largest fire.
largest = np.maximum.reduceat(fire_claims, fire_counts.cumsum() - fire_counts)
fig, (left, right) = plt.subplots(1, 2)
sizes = np.linspace(400, 1550, 200)
left.semilogy(sizes, [np.mean(totals > size) for size in sizes], color="C0", label="simulated")
left.semilogy(sizes, normal.sf(sizes), "--", color="C1", label="normal approximation")
left.axhline(0.005, color="k", lw=1)
left.text(410, 0.0057, "1 year in 200", fontsize=9)
left.set(ylim=(3e-4, 1), xlabel="total (million kroner)", ylabel="probability of a larger total")
left.set_title("The normal tail is far too light")
left.legend()
right.plot(largest[:10_000], totals[:10_000], ".", color="C0", ms=3, alpha=0.4)
right.plot(
    [0, limit], [mean_total, mean_total + limit], "k--", lw=1, label="mean total + this fire"
)
right.axhline(simulated_var, color="C1", lw=1, label="99.5% VaR")
right.set(xlabel="the year's largest fire (million kroner)", ylabel="total (million kroner)")
right.set_title("A very bad year has one very large fire")
right.legend(loc="lower right")
fig.set_label(
    "Left: the simulated probability of a larger total falls much more slowly than the normal one. "
    "Right: 10,000 years; those above the VaR nearly all have a fire of several hundred million, "
    "and lie along the line of the mean total plus that fire."
)
plt.show()

# %% [markdown]
# ### One large claim
#
# A very bad year is an ordinary year plus one very large fire. The central limit theorem describes
# the centre of the distribution, where no single claim matters. With a heavy tail, another theorem
# describes the far end.

# %% [markdown]
# > **Theorem 16.4** (One large claim). In the collective risk model, let the count $N$ be Poisson
# > or negative binomial with mean $\lambda$. Let the claim size $Y$ have a generalised Pareto tail
# > with a positive shape, and no limit. Then the total $S$ has
# >
# > $$\frac{P(S > s)}{\lambda\,P(Y > s)} \to 1 \quad \text{as } s \to \infty .$$
# >
# > This motivates the **single-loss approximation**, for levels $\tau$ near 1 and claims with a
# > finite mean:
# >
# > $$\mathrm{VaR}_\tau(S) \approx \mathrm{VaR}_{1 - (1-\tau)/\lambda}(Y) + \lambda\,E[Y] .$$
#
# The theorem holds for all *subexponential* claim sizes, which include the lognormal;
# [Embrechts, Klüppelberg and Mikosch (1997)](bibliography.md#embrechts-1997) prove it. Setting
# $\lambda\,P(Y > s) = 1 - \tau$ gives the approximation's first term
# ([Böcker and Klüppelberg, 2005](bibliography.md#bocker-2005)). At 99.5%, that is lesson 15's
# 200-year return level. The second term adds the year's ordinary claims. Our limit lies above that
# return level, so we can try it.
#
# We also try a common mistake: to add up the 99.5% VaRs of all the claims. That assumes that in a
# bad year *every* fire is one of the worst.

# %% name="quick-answers"
quick_answers = {
    "simulation": simulated_var,
    "normal approximation": normal.ppf(0.995),
    "single-loss approximation": severity.value_at_risk(1 - 0.005 / rate) + mean_total,
    "sum of the claims' VaRs": rate * severity.value_at_risk(0.995),
}
pd.Series(quick_answers, name="99.5% VaR").round().astype(int).to_frame()

# %% [markdown]
# The single-loss approximation is within 5%, which makes it a good check on any program. The sum of
# the VaRs is about five times too high.
#
# **Why** would the normal approximation do better for windscreen claims?
#
# <details><summary>A model answer</summary>
#
# Those claims are many and of similar size, so no single one can move the total. A bad year then
# needs many claims, or many slightly larger ones, and that is the case that the central limit
# theorem describes. A strong common shock would still make the total skewed.
#
# </details>
#
# ### Exercise 2: the single-loss approximation
#
# A liability insurer expects 80 claims a year, with $P(Y > y) = (y/2)^{-1.6}$ for $y \ge 2$, in
# millions. Approximate the 99.5% VaR of the year's total, with both terms. Give a whole number of
# millions.

# %%
liability_var = ...

check("16-single-loss", liability_var)

# %% [markdown]
# ## Second sitting: the Fourier transform, and reinsurance
#
# We will soon need the distribution of the total hundreds of times, and simulation is too slow and
# too noisy for that. There is a much faster way, for claims that lie on a grid $0, h, 2h, \dots$
#
# ### Put the claims on a grid
#
# Split the probability of each claim between its two neighbours on the grid, so that its mean stays
# the same. With $h = 1$, a claim of 2.3 becomes 2 with probability 0.7, and 3 with probability 0.3.
# So it exceeds 2 with probability 0.3, which is just what the layer 1 xs 2 pays on it. In general,
# the rounded claim exceeds $jh$ with the probability
#
# $$\frac{1}{h}\,E\big[\min\big((Y - jh)_+,\, h\big)\big] .$$
#
# That is a layer's cost divided by its width. Differences of these give the probability of each
# grid point. This is the **mean-preserving discretisation**.


# %%
def discretise(layer_cost, limit, grid):
    step = grid[1]
    exceeding = layer_cost(grid, step) / step
    exceeding[grid >= limit] = 0  # the limit must be a point of the grid
    return -np.diff(exceeding, prepend=1)


grid = np.arange(4096.0)  # steps of 1 million
one_fire = discretise(severity.layer_cost, limit, grid)
print(f"mean on the grid {one_fire @ grid:.4f}, exact {severity.layer_cost(0, limit):.4f}")

# %% [markdown]
# ### Adding claims is multiplying polynomials
#
# Suppose that a claim is 1 or 2, each with probability 1/2. Write that as the polynomial
# $\tfrac12 t + \tfrac12 t^2$: the power is the amount, and the coefficient its probability. This is
# the claim's generating function. Its square is $\tfrac14 t^2 + \tfrac12 t^3 + \tfrac14 t^4$, which
# lists the probabilities for the sum of two claims. The sum of $N$ claims has the $N$-th power, and
# we average that over $N$.

# %% [markdown]
# > **Proposition 16.5** (Generating function of a compound distribution). In the collective risk
# > model, let the claims take the values $0, h, 2h, \dots$ Write $G_N(t) = E[t^N]$ for the count,
# > $G_Y(t) = E[t^{Y/h}]$ for a claim and $G_S(t) = E[t^{S/h}]$ for the total. Then for every
# > complex $t$ with $|t| \le 1$,
# >
# > $$G_S(t) = G_N\big(G_Y(t)\big) .$$
#
# <details><summary>Proof</summary>
#
# Given $N$, $t^{S/h}$ is a product of $N$ independent factors, each with the mean $G_Y(t)$. So its
# conditional mean is $G_Y(t)^N$. The mean of that over $N$ is $G_N$ at the point $G_Y(t)$. ∎
#
# </details>

# %% [markdown]
# The **fast Fourier transform** (FFT) takes the $m$ coefficients of a polynomial, and returns its
# values at $m$ evenly spaced points on the complex unit circle. The inverse transform recovers the
# coefficients from those values. So there are three steps: transform the claim's probabilities,
# apply $G_N$ from Proposition 16.2, and transform back. VaR and ES then follow from their
# definitions in lesson 1.


# %% name="fft"
def compound(claim, rate, nu):
    g = np.fft.fft(claim)
    if nu == 0:
        return np.fft.ifft(np.exp(rate * (g - 1))).real
    return np.fft.ifft((1 + nu * rate * (1 - g)) ** (-1 / nu)).real


def measures(probabilities, grid, tau=0.995):
    mean = probabilities @ grid
    var = grid[np.searchsorted(probabilities.cumsum(), tau)]
    es = var + probabilities @ np.maximum(grid - var, 0) / (1 - tau)
    return pd.Series({"mean": mean, "VaR": var, "ES": es, "capital": var - mean})


# %% [markdown]
# The premiums should pay for the mean, so we call VaR minus the mean the **capital**. It is a
# simple version of Solvency II's requirement, which also covers investments, reserves and other
# risks.
#
# Test the code on a case with a known answer. With $\nu = 1$ and exponential claims of mean 1, the
# total has $P(S > s) = \frac{\lambda}{1+\lambda}\exp\big({-s}/(1+\lambda)\big)$. For $\lambda = 4$,
# its 99.5% VaR is $5\log 160 = 25.38$, and its ES is 5 more.


# %%
def exponential_layer(attachment, width):
    return np.exp(-attachment) - np.exp(-attachment - width)


fine_grid = 0.01 * np.arange(2**14)
one_claim = discretise(exponential_layer, np.inf, fine_grid)
known_case = measures(compound(one_claim, rate=4, nu=1), fine_grid)
print(f"VaR {known_case['VaR']:.2f}, ES {known_case['ES']:.2f}")

# %% [markdown]
# ### A grid that is too short
#
# Now the fires. No fire exceeds 1,000, so a grid of 1,024 points might seem enough. We compare it
# with 4,096 points.

# %% name="short-grid"
too_short = compound(one_fire[:1024], rate, nu)
gross = compound(one_fire, rate, nu)

by_grid = pd.DataFrame(
    {"1,024 points": measures(too_short, grid[:1024]), "4,096 points": measures(gross, grid)}
)
print(f"the probabilities add up to {too_short.sum():.6f} and {gross.sum():.6f}")
by_grid.T.round(1)

# %% tags=["drawing"] name="aliasing"
# Draw the two distributions of the total.
fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.semilogy(grid[:2000], gross[:2000].clip(min=1e-12), color="C0", label="4,096 points")
ax.semilogy(grid[:1024], too_short, "--", color="C1", label="1,024 points")
ax.axvline(1024, color="0.5", lw=1)
ax.set(ylim=(1e-7, 1e-2), xlabel="total (million kroner)", ylabel="probability of each million")
ax.set_title("On the short grid, the worst years reappear as the best")
ax.legend()
fig.set_label(
    "The probabilities of the total on two grids. The short grid ends at 1,024, and the tail "
    "that lies beyond it appears again between 0 and 250."
)
plt.show()

# %% [markdown]
# The short grid gives no error message, and its probabilities add up to 1. Yet its VaR is far too
# low. At the $m$ points of the circle, $t^m = 1$, so the transform cannot tell a total of 1,100
# from one of $1{,}100 - 1{,}024 = 76$. This is called **aliasing**, or wrap-around. It turns the
# worst years into the best.
#
# The grid must hold the *total*, not only one claim. **Always compare the mean on the grid with
# $\lambda\,E[Y]$:** aliasing can only lower it. With 4,096 points the mean is right, and the VaR
# lies inside the simulation's Monte Carlo interval. (The small hump near 1,500 consists of the
# years with a fire at the policy limit.)
#
# The step matters less. Rounding adds at most $h^2/4$ to the variance of a claim, and so at most
# $\lambda h^2/4$ to that of the total. Keep that below 1% of the total's variance. As a start, let
# the grid end at three times the mean total plus twice the largest possible claim. Then halve the
# step and double the length once, and check that VaR hardly moves.
#
# ### An excess-of-loss treaty
#
# The usual remedy for one large claim is reinsurance.

# %% [markdown]
# > **Definition 16.6** (Excess-of-loss reinsurance). Under the treaty "$L$ xs $R$", with the
# > **retention** $R$ and the width $L$, the reinsurer pays $\min\big((Y - R)_+, L\big)$ of each
# > claim $Y$. That part is **ceded**. The whole claim is called **gross**, and what the insurer
# > keeps is **net**. A *stop-loss* treaty applies the same formula to the year's total instead.
#
# Our treaty covers everything from the retention up to the policy limit. So a net claim is
# $\min(Y, R)$, and we only have to lower the limit in `discretise`. We assume that the reinsurer
# always pays, for any number of fires. In a simulation, any treaty is one line: the net claims are
# `claims - np.clip(claims - retention, 0, width)`.
#
# Protection has a price. Suppose that the reinsurer charges the expected ceded amount plus a
# **loading** of 50%, and that shareholders ask a return of 10% on the capital. Both figures are
# our assumptions. The expected claims are paid either way, so a treaty is worth buying if its
# loading is less than the cost of the capital that it releases. We call the loading plus the
# return on the remaining capital the yearly *cost*.

# %%
retentions = [10, 20, 50, 100, 200, 500, 1000]  # 1,000 means no reinsurance
net = {}
for retention in retentions:
    net[retention] = compound(discretise(severity.layer_cost, retention, grid), rate, nu)


def treaty_table(tau):
    table = pd.DataFrame({key: measures(net[key], grid, tau) for key in retentions}).T
    table["premium"] = 1.5 * (table.loc[1000, "mean"] - table["mean"])
    table["cost"] = table["premium"] / 3 + 0.1 * table["capital"]  # the loading is a third of it
    return table.rename_axis("retention")


# %% [markdown]
# > **Predict.** Lower the retention from 1,000 to 100. Which falls by the larger share, the mean or
# > the capital? Then lower τ to 0.9. Is the treaty still worth its price?

# %% tags=["drawing"] name="treaty-slider"
# Draw the gross and net tails and the yearly cost, with sliders for the retention and the level.
treaty_tables = {tau: treaty_table(tau) for tau in [0.9, 0.99, 0.995, 0.999]}


def draw_treaty(fig, retention, tau):
    table = treaty_tables[tau]
    left, right = fig.subplots(1, 2)
    for name, key, colour in [("gross", 1000, "C1"), ("net", retention, "C0")]:
        var, es = table.loc[key, ["VaR", "ES"]]
        beyond = (1 - net[key].cumsum()[:2000]).clip(min=1e-9)
        left.semilogy(
            grid[:2000], beyond, color=colour, label=f"{name}: VaR {var:,.0f}, ES {es:,.0f}"
        )
        left.plot(var, 1 - tau, "o", color=colour)
    left.axhline(1 - tau, color="k", lw=1)
    left.set(xlim=(200, 2000), ylim=(2e-4, 2), xlabel="total (million kroner)")
    left.set(
        ylabel="probability of a larger total",
        title="The treaty shortens the tail"
        if retention < limit
        else "No treaty: net equals gross",
    )
    left.legend(loc="upper right")
    names = [f"{key:,}" for key in retentions]
    loading = table["premium"] / 3
    opacity = [1 if key == retention else 0.4 for key in retentions]
    right.bar(names, loading, color=[("C3", a) for a in opacity], label="reinsurer's loading")
    capital_cost = table["cost"] - loading
    right.bar(
        names,
        capital_cost,
        bottom=loading,
        color=[("C2", a) for a in opacity],
        label="cost of capital",
    )
    right.set(ylim=(0, 135), xlabel="retention (million kroner)", ylabel="million kroner a year")
    right.set_title(
        f"Premium {table.loc[retention, 'premium']:.0f}, cost {table.loc[retention, 'cost']:.0f}"
    )
    right.legend(loc="upper center")
    fig.set_label(
        f"The gross and net tails at the retention {retention} and the level {tau:g}. Beside them, "
        f"the loading plus the cost of capital, which is least at {table['cost'].idxmin()}."
    )


explore(
    draw_treaty,
    retention=slider("retention", retentions, start=100),
    tau=slider("level τ", list(treaty_tables), start=0.995),
)

# %% [markdown]
# <details><summary>What happens, and why</summary>
#
# A retention of 100 lowers the mean by about 3%, and the 99.5% capital by about half. The treaty
# pays rarely, but in exactly the years that decide the capital. At 90%, those years lie beyond the
# VaR, which does not see them. Then no treaty saves as much as 1 million a year. ES shows the
# protection at every level.
#
# </details>

# %% name="treaty-table"
treaty_table(0.995).round().astype(int)  # million kroner

# %% [markdown]
# At 99.5%, the cost is least for a retention of about 100 million, and it changes little between 50
# and 200. A very low retention pays the loading on many ordinary fires, which need little capital.
#
# ### Exercise 3: a treaty that can be exhausted
#
# With the treaty "200 xs 100", a fire of 450 costs the insurer 250. Write a function that turns the
# probabilities of a gross claim on `grid` into those of the net claim, on the same grid. The
# retention and the width are points of the grid.


# %%
def net_claim(probabilities, grid, retention, width):
    return ...


check("16-net-claim", net_claim)

# %% [markdown]
# ## Third sitting: uncertainty and allocation
#
# ### How sure is the capital figure?
#
# The FFT has no Monte Carlo error, but it computes the VaR of a *fitted* model. Eleven other years
# would have given other parameters. The bootstrap measures this **parameter uncertainty**. The
# model takes the counts and the sizes as independent, so we resample each on its own, and repeat
# every step of the fit.
#
# We keep the threshold fixed. A resample repeats some fires, which can make the library warn about
# its fit. We expect that here, and silence it.


# %% name="bootstrap"
def bootstrap_once():
    new_rate, new_nu = fit_counts(rng.choice(counts, len(counts)))
    new_severity = tr.ParetoTail(10).fit(rng.choice(fires, len(fires)))
    result = {}
    for name, most_paid in [("gross", limit), ("net of 100", 100)]:
        claim = discretise(new_severity.layer_cost, most_paid, grid)
        result[name] = measures(compound(claim, new_rate, new_nu), grid)["VaR"]
    return result


with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
    resampled = pd.DataFrame([bootstrap_once() for _ in range(400)])
intervals = resampled.quantile([0.025, 0.975]).set_axis(["low", "high"]).T
intervals.insert(0, "99.5% VaR", [measures(net[key], grid)["VaR"] for key in (1000, 100)])
intervals.round().astype(int)

# %% tags=["drawing"] name="bootstrap-plot"
# Draw the bootstrap distributions beside the Monte Carlo interval.
fig, ax = plt.subplots(figsize=(8.6, 3.2))
edges = np.arange(600, 2200, 25)
ax.hist(resampled["net of 100"], edges, color="C0", alpha=0.7, label="net of 100")
ax.hist(resampled["gross"], edges, color="C1", alpha=0.6, label="gross")
ax.plot(monte_carlo_ends, [30, 30], "k|-", ms=8, label="Monte Carlo interval, gross")
ax.set(xlabel="99.5% VaR of the year's total (million kroner)", ylabel="resamples")
ax.set_title("The parameters are far less certain than the computation")
ax.legend()
fig.set_label(
    "Histograms of 400 bootstrap VaRs. The gross ones spread from about 800 to 1,800 million, "
    "the net ones much less. The Monte Carlo interval is a short bar in comparison."
)
plt.show()

# %% [markdown]
# The gross interval is more than ten times as wide as the Monte Carlo interval. More simulated
# years would not shorten it: only more data would. At its upper end, the large fire has reached
# the policy limit. The net interval is less than half as wide as the gross one, because the treaty
# also passes the uncertainty about the shape to the reinsurer.
#
# Read both as the least uncertainty that there is. They assume our threshold and our model, and a
# bootstrap of eleven counts cannot contain a worse year than those that we saw.
#
# ### What a common shock does
#
# So let us vary the shock. We compare none, our estimate, and a stress scenario with a standard
# deviation of 30%.

# %% name="shocks"
shock_table = pd.DataFrame(columns=["gross", "net of 100", "net of 20"], dtype=float)
for sd in [0, np.sqrt(nu), 0.3]:
    claims = [discretise(severity.layer_cost, most_paid, grid) for most_paid in (limit, 100, 20)]
    row = [measures(compound(claim, rate, sd**2), grid)["capital"] for claim in claims]
    shock_table.loc[f"{sd:.0%}"] = row
shock_table.rename_axis("standard deviation of the shock").round().astype(int)  # capital at 99.5%

# %% [markdown]
# Our estimated shock adds less than 5% to the gross capital, which one large fire decides. But it
# adds about 40% to the capital net of a retention of 20. An excess-of-loss treaty protects against
# large claims, and not against many claims.
#
# Growth does not help either. By Proposition 16.3,
#
# $$\frac{\operatorname{Var}(S)}{E[S]^2} = \frac{E[Y^2]}{\lambda\,E[Y]^2} + \nu .$$
#
# The first term vanishes as the portfolio grows: that is diversification. The second term stays.
#
# ### Several segments
#
# Suppose that the company also writes two other lines of business, which we invent. *Water damage*
# has 100 claims a year, exponential with a mean of 3 million, and shares the shock of the fires.
# *Liability* has 5 claims a year with a heavy tail and a limit of 300 million, and is independent
# of both. The fires are net of a retention of 100. In a simulation, a shared shock simply means
# using the same array `shocks`.

# %%
water_counts = rng.poisson(100 * shocks)
liability_counts = rng.poisson(5, n_years)
water_claims = rng.exponential(3, water_counts.sum())
liability_claims = stats.genpareto(0.6, scale=10).rvs(liability_counts.sum(), random_state=rng)

segments = pd.DataFrame(
    {
        "fire": add_up(np.minimum(fire_claims, 100), fire_counts),
        "water": add_up(water_claims, water_counts),
        "liability": add_up(np.minimum(liability_claims, 300), liability_counts),
    }
)

# %% [markdown]
# The FFT can add segments too, by treating them as one portfolio.

# %% [markdown]
# > **Proposition 16.7** (Merging segments). Given a common shock $\Theta$, let the segments' totals
# > be independent and compound Poisson. Let segment $j$ have $\lambda_j\Theta$ expected claims,
# > with a distribution function $F_j$ that does not depend on $\Theta$. Then, given $\Theta$, their
# > sum is compound Poisson with $\lambda\Theta$ expected claims, where
# > $\lambda = \sum_j \lambda_j$. Its claims have the distribution function
# > $\sum_j (\lambda_j/\lambda)\,F_j$.
#
# <details><summary>Proof</summary>
#
# Given $\Theta$, the total $S_j$ of segment $j$ has
# $E[\exp(-sS_j)] = \exp\big(\lambda_j\Theta\,(M_j - 1)\big)$ for $s \ge 0$, where $M_j$ is the mean
# of $\exp(-sY)$ under $F_j$. For independent totals these multiply, which gives
# $\exp\big(\lambda\Theta\,(\sum_j (\lambda_j/\lambda) M_j - 1)\big)$. That is the same expression
# for the merged portfolio, and it determines the distribution. ∎
#
# </details>

# %%
one_net_fire = discretise(severity.layer_cost, 100, grid)
one_water = discretise(lambda a, width: 3 * exponential_layer(a / 3, width / 3), np.inf, grid)
mixture = (rate * one_net_fire + 100 * one_water) / (rate + 100)

merged_var = measures(compound(mixture, rate + 100, nu), grid)["VaR"]
simulated = tr.value_at_risk(segments["fire"] + segments["water"], 0.995)
print(f"99.5% VaR of fire and water: {merged_var:.0f} by the FFT, {simulated:.0f} by simulation")

# %% [markdown]
# ### Which segment needs the capital?
#
# Each segment's own ES is a poor answer. The segments do not have their worst years together, so
# these **stand-alone** figures add up to more than the company's ES. A better question is: what
# does each segment lose, on average, in the *company's* bad years?

# %% [markdown]
# > **Proposition 16.8** (Allocation of ES). Let $S = S_1 + \dots + S_d$, where each segment's total
# > $S_j$ has a finite mean. Let $q = \mathrm{VaR}_\tau(S)$, and suppose that $P(S > q) = 1 - \tau$.
# > The **contribution** of segment $j$ is
# >
# > $$C_j = E[S_j \mid S > q] .$$
# >
# > The contributions add up to $\mathrm{ES}_\tau(S)$, and each is at most the stand-alone
# > $\mathrm{ES}_\tau(S_j)$.
#
# <details><summary>Proof</summary>
#
# All contributions are means over the same event, and means add. So their sum is $E[S \mid S > q]$,
# which is the ES because that event has the probability $1 - \tau$.
#
# For the bound, let $q_j$ be the VaR of $S_j$. Always $S_j \le q_j + (S_j - q_j)_+$. Averaging over
# an event of probability $1-\tau$ gives $C_j \le q_j + E[(S_j - q_j)_+]/(1-\tau)$, and the right
# side is $\mathrm{ES}_\tau(S_j)$. ∎
#
# </details>

# %% [markdown]
# This is called the **Euler allocation**, or co-TVaR. For a smooth distribution, $C_j$ is also a
# derivative: if all amounts of segment $j$ grow by 1%, the company's ES grows by about 1% of $C_j$
# ([Tasche, 2008](bibliography.md#tasche-2008)). In a simulation, we average over the worst 0.5% of
# the years. If totals are tied at VaR, the tied years share the probability that is left over, as in
# lesson 1. We subtract the means again, so the capital is now ES minus the mean.

# %% name="allocation"
company = segments.sum(axis=1)
bad_years = segments[company > tr.value_at_risk(company, 0.995)]

allocation = pd.DataFrame({"mean": segments.mean()})
allocation["stand-alone ES"] = segments.apply(tr.expected_shortfall, tau=0.995)
allocation["contribution"] = bad_years.mean()
allocation["capital"] = allocation["contribution"] - allocation["mean"]
allocation.loc["sum"] = allocation.sum()
allocation["Monte Carlo error"] = bad_years.assign(sum=company).sem()
print(f"the company's ES: {tr.expected_shortfall(company, 0.995):.0f}")
allocation.round().astype(int)

# %% tags=["drawing"] name="shares"
# Draw each segment's share of the expected claims and of the capital.
shares = (
    100 * allocation[["mean", "capital"]].drop("sum") / allocation.loc["sum", ["mean", "capital"]]
)
fig, ax = plt.subplots(figsize=(8.6, 2.4))
starts = shares.cumsum() - shares
for name, colour in zip(shares.index, ["C3", "C5", "C4"]):
    rows = ["expected claims", "allocated capital"]
    bars = ax.barh(rows, shares.loc[name], left=starts.loc[name], color=colour, label=name)
    ax.bar_label(bars, fmt="%.0f%%", label_type="center")
ax.set(xlim=(0, 100), ylim=(1.5, -0.5), xlabel="share of the company (%)")
ax.set_title("Liability is small in an average year, but not in a bad one")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
fig.set_label(
    "Two stacked bars. Liability has about a tenth of the expected claims, "
    "and about half of the allocated capital."
)
plt.show()

# %% [markdown]
# The contributions add up to the company's ES. The stand-alone figures add up to about a quarter
# more, and the difference is the **diversification benefit**. Liability has about a tenth of the
# expected claims, but needs about half of the capital. Sharing the capital in proportion to the
# expected claims would make that line look more profitable than it is. (The column of errors is the
# standard error of a mean over these 250 years, and leaves out the error of the VaR that selects
# them.)
#
# **Why** do we allocate ES, when the regulation uses VaR?
#
# <details><summary>A model answer</summary>
#
# The same idea for VaR needs each segment's mean in the years whose total *equals* the VaR. A
# simulation has only one such year, so the result would be mostly noise. ES averages over all the
# bad years. In practice its shares are often applied to the capital from VaR.
#
# </details>
#
# ### Exercise 4: allocate by hand
#
# These are the six worst of 400 simulated years of a company with two segments. Allocate its 99%
# ES, to two decimals.
#
# | Year | A | B | C | D | E | F |
# |:--|--:|--:|--:|--:|--:|--:|
# | Motor | 61 | 48 | 83 | 55 | 79 | 52 |
# | Storm | 94 | 71 | 32 | 118 | 43 | 86 |

# %%
contributions = {"motor": ..., "storm": ...}

check("16-contributions", contributions)

# %% [markdown]
# ### The whole calculation

# %% [markdown]
# > **Recipe 16.9** (From a file of claims to a net figure for the year; ours).
# >
# > 1. Estimate the expected number of claims $\lambda$ and the shock's variance $\nu$ from the yearly
# >    counts. Divide $\lambda$ between the segments by their shares of the claims.
# > 2. Fit a severity to each segment. Apply the policy limit and the treaty to each claim.
# > 3. Merge the segments, and find VaR and ES by the FFT. Check the mean on the grid.
# > 4. For an interval, resample the counts and each segment's claims, and repeat steps 1 to 3.
# > 5. Simulate the segments with a shared shock, and average each over the company's bad years.
# >    The sum must be close to the ES of step 3.

# %% [markdown]
# ### When your file is less tidy (optional)
#
# | Your file | What to do |
# |:--|:--|
# | has no dates | Take $\lambda$ from the business plan, and show the result for several $\nu$. Say that the interval then covers only the severity. |
# | comes from a growing portfolio | Estimate the claims per policy and year, and multiply by next year's policies. Measure the shock against each year's own expected count. |
# | has claims of zero | Keep them in both the counts and the sizes, or leave them out of both. |
# | has claims without a segment | Give them a segment, such as "other". They are still part of the total. |
# | has amounts cut off at a limit | Fit the tail with `limit=`, as in lesson 15. |
# | has no policy limit | No grid can hold such a claim, so the mean on the grid and ES are too low. State a largest possible claim, and show how the gross figures depend on it. Net of a treaty with no upper end, this does not matter. |
# | has one enormous claim | Check that it is real, and keep it. Show the result without it too. |
#
# If the library chose a threshold, it is in `threshold_`. You can keep it in the bootstrap, or let
# each resample choose again, which also allows for the uncertainty of that choice.
#
# ### From the portfolio to one policy's price (optional)
#
# The formula $E[S] = E[N]\,E[Y]$ also prices a single policy, if both factors depend on its
# covariates. A policy's **exposure** is the time for which it was insured, and its expected number
# of claims is proportional to that time. So the usual frequency model is a Poisson regression with
# $E[N] = \text{exposure} \times \exp(x^\top\beta)$.
#
# We simulate 100,000 policies. Workshops have fewer claims than shops, but their claims have a
# heavier tail.


# %%
def true_parameters(policies):
    is_workshop = policies["kind"] == "workshop"
    frequency = np.where(is_workshop, 0.1, 0.2) * np.exp(0.3 * policies["log_size"])
    return frequency, 1 + 0.5 * policies["log_size"], np.where(is_workshop, 1.3, 0.6)


policies = pd.DataFrame({"kind": rng.choice(["shop", "workshop"], 100_000)})
policies["log_size"] = rng.uniform(-1, 1, len(policies))
exposure = rng.uniform(0.1, 1, len(policies))  # in years
policy_counts = rng.poisson(exposure * true_parameters(policies)[0])

claim_rows = policies.loc[policies.index.repeat(policy_counts)]  # a row for each claim
_, centre, spread = true_parameters(claim_rows)
claim_sizes = rng.lognormal(centre, spread)  # in thousands

# %% [markdown]
# For the severity we take lesson 11's composite triplet. It gives each risk's mean claim, its 90%
# quantile $q$ and its upper ES $e$. The expected part of a claim above $q$ is $0.1\,(e - q)$. Times
# the frequency, that is the **large-loss loading**: the part of the pure premium that we would lose
# by capping the claims at $q$. Unlike the reinsurer's loading, it is an expected cost, not a margin.

# %%
from statsmodels.formula.api import poisson

table = policies.assign(claims=policy_counts)
frequency_model = poisson("claims ~ kind + log_size", table, exposure=exposure).fit(disp=False)
severity_model = tr.CompositeTripletRegression(0.9, n_members=2, random_state=0)
severity_model.fit(claim_rows, claim_sizes)

new = pd.DataFrame({"kind": ["shop", "workshop"], "log_size": 0.0}, index=["shop", "workshop"])
triplet = severity_model.predict_table(new).set_axis(new.index)
prices = pd.DataFrame({"frequency": frequency_model.predict(new, exposure=np.ones(2))})
prices["pure premium"] = prices["frequency"] * triplet["mean"]
prices["large-loss loading"] = (
    prices["frequency"] * 0.1 * (triplet["upper_es"] - triplet["quantile"])
)
frequency, centre, spread = true_parameters(new)
prices["true premium"] = frequency * np.exp(centre + spread**2 / 2)
prices.round(2)  # for one year, in thousands

# %% [markdown]
# Both premiums are within 15% of the truth, and they are similar. But the large-loss loading is
# over a fifth of the workshop's premium, and only about a tenth of the shop's. A pricing model
# fitted to capped claims would miss that difference. The workshop would also be charged more for
# capital and reinsurance.
#
# ## Project: a property insurer
#
# Here are fifteen years of simulated claims, each with its `year`, its `segment` and its `amount` in
# thousands. The portfolio and the price level did not change. The company's model is as follows.
#
# - One gamma shock multiplies the expected number of claims of all three segments.
# - Each segment's claim sizes follow its own `tr.ParetoTail()`, at the default threshold.
# - No policy pays more than 10,000, and the treaty is 8,000 xs 2,000 on each claim.

# %%
book = project_data("16-project")
book.groupby("segment")["amount"].describe().round().astype(int).drop(columns=["25%", "75%"])

# %% [markdown]
# ### Step 1: the frequency
#
# From the yearly numbers of claims of the whole company, estimate $\lambda$ and $\nu$ as in the
# lesson. Give three significant digits.

# %%
company_frequency = {"rate": ..., "nu": ...}

check("16-frequency", company_frequency)

# %% [markdown]
# ### Step 2: the net VaR, with an interval
#
# Find the 99.5% VaR of next year's total, net of the treaty. Add a 95% interval for the uncertainty
# of the parameters, from at least 200 resamples. Choose your own grid, and check it.

# %%
net_var = {"VaR": ..., "low": ..., "high": ...}

check("16-project", net_var)

# %% [markdown]
# ### Step 3: the allocation
#
# Allocate the 99.5% ES of the net total to the segments. Give the contributions, without
# subtracting the means. If you simulate, take at least 50,000 years. Then write three sentences for
# the board: the figure, how sure it is, and which segment needs the most capital.

# %%
net_contributions = {"factories": ..., "homes": ..., "shops": ...}

check("16-allocation", net_contributions)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/16_the_years_total.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("16", edition=3)

# %% [markdown]
# ## What to remember
#
# - Capital depends on a quantile of the year's total. That needs a model for the frequency and one
#   for the severity.
# - A common shock makes the counts negative binomial. Neither growth nor an excess-of-loss treaty
#   removes it.
# - With a heavy tail, a bad year is an ordinary year plus one large claim. The normal approximation
#   underestimates the risk.
# - Simulation is flexible, and has a Monte Carlo error. The FFT is fast, and needs a grid that
#   holds the total: check its mean.
# - The uncertainty of the parameters is usually far larger than that of the computation.
# - A segment's contribution to ES is its mean loss in the company's bad years. The contributions
#   add up.
#
# ## Further reading
#
# [Klugman, Panjer and Willmot (2019)](bibliography.md#klugman-2019) treat counts in chapter 6,
# aggregate losses in chapter 9, and discretisation in appendix E. Their main method is the
# recursion of [Panjer (1981)](bibliography.md#panjer-1981), which gives the same probabilities as
# the FFT, without aliasing but more slowly.
# [Embrechts and Frei (2009)](bibliography.md#embrechts-2009) compare the two. The R package actuar
# ([Dutang, Goulet and Pigeon, 2008](bibliography.md#dutang-2008)) implements the recursion, and our
# figures for the fires are tested against it. For dependence between segments and for allocation,
# read chapter 8 of [McNeil, Frey and Embrechts (2015)](bibliography.md#mcneil-2015).
#
# **Practice:** [problems for pen and paper](problems/16_the_years_total.md).
#
# **Next:** this is the last lesson. To apply the course to a file of your own, return to
# [13 · Capstone](13_capstone.ipynb).
