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
says(
    "prices instead of returns, the newest first, and with a few gaps",
    len(series_notes) == 3 and returns.index.is_monotonic_increasing,
)
says(
    f"from {future.index[0].year} on, the asymmetric CAViaR wins clearly",
    returns_choice == "CAViaR, asymmetric" and (backtests["low"].iloc[1:] > 0).all(),
)
