says("within 1% of each other", near(table_1["ours"].iloc[:3], 100, 1))
says("all cover as they should", near(table_2["ours"], [10, 50, 90], 1.5))
says(
    "all three powers are below 1",
    (table_3["ours"] < 1).all() and triplet.scoring_["form"] == "upper+mean",
)
says("Our powers are somewhat nearer 0", table_3["ours"].abs() < table_3["paper"])
theirs, own = (
    table_4.loc[name, "bias"][["lower_es", "upper_es"]] for name in ("deep gamma", "triplet")
)
says(
    "a small fraction of that",
    list(np.sign(theirs)) == [1, -1] and (own.abs() < theirs.abs() / 3).all(),
)
says(
    "within half a percent of each other",
    near(rmse["triplet"] / rmse["deep gamma"], 1, 0.005) and squared["pvalue"]["triplet"] > 0.05,
)
dear = tables["triplet"]["mean"] > tables["triplet"]["mean"].quantile(0.95)
says(
    "agree along their whole range",
    near(
        tables["deep gamma"]["mean"][dear].mean() / tables["triplet"]["mean"][dear].mean(), 1, 0.06
    ),
)
says("The worst injury drives both parts", importance.idxmax() == "worst_injury")
says("relatively more to the lower ES", np.diff((importance / importance.max()).loc["legal"]) < 0)
implied_bias = 0.9 * 5612.7 - 0.1 * 7962.4
says("4{,}255$ francs", near(implied_bias, 4255, 0.5))
says("half of its mean squared error", near(implied_bias**2 / 5909**2, 0.5, 0.03))
change = pinball_effect["difference"] / pinball_effect["score"]
says("by less than half a percent", near(change, 0, 0.005))
