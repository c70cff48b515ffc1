rate = np.mean(ratio[new.X["sector"] == "building"] > 10)
says("about once in a hundred", 0.006 < rate < 0.014 and 3e-6 < gamma_law.sf(10) < 3e-5)
office = ratio[new.X["sector"] == "office"]
says("fits the offices up to five times", 0.5 < np.mean(office > 4.5) / gamma_law.sf(4.5) < 2)
says("too light beyond that even for them", np.mean(office > 8) > 2 * gamma_law.sf(8))
says("the two ES, 2.57 and 14", near(sample_triplet(five, 0.7), [2.57, 6, 14], 0.005))
says("the same small claims", near(np.diff(claims.es(0.9, pair, "lower")), 0, 1e-9))
multiples = [np.divide(*claims.es(level, pair)[::-1]) for level in (0.9, 0.3)]
says("2.3 times the clerk's, and at 0.3 only 1.5 times", near(multiples, [2.3, 1.5], 0.05))

pinball = tr.scores.pinball(sample, 3.0, tau)
says("In both rows", np.allclose(lower_target(sample, 3.0, tau), sample - pinball / tau))
says("In both rows", np.allclose(upper_target(sample, 3.0, tau), sample + pinball / (1 - tau)))
for right_sign, wrong_sign in [(("lower", 2), ("lower", 0)), (("upper", 0), ("upper", 2))]:
    says("valleys with their bottom at VaR", near(qs[best_scores[right_sign].argmin()], var, 0.05))
    says("the *worst* forecast", near(qs[best_scores[wrong_sign].argmax()], var, 0.05))
says("The score finds all three", near(np.exp(search.x) / sample_triplet(sample, tau), 1, 1e-3))

ours = forecasts["our triplet"]
their_score = tr.scores.triplet(new.y, *ours.T, tau)
says("the same head, loss and balance", np.allclose(triplet_scores["our triplet"], their_score))
in_torch = triplet_loss(as_tensor(new.y), as_tensor(ours)).item()
says("The loss in torch", near(in_torch / their_score.mean(), 1, 1e-4))
says("The logarithm of a negative ES is NaN", triplet_loss(y, plain(x)).isnan().item())
says("still in order", np.diff(ours, axis=1) > 0)
says("can be off by a few percent", 0.01 < np.abs(np.array(totals) - 1).max() < 0.12)
total = price_of(balanced(fitted, *factors)).sum()
says("the prices then sum to the claims", near(total / claims.y.sum(), 1, 1e-4))

against_library = held_out.loc["our triplet"] / held_out.loc["library's triplet"]
says("within 1% of the library's", near(against_library[["score", "pinball loss"]], 1, 0.01))
for name in ("our triplet", "library's triplet"):
    gain = errors.loc[name] / errors.loc["deep gamma"]
    says("far closer than the gamma model on all three parts", gain[parts] < 0.7)
    says("no closer on the price", gain["price"] > 0.85)

says("too high in every group", by_size["lower ES", "deep gamma"]["ratio"] < 1)
says("about a quarter more", near(by_size["upper ES", "deep gamma"]["ratio"].mean(), 1.25, 0.06))
says("as well calibrated as the triplet's", near(by_size["price", "deep gamma"]["ratio"], 1, 0.08))
for part in ("lower ES", "price"):
    says("within a few percent of 1", near(by_size[part, "our triplet"]["ratio"], 1, 0.08))
says("up to a tenth or so", near(by_size["upper ES", "our triplet"]["ratio"], 1, 0.17))
building = {key: table.loc["building", "ratio"] for key, table in by_sector.items()}
says("too much for the one", building["lower ES", "deep gamma"] < 0.8)
says("too little for the other", building["upper ES", "deep gamma"] > 1.4)
for part in ("lower ES", "upper ES"):
    says("about right in every sector", near(by_sector[part, "our triplet"]["ratio"], 1, 0.15))
large = by_sector["share of large claims", "our triplet"]["ratio"]
says("too many office claims exceed it", large["office"] > 1 > large["building"])

says("loses money in every sector", cover["deep gamma", "ratio"] > 1)
says("over three times its premium", cover.loc["building", ("deep gamma", "ratio")] > 3)
says("within about 15% of fair", near(cover["our triplet", "ratio"], 1, 0.22))
says("an error of a fifth", cover["our triplet", "band"][["transport", "building"]] > 0.18)

says("the sector matters to the large claims", rises["upper ES"].rank()["sector"] >= 5)
says("The lower ES is free of the sector", rises["lower ES"]["sector"] < 0.1)
says("only a trace of it", rises["upper ES"]["age"] < rises["upper ES"]["sector"] / 4)
says(
    "too low for offices and too high for building sites",
    leak["quantile"]["office"] < 1 and leak["quantile"]["building"] > 1.03,
)

says("some 5,000 people", near(medical["person"].nunique(), 5000, 600))
for name in ("gamma GLM", "deep gamma"):
    says("too high by about 50 dollars", near(biases.loc[(name, "lower_es"), "bias"], 50, 15))
    says("too low by about 400 dollars", near(biases.loc[(name, "upper_es"), "bias"], -400, 80))
in_errors = biases.loc["triplet", "bias"] / biases.loc["triplet", "std_error"]
says("within about two standard errors of zero", near(in_errors, 0, 2.5))
best = verdicts["triplet score"].iloc[0]
says("an interval that ends near zero", best.name == "triplet" and near(best["high"], 0, 0.05))
says("none of the three can be told", verdicts["gamma deviance of the price"]["pvalue"] > 0.05)
for part in real_rises:
    says(
        "age and physical limitation",
        set(real_rises[part].nlargest(2).index) == {"age", "limitation"},
    )
