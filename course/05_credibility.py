# %% [markdown]
# # 5 · Credibility: how far should a group trust its own experience?
#
# A transport firm has insured its fleet of lorries with you for three years, and has had 7 claims a
# year. Fleets of its size average 4. For how many claims do you charge next year? If you charge
# for 4, you ignore what you have seen. If you charge for 7, you may be charging for three years of
# bad luck, and a competitor will take a good customer from you.
#
# The answer lies in between, and **credibility theory** says where. This lesson develops the theory
# for the mean. The next applies it to the tail, where data are scarcer still.
#
# **You will be able to**
#
# - derive the credibility factor, first by Bayes' rule and then without any distribution;
# - derive and code the Bühlmann–Straub estimators, for groups of unequal size;
# - give credibility to a whole regression line;
# - recognise when there are too few groups to trust the fit.
#
# **Time:** about 230 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** basic probability, and least squares in matrix form.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(5)

# %% [markdown]
# ## First sitting: the credibility factor
#
# ### The Bayes premium
#
# Each fleet has a true **claim frequency**, or rate: its expected number of claims a year. You
# never see it. Given the rate, a year's count is Poisson. Suppose first that there are only two
# kinds of fleet. Three in four are careful, with a rate of 3. The others are careless, with a rate
# of 7. The portfolio's average is 4.
#
# A new fleet has 7 claims in its first year. Bayes' rule multiplies the **prior** probability of
# each rate by the probability of what you saw, the **likelihood**. Rescaled to add up to 1, the
# products are the **posterior** probabilities.
#
# | Rate | Prior | Probability of 7 claims | Product | Posterior |
# |--:|--:|--:|--:|--:|
# | 3 | 0.75 | 0.0216 | 0.0162 | 0.30 |
# | 7 | 0.25 | 0.1490 | 0.0373 | 0.70 |
#
# You now expect $0.30 \times 3 + 0.70 \times 7 = 5.8$ claims a year.

# %% [markdown]
# > **Definition 5.1** (Individual, collective and Bayes premium). Group $j$ is drawn at random from a
# > portfolio. Its **individual premium**, or hypothetical mean, $\mu_j$ is its true expected claims
# > per period. The **collective premium** is $\mu = E[\mu_j]$. Given the group's observations
# > $y_{j1}, \dots, y_{jn}$, its **Bayes premium** is $E[\mu_j \mid y_{j1}, \dots, y_{jn}]$.
#
# These are pure premiums, without expenses or profit. A mean minimises the expected squared error,
# so by that score no other function of the fleet's record beats the Bayes premium.
#
# Real fleets have more than two possible rates. So let $\mu_j$ have a **gamma** prior, with a
# density proportional to $\mu_j^{\alpha - 1} \exp(-k\mu_j)$. Its mean is $\mu = \alpha/k$. Its
# variance, $a = \alpha/k^2$, is the variance **between** fleets. For $\mu = 4$ and $a = 2$ we need
# $k = \mu/a = 2$ and $\alpha = 8$.
#
# The number of claims $N$ in $n$ years is Poisson with mean $n\mu_j$. We can leave out every factor
# that does not involve $\mu_j$, because the rescaling removes it:
#
# $$\underbrace{\mu_j^{\alpha-1} \exp(-k\mu_j)}_{\text{prior}} \times \underbrace{\mu_j^{N} \exp(-n\mu_j)}_{\text{likelihood}} = \mu_j^{\alpha + N - 1} \exp\big(-(k+n)\mu_j\big) .$$
#
# That is a gamma density again: the gamma is the **conjugate prior** of the Poisson distribution.
# It acts like $k$ earlier years with $\alpha$ claims in them. Our transport firm had 21 claims in
# three years, and pays for $(8 + 21)/(2 + 3) = 5.8$. (That the first example gave 5.8 too is a
# coincidence.)

# %% [markdown]
# > **Proposition 5.2** (Poisson–gamma credibility). Let the rate $\mu_j$ be gamma distributed with
# > shape $\alpha$ and mean $\mu = \alpha/k$. Given $\mu_j$, let the counts of $n$ years be
# > independent and Poisson with mean $\mu_j$. Write $N$ for their sum and $\bar y_j = N/n$. Then
# > the posterior is gamma with shape $\alpha + N$. Its mean, the Bayes premium, is
# >
# > $$\frac{\alpha + N}{k + n} = Z\,\bar y_j + (1 - Z)\,\mu, \qquad Z = \frac{n}{n + k} .$$
#
# The premium is a weighted mean of the fleet's own experience and the collective. The weight $Z$ is
# the **credibility factor**. Here it is $3/5$.
#
# > **Predict.** The fleet goes on having 7 claims a year. After how many years is its premium
# > halfway from 4 to 7? If fleets were more alike, would that take more years or fewer?


# %%
def posterior(claims, years, collective, between):
    k = collective / between
    alpha = collective * k
    return stats.gamma(alpha + claims, scale=1 / (k + years))  # scipy's scale is 1 / k


print(f"Bayes premium: {posterior(21, 3, collective=4, between=2).mean():.1f} claims a year")


# %% tags=["drawing"] name="posterior"
# Draw the prior and the posterior, with sliders for n and a.
def draw_posterior(fig, years, between):
    rates = np.linspace(0.01, 12, 300)
    belief = posterior(7 * years, years, 4, between)
    left, right = fig.subplots(1, 2)
    left.plot(rates, posterior(0, 0, 4, between).pdf(rates), "k:", label="prior")
    left.plot(rates, belief.pdf(rates), color="C0", label="posterior")
    left.axvline(7, color="C3", ls="--", label="own average")
    left.set(xlabel="true rate (claims a year)", ylabel="density", ylim=(0, 0.9))
    left.set(yticks=[0, 0.4, 0.8], xticks=[0, 4, 7, 12])
    left.set_title(f"The mean moves from 4 to {belief.mean():.1f}")
    left.legend(loc="upper right")
    n = np.linspace(0, 20, 100)
    for option, style in [(0.5, ":"), (2, "-"), (8, "--")]:
        right.plot(n, n / (n + 4 / option), style, color="0.4", label=f"a = {option}")
    z = years / (years + 4 / between)
    right.plot(years, z, "o", color="C0", ms=8)
    right.set(xlabel="years observed", ylabel="credibility Z", ylim=(0, 1))
    right.set(yticks=[0, 0.5, 1], xticks=[0, 2, 8, 20])
    right.set_title("Where fleets are alike, Z rises slowly")
    right.legend(loc="lower right")
    fig.set_label(
        f"The prior around 4, and the posterior after {years} years, with mean {belief.mean():.1f}. "
        f"Beside them, Z rises with the years, faster for a larger a. Here it is {z:.2f}."
    )


