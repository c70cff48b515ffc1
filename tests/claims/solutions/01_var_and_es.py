says(f"rises by {rise['ES']:.0f} million", rise["VaR"] == rise["tail median"] == 0)
says(f"{losses_needed:,.0f} losses, or {losses_needed / 200:.0f} years")
says("agrees", near([min(failures), max(failures)], p_range, 0.0005))
