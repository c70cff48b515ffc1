# %% [markdown]
# # 12 · Choosing the score
#
# Two actuaries fit the same model to the same claims. One minimises squared error and the other the
# gamma deviance. Both scores are consistent for the mean, so both actuaries are right. Yet their
# prices differ, and if you give each a fresh sample, one's prices jump about twice as much as the
# other's.
#
# Consistency says where a fit is heading. **Efficiency** says how much data it needs to get there.
# Since lesson 2 we have had whole families of consistent scores. Now we choose among them.
#
# **You will be able to**
#
# - explain why the score matters only when there are covariates;
# - derive the most efficient score from the variance of the data;
# - read that variance from residuals, and test whether the choice pays.
#
# **Time:** about 90 minutes. **Builds on:** [lesson 11](11_composite_triplet.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(12)

# %% [markdown]
# ## A score is a way of weighting
#
# Recall the Bregman score of power $b$, with $\phi''(m) = 2m^{b-2}$. Its derivative in the forecast
# $m$ is $\phi''(m)\,(m - y)$. So a model $m_i$ with coefficients $\beta$ is at its minimum when
#
# $$\sum_i w_i\,(y_i - m_i)\,\frac{\partial m_i}{\partial\beta} = 0, \qquad w_i = m_i^{\,b-2} .$$
#
# That is weighted least squares. **The power $b$ does nothing but set the weights.** Squared error,
# $b = 2$, treats an error of 100 alike on every claim. The gamma deviance, $b = 0$, treats an error
# of 10% alike.
#
# With no covariates, all $m_i$ are equal, and so are the weights. Every $b$ must then give the
# sample mean. With covariates the weights differ between rows, and so do the fits. We try both,
# with the model $m = \exp(\beta_0 + \beta_1 x)$. For a row $\mathbf x = (1, x)$ it has
# $\partial m/\partial\beta = m\,\mathbf x$, so a Newton-like step $\Delta$ solves
# $\big(\sum m^b\,\mathbf x\mathbf x^\top\big)\,\Delta = \sum m^{b-1}(y - m)\,\mathbf x$.


# %%
def simulate(n, p):
    """Gamma claims with the mean exp(3x), and a variance proportional to the mean to the power p."""
    x = rng.uniform(size=n)
    mean = np.exp(3 * x)
    variance = 0.3 * 4.5**2 * (mean / 4.5) ** p
    return x, rng.gamma(mean**2 / variance, variance / mean) + 1e-9


def fit(X, y, b):
    """Solve the equation above by weighted least squares, again and again."""
    beta = np.array([np.log(y.mean()), 0])[: X.shape[1]]
    for _ in range(15):
        m = np.exp(X @ beta)
        beta += np.linalg.solve((X.T * m**b) @ X, X.T @ (m ** (b - 1) * (y - m))).clip(-0.5, 0.5)
    return beta


x, y = simulate(100, p=2)
X = np.column_stack([np.ones(100), x])
first = pd.DataFrame(
    {b: [np.exp(fit(X[:, :1], y, b)[0]), fit(X, y, b)[1]] for b in (-1, 0, 1, 2, 3)}
)
first.set_axis(["fitted mean, no covariate", "fitted slope (truth: 3)"]).round(3).rename_axis(
    columns="power b"
)

# %% [markdown]
# The first row is constant. The second is not, although each of its entries tends to 3 as the
# sample grows, because each score is consistent.

# %% [markdown]
# ## An experiment
#
# Which is best? One sample cannot say, so we draw 300, with 400 claims each, and fit every one with
# every power. We do so in four worlds. In each, the variance of a claim is proportional to its mean
# to some power $p$. That link is the **variance function**: $p = 0$ is constant noise, and $p = 2$
# is noise in proportion to the mean.

# %%
powers, worlds = np.arange(-2, 3.1, 0.5), [0, 1, 2, 3]
slopes = {}
for p in worlds:
    samples = [simulate(400, p) for _ in range(300)]
    for b in powers:
        slopes[p, b] = np.array(
            [fit(np.column_stack([np.ones(400), x]), y, b)[1] for x, y in samples]
        )

errors = pd.Series(
    {key: np.sqrt(np.mean((values - 3) ** 2)) for key, values in slopes.items()}
).unstack()

# %% [markdown]
# > **Predict.** In the world with $p = 2$, which power $b$ gives the narrowest spread of fitted
# > slopes? Then change the world. Can you find the rule?


