says("falls for every $y$", near((met - crossed).max(), -0.05 * 2 / 4, 1e-12))
says("the scores hardly differ", table["difference"] < 0.01 * table["score"])
