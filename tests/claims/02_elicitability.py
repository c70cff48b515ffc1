says("third of four, twice", contest.rank().loc["honest"].iloc[:2] == 3)
says("The honest analyst wins", list(contest.idxmin()) == ["mean", "median", "honest"])
says("almost never exceeded", np.mean(claims > analysts["alarmist"]) < 0.025)
says(f"best forecast is {true_var:.1f}")
under, best, over = (pinball(outcomes, true_var + d, 0.9).mean() for d in (-1, 0, 1))
says("about twice as much extra", near((under - best) / (over - best), 2, 0.4))
for family, truth in [(for_mean, law.mean()), (for_quantile, true_var)]:
    says(
        "agree on what is best",
        near([grid[v.mean(0).argmin()] for v in family.values()], truth, 0.02),
    )
says("| 12.5 |", near(mixed_es[[0, 30, 60]], [10, 12.5, 10], 1e-9) and (mixed_es[1:-1] > 10).all())
says("its value there is ES", near([qs[valley.argmin()], valley.min()], [true_var, true_es], 0.02))
says("try $y > q$", np.allclose(target(claims, 2, 0.9), claims + pinball(claims, 2, 0.9) / 0.1))


def basin(tau):
    q, e = np.meshgrid(np.linspace(0.5, 7, 60), np.linspace(1.5, 11, 60))
    surface = fz0(outcomes[2::5, None, None], q, e, tau).mean(0)
    return np.mean(surface < surface.min() + 0.03)


says("the dark basin grows", basin(0.5) < basin(0.9) < basin(0.975))
