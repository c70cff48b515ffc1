# %% [markdown]
# # Replication: Fissler, Merz and Wüthrich (2023), composite triplet regression
#
# The paper's 267,992 Swiss accident claims are private. This optional notebook repeats the analysis
# of its section 4 on 22,036 Australian bodily injury claims, so it can test the *findings* but not
# the numbers. It builds on lessons [11](../11_composite_triplet.ipynb) and
# [12](../12_choosing_the_score.ipynb), and downloads the claims unless `TAILRISK_DATA` holds them.
#
# We use only what is known before a claim is settled. With a twelfth of the paper's data, we keep
# 30% for the test instead of 10%, and average three networks instead of twenty.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import use_course_style

use_course_style()
pd.set_option("display.width", 140, "display.max_columns", 20)

claims = tr.datasets.fetch_injury_claims()
strata = pd.qcut(claims["claim"], 50, labels=False)  # stratified by amount, as in the paper
X, X_test, y, y_test = train_test_split(
    claims.drop(columns="claim"), claims["claim"], test_size=0.3, stratify=strata, random_state=0
)
settings = {"n_members": 3, "random_state": 0}

# %% [markdown]
# ## Tables 1 and 2: three quantiles from one network
#
# The paper finds that the additive head, the multiplicative head and three separate networks do
# equally well. Losses are in percent of the additive head's.

# %%
levels = [0.1, 0.5, 0.9]
q = {
    head: tr.DeepQuantileRegression(levels, head, **settings).fit(X, y).predict(X_test)
    for head in ("additive", "multiplicative")
}
q["separate"] = np.column_stack(
    [tr.DeepQuantileRegression(tau, **settings).fit(X, y).predict(X_test) for tau in levels]
)
q["no covariates"] = np.tile(tr.value_at_risk(y, levels), (len(y_test), 1))

ours = pd.DataFrame(
    {name: tr.scores.pinball(y_test, x, levels).mean(axis=0) for name, x in q.items()}, levels
).T
paper = pd.DataFrame(
    [[141.69, 622.11, 717.33], [141.60, 622.72, 716.46], [141.24, 622.71, 716.89]],
    list(q)[:3],
    levels,
)
table_1 = pd.concat(
    {"paper": 100 * paper / paper.iloc[0], "ours": 100 * ours / ours.iloc[0]}, axis=1
)
table_1.round(1)

# %%
paper = pd.DataFrame(
    [[10.35, 50.56, 90.22], [10.39, 50.74, 90.25], [10.12, 50, 90]],
    ["additive", "multiplicative", "no covariates"],
    levels,
)
ours = pd.DataFrame({name: 100 * ev.coverage(y_test, q[name]) for name in paper.index}, levels).T
table_2 = pd.concat({"paper": paper, "ours": ours}, axis=1).rename_axis("coverage (%)")
table_2.round(1)

# %% [markdown]
# Both findings carry over. The three designs lie within 1% of each other, and all cover as they
# should. So does the model without covariates, which is the paper's point: coverage alone cannot
# rank.

# %% [markdown]
# ## Table 3: the variance functions
#
# `scoring="auto"` follows the paper's recipe, with three differences.
#
# - The paper fits straight lines to the squared residuals on log-log axes. The library fits their
#   mean by a gamma GLM, for the reason given in lesson 12.
# - The library weights each part by its share of the claims over its constant $c$.
# - The paper adds a pinball loss to the score. `"auto"` leaves it out, as the score is strictly
#   consistent without it. We try it under Table 4.

# %%
triplet = tr.CompositeTripletRegression(0.9, scoring="auto", **settings).fit(X, y)
table_3 = pd.DataFrame(
    {"paper": {"mean": 0.338, "upper": 0.401, "lower": 0.313}, "ours": triplet.choice_.powers["b"]}
)
print("The chosen form is", triplet.scoring_["form"])
table_3.round(2).rename_axis("power b").T

# %% [markdown]
# As in the paper, all three powers are below 1. The lower part cannot have its efficient power, and
# the form is "upper plus mean". Our powers are somewhat nearer 0: in these claims the noise grows
# almost in full proportion to the mean.

# %% [markdown]
# ## Table 4: identification
#
# The biases of the two ES are in francs for the paper, and in dollars for us. The library warns
# that the gamma model's tail is too light, and we print what it says.

# %%
with warnings.catch_warnings(record=True) as caught:
    gamma = tr.networks.DeepGammaRegression(0.9, **settings).fit(X, y)
for warning in caught:
    print(warning.message)

tables = {"triplet": triplet.predict_table(X_test), "deep gamma": gamma.predict_table(X_test)}
table_4 = pd.concat(
    {
        name: ev.calibration_table(
            y_test, t["quantile"], 0.9, lower_es=t["lower_es"], upper_es=t["upper_es"]
        )
        for name, t in tables.items()
    }
)[["bias", "std_error"]]
table_4.insert(0, "paper's bias", [1.3, 0.0013, -170.7, 5612.7, 0.0363, -7962.4])
table_4.round(3)

