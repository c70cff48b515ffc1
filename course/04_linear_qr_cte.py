# %% [markdown]
# # 4 · Linear quantile and shortfall regression
#
# A property insurer covers small shops and large factories. A loss of 100,000 is a disaster for the
# first and an ordinary year for the second. A motor insurer learns that a customer drives above the
# speed limit for 20% of the distance. That is alarming in town, and common on the motorway. To price
# such risks, we need VaR and ES *given* what we know about each one.
#
# **You will be able to**
#
# - fit a quantile regression, and derive its standard errors;
# - fit ES given covariates, and detect forecasts that contradict each other;
# - build a multiplicative tariff for VaR and ES, for risks of any size and with many zeros;
# - correct the standard errors when a customer appears in several rows.
#
# **Time:** about 230 minutes for the core path, 40 for optional parts, 90 for the project.
#
# **Builds on:** lessons [2](02_elicitability.ipynb) and [3](03_judging_forecasts.ipynb).

# %%
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, sparse

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.scores import fz0, pinball, shortfall_target
from tailrisk.teaching import check, explore, project_data, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(4)

# %% [markdown]
# ## First sitting: quantile regression
#
# ### From a loss to a line
#
# Least squares minimises the squared error, and estimates the mean of $Y$ given $x$. If we minimise
# the pinball loss instead, we estimate a quantile.

# %% [markdown]
# > **Definition 4.1** (Linear quantile regression). Let row $i$ have the response $y_i$ and the
# > vector $x_i$ of $p$ covariates, of which the first is usually 1, for the intercept. With the
# > pinball loss $\rho_\tau(r) = r\,(\tau - 1\{r < 0\})$ at the level $\tau$, the estimate
# > $\hat\beta$ is a $\beta$ that minimises
# >
# > $$\sum_{i=1}^n \rho_\tau\big(y_i - x_i^\top\beta\big).$$
# >
# > The fitted VaR of row $i$ is $q_i = x_i^\top\hat\beta$.

# %% [markdown]
# The method is due to [Koenker and Bassett (1978)](bibliography.md#koenker-1978). The loss has a
# kink, so we cannot set a derivative to zero and solve. Let us find the best line by hand, for
# $\tau = 0.75$ and the five points $(0, 1)$, $(1, 4)$, $(2, 2)$, $(3, 6)$ and $(4, 4)$. A point
# costs 0.75 for each unit that it lies above the line, and 0.25 for each unit below.
#
# **Lower the line.** Start with a flat line at height 7, which costs 4.5. All five points are below
# it, so lowering it saves $5 \times 0.25$ for each unit, until it touches $(3, 6)$. The loss is then
# 3.25.
#
# **Turn the line** around that point. One unit of slope lowers it by 3, 2 and 1 at the points on the
# left, and raises it by 1 on the right. That saves $0.25 \times (3 + 2 + 1 - 1) = 1.25$.
#
# > **Predict.** Up to which slope does the loss fall at that rate?

# %%
five_x = np.array([0, 1, 2, 3, 4])
five_y = np.array([1, 4, 2, 6, 4])


# %% tags=["drawing"] name="turning-line"
# Draw the line and its loss, with a slider for the slope.
def tilted_loss(slope):
    return pinball(five_y, 6 + slope * (five_x - 3), 0.75).sum()


tilts = np.linspace(-0.5, 3, 43)
tilt_losses = [tilted_loss(slope) for slope in tilts]


def draw_tilt(fig, slope):
    left, right = fig.subplots(1, 2)
    line = 6 + slope * (five_x - 3)
    left.vlines(five_x, five_y, line, colors=np.where(five_y > line, "C1", "0.6"))
    left.plot(five_x, line, color="C0")
    left.plot(five_x, five_y, "ko")
    left.set(xlabel="x", ylabel="y", ylim=(-3.5, 9.5), xticks=five_x, yticks=[0, 4, 8])
    left.set_title("The line turns around the point (3, 6)")
    right.plot(tilts, tilt_losses, color="C0")
    right.plot(
        [1, 5 / 3], [tilted_loss(1), tilted_loss(5 / 3)], "ko", label="touches a second point"
    )
    right.plot(slope, tilted_loss(slope), "o", color="C3", ms=10, label="your slope")
    right.set(xlabel="slope", ylabel="total pinball loss", xticks=[0, 1, 2, 3], yticks=[2, 4, 6])
    right.set_title("The loss is linear between the corners")
    right.legend(loc="upper left")
    fig.set_label(
        f"Five points and a line of slope {slope:.2f}, whose loss is {tilted_loss(slope):.2f}. "
        "Against the slope, the loss is made of straight pieces, and is lowest at a corner at 1."
    )


explore(draw_tilt, slope=slider("slope", [-0.5, 0, 0.5, 1, 1.33, 1.67, 2, 2.5, 3], start=0))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# The loss falls until the slope is 1, where the line meets $(1, 4)$ and the loss is 2. Beyond that
# slope this point is above the line, and the loss rises.
#
# </details>
#
# While no point changes sides, the loss is linear in the coefficients. So we can always move on,
# without raising the loss, until the line meets another point.

# %% [markdown]
# > **Proposition 4.2** (Properties of a quantile regression fit). Let the matrix $X$, with the $n$
# > rows $x_i^\top$, have full column rank $p$.
# >
# > 1. Some best fit passes exactly through at least $p$ of the points. It is called a **corner**
# >    (or vertex, or basic solution).
# > 2. If the model has an intercept, every best fit at the level $\tau$ has at most $n\tau$ points
# >    strictly below it, and at most $n(1-\tau)$ strictly above it.
#
# <details><summary>Proof</summary>
#
# Take a best fit. If the rows on it span fewer than $p$ dimensions, some direction of $\beta$ keeps
# them all on the fit. Along that direction the loss is linear until another point is met, and its
# slope is zero, or the fit would not be best. Since $X$ has full rank, one of the two ways does meet
# a point. Move there and repeat, at most $p$ times.
#
# For the second part, let $N$ points lie strictly above the fit. Raising the intercept changes the
# loss at the rate $(1-\tau)(n - N) - \tau N = n(1-\tau) - N$, which cannot be negative at a minimum.
# Lowering the intercept gives the other bound. ∎
#
# </details>

# %% [markdown]
# The **simplex method** moves from corner to corner. It releases one point, and turns the fit around
# the others while the loss falls. The loss is convex, so a local minimum is a global one.
#
# ### Exercise 1: try every corner
#
# With few points we can try every pair. Return the intercept and the slope of the line with the
# least pinball loss. `x` and `y` are flat arrays, and no two values of `x` are equal.


# %%
def best_line(x, y, tau):
    return ...


check("04-corners", best_line)

# %% [markdown]
# ### As a linear program
#
# A **linear program** minimises a linear cost under linear constraints, and scipy solves any such
# problem. To get one, split each residual into its part above the line, $r_i^+$, and its part below,
# $r_i^-$. A residual of $-2$ becomes $r_i^+ = 0$ and $r_i^- = 2$. With a weight $w_i$ for each row,
# which is 1 for now, the problem is
#
# $$\text{minimise } \sum_i w_i\,\big(\tau\,r_i^+ + (1-\tau)\,r_i^-\big) \quad\text{subject to}\quad x_i^\top\beta + r_i^+ - r_i^- = y_i,\quad r_i^+ \ge 0,\quad r_i^- \ge 0 .$$
#
# At the optimum one of the two parts is zero, since lowering both would lower the cost. So the cost
# is the pinball loss. The equations have the matrix $(X, I, -I)$, where $X$ is the **design matrix**
# with the rows $x_i^\top$, and $I$ is the identity. We store it as a *sparse* matrix, without its
# zeros.


