# %% [markdown]
# # 11 · The composite triplet: small and large claims apart
#
# An accident insurer pays the medical bills of injured workers. The cost of a *typical* claim
# depends on the injury: a bruise is cheap and a fracture is not. The cost of a *very large* claim
# may depend on something else, such as whether people in that trade fall from scaffolds.
#
# The standard model of **severity**, the size of a claim, cannot separate the two. It fits one
# mean, and takes the rest from one gamma distribution.
# [Fissler, Merz and Wüthrich (2023)](bibliography.md#fissler-2023) split the distribution at a
# quantile, and model the mean of each piece. In this lesson you build their model.
#
# **You will be able to**
#
# - show where a gamma model underestimates the tail;
# - derive a strictly consistent score for the triplet (lower ES, quantile, upper ES);
# - write its network in torch, and compare it with log-linear models;
# - balance its forecasts, and check the calibration of all three.
#
# **Time:** about 250 minutes for the core path, 30 for optional parts, 90 for the project.
#
# **Builds on:** lessons [2](02_elicitability.ipynb), [3](03_judging_forecasts.ipynb),
# [4](04_linear_qr_cte.ipynb) and [7](07_noncrossing_quantiles.ipynb), and the cleaning of real data
# in lesson [8](08_dual_network.ipynb).

# %%
import copy
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy import optimize, stats
from sklearn.model_selection import KFold
from torch import nn

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
torch.set_num_threads(1)

# %%
claims = tr.datasets.simulate_accidents(40_000, random_state=0)  # for training
new = tr.datasets.simulate_accidents(40_000, random_state=1)  # for testing
claims.X.assign(claim=claims.y.round().astype(int)).head()

# %% [markdown]
# These claims are **simulated**, in francs. We know their true distribution, and use it only to
# check our results. The whole lesson assumes that claims are positive.
#
# ## First sitting: the triplet and its score
#
# ### One gamma distribution for all claims
#
# The usual model is the gamma **generalised linear model**, or GLM
# ([Nelder and Wedderburn, 1972](bibliography.md#nelder-1972)). The logarithm of its mean is linear
# in the covariates. It is fitted by the gamma deviance, which is lesson 2's Bregman score with
# $b = 0$. A *deep* gamma model replaces the linear function by a network. Both assume that each
# claim is its mean times a gamma variable, whose shape is the same for every claim.
#
# We take the deep gamma model from the library. It warns that it does not fit these claims. We
# silence that warning, and look for the misfit ourselves.

# %%
tau = 0.9
gamma = tr.networks.DeepGammaRegression(tau, n_members=3, random_state=0)
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    gamma.fit(claims.X, claims.y)

ratio = new.y / gamma.predict_mean(new.X)
gamma_ratio = stats.gamma(gamma.shape_, scale=1 / gamma.shape_)  # its distribution, in the model

# %% tags=["drawing"] name="gamma-tail"
# Draw the tail of claim / mean in two sectors.
fig, ax = plt.subplots()
for sector, look in [("office", "C2o"), ("building", "C3s")]:
    own = np.sort(ratio[new.X["sector"] == sector])
    ax.loglog(own, np.arange(len(own), 0, -1) / len(own), look, ms=2.5, label=sector)
grid = np.geomspace(0.3, 40, 100)
ax.loglog(grid, gamma_ratio.sf(grid), "k--", label="the gamma model, for both")
ax.set(xlim=(0.3, 40), ylim=(1e-4, 1.2))
ax.set(xlabel="claim / its fitted mean", ylabel="survival function")
ax.set_title("The gamma tail is nearly right for offices, and far too light for building sites")
ax.legend(loc="lower left")
fig.set_label(
    "Survival functions on log-log axes. Office claims follow the gamma curve up to five times their mean. "
    "Claims from building sites lie below it at first, cross it at about three times their mean, "
    "and then lie far above it."
)
plt.show()

# %% [markdown]
# If the model were right, both sectors would follow the dashed curve. On a building site, a claim
# exceeds ten times its mean about once in a hundred. The gamma model gives this a probability of
# about one in a hundred thousand. It fits the offices up to five times their mean, and beyond that
# it is too light even for them. No single shape suits both sectors.
#
# ### Splicing at a quantile
#
# The classical remedy is a **composite** or **spliced** model: one distribution for claims below a
# fixed amount, and another above it ([Cooray and Ananda, 2005](bibliography.md#cooray-2005)). But a
# bill of 3,000 is very high for a bruise and ordinary for a fracture. So we split each claim's
# distribution at its *own* $\tau$-quantile. We call the claims below it **small**, and those above
# it **large**. Three numbers then describe the distribution: the mean of the small claims, the
# quantile, and the mean of the large claims.
#
# Take five claims of 1, 2, 3, 6 and 18, and $\tau = 0.7$. The small claims are the lowest 3.5 of
# the five. So the quantile is 6, and half of that claim counts on each side:
#
# $$\mathrm{ES}^- = \frac{1 + 2 + 3 + 6/2}{3.5} = 2.57, \qquad \mathrm{ES}^+ = \frac{6/2 + 18}{1.5} = 14 .$$

# %% [markdown]
# > **Definition 11.1** (Composite triplet). Let $Y$ have a finite mean and the quantile function
# > $Q$, and let $0 < \tau < 1$. The *composite triplet* of $Y$ at the level $\tau$ consists of the
# > *lower ES*, the quantile and the *upper ES*:
# >
# > $$\mathrm{ES}^-_\tau = \frac{1}{\tau}\int_0^\tau Q(u)\,du, \qquad \mathrm{VaR}_\tau = Q(\tau), \qquad \mathrm{ES}^+_\tau = \frac{1}{1-\tau}\int_\tau^1 Q(u)\,du .$$
# >
# > If $P(Y \le \mathrm{VaR}_\tau) = \tau$, as for every continuous distribution, the two ESs are
# > the conditional means $E[Y \mid Y \le \mathrm{VaR}_\tau]$ and $E[Y \mid Y > \mathrm{VaR}_\tau]$.

# %% [markdown]
# In the example, $0.7 \times 2.57 + 0.3 \times 14 = 6$ is the mean of all five claims. So the
# triplet contains the **expected severity** $E[Y]$. Multiplied by the expected number of claims,
# that is the *pure premium*. The triplet also contains the **stop-loss premium** at the quantile,
# the expected amount by which a claim exceeds it.

# %% [markdown]
# > **Proposition 11.2** (The mean and the stop-loss premium from the triplet). Let $Y$ have a
# > finite mean and the triplet $(\mathrm{ES}^-_\tau, \mathrm{VaR}_\tau, \mathrm{ES}^+_\tau)$. Then
# > $\mathrm{ES}^-_\tau \le \mathrm{VaR}_\tau \le \mathrm{ES}^+_\tau$, and
# >
# > $$E[Y] = \tau\,\mathrm{ES}^-_\tau + (1-\tau)\,\mathrm{ES}^+_\tau, \qquad E\big[(Y - \mathrm{VaR}_\tau)_+\big] = (1-\tau)\,(\mathrm{ES}^+_\tau - \mathrm{VaR}_\tau).$$
#
# <details><summary>Proof</summary>
#
# The quantile function $Q$ never decreases, which gives the order. If $U$ is uniform on $(0, 1)$,
# then $Q(U)$ has the distribution of $Y$. So $E[Y] = \int_0^1 Q(u)\,du$, and we split this integral
# at $\tau$. In the same way, $E[(Y - Q(\tau))_+] = \int_\tau^1 \big(Q(u) - Q(\tau)\big)\,du$. None
# of this needs a continuous distribution. ∎
#
# </details>

# %% [markdown]
# The triplet also shows what the gamma model assumes: that the three numbers always change in
# proportion.

