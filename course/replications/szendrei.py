# %% [markdown]
# # Replication: Szendrei (2025), crossing-penalised CAViaR
#
# This optional notebook sets the paper's tables beside ours. It builds on [lesson
# 10](../10_crossing_penalty.ipynb), but uses the paper's 19 levels and no restriction of the signs.
# It downloads the FTSE 100 unless `TAILRISK_DATA` holds it.
#
# The switch below chooses between a quick run of about two minutes and the paper's size, which
# takes about 35 minutes on one core and uses all that you have. The quick run refits less often and
# has few replications, so its numbers are rougher. Where the text quotes the full size, it says so.

# %%
FULL = False

# %%
import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tailrisk as tr
from tailrisk import caviar
from tailrisk import evaluation as ev
from tailrisk.teaching import use_course_style

use_course_style()
pd.set_option("display.width", 140, "display.max_columns", 20)
# The paper's windows of 50 to 200 days leave too few points at the outer levels, and some
# forecasts go astray. We keep the windows, and silence the library's warnings of both.
warnings.filterwarnings("ignore", "Only .* in the tail|The forecast at")

step, replications, n_jobs = (1, 50, -1) if FULL else (22, 2, 1)
ftse = tr.datasets.fetch_ftse()
y, levels = ftse["2008"], np.arange(1, 20) / 20


def estimators(tau, **shared):
    """The paper's six. Its DynQR is fitted by CMA-ES; we use the faster solver on the same objective."""
    return {
        "λ = 0": tr.CAViaR(tau, **shared),
        "λ = 1": tr.CAViaR(tau, penalty=1, **shared),
        "λ = 5": tr.CAViaR(tau, penalty=5, **shared),
        "Nelder-Mead": tr.CAViaR(tau, solver="nelder-mead", random_state=0, **shared),
        "QR": tr.CAViaR(tau, **shared | {"lagged_quantile": False}),
        "constrained QR": tr.CAViaR(tau, noncrossing=True, **shared | {"lagged_quantile": False}),
    }


# %% [markdown]
# ## Table 4: crossings in sample
#
# The asymmetric slope model, on the 254 returns of 2008, at 19 levels.

# %%
fits = {name: model.fit(y) for name, model in estimators(levels).items()}
paper_4 = {
    "λ = 0": 0.113,
    "λ = 1": 0.011,
    "λ = 5": 0.004,
    "Nelder-Mead": 0.316,
    "QR": 0.016,
    "constrained QR": 0,
}
if FULL:
    for penalty in (0, 1, 5):
        name = f"λ = {penalty}"
        fits[f"{name}, CMA-ES"] = tr.CAViaR(
            levels, penalty=penalty, solver="cma", random_state=0
        ).fit(y)
        paper_4[f"{name}, CMA-ES"] = paper_4[name]

table_4 = pd.DataFrame({"paper": paper_4})
table_4["ours"] = {name: ev.crossing_share(fit.quantiles_) for name, fit in fits.items()}
table_4["objective"] = {name: fit.objective_ for name, fit in fits.items()}
table_4.round(4)

# %% [markdown]
# The pattern reproduces: one quantile in seven or so is out of place without a penalty, almost none
# with one, and a third under Nelder–Mead, which stops at a clearly higher objective. The shares
# themselves depend on which minimum a solver finds. At the full size, CMA-ES stops at 0.602, 0.602
# and 0.601, all above ours, with shares of 0.188, 0.020 and 0.003. We count a touch as no crossing;
# the paper does not say what it does.

# %% [markdown]
# ## Figure 2: coefficient profiles

# %% tags=["drawing"]
# Draw each estimator's coefficients against the level.
looks = {"λ = 0": "C3.-", "λ = 1": "C0-", "λ = 5": "C5--", "Nelder-Mead": "C4:", "QR": "k-."}
fig, axes = plt.subplots(1, 3)
for ax, term in zip(axes, ["gain", "loss", "persistence"]):
    for name, look in looks.items():
        ax.plot(fits[name].coef_.reindex(columns=[term]), look, lw=1.3, label=name)
    ax.set(xlabel="level τ", ylabel="coefficient", title=term)
fig.legend(*ax.get_legend_handles_labels(), ncols=5, loc="outside lower center")
fig.suptitle("The penalty changes mainly the middle levels", x=0.01, ha="left")
fig.set_label(
    "The slopes after a gain and a loss, and the persistence, against the level for five "
    "estimators. The slope after a loss rises with the level. Nelder-Mead's lines are the most jagged."
)
plt.show()