# %% name="linear-program"
def quantile_fit(X, y, tau, weights=1.0):
    n, p = X.shape
    w = weights * np.ones(n)
    cost = np.concatenate([np.zeros(p), tau * w, (1 - tau) * w])  # of beta, r+ and r-
    identity = sparse.eye_array(n)
    matrix = sparse.hstack([sparse.csr_array(X), identity, -identity])  # (n, p + 2n)
    bounds = [(None, None)] * p + [(0, None)] * (2 * n)  # only beta may be negative
    fit = optimize.linprog(cost, A_eq=matrix, b_eq=y, bounds=bounds, method="highs-ipm")
    return fit.x[:p]


def with_ones(covariates):
    return np.column_stack([np.ones(len(covariates)), covariates])


print("intercept and slope:", quantile_fit(with_ones(five_x), five_y, 0.75))

# %% [markdown]
# That is our line. Next we simulate losses $y = (1 + x)\,\varepsilon$, with a standard exponential
# $\varepsilon$. Both the intercept and the slope of the true quantile line are $-\log(1-\tau)$,
# which is 2.30 at the level 0.9.


# %%
def simulate(n):
    x = rng.uniform(0, 4, n)
    return x, (1 + x) * rng.exponential(size=n)


x, y = simulate(305)
beta = quantile_fit(with_ones(x), y, 0.9)

# %% tags=["drawing"] name="fitted-line"
# Draw the points, the fitted line and the truth.
above = y > with_ones(x) @ beta + 1e-9
on = np.abs(y - with_ones(x) @ beta) <= 1e-9
ends = np.array([0, 4])
fig, ax = plt.subplots()
ax.plot(x[~above], y[~above], ".", color="0.7")
ax.plot(x[above], y[above], ".", color="C1", label=f"{above.sum()} of {len(y)} points above")
ax.plot(x[on], y[on], "o", mfc="none", mec="k", ms=11, label=f"{on.sum()} points on the line")
ax.plot(ends, with_ones(ends) @ beta, color="C0", label="fitted 90% quantile")
ax.plot(ends, -np.log(0.1) * (1 + ends), "k--", lw=1.2, label="truth")
ax.set(xlabel="covariate x", ylabel="loss y")
ax.set_title("The line passes through two points and leaves a tenth above it")
ax.legend(loc="upper left")
fig.set_label(
    "Simulated losses that fan out as x grows. The fitted 90% line passes through two of them, "
    "and is somewhat flatter than the true line."
)
plt.show()

# %% [markdown]
# As Proposition 4.2 says, the line passes exactly through two points and leaves a tenth above it.
# Raising $q_i$ changes the loss of row $i$ at the rate $1\{y_i \le q_i\} - \tau$. So the gradient of
# the total loss is
#
# $$D(\beta) = \sum_i x_i\,\big(1\{y_i \le x_i^\top\beta\} - \tau\big).$$
#
# At the optimum $D$ is zero, apart from the terms of the points on the line. Only the *side* of a
# point enters $D$. Move an orange point ten times further up, and the line stays where it is.
#
# The library solves the same program much faster. Its models follow scikit-learn, with `fit` and
# `predict`, and add the column of ones themselves.

# %%
model = tr.QuantileRegression(0.9).fit(x[:, None], y)
print(f"ours:    {beta[0]:.6f} + {beta[1]:.6f} x")
print(f"library: {model.intercept_:.6f} + {model.coef_[0]:.6f} x")

# %% [markdown]
# ### Standard errors
#
# Our slope of 1.72 is far below the true 2.30. Is that ordinary chance? Start with an intercept
# alone, 1,000 rows and $\tau = 0.9$. The number of points below the true quantile has the standard
# deviation $\sqrt{1000 \times 0.9 \times 0.1} = 9.5$. If the density there is 0.1, one unit of
# height holds about 100 points. To correct the count, the fit must move by about
# $9.5 / 100 = 0.095$. With covariates we ask the same two questions.
#
# **How far from zero is $D$ at the true $\beta$?** Each indicator has the mean $\tau$ and the
# variance $\tau(1-\tau)$. So $D(\beta)$ has mean zero, and the covariance matrix $J$ below.
#
# **How fast does $D$ change?** A change $\delta$ in $\beta$ raises $q_i$ by $x_i^\top\delta$. The
# probability that $y_i \le q_i$ grows by that distance times the density $f_i$. So $D$ grows by
# about $H\delta$, with the matrix $H$ below.
#
# The fit moves until $D(\beta) + H\delta \approx 0$. Its error is therefore
# $\delta \approx -H^{-1} D(\beta)$, whose covariance is $H^{-1} J H^{-1}$.

# %% [markdown]
# > **Theorem 4.3** (Sandwich formula for quantile regression). Let the rows $(x_i, y_i)$ be
# > independent and identically distributed, with bounded covariates, and let the $\tau$-quantile of
# > $y_i$ given $x_i$ be $x_i^\top\beta$. Let $y_i$ given $x_i$ have a bounded density that is
# > continuous at this quantile, with the value $f_i$, and let $E[f_i\,x_i x_i^\top]$ be invertible.
# > Then for large $n$, $\hat\beta$ is approximately normal with the mean $\beta$ and the covariance
# >
# > $$H^{-1} J\,H^{-1}, \qquad H = \sum_i f_i\,x_i x_i^\top, \qquad J = \tau(1-\tau) \sum_i x_i x_i^\top .$$

# %% [markdown]
# [Koenker (2005)](bibliography.md#koenker-2005) gives the full theory. The standard errors are the
# square roots of the diagonal. The same reasoning holds for any sum of scores. Each row contributes
# the variance of its score's derivative to $J$, and the second derivative of its expected score,
# the **curvature**, to $H$.


# %% name="sandwich"
def sandwich_errors(X, curvature, variance):
    H = (X.T * curvature) @ X  # (p, p): the sum of curvature × x x'
    J = (X.T * variance) @ X
    H_inverse = np.linalg.inv(H)
    return np.sqrt(np.diag(H_inverse @ J @ H_inverse))


# %% [markdown]
# On real data the densities are unknown. But $H$ is a sum, so a rough estimate for each row is
# enough. Draw a band of half-width $d$ around the line. Row $i$ falls in it with a probability of
# about $2 d f_i$. So we count $1/(2d)$ for a row inside the band, and 0 for a row outside. This is
# the kernel estimate of [Powell (1991)](bibliography.md#powell-1991). A narrow band is noisy and a
# wide one is biased; ours holds about as many rows as the tail does.


# %%
def band_density(residual, tau):
    step = min(tau, 1 - tau) / 2
    low, high = np.quantile(residual, [tau - step, tau + step])
    d = (high - low) / 2
    return (np.abs(residual) < d) / (2 * d)


