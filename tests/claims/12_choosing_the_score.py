says(
    "The first row is constant. The second is not",
    np.ptp(first.iloc[0]) < 1e-9 and np.ptp(first.iloc[1]) > 0.1,
)
says("The best power is $b = 2 - p$", near(errors.idxmin(axis=1), 2 - errors.index.to_numpy(), 0.5))
cost = (errors.loc[2] / errors.loc[2, 0]) ** 2
says("about four times as much data", near(cost[2], 4, 0.6))
says("being off by a half costs little", cost[[-0.5, 0.5]] < 1.3)
says(
    "cheapest customers more than double",
    wrong[2][0] > 2 * true_mean[0] and wrong[-1][-1] > 2 * true_mean[-1],
)
says("near the true 1", near(found, 1, 0.15))
says(
    "All three slopes are near 2",
    near(auto.choice_.powers["b"], 0, 0.5) and auto.scoring_["form"] == "upper+mean",
)
scaled, constant = average["noise in proportion"], average["constant noise"]
says(
    "several times worse than the other two, which are alike",
    scaled["squared error"] > 3 * scaled["default"]
    and near(scaled["data-driven"] / scaled["default"], 1, 0.3),
)
says(
    "the default still wins",
    constant["default"] < constant["data-driven"]
    and constant["squared error"] < 2.5 * constant["default"],
)
says("Neither judge can tell", verdicts["pvalue"] > 0.05)
