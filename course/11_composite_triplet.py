# %% [markdown]
# # 11 · The composite triplet: body and tail apart
#
# An accident insurer pays the medical bills of injured workers. What a *typical* claim costs
# depends on the injury: a bruise is cheap and a fracture is not. What a *terrible* claim costs may
# depend on something else, such as whether people in that trade fall from scaffolds.
#
# The standard pricing model cannot tell the two apart. It fits one mean, and lets one gamma
# distribution say the rest. Fissler, Merz and Wüthrich (2023) cut the distribution at a quantile,
# and model the mean of each piece. Everything that this needs, you have already met.
#
# **You will be able to**
#
# - show where a single gamma model misjudges the tail;
# - build the score for the triplet (lower ES, quantile, upper ES);
# - fit it, check it, turn it into a price, and find what drives each part.
#
# **Time:** about two hours. **Builds on:** lessons [2](02_elicitability.ipynb),
# [3](03_judging_forecasts.ipynb) and [7](07_noncrossing_quantiles.ipynb).

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()
warnings.filterwarnings("ignore", "The fitted ES is too mild|The tail of y is so heavy")

claims = tr.datasets.simulate_accidents(50_000, random_state=0)
new = tr.datasets.simulate_accidents(30_000, random_state=1)
claims.X.assign(claim=claims.y.round()).head()

# %% [markdown]
# The paper's Swiss claims are private, so these are **simulated**, with the same kinds of
# covariates. We know their true distribution, and will use that only for checking.
#
# The cell turns off two of the library's warnings. One says that a gamma model's ES is too mild for
# these claims, which we are about to see for ourselves. The other says that their tail is so heavy
# that the standard errors of the upper ES below are on the small side.

# %% [markdown]
# ## One gamma for all
#
# The usual model is the gamma **generalised linear model**, GLM. It makes the log of the mean
# linear in the covariates, and fits it by the gamma deviance, lesson 2's Bregman score with
# $b = 0$. A *deep* gamma model puts a network in place of the linear part. Both take each claim to
# be its mean times a gamma variable whose shape is the same for everybody.
#
# If that were so, then a claim divided by its fitted mean would have one and the same distribution
# in every sector.

# %%
tau = 0.9
glm = tr.networks.GammaGLM(tau).fit(claims.X, claims.y)
gamma = tr.networks.DeepGammaRegression(tau, n_members=3, random_state=0).fit(claims.X, claims.y)
ratio, grid = new.y / gamma.predict_mean(new.X), np.geomspace(0.3, 40, 100)

fig, ax = plt.subplots()
for sector, look in [("office", "C2o"), ("building", "C3s")]:
    own = np.sort(ratio[new.X["sector"] == sector])
    ax.loglog(own, np.arange(len(own), 0, -1) / len(own), look, ms=2.5, label=sector)
ax.loglog(
    grid,
    stats.gamma(gamma.shape_, scale=1 / gamma.shape_).sf(grid),
    "k--",
    label="the gamma model, for both",
)
ax.set(
    xlim=(0.3, 40),
    ylim=(1e-4, 1.2),
    xlabel="claim / its fitted mean",
    ylabel="share at least this large",
)
ax.set_title("The gamma tail is about right for offices, and far too light for building sites")
ax.legend()
plt.show()

# %% [markdown]
# A building-site claim of ten times its mean happens nearly once in a hundred. The gamma model
# gives it about one chance in a hundred thousand. No choice of the one shape can suit both sectors.

# %% [markdown]
# ## Splicing at a quantile
#
# The classical remedy is a *composite* model: one distribution for claims below some fixed amount
# and another above. But a bill of 3,000 is huge for a bruise and ordinary for a fracture. So we cut
# each claim's distribution at its *own* $\tau$-quantile. That leaves three numbers, the **composite
# triplet**:
#
# $$\big(\mathrm{ES}^-_\tau,\ \ \mathrm{VaR}_\tau,\ \ \mathrm{ES}^+_\tau\big):$$
#
# the mean of the body, the cut, and the mean of the tail. By lesson 1 they give the price:
#
# $$E[Y] = \tau\,\mathrm{ES}^-_\tau + (1-\tau)\,\mathrm{ES}^+_\tau .$$
#
# We need no distribution for either piece, only its mean.
#
# > **Predict.** Two workers sprain a knee, one in an office and one on a building site. At
# > $\tau = 0.9$, what share of each one's price comes from the worst tenth of the claims? Where
# > would you put the cut?

