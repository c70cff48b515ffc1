# %% [markdown]
# # 4 · Linear quantile and shortfall regression
#
# A motor insurer fits a box in each car and learns what share of the distance is driven above the
# speed limit. One customer speeds 20% of the time. Is that alarming? For someone who drives in
# town, very. For someone who lives on the motorway, hardly. To find the drivers who stand out, and
# to price them, we need VaR and ES *given* what we know about each one.
#
# **You will be able to**
#
# - fit a quantile line, and explain why it is a linear program;
# - read a profile of coefficients across levels;
# - fit ES given covariates, with standard errors that are right;
# - detect forecasts that contradict each other.
#
# **Time:** about 90 minutes. **Builds on:** lessons [2](02_elicitability.ipynb) and
# [3](03_judging_forecasts.ipynb).

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
rng = np.random.default_rng(4)

# %% [markdown]
# ## From a loss to a line
#
# Least squares finds the line with the least squared error, and gets the mean of $Y$ given $x$.
# Swap in the score that elicits a quantile, and you have **quantile regression**. With $x_i$ the
# covariates of observation $i$, a leading 1 for the intercept included,
#
# $$\hat\beta_\tau = \text{the } \beta \text{ that minimises } \sum_{i=1}^n \rho_\tau\big(y_i - x_i^\top\beta\big).$$
#
# The pinball loss has a kink, so we cannot set a derivative to zero and solve. But it is made of
# straight pieces. Split each residual into the part above the line, $u_i$, and the part below,
# $v_i$:
#
# $$\text{minimise } \sum_i \big(\tau\,u_i + (1-\tau)\,v_i\big) \quad\text{subject to}\quad x_i^\top\beta + u_i - v_i = y_i,\quad u_i \ge 0,\quad v_i \ge 0 .$$
#
# At the optimum one of $u_i$ and $v_i$ is zero, since lowering both would save cost. The cost and
# the constraints are linear: this is a **linear program**, and scipy solves those. We try it where
# we know the truth. The loss is $y = (1 + x)\,\varepsilon$, with $\varepsilon$ a standard
# exponential variable, so both the intercept and the slope of the true quantile line equal
# $-\log(1-\tau)$.


# %%
def simulate(n):
    x = rng.uniform(0, 4, (n, 1))
    return x, (1 + x[:, 0]) * rng.exponential(size=n)


def quantile_line(x, y, tau):
    n, design = len(y), np.column_stack([np.ones(len(y)), x])
    cost = np.r_[0, 0, np.full(n, tau), np.full(n, 1 - tau)]  # for beta, u and v
    equations = np.hstack([design, np.eye(n), -np.eye(n)])
    bounds = [(None, None)] * 2 + [(0, None)] * (2 * n)
    return optimize.linprog(cost, A_eq=equations, b_eq=y, bounds=bounds).x[:2]


x, y = simulate(305)
intercept, slope = quantile_line(x, y, 0.9)
residual = y - intercept - slope * x[:, 0]
above, on = residual > 1e-9, np.abs(residual) <= 1e-9

# %%
ends = np.array([0, 4])
fig, ax = plt.subplots()
ax.plot(x[~above], y[~above], ".", color="0.7")
ax.plot(x[above], y[above], ".", color="C1", label=f"{above.sum()} of {len(y)} points above")
ax.plot(x[on], y[on], "o", mfc="none", mec="k", ms=11, label=f"{on.sum()} points on the line")
ax.plot(ends, intercept + slope * ends, color="C0", label="fitted 90% quantile")
ax.plot(ends, -np.log(0.1) * (1 + ends), "k--", lw=1.2, label="truth")
ax.set(
    xlabel="covariate x",
    ylabel="loss y",
    title="The line rests on two points and leaves a tenth above it",
)
ax.legend()
plt.show()

