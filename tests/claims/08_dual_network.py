says(
    "meets one of the ES conditions and breaks the other",
    (broken.to_numpy() > 0) == [[0, 0], [1, 0], [0, 1]],
)
says("some step reaches it", (true_es > floor).all() and 1 < np.sum(floor == true_q) < len(few))
misses = [
    np.abs(model.predict_es(typical) - drivers.es(levels, typical)).mean() for model in (dual, line)
]
says("follows the bend that the lines missed", misses[0] < misses[1] / 2)
says("far too high at 0.5", shortcut_error[0] > 20 and shortcut_error[-1] < -10)
says(
    "The networks have none",
    crossed.loc[["MCQRNN", "NCDNN"]].to_numpy().sum() == 0 < crossed.loc["QR+CTE"].to_numpy().sum(),
)
says("a negative ES for a few drivers", 0 < np.mean(forecasts["QR+CTE", 10][1] < 0) < 0.02)
loss_gap, es_error = (
    means.loc["pinball loss above the truth's (%)"],
    means.loc["mean error of ES (%)"],
)
says("within about 1% of the best possible", loss_gap[1:].median(axis=1) < 1)
says(
    "about a third of the line's or less",
    es_error[1:].mean(axis=1) < 0.36 * es_error.loc["QR+CTE"].mean(),
)
runs = results["mean error of ES (%)"].mean(axis=1)
says(
    "no larger than those between one portfolio and the next",
    abs(runs["NCDNN"].mean() - runs["MCQRNN"].mean()) < np.ptp(runs["NCDNN"]),
)
says("ordinary for someone who lives on the open road", places[0] < 0.7 and places[-1] > 0.97)
says(
    "The bands widen with the level",
    np.diff(intervals["std_error"].groupby("tau").mean().iloc[[0, 4, 8]]) > 0,
)
says(
    "gains about 3%",
    near(on_flights["difference"]["dual network"], -3, 0.8)
    and on_flights["high"]["dual network"] < 0,
)
by_month = flights.groupby("month")["delay"].quantile(0.9)
says("peak in summer and again in December", {6, 7, 12} <= set(by_month.nlargest(4).index))
says("nothing that we can measure", on_medical["high"]["dual network"] > 0)
says(
    "cross for some of the patients",
    ev.crossing_share(medical_q["linear"]) > 0 == ev.crossing_share(medical_q["dual network"]),
)