# %% [markdown]
# > **Proposition 11.3** (The triplet of a gamma model). Let $Y$ have a gamma distribution with mean
# > $m$ and shape $\alpha$. Write $G_\alpha$ for the gamma distribution function with shape $\alpha$
# > and rate 1, and $k = G_\alpha^{-1}(\tau)$. Then
# >
# > $$\mathrm{ES}^-_\tau = m\,\frac{G_{\alpha+1}(k)}{\tau}, \qquad \mathrm{VaR}_\tau = m\,\frac{k}{\alpha}, \qquad \mathrm{ES}^+_\tau = m\,\frac{1 - G_{\alpha+1}(k)}{1-\tau}.$$
# >
# > So if all claims share one shape, each of the three is a fixed multiple of the mean.
#
# <details><summary>Proof</summary>
#
# $T = \alpha Y/m$ has the distribution function $G_\alpha$, which gives the quantile. Its density
# is $G_\alpha'(t) = t^{\alpha-1}\exp(-t)/\Gamma(\alpha)$, so
# $t\,G_\alpha'(t) = \alpha\,G_{\alpha+1}'(t)$. Integrate from 0 to $k$ to get
# $E[T\,1\{T \le k\}] = \alpha\,G_{\alpha+1}(k)$. Multiply by $m/\alpha$ and divide by $\tau$ for
# the lower ES. The upper ES follows from Proposition 11.2. ∎
#
# </details>

# %% [markdown]
# Our claims do not behave like that. Here are the true triplets of two workers who sprain a knee,
# one in an office and one on a building site.

# %%
pair = pd.DataFrame({"sector": ["office", "building"]})
pair = pair.assign(injury="sprain", body_part="knee", leisure=0, age=55, delay=5, quarter=2)

# %% [markdown]
# > **Predict.** The picture shows each worker's quantile function. The area under it is the
# > expected severity. Lower the level from 0.9 to 0.3. Does the expected severity change? Do the
# > two upper ESs become more alike, or less?

# %% tags=["drawing"] name="level-slider"
# Draw both quantile functions, with a slider for the level.
levels = np.linspace(0.002, 0.998, 499)
curves = claims.quantile(levels, pair)


def draw_splice(fig, tau):
    lower = claims.es(tau, pair, "lower")
    cut = claims.quantile(tau, pair)
    upper = claims.es(tau, pair)
    mean = tau * lower + (1 - tau) * upper
    share = (1 - tau) * upper / mean
    axes = fig.subplots(1, 2, sharey=True)
    for k, ax in enumerate(axes):
        ax.fill_between(levels, curves[k], where=levels <= tau, color="C2", alpha=0.25)
        ax.fill_between(levels, curves[k], where=levels >= tau, color="C1", alpha=0.25)
        ax.plot(levels, curves[k], color="k")
        ax.plot([0, tau], [lower[k], lower[k]], color="C2", label=f"lower ES {lower[k]:,.0f}")
        ax.plot(tau, cut[k], "o", color="C0", label=f"quantile {cut[k]:,.0f}")
        ax.plot([tau, 1], [upper[k], upper[k]], color="C1", label=f"upper ES {upper[k]:,.0f}")
        ax.set(xlabel="level u", ylim=(0, 22_000))
        ax.set_title(f"{pair['sector'][k]}: mean {mean[k]:,.0f}, {share[k]:.0%} from large claims")
        ax.locator_params(nbins=5)
        ax.legend(loc="upper left")
    axes[0].set_ylabel("claim (francs)")
    fig.set_label(
        f"Two quantile functions split at level {tau}. The upper ES is {upper[0]:,.0f} "
        f"in the office and {upper[1]:,.0f} on the building site."
    )


cuts = [0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95]
explore(draw_splice, tau=slider("level τ", cuts, start=0.9))

# %% [markdown]
# <details><summary>What you should see</summary>
#
# At 0.9 the two workers have the same small claims and very different large ones. The expected
# severity does not depend on $\tau$, because the two areas always add up to the whole. But what the
# triplet reveals does depend on it. At 0.9 the builder's upper ES is 2.3 times the clerk's, and at
# 0.3 only 1.5 times: a low level mixes ordinary claims with the large ones.
#
# </details>
#
# A low level tells us little more than the mean, and a very high level leaves too few large claims
# to learn from. We use $\tau = 0.9$. That choice favours the triplet, because the simulation lets
# the sector act only above this level. Real claims have no such exact boundary.
#
# ### A score for the triplet
#
# To fit the triplet we need a strictly consistent score: one whose expectation is smallest at the
# three true values and nowhere else. Write $e^-$, $q$ and $e^+$ for the three forecasts. We build
# the score in four steps.
#
# #### Step 1: a target for each side
#
# Lesson 2's shortfall target has the mean $\mathrm{ES}^+$ when $q$ is the true quantile. We now
# call it $z^+$, and define its mirror image $z^-$:
#
# $$z^+ = q + \frac{(y - q)_+}{1-\tau}, \qquad z^- = q - \frac{(q - y)_+}{\tau}.$$
#
# Try them on the five claims, at their true quantile of 6 and on either side of it.


# %%
def lower_target(y, q, tau):
    return q - np.maximum(q - y, 0) / tau


def upper_target(y, q, tau):
    return q + np.maximum(y - q, 0) / (1 - tau)


five = np.array([1, 2, 3, 6, 18])
for q in [3, 6, 9]:
    z_lower = lower_target(five, q, 0.7)
    z_upper = upper_target(five, q, 0.7)
    print(f"q = {q}: the mean of z⁻ is {z_lower.mean():.2f}, and of z⁺ {z_upper.mean():.2f}")

# %% [markdown]
# At $q = 6$ we get the two ESs, 2.57 and 14. A wrong $q$ makes the mean of $z^+$ too *high*, and
# that of $z^-$ too *low*. To see why, subtract $y$ from each target, once for $y \le q$ and once
# for $y > q$:
#
# | | $z^+ - y$ | $z^- - y$ | pinball loss $\rho_\tau(y - q)$ |
# |:--|:--|:--|:--|
# | $y \le q$ | $q - y$ | $-(q - y)\,(1-\tau)/\tau$ | $(1-\tau)\,(q - y)$ |
# | $y > q$ | $(y - q)\,\tau/(1-\tau)$ | $-(y - q)$ | $\tau\,(y - q)$ |
#
# In both rows, $z^+$ is $y$ plus a multiple of the pinball loss, and $z^-$ is $y$ minus a multiple
# of it. The expected pinball loss is smallest at the quantile. So there $E[z^+]$ has its minimum,
# and $E[z^-]$ its maximum.

# %% [markdown]
# > **Proposition 11.4** (The two shortfall targets). Let $z^+ = q + (Y - q)_+/(1-\tau)$ and
# > $z^- = q - (q - Y)_+/\tau$, and let $\rho_\tau$ be the pinball loss. For every $q$,
# >
# > $$z^+ = Y + \frac{\rho_\tau(Y - q)}{1-\tau}, \qquad z^- = Y - \frac{\rho_\tau(Y - q)}{\tau}, \qquad \tau z^- + (1-\tau)\,z^+ = Y .$$
# >
# > If $Y$ has a finite mean, then $E[z^+] \ge \mathrm{ES}^+_\tau$ and
# > $E[z^-] \le \mathrm{ES}^-_\tau$. Each holds with equality exactly when $q$ is a $\tau$-quantile,
# > that is, when $P(Y < q) \le \tau \le P(Y \le q)$.
#
# <details><summary>Proof</summary>
#
# The table proves the first two identities, and the pinball terms cancel in the third. The expected
# pinball loss is smallest exactly at the $\tau$-quantiles (Theorem 2.2). So these, and no other
# $q$, minimise $E[z^+]$ and maximise $E[z^-]$. At $q = \mathrm{VaR}_\tau$, the stop-loss premium of
# Proposition 11.2 gives $E[z^+] = \mathrm{ES}^+_\tau$. Then the third identity and the formula for
# the mean give $E[z^-] = \mathrm{ES}^-_\tau$. ∎
#
# </details>

# %% [markdown]
# The statement about $z^+$ is the Rockafellar–Uryasev formula (Theorem 2.8). Here are both means
# for a larger sample, with the covariates ignored. We divide the sample by its mean, to keep the
# numbers near 1.


