says("below 1%", near(ratio.mean(), 1, 0.01))
says(f"at least {lowest_es:g}")
says("about half of the names", near(overlap, 0.5, 0.06))
says("mostly those on open roads", new.X["urban"][fastest].mean() < 0.7 * new.X["urban"].mean())