# %%
pair = pd.DataFrame(
    {
        "sector": ["office", "building"],
        "injury": "sprain",
        "body_part": "knee",
        "leisure": 0,
        "age": 55,
        "delay": 5,
        "quarter": 2,
    }
)
u = np.linspace(0.002, 0.998, 499)
curves = claims.quantile(u, pair)


def draw_splice(fig, tau):
    lower, upper = claims.es(tau, pair, "lower"), claims.es(tau, pair)
    for k, ax in enumerate(fig.subplots(1, 2, sharey=True)):
        ax.fill_between(u, curves[k], where=u <= tau, color="C2", alpha=0.25)
        ax.fill_between(u, curves[k], where=u >= tau, color="C1", alpha=0.25)
        ax.plot(u, curves[k], color="k")
        ax.hlines(lower[k], 0, tau, color="C2", label=f"lower ES {lower[k]:,.0f}")
        ax.plot(tau, claims.quantile(tau, pair)[k], "o", color="C0", label="quantile")
        ax.hlines(upper[k], tau, 1, color="C1", label=f"upper ES {upper[k]:,.0f}")
        price = tau * lower[k] + (1 - tau) * upper[k]
        ax.set(xlabel="level u", ylabel=None if k else "claim", ylim=(0, 22_000))
        ax.set_title(
            f"{pair['sector'][k]}: price {price:,.0f}, {(1 - tau) * upper[k] / price:.0%} from the tail"
        )
        ax.legend(loc="upper left")


explore(
    draw_splice, tau=slider("cut at level τ", [0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95], start=0.9)
)

# %% [markdown]
# The two workers have the same body and very different tails. The price does not depend on $\tau$,
# since the two areas always add up to the whole. But what we can learn does. With a low cut, the
# upper piece mixes body and tail, and we are back at a single mean. With a high cut, it has too few
# claims. Unlike in risk management, we want a moderate level here, such as 0.9.

# %% [markdown]
# ## A score for three
#
# Lesson 2 gave us the shortfall target. There is one for each side:
#
# $$z^+ = q + \frac{(y - q)_+}{1-\tau}, \qquad z^- = q - \frac{(q - y)_+}{\tau}.$$
#
# When $q$ is the true quantile, their means are the two ES. A wrong $q$ makes the mean of $z^+$ too
# *high*, and that of $z^-$ too *low*. And whatever $q$ is, $\tau z^- + (1-\tau) z^+ = y$.
#
# To score a forecast $e$ of the mean of a target $z$, we take a Bregman score and let $z$ stand in
# for $y$ where it meets $e$:
#
# $$B(e, z) = \phi(y) - \phi(e) - \phi'(e)\,(z - e).$$
#
# For a fixed $q$, this is least on average at $e = E[z]$, because $\phi$ is convex. For a fixed
# $e$, it depends on $q$ only through $-\phi'(e)\,z$. So it rewards the true quantile if that term
# punishes a high $z^+$, or a low $z^-$.
#
# So the sign of $\phi'$ matters here. Lesson 2 fixed only $\phi''(e) = 2e^{b-2}$, which leaves a
# constant in $\phi'$ open; such a constant would add a multiple of the pinball loss. We take
# $\phi'(e) = 2e^{b-1}/(b-1)$, which is negative for $b < 1$ and positive for $b > 1$. Write $e^-$
# and $e^+$ for the forecasts of the two ES. There are three things to score:
#
# | Part | Scores | Needs | With lesson 2's powers |
# |:--|:--|:--|:--|
# | upper | $e^+$ against $z^+$ | $\phi' < 0$ | $b < 1$ |
# | lower | $e^-$ against $z^-$ | $\phi' > 0$ | $b > 1$ |
# | mean | $\tau e^- + (1-\tau) e^+$ against $y$ | nothing | any $b$ |
#
# Any two of the three parts pin down all three numbers, and each may carry any positive weight. The
# pair that you choose is the score's **form**. The upper part with $b = 0$ is our old FZ0, doubled
# and shifted. Add the gamma deviance of the mean, and you have the library's default. Let us build
# it, and minimise it over a sample with no covariates.


