# The two variances
says(f"= {np.sqrt(200 * 0.95 * 0.05):.1f}$")
# The 190th of 200 exponential claims is a sum of independent exponentials, so its variance is known.
exact_variance = np.sum(1 / np.arange(11, 201) ** 2)
says(
    "are close to the simulation",
    near(200 * exact_variance, 19, 1.5) and near(200 * np.var(sample_es) / 39, 1, 0.1),
)
says("nearly twenty times as noisy", near(np.var(sample_var) / exact_variance, 1, 0.1))
says("often wrong by a factor of three", np.mean(np.abs(np.log(from_one / 19)) > np.log(3)) > 0.15)
says("Forty groups together can", near(np.quantile(from_forty, [0.05, 0.95]) / 19, 1, 0.3))
says("ES is the mean of", near(sample_es[0], tr.expected_shortfall(samples[0], 0.95), 1e-9))

# Pooling a VaR
wide_truths = [truth for spread, _, truth in portfolios if spread == 0.8]
says("some thirty times", near(np.median([t.max() / t.min() for t in wide_truths]), 30, 8))
alone, by_paper, by_plain, by_ratio, by_average = mean_results.values()
says(
    "removes most of the error",
    by_plain.loc[0, "relative error"] < alone.loc[0, "relative error"] / 2,
)
says("about 80% of the truth", near(by_plain.loc[0.8, "total"], 0.8, 0.04))
says("about two thirds of theirs", near(by_plain.loc[0.8, "top eight"], 2 / 3, 0.05))
says("keeps the total at every spread", near(by_paper["total"], alone["total"], 1e-9))
says(
    "the total is unchanged",
    near(unlike_table.n @ unlike_es / (unlike_table.n @ unlike_table.own), 1, 1e-12),
)
both_errors = ["relative error", "error in money"]
says(
    "as good as relative pooling", by_paper.loc[0, both_errors] < 1.1 * by_ratio.loc[0, both_errors]
)
says(
    "about that of the own estimates",
    near((by_paper / alone).loc[0.6:, "error in money"], 1, 0.05),
)
says("its relative error grows", (by_paper > alone).loc[0.8:, "relative error"])
safest = np.argsort(true_var)[:8]
says("raises the safe firms", np.mean((pitselis(our_table) / our_table.own)[safest]) > 1.03)
says("at every spread, by both measures", by_ratio[both_errors] < alone[both_errors])
says(
    "From a spread of 0.2 on, the simple rival is best of all",
    [
        (by_average < other).loc[0.2:, both_errors]
        for other in [alone, by_paper, by_plain, by_ratio]
    ],
)
says("agree closely with the library", gaps["paper"].mean() < 0.01)
says("differs by a few percent", gaps["relative"].mean() < 0.04)
distances = np.abs([y - np.median(y) for y in firms])
caps = np.quantile(distances / distances.mean(axis=1, keepdims=True), 0.99) * our_table.scale
capped_scale = np.minimum(distances.T, caps.to_numpy()).mean(axis=0)
capped_table = our_table.assign(
    scale=capped_scale, v=our_table.v * (capped_scale / our_table.scale) ** 2
)
capped_gaps = np.abs(relative(capped_table)[0] / model.predict(None, range(40)) - 1)
says("limits the effect of the largest claims", capped_gaps.mean() < gaps["relative"].mean() / 2)
shown = model.summary()
says("here finds it small", shown.origin.abs() < 0.03 * shown.portfolio)
says(
    "origin + scale × (portfolio − origin)",
    near(shown.origin + shown.scale * (shown.portfolio - shown.origin), shown.collective, 1e-6),
)
says(
    "collective + credibility × (individual − collective)",
    near(
        shown.collective + shown.credibility * (shown.individual - shown.collective),
        shown.credible,
        1e-6,
    ),
)
says("close to zero", shown["credibility"] < 0.1)

# A firm's own tail
says(
    f"gets a credibility of {unlike_Z.iloc[0]:.2f}. The largest, with 150, gets {unlike_Z.iloc[-1]:.2f}"
)
small, large = errors.mean()["20 smallest"], errors.mean()["10 largest"]
says("are about equally good", near(small["relative"] / small["average × factor"], 1, 0.1))
says("both beat the own estimates", small[["relative", "average × factor"]] < small["own"])
says("nearly as good as their own estimates", near(large["relative"] / large["own"], 1, 0.2))
says("its error is over twice as high", large["average × factor"] > 2 * large["relative"])
p_values = shapes["p-value"]
says("The tail factors and the sites reach it", p_values[["tail factors", "speeds"]] <= 0.01)
says(f"its p-value is {p_values['one shape']:.2f}")
says("health ratings show no difference in shape", p_values["health"] > 0.1)
claims_rng = np.random.default_rng(0)
by_chance = [shape_test(simulate(0.8, claims_rng)[0][:5], my_es, claims_rng, 9) for _ in range(100)]
says("The test is approximate", np.mean(np.array(by_chance) <= 0.1) < 0.19)  # 3 standard errors
one_shape = claims_rng.lognormal(0, 0.8, (1000, 240))
same = experience(list(one_shape), my_es, shortfall_variance)
says(
    "varies less than $c/n_j$ says",
    (same.own / same.scale).var() < (same.v / same.scale**2).mean() / 2,
)

