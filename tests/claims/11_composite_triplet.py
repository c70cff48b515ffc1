from functools import partial

from scipy import integrate

rate = np.mean(ratio[new.X["sector"] == "building"] > 10)
says("about once in a hundred", 0.006 < rate < 0.014 and 3e-6 < gamma_ratio.sf(10) < 3e-5)
office = ratio[new.X["sector"] == "office"]
says("fits the offices up to five times", 0.5 < np.mean(office > 4.5) / gamma_ratio.sf(4.5) < 2)
says("too light even for them", np.mean(office > 8) > 2 * gamma_ratio.sf(8))
says("the two ESs, 2.57 and 14", near(sample_triplet(five, 0.7), [2.57, 6, 14], 0.005))
says("the same small claims", near(np.diff(claims.es(0.9, pair, "lower")), 0, 1e-9))
multiples = [np.divide(*claims.es(level, pair)[::-1]) for level in (0.9, 0.3)]
says("2.3 times the clerk's, and at 0.3 only 1.5 times", near(multiples, [2.3, 1.5], 0.05))

building_site = ratio[new.X["sector"] == "building"]
assert np.mean(building_site > 1.5) < gamma_ratio.sf(1.5), "the first figure's description"
assert np.mean(building_site > 4) > gamma_ratio.sf(4), "the first figure's description"

# The five claims have an atom at their quantile.
low, cut, high = sample_triplet(five, 0.7)
says("**Proposition 11.2**", near(0.7 * low + 0.3 * high, five.mean(), 1e-9))
says("**Proposition 11.2**", near(np.maximum(five - cut, 0).mean(), 0.3 * (high - cut), 1e-9))

shape, mean_claim = 1.7, 3
exact = stats.gamma(shape, scale=mean_claim / shape)
k = stats.gamma.ppf(tau, shape)
below = stats.gamma.cdf(k, shape + 1)
stated = mean_claim * np.array([below / tau, k / shape, (1 - below) / (1 - tau)])
areas = [integrate.quad(exact.ppf, *ends)[0] for ends in [(0, tau), (tau, 1)]]
by_definition = [areas[0] / tau, exact.ppf(tau), areas[1] / (1 - tau)]
says("**Proposition 11.3**", near(stated, by_definition, 1e-6))

# At the level 0.6, every q from 3 to 6 is a quantile of the five claims.
for q in np.arange(0.5, 20, 0.5):
    too_high = upper_target(five, q, 0.6).mean() - 12
    too_low = 2 - lower_target(five, q, 0.6).mean()
    says("**Proposition 11.4**", min(too_high, too_low) > -1e-9)
    says("**Proposition 11.4**", near(too_high, 0, 1e-9) == near(too_low, 0, 1e-9) == (3 <= q <= 6))


def minimiser(score):
    """The triplet with the lowest mean score on the five claims."""
    options = {"xatol": 1e-7, "fatol": 1e-12, "maxiter": 5000, "maxfev": 5000}
    found = optimize.minimize(
        lambda logs: score(*np.exp(logs)).mean(),
        np.log([2, 5, 9]),
        method="Nelder-Mead",
        options=options,
    )
    return np.exp(found.x)


for form in ["lower+upper", "upper+mean", "lower+mean"]:
    options = {"form": form, "b_lower": 1.5, "b_upper": -0.5, "b_mean": 1, "w_upper": 3}
    best = minimiser(partial(tr.scores.triplet, five, tau=0.7, **options))
    says("**Theorem 11.5**", near(best, [low, cut, high], 0.01))


def general_score(lower, q, upper):
    """With g = log, and a convex function that is no sum of parts: lower squared over upper."""
    of_q = (0.7 - (five <= q)) * np.log(five / q)
    value = lower**2 / upper - np.log(upper)
    of_lower = 2 * lower / upper * (lower_target(five, q, 0.7) - lower)
    of_upper = -(lower**2 / upper**2 + 1 / upper) * (upper_target(five, q, 0.7) - upper)
    return of_q + five - np.log(five) - value - of_lower - of_upper


says("**Theorem 11.6**", near(minimiser(general_score), [low, cut, high], 0.01))

pinball = tr.scores.pinball(sample, 3.0, tau)
says("In both rows", np.allclose(lower_target(sample, 3.0, tau), sample - pinball / tau))
says("In both rows", np.allclose(upper_target(sample, 3.0, tau), sample + pinball / (1 - tau)))
for right_sign, wrong_sign in [(("lower", 2), ("lower", 0)), (("upper", 0), ("upper", 2))]:
    says("have their minimum at VaR", near(qs[best_scores[right_sign].argmin()], var, 0.05))
    says("the *worst* forecast", near(qs[best_scores[wrong_sign].argmax()], var, 0.05))
says("The score finds all three", near(np.exp(search.x) / sample_triplet(sample, tau), 1, 1e-3))