# %%
def draw_efficiency(fig, b, p):
    left, right = fig.subplots(1, 2)
    left.hist(
        slopes[p, errors.loc[p].idxmin()],
        np.linspace(2, 4, 51),
        color="0.8",
        label="the best power",
    )
    left.hist(
        slopes[p, b].clip(2, 4),
        np.linspace(2, 4, 51),
        histtype="step",
        color="C0",
        lw=2,
        label=f"b = {b:g}",
    )
    left.set(
        xlabel="fitted slope (truth: 3)",
        ylabel="samples",
        title="All aim at the truth; some scatter more",
    )
    left.legend(loc="upper left")
    cost = (errors.loc[p] / errors.loc[p].min()) ** 2
    right.plot(cost, "o-", color="0.5", ms=3)
    right.plot(b, min(cost[b], 10), "o", color="C0", ms=10, clip_on=False)
    right.set(
        xlabel="power b of the score", ylabel="data needed, relative to the best", ylim=(0, 10)
    )
    right.set_title(f"This score needs {cost[b]:.1f} times as much data")


explore(
    draw_efficiency,
    b=slider("power b", powers, start=2.0),
    p=slider("world: power p", worlds, start=2),
)

# %% [markdown]
# The best power is $b = 2 - p$. For claims whose noise grows with their mean, squared error needs
# about four times as much data as the gamma deviance for the same precision. The valley is broad,
# though: being off by a half costs little.

# %% [markdown]
# ### Why
#
# The rule says $w_i = m_i^{b-2} = m_i^{-p}$: **weight each row by the inverse of its variance.** To
# see that this is best, take a single coefficient and write $d_i = \partial m_i/\partial\beta$.
# Expanding the equation above around the true $\beta$ gives the error of the estimate and its
# variance:
#
# $$\hat\beta - \beta \approx \frac{\sum_i w_i d_i\,(y_i - m_i)}{\sum_i w_i d_i^2}, \qquad \mathrm{Var}(\hat\beta) \approx \frac{\sum_i w_i^2 d_i^2\sigma_i^2}{\big(\sum_i w_i d_i^2\big)^2},$$
#
# where $\sigma_i^2$ is the variance of $y_i$. By the Cauchy–Schwarz inequality,
# $\big(\sum w_i d_i^2\big)^2 \le \sum w_i^2 d_i^2\sigma_i^2 \cdot \sum d_i^2/\sigma_i^2$. So the
# variance is at least $1/\sum d_i^2/\sigma_i^2$, and it reaches that bound when $w_i$ is
# proportional to $1/\sigma_i^2$. The most efficient score therefore has
#
# $$\phi''(m) \propto \frac{1}{\text{variance at the mean } m}.$$

# %% [markdown]
# ### When the model is wrong
#
# All this assumed that the model can fit the truth. If it cannot, the scores no longer even aim at
# the same place. Each spends its accuracy where its weights are.

# %%
grid = np.linspace(0, 1, 400)
true_mean = 1 + 19 * grid**1.5  # not an exponential curve
design = np.column_stack([np.ones(400), grid])
wrong = {b: np.exp(design @ fit(design, true_mean, b)) for b in (-1, 0, 2)}

fig, ax = plt.subplots()
ax.semilogy(grid, true_mean, "k", label="truth")
for (b, curve), look in zip(wrong.items(), ["C2:", "C0--", "C3-."]):
    ax.semilogy(grid, curve, look, label=f"b = {b}")
ax.set_yticks([1, 3, 10, 30], ["1", "3", "10", "30"])
ax.set(
    xlabel="covariate x",
    ylabel="mean claim (log scale)",
    title="With unlimited data and a wrong model, each score picks its own compromise",
)
ax.legend()
plt.show()

# %% [markdown]
# Squared error fits the expensive claims and charges the cheapest customers more than double. A low
# power does the reverse. Then the choice is no longer a statistical one. It is a business decision
# about which errors hurt.

# %% [markdown]
# ## The same for the triplet
#
# Each part of lesson 11's score is a Bregman score of a mean, so the same rule applies to each. The
# paper uses the variance of the claims above the quantile for the upper part, of those below it for
# the lower part, and of all claims for the mean. That is a shortcut. Strictly, the upper part
# estimates the mean of $z^+$, whose variance is
# $\big(\mathrm{Var}(Y \mid Y > q) + \tau\,(\mathrm{ES}^+ - q)^2\big)/(1-\tau)$. But when claims
# merely scale, both terms grow with the same power, so the first will do. Two things are new.
#
# First, consistency limits the powers: $b < 1$ in the upper part and $b > 1$ in the lower. Claims
# usually have $p$ near 2 on both sides, which asks for $b$ near 0. The upper part can have that,
# but the lower part cannot. This is why the usual form is "upper plus mean", in which the lower ES
# is scored only through the mean.
#
# Second, we do not know $p$. But a squared residual is a noisy measurement of the variance. If the
# variance is $c\,m^{p}$, then
#
# $$\log\,(y_i - \hat m_i)^2 \approx \text{constant} + p\,\log \hat m_i + \text{noise},$$
#
# so a first, rough fit $\hat m$ and a straight line reveal $p$. Let us try it on a world whose $p$
# we know.

