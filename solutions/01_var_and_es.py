# %% [markdown]
# # Solutions to 1 · Value at risk and expected shortfall
#
# [Back to the lesson](../01_var_and_es.ipynb)

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import tailrisk as tr
from tailrisk.teaching import check, project_data, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()
rng = np.random.default_rng(1)

# %% [markdown]
# ## 1. The other tail
#
# Below the level $\tau$, each quantile is VaR *minus* a shortfall, $(\mathrm{VaR}_\tau - Q(u))_+$.
# Above $\tau$ that shortfall is zero, so its integral over the tail is its expectation. The tail
# has probability $\tau$, and so
#
# $$\mathrm{ES}^-_\tau = \mathrm{VaR}_\tau - \frac{E\big[(\mathrm{VaR}_\tau - Y)_+\big]}{\tau} .$$
#
# In the code, `tr.value_at_risk` is the lesson's `my_var`.

# %%
lower_es = solution("01-lower-es")
check("01-lower-es", lower_es, strict=True)

# %% [markdown]
# There are two shorter ways. The lower tail of $Y$ is the upper tail of $-Y$, which gives
# `-my_es(-y, 1 - tau)`. Or solve $E[Y] = \tau\,\mathrm{ES}^- + (1-\tau)\,\mathrm{ES}^+$ for the
# lower ES.
#
# ## 2. One fire

# %%
fires = np.sort(tr.datasets.load_danish())
worse = fires.copy()
worse[-1] *= 10

measures = {"VaR": tr.value_at_risk, "tail median": tr.tail_median, "ES": tr.expected_shortfall}
rise = {name: measure(worse, 0.99) - measure(fires, 0.99) for name, measure in measures.items()}
print({name: round(value, 1) for name, value in rise.items()})

check("01-one-fire", rise, strict=True)

# %% [markdown]
# VaR and the tail median depend on ranks, and the largest fire stays the largest. ES rises by 109
# million: the extra cost, spread over the 21.67 fires in the tail. If the entry was a typing error,
# you want the measures that ignore it. If the fire was real, somebody has to pay for it, and you
# want ES.
#
# ## 3. How much data?
#
# Set the relative error $\xi/\sqrt{n(1-\tau)}$ to 0.1. The tail then needs $(0.7/0.1)^2 = 49$
# points, and only one loss in 200 lands there.

# %%
losses_needed = (0.7 / 0.1) ** 2 / (1 - 0.995)

check("01-sample-size", losses_needed, strict=True)

# %% [markdown]
# That is 9,800 losses, or 49 years of fires, by which time buildings and prices have changed. This
# is why later lessons borrow strength: from covariates, from similar groups and from neighbouring
# levels.
#
# ## 4. Where VaR fails
#
# One loan has a VaR of 0 as long as $p \le 0.05$. The pair has a positive VaR once the chance of no
# default drops below 95%, that is $(1-p)^2 < 0.95$. So VaR fails for
# $1 - \sqrt{0.95} < p \le 0.05$. For larger $p$ the separate VaRs add up to 100, which the pair
# cannot exceed.

# %%
p_range = (1 - np.sqrt(0.95), 0.05)

check("01-subadditivity", p_range, strict=True)

# %% [markdown]
# A search over $p$ agrees.


# %%
def var_of_loans(count, p):
    return 50 * tr.value_at_risk(stats.binom(count, p), 0.95)


failures = [p for p in np.arange(1, 200) / 2000 if var_of_loans(2, p) > 2 * var_of_loans(1, p)]
print(f"VaR fails from p = {min(failures)} to {max(failures)}")

# %% [markdown]
# The failure needs a loss that is just too rare for VaR to see on its own. Raising the level does
# not remove the danger. It moves it to rarer losses.
#
# ## 5. A classic rule on trial
#
# The sure loss has no spread, and needs a capital of 100. The risky loss is never larger, so by
# **monotonicity** it should need no more. The rule asks for $100\,p + 150\sqrt{p(1-p)}$. That
# exceeds 100 when $1.5\sqrt{p(1-p)} > 1-p$. Square both sides and divide by $1-p$ to get
# $2.25\,p > 1-p$.