# %% [markdown]
# We check this on 1,000 simulated samples, in which the true density is $0.1/(1 + x)$. We also try
# a common shortcut: one average density for all rows. The library tests each fit for misfit, and a
# few of 1,000 such tests will fail by chance. So `fit_quietly` hides that one kind of warning.


# %%
def fit_quietly(model, X, y):
    with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
        return model.fit(X, y)


x_fixed, _ = simulate(1000)
X_fixed = with_ones(x_fixed)
refits = []
estimated = []
for _ in range(1000):
    y_fresh = (1 + x_fixed) * rng.exponential(size=1000)
    refit = fit_quietly(tr.QuantileRegression(0.9), x_fixed[:, None], y_fresh)
    refits.append([refit.intercept_, refit.coef_[0]])
    residual = y_fresh - X_fixed @ refits[-1]
    estimated.append(sandwich_errors(X_fixed, band_density(residual, 0.9), 0.9 * 0.1))

# %% name="error-table"
density = 0.1 / (1 + x_fixed)
errors = pd.DataFrame(columns=["intercept", "slope"], dtype=float)
errors.loc["standard deviation of the fits"] = np.std(refits, axis=0)
errors.loc["sandwich, true densities"] = sandwich_errors(X_fixed, density, 0.9 * 0.1)
errors.loc["sandwich, band (mean)"] = np.mean(estimated, axis=0)
errors.loc["one density for all"] = sandwich_errors(X_fixed, density.mean(), 0.9 * 0.1)
errors.round(3)

# %% [markdown]
# The sandwich is right. The band is a little too low, but comes within 15% of it. The shortcut
# overstates the error of the intercept and understates that of the slope. It ignores that the
# points are dense on the left and sparse on the right. Standard errors fall as $1/\sqrt{n}$, so
# with 305 rows the slope's standard error is about 0.4. So our first fit missed by less than one
# and a half standard errors.
#
# ### Exercise 2: two kinds of customer
#
# There are 400 households with exponential losses of mean 1, and 100 firms with exponential losses
# of mean 3. You regress the 90% quantile on an intercept and a covariate that is 1 for a firm and 0
# otherwise. What are the standard errors of the two coefficients? Use the true densities.

# %%
two_groups = {"intercept": ..., "firm": ...}

check("04-two-groups", two_groups)

# %% [markdown]
# ### A slope for each level
#
# In 1857 Ernst Engel studied the budgets of 235 Belgian working households. Least squares says how
# much of an extra franc the *average* household spends on food. We ask the same at each level. The
# method `summary` gives the sandwich errors, with a refined estimate of the densities. On so few
# rows it is wise to compare them with the bootstrap, which needs no density.
#
# > **Predict.** Will the line at the level 0.1 be parallel to the line at 0.9?

# %%
engel = tr.datasets.load_engel()
income = engel[["income"]]
food = engel["food"].to_numpy()
engel_fit = tr.QuantileRegression([0.1, 0.25, 0.5, 0.75, 0.9]).fit(income, food)
profile = engel_fit.summary().xs("income", level="term")
resampled = engel_fit.summary("bootstrap", random_state=0).xs("income", level="term")
profile.assign(bootstrap_error=resampled["std_error"]).round(3)

# %% tags=["drawing"] name="engel"
# Draw the lines and their slopes, with a slider for the level.
mean_slope, mean_intercept = np.polyfit(engel["income"], food, 1)
intercepts = pd.Series(engel_fit.intercept_, profile.index)


def draw_engel(fig, tau):
    left, right = fig.subplots(1, 2)
    slope = profile.loc[tau, "estimate"]
    francs = np.array([300, 5000])
    left.plot(engel["income"], food, ".", color="0.65", ms=4)
    left.plot(francs, intercepts[tau] + slope * francs, color="C0", label=f"{tau:.0%} quantile")
    left.plot(francs, mean_intercept + mean_slope * francs, "k--", lw=1.2, label="least squares")
    left.set(xlabel="income (francs)", ylabel="spending on food (francs)", ylim=(0, 2600))
    left.set(xticks=[0, 2000, 4000], yticks=[0, 1000, 2000])
    left.set_title(f"{100 * slope:.0f} centimes of each extra franc")
    left.legend(loc="lower right")
    right.fill_between(profile.index, profile["low"], profile["high"], alpha=0.2, label="95% band")
    right.plot(profile["estimate"], color="C0")
    right.plot(tau, slope, "o", color="C3", ms=9)
    right.axhline(mean_slope, color="k", ls="--", lw=1.2)
    right.set(xlabel="level τ", ylabel="slope (francs per franc)", xticks=[0.1, 0.5, 0.9])
    right.set(yticks=[0.3, 0.5, 0.7], title="The slope rises with the level")
    right.legend(loc="upper left")
    fig.set_label(
        f"Spending on food against income, with the {tau:.0%} line of slope {slope:.2f}. "
        "Beside it, the slope rises from 0.40 at the level 0.1 to 0.69 at 0.9."
    )


explore(draw_engel, tau=slider("level τ", list(profile.index), start=0.9))

# %% [markdown]
# <details><summary>What the slider shows</summary>
#
# The lines fan out. At $\tau = 0.1$ an extra franc buys 40 centimes of food, and at $\tau = 0.9$ it
# buys 69. The one slope of least squares describes neither end.
#
# </details>
#
# The plot of a slope against the level is a **coefficient profile**. If income only shifted the
# distribution, the profile would be flat, but no flat line fits inside the band. Income changes the
# spread of spending too, which is called **heteroskedasticity**.
#
# ## Second sitting: regression for ES
#
# *After a break, run all the cells above.*
#
# ### The two-step estimator
#
# A natural idea for ES is to run least squares on the rows in the tail. These must be the rows above
# their *own* quantile. The largest 10% of all losses are a different set, mostly of rows with a
# large $x$. We return to our simulation. An exponential loss exceeds any threshold by its own mean
# on average, so the true ES line has an intercept and a slope of $2.30 + 1$.


# %%
def least_squares(X, y):
    return np.linalg.lstsq(X, y)[0]


x_big, y_big = simulate(3000)
X_big = with_ones(x_big)
q_big = X_big @ quantile_fit(X_big, y_big, 0.9)
true_es = 1 - np.log(0.1)

# %% tags=["drawing"] name="tail-rows"
# Draw both choices of rows, with their lines.
own_tail = y_big > q_big + 1e-9
largest = y_big > tr.value_at_risk(y_big, 0.9)
own_line = least_squares(X_big[own_tail], y_big[own_tail])
largest_line = least_squares(X_big[largest], y_big[largest])
panels = [
    (own_tail, own_line, "Rows above their own quantile: right"),
    (largest, largest_line, "The largest 10% of all rows: wrong"),
]
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (rows, line, title) in zip(axes, panels):
    ax.scatter(x_big, y_big, s=4, c=np.where(rows, "C3", "0.8"))
    ax.plot(ends, with_ones(ends) @ line, color="C1", label="least squares")
    ax.plot(ends, true_es * (1 + ends), "k--", lw=1.2, label="true ES")
    ax.set(xlabel="covariate x", ylim=(0, 28), title=title)
axes[0].set_ylabel("loss y")
axes[0].legend(loc="upper left")
fig.set_label(
    "Least squares on the rows above the quantile line follows the true ES. On the largest tenth "
    "of all rows it is too flat, and far too high at small x."
)
plt.show()

