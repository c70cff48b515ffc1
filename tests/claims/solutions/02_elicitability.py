says("95% VaR", near(law.cdf(best_reserve), 0.95, 0.001))
says("about 0.53", near(best_forecast, 0.53, 0.01))
says(f"too low {law.sf(best_forecast):.0%} of the time")
says("Neither is 0", gap > 0 and mixture.std() > 0)