# Groups that reach one ceiling more or less often have very different shapes.
log_medians = np.linspace(0, 1.5, 8).reshape(-1, 1)
tail_points = stats.norm.ppf(np.linspace(0.95, 1, 1001)[:-1] + 0.000025)
ceiling_truth = np.minimum(np.exp(log_medians + 0.8 * tail_points), 12).mean(axis=1)
ceiling_errors = []
for _ in range(30):
    drawn = np.minimum(claims_rng.lognormal(log_medians, 0.8, (8, 300)), 12)
    drawn_table = experience(list(drawn), my_es, shortfall_variance)
    both = np.array([relative(drawn_table)[0], drawn_table.own])
    ceiling_errors.append(np.mean((both / ceiling_truth - 1) ** 2, axis=1))
says("can make it worse than no pooling", np.greater(*np.mean(ceiling_errors, axis=0)))

# The health ratings
says("*cheaper* than fair health", health["plain"]["poor"] < health["plain"]["fair"])
says("keep the order", np.diff(health[["Pitselis", "relative"]], axis=0) > 0)
says("by over a third", health["relative"]["poor"] < 2 / 3 * health["own"]["poor"])
says("more expensive in every group", health["later years"] > health["own"])
says("the own estimate came closest", health.loc["poor", "own":"relative"].idxmax() == "own")
says("nine points in its later tail", near(0.05 * np.sum(later_years["health"] == "poor"), 9, 0.5))

# Regressions
says("a good part of the error", line_errors["ours"] < 0.8 * line_errors["own"])
true_intercepts = np.array(true_lines)[:, 0] * tr.expected_shortfall(stats.lognorm(0.8), 0.95)
says("most credible lines are too high", np.mean(our_lines["es"][:, 0] > true_intercepts) > 0.7)
says("does not suit such unequal scales", line_errors["Pitselis"] > line_errors["own"])
says("close to the library's", near(line_errors["ours"] / line_errors["library"], 1, 0.2))
says(
    "two-step regression",
    near(es_line(designs[0], amounts[0], 0.95) / fits["own"].iloc[0], 1, 1e-6),
)
moved = sum(
    np.sum(X @ change) for X, change in zip(designs, our_lines["es"] - fits["own"].to_numpy())
)
says("to keep the total", near(moved / np.concatenate(amounts).sum(), 0, 1e-6))

# Proposition 6.8 is tested against simulated truth in tests/credibility.

# The optional part
says("The library warns us", messages[0].category is tr.diagnostics.ThinTailWarning)
says(f"a fall of {-recent['MktRF'].min():.1f}%")
says("every measure is in order", crossings.loc[0] == 0)
says(f"in {crossings.loc[10, 'tcm']} of the 12 industries")
says("fail in most industries", crossings.loc[10, ["qte", "es"]] > 6)
says("starts inside the data", 0 < crossings.loc[6, "tcm"] < crossings.loc[10, "tcm"])
says("nearly half of the returns", 0.45 < below[False] < 0.5 and near(below[True], 0.05, 0.005))
says("hardly change", near(effects.iloc[:3, :3], 0, 0.5))
says(
    f"falls by {-effects.loc['es', 'Other, own']:.0f} points",
    effects.loc["es", "Other, credible"] > -4,
)
says(
    "loses almost all its credibility",
    effects.loc["es", "Z after"] < 0.1 < 0.4 < effects.loc["es", "Z before"],
)
says("All eleven other industries get a worse ES", change["credible"] < 0)
says(f"by {-effects.loc['es', 'the rest, mean']:.1f} points on average")

# The backtest
says(
    "In between, credibility beats both",
    list(loss.idxmin(axis=1))[:2] == ["full pooling", "relative"],
)
says(
    "hardly needs the others",
    near(loss.loc[240, "no pooling"] / loss.loc[240, "relative"], 1, 0.02),
)
saved = five_years["difference"] / five_years["score"]
says(
    f"by {saved['no pooling']:.0%} against no pooling and by {saved['full pooling']:.0%}",
    five_years["low"][1:] > 0,
)
says(f"exceeded {rate.loc[60, 'relative']:.0%} of the time")
says(
    "in *every* industry", (test["y"] < test["no pooling"]).groupby(test["industry"]).mean() > 0.05
)
says(f"Even twenty years leave {rate.loc[240, 'relative']:.0%}")
gains = five_years["score"]["no pooling"] - five_years["score"]
says("about two thirds of the gain", near(gains["Pitselis"] / gains["relative"], 2 / 3, 0.07))


def errors_with_zeros(seed):
    """The mean relative errors of each firm's own 95% ES, the pooled ES and its scale."""
    rng = np.random.default_rng(seed)
    firms, true_vars = simulate(0.8, rng)
    lognormal = stats.lognorm(0.8)
    sizes = true_vars / lognormal.ppf(0.95)
    firms = [firm * (rng.uniform(size=len(firm)) < 0.1) for firm in firms]
    labels = np.repeat(np.arange(40), [len(firm) for firm in firms])
    with warnings.catch_warnings(action="ignore"):
        table = tr.CredibleRisk("es", 0.95).fit(None, np.concatenate(firms), labels).summary()
    truth = sizes * tr.expected_shortfall(lognormal, 0.5)
    scale_ratios = [firm.mean() for firm in firms] / (
        0.1 * lognormal.mean() * sizes
    )  # the median is 0
    ratios = [table["individual"] / truth, table["credible"] / truth, scale_ratios]
    return np.abs(np.array(ratios) - 1).mean(axis=1)


own_error, pooled_error, scale_error = np.mean([errors_with_zeros(k) for k in range(10)], axis=0)
says("the scale is about as noisy as the tail", near(scale_error / own_error, 1, 0.2))
says("pooling may gain nothing", pooled_error >= 0.95 * own_error)
