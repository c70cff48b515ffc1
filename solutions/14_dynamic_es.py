# %% [markdown]
# # Solutions to 14 · Dynamic ES
#
# [Back to the lesson](../14_dynamic_es.ipynb)

# %%
import numpy as np
import pandas as pd
from arch.data import nasdaq
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal, special, stats

from tailrisk.teaching import check, project_data, use_course_style

use_course_style()
rng = np.random.default_rng(14)
tau = 0.025

# %% [markdown]
# ## 1. The morning after
#
# The recursion carries VaR, which today was $-2.7/1.35 = -2$. Without any news, tomorrow's would be
# $-0.06 + 0.9 \times (-2) = -1.86$. Each point of loss adds $-0.25$. An ES of $-5$ needs a VaR of
# $-5/1.35$.

# %%
without_news = -0.06 + 0.9 * (-2.7 / 1.35)
morning = {"ES": 1.35 * (without_news - 0.25 * 4), "fall": (without_news + 5 / 1.35) / 0.25}
print(f"ES {morning['ES']:.2f}, fall {morning['fall']:.1f}%")
check("14-morning", morning, strict=True)

# %% [markdown]
# ## 2. How long must we wait?
#
# With $n$ hits, the t-ratio is centred on $0.08\sqrt n/0.35$. To exceed 1.645 four times in five,
# that centre must lie a further 0.84 above it. Solve for $n$, and allow forty days for each hit.

# %%
centre = 1.645 + stats.norm.ppf(0.8)
hits_needed = (centre * 0.35 / 0.08) ** 2
days_needed = hits_needed / tau
print(f"{hits_needed:.0f} hits, {days_needed:.0f} days, {days_needed / 250:.0f} years")
check("14-patience", days_needed, strict=True)

# %% [markdown]
# That is about 19 years. An error of this size will hardly ever be proved.
#
# ## 3. The way back to normal
#
# Take expectations in the GARCH equation. Each day's expected variance is $\omega$ plus
# $\alpha + \theta$ times that of the day before.


# %%
def factor_over_rule(first_variance):
    expected = [first_variance]
    for _ in range(9):
        expected.append(0.05 + (0.1 + 0.85) * expected[-1])
    return np.sqrt(sum(expected) / (10 * first_variance))


ten_day_factors = {"calm": factor_over_rule(0.2), "wild": factor_over_rule(9)}
print(f"calm {ten_day_factors['calm']:.2f}, wild {ten_day_factors['wild']:.2f}")
check("14-ten-days", ten_day_factors, strict=True)

# %% [markdown]
# From the calm start the standard deviation is 34% above the rule's, and from the wild one 9%
# below. This is only the third of the lesson's forces. The other two change the shape of the tail,
# which a standard deviation does not show.
#
# ## Project: a 97.5% ES for a technology fund
#
# First the lesson's functions, unchanged: the tools, the model, and the backtest with its repair.


# %%
def lower_target(y, q, tau):
    return q - np.maximum(q - y, 0) / tau


def lower_fz0(y, q, e, tau):
    return lower_target(y, q, tau) / e - 1 + np.log(-e)


def var_and_es(sample, tau):
    """The VaR and lower ES of a sample, or of each row of a table of samples."""
    q = np.quantile(sample, tau, axis=-1, method="inverted_cdf", keepdims=True)
    return q.squeeze(), lower_target(np.asarray(sample), q, tau).mean(axis=-1)


def minimise(objective, start):
    best = optimize.minimize(objective, start, method="Nelder-Mead")
    while True:
        again = optimize.minimize(objective, best.x, method="Nelder-Mead")
        if not again.fun < best.fun - 1e-8:
            return best.x
        best = again


def recursion(start, news, theta):
    """Day 0 gets `start`. Each later day gets yesterday's news plus theta times yesterday's value."""
    return signal.lfilter([1], [1, -theta], np.append(start, news[:-1]))


# %%
def var_path(coef, y, tau):
    intercept, gain, loss, theta = coef
    start, _ = var_and_es(y[:300], tau)
    news = intercept + gain * np.maximum(y, 0) + loss * np.maximum(-y, 0)
    return recursion(start, news, theta)


def best_multiple(y, q, tau):
    return np.mean(lower_target(y, q, tau) / q)


def joint_score(coef, y, tau):
    q = var_path(coef, y, tau)
    if abs(coef[-1]) > 0.999 or q.max() >= 0:  # FZ0 needs a negative ES
        return np.inf
    return lower_fz0(y, q, best_multiple(y, q, tau) * q, tau).mean()


def to_coef(parameters):
    return np.append(-np.abs(parameters[:3]), 0.999 * special.expit(parameters[3]))


def fit_joint(y, tau):
    def score(parameters):
        return joint_score(to_coef(parameters), y, tau)

    ends = []
    for theta in [0.7, 0.95]:
        sizes = (1 - theta) * np.array([y.std(), 1, 1])
        ends.append(minimise(score, np.append(sizes, special.logit(theta))))
    coef = to_coef(min(ends, key=score))
    return coef, best_multiple(y, var_path(coef, y, tau), tau)