# %% [markdown]
# As in the paper, the coefficient of a loss rises with the level, and the penalty changes mainly
# the middle levels, above all their persistence. Nelder–Mead's profiles are the most jagged.

# %% [markdown]
# ## Figure 3: the persistence on a rolling window
#
# Each column is a fit to the 200 days before it.

# %%
rolling = {}
for name in ["λ = 1", "Nelder-Mead"]:
    result = caviar.refit_forecasts(
        estimators(levels)[name], y, 200, min(step, 8), window=200, n_jobs=n_jobs
    )
    rolling[name] = result.coef["persistence"].unstack("day")

# %% tags=["drawing"]
# Draw the persistence by level and day of the refit.
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (name, table) in zip(axes, rolling.items()):
    mesh = ax.pcolormesh(table.columns, table.index, table, vmin=-1, vmax=1, cmap="RdBu_r")
    ax.set(
        xlabel="day of the refit",
        title=f"{name}: mean change {table.diff(axis=1).abs().mean(axis=None):.2f}",
    )
    ax.tick_params(axis="x", rotation=45)
axes[0].set_ylabel("level τ")
fig.colorbar(mesh, label="persistence")
fig.suptitle("With the penalty, the tails keep a high persistence", x=0.01, ha="left")
fig.set_label(
    "Two heat maps of the persistence by level and day of the refit. With the penalty it is high "
    "in both tails and jumps about in the middle. Under Nelder-Mead it is often near zero."
)
plt.show()

# %% [markdown]
# This reproduces only in part. In the tails, the penalised persistence is stable, at about 0.9 or
# above, as the paper finds, while Nelder–Mead often stays stuck at 0. But at the middle levels ours
# jumps between minima of nearly equal depth, and for part of December it is near $-1$. At the full
# size its mean change from day to day is 0.10, against 0.06 for Nelder–Mead. The paper's smoother
# picture would follow if CMA-ES does not find those minima, as Table 4's objectives suggest; we did
# not run it on the rolling windows.

# %% [markdown]
# ## Table 5: forecasts
#
# The window starts with 100 days and expands. The paper's QS is the mean pinball loss over the
# levels. Its three parts add up to QS only if the right tail has the weight $\tau$, not the
# $\tau^2$ that it states, so we use $\tau$.

# %%
weights = {"QS": 1, "centre": levels * (1 - levels), "left": (1 - levels) ** 2, "right": levels}


def forecast_losses(model, series=y, X=None, step=step):
    """The pinball losses of the forecasts as they come, and sorted."""
    q = caviar.refit_forecasts(model, series, 100, step, X=X, n_jobs=n_jobs).forecasts
    return [
        tr.scores.pinball(series.iloc[100:], version, levels) for version in (q, ev.rearrange(q))
    ]


def forecast_table(paper, X=None):
    losses = {name: forecast_losses(model, X=X) for name, model in estimators(levels).items()}
    rows = {}
    for name, (plain, ordered) in losses.items():
        ours = [(plain * w).mean() for w in weights.values()] + [ordered.mean()]
        rows[name, "paper"], rows[name, "ours"] = paper[name], ours
    table = pd.DataFrame(rows, [*weights, "QS, sorted"]).T
    return table, {name: plain for name, (plain, _) in losses.items()}


paper_5 = {
    "λ = 0": [0.761, 0.148, 0.240, 0.372, 0.759],
    "λ = 1": [0.754, 0.147, 0.237, 0.370, 0.754],
    "λ = 5": [0.753, 0.146, 0.237, 0.369, 0.753],
    "Nelder-Mead": [0.770, 0.149, 0.244, 0.377, 0.765],
    "QR": [0.777, 0.149, 0.245, 0.383, 0.776],
    "constrained QR": [0.776, 0.149, 0.244, 0.383, 0.776],
}
table_5, losses_5 = forecast_table(paper_5)
table_5.round(3)

# %% [markdown]
# At the full size, with a refit every day, the table comes close: 0.767, 0.758 and 0.760 for the
# three penalties, 0.773 for Nelder–Mead and 0.773 for QR. Every entry of QS is within 0.007 of the
# paper's. The gain of $\lambda = 1$ over QR is 2.0%, against the paper's 3.0%. Our QR is exact, so
# its gap of 0.004 must come from the data or the window; it is unexplained.
#
# In the quick run, with a refit every 22 days, the gain turns into a loss. Coefficients from a calm
# spring are of little use in October.

