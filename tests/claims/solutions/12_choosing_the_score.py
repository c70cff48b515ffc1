says("depends on how widely the *means* range", costs[2] < 1.3 < costs[10] < costs[100])
says(f"So $b = {efficient_b:.1f}$")
says("may not have 1.8", "b_upper must be below 1" in refusal)