# %%
p_breaks = 1 / (1 + 1.5**2)

check("01-deviation-rule", p_breaks, strict=True)

# %% [markdown]
# At $p = 0.5$ the rule asks for 125 against a loss that cannot exceed 100. The standard deviation
# treats a pleasant surprise as a risk. ES cannot do that: an average of losses is never above the
# largest.
#
# ## Project: how much reinsurance?
#
# We take the lesson's three functions along.


# %%
def my_var(y, tau):
    ordered = np.sort(y)
    shares = np.arange(1, len(y) + 1) / len(y)
    return ordered[shares >= tau][0]


def my_es(y, tau):
    var = my_var(y, tau)
    return var + np.maximum(y - var, 0).mean() / (1 - tau)


def bootstrap(y, measure, tau, repeats):
    return np.array([measure(rng.choice(y, size=len(y)), tau) for _ in range(repeats)])


# %% [markdown]
# ### Step 1: the report

# %%
expenses = project_data("01-project").to_numpy()
payments = np.maximum(expenses - 1000, 0)
report = {
    "95% ES": my_es(payments, 0.95),
    "99% VaR": my_var(payments, 0.99),
    "99% ES": my_es(payments, 0.99),
}
print({name: round(value) for name, value in report.items()})

check("01-report", report, strict=True)

# %% [markdown]
# Only 2.6% of the members cost the plan anything. So the 95% VaR is 0, and would be 0 if each of
# them cost a million. The mean of the payments above that VaR is 1,405 dollars, nearly twice the
# 95% ES of 740, because it averages the worst 2.6% and not the worst 5%.
#
# ### Step 2: how sure are you?

# %%
es_standard_error = bootstrap(payments, my_es, 0.99, repeats=2000).std()
print(f"99% ES {report['99% ES']:,.0f}, standard error {es_standard_error:.0f}")

check("01-bootstrap", es_standard_error, strict=True)

# %% [markdown]
# The standard error is over a quarter of the estimate. There are 3,000 members, but only 30 in the
# tail, and the largest payment alone makes up about a quarter of their total. As the lesson showed,
# the bootstrap is if anything too hopeful on such a tail.
#
# ### Step 3: buy the cover
#
# The plan keeps the smaller of each payment and the retention. By monotonicity the kept ES cannot
# fall as the retention rises, so we walk up a grid and stop at the board's limit.

# %%
retentions = np.arange(0, 10_001, 10)
kept_es = np.array([my_es(np.minimum(payments, r), 0.99) for r in retentions])
retention = retentions[kept_es <= 2000].max()

kept = np.minimum(payments, retention)
kept_standard_error = bootstrap(kept, my_es, 0.99, repeats=2000).std()
print(f"retention {retention:,}, standard error of the kept ES {kept_standard_error:.0f}")

check("01-project", retention, strict=True)

# %% tags=["drawing"]
# Draw the kept ES against the retention.
fig, ax = plt.subplots(figsize=(8.6, 3.2))
ax.plot(retentions, kept_es, color="C1", label="99% ES of what the plan keeps")
ax.axhline(2000, color="k", ls=":", label="the board's limit")
ax.plot(retention, 2000, "ko")
ax.set(xlabel="retention (dollars)", ylabel="ES (dollars)")
ax.set_title("Each further dollar of retention adds less to ES")
ax.legend(loc="lower right")
fig.set_label("The kept ES rises with the retention, ever more slowly, and crosses the limit.")
plt.show()

# %% [markdown]
# Up to the 99% VaR, the whole tail sits at the retention, and ES equals it. From there on, a
# further dollar of retention is paid only on the payments that reach it, so the curve flattens. The
# board's limit is met at about 3,460 dollars.
#
# The cover cuts the standard error to about 270 dollars, less than a third of what it was. The
# other members' ES is within one such standard error of the limit. That is no guarantee: a
# retention tuned to meet the limit exactly on one sample will break it on about half of all others.
# A careful plan would aim lower.
