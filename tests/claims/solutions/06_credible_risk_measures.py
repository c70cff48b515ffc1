says("Nearly half", 0.45 < share < 0.5)
says("Fourteen times", near(times_as_many, 14, 0.5))
says("thousands of flights hardly move", table.query("weight > 2000")["moved"] < 2)
says(
    "One carrier has too few flights",
    table["individual"].isna().sum() == 1 and np.isnan(table["individual"]["OO"]),
)
says("from 8% to about 5%", near(result["share below"][versions], [0.08, 0.05], 0.005))
says("the score improves", result.loc["corrected", "difference"] < 0)
says("on the edge of luck", 0.02 < result.loc["corrected", "pvalue"] < 0.1)
says("ends close to the collective", near(table["credible"]["OO"], table["collective"]["OO"], 1))