ours = forecasts["our network"]
their_score = tr.scores.triplet(new.y, *ours.T, tau)
says("the same head, loss and balance", np.allclose(triplet_scores["our network"], their_score))
in_torch = triplet_loss(as_tensor(new.y), as_tensor(ours)).item()
says("The loss in torch", near(in_torch / their_score.mean(), 1, 1e-4))
says("The logarithm of a negative ES is NaN", triplet_loss(y, plain(x)).isnan().item())
says("still in order", np.diff(ours, axis=1) > 0)
says("can be wrong by a few percent", 0.01 < np.abs(totals - 1).max() < 0.12)
total = mean_of(balanced(fitted, *factors)).sum()
says("**Recipe 11.8**", near(total / claims.y.sum(), 1, 1e-4))

gain = held_out.loc["deep gamma", "score"] - held_out["score"]
for name in ("our network", "library's network"):
    says("gains about half as much", near(gain["log-linear triplet"] / gain[name], 0.55, 0.2))
    says("this gain is not luck", held_out.loc[name, "high"] < 0)
    says(
        "Neither estimates the *mean* better",
        errors["mean"][name] > 0.85 * errors["mean"]["deep gamma"],
    )
    assert (errors.loc[name, parts] < errors.loc["log-linear triplet", parts]).all()
says(
    "about as good as the library's", near(gain["our network"] / gain["library's network"], 1, 0.2)
)

says("too high in every group", by_size["lower ES", "deep gamma"]["ratio"] < 1)
says("about a quarter more", near(by_size["upper ES", "deep gamma"]["ratio"].mean(), 1.25, 0.06))
says("as well calibrated as the network's", near(by_size["mean", "deep gamma"]["ratio"], 1, 0.08))
for part in ("lower ES", "mean"):
    says("within about 5% of 1", near(by_size[part, "our network"]["ratio"], 1, 0.09))
says("narrow enough", by_size["lower ES", "our network"]["band"] < 0.05)
says("up to about a tenth", near(by_size["upper ES", "our network"]["ratio"], 1, 0.17))
building = {key: table.loc["building", "ratio"] for key, table in by_sector.items()}
says("too much for the small claims", building["lower ES", "deep gamma"] < 0.8)
says("too little for the large ones", building["upper ES", "deep gamma"] > 1.4)
for part in ("lower ES", "upper ES"):
    says("about right in every sector", near(by_sector[part, "our network"]["ratio"], 1, 0.15))
large = by_sector["share of large claims", "our network"]["ratio"]
says("exceeded too often in offices", large["office"] > 1 > large["building"])

says("loses money in every sector", cover["deep gamma", "ratio"] > 1)
says("about three times its premium or more", cover.loc["building", ("deep gamma", "ratio")] > 2.8)
says("within about a fifth of 1", near(cover["our network", "ratio"], 1, 0.27))
says("an error of a fifth", cover["our network", "band"][["transport", "building"]] > 0.18)

says("the sector matters to the large claims", rises["upper ES"].rank()["sector"] >= 5)
says("The lower ES hardly depends on the sector", rises["lower ES"]["sector"] < 0.1)
says("barely show it", rises["upper ES"]["age"] < rises["upper ES"]["sector"] / 4)
says(
    "too low for offices and too high for building sites",
    to_truth["quantile"]["office"] < 1 and to_truth["quantile"]["building"] > 1.03,
)

with warnings.catch_warnings(action="ignore"):
    lines = tr.ShortfallRegression(tau, link="log").fit(X, cost[learn])
passed = lines.diagnostics_["passed"]
says(
    "the largest claim and the rare categories", not passed[["gross errors", "thin category"]].any()
)
says("the 210 that cost nothing", len(tr.datasets.load_injuries()) - len(cost) == 210)
says("lower ES is far too high", overall.loc[("gamma GLM", "lower ES"), "ratio"] < 0.75)
says("too few claims exceed", overall.loc[("gamma GLM", "share of large claims"), "ratio"] < 0.85)
for name in ("log-linear", "our network"):
    says("about the right lower ES", near(overall.loc[(name, "lower ES"), "ratio"], 1, 0.1))
network_share = overall.loc[("our network", "share of large claims"), "ratio"]
says("by up to about a fifth", near(network_share, 1, 0.27))
upper_rows = overall.xs("upper ES", level=1)
says("too wide to decide anything", upper_rows["band"] > (upper_rows["ratio"] - 1).abs())
says("one claim dominates them", cost.max() ** 2 > 0.9 * np.sum(cost**2))
says("cannot separate the three models", real_ranking["pvalue"] > 0.05)
says("a correction of a tenth or more", np.mean(real_factors, axis=0)[0] > 1.1)
says("a few percent in the simulation", near(factors[0], 1, 0.07))
