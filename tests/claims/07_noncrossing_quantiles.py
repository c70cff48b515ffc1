says(
    "check it against a derivative",
    near(q.grad.item(), np.mean(y_train + 0.01 <= 25) - 0.9, 1e-6) and q.grad.item() < 0,
)
says("arrives at the line of lesson 4", near(path[-1], [exact.intercept_, exact.coef_[0]], 0.02))
says("above anything in these ten years", on_grid["lines"][-1, -1] > temperature.max() + 5)
says("about 5,500 of them", near(sum(w.numel() for w in free.parameters()), 5500, 50))
says(
    "the loss on other days rises",
    history[-1, 1] > 1.05 * history[:, 1].min()
    and history[-1, 0] < history[history[:, 1].argmin(), 0],
)
says("cross all over the place", np.mean((np.diff(predict(starved, grid)) < 0).any(axis=1)) > 0.5)
says("level off at about 40 degrees", near(on_grid["free network"][-1, -1], 40, 3))
says("some swap places", (np.diff(on_grid["free network"]) < 0).any())
says("No choice of weights can make these cross", np.diff(predict(ordered, grid)) >= 0)
cures = list(methods)[2:]
apart = np.ptp([on_grid[name] for name in cures], axis=0).mean(axis=1)
says(
    "part company on the hottest days",
    apart[grid[:, 0] > 35].mean() > 2 * apart[(grid[:, 0] > 12) & (grid[:, 0] < 25)].mean(),
)
says("only a few dozen", 24 <= np.sum(X_train > 35) <= 72)
says(
    "3% to 4% of the loss",
    near(1 - table["score"][cures].mean() / table["score"]["lines"], 0.035, 0.007),
)
says("all remove the crossings", table.iloc[:, -1][cures] == 0)
says("within 1% of each other", table["score"][cures].max() < 1.01 * table["score"][cures].min())