# %% [markdown]
# The paper's main finding reproduces. As there, the gamma model puts the lower ES too
# high and the upper ES far too low, and the triplet model's biases are a small fraction of that. Our gamma
# model's coverage is less far off than the paper's. One difference is that we estimate its shape by
# maximum likelihood, and the paper by the mean deviance; we have not tested whether that explains
# it.
#
# One of the paper's figures, the gamma model's 5,612.7, is probably a misprint. The price is
# $0.9\,\mathrm{ES}^- + 0.1\,\mathrm{ES}^+$, so the two printed biases would make it too high by
# $0.9 \times 5{,}612.7 - 0.1 \times 7{,}962.4 = 4{,}255$ francs on average. Yet the paper finds that
# model's price well calibrated up to 5,000 francs, and too *low* beyond. A bias so large would also
# make up half of its mean squared error of $5{,}909^2$, which is nearly that of the triplet. So we
# compare only the sign of that figure. That ours looks like it is chance: our claims are far larger,
# and in another currency.
#
# Does the pinball term matter? The paper's has the weight 1 in francs, beside parts scaled in its
# own way. We give it the weight 1 in units of the mean claim, so this is a check of sensitivity and
# not a copy. Both fits are judged by the default triplet score.

# %%
with_pinball = tr.CompositeTripletRegression(
    0.9, scoring=triplet.scoring_ | {"w_pinball": 1.0}, **settings
).fit(X, y)
scores = {}
for name, model in [("without pinball", triplet), ("with pinball", with_pinball)]:
    lower, quantile, upper, _ = model.predict_table(X_test).to_numpy().T
    scores[name] = tr.scores.triplet(y_test, lower, quantile, upper, 0.9)
pinball_effect = ev.rank(scores, "without pinball", lags=0)
pinball_effect.round(4)

# %% [markdown]
# The term changes the held-out score by less than half a percent.

# %% [markdown]
# ## Figure 6: the price

# %%
squared = ev.rank(
    {name: tr.scores.bregman(y_test, t["mean"]) for name, t in tables.items()}, "deep gamma", lags=0
)
rmse = np.sqrt(squared["score"])
print("Root mean squared error, triplet over gamma")
print(f"paper: {5894 / 5909:.4f}")
print(f"ours:  {rmse['triplet'] / rmse['deep gamma']:.4f} (p = {squared['pvalue']['triplet']:.2f})")

# %% tags=["drawing"]
# Draw the two prices, and the average claim at each.
fig, (left, right) = plt.subplots(1, 2)
left.loglog(tables["triplet"]["mean"], tables["deep gamma"]["mean"], ".", color="0.5", ms=2)
left.set(xlabel="triplet's price (dollars)", ylabel="deep gamma's price (dollars)")
left.set_title("The two prices are much alike")
for (name, table), look in zip(tables.items(), ["C0-", "C3--"]):
    right.loglog(ev.reliability(y_test, table["mean"]), look, label=name)
right.set(
    xlabel="price (dollars)",
    ylabel="average claim at that price (dollars)",
    title="So are their calibration curves",
    ylim=(3e3, 1e6),
)
right.legend()
for ax in (left, right):
    ax.plot([5e3, 4e5], [5e3, 4e5], "k", lw=1)
fig.set_label(
    "Left: the two models' prices scatter around the diagonal. "
    "Right: the average claim at each price, a staircase along the diagonal for both models."
)
plt.show()

# %% [markdown]
# In squared error the two prices are within half a percent of each other, as in the paper, and the
# gap is within luck. The paper also finds that the gamma model underprices the largest claims. That
# does *not* appear here: the two prices agree along their whole range. The gamma deviance is
# consistent for the mean, so theory gives no reason to expect it.

# %% [markdown]
# ## Figures 5 and 7: what drives small and large claims

# %%
importance = 100 * triplet.permutation_importance(X_test, y_test, random_state=0)
averages = tables["triplet"].groupby(X_test["worst_injury"]).mean().sort_values("quantile")

# %% tags=["drawing"]
# Draw the importances, and the average triplet by injury.
fig, (left, right) = plt.subplots(1, 2)
(importance / importance.max()).sort_values("lower_es").plot.barh(ax=left, color=["C2", "C1"])
left.set(xlabel="importance, relative to the largest", title="The worst injury matters most")
averages.iloc[:, :3].plot(ax=right, style=["C2v-", "C0o-", "C1^-"], logy=True, rot=45)
right.set(
    xlabel="worst injury", ylabel="average forecast (dollars)", title="It moves all three parts"
)
fig.set_label(
    "Left: bars of permutation importance, led by the worst injury for both ES. "
    "Right: the average lower ES, quantile and upper ES rise together with the injury."
)
plt.show()

# %% [markdown]
# The worst injury drives both parts. Legal representation matters relatively more to the lower ES
# than to the upper. That is a difference of the kind that the paper reports for the labour sector, but a
# milder one.
#
# **Sources.** Fissler, Merz and Wüthrich (2023), *Deep quantile and deep composite triplet
# regression*, Insurance: Mathematics and Economics. The claims are from de Jong and Heller (2008),
# through the R package CASdatasets.
