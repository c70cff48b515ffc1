# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assignment: how much capital for each shipper?
#
# You have joined a cargo insurer. Its customers are **shippers**: firms that send goods by sea, and
# insure them against damage and theft. At the start of each year the insurer allocates an amount of
# capital to each policy, which should cover that year's loss nine times out of ten. The underwriters
# use a simple rule: a fixed rate for each million euros of goods shipped.
#
# The chief actuary has doubts about the rule, and asks you four questions.
#
# | Part | Question | Lesson | Marks | Minutes |
# |:--|:--|--:|--:|--:|
# | 1 | How large are the worst losses, and what would reinsurance change? | 1 | 8 | 25 |
# | 2 | Why nine times out of ten, and which rate is cheapest? | 2 | 9 | 35 |
# | 3 | Does the rule work? | 3 | 15 | 50 |
# | 4 | What should replace it next year? | 4 | 18 | 70 |
#
# **How to work.** Replace each `...`. You may use the library and any code from the lessons. Add
# cells of your own *above* the check that needs them, but delete none of ours, and do not move to
# another notebook. Only 1b and the two written parts build on your earlier answers.
#
# **How it is marked.** Your notebook is run again from the top, with at most two minutes for a cell.
# A computed part earns all its marks or none, and a number must be within 0.5% of the right one. Leave
# your answers as code, unrounded. The checks that you see test only the *form* of an answer, so test
# its value yourself, for example by a second method. Your teacher marks 3c and 4c.
#
# **Before you hand in,** restart the kernel, run all cells, and save. Hand in only this notebook.

# %% nbgrader={"grade_id": "imports", "grade": false, "solution": false, "task": false, "locked": true, "schema_version": 3}
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cargo_data import check_form, draw_policies, new_shippers, plain_id, reinsurance_offer

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.scores import pinball
from tailrisk.teaching import use_course_style

use_course_style()

# %% [markdown]
# ## Your portfolio
#
# The data are **simulated**, and are drawn from your student id, so your numbers differ from everyone
# else's. Type the id between the quotation marks. Capitals and spaces do not matter, but check every
# character: answers for another id earn no marks.

# %% nbgrader={"grade_id": "answer-id", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
STUDENT_ID = ""
### BEGIN SOLUTION
STUDENT_ID = "example"
### END SOLUTION

# %% nbgrader={"grade_id": "test-id", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 0}
print(f"Your id is read as {plain_id(STUDENT_ID)!r}.")
### BEGIN HIDDEN TESTS
import sys

sys.path += ["../..", "../../.."]  # marking.py, from source/cargo and from autograded/ID/cargo
import marking

marking.checked_id(STUDENT_ID)
print("That is your id.")
### END HIDDEN TESTS

# %% [markdown]
# `policies` has 20,000 rows: five years of each of 4,000 shippers. Amounts are in euros of their own
# year. The shippers are independent of each other.
#
# | Column | Meaning |
# |:--|:--|
# | `shipper`, `year` | The customer's number, and the year, from 1 to 5 |
# | `turnover` | The value of the goods shipped in that year, in millions. It is agreed in advance |
# | `goods` | Steel, food or electronics |
# | `containers` | 1 if the goods travel in sealed containers, and 0 if not |
# | `loss` | The total of that year's claims. It is often zero |
# | `rule` | The underwriters' 90% VaR. They chose its rate so that 10% of these rows exceed it |
# | `broker` | A rival 90% VaR, which a broker offers for sale |

# %% nbgrader={"grade_id": "data", "grade": false, "solution": false, "task": false, "locked": true, "schema_version": 3}
policies = draw_policies(STUDENT_ID)
retention, limit = reinsurance_offer(policies)
rule_rate = policies["rule"].sum() / policies["turnover"].sum()

print(f"The rule allocates {rule_rate:,.0f} euros for each million of turnover.")
print(f"A reinsurer offers a retention of {retention:,.0f} euros and a limit of {limit:,.0f}.")
policies.head(6)


