says("only the 80% quantile", near(level_among_claims(0.99, 0.05), 0.8, 1e-12))
says(
    "about 35 minutes for a 6 a.m. departure",
    near(slack[6], 35, 5) and near(slack[20], 120, 10),
)
says("an hour and a half", near(q["no covariates"][0], 90, 10))
says(
    "about 5% better",
    near(ranking["difference"]["no covariates"] / ranking["score"]["no covariates"], 0.05, 0.01),
)
says(
    "a further 2% or so better",
    near(ranking["difference"]["network"] / ranking["score"]["linear"], -0.02, 0.012)
    and ranking["pvalue"]["network"] > 0.005,
)
late = test["delay"] > q["linear"]
says(
    "some 6,900 flights, about 500 of them",
    near(len(test), 6900, 100) and near(late.sum(), 500, 25),
)
says(f"That is {late.mean():.0%}", 15 <= (needed - slack).idxmax() <= 18)
