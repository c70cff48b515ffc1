# %% [markdown]
# # Solutions to 9 · CAViaR
#
# [Back to the lesson](../09_caviar.ipynb)

# %%
import numpy as np
import pandas as pd
from scipy import optimize, signal

import tailrisk as tr
from tailrisk import evaluation as ev
from tailrisk.teaching import check, project_data, use_course_style
from tailrisk.teaching.solutions import solution

use_course_style()

# %% [markdown]
# ## 1. A recursion for the VaR itself
#
# The VaR is $q_t = -2.6\,\sigma_t$, so $q_t^2 = 2.6^2\,\sigma_t^2$. Multiply the GARCH equation by
# $2.6^2$. The variance on each side becomes a squared VaR, and $\omega$ and $\alpha$ take the
# factor.

# %%
beta0 = 2.6**2 * 0.02
beta1 = 2.6**2 * 0.1
tomorrow = -np.sqrt(beta0 + beta1 * 3**2 + 0.85 * (-2) ** 2)
print(f"{beta0:.4f}, {beta1:.3f} and {tomorrow:.2f}")

check("09-indirect", {"beta0": beta0, "beta1": beta1, "tomorrow": tomorrow}, strict=True)

# %% [markdown]
# A rally deepens the VaR to $-3.1$, just as a fall would.

# %% [markdown]
# ## 2. Reading the coefficients
#
# At rest, $q = \beta_0 + \beta_1 + \theta q$. The shock adds $5\beta_1$ once, and that extra then
# shrinks by the factor $\theta$ each day.

# %%
at_rest = (-0.05 - 0.2) / (1 - 0.9)
reading = (at_rest, at_rest - 0.2 * 5, np.log(0.5) / np.log(0.9))
print(np.round(reading, 2))

check("09-reading", reading, strict=True)

# %% [markdown]
# The VaR jumps from $-2.5$ to $-3.5$, and half of the jump is gone after about seven days. The
# intercept alone says little: it is divided by $1-\theta$.

# %% [markdown]
# ## 3. A test for look-ahead
#
# Change day $t$. The forecasts up to and including day $t$ must not move. Try every day, and both
# directions, because a quantile notices only some changes.

# %%
looks_ahead = solution("09-look-ahead")
check("09-look-ahead", looks_ahead, strict=True)

# %% [markdown]
# Try it on the library, and on an EWMA whose author forgot to shift.

# %%
returns = tr.datasets.load_sp500()
# Restricted, or the test's gain of 100% would turn the VaR positive.
model = tr.CAViaR(0.05, restricted=True).fit(returns[:"2007"])
y = returns["2008"].to_numpy()[:30]
suspects = {
    "CAViaR.forecast": model.forecast,
    "EWMA without shift(1)": lambda y: (
        -1.645 * np.sqrt(pd.Series(y**2).ewm(alpha=0.06).mean().to_numpy())
    ),
    "CAViaR.quantiles_": lambda y: tr.CAViaR(0.4).fit(y).quantiles_,
}
verdicts = {name: looks_ahead(forecaster, y) for name, forecaster in suspects.items()}
verdicts

# %% [markdown]
# The fitted path `quantiles_` fails too, and rightly. Its recursion looks only backwards, but its
# coefficients have seen the whole series. Never backtest on it.

# %% [markdown]
# ## The project: crude oil
#
# ### Step 1: the benchmark
#
# We repeat the lesson's tools in short. A dummy value at the end of the series gives the path one
# more day, and is itself never used.

# %%
oil = project_data("09-project").to_numpy()
tau = 0.05


def recursion(start, news, theta):
    return signal.lfilter([1], [1, -theta], np.append(start, news[:-1]))


def minimise(objective, start):
    best = optimize.minimize(objective, start, method="Nelder-Mead")
    while True:
        again = optimize.minimize(objective, best.x, method="Nelder-Mead")
        if not again.fun < best.fun - 1e-8:
            return best.x
        best = again


# %%
def garch_variance(coef, y):
    omega, alpha, theta = coef
    return recursion(np.mean(oil[:300] ** 2), omega + alpha * y**2, theta)


