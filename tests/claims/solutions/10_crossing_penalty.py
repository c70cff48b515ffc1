says("Several coefficients sit at zero", (np.abs(restricted_coef[:, :3]) < 0.005).sum() >= 4)
outer = np.abs(restricted_coef[[0, -1]])
says("a loss, more than a gain", outer[:, 2] > outer[:, 1] + 0.1)

import tailrisk as tr
from tailrisk.teaching.items import find

library = tr.CAViaR(levels, penalty=1).fit(nasdaq)
says(
    "a little above the library's best",
    near(objective(runs).min() / library.objective_, 1.005, 0.005),
)
says("persistences at $\\pm 1$", (library.coef_["persistence"].abs() > 0.99).sum() >= 2)
later = find("10-project").data()[1]
both = np.concatenate([nasdaq, later])
ours, theirs = np.moveaxis(fan_paths(np.array([nasdaq_coef, library.coef_]), both), 1, 0)
losses = [tr.scores.pinball(later, q[len(nasdaq) :], levels).mean() for q in (ours, theirs)]
says("no loss for a forecast", losses[0] < losses[1])