# %%
def my_triplet(y, lower, q, upper, tau):
    z = q + np.maximum(y - q, 0) / (1 - tau)
    mean = tau * lower + (1 - tau) * upper
    return 2 * (z / upper - 1 + np.log(upper / y)) + 2 * (y / mean - 1 + np.log(mean / y))


y = claims.y.to_numpy()[:5001]
best = optimize.minimize(
    lambda logs: my_triplet(y, *np.exp(logs), tau).mean(), [6, 7, 8], method="Nelder-Mead", tol=1e-9
)
sample = [
    tr.expected_shortfall(y, tau, "lower"),
    tr.value_at_risk(y, tau),
    tr.expected_shortfall(y, tau),
]
pd.DataFrame(
    [np.exp(best.x), sample], ["least score", "sample values"], ["lower ES", "quantile", "upper ES"]
).round(1)

# %% [markdown]
# The score finds all three. Now break it: use squared error, $b = 2$, for the upper part. Its
# $\phi'$ is positive, so a high $z^+$ is *rewarded*.


# %%
def broken(y, q, upper, tau):
    return y**2 - upper**2 - 2 * upper * (q + np.maximum(y - q, 0) / (1 - tau) - upper)


honest, absurd = (broken(y, q, sample[2], tau).mean() / 1e6 for q in (sample[1], 100 * sample[1]))
print(
    f"With the true quantile: {honest:,.0f}. With one that is 100 times too large: {absurd:,.0f}."
)

# %% [markdown]
# The absurd forecast wins by a mile. `tr.scores.triplet` refuses such a choice, and says why.

# %% [markdown]
# ## The fit
#
# The network is lesson 7's with an ordered head of three outputs: a positive lower ES, a step up to
# the quantile, and a step up to the upper ES. Each category of a covariate is represented by a
# short vector of weights that the network learns, its *embedding*.

# %%
triplet = tr.CompositeTripletRegression(tau, n_members=3, random_state=0).fit(claims.X, claims.y)

models = {"gamma GLM": glm, "deep gamma": gamma, "triplet": triplet}
predicted = {name: model.predict_table(new.X) for name, model in models.items()}
truth = np.c_[new.es(tau, tail="lower"), new.quantile(tau), new.es(tau), new.mean()]

errors = pd.DataFrame(
    {name: 100 * np.abs(table / truth - 1).mean() for name, table in predicted.items()}
).T
errors.round(1).rename_axis(columns="mean error (%)")

# %% [markdown]
# The triplet model is far closer on all three parts, and no closer on the mean. We will come back
# to that.
#
# In practice there is no truth to compare with. Then lesson 3's identification functions do the
# job: on new claims, $e^- - z^-$, $1\{y \le q\} - \tau$ and $e^+ - z^+$ should all average zero,
# overall and in every group.


# %%
def identification(y, table, **options):
    return ev.calibration_table(
        y, table["quantile"], tau, lower_es=table["lower_es"], upper_es=table["upper_es"], **options
    )


overall = pd.concat({name: identification(new.y, table) for name, table in predicted.items()})
overall.drop(columns="n").round(3)

# %%
sectors = ["office", "retail", "health", "factory", "transport", "building"]
fig, axes = plt.subplots(1, 2, sharex=True)
for name, look, shift in [("deep gamma", "C3s", -0.1), ("triplet", "C0o", 0.1)]:
    table = identification(new.y, predicted[name], by=new.X["sector"])
    for ax, part in zip(axes, ["lower_es", "upper_es"]):
        rows = table.xs(part, level=1).loc[sectors]
        ax.errorbar(np.arange(6) + shift, rows["bias"], 2 * rows["std_error"], fmt=look, label=name)
for ax, title in zip(
    axes, ["Lower ES: the gamma model tilts the body", "Upper ES: it flattens the tail"]
):
    ax.axhline(0, color="k", lw=1)
    ax.set_xticks(range(6), sectors, fontsize=8)
    ax.set(xlabel="sector", ylabel="forecast too high by (± 2 standard errors)", title=title)
axes[0].legend()
plt.show()

# %% [markdown]
# The gamma model has noticed that building sites cost more. Having only one dial, it turns up their
# body along with their tail, which is too much for the one and too little for the other.