# %% jupyter={"source_hidden": true} nbgrader={"grade_id": "figure", "grade": false, "solution": false, "task": false, "locked": true, "schema_version": 3}
# Draw the losses beside the rule, and their tail beside the reinsurer's layer.
def draw_portfolio():
    fig, (left, right) = plt.subplots(1, 2)
    shown = policies[(policies["year"] == 5) & (policies["loss"] > 0)].sort_values("turnover")
    exceeds = shown["loss"] > shown["rule"]
    left.loglog("turnover", "loss", ".", data=shown[~exceeds], color="0.75", ms=3, label="")
    left.loglog("turnover", "loss", ".", data=shown[exceeds], color="C3", ms=3, label="above it")
    left.loglog("turnover", "rule", data=shown, color="C0", label="the rule")
    left.set(xlabel="turnover (millions of euros)", ylabel="loss in year 5, if any (euros)")
    left.set_title("The rule is steeper than the losses")
    left.legend(loc="lower right", markerscale=3, reverse=True)

    largest = np.sort(policies["loss"])[::-1][:6000]
    right.loglog(largest, 100 * np.arange(1, 6001) / len(policies), color="k")
    right.axvspan(retention, retention + limit, color="C1", alpha=0.25, label="the layer")
    right.axhline(1, color="0.4", ls=":", label="the worst 1%")
    right.set(xlabel="loss (euros)", ylabel="rows with at least that loss (%)")
    right.set_yticks([0.01, 0.1, 1, 10], ["0.01", "0.1", "1", "10"])
    right.set_title("The largest losses go beyond the layer")
    right.legend(loc="lower left")
    fig.set_label(
        "Left, losses against turnover on logarithmic axes. The line of the rule rises faster than "
        "the cloud of losses. Right, the share of rows above each loss. The layer starts where "
        "that share is about 2%, and ends where it is about 0.2%."
    )


draw_portfolio()
plt.show()

# %% [markdown]
# On the left, the rule is a line of slope one, because it is proportional to turnover. Compare the
# share of orange points at its two ends: part 3 tests that difference. On the right is the tail of
# all the losses, with the reinsurance that part 1 examines.
#
# ## Part 1: the worst losses
#
# A reinsurer offers an *excess-of-loss* layer on each policy's yearly loss. It pays the part of the
# loss above the **retention**, but never more than the **limit**. The insurer keeps the rest, which is
# the **net** loss. The loss before reinsurance is the **gross** loss.
#
# ### 1a. The net loss (3 marks)
#
# Return the net loss for each entry of the array `y` of gross losses.


# %% nbgrader={"grade_id": "answer-1a", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
def net_loss(y, retention, limit):
    ### BEGIN SOLUTION
    return np.minimum(y, retention) + np.maximum(y - retention - limit, 0)
    ### END SOLUTION
    return ...


# %% nbgrader={"grade_id": "test-1a", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 3}
check_form(net_loss, np.array([0.0, 6, 30]), 4, 10, size=3)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.RETAINED, net_loss)
### END HIDDEN TESTS

# %% [markdown]
# ### 1b. What the layer changes (5 marks)
#
# Treat the 20,000 rows as equally likely outcomes of one policy's year. Find the 99% ES of the gross
# loss, and of the net loss under the offer in `retention` and `limit`. Also find the mean
# **recovery**, which is what the reinsurer pays. Give all three in euros, without a correction for
# inflation.

# %% nbgrader={"grade_id": "answer-1b", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
layer = {"gross ES": ..., "net ES": ..., "recovery": ...}
### BEGIN SOLUTION
gross = policies["loss"].to_numpy()
net = net_loss(gross, retention, limit)
layer = {
    "gross ES": np.sort(gross)[-200:].mean(),
    "net ES": np.sort(net)[-200:].mean(),
    "recovery": gross.mean() - net.mean(),
}
### END SOLUTION

