# %% [markdown]
# # Solutions to 13 · Capstone
#
# [Back to the lesson](../13_capstone.ipynb). The answers appear when you run this notebook: choose
# *Run → Run All Cells*.

# %%
import warnings

import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, project_data, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()

# %% [markdown]
# ## 1. Claims that are mostly zero
#
# A policy exceeds an amount with probability $p$ times that of a claim exceeding it. So the level
# $u$ among the claims solves $p\,(1 - u) = 1 - \tau$.

# %%
level_among_claims = solution("13-zeros")
check("13-zeros", level_among_claims, strict=True)

# %% [markdown]
# With a claim frequency of 5%, the 99% VaR of a policy is only the 80% quantile of a claim.
#
# ## 2. Inflation under fixed terms
#
# Grow the losses, and then apply the same terms again.

# %%
payment_growth = solution("13-fixed-terms")
check("13-fixed-terms", payment_growth, strict=True)

# %%
losses = np.array([480.0, 900, 2300, 6000])
over_deductible = payment_growth(losses, 500, np.inf, 0.1)
under_limit = payment_growth(losses, 0, 2000, 0.1)
print(f"a deductible alone: {over_deductible:.1%}; a limit alone: {under_limit:.1%}")

# %% [markdown]
# Inflation of 10% raises these payments by 12.3% over a deductible, and by only 2.6% under a limit.
# That is why path A applies inflation to the loss and not to the payment.
#
# ## 3. From percent to money
#
# ES is a mean, and the mean of an exponential is not the exponential of the mean. So turn each
# scenario into money first.

# %%
es_in_money = solution("13-money")
check("13-money", es_in_money, strict=True)

# %% [markdown]
# ## Project: one year in two hundred
#
# ### Step 1: weigh the evidence