explore(
    draw_posterior,
    years=slider("years n", [0, 1, 2, 3, 5, 8, 12, 20], start=3),
    between=slider("variance between a", [0.5, 2, 8], start=2),
)

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# The premium is halfway after $k$ years: two years at $a = 2$, and eight at $a = 0.5$. Where fleets
# are alike, a bad record is more probably bad luck, so it takes longer to convince you. A fleet's
# credibility depends on the *other* fleets as much as on its own data.
#
# </details>
#
# ### Exercise 1: a fleet that grows
#
# In another portfolio, the rates *per lorry and year* have a gamma prior with mean 0.08 and
# standard deviation 0.03. A fleet ran 40, 55 and 70 lorries in three years, and had 21 claims in
# all. What takes the place of $n$? Find the number of claims to expect from its 80 lorries next
# year, and the probability that its true rate is above 0.12.

# %%
outlook = {"expected claims": ..., "probability": ...}

check("05-growing-fleet", outlook)

# %% [markdown]
# ### Bühlmann's model: the same answer without a distribution
#
# Bayes' rule needs the whole prior and the whole likelihood. For amounts of money we know neither.
# How much of the result survives without them?
#
# We simulate 200 fleets, and record each year's cost per lorry. The true means $\mu_j$ vary around
# $\mu = 100$ with a standard deviation of 15. A single year varies around its fleet's mean with a
# standard deviation of $s = 40$.

# %%
mu = 100
a = 15**2
s2 = 40**2
true_means = rng.normal(mu, np.sqrt(a), 200)
history = rng.gamma(true_means**2 / s2, s2 / true_means, (100, 200)).T  # (fleets, years)

first = history[:, :4].mean(axis=1)
later = history[:, 4:8].mean(axis=1)
worst = first >= np.sort(first)[-20]
slope, offset = np.polyfit(first, later, 1)
print(f"The 20 worst fleets averaged {first[worst].mean():.0f}, then {later[worst].mean():.0f}.")

# %% tags=["drawing"] name="persistence"
# Draw each fleet's next four years against its first four.
span = np.array([40, 180])
fig, ax = plt.subplots()
ax.scatter(first[~worst], later[~worst], s=14, color="0.65")
ax.scatter(first[worst], later[worst], s=14, color="C1", label="the 20 worst at first")
ax.plot(span, span, "k--", lw=1.2, label="if experience were the truth")
ax.axhline(mu, color="k", ls=":", lw=1.2, label="if it were all luck")
ax.plot(span, offset + slope * span, color="C0", label=f"fitted line, slope {slope:.2f}")
ax.set(xlabel="cost per lorry in years 1 to 4", ylabel="cost per lorry in years 5 to 8")
ax.set_title("Only part of a fleet's deviation persists")
ax.legend(loc="upper left")
fig.set_label(
    "Later against earlier cost for 200 fleets, the worst twenty marked. "
    "The fitted line is much flatter than the diagonal, but not level."
)
plt.show()

# %% [markdown]
# The worst fleets improved a great deal, although nothing about them changed. A fleet gets into the
# worst twenty by being risky *and* unlucky, and only the risk persists. This is **regression to the
# mean**. [Bühlmann (1967)](bibliography.md#buhlmann-1967) described it with just two variances.

# %% [markdown]
# > **Definition 5.3** (Bühlmann's model). Given its risk, group $j$ has uncorrelated observations
# > $y_{j1}, \dots, y_{jn}$ with a common mean $\mu_j$ and a common variance $s_j^2$. The **structural
# > parameters**, assumed finite, are averages over the portfolio:
# >
# > - the collective premium $\mu = E[\mu_j]$;
# > - the variance between groups $a = \mathrm{Var}(\mu_j)$, or *variance of the hypothetical means* (VHM);
# > - the variance within groups $s^2 = E[s_j^2]$, or *expected process variance* (EPV).
#
# Statisticians call this a one-way **random effects** model. The average $\bar y_j$ varies around
# $\mu_j$ with the **sampling variance** $v = s^2/n$. We also call $a$ the signal and $v$ the noise.
# "Given its risk" means given everything that is permanent about the group. Textbooks call that the
# *risk parameter* $\theta_j$, and write $\mu(\theta_j)$ for our $\mu_j$. Some write $v$ for our
# $s^2$.
#
# Bühlmann kept the *form* of the Bayes premium, $Z\,\bar y_j + (1-Z)\,\mu$, and asked for the best
# $Z$. The premium's error is
#
# $$Z\,\bar y_j + (1-Z)\,\mu - \mu_j = Z\,(\bar y_j - \mu_j) - (1-Z)\,(\mu_j - \mu) .$$
#
# The first bracket is luck, and the second is the fleet's true difference from the collective. Luck
# averages zero for every kind of fleet, so the two are uncorrelated. Over all fleets, the mean
# squared error is
#
# $$Z^2\,v + (1-Z)^2\,a .$$
#
# A large $Z$ lets in the noise, and a small one misses the true difference. The derivative
# $2Zv - 2(1-Z)a$ is zero at $Z = a/(a+v)$.

# %% [markdown]
# > **Theorem 5.4** (Bühlmann's credibility premium). In Bühlmann's model, let $a > 0$ be the variance
# > between groups and $v = s^2/n$ the sampling variance of the average $\bar y_j$. Among all linear
# > functions of $y_{j1}, \dots, y_{jn}$ with an intercept, the mean squared error for $\mu_j$ is least for
# >
# > $$Z\,\bar y_j + (1-Z)\,\mu, \qquad Z = \frac{a}{a + v} = \frac{n}{n + s^2/a} .$$
# >
# > That least error is $(1-Z)\,a = Z\,v$.
#
# <details><summary>Proof</summary>
#
# As in any least-squares problem, a linear function is best if its error has mean zero and is
# uncorrelated with each observation. The mean is zero, because $E[\bar y_j] = E[\mu_j] = \mu$. For
# each period $t$, conditioning on the group gives $\mathrm{Cov}(\mu_j, y_{jt}) = a$ and
# $\mathrm{Cov}(\bar y_j, y_{jt}) = a + s^2/n$. So the error has the covariance $Z(a + v) - a = 0$
# with $y_{jt}$. Finally, insert $Z$ in $Z^2 v + (1-Z)^2 a$ to get $av/(a+v)$. ∎
#
# </details>
#
# $Z$ is the share of the variance of $\bar y_j$ that is signal. It is also the slope of a
# regression of $\mu_j$ on $\bar y_j$. The collective is worth $k = s^2/a$ years of a fleet's own
# experience, here about seven. Moving an estimate towards the collective is called **shrinkage**.
#
# A Poisson count's variance equals its mean, so for counts $s^2 = \mu$ and $k = \mu/a$. That is the
# Bayes premium of Proposition 5.2, a case of **exact credibility**.
#
# > **Predict.** With four years of data, is the fleet's own average or the collective the better
# > estimate? After how many years are they equally good?