# %%
def sample_triplet(y, tau):
    q = np.quantile(y, tau, method="inverted_cdf")
    return np.array([lower_target(y, q, tau).mean(), q, upper_target(y, q, tau).mean()])


sample = claims.y.to_numpy()[:5001]
sample = sample / sample.mean()
lower_es, var, upper_es = sample_triplet(sample, tau)

qs = np.linspace(1, 4.5, 141)
mean_z_lower = np.array([lower_target(sample, q, tau).mean() for q in qs])
mean_z_upper = np.array([upper_target(sample, q, tau).mean() for q in qs])

# %% tags=["drawing"] name="targets"
# Draw the mean of each target against q.
fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.2))
left.plot(qs, mean_z_lower, color="k")
left.axhline(lower_es, color="C2", ls="--", label=f"lower ES = {lower_es:.2f}")
left.set(ylabel="mean of z⁻ (mean claims)", title="The maximum is the lower ES")
right.plot(qs, mean_z_upper, color="k")
right.axhline(upper_es, color="C1", ls="--", label=f"upper ES = {upper_es:.2f}")
right.set(ylabel="mean of z⁺ (mean claims)", title="The minimum is the upper ES")
for ax, corner in [(left, (0.37, 0.03)), (right, (0.37, 0.78))]:
    ax.axvline(var, color="C0", label=f"VaR = {var:.2f}")
    ax.set_xlabel("forecast q (mean claims)")
    ax.legend(loc=corner)  # to the right of the vertical line
fig.set_label(
    "The mean of the lower target has a maximum at VaR, and that of the upper target a minimum. "
    "Their heights are the lower and the upper ES."
)
plt.show()

# %% [markdown]
# #### Step 2: make each ES the mean of its target
#
# A Bregman score elicits a mean. Take a function $\phi$ with $\phi'' > 0$, and replace $y$ by the
# target $z$ in the last term of its Bregman score:
#
# $$B(e, z) = \phi(y) - \phi(e) - \phi'(e)\,(z - e).$$
#
# The derivative of its expectation in $e$ is $\phi''(e)\,(e - E[z])$. Since $\phi'' > 0$, the best
# $e$ is $E[z]$.
#
# The first term contains no forecast, and only keeps the score from being negative. It must not be
# $\phi(z)$. That would depend on $q$, and lesson 2 showed that the best $q$ is then not the
# quantile.
#
# #### Step 3: make $q$ the quantile
#
# The forecast $q$ enters $B$ only through the term $-\phi'(e)\,z$. So the sign of $\phi'$ decides
# whether the score rewards a high or a low target.
#
# - In the **upper part**, $B(e^+, z^+)$, the true quantile makes $E[z^+]$ smallest. So a high $z^+$
#   must raise the score, and we need $\phi' < 0$.
# - In the **lower part**, $B(e^-, z^-)$, the true quantile makes $E[z^-]$ largest. So a low $z^-$
#   must raise the score, and we need $\phi' > 0$.
#
# Lesson 2's Bregman score of power $b$ has $\phi'(e) = 2e^{b-1}/(b-1)$. For a positive $e$, this is
# negative if $b < 1$ and positive if $b > 1$. So the gamma deviance, $b = 0$, suits the upper part,
# and squared error, $b = 2$, suits the lower part. Let us try both powers in both parts. For each
# $q$ we use the best $e$, which is $E[z]$. The last term of $B$ then has the mean zero, and a
# constant minus $\phi(E[z])$ remains.

# %%
best_scores = {
    ("lower", 2): -(mean_z_lower**2),  # ϕ(e) = e²
    ("lower", 0): 2 * np.log(mean_z_lower),  # ϕ(e) = −2 log e
    ("upper", 2): -(mean_z_upper**2),
    ("upper", 0): 2 * np.log(mean_z_upper),
}

# %% tags=["drawing"] name="signs"
# Draw the score against q, for both powers on both sides.
fig, axes = plt.subplots(2, 2, sharex=True, figsize=(8.6, 4.6))
for ax, ((side, b), scores) in zip(axes.flat, best_scores.items()):
    chosen = qs[scores.argmin()]
    verdict = "right" if abs(chosen - var) < 0.05 else "wrong"
    ax.plot(qs, scores, color="k")
    ax.axvline(var, color="C0", label="VaR")
    ax.plot(chosen, scores.min(), "o", color="C3", ms=9, label="lowest score")
    ax.set_title(f"{side.capitalize()} part with b = {b}: {verdict}")
for k in range(2):
    axes[1, k].set_xlabel("forecast q (mean claims)")
    axes[k, 0].set_ylabel("score at the best e")
fig.suptitle("Only the right sign of ϕ′ puts the minimum at VaR")
axes[0, 0].legend(loc="lower right")
fig.set_label(
    "Four mean scores against q. The lower part with b = 2 and the upper part with b = 0 "
    "have their minimum at VaR. The other two have their maximum there, and are lowest at an edge."
)
plt.show()

# %% [markdown]
# With the right signs, both parts have their minimum at VaR. With the wrong signs, the true
# quantile is the *worst* forecast, and an optimiser moves away from it.
#
# #### Exercise 1: the lower part
#
# Write the lower part of the score with squared error, $\phi(e) = e^2$. Return its value for each
# entry of the array `y`, given the forecasts `lower` and `q`.


# %%
def lower_part(y, lower, q, tau):
    return ...


check("11-lower-part", lower_part)

# %% [markdown]
# #### Step 4: add two parts
#
# The upper part is smallest exactly when $q$ and $e^+$ are right, but it does not involve $e^-$.
# Add the lower part. The truth minimises both terms at once, so the sum is smallest exactly when
# all three forecasts are right.
#
# There is a second way to determine $e^-$. The forecasts imply a mean,
# $m = \tau e^- + (1-\tau)\,e^+$, which an ordinary Bregman score can compare with $y$. We call that
# the **mean part**. Once $e^+$ and $m$ are right, $e^- = \big(m - (1-\tau)\,e^+\big)/\tau$ is right
# too.

# %% [markdown]
# > **Theorem 11.5** (Strictly consistent scores for the triplet). Let $Y > 0$ have a finite mean.
# > For positive forecasts $(e^-, q, e^+)$, let $z^-$ and $z^+$ be the shortfall targets at $q$, let
# > $m = \tau e^- + (1-\tau)\,e^+$, and let $B(e, z) = \phi(Y) - \phi(e) - \phi'(e)\,(z - e)$. Each
# > of these parts has its own strictly convex, differentiable $\phi$ on $(0, \infty)$, with
# > $E|\phi(Y)| < \infty$:
# >
# > | Part | Score | Condition | For the Bregman score of power $b$ |
# > |:--|:--|:--|:--|
# > | lower | $B(e^-, z^-)$ | $\phi' > 0$ | $b > 1$ |
# > | upper | $B(e^+, z^+)$ | $\phi' < 0$ | $b < 1$ |
# > | mean | $B(m, Y)$ | none | any $b$ |
# >
# > Add two of the parts, or all three, with positive weights. The expectation of the sum is
# > smallest exactly when $e^- = \mathrm{ES}^-_\tau$, $e^+ = \mathrm{ES}^+_\tau$ and $q$ is a
# > $\tau$-quantile of $Y$. So where that quantile is unique, the triplet is elicitable
# > ([Fissler, Merz and Wüthrich, 2023](bibliography.md#fissler-2023)).
#
# <details><summary>Proof</summary>
#
# Take the upper part. Since $-\phi'(e^+) > 0$, Proposition 11.4 gives
#
# $$E\big[B(e^+, z^+)\big] \ge E[\phi(Y)] - \phi(e^+) - \phi'(e^+)\,(\mathrm{ES}^+_\tau - e^+),$$
#
# with equality exactly when $q$ is a $\tau$-quantile. A strictly convex function lies above its
# tangents. So the right side is at least $E[\phi(Y)] - \phi(\mathrm{ES}^+_\tau)$, with equality
# exactly when $e^+ = \mathrm{ES}^+_\tau$.
#
# In the lower part both signs are reversed, so the same argument determines $q$ and $e^-$. The mean
# part is smallest exactly when $m = E[Y]$. By Proposition 11.2 the true triplet minimises every
# part, so any minimiser of the sum must minimise each part in it. Any two parts include one that
# determines $q$. They also determine two of $e^-$, $e^+$ and $m$, and therefore the third. ∎
#
# </details>

