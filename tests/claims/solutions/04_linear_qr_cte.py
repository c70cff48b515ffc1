says(
    f"at {crossing_income:.0f} francs, well below the poorest household's {engel['income'].min():.0f}"
)
says(f"{1 - ratios['ES']:.0%} too low")
