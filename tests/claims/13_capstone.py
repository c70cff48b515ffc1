says("reports all that it does", len(notes) == 1 and "income" in notes[0])
says(
    "each group goes wholly to one side",
    not set(units[in_test]) & set(units[~in_test]) and X.notna().all(axis=None),
)
says("every model with covariates beats the baseline", ranking.index[-1] == "no covariates")
says(
    "puts ES far too low, and fails its check",
    checks.loc[("gamma GLM", "upper_es"), "bias"] < -300 and not passes["gamma GLM"],
)
says(
    "The two networks come first, with the lines close behind",
    set(ranking.index[:2]) == {"dual network", "triplet"} and ranking.index[2] == "QR+CTE",
)
width = answer.iloc[2] / answer.iloc[1] - 1
says(
    "much wider for ES than for VaR",
    answer.iloc[2]["ES"] - answer.iloc[1]["ES"]
    > 3 * (answer.iloc[2]["VaR"] - answer.iloc[1]["VaR"]),
)
says(
    "the customers differ by far more than either",
    answer.iloc[-1] / answer.iloc[-3] - 1 > 5 * width,
)
says("a borderline case", 1.5 < np.log10((amounts > 1000).sum() / (amounts > 10_000).sum()) < 2.5)
says(
    "prices instead of returns, the newest first, and with a few gaps",
    len(series_notes) == 3 and returns.index.is_monotonic_increasing,
)
says(
    f"from {future.index[0].year} on, the asymmetric CAViaR wins clearly",
    returns_choice == "CAViaR, asymmetric" and (backtests["low"].iloc[1:] > 0).all(),
)