# %% [markdown]
# The choice of parts is the score's **form**. In a finite sample the form matters: an ES without a
# part of its own is determined only weakly, through the mean. We will see this on real claims.
#
# We take the form "upper plus mean", because both of its parts may have $b = 0$. That power
# measures relative errors, which suits claims (lesson 12 explains why). Put $\phi(e) = -2\log e$
# and $\phi'(e) = -2/e$ into $B$:
#
# $$S = 2\left(\frac{z^+}{e^+} - 1 + \log\frac{e^+}{y}\right) + 2\left(\frac{y}{m} - 1 + \log\frac{m}{y}\right).$$
#
# The first bracket is lesson 2's FZ0 minus $\log y$. The second term is the gamma deviance of the
# mean. Let us minimise this **triplet score** numerically.


# %% name="triplet-score"
def triplet_score(y, lower, q, upper, tau):
    z = upper_target(y, q, tau)
    mean = tau * lower + (1 - tau) * upper
    upper_part = 2 * (z / upper - 1 + np.log(upper / y))
    mean_part = 2 * (y / mean - 1 + np.log(mean / y))
    return upper_part + mean_part


def mean_score(logs):  # searching over logarithms keeps the forecasts positive
    lower, q, upper = np.exp(logs)
    return triplet_score(sample, lower, q, upper, tau).mean()


search = optimize.minimize(mean_score, np.log([0.5, 1.5, 4]), method="Nelder-Mead", tol=1e-9)
print("lowest score:    ", np.exp(search.x).round(3))
print("sample's triplet:", sample_triplet(sample, tau).round(3))

# %% [markdown]
# The score finds all three.
#
# **Why** not train on the mean part alone, since it involves both ESs? Write a sentence first.
#
# <details><summary>A model answer</summary>
#
# It depends on them only through $m$. At $\tau = 0.9$, raise $e^+$ by 9 and lower $e^-$ by 1, and
# the score stays the same. The forecast $q$ does not appear in it at all. So the mean part is
# consistent for the triplet, but not strictly consistent: many wrong triplets score as well as the
# true one.
#
# </details>

# %% [markdown]
# ### More scores, and more pieces (optional)
#
# Our three parts are special cases of one family. It has a convex function of both ESs together,
# and it may add any consistent score for the quantile.

# %% [markdown]
# > **Theorem 11.6** (The family of scores for the triplet). Let $Y$ have a finite mean and take its
# > values in an interval $I$, which also contains the forecasts. Let $\Phi$ be strictly convex and
# > differentiable on $I^2$, with the partial derivatives $\Phi_1$ and $\Phi_2$, and let $g$ be a
# > function on $I$.
# > Assume that $E|g(Y)|$ and $E|\Phi(Y, Y)|$ are finite, and that
# > $g(q) + \big(\Phi_1/\tau - \Phi_2/(1-\tau)\big)\,q$ is strictly increasing in $q$ for every
# > $(e^-, e^+)$. With the shortfall targets $z^-$ and $z^+$ at $q$, and the derivatives taken at
# > $(e^-, e^+)$, the score
# >
# > $$\big(\tau - 1\{y \le q\}\big)\big(g(y) - g(q)\big) + \Phi(y, y) - \Phi(e^-, e^+) - \Phi_1\,(z^- - e^-) - \Phi_2\,(z^+ - e^+)$$
# >
# > has its smallest expectation exactly when $e^- = \mathrm{ES}^-_\tau$, $e^+ = \mathrm{ES}^+_\tau$
# > and $q$ is a $\tau$-quantile of $Y$.

# %% [markdown]
# [Fissler, Merz and Wüthrich (2023)](bibliography.md#fissler-2023) prove this in their section 2.2,
# with the same two steps as in our proof. They also prove a converse: under conditions of
# smoothness, and on a rich enough class of distributions, every consistent score has this form. Our
# form "upper plus mean" has $g = 0$ and $\Phi(e^-, e^+) = \phi(e^+) + \phi(m)$. The choice
# $g(y) = y$ adds the pinball loss.
#
# #### Exercise 2: two splicing points
#
# Now split the claims into small, medium and large ones. Take levels $\tau_1 < \tau_2$ and five
# forecasts in increasing order: the mean of the small claims, the quantile $q_1$, the mean of the
# medium claims, the quantile $q_2$, and the mean of the large claims.
#
# These five determine a triplet at $\tau_1$ and another at $\tau_2$. Find both triplets, and
# return the sum of their two values of `triplet_score` for each entry of `y`. Why is this sum
# strictly consistent for all five forecasts?


# %%
def five_part_score(y, small, q1, medium, q2, large, tau1, tau2):
    return ...


check("11-two-cuts", five_part_score)

# %% [markdown]
# ## Second sitting: the network
#
# *If you have restarted the notebook, run all the cells above first.*
#
# Now let the triplet depend on the covariates. As in lesson 7, a network has a *body*, the hidden
# layers that turn the covariates into 32 features, and a *head*, which turns the features into
# forecasts. Only the head and the loss are new. The next three cells repeat lesson 7's tools.
#
# `encode` standardises each numeric covariate with the training data's mean and standard deviation,
# and gives each category a code.


# %%
def as_tensor(values):
    return torch.tensor(np.asarray(values), dtype=torch.float32)


def encode(X, X_train):
    numbers = X_train.select_dtypes("number")
    table = (X[numbers.columns] - numbers.mean()) / numbers.std()
    for name in X_train.select_dtypes(exclude="number"):
        known = pd.Index(X_train[name].unique())
        table[name] = known.get_indexer(X[name]) + 1  # 1, 2, 3, ..., or 0 if it is not known
    return as_tensor(table)


# %% [markdown]
# `Body` looks up four learned numbers for each category, its *embedding*. It passes them through
# two hidden layers, together with the numeric covariates.


