says("exactly through two points", on.sum() == 2 and near(above.sum(), 30.5, 2))
says(
    "the line stays where it is",
    near(quantile_line(x, y + 9 * residual * above, 0.9), [intercept, slope], 1e-7),
)
says(f"{1e5 * 2e5 * 8 / 1e9:.0f} gigabytes")
says("the same program exactly", near([model.intercept_, *model.coef_], [intercept, slope], 1e-7))
says(f"buys {100 * fits.coef_[1, 0]:.0f} centimes")
says(f"it buys {100 * fits.coef_[-2, 0]:.0f}", fits.coef_[-1] > 2 * fits.coef_[0])
says(
    "No flat line fits", [band["low"].max() > band["high"].min() for band in (sandwich, bootstrap)]
)
rows = choices["The largest 10% of all rows"]
says("more than twice too high", np.polyfit(x_big[rows, 0], y_big[rows], 1)[1] > 2 * true_es)
says("one time in seven", near(coverage["tail rows"], 6 / 7, 0.02))
says("close to its promise", near(coverage["two-step"], 0.95, 0.025))
says("by about 3 points", near([qr_cte.coef_[4, 3], qr_cte.es_coef_[4, 3]], -0.3, 0.03))
says(
    "about three quarters",
    near(ranking["difference"]["linear"] / ranking["difference"].max(), 0.25, 0.04),
)
says(
    "too low at both ends",
    by_urban["bias"].iloc[[0, -1]].max() < -0.03 < 0.02 < by_urban["bias"].iloc[6],
)
says("*negative* share", qr_cte.predict(typical)[-1].min() < 0)
says("a small share of 50,000", 0 < crossed.to_numpy().sum() < 500)
says(
    "guarantees only the second",
    crossed.loc["ES side"].sum() == crossed_small.loc["ES side"].sum() == 0,
)
says(
    "thousands of drivers",
    crossed_small.iloc[:, 5:].to_numpy().sum() > max(2000, crossed_small.to_numpy().sum() / 2),
)
says("the worst case", es_small[worst, -3] > es_small[worst, -2])
says(
    "negative for about 2% of the new drivers",
    near((es[:, -1] == q[:, -1]).mean(), 0.02, 0.005) and "tau=0.99" in str(caught[0].message),
)
says(
    "ten points for six coefficients",
    all(part in str(caught_small[0].message) for part in ("Only 10 points", "6 coefficients")),
)