# %%
def count_test(y, q, tau):
    return stats.binom.sf(np.sum(y <= q) - 1, len(y), tau)


def depth_test(y, q, e, draws=2000):
    r = np.asarray(y / e - 1)[y <= q]
    if len(r) < 3:
        return 1.0  # too few hits to hold anything against the forecast
    t = r.mean() / (r.std(ddof=1) / np.sqrt(len(r)))
    honest = rng.choice(r - r.mean(), size=(draws, len(r)))
    honest_errors = honest.std(axis=1, ddof=1) / np.sqrt(len(r))
    # This asks whether mean / error >= t, but survives an error of zero.
    return np.mean(honest.mean(axis=1) >= t * honest_errors)


def backtest(y, q, e, tau):
    return {
        "hits (%)": 100 * np.mean(y <= q),
        "count p": count_test(y, q, tau),
        "y/e on hits": np.mean((y / e)[y <= q]),
        "depth p": depth_test(y, q, e),
        "mean z/e": np.mean(lower_target(y, q, tau) / e),
        "mean ES": np.mean(e),
    }


def rolling_var_and_es(x, window, tau):
    """For each day, the VaR and ES of the `window` values before it. The first days get NaN."""
    windows = sliding_window_view(np.asarray(x)[:-1], window)  # (days - window, window)
    q, e = var_and_es(windows, tau)
    missing = np.full(window, np.nan)
    return np.append(missing, q), np.append(missing, e)


def recalibrate(y, scale, tau, window=1000):
    q, e = rolling_var_and_es(y / scale, window, tau)
    return q * scale, e * scale


# %% [markdown]
# ### Step 1: fit
#
# Minus the losses are returns, and their level is 0.025. A path never uses its own day, so we can
# run it through all the days and read off the first of 2005.

# %%
losses = project_data("14-project")
y = -losses.to_numpy()
days = len(losses[:"2004"])

coef, multiple = fit_joint(y[:days], tau)
q = var_path(coef, y, tau)
e = multiple * q

first_fit = {"multiple": multiple, "next ES": -e[days]}
print(f"coefficients {coef.round(3)}, multiple {multiple:.3f}, next ES {-e[days]:.2f}")
check("14-fit", first_fit, strict=True)

# %% [markdown]
# The multiple of 1.18 is no more than the normal law's. These years were wild, but seldom
# surprising.
#
# ### Step 2: backtest
#
# We judge the frozen model, and try the lesson's repair on the same days.

# %%
mended_q, mended_e = recalibrate(y, -q, tau)
trial = pd.DataFrame({"frozen": backtest(y[days:], q[days:], e[days:], tau)})
trial["recalibrated"] = backtest(y[days:], mended_q[days:], mended_e[days:], tau)
trial.T.round(3)

# %%
first_backtest = {"hits": np.sum(y[days:] <= q[days:]), "mean z/e": trial.loc["mean z/e", "frozen"]}
check("14-backtest", first_backtest, strict=True)

# %% [markdown]
# There are 30 hits where 25 were promised, which passes the count test. But they lie 11% beyond ES,
# and the depth test rejects. Tell the fund that its VaR is acceptable and its ES is too mild. This
# is the opposite of the lesson's failure, and a VaR backtest alone would have missed it.
# Recalibrating trades some depth for more hits, and leaves the mean $z/e$ where it was. It is slow:
# for two of these four years, most of its window still lies before 2005. It keeps a model from
# staying wrong for a decade, but not from being surprised.
#
# ### Step 3: deliver
#
# We fit to all ten years, and fix the rule before we see the next ten: the recursion gives the
# scale, and the last 1,000 days give the size of the tail.

# %%
final_coef, final_multiple = fit_joint(y, tau)


def forecast_var_and_es(new):
    all_returns = -np.concatenate([losses, new])
    scale = -var_path(final_coef, all_returns, tau)
    q, e = recalibrate(all_returns, scale, tau)
    return -q[len(losses) :], -e[len(losses) :]


check("14-project", forecast_var_and_es, strict=True)

# %% [markdown]
# With the rule delivered, we may open the later years and write the supervisor's report.

# %%
later = 100 * np.log(nasdaq.load()["Adj Close"]).diff()["2009":].to_numpy()
later_q, later_e = forecast_var_and_es(-later)
frozen_q = var_path(final_coef, np.concatenate([y, later]), tau)[len(y) :]

report = pd.DataFrame({"frozen": backtest(later, frozen_q, final_multiple * frozen_q, tau)})
report["delivered"] = backtest(later, -later_q, -later_e, tau)
report.T.round(3)

# %% [markdown]
# The frozen model fails both tests. The delivered one is hit on 2.5% of the days. Its hits still
# lie about 4% beyond its ES, which is borderline, so the report should say so and propose a margin
# of that size. Unlike the lesson's, this verdict comes from years that had no part in choosing the
# rule. They are not fresh evidence in every sense, though: the NASDAQ and the S&P 500 share their
# worst days.
