says("Nearly half", 0.45 < share < 0.5)
says("Fourteen times", near(times_as_many, 14, 0.5))
says("thousands of flights hardly move", table.query("weight > 2000")["moved"] < 2)
says(
    "One carrier has too few flights",
    table["individual"].isna().sum() == 1 and np.isnan(table["individual"]["OO"]),
)
says("from 9% to about 5%", near(result["share below"][versions], [0.09, 0.05], 0.005))
says("the score improves as well", result.loc["corrected", "high"] < 0)