# %% [markdown]
# ### Is the gain real, and what does it depend on?
#
# The paper gives no intervals, and does not say where the recursion starts or how low the
# persistence may go. We vary both at $\lambda = 1$, and compare each variant with QR.

# %%
variants = {
    "persistence at least 0": {"min_persistence": 0},
    "start at 0": {"initial_quantile": np.zeros(19)},
    "start from the first 20 days": {"initial_quantile": tr.value_at_risk(y.iloc[:20], levels)},
    "start from all of 2008 (look-ahead)": {"initial_quantile": tr.value_at_risk(y, levels)},
}
varied = {
    f"λ = 1, {name}": forecast_losses(tr.CAViaR(levels, penalty=1, **options))[0]
    for name, options in variants.items()
}
sensitivity = ev.rank(losses_5 | varied, baseline="QR")
sensitivity.round(4)

# %% [markdown]
# And is 2008 special? We repeat the comparison for other years, with a refit every 22 days.

# %%
models = estimators(levels) | {
    "λ = 1, persistence at least 0": tr.CAViaR(levels, penalty=1, min_persistence=0)
}
names, years = (
    ["QR", "λ = 0", "λ = 1", "λ = 1, persistence at least 0"],
    range(1996, 2016) if FULL else [2011],
)
by_year = pd.DataFrame(
    {
        name: [forecast_losses(models[name], ftse[str(year)], step=22)[0].mean() for year in years]
        for name in names
    },
    index=years,
)
change = 100 * (by_year.div(by_year["QR"], axis=0) - 1).drop(columns="QR")
pd.DataFrame(
    {
        "mean change against QR (%)": change.mean(),
        "years better": (change < 0).sum(),
        "years": len(years),
    }
).round(2)

# %% [markdown]
# The full size gives these answers.
#
# - **The gain is there in 2008, but within luck.** It is 0.015, with a 95% interval from $-0.020$
#   to 0.051.
# - **It needs frequent refits**, as the quick run shows.
# - **The starting quantile matters little.** Our four choices give 0.758 to 0.763, and even the one
#   that looks ahead does not help.
# - **Negative persistences cost accuracy.** With the persistence held at 0 or more, the score is
#   0.749, better than the paper's. A search that seldom finds those minima would benefit in the
#   same way, but we cannot tell whether the paper's did.
# - **2008 is special.** From 1996 to 2015, with a refit every 22 days, $\lambda = 1$ beats QR in 2
#   years of 20, and is 6% worse on average. We did not run daily refits for those years. The
#   penalty does help the dynamic model a little, but 100 to 250 days are usually too few to learn a
#   persistence for each level. Lesson 10 finds the same on the S&P 500, and mends it with
#   `restricted=True`.

# %% [markdown]
# ## Table 6: with an index of financial stress
#
# The paper's UK index is not at hand. The US Office of Financial Research's index stands in, lagged
# by a day. This section runs if `TAILRISK_DATA` holds it as `ofr_fsi_daily.csv`, with the columns
# `date` and `ofr_fsi`.

# %%
paper_6 = {
    "λ = 0": [0.773, 0.150, 0.248, 0.375, 0.766],
    "λ = 1": [0.770, 0.149, 0.247, 0.373, 0.768],
    "λ = 5": [0.763, 0.148, 0.245, 0.371, 0.762],
    "Nelder-Mead": [0.771, 0.149, 0.246, 0.376, 0.767],
    "QR": [0.775, 0.150, 0.246, 0.379, 0.773],
    "constrained QR": [0.771, 0.149, 0.244, 0.377, 0.771],
}
path, table_6 = Path(os.environ.get("TAILRISK_DATA", "."), "ofr_fsi_daily.csv"), None
if path.exists():
    stress = pd.read_csv(path, index_col="date", parse_dates=True)
    yesterday = stress.reindex(y.index - pd.Timedelta(days=1), method="ffill").set_axis(y.index)
    table_6 = forecast_table(paper_6, yesterday)[0].round(3)
table_6

# %% [markdown]
# At the full size, as in the paper, the index makes the dynamic models worse (0.776, 0.770 and
# 0.768) and QR better. With our index QR improves more, to 0.765, and comes out ahead of them. The
# paper's ranking therefore does not reproduce here, but with another index that is no
# contradiction.

