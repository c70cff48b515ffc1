# %% [markdown]
# # Solutions to 15 · Beyond the data
#
# [Back to the lesson](../15_beyond_the_data.ipynb)
#
# We take the lesson's functions along. The censored fit serves for both cases, as a limit of
# infinity censors nothing.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, stats

import tailrisk as tr
from tailrisk.teaching import check, project_data, use_course_style

use_course_style()


def log_likelihood(xi, sigma, excesses):
    if abs(xi) < 1e-8:  # the exponential limit
        return -len(excesses) * np.log(sigma) - excesses.sum() / sigma
    bracket = 1 + xi * excesses / sigma
    if bracket.min() <= 0:
        return -np.inf
    return -len(excesses) * np.log(sigma) - (1 + 1 / xi) * np.log(bracket).sum()


# %%
def fit_tail(paid, u, limit=np.inf):
    seen = paid[(paid > u) & (paid < limit)] - u
    censored = paid[paid >= limit] - u

    def objective(parameters):
        xi, log_sigma = parameters
        sigma = np.exp(log_sigma)
        log_chances = stats.genpareto.logsf(censored, xi, scale=sigma)
        return -log_likelihood(xi, sigma, seen) - log_chances.sum()

    start = [0.2, np.log(seen.mean())]
    xi, log_sigma = optimize.minimize(objective, start, method="Nelder-Mead").x
    return {"u": u, "zeta": np.mean(paid > u), "xi": xi, "sigma": np.exp(log_sigma)}


# %%
def tail_var(tau, u, zeta, xi, sigma):
    return u + sigma / xi * ((zeta / (1 - tau)) ** xi - 1)


def layer_cost(a, b, u, zeta, xi, sigma):
    bracket_a = max(1 + xi * (a - u) / sigma, 0)
    bracket_b = max(1 + xi * (b - u) / sigma, 0)
    return zeta * sigma / (1 - xi) * (bracket_a ** (1 - 1 / xi) - bracket_b ** (1 - 1 / xi))


fires = tr.datasets.load_danish().to_numpy()
danish = fit_tail(fires, 10)

# %% [markdown]
# ## 1. A tail with an end
#
# The largest excess is $-\sigma/\xi = 22/0.3$, on top of the threshold of 50. The excesses over 80
# have the same shape and the scale $22 - 0.3 \times 30 = 13$, so their mean is $13/1.3 = 10$. The
# number of claims plays no part.

# %%
hail = {"largest claim": 50 + 22 / 0.3, "mean above 80": 80 + 13 / 1.3}

check("15-bounded", hail, strict=True)

# %% [markdown]
# The fit calls any claim above 123 thousand impossible. Believe that only if you know of a reason
# for such an end. A negative shape is also what an unnoticed policy limit can produce.
#
# ## 2. How long until the cover pays?
#
# The chance for one fire, times the fires in a year, is the yearly rate. The mean wait is its
# inverse, the **return period**.

# %%
bracket = 1 + danish["xi"] * (300 - 10) / danish["sigma"]
yearly_rate = 197 * danish["zeta"] * bracket ** (-1 / danish["xi"])
years_between = 1 / yearly_rate
print(f"{years_between:.1f} years; chance of none in eleven: {np.exp(-11 * yearly_rate):.0%}")

check("15-return-period", years_between, strict=True)

# %% [markdown]
# The wait is about 49 years. The number of such fires in eleven years is close to Poisson, and is
# zero with a probability of 80%. An empty record is just what the fit expects.
#
# ## 3. Could ES be infinite?
#
# For each shape, take the best scale of a fine grid.

# %%
excesses = fires[fires > 20] - 20
shapes = np.arange(0.005, 2, 0.005)
scales = np.geomspace(3, 30, 100)
profile = np.array([max(log_likelihood(xi, sigma, excesses) for sigma in scales) for xi in shapes])
inside = shapes[2 * (profile.max() - profile) < 3.84]
shape_interval = (inside.min(), inside.max())
print(f"from {inside.min():.3f} to {inside.max():.3f}")

check("15-shape-interval", shape_interval, strict=True)

# %% [markdown]
# The interval reaches about 1.4. It includes shapes of 1 and more, so these 36 fires cannot rule
# out an infinite ES. The threshold of 10 does rule it out, but only by assuming that the fires
# between 10 and 20 million follow the same law.
#
# ## 4. Inflation
#
# The threshold and the scale are amounts of money, and grow by 10%. The shape and the share beyond
# the threshold are pure numbers, and stay.

