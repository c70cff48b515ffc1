says(f"below {var90:.2f} million. The tenth averages {es90:.2f} million")
says(
    "within 1% of the truth",
    near([my_var(sample, 0.9) / var90, mean_beyond(sample, 0.9) / es90], 1, 0.01),
)
says(
    f"{mean_beyond(policies, 0.95):g}, {policies.mean():g} and {tr.expected_shortfall(policies, 0.95):g}."
)
for tau in (0.8, 0.995):
    ends = [
        tr.expected_shortfall(stats.pareto(1 / x, scale=10 * (1 - tau) ** x), tau)
        for x in (0.1, 0.9)
    ]
    says("from {:.0f} to {:.0f} million".format(*ends))
says("about {:.1f} and {:.1f} times".format(*np.quantile(ratios["ES"][:, -1], [0.05, 0.95])))
says("about 70% of the samples", near(np.mean(ratios["ES"][:, -1] < 1), 0.7, 0.04))
says("ES closes in on VaR", np.diff(lognormal_ratio) < 0)
says("follows the simulation closely", near(errors["formula"] / errors["simulated"], 1, 0.12))
says("so VaR is 0", var_spread[0] == 0 < var_spread[1:].min())
says(f"VaR jumps to {var_spread[1]:g}")
says(f"falls from {es_spread[0]:g} to {es_spread[1]:g}", np.diff(es_spread) < 0)
says(
    f"\\xi = {xi_fires:.2f}$, runs a little above", laws["Pareto"].sf(fires[-10]) > 10 / len(fires)
)
says("all but impossible", laws["lognormal"].sf(fires[-3]) * len(fires) < 1e-4)
says(f"more than {board['VaR'][2]:.1f} million kroner, and those fires cost {board['ES'][2]:.1f}")
says("tail median is far below ES", board["tail median"] < 0.7 * board["ES"])
says("from 40 to 85", near(np.quantile(boot_es, [0.05, 0.95]), [40, 85], 3))
says(f"about {tr.expected_shortfall(laws['Pareto'], 0.99):.0f} million")