# %% [markdown]
# The wrong rows give the safest customers an ES that is more than twice the truth.
#
# The right rows give the right line, but wrong standard errors: they were chosen by an *estimated*
# line, and least squares ignores its error. Lesson 2's shortfall target $z$ avoids this. By the
# Rockafellar–Uryasev formula, the mean of $z$ is smallest at the true VaR, where it equals ES. At a
# minimum the derivative is zero, so a small error in VaR hardly changes that mean.

# %% [markdown]
# > **Theorem 4.4** (Two-step estimator of ES). Let the conditions of the sandwich formula for
# > quantile regression hold, let $y_i$ have a finite variance, and let its upper ES given $x_i$ be
# > $x_i^\top\eta$. With the fitted quantiles $q_i$, regress
# >
# > $$z_i = q_i + \frac{(y_i - q_i)_+}{1-\tau}$$
# >
# > on $x_i$ by least squares, over **all** rows, with the fitted values $e_i = x_i^\top\hat\eta$.
# > For large $n$, $\hat\eta$ is approximately normal with the mean $\eta$ and the same covariance
# > as if the quantiles were known. That is estimated by
# >
# > $$H^{-1} J\,H^{-1}, \qquad H = \sum_i x_i x_i^\top, \qquad J = \sum_i (z_i - e_i)^2\,x_i x_i^\top .$$

# %% [markdown]
# See [Barendse (2020)](bibliography.md#barendse-2020). This is the sandwich of half the squared
# error, which has the derivative $e_i - z_i$ and the curvature 1. How often does each method's 95%
# interval cover the true slope?


# %%
def covers_true_slope(X, y):
    coefficients = least_squares(X, y)
    error = sandwich_errors(X, 1, (y - X @ coefficients) ** 2)
    return abs(coefficients[1] - true_es) < 1.96 * error[1]


covered = {"tail rows": [], "two-step": []}
for _ in range(1000):
    xs, ys = simulate(2000)
    qs = fit_quietly(tr.QuantileRegression(0.9), xs[:, None], ys).predict(xs[:, None])
    rows = ys > qs + 1e-9
    covered["tail rows"].append(covers_true_slope(with_ones(xs[rows]), ys[rows]))
    covered["two-step"].append(covers_true_slope(with_ones(xs), shortfall_target(ys, qs, 0.9)))
coverage = pd.DataFrame(covered).mean()
coverage.round(2).to_frame("coverage")

# %% [markdown]
# The interval from the tail rows misses more than twice as often as it should. The two-step
# interval is close to 95%. It does need a finite variance, which for a Pareto tail means a shape
# parameter $\xi$ below 0.5 (lesson 1).
#
# ### QR+CTE
#
# Least squares is influenced most by the rows with the largest losses, which are also the noisiest.
# Lesson 2's joint score FZ0 measures each error relative to the size of ES.
# [Guillén et al. (2021)](bibliography.md#guillen-2021) use such a joint score for the second step.
# Conditional tail expectation (CTE) is their name for ES.

# %% [markdown]
# > **Definition 4.5** (QR+CTE). Fit the VaRs $q_i$ by linear quantile regression, and suppose that
# > all are positive. Compute their shortfall targets $z_i = q_i + (y_i - q_i)_+/(1-\tau)$. Write ES
# > as VaR plus a linear excess, $e_i = q_i + x_i^\top\gamma$. With the $q_i$ held fixed, choose
# > $\gamma$ to minimise the total FZ0 score,
# >
# > $$\sum_i \Big(\frac{z_i}{e_i} - 1 + \log e_i\Big), \qquad \text{subject to all } e_i > 0 .$$

# %% [markdown]
# The derivative of FZ0 in $e$ is $(e - z)/e^2$: that of half the squared error, times $1/e^2$. So a
# row with an ES of 10 has a hundredth of the weight of a row with an ES of 1. If these weights were
# known, we would divide each row by $e_i$ and use least squares. They are not, so we take them from
# the current fit, regress the residuals $z_i - e_i$ on $x_i$ to get a step for $\gamma$, and repeat.
# This is **iteratively reweighted least squares**.
#
# A full step can be too long. The function `descend` halves each step until it lowers the loss, and
# stops when the loss no longer falls.


# %%
def descend(loss, propose_step, start):
    if not np.isfinite(loss(start)):
        raise ValueError("The loss at the start is not finite.")
    best = start
    for _ in range(100):
        step = propose_step(best)
        for _ in range(30):
            if loss(best + step) < loss(best):
                break
            step = step / 2
        gain = loss(best) - loss(best + step)
        if not gain > 1e-10 * abs(loss(best)):
            return best
        best = best + step
    raise RuntimeError("The fit has not settled after 100 steps.")


# %% name="excess-fit"
def excess_fit(X, q, z):
    def loss(gamma):
        e = q + X @ gamma
        return np.mean(z / e - 1 + np.log(e)) if e.min() > 0 else np.inf

    def propose_step(gamma):
        e = q + X @ gamma
        return least_squares(X / e[:, None], (z - e) / e)

    return descend(loss, propose_step, start=np.zeros(X.shape[1]))


# %% [markdown]
# For the sandwich, the derivative $(e - z)/e^2$ has the mean zero, so we estimate its variance by
# its square, $(z - e)^2/e^4$. The second derivative is $(2z - e)/e^3$, and since $z$ has the mean
# $e$, the curvature is $1/e^2$.

# %% name="es-errors"
z_big = shortfall_target(y_big, q_big, 0.9)
e_two_step = X_big @ least_squares(X_big, z_big)
e_big = q_big + X_big @ excess_fit(X_big, q_big, z_big)

es_errors = pd.DataFrame(columns=["intercept", "slope"], dtype=float)
es_errors.loc["two-step"] = sandwich_errors(X_big, 1, (z_big - e_two_step) ** 2)
es_errors.loc["QR+CTE"] = sandwich_errors(X_big, 1 / e_big**2, (z_big - e_big) ** 2 / e_big**4)
es_errors.round(2).rename_axis(columns="standard error")

# %% [markdown]
# QR+CTE has the smaller errors, above all for the intercept. It gains because the spread of these
# losses is proportional to their size, as is usual for claims.
#
# ### A portfolio of drivers
#
# [Vidal-Llana et al. (2026)](bibliography.md#vidal-llana-2026) fit QR+CTE to 9,614 Spanish drivers.
# Their data are private, so we use a **simulated** portfolio of the same size. The response is the
# percentage of the distance driven above the speed limit. The covariates are age, gender, the
# logarithm of the yearly kilometres, and the percentages driven in town and at night. A category,
# such as gender, enters $X$ as a column of zeros and ones.

# %%
drivers = tr.datasets.simulate_telematics(random_state=0)
X_drivers = with_ones(pd.get_dummies(drivers.X, drop_first=True, dtype=float))
speeding = drivers.y.to_numpy()

q_drivers = X_drivers @ quantile_fit(X_drivers, speeding, 0.9)
print(f"{np.sum(q_drivers < 0)} drivers have a negative VaR, down to {q_drivers.min():.1f}")