# %% [markdown]
# Two facts are on show. The line passes exactly through two points, one for each coefficient,
# because a linear program has its optimum at a corner. And a tenth of the points lie above it, give
# or take those two. To see why, note that the derivative of the loss in a coefficient is
# $\sum_i x_i\,(1\{y_i \le q_i\} - \tau)$, where $q_i$ is the line's height at row $i$. For the
# intercept $x_i$ is 1, so the derivative vanishes when a share $\tau$ lies below.
#
# It follows that only the *side* of a point matters. Move an orange point ten times further up and
# the line stays where it is.
#
# Our ten lines break on real data: for 100,000 rows, `equations` would take 160 gigabytes. The
# library solves the same program exactly, by stepping from corner to corner and setting aside the
# points whose side is not in doubt. Its models follow scikit-learn: `fit`, then `predict`.

# %%
model = tr.QuantileRegression(0.9).fit(x, y)
print(f"ours:    {intercept:.6f} + {slope:.6f} x")
print(f"library: {model.intercept_:.6f} + {model.coef_[0]:.6f} x")

# %% [markdown]
# ## One slope is not enough
#
# Ernst Engel studied the budgets of 235 Belgian working households in 1857. Least squares says how
# much of each extra franc the *average* household spends on food.
#
# > **Predict.** Will the line for the most frugal tenth of the households be parallel to the line
# > for the most lavish tenth?

# %%
engel = tr.datasets.load_engel()
income, food = engel[["income"]], engel["food"]
mean_slope, mean_intercept = np.polyfit(engel["income"], food, 1)


def draw_engel(fig, tau):
    fit = tr.QuantileRegression(tau).fit(income, food)
    francs = np.array([300, 5000])
    ax = fig.subplots()
    ax.scatter(income, food, s=12, c=np.where(food > fit.predict(income) + 1e-6, "C1", "0.65"))
    ax.plot(francs, fit.intercept_ + fit.coef_ * francs, color="C0", label=f"{tau:.0%} quantile")
    ax.plot(francs, mean_intercept + mean_slope * francs, "k--", lw=1.2, label="least squares")
    ax.set(xlabel="income (francs)", ylabel="spending on food (francs)", ylim=(0, 2600))
    ax.set_title(f"At this level, {100 * fit.coef_[0]:.0f} centimes of each extra franc go on food")
    ax.legend(loc="upper left")


explore(draw_engel, tau=slider("level τ", np.linspace(0.05, 0.95, 19), start=0.5))

# %% [markdown]
# The lines fan out. At $\tau = 0.1$ an extra franc buys 40 centimes of food, and at $\tau = 0.9$ it
# buys 69. Income moves the *spread* of spending as well as its centre. A plot of the slope against
# the level, a **coefficient profile**, shows this at a glance.
#
# Its band generalises lesson 1's standard error, $\sqrt{\tau(1-\tau)/n}\,/f$. The density $f$ now
# differs from household to household, and is estimated from how far apart the lines at two nearby
# levels are. The resulting formula is known as a *sandwich*. The bootstrap needs no density, so it
# makes a good second opinion.

# %%
taus = np.linspace(0.05, 0.95, 19)
fits = tr.QuantileRegression(taus).fit(income, food)
sandwich = fits.summary().xs("income", level="term")
bootstrap = fits.summary("bootstrap", random_state=0).xs("income", level="term")

fig, ax = plt.subplots()
ax.fill_between(taus, sandwich["low"], sandwich["high"], alpha=0.2, label="95% band, sandwich")
ax.plot(taus, bootstrap[["low", "high"]], "C0:", lw=1.2, label=["95% band, bootstrap", None])
ax.plot(taus, sandwich["estimate"], "o-", color="C0", label="quantile regression")
ax.axhline(mean_slope, color="k", ls="--", lw=1.2, label="least squares")
ax.set(xlabel="level τ", ylabel="francs on food per franc of income")
ax.set_title("The effect of income doubles from the lowest level to the highest")
ax.legend()
plt.show()

# %% [markdown]
# If income only shifted the distribution, the profile would be flat. No flat line fits inside these
# bands.

