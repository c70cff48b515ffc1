# %% [markdown]
# # 0 · Welcome
#
# Between 1980 and 1990, Danish insurers recorded 2,167 fires that cost a million kroner or more.
# Half of them cost less than 1.8 million. The largest cost 263 million. A plan that is based on the
# typical fire says nothing about that one.
#
# This course is about the rare outcomes that decide whether a firm survives: the **tail** of a
# distribution. You will learn to measure it, and to predict it from what you know about a customer
# or a market. You will also learn to tell a good prediction from a bad one, which is hard when the
# events are rare.
#
# **You need** regression, basic probability and some NumPy. Scoring functions, credibility theory
# and neural networks are all taught from the start.
#
# **Time:** about 40 minutes for the core path.
#
# **Coming back?** The last cell of code on this page shows your progress, and where to go on.

# %% [markdown]
# ## Does your set-up work?
#
# Click the cell below and press **Shift + Enter**. That runs it and moves on to the next one. The
# menu *Run → Run All Cells* runs a whole lesson. (On the course's site, the cells have been run for
# you. The sliders and quizzes work there too, and only the exercises need the notebook.)

# %%
import matplotlib.pyplot as plt
import numpy as np

import tailrisk as tr
from tailrisk.teaching import check, explore, quiz, slider, use_course_style

use_course_style()

losses = tr.datasets.load_danish().to_numpy()
print(f"Ready: {len(losses):,} fires, the largest {losses.max():.0f} million kroner.")

# %% [markdown]
# If you see "Ready", everything works. If you get an error instead, close JupyterLab and start it
# again with `python start.py` or `tailrisk lab`, which choose the right Python.

# %% [markdown]
# ## Your first slider
#
# Choose a probability, say 90%. We call it the **level** and write it $\tau$ (tau). The **value at
# risk**, VaR, is the loss that a share $\tau$ of the fires do not exceed. The fires beyond it are
# the tail, and their average is the **expected shortfall**, ES. Lesson 1 gives the exact
# definitions.
#
# For a level of 90%, the library computes each in one line.

# %%
var = tr.value_at_risk(losses, 0.9)
es = tr.expected_shortfall(losses, 0.9)
print(f"VaR = {var:.1f} million kroner, ES = {es:.1f} million kroner")

# %% [markdown]
# Nine fires in ten cost 5.6 million or less. The other tenth cost 15.6 million on average.
#
# Every slider in the course comes with a question. Make a guess before you drag, and open the
# answer afterwards.
#
# > **Predict.** The worst 1% are about 22 fires. What share of the total loss did they cause? Drag
# > $\tau$ to 0.99. In a notebook, run the folded cell below first.


# %% tags=["drawing"]
# Draw the fires, with a slider for the level.
def draw_fires(fig, tau):
    var = tr.value_at_risk(losses, tau)
    es = tr.expected_shortfall(losses, tau)
    share = (1 - tau) * es / losses.mean()
    order = np.arange(len(losses))
    in_tail = losses > var

    ax = fig.subplots()
    ax.plot(order[~in_tail], losses[~in_tail], ".", color="0.7", ms=3)
    ax.plot(order[in_tail], losses[in_tail], ".", color="C1", ms=5)
    ax.axhline(es, color="C1", ls="--", label=f"ES = {es:.1f}")
    ax.axhline(var, color="C0", label=f"VaR = {var:.1f}")
    ax.set(yscale="log", xlabel="fires in order of date", ylabel="loss (million kroner, log scale)")
    ax.set_yticks([1, 10, 100], ["1", "10", "100"])
    ax.minorticks_off()
    ax.set_title(
        f"The worst {100 * (1 - tau):.3g}% of the fires caused {share:.0%} of the total loss"
    )
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    fig.set_label(
        f"A dot for each fire's loss, by date. {in_tail.sum()} dots lie above the VaR of {var:.1f} "
        f"million kroner. ES is {es:.1f} million, and three fires cost more than 100 million."
    )


explore(draw_fires, tau=slider("level τ", [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99], start=0.9))

# %% [markdown]
# <details><summary>Answer</summary>
#
# One fire in a hundred accounts for 17% of the total loss. Notice also how few orange points are
# left at that level. All that we know about the far tail comes from them. How to manage with so few
# observations is the main question of this course.
#
# You may also notice that the early years lack the smallest fires. Lesson 1 explains why that
# matters.
#
# </details>
#
# Code that only draws is folded to one line, so that the method is easier to see. Click that line
# to open it. It is ordinary matplotlib: you can change it and run the cell again.
#
# In JupyterLab, a slider needs a running Python. In a saved lesson you see its picture, and *Run →
# Run All Cells* brings the slider back.

