# %% [markdown]
# # 8 · The dual network: VaR and ES, all in order
#
# Back to the motor insurer of lesson 4. It wants to tell each customer where they stand: "of a
# hundred drivers like you, 93 speed less". And it wants to charge for it, by how much such drivers
# speed when they do. The first needs many quantiles, the second many shortfalls, and a customer
# will notice at once if they contradict each other.
#
# QR+CTE gave us contradictions, and lines where the truth was curved. This lesson builds the
# network of Vidal-Llana and co-authors (2026), which cures both.
#
# **You will be able to**
#
# - write an output layer that keeps VaR and ES in order at all levels;
# - compare networks fairly, out of sample and across seeds;
# - place one customer in their own predicted distribution, with an interval.
#
# **Time:** about 90 minutes. **Builds on:** lessons [4](04_linear_qr_cte.ipynb) and
# [7](07_noncrossing_quantiles.ipynb).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy import stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
torch.manual_seed(8)

levels = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99])
ticks = [f"{level:g}" for level in levels]

# %% [markdown]
# ## Three conditions at once
#
# Write $q_j$ and $e_j$ for the forecasts of VaR and ES at the $j$-th level. Lesson 4's three
# conditions are
#
# $$q_j \le q_{j+1}, \qquad q_j \le e_j, \qquad e_j \le e_{j+1}.$$
#
# Lesson 7 met the first with positive steps. Two ways to extend that come to mind. We could give ES
# its own staircase of positive steps. Or we could put each ES a positive step above its own VaR. A
# head that is safe must be safe for *any* weights, so the quickest test is to feed it random
# numbers.

# %%
var_steps, es_steps = torch.randn(2, 1000, 9).exp()
q = var_steps.cumsum(dim=1)
attempts = {
    "its own staircase": q[:, :1] + es_steps.cumsum(dim=1),
    "a step above VaR": q + es_steps,
}

broken = pd.DataFrame(
    {name: ev.crossings(q, levels, es).sum(axis=1) for name, es in attempts.items()}
)
broken

# %% [markdown]
# Each meets one of the ES conditions and breaks the other. The fix is to notice that $e_j$ has
# *two* things to stay above, its own VaR and the ES before it, and to step up from whichever is
# higher. This is Lemma 1 of the paper:
#
# $$q_j = q_{j-1} + \delta_j, \qquad e_j = \max(q_j,\ e_{j-1}) + \gamma_j, \qquad \delta_j, \gamma_j > 0 .$$
#
# At the first level $q_1$ is a free output, and there is no ES before, so $e_1 = q_1 + \gamma_1$.
# The proof is the formula itself: $e_j$ exceeds the larger of two numbers, so it exceeds both.
#
# Does this rule out any honest answer? Not for a continuous loss: each true ES lies above that
# maximum, and some step reaches it. A tie would need a step of zero, which the network can only
# approach. Here are the steps for a lognormal loss.

# %%
law = stats.lognorm(0.6)
few = [0.5, 0.6, 0.9, 0.925, 0.99, 0.995]
names = [f"{level:g}" for level in few]
true_q, true_es = tr.value_at_risk(law, few), tr.expected_shortfall(law, few)
floor = np.maximum(true_q, np.r_[0, true_es[:-1]])

fig, ax = plt.subplots()
ax.plot(names, true_q, "o-", color="C0", label="VaR")
ax.step(names, true_es, "s:", where="post", color="C1", lw=1, label="ES, carried to the next level")
ax.vlines(names, floor, true_es, color="C2", lw=4, label="the step γ")
ax.set(
    xlabel="level τ",
    ylabel="loss",
    title="Each ES steps up from its own VaR or from the ES before, whichever is higher",
)
ax.legend()
plt.show()

# %% [markdown]
# ### Your turn: write the head
#
# Given tensors of VaRs `q` and positive `steps`, each with a row for each driver and a column for
# each level, return the tensor of ES. A loop over the columns is fine. `torch.maximum` takes the
# larger of two tensors, and `torch.stack(columns, dim=1)` joins a list of columns.


# %%
def es_head(q, steps):
    return ...


check("08-lemma", es_head)

# %% [markdown]
# One detail matters in practice. The paper makes its steps positive with a sigmoid, which also
# keeps them below 1. That suits a response that has been scaled into the unit interval, but on raw
# amounts no ES could rise by more than 1 from one level to the next. We use the exponential, which
# has no ceiling.