# %% nbgrader={"grade_id": "test-1b", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 5}
check_form(layer, size=3)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.effect_of_layer(marking.checked_id(STUDENT_ID)), layer)
### END HIDDEN TESTS

# %% [markdown]
# ## Part 2: the cost of an allocation
#
# Capital is not free. The cargo department pays the head office a *charge* on each euro that it
# allocates. At the end of the year it gets a *refund* on each euro that was not needed, and pays a
# *penalty* on each euro of loss beyond the allocation. So an allocation $q$ and a gross loss $y$ cost
#
# $$C(q, y) = \text{charge} \cdot q \;-\; \text{refund} \cdot (q - y)_+ \;+\; \text{penalty} \cdot (y - q)_+ ,$$
#
# where $x_+ = \max(x, 0)$ and $0 \le \text{refund} < \text{charge} < \text{penalty}$.
#
# ### 2a. The best level (4 marks)
#
# The allocation with the least expected cost is a quantile of the loss. Derive its level, and return
# it as a number between 0 and 1. Today the charge is 0.08, the refund 0.02 and the penalty 0.62, and
# these give the level 0.9.


# %% nbgrader={"grade_id": "answer-2a", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
def best_level(charge, refund, penalty):
    ### BEGIN SOLUTION
    # The slope of the expected cost, charge - refund F(q) - penalty (1 - F(q)), must be zero.
    return (penalty - charge) / (penalty - refund)
    ### END SOLUTION
    return ...


# %% nbgrader={"grade_id": "test-2a", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 4}
check_form(best_level, 0.08, 0.02, 0.62)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.BEST_LEVEL, best_level)
### END HIDDEN TESTS

# %% [markdown]
# ### 2b. The cheapest rate (5 marks)
#
# Keep the form of the underwriters' rule, $q = \text{rate} \times \text{turnover}$. At today's charge,
# refund and penalty, which rate would have had the least total cost over all 20,000 rows? Give it in
# euros per million of turnover.

# %% nbgrader={"grade_id": "answer-2b", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
cheapest_rate = ...
### BEGIN SOLUTION
from scipy import optimize


def total_cost(rate):
    q = rate * policies["turnover"]
    unused = q - policies["loss"]
    return np.sum(0.08 * q - 0.02 * np.maximum(unused, 0) + 0.62 * np.maximum(-unused, 0))


cheapest_rate = optimize.minimize_scalar(total_cost, bounds=(0, 100_000)).x
### END SOLUTION

# %% nbgrader={"grade_id": "test-2b", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 5}
check_form(cheapest_rate)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.cheapest_rate(marking.checked_id(STUDENT_ID)), cheapest_rate)
### END HIDDEN TESTS

# %% [markdown]
# ## Part 3: does the rule work?
#
# Part 2 gave the level that the allocation should have. So the rule is a forecast of the 90% VaR,
# and you can ask two things of it. Is it exceeded as often as it should be, for every kind of
# shipper? And does another forecast have a lower score?
#
# ### 3a. Small and large shippers (4 marks)
#
# Take year 5 alone, so that the rows are independent. Compute Kupiec's statistic LR for `rule` as a
# 90% VaR, once for the small shippers, with a turnover below 3 million, and once for the large ones,
# with a turnover above 30 million.

# %% nbgrader={"grade_id": "answer-3a", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
kupiec_lr = {"small": ..., "large": ...}
### BEGIN SOLUTION
small = policies.query("year == 5 and turnover < 3")
large = policies.query("year == 5 and turnover > 30")
kupiec_lr = {
    "small": ev.kupiec(small["loss"], small["rule"], 0.9).statistic,
    "large": ev.kupiec(large["loss"], large["rule"], 0.9).statistic,
}
### END SOLUTION