def fit_garch(y):
    def score(coef):
        omega, alpha, theta = coef
        if omega <= 0 or alpha < 0 or theta < 0 or alpha + theta >= 1:
            return np.inf
        variance = garch_variance(coef, y)
        return np.mean(np.log(variance) + y**2 / variance)

    return minimise(score, [0.05 * y.var(), 0.05, 0.9])


# %%
omega, alpha, theta = fit_garch(oil)
sigma = np.sqrt(garch_variance([omega, alpha, theta], np.append(oil, 0)))
benchmark = {
    "long-run volatility": np.sqrt(omega / (1 - alpha - theta)),
    "next VaR": tr.value_at_risk(oil / sigma[:-1], tau) * sigma[-1],
}
print(pd.Series(benchmark).round(2).to_string())

check("09-benchmark", benchmark, strict=True)

# %% [markdown]
# ### Step 2: fit a CAViaR
#
# For each persistence on a grid, an exact quantile regression gives the $\beta$s. The library's
# stands in for the lesson's `quantile_fit`. Nelder–Mead then polishes the best candidate.

# %%
start = tr.value_at_risk(oil[:300], tau)


def symmetric(y):
    return np.column_stack([np.ones(len(y)), np.abs(y)])


def asymmetric(y):
    return np.column_stack([np.ones(len(y)), np.maximum(y, 0), np.maximum(-y, 0)])


def caviar_path(coef, inputs):
    return recursion(start, inputs @ coef[:-1], coef[-1])


# %%
def fit_caviar(inputs, y):
    def loss(coef):
        if abs(coef[-1]) > 0.999:
            return np.inf
        return tr.scores.pinball(y, caviar_path(coef, inputs), tau).mean()

    candidates = []
    for theta in [0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99]:
        sums = signal.lfilter([1], [1, -theta], inputs[:-1], axis=0)
        target = y[1:] - start * theta ** np.arange(1, len(y))
        betas = tr.QuantileRegression(tau, fit_intercept=False).fit(sums, target).coef_
        candidates.append(np.append(betas, theta))
    return minimise(loss, min(candidates, key=loss))


oil_coef = fit_caviar(asymmetric(oil), oil)
check("09-fit", oil_coef, strict=True)

# %%
summary = tr.CAViaR(tau).fix(oil_coef, oil).summary(neighbours=60).loc[tau]
summary.drop(["pinball", "coverage"]).round(3)

# %% [markdown]
# These are the errors of the lesson's sandwich. Both slopes are negative, and they differ by less
# than the first one's error. So gains are no good news here. That is plausible: a scare about
# supply sends the price of oil *up*.
#
# ### Step 3: forecast
#
# We fit three candidates to the first seven years, and compare them on the last three.

# %%
split = len(oil) - 3 * 252
early = oil[:split]
early_sigma = np.sqrt(garch_variance(fit_garch(early), oil))
candidates = {
    "GARCH": tr.value_at_risk(early / early_sigma[:split], tau) * early_sigma,
    "symmetric": caviar_path(fit_caviar(symmetric(early), early), symmetric(oil)),
    "asymmetric": caviar_path(fit_caviar(asymmetric(early), early), asymmetric(oil)),
}
losses = {name: tr.scores.pinball(oil, q, tau)[split:] for name, q in candidates.items()}
validation = ev.rank(losses, baseline="GARCH")
validation.round(4)

# %% [markdown]
# GARCH wins these years, which include the crash of 2008, by more than luck. So we take it, with
# the coefficients that step 1 fitted to all ten years.

# %%
shock_quantile = tr.value_at_risk(oil / sigma[:-1], tau)


def forecast_var(new):
    variance = garch_variance([omega, alpha, theta], np.concatenate([oil, new]))
    return shock_quantile * np.sqrt(variance[len(oil) :])


check("09-project", forecast_var, strict=True)

# %% [markdown]
# The CAViaR of step 2 passes too. On the nine new years the two are within a percent of each other.
# A lead in one crisis need not last.