# %%
x, y = simulate(5000, p=1)
X = np.column_stack([np.ones(5000), x])
rough = np.exp(X @ fit(X, y, b=0))  # any consistent score will do for this


def show_residuals(ax, fitted, squared):
    slope, height = np.polyfit(np.log(fitted), np.log(squared), 1)
    ends = np.array([fitted.min(), fitted.max()])
    ax.loglog(fitted[:3000], squared[:3000], ".", color="0.7", ms=2)
    ax.loglog(ends, np.exp(height) * ends**slope, color="C0", label=f"slope p = {slope:.2f}")
    ax.set(xlabel="fitted mean", ylim=np.quantile(squared, [0.01, 1]) * [1, 10])
    ax.legend(loc="upper left")
    return slope


fig, ax = plt.subplots()
found = show_residuals(ax, rough, (y - rough) ** 2)
ax.set(
    ylabel="squared residual",
    title="A cloud of noise, with the variance function as its slope (truth: 1)",
)
plt.show()

# %% [markdown]
# The slope comes out near the true 1, close enough for so broad a valley. With `scoring="auto"`,
# the library does this three times. It fits a quantile, and then a mean each to the small claims,
# the large ones and all. In place of our straight line it fits a gamma GLM to the squared residuals,
# which stays right when the skewness changes with the mean. Here are its residuals for the real
# medical expenses, with our lines through them.

# %%
from sklearn.model_selection import GroupShuffleSplit

medical = tr.datasets.load_medical()
rows = next(
    GroupShuffleSplit(test_size=0.35, random_state=0).split(medical, groups=medical["person"])
)
learn, test = (medical.iloc[part] for part in rows)
covariates, tau = list(medical.columns[2:]), 0.9


def fit_medical(scoring):
    model = tr.CompositeTripletRegression(tau, scoring=scoring, n_members=3, random_state=0)
    return model.fit(learn[covariates], learn["expense"], groups=learn["person"])


auto = fit_medical("auto")
fig, axes = plt.subplots(1, 3)
for ax, part, title in zip(
    axes, ["lower", "upper", "mean"], ["Below the quantile", "Above it", "All claims"]
):
    residuals = auto.choice_.residuals.loc[part]
    show_residuals(ax, residuals["fitted"].to_numpy(), residuals["squared"].to_numpy())
    ax.set_title(title)
    ax.xaxis.set_major_locator(plt.matplotlib.ticker.LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
axes[0].set_ylabel("squared residual (the mean claim is 1)")
print({key: value if key == "form" else round(value, 2) for key, value in auto.scoring_.items()})
plt.show()

# %% [markdown]
# All three slopes are near 2, so the efficient powers are near 0. The lower part cannot have that,
# and the library chooses "upper plus mean". It also sets each part's weight to the inverse of the
# height of its variance function. In short, the data ask for something close to the default.

# %% [markdown]
# ## Does it pay?
#
# Three contestants: the default with $b = 0$ in both parts, the data-driven choice, and squared
# error, which has to take the form "lower plus mean". First we use two simulated worlds, where we
# can measure the error itself. In one the noise is proportional to the mean, and in the other it is
# constant.

# %%
noise = stats.lognorm(0.7)
unit = np.array(
    [tr.expected_shortfall(noise, tau, "lower"), noise.ppf(tau), tr.expected_shortfall(noise, tau)]
)
scorings = {
    "default": None,
    "data-driven": "auto",
    "squared error": {"form": "lower+mean", "b_lower": 2, "b_mean": 2},
}


def world(n, proportional):
    """Covariates, claims, their true triplets, and the size of their noise."""
    X = rng.uniform(size=(n, 3))
    level = np.exp(4 * X[:, :1] + np.sin(6 * X[:, 1:2]) / 2)
    shift, size = (0, level) if proportional else (level, 5)
    return X, (shift + size * noise.rvs((n, 1), random_state=rng))[:, 0], shift + size * unit, size


results = []
for name, proportional in [("noise in proportion", True), ("constant noise", False)]:
    X_new, _, truth, noise_size = world(5000, proportional)
    for seed in range(3):
        X, y, _, _ = world(4000, proportional)
        for label, scoring in scorings.items():
            model = tr.CompositeTripletRegression(
                tau, scoring=scoring, n_members=1, random_state=seed
            ).fit(X, y)
            miss = np.mean(
                np.abs(model.predict_table(X_new).to_numpy()[:, :3] - truth) / noise_size
            )
            results.append({"world": name, "score": label, "error": miss})
results = pd.DataFrame(results)

# %%
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 2.6))
for ax, (name, runs) in zip(axes, results.groupby("world", sort=False)):
    ax.plot(runs["error"], runs["score"], "o", color="C0", alpha=0.7)
    ax.set(
        xlabel="error / size of the noise, three samples",
        xlim=0,
        ylim=(2.5, -0.5),
        title=name.capitalize(),
    )