# %% nbgrader={"grade_id": "test-3a", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 4}
check_form(kupiec_lr, size=2)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.coverage_by_size(marking.checked_id(STUDENT_ID)), kupiec_lr)
### END HIDDEN TESTS

# %% [markdown]
# ### 3b. The rule against the broker (5 marks)
#
# Return to all five years. For each row, take the pinball loss of `rule` minus that of `broker`, at the
# level 0.9. Give the t-ratio of the mean difference, with a standard error that suits these data.

# %% nbgrader={"grade_id": "answer-3b", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
t_ratio = ...
### BEGIN SOLUTION
gain = pinball(policies["loss"], policies["rule"], 0.9)
gain = pd.Series(gain - pinball(policies["loss"], policies["broker"], 0.9))
t_ratio = gain.mean() / gain.groupby(policies["shipper"]).mean().sem()
### END SOLUTION

# %% nbgrader={"grade_id": "test-3b", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 5}
check_form(t_ratio)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.rule_against_broker(marking.checked_id(STUDENT_ID)), t_ratio)
### END HIDDEN TESTS

# %% [markdown] nbgrader={"grade_id": "written-3c", "grade": false, "solution": false, "task": true, "locked": true, "schema_version": 3, "points": 6}
# ### 3c. A reply to the underwriters (6 marks)
#
# The underwriters defend their rule:
#
# > Over five years, the loss exceeded the rule in 10% of the rows, exactly as it should for a 90%
# > VaR. So the rule is correct, and no other forecast could have saved us money.
#
# Reply in at most 150 words, with figures from your portfolio. Say what the 10% does and does not
# show, where the rule fails, and whether the broker's VaR would have been cheaper.
#
# BEGIN MARK SCHEME
#
# - **1 mark.** The rate was fitted to these rows, so the 10% is no test.
# - **1 mark.** The right share overall is not sufficient. It must hold for each kind of shipper.
# - **1 mark.** The rule is too low for small shippers, and too high for large ones.
# - **1 mark.** The reply supports that with the two shares, or with LR against 3.84.
# - **1 mark.** By the t-ratio, the broker's VaR is better, and chance does not explain it.
# - **1 mark.** The reply links the pinball loss to the cost of part 2, or gives a saving in euros.
#
# A difference in cost is 0.6 times the difference in pinball loss. The cheaper rate of 2b also refutes
# the last claim, and earns the last mark. Accept a conclusion that follows from the student's own wrong
# figure. A common mistake is to call a VaR that is seldom exceeded "safe", and to ignore its cost.
#
# END MARK SCHEME

# %% [markdown]
# *Replace this text with your reply.*

# %% [markdown]
# ## Part 4: a tariff for next year
#
# Build your own forecasts of the 90% VaR and ES of the gross loss. They will be tried on 4,000 **new
# shippers in year 6**, from the same market. Their rows have only these four columns:

# %%
new_shippers()

# %% [markdown]
# Explore the data before you choose a model: each of the four columns may matter. Fit once, outside
# your functions, and return one forecast for each row, in euros. Use only `policies`. A forecast that
# takes anything else from the simulation in `cargo_data.py` earns no marks.
#
# Because the data are simulated, the marking knows each new shipper's true VaR and ES. It measures your
# **relative error**, the mean of |forecast / truth − 1|. You earn the marks if that is at most 0.1 above
# the error of a reference model, which is fitted to your data by a method of lesson 4.
#
# ### 4a. Next year's VaR (5 marks)


# %% nbgrader={"grade_id": "answer-4a", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
def forecast_var(new):
    ### BEGIN SOLUTION
    return tariff.predict(rating_factors(new))
    ### END SOLUTION
    return ...


### BEGIN SOLUTION
def rating_factors(rows):
    return rows[["year", "goods", "containers"]].assign(log_turnover=np.log(rows["turnover"]))


tariff = tr.ShortfallRegression(0.9, link="log").fit(rating_factors(policies), policies["loss"])
### END SOLUTION