# %%
class Body(nn.Module):
    def __init__(self, X_train):
        super().__init__()
        counts = X_train.select_dtypes(exclude="number").nunique()
        self.n_numbers = X_train.shape[1] - len(counts)
        self.embeddings = nn.ModuleList([nn.Embedding(count + 1, 4) for count in counts])
        for embedding in self.embeddings:
            nn.init.zeros_(embedding.weight)  # all categories start alike
        width = self.n_numbers + 4 * len(counts)
        self.layers = nn.Sequential(nn.Linear(width, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU())

    def forward(self, x):
        inputs = [x[:, : self.n_numbers]]
        codes = x[:, self.n_numbers :].long()  # as whole numbers
        for k, embedding in enumerate(self.embeddings):
            inputs.append(embedding(codes[:, k]))  # (rows, 4)
        return self.layers(torch.cat(inputs, dim=1))


# %% [markdown]
# `output_layer` makes a layer that at first returns `start` for every row. `train` runs Adam on
# mini-batches, and returns the network that did best on the validation rows.


# %%
def output_layer(start):
    layer = nn.Linear(32, len(start))
    layer.weight = nn.Parameter(torch.zeros(len(start), 32))
    layer.bias = nn.Parameter(as_tensor(start))
    return layer


def train(network, loss, x, y, validation=None, learning_rate=0.003, epochs=200, patience=10):
    if validation is None:
        validation = torch.randperm(len(y)) < len(y) // 5  # True for a random fifth of the rows
    learning = torch.arange(len(y))[~validation]
    optimiser = torch.optim.Adam(network.parameters(), learning_rate)
    history = []
    for epoch in range(epochs):
        for batch in learning[torch.randperm(len(learning))].split(256):
            optimiser.zero_grad()
            loss(y[batch], network(x[batch])).backward()
            optimiser.step()
        history.append(loss(y[validation], network(x[validation])).item())
        if not np.isfinite(history[-1]):
            raise ValueError(f"The loss is {history[-1]} after epoch {epoch + 1}.")
        if epoch == np.argmin(history):
            best = copy.deepcopy(network)
        if epoch == np.argmin(history) + patience:
            break
    return best, history


# %% [markdown]
# ### The loss in torch
#
# Our `triplet_score` calls NumPy, which does not compute gradients. In torch, $(y - q)_+$ is
# `(y - q).clamp(min=0)`. The network returns a column for each forecast, and `train` needs one
# number for the batch.


# %% name="loss"
def triplet_loss(y, forecast):
    lower = forecast[:, 0]  # (rows,), like y
    q = forecast[:, 1]
    upper = forecast[:, 2]
    z = q + (y - q).clamp(min=0) / (1 - tau)
    mean = tau * lower + (1 - tau) * upper
    upper_part = 2 * (z / upper - 1 + torch.log(upper / y))
    mean_part = 2 * (y / mean - 1 + torch.log(mean / y))
    return (upper_part + mean_part).mean()


# %% [markdown]
# The loss takes logarithms, so the claims must stay positive. We divide them by their mean, and do
# *not* centre them. As a first attempt, let the head be a linear layer with three outputs.

# %% name="plain-head"
unit = claims.y.mean()
x = encode(claims.X, claims.X)  # (40000, 7)
y = as_tensor(claims.y / unit)  # (40000,)

torch.manual_seed(0)
plain = nn.Sequential(Body(claims.X), nn.Linear(32, 3))
print("first forecast:", plain(x)[0].detach().numpy().round(2))
print("loss:", triplet_loss(y, plain(x)).item())

# %% [markdown]
# A linear layer returns numbers of either sign, in any order. The logarithm of a negative ES is
# NaN, so the loss cannot even be computed. The head must make such forecasts impossible.
#
# ### The head
#
# We need $0 < e^- < q < e^+$. So we make each of the layer's three outputs positive with the
# exponential function, and add them up one by one.

# %% [markdown]
# > **Definition 11.7** (Deep composite triplet regression). Let a network turn the covariates into
# > three raw outputs $r_1, r_2, r_3$. The *additive head* forecasts the lower ES, the quantile and
# > the upper ES as
# >
# > $$e^- = \exp(r_1), \qquad q = e^- + \exp(r_2), \qquad e^+ = q + \exp(r_3).$$
# >
# > *Deep composite triplet regression* fits this network to positive claims, by minimising the mean
# > of a strictly consistent score for the triplet.

# %% [markdown]
# Training should start at the best constant forecast, which is the sample's triplet. If that is
# (0.5, 2, 5), the three steps are 0.5, 1.5 and 3, and the raw outputs must start at their
# logarithms.


# %% name="head"
class TripletHead(nn.Module):
    def __init__(self, start):
        super().__init__()
        lower, q, upper = start
        self.layer = output_layer(np.log([lower, q - lower, upper - q]))

    def forward(self, features):
        steps = torch.exp(self.layer(features))  # (rows, 3), all positive
        return steps.cumsum(dim=1)  # (rows, 3): lower ES, quantile, upper ES


# %% tags=["drawing"] name="network"
# Draw the network.
boxes = {
    "numbers": (0.7, 2.3, "4 numbers,\nstandardised", "0.9"),
    "categories": (0.7, 0.7, "3 categories,\nembedded", "0.9"),
    "body": (2.8, 1.5, "body:\n32 features", "0.9"),
    "r1": (4.7, 0.4, "exp(r₁)", "w"),
    "r2": (4.7, 1.5, "exp(r₂)", "w"),
    "r3": (4.7, 2.6, "exp(r₃)", "w"),
    "lower": (6.5, 0.4, "lower ES", ("C2", 0.3)),
    "q": (6.5, 1.5, "quantile", ("C0", 0.3)),
    "upper": (6.5, 2.6, "upper ES", ("C1", 0.3)),
    "mean": (8.4, 1.5, "mean", "0.9"),
}
arrows = [("numbers", "body"), ("categories", "body"), ("body", "r1"), ("body", "r2")]
arrows += [("body", "r3"), ("r1", "lower"), ("r2", "q"), ("r3", "upper"), ("lower", "q")]
arrows += [("q", "upper"), ("lower", "mean"), ("upper", "mean")]

fig, ax = plt.subplots(figsize=(8.6, 2.9))
patches = {}
for name, (across, up, words, colour) in boxes.items():
    box = {"boxstyle": "round,pad=0.5", "fc": colour, "ec": "0.4"}
    patches[name] = ax.text(across, up, words, ha="center", va="center", bbox=box).get_bbox_patch()
for source, goal in arrows:
    look = {"arrowstyle": "->", "patchA": patches[source], "patchB": patches[goal]}
    ax.annotate("", boxes[goal][:2], boxes[source][:2], arrowprops=look)
ax.text(6.6, 0.9, "+")
ax.text(6.6, 2.0, "+")
ax.text(7.5, 0.7, "× τ")
ax.text(7.5, 2.2, "× (1 − τ)")
ax.set(xlim=(-0.3, 9), ylim=(0, 3), title="Each forecast is the one below it plus a positive step")
ax.axis("off")
fig.set_label(
    "A diagram. Numbers and embedded categories feed one body, which gives three positive steps. "
    "Their running sums are the lower ES, the quantile and the upper ES. The two ES give the mean."
)
plt.show()

# %% [markdown]
# ### Training an ensemble
#
# One network's result depends on its random start and on its validation rows. So we train an
# **ensemble** of three networks, its *members*, and average their forecasts. An average of ordered
# triplets is still in order.


# %%
def fit_members(X, y):
    members = []
    for seed in range(3):
        torch.manual_seed(seed)
        network = nn.Sequential(Body(X), TripletHead(sample_triplet(y, tau)))
        network, _ = train(network, triplet_loss, encode(X, X), as_tensor(y))
        members.append(network)
    return members


def predict(networks, X, X_train):
    x = encode(X, X_train)
    return np.mean([network(x).detach().numpy() for network in networks], axis=0)  # (rows, 3)


members = fit_members(claims.X, claims.y / unit)

# %% [markdown]
# ### Balance
#
# A tariff must collect enough in total. A model is **balanced** if its fitted means for the
# training claims add up to those claims.


# %%
def mean_of(forecast):
    return tau * forecast[:, 0] + (1 - tau) * forecast[:, 2]


each = [unit * predict([member], claims.X, claims.X) for member in members]  # in francs
fitted = np.mean(each, axis=0)
totals = np.array([mean_of(forecast).sum() / claims.y.sum() for forecast in each])
print(f"fitted means / claims: {totals.round(3)} for the members, {totals.mean():.3f} together")

# %% [markdown]
# A single member can be wrong by a few percent, which may be the insurer's whole profit margin.
# Nothing enforces the balance. The loss measures *relative* errors, whereas the total depends
# mostly on the expensive claims. Early stopping also ends the training before the loss is at its
# minimum. Averaging reduces only the random part of the error.
#
# One factor on all three forecasts would correct the total, but it would also move the quantile. So
# we keep $q$, and match each ES to its own target. We call $e^+ - q$ the **gap**.

# %% [markdown]
# > **Recipe 11.8** (Balancing a triplet; ours). Let $(e^-, q, e^+)$ be the fitted triplets of the
# > training claims $y$, and $z^-$ and $z^+$ their shortfall targets at $q$. With sums over the
# > training claims, compute
# >
# > $$f^- = \frac{\sum z^-}{\sum e^-}, \qquad f^+ = \frac{\sum (z^+ - q)}{\sum (e^+ - q)}.$$
# >
# > Replace every forecast, also for new claims, by $\big(f^- e^-,\ q,\ q + f^+ (e^+ - q)\big)$.
# > Each ES then has the same total as its target. Since $\tau z^- + (1-\tau)\,z^+ = y$, the fitted
# > means add up to the training claims. If $f^-$ is far from 1, check that the lower ES still lies
# > between 0 and $q$.


# %%
def balance_factors(y, forecast):
    lower, q, upper = forecast.T
    lower_factor = lower_target(y, q, tau).sum() / lower.sum()
    gap_factor = (upper_target(y, q, tau) - q).sum() / (upper - q).sum()
    return lower_factor, gap_factor


def balanced(forecast, lower_factor, gap_factor):
    lower, q, upper = forecast.T
    return np.column_stack([lower_factor * lower, q, q + gap_factor * (upper - q)])


factors = balance_factors(claims.y, fitted)  # from the training claims only
print("factors:", np.round(factors, 3))
print(f"fitted means / claims: {mean_of(balanced(fitted, *factors)).sum() / claims.y.sum():.3f}")

# %% [markdown]
# ### Is a network needed?
#
# A fair rival must also be able to treat small and large claims differently. So we fit a
# **log-linear triplet**, with a log link for each forecast. Lesson 4's multiplicative model gives
# the quantile and the upper ES, and a gamma GLM for the small claims gives the lower ES. We balance
# it like the network. The library warns that this model misses an interaction. We silence that, and
# measure below what it costs.


# %%
def log_linear_triplet(X, y, X_new):
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        upper = tr.ShortfallRegression(tau, link="log").fit(X, y)
        small = y <= upper.predict(X)
        lower = tr.networks.GammaGLM().fit(X[small], y[small])

    def triplet(X):
        return np.column_stack([lower.predict_mean(X), upper.predict(X), upper.predict_es(X)])

    return balanced(triplet(X_new), *balance_factors(y, triplet(X)))


# %% [markdown]
# The library's `CompositeTripletRegression` has the same head, loss and balance as our network,
# with a slightly different body. We compare all the models on the new claims, first by their mean
# absolute error relative to the truth.

# %%
library = tr.CompositeTripletRegression(tau, n_members=3, random_state=0).fit(claims.X, claims.y)

parts = ["lower_es", "quantile", "upper_es"]
forecasts = {
    "deep gamma": gamma.predict_table(new.X)[parts].to_numpy(),
    "log-linear triplet": log_linear_triplet(claims.X, claims.y, new.X),
    "our network": balanced(unit * predict(members, new.X, claims.X), *factors),
    "library's network": library.predict_table(new.X)[parts].to_numpy(),
}
truth = np.column_stack([new.es(tau, tail="lower"), new.quantile(tau), new.es(tau)])

errors = pd.DataFrame(columns=[*parts, "mean"], dtype=float)
for name, forecast in forecasts.items():
    errors.loc[name, parts] = 100 * np.abs(forecast / truth - 1).mean(axis=0)
    errors.loc[name, "mean"] = 100 * np.abs(mean_of(forecast) / new.mean() - 1).mean()
errors.round(1).rename_axis(columns="mean error (%)")

# %% [markdown]
# In practice the truth is unknown, and we compare scores. Below, `difference` is each model's
# triplet score minus that of the log-linear triplet, and `low` to `high` is its 95% interval.

# %% name="ranking"
triplet_scores = {name: triplet_score(new.y, *f.T, tau) for name, f in forecasts.items()}
held_out = ev.rank(triplet_scores, baseline="log-linear triplet", lags=0)
held_out.drop(columns="pvalue").round(3)

# %% [markdown]
# The log-linear triplet gains about half as much over the gamma model as the networks do. That half
# comes from modelling the three parts separately. The other half needs a network, because the
# simulated claims have interactions and curved effects, and the intervals show that this gain is
# not luck. Our network is about as good as the library's. Neither estimates the *mean* better than
# the gamma model.
#
# **Why** is the gamma model's mean so good, when the claims are so far from a gamma distribution?
# Write a sentence first.
#
# <details><summary>A model answer</summary>
#
# It is trained on the gamma deviance. That is a Bregman score, so it is consistent for the mean
# whatever the distribution. The gamma *distribution* is used only afterwards, to turn the mean into
# a quantile and two ESs by Proposition 11.3. That is the step that fails.
#
# </details>
#
# ## Third sitting: calibration, and real claims
#
# ### Is the triplet calibrated?
#
# A score ranks models, but does not say whether the best of them is right. For that we use lesson
# 3's identification functions (Proposition 3.5), now for both tails at once. Each forecast has an
# observable quantity whose mean it should match.

# %% [markdown]
# > **Proposition 11.9** (Identification of the triplet). Let $Y$ have a finite mean and a
# > continuous distribution function, and let $z^-$ and $z^+$ be the shortfall targets at $q$. Then
# >
# > $$E[z^-] = e^-, \qquad P(Y > q) = 1 - \tau, \qquad E[z^+] = e^+$$
# >
# > hold together exactly when $q$ is a $\tau$-quantile, $e^- = \mathrm{ES}^-_\tau$ and
# > $e^+ = \mathrm{ES}^+_\tau$.
#
# <details><summary>Proof</summary>
#
# For a continuous distribution function, the middle equation says that $q$ is a $\tau$-quantile.
# Given that, Proposition 11.4 says that the two targets have the two ESs as their means. ∎
#
# </details>

# %% [markdown]
# The first and last equations alone are not enough, because a wrong $q$ changes the targets. And a
# match in total is not enough either. Among the claims with a forecast mean of 1,000, the average
# should be 1,000. Otherwise some customers subsidise others.

# %% [markdown]
# > **Definition 11.10** (Auto-calibration). A forecast $m$ of the mean of $Y$, which depends on the
# > covariates, is *auto-calibrated* if $E[Y \mid m] = m$ with probability 1
# > ([Krüger and Ziegel, 2021](bibliography.md#kruger-2021)). A forecast of the triplet is
# > auto-calibrated if its three identification equations hold conditionally on the forecast
# > $(e^-, q, e^+)$.

# %% [markdown]
# To draw a **calibration curve**, or reliability curve, sort the new claims by their forecast into
# eight equal groups. In each group, divide the mean outcome by the mean forecast, and give that
# ratio a band of two standard errors.


# %%
def calibration(outcome, forecast, groups):
    rows = pd.DataFrame({"forecast": forecast, "error": outcome - forecast}).groupby(groups)
    table = pd.DataFrame({"forecast": rows["forecast"].mean()})
    table["ratio"] = 1 + rows["error"].mean() / table["forecast"]
    table["band"] = 2 * rows["error"].sem() / table["forecast"]  # sem: standard error of the mean
    return table


def outcomes_and_forecasts(y, forecast):
    lower, q, upper = forecast.T
    return {
        "lower ES": (lower_target(y, q, tau), lower),
        "share of large claims": (np.where(y > q, 1, 0), np.full(len(y), 1 - tau)),
        "upper ES": (upper_target(y, q, tau), upper),
        "mean": (y, mean_of(forecast)),
    }


# %%
by_size = {}
by_sector = {}
for name in ["deep gamma", "our network"]:
    q = forecasts[name][:, 1]
    for part, (outcome, forecast) in outcomes_and_forecasts(new.y, forecasts[name]).items():
        size = q if part == "share of large claims" else forecast
        eighths = pd.qcut(size, 8, labels=False)
        by_size[part, name] = calibration(outcome, forecast, eighths)
        by_sector[part, name] = calibration(outcome, forecast, new.X["sector"])

# %% tags=["drawing"] name="by-size"
# Draw the calibration curves, with their bands.
panels = ["lower ES", "share of large claims", "upper ES", "mean"]
looks = [("deep gamma", "C3", "s--"), ("our network", "C0", "o-")]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(8.6, 4.6))
for ax, part in zip(axes.flat, panels):
    for name, colour, look in looks:
        curve = by_size[part, name]
        low = curve["ratio"] - curve["band"]
        high = curve["ratio"] + curve["band"]
        ax.fill_between(curve.index + 1, low, high, color=colour, alpha=0.2, lw=0)
        ax.plot(curve.index + 1, curve["ratio"], look, color=colour, ms=4, label=name)
    ax.axhline(1, color="k", lw=1)
    ax.set_title(part[0].upper() + part[1:])