# %% [markdown]
# ## Two towers, one score
#
# The **non-crossing dual neural network**, NCDNN, has two bodies, or *towers*. One feeds the steps
# $\delta$, the other the steps $\gamma$. It is trained by lesson 2's joint score, added up over the
# levels:
#
# $$\sum_j (1-\tau_j)\left(\frac{z_j}{e_j} - 1 + \log e_j\right), \qquad z_j = q_j + \frac{(y - q_j)_+}{1-\tau_j}.$$
#
# Each term is least at the true pair for its level, so the sum is least when all are true. The
# factor $1-\tau_j$ does not change that. It stops the highest levels, where $z$ is wildly noisy,
# from shouting down the rest.
#
# We fit it to the simulated drivers of lesson 4.

# %%
drivers = tr.datasets.simulate_telematics(random_state=0)
new = tr.datasets.simulate_telematics(20_000, random_state=1)
dual = tr.NonCrossingDualNetwork(levels, random_state=0).fit(drivers.X, drivers.y)

# %%
urban = np.linspace(3, 80, 100)
typical = pd.DataFrame({"age": 25, "gender": "female", "log_km": 9.4, "urban": urban, "night": 5})
line = tr.ShortfallRegression(levels).fit(drivers.X, drivers.y)

fig, (left, right) = plt.subplots(1, 2)
for _, member in dual.history_["validation"].groupby("member"):
    left.plot(member.to_numpy() - member.iloc[0], color="C0", lw=1)
left.set(
    xlabel="epoch",
    ylabel="validation score, change from the start",
    title="Five members learn in a few epochs",
)
for j in (0, 6):
    right.plot(urban, drivers.es(levels[j], typical), "k--", lw=1.2, label="truth" if j else None)
    right.plot(
        urban, line.predict_es(typical)[:, j], ":", color="C3", label="QR+CTE" if j else None
    )
    right.plot(
        urban, dual.predict_es(typical)[:, j], color="C1", label="dual network" if j else None
    )
right.set(
    xlabel="town driving (%)",
    ylabel="ES of speeding (%)",
    title="ES at 0.5 and 0.95: it finds the bend",
)
right.legend()
plt.show()

# %% [markdown]
# Each member starts at the constant model and has its own validation rows, so their curves end at
# different heights. Their average follows the bend that the lines missed.

# %% [markdown]
# ## A fair contest
#
# The paper compares three models: QR+CTE, lesson 7's MCQRNN and the dual network. MCQRNN knows only
# quantiles, but ES is the average of the quantiles in the tail, so it can be had by integration.
# That takes care. The paper takes a plain average of the quantiles at its nine levels, and we can
# test that rule on the *true* quantiles.

# %%
truth_q, truth_es = new.quantile(levels), new.es(levels)
plain_average = np.column_stack([truth_q[:, j:].mean(axis=1) for j in range(9)])
shortcut_error = 100 * (plain_average / truth_es - 1).mean(axis=0)
pd.DataFrame([shortcut_error], ["error of the plain average (%)"], ticks).round().astype(int)

# %% [markdown]
# Even with perfect quantiles, it is far too high at 0.5, because five of the nine levels crowd into
# the top tenth. And it is too low at 0.99, where there is nothing left to average. The library
# integrates over a fine grid instead.
#
# The paper also scores each model on the rows that it was trained on, and reports the best of 50
# seeds. Both flatter a flexible model. We draw three separate portfolios, fit each model once to
# each, and score on new drivers. To save time, the networks have three members.


# %%
def contestants(seed):
    return {
        "QR+CTE": tr.ShortfallRegression(levels),
        "MCQRNN": tr.MonotoneQuantileNetwork(levels, n_members=3, random_state=seed),
        "NCDNN": tr.NonCrossingDualNetwork(levels, n_members=3, random_state=seed),
    }


forecasts = {}
for seed in (10, 11, 12):
    portfolio = tr.datasets.simulate_telematics(random_state=seed)
    for name, model in contestants(seed).items():
        model.fit(portfolio.X, portfolio.y)
        forecasts[name, seed] = model.predict(new.X), model.predict_es(new.X)


def tabulate(measure):
    """A row for each model and seed, and a column for each level."""
    return pd.DataFrame({key: measure(q, es) for key, (q, es) in forecasts.items()}, ticks).T


# %% [markdown]
# First the crossings, of all three kinds together, added up over the three portfolios.

# %%
crossed = tabulate(lambda q, es: ev.crossings(q, levels, es).sum().to_numpy())
crossed.groupby(level=0, sort=False).sum()

# %% [markdown]
# The networks have none, by construction. Next the scores. We show how far each model's mean score
# lies above that of the truth. QR+CTE predicts a negative ES for a few drivers, where FZ0 is not
# defined. But lesson 2 allowed any increasing, concave $h$ in place of its logarithm. So we score
# all models with the logarithm for an ES above 1, and below that with the parabola that joins it
# smoothly.