# %% tags=["drawing"] name="shrinkage"
# Draw the shrinkage and its error, with a slider for the years.
def draw_shrinkage(fig, years):
    own = history[:, :years].mean(axis=1)
    v = s2 / years
    best = a / (a + v)
    credible = best * own + (1 - best) * mu
    left, right = fig.subplots(1, 2)
    gaps = np.full(30, np.nan)
    path = np.column_stack([own[:30], credible[:30], gaps]).ravel()
    left.plot(np.tile([0, 1, np.nan], 30), path, "o-", color="C0", lw=0.7, ms=3, alpha=0.6)
    left.plot(np.full(30, 1.25), true_means[:30], "k_", ms=12)
    left.set_xticks([0, 1, 1.25], ["own average", "credible", "truth"])
    left.set(ylabel="cost per lorry", ylim=(15, 250), yticks=[50, 100, 150, 200])
    left.set_title(f"Thirty fleets, shrunk with Z = {best:.2f}")
    z = np.linspace(0, 1, 21)
    errors = [np.mean((weight * own + (1 - weight) * mu - true_means) ** 2) for weight in z]
    right.plot(z, np.sqrt(z**2 * v + (1 - z) ** 2 * a), "k", lw=1.2, label="formula")
    right.plot(z, np.sqrt(errors), "o", color="C0", ms=4, label="our 200 fleets")
    right.axvline(best, color="C2", ls="--", label="a / (a + v)")
    right.set(xlabel="weight Z on own experience", ylabel="root mean squared error", ylim=(0, 45))
    right.set(
        xticks=[0, 0.5, 1], yticks=[0, 15, 30, 45], title="The weighted mean beats both parts"
    )
    right.legend(loc="upper left")
    fig.set_label(
        f"Thirty averages of {years} years are shrunk towards 100. "
        f"Beside them, the error for each weight Z, which is least near {best:.2f}."
    )


explore(
    draw_shrinkage, years=slider("years of data", [1, 2, 3, 4, 5, 7, 10, 15, 25, 50, 100], start=4)
)

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# With four years, ignoring the fleet's record (an error of 15) is better than relying on it alone
# (20). The two are equally good at seven years, where $v = a$. The credibility premium, with
# $Z = 0.36$, has an error of 12. That $Z$ is the slope of the scatter plot above, up to sampling
# noise.
#
# The credible estimates are *less* spread out than the truth, because a best estimate leaves out
# the part that cannot be known. The error curve is flat near its minimum, so a rough $Z$ is nearly
# as good as the exact one.
#
# </details>
#
# **Why** is Bühlmann's premium not the Bayes premium in our first example, where every rate was 3
# or 7? Think of a fleet with 15 claims in its one year. Write a sentence first.
#
# <details><summary>A model answer</summary>
#
# There $a = 3$ and $s^2 = 4$, so $Z = 3/7$, and Bühlmann charges for 8.7 claims. But no fleet has a
# rate above 7, so the Bayes premium never exceeds 7. It is a curve in the number of claims, and
# Bühlmann's premium is the best *straight line*. In return, it needs only a mean and two variances.
#
# </details>

# %% [markdown]
# ### Limited fluctuation credibility (optional)
#
# You may have met another rule, with a square root and 1,082 claims. It goes back to
# [Mowbray (1914)](bibliography.md#mowbray-1914), and answers another question: when is a record
# stable enough to be used alone? A Poisson count with mean $\lambda$ has the relative standard
# deviation $1/\sqrt{\lambda}$, and for a large $\lambda$ it is nearly normal.

# %% [markdown]
# > **Definition 5.5** (Limited fluctuation credibility). A Poisson claim count has **full
# > credibility** if it lies within a share $r$ of its mean with probability $P$. By the normal
# > approximation, its mean $\lambda$ must then be at least
# >
# > $$\lambda_0 = \left(\frac{\Phi^{-1}\big((1+P)/2\big)}{r}\right)^2 ,$$
# >
# > where $\Phi$ is the standard normal distribution function. A smaller record gets the **partial
# > credibility** $Z = \sqrt{\lambda/\lambda_0}$.
#
# The usual choice, $r = 5\%$ and $P = 90\%$, gives $(1.645/0.05)^2$, or about 1,082 claims. The
# square root makes the noise in $Z\,\bar y_j$ equal to that of a fully credible record.
#
# That standard is for the *number* of claims. Their total cost also varies with their sizes. If
# these are independent, $\lambda_0$ is multiplied by $1 + \mathrm{CV}^2$, where the coefficient of
# variation CV is a claim's standard deviation over its mean. Exponential claims have
# $\mathrm{CV} = 1$, and so need twice as many.
#
# This rule looks only at the noise, and its 5% and 90% are conventions. It gives the same $Z$
# whether fleets are alike or very different. Bühlmann's **greatest accuracy** theory weighs the
# noise against $a$, and needs no convention. Its $Z$ never quite reaches 1.

# %% [markdown]
# ## Second sitting: estimating the structural parameters
#
# ### The Bühlmann–Straub model
#
# A real insurer is not told $\mu$, $s^2$ or $a$. It estimates them from the portfolio itself, which
# is called **empirical Bayes** estimation. Its fleets also differ in size, and an average over more
# lorries varies less. [Bühlmann and Straub (1970)](bibliography.md#buhlmann-1970) allowed for that.

