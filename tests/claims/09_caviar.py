says(
    "all but uncorrelated",
    max(abs(train.autocorr(k)) for k in lags) < 0.07 < train.abs().autocorr(100),
)
whole = train.to_numpy()
by_theta = {
    t: loss([*best_betas(whole, t, tau), t], whole)
    for t in (0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)
}
says("between 0.9 and 0.98", 0.9 <= min(by_theta, key=by_theta.get) <= 0.98)
says("Close enough", near(found, truth, 0.05))
says("end in different places", np.ptp([end.x[2] for end in ends]) > 0.5)
says(
    "zooms in on its lowest dips",
    library.objective_ <= min(*profile, *(end.fun for end in ends)) + 1e-9,
)
says("about 1% of the loss", near(np.ptp(profile) / profile.min(), 0.01, 0.005))
gain, fall = models["asymmetric_slope"].coef_.iloc[0][["gain", "loss"]]
says("by about 0.3 points", near(3 * fall, -0.3, 0.05) and gain > 0)
says("every model is exceeded too often", crisis["hits (%)"] > 7.5)
says(
    "none beats EWMA",
    crisis.index[0] == "EWMA" and list(crisis.index[-2:]) == ["historical", "normal"],
)
says(
    "the best in sample, is the worst of the four",
    min(models, key=lambda s: models[s].objective_)
    == crisis["score"][list(models)].idxmax()
    == "asymmetric_slope",
)
says("two gains of 10%", (test["2008-10"] > 10).sum() == 2)
says(
    "lose about 16%",
    near(decade["difference"][["historical", "normal"]] / decade["score"]["EWMA"], 0.16, 0.01),
)
says("no CAViaR model is clearly better than EWMA", decade["high"] >= 0)
says("all fail the dynamic quantile test", decade["dynamic quantile"] < 0.05)
garch, ewma = at_one_percent.loc["indirect_garch"], at_one_percent.loc["EWMA"]
says(
    f"indirect GARCH, by {-garch['difference'] / ewma['score']:.0%}",
    garch["high"] < 0 and 1.3 < garch["hits (%)"] < ewma["hits (%)"],
)
says(
    "Three of the four CAViaR models beat plain EWMA",
    (at_one_percent["difference"][list(looks)] < 0).sum() == 3,
)
says("only one of them by more than luck", (at_one_percent["high"][list(looks)] < 0).sum() == 1)
says(
    "gets most of that gain",
    0.5 < at_one_percent["difference"]["filtered"] / garch["difference"] < 1,
)