# %% [markdown]
# ## The mean beyond the line
#
# Now for ES. The natural idea is to keep the rows above the quantile line and run least squares on
# them. It aims at the right line, but it needs care in two places.
#
# The first is *which* rows. They must lie above their own conditional quantile. The largest 10% of
# all losses are a different set, made up mostly of rows with a large $x$.

# %%
x_big, y_big = simulate(3000)
q_big = tr.QuantileRegression(0.9).fit(x_big, y_big).predict(x_big)
choices = {
    "Rows above their own quantile": y_big > q_big,
    "The largest 10% of all rows": y_big > tr.value_at_risk(y_big, 0.9),
}
true_es = 1 - np.log(0.1)  # an exponential loss exceeds any threshold by 1 on average

fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (name, rows), verdict in zip(axes, choices.items(), ["right", "wrong"]):
    ax.scatter(x_big, y_big, s=4, c=np.where(rows, "C3", "0.8"))
    ax.plot(
        ends,
        np.polyval(np.polyfit(x_big[rows, 0], y_big[rows], 1), ends),
        "C1",
        label="least squares",
    )
    ax.plot(ends, true_es * (1 + ends), "k--", lw=1.2, label="true ES")
    ax.set(xlabel="covariate x", ylim=(0, 28), title=f"{name}: {verdict}")
axes[0].set_ylabel("loss y")
axes[0].legend()
plt.show()

# %% [markdown]
# The wrong rows give the safest customers an ES more than twice too high.
#
# The second trap is the standard error. Least squares treats the tail rows as a given sample, but
# they were picked by an *estimated* line, whose noise carries over. Lesson 2's shortfall target
# avoids this:
#
# $$z_i = q_i + \frac{(y_i - q_i)_+}{1-\tau}, \qquad q_i = x_i^\top\hat\beta_\tau .$$
#
# Its mean given $x_i$ is the ES, so we regress $z$ on $x$ over **all** rows. And because the mean
# of $z$ sits at the flat bottom of a valley, small errors in $q_i$ do not carry over. This is the
# **two-step** estimator. Let us see how often each method's 95% interval covers the true slope.
# Both use standard errors that allow the spread to vary with $x$.

# %%
import statsmodels.api as sm

covered = []
for _ in range(400):
    xs, ys = simulate(2000)
    two_step = tr.ShortfallRegression(0.9, method="two_step").fit(xs, ys)
    rows = ys > two_step.predict(xs) + 1e-9
    on_tail = sm.OLS(ys[rows], sm.add_constant(xs[rows])).fit(cov_type="HC1")
    intervals = {"tail rows": on_tail.conf_int()[1], "two-step": two_step.summary().iloc[-1, 2:]}
    covered.append({name: low < true_es < high for name, (low, high) in intervals.items()})

coverage = pd.DataFrame(covered).mean()
coverage.round(2).to_frame("share of 95% intervals that cover the truth").T

# %% [markdown]
# The two slopes are almost the same, and equally noisy. What differs is the error that they report.
# The tail rows show the spread within the tail, but not the chance in where the tail begins; the
# spread of $z$ holds both. So the interval from the tail rows misses about one time in seven
# instead of one in twenty. The two-step interval is close to its promise.
#
# Least squares has one weakness left: it listens most to the rows with the largest losses, which
# are also the noisiest. The joint score FZ0, $z/e - 1 + \log e$, measures errors relative to the
# size of ES. Guillén and her co-authors therefore write ES as VaR plus a linear excess,
#
# $$e_i = q_i + x_i^\top\gamma,$$
#
# keep the fitted quantile line fixed, and choose only $\gamma$ to minimise FZ0. This is **QR+CTE**,
# quantile regression plus conditional tail expectation. It is the default of
# `tr.ShortfallRegression`. If the excess comes out negative for some customer, the library reports
# ES equal to VaR, and warns if that is common. A third option, `method="joint"`, lets FZ0 choose
# both lines.

