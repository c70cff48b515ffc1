says("above anything in these ten years", on_grid["lines"][-1, -1] > temperature.max() + 5)
says("where they converge, they cross", (np.diff(on_grid["lines"][0]) < 0).any())
by_hand = tr.scores.pinball([10, 20, 30], [[12, 15], [12, 15], [25, 40]], [0.5, 0.9])
says("the first column costs 1, 4 and 2.5", near(by_hand.T, [[1, 4, 2.5], [0.5, 4.5, 1]], 1e-9))
says(
    "Their mean is 2.25",
    near(pinball(as_tensor([10, 20, 30]), q, as_tensor([0.5, 0.9])).item(), 2.25, 1e-6),
)
says("1/3 - 0.9 = -0.567", near(guess.grad.item(), -0.567, 0.001))
says("would become 15.28", near(15 - 0.5 * guess.grad.item(), 15.28, 0.005))
says("arrives at the line of lesson 4", near(path[-1], [exact.intercept_, exact.coef_[0]], 0.02))
says("only 61 days", few.sum().item() == 61)
says("the loss on other days rises", on_others[-1] > 1.05 * min(on_others))
says("its own days keeps falling", on_few[-1] < 0.9 * on_few[np.argmin(on_others)])
says("cross all over the place", np.mean((np.diff(starved_q) < 0).any(axis=1)) > 0.5)
rise = free_on_grid[-1] - free_on_grid[100]
says("The lower quantiles now flatten", rise[0] < rise[-1] / 2)
says("some swap places", (np.diff(free_on_grid) < 0).any())
says("Row 0 is never trained", all((e.weight[0] == 0).all() for e in network[0].embeddings))
says("is infinite in 32 bits", torch.exp(as_tensor(89)).isinf().item())
claim_score = on_claims["score"]
says(
    "within 1% of the library's",
    claim_score["our network"] < 1.01 * claim_score["the library's network"],
)
says("within 2% of the truth", claim_score["our network"] < 1.02 * claim_score["truth"])
says("Lines do worse", claim_score["lines"] > claim_score["our network"])
says("moves all three quantiles", near(raw.grad.numpy(), [[3, 2, np.exp(-0.7)]], 1e-6))
says("No choice of weights can make these cross", np.diff(on_grid["ordered head"]) >= 0)
says("at the levels 0.25, 0.5 and 0.75", near(np.tanh(np.log([1 / 3, 1, 3])), [-0.8, 0, 0.8], 1e-9))
says("It answers at any level", np.diff(between) > 0)
today = grid["today"].to_numpy()
mild = (today > 12) & (today < 25)
says("the four cures agree", apart[mild].mean() < 0.7)
says("part company on the hottest days", apart[today > 35].mean() > 2 * apart[mild].mean())
says("only a few dozen", 24 <= np.sum(X_train["today"] > 35) <= 72)
hottest = np.mean([on_grid[name][-1] for name in cures], axis=0)
says("the line lies above their average at every level", on_grid["lines"][-1] > hottest)
score = table["score"]
says("3% to 4% of the loss", near(1 - score[list(cures)].mean() / score["lines"], 0.035, 0.007))
says("all remove the crossings", table["days with a crossing"][list(cures)] == 0)
says("within 1% of each other", score[list(cures)].max() < 1.01 * score[list(cures)].min())
for name in ["ordered head", "level as input"]:
    says("two networks are within 1%", near(score[name] / score[f"library: {name}"], 1, 0.01))
says("The free network crosses on some days", table["days with a crossing"]["free network"] > 0)
says("hardly changes its score", 0 <= table["difference"]["free network"] < 0.1)
