says("the same for every outcome", near(before - after, saving, 1e-12))
