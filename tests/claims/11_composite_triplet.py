rate, promised = (
    np.mean(ratio[new.X["sector"] == "building"] > 10),
    stats.gamma(gamma.shape_, scale=1 / gamma.shape_).sf(10),
)
says("nearly once in a hundred", 0.006 < rate < 0.01 and 3e-6 < promised < 3e-5)
says(
    "the same body and very different tails",
    near(np.diff(claims.es(0.9, pair, "lower")), 0, 1e-9)
    and np.divide(*claims.es(0.9, pair)) < 0.5,
)
says("The score finds all three", near(np.exp(best.x) / sample, 1, 1e-3))
says(
    "the library's default",
    np.allclose(my_triplet(y, *sample, tau), tr.scores.triplet(y, *sample, tau)),
)
says("wins by a mile", absurd < honest - 1000)
gain = errors.loc["triplet"] / errors.loc["deep gamma"]
says(
    "far closer on all three parts, and no closer on the mean",
    gain.iloc[:3].max() < 0.6 and gain["mean"] > 0.85,
)
building = identification(new.y, predicted["deep gamma"], by=new.X["sector"]).loc["building"]
says(
    "too much for the one and too little for the other",
    (building["bias"] / building["std_error"]).iloc[[0, 2]] * [1, -1] > 3,
)
says(
    "the sector touches only the tail",
    importance["lower_es"].idxmax() == "injury"
    and importance["upper_es"].nlargest(2).index[1] == "sector"
    and importance["lower_es"]["sector"] < 0.001,
)
says(
    "all but missed that age does too",
    importance["upper_es"]["age"] < importance["upper_es"]["sector"] / 8,
)
deviance = [
    tr.scores.bregman(new.y, predicted[name]["mean"], 0).mean()
    for name in ("deep gamma", "triplet")
]
says("there is little to choose", near(deviance[0] / deviance[1], 1, 0.01))
says("about a third of that", near((cover / paid).loc["building", "deep gamma"], 1 / 3, 0.06))
says("some 5,000 people", near(medical["person"].nunique(), 5000, 600))
for name in ("gamma GLM", "deep gamma"):
    says(
        "by about 400 dollars",
        near(real_checks.loc[(name, "lower_es"), "bias"], 50, 15)
        and near(real_checks.loc[(name, "upper_es"), "bias"], -400, 80),
    )
says("within their noise", real_checks.loc["triplet", "pvalue"] > 0.05)
says(
    "it leads, with an interval that ends near zero",
    verdicts["triplet score"].index[0] == "triplet"
    and near(verdicts["triplet score"]["high"].iloc[0], 0, 0.05),
)
says(
    "none of the three can be told from the others",
    verdicts["gamma deviance of the price"]["pvalue"] > 0.05,
)
says(
    "age and physical limitation",
    [
        set(real_importance[part].nlargest(2).index) == {"age", "limitation"}
        for part in real_importance
    ],
)
