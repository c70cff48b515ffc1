rates = np.arange(500, 4000)
for power, rate in [(2, "1{,}020"), (1, "1{,}182"), (0, "2{,}000")]:
    by_rate = tr.scores.bregman([3000, 10_000], np.outer([1, 10], rates), power).sum(axis=0)
    says(rate, rates[by_rate.argmin()] == int(rate.replace("{,}", "")))

says("the best power is $b = 2 - p$", data_needed.idxmin() == 2 - data_needed.columns)
says("five or six times as much data", 4.5 < data_needed.loc[2, 2] < 6.5)
says("Being off by a half costs little", data_needed.loc[[-0.5, 0.5], 2] < 1.3)
says("cheapest customers more than double", wrong[2][0] > 2 * true_mean[0])
says("A low power does the reverse", wrong[-1][-1] > 2 * true_mean[-1])

by_logs = found.loc["line through the logs"]
says("works at $p = 2$", near(by_logs[2], 2, 0.05))
says("pulled towards 2", by_logs[0] > 0.5 and by_logs[1] > 1.2 and by_logs[3] < 2.9)
says("finds $p$ in every world", near(found.loc["variance_function"], worlds, 0.15))
says("$1.9/0.1 = 19$", near(z.var(), 19, 0.5))

some = as_tensor(claims[:500])
trial = as_tensor(pilot[:500])
for power in (-0.5, 0, 1):
    options = {"b_upper": -0.3, "w_upper": 0.4, "b_mean": power, "w_mean": 2}
    own_loss = make_loss(**options)
    own_rise = own_loss(some, 1.5 * trial) - own_loss(some, trial)
    before = tr.scores.triplet(some, *trial.T, tau, **options)
    after = tr.scores.triplet(some, *(1.5 * trial).T, tau, **options)
    says(
        "which no forecast can change", near(own_rise.item(), (after - before).mean().item(), 1e-4)
    )

says("duly show $p = 2$", near(choice.loc["lower", "p"], 2, 0.15))
says("The large claims have a higher power", choice.loc["upper", "p"] > 2.15)
says("of a similar size", 0.4 < choice.loc["upper", "weight"] / choice.loc["mean", "weight"] < 2.5)
says("The library agrees on the form", auto.scoring_["form"] == "upper+mean")
agreed = ["lower", "mean"]
says("closely on the small claims", near(theirs["b"][agreed], real_choice["b"][agreed], 0.25))
says("and on all claims", near(theirs["c"][agreed] / real_choice["c"][agreed], 1, 0.2))
says("every $p$ is near 2", near(real_choice["p"], 2, 0.5))
says("half a unit apart", 0.2 < abs(theirs["b"]["upper"] - real_choice["b"]["upper"]) < 0.9)
for table, forecast in [(choice, pilot), (real_choice, real_pilot)]:
    b, weight = table.loc["upper", ["b", "weight"]]
    over_default = weight * np.median(forecast[:, 2]) ** b / table.loc["mean", "weight"]
    says("lies somewhat below it", 0.25 < over_default < 1)

error = average["mean"].unstack()
says("Squared error is the worst in both worlds", error.idxmax(axis=1) == "squared error")
says("several times that", error.loc[3, "squared error"] > 3 * error.loc[3, "data-driven"])
gain = error["data-driven"] / error["default"]
says("The default and the data-driven score are close", near(gain, 1, 0.35))
says("ahead with $p = 1$, and about level with $p = 3$", gain[1] < 1 and near(gain[3], 1, 0.25))

says("every interval includes zero", (verdicts["low"] <= 0) & (verdicts["high"] >= 0))
for judge in verdicts.index.levels[0]:
    says("comes *first* under both judges", verdicts.loc[judge].index[0] == "squared error")
low, high = np.quantile(real_pilot @ [tau, 0, 1 - tau], [0.05, 0.95])
says("a factor of about six", near(high / low, 6, 1.5))
low, high = np.quantile(world(100_000, 3)[1].mean(), [0.05, 0.95])
says("that factor was about twenty", near(high / low, 20, 4))
