ten = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 10, 20])

# The contest and the pinball loss
says("third of four, twice", contest.rank().loc["honest"].iloc[:2] == 3)
says("The honest analyst wins", list(contest.idxmin()) == ["mean", "median", "honest"])
says("rarely exceeded", np.mean(claims > analysts["alarmist"]) < 0.025)
totals = [pinball(ten, forecast, 0.75).sum() for forecast in (5, 6, 7)]
says("The best forecast is 6, the 75% VaR", near(np.diff(totals), [-0.5, 0.5], 1e-9))
says("from 6 to 10 when", near(pinball(ten, 6, 0.8).sum(), pinball(ten, 10, 0.8).sum(), 1e-9))
says(f"best forecast is {true_var:.1f}")
under, best, over = (pinball(outcomes, true_var + d, 0.9).mean() for d in (-1, 0, 1))
says("about twice as much extra", near((under - best) / (over - best), 2, 0.4))

# The families
says(f"costs {pinball(20, 10, 0.9):.0f} in pinball loss")
says(f"2 = {pinball(np.log(2000), np.log(1000), 0.9):.2f}$")
says(f"It charges {gamma_deviance(20, 10):.2f} for forecasting 10")
says("Poisson deviance", near(tr.scores.bregman([5], 2, 1), 2 * (5 * np.log(2.5) - 3), 1e-9))
for b in (2, 1, 0):
    growth = tr.scores.bregman([50], 20, b) / tr.scores.bregman([5], 2, b)
    says("the score grows by $10^b$", near(growth, 10**b, 1e-9))
says("agree on what is best", near(for_mean.idxmin(), loss.mean(), 0.02))
says("agree on what is best", near(for_quantile.idxmin(), true_var, 0.02))
too_low, too_high = gamma_deviance(loss.mean(), loss.mean() + np.array([-0.7, 0.7]))
says("too low much more than one that is too high", too_low > 2 * too_high)
says(f"the mean of {loss.mean():.2f}")

# Mixing
portfolio_a = np.array([0] * 90 + [20] * 10)
portfolio_b = np.array([0] * 60 + [10] * 40)
mixed = np.concatenate([portfolio_a, portfolio_b])
shortfalls = [tr.expected_shortfall(y, 0.8) for y in (portfolio_a, portfolio_b, mixed)]
says("| 12.5 |", near(shortfalls, [10, 10, 12.5], 1e-9))

# The Rockafellar-Uryasev formula
for forecast, shown in [(5, "13.4"), (6, "**13.2**"), (10, "14.0")]:
    row = target(ten, forecast, 0.75)
    cells = " | ".join(f"{value:g}" for value in row[-4:])
    says(f"| {cells} | {shown} |", near(row.mean(), float(shown.strip("*")), 1e-9))
says(
    "the pinball loss divided by",
    near(target(claims, 2, 0.9), claims + pinball(claims, 2, 0.9) / 0.1, 1e-9),
)
says(
    "there it equals ES",
    near([qs[mean_target.argmin()], mean_target.min()], [true_var, true_es], 0.02),
)
says("right on average", near(target(own, true_var, 0.9).mean(), true_es, 0.02))
says("too high a figure", target(fresh, fitted_q, 0.9).mean() > true_es + 0.05)
says("by 2 to 3%", 0.02 < 1 - target(own, fitted_q, 0.9).mean() / true_es < 0.03)


