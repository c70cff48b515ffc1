hail_law = stats.genpareto(-0.3, loc=50, scale=22)
says(f"above {hail_law.support()[1]:.0f} thousand impossible")
says("13/1.3 = 10", near(hail_law.expect(lb=80, conditional=True), 90, 1e-4))
says(f"about {years_between:.0f} years")
says(f"a probability of {np.exp(-11 * yearly_rate):.0%}")
says(f"reaches about {shape_interval[1]:.1f}")
says(f"these {len(excesses)} fires")
says("does rule it out", tr.ParetoTail(10).fit(fires).summary().loc["shape", "high"] < 1)
says(f"rises by {rise_in_per_cent:.0f}%")

says(f"The {np.sum(reinsurers_copy == 400)} claims at the limit")
says("The VaR of 553 thousand", near(view["99.9% VaR"], 553, 1))
says("within 5%", near(view["99.9% VaR"] / tail_var(0.999, **fit_tail(claim, 150)), 1, 0.05))
says("asks 446 thousand", near(premium, 446, 1))
says(f"is {burning_cost:.0f}.")
burning_error = 1000 * stats.sem(np.clip(claim - 400, 0, 600))
says("well within its noise", near(premium, burning_cost, burning_error))
says("The slope is 0.5", near(power, 0.5, 0.02))
says("positive everywhere", scale > 0)

import warnings

from tailrisk.teaching.items import find

others = find("15-project").data()[1]
error = np.mean(np.abs(shipment_var(others) / others["true_var"] - 1))
says("about 15% from the truth", near(error, 0.15, 0.02))
with warnings.catch_warnings(action="ignore", category=tr.TailRiskWarning):
    direct = tr.QuantileRegression(0.9999).fit(x[:, None], claim)
    direct_var = direct.predict(np.sqrt(others[["value"]].to_numpy()))
says("more than twice as far off", np.mean(np.abs(direct_var / others["true_var"] - 1)) > 2 * error)