# %% [markdown]
# ## Your first exercise
#
# An exercise has a task, a piece of code with `...` where your work goes, and a `check`. The check
# tests your answer, names the mistake if it recognises it, and offers hints that open one at a
# time. The rest of a lesson does not depend on your answer, so you can always continue.

# %% [markdown]
# ### Exercise: count the exceedances
#
# A loss that is strictly greater than a limit is an **exceedance**. Complete the function so that
# it returns the share of `losses`, a NumPy array, that exceed `limit`. Try a wrong answer first,
# such as the count instead of the share, to see what the check does.


# %%
def share_above(losses, limit):
    return ...


check("00-exceedances", share_above)

# %% [markdown] tags=["solution"]
# Worked answers are in the [solution notebook](solutions/00_welcome.ipynb). Try the exercise first.

# %% [markdown]
# ## Your first quiz
#
# Click an option to see why it is right or wrong.

# %%
quiz("00", edition=3)

# %% [markdown]
# ## The lessons
#
# Take the lessons in the order of their numbers. Each group of lessons is called a track.
#
# | Track | Lesson | The question it answers |
# |:--|:--|:--|
# | **Foundations** | [1 · VaR and ES](01_var_and_es.ipynb) | What do they measure, and how precise are their estimates? |
# | | [2 · Elicitability](02_elicitability.ipynb) | Which loss function rewards the truth? |
# | | [3 · Judging forecasts](03_judging_forecasts.ipynb) | Is this forecast calibrated? Is it better than that one? |
# | | [4 · Linear quantile and shortfall regression](04_linear_qr_cte.ipynb) | How do covariates change the tail? |
# | **Credibility** | [5 · Credibility](05_credibility.ipynb) | How far should a group trust its own experience? |
# | | [6 · Credible risk measures](06_credible_risk_measures.ipynb) | How far should it trust its own VaR and ES? |
# | **Non-crossing networks** | [7 · Non-crossing quantiles](07_noncrossing_quantiles.ipynb) | How does a neural network estimate quantiles that stay in order? |
# | | [8 · The dual network](08_dual_network.ipynb) | How can one network give VaR and ES at many levels? |
# | **CAViaR** | [9 · CAViaR](09_caviar.ipynb) | How does a quantile move through time? |
# | | [10 · The crossing penalty](10_crossing_penalty.ipynb) | How do we keep many moving quantiles in order? |
# | **The composite triplet** | [11 · The composite triplet](11_composite_triplet.ipynb) | Do small and large claims have different causes? |
# | | [12 · Choosing the score](12_choosing_the_score.ipynb) | Which consistent score gives the most precise fit? |
# | **Capstone** | [13 · Capstone](13_capstone.ipynb) | What do these methods say about my own data? |
# | **Going further** | [14 · Dynamic ES](14_dynamic_es.ipynb) | What is tomorrow's ES, and does it pass a backtest? |
# | | [15 · Beyond the data](15_beyond_the_data.ipynb) | What can we say at 99.5% and 99.9%, where there are almost no data? |
# | | [16 · From one claim to the year's total](16_the_years_total.ipynb) | How much capital does a whole year of claims need? |
#
# If you want only some of the topics, follow the arrows. A lesson needs those that lead to it.

# %% tags=["drawing"]
# Draw which lesson needs which.
tracks = {
    "Foundations": [1, 2, 3, 4],
    "Credibility": [5, 6],
    "Non-crossing networks": [7, 8],
    "CAViaR": [9, 10],
    "The composite triplet": [11, 12],
    "Capstone": [13],
    "Going further": [14, 15, 16],
}
lessons = {  # a short name, a place, and the lessons that it needs directly
    1: ("VaR and ES", (0, 2), []),
    2: ("Elicitability", (1, 2), [1]),
    3: ("Judging", (2, 2), [2]),
    4: ("Regression", (3, 2), [3]),
    5: ("Credibility", (3, 4), []),
    6: ("Credible ES", (4.3, 4), [4, 5]),
    7: ("Networks", (4.3, 3), [4]),
    8: ("Dual net", (5.3, 3), [7]),
    9: ("CAViaR", (4.3, 2), [4]),
    10: ("Penalty", (5.3, 2), [9]),
    11: ("Triplet", (6.3, 3), [8]),
    12: ("Scores", (7.3, 3), [11]),
    13: ("Capstone", (4.3, 1), [4]),
    14: ("Dynamic ES", (5.3, 1), [9]),
    15: ("Extremes", (4.3, 0), [4]),
    16: ("Yearly total", (5.3, 0), [15]),
}
colours = ["C0", "C1", "C2", "C3", "C4", "0.4", "tab:purple"]
half_width = 0.39