# %% [markdown]
# Here our method fails. For a few drivers the line is negative, which Definition 4.5 excludes. FZ0
# needs a positive ES, and where $z$ is negative, it has no minimum. Even an ES just above zero is
# harmful, because the weight $1/e^2$ lets one driver count for more than thousands of others. The
# remedy is to add a constant to $y$. VaR, $z$ and ES all rise by that constant, and the excess
# stays the same. We add enough to bring the lowest VaR to half of the mean excess, which keeps
# every ES well away from zero.

# %% [markdown]
# > **Recipe 4.6** (Shifting the origin for FZ0; ours). Let $q_{\min}$ be the lowest VaR forecast, and
# > $\bar a$ the mean of $z_i - q_i$ in the training data, where $z_i$ is the shortfall target. Before
# > computing FZ0, add
# >
# > $$s = \max\big(0,\ \bar a / 2 - q_{\min}\big)$$
# >
# > to every outcome, VaR and ES. To compare models, use the largest of their shifts for all of them,
# > and fix it before you see any score.


# %%
def qr_cte_fit(X, y, tau):
    beta = quantile_fit(X, y, tau)
    q = X @ beta
    z = shortfall_target(y, q, tau)
    shift = max(0, np.mean(z - q) / 2 - q.min())
    return beta, excess_fit(X, q + shift, z + shift)


var_coefficients, excess_coefficients = qr_cte_fit(X_drivers, speeding, 0.9)
our_es = X_drivers @ (var_coefficients + excess_coefficients)
at_90 = fit_quietly(tr.ShortfallRegression(0.9), drivers.X, drivers.y)
es_difference = np.abs(our_es - at_90.predict_es(drivers.X)).max()
print(f"largest difference from the library's ES: {es_difference:.3f}")

# %% [markdown]
# `tr.ShortfallRegression` is the same method. It also takes `method="two_step"`, and `tail="lower"`
# for returns. Is the model right? Every fitted model lists its checks in `diagnostics_`.

# %%
at_90.diagnostics_[["passed"]]

# %% [markdown]
# One check fails: some kinds of driver exceed their VaR too often. That is the warning that we hid.
# To see the cause, we fit nine levels, follow one kind of driver as the share of town driving
# changes, and count the exceedances among 50,000 new drivers.

# %%
levels = [0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99]
qr_cte = fit_quietly(tr.ShortfallRegression(levels), drivers.X, drivers.y)
new = tr.datasets.simulate_telematics(50_000, random_state=1)
by_urban = ev.calibration_table(new.y, at_90.predict(new.X), 0.9, by=new.X["urban"], bins=10)

# %% tags=["drawing"] name="drivers"
# Draw the lines for one kind of driver, and the exceedance rates.
urban = np.linspace(2, 85, 200)
typical = pd.DataFrame({"age": 25, "gender": "female", "log_km": 8.5, "urban": urban, "night": 2})
typical_q = qr_cte.predict(typical)  # (200, levels)
fig, (left, right) = plt.subplots(1, 2)
left.plot(urban, typical_q, color="0.8", lw=1, label=["other levels"] + [None] * 8)
left.plot(urban, typical_q[:, 4], color="C0", lw=2.5, label="fitted at 0.9")
left.plot(urban, drivers.quantile(0.9, typical), "k--", label="truth at 0.9")
left.axhline(0, color="k", lw=1)
left.set(xlabel="town driving (%)", ylabel="VaR of speeding (%)")
left.set_title("The truth bends; the lines cannot")
left.legend(loc="upper right")
right.errorbar(range(1, 11), 100 * (0.1 - by_urban["bias"]), 200 * by_urban["std_error"], fmt="o-")
right.axhline(10, color="k", lw=1)
right.set(xlabel="tenths of the drivers, by town driving", ylim=0)
right.set(ylabel="above 90% VaR (%, ± 2 errors)")
right.set_title("Right on average, wrong at both ends")
fig.set_label(
    "Left, nine falling lines, which all end below zero, beside a true curve that levels off "
    "above zero. Right, the share above VaR is over 10% at both ends and under it in between."
)
plt.show()

# %% [markdown]
# The true VaR is curved, so the line is too low at both ends and too high in the middle. With 85%
# town driving, all nine levels predict a *negative* share of speeding. The shift let the fit run,
# but it did not correct the form of the model.
#
# ### Crossings
#
# There is a second fault. Lines with different slopes meet somewhere. Beyond that point a higher
# quantile lies below a lower one, which no distribution allows.

# %% [markdown]
# > **Definition 4.7** (Non-crossing conditions). Forecasts of VaR and upper ES are *non-crossing* if,
# > for every row and all levels $\tau < \tau'$,
# >
# > 1. $\mathrm{VaR}_\tau \le \mathrm{VaR}_{\tau'}$ (VaR order),
# > 2. $\mathrm{VaR}_\tau \le \mathrm{ES}_\tau$ (ES side), and
# > 3. $\mathrm{ES}_\tau \le \mathrm{ES}_{\tau'}$ (ES order).

# %% [markdown]
# QR+CTE fits each level alone, so it guarantees neither the first nor the third. It meets the second
# if negative excesses are removed. Vidal-Llana et al. do that during the fit. The library does it
# afterwards, like `np.maximum(e, q)`, and warns if many rows need it. We count the new drivers for
# whom a condition fails, each level against the one before it. We fit once to all 9,614 drivers, and
# once to the first 1,000.

# %%
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):  # we count the faults
    small = tr.ShortfallRegression(levels).fit(drivers.X[:1000], drivers.y[:1000])
    crossed = {
        name: ev.crossings(fit.predict(new.X), levels, fit.predict_es(new.X)).T
        for name, fit in [("9,614 drivers", qr_cte), ("1,000 drivers", small)]
    }
print(textwrap.fill(small.diagnostics_.loc["thin tail", "message"], 90))
pd.concat(crossed, axis=1)

# %% [markdown]
# With all the data, the crossings are a small share of 50,000. With less, thousands of drivers get
# contradictory figures, most of them at the high levels. At 0.99 there are ten tail points for six
# coefficients, as the library warns. The column `ES side` is zero only because of the repair.
# Lessons 7 and 8 build models that bend and never cross.
#
# **Why** is an ES from so few tail points more likely to be too low than too high?
#
# <details><summary>A model answer</summary>
#
# The quantile line makes the mean of $z$ as small as possible in this very sample. Lesson 2 showed
# that bias for one constant, and each further coefficient adds to it. Also, ten points usually miss
# the rare, large losses that make up much of ES.
#
# </details>
#
# ### Exercise 3: where do the lines meet? (optional)
#
# Take Engel's lines at the levels 0.1 and 0.9. At what income do they cross? Does it matter for
# these households?

# %%
crossing_income = ...

check("04-crossing", crossing_income)

# %% [markdown]
# ## Third sitting: the multiplicative model
#
# *After a break, run all the cells above.*
#
# ### Risks of unequal size
#
# A line *adds* its effects: sprinklers save the same amount for a shop as for a factory. Insurers
# price with factors: sprinklers save the same *percentage*. So let
#
# $$q_i = \exp\big(x_i^\top\beta\big).$$
#
# This is a **log link**. VaR is now positive, and one unit of covariate $j$ multiplies it by
# $\exp(\beta_j)$, which actuaries call the **relativity**. A measure of size enters as its logarithm.
# A coefficient of 0.8 then makes VaR proportional to $\text{size}^{0.8}$. Dividing the losses by the
# size would assume a coefficient of 1.
#
# For example, let a building of one million without sprinklers have a VaR of 10,000, and let
# sprinklers have the relativity 0.6. Then a building of ten million with sprinklers has a VaR of
# $10{,}000 \times 10^{0.8} \times 0.6$, or about 37,900.
#
# We simulate buildings whose sums insured range over several powers of ten.