# %% [markdown]
# ## A portfolio of drivers
#
# Vidal-Llana and co-authors (2026) fit QR+CTE to 9,614 Spanish drivers at nine levels. Their data
# are private, so we use a **simulated** portfolio of the same size and shape. The response is the
# percentage of distance driven above the limit. The covariates are age, gender, the logarithm of
# the yearly kilometres, and the percentages driven in town and at night. A second, larger portfolio
# serves as the test.

# %%
drivers = tr.datasets.simulate_telematics(random_state=0)
new = tr.datasets.simulate_telematics(50_000, random_state=1)
levels = [0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99]

qr_cte = tr.ShortfallRegression(levels).fit(drivers.X, drivers.y)
q = qr_cte.predict(new.X)
with warnings.catch_warnings(record=True) as caught:
    es = qr_cte.predict_es(new.X)
print(*[warning.message for warning in caught], sep="\n")
qr_cte.summary().xs(0.9, level="tau").round(2)

# %% [markdown]
# The warning is about the highest level: there the excess comes out negative for about 2% of the
# new drivers. The table is for the level 0.9.
#
# Read it like any regression table. Ten more percentage points of town driving lower the 90% VaR of
# speeding by about 3 points, and the ES by as much. Is the model any good? We use lesson 3's tools
# on the new drivers, and since this is a simulation we can also score the truth.

# %%
constant = np.tile(tr.value_at_risk(drivers.y, levels), (len(new.y), 1))
rivals = {"truth": new.quantile(levels), "linear": q, "no covariates": constant}
ranking = ev.rank({name: tr.scores.pinball(new.y, x, levels) for name, x in rivals.items()})
ranking.round(3)

# %% [markdown]
# The line closes about three quarters of the gap between knowing nothing and knowing everything. To
# see what it misses, follow one kind of driver as the share of town driving changes.

# %%
urban = np.linspace(2, 85, 200)
typical = pd.DataFrame({"age": 25, "gender": "female", "log_km": 8.5, "urban": urban, "night": 2})
by_urban = ev.calibration_table(new.y, q[:, 4], 0.9, by=new.X["urban"], bins=10)

fig, (left, right) = plt.subplots(1, 2)
left.plot(urban, qr_cte.predict(typical), color="0.8", lw=1, label=["other levels"] + [None] * 8)
left.plot(urban, qr_cte.predict(typical)[:, 4], color="C0", lw=2.5, label="fitted at 0.9")
left.plot(urban, drivers.quantile(0.9, typical), "k--", label="truth at 0.9")
left.set(
    xlabel="town driving (%)",
    ylabel="VaR of speeding (%)",
    title="The truth bends; the lines cannot",
)
left.legend()
right.errorbar(range(1, 11), 100 * (0.1 - by_urban["bias"]), 200 * by_urban["std_error"], fmt="o-")
right.axhline(10, color="k", lw=1)
right.set(xlabel="tenths of the drivers, by town driving", ylabel="above their 90% VaR (%)", ylim=0)
right.set_title("Right on average, wrong at both ends")
plt.show()

# %% [markdown]
# The truth is curved. The line is too low at both ends and too high in the middle, and for drivers
# who hardly leave town it predicts a *negative* share of speeding.

# %% [markdown]
# ## Crossings
#
# There is a second flaw. Lines with different slopes must meet somewhere, and beyond that point the
# model claims that a higher quantile lies below a lower one. No distribution can do that. For
# levels $\tau < \tau'$, any sensible forecast meets three conditions:
#
# 1. **VaR order:** $\mathrm{VaR}_\tau \le \mathrm{VaR}_{\tau'}$.
# 2. **ES side:** $\mathrm{VaR}_\tau \le \mathrm{ES}_\tau$.
# 3. **ES order:** $\mathrm{ES}_\tau \le \mathrm{ES}_{\tau'}$.
#
# QR+CTE guarantees only the second, because it fits each level alone. The table counts the new
# drivers for whom a condition fails, each level against the one before it.

