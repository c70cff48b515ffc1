gain, lazy_gain = (error(own) - error(shrink(own, x)) for x in (v, v_of_mean))
says(
    "More than half of the gain is gone", 0 < lazy_gain < gain / 2 and error(credible) < error(own)
)
coefs = full.credible_coef_
says(
    f"about ${coefs.intercept.Durbl:.0f}\\%$ in a flat market, and falls by a further {coefs.MktRF.Durbl:.1f} points"
)
says(f"slope is only {coefs.MktRF.Utils:.1f}")
believed = [fit(recent, tau=t).summary()["credibility"].mean() for t in (0.05, 0.31)]
says(
    f"about {believed[0]:.1f}; all 819 months would earn about {full.summary()['credibility'].mean():.1f}",
    believed[0] < believed[1],
)
says(
    "more than four months out of ten",
    shares["without"].min() > 0.4 and near(shares["with intercept"], 0.05, 0.015),
)
for key in ("var", "tcm", "qte"):
    says(
        "and then ignore it",
        near(spoiled[key, -100], spoiled[key, -20], 0.01)
        and near(spoiled[key, -100], spoiled[key, 0], 0.5),
    )
says("VaR hardly moves at all", near(spoiled["var", -100], spoiled["var", 0], 0.1))
says(
    "milder than VaR at times",
    fit(recent, "tcm").summary(crash)["credible"].mean()
    > fit(recent).summary(crash)["credible"].mean(),
)
moves = (spoiled["cte", 0] - spoiled["cte", -100]).sort_values()
says("move by up to a point", near(moves.drop("Other").max(), 1, 0.15))
says("twice as volatile as others", full.scale_.max() > 2 * full.scale_.min())
says(
    "In between, credibility beats both",
    list(loss.idxmin(axis=1))[:4] == ["full pooling"] + ["credibility"] * 3,
)
says(
    "hardly needs the others",
    near(loss.loc["240", "no pooling"] / loss.loc["240", "credibility"], 1, 0.02),
)
saved = five_years["difference"] / five_years["score"]
says(
    f"by {saved['no pooling']:.0%} against no pooling and by {saved['full pooling']:.0%}",
    five_years["low"][1:] > 0,
)
says(f"crossed {rate.loc['60', 'credibility']:.0f}% of the time")