fig, ax = plt.subplots(figsize=(8.6, 3.8))
for (track, numbers), colour in zip(tracks.items(), colours):
    across, up = np.transpose([lessons[number][1] for number in numbers])
    ax.bar(across, 0.7, 2 * half_width, up - 0.35, color=colour, alpha=0.35, label=track)
for number, (name, (across, up), needs) in lessons.items():
    ax.text(across, up, f"{number}\n{name}", ha="center", va="center", fontsize=8.5)
    for earlier in needs:
        start_across, start_up = lessons[earlier][1]
        arrow = {"arrowstyle": "->", "color": "0.25", "shrinkA": 0, "shrinkB": 0}
        start = (start_across + half_width, start_up)
        ax.annotate("", (across - half_width, up), start, arrowprops=arrow)
ax.set(xlim=(-0.45, 7.75), ylim=(-0.5, 4.5), title="After lesson 4, the tracks branch")
ax.axis("off")
ax.legend(loc="lower left", ncols=2, fontsize=8.5, columnspacing=1)
fig.set_label(
    "Lessons 1 to 4 form a chain. Lesson 4 leads to 6, 7, 9, 13 and 15. Lesson 6 also needs 5. "
    "Lesson 7 leads to 8, 11 and 12 in turn. Lesson 9 leads to 10 and 14, and 15 leads to 16."
)
plt.show()

# %% [markdown]
# ## How to read a lesson
#
# **The core path** is every section that is not marked. It is divided into sittings, and followed
# by a project and a quiz. A section whose heading ends with "(optional)" goes deeper, and no later
# lesson needs it.
#
# **Definitions and results** are set apart, with their conditions. They are numbered within each
# lesson, so that you can cite them, and the course's site collects them on one page. The intuition
# comes before the statement, and a short proof is folded below it. A *recipe* that is marked as
# ours is advice from this course, and not a published result. Here is an example, without a number.
#
# > **Proposition** (Exceedances of VaR). For any loss $Y$ and any level $\tau \in (0, 1)$, the
# > probability that $Y$ exceeds its VaR is at most $1-\tau$.
#
# <details><summary>Proof</summary>
#
# By the definition of VaR in lesson 1, $Y$ is at or below its VaR with a probability of at least
# $\tau$. Take the complement. ∎
#
# </details>
#
# **The time** at the top of each lesson is estimated by one rule: a minute for 60 words, half a
# minute for each line of visible code, 12 minutes for an exercise, and 90 for a project. Proofs
# count as optional. The rule is a convention and was not measured on students, so adjust it to your
# own speed after the first lesson.
#
# **Sources** are linked to the [bibliography](bibliography.md), and each lesson ends with a guide
# to further reading.
#
# ## Your copy of the course
#
# These notebooks are your own copy. Write in them as you like: starting the course again never
# overwrites one. To get a fresh lesson back, rename or delete yours and start the course again.
#
# When there are newer lessons, `tailrisk update` or `python start.py update` brings them into your
# copy. It keeps your answers, and saves your earlier files in the folder `_earlier`.
#
# ## Your progress
#
# Come back to the cell below at any time. It shows which exercises you have solved, and where to go
# on. It reads the results of the checks from your saved notebooks, so save a lesson first
# (**Ctrl + S**, or **Cmd + S** on a Mac).

# %%
from tailrisk.teaching import show_progress

show_progress()

# %% [markdown]
# Before you hand a lesson in, choose *Kernel → Restart Kernel and Run All Cells*, and see that your
# checks still pass. Your teacher's grader runs the notebook in the same way, from top to bottom.
#
# **Data.** The fire losses were supplied by Mette Rytgaard of Copenhagen Re and come from the R
# package evir.
#
# **Next:** [1 · Value at risk and expected shortfall](01_var_and_es.ipynb)