# %%
crossed = ev.crossings(q, levels, es)
crossed

# %% [markdown]
# That is a small share of 50,000, but each one is a customer whose quote contradicts itself. With
# less data it gets much worse. Here is the same model, fitted to the first 1,000 drivers.

# %%
with warnings.catch_warnings(record=True) as caught_small:
    small = tr.ShortfallRegression(levels).fit(drivers.X[:1000], drivers.y[:1000])
    es_small = small.predict_es(new.X)
print(*[warning.message for warning in caught_small], sep="\n")

crossed_small = ev.crossings(small.predict(new.X), levels, es_small)
crossed_small

# %% [markdown]
# Now thousands of drivers get contradictory figures, most of them at the high levels, where the
# lines rest on the fewest points: at 0.99, ten points for six coefficients, as the library warns.
# Here are the ES figures of the worst case.

# %%
worst = np.argmax(es_small[:, -3] - es_small[:, -2])
ticks = [f"{level:g}" for level in levels]

fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.plot(ticks, es_small[worst], "s--", color="C1", label="ES")
ax.plot(ticks, small.predict(new.X)[worst], "o-", color="C0", label="VaR")
ax.set(xlabel="level τ", ylabel="speeding (%)")
ax.set_title("For this driver, the worst 2.5% of cases look milder than the worst 5%")
ax.legend()
plt.show()

# %% [markdown]
# Lessons 7 and 8 build models that can bend, and whose table is all zeros.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: try every corner
#
# The best line passes through two of the points. For a handful of points, we can simply try every
# pair. Return the intercept and the slope of the pair with the least pinball loss. `x` and `y` are
# flat arrays, and no two values of `x` are equal.


# %%
def best_line(x, y, tau):
    return ...


check("04-corners", best_line)

# %% [markdown]
# ### Exercise 2: two steps by hand
#
# Given flat arrays of a covariate `x`, the losses `y` and the fitted quantiles `q`, return the
# intercept and the slope of the two-step ES line.


# %%
def es_line(x, y, q, tau):
    return ...


check("04-two-step", es_line)

# %% [markdown]
# ### Exercise 3: where do the lines meet?
#
# Fit Engel's data at the levels 0.1 and 0.9. At what income do the two lines cross? Does it matter
# for these households?

# %%
crossing_income = ...

check("04-crossing", crossing_income)

# %% [markdown]
# ### Exercise 4: take logarithms?
#
# A colleague avoids negative predictions by modelling $\log Y$ and exponentiating the result.
# Suppose that the model for $\log Y$ is exactly right. For which measures is the result right for
# $Y$? Answer `True` or `False`.

# %%
survives = {"VaR": ..., "ES": ..., "mean": ..., "tail median": ...}

check("04-logs", survives)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/04_linear_qr_cte.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("04")

# %% [markdown]
# ## What to remember
#
# - Quantile regression minimises the pinball loss. It is a linear program, and only the side of
#   each point matters.
# - A sloping coefficient profile means that a covariate changes the shape of the distribution, not
#   just its position.
# - For ES, regress the shortfall target over all rows, by least squares or under FZ0.
# - Levels that are fitted one at a time can cross, above all where the data are thin.
#
# **Sources.** QR+CTE and the three order conditions are as in Vidal-Llana, Salort Sánchez, Coia and
# Guillén (2026), section 2.3. Through that paper we cite Koenker and Bassett (1978) for quantile
# regression and Guillén and co-authors (2021) for QR+CTE. The two-step idea is from Barendse
# (2020), cited through Fissler, Merz and Wüthrich (2023). Engel's data come from statsmodels.
#
# **Next:** choose a track. Small groups: [5 · Credibility](05_credibility.ipynb). Curves without
# crossings: [7 · Non-crossing quantiles](07_noncrossing_quantiles.ipynb). Time series: [9 ·
# CAViaR](09_caviar.ipynb).