average = results.groupby(["world", "score"], sort=False)["error"].mean()

# %% [markdown]
# Where the noise is in proportion, the theory shows plainly: squared error is several times worse
# than the other two, which are alike.
#
# Where it is constant, the gap shrinks, but against the theory the default still wins, even over
# the data-driven score. That one duly picks squared error, but must then take the form "lower plus
# mean". The upper ES is left to be inferred from the mean, in which it has a weight of only a
# tenth. And the theory describes the exact minimum of a right model, which a network that is
# stopped early is not.
#
# On real data we must judge by a score, and now there is a trap: each model will tend to look best
# under the score that it was trained on. So we fix the judges first, and use the same two for
# everybody.

# %%
fits = {
    "default": fit_medical(None),
    "data-driven": auto,
    "squared error": fit_medical(scorings["squared error"]),
}
parts = {
    name: model.predict_table(test[covariates]).iloc[:, :3].to_numpy().T
    for name, model in fits.items()
}
size = learn["expense"].mean()


def judge(options):
    scores = {
        name: tr.scores.triplet(test["expense"] / size, *(p / size), tau, **options)
        for name, p in parts.items()
    }
    return ev.rank(scores, baseline="default", clusters=test["person"])


verdicts = pd.concat(
    {
        "judged by the default": judge({}),
        "judged by squared error": judge(scorings["squared error"]),
    }
)
verdicts.round(3)

# %% [markdown]
# Neither judge can tell any two of them apart. That is no surprise. The data-driven score was
# nearly the default. And the tail of these expenses is so heavy that a few bills drown small
# differences between the models.
#
# So does the data-driven choice pay? In our trials it did not, because the default was already
# good: the noise of claims nearly always grows with their size. What the theory does buy is knowing
# *why* the default is good, and that squared error is not. Draw the residual plot. If its slope is
# far from 2, try the score that it suggests, and let held-out data decide.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: the cost of a wrong score
#
# Write the lesson's formula for $\mathrm{Var}(\hat\beta)$ in the model $m_i = \beta\,x_i$, at
# $\beta = 1$, for an array of positive `x`. The score has the power `b`, and
# $\sigma_i^2 = m_i^{\,p}$.


# %%
def variance_of_slope(x, b, p):
    return ...


check("12-variance", variance_of_slope)

# %% [markdown]
# ### Exercise 2: read the power
#
# Two classes of claims have means of 1,000 and 10,000, and standard deviations of 2,000 and 11,250.
# Which power $b$ is efficient?

# %%
efficient_b = ...

check("12-power", efficient_b)

# %% [markdown]
# ### Exercise 3: which form?
#
# The residuals of some data give the slopes $p = 0.5$ below the quantile, $p = 0.2$ above it, and
# $p = 0.4$ for all claims. Which form of the triplet score lets both of its parts have their
# efficient power: `"lower+upper"`, `"upper+mean"` or `"lower+mean"`?

# %%
form = ...

check("12-form", form)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/12_choosing_the_score.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("12")

# %% [markdown]
# ## What to remember
#
# - Consistent scores differ only in how they weight the rows. Without covariates they all agree.
# - The efficient score weights by the inverse variance: $b = 2 - p$. The residuals show $p$.
# - The optimum is broad. Avoid a badly wrong score, and do not expect much from fine tuning.
# - Choose the score that will *judge* before you compare models.
#
# **Sources.** Fissler, Merz and Wüthrich (2023), sections 3.4 and 4.3. Through them we cite Newey
# and McFadden (1994) for the efficient Bregman score, and Dimitriadis and co-authors (2020) for its
# extension to ES.
#
# **Next:** all of it, on your own file. [13 · Capstone](13_capstone.ipynb)
