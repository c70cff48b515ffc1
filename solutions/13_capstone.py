# %% [markdown]
# # Solutions to 13 · Capstone
#
# [Back to the lesson](../13_capstone.ipynb)

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()

# %% [markdown]
# ## 1. Claims that are mostly zero
#
# A policy exceeds an amount with probability $p$ times that of a claim exceeding it. So we need
# $p\,(1 - u) = 1 - \tau$.

# %%
level_among_claims = solution("13-zeros")
check("13-zeros", level_among_claims, strict=True)

# %% [markdown]
# With a claim frequency of 5%, the 99% VaR of a policy is only the 80% quantile of a claim. The
# level differs from customer to customer, which is a good use for the monotone network of lesson 7.

# %% [markdown]
# ## 2. Spot the leak

# %%
leaks = solution("13-leaks")
check("13-leaks", leaks, strict=True)

# %% [markdown]
# The settlement time is known only afterwards. A random split lets the model learn from a
# customer's later years to predict the earlier ones. And a test set that has picked a winner has
# become a validation set. Past claims, though, are known when you set the price.

# %% [markdown]
# ## A model report
#
# The question: *how much slack should a traveller from New York allow, to be on time nineteen times
# in twenty?* We start from a file as a spreadsheet might save it.

# %%
with tempfile.TemporaryDirectory() as folder:
    file = Path(folder, "flights.csv")
    tr.datasets.load_flights().to_csv(file, sep=";", decimal=",", index=False)
    table = tr.read_table(file)

covariates, tau = ["month", "weekday", "hour", "distance", "origin", "carrier"], 0.95
data, notes = tr.datasets.prepare_claims(table, "delay", covariates)
print("\n".join(notes))

# %% [markdown]
# Negative delays are early arrivals, and they belong. Flights of one day share its weather, so a
# random split would put the same storm on both sides. The file has no date, but a month and a
# weekday together hold four or five whole days. We split by those.

# %%
days = (7 * data["month"] + data["weekday"]).astype(int).to_numpy()
in_test = np.isin(days, np.random.default_rng(0).choice(np.unique(days), 28, replace=False))
train, test = data[~in_test], data[in_test]

linear = tr.QuantileRegression(tau).fit(train[covariates], train["delay"])
network = tr.DeepQuantileRegression(tau, random_state=0).fit(
    train[covariates], train["delay"], groups=days[~in_test]
)
q = {
    "no covariates": np.full(len(test), tr.value_at_risk(train["delay"], tau)),
    "linear": linear.predict(test[covariates]),
    "network": network.predict(test[covariates]),
}
ranking = ev.rank(
    {name: tr.scores.pinball(test["delay"], x, tau) for name, x in q.items()},
    "linear",
    clusters=days[in_test],
)
ranking["on time (%)"] = {name: 100 * ev.coverage(test["delay"], x) for name, x in q.items()}
ranking.round(2)

# %%
by_hour = test.assign(slack=q["linear"]).groupby(test["hour"].astype(int).clip(6, 20))
slack, needed = by_hour["slack"].mean(), by_hour["delay"].agg(tr.value_at_risk, tau)

fig, ax = plt.subplots()
ax.plot(slack, color="C0", label="linear model")
ax.plot(needed, "o", color="0.4", label="what the test flights needed")
ax.set(
    xlabel="scheduled hour of departure",
    ylabel="slack (minutes)",
    ylim=0,
    title="Delays build up through the day",
)
ax.legend()
plt.show()

# %% [markdown]
# > **Slack for flights from New York**
# >
# > To arrive on time nineteen times in twenty, allow about 35 minutes for a 6 a.m. departure, and
# > about two hours for one at 8 p.m. A flat allowance of an hour and a half wastes time in the
# > morning and is too short in the evening.
# >
# > The figures come from a linear quantile regression on 2013 flights. It predicts about 5% better
# > than a flat allowance. A neural network was a further 2% or so better, which is at the edge of
# > what our test can show, so we give the simpler model.
# >
# > We tested on days that the model had not seen: some 6,900 flights, about 500 of them later than
# > our allowance. That is 7%, not the promised 5%, and the miss is largest in the late afternoon.
# > Delays come in whole days of bad weather, and a year has few of those, so the allowance is
# > uncertain by more than the number of flights suggests. Add a margin if much is at stake.
# >
# > Cancelled flights are not in the data, so the real risk of not arriving is higher. One year
# > cannot show a bad winter.
