import tailrisk as tr
from tailrisk import evaluation as ev

says("accepts 3 to 13 hits", k[~rejected] == np.arange(3, 14))
says("size is about right", near(three_years["size"], 0.05, 0.015))
says("more than one time in three", 1 / 3 < 1 - three_years["power"] < 0.4)
says("far fewer than 5%", size < 0.025)
bunched = np.repeat([0.0, -2, 0, -2, 0], [40, 3, 30, 1, 26])
published = ev.christoffersen(bunched, -1, 0.05, "independence")
says("one more parameter", near(independence_statistic(bunched < -1), published.statistic, 1e-9))
says(f"still {1 - factors['Newey-West'] / factors['true']:.0%} too small")

says(
    "The count of hits is unremarkable",
    near(verdict["Kupiec p"], ev.kupiec(y[250:], ewma[0], tau).pvalue, 1e-9)
    and verdict["Kupiec p"] > 0.2,
)
says(f"ES was {verdict['mean ES residual']:.0%} too mild")
early = tr.scores.shortfall_target(y[250:], ewma[0], tau, "lower") / ewma[1] - 1
says("that could be luck", early.mean() < 2 * stats.sem(early))
says("leans towards EWMA", -1.2 < verdict["t-ratio"] < 0)
says("close to zero", near(ours["mean ES residual"], 0, 0.05))
says("slightly *worse*", 0 < ours["t-ratio"] < 1.2)

everything = tr.datasets.load_ftse()
later = everything.iloc[900:]
later_sigma = volatility(everything)[900:]
our_score = tr.scores.fz0(later, *forecast_tail(later), tau, "lower")
flat_score = tr.scores.fz0(later, *var_and_es(y), tau, "lower")
normal_score = tr.scores.fz0(later, normal_q * later_sigma, normal_es * later_sigma, tau, "lower")
says(f"we score {our_score.mean():.2f}, and the constant {flat_score.mean():.2f}")
says("almost as well as ours", 0 < normal_score.mean() - our_score.mean() < 0.02)
later_z = tr.scores.shortfall_target(later, normal_q * later_sigma, tau, "lower")
late = later_z / (normal_es * later_sigma) - 1
says(f"residual is {late.mean():.2f}, and it fails the check", late.mean() > 0.14)
says("only about two standard errors", near(late.mean() / stats.sem(late), 2, 0.3))