# %%
def simulate_fires(n):
    log_size = rng.normal(0, 2, n)  # of the sum insured in millions; losses are in thousands
    return log_size, np.exp(0.8 * log_size) * rng.lognormal(size=n)


log_size, fires = simulate_fires(5000)
X_fires = with_ones(log_size)

# %% [markdown]
# Which score should choose $\beta$? The pinball loss of $y_i - q_i$ counts money. An error of 10%
# on one large factory costs as much as that error on a thousand shops, so a few rows decide the
# fit. Yet a shop tells us as much about a relativity as a factory does. The pinball loss of
# $\log y_i - \log q_i$ counts relative errors instead. It aims at the same quantile, because the
# logarithm keeps outcomes in their order. We fit a straight line, and the log link under each of
# the two losses, to 20 simulated portfolios.

# %% tags=["drawing"] name="three-models"
# Fit three models to each of 20 portfolios, and draw their VaRs over the true VaR.
true_factor = np.exp(1.2816)  # the 90% quantile of the lognormal noise
grid = np.linspace(-4.6, 4.6, 60)
var_models = {
    "A line in the sum insured": (tr.QuantileRegression(0.9), np.exp),
    "Log link, loss in money": (tr.QuantileRegression(0.9, link="log"), np.array),
    "Log link, loss of logarithms": (
        tr.QuantileRegression(0.9, link="log", loss="log_pinball"),
        np.array,
    ),
}
var_ratios = {name: [] for name in var_models}
# The library warns of the first two models. The figure shows why.
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
    for _ in range(20):
        sizes, losses = simulate_fires(5000)
        for name, (var_model, covariate) in var_models.items():
            var_model.fit(covariate(sizes)[:, None], losses)
            fitted = var_model.predict(covariate(grid)[:, None])
            var_ratios[name].append(fitted / (true_factor * np.exp(0.8 * grid)))

fig, axes = plt.subplots(1, 3, sharey=True)
for ax, (name, ratios) in zip(axes, var_ratios.items()):
    ax.loglog(np.exp(grid), np.transpose(ratios), color="C0", lw=1, alpha=0.5)
    ax.axhline(1, color="k", ls="--", lw=1.2)
    ax.set(xlabel="sum insured (millions)", ylim=(0.35, 5))
    ax.set_xticks([0.01, 1, 100], ["0.01", "1", "100"])
    ax.set_title(name, fontsize="medium")
    ax.minorticks_off()
axes[0].set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
axes[0].set_ylabel("fitted 90% VaR / true VaR")
fig.suptitle("Only the loss of logarithms is accurate at every size")
fig.set_label(
    "Fitted over true VaR against the sum insured, for 20 simulated portfolios. The line is several "
    "times too high for small risks. The log link in money scatters widely for small risks. "
    "The log link fitted to logarithms stays close to 1 at every size."
)
plt.show()

# %% [markdown]
# Each curve is the fit to one portfolio. The line has the wrong form. The two log links have the
# right form, but the loss in money has several times the error.
#
# A year without a claim has $y = 0$, which has no logarithm. But below the quantile only the side of
# a point matters, so the score can do without it.

# %% [markdown]
# > **Proposition 4.8** (Log-pinball loss). For an amount $y \ge 0$ and a VaR forecast $q > 0$, let
# >
# > $$S(q, y) = (1-\tau)\,\log q + \big(\log y - \log q\big)_+ ,$$
# >
# > where the last term is 0 if $y = 0$. For $y > 0$, this is the pinball loss
# > $\rho_\tau(\log y - \log q)$ plus a term in $y$ alone.
# >
# > 1. Let $Y \ge 0$ have a finite mean and $P(Y = 0) < \tau$. Then $q$ minimises $E[S(q, Y)]$ if and
# >    only if it is a $\tau$-quantile of $Y$.
# > 2. Multiplying $y$ and all forecasts by one positive factor leaves differences in $S$ unchanged.
# > 3. Replacing $y = 0$ by any amount up to $q$ leaves $S$ unchanged.
#
# <details><summary>Proof</summary>
#
# The pinball loss is $\rho_\tau(r) = r_+ - (1-\tau)\,r$. With $r = \log y - \log q$, this gives
# $S = \rho_\tau(r) + (1-\tau)\log y$.
#
# 1. As a function of $\log q$, the expected score is convex. Its derivative from the right is
#    $P(Y \le q) - \tau$, and from the left $P(Y < q) - \tau$. So $q$ is a minimum exactly if
#    $P(Y < q) \le \tau \le P(Y \le q)$. Since $P(Y = 0) < \tau$, every such $q$ is positive.
# 2. The factor cancels in the last term, and adds the same constant to the first term of each forecast.
# 3. The last term is 0 for every $y \le q$. ∎
#
# </details>

# %% [markdown]
# So we replace each zero by a tiny amount, far below any VaR, and run a linear quantile regression
# of $\log y$. Never *drop* the zeros: that gives the quantile of the years with a claim, which is
# higher. And check the condition. For a customer with $P(Y = 0) \ge \tau$ the VaR is 0, which no
# log link can reach. The library then returns a VaR close to 0, and only the relativities of ES
# have a meaning.


# %% name="log-quantile"
def log_quantile_fit(X, y, tau):
    tiny = y[y > 0].min() / 1000
    return quantile_fit(X, np.log(np.maximum(y, tiny)), tau)


# %% [markdown]
# ### ES with a log link
#
# **Why** can we not treat ES in the same way: fit the ES of $\log y$, and take its exponential?
#
# <details><summary>A model answer</summary>
#
# An increasing function maps quantiles to quantiles, but not means to means. If the tail holds
# claims of 10 and 1,000, its mean is 505, while the exponential of the mean logarithm is 100. By
# Jensen's inequality, this method underestimates ES whenever the losses in the tail differ.
#
# </details>
#
# We put the exponential into the model, $e_i = \exp(x_i^\top\eta)$, and leave $z_i$ in money. FZ0
# already depends only on ratios. As a function of $\log e$, it has the derivative $1 - z/e$ and the
# second derivative $z/e$, whose mean is 1.

# %% [markdown]
# > **Proposition 4.9** (FZ0 with a log link is a gamma GLM). Let the shortfall targets $z_i$ be
# > fixed and positive, let the design matrix have full column rank, and let
# > $e_i = \exp(x_i^\top\eta)$. Then the total FZ0 score $\sum_i (z_i/e_i - 1 + \log e_i)$ is
# > strictly convex in $\eta$, and its one minimum solves
# >
# > $$\sum_i x_i\,\Big(\frac{z_i}{e_i} - 1\Big) = 0 .$$
# >
# > These are the equations of a gamma generalised linear model (GLM) for $z$ with a log link.
#
# <details><summary>Proof</summary>
#
# Row $i$ has the score $z_i \exp(-x_i^\top\eta) - 1 + x_i^\top\eta$. The gradient of the sum is
# $\sum_i x_i (1 - z_i/e_i)$, and its Hessian $\sum_i (z_i/e_i)\,x_i x_i^\top$ is positive definite.
# Each score grows without bound as $x_i^\top\eta$ goes to either infinity, so a minimum exists. The
# log-likelihood of a gamma distribution with the mean $e_i$ and a fixed shape is a negative multiple
# of $z_i/e_i + \log e_i$, plus terms without $e_i$. ∎
#
# </details>