for k in range(2):
    axes[1, k].set_xlabel("eighth of the claims, by rising forecast")
    axes[k, 0].set_ylabel("outcome / forecast")
axes[0, 0].legend(loc="upper left")
fig.suptitle("The triplet stays near 1 on all four; the gamma model only on the mean")
fig.set_label(
    "Four calibration curves with bands for each model. The gamma model's lower ES is too high "
    "and its upper ES too low in every group. The triplet's curves stay near 1."
)
plt.show()

# %% [markdown]
# A ratio above 1 means that the forecast is too low. The gamma model's lower ES is too high in
# every group, and its large claims cost about a quarter more than it predicts. The two errors
# cancel in its mean, which is as well calibrated as the network's.
#
# The network's curves stay within about 5% of 1 for the lower ES and the mean. The band of the
# lower ES is narrow enough to reveal errors of that size. For the upper ES the curve deviates by up
# to about a tenth, but the band is much wider: each group has only 500 large claims. A point just
# outside its band proves little, since we expect that for one point in twenty. A curve inside a
# wide band shows only that we could not detect an error.
#
# Sorting by the forecast mixes offices with building sites, whose errors may cancel. So also check
# the groups that matter to the business.

# %% tags=["drawing"] name="by-sector"
# Draw the same ratios by sector.
sectors = ["office", "retail", "health", "factory", "transport", "building"]
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(8.6, 4.6))
for ax, part in zip(axes.flat, panels):
    for (name, colour, look), shift in zip(looks, [-0.1, 0.1]):
        rows = by_sector[part, name].loc[sectors]
        places = np.arange(6) + shift
        ax.errorbar(places, rows["ratio"], rows["band"], fmt=look[0], color=colour, label=name)
    ax.axhline(1, color="k", lw=1)
    ax.set_xticks(range(6), sectors, fontsize=8)
    ax.set_title(part[0].upper() + part[1:])