# %% [markdown]
# ## Tables 1 to 3: the Monte Carlo study
#
# In the paper's simulation every quantile follows
# $q_t = \beta_0 + \beta_1 y_{t-1} + \beta_2 x_t + \theta q_{t-1}$, with a uniform outside variable
# $x_t$. Each day's value is drawn from that day's quantiles. At the median the coefficients are 2,
# 0.5, $-3$ and 0.25. In design `y1` only $\beta_0$ varies with the level, in `y2` also $\beta_2$,
# and in `y3` all four. The process is called DQAR, or QAR if $\theta = 0$.
#
# Each process and design has two lengths, and each fit has nine levels. The paper does not define
# its "coefficient bias". We read it as the root mean squared error over the coefficients, averaged
# over the replications. Our solver needs no starting point, so we have one column for each
# $\lambda$; the paper's are those for a start at zero.

# %%
deciles, runs = np.arange(1, 10) / 10, {}
for process, lagged in [("QAR", False), ("DQAR", True)]:
    field = estimators(deciles, spec="linear", lagged_quantile=lagged)
    field["Nelder-Mead from 0"] = tr.CAViaR(
        deciles, "linear", solver="nelder-mead", start="zero", lagged_quantile=lagged
    )
    for n in (50, 200):
        for design in ["y1", "y2", "y3"] if FULL else ["y1"]:
            runs[process, n, design] = caviar.monte_carlo(
                field, n, design, lagged, replications, 0, n_jobs
            )

ours = pd.concat({key: run.groupby(level=0, sort=False).mean() for key, run in runs.items()})

# %% [markdown]
# The paper's errors at the levels 0.1, 0.5 and 0.9, and its crossing shares in percent:

# %%
columns = ["λ = 0", "λ = 1", "λ = 5", "Nelder-Mead from 0", "Nelder-Mead", "constrained QR", "QR"]
printed = {
    ("QAR", 50, "y1"): [
        [0.49, 0.465, 0.463, 0.858, 0.49, 0.461, 0.49],
        [0.376, 0.359, 0.359, 0.524, 0.376, 0.355, 0.376],
        [0.574, 0.53, 0.53, 0.701, 0.574, 0.509, 0.574],
        [7.022, 0.182, 0.018, 18.609, 7.453, 0.0, 7.453],
    ],
    ("QAR", 50, "y2"): [
        [0.68, 0.603, 0.602, 1.031, 0.68, 0.595, 0.68],
        [0.456, 0.454, 0.454, 0.537, 0.456, 0.433, 0.456],
        [0.706, 0.689, 0.689, 0.804, 0.706, 0.652, 0.706],
        [7.747, 0.258, 0.009, 18.182, 8.298, 0.0, 8.298],
    ],
    ("QAR", 50, "y3"): [
        [0.942, 0.869, 0.869, 1.213, 0.942, 0.829, 0.942],
        [0.539, 0.522, 0.522, 0.703, 0.539, 0.522, 0.539],
        [0.697, 0.694, 0.694, 0.79, 0.697, 0.676, 0.697],
        [7.484, 0.382, 0.027, 17.022, 8.08, 0.0, 8.08],
    ],
    ("QAR", 200, "y1"): [
        [0.236, 0.235, 0.235, 0.357, 0.236, 0.232, 0.236],
        [0.189, 0.187, 0.187, 0.187, 0.189, 0.184, 0.189],
        [0.252, 0.25, 0.25, 0.254, 0.252, 0.246, 0.252],
        [0.483, 0.03, 0.0, 4.018, 0.493, 0.0, 0.493],
    ],
    ("QAR", 200, "y2"): [
        [0.324, 0.326, 0.326, 0.492, 0.324, 0.318, 0.324],
        [0.253, 0.253, 0.253, 0.251, 0.253, 0.247, 0.253],
        [0.301, 0.297, 0.298, 0.384, 0.301, 0.295, 0.301],
        [0.594, 0.024, 0.0, 3.023, 0.603, 0.0, 0.603],
    ],
    ("QAR", 200, "y3"): [
        [0.321, 0.319, 0.319, 0.467, 0.321, 0.315, 0.321],
        [0.196, 0.19, 0.187, 0.229, 0.196, 0.188, 0.196],
        [0.351, 0.347, 0.347, 0.355, 0.351, 0.346, 0.351],
        [0.796, 0.111, 0.0, 5.477, 0.813, 0.002, 0.813],
    ],
    ("DQAR", 50, "y1"): [
        [0.599, 0.585, 0.583, 1.101, 0.557, 0.533, 0.568],
        [0.447, 0.424, 0.424, 1.124, 0.447, 0.455, 0.466],
        [0.612, 0.594, 0.58, 1.707, 0.69, 0.678, 0.713],
        [10.858, 0.676, 0.053, 44.782, 11.138, 0.0, 7.511],
    ],
    ("DQAR", 50, "y2"): [
        [0.913, 0.833, 0.833, 1.433, 0.977, 0.937, 0.986],
        [0.557, 0.602, 0.599, 1.116, 0.582, 0.628, 0.651],
        [0.884, 0.889, 0.88, 1.435, 0.978, 0.966, 0.98],
        [11.822, 0.724, 0.098, 36.951, 12.764, 0.0, 7.698],
    ],
    ("DQAR", 50, "y3"): [
        [0.971, 0.968, 0.956, 1.477, 1.04, 1.016, 1.099],
        [0.887, 0.852, 0.849, 1.457, 0.878, 0.874, 0.957],
        [1.512, 1.403, 1.427, 1.62, 1.791, 1.822, 1.915],
        [11.124, 0.831, 0.129, 36.4, 11.244, 0.009, 7.311],
    ],
    ("DQAR", 200, "y1"): [
        [0.311, 0.309, 0.309, 0.7, 0.331, 0.353, 0.352],
        [0.199, 0.198, 0.199, 0.595, 0.199, 0.277, 0.28],
        [0.335, 0.323, 0.323, 1.294, 0.348, 0.428, 0.433],
        [0.922, 0.05, 0.002, 32.68, 1.024, 0.0, 0.336],
    ],
    ("DQAR", 200, "y2"): [
        [0.446, 0.445, 0.445, 0.901, 0.483, 0.544, 0.544],
        [0.304, 0.301, 0.302, 0.813, 0.308, 0.343, 0.34],
        [0.476, 0.47, 0.469, 1.114, 0.521, 0.592, 0.593],
        [1.353, 0.1, 0.0, 29.931, 1.394, 0.0, 0.458],
    ],
    ("DQAR", 200, "y3"): [
        [0.422, 0.394, 0.39, 0.964, 0.41, 0.398, 0.367],
        [0.338, 0.327, 0.33, 0.946, 0.337, 0.417, 0.433],
        [0.673, 0.681, 0.68, 1.28, 0.795, np.nan, np.nan],
        [1.932, 0.23, 0.01, 26.559, 1.916, 0.0, 1.009],
    ],  # two entries are illegible in our copy
}
paper = pd.concat(
    {
        key: pd.DataFrame(rows, [0.1, 0.5, 0.9, "crossing"], columns).T
        for key, rows in printed.items()
    }
)