# %% [markdown]
# We do not assume that $z$ has a gamma distribution. The equations need only its mean to be right,
# which makes this a **quasi-likelihood** method. As the curvature is 1 in every row, each step is a
# plain least squares fit to the relative errors.


# %%
def log_es_fit(X, z):
    def loss(eta):
        return np.mean(z / np.exp(X @ eta) - 1 + X @ eta)

    def propose_step(eta):
        return least_squares(X, z / np.exp(X @ eta) - 1)

    return descend(loss, propose_step, start=least_squares(X, np.log(z)))


# %%
fire_beta = log_quantile_fit(X_fires, fires, 0.9)
fire_eta = log_es_fit(X_fires, shortfall_target(fires, np.exp(X_fires @ fire_beta), 0.9))
tariff = tr.ShortfallRegression(0.9, link="log").fit(log_size[:, None], fires)
print("ours:   ", fire_beta.round(3), fire_eta.round(3))
print("library:", tariff.summary()["estimate"].to_numpy().round(3))

# %% tags=["drawing"] name="fires"
# Draw the fires and the fitted VaR and ES, on logarithmic axes.
size_ends = np.array([log_size.min(), log_size.max()])
is_above = np.log(fires) > X_fires @ fire_beta
fig, ax = plt.subplots()
ax.scatter(np.exp(log_size), fires, s=4, c=np.where(is_above, "C3", "0.8"))
ax.loglog(np.exp(size_ends), np.exp(with_ones(size_ends) @ fire_eta), color="C1", label="90% ES")
ax.loglog(np.exp(size_ends), np.exp(with_ones(size_ends) @ fire_beta), color="C0", label="90% VaR")
ax.set(xlabel="sum insured (millions)", ylabel="loss (thousands)")
ax.set_title("On logarithmic axes, VaR and ES are lines, with a tenth above VaR at every size")
ax.legend(loc="upper left")
fig.set_label(
    "Simulated losses against the sum insured, on logarithmic axes. They form a rising band of even "
    "width. The VaR line runs near its top, and the ES line runs parallel and a little higher."
)
plt.show()

# %% [markdown]
# Both slopes are close to the true 0.8, and the library agrees. We call this pair the
# **multiplicative model**. It is the baseline that any more complex model of claims has to beat.
# Its forecasts are always positive. They can still cross, so the library puts each row's forecasts
# in order.
#
# ### Exercise 4: ES as a multiple of VaR
#
# With few tail points, a simpler model is $e_i = k\,q_i$, which gives ES the relativities of VaR.
# Given the losses `y` and their positive VaRs `q`, return the $k$ with the least mean FZ0. No search
# is needed.


# %%
def es_multiple(y, q, tau):
    return ...


check("04-multiple", es_multiple)

# %% [markdown]
# ### Real data, with customers who return
#
# The RAND Health Insurance Experiment recorded yearly medical expenses in dollars. In 22% of the rows
# the expense is zero. Each person appears in up to five years, and someone who is ill this year is
# likely to be ill next year. So the rows are not independent.
#
# Dependence does not change $H$, which is a sum of expectations. It does change $J$, the covariance
# of a sum. As in lesson 3, we first add up the terms within each person, or **cluster**.

# %% [markdown]
# > **Proposition 4.10** (Cluster-robust sandwich). Let the rows form $C$ independent clusters of
# > bounded size, with any dependence inside a cluster, and let the other conditions of the sandwich
# > formula hold. Let $\psi_i$ be the derivative of row $i$'s score in $x_i^\top\beta$, at the fit. For
# > large $C$, the covariance of the coefficients is approximately $H^{-1} J H^{-1}$, with $H$ as for
# > independent rows, and
# >
# > $$J = \sum_{c=1}^C t_c\,t_c^\top, \qquad t_c = \sum_{i \text{ in cluster } c} \psi_i\,x_i .$$
#
# <details><summary>Proof</summary>
#
# We give the idea. The error of the fit is still about $-H^{-1} D$, and the gradient $D$ is the sum
# of the $t_c$. At the true coefficients these are independent with mean zero. So the covariance of
# $D$ is the sum of the $E[t_c\,t_c^\top]$, and the central limit theorem applies to the clusters.
# See [Liang and Zeger (1986)](bibliography.md#liang-1986). ∎
#
# </details>


# %%
def clustered_errors(X, curvature, derivative, clusters):
    H_inverse = np.linalg.inv((X.T * curvature) @ X)
    totals = pd.DataFrame(X * derivative[:, None]).groupby(np.asarray(clusters)).sum()  # (C, p)
    J = totals.to_numpy().T @ totals.to_numpy()
    return np.sqrt(np.diag(H_inverse @ J @ H_inverse))


# %% [markdown]
# For VaR, this is a quantile regression of logarithms, so we need the density of their residuals.
# The covariates are age, a physical `limitation` from 0 to 1, and the percentage of the bill that
# the patient pays.

# %%
medical = tr.datasets.load_medical(zeros=True)
factors = medical[["age", "limitation", "coinsurance"]]
health = fit_quietly(tr.ShortfallRegression(0.9, link="log"), factors, medical["expense"])

log_ratio = np.log(np.maximum(medical["expense"].to_numpy() / health.predict(factors), 1e-9))
curvature = band_density(log_ratio, 0.9)
derivative = (log_ratio <= 0) - 0.9
by_rows = sandwich_errors(with_ones(factors), curvature, 0.9 * 0.1)
by_people = clustered_errors(with_ones(factors), curvature, derivative, medical["person"])
print("errors by people over errors by rows:", (by_people / by_rows).round(2))

# %% [markdown]
# Ignoring the clusters would make the intervals too short: the right ones are about a fifth longer.
# The library takes the labels as `clusters`. It gets the interval for a relativity from the
# exponentials of both ends of the interval for its coefficient.

# %%
# We measure the tail ourselves, in the next cell.
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.HeavyTailWarning):
    relativities = health.summary(clusters=medical["person"]).droplevel("tau")
relativities.filter(like="relativity").round(3)

# %% [markdown]
# The intercept's entry is the base value in dollars, for a person whose covariates are all zero.
# Other things equal, a full physical limitation more than doubles the 90% VaR, and each year of age
# adds about 3%. That is an average effect:
# `health.diagnostics_` reports that people in their twenties exceed their VaR too often, so a real
# tariff would use age bands.
#
# The intervals for VaR hold however heavy the tail is. Those for ES need a finite variance, so we
# apply lesson 1's Hill estimator to the 200 largest ratios of expense to VaR.

# %%
largest_logs = np.sort(log_ratio)[-201:]
hill = np.mean(largest_logs[1:] - largest_logs[0])
print(f"Pareto shape {hill:.2f}, with the standard error {hill / np.sqrt(200):.2f}")

