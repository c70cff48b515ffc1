says("improved a great deal", first[worst].mean() - later[worst].mean() > 25)
says("here about seven", near(s2 / a, 7, 0.2))
z = a / (a + s2 / 4)
says(
    f"$Z = {z:.2f}$, has an error of {np.sqrt(z * s2 / 4):.0f}",
    near(np.std(z * first + (1 - z) * mu - true_means), 12, 1),
)
says("up to sampling noise", near(persistence, z, 0.12))
says("*less* spread out than the truth", np.std(z * first) < np.std(true_means))
says("With 200 fleets that works", near(a_hat / (a_hat + v_hat), z, 0.12))
says("about a third of the portfolios", near(np.mean(estimates[5] < 0), 1 / 3, 0.05))
says("The library does so", near(alike.predict(["A", "B"]), 5.5, 1e-9))
four = straub.summary().loc[4]
says(f"{four.weight:,.0f} claims, which earn it a credibility of {four.credibility:.2f}")
says(
    f"{four.individual:,.0f} dollars is pulled {1 - four.credibility:.0%} of the way to the collective, and becomes {four.credible:,.0f}"
)
says(
    f"{four.collective:,.0f}, is not the average of all claims, which is {np.average(states.severity, weights=states.claims):,.0f}"
)
slopes = (
    trend.individual_coef_["quarter"][4],
    trend.collective_coef_["quarter"],
    trend.credible_coef_["quarter"][4],
)
says(
    "own slope is {:.0f} dollars a quarter and the collective's is {:.0f}, yet its credible slope is {:.0f}".format(
        *slopes
    )
)
says("also have the steep trends", trend.between_.iloc[0, 1] > 0)
says("a large mistake", misses.iloc[:2] > 3 * misses["credible line"])
says("a little better", 0.8 < misses["credible line"] / misses["own line"] < 1)
