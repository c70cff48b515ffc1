says("just under 10%", 0.099 < share < 0.1)