# %%
dearer = danish | {"u": 1.1 * danish["u"], "sigma": 1.1 * danish["sigma"]}
rise_in_per_cent = 100 * (layer_cost(300, 500, **dearer) / layer_cost(300, 500, **danish) - 1)
print(f"{rise_in_per_cent:.1f}%")

check("15-inflation", rise_in_per_cent, strict=True)

# %% [markdown]
# The premium rises by 21%. Far out, $P(Y > y)$ is nearly proportional to $y^{-1/\xi}$. Inflation
# multiplies it by $1.1^{1/\xi}$, which for a shape of 0.5 is 1.21. A fixed layer magnifies
# inflation, which is why reinsurers like to tie its ends to a price index.
#
# ## Project: a cargo insurer
#
# ### Step 1: the reinsurer's view

# %%
cargo = project_data("15-project")
claim = cargo["claim"].to_numpy()
reinsurers_copy = np.minimum(claim, 400)

fit = fit_tail(reinsurers_copy, 150, limit=400)
view = {"shape": fit["xi"], "99.9% VaR": tail_var(0.999, **fit)}
print(f"shape {view['shape']:.3f}, VaR {view['99.9% VaR']:.0f}")

check("15-censored", view, strict=True)

# %% [markdown]
# The 27 claims at the limit are censored. The VaR of 553 thousand lies beyond every number in the
# copy, and is within 5% of what the same fit gives on the uncut file.
#
# ### Step 2: price the layer

# %%
premium = 1000 * layer_cost(400, 1000, **fit)
burning_cost = 1000 * np.clip(claim - 400, 0, 600).mean()
print(f"pure premium {premium:.0f}, burning cost {burning_cost:.0f}")

check("15-layer", premium, strict=True)

# %% [markdown]
# The reinsurer asks 446 thousand without having seen the size of any claim in the layer. Our
# burning cost is 390. It rests on 27 claims, so the gap is well within its noise.
#
# ### Step 3: each shipment's own tail
#
# On logarithmic axes the claims form a band of even width around a line.

# %%
value = cargo["value"].to_numpy()
power, intercept = np.polyfit(np.log(value), np.log(claim), 1)

# %% tags=["drawing"]
# Draw the claims against the values, on logarithmic axes.
fig, ax = plt.subplots(figsize=(8.6, 3.4))
ax.loglog(value, claim, ".", color="C0", ms=2, alpha=0.4)
ends = np.array([value.min(), value.max()])
ax.plot(ends, np.exp(intercept) * ends**power, "k--", label=f"slope {power:.2f}")
ax.set(xlabel="value (millions)", ylabel="claim (thousands)")
ax.set_title("Claims grow like the square root of the value")
ax.legend(loc="upper left")
fig.set_label(
    "Claims against values on log-log axes: an even band around a line of slope one half."
)
plt.show()

# %% [markdown]
# The slope is 0.5, so every quantile is a straight line in the square root of the value. With that
# covariate we take the lesson's three steps.

# %%
x = np.sqrt(value)


def pinball(line):
    residual = claim - np.polyval(line, x)
    return np.mean(np.maximum(0.9 * residual, -0.1 * residual))


q_line = optimize.minimize(pinball, np.polyfit(x, claim, 1), method="Nelder-Mead").x
q = np.polyval(q_line, x)
z = q + np.maximum(claim - q, 0) / 0.1
scale_line = np.polyfit(x, z, 1) - q_line
scale = np.polyval(scale_line, x)
print(f"smallest scale {scale.min():.1f}")

# %%
tail_of_r = fit_tail((claim - q) / scale, u=0)


def shipment_var(new):
    new_x = np.sqrt(new["value"].to_numpy())
    return np.polyval(q_line, new_x) + np.polyval(scale_line, new_x) * tail_var(0.9999, **tail_of_r)


check("15-project", shipment_var, strict=True)

# %% [markdown]
# The scale is positive everywhere, so the division is safe. We are about 15% from the truth, at a
# level that fewer than one of our 8,000 claims is expected to reach. A direct regression at that
# level is more than twice as far off. Extrapolation worked because this simulated world keeps one
# shape for all shipments, and has no second cause. Real cargo has one: many shipments sink with one
# ship.