# %%
def joint_score(q, es):
    return tr.scores.fissler_ziegel(new.y, q, es, levels, h=tr.scores.continued_log(1)).mean(axis=0)


best_pinball = tr.scores.pinball(new.y, truth_q, levels).mean(axis=0)
results = {
    "pinball loss above the truth's (%)": tabulate(
        lambda q, es: 100 * (tr.scores.pinball(new.y, q, levels).mean(axis=0) / best_pinball - 1)
    ),
    "FZ0 above the truth's (× 100)": tabulate(
        lambda q, es: 100 * (joint_score(q, es) - joint_score(truth_q, truth_es))
    ),
    "mean error of ES (%)": tabulate(lambda q, es: 100 * np.abs(es / truth_es - 1).mean(axis=0)),
}
means = pd.concat(
    {title: table.groupby(level=0, sort=False).mean() for title, table in results.items()}
)
means.round(1)

# %%
looks = {"QR+CTE": "C3^:", "MCQRNN": "C2s--", "NCDNN": "C0o-"}
fig, axes = plt.subplots(1, 2)
for ax, title in zip(axes, ["pinball loss above the truth's (%)", "mean error of ES (%)"]):
    for (name, seed), row in results[title].iterrows():
        ax.plot(row, looks[name], lw=1, ms=3, label=name if seed == 10 else None)
    ax.set(xlabel="level τ", ylabel=title, ylim=0)
    ax.tick_params(axis="x", labelsize=8)
axes[0].set_title("One curve for each portfolio")
axes[1].set_title("The two networks cannot be told apart")
axes[0].legend()
plt.show()

# %% [markdown]
# Both networks come within about 1% of the best possible pinball loss at most levels, and cut the
# error of ES to about a third of the line's or less. Between the two, the differences are no larger
# than those between one portfolio and the next. The paper's table puts the dual network slightly
# ahead of MCQRNN at nearly every level. A single run could show that here too, or the opposite.

# %% [markdown]
# ## Where does one driver stand?
#
# An ordered set of quantiles is a distribution, so we can read it backwards: given what a driver
# did, at which level do they lie? We call that level the driver's **place**. `predict_level`
# interpolates between the nine quantiles. Beyond the last it assumes an exponential tail, and below
# the first it can only say "0.5 or less".
#
# The estimates are uncertain too, which the paper leaves open. We use lesson 1's bootstrap, with
# random weights on the rows in place of resampling: train the network again several times, and see
# how far its answers scatter.

# %%
chosen = new.X[new.y.between(17.5, 18.5)].sort_values("urban")
chosen = chosen.iloc[np.linspace(0, len(chosen) - 1, 9).astype(int)]
observed = new.y[chosen.index].to_numpy()

places = dual.predict_level(chosen, observed)
intervals = dual.predict_intervals(chosen, confidence=0.9, n_boot=12, random_state=0)

# %% [markdown]
# > **Predict.** These nine drivers all speed on about 18% of their distance. They are sorted by how
# > much they drive in town. Which end of the slider holds the ones to worry about?


# %%
def draw_driver(fig, driver, tau):
    row, j = chosen.iloc[driver - 1], list(levels).index(tau)
    own = intervals.loc[row.name]
    ax = fig.subplots()
    for measure, truth, colour in [("VaR", truth_q, "C0"), ("ES", truth_es, "C1")]:
        band = own.loc[measure]
        ax.fill_between(ticks, band["low"], band["high"], color=colour, alpha=0.2)
        ax.plot(
            ticks,
            band["estimate"],
            color=colour,
            label=f"{measure}: {band['estimate'].iloc[j]:.0f}% at τ = {tau:g}",
        )
        ax.plot(ticks, truth[row.name], "k:", lw=1, label="truth" if measure == "ES" else None)
        ax.plot(j, band["estimate"].iloc[j], "o", color=colour, ms=8)
    ax.axhline(observed[driver - 1], color="C2", ls="--", label="what this driver did")
    place = places[driver - 1]
    verdict = (
        f"speeds more than {min(place, 0.999):.1%} of such drivers"
        if place > 0.5
        else "is in the safer half"
    )
    ax.set(xlabel="level τ", ylabel="speeding (%), with 90% bands", ylim=(0, 75))
    ax.set_title(f"Age {row['age']:.0f}, {row['gender']}, {row['urban']:.0f}% in town: {verdict}")
    ax.legend(loc="upper left")


explore(
    draw_driver,
    driver=slider("driver", range(1, 10), start=5),
    tau=slider("level τ", levels, start=0.9),
)

