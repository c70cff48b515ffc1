says(f"rises by {rise_in_percent:.0f}%")
claim = np.array([1.0, 3, 9])
says(
    "a squared error plus a pinball loss",
    np.allclose(
        lower_part(claim, 2, 4, 0.8), (claim - 2) ** 2 + 4 * tr.scores.pinball(claim, 4, 0.8) / 0.8
    ),
)
says(
    "within about 10% of the truth, against 40% and more",
    errors.loc["network"].max() < 12.5 and errors.loc["constant"].min() > 40,
)