# %% [markdown]
# The estimate is above 0.5, so the variance may be infinite. The intervals for ES may then be too
# short, and the bootstrap would not repair them. Report those for VaR, at several levels if needed.
#
# ### How much does the shift matter? (optional)
#
# Each shift in Recipe 4.6 gives a different score. All of them are consistent, so the true VaR and
# ES win under each. But two *wrong* models can compare differently. A small shift gives most weight
# to the rows with a small ES, and a large one weighs all rows alike. We compare QR+CTE with the
# multiplicative model on the new drivers, at the recipe's shift and at larger ones. A positive
# difference favours the multiplicative model.

# %%
linked = fit_quietly(tr.ShortfallRegression(0.9, link="log"), drivers.X, drivers.y)
rivals = [(fit.predict(new.X), fit.predict_es(new.X)) for fit in (at_90, linked)]
mean_excess = np.mean(shortfall_target(speeding, q_drivers, 0.9) - q_drivers)
recipe_shift = max(0, mean_excess / 2 - min(q.min() for q, _ in rivals))

by_shift = pd.DataFrame(columns=["difference in FZ0", "t-ratio"], dtype=float)
for s in recipe_shift * np.array([1, 2, 10, 100]):
    first, second = [fz0(new.y + s, q + s, e + s, 0.9) for q, e in rivals]
    gain = first - second
    by_shift.loc[round(s, 1)] = [gain.mean(), gain.mean() / gain.std() * np.sqrt(len(gain))]
by_shift.rename_axis("shift").round(4)

# %% [markdown]
# The difference shrinks as the shift grows, so its size means nothing without the shift. Here the
# multiplicative model wins clearly under every shift. In a closer comparison the t-ratio, and even
# the winner, can change. So report the shift, and repeat the test with one that is ten times larger.
# If all forecasts are well above zero, the recipe's shift is 0 and the question does not arise.
#
# Standard errors must describe the score that was minimised. So for QR+CTE with a shift $s$, use
# $e_i + s$ in the denominators of the curvature and the variance.
#
# ### A log link with the loss in money (optional)
#
# If the model is only an approximation, you may want it to be best where the money is. Then minimise
# the pinball loss of $y_i - q_i$ itself. That is no linear program, but we can solve a series of
# them. A small change $\delta$ in $\beta$ turns $q_i$ into about $q_i\,(1 + x_i^\top\delta)$, and a
# positive factor can be taken out of the pinball loss:
#
# $$\rho_\tau\big(y_i - q_i - q_i\,x_i^\top\delta\big) = q_i\;\rho_\tau\big((y_i/q_i - 1) - x_i^\top\delta\big).$$
#
# This is a linear quantile regression of the relative errors, with the weights $q_i$. We solve it
# for $\delta$, move, and repeat, which is the **Gauss–Newton** method. The loss is not convex in
# $\beta$, so we start from the fit to the logarithms.


# %%
def log_link_fit(X, y, tau):
    def loss(beta):
        return pinball(y, np.exp(X @ beta), tau).mean()

    def propose_step(beta):
        q = np.exp(X @ beta)
        return quantile_fit(X, y / q - 1, tau, weights=q / q.mean())

    return descend(loss, propose_step, start=log_quantile_fit(X, y, tau))


money_beta = log_link_fit(X_fires, fires, 0.9)
money_q = np.exp(X_fires @ money_beta)
effective_rows = money_q.sum() ** 2 / np.sum(money_q**2)
print(f"coefficients {money_beta.round(3)}, from effectively {effective_rows:.0f} rows")

# %% [markdown]
# A mean with the weights $q_i$ is as precise as a plain mean over $(\sum_i q_i)^2/\sum_i q_i^2$
# rows. Here that is fewer than 1,000 of the 5,000, which explains why the fits in money varied so
# much between our 20 portfolios. In the library, this fit is
# `tr.QuantileRegression(tau, link="log")`, and `loss="log_pinball"` selects the loss of logarithms.
#
# ## Project: a tariff for commercial property
#
# An insurer wants the 90% VaR and ES of each building's yearly loss. `buildings` holds five
# **simulated** years of each `policy`, with its `sum_insured`, its `trade`, whether it has
# `sprinklers`, and the `loss`, which is often zero. Use NumPy, pandas, scipy and the functions that
# we wrote, but not the library's models.

# %%
buildings = project_data("04-project-property")
buildings.head(3).round().astype({"sum_insured": int, "loss": int})

# %% [markdown]
# ### Step 1: relativities
#
# Fit the multiplicative model on all three rating factors. By what factor does doubling the sum
# insured multiply VaR? By what factors do sprinklers multiply VaR and ES? Give three decimals.

# %%
tariff_factors = {"double size, VaR": ..., "sprinklers, VaR": ..., "sprinklers, ES": ...}

check("04-relativities", tariff_factors)

# %% [markdown]
# ### Step 2: a standard error for ES
#
# What is the standard error of the coefficient of `sprinklers` in $\eta$? Work out the derivative and
# the curvature of the score, and decide which rows are independent.

# %%
sprinkler_error = ...

check("04-policy-error", sprinkler_error)

# %% [markdown]
# ### Step 3: VaR and ES for new buildings
#
# Write a function that takes new rows, without `loss`, and returns the two arrays `q, e`. The check
# knows the true VaR and ES of each building, and measures your relative error: the mean of
# |forecast / truth − 1|.


# %%
def forecast_tail(rows):
    return ...


check("04-project-property", forecast_tail)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/04_linear_qr_cte.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("04", edition=3)

# %% [markdown]
# ## What to remember
#
# - Quantile regression minimises the pinball loss. It is a linear program, a best fit passes
#   through $p$ points, and only the side of each other point matters.
# - The covariance of a fit is the sandwich $H^{-1} J H^{-1}$. For a quantile, the curvature in $H$ is
#   the density. With clusters, add up the derivatives within each cluster to get $J$.
# - For ES, regress the shortfall target over all rows, by least squares or under FZ0. Its intervals
#   need a finite variance.
# - Levels that are fitted one at a time can cross, above all where the tail points are few.
# - For amounts, use the multiplicative model: a quantile regression of $\log y$ for VaR, and a gamma
#   GLM of the shortfall target for ES. Keep the zeros.
#
# ## Further reading
#
# - Quantile regression, its computation and its inference: [Koenker (2005)](bibliography.md#koenker-2005).
# - Fitting VaR and ES in one step, as `method="joint"` does:
#   [Dimitriadis and Bayer (2019)](bibliography.md#dimitriadis-2019).
# - GLMs and quasi-likelihood: [McCullagh and Nelder (1989)](bibliography.md#mccullagh-1989), and for
#   insurance, [de Jong and Heller (2008)](bibliography.md#de-jong-2008).
# - A bootstrap for quantile regression with clusters: [Hagemann (2017)](bibliography.md#hagemann-2017).
#
# Engel's data come from statsmodels, and the RAND data from the R package sampleSelection.
#
# **Practice:** [problems for pen and paper](problems/04_linear_qr_cte.md).
#
# **Next:** [5 · Credibility](05_credibility.ipynb), for groups that are too small for an estimate of
# their own.
