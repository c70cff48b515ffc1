says("the resulting quantiles cross", days_crossed > 0.5 and free.coef_.size == 76)
says("persistence near $-1$", (free.coef_["persistence"] < -0.95).sum() >= 3)
says(
    "about a third of one percent",
    near(objective(path[100].quantiles_, 0) / free.objective_ - 1, 0.0033, 0.0005),
)
shares = {penalty: ev.crossing_share(fit.quantiles_) for penalty, fit in path.items()}
says("Nearly all are gone by $\\lambda = 1$", shares[1] < shares[0] / 8)
says("remove the crossings *exactly*", shares[100] == 0)
smooth = path[1].coef_
says("the fan opens", smooth["loss"].iloc[0] < 0 < smooth["loss"].iloc[-1])
says("high in both tails", smooth["persistence"].iloc[[0, 1, 2, -3, -2, -1]] > 0.75)
says(
    "The cloud is wider than the potholes",
    generations[-1][0].std(axis=0).sum() < generations[4][0].std(axis=0).sum(),
)
best = race["objective"]
says("Nelder–Mead stops well short", best["nelder-mead"] > best["auto"] + 1e-3)
says("CMA-ES gets there", best["auto"] - 1e-5 <= best["cma"] < best["auto"] + 1e-3)
short, long = gains["50 days"], gains["200 days"]
says(
    "about an eighth",
    near(short["difference"] / (short["score"] - short["difference"]), -1 / 8, 0.025)
    and short["high"] < 0,
)
says("little to gain", abs(long["difference"]) < 0.03 * long["score"])
lead = 1 - crps["unsorted"].iloc[2:] / crps["unsorted"].loc["QR"]
says(
    "in the two tails and not in the centre",
    lead["centre"].max() < 0.003 < lead[["left", "right"]].min(axis=None),
)
says("can lose more than the penalty costs", best["nelder-mead"] / best["auto"] - 1 > 0.0033)
says(
    "still leaves more than plain quantile regression has",
    out_of_place["CAViaR, λ = 1"] > out_of_place["QR"] > out_of_place["constrained QR"] > 0,
)
says("Here it does not", overall.index[0] == "CAViaR, λ = 0")
weekly = [caviar.refit_forecasts(rivals[name], y, 100, 5).forecasts for name in list(rivals)[2:]]
says(
    "with `step=5` it does",
    np.diff([tr.scores.pinball(outcomes, q, levels).mean() for q in weekly]) < 0,
)
helped = crps["unsorted", "uniform"] - crps["sorted", "uniform"]
says("next to nothing for the penalised one", helped["CAViaR, λ = 1"] < helped["CAViaR, λ = 0"] / 3)
says(
    "two thirds of the crossings",
    near(out_of_place["CAViaR, λ = 1"] / out_of_place["CAViaR, λ = 0"], 1 / 3, 0.08),
)
says(
    f"A gain of {-overall['difference'].min() / overall['score']['QR']:.0%} over plain quantile regression, on {len(outcomes)} days",
    overall["high"].iloc[0] > 0,
)
