says("Fourteen times", near(times_as_many, 14, 0.5))
draws = np.random.default_rng(0).exponential(size=(2000, 2000))
averages = np.quantile(draws, levels, axis=1).mean(axis=0)
says("the mean of all the covariances", near(2000 * averages.var() / variance_of_average, 1, 0.12))
says(f"would give {np.trace(covariances) / 4:.0f}")
says("from 8% to about 5%", near(result["share below"][versions], [0.08, 0.05], 0.005))
says("the score improves", result.loc["corrected", "difference"] < 0)
says("on the edge of luck", 0.02 < result.loc["corrected", "pvalue"] < 0.1)
says("About a fifth of the total", near(share_lost, 0.2, 0.03))
says("loses more than half", naive[worst] < own[worst] / 2)
says("exactly that of the own estimates", near(n @ credible_es / (n @ own), 1, 1e-9))
truth = tr.teaching.items.find("06-project").data()[1]["truth"]
errors = [np.sqrt(np.mean((es / truth - 1) ** 2)) for es in (credible_es, own)]
says("about two thirds of theirs", near(errors[0] / errors[1], 2 / 3, 0.07))