# %% [markdown]
# ## What drives body and tail?
#
# To see whether the model uses a covariate, shuffle that column among the claims and see how much
# the score suffers. This is **permutation importance**. With three outputs we can let only the
# lower ES, or only the upper ES, see the shuffled column.


# %%
def show_importance(importance):
    fig, axes = plt.subplots(1, 2, sharey=True, figsize=(8.6, 3.2))
    ranked = 100 * importance.sort_values("lower_es")
    for ax, part, colour in zip(axes, ranked, ["C2", "C1"]):
        ax.barh(ranked.index, ranked[part], color=colour)
        ax.set_xlabel("rise in the score when shuffled (%)")
    return axes


importance = triplet.permutation_importance(new.X, new.y, n_repeats=1, random_state=0)
left, right = show_importance(importance)
left.set_title("Body: the injury, and nothing of the sector")
right.set_title("Tail: the sector comes second")
plt.show()

# %% [markdown]
# The model has recovered the main point of how we built the data: the sector touches only the tail.
# It has all but missed that age does too, a smaller effect that 5,000 large claims hardly show. The
# averages by category tell the story in money.

# %%
by_sector = predicted["triplet"].groupby(new.X["sector"]).mean().loc[sectors]
by_sector.round().astype(int).T

# %% [markdown]
# ## What does it do to the price?
#
# A price should be **auto-calibrated**: among the claims priced at $m$, the average should be $m$.
# That is lesson 3's reliability curve, for a mean. If it fails, some customers subsidise others.

# %%
fig, (left, right) = plt.subplots(1, 2)
for name, look in [("deep gamma", "C3--"), ("triplet", "C0-")]:
    left.loglog(ev.reliability(new.y, predicted[name]["mean"]), look, label=name)
left.plot([300, 12_000], [300, 12_000], "k", lw=1)
left.set(
    xlim=(300, 12_000),
    ylim=(300, 12_000),
    xlabel="price",
    ylabel="average claim at that price",
    title="Both prices are auto-calibrated",
)
left.legend()

cover = pd.DataFrame(
    {name: 0.1 * (table["upper_es"] - table["quantile"]) for name, table in predicted.items()}
)
paid = pd.DataFrame(
    {name: (new.y - table["quantile"]).clip(0) for name, table in predicted.items()}
)
cover, paid = (
    money.groupby(new.X["sector"]).mean().loc[sectors, ["deep gamma", "triplet"]]
    for money in (cover, paid)
)
(100 * cover / paid).plot.bar(
    ax=right, color=["C3", "C0"], rot=0, fontsize=8, ylabel="price / what the cover paid out (%)"
)
right.axhline(100, color="k", lw=1)
right.set_ylim(0, 150)
right.legend(ncols=2, loc="upper center")
right.set_title("Cover for the excess over the quantile")
plt.show()

# %% [markdown]
# On the left there is little to choose. That is no accident. The gamma deviance is a *consistent*
# score for the mean, whether or not claims are gamma distributed, so a flexible gamma model gets
# the mean right even when it gets everything else wrong.
#
# The difference appears as soon as you price a *piece* of the claim. On the right, each model sells
# a reinsurance that pays whatever exceeds its own quantile, for the price
# $(1-\tau)(\mathrm{ES}^+ - \mathrm{VaR})$. A fair price is 100% of what the cover then pays out.
# The gamma model charges building sites about a third of that.

# %% [markdown]
# ## Real medical expenses
#
# The RAND Health Insurance Experiment recorded the yearly medical expenses of some 5,000 people. We
# keep the years with a positive expense. A person appears in several years, so both the test set
# and the networks' validation rows are split by person.

# %%
from sklearn.model_selection import GroupShuffleSplit

medical = tr.datasets.load_medical()
rows = next(
    GroupShuffleSplit(test_size=0.35, random_state=0).split(medical, groups=medical["person"])
)
learn, test = (medical.iloc[part] for part in rows)
covariates = list(medical.columns[2:])

real = {"gamma GLM": tr.networks.GammaGLM(tau).fit(learn[covariates], learn["expense"])}
for name, network in [
    ("deep gamma", tr.networks.DeepGammaRegression),
    ("triplet", tr.CompositeTripletRegression),
]:
    real[name] = network(tau, n_members=3, random_state=0).fit(
        learn[covariates], learn["expense"], groups=learn["person"]
    )
tables = {name: model.predict_table(test[covariates]) for name, model in real.items()}