def beside(process, measure):
    """The paper's rows and ours, for one process."""
    tables = {
        "paper": measure(paper).reindex(ours.index),
        "ours": measure(ours.assign(crossing=100 * ours["crossing_share"])),
    }
    return (
        pd.concat({name: table[process].unstack()[columns] for name, table in tables.items()})
        .reorder_levels([1, 2, 0])
        .sort_index()
    )


def mean_error(table):
    return table[[0.1, 0.5, 0.9]].mean(axis=1, skipna=False)


# %% [markdown]
# Table 1, for the process without a lagged quantile, averaged over the three levels:

# %%
table_1 = beside("QAR", mean_error)
table_1.round(3)

# %% [markdown]
# Table 2, for the process with one:

# %%
table_2 = beside("DQAR", mean_error)
table_2.round(3)

# %% [markdown]
# Table 3, the crossing shares in percent:

# %%
table_3 = pd.concat(
    {process: beside(process, lambda table: table["crossing"]) for process in ("QAR", "DQAR")}
)
table_3.round(2)

# %% [markdown]
# The quick run's two replications show only that the code works. At the full size:
#
# - **Table 1 reproduces.** Apart from one column, our errors are within 12% of the paper's, in both
#   directions, which is about the noise of 50 replications. At $\lambda = 0$ the fit equals QR, and
#   the penalty helps a little at 50 days.
# - **Table 2 reproduces at 200 days**, within 14%, and the dynamic models beat QR as printed. At 50
#   days our errors at $\lambda = 0$ are 12% to 34% *larger* than the paper's, and larger than
#   Nelder–Mead's. The likely cause is that our solver finds deeper minima, which in so short a
#   series lie further from the truth.
# - **Table 3 reproduces** in pattern and size.
# - **The exception is Nelder–Mead from zero.** With a lagged quantile it fails, as in the paper.
#   Without one, ours does fine. We restart it until it gains no more, so that failure seems to
#   belong to the implementation.
#
# **Source.** Szendrei (2025), on crossing-penalised CAViaR. The index is FTSE Russell's, through
# the R package qrmdata.