for k in range(2):
    axes[1, k].set_xlabel("sector")
    axes[k, 0].set_ylabel("outcome / forecast")
axes[0, 0].legend(loc="upper left")
fig.suptitle("The heavier a sector's tail, the larger the gamma model's errors")
fig.set_label(
    "Outcome over forecast in six sectors, with two standard errors. From offices to building "
    "sites, the gamma model's ratio falls for the lower ES and rises for the upper ES."
)
plt.show()

# %% [markdown]
# The gamma model has learned that building sites cost more. But it can only raise their small and
# their large claims by the same factor, which is too much for the small claims and too little for
# the large ones. The network has both ESs about right in every sector. Its quantile has a smaller
# error of its own: it is exceeded too often in offices, and too rarely on building sites.
#
# These errors cost money as soon as you insure a *part* of the claim. Suppose that each model sells
# an excess-of-loss reinsurance, which pays the amount $(y - q)_+$ above that model's own quantile.
# By Proposition 11.2, it charges $(1-\tau)\,(e^+ - q)$ for each claim.

# %% name="cover"
cover = {}
for name in ["deep gamma", "our network"]:
    _, q, upper = forecasts[name].T
    cover[name] = calibration(np.maximum(new.y - q, 0), (1 - tau) * (upper - q), new.X["sector"])
cover = pd.concat(cover, axis=1).sort_values(("deep gamma", "ratio"))
cover.drop(columns="forecast", level=1).round(2).rename_axis("paid out / premium")

# %% [markdown]
# A fair premium has a ratio of 1. The gamma model loses money in every sector, and on building
# sites it pays out about three times its premium or more. The network's ratios are within about a
# fifth of 1. But its bands are wide: even 40,000 claims cannot rule out an error of a fifth in the
# sectors with the heaviest tails.
#
# #### Exercise 3: the triplet after reinsurance
#
# For one worker the triplet at $\tau = 0.9$ is (700; 2,400; 7,300). The insurer buys a reinsurance
# that pays 60% of the amount by which a claim exceeds 2,400. Then all medical costs rise by 10%,
# and so does that threshold. Find the triplet of the part of a claim that the insurer keeps. Also
# find the fair price of that part, which is its mean.

# %%
kept = {"lower ES": ..., "quantile": ..., "upper ES": ..., "price": ...}

check("11-kept", kept)

# %% [markdown]
# ### Which covariates affect small and large claims? (optional)
#
# To see whether a model uses a covariate, shuffle that column among the new claims, and measure how
# much the score rises. This is **permutation importance**
# ([Breiman, 2001](bibliography.md#breiman-2001)). With three outputs, we can compute one ES from
# the shuffled column and keep the other two forecasts as they were.


# %%
def importance(column, output):
    shuffled = new.X.copy()
    shuffled[column] = np.random.default_rng(0).permutation(new.X[column])
    forecast = forecasts["our network"].copy()
    changed = balanced(unit * predict(members, shuffled, claims.X), *factors)
    forecast[:, output] = changed[:, output]
    return triplet_score(new.y, *forecast.T, tau).mean() / triplet_scores["our network"].mean() - 1


rises = pd.DataFrame(index=new.X.columns)
rises["lower ES"] = [100 * importance(column, 0) for column in new.X]
rises["upper ES"] = [100 * importance(column, 2) for column in new.X]

# %% tags=["drawing"] name="importance"
# Draw the importance of each covariate to each ES.
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.2))
ranked = rises.sort_values("lower ES")
for ax, part, colour in zip(axes, ranked, ["C2", "C1"]):
    ax.barh(ranked.index, ranked[part], color=colour)
    ax.set_xlabel("rise in the score when shuffled (%)")
axes[0].set_title("Lower ES: the sector hardly matters")
axes[1].set_title("Upper ES: the sector matters too")
fig.set_label(
    "Bars of importance. The injury leads for both ES. The sector has almost none "
    "for the lower ES, and about as much as the part of the body for the upper ES."
)
plt.show()

# %% [markdown]
# Compare the bars within a panel, because the two panels have different scales. The network has
# found the main feature of the simulation: the sector matters to the large claims. So does age, but
# its effect is smaller, and 4,000 large claims barely show it. The library computes these figures
# with the method `permutation_importance`.
#
# In the simulation, at this level, the sector affects *only* the upper ES. Has the network learned
# that too? Here is the average ratio of its forecasts to the true values.

# %%
to_truth = pd.DataFrame(forecasts["our network"] / truth, columns=parts)
to_truth = to_truth.groupby(new.X["sector"]).mean()
to_truth.loc[cover.index].T.round(2)

# %% [markdown]
# Not quite. The lower ES hardly depends on the sector. But the quantile is too low for offices and
# too high for building sites, by several percent, as the calibration by sector showed. The three
# outputs share their features, and the upper ES is the quantile plus a step. So the network can
# raise the upper ES by raising the quantile. That costs very little, because the expected score is
# almost flat in $q$ near its minimum. With finite data, the network separates the three forecasts
# only approximately.
#
# ### Real claims
#
# Now we try our network on lesson 8's workers' compensation claims
# ([Meyer et al., 1995](bibliography.md#meyer-1995)), in dollars. The triplet needs positive claims,
# so we drop the 210 that cost nothing. A tariff would model their probability separately. We also
# drop the column of several hundred injury codes.
#
# Lesson 8's `clean` fills in missing values, and clips each number to the range of the training
# data. Without clipping, the exponentials in our head could turn one mistyped age into an enormous
# forecast.


# %%
def clean(X, X_train):
    numbers = X_train.select_dtypes("number")
    table = X[numbers.columns].fillna(numbers.median())
    table = table.clip(numbers.min(), numbers.max(), axis=1)
    for name in X_train.select_dtypes(exclude="number"):
        table[name] = X[name].fillna("missing")
    return table


