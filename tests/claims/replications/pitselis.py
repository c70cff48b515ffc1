def gap(paper, ours):
    return (paper - ours).abs().drop(columns="Shops").max(axis=None)


says("within about 0.015", max(gap(table_2a, ours_2a), gap(table_2b, ours_2b)) < 0.016)
says(
    "repeats that of `Telcm`",
    table_2a["Shops"].equals(table_2a["Telcm"]) and ours_2a["Shops"]["MktRF"] > 0.9,
)
says("within 0.001 or so", near(9 * table_2a.T.cov(), paper_a, 0.0015))
says("close to the variance of the residuals", near(residual_variance / 9.584, 1, 0.06))
says("does not follow the paper's equation 4.10", gaps_3.iloc[0] > 0.3)
says("within 0.07 of least squares", gaps_3.iloc[1] < 0.07)
says(
    "within 0.011",
    round(gap(table_4a, ours_4a), 3) <= 0.011 and near(ours_4a["Shops"]["MktRF"], 0.908, 0.011),
)
says(
    "This finding holds",
    near(changes.iloc[1] - changes.iloc[0], 0, 0.02) and near(changes.iloc[3], 0, 0.005),
)
says(
    f"{below.loc['as printed'].min():.0%} to {below.loc['as printed'].max():.0%} of the returns",
    near(below.iloc[1], 0.05, 0.012),
)
says(
    "two to eight percentage points",
    [model.credible_coef_["intercept"].between(-8, -2).all() for model in corrected.values()],
)
says("well short of the paper's 0.99", credibility < 0.8)