# %% [markdown]
# > **Definition 5.6** (The Bühlmann–Straub model). There are $K$ independent groups. In period $t$,
# > group $j$ has the average claims $y_{jt}$ over a known **exposure**, or weight, $w_{jt}$. Given the
# > group's risk, its $y_{jt}$ are uncorrelated, with mean $\mu_j$ and variance $s_j^2/w_{jt}$. The
# > pairs $(\mu_j, s_j^2)$ have one distribution, whatever the exposure, with $E[\mu_j] = \mu$,
# > $\mathrm{Var}(\mu_j) = a$ and $E[s_j^2] = s^2$.
#
# Write $w_j$ for the group's total exposure, and $\bar y_j$ for its weighted mean. That mean has
# the sampling variance $v_j = s^2/w_j$. Its covariance with each $y_{jt}$ is $a + v_j$, so the
# proof of Theorem 5.4 still holds. The **Bühlmann–Straub premium** is
# $Z_j\,\bar y_j + (1-Z_j)\,\mu$, and each group gets its own factor
# $Z_j = a/(a + v_j) = w_j/(w_j + s^2/a)$. Here is a portfolio that is small enough to follow by
# hand, with each year's cost per lorry.
#
# | Fleet | Lorries in each year | Year 1 | Year 2 | $w_j$ | $\bar y_j$ |
# |:--|--:|--:|--:|--:|--:|
# | A | 1 | 170 | 130 | 2 | 150 |
# | B | 1 | 80 | 100 | 2 | 90 |
# | C | 3 | 80 | 60 | 6 | 70 |
#
# **The variance within groups.** Compare each group with itself. Each term
# $w_{jt}(y_{jt} - \mu_j)^2$ has the mean $s^2$. We must use $\bar y_j$ in place of $\mu_j$, which
# costs each group one degree of freedom, as in any sample variance. For the three fleets,
# $\hat s^2 = (800 + 200 + 600)/3 = 533$. So the $v_j$ are 267, 267 and 89.
#
# **The variance between groups.** Compare the groups with each other. Let $p_j$ be each group's
# share of the exposure: here 0.2, 0.2 and 0.6. The overall mean is
# $\bar y = \sum_j p_j \bar y_j = 90$, and the **scatter** around it is
#
# $$\sum_j p_j\,(\bar y_j - \bar y)^2 = 0.2 \times 60^2 + 0.2 \times 0^2 + 0.6 \times 20^2 = 960 .$$
#
# That is not yet $a$, because noise alone would scatter the means. We find its expectation in three
# steps.
#
# 1. Expanding the squares shows that the scatter is
#    $\sum_j p_j (\bar y_j - \mu)^2 - (\bar y - \mu)^2$.
# 2. Each $\bar y_j$ varies around $\mu$ by signal plus noise. So the first part has the mean
#    $\sum_j p_j\,(a + v_j)$.
# 3. The groups are independent. So the second part has the mean
#    $\mathrm{Var}(\bar y) = \sum_j p_j^2\,(a + v_j)$.
#
# The expected scatter is therefore $\sum_j p_j (1 - p_j)(a + v_j)$. Set it equal to the observed
# one, and solve for $a$. For the three fleets, $\sum_j p_j (1 - p_j)\,v_j = 107$ and
# $\sum_j p_j (1 - p_j) = 0.56$, so $\hat a = (960 - 107)/0.56 = 1524$.

# %% [markdown]
# > **Proposition 5.7** (Unbiased estimators of the variances). In the Bühlmann–Straub model, let there
# > be $K \ge 2$ groups. Group $j$ has $n_j$ periods, the exposure $w_j$, the share $p_j$ of all
# > exposure, and the weighted mean $\bar y_j$. Some $n_j$ is at least 2. With
# > $\bar y = \sum_j p_j \bar y_j$ and $\hat v_j = \hat s^2/w_j$, unbiased estimators of $s^2$ and $a$ are
# >
# > $$\hat s^2 = \frac{\sum_j \sum_t w_{jt}\,(y_{jt} - \bar y_j)^2}{\sum_j (n_j - 1)}, \qquad \hat a = \frac{\sum_j p_j\,(\bar y_j - \bar y)^2 - \sum_j p_j (1-p_j)\,\hat v_j}{\sum_j p_j (1-p_j)} .$$
#
# <details><summary>Proof, and the formula as textbooks print it</summary>
#
# Use step 1 within a group:
# $\sum_t w_{jt}(y_{jt} - \bar y_j)^2 = \sum_t w_{jt}(y_{jt} - \mu_j)^2 - w_j(\bar y_j - \mu_j)^2$.
# The right side has the mean $n_j s^2 - w_j v_j = (n_j - 1)\,s^2$. So $\hat s^2$ is unbiased, and
# with it each $\hat v_j$. Steps 1 to 3 then show that $\hat a$ is unbiased.
#
# With the total exposure $w$, we have $p_j = w_j/w$ and $p_j \hat v_j = \hat s^2/w$. Also
# $\sum_j (1 - p_j) = K - 1$. Multiplying the numerator and the denominator by $w$ gives
#
# $$\hat a = \frac{\sum_j w_j\,(\bar y_j - \bar y)^2 - (K-1)\,\hat s^2}{w - \sum_j w_j^2/w} .$$
#
# ∎
#
# </details>
#
# With equal exposures, $\hat a$ is the sample variance of the means, less $\hat v$.
#
# **The collective.** The obvious estimate of $\mu$ is $\bar y$, the mean weighted by exposure. It
# is unbiased, and textbooks often use it. But it gives a very large fleet almost all the weight,
# although that fleet is only *one* draw from the portfolio. Each $\bar y_j$ estimates $\mu$ with
# the variance $a + v_j$, which never falls below $a$. Independent estimates are best weighted by
# their **precisions**, the inverses of their variances. Here these are proportional to $Z_j$.

# %% [markdown]
# > **Proposition 5.8** (The credibility-weighted collective). In the Bühlmann–Straub model with
# > known $a > 0$ and $s^2$, let group $j$ have the exposure $w_j$, the mean $\bar y_j$ and the
# > factor $Z_j = w_j/(w_j + s^2/a)$. Then
# >
# > $$\hat\mu = \frac{\sum_j Z_j\,\bar y_j}{\sum_j Z_j}$$
# >
# > has the least variance among the unbiased linear combinations of the $\bar y_j$. It also has the
# > **balance property**: on the past exposure, the premiums add up to the claims,
# >
# > $$\sum_j w_j\,\big(Z_j\,\bar y_j + (1-Z_j)\,\hat\mu\big) = \sum_j w_j\,\bar y_j .$$
#
# <details><summary>Proof</summary>
#
# A combination with weights $g_j$ that sum to 1 has the variance $\sum_j g_j^2 (a + v_j)$. By the
# Cauchy–Schwarz inequality, it is least when $g_j$ is proportional to $1/(a + v_j) = Z_j/a$.
#
# The premiums exceed the claims by $\sum_j w_j (1 - Z_j)(\hat\mu - \bar y_j)$. Since
# $w_j (1 - Z_j) = Z_j\,s^2/a$, that is a multiple of $\sum_j Z_j (\hat\mu - \bar y_j) = 0$. This
# part is algebra, so it also holds with estimates of $a$ and $s^2$. ∎
#
# </details>
#
# In code, the tables `y` and `w` have a row for each group and a column for each period. A missing
# period gets the weight 0, and any finite `y`. We write $p_j$ as a share of the precisions $1/v_j$,
# which is the same thing.


