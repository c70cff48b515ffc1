says("add up to the claims", near(balance, 1, 1e-12))
says("About 14,000", near(claims_needed, 14_000, 100))
says(f"Only the {losers:.0%} of fleets")