# %% [markdown]
# The same 18% is ordinary for someone who lives on the open road, and extreme for someone who
# hardly leaves town. The bands widen with the level and for unusual drivers. They show noise, not
# bias, so expect the truth to escape them somewhat more than one time in ten.

# %% [markdown]
# ## On real data
#
# We built the simulation, and gave it curves for a network to find. Real data owe us nothing. We
# try two sets: the arrival delays of New York flights, and yearly medical expenses from the RAND
# Health Insurance Experiment. In the second a person appears in several years, so we split by
# person; otherwise the test rows would not be new.

# %%
from sklearn.model_selection import GroupShuffleSplit


def real_contest(X, y, groups):
    train, test = next(GroupShuffleSplit(test_size=0.35, random_state=0).split(X, y, groups))
    network = tr.NonCrossingDualNetwork(levels, n_members=3, random_state=0)
    network.fit(X.iloc[train], y.iloc[train], groups=groups[train])
    linear = tr.QuantileRegression(levels).fit(X.iloc[train], y.iloc[train])
    rivals = {
        "no covariates": tr.value_at_risk(y.iloc[train], levels),
        "linear": linear.predict(X.iloc[test]),
        "dual network": network.predict(X.iloc[test]),
    }
    losses = {name: tr.scores.pinball(y.iloc[test], q, levels) for name, q in rivals.items()}
    percent = {name: 100 * loss / losses["linear"].mean() for name, loss in losses.items()}
    return ev.rank(percent, baseline="linear", clusters=groups[test]), rivals


flights, medical = tr.datasets.load_flights(), tr.datasets.load_medical()
on_flights, _ = real_contest(
    flights[["month", "weekday", "hour", "distance", "origin"]],
    flights["delay"],
    np.arange(len(flights)),
)
on_medical, medical_q = real_contest(
    medical.drop(columns=["expense", "person"]), medical["expense"], medical["person"].to_numpy()
)

# %%
fig, axes = plt.subplots(1, 2, figsize=(8.6, 2.6))
for ax, table, title in zip(
    axes, [on_flights, on_medical], ["Flights: the network gains", "Medical expenses: it does not"]
):
    tr.plots.ranking(ax, table)
    ax.set(xlabel="pinball loss against linear (%)", title=title)

# %% [markdown]
# On the flights the network gains about 3%. Delays peak in summer and again in December, which no
# straight line in the month can follow. On the medical expenses it gains nothing that we can
# measure: the covariates explain little, and what they explain a line captures. There the case for
# the network is only its order. The lines cross for some of the patients, and the network never
# does.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: ES from quantiles
#
# Do better than the plain average. Given the VaRs `q` at increasing `levels`, and the ES at the
# last of them, return the ES at the *first* level. Take the quantile function to be a straight line
# between neighbouring levels.


# %%
def es_from_quantiles(q, levels, last_es):
    return ...


check("08-integrate", es_from_quantiles)

# %% [markdown]
# ### Exercise 2: is order enough?
#
# A model says that at $\tau = 0.5$ the VaR is 1 and the ES is 3, and that at $\tau = 0.9$ the VaR
# is 10 and the ES is 20. All three conditions hold. Yet no distribution has these four numbers.
# Given the other three, what is the lowest that the ES at 0.5 could be?

# %%
lowest_es = ...

check("08-coherent", lowest_es)

# %% [markdown]
# ### Exercise 3: whom do you call?
#
# The insurer will phone 5% of the `new` drivers. It could pick those who speed most, or those with
# the highest place in their own distribution, by `dual.predict_level`. What share of the first list
# is also on the second? Which list would you use to set prices, and which to coach?

# %%
overlap = ...

check("08-whom", overlap)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/08_dual_network.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("08")

# %% [markdown]
# ## What to remember
#
# - Step each ES up from the larger of its own VaR and the ES before it, and all three conditions
#   hold for any weights.
# - A sum of consistent scores, with any positive weights, is consistent.
# - Compare out of sample, and against the scatter between runs.
# - A network pays where the truth bends. Where it does not, a line does as well.
#
# **Sources.** Vidal-Llana, Salort Sánchez, Coia and Guillén (2026), on the non-crossing dual neural
# network. Our drivers are simulated, and our training differs from the paper's in the ways that the
# lesson names. The flights are from the US Bureau of Transportation Statistics, through the R
# package nycflights13; the expenses from RAND, through the R package sampleSelection.
#
# **Next:** on this track, use the same tools to price a claim: [11 · The composite
# triplet](11_composite_triplet.ipynb). Or turn to time series: [9 · CAViaR](09_caviar.ipynb).