# %% nbgrader={"grade_id": "test-4a", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 5}
check_form(forecast_var, new_shippers(), size=4)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.next_years_var(marking.checked_id(STUDENT_ID)), forecast_var)
### END HIDDEN TESTS

# %% [markdown]
# ### 4b. Next year's ES (5 marks)


# %% nbgrader={"grade_id": "answer-4b", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
def forecast_es(new):
    ### BEGIN SOLUTION
    return tariff.predict_es(rating_factors(new))
    ### END SOLUTION
    return ...


# %% nbgrader={"grade_id": "test-4b", "grade": true, "solution": false, "task": false, "locked": true, "schema_version": 3, "points": 5}
check_form(forecast_es, new_shippers(), size=4)
### BEGIN HIDDEN TESTS
import marking

marking.mark(marking.next_years_es(marking.checked_id(STUDENT_ID)), forecast_es)
### END HIDDEN TESTS

# %% [markdown] nbgrader={"grade_id": "written-4c", "grade": false, "solution": false, "task": true, "locked": true, "schema_version": 3, "points": 8}
# ### 4c. A note to the chief actuary (8 marks)
#
# The chief actuary does not know the truth, and needs evidence. Fit your model again, to years 1 to 4,
# and test its VaR on year 5. Then write at most 250 words, for a reader who will not see your code:
#
# 1. Should the insurer keep the rule, buy the broker's VaR, or use your tariff? Give your evidence.
# 2. Which goods have the most dangerous tail, compared with their VaR? How sure are you?
# 3. A colleague wants to add up your 4,000 forecasts of ES, and report the sum as the 90% ES of the
#    portfolio's total loss. Is that figure right, too high or too low, and why?
#
# BEGIN MARK SCHEME
#
# - **1 mark.** The note opens with a recommendation that follows from its evidence, in plain words.
# - **3 marks.** The model is fitted without year 5, and the note gives that year's share of
#   exceedances (1). It compares a consistent score with both rivals (1), with a t-ratio or an
#   interval (1).
# - **2 marks.** It names the goods with the highest ratio of ES to VaR, with figures (1). It gives an
#   interval or a standard error, or explains why that ES is the least certain (1).
# - **2 marks.** The sum is an upper bound, because ES is subadditive (1). It is far too high for
#   independent shippers, and would be exact if all their losses rose and fell together (1).
#
# In every portfolio the true ratios of ES to VaR are about 1.3, 1.7 and 2.5, but which goods have which
# differs. The broker's VaR has the right factors and no inflation, so it is too low in year 5. Its
# difference from a sound tariff need not be significant: give the marks for saying so. A common mistake
# is to test on years that were used for the fit.
#
# END MARK SCHEME

# %% nbgrader={"grade_id": "answer-4c", "grade": false, "solution": true, "task": false, "locked": false, "schema_version": 3}
# Your calculations for the note.
### BEGIN SOLUTION
past = policies[policies["year"] < 5]
latest = policies[policies["year"] == 5]
trial = tr.ShortfallRegression(0.9, link="log").fit(rating_factors(past), past["loss"])
rivals = latest[["rule", "broker"]].assign(tariff=trial.predict(rating_factors(latest)))
scores = rivals.apply(lambda q: pinball(latest["loss"], q, 0.9))
gains = scores[["rule", "broker"]].sub(scores["tariff"], axis=0)
evidence = {
    "share exceeded": rivals.lt(latest["loss"], axis=0).mean(),
    "pinball loss": scores.mean(),
    "t-ratio against the tariff": gains.mean() / gains.sem(),
}
print(pd.DataFrame(evidence).round(3))
ratios = latest.assign(es_over_var=forecast_es(latest) / forecast_var(latest))
print(ratios.groupby("goods")["es_over_var"].mean().round(2))
### END SOLUTION

# %% [markdown]
# *Replace this text with your note.*