# %% name="estimators"
def own_means(y, w):
    """Return each group's mean, the variance v of that mean, and s²."""
    weight = w.sum(axis=1)  # (K,)
    own = (w * y).sum(axis=1) / weight
    deviations = y - own.reshape(-1, 1)  # (K, periods)
    s2 = np.sum(w * deviations**2) / (np.count_nonzero(w) - len(own))
    return own, s2 / weight, s2


def between_variance(own, v):
    p = (1 / v) / np.sum(1 / v)
    scatter = p @ (own - p @ own) ** 2
    noise = np.sum(p * (1 - p) * v)
    return (scatter - noise) / np.sum(p * (1 - p))


# %% name="shrink"
def shrink(own, v, a):
    """Return the credible estimates, the collective and the factors Z."""
    Z = a / (a + v)
    collective = np.average(own, weights=1 / (a + v))
    return collective + Z * (own - collective), collective, Z


small_y = np.array([[170, 130], [80, 100], [80, 60]])
small_w = np.array([[1, 1], [1, 1], [3, 3]])
own, v, s2_small = own_means(small_y, small_w)
a_small = between_variance(own, v)
premiums, collective, Z = shrink(own, v, a_small)
print(f"s² {s2_small:.0f}, a {a_small:.0f}, collective {collective:.1f}")
print(f"Z {Z.round(2)}, premiums {premiums.round(1)}")

# %% [markdown]
# The two variances are those that we found by hand. Notice that `between_variance` and `shrink`
# need only an estimate for each group and its sampling variance. The estimate need not be a mean,
# and lesson 6 builds on that.
#
# ### Break it: too few groups
#
# $\hat a$ is a difference between two noisy numbers. We try it where we know that $Z$ is 0.36, on
# 2,000 simulated portfolios of each of three sizes.


# %%
def estimated_z(fleets):
    means = rng.normal(mu, np.sqrt(a), (fleets, 1))
    y = rng.gamma(means**2 / s2, s2 / means, (fleets, 4))
    own, v, _ = own_means(y, np.ones_like(y))
    a_hat = between_variance(own, v)
    return a_hat / (a_hat + v[0])


estimates = {}
for fleets in [5, 20, 200]:
    estimates[fleets] = np.array([estimated_z(fleets) for _ in range(2000)])

# %% tags=["drawing"] name="few-groups"
# Draw the estimates of Z.
fig, axes = plt.subplots(1, 3, figsize=(8.6, 3.1), sharey=True)
for ax, (fleets, values) in zip(axes, estimates.items()):
    ax.hist(values.clip(min=-1), np.linspace(-1, 1, 41), color="C0")
    ax.axvline(a / (a + s2 / 4), color="k", ls="--")
    ax.set(xlabel="estimated Z", title=f"{fleets} fleets: {np.mean(values < 0):.0%} below 0")
axes[0].set_ylabel("portfolios")
fig.suptitle("Few groups estimate Z (dashed) poorly. Values below −1 are drawn at −1")
fig.set_label(
    "Three histograms of the estimated Z. With 5 fleets it is spread widely and often negative. "
    "With 200 it gathers around the true 0.36."
)
plt.show()

# %% [markdown]
# With 200 fleets it works. With five, the estimated variance is *negative* in about a third of the
# portfolios: the fleets happen to differ less than noise alone would make them. A negative $Z$
# would give the worst fleet the largest discount. The sensible reading is "no evidence of any
# difference". So use `max(a_hat, 0)`, which charges everybody the collective, although it is no
# longer unbiased. The library does so, and warns you. Here it meets two groups whose means, 5 and
# 6, differ far less than their single years do.

# %%
with warnings.catch_warnings(record=True) as messages:
    alike = tr.Buhlmann().fit([0, 10, 1, 11], groups=["A", "A", "B", "B"])

print(messages[0].message)
print("premiums:", alike.predict(["A", "B"]))

# %% [markdown]
# ### Five real states
#
# [Hachemeister (1975)](bibliography.md#hachemeister-1975) collected the **severity**, or average
# claim, of bodily injury claims in five US states over twelve quarters. It is in dollars, and its
# weight is the number of claims. `pivot` turns the file's 60 rows into our two tables. (Where a
# file lacks a period, `pivot` leaves a NaN: add `.fillna(0)` to both.)

# %%
states = tr.datasets.load_hachemeister()
severity = states.pivot(index="state", columns="quarter", values="severity").to_numpy()
claims = states.pivot(index="state", columns="quarter", values="claims").to_numpy()

own, v, s2_states = own_means(severity, claims)
a_states = max(between_variance(own, v), 0)
premiums, collective, Z_states = shrink(own, v, a_states)

straub = tr.BuhlmannStraub().fit(states["severity"], states["state"], states["claims"])
straub.summary().assign(our_Z=Z_states, our_premium=premiums).round(2).astype({"weight": int})

# %% [markdown]
# Our two columns agree with the library's. State 4 has 4,152 claims, which give it a credibility of
# 0.73. Its own average of 1,353 dollars moves 27% of the way to the collective, and becomes 1,443.
# State 1, with 100,000 claims, keeps almost all of its own.
#
# **Why** is the collective, 1,684, so far below the average of all claims, which is 1,865? Does the
# insurer not lose money by it?
#
# <details><summary>A model answer</summary>
#
# State 1 is expensive and has most of the claims, but it is only one of five examples of a state.
# No money is lost, by the balance property. With 1,865 as the collective, the premiums would exceed
# the claims by 0.4%, and state 4 would pay 49 dollars more for each claim.
#
# </details>
#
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
# Credibility lowers the error *on average over the fleets*, but not for each one. Take our
# simulated fleets with four years of data, so that $a = 225$ and $v = 400$. Fix one whose true mean
# lies $d$ above the collective. With its own average, its expected squared error is $v$. What is it
# with the credibility premium? Find the $d$ beyond which credibility makes this fleet's premium
# less accurate.

# %%
break_even = ...

check("05-who-loses", break_even)

# %% [markdown]
# ### Exercise 4: one year is enough
#
# You have just one year: each fleet's number of claims in `counts`, and its number of `lorries`.
# Our $\hat s^2$ would be 0/0. But the counts are Poisson, which gives you another way to estimate
# $s^2$. (This is called *semiparametric* estimation.) Return the array of credible claim rates per
# lorry. You may call `between_variance` and `shrink`.


# %%
def credible_rates(counts, lorries):
    return ...


check("05-one-year", credible_rates)

# %% [markdown]
# ## Third sitting: credibility for a regression line
#
# *If you return after a break, first run all the cells above.*
#
# Our premiums for the states have a fault. The early 1970s were years of inflation. A model of
# constant means takes the trend for noise, and prices next quarter at the level of a year and a
# half ago. Hachemeister therefore gave each state a true *line*.

