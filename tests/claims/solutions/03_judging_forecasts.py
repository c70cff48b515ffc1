says(f"gives {kupiec_statistic(0, 250, 0.01):.2f}")
says(
    "passes Kupiec's test, which EWMA fails",
    table["Kupiec p-value"]["filtered"] > 0.05 > table["Kupiec p-value"]["EWMA"],
)
says("cannot be told apart", table["pvalue"] > 0.05)
says("only now and then", rates.iloc[:2] < 0.15)
says("Both reject every time", rates.iloc[2:] == 1)
