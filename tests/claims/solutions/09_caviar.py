says("from $-2.5$ to $-3.5$", near(reading, [-2.5, -3.5, 7], [1e-9, 1e-9, 0.5]))
says("fails too", list(verdicts.values()) == [False, True, True])
says("deepens the VaR to $-3.1$", near(tomorrow, -3.1, 0.01))
says("Both slopes are negative", summary[["gain", "loss"]] < 0)
says("less than the first one's error", abs(summary["gain"] - summary["loss"]) < summary["gain_se"])
says("by more than luck", validation["low"].drop("GARCH") > 0)

from tailrisk.teaching.items import find


def caviar_var(new):
    return caviar_path(oil_coef, asymmetric(np.concatenate([oil, new])))[len(oil) :]


says("passes too")
check("09-project", caviar_var, strict=True)
later = find("09-project").data()[1]
garch_loss, caviar_loss = [
    tr.scores.pinball(later, forecaster(later), tau).mean()
    for forecaster in (forecast_var, caviar_var)
]
says("within a percent of each other", near(garch_loss / caviar_loss, 1, 0.01))