# %% [markdown]
# > **Definition 5.9** (Hachemeister's regression model). There are $K$ independent groups. Group $j$
# > has a vector of observations $y_j$, a known design matrix $X_j$ of full column rank, and known
# > exposures on the diagonal of a matrix $W_j$. Given the group's risk, $y_j$ has the mean
# > $X_j\beta_j$ and the covariance matrix $s_j^2\,W_j^{-1}$. The pairs $(\beta_j, s_j^2)$ have one
# > distribution, with $E[\beta_j] = \beta$, $\mathrm{Cov}(\beta_j) = A$ and $E[s_j^2] = s^2$.
#
# Every number of the first two sittings becomes a vector or a matrix.
#
# | | For a mean | For a line |
# |:--|:--|:--|
# | A group's own estimate | $\bar y_j$ | $\hat\beta_j$, by weighted least squares |
# | Its noise | the variance $v_j$ | the covariance matrix $V_j$ |
# | The collective | $\mu$ | $\beta$ |
# | The variation between groups | the variance $a$ | the covariance matrix $A$ |
#
# ### The own line and its sampling covariance
#
# Our states share one design matrix $X$, with a row $(1, t)$ for each quarter. Weighted least
# squares is a fixed matrix times the data:
#
# $$\hat\beta_j = M y_j, \qquad M = (X^\top W_j X)^{-1} X^\top W_j .$$
#
# Multiplying a vector by $M$ turns its covariance matrix $C$ into $M C M^\top$. Here
# $C = s^2 W_j^{-1}$, and most factors cancel:
#
# $$V_j = s^2\,M\,W_j^{-1} M^\top = s^2\,(X^\top W_j X)^{-1} .$$
#
# If $X$ is only a column of ones, this is $s^2/w_j$ again. We estimate $s^2$ from the residuals
# around the lines. Each group now loses two degrees of freedom, one for each coefficient. A group
# with a single period has no line of its own: leave it out here, and give it the collective line.


# %%
def own_lines(X, y, w):
    """Return each group's coefficients (K, 2), their covariances V (K, 2, 2), and s²."""
    own = []
    inverses = []
    squares = 0
    for y_j, w_j in zip(y, w):
        inverse = np.linalg.inv(X.T @ np.diag(w_j) @ X)
        coefficients = inverse @ X.T @ (w_j * y_j)
        squares += w_j @ (y_j - X @ coefficients) ** 2
        own.append(coefficients)
        inverses.append(inverse)
    s2 = squares / (np.count_nonzero(w) - len(y) * X.shape[1])
    return np.array(own), s2 * np.array(inverses), s2


# %%
X = np.column_stack([np.ones(12), np.arange(1, 13)])
lines, V, s2_lines = own_lines(X, severity, claims)
print(f"State 4's own line: {lines[3].round(1)}. Its V:\n{V[3].round()}")

# %% [markdown]
# State 4's slope is 28 dollars a quarter, with a standard error of $\sqrt{967} = 31$. Its own data
# say little about its trend. The covariance is negative, because a line that is too steep through
# the middle of the data starts too low.
#
# ### The credibility matrix
#
# The observed deviation $d_j = \hat\beta_j - \beta$ is the sum of two uncorrelated parts: the true
# deviation $u_j = \beta_j - \beta$, with covariance $A$, and noise, with covariance $V_j$. We want
# to estimate $u_j$ by $Z_j\,d_j$, for some matrix $Z_j$.
#
# That is a regression of $u_j$ on $d_j$. As in any least-squares fit, the best choice leaves a
# residual that is uncorrelated with the regressors: $E[(u_j - Z_j d_j)\,d_j^\top] = 0$. Now
# $E[u_j\,d_j^\top] = A$ and $E[d_j\,d_j^\top] = A + V_j$. So $A = Z_j (A + V_j)$, which proves the
# following result.

# %% [markdown]
# > **Theorem 5.10** (The credibility matrix). Let a group's true coefficients $\beta_j$ have the mean
# > $\beta$ and the covariance matrix $A$. Given the group's risk, let $\hat\beta_j$ be unbiased for
# > $\beta_j$, with a sampling covariance matrix whose mean $V_j$ is positive definite. Among all linear
# > functions of $\hat\beta_j$ with an intercept, the mean squared error for each coefficient is least for
# >
# > $$\beta + Z_j\,(\hat\beta_j - \beta), \qquad Z_j = A\,(A + V_j)^{-1} .$$
#
# A small example shows what is new. Let the two true coefficients be positively correlated, and let
# the second estimate be much noisier than the first:
#
# $$A = \begin{pmatrix} 2 & 1 \\ 1 & 1 \end{pmatrix}, \quad V = \begin{pmatrix} 1 & 0 \\ 0 & 6 \end{pmatrix}, \quad Z = \begin{pmatrix} 2 & 1 \\ 1 & 1 \end{pmatrix} \frac{1}{20} \begin{pmatrix} 7 & -1 \\ -1 & 3 \end{pmatrix} = \begin{pmatrix} 0.65 & 0.05 \\ 0.30 & 0.10 \end{pmatrix} .$$
#
# A group with the deviation $d = (-2, 0)$ is given $Zd = (-1.3, -0.6)$. Its own second coefficient
# *equals* the collective's, and yet it is moved away. The reason is that its first coefficient is
# low and well measured, and such groups tend to have a low second one too. **With a matrix, a
# credible coefficient need not lie between its own value and the collective's.**
#
# The collective is again the mean weighted by the precisions, now $(A + V_j)^{-1}$. In the code,
# `np.linalg.inv` and `@` work on all $K$ matrices of a stack at once. The `einsum` in `times` is a
# quick way to write `[M @ d for M, d in zip(matrices, vectors)]`.


# %%
def times(matrices, vectors):
    """Multiply each group's matrix by its vector: (K, 2, 2) and (K, 2) give (K, 2)."""
    return np.einsum("kij,kj->ki", matrices, vectors)


def shrink_lines(own, V, A):
    precision = np.linalg.inv(A + V)  # (K, 2, 2)
    collective = np.linalg.solve(precision.sum(axis=0), times(precision, own).sum(axis=0))
    Z = A @ precision
    return collective + times(Z, own - collective), collective, Z


# %% [markdown]
# ### Estimating A
#
# The obvious estimate is the covariance matrix of the own lines, less the average $V_j$. We try it,
# and look at the correlation that it implies between intercept and slope.


# %%
def correlation(A):
    return A[0, 1] / np.sqrt(A[0, 0] * A[1, 1])


A_subtracted = np.cov(lines.T) - V.mean(axis=0)
print(f"correlation among the own lines: {correlation(np.cov(lines.T)):.2f}")
print(f"after subtracting the noise:     {correlation(A_subtracted):.2f}")