# %%
medical = tr.datasets.load_medical(zeros=True)
shuffled = np.random.default_rng(13).permutation(medical["person"].unique())
members = medical[medical["person"].isin(shuffled[len(shuffled) // 2 :])].reset_index(drop=True)
expense = members["expense"]
var = tr.value_at_risk(expense, 0.995)
most_expensive = members.loc[expense.idxmax(), "person"]

evidence = {
    "ES": tr.expected_shortfall(expense, 0.995),
    "people": members.loc[expense > var, "person"].nunique(),
    "ES without one person": tr.expected_shortfall(
        expense[members["person"] != most_expensive], 0.995
    ),
}
print(pd.Series(evidence).round().astype(int).to_string())
check("13-evidence", evidence, strict=True)

# %% [markdown]
# The tail holds 45 people, and one of them accounts for nearly 5% of ES. With all the covariates a regression
# has about twenty coefficients, so each would depend on two or three rows.
#
# ### Step 2: report
#
# The report should say how much the members differ, so we need a model for single rows.
# We fit at 90%, where there are a thousand exceedances, and extrapolate. We take five covariates
# that should matter for a medical bill. First a test of our own, on a third of the people.

# %%
covariates = ["age", "diseases", "limitation", "mental_health", "coinsurance"]
people = np.random.default_rng(0).permutation(members["person"].unique())
in_test = members["person"].isin(people[: len(people) // 3])
train = members[~in_test]
test = members[in_test]

regression = tr.ShortfallRegression(0.9).fit(train[covariates], train["expense"])
q = regression.predict(test[covariates])
es = regression.predict_es(test[covariates])
flat_q = tr.value_at_risk(train["expense"], 0.9)
flat_es = tr.expected_shortfall(train["expense"], 0.9)
scores = {
    "regression": tr.scores.fz0(test["expense"], q, es, 0.9),
    "no covariates": tr.scores.fz0(test["expense"], flat_q, flat_es, 0.9),
}
ranking = ev.rank(scores, clusters=test["person"])
above = np.sum(test["expense"] > q)
print(f"{above} of {len(test):,} test rows lie above the 90% VaR.")
ranking.round(3)

# %% [markdown]
# The covariates beat the baseline by more than luck. Now we fit to all rows, and read the model's own
# checks. We switch the warning off only because we print it here.

# %%
with warnings.catch_warnings(action="ignore", category=tr.diagnostics.MisfitWarning):
    regression.fit(members[covariates], expense)
beyond = expense > regression.predict(members[covariates])
print("Failed:", list(regression.diagnostics_.query("not passed").index))
print(f"{beyond[members['age'] < 5].mean():.0%} of the years of children under five exceed VaR.")

# %% [markdown]
# VaR is too low for small children: 14% of their years exceed it, not 10%. Expenses are high in the
# first years of life, which a straight line in age cannot show. So we add a column for them, and then
# extrapolate to 99.5%.


# %%
def features(rows):
    return rows[covariates].assign(under_five=rows["age"] < 5)


model = tr.ExtrapolatedTail(tr.ShortfallRegression(0.9), 0.995).fit(features(members), expense)

# %% [markdown]
# In path A's settings, `response` is `"expense"`, `group` is `"person"`, and `row` is `"policy"`, since
# the years without any expense have rows too. With just 50 rows beyond VaR, path A reports the
# sample's own figures, and warns that the variance may be infinite. So we quote its second estimate,
# the Pareto tail.

# %%
overall = tr.ParetoTail().fit(expense).summary(0.995)
member_vars = np.quantile(model.predict(features(members)), [0.05, 0.95])
print("VaR of a low and of a high risk:", member_vars.round(-2))
overall.round(2)

# %% [markdown]
# > **Medical expenses: one year in two hundred**
# >
# > One member in two hundred spends more than about 3,300 dollars in a year (95% interval: 2,900 to
# > 3,700). Such a year costs about 6,500 dollars on average (5,300 to 8,800). These figures are for
# > a member picked at random from the RAND experiment, in the file's dollars, and include the
# > years without any expense.
# >
# > They come from a Pareto tail fitted to the largest expenses. The sample's own figures are nearly the
# > same. Of about 10,000 years, 50 lie beyond the first figure, and they belong to 45 people.
# >
# > Members differ. The first figure is about 900 dollars for a low risk and 5,700 for a high one.
# > We tested a version of that model at 90%, on people whom it had not seen: 10% of their years exceeded its
# > forecast, and it beat one figure for all. At 99.5% it is an extrapolation.
# >
# > The average cost is the less certain figure: one person accounts for nearly 5% of it. The intervals
# > treat a person's years as independent, so they are somewhat short. Nothing is allowed for
# > inflation, and the figures say nothing about a year in which many members fall ill together.
#
# ### Step 3: a level beyond the data
#
# Over 1% of the claims are at the limit, so no payment shows where the 99.9% VaR lies. The file needs
# two of the five adjustments. We bring the claims and their limits to the prices of 2024, and
# complete the censored claims from a fitted tail.

# %%
fires = project_data("13-project-limits")
growth = 1.08 ** (2024 - fires["year"].to_numpy())
restated = growth * fires["paid"].to_numpy()
at_limit = fires["paid"].to_numpy() == 50_000

pareto = tr.ParetoTail().fit(restated, limit=growth * 50_000)
uniform = np.random.default_rng(0).uniform(size=at_limit.sum())
completed = restated.copy()
completed[at_limit] = pareto.value_at_risk(1 - pareto.survival(restated[at_limit]) * uniform)
print(f"{at_limit.mean():.1%} of the claims are at the limit. The shape is {pareto.shape_:.2f}.")

# %% [markdown]
# Then we learn the differences between the risks at 90%, and extrapolate.

# %%
risk_factors = ["trade", "building_age", "sprinklers"]
fire_model = tr.ExtrapolatedTail(tr.ShortfallRegression(0.9, link="log"), 0.999)
fire_model.fit(fires[risk_factors], completed)


def claim_var(new):
    return fire_model.predict(new[risk_factors])


check("13-project-limits", claim_var, strict=True)

# %% [markdown]
# Every one of these VaRs lies above the limit. They rest on the assumption that the tail continues
# beyond it, which is true in this simulation and cannot be tested in a real file.
