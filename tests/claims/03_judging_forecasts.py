honest = ["historical", "normal", "EWMA"]
says("from the days before it", np.array_equal(windows[-1], np.sort(returns[-251:-1])))
says("fell by more than 9%", 100 * np.expm1(y["2008-10-15"] / 100) < -9)
says("stay pessimistic for most of 2009", hits.loc["2009", ["historical", "normal"]].sum() <= 1)
says(
    "the normal model is furthest off",
    q_basel[honest].ge(y, axis=0)["2007":"2009"].sum().idxmax() == "normal",
)
says(
    "too many hits, and the constant is perfect",
    hits.sum()[honest].min() > count.ppf(0.975) and near(hits.sum()["constant"], len(y) * tau, 1),
)
says("four times that", near(after_a_hit["constant"] / tau, 4, 0.3))
says("every method fails", pvalues.min(axis=1) < 0.05)
rates = {m: ev.calibration_table(y, q[m], tau, by=ewma_sigma)["bias"].to_numpy() + tau for m in q}
says("one day in twelve", rates["constant"][0] < 0.005 and near(1 / rates["constant"][-1], 12, 0.5))
says("most overconfident when the market is calm", rates["EWMA"].argmax() == 0)
curve = ev.reliability(y, q["EWMA"], tau).loc[-1.5:]
says("lies below it at the mild forecasts", np.mean(curve < curve.index) > 0.9)
says("about a fifth larger", near(es_table.iloc[1:3, -1], 1.2, 0.04))
says("sails through both tests", es_table.loc["constant"].iloc[:2] > 0.5)
says(
    "it comes last",
    parts["score"].idxmax() == "constant" and near(parts.loc["constant"].iloc[1:3], 0, 1e-12),
)
says(
    "which failed every test, comes first",
    parts["score"].idxmin() == "EWMA"
    and max(*pvalues.loc["EWMA"], *es_table.loc["EWMA"].iloc[:2]) < 0.05,
)
says("less than 4,500 days' worth", robust_t < naive_t)
says("only just misses it", 0.02 < by_pinball.loc["constant", "pvalue"] < 0.05)
says("Nor, narrowly, can the constant", 0.05 < by_fz0.loc["constant", "pvalue"] < 0.1)
says("no rival's interval reaches zero", by_pinball["low"].drop("EWMA") > 0)
says(
    "historical simulation cannot be told from it",
    by_fz0.index[0] == "EWMA" and by_fz0.loc["historical", "low"] < 0,
)
says(
    "between $-1\\%$ and $-2\\%$",
    gaps.loc[-1.8:-1.1].min(axis=1).max() < 0 <= gaps.loc[:-2.5].min(axis=None),
)
says(f"green in {stats.binom.cdf(4, 250, 0.02):.0%} of years")
says(f"green zone in {stats.binom.sf(4, 250, 0.01):.0%}")
says("It catches a disaster", lights["normal"].zone == "red")