# %% [markdown]
# A correlation of 3.2 is impossible. It is the negative $\hat a$ again: this matrix gives some
# combination of intercept and slope a negative variance.
#
# There is a second way, which subtracts nothing. We found that $A = Z_j\,E[d_j\,d_j^\top]$ in every
# group. Replace the expectation by an average over the groups, with one degree of freedom spent on
# estimating $\beta$.

# %% [markdown]
# > **Definition 5.11** (The iterative estimator of $A$). Let $d_j$ be the deviation of group $j$'s
# > own coefficients from the collective, and $Z_j$ its credibility matrix. Both depend on $A$. For
# > $K$ groups, the **iterative estimator**, or **pseudo-estimator**, of $A$ starts from $Z_j = I$,
# > and is the limit of repeating
# >
# > $$A \leftarrow \frac{1}{K-1} \sum_j Z_j\,d_j\,d_j^\top ,$$
# >
# > where the right side is averaged with its transpose to make it symmetric. With a single
# > coefficient, it is the **Bichsel–Straub estimator**.
#
# It is "pseudo" because the right side depends on $A$ itself, through $Z_j$ and the collective. The
# method is **fixed-point iteration**: compute the right side, take it as the new $A$, and repeat
# until nothing changes. The start matters: $A = 0$ gives $Z_j = 0$, and so would never change.


# %%
def between_matrix(own, V, rounds=200):
    A = np.cov(own.T)  # what Z = I would give
    for _ in range(rounds):
        credible, collective, _ = shrink_lines(own, V, A)
        scatter = (credible - collective).T @ (own - collective) / (len(own) - 1)
        A = (scatter + scatter.T) / 2
    return A


A = between_matrix(lines, V)
credible_lines, collective_line, Z = shrink_lines(lines, V, A)

trend = tr.Hachemeister().fit(
    states[["quarter"]], states["severity"], states["state"], states["claims"]
)
trend.credible_coef_.assign(
    our_intercept=credible_lines[:, 0], our_slope=credible_lines[:, 1]
).round(1)

# %% tags=["drawing"] name="state-lines"
# Draw each state's own, collective and credible line.
ends = np.array([[1, 1], [1, 13]])
fig, axes = plt.subplots(1, 5, sharey=True, figsize=(8.6, 3.6))
for j, ax in enumerate(axes):
    ax.plot(X[:, 1], severity[j], ".", color="0.5")
    ax.plot([1, 13], ends @ lines[j], "C3--", label="own line")
    ax.plot([1, 13], ends @ collective_line, "k:", label="collective line")
    ax.plot([1, 13], ends @ credible_lines[j], "C0", label="credible line")
    ax.set(xlabel="quarter", xticks=[1, 7, 13], title=f"State {j + 1}\n{claims[j].sum():,} claims")
axes[0].set_ylabel("average claim (dollars)")
fig.legend(*ax.get_legend_handles_labels(), ncols=3, loc="outside lower center")
fig.suptitle("Large state 1 stays near its own line; small state 4 gets a flatter one")
fig.set_label(
    "Twelve quarters and three lines for each of five states. "
    "State 4's credible line is flatter than both its own line and the collective one."
)
plt.show()

# %% [markdown]
# Our lines are the library's. But look at state 4. Its own slope is 28 dollars a quarter and the
# collective's is 32, yet its credible slope is 15. We know that a matrix can do that. Before we
# halve a state's inflation, we should look at the matrix.
#
# ### A degenerate A

# %%
print(f"A:\n{A.round()}\ncorrelation: {correlation(A):.4f}")

# %% tags=["drawing"] name="degenerate"
# Draw the states' intercepts and slopes.
fig, ax = plt.subplots()
intercepts = np.array([1150, 1750])
implied = collective_line[1] + A[0, 1] / A[0, 0] * (intercepts - collective_line[0])
ax.plot(intercepts, implied, color="0.6", lw=1, label="all that the fitted A allows")
for j in range(5):
    ax.plot(*np.transpose([lines[j], credible_lines[j]]), color="0.8", lw=1, ls="--")
    ax.annotate(j + 1, lines[j], xytext=(-12, -3), textcoords="offset points")
ax.plot(*lines.T, "x", color="C3", ms=8, label="own, with the state's number")
ax.plot(*credible_lines.T, "o", color="C0", label="credible")
ax.plot(*collective_line, "k+", ms=12, label="collective")
ax.set(xlabel="intercept (dollars)", ylabel="slope (dollars a quarter)")
ax.set_title("With a correlation of 1, every state is forced onto one straight line")
ax.legend(loc="upper left")
fig.set_label(
    "Slope against intercept. The five own estimates are scattered. "
    "The five credible ones lie exactly on a rising straight line through the collective."
)
plt.show()

# %% [markdown]
# The fitted correlation is 1. Such an $A$ is **degenerate**, or singular: it lets the states differ
# in one direction only. The model claims that a state's intercept determines its slope *exactly*.
# State 4 has a low intercept, and so it must have a low slope.
#
# This is the matrix version of $\hat a = 0$: away from that straight line, the states differ no
# more than noise explains. With five groups that often happens by chance. So state 4's slope of 15
# is correct arithmetic on a matrix that five states cannot support. **Always look at the fitted
# A.**
#
# With few groups, estimate fewer parameters.
# [Bühlmann and Gisler (1997)](bibliography.md#buhlmann-1997) measure time from the middle of the
# data. The first coefficient is then the state's average level, and its noise is nearly
# uncorrelated with the slope's. If we *assume* that true level and true slope are uncorrelated too,
# all matrices are diagonal. We can then shrink each coefficient on its own, with the second
# sitting's functions.


# %%
def shrink_separately(own, V):
    credible = np.empty_like(own)
    for i in range(own.shape[1]):
        v = V[:, i, i]
        a_hat = max(between_variance(own[:, i], v), 0)
        credible[:, i], _, _ = shrink(own[:, i], v, a_hat)
    return credible


centred_lines, centred_V, _ = own_lines(X - [0, 6.5], severity, claims)
separate = shrink_separately(centred_lines, centred_V)
print("own slopes:     ", centred_lines[:, 1].round())
print("credible slopes:", separate[:, 1].round())

# %% [markdown]
# State 4's slope is now 31. That is close to the collective's, as it should be for a state with so
# few claims. State 5's slope was raised to 26 by its intercept, and now stays at 15. We have
# replaced an estimate that we could not trust by an assumption, which may be wrong too.

# %% [markdown]
# ### How often is A degenerate by chance? (optional)
#
# We simulate portfolios with the real $V_j$ and the fitted variances, but with a true correlation
# of 0.3.