def mean_sample_es(size):
    worst = np.sort(own.reshape(-1, size), axis=1)[:, -size // 10 :]
    return worst.mean()


says("the more so", mean_sample_es(20) < mean_sample_es(50) < mean_sample_es(200) < true_es)

# The three attempts
says("a perfect 0", target(claims, 1000, 0.9) == 1000)
says("is at the edge of the figure", tries[["first", "second"]].idxmin() == qs[-1])
says("The third works", near([tries["third"].idxmin(), tries["second"].idxmax()], true_var, 0.02))
some_z = target(claims, 3, 0.9)
says(
    "half the gamma deviance of $z$, without its term",
    near(fz0(claims, 3, 4, 0.9), gamma_deviance(some_z, 4) / 2 + np.log(some_z), 1e-9),
)
says("have no unit", near(fz0(7 * claims, 21, 28, 0.9) - fz0(claims, 3, 4, 0.9), np.log(7), 1e-9))
says(f"\\log 4 = {fz0(2, 3, 4, 0.9):.2f}$")
says(f"$z = {target(5, 3, 0.9):.0f}$ and scores {fz0(5, 3, 4, 0.9):.2f}")
says(f"$z = {lower_target(-5, -3, 0.1):.0f}$ and scores {lower_fz0(-5, -3, -4, 0.1):.2f}")
says("Above, on either side", mean_target > true_es - 0.01)
multiples = np.linspace(0.5, 1.5, 1001)
close = multiples[1 / multiples - 1 + np.log(multiples) <= 0.01]
says("from 13% too low to 15% too high", near(close[[0, -1]], [0.87, 1.15], 0.007))
narrow, wide = np.ptp(close) * tr.expected_shortfall(loss, [0.5, 0.975])
says(f"a range of {narrow:.1f} million")
says(f"and of {wide:.1f} million at 0.975")
repaired = tries["first"] + [pinball(outcomes, forecast, 0.9).mean() for forecast in qs]
says("the best $q$ is too high", repaired.idxmin() > true_var + 0.1)

# Fitting
says("it finds what lesson 1's formulas give", near(fits.iloc[0], fits.iloc[1], 0.01))
var_error = np.sqrt(0.9 * 0.1 / len(claims)) / loss.pdf(true_var)
es_error = target(scaled, true_var, 0.9).std() / np.sqrt(len(claims))
says(
    "within sampling error", near((fits.iloc[0] - fits.loc["truth"]) / [var_error, es_error], 0, 2)
)
says("reports success at a score *worse*", one_run.success and one_run.fun > delay_score(baseline))
says(
    "end at the same score",
    near(delay_score(fitted), delay_score(minimise(delay_score, baseline)), 5e-4),
)
band_q, band_e = delay_forecasts(fitted, band_hour)
overshoot = np.array([band_q / band_var, band_e / band_es])
says("ES is too low in the late afternoon", overshoot[1, 5] < 0.9)
says("too high in the early morning", overshoot[:, 0] > 1.1)
says("far too high in the late evening", overshoot[:, -1] > 1.35)
says("in every month", monthly_gains["over the constant"] > 0)
over_the_bands = monthly_gains["over the bands"]
says("about one standard error", near(over_the_bands.mean() / over_the_bands.sem(), -1, 0.4))
says("from 5% in the autumn", near(monthly_share.loc[9:11], 0.05, 0.01))
says(f"to {monthly_share[7]:.0%} in July", monthly_share.idxmax() == 7)
says("has all the scores that we built", [np.allclose(ours, theirs) for ours, theirs in pairs])

# The stated results, on a distribution with point masses and several quantiles
candidates = np.arange(1, 45) / 2
quantiles = (candidates >= 6) & (candidates <= 10)


def is_least(expected_scores):
    return np.isclose(expected_scores, np.min(expected_scores))


plain = [pinball(ten, x, 0.8).mean() for x in candidates]
says("(The pinball loss elicits the quantile)", is_least(plain) == quantiles)
rooted = [pinball(np.sqrt(ten), np.sqrt(x), 0.8).mean() for x in candidates]
says("(Generalised piecewise linear scores)", is_least(rooted) == quantiles)
deviances = [gamma_deviance(ten, x).mean() for x in candidates]
says("(Bregman scores elicit the mean)", is_least(deviances) == (candidates == ten.mean()))
for tau in (0.5, 0.8, 0.95):
    rare = tau * (1 - tau) / 2
    mixture = stats.rv_discrete(values=([0, 10, 20], [tau - rare, 1 - tau, rare]))
    says("its ES is $10 + 5\\tau$", near(tr.expected_shortfall(mixture, tau), 10 + 5 * tau, 1e-9))
upper = np.array([target(ten, x, 0.8).mean() for x in candidates])
lower = np.array([lower_target(ten, x, 0.8).mean() for x in candidates])
says("(Rockafellar–Uryasev formula)", [is_least(upper) == quantiles, is_least(-lower) == quantiles])
says("(Rockafellar–Uryasev formula)", near([upper.min(), lower.max()], [15, 3.125], 1e-9))
true_pairs = np.outer(quantiles, candidates == 15)
joint = [[fz0(ten, x, es, 0.8).mean() for es in candidates] for x in candidates]
says("(FZ0 elicits VaR and ES jointly)", is_least(joint) == true_pairs)
says("(FZ0 elicits VaR and ES jointly)", near(np.min(joint), np.log(15), 1e-9))
root = np.sqrt(candidates)
general = root + (upper[:, None] - candidates) / (2 * root) + np.array(rooted)[:, None]
says("(Fissler–Ziegel scores)", is_least(general) == true_pairs)

# A lower tail that is positive
low_q = tr.value_at_risk(outcomes, 0.1)
low_e = tr.expected_shortfall(outcomes, 0.1, tail="lower")
towards_zero = [lower_fz0(outcomes, low_q, -size, 0.1).mean() for size in (1, 1e-2, 1e-4)]
says("it falls without limit", np.diff(towards_zero) < -10)
moved = minimise(lambda p: lower_fz0(outcomes - 2, p[0], -np.exp(p[1]), 0.1).mean(), [-1, 1])
says("add it back", near([moved[0] + 2, 2 - np.exp(moved[1])], [low_q, low_e], 0.005))
