# The figures that the text gives for the full size are too slow to check here.
shares = table_4["ours"]
says("one quantile in seven or so", near(shares["λ = 0"], 1 / 7, 0.02) and shares["λ = 1"] < 0.01)
says(
    "a third under Nelder–Mead",
    near(shares["Nelder-Mead"], 1 / 3, 0.08)
    and table_4["objective"]["Nelder-Mead"] > table_4["objective"]["λ = 0"] + 0.004,
)
says("rises with the level", np.corrcoef(levels, fits["λ = 1"].coef_["loss"])[0, 1] > 0.9)
moved = (fits["λ = 1"].coef_ - fits["λ = 0"].coef_)["persistence"].abs()
says("mainly the middle levels", 0.25 < moved.idxmax() < 0.75)
jagged = {
    name: fits[name].coef_.diff().abs().mean(axis=None)
    for name in ["λ = 0", "λ = 1", "λ = 5", "Nelder-Mead"]
}
says("the most jagged", max(jagged, key=jagged.get) == "Nelder-Mead")
says("the gain turns into a loss", FULL or sensitivity["difference"]["λ = 1"] > 0)
says(
    "the fit equals QR",
    near(table_1.xs("ours", level=2)["λ = 0"] - table_1.xs("ours", level=2)["QR"], 0, 1e-9),
)
says(
    "With a lagged quantile it fails",
    (table_2["Nelder-Mead from 0"] > 1.2 * table_2["λ = 1"]).all(),
)