# %%
true_A = A.copy()
true_A[0, 1] = 0.3 * np.sqrt(A[0, 0] * A[1, 1])
true_A[1, 0] = true_A[0, 1]

degenerate = {}
for copies in [1, 10]:
    V_all = np.tile(V, (copies, 1, 1))  # 5 or 50 states
    fitted = []
    for _ in range(200):
        drawn = np.array([rng.multivariate_normal(collective_line, true_A + V_j) for V_j in V_all])
        fitted.append(correlation(between_matrix(drawn, V_all, rounds=100)))
    degenerate[len(V_all)] = np.mean(np.abs(fitted) > 0.99)
    print(
        f"{len(V_all)} states: a correlation beyond ±0.99 in {degenerate[len(V_all)]:.0%} of fits"
    )

# %% [markdown]
# Five states give a degenerate $A$ roughly half of the time, although the true one is not. Fifty
# hardly ever do. With noisier groups it would take more than fifty.

# %% [markdown]
# ### Exercise 5: where the lines meet (optional)
#
# Go back to the degenerate `A`. A state's true mean in quarter $t$ is $(1, t)\,\beta_j$. Write its
# variance between states in terms of the entries of $A$. In which quarter is that variance least?
# The answer may be a fraction, and negative. Then ask yourself how large the variance is there, and
# what that says about the five credible lines.

# %%
meeting_quarter = ...

check("05-lines-meet", meeting_quarter)

# %% [markdown]
# ### Does it forecast better?
#
# We fit each model to the first 6, 8 or 10 quarters, and predict the rest. We want a mean, so the
# score is the squared error, weighted by the number of claims.


# %%
def forecasts_after(n):
    """Fit to n quarters. Return each model's forecasts of the others, (states, 12 − n)."""
    y = severity[:, :n]
    w = claims[:, :n]
    design = X - [0, (n + 1) / 2]
    future = design[n:].T
    means, v, _ = own_means(y, w)
    flat, _, _ = shrink(means, v, max(between_variance(means, v), 0))
    own, V, _ = own_lines(design[:n], y, w)
    credible, collective, _ = shrink_lines(own, V, between_matrix(own, V))
    return {
        "credible mean, no trend": flat.reshape(-1, 1),
        "collective line": collective @ future,
        "own line": own @ future,
        "credible line, full A": credible @ future,
        "credible line, diagonal A": shrink_separately(own, V) @ future,
    }


# %% name="forecast-errors"
misses = pd.DataFrame()
for n in [6, 8, 10]:
    for name, forecast in forecasts_after(n).items():
        squared = (forecast - severity[:, n:]) ** 2
        misses.loc[name, f"{n} quarters"] = np.sqrt(np.average(squared, weights=claims[:, n:]))
misses.round().astype(int).rename_axis(columns="root mean squared error (dollars)")

# %% [markdown]
# From eight quarters on, leaving out the trend is a large mistake, and so is giving all states one
# line. Six quarters are too few to estimate a trend, and there the model without one does best.
# Among the last three rows there is no clear winner. Both credible lines beat the own lines twice
# and lose once, and the diagonal $A$ beats the full one twice. Three overlapping tests on five
# states cannot settle differences of this size.
#
# The theory predicts little gain here. These states have thousands of claims, so their own lines
# are already good. Credibility gains most where there are many groups and each has little data, as
# in the project. In the tail, data are always scarce: a group with a thousand claims has ten beyond
# its 99% VaR.
#
# ## Project: renew 200 health schemes
#
# You insure the staff of 200 employers, from tiny firms to very large ones. For each `scheme` and
# each `year` from 1 to 8, you have the number of `members` and the average `cost` per member. Costs
# are rising, and not equally fast everywhere. The data are simulated, so the check knows each
# scheme's true expected cost in year 9.
#
# Use NumPy and the functions that we built, not the library's models.

# %%
schemes = project_data("05-project-renewal")
schemes.describe().round().astype(int)

# %% [markdown]
# ### Step 1: ignore the trend
#
# Fit the Bühlmann–Straub model. How many member-years is the collective worth? That is
# $k = \hat s^2/\hat a$.

# %%
member_years = ...

check("05-renewal-flat", member_years)

# %% [markdown]
# ### Step 2: how much do the trends differ?
#
# Fit each scheme's own line. Give the standard deviation of the 200 own slopes, your estimate of
# the standard deviation of the *true* slopes, and the variance $\hat s^2$ around the lines. Check
# that your $A$ is not degenerate before you go on.

# %%
slope_spread = {"own": ..., "true": ..., "s2": ...}

check("05-renewal-slopes", slope_spread)

# %% [markdown]
# ### Step 3: set the premiums
#
# `new` is a DataFrame with the columns `scheme` and `year`, in any order of rows. Return the
# expected cost per member for each row. Your error against the truth may be at most 15% above that
# of the library's Hachemeister model, both for all schemes and for the largest quarter of them.
# Your mean premium must be within 2% of the true mean cost.


# %%
def renewal_premiums(new):
    return ...


check("05-project-renewal", renewal_premiums)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/05_credibility.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("05", edition=3)

# %% [markdown]
# ## What to remember
#
# - An extreme record is part risk and part luck. Only the risk persists.
# - The best weight on own experience is $Z = a/(a+v)$: signal over signal plus noise. For Poisson
#   counts with a gamma prior, that gives the Bayes premium. In general it gives the best linear one.
# - $s^2$ is estimated within the groups. $a$ is their scatter, less what noise explains. The collective
#   is weighted by $Z_j$, which makes the premiums add up to the claims.
# - For a regression, $Z_j = A\,(A + V_j)^{-1}$, and one coefficient informs another.
# - With few groups, $\hat a$ can be negative and $A$ degenerate. Look at them before you set prices.
# - The method needs only an unbiased estimate for each group, and its sampling variance.
#
# ## Further reading
#
# - [Klugman, Panjer and Willmot (2012)](bibliography.md#klugman-2012) treat credibility in the
#   style of the professional exams. Their section 17.2 is on limited fluctuation.
# - [Bühlmann and Gisler (2005)](bibliography.md#buhlmann-2005) is a whole course on the subject. Its
#   section 8.4 has the regression model with centred time.
# - [Jewell (1974)](bibliography.md#jewell-1974) extends exact credibility to exponential families.
# - The R package actuar is the source of our copy of Hachemeister's data. Its function `cm` gives the
#   same results as our library, and also fits hierarchical models.
#
# **Practice:** [problems for pen and paper](problems/05_credibility.md).
#
# **Next:** the same method for VaR and ES, in [6 · Credible risk
# measures](06_credible_risk_measures.ipynb).