injuries = tr.datasets.load_injuries().query("cost > 0")
cost = injuries["cost"].to_numpy()
covariates = injuries.drop(columns=["cost", "description"])
print(f"{len(cost):,} claims; the largest is {cost.max() / cost.sum():.0%} of their total")

# %% [markdown]
# With so few claims we use **cross-validation**: split them into three folds, and forecast each
# fold from the other two. The library's models warn about several things here, among them the
# largest claim and the rare categories. We silence all their warnings, and check the forecasts
# ourselves.

# %%
real = {name: np.empty((len(cost), 3)) for name in ["gamma GLM", "log-linear", "our network"]}
real_factors = []
for learn, test in KFold(3, shuffle=True, random_state=0).split(cost):
    X = clean(covariates.iloc[learn], covariates.iloc[learn])
    X_test = clean(covariates.iloc[test], covariates.iloc[learn])
    with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
        glm = tr.networks.GammaGLM(tau).fit(X, cost[learn])
        real["gamma GLM"][test] = glm.predict_table(X_test)[parts]
        real["log-linear"][test] = log_linear_triplet(X, cost[learn], X_test)
    mean_cost = cost[learn].mean()
    networks = fit_members(X, cost[learn] / mean_cost)
    real_factors.append(balance_factors(cost[learn], mean_cost * predict(networks, X, X)))
    real["our network"][test] = balanced(
        mean_cost * predict(networks, X_test, X), *real_factors[-1]
    )
print("the network's factors for the lower ES:", np.round(real_factors, 2)[:, 0])

# %% tags=["drawing"] name="real-claims"
# Draw the scores and the calibration on the real claims.
real_scores = {name: triplet_score(cost, *forecast.T, tau) for name, forecast in real.items()}
real_ranking = ev.rank(real_scores, baseline="log-linear", lags=0)
overall = {}
for name, forecast in real.items():
    for part, (outcome, expected) in outcomes_and_forecasts(cost, forecast).items():
        overall[name, part] = calibration(outcome, expected, np.zeros(len(cost))).iloc[0]
overall = pd.DataFrame(overall).T

fig, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.2), width_ratios=[2, 3])
tr.plots.ranking(left, real_ranking)
left.set(xlabel="triplet score minus the log-linear's", title="No score is clearly the best")
for k, (name, colour, marker) in enumerate(zip(real, ["C3", "C2", "C0"], "s^o")):
    rows = overall.loc[name].loc[panels[:3]]
    places = np.arange(3) + 0.15 * (k - 1)
    right.errorbar(places, rows["ratio"], rows["band"], fmt=marker, color=colour, label=name)
right.axhline(1, color="k", lw=1)
right.set_xticks(range(3), panels[:3])
right.set(ylabel="outcome / forecast", title="The gamma GLM's lower ES and quantile are too high")
right.legend(loc="upper left")
fig.set_label(
    "Left: score differences with wide 95% intervals. Right: outcome over forecast, with two standard "
    "errors. The gamma GLM's lower ES and quantile are too high. Both triplet models have about the right "
    "lower ES. For the upper ES all three bands are very wide."
)
plt.show()

# %% [markdown]
# The calibration repeats what we saw in the simulation. The gamma GLM's lower ES is far too high,
# and too few claims exceed its quantile. Both triplet models have about the right lower ES. The
# network's share of large claims can be wrong by up to about a fifth, because balancing does not
# correct the quantile. For the upper ES the bands are too wide to decide anything, because one
# claim dominates them. The scores cannot separate the three models either. So on 7,000 claims we
# have no evidence that the network is better than the log-linear triplet, and the simpler model is
# the sensible choice.
#
# Look also at the balance factors. The network's lower ES needed a correction of a tenth or more,
# against a few percent in the simulation. It has no part of its own in our score, and here it is a
# small share of a very noisy mean. On such data, balancing is essential.
#
# If several rows belong to one person or policy, keep them together in the folds and in the
# validation rows, as lesson 8 does. The library's `fit` takes `groups` for this.
#
# ## Project: water damage
#
# A home insurer wants the triplet of its water damage claims at $\tau = 0.8$. The claims are
# **simulated**, in euros. You will build a network with another head, which expresses both ESs
# relative to the quantile.
#
# Several of the lesson's functions, such as `triplet_loss` and `balance_factors`, read the variable
# `tau`, which is 0.9. Write your own for 0.8, or set `tau = 0.8` and set it back before you run an
# earlier cell.

# %%
water = project_data("11-project-balanced")
water.head().astype({"sum_insured": int})

# %% [markdown]
# ### Step 1: the head's formula
#
# From raw outputs of the shape (rows, 3), return the lower ES, the quantile and the upper ES in the
# same shape.
#
# - The middle raw output is the logarithm of the quantile.
# - The first gives the lower ES as a share of the quantile, through the sigmoid function
#   $1/(1 + \exp(-r))$.
# - The last is the logarithm of $(e^+ - q)/q$, the gap as a multiple of the quantile.
#
# The check also differentiates your function, so use only torch operations.


# %%
def outwards(raw):
    return ...


check("11-outwards", outwards)

# %% [markdown]
# ### Step 2: its starting values
#
# Return the three raw outputs at which that head gives the triplet `lower`, `q`, `upper`. These are
# plain numbers, so use NumPy.


# %%
def raw_start(lower, q, upper):
    return ...


check("11-start", raw_start)

# %% [markdown]
# ### Step 3: train, balance and forecast
#
# Put the head in a module, and train an ensemble on `water` with the triplet loss. Balance it on
# all of `water` by Recipe 11.8. Then write a function that takes a DataFrame of claims, without the
# column `claim`, and returns their triplets in euros, with the shape (rows, 3). Use none of the
# library's estimators.
#
# The check passes your function a mixture of new claims and training claims. It scores the
# forecasts for the new ones, and tests the balance on the others.


# %%
def forecast_water(new_claims):
    return ...


check("11-project-balanced", forecast_water)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/11_composite_triplet.ipynb). Try the tasks
# first.

# %% [markdown]
# ## Quiz

# %%
quiz("11", edition=3)

# %% [markdown]
# ## What to remember
#
# - The composite triplet splits a distribution at a quantile. Small and large claims can then
#   depend on different covariates. The expected severity is
#   $\tau\,\mathrm{ES}^- + (1-\tau)\,\mathrm{ES}^+$.
# - A gamma model can get the mean right and the tail badly wrong.
# - The triplet's score adds two Bregman scores. The sign of $\phi'$ makes it reward the true
#   quantile: $b < 1$ in the upper part, and $b > 1$ in the lower part.
# - To train the network: divide the claims by their mean, build the head from positive steps, start
#   at the sample's triplet, average an ensemble, and balance it.
# - Compare it with a log-linear triplet. Much of the gain over a gamma model needs no network.
# - Check all three forecasts on new claims, by the size of the forecast and by group, with bands.
#
# ## Further reading
#
# - [Fissler, Merz and Wüthrich (2023)](bibliography.md#fissler-2023) derive the scores in section
#   2, define the network in section 3.4, and apply it to Swiss accident claims in section 4. Our
#   [replication](replications/fissler.ipynb) repeats their analysis on Australian injury claims.
# - [Fissler and Ziegel (2016)](bibliography.md#fissler-2016) prove that VaR and one ES are jointly
#   elicitable. [Barendse (2020)](bibliography.md#barendse-2020) estimates the quantile first and
#   the ESs second, as our log-linear triplet does.
# - For spliced models with a fixed threshold, start with
#   [Cooray and Ananda (2005)](bibliography.md#cooray-2005).
# - [Wüthrich and Merz (2023)](bibliography.md#wuthrich-2023) is a textbook for actuaries. Section
#   7.2 treats networks, and section 7.4.2 auto-calibration.
#   [Denuit et al. (2021)](bibliography.md#denuit-2021) apply auto-calibration to insurance pricing.
#
# **Practice:** [problems for pen and paper](problems/11_composite_triplet.md).
#
# **Next:** we chose $b = 0$ without a full argument.
# [12 · Choosing the score](12_choosing_the_score.ipynb) supplies it.
