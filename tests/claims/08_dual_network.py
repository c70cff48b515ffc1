says("We train on 9,614", len(drivers.y) == 9614)
example = stack_es(torch.tensor([[1.0, 2, 9]]), torch.tensor([[4.0, 1, 1]]))
says("A step above the higher of the two", example.tolist() == [[5, 6, 10]])
reached = stack_es(as_tensor([law_q]), as_tensor([law_steps])).numpy()[0]
says("the step that reaches it", (law_steps > 0).all() and near(reached, law_es, 1e-5))
says("the logarithm of a negative number", not broken_es.min().item() > 0)
says("about a fifth of the drivers", near(np.mean(drivers.es(0.5) < centre), 0.2, 0.04))
misses = {name: np.abs(curve - curves["truth"][0]).mean() for name, (curve, _) in curves.items()}
says("follows the bend that the lines miss", misses["our dual network"] < 0.6 * misses["QR+CTE"])
says("so $h = -4$", [value.item() for value in continued_log(as_tensor(-1), 1)] == [-4, 3])
says("always positive and always falling", bool((slope > 0).all() and (slope.diff() < 0).all()))
our_pair = [as_tensor(part) for part in forecasts["the library's"]]
theirs = joint_score(new_drivers.y, *forecasts["the library's"], 1).mean() / 100
says(
    "The judge is our score",
    near(continued_loss(as_tensor(new_drivers.y), our_pair).item(), theirs, 1e-4),
)

gap, es_error, crossed = (agreement[column] for column in agreement)
says("within 1% of the library's pinball loss", gap.iloc[1:3] - gap["the library's"] < 1)
says("none of the three ever crosses", (crossed.iloc[1:] == 0).all() and crossed["QR+CTE"] > 0)
says("less than half of the line's", es_error.iloc[1:] < es_error["QR+CTE"] / 2)
says("a little better still", es_error["the library's"] < es_error.iloc[1:3].mean())
says("far too high at 0.5", shortcut_error[0] > 20 and shortcut_error[-1] < -10)

says("a negative ES for a few drivers", 0 < np.mean(forecasts["QR+CTE"][1] < 0) < 0.02)
line_gap = scores["QR+CTE"].mean() - scores["truth"].mean()
says("beats the line by far", np.concatenate(list(by_seed.values())) < line_gap / 3)
between = abs(by_seed["MCQRNN"].mean() - by_seed["dual network"].mean())
says("smaller than the range of one network's seeds", between < np.ptp(by_seed["dual network"]))
wins = by_seed["MCQRNN"][:, None] < by_seed["dual network"]
says("either to be the winner", wins.any() and not wins.all())
for name in runs:
    average = scores[f"{name}, average"].mean() - scores["truth"].mean()
    says("Averaging beats the typical seed", average < np.median(by_seed[name]))
says("over 50 times ours", scatter["its s.d."] > 50 * scatter["our s.d."])

says("about two thirds of the ES", near(0.0005 * 200 / 0.01 / fire_es, 2 / 3, 0.03))
many_factories, many_fires = simulate_fires(0, n=4_000_000)
simulated_es = tr.expected_shortfall(many_fires / many_factories["size"], 0.99)
says("one in 2,000 destroys the building", near(simulated_es / fire_es, 1, 0.05))
says("less than half of the ES in every portfolio", fire_table.iloc[0] < 50)
says("the library warns about it", "too mild" in str(fire_warnings[0].message))
says("of the right size", near(fire_table.iloc[1], 100, 35))

says("ordinary for someone who lives on the open road", places[0] < 0.7 and places[-1] > 0.97)
says("The rise is uneven", (np.diff(places) < 0).any())
widths = intervals["std_error"].groupby("tau").mean()
says("The bands widen with the level", np.diff(widths[[0.5, 0.9, 0.99]]) > 0)

networks = list(designs)
says("gain about 3% in pinball loss", near(on_flights[0]["difference"][networks], -3, 0.8))
says("win on the joint score too", on_flights[1]["high"][networks] < 0)
by_month = flights.groupby("month")["delay"].quantile(0.9)
says("peak in summer and again in December", {6, 7, 12} <= set(by_month.nlargest(4).index))
for table in on_flights:
    says("tie once more", np.ptp(table["score"][networks]) < -table["difference"]["MCQRNN"] / 4)
for table in on_medical:
    gain_of_line = table["difference"]["no covariates"]
    says("gain little or nothing", table["difference"][networks].abs() < gain_of_line / 4)
    says("The covariates matter", table["low"]["no covariates"] > 0)
says("people in poor health", any("health=poor" in str(w.message) for w in medical_warnings))
says("only about two points", near(0.65 * 0.01 * np.sum(medical["health"] == "poor"), 2, 0.3))
says("The linear model has a complaint", "ES equals VaR" in str(line_warnings[0].message))
is_low = line_es.min(axis=1) < 1
excess = scores["QR+CTE"] - scores["truth"]
says("near or below zero cost it dearly", excess[is_low].sum() > excess.sum() / 3)