real_checks = pd.concat(
    {
        name: identification(test["expense"], t, clusters=test["person"])
        for name, t in tables.items()
    }
)
real_checks.drop(columns="n").round(3)

# %%
judges = {
    "triplet score": lambda t: tr.scores.triplet(
        test["expense"], t["lower_es"], t["quantile"], t["upper_es"], tau
    ),
    "gamma deviance of the price": lambda t: tr.scores.bregman(test["expense"], t["mean"], b=0),
}
verdicts = {
    judge: ev.rank(
        {name: score(t) for name, t in tables.items()}, "gamma GLM", clusters=test["person"]
    )
    for judge, score in judges.items()
}

fig, axes = plt.subplots(1, 2, figsize=(8.6, 2.5))
for ax, (judge, table), title in zip(
    axes, verdicts.items(), ["All three parts", "The price alone"]
):
    tr.plots.ranking(ax, table)
    ax.set(xlabel=f"{judge}, against the GLM", title=title)

# %% [markdown]
# The pattern of the simulation returns. Both gamma models put the body too high by about 50 dollars
# and the tail too low by about 400 dollars, while the triplet model's errors are within their noise.
# On all three parts it leads, with an interval that ends near zero. For the price alone, none of the
# three can be told from the others, and the plain GLM would do.

# %%
real_importance = real["triplet"].permutation_importance(
    test[covariates], test["expense"], random_state=0
)
left, right = show_importance(real_importance)
left.set_title("Body")
right.set_title("Tail")
plt.show()

# %% [markdown]
# Here body and tail have the *same* main drivers, age and physical limitation. So what the gamma
# model got wrong was the shape of the distribution, not the covariates. Different drivers are a
# possibility that the triplet lets you check, not a law.

# %% [markdown]
# ## Exercises

# %% [markdown]
# ### Exercise 1: the other form
#
# Write the *lower* part of the score with squared error, $\phi(x) = x^2$, for an array `y` and
# forecasts `lower` and `q`.


# %%
def lower_part(y, lower, q, tau):
    return ...


check("11-lower-part", lower_part)

# %% [markdown]
# ### Exercise 2: inflation in the tail
#
# For some worker the triplet at $\tau = 0.9$ is (600, 2,000, 6,000). New treatments double the part
# of every claim that exceeds 2,000, and change nothing else. By what percentage does the price
# rise?

# %%
rise_in_percent = ...

check("11-inflation", rise_in_percent)

# %% [markdown]
# ### Exercise 3: two cuts
#
# The paper leaves open how to cut twice, into small, medium and large claims. Take levels
# $\tau_1 < \tau_2$ and five forecasts in increasing order: the mean of the small claims, the
# quantile $q_1$, the mean of the medium claims, the quantile $q_2$, and the mean of the large
# claims.
#
# These five determine a triplet at $\tau_1$ and another at $\tau_2$. Return the sum of the two
# default `tr.scores.triplet` scores. Why is it strictly consistent for all five? If you avoid
# NumPy's functions it will work on tensors too, and you can train a network with
# `tr.networks.heads.AdditiveHead`, as the solution does.


# %%
def five_part_score(y, small, q1, medium, q2, large, tau1, tau2):
    return ...


check("11-two-cuts", five_part_score)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/11_composite_triplet.ipynb). Try first.

# %% [markdown]
# ## Quiz

# %%
quiz("11")

# %% [markdown]
# ## What to remember
#
# - Cut at a quantile, and the mean of each piece can have its own drivers. The price is
#   $\tau\,\mathrm{ES}^- + (1-\tau)\,\mathrm{ES}^+$.
# - The triplet's score is two Bregman scores of shortfall targets. The sign of $\phi'$ makes it
#   reward the true quantile.
# - A gamma model can get the mean right and the tail badly wrong.
# - Check all three residuals, in groups, on new claims.
#
# **Sources.** Fissler, Merz and Wüthrich (2023), *Deep quantile and deep composite triplet
# regression*, Insurance: Mathematics and Economics. The [replication](replications/fissler.ipynb)
# repeats their analysis on Australian injury claims. The medical expenses are RAND's, through the R
# package sampleSelection.
#
# **Next:** we took $b = 0$ without asking. [12 · Choosing the score](12_choosing_the_score.ipynb)
